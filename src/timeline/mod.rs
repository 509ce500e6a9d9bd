//! Puts records in order, drops repeats, undoes clock wraps, and splits at reboots and steps.
//!
//! 1. `streams`: one mote's files become each of its logs once, in the order written.
//! 2. `pieces`: streams are cut wherever the clock may not have run on.
//! 3. `tracks`: what one observer saw of one run of a clock. Real time is an observer too.
//! 4. `assignment`: one score and one margin decide the run and wrap of every piece and track, and the doubt left.
//! 5. `assemble`: runs become segments, and tracks their anchors and references.
//! 6. `steps`: a segment whose clock stepped is split there.
//! 7. `doubts`: each segment gets the doubt of the references that time it.
//!
//! `tuning` has the constants, and docs/methods.md the model.

mod assemble;
mod assignment;
mod doubts;
mod findings;
mod ids;
mod pace;
mod pauses;
mod pieces;
pub(crate) mod rates;
mod references;
mod sequence;
pub(crate) mod series;
mod steps;
mod streams;
mod times;
mod tracks;
pub(crate) mod tuning;
mod types;

pub(crate) use steps::is_mistake_size;
pub(crate) use tracks::Scales;
pub use types::*;

use crate::model::{Dataset, Log, Role, SegmentId, Settings, parallel};
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

/// Finds the segments of a dataset, and the anchors and references of each.
pub fn build(dataset: &Dataset, settings: &Settings) -> Timeline {
    build_with_clues(dataset, settings).0
}

/// What the timeline found that a [`Timeline`] has no field for.
#[derive(Default)]
pub(crate) struct Clues {
    pub scales: Scales,
    /// For each segment, the size of the steps that part it from the next. `None` if that is of another run.
    pub steps_s: Vec<Option<f64>>,
    /// The segments that have no samples, and records in a log that has none either.
    pub anchors_apart: BTreeSet<SegmentId>,
}

pub(crate) fn build_with_clues(dataset: &Dataset, settings: &Settings) -> (Timeline, Clues) {
    let mut timeline = Timeline { repeats: vec![(0, 0); dataset.files.len()], ..Timeline::default() };
    let pieces::Cut { pieces, spans } = cut_logs(dataset, &mut timeline);
    let listed = references::gather(dataset, settings, &pieces, &spans, &mut timeline.diagnostics);
    let (tracks, mut scales) = tracks::find(dataset, settings, &pieces, &listed);
    let assignment = assignment::assign(&pieces, &tracks, &scales, settings.period.unwrap_or_default());
    let placement = assemble::assemble(&assignment, spans, &listed, &mut timeline);
    let mut unexplained = doubts::unexplained_rates(&assignment, &placement.homes, &listed);
    findings::report(dataset, settings, &assignment.state, &listed, &placement, &mut timeline);
    doubts::blame_lone_references(&assignment, &placement.homes, &mut timeline);
    let (rough, steps_s) = steps::split(dataset, settings, &scales, &assignment, placement, &mut timeline);
    let split_in_doubt = timeline.segments.iter().zip(&rough).filter(|(_, rough)| rough.may_not_have_stepped);
    unexplained.extend(split_in_doubt.map(|(segment, _)| segment.label.mote));
    scales.doubt_only(&unexplained);
    doubts::spread(&assignment.state, &scales, &rough, &mut timeline);
    timeline.successions = assemble::successions(&assignment.state, &timeline.spans, &steps_s);
    let anchors_apart = anchors_apart(dataset, &timeline);
    (timeline, Clues { scales, steps_s, anchors_apart })
}

fn anchors_apart(dataset: &Dataset, timeline: &Timeline) -> BTreeSet<SegmentId> {
    let has_samples = |log: &Log| log.entries.iter().any(|entry| log.kind(entry).role == Role::Sample);
    let mut known = FxHashMap::default();
    let apart = |span: &Span| {
        let segment = span.segment.filter(|&segment| timeline.segments[segment].samples == 0)?;
        (!*known.entry(span.log).or_insert_with(|| has_samples(&dataset.logs[span.log]))).then_some(segment)
    };
    timeline.spans.iter().filter_map(apart).collect()
}

/// Cuts every log into pieces.
fn cut_logs(dataset: &Dataset, timeline: &mut Timeline) -> pieces::Cut {
    let mut by_mote: Vec<usize> = (0..dataset.logs.len()).collect();
    by_mote.sort_by_key(|&log| dataset.logs[log].mote);
    let motes: Vec<&[usize]> = by_mote.chunk_by(|&a, &b| dataset.logs[a].mote == dataset.logs[b].mote).collect();
    let cut_mote = |spares: &mut streams::Spares, logs: &&[usize]| {
        let mut merged = streams::merge(dataset, logs, spares);
        (pieces::cut(dataset, &mut merged, spares), merged)
    };
    let mut all = pieces::Cut::default();
    for (cut, merged) in parallel::map_with(&motes, cut_mote) {
        for (file, (records, bytes)) in merged.repeats {
            timeline.repeats[file].0 += records;
            timeline.repeats[file].1 += bytes;
        }
        timeline.diagnostics.extend(merged.diagnostics);
        all.append(cut);
    }
    all
}

/// How far two clocks that differ in rate by up to `rate` may drift apart over a span. It is capped well below a wrap,
/// so that wraps stay distinct.
pub(crate) fn tolerance_s(noise_s: f64, rate: f64, span_s: f64, wrap_s: f64) -> f64 {
    (noise_s + rate * span_s).min(tuning::DISTINCT_WRAP_SHARE * wrap_s)
}

/// The largest disagreement that observations can show as a step, and not as another run or wrap.
fn largest_step_s(wrap_s: f64) -> f64 {
    tuning::MOST_SEEN_STEP_S.min(tuning::DISTINCT_WRAP_SHARE * wrap_s)
}

/// How long after its boot a clock shows a reading, if it has not wrapped. A calendar starts at the year 2000.
fn since_boot_s(reading_s: f64) -> f64 {
    let unset_s = reading_s - tuning::UNSET_CLOCK_S;
    if (0.0..tuning::LONGEST_DEPLOYMENT_S).contains(&unset_s) { unset_s } else { reading_s }
}

/// A difference of clock readings as whole wraps, and what is left.
pub(crate) fn split_wraps(difference_s: f64, wrap_s: f64) -> (f64, f64) {
    // Most differences are far less than a wrap, and rounding is a call on x86 and in WebAssembly.
    if difference_s.abs() < wrap_s / 4.0 {
        return (0.0, difference_s);
    }
    let wraps = (difference_s / wrap_s).round();
    (wraps * wrap_s, difference_s - wraps * wrap_s)
}

/// The root of a node's set in a union-find forest, in which a root is its own parent.
pub(crate) fn root(parents: &mut [usize], mut node: usize) -> usize {
    while parents[node] != node {
        parents[node] = parents[parents[node]];
        node = parents[node];
    }
    node
}
