//! Which motes use a reboot count for more than one run, so that a count alone does not say which run was heard.

use super::frames::Frames;
use super::gaps::Crossing;
use super::pieces::Piece;
use super::split_wraps;
use crate::model::{Label, MoteId};
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Reuse {
    /// The mote has not been seen to.
    Unseen,
    /// It has, but its log is whole, so every run is known.
    Recorded,
    /// It has, and some of its runs may be in no log.
    Hidden,
}

/// For each piece, as far as the logs and the present frames show.
pub(super) fn survey(pieces: &[Piece], frames: &Frames) -> Vec<Reuse> {
    let mut reusing: FxHashSet<MoteId> = FxHashSet::default();
    let mut incomplete: FxHashSet<MoteId> = FxHashSet::default();
    let mut origins_s: FxHashMap<(Label, usize), f64> = FxHashMap::default();
    for (position, piece) in pieces.iter().enumerate() {
        let frame = frames.of(position);
        let apart_s =
            frames.origin_s(position) - *origins_s.entry((piece.label, frame)).or_insert(frames.origin_s(position));
        let mut reuses = apart_s != 0.0 && split_wraps(apart_s, piece.wrap_s()).1.abs() > frames.slack_s(frame, frame);
        if let Some(own) = piece.own.as_ref().filter(|own| own.surely_follows) {
            reuses |= own.crossing == Some(Crossing::Reboot) || piece.label.count < pieces[position - 1].label.count;
        }
        if reuses {
            reusing.insert(piece.label.mote);
        }
        if piece.own.as_ref().is_some_and(|own| own.follows_hole) {
            incomplete.insert(piece.label.mote);
        }
    }
    let reuse = |piece: &Piece| match reusing.contains(&piece.label.mote) {
        false => Reuse::Unseen,
        true if piece.own.is_none() || incomplete.contains(&piece.label.mote) => Reuse::Hidden,
        true => Reuse::Recorded,
    };
    pieces.iter().map(reuse).collect()
}
