//! The parts of a frame that could lie elsewhere without breaking a firm tie.

use crate::timeline::frames::{Frames, Tie};
use crate::timeline::order;
use crate::timeline::pieces::Piece;
use std::ops::Range;

/// Some of a frame's pieces.
pub struct Part {
    pub frame: usize,
    /// Which of the listings keeps its pieces together, and where.
    listing: usize,
    places: Range<usize>,
}

/// All pieces, in an order that keeps each of some parts together.
struct Listing {
    pieces: Vec<usize>,
    place: Vec<usize>,
}

impl Listing {
    fn new(pieces: Vec<usize>) -> Self {
        let mut place = vec![0; pieces.len()];
        pieces.iter().enumerate().for_each(|(position, &piece)| place[piece] = position);
        Self { pieces, place }
    }
}

pub struct Parts {
    pub all: Vec<Part>,
    listings: Vec<Listing>,
}

impl Parts {
    pub fn new(frames: &Frames, pieces: &[Piece]) -> Self {
        let mut parts = Self { all: Vec::new(), listings: Vec::new() };
        parts.add_branches(frames, pieces.len());

        // Later ties often hang a right piece on a wrong one, or several wrong ones on one that is right.
        let ties = |keeps: fn(&Tie, &Piece) -> bool| {
            frames.ties().iter().filter(move |tie| keeps(tie, &pieces[tie.pieces.1])).map(|tie| tie.pieces)
        };
        let mut groups = Frames::with_ties(pieces, std::iter::empty());
        let mut sizes = vec![0; pieces.len()];
        let mut join = |pairs: &mut dyn Iterator<Item = (usize, usize)>| {
            for (a, b) in pairs {
                if groups.of(a) != groups.of(b) {
                    groups.tie(Tie { pieces: (a, b), after_s: 0.0, is_firm: true });
                }
            }
            parts.add_groups(frames, &groups, &mut sizes);
        };
        join(&mut ties(|tie, _| tie.is_firm));
        join(&mut neighbours_in_logs(frames, pieces, false));
        join(&mut ties(|_, seen| seen.own.is_none() || seen.is_whole_run()));
        join(&mut neighbours_in_logs(frames, pieces, true));
        parts
    }

    pub fn pieces(&self, part: &Part) -> &[usize] {
        &self.listings[part.listing].pieces[part.places.clone()]
    }

    pub fn holds(&self, part: &Part, piece: usize) -> bool {
        part.places.contains(&self.listings[part.listing].place[piece])
    }

    /// A frame's ties are a tree, so each has a branch that hangs on it.
    fn add_branches(&mut self, frames: &Frames, piece_count: usize) {
        let mut ties_of = vec![Vec::new(); piece_count];
        for &Tie { pieces: (a, b), is_firm, .. } in frames.ties() {
            ties_of[a].push((b, is_firm));
            ties_of[b].push((a, is_firm));
        }
        let mut tour = Vec::with_capacity(piece_count);
        for frame in (0..piece_count).filter(|&piece| frames.of(piece) == piece) {
            let mut path = vec![(frame, tour.len(), true)];
            tour.push(frame);
            while let Some(&(piece, start, is_firm)) = path.last() {
                match ties_of[piece].pop() {
                    Some((back, _)) if path.len() > 1 && path[path.len() - 2].0 == back => {}
                    Some((next, is_firm)) => {
                        path.push((next, tour.len(), is_firm));
                        tour.push(next);
                    }
                    None => {
                        path.pop();
                        let branch = Part { frame, listing: self.listings.len(), places: start..tour.len() };
                        self.all.extend((!is_firm).then_some(branch));
                    }
                }
            }
        }
        self.listings.push(Listing::new(tour));
    }

    /// Those that are new: `sizes` holds the size that each group had when last added.
    fn add_groups(&mut self, frames: &Frames, groups: &Frames, sizes: &mut [usize]) {
        let mut order = Vec::with_capacity(sizes.len());
        for (group, size) in sizes.iter_mut().enumerate() {
            let (members, frame) = (groups.members(group), frames.of(group));
            let is_new = std::mem::replace(size, members.len()) < members.len();
            if is_new && members.len() < frames.members(frame).len() {
                let places = order.len()..order.len() + members.len();
                self.all.push(Part { frame, listing: self.listings.len(), places });
            }
            order.extend(members);
        }
        self.listings.push(Listing::new(order));
    }
}

/// Pieces of one frame that follow one another in a log, with only other frames' pieces between.
fn neighbours_in_logs<'a>(
    frames: &'a Frames,
    pieces: &'a [Piece],
    crosses_holes: bool,
) -> impl Iterator<Item = (usize, usize)> + 'a {
    let is_joined =
        move |&earlier: &usize| crosses_holes || !pieces[earlier + 1].own.as_ref().is_some_and(|own| own.follows_hole);
    (0..pieces.len()).filter_map(move |later| {
        let mut before = order::predecessors(pieces, later).take_while(is_joined);
        Some((before.find(|&earlier| frames.of(earlier) == frames.of(later))?, later))
    })
}
