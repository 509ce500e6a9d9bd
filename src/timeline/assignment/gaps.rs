//! What a log says of a gap that has the same count on both sides: the clock ran on, it stepped, or the mote rebooted.

use super::odds;
use super::ties::{Kind, Round, Tie};
use crate::model::{HOUR_S, Instant, LocalTime};
use crate::timeline::ids::{NodeId, PieceId, RunId};
use crate::timeline::pieces::Start;
use crate::timeline::streams::Kinds;
use crate::timeline::times::RunTime;
use crate::timeline::tuning::{
    self, BEYOND_LOG_COST, LONGEST_DEPLOYMENT_S, MOST_FILL, MOST_SEEN_STEP_S, PHASE_LOST_CHANCE,
};
use crate::timeline::{since_boot_s, split_wraps};

/// The ties between a piece and the one before it, each weighed against a reboot in the gap.
pub(super) fn ties(round: &Round, index: PieceId) -> Vec<Tie> {
    let state = round.state;
    let (before, piece, nodes) =
        (&state.pieces[index.previous()], &state.pieces[index], (index.previous().node(), index.node()));
    let (Start::Gap(gap), true) = (piece.start, state.nodes[nodes.0].cluster != state.nodes[nodes.1].cluster) else {
        return Vec::new();
    };
    let (pace, wrap_s, hole_s, scale) = (&piece.pace, piece.wrap_s(), piece.hole_before_s, state.nodes[nodes.1].scale);
    let (least_s, reading_s) = (gap.step_s.rem_euclid(wrap_s), since_boot_s(piece.first.raw_s));
    // The likelihood ratio of the timer's phase after the gap, if the clock advanced by `advance_s`, against a random
    // phase.
    let phase = |advance_s: f64| {
        gap.timer.map_or(1.0, |timer| {
            let tick_s = 1.0 / piece.clock.ticks_per_second;
            if timer.keeps_phase(advance_s - least_s, tick_s) { timer.rarity(tick_s) } else { PHASE_LOST_CHANCE }
        })
    };

    // The likelihood of a reboot in the gap. A timer starts in the same phase at every boot, and the new run may itself
    // have wrapped in the hole.
    let room_s = MOST_FILL * hole_s + pace.ordinary_s;
    let ages = (0..)
        .map(|wraps| f64::from(wraps) * wrap_s)
        .take_while(|extra_s| reading_s + extra_s <= room_s)
        .take(tuning::MOST_WRAPS_IN_HOLE);
    let in_hole: f64 = ages.map(|extra_s| phase(gap.step_s + extra_s) / room_s).sum();
    let silent_boot = tuning::SILENT_BOOT_CHANCE
        * phase(gap.step_s)
        * odds::silence(reading_s, pace).max(tuning::ANY_READING_SHARE / wrap_s);
    let in_pause = pace.pauses.ends_with_boot(piece.first.raw_s) * phase(gap.step_s);
    let is_lone = piece.recorded.is_empty() || before.recorded.is_empty() && !before.is_from_boot();
    // Where events are rare, a record that stands alone is nothing odd.
    let damaged =
        if is_lone && !pace.pauses.prevail() { tuning::DAMAGE_CHANCE * odds::offset(gap.step_s) } else { 0.0 };
    let runs = (state.nodes[nodes.0].run, state.nodes[nodes.1].run);
    // Another stream may show that the run on one side went on for longer than this gap. With a reboot, this stream
    // would have paused through all of that.
    let [earlier, later] =
        [runs.0, runs.1].map(|run| round.lifetimes[run].span().map(|at| state.head(run).origin + at));
    let outlasting_s =
        (earlier.end - state.running(index.previous()).end).max(state.running(index).start - later.start);
    let is_outlasted = hole_s == 0.0 && piece.kinds != Kinds::ANCHORS && outlasting_s > least_s;
    let paused =
        if is_outlasted { (-pace.pauses.cost(outlasting_s).min(tuning::PAUSED_TABLE_COST)).exp() } else { 1.0 };
    let reboot = round.count_models.get(piece.label).reboot_in_gap * paused;
    let otherwise = reboot * (in_hole + silent_boot + in_pause) + damaged;

    // A mote may well be observed while its records are lost, or while it hears no one.
    let is_silent = hole_s == 0.0 && piece.kinds != Kinds::ANCHORS;
    let tie = |kind, elapsed_s: f64, density: f64| {
        let offset_s = scale * (before.recorded.end + elapsed_s - piece.recorded.start);
        let tie = Tie::new(kind, nodes, runs, offset_s, (density / otherwise).ln());
        Tie { gain: tie.gain - if is_silent { seen_in_silence(round, &tie) } else { 0.0 }, ..tie }
    };
    let ran_on = |elapsed_s: f64| {
        let density =
            if hole_s > 0.0 { odds::filling(elapsed_s, hole_s, pace) } else { odds::silence(elapsed_s, pace) };
        let may_wait = hole_s == 0.0 && piece.kinds == Kinds::ANCHORS;
        let waiting = if may_wait { (odds::silence(least_s, pace) / density).ln() } else { 0.0 };
        Tie { waiting, ..tie(Kind::RanOn, elapsed_s, density * phase(elapsed_s)) }
    };
    let lengths_s = (0..tuning::MOST_WRAPS as u32).map(|wraps| least_s + f64::from(wraps) * wrap_s);
    let longest_s = LONGEST_DEPLOYMENT_S.min(2.0 * hole_s + tuning::LONGEST_TRIED_SILENCE_S);
    let mut ties: Vec<Tie> = lengths_s.take_while(|&length_s| length_s < longest_s).map(ran_on).collect();

    // Anchors pause whenever the neighbours do, so among them only a clock that goes back shows a step.
    let may_show_step = piece.kinds != Kinds::ANCHORS || (-MOST_SEEN_STEP_S..0.0).contains(&gap.step_s);
    // Where a run was observed on both sides of the gap, `steps` measures any step ahead.
    let is_spanned = |(node, start): (NodeId, LocalTime)| {
        let (own, run) = (state.nodes[node], state.nodes[node].run);
        let seen = state.runs[run].seen_span().map(|span| span.map(|at| state.head(run).origin + at));
        own.doubt_s == 0.0
            && seen.is_some_and(|seen| seen.start <= own.time(start) && own.time(start + gap.step_s) <= seen.end)
    };
    let sides = [(nodes.0, before.recorded.end), (nodes.1, piece.recorded.start - gap.step_s)];
    if hole_s == 0.0 && may_show_step && !(gap.step_s > 0.0 && sides.into_iter().any(is_spanned)) {
        let is_calendar = piece.first.raw_s >= tuning::UNSET_CLOCK_S;
        let is_likely = is_calendar || gap.step_s < 0.0 || phase(least_s) < 1.0;
        let chance = if is_likely { tuning::SET_CHANCE } else { tuning::JUMP_CHANCE };
        // Clocks are often set by whole or half hours, which leaves a timer's phase as it was.
        let step_s = gap.step_s - pace.median_s;
        let is_round = split_wraps(step_s, HOUR_S / 2.0).1.abs() <= tuning::ROUND_STEP_TOLERANCE_S;
        let phase = if is_round { phase(gap.step_s).max(1.0) } else { phase(gap.step_s).min(1.0) };
        let stepped = tie(Kind::Stepped, pace.median_s, chance * pace.pauses.novelty() * odds::offset(step_s) * phase);
        ties.push(Tie { pause_s: pace.pauses.longest_s(), ..stepped });
    }
    let best = ties.iter().map(|tie| tie.gain).fold(f64::NEG_INFINITY, f64::max);
    ties.retain(|tie| tie.gain > best - tuning::NEGLIGIBLE_COST);
    ties
}

/// The extra cost of joining two runs across a gap: their observations that would then fall far from any record,
/// less what those cost while the runs are apart.
fn seen_in_silence(round: &Round, tie: &Tie) -> f64 {
    let state = round.state;
    // If either node's wrap is in doubt, so is the place of its observations, and they add no cost.
    if [tie.nodes.0, tie.nodes.1]
        .iter()
        .any(|&node| state.nodes[node].doubt_s > round.lifetimes[tie.runs.0].wrap_s / 2.0)
    {
        return 0.0;
    }
    // Times are those of the first node.
    let later_s = |run: RunId, node: NodeId| state.head(run).origin - state.nodes[node].origin;
    let later_s = [later_s(tie.runs.0, tie.nodes.0), later_s(tie.runs.1, tie.nodes.1) + tie.offset_s];
    let lifetimes = [round.lifetimes[tie.runs.0], round.lifetimes[tie.runs.1]];
    let beyond_s =
        |side: usize, at: RunTime| lifetimes[side].span().distance_s(at - later_s[side]) - lifetimes[side].last.step_s;
    let pauses = lifetimes[0].last.pauses;
    let cost = |distance_s: f64| match distance_s > 0.0 {
        true => (BEYOND_LOG_COST + 2.0 * lifetimes[0].unrecorded(distance_s)).min(pauses.cost(distance_s)),
        false => 0.0,
    };
    let saved = |(side, run): (usize, RunId)| {
        let seen = || state.runs[run].seen.iter().map(|&at| at + later_s[side]);
        let apart_s = seen().map(|at| beyond_s(side, at)).fold(0.0, f64::max);
        cost(seen().map(|at| beyond_s(0, at).min(beyond_s(1, at))).fold(0.0, f64::max)) - cost(apart_s)
    };
    [tie.runs.0, tie.runs.1].into_iter().enumerate().map(saved).sum::<f64>()
        - at_ends(round, tie, later_s[1] - later_s[0])
}

/// The gain of joining two runs across a gap, from what each saw of the other's end. The second's origin would be
/// `apart_s` after the first's.
fn at_ends(round: &Round, tie: &Tie, apart_s: f64) -> f64 {
    let state = round.state;
    let [(earlier, before), (later, after)] =
        [tie.runs.0, tie.runs.1].map(|run| (&state.runs[run], round.lifetimes[run]));
    let last_visit = earlier.seen.last().filter(|_| !state.is_heard(earlier));
    let read_out = last_visit.map_or(0.0, |&at| after.read_out(at - apart_s));

    // References or another stream may know the later run from before the gap's end, and so from its boot.
    let Some(piece) = state.piece_at(tie.nodes.1) else { return read_out };
    let gap_end = state.running(piece).start - state.head(tie.runs.1).origin;
    let known = later.seen.first().map_or(after.first.at, |&seen| seen.min(after.first.at));
    let is_first = earlier.seen.is_empty() && known.0 < gap_end - after.first.step_s;
    read_out - if is_first { before.missed_boot(known + apart_s) } else { 0.0 }
}
