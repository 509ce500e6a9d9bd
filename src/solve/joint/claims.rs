//! Sets each reference against network time, and says what wander each component is expected to have.

use super::adjustment::Adjustment;
use super::consensus::{self, Claim};
use super::filter::{Offset, Wander};
use super::network::wander_reach;
use super::stiffness::Occasion;
use super::tuning::{self, square};
use std::collections::{BTreeMap, BTreeSet};

/// Network time itself is not better than this over weeks.
pub const LEAST_GATE_S: f64 = 0.05;

/// A component that has references.
pub struct Component {
    pub id: usize,
    pub segments: Vec<usize>,
    pub devices: BTreeSet<usize>,
    /// In order of network time.
    pub claims: Vec<Claim>,
}

pub struct Claims {
    pub components: Vec<Component>,
    /// For each source, the variance expected of one occasion.
    pub expected_variance: Vec<f64>,
    /// For each source, how many of its occasions can show their noise: all but two in each component.
    pub freedom: Vec<f64>,
}

pub fn gather(adjustment: &Adjustment) -> Claims {
    let network = adjustment.network;
    let mut by_source: BTreeMap<(usize, usize), Vec<Claim>> = BTreeMap::new();
    for (index, reference) in
        network.timeline.references.iter().enumerate().filter(|(_, reference)| !reference.excluded)
    {
        let (segment, source) = (reference.segment.index(), network.source[index]);
        by_source.entry((source, network.component[segment])).or_default().push(Claim {
            reference: index,
            source,
            occasion: network.visits.occasion[index],
            network_s: adjustment.mesh.time(segment, reference.local),
            offset_s: adjustment.reference_miss_s(index),
            variance: square(reference.precision_s) / 12.0
                + network_variance(adjustment, segment, reference.local)
                + network.visits.stated_variance[source].unwrap_or(0.0),
            guessed_variance: 0.0,
        });
    }
    let (mut misses, mut occasions) = (vec![Vec::new(); network.sources.len()], vec![0; network.sources.len()]);
    for (&(source, _), claims) in &mut by_source {
        claims.sort_by(|a, b| a.network_s.total_cmp(&b.network_s));
        misses[source].extend(consensus::short_term_misses(claims));
        occasions[source] += claims.chunk_by(|a, b| a.occasion == b.occasion).count().saturating_sub(2);
    }
    let noise_s: Vec<f64> = misses.iter_mut().map(|misses| consensus::short_term_noise_s(misses)).collect();
    let expected_variance = |source: usize| {
        let (shown, usual) = (square(noise_s[source]), network.visits.expected_variance(source));
        // References that agree within a visit say only so much of the error that they share.
        let variance = match (misses[source].len(), occasions[source]) {
            _ if network.visits.stated_variance[source].is_some() => usual,
            (_, consensus::MANY_MISSES..) => shown,
            (consensus::SOME_MISSES.., _) => (shown * usual).sqrt().min(usual),
            _ => usual,
        };
        variance.max(tuning::LEAST_SOURCE_VARIANCE)
    };

    let mut components: BTreeMap<usize, Component> = BTreeMap::new();
    for ((source, id), claims) in by_source {
        let guessed_variance = square(noise_s[source].max(LEAST_GATE_S));
        let with_noise =
            |claim: Claim| Claim { variance: claim.variance + guessed_variance, guessed_variance, ..claim };
        let empty = || Component { id, segments: Vec::new(), devices: BTreeSet::new(), claims: Vec::new() };
        components.entry(id).or_insert_with(empty).claims.extend(claims.into_iter().map(with_noise));
    }
    for (segment, id) in network.component.iter().enumerate() {
        if let Some(component) = components.get_mut(id) {
            component.segments.push(segment);
            component.devices.insert(network.device[segment]);
        }
    }
    components.values_mut().for_each(|own| own.claims.sort_by(|a, b| a.network_s.total_cmp(&b.network_s)));
    Claims {
        components: components.into_values().collect(),
        expected_variance: (0..network.sources.len()).map(expected_variance).collect(),
        freedom: occasions.iter().map(|&count| count as f64).collect(),
    }
}

impl Component {
    /// Components with one key wander alike: all the runs of one logger that stand alone.
    pub fn pool_key(&self) -> (bool, usize) {
        match self.devices.first() {
            Some(&device) if self.devices.len() == 1 => (true, device),
            _ => (false, self.id),
        }
    }

    /// Whether nearly all its clocks are corrected for their temperature.
    pub fn has_thermometers(&self, adjustment: &Adjustment) -> bool {
        let length_s = |&segment: &usize| {
            let (first_s, last_s) = adjustment.network.timeline.segments[segment].extent;
            last_s - first_s
        };
        let corrected = self.segments.iter().filter(|&&segment| adjustment.thermal.of(segment).is_some());
        corrected.map(length_s).sum::<f64>() > 0.8 * self.segments.iter().map(length_s).sum::<f64>()
    }

    /// An outdoor crystal's, unless thermometers explain most of it, or anchors show the clocks to be straight.
    pub fn expected_wander(&self, adjustment: &Adjustment) -> Wander {
        let bending = self.devices.iter().filter(|&&device| adjustment.survey.bends[device]).count();
        Wander::OUTDOORS.times(match self.has_thermometers(adjustment) {
            true => tuning::WANDER_LEFT_BY_THERMOMETER,
            false if 2 * bending >= self.devices.len() => 1.0,
            false => adjustment.survey.unseen_wander / tuning::WANDER,
        })
    }
}

/// Each occasion among some claims, as the claim with the median offset, in order of network time.
pub fn occasions(claims: &[Claim]) -> Vec<Occasion> {
    let mut claims = claims.to_vec();
    claims.sort_by(|a, b| a.occasion.cmp(&b.occasion).then(a.offset_s.total_cmp(&b.offset_s)));
    let occasion = |claims: &[Claim]| {
        let claim = claims[claims.len() / 2];
        let offset = Offset { variance: (claim.variance - claim.guessed_variance).max(0.0), ..claim.offset() };
        Occasion { offset, source: claim.source, reference: claim.reference }
    };
    let mut occasions: Vec<_> = claims.chunk_by(|a, b| a.occasion == b.occasion).map(occasion).collect();
    occasions.sort_by(|a, b| a.offset.network_s.total_cmp(&b.offset.network_s));
    occasions
}

/// How poorly a segment's own anchors give network time at a local time.
fn network_variance(adjustment: &Adjustment, segment: usize, local_s: f64) -> f64 {
    let (network, noise) = (adjustment.network, &adjustment.noise);
    let Some((first_s, last_s)) = network.anchored_span(segment) else { return noise.clock_variance[segment] };
    let device = network.device[segment];
    let wander = if adjustment.survey.bends[device] {
        noise.wander[device].max(tuning::WANDER)
    } else {
        adjustment.survey.unseen_wander
    };
    let beyond_s = (first_s - local_s).max(local_s - last_s).max(0.0);
    let rate_variance =
        (4.0 * noise.clock_variance[segment] / square(last_s - first_s)).min(square(2.0 * noise.skew_spread));
    noise.clock_variance[segment]
        + rate_variance * square(beyond_s)
        + wander * wander_reach(&network.anchored[segment], local_s)
}
