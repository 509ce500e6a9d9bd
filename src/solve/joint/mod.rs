//! One sparse, robust least-squares adjustment of every anchor and reference.
//!
//! Anchors alone first give the network a time of its own. References are judged against that, and those that agree
//! tie it to UTC in a second adjustment. docs/methods.md has the model.

mod adjustment;
mod bounds;
mod camps;
mod drift;
mod errors;
mod factor;
mod gradients;
mod judge;
mod mesh;
mod network;
mod noise;
mod order;
mod pattern;
mod rescale;
mod sparse;
mod tuning;

use super::{Solution, doubts};
use crate::model::{Progress, Result, Stage};
use crate::timeline::Timeline;
use adjustment::Adjustment;
use network::Network;

pub(super) fn solve(timeline: &Timeline, progress: Progress) -> Result<Solution> {
    const REVIEWS: usize = 3;
    let mut solution = Solution::empty(timeline);
    if timeline.references.iter().all(|reference| reference.excluded) {
        return Ok(solution);
    }
    let rates = rescale::Rates::of(timeline);
    let timeline = &*rates.apply(timeline);
    let network = Network::new(timeline);
    let mut adjustment = Adjustment::new(&network, drift::survey(&network));
    // The number of iterations is not known beforehand, so each takes a share of what is left.
    let mut done = 0.0;
    let mut tick = || {
        done += (1.0 - done) * 0.15;
        progress(Stage::Solve, done);
    };

    adjustment.converge(tuning::ROUGHLY, &mut tick)?;
    let mut judge = judge::Judge::tie_to_references(&mut adjustment);
    adjustment.converge(tuning::CLOSELY, &mut tick)?;
    if drift::bend_to_references(&mut adjustment) {
        adjustment.converge(tuning::CLOSELY, &mut tick)?;
    }
    for _ in 0..REVIEWS {
        if !judge.readmit(&mut adjustment)? {
            break;
        }
        adjustment.converge(tuning::CLOSELY, &mut tick)?;
    }

    judge.conclude(&adjustment, &mut solution);
    errors::write_clocks(&mut adjustment, &mut solution)?;
    errors::cover_outermost(&adjustment, &mut solution);
    judge.cover_rivals(&adjustment, &mut solution);
    rates.widen_unchecked(timeline, &network.anchored, &mut solution);
    doubts::widen_doubted(timeline, &mut solution);
    order::check(&network, &mut solution);
    doubts::carry_across(timeline, &mut solution);
    bounds::bound_untimed(timeline, &mut solution);
    rates.undo(&mut solution);
    Ok(solution)
}
