//! faer's sparse Cholesky factor. Its ordering is reused, and so are its values for as long as they help.

use super::gradients::{self, dot};
use super::ordering::{self, InTime, SMALL};
use super::pattern::Pattern;
use crate::model::{Error, ErrorCode, Result, parallel};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SparseColMatRef;
use faer::sparse::linalg::cholesky::supernodal::SupernodalLltRef;
use faer::sparse::linalg::cholesky::{LltRef, SymbolicCholesky, SymbolicCholeskyRaw};
use faer::{Conj, MatMut, Par, Side};
use nalgebra::SVector;
use rand::{Rng, SeedableRng};
use std::borrow::Cow;

/// Random vectors with the solution's covariance. 48 give a standard deviation to within a tenth.
pub const DRAWS: usize = 48;
pub type Draw = SVector<f64, DRAWS>;

/// With this many entries of the factor for each unknown, conjugate gradients cost less than factoring again.
const DENSE: usize = 50;
/// From this many times the matrix's own entries, a factor is worth doing without.
const HUGE_FILL: usize = 15;

/// With an old factor as preconditioner: the squared standard deviations for each unknown from which a new factor is
/// cheaper, the share of the outer tolerance to reach, and the steps to try.
const HOPELESS: f64 = 1e5;
const INNER_TOLERANCE_SHARE: f64 = 0.02;
const STALE_STEPS: usize = 8;
/// With no factor at all: the tolerance, and the steps for each multiple of the matrix that a factor would take.
const TIGHT_TOLERANCE: f64 = 1e-12;
const STEPS_PER_FILL: usize = 12;
/// A factor still gives the variances while no weight has changed by more than these factors.
const LIKE_WEIGHTS: std::ops::Range<f64> = 0.7..1.5;
/// One in so many entries of the diagonal may have changed by these. The draws put as many variances as far off, and in a
/// large network some weight always strays.
const STRAY_WEIGHTS: (usize, std::ops::Range<f64>) = (1000, 0.5..2.0);
/// The shares that are added to the diagonal in turn, where rounding has made a barely determined direction negative.
const RIDGES: [f64; 3] = [1e-14, 1e-12, 1e-9];

/// The entries that a year of GPS fixes adds to the factor of some dozens of motes, with some to spare.
const ROOM_FOR_REFERENCES: usize = 1_500_000;

#[derive(Clone, Copy)]
pub struct Goal {
    /// A size of step that is too small to matter.
    pub tolerance: f64,
    /// Otherwise a huge factor may be put off until the weights have settled.
    pub needs_factor: bool,
}

#[derive(Clone, Copy)]
pub struct Matrix<'a> {
    pub entries: &'a [f64],
    /// Weights that matter to the variances, but are too slight for the diagonal to show when they change.
    pub small_weights: &'a [f64],
}

pub struct Factor {
    pattern: Pattern,
    symbolic: SymbolicCholesky<u32>,
    pub is_in_time: bool,
    /// Empty until first factored.
    values: Vec<f64>,
    /// The diagonal and the small_weights that were factored; empty when the factor is of no more use.
    factored: Vec<f64>,
    is_current: bool,
}

pub fn failed(cause: impl std::fmt::Debug) -> Error {
    Error::new(ErrorCode::SolverFailed, format!("the joint adjustment failed ({cause:?}); try the phoenix method"))
}

fn too_large<E>(_: E) -> Error {
    let message =
        "there is not enough memory to adjust so large a network; try the phoenix method, or fewer motes at once";
    Error::new(ErrorCode::SolverFailed, message)
}

impl Factor {
    /// `in_time` lists the unknowns by their time, where that may be the better order to eliminate them in. `values` is
    /// memory to use again.
    pub fn new(pattern: Pattern, in_time: Option<InTime>, mut values: Vec<f64>) -> Result<Self> {
        let (symbolic, is_in_time) = ordering::analyse(&pattern, in_time).map_err(failed)?;
        values.clear();
        Ok(Self { pattern, symbolic, is_in_time, values, factored: Vec::new(), is_current: false })
    }

    pub fn into_memory(self) -> Vec<f64> {
        self.values
    }

    pub fn pattern(&self) -> &Pattern {
        &self.pattern
    }

    pub fn is_made(&self) -> bool {
        !self.values.is_empty()
    }

    pub fn discard(&mut self) {
        self.factored.clear();
    }

    /// The step, and its size in squared standard deviations for each unknown.
    pub fn solve(&mut self, matrix: Matrix, right: &[f64], goal: Goal) -> Result<(Vec<f64>, f64)> {
        self.is_current = false;
        let step = if let Some(step) = self.solve_with_stale_values(matrix.entries, right, goal) {
            self.is_current = self.is_like(matrix);
            step
        } else if let Some(step) = self.solve_without_values(matrix.entries, right, goal) {
            step
        } else {
            self.refresh(matrix)?;
            self.apply(right)
        };
        let size = dot(&step, right) / step.len() as f64;
        if size.is_finite() { Ok((step, size)) } else { Err(failed("no finite solution")) }
    }

    /// `None` when factoring again is cheaper, or the weights have changed too much.
    fn solve_with_stale_values(&self, entries: &[f64], right: &[f64], goal: Goal) -> Option<Vec<f64>> {
        if self.factored.is_empty() || self.values.len() <= DENSE * right.len().max(SMALL) {
            return None;
        }
        let unknowns = right.len() as f64;
        // The remaining error must be far below the tolerance of the outer iteration. From hundreds of standard
        // deviations away, reaching that would cost more than a new factor.
        let limits = gradients::Limits {
            hopeless: HOPELESS * unknowns,
            enough: INNER_TOLERANCE_SHARE * goal.tolerance * unknowns,
            steps: STALE_STEPS,
        };
        gradients::solve(&self.pattern, entries, right, limits, |left| self.apply(left))
    }

    /// Where many motes hear one another the factor is huge, and for the same reason iteration is quick.
    fn solve_without_values(&self, entries: &[f64], right: &[f64], goal: Goal) -> Option<Vec<f64>> {
        let fill = self.symbolic.len_val() / entries.len();
        if goal.needs_factor || self.is_made() || right.len() < SMALL || fill < HUGE_FILL {
            return None;
        }
        // This preconditioner barely reduces an error that many clocks share, so the tolerance is very tight. The limit
        // on steps costs about half as much as a factor.
        let limits = gradients::Limits {
            hopeless: f64::INFINITY,
            enough: TIGHT_TOLERANCE * right.len() as f64,
            steps: STEPS_PER_FILL * fill,
        };
        let pairs = gradients::Pairs::of(&self.pattern, entries);
        gradients::solve(&self.pattern, entries, right, limits, |left| pairs.solve(left))
    }

    /// Factors the latest matrix, unless the present factor is close enough to it.
    pub fn refresh(&mut self, matrix: Matrix) -> Result<()> {
        if self.is_current {
            return Ok(());
        }

        if self.values.capacity() < self.symbolic.len_val() {
            // Leave room for the references' unknowns. WebAssembly cannot reuse a freed block that is slightly too
            // small.
            self.values = Vec::new();
            let entries = self.symbolic.len_val();
            let room = (entries / 7).max((entries / 2).min(ROOM_FOR_REFERENCES));
            self.values.try_reserve_exact(entries + room).map_err(too_large)?;
        }
        parallel::pad(&mut self.values, self.symbolic.len_val());
        let scratch = self.symbolic.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default());
        let mut buffer = MemBuffer::try_new(scratch).map_err(too_large)?;
        let mut entries = Cow::Borrowed(matrix.entries);
        let mut ridges = RIDGES.into_iter();
        loop {
            let (ridged, stack) = (SparseColMatRef::new(self.pattern.shape(), &entries), MemStack::new(&mut buffer));
            let (values, (none, usual)) = (&mut self.values, Default::default());
            let outcome =
                self.symbolic.factorize_numeric_llt(values, ridged, Side::Upper, none, Par::Seq, stack, usual);
            let Err(cause) = outcome else { break };
            let ridge = ridges.next().ok_or_else(|| failed(cause))?;
            self.pattern.diagonal().for_each(|place| entries.to_mut()[place] *= 1.0 + ridge);
        }
        self.factored = self.likeness(matrix).collect();
        self.is_current = true;
        Ok(())
    }

    fn likeness(&self, matrix: Matrix) -> impl Iterator<Item = f64> {
        self.pattern.diagonal().map(|place| matrix.entries[place]).chain(matrix.small_weights.iter().copied())
    }

    /// Whether the weights have changed so little that the error in the factor's variances is below the noise of the
    /// draws.
    fn is_like(&self, matrix: Matrix) -> bool {
        let (unknowns, changes) =
            (self.symbolic.nrows(), self.likeness(matrix).zip(&self.factored).map(|(now, then)| now / then));
        let mut strays = changes.enumerate().filter(|(_, change)| !LIKE_WEIGHTS.contains(change));
        let is_excused = |(place, change): (usize, f64)| place < unknowns && STRAY_WEIGHTS.1.contains(&change);
        strays.by_ref().take(unknowns / STRAY_WEIGHTS.0).all(is_excused) && strays.next().is_none()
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

    /// Solves Lᵀx = z for random signs z, all draws at once.
    pub fn draws(&self) -> Vec<Draw> {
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
        if let Some(order) = self.symbolic.perm() {
            permute(&mut draws, order.arrays().0.to_vec());
        }
        draws
    }
}

/// Moves each draw to its target, in place because they are a large part of the memory in use.
fn permute(draws: &mut [Draw], mut targets: Vec<u32>) {
    for place in 0..draws.len() {
        while targets[place] as usize != place {
            let target = targets[place] as usize;
            draws.swap(place, target);
            targets.swap(place, target);
        }
    }
}
