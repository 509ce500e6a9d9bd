//! Widens the errors of the segments whose fitted skew is not to be believed.

use super::network::Network;
use super::tuning;
use crate::model::{HOUR_S, SegmentId, stats};
use crate::solve::{Solution, doubts};
use crate::timeline::tuning::MOST_RATE_APART;

pub fn cover(network: &Network, solution: &mut Solution) {
    cover_impossible(network, solution);
    cover_unusual(network, solution);
}

/// Links to the wrong runs can close a loop that the fit meets only by giving a clock a rate that none has. The error
/// then covers all the time that this stretched or squeezed away.
fn cover_impossible(network: &Network, solution: &mut Solution) {
    let stretched_s = |segment: SegmentId| {
        let ((first_s, last_s), clock) = (network.timeline.segments[segment].extent, solution.clock(segment)?);
        let stretched_s = (clock.point_at(last_s).time - clock.point_at(first_s).time - (last_s - first_s)).abs();
        (stretched_s > MOST_RATE_APART * (last_s - first_s).max(HOUR_S)).then_some(stretched_s)
    };
    let doubts_s = Vec::from_iter(network.timeline.segment_ids().map(|segment| stretched_s(segment).unwrap_or(0.0)));
    doubts::widen_with_descendants(solution, &doubts_s);
}

/// The timeline needs several anchors in a row to see a small step. Among fewer, the fit takes the step for skew, which
/// is then unlike that of the device's other segments.
fn cover_unusual(network: &Network, solution: &mut Solution) {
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
    for (segment, skew) in others {
        let Some(usual) = usual[network.device[segment]] else { continue };
        if (skew - usual).abs() > tuning::LEAST_ODD_SKEW.max(tuning::ODD_SKEW_FACTOR * typical) {
            let doubt_s = (skew - usual).abs() * network.timeline.segments[segment].local_extent().length_s();
            solution.clocks[segment].iter_mut().for_each(|clock| doubts::widen(clock, |_| doubt_s));
        }
    }
}
