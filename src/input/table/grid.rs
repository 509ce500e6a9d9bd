//! Splits delimited text into rows of trimmed cells.

use super::records::Records;
use crate::input::cell::Mark;
use crate::input::tuning::SWALLOWED_NUMBERS;
use csv::StringRecord;
use std::ops::ControlFlow;

/// After this many unclosed quotes, quotes are taken to be plain characters.
const MOST_UNCLOSED_QUOTES: usize = 20;

/// Starts a cell that a workbook holds as a number, so that its point is never taken to part thousands.
pub const NUMBER_MARK: char = '\u{1}';

#[derive(Clone, Copy)]
pub struct Grid<'a> {
    pub text: &'a str,
    pub delimiter: u8,
    /// Whether each row starts with its own number, as a worksheet's do.
    pub numbered: bool,
}

pub struct Row<'a> {
    pub line: u32,
    /// Its bytes in the text, with its line end.
    pub size: usize,
    /// A quote opens in it and never closes.
    pub unclosed: bool,
    /// The text stops in it, with no line end.
    pub unended: bool,
    /// Its first cell is in quotes.
    pub is_quoted: bool,
    record: &'a StringRecord,
    skipped: usize,
}

impl Row<'_> {
    pub fn len(&self) -> usize {
        self.record.len().saturating_sub(self.skipped)
    }

    /// Empty past the row's end.
    #[inline]
    pub fn cell(&self, index: usize) -> &str {
        let cell = self.record.get(index + self.skipped).unwrap_or_default();
        let trimmed = cell.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}' || c == NUMBER_MARK);
        // After a space, the CSV reader does not take a quote as one.
        match cell.starts_with(' ') {
            true => trimmed.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(trimmed),
            false => trimmed,
        }
    }

    #[inline]
    pub fn is_number(&self, index: usize) -> bool {
        self.skipped > 0 && self.record.get(index + self.skipped).is_some_and(|cell| cell.starts_with(NUMBER_MARK))
    }

    /// The decimal mark of a cell, in a column that has `usual`.
    #[inline]
    pub fn mark(&self, index: usize, usual: Mark) -> Mark {
        if self.is_number(index) { Mark::Point } else { usual }
    }

    pub fn cells(&self) -> impl Iterator<Item = &str> {
        (0..self.len()).map(|index| self.cell(index))
    }
}

impl Grid<'_> {
    /// Visits every row that has something in it.
    pub fn each_row(self, visit: &mut dyn FnMut(&Row) -> ControlFlow<()>) {
        let (mut at, mut line, mut unclosed_quotes) = (0, 1, 0);
        let mut record = StringRecord::new();
        'restart: while at < self.text.len() {
            let (origin, quoting) = (at, unclosed_quotes < MOST_UNCLOSED_QUOTES);
            let mut reader = Records::new(&self.text.as_bytes()[origin..], self.delimiter, quoting);
            while let Some(end) = reader.read(&mut record) {
                let span = &self.text.as_bytes()[at..origin + end];
                let blank = span.iter().take_while(|byte| matches!(byte, b'\r' | b'\n')).count();
                let mut body = &span[blank..];
                let unclosed = !self.numbered && self.swallows_rows(body);
                if unclosed {
                    body = body.split_inclusive(|&byte| byte == b'\n').next().unwrap_or(body);
                }
                if self.delimiter == b' ' {
                    record = record.iter().filter(|cell| !cell.is_empty()).collect();
                }
                line += newlines(&span[..blank]);
                let row = Row {
                    line: if self.numbered { record[0].parse().unwrap_or(line) } else { line },
                    size: body.len(),
                    unclosed,
                    unended: !matches!(body.last(), Some(b'\r' | b'\n')),
                    is_quoted: body.starts_with(b"\""),
                    record: &record,
                    skipped: usize::from(self.numbered),
                };
                if row.cells().any(|cell| !cell.is_empty()) && visit(&row).is_break() {
                    return;
                }
                (at, line) = (at + blank + body.len(), line + newlines(body));
                if unclosed {
                    unclosed_quotes += 1;
                    continue 'restart;
                }
            }
            return;
        }
    }

    /// A quoted cell may hold line ends, but not lines that are rows in their own right.
    fn swallows_rows(self, row: &[u8]) -> bool {
        let mut later_lines = row.split(|&byte| byte == b'\n').skip(1);
        let is_row = |line: &[u8]| {
            let before_quote = line.split(|&byte| byte == b'"').next().unwrap_or(line);
            let has_digit = |cell: &&[u8]| cell.trim_ascii().first().is_some_and(u8::is_ascii_digit);
            before_quote.split(|&byte| byte == self.delimiter).filter(has_digit).count() >= SWALLOWED_NUMBERS
        };
        later_lines.any(is_row)
    }
}

fn newlines(bytes: &[u8]) -> u32 {
    bytes.iter().filter(|&&byte| byte == b'\n').count() as u32
}
