//! Tells the user what the assignment had to decide, and what it could not.

use super::assemble::Placement;
use super::assignment::State;
use super::ids::{PieceId, StreamId};
use super::pieces::Start;
use super::references::Listed;
use super::tuning::{LONGEST_DEPLOYMENT_S, MOST_TIMED_DOUBT_S, ROUGH_TOLERANCE_S};
use super::{Timeline, split_wraps};
use crate::model::words::{counted, duration};
use crate::model::{Dataset, Diagnostic, Settings, Severity, codes};
use std::collections::BTreeMap;

pub(super) fn report(
    dataset: &Dataset,
    settings: &Settings,
    state: &State,
    listed: &[Listed],
    placement: &Placement,
    timeline: &mut Timeline,
) {
    // One finding of each kind for a stream, counted.
    let mut breaks: BTreeMap<(StreamId, &str), Diagnostic> = BTreeMap::new();
    for (index, piece) in state.pieces.iter_enumerated().skip(1) {
        let Some((severity, code, message)) = before_piece(state, index) else { continue };
        let mut finding = piece.first.finding(dataset, severity, code, message).count(0);
        if severity == Severity::Warning {
            finding = finding.advice("A reference on each side of the gap would settle it.");
        }
        breaks.entry((piece.stream, code)).or_insert(finding).count += 1;
    }
    timeline.diagnostics.extend(breaks.into_values().map(with_total));
    let period = if settings.period.is_some() { "a narrower deployment period" } else { "the deployment period" };
    unused_references(dataset, state, listed, placement, period, &mut timeline.diagnostics);

    for of_mote in timeline.segments.chunk_by(|a, b| a.label.mote == b.label.mote) {
        let (mote, logs) = (of_mote[0].label.mote, of_mote[of_mote.len() - 1].device + 1);
        if logs > 1 {
            let message = format!(
                "Id {mote} has {logs} logs that do not follow on from one another: motes share the id, or one was erased \
                 and its count reset. Each is timed on its own."
            );
            let advice = "Their rows share one mote number; the device column of segments.csv tells them apart.";
            let finding = Diagnostic::new(Severity::Warning, codes::SHARED_MOTE_ID, message);
            timeline.diagnostics.push(finding.mote(mote).advice(advice));
        }
        let doubted =
            || of_mote.iter().filter(|segment| segment.wrap_doubt_s > MOST_TIMED_DOUBT_S && segment.samples > 0);
        if let Some(first) = doubted().next() {
            let samples = doubted().map(|segment| segment.samples).sum();
            let message = format!(
                "The evidence for {} of mote {mote}, from reboot count {} on, fits more than one wrap or run of a \
                 clock. Their errors cover every such time, up to {}.",
                counted(samples, "sample"),
                first.label.count,
                duration(doubted().map(|segment| segment.wrap_doubt_s).fold(0.0, f64::max))
            );
            let advice =
                format!("State {period} (--period), or add a reference for this mote or its neighbours' dumps.");
            let finding = Diagnostic::new(Severity::Critical, codes::WRAP_AMBIGUOUS, message);
            timeline.diagnostics.push(finding.mote(mote).count(samples).advice(advice));
        }
    }
    if timeline.unplaced_anchors > 0 {
        let count = timeline.unplaced_anchors;
        let message = format!(
            "{} went unused: the clock heard fits no run of the mote named, or more than one.",
            counted(count, "anchor")
        );
        timeline.diagnostics.push(Diagnostic::new(Severity::Note, codes::ANCHORS_UNPLACED, message).count(count));
    }
}

pub(super) fn with_total(mut finding: Diagnostic) -> Diagnostic {
    if finding.count > 1 {
        finding.message += &format!(" This is the first of {}.", counted(finding.count, "such place"));
    }
    finding
}

/// What happened between a piece and the one before it, if that is worth telling.
fn before_piece(state: &State, index: PieceId) -> Option<(Severity, &'static str, String)> {
    let (piece, earlier) = (&state.pieces[index], index.previous());
    let (before, count, [from, to]) =
        (&state.pieces[earlier], piece.label.count, [earlier, index].map(|at| state.node(at)));
    let gap_s = to.origin - from.origin + to.scale * (piece.recorded.start - before.recorded.end);
    let step_s = split_wraps(from.origin - to.origin, to.scale * piece.wrap_s()).1;
    let is_settled = from.cluster == to.cluster && from.block == to.block;
    let rebooted = format!("The mote rebooted and left its count at {count}. Each run is a segment of its own.");
    Some(match piece.start {
        Start::Reboot if count < before.label.count => (
            Severity::Note,
            codes::COUNT_RESTARTED,
            format!("The reboot count starts over, from {} to {count}.", before.label.count),
        ),
        Start::Reboot if count == before.label.count => (Severity::Note, codes::REBOOT_WITH_SAME_COUNT, rebooted),
        Start::Open | Start::Reboot => return None,
        Start::Gap(_) if from.run == to.run => return None,
        Start::Gap(_) if is_settled && gap_s < piece.first_age_s() && piece.hole_before_s == 0.0 => {
            let way = if step_s > 0.0 { "ahead" } else { "back" };
            let message = format!(
                "The clock stepped {way} by {} with no reboot. Each side is a segment of its own.",
                duration(step_s)
            );
            (Severity::Note, codes::CLOCK_STEPPED, message)
        }
        Start::Gap(_) if is_settled => (Severity::Note, codes::REBOOT_WITH_SAME_COUNT, rebooted),
        Start::Gap(_) if from.cluster == to.cluster && step_s.abs() < ROUGH_TOLERANCE_S => {
            let can_wrap = piece.wrap_s() < LONGEST_DEPLOYMENT_S;
            let rival = if can_wrap { "A further wrap may hide" } else { "It may have been set ahead" };
            let message = format!(
                "The clock steps on by {} with no record. {rival} in that gap, so the rows on the far side have an error \
                 that covers it.",
                duration(gap_s)
            );
            (Severity::Warning, codes::WRAP_ASSUMED, message)
        }
        Start::Gap(_) => {
            let message = format!(
                "After a gap the reboot count is still {count}, and the log cannot tell whether the clock wrapped, and how \
                 often, or stepped, or the mote rebooted. What follows is a segment of its own."
            );
            (Severity::Warning, codes::WRAP_OR_REBOOT, message)
        }
    })
}

fn unused_references(
    dataset: &Dataset,
    state: &State,
    listed: &[Listed],
    placement: &Placement,
    period: &str,
    findings: &mut Vec<Diagnostic>,
) {
    // For each reference, whether it found a segment; `None` if nothing else has its label.
    let mut is_placed = vec![None; listed.len()];
    let homes = state.track_nodes().map(|(node, track)| (track, placement.homes[node]));
    for (track, home) in homes.filter(|(track, _)| track.receiver().is_none()) {
        track.observations.iter().for_each(|observation| is_placed[observation.index] = Some(home.is_some()));
    }
    let mut groups: BTreeMap<(&str, Severity, &str), Vec<&Listed>> = BTreeMap::new();
    for (one, is_placed) in listed.iter().zip(is_placed).filter(|(_, is_placed)| *is_placed != Some(true)) {
        // A base station's table names every mote that it ever heard, so an unused row is normal. An unused reference
        // that was typed by hand is probably a mistake.
        let severity = if one.reference.origin.is_some() { Severity::Note } else { Severity::Warning };
        let key = match is_placed {
            None => (codes::REFERENCES_UNMATCHED, severity, "no record or anchor has the same mote and reboot count"),
            Some(_) => (
                codes::REFERENCES_AMBIGUOUS,
                Severity::Warning,
                "no run with that reboot count fits, or several fit alike",
            ),
        };
        groups.entry(key).or_default().push(one);
    }
    for ((code, severity, cause), group) in groups {
        let first = &group[0].reference;
        let message = format!(
            "{} went unused, because {cause}. The first is for {}.",
            counted(group.len(), "reference"),
            first.label
        );
        let mut finding = Diagnostic::new(severity, code, message).count(group.len()).mote(first.label.mote);
        if let Some((file, place)) = first.origin {
            finding = finding.file(dataset.files[file].name.as_str()).place(place);
        }
        if code == codes::REFERENCES_AMBIGUOUS {
            finding =
                finding.advice(format!("Check them, state {period} (--period), or add a reference for a neighbour."));
        }
        findings.push(finding);
    }
}
