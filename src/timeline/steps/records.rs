//! Uses a segment's own records to narrow down where its clock stepped.

use super::parts::Step;
use crate::model::{Dataset, HOUR_S, Instant, Interval, LocalTime, Role, stats};
use crate::timeline::tuning::{
    self, LEAST_PACE_STEP_S, MOST_PACE_BREAKS, MOST_SEEN_STEP_S, ORDINARY_STEPS, STEADY_RECORDS, STEP_CONTRAST,
    UNSET_CLOCK_S,
};
use crate::timeline::{Span, split_wraps};

/// Local times between which something happened. Neither end is included. Where a clock went back, the end may come
/// before the start.
pub(super) type Bracket = Interval<LocalTime>;

/// The median step between samples, and the jitter about multiples of it.
#[derive(Clone, Copy)]
struct Sampling {
    period_s: f64,
    jitter_s: f64,
}

impl Sampling {
    /// The least step that stands out from the jitter.
    fn least_step_s(self) -> f64 {
        LEAST_PACE_STEP_S.max(STEP_CONTRAST * self.jitter_s)
    }
}

/// The local times of one kind of record, in the order written.
struct KindTimes {
    locals: Vec<LocalTime>,
    /// `None` for too few samples, or other records.
    sampling: Option<Sampling>,
}

impl KindTimes {
    fn new(role: Role, locals: Vec<LocalTime>) -> Self {
        const STEPS_MEASURED: usize = 200;
        let steps_s = || locals.windows(2).step_by(locals.len() / STEPS_MEASURED + 1).map(|pair| pair[1] - pair[0]);
        let sampling = || {
            let period_s = stats::median(steps_s()).filter(|&period_s| period_s > 0.0)?;
            let mut misses_s: Vec<f64> = steps_s().map(|step_s| split_wraps(step_s, period_s).1.abs()).collect();
            Some(Sampling { period_s, jitter_s: stats::quantile(&mut misses_s, tuning::SPREAD_QUANTILE)? })
        };
        let sampling = (role == Role::Sample && locals.len() > STEADY_RECORDS).then(sampling).flatten();
        Self { locals, sampling }
    }

    /// The few places at which its timer lost its phase for good, each with the step that would explain it.
    fn breaks(&self) -> Vec<Step> {
        let Some(sampling @ Sampling { period_s, jitter_s }) = self.sampling else { return Vec::new() };
        let (locals, least_s) = (&self.locals, sampling.least_step_s());
        // A calendar clock is mostly set by whole hours, which leaves the phase as it was.
        let is_set = |extra_s: f64| {
            locals[0] >= LocalTime(UNSET_CLOCK_S) && split_wraps(extra_s, HOUR_S / 2.0).1.abs() < least_s
        };
        let is_off = |span_s: f64, steps: f64| {
            let extra_s = span_s - steps * period_s;
            extra_s.abs() >= least_s
                && (span_s <= 0.0 || split_wraps(extra_s, period_s).1.abs() >= least_s || is_set(extra_s))
        };
        let mut odd: Vec<(usize, usize)> = Vec::new();
        let mut gaps = Vec::new();
        // The first and last sample of a run are often out of step.
        let spans_s = locals[1..locals.len() - 1].windows(2).map(|pair| pair[1] - pair[0]);
        for (at, span_s) in (1..).zip(spans_s).filter(|&(_, span_s)| is_off(span_s, 1.0)) {
            match odd.last_mut() {
                // Another stream may have joined the two sides of a gap, whatever the timer's phase says.
                _ if span_s > ORDINARY_STEPS * period_s => {
                    let wander_s = jitter_s * (span_s / period_s).sqrt();
                    let miss_s = split_wraps(span_s, period_s).1.abs();
                    let shows_miss = wander_s < LEAST_PACE_STEP_S || miss_s > STEP_CONTRAST * wander_s;
                    gaps.extend((shows_miss && span_s < MOST_SEEN_STEP_S).then_some((at, at + 1)));
                }
                Some(before) if before.1 == at => before.1 += 1,
                _ => odd.push((at, at + 1)),
            }
        }
        let step = |(from, to): (usize, usize)| {
            let (span_s, steps) = (locals[to] - locals[from], (to - from) as f64);
            let shown = Bracket::of(locals[from..=to].iter().copied())?;
            let is_rising = locals[from..=to].is_sorted_by(|a, b| a < b);
            let bracket = if is_rising { shown } else { shown.reversed() };
            (is_off(span_s, steps) || !is_rising && steps > 2.0)
                .then(|| Step::between(bracket, span_s - steps * period_s))
        };
        // A log may change its period for a while, as when it samples faster in a storm.
        let has_own_period = |&(from, to): &(usize, usize)| {
            let is_even = |three: &[LocalTime]| {
                let [one_s, other_s] = [three[1] - three[0], three[2] - three[1]];
                one_s > least_s && (one_s - other_s).abs() < least_s
            };
            locals[from..=to].windows(3).any(is_even)
        };
        // Its timer starts afresh at such a change.
        let changes_period = |&(from, to): &(usize, usize)| {
            let steady_s = |at: Option<usize>| {
                let three = locals.get(at?..)?.first_chunk::<3>()?;
                Some(three[1] - three[0]).filter(|step_s| (three[2] - three[1] - step_s).abs() < least_s)
            };
            let sides_s = steady_s(from.checked_sub(2)).zip(steady_s(Some(to)));
            sides_s.is_some_and(|(before_s, after_s)| (before_s - after_s).abs() >= least_s)
        };
        odd.retain(|place| !has_own_period(place) && !changes_period(place));
        gaps.retain(|place| !changes_period(place));
        [odd, gaps].into_iter().filter(|places| places.len() <= MOST_PACE_BREAKS).flatten().filter_map(step).collect()
    }
}

pub(super) struct Records(Vec<KindTimes>);

impl Records {
    pub fn of(dataset: &Dataset, spans: &[&Span]) -> Self {
        let mut kinds: Vec<(&str, Role, Vec<LocalTime>)> = Vec::new();
        for span in spans {
            let log = &dataset.logs[span.log];
            let mut slot = |kind: &'_ crate::model::RecordKind, name| {
                kinds.iter().position(|known| known.0 == name).unwrap_or_else(|| {
                    kinds.push((name, kind.role, Vec::new()));
                    kinds.len() - 1
                })
            };
            let slots: Vec<usize> = log.kinds.iter().map(|kind| slot(kind, kind.name.as_str())).collect();
            // Most records are samples, and growing their list step by step would copy it several times.
            let sampled = kinds.iter_mut().find(|kind| kind.1 == Role::Sample);
            sampled.into_iter().for_each(|kind| kind.2.reserve(span.entries.len()));
            for alike in log.entries[span.entries.clone()].chunk_by(|a, b| a.kind == b.kind) {
                let locals = &mut kinds[slots[usize::from(alike[0].kind)]].2;
                locals.extend(alike.iter().map(|entry| span.local_time(log, entry)));
            }
        }
        Self(kinds.into_iter().map(|(_, role, locals)| KindTimes::new(role, locals)).collect())
    }

    /// For each kind of sample, its sampling, and each step from one sample to the next that touches a bracket.
    fn steps(&self, bracket: Bracket) -> impl Iterator<Item = (Sampling, impl Iterator<Item = Bracket>)> {
        let touches =
            move |step: &Bracket| step.start.max(step.end) >= bracket.start && step.start.min(step.end) <= bracket.end;
        self.0.iter().filter_map(move |times| {
            Some((times.sampling?, times.locals.windows(2).map(|pair| Bracket::new(pair[0], pair[1])).filter(touches)))
        })
    }

    /// The samples on either side of the one place in a bracket at which their pace shows a step of this size.
    pub fn locate(&self, bracket: Bracket, step_s: f64, tolerance_s: f64) -> Option<Bracket> {
        self.steps(bracket).find_map(|(Sampling { period_s, jitter_s }, steps)| {
            let (mut fitting, mut stood_still) = (Vec::new(), Vec::new());
            for step in steps {
                let extra_s = step.length_s() - period_s;
                if step.is_empty() && step_s < 0.0 {
                    stood_still.push(step);
                } else if (extra_s - step_s).abs() <= tolerance_s + 2.0 * jitter_s
                    && extra_s.abs() > (tuning::LOCATED_STEP_JITTERS * jitter_s).max(step_s.abs() / 2.0)
                {
                    fitting.push(if step_s < 0.0 { step } else { step.intersection(bracket) });
                }
            }
            let lost_s: f64 = stood_still.iter().map(|step| step.length_s() - period_s).sum();
            match fitting[..] {
                // Rows written while the clock stood, or went over the same readings again, may lie on either side.
                _ if lost_s < tuning::STOOD_STILL_SHARE * step_s && step_s < 0.0 => {
                    Bracket::of(stood_still.iter().flat_map(|step| step.ends())).map(Bracket::reversed)
                }
                [only] if !only.is_empty() => Some(only),
                _ => None,
            }
        })
    }

    /// Whether the gap around a place may be missing samples: it keeps the timer's phase, and the log has another like it.
    pub fn may_have_lost(&self, place: Bracket) -> bool {
        self.0.iter().filter_map(|times| Some((times.sampling?, &times.locals))).any(|(sampling, locals)| {
            let is_gap = |step: &Bracket| step.length_s() > tuning::NEXT_RECORD_STEPS * sampling.period_s;
            let gaps = || locals.windows(2).map(|pair| Bracket::new(pair[0], pair[1])).filter(is_gap);
            let Some(own) = gaps().find(|gap| gap.distance_s(place.middle()) == 0.0) else { return false };
            split_wraps(own.length_s(), sampling.period_s).1.abs() < sampling.least_step_s()
                && gaps().any(|gap| gap != own && gap.length_s() >= tuning::LIKE_GAP_SHARE * own.length_s())
        })
    }

    /// The part of a bracket in which the clock can have skipped `skipped_s`. No record can have a skipped reading, so
    /// it takes a gap that long.
    pub fn room_for(&self, bracket: Bracket, skipped_s: f64) -> Option<Bracket> {
        let all = self.0.iter().flat_map(|times| &times.locals).copied();
        let mut locals: Vec<LocalTime> =
            all.filter(|local| (bracket.start..bracket.end).contains(local)).chain(bracket.ends()).collect();
        locals.sort_by(LocalTime::total_cmp);
        Bracket::of(locals.windows(2).filter(|pair| pair[1] - pair[0] >= skipped_s).flatten().copied())
    }

    /// Whether samples go on at their pace through a bracket in which the clock lost time. Then it stood still, and
    /// was not set back.
    pub fn shows_stall(&self, bracket: Bracket, step_s: f64) -> bool {
        let around = bracket.widened(-step_s);
        let sampled =
            |times: &KindTimes| Some((times.sampling?, Bracket::new(*times.locals.first()?, *times.locals.last()?)));
        let near: Vec<_> = self
            .0
            .iter()
            .filter_map(sampled)
            .filter(|(_, own)| own.start < around.end && around.start < own.end)
            .collect();
        near.iter().any(|(sampling, _)| 2.0 * sampling.period_s < -step_s)
            && near.iter().all(|(_, own)| own.start < around.start && around.end < own.end)
            && self.steps(around).flat_map(|(_, steps)| steps).all(|step| !step.is_empty())
    }

    /// The steps that the pace of any kind of sample suggests.
    pub fn breaks(&self) -> Vec<Step> {
        self.0.iter().flat_map(KindTimes::breaks).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_pace_shows_a_step_but_not_a_late_or_missing_sample() {
        let local_s =
            |row: u32| f64::from(row) * 600.0 + if row == 5 { 30.0 } else { 0.0 } - if row > 20 { 90.0 } else { 0.0 };
        let locals = (0..40).filter(|&row| row != 10).map(local_s).map(LocalTime).collect();
        let records = Records(vec![KindTimes::new(Role::Sample, locals)]);
        let [all, at_step, at_gap] = [(0.0, 2e4), (12_000.0, 12_510.0), (5400.0, 6600.0)].map(Bracket::from_seconds);
        assert_eq!(records.breaks(), [Step::between(at_step, -90.0)]);
        assert_eq!(records.locate(all, -85.0, 10.0), Some(at_step));
        assert_eq!(records.room_for(all, 1000.0), Some(at_gap));
        assert_eq!(records.room_for(all, 3600.0), None);
    }
}
