//! Finds the motes whose temperature field makes their clocks fit the anchors or the references worse, not better.

use super::adjustment::Adjustment;
use super::choice::best_set;
use super::comparisons::{self, Comparisons, Component};
use super::consensus::{self, Comparison};
use super::filter::{ClockModel, Wander};
use super::network::{DeviceId, Network};
use super::scatter::detrend;
use super::stiffness::{self, Pool};
use super::thermal::Thermal;
use super::tuning::{self, square};
use crate::model::words::counted;
use crate::model::{Diagnostic, HOUR_S, Interval, LocalTime, SegmentId, Severity, codes};
use crate::timeline::Anchor;
use std::collections::{BTreeMap, BTreeSet};

/// The devices whose correction makes most of their links less straight, by a good part of the correction's own size.
pub fn by_anchors(network: &Network, thermal: &Thermal) -> BTreeSet<DeviceId> {
    let mut balance = network.per_device(0);
    let (mut residuals, mut buffer) = (Vec::new(), Vec::new());
    let has_thermometer = |segment: SegmentId| thermal.of(segment).is_some();
    for link in network.links.iter().filter(|link| has_thermometer(link.receiver) || has_thermometer(link.sender)) {
        let anchors = network.anchors(link);
        let mut variance = |other_s: &dyn Fn(&Anchor) -> f64| {
            let some = anchors.iter().step_by(anchors.len().div_ceil(tuning::MOST_TESTED_ANCHORS));
            let points: Vec<_> = some.map(|anchor| (anchor.receiver_local, other_s(anchor))).collect();
            detrend(&points, &mut residuals, &mut buffer).unwrap_or(0.0)
        };
        if anchors.len() < tuning::LEAST_CURVE_POINTS {
            continue;
        }
        let receiver_s = |anchor: &Anchor| thermal.lost_s(link.receiver, anchor.received());
        let sender_s = |anchor: &Anchor| thermal.lost_s(link.sender, anchor.sent());
        let without = variance(&|anchor| anchor.sender_local);
        let with = variance(&|anchor| anchor.sender_local + sender_s(anchor) - receiver_s(anchor));
        let sizes = [
            (link.receiver, variance(&|anchor| anchor.receiver_local + receiver_s(anchor))),
            (link.sender, variance(&|anchor| anchor.receiver_local + sender_s(anchor))),
        ];
        for (segment, size) in sizes.into_iter().filter(|&(_, size)| size > square(tuning::NOTICEABLE_CORRECTION_S)) {
            let is_worse = with > tuning::WORSE_FACTOR * without + square(tuning::NOTICEABLE_CORRECTION_S)
                && with > tuning::WORSE_SHARE * size;
            balance[network.device[segment]] += if is_worse { 1 } else { -1 } * anchors.len() as isize;
        }
    }
    balance.keys().filter(|&device| balance[device] > 0).collect()
}

/// The devices of the components whose references are clearly likelier without the correction.
pub fn by_references(adjustment: &Adjustment, comparisons: &Comparisons) -> BTreeSet<DeviceId> {
    let mut pools: BTreeMap<_, Vec<&Component>> = BTreeMap::new();
    for component in comparisons.components.iter().filter(|component| component.has_thermometers(adjustment)) {
        pools.entry(component.pool_key()).or_default().push(component);
    }
    let is_contradicted = |pool: &&Vec<&Component>| {
        let (mut sorting_lead, mut series, mut surge_rate) = (0.0, [Vec::new(), Vec::new()], 0.0);
        for component in pool.iter() {
            let lost_s = mean_lost_s(adjustment, component);
            let uncorrected =
                |comparisons: &[Comparison]| {
                    Vec::from_iter(comparisons.iter().map(|comparison| Comparison {
                        offset_s: comparison.offset_s + lost_s(comparison),
                        ..*comparison
                    }))
                };
            let with = consensus::sort(&component.comparisons, component.clocks(adjustment));
            sorting_lead +=
                with.cost - consensus::sort(&uncorrected(&component.comparisons), component.clocks(adjustment)).cost;
            let best = &with.sets[best_set(&with.sets)];
            series[0].push(comparisons::occasions(best));
            series[1].push(comparisons::occasions(&uncorrected(best)));
            surge_rate = with.model.surge_rate;
        }
        let [with, without] = series.map(|series| {
            let expected =
                ClockModel { wander: Wander::OUTDOORS.times(tuning::WANDER_LEFT_BY_THERMOMETER), surge_rate };
            let pool = Pool { expected, series: series.iter().map(Vec::as_slice).collect() };
            stiffness::learn(&[pool], &comparisons.expected_variance).cost
        });
        f64::max(sorting_lead, with - without) > tuning::CONTRADICTION_COST
    };
    pools.values().filter(is_contradicted).flatten().flat_map(|component| component.devices.iter().copied()).collect()
}

/// The temperature correction that network time includes at a comparison, taken as the mean over its clocks.
fn mean_lost_s(adjustment: &Adjustment, component: &Component) -> impl Fn(&Comparison) -> f64 + use<> {
    let Interval { start: from, end: to } =
        Interval::of(component.comparisons.iter().map(|comparison| comparison.network)).unwrap_or_default();
    let steps = (((to - from) / HOUR_S) as usize + 1).min(tuning::MOST_TESTED_HOURS);
    let step_s = (to - from).max(1.0) / steps as f64;
    let mut tallies = vec![(0.0, 0.0); steps];
    for &segment in &component.segments {
        let (first_s, last_s) = adjustment.network.timeline.segments[segment].extent;
        let origin_s = adjustment.mesh.network_time(segment, LocalTime(first_s)) - first_s - from;
        let lost_s = |step: usize| adjustment.thermal.lost_s(segment, LocalTime(step as f64 * step_s - origin_s));
        let [first, last] = [first_s, last_s].map(|local_s| ((origin_s + local_s) / step_s).round() as usize);
        for (step, tally) in tallies.iter_mut().enumerate().take(last).skip(first) {
            *tally = (tally.0 + lost_s(step + 1) - lost_s(step), tally.1 + 1.0);
        }
    }
    let mut sums_s = vec![0.0];
    tallies.iter().for_each(|&(lost_s, clocks)| sums_s.push(sums_s[sums_s.len() - 1] + lost_s / f64::max(clocks, 1.0)));
    move |comparison: &Comparison| {
        let at = (comparison.network - from) / step_s;
        let step = (at as usize).min(steps - 1);
        sums_s[step] + (sums_s[step + 1] - sums_s[step]) * (at - step as f64)
    }
}

/// Takes the thermometers of some devices out of use. `evidence` says what contradicts them.
pub fn drop(
    devices: &BTreeSet<DeviceId>,
    evidence: &str,
    network: &Network,
    thermal: &mut Thermal,
) -> Option<Diagnostic> {
    let mut motes = BTreeSet::new();
    for (segment, integrals) in SegmentId::all().zip(&mut thermal.0) {
        if integrals.take_if(|_| devices.contains(&network.device[segment])).is_some() {
            motes.insert(network.timeline.segments[segment].label.mote);
        }
    }
    let first = *motes.first()?;
    let message = format!(
        "The temperature was not used for {}, the first of them mote {first}: the {evidence} fit worse with it than without.",
        counted(motes.len(), "mote"),
    );
    let advice = "Check that the field is in °C and is measured near the crystal. A clock that compensates for temperature needs none.";
    Some(
        Diagnostic::new(Severity::Warning, codes::TEMPERATURE_CONTRADICTED, message)
            .mote(first)
            .count(motes.len())
            .advice(advice),
    )
}
