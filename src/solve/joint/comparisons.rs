//! Compares each reference with network time, and says what wander each component is expected to have.

use super::adjustment::Adjustment;
use super::consensus::{self, Clocks, Comparison};
use super::filter::{Offset, Wander};
use super::network::{DeviceId, wander_reach};
use super::stiffness::Occasion;
use super::tuning::{self, square};
use crate::model::{Instant, LocalTime, SegmentId};
use crate::timeline::ComponentId;
use std::collections::{BTreeMap, BTreeSet};

/// A component that has references.
pub struct Component {
    pub id: ComponentId,
    pub segments: Vec<SegmentId>,
    pub devices: BTreeSet<DeviceId>,
    /// In order of network time.
    pub comparisons: Vec<Comparison>,
}

pub struct Comparisons {
    pub components: Vec<Component>,
    /// For each source, the variance expected of one occasion.
    pub expected_variance: Vec<f64>,
    /// For each source, the degrees of freedom for its noise: its occasions, less two in each component for the line
    /// through them.
    pub freedom: Vec<f64>,
}

pub fn gather(adjustment: &Adjustment) -> Comparisons {
    let network = adjustment.network;
    let mut by_source: BTreeMap<(usize, ComponentId), Vec<Comparison>> = BTreeMap::new();
    for (index, reference) in
        network.timeline.references.iter().enumerate().filter(|(_, reference)| !reference.excluded)
    {
        let (segment, source) = (reference.segment, network.source[index]);
        by_source.entry((source, network.component[segment])).or_default().push(Comparison {
            reference: index,
            source,
            occasion: network.visits.occasion[index],
            network: adjustment.mesh.network_time(segment, reference.local_time()),
            offset_s: adjustment.reference_miss_s(index),
            variance: square(reference.precision_s) / 12.0
                + network_variance(adjustment, segment, reference.local_time())
                + network.visits.stated_variance[source].unwrap_or(0.0),
            guessed_variance: 0.0,
        });
    }
    let (mut misses, mut occasions) = (vec![Vec::new(); network.sources.len()], vec![0; network.sources.len()]);
    for (&(source, _), comparisons) in &mut by_source {
        comparisons.sort_by(|a, b| a.network.total_cmp(&b.network));
        misses[source].extend(consensus::short_term_misses(comparisons));
        occasions[source] += comparisons.chunk_by(|a, b| a.occasion == b.occasion).count().saturating_sub(2);
    }
    let noise_s: Vec<f64> = misses.iter_mut().map(|misses| consensus::short_term_noise_s(misses)).collect();
    let expected_variance = |source: usize| {
        let (shown, usual) = (square(noise_s[source]), network.visits.expected_variance(source));
        // The references of one visit share an error that their scatter does not show, so it takes many occasions to
        // trust the scatter alone.
        let variance = match (misses[source].len(), occasions[source]) {
            _ if network.visits.stated_variance[source].is_some() => usual,
            (_, tuning::MANY_MISSES..) => shown,
            (tuning::SOME_MISSES.., _) => (shown * usual).sqrt().min(usual),
            _ => usual,
        };
        variance.max(tuning::LEAST_SOURCE_VARIANCE)
    };

    let mut components: BTreeMap<ComponentId, Component> = BTreeMap::new();
    for ((source, id), comparisons) in by_source {
        let guessed_variance = square(noise_s[source].max(tuning::LEAST_GATE_S));
        let with_noise = |comparison: Comparison| Comparison {
            variance: comparison.variance + guessed_variance,
            guessed_variance,
            ..comparison
        };
        let empty = || Component { id, segments: Vec::new(), devices: BTreeSet::new(), comparisons: Vec::new() };
        components.entry(id).or_insert_with(empty).comparisons.extend(comparisons.into_iter().map(with_noise));
    }
    for (segment, id) in SegmentId::all().zip(&network.component) {
        if let Some(component) = components.get_mut(id) {
            component.segments.push(segment);
            component.devices.insert(network.device[segment]);
        }
    }
    components.values_mut().for_each(|own| own.comparisons.sort_by(|a, b| a.network.total_cmp(&b.network)));
    Comparisons {
        components: components.into_values().collect(),
        expected_variance: (0..network.sources.len()).map(expected_variance).collect(),
        freedom: occasions.iter().map(|&count| count as f64).collect(),
    }
}

/// Components with the same key share one estimate of their wander.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub enum PoolKey {
    Network(ComponentId),
    /// All the runs of one device that have no anchors to others.
    LoneLogger(DeviceId),
}

impl Component {
    pub fn pool_key(&self) -> PoolKey {
        match self.devices.first() {
            Some(&device) if self.devices.len() == 1 => PoolKey::LoneLogger(device),
            _ => PoolKey::Network(self.id),
        }
    }

    pub fn clocks(&self, adjustment: &Adjustment) -> Clocks {
        let resonators = self.segments.iter().filter(|&&segment| adjustment.network.is_resonator[segment]).count();
        match self.devices.len() {
            _ if 2 * resonators > self.segments.len() => Clocks::Resonators,
            ..=2 => Clocks::FewCrystals,
            _ => Clocks::ManyCrystals,
        }
    }

    /// Whether nearly all its clocks are corrected for their temperature.
    pub fn has_thermometers(&self, adjustment: &Adjustment) -> bool {
        let length_s = |&segment: &SegmentId| adjustment.network.timeline.segments[segment].local_extent().length_s();
        let corrected = self.segments.iter().filter(|&&segment| adjustment.thermal.of(segment).is_some());
        corrected.map(length_s).sum::<f64>()
            > tuning::MOSTLY_CORRECTED * self.segments.iter().map(length_s).sum::<f64>()
    }

    /// The prior wander. It is an outdoor crystal's or resonator's, unless thermometers explain most of it or anchors
    /// show the clocks to be straight.
    pub fn expected_wander(&self, adjustment: &Adjustment) -> Wander {
        let drifting = self.devices.iter().filter(|&&device| adjustment.screening.drifts[device]).count();
        let factor = if matches!(self.clocks(adjustment), Clocks::Resonators) { tuning::RESONATOR_WANDER } else { 1.0 };
        Wander::OUTDOORS.times(factor).times(match self.has_thermometers(adjustment) {
            true => tuning::WANDER_LEFT_BY_THERMOMETER,
            false if 2 * drifting >= self.devices.len() => 1.0,
            false => adjustment.screening.unseen_wander / tuning::WANDER,
        })
    }
}

/// Each occasion among some comparisons, as the comparison with the median offset, in order of network time.
pub fn occasions(comparisons: &[Comparison]) -> Vec<Occasion> {
    let mut comparisons = comparisons.to_vec();
    comparisons.sort_by(|a, b| a.occasion.cmp(&b.occasion).then(a.offset_s.total_cmp(&b.offset_s)));
    let occasion = |comparisons: &[Comparison]| {
        let comparison = comparisons[comparisons.len() / 2];
        let offset =
            Offset { variance: (comparison.variance - comparison.guessed_variance).max(0.0), ..comparison.offset() };
        Occasion { offset, source: comparison.source, reference: comparison.reference }
    };
    let mut occasions: Vec<_> = comparisons.chunk_by(|a, b| a.occasion == b.occasion).map(occasion).collect();
    occasions.sort_by(|a, b| a.offset.network.total_cmp(&b.offset.network));
    occasions
}

/// The variance of network time at a local time, given the segment's own anchors.
fn network_variance(adjustment: &Adjustment, segment: SegmentId, local: LocalTime) -> f64 {
    let (network, noise) = (adjustment.network, &adjustment.noise);
    let Some(anchored) = network.anchored_span(segment) else { return noise.clock_variance[segment] };
    let device = network.device[segment];
    let wander = if adjustment.screening.drifts[device] {
        noise.wander[device].max(tuning::WANDER)
    } else {
        adjustment.screening.unseen_wander
    };
    let beyond_s = anchored.distance_s(local);
    let rate_variance =
        (4.0 * noise.clock_variance[segment] / square(anchored.length_s())).min(square(2.0 * noise.skew_spread));
    noise.clock_variance[segment]
        + rate_variance * square(beyond_s)
        + wander * wander_reach(&network.anchored[segment], local)
}
