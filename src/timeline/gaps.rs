//! What a log itself says about the time that passed in one of its gaps.

use super::chains::Item;
use super::sliver_s;
use crate::model::{HOUR_S, Order, stats};

/// How far the bytes in a hole may be from the log's usual rate, as a share.
const FILL_TOLERANCE: f64 = 0.15;
/// Records of one kind at one interval that show a periodic timer.
const STEADY_RECORDS: usize = 6;

/// The pace at which a log was written.
pub(super) struct Cadence {
    /// The longest step between two records that is no gap.
    pub ordinary_s: f64,
    /// A step that the log takes often.
    pub usual_s: f64,
    seconds_per_byte: Option<f64>,
}

impl Cadence {
    pub fn of(items: &[Item], order: Order, wrap_s: f64) -> Self {
        const WINDOW: usize = 64;
        const WINDOWS: usize = 16;
        let stride = (items.len() / WINDOWS).max(WINDOW);
        let (mut steps, mut seconds, mut bytes) = (Vec::new(), 0.0, 0.0);
        for start in (0..items.len()).step_by(stride) {
            for pair in items[start..items.len().min(start + WINDOW + 1)].windows(2) {
                let has_hole = order == Order::Addressed && pair[0].hole_before(&pair[1]) > 0;
                if pair[0].count == pair[1].count && pair[1].raw_s > pair[0].raw_s && !has_hole {
                    steps.push((
                        pair[1].raw_s - pair[0].raw_s,
                        f64::from(pair[1].address.wrapping_sub(pair[0].address)),
                    ));
                }
            }
        }
        let usual_s = stats::quantile(&mut steps.iter().map(|step| step.0).collect::<Vec<_>>(), 0.9).unwrap_or(HOUR_S);
        let mut ordinary_s = (4.0 * usual_s).max(600.0).min(sliver_s(wrap_s));
        // A few long steps prove no habit, but many do.
        if steps.len() >= 20 {
            ordinary_s = ordinary_s.max((1.5 * usual_s).min(wrap_s / 2.0));
        }
        for (step_s, step_bytes) in steps.iter().filter(|step| step.0 <= ordinary_s) {
            seconds += step_s;
            bytes += step_bytes;
        }
        let seconds_per_byte = (order == Order::Addressed && steps.len() >= 20 && bytes > 0.0).then(|| seconds / bytes);
        Self { ordinary_s, usual_s, seconds_per_byte }
    }

    /// How long the log would take to fill the hole between two records.
    pub fn hole_s(&self, before: &Item, after: &Item) -> f64 {
        self.seconds_per_byte.map_or(0.0, |rate| rate * f64::from(before.hole_before(after)))
    }
}

/// Whether the clock ran on across a gap with the same reboot count on both sides.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Crossing {
    /// It ran on for this long: the sampling timer kept its phase, in a way that no reboot can mimic.
    Proved(f64),
    /// The timer's phase or the gap's size says this long, but a reboot within the gap could look the same.
    Shown(f64),
    /// Nothing says that it did more than step forward by this long.
    Assumed(f64),
    /// It may have rebooted, or run on for this long, or whole wraps longer.
    Open(f64),
    Reboot,
}

impl Crossing {
    pub fn elapsed_s(self) -> Option<f64> {
        match self {
            Self::Proved(elapsed_s) | Self::Shown(elapsed_s) | Self::Assumed(elapsed_s) | Self::Open(elapsed_s) => {
                Some(elapsed_s)
            }
            Self::Reboot => None,
        }
    }
}

/// Judges the gap between the last of `before` and the first of `after`.
pub(super) fn crossing(before: &[Item], after: &[Item], cadence: &Cadence, wrap_s: f64, tick_s: f64) -> Crossing {
    let (last, first) = (&before[before.len() - 1], &after[0]);
    let forward = first.raw_s >= last.raw_s;
    let least_s = (first.raw_s - last.raw_s).rem_euclid(wrap_s);
    let hole_s = cadence.hole_s(last, first);
    let is_usual = least_s <= 1.5 * cadence.usual_s;
    if !forward && first.raw_s <= cadence.ordinary_s && hole_s < least_s / 2.0 && !is_usual {
        return Crossing::Reboot;
    }

    if let Some((drift_s, period_s)) = phase(before, after, wrap_s, tick_s) {
        let in_phase = |extra_s: f64| super::split_wraps(drift_s + extra_s, period_s).1.abs() <= 2.5 * tick_s;
        let most_wraps = (2.0 * hole_s / wrap_s).clamp(8.0, 1000.0) as u32;
        let fitting: Vec<f64> =
            (0..=most_wraps).map(|wraps| f64::from(wraps) * wrap_s).filter(|&s| in_phase(s)).collect();
        // With a period of few ticks, some wrap fits by chance.
        if period_s > 500.0 * f64::from(most_wraps) * tick_s {
            match fitting[..] {
                // A timer starts in the same phase at every boot, so a run that began in the hole would look the same.
                [extra_s] if last.raw_s + least_s + extra_s <= 1.5 * hole_s => {
                    let fills_hole = least_s + extra_s >= (1.0 - 2.0 * FILL_TOLERANCE) * hole_s - cadence.ordinary_s;
                    return if fills_hole {
                        Crossing::Shown(least_s + extra_s)
                    } else {
                        Crossing::Open(least_s + extra_s)
                    };
                }
                [extra_s] => return Crossing::Proved(least_s + extra_s),
                [] if !forward && in_phase(-wrap_s) => return Crossing::Reboot,
                _ => {}
            }
        }
    }

    let by_size_s = least_s + super::split_wraps(hole_s - least_s, wrap_s).0.max(0.0);
    let tolerance_s = FILL_TOLERANCE * hole_s + cadence.ordinary_s;
    if hole_s > 0.0 && (by_size_s - hole_s).abs() <= tolerance_s && tolerance_s < wrap_s * 0.75 {
        Crossing::Shown(by_size_s)
    } else if forward && hole_s == 0.0 && least_s <= sliver_s(wrap_s) {
        // A silence of whole wraps would hardly end so near to where it began.
        Crossing::Shown(least_s)
    } else if (forward || is_usual) && hole_s < least_s + wrap_s / 2.0 {
        Crossing::Assumed(least_s)
    } else {
        Crossing::Open(least_s)
    }
}

/// For a kind of record on a periodic timer: the least time between its two sightings around the gap, and the period.
fn phase(before: &[Item], after: &[Item], wrap_s: f64, tick_s: f64) -> Option<(f64, f64)> {
    const LOOK: usize = 8 * STEADY_RECORDS;
    let (last, first) = (before.last()?, after.first()?);
    let forward = |from: &Item, to: &Item| (to.raw_s - from.raw_s).rem_euclid(wrap_s);
    after.iter().take(4).filter(|next| next.count == first.count).find_map(|next| {
        let recent = before.iter().rev().take(LOOK).filter(|item| item.kind == next.kind && item.count == last.count);
        let recent: Vec<&Item> = recent.take(STEADY_RECORDS).collect();
        let steps = || recent.windows(2).map(|pair| forward(pair[1], pair[0]));
        let period_s = stats::median(steps())?;
        // A record may be missing, or a tick late.
        let steady = steps().all(|step_s| super::split_wraps(step_s, period_s).1.abs() <= 1.5 * tick_s);
        let between_s = forward(recent[0], last) + forward(last, first) + forward(first, next);
        (steady && recent.len() == STEADY_RECORDS && period_s > 0.0).then_some((between_s, period_s))
    })
}
