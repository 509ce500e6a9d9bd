//! Cuts a mote's streams into pieces, in which the clock surely ran on, and into spans that give each record its piece.

use super::ids::{PieceId, StreamId};
use super::pace::{Pace, Timer};
use super::sequence::Sequence;
use super::streams::{self, Item, Kinds, Merged, Spares};
use super::tuning::{BOOT_STEPS, LIKELY_LEAD, MARGIN, ON_PACE_SHARE};
use super::{Span, since_boot_s, split_wraps};
use crate::model::{ClockSpec, Dataset, Interval, Label, LocalTime, Log, Note, Order, RebootCount, Role};
use std::ops::Range;
use typed_index_collections::{TiSlice, TiVec};

/// All pieces, by mote and then in the order of their streams.
pub(super) type Pieces = TiSlice<PieceId, Piece>;

/// A stretch of one clock. Its local time counts wraps from its own first record.
#[derive(Clone, Debug)]
pub(super) struct Piece {
    pub label: Label,
    pub aliases: Vec<RebootCount>,
    pub clock: ClockSpec,
    /// From its first record to its last.
    pub recorded: Interval<LocalTime>,
    pub stream: StreamId,
    pub file: usize,
    pub order: Order,
    pub kinds: Kinds,
    pub pace: Pace,
    pub first: Item,
    pub samples: usize,
    pub notes: Vec<NoteRun>,
    pub start: Start,
    /// Whether it surely comes after the piece before it. That is not sure where a hole lies between two dumps, since
    /// they may be of two motes.
    pub follows: bool,
    /// How long the log would take to fill the holes before and after it.
    pub hole_before_s: f64,
    pub hole_after_s: f64,
    /// Whether the log shows a reboot right after it.
    pub is_closed: bool,
    /// Whether its mote's clock is known to start at some other reading than 0.
    pub starts_elsewhere: bool,
}

/// What a stream shows just before a piece.
#[derive(Clone, Copy, Debug)]
pub(super) enum Start {
    /// Nothing is known: the stream starts here, or it holds only anchors, which do not show reboots.
    Open,
    /// The count changed, or the clock started again.
    Reboot,
    /// The count is the same, and the clock may have run on.
    Gap(Gap),
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Gap {
    /// The later stored reading less the earlier.
    pub step_s: f64,
    pub timer: Option<Timer>,
}

/// Consecutive notes of one log, between two wraps.
#[derive(Clone, Debug)]
pub(super) struct NoteRun {
    pub log: usize,
    pub notes: Range<usize>,
    pub wrapped_s: f64,
}

impl Piece {
    /// What it noted of other clocks, each with its local time, in the order written.
    pub fn notes<'a>(&'a self, dataset: &'a Dataset) -> impl Iterator<Item = (LocalTime, &'a Log, &'a Note)> {
        self.notes.iter().flat_map(|run| {
            let log = &dataset.logs[run.log];
            let local =
                |note: &Note| LocalTime(log.clock.seconds(log.entries[note.entry as usize].clock) + run.wrapped_s);
            log.notes[run.notes.clone()].iter().map(move |note| (local(note), log, note))
        })
    }

    pub fn labels(&self) -> impl Iterator<Item = Label> + '_ {
        std::iter::once(self.label).chain(self.aliases.iter().map(|&count| Label { count, ..self.label }))
    }

    pub fn wrap_s(&self) -> f64 {
        self.clock.wrap_s()
    }

    pub fn length_s(&self) -> f64 {
        self.recorded.length_s()
    }

    /// How long after the boot its first record came, if that is in the first wrap.
    pub fn first_age_s(&self) -> f64 {
        since_boot_s(self.recorded.start.0)
    }

    /// Whether its first record is in the first wrap of its run.
    pub fn starts_run(&self) -> bool {
        let has_no_room = self.hole_before_s < self.wrap_s() / 2.0;
        match self.start {
            Start::Gap(_) => false,
            _ if self.may_start_late() => {
                let is_usual = self.kinds != Kinds::ANCHORS && self.pace.restarts_at(self.recorded.start.0);
                let is_in_first_pause = self.pace.pauses.cost(self.first_age_s()) < LIKELY_LEAD;
                has_no_room && (is_usual || self.first_age_s() <= self.pace.ordinary_s || is_in_first_pause)
            }
            _ => has_no_room,
        }
    }

    /// Whether its run may have begun long before its first record: at the start of a stream, where only anchors are
    /// logged, or in a table whose sensor was switched on some time after the boot.
    pub fn may_start_late(&self) -> bool {
        matches!(self.start, Start::Open)
            || self.kinds == Kinds::ANCHORS
            || self.order == Order::Listed
                && self.first_age_s() > self.pace.ordinary_s
                && !self.pace.restarts_at(self.recorded.start.0)
    }

    /// Whether it follows other anchors of a mote that reuses its count, and no neighbour's clock joins the two.
    pub fn is_unconfirmed(&self) -> bool {
        self.follows && matches!(self.start, Start::Open)
    }

    /// How much the clock gained just before it, if it stepped there and no record is missing.
    pub fn step_by_pace_s(&self) -> Option<f64> {
        let Start::Gap(gap) = self.start else { return None };
        Some(split_wraps(gap.step_s - self.pace.median_s, self.wrap_s()).1)
    }

    /// Whether the gap before it is just what a step of this size would leave.
    pub fn shows_step(&self, step_s: f64) -> bool {
        self.step_by_pace_s().is_some_and(|own_s| (own_s - step_s).abs() <= ON_PACE_SHARE * step_s.abs())
    }

    /// Whether local time 0 is its boot. Some clocks start elsewhere, or run on through a reboot.
    pub fn is_from_boot(&self) -> bool {
        self.starts_run() && !self.starts_elsewhere && self.recorded.start.0 <= BOOT_STEPS * self.pace.usual_s
    }

    /// The local times in which its mote was surely running it.
    pub fn running(&self) -> Interval<LocalTime> {
        if self.is_from_boot() { Interval { start: LocalTime(0.0), ..self.recorded } } else { self.recorded }
    }
}

/// A span that has no segment yet. It counts wraps as its piece does.
pub(super) struct PieceSpan {
    /// `None` for records whose clock cannot be believed.
    pub piece: Option<PieceId>,
    pub span: Span,
}

/// Pieces, and their spans in output order.
#[derive(Default)]
pub(super) struct Cut {
    pub pieces: TiVec<PieceId, Piece>,
    pub spans: Vec<PieceSpan>,
}

impl Cut {
    pub fn append(&mut self, other: Self) {
        let (pieces, streams) = (self.pieces.len(), self.pieces.last().map_or(0, |last| usize::from(last.stream) + 1));
        let renumber = |own: PieceSpan| PieceSpan { piece: own.piece.map(|piece| piece.after(pieces)), ..own };
        self.spans.extend(other.spans.into_iter().map(renumber));
        self.pieces
            .extend(other.pieces.into_iter().map(|piece| Piece { stream: piece.stream.after(streams), ..piece }));
    }
}

/// Cuts the merged streams of one mote. Their buffers go to `spares` for reuse.
pub(super) fn cut(dataset: &Dataset, merged: &mut Merged, spares: &mut Spares) -> Cut {
    let (of_anchors, logs): (Vec<_>, Vec<_>) =
        std::mem::take(&mut merged.streams).into_iter().partition(|stream| stream.kinds == Kinds::ANCHORS);
    let mut cut = Cut::default();
    for stream in logs {
        cut.append(cut_stream(&Sequence::of(dataset, &stream, true, &mut merged.diagnostics), stream.kinds));
        spares.keep(stream);
    }
    // Where runs share a count, two anchors in a row may be of different runs although the clock rises.
    let mut boots: Vec<_> = cut
        .pieces
        .iter()
        .filter(|p| !matches!(p.start, Start::Gap(_)))
        .map(|p| (p.label, p.kinds, p.starts_run()))
        .collect();
    boots.sort_unstable();
    let trusts_clock = boots.windows(2).all(|pair| (pair[0].0, pair[0].1) != (pair[1].0, pair[1].1) || !pair[1].2);
    for mut stream in of_anchors {
        if trusts_clock && stream.is_anchor_table() {
            streams::sort_if_disordered(dataset, &mut stream, &mut merged.diagnostics);
        }
        cut.append(cut_stream(&Sequence::of(dataset, &stream, trusts_clock, &mut merged.diagnostics), stream.kinds));
    }
    share_clock_start(&mut cut.pieces);
    cut
}

/// A stream with hours between its records cannot tell a boot from a clock that starts at a few hours. So the densest
/// that shows how runs start decides for all.
fn share_clock_start(pieces: &mut Pieces) {
    let starting =
        || pieces.iter().filter(|one| one.kinds != Kinds::ANCHORS && one.starts_run() && one.hole_before_s == 0.0);
    let Some(densest) = starting().min_by(|a, b| a.pace.usual_s.total_cmp(&b.pace.usual_s)) else { return };
    let starts_elsewhere = !starting().any(|one| one.kinds == densest.kinds && one.is_from_boot());
    pieces.iter_mut().for_each(|piece| piece.starts_elsewhere = starts_elsewhere);
}

fn cut_stream(sequence: &Sequence, kinds: Kinds) -> Cut {
    let &Sequence { items, wrap_s, ref stray, .. } = sequence;
    let mut cut = Cut::default();
    let (mut position, mut previous, mut wrapped_s) = (0, None::<usize>, 0.0);
    while position < items.len() {
        let alike = stray[position..sequence.plain_end(position)].iter().take_while(|&&other| other == stray[position]);
        let run = &items[position..position + alike.count()];
        if stray[position] {
            push_to_span(&mut cut.spans, run, None, 0.0);
            position += run.len();
            continue;
        }
        match previous.and_then(|previous| Some((items[previous].raw_s, sequence.step_past(previous, position)?))) {
            Some((before_s, step_s)) if (run[0].raw_s - before_s - step_s).abs() > wrap_s / 2.0 => {
                wrapped_s += wrap_s.copysign(step_s);
            }
            Some(_) => {}
            None => {
                let piece = start_piece(sequence, kinds, position, previous.zip(cut.pieces.last_mut()));
                cut.pieces.push(piece);
                wrapped_s = 0.0;
            }
        }
        push_to_span(&mut cut.spans, run, cut.pieces.last_key(), wrapped_s);
        if let Some(piece) = cut.pieces.last_mut() {
            extend(piece, sequence.dataset, run, wrapped_s);
        }
        position += run.len();
        previous = Some(position - 1);
    }
    cut
}

/// Adds records that plainly follow one another.
fn extend(piece: &mut Piece, dataset: &Dataset, run: &[Item], wrapped_s: f64) {
    let (first, last) = (run[0], run[run.len() - 1]);
    piece.recorded = piece.recorded.hull(Interval::from_seconds((first.raw_s, last.raw_s)).shifted(wrapped_s));
    if first.count != piece.label.count && !piece.aliases.contains(&first.count) {
        piece.aliases.push(first.count);
    }
    let log = first.entry(dataset).0;
    piece.samples += run.iter().filter(|item| log.kinds[usize::from(item.kind)].role == Role::Sample).count();
    let notes_before = |entry: u32| log.notes.partition_point(|note| note.entry < entry);
    let notes = notes_before(first.index)..notes_before(last.index + 1);
    if !notes.is_empty() {
        piece.notes.push(NoteRun { log: first.log as usize, notes, wrapped_s });
    }
}

/// `before` is the position of the last believed record, and its piece.
fn start_piece(sequence: &Sequence, kinds: Kinds, position: usize, before: Option<(usize, &mut Piece)>) -> Piece {
    let &Sequence { items, order, clock, pace, wrap_s, .. } = sequence;
    let first = items[position];
    let mut piece = Piece {
        label: Label { mote: first.entry(sequence.dataset).0.mote, count: sequence.count(&first) },
        aliases: Vec::new(),
        clock,
        recorded: Interval::at(LocalTime(first.raw_s)),
        stream: StreamId::FIRST,
        file: first.entry(sequence.dataset).0.file,
        order,
        kinds,
        pace,
        first,
        samples: 0,
        notes: Vec::new(),
        start: Start::Open,
        follows: false,
        hole_before_s: sequence.hole_s(&Item { address: 0, ..first }, &first),
        hole_after_s: 0.0,
        is_closed: false,
        starts_elsewhere: false,
    };
    let Some((previous, before)) = before else { return piece };
    let last = items[previous];
    let (hole_s, step_s) = (sequence.hole_s(&last, &first), first.raw_s - last.raw_s);
    let (tick_s, began_s) = (1.0 / clock.ticks_per_second, before.recorded.start.0);
    let timer = Timer::across(&items[..=previous], &items[position..], wrap_s, tick_s);
    // A silence may end just after a wrap. The timer then keeps its phase, which is not the one that it boots with.
    let keeps_phase = timer.is_some_and(|timer| timer.keeps_phase(0.0, tick_s) && timer.rarity(tick_s).ln() > MARGIN)
        && !pace.is_same_reading(first.raw_s, began_s);
    let has_one_count = items[0].count == items[items.len() - 1].count;
    let reboots_in_pause = has_one_count && pace.pauses.hide_reboot(last.raw_s, first.raw_s, wrap_s);
    // It is normal for anchors to pause for weeks, so a small reading after a pause may be a wrap and not a reboot.
    let restarts = step_s < 0.0
        && kinds != Kinds::ANCHORS
        && !keeps_phase
        && (has_one_count && pace.pauses.favour_reboot(last.raw_s, first.raw_s, wrap_s)
            || pace.pauses.cost(step_s + wrap_s) > MARGIN)
        && (since_boot_s(first.raw_s) <= pace.ordinary_s || pace.is_boot(first.raw_s, began_s) || reboots_in_pause)
        && (step_s + wrap_s > (2.0 * hole_s).max(BOOT_STEPS * pace.usual_s)
            || pace.hides_boot(first.raw_s, step_s + wrap_s));
    // A run that ends just after a wrap may end below the reading with which the next one begins.
    let restarts_ahead = step_s >= 0.0
        && kinds != Kinds::ANCHORS
        && has_one_count
        && before.recorded.end.0 > wrap_s
        && pace.hides_boot(first.raw_s, step_s);
    piece.start = if before.label != piece.label
        || pace.boots_twice(last.raw_s, first.raw_s)
        || (restarts || restarts_ahead) && sequence.trusts_clock()
    {
        Start::Reboot
    } else if sequence.trusts_clock() {
        Start::Gap(Gap { step_s, timer })
    } else {
        Start::Open
    };
    piece.follows = hole_s == 0.0 || last.log == first.log;
    (piece.hole_before_s, before.hole_after_s) = (hole_s, hole_s);
    // A mote that hears no one writes no anchor, so only samples show that a run ended.
    before.is_closed = matches!(piece.start, Start::Reboot) && hole_s == 0.0 && kinds != Kinds::ANCHORS;
    piece
}

fn push_to_span(spans: &mut Vec<PieceSpan>, run: &[Item], piece: Option<PieceId>, wrapped_s: f64) {
    let (log, index) = (run[0].log as usize, run[0].index as usize);
    match spans.last_mut().filter(|last| last.piece == piece).map(|last| &mut last.span) {
        Some(span) if (span.log, span.entries.end, span.wrapped_s) == (log, index, wrapped_s) => {
            span.entries.end += run.len()
        }
        _ => spans
            .push(PieceSpan { piece, span: Span { log, entries: index..index + run.len(), segment: None, wrapped_s } }),
    }
}
