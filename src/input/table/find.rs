//! Finds the table in a text: its delimiter, and its headers if it has any.

use super::columns::{Column, Columns};
use super::grid::Grid;
use super::source::{Origin, Table};
use crate::input::cell::{Decimal, Mark, hex_digits};
use crate::input::limits;
use crate::input::tuning::{
    FITTING_ROWS, LEAST_WORDS, MOST_PREAMBLE, NEARLY_ALL_ROWS, ROWS_JUDGED, SEARCHED_BYTES, SEARCHED_ROWS,
};
use crate::model::FileSettings;
use std::cmp::Reverse;
use std::ops::ControlFlow;

/// In order of preference.
const DELIMITERS: &[u8] = b",;\t| ";

/// One of the first rows, as one delimiter parts it.
struct Candidate {
    delimiter: u8,
    line: u32,
    cells: Vec<String>,
    is_quoted: bool,
}

fn first_rows(text: &str, origin: Origin) -> Vec<Vec<Candidate>> {
    let end = (0..=text.len().min(SEARCHED_BYTES)).rev().find(|&end| text.is_char_boundary(end)).unwrap_or(0);
    let (text, numbered) = (&text[..end], origin != Origin::Text);
    let parted = |&delimiter: &u8| {
        let mut rows = Vec::new();
        Grid { text, delimiter, numbered }.each_row(&mut |row| {
            let cells = row.cells().take(limits::COLUMNS + 1).map(String::from).collect();
            rows.push(Candidate { delimiter, line: row.line, cells, is_quoted: row.is_quoted });
            if rows.len() < SEARCHED_ROWS { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        rows
    };
    let used = DELIMITERS[..if numbered { 1 } else { DELIMITERS.len() }].iter();
    used.filter(|&&delimiter| delimiter == b',' || text.as_bytes().contains(&delimiter)).map(parted).collect()
}

/// A number, a date or a time.
fn is_value(cell: &str) -> bool {
    let is_part_of_time = |c: char| c.is_ascii_digit() || " -+:./TZ".contains(c);
    Decimal::parse(cell, Mark::Point).is_some()
        || cell.starts_with("0x") && hex_digits(cell).is_some()
        || cell.starts_with(char::is_numeric) && cell.contains([':', '/', '-']) && cell.chars().all(is_part_of_time)
}

impl Candidate {
    fn values(&self) -> usize {
        self.cells.iter().filter(|cell| is_value(cell)).count()
    }

    fn has_digit(&self) -> bool {
        self.cells.iter().any(|cell| cell.contains(char::is_numeric))
    }

    /// Its cells as the headers of the rows below.
    fn headers(&self, below: &[Candidate]) -> Vec<String> {
        let mut headers = self.cells.clone();
        if self.delimiter == b' ' {
            headers.retain(|header| header != "#");
        }
        if has_row_names(headers.len(), below) {
            headers.insert(0, String::new());
        }
        headers
    }

    fn table(&self, text: &mut String, origin: Origin, headers: Vec<String>, columns: Columns) -> Box<Table> {
        let header_line = if headers.iter().all(String::is_empty) { 0 } else { self.line };
        let (text, first_line) = (std::mem::take(text), self.line + u32::from(header_line > 0));
        Box::new(Table { text, delimiter: self.delimiter, origin, header_line, first_line, headers, columns })
    }
}

/// R's `write.table` starts each row with its name, and gives that column no header. A decimal comma also adds a
/// cell, but the first cells then do not count the rows.
fn has_row_names(headers: usize, below: &[Candidate]) -> bool {
    let is_longer = |row: &Candidate| row.cells.len() == headers + 1 && !row.cells[headers].is_empty();
    let names: Vec<_> = below.iter().filter(|row| is_longer(row)).map(|row| row.cells[0].as_str()).collect();
    let counts = || names.iter().zip(1..).all(|(name, number)| name.parse() == Ok(number));
    let differ = || names.iter().collect::<std::collections::BTreeSet<_>>().len() == names.len();
    !names.is_empty()
        && NEARLY_ALL_ROWS.is_reached(names.len(), below.len())
        && (counts() || below[0].is_quoted && differ())
}

/// The table under a row that names a clock, or two of Phoenix's columns. It takes the text.
pub fn with_known_headers(text: &mut String, origin: Origin, settings: &FileSettings) -> Option<Box<Table>> {
    let parted = first_rows(text, origin);
    let rows = parted.iter().flat_map(|rows| (0..rows.len()).map(move |index| (rows, index)));
    let judged = rows.filter_map(|(rows, index)| {
        let (row, below) = (&rows[index], &rows[index + 1..]);
        if row.cells.iter().filter(|cell| cell.contains(char::is_alphabetic)).count() < row.cells.len().min(2) {
            return None;
        }
        let headers = row.headers(below);
        let columns = Columns::find(&headers, &settings.columns);
        let is_toa5 = index == 1 && rows[0].cells[0] == "TOA5";
        (is_toa5 || heads(rows, index, &columns, headers.len())).then_some((row, headers, columns))
    });
    let (row, headers, columns) = judged.min_by_key(|(.., columns)| Reverse(columns.found()))?;
    Some(row.table(text, origin, headers, columns))
}

/// Whether a row holds the headers of the rows below. The fewer known names it has, the more regular those rows must
/// be.
fn heads(rows: &[Candidate], index: usize, columns: &Columns, width: usize) -> bool {
    let (row, below) = (&rows[index], &rows[index + 1..]);
    let clock = columns.get(Column::Clock);
    if columns.found() < 2 && clock.is_none() {
        return false;
    }
    // In labelled lines the words alternate with values and repeat on the next line, so they are not headers.
    if row.has_digit() && below.iter().take(5).any(|next| next.has_digit() && shares_labels(row, next)) {
        return false;
    }
    if (columns.found() >= 2 || rows.len() == 1 && width >= 2) && row.delimiter != b' ' {
        return below.is_empty() || below.iter().any(|next| next.values() > 0);
    }
    let has_clock = |next: &Candidate| match clock.map(|clock| next.cells[clock].as_str()) {
        Some(cell) => is_value(cell) || hex_digits(cell).is_some() && cell.contains(char::is_numeric),
        None => next.values() >= 2,
    };
    row.values() * 2 < width && goes_on(rows, index, |next| next.cells.len() == width && has_clock(next))
}

/// Whether most of the next rows fit. A line or two at the end of some prose may do so by chance.
fn goes_on(rows: &[Candidate], index: usize, fits: impl Fn(&Candidate) -> bool) -> bool {
    let next = &rows[index + 1..rows.len().min(index + 1 + ROWS_JUDGED)];
    let fitting = next.iter().filter(|row| fits(row)).count();
    fitting * 2 > next.len() && fitting > index.min(FITTING_ROWS)
}

/// Whether two rows have the same words and other numbers.
fn shares_labels(a: &Candidate, b: &Candidate) -> bool {
    let letters = |row: &Candidate| row.cells.concat().replace(|c: char| !c.is_alphabetic(), "");
    a.cells != b.cells && letters(a) == letters(b)
}

/// Rows whose headers are known by other means.
pub fn with_headers(text: String, headers: Vec<String>, origin: Origin, settings: &FileSettings) -> Box<Table> {
    let columns = Columns::find(&headers, &settings.columns);
    Box::new(Table { text, delimiter: b',', origin, header_line: 0, first_line: 1, headers, columns })
}

/// The widest block of rows that are alike, with the row above it if that can be its headers.
fn block(parted: &[Vec<Candidate>]) -> Option<&[Candidate]> {
    let starts_table = |rows: &[Candidate], index: usize| {
        let [top, next, ..] = &rows[index..] else { return false };
        let width = next.cells.len();
        let is_numeric = |row: &Candidate| row.values() >= 2 && row.values() * 2 >= width;
        // Prose has commas too, but not as many in every line.
        let is_regular = top.delimiter != b' '
            && width >= 2
            && rows.len() - index > 2
            && !MOST_PREAMBLE.is_passed(index, rows.len());
        let fits = |row: &Candidate| row.cells.len() == width && (is_numeric(row) || is_regular && row.has_digit());
        let is_as_wide = top.cells.len() == width || has_row_names(top.cells.len(), &rows[index + 1..]);
        is_as_wide && fits(next) && goes_on(rows, index, fits)
    };
    let blocks =
        parted.iter().filter_map(|rows| Some(&rows[(0..rows.len()).find(|&index| starts_table(rows, index))?..]));
    blocks.min_by_key(|rows| (Reverse(rows[1].values()), Reverse(rows[1].cells.len())))
}

/// Any table, whatever its headers say, and also one that has none. It takes the text.
pub fn with_any_headers(text: &mut String, origin: Origin, settings: &FileSettings) -> Option<Box<Table>> {
    let parted = first_rows(text, origin);
    let (top, below) = block(&parted)?.split_first()?;
    let is_data = top.values() > 0 && top.values() >= below[0].values().min(2);
    let headers = if is_data { vec![String::new(); top.cells.len()] } else { top.headers(below) };
    let columns = Columns::find(&headers, &settings.columns);
    Some(top.table(text, origin, headers, columns))
}

/// Whether a text that might pass for rows of hex is a table: it has headers, or fractions, or no digit past 9.
pub fn is_no_hex_dump(text: &str) -> bool {
    let parted = first_rows(text, Origin::Text);
    let Some(rows) = block(&parted) else { return false };
    let is_word = |cell: &&String| cell.contains(|c: char| c.is_alphabetic() && !c.is_ascii_hexdigit() && c != 'x');
    let words = rows[0].cells.iter().filter(is_word).count();
    let cells = || rows[1..].iter().flat_map(|row| &row.cells);
    let is_fraction = |cell: &&String| cell.contains(['.', '-']) && Decimal::parse(cell, Mark::Point).is_some();
    let is_decimal =
        |cell: &String| cell.is_empty() || Decimal::parse(cell, Mark::Point).is_some_and(|number| !number.scientific);
    // Hex is padded with zeros to one width, and a table's numbers are not.
    let is_padded = |cell: &String| cell.len() == 2 && cell.starts_with('0');
    words >= LEAST_WORDS && words * 2 > rows[0].cells.len()
        || cells().filter(is_fraction).count() * 2 >= rows.len()
        || cells().all(is_decimal)
            && !cells().any(is_padded)
            && cells().any(|cell| cell.contains(|c| ('1'..='9').contains(&c)))
}
