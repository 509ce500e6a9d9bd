//! Cuts a chain into pieces in which the clock surely ran on, and sets aside records that are out of sequence.

use super::Span;
use super::chains::{Chain, Item};
use super::gaps::{self, Cadence, Crossing};
use crate::model::words::counted;
use crate::model::{ClockSpec, Dataset, Diagnostic, Heard, Label, Order, RebootCount, Role, SegmentId, Severity};
use std::collections::{BTreeMap, BTreeSet};

/// The most damaged records in a row that are stepped over.
const LOOKAHEAD: usize = 8;
const BLOCK_BYTES: u32 = 4096;

/// A stretch of one clock. Its local time counts wraps from its own first record.
#[derive(Clone, Debug)]
pub(super) struct Piece {
    pub label: Label,
    pub aliases: Vec<RebootCount>,
    pub clock: ClockSpec,
    pub first_s: f64,
    pub last_s: f64,
    /// How far beyond its records it is taken to have run.
    pub margin_s: f64,
    pub from_boot: bool,
    /// The first of the pieces that may be one run with it, as far as its log shows.
    pub run: usize,
    /// `None` for a piece that a neighbour heard of a mote with no dump.
    pub own: Option<Own>,
}

#[derive(Clone, Debug)]
pub(super) struct Own {
    pub chain: usize,
    pub order: Order,
    pub first: Item,
    pub samples: usize,
    pub notes: Vec<(f64, Heard, Item)>,
    /// How it follows the chain's previous piece, when that has the same count.
    pub crossing: Option<Crossing>,
    /// False where two dumps meet across a hole, and may be of two motes.
    pub surely_follows: bool,
    /// Whether part of the log is missing just before it.
    pub follows_hole: bool,
    /// How long its clock may have run in the holes before and after it.
    pub unrecorded_s: (f64, f64),
    /// The log goes straight on to a reboot, so the clock never came round again.
    pub closed: bool,
}

impl Piece {
    pub fn wrap_s(&self) -> f64 {
        self.clock.wrap_s()
    }
}

/// A chain's pieces, and its spans with positions among those pieces in place of segments.
pub(super) struct CutChain {
    pieces: Vec<Piece>,
    spans: Vec<Span>,
}

impl CutChain {
    pub fn append_to(self, chain: usize, pieces: &mut Vec<Piece>, spans: &mut Vec<Span>) {
        let renumber = |piece: SegmentId| SegmentId(piece.0 + pieces.len() as u32);
        spans.extend(self.spans.into_iter().map(|span| Span { segment: span.segment.map(renumber), ..span }));
        for mut piece in self.pieces {
            piece.own.iter_mut().for_each(|own| own.chain = chain);
            let may_run_on = piece.own.as_ref().and_then(|own| own.crossing?.elapsed_s()).is_some();
            piece.run = pieces.last().filter(|_| may_run_on).map_or(pieces.len(), |before| before.run);
            pieces.push(piece);
        }
    }
}

struct Cutter<'a> {
    dataset: &'a Dataset,
    order: Order,
    clock: ClockSpec,
    wrap_s: f64,
    cadence: Cadence,
    /// Counts that some records carry in place of the one that the mote tells others.
    aliases: BTreeMap<RebootCount, RebootCount>,
}

pub(super) fn cut(dataset: &Dataset, chain: &Chain, diagnostics: &mut Vec<Diagnostic>) -> CutChain {
    let items = &chain.items;
    let clock = items[0].entry(dataset).0.clock;
    let cadence = Cadence::of(items, chain.order, clock.wrap_s());
    let mut cutter =
        Cutter { dataset, order: chain.order, clock, wrap_s: clock.wrap_s(), cadence, aliases: BTreeMap::new() };
    cutter.find_aliases(items, diagnostics);
    let mut stray = cutter.strays(items);
    if let Some(first) = stray.iter().position(|&stray| stray) {
        let count = stray.iter().filter(|&&stray| stray).count();
        let message = format!(
            "The clock or reboot count of {} does not fit between the records on either side. Such a record keeps \
             its row, with no time, and is not used as an anchor.",
            counted(count, "record")
        );
        diagnostics.push(items[first].finding(dataset, Severity::Warning, "out_of_sequence", message).count(count));
    }
    if chain.order == Order::Listed {
        cutter.disown_sorted_wraps(items, &mut stray, diagnostics);
    }
    cutter.pieces(items, &stray)
}

impl Cutter<'_> {
    fn count(&self, item: &Item) -> RebootCount {
        if self.aliases.is_empty() { item.count } else { self.aliases.get(&item.count).copied().unwrap_or(item.count) }
    }

    /// The step of a clock that ran on from one record to the next, if it did.
    #[inline]
    fn step(&self, from: &Item, to: &Item) -> Option<f64> {
        let difference = to.raw_s - from.raw_s;
        let step = if difference < 0.0 { difference + self.wrap_s } else { difference };
        if from.count != to.count && self.count(from) != self.count(to) {
            None
        } else if step <= self.cadence.ordinary_s {
            let may_hide_a_wrap = self.order == Order::Addressed && self.cadence.hole_s(from, to) > self.wrap_s / 2.0;
            (!may_hide_a_wrap).then_some(step)
        } else {
            // A record is stamped before it is queued, so two can reach the flash in the wrong order.
            let late_s = self.wrap_s - step;
            let is_late = late_s <= self.cadence.usual_s.min(60.0) && to.raw_s > 10.0 * late_s;
            is_late.then_some(-late_s)
        }
    }

    /// The rule "one clock, two counts": where kinds of record take turns on one running clock, each kind with a
    /// count of its own, they are one segment.
    fn find_aliases(&mut self, items: &[Item], diagnostics: &mut Vec<Diagnostic>) {
        const TURNS: usize = 4;
        let mut turns: BTreeMap<(RebootCount, RebootCount), Vec<(Item, Item)>> = BTreeMap::new();
        for pair in items.windows(2).filter(|pair| pair[0].count != pair[1].count) {
            if (pair[1].raw_s - pair[0].raw_s).rem_euclid(self.wrap_s) <= self.cadence.ordinary_s {
                let (low, high) = if pair[0].count < pair[1].count { (pair[0], pair[1]) } else { (pair[1], pair[0]) };
                turns.entry((low.count, high.count)).or_default().push((low, high));
            }
        }
        for ((low, high), turns) in turns.into_iter().filter(|(_, turns)| turns.len() >= TURNS) {
            let low_kinds: BTreeSet<u16> = turns.iter().map(|turn| turn.0.kind).collect();
            if turns.iter().any(|turn| low_kinds.contains(&turn.1.kind)) {
                continue;
            }
            let low_is_told = turns.iter().any(|turn| self.role(&turn.0) == Role::Anchor);
            let (alias, told) = if low_is_told { (high, low) } else { (low, high) };
            self.aliases.insert(alias, told);
            let message = format!(
                "Some kinds of record say reboot count {alias} while others between them, on the same running clock, \
                 say {told}. By the rule \"one clock, two counts\" they are timed together, under count {told}."
            );
            diagnostics.push(turns[0].0.finding(self.dataset, Severity::Note, "one_clock_two_counts", message));
        }
    }

    fn role(&self, item: &Item) -> Role {
        self.dataset.logs[item.log as usize].kinds[usize::from(item.kind)].role
    }

    /// Marks the records without which the clock runs on as usual.
    fn strays(&self, items: &[Item]) -> Vec<bool> {
        let mut stray = vec![false; items.len()];
        let (mut before_last, mut last, mut next) = (None::<usize>, 0, 1);
        while next < items.len() {
            if self.step(&items[last], &items[next]).is_none() {
                if let Some(kept) = before_last.filter(|&kept| self.steps_over(items, kept, last..next, next)) {
                    stray[last] = true;
                    last = kept;
                } else if let Some(resume) = (next + 1..items.len().min(next + 1 + LOOKAHEAD))
                    .find(|&resume| self.steps_over(items, last, next..resume, resume))
                {
                    stray[next..resume].fill(true);
                    next = resume;
                }
            }
            (before_last, last, next) = (Some(last), next, next + 1);
        }
        stray
    }

    fn steps_over(&self, items: &[Item], from: usize, skipped: std::ops::Range<usize>, to: usize) -> bool {
        let (from, to, skipped) = (&items[from], &items[to], &items[skipped]);
        let reach_s = self.cadence.ordinary_s + self.cadence.usual_s * skipped.len() as f64;
        let step_s = (to.raw_s - from.raw_s).rem_euclid(self.wrap_s);
        // Soon after a boot, another boot brings the clock round to where it was.
        let drops =
            |before: &Item, after: &Item| after.raw_s < before.raw_s && after.raw_s <= self.cadence.usual_s * 1.5;
        let rebooted = from.raw_s <= reach_s + self.cadence.usual_s
            && (skipped.iter().any(|item| drops(from, item))
                || skipped.iter().all(|item| self.step(from, item).is_some())
                    && drops(&skipped[skipped.len() - 1], to));
        let fits_between = |item: &Item| {
            self.count(item) == self.count(from) && (item.raw_s - from.raw_s).rem_euclid(self.wrap_s) <= step_s
        };
        let runs_on = self.count(from) == self.count(to) && step_s > 0.0 && step_s <= reach_s.min(self.wrap_s / 8.0);
        runs_on && !rebooted && !skipped.iter().any(fits_between)
    }

    /// A clock that goes all the way round and never back was sorted, which mixed its passes for good.
    fn disown_sorted_wraps(&self, items: &[Item], stray: &mut [bool], diagnostics: &mut Vec<Diagnostic>) {
        const LEAST_ROWS: usize = 100;
        let mut start = 0;
        for run in items.chunk_by(|a, b| a.count == b.count) {
            let round_s = run[0].raw_s + self.wrap_s - run[run.len() - 1].raw_s;
            if run.len() >= LEAST_ROWS
                && round_s <= 1.5 * self.cadence.usual_s
                && run.is_sorted_by(|a, b| a.raw_s <= b.raw_s)
            {
                stray[start..start + run.len()].fill(true);
                let message = format!(
                    "With reboot count {} the clock wrapped, and the table's order no longer says which of {} came \
                     before the wrap. They get no time.",
                    run[0].count,
                    counted(run.len(), "row")
                );
                let finding = run[0].finding(self.dataset, Severity::Critical, "sorted_across_wrap", message);
                diagnostics.push(finding.count(run.len()).advice("Export the table in the order of the mote's log."));
            }
            start += run.len();
        }
    }

    fn pieces(&self, items: &[Item], stray: &[bool]) -> CutChain {
        let mut cut = CutChain { pieces: Vec::new(), spans: Vec::new() };
        let (mut previous, mut wrapped_s) = (None::<usize>, 0.0);
        for (position, item) in items.iter().enumerate() {
            if stray[position] {
                push_to_span(&mut cut.spans, item, None, 0.0);
                continue;
            }
            match previous
                .and_then(|previous| Some((items[previous].raw_s, self.step_past(items, previous, position)?)))
            {
                Some((before_s, step_s)) if (item.raw_s - before_s - step_s).abs() > self.wrap_s / 2.0 => {
                    wrapped_s += self.wrap_s.copysign(step_s);
                }
                Some(_) => {}
                None => {
                    let piece = self.start_piece(items, previous, position, cut.pieces.last_mut());
                    cut.pieces.push(piece);
                    wrapped_s = 0.0;
                }
            }
            previous = Some(position);
            push_to_span(&mut cut.spans, item, Some(SegmentId(cut.pieces.len() as u32 - 1)), wrapped_s);
            if let Some(piece) = cut.pieces.last_mut() {
                self.extend(piece, item, item.raw_s + wrapped_s);
            }
        }
        cut
    }

    /// Like `step`, with room for the stray records in between.
    fn step_past(&self, items: &[Item], from: usize, to: usize) -> Option<f64> {
        self.step(&items[from], &items[to]).or_else(|| {
            let is_bridged = to > from + 1 && self.steps_over(items, from, from + 1..to, to);
            is_bridged.then(|| (items[to].raw_s - items[from].raw_s).rem_euclid(self.wrap_s))
        })
    }

    fn extend(&self, piece: &mut Piece, item: &Item, local_s: f64) {
        piece.first_s = piece.first_s.min(local_s);
        piece.last_s = piece.last_s.max(local_s);
        if item.count != piece.label.count && !piece.aliases.contains(&item.count) {
            piece.aliases.push(item.count);
        }
        let Some(own) = &mut piece.own else { return };
        match self.role(item) {
            Role::Sample => own.samples += 1,
            Role::Event => {}
            Role::Anchor => {
                let notes = &self.dataset.logs[item.log as usize].notes;
                if let Ok(note) = notes.binary_search_by_key(&item.index, |note| note.entry) {
                    own.notes.push((local_s, notes[note].heard, *item));
                }
            }
        }
    }

    fn start_piece(
        &self,
        items: &[Item],
        previous: Option<usize>,
        position: usize,
        before: Option<&mut Piece>,
    ) -> Piece {
        let first = items[position];
        let last = previous.map(|previous| &items[previous]);
        let has_hole = last.is_some_and(|last| self.order == Order::Addressed && last.hole_before(&first) > 0);
        let crossing =
            previous.filter(|&previous| self.count(&items[previous]) == self.count(&first)).map(|previous| {
                let tick_s = 1.0 / self.clock.ticks_per_second;
                gaps::crossing(&items[..=previous], &items[position..], &self.cadence, self.wrap_s, tick_s)
            });
        let hole_s = last.map_or(0.0, |last| self.cadence.hole_s(last, &first));
        let follows_reboot =
            last.is_some() && !has_hole && crossing.is_none_or(|crossing| crossing == Crossing::Reboot);
        if let Some(own) = before.and_then(|before| before.own.as_mut()) {
            own.closed = follows_reboot;
            own.unrecorded_s.1 = hole_s;
        }
        let may_run_on = crossing.is_some_and(|crossing| crossing != Crossing::Reboot);
        let own = Own {
            chain: 0,
            order: self.order,
            first,
            samples: 0,
            notes: Vec::new(),
            crossing,
            surely_follows: last.is_some_and(|last| !has_hole || last.log == first.log),
            follows_hole: has_hole || last.is_none() && self.order == Order::Addressed && first.address > BLOCK_BYTES,
            unrecorded_s: (hole_s, 0.0),
            closed: false,
        };
        Piece {
            label: Label { mote: first.entry(self.dataset).0.mote, count: self.count(&first) },
            aliases: Vec::new(),
            clock: self.clock,
            first_s: first.raw_s,
            last_s: first.raw_s,
            margin_s: self.cadence.ordinary_s,
            from_boot: follows_reboot || first.raw_s <= self.cadence.ordinary_s && !may_run_on,
            run: 0,
            own: Some(own),
        }
    }
}

#[inline]
fn push_to_span(spans: &mut Vec<Span>, item: &Item, segment: Option<SegmentId>, wrapped_s: f64) {
    let (log, index) = (item.log as usize, item.index as usize);
    match spans.last_mut() {
        Some(span)
            if (span.log, span.entries.end, span.segment, span.wrapped_s) == (log, index, segment, wrapped_s) =>
        {
            span.entries.end += 1;
        }
        _ => spans.push(Span { log, entries: index..index + 1, segment, wrapped_s }),
    }
}
