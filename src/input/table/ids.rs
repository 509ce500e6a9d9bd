//! Mote ids in a table: numbers, or text such as serial numbers.

use super::source::Table;
use super::survey::Survey;
use crate::input::cell::{Decimal, Mark, is_missing};
use crate::input::names::mote_id;
use crate::model::MoteId;
use std::collections::BTreeMap;

/// A longer cell is a message that strayed into the column.
const LONGEST_ID: usize = 64;
const SUMMARY_ROWS: [&str; 6] = ["total", "totals", "grand total", "sum", "mean", "average"];

/// The ids that one column spells as text.
#[derive(Default)]
pub struct TextIds(pub BTreeMap<String, MoteId>);

impl TextIds {
    /// Among numbers, a word that comes once is a garbled row, unless it has the look of a serial number.
    pub fn of(table: &Table, survey: &Survey, index: usize, most: usize) -> Self {
        let profile = &survey.columns[index];
        if profile.filled == profile.numbers + profile.marked_hex && profile.wide == 0 {
            return Self::default();
        }
        let mut counts = BTreeMap::<String, usize>::new();
        table.each_data_row(&mut |row| {
            let cell = row.cell(index);
            let has_room = counts.len() <= most;
            match counts.get_mut(cell) {
                Some(count) => *count += 1,
                None if is_missing(cell) || cell.len() > LONGEST_ID || cell.contains(char::is_control) => {}
                None if has_room => _ = counts.insert(cell.into(), 1),
                None => {}
            }
        });
        let is_text = !profile.is_numeric() || profile.wide * 2 > profile.filled;
        let is_serial = |id: &str| id.starts_with(char::is_alphabetic) && id.contains(char::is_numeric);
        let is_id = |(id, count): &(String, usize)| match Decimal::parse(id, Mark::Point) {
            _ if *count == 1 && SUMMARY_ROWS.iter().any(|word| word.eq_ignore_ascii_case(id)) => false,
            _ if id.starts_with("0x") && id.len() <= 10 => false,
            // `11.0` is how pandas writes the id 11. But among ids that are text, `0012` and `1E5` are text too.
            Some(number) if number.exponent < 0 && !number.scientific && number.integer().is_some() => false,
            Some(number) => is_text || *count > 1 && number.integer().is_some_and(|id| id > u32::MAX.into()),
            None => is_text || *count > 1 || is_serial(id),
        };
        Self(counts.into_iter().filter(is_id).map(|(id, _)| (id.clone(), mote_id(&id))).collect())
    }
}
