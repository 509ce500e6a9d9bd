//! Scores each hypothesis by the order of the logs: a piece comes after the one before it, and mostly soon after.
//!
//! The unplaced pieces between two placed ones constrain each other, so the forward-backward algorithm weighs them
//! together. Each lies either where one of its hypotheses puts it, or somewhere unknown.

use super::evidence::Evidence;
use super::hypotheses::{Hypothesis, Pair};
use super::odds;
use super::state::State;
use super::ties::Round;
use crate::model::parallel;
use crate::timeline::ids::{ClusterId, PieceId};
use crate::timeline::largest_step_s;
use crate::timeline::pieces::Start;
use crate::timeline::streams::Kinds;
use crate::timeline::tuning::{self, HORIZON_S};
use std::ops::Range;

/// The pieces of a moved cluster that lie in one log between two pieces of the fixed cluster.
struct Stretch {
    slot: Slot,
    first: PieceId,
    last: PieceId,
    pair: usize,
}

/// Where a stretch lies. The stretches of one slot are weighed together.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Slot {
    fixed: ClusterId,
    /// The first piece of the log.
    chain: PieceId,
    /// The nearest pieces of the fixed cluster in that log.
    before: Option<PieceId>,
    after: Option<PieceId>,
    /// The pair, if other pieces lie within the stretch, so that it must be weighed alone.
    alone: Option<usize>,
}

pub(super) fn weigh(round: &Round, pairs: &mut [Pair]) {
    let (state, mut stretches) = (round.state, Vec::new());
    for (index, pair) in pairs.iter().enumerate() {
        let mut rest = &state.clusters[pair.moved].pieces[..];
        while let Some(&first) = rest.first() {
            let (chain, (before, after)) = (state.chain[first], beside(state, pair.fixed, first));
            let is_in_slot =
                |&&piece: &&PieceId| state.chain[piece] == chain && after.is_none_or(|after| piece <= after);
            let own;
            (own, rest) = rest.split_at(rest.iter().take_while(is_in_slot).count());
            let last = own[own.len() - 1];
            let alone = (first.steps_to(last) >= own.len()).then_some(index);
            stretches.push(Stretch {
                slot: Slot { fixed: pair.fixed, chain, before, after, alone },
                first,
                last,
                pair: index,
            });
        }
    }
    stretches.sort_by_key(|stretch| (stretch.slot, stretch.first));
    let is_informative = |row: &&[Stretch]| row.len() > 1 || row[0].slot.before.or(row[0].slot.after).is_some();
    let rows: Vec<&[Stretch]> = stretches.chunk_by(|a, b| a.slot == b.slot).filter(is_informative).collect();
    let found = parallel::map(&rows, |row| gains(round, pairs, row));

    let mut by_pair: Vec<Vec<(PieceId, Vec<f64>)>> = vec![Vec::new(); pairs.len()];
    for (stretch, gains) in rows.iter().flat_map(|row| row.iter()).zip(found.into_iter().flatten()) {
        let (pair, &Stretch { first, last, .. }) = (&mut pairs[stretch.pair], stretch);
        by_pair[stretch.pair].push((stretch.slot.chain, gains));
        if let Some(before) = stretch.slot.before {
            pair.limits_s.0 = pair.limits_s.0.max(-spare_s(state, before, first) - state.node(before).doubt_s);
        }
        if let Some(after) = stretch.slot.after {
            pair.limits_s.1 = pair.limits_s.1.min(spare_s(state, last, after) + state.node(after).doubt_s);
        }
    }
    for (pair, logs) in pairs.iter_mut().zip(by_pair) {
        for (index, hypothesis) in pair.hypotheses.iter_mut().enumerate() {
            hypothesis.order = together(state, &logs, index);
            hypothesis.score += hypothesis.order;
        }
        pair.charge_downtime_once();
    }
}

/// The score of a hypothesis's ties being coincidences. It is below 0 if that would imply the same long downtime.
///
/// Where the count or the order of the streams names one run, a run in no log would follow the same downtime. Otherwise
/// the logged run might fill that time instead, unless its references alone span more.
pub(super) fn coincidence(Pair { limits_s, .. }: &Pair, Hypothesis { shift_s, ties, order, .. }: &Hypothesis) -> f64 {
    let (tie, gain) = (ties[0].0, |down_s: f64| (odds::downtime(down_s, 1.0) * HORIZON_S).ln());
    let noted_s = tie.inside.filter(|_| tie.references > 0).map_or(0.0, |seen| seen.length_s());
    match (shift_s - limits_s.0).min(limits_s.1 - shift_s) {
        _ if !(-tuning::LONG_DOWNTIME_COST..0.0).contains(order) => 0.0,
        _ if tie.is_firm => *order,
        // Before a neighbour in the log is placed, only the cost tells how long the downtime is.
        f64::INFINITY if tie.is_paired || gain(noted_s) <= *order => *order,
        down_s if down_s >= 0.0 && (tie.is_paired || down_s < noted_s) => gain(down_s).clamp(*order, 0.0),
        _ => 0.0,
    }
}

/// What the order of all logs adds to the hypothesis at `index`. `stretches` come by log, each with its gains.
///
/// Only the largest gain counts, since summed gains would favour a coincidence at that place just as much. Costs add up,
/// but a mote's logs all show the same downtimes, so only its dearest counts.
fn together(state: &State, stretches: &[(PieceId, Vec<f64>)], index: usize) -> f64 {
    let cost = |log: &[(PieceId, Vec<f64>)]| log.iter().map(|(_, gains)| gains[index].min(0.0)).sum::<f64>();
    let by_mote = stretches.chunk_by(|a, b| state.pieces[a.0].label.mote == state.pieces[b.0].label.mote);
    let costs = by_mote.map(|logs| logs.chunk_by(|a, b| a.0 == b.0).map(cost).fold(0.0, f64::min));
    costs.sum::<f64>() + stretches.iter().map(|(_, gains)| gains[index]).fold(0.0, f64::max)
}

/// The nearest pieces of a cluster that come before and after a piece in its log.
pub(super) fn beside(state: &State, cluster: ClusterId, piece: PieceId) -> (Option<PieceId>, Option<PieceId>) {
    let placed = &state.clusters[cluster].pieces;
    let in_log = |at: usize| placed.get(at).copied().filter(|&other| state.chain[other] == state.chain[piece]);
    let at = placed.partition_point(|&other| other < piece);
    (in_log(at.wrapping_sub(1)), in_log(at))
}

/// The time between two pieces, less the running time of the pieces between them. It assumes no shift between their
/// clusters.
fn spare_s(state: &State, earlier: PieceId, later: PieceId) -> f64 {
    // A clock that was set back repeats some readings, but a track across the step gives both sides the same origin.
    // Allow for the overlap.
    let most_s = largest_step_s(state.pieces[later].wrap_s());
    let twice_s = match state.pieces[later].start {
        Start::Gap(gap) if later == earlier.next() && (-most_s..0.0).contains(&gap.step_s) => -gap.step_s,
        _ => 0.0,
    };
    state.running(later).start + twice_s - state.running(earlier).end - state.ran_s(earlier.next(), later)
}

/// The gain of the interval between two pieces, as a function of the shift of the later one's cluster against the
/// other's.
pub(super) fn step(state: &State, earlier: PieceId, later: PieceId) -> impl Fn(f64) -> f64 + use<> {
    // Two runs seem to overlap if their times came from the two sides of a step.
    let stepped_s = [earlier, later].map(|piece| state.clusters[state.node(piece).cluster].stepped_s);
    let stepped_s = if state.family[earlier] == state.family[later] { 0.0 } else { stepped_s[0].max(stepped_s[1]) };
    let (spare_s, doubt_s) = (spare_s(state, earlier, later), state.node(earlier).doubt_s + state.node(later).doubt_s);
    let (holes_s, pace) = (state.holes_s(earlier, later), state.pieces[later].pace);
    let counted = state.pieces[later].label.count.0.saturating_sub(state.pieces[earlier].label.count.0);
    let reboots = earlier.steps_to(later).max(counted.min(tuning::MOST_COUNTED_REBOOTS) as usize) as f64;
    // Anchors pause while the neighbours are down too, and the logs of those bear the cost of that. So a pause costs
    // only what it adds beyond the horizon.
    let may_pause = state.pieces[later].kinds == Kinds::ANCHORS;
    move |shift_s| {
        let of_interval = |spare_s: f64| (odds::interval(spare_s, reboots, holes_s, &pace) * HORIZON_S).ln();
        let gain = |spare_s: f64| match of_interval(spare_s) {
            gain if !may_pause || spare_s < holes_s => gain,
            gain if spare_s <= HORIZON_S => gain.max(0.0),
            gain => gain - of_interval(HORIZON_S.max(holes_s)).min(0.0),
        };
        // A piece with a doubtful place rules out only the shifts that are impossible wherever it lies within its
        // doubt.
        let at_best = |unsure_s: f64| gain((spare_s + shift_s + unsure_s).min(holes_s)).min(0.0);
        match spare_s + shift_s {
            _ if doubt_s > 0.0 => at_best(doubt_s + stepped_s),
            spare_s if spare_s < 0.0 && stepped_s > 0.0 => gain(spare_s).max(at_best(stepped_s)),
            spare_s => gain(spare_s),
        }
    }
}

/// For each stretch of a row and each of its hypotheses, the cost of the stretch before it, and of the one after it,
/// not being in the same run, though they are of its family and fit that run too.
///
/// Together the stretches of a family earn their run's gain once, and not once each. This cost keeps them from earning
/// as much one by one, which would make them rivals.
fn parting_costs(state: &State, pairs: &[Pair], row: &[Stretch], evidence: &[Vec<Evidence>]) -> Vec<Vec<[f64; 2]>> {
    let mut costs = Vec::from_iter(evidence.iter().map(|own| vec![[0.0f64; 2]; own.len()]));
    for at in (1..row.len()).filter(|&at| state.family[row[at - 1].last] == state.family[row[at].first]) {
        let step = step(state, row[at - 1].last, row[at].first);
        let shift_s = |at: usize, index: usize| pairs[row[at].pair].hypotheses[index].shift_s;
        for earlier in passed_on(&evidence[at - 1]) {
            for later in passed_on(&evidence[at]) {
                if let Some(shared) = evidence[at - 1][earlier].same_host(&evidence[at][later]) {
                    let cost = shared + step(shift_s(at, later) - shift_s(at - 1, earlier)).min(0.0);
                    costs[at - 1][earlier][1] = costs[at - 1][earlier][1].max(cost);
                    costs[at][later][0] = costs[at][later][0].max(cost);
                }
            }
        }
    }
    costs
}

/// A stretch with too many hypotheses passes none on, because passing only some would unfairly favour them.
fn passed_on(hypotheses: &[Evidence]) -> Range<usize> {
    if hypotheses.len() <= tuning::MOST_PASSED_HYPOTHESES { 0..hypotheses.len() } else { 0..0 }
}

/// For each stretch of a row and each of its hypotheses, what the order adds to the odds against lying elsewhere.
fn gains(round: &Round, pairs: &[Pair], row: &[Stretch]) -> Vec<Vec<f64>> {
    let (state, Slot { fixed, before, after, .. }) = (round.state, row[0].slot);
    let hypotheses = |at: usize| &pairs[row[at].pair].hypotheses;
    let (first, last) = (|at: usize| row[at].first, |at: usize| row[at].last);
    let evidence_of = |at: usize| {
        let excess = hypotheses(at).iter().map(|one| one.score - tuning::MOST_PASSED_SCORE).fold(0.0, f64::max);
        hypotheses(at).iter().map(|one| Evidence::of(round, fixed, first(at), one, one.score - excess)).collect()
    };
    let evidence: Vec<Vec<Evidence>> = (0..row.len()).map(evidence_of).collect();
    let (passes, parting) = (|at: usize| passed_on(&evidence[at]), parting_costs(state, pairs, row, &evidence));
    // A tie across a gap has already weighed the time in that gap.
    let edge = |at: usize, index: usize, earlier: PieceId, later: PieceId, shift_s: f64| {
        let is_weighed = hypotheses(at)[index]
            .ties
            .iter()
            .any(|tie| tie.0.spans_gap() && tie.0.nodes == (earlier.node(), later.node()));
        if is_weighed { 0.0 } else { step(state, earlier, later)(shift_s) }
    };
    let shift_s = |at: usize, index: usize| hypotheses(at)[index].shift_s;
    let enter = |at, index| {
        before.map_or(0.0, |before| edge(at, index, before, first(at), shift_s(at, index))) - parting[at][index][0]
    };
    let leave = |at, index| {
        after.map_or(0.0, |after| edge(at, index, last(at), after, -shift_s(at, index))) - parting[at][index][1]
    };

    let sweep = |is_forward: bool| {
        let mut reached: Vec<Vec<f64>> = vec![Vec::new(); row.len()];
        for turn in 0..row.len() {
            let (at, sign) = if is_forward { (turn, 1.0) } else { (row.len() - 1 - turn, -1.0) };
            let behind =
                (1..=tuning::ORDER_REACH.min(turn)).map(|steps| if is_forward { at - steps } else { at + steps });
            let behind: Vec<_> =
                behind.map(|other| (other, step(state, last(at.min(other)), first(at.max(other))))).collect();
            let mut from = Vec::new();
            for (other, step) in &behind {
                from.extend(
                    passes(*other).map(|own| (reached[*other][own] + evidence[*other][own].score, (*other, own), step)),
                );
            }
            // The likeliest come first, so that the rest can be left out once no step could make them count.
            from.sort_by(|a, b| b.0.total_cmp(&a.0));
            let into = |index: usize| {
                let mut all = if is_forward { enter(at, index) } else { leave(at, index) };
                for &(score, (other, own), step) in &from {
                    if score + 2.0 * tuning::MOST_PASSED_SCORE < all {
                        break;
                    }
                    let (here, there) = (&evidence[at][index], &evidence[other][own]);
                    let between = step(sign * (shift_s(at, index) - shift_s(other, own)));
                    let parted =
                        parting[at][index][usize::from(!is_forward)] + parting[other][own][usize::from(is_forward)];
                    let is_family = || state.family[last(at.min(other))] == state.family[first(at.max(other))];
                    // The parts of a family follow each other closely in whichever run they are put.
                    let gain = match here.same_host(there).filter(|_| is_family()) {
                        Some(shared) => between.min(0.0) - shared - if at.abs_diff(other) > 1 { parted } else { 0.0 },
                        None => between - parted,
                    };
                    all = odds::sum(all, score - here.twice(there) + gain);
                }
                all
            };
            reached[at] = (0..evidence[at].len()).map(into).collect();
        }
        reached
    };
    let (forward, backward) = (sweep(true), sweep(false));
    let nothing_placed = before.zip(after).map_or(0.0, |(before, after)| step(state, before, after)(0.0));
    let ending = |at: usize| {
        odds::total(passes(at).map(|index| forward[at][index] + evidence[at][index].score + leave(at, index)))
    };
    let all = odds::total((0..row.len()).map(ending).chain([nothing_placed]));
    let gains_of = |at: usize| {
        let through = |index: usize| forward[at][index] + backward[at][index] - all;
        let placed: f64 = passes(at).map(|index| (through(index) + evidence[at][index].score).exp()).sum();
        let elsewhere = (1.0 - placed).max(tuning::LEAST_ELSEWHERE_CHANCE).ln();
        // A stretch with too many hypotheses was left out of the total `all`, so its gain is capped.
        let most = if passes(at).is_empty() { tuning::MARGIN } else { f64::INFINITY };
        (0..evidence[at].len()).map(|index| (through(index) - elsewhere).min(most)).collect()
    };
    (0..row.len()).map(gains_of).collect()
}
