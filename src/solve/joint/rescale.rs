//! Brings clocks that are percents off their nominal rate near to it, since the adjustment is built for crystals.

use crate::model::{Instant, MoteId, SegmentId, Settings};
use crate::solve::Solution;
use crate::timeline::rates::{Rate, RateEstimates};
use crate::timeline::tuning::{
    ANCHOR_NOISE_S, BINARY_MILLISECOND, LEAST_CORRECTED_RATE, REFERENCE_NOISE_S, RESONATOR_DRIFT,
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

    /// The share by which a segment's scale may be wrong, where too few observations check it.
    pub fn doubt(&self, segment: SegmentId) -> f64 {
        self.0[segment].doubt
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
