//! Finds the motes whose temperature field makes their clocks fit the anchors or the references worse, not better.

use super::adjustment::Adjustment;
use super::choice::best_set;
use super::claims::{self, Claims, Component};
use super::consensus::{self, Claim};
use super::filter::{ClockModel, Wander};
use super::network::Network;
use super::scatter::detrend;
use super::stiffness::{self, Pool};
use super::thermal::Thermal;
use super::tuning::{self, square};
use crate::model::words::counted;
use crate::model::{Diagnostic, HOUR_S, Severity, codes, stats};
use crate::timeline::Anchor;
use std::collections::{BTreeMap, BTreeSet};

/// A smaller correction than this neither helps nor harms.
const NOTICEABLE_S: f64 = 0.02;
/// A long link is judged by about this many of its anchors.
const MOST_ANCHORS: usize = 24;
const MOST_HOURS: usize = 1_000_000;

/// The devices for which the correction bends most links by a good part of its own size, where they were straighter.
pub fn by_anchors(network: &Network, thermal: &Thermal) -> BTreeSet<usize> {
    let mut balance = vec![0; network.device_count];
    let (mut residuals, mut buffer) = (Vec::new(), Vec::new());
    let has_thermometer = |segment: usize| thermal.of(segment).is_some();
    for link in network.links.iter().filter(|link| has_thermometer(link.receiver) || has_thermometer(link.sender)) {
        let anchors = network.anchors(link);
        let mut variance = |other_s: &dyn Fn(&Anchor) -> f64| {
            let some = anchors.iter().step_by(anchors.len().div_ceil(MOST_ANCHORS));
            let points: Vec<_> = some.map(|anchor| (anchor.receiver_local, other_s(anchor))).collect();
            detrend(&points, &mut residuals, &mut buffer).unwrap_or(0.0)
        };
        if anchors.len() < 8 {
            continue;
        }
        let receiver_s = |anchor: &Anchor| thermal.lost_s(link.receiver, anchor.receiver_local);
        let sender_s = |anchor: &Anchor| thermal.lost_s(link.sender, anchor.sender_local);
        let without = variance(&|anchor| anchor.sender_local);
        let with = variance(&|anchor| anchor.sender_local + sender_s(anchor) - receiver_s(anchor));
        let sizes = [
            (link.receiver, variance(&|anchor| anchor.receiver_local + receiver_s(anchor))),
            (link.sender, variance(&|anchor| anchor.receiver_local + sender_s(anchor))),
        ];
        for (segment, size) in sizes.into_iter().filter(|&(_, size)| size > square(NOTICEABLE_S)) {
            let is_worse = with > 4.0 * without + square(NOTICEABLE_S) && with > size / 10.0;
            balance[network.device[segment]] += if is_worse { 1 } else { -1 } * anchors.len() as isize;
        }
    }
    (0..balance.len()).filter(|&device| balance[device] > 0).collect()
}

/// The devices of the components whose references are clearly likelier without the correction.
pub fn by_references(adjustment: &Adjustment, claims: &Claims) -> BTreeSet<usize> {
    let mut pools: BTreeMap<_, Vec<&Component>> = BTreeMap::new();
    for component in claims.components.iter().filter(|component| component.has_thermometers(adjustment)) {
        pools.entry(component.pool_key()).or_default().push(component);
    }
    let is_contradicted = |pool: &&Vec<&Component>| {
        let (mut sorting_lead, mut series, mut surge_rate) = (0.0, [Vec::new(), Vec::new()], 0.0);
        for component in pool.iter() {
            let lost_s = mean_lost_s(adjustment, component);
            let uncorrected = |claims: &[Claim]| {
                Vec::from_iter(claims.iter().map(|claim| Claim { offset_s: claim.offset_s + lost_s(claim), ..*claim }))
            };
            let with = consensus::sort(&component.claims, component.devices.len());
            sorting_lead += with.cost - consensus::sort(&uncorrected(&component.claims), component.devices.len()).cost;
            let best = &with.sets[best_set(&with.sets)];
            series[0].push(claims::occasions(best));
            series[1].push(claims::occasions(&uncorrected(best)));
            surge_rate = with.model.surge_rate;
        }
        let [with, without] = series.map(|series| {
            let expected =
                ClockModel { wander: Wander::OUTDOORS.times(tuning::WANDER_LEFT_BY_THERMOMETER), surge_rate };
            let pool = Pool { expected, series: series.iter().map(Vec::as_slice).collect() };
            stiffness::learn(&[pool], &claims.expected_variance).cost
        });
        f64::max(sorting_lead, with - without) > tuning::CONTRADICTION
    };
    pools.values().filter(is_contradicted).flatten().flat_map(|component| component.devices.iter().copied()).collect()
}

/// The correction that network time has had by the time of a claim, taken as the mean of its clocks'.
fn mean_lost_s(adjustment: &Adjustment, component: &Component) -> impl Fn(&Claim) -> f64 + use<> {
    let (from_s, to_s) = stats::range(component.claims.iter().map(|claim| claim.network_s)).unwrap_or_default();
    let steps = (((to_s - from_s) / HOUR_S) as usize + 1).min(MOST_HOURS);
    let step_s = (to_s - from_s).max(1.0) / steps as f64;
    let mut tallies = vec![(0.0, 0.0); steps];
    for &segment in &component.segments {
        let (first_s, last_s) = adjustment.network.timeline.segments[segment].extent;
        let origin_s = adjustment.mesh.time(segment, first_s) - first_s - from_s;
        let lost_s = |step: usize| adjustment.thermal.lost_s(segment, step as f64 * step_s - origin_s);
        let [first, last] = [first_s, last_s].map(|local_s| ((origin_s + local_s) / step_s).round() as usize);
        for (step, tally) in tallies.iter_mut().enumerate().take(last).skip(first) {
            *tally = (tally.0 + lost_s(step + 1) - lost_s(step), tally.1 + 1.0);
        }
    }
    let mut sums_s = vec![0.0];
    tallies.iter().for_each(|&(lost_s, clocks)| sums_s.push(sums_s[sums_s.len() - 1] + lost_s / f64::max(clocks, 1.0)));
    move |claim: &Claim| {
        let at = (claim.network_s - from_s) / step_s;
        let step = (at as usize).min(steps - 1);
        sums_s[step] + (sums_s[step + 1] - sums_s[step]) * (at - step as f64)
    }
}

/// Takes the thermometers of some devices out of use. `witnesses` says what contradicts them.
pub fn drop(
    devices: &BTreeSet<usize>,
    witnesses: &str,
    network: &Network,
    thermal: &mut Thermal,
) -> Option<Diagnostic> {
    let mut motes = BTreeSet::new();
    for (segment, integrals) in thermal.0.iter_mut().enumerate() {
        if integrals.take_if(|_| devices.contains(&network.device[segment])).is_some() {
            motes.insert(network.timeline.segments[segment].label.mote);
        }
    }
    let first = *motes.first()?;
    let message = format!(
        "The temperature was not used for {}, the first of them mote {first}: the {witnesses} fit worse with it than without.",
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
