//! When a run is known to have been alive, and the cost of its being seen at any other time.

use super::odds;
use super::state::{Member, Run, State};
use crate::model::{DAY_S, HOUR_S, Instant, Interval};
use crate::timeline::ids::PieceId;
use crate::timeline::pauses::Pauses;
use crate::timeline::pieces::Piece;
use crate::timeline::streams::Kinds;
use crate::timeline::times::RunTime;
use crate::timeline::tuning::{
    self, ALL_BEYOND_LOG_COST, BEYOND_LOG_COST, CONTRADICTION_COST, DAYS_BEYOND_LOG_COST, END_TOGETHER_CHANCE,
    IMPOSSIBLE_COST, IN_HOLE_COST, LATE_TABLE_COST, LONGEST_DEPLOYMENT_S, MOST_FILL, MOST_WRAPS, NEVER_VISITED_COST,
    ORDINARY_WRAP_SHARE, SEEN_APART_COST, STEPS_BEYOND_REBOOT_COST, STEPS_WITHIN_LOG, VISIT_AT_BOOT_CHANCE,
    VISIT_DELAY_RANGE,
};

/// One end of a run's records.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct End {
    pub at: RunTime,
    /// The time from one record to the next.
    pub step_s: f64,
    pub pauses: Pauses,
    /// How much further it may well have run: into a hole, or for as long as others saw it.
    pub free_s: f64,
    /// The part of `free_s` that a longer stream of the same mote covers. To be observed there costs nothing.
    pub shared_s: f64,
    /// The part of `free_s` that is a hole.
    pub hole_s: f64,
    /// The part of `free_s` that the rest of its family takes at least.
    pub family_s: f64,
    /// The part of `family_s` that is gaps, which may be longer by whole wraps.
    pub gaps_s: f64,
    /// At the last end, whether a reboot follows. At the first, whether it is known to be in the run's first wrap.
    pub is_closed: bool,
}

impl End {
    /// How far from its record the run may well have begun or ended.
    fn blur_s(&self) -> f64 {
        self.step_s + 2.0 * self.pauses.usual_s()
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Lifetime {
    pub first: End,
    pub last: End,
    /// Whether a log holds the run. Otherwise its ends are its first and last observation.
    pub is_logged: bool,
    /// Whether it may have been running for long before its first record.
    may_start_late: bool,
    /// Its longest stretch with no record and no hole.
    silence: Interval<RunTime>,
    pub wrap_s: f64,
}

/// How well some observations fit a run.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Fit {
    /// Added to the observations to give the run's time.
    pub wrapped_s: f64,
    /// The cost of the run lasting, with no record, as far as the furthest observation.
    pub far: f64,
    /// The further cost if even the nearest observation lies outside its records.
    pub near: f64,
    /// The cost of its being observed after a reboot ended it, or before it began.
    pub closed: f64,
    /// The first and last observation that falls among its records.
    pub inside: Option<Interval<RunTime>>,
}

impl Fit {
    pub fn cost(&self) -> f64 {
        self.far + self.near + self.closed
    }
}

impl Lifetime {
    pub fn of(state: &State, run: &Run) -> Self {
        let records = || run.pieces.iter().map(|&own| (&state.pieces[own.id], state.recorded(run, own)));
        let earliest = records().min_by(|a, b| a.1.start.total_cmp(&b.1.start));
        let latest = records().max_by(|a, b| a.1.end.total_cmp(&b.1.end));
        let Some(((first, Interval { start, .. }), (last, Interval { end, .. }))) = earliest.zip(latest) else {
            return Self::of_unlogged(state, run);
        };
        let seen = run.seen_span().unwrap_or(Interval { start, end });
        // A table of anchors shows no reboot, but may reach a little further than the samples that do.
        let shows_boot = |(piece, own): &(&Piece, Interval<RunTime>)| {
            piece.starts_run() && !piece.may_start_late() && own.start - start <= piece.pace.ordinary_s
        };
        let first = records().find(shows_boot).map_or(first, |found| found.0);
        let closes = |own: &Member<PieceId>| {
            let piece = &state.pieces[own.id];
            piece.is_closed && end - state.recorded(run, *own).end <= piece.pace.ordinary_s
        };
        let is_closed = run.pieces.iter().any(closes);
        let booted_s = if first.starts_run() { first.recorded.start.0 } else { 0.0 };
        // The pieces across a gap may be of the same run.
        let (head, tail) = (run.pieces[0].id, run.pieces[run.pieces.len() - 1].id);
        // Once one stream has shown a reboot under the same count, what follows a gap in another is of a later run.
        let is_over = run.pieces.iter().any(|own| closes(own) && state.pieces[own.id.next()].label == run.label);
        let (earlier_s, later_s) =
            (state.family_before_s(head), if is_over { 0.0 } else { state.family_after_s(tail) });
        Self {
            first: End {
                at: start,
                step_s: first.pace.usual_s,
                pauses: first.pace.pauses,
                free_s: (MOST_FILL * first.hole_before_s + earlier_s).max(start - seen.start).max(booted_s),
                shared_s: 0.0,
                hole_s: MOST_FILL * first.hole_before_s,
                family_s: earlier_s,
                gaps_s: earlier_s - state.ran_s(state.family[head], head),
                is_closed: first.starts_run(),
            },
            last: End {
                at: end,
                step_s: last.pace.usual_s,
                pauses: last.pace.pauses,
                free_s: (MOST_FILL * last.hole_after_s + later_s).max(seen.end - end),
                shared_s: 0.0,
                hole_s: MOST_FILL * last.hole_after_s,
                family_s: later_s,
                gaps_s: later_s - state.ran_s(tail.next(), state.family_end(tail)),
                is_closed,
            },
            is_logged: true,
            silence: if head == tail { Interval::default() } else { longest_silence(records().collect()) },
            may_start_late: first.may_start_late(),
            wrap_s: run.wrap_s,
        }
    }

    fn of_unlogged(state: &State, run: &Run) -> Self {
        // What an observer heard before or after may be lost in a hole of its log.
        let observers = run.tracks.iter().filter_map(|own| state.tracks[own.id].receiver());
        let holes_s = observers.map(|piece| [state.pieces[piece].hole_before_s, state.pieces[piece].hole_after_s]);
        let [before_s, after_s] = holes_s.reduce(|a, b| [a[0].max(b[0]), a[1].max(b[1])]).unwrap_or_default();
        let end = |at: RunTime, hole_s: f64| End { at, hole_s: MOST_FILL * hole_s, ..End::default() };
        let seen = run.seen_span().unwrap_or_default();
        Self {
            first: end(seen.start, before_s),
            last: end(seen.end, after_s),
            is_logged: false,
            may_start_late: false,
            silence: Interval::default(),
            wrap_s: run.wrap_s,
        }
    }

    /// Extends the free time at the ends, given that the run reached the age `age_s`, and that another stream of
    /// it may last `sibling_s`.
    pub fn lasting(mut self, age_s: f64, sibling_s: f64) -> Self {
        let spare_s = (sibling_s - self.family_length_s()).max(0.0);
        if !self.last.is_closed {
            self.last.free_s = self.last.free_s.max(age_s - self.last.at.0).max(self.last.family_s + spare_s);
            self.last.shared_s = spare_s;
        }
        // Where its own wrap is not known, the rest of that age may as well have passed before its records.
        if !self.first.is_closed {
            self.first.free_s = self.first.free_s.max(age_s - self.length_s());
        }
        if !self.first.is_closed || self.may_start_late {
            self.first.free_s = self.first.free_s.max(self.first.family_s + spare_s);
            self.first.shared_s = spare_s;
        }
        self
    }

    /// Leaves out the free time of its family. In a log that pauses by habit, any gap may hide a reboot.
    pub fn without_family(mut self) -> Self {
        for end in [&mut self.first, &mut self.last].into_iter().filter(|end| end.pauses.are_habitual()) {
            (end.free_s, end.gaps_s) = ((end.free_s - end.family_s).max(0.0), 0.0);
        }
        self
    }

    /// For two unlogged runs, extends this one's free time by what the observers of either may have lost.
    pub fn beside(mut self, other: &Self) -> Self {
        self.first.free_s = self.first.hole_s + other.last.hole_s;
        self.last.free_s = self.last.hole_s + other.first.hole_s;
        self
    }

    /// From one end to the other.
    pub fn span(&self) -> Interval<RunTime> {
        Interval::new(self.first.at, self.last.at)
    }

    pub fn length_s(&self) -> f64 {
        self.span().length_s()
    }

    /// The least time that its whole family takes, gaps included.
    pub fn family_length_s(&self) -> f64 {
        self.length_s() + self.first.family_s + self.last.family_s
    }

    /// The time between its records and another run's, whose origin is `wrapped_s` later. Negative if they overlap.
    pub fn apart_s(&self, other: &Self, wrapped_s: f64) -> f64 {
        apart_s(self.span(), other.span().shifted(wrapped_s))
    }

    /// The cost of running for `length_s` with no record. The unit is a day, or less for a clock that wraps sooner.
    pub fn unrecorded(&self, length_s: f64) -> f64 {
        DAYS_BEYOND_LOG_COST * (length_s.max(0.0) / DAY_S.min(ORDINARY_WRAP_SHARE * self.wrap_s)).ln_1p()
    }

    /// Scores observations, given in order, as being of this run at one wrap.
    pub fn fit(&self, times: &[RunTime], wrapped_s: f64) -> Fit {
        let own = Interval::new(
            self.first.at - STEPS_WITHIN_LOG * self.first.step_s,
            self.last.at + STEPS_WITHIN_LOG * self.last.step_s,
        );
        let start = times.partition_point(|&at| at + wrapped_s < own.start);
        let end = times.partition_point(|&at| at + wrapped_s <= own.end);
        let seen = span_of(times).shifted(wrapped_s);
        let inside = (start < end).then(|| span_of(&times[start..end]));
        let mut fit = Fit { wrapped_s, inside, ..Fit::default() };
        if !self.is_logged {
            (fit.far, fit.near) = self.costs_if_unlogged(own, seen);
            return fit;
        }
        let depth_s = (seen.start - self.silence.start).min(self.silence.end - seen.end);
        if depth_s > self.last.step_s {
            fit.far +=
                (BEYOND_LOG_COST + ALL_BEYOND_LOG_COST + self.unrecorded(depth_s)).min(self.last.pauses.cost(0.0));
        }
        let since_boot_s = self.first.at.since_wrap_s(self.wrap_s) + self.first.step_s;
        if self.first.is_closed && self.may_start_late && seen.start < self.first.at - since_boot_s {
            // A table that starts in mid-run can start just after a wrap.
            fit.closed += LATE_TABLE_COST + (self.wrap_s / since_boot_s).ln();
        }
        let before = (self.first, own.start - seen.start, own.start - seen.end, start, true);
        // What a longer stream adds before the records, it cannot add after them too.
        let used_s = (own.start - seen.start).min(self.first.shared_s).min(self.last.shared_s).max(0.0);
        let last = End { free_s: self.last.free_s - used_s, shared_s: self.last.shared_s - used_s, ..self.last };
        let after = (last, seen.end - own.end, seen.start - own.end, times.len() - end, false);
        // Wraps may hide in a gap of the family, if all that was observed on that side lies beyond them.
        let nearest_outside_s = |is_before: bool| match is_before {
            true => own.start - (times[start.saturating_sub(1)] + wrapped_s),
            false => times[end.min(times.len() - 1)] + wrapped_s - own.end,
        };
        for (side, far_s, near_s, outside, is_before) in
            [before, after].into_iter().filter(|side| side.1 > side.0.shared_s)
        {
            let hidden_s = ((far_s - side.free_s) / self.wrap_s).ceil() * self.wrap_s;
            let without = fit;
            if far_s <= side.free_s {
                fit.far += IN_HOLE_COST;
            } else if side.gaps_s > side.step_s && nearest_outside_s(is_before) > hidden_s {
                fit.far += IN_HOLE_COST + odds::longer_silence(side.gaps_s, hidden_s);
            } else if side.is_closed && is_before && !self.may_start_late {
                fit.closed += IMPOSSIBLE_COST;
            } else if side.is_closed && !is_before {
                fit.closed += (STEPS_BEYOND_REBOOT_COST * (1.0 + (far_s / side.step_s).ln_1p()))
                    .min(CONTRADICTION_COST)
                    .min(side.pauses.ending_cost());
            } else {
                let in_first_wrap =
                    is_before && self.may_start_late && seen.start >= self.first.at.wrap_start(self.wrap_s);
                let weight = if in_first_wrap { tuning::BEFORE_LATE_TABLE_SHARE } else { 1.0 };
                let share = outside as f64 / times.len() as f64;
                fit.far +=
                    weight * (BEYOND_LOG_COST + self.unrecorded(far_s - side.free_s) + ALL_BEYOND_LOG_COST * share);
                fit.near += weight * self.unrecorded(near_s - side.free_s);
            }
            // The log may only have paused.
            let in_pause = Fit { far: without.far + side.pauses.cost(far_s - side.free_s), ..without };
            if in_pause.cost() < fit.cost() && fit.closed < IMPOSSIBLE_COST {
                fit = in_pause;
            }
        }
        fit
    }

    /// A [`Fit`]'s `far` and `near`, for a run that is known only from other observations.
    fn costs_if_unlogged(&self, own: Interval<RunTime>, seen: Interval<RunTime>) -> (f64, f64) {
        let free_s = if seen.middle() > own.middle() { self.last.free_s } else { self.first.free_s };
        let longer_s = seen.length_s().max(own.length_s());
        let added = self.unrecorded(seen.hull(own).length_s() - longer_s - free_s);
        let apart = self.unrecorded(apart_s(own, seen) - free_s);
        // The shorter both are, the less likely they are to overlap by chance.
        let brevity = (DAY_S / longer_s.max(HOUR_S)).ln().max(0.0);
        let near =
            (tuning::UNOBSERVED_SHARE * apart + SEEN_APART_COST + brevity).min(tuning::SEEN_APART_FACTOR * apart);
        (tuning::OBSERVED_ONCE_SHARE * added, near)
    }

    /// What is known of references adds this to the cost of a fit. People mostly visit a mote while it logs, and often
    /// just as they start it.
    pub fn visited(&self, times: &[RunTime], fit: &Fit) -> f64 {
        let seen = span_of(times).shifted(fit.wrapped_s);
        let apart_s = apart_s(Interval::new(self.first.at - self.first.hole_s, self.last.at + self.last.hole_s), seen);
        let is_excused = seen.length_s() > self.length_s() && self.first.free_s + self.last.free_s > apart_s;
        let never_logging = if is_excused {
            self.unrecorded(apart_s).min(NEVER_VISITED_COST).min(self.last.pauses.cost(apart_s)) - fit.near
        } else {
            0.0
        };
        never_logging.max(0.0) + self.missed_boot(seen.start)
    }

    /// The cost of a run's first reference coming just after a wrap, when it could have been taken just after the boot.
    pub fn missed_boot(&self, first: RunTime) -> f64 {
        let since_boot_s = first.since_wrap_s(self.wrap_s) + tuning::LEAST_VISIT_DELAY_S;
        let just_after_wrap = (VISIT_AT_BOOT_CHANCE * self.wrap_s / since_boot_s / VISIT_DELAY_RANGE).ln_1p();
        let is_later_wrap = first.wrap_start(self.wrap_s) > self.first.at - self.first.family_s;
        if is_later_wrap { just_after_wrap } else { 0.0 }
    }

    /// The gain of a reference being taken as the records ended, as when the mote is read out.
    pub fn read_out(&self, at: RunTime) -> f64 {
        let is_at_end = self.last.family_s == 0.0 && (at - self.last.at).abs() <= self.last.blur_s();
        let rarity = self.family_length_s().min(self.wrap_s) / self.last.blur_s().max(tuning::LEAST_READ_OUT_S);
        let least = if self.last.is_closed { 0.0 } else { tuning::AT_DOWNLOAD_GAIN };
        if is_at_end { (tuning::READ_OUT_CHANCE * rarity).ln_1p().max(least) } else { 0.0 }
    }

    /// Applies `fit` at every plausible wrap. The result is empty if there are too many wraps to try.
    pub fn at_each_wrap(&self, seen: Interval<RunTime>, fit: impl Fn(f64) -> Fit) -> Vec<Fit> {
        let least = ((self.first.at - self.first.free_s - seen.end) / self.wrap_s).floor();
        let most = ((self.last.at + self.last.free_s - seen.start) / self.wrap_s).ceil();
        if most - least > MOST_WRAPS {
            return Vec::new();
        }
        let at =
            |wraps: f64| Some(wraps * self.wrap_s).filter(|wrapped_s| wrapped_s.abs() < LONGEST_DEPLOYMENT_S).map(&fit);
        let mut fits: Vec<Fit> = (least as i64..=most as i64).filter_map(|wraps| at(wraps as f64)).collect();
        let threshold = fits.iter().map(Fit::cost).fold(f64::INFINITY, f64::min) + tuning::CLOSE_WRAP_COST;
        for (edge, outward) in [(least, -1.0), (most, 1.0)] {
            let further = (1..tuning::MOST_WRAPS_BEYOND_LOG).map_while(|steps| at(edge + outward * f64::from(steps)));
            fits.extend(further.take_while(|fit| fit.cost() < threshold && fit.closed == 0.0));
        }
        fits.retain(|fit| fit.closed < IMPOSSIBLE_COST);
        fits
    }

    pub fn fits(&self, times: &[RunTime]) -> Vec<Fit> {
        self.at_each_wrap(span_of(times), |wrapped_s| self.fit(times, wrapped_s))
    }
}

/// From the first to the last of some times, which are in order.
pub(super) fn span_of(times: &[RunTime]) -> Interval<RunTime> {
    Interval::new(times[0], times[times.len() - 1])
}

/// The time between two intervals. If they overlap, it is less than 0 by how far one must move to clear the other.
fn apart_s(a: Interval<RunTime>, b: Interval<RunTime>) -> f64 {
    (b.start - a.end).max(a.start - b.end)
}

/// The longest stretch between a run's pieces with no record and no hole.
fn longest_silence(mut pieces: Vec<(&Piece, Interval<RunTime>)>) -> Interval<RunTime> {
    pieces.sort_by(|a, b| a.1.start.total_cmp(&b.1.start));
    let (mut longest, mut end) = (Interval::<RunTime>::default(), pieces[0].1.start);
    for (piece, own) in pieces {
        if piece.hole_before_s == 0.0 && piece.kinds != Kinds::ANCHORS && own.start - end > longest.length_s() {
            longest = Interval::new(end, own.start);
        }
        end = end.max(own.end);
    }
    longest
}

/// How two logged runs fit at each wrap, as streams of one run. Each fit comes with a gain for whether the two end
/// together. `most_paused` caps the cost of a stream stopping well before its reboot.
pub(super) fn sibling_fits([one, other]: [Lifetime; 2], most_paused: f64) -> Vec<(Fit, f64)> {
    let fit = |wrapped_s: f64| {
        let there = one.fit(&other.span().ends(), wrapped_s);
        let back = Fit { wrapped_s, ..other.fit(&one.span().ends(), -wrapped_s) };
        let cheaper = |a: Fit, b: Fit| if b.cost() <= a.cost() { b } else { a };
        // A stream that stopped early must still lie within the other. Nothing excuses a record before the boot.
        let paused = [(there, back), (back, there)].into_iter().filter(|(_, outer)| outer.closed <= CONTRADICTION_COST);
        let paused = paused.map(|(inner, _)| Fit { closed: inner.closed + most_paused, ..inner });
        paused.fold(Fit { closed: there.closed + back.closed, ..cheaper(there, back) }, cheaper)
    };
    let window_s = STEPS_WITHIN_LOG * one.last.blur_s().max(other.last.blur_s());
    let rarity = (one.length_s().max(other.length_s()).min(one.wrap_s) / (2.0 * window_s)).max(1.0);
    let with_ending = |fit: Fit| {
        let end_together = (other.last.at + fit.wrapped_s - one.last.at).abs() <= window_s;
        (fit, (END_TOGETHER_CHANCE * (if end_together { rarity } else { rarity.recip() } - 1.0)).ln_1p())
    };
    one.at_each_wrap(other.span(), fit).into_iter().map(with_ending).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::timeline::tuning::MARGIN;

    #[test]
    fn readings_fit_each_wrap_that_the_log_covers_and_none_before_a_boot_or_after_the_next() {
        let days = |length: f64, is_closed: bool| {
            let first = End { at: RunTime(0.0), step_s: 600.0, is_closed: true, ..End::default() };
            let last = End { at: RunTime(length * DAY_S), is_closed, ..first };
            let lifetime = Lifetime {
                first,
                last,
                is_logged: true,
                may_start_late: true,
                silence: Interval::default(),
                wrap_s: 50.0 * DAY_S,
            };
            let likely = lifetime.fits(&[RunTime(10.0 * DAY_S)]).into_iter().filter(|fit| fit.cost() < MARGIN);
            likely.map(|fit| 10.0 + fit.wrapped_s / DAY_S).collect::<Vec<_>>()
        };
        assert_eq!((days(20.0, false), days(70.0, false)), (vec![10.0], vec![10.0, 60.0]));
        assert_eq!((days(59.5, false), days(59.5, true)), (vec![10.0, 60.0], vec![10.0]));
    }
}
