//! What a log's order demands of the frames that its pieces are in.

use super::frames::Frames;
use super::pieces::Piece;
use rustc_hash::FxHashMap;

pub(super) const UNLIMITED: (f64, f64) = (f64::NEG_INFINITY, f64::INFINITY);
/// How many pieces either way are compared.
pub(super) const REACH: usize = 12;

pub(super) fn follows(piece: &Piece) -> bool {
    piece.own.as_ref().is_some_and(|own| own.surely_follows)
}

pub(super) fn predecessors(pieces: &[Piece], later: usize) -> impl Iterator<Item = usize> {
    (later.saturating_sub(REACH)..later).rev().take_while(|&earlier| follows(&pieces[earlier + 1]))
}

/// The least that the later piece's frame can be shifted against the earlier's.
fn least_shift_s(frames: &Frames, pieces: &[Piece], earlier: usize, later: usize) -> f64 {
    let before = &pieces[earlier];
    // A last record with a wild clock must not push everything after it away.
    let end_s = if before.first_s == before.last_s { 0.0 } else { before.last_s };
    let slack_s = frames.slack_s(frames.of(earlier), frames.of(later)) + before.margin_s;
    let between_s: f64 = pieces[earlier + 1..later].iter().map(|piece| piece.last_s - piece.first_s).sum();
    frames.origin_s(earlier) + end_s + between_s * (1.0 - super::RATE_TOLERANCE)
        - frames.origin_s(later)
        - pieces[later].first_s
        - slack_s
}

/// For pairs of frames, the lower first, the shifts that keep each log's pieces in the order written.
pub(super) fn limits(frames: &Frames, pieces: &[Piece]) -> FxHashMap<(usize, usize), (f64, f64)> {
    let mut limits: FxHashMap<(usize, usize), (f64, f64)> = FxHashMap::default();
    for later in 0..pieces.len() {
        let b = frames.of(later);
        for earlier in predecessors(pieces, later).take_while(|&earlier| frames.of(earlier) != b) {
            let (a, least_s) = (frames.of(earlier), least_shift_s(frames, pieces, earlier, later));
            let (low, high) = limits.entry((a.min(b), a.max(b))).or_insert(UNLIMITED);
            if a < b { *low = low.max(least_s) } else { *high = high.min(-least_s) }
        }
    }
    limits
}

/// Whether every log stays in order if piece `b`'s origin is put `after_s` after piece `a`'s.
pub(super) fn is_kept(frames: &Frames, pieces: &[Piece], a: usize, b: usize, after_s: f64) -> bool {
    if frames.members(frames.of(a)).len() < frames.members(frames.of(b)).len() {
        return is_kept(frames, pieces, b, a, -after_s);
    }
    let shift_s = frames.origin_s(a) + after_s - frames.origin_s(b);
    let is_with_a = |&piece: &usize| frames.of(piece) == frames.of(a);
    frames.members(frames.of(b)).iter().all(|&piece| {
        let successors = (piece + 1..pieces.len().min(piece + 1 + REACH)).take_while(|&later| follows(&pieces[later]));
        predecessors(pieces, piece)
            .filter(is_with_a)
            .all(|earlier| shift_s >= least_shift_s(frames, pieces, earlier, piece))
            && successors.filter(is_with_a).all(|later| -shift_s >= least_shift_s(frames, pieces, piece, later))
    })
}
