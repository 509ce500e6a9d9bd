//! The values in a measurement's own columns. Text comes back as it was written.

use super::columns::same_header;
use super::grid::Row;
use super::source::Table;
use super::survey::Survey;
use crate::input::cell::{Decimal, Mark, is_missing};
use crate::input::outcome::Outcome;
use crate::input::text::quoted;
use crate::input::tuning::{LEAST_CODE_DIGITS, MOST_LABELS};
use crate::model::{Severity, Value, codes};
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, PartialEq)]
enum Content {
    Numbers,
    /// Numbers, and some words such as `ERR`.
    Mixed,
    Text,
}

#[derive(Clone, Copy)]
pub struct Reading {
    pub index: usize,
    mark: Mark,
    content: Content,
    has_fractions: bool,
}

impl Reading {
    pub fn new(index: usize, mark: Mark, table: &Table, survey: &Survey, outcome: &Outcome) -> Self {
        let profile = &survey.columns[index];
        let is_stated = outcome.settings.text_columns.iter().any(|header| same_header(header, &table.name(index)));
        let content = match () {
            () if is_stated || profile.filled > 0 && !profile.is_numeric() => Content::Text,
            () if profile.filled == 0 || profile.numbers < profile.filled => Content::Mixed,
            () => Content::Numbers,
        };
        Self { index, mark, content, has_fractions: profile.fractions > 0 }
    }

    fn is_text(self) -> bool {
        self.content == Content::Text
    }

    #[inline]
    pub fn value<'r>(self, row: &'r Row) -> Value<'r> {
        let cell = row.cell(self.index);
        let is_absent = || match self.content {
            Content::Numbers => is_missing(cell),
            // `None` and `null` may be a treatment's name, so they stay. The missing-value marks of R and spreadsheets
            // never are.
            Content::Mixed => is_missing(cell) && !["none", "null"].iter().any(|word| word.eq_ignore_ascii_case(cell)),
            Content::Text => cell.is_empty(),
        };
        let number = if self.is_text() { None } else { self.number(cell, row.mark(self.index, self.mark)) };
        number.unwrap_or_else(|| if is_absent() { Value::Empty } else { Value::Text(cell.into()) })
    }

    #[inline]
    fn number(self, cell: &str, mark: Mark) -> Option<Value<'static>> {
        let number = Decimal::parse(cell, mark)?;
        // An id such as 0500000000000005 or 12e4567890123456 would not survive as a number.
        let could_be_code = || {
            (cell.len() >= LEAST_CODE_DIGITS || self.content == Content::Mixed)
                && cell.bytes().all(|b| b.is_ascii_hexdigit())
        };
        if matches!(cell.as_bytes(), [b'0', b'0'..=b'9', ..]) || number.scientific && could_be_code() {
            return None;
        }
        match number.integer().map(i64::try_from) {
            Some(Ok(integer)) => Some(Value::Integer(integer)),
            Some(Err(_)) if number.exponent == 0 => None,
            _ => Some(number.float(0)).filter(|float| float.is_finite()).map(Value::Float),
        }
    }
}

/// Watches for labels such as `1.1` and `1.10`, which are one number.
pub struct Spellings(Vec<Option<FxHashMap<u64, String>>>);

impl Spellings {
    pub fn new(readings: &[Reading]) -> Self {
        Self(readings.iter().map(|reading| reading.has_fractions.then(FxHashMap::default)).collect())
    }

    pub fn note(&mut self, row: &Row, readings: &[Reading], table: &Table, outcome: &mut Outcome) {
        for (watched, reading) in self.0.iter_mut().zip(readings) {
            let Some(seen) = watched else { continue };
            let (Value::Float(number), cell) = (reading.value(row), row.cell(reading.index)) else { continue };
            let first = seen.entry(number.to_bits()).or_insert_with(|| cell.into());
            if first != cell {
                let (first, column) = (quoted(first), table.quoted(reading.index));
                let message = format!("{first} and {} under {column} were read as the same number.", quoted(cell));
                let advice =
                    format!("If they are labels, keep them as text (--text-column '{}').", table.name(reading.index));
                outcome.tell(table.finding(Severity::Note, codes::SPELLINGS_MERGED, message, &advice));
                *watched = None;
            } else if seen.len() > MOST_LABELS {
                *watched = None;
            }
        }
    }
}
