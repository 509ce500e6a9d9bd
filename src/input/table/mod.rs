//! Anchors, references and measurements as CSV, TSV or xlsx.

mod calendar;
mod collect;
mod columns;
mod grid;
mod naming;
mod number;
mod plan;
mod records;
mod rows;
mod survey;
mod time;
mod workbook;

pub(crate) use calendar::parse_zone;
pub(crate) use collect::{RowFaults, RowLogs};
pub use columns::COLUMN_NAMES;
pub(crate) use naming::name_records;
pub use time::parse_time;
pub(crate) use workbook::read_workbook;

use super::outcome::Outcome;
use super::{limits, text};
use crate::model::{ClockSpec, Diagnostic, Place, Result, Severity};
use columns::{Column, Columns};
use grid::{Grid, Row};
use number::{Decimal, Mark};
use std::borrow::Cow;
use std::ops::ControlFlow;

/// In order of preference.
const DELIMITERS: &[u8] = b",;\t| ";
/// How far down the headers may stand.
const SEARCHED_ROWS: usize = 100;
const SEARCHED_BYTES: usize = 1 << 17;

pub(crate) struct Table {
    text: String,
    delimiter: u8,
    numbered: bool,
    header_line: u32,
    headers: Vec<String>,
    columns: Columns,
}

/// A row that may be the headers.
struct Candidate {
    delimiter: u8,
    line: u32,
    cells: Vec<String>,
}

/// Gives the text back when no row of it names two of Phoenix's columns.
pub(crate) fn recognise(text: String, outcome: &Outcome) -> std::result::Result<Box<Table>, String> {
    Table::find(text, false, outcome)
}

pub(crate) fn recognise_sheet(text: String, outcome: &mut Outcome) -> Option<Box<Table>> {
    Table::find(text, true, outcome).map_err(|text| explain(&text, true, outcome)).ok()
}

pub(crate) fn explain_unrecognised(text: &str, outcome: &mut Outcome) {
    explain(text, false, outcome);
}

pub(crate) fn decode(table: &Table, usual_clock: ClockSpec, outcome: &mut Outcome) -> Result<()> {
    limits::check_count(table.headers.len(), limits::COLUMNS, "columns")?;
    if let Some(what) = table.own_output() {
        outcome.skip(what);
        return Ok(());
    }
    outcome.report.headers = table.headers.clone();
    match plan::plan(table, usual_clock, outcome) {
        Ok(plan) => return rows::read(table, &plan, outcome),
        Err(why) => outcome.refuse(*why),
    }
    Ok(())
}

fn first_rows(text: &str, numbered: bool) -> Vec<Candidate> {
    let end = (0..=text.len().min(SEARCHED_BYTES)).rev().find(|&end| text.is_char_boundary(end)).unwrap_or(0);
    let mut candidates = Vec::new();
    for &delimiter in &DELIMITERS[..if numbered { 1 } else { DELIMITERS.len() }] {
        let most = candidates.len() + SEARCHED_ROWS;
        Grid { text: &text[..end], delimiter, numbered }.each_row(&mut |row| {
            let cells = row.cells().take(limits::COLUMNS + 1).map(String::from).collect();
            candidates.push(Candidate { delimiter, line: row.line, cells });
            if candidates.len() < most { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
    }
    candidates
}

impl Candidate {
    fn numbers(&self) -> usize {
        self.cells.iter().filter(|cell| Decimal::parse(cell, Mark::Point).is_some()).count()
    }

    fn has_words(&self) -> bool {
        self.cells.iter().filter(|cell| cell.contains(char::is_alphabetic)).count() >= 2
    }
}

impl Table {
    fn find(text: String, numbered: bool, outcome: &Outcome) -> std::result::Result<Box<Self>, String> {
        let rows = first_rows(&text, numbered);
        let judged = rows.iter().enumerate().filter(|(_, row)| row.has_words()).filter_map(|(index, row)| {
            let mut headers: Vec<_> = row.cells.iter().map(String::as_str).collect();
            // Words in prose are no headers: numbers must follow, and at once if only spaces part them.
            if row.delimiter == b' ' {
                headers.retain(|header| *header != "#");
                rows.get(index + 1).filter(|next| next.cells.len() == headers.len() && next.numbers() >= 2)?;
            }
            let mut below = rows[index + 1..].iter().take_while(|next| next.delimiter == row.delimiter).peekable();
            if below.peek().is_some() && below.all(|next| next.numbers() == 0) {
                return None;
            }
            let columns = Columns::find(&headers, &outcome.settings.columns);
            (columns.found() >= 2).then_some((row, headers, columns))
        });
        let Some((row, headers, columns)) = judged.min_by_key(|(.., columns)| std::cmp::Reverse(columns.found()))
        else {
            return Err(text);
        };
        let headers = headers.into_iter().map(String::from).collect();
        Ok(Box::new(Self { text, delimiter: row.delimiter, numbered, header_line: row.line, headers, columns }))
    }

    pub fn has_header(&self, header: &str) -> bool {
        self.headers.iter().any(|own| columns::same_header(own, header))
    }

    fn header_list(&self) -> String {
        list(&self.headers)
    }

    /// The number of columns up to the last that has a header.
    fn named_width(&self) -> usize {
        self.headers.iter().rposition(|header| !header.is_empty()).map_or(0, |last| last + 1)
    }

    fn own_output(&self) -> Option<&'static str> {
        let has_all = |headers: &[&str]| headers.iter().all(|header| self.has_header(header));
        if has_all(&["time_utc", "error_s", "status"]) || has_all(&["status", "skew_ppm"]) {
            Some("a table that Phoenix wrote")
        } else {
            self.has_header("true_unix_time").then_some("the simulator's truth")
        }
    }

    /// A row's time, with its date where that has a column of its own.
    fn time_of<'r>(&self, row: &'r Row) -> Cow<'r, str> {
        let [date, time] =
            [Column::Date, Column::Time].map(|column| self.columns.get(column).map_or("", |index| row.cell(index)));
        // A workbook gives a date's cell a time of day too.
        let date = date.strip_suffix(workbook::MIDNIGHT).unwrap_or(date);
        let is_time_of_day =
            time.split_once(':').is_some_and(|(before, _)| before.matches(|c: char| c.is_ascii_digit()).count() <= 2);
        if is_time_of_day && !date.is_empty() { format!("{date} {time}").into() } else { time.into() }
    }

    fn each_data_row(&self, visit: &mut dyn FnMut(&Row)) {
        let mut first = true;
        Grid { text: &self.text, delimiter: self.delimiter, numbered: self.numbered }.each_row(&mut |row| {
            if row.line > self.header_line && !self.is_furniture(row, std::mem::take(&mut first)) {
                visit(row);
            }
            ControlFlow::Continue(())
        });
    }

    /// A comment, a code fence, the headers again, or a row of units just below them.
    fn is_furniture(&self, row: &Row, first: bool) -> bool {
        let clock = self.columns.get(Column::Clock).unwrap_or(0);
        let start = row.cell(0);
        let is_comment =
            start.starts_with('#') && !number::is_missing(start) && !row.cell(clock).starts_with(char::is_numeric);
        let is_rule = |cell: &str| cell.chars().all(|c| "-:=".contains(c));
        let has_no_number = || row.cells().all(|cell| !cell.starts_with(char::is_numeric) || is_rule(cell));
        is_comment
            || text::is_code_fence(start)
            || first && has_no_number()
            || row.cell(clock).eq_ignore_ascii_case(&self.headers[clock]) && has_no_number()
    }
}

fn list(headers: &[String]) -> String {
    const SHOWN: usize = 12;
    let shown: Vec<_> = headers.iter().take(SHOWN).map(|header| text::quoted(header)).collect();
    shown.join(", ") + if headers.len() > SHOWN { " and more" } else { "" }
}

/// The first row of the widest block of numbers, with the row above it if that is as wide.
fn top_row(text: &str, numbered: bool) -> Option<Candidate> {
    let mut rows = first_rows(text, numbered);
    let starts_table = |&index: &usize| {
        let (top, next) = (&rows[index - 1], &rows[index]);
        let alike = top.delimiter == next.delimiter && top.cells.len() == next.cells.len();
        alike && next.numbers() >= 2 && next.numbers() * 2 >= next.cells.len()
    };
    let second =
        (1..rows.len()).filter(starts_table).min_by_key(|&index| std::cmp::Reverse(rows[index].cells.len()))?;
    Some(rows.swap_remove(second - 1))
}

/// Decimal digits are hex digits too, so only its headers tell such a table from a hex dump.
pub(crate) fn has_headers(text: &str) -> bool {
    let is_word = |cell: &String| cell.contains(|c: char| c.is_alphabetic() && !c.is_ascii_hexdigit() && c != 'x');
    top_row(text, false)
        .is_some_and(|top| top.delimiter != b' ' && top.cells.iter().filter(|cell| is_word(cell)).count() >= 3)
}

/// Tells a table whose headers are unknown from text that is no table at all.
fn explain(text: &str, numbered: bool, outcome: &mut Outcome) {
    let Some(top) = top_row(text, numbered) else {
        return outcome.skip("text that holds no table, hex dump or layout");
    };
    let why = if top.numbers() >= 2 {
        let why =
            Diagnostic::new(Severity::Warning, "headers_missing", "It is a table with no headers, and was not read.");
        why.advice("Add a first row that names its columns, such as mote,reboot_count,local_clock,unix_time.")
    } else {
        outcome.report.headers = top.cells.clone();
        let message = format!("It is a table, but its headers are unknown ({}), so it was not read.", list(&top.cells));
        let why = Diagnostic::new(Severity::Warning, "columns_unknown", message);
        why.advice(format!("Map them (--column NAME=HEADER) to {}.", COLUMN_NAMES.join(", ")))
    };
    outcome.refuse(why.place(Place::Line(top.line.into())));
}
