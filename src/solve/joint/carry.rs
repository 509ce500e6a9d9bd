//! Times the doubted segments that no reference reaches, by carrying on the clock from across their gap or step.

use crate::model::{Instant, Interval, LocalTime, SegmentId, Status};
use crate::solve::doubts::widen;
use crate::solve::{Clock, ClockPoint, Solution};
use crate::timeline::tuning::CRYSTAL_RATE;
use crate::timeline::{Segment, Timeline, split_wraps};
use std::ops::RangeInclusive;

/// Returns the segments that were carried from another run, in order.
pub fn across_gaps(timeline: &Timeline, steps_s: &[Option<f64>], solution: &mut Solution) -> Vec<SegmentId> {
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
