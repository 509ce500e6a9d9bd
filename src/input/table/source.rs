//! A table's text and headers, and which of its rows are data.

use super::columns::{Column, Columns, same_header};
use super::grid::{Grid, Row};
use crate::input::cell::is_missing;
use crate::input::{names, text};
use crate::model::{Diagnostic, Place, Severity};
use std::borrow::Cow;
use std::ops::ControlFlow;

/// How a sheet's date ends when it has no time of day, and when it has no seconds.
pub const MIDNIGHT: &str = " 00:00:00.000";
pub const WHOLE_MINUTE: &str = ":00.000";

const ROWS_SHOWN: usize = 5;
const LETTERS_SHOWN: usize = 40;

/// All but plain text comes as CSV whose rows start with their own numbers.
#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    Text,
    Sheet { days_from_1904: bool },
    Labelled,
}

pub struct Table {
    pub(super) text: String,
    pub(super) delimiter: u8,
    pub(super) origin: Origin,
    /// 0 when the headers are not in the text.
    pub(super) header_line: u32,
    /// Where the rows may start.
    pub(super) first_line: u32,
    pub(super) headers: Vec<String>,
    pub(super) columns: Columns,
}

impl Table {
    pub fn has_header(&self, header: &str) -> bool {
        (0..self.headers.len()).any(|index| same_header(&self.name(index), header))
    }

    /// A column's header, or else its position.
    pub(super) fn name(&self, index: usize) -> Cow<'_, str> {
        match self.headers[index].as_str() {
            "" => names::positional(index).into(),
            header => header.into(),
        }
    }

    /// A column as a message names it.
    pub(super) fn quoted(&self, index: usize) -> String {
        text::quoted(&self.name(index))
    }

    /// The line that findings about the whole table point to.
    pub(super) fn top_line(&self) -> u64 {
        (if self.header_line > 0 { self.header_line } else { self.first_line }).into()
    }

    pub(super) fn finding(&self, severity: Severity, code: &'static str, message: String, advice: &str) -> Diagnostic {
        Diagnostic::new(severity, code, message).advice(advice).place(Place::Line(self.top_line()))
    }

    pub(super) fn is_sheet(&self) -> bool {
        matches!(self.origin, Origin::Sheet { .. })
    }

    /// Campbell Scientific's loggers write a line about themselves, the headers, the units and the kind of average.
    pub(super) fn is_toa5(&self) -> bool {
        self.text.trim_start_matches(['1', ',', '"']).starts_with("TOA5")
    }

    /// The number of columns up to the last that has a header.
    pub(super) fn named_width(&self) -> usize {
        self.headers.iter().rposition(|header| !header.is_empty()).map_or(self.headers.len(), |last| last + 1)
    }

    pub(super) fn own_output(&self) -> Option<&'static str> {
        let has_all = |headers: &[&str]| headers.iter().all(|header| self.has_header(header));
        if has_all(&["time_utc", "error_s", "status"]) || has_all(&["status", "skew_ppm"]) {
            Some("a table that Phoenix wrote")
        } else {
            self.has_header("true_unix_time").then_some("the simulator's truth")
        }
    }

    /// A column's cell, with its date where that has a column of its own.
    pub(super) fn dated<'r>(&self, row: &'r Row, column: Column) -> Cow<'r, str> {
        self.with_date(row, self.columns.get(column).map_or("", |index| row.cell(index)))
    }

    #[inline]
    pub(super) fn with_date<'r>(&self, row: &Row, time: &'r str) -> Cow<'r, str> {
        let date = self.columns.get(Column::Date).map_or("", |index| row.cell(index));
        if date.is_empty() {
            return time.into();
        }
        // A workbook gives a date's cell a time of day too.
        let date = date.strip_suffix(MIDNIGHT).unwrap_or(date);
        let is_time_of_day =
            time.split_once(':').is_some_and(|(before, _)| before.matches(|c: char| c.is_ascii_digit()).count() <= 2);
        if is_time_of_day { format!("{date} {time}").into() } else { time.into() }
    }

    pub(super) fn first_rows(&self) -> Vec<Vec<String>> {
        let mut rows = Vec::new();
        self.try_each_data_row(&mut |row| {
            let shown = |index| row.cell(index).chars().take(LETTERS_SHOWN).collect();
            rows.push((0..self.headers.len()).map(shown).collect());
            if rows.len() < ROWS_SHOWN { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        rows
    }

    pub(super) fn each_data_row(&self, visit: &mut dyn FnMut(&Row)) {
        self.try_each_data_row(&mut |row| {
            visit(row);
            ControlFlow::Continue(())
        });
    }

    fn try_each_data_row(&self, visit: &mut dyn FnMut(&Row) -> ControlFlow<()>) {
        let mut unit_rows = usize::from(self.header_line > 0) + usize::from(self.is_toa5());
        let grid = Grid { text: &self.text, delimiter: self.delimiter, numbered: self.origin != Origin::Text };
        grid.each_row(&mut |row| {
            if row.line < self.first_line {
                return ControlFlow::Continue(());
            }
            let may_be_units = unit_rows > 0;
            unit_rows = unit_rows.saturating_sub(1);
            if self.is_furniture(row, may_be_units) { ControlFlow::Continue(()) } else { visit(row) }
        });
    }

    /// A comment, a code fence, the headers again, or a row of units just below them.
    fn is_furniture(&self, row: &Row, may_be_units: bool) -> bool {
        let clock = self.columns.get(Column::Clock).unwrap_or(0);
        let start = row.cell(0);
        let is_comment = start.starts_with('#') && !is_missing(start) && !row.cell(clock).starts_with(char::is_numeric);
        let is_rule = |cell: &str| cell.chars().all(|c| "-:=".contains(c));
        let is_number = |cell: &str| cell.trim_start_matches(['-', '+', '.']).starts_with(char::is_numeric);
        let has_no_number = || row.cells().all(|cell| !is_number(cell) || is_rule(cell));
        is_comment
            || text::is_code_fence(start)
            || may_be_units && has_no_number()
            || row.cell(clock).eq_ignore_ascii_case(&self.headers[clock]) && has_no_number()
    }
}
