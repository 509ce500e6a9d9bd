//! Settles the doubt of each segment, once it is known which references its anchors lead to.

use super::Timeline;
use super::assignment::State;
use super::tracks::Scales;

/// How far to trust the time that the assignment gave a segment.
pub(super) struct RoughTime {
    /// The doubt that it gets if no reference reaches it through anchors. `None` if it has no place in real time.
    pub fallback_s: Option<f64>,
    /// The size of all the steps in its run. The assignment may have used the offset from before or after each.
    pub stepped_s: f64,
}

/// Raises each segment's doubt to the smallest among its component's references. A reference's doubt is its segment's,
/// plus its miss if it disagrees with the assignment: the solver cannot find a lone reference wrong.
pub(super) fn spread(state: &State, scales: &Scales, rough: &[RoughTime], timeline: &mut Timeline) {
    let components = timeline.components();
    let mut least_s = timeline.per_component(None::<f64>);
    for reference in timeline.references.iter().filter(|reference| !reference.excluded) {
        let index = reference.segment;
        let segment = &timeline.segments[index];
        let miss_s = (reference.time - segment.rough_time(reference.local_time(), scales.of(segment.label.mote))).abs();
        let disagrees =
            rough[index].fallback_s.is_some() && miss_s > state.rough_tolerance_s() + rough[index].stepped_s;
        let doubt_s = segment.wrap_doubt_s + if disagrees { miss_s } else { 0.0 };
        let least_s = least_s[components[index]].get_or_insert(doubt_s);
        *least_s = least_s.min(doubt_s);
    }
    // A segment that was placed through a clock that stepped may be off by the size of the step.
    let mut stepped_s = timeline.per_component(0.0f64);
    for (&component, rough) in components.iter().zip(rough) {
        stepped_s[component] = stepped_s[component].max(rough.stepped_s);
    }
    for ((segment, component), rough) in timeline.segments.iter_mut().zip(components).zip(rough) {
        let passed_on_s = if rough.stepped_s > 0.0 { 0.0 } else { stepped_s[component] };
        segment.wrap_doubt_s = match least_s[component] {
            Some(least_s) => segment.wrap_doubt_s.max(least_s),
            None => rough.fallback_s.map_or(0.0, |fallback_s| segment.wrap_doubt_s + fallback_s + passed_on_s),
        };
    }
}
