//! Decides which clocks may bend: those whose departures from a straight line follow one another, as noise does not.

use super::adjustment::Adjustment;
use super::network::Network;
use super::noise::{Scatter, centre_and_spread};
use super::tuning::{self, square};
use crate::model::{HOUR_S, stats};
use crate::solve::line::Line;
use crate::timeline::tuning::{CRYSTAL_RATE, ROUGH_TOLERANCE_S};
use crate::timeline::{Anchor, tolerance_s};
use std::collections::BTreeMap;

/// Fewer points cannot show a curve.
const LEAST_POINTS: usize = 8;
/// In standard deviations of the serial correlation.
const SIGNIFICANT: f64 = 4.0;

/// What each link shows on its own, before any adjustment.
pub struct Survey {
    /// For each device.
    pub bends: Vec<bool>,
    /// For each link, about its own straight line.
    pub scatter: Vec<Scatter>,
    /// For each anchor, whether it is far off that line, or its whole link far off the rough times.
    pub is_wild: Vec<bool>,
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
        if residuals.len() < LEAST_POINTS || variance == 0.0 {
            return Self::default();
        }
        let limit = 3.0 * variance.sqrt();
        let clipped = |value: &f64| value.clamp(-limit, limit);
        let squares: f64 = residuals.iter().map(|value| square(clipped(value))).sum();
        let products: f64 = residuals.windows(2).map(|pair| clipped(&pair[0]) * clipped(&pair[1])).sum();
        // Fitting a line takes about 2/n from the correlation of pure noise.
        Self { products: products / squares * residuals.len() as f64 + 1.5, points: residuals.len() as f64 }
    }

    fn is_significant(&self) -> bool {
        self.products > SIGNIFICANT * self.points.sqrt() && self.products > 0.1 * self.points
    }
}

/// The wander that would have shown in a straight series, with room for what neighbours share and so cannot see.
fn wander_bound(variance: f64, span_s: f64) -> f64 {
    100.0 * variance.max(1e-6) / (span_s * square(span_s))
}

/// Residuals from the line through most of the points, and their variance.
fn detrend(points: &[(f64, f64)], residuals: &mut Vec<f64>, buffer: &mut Vec<f64>) -> Option<f64> {
    let mut measure = |line: &Line, residuals: &mut Vec<f64>| {
        residuals.clear();
        residuals.extend(points.iter().map(|&(x, y)| y - line.at(x)));
        centre_and_spread(residuals, buffer)
    };
    let (mut centre, mut variance) = measure(&Line::least_squares(points)?, residuals);
    // Wild points tilt the line enough to hide among the rest, but then the scatter is beyond a radio's.
    if variance > square(5.0 * tuning::CLOCK_NOISE_S) && points.len() >= 5 {
        let some: Vec<_> = points.iter().copied().step_by(points.len().div_ceil(15)).collect();
        (centre, variance) = measure(&Line::repeated_median(&some)?, residuals);
    } else if residuals.iter().all(|residual| square(residual - centre) <= square(tuning::HARD_LIMIT) * variance) {
        return Some(variance);
    }
    let is_tame = |&(_, residual): &(_, &f64)| square(residual - centre) <= square(tuning::HARD_LIMIT) * variance;
    let tame: Vec<(f64, f64)> = points.iter().zip(residuals.iter()).filter(is_tame).map(|(&point, _)| point).collect();
    Some(measure(&Line::least_squares(&tame)?, residuals).1)
}

/// A link to the wrong run is straight on its own. Given full weight it would wrench every clock on its loop.
fn mark_misclosed(network: &Network, is_wild: &mut [bool]) {
    let segments = &network.timeline.segments;
    let mut spans_s = vec![(f64::INFINITY, f64::NEG_INFINITY); segments.len()];
    for ((segment, &component), origin_s) in segments.iter().zip(&network.component).zip(&network.origins_s) {
        let (first_s, last_s) = spans_s[component];
        spans_s[component] = (first_s.min(origin_s + segment.extent.0), last_s.max(origin_s + segment.extent.1));
    }
    for link in &network.links {
        let (apart_s, anchors) =
            (network.origins_s[link.receiver] - network.origins_s[link.sender], network.anchors(link));
        let (first_s, last_s) = spans_s[network.component[link.receiver]];
        let limit_s =
            tolerance_s(ROUGH_TOLERANCE_S, CRYSTAL_RATE, last_s - first_s, segments[link.sender].clock.wrap_s());
        let is_off = |anchor: &Anchor| (apart_s + anchor.receiver_local - anchor.sender_local).abs() > limit_s;
        if anchors.iter().all(is_off) {
            is_wild[link.anchors.clone()].fill(true);
        }
    }
}

pub fn survey(network: &Network) -> Survey {
    let mut survey = Survey {
        bends: vec![false; network.device_count],
        scatter: vec![Scatter::default(); network.links.len()],
        is_wild: vec![false; network.timeline.anchors.len()],
        unseen_wander: tuning::WANDER,
    };
    let mut pairs: BTreeMap<(usize, usize), (Curvature, f64)> = BTreeMap::new();
    let (mut points, mut residuals, mut buffer) = (Vec::new(), Vec::new(), Vec::new());
    for (link, scatter) in network.links.iter().zip(&mut survey.scatter).filter(|(link, _)| link.anchors.len() >= 4) {
        points.clear();
        points.extend(network.anchors(link).iter().map(|anchor| (anchor.receiver_local, anchor.sender_local)));
        let Some(variance) = detrend(&points, &mut residuals, &mut buffer) else { continue };
        let freedom = (points.len() - 2) as f64;
        *scatter = Scatter { variance: variance * points.len() as f64 / freedom, freedom };
        for (is_wild, residual) in survey.is_wild[link.anchors.clone()].iter_mut().zip(&residuals) {
            *is_wild = square(*residual) > 100.0 * variance.max(square(tuning::CLOCK_NOISE_S));
        }
        let curvature = Curvature::of(&residuals, variance);
        if curvature.points > 0.0 {
            let (a, b) = (network.device[link.receiver], network.device[link.sender]);
            let (sum, bound) = pairs.entry((a.min(b), a.max(b))).or_insert((Curvature::default(), f64::INFINITY));
            *sum = Curvature { products: sum.products + curvature.products, points: sum.points + curvature.points };
            *bound = bound.min(wander_bound(variance, points[points.len() - 1].0 - points[0].0));
        }
    }

    mark_misclosed(network, &mut survey.is_wild);

    // A curve between two clocks is the fault of the one that curves against most of its neighbours.
    let mut balance = vec![0.0; network.device_count];
    for (&(a, b), (curvature, _)) in &pairs {
        let vote = if curvature.is_significant() { curvature.points } else { -curvature.points };
        balance[a] += vote;
        balance[b] += vote;
    }
    let is_culprit: Vec<bool> = balance.iter().map(|&balance| balance > 0.0).collect();
    survey.bends.clone_from(&is_culprit);
    for (&(a, b), _) in pairs.iter().filter(|(_, (curvature, _))| curvature.is_significant()) {
        if !is_culprit[a] && !is_culprit[b] {
            (survey.bends[a], survey.bends[b]) = (true, true);
        }
    }
    let tested = balance.iter().filter(|&&balance| balance != 0.0).count();
    if 2 * survey.bends.iter().filter(|&&bends| bends).count() > tested {
        // Where most clocks drift, the rest were only not watched for long enough.
        survey.bends.fill(true);
    }
    let straight = pairs.iter().filter(|&(&(a, b), _)| !survey.bends[a] && !survey.bends[b]);
    survey.unseen_wander = straight.map(|(_, &(_, bound))| bound).fold(tuning::WANDER, f64::min);
    survey
}

/// Lets a component's clocks bend when its best source curves against them all. True if any clock gained knots.
pub fn bend_to_references(adjustment: &mut Adjustment) -> bool {
    let network = adjustment.network;
    let mut series: BTreeMap<(usize, usize), Vec<(f64, f64)>> = BTreeMap::new();
    for index in (0..adjustment.is_admitted.len()).filter(|&index| adjustment.is_admitted[index]) {
        let point = (network.reference(index).time.0, adjustment.reference_miss_s(index));
        series.entry((network.component_of_reference(index), network.source[index])).or_default().push(point);
    }
    // For each component: the least short-term variance of any source, and whether that source curves.
    let mut best: BTreeMap<usize, (f64, bool, f64)> = BTreeMap::new();
    for ((component, _), mut points) in series {
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        // The references of one visit share its error, so each hour speaks once.
        let hours = points.chunk_by(|a, b| (a.0 / HOUR_S).floor() == (b.0 / HOUR_S).floor());
        let misses: Vec<f64> = hours.filter_map(|hour| stats::median(hour.iter().map(|point| point.1))).collect();
        if misses.len() < LEAST_POINTS {
            continue;
        }
        let variance = misses.iter().map(|&miss| square(miss)).sum::<f64>() / misses.len() as f64;
        let steps = stats::median(misses.windows(2).map(|pair| square(pair[1] - pair[0]))).unwrap_or(0.0);
        let curvature = Curvature::of(&misses, variance);
        let is_plain = curvature.products > 0.6 * curvature.points;
        let curves = (curvature.is_significant() || is_plain) && variance > square(tuning::CLOCK_NOISE_S);
        let found = (steps, curves, wander_bound(variance, points[points.len() - 1].0 - points[0].0));
        best.entry(component).and_modify(|best| *best = if steps < best.0 { found } else { *best }).or_insert(found);
    }

    let survey = &mut adjustment.survey;
    let mut gained = false;
    for (component, &device) in network.component.iter().zip(&network.device) {
        if best.get(component).is_some_and(|best| best.1) {
            gained |= !std::mem::replace(&mut survey.bends[device], true);
        }
    }
    if gained {
        survey.unseen_wander = tuning::WANDER;
        adjustment.refine();
    } else if network.links.is_empty() {
        survey.unseen_wander = best.values().map(|best| best.2).fold(survey.unseen_wander, f64::min);
    }
    gained
}
