//! Tells the user what the timeline had to decide, and what it could not.

use super::Timeline;
use super::assemble::Placement;
use super::frames::Frames;
use super::gaps::Crossing;
use super::pieces::Piece;
use crate::model::words::{counted, duration};
use crate::model::{Dataset, Diagnostic, Severity};
use std::collections::BTreeMap;

pub(super) fn report(
    dataset: &Dataset,
    pieces: &[Piece],
    frames: &Frames,
    placement: &Placement,
    timeline: &mut Timeline,
) {
    let mut anchored = vec![(f64::INFINITY, f64::NEG_INFINITY); timeline.segments.len()];
    let mut note = |segment: crate::model::SegmentId, local: f64| {
        let (first, last) = &mut anchored[segment.index()];
        (*first, *last) = (first.min(local), last.max(local));
    };
    timeline.anchors.iter().for_each(|anchor| note(anchor.receiver, anchor.receiver_local));
    timeline.anchors.iter().for_each(|anchor| note(anchor.sender, anchor.sender_local));
    timeline.references.iter().for_each(|reference| note(reference.segment, reference.local));

    // One finding of each kind for a log, counted.
    let mut findings: BTreeMap<(usize, &str), Diagnostic> = BTreeMap::new();
    for (position, pair) in (1..).zip(pieces.windows(2)) {
        let [before, piece] = pair else { continue };
        let Some(own) = piece.own.as_ref().filter(|own| before.own.as_ref().is_some_and(|b| b.chain == own.chain))
        else {
            continue;
        };
        let (count, segment) = (piece.label.count, placement.segment[position]);
        let is_joined = segment == placement.segment[position - 1];
        let is_placed = frames.of(position) == frames.of(position - 1);
        let start_s = piece.first_s + placement.wrapped_s[position];
        let (first_s, last_s) = anchored[segment.index()];
        let is_witnessed = first_s < start_s && start_s <= last_s + piece.margin_s;
        let (severity, code, message) = match own.crossing {
            None if count < before.label.count => {
                let message = format!("The reboot count starts over, from {} to {count}.", before.label.count);
                (Severity::Note, "count_restarted", message)
            }
            Some(crossing) if crossing == Crossing::Reboot || !is_joined && is_placed => {
                let message =
                    format!("The mote rebooted and left its count at {count}. Each run is a segment of its own.");
                (Severity::Note, "reboot_with_same_count", message)
            }
            Some(_) if !is_joined => {
                let message = format!(
                    "After a gap the reboot count is still {count}, and the log cannot tell whether the clock wrapped, \
                     and how often, or the mote rebooted. What follows is a segment of its own."
                );
                (Severity::Warning, "wrap_or_reboot", message)
            }
            Some(Crossing::Assumed(gap_s)) if !is_witnessed && gap_s > super::sliver_s(piece.wrap_s()) => {
                let message = format!(
                    "The clock steps on by {} with no record. Nothing shows a further wrap or a reboot in that gap, so \
                     none is assumed.",
                    duration(gap_s)
                );
                (Severity::Warning, "wrap_assumed", message)
            }
            _ => continue,
        };
        let mut finding = own.first.finding(dataset, severity, code, message).count(0);
        if severity == Severity::Warning {
            finding = finding.advice("A reference on each side of the gap would settle it.");
        }
        findings.entry((own.chain, code)).or_insert(finding).count += 1;
    }
    for mut finding in findings.into_values() {
        if finding.count > 1 {
            finding.message += &format!(" This is the first of {}.", counted(finding.count, "such place"));
        }
        timeline.diagnostics.push(finding);
    }

    for of_mote in timeline.segments.chunk_by(|a, b| a.label.mote == b.label.mote) {
        let (mote, logs) = (of_mote[0].label.mote, of_mote[of_mote.len() - 1].device + 1);
        if logs > 1 {
            let message = format!(
                "Id {mote} has {logs} logs that do not follow on from one another: motes share the id, or one was erased \
                 and its count reset. Each is timed on its own."
            );
            let advice = "Their rows share one mote number; the device column of segments.csv tells them apart.";
            timeline
                .diagnostics
                .push(Diagnostic::new(Severity::Warning, "shared_mote_id", message).mote(mote).advice(advice));
        }
    }
    if timeline.unplaced_anchors > 0 {
        let message = format!(
            "{} went unused: the clock heard fits no run of the mote named, or more than one.",
            counted(timeline.unplaced_anchors, "anchor")
        );
        timeline
            .diagnostics
            .push(Diagnostic::new(Severity::Note, "anchors_unplaced", message).count(timeline.unplaced_anchors));
    }
}

/// Widens the errors of the segments whose pieces fit another wrap nearly as well, and says so for each mote.
pub(super) fn doubts(pieces: &[Piece], doubts_s: &[f64], placement: &Placement, timeline: &mut Timeline) {
    let mut by_segment_s = vec![0.0f64; timeline.segments.len()];
    for (position, (piece, segment)) in pieces.iter().zip(&placement.segment).enumerate() {
        if piece.own.is_some() || timeline.segments[segment.index()].recorded.is_none() {
            by_segment_s[segment.index()] = by_segment_s[segment.index()].max(doubts_s[position]);
        }
    }
    let mut doubted: Vec<_> = timeline.segments.iter_mut().zip(by_segment_s).filter(|&(_, s)| s > 0.0).collect();
    doubted.iter_mut().for_each(|(segment, doubt_s)| segment.wrap_doubt_s += *doubt_s);
    doubted.retain(|(segment, _)| segment.samples > 0);
    for of_mote in doubted.chunk_by(|a, b| a.0.label.mote == b.0.label.mote) {
        let (first, samples) = (of_mote[0].0.label, of_mote.iter().map(|(segment, _)| segment.samples).sum());
        let message = format!(
            "The anchors that time {} of mote {}, from reboot count {} on, fit more than one wrap of a clock, so the \
             times may be {} off.",
            counted(samples, "sample"),
            first.mote,
            first.count,
            duration(of_mote.iter().map(|&(_, doubt_s)| doubt_s).fold(0.0, f64::max))
        );
        let finding = Diagnostic::new(Severity::Critical, "wrap_ambiguous", message).mote(first.mote).count(samples);
        timeline.diagnostics.push(finding.advice("Add a reference for this mote, or the dumps of its neighbours."));
    }
}
