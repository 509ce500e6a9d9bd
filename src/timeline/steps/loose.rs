//! Finds the jumps among anchors that link no two segments with samples.
//!
//! A step often keeps the very anchors that show it from being placed, or from joining the samples of their run.

use super::records::Bracket;
use super::series::{self, Stretch, Support};
use super::views::{self, Other, View};
use crate::model::{Instant, Label, LocalTime, SegmentId};
use crate::timeline::assemble::{Home, Homes};
use crate::timeline::assignment::State;
use crate::timeline::ids::NodeId;
use crate::timeline::pieces::Start;
use crate::timeline::tracks::{Scales, Track};
use crate::timeline::tuning::{LEAST_ANCHOR_STEP_S, MOST_SEEN_STEP_S, MOST_STEPPED_RUNS, MOST_STRAYS};
use crate::timeline::{Timeline, since_boot_s, split_wraps};
use rustc_hash::FxHashMap;

/// Readings of a receiver's clock beside a sender's. Each pair of values has the receiver's first.
struct Series {
    points: Vec<(LocalTime, LocalTime)>,
    labels: [Label; 2],
    /// Where they are known, the segments with samples that the two clocks are of at its end, or else at its start.
    homes: [Option<Home>; 2],
    /// Of the coarser clock.
    tick_s: f64,
}

/// For each jump, its views on every segment that may have made it.
pub(super) fn jumps(state: &State, homes: &Homes, timeline: &Timeline, scales: &Scales) -> Vec<Vec<View>> {
    let mut sampled: FxHashMap<Label, Vec<SegmentId>> = FxHashMap::default();
    for id in timeline.segment_ids().filter(|&id| timeline.segments[id].samples > 0) {
        sampled.entry(timeline.segments[id].label).or_default().push(id);
    }
    let mut jumps = Vec::new();
    for Series { points, labels, homes, tick_s } in loose_series(state, homes, timeline) {
        let [scale, other_scale] = labels.map(|label| scales.of(label.mote));
        let (least_s, rate_doubt) = (LEAST_ANCHOR_STEP_S + 2.0 * tick_s, views::rate_doubt(scale, other_scale));
        let is_jump = |one: &Stretch| one.step_s != 0.0 && one.step_s.abs() < MOST_SEEN_STEP_S;
        let stretches = series::scan(&points, (scale, other_scale), least_s, rate_doubt, MOST_STRAYS).into_iter();
        for Stretch { ends, step_s, tolerance_s, support, is_excursion } in
            stretches.filter(|one| is_jump(one) && one.support != Support::Weak && !one.is_excursion)
        {
            let (from, to) = (points[ends.0], points[ends.1]);
            let views = |(clock, (from, to, step_s)): (usize, (LocalTime, LocalTime, f64))| {
                let other = Other::Unplaced(labels[1 - clock].mote);
                let alike = sampled.get(&labels[clock]).map_or(&[][..], Vec::as_slice);
                let hosts = hosts(timeline, homes[clock], alike, Bracket::new(from, to.max(from.just_after())));
                hosts.into_iter().map(move |(segment, bracket)| View {
                    segment,
                    bracket,
                    step_s,
                    tolerance_s,
                    support,
                    is_lone: [false; 2],
                    is_excursion,
                    other,
                })
            };
            let clocks = [(from.0, to.0, -step_s / scale), (from.1, to.1, step_s / other_scale)];
            jumps.push(clocks.into_iter().enumerate().flat_map(views).collect());
        }
    }
    jumps
}

/// The tracks that link no two segments with samples, and the steps from one track to the next that no link spans.
fn loose_series(state: &State, homes: &Homes, timeline: &Timeline) -> Vec<Series> {
    let home = |node: NodeId| homes[node].filter(|home| timeline.segments[home.segment].samples > 0);
    let (mut all, mut latest) = (Vec::new(), FxHashMap::<_, (NodeId, &Track)>::default());
    for (node, track) in state.track_nodes().filter(|(_, track)| track.is_scored) {
        let Some(id) = track.receiver() else { continue };
        let (piece, homes) = (&state.pieces[id], [home(id.node()), home(node)]);
        let labels = [piece.label, track.label];
        let tick_s = 1.0 / piece.clock.ticks_per_second.min(track.clock.ticks_per_second);
        if homes.iter().any(Option::is_none) && track.observations.len() > 1 {
            let points = track.observations.iter().map(|one| (one.at.local(), one.read)).collect();
            all.push(Series { points, labels, homes, tick_s });
        }

        // A stream of anchors is cut where its clock jumps, so a jump may lie between two tracks.
        let before = latest.insert((piece.stream, labels), (node, track));
        let Some((before, earlier)) = before.filter(|_| !matches!(piece.start, Start::Reboot)) else { continue };
        let Some(receiver) = earlier.receiver().filter(|&receiver| receiver != id) else { continue };
        let (last, first) = (earlier.last(), track.first());
        let own_s = split_wraps(first.at.local() - last.at.local(), piece.wrap_s()).1;
        let other_s = split_wraps(first.read - last.read, track.clock.wrap_s()).1;
        let (at, read) = (first.at.local(), first.read);
        let has_run_on = own_s > 0.0 && other_s > 0.0 && since_boot_s(at.0) > other_s && since_boot_s(read.0) > own_s;
        let earlier_homes =
            [(home(receiver.node()), last.at.local() + own_s - at), (home(before), last.read + other_s - read)]
                .map(|(home, later_s)| home.map(|home| Home { wrapped_s: home.wrapped_s + later_s, ..home }));
        let segments = |homes: [Option<Home>; 2]| homes[0].zip(homes[1]).map(|(a, b)| (a.segment, b.segment));
        if has_run_on && (segments(homes).is_none() || segments(homes) != segments(earlier_homes)) {
            let (points, homes) = (
                vec![(at - own_s, read - other_s), (at, read)],
                [0, 1].map(|clock| homes[clock].or(earlier_homes[clock])),
            );
            all.push(Series { points, labels, homes, tick_s });
        }
    }
    all
}

/// The segments that a bracket of readings may be of, and the bracket in each. With no `known` home, they are those
/// `alike` in label that have such readings, unless there are too many to suspect.
fn hosts(timeline: &Timeline, known: Option<Home>, alike: &[SegmentId], bracket: Bracket) -> Vec<(SegmentId, Bracket)> {
    if let Some(home) = known {
        return vec![(home.segment, bracket.shifted(home.wrapped_s))];
    }
    let fits = |&id: &SegmentId| {
        let (extent, wrap_s) = (timeline.segments[id].local_extent(), timeline.segments[id].clock.wrap_s());
        let first = ((extent.start - bracket.end) / wrap_s).ceil();
        let wrapped = (0..).map(move |wraps| bracket.shifted((first + f64::from(wraps)) * wrap_s));
        wrapped.take_while(move |bracket| bracket.start < extent.end).map(move |bracket| (id, bracket))
    };
    let found: Vec<_> = alike.iter().flat_map(fits).take(MOST_STEPPED_RUNS + 1).collect();
    if found.len() <= MOST_STEPPED_RUNS { found } else { Vec::new() }
}
