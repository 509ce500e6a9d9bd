//! Finds the clocks whose fitted rate is not to be believed.

use super::doubt::{Doubt, Reach, Rows};
use crate::model::{HOUR_S, Interval, SegmentId, stats};
use crate::solve::Solution;
use crate::solve::joint::network::Network;
use crate::solve::joint::rescale::Rates;
use crate::solve::joint::tuning;
use crate::timeline::tuning::{FAULTY_RATE, MOST_RATE_APART};

/// Links to the wrong runs can close a loop that the fit meets only by giving a clock a rate that none has. The error
/// then covers all the time that this stretched or squeezed away.
pub fn impossible(network: &Network, solution: &Solution) -> Vec<Doubt> {
    let stretched_s = |segment: SegmentId| {
        let ((first_s, last_s), clock) = (network.timeline.segments[segment].extent, solution.clock(segment)?);
        let stretched_s = (clock.point_at(last_s).time - clock.point_at(first_s).time - (last_s - first_s)).abs();
        (stretched_s > MOST_RATE_APART * (last_s - first_s).max(HOUR_S)).then_some(stretched_s)
    };
    let doubt = |segment: SegmentId| Some(Doubt { rows: Rows::Dependants(segment), size_s: stretched_s(segment)? });
    network.timeline.segment_ids().filter_map(doubt).collect()
}

/// The timeline needs several anchors in a row to see a small step. Among fewer, the fit takes the step for skew, which
/// is then unlike that of the device's other segments.
pub fn unusual(network: &Network, solution: &Solution) -> Vec<Doubt> {
    let mut longest_link = network.timeline.per_segment(0);
    for link in &network.links {
        for segment in [link.receiver, link.sender] {
            longest_link[segment] = link.anchors.len().max(longest_link[segment]);
        }
    }
    let skew = |segment: SegmentId| {
        let (first_s, last_s) = network.anchored_span(segment)?.seconds();
        Some((segment, 1e-6 * solution.clocks[segment].as_ref()?.skew_ppm(first_s, last_s)))
    };
    let (well_observed, others): (Vec<_>, Vec<_>) = network
        .timeline
        .segment_ids()
        .filter_map(skew)
        .partition(|&(segment, _)| longest_link[segment] >= tuning::LEAST_CURVE_POINTS);

    let (mut usual, mut departures) = (network.per_device(None), Vec::new());
    for own in well_observed.chunk_by(|a, b| network.device[a.0] == network.device[b.0]) {
        usual[network.device[own[0].0]] = stats::median(own.iter().map(|&(_, skew)| skew));
        departures.extend(own.windows(2).map(|pair| (pair[1].1 - pair[0].1).abs()));
    }
    // A mote that reboots all the time has no well-observed segment, but most of its many others are right.
    for own in others.chunk_by(|a, b| network.device[a.0] == network.device[b.0]) {
        let of_all =
            stats::median(own.iter().map(|&(_, skew)| skew)).filter(|_| own.len() >= tuning::LEAST_CURVE_POINTS);
        usual[network.device[own[0].0]] = usual[network.device[own[0].0]].or(of_all);
    }
    let typical = stats::median(departures).unwrap_or(tuning::SKEW_SPREAD);
    let doubt = |(segment, skew): (SegmentId, f64)| {
        let departure = (skew - usual[network.device[segment]]?).abs();
        let size_s = departure * network.timeline.segments[segment].local_extent().length_s();
        let is_odd = departure > tuning::LEAST_ODD_SKEW.max(tuning::ODD_SKEW_FACTOR * typical);
        is_odd.then_some(Doubt { rows: Rows::Segment(segment, Reach::ALWAYS), size_s })
    };
    others.into_iter().filter_map(doubt).collect()
}

/// A rate that rests on too few observations may as well be a step or a wrong observation.
pub fn unchecked(rates: &Rates, network: &Network, solution: &Solution) -> Vec<Doubt> {
    if network.timeline.segment_ids().all(|segment| rates.doubt(segment) == 0.0) {
        return Vec::new();
    }
    // A clock that was seen too seldom for an estimate can take a neighbour's unchecked rate from the fit.
    let growth = |segment: SegmentId| {
        let (first_s, last_s) = network.timeline.segments[segment].extent;
        let fitted = solution.clock(segment).map_or(0.0, |clock| 1e-6 * clock.skew_ppm(first_s, last_s).abs());
        rates.doubt(segment).max(if fitted > FAULTY_RATE { fitted } else { 0.0 })
    };
    let (growths, seen) = (Vec::from_iter(network.timeline.segment_ids().map(growth)), network.observed_spans());
    // Either end of a segment's observations may be the right one.
    let across_s = |segment: SegmentId| seen[segment].map_or(0.0, |span| growths[segment] * span.length_s());
    let parent = |segment: &SegmentId| solution.clock(*segment)?.parent;
    let doubt = |segment: SegmentId| {
        let reach = Reach { pivot: Interval::at(seen[segment]?.middle()), growth: growths[segment], ..Reach::ALWAYS };
        let inherited_s: f64 = std::iter::successors(parent(&segment), parent).map(across_s).sum();
        Some(Doubt { rows: Rows::Segment(segment, reach), size_s: across_s(segment) / 2.0 + inherited_s })
    };
    network.timeline.segment_ids().filter_map(doubt).collect()
}
