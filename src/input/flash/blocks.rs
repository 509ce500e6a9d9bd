//! Cuts an image into blocks, and gives each block of the log its logical address.

use super::chain::{Chain, Found, Scan, Step, used_len};
use super::flaw::{Fault, Flaw};
use crate::input::layout::Layout;
use rustc_hash::{FxHashMap, FxHashSet};
use std::ops::Range;

pub const BLOCK: usize = 4096;
const BLOCKS_IN_SECTOR: u32 = 16;
/// More records in a row than chance makes of other data.
pub const TELLING_RECORDS: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum State {
    Erased,
    /// Another volume's.
    Foreign,
    /// The log's, at an unknown place in it.
    Lost,
    /// The log's, with this number: its logical address over the block size.
    Placed(u32),
}

pub struct Block {
    pub bytes: Range<usize>,
    /// The bytes of it that lie before the image's start.
    pub missing: usize,
    /// The number that its header gives, when that is a possible one.
    pub claimed: Option<u32>,
    pub state: State,
    pub records: Range<usize>,
    pub erased: usize,
    flaws: Range<usize>,
}

/// The block number in a header.
pub fn header_number(bytes: &[u8]) -> Option<u32> {
    let address = u32::from_le_bytes(*bytes.first_chunk()?);
    address.is_multiple_of(BLOCK as u32).then_some(address / BLOCK as u32)
}

pub struct Image<'a> {
    pub bytes: &'a [u8],
    pub layout: &'a Layout,
    pub header: usize,
    pub blocks: Vec<Block>,
    pub scan: Scan,
}

impl<'a> Image<'a> {
    /// `phase` is where the first whole block starts.
    pub fn read(bytes: &'a [u8], layout: &'a Layout, header: usize, phase: usize, scan: Scan) -> Self {
        let mut image = Self { bytes, layout, header, blocks: Vec::new(), scan };
        if phase > 0 {
            image.scan_block(0..phase, BLOCK - phase);
        }
        let mut start = phase;
        while start < bytes.len() {
            let next = image.next_block(start);
            image.scan_block(start..next, 0);
            start = next;
        }
        image.trust_headers();
        image.infer_addresses();
        image.settle_flaws();
        image
    }

    /// A serial line that drops or repeats bytes moves every later block.
    fn next_block(&self, start: usize) -> usize {
        const REACH: usize = 512;
        let usual = start + BLOCK;
        let number_at = |at: usize| header_number(self.bytes.get(at..)?);
        let Some(next) = number_at(start).map(|number| number + 1) else { return usual };
        let is_next = |&at: &usize| {
            number_at(at) == Some(next)
                && matches!(Chain::new(self.layout, self.bytes, at..at + BLOCK).step(at + self.header), Step::Record(_))
        };
        match number_at(usual) == Some(next) {
            true => usual,
            false => (usual - REACH..usual + REACH).find(is_next).unwrap_or(usual),
        }
    }

    fn scan_block(&mut self, span: Range<usize>, missing: usize) {
        let bytes = span.start..span.end.min(self.bytes.len());
        let (first_record, first_flaw) = (self.scan.records.len(), self.scan.flaws.len());
        let chain = Chain::new(self.layout, self.bytes, span.start..span.end.min(span.start + BLOCK));
        let (state, erased) = if used_len(&self.bytes[bytes.clone()]) == 0 {
            (State::Erased, bytes.len())
        } else if missing == 0 {
            (State::Foreign, chain.scan(bytes.start + self.header, &mut self.scan))
        } else {
            let first = chain.first_record(0).unwrap_or(bytes.end);
            if first > 0 {
                self.scan.flag(Fault::Garbled, 0..first);
            }
            (State::Foreign, chain.scan(first, &mut self.scan))
        };
        if bytes.len() > BLOCK {
            self.scan.flag(Fault::Garbled, bytes.start + BLOCK..bytes.end);
        }
        self.blocks.push(Block {
            claimed: header_number(&self.bytes[bytes.clone()]).filter(|_| missing == 0),
            records: first_record..self.scan.records.len(),
            flaws: first_flaw..self.scan.flaws.len(),
            bytes,
            missing,
            state,
            erased,
        });
    }

    /// Places the blocks whose headers agree with another's about where the volume starts.
    fn trust_headers(&mut self) {
        let shift = |index: usize, block: &Block| Some(i64::from(block.claimed?) - index as i64);
        let mut votes = FxHashMap::<i64, usize>::default();
        let mut shifts_with_records = FxHashSet::default();
        for (index, block) in self.blocks.iter_mut().enumerate() {
            let has = |fault: Fault| self.scan.flaws[block.flaws.clone()].iter().any(|flaw| flaw.fault == fault);
            let well_formed = (!block.records.is_empty() || has(Fault::Undescribed)) && !has(Fault::Garbled);
            if block.records.len() >= TELLING_RECORDS || well_formed && block.claimed.is_some() {
                block.state = State::Lost;
                shifts_with_records.extend(shift(index, block));
            }
            if let Some(shift) = shift(index, block) {
                *votes.entry(shift).or_default() += 1;
            }
        }
        // With no agreement anywhere, the header that puts the volume nearest the image's start is the likeliest.
        let agreed = shifts_with_records.iter().any(|shift| votes[shift] > 1);
        let likeliest = shifts_with_records.iter().copied().min_by_key(|shift| (shift.abs(), *shift));
        for (index, block) in self.blocks.iter_mut().enumerate() {
            if let Some((shift, number)) = shift(index, block).zip(block.claimed)
                && shifts_with_records.contains(&shift)
                && (votes[&shift] > 1 || !agreed && Some(shift) == likeliest)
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
        let mut newest = (0..count).filter_map(|index| Some((self.number(index)?, index))).max();
        for index in 0..count {
            let block = &self.blocks[index];
            if block.state == State::Lost {
                // Where a circular log has just come round, the block before is at the volume's far end.
                let follows_newest =
                    newest.filter(|&(_, last)| self.runs_on(last, index)).map(|(number, _)| number + 1);
                if let Some(number) = block.claimed.or(follows_newest.filter(is_possible)) {
                    self.blocks[index].state = State::Placed(number);
                    newest = newest.max(Some((number, index)));
                }
            }
        }
    }

    fn number(&self, index: usize) -> Option<u32> {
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

    /// Whether the clock steps from one block into the other much as it does within them.
    fn runs_on(&self, earlier: usize, later: usize) -> bool {
        let [earlier, later] = [earlier, later].map(|index| &self.scan.records[self.blocks[index].records.clone()]);
        let elapsed = |a: &Found, b: &Found| {
            self.layout.elapsed(a.stamp(self.bytes, self.layout)?, b.stamp(self.bytes, self.layout)?)
        };
        let steps = earlier.windows(2).chain(later.windows(2)).filter_map(|pair| elapsed(&pair[0], &pair[1]));
        let across = earlier.last().zip(later.first()).and_then(|(a, b)| elapsed(a, b));
        across.zip(steps.max()).is_some_and(|(across, longest)| across <= longest.saturating_mul(4))
    }

    /// Keeps what was found inside the log's blocks, and flags each other block as a whole.
    fn settle_flaws(&mut self) {
        let inner = std::mem::take(&mut self.scan.flaws);
        for block in &mut self.blocks {
            let Range { start, end } = block.bytes;
            match block.state {
                State::Erased => {}
                State::Placed(number) => {
                    if block.claimed != Some(number) && block.missing == 0 {
                        self.scan.flag(Fault::HeaderRepaired, start..end.min(start + self.header));
                    }
                    self.scan.flaws.extend_from_slice(&inner[block.flaws.clone()]);
                }
                State::Lost | State::Foreign => {
                    let used = used_len(&self.bytes[start..end]);
                    let fault = match block.state {
                        State::Lost if end - start <= self.header => Fault::Truncated,
                        State::Lost => Fault::BlockLost,
                        _ => Fault::OtherVolume,
                    };
                    self.scan.flaws.push(Flaw { fault, bytes: start..start + used });
                    block.erased = end - start - used;
                }
            }
        }
    }

    /// The placed blocks in address order, as one list, or several where addresses come twice.
    pub fn generations(&self) -> Vec<Vec<(u32, &Block)>> {
        let placed: Vec<_> = (0..self.blocks.len()).filter_map(|index| Some((self.number(index)?, index))).collect();
        let mut uses = FxHashMap::<u32, usize>::default();
        let mut generations: Vec<Vec<(u32, &Block)>> = Vec::new();
        for run in placed.chunk_by(|a, b| b.0 > a.0 && (b.0 - a.0) as usize == b.1 - a.1) {
            let generation = run.iter().filter_map(|(number, _)| uses.get(number)).max().map_or(0, |last| last + 1);
            generations.resize_with(generations.len().max(generation + 1), Vec::new);
            generations[generation].extend(run.iter().map(|&(number, index)| (number, &self.blocks[index])));
            uses.extend(run.iter().map(|&(number, _)| (number, generation)));
        }
        generations.iter_mut().for_each(|blocks| blocks.sort_by_key(|block| block.0));
        generations
    }
}

fn is_possible(number: &u32) -> bool {
    *number <= u32::MAX / BLOCK as u32
}
