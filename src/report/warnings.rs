//! The findings that only the finished result shows.

use super::{Rejection, Report, SegmentReport, SourceReport};
use crate::model::words::{counted, duration};
use crate::model::{DAY_S, Dataset, Diagnostic, Method, Severity, Status, codes};
use crate::timeline::Timeline;
use crate::timeline::tuning::{LONGEST_DEPLOYMENT_S, PERIOD_TOLERANCE_S};

/// Crystals are sold within 100 ppm, and the cold takes some tens more.
const FAULTY_SKEW_PPM: f64 = 200.0;
/// No crystal is this far off, so the clock is of another kind or its rate was given wrong.
const OFF_RATE_PPM: f64 = 1500.0;
/// Rejected references are serious from this many in a row, or beyond this offset.
const SERIOUS_REJECTIONS: usize = 5;
const SERIOUS_OFFSET_S: f64 = 600.0;

pub(super) fn of(report: &Report, dataset: &Dataset, timeline: &Timeline) -> Vec<Diagnostic> {
    let mut warnings: Vec<Diagnostic> =
        report.sources.iter().flat_map(|source| rejections(source, dataset, timeline)).collect();
    warnings.extend(whole_run(report));
    warnings.extend(outside_period(report));
    let has_references = report.sources.iter().any(|source| source.used + source.rejected > 0);
    for of_mote in report.segments.chunk_by(|a, b| a.mote == b.mote) {
        warnings.extend(lost_rows(of_mote).filter(|_| has_references));
        warnings.extend(sick_clock(of_mote, report.summary.method));
    }
    warnings
}

fn whole_run(report: &Report) -> Option<Diagnostic> {
    let summary = &report.summary;
    let in_play: usize = report.sources.iter().map(|source| source.used + source.rejected).sum();
    let span_s = summary.first_time.zip(summary.last_time).map_or(0.0, |(first, last)| last.0 - first.0);
    let is_unused =
        |finding: &Diagnostic| [codes::REFERENCES_UNMATCHED, codes::REFERENCES_AMBIGUOUS].contains(&finding.code);
    if in_play == 0 && report.diagnostics.iter().any(|finding| finding.code == codes::TICK_RATE_UNKNOWN) {
        return None;
    }
    let finding = if in_play == 0 && report.diagnostics.iter().any(is_unused) {
        let message = "None of the references could be given to a run of a mote, so every row is written as unknown.";
        Diagnostic::new(Severity::Critical, codes::REFERENCES_UNUSABLE, message)
            .advice("Check their mote, reboot count and clock against the logs.")
    } else if in_play == 0 {
        let found = if summary.references == 0 {
            "No global reference was found"
        } else {
            "Every global reference is excluded"
        };
        let message =
            format!("{found}, so nothing ties the motes' clocks to real time: every row is written as unknown.");
        Diagnostic::new(Severity::Critical, codes::NO_REFERENCES, message).advice(
            "Add a GPS mote's dump, a table with the mote's clock beside a unix_time column, the time of a read-out \
             (--taken), or one reference by hand (--reference).",
        )
    } else if summary.rows == 0 {
        Diagnostic::new(
            Severity::Critical,
            codes::NO_MEASUREMENTS,
            "The inputs hold clocks and anchors, but no measurement.",
        )
        .advice("Check that the dumps or tables with the samples are among them.")
    } else if span_s > LONGEST_DEPLOYMENT_S {
        let message = format!(
            "The times span {:.0} years, so some motes' references are probably wrong.",
            span_s / DAY_S / 365.25
        );
        Diagnostic::new(Severity::Critical, codes::IMPLAUSIBLE_SPAN, message)
            .advice("Look for a GPS week rollover or an unset clock, and exclude it.")
    } else if in_play == 1 && summary.method == Method::Joint {
        Diagnostic::new(
            Severity::Warning,
            codes::SINGLE_REFERENCE,
            "Every time rests on one reference, which nothing can check.",
        )
        .advice("Add a second reference, as far from it in time as you can.")
    } else {
        return None;
    };
    Some(finding.count(summary.rows))
}

fn outside_period(report: &Report) -> Option<Diagnostic> {
    let period = report.settings.period?;
    let outside_s = |segment: &SegmentReport| {
        let early_s = period.from.zip(segment.start_time).map_or(0.0, |(from, start)| from.0 - start.0);
        let late_s = period.to.zip(segment.end_time).map_or(0.0, |(to, end)| end.0 - to.0);
        early_s.max(late_s) - segment.worst_error_s.unwrap_or(0.0)
    };
    let outside =
        || report.segments.iter().filter(|segment| segment.rows > 0 && outside_s(segment) > PERIOD_TOLERANCE_S);
    let worst = outside().max_by(|a, b| outside_s(a).total_cmp(&outside_s(b)))?;
    let message = format!(
        "The times of {} reach outside the deployment period, by up to {}: mote {} at reboot count {} runs from {} to {}.",
        counted(outside().count(), "segment"),
        duration(outside_s(worst)),
        worst.mote,
        worst.reboot_count,
        worst.start_time?,
        worst.end_time?,
    );
    let finding = Diagnostic::new(Severity::Critical, codes::OUTSIDE_PERIOD, message).mote(worst.mote);
    Some(
        finding
            .count(outside().map(|segment| segment.rows).sum())
            .advice("Check the period, and that mote's references."),
    )
}

fn lost_rows(of_mote: &[SegmentReport]) -> Option<Diagnostic> {
    let lost = || of_mote.iter().filter(|segment| !segment.status.is_timed() && segment.rows > 0);
    let largest = lost().max_by_key(|segment| segment.rows)?;
    let rows: usize = lost().map(|segment| segment.rows).sum();
    let (code, state) = match lost().filter(|segment| segment.status == Status::Bounded).count() {
        0 => (codes::ROWS_UNTIMED, "no time"),
        bounded if bounded == lost().count() => (codes::ROWS_BOUNDED, "only bounds on the time"),
        _ => (codes::ROWS_UNTIMED, "no time, or only bounds,"),
    };
    let which = if lost().count() == 1 { "That segment has" } else { "The largest has" };
    let message = format!(
        "Mote {} has {state} for {} in {}. {which} reboot count {}. {}",
        largest.mote,
        counted(rows, "sample"),
        counted(lost().count(), "segment"),
        largest.reboot_count,
        largest.reason.as_deref()?,
    );
    Some(
        Diagnostic::new(Severity::Warning, code, message)
            .mote(largest.mote)
            .count(rows)
            .advice(largest.rescue.as_deref()?),
    )
}

fn sick_clock(of_mote: &[SegmentReport], method: Method) -> Option<Diagnostic> {
    let faulty = || {
        of_mote
            .iter()
            .filter(|segment| segment.rows > 0 && segment.skew_ppm.is_some_and(|skew| skew.abs() > FAULTY_SKEW_PPM))
    };
    let largest = faulty().max_by_key(|segment| segment.rows)?;
    let (skew_ppm, rows) = (largest.skew_ppm?, faulty().map(|segment| segment.rows).sum());
    if skew_ppm.abs() > OFF_RATE_PPM && method == Method::Joint {
        let message = format!(
            "The clock of mote {} runs {:.2}% {}, as a ceramic resonator or a wrong tick rate makes it. The times allow for that.",
            largest.mote,
            skew_ppm.abs() / 1e4,
            if skew_ppm > 0.0 { "fast" } else { "slow" },
        );
        let finding = Diagnostic::new(Severity::Warning, codes::SICK_CLOCK, message).mote(largest.mote).count(rows);
        return Some(finding.advice("If it has a crystal, check its ticks per second: 1024 for 1000 is 2.4%."));
    }
    let message = format!(
        "The clock of mote {} at reboot count {} {} {:.0} ppm, more than a sound crystal does: it is faulty, or its \
         references are wrong or too close together.",
        largest.mote,
        largest.reboot_count,
        if skew_ppm > 0.0 { "gains" } else { "loses" },
        skew_ppm.abs(),
    );
    let advice = match method {
        Method::Joint => "Check its references; if they are right, replace the mote.",
        Method::Phoenix | Method::Direct => {
            "Compare with the joint method, which weighs each reference against the rest."
        }
    };
    let finding = Diagnostic::new(Severity::Warning, codes::SICK_CLOCK, message).mote(largest.mote);
    Some(finding.count(rows).advice(advice))
}

/// The source's long faults one by one, and the rest together.
fn rejections(source: &SourceReport, dataset: &Dataset, timeline: &Timeline) -> Vec<Diagnostic> {
    const TOLD_APART: usize = 3;
    let mut runs: Vec<&Rejection> = source.rejections.iter().collect();
    runs.sort_by_key(|run| {
        (std::cmp::Reverse(run.count), std::cmp::Reverse(run.offset_s.map(|offset_s| offset_s.abs().to_bits())))
    });
    let is_serious = |run: &Rejection| {
        run.count >= SERIOUS_REJECTIONS || run.offset_s.is_none_or(|offset_s| offset_s.abs() > SERIOUS_OFFSET_S)
    };
    let (mut serious, mut rest): (Vec<_>, Vec<_>) = runs.into_iter().partition(|run| is_serious(run));
    rest.extend(serious.drain(TOLD_APART.min(serious.len())..));

    let first = |run: &Rejection| &timeline.references[run.first];
    let mote = |run: &Rejection| timeline.segments[first(run).segment.index()].label.mote;
    let located = |finding: Diagnostic, run: &Rejection| match first(run).origin {
        Some((file, place)) => finding.mote(mote(run)).file(dataset.files[file].name.as_str()).place(place),
        None => finding.mote(mote(run)),
    };
    let stated = |run: &Rejection| format!("has mote {} read {} at {}", mote(run), first(run).clock.0, first(run).time);
    let describe = |run: &Rejection| {
        let when = match run.count {
            1 => format!("which {}", stated(run)),
            _ => format!("from {} to {}, the first for mote {}", run.from, run.to, mote(run)),
        };
        let how = match run.offset_s {
            Some(offset_s) => format!("{} {}", duration(offset_s), if offset_s > 0.0 { "late" } else { "early" }),
            None => "at odds with the mote's log".to_owned(),
        };
        let cause = run.likely_cause.as_ref().map_or(String::new(), |cause| format!(", which looks like {cause}"));
        let message =
            format!("Set aside {} of {}, {when}: {how}{cause}.", counted(run.count, "reference"), source.name);
        located(Diagnostic::new(Severity::Warning, codes::REFERENCES_REJECTED, message), run)
            .count(run.count)
            .advice("The times do not rest on them. If they are the right ones, exclude the others.")
    };
    let mut findings: Vec<Diagnostic> = serious.into_iter().map(describe).collect();
    let size = |run: &&&Rejection| run.offset_s.map(|offset_s| offset_s.abs().to_bits());
    if let Some(worst) = rest.iter().max_by_key(size) {
        let count = rest.iter().map(|run| run.count).sum();
        let message = format!(
            "Set aside {} of {}, off by up to {}. The one here {}.",
            counted(count, "stray reference"),
            source.name,
            duration(worst.offset_s.unwrap_or(0.0)),
            stated(worst)
        );
        let severity = if count > source.used { Severity::Warning } else { Severity::Note };
        findings.push(located(Diagnostic::new(severity, codes::REFERENCES_REJECTED, message), worst).count(count));
    }
    findings
}
