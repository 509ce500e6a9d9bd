//! Gathers the ties that agree into hypotheses of how one cluster lies in another, and scores each.

use super::odds::{self, Tolerance};
use super::state::{State, length_s, merged};
use super::ties::{Kind, Round, Tie};
use super::two_way;
use crate::model::{Instant, Interval, NetworkTime, Period, UnixTime, parallel};
use crate::timeline::ids::ClusterId;
use crate::timeline::pieces::Start;
use crate::timeline::split_wraps;
use crate::timeline::tuning::{self, HORIZON_S, IMPOSSIBLE_COST, MARGIN, PERIOD_END_S, PERIOD_TOLERANCE_S};

#[derive(Clone, Debug)]
pub(super) struct Hypothesis {
    /// Added to the moved cluster's time to give the other's.
    pub shift_s: f64,
    /// Each with what it adds to the score.
    pub ties: Vec<(Tie, f64)>,
    /// The log odds of this shift, against the cluster lying anywhere else and every tie being a coincidence.
    pub score: f64,
    /// The part of the score that comes from the order of the logs.
    pub order: f64,
    /// What it costs for making the deployment longer.
    extent: f64,
}

impl Hypothesis {
    /// How vague its shift is.
    pub fn pause_s(&self) -> f64 {
        self.ties.iter().map(|tie| tie.0.pause_s).fold(f64::INFINITY, f64::min)
    }

    pub fn references(&self) -> usize {
        self.ties.iter().map(|tie| tie.0.references).sum()
    }
}

/// The hypotheses for two clusters.
#[derive(Clone, Debug)]
pub(super) struct Pair {
    pub moved: ClusterId,
    pub fixed: ClusterId,
    pub hypotheses: Vec<Hypothesis>,
    /// The shortest wrap in the moved cluster.
    pub wrap_s: f64,
    /// The shifts that the logs' order and the stated period allow.
    pub limits_s: (f64, f64),
}

pub(super) fn gather(round: &Round, period: Period) -> Vec<Pair> {
    let state = round.state;
    let rank = |cluster: ClusterId| (cluster == state.real_time(), state.clusters[cluster].size_s, cluster);
    let all = round.all_ties();
    let kept = all.iter().flatten().filter(|tie| tie.gain > tuning::LEAST_TIE_GAIN);
    let mut ties = Vec::from_iter(kept.map(|tie| {
        let (a, b) = (state.nodes[tie.nodes.0], state.nodes[tie.nodes.1]);
        let shift_s = a.origin + tie.offset_s - b.origin;
        if rank(a.cluster) > rank(b.cluster) {
            ((b.cluster, a.cluster), shift_s, tie)
        } else {
            ((a.cluster, b.cluster), -shift_s, tie)
        }
    }));
    ties.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
    let by_pair: Vec<_> = ties.chunk_by(|a, b| a.0 == b.0).collect();
    parallel::map(&by_pair, |ties| {
        let (moved, fixed) = ties[0].0;
        let (wrap_s, limits_s) = (state.clusters[moved].wrap_s, (f64::NEG_INFINITY, f64::INFINITY));
        let mut pair = Pair { moved, fixed, hypotheses: Vec::new(), wrap_s, limits_s };
        pair.group(state, ties);
        pair.weigh_extent(state);
        if fixed == state.real_time() {
            pair.weigh_lone_references(state);
            pair.weigh_period(state, period);
        }
        pair
    })
}

impl Pair {
    /// Groups ties, given by rising shift, into hypotheses. Ties across gaps start a group first, and then the
    /// strongest others. Each takes the ties that agree with it.
    fn group(&mut self, state: &State, ties: &[((ClusterId, ClusterId), f64, &Tie)]) {
        let [moved, fixed] = [self.moved, self.fixed].map(|cluster| &state.clusters[cluster]);
        let wrap_s = moved.wrap_s.min(fixed.wrap_s);
        let tolerance = Tolerance::over(state.faulty_rate, length_s(moved.recorded) + length_s(fixed.recorded), wrap_s);
        let mut leaders: Vec<usize> = (0..ties.len()).collect();
        let rank = |&index: &usize| (ties[index].2.spans_gap(), ties[index].2.gain);
        leaders.sort_by(|a, b| rank(b).partial_cmp(&rank(a)).unwrap_or(std::cmp::Ordering::Equal));
        let label = |tie: &Tie| state.runs[tie.runs.0].label;
        let stream = |tie: &Tie| state.piece_at(tie.nodes.0).map(|piece| state.pieces[piece].stream);
        let mut is_taken = vec![false; ties.len()];
        for leader in leaders {
            if std::mem::replace(&mut is_taken[leader], true) {
                continue;
            }
            let (_, shift_s, &tie) = ties[leader];
            let (reach_s, blur_s) = reach_s(state, &tie, tolerance, wrap_s);
            let near = ties.partition_point(|other| other.1 < shift_s - reach_s)
                ..ties.partition_point(|other| other.1 <= shift_s + reach_s);
            let mut near: Vec<usize> = near.filter(|&other| !is_taken[other]).collect();
            near.sort_by(|&a, &b| (ties[a].1 - shift_s).abs().total_cmp(&(ties[b].1 - shift_s).abs()));
            let mut hypothesis =
                Hypothesis { shift_s, ties: vec![(tie, tie.gain)], score: 0.0, order: 0.0, extent: 0.0 };
            // The runs of one cluster are distinct, so each can match at most one run of the other cluster.
            let mut used = rustc_hash::FxHashSet::default();
            used.extend([tie.runs.0, tie.runs.1].into_iter().filter(|_| !tie.spans_gap() && !near.is_empty()));
            for index in near {
                let (miss_s, other) = ((ties[index].1 - shift_s).abs(), *ties[index].2);
                let is_rival = other.spans_gap() && (other.nodes == tie.nodes || miss_s > tolerance.faulty_s);
                if is_rival || !other.spans_gap() && (used.contains(&other.runs.0) || used.contains(&other.runs.1)) {
                    continue;
                }
                used.extend([other.runs.0, other.runs.1].into_iter().filter(|_| !other.spans_gap()));
                let agreement = if miss_s < blur_s { 0.5 / blur_s } else { tolerance.agreement(miss_s) };
                // Two streams of one clock agree on a gap whatever happened in it, so the second says nothing new.
                let is_same_gap = tie.spans_gap()
                    && other.spans_gap()
                    && label(&tie) == label(&other)
                    && stream(&tie) != stream(&other);
                let gain = if is_same_gap { 0.0 } else { odds::sum(0.0, other.gain + (wrap_s * agreement).ln()) };
                hypothesis.ties.push((other, gain));
                is_taken[index] = true;
                if tie.kind == Kind::Stepped && hypothesis.ties.len() == 2 {
                    hypothesis.shift_s = ties[index].1;
                }
            }
            hypothesis.score = hypothesis.ties.iter().map(|tie| tie.1).sum::<f64>()
                + two_way::gain(state, &hypothesis.ties, tolerance);
            self.hypotheses.push(hypothesis);
        }
    }

    /// Penalises the hypotheses that would lengthen the deployment, since its motes mostly run at the same time.
    fn weigh_extent(&mut self, state: &State) {
        let [moved, fixed] = [self.moved, self.fixed].map(|cluster| state.clusters[cluster].deployed);
        let longest_logs_s = [self.moved, self.fixed].map(|cluster| state.clusters[cluster].longest_log_s);
        let known_s = longest_logs_s.into_iter().fold(length_s(moved).max(length_s(fixed)), f64::max);
        let scale_s = state.clusters[self.moved].wrap_s.max(tuning::LONGER_DEPLOYMENT_SHARE * known_s).min(HORIZON_S);
        let cost = |hypothesis: &Hypothesis| {
            let added_s = (length_s(merged(fixed, moved, hypothesis.shift_s)) - known_s).max(0.0);
            if hypothesis.ties[0].0.spans_gap() {
                0.0
            } else {
                tuning::LONGER_DEPLOYMENT_COST * (added_s / scale_s).min(1.0)
            }
        };
        // This cost should choose between wraps, and not count against the tie itself. So the best hypothesis's cost is
        // subtracted from all.
        let best = self.hypotheses.iter().max_by(|a, b| (a.score - cost(a)).total_cmp(&(b.score - cost(b))));
        let unavoidable = best.map_or(0.0, cost);
        for hypothesis in &mut self.hypotheses {
            hypothesis.extent = (cost(hypothesis) - unavoidable).max(0.0);
            hypothesis.score -= hypothesis.extent;
        }
    }

    /// A long downtime shows in the order of the logs, as a pause in each log of anchors, and as a longer deployment.
    /// It is one event, so only the dearest of these costs is kept. The order's cost is taken against the leader's.
    pub fn charge_downtime_once(&mut self) {
        let leader = self.hypotheses.iter().max_by(|a, b| a.score.total_cmp(&b.score));
        let leading_order = leader.map_or(0.0, |leader| leader.order);
        for Hypothesis { ties, score, order, extent, .. } in &mut self.hypotheses {
            let counted = ties.iter().filter(|tie| ties.len() == 1 || tie.1 > tuning::LEAST_SUPPORT_GAIN);
            let costs = counted.map(|tie| tie.0.waiting).chain([(leading_order - *order).max(0.0), *extent]);
            *score += costs.clone().sum::<f64>() - costs.fold(0.0, f64::max);
        }
    }

    /// Penalises the hypotheses that rest on one reference, where several that agree support a likely one.
    fn weigh_lone_references(&mut self, state: &State) {
        // How well a reference's reading fits the log says nothing of whether its date is right.
        let is_firm = |one: &&Hypothesis| one.references() > 1 && one.ties[0].0.is_firm;
        let agreed = self.hypotheses.iter().filter(is_firm).max_by(|a, b| a.score.total_cmp(&b.score));
        if let Some((run, shift_s, score)) = agreed.map(|one| (one.ties[0].0.runs.0, one.shift_s, one.score)) {
            for lone in self.hypotheses.iter_mut().filter(|one| one.ties.len() == 1 && one.references() == 1) {
                let miss_s = split_wraps(lone.shift_s - shift_s, state.runs[run].wrap_s).1.abs();
                if lone.ties[0].0.runs.0 == run && miss_s > tuning::MOST_SEEN_STEP_S && score > MARGIN {
                    lone.score = lone.score.min(score - tuning::LIKELY_LEAD);
                }
            }
        }
        let many = self.hypotheses.iter().filter(|one| one.references() >= tuning::OUTNUMBERING_REFERENCES);
        let Some(best) = many.map(|one| one.score).reduce(f64::max) else { return };
        let is_lone = |one: &&mut Hypothesis| one.ties.len() == 1 && one.references() == 1;
        for lone in self.hypotheses.iter_mut().filter(is_lone).filter(|one| one.score < best + MARGIN) {
            lone.score -= tuning::OUTNUMBERED_COST;
        }
    }

    fn weigh_period(&mut self, state: &State, Period { from, to }: Period) {
        let Some(running) = state.clusters[self.moved].running else { return };
        // The fixed cluster's time is Unix time.
        let stated = Interval::new(from.unwrap_or(UnixTime::EARLIEST), to.unwrap_or(UnixTime::LATEST))
            .map(|time| NetworkTime(time.0));
        self.limits_s =
            (stated.start - running.start - PERIOD_TOLERANCE_S, stated.end - running.end + PERIOD_TOLERANCE_S);
        let outside_s = |shift_s: f64| (self.limits_s.0 - shift_s).max(shift_s - self.limits_s.1).max(0.0);
        // A period that was stated a little too short must not cost every row its time.
        let credible = self.hypotheses.iter().filter(|one| one.score >= MARGIN).map(|one| outside_s(one.shift_s));
        let excused_s =
            credible.reduce(f64::min).filter(|&least_s| least_s < running.length_s().min(stated.length_s()) / 2.0);
        let known = state.clusters[self.fixed].recorded.unwrap_or(stated);
        let fills = |logged: Interval<NetworkTime>| {
            (from.is_none() || (logged.start - stated.start).abs() <= PERIOD_END_S)
                && (to.is_none() || (logged.end - stated.end).abs() <= PERIOD_END_S)
        };
        for Hypothesis { shift_s, ties, score, .. } in &mut self.hypotheses {
            let excess_s = (outside_s(*shift_s) - excused_s.unwrap_or(0.0)).max(0.0);
            *score -= IMPOSSIBLE_COST * (excess_s / PERIOD_TOLERANCE_S).min(1.0);
            let completes = fills(known.hull(running.shifted(*shift_s))) && !fills(known);
            if completes && ties.iter().all(|tie| tie.0.kind == Kind::RanOn) {
                *score += tuning::FILLS_PERIOD_GAIN;
            }
        }
    }
}

/// How far from a leading tie others may be and still agree with it, and how vague the tie itself is.
fn reach_s(state: &State, tie: &Tie, tolerance: Tolerance, wrap_s: f64) -> (f64, f64) {
    let Some((piece, Start::Gap(gap))) =
        state.piece_at(tie.nodes.1).filter(|_| tie.spans_gap()).map(|id| (&state.pieces[id], state.pieces[id].start))
    else {
        return (tolerance.faulty_s, 0.0);
    };
    // A forward step is found later, by `steps`. So observations that are off by such a step still support the clock
    // having run on.
    let may_run_on = (0.0..tuning::LONGEST_AMBIGUOUS_JUMP_S).contains(&gap.step_s);
    match tie.kind {
        Kind::Stepped if may_run_on => (0.0, 0.0),
        Kind::Stepped => (tolerance.faulty_s + piece.pace.ordinary_s + tie.pause_s, piece.pace.usual_s + tie.pause_s),
        _ if may_run_on && piece.hole_before_s == 0.0 => {
            (tolerance.faulty_s + gap.step_s.min(tuning::DISTINCT_WRAP_SHARE * wrap_s), 0.0)
        }
        _ => (tolerance.faulty_s, 0.0),
    }
}
