//! The unknowns, and how a clock's time follows from them.
//!
//! A clock's time is its origin and its local time, plus three small corrections: its own, held at evenly spaced knots;
//! the time lost to its temperature; and the drift that its whole component shares.

use super::network::Network;
use super::posterior::{Term, Terms};
use super::shared_drift::SharedDrift;
use super::thermal::Thermal;
use super::tuning;
use crate::model::HOUR_S;

/// The radio delay, and the network's mean skew.
pub const DELAY: usize = 0;
pub const MEAN_SKEW: usize = 1;
/// Where there are thermometers, the two unknowns of the mean temperature curve come next, and then each device's.
pub const MEAN_CURVE: usize = 2;

/// One clock's own correction.
#[derive(Clone, Copy, Debug)]
pub struct Spline {
    /// Whole seconds, so that differences of origins are exact.
    pub origin_s: f64,
    /// The first knot's unknown.
    pub first: usize,
    pub intervals: usize,
    pub start_s: f64,
    pub spacing_s: f64,
    /// The first of the two unknowns of its temperature curve.
    pub curve: Option<usize>,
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

    /// The second difference at an inner knot.
    pub fn bend(&self, knot: usize) -> [Term; 3] {
        [(self.first + knot - 1, 1.0), (self.first + knot, -2.0), (self.first + knot + 1, 1.0)]
    }

    pub fn knot_s(&self, knot: usize) -> f64 {
        self.start_s + self.spacing_s * knot as f64
    }
}

/// A fixed straight line from a segment's local time to the time in which its component's shared drift is held.
#[derive(Clone, Copy, Default)]
pub struct Axis {
    origin_s: f64,
    rate: f64,
}

impl Axis {
    pub fn time_s(self, local_s: f64) -> f64 {
        self.origin_s + self.rate * local_s
    }

    pub fn local_s(self, time_s: f64) -> f64 {
        (time_s - self.origin_s) / self.rate
    }
}

pub struct Mesh<'a> {
    network: &'a Network<'a>,
    thermal: &'a Thermal,
    pub splines: Vec<Spline>,
    /// For each segment. They are set when the references come in, as is all that follows.
    pub axes: Vec<Axis>,
    /// For each component that has references.
    pub shared: Vec<Option<SharedDrift>>,
    /// The unknowns of the first visit's error, and of the first source's bias.
    pub first_visit: usize,
    pub first_bias: usize,
    pub values: Vec<f64>,
}

impl<'a> Mesh<'a> {
    /// Clocks at their nominal rate and rough origins. `spacings_s` is for each segment, and `None` for a straight one.
    pub fn new(network: &'a Network<'a>, thermal: &'a Thermal, spacings_s: &[Option<f64>]) -> Self {
        let mut values = vec![0.0; MEAN_SKEW + 1];
        let mut curves = vec![None; network.device_count];
        for segment in (0..network.segment_count()).filter(|&segment| thermal.of(segment).is_some()) {
            if values.len() == MEAN_CURVE {
                values.extend(tuning::DATA_SHEET_CURVE);
            }
            curves[network.device[segment]].get_or_insert_with(|| {
                values.extend(tuning::DATA_SHEET_CURVE);
                values.len() - 2
            });
        }
        let spline = |(index, spacing_s): (usize, &Option<f64>)| {
            let (origin_s, (from_s, to_s)) =
                (network.origins_s[index].round(), network.timeline.segments[index].extent);
            let length_s = (to_s - from_s).max(HOUR_S);
            let (start_s, spacing_s, intervals) = match spacing_s.filter(|&spacing_s| length_s > spacing_s) {
                // All clocks have their knots at the same moments, which keeps the equations narrow.
                Some(spacing_s) => {
                    let spacing_s = spacing_s.max(length_s / tuning::MOST_KNOTS as f64);
                    let start_s = from_s - (origin_s + from_s).rem_euclid(spacing_s);
                    (start_s, spacing_s, ((to_s - start_s) / spacing_s).ceil() as usize)
                }
                None => (from_s, length_s, 1),
            };
            let first = values.len();
            values.resize(first + intervals + 1, 0.0);
            Spline {
                origin_s,
                first,
                intervals,
                start_s,
                spacing_s,
                curve: thermal.of(index).and(curves[network.device[index]]),
            }
        };
        let splines = spacings_s.iter().enumerate().map(spline).collect();
        Self { network, thermal, splines, axes: Vec::new(), shared: Vec::new(), first_visit: 0, first_bias: 0, values }
    }

    /// Fixes each segment's axis to its clock as it is now.
    pub fn fix_axes(&mut self) {
        let axis = |segment: usize| {
            let (from_s, to_s) = self.network.timeline.segments[segment].extent;
            let to_s = to_s.max(from_s + HOUR_S);
            let rate = ((self.time(segment, to_s) - self.time(segment, from_s)) / (to_s - from_s)).clamp(0.5, 2.0);
            Axis { origin_s: self.time(segment, from_s) - rate * from_s, rate }
        };
        self.axes = (0..self.splines.len()).map(axis).collect();
    }

    /// Adds the unknowns that only references bear on. `shared` is for each component.
    pub fn add_reference_unknowns(&mut self, shared: Vec<Option<SharedDrift>>) {
        self.shared = shared;
        for drift in self.shared.iter_mut().flatten() {
            drift.first = self.values.len();
            self.values.resize(drift.first + drift.unknown_count(), 0.0);
        }
        self.first_visit = self.values.len();
        self.first_bias = self.first_visit + self.network.visits.source.len();
        self.values.resize(self.first_bias + self.network.sources.len(), 0.0);
    }

    /// Whether any clock's own correction bends.
    pub fn has_knots(&self) -> bool {
        self.splines.iter().any(|spline| spline.intervals > 1)
    }

    /// The unknowns by the last rough time at which observations bear on them.
    pub fn in_time(&self) -> Vec<u32> {
        let (network, mut times_s) = (self.network, vec![f64::INFINITY; self.values.len()]);
        let rough_s = |segment: usize, local_s: f64| (network.origins_s[segment].round() + local_s).round();
        for (segment, spline) in self.splines.iter().enumerate() {
            for knot in 0..=spline.intervals {
                times_s[spline.first + knot] =
                    rough_s(segment, spline.knot_s(if spline.intervals == 1 { 1 } else { knot }));
            }
        }
        for (segment, drift) in self.shared.iter().enumerate().filter_map(|(id, drift)| Some((id, drift.as_ref()?))) {
            for (knot, pair) in drift.knots.iter().zip(times_s[drift.first..].chunks_mut(2)) {
                pair.fill(rough_s(segment, self.axes[segment].local_s(knot.time_s)));
            }
        }
        if !self.shared.is_empty() {
            times_s[self.first_visit..].fill(f64::NEG_INFINITY);
            for (index, reference) in network.timeline.references.iter().enumerate() {
                let visit = network.visits.visit[index].map(|visit| self.first_visit + visit);
                for unknown in visit.into_iter().chain([self.first_bias + network.source[index]]) {
                    times_s[unknown] = times_s[unknown].max(rough_s(reference.segment.index(), reference.local));
                }
            }
        }
        let mut order: Vec<u32> = (0..self.values.len() as u32).collect();
        order.sort_by(|&a, &b| times_s[a as usize].total_cmp(&times_s[b as usize]));
        order
    }

    pub fn shared_drift(&self, segment: usize) -> Option<&SharedDrift> {
        self.shared.get(self.network.component[segment])?.as_ref()
    }

    /// The terms of the time lost to temperature.
    #[inline]
    pub fn thermal_terms(&self, segment: usize, local_s: f64) -> Option<[Term; 2]> {
        let (curve, [factor, shift]) = (self.splines[segment].curve?, self.thermal.of(segment)?.at(local_s));
        Some([(curve, factor), (curve + 1, shift)])
    }

    /// The corrections that anchors can see.
    #[inline]
    pub fn own_correction(&self, segment: usize, local_s: f64) -> f64 {
        let (knot, share) = self.splines[segment].position(local_s);
        let lost = |[a, b]: [Term; 2]| self.values[a.0] * a.1 + self.values[b.0] * b.1;
        self.values[knot]
            + (self.values[knot + 1] - self.values[knot]) * share
            + self.thermal_terms(segment, local_s).map_or(0.0, lost)
    }

    /// The terms of all three corrections, and the variance that the shared drift has between its knots.
    pub fn terms(&self, segment: usize, local_s: f64) -> (Terms, f64) {
        let (mut terms, (knot, share)) = (Terms::default(), self.splines[segment].position(local_s));
        terms.extend([(knot, 1.0 - share), (knot + 1, share)]);
        terms.extend(self.thermal_terms(segment, local_s).into_iter().flatten());
        let between =
            self.shared_drift(segment).map(|drift| drift.add_terms(self.axes[segment].time_s(local_s), &mut terms));
        (terms, between.unwrap_or(0.0))
    }

    pub fn time(&self, segment: usize, local_s: f64) -> f64 {
        self.splines[segment].origin_s + (local_s + self.terms(segment, local_s).0.sum(&self.values))
    }

    /// A reference against its clock, and against its visit's error and its source's bias once they are unknowns.
    pub fn observe(&self, index: usize) -> Observation {
        let reference = self.network.reference(index);
        let segment = reference.segment.index();
        let (mut terms, drift_variance) = self.terms(segment, reference.local);
        if !self.shared.is_empty() {
            terms.extend(self.network.visits.visit[index].map(|visit| (self.first_visit + visit, 1.0)));
            terms.extend([(self.first_bias + self.network.source[index], 1.0)]);
        }
        // The origin is taken off first, so that nothing is rounded at 10⁹ s.
        let miss_s = (reference.time.0 - self.splines[segment].origin_s) - reference.local - terms.sum(&self.values);
        Observation { terms, miss_s, drift_variance }
    }

    /// The slope of a clock's own correction over its first interval.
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

/// A reference as an equation.
pub struct Observation {
    pub terms: Terms,
    /// How much later the reference says it was than the terms do.
    pub miss_s: f64,
    /// What the shared drift may do between its knots.
    pub drift_variance: f64,
}
