//! Describes each segment, and for an untimed one, why and what would rescue it.

use super::census::{Census, weighted_median};
use super::{SegmentReport, milliseconds_up, rounded, to_millisecond};
use crate::model::words::counted;
use crate::model::{Dataset, Label, Method, SegmentId, Settings, Status};
use crate::solve::{Solution, Verdict};
use crate::timeline::tuning::MOST_TIMED_DOUBT_S;
use crate::timeline::{Segment, Timeline};
use std::collections::BTreeSet;

/// What is known of one segment's ties.
#[derive(Clone, Copy, Default)]
struct Ties {
    anchors: usize,
    used: usize,
    rejected: usize,
    excluded: usize,
    /// Whether any anchor or reference has its label.
    is_label_tied: bool,
}

/// Why a segment that has times cannot be called timed.
#[derive(Clone, Copy)]
enum Doubt {
    Ties,
    Gap,
    References,
    Daylight,
}

impl Doubt {
    fn reason(self) -> &'static str {
        match self {
            Self::Ties => "Its anchors or references fit more than one wrap, reboot or step of a clock.",
            Self::Gap => "Its clock may have wrapped or stepped beside it, and no reference reaches it.",
            Self::References => "The references that time it disagree with one another, or with the order of a log.",
            Self::Daylight => "By its times, daylight comes hours from when it should.",
        }
    }

    fn rescue(self, segment: &Segment, rows: usize, settings: &Settings) -> String {
        let (mote, count, rows) = (segment.label.mote, segment.label.count, counted(rows, "sample"));
        let reference = format!("reference for mote {mote} at reboot count {count}");
        let period = if settings.period.is_some() { "a narrower" } else { "the" };
        let period = format!("{period} deployment period (--period)");
        match self {
            Self::Ties => format!("Another {reference}, or {period}, could settle {rows}."),
            Self::Gap => format!("One {reference} from that stretch would time {rows}. For a wrap, {period} may do."),
            Self::References => format!("Excluding the wrong one, or another {reference}, could settle {rows}."),
            Self::Daylight => {
                format!("Correcting the references' time zone, or another {reference}, could settle {rows}.")
            }
        }
    }
}

fn ties(dataset: &Dataset, timeline: &Timeline, settings: &Settings, solution: &Solution) -> Vec<Ties> {
    let mut ties = timeline.per_segment(Ties::default());
    for anchor in &timeline.anchors {
        ties[anchor.receiver.index()].anchors += 1;
        ties[anchor.sender.index()].anchors += 1;
    }
    for (reference, verdict) in timeline.references.iter().zip(&solution.verdicts) {
        let ties = &mut ties[reference.segment.index()];
        match verdict {
            Verdict::Used => ties.used += 1,
            Verdict::Rejected => ties.rejected += 1,
            Verdict::Excluded => ties.excluded += 1,
        }
    }
    let tied = timeline.segments.iter().zip(&ties).filter(|(_, ties)| ties.anchors + ties.used > 0);
    let mut tied: BTreeSet<Label> = tied.map(|(segment, _)| segment.label).collect();
    // A reference that found no segment is not in the timeline, but it was given.
    tied.extend(dataset.references.iter().map(|reference| reference.label));
    tied.extend(settings.references.iter().map(|reference| reference.label()));
    for (segment, ties) in timeline.segments.iter().zip(&mut ties) {
        ties.is_label_tied = tied.contains(&segment.label);
    }
    ties
}

pub(super) fn describe(
    dataset: &Dataset,
    timeline: &Timeline,
    solution: &Solution,
    off_daylight: &BTreeSet<SegmentId>,
    census: &mut Census,
    settings: &Settings,
) -> Vec<SegmentReport> {
    let (method, ties) = (settings.method, ties(dataset, timeline, settings, solution));
    let components = timeline.components();
    let mut rows_within_reach = timeline.per_component(0);
    for ((&component, tally), id) in components.iter().zip(&census.segments).zip(0..) {
        let is_timed = solution.clock(SegmentId(id)).is_some_and(|clock| clock.status.is_timed());
        rows_within_reach[component] += if is_timed { 0 } else { tally.rows };
    }
    let mut has_references = timeline.per_component(false);
    components.iter().zip(&ties).for_each(|(&component, ties)| has_references[component] |= ties.used > 0);

    let describe = |(index, segment): (usize, &Segment)| {
        let (id, tally, ties) = (SegmentId(index as u32), &mut census.segments[index], ties[index]);
        let clock = solution.clock(id);
        let status = clock.map_or(Status::Unknown, |clock| clock.status);
        let time_at = |local: f64| clock.map(|clock| to_millisecond(clock.point_at(local).time));
        let (first_s, last_s) = segment.recorded.unwrap_or(segment.extent);
        let is_lost = !status.is_timed();
        let doubt = match (segment.wrap_doubt_s > MOST_TIMED_DOUBT_S, has_references[components[index]]) {
            _ if clock.is_none() => None,
            _ if off_daylight.contains(&SegmentId::at(index)) => Some(Doubt::Daylight),
            (true, true) => Some(Doubt::Ties),
            (true, false) => Some(Doubt::Gap),
            (false, true) => Some(Doubt::References),
            (false, false) => None,
        };
        SegmentReport {
            id,
            mote: segment.label.mote,
            mote_name: None,
            reboot_count: segment.label.count,
            part: segment.part,
            device: segment.device,
            has_log: segment.recorded.is_some(),
            status,
            rows: tally.rows,
            first_local_s: rounded(first_s, 1e3),
            last_local_s: rounded(last_s, 1e3),
            wraps: (last_s / segment.clock.wrap_s()) as u32,
            boot_time: time_at(0.0),
            start_time: time_at(first_s),
            end_time: clock.and_then(|clock| time_at(last_s.min(clock.valid_until))),
            skew_ppm: clock.filter(|_| !is_lost).map(|clock| rounded(clock.skew_ppm(first_s, last_s), 1e3)),
            drifts: clock.is_some_and(|clock| clock.bends),
            median_error_s: weighted_median(&mut tally.errors).map(milliseconds_up),
            worst_error_s: tally.errors.iter().map(|error| error.0).reduce(f64::max).map(milliseconds_up),
            anchors: ties.anchors,
            references: ties.used,
            parent: clock.and_then(|clock| clock.parent),
            chi: clock.and_then(|clock| clock.goodness).map(|goodness| goodness.0),
            df: clock.and_then(|clock| clock.goodness).map(|goodness| goodness.1),
            gaps: segment.gaps.iter().filter_map(|&(from_s, to_s)| time_at(from_s).zip(time_at(to_s))).collect(),
            reason: is_lost.then(|| doubt.map_or_else(|| reason(segment, ties, method), Doubt::reason).to_owned()),
            rescue: is_lost.then(|| match (doubt, rows_within_reach[components[index]]) {
                (_, 0) => "No sample's time depends on it, so there is nothing to settle.".to_owned(),
                (Some(doubt), rows) => doubt.rescue(segment, rows, settings),
                // What it has was not enough, so one more reference is no sure cure.
                (None, rows) if segment.has_ambiguous_anchors => Doubt::Ties.rescue(segment, rows, settings),
                (None, rows) => rescue(segment, ties, method, rows),
            }),
        }
    };
    timeline.segments.iter().enumerate().map(describe).collect()
}

fn reason(segment: &Segment, ties: Ties, method: Method) -> &'static str {
    match (method, ties) {
        (Method::Direct, Ties { used: 0, .. }) => {
            "It has no reference of its own, and the direct method uses no anchors."
        }
        (Method::Direct, _) => "Its references give no rate, and the mote's skew is not known from another segment.",
        (_, Ties { rejected: 1.., used: 0, .. }) => "Its only references were found wrong.",
        (_, Ties { excluded: 1.., used: 0, anchors: 0, .. }) => "Its only references are excluded.",
        _ if segment.has_ambiguous_anchors => {
            "Its anchors or references fit more than one wrap or reboot, and nothing tells which."
        }
        (_, Ties { anchors: 0, used: 0, is_label_tied: true, .. }) => {
            "Its reboot count has anchors or references, but none is shown to be from this stretch of its log."
        }
        (_, Ties { anchors: 0, used: 0, .. }) => "It has no anchors and no reference.",
        (Method::Phoenix, _) => {
            "No path leads to a reference with the three anchors at each step that Algorithm 1 needs."
        }
        (Method::Joint, _) => "Its anchors lead only to segments that have no reference either.",
    }
}

fn rescue(segment: &Segment, ties: Ties, method: Method, rows_within_reach: usize) -> String {
    let (mote, count) = (segment.label.mote, segment.label.count);
    let rows = counted(rows_within_reach, "sample");
    match method {
        Method::Joint => format!("One reference for mote {mote} at reboot count {count} would time {rows}."),
        _ if ties.anchors > 0 || ties.used > 0 => {
            format!("The joint method needs only one anchor or reference, and may time {rows}.")
        }
        _ => format!("One reference for mote {mote} at reboot count {count} would time {rows} by the joint method."),
    }
}
