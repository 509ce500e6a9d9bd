//! What the command prints.

use phoenix::model::words::{counted, duration, thousands};
use phoenix::model::{Diagnostic, Severity, Status};
use phoenix::report::{GapCause, Report, Summary};
use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::io::Write;

/// File names and headers are the user's text, and must not drive the terminal.
fn printable(text: &str) -> String {
    text.replace(|letter: char| letter.is_control() && letter != '\n', "\u{fffd}")
}

/// To standard output. A reader that has gone away, as `head` does, is no failure.
pub fn show(text: &str) {
    let _ = writeln!(std::io::stdout(), "{}", printable(text));
}

/// To standard error.
pub fn tell(text: &str) {
    let _ = writeln!(std::io::stderr(), "{}", printable(text));
}

pub fn of(report: &Report) -> String {
    let summary = &report.summary;
    let number = |count: usize| thousands(count as u64);
    // Rounded down, so that 100% means every row.
    let percent = (summary.timed_share * 1e4).floor() / 100.0;
    let mut text = format!(
        "Timed {} of {} ({percent}%) by the {} method{}\n  rows        {} anchored, {} linked, {} bounded, {} unknown\n",
        number(summary.anchored + summary.linked),
        counted(summary.rows, "measurement"),
        summary.method.name(),
        left_out(summary),
        number(summary.anchored),
        number(summary.linked),
        number(summary.bounded),
        number(summary.unknown),
    );
    if let Some((first, last)) = summary.first_time.zip(summary.last_time) {
        text += &format!("  period      {first} to {last}\n");
    }
    if let Some((median_s, worst_s)) = summary.median_error_s.zip(summary.worst_error_s) {
        text += &format!("  error       typically ±{}, at worst ±{}\n", duration(median_s), duration(worst_s));
    }
    let bounded = report.segments.iter().filter(|segment| segment.status == Status::Bounded);
    let worst_bound_s = bounded.filter_map(|segment| segment.worst_error_s).reduce(f64::max);
    if let Some(worst_s) = worst_bound_s.filter(|_| summary.bounded > 0) {
        text += &format!("  bounded     {}, at worst ±{}\n", counted(summary.bounded, "row"), duration(worst_s));
    }
    if let Some(rescue) = best_rescue(report) {
        text += &format!("  to settle   {rescue}\n");
    }
    let total = |(cause, (count, length_s)): (GapCause, (usize, f64))| {
        let length = if length_s > 0.0 { format!(" ({})", duration(length_s)) } else { String::new() };
        format!("{} {}{length}", number(count), cause.words())
    };
    if !report.gaps.is_empty() {
        text += &format!("  gaps        {}\n", Vec::from_iter(report.gap_totals().into_iter().map(total)).join("; "));
    }
    if !summary.read_again.is_empty() {
        let ids = Vec::from_iter(summary.read_again.iter().map(|&mote| report.mote_id(mote)));
        text += &format!("  read again  {} {}\n", if ids.len() > 1 { "motes" } else { "mote" }, ids.join(", "));
    }
    let excluded = match report.sources.iter().map(|source| source.excluded).sum() {
        0 => String::new(),
        count => format!(", {} excluded", number(count)),
    };
    text + &format!(
        "  network     {}, {}\n  anchors     {}, {} set aside\n  references  {}, {} set aside{excluded}\n",
        counted(summary.motes, "mote"),
        counted(summary.segments, "segment"),
        number(summary.anchors),
        number(summary.anchors_rejected),
        number(summary.references),
        number(summary.references_rejected),
    )
}

fn left_out(summary: &Summary) -> String {
    let losses = [(summary.records_left_out, "row"), (summary.files_left_out, "file")];
    let losses: Vec<_> = losses.iter().filter(|loss| loss.0 > 0).map(|&(count, noun)| counted(count, noun)).collect();
    if losses.is_empty() { String::new() } else { format!(", with {} left out unread", losses.join(" and ")) }
}

/// The advice that the most bounded or unknown rows have. Segments that share theirs count together.
fn best_rescue(report: &Report) -> Option<&str> {
    let mut rows_by_rescue = BTreeMap::<&str, usize>::new();
    for segment in report.segments.iter().filter(|segment| !segment.status.is_timed() && segment.rows > 0) {
        if let Some(rescue) = &segment.rescue {
            *rows_by_rescue.entry(rescue).or_default() += segment.rows;
        }
    }
    rows_by_rescue.into_iter().min_by_key(|&(_, rows)| Reverse(rows)).map(|(rescue, _)| rescue)
}

pub fn tell_diagnostics(diagnostics: &[Diagnostic], is_quiet: bool) {
    let wanted = Vec::from_iter(diagnostics.iter().filter(|finding| !is_quiet || finding.severity != Severity::Note));
    let shown = worth_showing(&wanted);
    for diagnostic in &shown {
        let label = match diagnostic.severity {
            Severity::Critical => "WARNING",
            Severity::Warning => "warning",
            Severity::Note => "note",
        };
        tell(&format!("{label}: {diagnostic}"));
    }
    if shown.len() < wanted.len() {
        tell(&format!("and {} more in report.json", wanted.len() - shown.len()));
    }
}

/// Every critical finding, and some of the rest, in their order. Within a severity the kinds take turns for the places,
/// so that a warning which each of many files raises does not bury a different one.
fn worth_showing<'a>(findings: &[&'a Diagnostic]) -> Vec<&'a Diagnostic> {
    const SHOWN: usize = 15;
    let mut seen = BTreeMap::new();
    let mut turns = Vec::from_iter(findings.iter().enumerate().map(|(place, finding)| {
        let turn = seen.entry((finding.severity, finding.code)).and_modify(|turn| *turn += 1).or_insert(0);
        (finding.severity, *turn, place)
    }));
    turns.sort();
    turns.truncate(SHOWN.max(turns.partition_point(|turn| turn.0 == Severity::Critical)));
    turns.sort_by_key(|&(.., place)| place);
    turns.into_iter().map(|(.., place)| findings[place]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shown(kinds: &[(Severity, &'static str, usize)]) -> Vec<&'static str> {
        let alike = |&(severity, code, times)| vec![Diagnostic::new(severity, code, ""); times];
        let findings = Vec::from_iter(kinds.iter().flat_map(alike));
        worth_showing(&Vec::from_iter(&findings)).iter().map(|finding| finding.code).collect()
    }

    #[test]
    fn a_warning_of_many_files_leaves_room_for_another_but_not_for_a_note() {
        let kinds = [(Severity::Warning, "often", 500), (Severity::Warning, "once", 1), (Severity::Note, "note", 1)];
        assert_eq!(shown(&kinds), [vec!["often"; 14], vec!["once"]].concat());
    }

    #[test]
    fn every_critical_finding_is_shown() {
        assert_eq!(shown(&[(Severity::Critical, "bad", 20), (Severity::Warning, "once", 1)]), ["bad"; 20]);
    }
}
