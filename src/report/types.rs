//! The shape of `report.json` and `segments.csv`.

use crate::model::{
    Diagnostic, FileReport, Method, MoteId, RebootCount, SegmentId, Settings, Severity, Status, UnixTime,
};
use serde::Serialize;
use std::collections::BTreeMap;

/// The version of `report.json` that this release writes.
pub const REPORT_VERSION: u32 = 1;

#[derive(Clone, Debug, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[non_exhaustive]
pub struct Report {
    pub version: u32,
    pub phoenix_version: &'static str,
    pub summary: Summary,
    /// The verdict in a few words.
    pub answers: Answers,
    /// In order of harm.
    pub diagnostics: Vec<Diagnostic>,
    pub sources: Vec<SourceReport>,
    /// A segment's id is its position here.
    pub segments: Vec<SegmentReport>,
    /// The stretches for which a mote has no records, by mote and in the order of its log.
    pub gaps: Vec<Gap>,
    pub files: Vec<FileReport>,
    pub settings: Settings,
}

/// Rows are measurements; events are not counted.
#[derive(Clone, Debug, Default, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[non_exhaustive]
pub struct Summary {
    pub method: Method,
    pub rows: usize,
    pub anchored: usize,
    pub linked: usize,
    pub bounded: usize,
    pub unknown: usize,
    /// Anchored and linked rows, from 0 to 1.
    pub timed_share: f64,
    /// Over anchored and linked rows.
    pub median_error_s: Option<f64>,
    pub worst_error_s: Option<f64>,
    pub first_time: Option<UnixTime>,
    pub last_time: Option<UnixTime>,
    /// Rows for each kind of sample.
    pub measurements: BTreeMap<String, usize>,
    /// Ids whose own records were read.
    pub motes: usize,
    pub segments: usize,
    pub anchors: usize,
    pub anchors_rejected: usize,
    pub references: usize,
    pub references_rejected: usize,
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

#[derive(Clone, Debug, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[non_exhaustive]
pub struct SegmentReport {
    pub id: SegmentId,
    pub mote: MoteId,
    /// The id as it was given, if that is text. `mote` then stands for it.
    pub mote_name: Option<String>,
    pub reboot_count: RebootCount,
    /// Tells apart, from 1, the segments that share a mote and a reboot count.
    pub part: u32,
    /// Tells apart, from 0, the logs of one id that may come from different motes.
    pub device: u32,
    /// False when it is known only from its neighbours' anchors.
    pub has_log: bool,
    pub status: Status,
    pub rows: usize,
    /// Seconds on its own clock, wraps undone, of its first and last record.
    pub first_local_s: f64,
    pub last_local_s: f64,
    pub wraps: u32,
    /// When its clock read 0.
    pub boot_time: Option<UnixTime>,
    pub start_time: Option<UnixTime>,
    pub end_time: Option<UnixTime>,
    /// Positive when the mote's clock runs fast.
    pub skew_ppm: Option<f64>,
    /// Whether its clock was let bend.
    pub drifts: bool,
    pub median_error_s: Option<f64>,
    pub worst_error_s: Option<f64>,
    pub anchors: usize,
    /// Those in use.
    pub references: usize,
    /// The next segment on the way to a reference.
    pub parent: Option<SegmentId>,
    /// Algorithm 1's goodness of fit, in s², and its degrees of freedom.
    pub chi: Option<f64>,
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
    pub name: String,
    /// Whether a mote logged its references as GPS fixes. Otherwise they are from a table, a capture or the user.
    pub is_gps: bool,
    /// As the settings state it.
    pub accuracy_s: Option<f64>,
    pub used: usize,
    pub rejected: usize,
    pub excluded: usize,
    /// The standard deviation learned for it.
    pub noise_s: Option<f64>,
    pub rejections: Vec<Rejection>,
}

/// Consecutive references of one source that were wrong in the same way.
#[derive(Clone, Debug, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[non_exhaustive]
pub struct Rejection {
    pub count: usize,
    pub motes: Vec<MoteId>,
    /// In reconstructed time, or as stated when their segment has none.
    pub from: UnixTime,
    pub to: UnixTime,
    /// How much later than the result they are, at the median; `None` when their segment has no time.
    pub offset_s: Option<f64>,
    /// A known fault that the offset matches.
    pub likely_cause: Option<String>,
    /// The first of them, among the timeline's references.
    #[serde(skip)]
    pub(super) first: usize,
}
