//! The weights that the data teaches: each clock's noise, wander and skew, and each source's noise.

use super::mesh::{MEAN_SKEW, Mesh, Observation, Spline};
use super::network::{Digits, Link, Network};
use super::posterior::Posterior;
use super::scatter::{Scatter, centre_and_spread};
use super::survey::Survey;
use super::thermal::{Integrals, Thermal};
use super::tuning::{self, square};
use crate::model::{HOUR_S, stats};

/// How many observations' worth of belief pulls an estimate towards that of its group.
const PRIOR_COUNT: f64 = 4.0;

pub struct Noise {
    /// For each segment, its share of an anchor's variance: jitter, and wobble between knots.
    pub clock_variance: Vec<f64>,
    /// For each device, how fast the variance of its rate grows.
    pub wander: Vec<f64>,
    pub skew_spread: f64,
    /// For each device, its skew about the mean, where that is far from 0.
    pub device_skew: Vec<f64>,
    /// For each source, the variance of each reference's own error.
    pub source_variance: Vec<f64>,
    /// For each source, the variance that it may yet have, where its references are so few that they can agree by luck.
    unproven_variance: Vec<f64>,
    /// For each source, the variance that is likely its noise, but that the clocks follow in case it is weather.
    pub unfitted_variance: Vec<f64>,
    visit_variance: Vec<f64>,
    /// For each reference, how many share its reading of the source's clock, and so its error.
    pub company: Vec<f64>,
    needs_leverage: bool,
}

impl Noise {
    pub fn new(network: &Network, survey: &Survey) -> Self {
        let mut noise = Self {
            clock_variance: vec![square(tuning::CLOCK_NOISE_S); network.segment_count()],
            wander: vec![tuning::WANDER; network.device_count],
            skew_spread: tuning::SKEW_SPREAD,
            device_skew: vec![0.0; network.device_count],
            source_variance: vec![square(tuning::REFERENCE_NOISE_S); network.sources.len()],
            unproven_variance: vec![0.0; network.sources.len()],
            unfitted_variance: vec![0.0; network.sources.len()],
            visit_variance: vec![0.0; network.sources.len()],
            company: company(network),
            needs_leverage: false,
        };
        noise.share_out(network, &survey.scatter);
        noise
    }

    pub fn anchor_variance(&self, link: &Link) -> f64 {
        self.clock_variance[link.receiver] + self.clock_variance[link.sender]
    }

    pub fn reference_variance(&self, network: &Network, index: usize) -> f64 {
        let reference = network.reference(index);
        self.source_variance[network.source[index]]
            + square(reference.precision_s) / 12.0
            + self.clock_variance[reference.segment.index()]
    }

    /// Of the second difference at a segment's knot: the part that is the clock's wander, and the part that is there
    /// because its thermometer gave no readings.
    pub fn bend_variances(&self, device: usize, spline: &Spline, knot: usize, thermal: Option<&Integrals>) -> [f64; 2] {
        let unmeasured = thermal.map_or(0.0, |own| own.unmeasured(spline.knot_s(knot - 1), spline.knot_s(knot + 1)));
        [self.wander[device] * spline.spacing_s * square(spline.spacing_s), unmeasured]
    }

    /// Those of the references and the priors, whose weights are slight beside the anchors'.
    pub fn slight_variances(&self) -> Vec<f64> {
        [&self.source_variance[..], &self.wander, &[square(self.skew_spread)]].concat()
    }

    /// A few references can be fitted away, which only the posterior can allow for.
    pub fn needs_leverage(&self) -> bool {
        self.needs_leverage
    }

    /// Takes over what the references showed of each source against network time: the expected variance of one
    /// occasion, the likeliest and the one to fit with; and how many occasions were free to show it.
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
            }
        }
    }

    /// The variance of the error that a visit's references share: what was stated, and how far visits were seen to
    /// disagree beyond what was expected.
    pub fn visit_variance(&self, network: &Network, source: usize) -> f64 {
        const LEAST_SHARE: f64 = 0.01;
        self.visit_variance[source].max(LEAST_SHARE * self.source_variance[source])
            + network.visits.stated_variance[source].unwrap_or(0.0)
    }

    /// The variance of a source's bias, which stays however many references it gives.
    pub fn bias_variance(&self, network: &Network, source: usize) -> f64 {
        // Whole seconds may have been cut and not rounded, which is a bias as large as their scatter.
        let Digits { are_whole_seconds, precision_s } = network.digits[source];
        let share = if are_whole_seconds { 1.0 } else { 0.25 };
        share * self.source_variance[source].max(self.unproven_variance[source])
            + 0.25 * self.visit_variance(network, source)
            + square(precision_s) / 12.0
    }

    /// True when the variances have stopped changing much.
    pub fn learn_clocks(&mut self, network: &Network, mesh: &Mesh, residuals_s: &[f64]) -> bool {
        let fitted_share = |segment: usize| {
            (1.5 + 0.5 * mesh.splines[segment].intervals as f64) / network.anchor_count[segment] as f64
        };
        let mut buffer = Vec::new();
        let mut scatter = |link: &Link| {
            let residuals_s = &residuals_s[link.anchors.clone()];
            let free_share = (1.0 - fitted_share(link.receiver) - fitted_share(link.sender)).max(0.0);
            let (centre_s, spread) = centre_and_spread(residuals_s, &mut buffer);
            // A link that is wholly off is wrong, not noisy, so its offset counts only so far.
            let most = 4.0 * if residuals_s.len() < 4 { self.anchor_variance(link) } else { spread };
            let variance = if residuals_s.len() < 4 {
                (spread + square(centre_s)).min(most)
            } else {
                spread + square(centre_s).min(most)
            };
            Scatter { variance: variance / free_share.max(0.25), freedom: residuals_s.len() as f64 * free_share }
        };
        let scatters: Vec<Scatter> = network.links.iter().map(&mut scatter).collect();
        let before: Vec<f64> = network.links.iter().map(|link| self.anchor_variance(link)).collect();
        self.share_out(network, &scatters);
        let has_moved = |(link, before): &(&Link, f64)| !(0.5..2.0).contains(&(self.anchor_variance(link) / before));
        let moved: usize = network.links.iter().zip(before).filter(has_moved).map(|(link, _)| link.anchors.len()).sum();
        moved * 200 <= residuals_s.len()
    }

    /// Splits each link's variance between its two clocks, so that a noisy one takes the blame on all its links.
    fn share_out(&mut self, network: &Network, scatters: &[Scatter]) {
        const ROUNDS: usize = 12;
        let tick_variance =
            |segment: usize| square(1.0 / network.timeline.segments[segment].clock.ticks_per_second) / 12.0;
        for _ in 0..ROUNDS {
            let mut tallies = vec![(0.0, 0.0); network.segment_count()];
            for (link, scatter) in network.links.iter().zip(scatters) {
                let expected = self.anchor_variance(link);
                for segment in [link.receiver, link.sender] {
                    let (own, blame) = (self.clock_variance[segment], self.clock_variance[segment] / expected);
                    tallies[segment].0 += scatter.freedom * blame * own * scatter.variance / expected;
                    tallies[segment].1 += scatter.freedom * blame;
                }
            }
            let measured = |tallies: &[(f64, f64)]| {
                stats::median(tallies.iter().filter(|tally| tally.1 >= PRIOR_COUNT).map(|tally| tally.0 / tally.1))
            };
            let overall = measured(&tallies).unwrap_or(square(tuning::CLOCK_NOISE_S));
            let mut start = 0;
            for of_device in network.device.chunk_by(|a, b| a == b) {
                let segments = start..start + of_device.len();
                start = segments.end;
                let usual = measured(&tallies[segments.clone()]).unwrap_or(overall);
                for segment in segments {
                    let (sum, freedom) = tallies[segment];
                    let variance = (sum + PRIOR_COUNT * usual) / (freedom + PRIOR_COUNT);
                    self.clock_variance[segment] = variance.max(tick_variance(segment)).max(1e-10);
                }
            }
        }
    }

    /// From the clocks whose anchors span enough time to measure a rate.
    pub fn learn_skews(&mut self, network: &Network, mesh: &Mesh) {
        let is_measured = |&segment: &usize| {
            let span_s = network.anchored_span(segment).map_or(0.0, |(first, last)| last - first);
            network.anchor_count[segment] >= 4
                && span_s > (1e6 * self.clock_variance[segment].sqrt() / 20.0).max(HOUR_S)
        };
        let skew = |segment: usize| (network.device[segment], mesh.slope(segment) - mesh.values[MEAN_SKEW]);
        let skews: Vec<(usize, f64)> = (0..network.segment_count()).filter(is_measured).map(skew).collect();
        if let Some(typical) = stats::median(skews.iter().map(|skew| skew.1.abs())).filter(|_| skews.len() >= 8) {
            self.skew_spread = (1.5 * typical).max(tuning::LEAST_SKEW_SPREAD);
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
        let is_telling = |&index: &usize| is_admitted[index] && network.visits.has_repeats[network.source[index]];
        for index in (0..is_admitted.len()).filter(is_telling) {
            let (source, share) = (network.source[index], 1.0 / self.company[index]);
            let Observation { terms, miss_s, drift_variance } = mesh.observe(index);
            let variance = self.reference_variance(network, index) + drift_variance;
            let freedom = share * (1.0 - posterior.variance(&terms) / variance).max(0.0);
            observed[source].push([square(miss_s), variance - self.source_variance[source], share, freedom]);
        }
        for (source, observed) in observed.iter().enumerate().filter(|(_, observed)| !observed.is_empty()) {
            let (variance, expected) = (&mut self.source_variance[source], network.visits.expected_variance(source));
            let freedom: f64 = observed.iter().map(|observed| observed[3]).sum();
            let prior_count = prior_count(freedom);
            for _ in 0..20 {
                let (mut sum, mut count) = (prior_count * expected, prior_count);
                for &[miss_squared, other, share, freedom] in observed {
                    let blame = *variance / (*variance + other);
                    sum += share
                        * blame
                        * *variance
                        * (miss_squared / (*variance + other)).min(square(tuning::SOFT_LIMIT));
                    count += freedom * blame;
                }
                *variance = (sum / count).max(tuning::LEAST_SOURCE_VARIANCE);
            }
        }
    }

    /// MacKay's update: the bending seen, over the number of bends that the data and not the prior decides.
    pub fn learn_wander(&mut self, network: &Network, mesh: &Mesh, thermal: &Thermal, posterior: &Posterior) {
        let mut tallies = vec![(0.0, 0.0); network.device_count];
        for (segment, (spline, &device)) in mesh.splines.iter().zip(&network.device).enumerate() {
            for knot in 1..spline.intervals {
                let [variance, unmeasured] = self.bend_variances(device, spline, knot, thermal.of(segment));
                if unmeasured < variance {
                    let terms = spline.bend(knot);
                    let bend: f64 = terms.iter().map(|&(unknown, factor)| mesh.values[unknown] * factor).sum();
                    tallies[device].0 += self.wander[device] * square(bend) / variance;
                    tallies[device].1 += 1.0 - posterior.variance(&terms) / variance;
                }
            }
        }
        let measured = tallies.iter().filter(|tally| tally.1 >= PRIOR_COUNT).map(|tally| tally.0 / tally.1);
        let overall = stats::median(measured).unwrap_or(tuning::WANDER).min(10.0 * tuning::WANDER);
        for (wander, (sum, freedom)) in self.wander.iter_mut().zip(tallies) {
            let learned = (sum + PRIOR_COUNT * overall) / (freedom.max(0.0) + PRIOR_COUNT);
            *wander = learned.clamp(tuning::LEAST_WANDER, tuning::MOST_WANDER);
        }
    }
}

/// How many references' worth of belief a source's expected noise has. It fades as the references show their own.
fn prior_count(freedom: f64) -> f64 {
    (2.0 - freedom / 5.0).max(0.0)
}

fn company(network: &Network) -> Vec<f64> {
    const SAME_READING_S: f64 = 30.0;
    let references = &network.timeline.references;
    let mut order: Vec<usize> = (0..references.len()).filter(|&index| !references[index].excluded).collect();
    let key = |index: usize| (network.source[index], network.component_of_reference(index));
    order.sort_by(|&a, &b| key(a).cmp(&key(b)).then(references[a].time.0.total_cmp(&references[b].time.0)));
    let mut company = vec![1.0; references.len()];
    let mut rest = &order[..];
    while let Some(&first) = rest.first() {
        let is_same = |&&index: &&usize| {
            key(index) == key(first) && references[index].time.0 - references[first].time.0 < SAME_READING_S
        };
        let (same, later) = rest.split_at(rest.iter().take_while(is_same).count().max(1));
        same.iter().for_each(|&index| company[index] = same.len() as f64);
        rest = later;
    }
    company
}
