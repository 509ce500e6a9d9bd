//! Two pieces that heard each other must agree to a fraction of a second, as no wrong run or wrap does by chance.

use super::evidence::{Fit, Question};
use super::pieces::Piece;
use super::slack_s;
use super::tracks::Sighting;

/// Marks the fits that the other side's anchors confirm, and demotes those that they refute.
///
/// `sightings` holds each question's track.
pub(super) fn listen(pieces: &[Piece], questions: &mut [Question], sightings: &[&[Sighting]]) {
    // The two pieces, the lower first; whether that is the observer; and where the fit is.
    let mut heard: Vec<((usize, usize), bool, usize, usize)> = Vec::with_capacity(questions.len());
    for (index, Question { observer, fits, .. }) in questions.iter().enumerate() {
        for (position, fit) in fits.iter().enumerate().filter(|(_, fit)| !fit.is_outside) {
            heard.push(((fit.piece.min(*observer), fit.piece.max(*observer)), *observer < fit.piece, index, position));
        }
    }
    heard.sort_unstable();
    for pair in heard.chunk_by(|a, b| a.0 == b.0) {
        let (backward, forward) = pair.split_at(pair.partition_point(|one| !one.1));
        for &((a, b), is_forward, index, position) in pair {
            let (observer, fit) = (&pieces[questions[index].observer], &questions[index].fits[position]);
            let slack_s = slack_s(observer.last_s - observer.first_s, observer.wrap_s());
            let back = if is_forward || a == b { backward } else { forward };
            let replies =
                back.iter().map(|&(.., reply, position)| (sightings[reply], &questions[reply].fits[position]));
            let misses = (replies.filter(|(_, reply)| (fit.origin_s + reply.origin_s).abs() <= slack_s))
                .map(|(replied, reply)| miss(sightings[index], fit, replied, reply));
            let least_miss = misses.reduce(f64::min);
            let fit = &mut questions[index].fits[position];
            match least_miss {
                Some(..=1.0) => (fit.is_echoed, fit.weight) = (true, fit.weight * 1e4),
                Some(10.0..) => (fit.is_outside, fit.weight) = (true, fit.weight * 1e-2),
                _ => {}
            }
        }
    }
}

/// How far a reply is from what a track predicts of it, in units of what clocks that truly met could miss by.
fn miss(heard: &[Sighting], fit: &Fit, replied: &[Sighting], reply: &Fit) -> f64 {
    let (first, last) = (heard[0], heard[heard.len() - 1]);
    let span_s = last.at_s - first.at_s;
    let miss_of = |sighting: &Sighting| {
        let at_s = sighting.read_s + reply.wrapped_s;
        let after = heard.partition_point(|heard| heard.at_s < at_s).min(heard.len() - 1);
        let nearest = [heard[after.saturating_sub(1)], heard[after]].map(|heard| (at_s - heard.at_s, heard));
        let (since_s, nearest) = if nearest[0].0.abs() < nearest[1].0.abs() { nearest[0] } else { nearest[1] };
        let knows_rate = span_s > since_s.abs() / 4.0 && span_s > 0.0;
        let (rate, rate_doubt) = if knows_rate { ((last.read_s - first.read_s) / span_s, 3e-5) } else { (1.0, 2e-4) };
        (nearest.read_s + fit.wrapped_s + rate * since_s - sighting.at_s).abs() / (1.0 + rate_doubt * since_s.abs())
    };
    // The reply nearest to the middle of the track tests it most sharply.
    let middle_s = heard[(fit.covered.start + fit.covered.end) / 2].at_s;
    let replied = &replied[reply.covered.clone()];
    miss_of(
        &replied
            [replied.partition_point(|sighting| sighting.read_s + reply.wrapped_s < middle_s).min(replied.len() - 1)],
    )
}
