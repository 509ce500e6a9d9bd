//! Brings clocks that are percents off their nominal rate near to it, since the adjustment is built for crystals.

use crate::model::{MoteId, Settings, stats};
use crate::solve::{Solution, doubts};
use crate::timeline::rates::{Rate, Votes};
use crate::timeline::tuning::{ANCHOR_NOISE_S, REFERENCE_NOISE_S};
use crate::timeline::{Reference, Timeline};
use std::borrow::Cow;
use std::collections::BTreeMap;

/// For each segment.
pub struct Rates(Vec<Rate>);

impl Rates {
    pub fn of(timeline: &Timeline, settings: &Settings) -> Self {
        let segment = |id: crate::model::SegmentId| &timeline.segments[id.index()];
        let mut votes = Votes::default();
        for link in timeline.anchors.chunk_by(|a, b| (a.receiver, a.sender) == (b.receiver, b.sender)) {
            let (receiver, sender) = (segment(link[0].receiver), segment(link[0].sender));
            let sighting = |index: usize| (link[index].receiver_local, link[index].sender_local);
            let noise_s = ANCHOR_NOISE_S + 1.0 / sender.clock.ticks_per_second;
            votes.add((Some(receiver.label.mote), sender.label.mote), link.len(), sighting, f64::MAX, noise_s);
        }
        for own in timeline.references.chunk_by(|a, b| a.segment == b.segment) {
            let used: Vec<&Reference> = own.iter().filter(|reference| !reference.excluded).collect();
            let tolerances_s =
                used.iter().map(|reference| settings.tolerance_s(&reference.source, reference.precision_s));
            let noise_s = REFERENCE_NOISE_S + tolerances_s.fold(0.0, f64::max);
            let sighting = |index: usize| (used[index].time.0, used[index].local);
            votes.add((None, segment(own[0].segment).label.mote), used.len(), sighting, f64::MAX, noise_s);
        }
        let rates: BTreeMap<MoteId, Rate> = votes.rates(true);
        Self(
            timeline
                .segments
                .iter()
                .map(|segment| rates.get(&segment.label.mote).copied().unwrap_or(Rate::NOMINAL))
                .collect(),
        )
    }

    /// For each segment, the factor on its local times.
    pub fn scales(&self) -> Vec<f64> {
        self.0.iter().map(|rate| rate.scale).collect()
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
            anchor.receiver_local *= self.0[anchor.receiver.index()].scale;
            anchor.sender_local *= self.0[anchor.sender.index()].scale;
        }
        scaled.references.iter_mut().for_each(|reference| reference.local *= self.0[reference.segment.index()].scale);
        Cow::Owned(scaled)
    }

    /// Widens the clocks whose rate too few sightings check: it may as well be a step, or a mistake in any of them.
    pub fn widen_unchecked(&self, timeline: &Timeline, anchored: &[Vec<(f64, f64)>], solution: &mut Solution) {
        if self.0.iter().all(|rate| rate.doubt == 0.0) {
            return;
        }
        let mut seen_s: Vec<Option<(f64, f64)>> =
            anchored.iter().map(|own| stats::range(own.iter().flat_map(|&(first, last)| [first, last]))).collect();
        for reference in timeline.references.iter().filter(|reference| !reference.excluded) {
            let (first_s, last_s) = seen_s[reference.segment.index()].get_or_insert((reference.local, reference.local));
            (*first_s, *last_s) = (first_s.min(reference.local), last_s.max(reference.local));
        }
        let own_s = |segment: usize, local_s: f64| {
            seen_s[segment]
                .map_or(0.0, |(first_s, last_s)| self.0[segment].doubt * (local_s - first_s).max(last_s - local_s))
        };
        let parents: Vec<_> = solution.clocks.iter().map(|clock| Some(clock.as_ref()?.parent?.index())).collect();
        for (segment, clock) in solution.clocks.iter_mut().enumerate() {
            let Some(clock) = clock else { continue };
            let above = std::iter::successors(parents[segment], |&parent| parents[parent]);
            let inherited_s: f64 =
                above.map(|parent| own_s(parent, seen_s[parent].map_or(0.0, |seen_s| seen_s.0))).sum();
            doubts::widen(clock, |local_s| own_s(segment, local_s) + inherited_s);
            clock.error_growth = clock.error_growth.map(|growth| growth + self.0[segment].doubt);
        }
    }

    /// Gives the clocks in the local times of the timeline as it was.
    pub fn undo(&self, solution: &mut Solution) {
        for (clock, rate) in
            solution.clocks.iter_mut().zip(&self.0).filter_map(|(clock, rate)| Some((clock.as_mut()?, rate)))
        {
            clock.points.iter_mut().for_each(|point| point.local /= rate.scale);
            clock.valid_until /= rate.scale;
        }
    }
}
