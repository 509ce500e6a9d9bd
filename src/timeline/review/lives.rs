//! Gathers all that logs, neighbours and references show of each run of a clock.

use crate::model::{DAY_S, MoteId};
use crate::timeline::assemble::group_pieces;
use crate::timeline::evidence::Labels;
use crate::timeline::frames::Frames;
use crate::timeline::hints::{FrameTime, Hint};
use crate::timeline::pieces::Piece;
use crate::timeline::reuse::{self, Reuse};
use crate::timeline::tracks::Track;
use crate::timeline::{sliver_s, split_wraps, tight_s};
use rustc_hash::FxHashMap;

/// A reference that is further off than this comes from a faulty clock, and says nothing of where its piece lies.
const FAULTY_BEYOND_S: f64 = 300.0 * DAY_S;

/// What fixes the time of something seen.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Seer {
    Piece(usize),
    Utc,
}

/// A stretch of frame time in which a clock was seen running.
pub struct Glimpse {
    pub seer: Seer,
    /// Whether a neighbour heard a clock that has a log.
    pub is_heard: bool,
    /// When its reading had last been 0.
    pub zero_s: f64,
    pub first_s: f64,
    pub last_s: f64,
}

impl Glimpse {
    fn new(seer: Seer, origin_s: f64, times_s: [f64; 3]) -> Self {
        let [zero_s, first_s, last_s] = times_s.map(|time_s| origin_s + time_s);
        Self { seer, is_heard: false, zero_s, first_s, last_s }
    }
}

/// One run of a clock, as all in its frame saw it.
#[derive(Default)]
pub struct Life {
    /// The piece whose clock, mote and frame it has.
    pub head: usize,
    pub recorded: Vec<usize>,
    pub glimpses: Vec<Glimpse>,
    /// Pieces with GPS fixes, and the whole wraps by which those miss the frame's time, in seconds.
    pub fixes: Vec<(usize, f64)>,
    /// A piece with a reference that is days from the frame's time.
    pub misfit: Option<usize>,
}

pub struct Lives<'a> {
    pub pieces: &'a [Piece],
    pub frames: &'a Frames,
    /// For each piece.
    pub reuse: Vec<Reuse>,
    all: Vec<Life>,
    /// For each piece.
    life_of: Vec<usize>,
    by_frame_and_mote: FxHashMap<(usize, MoteId), Vec<usize>>,
    /// For each piece, the motes that it heard.
    heard: Vec<Vec<MoteId>>,
    /// For each piece, whether a reference that keeps the frame's time falls on its clock.
    pub is_referenced: Vec<bool>,
}

impl<'a> Lives<'a> {
    pub fn new(
        labels: &Labels<'a>,
        frames: &'a Frames,
        tracks: &[Track],
        hints: &[Hint],
        utc: &FxHashMap<usize, FrameTime>,
    ) -> Self {
        let pieces = labels.pieces;
        let mut lives = Self {
            pieces,
            frames,
            reuse: reuse::survey(pieces, frames),
            all: Vec::new(),
            life_of: vec![0; pieces.len()],
            by_frame_and_mote: FxHashMap::default(),
            heard: vec![Vec::new(); pieces.len()],
            is_referenced: vec![false; pieces.len()],
        };
        for group in group_pieces(pieces, labels, frames) {
            lives.add_life(group[0].0, group.iter().map(|&(piece, _)| piece));
        }
        for track in tracks.iter().filter(|track| track.ghost.is_none()) {
            lives.add_track(track, labels.of(track.sender));
        }
        hints.iter().for_each(|hint| lives.add_hint(hint, utc));
        lives
    }

    pub fn of(&self, frame: usize, mote: MoteId) -> impl Iterator<Item = &Life> + Clone {
        self.by_frame_and_mote.get(&(frame, mote)).into_iter().flatten().map(|&life| &self.all[life])
    }

    /// When the references on a piece's clock were noted.
    pub fn references_s(&self, piece: usize) -> impl Iterator<Item = f64> {
        let noted = self.all[self.life_of[piece]].glimpses.iter().filter(|seen| seen.seer == Seer::Utc);
        noted.flat_map(|seen| [seen.first_s, seen.last_s])
    }

    /// The motes whose lives a piece tells of.
    pub fn motes_seen_by(&self, piece: usize) -> impl Iterator<Item = MoteId> {
        self.heard[piece].iter().copied().chain([self.pieces[piece].label.mote])
    }

    fn add_life(&mut self, head: usize, members: impl Iterator<Item = usize>) {
        let mut life = Life { head, ..Life::default() };
        for position in members {
            let piece = &self.pieces[position];
            self.life_of[position] = self.all.len();
            // A lone reading may be garbage.
            if piece.from_boot || piece.first_s < piece.last_s {
                life.recorded.extend(piece.own.as_ref().map(|_| position));
                let times_s = [0.0, piece.first_s, piece.last_s];
                life.glimpses.push(Glimpse::new(Seer::Piece(position), self.frames.origin_s(position), times_s));
            }
        }
        let key = (self.frames.of(head), self.pieces[head].label.mote);
        self.by_frame_and_mote.entry(key).or_default().push(self.all.len());
        self.all.push(life);
    }

    /// If a piece's clock read 0 at this frame time: the whole wraps since its origin, and the miss, in seconds.
    fn zero_of(&self, piece: usize, zero_s: f64) -> Option<(f64, f64)> {
        let (frame, after_s) = (self.frames.of(piece), zero_s - self.frames.origin_s(piece));
        let (wrapped_s, miss_s) = split_wraps(after_s, self.pieces[piece].wrap_s());
        let slack_s = self.frames.slack_s(frame, frame);
        (miss_s.abs() <= if self.reuse[piece] == Reuse::Unseen { slack_s } else { tight_s(slack_s) })
            .then_some((wrapped_s, miss_s.abs()))
    }

    fn add_track(&mut self, track: &Track, candidates: &[usize]) {
        let (first, middle, last) = (track.sightings[0], track.middle(), track.sightings[track.sightings.len() - 1]);
        let times_s = [middle.at_s - middle.read_s, first.at_s, last.at_s];
        let glimpse = Glimpse::new(Seer::Piece(track.receiver), self.frames.origin_s(track.receiver), times_s);
        let in_frame = candidates.iter().filter(|&&piece| self.frames.of(piece) == self.frames.of(track.receiver));
        let misses_s = in_frame.filter_map(|&piece| Some((piece, self.zero_of(piece, glimpse.zero_s)?.1)));
        if let Some((piece, _)) = misses_s.min_by(|a, b| a.1.total_cmp(&b.1)) {
            self.all[self.life_of[piece]].glimpses.push(Glimpse { is_heard: true, ..glimpse });
            self.heard[track.receiver].push(track.sender.mote);
        }
    }

    fn add_hint(&mut self, hint: &Hint, utc: &FxHashMap<usize, FrameTime>) {
        let utc_s = |piece: usize| utc.get(&self.frames.of(piece)).map(|time| time.origin_s);
        let agreeing = hint.fits.iter().find_map(|fit| {
            let utc_s = utc_s(fit.piece)?;
            Some((fit.piece, utc_s, self.zero_of(fit.piece, hint.zero_s - utc_s)?.0))
        });
        if let Some((piece, utc_s, wrapped_s)) = agreeing {
            let life = &mut self.all[self.life_of[piece]];
            self.is_referenced[piece] = true;
            if !hint.is_in_log {
                life.glimpses.push(Glimpse::new(Seer::Utc, -utc_s, [hint.zero_s, hint.first_s, hint.last_s]));
            } else if !life.fixes.contains(&(piece, wrapped_s)) {
                life.fixes.push((piece, wrapped_s));
            }
        } else if let [fit] = &hint.fits[..]
            && let Some(utc_s) = utc_s(fit.piece).filter(|_| !fit.is_outside)
        {
            let miss_s = (fit.origin_s - self.frames.origin_s(fit.piece) - utc_s).abs();
            if (sliver_s(self.pieces[fit.piece].wrap_s())..FAULTY_BEYOND_S).contains(&miss_s) {
                self.all[self.life_of[fit.piece]].misfit = Some(fit.piece);
            }
        }
    }
}
