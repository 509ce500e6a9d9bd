//! Finds where one clock jumps against another, or against real time, and where the two keep step.

use crate::model::{DAY_S, HOUR_S, Instant, Interval, LocalTime, stats};
use crate::timeline::tuning::{
    self, DAILY_DRIFT_RATE, LONGEST_STALL_S, MOST_DRIFT_RATE, MOST_SEEN_STEP_S, STEP_CONTRAST,
};
use std::ops::Range;

/// How well a series supports a jump, as opposed to some of its observations being wrong.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Support {
    /// Two or more observations lie on each side.
    Both,
    /// One observation alone, the first or the last, lies on its side.
    LoneBefore,
    LoneAfter,
    /// There is no other observation on either side.
    Pair,
    /// Wrong observations explain it at least as well, so it needs confirming by other evidence.
    Weak,
}

impl Support {
    /// Whether the side before, and the side after, rests on one observation.
    pub fn lone_sides(self) -> [bool; 2] {
        [Self::LoneBefore, Self::LoneAfter].map(|side| [side, Self::Pair].contains(&self))
    }
}

/// From one observation to a later one, the second clock gains `step_s` on the first; 0 where they keep step.
#[derive(Clone, Debug)]
pub(super) struct Stretch {
    pub ends: (usize, usize),
    pub step_s: f64,
    /// The largest step that could go unseen.
    pub tolerance_s: f64,
    pub support: Support,
    /// Whether the offset jumps away and soon back, and this is one of those jumps.
    pub is_excursion: bool,
}

/// Splits a series of readings of two clocks, given in order, into steady stretches and jumps. `rate_doubt` is the
/// tolerance in rate for a series that is too short to measure one.
///
/// `longest_fault` is how many observations in a row may be wrong alike.
/// `scales` are the real seconds in one second of each clock.
pub(super) fn scan<T: Instant>(
    points: &[(LocalTime, T)],
    scales: (f64, f64),
    least_s: f64,
    rate_doubt: f64,
    longest_fault: usize,
) -> Vec<Stretch> {
    const INTERVALS_MEASURED: usize = 64;
    const LOWER_MEDIAN: f64 = 0.499;
    let change = |pair: &[(LocalTime, T)]| {
        let span_s = scales.0 * (pair[1].0 - pair[0].0);
        (span_s, scales.1 * Interval::new(pair[0].1, pair[1].1).length_s() - span_s)
    };
    let last = points.len() - 1;
    // The observations of one visit are too close together to give a rate.
    let shortest_s = tuning::ONE_VISIT_SHARE * scales.0 * (points[last].0 - points[0].0) / last.max(1) as f64;
    let mut long = Vec::with_capacity(last.min(INTERVALS_MEASURED));
    long.extend(points.windows(2).step_by(last / INTERVALS_MEASURED + 1).map(change).filter(|one| one.0 > shortest_s));
    let rate = stats::median(long.iter().map(|(span_s, gain_s)| gain_s / span_s))
        .filter(|_| long.len() >= tuning::RATE_INTERVALS);
    // A step and one wrong observation spoil three intervals, which may be half of them, so take the lower median.
    let scatter_s = rate.and_then(|rate| {
        let misses = || long.iter().map(|&(span_s, gain_s)| (span_s, (gain_s - rate * span_s).abs()));
        let median_s = stats::quantile(&mut Vec::from_iter(misses().map(|miss| miss.1)), LOWER_MEDIAN)?;
        // Where they spoil more, a miss that no clock's drift explains still says nothing of the noise.
        let within = |rate: f64| misses().filter(move |(span_s, miss_s)| *miss_s <= least_s + rate * span_s);
        // A faulty crystal's drift is allowed for only if too few intervals agree as a sound one's do.
        let drift =
            if within(rate_doubt).count() > 1 { rate_doubt.min(tuning::FAULTY_RATE) } else { tuning::FAULTY_RATE };
        let sound = || within(drift).map(|miss| miss.1);
        let is_spoilt = long.len() < tuning::MANY_VISITS && median_s > sound().fold(0.0, f64::max);
        if is_spoilt { sound().reduce(f64::max).filter(|_| sound().count() > 1) } else { Some(median_s) }
    });
    let rate = rate.filter(|_| scatter_s.is_some());
    let noise_s = least_s.max(STEP_CONTRAST * scatter_s.unwrap_or(0.0));
    let usual_s = stats::median(long.iter().map(|change| change.0)).unwrap_or(1.0);

    let miss = |(span_s, gain_s): (f64, f64)| {
        let drift = (DAILY_DRIFT_RATE * span_s / DAY_S).min(MOST_DRIFT_RATE);
        let tolerance_s = noise_s + span_s * scatter_s.map_or(rate_doubt, |scatter_s| drift + scatter_s / usual_s);
        (gain_s - rate.unwrap_or(0.0) * span_s, tolerance_s)
    };
    let misses = Vec::from_iter(points.windows(2).map(change).map(miss));

    let (mut stretches, mut jumps) = (Vec::<Stretch>::new(), Vec::new());
    for (index, &(miss_s, tolerance_s)) in misses.iter().enumerate() {
        // A longer interval may pass the way back from a wrong observation off as drift. In a series too short to show
        // its rate, any skew may hide it.
        let hidden_s = if rate.is_some() { 0.0 } else { tolerance_s };
        let undoes = |&(jump_s, least_s): &(f64, f64)| {
            jump_s.abs() > least_s && (jump_s + miss_s).abs() <= hidden_s.max(tuning::UNDONE_SHARE * jump_s.abs())
        };
        let is_way_back = || misses[index.saturating_sub(1)..last.min(index + 2)].iter().any(undoes);
        let step_s = if miss_s.abs() > tolerance_s || is_way_back() { miss_s } else { 0.0 };
        let is_alike = |before: &&mut Stretch| match step_s == 0.0 {
            true => before.step_s == 0.0 && tuning::LIKE_TOLERANCES.contains(&(tolerance_s / before.tolerance_s)),
            // An observation with a jump on both sides is wrong.
            false => before.step_s != 0.0,
        };
        let ends = (index, index + 1);
        let stretch = Stretch { ends, step_s, tolerance_s, support: Support::Both, is_excursion: false };
        jumps.extend((step_s != 0.0).then_some(Stretch { support: Support::Weak, ..stretch }));
        match stretches.last_mut().filter(is_alike) {
            Some(before) if step_s == 0.0 => before.ends.1 += 1,
            Some(before) => {
                (before.ends.1, before.tolerance_s) = (index + 1, before.tolerance_s + tolerance_s);
                before.step_s =
                    Some(before.step_s + step_s).filter(|sum_s| sum_s.abs() > before.tolerance_s).unwrap_or(0.0);
            }
            None => stretches.push(stretch),
        }
    }
    weigh(&mut stretches, last, longest_fault);
    weigh_ends(&mut stretches, &jumps, last);
    stretches
}

fn weigh(stretches: &mut [Stretch], last: usize, longest_fault: usize) {
    let mut jumps: Vec<&mut Stretch> = stretches.iter_mut().filter(|stretch| stretch.step_s != 0.0).collect();
    for jump in &mut jumps {
        jump.support = match (jump.ends.0 == 0, jump.ends.1 == last) {
            _ if jump.step_s.abs() > LONGEST_STALL_S => Support::Weak,
            (true, true) => Support::Pair,
            (true, false) => Support::LoneBefore,
            (false, true) => Support::LoneAfter,
            (false, false) => Support::Both,
        };
    }
    for start in 0..jumps.len() {
        let returns = |range: &Range<usize>| {
            let sum = |value: fn(&Stretch) -> f64| jumps[range.clone()].iter().map(|jump| value(jump)).sum::<f64>();
            let observations = jumps[range.end - 1].ends.1 - jumps[start].ends.1;
            observations <= longest_fault && sum(|jump| jump.step_s).abs() <= sum(|jump| jump.tolerance_s)
        };
        let excursion =
            (start + 2..=jumps.len().min(start + tuning::JUMPS_TO_RETURN)).map(|end| start..end).find(returns);
        jumps[excursion.unwrap_or(0..0)].iter_mut().for_each(|jump| jump.is_excursion = true);
    }
}

/// A series shows no way back from a fault at its start or end. `jumps` are those between each two observations.
fn weigh_ends(stretches: &mut Vec<Stretch>, jumps: &[Stretch], last: usize) {
    let mut inner = Vec::new();
    for jump in stretches.iter_mut().filter(|stretch| stretch.step_s != 0.0) {
        let (from, to) = jump.ends;
        let (is_start, is_end) = (from < tuning::MOST_STRAYS, last - to < tuning::MOST_STRAYS);
        // A few observations that are off just as others were for a moment share their fault.
        let is_like = |other: &Stretch| (other.step_s.abs() - jump.step_s.abs()).abs() <= jump.tolerance_s;
        let is_spike = |pair: &[Stretch]| {
            pair[0].ends.1 == pair[1].ends.0 && pair[0].step_s * pair[1].step_s < 0.0 && pair.iter().all(is_like)
        };
        if (is_start || is_end) && jumps.windows(2).any(is_spike) {
            jump.support = Support::Weak;
        }
        // The outermost observation may be wrong by itself, and the next one show a step.
        if to - from == 2 && (from == 0) != (to == last) {
            let ends = if from == 0 { (1, 2) } else { (from, from + 1) };
            inner.extend(jumps.iter().find(|one| one.ends == ends).cloned());
        }
    }
    stretches.extend(inner);
}

/// Whether references that jump so look like a mistake, or like a failing receiver.
pub(super) fn is_mistake(jump: &Stretch, typed_tick_s: Option<f64>) -> bool {
    let is_erratic = jump.ends.1 - jump.ends.0 > tuning::MOST_JUMP_INTERVALS;
    let is_wild = jump.support != Support::Both && jump.step_s.abs() > MOST_SEEN_STEP_S;
    is_erratic
        || is_wild
        || is_mistake_size(jump.step_s, jump.tolerance_s, typed_tick_s.filter(|_| jump.support != Support::Both))
}

/// Whether a reference that is off by so much looks like a wrong zone or date, or missing leap seconds. Give the
/// clock's tick if it may also have one mistyped digit.
pub(crate) fn is_mistake_size(miss_s: f64, tolerance_s: f64, typed_tick_s: Option<f64>) -> bool {
    let size_s = miss_s.abs();
    let is_multiple = |unit_s: f64, most: f64| {
        let units = (size_s / unit_s).round();
        (1.0..=most).contains(&units)
            && (size_s - units * unit_s).abs() <= tolerance_s.min(tuning::ROUND_MISTAKE_SHARE * unit_s)
    };
    let is_typo = |tick_s: f64| {
        let is_digit = |power| [1.0, tick_s].iter().any(|unit_s| is_multiple(unit_s * 10f64.powi(power), 9.0));
        // The digits of the minutes, and then those of a count of seconds or ticks.
        is_multiple(60.0, 9.0) || is_multiple(600.0, 5.0) || tuning::TYPED_DIGITS.into_iter().any(is_digit)
    };
    typed_tick_s.is_some_and(is_typo)
        || is_multiple(HOUR_S / 2.0, 2.0 * DAY_S / HOUR_S)
        || is_multiple(DAY_S, f64::MAX)
        || tuning::LEAP_SECONDS_S.contains(&size_s)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn jumps(offsets_s: &[f64]) -> Vec<((usize, usize), f64, Support, bool)> {
        let point = |(hour, offset_s): (u32, &f64)| {
            (LocalTime(f64::from(hour) * HOUR_S), LocalTime(f64::from(hour) * (HOUR_S + 0.25) + offset_s))
        };
        let stretches = scan(&(0..).zip(offsets_s).map(point).collect::<Vec<_>>(), (1.0, 1.0), 0.6, 3e-4, 8);
        stretches
            .iter()
            .filter(|one| one.step_s != 0.0)
            .map(|one| (one.ends, one.step_s.round(), one.support, one.is_excursion))
            .collect()
    }

    #[test]
    fn a_lasting_jump_is_told_from_skew_a_wild_observation_and_an_excursion() {
        assert_eq!(jumps(&[0.0, 0.0, 0.0, 500.0, 0.0, 0.0, -2.0, -2.0]), [((5, 6), -2.0, Support::Both, false)]);
        assert_eq!(jumps(&[0.0, 0.0, 0.0, 0.0, 64.0]), [((3, 4), 64.0, Support::LoneAfter, false)]);
        assert!(jumps(&[0.0, 0.0, 0.0, 9.0, 9.0, 0.0, 0.0]).iter().map(|jump| jump.3).eq([true; 2]));
    }
}
