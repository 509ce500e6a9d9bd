//! Anchors in, a clock for each segment out.

mod clock;
mod solution;

pub use clock::{Clock, ClockPoint};
pub use solution::*;

use crate::model::{Method, Progress, Result};
use crate::timeline::Timeline;

pub fn solve(timeline: &Timeline, _method: Method, _progress: Progress) -> Result<Solution> {
    Ok(Solution::empty(timeline))
}
