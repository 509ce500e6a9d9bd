//! The paragraph on the method, for a paper. It states only what this run did.

use super::text::{listed, percent};
use crate::model::Method;
use crate::model::codes;
use crate::model::words::{counted, duration, thousands};
use crate::report::Report;

const PAPER: &str =
    "Gupchup, Carlson, Musăloiu-E., Szalay and Terzis, “Phoenix: An Epidemic Approach to Time Reconstruction”";
const SOURCES_SHOWN: usize = 3;

pub fn paragraph(report: &Report) -> String {
    let mut sentences =
        vec![format!("Timestamps were reconstructed with Phoenix {}, after {PAPER}.", report.phoenix_version)];
    sentences.extend([evidence(report), fit(report)]);
    sentences.extend(corrections(report));
    sentences.push(outcome(report));
    sentences.join(" ")
}

fn evidence(Report { summary, sources, segments, .. }: &Report) -> String {
    let used = Vec::from_iter(sources.iter().filter(|source| source.used > 0));
    let names = listed(used.iter().map(|source| crate::model::base_name(&source.name).to_owned()), SOURCES_SHOWN);
    let from = if used.is_empty() { String::new() } else { format!(" ({names})") };
    let anchors = match summary.anchors {
        0 => String::new(),
        anchors => format!("{} of a neighbour’s clock and ", counted(anchors, "record")),
    };
    format!(
        "The logs of {} were divided at reboots and clock steps into {}. The evidence was {anchors}{} to UTC{from}.",
        counted(summary.motes, "mote"),
        counted(segments.iter().filter(|segment| segment.has_log).count(), "segment"),
        counted(summary.references, "reference"),
    )
}

fn fit(Report { summary, sources, .. }: &Report) -> String {
    let how = match summary.method {
        Method::Joint => {
            "The offset, rate and drift of every segment’s clock were estimated together by robust least squares"
        }
        Method::Phoenix => {
            "Each segment was tied to a reference along its best path of pairwise linear fits (the paper’s Algorithm 1)"
        }
        Method::Direct => "Each segment’s clock was fitted by a straight line to its own references",
    };
    let excluded = match sources.iter().map(|source| source.excluded).sum() {
        0 => String::new(),
        count => format!(" We excluded {} beforehand.", counted(count, "reference")),
    };
    match (summary.anchors_rejected, summary.references_rejected) {
        (0, 0) => format!("{how}.{excluded}"),
        (anchors, references) => format!(
            "{how}; {} and {} were set aside as inconsistent.{excluded}",
            counted(anchors, "neighbour record"),
            counted(references, "reference"),
        ),
    }
}

fn corrections(report: &Report) -> Vec<String> {
    let has = |code: &str| report.diagnostics.iter().any(|finding| finding.code == code);
    let stated = report.sources.iter().filter(|source| source.used > 0).filter_map(|source| source.accuracy_s);
    let accuracy = stated.reduce(f64::max).map(|accuracy_s| {
        format!("The errors allow for a reference clock being off by up to {} at each visit.", duration(accuracy_s))
    });
    let temperature =
        has(codes::TEMPERATURE_USED).then(|| "Crystal rates were corrected for the logged temperature.".into());
    temperature.into_iter().chain(accuracy).collect()
}

fn outcome(Report { summary, .. }: &Report) -> String {
    let errors = match summary.median_error_s.zip(summary.worst_error_s) {
        Some((median_s, worst_s)) => {
            format!(", with a median 95% error of ±{} (at most ±{})", duration(median_s), duration(worst_s))
        }
        None if summary.timed_share > 0.0 => ", with no estimate of their error".to_owned(),
        None => String::new(),
    };
    let rest = match (summary.bounded, summary.unknown) {
        (0, 0) => String::new(),
        (bounded, unknown) => {
            format!(
                "; {} could only be bounded, and {} could not be timed",
                thousands(bounded as u64),
                thousands(unknown as u64)
            )
        }
    };
    let timed = thousands((summary.anchored + summary.linked) as u64);
    format!(
        "Of {}, {timed} ({}) were timed{errors}{rest}.",
        counted(summary.rows, "measurement"),
        percent(summary.timed_share)
    )
}
