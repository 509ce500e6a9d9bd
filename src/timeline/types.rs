//! What the timeline hands to the solvers and the output.
//!
//! A *local* time is seconds on one segment's clock at its nominal rate, with the wraps undone.

use super::root;
use crate::model::{
    ClockSpec, Dataset, Diagnostic, Entry, FileKind, GPS_SOURCE_PREFIX, Interval, Label, LocalTime, Log, Place,
    RebootCount, SegmentId, Ticks, UnixTime, index_type,
};
use std::ops::Range;
use std::sync::Arc;
use typed_index_collections::TiVec;

index_type!(
    /// A set of segments that anchors connect. It is named by its first segment.
    pub(crate) ComponentId
);

impl ComponentId {
    pub(crate) fn first_segment(self) -> SegmentId {
        SegmentId::at(self.0)
    }
}

/// The segments of a dataset, and the evidence that ties them to one another and to real time.
#[derive(Clone, Debug, Default)]
pub struct Timeline {
    /// By mote, then in the order of its logs.
    pub segments: Vec<Segment>,
    /// By receiver, sender and time.
    pub anchors: Vec<Anchor>,
    /// By segment and local time.
    pub references: Vec<Reference>,
    /// Every distinct record once, in output order.
    pub spans: Vec<Span>,
    /// Each log's segments in the order that they were written.
    pub successions: Vec<Vec<SegmentId>>,
    /// For each file, the records that an earlier file gave, and their bytes.
    pub repeats: Vec<(usize, u64)>,
    /// Anchors that fit no segment, and are not in `anchors`.
    pub unplaced_anchors: usize,
    /// What was found on the way.
    pub diagnostics: Vec<Diagnostic>,
}

/// One run of one mote's clock, from a reboot or a step to the next.
#[derive(Clone, Debug)]
pub struct Segment {
    /// Its mote and reboot count.
    pub label: Label,
    /// Other counts that its records carry on the same clock.
    pub aliases: Vec<RebootCount>,
    /// Tells apart, from 1, the segments that share a label.
    pub part: u32,
    /// Tells apart, from 0, the logs of one id that may come from different motes.
    pub device: u32,
    /// How its clock counts.
    pub clock: ClockSpec,
    /// The local times of its first and last own record; `None` if it is known only from other motes' anchors.
    pub recorded: Option<(f64, f64)>,
    /// The local times of the first and last thing known about it.
    pub extent: (f64, f64),
    /// Stretches of local time in which its log is missing or silent.
    pub gaps: Vec<(f64, f64)>,
    /// Whether local time 0 is known to be its boot, and not a wrap.
    pub from_boot: bool,
    /// How many measurements it has.
    pub samples: usize,
    /// Roughly when its local time was 0, on a scale shared by the segments that anchors tie it to.
    pub rough_origin_s: f64,
    /// How far off it would be in another wrap or run that fits nearly as well, or on the other side of a step.
    ///
    /// If no reference reaches a doubted segment, it is timed from another segment with the same label, by the
    /// difference of their rough origins.
    pub wrap_doubt_s: f64,
    /// Whether some anchors that name it were left unused, because they fit more than one wrap or reboot.
    pub has_ambiguous_anchors: bool,
}

/// One segment's clock beside another's.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Anchor {
    /// The segment that heard the beacon.
    pub receiver: SegmentId,
    /// The segment that sent it.
    pub sender: SegmentId,
    /// The receiver's local time.
    pub receiver_local: f64,
    /// The sender's local time.
    pub sender_local: f64,
}

/// One segment's clock beside real time.
#[derive(Clone, Debug, PartialEq)]
pub struct Reference {
    /// The name of the clock that gave the real time.
    pub source: Arc<str>,
    /// The file and the place in it; `None` when added by hand.
    pub origin: Option<(usize, Place)>,
    /// The segment whose clock was read.
    pub segment: SegmentId,
    /// The reading, as stored.
    pub clock: Ticks,
    /// The reading as a local time.
    pub local: f64,
    /// The real time.
    pub time: UnixTime,
    /// The resolution of a truncated time, such as 60 when the seconds were dropped; 0 for a full time.
    pub precision_s: f64,
    /// Whether the user's settings leave it out.
    pub excluded: bool,
}

/// Consecutive entries of one log, in one segment and between two wraps.
#[derive(Clone, Debug, PartialEq)]
pub struct Span {
    /// An index into the dataset's logs.
    pub log: usize,
    /// Positions in that log.
    pub entries: Range<usize>,
    /// `None` for records whose clock cannot be believed.
    pub segment: Option<SegmentId>,
    /// Added to a stored clock, in seconds, to give local time.
    pub wrapped_s: f64,
}

impl Segment {
    /// Roughly when its clock showed a local time, at `scale` real seconds to a local one. Only for a segment that the
    /// assignment placed in real time.
    pub(crate) fn rough_time(&self, local: LocalTime, scale: f64) -> UnixTime {
        UnixTime(self.rough_origin_s) + scale * local.0
    }
    pub(crate) fn local_extent(&self) -> Interval<LocalTime> {
        Interval::from_seconds(self.extent)
    }
}

impl Span {
    /// The local time of one of its entries, which are those of `log`.
    #[inline]
    pub(crate) fn local_time(&self, log: &Log, entry: &Entry) -> LocalTime {
        LocalTime(log.clock.seconds(entry.clock) + self.wrapped_s)
    }
}

impl Anchor {
    #[inline]
    pub(crate) fn received(&self) -> LocalTime {
        LocalTime(self.receiver_local)
    }

    #[inline]
    pub(crate) fn sent(&self) -> LocalTime {
        LocalTime(self.sender_local)
    }
}

impl Reference {
    /// Whether a person may have typed it. A logger writes the times in its own log.
    pub(crate) fn may_be_typed(&self, dataset: &Dataset) -> bool {
        let file = self.origin.and_then(|(file, _)| dataset.files.get(file));
        !self.source.starts_with(GPS_SOURCE_PREFIX) && file.is_none_or(|file| file.kind != FileKind::MeasurementTable)
    }

    pub(crate) fn local_time(&self) -> LocalTime {
        LocalTime(self.local)
    }
}

impl Timeline {
    pub(crate) fn segment_ids(&self) -> impl Iterator<Item = SegmentId> + Clone + use<> {
        (0..self.segments.len()).map(SegmentId::at)
    }

    /// A list that has `value` for every segment.
    pub(crate) fn per_segment<T: Clone>(&self, value: T) -> Vec<T> {
        vec![value; self.segments.len()]
    }

    /// For each segment, its spans in order.
    pub(crate) fn spans_by_segment(&self) -> Vec<Vec<&Span>> {
        let mut spans = self.per_segment(Vec::new());
        for span in &self.spans {
            span.segment.into_iter().for_each(|segment| spans[segment].push(span));
        }
        spans
    }
    /// A list that has `value` for every component.
    pub(crate) fn per_component<T: Clone>(&self, value: T) -> TiVec<ComponentId, T> {
        vec![value; self.segments.len()].into()
    }

    /// For each segment, its component.
    pub(crate) fn components(&self) -> Vec<ComponentId> {
        let mut parents: Vec<usize> = (0..self.segments.len()).collect();
        for link in self.anchors.chunk_by(|a, b| (a.receiver, a.sender) == (b.receiver, b.sender)) {
            let (a, b) = (root(&mut parents, link[0].receiver.index()), root(&mut parents, link[0].sender.index()));
            parents[a.max(b)] = a.min(b);
        }
        (0..parents.len()).map(|node| ComponentId(root(&mut parents, node))).collect()
    }

    /// The segments and local times that a stored reading can stand for: all within an extent, or else the nearest.
    pub fn readings(&self, label: Label, ticks: Ticks) -> Vec<(SegmentId, f64)> {
        let first = self.segments.partition_point(|segment| segment.label.mote < label.mote);
        let of_mote = (first as u32..).zip(&self.segments[first..]).take_while(|(_, s)| s.label.mote == label.mote);
        let mut found = Vec::new();
        for (id, segment) in of_mote.filter(|(_, s)| s.label == label || s.aliases.contains(&label.count)) {
            let (raw, wrap_s, (start, end)) = (segment.clock.seconds(ticks), segment.clock.wrap_s(), segment.extent);
            for wraps in ((start / wrap_s) as u32).saturating_sub(1)..=(end / wrap_s) as u32 + 1 {
                let local = raw + f64::from(wraps) * wrap_s;
                found.push(((start - local).max(local - end).max(0.0), SegmentId(id), local));
            }
        }
        let nearest = found.iter().map(|found| found.0).fold(f64::INFINITY, f64::min);
        found.into_iter().filter(|found| found.0 == nearest).map(|(_, id, local)| (id, local)).collect()
    }
}
