//! How unlikely things are in a deployment.
//!
//! A *cost* is the natural logarithm of odds against, so costs add up. Only their differences mean anything.

use crate::timeline::reuse::Reuse;

/// A rival within this much is too likely for a 95% interval to leave out.
pub const DOUBT: f64 = 2.5;

/// A log or a GPS fix says otherwise.
pub const CONTRADICTION: f64 = 12.0;
/// Two runs of one id at once, as when two motes share it.
pub const OVERLAP: f64 = 6.0;
/// A reference is wrong by days.
pub const WRONG_REFERENCE: f64 = 3.0;
/// A mote ran on after the end of its log.
pub const OUTLIVED_LOG: f64 = 1.5;
/// A reference was noted after it, too. References are mostly noted at a download.
pub const REFERENCE_AFTER_LOG: f64 = 5.0;
/// For each wrap that a clock runs without a reboot.
pub const LONGEVITY: f64 = 0.7;
/// For each wrap that a deployment lasts.
pub const DURATION: f64 = 2.0;

/// The run heard is in no log, and only shares its count with one that is.
pub fn coincidence(reuse: Reuse, falls_among_records: bool) -> f64 {
    let of_another_run = if reuse == Reuse::Unseen { 3.5 } else { 1.5 };
    of_another_run + if falls_among_records { 3.0 } else { 0.0 }
}

/// A log has no records for `spare_s`, where the size of its holes accounts for `holes_s`.
pub fn silence(spare_s: f64, holes_s: f64, sliver_s: f64) -> f64 {
    // The standard deviation of the logarithm of the time that a hole of one size takes.
    const HOLE_SPREAD: f64 = 0.3;
    if spare_s < holes_s {
        let shortfall = ((holes_s + sliver_s) / (spare_s.max(0.0) + sliver_s)).ln() / HOLE_SPREAD;
        (shortfall * shortfall / 2.0).min(CONTRADICTION / 2.0)
    } else {
        // Motes are mostly down for hours, but now and then for months.
        1.2 * ((spare_s - holes_s) / (sliver_s + HOLE_SPREAD / 2.0 * holes_s)).ln_1p()
    }
}
