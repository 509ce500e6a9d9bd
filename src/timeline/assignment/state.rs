//! The assignment so far: clusters of pieces and tracks whose places in time are settled relative to one another,
//! and the runs that they make up. Times here are in real seconds, a clock's rate having been allowed for.

use crate::model::Label;
use crate::timeline::ids::{ClusterId, NodeId, PieceId};
use crate::timeline::pieces::{Pieces, Start};
use crate::timeline::split_wraps;
use crate::timeline::tracks::{Observer, Scales, Track};
use crate::timeline::tuning::{
    CRYSTAL_RATE, HORIZON_S, MOST_SEEN_STEP_S, REFERENCE_NOISE_S, ROUGH_TOLERANCE_S, SICK_RATE,
};
use rustc_hash::{FxHashMap, FxHashSet};
use typed_index_collections::TiVec;

/// The present placement of a piece or a track.
#[derive(Clone, Copy, Debug)]
pub(in crate::timeline) struct Node {
    pub cluster: ClusterId,
    /// The cluster's time at which the node's local time, or the reading of its track, is 0.
    pub origin_s: f64,
    pub scale: f64,
    /// How far off it would be if a rival to its placement were right.
    pub doubt_s: f64,
    /// The cluster that it was in when it was placed with a doubt. Nodes with the same block are right or wrong
    /// together.
    pub block: Option<ClusterId>,
    /// The run that a piece is part of.
    pub run: usize,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Cluster {
    pub nodes: Vec<NodeId>,
    /// In order.
    pub pieces: Vec<PieceId>,
    /// The times of its first and last record.
    pub recorded_s: Option<(f64, f64)>,
    /// That span, extended by the running time of the other pieces in the same logs.
    pub running_s: Option<(f64, f64)>,
    /// That span, extended by the holes in those logs too.
    pub deployed_s: Option<(f64, f64)>,
    /// The length of the longest log of any of its motes. The deployment lasted at least so long.
    pub longest_log_s: f64,
    /// The time that its pieces add up to.
    pub size_s: f64,
    /// Its shortest wrap, or the horizon if that is shorter.
    pub wrap_s: f64,
}

/// Pieces and tracks known to be of one run of one clock. Its local time is that of its head.
#[derive(Clone, Debug)]
pub(in crate::timeline) struct Run {
    pub label: Label,
    pub head: NodeId,
    pub wrap_s: f64,
    /// In order, each with the wraps to add to its local time.
    pub pieces: Vec<(PieceId, f64)>,
    /// The longest first, each with the wraps to add to its readings.
    pub tracks: Vec<(usize, f64)>,
    /// Some of the local times at which it was seen, in order and with both ends.
    pub seen_s: Vec<f64>,
    pub observations: usize,
}

pub(in crate::timeline) struct State<'a> {
    pub pieces: &'a Pieces,
    pub tracks: &'a [Track],
    pub nodes: TiVec<NodeId, Node>,
    pub(super) clusters: TiVec<ClusterId, Cluster>,
    /// By label.
    pub runs: Vec<Run>,
    /// For each piece, the first piece of its chain. The pieces of a chain are known to be in order.
    pub(super) chain: TiVec<PieceId, PieceId>,
    /// For each piece, the first piece that may be of the same run: no reboot is known between them.
    pub(super) family: TiVec<PieceId, PieceId>,
    /// Cumulative sums over the pieces, with one entry more than there are pieces: their running time, and the time of
    /// the holes between them.
    pub(super) before_s: TiVec<PieceId, (f64, f64)>,
    /// The largest error of rate to allow for, from the worst that any track shows.
    pub(super) sick_rate: f64,
    /// For each piece, the least time from its family's first record to its own last, if the clock ran on.
    ages_s: TiVec<PieceId, f64>,
    aliases: FxHashMap<Label, Label>,
}

pub(super) fn hull(a: Option<(f64, f64)>, b: Option<(f64, f64)>) -> Option<(f64, f64)> {
    [a, b].into_iter().flatten().reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
}

pub(super) fn shifted(span_s: Option<(f64, f64)>, by_s: f64) -> Option<(f64, f64)> {
    span_s.map(|span_s| (span_s.0 + by_s, span_s.1 + by_s))
}

pub(super) fn length_s(span_s: Option<(f64, f64)>) -> f64 {
    span_s.map_or(0.0, |span_s| span_s.1 - span_s.0)
}

impl<'a> State<'a> {
    /// Each piece is a cluster with the tracks that it heard. Real time is one more, with the references.
    pub fn new(pieces: &'a Pieces, tracks: &'a [Track], scales: &Scales) -> Self {
        let logged: FxHashSet<Label> = pieces.iter().map(|piece| piece.label).collect();
        let aliases = pieces.iter().flat_map(|piece| piece.labels().map(|alias| (alias, piece.label)));
        let aliases = aliases.filter(|(alias, _)| !logged.contains(alias)).collect();
        let (nodes, clusters, runs, chain, family) = Default::default();
        let mut state = Self {
            pieces,
            tracks,
            nodes,
            clusters,
            runs,
            chain,
            family,
            before_s: vec![(0.0, 0.0)].into(),
            sick_rate: 1.5 * CRYSTAL_RATE,
            ages_s: TiVec::new(),
            aliases,
        };
        let node = |cluster, origin_s, scale| Node { cluster, origin_s, scale, doubt_s: 0.0, block: None, run: 0 };
        for (index, piece) in pieces.iter_enumerated() {
            let (scale, (ran_s, holes_s)) = (scales.of(piece.label.mote), state.before_s[index]);
            state.nodes.push(node(index.cluster(), 0.0, scale));
            state.chain.push(if piece.follows { state.chain[index.previous()] } else { index });
            let may_run_on = index > PieceId::FIRST
                && pieces[index.previous()].stream == piece.stream
                && !matches!(piece.start, Start::Reboot);
            state.family.push(if may_run_on { state.family[index.previous()] } else { index });
            let start_s = match piece.start {
                Start::Gap(gap) if gap.step_s < -MOST_SEEN_STEP_S => {
                    state.ages_s[index.previous()] + gap.step_s.rem_euclid(piece.wrap_s())
                }
                Start::Gap(gap) => state.ages_s[index.previous()] + gap.step_s.max(0.0),
                Start::Open if may_run_on => state.ages_s[index.previous()],
                _ => 0.0,
            };
            state.ages_s.push(start_s + piece.last_s - piece.first_s);
            state.before_s.push((ran_s + scale * (piece.last_s - piece.begins_s()), holes_s + scale * piece.holes_s.1));
            let (pieces, wrap_s) = (vec![(index, 0.0)], scale * piece.wrap_s());
            state.runs.push(Run {
                label: piece.label,
                head: index.node(),
                wrap_s,
                pieces,
                tracks: vec![],
                seen_s: vec![],
                observations: 0,
            });
        }
        for (index, piece) in pieces.iter_enumerated() {
            let (start_s, end_s) = state.times_s(index);
            let chain = state.chain[index]..state.chain.partition_point(|&head| head <= state.chain[index]);
            let ran_s = |from: PieceId, to: PieceId| state.before_s[to].0 - state.before_s[from].0;
            let total_s = |from: PieceId, to: PieceId| ran_s(from, to) + state.before_s[to].1 - state.before_s[from].1;
            let before_s = total_s(chain.start, index) + pieces[chain.start].holes_s.0.min(pieces[chain.start].first_s);
            state.clusters.push(Cluster {
                nodes: vec![index.node()],
                pieces: vec![index],
                recorded_s: Some((start_s, end_s)),
                running_s: Some((start_s - ran_s(chain.start, index), start_s + ran_s(index, chain.end))),
                deployed_s: Some((start_s - before_s, start_s + total_s(index, chain.end))),
                longest_log_s: 0.0,
                size_s: end_s - start_s,
                wrap_s: piece.wrap_s().min(HORIZON_S),
            });
        }
        let mut clusters = state.clusters.iter_mut();
        for of_mote in pieces.raw.chunk_by(|a, b| a.label.mote == b.label.mote) {
            let own: Vec<_> = clusters.by_ref().take(of_mote.len()).collect();
            let longest_s = own.iter().map(|cluster| length_s(cluster.deployed_s)).fold(0.0, f64::max);
            own.into_iter().for_each(|cluster| cluster.longest_log_s = longest_s);
        }
        state.clusters.push(Cluster { wrap_s: HORIZON_S, ..Cluster::default() });
        for (index, track) in tracks.iter().enumerate() {
            let (middle, scale) = (track.middle(), scales.of(track.label.mote));
            let at_s = middle.at_s * track.receiver().map_or(1.0, |piece| state.node(piece).scale);
            let (first, last, observer) =
                (track.first(), track.last(), track.receiver().map_or(1.0, |piece| state.node(piece).scale));
            let (span_s, read_s) = (observer * (last.at_s - first.at_s), scale * (last.read_s - first.read_s));
            state.sick_rate = state
                .sick_rate
                .max((2.0 * ((read_s - span_s).abs() - REFERENCE_NOISE_S) / span_s.abs().max(1.0)).min(SICK_RATE));
            let cluster = track.receiver().map_or(state.real_time(), PieceId::cluster);
            state.clusters[cluster].nodes.push(state.nodes.next_key());
            state.nodes.push(node(cluster, at_s - scale * middle.read_s, scale));
            if track.is_scored && !matches!(track.observer, Observer::Fix(_)) {
                state.runs.push(state.run_of_track(index));
            }
        }
        state.runs.sort_by_key(|run| run.label);
        state.number_runs();
        state
    }

    pub(super) fn run_of_track(&self, index: usize) -> Run {
        const POINTS: usize = 8;
        let (track, head) = (&self.tracks[index], self.node_of_track(index));
        let (scale, last) = (self.nodes[head].scale, track.observations.len() - 1);
        let point = |step: usize| scale * track.observations[step * last / POINTS.min(last).max(1)].read_s;
        let mut seen_s: Vec<f64> = (0..=POINTS.min(last)).map(point).collect();
        seen_s.sort_by(f64::total_cmp);
        let (label, wrap_s) = (*self.aliases.get(&track.label).unwrap_or(&track.label), scale * track.clock.wrap_s());
        Run { label, head, wrap_s, pieces: Vec::new(), tracks: vec![(index, 0.0)], seen_s, observations: last + 1 }
    }

    pub(super) fn number_runs(&mut self) {
        self.runs.retain(|run| !run.pieces.is_empty() || !run.tracks.is_empty());
        for (index, run) in self.runs.iter().enumerate() {
            run.pieces.iter().for_each(|&(piece, _)| self.nodes[piece.node()].run = index);
        }
    }

    /// The cluster whose time is Unix time.
    pub fn real_time(&self) -> ClusterId {
        self.pieces.len().into()
    }

    pub fn node(&self, piece: PieceId) -> Node {
        self.nodes[piece.node()]
    }

    pub fn node_of_track(&self, track: usize) -> NodeId {
        (self.pieces.len() + track).into()
    }

    pub fn track_nodes(&self) -> impl Iterator<Item = (NodeId, &'a Track)> + use<'a> {
        (self.pieces.len()..).map(NodeId::from).zip(self.tracks)
    }

    /// `None` if the node is a track.
    pub(super) fn piece_at(&self, node: NodeId) -> Option<PieceId> {
        Some(usize::from(node)).filter(|&index| index < self.pieces.len()).map(PieceId::from)
    }

    /// `None` if the node is a piece.
    pub(super) fn track_at(&self, node: NodeId) -> Option<&'a Track> {
        self.tracks.get(usize::from(node).checked_sub(self.pieces.len())?)
    }

    pub fn head(&self, run: usize) -> Node {
        self.nodes[self.runs[run].head]
    }

    /// How far a rough time in real time may be off by skew alone.
    pub fn rough_tolerance_s(&self) -> f64 {
        ROUGH_TOLERANCE_S + CRYSTAL_RATE * length_s(self.clusters[self.real_time()].recorded_s)
    }

    /// How long a piece's family ran at least before it and after it, if the family is one run.
    pub(super) fn family_s(&self, index: PieceId) -> (f64, f64) {
        let (piece, scale) = (&self.pieces[index], self.node(index).scale);
        let last = self.family.partition_point(|&first| first <= self.family[index]).previous();
        let earlier_s = self.ages_s[index] - (piece.last_s - piece.first_s);
        (scale * earlier_s, scale * (self.ages_s[last] - self.ages_s[index]))
    }

    /// When a piece began and ended, in its cluster's time.
    pub(super) fn times_s(&self, index: PieceId) -> (f64, f64) {
        let (piece, Node { origin_s, scale, .. }) = (&self.pieces[index], self.node(index));
        (origin_s + scale * piece.begins_s(), origin_s + scale * piece.last_s)
    }

    /// A piece's first and last record in the local time of its run.
    pub(super) fn records_s(&self, run: &Run, (index, wraps): (PieceId, f64)) -> (f64, f64) {
        let (piece, scale) = (&self.pieces[index], self.node(index).scale);
        (scale * piece.first_s + wraps * run.wrap_s, scale * piece.last_s + wraps * run.wrap_s)
    }

    /// Puts one cluster into another, `shift_s` later than its own time has it.
    pub(super) fn merge(&mut self, from: ClusterId, into: ClusterId, shift_s: f64) {
        let is_larger = self.clusters[from].nodes.len() > self.clusters[into].nodes.len();
        if from == self.real_time() || is_larger && into != self.real_time() {
            return self.merge(into, from, -shift_s);
        }
        let (moved, kept) = (std::mem::take(&mut self.clusters[from]), &mut self.clusters[into]);
        for &node in &moved.nodes {
            self.nodes[node].cluster = into;
            self.nodes[node].origin_s += shift_s;
        }
        kept.nodes.extend(moved.nodes);
        kept.pieces.extend(moved.pieces);
        kept.recorded_s = hull(kept.recorded_s, shifted(moved.recorded_s, shift_s));
        kept.running_s = hull(kept.running_s, shifted(moved.running_s, shift_s));
        kept.deployed_s = hull(kept.deployed_s, shifted(moved.deployed_s, shift_s));
        kept.longest_log_s = kept.longest_log_s.max(moved.longest_log_s);
        (kept.size_s, kept.wrap_s) = (kept.size_s + moved.size_s, kept.wrap_s.min(moved.wrap_s));
    }

    /// How much later one run's origin is than another's in their cluster: in whole wraps, and what is left.
    pub(super) fn apart(&self, a: usize, b: usize) -> (f64, f64) {
        let (wrapped_s, miss_s) = split_wraps(self.head(b).origin_s - self.head(a).origin_s, self.runs[a].wrap_s);
        ((wrapped_s / self.runs[a].wrap_s).round(), miss_s)
    }

    /// Makes run `b`, whose origin is `wraps` later, part of run `a`. It leaves `b` empty.
    pub(super) fn join(&mut self, a: usize, b: usize, wraps: f64) {
        const MOST_POINTS: usize = 32;
        let other = &mut self.runs[b];
        let (pieces, tracks) = (std::mem::take(&mut other.pieces), std::mem::take(&mut other.tracks));
        let (seen_s, observations) = (std::mem::take(&mut other.seen_s), other.observations);
        let run = &mut self.runs[a];
        run.pieces.extend(pieces.into_iter().map(|(piece, own)| (piece, own + wraps)));
        run.pieces.sort_by_key(|piece| piece.0);
        for (track, own) in tracks {
            run.tracks.push((track, own + wraps));
            if self.tracks[track].observations.len() > self.tracks[run.tracks[0].0].observations.len() {
                let last = run.tracks.len() - 1;
                run.tracks.swap(0, last);
            }
        }
        run.seen_s.extend(seen_s.into_iter().map(|at_s| at_s + wraps * run.wrap_s));
        run.seen_s.sort_by(f64::total_cmp);
        if let Some(&last_s) = run.seen_s.last().filter(|_| run.seen_s.len() > MOST_POINTS) {
            run.seen_s = run.seen_s.iter().copied().step_by(2).chain([last_s]).collect();
        }
        run.observations += observations;
    }
}
