//! The assignment so far: clusters of pieces and tracks whose places in time are settled relative to one another,
//! and the runs that they make up. Each cluster has a network time of its own.

use crate::model::{Instant, Interval, Label, LocalTime, NetworkTime};
use crate::timeline::ids::{ClusterId, NodeId, PieceId, RunId, TrackId};
use crate::timeline::pieces::{Pieces, Start};
use crate::timeline::times::RunTime;
use crate::timeline::tracks::{Observer, Scales, Track, Tracks};
use crate::timeline::tuning::{self, CRYSTAL_RATE, FAULTY_RATE, HORIZON_S, REFERENCE_NOISE_S, ROUGH_TOLERANCE_S};
use crate::timeline::{largest_step_s, split_wraps};
use rustc_hash::{FxHashMap, FxHashSet};
use typed_index_collections::TiVec;

/// The present placement of a piece or a track.
#[derive(Clone, Copy, Debug)]
pub(in crate::timeline) struct Node {
    pub cluster: ClusterId,
    /// The cluster's time at which the node's local time, or the reading of its track, is 0.
    pub origin: NetworkTime,
    /// Real seconds in one local second.
    pub scale: f64,
    /// How far off it would be if a rival to its placement were right.
    pub doubt_s: f64,
    /// The cluster that it was in when it was placed with a doubt. Nodes with the same block are right or wrong
    /// together.
    pub block: Option<ClusterId>,
    /// The run that a piece is part of.
    pub run: RunId,
}

impl Node {
    fn new(cluster: ClusterId, origin: NetworkTime, scale: f64) -> Self {
        Self { cluster, origin, scale, doubt_s: 0.0, block: None, run: 0.into() }
    }

    fn run_time(&self, local: LocalTime) -> RunTime {
        RunTime(self.scale * local.0)
    }

    pub fn time(&self, local: LocalTime) -> NetworkTime {
        self.origin + self.run_time(local)
    }
}

/// Times of a cluster. Real time has none until a piece is placed in it.
pub(super) type Extent = Option<Interval<NetworkTime>>;

#[derive(Clone, Debug, Default)]
pub(super) struct Cluster {
    pub nodes: Vec<NodeId>,
    /// In order.
    pub pieces: Vec<PieceId>,
    /// From its first record to its last.
    pub recorded: Extent,
    /// That, extended by the running time of the other pieces in the same logs.
    pub running: Extent,
    /// That, extended by the holes in those logs too.
    pub deployed: Extent,
    /// The length of the longest log of any of its motes. The deployment lasted at least so long.
    pub longest_log_s: f64,
    /// The time that its pieces add up to.
    pub size_s: f64,
    /// Its shortest wrap, or the horizon if that is shorter.
    pub wrap_s: f64,
    /// The largest step within its tracks, or what an unchecked rate adds to a piece. Each of its times may have come
    /// from either side of that.
    pub stepped_s: f64,
}

/// A piece or a track of a run.
#[derive(Clone, Copy, Debug)]
pub(in crate::timeline) struct Member<Id> {
    pub id: Id,
    /// The whole wraps to add to its own local times.
    pub wraps: f64,
}

impl<Id> Member<Id> {
    pub(super) fn later(self, wraps: f64) -> Self {
        Self { wraps: self.wraps + wraps, ..self }
    }
}

/// Pieces and tracks known to be of one run of one clock. It counts wraps as its head does.
#[derive(Clone, Debug)]
pub(in crate::timeline) struct Run {
    pub label: Label,
    pub head: NodeId,
    pub wrap_s: f64,
    /// In order.
    pub pieces: Vec<Member<PieceId>>,
    /// The longest first.
    pub tracks: Vec<Member<TrackId>>,
    /// Some of the times at which it was seen, in order and with both ends.
    pub seen: Vec<RunTime>,
    pub observations: usize,
    /// The [`Track::limits`] of all its tracks.
    pub(super) limits: Interval<RunTime>,
}

impl Run {
    pub fn first_piece(&self) -> Option<PieceId> {
        self.pieces.first().map(|own| own.id)
    }

    /// Whether it was joined to another, and holds nothing any more.
    pub(super) fn is_empty(&self) -> bool {
        self.pieces.is_empty() && self.tracks.is_empty()
    }

    /// From its first observation to its last.
    pub(super) fn seen_span(&self) -> Option<Interval<RunTime>> {
        Some(Interval::new(*self.seen.first()?, *self.seen.last()?))
    }
}

/// Sums over the pieces that come before one.
#[derive(Clone, Copy, Default)]
struct Elapsed {
    running_s: f64,
    holes_s: f64,
}

pub(in crate::timeline) struct State<'a> {
    pub pieces: &'a Pieces,
    pub tracks: &'a Tracks,
    pub nodes: TiVec<NodeId, Node>,
    pub(super) clusters: TiVec<ClusterId, Cluster>,
    /// By label.
    pub runs: TiVec<RunId, Run>,
    /// For each piece, the first piece of its chain. The pieces of a chain are known to be in order.
    pub(super) chain: TiVec<PieceId, PieceId>,
    /// For each piece, the first piece that may be of the same run: no reboot is known between them.
    pub(super) family: TiVec<PieceId, PieceId>,
    /// The largest error of rate to allow for, from the worst that any track shows.
    pub(super) faulty_rate: f64,
    /// The observations that a rival of a doubtful placement would have used, each with the piece that they would
    /// then be of and the odds of that.
    pub(super) claimed: FxHashMap<NodeId, (PieceId, f64)>,
    /// It has one entry more than there are pieces.
    elapsed: TiVec<PieceId, Elapsed>,
    /// For each piece, the least time from its family's first record to its own last, if the clock ran on.
    ages_s: TiVec<PieceId, f64>,
    aliases: FxHashMap<Label, Label>,
}

/// The extent of two clusters together, the second being `shift_s` later than its own time has it.
pub(super) fn merged(kept: Extent, moved: Extent, shift_s: f64) -> Extent {
    kept.into_iter().chain(moved.map(|moved| moved.shifted(shift_s))).reduce(Interval::hull)
}

pub(super) fn length_s(extent: Extent) -> f64 {
    extent.map_or(0.0, Interval::length_s)
}

impl<'a> State<'a> {
    /// Each piece is a cluster with the tracks that it heard. Real time is one more, with the references.
    pub fn new(pieces: &'a Pieces, tracks: &'a Tracks, scales: &Scales) -> Self {
        let logged: FxHashSet<Label> = pieces.iter().map(|piece| piece.label).collect();
        let aliases = pieces.iter().flat_map(|piece| piece.labels().map(|alias| (alias, piece.label)));
        let aliases = aliases.filter(|(alias, _)| !logged.contains(alias)).collect();
        let (nodes, clusters, runs, chain, family, ages_s, claimed) = Default::default();
        let (faulty_rate, elapsed) = (tuning::LEAST_FAULTY_RATE, vec![Elapsed::default()].into());
        let mut state = Self {
            pieces,
            tracks,
            nodes,
            clusters,
            runs,
            chain,
            family,
            faulty_rate,
            claimed,
            elapsed,
            ages_s,
            aliases,
        };
        pieces.keys().for_each(|piece| state.add_piece(piece, scales));
        state.clusters = pieces.keys().map(|piece| state.cluster_of_piece(piece, scales)).collect();
        let mut clusters = state.clusters.iter_mut();
        for of_mote in pieces.raw.chunk_by(|a, b| a.label.mote == b.label.mote) {
            let own: Vec<_> = clusters.by_ref().take(of_mote.len()).collect();
            let longest_s = own.iter().map(|cluster| length_s(cluster.deployed)).fold(0.0, f64::max);
            own.into_iter().for_each(|cluster| cluster.longest_log_s = longest_s);
        }
        state.clusters.push(Cluster { wrap_s: HORIZON_S, ..Cluster::default() });
        tracks.keys().for_each(|track| state.add_track(track, scales));
        state.runs.sort_by_key(|run| run.label);
        state.number_runs();
        state
    }

    fn add_piece(&mut self, id: PieceId, scales: &Scales) {
        let piece = &self.pieces[id];
        let scale = scales.of(piece.label.mote);
        self.nodes.push(Node::new(id.cluster(), NetworkTime(0.0), scale));
        self.chain.push(if piece.follows { self.chain[id.previous()] } else { id });
        let may_run_on = id > PieceId::FIRST
            && self.pieces[id.previous()].stream == piece.stream
            && !matches!(piece.start, Start::Reboot);
        self.family.push(if may_run_on { self.family[id.previous()] } else { id });
        let start_s = match piece.start {
            Start::Gap(gap) if gap.step_s < -largest_step_s(piece.wrap_s()) => {
                self.ages_s[id.previous()] + gap.step_s.rem_euclid(piece.wrap_s())
            }
            Start::Gap(gap) => self.ages_s[id.previous()] + gap.step_s.max(0.0),
            Start::Open if may_run_on => self.ages_s[id.previous()],
            _ => 0.0,
        };
        self.ages_s.push(start_s + piece.length_s());
        self.elapsed.push(Elapsed {
            running_s: self.elapsed[id].running_s + scale * piece.running().length_s(),
            holes_s: self.elapsed[id].holes_s + scale * piece.hole_after_s,
        });
        self.runs.push(Run {
            label: piece.label,
            head: id.node(),
            wrap_s: scale * piece.wrap_s(),
            pieces: vec![Member { id, wraps: 0.0 }],
            tracks: Vec::new(),
            seen: Vec::new(),
            observations: 0,
            limits: Interval::ALWAYS,
        });
    }

    fn cluster_of_piece(&self, id: PieceId, scales: &Scales) -> Cluster {
        let (own, first) = (self.running(id), &self.pieces[self.chain[id]]);
        let chain = self.chain[id]..self.chain.partition_point(|&head| head <= self.chain[id]);
        let total_s = |from: PieceId, to: PieceId| self.ran_s(from, to) + self.holes_s(from, to);
        let before_s = total_s(chain.start, id) + first.hole_before_s.min(first.recorded.start.0);
        Cluster {
            nodes: vec![id.node()],
            pieces: vec![id],
            recorded: Some(own),
            running: Some(Interval::new(
                own.start - self.ran_s(chain.start, id),
                own.start + self.ran_s(id, chain.end),
            )),
            deployed: Some(Interval::new(own.start - before_s, own.start + total_s(id, chain.end))),
            longest_log_s: 0.0,
            size_s: own.length_s(),
            wrap_s: self.pieces[id].wrap_s().min(HORIZON_S),
            stepped_s: scales.doubt(self.pieces[id].label.mote) * own.length_s(),
        }
    }

    fn add_track(&mut self, id: TrackId, scales: &Scales) {
        let track = &self.tracks[id];
        let (first, middle, last) = (track.first(), track.middle(), track.last());
        let (scale, observer) =
            (scales.of(track.label.mote), track.receiver().map_or(1.0, |piece| self.node(piece).scale));
        let (span_s, read_s) = (observer * (last.at - first.at), scale * (last.read - first.read));
        let rate = ((read_s - span_s).abs() - REFERENCE_NOISE_S) / span_s.abs().max(1.0);
        self.faulty_rate = self.faulty_rate.max((tuning::FAULTY_RATE_FACTOR * rate).min(FAULTY_RATE));
        let cluster = track.receiver().map_or(self.real_time(), PieceId::cluster);
        self.clusters[cluster].nodes.push(self.nodes.next_key());
        self.clusters[cluster].stepped_s = self.clusters[cluster].stepped_s.max(track.stepped_s.abs());
        // The observer's cluster still has the observer's own time.
        let seen = NetworkTime(observer * middle.at.0);
        self.nodes.push(Node::new(cluster, seen - scale * middle.read.0, scale));
        if track.is_scored && !matches!(track.observer, Observer::Fix(_)) {
            self.runs.push(self.run_of_track(id));
        }
    }

    pub(super) fn run_of_track(&self, id: TrackId) -> Run {
        const POINTS: usize = 8;
        let (track, head) = (&self.tracks[id], self.node_of_track(id));
        let (node, last) = (self.nodes[head], track.observations.len() - 1);
        let point = |step: usize| node.run_time(track.observations[step * last / POINTS.min(last).max(1)].read);
        let mut seen: Vec<RunTime> = (0..=POINTS.min(last)).map(point).collect();
        seen.sort_by(RunTime::total_cmp);
        let (label, wrap_s) =
            (*self.aliases.get(&track.label).unwrap_or(&track.label), node.scale * track.clock.wrap_s());
        let tracks = vec![Member { id, wraps: 0.0 }];
        let limits = track.limits.map(|read| node.run_time(read));
        Run { label, head, wrap_s, pieces: Vec::new(), tracks, seen, observations: last + 1, limits }
    }

    pub(super) fn number_runs(&mut self) {
        self.runs.retain(|run| !run.is_empty());
        for (id, run) in self.runs.iter_enumerated() {
            run.pieces.iter().for_each(|piece| self.nodes[piece.id.node()].run = id);
        }
    }

    /// The runs of each label that has more than `fewer` of them.
    pub(super) fn runs_by_label(&self, fewer: usize) -> Vec<Vec<RunId>> {
        let ids: Vec<RunId> = self.runs.keys().collect();
        let by_label = ids.chunk_by(|&a, &b| self.runs[a].label == self.runs[b].label);
        by_label.filter(|runs| runs.len() > fewer).map(<[RunId]>::to_vec).collect()
    }

    /// The cluster whose time is Unix time.
    pub fn real_time(&self) -> ClusterId {
        self.pieces.len().into()
    }

    pub fn node(&self, piece: PieceId) -> Node {
        self.nodes[piece.node()]
    }

    pub fn node_of_track(&self, track: TrackId) -> NodeId {
        (self.pieces.len() + usize::from(track)).into()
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
        self.tracks.raw.get(usize::from(node).checked_sub(self.pieces.len())?)
    }

    pub fn head(&self, run: RunId) -> Node {
        self.nodes[self.runs[run].head]
    }

    /// Only for a run that has a track.
    pub fn longest_track(&self, run: &Run) -> &'a Track {
        &self.tracks[run.tracks[0].id]
    }

    /// Whether a neighbour heard it, in a track that counts.
    pub fn is_heard(&self, run: &Run) -> bool {
        run.tracks.iter().map(|own| &self.tracks[own.id]).any(|track| track.is_scored && track.receiver().is_some())
    }

    /// How far a rough time in real time may be off by skew alone.
    pub fn rough_tolerance_s(&self) -> f64 {
        ROUGH_TOLERANCE_S + CRYSTAL_RATE * length_s(self.clusters[self.real_time()].recorded)
    }

    /// The running time of the pieces from one up to a later one, which is not counted.
    pub(super) fn ran_s(&self, from: PieceId, to: PieceId) -> f64 {
        self.elapsed[to].running_s - self.elapsed[from].running_s
    }

    /// The time of the holes between a piece and a later one.
    pub(super) fn holes_s(&self, from: PieceId, to: PieceId) -> f64 {
        self.elapsed[to].holes_s - self.elapsed[from].holes_s
    }

    /// Whether the logs allow two runs of one label, given by their first pieces, to be the same run. `are_boots` is
    /// whether each starts at a boot.
    pub(super) fn may_be_one_run(&self, a: PieceId, b: PieceId, are_boots: bool) -> bool {
        match self.pieces[a].stream == self.pieces[b].stream {
            true => self.family[a] == self.family[b],
            false => !are_boots || !self.pieces[a].kinds.meets(self.pieces[b].kinds),
        }
    }

    /// The piece after the last of a piece's family.
    pub(super) fn family_end(&self, id: PieceId) -> PieceId {
        self.family.partition_point(|&first| first <= self.family[id])
    }

    /// How long a piece's family ran at least before it, if the family is one run.
    pub(super) fn family_before_s(&self, id: PieceId) -> f64 {
        self.node(id).scale * (self.ages_s[id] - self.pieces[id].length_s())
    }

    pub(super) fn family_after_s(&self, id: PieceId) -> f64 {
        self.node(id).scale * (self.ages_s[self.family_end(id).previous()] - self.ages_s[id])
    }

    /// When a piece began and ended, in its cluster's time.
    pub(super) fn running(&self, id: PieceId) -> Interval<NetworkTime> {
        self.pieces[id].running().map(|local| self.node(id).time(local))
    }

    /// A piece's first and last record, in the time of its run.
    pub(super) fn recorded(&self, run: &Run, Member { id, wraps }: Member<PieceId>) -> Interval<RunTime> {
        self.pieces[id].recorded.map(|local| self.node(id).run_time(local)).shifted(wraps * run.wrap_s)
    }

    /// Puts one cluster into another, `shift_s` later than its own time has it.
    pub(super) fn merge(&mut self, from: ClusterId, into: ClusterId, shift_s: f64) {
        let is_larger = self.clusters[from].nodes.len() > self.clusters[into].nodes.len();
        if from == self.real_time() || is_larger && into != self.real_time() {
            return self.merge(into, from, -shift_s);
        }
        let (moved, kept) = (std::mem::take(&mut self.clusters[from]), &mut self.clusters[into]);
        for &node in &moved.nodes {
            let node = &mut self.nodes[node];
            (node.cluster, node.origin) = (into, node.origin + shift_s);
        }
        kept.nodes.extend(moved.nodes);
        kept.pieces.extend(moved.pieces);
        kept.recorded = merged(kept.recorded, moved.recorded, shift_s);
        kept.running = merged(kept.running, moved.running, shift_s);
        kept.deployed = merged(kept.deployed, moved.deployed, shift_s);
        kept.stepped_s = kept.stepped_s.max(moved.stepped_s);
        kept.longest_log_s = kept.longest_log_s.max(moved.longest_log_s);
        (kept.size_s, kept.wrap_s) = (kept.size_s + moved.size_s, kept.wrap_s.min(moved.wrap_s));
    }

    /// How much later one run's origin is than another's in their cluster: in whole wraps, and the seconds left over.
    pub(super) fn apart(&self, a: RunId, b: RunId) -> (f64, f64) {
        let (wrapped_s, miss_s) = split_wraps(self.head(b).origin - self.head(a).origin, self.runs[a].wrap_s);
        ((wrapped_s / self.runs[a].wrap_s).round(), miss_s)
    }

    /// Makes run `b`, whose origin is `wraps` later, part of run `a`. It leaves `b` empty.
    pub(super) fn join(&mut self, a: RunId, b: RunId, wraps: f64) {
        const MOST_POINTS: usize = 32;
        let other = &mut self.runs[b];
        let (pieces, tracks) = (std::mem::take(&mut other.pieces), std::mem::take(&mut other.tracks));
        let (seen, observations, limits) = (std::mem::take(&mut other.seen), other.observations, other.limits);
        let run = &mut self.runs[a];
        run.pieces.extend(pieces.into_iter().map(|piece| piece.later(wraps)));
        run.pieces.sort_by_key(|piece| piece.id);
        for track in tracks {
            run.tracks.push(track.later(wraps));
            if self.tracks[track.id].observations.len() > self.tracks[run.tracks[0].id].observations.len() {
                let last = run.tracks.len() - 1;
                run.tracks.swap(0, last);
            }
        }
        run.seen.extend(seen.into_iter().map(|at| at + wraps * run.wrap_s));
        run.seen.sort_by(RunTime::total_cmp);
        if let Some(&last) = run.seen.last().filter(|_| run.seen.len() > MOST_POINTS) {
            run.seen = run.seen.iter().copied().step_by(2).chain([last]).collect();
        }
        run.observations += observations;
        run.limits = run.limits.intersection(limits.shifted(wraps * run.wrap_s));
    }
}
