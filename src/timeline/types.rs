//! What the timeline hands to the solvers and the output.
//!
//! A *local* time is seconds on one segment's clock at its nominal rate, with the wraps undone.

use super::root;
use crate::model::{ClockSpec, Diagnostic, Label, Place, RebootCount, SegmentId, Ticks, UnixTime};
use std::ops::Range;
use std::sync::Arc;

#[derive(Clone, Debug, Default)]
pub struct Timeline {
    /// By mote, then in the order of its logs.
    pub segments: Vec<Segment>,
    /// By receiver, sender and time.
    pub anchors: Vec<Anchor>,
    pub references: Vec<Reference>,
    /// Every distinct record once, in output order.
    pub spans: Vec<Span>,
    /// Each log's segments in the order that they were written.
    pub successions: Vec<Vec<SegmentId>>,
    /// For each file, the records that an earlier file gave, and their bytes.
    pub repeats: Vec<(usize, u64)>,
    /// Anchors that fit no segment, and are not in `anchors`.
    pub unplaced_anchors: usize,
    pub diagnostics: Vec<Diagnostic>,
}

/// One run of one mote's clock, from a reboot or a step to the next.
#[derive(Clone, Debug)]
pub struct Segment {
    pub label: Label,
    /// Other counts that its records carry on the same clock.
    pub aliases: Vec<RebootCount>,
    /// Tells apart, from 1, the segments that share a label.
    pub part: u32,
    /// Tells apart, from 0, the logs of one id that may come from different motes.
    pub device: u32,
    pub clock: ClockSpec,
    /// The local times of its first and last own record; `None` when only others speak of it.
    pub recorded: Option<(f64, f64)>,
    /// The local times of the first and last thing known about it.
    pub extent: (f64, f64),
    /// Stretches of local time in which its log is missing or silent.
    pub gaps: Vec<(f64, f64)>,
    /// Whether local time 0 is known to be its boot, and not a wrap.
    pub from_boot: bool,
    pub samples: usize,
    /// Roughly when its local time was 0, on a scale shared by the segments that anchors tie it to.
    pub rough_origin_s: f64,
    /// How far off it would be in another wrap or run that fits nearly as well, or on the other side of a step.
    ///
    /// A segment with a doubt that no reference reaches is timed from another with its label, by their rough origins.
    pub wrap_doubt_s: f64,
    /// Whether anchors name it that fit more than one wrap or reboot, and so were not used.
    pub has_ambiguous_anchors: bool,
}

/// One segment's clock beside another's.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Anchor {
    pub receiver: SegmentId,
    pub sender: SegmentId,
    pub receiver_local: f64,
    pub sender_local: f64,
}

/// One segment's clock beside real time.
#[derive(Clone, Debug, PartialEq)]
pub struct Reference {
    pub source: Arc<str>,
    /// The file and the place in it; `None` when added by hand.
    pub origin: Option<(usize, Place)>,
    pub segment: SegmentId,
    pub clock: Ticks,
    pub local: f64,
    pub time: UnixTime,
    /// The width of the interval that cut digits leave; 0 when none were cut.
    pub precision_s: f64,
    /// By the user's settings.
    pub excluded: bool,
}

/// Consecutive entries of one log, in one segment and between two wraps.
#[derive(Clone, Debug, PartialEq)]
pub struct Span {
    /// An index into the dataset's logs.
    pub log: usize,
    pub entries: Range<usize>,
    /// `None` for records whose clock cannot be believed.
    pub segment: Option<SegmentId>,
    /// Added to a stored clock, in seconds, to give local time.
    pub wrapped_s: f64,
}

impl Timeline {
    /// For each segment, the first of the segments that anchors connect it to.
    pub(crate) fn components(&self) -> Vec<usize> {
        let mut parents: Vec<usize> = (0..self.segments.len()).collect();
        for link in self.anchors.chunk_by(|a, b| (a.receiver, a.sender) == (b.receiver, b.sender)) {
            let (a, b) = (root(&mut parents, link[0].receiver.index()), root(&mut parents, link[0].sender.index()));
            parents[a.max(b)] = a.min(b);
        }
        (0..parents.len()).map(|node| root(&mut parents, node)).collect()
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
