//! Decides which run and wrap every piece, anchor and reference means, by one score and one margin.
//!
//! Each round lists the possible `ties` between clusters, and groups those that agree into `hypotheses`. These are
//! scored, also by the `order` of the logs, and compared with their `rivals`. Two clusters merge when the best
//! hypothesis leads by the margin. A cluster that is left over is placed in real time with a doubt that covers its
//! rivals, or stays unplaced. Last, the places that disagree are listed as `conflicts`.

mod alignment;
mod conflicts;
mod count_models;
mod evidence;
mod gaps;
mod hypotheses;
mod lifetime;
mod merging;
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

use super::ids::{NodeId, PieceId, TrackId};
use super::pieces::Pieces;
use super::tracks::{Scales, Tracks};
use super::tuning::{ANYWHERE_LEAD, LEADS, LIKELY_LEAD, MARGIN, MOST_ROUNDS};
use crate::model::Period;
use count_models::CountModels;
use hypotheses::{Hypothesis, Pair};
use pairing::Pairings;
use rivals::{Discount, Ranking};
use ties::{Kind, Round, Tie};
use typed_index_collections::TiVec;

pub(super) struct Assignment<'a> {
    pub state: State<'a>,
    /// The pieces before which the clock stepped, each with how much it gained.
    pub steps: Vec<(PieceId, f64)>,
    /// For each track, how far it is off the time of the run that it was given to; 0 if it agrees.
    pub misses_s: TiVec<TrackId, f64>,
    /// For each piece, whether observations by it or of it went unused because they fit more than one answer.
    pub is_ambiguous: TiVec<PieceId, bool>,
    /// The pieces and references whose place in real time disagrees with another's, each with by how much.
    pub conflicts: Vec<(NodeId, f64)>,
}

pub(super) fn assign<'a>(pieces: &'a Pieces, tracks: &'a Tracks, scales: &Scales, period: Period) -> Assignment<'a> {
    let mut state = State::new(pieces, tracks, scales);
    let count_models = CountModels::of(&state);
    let pairs = settle(&mut state, &count_models, period);

    let mut is_ambiguous = TiVec::from(vec![false; state.pieces.len()]);
    let open = pairs.iter().flat_map(|pair| &pair.hypotheses).filter(|one| one.score > 0.0).flat_map(|one| &one.ties);
    for node in open.filter(|tie| tie.0.kind == Kind::Seen).flat_map(|tie| <[NodeId; 2]>::from(tie.0.nodes)) {
        let piece = state.piece_at(node).or_else(|| state.track_at(node)?.receiver());
        piece.into_iter().for_each(|piece| is_ambiguous[piece] = true);
    }
    let steps = runs::join_stepped(&mut state);
    let misses_s = strays::adopt(&mut state, &count_models);
    let conflicts = conflicts::find(&state);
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
        merging::merge(state, &chosen);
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
    order::weigh(round, &mut pairs);
    add(&mut pairs, &own, 1.0);
    let all = rivals::discounts(round, &pairs, &contested, |_, _| true);
    add(&mut pairs, &all, -1.0);
    rivals::level_wraps(&mut pairs, &all);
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
    let furthest_s =
        close.map(|rival| (rival.shift_s - best.shift_s).abs() + rival.pause_s()).fold(best.pause_s(), f64::max);
    let may_be_anywhere = best.score - order::coincidence(pair, best) < margin + ANYWHERE_LEAD
        || best.ties.iter().any(|tie| tie.0.aligned_lead.is_some());
    let anywhere_s = (best.shift_s - pair.limits_s.0).abs().max((pair.limits_s.1 - best.shift_s).abs());
    let doubt_s = if may_be_anywhere { furthest_s.max(anywhere_s) } else { furthest_s };
    Some(doubt_s).filter(|doubt_s| doubt_s.is_finite() && best.score > LIKELY_LEAD)
}
