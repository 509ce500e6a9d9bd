//! Decides which run and wrap every piece, anchor and reference means, by one score and one margin.
//!
//! Each round lists the possible `ties` between clusters, gathers those that agree into `hypotheses`, scores these
//! with the `order` of the logs, and sets them against their `rivals`. Clusters merge where the best leads by the
//! margin. What is left is then put in real time with a doubt that covers its rivals, or not at all.

mod alignment;
mod gaps;
mod habits;
mod hypotheses;
mod lifetime;
mod odds;
mod order;
mod rivals;
mod runs;
mod state;
mod ties;
mod two_way;

pub(super) use state::{Run, State};

use super::tuning::{LEADS, LIKELY, MARGIN, MOST_ROUNDS};
use crate::model::Period;
use habits::Habits;
use hypotheses::Pair;
use rivals::Verdict;
use ties::{Kind, Survey};

pub(super) struct Assignment<'a> {
    pub state: State<'a>,
    /// The pieces before which the clock stepped or may have, each with how much it gained.
    pub steps: Vec<(usize, f64)>,
    /// For each track, whether it is off the time of the run that it was given to.
    pub disagrees: Vec<bool>,
    /// For each piece, whether sightings by it or of it went unused because they fit more than one answer.
    pub is_contested: Vec<bool>,
}

pub(super) fn assign(mut state: State, period: Period) -> Assignment {
    let habits = Habits::of(&state);
    let mut leads = &LEADS[..];
    let mut pairs = Vec::new();
    for _ in 0..MOST_ROUNDS {
        runs::join_agreeing(&mut state, &habits);
        pairs = score(&state, &habits, period);
        let mut verdicts: Vec<Verdict> = pairs.iter().filter_map(|pair| Verdict::of(pair, |one| one.score)).collect();
        verdicts.sort_by(|a, b| b.lead.total_cmp(&a.lead));
        let best = verdicts.first().map_or(f64::NEG_INFINITY, |verdict| verdict.lead);
        leads = &leads[leads.iter().position(|&lead| best >= lead).unwrap_or(leads.len() - 1)..];
        let clear: Vec<_> = verdicts.iter().filter(|verdict| verdict.lead >= leads[0]).map(|one| (one, 0.0)).collect();
        let in_real_time = || verdicts.iter().filter(|verdict| verdict.pair.fixed == state.real_time());
        let forced =
            || in_real_time().filter(|verdict| only_order_objects(&state, verdict)).map(|one| (one, 0.0)).collect();
        let doubtful = || in_real_time().filter_map(|verdict| Some((verdict, doubt_s(verdict)?))).collect();
        let mut chosen = clear;
        for next in [&forced as &dyn Fn() -> Vec<_>, &doubtful] {
            chosen = if chosen.is_empty() { next() } else { chosen };
        }
        if chosen.is_empty() {
            break;
        }
        merge(&mut state, &chosen);
    }
    runs::join_agreeing(&mut state, &habits);

    let mut is_contested = vec![false; state.pieces.len()];
    let open = pairs.iter().flat_map(|pair| &pair.hypotheses).filter(|one| one.score > 0.0).flat_map(|one| &one.ties);
    for node in open.filter(|tie| tie.0.kind == Kind::Seen).flat_map(|tie| <[usize; 2]>::from(tie.0.nodes)) {
        let piece = node.checked_sub(state.pieces.len()).map_or(Some(node), |track| state.tracks[track].receiver());
        piece.into_iter().for_each(|piece| is_contested[piece] = true);
    }
    let steps = runs::join_stepped(&mut state);
    let disagrees = runs::adopt_strays(&mut state, &habits);
    Assignment { state, steps, disagrees, is_contested }
}

fn score(state: &State, habits: &Habits, period: Period) -> Vec<Pair> {
    let survey = Survey::new(state, habits);
    let mut pairs = hypotheses::gather(&survey, period);
    order::weigh(state, &mut pairs);
    rivals::discount_shared_sightings(&survey, &mut pairs);
    pairs
}

/// Whether references leave no doubt of their run and wrap, though their time goes ill with the log's order.
/// Whether they are right is then for the solver to judge.
fn only_order_objects(state: &State, verdict: &Verdict) -> bool {
    let is_reference =
        |node: usize| node.checked_sub(state.pieces.len()).is_some_and(|t| state.tracks[t].receiver().is_none());
    let unordered = Verdict::of(verdict.pair, |one| one.score - one.order);
    verdict.best.ties.iter().all(|(tie, _)| tie.is_firm && is_reference(tie.nodes.1))
        && unordered.is_some_and(|other| other.lead >= MARGIN && std::ptr::eq(other.best, verdict.best))
}

/// How far the best hypothesis is from its furthest close rival; `None` if there is no telling.
fn doubt_s(Verdict { pair, best, rivals, .. }: &Verdict) -> Option<f64> {
    let close = rivals.iter().filter(|rival| rival.score > best.score - MARGIN - (rivals.len() as f64).ln());
    let furthest_s = close.map(|rival| (rival.shift_s - best.shift_s).abs()).fold(0.0, f64::max);
    let may_be_anywhere = best.score < MARGIN + 1.0 || best.ties.iter().any(|tie| tie.0.is_partial);
    let anywhere_s = (best.shift_s - pair.limits_s.0).abs().max((pair.limits_s.1 - best.shift_s).abs());
    let doubt_s = if may_be_anywhere { furthest_s.max(anywhere_s) } else { furthest_s };
    Some(doubt_s).filter(|doubt_s| doubt_s.is_finite() && best.score > LIKELY)
}

/// Carries out the verdicts, each with its own doubt, where an earlier one has not already joined the two clusters.
fn merge(state: &mut State, chosen: &[(&Verdict, f64)]) {
    // A cluster is named by one of its pieces, whose origin in it was 0 when the round began.
    let place = |state: &State, cluster: usize| match cluster == state.real_time() {
        true => (cluster, 0.0),
        false => (state.nodes[cluster].cluster, state.nodes[cluster].origin_s),
    };
    let mut joins = Vec::new();
    for &(verdict, own_s) in chosen {
        let ((moved, moved_s), (fixed, fixed_s)) = (place(state, verdict.pair.moved), place(state, verdict.pair.fixed));
        if moved == fixed {
            continue;
        }
        // What hangs on a doubtful placement inherits the doubt.
        let considered = [verdict.best].into_iter().chain(verdict.rivals.iter().copied().filter(|_| own_s > 0.0));
        let nodes = considered.flat_map(|one| &one.ties).flat_map(|(tie, _)| <[usize; 2]>::from(tie.nodes));
        let parent = nodes.map(|node| state.nodes[node]).max_by(|a, b| a.doubt_s.total_cmp(&b.doubt_s));
        let (inherited_s, block) = parent.map_or((0.0, 0), |node| (node.doubt_s, node.block));
        if own_s + inherited_s > 0.0 {
            let hanging = if moved == state.real_time() { fixed } else { moved };
            for &node in &state.clusters[hanging].nodes {
                state.nodes[node].doubt_s = own_s + inherited_s;
                state.nodes[node].block = if own_s > 0.0 { hanging + 1 } else { block };
            }
        }
        state.merge(moved, fixed, verdict.best.shift_s + fixed_s - moved_s);
        joins.extend(verdict.best.ties.iter().map(|tie| tie.0).filter(|tie| tie.kind == Kind::Seen).take(1));
    }
    // The leading tie of each merge holds whatever the rough times say, or the clusters would fall apart in the solver.
    for ties::Tie { runs: (a, b), .. } in joins {
        let is_whole = |run: usize| state.runs[run].pieces.len() + state.runs[run].tracks.len() > 0;
        if is_whole(a) && is_whole(b) {
            state.join(a, b, state.apart(a, b).0);
        }
    }
    state.number_runs();
}
