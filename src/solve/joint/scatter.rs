//! Robust measures of how far points lie from a line.

use super::tuning::{self, square};
use crate::model::stats;
use crate::solve::line::Line;

/// What one link says of its two clocks' summed variance.
#[derive(Clone, Copy, Default)]
pub struct Scatter {
    pub variance: f64,
    pub freedom: f64,
}

/// The median of some values, and their variance about it with outliers clipped.
pub fn centre_and_spread(values: &[f64], buffer: &mut Vec<f64>) -> (f64, f64) {
    buffer.clear();
    buffer.extend(values.iter().step_by(values.len().div_ceil(tuning::ROBUST_POINTS).max(1)));
    let centre = stats::quantile(buffer, 0.5).unwrap_or(0.0);
    buffer.iter_mut().for_each(|value| *value = square(*value - centre));
    let most = square(tuning::HARD_LIMIT) * stats::quantile(buffer, tuning::CLIPPING_QUANTILE).unwrap_or(0.0);
    (centre, values.iter().map(|value| square(value - centre).min(most)).sum::<f64>() / values.len() as f64)
}

/// Residuals from the line through most of the points, and their variance.
pub fn detrend(points: &[(f64, f64)], residuals: &mut Vec<f64>, buffer: &mut Vec<f64>) -> Option<f64> {
    let mut measure = |line: &Line, residuals: &mut Vec<f64>| {
        residuals.clear();
        residuals.extend(points.iter().map(|&(x, y)| y - line.at(x)));
        centre_and_spread(residuals, buffer)
    };
    let (mut centre, mut variance) = measure(&Line::least_squares(points)?, residuals);
    // Outliers can tilt a least-squares line enough to look ordinary. The scatter is then more than a radio link has,
    // so a robust line is fitted instead.
    if variance > square(tuning::HARD_LIMIT * tuning::CLOCK_NOISE_S) && points.len() > tuning::LEAST_LINE_POINTS {
        let some: Vec<_> = points.iter().copied().step_by(points.len().div_ceil(tuning::ROBUST_POINTS)).collect();
        (centre, variance) = measure(&Line::repeated_median(&some)?, residuals);
    } else if residuals.iter().all(|residual| square(residual - centre) <= square(tuning::HARD_LIMIT) * variance) {
        return Some(variance);
    }
    let is_inlier = |&(_, residual): &(_, &f64)| square(residual - centre) <= square(tuning::HARD_LIMIT) * variance;
    let inliers: Vec<(f64, f64)> =
        points.iter().zip(residuals.iter()).filter(is_inlier).map(|(&point, _)| point).collect();
    Some(measure(&Line::least_squares(&inliers)?, residuals).1)
}

/// The variance of a point's noise, by how far each lies off the line through its two neighbours.
pub fn roughness(points: &[(f64, f64)], misses: &mut Vec<f64>, buffer: &mut Vec<f64>) -> f64 {
    misses.clear();
    misses.extend(points.windows(3).map(|three| off_line([three[0], three[1], three[2]])));
    centre_and_spread(misses, buffer).1
}

/// How far the middle point lies off the line through the outer two, scaled to the noise of one point.
pub fn off_line([a, b, c]: [(f64, f64); 3]) -> f64 {
    let share = if c.0 > a.0 { (b.0 - a.0) / (c.0 - a.0) } else { 0.5 };
    (b.1 - a.1 - (c.1 - a.1) * share) / (1.0 + square(share) + square(1.0 - share)).sqrt()
}
