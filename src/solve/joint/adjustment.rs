//! The least-squares problem, and the iteration that solves it while its weights are learned.

use super::factor::{Draw, Goal};
use super::mesh::{DELAY, MEAN_CURVE, MEAN_SKEW, Mesh, Observation};
use super::network::{Link, Network};
use super::noise::Noise;
use super::ordering::InTime;
use super::posterior::{Posterior, Term};
use super::screening::{self, Screening};
use super::shared_drift::SharedDrift;
use super::sparse::System;
use super::thermal::Thermal;
use super::tuning::{self, robust_weight, square};
use crate::model::{Result, SegmentId};
use crate::timeline::{Anchor, ComponentId};
use nalgebra::{SMatrix, SVector};
use typed_index_collections::TiVec;

pub struct Adjustment<'a> {
    pub network: &'a Network<'a>,
    pub thermal: &'a Thermal,
    pub screening: Screening,
    pub mesh: Mesh<'a>,
    pub noise: Noise,
    /// For each reference, whether it takes part.
    pub is_admitted: Vec<bool>,
    /// For each anchor, how much later the receiver's clock makes it than the sender's, the delay aside.
    pub residuals_s: Vec<f64>,
    /// The size of the last step, in squared standard deviations for each unknown, if the iterations ran out.
    pub unconverged_step: Option<f64>,
    system: System,
    draws: Option<Vec<Draw>>,
    /// Before the first solution the residuals say nothing of which anchors are wrong.
    has_solved: bool,
    /// Likewise, references are not weighted by their residuals until they have been fitted once.
    has_fitted_references: bool,
}

impl<'a> Adjustment<'a> {
    pub fn new(network: &'a Network<'a>, thermal: &'a Thermal) -> Self {
        let screening = screening::screen(network, thermal);
        let mesh = Mesh::new(network, thermal, &screening.knot_spacings_s(network, thermal));
        let mut system = System::new(0);
        system.restart(mesh.values.len(), mesh.has_knots().then(|| InTime { order: mesh.in_time(), is_proven: false }));
        Self {
            network,
            thermal,
            noise: Noise::new(network, &screening),
            screening,
            system,
            mesh,
            is_admitted: vec![false; network.timeline.references.len()],
            residuals_s: vec![0.0; network.timeline.anchors.len()],
            unconverged_step: None,
            draws: None,
            has_solved: false,
            has_fitted_references: false,
        }
    }

    /// Brings in the references. `shared` is for each component.
    pub fn add_references(&mut self, shared: TiVec<ComponentId, Option<SharedDrift>>) {
        self.mesh.add_reference_unknowns(shared);
        self.draws = None;
        let in_time = self.system.is_in_time().then(|| InTime { order: self.mesh.in_time(), is_proven: true });
        self.system.restart(self.mesh.values.len(), in_time);
    }

    pub fn converge(&mut self, tolerance: f64, tick: &mut dyn FnMut()) -> Result<()> {
        self.system.discard_factor();
        self.update_residuals();
        // Without a factor, conjugate gradients settle only straight clocks quickly.
        let needs_factor = self.learns_from_posterior() || self.mesh.has_knots();
        self.iterate(Goal { tolerance, needs_factor }, tick)?;
        // Final times always come from a factorisation, not from conjugate gradients alone. Their errors need the
        // factor anyway.
        if self.is_admitted.contains(&true) && !self.system.is_factored() {
            self.learn()?;
            self.iterate(Goal { tolerance, needs_factor: true }, tick)?;
        }
        Ok(())
    }

    fn iterate(&mut self, goal: Goal, tick: &mut dyn FnMut()) -> Result<()> {
        if !self.has_solved {
            // The first step is linearised about rough origins, so its residuals cannot judge anchors yet.
            self.step(goal, tick)?;
        }
        let mut have_sources_moved = false;
        for _ in 0..tuning::MOST_ITERATIONS {
            let size = self.step(goal, tick)?;
            let is_robust = std::mem::replace(&mut self.has_solved, true);
            // A small step means convergence only if the weights have stopped changing too.
            let has_settled = self.noise.learn_clocks(self.network, &self.mesh, &self.residuals_s);
            let is_robust = is_robust && self.is_admitted.contains(&true) == self.has_fitted_references;
            self.has_fitted_references = self.is_admitted.contains(&true);
            self.unconverged_step = Some(size).filter(|&size| size > goal.tolerance);
            if size <= goal.tolerance && has_settled && is_robust && !have_sources_moved {
                break;
            }
            // A variance that was learned from a poor first fit would otherwise stay, and widen every error.
            let before = self.noise.source_variance.clone();
            self.learn()?;
            have_sources_moved = before
                .iter()
                .zip(&self.noise.source_variance)
                .any(|(before, now)| *now > tuning::MOVED_SOURCE_FACTOR * before);
        }
        Ok(())
    }

    fn learns_from_posterior(&self) -> bool {
        // Each clock's wander against the others is estimated from anchors alone, before the references are added.
        if self.mesh.shared.is_empty() { self.mesh.has_knots() } else { self.noise.needs_leverage() }
    }

    fn step(&mut self, goal: Goal, tick: &mut dyn FnMut()) -> Result<f64> {
        if !self.system.has_pattern() {
            self.assemble();
            self.system.fix_pattern()?;
        }
        self.assemble();
        let (step, size) = self.system.solve(goal)?;
        self.mesh.values.iter_mut().zip(step).for_each(|(value, step)| *value += step);
        self.draws = None;
        self.update_residuals();
        tick();
        Ok(size)
    }

    fn learn(&mut self) -> Result<()> {
        if self.learns_from_posterior() {
            self.prepare_posterior()?;
        }
        self.noise.learn_skews(self.network, &self.mesh);
        if let Some(posterior) = self.draws.as_deref().map(Posterior) {
            match self.mesh.shared.is_empty() {
                true => self.noise.learn_wander(self.network, &self.mesh, self.thermal, &posterior),
                false => self.noise.learn_sources(self.network, &self.mesh, &self.is_admitted, &posterior),
            }
        }
        Ok(())
    }

    pub fn prepare_posterior(&mut self) -> Result<()> {
        if self.draws.is_none() {
            self.draws = Some(self.system.draws()?);
        }
        Ok(())
    }

    /// Prepares the posterior for the last time, and frees the equations.
    pub fn finish(&mut self) -> Result<()> {
        self.prepare_posterior()?;
        self.system = System::new(0);
        Ok(())
    }

    /// Call `prepare_posterior` first.
    pub fn posterior(&self) -> Posterior<'_> {
        Posterior(self.draws.as_deref().unwrap_or_default())
    }

    /// How much later a reference says it was than its clock does.
    pub fn reference_miss_s(&self, index: usize) -> f64 {
        self.mesh.observe(index).miss_s
    }

    /// For each component, whether a reference ties it to UTC.
    pub fn tied_components(&self) -> TiVec<ComponentId, bool> {
        let mut tied = self.network.timeline.per_component(false);
        for index in (0..self.is_admitted.len()).filter(|&index| self.is_admitted[index]) {
            tied[self.network.component_of_reference(index)] = true;
        }
        tied
    }

    fn update_residuals(&mut self) {
        let (mesh, values) = (&self.mesh, &self.mesh.values[..]);
        for link in &self.network.links {
            let (receiver, sender) = (mesh.splines[link.receiver], mesh.splines[link.sender]);
            let (residuals_s, anchors) = (&mut self.residuals_s[link.anchors.clone()], self.network.anchors(link));
            let apart_s = receiver.offset_s - sender.offset_s;
            for (residual_s, anchor) in residuals_s.iter_mut().zip(anchors) {
                *residual_s = (apart_s + anchor.receiver_local - anchor.sender_local) - values[DELAY]
                    + receiver.at(values, anchor.received())
                    - sender.at(values, anchor.sent());
            }
            if receiver.curve.or(sender.curve).is_some() {
                for (residual_s, anchor) in residuals_s.iter_mut().zip(anchors) {
                    *residual_s += mesh.thermal_correction(link.receiver, anchor.received())
                        - mesh.thermal_correction(link.sender, anchor.sent());
                }
            }
        }
    }

    fn assemble(&mut self) {
        self.system.clear(self.noise.slight_variances());
        for link in &self.network.links {
            let curves = [link.receiver, link.sender].map(|segment| self.mesh.splines[segment].curve);
            if curves == [None; 2] {
                self.add_link::<5>(link, |_, _| [NO_TERM; 4]);
            } else {
                self.add_link::<9>(link, |mesh, anchor| curve_terms(mesh, link, anchor));
            }
        }
        self.add_clock_priors();
        self.add_curve_priors();
        if !self.mesh.shared.is_empty() {
            (0..self.is_admitted.len()).for_each(|index| self.add_reference(index));
            self.add_reference_priors();
        }
    }

    fn add_reference(&mut self, index: usize) {
        let Observation { terms, miss_s, drift_variance } = self.mesh.observe(index);
        let variance = self.noise.reference_variance(self.network, index) + drift_variance;
        let trust = if self.has_fitted_references { robust_weight(square(miss_s) / variance) } else { 1.0 };
        let weight = if self.is_admitted[index] { trust / (variance * self.noise.shared_by[index]) } else { 0.0 };
        self.system.add_row(&terms, miss_s, weight);
    }

    /// Each anchor has `N` terms: four of knots, the delay, and those that `more` gives.
    fn add_link<const N: usize>(&mut self, link: &Link, more: impl Fn(&Mesh, &Anchor) -> [Term; 4]) {
        let (receiver, sender) = (self.mesh.splines[link.receiver], self.mesh.splines[link.sender]);
        let precision = 1.0 / self.noise.anchor_variance(link);
        let (mut summing, mut block, mut right) = (None, SMatrix::<f64, N, N>::zeros(), SVector::<f64, N>::zeros());
        // Between two straight clocks all anchors have the same unknowns, so one is enough for the pattern.
        let is_one_enough = !self.system.has_pattern() && receiver.intervals == 1 && sender.intervals == 1;
        let anchors = &self.network.anchors(link)[..if is_one_enough { 1 } else { link.anchors.len() }];
        let (delay_s, residuals_s) = (self.mesh.values[DELAY], &self.residuals_s[link.anchors.clone()]);
        for ((index, anchor), &residual_s) in link.anchors.clone().zip(anchors).zip(residuals_s) {
            let ((a, a_share), (b, mut b_share)) =
                (receiver.position(anchor.received()), sender.position(anchor.sent()));
            // Linearise both clocks at the same instant. Otherwise the fit could shrink every residual by slowing all
            // clocks.
            b_share += (residual_s + delay_s) / sender.spacing_s;
            let [c, d, e, f] = more(&self.mesh, anchor);
            let terms = [
                (a, 1.0 - a_share),
                (a + 1, a_share),
                (b, b_share - 1.0),
                (b + 1, -b_share),
                (DELAY, -1.0),
                c,
                d,
                e,
                f,
            ];
            let unknowns: [usize; N] = std::array::from_fn(|term| terms[term].0);
            if let Some(done) = summing.replace(unknowns).filter(|done| (done[0], done[2]) != (a, b)) {
                // The unknowns after the four knots are the same for the whole link.
                self.system.take_columns(4, done, &mut block, &mut right);
            }
            let trust = match self.has_solved {
                true => robust_weight(square(residual_s) * precision),
                false if self.screening.is_outlier[index] => tuning::OUTLIER_WEIGHT,
                false => 1.0,
            };
            for column in 0..N {
                let weighted = terms[column].1 * precision * trust;
                (column..N).for_each(|line| block[(line, column)] += terms[line].1 * weighted);
                right[column] -= weighted * residual_s;
            }
        }
        if let Some(done) = summing {
            self.system.take_columns(N, done, &mut block, &mut right);
        }
    }

    fn add_clock_priors(&mut self) {
        let tied = self.tied_components();
        let values = &self.mesh.values;
        self.system.add_prior(&[(DELAY, 1.0)], values, 1.0 / square(tuning::DELAY_S));
        // Without references nothing fixes the rate of network time, so it is the mean of the clocks'.
        let mean_skew = if tied.contains(&true) { tuning::MEAN_SKEW_SPREAD } else { tuning::DATUM_SKEW_SPREAD };
        self.system.add_prior(&[(MEAN_SKEW, 1.0)], values, 1.0 / square(mean_skew));

        for (segment, spline) in SegmentId::all().zip(&self.mesh.splines) {
            let (first, per_s, device) = (spline.first, 1.0 / spline.spacing_s, self.network.device[segment]);
            let component = self.network.component[segment];
            let is_datum = component.first_segment() == segment && !tied[component];
            self.system.add_row(&[(first, 1.0)], 0.0, if is_datum { tuning::DATUM_WEIGHT } else { 0.0 });

            let miss = values[MEAN_SKEW] + self.noise.device_skew[device] - self.mesh.slope(segment);
            let precision = 1.0 / square(self.noise.skew_spread);
            let weight = precision * robust_weight(square(miss) * precision);
            self.system.add_row(&[(first, -per_s), (first + 1, per_s), (MEAN_SKEW, -1.0)], miss, weight);

            for knot in 1..spline.intervals {
                let [wander, unmeasured] =
                    self.noise.curvature_variances(device, spline, knot, self.thermal.of(segment));
                self.system.add_prior(&spline.curvature(knot), values, 1.0 / (wander + unmeasured));
            }
        }
    }

    fn add_curve_priors(&mut self) {
        let values = &self.mesh.values;
        for unknown in MEAN_CURVE..self.mesh.splines[0].first {
            let (part, weight) = (unknown % 2, 1.0 / square(tuning::CURVE_SPREAD[unknown % 2]));
            if unknown == MEAN_CURVE + part {
                self.system.add_row(&[(unknown, 1.0)], tuning::DATA_SHEET_CURVE[part] - values[unknown], weight);
            } else {
                self.system.add_prior(&[(unknown, 1.0), (MEAN_CURVE + part, -1.0)], values, weight);
            }
        }
    }

    fn add_reference_priors(&mut self) {
        let Mesh { shared, values, first_visit, first_bias, .. } = &self.mesh;
        shared.iter().flatten().for_each(|drift| drift.add_priors(values, &mut self.system));
        for (unknown, &source) in (*first_visit..).zip(&self.network.visits.source) {
            self.system.add_prior(&[(unknown, 1.0)], values, 1.0 / self.noise.visit_variance(self.network, source));
        }
        for (unknown, source) in (*first_bias..).zip(0..self.network.sources.len()) {
            self.system.add_prior(&[(unknown, 1.0)], values, 1.0 / self.noise.bias_variance(self.network, source));
        }
    }
}

/// A term that adds nothing, to fill a row of fixed length.
const NO_TERM: Term = (DELAY, 0.0);

/// The terms of the receiver's temperature curve, less those of the sender's.
fn curve_terms(mesh: &Mesh, link: &Link, anchor: &Anchor) -> [Term; 4] {
    let [a, b] = mesh.thermal_terms(link.receiver, anchor.received()).unwrap_or([NO_TERM; 2]);
    let [c, d] = mesh.thermal_terms(link.sender, anchor.sent()).unwrap_or([NO_TERM; 2]);
    match a.0 == c.0 {
        true => [(a.0, a.1 - c.1), (b.0, b.1 - d.1), NO_TERM, NO_TERM],
        false => [a, b, (c.0, -c.1), (d.0, -d.1)],
    }
}
