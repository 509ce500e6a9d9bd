//! Linear combinations of the unknowns, and their variances after the adjustment.

use super::factor::{DRAWS, Draw};

/// An unknown, and its factor.
pub type Term = (usize, f64);

/// A short sum of terms. No unknown appears twice.
#[derive(Clone, Copy, Default)]
pub struct Terms {
    terms: [Term; 10],
    len: usize,
}

impl Terms {
    pub fn extend(&mut self, terms: impl IntoIterator<Item = Term>) {
        for term in terms {
            self.terms[self.len] = term;
            self.len += 1;
        }
    }

    pub fn sum(&self, values: &[f64]) -> f64 {
        self.iter().map(|&(unknown, factor)| values[unknown] * factor).sum()
    }
}

impl std::ops::Deref for Terms {
    type Target = [Term];

    fn deref(&self) -> &[Term] {
        &self.terms[..self.len]
    }
}

/// For each unknown, its value in each of some random draws that have the solution's covariance.
pub struct Posterior<'a>(pub &'a [Draw]);

impl Posterior<'_> {
    pub fn variance(&self, terms: &[Term]) -> f64 {
        let mut combined = [0.0; DRAWS];
        for &(unknown, factor) in terms {
            combined.iter_mut().zip(self.0[unknown].as_slice()).for_each(|(sum, draw)| *sum += factor * draw);
        }
        combined.iter().map(|sum| sum * sum).sum::<f64>() / DRAWS as f64
    }
}
