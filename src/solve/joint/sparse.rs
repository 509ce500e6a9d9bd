//! Normal equations, summed from small blocks.

use super::factor::{Draw, Factor, Goal, Matrix, failed};
use super::pattern::{Cell, Pattern};
use crate::model::Result;
use nalgebra::{SMatrix, SVector};

/// Blocks must be added for the same unknowns in the same order each time.
pub struct System {
    /// Until the first solution: the cell of each value added.
    cells: Vec<Cell>,
    /// From then on: the place of each in `entries`.
    places: Vec<u32>,
    added: usize,
    /// The values as added, until there is a pattern to sum them into.
    entries: Vec<f64>,
    gauges: Vec<f64>,
    right: Vec<f64>,
    factor: Option<Factor>,
}

impl System {
    pub fn new(unknowns: usize) -> Self {
        let (cells, places, entries, gauges) = Default::default();
        Self { cells, places, added: 0, entries, gauges, right: vec![0.0; unknowns], factor: None }
    }

    /// Starts the sums again. For `gauges`, see [`Matrix`].
    pub fn clear(&mut self, gauges: Vec<f64>) {
        self.gauges = gauges;
        self.added = 0;
        self.entries.fill(0.0);
        self.right.fill(0.0);
    }

    /// For when observations come or go, which can change a few directions beyond all likeness.
    pub fn discard_factor(&mut self) {
        self.factor.iter_mut().for_each(Factor::discard);
    }

    pub fn is_factored(&self) -> bool {
        self.factor.as_ref().is_some_and(Factor::is_made)
    }

    /// Adds the wish that `row` times the step be `miss`.
    pub fn add_row<const N: usize>(&mut self, unknowns: [usize; N], row: [f64; N], miss: f64, weight: f64) {
        let row = SVector::from(row);
        self.add_block(unknowns, &(row * weight * row.transpose()), &(row * (weight * miss)));
    }

    pub fn add_block<const N: usize>(
        &mut self,
        unknowns: [usize; N],
        block: &SMatrix<f64, N, N>,
        right: &SVector<f64, N>,
    ) {
        for (i, &a) in unknowns.iter().enumerate() {
            self.right[a] += right[i];
            for (j, &b) in unknowns.iter().enumerate().take(i + 1) {
                if self.factor.is_some() {
                    self.entries[self.places[self.added] as usize] += block[(i, j)];
                    self.added += 1;
                } else {
                    self.cells.push((a.max(b) as u32, a.min(b) as u32));
                    self.entries.push(block[(i, j)]);
                }
            }
        }
    }

    fn fix_pattern(&mut self) -> Result<Factor> {
        let (pattern, places) = Pattern::of(self.right.len(), &std::mem::take(&mut self.cells));
        let added = std::mem::replace(&mut self.entries, vec![0.0; pattern.entry_count()]);
        places.iter().zip(added).for_each(|(&place, value)| self.entries[place as usize] += value);
        self.places = places;
        Factor::new(pattern)
    }

    /// See [`Factor::solve`].
    pub fn solve(&mut self, goal: Goal) -> Result<(Vec<f64>, f64)> {
        let factor = match self.factor.take() {
            Some(factor) => factor,
            None => self.fix_pattern()?,
        };
        self.factor.insert(factor).solve(Matrix { entries: &self.entries, gauges: &self.gauges }, &self.right, goal)
    }

    /// For each unknown, its part in each draw, so that the mean square of any combination is its variance.
    pub fn draws(&mut self) -> Result<Vec<Draw>> {
        let factor = self.factor.as_mut().ok_or_else(|| failed("not solved yet"))?;
        factor.refresh(Matrix { entries: &self.entries, gauges: &self.gauges })?;
        Ok(factor.draws())
    }
}

#[cfg(test)]
mod tests {
    use super::super::factor::{DRAWS, SMALL};
    use super::*;
    use rand::{RngExt, SeedableRng};

    const EXACT: Goal = Goal { tolerance: 0.0, needs_factor: true };

    /// A chain of unit steps from a pinned start: the k-th node is at k, with variance k + 1.
    fn check_chain(size: usize, reach: usize) {
        let mut system = System::new(size);
        system.add_row([0], [1.0], 0.0, 1.0);
        for node in 1..size {
            system.add_row([node - 1, node], [-1.0, 1.0], 1.0, 1.0);
            (2..reach.min(node)).for_each(|back| system.add_row([node - back, node], [0.0, 0.0], 0.0, 0.0));
        }
        let (step, _) = system.solve(EXACT).unwrap();
        assert!((step[size - 1] - (size - 1) as f64).abs() < 1e-6);
        let draws = system.draws().unwrap();
        let mean_step_variance = draws.windows(2).map(|pair| (pair[1] - pair[0]).norm_squared()).sum::<f64>();
        assert!((mean_step_variance / (DRAWS * (size - 1)) as f64 - 1.0).abs() < 0.05);
        assert!((0.5..1.7).contains(&(draws[size - 1].norm_squared() / (DRAWS * size) as f64)));
    }

    #[test]
    fn solves_and_draws_with_either_kind_of_factor() {
        check_chain(200, 0);
        check_chain(SMALL, 70);
    }

    #[test]
    fn a_wide_network_gets_the_same_shape_without_its_factor() {
        const SIZE: usize = SMALL + 1;
        let solved = |goal: Goal| {
            let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
            let mut system = System::new(SIZE);
            system.add_row([0], [1.0], 0.0, 1.0);
            for node in (1..SIZE).flat_map(|node| [node; 4]) {
                let (other, weight) = (random.random_range(0..node), random.random_range(1.0..1e4));
                system.add_row([other, node], [-1.0, 1.0], random.random_range(-9.0..9.0), weight);
            }
            (system.solve(goal).unwrap().0, system.is_factored())
        };
        let (exact, iterated) = (solved(EXACT), solved(Goal { needs_factor: false, ..EXACT }));
        assert!(exact.1 && !iterated.1);
        // Gradients are nearly blind to what all nodes share, and settle it only to its standard deviation of 1.
        // Among themselves the nodes are known to about 0.01.
        let shared = exact.0[0] - iterated.0[0];
        let worst = exact.0.iter().zip(iterated.0).map(|(a, b)| (a - b - shared).abs()).fold(0.0, f64::max);
        assert!(shared.abs() < 1.0 && worst < 1e-4, "{shared} {worst}");
    }
}
