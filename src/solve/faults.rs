//! The ways in which reference clocks are known to go wrong, by the offsets that they cause.

use crate::model::{DAY_S, HOUR_S};

const GPS_ERA_S: f64 = 1024.0 * 7.0 * DAY_S;
/// No zone is further from UTC.
const MOST_ZONE_S: f64 = 14.5 * HOUR_S;
/// GPS time has led UTC by 13 to 18 s since 1999.
const LEAP_SECONDS_S: (f64, f64) = (12.5, 18.0);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    WeekRollover,
    DaylightSaving,
    TimeZone,
    LeapSeconds,
}

impl Fault {
    /// The fault that shifts references by `offset_s`, give or take `tolerance_s`.
    pub fn matching(offset_s: f64, tolerance_s: f64) -> Option<Self> {
        let size_s = offset_s.abs();
        let is_multiple =
            |unit_s: f64| size_s > unit_s / 2.0 && (size_s - (size_s / unit_s).round() * unit_s).abs() <= tolerance_s;
        if is_multiple(GPS_ERA_S) {
            Some(Self::WeekRollover)
        } else if (size_s - HOUR_S).abs() <= tolerance_s {
            Some(Self::DaylightSaving)
        } else if is_multiple(HOUR_S / 2.0) && size_s < MOST_ZONE_S {
            Some(Self::TimeZone)
        } else {
            (size_s > LEAP_SECONDS_S.0 && size_s < LEAP_SECONDS_S.1 + tolerance_s.min(1.0)).then_some(Self::LeapSeconds)
        }
    }

    pub fn description(self) -> &'static str {
        match self {
            Self::WeekRollover => "a GPS week rollover (1024 weeks)",
            Self::DaylightSaving => "a daylight-saving or time-zone hour",
            Self::TimeZone => "a wrong time zone",
            Self::LeapSeconds => "GPS time without its leap seconds",
        }
    }
}
