//! Decides which references to believe, and how freely the clocks may follow them.

use super::adjustment::Adjustment;
use super::choice::{best_set, course};
use super::claims::{self, Claims, Component, LEAST_GATE_S};
use super::consensus::{self, Claim};
use super::filter::{self, ClockModel};
use super::mesh::{MEAN_SKEW, Observation};
use super::shared_drift::{Knot, SharedDrift};
use super::stiffness::{self, Learned, Occasion, Pool};
use super::tuning::{self, square};
use super::{spikes, thermal};
use crate::model::Result;
use crate::solve::{Solution, Verdict};
use std::collections::{BTreeMap, BTreeSet};

/// One component's references.
pub struct Case {
    pub component: usize,
    /// Those taking part, in order.
    pub admitted: Vec<Claim>,
    pub rivals: Vec<Vec<Claim>>,
    /// Where one that takes part may be wrong.
    pub doubted: Vec<Rival>,
    model: ClockModel,
}

/// Another account of the time: how far it is from the result, and between which real times.
#[derive(Clone, Copy)]
pub struct Rival {
    pub apart_s: f64,
    pub reach_s: (f64, f64),
}

impl Case {
    fn new(component: &Component) -> Self {
        let consensus::Sorting { mut sets, model, .. } = consensus::sort(&component.claims, component.devices.len());
        let admitted = sets.swap_remove(best_set(&sets));
        Self { component: component.id, admitted, rivals: sets, doubted: Vec::new(), model }
    }

    /// Sets aside the occasions that are wrong, and notes those that may be. True if any was set aside.
    fn review(&mut self, adjustment: &Adjustment, source_variance: &[f64]) -> bool {
        let occasions = claims::occasions(&self.admitted);
        let offsets: Vec<_> = occasions.iter().map(|occasion| occasion.with_noise(source_variance)).collect();
        let stated_s = |position: usize| offsets.get(position).map(|offset| offset.network_s + offset.offset_s);
        let mut wrong = BTreeSet::new();
        for spike in spikes::find(&offsets, &self.model) {
            if spike.is_wrong {
                wrong.insert(adjustment.network.visits.occasion[occasions[spike.position].reference]);
            } else {
                let from_s = spike.position.checked_sub(1).and_then(stated_s).unwrap_or(f64::NEG_INFINITY);
                let reach_s = (from_s, stated_s(spike.position + 1).unwrap_or(f64::INFINITY));
                self.doubted.push(Rival { apart_s: spike.miss_s.abs(), reach_s });
            }
        }
        let removed: Vec<Claim> = self.admitted.extract_if(.., |claim| wrong.contains(&claim.occasion)).collect();
        self.rivals.extend(removed.chunk_by(|a, b| a.occasion == b.occasion).map(<[_]>::to_vec));
        !removed.is_empty()
    }

    /// Knots at the occasions between which the clocks can have drifted noticeably.
    fn shared_drift(&self, adjustment: &Adjustment, component: &Component, source_variance: &[f64]) -> SharedDrift {
        let occasions = claims::occasions(&self.admitted);
        let offsets = occasions.iter().map(|occasion| occasion.with_noise(source_variance));
        let surges: Vec<bool> = filter::steps(offsets, &self.model).map(|step| step.is_surge).collect();
        let time_s = |occasion: &Occasion| {
            let reference = adjustment.network.reference(occasion.reference);
            adjustment.mesh.axes[reference.segment.index()].time_s(reference.local)
        };
        let wander = self.model.wander;
        let knots = vec![Knot { time_s: time_s(&occasions[0]), wander }];
        let mut drift = SharedDrift { first: 0, knots, wander, unmeasured: unmeasured(adjustment, component) };
        for (position, occasion) in occasions[1..].iter().enumerate() {
            let (from_s, time_s) = (drift.knots[drift.knots.len() - 1].time_s, time_s(occasion));
            let noise = source_variance[occasion.source] + square(tuning::CLOCK_NOISE_S);
            let is_resolved = drift.covariance(wander, from_s, time_s).m11 >= tuning::RESOLVED_SHARE * noise;
            let is_needed = is_resolved || surges[position..].iter().take(2).any(|&is_surge| is_surge);
            if is_needed && time_s > from_s + 1.0 {
                let wander = if surges[position] { self.model.surging(time_s - from_s) } else { wander };
                drift.knots.push(Knot { time_s, wander });
            }
        }
        drift
    }
}

/// The running variance of the time that a component's clocks lost, on average, while their thermometers were silent.
fn unmeasured(adjustment: &Adjustment, component: &Component) -> Vec<(f64, f64)> {
    let mut changes = Vec::new();
    for &segment in &component.segments {
        for &gap in adjustment.thermal.of(segment).iter().flat_map(|integrals| &integrals.gaps) {
            let [from_s, to_s] = [gap.0, gap.1].map(|local_s| adjustment.mesh.axes[segment].time_s(local_s));
            let per_s = thermal::gap_variance(gap) / square(component.devices.len() as f64) / (to_s - from_s);
            changes.extend([(from_s, per_s), (to_s, -per_s)]);
        }
    }
    changes.sort_by(|a, b| a.0.total_cmp(&b.0));
    let accumulate = |(last_s, per_s, sum): &mut (f64, f64, f64), (time_s, change): (f64, f64)| {
        *sum += per_s.max(0.0) * (time_s - *last_s);
        (*last_s, *per_s) = (time_s, *per_s + change);
        Some((time_s, *sum))
    };
    changes.into_iter().scan((0.0, 0.0, 0.0), accumulate).collect()
}

/// Gives each case the wander that `learn` finds for its pool.
fn learn_by_pool(
    cases: &mut [Case],
    claims: &Claims,
    adjustment: &Adjustment,
    learn: impl FnOnce(&[Pool]) -> Learned,
) -> Learned {
    let series: Vec<Vec<Occasion>> = cases.iter().map(|case| claims::occasions(&case.admitted)).collect();
    let (mut pools, mut numbers, mut pool_of) = (Vec::<Pool>::new(), BTreeMap::new(), Vec::new());
    for ((case, component), series) in cases.iter().zip(&claims.components).zip(&series) {
        let number = *numbers.entry(component.pool_key()).or_insert(pools.len());
        if number == pools.len() {
            let expected = ClockModel { wander: component.expected_wander(adjustment), ..case.model };
            pools.push(Pool { expected, series: Vec::new() });
        }
        pools[number].series.push(series);
        pool_of.push(number);
    }
    let learned = learn(&pools);
    cases.iter_mut().zip(pool_of).for_each(|(case, pool)| case.model = learned.models[pool]);
    learned
}

pub struct Judge {
    pub cases: Vec<Case>,
}

impl Judge {
    /// Admits each component's best consensus set, and moves its clocks from network time to that set's.
    pub fn tie_to_references(adjustment: &mut Adjustment, claims: &Claims) -> Self {
        let network = adjustment.network;
        let mut cases: Vec<Case> = claims.components.iter().map(Case::new).collect();
        let review = |cases: &mut [Case], source_variance: &[f64]| {
            cases.iter_mut().map(|case| case.review(adjustment, source_variance)).filter(|&changed| changed).count() > 0
        };
        // First under the wander that sorted them, which few references cannot loosen enough to hide a mistake.
        let guessed = claims.components.iter().flat_map(|component| &component.claims);
        let mut source_variance = claims.expected_variance.clone();
        guessed.for_each(|claim| source_variance[claim.source] = claim.guessed_variance);
        review(&mut cases, &source_variance);
        let learn = |pools: &[Pool]| stiffness::learn(pools, &claims.expected_variance);
        let mut likeliest = learn_by_pool(&mut cases, claims, adjustment, learn);
        if review(&mut cases, &likeliest.source_variance) {
            likeliest = learn_by_pool(&mut cases, claims, adjustment, learn);
        }
        let lean = |pools: &[Pool]| stiffness::lean_to_drift(pools, &claims.expected_variance, &likeliest);
        let source_variance = learn_by_pool(&mut cases, claims, adjustment, lean).source_variance;

        let mut largest = (0, 0.0);
        for (case, component) in cases.iter().zip(&claims.components) {
            case.admitted.iter().for_each(|claim| adjustment.is_admitted[claim.reference] = true);
            let course = course(&case.admitted);
            component
                .segments
                .iter()
                .for_each(|&segment| adjustment.mesh.shift(segment, |time| course.at(time) - time));
            if component.segments.len() > largest.0 {
                largest = (component.segments.len(), course.slope - 1.0);
            }
        }
        adjustment.mesh.values[MEAN_SKEW] += largest.1;
        adjustment.mesh.fix_axes();
        let mut shared = vec![None; network.segment_count()];
        for (case, component) in cases.iter().zip(&claims.components) {
            shared[component.id] = Some(case.shared_drift(adjustment, component, &source_variance));
        }
        adjustment.noise.admit(
            network,
            [&claims.expected_variance, &likeliest.source_variance, &source_variance],
            &claims.freedom,
        );
        adjustment.add_references(shared);
        Self { cases }
    }

    /// Admits the rivals that the adjusted clocks can accommodate after all. True if there were any.
    pub fn readmit(&mut self, adjustment: &mut Adjustment) -> Result<bool> {
        if self.cases.iter().all(|case| case.rivals.is_empty()) {
            return Ok(false);
        }
        adjustment.prepare_posterior()?;

        for case in &mut self.cases {
            // Any two claims make a line, so a set that small is no reason to judge them together.
            let is_small = |rival: &[Claim]| rival.len() <= 3;
            for rival in case.rivals.iter_mut().filter(|rival| is_small(rival)) {
                case.admitted.extend(rival.extract_if(.., |claim| fits(adjustment, &[*claim])));
            }
            let fitting =
                case.rivals.extract_if(.., |rival| rival.is_empty() || !is_small(rival) && fits(adjustment, rival));
            case.admitted.extend(fitting.flatten());
            case.admitted.sort_by(|a, b| a.network_s.total_cmp(&b.network_s));
        }
        let mut any = false;
        for claim in self.cases.iter().flat_map(|case| &case.admitted) {
            any |= !std::mem::replace(&mut adjustment.is_admitted[claim.reference], true);
        }
        Ok(any)
    }

    /// Records the verdicts.
    pub fn conclude(&self, adjustment: &Adjustment, solution: &mut Solution) {
        let network = adjustment.network;
        for (index, verdict) in
            solution.verdicts.iter_mut().enumerate().filter(|(_, verdict)| **verdict == Verdict::Used)
        {
            let Observation { miss_s, drift_variance, .. } = adjustment.mesh.observe(index);
            let variance = adjustment.noise.reference_variance(network, index) + drift_variance;
            if !adjustment.is_admitted[index] || miss_s.abs() > (tuning::HARD_LIMIT * variance.sqrt()).max(LEAST_GATE_S)
            {
                *verdict = Verdict::Rejected;
            } else {
                let (source, noise) = (network.source[index], &adjustment.noise);
                let variance = noise.source_variance[source] + noise.visit_variance(network, source);
                solution.source_noise_s.entry(network.sources[source].clone()).or_insert(variance.sqrt());
            }
        }
    }
}

/// A set stands or falls by its best-placed members: far from other references, anything would fit.
fn fits(adjustment: &Adjustment, claims: &[Claim]) -> bool {
    let (network, posterior) = (adjustment.network, adjustment.posterior());
    let test = |claim: &Claim| {
        let Observation { terms, miss_s, drift_variance } = adjustment.mesh.observe(claim.reference);
        let variance =
            posterior.variance(&terms) + drift_variance + adjustment.noise.reference_variance(network, claim.reference);
        (variance, square(miss_s) <= square(tuning::HARD_LIMIT - 1.0) * variance)
    };
    let mut tests: Vec<(f64, bool)> = claims.iter().map(test).collect();
    tests.sort_by(|a, b| a.0.total_cmp(&b.0));
    tests.truncate(5);
    2 * tests.iter().filter(|test| test.1).count() > tests.len()
}
