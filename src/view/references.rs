//! How each source's references compare with the result.

use super::{MOST_POINTS, thin};
use crate::Reconstruction;
use crate::model::{MoteId, RebootCount, SegmentId, Ticks, UnixTime};
use crate::solve::Verdict;
use crate::timeline::Reference;
use serde::Serialize;
use std::collections::BTreeMap;

const MOST_BINS: usize = 41;

#[derive(Clone, Debug, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[non_exhaustive]
pub struct ReferencePoint {
    pub source: String,
    pub segment: SegmentId,
    pub mote: MoteId,
    pub reboot_count: RebootCount,
    pub local_clock: Ticks,
    /// What the reference says.
    pub stated_time: UnixTime,
    /// What the result says, or the stated time when its segment has none.
    pub time: UnixTime,
    /// The stated time less the result's.
    pub residual_s: Option<f64>,
    pub verdict: Verdict,
}

#[derive(Clone, Debug, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[non_exhaustive]
pub struct SourceEvidence {
    pub name: String,
    /// By time. Of many thousands, only the largest residual among neighbours is given.
    pub points: Vec<ReferencePoint>,
    /// Of the references in use.
    pub used: Histogram,
    /// Of those set aside too.
    pub all: Histogram,
}

/// Residuals in equal bins, centred on zero.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[non_exhaustive]
pub struct Histogram {
    pub start_s: f64,
    pub bin_s: f64,
    pub counts: Vec<usize>,
}

impl Histogram {
    fn of(residuals: &[f64]) -> Self {
        // Odd, so that zero is the middle of a bin.
        let bins = (2 * residuals.len().isqrt()).clamp(9, MOST_BINS) | 1;
        let reach_s = residuals.iter().fold(1e-3, |reach: f64, residual| reach.max(residual.abs()));
        let bin_s = 2.0 * reach_s / bins as f64;
        let mut counts = vec![0; bins];
        for residual in residuals {
            counts[(((residual + reach_s) / bin_s) as usize).min(bins - 1)] += 1;
        }
        Self { start_s: -reach_s, bin_s, counts }
    }
}

/// The references that `wanted` picks, by time.
pub(super) fn reference_points(run: &Reconstruction, wanted: impl Fn(&Reference) -> bool) -> Vec<ReferencePoint> {
    let judged = run.timeline().references.iter().zip(&run.solution().verdicts);
    let mut points: Vec<_> = (judged.filter(|(reference, _)| wanted(reference)))
        .map(|(reference, &verdict)| {
            let label = run.timeline().segments[reference.segment.index()].label;
            let residual_s = run.solution().reference_residual_s(reference);
            ReferencePoint {
                source: reference.source.to_string(),
                segment: reference.segment,
                mote: label.mote,
                reboot_count: label.count,
                local_clock: reference.clock,
                stated_time: reference.time,
                time: UnixTime(reference.time.0 - residual_s.unwrap_or(0.0)),
                residual_s,
                verdict,
            }
        })
        .collect();
    points.sort_by(|a, b| a.time.0.total_cmp(&b.time.0));
    points
}

/// Thins each verdict on its own, so that a wrong stretch does not crowd out the right references within it.
pub(super) fn thin_references(points: Vec<ReferencePoint>) -> Vec<ReferencePoint> {
    let (used, set_aside): (Vec<_>, Vec<_>) = points.into_iter().partition(|point| point.verdict == Verdict::Used);
    let mut kept = [used, set_aside].map(|points| thin(points, MOST_POINTS, |p| p.residual_s.unwrap_or(0.0))).concat();
    kept.sort_by(|a, b| a.time.0.total_cmp(&b.time.0));
    kept
}

pub fn reference_evidence(run: &Reconstruction) -> Vec<SourceEvidence> {
    let mut by_source: BTreeMap<String, Vec<ReferencePoint>> = BTreeMap::new();
    for point in reference_points(run, |_| true) {
        by_source.entry(point.source.clone()).or_default().push(point);
    }
    let evidence = |(name, points): (String, Vec<ReferencePoint>)| {
        let histogram = |wanted: fn(Verdict) -> bool| {
            let residuals = points.iter().filter(|point| wanted(point.verdict)).filter_map(|point| point.residual_s);
            Histogram::of(&residuals.collect::<Vec<_>>())
        };
        let (used, all) = (histogram(|verdict| verdict == Verdict::Used), histogram(|_| true));
        SourceEvidence { name, points: thin_references(points), used, all }
    };
    by_source.into_iter().map(evidence).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_every_residual_around_zero() {
        let histogram = Histogram::of(&[-4.5, -0.2, 0.0, 0.3, 1.0, 4.5]);
        assert_eq!(histogram, Histogram { start_s: -4.5, bin_s: 1.0, counts: vec![1, 0, 0, 0, 3, 1, 0, 0, 1] });
    }
}
