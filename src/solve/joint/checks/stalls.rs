//! Finds the stalls that may part a run's first or last anchors from its samples.
//!
//! Where a mote keeps its anchors in a log of their own, some may end up in a segment with no samples. They may be of a
//! run that ended before its first sample. They may as well be of the run beside it in time, if its clock stalled
//! between their readings and those of its own observations. A log with both kinds of record shows which it is.

use super::concurrent::{Recorded, by_label};
use super::doubt::{Doubt, Reach, Rows};
use crate::model::words::duration;
use crate::model::{Diagnostic, Instant, Interval, Label, LocalTime, SegmentId, Severity, codes};
use crate::solve::joint::network::Network;
use crate::solve::joint::tuning;
use crate::solve::{ClockPoint, Solution};
use crate::timeline::tuning::LONGEST_STALL_S;
use std::collections::{BTreeMap, BTreeSet};

/// The stall that would put a point before or after all the observations of `host`, which span `seen`.
fn stall(host: &Recorded, seen: Interval<LocalTime>, at: ClockPoint, is_before: bool) -> Option<Doubt> {
    let own = host.clock.point_at(at.local);
    let (reach, length_s, outermost) = match is_before {
        true => (Interval::new(LocalTime::EARLIEST, seen.start), own.time - at.time, host.first),
        false => (Interval::new(seen.end, LocalTime::LATEST), at.time - own.time, host.last),
    };
    let moves = |point: ClockPoint| reach.start < LocalTime(point.local) && LocalTime(point.local) < reach.end;
    let is_stall = (tuning::SOFT_LIMIT * (own.error_s + at.error_s)..LONGEST_STALL_S).contains(&length_s);
    let rows = Rows::Segment(host.segment, Reach::within(reach));
    (is_stall && moves(at) && moves(outermost)).then_some(Doubt { rows, size_s: length_s })
}

/// `apart` is [`crate::timeline::Clues::anchors_apart`].
pub fn doubts(
    apart: &BTreeSet<SegmentId>,
    network: &Network,
    solution: &Solution,
    findings: &mut Vec<Diagnostic>,
) -> Vec<Doubt> {
    if apart.is_empty() {
        return Vec::new();
    }
    let (observed, mut doubts, mut by_mote) = (network.observed_spans(), Vec::new(), BTreeMap::new());
    let beside = |host: &Recorded, at: ClockPoint, is_before: bool| stall(host, observed[host.segment]?, at, is_before);
    for mut alike in by_label(network, solution) {
        alike.retain(|one| one.clock.status.is_timed());
        let sampled = Vec::from_iter(alike.iter().filter(|one| network.timeline.segments[one.segment].samples > 0));
        for one in alike.iter().filter(|one| apart.contains(&one.segment)) {
            let (before, after) = sampled.split_at(sampled.partition_point(|host| host.first.time <= one.last.time));
            if before.last().is_some_and(|host| host.last.time >= one.first.time) {
                continue;
            }
            let earlier = before.last().and_then(|host| beside(host, one.first, false));
            for doubt in earlier.into_iter().chain(after.first().and_then(|host| beside(host, one.last, true))) {
                let label = network.timeline.segments[one.segment].label;
                by_mote.entry(label.mote).or_insert_with(|| finding(label, doubt.size_s).count(0)).count += 1;
                doubts.push(doubt);
            }
        }
    }
    findings.extend(by_mote.into_values());
    doubts
}

fn finding(label: Label, length_s: f64) -> Diagnostic {
    let message = format!(
        "Some anchors of {label} are of a short run of their own, or its clock stalled for {}. The rows that this would \
         move have an error that covers it.",
        duration(length_s)
    );
    Diagnostic::new(Severity::Warning, codes::CLOCK_STEPPED, message).mote(label.mote)
}
