//! Turns the adjusted mesh into clocks, with an error at every point.

use super::adjustment::Adjustment;
use super::filter::Wander;
use super::mesh::DELAY;
use super::network::{merge_stretches, wander_reach};
use super::posterior::Terms;
use super::shared_drift::SharedDrift;
use super::tuning::{self, square};
use crate::model::{DAY_S, HOUR_S, Result, SegmentId, Status, UnixTime, parallel, stats};
use crate::solve::{Clock, ClockPoint, Solution, Verdict, doubts};
use std::collections::VecDeque;

/// The normal's 1.96, widened for variances that are themselves estimates.
const COVERAGE: f64 = 2.1;
/// Times are written to the millisecond.
const ROUNDING_S: f64 = 0.0005;

/// Where errors are given between two knots of the shared drift. They rise steeply from each knot.
const BETWEEN_KNOTS: [f64; 5] = [0.08, 0.25, 0.5, 0.75, 0.92];
/// A clock is said to drift when the shared drift takes it this far from a straight line.
const NOTICEABLE_DRIFT_S: f64 = 0.02;

pub fn write_clocks(adjustment: &mut Adjustment, solution: &mut Solution) -> Result<()> {
    adjustment.finish()?;
    let adjustment = &*adjustment;
    let network = adjustment.network;
    let conflicts = judge_anchors(adjustment, solution);
    let (followed_noise, own_references) = references_in_use(adjustment, solution);
    let parents = parents(adjustment, &own_references, solution);
    let usual_variance = stats::median(adjustment.noise.clock_variance.iter().copied()).unwrap_or(0.0);

    let clock = |&segment: &usize| {
        let noise = adjustment.noise.clock_variance[segment];
        // Knots do not follow the daily swing, and anchors show only the part of it that the neighbours do not share.
        let bends = adjustment.mesh.splines[segment].intervals > 1;
        let own_swing = if bends { 12.0 * noise.min(10.0 * usual_variance) } else { 0.0 };
        let steady_variance = noise + own_swing + followed_noise[network.component[segment]]? + conflicts[segment];
        let drift = adjustment.mesh.shared_drift(segment)?;
        let fit = Fit { adjustment, segment, drift, steady_variance };
        let status = if own_references[segment].is_empty() { Status::Linked } else { Status::Anchored };
        let clock = Clock::through(fit.points(&own_references[segment]), status, Some(fit.error_growth()));
        Some(Clock { bends: bends || fit.has_shared_drift(), parent: parents[segment], ..clock })
    };
    solution.clocks = parallel::map(&Vec::from_iter(0..network.segment_count()), clock);
    solution.radio_delay_s = (!network.links.is_empty()).then(|| adjustment.mesh.values[DELAY]);
    Ok(())
}

/// One segment after the adjustment.
struct Fit<'a> {
    adjustment: &'a Adjustment<'a>,
    segment: usize,
    drift: &'a SharedDrift,
    /// The part of its variance that is the same at all times.
    steady_variance: f64,
}

impl Fit<'_> {
    fn extent(&self) -> (f64, f64) {
        let (first_s, last_s) = self.adjustment.network.timeline.segments[self.segment].extent;
        (first_s, last_s.max(first_s + HOUR_S))
    }

    /// The local times at which the error is worked out: evenly spread, and wherever the clock has a corner.
    fn error_times(&self) -> Vec<f64> {
        let ((first_s, last_s), mesh) = (self.extent(), &self.adjustment.mesh);
        let (spline, axis) = (&mesh.splines[self.segment], mesh.axes[self.segment]);
        let days = (((last_s - first_s) / DAY_S).ceil() as usize).clamp(8, 256);
        let parts = days.div_ceil(spline.intervals);
        let step = |step: usize| spline.start_s + spline.spacing_s * step as f64 / parts as f64;
        let mut times: Vec<f64> = (0..=spline.intervals * parts).map(step).collect();

        let knots = &self.drift.knots;
        let start = knots.partition_point(|knot| knot.time_s < axis.time_s(first_s)).saturating_sub(1);
        for pair in knots[start..].windows(2).take_while(|pair| pair[0].time_s < axis.time_s(last_s)) {
            let (from_s, to_s) = (pair[0].time_s, pair[1].time_s);
            let share = self.drift.covariance(pair[1].wander, from_s, to_s).m11 / self.steady_variance;
            let inner = if share > 4.0 { &BETWEEN_KNOTS[..] } else { &[] };
            let parts = [0.0, 1.0].iter().chain(inner).filter(|_| share > 0.1);
            times.extend(parts.map(|part| axis.local_s(from_s + (to_s - from_s) * part)));
        }
        times.retain(|&time_s| first_s < time_s && time_s < last_s - 1.0);
        times.extend([first_s, last_s]);
        times.sort_by(f64::total_cmp);
        times.dedup_by(|next, kept| *next - *kept < 0.5);
        times
    }

    /// The variance of the daily swing that all clocks share, as far as references are too sparse to show it.
    fn swing_variance(&self, local_s: f64) -> f64 {
        let outdoors = self.drift.wander.over(DAY_S).m11 / Wander::OUTDOORS.over(DAY_S).m11;
        let spacing_s = self.drift.spacing_s(self.adjustment.mesh.axes[self.segment].time_s(local_s));
        square(tuning::DAILY_SWING_S * (spacing_s / DAY_S).min(1.0)) * (outdoors / tuning::FULL_SWING_WANDER).min(1.0)
    }

    fn points(&self, own_references: &[f64]) -> Vec<ClockPoint> {
        let Adjustment { network, mesh, survey, thermal, .. } = self.adjustment;
        let mut observed = network.anchored[self.segment].clone();
        // With knots, a clock's own wander is in the posterior. With no anchors, it is all in the shared drift.
        let has_hidden_wander = mesh.splines[self.segment].intervals == 1 && !observed.is_empty();
        let bends = survey.bends[network.device[self.segment]];
        let own_wander =
            if bends { self.adjustment.noise.wander[network.device[self.segment]] } else { survey.unseen_wander };
        observed.extend(own_references.iter().map(|&local_s| (local_s, local_s)));
        merge_stretches(&mut observed);
        let error_at = |local_s: f64| {
            let (terms, between_knots) = mesh.terms(self.segment, local_s);
            let hidden = if has_hidden_wander { own_wander * wander_reach(&observed, local_s) } else { 0.0 };
            let fitted = self.adjustment.posterior().variance(&terms);
            let variance = fitted + between_knots + hidden + self.swing_variance(local_s) + self.steady_variance;
            (local_s, COVERAGE * variance.sqrt() + ROUNDING_S)
        };
        let errors: Vec<(f64, f64)> = self.error_times().into_iter().map(error_at).collect();

        // The temperature moves a clock from hour to hour, but its error changes slowly.
        let mut hours = thermal.of(self.segment).into_iter().flat_map(|integrals| integrals.step_times()).peekable();
        let mut points: Vec<ClockPoint> = Vec::with_capacity(errors.len() + hours.size_hint().0);
        let mut add = |local: f64, error_s: f64| {
            // No fit is let turn time back, whatever it was given.
            let least = points.last().map_or(f64::NEG_INFINITY, |last| last.time.0 + (local - last.local) / 2.0);
            let fitted = mesh.time(self.segment, local);
            points.push(ClockPoint {
                local,
                time: UnixTime(fitted.max(least)),
                error_s: error_s + (least - fitted).max(0.0),
            });
        };
        add(errors[0].0, errors[0].1);
        for (&(from_s, from), &(to_s, to)) in errors.iter().zip(&errors[1..]) {
            while let Some(hour_s) = hours.next_if(|&hour_s| hour_s < to_s - 1.0) {
                if hour_s > from_s + 1.0 {
                    add(hour_s, from + (to - from) * (hour_s - from_s) / (to_s - from_s));
                }
            }
            add(to_s, to);
        }
        points
    }

    /// How fast the error grows beyond the segment's ends, over about a month.
    fn error_growth(&self) -> f64 {
        const REACH_S: f64 = 30.0 * DAY_S;
        let ((first_s, last_s), mesh) = (self.extent(), &self.adjustment.mesh);
        let rate_variance = |end_s: f64, beyond_s: f64| {
            let (near, far) = (mesh.terms(self.segment, end_s).0, mesh.terms(self.segment, end_s + beyond_s).0);
            let change: Vec<_> =
                near.iter().map(|&(unknown, factor)| (unknown, -factor)).chain(far.iter().copied()).collect();
            self.adjustment.posterior().variance(&change) / square(beyond_s)
        };
        let fitted = rate_variance(first_s, -HOUR_S).max(rate_variance(last_s, HOUR_S));
        let own = mesh.splines[self.segment].intervals > 1 || self.adjustment.thermal.of(self.segment).is_some();
        let wander = if own { self.drift.wander.rate.max(tuning::WANDER) } else { self.drift.wander.rate };
        COVERAGE * (fitted + wander * REACH_S + self.drift.wander.offset / DAY_S).sqrt()
    }

    fn has_shared_drift(&self) -> bool {
        let ((first_s, last_s), mesh) = (self.extent(), &self.adjustment.mesh);
        let drift_s = |part: f64| {
            let mut terms = Terms::default();
            self.drift.add_terms(mesh.axes[self.segment].time_s(first_s + (last_s - first_s) * part), &mut terms);
            terms.sum(&mesh.values)
        };
        let (start_s, end_s) = (drift_s(0.0), drift_s(1.0));
        let off_line = |&part: &f64| (drift_s(part) - start_s - (end_s - start_s) * part).abs() > NOTICEABLE_DRIFT_S;
        self.adjustment.thermal.of(self.segment).is_some() || BETWEEN_KNOTS.iter().any(off_line)
    }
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
        let step_s = doubts::widest_step_s(clock);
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

/// For each component with references in use, the variance of the noise that its clocks may have followed. And for each
/// segment, the local times of its own references.
fn references_in_use(adjustment: &Adjustment, solution: &Solution) -> (Vec<Option<f64>>, Vec<Vec<f64>>) {
    let network = adjustment.network;
    let mut followed: Vec<Option<f64>> = vec![None; network.segment_count()];
    let mut own = vec![Vec::new(); network.segment_count()];
    for (index, reference) in network.timeline.references.iter().enumerate() {
        if solution.verdicts[index] == Verdict::Used {
            let most = followed[network.component_of_reference(index)].get_or_insert(0.0);
            *most = most.max(adjustment.noise.unfitted_variance[network.source[index]]);
            own[reference.segment.index()].push(reference.local);
        }
    }
    (followed, own)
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
