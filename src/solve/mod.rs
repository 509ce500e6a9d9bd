//! Anchors in, a clock for each segment out.

mod clock;
mod direct;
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
    match method {
        Method::Joint => joint::solve(timeline, progress),
        Method::Phoenix => Ok(phoenix::solve(timeline)),
        Method::Direct => Ok(direct::solve(timeline)),
    }
}
