//! Tells a copy of some rows from a second boot that wrote the same.
//!
//! Every boot samples at nearly the same readings of its clock, and a rain gauge reads 0 for days. So equal rows alone
//! show no copy. The two stretches around them are laid side by side, and must also *change* alike.

use super::Item;
use crate::model::{Dataset, Heard, Order, Role, Ticks, Value};
use crate::timeline::tuning::{
    CHANGES_PER_CORRECTION, COPIED_CHANGES, DISTINCT_WRAP_SHARE, MOST_UNMATCHED_ROWS, OVERLAPS_TRIED,
    SAME_READING_SHARE, UNIQUE_VALUES_SHARE,
};
use rustc_hash::{FxHashMap, FxHashSet};
use std::cell::OnceCell;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Range;

/// The count, the clock, and a hash of the rest that is the same in every form of file.
type Identity = (u32, u64, u64);

fn identity(dataset: &Dataset, item: &Item) -> Identity {
    let (log, entry) = item.entry(dataset);
    let kind = log.kind(entry);
    let mut hasher = DefaultHasher::new();
    if kind.role == Role::Anchor {
        match log.heard(item.index) {
            Some(Heard::Neighbour { sender, clock }) => (sender, clock).hash(&mut hasher),
            Some(Heard::Global(time)) => time.0.to_bits().hash(&mut hasher),
            None => {}
        }
    } else {
        kind.name.hash(&mut hasher);
        for field in &kind.fields {
            match field.read(log.record(entry)) {
                Value::Empty => 0u8.hash(&mut hasher),
                Value::Integer(number) => number.hash(&mut hasher),
                Value::Float(number) if number.fract() == 0.0 => (number as i64).hash(&mut hasher),
                Value::Float(number) => number.to_bits().hash(&mut hasher),
                Value::Text(text) => text.hash(&mut hasher),
            }
        }
    }
    (entry.count.0, entry.clock.0, hasher.finish())
}

/// The records of one or more logs of a mote, one log after another.
pub(super) struct Rows<'a> {
    dataset: &'a Dataset,
    items: Vec<&'a Item>,
    identities: Vec<Identity>,
    /// Where each log starts, and where the last one ends.
    bounds: Vec<usize>,
    /// How many runs the logs can hold, by their starts and by the falls of their clocks that are no wraps.
    runs: usize,
    has_several_counts: bool,
    /// Whether its values mostly stay as they are, and its clock starts again under one count. Any stretch of one run
    /// may then equal that of another.
    is_monotonous: bool,
    /// Whether its clock is so coarse that rows share a reading, as unequal ones show.
    has_shared_readings: bool,
    has_unique_values: OnceCell<bool>,
}

/// A row, and an earlier one that it may be a copy of.
type Pair = [usize; 2];

/// Two stretches of rows, side by side.
#[derive(Default)]
struct Comparison {
    /// In order.
    equal: Vec<Pair>,
    /// The pairs that have nearly the same reading, but are not equal.
    different: usize,
    /// For each side, the rows that the other lacks.
    lone: [usize; 2],
}

impl<'a> Rows<'a> {
    pub fn of(dataset: &'a Dataset, logs: impl IntoIterator<Item = impl Iterator<Item = &'a Item>>) -> Self {
        let (mut items, mut bounds) = (Vec::<&Item>::new(), vec![0]);
        for log in logs {
            items.extend(log);
            bounds.push(items.len());
        }
        let identities: Vec<Identity> = items.iter().map(|item| identity(dataset, item)).collect();
        let in_turn = |test: &dyn Fn(Identity, Identity) -> bool| {
            let logs = bounds.windows(2).map(|log| &identities[log[0]..log[1]]);
            logs.flat_map(|log| log.windows(2)).filter(|pair| test(pair[0], pair[1])).count()
        };
        let clock = items.first().map(|first| first.entry(dataset).0.clock).unwrap_or_default();
        let is_wrap = |fall: u64| clock.seconds(Ticks(fall)) > (1.0 - DISTINCT_WRAP_SHARE) * clock.wrap_s();
        let falls = in_turn(&|a, b| a.0 == b.0 && b.1 < a.1 && !is_wrap(a.1 - b.1));
        let is_coarse = clock.ticks_per_second <= 1.0;
        Self {
            runs: bounds.len() - 1 + falls,
            has_several_counts: items.iter().any(|item| item.count != items[0].count),
            is_monotonous: falls > 0 && 2 * in_turn(&|a, b| a.2 == b.2) > items.len(),
            has_shared_readings: is_coarse && in_turn(&|a, b| (a.0, a.1) == (b.0, b.1) && a.2 != b.2) > 0,
            has_unique_values: OnceCell::new(),
            dataset,
            items,
            identities,
            bounds,
        }
    }

    /// For each row from `first` on, whether it is a copy of an earlier one. `is_next` tells whether the second record's
    /// file is the next after the first's, by their names.
    pub fn copies(&self, first: usize, is_next: impl Fn(&Item, &Item) -> bool) -> Vec<bool> {
        let (mut is_copy, mut compared) = (vec![false; self.items.len()], FxHashSet::default());
        // The rows that were kept form a list for each identity, from the latest back.
        let (mut latest, mut before) = (FxHashMap::<Identity, u32>::default(), vec![None; self.items.len()]);
        for row in 0..self.items.len() {
            // A line that is repeated at once counts once.
            is_copy[row] |= !self.has_shared_readings
                && self.step(row) == Some(0)
                && self.identities[row] == self.identities[row - 1];
            let twins = std::iter::successors(latest.get(&self.identities[row]).copied(), |&at| before[at as usize]);
            for twin in twins.take(OVERLAPS_TRIED).map(|twin| twin as usize).filter(|_| row >= first) {
                if compared.remove(&[row, twin]) || is_copy[row] {
                    continue;
                }
                let comparison = self.compare([row, twin]);
                match self.is_copy(&comparison, &is_next) {
                    true => comparison.equal.iter().for_each(|&[own, _]| is_copy[own] = true),
                    false => compared.extend(comparison.equal.into_iter().filter(|pair| pair[0] > row)),
                }
            }
            if !is_copy[row] {
                before[row] = latest.insert(self.identities[row], row as u32);
            }
        }
        is_copy.split_off(first)
    }

    fn log_of(&self, row: usize) -> Range<usize> {
        let next = self.bounds.partition_point(|&start| start <= row);
        self.bounds[next - 1]..self.bounds[next]
    }

    /// How far the clock ran on from the row before; `None` if that is of another log or count, or reads more.
    fn step(&self, row: usize) -> Option<u64> {
        let (from, to) = (self.identities[row.checked_sub(1)?], self.identities[row]);
        to.1.checked_sub(from.1).filter(|_| from.0 == to.0 && self.bounds.binary_search(&row).is_err())
    }

    fn starts_afresh(&self, row: usize) -> bool {
        self.step(row).is_none()
    }

    /// Follows two equal rows backwards and forwards, past any rows that only one side has.
    fn compare(&self, [row, twin]: Pair) -> Comparison {
        let mut comparison = Comparison { equal: vec![[row, twin]], ..Comparison::default() };
        let (own, other) = (self.log_of(row), self.log_of(twin));
        // Within one log, the two stretches must not run into one another.
        self.follow([row, twin], -1, [own.start.max(twin + 1)..own.end, other.clone()], &mut comparison);
        comparison.equal.reverse();
        let end = other.end.min(comparison.equal[0][0]);
        self.follow([row, twin], 1, [own, other.start..end], &mut comparison);
        comparison
    }

    fn follow(&self, mut at: Pair, direction: isize, within: [Range<usize>; 2], comparison: &mut Comparison) {
        let kind = |item: &Item| &self.dataset.logs[item.log as usize].kinds[usize::from(item.kind)].name;
        let next =
            |at: Pair, side: usize| at[side].checked_add_signed(direction).filter(|row| within[side].contains(row));
        let mut unmatched = 0;
        while let Some((row, twin)) = next(at, 0).zip(next(at, 1)) {
            let (own, other) = (self.items[row], self.items[twin]);
            let is_equal = self.identities[at[0]] == self.identities[at[1]];
            let is_same_reading = (own.count, kind(own)) == (other.count, kind(other))
                && (own.raw_s - other.raw_s).abs() < SAME_READING_SHARE * (own.raw_s - self.items[at[0]].raw_s).abs();
            if self.identities[row] == self.identities[twin] {
                comparison.equal.push([row, twin]);
                (at, unmatched) = ([row, twin], 0);
            } else if is_equal && (own.log, other.log) != (self.items[at[0]].log, self.items[at[1]].log) {
                // A file may only seem to continue another, and overlap it up to here.
                return;
            } else if is_same_reading && comparison.different <= comparison.equal.len() {
                comparison.different += 1;
                at = [row, twin];
            } else if is_same_reading
                || unmatched > MOST_UNMATCHED_ROWS
                || self.starts_afresh(row.max(at[0]))
                || self.starts_afresh(twin.max(at[1]))
            {
                return;
            } else {
                let behind = usize::from((own.raw_s < other.raw_s) != (direction > 0));
                at[behind] = [row, twin][behind];
                comparison.lone[behind] += 1;
                unmatched += 1;
            }
        }
    }

    fn is_copy(&self, comparison: &Comparison, is_next: impl Fn(&Item, &Item) -> bool) -> bool {
        let (first, last) = (comparison.equal[0], comparison.equal[comparison.equal.len() - 1]);
        let logs = first.map(|row| self.log_of(row));
        let (starts, ends) =
            (|side: usize| first[side] == logs[side].start, |side: usize| last[side] + 1 == logs[side].end);
        let (log, entry) = self.items[first[0]].entry(self.dataset);
        let has_count = log.order != Order::Listed || self.dataset.files[log.file].columns.contains_key("reboot_count");
        // One download takes up before another ends.
        let takes_up = |side: usize| starts(side) && !starts(1 - side) && ends(1 - side);
        let is_in_turn = |side: usize| takes_up(side) && is_next(self.items[last[1 - side]], self.items[first[side]]);
        // Two boots either start together, or are out of phase and meet only now and then.
        let are_boots = first.iter().all(|&row| self.starts_afresh(row)) && !takes_up(0) && !takes_up(1)
            || comparison.lone.iter().all(|&lone| lone > comparison.equal.len());
        let is_one_run = self.has_several_counts && (starts(0) || starts(1)) && (ends(0) || ends(1))
            || has_count && (0..2).all(|side| starts(side) && ends(side))
            // Another mote's clock does not repeat with the boots of this one.
            || log.kind(entry).role == Role::Anchor;
        let is_plain = is_one_run || if self.is_monotonous { is_in_turn(0) || is_in_turn(1) } else { !are_boots };
        let needed = match logs[0] != logs[1] && (is_plain || self.has_unique_values()) {
            true => 0,
            // The more runs there are, the more pairs of them can agree by chance.
            false if are_boots => COPIED_CHANGES + (self.runs / 2).max(1).ilog2() as usize,
            false => COPIED_CHANGES,
        };
        self.has_changes(&comparison.equal, needed.max(CHANGES_PER_CORRECTION * comparison.different))
    }

    /// Whether a value seldom comes at two readings of the clock, so that two boots would seldom share one.
    fn has_unique_values(&self) -> bool {
        *self.has_unique_values.get_or_init(|| {
            let mut first = FxHashMap::default();
            let again = self.identities.iter().filter(|&own| *first.entry(own.2).or_insert(own) != own).count();
            (again as f64) < UNIQUE_VALUES_SHARE * first.len() as f64
        })
    }

    /// Whether equal rows change their values or their step, or start again, so often. The first row counts, but a
    /// change that comes again at the same interval does not.
    fn has_changes(&self, equal: &[Pair], needed: usize) -> bool {
        let (mut changes, mut last, mut step, mut since) = (FxHashSet::default(), None, None, 0);
        for &[row, twin] in equal {
            let (value, shared) = (self.identities[row].2, self.step(row).filter(|&own| Some(own) == self.step(twin)));
            since += 1;
            let have_fallen = self.starts_afresh(row) && self.starts_afresh(twin);
            if last != Some(value) || have_fallen || step.zip(shared).is_some_and(|(before, now)| before != now) {
                changes.insert((value, shared, std::mem::take(&mut since)));
            }
            if changes.len() >= needed {
                return true;
            }
            (last, step) = (Some(value), shared.or(step));
        }
        false
    }
}
