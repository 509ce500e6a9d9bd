//! The paper's baseline, in RGTR's role: each segment from its own references alone.

use super::line::Line;
use super::{Clock, Solution, Verdict};
use crate::model::{LocalTime, SegmentId, Status, UnixTime, stats};
use crate::timeline::Timeline;
use rustc_hash::FxHashMap;

/// A slope further from 1 is the references' noise, not a crystal.
const MOST_SKEW: f64 = 2e-3;
/// No reference is called wrong for missing by less.
const LEAST_MISS_S: f64 = 1.0;
/// Nor for missing by less than this many times the median miss.
const WRONG_MISSES: f64 = 7.0;

pub(super) fn solve(timeline: &Timeline) -> Solution {
    let mut solution = Solution::empty(timeline);
    let mut own: Vec<Vec<usize>> = timeline.per_segment(Vec::new());
    for (index, reference) in timeline.references.iter().enumerate().filter(|(_, reference)| !reference.excluded) {
        own[reference.segment].push(index);
    }
    let point = |&index: &usize| (timeline.references[index].local, timeline.references[index].time.0);
    let points: Vec<Vec<(f64, f64)>> = own.iter().map(|own| own.iter().map(point).collect()).collect();
    let lines: Vec<Option<Line>> = points.iter().map(|points| robust_line(points)).collect();

    // A mote's known skew is that of its longest run of references.
    let device = |segment: SegmentId| (timeline.segments[segment].label.mote, timeline.segments[segment].device);
    let mut known = FxHashMap::default();
    for (segment, line) in SegmentId::all().zip(&lines).filter_map(|(segment, line)| Some((segment, (*line)?))) {
        let span_s = points[segment][points[segment].len() - 1].0 - points[segment][0].0;
        let best = known.entry(device(segment)).or_insert((span_s, line.slope));
        if span_s > best.0 {
            *best = (span_s, line.slope);
        }
    }

    for (segment, points) in SegmentId::all().zip(&points) {
        let by_known_skew = || Line::with_slope(points, known.get(&device(segment))?.1);
        let Some(line) = lines[segment].or_else(by_known_skew) else { continue };
        let limit_s = miss_limit_s(points, &line);
        for (&index, point) in own[segment].iter().zip(points) {
            if (point.1 - line.at(point.0)).abs() > limit_s {
                solution.verdicts[index] = Verdict::Rejected;
            }
        }
        solution.clocks[segment] = Some(Clock::line(LocalTime(line.x), UnixTime(line.y), line.slope, Status::Anchored));
    }
    solution
}

fn miss_limit_s(points: &[(f64, f64)], line: &Line) -> f64 {
    let typical_s = stats::median(points.iter().map(|point| (point.1 - line.at(point.0)).abs())).unwrap_or(0.0);
    (WRONG_MISSES * typical_s).max(LEAST_MISS_S)
}

fn robust_line(points: &[(f64, f64)]) -> Option<Line> {
    let rough = Line::repeated_median(points)?;
    let limit_s = miss_limit_s(points, &rough);
    let near: Vec<_> = points.iter().copied().filter(|point| (point.1 - rough.at(point.0)).abs() <= limit_s).collect();
    Line::least_squares(&near).filter(|line| (line.slope - 1.0).abs() <= MOST_SKEW)
}
