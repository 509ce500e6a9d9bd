//! What references say of where each frame lies in real time.

use super::evidence::{self, CLEAR_SHARE, Fit};
use super::frames::Frames;
use super::split_wraps;
use super::tracks::Sighting;
use rustc_hash::FxHashMap;

/// Laptops note the time a few seconds late, now and then by more.
pub(super) const NOISE_S: f64 = 30.0;

/// References that keep step with one clock. Its times are Unix times.
pub(super) struct Hint {
    /// The ways in which they can lie on pieces.
    pub fits: Vec<Fit>,
    /// When the clock had last read 0 before the first of them.
    pub zero_s: f64,
    pub first_s: f64,
    pub last_s: f64,
    pub is_in_log: bool,
}

impl Hint {
    pub fn new(fits: Vec<Fit>, sightings: &[Sighting], is_in_log: bool) -> Self {
        let (first, last) = (sightings[0], sightings[sightings.len() - 1]);
        Self { fits, zero_s: first.at_s - first.read_s, first_s: first.at_s, last_s: last.at_s, is_in_log }
    }
}

/// What a frame's references say of it.
pub(super) struct FrameTime {
    /// Unix time at the frame's time 0.
    pub origin_s: f64,
    /// Whether references among the records say so, with no near rival.
    pub is_firm: bool,
    /// How far away another wrap is that fits as well.
    pub doubt_s: f64,
    /// Whether all its references lie outside the records.
    pub is_extrapolated: bool,
}

pub(super) fn frame_times(frames: &Frames, hints: &[Hint]) -> FxHashMap<usize, FrameTime> {
    const LEAD: f64 = 1.3;
    let mut votes: Vec<(usize, f64, f64, bool)> = Vec::new();
    for Hint { fits, .. } in hints {
        for fit in fits {
            let frame = frames.of(fit.piece);
            let share = evidence::share(fit, fits.iter());
            if share >= CLEAR_SHARE * evidence::share(fit, fits.iter().filter(|other| frames.of(other.piece) == frame))
            {
                let strength = if fit.is_outside { 0.01 } else { fit.covered.len().min(4) as f64 };
                let weight = strength * share * fit.weight.clamp(1.0, 3.0);
                votes.push((frame, fit.origin_s - frames.origin_s(fit.piece), weight, fit.is_outside));
            }
        }
    }
    votes.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
    let mut times = FxHashMap::default();
    for votes in votes.chunk_by(|a, b| a.0 == b.0) {
        let (frame, wrap_s) = (votes[0].0, frames.wrap_s(votes[0].0));
        let slack_s = frames.slack_s(frame, frame) + NOISE_S.min(wrap_s / 8.0);
        let answers: Vec<(f64, f64, bool)> = (votes.chunk_by(|a, b| b.1 - a.1 <= slack_s))
            .map(|same| (same[same.len() / 2].1, same.iter().map(|vote| vote.2).sum(), same.iter().all(|vote| vote.3)))
            .collect();
        // Of equals the last wins, which is the one with the fewest wraps.
        let Some(&(origin_s, weight, is_extrapolated)) = answers.iter().max_by(|a, b| a.1.total_cmp(&b.1)) else {
            continue;
        };
        let rivals: Vec<f64> =
            answers.iter().filter(|a| a.0 != origin_s && a.1 * LEAD > weight).map(|a| a.0 - origin_s).collect();
        let other_wraps = rivals.iter().filter(|&&apart_s| split_wraps(apart_s, wrap_s).1.abs() <= slack_s);
        let doubt_s = other_wraps.map(|apart_s| apart_s.abs()).fold(0.0, f64::max);
        times.insert(
            frame,
            FrameTime { origin_s, is_firm: rivals.is_empty() && !is_extrapolated, doubt_s, is_extrapolated },
        );
    }
    times
}
