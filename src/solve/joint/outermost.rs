//! Widens the errors where a rejected observation may be right, and show a step that the timeline could not find.
//!
//! A clock is known to have run on only where a series of accepted observations spans the time: one neighbour's
//! anchors, or its own references. A rejected observation outside all of those is the only witness there.

use super::adjustment::Adjustment;
use super::network::{merge_stretches, span_of};
use super::tuning::UNRELIABLE_SOURCE_FAULTS;
use crate::model::{Dataset, Interval, LocalTime, SegmentId};
use crate::solve::faults::Fault;
use crate::solve::{Solution, Verdict, doubts};
use crate::timeline::tuning::{LEAP_SECONDS_S, MOST_SEEN_STEP_S, REFERENCE_NOISE_S};
use crate::timeline::{Segment, is_mistake_size};
use rustc_hash::FxHashMap;

type Stretch = Interval<LocalTime>;

#[derive(Clone, Default)]
struct Evidence {
    /// The spans of the accepted series, merged and in order.
    checked: Vec<Stretch>,
    /// The rejected observations that may be right, each with its miss in seconds.
    rejected: Vec<(LocalTime, f64)>,
}

fn gather(dataset: &Dataset, adjustment: &Adjustment, solution: &Solution) -> Vec<Evidence> {
    let (network, timeline) = (adjustment.network, adjustment.network.timeline);
    let mut all = network.timeline.per_segment(Evidence::default());
    for link in &network.links {
        let anchors = || link.anchors.clone().map(|index| (index, &timeline.anchors[index]));
        let accepted = || anchors().filter(|&(index, _)| !solution.anchor_rejected[index]);
        if let Some(((_, first), (_, last))) = accepted().next().zip(accepted().next_back()) {
            all[link.receiver].checked.push(Stretch::new(first.received(), last.received()));
            all[link.sender].checked.push(Stretch::new(first.sent(), last.sent()));
        }
        for (index, anchor) in anchors().filter(|&(index, _)| solution.anchor_rejected[index]) {
            all[link.receiver].rejected.push((anchor.received(), adjustment.residuals_s[index]));
            all[link.sender].rejected.push((anchor.sent(), adjustment.residuals_s[index]));
        }
    }
    let with = |verdict| timeline.references.iter().enumerate().filter(move |one| solution.verdicts[one.0] == verdict);
    let used: Vec<_> = with(Verdict::Used).map(|one| one.1).collect();
    for own in used.chunk_by(|a, b| a.segment == b.segment) {
        all[own[0].segment].checked.extend(Stretch::of(own.iter().map(|one| one.local_time())));
    }
    all.iter_mut().for_each(|evidence| merge_stretches(&mut evidence.checked));

    // A source that is often wrong where it can be checked is no witness elsewhere.
    let mut faults = FxHashMap::default();
    for (_, reference) in with(Verdict::Rejected) {
        *faults.entry(&reference.source).or_insert(0) +=
            usize::from(all[reference.segment].is_checked(reference.local_time()));
    }
    for (index, reference) in with(Verdict::Rejected).filter(|one| faults[&one.1.source] < UNRELIABLE_SOURCE_FAULTS) {
        let segment = reference.segment;
        let (miss_s, tolerance_s) = (adjustment.reference_miss_s(index), REFERENCE_NOISE_S + reference.precision_s);
        let tick_s = reference.may_be_typed(dataset).then(|| 1.0 / timeline.segments[segment].clock.ticks_per_second);
        let is_usual = match Fault::matching(miss_s, tolerance_s) {
            // A clock may be set by whole hours too, but its log would show that unless it happened in a gap.
            Some(Fault::DaylightSaving | Fault::TimeZone) => {
                !all[segment].has_gap_towards(&timeline.segments[segment], reference.local_time(), miss_s)
            }
            // GPS time is ahead of UTC, so missing leap seconds never make a reference early.
            _ if (-LEAP_SECONDS_S.end..0.0).contains(&miss_s) => false,
            Some(_) => true,
            None => is_mistake_size(miss_s, tolerance_s, tick_s),
        };
        if !is_usual {
            all[segment].rejected.push((reference.local_time(), miss_s));
        }
    }
    all
}

impl Evidence {
    fn is_checked(&self, local: LocalTime) -> bool {
        let next = self.checked.partition_point(|stretch| stretch.end < local);
        self.checked.get(next).is_some_and(|stretch| stretch.start <= local)
    }

    /// Whether a step that makes a reference miss by `miss_s` can hide between it and the checked stretches, where the
    /// segment has no records.
    fn has_gap_towards(&self, segment: &Segment, local: LocalTime, miss_s: f64) -> bool {
        let (Some(checked), Some((first_s, last_s))) = (span_of(&self.checked), segment.recorded) else { return false };
        let (between, beyond_records, gained_s) = match local > checked.end {
            true => (Stretch::new(checked.end, local), (f64::NEG_INFINITY, first_s), -miss_s),
            false => (Stretch::new(local, checked.start), (last_s, f64::INFINITY), miss_s),
        };
        let mut gaps = segment.gaps.iter().copied().chain([beyond_records]).map(Stretch::from_seconds);
        gaps.any(|gap| gap.intersection(between).length_s() > gained_s.max(0.0))
    }

    /// The longest stretch in which the clock surely ran on, and the doubts before and after it.
    fn doubts_s(&self) -> (Stretch, [f64; 2]) {
        let longest = self.checked.iter().copied().max_by(|a, b| a.length_s().total_cmp(&b.length_s()));
        let sure = longest.unwrap_or(Stretch::ALWAYS);
        let mut doubts_s = [0.0f64; 2];
        for &(local, miss_s) in self.rejected.iter().filter(|rejected| rejected.1.abs() < MOST_SEEN_STEP_S) {
            if longest.is_some() && !self.is_checked(local) {
                let doubt_s = &mut doubts_s[usize::from(local > sure.end)];
                *doubt_s = doubt_s.max(miss_s.abs());
            }
        }
        (sure, doubts_s)
    }
}

pub fn cover(dataset: &Dataset, adjustment: &Adjustment, solution: &mut Solution) {
    let found: Vec<_> = gather(dataset, adjustment, solution).iter().map(Evidence::doubts_s).collect();
    let doubt_s = |segment: SegmentId, stretch: Stretch| {
        let (sure, [before_s, after_s]) = found[segment];
        f64::max(
            if stretch.end < sure.start { before_s } else { 0.0 },
            if stretch.start > sure.end { after_s } else { 0.0 },
        )
    };
    // A segment that is timed through the doubtful part of another shares the doubt.
    let (network, mut inherited_s) = (adjustment.network, vec![0.0f64; found.len()]);
    for link in &network.links {
        let [first, last] = [link.anchors.start, link.anchors.end - 1].map(|index| network.timeline.anchors[index]);
        let heard = (link.sender, link.receiver, Stretch::new(first.received(), last.received()));
        for (child, parent, span) in [heard, (link.receiver, link.sender, Stretch::new(first.sent(), last.sent()))] {
            if solution.clocks[child].as_ref().and_then(|clock| clock.parent) == Some(parent) {
                inherited_s[child] = inherited_s[child].max(doubt_s(parent, span));
            }
        }
    }
    for (segment, clock) in SegmentId::all().zip(&mut solution.clocks).filter(|(at, _)| found[*at].1 != [0.0; 2]) {
        let Some(clock) = clock else { continue };
        let step_s = doubts::widest_step_s(clock);
        doubts::widen(clock, |local| doubt_s(segment, Stretch::new(local + step_s, local - step_s)));
    }
    doubts::widen_with_descendants(solution, &inherited_s);
}
