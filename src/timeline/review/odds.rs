//! How unlikely things are in a deployment.
//!
//! A *cost* is the natural logarithm of odds against, so costs add up. Only their differences mean anything.

use crate::timeline::reuse::Reuse;
use crate::timeline::sliver_s;

/// A rival within this much is too likely for a 95% interval to leave out.
pub const DOUBT: f64 = 2.5;
/// A part moves only for this much, which the mere wish for a shorter deployment does not reach in one wrap.
pub const REASON_TO_MOVE: f64 = 4.0;

/// A log or a GPS fix says otherwise.
pub const CONTRADICTION: f64 = 12.0;
/// Two runs of one id at once, as when two motes share it.
pub const OVERLAP: f64 = 6.0;
/// For each wrap by which a gap differs from what its log shows.
pub const AGAINST_LOG: f64 = 10.0;
/// A reference is wrong by days.
pub const WRONG_REFERENCE: f64 = 3.0;
/// A mote ran on after the end of its log.
pub const OUTLIVED_LOG: f64 = 2.0;
/// A reference was noted after it, too. References are mostly noted at a download.
pub const REFERENCE_AFTER_LOG: f64 = 5.0;
/// For each wrap that a clock runs without a reboot.
pub const LONGEVITY: f64 = 0.7;
/// For each wrap that a deployment lasts.
pub const DURATION: f64 = 2.0;

/// The run heard is in no log, and only shares its count with one that is.
pub fn coincidence(reuse: Reuse, falls_among_records: bool) -> f64 {
    let of_another_run = match reuse {
        Reuse::Unseen => 3.5,
        Reuse::Recorded => 2.5,
        Reuse::Hidden => 1.5,
    };
    of_another_run + if falls_among_records { 3.0 } else { 0.0 }
}

/// Readings that last `heard_s` fall by chance within records that last `recorded_s`.
pub fn falling_within(heard_s: f64, recorded_s: f64, wrap_s: f64) -> f64 {
    -((recorded_s - heard_s).max(0.0) / wrap_s + sliver_s(wrap_s) / wrap_s).min(1.0).ln()
}

/// A log has no records for `spare_s`, where the size of its holes accounts for `holes_s`.
pub fn silence(spare_s: f64, holes_s: f64, wrap_s: f64) -> f64 {
    let sliver_s = sliver_s(wrap_s);
    // The standard deviation of the logarithm of the time that a hole of one size takes.
    const HOLE_SPREAD: f64 = 0.3;
    if spare_s < holes_s {
        let shortfall = ((holes_s + sliver_s) / (spare_s.max(0.0) + sliver_s)).ln() / HOLE_SPREAD;
        (shortfall * shortfall / 2.0).min(CONTRADICTION / 2.0)
    } else {
        // Motes are mostly down for hours, but now and then for months.
        (1.2 * ((spare_s - holes_s) / (sliver_s + HOLE_SPREAD / 2.0 * holes_s)).ln_1p()).min(5.0)
    }
}
