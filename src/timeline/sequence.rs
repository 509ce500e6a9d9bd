//! Whether a stream's clock ran on from one record to the next, and which records are out of sequence.

use super::pace::Pace;
use super::pauses::Pauses;
use super::streams::{Item, Kinds, Stream};
use super::tuning::{
    self, ALIAS_TURNS, ANCHOR_PAUSES, DISTINCT_WRAP_SHARE, HORIZON_S, LATE_RECORD_S, MOST_RATE_APART, MOST_STRAYS,
    NEXT_RECORD_STEPS, ORDINARY_WRAP_SHARE, SAMPLE_PAUSES, SORTED_WRAP_ROWS,
};
use super::{since_boot_s, split_wraps, tracks};
use crate::model::words::counted;
use crate::model::{ClockSpec, Dataset, Diagnostic, Heard, Order, RebootCount, Role, Severity, codes};
use rustc_hash::FxHashMap;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

pub(super) struct Sequence<'a> {
    pub dataset: &'a Dataset,
    pub items: &'a [Item],
    pub order: Order,
    pub clock: ClockSpec,
    pub wrap_s: f64,
    pub pace: Pace,
    /// For each item, whether it is out of sequence.
    pub stray: Vec<bool>,
    /// The items that do not plainly follow the one before, in order. Nearly all do, and need no second look.
    breaks: Vec<usize>,
    /// The ranges of the long steps that the log takes again and again, as between bursts or overnight.
    pauses_s: Vec<RangeInclusive<f64>>,
    /// Maps a count that some kinds of record carry to the count that the mote broadcasts.
    aliases: BTreeMap<RebootCount, RebootCount>,
    /// For a stream of anchors whose clock cannot be trusted, whether a neighbour confirms each step.
    confirmed: Option<Vec<bool>>,
    /// The anchors before which all the runs heard give way to others, in order.
    handovers: Vec<usize>,
}

impl<'a> Sequence<'a> {
    /// With `trusts_clock` false, the clock is taken to have run on only where a neighbour's clock confirms it.
    pub fn of(dataset: &'a Dataset, stream: &'a Stream, trusts_clock: bool, diagnostics: &mut Vec<Diagnostic>) -> Self {
        let &Stream { ref items, order, .. } = stream;
        let clock = items[0].entry(dataset).0.clock;
        let (wrap_s, pace) = (clock.wrap_s(), Pace::of(items, order, clock.wrap_s()));
        let (breaks, stray) = (breaks(items, &pace), vec![false; items.len()]);
        let (pauses_s, aliases, confirmed, handovers) = Default::default();
        let mut sequence =
            Self { dataset, items, order, clock, wrap_s, pace, stray, breaks, pauses_s, aliases, confirmed, handovers };
        if !trusts_clock {
            sequence.breaks = (1..items.len()).collect();
            sequence.confirmed = Some(sequence.confirmed_steps());
            return sequence;
        }
        if stream.kinds != Kinds::ANCHORS {
            sequence.pace.pauses = Pauses::of(items, sequence.breaks.iter().copied(), &pace);
        }
        sequence.find_pauses(if stream.kinds == Kinds::ANCHORS { ANCHOR_PAUSES } else { SAMPLE_PAUSES });
        sequence.find_aliases(diagnostics);
        sequence.find_strays(diagnostics);
        if order == Order::Listed {
            sequence.mark_sorted_wraps(diagnostics);
        }
        if stream.kinds == Kinds::ANCHORS {
            sequence.find_handovers();
        }
        sequence
    }

    /// Finds the steps across which no run is heard on both sides. Anchors pause for as long as the neighbours are
    /// down, so such a step may hide a wrap, however short it looks.
    fn find_handovers(&mut self) {
        let runs = self.heard_runs();
        let last: FxHashMap<usize, usize> = runs.iter().copied().zip(0..).collect();
        let mut reach = 0;
        for (position, run) in runs.iter().enumerate() {
            self.handovers.extend((reach < position).then_some(position));
            reach = reach.max(last[run]);
        }
        self.breaks.extend(&self.handovers);
        self.breaks.sort_unstable();
        self.breaks.dedup();
    }

    /// For each anchor, the position of the first that is of the same two runs. A count that comes back after another,
    /// with a lower reading, is of a new run, and so is a restart under the same count.
    fn heard_runs(&self) -> Vec<usize> {
        let restarts = self.heard_restarts();
        let (mut known, mut counts) = (FxHashMap::default(), FxHashMap::default());
        let run = |(position, item): (usize, &Item)| {
            let (sender, read) = match item.entry(self.dataset).0.heard(item.index) {
                Some(Heard::Neighbour { sender, clock, .. }) => (Some(sender), Some(clock)),
                _ => (None, None),
            };
            let has_changed =
                sender.is_some_and(|sender| counts.insert(sender.mote, sender.count) != Some(sender.count));
            let (first, before) = known.entry((item.count, sender)).or_insert((position, read));
            if std::mem::replace(before, read) > read && has_changed || restarts.binary_search(&position).is_ok() {
                *first = position;
            }
            *first
        };
        self.items.iter().enumerate().map(run).collect()
    }

    /// The anchors at which a neighbour's clock has started again under the same count, in order. None are given where
    /// that happens all the time: so many cuts would leave stretches too short to place.
    fn heard_restarts(&self) -> Vec<usize> {
        let mut latest = FxHashMap::default();
        let restart = |(position, item): (usize, &Item)| {
            let Some(Heard::Neighbour { sender, clock }) = item.entry(self.dataset).0.heard(item.index) else {
                return None;
            };
            let read_s = self.clock.seconds(clock);
            let (before, before_s) = latest.insert((item.count, sender), (position, read_s))?;
            let (elapsed_s, miss_s) = self.between_anchors((before, before_s), (position, read_s));
            let is_out_of_step = miss_s.abs() > tuning::ANCHOR_TOLERANCE_S + MOST_RATE_APART * elapsed_s;
            (read_s < before_s && is_out_of_step && since_boot_s(read_s) <= elapsed_s).then_some(position)
        };
        let restarts = Vec::from_iter(self.items.iter().enumerate().filter_map(restart));
        if restarts.len() as f64 <= tuning::CROWDED_RUNS { restarts } else { Vec::new() }
    }

    /// How far this clock went from one anchor to a later one, and how much further the neighbour's did. Each anchor is
    /// its position and the neighbour's reading.
    fn between_anchors(&self, (from, from_s): (usize, f64), (to, to_s): (usize, f64)) -> (f64, f64) {
        let elapsed_s = (self.items[to].raw_s - self.items[from].raw_s).rem_euclid(self.wrap_s);
        (elapsed_s, split_wraps(to_s - from_s - elapsed_s, self.wrap_s).1)
    }

    /// For each anchor, whether a neighbour's clock confirms that this clock ran on from the anchor before.
    fn confirmed_steps(&self) -> Vec<bool> {
        let mut confirmed = vec![false; self.items.len()];
        let mut latest: BTreeMap<_, (usize, f64, _)> = BTreeMap::new();
        for (position, item) in self.items.iter().enumerate() {
            let Some(Heard::Neighbour { sender, clock }) = item.entry(self.dataset).0.heard(item.index) else {
                continue;
            };
            let read_s = self.clock.seconds(clock);
            let mut seen = (position, read_s, None);
            if let Some(&(before, before_s, earlier)) = latest.get(&(item.count, sender)) {
                let (elapsed_s, miss_s) = self.between_anchors((before, before_s), (position, read_s));
                // A clock that is far off its rate misses by the same share each time.
                let by_rate = |&(_, rate): &(usize, f64)| tracks::keeps_step(miss_s - rate * elapsed_s, elapsed_s);
                // A reboot looks like a pause of nearly a wrap. That is so long that some neighbour fits it by chance.
                let is_short = elapsed_s < DISTINCT_WRAP_SHARE * self.wrap_s.min(HORIZON_S);
                let may_reboot = item.raw_s < self.items[before].raw_s && !is_short;
                if !may_reboot && let Some((from, _)) = [(before, 0.0)].into_iter().chain(earlier).find(by_rate) {
                    confirmed[from + 1..=position].fill(true);
                }
                seen.2 =
                    Some((before, miss_s / elapsed_s)).filter(|(_, rate)| rate.abs() < MOST_RATE_APART && is_short);
            }
            latest.insert((item.count, sender), seen);
        }
        confirmed
    }

    pub fn trusts_clock(&self) -> bool {
        self.confirmed.is_none()
    }

    /// How long the log would take to fill the hole between two records.
    pub fn hole_s(&self, from: &Item, to: &Item) -> f64 {
        if self.order == Order::Addressed { self.pace.fill_s(from.hole_before(to)) } else { 0.0 }
    }

    /// The end of the items that follow `position` with no break: in the same log, with the same count, and with no
    /// wrap.
    pub fn plain_end(&self, position: usize) -> usize {
        self.breaks.get(self.breaks.partition_point(|&at| at <= position)).copied().unwrap_or(self.items.len())
    }

    pub fn count(&self, item: &Item) -> RebootCount {
        if self.aliases.is_empty() { item.count } else { self.aliases.get(&item.count).copied().unwrap_or(item.count) }
    }

    /// The step of a clock that ran on from one record to the next, if it did.
    fn step(&self, from: &Item, to: &Item) -> Option<f64> {
        let difference = to.raw_s - from.raw_s;
        let step = if difference < 0.0 { difference + self.wrap_s } else { difference };
        let boots_twice = self.pace.boots_twice(from.raw_s, to.raw_s) && self.role(from) == Role::Sample;
        let may_reboot = self.pace.hides_boot(to.raw_s, step) && self.role(from) == Role::Sample;
        if boots_twice || may_reboot || from.count != to.count && self.count(from) != self.count(to) {
            None
        } else if step <= self.pace.ordinary_s || self.pauses_s.iter().any(|pause_s| pause_s.contains(&step)) {
            (!self.hides_more(from, to, step)).then_some(step)
        } else {
            // A record is stamped before it is queued, so two can reach the flash in the wrong order.
            let late_s = (-difference).rem_euclid(self.wrap_s);
            let is_late = late_s <= self.pace.usual_s.min(LATE_RECORD_S)
                && late_s < tuning::RESTART_SHARE * since_boot_s(to.raw_s);
            (is_late && !self.hides_more(from, to, 0.0)).then_some(-late_s)
        }
    }

    /// Whether a hole between two records is far too large for the clock's step, as when it hides a wrap or a reboot.
    fn hides_more(&self, from: &Item, to: &Item, step_s: f64) -> bool {
        let room_s = (tuning::OVERSIZED_HOLE_FACTOR * (step_s + self.pace.ordinary_s)
            + ORDINARY_WRAP_SHARE * self.wrap_s)
            .min(self.wrap_s / 2.0);
        self.pace.knows_fill_rate() && self.hole_s(from, to) > room_s
    }

    /// Finds the long steps that come too often to be silences, reboots or steps of the clock.
    fn find_pauses(&mut self, (repeats, share): (usize, f64)) {
        let pairs = self.breaks.iter().map(|&at| (&self.items[at - 1], &self.items[at]));
        let plain = pairs.filter(|(from, to)| from.count == to.count && self.hole_s(from, to) == 0.0);
        // Runs of equal length fall back by equal steps too, so only steps forward count.
        let steps_s = plain.map(|(from, to)| to.raw_s - from.raw_s).filter(|&step_s| step_s > self.pace.ordinary_s);
        let mut steps_s: Vec<f64> = steps_s.collect();
        steps_s.sort_by(f64::total_cmp);
        let least = repeats.max((share * steps_s.len() as f64) as usize);
        let mut rest = &steps_s[..];
        while let Some(&step_s) = rest.first() {
            let (least_s, most_s) = (tuning::PAUSE_SPREAD.0 * step_s, tuning::PAUSE_SPREAD.1 * step_s);
            let spread_s = (tuning::PAUSE_SPREAD_STEPS * self.pace.median_s).clamp(least_s, most_s);
            let spread_s = spread_s.min(tuning::PAUSE_WRAP_SHARE * self.wrap_s);
            let alike = rest.partition_point(|&other_s| other_s <= step_s + spread_s);
            if alike >= least {
                let margin_s = tuning::PAUSE_MARGIN_SHARE * spread_s;
                self.pauses_s.push(step_s - margin_s..=rest[alike - 1] + margin_s);
            }
            rest = &rest[if alike >= least { alike } else { 1 }..];
        }
    }

    /// The rule "one clock, two counts": where kinds of record take turns on one running clock, each kind with a
    /// count of its own, they are one segment.
    fn find_aliases(&mut self, diagnostics: &mut Vec<Diagnostic>) {
        let mut turns: BTreeMap<(RebootCount, RebootCount), Vec<(Item, Item)>> = BTreeMap::new();
        for pair in self.breaks.iter().map(|&at| &self.items[at - 1..=at]).filter(|pair| pair[0].count != pair[1].count)
        {
            if (pair[1].raw_s - pair[0].raw_s).rem_euclid(self.wrap_s) <= self.pace.ordinary_s {
                let (low, high) = if pair[0].count < pair[1].count { (pair[0], pair[1]) } else { (pair[1], pair[0]) };
                turns.entry((low.count, high.count)).or_default().push((low, high));
            }
        }
        for ((low, high), turns) in turns.into_iter().filter(|(_, turns)| turns.len() >= ALIAS_TURNS) {
            let low_kinds: BTreeSet<u16> = turns.iter().map(|turn| turn.0.kind).collect();
            if turns.iter().any(|turn| low_kinds.contains(&turn.1.kind)) {
                continue;
            }
            let low_is_broadcast = turns.iter().any(|turn| self.role(&turn.0) == Role::Anchor);
            let (alias, broadcast) = if low_is_broadcast { (high, low) } else { (low, high) };
            self.aliases.insert(alias, broadcast);
            let message = format!(
                "Some kinds of record say reboot count {alias} while others between them, on the same running clock, \
                 say {broadcast}. By the rule \"one clock, two counts\" they are timed together, under count {broadcast}."
            );
            diagnostics.push(turns[0].0.finding(self.dataset, Severity::Note, codes::ONE_CLOCK_TWO_COUNTS, message));
        }
    }

    fn role(&self, item: &Item) -> Role {
        self.dataset.logs[item.log as usize].kinds[usize::from(item.kind)].role
    }

    /// Marks the stray records: those that break the sequence, where the records around them fit each other.
    fn find_strays(&mut self, diagnostics: &mut Vec<Diagnostic>) {
        let items = self.items;
        let mut stray = vec![false; items.len()];
        let (mut before_last, mut last) = (None::<usize>, 0);
        loop {
            let mut next = self.plain_end(last);
            if next == items.len() {
                break;
            }
            if next > last + 1 {
                (before_last, last) = (Some(next - 2), next - 1);
            }
            if self.step(&items[last], &items[next]).is_none() {
                if let Some(kept) = before_last.filter(|&kept| self.steps_over(kept, last..next, next)) {
                    stray[last] = true;
                    last = kept;
                } else if let Some(resume) = (next + 1..items.len().min(next + 1 + MOST_STRAYS))
                    .find(|&resume| self.steps_over(last, next..resume, resume))
                {
                    stray[next..resume].fill(true);
                    next = resume;
                }
            }
            (before_last, last) = (Some(last), next);
        }
        if let Some(first) = stray.iter().position(|&stray| stray) {
            let count = stray.iter().filter(|&&stray| stray).count();
            let message = format!(
                "The clock or reboot count of {} does not fit between the records on either side. Such a record keeps \
             its row, with no time, and is not used as an anchor.",
                counted(count, "record")
            );
            diagnostics.push(
                items[first].finding(self.dataset, Severity::Warning, codes::OUT_OF_SEQUENCE, message).count(count),
            );
        }
        self.stray = stray;
    }

    /// Like `step`, with room for the stray records in between.
    pub fn step_past(&self, from: usize, to: usize) -> Option<f64> {
        let items = self.items;
        if let Some(confirmed) = &self.confirmed {
            let runs_on = confirmed[to] && items[from].count == items[to].count;
            return runs_on.then(|| (items[to].raw_s - items[from].raw_s).rem_euclid(self.wrap_s));
        }
        if self.handovers.binary_search(&to).is_ok() {
            return None;
        }
        self.step(&items[from], &items[to]).or_else(|| {
            let is_bridged = to > from + 1 && self.steps_over(from, from + 1..to, to);
            is_bridged.then(|| (items[to].raw_s - items[from].raw_s).rem_euclid(self.wrap_s))
        })
    }

    fn steps_over(&self, from: usize, skipped: std::ops::Range<usize>, to: usize) -> bool {
        let (from, to, skipped) = (&self.items[from], &self.items[to], &self.items[skipped]);
        let reach_s = self.pace.ordinary_s + self.pace.usual_s * skipped.len() as f64;
        let step_s = (to.raw_s - from.raw_s).rem_euclid(self.wrap_s);
        // Two boots close together give nearly the same readings, so the records between them could be mistaken for
        // strays.
        let boots = |before: &Item, after: &Item| {
            let restarts = after.raw_s < before.raw_s || self.pace.is_same_reading(before.raw_s, after.raw_s);
            restarts && since_boot_s(after.raw_s) <= NEXT_RECORD_STEPS * self.pace.usual_s
        };
        let rebooted = since_boot_s(from.raw_s) <= reach_s + self.pace.usual_s
            && (skipped.iter().chain([to]).any(|item| boots(from, item))
                || skipped.iter().all(|item| self.step(from, item).is_some())
                    && boots(&skipped[skipped.len() - 1], to));
        // Several records with another count may be a short run of a clock that runs on through reboots.
        let is_between = |item: &Item| (item.raw_s - from.raw_s).rem_euclid(self.wrap_s) <= step_s;
        let fit_between = skipped.iter().any(|item| self.count(item) == self.count(from) && is_between(item))
            || skipped.len() > 2 && skipped.iter().all(|item| item.count == skipped[0].count && is_between(item));
        // With few records to a wrap, one of the next few is within reach by chance. So it must keep the pace too, and
        // those before it must not.
        let is_paced = |pair: &[Item]| self.step(&pair[0], &pair[1]).is_some();
        let is_chance = self.pace.usual_s > ORDINARY_WRAP_SHARE * self.wrap_s
            && (!self.pace.is_kept_by(step_s) || skipped.windows(2).any(is_paced));
        let is_near = step_s > 0.0 && step_s <= reach_s.min(DISTINCT_WRAP_SHARE * self.wrap_s);
        let runs_on = self.count(from) == self.count(to) && is_near && !is_chance;
        // A clock that was set back by a few steps keeps its pace on both sides. A damaged record keeps it on neither.
        let keeps_pace = |a: &Item, b: &Item| {
            let miss_s = (b.raw_s - a.raw_s).rem_euclid(self.wrap_s) - self.pace.median_s;
            a.count == b.count && miss_s.abs() <= tuning::ON_PACE_SHARE * self.pace.median_s
        };
        // Other kinds of record break that pace, but two or more that lead up to the next one are no damage either.
        let leads_on = || skipped.iter().zip(skipped[1..].iter().chain([to])).all(|(a, b)| self.step(a, b).is_some());
        let was_set_back = keeps_pace(from, &skipped[0])
            || keeps_pace(&skipped[skipped.len() - 1], to)
            || skipped.len() > 1 && leads_on();
        runs_on && !rebooted && !was_set_back && !self.hides_more(from, to, step_s) && !fit_between
    }

    /// Marks the rows of a table that was sorted across a wrap. Such a table covers the clock's whole range without
    /// ever falling, and the order of its wraps is lost. So does a run that lasted just one wrap, but its rows are
    /// evenly spread, or go on from one file into the next.
    fn mark_sorted_wraps(&mut self, diagnostics: &mut Vec<Diagnostic>) {
        let mut start = 0;
        for run in self.items.chunk_by(|a, b| a.count == b.count) {
            let round_s = run[0].raw_s + self.wrap_s - run[run.len() - 1].raw_s;
            let is_even = |pair: &[Item]| {
                let steps = (pair[1].raw_s - pair[0].raw_s) / self.pace.usual_s;
                steps > tuning::INTERLEAVED_STEP_SHARE && steps < tuning::ORDINARY_STEPS
            };
            if run.len() >= SORTED_WRAP_ROWS
                && round_s <= NEXT_RECORD_STEPS * self.pace.usual_s
                && run.is_sorted_by(|a, b| a.raw_s <= b.raw_s && a.log == b.log)
                && !run.windows(2).all(is_even)
            {
                self.stray[start..start + run.len()].fill(true);
                let message = format!(
                    "With reboot count {} the clock wrapped, and the table's order no longer says which of {} came \
                     before the wrap. They get no time.",
                    run[0].count,
                    counted(run.len(), "row")
                );
                let finding = run[0].finding(self.dataset, Severity::Critical, codes::SORTED_ACROSS_WRAP, message);
                diagnostics.push(finding.count(run.len()).advice("Export the table in the order of the mote's log."));
            }
            start += run.len();
        }
    }
}

fn breaks(items: &[Item], pace: &Pace) -> Vec<usize> {
    let is_plain = |from: &Item, to: &Item| {
        (from.log, from.index + 1, from.count) == (to.log, to.index, to.count)
            && (0.0..=pace.ordinary_s).contains(&(to.raw_s - from.raw_s))
            && !pace.boots_twice(from.raw_s, to.raw_s)
            && !pace.hides_boot(to.raw_s, to.raw_s - from.raw_s)
            && from.hole_before(to) == 0
    };
    let mut breaks = Vec::new();
    for (before, pair) in items.windows(2).enumerate() {
        if !is_plain(&pair[0], &pair[1]) {
            breaks.push(before + 1);
        }
    }
    breaks
}
