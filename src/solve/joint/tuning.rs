//! The joint method's constants. Most are where learning starts, and what holds when the data is too thin to learn.

use crate::model::DAY_S;

/// A clock's share of an anchor's noise, in seconds.
pub const CLOCK_NOISE_S: f64 = 0.007;
/// A reference's noise, in seconds.
pub const REFERENCE_NOISE_S: f64 = 1.0;
/// The radio delay's prior standard deviation, in seconds.
pub const DELAY_S: f64 = 0.03;
/// The prior standard deviation of the network's mean skew.
pub const MEAN_SKEW_SPREAD: f64 = 100e-6;
/// That of one clock's skew about the mean, and the least that it may be learned to be.
pub const SKEW_SPREAD: f64 = 50e-6;
pub const LEAST_SKEW_SPREAD: f64 = 10e-6;

/// How fast the variance of an outdoor crystal's rate grows, per second: about 1 ppm in a day.
pub const WANDER: f64 = 1e-17;
/// The least for a clock that bends: anchors cannot see the weather that all motes share.
pub const LEAST_WANDER: f64 = 5e-19;
pub const MOST_WANDER: f64 = 1e-11;
/// The standard deviation of the time that outdoor crystals all lose and regain together in a day, in seconds.
pub const DAILY_SWING_S: f64 = 0.07;
/// Knots every 6 h cost ten times as much, and gain little.
pub const KNOT_SPACING_S: f64 = DAY_S;
pub const MOST_KNOTS: usize = 4000;

/// An observation loses weight beyond this many standard deviations, and is set aside beyond the next.
pub const SOFT_LIMIT: f64 = 3.0;
pub const HARD_LIMIT: f64 = 5.0;

/// The timeline finds larger steps of a clock than this, in seconds, even among few observations.
pub const MOST_UNSEEN_STEP_S: f64 = 12.0;

/// An adjustment has converged when its step, in squared standard deviations for each unknown, is below these.
pub const ROUGHLY: f64 = 2.0;
pub const CLOSELY: f64 = 0.05;
pub const MOST_ITERATIONS: usize = 15;

/// The weight of an observation that misses by `z_squared` variances.
pub fn robust_weight(z_squared: f64) -> f64 {
    if z_squared <= SOFT_LIMIT * SOFT_LIMIT { 1.0 } else { SOFT_LIMIT * SOFT_LIMIT / z_squared }
}

pub fn square(value: f64) -> f64 {
    value * value
}
