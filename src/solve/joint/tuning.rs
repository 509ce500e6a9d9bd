//! The joint method's constants. Most are where learning starts, and what holds when the data is too thin to learn.

use crate::model::{DAY_S, HOUR_S};
use std::ops::RangeInclusive;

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
/// That of network time's rate before any reference, wide enough for a sick clock on its own.
pub const NETWORK_RATE_SPREAD: f64 = 250e-6;

/// How fast the variance of an outdoor crystal's rate grows, per second: about 1 ppm in a day.
pub const WANDER: f64 = 1e-17;
/// How fast that of its offset grows besides, in s² a second: about 0.3 s in a day.
pub const OFFSET_WANDER: f64 = 1e-6;
/// Limits on the wander that is learned for one clock against its neighbours.
pub const LEAST_WANDER: f64 = 1e-20;
pub const MOST_WANDER: f64 = 1e-11;
/// The standard deviation of the rate in a surge: of one or two clocks, and of the mean of more.
pub const LONE_SURGE_RATE: f64 = 25e-6;
pub const NETWORK_SURGE_RATE: f64 = 8e-6;
/// The standard deviation of the time that outdoor crystals lose and regain within a day, in seconds. It is expected in
/// full of clocks that show the next share of an outdoor crystal's wander, and in proportion of stiffer ones.
pub const DAILY_SWING_S: f64 = 0.1;
pub const FULL_SWING_WANDER: f64 = 0.03;
/// A drifting clock's own knots are a day apart. That is halved up to this often, while each interval keeps so many
/// anchors of one link, or a reference.
pub const KNOT_SPACING_S: f64 = DAY_S;
pub const MOST_HALVINGS: f64 = 4.0;
pub const ANCHORS_PER_KNOT: f64 = 3.0;
pub const MOST_KNOTS: usize = 4000;
/// The shared drift gets a knot at a reference once its variance has grown by this share of the reference's.
pub const RESOLVED_SHARE: f64 = 0.01;

// Costs are negative logarithms of likelihood.

/// One step in 150 surges.
pub const SURGE_COST: f64 = 5.0;
/// That of a reference being wrong by about a second, where one in fifty is wrong by anything up to months.
pub const MISTAKE_COST: f64 = 6.5;
/// A reference is doubted if its being wrong costs at most this much more than the best explanation.
pub const DOUBTED_LEAD: f64 = 5.0;
/// The cost of a variance being e times its expected value, far from that value.
pub const PRIOR_SLOPE: f64 = 0.35;
/// Where weather may explain the same, the further cost of a source's variance being e times larger, above this noise.
pub const NOISE_SLOPE: f64 = 1.2;
pub const SLIGHT_NOISE_S: f64 = 0.05;
/// A rise in cost of one standard deviation.
pub const NEARLY_AS_WELL: f64 = 0.5;
/// How much a temperature field must raise the cost of the references to be dropped.
pub const CONTRADICTION: f64 = 3.0;

/// The standard deviations that hold 95% of a normal distribution.
pub const NORMAL_95: f64 = 1.96;
/// No source is taken to be better than this, in s².
pub const LEAST_SOURCE_VARIANCE: f64 = 1e-7;
/// References nearer in time than this are one witness.
pub const OCCASION_S: f64 = 600.0;
/// A source's references are one occasion until it pauses for this long, unless they run on for longer than the next.
pub const OCCASION_GAP_S: f64 = 1200.0;
pub const LONGEST_OCCASION_S: f64 = 3.0 * HOUR_S;
/// With so many references of each clock, a source is watching them and not visiting.
pub const WATCHING_REFERENCES: usize = 6;
/// A source with a stated accuracy keeps one error until it pauses for this long.
pub const VISIT_GAP_S: f64 = 12.0 * HOUR_S;

/// The data sheet of a watch crystal: it runs slow by this much times the square of its distance from the turnover.
pub const SLOWING_PER_C2: f64 = 0.034e-6;
pub const TURNOVER_C: f64 = 25.0;
/// A curve is a factor on that slowing, and a shift of the turnover in °C.
pub const DATA_SHEET_CURVE: [f64; 2] = [1.0, 0.0];
/// The standard deviations of the mean curve about the data sheet's, and of each crystal's about the mean.
pub const CURVE_SPREAD: [f64; 2] = [0.08, 2.0];
/// The share of the wander's variance that is expected to be left when a thermometer has done its work.
pub const WANDER_LEFT_BY_THERMOMETER: f64 = 0.1;
/// Readings further apart than this miss the daily cycle, and the mean rate between them is known only to the next.
pub const LONGEST_READING_STEP_S: f64 = 4.5 * HOUR_S;
pub const UNMEASURED_RATE: f64 = 3e-6;
pub const PLAUSIBLE_C: RangeInclusive<f64> = -60.0..=90.0;
/// A reading this far from the median of its neighbours is a spike.
pub const SPIKE_C: f64 = 10.0;
/// A thermometer is stuck if it repeats one value for this long and leaps to or from it, or in any case for the last.
pub const STUCK_S: f64 = 3.0 * HOUR_S;
pub const STUCK_LEAP_C: f64 = 2.0;
pub const SURELY_STUCK_S: f64 = 2.0 * DAY_S;
/// The share of a mote's readings that must be sound for any to be used.
pub const LEAST_SOUND_READINGS: f64 = 0.2;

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
