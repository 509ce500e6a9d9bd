//! Single values as people and programs spell them: numbers, dates, times and clock readings.

mod calendar;
mod clock;
mod number;
mod time;

pub(crate) use calendar::{Written, Zone, fixed_zone, parse_zone};
pub(crate) use clock::{ClockFault, ClockRules, MOST_DECIMALS, Notation, hex_digits, rescaled, typed_clock};
pub(crate) use number::{Decimal, Mark, Shown, is_missing};
pub use time::parse_time;
pub(crate) use time::{EARLIEST_USUAL_S, Reading, SERIAL_DAYS, Small, TimeRules};
