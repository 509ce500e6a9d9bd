//! The shape of `report.json` and `segments.csv`.

use crate::model::{
    Diagnostic, FileReport, Method, MoteId, RebootCount, SegmentId, Settings, Severity, Status, UnixTime,
};
use serde::Serialize;
use std::collections::BTreeMap;

/// The version of `report.json` that this release writes.
pub const REPORT_VERSION: u32 = 1;

/// What was recovered and how far to trust it, as `report.json` has it.
#[derive(Clone, Debug, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[non_exhaustive]
pub struct Report {
    /// The version of this format.
    pub version: u32,
    /// The release that wrote it.
    pub phoenix_version: &'static str,
    /// The totals.
    pub summary: Summary,
    /// The verdict in a few words.
    pub answers: Answers,
    /// In order of harm.
    pub diagnostics: Vec<Diagnostic>,
    /// One for each source of references.
    pub sources: Vec<SourceReport>,
    /// A segment's id is its position here.
    pub segments: Vec<SegmentReport>,
    /// The stretches for which a mote has no records, by mote and in the order of its log.
    pub gaps: Vec<Gap>,
    /// An account of each input.
    pub files: Vec<FileReport>,
    /// The settings that were used.
    pub settings: Settings,
}

/// Rows are measurements; events are not counted.
#[derive(Clone, Debug, Default, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[non_exhaustive]
pub struct Summary {
    /// The method that was used.
    pub method: Method,
    /// All rows, timed or not.
    pub rows: usize,
    /// Rows whose segment has references of its own.
    pub anchored: usize,
    /// Rows that were timed through neighbours.
    pub linked: usize,
    /// Rows whose time is in doubt, and whose error covers that.
    pub bounded: usize,
    /// Rows with no time.
    pub unknown: usize,
    /// Anchored and linked rows, from 0 to 1.
    pub timed_share: f64,
    /// Over anchored and linked rows.
    pub median_error_s: Option<f64>,
    /// The largest error of an anchored or linked row.
    pub worst_error_s: Option<f64>,
    /// The time of the earliest timed row.
    pub first_time: Option<UnixTime>,
    /// The time of the latest timed row.
    pub last_time: Option<UnixTime>,
    /// Rows for each kind of sample.
    pub measurements: BTreeMap<String, usize>,
    /// Ids whose own records were read.
    pub motes: usize,
    /// All segments, those with no log included.
    pub segments: usize,
    /// Anchors between segments, rejected ones included.
    pub anchors: usize,
    /// Anchors that were found wrong.
    pub anchors_rejected: usize,
    /// References that belong to a segment, rejected ones included.
    pub references: usize,
    /// References that were found wrong.
    pub references_rejected: usize,
    /// The estimated time from a beacon's stamp to its receiver's; `None` if the method does not estimate it.
    pub radio_delay_s: Option<f64>,
    /// Rows and records that were damaged, or of no known kind. They are not among `rows`.
    pub records_left_out: usize,
    /// Files that seem to hold data, and could not be read.
    pub files_left_out: usize,
    /// The motes whose flash may still hold records that no file has, those with the most first.
    pub read_again: Vec<MoteId>,
}

/// The answers to the three questions that are asked of every result.
#[derive(Clone, Debug, Default, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[non_exhaustive]
pub struct Answers {
    /// Did I get everything?
    pub completeness: Answer,
    /// Can I trust the times?
    pub trust: Answer,
    /// Which mote should I walk back to?
    pub walk_back: Answer,
}

/// A few words for people to read. Their wording may change.
#[derive(Clone, Debug, Default, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[non_exhaustive]
pub struct Answer {
    /// `None` when all is well.
    pub severity: Option<Severity>,
    /// The answer.
    pub text: String,
    /// The mote that the answer names.
    pub mote: Option<MoteId>,
}

/// Why a mote has no records for a stretch of time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum GapCause {
    /// Its log's addresses jump: it wrote records that no file holds.
    NotDownloaded,
    /// It was heard for over a day after its last record. Either the download is old, or it had stopped logging.
    AfterLastRecord,
    /// Its neighbours heard it, and no file holds its log.
    NoLog,
    /// As `NotDownloaded`, but its log has since come round. Only an earlier dump can hold them.
    Overwritten,
    /// Its log's addresses run on: it was off, or wrote nothing.
    Silent,
    /// The files have no addresses to tell by, as in tables, or the bytes there could not be decoded.
    Unclear,
}

impl GapCause {
    pub(crate) fn may_be_on_mote(self) -> bool {
        matches!(self, Self::NotDownloaded | Self::AfterLastRecord | Self::NoLog)
    }

    /// A few words for it, such as "never downloaded".
    pub fn words(self) -> &'static str {
        match self {
            Self::NotDownloaded => "never downloaded",
            Self::AfterLastRecord => "heard after its last record",
            Self::NoLog => "heard, but no dump",
            Self::Overwritten => "overwritten",
            Self::Silent => "mote silent",
            Self::Unclear => "unexplained",
        }
    }
}

/// A stretch for which a mote has no records.
#[derive(Clone, Debug, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[non_exhaustive]
pub struct Gap {
    /// The mote.
    pub mote: MoteId,
    /// As in [`SegmentReport::device`].
    pub device: u32,
    /// Why there are no records.
    pub cause: GapCause,
    /// When it starts; `None` when that has no time, or when the start of the log is missing.
    pub from: Option<UnixTime>,
    /// When it ends; `None` when that has no time.
    pub to: Option<UnixTime>,
}

impl Gap {
    pub(crate) fn duration_s(&self) -> Option<f64> {
        self.from.zip(self.to).map(|(from, to)| to.0 - from.0)
    }
}

impl Report {
    /// A mote's id as its files give it, which may be text.
    pub fn mote_id(&self, mote: MoteId) -> String {
        let first = self.segments.get(self.segments.partition_point(|segment| segment.mote < mote));
        first.filter(|own| own.mote == mote).and_then(|own| own.mote_name.clone()).unwrap_or_else(|| mote.to_string())
    }

    /// Whether some of the motes to read again were never read at all.
    pub(crate) fn has_unread_motes(&self) -> bool {
        self.gaps.iter().any(|gap| gap.cause == GapCause::NoLog)
    }

    /// For each cause of gaps, their number and their length in seconds, as far as it is known.
    pub fn gap_totals(&self) -> BTreeMap<GapCause, (usize, f64)> {
        let mut totals = BTreeMap::<_, (usize, f64)>::new();
        for gap in &self.gaps {
            let total = totals.entry(gap.cause).or_default();
            *total = (total.0 + 1, total.1 + gap.duration_s().unwrap_or(0.0));
        }
        totals
    }
}

/// One row of `segments.csv`.
#[derive(Clone, Debug, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[non_exhaustive]
pub struct SegmentReport {
    /// As in the `segment` column of the measurements.
    pub id: SegmentId,
    /// The mote that ran it.
    pub mote: MoteId,
    /// The id as it was given, if that is text. `mote` then stands for it.
    pub mote_name: Option<String>,
    /// The count that it ran under.
    pub reboot_count: RebootCount,
    /// Tells apart, from 1, the segments that share a mote and a reboot count.
    pub part: u32,
    /// Tells apart, from 0, the logs of one id that may come from different motes.
    pub device: u32,
    /// False when it is known only from its neighbours' anchors.
    pub has_log: bool,
    /// How it got its times.
    pub status: Status,
    /// Its measurements.
    pub rows: usize,
    /// Seconds on its own clock, wraps undone, of its first record.
    pub first_local_s: f64,
    /// The same for its last record.
    pub last_local_s: f64,
    /// How often its clock wrapped.
    pub wraps: u32,
    /// When its clock read 0.
    pub boot_time: Option<UnixTime>,
    /// The time of its first record.
    pub start_time: Option<UnixTime>,
    /// The time of its last record.
    pub end_time: Option<UnixTime>,
    /// Positive when the mote's clock runs fast.
    pub skew_ppm: Option<f64>,
    /// Whether its clock drifts, and so is not a straight line.
    pub drifts: bool,
    /// The median error of its rows.
    pub median_error_s: Option<f64>,
    /// The largest error of its rows.
    pub worst_error_s: Option<f64>,
    /// The anchors that it heard or sent.
    pub anchors: usize,
    /// Those in use.
    pub references: usize,
    /// The next segment on the way to a reference.
    pub parent: Option<SegmentId>,
    /// Algorithm 1's goodness of fit, in s².
    pub chi: Option<f64>,
    /// The degrees of freedom of `chi`.
    pub df: Option<usize>,
    /// When its log is missing or silent; empty when it has no times.
    pub gaps: Vec<(UnixTime, UnixTime)>,
    /// Why it is bounded or unknown.
    pub reason: Option<String>,
    /// What would time it.
    pub rescue: Option<String>,
}

/// One clock that gave references: a GPS receiver, a laptop, the user.
#[derive(Clone, Debug, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[non_exhaustive]
pub struct SourceReport {
    /// A table's `source` column or file name, or `gps-mote-` and an id.
    pub name: String,
    /// Whether a mote logged its references as GPS fixes. Otherwise they are from a table, a capture or the user.
    pub is_gps: bool,
    /// As the settings state it.
    pub accuracy_s: Option<f64>,
    /// Its references that are in use.
    pub used: usize,
    /// Those that were found wrong.
    pub rejected: usize,
    /// Those that the settings leave out.
    pub excluded: usize,
    /// The standard deviation learned for it.
    pub noise_s: Option<f64>,
    /// The wrong ones, in groups.
    pub rejections: Vec<Rejection>,
}

/// Consecutive references of one source that were wrong in the same way.
#[derive(Clone, Debug, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[non_exhaustive]
pub struct Rejection {
    /// How many there are.
    pub count: usize,
    /// The motes that they name.
    pub motes: Vec<MoteId>,
    /// In reconstructed time, or as stated when their segment has none.
    pub from: UnixTime,
    /// The time of the last.
    pub to: UnixTime,
    /// How much later than the result they are, at the median; `None` when their segment has no time.
    pub offset_s: Option<f64>,
    /// A known fault that the offset matches.
    pub likely_cause: Option<String>,
    /// The first of them, among the timeline's references.
    #[serde(skip)]
    pub(super) first: usize,
}
