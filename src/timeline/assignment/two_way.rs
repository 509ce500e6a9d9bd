//! Checks anchors in both directions. With the right run and wrap they agree to a fraction of a second, and otherwise
//! they seldom do.

use super::odds::Tolerance;
use super::state::{Member, State};
use super::ties::{Kind, Tie};
use crate::model::LocalTime;
use crate::timeline::ids::RunId;
use crate::timeline::tracks::{Observation, Track};
use crate::timeline::tuning::{ANCHOR_NOISE_S, CRYSTAL_RATE, MEASURED_RATE, TWO_WAY_MISS_CHANCE, TWO_WAY_TIES};

/// A track between two runs.
struct Link<'a> {
    track: &'a Track,
    runs: (RunId, RunId),
    /// What to add to its times, and to its readings, to give the local times of the two runs.
    receiver_s: f64,
    sender_s: f64,
    /// How far the sender's clock runs in one of the receiver's seconds, as far as is known beforehand.
    ratio: f64,
}

/// The gain from the most precise pair of opposite tracks, beyond their rough agreement; 0 if the ties have no such
/// pair.
pub(super) fn gain(state: &State, ties: &[(Tie, f64)], tolerance: Tolerance) -> f64 {
    if ties.len() < 2 {
        return 0.0;
    }
    let link = |(tie, _): &(Tie, f64)| {
        let &Member { id, wraps } = state.runs.get(tie.runs.1).filter(|_| tie.kind == Kind::Seen)?.tracks.first()?;
        let (track, sender_scale) = (&state.tracks[id], state.head(tie.runs.0).scale);
        let (piece, receiver) = track.receiver().map(|piece| (piece, state.node(piece)))?;
        let pieces = &state.runs[receiver.run].pieces;
        let own_wraps = pieces[pieces.binary_search_by_key(&piece, |own| own.id).ok()?].wraps;
        Some(Link {
            track,
            runs: (receiver.run, tie.runs.0),
            receiver_s: own_wraps * state.pieces[piece].wrap_s(),
            sender_s: wraps * track.clock.wrap_s() + tie.offset_s / sender_scale,
            ratio: receiver.scale / sender_scale,
        })
    };
    let links: Vec<Link> = ties.iter().take(TWO_WAY_TIES).filter_map(link).collect();
    let opposite =
        |out: &Link| links.iter().find(|back| back.runs == (out.runs.1, out.runs.0)).map(|back| miss(out, back));
    let Some((miss_s, spread_s)) = links.iter().filter_map(opposite).min_by(|a, b| a.1.total_cmp(&b.1)) else {
        return 0.0;
    };
    let close = spread_s / (std::f64::consts::PI * (spread_s * spread_s + miss_s * miss_s));
    let rough = tolerance.agreement(miss_s + spread_s);
    (close / rough + TWO_WAY_MISS_CHANCE).ln()
}

/// How far an anchor in the opposite direction is from what a track predicts, and the spread expected if the tie is
/// right.
fn miss(out: &Link, back: &Link) -> (f64, f64) {
    let nearest = |track: &Track, at: LocalTime, time: fn(&Observation) -> LocalTime| {
        let observations = &track.observations;
        let after = observations.partition_point(|observation| time(observation) < at).min(observations.len() - 1);
        let [a, b] = [observations[after.saturating_sub(1)], observations[after]];
        if at - time(&a) < time(&b) - at { a } else { b }
    };
    let reply = nearest(back.track, out.track.middle().at.local() + out.receiver_s - back.sender_s, |one| one.read);
    let replied = reply.read + back.sender_s - out.receiver_s;
    let (heard, first, last) = (nearest(out.track, replied, |one| one.at.local()), out.track.first(), out.track.last());
    let (since_s, span_s) = (replied - heard.at.local(), last.at - first.at);
    let noise_s = ANCHOR_NOISE_S + 1.0 / out.track.clock.ticks_per_second;
    let (ratio, rate_doubt) = match noise_s / span_s < CRYSTAL_RATE {
        true => ((last.read - first.read) / span_s, MEASURED_RATE + noise_s / span_s),
        false => (out.ratio, CRYSTAL_RATE / 2.0),
    };
    let predicted = heard.read + out.sender_s + ratio * since_s;
    ((predicted - (reply.at.local() + back.receiver_s)).abs(), noise_s + rate_doubt * since_s.abs())
}
