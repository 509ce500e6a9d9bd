//! Normal equations on faer's sparse Cholesky. The pattern, its ordering and, while it helps, the factor are reused.

use crate::model::{Error, ErrorCode, Result};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::supernodal::SupernodalLltRef;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, LltRef, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering,
    factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par, Side};
use nalgebra::{SMatrix, SVector};
use rand::{Rng, SeedableRng};
use rustc_hash::FxHashMap;

/// Random vectors with the solution's covariance. 48 give a standard deviation to within a tenth.
pub const DRAWS: usize = 48;
pub type Draw = SVector<f64, DRAWS>;

/// Below this many unknowns the plain factorisation is fast enough, and gives the same bits on every processor.
const SMALL: usize = 3000;
/// With this many entries of the factor for each unknown, conjugate gradients cost less than factoring again.
const DENSE: usize = 150;

/// Blocks must be added for the same unknowns in the same order each time.
pub struct System {
    /// For each entry added, its place in `entries`.
    slots: Vec<u32>,
    added: usize,
    /// Until the pattern is fixed: the slot of each column and row.
    pattern: FxHashMap<(u32, u32), u32>,
    /// The upper triangle, by columns.
    entries: Vec<f64>,
    right: Vec<f64>,
    factor: Option<Factor>,
}

struct Factor {
    column_starts: Vec<u32>,
    rows: Vec<u32>,
    symbolic: SymbolicCholesky<u32>,
    /// Empty until first factored.
    values: Vec<f64>,
    /// The diagonal that was factored; empty when the factor is of no more use.
    diagonal: Vec<f64>,
    is_current: bool,
}

fn failed(cause: impl std::fmt::Debug) -> Error {
    Error::new(ErrorCode::SolverFailed, format!("the joint adjustment failed ({cause:?}); try the phoenix method"))
}

impl System {
    pub fn new(unknowns: usize) -> Self {
        let (slots, pattern, entries) = Default::default();
        Self { slots, added: 0, pattern, entries, right: vec![0.0; unknowns], factor: None }
    }

    pub fn clear(&mut self) {
        self.added = 0;
        self.entries.fill(0.0);
        self.right.fill(0.0);
        self.factor.iter_mut().for_each(|factor| factor.is_current = false);
    }

    /// For when observations come or go, which can change a few directions beyond all likeness.
    pub fn discard_factor(&mut self) {
        self.factor.iter_mut().for_each(|factor| factor.diagonal.clear());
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
                if self.factor.is_none() {
                    let next = self.pattern.len() as u32;
                    self.slots.push(*self.pattern.entry((a.max(b) as u32, a.min(b) as u32)).or_insert(next));
                    self.entries.resize(self.pattern.len(), 0.0);
                }
                self.entries[self.slots[self.added] as usize] += block[(i, j)];
                self.added += 1;
            }
        }
    }

    fn fix_pattern(&mut self) -> Result<Factor> {
        let size = self.right.len();
        let mut pattern: Vec<((u32, u32), u32)> = std::mem::take(&mut self.pattern).into_iter().collect();
        pattern.sort_unstable_by_key(|&((column, row), _)| u64::from(column) << 32 | u64::from(row));
        let mut moved_to = vec![0; pattern.len()];
        let mut column_starts = vec![0; size + 1];
        for (place, &((column, _), slot)) in (0..).zip(&pattern) {
            moved_to[slot as usize] = place;
            column_starts[column as usize + 1] = place + 1;
        }
        self.slots.iter_mut().for_each(|slot| *slot = moved_to[*slot as usize]);
        self.entries = pattern.iter().map(|&(_, slot)| self.entries[slot as usize]).collect();
        let rows: Vec<u32> = pattern.iter().map(|&((_, row), _)| row).collect();

        let threshold = if size < SMALL { SupernodalThreshold::FORCE_SIMPLICIAL } else { SupernodalThreshold::AUTO };
        let params = CholeskySymbolicParams { supernodal_flop_ratio_threshold: threshold, ..Default::default() };
        let shape = SymbolicSparseColMatRef::new_checked(size, size, &column_starts, None, &rows);
        let symbolic =
            factorize_symbolic_cholesky(shape, Side::Upper, SymmetricOrdering::Amd, params).map_err(failed)?;
        Ok(Factor { column_starts, rows, symbolic, values: Vec::new(), diagonal: Vec::new(), is_current: false })
    }

    /// The step, and its size in squared standard deviations for each unknown.
    pub fn solve(&mut self) -> Result<(Vec<f64>, f64)> {
        let factor = match self.factor.take() {
            Some(factor) => factor,
            None => self.fix_pattern()?,
        };
        let factor = self.factor.insert(factor);
        let is_worth_reusing = !factor.diagonal.is_empty() && factor.values.len() > DENSE * self.right.len().max(SMALL);
        let step = match is_worth_reusing.then(|| factor.conjugate_gradients(&self.entries, &self.right)).flatten() {
            Some(step) => {
                factor.is_current = factor.is_like(&self.entries);
                step
            }
            None => {
                factor.refresh(&self.entries)?;
                factor.apply(&self.right)
            }
        };
        let size = dot(&step, &self.right) / step.len() as f64;
        if size.is_finite() { Ok((step, size)) } else { Err(failed("no finite solution")) }
    }

    /// For each unknown, its part in each draw, so that the mean square of any combination is its variance.
    pub fn draws(&mut self) -> Result<Vec<Draw>> {
        let factor = self.factor.as_mut().ok_or_else(|| failed("not solved yet"))?;
        factor.refresh(&self.entries)?;
        Ok(factor.draws())
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl Factor {
    fn refresh(&mut self, entries: &[f64]) -> Result<()> {
        if self.is_current {
            return Ok(());
        }
        let size = self.symbolic.nrows();
        self.values.try_reserve_exact(self.symbolic.len_val() - self.values.len()).map_err(failed)?;
        self.values.resize(self.symbolic.len_val(), 0.0);
        let scratch = self.symbolic.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default());
        let mut buffer = MemBuffer::try_new(scratch).map_err(failed)?;
        let shape = SymbolicSparseColMatRef::new_checked(size, size, &self.column_starts, None, &self.rows);
        let mut entries = std::borrow::Cow::Borrowed(entries);
        // Rounding can make a barely determined direction negative; a trace more on the diagonal mends that.
        let mut ridges = [1e-14, 1e-12, 1e-9].into_iter();
        loop {
            let (matrix, stack) = (SparseColMatRef::new(shape, &entries), MemStack::new(&mut buffer));
            let (none, usual) = Default::default();
            let outcome = self.symbolic.factorize_numeric_llt(
                &mut self.values,
                matrix,
                Side::Upper,
                none,
                Par::Seq,
                stack,
                usual,
            );
            let Err(cause) = outcome else { break };
            let ridge = ridges.next().ok_or_else(|| failed(cause))?;
            self.column_starts[1..].iter().for_each(|&end| entries.to_mut()[end as usize - 1] *= 1.0 + ridge);
        }
        self.diagonal = self.diagonal_of(&entries).collect();
        self.is_current = true;
        Ok(())
    }

    fn diagonal_of(&self, entries: &[f64]) -> impl Iterator<Item = f64> {
        self.column_starts[1..].iter().map(|&end| entries[end as usize - 1])
    }

    /// Whether the weights have changed so little that the factor's variances are as good as the draws can tell.
    fn is_like(&self, entries: &[f64]) -> bool {
        self.diagonal_of(entries).zip(&self.diagonal).all(|(now, then)| (0.7..1.5).contains(&(now / then)))
    }

    fn apply(&self, right: &[f64]) -> Vec<f64> {
        let mut solution = right.to_vec();
        let mut buffer = MemBuffer::new(self.symbolic.solve_in_place_scratch::<f64>(1, Par::Seq));
        let column = MatMut::from_column_major_slice_mut(&mut solution, right.len(), 1);
        LltRef::new(&self.symbolic, &self.values).solve_in_place_with_conj(
            Conj::No,
            column,
            Par::Seq,
            MemStack::new(&mut buffer),
        );
        solution
    }

    fn multiply(&self, entries: &[f64], vector: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; vector.len()];
        for (column, ends) in self.column_starts.windows(2).enumerate() {
            let diagonal = ends[1] as usize - 1;
            let mut sum = entries[diagonal] * vector[column];
            for (&row, entry) in self.rows[ends[0] as usize..diagonal].iter().zip(&entries[ends[0] as usize..]) {
                product[row as usize] += entry * vector[column];
                sum += entry * vector[row as usize];
            }
            product[column] += sum;
        }
        product
    }

    /// Solves with the stale factor as preconditioner; `None` when the weights have changed too much for that.
    fn conjugate_gradients(&self, entries: &[f64], right: &[f64]) -> Option<Vec<f64>> {
        const MOST_STEPS: usize = 8;
        let (mut solution, mut left) = (vec![0.0; right.len()], right.to_vec());
        let mut direction = self.apply(&left);
        let mut energy = dot(&left, &direction);
        // A thousandth of a variance for each unknown is far below what the iteration around this settles for.
        let enough = 1e-3 * right.len() as f64;
        if energy > 1e8 * enough {
            return None;
        }
        for _ in 0..MOST_STEPS {
            let image = self.multiply(entries, &direction);
            let length = energy / dot(&direction, &image);
            solution.iter_mut().zip(&direction).for_each(|(value, direction)| *value += length * direction);
            left.iter_mut().zip(&image).for_each(|(value, image)| *value -= length * image);
            let eased = self.apply(&left);
            let previous = std::mem::replace(&mut energy, dot(&left, &eased));
            if energy <= enough {
                return Some(solution);
            }
            direction.iter_mut().zip(&eased).for_each(|(value, eased)| *value = eased + energy / previous * *value);
        }
        None
    }

    /// Solves Lᵀx = z for random signs z, all draws at once.
    fn draws(&self) -> Vec<Draw> {
        let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(0);
        let signs = |bits: u64| Draw::from_fn(|draw, _| if bits >> draw & 1 == 0 { 1.0 } else { -1.0 });
        let mut draws: Vec<Draw> = (0..self.symbolic.nrows()).map(|_| signs(random.next_u64())).collect();
        match self.symbolic.raw() {
            SymbolicCholeskyRaw::Simplicial(symbolic) => {
                for (column, ends) in symbolic.col_ptr().windows(2).enumerate().rev() {
                    let (diagonal, end) = (ends[0] as usize, ends[1] as usize);
                    let mut sum = draws[column];
                    for place in diagonal + 1..end {
                        let (value, known) = (self.values[place], &draws[symbolic.row_idx()[place] as usize]);
                        sum.as_mut_slice()
                            .iter_mut()
                            .zip(known.as_slice())
                            .for_each(|(sum, known)| *sum -= value * known);
                    }
                    draws[column] = sum / self.values[diagonal];
                }
            }
            SymbolicCholeskyRaw::Supernodal(symbolic) => {
                let factor = SupernodalLltRef::new(symbolic, &self.values);
                let mut known = Vec::new();
                for node in (0..symbolic.n_supernodes()).rev().map(|node| factor.supernode(node)) {
                    let width = node.val().ncols();
                    let (triangle, below) = node.val().split_at_row(width);
                    known.clear();
                    node.pattern().iter().for_each(|&row| known.extend_from_slice(draws[row as usize].as_slice()));
                    let known = faer::MatRef::from_column_major_slice(&known, DRAWS, below.nrows());
                    let own = &mut draws[node.start()..][..width];
                    let mut block = faer::Mat::from_fn(DRAWS, width, |draw, column| own[column][draw]);
                    faer::linalg::matmul::matmul(&mut block, faer::Accum::Add, known, below, -1.0, Par::Seq);
                    let unknown = block.as_mut().transpose_mut();
                    faer::linalg::triangular_solve::solve_upper_triangular_in_place(
                        triangle.transpose(),
                        unknown,
                        Par::Seq,
                    );
                    own.iter_mut()
                        .enumerate()
                        .for_each(|(column, draw)| draw.copy_from_slice(block.col_as_slice(column)));
                }
            }
        }
        match self.symbolic.perm() {
            Some(order) => order.arrays().1.iter().map(|&place| draws[place as usize]).collect(),
            None => draws,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A chain of unit steps from a pinned start: the k-th node is at k, with variance k + 1.
    fn check_chain(size: usize, reach: usize) {
        let mut system = System::new(size);
        system.add_row([0], [1.0], 0.0, 1.0);
        for node in 1..size {
            system.add_row([node - 1, node], [-1.0, 1.0], 1.0, 1.0);
            (2..reach.min(node)).for_each(|back| system.add_row([node - back, node], [0.0, 0.0], 0.0, 0.0));
        }
        let (step, _) = system.solve().unwrap();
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
}
