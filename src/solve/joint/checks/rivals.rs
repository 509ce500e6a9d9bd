//! Finds where the references that were believed may be the wrong ones.

use super::doubt::{Doubt, Reach, Rows};
use crate::model::words::{counted, duration};
use crate::model::{Diagnostic, Instant, Interval, Severity, UnixTime, codes, stats};
use crate::solve::faults::Fault;
use crate::solve::joint::adjustment::Adjustment;
use crate::solve::joint::choice::{is_unset, rolled_over};
use crate::solve::joint::consensus::{self, Comparison};
use crate::solve::joint::mesh::MEAN_SKEW;
use crate::solve::joint::selection::{Rival, Selection};
use crate::solve::joint::tuning;
use crate::timeline::tuning::{
    AMBIGUOUS_SUPPORT, CRYSTAL_RATE, DAILY_DRIFT_RATE, LEAST_UNCHECKED_RATE, MOST_DRIFT_RATE, MOST_SEEN_STEP_S,
    ONE_VISIT_SHARE, REFERENCE_NOISE_S,
};
use crate::timeline::{ComponentId, is_mistake_size};
use std::collections::{BTreeMap, BTreeSet};

pub fn doubts(selections: &[Selection], adjustment: &Adjustment, findings: &mut Vec<Diagnostic>) -> Vec<Doubt> {
    let mut rivals: BTreeMap<ComponentId, Vec<Rival>> = BTreeMap::new();
    for selection in selections {
        let threshold = AMBIGUOUS_SUPPORT * consensus::support(&selection.admitted);
        let apart = |rival: &'_ Vec<Comparison>| {
            let apart_s =
                stats::median(rival.iter().map(|comparison| adjustment.reference_miss_s(comparison.reference)))?;
            let is_settled =
                is_unset(rival) && !is_unset(&selection.admitted) || rolled_over(&selection.admitted, rival, apart_s);
            let is_close = consensus::support(rival) >= threshold || encloses(rival, &selection.admitted);
            (is_close && !is_settled).then_some(apart_s)
        };
        let contenders = selection.rivals.iter().filter_map(|rival| Some((rival, apart(rival)?)));
        let own = rivals.entry(selection.component).or_default();
        own.extend(selection.doubted.iter().copied());
        own.extend(vouched_for(adjustment, selection));
        own.extend(selection.rivals.iter().filter_map(|rival| unopposed(adjustment, selection, rival)));
        if let Some((rival, apart_s)) = contenders.max_by(|a, b| a.1.abs().total_cmp(&b.1.abs())) {
            own.push(Rival { apart_s: apart_s.abs(), reach: Interval::ALWAYS });
            findings.push(disagreement(adjustment, &selection.admitted, rival, apart_s));
        } else {
            own.extend(
                selection
                    .rivals
                    .iter()
                    .flatten()
                    .filter_map(|comparison| unrefuted(adjustment, &selection.admitted, comparison)),
            );
        }
    }
    for (component, apart_s) in
        odd_rates(selections, adjustment).into_iter().chain(borrowed_rates(selections, adjustment))
    {
        rivals.entry(component).or_default().push(Rival { apart_s, reach: Interval::ALWAYS });
    }
    let mut doubts = Vec::new();
    for (component, own) in rivals.into_iter().filter(|(_, own)| !own.is_empty()) {
        let admitted = &selections[selections.partition_point(|selection| selection.component < component)].admitted;
        let pivot = Interval::new(admitted[0].stated(), admitted[admitted.len() - 1].stated());
        // If one of only two occasions is wrong, the line pivots about the other, so the error grows beyond them.
        let is_line = consensus::occasions(admitted) == 2 && !pivot.is_empty();
        doubts.extend(own.into_iter().map(|Rival { apart_s, reach: within }| {
            let growth = if is_line { apart_s / pivot.length_s() } else { 0.0 };
            Doubt { rows: Rows::Component(component, Reach { within, pivot, growth }), size_s: apart_s }
        }));
    }
    doubts
}

/// Whether a set was given before and after another, and never during it. One fault that lasted for a while then
/// explains the other, however many references that has.
fn encloses(outer: &[Comparison], inner: &[Comparison]) -> bool {
    let (before, after) = outer.split_at(outer.partition_point(|one| one.network < inner[0].network));
    after.first().is_some_and(|first| first.network > inner[inner.len() - 1].network)
        && !before.is_empty()
        && consensus::occasions(outer) >= tuning::LEAST_CHECKED_OCCASIONS
}

/// Whether one interval takes up nearly all the time between the references, so that the others cannot check its rate.
fn is_one_interval(admitted: &[Comparison]) -> bool {
    let intervals_s = || admitted.windows(2).map(|pair| pair[1].network - pair[0].network);
    consensus::occasions(admitted) == 2
        || intervals_s().fold(0.0, f64::max) > (1.0 - ONE_VISIT_SHARE) * intervals_s().sum::<f64>()
}

/// The components timed by one interval whose rate is unlike the mote's other runs, or unlike any crystal. A reference
/// may be wrong, or the clock may have stepped. Each comes with how far off it would then be.
fn odd_rates(selections: &[Selection], adjustment: &Adjustment) -> Vec<(ComponentId, f64)> {
    let network = adjustment.network;
    let lines = selections.iter().filter(|selection| consensus::occasions(&selection.admitted) > 1).map(|selection| {
        let [first, last] = [selection.admitted[0], selection.admitted[selection.admitted.len() - 1]];
        let segment = network.reference(first.reference).segment;
        let (span_s, noise_s) =
            (last.network - first.network, tuning::SOFT_LIMIT * (first.variance + last.variance).sqrt());
        let misses_s = adjustment.reference_miss_s(last.reference) - adjustment.reference_miss_s(first.reference);
        (network.device[segment], selection, adjustment.mesh.slope(segment) + misses_s / span_s, span_s, noise_s)
    });
    let mut lines: Vec<_> = lines.collect();
    lines.sort_by_key(|line| line.0);
    let mut odd = Vec::new();
    for own in lines.chunk_by(|a, b| a.0 == b.0) {
        let precise = || own.iter().filter(|line| line.4 < MOST_DRIFT_RATE * line.3).map(|line| line.2);
        let usual = stats::median(precise()).filter(|_| precise().count() > 1);
        // A mote whose checked runs all keep one rate leaves little room for another.
        let checked = || own.iter().filter(|line| !is_one_interval(&line.1.admitted)).map(|line| line.2);
        let spread = stats::range(checked()).filter(|_| checked().count() >= tuning::LEAST_CHECKED_OCCASIONS);
        let room = spread.map_or(f64::MAX, |(least, most)| DAILY_DRIFT_RATE + most - least).min(MOST_DRIFT_RATE / 2.0);
        for &(_, selection, rate, span_s, noise_s) in own.iter().filter(|line| is_one_interval(&line.1.admitted)) {
            let (apart_s, rate) = usual.map_or((rate * span_s, CRYSTAL_RATE), |usual| ((rate - usual) * span_s, room));
            odd.extend((apart_s.abs() > noise_s + rate * span_s).then_some((selection.component, apart_s.abs())));
        }
    }
    odd
}

/// The components timed by one occasion, which take the mean skew, if that is unlike any crystal's and no third
/// occasion confirms it. Each comes with how far off it would be at the nominal rate.
fn borrowed_rates(selections: &[Selection], adjustment: &Adjustment) -> Vec<(ComponentId, f64)> {
    let (network, skew) = (adjustment.network, adjustment.mesh.values[MEAN_SKEW].abs());
    let occasions = |selection: &Selection| consensus::occasions(&selection.admitted);
    if skew <= CRYSTAL_RATE
        || selections.iter().any(|selection| occasions(selection) >= tuning::LEAST_CHECKED_OCCASIONS)
    {
        return Vec::new();
    }
    let mut lengths_s = network.timeline.per_component(0.0f64);
    for (segment, &component) in network.timeline.segments.iter().zip(&network.component) {
        lengths_s[component] = lengths_s[component].max(segment.extent.1 - segment.extent.0);
    }
    let single = selections.iter().filter(|selection| occasions(selection) == 1);
    single.map(|selection| (selection.component, skew * lengths_s[selection.component])).collect()
}

/// The alternative that a rejected reference stands for, if it may be right: the admitted ones are so far away that
/// drift or a small step could explain its miss.
fn unrefuted(adjustment: &Adjustment, admitted: &[Comparison], comparison: &Comparison) -> Option<Rival> {
    let next = admitted.partition_point(|other| other.network < comparison.network);
    let (before, after) = (next.checked_sub(1).map(|before| &admitted[before]), admitted.get(next));
    let distance_s =
        before.into_iter().chain(after).map(|other| (other.network - comparison.network).abs()).reduce(f64::min)?;
    // Any two occasions fit a line, so they do not confirm the clock's rate.
    let is_unchecked = consensus::occasions(admitted) < tuning::LEAST_CHECKED_OCCASIONS;
    let rate = if is_unchecked { LEAST_UNCHECKED_RATE } else { MOST_DRIFT_RATE };
    let apart_s = adjustment.reference_miss_s(comparison.reference).abs();
    let is_outermost = before.and(after).is_none();
    let reach = if is_unchecked { Interval::ALWAYS } else { gap_before(admitted, next) };
    // Nor do they show that they are the right two, if this one gives a crystal's rate with either.
    let pairs_with = |other: &Comparison| {
        let gained_s = adjustment.reference_miss_s(comparison.reference) - adjustment.reference_miss_s(other.reference);
        let slope = adjustment.mesh.slope(adjustment.network.reference(other.reference).segment);
        (slope + gained_s / (comparison.network - other.network)).abs() <= CRYSTAL_RATE
    };
    let is_near = apart_s <= rate * distance_s || is_unchecked && admitted.iter().any(pairs_with);
    (is_near && (is_outermost || is_unchecked)).then_some(Rival { apart_s, reach })
}

/// The alternative that a rejected set stands for, if it has its time to itself and no known fault explains it. Only
/// the clocks speak against it then, and one of those that carry the time there may have stepped.
fn unopposed(adjustment: &Adjustment, selection: &Selection, rival: &[Comparison]) -> Option<Rival> {
    let span = Interval::new(rival.first()?.network, rival.last()?.network);
    let within = |set: &[Comparison]| {
        set.partition_point(|other| other.network < span.start)..set.partition_point(|other| other.network <= span.end)
    };
    if consensus::occasions(rival) < tuning::LEAST_CHECKED_OCCASIONS {
        return None;
    }
    let (admitted, opposing) = (&selection.admitted, within(&selection.admitted));
    let rejected: usize = selection.rivals.iter().map(|set| within(set).len()).sum();
    let misses_s = || rival.iter().map(|comparison| adjustment.reference_miss_s(comparison.reference));
    let apart_s = misses_s().map(f64::abs).fold(0.0, f64::max);
    let is_explained =
        is_mistake_size(stats::median(misses_s())?, REFERENCE_NOISE_S, None) || apart_s > MOST_SEEN_STEP_S;
    let reach = gap_before(admitted, opposing.start);
    (opposing.is_empty() && 2 * rival.len() > rejected && !is_explained).then_some(Rival { apart_s, reach })
}

/// The alternatives that one segment's rejected references stand for, if several in a row miss alike and by little while
/// their source was right about another clock. That other clock may then have made a step that passed for drift.
fn vouched_for(adjustment: &Adjustment, selection: &Selection) -> Vec<Rival> {
    if selection.rivals.is_empty() {
        return Vec::new();
    }
    let sound: BTreeSet<usize> = selection.admitted.iter().map(|comparison| comparison.occasion).collect();
    let segment = |comparison: &Comparison| adjustment.network.reference(comparison.reference).segment;
    let miss_s = |comparison: &Comparison| adjustment.reference_miss_s(comparison.reference);
    let mut rejected = Vec::from_iter(selection.rivals.iter().flatten().filter(|one| sound.contains(&one.occasion)));
    rejected.sort_by_key(|comparison| comparison.reference);
    let are_alike = |a: &&Comparison, b: &&Comparison| {
        (segment(a), a.reference + 1) == (segment(b), b.reference)
            && (miss_s(a) - miss_s(b)).abs() < miss_s(a).abs().min(miss_s(b).abs()) / 2.0
    };
    let rival = |run: &[&Comparison]| {
        let (first, last, admitted) = (run[0], run[run.len() - 1], &selection.admitted);
        let before = admitted.partition_point(|other| other.network < first.network - tuning::LONGEST_OCCASION_S);
        let after = admitted.partition_point(|other| other.network < last.network + tuning::LONGEST_OCCASION_S);
        let reach = gap_before(admitted, before).hull(gap_before(admitted, after));
        let apart_s = miss_s(first).abs();
        (first.occasion != last.occasion && apart_s < tuning::MOST_SURGE_STEP_S).then_some(Rival { apart_s, reach })
    };
    rejected.chunk_by(are_alike).filter_map(rival).collect()
}

/// The real times between the admitted reference at a position and the one before it. Either may be missing.
fn gap_before(admitted: &[Comparison], next: usize) -> Interval<UnixTime> {
    Interval::new(
        admitted[..next].last().map_or(UnixTime::EARLIEST, Comparison::stated),
        admitted.get(next).map_or(UnixTime::LATEST, Comparison::stated),
    )
}

fn disagreement(adjustment: &Adjustment, kept: &[Comparison], rival: &[Comparison], apart_s: f64) -> Diagnostic {
    let describe = |comparisons: &[Comparison]| {
        let sources: BTreeSet<&str> =
            comparisons.iter().map(|comparison| &*adjustment.network.sources[comparison.source]).collect();

        let (from, to) = (comparisons[0].stated(), comparisons[comparisons.len() - 1].stated());
        let when = if comparisons.len() == 1 { format!("at {from}") } else { format!("{from} to {to}") };
        format!("{} ({}; {when})", counted(comparisons.len(), "reference"), Vec::from_iter(sources).join(", "))
    };
    let cause = Fault::matching(apart_s, REFERENCE_NOISE_S)
        .map_or(String::new(), |fault| format!(", as {} would do", fault.description()));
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
