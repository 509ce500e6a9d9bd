//! Checks that no segment of a log overlaps a later one. Where two do, one or both are doubted.

use super::doubt::{Doubt, Reach, Rows};
use crate::model::words::duration;
use crate::model::{DAY_S, Diagnostic, Instant, LocalTime, SegmentId, Severity, UnixTime, codes};
use crate::solve::joint::bounds::lifetime;
use crate::solve::joint::network::Network;
use crate::solve::joint::tuning;
use crate::solve::{Solution, Verdict};
use crate::timeline::tuning::{HORIZON_S, MOST_SEEN_STEP_S, MOST_TIMED_DOUBT_S};
use crate::timeline::{ComponentId, Segment, Timeline};
use std::collections::BTreeMap;

/// Two timed segments of one log, of which the earlier ends too late or far too early.
struct Conflict {
    segments: [SegmentId; 2],
    overlap_s: f64,
    /// For each of the two, the free time on its other side. It may really lie anywhere in that.
    room_s: [f64; 2],
    /// The earlier's local time at which the later had surely started.
    limit: LocalTime,
}

/// A timed segment. The running time of the earlier segments of its log is subtracted from its times, so in a
/// consistent log the starts never fall.
struct Placed {
    id: SegmentId,
    start: UnixTime,
    end: UnixTime,
    errors_s: (f64, f64),
}

fn placed(timeline: &Timeline, solution: &Solution, succession: &[SegmentId]) -> Vec<Placed> {
    let (mut placed, mut ran_s) = (Vec::new(), 0.0);
    for &id in succession {
        let segment = &timeline.segments[id];
        let (Some(clock), Some((first_s, _))) = (solution.clock(id), segment.recorded) else { continue };
        let (start, end) = (clock.point_at(first_s), clock.point_at(lifetime(segment).1));
        let ran_before_s = ran_s;
        ran_s += (end.time - start.time - start.error_s - end.error_s).max(0.0);
        placed.push(Placed {
            id,
            start: start.time - ran_before_s,
            end: end.time - ran_s,
            errors_s: (start.error_s, end.error_s),
        });
    }
    placed
}

fn conflicts(timeline: &Timeline, solution: &Solution) -> Vec<Conflict> {
    let mut conflicts = Vec::new();
    for succession in &timeline.successions {
        let placed = placed(timeline, solution, succession);
        let overlap_s = |a: usize, b: usize| placed[a].end - placed[b].start;
        let excess_s = |a: usize, b: usize| {
            overlap_s(a, b) - 2.0 * (placed[a].errors_s.1 + placed[b].errors_s.0) - tuning::LEAST_OVERLAP_S
        };
        // Each is compared with the one before it, and with the earlier one that leaves it least room.
        let mut latest = 0;
        for later in 1..placed.len() {
            latest = if excess_s(later - 1, later) >= excess_s(latest, later) { later - 1 } else { latest };
            for earlier in [latest].into_iter().chain(Some(later - 1).filter(|&before| before != latest)) {
                let is_wrong =
                    excess_s(earlier, later) > 0.0 || -overlap_s(earlier, later) > tuning::LONGEST_DOWNTIME_S;
                if is_wrong && placed[earlier].id != placed[later].id {
                    let (overlap, last_s) =
                        (overlap_s(earlier, later), lifetime(&timeline.segments[placed[earlier].id]).1);
                    let before_s = earlier.checked_sub(1).map(|before| -overlap_s(before, earlier));
                    let after_s = (later + 1 < placed.len()).then(|| -overlap_s(later, later + 1));
                    conflicts.push(Conflict {
                        segments: [placed[earlier].id, placed[later].id],
                        overlap_s: overlap,
                        room_s: [before_s, after_s].map(|room_s| room_s.unwrap_or(overlap.abs().max(DAY_S))),
                        limit: LocalTime(last_s) - excess_s(earlier, later),
                    });
                }
            }
        }
    }
    conflicts
}

/// Takes the times from the `carried` segments, given in order, that are far out of their place in a log. Their rough
/// times may rest on a reference that has been set aside since.
pub fn drop_misplaced(timeline: &Timeline, carried: &[SegmentId], solution: &mut Solution) {
    if carried.is_empty() {
        return;
    }
    for conflict in conflicts(timeline, solution).iter().filter(|conflict| conflict.overlap_s.abs() > DAY_S) {
        conflict
            .segments
            .iter()
            .filter(|id| carried.binary_search(id).is_ok())
            .for_each(|&id| solution.clocks[id] = None);
    }
}

/// A segment that may have to move to end a conflict would push its neighbours in the log along, as far as the next one
/// with references. `moves_s` has how much earlier, and how much later, each segment may be.
fn push_neighbours(timeline: &Timeline, solution: &Solution, moves_s: &mut [[f64; 2]]) {
    for succession in &timeline.successions {
        let placed = placed(timeline, solution, succession);
        let (backwards, forwards) =
            (placed.windows(2).rev().map(|pair| (pair, 0)), placed.windows(2).map(|pair| (pair, 1)));
        for (pair, side) in backwards.chain(forwards) {
            let (pushed, pushing) = (pair[side].id, pair[1 - side].id);
            if [pushed, pushing].iter().all(|&id| solution.clock(id).is_some_and(|clock| clock.parent.is_some())) {
                let pushed_s = moves_s[pushing][side] - (pair[1].start - pair[0].end).max(0.0);
                moves_s[pushed][side] = moves_s[pushed][side].max(pushed_s);
            }
        }
    }
}

/// A reference that nothing checks may have the wrong year, if it leaves a year between two segments of a log.
pub fn mistyped_years(network: &Network, solution: &Solution, findings: &mut Vec<Diagnostic>) -> Vec<Doubt> {
    let (references, mut doubts) = (network.used_references(&solution.verdicts), Vec::new());
    for succession in &network.timeline.successions {
        let placed = placed(network.timeline, solution, succession);
        for pair in placed.windows(2).filter(|pair| pair[1].start - pair[0].end >= tuning::YEAR_S) {
            let untimed =
                succession.iter().skip_while(|&&id| id != pair[0].id).skip(1).take_while(|&&id| id != pair[1].id);
            let ran_s: f64 =
                untimed.map(|&id| lifetime(&network.timeline.segments[id])).map(|(from, to)| to - from).sum();
            let downtime_s = pair[1].start - pair[0].end - ran_s;
            let [a, b] = [0, 1].map(|side| network.component[pair[side].id]);
            let is_lone = |&side: &usize| a != b && downtime_s >= tuning::YEAR_S && references[[a, b][side]] <= 1.0;
            for side in (0..2).filter(is_lone) {
                let label = network.timeline.segments[pair[side].id].label;
                let message = format!(
                    "A single reference times {label}, and by it the mote was down for {}. Its year may be mistyped, so \
                     the errors were widened to match.",
                    duration(downtime_s)
                );
                let finding =
                    Diagnostic::new(Severity::Warning, codes::SEGMENTS_OUT_OF_ORDER, message).mote(label.mote);
                findings.push(finding.advice("Check the year. A second reference for that run would settle it."));
                doubts.push(Doubt { rows: Rows::Component([a, b][side], Reach::ALWAYS), size_s: downtime_s });
            }
        }
    }
    doubts
}

/// How far off one of two segments that overlap may be. After a step that is the overlap. But at the wrong wrap, or in
/// the place of another boot with its count, the overlap is only the least that it is off by.
fn misplacement_s([earlier, later]: [&Segment; 2], overlap_s: f64) -> f64 {
    let are_two_boots = earlier.label == later.label && later.from_boot && overlap_s > MOST_TIMED_DOUBT_S;
    let may_be_anywhere = are_two_boots || overlap_s > MOST_SEEN_STEP_S;
    overlap_s.abs().max(if may_be_anywhere { later.clock.wrap_s().min(HORIZON_S) } else { 0.0 })
}

/// Besides its doubts, it takes the time from rows that outlast their run, and sets aside the references that lose.
pub fn settle(network: &Network, solution: &mut Solution, findings: &mut Vec<Diagnostic>) -> Vec<Doubt> {
    let conflicts = conflicts(network.timeline, solution);
    if conflicts.is_empty() {
        return Vec::new();
    }
    let components = |conflict: &Conflict| conflict.segments.map(|id| network.component[id]);
    let references = network.used_references(&solution.verdicts);
    let mut conflict_counts = network.timeline.per_component(0.0);
    conflicts.iter().flat_map(components).for_each(|component| conflict_counts[component] += 1.0);
    let credibility = |component: ComponentId| references[component] / tuning::square(conflict_counts[component]);

    let (mut doubts, mut is_set_aside) = (Vec::new(), network.timeline.per_component(false));
    let mut moves_s = network.timeline.per_segment([0.0f64; 2]);
    let mut by_mote: BTreeMap<_, Diagnostic> = BTreeMap::new();
    for conflict in &conflicts {
        let ([earlier, later], [a, b], overlap_s) = (conflict.segments, components(conflict), conflict.overlap_s);
        // Its last rows alone can be at fault only if a gap parts them from its anchors.
        let anchored = network.anchored_span(earlier).map_or(LocalTime::EARLIEST, |span| span.end);
        let has_gap = network.timeline.segments[earlier].gaps.iter().any(|gap| LocalTime(gap.1) > anchored);
        let is_trailing = anchored <= conflict.limit && has_gap;
        let (severity, outcome) = if a == b && is_trailing {
            solution.clocks[earlier]
                .iter_mut()
                .for_each(|clock| clock.valid_until = clock.valid_until.min(conflict.limit.0));
            (Severity::Warning, "Its rows from after that boot get no time.")
        } else if a == b {
            let size_s = misplacement_s([earlier, later].map(|id| &network.timeline.segments[id]), overlap_s);
            for (side, id) in [earlier, later].into_iter().enumerate() {
                doubts.push(Doubt { rows: Rows::Way(id), size_s });
                moves_s[id][side] = moves_s[id][side].max(overlap_s);
            }
            let outcome = "Anchors tie one of them to the wrong run or wrap. Their errors were widened to match, and \
                           so were those of the segments timed along with them.";
            (Severity::Critical, outcome)
        } else {
            // A reference clock that is wrong by decades has fallen back to an epoch, so the earlier time is the wrong
            // one.
            let is_decades = overlap_s.abs() > tuning::LONGEST_DOWNTIME_S;
            let is_weak = |own: ComponentId, other: ComponentId| {
                credibility(own) < tuning::CLEARLY_MORE_CREDIBLE * credibility(other)
            };
            let is_suspect =
                if is_decades { [overlap_s < 0.0, overlap_s > 0.0] } else { [is_weak(a, b), is_weak(b, a)] };
            let is_rejected = overlap_s.abs() > DAY_S && is_suspect[0] != is_suspect[1];
            for side in (0..2).filter(|&side| is_suspect[side]) {
                let size_s = if is_rejected {
                    f64::INFINITY
                } else {
                    overlap_s.abs() + conflict.room_s[side].max(overlap_s.abs())
                };
                doubts.push(Doubt { rows: Rows::Component([a, b][side], Reach::ALWAYS), size_s });
                is_set_aside[[a, b][side]] |= is_rejected;
            }
            match is_rejected {
                true => (Severity::Warning, "The references on the less credible side were set aside."),
                false => (Severity::Warning, "A reference is wrong, and the errors were widened to match."),
            }
        };
        let [earlier, later] = [earlier, later].map(|id| network.timeline.segments[id].label);
        let message = format!(
            "The last record of {earlier} comes {} {} its log can have gone on to count {}. {outcome}",
            duration(overlap_s),
            if overlap_s > 0.0 { "after" } else { "before" },
            later.count
        );
        let finding = Diagnostic::new(severity, codes::SEGMENTS_OUT_OF_ORDER, message).mote(earlier.mote).count(0);
        let finding = finding.advice("Check this mote's references and its last records.");
        by_mote.entry((earlier.mote, outcome)).or_insert(finding).count += 1;
    }
    findings.extend(by_mote.into_values());

    push_neighbours(network.timeline, solution, &mut moves_s);
    for (id, [earlier_s, later_s]) in SegmentId::all().zip(moves_s) {
        doubts.push(Doubt { rows: Rows::Dependants(id), size_s: earlier_s.max(later_s) });
    }
    for (index, verdict) in solution.verdicts.iter_mut().enumerate() {
        if *verdict == Verdict::Used && is_set_aside[network.component_of_reference(index)] {
            *verdict = Verdict::Rejected;
        }
    }
    doubts
}
