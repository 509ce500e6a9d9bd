//! The verdict's three answers, which the page, the command and the printed summary all give.

use super::types::{Answer, Answers, GapCause, Report};
use crate::model::words::{counted, thousands};
use crate::model::{FileKind, MoteId, Severity, codes};
use std::collections::BTreeMap;

pub(super) fn of(report: &Report) -> Answers {
    Answers { completeness: completeness(report), trust: trust(report), walk_back: walk_back(report) }
}

fn answer(severity: impl Into<Option<Severity>>, text: impl Into<String>) -> Answer {
    Answer { severity: severity.into(), text: text.into(), mote: None }
}

fn completeness(report: &Report) -> Answer {
    let files = |kind: FileKind| report.files.iter().filter(|file| file.kind == kind).count();
    let gaps = |cause: GapCause| report.gaps.iter().filter(|gap| gap.cause == cause).count();
    let is_damaged = report.files.iter().any(|file| file.damaged_records > 0 || file.bytes.damaged > 0);
    let (to_read, unread) = (report.summary.read_again.len(), gaps(GapCause::NoLog));
    if files(FileKind::Unreadable) > 0 {
        answer(Severity::Critical, format!("{} could not be read", counted(files(FileKind::Unreadable), "file")))
    } else if to_read > unread && unread > 0 {
        answer(Severity::Warning, format!("No: {} to read", counted(to_read, "mote")))
    } else if unread > 0 {
        answer(Severity::Warning, format!("No: {} never read", counted(unread, "mote")))
    } else if to_read > 0 {
        answer(Severity::Warning, format!("No: read {} again", counted(to_read, "mote")))
    } else if is_damaged {
        answer(Severity::Warning, "Some data is damaged")
    } else if gaps(GapCause::Overwritten) > 0 {
        answer(Severity::Warning, "No: some was overwritten")
    } else if gaps(GapCause::Unclear) > 0 {
        answer(Severity::Note, format!("{} unexplained", counted(gaps(GapCause::Unclear), "gap")))
    } else if files(FileKind::Skipped) > 0 {
        answer(Severity::Note, format!("{} skipped, the rest read", counted(files(FileKind::Skipped), "file")))
    } else if gaps(GapCause::Silent) > 0 {
        answer(None, "All that the motes logged")
    } else {
        answer(None, "Every file was read")
    }
}

fn trust(Report { summary, diagnostics, .. }: &Report) -> Answer {
    let findings = |severity: Severity| diagnostics.iter().filter(|finding| finding.severity == severity).count();
    let untimed = summary.bounded + summary.unknown;
    if summary.timed_share == 0.0 {
        answer(Severity::Critical, if summary.bounded > 0 { "Only within bounds" } else { "Nothing could be timed" })
    } else if findings(Severity::Critical) > 0 {
        answer(Severity::Critical, "Not yet: see below")
    } else if summary.median_error_s.is_none() {
        answer(Severity::Warning, format!("The {} method cannot say", summary.method.name()))
    } else if untimed > 0 {
        // The rows decide this, whether or not a finding speaks of them.
        answer(Severity::Warning, format!("Not for {}", counted(untimed, "row")))
    } else if findings(Severity::Warning) > 0 {
        answer(Severity::Warning, format!("See {} below", counted(findings(Severity::Warning), "warning")))
    } else {
        answer(None, "Yes, within their errors")
    }
}

fn walk_back(report: &Report) -> Answer {
    // For each mote, the seconds of data that a visit could time or fetch.
    let mut at_stake_s: BTreeMap<MoteId, f64> = report.summary.read_again.iter().map(|&mote| (mote, 0.0)).collect();
    let mut strays = report.summary.bounded + report.summary.unknown;
    for segment in report.segments.iter().filter(|segment| !segment.status.is_timed() && segment.rows > 0) {
        *at_stake_s.entry(segment.mote).or_default() += segment.last_local_s - segment.first_local_s;
        strays = strays.saturating_sub(segment.rows);
    }
    for gap in report.gaps.iter().filter(|gap| gap.cause.may_be_on_mote()) {
        *at_stake_s.entry(gap.mote).or_default() += gap.duration_s().unwrap_or(0.0);
    }
    let most = at_stake_s.iter().min_by(|a, b| b.1.total_cmp(a.1));
    // The summary's count of references is also 0 when some were given and none could be placed.
    if report.diagnostics.iter().any(|finding| finding.code == codes::NO_REFERENCES) {
        answer(Severity::Critical, "Any, for a reference")
    } else if let Some((&first, _)) = most {
        let others = if at_stake_s.len() > 1 {
            format!(" first, of {}", thousands(at_stake_s.len() as u64))
        } else {
            String::new()
        };
        Answer { mote: Some(first), ..answer(Severity::Warning, format!("Mote {first}{others}")) }
    } else if strays > 0 {
        answer(Severity::Warning, format!("{} with no time", counted(strays, "row")))
    } else {
        answer(None, "None")
    }
}
