//! Tells which of a cluster's pieces and tracks are one run, now that their places in time are known.

use super::habits::Habits;
use super::lifetime::Lifetime;
use super::odds::Tolerance;
use super::state::{State, length_s};
use super::ties::namesakes;
use crate::model::Order;
use crate::timeline::pieces::Start;
use crate::timeline::streams::Kinds;
use crate::timeline::tracks::Witness;
use crate::timeline::tuning::{FIRM_CHANCE, GARBAGE_CHANCE, HORIZON_S, LIKELY, MOST_SEEN_STEP_S, ROUGH_TOLERANCE_S};
use crate::timeline::{root, split_wraps};

fn tolerance(state: &State, run: usize, life: &Lifetime) -> Tolerance {
    Tolerance::over(
        state.sick_rate,
        length_s(state.clusters[state.head(run).cluster].recorded_s).max(life.length_s()),
        life.wrap_s,
    )
}

/// The gain of a seen run being a known one at a wrap, against its being in no log. Also how far their origins differ.
fn gain(state: &State, habits: &Habits, (known, life): (usize, &Lifetime), seen: usize, wrapped_s: f64) -> (f64, f64) {
    let seen_s = &state.runs[seen].seen_s;
    let miss_s = state.head(seen).origin_s - state.head(known).origin_s - wrapped_s;
    let (beyond, in_hole) = habits.unlogged(state, &state.runs[seen]);
    let is_near = wrapped_s == 0.0 && miss_s.abs() < life.length_s().max(life.last.step_s) / 2.0;
    let chance = match life.is_logged {
        // No other run can have been alive while this one was writing.
        true if life.fit(seen_s, wrapped_s + miss_s).inside_s.is_some() && miss_s.abs() < life.length_s() => {
            GARBAGE_CHANCE
        }
        true => beyond + in_hole + habits.namesakes(state.runs[seen].label) * if is_near { 0.0 } else { 1.0 },
        false => habits.runs_differ(state.runs[seen].label),
    };
    let span_s = life.length_s().max(seen_s[seen_s.len() - 1] + wrapped_s - life.first.at_s);
    let [near, far] = [tolerance(state, known, life), Tolerance::over(state.sick_rate, span_s, life.wrap_s)]
        .map(|t| t.agreement(miss_s));
    // Agreement to minutes shows that a run lasted, however long its log has been silent.
    let fit = life.fit(seen_s, wrapped_s);
    let cost = fit.closed + (fit.far + fit.near).min(LIKELY + fit.near / 2.0);
    ((near.max(far) * life.wrap_s.min(HORIZON_S) / chance).ln() - cost, miss_s)
}

/// Joins the runs of one label and one cluster whose origins agree.
pub(super) fn join_agreeing(state: &mut State, habits: &Habits) {
    for label in namesakes(&state.runs).into_iter().filter(|label| label.len() > 1) {
        let mut runs: Vec<(usize, f64, usize)> = (label.clone())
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
                if a != b && are_one(state, habits, together[a].2, together[b].2) {
                    state.join(together[a].2, together[b].2, state.apart(together[a].2, together[b].2).0);
                    joined_to[b] = a;
                }
            }
        }
    }
    state.number_runs();
    state.clusters.iter_mut().for_each(|cluster| cluster.pieces.sort());
}

/// Joins the runs on both sides of each gap in which the clock stepped, since tracks and other streams run through it.
/// Returns the piece after each such gap, or after any at which the clock may have been set back, and how much the clock gained.
pub(super) fn join_stepped(state: &mut State) -> Vec<(usize, f64)> {
    let mut joined_to: Vec<usize> = (0..state.runs.len()).collect();
    let mut steps = Vec::new();
    for (index, piece) in state.pieces.iter().enumerate().filter(|(_, piece)| piece.holes_s.0 == 0.0) {
        let Start::Gap(gap) = piece.start else { continue };
        let [from, to] = [index - 1, index].map(|at| state.nodes[at]);
        let [a, b] = [from, to].map(|node| root(&mut joined_to, node.run));
        let (wrapped_s, miss_s) = split_wraps(to.origin_s - from.origin_s, state.runs[a].wrap_s);
        let advance_s = piece.first_s - state.pieces[index - 1].last_s + wrapped_s / to.scale;
        let is_settled = (from.cluster, from.block) == (to.cluster, to.block) && advance_s + miss_s < piece.first.raw_s;
        let by_pace_s = split_wraps(gap.step_s - piece.pace.median_s, piece.wrap_s()).1;
        if is_settled && a != b && miss_s.abs().max(-advance_s) < MOST_SEEN_STEP_S {
            let wraps =
                |run: usize, at: usize| state.runs[run].pieces.iter().find(|own| own.0 == at).map_or(0.0, |own| own.1);
            state.join(a, b, wraps(a, index - 1) + (wrapped_s / state.runs[a].wrap_s).round() - wraps(b, index));
            joined_to[b] = a;
            steps.push((index, if advance_s < 0.0 { by_pace_s } else { -miss_s / to.scale }));
        } else if a != b && (-MOST_SEEN_STEP_S..0.0).contains(&gap.step_s) && piece.kinds != Kinds::ANCHORS {
            steps.push((index, by_pace_s));
        }
    }
    state.number_runs();
    steps
}

/// `a` has at least as many pieces as `b`.
fn are_one(state: &State, habits: &Habits, a: usize, b: usize) -> bool {
    let (wraps, miss_s) = state.apart(a, b);
    let (one, other) = (&state.runs[a], &state.runs[b]);
    let (lives, wrapped_s) = ([Lifetime::of(state, one), Lifetime::of(state, other)], wraps * one.wrap_s);
    // One may have ended before the other booted.
    let earlier = lives[usize::from(wrapped_s + miss_s < 0.0)];
    let may_be_two = wraps == 0.0 && miss_s.abs() > (0.9 * earlier.last.at_s).max(ROUGH_TOLERANCE_S);
    // Where a count names one run, two of its streams disagree only if the clock stepped or a reference is wrong.
    let is_firm =
        !other.pieces.is_empty() && !habits.reuses(one.label) && miss_s.abs() < MOST_SEEN_STEP_S.min(one.wrap_s / 8.0);
    let is_sibling = || state.pieces[one.pieces[0].0].stream != state.pieces[other.pieces[0].0].stream;
    if may_be_two || miss_s.abs() > tolerance(state, a, &lives[0]).sick_s && !(is_firm && is_sibling()) {
        return false;
    }
    if other.pieces.is_empty() {
        return gain(state, habits, (a, &lives[0]), b, wrapped_s).0 > LIKELY;
    }
    let apart_s = (lives[1].first.at_s + wrapped_s - lives[0].last.at_s)
        .max(lives[0].first.at_s - lives[1].last.at_s - wrapped_s);
    let by_chance =
        habits.namesakes(one.label) / (tolerance(state, a, &lives[0]).agreement(miss_s) * one.wrap_s.min(HORIZON_S));
    if wraps != 0.0 && apart_s > 0.0 && by_chance.ln() + lives[0].unrecorded(apart_s) / 2.0 > -LIKELY {
        return false;
    }
    let keeps_order = |&(piece, own): &(usize, f64)| {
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
    let starts_first = |life: &Lifetime, other_s: f64| {
        !life.first.is_closed || other_s >= life.first.at_s - life.first.free_s - life.first.step_s
    };
    let is_same_block = state.nodes[one.pieces[0].0].block == state.nodes[other.pieces[0].0].block;
    let keeps_boots = starts_first(&lives[0], lives[1].first.at_s + wrapped_s)
        && starts_first(&lives[1], lives[0].first.at_s - wrapped_s);
    is_same_block && keeps_boots && other.pieces.iter().all(keeps_order)
}

/// Gives the tracks that agree with no run to the one that they must be about, for the later stages to judge: a clock
/// stepped, or a reference is wrong. Returns, for each track, whether it was given so.
pub(super) fn adopt_strays(state: &mut State, habits: &Habits) -> Vec<bool> {
    const MOST_COMPARED: usize = 16;
    let unheard = (0..state.tracks.len()).filter(|&track| !state.tracks[track].has_say);
    let unheard: Vec<_> = unheard.filter(|&track| !matches!(state.tracks[track].witness, Witness::Fix(_))).collect();
    state.runs.extend(unheard.into_iter().map(|track| state.run_of_track(track)).collect::<Vec<_>>());
    state.runs.sort_by_key(|run| run.label);
    state.number_runs();
    let mut disagrees = vec![false; state.tracks.len()];
    for label in namesakes(&state.runs) {
        let has_log = label.clone().any(|run| !state.runs[run].pieces.is_empty());
        let is_heard =
            |&(track, _): &(usize, f64)| state.tracks[track].has_say && state.tracks[track].receiver().is_some();
        let is_known = |&run: &usize| {
            if has_log { !state.runs[run].pieces.is_empty() } else { state.runs[run].tracks.iter().any(is_heard) }
        };
        let (mut known, strays): (Vec<usize>, Vec<usize>) = label.partition(is_known);
        let place = |state: &State, run: usize| (state.head(run).cluster, state.head(run).origin_s);
        known.sort_by(|&a, &b| place(state, a).partial_cmp(&place(state, b)).unwrap_or(std::cmp::Ordering::Equal));
        let lives: Vec<Lifetime> = known.iter().map(|&run| Lifetime::of(state, &state.runs[run])).collect();
        for stray in strays {
            let (seen, track) = (&state.runs[stray], &state.tracks[state.runs[stray].tracks[0].0]);
            let start =
                known.partition_point(|&run| place(state, run) < place(state, stray)).saturating_sub(MOST_COMPARED);
            let mut fits: Vec<(f64, f64, usize, f64, f64)> = Vec::new();
            for (&run, life) in known.iter().zip(&lives).skip(start).take(2 * MOST_COMPARED) {
                let is_together = state.head(run).cluster == state.head(stray).cluster;
                let by_time = is_together.then(|| state.apart(run, stray).0 * life.wrap_s);
                let by_reading =
                    life.fits(&seen.seen_s).into_iter().map(|fit| fit.wrapped_s).filter(|&s| Some(s) != by_time);
                for wrapped_s in by_reading.chain(by_time).filter(|_| is_together || track.is_excluded) {
                    let (gain, miss_s) = gain(state, habits, (run, life), stray, wrapped_s);
                    fits.push((gain, miss_s.abs(), run, wrapped_s, tolerance(state, run, life).sick_s));
                }
            }
            fits.sort_by(|a, b| b.0.total_cmp(&a.0));
            let Some(&(gain, miss_s, run, wrapped_s, tolerance_s)) = fits.first() else { continue };
            let (beyond, in_hole) = habits.unlogged(state, seen);
            let is_adopted = match track.witness {
                Witness::Reference if track.is_excluded => true,
                Witness::Reference if beyond + in_hole < FIRM_CHANCE && !habits.reuses(seen.label) => true,
                _ if miss_s > MOST_SEEN_STEP_S => false,
                _ => gain > LIKELY && fits.get(1).is_none_or(|next| gain > next.0 + LIKELY),
            };
            if is_adopted {
                seen.tracks.iter().for_each(|&(track, _)| disagrees[track] = miss_s > tolerance_s);
                state.join(run, stray, (wrapped_s / state.runs[run].wrap_s).round());
            }
        }
    }
    state.number_runs();
    disagrees
}
