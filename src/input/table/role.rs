//! Decides whether a table lists anchors, references, measurements, or the last two at once.

use super::ask::flag;
use super::columns::Column::{Clock, Count, Date, Mote, Sender, SenderClock, SenderCount, Source, Time};
use super::columns::{Columns, is_any_time, is_time, plain};
use super::source::Table;
use super::survey::Survey;
use crate::input::outcome::Outcome;
use crate::input::tuning::NEARLY_ALL_ROWS;
use crate::model::{Diagnostic, FileKind, Severity, codes};

pub struct Role {
    pub kind: FileKind,
    /// The columns that become a measurement's own fields.
    pub readings: Vec<usize>,
}

struct Classifier<'a> {
    table: &'a Table,
    survey: &'a Survey,
    columns: &'a mut Columns,
    outcome: &'a mut Outcome,
}

/// Leaves in `columns` only those that the role uses. Measurements that keep a time column are references too.
pub fn decide(table: &Table, survey: &Survey, columns: &mut Columns, outcome: &mut Outcome) -> Role {
    let mut classifier = Classifier { table, survey, columns, outcome };
    for column in [Mote, Count] {
        if classifier.columns.get(column).is_some_and(|index| survey.rows > 0 && survey.columns[index].filled == 0) {
            classifier.columns.forget(column);
        }
    }
    classifier.find_clock();
    let kind = classifier.kind();
    let mut shown = classifier.columns.clone();
    // A column of real time is also kept as a reading, as it was written. So is a date column that is not part of the
    // clock.
    [Time, Source].into_iter().for_each(|column| shown.forget(column));
    if shown.get(Clock).is_none_or(|clock| !survey.columns[clock].is_dates()) {
        shown.forget(Date);
    }
    Role { kind, readings: if kind == FileKind::MeasurementTable { classifier.spare(&shown) } else { Vec::new() } }
}

impl Classifier<'_> {
    fn finding(&self, code: &'static str, message: String, advice: String) -> Diagnostic {
        self.table.finding(Severity::Warning, code, message, &advice)
    }

    /// Those that are none of Phoenix's own, have a header or a value, and are not the index that pandas or R adds.
    fn spare(&self, columns: &Columns) -> Vec<usize> {
        let has_content = |index: usize| !self.table.headers[index].is_empty() || self.survey.columns[index].filled > 0;
        let is_index =
            |index: usize| self.is_row_names(index) && self.survey.columns[index].counts_rows(self.survey.rows);
        (0..self.table.headers.len()).filter(|&i| !columns.is_used(i) && has_content(i) && !is_index(i)).collect()
    }

    fn is_row_names(&self, index: usize) -> bool {
        let header = &self.table.headers[index];
        index == 0 && self.table.header_line > 0 && header.is_empty() || header.starts_with("Unnamed: 0")
    }

    /// With no other clock, a column such as `time` is the logger's own if its numbers are too small for real time.
    /// A Campbell logger's is its own whatever it shows.
    fn find_clock(&mut self) {
        let Some(time) = self.columns.get(Time).filter(|_| self.columns.get(Clock).is_none()) else { return };
        let profile = &self.survey.columns[time];
        let is_own = profile.is_numeric() && !profile.could_be_real_time() || self.table.is_toa5();
        if is_own && !self.columns.is_chosen(Time) && is_any_time(&self.table.headers[time]) {
            self.columns.take_time_as_clock();
        }
    }

    fn kind(&mut self) -> FileKind {
        if self.columns.get(SenderClock).is_some()
            || self.columns.get(Sender).and(self.columns.get(SenderCount)).is_some()
        {
            return FileKind::AnchorTable;
        }
        [Sender, SenderCount].into_iter().for_each(|column| self.columns.forget(column));
        let spare = self.spare(self.columns);
        let Some(time) = self.columns.get(Time) else {
            self.warn_if_times_are_unmapped(&spare);
            return self.only_measurements();
        };
        let is_reading = |&&index: &&usize| {
            let header = &self.table.headers[index];
            let counts_rows = ["record", "index", "row", "x"].contains(&plain(header).as_str())
                && self.survey.columns[index].counts_rows(self.survey.rows);
            self.survey.columns[index].is_numeric() && !is_time(header) && !self.is_row_names(index) && !counts_rows
        };
        let readings: Vec<_> = spare.iter().filter(is_reading).collect();
        let names = readings.iter().take(5).map(|&&index| self.table.quoted(index)).collect::<Vec<_>>().join(", ");
        let timed = self.survey.columns[time].filled - self.survey.columns[time].zeros;
        let is_sparse = timed * 2 < self.survey.rows;
        if spare.is_empty() || readings.is_empty() && !is_sparse {
            return FileKind::ReferenceTable;
        } else if self.columns.is_declined(Time) {
            return self.only_measurements();
        } else if !is_sparse && (self.columns.is_chosen(Time) || readings.len() == 1) {
            let message = format!("It was read as references, so the numbers under {names} were not used.");
            let advice = "If they are measurements, give them a name (--record-name).".into();
            let is_named = self.outcome.settings.record.is_some();
            self.outcome.open.readings =
                Some(self.finding(codes::COLUMN_UNUSED, message, advice)).filter(|_| !is_named);
        } else if NEARLY_ALL_ROWS.is_passed(timed, self.survey.rows) && is_any_time(&self.table.headers[time]) {
            // A time in every row often comes from the logger's own clock, and is then the very thing to be corrected.
            let message =
                format!("It was read as measurements ({names}), and {} times nothing.", self.table.quoted(time));
            let flag = flag("unix_time", &self.table.name(time));
            let advice = format!("If that is real time, and not the logger's own clock, say so ({flag}).");
            let finding = self.finding(codes::TIME_COLUMN_UNUSED, message, advice);
            self.outcome.tell(finding);
            return self.only_measurements();
        }
        FileKind::MeasurementTable
    }

    fn only_measurements(&mut self) -> FileKind {
        [Time, Source].into_iter().for_each(|column| self.columns.forget(column));
        if self.columns.get(Clock).is_none_or(|clock| !self.survey.columns[clock].is_dates()) {
            self.columns.forget(Date);
        }
        FileKind::MeasurementTable
    }

    fn warn_if_times_are_unmapped(&mut self, spare: &[usize]) {
        let could_be_time = |&index: &usize| {
            let profile = &self.survey.columns[index];
            profile.is_dates() || profile.recent == profile.filled || profile.wide == profile.filled
        };
        let is_asked = !self.columns.is_declined(Time) && self.survey.rows > 0 && self.columns.get(Clock).is_some();
        let is_text = |&index: &usize| !self.survey.columns[index].is_numeric();
        if is_asked
            && spare.iter().any(could_be_time)
            && spare.iter().all(|index| could_be_time(index) || is_text(index))
        {
            let message =
                "It has no time column that Phoenix knows, and nothing like a reading. It was read as measurements.";
            let likely = spare.iter().find(|&&index| self.survey.columns[index].could_be_real_time());
            let flag = flag("unix_time", &likely.map_or("HEADER".into(), |&index| self.table.name(index)));
            let advice = format!("If it lists references, map its time column ({flag}).");
            let finding = self.finding(codes::TIME_COLUMN_MISSING, message.into(), advice);
            self.outcome.tell(finding);
        }
    }
}
