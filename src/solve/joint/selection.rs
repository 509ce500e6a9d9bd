//! Selects the references to use, and decides how freely the clocks may follow them.

use super::adjustment::Adjustment;
use super::choice::{best_set, trend};
use super::comparisons::{self, Comparisons, Component};
use super::consensus::{self, Comparison};
use super::filter::{self, ClockModel, Offset, Wander};
use super::mesh::{MEAN_SKEW, Observation};
use super::shared_drift::{Knot, SharedDrift};
use super::stiffness::{self, Learned, Occasion, Pool};
use super::tuning::{self, square};
use super::{spikes, thermal};
use crate::model::{Instant, Interval, Result, UnixTime};
use crate::solve::{Solution, Verdict};
use crate::timeline::ComponentId;
use std::collections::{BTreeMap, BTreeSet};

/// Which of one component's references are used.
pub struct Selection {
    pub component: ComponentId,
    /// Those taking part, in order.
    pub admitted: Vec<Comparison>,
    pub rivals: Vec<Vec<Comparison>>,
    /// The alternatives that hold if an admitted reference is wrong after all.
    pub doubted: Vec<Rival>,
    model: ClockModel,
    has_crystals: bool,
}

/// An alternative to the result: how far it is from the result, and between which real times it differs.
#[derive(Clone, Copy)]
pub struct Rival {
    pub apart_s: f64,
    pub reach: Interval<UnixTime>,
}

impl Selection {
    fn new(component: &Component, adjustment: &Adjustment) -> Self {
        let clocks = component.clocks(adjustment);
        let has_crystals = !matches!(clocks, consensus::Clocks::Resonators);
        let consensus::Sorting { mut sets, model, .. } = consensus::sort(&component.comparisons, clocks);
        let admitted = sets.swap_remove(best_set(&sets));
        Self { component: component.id, admitted, rivals: sets, doubted: Vec::new(), model, has_crystals }
    }

    /// Sets aside the occasions that are wrong, and notes those that may be. True if any was set aside.
    fn review(&mut self, adjustment: &Adjustment, source_variance: &[f64]) -> bool {
        let occasions = comparisons::occasions(&self.admitted);
        let offsets: Vec<_> = occasions.iter().map(|occasion| occasion.with_noise(source_variance)).collect();
        let mut wrong = BTreeSet::new();
        for spike in spikes::find(&offsets, &self.model, self.has_crystals) {
            if spike.is_wrong {
                wrong.insert(adjustment.network.visits.occasion[occasions[spike.position].reference]);
            } else {
                self.doubted.push(Rival { apart_s: spike.miss_s.abs(), reach: around(&offsets, spike.position) });
            }
        }
        let removed: Vec<Comparison> =
            self.admitted.extract_if(.., |comparison| wrong.contains(&comparison.occasion)).collect();
        self.rivals.extend(removed.chunk_by(|a, b| a.occasion == b.occasion).map(<[_]>::to_vec));
        !removed.is_empty()
    }

    /// Notes each surge that may as well be a step too small for the timeline to find. The fit spreads such a step
    /// over its interval, so rows right up to either end may be off by nearly all of it.
    fn doubt_surges(&mut self, source_variance: &[f64]) {
        let occasions = comparisons::occasions(&self.admitted);
        let offsets: Vec<_> = occasions.iter().map(|occasion| occasion.with_noise(source_variance)).collect();
        let (mut model, mut most_turn_s) = (self.model, tuning::MOST_UNSEEN_STEP_S);
        // Among few occasions, a step or a mistake would itself be the evidence for a wander that excuses it.
        if offsets.len() <= tuning::FEW_OCCASIONS {
            (model.wander, most_turn_s) = (model.wander.at_most(Wander::OUTDOORS), tuning::MOST_SURGE_STEP_S);
        }
        // The first interval sets the rate, so only going backwards can test it.
        for offsets in [offsets.clone(), offsets.into_iter().rev().collect()] {
            for (pair, step) in offsets.windows(2).zip(filter::steps(offsets.iter().copied(), &model)) {
                let is_step = step.is_surge && step.miss_s.abs() < tuning::MOST_SURGE_STEP_S
                    || step.z_squared > square(tuning::NORMAL_95) && step.miss_s.abs() < most_turn_s;
                if is_step {
                    let reach = Interval::at(pair[0].stated()).hull(Interval::at(pair[1].stated()));
                    self.doubted.push(Rival { apart_s: step.miss_s.abs() / 2.0, reach });
                }
            }
        }
    }

    /// Knots at the occasions between which the clocks can have drifted noticeably.
    fn shared_drift(&self, adjustment: &Adjustment, component: &Component, source_variance: &[f64]) -> SharedDrift {
        let occasions = comparisons::occasions(&self.admitted);
        let offsets = occasions.iter().map(|occasion| occasion.with_noise(source_variance));
        let surges: Vec<bool> = filter::steps(offsets, &self.model).map(|step| step.is_surge).collect();
        let time_of = |occasion: &Occasion| {
            let reference = adjustment.network.reference(occasion.reference);
            adjustment.mesh.axes[reference.segment].time(reference.local_time())
        };
        let wander = self.model.wander;
        let knots = vec![Knot { time: time_of(&occasions[0]), wander }];
        let mut drift = SharedDrift { first: 0, knots, wander, unmeasured: unmeasured(adjustment, component) };
        for (position, occasion) in occasions[1..].iter().enumerate() {
            let (from, time) = (drift.knots[drift.knots.len() - 1].time, time_of(occasion));
            let noise = source_variance[occasion.source] + square(tuning::CLOCK_NOISE_S);
            let is_resolved = drift.covariance(wander, from, time).m11 >= tuning::RESOLVED_SHARE * noise;
            let is_needed = is_resolved || surges[position..].iter().take(2).any(|&is_surge| is_surge);
            if is_needed && time > from + 1.0 {
                let wander = if surges[position] { self.model.surging(time - from) } else { wander };
                drift.knots.push(Knot { time, wander });
            }
        }
        drift
    }
}

/// The times that one occasion moves: as far as its neighbours. The second and the last but one also turn the line that
/// goes on beyond the ends.
fn around(offsets: &[Offset], position: usize) -> Interval<UnixTime> {
    let from = if position < 2 { UnixTime::EARLIEST } else { offsets[position - 1].stated() };
    let to = if position + 2 >= offsets.len() { UnixTime::LATEST } else { offsets[position + 1].stated() };
    Interval::new(from, to)
}

/// The cumulative variance of the mean time that a component's clocks lost while their thermometers gave no readings.
fn unmeasured(adjustment: &Adjustment, component: &Component) -> Vec<(UnixTime, f64)> {
    let mut changes = Vec::new();
    for &segment in &component.segments {
        for &gap in adjustment.thermal.of(segment).iter().flat_map(|integrals| &integrals.gaps) {
            let [from, to] = gap.ends().map(|local| adjustment.mesh.axes[segment].time(local));
            let per_s = thermal::gap_variance(gap) / square(component.devices.len() as f64) / (to - from);
            changes.extend([(from, per_s), (to, -per_s)]);
        }
    }
    changes.sort_by(|a, b| a.0.total_cmp(&b.0));
    let accumulate = |(last, per_s, sum): &mut (UnixTime, f64, f64), (time, change): (UnixTime, f64)| {
        *sum += per_s.max(0.0) * (time - *last);
        (*last, *per_s) = (time, *per_s + change);
        Some((time, *sum))
    };
    changes.into_iter().scan((UnixTime(0.0), 0.0, 0.0), accumulate).collect()
}

/// Gives each selection the wander that `learn` finds for its pool.
fn learn_by_pool(
    selections: &mut [Selection],
    comparisons: &Comparisons,
    adjustment: &Adjustment,
    learn: impl FnOnce(&[Pool]) -> Learned,
) -> Learned {
    let series: Vec<Vec<Occasion>> =
        selections.iter().map(|selection| comparisons::occasions(&selection.admitted)).collect();
    let (mut pools, mut numbers, mut pool_of) = (Vec::<Pool>::new(), BTreeMap::new(), Vec::new());
    for ((selection, component), series) in selections.iter().zip(&comparisons.components).zip(&series) {
        let number = *numbers.entry(component.pool_key()).or_insert(pools.len());
        if number == pools.len() {
            let expected = ClockModel { wander: component.expected_wander(adjustment), ..selection.model };
            pools.push(Pool { expected, series: Vec::new() });
        }
        pools[number].series.push(series);
        pool_of.push(number);
    }
    let learned = learn(&pools);
    selections.iter_mut().zip(pool_of).for_each(|(selection, pool)| selection.model = learned.models[pool]);
    learned
}

pub struct Selector {
    pub selections: Vec<Selection>,
}

impl Selector {
    /// Admits each component's best consensus set, and moves its clocks from network time to that set's.
    pub fn tie_to_references(adjustment: &mut Adjustment, comparisons: &Comparisons) -> Self {
        let network = adjustment.network;
        let mut selections: Vec<Selection> =
            comparisons.components.iter().map(|component| Selection::new(component, adjustment)).collect();
        let review = |selections: &mut [Selection], source_variance: &[f64]| {
            selections
                .iter_mut()
                .map(|selection| selection.review(adjustment, source_variance))
                .filter(|&changed| changed)
                .count()
                > 0
        };
        // Review first with the wander that the sets were sorted under. A wander learned from a few references could
        // grow enough to hide a wrong one.
        let guessed = comparisons.components.iter().flat_map(|component| &component.comparisons);
        let mut source_variance = comparisons.expected_variance.clone();
        guessed.for_each(|comparison| source_variance[comparison.source] = comparison.guessed_variance);
        review(&mut selections, &source_variance);
        let learn = |pools: &[Pool]| stiffness::learn(pools, &comparisons.expected_variance);
        let mut likeliest = learn_by_pool(&mut selections, comparisons, adjustment, learn);
        if review(&mut selections, &likeliest.source_variance) {
            likeliest = learn_by_pool(&mut selections, comparisons, adjustment, learn);
        }
        selections.iter_mut().for_each(|selection| selection.doubt_surges(&likeliest.source_variance));
        let with_drift = |pools: &[Pool]| stiffness::prefer_drift(pools, &comparisons.expected_variance, &likeliest);
        let source_variance = learn_by_pool(&mut selections, comparisons, adjustment, with_drift).source_variance;

        // The mean skew starts at that of the largest component, but two occasions fit any rate and one shows none.
        let mut surest = ((0, 0), 0.0);
        for (selection, component) in selections.iter().zip(&comparisons.components) {
            selection.admitted.iter().for_each(|comparison| adjustment.is_admitted[comparison.reference] = true);
            let trend = trend(&selection.admitted);
            component
                .segments
                .iter()
                .for_each(|&segment| adjustment.mesh.shift(segment, |time| trend.at(time.0) - time.0));
            let support = (
                consensus::occasions(&selection.admitted).min(tuning::LEAST_CHECKED_OCCASIONS),
                component.segments.len(),
            );
            if support > surest.0 {
                surest = (support, trend.slope - 1.0);
            }
        }
        adjustment.mesh.values[MEAN_SKEW] += surest.1;
        adjustment.mesh.fix_axes();
        let mut shared = network.timeline.per_component(None);
        for (selection, component) in selections.iter().zip(&comparisons.components) {
            shared[component.id] = Some(selection.shared_drift(adjustment, component, &source_variance));
            let span_s = selection.admitted[selection.admitted.len() - 1].network - selection.admitted[0].network;
            adjustment.noise.most_drift[component.id] = selection.model.wander.over(span_s).m11;
        }
        adjustment.noise.admit(
            network,
            [&comparisons.expected_variance, &likeliest.source_variance, &source_variance],
            &comparisons.freedom,
        );
        adjustment.add_references(shared);
        Self { selections }
    }

    /// Admits the rejected references that agree with the adjusted clocks after all. True if there were any.
    pub fn readmit(&mut self, adjustment: &mut Adjustment) -> Result<bool> {
        if self.selections.iter().all(|selection| selection.rivals.is_empty()) {
            return Ok(false);
        }
        adjustment.prepare_posterior()?;

        for selection in &mut self.selections {
            // Any two comparisons fit a line, so the members of a small set may be unrelated. They are tested one by
            // one.
            let is_small = |rival: &[Comparison]| rival.len() <= tuning::SMALL_SET;
            for rival in selection.rivals.iter_mut().filter(|rival| is_small(rival)) {
                selection.admitted.extend(rival.extract_if(.., |comparison| fits(adjustment, &[*comparison])));
            }
            let fitting = selection
                .rivals
                .extract_if(.., |rival| rival.is_empty() || !is_small(rival) && fits(adjustment, rival));
            selection.admitted.extend(fitting.flatten());
            selection.admitted.sort_by(|a, b| a.network.total_cmp(&b.network));
        }
        let mut any = false;
        for comparison in self.selections.iter().flat_map(|selection| &selection.admitted) {
            any |= !std::mem::replace(&mut adjustment.is_admitted[comparison.reference], true);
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
            if !adjustment.is_admitted[index]
                || miss_s.abs() > (tuning::HARD_LIMIT * variance.sqrt()).max(tuning::LEAST_GATE_S)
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

/// Whether a set agrees with the adjusted clocks. Only its best-predicted members count, because far from other
/// references anything would fit.
fn fits(adjustment: &Adjustment, comparisons: &[Comparison]) -> bool {
    let (network, posterior) = (adjustment.network, adjustment.posterior());
    let test = |comparison: &Comparison| {
        let Observation { terms, miss_s, drift_variance } = adjustment.mesh.observe(comparison.reference);
        let variance = posterior.variance(&terms)
            + drift_variance
            + adjustment.noise.reference_variance(network, comparison.reference);
        (variance, square(miss_s) <= square(tuning::READMISSION_LIMIT) * variance)
    };
    let mut tests: Vec<(f64, bool)> = comparisons.iter().map(test).collect();
    tests.sort_by(|a, b| a.0.total_cmp(&b.0));
    tests.truncate(tuning::TESTED_MEMBERS);
    2 * tests.iter().filter(|test| test.1).count() > tests.len()
}
