//! Questions that plots ask of a finished run, answered with no more points than a screen can show.

mod day_by_hour;
mod readings;
mod references;
mod segment;

pub use day_by_hour::{DayByHour, DayByHourQuery, DayGrid, day_by_hour};
pub use readings::{Readings, ReadingsQuery, Trace, readings};
pub use references::{Histogram, ReferencePoint, SourceEvidence, reference_evidence};
pub use segment::{AnchorPoint, CurvePoint, Link, SegmentEvidence, segment_evidence};

/// The most points of one kind in a scatter plot.
const MOST_POINTS: usize = 4000;

/// Keeps at most `most` points, evenly spread. Of neighbours the largest stays, so that no outlier is hidden.
fn thin<T: Clone>(points: Vec<T>, most: usize, size: impl Fn(&T) -> f64) -> Vec<T> {
    if points.len() <= most {
        return points;
    }
    let largest = |chunk: &[T]| chunk.iter().max_by(|a, b| size(a).abs().total_cmp(&size(b).abs())).cloned();
    points.chunks(points.len().div_ceil(most)).filter_map(largest).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thinning_keeps_the_outlier() {
        let mut points = vec![0.5; 1000];
        points[617] = -9.0;
        let kept = thin(points, 10, |point| *point);
        assert_eq!((kept.len(), kept[6]), (10, -9.0));
    }
}
