//! What was recovered and how far to trust it.

mod answers;
mod census;
mod gaps;
mod names;
mod segments;
mod sources;
mod types;
mod warnings;

pub use types::*;

use crate::model::{
    Dataset, FileKind, FileReport, SegmentId, Settings, Severity, Status, UnixTime, codes, error_milliseconds, stats,
};
use crate::solve::{Solution, Verdict};
use crate::timeline::Timeline;
use std::collections::BTreeSet;

/// `off_daylight` has the segments that daylight puts in doubt.
pub(crate) fn build(
    dataset: &Dataset,
    timeline: &Timeline,
    solution: &Solution,
    off_daylight: &BTreeSet<SegmentId>,
    settings: &Settings,
) -> Report {
    let mut census = census::take(dataset, timeline, solution);
    let segments = segments::describe(dataset, timeline, solution, off_daylight, &mut census, settings);
    let rows_with = |status: Status| -> usize {
        let of_status = segments.iter().zip(&census.segments).filter(|(segment, _)| segment.status == status);
        of_status.map(|(_, tally)| tally.rows - tally.past_end).sum()
    };
    let rows = census.measurements.values().sum();
    let [anchored, linked, bounded] = [Status::Anchored, Status::Linked, Status::Bounded].map(rows_with);
    let timed = || segments.iter().zip(&census.segments).filter(|(segment, _)| segment.status.is_timed());
    let mut errors: Vec<_> = timed().flat_map(|(_, tally)| tally.errors.iter().copied()).collect();
    let times =
        stats::range(census.segments.iter().filter_map(|tally| tally.times).flat_map(|(first, last)| [first, last]));
    let mut motes: Vec<_> = dataset.logs.iter().map(|log| log.mote).collect();
    motes.sort();
    motes.dedup();

    let gaps = gaps::find(dataset, timeline, solution);
    let summary = Summary {
        method: settings.method,
        rows,
        anchored,
        linked,
        bounded,
        unknown: rows - anchored - linked - bounded,
        timed_share: (anchored + linked) as f64 / rows.max(1) as f64,
        median_error_s: census::weighted_median(&mut errors).map(milliseconds_up),
        worst_error_s: timed().filter_map(|(segment, _)| segment.worst_error_s).reduce(f64::max),
        first_time: times.map(|times| to_millisecond(UnixTime(times.0))),
        last_time: times.map(|times| to_millisecond(UnixTime(times.1))),
        measurements: census.measurements,
        motes: motes.len(),
        segments: segments.len(),
        anchors: timeline.anchors.len() + timeline.unplaced_anchors,
        anchors_rejected: solution.anchor_rejected.iter().filter(|&&rejected| rejected).count()
            + timeline.unplaced_anchors,
        references: timeline.references.len(),
        references_rejected: solution.verdicts.iter().filter(|&&verdict| verdict == Verdict::Rejected).count(),
        radio_delay_s: solution.radio_delay_s.map(|delay_s| rounded(delay_s, 1e5)),
        records_left_out: left_out(dataset),
        files_left_out: dataset.files.iter().filter(|file| file.kind == FileKind::Unreadable).count(),
        read_again: gaps::to_read_again(&gaps, dataset),
    };
    let mut report = Report {
        version: REPORT_VERSION,
        phoenix_version: crate::VERSION,
        summary,
        answers: Answers::default(),
        diagnostics: [&dataset.diagnostics[..], &timeline.diagnostics, &solution.diagnostics].concat(),
        sources: sources::describe(timeline, solution, settings),
        segments,
        gaps,
        files: dataset.files.iter().zip(&timeline.repeats).map(with_repeats).collect(),
        settings: settings.clone(),
    };
    let warnings = warnings::of(&report, dataset, timeline);
    report.diagnostics.extend(warnings);
    report.diagnostics.sort_by_key(|diagnostic| (diagnostic.severity, std::cmp::Reverse(diagnostic.count)));
    report.answers = answers::of(&report);
    names::put_back(&mut report);
    report
}

/// Packets of text, and records that a layout only names, are no loss.
fn left_out(dataset: &Dataset) -> usize {
    let is_loss =
        |code, severity| [codes::UNKNOWN_RECORD, codes::OTHER_PACKETS].contains(&code) && severity != Severity::Note;
    let unknown = dataset.diagnostics.iter().filter(|told| is_loss(told.code, told.severity)).map(|told| told.count);
    let read = dataset.files.iter().filter(|file| file.kind != FileKind::Unreadable);
    read.map(|file| file.damaged_records).chain(unknown).sum()
}

fn with_repeats((file, &(records, bytes)): (&FileReport, &(usize, u64))) -> FileReport {
    let mut file = file.clone();
    let bytes = bytes.min(file.bytes.decoded);
    file.repeated_records += records;
    file.bytes.decoded -= bytes;
    file.bytes.repeated += bytes;
    file
}

/// Digits beyond these are rounding noise, which differs between processors.
fn rounded(value: f64, steps_per_unit: f64) -> f64 {
    (value * steps_per_unit).round() / steps_per_unit + 0.0
}

fn to_millisecond(time: UnixTime) -> UnixTime {
    UnixTime(rounded(time.0, 1e3))
}

/// As the rows give it.
pub(crate) fn milliseconds_up(error_s: f64) -> f64 {
    error_milliseconds(error_s) as f64 / 1e3
}
