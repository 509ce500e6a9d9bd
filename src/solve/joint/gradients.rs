//! Preconditioned conjugate gradients.

use super::pattern::Pattern;

/// When to stop. An energy is the squared size of the residual, in the preconditioner's norm.
pub struct Limits {
    /// A starting energy above this is not attempted.
    pub hopeless: f64,
    pub enough: f64,
    pub steps: usize,
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// `None` when it does not get there within the limits.
pub fn solve(
    pattern: &Pattern,
    entries: &[f64],
    right: &[f64],
    limits: Limits,
    precondition: impl Fn(&[f64]) -> Vec<f64>,
) -> Option<Vec<f64>> {
    let (mut solution, mut left) = (vec![0.0; right.len()], right.to_vec());
    let mut direction = precondition(&left);
    let mut energy = dot(&left, &direction);
    if energy > limits.hopeless {
        return None;
    }
    for _ in 0..limits.steps {
        let image = pattern.multiply(entries, &direction);
        let length = energy / dot(&direction, &image);
        solution.iter_mut().zip(&direction).for_each(|(value, direction)| *value += length * direction);
        left.iter_mut().zip(&image).for_each(|(value, image)| *value -= length * image);
        let preconditioned = precondition(&left);
        let previous = std::mem::replace(&mut energy, dot(&left, &preconditioned));
        if (0.0..=limits.enough).contains(&energy) {
            return Some(solution);
        }
        direction
            .iter_mut()
            .zip(&preconditioned)
            .for_each(|(value, preconditioned)| *value = preconditioned + energy / previous * *value);
    }
    None
}

/// A preconditioner that takes the unknowns two at a time, which is one straight clock at a time.
pub struct Pairs {
    /// The inverse of each pair's block: its two diagonal entries, and the one between.
    inverses: Vec<[f64; 3]>,
}

impl Pairs {
    pub fn of(pattern: &Pattern, entries: &[f64]) -> Self {
        let diagonal: Vec<f64> = pattern.diagonal().map(|place| entries[place]).collect();
        let invert = |(pair, own): (usize, &[f64])| {
            let &[a, b] = own else { return [1.0 / own[0], 0.0, 0.0] };
            let between = pattern.above_diagonal(2 * pair + 1).map_or(0.0, |place| entries[place]);
            [b, a, -between].map(|entry| entry / (a * b - between * between))
        };
        Self { inverses: diagonal.chunks(2).enumerate().map(invert).collect() }
    }

    pub fn solve(&self, right: &[f64]) -> Vec<f64> {
        let mut solution = right.to_vec();
        for (own, &[a, b, between]) in solution.chunks_mut(2).zip(&self.inverses) {
            match own {
                [x, y] => (*x, *y) = (a * *x + between * *y, between * *x + b * *y),
                last => last[0] *= a,
            }
        }
        solution
    }
}
