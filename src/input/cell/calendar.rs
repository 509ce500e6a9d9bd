//! Takes a written date and time apart, whatever its spelling. The calendar itself is jiff's.

use crate::model::DateOrder;
use jiff::civil::{Date, DateTime, Time};
use jiff::tz::{Offset, TimeZone};

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// Chinese, Japanese and Korean put these before the time. Each comes with the hour at which it starts.
const HALF_DAYS: [(&str, i8); 6] = [("上午", 0), ("下午", 12), ("午前", 0), ("午後", 12), ("오전", 0), ("오후", 12)];
/// The same languages' signs for year, month and day, and for the days of the week; and Russian's for the year.
const DATE_SIGNS: &str = "年月日火水木金土曜星期周一二三四五六天년월일화수목금토요г";

pub struct Written {
    year: i16,
    day: Day,
    time: Time,
    /// The span that the spelling leaves open: 60 without seconds, a day without a time.
    pub span_s: f64,
    pub zone: Zone,
}

#[derive(Clone, Copy)]
enum Day {
    Known {
        month: i8,
        day: i8,
    },
    /// As in 03/04/2021.
    Either(i8, i8),
    /// As in 03/04/21, which a few countries write with the year first.
    ShortEither(i8, i8),
    /// As in 21-03-04, where even the year's place is open.
    Any(i8, i8),
}

pub enum Zone {
    Unstated,
    Stated(TimeZone),
    /// Such as EST or IST, which name no one zone.
    Abbreviated(String),
}

impl Written {
    pub fn parse(cell: &str) -> Option<Self> {
        let text = spell_out_compact(&cell.replace(['\u{a0}', '\u{202f}'], " ").replace('−', "-"));
        let Some(colon) = text.find(':') else {
            let (year, day) = parse_date(&text)?;
            return Some(Self { year, day, time: Time::midnight(), span_s: 86_400.0, zone: Zone::Unstated });
        };
        let before = text[..colon].trim_end_matches(|c: char| c.is_ascii_digit());
        let rest = &text[before.len()..];
        let end = rest.find(|c: char| !c.is_ascii_digit() && !":.,".contains(c)).unwrap_or(rest.len());
        let (mut date, mut half_day, mut zone) = (before.to_owned(), None, Zone::Unstated);
        if let Some((word, start)) = HALF_DAYS.into_iter().find(|(word, _)| date.contains(word)) {
            (date, half_day) = (date.replacen(word, " ", 1), Some(start));
        }
        for word in rest[end..].split([' ', '[', ']', '(', ')']).filter(|word| !word.is_empty()) {
            match word.to_ascii_lowercase().replace('.', "").as_str() {
                "am" => half_day = Some(0),
                "pm" => half_day = Some(12),
                _ if word.starts_with(|c: char| c.is_ascii_digit()) || month(word).is_some() => {
                    date = format!("{date} {word}")
                }
                // A name after an offset adds nothing, but "UTC +02:00" is the offset.
                _ if matches!(zone, Zone::Stated(_)) && !word.starts_with(['+', '-']) => {}
                _ => zone = zone_of(word)?,
            }
        }
        let (time, span_s) = parse_clock(rest[..end].trim_end_matches(','), half_day)?;
        let (year, day) = parse_date(&date)?;
        Some(Self { year, day, time, span_s, zone })
    }

    /// The order that this date proves its column to have.
    pub fn order_shown(&self) -> Option<DateOrder> {
        let (Day::Either(a, b) | Day::ShortEither(a, b)) = self.day else { return None };
        match (a, b) {
            (13..=31, 1..=12) => Some(DateOrder::Dmy),
            (1..=12, 13..=31) => Some(DateOrder::Mdy),
            _ => None,
        }
    }

    /// The decimals of a second that it needs, in threes.
    pub fn decimals(&self) -> u8 {
        match self.time.subsec_nanosecond() {
            0 => 0,
            nanoseconds if nanoseconds % 1_000_000 == 0 => 3,
            _ => 6,
        }
    }

    pub fn needs_order(&self) -> bool {
        matches!(self.day, Day::Either(a, b) | Day::ShortEither(a, b) if a != b) || matches!(self.day, Day::Any(..))
    }

    /// The year that it would have, were its first number the year and not the day.
    pub fn year_if_first(&self) -> Option<i16> {
        let Day::ShortEither(first @ 13..=31, 1..=12) = self.day else { return None };
        (2001..=2031).contains(&self.year).then_some(2000 + i16::from(first))
    }

    /// `None` when there is no such day.
    pub fn civil(&self, order: DateOrder) -> Option<DateTime> {
        let (month, day) = match (self.day, order) {
            (Day::Known { month, day }, _)
            | (Day::Either(day, month) | Day::ShortEither(day, month) | Day::Any(day, month), DateOrder::Dmy)
            | (Day::Either(month, day) | Day::ShortEither(month, day) | Day::Any(month, day), DateOrder::Mdy) => {
                (month, day)
            }
        };
        Some(Date::new(self.year, month, day).ok()?.to_datetime(self.time))
    }
}

/// `20210403T100530` as `2021-04-03 10:05:30`.
fn spell_out_compact(text: &str) -> String {
    let all_digits = |part: &&str| part.bytes().all(|byte| byte.is_ascii_digit());
    let Some(date) = text.get(..8).filter(all_digits) else { return text.to_owned() };
    let rest = text[8..].trim_start_matches(['T', 't', ' ', '_', '-']);
    let time = match [6, 4].into_iter().find_map(|len| rest.get(..len).filter(all_digits)) {
        Some(time) if time.len() == 6 => format!("{}:{}:{}{}", &time[..2], &time[2..4], &time[4..], &rest[6..]),
        Some(time) => format!("{}:{}{}", &time[..2], &time[2..], &rest[4..]),
        None => rest.to_owned(),
    };
    format!("{}-{}-{} {time}", &date[..4], &date[4..6], &date[6..])
}

fn parse_clock(text: &str, half_day: Option<i8>) -> Option<(Time, f64)> {
    let (whole, fraction) = text.split_once(['.', ',']).unwrap_or((text, ""));
    let parts = whole.split(':').map(|part| part.parse::<i8>().ok()).collect::<Option<Vec<_>>>()?;
    let (hour, minute, second, span_s) = match parts[..] {
        [hour, minute] if fraction.is_empty() => (hour, minute, 0, 60.0),
        // Unix time has no leap second.
        [hour, minute, second] => (hour, minute, if second == 60 { 59 } else { second }, 0.0),
        _ => return None,
    };
    let hour = match half_day {
        Some(start) if hour <= 12 => hour % 12 + start,
        Some(_) => return None,
        None => hour,
    };
    let nanoseconds = format!("{fraction:0<9.9}").parse().ok()?;
    Some((Time::new(hour, minute, second, nanoseconds).ok()?, span_s))
}

fn named(names: &[&str], word: &str) -> Option<usize> {
    let word = word.trim_end_matches(['.', ',']).to_ascii_lowercase();
    names.iter().position(|name| word.len() >= 3 && name.starts_with(&word))
}

fn month(word: &str) -> Option<i8> {
    named(&MONTHS, word).map(|index| index as i8 + 1)
}

fn parse_date(text: &str) -> Option<(i16, Day)> {
    let numbers: Vec<_> = text.split(|c: char| !c.is_ascii_digit()).filter(|run| !run.is_empty()).collect();
    let is_filler = |word: &str| {
        named(&WEEKDAYS, word).is_some()
            || word.chars().all(|sign| DATE_SIGNS.contains(sign))
            || ["t", "st", "nd", "rd", "th", "of", "at"].contains(&word.to_ascii_lowercase().as_str())
    };
    let words: Vec<_> = text.split(|c: char| !c.is_alphabetic()).filter(|word| !is_filler(word)).collect();
    let small = |run: &str| run.parse::<i8>().ok().filter(|_| run.len() <= 2);
    let year = |run: &str| match (run.len(), run.parse::<i16>().ok()?) {
        (4, year) => Some(year),
        (2, year) => Some(year + if year < 70 { 2000 } else { 1900 }),
        _ => None,
    };
    Some(match (&numbers[..], &words[..]) {
        (&[y, d], &[m]) if y.len() == 4 => (year(y)?, Day::Known { month: month(m)?, day: small(d)? }),
        (&[d, y], &[m]) => (year(y)?, Day::Known { month: month(m)?, day: small(d)? }),
        (&[y, m, d], []) if y.len() == 4 => (year(y)?, Day::Known { month: small(m)?, day: small(d)? }),
        (&[a, b, y], []) if y.len() == 2 && text.contains('-') => (year(y)?, Day::Any(small(a)?, small(b)?)),
        (&[a, b, y], []) if y.len() == 2 => (year(y)?, Day::ShortEither(small(a)?, small(b)?)),
        (&[a, b, y], []) => (year(y)?, Day::Either(small(a)?, small(b)?)),
        _ => return None,
    })
}

fn zone_of(word: &str) -> Option<Zone> {
    match word.bytes().all(|byte| byte.is_ascii_alphabetic()) {
        true => Some(fixed_zone(word).map_or_else(|| Zone::Abbreviated(word.to_ascii_uppercase()), Zone::Stated)),
        false => parse_zone(word).ok().map(Zone::Stated),
    }
}

/// `Z`, `UTC`, `-05:00`, `+0100`, `GMT-5`.
pub fn fixed_zone(text: &str) -> Option<TimeZone> {
    let text = text.to_ascii_uppercase().replace('−', "-");
    let offset = ["UTC", "GMT", "Z"].iter().find_map(|name| text.strip_prefix(name)).unwrap_or(&text).trim();
    if offset.is_empty() {
        return (!text.is_empty()).then_some(TimeZone::UTC);
    }
    let size = offset
        .strip_prefix(['+', '-'])
        .filter(|size| size.bytes().all(|byte| byte.is_ascii_digit() || byte == b':'))?;
    let (hours, minutes) = size.split_once(':').unwrap_or(if size.len() == 4 { size.split_at(2) } else { (size, "0") });
    let (hours, minutes) =
        (hours.parse::<u8>().ok().filter(|&h| h <= 18)?, minutes.parse::<u8>().ok().filter(|&m| m < 60)?);
    let seconds = (i32::from(hours) * 60 + i32::from(minutes)) * if offset.starts_with('-') { -60 } else { 60 };
    Offset::from_seconds(seconds).ok().map(TimeZone::fixed)
}

pub fn parse_zone(text: &str) -> Result<TimeZone, String> {
    let text = text.trim();
    (fixed_zone(text).or_else(|| TimeZone::get(text).ok().filter(|zone| !zone.is_unknown())))
        .ok_or_else(|| format!("expected a time zone such as UTC, -05:00 or America/New_York, found `{text}`"))
}
