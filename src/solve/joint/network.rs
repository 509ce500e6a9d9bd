//! The graph of segments that anchors make.

use super::tuning::{self, square};
use super::visits::Visits;
use crate::model::{Instant, Interval, LocalTime, NetworkTime, SegmentId, Settings, index_type, stats};
use crate::solve::Verdict;
use crate::timeline::{Anchor, ComponentId, Reference, Segment, Timeline};
use std::collections::{BTreeMap, BinaryHeap};
use std::ops::Range;
use std::sync::Arc;
use typed_index_collections::TiVec;

index_type!(
    /// A physical mote. Two may share a radio id.
    pub DeviceId
);

/// All that one segment heard of one other.
pub struct Link {
    pub receiver: SegmentId,
    pub sender: SegmentId,
    pub anchors: Range<usize>,
}

pub struct Network<'a> {
    pub timeline: &'a Timeline,
    pub links: Vec<Link>,
    /// For each segment, its component.
    pub component: Vec<ComponentId>,
    /// For each segment, roughly when its local time was 0, on a scale that its component shares.
    pub origins: Vec<NetworkTime>,
    /// For each segment, the device that it ran on.
    pub device: Vec<DeviceId>,
    device_count: usize,
    /// For each segment, whether its clock is too far off its nominal rate to be a crystal.
    pub is_resonator: Vec<bool>,
    pub anchor_count: Vec<usize>,
    /// For each segment, the stretches of local time in which it has anchors, in order.
    pub anchored: Vec<Vec<Interval<LocalTime>>>,
    pub sources: Vec<Arc<str>>,
    /// For each reference, an index into `sources`.
    pub source: Vec<usize>,
    pub visits: Visits,
    /// For each source.
    pub digits: Vec<Digits>,
}

/// How finely a source writes its times.
#[derive(Clone, Copy)]
pub struct Digits {
    pub are_whole_seconds: bool,
    /// The finest resolution among its truncated times; 0 if any time is given in full.
    pub precision_s: f64,
}

impl<'a> Network<'a> {
    pub fn new(timeline: &'a Timeline, is_resonator: Vec<bool>, settings: &Settings) -> Self {
        let count = timeline.segments.len();
        let mut links = Vec::new();
        let (mut anchor_count, mut anchored) = (vec![0; count], vec![Vec::new(); count]);
        let mut start = 0;
        for anchors in timeline.anchors.chunk_by(|a, b| (a.receiver, a.sender) == (b.receiver, b.sender)) {
            let (receiver, sender) = (anchors[0].receiver, anchors[0].sender);
            links.push(Link { receiver, sender, anchors: start..start + anchors.len() });
            start += anchors.len();
            anchor_count[receiver] += anchors.len();
            anchor_count[sender] += anchors.len();
            for run in anchors.chunk_by(|a, b| b.received() - a.received() < tuning::ANCHOR_GAP_S) {
                let (first, last) = (run[0], run[run.len() - 1]);
                anchored[receiver].push(Interval::new(first.received(), last.received()));
                anchored[sender].push(Interval::new(first.sent(), last.sent()));
            }
        }
        anchored.iter_mut().for_each(merge_stretches);

        let (mut device, mut device_count) = (Vec::with_capacity(count), 0);
        for of_id in timeline.segments.chunk_by(|a, b| a.label.mote == b.label.mote) {
            // Where motes share an id, a segment that only neighbours heard may belong to any of them, so it gets a
            // device of its own.
            let is_shared = of_id.iter().any(|segment| segment.device > 0);
            let is_same =
                |a: &Segment, b: &Segment| a.device == b.device && (!is_shared || a.recorded.and(b.recorded).is_some());
            for segments in of_id.chunk_by(is_same) {
                device.resize(device.len() + segments.len(), DeviceId(device_count));
                device_count += 1;
            }
        }

        // In the order of their references, so that the result does not depend on the names of files.
        let (mut sources, mut numbers) = (Vec::new(), BTreeMap::new());
        let number = |reference: &'a Reference| {
            *numbers.entry(&reference.source).or_insert_with(|| {
                sources.push(reference.source.clone());
                sources.len() - 1
            })
        };
        let source: Vec<usize> = timeline.references.iter().map(number).collect();
        let component = timeline.components();
        let origins = origins(timeline, &links);
        let accuracies_s = Vec::from_iter(sources.iter().map(|name| settings.accuracy_s(name)));
        let visits = Visits::new(&timeline.references, &source, &accuracies_s);
        let mut digits = vec![Digits { are_whole_seconds: true, precision_s: f64::INFINITY }; sources.len()];
        for (reference, &source) in timeline.references.iter().zip(&source) {
            digits[source].are_whole_seconds &= reference.time.0.fract() == 0.0;
            digits[source].precision_s = digits[source].precision_s.min(reference.precision_s);
        }
        Self {
            timeline,
            links,
            component,
            origins,
            device,
            device_count,
            is_resonator,
            anchor_count,
            anchored,
            sources,
            source,
            visits,
            digits,
        }
    }

    /// A list that has `value` for every device.
    pub fn per_device<T: Clone>(&self, value: T) -> TiVec<DeviceId, T> {
        vec![value; self.device_count].into()
    }

    pub fn anchors(&self, link: &Link) -> &'a [Anchor] {
        &self.timeline.anchors[link.anchors.clone()]
    }

    pub fn reference(&self, index: usize) -> &'a Reference {
        &self.timeline.references[index]
    }

    pub fn component_of_reference(&self, index: usize) -> ComponentId {
        self.component[self.reference(index).segment]
    }

    /// For each component, how many of its references were used.
    pub fn used_references(&self, verdicts: &[Verdict]) -> TiVec<ComponentId, f64> {
        let mut counts = self.timeline.per_component(0.0);
        for index in (0..verdicts.len()).filter(|&index| verdicts[index] == Verdict::Used) {
            counts[self.component_of_reference(index)] += 1.0;
        }
        counts
    }

    /// The local times of a segment's first and last anchor.
    pub fn anchored_span(&self, segment: SegmentId) -> Option<Interval<LocalTime>> {
        span_of(&self.anchored[segment])
    }

    /// For each segment, the local times of its first and last anchor or reference.
    pub fn observed_spans(&self) -> Vec<Option<Interval<LocalTime>>> {
        let mut spans = Vec::from_iter(self.anchored.iter().map(|own| span_of(own)));
        for reference in self.timeline.references.iter().filter(|reference| !reference.excluded) {
            let at = Interval::at(reference.local_time());
            spans[reference.segment] = Some(spans[reference.segment].map_or(at, |span| span.hull(at)));
        }
        spans
    }
}

/// Rough origins along a spanning tree of the links with the most anchors. The timeline's own origins may be off after
/// steps and rate corrections.
fn origins(timeline: &Timeline, links: &[Link]) -> Vec<NetworkTime> {
    const ANCHORS_SAMPLED: usize = 9;
    let mut neighbours = timeline.per_segment(Vec::new());
    for link in links {
        let anchors = &timeline.anchors[link.anchors.clone()];
        let some = anchors.iter().step_by(anchors.len() / ANCHORS_SAMPLED + 1);
        let later_s = stats::median(some.map(|anchor| anchor.receiver_local - anchor.sender_local)).unwrap_or(0.0);
        neighbours[link.receiver].push((anchors.len(), link.sender, later_s));
        neighbours[link.sender].push((anchors.len(), link.receiver, -later_s));
    }
    let mut origins_s: Vec<Option<f64>> = vec![None; neighbours.len()];
    for (first, segment) in SegmentId::all().zip(&timeline.segments) {
        let mut queue = BinaryHeap::from([(0, first, segment.rough_origin_s.to_bits())]);
        while let Some((_, segment, origin)) = queue.pop() {
            if origins_s[segment].is_none() {
                let origin_s = *origins_s[segment].insert(f64::from_bits(origin));
                let open = neighbours[segment].iter().filter(|&&(_, other, _)| origins_s[other].is_none());
                queue.extend(open.map(|&(count, other, later_s)| (count, other, (origin_s + later_s).to_bits())));
            }
        }
    }
    origins_s.into_iter().flatten().map(NetworkTime).collect()
}

/// From the start of the first of some merged stretches to the end of the last.
pub fn span_of(stretches: &[Interval<LocalTime>]) -> Option<Interval<LocalTime>> {
    Some(stretches.first()?.hull(*stretches.last()?))
}

/// Sorts stretches and joins those that overlap.
pub fn merge_stretches(stretches: &mut Vec<Interval<LocalTime>>) {
    stretches.sort_by(|a, b| a.start.total_cmp(&b.start));
    stretches.dedup_by(|next, kept| {
        let overlaps = next.start <= kept.end;
        if overlaps {
            kept.end = kept.end.max(next.end);
        }
        overlaps
    });
}

/// The variance that a random walk of the rate, of unit strength, builds up at a time outside the observed stretches.
pub fn wander_reach(observed: &[Interval<LocalTime>], at: LocalTime) -> f64 {
    let next = observed.partition_point(|stretch| stretch.start <= at);
    let since_s = next.checked_sub(1).map(|previous| (at - observed[previous].end).max(0.0));
    let until_s = observed.get(next).map(|stretch| stretch.start - at);
    match (since_s, until_s) {
        (Some(a), Some(b)) => square(a * b) / (3.0 * (a + b)),
        // Extrapolation uses the mean rate of the observed span, which is already out of date at its end.
        (Some(d), None) | (None, Some(d)) => {
            square(d) * (d + span_of(observed).map_or(0.0, Interval::length_s).min(d)) / 3.0
        }
        (None, None) => 0.0,
    }
}
