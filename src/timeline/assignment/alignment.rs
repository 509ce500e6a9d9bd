//! Narrows down the ties between hundreds of runs with one count and as many observations, by aligning the two lists.
//!
//! A beam search scores alignments forwards and backwards. The ties on any good one are then scored like all others.

use super::odds;
use super::ties::{Round, Tie};
use crate::model::{Instant, Interval, NetworkTime};
use crate::timeline::ids::{PieceId, RunId};
use crate::timeline::tuning::{self, ALIGNED_PAIRS, HORIZON_S, LEAST_BEAM, LIKELY_LEAD, MARGIN};

/// A run taken to be the one that an observation is of.
struct Match {
    /// Positions in the two lists.
    own: usize,
    other: usize,
    /// When the run would have started and ended.
    running: Interval<NetworkTime>,
    /// The score of the best alignment that ends with this match, and of the best continuation after it.
    forward: f64,
    backward: f64,
    /// The earlier matches that it may follow, each with what that adds to the score.
    after: Vec<(u32, f32)>,
}

/// `own` are one stream's runs in order, and `others` lie in one cluster. `tie` gives the ties of a pair.
pub(super) fn ties(round: &Round, own: &[RunId], others: &[RunId], tie: impl Fn(RunId, RunId) -> Vec<Tie>) -> Vec<Tie> {
    let state = round.state;
    let mut others = others.to_vec();
    let seen_at = |run: RunId| state.head(run).origin + round.lifetimes[run].first.at;
    others.sort_by(|&a, &b| seen_at(a).total_cmp(&seen_at(b)));
    let piece = |position: usize| state.runs[own[position]].pieces[0].id;
    let ran_s: Vec<f64> = (0..own.len()).map(|position| state.ran_s(PieceId::FIRST, piece(position))).collect();

    let (mut matches, mut beam) = (Vec::<Match>::new(), Vec::<usize>::new());
    for (at, &other) in others.iter().enumerate() {
        // Either few runs lie between two observations, or as many as there was time for.
        let mut steps: Vec<(usize, Option<usize>)> =
            (0..own.len()).filter(|_| at < tuning::OPENING_OBSERVATIONS).map(|to| (to, None)).collect();
        for &from in &beam {
            let (next, spare_s) = (matches[from].own + 1, seen_at(other) - matches[from].running.end);
            let end = ran_s
                .get(next)
                .map_or(0, |first_s| ran_s.partition_point(|ran_s| ran_s - first_s <= spare_s).max(next + 1));
            let tried = (next..end.min(next + tuning::ALIGNMENT_REACH))
                .chain(end.saturating_sub(2 * tuning::ALIGNMENT_REACH).max(next + tuning::ALIGNMENT_REACH)..end);
            steps.extend(tried.map(|to| (to, Some(from))));
        }
        steps.sort_unstable();
        for steps in steps.chunk_by(|a, b| a.0 == b.0) {
            let position = steps[0].0;
            let Some(best) = tie(own[position], other).into_iter().max_by(|a, b| a.gain.total_cmp(&b.gain)) else {
                continue;
            };
            let shift_s = state.head(other).origin - best.offset_s - state.head(own[position]).origin;
            let (running, gain) = (state.running(piece(position)).shifted(shift_s), MARGIN + best.gain.min(0.0));
            let follow = |from: usize| {
                let (before, to) = (piece(matches[from].own).next(), piece(position));
                let spare_s = running.start - matches[from].running.end - state.ran_s(before, to);
                let (reboots, pace) = ((position - matches[from].own) as f64, &state.pieces[piece(position)].pace);
                (
                    from as u32,
                    (gain + (odds::interval(spare_s, reboots, state.holes_s(before, to), pace) * HORIZON_S).ln())
                        as f32,
                )
            };
            let mut after: Vec<(u32, f32)> = steps.iter().filter_map(|step| step.1).map(follow).collect();
            let through = |&(from, gain): &(u32, f32)| matches[from as usize].forward + f64::from(gain);
            let forward = after.iter().map(through).fold(gain, f64::max);
            after.retain(|step| through(step) > forward - tuning::CLOSE_ALIGNMENT_COST);
            beam.push(matches.len());

            matches.push(Match { own: position, other: at, running, forward, backward: 0.0, after });
        }
        // An alignment that has hurried ahead will run out of runs, and lose the observations that are left over.
        let left_over = |one: &Match| (others.len() - at).saturating_sub(own.len() - one.own) as f64;
        let promise = |index: usize| matches[index].forward - tuning::MATCH_GAIN * left_over(&matches[index]);
        beam.sort_by(|&a, &b| promise(b).total_cmp(&promise(a)));
        // The first few observations rule out little, and one of them may be mistyped, so the beam starts out wide.
        if at + 1 >= tuning::OPENING_OBSERVATIONS {
            let width = (ALIGNED_PAIRS / others.len()).clamp(LEAST_BEAM, LEAST_BEAM.max(own.len()));
            beam.truncate(width.max(own.len() / (at + 1)));
        }
    }
    for later in (0..matches.len()).rev() {
        for (from, gain) in std::mem::take(&mut matches[later].after) {
            matches[from as usize].backward =
                matches[from as usize].backward.max(f64::from(gain) + matches[later].backward);
        }
    }
    let best = matches.iter().map(|one| one.forward).fold(0.0, f64::max);
    let good = matches.iter().filter(|one| one.forward + one.backward > best - tuning::CLOSE_ALIGNMENT_COST);
    good.flat_map(|one| tie(own[one.own], others[one.other]))
        .filter(|tie| tie.gain > -MARGIN - LIKELY_LEAD)
        .map(|tie| Tie { is_partial: true, extra_margin: round.among_hundreds(tie.runs.1), ..tie })
        .collect()
}
