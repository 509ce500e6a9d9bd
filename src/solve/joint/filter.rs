//! The usual model of a clock, a random walk of its offset and another of its rate, and a Kalman filter on it.
//!
//! Real rates also *surge*: the sun finds a box, or a cold spell comes. So at each step the filter may pay a fixed cost
//! for a far larger change than usual.

use super::tuning::{self, square};
use crate::model::{NetworkTime, UnixTime};
use nalgebra::{Matrix2, Vector2};

/// How fast a clock's variances grow, per second.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Wander {
    /// Of its offset, in s². Passing weather causes this.
    pub offset: f64,
    /// Of its rate. The seasons cause this.
    pub rate: f64,
}

impl Wander {
    pub const OUTDOORS: Self = Self { offset: tuning::OFFSET_WANDER, rate: tuning::WANDER };

    pub fn times(self, factor: f64) -> Self {
        Self { offset: self.offset * factor, rate: self.rate * factor }
    }

    pub fn at_most(self, most: Self) -> Self {
        Self { offset: self.offset.min(most.offset), rate: self.rate.min(most.rate) }
    }

    /// The covariance of offset and rate that builds up over a span.
    pub fn over(self, span_s: f64) -> Matrix2<f64> {
        let t = span_s.abs();
        let both = self.rate * t * span_s / 2.0;
        Matrix2::new(self.offset * t + self.rate * t * t * t / 3.0, both, both, self.rate * t)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct ClockModel {
    pub wander: Wander,
    /// The standard deviation of the rate in a surge.
    pub surge_rate: f64,
}

impl ClockModel {
    /// The wander during a step that surges.
    pub fn surging(&self, span_s: f64) -> Wander {
        let (variance, span_s) = (square(self.surge_rate), span_s.abs().max(1.0));
        Wander { offset: self.wander.offset + variance * span_s, rate: self.wander.rate + variance / span_s }
    }
}

/// A measurement of real time less network time.
#[derive(Clone, Copy, Debug)]
pub struct Offset {
    pub network: NetworkTime,
    pub offset_s: f64,
    pub variance: f64,
}

impl Offset {
    /// The real time that it gives.
    pub fn stated(&self) -> UnixTime {
        UnixTime(self.network.0 + self.offset_s)
    }
}

/// How well a filter predicts one measurement.
#[derive(Clone, Copy, Debug)]
pub struct Step {
    /// The negative log likelihood.
    pub cost: f64,
    pub miss_s: f64,
    pub z_squared: f64,
    pub is_surge: bool,
}

#[derive(Clone, Debug)]
pub struct Filter {
    network: NetworkTime,
    state: Vector2<f64>,
    covariance: Matrix2<f64>,
}

pub fn motion(span_s: f64) -> Matrix2<f64> {
    Matrix2::new(1.0, span_s, 0.0, 1.0)
}

/// The cost of a reference being wrong by `miss_s`. Every order of magnitude is taken to be equally likely.
pub fn mistake_cost(miss_s: f64) -> f64 {
    tuning::MISTAKE_COST + miss_s.abs().max(tuning::LEAST_MISTAKE_S).ln()
}

impl Filter {
    pub fn new(first: Offset) -> Self {
        let covariance = Matrix2::new(first.variance, 0.0, 0.0, square(tuning::NETWORK_RATE_SPREAD));
        Self { network: first.network, state: Vector2::new(first.offset_s, 0.0), covariance }
    }

    /// Predicts a measurement with a surge and without, and returns the likelier.
    pub fn step_to(&self, next: Offset, model: &ClockModel) -> Step {
        let (t, known) = (next.network - self.network, &self.covariance);
        let miss_s = next.offset_s - self.state.x - self.state.y * t;
        let carried = (known.m11 + t * (2.0 * known.m12 + t * known.m22)).max(0.0) + next.variance;
        let step = |wander: Wander, is_surge: bool| {
            let variance = carried + wander.over(t).m11;
            let z_squared = square(miss_s) / variance;
            let surcharge = if is_surge { tuning::SURGE_COST } else { 0.0 };
            Step { cost: (z_squared + variance.ln()) / 2.0 + surcharge, miss_s, z_squared, is_surge }
        };
        let usual = step(model.wander, false);
        if usual.z_squared <= 2.0 * tuning::SURGE_COST {
            return usual;
        }
        std::cmp::min_by(usual, step(model.surging(t), true), |a, b| a.cost.total_cmp(&b.cost))
    }

    pub fn advance(&mut self, next: Offset, model: &ClockModel) -> Step {
        let (step, t) = (self.step_to(next, model), next.network - self.network);
        let wander = if step.is_surge { model.surging(t) } else { model.wander };
        let (state, covariance) =
            (motion(t) * self.state, motion(t) * self.covariance * motion(t).transpose() + wander.over(t));
        let gain = covariance.column(0) / (covariance.m11 + next.variance);
        // Joseph's form, which stays positive when a precise measurement follows a long gap.
        let keep = Matrix2::identity() - gain * Vector2::x().transpose();
        self.covariance = keep * covariance * keep.transpose() + gain * next.variance * gain.transpose();
        self.state = state + gain * (next.offset_s - state.x);
        self.network = next.network;
        step
    }
}

/// The step to each measurement after the first.
pub fn steps(offsets: impl IntoIterator<Item = Offset>, model: &ClockModel) -> impl Iterator<Item = Step> {
    let mut offsets = offsets.into_iter();
    let mut filter = offsets.next().map(Filter::new);
    offsets.filter_map(move |next| Some(filter.as_mut()?.advance(next, model)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_sudden_change_of_rate_is_a_surge() {
        let offset = |hour: i32| {
            let since_s = 3600.0 * f64::from(hour);
            Offset {
                network: NetworkTime(since_s),
                offset_s: 40e-6 * since_s + if hour >= 10 { 0.25 } else { 0.0 },
                variance: 1e-6,
            }
        };
        let model = ClockModel { wander: Wander::OUTDOORS.times(1e-4), surge_rate: 25e-6 };
        let surges: Vec<_> = (1..).zip(steps((0..20).map(offset), &model)).filter(|(_, step)| step.is_surge).collect();
        assert_eq!(surges[0].0, 10);
        assert!(surges.len() <= 2, "{surges:?}");
    }
}
