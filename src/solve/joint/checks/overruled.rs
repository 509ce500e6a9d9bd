//! Finds where the fit overruled a whole series of observations that agree among themselves.
//!
//! Chance seldom spoils several observations alike. So the fault may as well lie in what overruled them: a link to the
//! wrong run, or through a clock whose step nothing showed.

use super::doubt::{Doubt, Rows};
use crate::model::{SegmentId, Status, stats};
use crate::solve::faults::Fault;
use crate::solve::joint::adjustment::Adjustment;
use crate::solve::joint::tuning;
use crate::solve::{Solution, Verdict};
use crate::timeline::Reference;
use crate::timeline::tuning::{MOST_DRIFT_RATE, MOST_SEEN_STEP_S, REFERENCE_NOISE_S};
use rustc_hash::FxHashSet;

pub fn doubts(adjustment: &Adjustment, solution: &Solution) -> Vec<Doubt> {
    let overruled = references(adjustment, solution).into_iter().chain(links(adjustment, solution));
    overruled.map(|(segment, size_s)| Doubt { rows: Rows::Way(segment), size_s }).collect()
}

/// The segments whose references were all rejected although they may be right, each with their miss.
fn references(adjustment: &Adjustment, solution: &Solution) -> Vec<(SegmentId, f64)> {
    let (timeline, occasion) = (adjustment.network.timeline, &adjustment.network.visits.occasion);
    let given: Vec<_> = timeline.references.iter().enumerate().filter(|(_, reference)| !reference.excluded).collect();
    let is_rejected = |&(index, _): &(usize, &Reference)| solution.verdicts[index] == Verdict::Rejected;
    let sound_occasions: FxHashSet<usize> =
        given.iter().filter(|one| !is_rejected(one)).map(|one| occasion[one.0]).collect();
    let overruled = |own: &[(usize, &Reference)]| {
        let segment = own[0].1.segment;
        let miss_s = |index: usize| adjustment.reference_miss_s(index);
        let may_be_right = |&&(index, reference): &&(usize, &Reference)| {
            let from_rough_s = reference.time - timeline.segments[segment].rough_time(reference.local_time(), 1.0);
            let has_placed_it = from_rough_s.abs() < tuning::OVERRULED_SHARE * miss_s(index).abs();
            // Its source was right about another clock at the time, and a typing error would not come twice.
            let repeats = |&(other, twin): &(usize, &Reference)| {
                let tolerance_s =
                    REFERENCE_NOISE_S + reference.precision_s + MOST_DRIFT_RATE * (twin.time - reference.time).abs();
                occasion[other] != occasion[index] && (miss_s(other) - miss_s(index)).abs() <= tolerance_s
            };
            let is_vouched_for =
                || sound_occasions.contains(&occasion[index]) && own.iter().take(tuning::ROBUST_POINTS).any(repeats);
            // Week rollovers and leap seconds are surely the receiver's fault. Whole hours may instead be a clock that
            // was set.
            let fault = Fault::matching(miss_s(index), REFERENCE_NOISE_S);
            !matches!(fault, Some(Fault::WeekRollover | Fault::LeapSeconds)) && (has_placed_it || is_vouched_for())
        };
        // The others may be mistyped, and then say nothing either way.
        let misses_s: Vec<f64> = own.iter().filter(may_be_right).map(|one| miss_s(one.0).abs()).collect();
        (misses_s.len() > 1).then(|| (segment, misses_s.into_iter().fold(f64::INFINITY, f64::min)))
    };
    let by_segment = given.chunk_by(|a, b| a.1.segment == b.1.segment);
    by_segment.filter(|own| own.iter().all(is_rejected)).filter_map(overruled).collect()
}

/// The ends of the links whose anchors were all rejected, by what may be a step. An end with references of its own is
/// left out, since they confirm it.
fn links(adjustment: &Adjustment, solution: &Solution) -> Vec<(SegmentId, f64)> {
    let mut found = Vec::new();
    for link in adjustment.network.links.iter().filter(|link| link.anchors.len() >= tuning::LEAST_LINE_POINTS) {
        if solution.anchor_rejected[link.anchors.clone()].contains(&false) {
            continue;
        }
        let misses_s = &adjustment.residuals_s[link.anchors.clone()];
        let miss_s = stats::median(misses_s.iter().copied()).unwrap_or(0.0).abs();
        let is_linked = |&end: &SegmentId| solution.clock(end).is_some_and(|clock| clock.status != Status::Anchored);
        let ends = [link.receiver, link.sender].into_iter().filter(is_linked).filter(|_| miss_s < MOST_SEEN_STEP_S);
        found.extend(ends.map(|end| (end, miss_s)));
    }
    found
}
