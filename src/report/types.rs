//! The shape of `report.json` and `segments.csv`.

use crate::model::{Diagnostic, FileReport, Method, MoteId, RebootCount, SegmentId, Settings, Status, UnixTime};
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
    /// In order of harm.
    pub diagnostics: Vec<Diagnostic>,
    pub sources: Vec<SourceReport>,
    /// A segment's id is its position here.
    pub segments: Vec<SegmentReport>,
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
