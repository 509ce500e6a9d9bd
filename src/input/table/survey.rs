//! A first pass over a table, for what no single cell shows.

use super::calendar::{Written, Zone};
use super::number::{Decimal, Mark, Shown, is_missing};
use super::time::{EARLIEST_USUAL_S, SERIAL_DAYS, Small};
use super::{Table, workbook};
use crate::model::{DAY_S, DateOrder};

/// How one column's cells are spelled.
#[derive(Clone, Default)]
pub struct Habits {
    pub filled: usize,
    pub numbers: usize,
    /// Cells that show a decimal point, and a decimal comma.
    marks: [usize; 2],
    /// The first cell that could have either, with its line and its mark.
    pub ambiguous: Option<(u32, String, Mark)>,
    /// Whether such a cell is a whole number only if its mark parts thousands.
    pub ambiguous_fraction: bool,
    pub digits: u8,
    pub scientific_digits: u8,
    decimals: i32,
    small: usize,
    serial_days: usize,
    /// Numbers past 32 bits.
    pub wide: usize,
    /// Cells that could be recent Unix seconds.
    pub recent: usize,
}

#[derive(Default)]
pub struct Survey {
    pub rows: usize,
    pub columns: Vec<Habits>,
    /// The first line whose date must be day first, and the first that must be month first.
    pub orders: [Option<u32>; 2],
    /// The first two zone abbreviations among the times.
    pub abbreviations: Vec<String>,
    /// The first two answers of [`Written::year_if_first`].
    years_if_first: Vec<Option<i16>>,
    /// What all of a workbook's times are whole multiples of, since its cells do not say how much was typed.
    pub step_s: f64,
}

impl Survey {
    pub fn of(table: &Table) -> Self {
        let mut survey = Self { columns: vec![Habits::default(); table.headers.len()], ..Self::default() };
        survey.step_s = if table.numbered { DAY_S } else { 0.0 };
        table.each_data_row(&mut |row| {
            survey.rows += 1;
            for (habits, cell) in survey.columns.iter_mut().zip(row.cells()) {
                habits.note(cell, row.line);
            }
            survey.note_time(&table.time_of(row), row.line);
        });
        survey
    }

    fn note_time(&mut self, cell: &str, line: u32) {
        let Some(written) = cell.contains(['/', '-', '.', ' ', ':']).then(|| Written::parse(cell)).flatten() else {
            return;
        };
        if let Some(order) = written.order_shown() {
            self.orders[usize::from(order == DateOrder::Mdy)].get_or_insert(line);
        }
        if !cell.ends_with(workbook::MIDNIGHT) {
            self.step_s = self.step_s.min(if cell.ends_with(workbook::WHOLE_MINUTE) { 60.0 } else { 0.0 });
        }
        keep_two(&mut self.years_if_first, written.year_if_first());
        if let Zone::Abbreviated(name) = written.zone {
            keep_two(&mut self.abbreviations, name);
        }
    }

    /// The year that all the dates would share, if their first number were the year.
    pub fn year_if_first(&self) -> Option<i16> {
        if let [only] = self.years_if_first[..] { only } else { None }
    }

    /// The decimal mark that a column shows, or else the table.
    pub fn mark_shown(&self, column: usize) -> Option<Mark> {
        let only = |marks: [usize; 2]| match marks {
            [(1..), 0] => Some(Mark::Point),
            [0, (1..)] => Some(Mark::Comma),
            _ => None,
        };
        let in_table = [0, 1].map(|mark| self.columns.iter().map(|habits| habits.marks[mark]).sum());
        only(self.columns[column].marks).or(only(in_table))
    }
}

/// Enough to tell whether all are the same.
fn keep_two<T: PartialEq>(kept: &mut Vec<T>, value: T) {
    if kept.len() < 2 && !kept.contains(&value) {
        kept.push(value);
    }
}

impl Habits {
    #[inline]
    fn note(&mut self, cell: &str, line: u32) {
        let Some(number) = Decimal::parse(cell, Mark::Point) else {
            self.filled += usize::from(!is_missing(cell));
            return;
        };
        match number.shown {
            Shown::Nothing => {}
            Shown::Decimal(mark) => self.marks[usize::from(mark == Mark::Comma)] += 1,
            Shown::Ambiguous(mark) => {
                self.ambiguous.get_or_insert_with(|| (line, cell.to_owned(), mark));
                self.ambiguous_fraction |= !cell.ends_with("000");
            }
        }
        let value = number.float(0);
        self.filled += 1;
        self.numbers += 1;
        self.digits = self.digits.max(number.digits);
        self.scientific_digits = self.scientific_digits.max(if number.scientific { number.digits } else { 0 });
        self.decimals = self.decimals.max(-number.exponent);
        self.small += usize::from(value < EARLIEST_USUAL_S);
        self.serial_days += usize::from(SERIAL_DAYS.contains(&value));
        self.wide += usize::from(value > u32::MAX.into());
        self.recent += usize::from((9e8..2.2e9).contains(&value));
    }

    /// What its small numbers would be, were it a column of times.
    pub fn small_times(&self) -> Small {
        match () {
            () if self.serial_days * 2 > self.filled => Small::Days(self.decimals),
            () if self.small * 2 > self.filled => Small::Seconds,
            () => Small::Mistakes,
        }
    }

    pub fn is_numeric(&self) -> bool {
        self.numbers * 2 > self.filled
    }
}
