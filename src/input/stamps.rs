//! The times that a terminal puts before each line. Beside a live mote's clock, each is a reference.

use super::cell::{Decimal, Mark, TimeRules, Written, parse_zone};
use super::outcome::Outcome;
use super::rows::RowFaults;
use super::tuning::{LATENESS_S, PACE_SPAN_S, PACE_TOLERANCE, STAMP_SAMPLE_LINES};
use crate::model::words::counted;
use crate::model::{Diagnostic, Entry, Label, ListedReference, Log, Order, Place, Severity, UnixTime, codes, stats};
use jiff::civil::{Date, Time};
use std::collections::BTreeMap;
use std::sync::Arc;

/// `Saturday, 1 June 2024 10:00:00 AM +02:00` has this many.
const MOST_WORDS: usize = 7;
const RECENT_UNIX_S: std::ops::Range<f64> = 9e8..4e9;

/// Each stamp as written, after its line's number.
pub struct Stamps(Vec<(u32, String)>);

struct Stamped<'a> {
    stamp: &'a str,
    rest: &'a str,
    /// Brackets or an arrow set it apart, so it cannot be a table's first column.
    is_marked: bool,
}

fn is_dated(stamp: &str) -> bool {
    stamp.contains(':') && Written::parse(stamp).is_some()
}

fn time_of_day(stamp: &str) -> Option<Time> {
    (stamp.matches(':').count() == 2).then(|| stamp.parse().ok()).flatten()
}

/// As the `ts` command writes it: `Jun 01 10:00:00`.
fn in_year(stamp: &str, year: i16) -> Option<String> {
    let (day, time) = stamp.rsplit_once(' ').filter(|(day, _)| day.starts_with(char::is_alphabetic))?;
    Some(format!("{day} {year} {time}")).filter(|dated| time_of_day(time).is_some() && is_dated(dated))
}

fn is_stamp(stamp: &str) -> bool {
    is_dated(stamp) || time_of_day(stamp).is_some() || in_year(stamp, 2000).is_some()
}

fn is_unix_time(stamp: &str) -> bool {
    Decimal::parse(stamp, Mark::Point).is_some_and(|number| RECENT_UNIX_S.contains(&number.float(0)))
}

fn split(line: &str) -> Option<Stamped<'_>> {
    let line = line.trim_start();
    if let Some((stamp, rest)) = line.strip_prefix('[').and_then(|inner| inner.split_once(']')) {
        let stamp = stamp.trim();
        return (is_stamp(stamp) || is_unix_time(stamp)).then_some(Stamped { stamp, rest, is_marked: true });
    }
    let first = line.split([' ', '\t']).next()?;
    let mut words = line.split_inclusive([' ', '\t']).scan(0, |end, word| {
        *end += word.len();
        Some((word.trim_end(), *end))
    });
    if first.contains('.') && is_unix_time(first) {
        return Some(Stamped { stamp: first, rest: &line[first.len()..], is_marked: false });
    }
    let (_, mut stamp_end) = words.by_ref().take(MOST_WORDS).find(|(word, _)| word.contains(':'))?;
    // Any word would parse as a zone's abbreviation, so only unambiguous endings are accepted.
    let is_ending = |word: &str| {
        let is_offset =
            word.starts_with(['+', '-']) && (word.len() == 6 && word.contains(':') || word.starts_with("+0"));
        is_offset || ["AM", "PM", "UTC", "GMT", "Z"].contains(&word)
    };
    words.take_while(|(word, _)| is_ending(word)).for_each(|(_, end)| stamp_end = end);
    let (stamp, rest) = (line[..stamp_end].trim_end().trim_end_matches(':'), &line[stamp_end..]);
    let marked = ["->", "# ", "> ", "- "].iter().find_map(|mark| rest.strip_prefix(mark));
    // A number after the seconds' comma is a cell, unless the stamp is set apart.
    let is_cell =
        marked.is_none() && (rest.trim().is_empty() && stamp.contains(',') || rest.starts_with([',', ';', '|']));
    (!is_cell && is_stamp(stamp)).then_some(Stamped {
        stamp,
        rest: marked.unwrap_or(rest),
        is_marked: marked.is_some(),
    })
}

/// Whether the text after a date is further cells of a table, with the same delimiter as after the date.
fn is_more_cells(rest: &str) -> bool {
    let is_number = |cell: &str| Decimal::parse(cell, Mark::Point).is_some() && !cell.contains(',');
    rest.split_whitespace().all(is_number)
}

/// Takes the stamps out of a capture, whose lines keep their numbers. Dates that are a table's first column stay.
pub fn take(text: &mut String) -> Option<Stamps> {
    let lines = || text.lines().filter(|line| !line.trim().is_empty()).take(STAMP_SAMPLE_LINES);
    let sample: Vec<_> = lines().filter_map(split).collect();
    let has_stamped_header = lines().next().and_then(split).is_some_and(|first| !is_more_cells(first.rest));
    let is_column = lines().take(5).any(|line| split(line).is_none() && is_header(line))
        || !has_stamped_header && sample.iter().all(|line| is_more_cells(line.rest));
    if sample.len() * 2 <= lines().count() || is_column && !sample.iter().any(|line| line.is_marked) {
        return None;
    }
    let (mut plain, mut stamps) = (String::with_capacity(text.len()), Vec::new());
    for (number, line) in (1..).zip(text.split_inclusive('\n')) {
        let body = line.trim_end_matches(['\r', '\n']);
        let stamped = split(body);
        stamps.extend(stamped.as_ref().map(|stamped| (number, stamped.stamp.to_owned())));
        plain += stamped.map_or(body, |stamped| stamped.rest.trim_start());
        plain += &line[body.len()..];
    }
    *text = plain;
    Some(Stamps(stamps))
}

/// Whether a line with no stamp names the column of dates below it, and is not a terminal's banner.
fn is_header(line: &str) -> bool {
    let line = line.to_lowercase();
    let names_time = ["time", "date", "utc", "clock"].iter().any(|word| line.contains(word));
    line.contains('\t') || names_time && !line.contains(':')
}

impl Stamps {
    /// The stamps of those among some numbered lines that have one.
    pub fn of_lines<'a>(lines: impl IntoIterator<Item = (u32, &'a str)>) -> Self {
        Self(lines.into_iter().filter_map(|(number, line)| Some((number, split(line)?.stamp.to_owned()))).collect())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Turns stamps into references, once the lines are decoded. Stamps that do not advance at the clock's pace are not
    /// used.
    pub fn add_references(self, outcome: &mut Outcome) {
        if !outcome.references.is_empty() || outcome.logs.iter().all(|log| log.order != Order::Listed) {
            return;
        }
        outcome.report.encodings.push("stamped".into());
        let times = self.read(outcome);
        let source: Arc<str> = outcome.report.name.as_str().into();
        let (mut references, mut unused, mut rates) = (Vec::new(), 0, Vec::new());
        for log in &outcome.logs {
            let stamped: Vec<_> =
                log.entries.iter().filter_map(|entry| Some((entry, *times.get(&entry.address)?))).collect();
            let live = live_records(log, &stamped);
            unused += live.iter().filter(|&&is_live| !is_live).count();
            rates.extend(
                stamped
                    .windows(2)
                    .filter(|pair| pair[1].1.0 > pair[0].1.0)
                    .map(|pair| (pair[1].0.clock.0 as f64 - pair[0].0.clock.0 as f64) / (pair[1].1.0 - pair[0].1.0)),
            );
            references.extend(stamped.iter().zip(live).filter(|(_, is_live)| *is_live).map(|(&(entry, time), _)| {
                ListedReference {
                    source: source.clone(),
                    origin: Some((0, Place::Line(entry.address.into()))),
                    label: Label { mote: log.mote, count: entry.count },
                    clock: entry.clock,
                    time: UnixTime(time.0),
                    precision_s: time.1,
                }
            }));
        }
        if unused > references.len() {
            let scale = 10f64.powi(outcome.report.clock_decimals.into());
            let pace = stats::median(rates).map(|rate| format!(" It gains {:.0} ticks in their second.", rate / scale));
            let message = format!(
                "The terminal's times on {} do not keep pace with the mote's clock, so they time nothing.{}",
                counted(unused, "line"),
                pace.unwrap_or_default()
            );
            let advice =
                "If the lines were live, set the tick rate (--ticks-per-second). A stored log needs a reference.";
            outcome
                .tell(Diagnostic::new(Severity::Warning, codes::STAMPS_UNUSED, message).advice(advice).count(unused));
        }
        outcome.references = references;
    }

    /// By line: the time, and the span that its spelling leaves open.
    pub fn read(&self, outcome: &mut Outcome) -> BTreeMap<u32, (f64, f64)> {
        let settings = &outcome.settings;
        let shown = self.0.iter().find_map(|(_, stamp)| Written::parse(stamp)?.order_shown());
        let zone = settings.zone.as_deref().and_then(|zone| parse_zone(zone).ok());
        let rules = TimeRules::plain(zone, settings.date_order.or(shown));
        let mut calendar = settings.start_date.as_deref().and_then(|date| date.parse().ok()).map(Calendar::new);
        let (mut times, mut faults) = (BTreeMap::new(), RowFaults::default());
        for (line, stamp) in &self.0 {
            let dated = match is_dated(stamp) || is_unix_time(stamp) {
                true => Some(stamp.clone()),
                false => calendar.as_mut().and_then(|calendar| calendar.complete(stamp)),
            };
            match dated.map(|dated| rules.read(&dated)) {
                Some(Ok(time)) => _ = times.insert(*line, (time.middle, time.span_s)),
                Some(Err(fault)) => faults.add(fault.code(), *line, 0, || fault.cause(stamp, &rules)),
                None => faults.add(codes::DATE_MISSING, *line, 0, || format!("`{stamp}` does not give the whole date")),
            }
        }
        faults.tell_of_unused_times(outcome);
        times
    }
}

/// Which records were printed as they were taken. A log that is read out runs far ahead of the terminal.
fn live_records(log: &Log, stamped: &[(&Entry, (f64, f64))]) -> Vec<bool> {
    let keeps_pace = |(a, a_time): (&Entry, (f64, f64)), (b, b_time): (&Entry, (f64, f64))| {
        let (clock_s, real_s) = (log.clock.seconds(b.clock) - log.clock.seconds(a.clock), b_time.0 - a_time.0);
        (clock_s - real_s).abs() <= PACE_TOLERANCE * real_s + LATENESS_S + a_time.1
    };
    // Any two clocks agree over a short stretch, so each record is compared with one that is far enough away.
    let mut live = Vec::with_capacity(stamped.len());
    for run in stamped.chunk_by(|a, b| a.0.count == b.0.count && a.0.clock <= b.0.clock) {
        let local_s = |record: &(&Entry, _)| log.clock.seconds(record.0.clock);
        live.extend(run.iter().map(|record| {
            let later = run.get(run.partition_point(|other| local_s(other) < local_s(record) + PACE_SPAN_S));
            let earlier = run[..run.partition_point(|other| local_s(other) <= local_s(record) - PACE_SPAN_S)].last();
            later.is_some_and(|later| keeps_pace(*record, *later))
                || earlier.is_some_and(|earlier| keeps_pace(*earlier, *record))
        }));
    }
    live
}

/// Gives dates to stamps that have none, on the assumption that no whole day passes between two lines.
struct Calendar {
    day: Date,
    last_time: Option<Time>,
}

impl Calendar {
    fn new(day: Date) -> Self {
        Self { day, last_time: None }
    }

    fn complete(&mut self, stamp: &str) -> Option<String> {
        let Some(time) = time_of_day(stamp) else {
            let day = |year| Some(Written::parse(&in_year(stamp, year)?)?.civil(crate::model::DateOrder::Dmy)?.date());
            self.day =
                [self.day.year(), self.day.year() + 1].into_iter().filter_map(day).find(|day| *day >= self.day)?;
            return in_year(stamp, self.day.year());
        };
        // A clock that goes back by an hour or so has changed its zone, and not passed midnight.
        if self.last_time.replace(time).is_some_and(|last| time.duration_until(last).as_hours() >= 2) {
            self.day = self.day.tomorrow().ok()?;
        }
        Some(format!("{} {stamp}", self.day))
    }
}
