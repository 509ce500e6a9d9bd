//! The findings that only the finished result shows.

use super::{Rejection, Report, SegmentReport, SourceReport};
use crate::model::words::{counted, duration};
use crate::model::{DAY_S, Diagnostic, Method, Severity, Status};

/// Crystals are sold within 100 ppm, and the cold takes some tens more.
const SICK_SKEW_PPM: f64 = 200.0;
const LONGEST_DEPLOYMENT_S: f64 = 15.0 * 365.0 * DAY_S;

pub(super) fn of(report: &Report) -> Vec<Diagnostic> {
    let mut warnings: Vec<Diagnostic> = report.sources.iter().flat_map(rejections).collect();
    warnings.extend(whole_run(report));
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
    let finding = if in_play == 0 {
        let found = if summary.references == 0 {
            "No global reference was found"
        } else {
            "Every global reference is excluded"
        };
        let message =
            format!("{found}, so nothing ties the motes' clocks to real time: every row is written as unknown.");
        Diagnostic::new(Severity::Critical, "no_references", message).advice(
            "Add a GPS mote's dump, a CSV with the columns mote, reboot_count, local_clock and unix_time, or one \
             reference by hand.",
        )
    } else if summary.rows == 0 {
        Diagnostic::new(
            Severity::Critical,
            "no_measurements",
            "The inputs hold clocks and anchors, but no measurement.",
        )
        .advice("Check that the dumps or tables with the samples are among them.")
    } else if span_s > LONGEST_DEPLOYMENT_S {
        let message = format!(
            "The times span {:.0} years, so some motes' references are probably wrong.",
            span_s / DAY_S / 365.25
        );
        Diagnostic::new(Severity::Critical, "implausible_span", message)
            .advice("Look for a GPS week rollover or an unset clock, and exclude it.")
    } else if in_play == 1 && summary.method == Method::Joint {
        Diagnostic::new(
            Severity::Warning,
            "single_reference",
            "Every time rests on one reference, which nothing can check.",
        )
        .advice("Add a second reference, as far from it in time as you can.")
    } else {
        return None;
    };
    Some(finding.count(summary.rows))
}

fn lost_rows(of_mote: &[SegmentReport]) -> Option<Diagnostic> {
    let lost = || of_mote.iter().filter(|segment| !segment.status.is_timed() && segment.rows > 0);
    let largest = lost().max_by_key(|segment| segment.rows)?;
    let rows: usize = lost().map(|segment| segment.rows).sum();
    let (code, state) = match lost().filter(|segment| segment.status == Status::Bounded).count() {
        0 => ("rows_untimed", "no time"),
        bounded if bounded == lost().count() => ("rows_bounded", "only bounds on the time"),
        _ => ("rows_untimed", "no time, or only bounds,"),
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
    let sick = || {
        of_mote
            .iter()
            .filter(|segment| segment.rows > 0 && segment.skew_ppm.is_some_and(|skew| skew.abs() > SICK_SKEW_PPM))
    };
    let largest = sick().max_by_key(|segment| segment.rows)?;
    let skew_ppm = largest.skew_ppm?;
    let message = format!(
        "The clock of mote {} at reboot count {} {} {:.0} ppm, more than a sound crystal does: it is sick, or its \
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
    let finding = Diagnostic::new(Severity::Warning, "sick_clock", message).mote(largest.mote);
    Some(finding.count(sick().map(|segment| segment.rows).sum()).advice(advice))
}

/// The source's long faults one by one, and the rest together.
fn rejections(source: &SourceReport) -> Vec<Diagnostic> {
    const TOLD_APART: usize = 3;
    let mut runs: Vec<&Rejection> = source.rejections.iter().collect();
    runs.sort_by_key(|run| {
        (std::cmp::Reverse(run.count), std::cmp::Reverse(run.offset_s.map(|offset_s| offset_s.abs().to_bits())))
    });
    let is_serious = |run: &Rejection| run.count >= 5 || run.offset_s.is_none_or(|offset_s| offset_s.abs() > 600.0);
    let (mut serious, mut rest): (Vec<_>, Vec<_>) = runs.into_iter().partition(|run| is_serious(run));
    rest.extend(serious.drain(TOLD_APART.min(serious.len())..));

    let describe = |run: &Rejection| {
        let when = if run.count == 1 { format!("at {}", run.from) } else { format!("from {} to {}", run.from, run.to) };
        let how = match run.offset_s {
            Some(offset_s) => format!("{} {}", duration(offset_s), if offset_s > 0.0 { "late" } else { "early" }),
            None => "at odds with the mote's log".to_owned(),
        };
        let cause = run.likely_cause.as_ref().map_or(String::new(), |cause| format!(", which looks like {cause}"));
        let message =
            format!("Set aside {} of {}, {when}: {how}{cause}.", counted(run.count, "reference"), source.name);
        Diagnostic::new(Severity::Warning, "references_rejected", message)
            .count(run.count)
            .advice("The times do not rest on them. If they are the right ones, exclude the others.")
    };
    let mut findings: Vec<Diagnostic> = serious.into_iter().map(describe).collect();
    if !rest.is_empty() {
        let count = rest.iter().map(|run| run.count).sum();
        let worst_s = rest.iter().filter_map(|run| run.offset_s).map(f64::abs).fold(0.0, f64::max);
        let message = format!(
            "Set aside {} of {}, off by up to {}.",
            counted(count, "stray reference"),
            source.name,
            duration(worst_s)
        );
        let severity = if count > source.used { Severity::Warning } else { Severity::Note };
        findings.push(Diagnostic::new(severity, "references_rejected", message).count(count));
    }
    findings
}
