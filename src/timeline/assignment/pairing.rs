//! Pairs the runs of a mote's streams by their order, where its counts do not tell them apart.
//!
//! All streams of a mote go through the same runs in the same order. So each other stream is aligned with the one that
//! covers most time, by the forward-backward algorithm. A piece lies in one of that stream's runs, or between two of
//! them in a run that it lacks.

use super::count_models::CountModels;
use super::lifetime::{Fit, Lifetime, sibling_fits};
use super::state::State;
use crate::model::parallel;
use crate::timeline::ids::{PieceId, RunId};
use crate::timeline::pieces::Start;
use crate::timeline::streams::Kinds;
use crate::timeline::tuning::{self, MOST_PAIRED, NO_SIBLING_CHANCE};
use rustc_hash::FxHashMap;
use std::ops::Range;
use typed_index_collections::TiVec;

/// A family of the main stream that a piece may be in.
#[derive(Clone, Copy)]
pub(super) struct Pairing {
    family: PieceId,
    /// The odds of the piece being in no family instead, from the other pieces of its stream and without its own fit.
    pub odds_against: f64,
    /// Whether this is likelier than all the other places together.
    pub is_likely: bool,
}

pub(super) struct Pairings {
    candidates: FxHashMap<PieceId, (PieceId, Vec<Pairing>)>,
}

impl Pairings {
    /// Only while each piece is still a run of its own.
    pub fn of(state: &State, count_models: &CountModels) -> Self {
        let lifetime = |piece: PieceId| Lifetime::of(state, &state.runs[state.node(piece).run]);
        let lifetimes: TiVec<PieceId, Lifetime> = state.pieces.keys().map(lifetime).collect();
        // The likelihood ratio of two pieces being of one run.
        let fit = |host: PieceId, piece: PieceId| {
            let (outer, inner) = (lifetimes[host], lifetimes[piece]);
            let gain = |&(fit, ending): &(Fit, f64)| match state.pieces[piece].kinds {
                // Anchors stop whenever the neighbours do, so their stopping early says nothing. But they seldom
                // outlast the samples.
                Kinds::ANCHORS => {
                    ending.max(0.0) - fit.cost().max(outer.fit(&inner.span().ends(), fit.wrapped_s).cost())
                }
                _ => ending - fit.cost(),
            };
            sibling_fits([outer, inner], f64::INFINITY).iter().map(|one| gain(one).exp()).sum()
        };
        let chains = ranges(state.pieces.keys(), |piece| state.chain[piece]);
        let piece = |chain: &Range<PieceId>| &state.pieces[chain.start];
        let ran_s = |chain: &Range<PieceId>| state.ran_s(chain.start, chain.end);
        let mut pairs = Vec::new();
        for of_mote in chains.chunk_by(|a, b| piece(a).label.mote == piece(b).label.mote) {
            let logs = of_mote
                .iter()
                .filter(|chain| piece(chain).kinds != Kinds::ANCHORS && count_models.reuses(piece(chain).label));
            let Some(main) = logs.max_by(|a, b| ran_s(a).total_cmp(&ran_s(b))) else { continue };
            let (alike, others): (Vec<_>, Vec<_>) =
                of_mote.iter().partition(|chain| piece(chain).kinds.meets(piece(main).kinds));
            let size = |chain: &Range<PieceId>| chain.start.steps_to(chain.end);
            if alike.len() == 1 && others.iter().map(|other| size(other) * size(main)).sum::<usize>() <= MOST_PAIRED {
                let longest_s = others.iter().map(|other| ran_s(other)).fold(ran_s(main), f64::max);
                // Anchors are written whenever samples are, but one sensor may have replaced another.
                let beyond = |other: &Range<PieceId>| match piece(other).kinds {
                    Kinds::ANCHORS => count_models.beyond_log(piece(main).label),
                    _ => NO_SIBLING_CHANCE,
                };
                let uncovered = 1.0 - ran_s(main) / longest_s;
                pairs.extend(others.iter().map(|&other| (main.clone(), other.clone(), beyond(other).max(uncovered))));
            }
        }
        let found = parallel::map(&pairs, |(main, other, beyond)| {
            let candidates = align(state, main, other, *beyond, &fit);
            each(other).zip(candidates.into_iter().map(|own| (main.start, own))).collect::<Vec<_>>()
        });
        Self { candidates: found.into_iter().flatten().collect() }
    }

    /// How two runs pair; `None` unless they have streams that were aligned.
    pub fn get(&self, state: &State, a: RunId, b: RunId) -> Option<Pairing> {
        let of_pieces = |piece: PieceId, host: PieceId| {
            let (_, candidates) = self.candidates.get(&piece).filter(|found| found.0 == state.chain[host])?;
            let ruled_out = Pairing { family: state.family[host], odds_against: f64::INFINITY, is_likely: false };
            Some(
                candidates
                    .binary_search_by_key(&ruled_out.family, |one| one.family)
                    .map_or(ruled_out, |at| candidates[at]),
            )
        };
        let pieces = |run: RunId| state.runs[run].pieces.iter().take(tuning::PIECES_TRIED).map(|own| own.id);
        pieces(a).find_map(|a| pieces(b).find_map(|b| of_pieces(a, b).or_else(|| of_pieces(b, a))))
    }
}

fn each(range: &Range<PieceId>) -> impl Iterator<Item = PieceId> + Clone + use<> {
    (usize::from(range.start)..usize::from(range.end)).map(PieceId::from)
}

/// The ranges of consecutive pieces that have the same key.
fn ranges(pieces: impl Iterator<Item = PieceId>, key: impl Fn(PieceId) -> PieceId) -> Vec<Range<PieceId>> {
    let pieces: Vec<PieceId> = pieces.collect();
    pieces.chunk_by(|&a, &b| key(a) == key(b)).map(|alike| alike[0]..alike[alike.len() - 1].next()).collect()
}

/// The candidates of each piece of `other`. `beyond` is the chance that it has runs before or after those of `main`.
fn align(
    state: &State,
    main: &Range<PieceId>,
    other: &Range<PieceId>,
    beyond: f64,
    fit: &impl Fn(PieceId, PieceId) -> f64,
) -> Vec<Vec<Pairing>> {
    let families = ranges(each(main), |piece| state.family[piece]);
    // Odd places are the families. Even ones are before, between and after them.
    let family = |place: usize| (place % 2 == 1).then(|| &families[place / 2]);
    let places = 2 * families.len() + 1;
    let step = |index: PieceId| {
        let piece = &state.pieces[index];
        let pace = &state.pieces[main.start].pace;
        let place = |place: usize| match family(place) {
            Some(family) => {
                let hosts = each(family).filter(|&host| state.pieces[host].label == piece.label);
                let is_long = state.ran_s(family.start, family.end) > piece.wrap_s();
                let stay = match piece.start {
                    _ if index == other.start => 0.0,
                    Start::Reboot => 0.0,
                    _ if is_long || piece.recorded.start >= state.pieces[index.previous()].recorded.end => 1.0,
                    _ => tuning::STEP_CHANCE,
                };
                Place { enter: 1.0, stay, fit: hosts.map(|host| fit(host, index)).fold(0.0, f64::max) }
            }
            None if place == 0 || place + 1 == places => {
                let stay = if piece.kinds == Kinds::ANCHORS { tuning::MORE_ANCHORS_BEYOND_CHANCE } else { 1.0 };
                Place { enter: beyond, stay, fit: 1.0 }
            }
            None if state.pieces[families[place / 2].start].hole_before_s > 0.0 => {
                Place { enter: 1.0, stay: 1.0, fit: 1.0 }
            }
            None => {
                // A run that ended before its first sample may still have heard a neighbour.
                let is_brief = piece.length_s() <= pace.ordinary_s.min(tuning::ORDINARY_STEPS * pace.usual_s);
                let is_early =
                    is_brief && piece.starts_run() && piece.first_age_s() <= tuning::ORDINARY_STEPS * pace.usual_s;
                let chance = if is_early { NO_SIBLING_CHANCE } else { tuning::UNRECORDED_RUN_CHANCE };
                Place { enter: chance, stay: chance, fit: 1.0 }
            }
        };
        (0..places).map(place).collect()
    };
    let steps: Vec<Vec<Place>> = each(other).map(step).collect();
    let share = (steps.len() as f64 / families.len() as f64).clamp(tuning::SIBLING_SHARE.0, tuning::SIBLING_SHARE.1);
    let candidates = |(step, odds): (&Vec<Place>, Vec<f64>)| {
        let nowhere = odds.iter().step_by(2).sum::<f64>().max(f64::MIN_POSITIVE);
        let all: f64 = step.iter().zip(&odds).map(|(place, odds)| place.fit * odds).sum();
        let chance = |place: usize| step[place].fit * odds[place] / all;
        let pairing = |at: usize| Pairing {
            family: families[at / 2].start,
            odds_against: nowhere / odds[at],
            is_likely: chance(at) > 0.5,
        };
        (1..places).step_by(2).filter(|&at| chance(at).ln() > -tuning::NEGLIGIBLE_COST).map(pairing).collect()
    };
    steps.iter().zip(forward_backward(&steps, share)).map(candidates).collect()
}

/// One place for one piece.
#[derive(Clone, Copy)]
struct Place {
    /// The weights of coming here from an earlier place, and from this one.
    enter: f64,
    stay: f64,
    fit: f64,
}

/// For each step and place, its weight given the fits of all the other steps. `share` is the chance that a run of the
/// main stream has a piece in the other, while both are written.
fn forward_backward(steps: &[Vec<Place>], share: f64) -> Vec<Vec<f64>> {
    let places = steps[0].len();
    let skip = |place: usize| if place % 2 == 1 { 1.0 - share } else { 1.0 };
    // Streams mostly start and end together, but may do so anywhere.
    let edge = |distance: usize| (1.0 - share).powi(distance as i32 / 2) + 1.0 / places as f64;
    let normalised = |mut weights: Vec<f64>| {
        let total = weights.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        weights.iter_mut().for_each(|weight| *weight /= total);
        weights
    };
    let mut found: Vec<Vec<f64>> = vec![(0..places).map(|place| edge(place) * steps[0][place].enter).collect()];
    for (before, step) in steps.iter().zip(&steps[1..]) {
        let (reached, mut passing) = (&found[found.len() - 1], 0.0);
        let reach = |place: usize| {
            let here = reached[place] * before[place].fit;
            let weight = here * step[place].stay + passing * share * step[place].enter;
            passing = passing * skip(place) + here;
            weight
        };
        found.push(normalised((0..places).map(reach).collect()));
    }
    let mut onward: Vec<f64> = (0..places).rev().map(edge).collect();
    for (step, found) in steps.iter().zip(&mut found).rev() {
        let mut passing = 0.0;
        for place in (0..places).rev() {
            found[place] *= onward[place];
            let here = onward[place] * step[place].fit;
            onward[place] = here * step[place].stay + passing;
            passing = passing * skip(place) + here * share * step[place].enter;
        }
        onward = normalised(onward);
    }
    found
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_piece_that_fits_every_run_is_placed_by_its_neighbours() {
        let step = |fits: [f64; 3]| {
            let none = Place { enter: 1e-3, stay: 1e-3, fit: 1.0 };
            fits.into_iter().flat_map(|fit| [none, Place { enter: 1.0, stay: 0.0, fit }]).chain([none]).collect()
        };
        let middle = &forward_backward(&[step([50.0, 0.0, 0.0]), step([1.0; 3]), step([0.0, 0.0, 50.0])], 0.7)[1];
        assert!(middle[3] > 0.99 * middle.iter().sum::<f64>(), "{middle:?}");
    }
}
