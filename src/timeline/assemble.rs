//! Makes segments of the runs, and anchors and references of their tracks. It decides nothing.

use super::assignment::{Assignment, Member, Run, State};
use super::ids::{DeviceNumber, NodeId, PieceId};
use super::pieces::{Piece, PieceSpan, Start};
use super::references::Listed;
use super::streams::Kinds;
use super::tracks::Observer;
use super::tuning::REBOOTS_UNSEEN;
use super::{Anchor, Reference, Segment, Span, Timeline};
use crate::model::{Instant, Interval, ListedReference, LocalTime, Order, SegmentId};
use rustc_hash::{FxHashMap, FxHashSet};
use typed_index_collections::{TiSlice, TiVec};

/// The segment that a piece or a track is part of.
#[derive(Clone, Copy)]
pub(super) struct Home {
    pub segment: SegmentId,
    /// Added to its own local times to give the segment's.
    pub wrapped_s: f64,
}

pub(super) type Homes = TiSlice<NodeId, Option<Home>>;

pub(super) struct Placement {
    pub homes: TiVec<NodeId, Option<Home>>,
    /// For each segment that was placed in real time, the doubt that it gets if no reference reaches it through
    /// anchors.
    pub fallbacks_s: Vec<Option<f64>>,
}

pub(super) fn assemble(
    assignment: &Assignment,
    spans: Vec<PieceSpan>,
    listed: &[Listed],
    timeline: &mut Timeline,
) -> Placement {
    let state = &assignment.state;
    let (pieces, devices) = (state.pieces, devices(state));
    let logged: FxHashSet<_> = pieces.iter().map(|piece| piece.label).collect();

    let is_segment = |run: &&Run| !run.pieces.is_empty() || !logged.contains(&run.label) && state.is_heard(run);
    let device = |run: &Run| {
        let first = pieces.raw.partition_point(|piece| piece.label.mote < run.label.mote);
        let of_mote = first..pieces.raw.partition_point(|piece| piece.label.mote <= run.label.mote);
        let nearest =
            || of_mote.map(PieceId::from).min_by_key(|&piece| pieces[piece].label.count.0.abs_diff(run.label.count.0));
        run.first_piece().or_else(nearest).map_or(0.into(), |piece| devices[piece])
    };
    let mut runs: Vec<(DeviceNumber, &Run)> =
        state.runs.iter().filter(is_segment).map(|run| (device(run), run)).collect();
    runs.sort_by_key(|&(device, run)| (run.label.mote, device, run.label.count, run.first_piece()));

    let mut placement = Placement { homes: vec![None; state.nodes.len()].into(), fallbacks_s: Vec::new() };
    let mut parts = FxHashMap::default();
    for (id, (device, run)) in (0..).zip(runs) {
        let part = *parts.entry(run.label).and_modify(|part| *part += 1).or_insert(1);
        let segment = segment(assignment, run, SegmentId(id), &mut placement.homes);
        timeline.segments.push(Segment { part, device: usize::from(device) as u32, ..segment });
        let ordinary_s = run.first_piece().map_or(0.0, |piece| pieces[piece].pace.ordinary_s);
        let is_placed = state.nodes[run.head].cluster == state.real_time() && !is_damaged(state, run);
        placement.fallbacks_s.push(is_placed.then_some(ordinary_s));
    }
    for (node, track) in state.track_nodes() {
        if let Observer::Fix(piece) = track.observer {
            placement.homes[node] = placement.homes[piece.node()];
        }
    }
    let place = |PieceSpan { piece, span }| match piece.and_then(|piece| placement.homes[piece.node()]) {
        Some(home) => Span { segment: Some(home.segment), wrapped_s: span.wrapped_s + home.wrapped_s, ..span },
        None => span,
    };
    timeline.spans = spans.into_iter().map(place).collect();
    place_anchors(state, &placement, timeline);
    place_references(state, listed, &placement, timeline);
    placement
}

/// Whether a run is a single record after a gap, which nothing confirms. Its clock is then probably damaged.
fn is_damaged(state: &State, run: &Run) -> bool {
    let is_lone = |piece: &Piece| piece.recorded.is_empty() && matches!(piece.start, Start::Gap(_));
    run.tracks.is_empty()
        && matches!(run.pieces[..], [Member { id: only, .. }] if is_lone(&state.pieces[only]) && state.pieces[only].notes.is_empty())
}

/// Builds a run's segment, and notes it in `homes`. Local time 0 is the start of the earliest wrap that has a record or
/// an observation.
fn segment(assignment: &Assignment, run: &Run, id: SegmentId, homes: &mut Homes) -> Segment {
    let state = &assignment.state;
    let clock = run.first_piece().map_or_else(|| state.longest_track(run).clock, |piece| state.pieces[piece].clock);
    let wrap_s = clock.wrap_s();
    let mut own: Vec<(&Piece, f64)> =
        run.pieces.iter().map(|own| (&state.pieces[own.id], own.wraps * wrap_s)).collect();
    own.sort_by(|a, b| (a.0.recorded.start + a.1).total_cmp(&(b.0.recorded.start + b.1)));
    // A mistyped reference must not stretch the segment.
    let sound =
        run.tracks.iter().filter(|own| assignment.misses_s[own.id] == 0.0 || state.tracks[own.id].receiver().is_some());
    let seen = sound.flat_map(|own| {
        [state.tracks[own.id].first(), state.tracks[own.id].last()]
            .map(|observation| observation.read + own.wraps * wrap_s)
    });
    let ends = own.iter().flat_map(|&(piece, wrapped_s)| piece.recorded.shifted(wrapped_s).ends());
    let extent = Interval::of(ends.chain(seen)).unwrap_or_default();
    let base_s = (extent.start.0 / wrap_s).floor() * wrap_s;

    let tracks = run.tracks.iter().map(|own| (state.node_of_track(own.id), own.wraps));
    let nodes: Vec<(NodeId, f64)> = run.pieces.iter().map(|own| (own.id.node(), own.wraps)).chain(tracks).collect();
    for &(node, wraps) in &nodes {
        homes[node] = Some(Home { segment: id, wrapped_s: wraps * wrap_s - base_s });
    }
    let (mut gaps, mut recorded) = (Vec::new(), None::<Interval<LocalTime>>);
    for &(piece, wrapped_s) in &own {
        let next = piece.recorded.shifted(wrapped_s).shifted(-base_s);
        let so_far = recorded.get_or_insert(next);
        gaps.extend((next.start > so_far.end + piece.pace.ordinary_s).then_some((so_far.end.0, next.start.0)));
        so_far.end = so_far.end.max(next.end);
    }
    let mut aliases: Vec<_> = own.iter().flat_map(|(piece, _)| piece.aliases.clone()).collect();
    aliases.sort();
    aliases.dedup();
    // A stream with hours between its records cannot tell a boot from a clock that starts at a few hours.
    let starting = own.iter().filter(|(piece, wrapped_s)| piece.starts_run() && *wrapped_s == base_s);
    let finest = starting.min_by(|a, b| a.0.pace.usual_s.total_cmp(&b.0.pace.usual_s));
    let (head, doubts_s) = (state.nodes[run.head], nodes.iter().map(|&(node, _)| state.nodes[node].doubt_s));
    Segment {
        label: run.label,
        aliases,
        part: 1,
        device: 0,
        clock,
        recorded: recorded.map(Interval::seconds),
        extent: extent.shifted(-base_s).seconds(),
        gaps,
        from_boot: finest.is_some_and(|(piece, _)| piece.is_from_boot()),
        samples: own.iter().map(|(piece, _)| piece.samples).sum(),
        rough_origin_s: head.time(LocalTime(base_s)).0,
        wrap_doubt_s: if own.is_empty() { doubts_s.fold(f64::INFINITY, f64::min) } else { head.doubt_s },
        has_ambiguous_anchors: run.pieces.iter().any(|own| assignment.is_ambiguous[own.id]),
    }
}

/// For each piece, which of the motes that may share its id wrote it.
fn devices(state: &State) -> TiVec<PieceId, DeviceNumber> {
    let (mut devices, mut of_run) = (Vec::new(), FxHashMap::default());
    for of_mote in state.pieces.raw.chunk_by(|a, b| a.label.mote == b.label.mote) {
        // For each device, its latest piece and all the kinds of record that it has in flash.
        let mut latest: TiVec<DeviceNumber, (&Piece, Kinds)> = TiVec::new();
        for stream in of_mote.chunk_by(|a, b| a.stream == b.stream) {
            let (first, runs) =
                (&stream[0], state.nodes.raw[devices.len()..][..stream.len()].iter().map(|node| node.run));
            let kinds = if first.order == Order::Addressed { first.kinds } else { Kinds::default() };
            let goes_on = |(last, known): &(&Piece, Kinds)| {
                !known.meets(kinds)
                    || (1..=REBOOTS_UNSEEN).contains(&first.label.count.0.wrapping_sub(last.label.count.0))
            };
            let shared = runs.clone().find_map(|run| of_run.get(&run).copied());
            let device =
                shared.or_else(|| latest.position(goes_on)).unwrap_or_else(|| latest.push_and_get_key((first, kinds)));
            latest[device] = (&stream[stream.len() - 1], latest[device].1.with(kinds));
            of_run.extend(runs.map(|run| (run, device)));
            devices.resize(devices.len() + stream.len(), device);
        }
    }
    devices.into()
}

/// Each log's segments in the order written, read from the spans once they are final. `steps_s` is as in
/// [`super::Clues`].
pub(super) fn successions(state: &State, spans: &[Span], steps_s: &[Option<f64>]) -> Vec<Vec<SegmentId>> {
    let starts = state
        .pieces
        .iter()
        .zip(&state.nodes)
        .map(|(piece, node)| ((piece.first.log, piece.first.index), (piece, node.run)));
    let starts: FxHashMap<_, _> = starts.collect();
    let (mut successions, mut known) = (Vec::<Vec<SegmentId>>::new(), FxHashSet::default());
    for span in spans {
        let start = starts.get(&(span.log as u32, span.entries.start as u32));
        if start.is_some_and(|(piece, _)| !piece.follows || matches!(piece.start, Start::Open)) {
            successions.push(Vec::new());
        }
        let segment = span.segment.filter(|_| start.is_none_or(|&(_, run)| !is_damaged(state, &state.runs[run])));
        let segment = segment.filter(|&segment| known.insert((successions.len(), segment)));
        successions.last_mut().into_iter().for_each(|succession| succession.extend(segment));
    }
    // The rows that may lie on either side of a step can be written after the first that surely follows it.
    let are_parts = |&a: &SegmentId, &b: &SegmentId| {
        steps_s.get(a.min(b).index()..a.max(b).index()).is_some_and(|between| between.iter().all(Option::is_some))
    };
    successions.iter_mut().flat_map(|succession| succession.chunk_by_mut(are_parts)).for_each(<[_]>::sort);
    successions.sort();
    successions.dedup();
    successions
}

fn place_anchors(state: &State, Placement { homes, .. }: &Placement, timeline: &mut Timeline) {
    let mut placed = Vec::new();
    for (node, track) in state.track_nodes() {
        let Some(receiver) = track.receiver().and_then(|piece| homes[piece.node()]) else { continue };
        match homes[node].filter(|sender| sender.segment != receiver.segment) {
            Some(sender) => placed.push((receiver, sender, track)),
            None => timeline.unplaced_anchors += track.observations.len(),
        }
    }
    placed.sort_by_key(|(receiver, sender, _)| (receiver.segment, sender.segment));
    timeline.anchors.reserve_exact(placed.iter().map(|placed| placed.2.observations.len()).sum());
    for link in placed.chunk_by(|a, b| (a.0.segment, a.1.segment) == (b.0.segment, b.1.segment)) {
        let start = timeline.anchors.len();
        for &(receiver, sender, track) in link {
            timeline.anchors.extend(track.observations.iter().map(|observation| Anchor {
                receiver: receiver.segment,
                sender: sender.segment,
                receiver_local: (observation.at.local() + receiver.wrapped_s).0,
                sender_local: (observation.read + sender.wrapped_s).0,
            }));
        }
        timeline.anchors[start..].sort_by(|a, b| a.receiver_local.total_cmp(&b.receiver_local));
    }
}

fn place_references(state: &State, listed: &[Listed], placement: &Placement, timeline: &mut Timeline) {
    for (node, track) in state.track_nodes() {
        let Some(Home { segment, wrapped_s }) = placement.homes[node].filter(|_| track.receiver().is_none()) else {
            continue;
        };
        for observation in &track.observations {
            let ListedReference { source, origin, clock, time, precision_s, .. } =
                listed[observation.index].reference.clone();
            let (local, excluded) = ((observation.read + wrapped_s).0, track.is_excluded);
            timeline.references.push(Reference { source, origin, segment, clock, local, time, precision_s, excluded });
        }
    }
    timeline
        .references
        .sort_by(|a, b| a.segment.cmp(&b.segment).then(a.local.total_cmp(&b.local)).then(a.time.total_cmp(&b.time)));
}
