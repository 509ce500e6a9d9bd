//! Checks anchors in both directions. With the right run and wrap they agree to a fraction of a second, and otherwise
//! they seldom do.

use super::odds::Tolerance;
use super::state::State;
use super::ties::{Kind, Tie};
use crate::timeline::tracks::{Observation, Track};
use crate::timeline::tuning::{ANCHOR_NOISE_S, CRYSTAL_RATE, MEASURED_RATE, TWO_WAY_MISS_CHANCE};

/// A track between two runs, with what to add to its times and readings to give their local times.
struct Link<'a> {
    track: &'a Track,
    runs: (usize, usize),
    wrapped_s: (f64, f64),
    /// How far the sender's clock runs in one of the receiver's seconds, as far as is known beforehand.
    ratio: f64,
}

/// The gain from the most precise pair of opposite tracks, beyond their rough agreement; 0 if the ties have no such
/// pair.
pub(super) fn gain(state: &State, ties: &[(Tie, f64)], tolerance: Tolerance) -> f64 {
    const TIES_SEARCHED: usize = 8;
    let link = |(tie, _): &(Tie, f64)| {
        let &(index, wraps) = state.runs.get(tie.runs.1).filter(|_| tie.kind == Kind::Seen)?.tracks.first()?;
        let (track, sender_scale) = (&state.tracks[index], state.head(tie.runs.0).scale);
        let (piece, receiver) = track.receiver().map(|piece| (piece, state.node(piece)))?;
        let pieces = &state.runs[receiver.run].pieces;
        let own_wraps = pieces[pieces.binary_search_by_key(&piece, |own| own.0).ok()?].1;
        let wrapped_s =
            (own_wraps * state.pieces[piece].wrap_s(), wraps * track.clock.wrap_s() + tie.offset_s / sender_scale);
        Some(Link { track, runs: (receiver.run, tie.runs.0), wrapped_s, ratio: receiver.scale / sender_scale })
    };
    let links: Vec<Link> = ties.iter().take(TIES_SEARCHED).filter_map(link).collect();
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
    let nearest = |observations: &[Observation], at_s: f64, time: fn(&Observation) -> f64| {
        let after = observations.partition_point(|observation| time(observation) < at_s).min(observations.len() - 1);
        let [a, b] = [observations[after.saturating_sub(1)], observations[after]];
        if at_s - time(&a) < time(&b) - at_s { a } else { b }
    };
    let reply =
        nearest(&back.track.observations, out.track.middle().at_s + out.wrapped_s.0 - back.wrapped_s.1, |s| s.read_s);
    let at_s = reply.read_s + back.wrapped_s.1 - out.wrapped_s.0;
    let (heard, first, last) =
        (nearest(&out.track.observations, at_s, |s| s.at_s), out.track.first(), out.track.last());
    let (since_s, span_s) = (at_s - heard.at_s, last.at_s - first.at_s);
    let noise_s = ANCHOR_NOISE_S + 1.0 / out.track.clock.ticks_per_second;
    let (ratio, rate_doubt) = match noise_s / span_s < CRYSTAL_RATE {
        true => ((last.read_s - first.read_s) / span_s, MEASURED_RATE + noise_s / span_s),
        false => (out.ratio, CRYSTAL_RATE / 2.0),
    };
    let predicted_s = heard.read_s + out.wrapped_s.1 + ratio * since_s;
    ((predicted_s - reply.at_s - back.wrapped_s.0).abs(), noise_s + rate_doubt * since_s.abs())
}
