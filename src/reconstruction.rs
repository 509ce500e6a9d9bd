//! Runs the stages in order, and answers questions about the result.

use crate::input::Reader;
use crate::model::{
    Dataset, Error, ErrorCode, Label, LocalTime, MoteId, Progress, RebootCount, RecordKind, Result, SegmentId,
    Settings, Stage, Ticks, Timing,
};
use crate::report::{self, Report};
use crate::solve::{self, Solution};
use crate::timeline::{self, Span, Timeline};
use std::collections::BTreeMap;
use std::sync::Arc;

/// Reads named files of any supported kind and times their measurements.
pub fn reconstruct<N: AsRef<str>>(
    files: impl IntoIterator<Item = (N, Vec<u8>)>,
    settings: &Settings,
) -> Result<Reconstruction> {
    let mut reader = Reader::new(&settings.input)?;
    for (name, bytes) in files {
        reader.add(name.as_ref(), bytes)?;
    }
    let dataset = reader.finish(&mut |_, _| {})?;
    Reconstruction::new(Arc::new(dataset), settings, &mut |_, _| {})
}

/// A finished run. Rows are worked out as they are asked for, so it is little larger than its dataset.
#[derive(Debug)]
pub struct Reconstruction {
    dataset: Arc<Dataset>,
    timeline: Timeline,
    solution: Solution,
    report: Report,
    mote_names: BTreeMap<MoteId, String>,
}

/// One record, timed.
#[derive(Clone, Copy, Debug)]
pub struct Row<'a> {
    /// The mote that wrote it.
    pub mote: MoteId,
    /// As the record has it.
    pub reboot_count: RebootCount,
    /// For a clock with a fraction, in the decimal place that its file's report gives.
    pub local_clock: Ticks,
    /// Its time, error and status.
    pub timing: Timing,
    /// `None` if its clock cannot be believed.
    pub segment: Option<SegmentId>,
    /// Its kind of record.
    pub kind: &'a RecordKind,
    /// What the kind's fields read their values from.
    pub record: &'a [u8],
}

impl Reconstruction {
    /// Times a decoded dataset. One dataset serves any number of runs whose `settings.input` is the same.
    pub fn new(dataset: Arc<Dataset>, settings: &Settings, progress: Progress) -> Result<Self> {
        settings.check()?;
        if dataset.logs.is_empty() {
            return Err(no_data(&dataset));
        }
        progress(Stage::Timeline, 0.0);
        let (timeline, clues) = timeline::build_with_clues(&dataset, settings);
        progress(Stage::Solve, 0.0);
        let mut solution = solve::solve_with(&dataset, &timeline, &clues, settings, progress)?;
        let off_daylight = solve::daylight::check(&dataset, &timeline, settings, &mut solution);
        progress(Stage::Report, 0.0);
        let report = report::build(&dataset, &timeline, &solution, &off_daylight, settings);
        progress(Stage::Report, 1.0);
        let mote_names =
            report.segments.iter().filter_map(|segment| Some((segment.mote, segment.mote_name.clone()?))).collect();
        Ok(Self { dataset, timeline, solution, report, mote_names })
    }

    /// A mote's id as it was given, if that is text.
    pub fn mote_name(&self, mote: MoteId) -> Option<&str> {
        self.mote_names.get(&mote).map(String::as_str)
    }

    /// What was recovered, and how far to trust it.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// The decoded inputs, which another run can share.
    pub fn dataset(&self) -> &Arc<Dataset> {
        &self.dataset
    }

    /// The segments, anchors and references.
    pub fn timeline(&self) -> &Timeline {
        &self.timeline
    }

    /// The clock of each segment.
    pub fn solution(&self) -> &Solution {
        &self.solution
    }

    /// Every distinct record once, by mote and in the order written: samples, events and anchors.
    pub fn rows(&self) -> impl Iterator<Item = Row<'_>> {
        self.timeline.spans.iter().flat_map(|span| self.span_rows(span))
    }

    /// The rows of one of the timeline's spans, or of a part of it.
    pub fn span_rows<'a>(&'a self, span: &Span) -> impl Iterator<Item = Row<'a>> + use<'a> {
        let log = &self.dataset.logs[span.log];
        let (segment, wrapped_s) = (span.segment, span.wrapped_s);
        let clock = segment.and_then(|segment| self.solution.clock(segment));
        let mut cursor = 1;
        log.entries[span.entries.clone()].iter().map(
            #[inline(always)]
            move |entry| Row {
                mote: log.mote,
                reboot_count: entry.count,
                local_clock: entry.clock,
                timing: match clock {
                    Some(clock) => {
                        clock.timing_near(LocalTime(log.clock.seconds(entry.clock) + wrapped_s), &mut cursor)
                    }
                    None => Timing::UNKNOWN,
                },
                segment,
                kind: log.kind(entry),
                record: log.record(entry),
            },
        )
    }

    /// Every time at which a mote's clock can have shown `ticks`, earliest first.
    ///
    /// There are several when the clock wrapped past that reading, or the mote used the count twice. A reading
    /// outside all that is known of the segment gets the nearest wrap.
    pub fn times_of(&self, mote: MoteId, count: RebootCount, ticks: Ticks) -> Vec<Timing> {
        let mut timings: Vec<Timing> = (self.timeline.readings(Label { mote, count }, ticks).into_iter())
            .map(|(segment, local)| self.solution.clock(segment).map_or(Timing::UNKNOWN, |clock| clock.timing(local)))
            .collect();
        timings.sort_by(|a, b| a.time.partial_cmp(&b.time).unwrap_or(std::cmp::Ordering::Equal));
        timings
    }

    /// The one time at which a mote's clock showed `ticks`; unknown when [`Self::times_of`] gives none or several.
    pub fn time_of(&self, mote: MoteId, count: RebootCount, ticks: Ticks) -> Timing {
        match self.times_of(mote, count, ticks)[..] {
            [only] => only,
            _ => Timing::UNKNOWN,
        }
    }
}

fn no_data(dataset: &Dataset) -> Error {
    const REASONS_SHOWN: usize = 10;
    let mut message = String::from("no input holds a mote's records that could be read");
    if dataset.diagnostics.is_empty() {
        message += ": expected flash dumps, captures, a database or tables of measurements";
    }
    let mut reasons: Vec<_> = dataset.diagnostics.iter().collect();
    reasons.sort_by_key(|reason| reason.severity);
    for reason in reasons.iter().take(REASONS_SHOWN) {
        message += &format!("\n  {reason}");
    }
    Error::new(ErrorCode::NoData, message)
}
