//! Tells which of a cluster's pieces and tracks are one run, now that their places in time are known.

use super::count_models::CountModels;
use super::lifetime::{Lifetime, span_of};
use super::odds::Tolerance;
use super::pairing::Pairings;
use super::state::{Member, Run, State, length_s};

use crate::model::Order;
use crate::timeline::ids::{PieceId, RunId};
use crate::timeline::pieces::Start;
use crate::timeline::times::RunTime;
use crate::timeline::tuning::{self, GARBAGE_CHANCE, HORIZON_S, LIKELY_LEAD, MOST_SEEN_STEP_S, ROUGH_TOLERANCE_S};
use crate::timeline::{largest_step_s, root, since_boot_s, split_wraps};

pub(super) fn tolerance(state: &State, run: RunId, lifetime: &Lifetime) -> Tolerance {
    Tolerance::over(
        state.faulty_rate,
        length_s(state.clusters[state.head(run).cluster].recorded).max(lifetime.length_s()),
        lifetime.wrap_s,
    )
}

/// Whether a run that reached `last` may have ended before another booted, whose origin is `miss_s` from its own.
pub(super) fn may_be_two(last: RunTime, miss_s: f64) -> bool {
    miss_s.abs() > (tuning::TWO_RUNS_AGE_SHARE * since_boot_s(last.0)).max(ROUGH_TOLERANCE_S)
}

/// The gain of an observed run being a known one at a given wrap, against its being in no log. Also returns how far
/// their origins differ.
pub(super) fn gain(
    state: &State,
    count_models: &CountModels,
    (known, lifetime): (RunId, &Lifetime),
    seen: RunId,
    wrapped_s: f64,
) -> (f64, f64) {
    let times = &state.runs[seen].seen;
    let miss_s = state.head(seen).origin - state.head(known).origin - wrapped_s;
    let (beyond, in_hole) = count_models.unlogged(state, &state.runs[seen]);
    let may_be_two =
        wrapped_s == 0.0 && may_be_two(if miss_s < 0.0 { span_of(times).end } else { lifetime.last.at }, miss_s);
    let is_near = wrapped_s == 0.0 && !may_be_two && miss_s.abs() < lifetime.length_s().max(lifetime.last.step_s) / 2.0;
    let is_inside = lifetime.fit(times, wrapped_s + miss_s).inside.is_some() && miss_s.abs() < lifetime.length_s();
    let by_coincidence = if is_near { 0.0 } else { count_models.other_runs(state.runs[seen].label) };
    let chance = match lifetime.is_logged {
        // No other run can have been alive while this one was writing.
        true if is_inside && !may_be_two => GARBAGE_CHANCE,
        true => beyond + in_hole + by_coincidence,
        false => count_models.get(state.runs[seen].label).runs_differ + by_coincidence,
    };
    let span_s = lifetime.length_s().max(span_of(times).end + wrapped_s - lifetime.first.at);
    let [near, far] = [tolerance(state, known, lifetime), Tolerance::over(state.faulty_rate, span_s, lifetime.wrap_s)]
        .map(|t| t.agreement(miss_s));
    // Origins that agree to minutes show that the run went on, so the cost of a long silence in its log is capped.
    let fit = lifetime.fit(times, wrapped_s);
    let cost = fit.closed + (fit.far + fit.near).min(LIKELY_LEAD + tuning::UNOBSERVED_SHARE * fit.near);
    ((near.max(far) * lifetime.wrap_s.min(HORIZON_S) / chance).ln() - cost, miss_s)
}

/// Joins the runs of one label and one cluster whose origins agree.
pub(super) fn join_agreeing(state: &mut State, count_models: &CountModels, pairings: &Pairings) {
    for label in state.runs_by_label(1) {
        let mut runs: Vec<(_, f64, RunId)> = (label.into_iter())
            .map(|run| (state.head(run).cluster, split_wraps(state.head(run).origin.0, state.runs[run].wrap_s).1, run))
            .collect();
        runs.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        for together in runs.chunk_by(|a, b| a.0 == b.0).filter(|together| together.len() > 1) {
            // Origins lie on a circle, one wrap round. The nearest neighbours are joined first.
            let next = |at: usize| (at + 1) % together.len();
            let distance_s = |&at: &usize| state.apart(together[at].2, together[next(at)].2).1.abs().to_bits();
            let mut order: Vec<usize> = (0..together.len()).collect();
            order.sort_by_cached_key(distance_s);
            let mut joined_to: Vec<usize> = (0..together.len()).collect();
            for at in order {
                let [mut a, mut b] = [at, next(at)].map(|at| root(&mut joined_to, at));
                let size =
                    |at: usize| (state.runs[together[at].2].pieces.len(), state.runs[together[at].2].tracks.len());
                if size(a) < size(b) {
                    (a, b) = (b, a);
                }
                if a != b && are_one(state, count_models, pairings, together[a].2, together[b].2) {
                    state.join(together[a].2, together[b].2, state.apart(together[a].2, together[b].2).0);
                    joined_to[b] = a;
                }
            }
        }
    }
    state.number_runs();
    state.clusters.iter_mut().for_each(|cluster| cluster.pieces.sort());
}

/// Joins the runs on both sides of each gap in which the clock stepped, because tracks and other streams continue
/// through it.
///
/// Returns the piece after each such gap, with how much the clock gained.
pub(super) fn join_stepped(state: &mut State) -> Vec<(PieceId, f64)> {
    let mut joined_to: Vec<usize> = (0..state.runs.len()).collect();
    let mut steps = Vec::new();
    for (index, piece) in state.pieces.iter_enumerated().filter(|(_, piece)| piece.hole_before_s == 0.0) {
        let (Start::Gap(gap), Some(by_pace_s)) = (piece.start, piece.step_by_pace_s()) else { continue };
        let [from, to] = [index.previous(), index].map(|at| state.node(at));
        let [a, b] = [from, to].map(|node| RunId::from(root(&mut joined_to, node.run.into())));
        let (wrapped_s, miss_s) = split_wraps(to.origin - from.origin, state.runs[a].wrap_s);
        let advance_s = piece.recorded.start - state.pieces[index.previous()].recorded.end + wrapped_s / to.scale;
        let is_together = from.block == to.block || gap.step_s < 0.0 && from.doubt_s + to.doubt_s < MOST_SEEN_STEP_S;
        let is_settled =
            from.cluster == to.cluster && is_together && advance_s + miss_s < since_boot_s(piece.first.raw_s);
        if is_settled && a != b && miss_s.abs().max(-advance_s) < MOST_SEEN_STEP_S {
            let wraps = |run: RunId, at: PieceId| {
                state.runs[run].pieces.iter().find(|own| own.id == at).map_or(0.0, |own| own.wraps)
            };
            state.join(a, b, wraps(a, index.previous()) + (wrapped_s / state.runs[a].wrap_s).round() - wraps(b, index));
            joined_to[usize::from(b)] = a.into();
            steps.push((index, if advance_s < 0.0 { by_pace_s } else { -miss_s / to.scale }));
        }
    }
    state.number_runs();
    steps
}

/// Whether two runs of one label and cluster are the same run. `a` has at least as many pieces as `b`.
fn are_one(state: &State, count_models: &CountModels, pairings: &Pairings, a: RunId, b: RunId) -> bool {
    let (wraps, miss_s) = state.apart(a, b);
    let (one, other) = (&state.runs[a], &state.runs[b]);
    let (lifetimes, wrapped_s) = ([Lifetime::of(state, one), Lifetime::of(state, other)], wraps * one.wrap_s);
    let earlier = lifetimes[usize::from(wrapped_s + miss_s < 0.0)];
    let may_be_two = wraps == 0.0 && may_be_two(earlier.last.at, miss_s);
    // Where the count or the order names one run, two of its streams disagree only if the clock stepped or a reference
    // is wrong.
    let largest_step_s = largest_step_s(one.wrap_s);
    let is_paired = || pairings.get(state, a, b).is_some_and(|pairing| pairing.is_likely);
    let is_firm =
        !other.pieces.is_empty() && miss_s.abs() < largest_step_s && (!count_models.reuses(one.label) || is_paired());
    let stream = |piece: &Member<PieceId>| state.pieces[piece.id].stream;
    let is_sibling = || one.pieces.iter().any(|piece| stream(piece) != stream(&other.pieces[0]));
    if may_be_two || miss_s.abs() > tolerance(state, a, &lifetimes[0]).faulty_s && !(is_firm && is_sibling()) {
        return false;
    }
    if other.pieces.is_empty() {
        return gain(state, count_models, (a, &lifetimes[0]), b, wrapped_s).0 > LIKELY_LEAD;
    }
    // Among many runs under one count, two may start a whole number of wraps apart by chance.
    let apart_s = lifetimes[0].apart_s(&lifetimes[1], wrapped_s);
    let by_chance = count_models.other_runs(one.label)
        / (tolerance(state, a, &lifetimes[0]).agreement(miss_s) * one.wrap_s.min(HORIZON_S));
    if wraps != 0.0
        && apart_s > 0.0
        && by_chance.ln() + tuning::UNOBSERVED_SHARE * lifetimes[0].unrecorded(apart_s) > -LIKELY_LEAD
    {
        return false;
    }
    let keeps_order = |&piece: &Member<PieceId>| {
        let own = state.recorded(one, piece.later(wraps));
        let at = one.pieces.partition_point(|known| known.id < piece.id);
        one.pieces[at.saturating_sub(1)..].iter().take(2).all(|&known| {
            let ([this, that], beside) = ([piece, known].map(|one| &state.pieces[one.id]), state.recorded(one, known));
            let (is_after, is_before) = (beside.end <= own.start, own.end <= beside.start);
            let are_two_chips = this.order == Order::Addressed && that.order == this.order && that.file != this.file;
            match this.stream == that.stream {
                true => {
                    state.family[piece.id] == state.family[known.id]
                        && if known.id < piece.id { is_after } else { is_before }
                }
                false => !are_two_chips || !this.kinds.meets(that.kinds) || is_after || is_before,
            }
        })
    };
    let starts_first = |lifetime: &Lifetime, other: RunTime| {
        !lifetime.first.is_closed || other >= lifetime.first.at - lifetime.first.free_s - lifetime.first.step_s
    };
    let nodes = [one, other].map(|run| state.node(run.pieces[0].id));
    // With reused counts a doubt may be about which run it is, and joining would drop that doubt.
    let has_rows = |run: &Run| run.pieces.iter().any(|own| state.pieces[own.id].samples > 0);
    let drops_doubt = count_models.reuses(one.label)
        && [one, other].into_iter().zip(nodes).any(|(run, node)| node.doubt_s > 0.0 && has_rows(run));
    // A doubt that is smaller than a step cannot change the wrap. The runs are then joined, and `steps` finds the step.
    let is_settled = nodes[0].block == nodes[1].block
        || is_firm && is_sibling() && nodes[0].doubt_s + nodes[1].doubt_s < largest_step_s && !drops_doubt;
    let keeps_boots = starts_first(&lifetimes[0], lifetimes[1].first.at + wrapped_s)
        && starts_first(&lifetimes[1], lifetimes[0].first.at - wrapped_s);
    is_settled && keeps_boots && other.pieces.iter().all(keeps_order)
}
