//! The summary's timeline: a lane for each mote, as SVG.

use super::text::{escaped, shortened};
use crate::model::{DAY_S, HOUR_S, MoteId, Status, UnixTime, stats};
use crate::report::{GapCause, Report, SegmentReport};
use std::collections::BTreeMap;
use std::fmt::Write;

/// Sizes are in the picture's own units, about a pixel each.
const WIDTH: f64 = 700.0;
const LABELS_WIDTH: f64 = 70.0;
const RIGHT_MARGIN: f64 = 30.0;
const MOST_HEIGHT: f64 = 330.0;
const MOST_PITCH: f64 = 16.0;
const LINE_HEIGHT: f64 = 10.0;
const MOST_TICKS: f64 = 8.0;

/// Each class of the style sheet, in the order painted, with its words for the key.
const PAINTS: [(&str, &str); 6] = [
    ("linked", "linked"),
    ("anchored", "anchored"),
    ("bounded", "bounded"),
    ("silent", "mote silent"),
    ("unclear", "unexplained gap"),
    ("missing", "not downloaded, or overwritten"),
];

fn paint_of(cause: GapCause) -> &'static str {
    match cause {
        GapCause::Silent => "silent",
        GapCause::Unclear => "unclear",
        _ => "missing",
    }
}

/// Stretches of time, by lane and by paint.
type Lanes = BTreeMap<(MoteId, u32), BTreeMap<&'static str, Vec<(f64, f64)>>>;

fn lanes(report: &Report) -> Lanes {
    let mut lanes = Lanes::new();
    let mut add = |lane, paint, from: Option<UnixTime>, to: Option<UnixTime>| {
        let stretch = from.zip(to).map(|(from, to)| (from.0, to.0));
        lanes.entry(lane).or_default().entry(paint).or_default().extend(stretch);
    };
    for &SegmentReport { mote, device, status, start_time, end_time, has_log, .. } in &report.segments {
        if has_log && status != Status::Unknown {
            add((mote, device), status.name(), start_time, end_time);
        }
    }
    report.gaps.iter().for_each(|gap| add((gap.mote, gap.device), paint_of(gap.cause), gap.from, gap.to));
    lanes
}

pub fn draw(report: &Report) -> String {
    let lanes = lanes(report);
    let ends = lanes.values().flat_map(BTreeMap::values).flatten().flat_map(|&(from_s, to_s)| [from_s, to_s]);
    let Some((first_s, last_s)) = stats::range(ends) else {
        return "<p class=\"quiet\">Nothing has a time, so there is nothing to draw.</p>".into();
    };
    let span_s = (last_s - first_s).max(1.0);
    let x_of = |time_s: f64| LABELS_WIDTH + (time_s - first_s) / span_s * (WIDTH - LABELS_WIDTH - RIGHT_MARGIN);
    let pitch = (MOST_HEIGHT / lanes.len() as f64).min(MOST_PITCH);
    let height = pitch * lanes.len() as f64;
    let mut svg = format!(
        "<svg viewBox=\"0 0 {WIDTH} {:.0}\" role=\"img\" aria-label=\"When each mote has records\">\n",
        height + 2.0 * LINE_HEIGHT
    );
    for (time_s, label) in ticks(first_s, span_s) {
        let (x, y) = (x_of(time_s), height + 1.4 * LINE_HEIGHT);
        let _ = writeln!(
            svg,
            "<path class=\"grid\" d=\"M{x:.1} 0V{height:.1}\"/><text x=\"{x:.1}\" y=\"{y:.1}\">{label}</text>"
        );
    }
    let mut paths = BTreeMap::<&str, String>::new();
    for (position, (&(mote, device), paints)) in lanes.iter().enumerate() {
        let top = pitch * position as f64;
        if position.is_multiple_of((LINE_HEIGHT / pitch).ceil() as usize) {
            let second = if device > 0 { format!(" ({})", device + 1) } else { String::new() };
            let name = escaped(&shortened(&report.mote_id(mote), 9)) + &second;
            let (x, y) = (LABELS_WIDTH - 5.0, top + pitch / 2.0 + 3.0);
            let _ = writeln!(svg, "<text class=\"mote\" x=\"{x}\" y=\"{y:.1}\">{name}</text>");
        }
        for (&paint, stretches) in paints {
            // Reboots are too many to draw, so stretches that touch are joined.
            for (from, to) in joined(stretches.iter().map(|&(from_s, to_s)| (x_of(from_s), x_of(to_s))).collect()) {
                let (y, width, height) = (top + 0.12 * pitch, (to - from).max(0.3), 0.76 * pitch);
                let _ =
                    write!(paths.entry(paint).or_default(), "M{from:.1} {y:.2}h{width:.1}v{height:.2}h-{width:.1}z");
            }
        }
    }
    let mut key = String::new();
    for (paint, words, path) in PAINTS.iter().filter_map(|(paint, words)| Some((paint, words, paths.get(paint)?))) {
        let _ = writeln!(svg, "<path class=\"{paint}\" d=\"{path}\"/>");
        let _ = write!(
            key,
            "<span><svg viewBox=\"0 0 2 1\"><path class=\"{paint}\" d=\"M0 0h2v1h-2z\"/></svg>{words}</span>"
        );
    }
    format!("{svg}</svg>\n<p class=\"key\">{key}<span>A lane for each mote. Times are UTC.</span></p>")
}

fn joined(mut stretches: Vec<(f64, f64)>) -> Vec<(f64, f64)> {
    stretches.sort_by(|a, b| a.0.total_cmp(&b.0));
    stretches.dedup_by(|next, last| {
        let touches = next.0 <= last.1 + 0.3;
        last.1 = if touches { last.1.max(next.1) } else { last.1 };
        touches
    });
    stretches
}

/// Round times within the span, each with its label.
fn ticks(first_s: f64, span_s: f64) -> Vec<(f64, String)> {
    let steps_s = [60.0, 600.0, HOUR_S, 3.0 * HOUR_S, 12.0 * HOUR_S, DAY_S, 2.0 * DAY_S, 7.0 * DAY_S];
    let weeks_s = (span_s / MOST_TICKS / (7.0 * DAY_S)).ceil() * 7.0 * DAY_S;
    let step_s = steps_s.into_iter().find(|step_s| span_s / step_s <= MOST_TICKS).unwrap_or(weeks_s);
    let format = if step_s < DAY_S { "%-d %b %H:%M" } else { "%-d %b %Y" };
    let times_s = (0..).map(|tick| ((first_s / step_s).ceil() + f64::from(tick)) * step_s);
    let label = |time_s: f64| Some(jiff::Timestamp::from_second(time_s as i64).ok()?.strftime(format).to_string());
    times_s
        .take(MOST_TICKS as usize + 1)
        .filter(|&time_s| time_s <= first_s + span_s)
        .filter_map(|time_s| Some((time_s, label(time_s)?)))
        .collect()
}
