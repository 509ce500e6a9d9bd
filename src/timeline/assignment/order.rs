//! Scores each hypothesis by the order of the logs: a piece comes after the one before it, and mostly soon after.
//!
//! The unplaced pieces between two placed ones constrain each other, so they are weighed together, by the
//! forward-backward algorithm. Each lies where one of its hypotheses has it, or elsewhere.

use super::hypotheses::Pair;
use super::odds;
use super::state::State;
use crate::model::parallel;
use crate::timeline::pieces::Start;
use crate::timeline::tuning::{HORIZON_S, MOST_SEEN_STEP_S};
use std::ops::RangeInclusive;

/// How many pieces in a row may lie elsewhere while those around them are still weighed together.
const REACH: usize = 5;
/// Scores are held to this while they are passed along, so that the odds of lying elsewhere keep some digits.
const MOST_PASSED: f64 = 15.0;
const MOST_HYPOTHESES: usize = 64;

/// The pieces of a moved cluster that lie in one log between two pieces of the fixed cluster.
struct Stretch {
    /// The fixed cluster, the log, the fixed pieces before and after, and the pair if the stretch is weighed alone.
    slot: (usize, usize, Option<usize>, Option<usize>, Option<usize>),
    pieces: RangeInclusive<usize>,
    pair: usize,
}

pub(super) fn weigh(state: &State, pairs: &mut [Pair]) {
    let mut stretches = Vec::new();
    for (index, pair) in pairs.iter().enumerate() {
        let fixed = &state.clusters[pair.fixed].pieces;
        let slot = |&piece: &usize| {
            let (at, chain) = (fixed.partition_point(|&other| other < piece), state.chain[piece]);
            let beside = |at: usize| fixed.get(at).copied().filter(|&other| state.chain[other] == chain);
            (chain, beside(at.wrapping_sub(1)), beside(at))
        };
        for own in state.clusters[pair.moved].pieces.chunk_by(|a, b| slot(a) == slot(b)) {
            let ((chain, before, after), pieces) = (slot(&own[0]), own[0]..=own[own.len() - 1]);
            let alone = (pieces.clone().count() > own.len()).then_some(index);
            stretches.push(Stretch { slot: (pair.fixed, chain, before, after, alone), pieces, pair: index });
        }
    }
    stretches.sort_by_key(|stretch| (stretch.slot, *stretch.pieces.start()));
    let says_something = |row: &&[Stretch]| row.len() > 1 || row[0].slot.2.or(row[0].slot.3).is_some();
    let rows: Vec<&[Stretch]> = stretches.chunk_by(|a, b| a.slot == b.slot).filter(says_something).collect();
    let found = parallel::map(&rows, |row| gains(state, pairs, row));

    // Costs from several logs add up. Gains do not, because they would also favour a coincidence at that place.
    let mut best: Vec<Vec<f64>> = vec![Vec::new(); pairs.len()];
    for (stretch, gains) in rows.iter().flat_map(|row| row.iter()).zip(found.into_iter().flatten()) {
        let (pair, (first, last)) = (&mut pairs[stretch.pair], stretch.pieces.clone().into_inner());
        best[stretch.pair].resize(gains.len(), 0.0);
        for ((hypothesis, best), gain) in pair.hypotheses.iter_mut().zip(&mut best[stretch.pair]).zip(gains) {
            hypothesis.order += gain.min(0.0) + (gain - *best).max(0.0);
            *best = gain.max(*best);
        }
        if let Some(before) = stretch.slot.2 {
            pair.limits_s.0 = pair.limits_s.0.max(-spare_s(state, before, first) - state.nodes[before].doubt_s);
        }
        if let Some(after) = stretch.slot.3 {
            pair.limits_s.1 = pair.limits_s.1.min(spare_s(state, last, after) + state.nodes[after].doubt_s);
        }
    }
    pairs.iter_mut().flat_map(|pair| &mut pair.hypotheses).for_each(|hypothesis| hypothesis.score += hypothesis.order);
}

/// The time between two pieces that the pieces between them leave over, were both clusters' times the same.
fn spare_s(state: &State, earlier: usize, later: usize) -> f64 {
    // A track that runs through a step gives both sides one origin, though the clock shows some readings twice.
    let twice_s = match state.pieces[later].start {
        Start::Gap(gap) if later == earlier + 1 && (-MOST_SEEN_STEP_S..0.0).contains(&gap.step_s) => -gap.step_s,
        _ => 0.0,
    };
    twice_s + state.times_s(later).0
        - state.times_s(earlier).1
        - (state.before_s[later].0 - state.before_s[earlier + 1].0)
}

/// The gain of two pieces being so far apart, by how far the later one's cluster is shifted against the other's.
fn step(state: &State, earlier: usize, later: usize) -> impl Fn(f64) -> f64 + use<> {
    let (spare_s, doubt_s) =
        (spare_s(state, earlier, later), state.nodes[earlier].doubt_s + state.nodes[later].doubt_s);
    let (holes_s, pace) = (state.before_s[later].1 - state.before_s[earlier].1, state.pieces[later].pace);
    let counted = state.pieces[later].label.count.0.saturating_sub(state.pieces[earlier].label.count.0);
    let reboots = (later - earlier).max(counted.min(1000) as usize) as f64;
    move |shift_s| {
        let gain = |spare_s: f64| (odds::interval(spare_s, reboots, holes_s, &pace) * HORIZON_S).ln();
        // A piece whose own place is in doubt can only rule out what all its rivals would.
        if doubt_s > 0.0 { gain((spare_s + shift_s + doubt_s).min(holes_s)).min(0.0) } else { gain(spare_s + shift_s) }
    }
}

/// For each stretch of a row and each of its hypotheses, what the order adds to the odds against lying elsewhere.
fn gains(state: &State, pairs: &[Pair], row: &[Stretch]) -> Vec<Vec<f64>> {
    let (_, _, before, after, _) = row[0].slot;
    let hypotheses = |at: usize| &pairs[row[at].pair].hypotheses;
    let (first, last) = (|at: usize| *row[at].pieces.start(), |at: usize| *row[at].pieces.end());
    let passed: Vec<Vec<f64>> = (0..row.len())
        .map(|at| {
            let excess = hypotheses(at).iter().map(|one| one.score - MOST_PASSED).fold(0.0, f64::max);
            hypotheses(at).iter().map(|one| one.score - excess).collect()
        })
        .collect();
    // Only the likeliest hypotheses of a stretch are passed on. Leaving some out would favour the rest, so then none is.
    let passes = |at: usize| if passed[at].len() <= MOST_HYPOTHESES { 0..passed[at].len() } else { 0..0 };
    // A tie across a gap has already weighed the time in that gap.
    let edge = |at: usize, index: usize, earlier: usize, later: usize, shift_s: f64| {
        let is_weighed =
            hypotheses(at)[index].ties.iter().any(|tie| tie.0.spans_gap() && tie.0.nodes == (earlier, later));
        if is_weighed { 0.0 } else { step(state, earlier, later)(shift_s) }
    };
    let shift_s = |at: usize, index: usize| hypotheses(at)[index].shift_s;
    let enter = |at, index| before.map_or(0.0, |before| edge(at, index, before, first(at), shift_s(at, index)));
    let leave = |at, index| after.map_or(0.0, |after| edge(at, index, last(at), after, -shift_s(at, index)));

    let sweep = |is_forward: bool| {
        let mut reached: Vec<Vec<f64>> = vec![Vec::new(); row.len()];
        for turn in 0..row.len() {
            let (at, sign) = if is_forward { (turn, 1.0) } else { (row.len() - 1 - turn, -1.0) };
            let behind = (1..=REACH.min(turn)).map(|steps| if is_forward { at - steps } else { at + steps });
            let behind: Vec<_> =
                behind.map(|other| (other, step(state, last(at.min(other)), first(at.max(other))))).collect();
            let mut from = Vec::new();
            for (other, step) in &behind {
                from.extend(
                    passes(*other).map(|own| (reached[*other][own] + passed[*other][own], shift_s(*other, own), step)),
                );
            }
            // The likeliest come first, so that the rest can be left out once no step could make them count.
            from.sort_by(|a, b| b.0.total_cmp(&a.0));
            let into = |index: usize| {
                let mut all = if is_forward { enter(at, index) } else { leave(at, index) };
                for &(score, from_s, step) in &from {
                    if score + 2.0 * MOST_PASSED < all {
                        break;
                    }
                    all = odds::sum(all, score + step(sign * (shift_s(at, index) - from_s)));
                }
                all
            };
            reached[at] = (0..passed[at].len()).map(into).collect();
        }
        reached
    };
    let (forward, backward) = (sweep(true), sweep(false));
    let nothing_placed = before.zip(after).map_or(0.0, |(before, after)| step(state, before, after)(0.0));
    let ending =
        |at: usize| odds::total(passes(at).map(|index| forward[at][index] + passed[at][index] + leave(at, index)));
    let all = odds::total((0..row.len()).map(ending).chain([nothing_placed]));
    let gains_of = |at: usize| {
        let through = |index: usize| forward[at][index] + backward[at][index] - all;
        let placed: f64 = passes(at).map(|index| (through(index) + passed[at][index]).exp()).sum();
        let elsewhere = (1.0 - placed).max(1e-11).ln();
        (0..passed[at].len()).map(|index| through(index) - elsewhere).collect()
    };
    (0..row.len()).map(gains_of).collect()
}
