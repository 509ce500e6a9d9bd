//! Decides how a table is to be read, and says what it had to assume.

use super::clock::{ClockJudge, ClockPlan, unit_rate};
use super::columns::Column::{Clock, Count, Mote, Sender, SenderClock, SenderCount};
use super::columns::{Column, Columns};
use super::ids::TextIds;
use super::readings::Reading;
use super::source::Table;
use super::survey::Survey;
use super::{ask, role, times};
use crate::input::cell::{Mark, TimeRules};
use crate::input::limits;
use crate::input::outcome::Outcome;
use crate::input::text::quoted;
use crate::input::tuning::WHOLE_TICKS_PER_SECOND;
use crate::model::{ClockSpec, Diagnostic, FileKind, MoteId, Place, Severity, codes};

pub struct Plan {
    pub kind: FileKind,
    pub columns: Columns,
    /// The columns that become a measurement's own fields.
    pub readings: Vec<Reading>,
    /// For every row, in place of a column.
    pub mote: Option<MoteId>,
    pub text_ids: TextIds,
    pub clock: ClockPlan,
    pub marks: Vec<Mark>,
    pub times: TimeRules,
}

struct Planner<'a> {
    table: &'a Table,
    survey: &'a Survey,
    columns: &'a Columns,
    outcome: &'a mut Outcome,
}

/// Fails with the reason why no row can be read.
pub fn plan(table: &Table, layout_clock: Option<ClockSpec>, outcome: &mut Outcome) -> Result<Plan, Box<Diagnostic>> {
    let (survey, mut columns) = (&Survey::of(table), table.columns.clone());
    let told = outcome.diagnostics.len();
    let role::Role { kind, readings } = role::decide(table, survey, &mut columns, outcome);
    let named =
        Column::ALL.iter().filter_map(|&column| Some((column.name().into(), table.name(columns.get(column)?).into())));
    outcome.report.columns = named.collect();

    let mut planner = Planner { table, survey, columns: &columns, outcome };
    // If the table is not read after all, notes on what was assumed would only mislead, so they are dropped.
    let index = planner.check_columns(kind).inspect_err(|_| planner.outcome.diagnostics.truncate(told))?;
    let marks: Vec<_> = (0..table.headers.len()).map(|index| planner.mark(index, &readings)).collect();
    let times = times::rules(table, survey, &columns, &marks, outcome)?;
    let clock =
        ClockJudge { table, survey, columns: &columns, kind, index, mark: marks[index] }.plan(layout_clock, outcome)?;
    let mote = match columns.get(Mote) {
        Some(_) => None,
        // A table of anchors needs its writer's real id, because that is how its neighbours name it.
        None if kind == FileKind::AnchorTable => Some(outcome.unstated_mote()),
        None => Some(outcome.named_mote_or_lone()),
    };
    outcome.open.count = columns.get(Count).is_none() && !columns.is_declined(Count);
    let id_columns = [Mote, Sender].into_iter().filter_map(|column| columns.get(column));
    let text_ids =
        TextIds(id_columns.flat_map(|index| TextIds::of(table, survey, index, limits::MOTES_IN_FILE).0).collect());
    let readings = readings.iter().map(|&index| Reading::new(index, marks[index], table, survey, outcome)).collect();
    Ok(Plan { kind, columns, readings, mote, text_ids, clock, marks, times })
}

impl Planner<'_> {
    /// Gives the clock's column.
    fn check_columns(&mut self, kind: FileKind) -> Result<usize, Box<Diagnostic>> {
        let (table, columns) = (self.table, self.columns);
        if let Some(column) = columns.doubled {
            let message = format!("Two columns could be its {}.", column.name());
            return Err(Box::new(table.finding(Severity::Critical, codes::COLUMN_DOUBLED, message, "Rename one.")));
        }
        let needed =
            |column| columns.get(column).ok_or_else(|| Box::new(ask::for_column(column, table, self.survey, columns)));
        let clock = needed(Clock)?;
        if kind == FileKind::AnchorTable {
            needed(Sender)?;
            needed(SenderClock)?;
            columns.get(Count).map(|_| needed(SenderCount)).transpose()?;
        }
        for &column in &columns.doubtful {
            let Some(index) = columns.get(column) else { continue };
            let message = format!("The column {} was taken as its {}.", table.quoted(index), column.name());
            let advice = "If it is not, map the right one (--column).";
            self.outcome.tell(table.finding(Severity::Note, codes::COLUMN_ASSUMED, message, advice));
        }
        Ok(clock)
    }

    /// Whether a column holds whole numbers, so that a mark in them can only part thousands.
    fn is_whole(&self, index: usize, own: Mark) -> bool {
        let is = |column| self.columns.get(column) == Some(index);
        let rate = self.outcome.settings.ticks_per_second.or(unit_rate(&self.table.headers[index]).map(|unit| unit.0));
        let has_fractions = rate.is_some_and(|rate| rate < WHOLE_TICKS_PER_SECOND)
            || self.table.delimiter == b',' && own == Mark::Point;
        // `35.000` may be a count that a program wrote as a float.
        let is_id =
            [Mote, Count, Sender, SenderCount].into_iter().any(is) && self.survey.columns[index].ambiguous_fraction;
        is_id || (is(Clock) || is(SenderClock)) && !has_fractions
    }

    fn mark(&mut self, index: usize, readings: &[usize]) -> Mark {
        let stated = self.outcome.settings.decimal_comma.map(|comma| if comma { Mark::Comma } else { Mark::Point });
        let known = stated.or(self.survey.mark_shown(index));
        let profile = &self.survey.columns[index];
        let Some((line, cell, own)) = profile.ambiguous.clone() else { return known.unwrap_or(Mark::Point) };
        let is_clock = self.columns.get(Clock) == Some(index);
        let usual =
            if self.table.delimiter == b';' && (own == Mark::Comma || is_clock) { Mark::Comma } else { Mark::Point };
        // A workbook would have made a number of it, had the point been its decimal mark.
        let is_plain = own == usual && (own == Mark::Comma || self.table.delimiter != b';' && !self.table.is_sheet());
        match known {
            Some(known) => return known,
            None if self.is_whole(index, own) => return own.other(),
            None if is_plain => {}
            None if readings.contains(&index) && profile.is_numeric() || self.columns.is_used(index) => {
                let taken = if own == usual { "a fraction" } else { "thousands" };
                let (cell, header) = (quoted(&cell), self.table.quoted(index));
                let message = format!("{cell} under {header} may be thousands or a fraction, and was read as {taken}.");
                let doubt = Diagnostic::new(Severity::Warning, codes::DECIMAL_MARK_AMBIGUOUS, message);
                let advice = "Set the decimal mark (--decimal-comma=true or false).";
                self.outcome.tell(doubt.advice(advice).place(Place::Line(line.into())));
            }
            None => {}
        }
        usual
    }
}
