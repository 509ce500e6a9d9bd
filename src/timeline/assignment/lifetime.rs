//! When a run is known to have been alive, and the cost of its being seen at any other time.

use super::odds;
use super::state::{Run, State};
use crate::model::{DAY_S, HOUR_S};
use crate::timeline::ids::PieceId;
use crate::timeline::pieces::Piece;
use crate::timeline::streams::Kinds;
use crate::timeline::tuning::{
    ALL_BEYOND_LOG, BEYOND_LOG, CONTRADICTION, DAYS_BEYOND_LOG, END_TOGETHER_CHANCE, IN_HOLE, LATE_TABLE,
    LONGEST_DEPLOYMENT_S, MARGIN, MOST_FILL, MOST_WRAPS, NEVER_VISITED, ORDINARY_WRAP_SHARE, SEEN_APART,
    STEPS_BEYOND_REBOOT, VISIT_AT_BOOT_CHANCE, VISIT_DELAY_RANGE,
};

/// One end of a run's records.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct End {
    pub at_s: f64,
    /// The time from one record to the next.
    pub step_s: f64,
    /// How much further it may well have run: into a hole, or for as long as others saw it.
    pub free_s: f64,
    /// How much of that is what a longer stream of the same mote leaves over. To be observed there costs nothing.
    pub shared_s: f64,
    /// How much of that is a hole.
    pub hole_s: f64,
    /// How much of that is the gaps between it and the rest of its family. They may be longer by whole wraps.
    pub gaps_s: f64,
    /// At the last end, whether a reboot follows. At the first, whether it is known to be in the run's first wrap.
    pub is_closed: bool,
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
    silence_s: (f64, f64),
    /// The least time that the rest of its family takes, gaps included.
    pub across_gaps_s: f64,
    pub wrap_s: f64,
}

/// How well some observations fit a run.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Fit {
    /// Added to the observations to give the run's local time.
    pub wrapped_s: f64,
    /// The cost of the run lasting, with no record, as far as the furthest observation.
    pub far: f64,
    /// The further cost if even the nearest observation lies outside its records.
    pub near: f64,
    /// The cost of its being observed after a reboot ended it, or before it began.
    pub closed: f64,
    /// The first and last observation that falls among its records.
    pub inside_s: Option<(f64, f64)>,
}

impl Fit {
    pub fn cost(&self) -> f64 {
        self.far + self.near + self.closed
    }
}

impl Lifetime {
    pub fn of(state: &State, run: &Run) -> Self {
        let seen_s = run.seen_s.first().copied().zip(run.seen_s.last().copied());
        let records = || run.pieces.iter().map(|&piece| (&state.pieces[piece.0], state.records_s(run, piece)));
        let earliest = records().min_by(|a, b| a.1.0.total_cmp(&b.1.0));
        let Some(((first, (from_s, _)), (last, (_, to_s)))) =
            earliest.zip(records().max_by(|a, b| a.1.1.total_cmp(&b.1.1)))
        else {
            // What an observer heard before or after may be lost in a hole of its log.
            let observers = run.tracks.iter().filter_map(|track| state.tracks[track.0].receiver());
            let holes_s = observers.map(|piece| state.pieces[piece].holes_s);
            let holes_s = holes_s.fold((0.0, 0.0), |most, own| (own.0.max(most.0), own.1.max(most.1)));
            let (from_s, to_s) = seen_s.unwrap_or_default();
            let [first, last] = [(from_s, holes_s.0), (to_s, holes_s.1)].map(|(at_s, hole_s)| End {
                at_s,
                hole_s: MOST_FILL * hole_s,
                ..End::default()
            });
            return Self {
                first,
                last,
                is_logged: false,
                may_start_late: false,
                silence_s: (0.0, 0.0),
                across_gaps_s: 0.0,
                wrap_s: run.wrap_s,
            };
        };
        let seen_s = seen_s.unwrap_or((from_s, to_s));
        // A table of anchors shows no reboot, but may reach a little further than the samples that do.
        let shows_boot = |(piece, (start_s, _)): &(&Piece, (f64, f64))| {
            piece.starts_run() && !piece.may_start_late() && start_s - from_s <= piece.pace.ordinary_s
        };
        let first = records().find(shows_boot).map_or(first, |found| found.0);
        let is_closed = records().any(|(piece, (_, end_s))| piece.is_closed && to_s - end_s <= piece.pace.ordinary_s);
        let mut stretches: Vec<_> = records().collect();
        stretches.sort_by(|a, b| a.1.0.total_cmp(&b.1.0));
        let (mut silence_s, mut end_s) = ((0.0, 0.0), from_s);
        for (piece, (start_s, last_s)) in stretches {
            if piece.holes_s.0 == 0.0 && piece.kinds != Kinds::ANCHORS && start_s - end_s > silence_s.1 - silence_s.0 {
                silence_s = (end_s, start_s);
            }
            end_s = end_s.max(last_s);
        }
        let booted_s = if first.starts_run() { first.first_s } else { 0.0 };
        // The pieces across a gap may be of the same run.
        let (head, tail) = (run.pieces[0].0, run.pieces[run.pieces.len() - 1].0);
        let (earlier_s, later_s) = (state.family_s(head).0, state.family_s(tail).1);
        let ran_s = |from: PieceId, to: PieceId| state.before_s[to].0 - state.before_s[from].0;
        let family_end = state.family.partition_point(|&first| first <= state.family[tail]);
        let gaps_s = [earlier_s - ran_s(state.family[head], head), later_s - ran_s(tail.next(), family_end)];
        let free_s = (MOST_FILL * first.holes_s.0 + earlier_s).max(from_s - seen_s.0).max(booted_s);
        Self {
            first: End {
                at_s: from_s,
                step_s: first.pace.usual_s,
                free_s,
                shared_s: 0.0,
                hole_s: MOST_FILL * first.holes_s.0,
                gaps_s: gaps_s[0],
                is_closed: first.starts_run(),
            },
            last: End {
                at_s: to_s,
                step_s: last.pace.usual_s,
                free_s: (MOST_FILL * last.holes_s.1 + later_s).max(seen_s.1 - to_s),
                shared_s: 0.0,
                hole_s: MOST_FILL * last.holes_s.1,
                gaps_s: gaps_s[1],
                is_closed,
            },
            is_logged: true,
            silence_s,
            across_gaps_s: earlier_s + later_s,
            may_start_late: first.may_start_late(),
            wrap_s: run.wrap_s,
        }
    }

    /// Extends the free time at the ends, given that the run reached the local time `age_s`, and that another stream of
    /// it may last `sibling_s`.
    pub fn lasting(mut self, age_s: f64, sibling_s: f64) -> Self {
        let spare_s = (sibling_s - self.length_s() - self.across_gaps_s).max(0.0);
        if !self.last.is_closed {
            self.last.free_s = self.last.free_s.max(age_s - self.last.at_s).max(spare_s);
            self.last.shared_s = spare_s;
        }
        // Where its own wrap is not known, the rest of that age may as well have passed before its records.
        if !self.first.is_closed {
            self.first.free_s = self.first.free_s.max(age_s - self.length_s());
        }
        if !self.first.is_closed || self.may_start_late {
            self.first.free_s = self.first.free_s.max(spare_s);
            self.first.shared_s = spare_s;
        }
        self
    }

    /// For two unlogged runs, extends this one's free time by what the observers of either may have lost.
    pub fn beside(mut self, other: &Self) -> Self {
        self.first.free_s = self.first.hole_s + other.last.hole_s;
        self.last.free_s = self.last.hole_s + other.first.hole_s;
        self
    }

    pub fn length_s(&self) -> f64 {
        self.last.at_s - self.first.at_s
    }

    /// The time between its records and another run's, whose origin is `wrapped_s` later. Negative if they overlap.
    pub fn apart_s(&self, other: &Self, wrapped_s: f64) -> f64 {
        (other.first.at_s + wrapped_s - self.last.at_s).max(self.first.at_s - other.last.at_s - wrapped_s)
    }

    /// The cost of running for `length_s` with no record. The unit is a day, or less for a clock that wraps sooner.
    pub fn unrecorded(&self, length_s: f64) -> f64 {
        DAYS_BEYOND_LOG * (length_s.max(0.0) / DAY_S.min(ORDINARY_WRAP_SHARE * self.wrap_s)).ln_1p()
    }

    /// Scores observations, given in order, as being of this run at one wrap.
    pub fn fit(&self, seen_s: &[f64], wrapped_s: f64) -> Fit {
        let (from_s, to_s) = (self.first.at_s - 1.1 * self.first.step_s, self.last.at_s + 1.1 * self.last.step_s);
        let start = seen_s.partition_point(|at_s| at_s + wrapped_s < from_s);
        let end = seen_s.partition_point(|at_s| at_s + wrapped_s <= to_s);
        let (least_s, most_s) = (seen_s[0] + wrapped_s, seen_s[seen_s.len() - 1] + wrapped_s);
        let mut fit =
            Fit { wrapped_s, inside_s: (start < end).then(|| (seen_s[start], seen_s[end - 1])), ..Fit::default() };
        if !self.is_logged {
            let free_s = if least_s + most_s > from_s + to_s { self.last.free_s } else { self.first.free_s };
            let apart_s = (least_s - to_s).max(from_s - most_s) - free_s;
            let added_s = (most_s.max(to_s) - least_s.min(from_s)) - (most_s - least_s).max(to_s - from_s);
            fit.far = self.unrecorded(added_s - free_s) / 4.0;
            // The shorter both are, the less likely they are to overlap by chance.
            let brevity = (DAY_S / (most_s - least_s).max(to_s - from_s).max(HOUR_S)).ln().max(0.0);
            fit.near = (self.unrecorded(apart_s) / 2.0 + SEEN_APART + brevity).min(self.unrecorded(apart_s) * 2.0);
            return fit;
        }
        let depth_s = (least_s - self.silence_s.0).min(self.silence_s.1 - most_s);
        if depth_s > self.last.step_s {
            fit.far += BEYOND_LOG + ALL_BEYOND_LOG + self.unrecorded(depth_s);
        }
        let since_boot_s = self.first.at_s.rem_euclid(self.wrap_s) + self.first.step_s;
        if self.first.is_closed && self.may_start_late && least_s < self.first.at_s - since_boot_s {
            // A table that starts in mid-run can start just after a wrap.
            fit.closed += LATE_TABLE + (self.wrap_s / since_boot_s).ln();
        }
        let before = (self.first, from_s - least_s, from_s - most_s, start, true);
        let after = (self.last, most_s - to_s, least_s - to_s, seen_s.len() - end, false);
        for (side, far_s, near_s, outside, is_before) in
            [before, after].into_iter().filter(|side| side.1 > side.0.shared_s)
        {
            let hidden_s = ((far_s - side.free_s) / self.wrap_s).ceil() * self.wrap_s;
            if far_s <= side.free_s {
                fit.far += IN_HOLE;
            } else if side.gaps_s > side.step_s && near_s > hidden_s {
                fit.far += IN_HOLE + odds::longer_silence(side.gaps_s, hidden_s);
            } else if side.is_closed && is_before && !self.may_start_late {
                fit.closed += 2.0 * CONTRADICTION;
            } else if side.is_closed && !is_before {
                fit.closed += (STEPS_BEYOND_REBOOT * (1.0 + (far_s / side.step_s).ln_1p())).min(CONTRADICTION);
            } else {
                let in_first_wrap = is_before
                    && self.may_start_late
                    && least_s >= (self.first.at_s / self.wrap_s).floor() * self.wrap_s;
                let (weight, share) = (if in_first_wrap { 0.5 } else { 1.0 }, outside as f64 / seen_s.len() as f64);
                fit.far += weight * (BEYOND_LOG + self.unrecorded(far_s - side.free_s) + ALL_BEYOND_LOG * share);
                fit.near += weight * self.unrecorded(near_s - side.free_s);
            }
        }
        fit
    }

    /// What is known of references adds this to the cost of a fit. People mostly visit a mote while it logs, and often
    /// just as they start it.
    pub fn visited(&self, seen_s: &[f64], fit: &Fit) -> f64 {
        let (least_s, most_s) = (seen_s[0] + fit.wrapped_s, seen_s[seen_s.len() - 1] + fit.wrapped_s);
        let apart_s = (self.first.at_s - self.first.hole_s - most_s).max(least_s - self.last.at_s - self.last.hole_s);
        let is_excused = most_s - least_s > self.length_s() && self.first.free_s + self.last.free_s > apart_s;
        let never_logging = if is_excused { self.unrecorded(apart_s).min(NEVER_VISITED) - fit.near } else { 0.0 };
        let since_boot_s = least_s.rem_euclid(self.wrap_s) + HOUR_S / 4.0;
        let just_after_wrap = (VISIT_AT_BOOT_CHANCE * self.wrap_s / since_boot_s / VISIT_DELAY_RANGE).ln_1p();
        let is_later_wrap = self.first.is_closed && least_s >= self.wrap_s;
        never_logging.max(0.0) + if is_later_wrap { just_after_wrap } else { 0.0 }
    }

    /// Applies `fit` at every plausible wrap. The result is empty if there are too many wraps to try.
    pub fn at_each_wrap(&self, (first_s, last_s): (f64, f64), fit: impl Fn(f64) -> Fit) -> Vec<Fit> {
        let least = ((self.first.at_s - self.first.free_s - last_s) / self.wrap_s).floor();
        let most = ((self.last.at_s + self.last.free_s - first_s) / self.wrap_s).ceil();
        if most - least > MOST_WRAPS {
            return Vec::new();
        }
        let at =
            |wraps: f64| Some(wraps * self.wrap_s).filter(|wrapped_s| wrapped_s.abs() < LONGEST_DEPLOYMENT_S).map(&fit);
        let mut fits: Vec<Fit> = (least as i64..=most as i64).filter_map(|wraps| at(wraps as f64)).collect();
        let threshold = fits.iter().map(Fit::cost).fold(f64::INFINITY, f64::min) + 1.5 * MARGIN;
        for (edge, outward) in [(least, -1.0), (most, 1.0)] {
            let further = (1..64).map_while(|steps| at(edge + outward * f64::from(steps)));
            fits.extend(further.take_while(|fit| fit.cost() < threshold && fit.closed == 0.0));
        }
        fits.retain(|fit| fit.closed < 2.0 * CONTRADICTION);
        fits
    }

    pub fn fits(&self, seen_s: &[f64]) -> Vec<Fit> {
        self.at_each_wrap((seen_s[0], seen_s[seen_s.len() - 1]), |wrapped_s| self.fit(seen_s, wrapped_s))
    }
}

/// How two logged runs fit at each wrap, as streams of one run. Each fit comes with the gain of their ending together,
/// or not. `most_paused` caps the cost of the shorter having stopped before a reboot that it shows.
pub(super) fn sibling_fits([one, other]: [Lifetime; 2], most_paused: f64) -> Vec<(Fit, f64)> {
    let ends_s = [one, other].map(|lifetime| [lifetime.first.at_s, lifetime.last.at_s]);
    let fit = |wrapped_s: f64| {
        let (there, back) = (one.fit(&ends_s[1], wrapped_s), other.fit(&ends_s[0], -wrapped_s));
        let better = if there.cost() < back.cost() { there } else { Fit { wrapped_s, ..back } };
        let [of_longer, of_shorter] =
            if one.length_s() < other.length_s() { [back.closed, there.closed] } else { [there.closed, back.closed] };
        let is_before_boot = of_shorter > CONTRADICTION;
        Fit { closed: of_longer + if is_before_boot { of_shorter } else { of_shorter.min(most_paused) }, ..better }
    };
    let window_s = 1.1 * one.last.step_s.max(other.last.step_s);
    let rarity = (one.length_s().max(other.length_s()).min(one.wrap_s) / (2.0 * window_s)).max(1.0);
    let with_ending = |fit: Fit| {
        let end_together = (other.last.at_s + fit.wrapped_s - one.last.at_s).abs() <= window_s;
        (fit, (END_TOGETHER_CHANCE * (if end_together { rarity } else { rarity.recip() } - 1.0)).ln_1p())
    };
    one.at_each_wrap(ends_s[1].into(), fit).into_iter().map(with_ending).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn readings_fit_each_wrap_that_the_log_covers_and_none_before_a_boot_or_after_the_next() {
        let days = |length: f64, is_closed: bool| {
            let first = End { at_s: 0.0, step_s: 600.0, is_closed: true, ..End::default() };
            let last = End { at_s: length * DAY_S, is_closed, ..first };
            let lifetime = Lifetime {
                first,
                last,
                is_logged: true,
                may_start_late: true,
                silence_s: (0.0, 0.0),
                across_gaps_s: 0.0,
                wrap_s: 50.0 * DAY_S,
            };
            let likely = lifetime.fits(&[10.0 * DAY_S]).into_iter().filter(|fit| fit.cost() < MARGIN);
            likely.map(|fit| 10.0 + fit.wrapped_s / DAY_S).collect::<Vec<_>>()
        };
        assert_eq!((days(20.0, false), days(70.0, false)), (vec![10.0], vec![10.0, 60.0]));
        assert_eq!((days(59.5, false), days(59.5, true)), (vec![10.0, 60.0], vec![10.0]));
    }
}
