//! Decides which references to believe, and says so when the data cannot.

use super::adjustment::Adjustment;
use super::camps::{self, Camp, Claim};
use super::mesh::MEAN_SKEW;
use super::tuning::{self, square};
use crate::model::words::{counted, duration};
use crate::model::{Diagnostic, Result, Severity, UnixTime, stats};
use crate::solve::faults::Fault;
use crate::solve::line::Line;
use crate::solve::{Solution, Verdict, doubts};
use crate::timeline::tuning::{CRYSTAL_RATE, LEAST_UNCHECKED_RATE, MOST_DRIFT_RATE};
use std::collections::{BTreeMap, BTreeSet};

/// Network time itself is not better than this over weeks.
const LEAST_GATE_S: f64 = 0.05;
/// A rival camp with this share of the winner's support leaves the question open.
const CONTESTED: f64 = 2.0 / 3.0;
/// 2000-01-01. An earlier time is a clock that was never set.
const EARLIEST_S: f64 = 946_684_800.0;

/// One component's references.
struct Case {
    component: usize,
    /// Those taking part, in order.
    admitted: Vec<Claim>,
    rivals: Vec<Vec<Claim>>,
}

pub struct Judge {
    cases: Vec<Case>,
}

impl Judge {
    /// Admits each component's best camp, and moves its clocks from network time to that camp's.
    pub fn tie_to_references(adjustment: &mut Adjustment) -> Self {
        let network = adjustment.network;
        let mut members: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
        network.component.iter().enumerate().for_each(|(segment, &c)| members.entry(c).or_default().push(segment));
        let mut cases = Vec::new();
        let mut needs_knots = false;
        let mut largest = (0, 0.0);
        for (component, claims) in claims(adjustment) {
            let devices: BTreeSet<usize> = members[&component].iter().map(|&segment| network.device[segment]).collect();
            // Several clocks that agree vouch for network time. One or two may themselves be sick.
            let wanders: &[f64] = if devices.len() > 2 || claims.len() < 8 { &[1.0] } else { &[1.0, 1e2, 1e4] };
            let sort = |&factor: &f64| (factor, camps::sort_into_camps(&claims, factor * tuning::WANDER));
            let Some((factor, (mut camps, _))) = wanders.iter().map(sort).min_by(|a, b| a.1.1.total_cmp(&b.1.1)) else {
                continue;
            };
            for &device in devices.iter().filter(|_| factor > 1.0) {
                needs_knots |= !std::mem::replace(&mut adjustment.survey.bends[device], true);
                adjustment.noise.wander[device] = factor * tuning::WANDER;
            }

            let admitted = camps.swap_remove(best_camp(&camps)).claims;
            admitted.iter().for_each(|claim| adjustment.is_admitted[claim.reference] = true);
            let course = course(&admitted);
            members[&component]
                .iter()
                .for_each(|&segment| adjustment.mesh.shift(segment, |time| course.at(time) - time));
            if members[&component].len() > largest.0 {
                largest = (members[&component].len(), course.slope - 1.0);
            }
            cases.push(Case { component, admitted, rivals: camps.into_iter().map(|camp| camp.claims).collect() });
        }
        adjustment.mesh.values[MEAN_SKEW] += largest.1;
        adjustment.noise.admit(network, &adjustment.is_admitted);
        if needs_knots {
            adjustment.refine();
        }
        Self { cases }
    }

    /// Admits the rivals that the adjusted clocks can accommodate after all. True if there were any.
    pub fn readmit(&mut self, adjustment: &mut Adjustment) -> Result<bool> {
        if self.cases.iter().all(|case| case.rivals.is_empty()) {
            return Ok(false);
        }
        adjustment.prepare_posterior()?;

        for case in &mut self.cases {
            // Any two claims make a line, so a camp that small is no reason to judge them together.
            let is_small = |rival: &[Claim]| rival.len() <= 3;
            for rival in case.rivals.iter_mut().filter(|rival| is_small(rival)) {
                case.admitted.extend(rival.extract_if(.., |claim| fits(adjustment, &[*claim])));
            }
            let fitting =
                case.rivals.extract_if(.., |rival| rival.is_empty() || !is_small(rival) && fits(adjustment, rival));
            case.admitted.extend(fitting.flatten());
            case.admitted.sort_by(|a, b| a.network_s.total_cmp(&b.network_s));
        }
        let mut any = false;
        for claim in self.cases.iter().flat_map(|case| &case.admitted) {
            any |= !std::mem::replace(&mut adjustment.is_admitted[claim.reference], true);
        }
        Ok(any)
    }

    /// Records the verdicts.
    pub fn conclude(&self, adjustment: &Adjustment, solution: &mut Solution) {
        let network = adjustment.network;
        for (index, verdict) in
            solution.verdicts.iter_mut().enumerate().filter(|(_, verdict)| **verdict == Verdict::Used)
        {
            let limit_s =
                (tuning::HARD_LIMIT * adjustment.noise.reference_variance(network, index).sqrt()).max(LEAST_GATE_S);
            if !adjustment.is_admitted[index] || adjustment.reference_miss_s(index).abs() > limit_s {
                *verdict = Verdict::Rejected;
            } else {
                let (source, variance) = (network.source[index], &adjustment.noise.source_variance);
                solution.source_noise_s.entry(network.sources[source].clone()).or_insert(variance[source].sqrt());
            }
        }
    }

    /// Any two occasions make a line. Where its rate is unlike the mote's other runs, or any crystal, one may be wrong.
    fn odd_rates(&self, adjustment: &Adjustment) -> Vec<(usize, f64)> {
        let network = adjustment.network;
        let lines = self.cases.iter().filter(|case| camps::occasions(&case.admitted) > 1).map(|case| {
            let [first, last] = [case.admitted[0], case.admitted[case.admitted.len() - 1]];
            let segment = network.reference(first.reference).segment.index();
            let (span_s, noise_s) =
                (last.network_s - first.network_s, tuning::SOFT_LIMIT * (first.variance + last.variance).sqrt());
            let misses_s = adjustment.reference_miss_s(last.reference) - adjustment.reference_miss_s(first.reference);
            (network.device[segment], case, adjustment.mesh.slope(segment) + misses_s / span_s, span_s, noise_s)
        });
        let mut lines: Vec<_> = lines.collect();
        lines.sort_by_key(|line| line.0);
        let mut odd = Vec::new();
        for own in lines.chunk_by(|a, b| a.0 == b.0) {
            let sharp = || own.iter().filter(|line| line.4 < MOST_DRIFT_RATE * line.3).map(|line| line.2);
            let usual = stats::median(sharp()).filter(|_| sharp().count() > 1);
            for &(_, case, rate, span_s, noise_s) in own.iter().filter(|line| camps::occasions(&line.1.admitted) == 2) {
                let (apart_s, rate) = usual
                    .map_or((rate * span_s, CRYSTAL_RATE), |usual| ((rate - usual) * span_s, MOST_DRIFT_RATE / 2.0));
                odd.extend((apart_s.abs() > noise_s + rate * span_s).then_some((case.component, apart_s.abs())));
            }
        }
        odd
    }

    /// Widens the errors wherever references that were set aside may have been the right ones.
    pub fn cover_rivals(&self, adjustment: &Adjustment, solution: &mut Solution) {
        let mut rivals: BTreeMap<usize, Vec<Rival>> = BTreeMap::new();
        for case in &self.cases {
            let bar = CONTESTED * camps::support(&case.admitted);
            let apart = |rival: &'_ Vec<Claim>| {
                let apart_s = stats::median(rival.iter().map(|claim| adjustment.reference_miss_s(claim.reference)))?;
                let is_settled =
                    is_unset(rival) && !is_unset(&case.admitted) || rolled_over(&case.admitted, rival, apart_s);
                (camps::support(rival) >= bar && !is_settled).then_some(apart_s)
            };
            let contenders = case.rivals.iter().filter_map(|rival| Some((rival, apart(rival)?)));
            let own = rivals.entry(case.component).or_default();
            if let Some((rival, apart_s)) = contenders.max_by(|a, b| a.1.abs().total_cmp(&b.1.abs())) {
                own.push(Rival { apart_s: apart_s.abs(), reach_s: (f64::NEG_INFINITY, f64::INFINITY) });
                solution.diagnostics.push(disagreement(adjustment, &case.admitted, rival, apart_s));
            } else {
                own.extend(
                    case.rivals.iter().flatten().filter_map(|claim| unrefuted(adjustment, &case.admitted, claim)),
                );
            }
        }
        for (component, apart_s) in self.odd_rates(adjustment) {
            rivals.entry(component).or_default().push(Rival { apart_s, reach_s: (f64::NEG_INFINITY, f64::INFINITY) });
        }
        for (clock, component) in solution.clocks.iter_mut().zip(&adjustment.network.component) {
            let Some((clock, rivals)) = clock.as_mut().zip(rivals.get(component).filter(|own| !own.is_empty())) else {
                continue;
            };
            let admitted = &self.cases[self.cases.partition_point(|case| case.component < *component)].admitted;
            let [first_s, last_s] =
                [admitted[0], admitted[admitted.len() - 1]].map(|claim| claim.network_s + claim.offset_s);
            // A line through two occasions turns about the one that is right.
            let is_line = camps::occasions(admitted) == 2;
            let lever = |time_s: f64| {
                if is_line { ((time_s - first_s).max(last_s - time_s) / (last_s - first_s)).max(1.0) } else { 1.0 }
            };
            let before = clock.clone();
            let step_s = before.points[1].local - before.points[0].local;
            doubts::widen(clock, |local_s| {
                let time_s = before.point_at(local_s).time.0;
                let near = rivals
                    .iter()
                    .filter(|rival| (rival.reach_s.0 - step_s..rival.reach_s.1 + step_s).contains(&time_s));
                lever(time_s) * near.map(|rival| rival.apart_s).fold(0.0, f64::max)
            });
        }
    }
}

/// References that were set aside, and the times at which they may be right all the same.
struct Rival {
    apart_s: f64,
    reach_s: (f64, f64),
}

/// A reference that no other is near enough to refute: between them, a crystal's drift or a small step explains it.
fn unrefuted(adjustment: &Adjustment, admitted: &[Claim], claim: &Claim) -> Option<Rival> {
    let next = admitted.partition_point(|other| other.network_s < claim.network_s);
    let (before, after) = (next.checked_sub(1).map(|before| &admitted[before]), admitted.get(next));
    let distance_s =
        before.into_iter().chain(after).map(|other| (other.network_s - claim.network_s).abs()).reduce(f64::min)?;
    // Any two occasions make a line, so they do not vouch for the clock's rate.
    let is_unchecked = camps::occasions(admitted) <= 2;
    let rate = if is_unchecked { LEAST_UNCHECKED_RATE } else { MOST_DRIFT_RATE };
    let time_s = |other: &Claim| other.network_s + other.offset_s;
    let reach_s = (before.map_or(f64::NEG_INFINITY, time_s), after.map_or(f64::INFINITY, time_s));
    let apart_s = adjustment.reference_miss_s(claim.reference).abs();
    let is_outermost = before.and(after).is_none();
    let reach_s = if is_unchecked { (f64::NEG_INFINITY, f64::INFINITY) } else { reach_s };
    (apart_s <= rate * distance_s && (is_outermost || is_unchecked)).then_some(Rival { apart_s, reach_s })
}

/// Each component's references against its network time, in order.
fn claims(adjustment: &mut Adjustment) -> BTreeMap<usize, Vec<Claim>> {
    let network = adjustment.network;
    let mut by_source: BTreeMap<(usize, usize), Vec<Claim>> = BTreeMap::new();
    for (index, reference) in
        network.timeline.references.iter().enumerate().filter(|(_, reference)| !reference.excluded)
    {
        let (segment, source) = (reference.segment.index(), network.source[index]);
        by_source.entry((source, network.component[segment])).or_default().push(Claim {
            reference: index,
            source,
            network_s: adjustment.mesh.time(segment, reference.local),
            offset_s: adjustment.reference_miss_s(index),
            variance: square(reference.precision_s) / 12.0 + network_variance(adjustment, segment, reference.local),
        });
    }
    let mut misses = vec![Vec::new(); network.sources.len()];
    for (&(source, _), claims) in &mut by_source {
        claims.sort_by(|a, b| a.network_s.total_cmp(&b.network_s));
        misses[source].extend(camps::short_term_misses(claims));
    }
    let noise_s: Vec<f64> = misses.iter_mut().map(|misses| camps::short_term_noise_s(misses)).collect();
    adjustment.noise.source_variance = noise_s.iter().map(|&noise_s| square(noise_s).max(1e-7)).collect();

    let mut by_component: BTreeMap<usize, Vec<Claim>> = BTreeMap::new();
    for ((source, component), claims) in by_source {
        let with_noise =
            |claim: Claim| Claim { variance: claim.variance + square(noise_s[source].max(LEAST_GATE_S)), ..claim };
        by_component.entry(component).or_default().extend(claims.into_iter().map(with_noise));
    }
    by_component.values_mut().for_each(|claims| claims.sort_by(|a, b| a.network_s.total_cmp(&b.network_s)));
    by_component
}

/// How poorly a segment's own anchors give network time at a local time.
fn network_variance(adjustment: &Adjustment, segment: usize, local_s: f64) -> f64 {
    let (network, noise) = (adjustment.network, &adjustment.noise);
    let Some((first_s, last_s)) = network.anchored_span(segment) else { return 0.0 };
    let device = network.device[segment];
    let wander = if adjustment.survey.bends[device] {
        noise.wander[device].max(tuning::WANDER)
    } else {
        adjustment.survey.unseen_wander
    };
    let beyond_s = (first_s - local_s).max(local_s - last_s).max(0.0);
    let rate_variance =
        (4.0 * noise.clock_variance[segment] / square(last_s - first_s)).min(square(2.0 * noise.skew_spread));
    noise.clock_variance[segment]
        + rate_variance * square(beyond_s)
        + wander * super::errors::wander_reach(&network.anchored[segment], local_s)
}

/// From network time to the time that some claims agree on, well enough to start from.
fn course(claims: &[Claim]) -> Line {
    let points: Vec<(f64, f64)> =
        claims.iter().map(|claim| (claim.network_s, claim.network_s + claim.offset_s)).collect();
    let span_s = points[points.len() - 1].0 - points[0].0;
    let noise_s = stats::median(claims.iter().map(|claim| claim.variance.sqrt())).unwrap_or(0.0);
    let fitted = Line::least_squares(&points).filter(|_| span_s * tuning::LEAST_SKEW_SPREAD > noise_s);
    fitted.unwrap_or(Line { x: points[0].0, y: points[0].1, slope: 1.0 })
}

fn is_unset(claims: &[Claim]) -> bool {
    claims[0].network_s + claims[0].offset_s < EARLIEST_S
}

/// Whether `rival` is `kept` after a GPS week rollover, which only ever throws the date back.
fn rolled_over(kept: &[Claim], rival: &[Claim], apart_s: f64) -> bool {
    let is_rollover = Fault::matching(apart_s, 3600.0) == Some(Fault::WeekRollover) && apart_s < 0.0;
    is_rollover && (rival[0].network_s > kept[0].network_s || camps::support(kept) >= 0.25 * camps::support(rival))
}

/// The camp with the most support, unless a known fault explains how it came to differ from another.
fn best_camp(camps: &[Camp]) -> usize {
    let supports: Vec<f64> = camps.iter().map(|camp| camps::support(&camp.claims)).collect();
    let rank = |&index: &usize| (!is_unset(&camps[index].claims), supports[index].to_bits(), std::cmp::Reverse(index));
    let strongest = (0..camps.len()).max_by_key(rank).unwrap_or(0);
    let strong = &camps[strongest].claims;
    let strong_course = course(strong);
    let explains = |&index: &usize| {
        let claims = &camps[index].claims;
        let apart_s = stats::median(claims.iter().map(|c| strong_course.at(c.network_s) - c.network_s - c.offset_s))
            .unwrap_or(0.0);
        // GPS time runs ahead of UTC, but one late reading of a laptop looks the same.
        let is_utc = Fault::matching(apart_s, 1.0) == Some(Fault::LeapSeconds)
            && apart_s > 0.0
            && supports[index] >= 0.25 * supports[strongest];
        claims.len() >= 2 && (rolled_over(claims, strong, apart_s) || is_utc)
    };
    (0..camps.len()).filter(explains).max_by_key(rank).unwrap_or(strongest)
}

/// A camp stands or falls by its best-placed members: far from other references, anything would fit.
fn fits(adjustment: &Adjustment, claims: &[Claim]) -> bool {
    let (network, posterior) = (adjustment.network, adjustment.posterior());
    let test = |claim: &Claim| {
        let reference = network.reference(claim.reference);
        let position = adjustment.mesh.splines[reference.segment.index()].position(reference.local);
        let variance = posterior.at(position) + adjustment.noise.reference_variance(network, claim.reference);
        (variance, square(adjustment.reference_miss_s(claim.reference)) <= square(tuning::HARD_LIMIT - 1.0) * variance)
    };
    let mut tests: Vec<(f64, bool)> = claims.iter().map(test).collect();
    tests.sort_by(|a, b| a.0.total_cmp(&b.0));
    tests.truncate(5);
    2 * tests.iter().filter(|test| test.1).count() > tests.len()
}

fn disagreement(adjustment: &Adjustment, kept: &[Claim], rival: &[Claim], apart_s: f64) -> Diagnostic {
    let describe = |claims: &[Claim]| {
        let sources: BTreeSet<&str> = claims.iter().map(|claim| &*adjustment.network.sources[claim.source]).collect();
        let stated = |claim: &Claim| UnixTime(claim.network_s + claim.offset_s);
        let (from, to) = (stated(&claims[0]), stated(&claims[claims.len() - 1]));
        let when = if claims.len() == 1 { format!("at {from}") } else { format!("{from} to {to}") };
        format!("{} ({}; {when})", counted(claims.len(), "reference"), Vec::from_iter(sources).join(", "))
    };
    let cause =
        Fault::matching(apart_s, 3.0).map_or(String::new(), |fault| format!(", as {} would do", fault.description()));
    let message = format!(
        "Two groups of references disagree by {}{cause}, and the data cannot tell which is right. The times follow {}; \
         by {} they would be that much {}. The error of every row concerned covers both.",
        duration(apart_s),
        describe(kept),
        describe(rival),
        if apart_s > 0.0 { "later" } else { "earlier" },
    );
    let advice = "Exclude the source or period that you know to be wrong, or add a reference that you trust.";
    Diagnostic::new(Severity::Critical, "references_disagree", message).count(rival.len()).advice(advice)
}
