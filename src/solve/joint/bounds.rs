//! Bounds the time of an untimed segment by the timed ones before and after it in its log.

use super::tuning;
use crate::model::{SegmentId, Status, UnixTime};
use crate::solve::{Clock, ClockPoint, Solution};
use crate::timeline::tuning::MOST_SEEN_STEP_S;
use crate::timeline::{Segment, Timeline};

/// The local times between which a segment was surely running.
pub fn lifetime(segment: &Segment) -> (f64, f64) {
    let (first_s, last_s) = segment.recorded.unwrap_or(segment.extent);
    (if segment.from_boot { 0.0 } else { first_s }, last_s)
}

/// How far an untimed segment's clock may have been set ahead. With nothing to compare it to, that looks like a gap.
fn may_have_skipped_s(segment: &Segment) -> f64 {
    segment.gaps.iter().map(|gap| gap.1 - gap.0).filter(|&gap_s| gap_s < MOST_SEEN_STEP_S).fold(0.0, f64::max)
}

/// How long two segments that follow each other in one log may have run side by side. They may be one run, whose records
/// in another log all joined one of them. `is_shared` tells whether either has such records.
fn may_overlap_s(earlier: &Segment, later: &Segment, is_shared: bool) -> f64 {
    let may_be_one =
        earlier.label == later.label && (earlier.samples == 0 || (later.samples == 0 || is_shared) && !later.from_boot);
    if may_be_one { (lifetime(earlier).1 - lifetime(later).0).max(0.0) } else { 0.0 }
}

/// Gives each untimed segment between two timed ones the middle of the time that it can have run in.
pub fn bound_untimed(timeline: &Timeline, solution: &mut Solution) {
    let running = |id: SegmentId| lifetime(&timeline.segments[id]);
    let mut logs = timeline.per_segment(0);
    timeline.successions.iter().flatten().for_each(|id| logs[id.index()] += 1);
    let overlap_s = |two: &[SegmentId]| {
        let is_shared = two.iter().any(|id| logs[id.index()] > 1);
        may_overlap_s(&timeline.segments[two[0]], &timeline.segments[two[1]], is_shared)
    };
    for succession in &timeline.successions {
        let is_timed = |&position: &usize| solution.clock(succession[position]).is_some();
        let timed: Vec<usize> = (0..succession.len()).filter(is_timed).collect();
        for pair in timed.windows(2) {
            let (before, between, after) =
                (succession[pair[0]], &succession[pair[0] + 1..pair[1]], succession[pair[1]]);
            let (Some(earlier), Some(later)) = (solution.clock(before), solution.clock(after)) else { continue };
            let (end, start) =
                (earlier.point_at(running(before).1.min(earlier.valid_until)), later.point_at(running(after).0));
            let running_s: f64 = between.iter().map(|&id| running(id).1 - running(id).0).sum();
            let margin_s = end.error_s.max(start.error_s) + tuning::MOST_UNTIMED_SKEW * running_s;
            // The whole downtime may have come at any one of the reboots.
            let downtime_s = start.time.0 - end.time.0 - running_s;
            if downtime_s < -2.0 * margin_s {
                continue;
            }
            let skipped_s: f64 = between.iter().map(|&id| may_have_skipped_s(&timeline.segments[id])).sum();
            let overlap_s: f64 = succession[pair[0]..=pair[1]].windows(2).map(overlap_s).sum();
            let error_s = downtime_s.abs() / 2.0 + margin_s + skipped_s + overlap_s;
            let mut time = end.time.0 + downtime_s / 2.0;
            for &id in between {
                let (first_s, last_s) = running(id);
                let point =
                    |after_s: f64| ClockPoint { local: first_s + after_s, time: UnixTime(time + after_s), error_s };
                let points = vec![point(0.0), point((last_s - first_s).max(1.0))];
                solution.clocks[id].get_or_insert(Clock::through(
                    points,
                    Status::Bounded,
                    Some(tuning::MOST_UNTIMED_SKEW),
                ));
                time += last_s - first_s;
            }
        }
    }
}
