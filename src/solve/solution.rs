//! What every method returns.

use super::Clock;
use crate::model::{Diagnostic, LocalTime, SegmentId, UnixTime};
use crate::timeline::{Anchor, Reference, Timeline};
use serde::Serialize;
use std::collections::BTreeMap;
use std::sync::Arc;

/// What became of a reference.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    /// It takes part in the result.
    Used,
    /// Found wrong, and set aside.
    Rejected,
    /// Left out by the user.
    Excluded,
}

/// A clock for each segment, and what became of the evidence.
#[derive(Clone, Debug)]
pub struct Solution {
    /// One for each of the timeline's segments.
    pub clocks: Vec<Option<Clock>>,
    /// One for each of the timeline's references.
    pub verdicts: Vec<Verdict>,
    /// One for each of the timeline's anchors.
    pub anchor_rejected: Vec<bool>,
    /// The standard deviation learned for each source.
    pub source_noise_s: BTreeMap<Arc<str>, f64>,
    /// The estimated time from a beacon's stamp to its receiver's; `None` if the method does not estimate it.
    pub radio_delay_s: Option<f64>,
    /// What the method found.
    pub diagnostics: Vec<Diagnostic>,
}

impl Solution {
    pub(super) fn empty(timeline: &Timeline) -> Self {
        let verdict = |reference: &Reference| if reference.excluded { Verdict::Excluded } else { Verdict::Used };
        Self {
            clocks: timeline.per_segment(None),
            verdicts: timeline.references.iter().map(verdict).collect(),
            anchor_rejected: vec![false; timeline.anchors.len()],
            source_noise_s: BTreeMap::new(),
            radio_delay_s: None,
            diagnostics: Vec::new(),
        }
    }

    /// `None` for a segment with no time.
    pub fn clock(&self, segment: SegmentId) -> Option<&Clock> {
        self.clocks.get(segment.index())?.as_ref()
    }

    fn fitted_time(&self, segment: SegmentId, local: LocalTime) -> Option<UnixTime> {
        Some(self.clock(segment)?.point_at(local.0).time)
    }

    /// How much later the reference says it was than the result does.
    pub fn reference_residual_s(&self, reference: &Reference) -> Option<f64> {
        Some(reference.time - self.fitted_time(reference.segment, reference.local_time())?)
    }

    /// How much later the receiver's clock says it was than the sender's, the radio delay aside.
    pub fn anchor_residual_s(&self, anchor: &Anchor) -> Option<f64> {
        let received = self.fitted_time(anchor.receiver, anchor.received())?;
        let sent = self.fitted_time(anchor.sender, anchor.sent())?;
        Some(received - sent - self.radio_delay_s.unwrap_or(0.0))
    }
}
