//! Writes a sheet's cells as CSV whose rows start with their own numbers.

use crate::input::limits;
use crate::input::table::NUMBER_MARK;
use crate::model::words::counted;
use crate::model::{DAY_S, Diagnostic, Place, Result, Severity, codes};
use calamine::{Data, Dimensions, ExcelDateTime};
use std::collections::BTreeMap;
use std::fmt::Write;

pub struct Sheet {
    pub name: String,
    pub text: String,
    pub days_from_1904: bool,
    /// The row of each formula that was saved with no result.
    uncalculated: Vec<u32>,
}

impl Sheet {
    pub fn findings(&self) -> Option<Diagnostic> {
        let (first, count) = (u64::from(*self.uncalculated.first()?) + 1, self.uncalculated.len());
        let message = format!("{} saved with no result, and read as empty.", counted(count, "formula"));
        let finding = Diagnostic::new(Severity::Warning, codes::FORMULA_WITHOUT_VALUE, message);
        Some(finding.advice("Open the workbook in a spreadsheet and save it.").place(Place::Line(first)).count(count))
    }
}

pub struct SheetWriter {
    sheet: Sheet,
    /// The last row of each cell that is merged downwards, by where it starts.
    merged: BTreeMap<(u32, u32), u32>,
    /// By column: the last row that a merged cell covers, and its spelling.
    covering: BTreeMap<u32, (u32, String)>,
    row: u32,
    cells: BTreeMap<u32, String>,
    packed_bytes: u64,
    earlier_bytes: usize,
}

impl SheetWriter {
    pub fn new(name: &str, days_from_1904: bool, merged: &[Dimensions], packed: usize, earlier: &[Sheet]) -> Self {
        Self {
            sheet: Sheet { name: name.into(), text: String::new(), days_from_1904, uncalculated: Vec::new() },
            merged: merged.iter().map(|area| (area.start, area.end.0)).collect(),
            covering: BTreeMap::new(),
            row: 0,
            cells: BTreeMap::new(),
            packed_bytes: packed as u64,
            earlier_bytes: earlier.iter().map(|sheet| sheet.text.len()).sum(),
        }
    }

    /// Cells come row by row.
    pub fn add(&mut self, (row, column): (u32, u32), value: &Data) -> Result<()> {
        let Some(cell) = spelled(value) else { return Ok(()) };
        limits::check_count((column as usize).saturating_add(1), limits::COLUMNS, "columns")?;
        if row != self.row {
            self.end_row()?;
            self.row = row;
        }
        self.covering.extend(self.merged.get(&(row, column)).map(|&last| (column, (last, cell.clone()))));
        self.cells.insert(column, cell);
        Ok(())
    }

    pub fn add_uncalculated(&mut self, (row, _): (u32, u32)) {
        self.sheet.uncalculated.push(row);
    }

    fn end_row(&mut self) -> Result<()> {
        if self.cells.is_empty() {
            return Ok(());
        }
        self.covering.retain(|_, (last, _)| *last >= self.row);
        for (&column, (_, cell)) in &self.covering {
            self.cells.entry(column).or_insert_with(|| cell.clone());
        }
        let (text, mut commas) = (&mut self.sheet.text, 0);
        let _ = write!(text, "{}", u64::from(self.row) + 1);
        for (column, cell) in std::mem::take(&mut self.cells) {
            text.extend(std::iter::repeat_n(',', (column + 1 - commas) as usize));
            *text += &cell;
            commas = column + 1;
        }
        text.push('\n');
        // One long shared string can fill any number of cells.
        limits::check_unpacked(self.packed_bytes, (self.earlier_bytes + text.len()) as u64)
    }

    /// `None` for a sheet with no cells.
    pub fn finish(mut self) -> Result<Option<Sheet>> {
        self.end_row()?;
        Ok(Some(self.sheet).filter(|sheet| !sheet.text.is_empty()))
    }
}

fn spelled(value: &Data) -> Option<String> {
    let quoted = |cell: &str| format!("\"{}\"", cell.trim_start_matches(NUMBER_MARK).replace('"', "\"\""));
    Some(match value {
        Data::Empty => return None,
        Data::String(cell) => quoted(cell),
        Data::DateTimeIso(cell) => quoted(&iso_date(cell).unwrap_or_else(|| cell.clone())),
        Data::DurationIso(cell) => match cell.parse::<jiff::SignedDuration>() {
            Ok(span) => duration(span.as_secs_f64()),
            Err(_) => quoted(cell),
        },
        Data::Int(number) => number.to_string(),
        Data::Float(number) => format!("{NUMBER_MARK}{number}"),
        Data::Bool(truth) => truth.to_string(),
        Data::Error(error) => error.to_string(),
        Data::DateTime(span) if span.is_duration() => duration(span.as_f64() * DAY_S),
        // A Unix time in a cell that is formatted as a date.
        Data::DateTime(time) if !(0.0..2e6).contains(&time.as_f64()) => format!("{NUMBER_MARK}{}", time.as_f64()),
        Data::DateTime(time) => date(time),
    })
}

fn date(time: &ExcelDateTime) -> String {
    let (year, month, day, hour, minute, second, milli) = time.to_ymd_hms_milli();
    let date = if time.as_f64() >= 1.0 { format!("{year:04}-{month:02}-{day:02} ") } else { String::new() };
    format!("{date}{hour:02}:{minute:02}:{second:02}.{milli:03}")
}

/// As [`date`] spells it, since a date's cell does not say how much was typed. A stated zone must not be lost.
fn iso_date(cell: &str) -> Option<String> {
    let civil = cell.parse::<jiff::civil::DateTime>().ok().filter(|_| cell.parse::<jiff::Timestamp>().is_err())?;
    Some(format!("{} {:.3}", civil.date(), civil.time()))
}

/// As `[hh]:mm:ss` shows it.
fn duration(seconds: f64) -> String {
    let (sign, millis) = (if seconds < 0.0 { "-" } else { "" }, (seconds.abs() * 1e3).round() as u64);
    let fraction = if millis.is_multiple_of(1000) { String::new() } else { format!(".{:03}", millis % 1000) };
    format!("{sign}{:02}:{:02}:{:02}{fraction}", millis / 3_600_000, millis / 60_000 % 60, millis / 1000 % 60)
}
