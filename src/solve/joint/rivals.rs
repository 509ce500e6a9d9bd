//! Widens the errors wherever the references that were believed may be the wrong ones.

use super::adjustment::Adjustment;
use super::choice::{is_unset, rolled_over};
use super::consensus::{self, Claim};
use super::judge::{Case, Rival};
use super::tuning;
use crate::model::words::{counted, duration};
use crate::model::{Diagnostic, Severity, UnixTime, codes, stats};
use crate::solve::faults::Fault;
use crate::solve::{Solution, doubts};
use crate::timeline::tuning::{CRYSTAL_RATE, LEAST_UNCHECKED_RATE, MOST_DRIFT_RATE};
use std::collections::{BTreeMap, BTreeSet};

/// A rival set with this share of the winner's support leaves the question open.
const CONTESTED: f64 = 2.0 / 3.0;

/// Widens the errors wherever references that were set aside may have been the right ones.
pub fn cover(cases: &[Case], adjustment: &Adjustment, solution: &mut Solution) {
    let mut rivals: BTreeMap<usize, Vec<Rival>> = BTreeMap::new();
    for case in cases {
        let bar = CONTESTED * consensus::support(&case.admitted);
        let apart = |rival: &'_ Vec<Claim>| {
            let apart_s = stats::median(rival.iter().map(|claim| adjustment.reference_miss_s(claim.reference)))?;
            let is_settled =
                is_unset(rival) && !is_unset(&case.admitted) || rolled_over(&case.admitted, rival, apart_s);
            (consensus::support(rival) >= bar && !is_settled).then_some(apart_s)
        };
        let contenders = case.rivals.iter().filter_map(|rival| Some((rival, apart(rival)?)));
        let own = rivals.entry(case.component).or_default();
        own.extend(case.doubted.iter().copied());
        if let Some((rival, apart_s)) = contenders.max_by(|a, b| a.1.abs().total_cmp(&b.1.abs())) {
            own.push(Rival { apart_s: apart_s.abs(), reach_s: (f64::NEG_INFINITY, f64::INFINITY) });
            solution.diagnostics.push(disagreement(adjustment, &case.admitted, rival, apart_s));
        } else {
            own.extend(case.rivals.iter().flatten().filter_map(|claim| unrefuted(adjustment, &case.admitted, claim)));
        }
    }
    for (component, apart_s) in odd_rates(cases, adjustment) {
        rivals.entry(component).or_default().push(Rival { apart_s, reach_s: (f64::NEG_INFINITY, f64::INFINITY) });
    }
    for (clock, component) in solution.clocks.iter_mut().zip(&adjustment.network.component) {
        let Some((clock, rivals)) = clock.as_mut().zip(rivals.get(component).filter(|own| !own.is_empty())) else {
            continue;
        };
        let admitted = &cases[cases.partition_point(|case| case.component < *component)].admitted;
        let [first_s, last_s] =
            [admitted[0], admitted[admitted.len() - 1]].map(|claim| claim.network_s + claim.offset_s);
        // A line through two occasions turns about the one that is right.
        let is_line = consensus::occasions(admitted) == 2;
        let lever = |time_s: f64| {
            if is_line { ((time_s - first_s).max(last_s - time_s) / (last_s - first_s)).max(1.0) } else { 1.0 }
        };
        let before = clock.clone();
        let step_s = doubts::widest_step_s(clock);
        doubts::widen(clock, |local_s| {
            let time_s = before.point_at(local_s).time.0;
            let near =
                rivals.iter().filter(|rival| (rival.reach_s.0 - step_s..rival.reach_s.1 + step_s).contains(&time_s));
            lever(time_s) * near.map(|rival| rival.apart_s).fold(0.0, f64::max)
        });
    }
}

/// Any two occasions make a line. Where its rate is unlike the mote's other runs, or any crystal, one may be wrong.
fn odd_rates(cases: &[Case], adjustment: &Adjustment) -> Vec<(usize, f64)> {
    let network = adjustment.network;
    let lines = cases.iter().filter(|case| consensus::occasions(&case.admitted) > 1).map(|case| {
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
        for &(_, case, rate, span_s, noise_s) in own.iter().filter(|line| consensus::occasions(&line.1.admitted) == 2) {
            let (apart_s, rate) =
                usual.map_or((rate * span_s, CRYSTAL_RATE), |usual| ((rate - usual) * span_s, MOST_DRIFT_RATE / 2.0));
            odd.extend((apart_s.abs() > noise_s + rate * span_s).then_some((case.component, apart_s.abs())));
        }
    }
    odd
}

/// A reference that no other is near enough to refute: between them, a crystal's drift or a small step explains it.
fn unrefuted(adjustment: &Adjustment, admitted: &[Claim], claim: &Claim) -> Option<Rival> {
    let next = admitted.partition_point(|other| other.network_s < claim.network_s);
    let (before, after) = (next.checked_sub(1).map(|before| &admitted[before]), admitted.get(next));
    let distance_s =
        before.into_iter().chain(after).map(|other| (other.network_s - claim.network_s).abs()).reduce(f64::min)?;
    // Any two occasions make a line, so they do not vouch for the clock's rate.
    let is_unchecked = consensus::occasions(admitted) <= 2;
    let rate = if is_unchecked { LEAST_UNCHECKED_RATE } else { MOST_DRIFT_RATE };
    let time_s = |other: &Claim| other.network_s + other.offset_s;
    let reach_s = (before.map_or(f64::NEG_INFINITY, time_s), after.map_or(f64::INFINITY, time_s));
    let apart_s = adjustment.reference_miss_s(claim.reference).abs();
    let is_outermost = before.and(after).is_none();
    let reach_s = if is_unchecked { (f64::NEG_INFINITY, f64::INFINITY) } else { reach_s };
    (apart_s <= rate * distance_s && (is_outermost || is_unchecked)).then_some(Rival { apart_s, reach_s })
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
    Diagnostic::new(Severity::Critical, codes::REFERENCES_DISAGREE, message).count(rival.len()).advice(advice)
}
