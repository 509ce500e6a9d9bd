//! The joint method's constants. Most are priors: the values used when the data is too thin to estimate them.
//!
//! A name ending in `_S` is in seconds, and one in `_C` in °C. A *rate* or *skew* is in seconds a second. A *cost* is a
//! negative natural logarithm of likelihood. A variance of time is in s², and a *share* or *factor* has no unit.

use crate::model::{DAY_S, HOUR_S};
use std::ops::{Range, RangeInclusive};

/// A clock's share of an anchor's noise, in seconds.
pub const CLOCK_NOISE_S: f64 = 0.007;
/// A reference's noise, in seconds.
pub const REFERENCE_NOISE_S: f64 = 1.0;
/// The radio delay's prior standard deviation, in seconds.
pub const DELAY_S: f64 = 0.03;
/// The prior standard deviation of the network's mean skew.
pub const MEAN_SKEW_SPREAD: f64 = 100e-6;
/// The skew allowed for in a segment that only its place in the log times.
pub const MOST_UNTIMED_SKEW: f64 = 3.0 * MEAN_SKEW_SPREAD;
/// Where no reference does so, this deviation holds the mean skew at 0, and this weight, in 1/s², the first offset.
pub const DATUM_SKEW_SPREAD: f64 = 1e-9;
pub const DATUM_WEIGHT: f64 = 1e4;
/// The prior standard deviation of one clock's skew about the mean, and the lowest that it may be estimated at.
pub const SKEW_SPREAD: f64 = 50e-6;
pub const LEAST_SKEW_SPREAD: f64 = 10e-6;
/// The prior standard deviation of network time's rate. It is wide enough for one faulty clock on its own.
pub const NETWORK_RATE_SPREAD: f64 = 250e-6;

/// How fast the variance of an outdoor crystal's rate grows, per second: about 1 ppm in a day.
pub const WANDER: f64 = 1e-17;
/// How fast the variance of its offset grows apart from that, in s² a second: about 0.3 s in a day.
pub const OFFSET_WANDER: f64 = 1e-6;
/// The factor on both for a ceramic resonator, whose rate follows the temperature some ten times as far.
pub const RESONATOR_WANDER: f64 = 100.0;
/// Limits on the wander that is learned for one clock against its neighbours.
pub const LEAST_WANDER: f64 = 1e-20;
pub const MOST_WANDER: f64 = 1e-11;
/// The most that is expected of a clock because the others show it.
pub const MOST_USUAL_WANDER: f64 = 10.0 * WANDER;
/// The standard deviation of the rate in a surge: for one or two clocks, and for the mean of more.
pub const LONE_SURGE_RATE: f64 = 25e-6;
pub const NETWORK_SURGE_RATE: f64 = 8e-6;
/// The standard deviation of the time that an outdoor crystal loses and regains within a day.
pub const DAILY_SWING_S: f64 = 0.1;
/// The standard deviation of how fast the seasons change its rate, per second: about 5 ppm in a month. The data sheet's
/// curve gives that over a temperate year, which swings by 12 °C about a mean of 10 °C.
pub const SEASONAL_RATE_CHANGE: f64 = 1.9e-12;
/// The standard deviation of the time that it loses and regains within a year.
pub const SEASONAL_SWING_S: f64 = 75.0;
/// A clock with at least this share of an outdoor crystal's wander has the full daily swing. A steadier one has less,
/// in proportion.
pub const FULL_SWING_WANDER: f64 = 0.03;
/// The widest spacing of a drifting clock's own knots.
pub const KNOT_SPACING_S: f64 = DAY_S;
/// How often that spacing may be halved where observations are dense.
pub const MOST_HALVINGS: f64 = 4.0;
/// The knots of a clock that is corrected for temperature are this much further apart. The variance that knots miss
/// grows with the cube of their spacing, so this is about what `WANDER_LEFT_BY_THERMOMETER` pays for.
pub const CORRECTED_KNOT_FACTOR: f64 = 2.0;
/// The anchors of one link that each interval between knots must keep.
pub const ANCHORS_PER_KNOT: f64 = 3.0;
/// The spacing of knots that references resolve, as a share of the usual time between them.
pub const REFERENCE_STEPS_PER_KNOT: f64 = 0.9;
pub const MOST_KNOTS: usize = 4000;
/// Limits on the rate of the line from local time to the shared drift's time, in case bad input makes the fit wild.
pub const AXIS_RATES: Range<f64> = 0.5..2.0;
/// The shared drift gets a knot at a reference once its variance has grown by this share of the reference's.
pub const RESOLVED_SHARE: f64 = 0.01;

// Costs

/// The cost of a surge: one step in 150 has one.
pub const SURGE_COST: f64 = 5.0;
/// The cost of a reference being wrong by about a second, if one in fifty is wrong by anything up to months.
pub const MISTAKE_COST: f64 = 6.5;
pub const LEAST_MISTAKE_S: f64 = 1e-3;
/// A reference is doubted if its being wrong costs at most this much more than the best explanation.
pub const DOUBTED_LEAD: f64 = 5.0;
/// The cost of a variance being e times its expected value, far from that value.
pub const PRIOR_SLOPE: f64 = 0.35;
/// Where drift could explain the same scatter, the extra cost of each factor of e in a source's variance above
/// `SLIGHT_NOISE_S`.
pub const NOISE_SLOPE: f64 = 1.2;
pub const SLIGHT_NOISE_S: f64 = 0.05;
/// The rise in cost at one standard deviation from the best fit.
pub const NEARLY_AS_WELL_COST: f64 = 0.5;
/// How much a temperature field must raise the cost of the references to be dropped.
pub const CONTRADICTION_COST: f64 = 3.0;

/// The standard deviations that hold 95% of a normal distribution.
pub const NORMAL_95: f64 = 1.96;
/// No source is taken to be better than this, in s².
pub const LEAST_SOURCE_VARIANCE: f64 = 1e-7;
/// The share of the variance that a few references cannot rule out which is taken to be each one's own noise.
pub const UNPROVEN_NOISE_SHARE: f64 = 0.1;
/// References nearer in time than this count as one piece of evidence.
pub const OCCASION_S: f64 = 600.0;
/// A pause this long in a source's references ends an occasion.
pub const OCCASION_GAP_S: f64 = 1200.0;
/// References that go on for longer without a pause are cut into occasions of `OCCASION_S`.
pub const LONGEST_OCCASION_S: f64 = 3.0 * HOUR_S;
/// A source with this many references of each clock in one stretch is a base station and not a visitor.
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
/// The share of the wander's variance that is expected to remain after the temperature correction.
pub const WANDER_LEFT_BY_THERMOMETER: f64 = 0.1;
/// Temperature readings further apart than this miss the daily cycle, and count as a gap.
pub const LONGEST_READING_STEP_S: f64 = 4.5 * HOUR_S;
/// The standard deviation of a crystal's mean rate during such a gap.
pub const UNMEASURED_RATE: f64 = 3e-6;
pub const PLAUSIBLE_C: RangeInclusive<f64> = -60.0..=90.0;
/// A reading this far from the median of its neighbours is a spike.
pub const SPIKE_C: f64 = 10.0;
/// The neighbours on each side that count for that median.
pub const SPIKE_READINGS: usize = 3;
/// A thermometer is stuck if it repeats one value for `STUCK_S` and jumps to or from it by `STUCK_LEAP_C`, or if it
/// repeats one for `SURELY_STUCK_S`.
pub const STUCK_S: f64 = 3.0 * HOUR_S;
pub const STUCK_LEAP_C: f64 = 2.0;
pub const SURELY_STUCK_S: f64 = 2.0 * DAY_S;
/// The share of a mote's readings that must be sound for any to be used.
pub const LEAST_SOUND_READINGS: f64 = 0.2;

/// In standard deviations: an observation loses weight beyond the soft limit, and is rejected beyond the hard one.
pub const SOFT_LIMIT: f64 = 3.0;
pub const HARD_LIMIT: f64 = 5.0;

/// The timeline finds larger steps of a clock than this, in seconds, even among few observations.
pub const MOST_UNSEEN_STEP_S: f64 = 12.0;
/// Beside a wrong reference it may miss a larger one. A surge of up to this is doubted, which leaves its rows timed.
pub const MOST_SURGE_STEP_S: f64 = 100.0;
/// Among at most so many occasions, so is any turn of that size which is unlikely for an outdoor crystal.
pub const FEW_OCCASIONS: usize = 8;
/// A reference that misses by up to this many whole minutes may be mistyped.
pub const MOST_MISTYPED_MINUTES: f64 = 10.0;
/// The odds of a mistake grow by such a miss over this, since round mistakes crowd into a few seconds of its range.
pub const ROUND_MISS_S: f64 = 10.0;
/// How near the miss must be to whole minutes, which allows for notes to the second: between two others, and at most
/// beyond them.
pub const MINUTE_TOLERANCE_S: f64 = 2.5;
pub const MOST_MINUTE_TOLERANCE_S: f64 = 8.0;
/// The two sides of a step may differ by this many times the size that was found for it.
pub const STEP_SIZE_FACTOR: f64 = 1.5;
/// A source that is wrong this often where other observations check it cannot show a step on its own.
pub const UNRELIABLE_SOURCE_FAULTS: usize = 3;

/// An adjustment has converged when its step, in squared standard deviations for each unknown, is below these.
pub const COARSE_TOLERANCE: f64 = 2.0;
pub const FINE_TOLERANCE: f64 = 0.05;
pub const MOST_ITERATIONS: usize = 15;
/// Its weights have settled when at most `UNSETTLED_SHARE` of the anchors change their variance beyond these factors,
/// and no source's grows by `MOVED_SOURCE_FACTOR`.
pub const SETTLED_FACTORS: Range<f64> = 0.5..2.0;
pub const UNSETTLED_SHARE: f64 = 0.005;
pub const MOVED_SOURCE_FACTOR: f64 = 4.0;
/// How often references that were set aside may be taken back.
pub const REVIEWS: usize = 3;

// Estimates of noise

/// A link needs this many anchors to show its scatter about a line.
pub const LEAST_LINE_POINTS: usize = 4;
/// Medians are taken of about this many points. Outliers are clipped relative to `CLIPPING_QUANTILE` of the misses.
pub const ROBUST_POINTS: usize = 15;
pub const CLIPPING_QUANTILE: f64 = 0.6;
/// A link's constant offset adds at most this many times its variance.
pub const MOST_OFFSET_FACTOR: f64 = 4.0;
/// The fit is taken to leave at least this share of a link's noise in its residuals.
pub const LEAST_FREE_SHARE: f64 = 0.25;
/// The degrees of freedom that the fit uses for a straight clock, and for each further knot, which its prior holds
/// back.
pub const LINE_FREEDOM: f64 = 2.0;
pub const KNOT_FREEDOM: f64 = 0.5;
/// No clock, and no link, is taken to be better than these.
pub const LEAST_CLOCK_VARIANCE: f64 = 1e-10;
pub const LEAST_LINK_VARIANCE: f64 = 1e-6;
/// The iterations that share out the links' variances, and those that estimate a source's.
pub const SHARING_ROUNDS: usize = 12;
pub const SOURCE_ROUNDS: usize = 20;
/// The spread of skews is estimated once `MEASURED_SKEWS` of them are known to within `MEASURED_SKEW`.
pub const MEASURED_SKEW: f64 = 20e-6;
pub const MEASURED_SKEWS: usize = 8;
/// The standard deviation of a normal distribution, over its median distance from the mean.
pub const DEVIATIONS_PER_MEDIAN: f64 = 1.5;
/// A source's expected noise counts as this many references, less one for every `REFERENCES_PER_PRIOR_COUNT` of its
/// own.
pub const SOURCE_PRIOR_COUNT: f64 = 2.0;
pub const REFERENCES_PER_PRIOR_COUNT: f64 = 5.0;
/// As shares of a source's variance: what all its references have in common, the least that those of one visit do, and
/// what each has to itself of a stated accuracy.
pub const BIAS_SHARE: f64 = 0.25;
pub const LEAST_VISIT_SHARE: f64 = 0.01;
pub const OWN_NOISE_SHARE: f64 = 0.25;

// Screening of links

/// A pause this long between two anchors of a link ends an observed stretch.
pub const ANCHOR_GAP_S: f64 = DAY_S;
/// An anchor this many standard deviations off its link's own line is left out of the first step.
pub const OUTLIER_LIMIT: f64 = 10.0;
/// Its weight there, as a share of the usual. It is not 0, since it may be all that holds a clock.
pub const OUTLIER_WEIGHT: f64 = 1e-12;
/// A link or a series of references needs this many points to show a curve.
pub const LEAST_CURVE_POINTS: usize = 8;
/// The serial correlation that shows drift, in its own standard deviations.
pub const SIGNIFICANT_CORRELATION: f64 = 4.0;
/// What fitting a line takes from the serial correlation of noise, times the number of points.
pub const FITTED_CORRELATION: f64 = 1.5;
/// However many anchors show it, a weaker correlation than the first is no drift. Beyond the second, drift is most of a
/// link's scatter.
pub const LEAST_CORRELATION: f64 = 0.1;
pub const STRONG_CORRELATION: f64 = 0.5;
/// A link that looks straight may hide a wander that builds up this many times its variance.
pub const HIDDEN_WANDER_FACTOR: f64 = 100.0;
/// The variance about a fitted spline, over the variance about the line through each point's two neighbours.
pub const ROUGHNESS_TO_NOISE: f64 = 1.5;
/// The weight of a group's usual value in the estimate for one member, as a number of observations.
pub const PRIOR_COUNT: f64 = 4.0;
/// References of one source this close together share one reading of its clock.
pub const SAME_READING_S: f64 = 30.0;

// Selection of references

/// What a further reference within one occasion adds to a set's support, as a share of the first.
pub const REPEATED_SUPPORT: f64 = 0.1;
/// A set's support is multiplied by the number of its sources, up to this.
pub const MOST_SUPPORTING_SOURCES: usize = 3;
/// A set beats a stronger one whose offset is a known fault, if it has this share of that one's support.
pub const KNOWN_FAULT_SUPPORT: f64 = 0.25;
/// Of two components that conflict, one is cleared if it is this many times as credible.
pub const CLEARLY_MORE_CREDIBLE: f64 = 3.0;
/// The range of offsets that a wrong reference may have. Its logarithm is the cost of starting a new consensus set.
pub const WRONG_BY_S: f64 = 1e5;
/// The cost of each further reference in a losing set, for up to `FURTHER_MISTAKES` of them. Beyond that they count as
/// one lasting fault.
pub const FURTHER_MISTAKE_COST: f64 = 1.0;
pub const FURTHER_MISTAKES: usize = 10;
/// Any two occasions fit a line, so it takes this many for them to check one another.
pub const LEAST_CHECKED_OCCASIONS: usize = 3;
pub const SETS_KEPT_OPEN: usize = 24;
/// The wanders to sort under: factors on an outdoor crystal's wander of offset and of rate, and a prior cost.
pub const WANDER_MODELS: [(f64, f64, f64); 6] =
    [(0.0, 1.0, 0.0), (0.1, 1.0, 0.0), (1.0, 1.0, 0.0), (10.0, 10.0, 2.0), (10.0, 1e2, 3.0), (1e3, 1e4, 4.0)];
/// How many of them a sound crystal may have, and the mean of many.
pub const SOUND_MODELS: usize = 3;
pub const NETWORK_MODELS: usize = 4;
/// The references that it takes to try the rest, for a crystal and for a resonator.
pub const FAULTY_CRYSTAL_REFERENCES: usize = 8;
pub const RESONATOR_REFERENCES: usize = 5;
/// An occasion starts with the median of this many of its references.
pub const OPENING_REFERENCES: usize = 9;
/// A set of up to `SMALL_SET` is taken back one by one, and a larger one by `TESTED_MEMBERS` of it. They must lie
/// within `READMISSION_LIMIT` standard deviations.
pub const SMALL_SET: usize = 3;
pub const TESTED_MEMBERS: usize = 5;
pub const READMISSION_LIMIT: f64 = HARD_LIMIT - 1.0;
/// How far an offset may be from whole GPS eras and still be a rollover.
pub const ROLLOVER_TOLERANCE_S: f64 = HOUR_S;
/// A rejected reference is the one that placed its segment if it is within this share of its miss from the rough time.
pub const OVERRULED_SHARE: f64 = 0.1;
/// How many standard deviations a surge may reach.
pub const SURGE_LIMIT: f64 = 4.0;
/// With `SOME_MISSES` a source's noise can be guessed, and with `MANY_MISSES` it can be measured.
pub const SOME_MISSES: usize = 6;
pub const MANY_MISSES: usize = 20;
/// The limits of that guess.
pub const GUESSED_NOISE_S: (f64, f64) = (REFERENCE_NOISE_S / 4.0, 30.0 * REFERENCE_NOISE_S);
/// The least noise assumed of a reference, because network time is no better than this over weeks.
pub const LEAST_GATE_S: f64 = 0.05;
/// 2000-01-01. An earlier time is a clock that was never set.
pub const EARLIEST_S: f64 = 946_684_800.0;
/// How many occasions on each side of a suspect one are used to test it.
pub const SPIKE_REACH: usize = 8;
/// A longer pause between two segments of a log means that one of them has a wrong time.
pub const LONGEST_DOWNTIME_S: f64 = 3650.0 * DAY_S;
/// The least that a reference with the wrong year is off by.
pub const YEAR_S: f64 = 365.0 * DAY_S;
/// Two segments of a log may overlap by this much beyond their errors.
pub const LEAST_OVERLAP_S: f64 = 1.0;

// The search for the likeliest variances

/// Strides of the search, in the logarithm of a variance.
pub const STRIDES: &[f64] = &[3.0, 1.5, 0.75, 0.375];
pub const MOST_SWEEPS: usize = 12;
/// The wanders that it may start from, as factors on an outdoor crystal's wander of offset and of rate.
pub const STARTING_WANDERS: [(f64, f64); 5] = [(1.0, 1.0), (1e2, 1.0), (1.0, 1e2), (1.0, 1e4), (1.0, 1e6)];
/// The best wander is raised by this factor at a time, while it fits nearly as well.
pub const LOOSENING_FACTOR: f64 = 1.3;
/// A pool with more occasions than this is sampled, in evenly spread stretches of `SAMPLED_OCCASIONS`.
pub const MOST_OCCASIONS: usize = 2000;
pub const SAMPLED_OCCASIONS: usize = 100;
/// A smaller fall in cost is not worth a move.
pub const LEAST_GAIN: f64 = 0.01;

// The temperature correction

/// A component counts as corrected for temperature if this share of its running time is.
pub const MOSTLY_CORRECTED: f64 = 0.8;
/// The step of the temperature's integrals. It is longer in a segment that would otherwise need more than
/// `MOST_THERMAL_STEPS`.
pub const THERMAL_STEP_S: f64 = HOUR_S;
pub const MOST_THERMAL_STEPS: usize = 200_000;
/// A temperature correction smaller than this neither helps nor harms.
pub const NOTICEABLE_CORRECTION_S: f64 = 0.02;
/// It harms a link if it raises the variance by this factor, and to this share of its own.
pub const WORSE_FACTOR: f64 = 4.0;
pub const WORSE_SHARE: f64 = 0.1;
/// The temperature correction of a long link is tested on about this many of its anchors.
pub const MOST_TESTED_ANCHORS: usize = 24;
pub const MOST_TESTED_HOURS: usize = 1_000_000;

// Errors

/// A segment's skew is odd if it differs from its device's usual one by this, and by `ODD_SKEW_FACTOR` times as much as
/// the skews of well-observed segments do.
pub const LEAST_ODD_SKEW: f64 = 10e-6;
pub const ODD_SKEW_FACTOR: f64 = 3.0;

/// The variance of the daily swing that a clock's knots cannot follow, as a multiple of its anchors' noise. That noise
/// counts up to `MOST_SWING_NOISE` times the network's usual.
pub const OWN_SWING_FACTOR: f64 = 12.0;
pub const MOST_SWING_NOISE: f64 = 10.0;
/// The standard deviations in `error_s`: the normal distribution's 1.96, widened because the variances are themselves
/// estimates.
pub const COVERAGE: f64 = 2.1;
/// A clock is said to drift when the shared drift takes it this far from a straight line.
pub const NOTICEABLE_DRIFT_S: f64 = 0.02;
/// No anchor is rejected for missing by less.
pub const LEAST_ANCHOR_MISS_S: f64 = 0.02;
/// If this share of a segment's anchors is rejected, the rest are suspect too.
pub const CONFLICTING_SHARE: f64 = 0.4;
/// A segment's error is worked out once a day, but at least and at most this often.
pub const ERROR_POINTS: (usize, usize) = (8, 256);
/// Two such times are at least this far apart.
pub const LEAST_POINT_SPACING_S: f64 = 0.5;
/// The deviation of a faulty crystal's rate where nothing observes it, as a share of its skew.
pub const FAULT_CHANGE_SHARE: f64 = 0.5;
/// It is also worked out at the shared drift's knots if that adds this share to its variance, and between them if it
/// multiplies it by this factor.
pub const NOTICEABLE_DRIFT_SHARE: f64 = 0.1;
pub const STEEP_DRIFT_FACTOR: f64 = 4.0;
/// The growth of an error beyond a segment's ends holds for about this long.
pub const EXTRAPOLATED_S: f64 = 30.0 * DAY_S;

/// The weight of an observation that misses by `z_squared` variances.
pub fn robust_weight(z_squared: f64) -> f64 {
    if z_squared <= SOFT_LIMIT * SOFT_LIMIT { 1.0 } else { SOFT_LIMIT * SOFT_LIMIT / z_squared }
}

pub fn square(value: f64) -> f64 {
    value * value
}
