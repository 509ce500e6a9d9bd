//! Chooses among consensus sets: by their support, and by the faults that reference clocks are known to have.

use super::consensus::{self, Claim};
use super::tuning;
use crate::model::stats;
use crate::solve::faults::Fault;
use crate::solve::line::Line;

/// 2000-01-01. An earlier time is a clock that was never set.
const EARLIEST_S: f64 = 946_684_800.0;

/// From network time to the time that some claims agree on, well enough to start from.
pub fn course(claims: &[Claim]) -> Line {
    let points: Vec<(f64, f64)> =
        claims.iter().map(|claim| (claim.network_s, claim.network_s + claim.offset_s)).collect();
    let span_s = points[points.len() - 1].0 - points[0].0;
    let noise_s = stats::median(claims.iter().map(|claim| claim.variance.sqrt())).unwrap_or(0.0);
    let fitted = Line::least_squares(&points).filter(|_| span_s * tuning::LEAST_SKEW_SPREAD > noise_s);
    fitted.unwrap_or(Line { x: points[0].0, y: points[0].1, slope: 1.0 })
}

pub fn is_unset(claims: &[Claim]) -> bool {
    claims[0].network_s + claims[0].offset_s < EARLIEST_S
}

/// Whether `rival` is `kept` after a GPS week rollover, which only ever throws the date back.
pub fn rolled_over(kept: &[Claim], rival: &[Claim], apart_s: f64) -> bool {
    let is_rollover = Fault::matching(apart_s, 3600.0) == Some(Fault::WeekRollover) && apart_s < 0.0;
    is_rollover
        && (rival[0].network_s > kept[0].network_s || consensus::support(kept) >= 0.25 * consensus::support(rival))
}

/// The set with the most support, unless a known fault explains how it came to differ from another.
pub fn best_set(sets: &[Vec<Claim>]) -> usize {
    let supports: Vec<f64> = sets.iter().map(|set| consensus::support(set)).collect();
    let rank = |&index: &usize| (!is_unset(&sets[index]), supports[index].to_bits(), std::cmp::Reverse(index));
    let strongest = (0..sets.len()).max_by_key(rank).unwrap_or(0);
    let strong = &sets[strongest];
    let strong_course = course(strong);
    let explains = |&index: &usize| {
        let claims = &sets[index];
        let apart_s = stats::median(claims.iter().map(|c| strong_course.at(c.network_s) - c.network_s - c.offset_s))
            .unwrap_or(0.0);
        // GPS time runs ahead of UTC, but one late reading of a laptop looks the same.
        let is_utc = Fault::matching(apart_s, 1.0) == Some(Fault::LeapSeconds)
            && apart_s > 0.0
            && supports[index] >= 0.25 * supports[strongest];
        claims.len() >= 2 && (rolled_over(claims, strong, apart_s) || is_utc)
    };
    (0..sets.len()).filter(explains).max_by_key(rank).unwrap_or(strongest)
}
