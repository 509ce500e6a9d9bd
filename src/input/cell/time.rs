//! Real time, from a table's cell or from what a user types.

use super::calendar::{Written, Zone, parse_zone};
use super::number::{Decimal, Mark};
use crate::input::limits::POSSIBLE_TIMES;
use crate::input::text::quoted;
use crate::model::{DAY_S, DateOrder, Error, ErrorCode, Result, UnixTime, codes};
use jiff::civil::{DateTime, date};
use jiff::tz::{AmbiguousOffset, TimeZone};
use jiff::{SignedDuration, Timestamp};

/// A spreadsheet's day numbers from 1970 to 2119.
pub const SERIAL_DAYS: std::ops::Range<f64> = 25_569.0..80_000.0;
/// Unix seconds in 1973. A smaller number is seldom a time.
pub const EARLIEST_USUAL_S: f64 = 1e8;

/// What a column's small numbers are.
#[derive(Clone, Copy, PartialEq)]
pub enum Small {
    Mistakes,
    Seconds,
    /// A spreadsheet's day numbers, with up to this many decimals.
    Days(i32),
}

/// What holds for a whole column of times.
#[derive(Clone)]
pub struct TimeRules {
    pub zone: Option<TimeZone>,
    pub order: Option<DateOrder>,
    pub mark: Mark,
    /// The most digits that a number in exponent notation shows.
    pub scientific_digits: u8,
    pub small: Small,
    /// The least span that a written time leaves open.
    pub step_s: f64,
    /// Whether the times name more than one zone abbreviation, as `EST` and `EDT`.
    pub mixes_zones: bool,
    /// Whether day numbers count from 1904, as in workbooks from older Macs.
    pub days_from_1904: bool,
}

/// A time that lies somewhere in a span.
pub struct Reading {
    pub stated: f64,
    pub middle: f64,
    pub span_s: f64,
}

pub enum TimeFault {
    NeedsZone,
    MixedZones,
    NeedsOrder,
    Skipped,
    Repeated,
    NoSuchDay,
    Unreadable,
}

impl TimeFault {
    pub fn code(&self) -> &'static str {
        match self {
            Self::NeedsZone => codes::ZONE_MISSING,
            Self::MixedZones => codes::ZONES_MIXED,
            Self::NeedsOrder => codes::DATE_ORDER_AMBIGUOUS,
            Self::Skipped => codes::TIME_DOES_NOT_EXIST,
            Self::Repeated => codes::TIME_AMBIGUOUS,
            Self::NoSuchDay | Self::Unreadable => codes::BAD_ROW,
        }
    }

    pub fn cause(&self, cell: &str, rules: &TimeRules) -> String {
        let zone = rules.zone.as_ref().and_then(TimeZone::iana_name).unwrap_or("its zone");
        let cause = match self {
            Self::NeedsZone => "does not state its time zone".into(),
            Self::MixedZones => "names one of several zones in its column, and one offset cannot fit them all".into(),
            Self::NeedsOrder => "does not show which is the day and which the month".into(),
            Self::Skipped => format!("does not exist in {zone}, whose clocks skipped that hour"),
            Self::Repeated => format!("came twice in {zone}, whose clocks went back"),
            Self::NoSuchDay => "is not a day of the calendar".into(),
            Self::Unreadable => "is not a date and time, nor a Unix time from 1973 to 2200".into(),
        };
        format!("{} {cause}", quoted(cell))
    }
}

/// Reads a time that a user typed: Unix seconds, or a date and time as in a table.
///
/// `zone` is for a time that states none: `UTC`, `-05:00` or `America/New_York`.
///
/// ```
/// let time = phoenix::input::parse_time("2021-07-01 10:05", Some("America/New_York"))?;
/// assert_eq!(time.0, 1_625_148_300.0);
/// # Ok::<(), phoenix::Error>(())
/// ```
pub fn parse_time(text: &str, zone: Option<&str>) -> Result<UnixTime> {
    let invalid = |message| Error::new(ErrorCode::InvalidArgument, message);
    let zone = zone.filter(|zone| !zone.trim().is_empty()).map(parse_zone).transpose().map_err(invalid)?;
    let order = Written::parse(text.trim()).and_then(|written| written.order_shown());
    let rules = TimeRules::plain(zone, order);
    let explain = |fault: TimeFault| format!("{}: write it like 2021-07-01T10:05:00Z", fault.cause(text, &rules));
    rules.read(text.trim()).map(|reading| UnixTime(reading.stated)).map_err(explain).map_err(invalid)
}

/// Whether digits spell a date, as in 20210403100530.
fn is_compact_date(cell: &str) -> bool {
    matches!(cell.len(), 8 | 12 | 14) && cell.starts_with("20") && cell.bytes().all(|byte| byte.is_ascii_digit())
}

impl TimeRules {
    /// For times that are in no column.
    pub fn plain(zone: Option<TimeZone>, order: Option<DateOrder>) -> Self {
        Self {
            zone,
            order,
            mark: Mark::Point,
            scientific_digits: 0,
            small: Small::Mistakes,
            step_s: 0.0,
            mixes_zones: false,
            days_from_1904: false,
        }
    }

    pub fn read(&self, cell: &str) -> std::result::Result<Reading, TimeFault> {
        let reading = match Decimal::parse(cell, self.mark).filter(|_| !is_compact_date(cell)) {
            Some(number) => self.read_number(number)?,
            None => self.read_written(cell)?,
        };
        if POSSIBLE_TIMES.contains(&reading.middle) { Ok(reading) } else { Err(TimeFault::Unreadable) }
    }

    fn read_number(&self, number: Decimal) -> std::result::Result<Reading, TimeFault> {
        let value = number.float(0);
        let shift = match self.small {
            Small::Days(decimals) if SERIAL_DAYS.contains(&value) => return self.read_serial(value, decimals),
            Small::Seconds if value < EARLIEST_USUAL_S => 0,
            _ if value < EARLIEST_USUAL_S => return Err(TimeFault::Unreadable),
            // Seconds, or thousandths, millionths or billionths of one.
            _ => -3 * [1e11, 1e14, 1e17].iter().filter(|&&bound| value >= bound).count() as i32,
        };
        // A spreadsheet rounds the digits that it drops, so what is left is the middle.
        let last_place =
            number.last_place(self.scientific_digits).map(|place| place + shift).filter(|&place| place > 0);
        let time = number.float(shift);
        Ok(Reading { stated: time, middle: time, span_s: last_place.map_or(0.0, |place| 10f64.powi(place).round()) })
    }

    fn read_serial(&self, days: f64, decimals: i32) -> std::result::Result<Reading, TimeFault> {
        let since = SignedDuration::from_millis((days * DAY_S * 1e3).round() as i64);
        let day_zero = if self.days_from_1904 { date(1904, 1, 1) } else { date(1899, 12, 30) };
        let civil = day_zero.at(0, 0, 0, 0).checked_add(since).map_err(|_| TimeFault::Unreadable)?;
        let stated = unix_seconds(self.place(civil, &Zone::Unstated)?);
        let span_s = Some(DAY_S / 10f64.powi(decimals)).filter(|&span| span > 1.0).unwrap_or(0.0);
        Ok(Reading { stated, middle: stated + if decimals == 0 { DAY_S / 2.0 } else { 0.0 }, span_s })
    }

    fn read_written(&self, cell: &str) -> std::result::Result<Reading, TimeFault> {
        let written = Written::parse(cell).ok_or(TimeFault::Unreadable)?;
        let order = self.order.or((!written.needs_order()).then_some(DateOrder::Dmy)).ok_or(TimeFault::NeedsOrder)?;
        let civil = written.civil(order).ok_or(TimeFault::NoSuchDay)?;
        let stated = unix_seconds(self.place(civil, &written.zone)?);
        let span_s = written.span_s.max(self.step_s);
        Ok(Reading { stated, middle: stated + span_s / 2.0, span_s })
    }

    fn place(&self, civil: DateTime, written: &Zone) -> std::result::Result<Timestamp, TimeFault> {
        let zone =
            if let Zone::Stated(zone) = written { zone } else { self.zone.as_ref().ok_or(TimeFault::NeedsZone)? };
        if self.mixes_zones && matches!(written, Zone::Abbreviated(_)) && zone.iana_name().is_none() {
            return Err(TimeFault::MixedZones);
        }
        let (offsets, fault) = match zone.to_ambiguous_timestamp(civil).offset() {
            AmbiguousOffset::Unambiguous { offset } => (vec![offset], TimeFault::NeedsZone),
            AmbiguousOffset::Fold { before, after } => (vec![before, after], TimeFault::Repeated),
            AmbiguousOffset::Gap { .. } => return Err(TimeFault::Skipped),
        };
        let fits = |time: &Timestamp| match written {
            Zone::Abbreviated(name) if zone.iana_name().is_some() => zone.to_offset_info(*time).abbreviation() == name,
            _ => true,
        };
        let times: Vec<_> = offsets.iter().filter_map(|offset| offset.to_timestamp(civil).ok()).filter(fits).collect();
        if let [only] = times[..] { Ok(only) } else { Err(fault) }
    }
}

/// Through decimal text, so that every spelling of an instant gives the very same float.
fn unix_seconds(time: Timestamp) -> f64 {
    format!("{}e-9", time.as_nanosecond()).parse().unwrap_or(f64::NAN)
}
