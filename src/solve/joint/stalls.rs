//! Covers a stall that parts a run's first or last anchors from its samples.
//!
//! Where a mote keeps its anchors in a log of their own, some may end up in a segment with no samples. They may be of a
//! run that ended before its first sample. They may as well be of the run beside it in time, if its clock stalled
//! between their readings and those of its own observations. A log with both kinds of record shows which it is.

use super::concurrent::{Recorded, by_label};
use super::network::Network;
use super::tuning;
use crate::model::words::duration;
use crate::model::{Dataset, Diagnostic, Instant, Interval, LocalTime, Log, Role, SegmentId, Severity, codes};
use crate::solve::{ClockPoint, Solution, doubts};
use crate::timeline::Timeline;
use crate::timeline::tuning::MOST_SEEN_STEP_S;
use std::collections::{BTreeMap, BTreeSet};

/// A stall that a segment's clock may have made before its first observation, or after its last.
struct Stall {
    segment: SegmentId,
    /// The local times that it would move.
    reach: Interval<LocalTime>,
    length_s: f64,
}

/// The segments that have no samples, and records in a log that has none either.
pub fn anchors_apart(dataset: &Dataset, timeline: &Timeline) -> BTreeSet<SegmentId> {
    let has_samples = |log: &Log| log.entries.iter().any(|entry| log.kind(entry).role == Role::Sample);
    let has_samples = Vec::from_iter(dataset.logs.iter().map(has_samples));
    // A timeline may be solved without its dataset, and then nothing is known of its logs.
    let spans = timeline.spans.iter().filter(|span| has_samples.get(span.log) == Some(&false));
    spans.filter_map(|span| span.segment).filter(|&segment| timeline.segments[segment].samples == 0).collect()
}

/// The stall that would put a point before or after all the observations of `host`, which span `seen`.
fn stall(host: &Recorded, seen: Interval<LocalTime>, at: ClockPoint, is_before: bool) -> Option<Stall> {
    let own = host.clock.point_at(at.local);
    let (reach, length_s, outermost) = match is_before {
        true => (Interval::new(LocalTime::EARLIEST, seen.start), own.time - at.time, host.first),
        false => (Interval::new(seen.end, LocalTime::LATEST), at.time - own.time, host.last),
    };
    let moves = |point: ClockPoint| reach.start < LocalTime(point.local) && LocalTime(point.local) < reach.end;
    let is_stall = (tuning::SOFT_LIMIT * (own.error_s + at.error_s)..MOST_SEEN_STEP_S).contains(&length_s);
    (is_stall && moves(at) && moves(outermost)).then_some(Stall { segment: host.segment, reach, length_s })
}

fn find(apart: &BTreeSet<SegmentId>, network: &Network, solution: &Solution) -> Vec<Stall> {
    if apart.is_empty() {
        return Vec::new();
    }
    let (observed, mut stalls) = (network.observed_spans(), Vec::new());
    let beside = |host: &Recorded, at: ClockPoint, is_before: bool| stall(host, observed[host.segment]?, at, is_before);
    for alike in by_label(network, solution) {
        let sampled = Vec::from_iter(alike.iter().filter(|one| network.timeline.segments[one.segment].samples > 0));
        for one in alike.iter().filter(|one| apart.contains(&one.segment)) {
            let (before, after) = sampled.split_at(sampled.partition_point(|host| host.first.time <= one.last.time));
            if before.last().is_none_or(|host| host.last.time < one.first.time) {
                stalls.extend(before.last().and_then(|host| beside(host, one.first, false)));
                stalls.extend(after.first().and_then(|host| beside(host, one.last, true)));
            }
        }
    }
    stalls
}

/// `apart` is from [`anchors_apart`].
pub fn cover(apart: &BTreeSet<SegmentId>, network: &Network, solution: &mut Solution) {
    let mut findings = BTreeMap::new();
    for Stall { segment, reach, length_s } in find(apart, network, solution) {
        if let Some(clock) = &mut solution.clocks[segment] {
            let reach = reach.widened(doubts::widest_step_s(clock));
            doubts::widen(clock, |local| if (reach.start..=reach.end).contains(&local) { length_s } else { 0.0 });
        }
        let label = network.timeline.segments[segment].label;
        let message = format!(
            "Some anchors of {label} are of a short run of their own, or its clock stalled for {}. The rows that this \
             would move have an error that covers it.",
            duration(length_s)
        );
        let finding = Diagnostic::new(Severity::Warning, codes::CLOCK_STEPPED, message).mote(label.mote);
        findings.entry(label.mote).or_insert(finding.count(0)).count += 1;
    }
    solution.diagnostics.extend(findings.into_values());
}
