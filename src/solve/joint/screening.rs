//! Screens each link on its own: its noise, its outliers, and whether its two clocks drift apart.
//!
//! Drift shows as serial correlation in the residuals from a straight line. Noise has none.

use super::network::{DeviceId, Network};
use super::scatter::{Scatter, detrend, roughness};
use super::thermal::{self, Thermal};
use super::tuning::{self, square};
use crate::model::{Interval, LocalTime, NetworkTime, SegmentId, stats};
use crate::timeline::tuning::{CRYSTAL_RATE, ROUGH_TOLERANCE_S};
use crate::timeline::{Anchor, tolerance_s};
use std::collections::BTreeMap;
use typed_index_collections::TiVec;

/// What each link shows on its own, before any adjustment.
pub struct Screening {
    /// For each device, whether its clock drifts.
    pub drifts: TiVec<DeviceId, bool>,
    /// For each link, its scatter about its own straight line.
    pub scatter: Vec<Scatter>,
    /// For each anchor, whether it is far off that line, or its whole link far off the rough times.
    pub is_outlier: Vec<bool>,
    /// The most wander that clocks taken as straight can be hiding.
    pub unseen_wander: f64,
}

/// Evidence of serial correlation, which adds up over series.
#[derive(Clone, Copy, Default)]
struct Curvature {
    products: f64,
    points: f64,
}

impl Curvature {
    /// Of residuals from a fitted line, in order, with their robust variance.
    fn of(residuals: &[f64], variance: f64) -> Self {
        if residuals.len() < tuning::LEAST_CURVE_POINTS || variance == 0.0 {
            return Self::default();
        }
        let limit = tuning::SOFT_LIMIT * variance.sqrt();
        let clipped = |value: &f64| value.clamp(-limit, limit);
        let squares: f64 = residuals.iter().map(|value| square(clipped(value))).sum();
        let products: f64 = residuals.windows(2).map(|pair| clipped(&pair[0]) * clipped(&pair[1])).sum();
        // Fitting a line lowers the correlation of pure noise.
        Self {
            products: products / squares * residuals.len() as f64 + tuning::FITTED_CORRELATION,
            points: residuals.len() as f64,
        }
    }

    fn is_significant(&self) -> bool {
        self.products > tuning::SIGNIFICANT_CORRELATION * self.points.sqrt()
            && self.products > tuning::LEAST_CORRELATION * self.points
    }
}

/// An upper bound on the wander of a series that looks straight. It is generous, because anchors cannot show drift that
/// both clocks share.
fn wander_bound(variance: f64, span_s: f64) -> f64 {
    tuning::HIDDEN_WANDER_FACTOR * variance.max(tuning::LEAST_LINK_VARIANCE) / (span_s * square(span_s))
}

/// Marks the links that disagree with the rough origins. A link to the wrong run looks straight on its own, and at full
/// weight it would distort every clock on a loop through it.
fn mark_misclosed(network: &Network, is_outlier: &mut [bool]) {
    let segments = &network.timeline.segments;
    let mut spans = network.timeline.per_component(Interval::<NetworkTime>::ALWAYS.reversed());
    for ((segment, &component), &origin) in segments.iter().zip(&network.component).zip(&network.origins) {
        spans[component] = spans[component].hull(segment.local_extent().map(|local| origin + local.0));
    }
    for link in &network.links {
        let (apart_s, anchors) = (network.origins[link.receiver] - network.origins[link.sender], network.anchors(link));
        let span_s = spans[network.component[link.receiver]].length_s();
        let limit_s = tolerance_s(ROUGH_TOLERANCE_S, CRYSTAL_RATE, span_s, segments[link.sender].clock.wrap_s());
        let is_off = |anchor: &Anchor| (apart_s + anchor.receiver_local - anchor.sender_local).abs() > limit_s;
        if anchors.iter().all(is_off) {
            is_outlier[link.anchors.clone()].fill(true);
        }
    }
}

pub fn screen(network: &Network, thermal: &Thermal) -> Screening {
    let mut screening = Screening {
        drifts: network.per_device(false),
        scatter: vec![Scatter::default(); network.links.len()],
        is_outlier: vec![false; network.timeline.anchors.len()],
        unseen_wander: tuning::WANDER,
    };
    let mut pairs: BTreeMap<(DeviceId, DeviceId), (Curvature, f64)> = BTreeMap::new();
    let (mut points, mut residuals, mut buffer) = (Vec::new(), Vec::new(), Vec::new());
    for (link, scatter) in network
        .links
        .iter()
        .zip(&mut screening.scatter)
        .filter(|(link, _)| link.anchors.len() >= tuning::LEAST_LINE_POINTS)
    {
        points.clear();
        let corrected = |segment: SegmentId, local: LocalTime| local.0 + thermal.lost_s(segment, local);
        points.extend(
            network
                .anchors(link)
                .iter()
                .map(|anchor| (corrected(link.receiver, anchor.received()), corrected(link.sender, anchor.sent()))),
        );
        let Some(variance) = detrend(&points, &mut residuals, &mut buffer) else { continue };
        let freedom = (points.len() - 2) as f64;
        *scatter = Scatter { variance: variance * points.len() as f64 / freedom, freedom };
        for (is_outlier, residual) in screening.is_outlier[link.anchors.clone()].iter_mut().zip(&residuals) {
            *is_outlier =
                square(*residual) > square(tuning::OUTLIER_LIMIT) * variance.max(square(tuning::CLOCK_NOISE_S));
        }
        let curvature = Curvature::of(&residuals, variance);
        if curvature.products > tuning::STRONG_CORRELATION * curvature.points {
            // Knots will absorb the curve. Starting from the noise that they will leave saves the adjustment one
            // factorisation.
            scatter.variance =
                scatter.variance.min(tuning::ROUGHNESS_TO_NOISE * roughness(&points, &mut residuals, &mut buffer));
        }
        if curvature.points > 0.0 {
            let (a, b) = (network.device[link.receiver], network.device[link.sender]);
            let (sum, bound) = pairs.entry((a.min(b), a.max(b))).or_insert((Curvature::default(), f64::INFINITY));
            *sum = Curvature { products: sum.products + curvature.products, points: sum.points + curvature.points };
            *bound = bound.min(wander_bound(variance, points[points.len() - 1].0 - points[0].0));
        }
    }

    mark_misclosed(network, &mut screening.is_outlier);

    // A curve between two clocks is attributed to the one that curves against most of its neighbours.
    let mut balance = network.per_device(0.0);
    for (&(a, b), (curvature, _)) in &pairs {
        let evidence = if curvature.is_significant() { curvature.points } else { -curvature.points };
        balance[a] += evidence;
        balance[b] += evidence;
    }
    let mostly_curves: TiVec<DeviceId, bool> = balance.iter().map(|&balance| balance > 0.0).collect();
    screening.drifts.clone_from(&mostly_curves);
    for (&(a, b), _) in pairs.iter().filter(|(_, (curvature, _))| curvature.is_significant()) {
        if !mostly_curves[a] && !mostly_curves[b] {
            (screening.drifts[a], screening.drifts[b]) = (true, true);
        }
    }
    let tested = balance.iter().filter(|&&balance| balance != 0.0).count();
    if 2 * screening.drifts.iter().filter(|&&drifts| drifts).count() > tested {
        // Where most clocks drift, the others probably do too, and were not observed for long enough to show it.
        screening.drifts.fill(true);
    }
    let straight = pairs.iter().filter(|&(&(a, b), _)| !screening.drifts[a] && !screening.drifts[b]);
    screening.unseen_wander = straight.map(|(_, &(_, bound))| bound).fold(tuning::WANDER, f64::min);
    screening
}

impl Screening {
    /// For each segment, the time between its knots: a day, or less where its observations resolve it. A straight clock
    /// has none, and nor has a clock with no anchors, whose drift is all in its component's shared drift.
    pub fn knot_spacings_s(&self, network: &Network, thermal: &Thermal) -> Vec<Option<f64>> {
        let mut finest_s = network.timeline.per_segment(f64::INFINITY);
        for link in network.links.iter().filter(|link| link.anchors.len() >= tuning::LEAST_CURVE_POINTS) {
            let anchors = network.anchors(link);
            let step_s = (anchors[anchors.len() - 1].receiver_local - anchors[0].receiver_local) / anchors.len() as f64;
            for segment in [link.receiver, link.sender] {
                finest_s[segment] = finest_s[segment].min(tuning::ANCHORS_PER_KNOT * step_s);
            }
        }
        for own in network.timeline.references.chunk_by(|a, b| a.segment == b.segment) {
            let locals = || own.iter().filter(|reference| !reference.excluded).map(|reference| reference.local);
            let steps_s = locals().zip(locals().skip(1)).map(|(a, b)| (b - a).abs());
            let steps_s: Vec<f64> = steps_s.filter(|&step_s| step_s > tuning::OCCASION_S / 2.0).collect();
            if steps_s.len() >= tuning::LEAST_CURVE_POINTS {
                let (finest_s, usual_s) = (&mut finest_s[own[0].segment], stats::median(steps_s));
                *finest_s = finest_s.min(tuning::REFERENCE_STEPS_PER_KNOT * usual_s.unwrap_or(f64::INFINITY));
            }
        }
        let spacing_s = |(segment, finest_s): (SegmentId, f64)| {
            let gaps = thermal.of(segment).map_or(&[][..], |integrals| &integrals.gaps);
            let has_gap = gaps.iter().any(|&gap| thermal::gap_variance(gap) > square(tuning::DAILY_SWING_S));
            let halvings = (tuning::KNOT_SPACING_S / finest_s).log2().floor().clamp(0.0, tuning::MOST_HALVINGS);
            let drifts = self.drifts[network.device[segment]] || has_gap;
            let factor = if thermal.of(segment).is_some() && !has_gap { tuning::CORRECTED_KNOT_FACTOR } else { 1.0 };
            (drifts && network.anchor_count[segment] > 0).then_some(factor * tuning::KNOT_SPACING_S / halvings.exp2())
        };
        SegmentId::all().zip(finest_s).map(spacing_s).collect()
    }
}
