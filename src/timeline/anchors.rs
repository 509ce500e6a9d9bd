//! Makes anchors of the tracks, each on the one segment that it can have heard.

use super::assemble::{Placement, may_be_two_runs};
use super::evidence::Labels;
use super::reuse::Reuse;
use super::tracks::Track;
use super::{Anchor, Timeline, slack_s, sliver_s, split_wraps, tight_s};
use crate::model::SegmentId;

pub(super) fn place(tracks: &[Track], labels: &Labels, placement: &Placement, timeline: &mut Timeline) {
    timeline.anchors.reserve_exact(tracks.iter().map(|track| track.sightings.len()).sum());
    let mut placed = Vec::new();
    for track in tracks {
        let receiver = placement.segment[track.receiver];
        match sender_of(track, labels, placement, timeline).filter(|&(sender, _)| sender != receiver) {
            Some((sender, wrapped_s)) => placed.push((receiver, sender, track, wrapped_s)),
            None => timeline.unplaced_anchors += track.sightings.len(),
        }
    }
    placed.sort_by_key(|&(receiver, sender, ..)| (receiver, sender));
    for pair in placed.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
        let start = timeline.anchors.len();
        for &(receiver, sender, track, wrapped_s) in pair {
            timeline.anchors.extend(track.sightings.iter().map(|sighting| Anchor {
                receiver,
                sender,
                receiver_local: sighting.at_s + placement.wrapped_s[track.receiver],
                sender_local: sighting.read_s + wrapped_s,
            }));
        }
        timeline.anchors[start..].sort_by(|a, b| a.receiver_local.total_cmp(&b.receiver_local));
    }
}

/// The one segment that was running the clock heard, and what to add to the readings to give its local time.
fn sender_of(track: &Track, labels: &Labels, placement: &Placement, timeline: &Timeline) -> Option<(SegmentId, f64)> {
    if let Some(ghost) = track.ghost {
        return Some((placement.segment[ghost], placement.wrapped_s[ghost]));
    }
    let receiver = placement.segment[track.receiver].index();
    let middle = track.middle();
    let heard_s = timeline.segments[receiver].rough_origin_s + placement.wrapped_s[track.receiver] + middle.at_s;
    let fit = |&piece: &usize| {
        let id = placement.segment[piece];
        let segment = &timeline.segments[id.index()];
        let (wrapped_s, miss_s) = split_wraps(heard_s - segment.rough_origin_s - middle.read_s, segment.clock.wrap_s());
        let beyond_s = (middle.read_s + wrapped_s - segment.extent.1).max(0.0);
        // Rough times are too rough to tell a run from another that began soon after and is in no log.
        let last_read_s = track.sightings[track.sightings.len() - 1].read_s;
        let own = &timeline.segments[receiver].extent;
        let may_be_another = placement.reuse[piece] != Reuse::Unseen
            && may_be_two_runs(wrapped_s + miss_s, segment.extent.1, last_read_s)
            && miss_s.abs() > slack_s((own.1 - own.0) / 10.0 + beyond_s, segment.clock.wrap_s());
        let is_unrecorded = beyond_s > sliver_s(segment.clock.wrap_s());
        let is_superseded = is_unrecorded && heard_s > placement.ended_by_s[id.index()] + placement.slack_s[receiver];
        // A sick clock strays further than this, so it is asked only where another run is the likelier cause.
        let has_namesake = || labels.of(track.sender).iter().any(|&other| placement.segment[other] != id);
        let is_closed = labels.pieces[piece].own.as_ref().is_some_and(|own| own.closed);
        let is_by_chance = is_unrecorded
            && placement.reuse[piece] != Reuse::Unseen
            && (is_closed || has_namesake())
            && miss_s.abs() > tight_s(placement.slack_s[receiver]);
        let is_possible = !(may_be_another || is_superseded || is_by_chance)
            && placement.frame[id.index()] == placement.frame[receiver]
            && miss_s.abs() <= placement.slack_s[receiver].max(slack_s(beyond_s, segment.clock.wrap_s()))
            && (wrapped_s >= 0.0 || !segment.from_boot);
        is_possible.then_some((miss_s.abs(), id, wrapped_s))
    };
    let fits: Vec<_> = labels.of(track.sender).iter().filter_map(fit).collect();
    let &(miss_s, id, wrapped_s) = fits.iter().min_by(|a, b| a.0.total_cmp(&b.0))?;
    fits.iter().all(|rival| rival.1 == id || rival.0 > 3.0 * miss_s + 2.0).then_some((id, wrapped_s))
}
