//! Frames: sets of pieces whose rough places in time, relative to one another, are settled.

use super::pieces::Piece;
use super::slack_s;
use super::tracks::Track;

/// The second piece's origin lies `after_s` after the first's.
#[derive(Clone, Copy, Debug)]
pub(super) struct Tie {
    pub pieces: (usize, usize),
    pub after_s: f64,
    /// Whether independent evidence agrees on it, or it spans a gap in a log and no neighbour said otherwise.
    pub is_firm: bool,
}

pub(super) struct Frames {
    ties: Vec<Tie>,
    /// For each piece, its frame, which is named by one of its pieces.
    frame: Vec<usize>,
    /// For each piece, the frame's time at its local time 0.
    origin_s: Vec<f64>,
    members: Vec<Vec<usize>>,
    bounds_s: Vec<(f64, f64)>,
    /// The shortest wrap in the frame.
    wrap_s: Vec<f64>,
}

impl Frames {
    /// Each piece on its own, but for ghosts, which start out with the piece that heard them.
    pub fn new(pieces: &[Piece], tracks: &[Track]) -> Self {
        let ghost_tie = |track: &Track| {
            let middle = track.middle();
            Some(Tie { pieces: (track.receiver, track.ghost?), after_s: middle.at_s - middle.read_s, is_firm: true })
        };
        Self::with_ties(pieces, tracks.iter().filter_map(ghost_tie))
    }

    pub fn with_ties(pieces: &[Piece], ties: impl Iterator<Item = Tie>) -> Self {
        let mut frames = Self {
            ties: Vec::new(),
            frame: (0..pieces.len()).collect(),
            origin_s: vec![0.0; pieces.len()],
            members: (0..pieces.len()).map(|piece| vec![piece]).collect(),
            bounds_s: pieces.iter().map(|piece| (piece.first_s, piece.last_s)).collect(),
            wrap_s: pieces.iter().map(Piece::wrap_s).collect(),
        };
        ties.for_each(|tie| frames.tie(tie));
        frames
    }

    pub fn ties(&self) -> &[Tie] {
        &self.ties
    }

    pub fn of(&self, piece: usize) -> usize {
        self.frame[piece]
    }

    pub fn origin_s(&self, piece: usize) -> f64 {
        self.origin_s[piece]
    }

    pub fn members(&self, frame: usize) -> &[usize] {
        &self.members[frame]
    }

    pub fn wrap_s(&self, frame: usize) -> f64 {
        self.wrap_s[frame]
    }

    fn span_s(&self, frame: usize) -> f64 {
        self.bounds_s[frame].1 - self.bounds_s[frame].0
    }

    /// How far rough times in two frames, or twice the same, can be trusted.
    pub fn slack_s(&self, a: usize, b: usize) -> f64 {
        slack_s(self.span_s(a) + self.span_s(b), self.wrap_s[a].min(self.wrap_s[b]))
    }

    /// Merges the frames of two pieces that are not yet in one.
    pub fn tie(&mut self, tie: Tie) {
        self.ties.push(tie);
        self.merge(tie.pieces.0, tie.pieces.1, tie.after_s);
    }

    fn merge(&mut self, a: usize, b: usize, after_s: f64) {
        let (kept, moved) = (self.frame[a], self.frame[b]);
        if self.members[kept].len() < self.members[moved].len() {
            return self.merge(b, a, -after_s);
        }
        let shift_s = self.origin_s[a] + after_s - self.origin_s[b];
        for piece in std::mem::take(&mut self.members[moved]) {
            self.frame[piece] = kept;
            self.origin_s[piece] += shift_s;
            self.members[kept].push(piece);
        }
        let (start_s, end_s) = self.bounds_s[moved];
        self.bounds_s[kept] =
            (self.bounds_s[kept].0.min(start_s + shift_s), self.bounds_s[kept].1.max(end_s + shift_s));
        self.wrap_s[kept] = self.wrap_s[kept].min(self.wrap_s[moved]);
    }
}
