//! Weighs the votes on how two frames lie.

use super::evidence::Witness;
use super::gaps::Crossing;
use super::{LEAST_SLACK_S, slack_s, split_wraps, tight_s};
use crate::model::{HOUR_S, Label};

/// How firmly evidence fixes the run and the wrap, best first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Grade {
    /// Independent evidence agrees on both the run and the wrap, or a timer's phase proves it.
    Corroborated,
    /// The readings fall within a run whose log is complete.
    Closed,
    /// They fall among the sender's records, but its clock may have come round again.
    Covered,
    /// A log says so across its own gap. It comes after the network, which would see a reboot hidden there.
    Shown,
    /// References on both sides say so. It comes after the log, because one may belong to a later wrap.
    Referenced,
    /// The sender may have had another run with the same count.
    Doubtful,
    /// The nearest wrap, for want of better.
    Nearest,
    /// Not enough on its own.
    Open,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Vote {
    /// The lower frame and the higher.
    pub frames: (usize, usize),
    /// The observer and the piece seen.
    pub pieces: (usize, usize),
    /// The first frame's time at the second's time 0.
    pub shift_s: f64,
    pub weight: f64,
    pub grade: Grade,
    /// Whether the observer is in the first frame.
    pub is_forward: bool,
    pub witness: Witness,
    /// The clock seen, and whether the readings fall among its records.
    pub label: Label,
    pub is_inside: bool,
    /// Whether that mote uses a count for more than one run.
    pub is_reused: bool,
    /// How long the clock had run before the gap that this vote spans.
    pub ran_s: f64,
}

/// Votes that agree.
#[derive(Clone, Copy, Debug)]
pub(super) struct Answer {
    pub leader: Vote,
    pub shift_s: f64,
    pub weight: f64,
    pub grade: Grade,
}

/// What is known of two frames besides the votes.
pub(super) struct Contest {
    pub slack_s: f64,
    pub wrap_s: f64,
    /// The shifts that keep the logs in order.
    pub limits_s: (f64, f64),
    /// The shift that their references imply. References may be wrong, so it overrules only weak votes.
    pub utc_shift_s: Option<f64>,
}

impl Contest {
    /// The best answer to votes in order of shift, and how many times heavier it is than the next.
    pub fn winner(&self, votes: &[Vote]) -> Option<(Answer, f64)> {
        // Among many runs with one count, some agree loosely by chance.
        let tolerance_s =
            if votes.iter().any(|vote| vote.is_reused) { LEAST_SLACK_S + self.slack_s / 50.0 } else { self.slack_s };
        let agreeing = votes.chunk_by(|a, b| b.shift_s - a.shift_s <= tolerance_s.min(self.slack_s));
        let mut answers: Vec<Answer> = Vec::new();
        for answer in agreeing.filter_map(|votes| self.by_order(self.by_references(tally(votes))?)) {
            match answers.iter_mut().find(|other| (other.shift_s - answer.shift_s).abs() <= self.slack_s) {
                Some(same) => {
                    let is_better = (answer.grade, -answer.weight) < (same.grade, -same.weight);
                    *same = Answer { weight: same.weight + answer.weight, ..if is_better { answer } else { *same } };
                }
                None => answers.push(answer),
            }
        }
        // Guesses at the wrap are no rivals to evidence of it, and nothing is to what is corroborated.
        let firmest = *answers.iter().min_by_key(|answer| answer.grade)?;
        answers.retain(|answer| {
            let is_other_wrap = split_wraps(answer.shift_s - firmest.shift_s, self.wrap_s).1.abs() <= self.slack_s;
            let is_guess = firmest.grade <= Grade::Shown && answer.grade > Grade::Shown && is_other_wrap;
            let is_outranked = firmest.grade == Grade::Corroborated && answer.grade > firmest.grade && !is_other_wrap;
            answer.grade != Grade::Open && !is_guess && !is_outranked
        });
        answers.sort_by(|a, b| b.weight.total_cmp(&a.weight));
        let best = *answers.first()?;
        Some((best, answers.get(1).map_or(f64::INFINITY, |rival| best.weight / rival.weight)))
    }

    fn allows(&self, shift_s: f64) -> bool {
        (self.limits_s.0..=self.limits_s.1).contains(&shift_s)
    }

    /// Moves an answer to the wrap that references call for, or drops a weak one that they contradict.
    fn by_references(&self, mut answer: Answer) -> Option<Answer> {
        let Some(utc_shift_s) = self.utc_shift_s.filter(|_| !is_proved(&answer)) else { return Some(answer) };
        let onward = if answer.leader.is_forward { 1.0 } else { -1.0 };
        let (wrapped_s, miss_s) = split_wraps(utc_shift_s - answer.shift_s, self.wrap_s);
        let fits_a_reboot = spans_gap(&answer) && onward * (wrapped_s + miss_s) >= answer.leader.ran_s - self.slack_s;
        // An hour's error in a reference still tells the wrap, unless a reboot explains it as well.
        let leeway_s = if fits_a_reboot { 0.0 } else { (2.0 * HOUR_S).min(self.wrap_s / 8.0) };
        let loose_s = self.slack_s + slack_s(wrapped_s.abs(), self.wrap_s);
        // A weak answer may be about another run, and some of those agree with references loosely by chance.
        let is_weak = answer.grade >= Grade::Doubtful && !spans_gap(&answer);
        let tolerance_s = match (is_weak, answer.leader.is_reused) {
            (true, true) => tight_s(loose_s),
            (true, false) => tight_s(loose_s) + leeway_s,
            (false, _) => loose_s + leeway_s,
        };
        if miss_s.abs() > tolerance_s {
            return (!is_weak && !fits_a_reboot).then_some(answer);
        }
        if answer.grade == Grade::Open && !spans_gap(&answer) {
            // References may have been taken for the same wrong run.
            return Some(answer);
        }
        let may_move = answer.grade == Grade::Covered || answer.grade > Grade::Shown;
        if wrapped_s == 0.0 {
            answer.grade = answer.grade.min(Grade::Referenced);
            answer.weight *= 4.0;
        } else if may_move && self.allows(answer.shift_s + wrapped_s) {
            answer.shift_s += wrapped_s;
            answer.grade = Grade::Referenced;
            answer.weight *= 4.0;
        }
        Some(answer)
    }

    /// Moves an answer to the nearest wrap that keeps the logs in order, or drops it.
    fn by_order(&self, mut answer: Answer) -> Option<Answer> {
        let (low, high) = self.limits_s;
        if !self.allows(answer.shift_s) && !is_proved(&answer) {
            let wraps = |distance_s: f64| (distance_s / self.wrap_s).ceil().max(0.0) * self.wrap_s;
            answer.shift_s += wraps(low - answer.shift_s) - wraps(answer.shift_s - high);
            // One anchor that cannot be where it says is garbage, and a complete run has no other wrap.
            let is_borne_out = answer.weight > 1.0
                && answer.leader.witness == Witness::Track
                && matches!(answer.leader.grade, Grade::Covered | Grade::Nearest);
            (answer.weight, answer.grade) = (0.1, answer.grade.max(Grade::Nearest));
            return (is_borne_out && self.allows(answer.shift_s)).then_some(answer);
        }
        // Motes are seldom down for weeks.
        if (answer.shift_s - low).min(high - answer.shift_s) < self.wrap_s / 4.0 && !spans_gap(&answer) {
            answer.weight *= 1.4;
        } else if answer.grade == Grade::Covered && (low.is_finite() || high.is_finite()) {
            answer.grade = Grade::Doubtful;
        }
        Some(answer)
    }
}

pub(super) fn spans_gap(answer: &Answer) -> bool {
    matches!(answer.leader.witness, Witness::Gap(_))
}

pub(super) fn is_proved(answer: &Answer) -> bool {
    matches!(answer.leader.witness, Witness::Gap(Crossing::Proved(_)))
}

fn tally(votes: &[Vote]) -> Answer {
    let leader = *votes
        .iter()
        .max_by(|a, b| b.grade.cmp(&a.grade).then(a.weight.total_cmp(&b.weight)))
        .expect("a group has a vote");
    let is_shown = |vote: &Vote| matches!(vote.witness, Witness::Gap(Crossing::Shown(_)));
    let witnesses = || votes.iter().filter(|vote| vote.witness == Witness::Track || is_shown(vote));
    // Two clocks would not agree by chance, so the run is right.
    let knows_run = witnesses().zip(witnesses().skip(1)).any(|(a, b)| a.label != b.label);
    // Readings fall among records at a wrong wrap too.
    let knows_wrap = leader.grade <= Grade::Closed || votes.iter().any(is_shown);
    Answer {
        leader,
        shift_s: leader.shift_s,
        // The log knows the wrap better than any number of tracks, which fit every wrap alike.
        weight: votes.iter().map(|vote| vote.weight).sum::<f64>() * if votes.iter().any(is_shown) { 4.0 } else { 1.0 },
        grade: match knows_run {
            true if knows_wrap => Grade::Corroborated,
            true if witnesses().any(|vote| vote.is_inside) => leader.grade.min(Grade::Covered),
            true => leader.grade.min(Grade::Nearest),
            false => leader.grade,
        },
    }
}
