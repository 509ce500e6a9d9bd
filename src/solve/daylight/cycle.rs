//! The daily cycle of a segment's light readings, where it is plainly the sun's.

use crate::model::{DAY_S, HOUR_S, Interval, UnixTime, stats};
use std::f64::consts::TAU;

const HOURS: usize = 24;
/// A shorter record, or one that misses more hours of the day in a row, may show a cycle by chance.
const LEAST_SPAN_S: f64 = 1.9 * DAY_S;
const MOST_EMPTY_HOURS: usize = 3;
/// The share of the variance of log light that the first daily harmonic must explain.
const LEAST_STRENGTH: f64 = 0.5;
/// The logarithm starts at this share of the range, so that dawn and dusk count and noise in the dark does not.
const DARK_SHARE: f64 = 0.01;
/// The sun lights between so many hours, and is neither off nor fully on for at least so many. A lamp is one or the
/// other.
const LIT_HOURS: std::ops::RangeInclusive<f64> = 6.0..=20.0;
const LEAST_DIM_HOURS: f64 = 2.0;
/// The shares of the range from which an hour counts as lit, and as fully lit.
const LIT_SHARE: f64 = 0.05;
const FULLY_LIT_SHARE: f64 = 0.85;

#[derive(Clone, Copy, Debug)]
pub struct Cycle {
    /// The middle of the light, in seconds after midnight UTC.
    pub noon_s: f64,
    pub days: f64,
    /// The middle of the record.
    pub middle: UnixTime,
}

/// How much later one time of day is than another, within half a day.
pub fn later_s(a_s: f64, b_s: f64) -> f64 {
    (a_s - b_s + DAY_S / 2.0).rem_euclid(DAY_S) - DAY_S / 2.0
}

/// The mean of weighted times of day, and the length of their sum as arrows on a 24-hour dial.
pub fn mean_time_s(times: impl IntoIterator<Item = (f64, f64)>) -> (f64, f64) {
    let turn = |(x, y): (f64, f64), (time_s, weight): (f64, f64)| {
        let (sine, cosine) = (TAU * time_s / DAY_S).sin_cos();
        (x + weight * cosine, y + weight * sine)
    };
    let (x, y) = times.into_iter().fold((0.0, 0.0), turn);
    ((y.atan2(x) / TAU * DAY_S).rem_euclid(DAY_S), x.hypot(y))
}

impl Cycle {
    /// `readings` are times and light, in order. `None` unless the cycle is strong, and shaped as the sun's is.
    pub fn of(readings: &[(UnixTime, f64)]) -> Option<Self> {
        let span = Interval::new(readings.first()?.0, readings.last()?.0);
        // Every hour of the day counts alike, however the samples fall.
        let mut hours: [Vec<f64>; HOURS] = Default::default();
        let mut minutes_s = [0.0; HOURS];
        for &(time, light) in readings {
            let of_day_s = time.0.rem_euclid(DAY_S);
            let hour = ((of_day_s / HOUR_S) as usize).min(HOURS - 1);
            hours[hour].push(light);
            minutes_s[hour] += of_day_s;
        }
        let has_hole =
            (0..HOURS).any(|hour| (0..=MOST_EMPTY_HOURS).all(|more| hours[(hour + more) % HOURS].is_empty()));
        let medians: Vec<f64> = hours.iter_mut().filter_map(|hour| stats::quantile(hour, 0.5)).collect();
        let (dark, bright) = stats::range(medians.iter().copied())?;
        if span.length_s() < LEAST_SPAN_S || has_hole || bright <= dark {
            return None;
        }
        let share = |light: f64| ((light - dark) / (bright - dark)).clamp(0.0, 1.0);
        let hours_with = |shares: std::ops::RangeInclusive<f64>| {
            let count = medians.iter().filter(|&&light| shares.contains(&share(light))).count();
            (HOURS * count) as f64 / medians.len() as f64
        };
        if !LIT_HOURS.contains(&hours_with(LIT_SHARE..=1.0))
            || hours_with(LIT_SHARE..=FULLY_LIT_SHARE) < LEAST_DIM_HOURS
        {
            return None;
        }

        let moments = |(hour, sum_s): (&Vec<f64>, f64)| {
            let levels = hour.iter().map(|&light| (DARK_SHARE + share(light)).ln());
            let (sum, squares) =
                levels.fold((0.0, 0.0), |(sum, squares), level| (sum + level, squares + level * level));
            [sum_s, sum, squares].map(|sum| sum / hour.len() as f64)
        };
        let hours: Vec<[f64; 3]> = hours.iter().zip(minutes_s).filter(|hour| !hour.0.is_empty()).map(moments).collect();
        let count = hours.len() as f64;
        let [mean, mean_square] = [1, 2].map(|moment| hours.iter().map(|hour| hour[moment]).sum::<f64>() / count);
        let (noon_s, amplitude) = mean_time_s(hours.iter().map(|hour| (hour[0], (hour[1] - mean) / count)));
        let is_strong = 2.0 * amplitude * amplitude >= LEAST_STRENGTH * (mean_square - mean * mean);
        is_strong.then_some(Self { noon_s, days: span.length_s() / DAY_S, middle: span.middle() })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn noon_hour(light: impl Fn(f64) -> f64) -> Option<f64> {
        let readings =
            (0..1000).map(|step| 600.0 * f64::from(step)).map(|time_s| (UnixTime(time_s), light(time_s / HOUR_S)));
        Cycle::of(&Vec::from_iter(readings)).map(|cycle| (cycle.noon_s / HOUR_S * 10.0).round() / 10.0)
    }

    #[test]
    fn finds_the_suns_noon_but_not_a_lamps() {
        assert_eq!(noon_hour(|hour| 300.0 + 2000.0 * (TAU * (hour - 17.0) / 24.0).cos().max(0.0)), Some(17.0));
        assert_eq!(noon_hour(|hour| if (13.5..23.0).contains(&(hour % 24.0)) { 500.0 } else { 3.0 }), None);
        assert_eq!(noon_hour(|hour| (hour * 7919.0).sin()), None);
        assert_eq!(noon_hour(|_| 4.0), None);
    }
}
