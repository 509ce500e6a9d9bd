//! Writes an xlsx workbook's sheets as text, so that one reader serves every table.

use crate::input::limits;
use crate::model::Result;
use calamine::{DataRef, Reader, Xlsx, XlsxError};
use std::fmt::Write;
use std::io::Cursor;

/// How a date's cell ends when it has no time of day, and when it has no seconds.
pub const MIDNIGHT: &str = " 00:00:00.000";
pub const WHOLE_MINUTE: &str = ":00.000";

/// Each sheet's name and text, or why the workbook cannot be read.
type Sheets = std::result::Result<Vec<(String, String)>, XlsxError>;

/// Sheets that have cells become CSV whose rows start with their own numbers.
pub fn read_workbook(bytes: &[u8]) -> Result<Sheets> {
    let mut workbook = match Xlsx::new(Cursor::new(bytes)) {
        Ok(workbook) => workbook,
        Err(error) => return Ok(Err(error)),
    };
    let (mut sheets, mut earlier_bytes) = (Vec::new(), 0);
    for name in workbook.sheet_names() {
        // Cell by cell, because a whole range takes memory for every empty cell in it.
        let mut cells = match workbook.worksheet_cells_reader(&name) {
            Ok(cells) => cells,
            Err(XlsxError::NotAWorksheet(_)) => continue,
            Err(error) => return Ok(Err(error)),
        };
        let (mut text, mut last) = (String::new(), None);
        loop {
            let cell = match cells.next_cell() {
                Ok(Some(cell)) if *cell.get_value() == DataRef::Empty => continue,
                Ok(Some(cell)) => cell,
                Ok(None) => break,
                Err(error) => return Ok(Err(error)),
            };
            let (row, column) = cell.get_position();
            limits::check_count((column as usize).saturating_add(1), limits::COLUMNS, "columns")?;
            let commas = match last.replace((row, column)) {
                Some((last_row, last_column)) if last_row == row && last_column < column => column - last_column,
                _ => {
                    let _ = write!(text, "\n{}", u64::from(row) + 1);
                    column + 1
                }
            };
            text.extend(std::iter::repeat_n(',', commas as usize));
            let _ = write_cell(cell.get_value(), &mut text);
            // One long shared string can fill any number of cells.
            limits::check_unpacked(bytes.len() as u64, (earlier_bytes + text.len()) as u64)?;
        }
        earlier_bytes += text.len();
        if last.is_some() {
            sheets.push((name, text + "\n"));
        }
    }
    Ok(Ok(sheets))
}

fn write_cell(value: &DataRef, text: &mut String) -> std::fmt::Result {
    let mut quote = |cell: &str| write!(text, "\"{}\"", cell.replace('"', "\"\""));
    match value {
        DataRef::String(cell) | DataRef::DateTimeIso(cell) | DataRef::DurationIso(cell) => quote(cell),
        DataRef::SharedString(cell) => quote(cell),
        DataRef::Int(number) => write!(text, "{number}"),
        DataRef::Float(number) => write!(text, "{number}"),
        DataRef::Bool(truth) => write!(text, "{truth}"),
        DataRef::Error(error) => write!(text, "{error}"),
        DataRef::Empty => Ok(()),
        // A Unix time in a cell that is formatted as a date.
        DataRef::DateTime(time) if !(0.0..2e6).contains(&time.as_f64()) => write!(text, "{}", time.as_f64()),
        DataRef::DateTime(time) => {
            let (year, month, day, hour, minute, second, milli) = time.to_ymd_hms_milli();
            if time.as_f64() >= 1.0 {
                write!(text, "{year:04}-{month:02}-{day:02} ")?;
            }
            write!(text, "{hour:02}:{minute:02}:{second:02}.{milli:03}")
        }
    }
}
