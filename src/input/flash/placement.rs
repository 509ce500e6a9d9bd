//! Gives each block of the log its logical address, whether or not its header can be believed.

use super::blocks::{Block, Image, State};
use super::chain::Found;
use super::flaw::Fault;
use crate::input::tuning::TELLING_RECORDS;
use crate::model::BLOCK;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;

const BLOCKS_IN_SECTOR: u32 = 16;

/// The position in the image of each block number.
type Placed = BTreeMap<u32, usize>;

impl Image<'_> {
    pub fn place_blocks(&mut self) {
        self.trust_headers();
        self.infer_addresses();
    }

    /// Places the blocks whose header implies the same start of the volume as a neighbour's does, or as most do.
    fn trust_headers(&mut self) {
        let shift = |index: usize, block: &Block| Some(i64::from(block.claimed?) - index as i64);
        let mut counts = FxHashMap::<i64, usize>::default();
        let mut shifts_with_records = FxHashSet::default();
        for (index, block) in self.blocks.iter_mut().enumerate() {
            let has = |fault: Fault| self.scan.flaws[block.flaws.clone()].iter().any(|flaw| flaw.fault == fault);
            let well_formed = (!block.records.is_empty() || has(Fault::Undescribed)) && !has(Fault::Garbled);
            if block.records.len() >= TELLING_RECORDS || well_formed && block.claimed.is_some() {
                block.state = State::Lost;
                shifts_with_records.extend(shift(index, block));
            }
            if let Some(shift) = shift(index, block) {
                *counts.entry(shift).or_default() += 1;
            }
        }
        // In a tie, the header that puts the volume nearest the image's start is the likeliest.
        let commonest = shifts_with_records.iter().copied().max_by_key(|shift| (counts[shift], -shift.abs(), *shift));
        let shifts: Vec<_> = self.blocks.iter().enumerate().map(|(index, block)| shift(index, block)).collect();
        let beside = |index: usize| shifts.get(index)?.as_ref();

        for (index, block) in self.blocks.iter_mut().enumerate() {
            if let Some((shift, number)) = shift(index, block).zip(block.claimed)
                && shifts_with_records.contains(&shift)
                && [commonest.as_ref(), beside(index.wrapping_sub(1)), beside(index + 1)].contains(&Some(&shift))
            {
                block.state = State::Placed(number);
            }
        }
    }

    fn infer_addresses(&mut self) {
        let count = self.blocks.len();
        for index in (0..count).chain((0..count).rev()) {
            if matches!(self.blocks[index].state, State::Lost | State::Foreign) {
                self.blocks[index].state = self.state_by_neighbours(index);
            }
        }
        let trusted: Vec<_> = (0..count).filter_map(|index| Some((self.number(index)?, index))).collect();
        let mut placed: Placed = trusted.iter().copied().collect();
        for index in 0..count {
            let number = match self.blocks[index] {
                Block { state: State::Lost, claimed: Some(claimed), .. } => {
                    self.lone_number(index, claimed, &trusted, &placed)
                }
                // Where a circular log has just come round, the block before is at the volume's far end.
                Block { state: State::Lost, .. } => {
                    placed.last_key_value().filter(|newest| self.runs_on(*newest.1, index)).map(|newest| newest.0 + 1)
                }
                _ => None,
            };
            if let Some(number) = number.filter(is_possible) {
                self.blocks[index].state = State::Placed(number);
                placed.insert(number, index);
            }
        }
    }

    /// Judges a header that no neighbour confirms. If it differs by one bit from what the block's position implies,
    /// that bit may have flipped, or a circular log may have started its next lap. `None` when the records cannot tell
    /// which.
    fn lone_number(&self, index: usize, claimed: u32, trusted: &[(u32, usize)], placed: &Placed) -> Option<u32> {
        let before = trusted.partition_point(|block| block.1 < index);
        let implied = |&(number, at): &(u32, usize)| u32::try_from(i64::from(number) + index as i64 - at as i64).ok();
        let mut implied = trusted[before.saturating_sub(1)..].iter().take(2).filter_map(implied);
        if implied.clone().any(|number| number == claimed) || self.is_of_other_volume(index, claimed, placed) {
            return Some(claimed);
        }
        let Some(implied) = implied.find(|number| (number ^ claimed).is_power_of_two() && !placed.contains_key(number))
        else {
            return Some(claimed);
        };
        if placed.range(implied.min(claimed)..=implied.max(claimed)).next().is_none() {
            // The order of the records is the same either way. Assuming a hole that is not there does less harm than
            // missing one.
            return Some(claimed);
        }
        // A newer lap lies before the older one on the chip.
        let may_be_lap = before == if claimed > implied { 0 } else { trusted.len() };
        match (may_be_lap, self.keeps_order(index, claimed, placed), self.keeps_order(index, implied, placed)) {
            (false, ..) | (true, false, true) => Some(implied),
            (true, true, false) => Some(claimed),
            (true, ..) if placed.contains_key(&claimed.wrapping_sub(1)) => Some(claimed),
            (true, ..) => None,
        }
    }

    /// Whether another block has this number, and holds none of this block's kinds of record. Each volume of a chip
    /// counts its addresses from 0.
    fn is_of_other_volume(&self, index: usize, number: u32, placed: &Placed) -> bool {
        placed.get(&number).is_some_and(|&other| !self.share_a_kind(other, index))
    }

    fn share_a_kind(&self, a: usize, b: usize) -> bool {
        let shapes: FxHashSet<_> = self.records_of(a).iter().map(|found| found.shape).collect();
        self.records_of(b).iter().any(|found| shapes.contains(&found.shape))
    }

    /// Whether counts and clocks run forwards through a block, were it to have this number.
    fn keeps_order(&self, index: usize, number: u32, placed: &Placed) -> bool {
        let stamp = |found: Option<&Found>| found?.stamp(self.bytes, self.layout);
        let in_order = |earlier: usize, later: usize| {
            let pair = stamp(self.records_of(earlier).last()).zip(stamp(self.records_of(later).first()));
            pair.is_none_or(|(a, b)| a.count < b.count || self.layout.elapsed(a, b).is_some())
        };
        placed.range(..number).next_back().is_none_or(|(_, &earlier)| in_order(earlier, index))
            && placed.range(number..).next().is_none_or(|(&next, &later)| next > number && in_order(index, later))
    }

    fn records_of(&self, index: usize) -> &[Found] {
        &self.scan.records[self.blocks[index].records.clone()]
    }

    pub fn number(&self, index: usize) -> Option<u32> {
        match self.blocks.get(index)?.state {
            State::Placed(number) => Some(number),
            _ => None,
        }
    }

    fn state_by_neighbours(&self, index: usize) -> State {
        let block = &self.blocks[index];
        let by_previous = index.checked_sub(1).and_then(|index| self.number(index)).map(|n| n + 1).filter(is_possible);
        let by_next = self.number(index + 1).and_then(|number| number.checked_sub(1));
        // A sector is erased and filled as a whole, so its blocks are consecutive.
        let by_sector = (by_previous.filter(|number| number % BLOCKS_IN_SECTOR != 0))
            .or(by_next.filter(|number| (number + 1) % BLOCKS_IN_SECTOR != 0));
        let number = (by_previous.filter(|_| by_previous == by_next || self.runs_on(index - 1, index)))
            .or(by_next.filter(|_| self.runs_on(index, index + 1)))
            .or(by_sector.filter(|_| block.claimed.is_none() && block.state == State::Lost));
        match number {
            Some(number) => State::Placed(number),
            None if by_sector.is_some() && block.missing == 0 => State::Lost,
            None => block.state,
        }
    }

    /// Whether the clock steps from one block into the other much as it does within them. Blocks with no kind of record
    /// in common may be of two volumes, whose clocks can line up by chance.
    fn runs_on(&self, earlier: usize, later: usize) -> bool {
        if !self.share_a_kind(earlier, later) {
            return false;
        }
        let [earlier, later] = [earlier, later].map(|index| self.records_of(index));
        let elapsed = |a: &Found, b: &Found| {
            self.layout.elapsed(a.stamp(self.bytes, self.layout)?, b.stamp(self.bytes, self.layout)?)
        };
        let steps = earlier.windows(2).chain(later.windows(2)).filter_map(|pair| elapsed(&pair[0], &pair[1]));
        let across = earlier.last().zip(later.first()).and_then(|(a, b)| elapsed(a, b));
        across.zip(steps.max()).is_some_and(|(across, longest)| across <= longest.saturating_mul(4))
    }
}

fn is_possible(number: &u32) -> bool {
    *number <= u32::MAX / BLOCK as u32
}
