//! Brings clocks that are percents off their nominal rate near to it, since the adjustment is built for crystals.

use super::network::Network;
use crate::model::{Instant, LocalTime, MoteId, SegmentId, Settings};
use crate::solve::{Solution, doubts};
use crate::timeline::rates::{Rate, RateEstimates};
use crate::timeline::tuning::{
    ANCHOR_NOISE_S, BINARY_MILLISECOND, FAULTY_RATE, LEAST_CORRECTED_RATE, REFERENCE_NOISE_S, RESONATOR_DRIFT,
};
use crate::timeline::{Anchor, Reference, Scales, Timeline};
use std::borrow::Cow;
use std::collections::BTreeMap;

/// For each segment.
pub struct Rates(Vec<Rate>);

impl Rates {
    /// `scales` are those that the timeline found, perhaps from references that it could then give to no segment.
    pub fn of(timeline: &Timeline, scales: &Scales, settings: &Settings) -> Self {
        let segment = |id: SegmentId| &timeline.segments[id];
        let mut estimates = RateEstimates::default();
        let mut compare = |anchor: &Anchor, count: usize, observation: &dyn Fn(usize) -> (f64, f64)| {
            let (receiver, sender) = (segment(anchor.receiver), segment(anchor.sender));
            let noise_s = ANCHOR_NOISE_S + 1.0 / sender.clock.ticks_per_second;
            estimates.add((Some(receiver.label.mote), sender.label.mote), count, observation, f64::MAX, noise_s);
        };
        let mut single = BTreeMap::new();
        for link in timeline.anchors.chunk_by(|a, b| (a.receiver, a.sender) == (b.receiver, b.sender)) {
            compare(&link[0], link.len(), &|index| (link[index].receiver_local, link[index].sender_local));
            if let [only] = link {
                single.insert((only.receiver, only.sender), only);
            }
        }
        // One anchor in each direction also compares two rates.
        for out in single.values().filter(|out| out.receiver < out.sender) {
            let Some(back) = single.get(&(out.sender, out.receiver)) else { continue };
            let mut both = [(out.receiver_local, out.sender_local), (back.sender_local, back.receiver_local)];
            both.sort_by(|a, b| a.0.total_cmp(&b.0));
            compare(out, 2, &|index| both[index]);
        }
        for own in timeline.references.chunk_by(|a, b| a.segment == b.segment) {
            let mut used: Vec<&Reference> = own.iter().filter(|reference| !reference.excluded).collect();
            // In the order of their readings, a mistyped date would part the references that show the rate.
            used.sort_by(|a, b| a.time.total_cmp(&b.time));
            let tolerances_s =
                used.iter().map(|reference| settings.tolerance_s(&reference.source, reference.precision_s));
            let noise_s = REFERENCE_NOISE_S + tolerances_s.fold(0.0, f64::max);
            let observation = |index: usize| (used[index].time.0, used[index].local);
            estimates.add((None, segment(own[0].segment).label.mote), used.len(), observation, f64::MAX, noise_s);
        }
        let rates: BTreeMap<MoteId, Rate> = estimates.rates(true);
        let rate = |mote: MoteId| {
            let scale = scales.of(mote);
            rates
                .get(&mote)
                .copied()
                .unwrap_or(Rate { scale, doubt: RESONATOR_DRIFT * (scale - 1.0).abs() + scales.doubt(mote) })
        };
        Self(timeline.segments.iter().map(|segment| rate(segment.label.mote)).collect())
    }

    /// For each segment, the factor on its local times.
    pub fn scales(&self) -> Vec<f64> {
        self.0.iter().map(|rate| rate.scale).collect()
    }

    /// For each segment, whether its rate is no crystal's, even one that counts 1024 for 1000.
    pub fn are_resonators(&self) -> Vec<bool> {
        let is_off = |scale: f64, by: f64| (scale.ln().abs() - by.ln()).abs() > LEAST_CORRECTED_RATE;
        self.0.iter().map(|rate| is_off(rate.scale, 1.0) && is_off(rate.scale, BINARY_MILLISECOND)).collect()
    }

    /// The timeline with every local time in real seconds, near enough. It has no spans if it is a copy.
    pub fn apply<'a>(&self, timeline: &'a Timeline) -> Cow<'a, Timeline> {
        if self.0.iter().all(|rate| rate.scale == 1.0) {
            return Cow::Borrowed(timeline);
        }
        let Timeline { segments, anchors, references, successions, .. } = timeline;
        let (segments, anchors, references) = (segments.clone(), anchors.clone(), references.clone());
        let mut scaled =
            Timeline { segments, anchors, references, successions: successions.clone(), ..Timeline::default() };
        for (segment, rate) in scaled.segments.iter_mut().zip(&self.0) {
            for stretch in segment.gaps.iter_mut().chain(&mut segment.recorded).chain([&mut segment.extent]) {
                *stretch = (stretch.0 * rate.scale, stretch.1 * rate.scale);
            }
            segment.clock.ticks_per_second /= rate.scale;
        }
        for anchor in &mut scaled.anchors {
            anchor.receiver_local *= self.0[anchor.receiver].scale;
            anchor.sender_local *= self.0[anchor.sender].scale;
        }
        scaled.references.iter_mut().for_each(|reference| reference.local *= self.0[reference.segment].scale);
        Cow::Owned(scaled)
    }

    /// Widens the errors of clocks whose rate rests on too few observations. A step or a wrong observation would look
    /// the same.
    pub fn widen_unchecked(&self, network: &Network, solution: &mut Solution) {
        if self.0.iter().all(|rate| rate.doubt == 0.0) {
            return;
        }
        // A clock that was seen too seldom for an estimate can take a neighbour's unchecked rate from the fit.
        let doubt = |segment: SegmentId| {
            let (first_s, last_s) = network.timeline.segments[segment].extent;
            let fitted = solution.clock(segment).map_or(0.0, |clock| 1e-6 * clock.skew_ppm(first_s, last_s).abs());
            self.0[segment].doubt.max(if fitted > FAULTY_RATE { fitted } else { 0.0 })
        };
        let (rate_doubts, seen) = (Vec::from_iter(network.timeline.segment_ids().map(doubt)), network.observed_spans());
        let own_s = |segment: SegmentId, local: LocalTime| {
            seen[segment].map_or(0.0, |span| rate_doubts[segment] * (local - span.start).max(span.end - local))
        };
        let parents = solution.parents();
        for (segment, clock) in SegmentId::all().zip(&mut solution.clocks) {
            let Some(clock) = clock else { continue };
            let above = std::iter::successors(parents[segment], |&parent| parents[parent]);
            let inherited_s: f64 = above.map(|parent| seen[parent].map_or(0.0, |span| own_s(parent, span.start))).sum();
            doubts::widen(clock, |local| own_s(segment, local) + inherited_s);
            clock.error_growth = clock.error_growth.map(|growth| growth + rate_doubts[segment]);
        }
    }

    /// Converts the clocks back to the local times of the original timeline.
    pub fn undo(&self, solution: &mut Solution) {
        for (clock, rate) in
            solution.clocks.iter_mut().zip(&self.0).filter_map(|(clock, rate)| Some((clock.as_mut()?, rate)))
        {
            clock.points.iter_mut().for_each(|point| point.local /= rate.scale);
            clock.valid_until /= rate.scale;
        }
    }
}
