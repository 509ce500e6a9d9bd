//! Turns the adjusted mesh into clocks, with an error at every point.

use super::adjustment::Adjustment;
use super::mesh::DELAY;
use super::network::merge_stretches;
use super::tuning::{self, square};
use crate::model::{DAY_S, Result, SegmentId, Status, UnixTime, stats};
use crate::solve::{Clock, ClockPoint, Solution, Verdict, doubts};
use std::collections::VecDeque;

/// The normal's 1.96, widened for variances that are themselves estimates.
const COVERAGE: f64 = 2.1;
/// Times are written to the millisecond.
const ROUNDING_S: f64 = 0.0005;

/// The variance, for unit wander, that a rate's random walk builds up at a time outside the stretches observed.
pub fn wander_reach(observed: &[(f64, f64)], at_s: f64) -> f64 {
    let next = observed.partition_point(|stretch| stretch.0 <= at_s);
    let since_s = next.checked_sub(1).map(|previous| (at_s - observed[previous].1).max(0.0));
    let until_s = observed.get(next).map(|stretch| stretch.0 - at_s);
    match (since_s, until_s) {
        (Some(a), Some(b)) => square(a * b) / (3.0 * (a + b)),
        // The rate carried outwards is a mean over what was observed, and so stale to begin with.
        (Some(d), None) | (None, Some(d)) => {
            square(d) * (d + (observed[observed.len() - 1].1 - observed[0].0).min(d)) / 3.0
        }
        (None, None) => 0.0,
    }
}

/// What a component's references leave uncertain for all its clocks alike.
#[derive(Clone, Default)]
struct Shared {
    reference_times: Vec<(f64, f64)>,
    /// However many references a source gives, its own bias stays.
    bias_variance: Option<f64>,
    bends: bool,
}

pub fn write_clocks(adjustment: &mut Adjustment, solution: &mut Solution) -> Result<()> {
    adjustment.prepare_posterior()?;
    let adjustment = &*adjustment;
    let network = adjustment.network;
    let conflicts = judge_anchors(adjustment, solution);
    let (shared, own_references) = references_in_use(adjustment, solution);
    let parents = parents(adjustment, &own_references, solution);
    let usual_variance = stats::median(adjustment.noise.clock_variance.iter().copied()).unwrap_or(0.0);
    let posterior = adjustment.posterior();

    for index in 0..network.segment_count() {
        let shared = &shared[network.component[index]];
        let Some(bias_variance) = shared.bias_variance else { continue };
        let spline = &adjustment.mesh.splines[index];
        let bends = adjustment.survey.bends[network.device[index]];
        let mut observed = network.anchored[index].clone();
        observed.extend(own_references[index].iter().map(|&local_s| (local_s, local_s)));
        merge_stretches(&mut observed);
        // A bending clock's own wander is in the posterior. Its daily swing is not, and its anchors show only the
        // part of that which its neighbours do not share.
        let own_wander = if bends { 0.0 } else { adjustment.survey.unseen_wander };
        let shared_wander = if shared.bends { tuning::WANDER } else { adjustment.survey.unseen_wander };
        let seen_swing = adjustment.noise.clock_variance[index].min(10.0 * usual_variance);
        let swing_variance = if bends { square(tuning::DAILY_SWING_S) + 12.0 * seen_swing } else { 0.0 };
        let steady_variance =
            adjustment.noise.clock_variance[index] + swing_variance + bias_variance + conflicts[index];

        let days = (spline.spacing_s * spline.intervals as f64 / DAY_S).ceil() as usize;
        let parts = days.clamp(8, 256).div_ceil(spline.intervals);
        let mut points: Vec<ClockPoint> = Vec::with_capacity(spline.intervals * parts + 1);
        for step in 0..=spline.intervals * parts {
            let local = spline.start_s + spline.spacing_s * step as f64 / parts as f64;
            // No fit is let turn time back, whatever it was given.
            let least = points.last().map_or(f64::NEG_INFINITY, |last| last.time.0 + (local - last.local) / 2.0);
            let fitted = adjustment.mesh.time(index, local);
            let wandered = (own_wander * wander_reach(&observed, local))
                .max(shared_wander * wander_reach(&shared.reference_times, fitted));
            let variance = posterior.at(spline.position(local)) + steady_variance + wandered;
            let error_s = COVERAGE * variance.sqrt() + ROUNDING_S + (least - fitted).max(0.0);
            points.push(ClockPoint { local, time: UnixTime(fitted.max(least)), error_s });
        }

        let end_variance = |knot: usize| posterior.of([knot, knot + 1], [-1.0, 1.0]) / square(spline.spacing_s);
        let rate_variance = end_variance(spline.first).max(end_variance(spline.first + spline.intervals - 1));
        let growth = COVERAGE * (rate_variance + shared_wander * 30.0 * DAY_S).sqrt();
        let status = if own_references[index].is_empty() { Status::Linked } else { Status::Anchored };
        let bends = spline.intervals > 1;
        solution.clocks[index] =
            Some(Clock { bends, parent: parents[index], ..Clock::through(points, status, Some(growth)) });
    }
    solution.radio_delay_s = (!network.links.is_empty()).then(|| adjustment.mesh.values[DELAY]);
    Ok(())
}

/// An observation that was set aside, beyond all that were kept, may instead show a step too small to be found.
pub fn cover_outermost(adjustment: &Adjustment, solution: &mut Solution) {
    let timeline = adjustment.network.timeline;
    let anchors = timeline.anchors.iter().zip(&solution.anchor_rejected).zip(&adjustment.residuals_s);
    let anchors = anchors.flat_map(|((anchor, &is_rejected), &miss_s)| {
        [(anchor.receiver, anchor.receiver_local), (anchor.sender, anchor.sender_local)]
            .map(|at| (at, is_rejected.then_some(miss_s)))
    });
    let references = timeline.references.iter().enumerate().filter(|(_, reference)| !reference.excluded);
    let references = references.map(|(index, reference)| {
        let is_rejected = solution.verdicts[index] == Verdict::Rejected;
        ((reference.segment, reference.local), is_rejected.then(|| adjustment.reference_miss_s(index)))
    });
    let (mut kept_s, mut outliers) = (vec![(f64::INFINITY, f64::NEG_INFINITY); timeline.segments.len()], Vec::new());
    for ((segment, local_s), miss_s) in anchors.chain(references) {
        let kept_s = &mut kept_s[segment.index()];
        match miss_s.map(f64::abs) {
            Some(miss_s) => {
                outliers.extend((miss_s < tuning::MOST_UNSEEN_STEP_S).then_some((segment.index(), local_s, miss_s)))
            }
            None => *kept_s = (kept_s.0.min(local_s), kept_s.1.max(local_s)),
        }
    }
    let mut doubts_s = vec![[0.0f64; 2]; kept_s.len()];
    for (segment, local_s, miss_s) in
        outliers.into_iter().filter(|&(segment, at_s, _)| !(kept_s[segment].0..=kept_s[segment].1).contains(&at_s))
    {
        let doubt_s = &mut doubts_s[segment][usize::from(local_s > kept_s[segment].1)];
        *doubt_s = doubt_s.max(miss_s);
    }
    for ((clock, [before_s, after_s]), (first_s, last_s)) in solution.clocks.iter_mut().zip(doubts_s).zip(kept_s) {
        let Some(clock) = clock else { continue };
        let step_s = clock.points[1].local - clock.points[0].local;
        let side = |is_near: bool, doubt_s: f64| if is_near { doubt_s } else { 0.0 };
        doubts::widen(clock, |local_s| {
            side(local_s < first_s + step_s, before_s).max(side(local_s > last_s - step_s, after_s))
        });
    }
}

/// Marks the anchors set aside. Returns, for each segment, the variance to add when too many were to trust the rest.
fn judge_anchors(adjustment: &Adjustment, solution: &mut Solution) -> Vec<f64> {
    const LEAST_MISS_S: f64 = 0.02;
    let network = adjustment.network;
    let mut misses = vec![Vec::new(); network.segment_count()];
    for link in &network.links {
        let limit = (square(tuning::HARD_LIMIT) * adjustment.noise.anchor_variance(link)).max(square(LEAST_MISS_S));
        for index in link.anchors.clone().filter(|&index| square(adjustment.residuals_s[index]) > limit) {
            solution.anchor_rejected[index] = true;
            misses[link.receiver].push(square(adjustment.residuals_s[index]));
            misses[link.sender].push(square(adjustment.residuals_s[index]));
        }
    }
    let conflict =
        |(misses, &count): (Vec<f64>, &usize)| if 5 * misses.len() >= 2 * count { stats::median(misses) } else { None };
    misses.into_iter().zip(&network.anchor_count).map(|segment| conflict(segment).unwrap_or(0.0)).collect()
}

/// For each component what it shares, and for each segment the local times of its own references.
fn references_in_use(adjustment: &Adjustment, solution: &Solution) -> (Vec<Shared>, Vec<Vec<f64>>) {
    let network = adjustment.network;
    let mut is_whole_seconds = vec![true; network.sources.len()];
    for (reference, &source) in network.timeline.references.iter().zip(&network.source) {
        is_whole_seconds[source] &= reference.time.0.fract() == 0.0;
    }
    let mut shared = vec![Shared::default(); network.segment_count()];
    let mut own = vec![Vec::new(); network.segment_count()];
    for (index, reference) in network.timeline.references.iter().enumerate() {
        if solution.verdicts[index] != Verdict::Used {
            continue;
        }
        let (shared, source) = (&mut shared[network.component_of_reference(index)], network.source[index]);
        // Whole seconds may have been cut and not rounded, which is a bias as large as their scatter.
        let share = if is_whole_seconds[source] { 1.0 } else { 0.25 };
        let bias_variance = share * adjustment.noise.source_variance[source] + square(reference.precision_s) / 12.0;
        shared.bias_variance = Some(shared.bias_variance.map_or(bias_variance, |least| least.min(bias_variance)));
        shared.reference_times.push((reference.time.0, reference.time.0));
        own[reference.segment.index()].push(reference.local);
    }
    let mut balance = vec![0isize; network.segment_count()];
    for (&component, &device) in network.component.iter().zip(&network.device) {
        balance[component] += if adjustment.survey.bends[device] { 1 } else { -1 };
    }
    for (shared, balance) in shared.iter_mut().zip(balance) {
        merge_stretches(&mut shared.reference_times);
        shared.bends = balance >= 0;
    }
    (shared, own)
}

/// For each segment, a neighbour one step nearer to a reference, over the link with the most anchors.
fn parents(adjustment: &Adjustment, own_references: &[Vec<f64>], solution: &Solution) -> Vec<Option<SegmentId>> {
    let network = adjustment.network;
    let mut neighbours = vec![Vec::new(); network.segment_count()];
    for link in &network.links {
        let kept = solution.anchor_rejected[link.anchors.clone()].iter().filter(|&&rejected| !rejected).count();
        neighbours[link.receiver].push((link.sender, kept));
        neighbours[link.sender].push((link.receiver, kept));
    }
    let mut steps: Vec<Option<usize>> = own_references.iter().map(|own| (!own.is_empty()).then_some(0)).collect();
    let mut queue: VecDeque<usize> = (0..steps.len()).filter(|&segment| steps[segment].is_some()).collect();
    let mut parents = vec![None; steps.len()];
    while let Some(segment) = queue.pop_front() {
        let is_nearer = |&&(other, _): &&(usize, usize)| steps[other].is_some() && steps[other] < steps[segment];
        parents[segment] =
            neighbours[segment].iter().filter(is_nearer).max_by_key(|link| link.1).map(|link| SegmentId(link.0 as u32));
        for &(other, _) in &neighbours[segment] {
            if steps[other].is_none() {
                steps[other] = steps[segment].map(|steps| steps + 1);
                queue.push_back(other);
            }
        }
    }
    parents
}
