//! Cuts a chain into pieces, and into the spans that give each record its piece and wrap.

use super::Span;
use super::chains::Item;
use super::gaps::{self, Crossing};
use super::pieces::{NoteRun, Own, Piece};
use super::sequence::Sequence;
use crate::model::{BLOCK, Dataset, Label, Order, Role, SegmentId};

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

pub(super) fn cut(sequence: &Sequence) -> CutChain {
    let &Sequence { items, wrap_s, ref stray, .. } = sequence;
    let mut cut = CutChain { pieces: Vec::new(), spans: Vec::new() };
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
                let piece = start_piece(sequence, previous, position, cut.pieces.last_mut());
                cut.pieces.push(piece);
                wrapped_s = 0.0;
            }
        }
        push_to_span(&mut cut.spans, run, Some(SegmentId(cut.pieces.len() as u32 - 1)), wrapped_s);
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
    piece.first_s = piece.first_s.min(first.raw_s + wrapped_s);
    piece.last_s = piece.last_s.max(last.raw_s + wrapped_s);
    if first.count != piece.label.count && !piece.aliases.contains(&first.count) {
        piece.aliases.push(first.count);
    }
    let Some(own) = &mut piece.own else { return };
    let log = first.entry(dataset).0;
    own.samples += run.iter().filter(|item| log.kinds[usize::from(item.kind)].role == Role::Sample).count();
    let notes_before = |entry: u32| log.notes.partition_point(|note| note.entry < entry);
    let notes = notes_before(first.index)..notes_before(last.index + 1);
    if !notes.is_empty() {
        own.notes.push(NoteRun { log: first.log as usize, notes, wrapped_s });
    }
}

fn start_piece(sequence: &Sequence, previous: Option<usize>, position: usize, before: Option<&mut Piece>) -> Piece {
    let &Sequence { items, order, clock, ref cadence, .. } = sequence;
    let first = items[position];
    let last = previous.map(|previous| &items[previous]);
    let has_hole = last.is_some_and(|last| order == Order::Addressed && last.hole_before(&first) > 0);
    let crossing =
        previous.filter(|&previous| sequence.count(&items[previous]) == sequence.count(&first)).map(|previous| {
            let tick_s = 1.0 / clock.ticks_per_second;
            gaps::crossing(&items[..=previous], &items[position..], cadence, sequence.wrap_s, tick_s)
        });
    let hole_s = last.map_or(0.0, |last| cadence.hole_s(last, &first));
    let follows_reboot = last.is_some() && !has_hole && crossing.is_none_or(|crossing| crossing == Crossing::Reboot);
    if let Some(own) = before.and_then(|before| before.own.as_mut()) {
        own.closed = follows_reboot;
        own.unrecorded_s.1 = hole_s;
    }
    let may_run_on = crossing.is_some_and(|crossing| crossing != Crossing::Reboot);
    let own = Own {
        chain: 0,
        order,
        first,
        samples: 0,
        notes: Vec::new(),
        crossing,
        surely_follows: last.is_some_and(|last| !has_hole || last.log == first.log),
        follows_hole: has_hole || last.is_none() && order == Order::Addressed && first.address as usize > BLOCK,
        unrecorded_s: (hole_s, 0.0),
        closed: false,
    };
    Piece {
        label: Label { mote: first.entry(sequence.dataset).0.mote, count: sequence.count(&first) },
        aliases: Vec::new(),
        clock,
        first_s: first.raw_s,
        last_s: first.raw_s,
        margin_s: cadence.ordinary_s,
        from_boot: follows_reboot || first.raw_s <= cadence.ordinary_s && !may_run_on,
        run: 0,
        own: Some(own),
    }
}

fn push_to_span(spans: &mut Vec<Span>, run: &[Item], segment: Option<SegmentId>, wrapped_s: f64) {
    let (log, index) = (run[0].log as usize, run[0].index as usize);
    match spans.last_mut() {
        Some(span)
            if (span.log, span.entries.end, span.segment, span.wrapped_s) == (log, index, segment, wrapped_s) =>
        {
            span.entries.end += run.len();
        }
        _ => spans.push(Span { log, entries: index..index + run.len(), segment, wrapped_s }),
    }
}
