//! What the order of a mote's segments says: none runs into the next, and an untimed one lies between its neighbours.

use super::network::Network;
use super::tuning;
use crate::model::words::duration;
use crate::model::{DAY_S, Diagnostic, SegmentId, Severity, Status, UnixTime};
use crate::solve::{Clock, ClockPoint, Solution, Verdict};
use crate::timeline::{Segment, Timeline};

/// The local times between which a segment surely had its mote to itself.
fn lifetime(segment: &Segment) -> (f64, f64) {
    let (first_s, last_s) = segment.recorded.unwrap_or(segment.extent);
    (if segment.from_boot { 0.0 } else { first_s }, last_s)
}

/// Finds segments whose times contradict their order in the log, and takes away the trust that they do not deserve.
pub fn check_order(network: &Network, solution: &mut Solution) {
    const LONGEST_DOWNTIME_S: f64 = 3650.0 * DAY_S;
    let timeline = network.timeline;
    let mut references = vec![0; network.segment_count()];
    for index in (0..solution.verdicts.len()).filter(|&index| solution.verdicts[index] == Verdict::Used) {
        references[network.component_of_reference(index)] += 1;
    }
    for succession in &timeline.successions {
        let timed: Vec<SegmentId> = succession.iter().copied().filter(|&id| solution.clock(id).is_some()).collect();
        for pair in timed.windows(2).filter(|pair| pair[0] != pair[1]) {
            let (Some(earlier), Some(later)) = (solution.clock(pair[0]), solution.clock(pair[1])) else { continue };
            let segments = [&timeline.segments[pair[0].index()], &timeline.segments[pair[1].index()]];
            let (end, start) = (earlier.point_at(lifetime(segments[0]).1), later.point_at(lifetime(segments[1]).0));
            let overlap_s = end.time.0 - start.time.0;
            let excess_s = overlap_s - 2.0 * (end.error_s + start.error_s) - 1.0;
            if excess_s <= 0.0 && -overlap_s < LONGEST_DOWNTIME_S {
                continue;
            }
            let [a, b] = [pair[0], pair[1]].map(|id| network.component[id.index()]);
            let outcome = if a == b {
                let anchored_until_s = network.anchored_span(pair[0].index()).map_or(0.0, |span| span.1);
                solution.clocks[pair[0].index()]
                    .iter_mut()
                    .for_each(|clock| clock.valid_until = (end.local - excess_s).max(anchored_until_s));
                "Its rows from after that boot get no time."
            } else {
                let is_weak = |own: usize, other: usize| references[own] < 3 * references[other];
                let is_hopeless = overlap_s.abs() > DAY_S && is_weak(a, b) != is_weak(b, a);
                for (component, _) in [(a, b), (b, a)].into_iter().filter(|&(own, other)| is_weak(own, other)) {
                    distrust(network, component, (!is_hopeless).then_some(overlap_s.abs()), solution);
                }
                if is_hopeless {
                    "The side with fewer references is wrong, and they were set aside."
                } else {
                    "A reference is wrong, and the errors were widened to match."
                }
            };
            let (gap, next) = (duration(overlap_s), segments[1].label.count);
            let relation = if overlap_s > 0.0 { "after" } else { "before" };
            let message = format!(
                "The last record of {} comes {gap} {relation} the boot with count {next}. {outcome}",
                segments[0].label
            );
            let finding =
                Diagnostic::new(Severity::Warning, "segments_out_of_order", message).mote(segments[0].label.mote);
            solution.diagnostics.push(finding.advice("Check this mote's references and its last records."));
        }
    }
}

/// Widens a component's errors, or with no width given, takes its times away.
fn distrust(network: &Network, component: usize, by_s: Option<f64>, solution: &mut Solution) {
    for (clock, _) in solution.clocks.iter_mut().zip(&network.component).filter(|&(_, &own)| own == component) {
        match (by_s, clock.as_mut()) {
            (Some(by_s), Some(clock)) => clock.points.iter_mut().for_each(|point| point.error_s += by_s),
            _ => *clock = None,
        }
    }
    for (index, verdict) in solution.verdicts.iter_mut().enumerate() {
        if by_s.is_none() && *verdict == Verdict::Used && network.component_of_reference(index) == component {
            *verdict = Verdict::Rejected;
        }
    }
}

/// Gives each untimed segment between two timed ones the middle of the time that it can have run in.
pub fn bound_untimed(timeline: &Timeline, solution: &mut Solution) {
    let life = |id: SegmentId| lifetime(&timeline.segments[id.index()]);
    for succession in &timeline.successions {
        let is_timed =
            |&position: &usize| solution.clock(succession[position]).is_some_and(|clock| clock.status.is_timed());
        let timed: Vec<usize> = (0..succession.len()).filter(is_timed).collect();
        for pair in timed.windows(2) {
            let (before, between, after) =
                (succession[pair[0]], &succession[pair[0] + 1..pair[1]], succession[pair[1]]);
            let (Some(earlier), Some(later)) = (solution.clock(before), solution.clock(after)) else { continue };
            let (end, start) =
                (earlier.point_at(life(before).1.min(earlier.valid_until)), later.point_at(life(after).0));
            let running_s: f64 = between.iter().map(|&id| life(id).1 - life(id).0).sum();
            let margin_s = end.error_s.max(start.error_s) + 3.0 * tuning::MEAN_SKEW * running_s;
            // All of it may have fallen at any one of the reboots.
            let downtime_s = start.time.0 - end.time.0 - running_s;
            if downtime_s < -2.0 * margin_s {
                continue;
            }
            let error_s = downtime_s.abs() / 2.0 + margin_s;
            let mut time = end.time.0 + downtime_s / 2.0;
            for &id in between {
                let (first_s, last_s) = life(id);
                let point =
                    |after_s: f64| ClockPoint { local: first_s + after_s, time: UnixTime(time + after_s), error_s };
                let points = vec![point(0.0), point((last_s - first_s).max(1.0))];
                solution.clocks[id.index()].get_or_insert(Clock::through(
                    points,
                    Status::Bounded,
                    Some(3.0 * tuning::MEAN_SKEW),
                ));
                time += last_s - first_s;
            }
        }
    }
}
