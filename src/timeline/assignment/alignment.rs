//! Narrows down the ties between hundreds of runs with one count and as many observations, by aligning the two lists.
//!
//! A beam search sums the odds of all alignments, forwards and backwards. The ties on any likely one are then scored
//! like all others. The best alignment alone would mislead: among so many, some long stretches fit by coincidence.

use super::ties::{Round, Tie};
use super::{odds, order};
use crate::model::{Instant, Interval, NetworkTime};
use crate::timeline::ids::{PieceId, RunId};
use crate::timeline::tuning::{self, ALIGNED_PAIRS, CLOSE_ALIGNMENT_COST, HORIZON_S, LEAST_BEAM, LIKELY_LEAD, MARGIN};

/// A run taken to be the one that an observation is of.
struct Match {
    /// Positions in the two lists.
    own: usize,
    other: usize,
    /// When the run would have started and ended.
    running: Interval<NetworkTime>,
    /// The log odds of all alignments up to this match, and of all their continuations.
    forward: f64,
    backward: f64,
    /// What it adds to an alignment that has no further match before the next piece that is already placed.
    leaving: f64,
    /// The earlier matches that it may follow, each with what that adds to the score.
    after: Vec<(u32, f32)>,
}

/// `own` are one stream's runs in order, and `others` lie in one cluster. `tie` gives the ties of a pair.
pub(super) fn ties(round: &Round, own: &[RunId], others: &[RunId], tie: impl Fn(RunId, RunId) -> Vec<Tie>) -> Vec<Tie> {
    let mut others = others.to_vec();
    others.sort_by(|&a, &b| seen_at(round, a).total_cmp(&seen_at(round, b)));
    let mut matches = search(round, own, &others, &tie);
    for later in (0..matches.len()).rev() {
        for (from, gain) in std::mem::take(&mut matches[later].after) {
            matches[from as usize].backward =
                odds::sum(matches[from as usize].backward, f64::from(gain) + matches[later].backward);
        }
    }
    let all = odds::total(matches.iter().map(|one| one.forward + one.leaving).chain([0.0]));
    let mut ties = Vec::new();
    for one in matches.iter().filter(|one| one.forward + one.backward > all - CLOSE_ALIGNMENT_COST) {
        let chance = (one.forward + one.backward - all).exp();
        let aligned_lead = Some((chance / (1.0 - chance).max(tuning::LEAST_ELSEWHERE_CHANCE)).ln());
        let likely = tie(own[one.own], others[one.other]).into_iter().filter(|tie| tie.gain > -MARGIN - LIKELY_LEAD);
        ties.extend(likely.map(|tie| Tie { aligned_lead, extra_margin: round.among_hundreds(tie.runs.1), ..tie }));
    }
    ties
}

fn seen_at(round: &Round, run: RunId) -> NetworkTime {
    round.state.head(run).origin + round.lifetimes[run].first.at
}

/// The forward pass. `others` are in order of time.
fn search(round: &Round, own: &[RunId], others: &[RunId], tie: impl Fn(RunId, RunId) -> Vec<Tie>) -> Vec<Match> {
    let state = round.state;
    let pieces: Vec<PieceId> = own.iter().map(|&run| round.main_piece(run)).collect();
    let ran_s: Vec<f64> = pieces.iter().map(|&piece| state.ran_s(PieceId::FIRST, piece)).collect();
    let placed = Vec::from_iter(pieces.iter().map(|&piece| order::beside(state, state.head(others[0]).cluster, piece)));

    let (mut matches, mut beam) = (Vec::<Match>::new(), Vec::<usize>::new());
    for (at, &other) in others.iter().enumerate() {
        // Either few runs lie between two observations, or as many as there was time for.
        let mut steps: Vec<(usize, Option<usize>)> =
            (0..own.len()).filter(|_| at < tuning::OPENING_OBSERVATIONS).map(|to| (to, None)).collect();
        for &from in &beam {
            let (next, spare_s) = (matches[from].own + 1, seen_at(round, other) - matches[from].running.end);
            let end = ran_s
                .get(next)
                .map_or(0, |first_s| ran_s.partition_point(|ran_s| ran_s - first_s <= spare_s).max(next + 1));
            let tried = (next..end.min(next + tuning::ALIGNMENT_REACH))
                .chain(end.saturating_sub(2 * tuning::ALIGNMENT_REACH).max(next + tuning::ALIGNMENT_REACH)..end);
            steps.extend(tried.map(|to| (to, Some(from))));
        }
        steps.sort_unstable();
        for steps in steps.chunk_by(|a, b| a.0 == b.0) {
            let (position, piece) = (steps[0].0, pieces[steps[0].0]);
            let Some(best) = tie(own[position], other).into_iter().max_by(|a, b| a.gain.total_cmp(&b.gain)) else {
                continue;
            };
            let shift_s = state.head(other).origin - best.offset_s - state.head(own[position]).origin;
            let (running, gain) = (state.running(piece).shifted(shift_s), MARGIN + best.gain.min(0.0));
            let (before, after) = placed[position];
            let entering = gain + before.map_or(0.0, |before| order::step(state, before, piece)(shift_s))
                - before.zip(after).map_or(0.0, |(before, after)| order::step(state, before, after)(0.0));
            let leaving = after.map_or(0.0, |after| order::step(state, piece, after)(-shift_s));
            let follow = |from: &Match| {
                if placed[from.own] != placed[position] {
                    return from.leaving + entering;
                }
                let next = pieces[from.own].next();
                let spare_s = running.start - from.running.end - state.ran_s(next, piece);
                let (reboots, pace) = ((position - from.own) as f64, &state.pieces[piece].pace);
                gain + (odds::interval(spare_s, reboots, state.holes_s(next, piece), pace) * HORIZON_S).ln()
            };
            let earlier = steps.iter().filter_map(|step| step.1);
            let mut after: Vec<(u32, f32)> = earlier.map(|from| (from as u32, follow(&matches[from]) as f32)).collect();
            let through = |&(from, gain): &(u32, f32)| matches[from as usize].forward + f64::from(gain);
            let likeliest = after.iter().map(through).fold(entering, f64::max);
            after.retain(|step| through(step) > likeliest - CLOSE_ALIGNMENT_COST);
            let forward = after.iter().map(through).fold(entering, odds::sum);
            beam.push(matches.len());
            matches.push(Match { own: position, other: at, running, forward, backward: leaving, leaving, after });
        }
        // An alignment that has hurried ahead will run out of runs, and lose the observations that are left over.
        let left_over = |one: &Match| (others.len() - at).saturating_sub(own.len() - one.own) as f64;
        let promise = |one: &Match| one.forward + one.leaving - tuning::MATCH_GAIN * left_over(one);
        beam.sort_by(|&a, &b| promise(&matches[b]).total_cmp(&promise(&matches[a])));
        // The first few observations rule out little, and one of them may be mistyped, so the beam starts out wide.
        if at + 1 >= tuning::OPENING_OBSERVATIONS {
            let width = (ALIGNED_PAIRS / others.len()).clamp(LEAST_BEAM, LEAST_BEAM.max(own.len()));
            beam.truncate(width.max(own.len() / (at + 1)));
        }
    }
    matches
}
