//! A logger's own clock, which may be printed as a whole number, a fraction, hex or a date.

use super::calendar::Written;
use super::number::{Decimal, Mark};
use super::time::{TimeFault, TimeRules};
use jiff::tz::TimeZone;

/// Microseconds, for a clock in seconds. Further decimals are mostly a float's rounding noise.
pub const MOST_DECIMALS: u8 = 6;

#[derive(Clone)]
pub enum Notation {
    /// Decimal, or hex after `0x`.
    Decimal,
    Hex,
    /// Counted in seconds since 1970.
    Date(Box<TimeRules>),
}

/// What holds for a whole column of clock readings.
#[derive(Clone)]
pub struct ClockRules {
    pub notation: Notation,
    /// Ticks are whole numbers, so a clock with a fraction is counted in this decimal place.
    pub decimals: u8,
    /// The width of a counter that was printed as a signed number.
    pub signed_bits: Option<u8>,
    /// The most digits that the column shows.
    pub digits: u8,
}

pub enum ClockFault {
    NotANumber,
    Date(String, &'static str),
}

/// The digits of a number in hex, without any `0x`.
pub fn hex_digits(cell: &str) -> Option<&str> {
    let digits = cell.strip_prefix("0x").or_else(|| cell.strip_prefix("0X")).unwrap_or(cell);
    ((1..=16).contains(&digits.len()) && digits.bytes().all(|byte| byte.is_ascii_hexdigit())).then_some(digits)
}

impl ClockRules {
    /// The ticks, and the span that digits cut by a spreadsheet leave open.
    #[inline]
    pub fn read(&self, cell: &str, mark: Mark) -> Result<(u64, f64), ClockFault> {
        let hex = || Some((u64::from_str_radix(hex_digits(cell)?, 16).ok()?, 0.0));
        match &self.notation {
            Notation::Decimal if cell.starts_with("0x") || cell.starts_with("0X") => hex(),
            Notation::Decimal => self.read_decimal(cell, mark),
            Notation::Hex => hex(),
            Notation::Date(rules) => {
                let explain = |fault: TimeFault| ClockFault::Date(fault.cause(cell, rules), fault.code());
                let seconds = rules.read(cell).map_err(explain)?.stated;
                Some(((seconds * 10f64.powi(self.decimals.into())).round() as u64, 0.0))
            }
        }
        .ok_or(ClockFault::NotANumber)
    }

    #[inline]
    fn read_decimal(&self, cell: &str, mark: Mark) -> Option<(u64, f64)> {
        let number = Decimal::parse(cell, mark)?;
        let ticks = if self.decimals == 0 { number.integer()? } else { number.rounded(self.decimals)? };
        let ticks = match self.signed_bits {
            Some(bits) if (-(1i128 << (bits - 1))..0).contains(&ticks) => ticks + (1i128 << bits),
            _ => ticks,
        };
        let cut = number.last_place(self.digits).filter(|&place| place > 0);
        Some((u64::try_from(ticks).ok()?, cut.map_or(0.0, |place| 10f64.powi(place + i32::from(self.decimals)))))
    }
}

/// A reading that a user typed, in millionths, and whether it is a date.
pub fn typed_clock(text: &str) -> Result<(u128, bool), String> {
    let (text, unit) = (text.trim(), 10u128.pow(MOST_DECIMALS.into()));
    let refusal =
        || format!("expected a clock reading such as 1000, 7.25, 0x3E8 or 2000-01-01 00:10:00, found `{text}`");
    if let Some(number) = Decimal::parse(text, Mark::Point) {
        let millionths = number.rounded(MOST_DECIMALS).filter(|ticks| ticks.unsigned_abs() / unit <= u64::MAX.into());
        let unsigned = millionths.map(|ticks| if ticks < 0 { ticks + (unit << 32) as i128 } else { ticks });
        return unsigned.and_then(|ticks| Some((u128::try_from(ticks).ok()?, false))).ok_or_else(refusal);
    }
    if let Some(digits) = hex_digits(text) {
        return u128::from_str_radix(digits, 16).map(|ticks| (ticks * unit, false)).map_err(|_| refusal());
    }
    let order = Written::parse(text).ok_or_else(refusal)?.order_shown();
    let rules = TimeRules::plain(Some(TimeZone::UTC), order);
    let seconds = rules.read(text).map_err(|fault| fault.cause(text, &rules))?.stated;
    Ok(((seconds * unit as f64).round() as u128, true))
}

/// Ticks that count in one decimal place, as they would count in another.
pub fn rescaled(ticks: u128, from: u8, to: u8) -> u64 {
    let (up, down) = (10u128.pow(to.saturating_sub(from).into()), 10u128.pow(from.saturating_sub(to).into()));
    u64::try_from((ticks * up + down / 2) / down).unwrap_or(u64::MAX)
}
