//! Counts the rows, and samples their errors.

use crate::model::{Dataset, Role, parallel, stats};
use crate::solve::Solution;
use crate::timeline::{Span, Timeline};
use std::collections::BTreeMap;

/// Errors change slowly, so a long span is sampled at about this many rows.
const SAMPLES_PER_SPAN: usize = 128;

#[derive(Clone, Default)]
pub(super) struct Tally {
    pub rows: usize,
    /// Rows that would fall after the mote's next boot.
    pub past_end: usize,
    /// Errors, each with the number of rows that it stands for.
    pub errors: Vec<(f64, usize)>,
    /// Of the first and last row.
    pub times: Option<(f64, f64)>,
}

pub(super) struct Census {
    pub segments: Vec<Tally>,
    pub measurements: BTreeMap<String, usize>,
}

pub(super) fn take(dataset: &Dataset, timeline: &Timeline, solution: &Solution) -> Census {
    let mut census = Census { segments: timeline.per_segment(Tally::default()), measurements: BTreeMap::new() };
    let counted = parallel::map(&timeline.spans, |span| count(dataset, solution, span));
    for (span, (by_kind, mut tally)) in timeline.spans.iter().zip(counted) {
        for (kind, rows) in dataset.logs[span.log].kinds.iter().zip(by_kind).filter(|&(_, rows)| rows > 0) {
            *census.measurements.entry(kind.name.clone()).or_default() += rows;
        }
        if let Some(total) = span.segment.map(|segment| &mut census.segments[segment.index()]) {
            total.rows += tally.rows;
            total.past_end += tally.past_end;
            total.errors.append(&mut tally.errors);
            total.times = stats::range([total.times, tally.times].into_iter().flatten().flat_map(|(a, b)| [a, b]));
        }
    }
    census
}

fn count(dataset: &Dataset, solution: &Solution, span: &Span) -> (Vec<usize>, Tally) {
    let log = &dataset.logs[span.log];
    let mut by_kind = vec![0; log.kinds.len()];
    let stretches = log.entries[span.entries.clone()].chunk_by(|a, b| a.kind == b.kind);
    let mut locals: Vec<f64> = Vec::with_capacity(span.entries.len());
    for alike in stretches.filter(|alike| log.kind(&alike[0]).role == Role::Sample) {
        by_kind[usize::from(alike[0].kind)] += alike.len();
        locals.extend(alike.iter().map(|entry| log.clock.seconds(entry.clock) + span.wrapped_s));
    }
    let mut tally = Tally { rows: locals.len(), ..Tally::default() };
    let Some(clock) = span.segment.and_then(|segment| solution.clock(segment)) else { return (by_kind, tally) };
    if clock.valid_until.is_finite() {
        locals.retain(|&local| local <= clock.valid_until);
    }
    tally.past_end = tally.rows - locals.len();
    if let Some((first, last)) = locals.first().zip(locals.last()) {
        let ends = [clock.point_at(*first), clock.point_at(*last)];
        tally.times = Some((ends[0].time.0, ends[1].time.0));
        if clock.error_growth.is_some() {
            let groups = locals.chunks(locals.len().div_ceil(SAMPLES_PER_SPAN));
            tally.errors.extend(groups.map(|group| (clock.point_at(group[group.len() / 2]).error_s, group.len())));
            // The worst error is at an end or at a corner between them; these stand for no rows.
            let corners = clock.points.iter().filter(|point| (*first..*last).contains(&point.local));
            tally.errors.push((corners.chain(&ends).map(|point| point.error_s).fold(0.0, f64::max), 0));
        }
    }
    (by_kind, tally)
}

pub(super) fn weighted_median(mut values: &mut [(f64, usize)]) -> Option<f64> {
    let weight = |values: &[(f64, usize)]| values.iter().map(|value| value.1).sum::<usize>();
    let mut before = weight(values) / 2;
    while !values.is_empty() {
        let (lower, middle, upper) = values.select_nth_unstable_by_key(values.len() / 2, |value| value.0.to_bits());
        match before.checked_sub(weight(lower)) {
            None => values = lower,
            Some(rest) if rest < middle.1 => return Some(middle.0),
            Some(rest) => (values, before) = (upper, rest - middle.1),
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_weighted_median_is_the_error_of_the_middle_row() {
        assert_eq!(weighted_median(&mut [(5.0, 1), (1.0, 2), (9.0, 0), (3.0, 1), (2.0, 1)]), Some(2.0));
        assert_eq!(weighted_median(&mut [(5.0, 9), (1.0, 2), (9.0, 0), (3.0, 1), (2.0, 1)]), Some(5.0));
        assert_eq!(weighted_median(&mut [(2.0, 1), (1.0, 1)]), Some(2.0));
        assert_eq!(weighted_median(&mut [(9.0, 0)]), None);
    }
}
