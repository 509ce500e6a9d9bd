//! Carries doubts into the rows: as a wider error and, beyond a minute, as the status `bounded`.

use super::{Clock, ClockPoint, Solution};
use crate::model::Status;
use crate::timeline::Timeline;
use crate::timeline::tuning::MOST_TIMED_DOUBT_S;

/// Adds to a clock's error at each of its points.
pub(super) fn widen(clock: &mut Clock, doubt_s: impl Fn(&ClockPoint) -> f64) {
    for point in &mut clock.points {
        let doubt_s = doubt_s(point);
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

/// Gives each clock the timeline's doubt of its own segment.
pub(super) fn widen_doubted(timeline: &Timeline, solution: &mut Solution) {
    for (segment, clock) in timeline.segments.iter().zip(&mut solution.clocks) {
        clock.iter_mut().for_each(|clock| widen(clock, |_| segment.wrap_doubt_s));
    }
}
