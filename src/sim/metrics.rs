//! The paper's four metrics, and how honest the error bars are.

use super::flash::FlashLog;
use super::{Config, Truth, simulate};
use crate::model::{DAY_S, Method, Result, Role, Settings, stats};
use crate::{Reconstruction, reconstruct};
use serde::Serialize;

/// The paper's figure: a beacon every 30 s keeps the radio on for 0.075% of the time.
const BEACON_RADIO_S: f64 = 30.0 * 0.000_75;

/// Errors are over anchored and linked rows, as written to the millisecond, and `None` when there are none.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[non_exhaustive]
pub struct Metrics {
    /// All the samples that were simulated.
    pub samples: usize,
    /// Samples that are bounded, unknown or missing.
    pub loss_percent: f64,
    /// The mean of each sample's miss over the time since its boot.
    pub mean_ppm: Option<f64>,
    /// The median distance from the true time.
    pub median_miss_s: Option<f64>,
    /// The 99th percentile of that distance.
    pub p99_miss_s: Option<f64>,
    /// The largest such distance.
    pub worst_miss_s: Option<f64>,
    /// Of the `error_s` that the method states.
    pub median_error_s: Option<f64>,
    /// Rows, bounded ones too, whose truth is within their `error_s`.
    pub coverage_percent: Option<f64>,
    /// Anchors' bytes among all records' bytes.
    pub space_overhead_percent: f64,
    /// Tags and length bytes included.
    pub flash_bytes_per_mote_day: f64,
    /// Beaconing and listening.
    pub duty_cycle_percent: f64,
}

/// Simulates a deployment, reconstructs it from its flash images, and measures the result.
pub fn assess(config: &Config, method: Method) -> Result<Metrics> {
    let deployment = simulate(config)?;
    let files = deployment.dumps.into_iter().map(|dump| (dump.name, dump.bytes));
    Ok(Metrics::of(&deployment.truth, &reconstruct(files, &Settings::default().with_method(method))?))
}

impl Metrics {
    /// Measures a result against the truth of the deployment that it was made from.
    pub fn of(truth: &Truth, result: &Reconstruction) -> Self {
        let mut rows = result.rows().filter(|row| row.kind.role == Role::Sample).peekable();
        let (mut misses_s, mut errors_s) = (Vec::new(), Vec::new());
        let (mut samples, mut ppm_sum, mut stated, mut covered) = (0, 0.0, 0, 0);
        for (segment, clock, time) in truth.samples() {
            samples += 1;
            let row = rows.next_if(|row| {
                (row.mote, row.reboot_count, row.local_clock) == (segment.mote, segment.reboot_count, clock)
            });
            let Some((timing, given)) = row.and_then(|row| Some((row.timing, row.timing.time?))) else { continue };
            let miss_s = ((given.0 * 1e3).round() / 1e3 - time.0).abs();
            let error_s = timing.error_s.map(crate::report::milliseconds_up);
            stated += usize::from(error_s.is_some());
            covered += usize::from(error_s.is_some_and(|error_s| miss_s <= error_s));
            if timing.status.is_timed() {
                ppm_sum += miss_s / (time.0 - segment.boot_time.0) * 1e6;
                misses_s.push(miss_s);
                errors_s.extend(error_s);
            }
        }
        let percent = |part: usize, whole: usize| (whole > 0).then(|| 100.0 * part as f64 / whole as f64);
        let (config, anchors) = (&truth.config, truth.costs.anchors);
        let anchor_bytes = anchors * FlashLog::ANCHOR_BYTES;
        let record_bytes = anchor_bytes + samples * FlashLog::SAMPLE_BYTES;
        let running_s: f64 = truth.segments.iter().map(|segment| segment.end_time.0 - segment.boot_time.0).sum();
        Self {
            samples,
            loss_percent: percent(samples - misses_s.len(), samples).unwrap_or(0.0),
            mean_ppm: (!misses_s.is_empty()).then(|| ppm_sum / misses_s.len() as f64),
            median_miss_s: stats::quantile(&mut misses_s, 0.5),
            p99_miss_s: stats::quantile(&mut misses_s, 0.99),
            worst_miss_s: stats::quantile(&mut misses_s, 1.0),
            median_error_s: stats::quantile(&mut errors_s, 0.5),
            coverage_percent: percent(covered, stated),
            space_overhead_percent: percent(anchor_bytes, record_bytes).unwrap_or(0.0),
            flash_bytes_per_mote_day: (record_bytes + 2 * (anchors + samples)) as f64 / (running_s / DAY_S),
            duty_cycle_percent: 100.0 * (BEACON_RADIO_S / config.beacon_s + truth.costs.listening_s / running_s),
        }
    }
}
