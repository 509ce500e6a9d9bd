//! Anchors, references and measurements in rows and columns.

mod ask;
mod clock;
mod columns;
mod find;
mod grid;
mod ids;
mod naming;
mod plan;
mod readings;
mod records;
mod role;
mod rows;
mod source;
mod survey;
mod times;
mod whole_minutes;

pub(crate) use find::{is_no_hex_dump, with_any_headers, with_headers, with_known_headers};
pub(crate) use grid::NUMBER_MARK;
pub(crate) use naming::name_records;
pub(crate) use source::{Origin, Table};

use super::limits;
use super::outcome::Outcome;
use crate::model::{ClockSpec, Result};

/// `layout_clock` is that of a layout which the user chose.
pub(crate) fn decode(table: &Table, layout_clock: Option<ClockSpec>, outcome: &mut Outcome) -> Result<()> {
    limits::check_count(table.headers.len(), limits::COLUMNS, "columns")?;
    if let Some(what) = table.own_output() {
        outcome.skip(what);
        return Ok(());
    }
    outcome.report.headers = (0..table.headers.len()).map(|index| table.name(index).into()).collect();
    outcome.report.first_rows = table.first_rows();
    match plan::plan(table, layout_clock, outcome) {
        Ok(plan) => return rows::read(table, &plan, outcome),
        Err(why) => outcome.refuse(*why),
    }
    Ok(())
}
