//! Makes segments of the pieces that the frames show to be one clock.

use super::evidence::{Labels, may_share_time};
use super::frames::Frames;
use super::gaps::Crossing;
use super::pieces::Piece;
use super::reuse::{self, Reuse};
use super::{Segment, Timeline, slack_s, split_wraps};
use crate::model::{Order, SegmentId};

/// Where the pieces went.
pub(super) struct Placement {
    /// For each piece.
    pub segment: Vec<SegmentId>,
    /// For each piece, what to add to its local time to give its segment's.
    pub wrapped_s: Vec<f64>,
    /// For each segment, its frame and how far rough times in that can be trusted.
    pub frame: Vec<usize>,
    pub slack_s: Vec<f64>,
    /// For each segment, the rough time by which its log had gone on to another.
    pub ended_by_s: Vec<f64>,
    /// For each piece.
    pub reuse: Vec<Reuse>,
}

/// Pieces of one clock, each with what to add to its local time to give the first's.
pub(super) type Group = Vec<(usize, f64)>;

pub(super) fn segments(
    pieces: &[Piece],
    labels: &Labels,
    frames: &Frames,
    contested: &[bool],
    timeline: &mut Timeline,
) -> Placement {
    let mut groups = group_pieces(pieces, labels, frames);
    let devices = devices(pieces, &groups);
    let device = |group: &Group| devices[group[0].0];
    // Independent of the form of the files, so that the solvers see the same problem in the same order.
    groups.sort_by_key(|group| {
        (pieces[group[0].0].label.mote, device(group), pieces[group[0].0].label.count, group[0].0)
    });

    let mut placement = Placement {
        segment: vec![SegmentId(0); pieces.len()],
        wrapped_s: vec![0.0; pieces.len()],
        frame: Vec::new(),
        slack_s: Vec::new(),
        ended_by_s: vec![f64::INFINITY; groups.len()],
        reuse: reuse::survey(pieces, frames),
    };
    let mut parts = rustc_hash::FxHashMap::default();
    for (id, group) in (0..).zip(&mut groups) {
        let device = device(group);
        group.sort_by(|a, b| (pieces[a.0].first_s + a.1).total_cmp(&(pieces[b.0].first_s + b.1)));
        let (head, base_s) = group[0];
        let frame = frames.of(head);
        let (mut gaps, mut end_s) = (Vec::new(), pieces[head].last_s);
        for &(piece, wrapped_s) in group.iter() {
            (placement.segment[piece], placement.wrapped_s[piece]) = (SegmentId(id), wrapped_s - base_s);
            let start_s = pieces[piece].first_s + wrapped_s - base_s;
            if start_s > end_s + pieces[piece].margin_s && pieces[piece].own.is_some() {
                gaps.push((end_s, start_s));
            }
            end_s = end_s.max(pieces[piece].last_s + wrapped_s - base_s);
        }
        placement.frame.push(frame);
        placement.slack_s.push(frames.slack_s(frame, frame));
        let mut aliases: Vec<_> = group.iter().flat_map(|&(piece, _)| pieces[piece].aliases.clone()).collect();
        aliases.sort();
        aliases.dedup();
        let head_piece = &pieces[head];
        timeline.segments.push(Segment {
            label: head_piece.label,
            aliases,
            part: *parts.entry(head_piece.label).and_modify(|part| *part += 1).or_insert(1),
            device,
            clock: head_piece.clock,
            recorded: head_piece.own.is_some().then_some((head_piece.first_s, end_s)),
            extent: (head_piece.first_s, end_s),
            gaps,
            from_boot: head_piece.from_boot,
            samples: group.iter().filter_map(|&(piece, _)| Some(pieces[piece].own.as_ref()?.samples)).sum(),
            rough_origin_s: frames.origin_s(head),
            wrap_doubt_s: 0.0,
            has_ambiguous_anchors: group.iter().any(|&(piece, _)| contested[piece]),
        });
    }
    for (piece, own) in pieces.iter().enumerate().filter_map(|(position, piece)| Some((position, piece.own.as_ref()?)))
    {
        let segment = placement.segment[piece];
        match timeline.successions.last_mut() {
            Some(succession) if succession.last() == Some(&segment) => {}
            Some(succession) if own.surely_follows => succession.push(segment),
            _ => timeline.successions.push(vec![segment]),
        }
    }
    for succession in &timeline.successions {
        for (position, id) in succession.iter().enumerate() {
            let mut later = succession[position + 1..].iter().take(super::order::REACH);
            let next = later.find(|next| *next != id && placement.frame[next.index()] == placement.frame[id.index()]);
            placement.ended_by_s[id.index()] = next.map_or(f64::INFINITY, |next| {
                let next = &timeline.segments[next.index()];
                next.rough_origin_s + next.extent.0
            });
        }
    }
    placement
}

pub(super) fn group_pieces(pieces: &[Piece], labels: &Labels, frames: &Frames) -> Vec<Group> {
    let mut groups: Vec<Group> = Vec::new();
    let (mut group_of, mut wrapped_in_group_s) = (vec![usize::MAX; pieces.len()], vec![0.0; pieces.len()]);
    for (position, piece) in pieces.iter().enumerate() {
        const LOOK_BACK: usize = 64;
        let namesakes = labels.of(piece.label);
        let earlier = namesakes[..namesakes.partition_point(|&other| other < position)].iter().rev().take(LOOK_BACK);
        let fit = |&other: &usize| {
            let frame = frames.of(position);
            let group = groups.get(group_of[other]).filter(|_| frames.of(other) == frame)?;
            let (wrapped_s, miss_s) = split_wraps(frames.origin_s(position) - frames.origin_s(other), piece.wrap_s());
            let gap_s = (piece.first_s + wrapped_s - pieces[other].last_s).abs();
            let fits_a_reboot = may_be_two_runs(wrapped_s + miss_s, pieces[other].last_s, piece.last_s)
                && miss_s.abs() > slack_s(if piece.own.is_some() { gap_s } else { gap_s / 10.0 }, piece.wrap_s());
            let wrapped_s = wrapped_s + wrapped_in_group_s[other];
            let is_same = miss_s.abs() <= frames.slack_s(frame, frame) && !fits_a_reboot;
            (is_same && !clashes(pieces, group, position, wrapped_s)).then_some((
                miss_s.abs(),
                group_of[other],
                wrapped_s,
            ))
        };
        match earlier.filter_map(fit).min_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((_, group, wrapped_s)) => {
                (group_of[position], wrapped_in_group_s[position]) = (group, wrapped_s);
                groups[group].push((position, wrapped_s));
            }
            None => {
                group_of[position] = groups.len();
                groups.push(vec![(position, 0.0)]);
            }
        }
    }
    groups
}

/// Whether one run can have ended before the other began, given how far apart they started and how long each ran.
pub(super) fn may_be_two_runs(second_after_s: f64, first_ran_s: f64, second_ran_s: f64) -> bool {
    second_after_s >= first_ran_s || -second_after_s >= second_ran_s
}

/// Whether the logs rule out that a piece is part of a group's clock.
fn clashes(pieces: &[Piece], group: &Group, position: usize, wrapped_s: f64) -> bool {
    let piece = &pieces[position];
    let after_reboot = piece.own.as_ref().is_some_and(|own| own.crossing == Some(Crossing::Reboot));
    group.iter().rev().take(64).any(|&(other, other_wrapped_s)| {
        let other = &pieces[other];
        let overlaps = piece.first_s + wrapped_s < other.last_s + other_wrapped_s
            && other.first_s + other_wrapped_s < piece.last_s + wrapped_s;
        !may_share_time(piece, other) && (overlaps || after_reboot)
    })
}

/// For each piece, which of the motes that may share its id wrote it.
fn devices(pieces: &[Piece], groups: &[Group]) -> Vec<u32> {
    const REBOOTS_UNSEEN: u32 = 5;
    let mut group_of = vec![0; pieces.len()];
    (0..).zip(groups).for_each(|(index, group)| group.iter().for_each(|&(piece, _)| group_of[piece] = index));
    let mut devices = vec![0; pieces.len()];
    // The present mote's devices, each as its latest piece.
    let mut latest: Vec<usize> = Vec::new();
    for (position, piece) in pieces.iter().enumerate() {
        let Some(own) = &piece.own else {
            // Recorded pieces come first, by mote.
            let recorded = &pieces[..pieces.partition_point(|piece| piece.own.is_some())];
            let of_mote = recorded.partition_point(|other| other.label.mote < piece.label.mote)
                ..recorded.partition_point(|other| other.label.mote <= piece.label.mote);
            let nearest = of_mote.min_by_key(|&other| pieces[other].label.count.0.abs_diff(piece.label.count.0));
            devices[position] = nearest.map_or(0, |other| devices[other]);
            continue;
        };
        latest.retain(|&other| pieces[other].label.mote == piece.label.mote);
        let goes_on = |&other: &usize| {
            let reboots = piece.label.count.0.wrapping_sub(pieces[other].label.count.0);
            let is_flash = |order| order == Order::Addressed;
            pieces[other]
                .own
                .as_ref()
                .is_some_and(|o| o.chain == own.chain || !is_flash(o.order) || !is_flash(own.order))
                || group_of[other] == group_of[position]
                || (1..=REBOOTS_UNSEEN).contains(&reboots)
        };
        let same_log = |&other: &usize| pieces[other].own.as_ref().is_some_and(|other| other.chain == own.chain);
        let device =
            latest.iter().position(same_log).or_else(|| latest.iter().position(goes_on)).unwrap_or_else(|| {
                latest.push(position);
                latest.len() - 1
            });
        (latest[device], devices[position]) = (position, device as u32);
    }
    devices
}

/// Points the spans at segments, and makes local times start in the earliest wrap that anything speaks of.
pub(super) fn finish(placement: &Placement, timeline: &mut Timeline) {
    let Timeline { segments, anchors, references, spans, .. } = timeline;
    let mut widen = |segment: SegmentId, local: f64| {
        let extent = &mut segments[segment.index()].extent;
        *extent = (extent.0.min(local), extent.1.max(local));
    };
    anchors.iter().for_each(|anchor| widen(anchor.sender, anchor.sender_local));
    references.iter().for_each(|reference| widen(reference.segment, reference.local));

    let earlier_wraps_s =
        |segment: &Segment| (-segment.extent.0 / segment.clock.wrap_s()).ceil().max(0.0) * segment.clock.wrap_s();
    let shifts_s: Vec<f64> = segments.iter().map(earlier_wraps_s).collect();
    for (segment, &shift_s) in segments.iter_mut().zip(&shifts_s) {
        for stretch in segment.gaps.iter_mut().chain(&mut segment.recorded).chain([&mut segment.extent]) {
            *stretch = (stretch.0 + shift_s, stretch.1 + shift_s);
        }
        segment.rough_origin_s -= shift_s;
    }
    for anchor in anchors {
        anchor.receiver_local += shifts_s[anchor.receiver.index()];
        anchor.sender_local += shifts_s[anchor.sender.index()];
    }
    references.iter_mut().for_each(|reference| reference.local += shifts_s[reference.segment.index()]);
    references.sort_by(|a, b| {
        a.segment.cmp(&b.segment).then(a.local.total_cmp(&b.local)).then(a.time.0.total_cmp(&b.time.0))
    });
    for span in spans {
        if let Some(piece) = span.segment.map(SegmentId::index) {
            span.segment = Some(placement.segment[piece]);
            span.wrapped_s += placement.wrapped_s[piece] + shifts_s[placement.segment[piece].index()];
        }
    }
}
