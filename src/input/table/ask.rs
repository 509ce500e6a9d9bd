//! Says why a table was not read, and which flags would most likely read it.

use super::columns::Column::{self, Clock, Date, Time};
use super::columns::{Columns, is_any_time};
use super::source::Table;
use super::survey::Survey;
use crate::input::tuning::{LEAST_CLOCK_READING, RISING_ROWS};
use crate::model::{Diagnostic, Place, Severity, codes};

const HEADERS_SHOWN: usize = 12;

/// The flag that maps a header, as a shell takes it.
pub fn flag(column: &str, header: &str) -> String {
    let header: String = header.chars().filter(|c| !c.is_control()).collect();
    match header.chars().all(|c| c.is_alphanumeric() || "_-.".contains(c)) {
        true => format!("--column {column}={header}"),
        false => format!("--column '{column}={}'", header.replace('\'', r"'\''")),
    }
}

pub fn for_column(missing: Column, table: &Table, survey: &Survey, columns: &Columns) -> Diagnostic {
    let shown: Vec<_> = (0..table.headers.len().min(HEADERS_SHOWN)).map(|index| table.quoted(index)).collect();
    let headers = shown.join(", ") + if table.headers.len() > HEADERS_SHOWN { " and more" } else { "" };
    let (severity, code, message) = match columns.found() {
        _ if table.headers.iter().all(String::is_empty) => {
            let message = format!("It is a table with no headers, and was not read. Its columns count as {headers}.");
            (Severity::Warning, codes::HEADERS_MISSING, message)
        }
        0 | 1 => {
            let message = format!("It is a table, but no header names a clock ({headers}), so it was not read.");
            (Severity::Warning, codes::COLUMNS_UNKNOWN, message)
        }
        _ => {
            let message = format!("The table has no {} column; its headers are {headers}.", missing.name());
            (Severity::Critical, codes::COLUMN_MISSING, message)
        }
    };
    let advice = match missing {
        Clock => {
            likely_flags(table, survey, columns)
                + " A mote id, a reboot count and the others map alike (--column NAME=HEADER)."
        }
        _ => format!("Map one to it (--column {}=HEADER).", missing.name()),
    };
    let first_row = if code == codes::HEADERS_MISSING { " Or add a first row that names its columns." } else { "" };
    Diagnostic::new(severity, code, message).advice(advice + first_row).place(Place::Line(table.top_line()))
}

fn likely_flags(table: &Table, survey: &Survey, columns: &Columns) -> String {
    let free = || (0..table.headers.len()).filter(|&index| !columns.is_used(index));
    let profile = |index: usize| &survey.columns[index];
    let climbs = |&index: &usize| {
        profile(index).is_numeric() && RISING_ROWS.is_reached(profile(index).rises, survey.rows.max(2) - 1)
    };
    let own_time = columns.get(Time).filter(|&time| is_any_time(&table.headers[time]));
    let real_time = free().find(|&index| profile(index).could_be_real_time());
    // Readings may rise steadily too, but a clock usually covers the widest range.
    let counter = (free()
        .filter(climbs)
        .filter(|&index| Some(index) != real_time && profile(index).greatest >= LEAST_CLOCK_READING))
    .max_by(|&a, &b| profile(a).greatest.total_cmp(&profile(b).greatest));
    let Some(clock) = counter.or(own_time).or(real_time) else {
        return "Say which column is the logger's own clock (--column local_clock=HEADER).".into();
    };
    let mut advice = format!(
        "If {} is the logger's own clock, say so ({}).",
        table.quoted(clock),
        flag(Clock.name(), &table.name(clock))
    );
    if let Some(first) = real_time.filter(|&time| time != clock && columns.get(Time).is_none()) {
        // Two such columns side by side are a date and its time of day.
        let second =
            Some(first + 1).filter(|&next| next < table.headers.len() && next != clock && profile(next).is_dates());
        let date = second.map(|_| format!(" {}", flag(Date.name(), &table.name(first)))).unwrap_or_default();
        let time = second.unwrap_or(first);
        advice += &format!(
            " If {} is real time, say that too ({}{date}).",
            table.quoted(time),
            flag(Time.name(), &table.name(time))
        );
    }
    advice
}
