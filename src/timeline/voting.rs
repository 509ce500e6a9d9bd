//! Ties frames together, the surest evidence first, and only where no other answer comes close.

use super::contest::{self, Answer, Contest, Grade, Vote};
use super::evidence::{self, CLEAR_SHARE, Fit, Question, Witness};
use super::frames::{Frames, Tie};
use super::gaps::Crossing;
use super::hints::{self, Hint};
use super::order;
use super::pieces::Piece;
use super::reuse::{self, Reuse};

/// The grade admitted, and by what factor the best answer must lead.
const PASSES: [(Grade, f64); 8] = [
    (Grade::Corroborated, 2.0),
    (Grade::Closed, 2.0),
    (Grade::Covered, 2.0),
    (Grade::Shown, 2.0),
    (Grade::Referenced, 2.0),
    (Grade::Referenced, 1.3),
    (Grade::Doubtful, 1.3),
    (Grade::Nearest, 1.3),
];

/// Returns, for each piece, whether evidence about it was left unused because it fits several answers.
pub(super) fn settle(frames: &mut Frames, pieces: &[Piece], mut questions: Vec<Question>, hints: &[Hint]) -> Vec<bool> {
    // A new tie can make stronger evidence usable, so each round starts again from the first pass.
    loop {
        questions.retain_mut(|question| drop_settled_fits(frames, question));
        if !round(frames, pieces, &questions, hints) {
            break;
        }
    }
    let mut contested = vec![false; pieces.len()];
    for question in questions.iter().filter(|question| question.witness == Witness::Track) {
        contested[question.observer] = true;
        question.fits.iter().for_each(|fit| contested[fit.piece] = true);
    }
    contested
}

/// Makes the ties of the first pass that has any.
fn round(frames: &mut Frames, pieces: &[Piece], questions: &[Question], hints: &[Hint]) -> bool {
    let reuse = reuse::survey(pieces, frames);
    let mut votes = Vec::new();
    questions.iter().for_each(|question| cast(frames, pieces, &reuse, question, &mut votes));
    votes.sort_by(|a, b| a.frames.cmp(&b.frames).then(a.shift_s.total_cmp(&b.shift_s)));
    let limits = order::limits(frames, pieces);
    let utc = hints::frame_times(frames, hints);
    let utc_of = |frame: usize| utc.get(&frame).filter(|time| time.is_firm).map(|time| time.origin_s);

    let decide = |votes: &[Vote]| {
        let (a, b) = votes[0].frames;
        let contest = Contest {
            slack_s: frames.slack_s(a, b),
            wrap_s: frames.wrap_s(a).min(frames.wrap_s(b)),
            limits_s: limits.get(&(a, b)).copied().filter(|(low, high)| low <= high).unwrap_or(order::UNLIMITED),
            utc_shift_s: utc_of(a).zip(utc_of(b)).map(|(a, b)| b - a),
        };
        let (answer, lead) = contest.winner(votes)?;
        Some((PASSES.iter().position(|pass| answer.grade <= pass.0 && lead >= pass.1)?, answer))
    };
    let mut winners: Vec<(usize, Answer)> = votes.chunk_by(|a, b| a.frames == b.frames).filter_map(decide).collect();
    winners.sort_by(|a, b| a.0.cmp(&b.0).then(b.1.weight.total_cmp(&a.1.weight)));

    // A frame is named by one of its pieces, whose origin in it was 0 when the round began.
    let mut is_tied = vec![false; pieces.len()];
    for pass in winners.chunk_by(|a, b| a.0 == b.0) {
        let mut any = false;
        for (_, answer) in pass {
            let Answer { leader: Vote { frames: (a, b), pieces: seen, is_forward, .. }, shift_s, grade, .. } = *answer;
            // Frames that have just grown may have more to say to each other now.
            let is_stale = is_tied[a] && is_tied[b] && grade > Grade::Corroborated;
            if is_stale || frames.of(a) == frames.of(b) {
                continue;
            }
            if contest::is_proved(answer) || order::is_kept(frames, pieces, a, b, shift_s) {
                let (from, to, shift_s) = if is_forward { (a, b, shift_s) } else { (b, a, -shift_s) };
                let within_s = |piece: usize, frame: usize| frames.origin_s(piece) - frames.origin_s(frame);
                let after_s = shift_s + within_s(seen.1, to) - within_s(seen.0, from);
                frames.tie(Tie {
                    pieces: seen,
                    after_s,
                    is_firm: grade == Grade::Corroborated || contest::spans_gap(answer),
                });
                (is_tied[a], is_tied[b], any) = (true, true, true);
            }
        }
        if any {
            return true;
        }
    }
    false
}

/// Drops the fits that the frames have confirmed or refuted, with the rivals of the confirmed. False when none is left.
fn drop_settled_fits(frames: &Frames, question: &mut Question) -> bool {
    let frame = frames.of(question.observer);
    let mut explained = Vec::new();
    for fit in question.fits.extract_if(.., |fit| frames.of(fit.piece) == frame) {
        let miss_s = frames.origin_s(question.observer) + fit.origin_s - frames.origin_s(fit.piece);
        if miss_s.abs() <= frames.slack_s(frame, frame) {
            explained.push(fit.covered);
        }
    }
    question.fits.retain(|fit| explained.iter().all(|covered| evidence::shared(covered, &fit.covered) == 0));
    !question.fits.is_empty()
}

fn cast(frames: &Frames, pieces: &[Piece], reuse: &[Reuse], question: &Question, votes: &mut Vec<Vote>) {
    let Question { observer, witness, ref fits } = *question;
    let here = frames.of(observer);
    for fit in fits {
        let (there, piece) = (frames.of(fit.piece), &pieces[fit.piece]);
        let share_among =
            |counts: &dyn Fn(&Fit) -> bool| evidence::share(fit, fits.iter().filter(|other| counts(other)));
        let in_frame = |other: &Fit| frames.of(other.piece) == there;
        let (share, bar) = (share_among(&|_| true), CLEAR_SHARE * share_among(&in_frame));
        // Agreeing witnesses can tell two runs apart, but not two wraps of one run.
        if share < bar && share_among(&|other| in_frame(other) || pieces[other.piece].run == piece.run) < bar {
            continue;
        }
        let sightings = fit.covered.len().min(4) as f64;
        // Without a hole, a reboot would have left its first records in the log.
        let follows_hole = piece.own.as_ref().is_some_and(|own| own.follows_hole);
        let (grade, strength) = match (witness, reuse[fit.piece]) {
            (Witness::Gap(Crossing::Proved(_)), _) => (Grade::Corroborated, 1e6),
            (Witness::Gap(Crossing::Shown(_)), reuse) if reuse == Reuse::Unseen || !follows_hole => {
                (Grade::Shown, 0.375)
            }
            (Witness::Gap(Crossing::Assumed(_)), Reuse::Unseen | Reuse::Recorded) => (Grade::Nearest, 0.3),
            (Witness::Gap(Crossing::Shown(_)), Reuse::Recorded) => (Grade::Doubtful, 0.3),
            (Witness::Gap(_), _) => (Grade::Open, 0.3),
            _ if share < bar => (Grade::Open, sightings),
            _ if fit.is_echoed => (Grade::Corroborated, 10.0 * sightings),
            (Witness::Track, _) if fit.is_second_best => (Grade::Open, sightings),
            (Witness::Sibling, _) if fit.is_outside => (Grade::Nearest, 0.3),
            (Witness::Sibling, _) => (Grade::Closed, sightings),
            (Witness::Track, Reuse::Unseen) if fit.is_outside => (Grade::Nearest, 0.25 * sightings),
            (Witness::Track, _) if fit.is_outside => (Grade::Open, 0.25 * sightings),
            (Witness::Track, Reuse::Hidden) => (Grade::Open, sightings),
            (Witness::Track, Reuse::Unseen) if piece.is_whole_run() => (Grade::Closed, sightings),
            (Witness::Track, Reuse::Unseen) if piece.own.is_some() => (Grade::Covered, sightings),
            (Witness::Track, _) => (Grade::Doubtful, sightings),
        };
        let shift_s = frames.origin_s(observer) + fit.origin_s - frames.origin_s(fit.piece);
        let is_forward = here < there;
        votes.push(Vote {
            frames: (here.min(there), here.max(there)),
            pieces: (observer, fit.piece),
            shift_s: if is_forward { shift_s } else { -shift_s },
            weight: strength * share,
            grade,
            is_forward,
            witness,
            label: piece.label,
            is_inside: !fit.is_outside,
            is_reused: reuse[fit.piece] != Reuse::Unseen,
            ran_s: pieces[observer].last_s - fit.origin_s,
        });
    }
}
