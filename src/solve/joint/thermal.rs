//! The time that a watch crystal loses to its temperature, as running integrals of its thermometer's readings.
//!
//! It runs slow by `k (T − T₀)²`. That is linear in two unknowns: a factor on the data sheet's `k`, and a shift of
//! `T₀`.

use super::tuning::{self, square};
use crate::model::{DAY_S, Interval, LocalTime, SegmentId};

/// For each segment, its integrals, if its mote has a thermometer.
#[derive(Default)]
pub struct Thermal(pub Vec<Option<Integrals>>);

impl Thermal {
    #[inline]
    pub fn of(&self, segment: SegmentId) -> Option<&Integrals> {
        self.0.get(segment.index())?.as_ref()
    }

    /// The time lost by the data sheet, since the start of a segment.
    pub fn lost_s(&self, segment: SegmentId, local: LocalTime) -> f64 {
        self.of(segment).map_or(0.0, |integrals| integrals.at(local)[0])
    }
}

pub struct Integrals {
    start: LocalTime,
    step_s: f64,
    /// At each step: the seconds lost by the data sheet, and how many more for each °C that `T₀` is higher.
    sums: Vec<[f32; 2]>,
    /// Stretches of local time with no readings, in which the temperature is a guess.
    pub gaps: Vec<Interval<LocalTime>>,
}

fn rates(celsius: f64) -> [f64; 2] {
    let off_c = celsius - tuning::TURNOVER_C;
    [tuning::SLOWING_PER_C2 * square(off_c), -2.0 * tuning::SLOWING_PER_C2 * off_c]
}

/// The mean rates of the first day of some readings.
fn day_mean<'a>(readings: impl Iterator<Item = &'a (LocalTime, f64)>) -> [f64; 2] {
    let mut readings = readings.peekable();
    let from = readings.peek().map(|first| first.0).unwrap_or_default();
    let day = readings.take_while(|reading| (reading.0 - from).abs() < DAY_S).map(|reading| rates(reading.1));
    let (sum, count) = day.fold(([0.0; 2], 0.0), |(sum, count), [a, b]| ([sum[0] + a, sum[1] + b], count + 1.0));
    sum.map(|sum| sum / f64::max(count, 1.0))
}

/// The variance of the time lost in a stretch with no readings.
pub fn gap_variance(gap: Interval<LocalTime>) -> f64 {
    square(tuning::UNMEASURED_RATE * gap.length_s())
}

impl Integrals {
    /// `readings` are local times and °C, in order and within the extent.
    pub fn new(readings: &[(LocalTime, f64)], Interval { start, end }: Interval<LocalTime>) -> Self {
        let steps = (((end - start) / tuning::THERMAL_STEP_S).ceil() as usize).clamp(1, tuning::MOST_THERMAL_STEPS);
        let step_s = (end - start).max(1.0) / steps as f64;
        let mut integrals = Self { start, step_s, sums: Vec::with_capacity(steps + 1), gaps: Vec::new() };
        let mut sums = [0.0; 2];
        for next in 0..=readings.len() {
            let (before, after) = readings.split_at(next);
            let between = Interval::new(
                before.last().map_or(start, |reading| reading.0),
                after.first().map_or(start + step_s * steps as f64, |reading| reading.0),
            );
            // One reading may be of noon or of night, so a gap is bridged from the means of the days beside it.
            let ends = if between.length_s() > tuning::LONGEST_READING_STEP_S {
                integrals.gaps.push(between);
                [before.last().map(|_| day_mean(before.iter().rev())), after.first().map(|_| day_mean(after.iter()))]
            } else {
                [before.last(), after.first()].map(|reading| reading.map(|reading| rates(reading.1)))
            };
            let [from, to] = [ends[0].or(ends[1]), ends[1].or(ends[0])].map(Option::unwrap_or_default);
            let sums_at = |local: LocalTime| {
                let (span_s, whole_s) = (local - between.start, between.length_s().max(f64::MIN_POSITIVE));
                [0, 1].map(|i| sums[i] + span_s * (from[i] + (to[i] - from[i]) * (span_s / whole_s) / 2.0))
            };
            while integrals.sums.len() <= steps
                && (integrals.step_time(integrals.sums.len()) <= between.end || after.is_empty())
            {
                integrals.sums.push(sums_at(integrals.step_time(integrals.sums.len())).map(|sum| sum as f32));
            }
            sums = sums_at(between.end);
        }
        integrals
    }

    fn step_time(&self, step: usize) -> LocalTime {
        self.start + self.step_s * step as f64
    }

    /// The local times between which the integrals are straight.
    pub fn step_times(&self) -> impl Iterator<Item = LocalTime> {
        (0..self.sums.len()).map(|step| self.step_time(step))
    }

    /// The factors of the two unknowns at a local time.
    #[inline]
    pub fn at(&self, local: LocalTime) -> [f64; 2] {
        let steps = (local - self.start) / self.step_s;
        let step = (steps as u32).min(self.sums.len() as u32 - 2);
        let [from, to] = [self.sums[step as usize], self.sums[step as usize + 1]];
        [0, 1].map(|i| f64::from(from[i]) + f64::from(to[i] - from[i]) * (steps - f64::from(step)))
    }

    /// The part of the gaps' variance that falls between two local times.
    pub fn unmeasured(&self, from: LocalTime, to: LocalTime) -> f64 {
        let within =
            self.gaps[self.gaps.partition_point(|gap| gap.end <= from)..].iter().take_while(|gap| gap.start < to);
        within
            .map(|&gap| gap_variance(gap) * gap.intersection(Interval::new(from, to)).length_s() / gap.length_s())
            .sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::HOUR_S;

    #[test]
    fn ten_degrees_below_the_turnover_lose_three_ppm_also_across_a_gap() {
        let hours = (1..240).filter(|hour| !(50..150).contains(hour));
        let readings: Vec<_> = hours.map(|hour| (LocalTime(HOUR_S * f64::from(hour)), 15.0)).collect();
        let integrals = Integrals::new(&readings, Interval::from_seconds((0.0, 10.0 * DAY_S)));
        for days in [0.3, 4.0, 10.0] {
            assert!((integrals.at(LocalTime(days * DAY_S))[0] - 3.4e-6 * days * DAY_S).abs() < 1e-5);
        }
        assert_eq!(integrals.gaps, [Interval::from_seconds((49.0 * HOUR_S, 150.0 * HOUR_S))]);
    }
}
