//! A first pass over a table, for what no single cell shows.

use super::columns::Column;
use super::source::{MIDNIGHT, Table, WHOLE_MINUTE};
use crate::input::cell::{
    Decimal, EARLIEST_USUAL_S, Mark, SERIAL_DAYS, Shown, Small, Written, Zone, hex_digits, is_missing,
};
use crate::input::tuning::DEPLOYMENT_UNIX_S;
use crate::model::{DAY_S, DateOrder};

/// How one column's cells are spelled.
#[derive(Clone, Default)]
pub struct Profile {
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
    pub decimals: i32,
    /// Numbers that are not whole, were every ambiguous mark a point.
    pub fractions: usize,
    pub zeros: usize,
    pub negatives: usize,
    pub least: f64,
    pub greatest: f64,
    /// Numbers that are greater than the one before.
    pub rises: usize,
    last: Option<f64>,
    small: usize,
    serial_days: usize,
    /// Numbers past 32 bits.
    pub wide: usize,
    /// Whether one of those is the next step, or the next but one, after a number within 32 bits.
    pub runs_past_32_bits: bool,
    step: f64,
    /// Cells that could be recent Unix seconds.
    pub recent: usize,
    /// Cells that can only be hex, without `0x` and with it.
    pub bare_hex: usize,
    pub marked_hex: usize,
    /// Cells with a colon or a date's marks between digits.
    pub dates: usize,
}

/// How a column's dates are spelled.
#[derive(Default)]
pub struct DateProfile {
    /// The first line whose date must be day first, and the first that must be month first.
    pub orders: [Option<u32>; 2],
    /// The first two zone abbreviations among the times.
    pub abbreviations: Vec<String>,
    /// The first two answers of [`Written::year_if_first`].
    years_if_first: Vec<Option<i16>>,
    /// What all of a workbook's times are whole multiples of, since its cells do not say how much was typed.
    pub step_s: f64,
    /// The most decimals of a second that are not zeros.
    pub decimals: u8,
}

#[derive(Default)]
pub struct Survey {
    pub rows: usize,
    pub columns: Vec<Profile>,
    /// Of the column of real time, and of the clock's.
    pub times: DateProfile,
    pub clocks: DateProfile,
}

impl Survey {
    pub fn of(table: &Table) -> Self {
        let mut survey = Self { columns: vec![Profile::default(); table.headers.len()], ..Self::default() };
        survey.times.step_s = if table.is_sheet() { DAY_S } else { 0.0 };
        table.each_data_row(&mut |row| {
            survey.rows += 1;
            for (index, profile) in survey.columns.iter_mut().enumerate().take(row.len()) {
                profile.note(row.cell(index), row.is_number(index), row.line);
            }
            survey.times.note(&table.dated(row, Column::Time), row.line);
            survey.clocks.note(&table.dated(row, Column::Clock), row.line);
        });
        survey
    }

    /// The decimal mark that a column shows, or else the table.
    pub fn mark_shown(&self, column: usize) -> Option<Mark> {
        let only = |marks: [usize; 2]| match marks {
            [(1..), 0] => Some(Mark::Point),
            [0, (1..)] => Some(Mark::Comma),
            _ => None,
        };
        let in_table = [0, 1].map(|mark| self.columns.iter().map(|profile| profile.marks[mark]).sum());
        only(self.columns[column].marks).or(only(in_table))
    }
}

impl DateProfile {
    fn note(&mut self, cell: &str, line: u32) {
        let may_be_date = cell.contains(['/', ' ', ':']) || cell.matches(['-', '.']).count() >= 2;
        let Some(written) = may_be_date.then(|| Written::parse(cell)).flatten() else { return };
        if let Some(order) = written.order_shown() {
            self.orders[usize::from(order == DateOrder::Mdy)].get_or_insert(line);
        }
        if !cell.ends_with(MIDNIGHT) {
            self.step_s = self.step_s.min(if cell.ends_with(WHOLE_MINUTE) { 60.0 } else { 0.0 });
        }
        self.decimals = self.decimals.max(written.decimals());
        keep_two(&mut self.years_if_first, written.year_if_first());
        if let Zone::Abbreviated(name) = written.zone {
            keep_two(&mut self.abbreviations, name);
        }
    }

    /// The year that all the dates would share, if their first number were the year.
    pub fn year_if_first(&self) -> Option<i16> {
        if let [only] = self.years_if_first[..] { only } else { None }
    }
}

/// Enough to tell whether all are the same.
fn keep_two<T: PartialEq>(kept: &mut Vec<T>, value: T) {
    if kept.len() < 2 && !kept.contains(&value) {
        kept.push(value);
    }
}

impl Profile {
    /// A workbook's number shows nothing of how its text cells are spelled.
    #[inline]
    fn note(&mut self, cell: &str, is_number: bool, line: u32) {
        let Some(number) = Decimal::parse(cell, Mark::Point) else { return self.note_text(cell) };
        match number.shown {
            Shown::Decimal(mark) if !is_number => self.marks[usize::from(mark == Mark::Comma)] += 1,
            Shown::Ambiguous(mark) if !is_number => {
                self.ambiguous.get_or_insert_with(|| (line, cell.to_owned(), mark));
                self.ambiguous_fraction |= !cell.ends_with("000");
            }
            _ => {}
        }
        let value = number.float(0);
        self.filled += 1;
        self.numbers += 1;
        self.digits = self.digits.max(number.digits);
        self.scientific_digits = self.scientific_digits.max(if number.scientific { number.digits } else { 0 });
        self.decimals = self.decimals.max(-number.exponent);
        self.fractions += usize::from(number.exponent < 0 && value.fract() != 0.0);
        self.zeros += usize::from(value == 0.0);
        self.negatives += usize::from(value < 0.0);
        if let Some(last) = self.last {
            self.runs_past_32_bits |= (last..value).contains(&u32::MAX.into()) && value - last <= 2.0 * self.step;
            self.step = value - last;
        }
        (self.least, self.greatest) = (self.least.min(value), self.greatest.max(value));
        self.rises += usize::from(self.last.replace(value).is_some_and(|last| value > last));
        self.small += usize::from(value < EARLIEST_USUAL_S);
        self.serial_days += usize::from(SERIAL_DAYS.contains(&value));
        self.wide += usize::from(value > u32::MAX.into());
        self.recent += usize::from(DEPLOYMENT_UNIX_S.contains(&value));
    }

    fn note_text(&mut self, cell: &str) {
        self.filled += usize::from(!is_missing(cell));
        if let Some(digits) = hex_digits(cell).filter(|_| cell.contains(char::is_numeric)) {
            *(if digits.len() == cell.len() { &mut self.bare_hex } else { &mut self.marked_hex }) += 1;
        }
        let digits = cell.bytes().filter(u8::is_ascii_digit).count();
        self.dates +=
            usize::from(digits >= 3 && cell.contains(':') || digits >= 6 && cell.matches(['-', '/', '.']).count() == 2);
    }

    /// What its small numbers would be, were it a column of times. A logger with no fix often writes 0.
    pub fn small_times(&self) -> Small {
        match () {
            () if self.serial_days * 2 > self.filled - self.zeros => Small::Days(self.decimals),
            () if (self.small - self.zeros) * 2 > self.filled - self.zeros => Small::Seconds,
            () => Small::Mistakes,
        }
    }

    pub fn is_numeric(&self) -> bool {
        self.numbers * 2 > self.filled
    }

    pub fn is_dates(&self) -> bool {
        self.dates * 2 > self.filled
    }

    /// Whether it holds dates, or numbers as large as Unix times.
    pub fn could_be_real_time(&self) -> bool {
        self.is_dates()
            || self.is_numeric()
                && self.least >= 0.0
                && self.greatest >= DEPLOYMENT_UNIX_S.start
                && self.small == self.zeros
    }

    /// Whether it could be no more than the rows' numbers, in any order.
    pub fn counts_rows(&self, rows: usize) -> bool {
        let is_whole = self.numbers == rows && self.fractions == 0 && self.negatives == 0;
        is_whole && (self.rises + 1 == rows || self.greatest <= rows as f64)
    }
}
