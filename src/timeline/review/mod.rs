//! Takes a second look at what uncorroborated ties hold in place, now that the rest of each frame is known.

mod lives;
mod odds;
mod parts;
mod supposal;
mod trial;

use super::evidence::Labels;
use super::frames::{Frames, Tie};
use super::hints::{self, Hint};
use super::tracks::Track;
use lives::Lives;
use parts::{Part, Parts};
use trial::{Rival, Trial};

/// Each round makes one change in a frame. What is still wanting after the last is left in doubt.
const ROUNDS: usize = 16;
/// The work that one round may do in a frame: the first, and the second for each of its pieces.
const ALLOWANCE: (usize, usize) = (200_000, 50);

/// Mends what it can. Returns, for each piece, how far off it would be at another wrap that fits nearly as well.
pub(super) fn review(frames: &mut Frames, labels: &Labels, tracks: &[Track], hints: &[Hint]) -> Vec<f64> {
    let pieces = labels.pieces;
    let mut rounds = 0;
    while frames.ties().iter().any(|tie| !tie.is_firm) {
        let utc = hints::frame_times(frames, hints);
        let (parts, lives) = (Parts::new(frames, pieces), Lives::new(labels, frames, tracks, hints, &utc));
        let mut timed: Vec<&Part> = parts.all.iter().filter(|part| utc.contains_key(&part.frame)).collect();
        // The largest matter most, should the allowance run out.
        timed.sort_by_key(|part| (part.frame, std::cmp::Reverse(parts.pieces(part).len())));
        let (mut rivals, mut changes) = (Vec::new(), vec![None; pieces.len()]);
        for of_frame in timed.chunk_by(|a, b| a.frame == b.frame) {
            let (frame, start) = (of_frame[0].frame, rivals.len());
            let trial = Trial::new(frame, &parts, &lives);
            let mut allowance = ALLOWANCE.0 + ALLOWANCE.1 * frames.members(frame).len();
            rivals.extend(of_frame.iter().flat_map(|part| trial.rivals(part, &mut allowance)));
            changes[frame] = best(&rivals[start..]).map(|rival| (rival.part, rival.shift_s));
        }
        rounds += 1;
        if changes.iter().all(Option::is_none) || rounds == ROUNDS {
            return doubts_s(&rivals, frames, &parts, pieces.len());
        }
        let change = |&tie: &Tie| {
            let Some((part, shift_s)) = changes[frames.of(tie.pieces.0)] else { return Some(tie) };
            match [tie.pieces.0, tie.pieces.1].map(|piece| parts.holds(part, piece)) {
                [false, true] => Some(Tie { after_s: tie.after_s + shift_s?, ..tie }),
                [true, false] => Some(Tie { after_s: tie.after_s - shift_s?, ..tie }),
                _ => Some(tie),
            }
        };
        *frames = Frames::with_ties(pieces, frames.ties().iter().filter_map(change));
    }
    vec![0.0; pieces.len()]
}

/// A part that is out of place makes its sound neighbours look wrong too, so moving comes before undoing.
fn best<'a, 'b>(rivals: &'a [Rival<'b>]) -> Option<&'a Rival<'b>> {
    let better =
        rivals.iter().filter(|rival| rival.cost < if rival.shift_s.is_some() { -odds::REASON_TO_MOVE } else { 0.0 });
    better.min_by(|a, b| b.shift_s.is_some().cmp(&a.shift_s.is_some()).then(a.cost.total_cmp(&b.cost)))
}

fn doubts_s(rivals: &[Rival], frames: &Frames, parts: &Parts, piece_count: usize) -> Vec<f64> {
    let mut doubts_s = vec![0.0f64; piece_count];
    for &Rival { part, shift_s, takes_utc, .. } in rivals {
        let Some(shift_s) = shift_s else { continue };
        let among = if takes_utc { frames.members(part.frame) } else { parts.pieces(part) };
        for &piece in among.iter().filter(|&&piece| parts.holds(part, piece) != takes_utc) {
            doubts_s[piece] = doubts_s[piece].max(shift_s.abs());
        }
    }
    doubts_s
}
