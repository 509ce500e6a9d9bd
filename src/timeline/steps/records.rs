//! Uses a segment's own records to narrow down where its clock stepped.

use super::parts::Step;
use crate::model::{Dataset, HOUR_S, Role, stats};
use crate::timeline::tuning::{
    LEAST_PACE_STEP_S, MOST_PACE_BREAKS, MOST_SEEN_STEP_S, ORDINARY_STEPS, STEADY_RECORDS, STEP_CONTRAST, UNSET_CLOCK_S,
};
use crate::timeline::{Span, split_wraps};

/// Local times between which something happened. Neither end is included.
pub(super) type Bracket = (f64, f64);

/// The local times of one kind of record, in the order written.
struct KindTimes {
    locals_s: Vec<f64>,
    /// The median step between samples, and the jitter about multiples of it; `None` for too few samples or other
    /// records.
    pace_s: Option<(f64, f64)>,
}

pub(super) struct Records(Vec<KindTimes>);

impl Records {
    pub fn of(dataset: &Dataset, spans: &[&Span]) -> Self {
        let mut kinds: Vec<(&str, Role, Vec<f64>)> = Vec::new();
        for span in spans {
            let log = &dataset.logs[span.log];
            let mut slot = |kind: &'_ crate::model::RecordKind, name| {
                kinds.iter().position(|known| known.0 == name).unwrap_or_else(|| {
                    kinds.push((name, kind.role, Vec::new()));
                    kinds.len() - 1
                })
            };
            let slots: Vec<usize> = log.kinds.iter().map(|kind| slot(kind, kind.name.as_str())).collect();
            for entry in &log.entries[span.entries.clone()] {
                kinds[slots[usize::from(entry.kind)]].2.push(log.clock.seconds(entry.clock) + span.wrapped_s);
            }
        }
        let times = |(_, role, locals_s): (&str, Role, Vec<f64>)| {
            let steps_s = || locals_s.windows(2).step_by(locals_s.len() / 200 + 1).map(|pair| pair[1] - pair[0]);
            let period_s = stats::median(steps_s()).filter(|&period_s| period_s > 0.0);
            let pace_s =
                period_s.filter(|_| role == Role::Sample && locals_s.len() > STEADY_RECORDS).and_then(|period_s| {
                    let mut misses_s: Vec<f64> =
                        steps_s().map(|step_s| split_wraps(step_s, period_s).1.abs()).collect();
                    Some((period_s, stats::quantile(&mut misses_s, 0.8)?))
                });
            KindTimes { locals_s, pace_s }
        };
        Self(kinds.into_iter().map(times).collect())
    }

    /// Each step between two samples that overlaps a bracket, with the pace of their kind.
    fn steps(&self, (from_s, to_s): Bracket) -> impl Iterator<Item = impl Iterator<Item = (Bracket, (f64, f64))>> {
        self.0.iter().filter_map(move |times| {
            let (pace_s, steps) = (times.pace_s?, times.locals_s.windows(2).map(|pair| (pair[0], pair[1])));
            Some(
                steps
                    .filter(move |step| step.0.max(step.1) >= from_s && step.0.min(step.1) <= to_s)
                    .map(move |step| (step, pace_s)),
            )
        })
    }

    /// The samples on either side of the one place in a bracket at which their pace shows a step of this size.
    pub fn locate(&self, bracket: Bracket, step_s: f64, tolerance_s: f64) -> Option<Bracket> {
        self.steps(bracket).find_map(|steps| {
            let (mut fitting, mut stood_still) = (Vec::new(), Vec::new());
            for ((from_s, to_s), (period_s, jitter_s)) in steps {
                let extra_s = to_s - from_s - period_s;
                if to_s <= from_s && step_s < 0.0 {
                    stood_still.push((to_s, from_s, extra_s));
                } else if (extra_s - step_s).abs() <= tolerance_s + 2.0 * jitter_s
                    && extra_s.abs() > (5.0 * jitter_s).max(step_s.abs() / 2.0)
                {
                    fitting.push(if step_s < 0.0 {
                        (from_s, to_s)
                    } else {
                        (from_s.max(bracket.0), to_s.min(bracket.1))
                    });
                }
            }
            // Rows written while the clock stood, or went over the same readings again, may lie on either side.
            let (least_s, most_s) =
                stats::range(stood_still.iter().flat_map(|still| [still.0, still.1])).unwrap_or_default();
            let lost_s: f64 = stood_still.iter().map(|still| still.2).sum();
            match fitting[..] {
                _ if lost_s < step_s / 3.0 && step_s < 0.0 => Some((most_s, least_s)),
                [only] if only.0 < only.1 => Some(only),
                _ => None,
            }
        })
    }

    /// The part of a bracket in which the clock can have skipped `skipped_s`. No record can have a skipped reading, so
    /// it takes a gap that long.
    pub fn room_for(&self, (from_s, to_s): Bracket, skipped_s: f64) -> Option<Bracket> {
        let all = self.0.iter().flat_map(|times| &times.locals_s).copied();
        let mut locals_s: Vec<f64> =
            all.filter(|local_s| (from_s..to_s).contains(local_s)).chain([from_s, to_s]).collect();
        locals_s.sort_by(f64::total_cmp);
        stats::range(locals_s.windows(2).filter(|pair| pair[1] - pair[0] >= skipped_s).flatten().copied())
    }

    /// Whether samples go on at their pace through a bracket in which the clock lost time. Then it stood still, and
    /// was not set back.
    pub fn shows_stall(&self, (from_s, to_s): Bracket, step_s: f64) -> bool {
        let (from_s, to_s) = (from_s + step_s, to_s - step_s);
        let near =
            self.0.iter().filter_map(|times| Some((times.pace_s?.0, times.locals_s.first()?, times.locals_s.last()?)));
        let near: Vec<_> = near.filter(|&(_, &first_s, &last_s)| first_s < to_s && from_s < last_s).collect();
        near.iter().any(|near| 2.0 * near.0 < -step_s)
            && near.iter().all(|&(_, &first_s, &last_s)| first_s < from_s && to_s < last_s)
            && self.steps((from_s, to_s)).flatten().all(|((from_s, to_s), _)| from_s < to_s)
    }

    /// The few places at which a steady timer lost its phase for good, each with the step that would explain it.
    pub fn breaks(&self) -> Vec<Step> {
        let of_kind = |times: &KindTimes| {
            let ((period_s, jitter_s), locals_s) = (times.pace_s?, &times.locals_s);
            let least_s = LEAST_PACE_STEP_S.max(STEP_CONTRAST * jitter_s);
            // A calendar clock is mostly set by whole hours, which leaves the phase as it was.
            let is_set =
                |extra_s: f64| locals_s[0] >= UNSET_CLOCK_S && split_wraps(extra_s, HOUR_S / 2.0).1.abs() < least_s;
            let is_off = |span_s: f64, steps: f64| {
                let extra_s = span_s - steps * period_s;
                extra_s.abs() >= least_s
                    && (span_s <= 0.0 || split_wraps(extra_s, period_s).1.abs() >= least_s || is_set(extra_s))
            };
            let mut odd: Vec<(usize, usize)> = Vec::new();
            let mut gaps = Vec::new();
            // The first and last sample of a run are often out of step.
            for at in 1..locals_s.len() - 2 {
                let span_s = locals_s[at + 1] - locals_s[at];
                match odd.last_mut() {
                    _ if !is_off(span_s, 1.0) => {}
                    // Another stream may have joined the two sides of a gap, whatever the timer's phase says.
                    _ if span_s > ORDINARY_STEPS * period_s => {
                        let is_phase_known = jitter_s * (span_s / period_s).sqrt() < LEAST_PACE_STEP_S;
                        gaps.extend((is_phase_known && span_s < MOST_SEEN_STEP_S).then_some((at, at + 1)));
                    }
                    Some(before) if before.1 == at => before.1 += 1,
                    _ => odd.push((at, at + 1)),
                }
            }
            let step = |&(from, to): &(usize, usize)| {
                let (span_s, steps) = (locals_s[to] - locals_s[from], (to - from) as f64);
                let (least_s, most_s) = stats::range(locals_s[from..=to].iter().copied())?;
                let is_rising = locals_s[from..=to].is_sorted_by(|a, b| a < b);
                let bracket = if is_rising { (least_s, most_s) } else { (most_s, least_s) };
                (is_off(span_s, steps) || !is_rising && steps > 2.0)
                    .then(|| Step::between(bracket, span_s - steps * period_s))
            };
            let few = [odd, gaps].into_iter().filter(|places| places.len() <= MOST_PACE_BREAKS);
            Some(few.flatten().filter_map(|place| step(&place)).collect::<Vec<_>>())
        };
        self.0.iter().filter_map(of_kind).flatten().collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_pace_shows_a_step_but_not_a_late_or_missing_sample() {
        let local_s =
            |row: u32| f64::from(row) * 600.0 + if row == 5 { 30.0 } else { 0.0 } - if row > 20 { 90.0 } else { 0.0 };
        let locals_s = (0..40).filter(|&row| row != 10).map(local_s).collect();
        let records = Records(vec![KindTimes { locals_s, pace_s: Some((600.0, 0.0)) }]);
        assert_eq!(records.breaks(), [Step::between((12_000.0, 12_510.0), -90.0)]);
        assert_eq!(records.locate((0.0, 2e4), -85.0, 10.0), Some((12_000.0, 12_510.0)));
        assert_eq!(records.room_for((0.0, 2e4), 1000.0), Some((5400.0, 6600.0)));
        assert_eq!(records.room_for((0.0, 2e4), 3600.0), None);
    }
}
