//! Turns the adjusted mesh into clocks, with an error at every point.

use super::adjustment::Adjustment;
use super::filter::Wander;
use super::mesh::DELAY;
use super::network::{merge_stretches, span_of, wander_reach};
use super::posterior::Terms;
use super::shared_drift::SharedDrift;
use super::tuning::{self, square};
use crate::model::{DAY_S, HOUR_S, Instant, Interval, LocalTime, Result, SegmentId, Status, UnixTime, parallel, stats};
use crate::solve::{Clock, ClockPoint, Solution, Verdict};
use crate::timeline::ComponentId;
use crate::timeline::tuning::CRYSTAL_RATE;
use std::collections::VecDeque;
use typed_index_collections::TiVec;

/// Times are written to the millisecond.
const ROUNDING_S: f64 = 0.0005;

/// The shares of the way between two knots of the shared drift at which errors are worked out. Errors rise steeply from
/// each knot.
const BETWEEN_KNOTS: [f64; 5] = [0.08, 0.25, 0.5, 0.75, 0.92];

pub fn write_clocks(adjustment: &mut Adjustment, solution: &mut Solution) -> Result<()> {
    adjustment.finish()?;
    let adjustment = &*adjustment;
    let network = adjustment.network;
    let conflicts = reject_anchors(adjustment, solution);
    let (followed_noise, own_references) = references_in_use(adjustment, solution);
    let parents = parents(adjustment, &own_references, solution);
    let usual_variance = stats::median(adjustment.noise.clock_variance.iter().copied()).unwrap_or(0.0);

    let clock = |&segment: &SegmentId| {
        let noise = adjustment.noise.clock_variance[segment];
        // Knots do not follow the daily swing, and anchors show only the part of it that the neighbours do not share.
        let has_knots = adjustment.mesh.splines[segment].intervals > 1;
        let own_swing = if has_knots {
            tuning::OWN_SWING_FACTOR * noise.min(tuning::MOST_SWING_NOISE * usual_variance)
        } else {
            0.0
        };
        let steady_variance = noise + own_swing + followed_noise[network.component[segment]]? + conflicts[segment];
        let drift = adjustment.mesh.shared_drift(segment)?;
        let has_wandered = drift.knots.iter().any(|knot| knot.wander.rate > tuning::LEAST_WANDER);
        let fit = Fit { adjustment, segment, drift, steady_variance, has_wandered };
        let status = if own_references[segment].is_empty() { Status::Linked } else { Status::Anchored };
        let clock = Clock::through(fit.points(&own_references[segment]), status, Some(fit.error_growth()));
        Some(Clock { bends: has_knots || fit.has_shared_drift(), parent: parents[segment], ..clock })
    };
    solution.clocks = parallel::map(&Vec::from_iter(network.timeline.segment_ids()), clock);
    solution.radio_delay_s = (!network.links.is_empty()).then(|| adjustment.mesh.values[DELAY]);
    Ok(())
}

/// One segment after the adjustment.
struct Fit<'a> {
    adjustment: &'a Adjustment<'a>,
    segment: SegmentId,
    drift: &'a SharedDrift,
    /// The part of its variance that is the same at all times.
    steady_variance: f64,
    /// Whether the references show its component to drift, steadily or in surges.
    has_wandered: bool,
}

impl Fit<'_> {
    fn extent(&self) -> (LocalTime, LocalTime) {
        let Interval { start, end } = self.adjustment.network.timeline.segments[self.segment].local_extent();
        (start, end.max(start + HOUR_S))
    }

    /// The local times at which the error is worked out: evenly spread, and wherever the clock has a corner.
    fn error_times(&self) -> Vec<LocalTime> {
        let ((first, last), mesh) = (self.extent(), &self.adjustment.mesh);
        let (spline, axis) = (&mesh.splines[self.segment], mesh.axes[self.segment]);
        let days = (((last - first) / DAY_S).ceil() as usize).clamp(tuning::ERROR_POINTS.0, tuning::ERROR_POINTS.1);
        let parts = days.div_ceil(spline.intervals);
        let step = |step: usize| spline.start + spline.spacing_s * step as f64 / parts as f64;
        let mut times: Vec<LocalTime> = (0..=spline.intervals * parts).map(step).collect();

        let knots = &self.drift.knots;
        let start = knots.partition_point(|knot| knot.time < axis.time(first)).saturating_sub(1);
        for pair in knots[start..].windows(2).take_while(|pair| pair[0].time < axis.time(last)) {
            let (from, to) = (pair[0].time, pair[1].time);
            let share = self.drift.covariance(pair[1].wander, from, to).m11 / self.steady_variance;
            let inner = if share > tuning::STEEP_DRIFT_FACTOR { &BETWEEN_KNOTS[..] } else { &[] };
            let parts = [0.0, 1.0].iter().chain(inner).filter(|_| share > tuning::NOTICEABLE_DRIFT_SHARE);
            times.extend(parts.map(|part| axis.local(from + (to - from) * part)));
        }
        times.retain(|&time| first < time && time < last - 1.0);
        times.extend([first, last]);
        times.sort_by(LocalTime::total_cmp);
        times.dedup_by(|next, kept| *next - *kept < tuning::LEAST_POINT_SPACING_S);
        times
    }

    /// The variance of the daily and yearly swings that all clocks share, as far as references are too sparse to show
    /// them.
    fn swing_variance(&self, local: LocalTime) -> f64 {
        let outdoors = self.drift.wander.over(DAY_S).m11 / Wander::OUTDOORS.over(DAY_S).m11;
        let time = self.adjustment.mesh.axes[self.segment].time(local);
        let unresolved = (self.drift.spacing_s(time) / DAY_S).min(1.0);
        // A clock that wanders more from day to day than most, as a resonator does, swings more within a day too.
        let daily_s = tuning::DAILY_SWING_S * unresolved * (unresolved * outdoors.sqrt()).max(1.0);
        let is_corrected = self.adjustment.thermal.of(self.segment).is_some();
        square(daily_s) * (outdoors / tuning::FULL_SWING_WANDER).min(1.0)
            + if is_corrected { 0.0 } else { self.drift.seasonal_variance(time) }
    }

    /// Extra variance beyond the references, where the learned wander is below an outdoor crystal's. A crystal is
    /// steady near its turnover temperature, so a calm summer says little of the autumn.
    fn new_season_variance(&self, local: LocalTime) -> f64 {
        let Adjustment { network, mesh, screening, thermal, .. } = self.adjustment;
        let (time, knots) = (mesh.axes[self.segment].time(local), &self.drift.knots);
        let beyond_s = (knots[0].time - time).max(time - knots[knots.len() - 1].time).max(0.0);
        let share = if thermal.of(self.segment).is_some() { tuning::WANDER_LEFT_BY_THERMOMETER } else { 1.0 };
        let feels_weather = screening.drifts[network.device[self.segment]] || self.has_wandered;
        let missing = if feels_weather { (share * tuning::WANDER - self.drift.wander.rate).max(0.0) } else { 0.0 };
        missing * beyond_s.powi(3) / 3.0
    }

    /// The standard deviation of a faulty crystal's rate where nothing observes it, and 0 for a sound one. A fault that
    /// took the rate so far may as well double, or go away.
    fn faulty_rate(&self) -> f64 {
        let device = self.adjustment.network.device[self.segment];
        let skew = self.adjustment.noise.device_skew[device].abs();
        if skew > CRYSTAL_RATE && self.adjustment.screening.drifts[device] {
            tuning::FAULT_CHANGE_SHARE * skew
        } else {
            0.0
        }
    }

    fn points(&self, own_references: &[LocalTime]) -> Vec<ClockPoint> {
        let Adjustment { network, mesh, screening, thermal, .. } = self.adjustment;
        let mut observed = network.anchored[self.segment].clone();
        // With knots, a clock's own wander is in the posterior. With no anchors, it is all in the shared drift.
        let has_hidden_wander = mesh.splines[self.segment].intervals == 1 && !observed.is_empty();
        let drifts = screening.drifts[network.device[self.segment]];
        let own_wander =
            if drifts { self.adjustment.noise.wander[network.device[self.segment]] } else { screening.unseen_wander };
        observed.extend(own_references.iter().copied().map(Interval::at));
        merge_stretches(&mut observed);
        let error_at = |local: LocalTime| {
            let (terms, between_knots) = mesh.terms(self.segment, local);
            let hidden = if has_hidden_wander { own_wander * wander_reach(&observed, local) } else { 0.0 };
            let fitted = self.adjustment.posterior().variance(&terms);
            let beyond_s = span_of(&observed).map_or(0.0, |span| span.distance_s(local));
            let unseen =
                between_knots + hidden + self.new_season_variance(local) + square(self.faulty_rate() * beyond_s);
            let variance = fitted + unseen + self.swing_variance(local) + self.steady_variance;
            (local, tuning::COVERAGE * variance.sqrt() + ROUNDING_S)
        };
        let errors: Vec<(LocalTime, f64)> = self.error_times().into_iter().map(error_at).collect();

        // The temperature moves a clock from hour to hour, but its error changes slowly.
        let mut hours = thermal.of(self.segment).into_iter().flat_map(|integrals| integrals.step_times()).peekable();
        let mut points: Vec<ClockPoint> = Vec::with_capacity(errors.len() + hours.size_hint().0);
        let mut add = |local: LocalTime, error_s: f64| {
            // Time must keep rising, even if bad input makes the fit run backwards.
            let least = points.last().map_or(UnixTime::EARLIEST, |last| last.time + (local.0 - last.local) / 2.0);
            let fitted = mesh.unix_time(self.segment, local);
            points.push(ClockPoint {
                local: local.0,
                time: fitted.max(least),
                error_s: error_s + (least - fitted).max(0.0),
            });
        };
        add(errors[0].0, errors[0].1);
        for (&(from, from_error_s), &(to, to_error_s)) in errors.iter().zip(&errors[1..]) {
            while let Some(hour) = hours.next_if(|&hour| hour < to - 1.0) {
                if hour > from + 1.0 {
                    add(hour, from_error_s + (to_error_s - from_error_s) * (hour - from) / (to - from));
                }
            }
            add(to, to_error_s);
        }
        points
    }

    /// How fast the error grows beyond the segment's ends, over about a month.
    fn error_growth(&self) -> f64 {
        let ((first, last), mesh) = (self.extent(), &self.adjustment.mesh);
        let rate_variance = |end: LocalTime, beyond_s: f64| {
            let (near, far) = (mesh.terms(self.segment, end).0, mesh.terms(self.segment, end + beyond_s).0);
            let change: Vec<_> =
                near.iter().map(|&(unknown, factor)| (unknown, -factor)).chain(far.iter().copied()).collect();
            self.adjustment.posterior().variance(&change) / square(beyond_s)
        };
        let fitted = rate_variance(first, -HOUR_S).max(rate_variance(last, HOUR_S));
        let own = mesh.splines[self.segment].intervals > 1 || self.adjustment.thermal.of(self.segment).is_some();
        let wander = if own { self.drift.wander.rate.max(tuning::WANDER) } else { self.drift.wander.rate };
        tuning::COVERAGE
            * (fitted + wander * tuning::EXTRAPOLATED_S + self.drift.wander.offset / DAY_S + square(self.faulty_rate()))
                .sqrt()
    }

    fn has_shared_drift(&self) -> bool {
        let ((first, last), mesh) = (self.extent(), &self.adjustment.mesh);
        let drift_s = |part: f64| {
            let mut terms = Terms::default();
            self.drift.add_terms(mesh.axes[self.segment].time(first + (last - first) * part), &mut terms);
            terms.sum(&mesh.values)
        };
        let (start_s, end_s) = (drift_s(0.0), drift_s(1.0));
        let off_line =
            |&part: &f64| (drift_s(part) - start_s - (end_s - start_s) * part).abs() > tuning::NOTICEABLE_DRIFT_S;
        self.adjustment.thermal.of(self.segment).is_some() || BETWEEN_KNOTS.iter().any(off_line)
    }
}

/// Marks the rejected anchors. Returns, for each segment, a variance to add if so many were rejected that the rest are
/// suspect too.
fn reject_anchors(adjustment: &Adjustment, solution: &mut Solution) -> Vec<f64> {
    let network = adjustment.network;
    let mut misses = network.timeline.per_segment(Vec::new());
    for link in &network.links {
        let limit = (square(tuning::HARD_LIMIT) * adjustment.noise.anchor_variance(link))
            .max(square(tuning::LEAST_ANCHOR_MISS_S));
        for index in link.anchors.clone().filter(|&index| square(adjustment.residuals_s[index]) > limit) {
            solution.anchor_rejected[index] = true;
            misses[link.receiver].push(square(adjustment.residuals_s[index]));
            misses[link.sender].push(square(adjustment.residuals_s[index]));
        }
    }
    let conflict = |(misses, &count): (Vec<f64>, &usize)| {
        if misses.len() as f64 / count as f64 >= tuning::CONFLICTING_SHARE { stats::median(misses) } else { None }
    };
    misses.into_iter().zip(&network.anchor_count).map(|segment| conflict(segment).unwrap_or(0.0)).collect()
}

/// Returns two lists. For each component with references in use, the variance of the reference noise that its clocks
/// may have followed. For each segment, the local times of its own references.
fn references_in_use(
    adjustment: &Adjustment,
    solution: &Solution,
) -> (TiVec<ComponentId, Option<f64>>, Vec<Vec<LocalTime>>) {
    let network = adjustment.network;
    let mut followed = network.timeline.per_component(None::<f64>);
    let mut own = network.timeline.per_segment(Vec::new());
    for (index, reference) in network.timeline.references.iter().enumerate() {
        if solution.verdicts[index] == Verdict::Used {
            let most = followed[network.component_of_reference(index)].get_or_insert(0.0);
            *most = most.max(adjustment.noise.followed_variance(network, index));
            own[reference.segment].push(reference.local_time());
        }
    }
    (followed, own)
}

/// For each segment, a neighbour one step nearer to a reference, over the link with the most anchors.
fn parents(adjustment: &Adjustment, own_references: &[Vec<LocalTime>], solution: &Solution) -> Vec<Option<SegmentId>> {
    let network = adjustment.network;
    let mut neighbours = network.timeline.per_segment(Vec::new());
    for link in &network.links {
        let kept = solution.anchor_rejected[link.anchors.clone()].iter().filter(|&&rejected| !rejected).count();
        neighbours[link.receiver].push((link.sender, kept));
        neighbours[link.sender].push((link.receiver, kept));
    }
    let mut steps: Vec<Option<usize>> = own_references.iter().map(|own| (!own.is_empty()).then_some(0)).collect();
    let mut queue: VecDeque<SegmentId> =
        network.timeline.segment_ids().filter(|&segment| steps[segment].is_some()).collect();
    let mut parents = vec![None; steps.len()];
    while let Some(segment) = queue.pop_front() {
        let is_nearer = |&&(other, _): &&(SegmentId, usize)| steps[other].is_some() && steps[other] < steps[segment];
        parents[segment] = neighbours[segment].iter().filter(is_nearer).max_by_key(|link| link.1).map(|link| link.0);
        for &(other, _) in &neighbours[segment] {
            if steps[other].is_none() {
                steps[other] = steps[segment].map(|steps| steps + 1);
                queue.push_back(other);
            }
        }
    }
    parents
}
