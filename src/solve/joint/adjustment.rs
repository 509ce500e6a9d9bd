//! The least-squares problem, and the iteration that solves it while its weights are learned.

use super::drift::Survey;
use super::factor::{DRAWS, Draw, Goal};
use super::mesh::{DELAY, MEAN_SKEW, Mesh, Position};
use super::network::{Link, Network};
use super::noise::Noise;
use super::sparse::System;
use super::tuning::{self, robust_weight, square};
use crate::model::Result;
use nalgebra::{Matrix5, Vector5};

pub struct Adjustment<'a> {
    pub network: &'a Network<'a>,
    pub survey: Survey,
    pub mesh: Mesh,
    pub noise: Noise,
    /// For each reference, whether it takes part.
    pub is_admitted: Vec<bool>,
    /// For each anchor, how much later the receiver's clock makes it than the sender's, the delay aside.
    pub residuals_s: Vec<f64>,
    system: System,
    draws: Option<Vec<Draw>>,
    /// Before the first solution the residuals say nothing of which anchors are wrong.
    has_solved: bool,
}

/// Variances of the solution.
pub struct Posterior<'a>(&'a [Draw]);

impl Posterior<'_> {
    pub fn at(&self, (knot, share): Position) -> f64 {
        self.of([knot, knot + 1], [1.0 - share, share])
    }

    pub fn of<const N: usize>(&self, unknowns: [usize; N], row: [f64; N]) -> f64 {
        let combined: Draw = unknowns.iter().zip(row).map(|(&unknown, factor)| self.0[unknown] * factor).sum();
        combined.norm_squared() / DRAWS as f64
    }
}

impl<'a> Adjustment<'a> {
    pub fn new(network: &'a Network<'a>, survey: Survey) -> Self {
        let mesh = Mesh::new(network, &survey.bends);
        let mut adjustment = Self {
            network,
            noise: Noise::new(network, &survey),
            survey,
            system: System::new(mesh.values.len()),
            mesh,
            is_admitted: vec![false; network.timeline.references.len()],
            residuals_s: vec![0.0; network.timeline.anchors.len()],
            draws: None,
            has_solved: false,
        };
        adjustment.update_residuals();
        adjustment
    }

    /// Gives knots to the clocks that the survey now says bend.
    pub fn refine(&mut self) {
        self.mesh = self.mesh.refined(self.network, &self.survey.bends);
        self.system = System::new(self.mesh.values.len());
        self.draws = None;
    }

    pub fn converge(&mut self, tolerance: f64, tick: &mut dyn FnMut()) -> Result<()> {
        self.system.discard_factor();
        self.update_residuals();
        self.iterate(Goal { tolerance, needs_factor: self.learns_from_posterior() }, tick)?;
        // Times that will be given out never rest on gradients alone, and their errors need the factor anyway.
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
        for _ in 0..tuning::MOST_ITERATIONS {
            let size = self.step(goal, tick)?;
            let is_robust = std::mem::replace(&mut self.has_solved, true);
            // A step is small only by weights that have themselves settled.
            let has_settled = self.noise.learn_clocks(self.network, &self.mesh, &self.residuals_s);
            if size <= goal.tolerance && has_settled && is_robust {
                break;
            }
            self.learn()?;
        }
        Ok(())
    }

    fn learns_from_posterior(&self) -> bool {
        self.survey.bends.contains(&true) || self.noise.needs_leverage()
    }

    fn step(&mut self, goal: Goal, tick: &mut dyn FnMut()) -> Result<f64> {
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
        let posterior = self.draws.as_deref().map(Posterior);
        self.noise.learn_skews(self.network, &self.mesh);
        self.noise.learn_sources(self.network, &self.mesh, &self.is_admitted, posterior.as_ref());
        if let Some(posterior) = &posterior {
            self.noise.learn_wander(self.network, &self.mesh, posterior);
        }
        Ok(())
    }

    pub fn prepare_posterior(&mut self) -> Result<()> {
        if self.draws.is_none() {
            self.draws = Some(self.system.draws()?);
        }
        Ok(())
    }

    /// Call `prepare_posterior` first.
    pub fn posterior(&self) -> Posterior<'_> {
        Posterior(self.draws.as_deref().unwrap_or_default())
    }

    /// How much later a reference says it was than its clock does.
    pub fn reference_miss_s(&self, index: usize) -> f64 {
        let reference = self.network.reference(index);
        -self.mesh.time_after(reference.segment.index(), reference.local, reference.time.0)
    }

    /// For each component, whether a reference ties it to UTC.
    pub fn tied_components(&self) -> Vec<bool> {
        let mut tied = vec![false; self.network.segment_count()];
        for index in (0..self.is_admitted.len()).filter(|&index| self.is_admitted[index]) {
            tied[self.network.component_of_reference(index)] = true;
        }
        tied
    }

    fn update_residuals(&mut self) {
        for link in &self.network.links {
            let (receiver, sender) = (&self.mesh.splines[link.receiver], &self.mesh.splines[link.sender]);
            let apart_s = receiver.origin_s - sender.origin_s;
            for (residual_s, anchor) in
                self.residuals_s[link.anchors.clone()].iter_mut().zip(self.network.anchors(link))
            {
                *residual_s = (apart_s + anchor.receiver_local - anchor.sender_local) - self.mesh.values[DELAY]
                    + self.mesh.correction(receiver.position(anchor.receiver_local))
                    - self.mesh.correction(sender.position(anchor.sender_local));
            }
        }
    }

    fn assemble(&mut self) {
        self.system.clear(self.noise.slight_variances());
        self.network.links.iter().for_each(|link| self.add_link(link));
        for (index, reference) in self.network.timeline.references.iter().enumerate() {
            let (knot, share) = self.mesh.splines[reference.segment.index()].position(reference.local);
            let (miss_s, variance) = (self.reference_miss_s(index), self.noise.reference_variance(self.network, index));
            // Against network time, which is not yet on any source's side, every admitted reference counts.
            let trust = if self.noise.has_learned_sources { robust_weight(square(miss_s) / variance) } else { 1.0 };
            let weight = if self.is_admitted[index] { trust / (variance * self.noise.company[index]) } else { 0.0 };
            self.system.add_row([knot, knot + 1], [1.0 - share, share], miss_s, weight);
        }
        self.add_priors();
    }

    fn add_link(&mut self, link: &Link) {
        let (receiver, sender) = (self.mesh.splines[link.receiver], self.mesh.splines[link.sender]);
        let precision = 1.0 / self.noise.anchor_variance(link);
        let (mut knots, mut block, mut right) = (None, Matrix5::zeros(), Vector5::zeros());
        let unknowns = |(a, b): (usize, usize)| [a, a + 1, b, b + 1, DELAY];
        for (index, anchor) in link.anchors.clone().zip(self.network.anchors(link)) {
            let ((a, a_share), (b, mut b_share)) =
                (receiver.position(anchor.receiver_local), sender.position(anchor.sender_local));
            if let Some(done) = knots.replace((a, b)).filter(|&done| done != (a, b)) {
                self.system.add_block(unknowns(done), &std::mem::take(&mut block), &std::mem::take(&mut right));
            }
            let residual_s = self.residuals_s[index];
            let trust = match self.has_solved {
                true => robust_weight(square(residual_s) * precision),
                false if self.survey.is_wild[index] => 1e-12,
                false => 1.0,
            };
            let weight = precision * trust;
            // Both clocks are varied at one instant. Otherwise slowing them all would shrink every residual.
            b_share += (residual_s + self.mesh.values[DELAY]) / sender.spacing_s;
            let row = Vector5::new(1.0 - a_share, a_share, b_share - 1.0, -b_share, -1.0);
            let weighted = row * weight;
            for column in 0..5 {
                (column..5).for_each(|line| block[(line, column)] += weighted[line] * row[column]);
            }
            right -= weighted * residual_s;
        }
        if let Some(done) = knots {
            self.system.add_block(unknowns(done), &block, &right);
        }
    }

    fn add_priors(&mut self) {
        let tied = self.tied_components();
        let values = &self.mesh.values;
        self.system.add_row([DELAY], [1.0], -values[DELAY], 1.0 / square(tuning::DELAY_S));
        // Without references nothing fixes the rate of network time, so it is the mean of the clocks'.
        let mean_skew = if tied.contains(&true) { tuning::MEAN_SKEW_SPREAD } else { 1e-9 };
        self.system.add_row([MEAN_SKEW], [1.0], -values[MEAN_SKEW], 1.0 / square(mean_skew));

        for (segment, spline) in self.mesh.splines.iter().enumerate() {
            let (first, per_s, device) = (spline.first, 1.0 / spline.spacing_s, self.network.device[segment]);
            let is_datum = self.network.component[segment] == segment && !tied[segment];
            self.system.add_row([first], [1.0], 0.0, if is_datum { 1e4 } else { 0.0 });

            let miss = values[MEAN_SKEW] + self.noise.device_skew[device] - self.mesh.slope(segment);
            let precision = 1.0 / square(self.noise.skew_spread);
            let weight = precision * robust_weight(square(miss) * precision);
            self.system.add_row([first, first + 1, MEAN_SKEW], [-per_s, per_s, -1.0], miss, weight);

            let stiffness = 1.0 / self.noise.bend_variance(device, spline);
            for knot in first + 1..first + spline.intervals {
                let bend = values[knot - 1] - 2.0 * values[knot] + values[knot + 1];
                self.system.add_row([knot - 1, knot, knot + 1], [1.0, -2.0, 1.0], -bend, stiffness);
            }
        }
    }
}
