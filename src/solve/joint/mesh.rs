//! The unknowns: each clock as small corrections to its nominal rate, at evenly spaced knots.

use super::network::Network;
use super::tuning;
use crate::model::HOUR_S;

/// The radio delay, and the network's mean skew.
pub const DELAY: usize = 0;
pub const MEAN_SKEW: usize = 1;

/// One clock: time is `origin_s` + local time + the correction.
#[derive(Clone, Copy, Debug)]
pub struct Spline {
    /// Whole seconds, so that differences of origins are exact.
    pub origin_s: f64,
    /// The first knot's unknown.
    pub first: usize,
    pub intervals: usize,
    pub start_s: f64,
    pub spacing_s: f64,
}

/// Where a local time lies: the unknown of the knot before it, and the share of the way to the next.
pub type Position = (usize, f64);

impl Spline {
    #[inline]
    pub fn position(&self, local_s: f64) -> Position {
        let steps = (local_s - self.start_s) / self.spacing_s;
        if self.intervals == 1 {
            return (self.first, steps);
        }
        let interval = (steps as u32).min(self.intervals as u32 - 1);
        (self.first + interval as usize, steps - f64::from(interval))
    }

    pub fn knot_s(&self, knot: usize) -> f64 {
        self.start_s + self.spacing_s * knot as f64
    }
}

#[derive(Clone)]
pub struct Mesh {
    pub splines: Vec<Spline>,
    pub values: Vec<f64>,
}

impl Mesh {
    /// Clocks at their nominal rate and rough origins; `bends` is by device.
    pub fn new(network: &Network, bends: &[bool]) -> Self {
        let mut unknowns = MEAN_SKEW + 1;
        let splines = (network.timeline.segments.iter().zip(&network.device).zip(&network.origins_s))
            .map(|((segment, &device), origin_s)| {
                let length_s = (segment.extent.1 - segment.extent.0).max(HOUR_S);
                let intervals = if bends[device] { (length_s / tuning::KNOT_SPACING_S).ceil() as usize } else { 1 };
                let intervals = intervals.min(tuning::MOST_KNOTS);
                let first = unknowns;
                unknowns += intervals + 1;
                let (origin_s, spacing_s) = (origin_s.round(), length_s / intervals as f64);
                Spline { origin_s, first, intervals, start_s: segment.extent.0, spacing_s }
            })
            .collect();
        Self { splines, values: vec![0.0; unknowns] }
    }

    /// The same clocks on other knots.
    pub fn refined(&self, network: &Network, bends: &[bool]) -> Self {
        let mut mesh = Self::new(network, bends);
        mesh.values[..=MEAN_SKEW].copy_from_slice(&self.values[..=MEAN_SKEW]);
        for (spline, old) in mesh.splines.iter_mut().zip(&self.splines) {
            spline.origin_s = old.origin_s;
            for knot in 0..=spline.intervals {
                mesh.values[spline.first + knot] = self.correction(old.position(spline.knot_s(knot)));
            }
        }
        mesh
    }

    #[inline]
    pub fn correction(&self, (knot, share): Position) -> f64 {
        self.values[knot] + (self.values[knot + 1] - self.values[knot]) * share
    }

    pub fn time(&self, segment: usize, local_s: f64) -> f64 {
        self.time_after(segment, local_s, 0.0)
    }

    /// A clock's time less `epoch_s`, without rounding it at 10⁹ s first.
    pub fn time_after(&self, segment: usize, local_s: f64, epoch_s: f64) -> f64 {
        let spline = &self.splines[segment];
        (spline.origin_s - epoch_s) + local_s + self.correction(spline.position(local_s))
    }

    /// The correction's slope over a clock's first interval.
    pub fn slope(&self, segment: usize) -> f64 {
        let spline = &self.splines[segment];
        (self.values[spline.first + 1] - self.values[spline.first]) / spline.spacing_s
    }

    /// Moves a clock by a function of its present time.
    pub fn shift(&mut self, segment: usize, by_s: impl Fn(f64) -> f64) {
        let spline = self.splines[segment];
        let times: Vec<f64> = (0..=spline.intervals).map(|knot| self.time(segment, spline.knot_s(knot))).collect();
        let whole_s = (by_s(times[0]) + self.values[spline.first]).round();
        for (value, time) in self.values[spline.first..].iter_mut().zip(times) {
            *value += by_s(time) - whole_s;
        }
        self.splines[segment].origin_s += whole_s;
    }
}
