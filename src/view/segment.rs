//! What one segment's time rests on.

use super::references::{ReferencePoint, reference_points, thin_references};
use super::{MOST_POINTS, thin};
use crate::Reconstruction;
use crate::model::{Error, ErrorCode, Result, SegmentId, UnixTime};
use crate::timeline::Anchor;
use serde::Serialize;
use std::cmp::Reverse;
use std::collections::BTreeMap;

const CURVE_STEPS: u32 = 300;

#[derive(Clone, Debug, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[non_exhaustive]
pub struct SegmentEvidence {
    /// Empty when the segment has no time.
    pub curve: Vec<CurvePoint>,
    /// Those whose two segments both have a time.
    pub anchors: Vec<AnchorPoint>,
    pub references: Vec<ReferencePoint>,
    /// The segments that it shares anchors with, most anchors first.
    pub neighbours: Vec<Link>,
    /// Each step from it to a segment that has references.
    pub path: Vec<Link>,
    /// The sources of the references at the path's end.
    pub sources: Vec<String>,
}

#[derive(Clone, Copy, Debug, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[non_exhaustive]
pub struct CurvePoint {
    pub time: UnixTime,
    pub error_s: Option<f64>,
    /// How far ahead of a steady clock with the same ends the mote's clock is.
    pub drift_s: f64,
}

#[derive(Clone, Copy, Debug, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[non_exhaustive]
pub struct AnchorPoint {
    pub time: UnixTime,
    pub neighbour: SegmentId,
    /// How much later the neighbour says it was.
    pub residual_s: f64,
    pub rejected: bool,
}

/// The anchors that lead to another segment.
#[derive(Clone, Copy, Debug, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[non_exhaustive]
pub struct Link {
    pub segment: SegmentId,
    pub anchors: usize,
    pub rejected: usize,
}

pub fn segment_evidence(run: &Reconstruction, id: SegmentId) -> Result<SegmentEvidence> {
    let count = run.timeline().segments.len();
    if id.index() >= count {
        return Err(Error::new(ErrorCode::InvalidArgument, format!("there is no segment {id}: there are {count}")));
    }
    let mut neighbours: Vec<Link> = links(run, id).into_values().collect();
    neighbours.sort_by_key(|link| Reverse(link.anchors));
    let path = path(run, id);
    let end = path.last().map_or(id, |link| link.segment);
    let mut sources: Vec<String> = (reference_points(run, |reference| reference.segment == end).into_iter())
        .filter_map(|point| (point.verdict == crate::solve::Verdict::Used).then_some(point.source))
        .collect();
    sources.sort();
    sources.dedup();
    let references = thin_references(reference_points(run, |reference| reference.segment == id));
    Ok(SegmentEvidence {
        curve: curve(run, id),
        anchors: anchor_points(run, id),
        references,
        neighbours,
        path,
        sources,
    })
}

/// A segment's anchors, each with the segment at its other end and whether it was rejected.
fn anchors_of(run: &Reconstruction, id: SegmentId) -> impl Iterator<Item = (&Anchor, SegmentId, bool)> {
    let judged = run.timeline().anchors.iter().zip(&run.solution().anchor_rejected);
    judged.filter_map(move |(anchor, &rejected)| match (anchor.receiver, anchor.sender) {
        (own, other) | (other, own) if own == id => Some((anchor, other, rejected)),
        _ => None,
    })
}

fn links(run: &Reconstruction, id: SegmentId) -> BTreeMap<SegmentId, Link> {
    let mut links = BTreeMap::new();
    for (_, segment, rejected) in anchors_of(run, id) {
        let link = links.entry(segment).or_insert(Link { segment, anchors: 0, rejected: 0 });
        link.anchors += 1;
        link.rejected += usize::from(rejected);
    }
    links
}

fn path(run: &Reconstruction, id: SegmentId) -> Vec<Link> {
    let (mut path, mut here) = (Vec::<Link>::new(), id);
    while let Some(segment) = run.solution().clock(here).and_then(|clock| clock.parent) {
        // In Algorithm 1 a child can outlive its parent's fit, so parents may form a loop.
        if segment == id || path.iter().any(|link| link.segment == segment) {
            break;
        }
        path.push(links(run, here).remove(&segment).unwrap_or(Link { segment, anchors: 0, rejected: 0 }));
        here = segment;
    }
    path
}

fn anchor_points(run: &Reconstruction, id: SegmentId) -> Vec<AnchorPoint> {
    let Some(clock) = run.solution().clock(id) else { return Vec::new() };
    let mut points: Vec<_> = anchors_of(run, id)
        .filter_map(|(anchor, neighbour, rejected)| {
            let (local, sign) =
                if anchor.receiver == id { (anchor.receiver_local, -1.0) } else { (anchor.sender_local, 1.0) };
            let residual_s = sign * run.solution().anchor_residual_s(anchor)?;
            Some(AnchorPoint { time: clock.point_at(local).time, neighbour, residual_s, rejected })
        })
        .collect();
    points.sort_by(|a, b| a.time.0.total_cmp(&b.time.0));
    thin(points, MOST_POINTS, |point| point.residual_s)
}

fn curve(run: &Reconstruction, id: SegmentId) -> Vec<CurvePoint> {
    let Some(clock) = run.solution().clock(id) else { return Vec::new() };
    let (start, end) = run.timeline().segments[id.index()].extent;
    let end = end.min(clock.valid_until).max(start);
    let (first, last) = (clock.point_at(start).time.0, clock.point_at(end).time.0);
    let steps = if end > start { CURVE_STEPS } else { 0 };
    let point = |step: u32| {
        let share = f64::from(step) / f64::from(CURVE_STEPS);
        let point = clock.point_at(start + (end - start) * share);
        let drift_s = first + (last - first) * share - point.time.0;
        CurvePoint { time: point.time, error_s: clock.error_growth.map(|_| point.error_s), drift_s }
    };
    (0..=steps).map(point).collect()
}
