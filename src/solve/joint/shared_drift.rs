//! The drift that all clocks of a component share. Anchors cannot see it, so it has its knots at the references.
//!
//! Each knot has two unknowns, an offset and a rate, which follow the model in `filter`. The first knot is held at
//! zero, because the clocks' own unknowns already give them an offset and a rate. For a lone clock, this is all its
//! drift.

use super::filter::{Wander, motion};
use super::posterior::Terms;
use super::sparse::System;
use super::tuning::{SEASONAL_RATE_CHANGE, SEASONAL_SWING_S, WANDER, square};
use crate::model::UnixTime;
use nalgebra::{Matrix2, Vector2};

/// Floors on the variance that builds up between knots. They are far below what matters, and keep the weights finite.
const LEAST_VARIANCES: Vector2<f64> = Vector2::new(1e-10, 1e-21);

#[derive(Clone, Copy)]
pub struct Knot {
    pub time: UnixTime,
    /// The wander since the knot before.
    pub wander: Wander,
}

#[derive(Clone)]
pub struct SharedDrift {
    /// The first knot's offset among the unknowns.
    pub first: usize,
    /// At least one, in order.
    pub knots: Vec<Knot>,
    /// The wander beyond the knots.
    pub wander: Wander,
    /// By rising time, the cumulative variance of the time that the clocks lost while no thermometer gave readings.
    pub unmeasured: Vec<(UnixTime, f64)>,
}

impl SharedDrift {
    pub fn unknown_count(&self) -> usize {
        2 * self.knots.len()
    }

    fn unmeasured_by(&self, time: UnixTime) -> f64 {
        let next = self.unmeasured.partition_point(|point| point.0 <= time);
        let Some(&(from, before)) = next.checked_sub(1).map(|last| &self.unmeasured[last]) else { return 0.0 };
        self.unmeasured.get(next).map_or(before, |&(to, after)| before + (after - before) * (time - from) / (to - from))
    }

    /// The covariance of offset and rate that builds up between two times.
    pub fn covariance(&self, wander: Wander, from: UnixTime, to: UnixTime) -> Matrix2<f64> {
        let mut covariance = wander.over(to - from) + Matrix2::from_diagonal(&LEAST_VARIANCES);
        covariance.m11 += (self.unmeasured_by(to) - self.unmeasured_by(from)).abs();
        covariance
    }

    /// Adds the terms of the drift at a time. Returns the variance that is left even if the knots are known.
    pub fn add_terms(&self, time: UnixTime, terms: &mut Terms) -> f64 {
        let next = self.knots.partition_point(|knot| knot.time <= time);
        let (from, unknown) = (self.knots[next.max(1) - 1], self.first + 2 * (next.max(1) - 1));
        let since_s = time - from.time;
        let Some(to) = self.knots.get(next).filter(|_| next > 0) else {
            terms.extend([(unknown, 1.0), (unknown + 1, since_s)]);
            return self.covariance(self.wander, from.time, time).m11;
        };
        // The mean and variance of a random walk that is tied down at both ends.
        let (so_far, onward) = (self.covariance(to.wander, from.time, time), motion(to.time - time));
        let whole = onward * so_far * onward.transpose() + self.covariance(to.wander, time, to.time);
        let with_end = onward * so_far.column(0);
        let gain = whole.try_inverse().map_or(Vector2::zeros(), |inverse| inverse * with_end);
        let own = Vector2::new(1.0, since_s) - motion(to.time - from.time).transpose() * gain;
        terms.extend((unknown..).zip([own.x, own.y, gain.x, gain.y]));
        (so_far.m11 - gain.dot(&with_end)).max(0.0)
    }

    /// The time between the knots on each side of a time. Beyond the knots, it is the spacing that would leave the same
    /// uncertainty.
    pub fn spacing_s(&self, time: UnixTime) -> f64 {
        let next = self.knots.partition_point(|knot| knot.time <= time);
        let pair = next.checked_sub(1).and_then(|last| self.knots.get(last..=next));
        pair.map_or(4.0 * (time - self.knots[next.max(1) - 1].time).abs(), |pair| pair[1].time - pair[0].time)
    }

    /// The variance that a rate which changes steadily with the season leaves between two knots. Over months this
    /// outgrows the random walk.
    pub fn seasonal_variance(&self, time: UnixTime) -> f64 {
        let next = self.knots.partition_point(|knot| knot.time <= time);
        let Some([from, to]) = next.checked_sub(1).and_then(|last| self.knots.get(last..=next)) else { return 0.0 };
        let drift_s = (SEASONAL_RATE_CHANGE * (time - from.time) * (to.time - time) / 2.0).min(SEASONAL_SWING_S);
        square(drift_s) * (self.wander.rate / WANDER).min(1.0)
    }

    pub fn add_priors(&self, values: &[f64], system: &mut System) {
        system.add_prior(&[(self.first, 1.0)], values, LEAST_VARIANCES.x.recip());
        system.add_prior(&[(self.first + 1, 1.0)], values, LEAST_VARIANCES.y.recip());
        for (pair, unknown) in self.knots.windows(2).zip((self.first..).step_by(2)) {
            let (span_s, covariance) =
                (pair[1].time - pair[0].time, self.covariance(pair[1].wander, pair[0].time, pair[1].time));
            system.add_prior(&[(unknown + 1, -1.0), (unknown + 3, 1.0)], values, covariance.m22.recip());
            // The offset's change, less the part that goes with the rate's, is independent of it.
            let with_rate = covariance.m12 / covariance.m22;
            let terms =
                [(unknown, -1.0), (unknown + 1, with_rate - span_s), (unknown + 2, 1.0), (unknown + 3, -with_rate)];
            system.add_prior(&terms, values, (covariance.m11 - with_rate * covariance.m12).recip());
        }
    }
}
