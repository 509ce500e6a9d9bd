//! Normal equations, summed from small blocks.

use super::factor::{Draw, Factor, Goal, Matrix, failed};
use super::ordering::InTime;
use super::pattern::{Columns, Pattern};
use super::posterior::Term;
use crate::model::Result;
use nalgebra::{SMatrix, SVector};

/// The blocks are added once to gather the pattern, and then once for each solution. They must be for the same unknowns
/// in the same order each time.
pub struct System {
    /// The pattern, until it is fixed.
    columns: Columns,
    /// The sums, in the order of the pattern.
    entries: Vec<f64>,
    /// For each value added, how far down its column it goes. There are millions, so they are kept short, and those
    /// that do not fit are looked up again.
    depths: Vec<u16>,
    added: usize,
    small_weights: Vec<f64>,
    right: Vec<f64>,
    factor: Option<Factor>,
    /// For the factor, until it is made.
    in_time: Option<InTime>,
    memory: Vec<f64>,
}

impl System {
    pub fn new(unknowns: usize) -> Self {
        let (depths, entries, small_weights) = Default::default();
        let columns = Columns::new(unknowns);
        Self {
            columns,
            depths,
            added: 0,
            entries,
            small_weights,
            right: vec![0.0; unknowns],
            factor: None,
            in_time: None,
            memory: Vec::new(),
        }
    }

    /// Starts again with other unknowns, and perhaps an order to eliminate them in. Only the factor's memory is kept.
    pub fn restart(&mut self, unknowns: usize, in_time: Option<InTime>) {
        let memory = std::mem::replace(self, Self::new(0)).factor.map(Factor::into_memory).unwrap_or_default();
        *self = Self { in_time, memory, ..Self::new(unknowns) };
    }

    /// Whether that order was taken.
    pub fn is_in_time(&self) -> bool {
        self.factor.as_ref().is_some_and(|factor| factor.is_in_time)
    }

    /// Starts the sums again. For `small_weights`, see [`Matrix`].
    pub fn clear(&mut self, small_weights: Vec<f64>) {
        self.small_weights = small_weights;
        self.added = 0;
        self.entries.fill(0.0);
        self.right.fill(0.0);
    }

    /// Call this when observations are added or removed. The old factor is then too different to serve as a
    /// preconditioner.
    pub fn discard_factor(&mut self) {
        self.factor.iter_mut().for_each(Factor::discard);
    }

    pub fn is_factored(&self) -> bool {
        self.factor.as_ref().is_some_and(Factor::is_made)
    }

    /// Adds an equation: the step should change the sum of the terms by `miss`.
    pub fn add_row(&mut self, terms: &[Term], miss: f64, weight: f64) {
        for (index, &(a, factor)) in terms.iter().enumerate() {
            self.right[a] += factor * weight * miss;
            terms[..=index].iter().for_each(|&(b, other)| self.add_entry(a, b, factor * weight * other));
        }
    }

    /// Adds an equation: the sum of the terms should be 0.
    pub fn add_prior(&mut self, terms: &[Term], values: &[f64], weight: f64) {
        self.add_row(terms, -terms.iter().map(|&(unknown, factor)| values[unknown] * factor).sum::<f64>(), weight);
    }

    /// Adds the first columns of a block's lower triangle and of its right side, and sets them to zero there.
    pub fn take_columns<const N: usize>(
        &mut self,
        columns: usize,
        unknowns: [usize; N],
        block: &mut SMatrix<f64, N, N>,
        right: &mut SVector<f64, N>,
    ) {
        for (column, &a) in unknowns[..columns].iter().enumerate() {
            self.right[a] += std::mem::take(&mut right[column]);
            for (line, &b) in unknowns.iter().enumerate().skip(column) {
                self.add_entry(a, b, std::mem::take(&mut block[(line, column)]));
            }
        }
    }

    #[inline]
    fn add_entry(&mut self, a: usize, b: usize, value: f64) {
        let (column, row, number) = (a.max(b), a.min(b), self.added);
        self.added += 1;
        let Some(pattern) = self.factor.as_ref().map(Factor::pattern) else { return self.columns.add(column, row) };
        if number == self.depths.len() {
            self.depths.push(pattern.depth(column, row).try_into().unwrap_or(u16::MAX));
        }
        let depth = match self.depths[number] {
            u16::MAX => pattern.depth(column, row),
            depth => depth.into(),
        };
        self.entries[pattern.start(column) + depth] += value;
    }

    pub fn has_pattern(&self) -> bool {
        self.factor.is_some()
    }

    /// Takes the blocks added so far as the pattern. Their values are not kept.
    pub fn fix_pattern(&mut self) -> Result<()> {
        let pattern = Pattern::of(std::mem::take(&mut self.columns));
        let entry_count = pattern.entry_count();
        self.factor = Some(Factor::new(pattern, self.in_time.take(), std::mem::take(&mut self.memory))?);
        (self.entries, self.depths) = (vec![0.0; entry_count], Vec::with_capacity(self.added));
        Ok(())
    }

    /// See [`Factor::solve`].
    pub fn solve(&mut self, goal: Goal) -> Result<(Vec<f64>, f64)> {
        let factor = self.factor.as_mut().ok_or_else(|| failed("no pattern yet"))?;
        factor.solve(Matrix { entries: &self.entries, small_weights: &self.small_weights }, &self.right, goal)
    }

    /// For each unknown, its part in each draw, so that the mean square of any combination is its variance.
    pub fn draws(&mut self) -> Result<Vec<Draw>> {
        let factor = self.factor.as_mut().ok_or_else(|| failed("not solved yet"))?;
        factor.refresh(Matrix { entries: &self.entries, small_weights: &self.small_weights })?;
        Ok(factor.draws())
    }
}

#[cfg(test)]
mod tests {
    use super::super::factor::DRAWS;
    use super::super::ordering::SMALL;
    use super::*;
    use rand::{RngExt, SeedableRng};

    const EXACT: Goal = Goal { tolerance: 0.0, needs_factor: true };

    fn assembled(size: usize, assemble: impl Fn(&mut System)) -> System {
        let mut system = System::new(size);
        assemble(&mut system);
        system.fix_pattern().unwrap();
        system.clear(Vec::new());
        assemble(&mut system);
        system
    }

    #[test]
    fn a_column_may_be_longer_than_a_depth_can_count() {
        const HUB: usize = 70_000;
        let mut star = assembled(HUB + 1, |system| {
            system.add_row(&[(HUB, 1.0)], 0.0, 1.0);
            (0..HUB).for_each(|node| system.add_row(&[(node, 1.0), (HUB, -1.0)], node as f64, 1.0));
        });
        assert!((star.solve(EXACT).unwrap().0[HUB - 1] - (HUB - 1) as f64).abs() < 1e-3);
    }

    /// A chain of unit steps from a pinned start: the k-th node is at k, with variance k + 1.
    fn check_chain(size: usize, reach: usize) {
        let mut system = assembled(size, |system| {
            system.add_row(&[(0, 1.0)], 0.0, 1.0);
            for node in 1..size {
                system.add_row(&[(node - 1, -1.0), (node, 1.0)], 1.0, 1.0);
                (2..reach.min(node)).for_each(|back| system.add_row(&[(node - back, 0.0), (node, 0.0)], 0.0, 0.0));
            }
        });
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
            let mut system = assembled(SIZE, |system| {
                let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
                system.add_row(&[(0, 1.0)], 0.0, 1.0);
                for node in (1..SIZE).flat_map(|node| [node; 4]) {
                    let (other, weight) = (random.random_range(0..node), random.random_range(1.0..1e4));
                    system.add_row(&[(other, -1.0), (node, 1.0)], random.random_range(-9.0..9.0), weight);
                }
            });
            (system.solve(goal).unwrap().0, system.is_factored())
        };
        let (exact, iterated) = (solved(EXACT), solved(Goal { needs_factor: false, ..EXACT }));
        assert!(exact.1 && !iterated.1);
        // Conjugate gradients barely correct an error that all nodes share, and settle it only to its standard
        // deviation of 1. Relative to one another the nodes are known to about 0.01.
        let shared = exact.0[0] - iterated.0[0];
        let worst = exact.0.iter().zip(iterated.0).map(|(a, b)| (a - b - shared).abs()).fold(0.0, f64::max);
        assert!(shared.abs() < 1.0 && worst < 1e-4, "{shared} {worst}");
    }
}
