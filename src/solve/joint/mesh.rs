//! The unknowns, and how a clock's time follows from them.
//!
//! A clock's time is its local time and an offset, plus three small corrections: its own, held at evenly spaced knots;
//! the time lost to its temperature; and the drift that its whole component shares.

use super::network::Network;
use super::posterior::{Term, Terms};
use super::shared_drift::SharedDrift;
use super::thermal::Thermal;
use super::tuning;
use crate::model::{HOUR_S, Instant, Interval, LocalTime, NetworkTime, SegmentId, UnixTime};
use crate::timeline::ComponentId;
use typed_index_collections::TiVec;

/// The radio delay, and the network's mean skew.
pub const DELAY: usize = 0;
pub const MEAN_SKEW: usize = 1;
/// Where there are thermometers, the two unknowns of the mean temperature curve come next, and then each device's.
pub const MEAN_CURVE: usize = 2;

/// One clock's own correction.
#[derive(Clone, Copy, Debug)]
pub struct Spline {
    /// Added to local time to give network time, and later Unix time. It is whole seconds, so that differences are
    /// exact.
    pub offset_s: f64,
    /// The first knot's unknown.
    pub first: usize,
    pub intervals: usize,
    pub start: LocalTime,
    pub spacing_s: f64,
    /// The first of the two unknowns of its temperature curve.
    pub curve: Option<usize>,
}

/// Where a local time lies: the unknown of the knot before it, and the share of the way to the next.
pub type Position = (usize, f64);

impl Spline {
    #[inline]
    pub fn position(&self, local: LocalTime) -> Position {
        let steps = (local - self.start) / self.spacing_s;
        if self.intervals == 1 {
            return (self.first, steps);
        }
        let interval = (steps as u32).min(self.intervals as u32 - 1);
        (self.first + interval as usize, steps - f64::from(interval))
    }

    #[inline]
    pub fn at(&self, values: &[f64], local: LocalTime) -> f64 {
        let (knot, share) = self.position(local);
        values[knot] + (values[knot + 1] - values[knot]) * share
    }

    /// The second difference at an inner knot.
    pub fn curvature(&self, knot: usize) -> [Term; 3] {
        [(self.first + knot - 1, 1.0), (self.first + knot, -2.0), (self.first + knot + 1, 1.0)]
    }

    pub fn knot_time(&self, knot: usize) -> LocalTime {
        self.start + self.spacing_s * knot as f64
    }
}

/// A fixed straight line from a segment's local time to the time in which its component's shared drift is held.
#[derive(Clone, Copy, Default)]
pub struct Axis {
    origin: UnixTime,
    rate: f64,
}

impl Axis {
    pub fn time(self, local: LocalTime) -> UnixTime {
        self.origin + self.rate * local.0
    }

    pub fn local(self, time: UnixTime) -> LocalTime {
        LocalTime((time - self.origin) / self.rate)
    }
}

pub struct Mesh<'a> {
    network: &'a Network<'a>,
    thermal: &'a Thermal,
    pub splines: Vec<Spline>,
    /// For each segment. They are set when the references come in, as is all that follows.
    pub axes: Vec<Axis>,
    /// For each component that has references.
    pub shared: TiVec<ComponentId, Option<SharedDrift>>,
    /// The unknowns of the first visit's error, and of the first source's bias.
    pub first_visit: usize,
    pub first_bias: usize,
    pub values: Vec<f64>,
}

impl<'a> Mesh<'a> {
    /// Clocks at their nominal rate and rough origins. `spacings_s` is for each segment, and `None` for a straight one.
    pub fn new(network: &'a Network<'a>, thermal: &'a Thermal, spacings_s: &[Option<f64>]) -> Self {
        let mut values = vec![0.0; MEAN_SKEW + 1];
        let mut curves = network.per_device(None);
        for segment in network.timeline.segment_ids().filter(|&segment| thermal.of(segment).is_some()) {
            if values.len() == MEAN_CURVE {
                values.extend(tuning::DATA_SHEET_CURVE);
            }
            curves[network.device[segment]].get_or_insert_with(|| {
                values.extend(tuning::DATA_SHEET_CURVE);
                values.len() - 2
            });
        }
        let spline = |(index, spacing_s): (SegmentId, &Option<f64>)| {
            let (offset_s, Interval { start: from, end: to }) =
                (network.origins[index].0.round(), network.timeline.segments[index].local_extent());
            let length_s = (to - from).max(HOUR_S);
            let (start, spacing_s, intervals) = match spacing_s.filter(|&spacing_s| length_s > spacing_s) {
                // All clocks have their knots at the same moments, which keeps the equations narrow.
                Some(spacing_s) => {
                    let spacing_s = spacing_s.max(length_s / tuning::MOST_KNOTS as f64);
                    let start = from - (offset_s + from.0).rem_euclid(spacing_s);
                    (start, spacing_s, ((to - start) / spacing_s).ceil() as usize)
                }
                None => (from, length_s, 1),
            };
            let first = values.len();
            values.resize(first + intervals + 1, 0.0);
            Spline {
                offset_s,
                first,
                intervals,
                start,
                spacing_s,
                curve: thermal.of(index).and(curves[network.device[index]]),
            }
        };
        let splines = SegmentId::all().zip(spacings_s).map(spline).collect();
        Self {
            network,
            thermal,
            splines,
            axes: Vec::new(),
            shared: TiVec::new(),
            first_visit: 0,
            first_bias: 0,
            values,
        }
    }

    /// Fixes each segment's axis to its clock as it is now.
    pub fn fix_axes(&mut self) {
        let axis = |segment: SegmentId| {
            let Interval { start: from, end: to } = self.network.timeline.segments[segment].local_extent();
            let to = to.max(from + HOUR_S);
            let rate = ((self.unix_time(segment, to) - self.unix_time(segment, from)) / (to - from))
                .clamp(tuning::AXIS_RATES.start, tuning::AXIS_RATES.end);
            Axis { origin: self.unix_time(segment, from) - rate * from.0, rate }
        };
        self.axes = self.network.timeline.segment_ids().map(axis).collect();
    }

    /// Adds the unknowns that only references bear on. `shared` is for each component.
    pub fn add_reference_unknowns(&mut self, shared: TiVec<ComponentId, Option<SharedDrift>>) {
        self.shared = shared;
        for drift in self.shared.iter_mut().flatten() {
            drift.first = self.values.len();
            self.values.resize(drift.first + drift.unknown_count(), 0.0);
        }
        self.first_visit = self.values.len();
        self.first_bias = self.first_visit + self.network.visits.source.len();
        self.values.resize(self.first_bias + self.network.sources.len(), 0.0);
    }

    /// Whether any clock's own correction drifts.
    pub fn has_knots(&self) -> bool {
        self.splines.iter().any(|spline| spline.intervals > 1)
    }

    /// The unknowns, ordered by the last rough time at which an observation involves them.
    pub fn in_time(&self) -> Vec<u32> {
        let (network, mut times_s) = (self.network, vec![f64::INFINITY; self.values.len()]);
        let rough_s = |segment: SegmentId, local: LocalTime| (network.origins[segment].0.round() + local.0).round();
        for (segment, spline) in SegmentId::all().zip(&self.splines) {
            for knot in 0..=spline.intervals {
                times_s[spline.first + knot] =
                    rough_s(segment, spline.knot_time(if spline.intervals == 1 { 1 } else { knot }));
            }
        }
        for (segment, drift) in
            self.shared.iter_enumerated().filter_map(|(id, drift)| Some((id.first_segment(), drift.as_ref()?)))
        {
            for (knot, pair) in drift.knots.iter().zip(times_s[drift.first..].chunks_mut(2)) {
                pair.fill(rough_s(segment, self.axes[segment].local(knot.time)));
            }
        }
        if !self.shared.is_empty() {
            times_s[self.first_visit..].fill(f64::NEG_INFINITY);
            for (index, reference) in network.timeline.references.iter().enumerate() {
                let visit = network.visits.visit[index].map(|visit| self.first_visit + visit);
                for unknown in visit.into_iter().chain([self.first_bias + network.source[index]]) {
                    times_s[unknown] = times_s[unknown].max(rough_s(reference.segment, reference.local_time()));
                }
            }
        }
        let mut order: Vec<u32> = (0..self.values.len() as u32).collect();
        order.sort_by(|&a, &b| times_s[a as usize].total_cmp(&times_s[b as usize]));
        order
    }

    pub fn shared_drift(&self, segment: SegmentId) -> Option<&SharedDrift> {
        self.shared.get(self.network.component[segment])?.as_ref()
    }

    /// The terms of the time lost to temperature.
    #[inline]
    pub fn thermal_terms(&self, segment: SegmentId, local: LocalTime) -> Option<[Term; 2]> {
        let (curve, [factor, shift]) = (self.splines[segment].curve?, self.thermal.of(segment)?.at(local));
        Some([(curve, factor), (curve + 1, shift)])
    }

    #[inline]
    pub fn thermal_correction(&self, segment: SegmentId, local: LocalTime) -> f64 {
        self.thermal_terms(segment, local).map_or(0.0, |[a, b]| self.values[a.0] * a.1 + self.values[b.0] * b.1)
    }

    /// The terms of all three corrections, and the variance that the shared drift has between its knots.
    pub fn terms(&self, segment: SegmentId, local: LocalTime) -> (Terms, f64) {
        let (mut terms, (knot, share)) = (Terms::default(), self.splines[segment].position(local));
        terms.extend([(knot, 1.0 - share), (knot + 1, share)]);
        terms.extend(self.thermal_terms(segment, local).into_iter().flatten());
        let between =
            self.shared_drift(segment).map(|drift| drift.add_terms(self.axes[segment].time(local), &mut terms));
        (terms, between.unwrap_or(0.0))
    }

    /// Only before [`Self::shift`] has tied the segment to references.
    pub fn network_time(&self, segment: SegmentId, local: LocalTime) -> NetworkTime {
        NetworkTime(self.seconds(segment, local))
    }

    /// Only after [`Self::shift`] has tied the segment to references.
    pub fn unix_time(&self, segment: SegmentId, local: LocalTime) -> UnixTime {
        UnixTime(self.seconds(segment, local))
    }

    fn seconds(&self, segment: SegmentId, local: LocalTime) -> f64 {
        self.splines[segment].offset_s + (local.0 + self.terms(segment, local).0.sum(&self.values))
    }

    /// The equation of one reference. Once references take part, it includes the error of its visit and the bias of its
    /// source.
    pub fn observe(&self, index: usize) -> Observation {
        let reference = self.network.reference(index);
        let segment = reference.segment;
        let (mut terms, drift_variance) = self.terms(segment, reference.local_time());
        if !self.shared.is_empty() {
            terms.extend(self.network.visits.visit[index].map(|visit| (self.first_visit + visit, 1.0)));
            terms.extend([(self.first_bias + self.network.source[index], 1.0)]);
        }
        // The offset is taken off first, so that nothing is rounded at 10⁹ s.
        let miss_s = (reference.time.0 - self.splines[segment].offset_s) - reference.local - terms.sum(&self.values);
        Observation { terms, miss_s, drift_variance }
    }

    /// The slope of a clock's own correction over its first interval.
    pub fn slope(&self, segment: SegmentId) -> f64 {
        let spline = &self.splines[segment];
        (self.values[spline.first + 1] - self.values[spline.first]) / spline.spacing_s
    }

    /// Moves a clock from network time to Unix time. `by_s` gives the difference of the two.
    pub fn shift(&mut self, segment: SegmentId, by_s: impl Fn(NetworkTime) -> f64) {
        let spline = self.splines[segment];
        let times: Vec<_> =
            (0..=spline.intervals).map(|knot| self.network_time(segment, spline.knot_time(knot))).collect();
        let whole_s = (by_s(times[0]) + self.values[spline.first]).round();
        for (value, time) in self.values[spline.first..].iter_mut().zip(times) {
            *value += by_s(time) - whole_s;
        }
        self.splines[segment].offset_s += whole_s;
    }
}

/// A reference as an equation.
pub struct Observation {
    pub terms: Terms,
    /// How much later the reference says it was than the terms do.
    pub miss_s: f64,
    /// The variance of the shared drift between its knots.
    pub drift_variance: f64,
}
