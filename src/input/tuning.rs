//! The thresholds by which files, columns and records are recognised.
//!
//! `limits` has the sizes that are refused. What a format itself lays down stands with that format.

use std::ops::Range;

/// So many in so many. It compares counts exactly, and needs no care where the total is 0.
#[derive(Clone, Copy)]
pub struct Share(u64, u64);

impl Share {
    pub fn is_reached(self, count: usize, total: usize) -> bool {
        count as u64 * self.1 >= total as u64 * self.0
    }

    pub fn is_passed(self, count: usize, total: usize) -> bool {
        count as u64 * self.1 > total as u64 * self.0
    }

    /// This share of a number of ticks, rounded down.
    #[inline]
    pub fn of(self, ticks: u64) -> u64 {
        ticks / self.1 * self.0
    }
}

// Text

/// A file is judged by this much of its start: bytes for its encoding, lines for its format, and lines for their
/// stamps.
pub const SAMPLE_BYTES: usize = 2048;
pub const SAMPLE_LINES: usize = 200;
pub const STAMP_SAMPLE_LINES: usize = 50;
/// The most of a text's bytes that are control codes or erased.
pub const MOST_ODD_BYTES: Share = Share(1, 25);
/// The least of UTF-16's characters that are ASCII, with a byte-order mark and without.
pub const ASCII_WITH_MARK: Share = Share(4, 10);
pub const ASCII_WITHOUT_MARK: Share = Share(9, 10);
/// UTF-16 without the mark needs this many characters.
pub const LEAST_UNMARKED_CHARACTERS: usize = 8;
/// A line with this many words is prose, or a line of headers.
pub const LEAST_WORDS: usize = 3;

// Captures of a terminal

/// A set of labels must come on this many lines, or it may be prose. A rarer one needs `RARE_LABELS` of the lines of
/// the commonest.
pub const LEAST_REPEATS: usize = 3;
pub const RARE_LABELS: Share = Share(1, 4);
/// The least of a file's lines that repeat their labels.
pub const LABELLED_LINES: Share = Share(1, 4);
/// A line that starts as a packet does is a broken one from this many bytes on.
pub const LEAST_PACKET_BYTES: usize = 3;
/// The share by which a live clock's pace may differ from the terminal's, and how late a line may be stamped.
pub const PACE_TOLERANCE: f64 = 0.1;
pub const LATENESS_S: f64 = 1.5;
/// The pace is compared over at least this long.
pub const PACE_SPAN_S: f64 = 4.0 * LATENESS_S;

// Hex

/// The lines of prompts and comments that a hex dump may have, besides one for each row.
pub const SPARE_HEX_LINES: usize = 10;
/// Fewer bytes than a block header and a record, or fewer to a row, are more likely a table or prose.
pub const LEAST_HEX_BYTES: usize = 16;
pub const LEAST_HEX_ROW_BYTES: usize = 6;
/// The least of the rows that have the usual width, if that is to be required of all.
pub const REGULAR_HEX_ROWS: Share = Share(2, 3);
/// The least of a damaged row's characters that are hex digits: in a dump, and in Intel HEX.
pub const HEX_ROW_DIGITS: Share = Share(4, 5);
pub const INTEL_ROW_DIGITS: Share = Share(3, 4);

// Tables

/// How far down the headers may stand, in rows and in bytes.
pub const SEARCHED_ROWS: usize = 100;
pub const SEARCHED_BYTES: usize = 1 << 17;
/// Enough rows to see past a few messages among the first.
pub const ROWS_JUDGED: usize = 20;
/// More rows must fit the headers than stand above them, or more than this many.
pub const FITTING_ROWS: usize = 4;
/// The most of a table without numbers that may stand above its headers.
pub const MOST_PREAMBLE: Share = Share(1, 3);
/// A line inside quotes is a row of its own if it starts with this many numbers.
pub const SWALLOWED_NUMBERS: usize = 3;
/// A cell of this many hex digits may be an id, even if it reads as a number.
pub const LEAST_CODE_DIGITS: usize = 8;
/// What holds for this share of the rows holds for the column.
pub const NEARLY_ALL_ROWS: Share = Share(9, 10);
/// A header of this many letters is a sentence, and names no column that Phoenix knows.
pub const LONG_HEADER_LETTERS: usize = 40;
/// A column with more distinct values than this is taken to hold numbers, and not labels of plots or treatments.
pub const MOST_LABELS: usize = 100;
/// Numbers that look like the Unix times of a deployment: from 1998 to 2039.
pub const DEPLOYMENT_UNIX_S: Range<f64> = 9e8..2.2e9;
/// A column may be a clock if it rises in this share of its rows, and reaches `LEAST_CLOCK_READING`.
pub const RISING_ROWS: Share = Share(4, 5);
pub const LEAST_CLOCK_READING: f64 = 100.0;
/// A clock is signed if it has this many negative readings, or one this far below zero. Others mark missing values.
pub const LEAST_NEGATIVE_READINGS: usize = 3;
pub const LEAST_SIGNED_READING: f64 = 100_000.0;
/// A clock is in hex, or has fractions, if more than these shares of its readings show it. Fewer are garbled rows.
pub const HEX_READINGS: Share = Share(1, 4);
pub const FRACTIONAL_READINGS: Share = Share(1, 10);
/// A clock with fewer ticks a second may be written with fractions.
pub const WHOLE_TICKS_PER_SECOND: f64 = 100.0;

// Records

/// As shares of a wrap: a longer step than the first is believed only when it repeats, and records that lie within the
/// second are plainly neighbours.
pub const LONGEST_STEP: Share = Share(1, 16);
pub const NEIGHBOURING_STEP: Share = Share(1, 64);
/// A step repeats the one before if it is within this share of it.
pub const REPEATED_STEP: Share = Share(1, 64);
/// A clock that falls to within this share of the fall from where it last started has rebooted.
pub const SAME_START: Share = Share(1, 16);
/// A record that was written late lies within this share of its reading from the one before.
pub const LATE_RECORD: Share = Share(1, 16);
/// A layout fits if at least `STEADY_RECORDS` of the records have a clock that runs on, and there are at most
/// `MOST_WILD_STEPS` as many wild steps as steady ones.
pub const STEADY_RECORDS: Share = Share(1, 8);
pub const MOST_WILD_STEPS: Share = Share(1, 3);
/// Two records each of up to this many kinds are too few to judge a layout by.
pub const SCANT_KINDS: usize = 4;
/// The least of a file's bytes that a layout must explain: if only its records of a fixed length count, and if all do.
pub const CHECKED_FIXED_BYTES: Share = Share(1, 16);
pub const CHECKED_BYTES: Share = Share(1, 4);
/// The blocks of an image that are sampled for its layout, and the records that decide it.
pub const SAMPLE_BLOCKS: usize = 12;
pub const DECIDING_RECORDS: usize = 400;
/// This many valid records in a row are unlikely to occur by chance in other data.
pub const TELLING_RECORDS: usize = 3;
/// A record with this many bytes of 0xFF in its ids and clocks is torn, whatever follows it.
pub const TELLING_BYTES: usize = 3;
/// How many records to search for the same sensor stuck at its maximum, or for the run going on.
pub const NEARBY_RECORDS: usize = 8;
/// An id is a damaged copy of a commoner one if it has less than this share of that one's records: on a chip, and in a
/// file that many motes may write to.
pub const STRAY_ID_ON_CHIP: Share = Share(1, 10);
pub const STRAY_ID: Share = Share(1, 100);
