//! The variances that are estimated from the data: each clock's noise, wander and skew, and each source's noise.

use super::mesh::{MEAN_SKEW, Mesh, Observation, Spline};
use super::network::{DeviceId, Digits, Link, Network};
use super::posterior::Posterior;
use super::scatter::{Scatter, centre_and_spread};
use super::screening::Screening;
use super::thermal::{Integrals, Thermal};
use super::tuning::{self, square};
use crate::model::{HOUR_S, Interval, SegmentId, stats};
use crate::timeline::ComponentId;
use typed_index_collections::TiVec;

pub struct Noise {
    /// For each segment, its share of an anchor's variance: jitter, and wobble between knots.
    pub clock_variance: Vec<f64>,
    /// For each device, how fast the variance of its rate grows.
    pub wander: TiVec<DeviceId, f64>,
    pub skew_spread: f64,
    /// For each device, its skew about the mean, where that is far from 0.
    pub device_skew: TiVec<DeviceId, f64>,
    /// For each source, the variance of each reference's own error.
    pub source_variance: Vec<f64>,
    /// For each source with so few references that they may agree by luck, the variance that cannot be ruled out.
    unproven_variance: Vec<f64>,
    /// For each source, the variance that is probably noise but is fitted as drift, in case it is weather. It is added
    /// to the errors.
    unfitted_variance: Vec<f64>,
    /// For each component, the variance that drift builds up from its first reference to its last. No more of their
    /// noise can be fitted as drift. Otherwise two references that are minutes apart would set a rate for days.
    pub most_drift: TiVec<ComponentId, f64>,
    visit_variance: Vec<f64>,
    /// For each reference, how many share its reading of the source's clock, and so its error.
    pub shared_by: Vec<f64>,
    needs_leverage: bool,
}

impl Noise {
    pub fn new(network: &Network, screening: &Screening) -> Self {
        let mut noise = Self {
            clock_variance: network.timeline.per_segment(square(tuning::CLOCK_NOISE_S)),
            wander: network.per_device(tuning::WANDER),
            skew_spread: tuning::SKEW_SPREAD,
            device_skew: network.per_device(0.0),
            source_variance: vec![square(tuning::REFERENCE_NOISE_S); network.sources.len()],
            unproven_variance: vec![0.0; network.sources.len()],
            unfitted_variance: vec![0.0; network.sources.len()],
            most_drift: network.timeline.per_component(f64::INFINITY),
            visit_variance: vec![0.0; network.sources.len()],
            shared_by: shared_by(network),
            needs_leverage: false,
        };
        noise.share_out(network, &screening.scatter);
        noise
    }

    pub fn anchor_variance(&self, link: &Link) -> f64 {
        self.clock_variance[link.receiver] + self.clock_variance[link.sender]
    }

    pub fn reference_variance(&self, network: &Network, index: usize) -> f64 {
        let reference = network.reference(index);
        self.source_variance[network.source[index]]
            + (self.unfitted_variance[network.source[index]] - self.followed_variance(network, index))
            + square(reference.precision_s) / 12.0
            + self.clock_variance[reference.segment]
    }

    /// The variance of the part of a reference's noise that the fit follows as drift.
    pub fn followed_variance(&self, network: &Network, index: usize) -> f64 {
        self.unfitted_variance[network.source[index]].min(self.most_drift[network.component_of_reference(index)])
    }

    /// The prior variance of the second difference at a knot, in two parts: the clock's wander, and the uncertainty
    /// from missing temperature readings.
    pub fn curvature_variances(
        &self,
        device: DeviceId,
        spline: &Spline,
        knot: usize,
        thermal: Option<&Integrals>,
    ) -> [f64; 2] {
        let unmeasured =
            thermal.map_or(0.0, |own| own.unmeasured(spline.knot_time(knot - 1), spline.knot_time(knot + 1)));
        [self.wander[device] * spline.spacing_s * square(spline.spacing_s), unmeasured]
    }

    /// The variances of the references and the priors. Their weights are too small beside the anchors' for the matrix's
    /// diagonal to show a change.
    pub fn slight_variances(&self) -> Vec<f64> {
        [&self.source_variance[..], &self.wander.raw, &[square(self.skew_spread)]].concat()
    }

    /// Whether estimating the sources' noise needs the posterior. The fit absorbs much of the noise of a few
    /// references, and their leverage corrects for that.
    pub fn needs_leverage(&self) -> bool {
        self.needs_leverage
    }

    /// Sets each source's variances from the comparison with network time. The three lists are the variance of one
    /// occasion as expected, as likeliest, and as used in the fit. `freedom` has the degrees of freedom behind them.
    pub fn admit(&mut self, network: &Network, [expected, likeliest, fitting]: [&[f64]; 3], freedom: &[f64]) {
        self.source_variance = fitting.to_vec();
        self.needs_leverage = network.visits.has_repeats.contains(&true);
        for (source, &freedom) in freedom.iter().enumerate() {
            let shown = freedom / (prior_count(freedom) + freedom);
            self.unfitted_variance[source] = shown * (likeliest[source] - fitting[source]).max(0.0);
            if network.visits.has_repeats[source] {
                self.visit_variance[source] = (fitting[source] - expected[source]).max(0.0);
            } else {
                self.unproven_variance[source] = (1.0 - shown) * network.visits.expected_variance(source);
                // Otherwise two such references that are hours apart would set a rate for weeks.
                let least = tuning::UNPROVEN_NOISE_SHARE * self.unproven_variance[source];
                self.source_variance[source] = fitting[source].max(least);
            }
        }
    }

    /// The variance of the error that a visit's references share: what was stated, and how far visits were seen to
    /// disagree beyond what was expected.
    pub fn visit_variance(&self, network: &Network, source: usize) -> f64 {
        self.visit_variance[source].max(tuning::LEAST_VISIT_SHARE * self.source_variance[source])
            + network.visits.stated_variance[source].unwrap_or(0.0)
    }

    /// The variance of a source's bias, which stays however many references it gives.
    pub fn bias_variance(&self, network: &Network, source: usize) -> f64 {
        // Whole seconds may have been cut and not rounded, which is a bias of half a second. Their scatter
        // shows whether they can have been.
        let Digits { are_whole_seconds, precision_s } = network.digits[source];
        let own = self.source_variance[source].max(self.unproven_variance[source]);
        let share = if are_whole_seconds { 1.0 } else { tuning::BIAS_SHARE };
        let cut = if are_whole_seconds { (own + self.unfitted_variance[source]).min(1.0 / 12.0) } else { 0.0 };
        share * own + cut + tuning::BIAS_SHARE * self.visit_variance(network, source) + square(precision_s) / 12.0
    }

    /// Estimates each clock's noise from the residuals. True when the variances have stopped changing much.
    pub fn learn_clocks(&mut self, network: &Network, mesh: &Mesh, residuals_s: &[f64]) -> bool {
        let fitted_share = |segment: SegmentId| {
            (tuning::LINE_FREEDOM + tuning::KNOT_FREEDOM * (mesh.splines[segment].intervals - 1) as f64)
                / network.anchor_count[segment] as f64
        };
        let mut buffer = Vec::new();
        let mut scatter = |link: &Link| {
            let residuals_s = &residuals_s[link.anchors.clone()];
            let free_share = (1.0 - fitted_share(link.receiver) - fitted_share(link.sender)).max(0.0);
            let (centre_s, spread) = centre_and_spread(residuals_s, &mut buffer);
            // A link with a large constant offset is wrong, not noisy, so the offset's part in the variance is capped.
            let variance = if residuals_s.len() < tuning::LEAST_LINE_POINTS {
                (spread + square(centre_s)).min(tuning::MOST_OFFSET_FACTOR * self.anchor_variance(link))
            } else {
                spread + square(centre_s).min(tuning::MOST_OFFSET_FACTOR * spread)
            };
            Scatter {
                variance: variance / free_share.max(tuning::LEAST_FREE_SHARE),
                freedom: residuals_s.len() as f64 * free_share,
            }
        };
        let scatters: Vec<Scatter> = network.links.iter().map(&mut scatter).collect();
        let before: Vec<f64> = network.links.iter().map(|link| self.anchor_variance(link)).collect();
        self.share_out(network, &scatters);
        let has_moved =
            |(link, before): &(&Link, f64)| !tuning::SETTLED_FACTORS.contains(&(self.anchor_variance(link) / before));
        let moved: usize = network.links.iter().zip(before).filter(has_moved).map(|(link, _)| link.anchors.len()).sum();
        moved as f64 <= tuning::UNSETTLED_SHARE * residuals_s.len() as f64
    }

    /// Splits each link's variance between its two clocks. A clock that is noisy on all its links gets most of it.
    fn share_out(&mut self, network: &Network, scatters: &[Scatter]) {
        let tick_variance =
            |segment: SegmentId| square(1.0 / network.timeline.segments[segment].clock.ticks_per_second) / 12.0;
        for _ in 0..tuning::SHARING_ROUNDS {
            let mut tallies = network.timeline.per_segment((0.0, 0.0));
            for (link, scatter) in network.links.iter().zip(scatters) {
                let expected = self.anchor_variance(link);
                for segment in [link.receiver, link.sender] {
                    let (own, fraction) = (self.clock_variance[segment], self.clock_variance[segment] / expected);
                    tallies[segment].0 += scatter.freedom * fraction * own * scatter.variance / expected;
                    tallies[segment].1 += scatter.freedom * fraction;
                }
            }
            let measured = |tallies: &[(f64, f64)]| {
                stats::median(
                    tallies.iter().filter(|tally| tally.1 >= tuning::PRIOR_COUNT).map(|tally| tally.0 / tally.1),
                )
            };
            let overall = measured(&tallies).unwrap_or(square(tuning::CLOCK_NOISE_S));
            let mut start = 0;
            for of_device in network.device.chunk_by(|a, b| a == b) {
                let segments = start..start + of_device.len();
                start = segments.end;
                let usual = measured(&tallies[segments.clone()]).unwrap_or(overall);
                for segment in segments.map(SegmentId::at) {
                    let (sum, freedom) = tallies[segment];
                    let variance = (sum + tuning::PRIOR_COUNT * usual) / (freedom + tuning::PRIOR_COUNT);
                    self.clock_variance[segment] =
                        variance.max(tick_variance(segment)).max(tuning::LEAST_CLOCK_VARIANCE);
                }
            }
        }
    }

    /// Estimates the spread of skews, from the clocks whose anchors span enough time to measure a rate.
    pub fn learn_skews(&mut self, network: &Network, mesh: &Mesh) {
        let is_measured = |&segment: &SegmentId| {
            let span_s = network.anchored_span(segment).map_or(0.0, Interval::length_s);
            network.anchor_count[segment] >= tuning::LEAST_LINE_POINTS
                && span_s > (self.clock_variance[segment].sqrt() / tuning::MEASURED_SKEW).max(HOUR_S)
        };
        let skew = |segment: SegmentId| (network.device[segment], mesh.slope(segment) - mesh.values[MEAN_SKEW]);
        let mut skews: Vec<(DeviceId, f64)> = network.timeline.segment_ids().filter(is_measured).map(skew).collect();
        // One clock that a step bends can pull all the others off the mean. Learning that as their own skew would keep
        // them there.
        let of_devices = skews.chunk_by(|a, b| a.0 == b.0).filter_map(|own| stats::median(own.iter().map(|one| one.1)));
        if let Some(shared) = stats::median(of_devices).filter(|shared| shared.abs() > tuning::MEAN_SKEW_SPREAD) {
            skews.iter_mut().for_each(|skew| skew.1 -= shared);
        }
        if let Some(typical) =
            stats::median(skews.iter().map(|skew| skew.1.abs())).filter(|_| skews.len() >= tuning::MEASURED_SKEWS)
        {
            self.skew_spread = (tuning::DEVIATIONS_PER_MEDIAN * typical).max(tuning::LEAST_SKEW_SPREAD);
        }
        for of_device in skews.chunk_by(|a, b| a.0 == b.0) {
            let usual = stats::median(of_device.iter().map(|skew| skew.1)).unwrap_or(0.0);
            self.device_skew[of_device[0].0] =
                if usual.abs() > tuning::SOFT_LIMIT * self.skew_spread { usual } else { 0.0 };
        }
    }

    /// Learns how the references of one occasion scatter, for the sources that give several.
    pub fn learn_sources(&mut self, network: &Network, mesh: &Mesh, is_admitted: &[bool], posterior: &Posterior) {
        // For each source: squared miss, variance that is not the source's, share of a reading, and freedom.
        let mut observed: Vec<Vec<[f64; 4]>> = vec![Vec::new(); network.sources.len()];
        let is_informative = |&index: &usize| is_admitted[index] && network.visits.has_repeats[network.source[index]];
        for index in (0..is_admitted.len()).filter(is_informative) {
            let (source, share) = (network.source[index], 1.0 / self.shared_by[index]);
            let Observation { terms, miss_s, drift_variance } = mesh.observe(index);
            let variance = self.reference_variance(network, index) + drift_variance;
            let freedom = share * (1.0 - posterior.variance(&terms) / variance).max(0.0);
            observed[source].push([square(miss_s), variance - self.source_variance[source], share, freedom]);
        }
        for (source, observed) in observed.iter().enumerate().filter(|(_, observed)| !observed.is_empty()) {
            let (variance, expected) = (&mut self.source_variance[source], network.visits.expected_variance(source));
            let freedom: f64 = observed.iter().map(|observed| observed[3]).sum();
            let prior_count = prior_count(freedom);
            for _ in 0..tuning::SOURCE_ROUNDS {
                let (mut sum, mut count) = (prior_count * expected, prior_count);
                for &[miss_squared, other, share, freedom] in observed {
                    let fraction = *variance / (*variance + other);
                    sum += share
                        * fraction
                        * *variance
                        * (miss_squared / (*variance + other)).min(square(tuning::SOFT_LIMIT));
                    count += freedom * fraction;
                }
                *variance = (sum / count).max(tuning::LEAST_SOURCE_VARIANCE);
            }
        }
    }

    /// Estimates each device's wander by MacKay's update: the squared curvature of its spline, over the effective
    /// number of knots that the data determines.
    pub fn learn_wander(&mut self, network: &Network, mesh: &Mesh, thermal: &Thermal, posterior: &Posterior) {
        let mut tallies = network.per_device((0.0, 0.0));
        for (segment, (spline, &device)) in SegmentId::all().zip(mesh.splines.iter().zip(&network.device)) {
            for knot in 1..spline.intervals {
                let [variance, unmeasured] = self.curvature_variances(device, spline, knot, thermal.of(segment));
                if unmeasured < variance {
                    let terms = spline.curvature(knot);
                    let curvature: f64 = terms.iter().map(|&(unknown, factor)| mesh.values[unknown] * factor).sum();
                    tallies[device].0 += self.wander[device] * square(curvature) / variance;
                    tallies[device].1 += 1.0 - posterior.variance(&terms) / variance;
                }
            }
        }
        let measured = tallies.iter().filter(|tally| tally.1 >= tuning::PRIOR_COUNT).map(|tally| tally.0 / tally.1);
        let overall = stats::median(measured).unwrap_or(tuning::WANDER).min(tuning::MOST_USUAL_WANDER);
        for (wander, (sum, freedom)) in self.wander.iter_mut().zip(tallies) {
            let learned = (sum + tuning::PRIOR_COUNT * overall) / (freedom.max(0.0) + tuning::PRIOR_COUNT);
            *wander = learned.clamp(tuning::LEAST_WANDER, tuning::MOST_WANDER);
        }
    }
}

/// The weight of a source's expected noise, as a number of references. It falls to 0 as the source's own references
/// accumulate.
fn prior_count(freedom: f64) -> f64 {
    (tuning::SOURCE_PRIOR_COUNT - freedom / tuning::REFERENCES_PER_PRIOR_COUNT).max(0.0)
}

/// For each reference, how many share its reading of the source's clock.
fn shared_by(network: &Network) -> Vec<f64> {
    let references = &network.timeline.references;
    let mut order: Vec<usize> = (0..references.len()).filter(|&index| !references[index].excluded).collect();
    let key = |index: usize| (network.source[index], network.component_of_reference(index));
    order.sort_by(|&a, &b| key(a).cmp(&key(b)).then(references[a].time.0.total_cmp(&references[b].time.0)));
    let mut shared_by = vec![1.0; references.len()];
    let mut rest = &order[..];
    while let Some(&first) = rest.first() {
        let is_same = |&&index: &&usize| {
            key(index) == key(first) && references[index].time.0 - references[first].time.0 < tuning::SAME_READING_S
        };
        let (same, later) = rest.split_at(rest.iter().take_while(is_same).count().max(1));
        same.iter().for_each(|&index| shared_by[index] = same.len() as f64);
        rest = later;
    }
    shared_by
}
