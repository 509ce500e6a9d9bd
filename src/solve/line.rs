//! Straight lines between two clocks.

use crate::model::stats;
use nalgebra::{Matrix2, Vector2};

/// Held as a point and a slope, because an intercept at 10⁹ s leaves no digits for the slope.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Line {
    pub x: f64,
    pub y: f64,
    pub slope: f64,
}

impl Line {
    pub fn at(&self, x: f64) -> f64 {
        self.y + self.slope * (x - self.x)
    }

    pub fn inverse(&self) -> Self {
        Self { x: self.y, y: self.x, slope: 1.0 / self.slope }
    }

    /// This line applied to the result of `inner`.
    pub fn after(&self, inner: &Self) -> Self {
        Self { x: inner.x, y: self.at(inner.y), slope: self.slope * inner.slope }
    }

    /// `None` unless the points have two different x.
    pub fn least_squares(points: &[(f64, f64)]) -> Option<Self> {
        let &(x0, y0) = points.first()?;
        let mean_x = points.iter().map(|point| point.0 - x0).sum::<f64>() / points.len() as f64;
        let (mut normal, mut right) = (Matrix2::<f64>::zeros(), Vector2::zeros());
        for &(x, y) in points {
            // Clocks run at nearly the same rate, so only the departure from slope 1 is fitted.
            let row = Vector2::new(1.0, x - x0 - mean_x);
            normal += row * row.transpose();
            right += row * ((y - y0) - (x - x0));
        }
        let fit = normal.cholesky().filter(|_| normal.m22 > 1e-12)?.solve(&right);
        Some(Self { x: x0 + mean_x, y: y0 + (mean_x + fit.x), slope: 1.0 + fit.y })
    }

    /// Siegel's repeated median, which half the points cannot move.
    pub fn repeated_median(points: &[(f64, f64)]) -> Option<Self> {
        const MOST_POINTS: usize = 100;
        const NEAR_SHARE: f64 = 0.05;
        let some: Vec<_> = points.iter().step_by(points.len().div_ceil(MOST_POINTS).max(1)).collect();
        let slopes_from = |a: &&(f64, f64)| {
            // Near neighbours give wild slopes, and a visit yields many of them.
            let reach = some.iter().map(|b| (b.0 - a.0).abs()).fold(0.0, f64::max);
            stats::median(
                some.iter().filter(|b| (b.0 - a.0).abs() > NEAR_SHARE * reach).map(|b| (b.1 - a.1) / (b.0 - a.0)),
            )
        };
        Self::with_slope(points, stats::median(some.iter().filter_map(slopes_from))?)
    }

    /// The line of a given slope through the middle of the points.
    pub fn with_slope(points: &[(f64, f64)], slope: f64) -> Option<Self> {
        let x = points.first()?.0;
        Some(Self { x, y: stats::median(points.iter().map(|point| point.1 - slope * (point.0 - x)))?, slope })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn points() -> Vec<(f64, f64)> {
        (0..9).map(|step| 4.2e6 + 3600.0 * f64::from(step)).map(|x| (x, 1.6e9 + x * 1.000_05)).collect()
    }

    #[test]
    fn keeps_its_digits_at_real_magnitudes() {
        let line = Line::least_squares(&points()).unwrap();
        assert!((line.slope - 1.000_05).abs() < 1e-10);
        assert!((line.at(0.0) - 1.6e9).abs() < 1e-3);
        assert!((line.inverse().after(&line).at(5.0) - 5.0).abs() < 1e-5);
        assert_eq!(Line::least_squares(&[(1.0, 2.0), (1.0, 3.0)]), None);
    }

    #[test]
    fn the_repeated_median_ignores_wrong_points() {
        let mut points = points();
        points[6..].iter_mut().for_each(|point| point.1 += 3600.0);
        assert!((Line::repeated_median(&points).unwrap().at(4.2e6) - points[0].1).abs() < 1e-3);
    }
}
