//! `summary.html`: one page to print, with the verdict, the timeline and a paragraph on the method.
//!
//! It has no script and loads nothing.

mod method;
mod text;
mod timeline;

use crate::model::Severity;
use crate::model::words::{counted, duration, thousands};
use crate::report::{Answer, GapCause, Report};
use text::{escaped, listed, percent};

const STYLE: &str = include_str!("summary.css");
/// What fits on the page.
const FINDINGS_SHOWN: usize = 4;
const FINDING_LETTERS: usize = 230;
const MOTES_SHOWN: usize = 24;

pub(super) fn write(report: &Report) -> String {
    let (summary, answers) = (&report.summary, &report.answers);
    let period = summary.first_time.zip(summary.last_time).map(|(first, last)| format!("{first} to {last} · "));
    let losses = [(summary.records_left_out, "row"), (summary.files_left_out, "file")];
    let losses = Vec::from_iter(losses.iter().filter(|loss| loss.0 > 0).map(|&(count, noun)| counted(count, noun)));
    let left_out = (!losses.is_empty()).then(|| format!(", with {} left out unread", losses.join(" and ")));
    format!(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
         <meta name=\"generator\" content=\"Phoenix {version}\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
         <meta name=\"viewport\" content=\"width=device-width\">\n\
         <title>Phoenix summary</title>\n<style>\n{STYLE}</style>\n<main>\n\
         <h1>{share} of {rows} timed{left_out}</h1>\n\
         <p class=\"quiet\">{period}{motes} · Phoenix {version}, {method} method</p>\n\
         <div class=\"answers\">\n{completeness}{trust}{walk_back}</div>\n\
         {findings}<h2>Timeline</h2>\n{timeline}\n<h2>Method</h2>\n<p>{paragraph}</p>\n</main>\n</html>\n",
        version = report.phoenix_version,
        share = percent(summary.timed_share),
        rows = counted(summary.rows, "measurement"),
        left_out = left_out.unwrap_or_default(),
        period = period.unwrap_or_default(),
        motes = counted(summary.motes, "mote"),
        method = summary.method.name(),
        completeness = section("Did I get everything?", &answers.completeness, &gap_facts(report)),
        trust = section("Can I trust the times?", &answers.trust, &trust_facts(report)),
        walk_back = section("Which mote should I walk back to?", &answers.walk_back, &walk_facts(report)),
        findings = findings(report),
        timeline = timeline::draw(report),
        paragraph = escaped(&method::paragraph(report)),
    )
}

fn section(question: &str, answer: &Answer, facts: &[String]) -> String {
    // The sign repeats the colour, for a printer that has none.
    let (class, sign) = match answer.severity {
        None => ("good", "✓"),
        Some(Severity::Note) => ("note", "i"),
        Some(Severity::Warning) => ("warning", "!"),
        Some(Severity::Critical) => ("critical", "✕"),
    };
    let facts: String = facts.iter().map(|fact| format!("<li>{}</li>", escaped(fact))).collect();
    let text = escaped(&answer.text);
    format!("<section><h2>{question}</h2><p class=\"{class}\"><i>{sign}</i>{text}</p><ul>{facts}</ul></section>\n")
}

fn gap_facts(report: &Report) -> Vec<String> {
    let totals = report.gap_totals().into_iter().map(|(cause, (count, length_s))| {
        let length = if length_s > 0.0 { format!(", {}", duration(length_s)) } else { String::new() };
        let number = counted(count, if cause == GapCause::NoLog { "mote" } else { "gap" });
        format!("{}{}: {number}{length}", cause.words()[..1].to_uppercase(), &cause.words()[1..])
    });
    let none = report.gaps.is_empty().then(|| "No gaps in the logs".to_owned());
    totals.chain(none).collect()
}

fn trust_facts(Report { summary, .. }: &Report) -> Vec<String> {
    let [anchored, linked, bounded, unknown] =
        [summary.anchored, summary.linked, summary.bounded, summary.unknown].map(|rows| thousands(rows as u64));
    let errors = [("Typical error (95%)", summary.median_error_s), ("Worst error if timed", summary.worst_error_s)];
    let errors = errors.into_iter().filter_map(|(name, error_s)| Some(format!("{name}: ±{}", duration(error_s?))));
    errors
        .chain([format!("{anchored} anchored, {linked} linked"), format!("{bounded} bounded, {unknown} unknown")])
        .collect()
}

fn walk_facts(report: &Report) -> Vec<String> {
    let untimed = report.segments.iter().filter(|segment| !segment.status.is_timed() && segment.rows > 0);
    let mut untimed = Vec::from_iter(untimed.map(|segment| segment.mote));
    untimed.dedup();
    let to_read = if report.has_unread_motes() { "To read" } else { "To read again" };
    let lists = [(to_read, &report.summary.read_again), ("For a reference", &untimed)];
    let ids = |motes: &[_]| listed(motes.iter().map(|&mote| report.mote_id(mote)), MOTES_SHOWN);
    lists.into_iter().filter(|list| !list.1.is_empty()).map(|(why, motes)| format!("{why}: {}", ids(motes))).collect()
}

fn findings(report: &Report) -> String {
    let warnings = Vec::from_iter(report.diagnostics.iter().filter(|finding| finding.severity != Severity::Note));
    if warnings.is_empty() {
        return String::new();
    }
    let item = |finding: &&crate::model::Diagnostic| {
        let file = finding.file.as_deref().map(|file| format!("{}: ", crate::model::base_name(file)));
        let text = text::shortened(&(file.unwrap_or_default() + &finding.message), FINDING_LETTERS);
        format!("<li>{}</li>\n", escaped(&text))
    };
    let items: String = warnings.iter().take(FINDINGS_SHOWN).map(item).collect();
    let more = match warnings.len().saturating_sub(FINDINGS_SHOWN) {
        0 => String::new(),
        more => format!("<li class=\"quiet\">{} in report.json.</li>\n", counted(more, "more warning")),
    };
    format!("<h2>Warnings, worst first</h2>\n<ul class=\"findings\">\n{items}{more}</ul>\n")
}
