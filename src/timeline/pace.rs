//! The pace at which a stream was written, and what it says of the time that passed between two records.

use super::pauses::Pauses;
use super::streams::Item;
use super::tuning::{
    self, BOOT_STEPS, LEAST_FILL_SPREAD, LEAST_ORDINARY_S, LEAST_PACE_STEP_S, ORDINARY_STEPS, ORDINARY_WRAP_SHARE,
    PACE_STEPS, PHASE_TICKS, SAME_READING_SHARE, STEADY_RECORDS, USUAL_QUANTILE,
};
use super::{since_boot_s, split_wraps};
use crate::model::{HOUR_S, Order, stats};

#[derive(Clone, Copy, Debug)]
pub(super) struct Pace {
    /// The longest step between two records that is no gap.
    pub ordinary_s: f64,
    /// A step that nine in ten do not exceed.
    pub usual_s: f64,
    pub median_s: f64,
    /// How far nine steps in ten are from the median at most.
    pub jitter_s: f64,
    /// Whether its records seldom come in bursts. If so, two records with nearly the same reading are of different
    /// runs.
    pub is_even: bool,
    /// In an even stream, the usual reading of a run's first record, if several runs show it.
    pub restart_s: Option<f64>,
    /// 0 where the log is too short to tell.
    pub seconds_per_byte: f64,
    /// The standard deviation of the time that a hole of one size takes, as a share.
    pub fill_spread: f64,
    /// Measured apart, since they take the whole stream.
    pub pauses: Pauses,
}

impl Pace {
    pub fn of(items: &[Item], order: Order, wrap_s: f64) -> Self {
        // The pace is measured on a sample, since a log may have millions of records.
        const WINDOW: usize = 64;
        const WINDOWS: usize = 16;
        const PAIRS: usize = 256;
        let step = |pair: &[Item]| {
            let has_hole = order == Order::Addressed && pair[0].hole_before(&pair[1]) > 0;
            (pair[0].count == pair[1].count && pair[1].raw_s > pair[0].raw_s && !has_hole)
                .then(|| (pair[1].raw_s - pair[0].raw_s, f64::from(pair[1].address.wrapping_sub(pair[0].address))))
        };
        let windows: Vec<Vec<(f64, f64)>> = ((0..items.len()).step_by((items.len() / WINDOWS).max(WINDOW)))
            .map(|start| items[start..items.len().min(start + WINDOW + 1)].windows(2).filter_map(step).collect())
            .collect();
        let mut steps_s: Vec<f64> = windows.iter().flatten().map(|step| step.0).collect();
        let usual_s = stats::quantile(&mut steps_s, USUAL_QUANTILE).unwrap_or(HOUR_S);
        let median_s = stats::quantile(&mut steps_s, 0.5).unwrap_or(HOUR_S);
        let mut ordinary_s = (ORDINARY_STEPS * usual_s).max(LEAST_ORDINARY_S).min(ORDINARY_WRAP_SHARE * wrap_s);
        if steps_s.len() >= PACE_STEPS {
            ordinary_s = ordinary_s.max((tuning::NEXT_RECORD_STEPS * usual_s).min(wrap_s / 2.0));
        }
        steps_s.iter_mut().for_each(|step_s| *step_s = (*step_s - median_s).abs());
        let jitter_s = stats::quantile(&mut steps_s, USUAL_QUANTILE).unwrap_or(0.0);

        let rate = |steps: &mut dyn Iterator<Item = &(f64, f64)>| {
            let ordinary = steps.filter(|step| step.0 <= ordinary_s);
            let (seconds, bytes) = ordinary.fold((0.0, 0.0), |sum, step| (sum.0 + step.0, sum.1 + step.1));
            if order == Order::Addressed && steps_s.len() >= PACE_STEPS && bytes > 0.0 { seconds / bytes } else { 0.0 }
        };
        let seconds_per_byte = rate(&mut windows.iter().flatten());
        let mut departures: Vec<f64> =
            (windows.iter().filter(|steps| steps.len() >= PACE_STEPS && seconds_per_byte > 0.0))
                .map(|steps| (rate(&mut steps.iter()) / seconds_per_byte - 1.0).abs())
                .collect();
        let fill_spread =
            stats::quantile(&mut departures, tuning::SPREAD_QUANTILE).unwrap_or(0.0).max(LEAST_FILL_SPREAD);
        let later = items
            .windows(2)
            .step_by(items.len() / PAIRS + 1)
            .filter(|pair| since_boot_s(pair[0].raw_s) > BOOT_STEPS * usual_s);
        let (all, bursts) = later.fold((0, 0), |sum, pair| {
            (sum.0 + 1, sum.1 + usize::from((pair[1].raw_s - pair[0].raw_s).abs() < SAME_READING_SHARE * usual_s))
        });
        let is_even = (bursts as f64) < tuning::MOST_BURST_SHARE * all as f64 && order == Order::Listed;
        let falls = items.windows(2).take_while(|_| is_even).filter(|pair| {
            pair[1].raw_s < pair[0].raw_s - usual_s / 2.0 && pair[1].raw_s + wrap_s - pair[0].raw_s > ordinary_s
        });
        let starts_s: Vec<f64> =
            falls.map(|pair| pair[1].raw_s).chain(items.first().map(|first| first.raw_s)).collect();
        let is_shared = |&start_s: &f64| {
            starts_s.iter().filter(|&&other_s| (other_s - start_s).abs() < SAME_READING_SHARE * usual_s).count() > 1
        };
        let restart_s = stats::median(starts_s.iter().copied()).filter(is_shared);
        let pauses = Pauses::default();
        Self { is_even, restart_s, ordinary_s, usual_s, median_s, jitter_s, seconds_per_byte, fill_spread, pauses }
    }

    /// Whether a timer writes its records, and not events.
    pub fn is_periodic(&self) -> bool {
        self.jitter_s <= tuning::OFF_PACE_SHARE * self.median_s
    }

    /// How long the log would take to write so many bytes. If it is too short to show a rate, a typical record size is
    /// assumed.
    pub fn fill_s(&self, bytes: u32) -> f64 {
        f64::from(bytes)
            * if self.seconds_per_byte > 0.0 { self.seconds_per_byte } else { self.usual_s / tuning::RECORD_BYTES }
    }

    /// Whether two readings differ by far less than a step, as those of two runs do at the same age.
    pub fn is_same_reading(&self, a_s: f64, b_s: f64) -> bool {
        (a_s - b_s).abs() < SAME_READING_SHARE * self.usual_s
    }

    /// Whether two records in a row are each the first of a run.
    pub fn boots_twice(&self, from_s: f64, to_s: f64) -> bool {
        let is_first = || since_boot_s(from_s) <= BOOT_STEPS * self.usual_s || self.restarts_at(from_s);
        self.is_even && self.is_same_reading(from_s, to_s) && is_first()
    }

    /// Whether a step may be a reboot just before or after a wrap: it is out of pace, and ends at the reading with which
    /// runs begin.
    pub fn hides_boot(&self, raw_s: f64, step_s: f64) -> bool {
        self.restarts_at(raw_s) && self.is_periodic() && !self.is_kept_by(step_s)
    }

    /// Whether a step is a whole number of usual ones.
    pub fn is_kept_by(&self, step_s: f64) -> bool {
        let steps = (step_s / self.median_s).round().max(1.0);
        let tolerance_s = (tuning::KEPT_JITTERS * steps * self.jitter_s).min(tuning::OFF_PACE_SHARE * self.median_s)
            + LEAST_PACE_STEP_S;
        (step_s - steps * self.median_s).abs() <= tolerance_s
    }

    /// Whether the stream's runs mostly begin with this reading.
    pub fn restarts_at(&self, raw_s: f64) -> bool {
        self.restart_s.is_some_and(|restart_s| self.is_same_reading(raw_s, restart_s))
    }

    pub fn knows_fill_rate(&self) -> bool {
        self.seconds_per_byte > 0.0
    }

    /// Whether a reading is one that a clock shows just after a boot: near 0, near the start of the year 2000, or
    /// near `earlier_s`, with which an earlier run began.
    pub fn is_boot(&self, raw_s: f64, earlier_s: f64) -> bool {
        since_boot_s(raw_s) <= BOOT_STEPS * self.usual_s || (raw_s - earlier_s).abs() < self.usual_s
    }
}

/// A periodic timer, seen on both sides of a gap.
#[derive(Clone, Copy, Debug)]
pub(super) struct Timer {
    pub period_s: f64,
    /// The least time between its last record before the gap and its first after.
    pub between_s: f64,
}

impl Timer {
    /// The odds against its seeming to keep its phase by chance.
    pub fn rarity(&self, tick_s: f64) -> f64 {
        (self.period_s / (2.0 * PHASE_TICKS * tick_s)).max(1.0)
    }

    /// Whether it kept its phase, if the gap was `extra_s` longer than the least.
    pub fn keeps_phase(&self, extra_s: f64, tick_s: f64) -> bool {
        split_wraps(self.between_s + extra_s, self.period_s).1.abs() <= PHASE_TICKS * tick_s
    }

    pub fn across(before: &[Item], after: &[Item], wrap_s: f64, tick_s: f64) -> Option<Self> {
        // Records of other kinds may lie between those of the timer.
        const LOOK_BACK: usize = 8 * STEADY_RECORDS;
        const LOOK_AHEAD: usize = 4;
        let (last, first) = (before.last()?, after.first()?);
        let forward = |from: &Item, to: &Item| (to.raw_s - from.raw_s).rem_euclid(wrap_s);
        after.iter().take(LOOK_AHEAD).filter(|next| next.count == first.count).find_map(|next| {
            let is_alike = |item: &&Item| item.kind == next.kind && item.count == last.count;
            let recent: Vec<&Item> =
                before.iter().rev().take(LOOK_BACK).filter(is_alike).take(STEADY_RECORDS).collect();
            let steps = || recent.windows(2).map(|pair| forward(pair[1], pair[0]));
            let period_s = stats::median(steps())?;
            // A record may be missing, or a tick late.
            let is_steady =
                steps().all(|step_s| split_wraps(step_s, period_s).1.abs() <= tuning::STEADY_TICKS * tick_s);
            let between_s = forward(recent[0], last) + forward(last, first) + forward(first, next);
            (is_steady && recent.len() == STEADY_RECORDS && period_s > 0.0).then_some(Self { period_s, between_s })
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::timeline::tuning::UNSET_CLOCK_S;

    fn items(clocks_s: impl Iterator<Item = f64>) -> Vec<Item> {
        let item = |(index, raw_s)| Item {
            log: 0,
            index,
            address: 20 * index,
            count: Default::default(),
            raw_s,
            len: 19,
            kind: 0,
        };
        (0..).zip(clocks_s).map(item).collect()
    }

    #[test]
    fn a_log_shows_its_step_its_fill_rate_and_its_timer() {
        let log = items((1..100).map(|step| 600.0 * f64::from(step)));
        let pace = Pace::of(&log, Order::Addressed, 4e6);
        assert_eq!((pace.usual_s, pace.ordinary_s, pace.fill_s(2000)), (600.0, 2400.0, 60_000.0));
        assert!(pace.is_boot(700.0, 5e4) && pace.is_boot(UNSET_CLOCK_S + 600.0, 0.0) && !pace.is_boot(3000.0, 0.0));
        let timer = Timer::across(&log[..50], &log[60..], 4e6, 0.001).unwrap();
        assert_eq!((timer.period_s, timer.between_s), (600.0, 6600.0));
        assert!(Timer::across(&items((1..50).map(|step| f64::from(step).powf(1.5))), &log, 4e6, 0.001).is_none());
    }
}
