//! How a log pauses by habit, as between bursts or events. Such a log says little of when its mote was running.

use super::pace::Pace;
use super::since_boot_s;
use super::streams::Item;
use super::tuning::{
    HABITUAL_PAUSES, LIKELY_LEAD, LONGEST_AMBIGUOUS_JUMP_S, LONGEST_SILENCE_S, MARGIN, MOSTLY_PAUSED_SHARE,
    ORDINARY_STEPS, TWO_RUNS_AGE_SHARE,
};

/// The gaps of a stream. What each lasts beyond the ordinary step is taken to be exponential, with a mean that is known
/// only from them. That gives a Lomax law, whose tail is the longer the fewer they are.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Pauses {
    /// 0 if the stream has no such habit.
    count: f64,
    least_s: f64,
    mean_s: f64,
    /// The share of the stream's time that they take.
    share: f64,
    /// The chance that one ends with the first record of a new run.
    reboot: f64,
    /// The share of the stream's time that its gaps take, if they are no habit.
    silent_share: f64,
}

impl Pauses {
    /// `breaks` are the positions of the items that may not follow the one before at the ordinary pace.
    pub fn of(items: &[Item], breaks: impl Iterator<Item = usize>, pace: &Pace) -> Self {
        let (mut gaps_s, mut written_s, mut start) = (Vec::new(), 0.0, 0);
        // The first readings of the runs, as far as a falling clock shows them.
        let mut starts_s = vec![items[0].raw_s];
        for at in breaks.chain([items.len()]) {
            let last = items[at - 1];
            written_s += last.raw_s - items[std::mem::replace(&mut start, at)].raw_s;
            let next = items.get(at).filter(|next| next.count == last.count && last.hole_before(next) == 0);
            match next.map_or(0.0, |next| next.raw_s - last.raw_s) {
                step_s if step_s < 0.0 => starts_s.push(last.raw_s + step_s),
                // No mote pauses for so long. Its clock was set.
                step_s if step_s > LONGEST_AMBIGUOUS_JUMP_S => {}
                step_s if step_s > pace.ordinary_s => gaps_s.push(step_s),
                step_s => written_s += step_s,
            }
        }
        let silent_s = gaps_s.iter().sum::<f64>();
        let silent_share = if silent_s > 0.0 { silent_s / (silent_s + written_s) } else { 0.0 };
        // A few gaps are accidents, unless events write the log, and they take most of its time or are nearly ordinary.
        // Under a timer, the longest of many may be an accident too.
        let is_usual = silent_s > written_s || gaps_s.iter().all(|&gap_s| gap_s < ORDINARY_STEPS * pace.ordinary_s);
        if gaps_s.is_empty() || gaps_s.len() < HABITUAL_PAUSES && (pace.is_periodic() || !is_usual) {
            return Self { silent_share, ..Self::default() };
        }
        if pace.is_periodic() {
            gaps_s.sort_by(f64::total_cmp);
            gaps_s.pop();
        }
        let (count, total_s, starts) = (gaps_s.len() as f64, gaps_s.iter().sum::<f64>(), starts_s.len() as f64);
        let share = total_s / (total_s + written_s);
        let late = starts_s.iter().filter(|&&start_s| since_boot_s(start_s) > pace.ordinary_s).count() as f64;
        let reboot = (late + share) / (starts + 1.0) * starts / (starts + count);
        Self { count, least_s: pace.ordinary_s, mean_s: total_s / count, share, reboot, silent_share: 0.0 }
    }

    pub fn are_habitual(&self) -> bool {
        self.count > 0.0
    }

    /// Whether they take most of the log's time, so that it does not show when its runs begin and end.
    pub fn prevail(&self) -> bool {
        self.share > MOSTLY_PAUSED_SHARE
    }

    /// Their mean length if they take most of the time, and otherwise 0.
    pub fn usual_s(&self) -> f64 {
        if self.prevail() { self.mean_s } else { 0.0 }
    }

    /// The chance that the next gap is of another sort: a silence, or a step of the clock.
    pub fn novelty(&self) -> f64 {
        1.0 / (1.0 + self.count)
    }

    /// The chance that a pause lasts longer, and the density of its lasting just so long.
    fn law(&self, length_s: f64) -> (f64, f64) {
        if !self.are_habitual() {
            return (0.0, 0.0);
        }
        let (shape, excess_s) = (self.count + 1.0, (length_s - self.least_s).max(0.0));
        let scale_s = shape * (self.mean_s - self.least_s);
        let longer = (1.0 + excess_s / scale_s).powf(-shape);
        (longer, longer * shape / (scale_s + excess_s))
    }

    pub fn density(&self, length_s: f64) -> f64 {
        self.law(length_s).1
    }

    /// The cost of the mote running so far from its nearest record. It is infinite if the log has no such habit.
    pub fn cost(&self, distance_s: f64) -> f64 {
        if self.are_habitual() {
            distance_s / LONGEST_SILENCE_S - (self.share * self.law(distance_s).0).ln()
        } else {
            f64::INFINITY
        }
    }

    /// How long the pause may be in which a given moment lies; 0 if hardly any moment lies in one.
    pub fn longest_s(&self) -> f64 {
        let (shape, odds) = (self.count + 1.0, self.share * MARGIN.exp());
        if odds <= 1.0 {
            return 0.0;
        }
        self.least_s + shape * (self.mean_s - self.least_s) * (odds.powf(shape.recip()) - 1.0)
    }

    /// The most that it costs for a run to have ended in a gap. A log that fell silent once may do so again.
    pub fn ending_cost(&self) -> f64 {
        LIKELY_LEAD - self.silent_share.ln()
    }

    /// The density of so long passing between the records of two runs, with no downtime at all.
    pub fn around_reboot(&self, length_s: f64) -> f64 {
        self.share * self.density(length_s)
    }

    /// The density of a gap ending with a new run's first record, at this reading.
    pub fn ends_with_boot(&self, raw_s: f64) -> f64 {
        self.reboot * self.density(since_boot_s(raw_s))
    }

    /// The chance that a run reaches this age, and ends, without writing a record.
    pub fn unwritten_run(&self, age_s: f64) -> f64 {
        if self.prevail() { self.reboot * (-self.cost(age_s)).exp() } else { 0.0 }
    }

    /// Whether a run may well write its first record at this reading.
    pub fn may_start_at(&self, raw_s: f64) -> bool {
        self.cost(since_boot_s(raw_s)) < MARGIN
    }

    /// Whether a clock that falls from one reading to another has sooner rebooted in a pause than wrapped in one.
    pub fn hide_reboot(&self, from_s: f64, to_s: f64, wrap_s: f64) -> bool {
        self.may_start_at(to_s)
            && since_boot_s(to_s) < TWO_RUNS_AGE_SHARE * since_boot_s(from_s)
            && self.favour_reboot(from_s, to_s, wrap_s)
    }

    /// Whether the pause that a wrap between two readings takes is clearly less likely than the wait after a boot.
    pub fn favour_reboot(&self, from_s: f64, to_s: f64, wrap_s: f64) -> bool {
        self.cost(since_boot_s(to_s)) + LIKELY_LEAD < self.cost(to_s + wrap_s - from_s)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{DAY_S, Order};

    /// Bursts of 30 rows a minute apart, on these days.
    fn bursts(days: &[f64]) -> Pauses {
        let clocks_s = days.iter().flat_map(|day| (0..30).map(move |row| day * DAY_S + 60.0 * f64::from(row)));
        let item =
            |(index, raw_s)| Item { log: 0, index, address: 0, count: Default::default(), raw_s, len: 0, kind: 0 };
        let items = Vec::from_iter((0..).zip(clocks_s).map(item));
        Pauses::of(&items, 1..items.len(), &Pace::of(&items, Order::Listed, 50.0 * DAY_S))
    }

    #[test]
    fn a_run_of_hours_may_write_nothing_and_one_of_weeks_does() {
        let pauses = bursts(&[1.0, 3.0, 4.0, 8.0, 9.0, 12.0, 14.0]);
        assert!(pauses.unwritten_run(0.25 * DAY_S) > 0.05 && pauses.unwritten_run(40.0 * DAY_S) < 1e-4);
        assert_eq!(bursts(&[1.0, 3.0, 4.0]).unwritten_run(0.0), 0.0);
    }

    #[test]
    fn many_gaps_are_a_habit_and_two_are_accidents() {
        let pauses = bursts(&[1.0, 3.0, 4.0, 8.0, 9.0, 12.0, 14.0]);
        assert!(pauses.cost(DAY_S) < 1.0 && pauses.cost(40.0 * DAY_S) > MARGIN);
        assert!(pauses.hide_reboot(14.0 * DAY_S, DAY_S, 50.0 * DAY_S));
        assert!(!pauses.hide_reboot(49.0 * DAY_S, DAY_S, 50.0 * DAY_S));
        let mass: f64 = (0..100_000).map(|minutes| 60.0 * pauses.density(600.0 + 60.0 * f64::from(minutes))).sum();
        assert!((mass - 1.0).abs() < 0.01, "{mass}");
        assert_eq!(bursts(&[1.0, 3.0, 4.0]).cost(DAY_S), f64::INFINITY);
    }
}
