//! Chooses among consensus sets: by their support, and by the faults that reference clocks are known to have.

use super::consensus::{self, Comparison};
use super::tuning;
use crate::model::stats;
use crate::solve::faults::Fault;
use crate::solve::line::Line;

/// A line from network time to the Unix time that some comparisons agree on. It is only a starting point for the
/// adjustment.
pub fn trend(comparisons: &[Comparison]) -> Line {
    let points: Vec<(f64, f64)> =
        comparisons.iter().map(|comparison| (comparison.network.0, comparison.stated().0)).collect();
    let span_s = points[points.len() - 1].0 - points[0].0;
    let noise_s = stats::median(comparisons.iter().map(|comparison| comparison.variance.sqrt())).unwrap_or(0.0);
    let fitted = Line::least_squares(&points).filter(|_| span_s * tuning::LEAST_SKEW_SPREAD > noise_s);
    fitted.unwrap_or(Line { x: points[0].0, y: points[0].1, slope: 1.0 })
}

pub fn is_unset(comparisons: &[Comparison]) -> bool {
    comparisons[0].stated().0 < tuning::EARLIEST_S
}

/// Whether `rival` is `kept` after a GPS week rollover, which only ever throws the date back.
pub fn rolled_over(kept: &[Comparison], rival: &[Comparison], apart_s: f64) -> bool {
    let is_rollover =
        Fault::matching(apart_s, tuning::ROLLOVER_TOLERANCE_S) == Some(Fault::WeekRollover) && apart_s < 0.0;
    is_rollover
        && (rival[0].network > kept[0].network
            || consensus::support(kept) >= tuning::KNOWN_FAULT_SUPPORT * consensus::support(rival))
}

/// The set with the most support, unless a known fault explains how it came to differ from another.
pub fn best_set(sets: &[Vec<Comparison>]) -> usize {
    let supports: Vec<f64> = sets.iter().map(|set| consensus::support(set)).collect();
    let rank = |&index: &usize| (!is_unset(&sets[index]), supports[index].to_bits(), std::cmp::Reverse(index));
    let strongest = (0..sets.len()).max_by_key(rank).unwrap_or(0);
    let strong = &sets[strongest];
    let strong_trend = trend(strong);
    let explains = |&index: &usize| {
        let comparisons = &sets[index];
        let apart_s =
            stats::median(comparisons.iter().map(|c| strong_trend.at(c.network.0) - c.network.0 - c.offset_s))
                .unwrap_or(0.0);
        // GPS time runs ahead of UTC. One late reading of a laptop would look the same, so the UTC side needs some
        // support.
        let is_utc = Fault::matching(apart_s, tuning::REFERENCE_NOISE_S) == Some(Fault::LeapSeconds)
            && apart_s > 0.0
            && supports[index] >= tuning::KNOWN_FAULT_SUPPORT * supports[strongest];
        comparisons.len() >= 2 && (rolled_over(comparisons, strong, apart_s) || is_utc)
    };
    (0..sets.len()).filter(explains).max_by_key(rank).unwrap_or(strongest)
}
