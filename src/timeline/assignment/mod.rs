//! Decides which run and wrap every piece, anchor and reference means, by one score and one margin.
//!
//! Each round lists the possible `ties` between clusters, and groups those that agree into `hypotheses`. These are
//! scored, also by the `order` of the logs, and compared with their `rivals`. Two clusters merge when the best
//! hypothesis leads by the margin. A cluster that is left over is placed in real time with a doubt that covers its
//! rivals, or stays unplaced.

mod alignment;
mod count_models;
mod gaps;
mod hypotheses;
mod lifetime;
mod odds;
mod order;
mod pairing;
mod reach;
mod rivals;
mod runs;
mod state;
mod strays;
mod ties;
mod two_way;

pub(super) use state::{Member, Run, State};

use super::ids::{ClusterId, NodeId, PieceId, TrackId};
use super::pieces::Pieces;
use super::tracks::{Scales, Tracks};
use super::tuning::{
    ANYWHERE_LEAD, CONTRADICTION_COST, LEADS, LEAST_SUPPORT_GAIN, LIKELY_LEAD, MARGIN, MOST_ROUNDS, MOST_SEEN_STEP_S,
};
use crate::model::{MoteId, Period};
use count_models::CountModels;
use hypotheses::{Hypothesis, Pair};
use pairing::Pairings;
use rivals::{Discount, Ranking};
use rustc_hash::{FxHashMap, FxHashSet};
use ties::{Kind, Round, Tie};
use typed_index_collections::TiVec;

pub(super) struct Assignment<'a> {
    pub state: State<'a>,
    /// The pieces before which the clock stepped or may have, each with how much it gained.
    pub steps: Vec<(PieceId, f64)>,
    /// For each track, how far it is off the time of the run that it was given to; 0 if it agrees.
    pub misses_s: TiVec<TrackId, f64>,
    /// For each piece, whether observations by it or of it went unused because they fit more than one answer.
    pub is_ambiguous: TiVec<PieceId, bool>,
    /// The pieces whose place in real time disagrees with another's, each with by how much.
    pub conflicts: Vec<(PieceId, f64)>,
}

pub(super) fn assign<'a>(pieces: &'a Pieces, tracks: &'a Tracks, scales: &Scales, period: Period) -> Assignment<'a> {
    let attempt = |reusing: &FxHashSet<MoteId>| {
        let mut state = State::new(pieces, tracks, scales);
        let count_models = CountModels::of(&state, reusing);
        let pairs = settle(&mut state, &count_models, period);
        (state, count_models, pairs)
    };
    let (mut state, mut count_models, mut pairs) = attempt(&FxHashSet::default());
    // Only the result can show that some counts were reused. Ties by those counts were overrated, so assign again.
    let reusing = count_models.newly_reusing(&state);
    if !reusing.is_empty() {
        (state, count_models, pairs) = attempt(&reusing);
    }

    let mut is_ambiguous = TiVec::from(vec![false; state.pieces.len()]);
    let open = pairs.iter().flat_map(|pair| &pair.hypotheses).filter(|one| one.score > 0.0).flat_map(|one| &one.ties);
    for node in open.filter(|tie| tie.0.kind == Kind::Seen).flat_map(|tie| <[NodeId; 2]>::from(tie.0.nodes)) {
        let piece = state.piece_at(node).or_else(|| state.track_at(node)?.receiver());
        piece.into_iter().for_each(|piece| is_ambiguous[piece] = true);
    }
    let steps = runs::join_stepped(&mut state);
    let misses_s = strays::adopt(&mut state, &count_models);
    let conflicts = runs::conflicts(&state);
    Assignment { state, steps, misses_s, is_ambiguous, conflicts }
}

/// Merges clusters for as long as any can be. Returns the hypotheses that were left open.
fn settle(state: &mut State, count_models: &CountModels, period: Period) -> Vec<Pair> {
    let pairings = Pairings::of(state, count_models);
    let mut leads = &LEADS[..];
    let mut pairs = Vec::new();
    for _ in 0..MOST_ROUNDS {
        runs::join_agreeing(state, count_models, &pairings);
        // The last round's memory serves this one.
        pairs.clear();
        pairs = score(&Round::new(state, count_models, &pairings), period);
        let mut rankings: Vec<Ranking> = pairs.iter().filter_map(|pair| Ranking::of(pair, |one| one.score)).collect();
        rankings.sort_by(|a, b| b.lead.total_cmp(&a.lead));
        let best = rankings.first().map_or(f64::NEG_INFINITY, |ranking| ranking.lead);
        leads = &leads[leads.iter().position(|&lead| best >= lead).unwrap_or(leads.len() - 1)..];
        let clear: Vec<_> = rankings.iter().filter(|ranking| ranking.lead >= leads[0]).map(|one| (one, 0.0)).collect();
        let in_real_time = || rankings.iter().filter(|ranking| ranking.pair.fixed == state.real_time());
        let forced =
            || in_real_time().filter(|ranking| is_clear_but_for_order(state, ranking)).map(|one| (one, 0.0)).collect();
        let doubtful = || in_real_time().filter_map(|ranking| Some((ranking, doubt_s(ranking)?))).collect();
        let mut chosen = clear;
        for next in [&forced as &dyn Fn() -> Vec<_>, &doubtful] {
            chosen = if chosen.is_empty() { next() } else { chosen };
        }
        if chosen.is_empty() {
            break;
        }
        merge(state, &chosen);
    }
    runs::join_agreeing(state, count_models, &pairings);

    pairs
}

fn score(round: &Round, period: Period) -> Vec<Pair> {
    let mut pairs = hypotheses::gather(round, period);
    let add = |pairs: &mut [Pair], discounts: &[Discount], sign: f64| {
        discounts.iter().for_each(|one| pairs[one.pair].hypotheses[one.hypothesis].score += sign * one.cost)
    };
    // Discount ambiguous observations before scoring the order, so that a piece placed by one cannot displace its
    // neighbours.
    let is_own =
        |pair: &Pair, tie: &Tie| tie.kind == Kind::Seen && round.state.nodes[tie.nodes.1].cluster == pair.moved;
    let contested = rivals::contested(round, &pairs);
    let own = rivals::discounts(round, &pairs, &contested, is_own);
    add(&mut pairs, &own, -1.0);
    order::weigh(round.state, &mut pairs);
    add(&mut pairs, &own, 1.0);
    let all = rivals::discounts(round, &pairs, &contested, |_, _| true);
    add(&mut pairs, &all, -1.0);
    pairs
}

/// Whether references clearly identify their run and wrap, and only the order of the log speaks against their time.
/// They are then assigned anyway, and the solver decides whether they are wrong.
fn is_clear_but_for_order(state: &State, ranking: &Ranking) -> bool {
    let is_reference = |node: NodeId| state.track_at(node).is_some_and(|track| track.receiver().is_none());
    let leads_by = |score: fn(&Hypothesis) -> f64| {
        Ranking::of(ranking.pair, score)
            .is_some_and(|other| other.lead >= MARGIN && std::ptr::eq(other.best, ranking.best))
    };
    ranking.best.ties.iter().all(|(tie, _)| tie.is_firm && is_reference(tie.nodes.1))
        && leads_by(|one| one.score - one.order)
        // A rival wrap may be behind only because other clusters claim the same references.
        && leads_by(|one| one.ties.iter().map(|(_, gain)| gain).sum())
}

/// How far the best hypothesis is from its furthest close rival; `None` if there is no telling.
fn doubt_s(Ranking { pair, best, rivals, extra_margin, .. }: &Ranking) -> Option<f64> {
    let margin = MARGIN + extra_margin;
    let close = rivals.iter().filter(|rival| rival.score > best.score - margin - (rivals.len() as f64).ln());
    let furthest_s = close.map(|rival| (rival.shift_s - best.shift_s).abs()).fold(0.0, f64::max);
    let may_be_anywhere =
        best.score < margin + ANYWHERE_LEAD || best.ties.iter().any(|tie| tie.0.aligned_lead.is_some());
    let anywhere_s = (best.shift_s - pair.limits_s.0).abs().max((pair.limits_s.1 - best.shift_s).abs());
    let doubt_s = if may_be_anywhere { furthest_s.max(anywhere_s) } else { furthest_s };
    Some(doubt_s).filter(|doubt_s| doubt_s.is_finite() && best.score > LIKELY_LEAD)
}

/// Merges the chosen pairs of clusters, each with its doubt. A pair that an earlier merge has already joined is
/// skipped.
fn merge(state: &mut State, chosen: &[(&Ranking, f64)]) {
    // A cluster is named by one of its pieces, whose origin in it was 0 when the round began.
    let place = |state: &State, cluster: ClusterId| match cluster == state.real_time() {
        true => (cluster, 0.0),
        false => {
            let node = state.node(PieceId::from(usize::from(cluster)));
            (node.cluster, node.origin.0)
        }
    };
    let (mut joins, mut used, mut have_moved) = (Vec::new(), FxHashMap::default(), FxHashSet::default());
    let mut waiting = FxHashMap::default();
    for &(ranking, own_s) in chosen {
        let ((moved, moved_s), (fixed, fixed_s)) = (place(state, ranking.pair.moved), place(state, ranking.pair.fixed));
        // Two merges may put one observation in different clusters. The weaker waits for the next round.
        let seen = || ranking.best.ties.iter().filter(|tie| tie.0.kind == Kind::Seen).map(|tie| tie.0.runs.1);
        let has_rival = || seen().any(|run| used.get(&run).is_some_and(|&other| other != ranking.pair.fixed));
        // Merging a cluster twice in a round would join two others without scoring their own ties. The second merge
        // waits.
        let moves_again = ranking.lead < LEADS[0] && have_moved.contains(&ranking.pair.moved);
        if moves_again {
            waiting.entry(ranking.pair.fixed).or_insert(ranking);
        }
        // So does a weaker merge that contradicts a waiting one, since the two are rivals in the next round.
        let contradicts = waiting.get(&ranking.pair.moved).is_some_and(|first| {
            let (cluster, origin_s) = place(state, first.pair.moved);
            let apart_s = origin_s - first.best.shift_s - fixed_s - ranking.best.shift_s;
            cluster == fixed && apart_s.abs() > MOST_SEEN_STEP_S
        });
        if moved == fixed || ranking.lead < CONTRADICTION_COST && has_rival() || moves_again || contradicts {
            continue;
        }
        have_moved.insert(ranking.pair.moved);
        used.extend(seen().map(|run| (run, ranking.pair.fixed)));
        // A placement that relies on a doubtful one inherits its doubt.
        let considered = [ranking.best].into_iter().chain(ranking.rivals.iter().copied().filter(|_| own_s > 0.0));
        let nodes = considered.flat_map(|one| &one.ties).flat_map(|(tie, _)| <[NodeId; 2]>::from(tie.nodes));
        let parent = nodes.map(|node| state.nodes[node]).max_by(|a, b| a.doubt_s.total_cmp(&b.doubt_s));
        let (inherited_s, block) = parent.map_or((0.0, None), |node| (node.doubt_s, node.block));
        if own_s + inherited_s > 0.0 {
            let dependent = if moved == state.real_time() { fixed } else { moved };
            for &node in &state.clusters[dependent].nodes {
                state.nodes[node].doubt_s = own_s + inherited_s;
                state.nodes[node].block = if own_s > 0.0 { Some(dependent) } else { block };
            }
        }
        state.merge(moved, fixed, ranking.best.shift_s + fixed_s - moved_s);
        joins.extend(
            ranking
                .best
                .ties
                .iter()
                .find(|(tie, gain)| tie.kind == Kind::Seen && *gain > LEAST_SUPPORT_GAIN)
                .map(|tie| tie.0),
        );
    }
    // Join the two runs of each merge's strongest tie, even if their rough times disagree. Otherwise no anchor would
    // connect the two clusters in the solver.
    for Tie { runs: (a, b), .. } in joins {
        if !state.runs[a].is_empty() && !state.runs[b].is_empty() {
            state.join(a, b, state.apart(a, b).0);
        }
    }
    state.number_runs();
}
