//! Checks that the segments of one run agree on what its clock read.
//!
//! A mote's anchors and its samples may be in separate logs, and end up in separate segments. If those ran at the same
//! time under one label, they are one run. Where their clocks differ, one has a hidden step or a wrong place.
//! The two sides of a step are timed on their own too, and must differ by no more than the step.

use super::doubt::{Doubt, Reach, Rows};
use crate::model::words::duration;
use crate::model::{Diagnostic, Instant, SegmentId, Severity, codes};
use crate::solve::joint::network::Network;
use crate::solve::joint::tuning;
use crate::solve::{Clock, ClockPoint, Solution};
use crate::timeline::{Segment, split_wraps};
use std::collections::BTreeMap;

/// A segment that has a clock, with its first and last record.
#[derive(Clone, Copy)]
pub struct Recorded<'a> {
    pub segment: SegmentId,
    pub clock: &'a Clock,
    pub first: ClockPoint,
    pub last: ClockPoint,
}

/// How far two segments' clocks differ while both ran, if that is beyond their errors.
fn difference_s(a: &Recorded, b: &Recorded, wrap_s: f64) -> Option<f64> {
    let (from, to) = (a.first.time.max(b.first.time), a.last.time.min(b.last.time));
    let middle = from + (to - from) / 2.0;
    let [a, b] = [a, b].map(|Recorded { clock, first, last, .. }| {
        let share = (middle - first.time) / (last.time - first.time).max(1.0);
        clock.point_at(first.local + (last.local - first.local) * share)
    });
    let difference_s = split_wraps((b.local - a.local) - (b.time - a.time), wrap_s).1.abs();
    let tolerance_s = tuning::SOFT_LIMIT * (a.error_s + b.error_s) + tuning::MOST_UNSEEN_STEP_S;
    (to - from >= 0.0 && difference_s > tolerance_s).then_some(difference_s)
}

/// The segments of each label and device that have a clock, by their first record.
pub fn by_label<'a>(network: &Network, solution: &'a Solution) -> Vec<Vec<Recorded<'a>>> {
    let segments = &network.timeline.segments;
    let recorded = |segment: SegmentId| {
        let clock = solution.clocks[segment].as_ref()?;
        let (first_s, last_s) = segments[segment].recorded?;
        Some(Recorded { segment, clock, first: clock.point_at(first_s), last: clock.point_at(last_s) })
    };
    let key = |one: &Recorded| (segments[one.segment].label, segments[one.segment].device);
    let mut all: Vec<Recorded> = network.timeline.segment_ids().filter_map(recorded).collect();
    all.sort_by(|a, b| key(a).cmp(&key(b)).then(a.first.time.total_cmp(&b.first.time)));
    all.chunk_by(|a, b| key(a) == key(b)).map(<[_]>::to_vec).collect()
}

/// Each is two segments, the earlier first, and how far they differ. `is_lone` tells whether one reference times a
/// segment.
fn conflicts(
    segments: &[Segment],
    alike: &[Recorded],
    is_lone: impl Fn(SegmentId) -> bool,
) -> Vec<([SegmentId; 2], f64)> {
    let mut conflicts = Vec::new();
    for (position, earlier) in alike.iter().enumerate() {
        for later in alike[position + 1..].iter().take_while(|later| later.first.time <= earlier.last.time) {
            // Two tables of samples that disagree may be of two motes that share an id. A lone reference is too little to
            // show that.
            let [a, b] = [earlier, later].map(|one| &segments[one.segment]);
            let are_one = (a.samples == 0) != (b.samples == 0) || is_lone(earlier.segment) != is_lone(later.segment);
            let found = difference_s(earlier, later, a.clock.wrap_s()).filter(|_| are_one);
            conflicts.extend(found.map(|difference_s| ([earlier.segment, later.segment], difference_s)));
        }
    }
    conflicts
}

/// Each is two parts of one run, and how far their times differ at the step between them, if the step cannot explain
/// it.
fn across_steps(network: &Network, steps_s: &[Option<f64>], solution: &Solution) -> Vec<([SegmentId; 2], f64)> {
    let mut conflicts = Vec::new();
    // The last part of this run that has a time, and the steps since.
    let mut known: Option<(SegmentId, &Clock, f64)> = None;
    for (segment, next_s) in SegmentId::all().zip(steps_s) {
        if let Some(clock) = solution.clock(segment) {
            if let Some((before, earlier, step_s)) = known {
                let [a, b] = [earlier, clock].map(|clock| clock.point_at(network.timeline.segments[before].extent.1));
                let difference_s = (a.time - b.time).abs();
                let tolerance_s =
                    tuning::STEP_SIZE_FACTOR * step_s + a.error_s + b.error_s + tuning::MOST_UNSEEN_STEP_S;
                conflicts.extend((difference_s > tolerance_s).then_some(([before, segment], difference_s)));
            }
            known = Some((segment, clock, 0.0));
        }
        known = known.zip(*next_s).map(|((before, clock, step_s), next_s)| (before, clock, step_s + next_s));
    }
    conflicts
}

/// `steps_s` is as in [`crate::timeline::Clues`].
pub fn doubts(
    network: &Network,
    steps_s: &[Option<f64>],
    solution: &Solution,
    findings: &mut Vec<Diagnostic>,
) -> Vec<Doubt> {
    let references = network.used_references(&solution.verdicts);
    let (mut doubts, mut by_mote) = (Vec::new(), BTreeMap::new());
    let labels = by_label(network, solution);
    let is_lone = |segment: SegmentId| references[network.component[segment]] <= 1.0;
    let at_once = (labels.iter().flat_map(|alike| conflicts(&network.timeline.segments, alike, is_lone)))
        .map(|conflict| (conflict, "Two logs", "were written at the same time"));
    let in_turn = across_steps(network, steps_s, solution)
        .into_iter()
        .map(|conflict| (conflict, "The two sides of a step", "are of one run"));
    for ((pair, difference_s), what, why) in at_once.chain(in_turn) {
        let [a, b] = pair.map(|segment| network.component[segment]);
        for (segment, (own, other)) in pair.into_iter().zip([(a, b), (b, a)]) {
            if own == other {
                // Any clock on the way from a linked segment to its references may be the one that stepped.
                let is_linked = solution.clock(segment).is_some_and(|clock| clock.parent.is_some());
                let rows = if is_linked { Rows::Way(segment) } else { Rows::Segment(segment, Reach::ALWAYS) };
                doubts.push(Doubt { rows, size_s: difference_s });
            } else if references[own] < tuning::CLEARLY_MORE_CREDIBLE * references[other] {
                doubts.push(Doubt { rows: Rows::Component(own, Reach::ALWAYS), size_s: difference_s });
            }
        }
        let label = network.timeline.segments[pair[0]].label;
        let message = format!(
            "{what} of {label} {why}, but disagree on its clock by {}. The errors were widened to match.",
            duration(difference_s)
        );
        let finding = Diagnostic::new(Severity::Warning, codes::SEGMENTS_OUT_OF_ORDER, message).mote(label.mote);
        let finding = finding.advice("Its clock may have been set. A further reference for that run would settle it.");
        by_mote.entry(label.mote).or_insert(finding.count(0)).count += 1;
    }
    findings.extend(by_mote.into_values());
    doubts
}
