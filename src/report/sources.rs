//! Describes each source of references: which were set aside, when, and by how much.

use super::{Rejection, SourceReport, rounded, to_millisecond};
use crate::model::{GPS_SOURCE_PREFIX, MoteId, Settings, UnixTime, stats};
use crate::solve::faults::Fault;
use crate::solve::{Solution, Verdict};
use crate::timeline::Timeline;
use std::collections::BTreeMap;

/// Rejections are told together if their offsets are within this factor. That keeps together a source that is erratic
/// for months.
const ALIKE_FACTOR: f64 = 20.0;
/// An offset is steady, or matches a known fault, within this and so many deviations of the source's noise.
const LEAST_TOLERANCE_S: f64 = 2.0;
const TOLERATED_DEVIATIONS: f64 = 3.0;

struct Judged {
    index: usize,
    verdict: Verdict,
    time: UnixTime,
    offset_s: Option<f64>,
    mote: MoteId,
}

pub(super) fn describe(timeline: &Timeline, solution: &Solution, settings: &Settings) -> Vec<SourceReport> {
    let mut sources: BTreeMap<&str, Vec<Judged>> = BTreeMap::new();
    for (index, (reference, &verdict)) in timeline.references.iter().zip(&solution.verdicts).enumerate() {
        let offset_s = solution.reference_residual_s(reference);
        let time = UnixTime(reference.time.0 - offset_s.unwrap_or(0.0));
        let mote = timeline.segments[reference.segment.index()].label.mote;
        sources.entry(&reference.source).or_default().push(Judged { index, verdict, time, offset_s, mote });
    }
    let describe = |(name, mut judged): (&str, Vec<Judged>)| {
        judged.sort_by(|a, b| a.time.0.total_cmp(&b.time.0));
        let count = |verdict: Verdict| judged.iter().filter(|judged| judged.verdict == verdict).count();
        let (used, rejected, excluded) = (count(Verdict::Used), count(Verdict::Rejected), count(Verdict::Excluded));
        judged.retain(|judged| judged.verdict != Verdict::Excluded);
        let noise_s = solution.source_noise_s.get(name).map(|&noise_s| rounded(noise_s, 1e4));
        let runs = judged.chunk_by(|a, b| a.verdict == b.verdict && is_alike(a.offset_s, b.offset_s));
        let rejections =
            runs.filter(|run| run[0].verdict == Verdict::Rejected).map(|run| rejection(run, noise_s)).collect();
        let (is_gps, accuracy_s) = (name.starts_with(GPS_SOURCE_PREFIX), settings.accuracy_s(name));
        SourceReport { name: name.to_owned(), is_gps, accuracy_s, used, rejected, excluded, noise_s, rejections }
    };
    sources.into_iter().map(describe).collect()
}

fn is_alike(a_s: Option<f64>, b_s: Option<f64>) -> bool {
    a_s.zip(b_s).map_or(a_s == b_s, |(a_s, b_s)| a_s.abs().max(b_s.abs()) <= ALIKE_FACTOR * a_s.abs().min(b_s.abs()))
}

fn rejection(run: &[Judged], noise_s: Option<f64>) -> Rejection {
    let mut motes: Vec<MoteId> = run.iter().map(|judged| judged.mote).collect();
    motes.sort();
    motes.dedup();
    let offsets = || run.iter().filter_map(|judged| judged.offset_s);
    let offset_s = stats::median(offsets());
    let cause = |offset_s: f64| {
        let scatter_s = stats::median(offsets().map(|each_s| (each_s - offset_s).abs()))?;
        let tolerance_s = LEAST_TOLERANCE_S + TOLERATED_DEVIATIONS * noise_s.unwrap_or(0.0);
        if scatter_s > tolerance_s {
            return Some("an unstable clock");
        }
        // A laptop is now and then that late by chance.
        Fault::matching(offset_s, tolerance_s)
            .filter(|&fault| fault != Fault::LeapSeconds || run.len() > 2)
            .map(Fault::description)
    };
    Rejection {
        count: run.len(),
        first: run[0].index,
        motes,
        from: to_millisecond(run[0].time),
        to: to_millisecond(run[run.len() - 1].time),
        offset_s: offset_s.map(|offset_s| rounded(offset_s, 1e3)),
        likely_cause: offset_s.and_then(cause).map(str::to_owned),
    }
}
