//! Carries the timeline's doubts into the rows: as a wider error and, beyond a minute, as the status `bounded`.

use super::{Clock, ClockPoint, Solution};
use crate::model::{Instant, Interval, LocalTime, SegmentId, Status};
use crate::timeline::tuning::{CRYSTAL_RATE, MOST_TIMED_DOUBT_S};
use crate::timeline::{Segment, Timeline, split_wraps};
use std::ops::RangeInclusive;

/// Adds to a clock's error, by local time.
pub(super) fn widen(clock: &mut Clock, doubt_s: impl Fn(LocalTime) -> f64) {
    for point in &mut clock.points {
        let doubt_s = doubt_s(LocalTime(point.local));
        point.error_s += doubt_s;
        if doubt_s > MOST_TIMED_DOUBT_S {
            clock.status = Status::Bounded;
        }
    }
    // A method without errors gives one here, since a bounded row says nothing without it.
    if clock.status == Status::Bounded {
        clock.error_growth.get_or_insert(0.0);
    }
}

/// A segment, and those on its way to a reference that have none of their own. Any of their links may be what
/// misplaces it.
pub(super) fn way_to_reference(solution: &Solution, from: SegmentId) -> impl Iterator<Item = SegmentId> {
    let parent = |id: &SegmentId| solution.clock(*id)?.parent;
    std::iter::successors(Some(from), parent).filter(move |id| *id == from || parent(id).is_some())
}

/// Adds to each clock's error the largest doubt on its way to a reference. `doubts_s` is for each segment.
///
/// Only for the joint method, whose parents form a tree. Those of Algorithm 1 can form a ring.
pub(super) fn widen_with_descendants(solution: &mut Solution, doubts_s: &[f64]) {
    if doubts_s.iter().all(|&doubt_s| doubt_s == 0.0) {
        return;
    }
    let parents = solution.parents();
    for (segment, clock) in SegmentId::all().zip(&mut solution.clocks) {
        let way = std::iter::successors(Some(segment), |&on| parents[on]);
        let doubt_s = way.map(|on| doubts_s[on]).fold(0.0, f64::max);
        clock.iter_mut().for_each(|clock| widen(clock, |_| doubt_s));
    }
}

/// The longest interval between two of a clock's points. Errors are interpolated between points, so a doubt must be
/// added this far on both sides of the rows that it should cover.
pub(super) fn widest_step_s(clock: &Clock) -> f64 {
    clock.points.windows(2).map(|pair| pair[1].local - pair[0].local).fold(0.0, f64::max)
}

pub(super) fn widen_doubted(timeline: &Timeline, solution: &mut Solution) {
    for (segment, clock) in timeline.segments.iter().zip(&mut solution.clocks) {
        clock.iter_mut().for_each(|clock| widen(clock, |_| segment.wrap_doubt_s));
    }
}

/// As [`widen_doubted`], for a joint fit. A small doubt may be a step that was not worth a split, which the fit passes
/// on to what is timed through there.
pub(super) fn widen_doubted_and_descendants(timeline: &Timeline, solution: &mut Solution) {
    let small_s =
        |segment: &Segment| if segment.wrap_doubt_s <= MOST_TIMED_DOUBT_S { segment.wrap_doubt_s } else { 0.0 };
    widen_with_descendants(solution, &Vec::from_iter(timeline.segments.iter().map(small_s)));
    for (segment, clock) in timeline.segments.iter().zip(&mut solution.clocks) {
        clock.iter_mut().for_each(|clock| widen(clock, |_| segment.wrap_doubt_s - small_s(segment)));
    }
}

/// Times the doubted segments that no reference reaches, by carrying on the clock from across their gap or step. Returns
/// those that were carried from another run, in order.
pub(super) fn carry_across(timeline: &Timeline, steps_s: &[Option<f64>], solution: &mut Solution) -> Vec<SegmentId> {
    let (mut carried, mut from_other_runs) = (Vec::new(), Vec::new());
    let mut ids = SegmentId::all();
    for alike in timeline.segments.chunk_by(|a, b| (a.label, a.device) == (b.label, b.device)) {
        let (timed, untimed): (Vec<_>, Vec<_>) =
            alike.iter().zip(&mut ids).partition(|&(_, id)| solution.clocks[id].is_some());
        for (segment, id) in untimed.into_iter().filter(|(segment, _)| segment.wrap_doubt_s > 0.0) {
            let nearest = timed.iter().min_by(|a, b| distance_s(segment, a.0).total_cmp(&distance_s(segment, b.0)));
            let Some(&(known, parent)) = nearest else { continue };
            let Some(clock) = solution.clock(parent) else { continue };
            let mut clock = carry(segment, known, clock, parent);
            // The rough origin of a run that stepped may be off by its steps, so add them when timing another run from
            // it.
            let run = parts_of_run(steps_s, parent);
            if !run.contains(&id.index()) {
                let stepped_s: f64 = run.filter_map(|part| *steps_s.get(part)?).sum();
                widen(&mut clock, |_| stepped_s);
                from_other_runs.push(id);
            }
            carried.push((id, clock));
        }
    }
    carried.into_iter().for_each(|(id, clock)| solution.clocks[id] = Some(clock));
    from_other_runs
}

/// The positions of all the segments that a run was split into. `steps_s` is as in [`crate::timeline::Clues`].
fn parts_of_run(steps_s: &[Option<f64>], part: SegmentId) -> RangeInclusive<usize> {
    let (before, onward) = steps_s.split_at(part.index().min(steps_s.len()));
    let is_step = |step_s: &&Option<f64>| step_s.is_some();
    part.index() - before.iter().rev().take_while(is_step).count()
        ..=part.index() + onward.iter().take_while(is_step).count()
}

/// How far two segments are from being one run of a clock: the mismatch of their origins, plus the drift possible
/// between them.
fn distance_s(own: &Segment, other: &Segment) -> f64 {
    let later_s = own.rough_origin_s - other.rough_origin_s;
    let between_s = (own.extent.0 + later_s - other.extent.1).max(other.extent.0 - own.extent.1 - later_s);
    split_wraps(later_s, own.clock.wrap_s()).1.abs() + CRYSTAL_RATE * between_s.max(0.0)
}

fn carry(segment: &Segment, known: &Segment, clock: &Clock, parent: SegmentId) -> Clock {
    let later_s = segment.rough_origin_s - known.rough_origin_s;
    let Interval { start, end } = segment.local_extent();
    let point = |local: LocalTime| ClockPoint { local: local.0, ..clock.point_at((local + later_s).0) };
    let status = if clock.status.is_timed() { Status::Linked } else { clock.status };
    let mut carried = Clock::through(vec![point(start), point(end.max(start + 1.0))], status, clock.error_growth);
    let own_s = (segment.wrap_doubt_s - known.wrap_doubt_s).abs();
    widen(&mut carried, |_| own_s + CRYSTAL_RATE * distance_s(segment, known));
    Clock { parent: Some(parent), ..carried }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{ClockSpec, Label, MoteId, RebootCount, UnixTime};

    /// The errors of segments that each have a doubt and a parent.
    fn errors_s(segments: &[(f64, Option<u32>)], widen: fn(&Timeline, &mut Solution)) -> Vec<f64> {
        let segment = |&(wrap_doubt_s, _): &(f64, _)| Segment {
            label: Label { mote: MoteId(1), count: RebootCount(0) },
            aliases: Vec::new(),
            part: 1,
            device: 0,
            clock: ClockSpec::default(),
            recorded: None,
            extent: (0.0, 1.0),
            gaps: Vec::new(),
            from_boot: true,
            samples: 0,
            rough_origin_s: 0.0,
            wrap_doubt_s,
            has_ambiguous_anchors: false,
        };
        let timeline = Timeline { segments: segments.iter().map(segment).collect(), ..Timeline::default() };
        let line = Clock::line(LocalTime(0.0), UnixTime(0.0), 1.0, Status::Linked);
        let clocks = segments.iter().map(|&(_, parent)| Some(Clock { parent: parent.map(SegmentId), ..line.clone() }));
        let mut solution = Solution { clocks: clocks.collect(), ..Solution::empty(&timeline) };
        widen(&timeline, &mut solution);
        solution.clocks.iter().flatten().map(|clock| clock.points[0].error_s).collect()
    }

    #[test]
    fn a_joint_fit_passes_on_a_small_doubt_but_not_that_of_a_wrap() {
        let chain = [(24.0, None), (4e6, Some(0)), (0.0, Some(1))];
        assert_eq!(errors_s(&chain, widen_doubted_and_descendants), [24.0, 4e6 + 24.0, 24.0]);
    }

    #[test]
    fn parents_in_a_ring_keep_their_own_doubts() {
        assert_eq!(errors_s(&[(24.0, Some(1)), (0.0, Some(0))], widen_doubted), [24.0, 0.0]);
    }
}
