//! Temperature, and what it does to a tuning-fork crystal.

use super::{Config, Random, Stream, normal, random};
use crate::model::DAY_S;
use nalgebra::{Matrix3, Vector3};
use rand::RngExt;
use std::f64::consts::TAU;

/// A crystal runs slow by this much times the square of its distance from its turnover temperature.
const SLOWING_PER_C2: f64 = 0.034e-6;
const TURNOVER_C: f64 = 25.0;
const STEP_S: f64 = 1200.0;

/// Where a mote stands.
#[derive(Clone, Copy, Debug)]
pub(super) struct Site {
    /// How much of the daily swing it feels.
    exposure: f64,
    offset_c: f64,
}

impl Site {
    pub fn new(random: &mut Random) -> Self {
        Self { exposure: random.random_range(0.8..1.2), offset_c: 1.5 * normal(random) }
    }

    fn weights(self) -> Vector3<f64> {
        Vector3::new(1.0, self.exposure, self.offset_c)
    }
}

/// 13 °C, ± 11 by season and ± 2 to 8 by day.
#[derive(Debug)]
pub(super) struct Weather {
    start_s: f64,
    /// At each step: the season less the turnover, the daily swing, and 1.
    parts: Vec<Vector3<f64>>,
    /// The running integral of their products, from which any site's lost time follows.
    integrals: Vec<Matrix3<f64>>,
}

impl Weather {
    pub fn new(config: &Config) -> Self {
        let mut random = random(config, Stream::Weather, 0);
        let swings_c: Vec<f64> = (0..config.days as usize + 3).map(|_| random.random_range(2.0..8.0)).collect();
        let part = |step: usize| {
            let days = step as f64 * STEP_S / DAY_S;
            let season_c = 13.0 - 11.0 * (TAU * (days - 20.0) / 365.25).cos();
            // The swing changes where it passes through zero, so that temperature has no steps.
            Vector3::new(season_c - TURNOVER_C, swings_c[(days + 0.625) as usize] * (TAU * (days - 0.375)).sin(), 1.0)
        };
        let parts: Vec<_> = (0..((config.days + 1.0) * DAY_S / STEP_S) as usize).map(part).collect();
        let integrate = |sum: &mut Matrix3<f64>, part: &Vector3<f64>| {
            Some(std::mem::replace(sum, *sum + part * part.transpose() * STEP_S))
        };
        let integrals = if config.temperature_drift {
            parts.iter().scan(Matrix3::zeros(), integrate).collect()
        } else {
            Vec::new()
        };
        Self { start_s: config.start_time.0, parts, integrals }
    }

    /// The step at a time, and the seconds since it began.
    fn step(&self, time_s: f64) -> (usize, f64) {
        let step = (((time_s - self.start_s) / STEP_S) as usize).min(self.parts.len() - 1);
        (step, time_s - self.start_s - step as f64 * STEP_S)
    }

    pub fn celsius(&self, site: Site, time_s: f64) -> f64 {
        TURNOVER_C + self.parts[self.step(time_s).0].dot(&site.weights())
    }

    /// How much time a crystal at a site has lost since the deployment began; none when drift is off.
    pub fn lost_s(&self, site: Site, time_s: f64) -> f64 {
        let ((step, since_s), weights) = (self.step(time_s), site.weights());
        let Some(integral) = self.integrals.get(step) else { return 0.0 };
        let off_c = self.parts[step].dot(&weights);
        SLOWING_PER_C2 * (weights.dot(&(integral * weights)) + off_c * off_c * since_s)
    }
}
