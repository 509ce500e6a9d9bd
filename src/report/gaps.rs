//! The stretches for which a mote has no records, and why.
//!
//! Flash addresses tell the causes apart. Where they run on across a gap, the mote wrote nothing. Where they jump, it
//! wrote records that no file holds.

use super::to_millisecond;
use super::types::{Gap, GapCause};
use crate::model::{
    DAY_S, Dataset, Entry, HOUR_S, Log, MoteId, Order, Role, SegmentId, Storage, UnixTime, codes, stats,
};
use crate::solve::{Solution, Verdict};
use crate::timeline::tuning::{BLOCK_PADDING_BYTES, LEAST_ORDINARY_S, ORDINARY_STEPS};
use crate::timeline::{Span, Timeline};
use std::collections::{BTreeMap, BTreeSet};

/// Motes are read one after another, so each is heard by its neighbours for some hours after its own dump.
const ROUND_OF_VISITS_S: f64 = DAY_S;
/// How many steps between records are looked at, to learn a mote's pace.
const STEPS_SAMPLED: usize = 512;
/// A log that spans this share of its image has filled the chip.
const FULL_SHARE: f64 = 0.875;
/// Bytes between two records were never read if more than one in so many is erased.
const BYTES_PER_ERASED: usize = 3;

/// The findings about a file after which reading its mote again may bring more.
const CUT_SHORT: [&str; 6] = [
    codes::READOUT_INCOMPLETE,
    codes::TRUNCATED_FILE,
    codes::RECORD_IN_LOST_TEXT,
    codes::SHORT_DUMP,
    codes::IMAGE_ERASED,
    codes::IMAGE_ZEROED,
];

/// A mote's id, and which of the motes that share it.
type Device = (MoteId, u32);

/// The first or last record of a span.
#[derive(Clone, Copy)]
struct Edge<'a> {
    log: &'a Log,
    entry: &'a Entry,
    /// Its segment and local time, unless its clock cannot be believed.
    place: Option<(SegmentId, f64)>,
}

struct Finder<'a> {
    dataset: &'a Dataset,
    timeline: &'a Timeline,
    solution: &'a Solution,
}

pub(super) fn find(dataset: &Dataset, timeline: &Timeline, solution: &Solution) -> Vec<Gap> {
    let finder = Finder { dataset, timeline, solution };
    let has_samples = |log: &Log| log.entries.iter().any(|entry| log.kind(entry).role == Role::Sample);
    let measures: Vec<bool> = dataset.logs.iter().map(has_samples).collect();
    let mut spans = BTreeMap::<Device, Vec<&Span>>::new();
    let mut device = 0;
    for span in timeline.spans.iter().filter(|span| measures[span.log] && !span.entries.is_empty()) {
        device = span.segment.map_or(device, |segment| timeline.segments[segment.index()].device);
        spans.entry((dataset.logs[span.log].mote, device)).or_default().push(span);
    }
    let seen = finder.seen_running();
    let mut gaps = Vec::new();
    for (&device, spans) in &spans {
        gaps.extend(finder.within(device, spans));
        gaps.extend(seen.get(&device).and_then(|&(_, last_s)| finder.after(device, spans, last_s)));
    }
    let logged: BTreeSet<MoteId> = dataset.logs.iter().map(|log| log.mote).collect();
    let heard: BTreeSet<MoteId> = timeline.segments.iter().map(|segment| segment.label.mote).collect();
    for &mote in heard.difference(&logged) {
        let (from, to) = seen.get(&(mote, 0)).map(|&(first_s, last_s)| (UnixTime(first_s), UnixTime(last_s))).unzip();
        gaps.push(gap((mote, 0), GapCause::NoLog, from, to));
    }
    gaps
}

/// The motes whose flash may still hold what is missing, those with the most first.
pub(super) fn to_read_again(gaps: &[Gap], dataset: &Dataset) -> Vec<MoteId> {
    let mut missing_s = BTreeMap::<MoteId, f64>::new();
    for gap in gaps.iter().filter(|gap| gap.cause.may_be_on_mote()) {
        *missing_s.entry(gap.mote).or_default() += gap.duration_s().unwrap_or(0.0);
    }
    let is_whole = |mote: MoteId| {
        let is_readout = |file: &&crate::model::FileReport| file.encodings.iter().any(|name| name == "readout");
        let own = dataset.files.iter().filter(is_readout).filter(|file| file.motes.contains(&mote));
        let mut own = own.map(|file| Some(&file.name));
        own.any(|name| {
            !dataset.diagnostics.iter().any(|told| told.file.as_ref() == name && CUT_SHORT.contains(&told.code))
        })
    };
    for finding in dataset.diagnostics.iter().filter(|finding| CUT_SHORT.contains(&finding.code)) {
        let file = dataset.files.iter().find(|file| Some(&file.name) == finding.file.as_ref());
        let only = file.and_then(|file| file.motes.first().filter(|_| file.motes.len() == 1)).copied();
        // A second read-out that is whole has made up for the first.
        if let Some(mote) = finding.mote.or(only).filter(|&mote| !is_whole(mote)) {
            missing_s.entry(mote).or_default();
        }
    }
    let mut motes: Vec<_> = missing_s.into_iter().collect();
    motes.sort_by(|a, b| b.1.total_cmp(&a.1));
    motes.into_iter().map(|(mote, _)| mote).collect()
}

fn gap((mote, device): Device, cause: GapCause, from: Option<UnixTime>, to: Option<UnixTime>) -> Gap {
    Gap { mote, device, cause, from: from.map(to_millisecond), to: to.map(to_millisecond) }
}

impl<'a> Finder<'a> {
    fn edge(&self, span: &Span, index: usize) -> Edge<'a> {
        let log = &self.dataset.logs[span.log];
        let entry = &log.entries[index];
        Edge { log, entry, place: span.segment.map(|id| (id, log.clock.seconds(entry.clock) + span.wrapped_s)) }
    }

    /// Bounded times may be weeks off, and would make gaps that are not there.
    fn time(&self, place: Option<(SegmentId, f64)>) -> Option<UnixTime> {
        let (segment, local_s) = place?;
        let timing = self.solution.clock(segment)?.timing(local_s);
        timing.time.filter(|_| timing.status.is_timed() || timing.error_s.is_some_and(|error_s| error_s < HOUR_S))
    }

    /// For each mote, the first and last time at which a neighbour or a reference saw it running.
    fn seen_running(&self) -> BTreeMap<Device, (f64, f64)> {
        let (timeline, solution) = (self.timeline, self.solution);
        let links = timeline.anchors.chunk_by(|a, b| (a.receiver, a.sender) == (b.receiver, b.sender));
        let heard = links.flat_map(|link| [link[0], link[link.len() - 1]]).map(|at| (at.sender, at.sender_local));
        let used = timeline.references.iter().zip(&solution.verdicts).filter(|(_, verdict)| **verdict == Verdict::Used);
        let mut seen = BTreeMap::new();
        for place in heard.chain(used.map(|(reference, _)| (reference.segment, reference.local))) {
            let Some(UnixTime(time_s)) = self.time(Some(place)) else { continue };
            let segment = &timeline.segments[place.0.index()];
            let range = seen.entry((segment.label.mote, segment.device)).or_insert((time_s, time_s));
            *range = (time_s.min(range.0), time_s.max(range.1));
        }
        seen
    }

    /// For each kind of record that a log starts with, the longest step between two records that is no gap.
    fn ordinary_steps_s(&self, spans: &[&Span]) -> BTreeMap<&'a str, f64> {
        let mut steps_s = BTreeMap::<&str, Vec<f64>>::new();
        for span in spans {
            let log = &self.dataset.logs[span.log];
            let step_s = |pair: &[Entry]| log.clock.seconds(pair[1].clock) - log.clock.seconds(pair[0].clock);
            let steps = log.entries[span.entries.clone()].windows(2).take(STEPS_SAMPLED / spans.len() + 8).map(step_s);
            steps_s.entry(stream_name(log)).or_default().extend(steps.filter(|&step_s| step_s > 0.0));
        }
        let ordinary_s = |mut steps_s: Vec<f64>| {
            (ORDINARY_STEPS * stats::quantile(&mut steps_s, 0.9).unwrap_or(DAY_S)).max(LEAST_ORDINARY_S)
        };
        steps_s.into_iter().map(|(name, steps_s)| (name, ordinary_s(steps_s))).collect()
    }

    /// The gaps before a mote's first record, and between its records.
    fn within(&self, device: Device, spans: &[&Span]) -> Vec<Gap> {
        let ordinary_s = self.ordinary_steps_s(spans);
        let logs: BTreeSet<usize> = spans.iter().map(|span| span.log).collect();
        let lapped = logs.into_iter().map(|log| &self.dataset.logs[log]).filter(|log| has_lapped(log));
        let oldest_on_mote = lapped.map(|log| log.entries[0].address).max().unwrap_or(0);
        let unread = |next: &Edge| match next.entry.address <= oldest_on_mote {
            true => GapCause::Overwritten,
            false => GapCause::NotDownloaded,
        };

        let first = self.edge(spans[0], spans[0].entries.start);
        let lacks_start = first.log.order == Order::Addressed && first.entry.address as usize >= crate::model::BLOCK;
        let mut gaps = Vec::from_iter(lacks_start.then(|| gap(device, unread(&first), None, self.time(first.place))));
        for pair in spans.windows(2) {
            let (last, next) = (self.edge(pair[0], pair[0].entries.end - 1), self.edge(pair[1], pair[1].entries.start));
            let (from, to) = (self.time(last.place), self.time(next.place));
            let on_one_clock = last.place.zip(next.place).filter(|(a, b)| a.0 == b.0).map(|(a, b)| b.1 - a.1);
            let elapsed_s = on_one_clock.or(from.zip(to).map(|(from, to)| to.0 - from.0));
            let cause = match between(last, next) {
                GapCause::NotDownloaded => unread(&next),
                cause => cause,
            };
            let is_unread = matches!(cause, GapCause::NotDownloaded | GapCause::Overwritten);
            let is_long = elapsed_s.map_or(is_unread, |elapsed_s| elapsed_s > ordinary_s[stream_name(last.log)]);
            if is_long && stream_name(last.log) == stream_name(next.log) {
                gaps.push(gap(device, cause, from, to));
            }
        }
        gaps
    }

    /// The gap after a mote's last record, if it was seen running for long after.
    fn after(&self, device: Device, spans: &[&Span], seen_s: f64) -> Option<Gap> {
        let end = |span: &&Span| self.time(self.edge(span, span.entries.end - 1).place);
        // An untimed last span may be the very stretch in which it was seen.
        end(spans.iter().rfind(|span| span.segment.is_some())?)?;
        let last_s = spans.iter().filter_map(end).map(|time| time.0).reduce(f64::max)?;
        let least_s = self.ordinary_steps_s(spans).into_values().fold(ROUND_OF_VISITS_S, f64::max);
        (seen_s - last_s > least_s)
            .then(|| gap(device, GapCause::AfterLastRecord, Some(UnixTime(last_s)), Some(UnixTime(seen_s))))
    }
}

/// Tables of different sensors run side by side, each at its own pace. A flash log's kinds are all one stream.
fn stream_name(log: &Log) -> &str {
    match log.kinds.iter().find(|kind| kind.role == Role::Sample) {
        Some(kind) if kind.storage == Storage::Row => &kind.name,
        _ => "",
    }
}

/// Whether a circular log has come round, and so erased all that came before its first record.
fn has_lapped(log: &Log) -> bool {
    let (first, last) = (log.entries[0], log.entries[log.entries.len() - 1]);
    let is_image = log.order == Order::Addressed && log.kind(&first).storage == Storage::Framed;
    let fills_image = f64::from(last.address - first.address) > FULL_SHARE * log.bytes.len() as f64;
    is_image && first.address > first.start && (last.start < first.start || fills_image)
}

/// What the files show between two records that follow one another in the result.
fn between(last: Edge, next: Edge) -> GapCause {
    let is_one_log = std::ptr::eq(last.log, next.log);
    let tolerance_bytes = match (last.log.order, next.log.order) {
        (Order::Addressed, Order::Addressed) => BLOCK_PADDING_BYTES,
        // A record's length byte.
        (Order::Sequential, Order::Sequential) if is_one_log => 1,
        _ => return GapCause::Unclear,
    };
    let Some(step_bytes) = next.entry.address.checked_sub(last.entry.address) else { return GapCause::Unclear };
    if step_bytes.saturating_sub(last.entry.len.into()) <= tolerance_bytes {
        return GapCause::Silent;
    }
    // Bytes that were read, but that are damaged or of no known kind, will not be better the next time.
    let is_in_file = is_one_log && next.entry.start.checked_sub(last.entry.start) == Some(step_bytes);
    let skipped =
        || &last.log.bytes[last.entry.start as usize + usize::from(last.entry.len)..next.entry.start as usize];
    let is_blank = || BYTES_PER_ERASED * skipped().iter().filter(|&&byte| byte == 0xFF).count() > skipped().len();
    if is_in_file && !is_blank() { GapCause::Unclear } else { GapCause::NotDownloaded }
}
