//! Ties frames together, the surest evidence first, and only where no other answer comes close.

use super::evidence::{self, Question, Witness};
use super::frames::Frames;
use super::gaps::Crossing;
use super::pieces::Piece;
use super::references::{self, Hint};
use super::split_wraps;
use crate::model::HOUR_S;
use rustc_hash::FxHashMap;

/// How firmly evidence fixes the wrap, best first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Grade {
    /// The sender's log is complete, each side heard the other, or a timer proves it.
    Certain,
    /// The readings fall among the sender's records, but its clock may have come round again.
    Covered,
    /// A log says so across its own gap. It comes after the network, which would see a reboot hidden there.
    Shown,
    /// References on both sides say so. It comes after the log, because one may belong to a later wrap.
    Referenced,
    /// The nearest wrap, for want of better.
    Nearest,
    /// Only references can tell.
    Open,
}

/// The grade admitted, and by what factor the best answer must lead.
const PASSES: [(Grade, f64); 6] = [
    (Grade::Certain, 2.0),
    (Grade::Covered, 2.0),
    (Grade::Shown, 2.0),
    (Grade::Referenced, 2.0),
    (Grade::Referenced, 1.3),
    (Grade::Nearest, 1.3),
];
/// The share of a question that must point at one frame for it to vote.
pub(super) const CLEAR_SHARE: f64 = 0.75;

#[derive(Clone, Copy, Debug)]
struct Vote {
    /// The lower frame and the higher.
    frames: (usize, usize),
    /// The first frame's time at the second's time 0.
    shift_s: f64,
    weight: f64,
    grade: Grade,
    /// Whether the observer is in the first frame.
    is_forward: bool,
    witness: Witness,
    /// How long the clock had run before the gap that this vote spans.
    ran_s: f64,
}

/// Votes that agree.
#[derive(Clone, Copy, Debug)]
struct Answer {
    leader: Vote,
    shift_s: f64,
    weight: f64,
    grade: Grade,
}

/// Returns, for each piece, whether evidence about it was left unused because it fits several answers.
pub(super) fn settle(frames: &mut Frames, pieces: &[Piece], mut questions: Vec<Question>, hints: &[Hint]) -> Vec<bool> {
    let mut pass = 0;
    while pass < PASSES.len() {
        let tied = round(frames, pieces, &mut questions, hints, PASSES[pass]);
        // A new tie can make stronger evidence usable.
        pass = if tied { pass.min(1) } else { pass + 1 };
    }
    let mut contested = vec![false; pieces.len()];
    for question in questions.iter().filter(|question| question.witness == Witness::Track) {
        for fit in question.fits.iter().filter(|fit| frames.of(fit.piece) != frames.of(question.observer)) {
            contested[question.observer] = true;
            contested[fit.piece] = true;
        }
    }
    contested
}

fn round(
    frames: &mut Frames,
    pieces: &[Piece],
    questions: &mut Vec<Question>,
    hints: &[Hint],
    pass: (Grade, f64),
) -> bool {
    questions.retain_mut(|question| drop_settled_fits(frames, question));
    let mut votes = Vec::new();
    questions.iter().for_each(|question| cast(frames, pieces, question, &mut votes));
    votes.sort_by(|a, b| a.frames.cmp(&b.frames).then(a.shift_s.total_cmp(&b.shift_s)));
    let limits = order_limits(frames, pieces);
    let utc = references::frame_times(frames, hints);
    let utc_of = |frame: usize| utc.get(&frame).filter(|time| time.is_firm).map(|time| time.origin_s);

    let mut winners: Vec<Answer> = Vec::new();
    for votes in votes.chunk_by(|a, b| a.frames == b.frames) {
        let (a, b) = votes[0].frames;
        let contest = Contest {
            slack_s: frames.slack_s(a, b),
            wrap_s: frames.wrap_s(a).min(frames.wrap_s(b)),
            limits_s: limits.get(&(a, b)).copied().filter(|(low, high)| low <= high).unwrap_or(UNLIMITED),
            utc_shift_s: utc_of(a).zip(utc_of(b)).map(|(a, b)| b - a),
        };
        winners.extend(contest.winner(votes, pass));
    }
    winners.sort_by(|a, b| b.weight.total_cmp(&a.weight));

    // A frame is named by one of its pieces, whose origin in it was 0 when the round began.
    let mut is_tied = vec![false; pieces.len()];
    let mut any = false;
    for Answer { leader: Vote { frames: (a, b), .. }, shift_s, .. } in winners {
        // Two frames that have both just grown may have more to say to each other now.
        if !(is_tied[a] && is_tied[b]) && frames.of(a) != frames.of(b) {
            frames.tie(a, b, shift_s);
            (is_tied[a], is_tied[b], any) = (true, true, true);
        }
    }
    any
}

/// Drops the fits that the frames have confirmed or refuted, with the rivals of the confirmed. False when none is left.
fn drop_settled_fits(frames: &Frames, question: &mut Question) -> bool {
    let frame = frames.of(question.observer);
    if question.fits.iter().all(|fit| frames.of(fit.piece) != frame) {
        return true;
    }
    let mut explained = Vec::new();
    question.fits.retain(|fit| {
        if frames.of(fit.piece) == frame {
            let miss_s = frames.origin_s(question.observer) + fit.origin_s - frames.origin_s(fit.piece);
            if miss_s.abs() <= frames.slack_s(frame, frame) {
                explained.push(fit.covered.clone());
            }
        }
        frames.of(fit.piece) != frame
    });
    let is_explained =
        |covered: &std::ops::Range<usize>| explained.iter().any(|e| e.start < covered.end && covered.start < e.end);
    question.fits.retain(|fit| !is_explained(&fit.covered));
    !question.fits.is_empty()
}

fn cast(frames: &Frames, pieces: &[Piece], question: &Question, votes: &mut Vec<Vote>) {
    let Question { observer, witness, ref fits } = *question;
    let here = frames.of(observer);
    for fit in fits {
        let there = frames.of(fit.piece);
        let share = evidence::share(fit, fits.iter());
        if share < CLEAR_SHARE * evidence::share(fit, fits.iter().filter(|other| frames.of(other.piece) == there)) {
            continue;
        }
        let sightings = fit.covered.len().min(4) as f64;
        let is_closed = pieces[fit.piece].own.as_ref().is_some_and(|own| own.closed && pieces[fit.piece].from_boot);
        let (grade, strength) = match witness {
            Witness::Gap(Crossing::Proved(_)) => (Grade::Certain, 1e6),
            Witness::Gap(Crossing::Shown(_)) => (Grade::Shown, 0.375),
            Witness::Gap(Crossing::Assumed(_)) => (Grade::Nearest, 0.3),
            Witness::Gap(_) => (Grade::Open, 0.3),
            Witness::Sibling if fit.is_outside => (Grade::Nearest, 0.3),
            Witness::Track if fit.is_outside => (Grade::Nearest, 0.25 * sightings),
            Witness::Track if !is_closed => (Grade::Covered, sightings),
            Witness::Track | Witness::Sibling => (Grade::Certain, sightings),
        };
        let shift_s = frames.origin_s(observer) + fit.origin_s - frames.origin_s(fit.piece);
        let is_forward = here < there;
        votes.push(Vote {
            frames: (here.min(there), here.max(there)),
            shift_s: if is_forward { shift_s } else { -shift_s },
            weight: strength * share,
            grade,
            is_forward,
            witness,
            ran_s: pieces[observer].last_s - fit.origin_s,
        });
    }
}

const UNLIMITED: (f64, f64) = (f64::NEG_INFINITY, f64::INFINITY);

/// For pairs of frames, the shifts that keep each log's pieces in the order written.
fn order_limits(frames: &Frames, pieces: &[Piece]) -> FxHashMap<(usize, usize), (f64, f64)> {
    const LOOK_BACK: usize = 6;
    let follows = |piece: usize| pieces[piece].own.as_ref().is_some_and(|own| own.surely_follows);
    let mut limits: FxHashMap<(usize, usize), (f64, f64)> = FxHashMap::default();
    for later in 0..pieces.len() {
        for earlier in (later.saturating_sub(LOOK_BACK)..later).rev().take_while(|&earlier| follows(earlier + 1)) {
            let (a, b) = (frames.of(earlier), frames.of(later));
            if a == b {
                break;
            }
            // A last record with a wild clock must not push everything after it away.
            let end_s = if pieces[earlier].first_s == pieces[earlier].last_s { 0.0 } else { pieces[earlier].last_s };
            let least_s = frames.origin_s(earlier) + end_s - frames.origin_s(later) - pieces[later].first_s;
            let least_s = least_s - frames.slack_s(a, b) - pieces[earlier].margin_s;
            let (low, high) = limits.entry((a.min(b), a.max(b))).or_insert(UNLIMITED);
            if a < b { *low = low.max(least_s) } else { *high = high.min(-least_s) }
        }
    }
    limits
}

/// What is known of two frames besides the votes.
struct Contest {
    slack_s: f64,
    wrap_s: f64,
    limits_s: (f64, f64),
    /// The shift that their references imply. References may be wrong, so it only ever picks the wrap.
    utc_shift_s: Option<f64>,
}

impl Contest {
    fn winner(&self, votes: &[Vote], (grade, lead): (Grade, f64)) -> Option<Answer> {
        let agreeing = votes.chunk_by(|a, b| b.shift_s - a.shift_s <= self.slack_s);
        let mut answers: Vec<Answer> = Vec::new();
        for answer in agreeing.filter_map(|votes| self.weigh(tally(votes))) {
            match answers.iter_mut().find(|other| (other.shift_s - answer.shift_s).abs() <= self.slack_s) {
                Some(same) => (same.weight, same.grade) = (same.weight + answer.weight, same.grade.min(answer.grade)),
                None => answers.push(answer),
            }
        }
        // Guesses at the wrap are no rivals to a log that knows it.
        let shown_s = answers.iter().find(|answer| answer.grade <= Grade::Shown).map(|answer| answer.shift_s);
        let is_guess_at = |answer: &Answer, shown_s: f64| {
            answer.grade > Grade::Shown && split_wraps(answer.shift_s - shown_s, self.wrap_s).1.abs() <= self.slack_s
        };
        answers.retain(|answer| {
            answer.grade != Grade::Open && !shown_s.is_some_and(|shown_s| is_guess_at(answer, shown_s))
        });
        answers.sort_by(|a, b| b.weight.total_cmp(&a.weight));
        let best = *answers.first()?;
        (best.grade <= grade && answers.get(1).is_none_or(|rival| best.weight >= lead * rival.weight)).then_some(best)
    }

    fn allows(&self, shift_s: f64) -> bool {
        (self.limits_s.0..=self.limits_s.1).contains(&shift_s)
    }

    /// Moves an answer to the wrap that references and the logs' order call for, or drops it.
    fn weigh(&self, mut answer: Answer) -> Option<Answer> {
        let onward = if answer.leader.is_forward { 1.0 } else { -1.0 };
        if matches!(answer.leader.witness, Witness::Gap(Crossing::Proved(_))) {
            return Some(answer);
        }
        let spans_gap = matches!(answer.leader.witness, Witness::Gap(_));
        if let Some(utc_shift_s) = self.utc_shift_s {
            let (wrapped_s, miss_s) = split_wraps(utc_shift_s - answer.shift_s, self.wrap_s);
            let tolerance_s = self.slack_s + super::slack_s(wrapped_s.abs(), self.wrap_s);
            let fits_a_reboot = spans_gap && onward * (wrapped_s + miss_s) >= answer.leader.ran_s - self.slack_s;
            // An hour's error in a reference still tells the wrap, unless a reboot explains it as well.
            let leeway_s = if fits_a_reboot { 0.0 } else { (2.0 * HOUR_S).min(self.wrap_s / 8.0) };
            if miss_s.abs() > tolerance_s + leeway_s {
                if fits_a_reboot || answer.leader.witness == Witness::Sibling && answer.grade == Grade::Nearest {
                    return None;
                }
            } else if wrapped_s == 0.0 || answer.grade != Grade::Certain && self.allows(answer.shift_s + wrapped_s) {
                // A log's own word on the wrap stands.
                if wrapped_s == 0.0 || answer.grade != Grade::Shown {
                    answer.shift_s += wrapped_s;
                    answer.weight *= 4.0;
                    answer.grade =
                        if wrapped_s == 0.0 { answer.grade.min(Grade::Referenced) } else { Grade::Referenced };
                }
            }
        }
        let (low, high) = self.limits_s;
        if !self.allows(answer.shift_s) {
            let wraps = |distance_s: f64| (distance_s / self.wrap_s).ceil().max(0.0) * self.wrap_s;
            answer.shift_s += wraps(low - answer.shift_s) - wraps(answer.shift_s - high);
            // One anchor that cannot be where it says is garbage, not a sign of a wrap.
            let is_borne_out = answer.weight > 1.0 && answer.leader.witness == Witness::Track;
            (answer.weight, answer.grade) = (0.1, answer.grade.max(Grade::Nearest));
            return (is_borne_out && self.allows(answer.shift_s)).then_some(answer);
        }
        // Motes are seldom down for weeks.
        if (answer.shift_s - low).min(high - answer.shift_s) < self.wrap_s / 4.0 && !spans_gap {
            answer.weight *= 1.4;
        }
        Some(answer)
    }
}

fn tally(votes: &[Vote]) -> Answer {
    let leader = *votes.iter().max_by(|a, b| a.weight.total_cmp(&b.weight)).expect("a group has a vote");
    let covers = |forward: bool| votes.iter().any(|vote| vote.grade == Grade::Covered && vote.is_forward == forward);
    let best_grade = votes.iter().map(|vote| vote.grade).fold(Grade::Open, Grade::min);
    let is_shown = votes.iter().any(|vote| vote.grade == Grade::Shown);
    let is_confirmed = covers(true) && covers(false) || is_shown && best_grade == Grade::Covered;
    Answer {
        leader,
        shift_s: leader.shift_s,
        // The log knows the wrap better than any number of tracks, which fit every wrap alike.
        weight: votes.iter().map(|vote| vote.weight).sum::<f64>() * if is_shown { 4.0 } else { 1.0 },
        grade: if is_confirmed { Grade::Certain } else { best_grade },
    }
}
