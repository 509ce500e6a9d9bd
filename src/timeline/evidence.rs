//! Turns tracks and gaps into questions: each the ways in which one thing seen could tie two pieces together.

use super::gaps::Crossing;
use super::pieces::Piece;
use super::tracks::{Sighting, Track};
use super::{sliver_s, split_wraps};
use crate::model::{Label, Order, parallel};
use rustc_hash::FxHashMap;
use std::ops::Range;

/// A track that fits more places than this says nothing.
const MOST_FITS: usize = 256;
/// The weight of a fit that explains less than another does.
const SECOND_BEST: f64 = 0.1;
/// The share of a question that must point at one frame for it to be about that frame.
pub(super) const CLEAR_SHARE: f64 = 0.75;

pub(super) fn labels_of(piece: &Piece) -> impl Iterator<Item = Label> + '_ {
    std::iter::once(piece.label).chain(piece.aliases.iter().map(|&count| Label { count, ..piece.label }))
}

/// The pieces that answer to each label.
pub(super) struct Labels<'a> {
    pub pieces: &'a [Piece],
    index: FxHashMap<Label, Vec<usize>>,
}

/// One way in which a track can lie on a piece of the clock that it follows.
#[derive(Clone, Debug)]
pub(super) struct Fit {
    pub piece: usize,
    /// Added to the track's readings to give the piece's local time.
    pub wrapped_s: f64,
    /// The observer's time at the piece's local time 0.
    pub origin_s: f64,
    /// The sightings that fall among the piece's records; all of them when `is_outside`.
    pub covered: Range<usize>,
    /// This is merely the nearest wrap: no piece covers any sighting, or the piece's own anchors disagree.
    pub is_outside: bool,
    /// The piece heard the observer too, and agrees.
    pub is_echoed: bool,
    /// Another fit explains more of the same sightings.
    pub is_second_best: bool,
    pub weight: f64,
}

impl Fit {
    /// For evidence that needs no choice of wrap.
    pub fn single(piece: usize, origin_s: f64) -> Self {
        Self {
            piece,
            wrapped_s: 0.0,
            origin_s,
            covered: 0..1,
            is_outside: false,
            is_echoed: false,
            is_second_best: false,
            weight: 1.0,
        }
    }
}

impl<'a> Labels<'a> {
    pub fn new(pieces: &'a [Piece]) -> Self {
        let mut index: FxHashMap<Label, Vec<usize>> = FxHashMap::default();
        for (position, piece) in pieces.iter().enumerate() {
            labels_of(piece).for_each(|label| index.entry(label).or_default().push(position));
        }
        Self { pieces, index }
    }

    pub fn of(&self, label: Label) -> &[usize] {
        self.index.get(&label).map_or(&[], Vec::as_slice)
    }

    /// Every way to lay the sightings on the candidates.
    pub fn fits(&self, sightings: &[Sighting], candidates: &[usize]) -> Vec<Fit> {
        let (first_s, last_s) = (sightings[0].read_s, sightings[sightings.len() - 1].read_s);
        let fit = |piece: usize, wrapped_s: f64, covered: Range<usize>, is_outside: bool| {
            let middle = sightings[(covered.start + covered.end) / 2];
            Fit {
                piece,
                wrapped_s,
                origin_s: middle.at_s - middle.read_s - wrapped_s,
                covered,
                is_outside,
                is_echoed: false,
                is_second_best: false,
                weight: 1.0,
            }
        };
        let (mut inside, mut outside) = (Vec::new(), Vec::new());
        for &candidate in candidates {
            let piece = &self.pieces[candidate];
            let (wrap_s, from_s, to_s) =
                (piece.wrap_s(), piece.first_s - piece.margin_s, piece.last_s + piece.margin_s);
            let floor = if piece.from_boot { 0 } else { i64::MIN };
            let least = (((from_s - last_s) / wrap_s).floor() as i64).max(floor);
            let most = (((to_s - first_s) / wrap_s).ceil() as i64).max(floor);
            if most.saturating_sub(least) > MOST_FITS as i64 * 16 || inside.len() > MOST_FITS {
                return Vec::new();
            }
            let mut nearest = (f64::INFINITY, 0.0);
            for wrapped_s in (least..=most).map(|wraps| wraps as f64 * wrap_s) {
                let start = sightings.partition_point(|sighting| sighting.read_s + wrapped_s < from_s);
                let end = sightings.partition_point(|sighting| sighting.read_s + wrapped_s <= to_s);
                if start < end {
                    inside.push(fit(candidate, wrapped_s, start..end, false));
                }
                let distance_s = (from_s - last_s - wrapped_s).max(first_s + wrapped_s - to_s);
                if distance_s < nearest.0 {
                    nearest = (distance_s, wrapped_s);
                }
            }
            outside.push((nearest.0, fit(candidate, nearest.1, 0..sightings.len(), true)));
        }
        if inside.is_empty() {
            let nearest_s = outside.iter().map(|found| found.0).fold(f64::INFINITY, f64::min);
            let weight = |distance_s: f64| if distance_s > nearest_s.max(0.0) * 2.0 { SECOND_BEST } else { 1.0 };
            outside.truncate(MOST_FITS);
            return outside.into_iter().map(|(distance_s, fit)| Fit { weight: weight(distance_s), ..fit }).collect();
        }
        for position in 0..inside.len() {
            let covered = inside[position].covered.clone();
            if inside.iter().any(|other| shared(&other.covered, &covered) > 0 && other.covered.len() > covered.len()) {
                (inside[position].weight, inside[position].is_second_best) = (SECOND_BEST, true);
            }
        }
        inside
    }

    /// Where one log holds as many boots under a label as there are tracks of it, the n-th is the n-th.
    pub fn favour_in_order(&self, fits: &mut [Fit], candidates: &[usize], position: usize, tracks: usize) {
        let chain = |&piece: &usize| self.pieces[piece].own.as_ref().map(|own| own.chain);
        let boot_of =
            |piece: usize| candidates[1..].iter().filter(|&&c| c <= piece && self.pieces[c].from_boot).count();
        let in_one_log = candidates.iter().all(|piece| chain(piece).is_some() && chain(piece) == chain(&candidates[0]));
        if tracks > 1 && in_one_log && boot_of(usize::MAX) + 1 == tracks {
            fits.iter_mut().filter(|fit| boot_of(fit.piece) == position).for_each(|fit| fit.weight *= 100.0);
        }
    }
}

pub(super) fn shared(a: &Range<usize>, b: &Range<usize>) -> usize {
    a.end.min(b.end).saturating_sub(a.start.max(b.start))
}

/// How far one fit has its sightings to itself, among the fits that are still possible.
pub(super) fn share<'a>(fit: &Fit, possible: impl Iterator<Item = &'a Fit>) -> f64 {
    let claims: f64 = possible.map(|other| other.weight * shared(&other.covered, &fit.covered) as f64).sum();
    fit.weight * fit.covered.len() as f64 / claims
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Witness {
    /// Anchors that name the other piece.
    Track,
    /// Another log of the same mote, with the same count.
    Sibling,
    Gap(Crossing),
}

pub(super) struct Question {
    /// The piece on whose scale the fits' origins are.
    pub observer: usize,
    pub witness: Witness,
    pub fits: Vec<Fit>,
}

pub(super) fn questions(pieces: &[Piece], labels: &Labels, tracks: &[Track]) -> Vec<Question> {
    let mut asked: Vec<(&Track, &[usize])> = Vec::with_capacity(tracks.len());
    for track in tracks {
        let candidates = labels.of(track.sender);
        match track.ghost {
            // Ghosts of one label are mostly one clock, so they are no rivals to one another.
            Some(ghost) => asked.extend(a_few_other_ghosts(candidates, ghost).map(|other| (track, other))),
            None => asked.push((track, candidates)),
        }
    }
    let mut questions = parallel::map(&asked, |&(track, candidates)| {
        let mut fits = labels.fits(&track.sightings, candidates);
        fits.extend(in_holes(pieces, &track.sightings, &fits));
        Question { observer: track.receiver, witness: Witness::Track, fits }
    });
    let sightings: Vec<&[Sighting]> = asked.iter().map(|(track, _)| &track.sightings[..]).collect();
    super::echo::listen(pieces, &mut questions, &sightings);
    for position in 0..pieces.len() {
        questions.extend(across_gap(pieces, position));
        questions.extend(siblings(labels, position));
    }
    questions.retain(|question| !question.fits.is_empty());
    questions
}

/// Rivals to the fits among a piece's records: the same readings at another wrap, in a hole beside it.
fn in_holes(pieces: &[Piece], sightings: &[Sighting], fits: &[Fit]) -> Vec<Fit> {
    let mut rivals: Vec<Fit> = Vec::new();
    for fit in fits.iter().filter(|fit| !fit.is_outside && !fit.is_second_best) {
        let piece = &pieces[fit.piece];
        let Some((before_s, after_s)) = piece.own.as_ref().map(|own| own.unrecorded_s) else { continue };
        let from_s = if piece.from_boot { 0.0 } else { piece.first_s - before_s };
        let (first_s, last_s) = (sightings[fit.covered.start].read_s, sightings[fit.covered.end - 1].read_s);
        // Readings seldom fall among a short piece's records by chance.
        let weight = (3.0 * (piece.last_s - piece.first_s) / piece.wrap_s()).min(1.0);
        for step_s in [-piece.wrap_s(), piece.wrap_s()] {
            let wrapped_s = fit.wrapped_s + step_s;
            let is_new = fits.iter().all(|other| (other.piece, other.wrapped_s) != (fit.piece, wrapped_s));
            if is_new && first_s + wrapped_s >= from_s && last_s + wrapped_s <= piece.last_s + after_s {
                rivals.push(Fit { wrapped_s, origin_s: fit.origin_s - step_s, weight, ..fit.clone() });
            }
        }
    }
    rivals
}

/// Enough to connect them all, without asking of every pair.
fn a_few_other_ghosts(ghosts: &[usize], ghost: usize) -> impl Iterator<Item = &[usize]> {
    let position = ghosts.partition_point(|&other| other < ghost);
    [1, 2, 3, 7, 19].into_iter().filter_map(move |back| Some(&ghosts[position.checked_sub(back)?..][..1]))
}

fn across_gap(pieces: &[Piece], position: usize) -> Option<Question> {
    let (piece, crossing) = (&pieces[position], pieces[position].own.as_ref()?.crossing?);
    let elapsed_s = crossing.elapsed_s()?;
    let before = &pieces[position - 1];
    // One record far from all others is more likely damage than the clock running on.
    let is_lone = |piece: &Piece| piece.first_s == piece.last_s;
    let is_doubtful = is_lone(piece) != is_lone(before) && elapsed_s > 8.0 * piece.margin_s;
    let is_unproved = match crossing {
        Crossing::Shown(_) => elapsed_s <= sliver_s(piece.wrap_s()),
        other => other == Crossing::Assumed(elapsed_s),
    };
    let crossing = if is_doubtful && is_unproved { Crossing::Open(elapsed_s) } else { crossing };
    let origin_s = split_wraps(before.last_s + elapsed_s - piece.first_s, piece.wrap_s()).0;
    let fit = Fit::single(position, origin_s);
    Some(Question { observer: position - 1, witness: Witness::Gap(crossing), fits: vec![fit] })
}

/// Two flash logs cannot both hold the same stretch of one clock; two tables can.
pub(super) fn may_share_time(a: &Piece, b: &Piece) -> bool {
    match (&a.own, &b.own) {
        (Some(a), Some(b)) => a.chain != b.chain && (a.order != Order::Addressed || b.order != Order::Addressed),
        _ => true,
    }
}

/// One question for each other log of the mote that has the piece's count.
fn siblings(labels: &Labels, position: usize) -> Vec<Question> {
    const POINTS: usize = 16;
    let piece = &labels.pieces[position];
    let chain = |piece: usize| labels.pieces[piece].own.as_ref().map(|own| own.chain);
    let namesakes = labels.of(piece.label);
    if piece.own.is_none() || chain(namesakes[0]) == chain(namesakes[namesakes.len() - 1]) {
        return Vec::new();
    }
    let point = |index: usize| {
        let at_s = piece.first_s + (piece.last_s - piece.first_s) * index as f64 / (POINTS - 1) as f64;
        Sighting { at_s, read_s: at_s, index }
    };
    let sightings: Vec<Sighting> = (0..POINTS).map(point).collect();
    let boots = |up_to: usize| {
        let own_log = namesakes.iter().filter(|&&other| chain(other) == chain(position));
        own_log.skip(1).filter(|&&other| other <= up_to && labels.pieces[other].from_boot).count()
    };
    let other_logs = namesakes.chunk_by(|&a, &b| chain(a) == chain(b)).filter(|log| chain(log[0]) != chain(position));
    let ask = |candidates: &[usize]| {
        let mut fits = labels.fits(&sightings, candidates);
        labels.favour_in_order(&mut fits, candidates, boots(position), boots(usize::MAX) + 1);
        fits.retain_mut(|fit| {
            let other = &labels.pieces[fit.piece];
            let overlaps = piece.first_s + fit.wrapped_s < other.last_s && other.first_s < piece.last_s + fit.wrapped_s;
            let before_boot = piece.from_boot && other.first_s - fit.wrapped_s < 0.0;
            // Logs that only touch may be of two motes, so the network has the first word.
            fit.is_outside |= !may_share_time(piece, other);
            !before_boot && (may_share_time(piece, other) || !overlaps)
        });
        Question { observer: position, witness: Witness::Sibling, fits }
    };
    other_logs.map(ask).collect()
}
