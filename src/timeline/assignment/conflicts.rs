//! Finds the places in real time that disagree, once all are known. Where a lone reference gave one of them, it may be
//! mistyped.

use super::lifetime::Lifetime;
use super::odds::Tolerance;
use super::runs::may_be_two;
use super::state::{Run, State};
use crate::model::{Instant, Interval, NetworkTime};
use crate::timeline::ids::{NodeId, PieceId, RunId};
use crate::timeline::times::RunTime;
use crate::timeline::tuning::{MOST_SEEN_STEP_S, STRAY_REACH};
use crate::timeline::{is_mistake_size, since_boot_s, split_wraps};

/// A run in real time. It counts wraps from the one in which it was first seen.
struct Placed<'a> {
    run: &'a Run,
    /// The piece that holds it, or else the one that heard it, or else references that agree on it.
    witness: NodeId,
    origin: NetworkTime,
    span: Interval<RunTime>,
    is_from_boot: bool,
}

impl<'a> Placed<'a> {
    fn of(state: &'a State, id: RunId) -> Option<Self> {
        let (run, head) = (&state.runs[id], state.head(id));
        let piece = run.first_piece().or_else(|| state.longest_track(run).receiver());
        let witness = piece.map(PieceId::node).or((run.observations > 1).then_some(run.head))?;
        let lifetime = (head.cluster == state.real_time()).then(|| Lifetime::of(state, run))?;
        let wrapped_s = lifetime.first.at.wrap_start(run.wrap_s).0;
        let (origin, span) = (head.origin + wrapped_s, lifetime.span().shifted(-wrapped_s));
        Some(Self { run, witness, origin, span, is_from_boot: lifetime.first.is_closed })
    }

    /// Whether their readings and logs would let the two be one run, were it not for their times.
    fn may_be(&self, other: &Self, state: &State) -> bool {
        let Some((a, b)) = self.run.first_piece().zip(other.run.first_piece()) else {
            return self.span.overlaps(other.span);
        };
        let (first, second) = if a < b { (self, other) } else { (other, self) };
        let readings_fit = match state.pieces[a].stream == state.pieces[b].stream {
            true => first.span.end <= second.span.start,
            false => state.pieces[a].kinds.meets(state.pieces[b].kinds) || self.span.overlaps(other.span),
        };
        readings_fit && state.may_be_one_run(a, b, self.is_from_boot && other.is_from_boot)
    }
}

/// The pieces and references that may have misplaced a run, each with how far.
///
/// Two runs of one label are in conflict if both would have been running at once, or if they may be one and their
/// origins differ by just what a wrong zone or date would make. Either the clock stepped, or one place is wrong.
pub(super) fn find(state: &State) -> Vec<(NodeId, f64)> {
    let mut suspects = Vec::new();
    for runs in state.runs_by_label(1) {
        let mut placed = Vec::from_iter(runs.into_iter().filter_map(|run| Placed::of(state, run)));
        placed.sort_by(|a, b| a.origin.total_cmp(&b.origin));
        for (at, earlier) in placed.iter().enumerate() {
            for later in placed[at + 1..].iter().take(STRAY_REACH) {
                let (apart_s, wrap_s) = (later.origin - earlier.origin, earlier.run.wrap_s);
                let age_s = since_boot_s(earlier.span.end.max(later.span.end).0);
                let (miss_s, tolerance_s) =
                    (split_wraps(apart_s, wrap_s).1.abs(), Tolerance::over(state.faulty_rate, age_s, wrap_s).sound_s);
                // Origins that are days apart say nothing by themselves, since a clock may start at any reading.
                let are_at_once = match apart_s < MOST_SEEN_STEP_S {
                    true => !may_be_two(earlier.span.end, apart_s),
                    false => earlier.span.intersection(later.span.shifted(apart_s)).length_s() > 0.0,
                };
                let is_mistake = miss_s < MOST_SEEN_STEP_S && is_mistake_size(miss_s, tolerance_s, None);
                if miss_s >= tolerance_s && (are_at_once || is_mistake && earlier.may_be(later, state)) {
                    suspects.extend([earlier, later].map(|one| (one.witness, apart_s)));
                }
            }
        }
    }
    suspects
}
