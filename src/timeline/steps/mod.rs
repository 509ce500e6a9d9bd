//! Finds the clocks that stepped without a reboot, and splits their segments there.
//!
//! A jump in a `series` of anchors or references says that one of two clocks stepped, or that observations are wrong.
//! Other series and the segment's own `records` tell which, and narrow down where.

mod parts;
mod records;
mod series;

pub(crate) use series::is_mistake_size;

use super::Timeline;
use super::assemble::Placement;
use super::assignment::Assignment;
use super::doubts::RoughTime;
use super::tracks::Scales;
use super::tuning::{
    LEAST_ANCHOR_STEP_S, LEAST_FEW_REFERENCES_STEP_S, LEAST_PACE_STEP_S, LEAST_REFERENCE_STEP_S, LEAST_UNCHECKED_RATE,
    MOST_STRAYS, RESONATOR_DRIFT,
};
use crate::model::{Dataset, HOUR_S, MoteId, Settings, parallel};
use parts::Step;
use records::{Bracket, Records};
use rustc_hash::FxHashSet;
use series::{Stretch, Support};

/// A stretch of a series, in the local time of one of its two clocks.
#[derive(Clone, Copy, Debug)]
struct View {
    segment: usize,
    bracket: Bracket,
    /// How much this clock gained, in its own seconds.
    step_s: f64,
    tolerance_s: f64,
    support: Support,
    /// The other clock's segment and mote, and the bracket on it; `None` for real time.
    other: Option<(usize, MoteId)>,
    other_bracket: Bracket,
}

impl View {
    fn matches(&self, other: &Self) -> bool {
        other.step_s != 0.0 && (self.step_s - other.step_s).abs() <= self.tolerance_s + other.tolerance_s
    }
}

fn overlap(a: Bracket, b: Bracket) -> Option<Bracket> {
    Some((a.0.max(b.0), a.1.min(b.1))).filter(|both| both.0 < both.1)
}

/// The evidence that one of the two clocks made a jump.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Attribution {
    Cleared,
    Possible(Step),
    /// A series with a third clock shows the same jump.
    Confirmed(Step),
    /// The pace of its own records shows where.
    Located(Step),
}

/// Returns how good the rough time is of each segment that results.
pub(super) fn split(
    dataset: &Dataset,
    settings: &Settings,
    scales: &Scales,
    assignment: &Assignment,
    placement: Placement,
    timeline: &mut Timeline,
) -> Vec<RoughTime> {
    let views = views(dataset, timeline, settings, scales);
    let mut spans = vec![Vec::new(); timeline.segments.len()];
    timeline
        .spans
        .iter()
        .filter_map(|span| Some((span.segment?, span)))
        .for_each(|(id, span)| spans[id.index()].push(span));
    let segments: Vec<usize> = (0..spans.len()).collect();
    let (attributions, breaks): (Vec<Vec<Attribution>>, Vec<_>) = parallel::map(&segments, |&segment| {
        let (own, records) = (&views[segment], Records::of(dataset, &spans[segment]));
        (own.iter().map(|view| attribute(view, own, &records)).collect(), records.breaks())
    })
    .into_iter()
    .unzip();

    let mut steps: Vec<Vec<Step>> = vec![Vec::new(); views.len()];
    for &(index, step_s) in assignment.steps.iter().filter(|step| step.1.abs() > LEAST_PACE_STEP_S) {
        let (pieces, homes) = (assignment.state.pieces, &placement.homes);
        let Some((before, after)) = homes[index.previous().node()].zip(homes[index.node()]) else { continue };
        let records_s = (pieces[index.previous()].last_s + before.1, pieces[index].first_s + after.1);
        if before.0 == after.0 {
            steps[after.0.index()].push(Step::between(records_s, step_s));
            continue;
        }
        // The two pieces are in different segments, but another stream or a track may extend either segment across the
        // step.
        let back_s = pieces[index.previous()].last_s - pieces[index].first_s;
        for (id, last_s) in [(before.0, records_s.0), (after.0, records_s.1 + back_s)] {
            let step = Step::between((last_s, last_s - back_s), step_s).doubted([false; 2]);
            let spans_it = |(first_s, last_s): Bracket| first_s < step.bracket.0 && step.bracket.1 < last_s;
            steps[id.index()].extend(spans_it(timeline.segments[id.index()].extent).then_some(step));
        }
    }
    let mut located = Vec::new();
    for (view, &attribution) in views
        .iter()
        .flatten()
        .zip(attributions.iter().flatten())
        .filter(|(_, attribution)| **attribution != Attribution::Cleared)
    {
        let others = view.other.map_or(Attribution::Cleared, |(other, _)| {
            let is_twin = |twin: &View| twin.other_bracket == view.bracket && twin.bracket == view.other_bracket;
            views[other].iter().position(is_twin).map_or(Attribution::Cleared, |twin| attributions[other][twin])
        });
        steps[view.segment].extend(step(view, attribution, others));
        located.extend(if let Attribution::Located(step) = attribution {
            Some(View { bracket: step.bracket, ..*view })
        } else {
            None
        });
    }
    // A network may set all its clocks at once. If a neighbour shows no jump against a clock that stepped, the
    // neighbour stepped too.
    while let Some(stepped) = located.pop() {
        let spans_it = |view: &&View| {
            view.step_s == 0.0
                && 2.0 * view.tolerance_s < stepped.step_s.abs()
                && overlap(view.bracket, stepped.bracket).is_some()
        };
        for view in views[stepped.segment].iter().filter(spans_it) {
            let Some((segment, _)) = view.other else { continue };
            let is_alike = |found: &&Step| {
                (found.size_s - stepped.step_s).abs() <= stepped.tolerance_s
                    && overlap(found.bracket, view.other_bracket).is_some()
            };
            if let Some(&found @ Step { bracket, .. }) = breaks[segment].iter().find(is_alike)
                && steps[segment].iter().all(|step| overlap(step.bracket, bracket).is_none())
            {
                steps[segment].push(found);
                located.push(View { segment, bracket, ..stepped });
            }
        }
    }
    for (segment, found @ Step { bracket, size_s: step_s, .. }) in
        breaks.into_iter().enumerate().flat_map(|(at, own)| own.into_iter().map(move |one| (at, one)))
    {
        let is_covered =
            |size_s: f64| unobserved(found.beside.unwrap_or(bracket), &views[segment], size_s, 0.0).is_none();
        if is_covered(step_s.abs()) || steps[segment].iter().any(|step| overlap(step.bracket, bracket).is_some()) {
            continue;
        }
        match is_covered(f64::INFINITY) {
            // The observations around it are too coarse to confirm the step. Splitting would leave each side with fewer
            // of them, so the segment stays whole and its error covers the step.
            true => timeline.segments[segment].wrap_doubt_s += step_s.abs(),
            false => steps[segment].push(found.doubted([false; 2])),
        }
    }
    parts::split(dataset, scales, steps, placement.fallbacks_s, timeline)
}

/// For each segment, the stretches of all its series.
fn views(dataset: &Dataset, timeline: &Timeline, settings: &Settings, scales: &Scales) -> Vec<Vec<View>> {
    let mote = |segment: usize| timeline.segments[segment].label.mote;
    let view = |(segment, other): (usize, Option<usize>),
                locals_s: &[(f64, f64)],
                least_s: f64,
                is_typed: bool|
     -> Vec<View> {
        let (scale, other_scale) = (scales.of(mote(segment)), scales.of(other.map(mote)));
        let points: Vec<_> = locals_s.iter().map(|point| (point.0 * scale, point.1 * other_scale)).collect();
        let rate_doubt = LEAST_UNCHECKED_RATE + RESONATOR_DRIFT * ((scale - 1.0).abs() + (other_scale - 1.0).abs());
        // A source of references can be wrong for months. Anchors are wrong only a few at a time.
        let longest_fault = if other.is_some() { MOST_STRAYS } else { usize::MAX };
        let tick_s = 1.0 / timeline.segments[segment].clock.ticks_per_second;
        let view = |stretch: &Stretch| {
            let (from, to) = (locals_s[stretch.ends.0], locals_s[stretch.ends.1]);
            let is_mistake = other.is_none() && series::is_mistake(stretch, is_typed.then_some(tick_s));
            View {
                segment,
                bracket: (from.0, to.0.max(from.0.next_up())),
                step_s: -stretch.step_s / scale,
                tolerance_s: stretch.tolerance_s,
                support: if is_mistake { Support::Weak } else { stretch.support },
                other: other.map(|other| (other, mote(other))),
                other_bracket: (from.1.min(to.1), to.1.max(from.1.next_up())),
            }
        };
        series::scan(&points, least_s + 2.0 * tick_s, rate_doubt, longest_fault).iter().map(view).collect()
    };

    let mut all: Vec<View> = Vec::new();
    for own in timeline.references.chunk_by(|a, b| a.segment == b.segment) {
        const MANY: usize = 8;
        let used = || own.iter().filter(|reference| !reference.excluded);
        let points: Vec<_> = used().map(|reference| (reference.local, reference.time.0)).collect();
        let least_s = if points.chunk_by(|a, b| b.0 - a.0 < HOUR_S).count() < MANY {
            LEAST_FEW_REFERENCES_STEP_S
        } else {
            LEAST_REFERENCE_STEP_S
        };
        let tolerance_s =
            used().map(|reference| settings.tolerance_s(&reference.source, reference.precision_s)).fold(0.0, f64::max);
        if !points.is_empty() {
            let is_typed = used().any(|reference| reference.may_be_typed(dataset));
            all.extend(view((own[0].segment.index(), None), &points, least_s + tolerance_s, is_typed));
        }
    }
    // References that jump alike on two motes at one time come from a clock that was itself set.
    let mut jumps: Vec<&mut View> = all.iter_mut().filter(|view| view.step_s != 0.0).collect();
    jumps.sort_by(|a, b| a.step_s.total_cmp(&b.step_s));
    for at in 1..jumps.len() {
        let (a, b) = (*jumps[at - 1], *jumps[at]);
        if a.matches(&b) && mote(a.segment) != mote(b.segment) && overlap(a.other_bracket, b.other_bracket).is_some() {
            (jumps[at - 1].support, jumps[at].support) = (Support::Weak, Support::Weak);
        }
    }

    let links: Vec<_> = timeline.anchors.chunk_by(|a, b| (a.receiver, a.sender) == (b.receiver, b.sender)).collect();
    all.extend(
        parallel::map(&links, |link| {
            let points: Vec<_> = link.iter().map(|anchor| (anchor.receiver_local, anchor.sender_local)).collect();
            view((link[0].receiver.index(), Some(link[0].sender.index())), &points, LEAST_ANCHOR_STEP_S, false)
        })
        .into_iter()
        .flatten(),
    );

    // A jump between only two observations may be a difference of rate, which the solver handles. It counts as a step
    // only if both clocks are steady in other series.
    let steady = all
        .iter()
        .filter(|view| view.step_s == 0.0)
        .flat_map(|view| [Some(mote(view.segment)), view.other.map(|other| other.1)]);
    let steady: FxHashSet<MoteId> = steady.flatten().collect();
    let mut views = vec![Vec::new(); timeline.segments.len()];
    for mut view in all {
        let are_steady =
            view.other.is_some_and(|other| steady.contains(&other.1)) && steady.contains(&mote(view.segment));
        if view.support == Support::Pair && !are_steady {
            view.support = Support::Weak;
        }
        views[view.segment].push(view);
        if let Some((segment, _)) = view.other {
            let ratio = scales.of(mote(view.segment)) / scales.of(mote(segment));
            let (other, step_s) = (Some((view.segment, mote(view.segment))), -view.step_s * ratio);
            views[segment].push(View {
                segment,
                bracket: view.other_bracket,
                step_s,
                other,
                other_bracket: view.bracket,
                ..view
            });
        }
    }
    views.iter_mut().for_each(|own| own.sort_by(|a, b| a.bracket.0.total_cmp(&b.bracket.0)));
    views
}

/// Weighs the evidence that a view's own clock made its jump. `own` are all the views of that segment, by their start.
fn attribute(jump: &View, own: &[View], records: &Records) -> Attribution {
    if jump.step_s == 0.0 {
        return Attribution::Cleared;
    }
    // A clock that was set back shows some readings twice, so an observation after the step may read less than one
    // before it.
    let repeated_s = if records.shows_stall(jump.bracket, jump.step_s) { 0.0 } else { (-jump.step_s).max(0.0) };
    let is_possible = |bracket: &Bracket| bracket.0 < bracket.1 + repeated_s;
    let (mut bracket, mut is_confirmed) = (jump.bracket, false);
    for other in own.iter().filter(|other| jump.matches(other)) {
        let both = (bracket.0.max(other.bracket.0), bracket.1.min(other.bracket.1));
        if is_possible(&both) {
            bracket = both;
            is_confirmed |= other.other.map(|other| other.1) != jump.other.map(|other| other.1);
        }
    }
    let around = (bracket.0.min(bracket.1), bracket.1.max(bracket.0));
    if let Some(place) = records.locate(around, jump.step_s, jump.tolerance_s) {
        return Attribution::Located(Step::between(place, jump.step_s));
    }
    // Two steps can cancel between observations that are far apart.
    let loosest_s = (jump.step_s.abs() / 1.5).min(if is_confirmed { 2.0 * jump.tolerance_s } else { f64::MAX });
    let room = unobserved(bracket, own, loosest_s, repeated_s).and_then(|bracket| match jump.step_s > 0.0 {
        true => records.room_for(bracket, jump.step_s - jump.tolerance_s),
        false => Some(bracket),
    });
    let step = |room: Bracket| match room.0 < room.1 && records.shows_stall(room, jump.step_s) {
        true => Step::within(room, jump.step_s),
        false => Step::between(room, jump.step_s),
    };
    match room {
        Some(room) if is_confirmed => Attribution::Confirmed(step(room)),
        Some(room) => Attribution::Possible(step(room)),
        None => Attribution::Cleared,
    }
}

/// Narrows a step's bracket by the steady stretches among `views` that would have shown a step of `size_s`. `None` if
/// they cover it all. The step makes the clock show `repeated_s` of its readings twice.
fn unobserved(mut bracket: Bracket, views: &[View], size_s: f64, repeated_s: f64) -> Option<Bracket> {
    let steady = views.iter().filter(|view| view.step_s == 0.0 && view.tolerance_s < size_s);
    let mut steady: Vec<Bracket> = steady.map(|view| view.bracket).collect();
    for &(from_s, to_s) in &steady {
        bracket.0 = if from_s + repeated_s <= bracket.0 { bracket.0.max(to_s) } else { bracket.0 };
    }
    steady.sort_by(|a, b| b.1.total_cmp(&a.1));
    for &(from_s, to_s) in &steady {
        bracket.1 = if to_s >= bracket.1 + repeated_s { bracket.1.min(from_s) } else { bracket.1 };
    }
    (bracket.0 < bracket.1 + repeated_s).then_some(bracket)
}

/// The step to record on one clock of a jump, if any, given the evidence about both clocks.
fn step(jump: &View, own: Attribution, other: Attribution) -> Option<Step> {
    let lone = [Support::LoneBefore, Support::LoneAfter].map(|side| [side, Support::Pair].contains(&jump.support));
    match (own, other) {
        (Attribution::Located(step) | Attribution::Confirmed(step), _) => Some(step),
        (Attribution::Cleared, _) | (_, Attribution::Located(_) | Attribution::Confirmed(_)) => None,
        _ if jump.support == Support::Weak => None,
        (Attribution::Possible(step), Attribution::Cleared) if jump.support == Support::Both => Some(step),
        (Attribution::Possible(step), _) => Some(step.doubted(lone)),
    }
}
