//! Ties a piece to a run of its own log that is several gaps away, but is known to have lasted as far as the piece.
//!
//! A track or another stream may span many gaps, and joins the first piece that it places. It must still count for the
//! other pieces, or a stray observation would place them with no rival.

use super::ties::{Kind, Round, Tie};
use crate::model::Interval;
use crate::timeline::ids::{PieceId, RunId};
use crate::timeline::streams::Kinds;
use crate::timeline::tuning::MOST_WRAPS;
use rustc_hash::FxHashSet;

pub(super) fn ties(round: &Round, known: RunId) -> Vec<Tie> {
    let (state, run) = (round.state, &round.state.runs[known]);
    let cluster = state.head(known).cluster;
    let reach = run.seen_span().into_iter().fold(round.lifetimes[known].span(), Interval::hull);
    let gain = -(round.count_models.get(run.label).reboot_in_gap * round.lifetimes[known].last.pauses.novelty()).ln();
    let mut ties = Vec::new();
    for own in run.pieces.chunk_by(|a, b| state.family[a.id] == state.family[b.id]) {
        let (first, last) = (own[0], own[own.len() - 1]);
        let (start, end) = (state.recorded(run, first).start, state.recorded(run, last).end);
        let (head, tail) = (state.family[first.id], state.family_end(first.id));
        let step_s = state.pieces[first.id].pace.ordinary_s;
        let from = if start - reach.start > step_s { head } else { first.id };
        let to = if reach.end - end > step_s { tail } else { last.id.next() };
        let pieces = || (usize::from(from)..usize::from(to)).map(PieceId::from);
        // A cluster that is only one gap away has the ties of that gap, which weigh the same evidence. Those say
        // next to nothing of single anchors, though, which the samples around them show to be of this run.
        let is_among_samples = state.pieces[first.id].kinds == Kinds::ANCHORS
            && state.pieces[round.main_piece(known)].kinds != Kinds::ANCHORS
            && !round.count_models.reuses(run.label);
        let beside = pieces().zip(pieces().skip(1)).map(|(a, b)| [a, b].map(|piece| state.node(piece).cluster));
        let near: FxHashSet<_> =
            beside.filter(|both| both.contains(&cluster) && !is_among_samples).flatten().chain([cluster]).collect();
        let mut tied = FxHashSet::default();
        for piece in pieces().filter(|&piece| !near.contains(&state.node(piece).cluster)) {
            let other = state.node(piece).run;
            let Some(&member) = state.runs[other].pieces.iter().find(|one| one.id == piece) else { continue };
            let recorded = state.recorded(&state.runs[other], member);
            let (nearest, room) = match piece {
                _ if piece < first.id => (recorded.end, Interval::new(reach.start, start)),
                _ if piece > last.id => (recorded.start, Interval::new(end, reach.end)),
                _ => (recorded.start, Interval::new(start, end)),
            };
            let (least, most) = ((nearest - room.end) / run.wrap_s, (nearest - room.start) / run.wrap_s);
            if most - least > MOST_WRAPS || !tied.insert(other) {
                continue;
            }
            let (nodes, runs) = ((state.runs[other].head, run.head), (other, known));
            let tie = |wraps: i64| Tie::new(Kind::Sibling, nodes, runs, wraps as f64 * run.wrap_s, gain);
            ties.extend((least.ceil() as i64..=most.floor() as i64).map(tie));
        }
    }
    ties
}
