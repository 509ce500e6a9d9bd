//! Anchors in, a clock for each segment out.

mod clock;
mod direct;
mod doubts;
pub(crate) mod faults;
mod joint;
mod line;
mod phoenix;
mod solution;

pub use clock::{Clock, ClockPoint};
pub use solution::*;

use crate::model::{Method, Progress, Result};
use crate::timeline::Timeline;

pub fn solve(timeline: &Timeline, method: Method, progress: Progress) -> Result<Solution> {
    let mut solution = match method {
        Method::Joint => return joint::solve(timeline, progress),
        Method::Phoenix => phoenix::solve(timeline),
        Method::Direct => direct::solve(timeline),
    };
    doubts::widen_doubted(timeline, &mut solution);
    Ok(solution)
}
