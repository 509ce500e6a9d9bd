//! Widens the errors of a segment that few anchors time, if its skew is unlike that of its device's other segments.
//!
//! The timeline needs several anchors in a row to see a small step. Among fewer, the fit takes the step for skew.

use super::network::Network;
use super::tuning;
use crate::model::{SegmentId, stats};
use crate::solve::{Solution, doubts};

pub fn cover(network: &Network, solution: &mut Solution) {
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
