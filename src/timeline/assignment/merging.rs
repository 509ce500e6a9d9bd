//! Carries out the merges that a round chose, and passes on the doubt of each placement.

use super::rivals::Ranking;
use super::state::State;
use super::ties::{Kind, Tie};
use crate::timeline::ids::{ClusterId, NodeId, PieceId};
use crate::timeline::tuning::{CONTRADICTION_COST, LEADS, LEAST_SUPPORT_GAIN};
use rustc_hash::{FxHashMap, FxHashSet};

/// Merges the chosen pairs of clusters, each with its doubt. A pair that an earlier merge has already joined is
/// skipped.
pub(super) fn merge(state: &mut State, chosen: &[(&Ranking, f64)]) {
    // A cluster is named by one of its pieces, whose origin in it was 0 when the round began.
    let place = |state: &State, cluster: ClusterId| match cluster == state.real_time() {
        true => (cluster, 0.0),
        false => {
            let node = state.node(PieceId::from(usize::from(cluster)));
            (node.cluster, node.origin.0)
        }
    };
    let (mut joins, mut used, mut have_moved) = (Vec::new(), FxHashMap::default(), FxHashSet::default());
    for &(ranking, own_s) in chosen {
        let ((moved, moved_s), (fixed, fixed_s)) = (place(state, ranking.pair.moved), place(state, ranking.pair.fixed));
        // Two merges may put one observation in different clusters. The weaker waits for the next round.
        let seen = || ranking.best.ties.iter().filter(|tie| tie.0.kind == Kind::Seen).map(|tie| tie.0.runs.1);
        let has_rival = || seen().any(|run| used.get(&run).is_some_and(|&other| other != ranking.pair.fixed));
        // Merging a cluster twice in a round would join two others without scoring their own ties. The second merge
        // waits.
        let moves_again = ranking.lead < LEADS[0] && have_moved.contains(&ranking.pair.moved);
        if moved == fixed || ranking.lead < CONTRADICTION_COST && has_rival() || moves_again {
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
        if own_s > 0.0 {
            keep_claims(state, ranking);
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

/// A doubtful placement ends the contest for the observations that its rivals would have used, but does not decide it.
fn keep_claims(state: &mut State, ranking: &Ranking) {
    for rival in &ranking.rivals {
        let odds = (rival.score - ranking.best.score).exp();
        for (tie, _) in rival.ties.iter().filter(|(tie, _)| tie.kind == Kind::Seen) {
            let Some(piece) = state.runs[tie.runs.0].first_piece() else { continue };
            let claim = state.claimed.entry(tie.nodes.1).or_insert((piece, odds));
            *claim = if claim.1 < odds { (piece, odds) } else { *claim };
        }
    }
}
