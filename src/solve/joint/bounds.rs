//! What the order of a mote's segments says: none runs into the next, and an untimed one lies between its neighbours.

use super::network::Network;
use super::tuning;
use crate::model::words::duration;
use crate::model::{DAY_S, Diagnostic, SegmentId, Severity, Status, UnixTime};
use crate::solve::{Clock, ClockPoint, Solution, Verdict};
use crate::timeline::{Segment, Timeline, sliver_s};

/// The local times between which a segment surely had its mote to itself.
fn lifetime(segment: &Segment) -> (f64, f64) {
    let (first_s, last_s) = segment.recorded.unwrap_or(segment.extent);
    (if segment.from_boot { 0.0 } else { first_s }, last_s)
}

/// Two timed segments of one log, of which the earlier ends too late or far too early.
struct Conflict {
    segments: [SegmentId; 2],
    overlap_s: f64,
    /// The earlier's local time at which the later had surely booted.
    limit_s: f64,
}

const LONGEST_DOWNTIME_S: f64 = 3650.0 * DAY_S;

fn conflicts(timeline: &Timeline, solution: &Solution) -> Vec<Conflict> {
    let mut conflicts = Vec::new();
    for succession in &timeline.successions {
        let timed: Vec<_> = succession.iter().filter_map(|&id| Some((id, solution.clock(id)?))).collect();
        for (&(a, earlier), &(b, later)) in timed.iter().zip(timed.iter().skip(1)).filter(|(a, b)| a.0 != b.0) {
            let end = earlier.point_at(lifetime(&timeline.segments[a.index()]).1);
            let start = later.point_at(lifetime(&timeline.segments[b.index()]).0);
            let overlap_s = end.time.0 - start.time.0;
            let excess_s = overlap_s - 2.0 * (end.error_s + start.error_s) - 1.0;
            if excess_s > 0.0 || -overlap_s > LONGEST_DOWNTIME_S {
                conflicts.push(Conflict { segments: [a, b], overlap_s, limit_s: end.local - excess_s });
            }
        }
    }
    conflicts
}

/// Finds segments whose times contradict their order in the log, and takes away the trust that they do not deserve.
pub fn check_order(network: &Network, solution: &mut Solution) {
    let conflicts = conflicts(network.timeline, solution);
    let components = |conflict: &Conflict| conflict.segments.map(|id| network.component[id.index()]);
    let (mut references, mut quarrels) = (vec![0.0; network.segment_count()], vec![0.0; network.segment_count()]);
    for index in (0..solution.verdicts.len()).filter(|&index| solution.verdicts[index] == Verdict::Used) {
        references[network.component_of_reference(index)] += 1.0;
    }
    conflicts.iter().flat_map(components).for_each(|component| quarrels[component] += 1.0);
    let standing = |component: usize| references[component] / tuning::square(quarrels[component]);

    for conflict in &conflicts {
        let ([earlier, later], [a, b], overlap_s) = (conflict.segments, components(conflict), conflict.overlap_s);
        let is_trailing = network.anchored_span(earlier.index()).is_none_or(|span| span.1 <= conflict.limit_s);
        let segment = &network.timeline.segments[earlier.index()];
        let (wrap_s, first_gap) = (segment.clock.wrap_s(), segment.gaps.first());
        let (severity, outcome) = if let Some(gap) =
            first_gap.filter(|_| (sliver_s(wrap_s)..4.0 * wrap_s).contains(&overlap_s))
        {
            let points = solution.clocks[earlier.index()].iter_mut().flat_map(|clock| &mut clock.points);
            points
                .filter(|point| point.local > gap.0)
                .for_each(|point| point.error_s += (overlap_s / wrap_s).ceil() * wrap_s);
            if a != b {
                distrust(network, b, Some(overlap_s), solution);
            }
            (
                Severity::Critical,
                "A wrap too many may have been counted in a gap of its log, so its errors from there on were widened to match.",
            )
        } else if a == b && is_trailing {
            solution.clocks[earlier.index()].iter_mut().for_each(|clock| clock.valid_until = conflict.limit_s);
            (Severity::Warning, "Its rows from after that boot get no time.")
        } else if a == b {
            [earlier, later].iter().for_each(|id| widen(&mut solution.clocks[id.index()], overlap_s.abs()));
            (
                Severity::Critical,
                "Anchors tie one of them to the wrong run or wrap. Their errors were widened to match, but their neighbours' times may be wrong too.",
            )
        } else {
            // Clocks that fail by decades fall back, never forward.
            let is_decades = overlap_s.abs() > LONGEST_DOWNTIME_S;
            let is_weak = |own: usize, other: usize| standing(own) < 3.0 * standing(other);
            let blame = if is_decades { [overlap_s < 0.0, overlap_s > 0.0] } else { [is_weak(a, b), is_weak(b, a)] };
            let is_hopeless = overlap_s.abs() > DAY_S && blame[0] != blame[1];
            for (component, _) in [a, b].into_iter().zip(blame).filter(|&(_, is_blamed)| is_blamed) {
                distrust(network, component, (!is_hopeless).then_some(overlap_s.abs()), solution);
            }
            match is_hopeless {
                true => (Severity::Warning, "The references on the less credible side were set aside."),
                false => (Severity::Warning, "A reference is wrong, and the errors were widened to match."),
            }
        };
        let [earlier, later] = [earlier, later].map(|id| network.timeline.segments[id.index()].label);
        let message = format!(
            "The last record of {earlier} comes {} {} its next boot, with count {}. {outcome}",
            duration(overlap_s),
            if overlap_s > 0.0 { "after" } else { "before" },
            later.count
        );
        let finding = Diagnostic::new(severity, "segments_out_of_order", message).mote(earlier.mote);
        solution.diagnostics.push(finding.advice("Check this mote's references and its last records."));
    }
}

fn widen(clock: &mut Option<Clock>, by_s: f64) {
    clock.iter_mut().flat_map(|clock| &mut clock.points).for_each(|point| point.error_s += by_s);
}

/// Widens a component's errors, or with no width given, takes its times away.
fn distrust(network: &Network, component: usize, by_s: Option<f64>, solution: &mut Solution) {
    for (clock, _) in solution.clocks.iter_mut().zip(&network.component).filter(|&(_, &own)| own == component) {
        match by_s {
            Some(by_s) => widen(clock, by_s),
            None => *clock = None,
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
            let margin_s = end.error_s.max(start.error_s) + 3.0 * tuning::MEAN_SKEW_SPREAD * running_s;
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
                    Some(3.0 * tuning::MEAN_SKEW_SPREAD),
                ));
                time += last_s - first_s;
            }
        }
    }
}
