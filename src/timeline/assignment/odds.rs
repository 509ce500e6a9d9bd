//! The model's probability densities, each per second.

use crate::timeline::tuning::{
    self, CONTRADICTION_COST, CRYSTAL_RATE, DOWNTIMES, FAULTY_CHANCE, HORIZON_S, LONGEST_SILENCE_S, OFFSET_RANGE,
    ROUGH_NOISE_S, ROUGH_TOLERANCE_S, SILENT_HOLE_CHANCE, STEP_CHANCE,
};
use crate::timeline::{pace::Pace, tolerance_s};

/// The logarithm of a sum of odds, from their logarithms.
pub fn sum(a: f64, b: f64) -> f64 {
    // Beyond this, the smaller is lost in rounding.
    const VANISHING: f64 = 36.0;
    if a == f64::NEG_INFINITY || (a - b).abs() > VANISHING {
        a.max(b)
    } else {
        a.max(b) + (-(a - b).abs()).exp().ln_1p()
    }
}

pub fn total(gains: impl IntoIterator<Item = f64>) -> f64 {
    gains.into_iter().fold(f64::NEG_INFINITY, sum)
}

/// How far rough times, which ignore each clock's skew, can be trusted over a span.
#[derive(Clone, Copy, Debug)]
pub struct Tolerance {
    pub sound_s: f64,
    pub faulty_s: f64,
}

impl Tolerance {
    pub fn over(faulty_rate: f64, span_s: f64, wrap_s: f64) -> Self {
        let [sound_s, faulty_s] =
            [CRYSTAL_RATE, faulty_rate].map(|rate| tolerance_s(ROUGH_TOLERANCE_S, rate, span_s, wrap_s));
        Self { sound_s, faulty_s }
    }

    /// The density of two observations of one run putting its origin `miss_s` apart. A miss beyond the tolerance needs
    /// a step or a mistake.
    pub fn agreement(self, miss_s: f64) -> f64 {
        let chance = match miss_s.abs() {
            miss_s if miss_s <= self.sound_s => 1.0,
            miss_s if miss_s <= self.faulty_s => FAULTY_CHANCE,
            _ => STEP_CHANCE,
        };
        chance * offset(miss_s)
    }
}

/// The density of an offset whose order of magnitude is unknown.
pub fn offset(offset_s: f64) -> f64 {
    1.0 / ((offset_s.abs() + ROUGH_NOISE_S) * OFFSET_RANGE)
}

/// The density of a gap in a running mote's log lasting `length_s`. It is one of the log's habitual pauses, or else
/// follows a Pareto law of shape ½. Both are cut off at long lengths.
pub fn silence(length_s: f64, pace: &Pace) -> f64 {
    let by_accident = 0.5 * pace.ordinary_s.sqrt() / (length_s + pace.ordinary_s).powf(1.5);
    let novelty = pace.pauses.novelty();
    (novelty * by_accident + (1.0 - novelty) * pace.pauses.density(length_s)) * (-length_s / LONGEST_SILENCE_S).exp()
}

/// The cost of a long pause lasting `extra_s` more than `length_s`.
pub fn longer_silence(length_s: f64, extra_s: f64) -> f64 {
    1.5 * (extra_s / length_s).ln_1p() + extra_s / LONGEST_SILENCE_S
}

/// The density of a running mote taking `elapsed_s` to fill a hole that its usual pace would fill in `hole_s`.
pub fn filling(elapsed_s: f64, hole_s: f64, pace: &Pace) -> f64 {
    let spread_s = if pace.knows_fill_rate() { pace.fill_spread * hole_s } else { hole_s } + pace.ordinary_s;
    // Student's t with six degrees of freedom, because a log's pace can change.
    let filled = 0.38 / spread_s * (1.0 + ((elapsed_s - hole_s) / spread_s).powi(2) / 6.0).powf(-3.5);
    filled + if elapsed_s > hole_s { SILENT_HOLE_CHANCE * silence(elapsed_s - hole_s, pace) } else { 0.0 }
}

/// The density of a mote being down for `length_s` in all, over so many reboots.
pub fn downtime(length_s: f64, reboots: f64) -> f64 {
    let part = |&(share, median_s): &(f64, f64)| share * median_s * reboots / (length_s + median_s * reboots).powi(2);
    DOWNTIMES.iter().map(part).sum()
}

/// The density of `spare_s` passing between two pieces of a log, given the reboots and the holes between them.
pub fn interval(spare_s: f64, reboots: f64, holes_s: f64, pace: &Pace) -> f64 {
    let down = |length_s: f64| downtime(length_s, reboots);
    let density = if holes_s > 0.0 {
        // Other runs may write at other rates, so the size of the hole is a weaker guide here.
        let mut wider = *pace;
        wider.fill_spread *= tuning::OTHER_RUNS_FILL_FACTOR;
        let was_down = if spare_s > holes_s { down(spare_s - holes_s + wider.fill_spread * holes_s) } else { 0.0 };
        filling(spare_s.max(0.0), holes_s, &wider) + was_down
    } else {
        down(spare_s.max(0.0)).max(pace.pauses.around_reboot(spare_s.max(0.0)))
    };
    // Rough times may overlap a little.
    let overlap = (-spare_s).max(0.0)
        / (tuning::SAME_READING_SHARE * pace.usual_s).clamp(ROUGH_TOLERANCE_S, tuning::MOST_OVERLAP_S);
    density / (1.0 + overlap * overlap).powi(3) + (-CONTRADICTION_COST).exp() / HORIZON_S
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{DAY_S, Order};

    #[test]
    fn densities_add_up_to_about_one_and_an_overlap_of_days_is_a_contradiction() {
        let pace = Pace::of(&[], Order::Listed, 4e6);
        let mass = |density: &dyn Fn(f64) -> f64| -> f64 {
            (0..2000).map(|step| (0.01 * f64::from(step)).exp()).map(|at_s| density(at_s) * at_s * 0.01).sum()
        };
        assert!((0.9..1.1).contains(&mass(&|at_s| silence(at_s, &pace))));
        assert!((0.9..1.1).contains(&mass(&|at_s| interval(at_s, 3.0, 0.0, &pace))));
        assert!(interval(-20.0 * DAY_S, 1.0, 0.0, &pace) * HORIZON_S < 1e-5);
        assert!((total([0.0, 0.0, f64::NEG_INFINITY]) - 2f64.ln()).abs() < 1e-12);
    }
}
