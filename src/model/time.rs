//! Clock readings and real time.

use serde::{Deserialize, Serialize};
use std::fmt;

/// An hour in seconds.
pub const HOUR_S: f64 = 3600.0;
/// A day in seconds.
pub const DAY_S: f64 = 86_400.0;

/// A reading of a mote's counter as stored, still wrapped.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
pub struct Ticks(pub u64);

/// Seconds since 1970-01-01T00:00:00Z, not counting leap seconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd, Serialize, Deserialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
pub struct UnixTime(pub f64);

impl fmt::Display for UnixTime {
    /// RFC 3339 to the second, for messages.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match jiff::Timestamp::from_second(self.0.round() as i64) {
            Ok(timestamp) => timestamp.fmt(f),
            Err(_) => write!(f, "Unix time {:e}", self.0),
        }
    }
}

/// How a firmware counts time.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
pub struct ClockSpec {
    /// Its nominal rate.
    pub ticks_per_second: f64,
    /// The counter wraps to zero at 2 to this power.
    pub bits: u8,
}

impl Default for ClockSpec {
    /// TinyOS's `TMilli`, which wraps after 48.5 days.
    fn default() -> Self {
        Self { ticks_per_second: 1024.0, bits: 32 }
    }
}

impl ClockSpec {
    /// A reading in seconds at the nominal rate.
    pub fn seconds(self, ticks: Ticks) -> f64 {
        ticks.0 as f64 / self.ticks_per_second
    }

    /// Nominal seconds from one wrap to the next.
    pub fn wrap_s(self) -> f64 {
        (1u128 << self.bits.min(64)) as f64 / self.ticks_per_second
    }
}

/// How a row got its time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[serde(rename_all = "snake_case")]
pub enum Status {
    /// Its segment has references of its own.
    Anchored,
    /// Through neighbours.
    Linked,
    /// Its run or wrap is in doubt, its clock stepped nearby, or it only lies between timed segments of its mote.
    /// The error covers every time that it could have.
    Bounded,
    /// Nothing gives it a time.
    Unknown,
}

impl Status {
    /// As the `status` column spells it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Anchored => "anchored",
            Self::Linked => "linked",
            Self::Bounded => "bounded",
            Self::Unknown => "unknown",
        }
    }

    /// Bounded rows carry a time, but count as lost.
    pub fn is_timed(self) -> bool {
        matches!(self, Self::Anchored | Self::Linked)
    }
}

/// An error is never rounded down.
#[inline]
pub(crate) fn error_milliseconds(error_s: f64) -> i64 {
    let whole = (error_s * 1e3) as i64;
    whole.saturating_add(i64::from((whole as f64) < error_s * 1e3))
}

/// A reconstructed time and how far to trust it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
pub struct Timing {
    /// `None` exactly when the status is unknown.
    pub time: Option<UnixTime>,
    /// Half the width of a 95% interval; `None` for a method that gives none.
    pub error_s: Option<f64>,
    /// How it got its time.
    pub status: Status,
}

impl Timing {
    /// No time at all.
    pub const UNKNOWN: Self = Self { time: None, error_s: None, status: Status::Unknown };
}
