//! Tells which of a cluster's pieces and tracks are one run, now that their places in time are known.

use super::count_models::CountModels;
use super::lifetime::Lifetime;
use super::odds::Tolerance;
use super::pairing::Pairings;
use super::state::{Run, State, length_s};
use super::ties::ranges_by_label;
use crate::model::Order;
use crate::timeline::ids::PieceId;
use crate::timeline::pieces::Start;
use crate::timeline::streams::Kinds;
use crate::timeline::tracks::Observer;
use crate::timeline::tuning::{
    self, FIRM_CHANCE, GARBAGE_CHANCE, HORIZON_S, LIKELY, MOST_SEEN_STEP_S, ROUGH_TOLERANCE_S,
};
use crate::timeline::{root, since_boot_s, split_wraps};

fn tolerance(state: &State, run: usize, lifetime: &Lifetime) -> Tolerance {
    Tolerance::over(
        state.sick_rate,
        length_s(state.clusters[state.head(run).cluster].recorded_s).max(lifetime.length_s()),
        lifetime.wrap_s,
    )
}

/// The gain of an observed run being a known one at a given wrap, against its being in no log. Also returns how far
/// their origins differ.
fn gain(
    state: &State,
    count_models: &CountModels,
    (known, lifetime): (usize, &Lifetime),
    seen: usize,
    wrapped_s: f64,
) -> (f64, f64) {
    let seen_s = &state.runs[seen].seen_s;
    let miss_s = state.head(seen).origin_s - state.head(known).origin_s - wrapped_s;
    let (beyond, in_hole) = count_models.unlogged(state, &state.runs[seen]);
    let is_near = wrapped_s == 0.0 && miss_s.abs() < lifetime.length_s().max(lifetime.last.step_s) / 2.0;
    let by_coincidence = if is_near { 0.0 } else { count_models.other_runs(state.runs[seen].label) };
    let chance = match lifetime.is_logged {
        // No other run can have been alive while this one was writing.
        true if lifetime.fit(seen_s, wrapped_s + miss_s).inside_s.is_some() && miss_s.abs() < lifetime.length_s() => {
            GARBAGE_CHANCE
        }
        true => beyond + in_hole + by_coincidence,
        false => count_models.runs_differ(state.runs[seen].label) + by_coincidence,
    };
    let span_s = lifetime.length_s().max(seen_s[seen_s.len() - 1] + wrapped_s - lifetime.first.at_s);
    let [near, far] = [tolerance(state, known, lifetime), Tolerance::over(state.sick_rate, span_s, lifetime.wrap_s)]
        .map(|t| t.agreement(miss_s));
    // Origins that agree to minutes show that the run went on, so the cost of a long silence in its log is capped.
    let fit = lifetime.fit(seen_s, wrapped_s);
    let cost = fit.closed + (fit.far + fit.near).min(LIKELY + fit.near / 2.0);
    ((near.max(far) * lifetime.wrap_s.min(HORIZON_S) / chance).ln() - cost, miss_s)
}

/// Joins the runs of one label and one cluster whose origins agree.
pub(super) fn join_agreeing(state: &mut State, count_models: &CountModels, pairings: &Pairings) {
    for label in ranges_by_label(&state.runs).into_iter().filter(|label| label.len() > 1) {
        let mut runs: Vec<(_, f64, usize)> = (label.clone())
            .map(|run| (state.head(run).cluster, split_wraps(state.head(run).origin_s, state.runs[run].wrap_s).1, run))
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
/// Returns the piece after each such gap, and after each gap in which the clock may have been set back. Each comes with
/// how much the clock gained.
pub(super) fn join_stepped(state: &mut State) -> Vec<(PieceId, f64)> {
    let mut joined_to: Vec<usize> = (0..state.runs.len()).collect();
    let mut steps = Vec::new();
    for (index, piece) in state.pieces.iter_enumerated().filter(|(_, piece)| piece.holes_s.0 == 0.0) {
        let Start::Gap(gap) = piece.start else { continue };
        let [from, to] = [index.previous(), index].map(|at| state.node(at));
        let [a, b] = [from, to].map(|node| root(&mut joined_to, node.run));
        let (wrapped_s, miss_s) = split_wraps(to.origin_s - from.origin_s, state.runs[a].wrap_s);
        let advance_s = piece.first_s - state.pieces[index.previous()].last_s + wrapped_s / to.scale;
        let is_together = from.block == to.block || gap.step_s < 0.0 && from.doubt_s + to.doubt_s < MOST_SEEN_STEP_S;
        let is_settled =
            from.cluster == to.cluster && is_together && advance_s + miss_s < since_boot_s(piece.first.raw_s);
        let by_pace_s = split_wraps(gap.step_s - piece.pace.median_s, piece.wrap_s()).1;
        if is_settled && a != b && miss_s.abs().max(-advance_s) < MOST_SEEN_STEP_S {
            let wraps = |run: usize, at: PieceId| {
                state.runs[run].pieces.iter().find(|own| own.0 == at).map_or(0.0, |own| own.1)
            };
            state.join(a, b, wraps(a, index.previous()) + (wrapped_s / state.runs[a].wrap_s).round() - wraps(b, index));
            joined_to[b] = a;
            steps.push((index, if advance_s < 0.0 { by_pace_s } else { -miss_s / to.scale }));
        } else if a != b && (-MOST_SEEN_STEP_S..0.0).contains(&gap.step_s) && piece.kinds != Kinds::ANCHORS {
            steps.push((index, by_pace_s));
        }
    }
    state.number_runs();
    steps
}

/// Whether two runs of one label and cluster are the same run. `a` has at least as many pieces as `b`.
fn are_one(state: &State, count_models: &CountModels, pairings: &Pairings, a: usize, b: usize) -> bool {
    let (wraps, miss_s) = state.apart(a, b);
    let (one, other) = (&state.runs[a], &state.runs[b]);
    let (lifetimes, wrapped_s) = ([Lifetime::of(state, one), Lifetime::of(state, other)], wraps * one.wrap_s);
    // One may have ended before the other booted.
    let earlier = lifetimes[usize::from(wrapped_s + miss_s < 0.0)];
    let may_be_two = wraps == 0.0 && miss_s.abs() > (0.9 * since_boot_s(earlier.last.at_s)).max(ROUGH_TOLERANCE_S);
    // Where the count or the order names one run, two of its streams disagree only if the clock stepped or a reference is wrong.
    let largest_step_s = MOST_SEEN_STEP_S.min(one.wrap_s / 8.0);
    let is_paired = || pairings.get(state, a, b).is_some_and(|pairing| pairing.is_likely);
    let is_firm =
        !other.pieces.is_empty() && miss_s.abs() < largest_step_s && (!count_models.reuses(one.label) || is_paired());
    let stream = |piece: &(PieceId, f64)| state.pieces[piece.0].stream;
    let is_sibling = || one.pieces.iter().any(|piece| stream(piece) != stream(&other.pieces[0]));
    if may_be_two || miss_s.abs() > tolerance(state, a, &lifetimes[0]).sick_s && !(is_firm && is_sibling()) {
        return false;
    }
    if other.pieces.is_empty() {
        return gain(state, count_models, (a, &lifetimes[0]), b, wrapped_s).0 > LIKELY;
    }
    let apart_s = lifetimes[0].apart_s(&lifetimes[1], wrapped_s);
    let by_chance = count_models.other_runs(one.label)
        / (tolerance(state, a, &lifetimes[0]).agreement(miss_s) * one.wrap_s.min(HORIZON_S));
    if wraps != 0.0 && apart_s > 0.0 && by_chance.ln() + lifetimes[0].unrecorded(apart_s) / 2.0 > -LIKELY {
        return false;
    }
    let keeps_order = |&(piece, own): &(PieceId, f64)| {
        let (at, (first_s, last_s)) =
            (one.pieces.partition_point(|known| known.0 < piece), state.records_s(one, (piece, own + wraps)));
        one.pieces[at.saturating_sub(1)..].iter().take(2).all(|&known| {
            let ([this, that], (from_s, to_s)) =
                ([piece, known.0].map(|index| &state.pieces[index]), state.records_s(one, known));
            let are_two_chips = this.order == Order::Addressed && that.order == this.order && that.file != this.file;
            match this.stream == that.stream {
                true => {
                    state.family[piece] == state.family[known.0]
                        && if known.0 < piece { to_s <= first_s } else { last_s <= from_s }
                }
                false => !are_two_chips || !this.kinds.meets(that.kinds) || to_s <= first_s || last_s <= from_s,
            }
        })
    };
    let starts_first = |lifetime: &Lifetime, other_s: f64| {
        !lifetime.first.is_closed || other_s >= lifetime.first.at_s - lifetime.first.free_s - lifetime.first.step_s
    };
    let nodes = [one, other].map(|run| state.node(run.pieces[0].0));
    // Where only the order pairs them, a doubt may be of the run too, and its rows must keep it.
    let has_rows = |run: &Run| run.pieces.iter().any(|own| state.pieces[own.0].samples > 0);
    let drops_doubt = count_models.reuses(one.label)
        && [one, other].into_iter().zip(nodes).any(|(run, node)| node.doubt_s > 0.0 && has_rows(run));
    // A doubt no larger than a step leaves their wraps settled, and the step is then looked for in both at once.
    let is_settled = nodes[0].block == nodes[1].block
        || is_firm && is_sibling() && nodes[0].doubt_s + nodes[1].doubt_s < largest_step_s && !drops_doubt;
    let keeps_boots = starts_first(&lifetimes[0], lifetimes[1].first.at_s + wrapped_s)
        && starts_first(&lifetimes[1], lifetimes[0].first.at_s - wrapped_s);
    is_settled && keeps_boots && other.pieces.iter().all(keeps_order)
}

/// Assigns each track that agrees with no run to the run that it must be of. Later stages then decide whether a clock
/// stepped or a reference is wrong. Returns, for each track, how far it disagrees with its run; 0 if it agrees.
pub(super) fn adopt_strays(state: &mut State, count_models: &CountModels) -> Vec<f64> {
    let unscored = (0..state.tracks.len()).filter(|&track| !state.tracks[track].is_scored);
    let unscored: Vec<_> =
        unscored.filter(|&track| !matches!(state.tracks[track].observer, Observer::Fix(_))).collect();
    state.runs.extend(unscored.into_iter().map(|track| state.run_of_track(track)).collect::<Vec<_>>());
    state.runs.sort_by_key(|run| run.label);
    state.number_runs();
    let mut misses_s = vec![0.0; state.tracks.len()];
    for label in ranges_by_label(&state.runs) {
        let has_log = label.clone().any(|run| !state.runs[run].pieces.is_empty());
        let is_heard =
            |&(track, _): &(usize, f64)| state.tracks[track].is_scored && state.tracks[track].receiver().is_some();
        let is_known = |&run: &usize| {
            if has_log { !state.runs[run].pieces.is_empty() } else { state.runs[run].tracks.iter().any(is_heard) }
        };
        let (mut known, strays): (Vec<usize>, Vec<usize>) = label.partition(is_known);
        let place = |state: &State, run: usize| (state.head(run).cluster, state.head(run).origin_s);
        known.sort_by(|&a, &b| place(state, a).partial_cmp(&place(state, b)).unwrap_or(std::cmp::Ordering::Equal));
        let lifetimes: Vec<Lifetime> = known.iter().map(|&run| Lifetime::of(state, &state.runs[run])).collect();
        for stray in strays {
            let (seen, track) = (&state.runs[stray], &state.tracks[state.runs[stray].tracks[0].0]);
            let start = known
                .partition_point(|&run| place(state, run) < place(state, stray))
                .saturating_sub(tuning::STRAY_REACH);
            let mut fits: Vec<(f64, f64, usize, f64, f64)> = Vec::new();
            for (&run, lifetime) in known.iter().zip(&lifetimes).skip(start).take(2 * tuning::STRAY_REACH) {
                let is_together = state.head(run).cluster == state.head(stray).cluster;
                let by_time = is_together.then(|| state.apart(run, stray).0 * lifetime.wrap_s);
                let by_reading =
                    lifetime.fits(&seen.seen_s).into_iter().map(|fit| fit.wrapped_s).filter(|&s| Some(s) != by_time);
                for wrapped_s in by_reading.chain(by_time).filter(|_| is_together || track.is_excluded) {
                    let (gain, miss_s) = gain(state, count_models, (run, lifetime), stray, wrapped_s);
                    fits.push((gain, miss_s.abs(), run, wrapped_s, tolerance(state, run, lifetime).sick_s));
                }
            }
            fits.sort_by(|a, b| b.0.total_cmp(&a.0));
            let Some(&(gain, miss_s, run, wrapped_s, tolerance_s)) = fits.first() else { continue };
            let (beyond, in_hole) = count_models.unlogged(state, seen);
            let is_adopted = match track.observer {
                Observer::Reference if track.is_excluded => true,
                Observer::Reference if beyond + in_hole < FIRM_CHANCE && !count_models.reuses(seen.label) => true,
                _ if miss_s > MOST_SEEN_STEP_S => false,
                _ => gain > LIKELY && fits.get(1).is_none_or(|next| gain > next.0 + LIKELY),
            };
            if is_adopted {
                seen.tracks
                    .iter()
                    .for_each(|&(track, _)| misses_s[track] = if miss_s > tolerance_s { miss_s } else { 0.0 });
                state.join(run, stray, (wrapped_s / state.runs[run].wrap_s).round());
            }
        }
    }
    state.number_runs();
    misses_s
}
