//! Spells numbers, times and text for CSV.

use super::text_buffer::TextBuffer;
use crate::model::{UnixTime, Value};
use std::borrow::Cow;

/// Years 1 to 9999, which is all that RFC 3339 can spell.
const WRITABLE_MS: std::ops::RangeInclusive<i64> = -62_135_596_800_000..=253_402_207_200_000;
const DAY_MS: i64 = 86_400_000;

#[inline]
pub(super) fn milliseconds(time: UnixTime) -> i64 {
    ((time.0 * 1e3 + 0.5f64.copysign(time.0)) as i64).clamp(*WRITABLE_MS.start(), *WRITABLE_MS.end())
}

/// Every number below 10,000 as four digits.
static DIGITS: [[u8; 4]; 10_000] = {
    let mut table = [[0; 4]; 10_000];
    let mut n = 0;
    while n < 10_000 {
        table[n] =
            [b'0' + (n / 1000) as u8, b'0' + (n / 100 % 10) as u8, b'0' + (n / 10 % 10) as u8, b'0' + (n % 10) as u8];
        n += 1;
    }
    table
};

/// Copies of a fixed size compile to one move, which is what makes this several times faster than `itoa` and a copy.
#[inline(always)]
pub(super) fn push_unsigned(out: &mut TextBuffer, number: u64) {
    #[inline(always)]
    fn push_leading(out: &mut TextBuffer, number: u64) {
        let zeros = usize::from(number < 1000) + usize::from(number < 100) + usize::from(number < 10);
        out.extend_with_first(4 - zeros, &(u32::from_le_bytes(DIGITS[number as usize]) >> (8 * zeros)).to_le_bytes());
    }
    if number < 10_000 {
        push_leading(out, number);
    } else if number < 100_000_000 {
        push_leading(out, number / 10_000);
        out.extend(&DIGITS[(number % 10_000) as usize]);
    } else if number < 1_000_000_000_000 {
        push_leading(out, number / 100_000_000);
        out.extend(&DIGITS[(number / 10_000 % 10_000) as usize]);
        out.extend(&DIGITS[(number % 10_000) as usize]);
    } else {
        out.extend(itoa::Buffer::new().format(number).as_bytes());
    }
}

/// Thousandths as a decimal with three places.
#[inline(always)]
pub(super) fn push_thousandths(out: &mut TextBuffer, thousandths: i64) {
    if thousandths < 0 {
        out.push(b'-');
    }
    push_unsigned(out, thousandths.unsigned_abs() / 1000);
    let [_, a, b, c] = DIGITS[(thousandths.unsigned_abs() % 1000) as usize];
    out.extend(&[b'.', a, b, c]);
}

/// Spells RFC 3339 times. The calendar is consulted once a day, not once a row.
pub(super) struct TimeSpeller {
    day_start_ms: i64,
    text: [u8; 24],
}

impl TimeSpeller {
    pub fn new() -> Self {
        Self { day_start_ms: 0, text: *b"1970-01-01T00:00:00.000Z" }
    }

    #[inline(always)]
    pub fn spell(&mut self, time_ms: i64) -> [u8; 24] {
        if !(0..DAY_MS).contains(&(time_ms - self.day_start_ms)) {
            self.turn_to(time_ms);
        }
        let of_day = (time_ms - self.day_start_ms) as u32;
        let digits = |number: u32| DIGITS[number as usize];
        let mut text = self.text;
        text[11..13].copy_from_slice(&digits(of_day / 3_600_000)[2..]);
        text[14..16].copy_from_slice(&digits(of_day / 60_000 % 60)[2..]);
        text[17..19].copy_from_slice(&digits(of_day / 1000 % 60)[2..]);
        text[20..23].copy_from_slice(&digits(of_day % 1000)[1..]);
        text
    }

    #[cold]
    fn turn_to(&mut self, time_ms: i64) {
        self.day_start_ms = time_ms.div_euclid(DAY_MS) * DAY_MS;
        let midnight = jiff::Timestamp::from_millisecond(self.day_start_ms).unwrap_or_default();
        let date = jiff::tz::Offset::UTC.to_datetime(midnight).date();
        self.text[..4].copy_from_slice(&DIGITS[date.year() as usize]);
        self.text[5..7].copy_from_slice(&DIGITS[date.month() as usize][2..]);
        self.text[8..10].copy_from_slice(&DIGITS[date.day() as usize][2..]);
    }
}

/// Puts an apostrophe before text that a spreadsheet would run as a formula.
pub(super) fn defuse(text: &str) -> Cow<'_, str> {
    let starts_formula =
        text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    if starts_formula && text != "-" && !text.parse::<f64>().is_ok_and(f64::is_finite) {
        format!("'{text}").into()
    } else {
        text.into()
    }
}

/// Text as one cell: defused, and in quotes where it needs them.
pub(super) fn escape(text: &str) -> Cow<'_, str> {
    let text = defuse(text);
    // Semicolons and tabs too: where a spreadsheet splits on those, what follows one would start a cell.
    if text.contains([',', '"', '\n', '\r', ';', '\t']) {
        format!("\"{}\"", text.replace('"', "\"\"")).into()
    } else {
        text
    }
}

#[inline(always)]
pub(super) fn push_value(out: &mut TextBuffer, value: Value) {
    match value {
        Value::Empty => {}
        Value::Integer(number) => {
            if number < 0 {
                out.push(b'-');
            }
            push_unsigned(out, number.unsigned_abs());
        }
        Value::Float(number) if number.is_finite() => out.extend(zmij::Buffer::new().format_finite(number).as_bytes()),
        Value::Float(_) => {}
        Value::Text(text) => out.extend(escape(&text).as_bytes()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::error_milliseconds;

    fn spelled(push: impl FnOnce(&mut TextBuffer)) -> String {
        let mut out = TextBuffer::default();
        push(&mut out);
        String::from_utf8(out.into_bytes()).unwrap()
    }

    #[test]
    fn numbers_match_the_standard_library_at_every_length() {
        for number in (0..19).flat_map(|power| [10i64.pow(power) - 1, 10i64.pow(power), -7 * 10i64.pow(power) - 3]) {
            assert_eq!(spelled(|out| push_value(out, Value::Integer(number))), number.to_string());
        }
        assert_eq!(spelled(|out| push_thousandths(out, -5)), "-0.005");
        assert_eq!([0.0041, 0.005].map(error_milliseconds), [5, 5]);
    }

    #[test]
    fn times_match_the_calendar() {
        let mut speller = TimeSpeller::new();
        for time_ms in (-50..4000).map(|step| step * 999_999_937 + 7).chain([951_868_799_999, 951_868_800_000]) {
            let expected = format!("{:.3}", jiff::Timestamp::from_millisecond(time_ms).unwrap());
            assert_eq!(speller.spell(time_ms), expected.as_bytes());
        }
        assert_eq!(milliseconds(UnixTime(59.9996)), 60_000);
    }

    #[test]
    fn text_cannot_become_a_formula() {
        let cases = [
            ("=1+1", "'=1+1"),
            (" @x", "' @x"),
            ("-2+3", "'-2+3"),
            ("-2.5", "-2.5"),
            ("a;=b", "\"a;=b\""),
            ("+\"", "\"'+\"\"\""),
        ];
        for (text, expected) in cases {
            assert_eq!(escape(text), expected);
        }
    }
}
