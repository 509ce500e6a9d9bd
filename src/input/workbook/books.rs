//! Walks the cells of each kind of workbook.

use super::sheet::{Sheet, SheetWriter};
use crate::model::Error;
use calamine::{Data, DataRef, Dimensions, Ods, Range, Reader, Xls, XlsError, Xlsx, XlsxError};
use std::fmt::Display;
use std::io::Cursor;

pub enum Fault {
    Limit(Error),
    Damaged(String),
    /// What it is instead.
    Unsupported(String),
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::Limit(error)
    }
}

fn damaged(cause: impl Display) -> Fault {
    Fault::Damaged(cause.to_string())
}

pub fn xlsx(bytes: &[u8]) -> Result<Vec<Sheet>, Fault> {
    let mut book = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
    let mut sheets = Vec::new();
    for name in book.sheet_names() {
        let merged = book.merge_cells_by_sheet_name(&name).unwrap_or_default();
        let mut writer = SheetWriter::new(&name, book.has_1904_epoch(), &merged, bytes.len(), &sheets);
        // Cell by cell, because a whole range takes memory for every empty cell in it.
        let mut cells = match book.worksheet_cells_reader(&name) {
            Err(XlsxError::NotAWorksheet(_)) => continue,
            cells => cells.map_err(damaged)?,
        };
        while let Some(cell) = cells.next_cell_with_formula_metadata().map_err(damaged)? {
            match cell.value {
                DataRef::Empty if cell.formula.is_some() => writer.add_uncalculated(cell.pos),
                value => writer.add(cell.pos, &value.into())?,
            }
        }
        sheets.extend(writer.finish()?);
    }
    Ok(sheets)
}

pub fn xls(bytes: &[u8]) -> Result<Vec<Sheet>, Fault> {
    let mut book = Xls::new(Cursor::new(bytes)).map_err(|error| match error {
        XlsError::Password => Fault::Unsupported("a workbook with a password".into()),
        XlsError::Cfb(_) => Fault::Unsupported("an Office file with no workbook that can be opened".into()),
        error => damaged(error),
    })?;
    let mut sheets = Vec::new();
    for name in book.sheet_names() {
        let merged = book.merge_cells_by_sheet_name(&name).unwrap_or_default();
        let writer = SheetWriter::new(&name, book.has_1904_epoch(), &merged, bytes.len(), &sheets);
        sheets.extend(write_range(&book.worksheet_range(&name).map_err(damaged)?, writer)?);
    }
    Ok(sheets)
}

pub fn ods(bytes: &[u8]) -> Result<Vec<Sheet>, Fault> {
    let mut book = Ods::new(Cursor::new(bytes)).map_err(damaged)?;
    let (mut sheets, merged) = (Vec::new(), Vec::<Dimensions>::new());
    for name in book.sheet_names() {
        let writer = SheetWriter::new(&name, false, &merged, bytes.len(), &sheets);
        sheets.extend(write_range(&book.worksheet_range(&name).map_err(damaged)?, writer)?);
    }
    Ok(sheets)
}

fn write_range(range: &Range<Data>, mut writer: SheetWriter) -> Result<Option<Sheet>, Error> {
    let (top, left) = range.start().unwrap_or_default();
    for (row, column, value) in range.used_cells() {
        writer.add((top + row as u32, left + column as u32), value)?;
    }
    writer.finish()
}
