//! Decides how a table is to be read, and says what it had to assume.

use super::Table;
use super::calendar::{fixed_zone, parse_zone};
use super::columns::Column::{Clock, Count, Date, Mote, Sender, SenderClock, SenderCount, Source, Time};
use super::columns::{Column, Columns, plain};
use super::number::Mark;
use super::survey::Survey;
use super::time::{Small, TimeRules};
use crate::input::options;
use crate::input::outcome::Outcome;
use crate::input::text::quoted;
use crate::model::{ClockSpec, DateOrder, Diagnostic, FileKind, MoteId, Place, Severity};
use jiff::tz::TimeZone;

pub struct Plan {
    pub kind: FileKind,
    pub columns: Columns,
    /// The columns that become a measurement's own fields.
    pub readings: Vec<usize>,
    /// For every row, in place of a column.
    pub mote: Option<MoteId>,
    pub clock: ClockSpec,
    pub marks: Vec<Mark>,
    /// The most digits that each column shows.
    pub digits: Vec<u8>,
    pub times: TimeRules,
}

struct Planner<'a> {
    table: &'a Table,
    survey: Survey,
    columns: Columns,
    outcome: &'a mut Outcome,
}

/// Fails with the reason why no row can be read.
pub fn plan(table: &Table, usual_clock: ClockSpec, outcome: &mut Outcome) -> Result<Plan, Box<Diagnostic>> {
    let mut planner = Planner { table, survey: Survey::of(table), columns: table.columns.clone(), outcome };
    let kind = planner.kind();
    let named =
        Column::ALL.iter().filter_map(|&c| Some((c.name().into(), table.headers[planner.columns.get(c)?].clone())));
    planner.outcome.report.columns = named.collect();
    planner.check_columns(kind)?;
    let readings = if kind == FileKind::MeasurementTable { planner.spare_columns() } else { Vec::new() };
    let marks: Vec<_> = (0..table.headers.len()).map(|index| planner.mark(index, &readings)).collect();
    let times = planner.time_rules(&marks)?;
    let mote = match planner.columns.get(Mote) {
        Some(_) => None,
        None => Some(planner.outcome.unstated_mote()),
    };
    let clock = planner.clock(usual_clock, kind);
    let digits = planner.survey.columns.iter().map(|habits| habits.digits).collect();
    Ok(Plan { kind, columns: planner.columns, readings, mote, clock, marks, digits, times })
}

impl Planner<'_> {
    fn header(&self, index: usize) -> String {
        quoted(&self.table.headers[index])
    }

    fn tell(&mut self, severity: Severity, code: &'static str, message: String, advice: &str) {
        let place = Place::Line(self.table.header_line.into());
        self.outcome.tell(Diagnostic::new(severity, code, message).advice(advice).place(place));
    }

    /// Those that are none of Phoenix's own, and have a header or a value.
    fn spare_columns(&self) -> Vec<usize> {
        let has_content = |index: usize| !self.table.headers[index].is_empty() || self.survey.columns[index].filled > 0;
        (0..self.table.headers.len()).filter(|&index| !self.columns.is_used(index) && has_content(index)).collect()
    }

    fn kind(&mut self) -> FileKind {
        if self.columns.get(SenderClock).is_some()
            || self.columns.get(Sender).and(self.columns.get(SenderCount)).is_some()
        {
            return FileKind::AnchorTable;
        }
        [Sender, SenderCount].into_iter().for_each(|column| self.columns.forget(column));
        let is_time =
            |index: usize| Columns::find(&[&self.table.headers[index]], &Default::default()).get(Time).is_some();
        let mut readings = self.spare_columns();
        readings.retain(|&index| self.survey.columns[index].is_numeric() && !is_time(index));
        if let Some(time) = self.columns.get(Time) {
            let sparse = self.survey.columns[time].filled * 2 < self.survey.rows;
            let names = readings.iter().take(5).map(|&index| self.header(index)).collect::<Vec<_>>().join(", ");
            if readings.is_empty() {
                return FileKind::ReferenceTable;
            } else if self.columns.is_declined(Time) {
                return self.measurements();
            } else if self.columns.is_chosen(Time) || readings.len() == 1 && !sparse {
                let message = format!("It was read as references, so the numbers under {names} were not used.");
                let advice = "If they are measurements, say that it has no time column (--column unix_time=).";
                self.tell(Severity::Warning, "column_unused", message, advice);
                return FileKind::ReferenceTable;
            }
            let message = format!("It was read as measurements ({names}), so {} times nothing.", self.header(time));
            let advice = "If it lists references, map that column (--column unix_time=HEADER).";
            self.tell(Severity::Warning, "time_column_unused", message, advice);
        } else if !self.columns.is_declined(Time) {
            self.warn_if_times_are_unmapped();
        }
        self.measurements()
    }

    fn measurements(&mut self) -> FileKind {
        [Time, Date, Source].into_iter().for_each(|column| self.columns.forget(column));
        FileKind::MeasurementTable
    }

    fn warn_if_times_are_unmapped(&mut self) {
        let spare = self.spare_columns();
        let no_reading = |&index: &usize| {
            let habits = &self.survey.columns[index];
            !habits.is_numeric() || habits.recent == habits.filled || habits.wide == habits.filled
        };
        if spare.iter().all(no_reading) && self.survey.rows > 0 && self.columns.get(Clock).is_some() {
            let message =
                "It has no time column that Phoenix knows, and nothing like a reading. It was read as measurements.";
            let advice = "If it lists references, map its time column (--column unix_time=HEADER).";
            self.tell(Severity::Warning, "time_column_missing", message.into(), advice);
        }
    }

    fn check_columns(&mut self, kind: FileKind) -> Result<(), Box<Diagnostic>> {
        let refuse = |code, message: String, advice: String| {
            let why = Diagnostic::new(Severity::Critical, code, message).advice(advice);
            Err(Box::new(why.place(Place::Line(self.table.header_line.into()))))
        };
        if let Some(column) = self.columns.doubled {
            return refuse(
                "column_doubled",
                format!("Two columns could be its {}.", column.name()),
                "Rename one.".into(),
            );
        }
        let mut needed = vec![Clock];
        needed.extend((!self.columns.is_declined(Count)).then_some(Count));
        needed.extend((kind == FileKind::ReferenceTable && self.outcome.named_mote().is_none()).then_some(Mote));
        if kind == FileKind::AnchorTable {
            needed.extend([Sender, SenderClock]);
            needed.extend(self.columns.get(Count).map(|_| SenderCount));
        }
        if let Some(missing) = needed.into_iter().find(|&column| self.columns.get(column).is_none()) {
            let message =
                format!("The table has no {} column; its headers are {}.", missing.name(), self.table.header_list());
            let otherwise = if missing == Count { ", or say that it keeps none (--column reboot_count=)" } else { "" };
            return refuse(
                "column_missing",
                message,
                format!("Map one to it (--column {}=HEADER){otherwise}.", missing.name()),
            );
        }
        for column in self.columns.doubtful.clone() {
            let Some(index) = self.columns.get(column) else { continue };
            let message = format!("The column {} was taken as its {}.", self.header(index), column.name());
            self.tell(Severity::Note, "column_assumed", message, "If it is not, map the right one (--column).");
        }
        Ok(())
    }

    fn mark(&mut self, index: usize, readings: &[usize]) -> Mark {
        let stated = self.outcome.settings.decimal_comma.map(|comma| if comma { Mark::Comma } else { Mark::Point });
        let known = if self.table.numbered { Some(Mark::Point) } else { stated.or(self.survey.mark_shown(index)) };
        let habits = &self.survey.columns[index];
        let Some((line, cell, own)) = habits.ambiguous.clone() else { return known.unwrap_or(Mark::Point) };
        let is_whole = [Mote, Count, Clock, Sender, SenderCount].iter().any(|&c| self.columns.get(c) == Some(index));
        let usual = if self.table.delimiter == b';' && own == Mark::Comma { Mark::Comma } else { Mark::Point };
        match known {
            Some(known) => return known,
            None if is_whole && habits.ambiguous_fraction => return own.other(),
            None if own == usual && (own == Mark::Comma || self.table.delimiter != b';') => {}
            None if readings.contains(&index) || self.columns.is_used(index) => {
                let taken = if own == usual { "a fraction" } else { "thousands" };
                let message = format!(
                    "{} under {} may be thousands or a fraction, and was read as {taken}.",
                    quoted(&cell),
                    self.header(index)
                );
                let doubt = Diagnostic::new(Severity::Warning, "decimal_mark_ambiguous", message);
                self.outcome.tell(
                    doubt
                        .advice("Set decimal_comma to true or false in the settings (--settings).")
                        .place(Place::Line(line.into())),
                );
            }
            None => {}
        }
        usual
    }

    fn time_rules(&mut self, marks: &[Mark]) -> Result<TimeRules, Box<Diagnostic>> {
        let settings = &self.outcome.settings;
        let (zone, stated) = (settings.zone.as_deref().and_then(|zone| parse_zone(zone).ok()), settings.date_order);
        let Some(index) = self.columns.get(Time).or(self.columns.get(SenderClock)) else {
            return Ok(TimeRules::plain(zone, stated));
        };
        let conflict = |line: u32, message: String, advice: &str| {
            let why = Diagnostic::new(Severity::Critical, "date_order_conflict", message).advice(advice);
            Err(Box::new(why.place(Place::Line(line.into()))))
        };
        let order = match (self.survey.orders, stated) {
            _ if self.columns.get(Time).is_none() => None,
            ([Some(day), Some(month)], None) => {
                let message = format!("Its date has the day first, but the one on line {month} has the month first.");
                return conflict(day, message, "Correct the dates, or set the date order (--date-order).");
            }
            ([Some(line), None], Some(DateOrder::Mdy)) | ([None, Some(line)], Some(DateOrder::Dmy)) => {
                return conflict(
                    line,
                    "Its date cannot have the order that is set.".into(),
                    "Correct the date order (--date-order).",
                );
            }
            ([day, month], stated) => stated.or(day.map(|_| DateOrder::Dmy)).or(month.map(|_| DateOrder::Mdy)),
        };
        let habits = &self.survey.columns[index];
        let small = if self.columns.get(Time).is_some() { habits.small_times() } else { Small::Mistakes };
        let scientific_digits = habits.scientific_digits;
        if small == Small::Seconds {
            let message = format!("Read as Unix seconds, the times under {} lie before 1973.", self.header(index));
            self.tell(
                Severity::Critical,
                "times_implausible",
                message,
                "If it is not real time, map the right column (--column).",
            );
        }
        let mut headers = [index].into_iter().chain(self.columns.get(Date)).map(|index| &self.table.headers[index]);
        let zone = headers.find_map(|header| zone_in_header(header)).or(zone);
        if let (Some(year), None) = (self.survey.year_if_first(), stated) {
            let message =
                format!("Its dates were read with the day first, but all would be of {year} if the year came first.");
            let advice = "If so, write the years with four digits. If not, set the date order (--date-order dmy).";
            self.tell(Severity::Warning, "date_order_assumed", message, advice);
        }
        if let ([name], Some(None)) = (&self.survey.abbreviations[..], zone.as_ref().map(TimeZone::iana_name)) {
            let message =
                format!("Its times say {name}, and were read at the fixed offset given, which {name} may not be.");
            let advice = "Set the time zone by its place (--zone), such as America/New_York, to have that checked.";
            self.tell(Severity::Warning, "zone_assumed", message, advice);
        }
        let (step_s, mixes_zones) = (self.survey.step_s, self.survey.abbreviations.len() > 1);
        let step_s = if self.columns.get(Time).is_some() { step_s } else { 0.0 };
        Ok(TimeRules { zone, order, mark: marks[index], scientific_digits, small, step_s, mixes_zones })
    }

    fn clock(&mut self, usual: ClockSpec, kind: FileKind) -> ClockSpec {
        let mut clock = options::clock(&self.outcome.settings, usual);
        // References take their clock's rate and width from the mote's own records.
        let Some(index) = self.columns.get(Clock).filter(|_| kind != FileKind::ReferenceTable) else { return clock };
        let habits = &self.survey.columns[index];
        if self.outcome.settings.clock_bits.is_none()
            && clock.bits == 32
            && habits.wide >= 2
            && habits.wide * 1000 >= habits.numbers
        {
            clock.bits = 64;
            let message = format!("{} passes 32 bits, so the clock was taken never to wrap.", self.header(index));
            self.tell(Severity::Note, "clock_bits_assumed", message, "If it does, set its width (--clock-bits).");
        }
        let header = self.table.headers[index].to_lowercase();
        let is_unit = |word: &str| ["ms", "millis", "milliseconds", "us", "µs", "s", "sec", "seconds"].contains(&word);
        if self.outcome.settings.ticks_per_second.is_none() && header.split(|c: char| !c.is_alphabetic()).any(is_unit) {
            let message = format!(
                "{} was read at {} ticks a second, whatever its unit.",
                self.header(index),
                clock.ticks_per_second
            );
            self.tell(Severity::Warning, "tick_rate_assumed", message, "Set the tick rate (--ticks-per-second).");
        }
        clock
    }
}

/// As in `time_utc`, `UTC date` or `Date Time, GMT-05:00`.
fn zone_in_header(header: &str) -> Option<TimeZone> {
    let upper = header.to_ascii_uppercase();
    let from_name = &upper[upper.find("UTC").or_else(|| upper.find("GMT"))?..];
    let rest = ["utc", "gmt", "date", "time", "stamp"].iter().fold(plain(header), |rest, word| rest.replace(word, ""));
    fixed_zone(from_name.trim_end_matches([')', ']'])).or(rest.is_empty().then_some(TimeZone::UTC))
}
