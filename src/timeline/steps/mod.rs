//! Finds the clocks that stepped without a reboot, and splits their segments there.
//!
//! A jump in a `series` of anchors or references says that one of two clocks stepped, or that observations are wrong.
//! Other series and the segment's own `records` tell which, and narrow down where.

mod loose;
mod parts;
mod records;
mod series;
mod views;

pub(crate) use series::is_mistake_size;

use super::Timeline;
use super::assemble::Placement;
use super::assignment::Assignment;
use super::doubts::RoughTime;
use super::tracks::Scales;
use super::tuning::{self, LEAST_PACE_STEP_S};
use crate::model::{Dataset, Instant, SegmentId, Settings, parallel};
use parts::Step;
use records::{Bracket, Records};
use series::Support;
use views::{Other, View};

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

impl Attribution {
    fn is_shown(self) -> bool {
        matches!(self, Self::Located(_) | Self::Confirmed(_))
    }
}

/// Returns, for each segment that results, how good its rough time is and the steps between it and the next.
pub(super) fn split(
    dataset: &Dataset,
    settings: &Settings,
    scales: &Scales,
    assignment: &Assignment,
    placement: Placement,
    timeline: &mut Timeline,
) -> (Vec<RoughTime>, Vec<Option<f64>>) {
    let views = views::of(dataset, timeline, settings, scales);
    let spans = timeline.spans_by_segment();
    let (attributions, breaks): (Vec<Vec<Attribution>>, Vec<_>) =
        parallel::map(&Vec::from_iter(timeline.segment_ids()), |&segment| {
            let (own, records) = (&views[segment], Records::of(dataset, &spans[segment]));
            (own.iter().map(|view| attribute(view, &views, &records)).collect(), records.breaks())
        })
        .into_iter()
        .unzip();

    let mut steps = between_pieces(assignment, &placement, timeline);
    let located = add_attributed_steps(&views, &attributions, &mut steps);
    add_shared_steps(located, &views, &breaks, &mut steps);
    for jump in loose::jumps(&assignment.state, &placement.homes, timeline, scales) {
        add_loose_step(&jump, &views, |segment| Records::of(dataset, &spans[segment]), &mut steps);
    }
    for (segment, own) in SegmentId::all().zip(breaks) {
        let mut covered = Vec::<Step>::new();
        for found @ Step { bracket, size_s, .. } in own {
            let (around, repeated_s) = found.beside.map_or((bracket, 0.0), |beside| (beside, (-size_s).max(0.0)));
            let is_covered = |size_s: f64| unobserved(around, views[segment].iter(), size_s, repeated_s).is_none();
            if is_covered(size_s.abs()) || steps[segment].iter().any(|step| step.bracket.overlaps(bracket)) {
                continue;
            }
            match is_covered(f64::INFINITY) {
                // The observations around it are too coarse to confirm the step. Splitting would leave each side with
                // fewer of them, so the segment stays whole and its error covers the step.
                true => covered.push(found),
                false => steps[segment].push(found.doubted([false; 2])),
            }
        }
        // Each kind of sample shows the same step.
        parts::merge(&mut covered);
        timeline.segments[segment].wrap_doubt_s += covered.iter().map(|step| step.size_s.abs()).sum::<f64>();
    }
    parts::split(dataset, scales, steps, placement.fallbacks_s, timeline)
}

/// For each segment, the steps that the assignment found between two pieces.
fn between_pieces(assignment: &Assignment, Placement { homes, .. }: &Placement, timeline: &Timeline) -> Vec<Vec<Step>> {
    let (pieces, mut steps) = (assignment.state.pieces, timeline.per_segment(Vec::new()));
    for &(piece, step_s) in assignment.steps.iter().filter(|step| step.1.abs() > LEAST_PACE_STEP_S) {
        let Some((before, after)) = homes[piece.previous().node()].zip(homes[piece.node()]) else { continue };
        let (last, first) = (pieces[piece.previous()].recorded.end, pieces[piece].recorded.start);
        let beside = Bracket::new(last + before.wrapped_s, first + after.wrapped_s);
        steps[after.segment].push(Step::between(beside, step_s));
    }
    steps
}

/// Gives each jump to the clocks that may have made it. Returns those that a clock's own pace locates.
fn add_attributed_steps(views: &[Vec<View>], attributions: &[Vec<Attribution>], steps: &mut [Vec<Step>]) -> Vec<View> {
    let of_other_clock = |view: &View| {
        let Other::Neighbour { segment, bracket, .. } = view.other else { return Attribution::Cleared };
        let is_twin = |twin: &View| {
            twin.bracket == bracket && matches!(twin.other, Other::Neighbour { bracket, .. } if bracket == view.bracket)
        };
        views[segment].iter().position(is_twin).map_or(Attribution::Cleared, |twin| attributions[segment][twin])
    };
    let mut located = Vec::new();
    for (own_views, own_attributions) in views.iter().zip(attributions) {
        let jumps = own_views.iter().zip(own_attributions).filter(|(view, _)| view.step_s != 0.0);
        let jumps = Vec::from_iter(jumps.map(|(view, &own)| (view, own, of_other_clock(view))));
        let is_real = |(view, own, other): &&(&View, Attribution, Attribution)| {
            view.is_excursion && (own.is_shown() || other.is_shown())
        };
        let real = Vec::from_iter(jumps.iter().filter(is_real).map(|jump| jump.0));
        for (view, own, other) in jumps {
            // An excursion is wrong observations, unless one of its jumps is a step. Then so is the way back.
            let is_fault = view.is_excursion && !real.iter().any(|real| view.undoes(real));
            steps[view.segment].extend(step(if is_fault { Support::Weak } else { view.support }, own, other));
            if let Attribution::Located(step) = own {
                located.push(View { bracket: step.bracket, ..*view });
            }
        }
    }
    located
}

/// Doubts every segment that may have made a [`loose`] jump, unless one of them is known to have.
fn add_loose_step(jump: &[View], views: &[Vec<View>], records: impl Fn(SegmentId) -> Records, steps: &mut [Vec<Step>]) {
    let is_found = |view: &View| {
        let is_same = |step: &Step| step.is_about(view.step_s) && step.bracket.overlaps(view.bracket);
        steps[view.segment].iter().any(|step| step.is_sure && is_same(step))
    };
    if jump.iter().any(is_found) {
        return;
    }
    let attributed = Vec::from_iter(jump.iter().map(|view| attribute(view, views, &records(view.segment))));
    let is_shown = attributed.iter().any(|one| one.is_shown());
    for (view, attribution) in jump.iter().zip(attributed) {
        steps[view.segment].extend(match attribution {
            Attribution::Located(step) | Attribution::Confirmed(step) => Some(step.doubted([false; 2])),
            Attribution::Possible(step) if !is_shown => Some(step.doubted([false; 2])),
            _ => None,
        });
    }
}

/// A network may set all its clocks at once. If a neighbour shows no jump against a clock that stepped, and its own
/// pace breaks there, the neighbour stepped too.
fn add_shared_steps(mut located: Vec<View>, views: &[Vec<View>], breaks: &[Vec<Step>], steps: &mut [Vec<Step>]) {
    while let Some(stepped) = located.pop() {
        let spans_it = |view: &&View| {
            view.step_s == 0.0
                && 2.0 * view.tolerance_s < stepped.step_s.abs()
                && view.bracket.overlaps(stepped.bracket)
        };
        for view in views[stepped.segment].iter().filter(spans_it) {
            let Other::Neighbour { segment, bracket: steady, .. } = view.other else { continue };
            let is_alike = |found: &&Step| {
                (found.size_s - stepped.step_s).abs() <= stepped.tolerance_s && found.bracket.overlaps(steady)
            };
            if let Some(&found @ Step { bracket, .. }) = breaks[segment].iter().find(is_alike)
                && steps[segment].iter().all(|step| !step.bracket.overlaps(bracket))
            {
                steps[segment].push(found);
                located.push(View { segment, bracket, ..stepped });
            }
        }
    }
}

/// Weighs the evidence that a view's own clock made its jump.
fn attribute(jump: &View, views: &[Vec<View>], records: &Records) -> Attribution {
    if jump.step_s == 0.0 {
        return Attribution::Cleared;
    }
    // A clock that was set back shows some readings twice, so an observation after the step may read less than one
    // before it.
    let repeated_s = if records.shows_stall(jump.bracket, jump.step_s) { 0.0 } else { (-jump.step_s).max(0.0) };

    let (mut bracket, mut is_confirmed) = (jump.bracket, false);
    for other in views[jump.segment].iter().filter(|other| jump.matches(other)) {
        let both = bracket.intersection(other.bracket);
        if both.start < both.end + repeated_s {
            bracket = both;
            is_confirmed |= other.other.mote() != jump.other.mote();
        }
    }
    let around = bracket.hull(bracket.reversed());
    if let Some(place) = records.locate(around, jump.step_s, jump.tolerance_s) {
        let step = Step::between(place, jump.step_s);
        // In a log that loses samples, some gap may well be as long as one reference is wrong by.
        let is_chance = !is_confirmed && jump.is_lone != [false; 2] && records.may_have_lost(place);
        return Attribution::Located(if is_chance { step.doubted(jump.is_lone) } else { step });
    }
    // Two steps can cancel between observations that are far apart.
    let loosest_s = (jump.step_s.abs() / tuning::CLEARING_CONTRAST).min(if is_confirmed {
        2.0 * jump.tolerance_s
    } else {
        f64::MAX
    });
    let witnesses = views[jump.segment].iter().filter(|view| !view.shares(jump, views));
    let room = unobserved(bracket, witnesses, loosest_s, repeated_s).and_then(|bracket| match jump.step_s > 0.0 {
        true => records.room_for(bracket, jump.step_s - jump.tolerance_s),
        false => Some(bracket),
    });
    let step = |room: Bracket| match !room.is_empty() && records.shows_stall(room, jump.step_s) {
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
fn unobserved<'a>(
    mut bracket: Bracket,
    views: impl Iterator<Item = &'a View>,
    size_s: f64,
    repeated_s: f64,
) -> Option<Bracket> {
    let steady = views.filter(|view| view.step_s == 0.0 && view.tolerance_s < size_s);
    let mut steady: Vec<Bracket> = steady.map(|view| view.bracket).collect();
    for stretch in &steady {
        if stretch.start + repeated_s <= bracket.start {
            bracket.start = bracket.start.max(stretch.end);
        }
    }
    steady.sort_by(|a, b| b.end.total_cmp(&a.end));
    for stretch in &steady {
        if stretch.end >= bracket.end + repeated_s {
            bracket.end = bracket.end.min(stretch.start);
        }
    }
    (bracket.start < bracket.end + repeated_s).then_some(bracket)
}

/// The step to record on one clock of a jump, if any, given the evidence about both clocks.
fn step(support: Support, own: Attribution, other: Attribution) -> Option<Step> {
    match (own, other) {
        (Attribution::Located(step) | Attribution::Confirmed(step), _) => Some(step),
        (Attribution::Cleared, _) | (_, Attribution::Located(_) | Attribution::Confirmed(_)) => None,
        _ if support == Support::Weak => None,
        (Attribution::Possible(step), Attribution::Cleared) if support == Support::Both => Some(step),
        (Attribution::Possible(step), _) => Some(step.doubted(support.lone_sides())),
    }
}
