//! Settles the doubt of each segment, once it is known which references its anchors lead to.

use super::Timeline;
use super::assemble::Homes;
use super::assignment::{Assignment, State};
use super::ids::PieceId;
use super::pieces::{Piece, Start};
use super::references::Listed;
use super::tracks::Scales;
use crate::model::{MoteId, SegmentId};
use rustc_hash::{FxHashMap, FxHashSet};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// How far to trust the time that the assignment gave a segment.
pub(super) struct RoughTime {
    /// The doubt that it gets if no reference reaches it through anchors. `None` if it has no place in real time.
    pub fallback_s: Option<f64>,
    /// The size of all the steps in its run. The assignment may have used the offset from before or after each.
    pub stepped_s: f64,
    /// Whether any of those steps is in doubt.
    pub may_not_have_stepped: bool,
}

/// Doubts each reference that alone times a network, if it or a piece of that network is among the conflicts.
pub(super) fn blame_lone_references(assignment: &Assignment, homes: &Homes, timeline: &mut Timeline) {
    let (components, mut conflicts_s) = (timeline.components(), timeline.per_component(0.0f64));
    for &(node, conflict_s) in &assignment.conflicts {
        if let Some(component) = homes[node].map(|home| components[home.segment]) {
            conflicts_s[component] = conflicts_s[component].max(conflict_s);
        }
    }
    let mut used = Vec::from_iter(timeline.references.iter().filter(|reference| !reference.excluded));
    used.sort_by_key(|reference| components[reference.segment]);
    for own in used.chunk_by(|a, b| components[a.segment] == components[b.segment]) {
        if let [only] = own {
            timeline.segments[only.segment].wrap_doubt_s += conflicts_s[components[only.segment]];
        }
    }
}

/// The motes whose observations did not all end up in whole series, where the solver would see a wrong rate.
pub(super) fn unexplained_rates(
    Assignment { state, steps, .. }: &Assignment,
    homes: &Homes,
    listed: &[Listed],
) -> FxHashSet<MoteId> {
    let unplaced = state.track_nodes().filter(|&(node, _)| homes[node].is_none()).map(|(_, track)| track.label);
    // References have no track if nothing else knows their run.
    let tracked: FxHashSet<_> = state.tracks.iter().map(|track| track.label).collect();
    let unmatched = listed.iter().map(|one| one.reference.label).filter(|label| !tracked.contains(label));
    // A gap parts a series unless it was closed, or is just the size of a step, which then explains the observations.
    let steps: FxHashMap<PieceId, f64> = steps.iter().copied().collect();
    let segment = |id: PieceId| homes[id.node()].map(|home| home.segment);
    let is_cut = |&(id, piece): &(PieceId, &Piece)| match (piece.start, steps.get(&id)) {
        (_, Some(&step_s)) => !piece.shows_step(step_s),
        (Start::Gap(_), None) => segment(id) != segment(id.previous()),
        _ => piece.is_unconfirmed(),
    };
    let cut = state.pieces.iter_enumerated().filter(is_cut);
    unplaced.chain(unmatched).chain(cut.map(|(_, piece)| piece.label)).map(|label| label.mote).collect()
}

/// Raises each segment's doubt to that of its surest way to a reference.
pub(super) fn spread(state: &State, scales: &Scales, rough: &[RoughTime], timeline: &mut Timeline) {
    let least_s = by_surest_way(state, scales, rough, timeline);
    for ((segment, rough), least_s) in timeline.segments.iter_mut().zip(rough).zip(least_s) {
        let unreached_s = rough.fallback_s.map_or(0.0, |fallback_s| segment.wrap_doubt_s + fallback_s);
        segment.wrap_doubt_s = least_s.unwrap_or(unreached_s);
    }
}

/// For each segment that anchors connect to a reference, the largest doubt on the way for which that is least. A
/// reference that disagrees with the assignment adds its miss, since the solver cannot find a lone reference wrong.
fn by_surest_way(state: &State, scales: &Scales, rough: &[RoughTime], timeline: &Timeline) -> Vec<Option<f64>> {
    let mut neighbours = timeline.per_segment(Vec::new());
    for link in timeline.anchors.chunk_by(|a, b| (a.receiver, a.sender) == (b.receiver, b.sender)) {
        neighbours[link[0].receiver].push(link[0].sender);
        neighbours[link[0].sender].push(link[0].receiver);
    }
    // No doubt is negative, so their bits sort as they do.
    let reach = |doubt_s: f64, segment: SegmentId| Reverse((doubt_s.to_bits(), segment));
    let mut queue = BinaryHeap::new();
    for reference in timeline.references.iter().filter(|reference| !reference.excluded) {
        let (segment, rough) = (&timeline.segments[reference.segment], &rough[reference.segment]);
        let miss_s = (reference.time - segment.rough_time(reference.local_time(), scales.of(segment.label.mote))).abs();
        let disagrees = rough.fallback_s.is_some() && miss_s > state.rough_tolerance_s() + rough.stepped_s;
        queue.push(reach(segment.wrap_doubt_s + if disagrees { miss_s } else { 0.0 }, reference.segment));
    }
    let mut least_s = timeline.per_segment(None);
    while let Some(Reverse((doubt, segment))) = queue.pop() {
        if least_s[segment].is_none() {
            let doubt_s = *least_s[segment].insert(f64::from_bits(doubt));
            let onward = neighbours[segment].iter().filter(|&&other| least_s[other].is_none());
            queue.extend(onward.map(|&other| reach(doubt_s.max(timeline.segments[other].wrap_doubt_s), other)));
        }
    }
    least_s
}
