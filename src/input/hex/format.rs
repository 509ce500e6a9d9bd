//! Works out from its first rows how a hex dump is laid out, and reads one row.

use crate::input::tuning::{
    HEX_ROW_DIGITS, LEAST_HEX_BYTES, LEAST_HEX_ROW_BYTES, REGULAR_HEX_ROWS, SAMPLE_LINES, SPARE_HEX_LINES,
};
use std::collections::BTreeMap;

const LONGEST_ROW: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Format {
    /// That of the address which starts each row, if one does.
    pub radix: Option<u32>,
    /// Digits in a group: 2 for single bytes, which may have only one.
    group: usize,
    /// Bytes in a full row; `None` when rows differ, as with a record to a line.
    pub width: Option<usize>,
    /// Plain `hexdump` and `od -x` print little-endian words.
    swapped: bool,
    colon: bool,
}

/// A line's words, each with the size of the gap before it.
fn words(line: &str) -> impl Iterator<Item = (usize, &str)> {
    let mut gap = 0;
    line.split([' ', '\t', ',', '\u{a0}']).filter_map(move |word| {
        gap += 1;
        (!word.is_empty()).then(|| (std::mem::take(&mut gap), word))
    })
}

fn digits(word: &str) -> Option<&str> {
    let digits = word.strip_prefix("0x").or_else(|| word.strip_prefix("0X")).unwrap_or(word);
    (!digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_hexdigit())).then_some(digits)
}

/// A line's first word as an address, whether a colon ends it, and the rest.
fn split_address(line: &str) -> Option<(&str, bool, &str)> {
    let (word, rest) = line.split_at(line.find([' ', '\t', ':', '\u{a0}']).unwrap_or(line.len()));
    let after_colon = rest.trim_start().strip_prefix(':');
    Some((digits(word)?, after_colon.is_some(), after_colon.unwrap_or(rest)))
}

/// The commonest value and how often it comes; the greater wins a tie.
fn mode<T: Ord + Copy>(values: impl Iterator<Item = T>) -> Option<(T, usize)> {
    let mut counts = BTreeMap::new();
    values.for_each(|value| *counts.entry(value).or_insert(0) += 1);
    counts.into_iter().max_by_key(|&(_, count)| count)
}

impl Format {
    pub fn detect(text: &str) -> Option<Self> {
        let lines = || text.lines().map(str::trim).filter(|line| !line.is_empty() && *line != "*").take(SAMPLE_LINES);
        let is_row = |line: &&str| {
            words(line).next().is_some_and(|(_, word)| digits(word.split(':').next().unwrap_or(word)).is_some())
        };
        let rows: Vec<_> = lines().filter(is_row).collect();
        if rows.len() * 2 < lines().count().saturating_sub(SPARE_HEX_LINES) {
            return None;
        }
        let format = Self::addressed(&rows).or_else(|| Self::bare(&rows))?;
        let mut bytes = Vec::new();
        rows.iter().for_each(|row| _ = format.read(row, &mut bytes));
        (bytes.len() >= LEAST_HEX_BYTES && bytes.len() >= LEAST_HEX_ROW_BYTES * rows.len().saturating_sub(1))
            .then_some(format)
    }

    fn addressed(rows: &[&str]) -> Option<Self> {
        let split: Vec<_> = rows.iter().filter_map(|row| split_address(row)).collect();
        let colon = split.iter().filter(|row| row.1).count() * 2 > split.len();
        let group = mode(split.iter().filter_map(|row| Some(digits(words(row.2).next()?.1)?.len().max(2))))?.0;
        let address_len = mode(split.iter().map(|row| row.0.len()))?.0;
        let swapped = !colon && group == 4 && (6..=7).contains(&address_len);
        let loose = Self { radix: Some(16), group, width: None, swapped, colon };
        let lens: Vec<_> = split.iter().map(|row| loose.read_bytes(row.2, &mut Vec::new())).collect();
        // The right radix is the one in which addresses advance by as many bytes as a row has.
        let steps = |radix: u32| {
            let address = |index: usize| u64::from_str_radix(split[index].0, radix).ok();
            let step = |index: usize| usize::try_from(address(index)?.checked_sub(address(index - 1)?)?).ok();
            let fitting = (1..lens.len()).filter_map(|i| {
                step(i).filter(|&step| (4..=LONGEST_ROW).contains(&step) && (step..=step + 8).contains(&lens[i - 1]))
            });
            let exact = (1..lens.len()).filter(|&i| step(i) == Some(lens[i - 1])).count();
            mode(fitting).map(|(step, count)| (count, exact, radix, step))
        };
        let by_look = colon || address_len > 2 && address_len != group;
        match [8, 10, 16].into_iter().filter_map(steps).max() {
            Some((count, _, radix, step)) if by_look || count * 2 >= lens.len() => {
                Some(Self { radix: Some(radix), width: Some(step), ..loose })
            }
            _ if by_look => Some(Self { width: Some(mode(lens.iter().copied().filter(|&len| len > 0))?.0), ..loose }),
            _ => None,
        }
    }

    fn bare(rows: &[&str]) -> Option<Self> {
        let group = mode(rows.iter().filter_map(|row| Some(digits(words(row).next()?.1)?.len().max(2))))?.0;
        let group = if group > 8 { usize::MAX } else { group };
        let loose = Self { radix: None, group, width: None, swapped: false, colon: false };
        let (width, count) = mode(rows.iter().map(|row| loose.read_bytes(row, &mut Vec::new())))?;
        // `xxd -p` writes 30 bytes to a row.
        let regular = REGULAR_HEX_ROWS.is_reached(count, rows.len().saturating_sub(1))
            && (width.is_multiple_of(8) || width == 30);
        Some(Self { width: (regular && width <= LONGEST_ROW).then_some(width), ..loose })
    }

    pub fn name(self) -> &'static str {
        match self.radix {
            Some(_) if self.colon => "xxd",
            Some(_) => "hexdump",
            None => "hex",
        }
    }

    pub fn address(self, line: &str) -> Option<u64> {
        let (address, colon, _) = split_address(line)?;
        u64::from_str_radix(address, self.radix?).ok().filter(|_| colon == self.colon)
    }

    /// Appends a row's bytes, and gives their number.
    pub fn read(self, line: &str, bytes: &mut Vec<u8>) -> usize {
        match self.radix {
            Some(_) => split_address(line).map_or(0, |(.., rest)| self.read_bytes(rest, bytes)),
            None => self.read_bytes(line, bytes),
        }
    }

    fn read_bytes(self, row: &str, bytes: &mut Vec<u8>) -> usize {
        // The column of characters may itself look like hex, but it stands further off.
        let column_gap = if self.group == 2 { 4 } else { 2 };
        let start = bytes.len();
        for (gap, word) in words(row) {
            let taken = bytes.len() - start;
            let Some(digits) = digits(word).filter(|digits| digits.len() <= self.group) else { break };
            let half_way = self.group > 2 && gap == 2 && taken == 8 && digits.len() == self.group;
            if taken > 0 && gap >= column_gap && !half_way || Some(taken) >= self.width.or(Some(usize::MAX)) {
                break;
            }
            if self.group > 2 && !digits.len().is_multiple_of(2) {
                break;
            }
            let value = |digit: &u8| char::from(*digit).to_digit(16).unwrap_or(0) as u8;
            bytes.extend(
                digits.as_bytes().chunks(2).map(|pair| pair.iter().fold(0, |sum, digit| sum << 4 | value(digit))),
            );
            if self.swapped {
                bytes[start + taken..].reverse();
            }
        }
        bytes.len() - start
    }
}

/// Whether a line that gave too few bytes was a row at all, and not a prompt or a comment.
pub fn resembles_row(line: &str, width: usize) -> bool {
    let hex = line.bytes().filter(u8::is_ascii_hexdigit).count();
    let marks = line.bytes().filter(|byte| !matches!(byte, b' ' | b'\t' | b',' | b'x')).count();
    HEX_ROW_DIGITS.is_reached(hex, marks) && hex > 0
        || words(line).filter(|(_, word)| digits(word).is_some()).count() * 2 >= width
}
