//! Checks that need no ground truth, and so work on field data: withhold references, and see what changes.

use crate::Reconstruction;
use crate::model::{DAY_S, Dataset, Exclusion, Method, MoteId, Result, Settings, UnixTime, stats};
use serde::Serialize;
use std::collections::BTreeSet;
use std::sync::Arc;

/// A withheld reference beside what the rest of the data says of it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Prediction {
    pub mote: MoteId,
    pub time: UnixTime,
    /// `None` when its segment is untimed without it.
    pub miss_s: Option<f64>,
    pub error_s: Option<f64>,
    /// Whether it lies between its segment's first and last anchor.
    pub is_within_anchors: bool,
    /// Whether more than one mote may have had its id.
    pub has_shared_id: bool,
}

fn run(dataset: &Arc<Dataset>, method: Method, exclude: Vec<Exclusion>) -> Result<Reconstruction> {
    Reconstruction::new(dataset.clone(), &Settings { method, exclude, ..Settings::default() }, &mut |_, _| {})
}

/// A mote's references from a time on. With a period given, its anchors stay.
fn references_of(mote: MoteId, from_s: f64) -> Exclusion {
    Exclusion { mote: Some(mote), from: Some(UnixTime(from_s)), ..Exclusion::default() }
}

fn motes_with_references(result: &Reconstruction) -> BTreeSet<MoteId> {
    let timeline = result.timeline();
    timeline.references.iter().map(|reference| timeline.segments[reference.segment.index()].label.mote).collect()
}

fn is_shared(result: &Reconstruction, mote: MoteId) -> bool {
    result.timeline().segments.iter().any(|segment| segment.label.mote == mote && segment.device > 0)
}

/// Leaves out one mote's references at a time, and predicts them from the rest.
pub fn leave_one_out(dataset: &Arc<Dataset>, method: Method) -> Result<Vec<Prediction>> {
    let mut predictions = Vec::new();
    for mote in motes_with_references(&run(dataset, method, Vec::new())?) {
        let result = run(dataset, method, vec![references_of(mote, f64::MIN)])?;
        let timeline = result.timeline();
        let has_shared_id = is_shared(&result, mote);
        for reference in timeline.references.iter().filter(|reference| reference.excluded) {
            let ends =
                timeline.anchors.iter().flat_map(|a| [(a.receiver, a.receiver_local), (a.sender, a.sender_local)]);
            let span = stats::range(ends.filter(|end| end.0 == reference.segment).map(|end| end.1));
            let clock = result.solution().clock(reference.segment).filter(|clock| clock.status.is_timed());
            let point = clock.map(|clock| clock.point_at(reference.local));
            predictions.push(Prediction {
                mote,
                time: reference.time,
                miss_s: point.map(|point| reference.time.0 - point.time.0),
                error_s: clock.and_then(|clock| clock.error_growth).and(point).map(|point| point.error_s),
                is_within_anchors: span.is_some_and(|(first, last)| (first..=last).contains(&reference.local)),
                has_shared_id,
            });
        }
    }
    Ok(predictions)
}

/// How far skews (α) and boot times (β) move when only one mote's references are kept, less their last days.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct OlinRun {
    pub kept_mote: MoteId,
    pub cut_days: f64,
    pub loss_percent: f64,
    /// The segments with samples that are timed both ways; the rest are over these.
    pub segments: usize,
    pub alpha_median_ppm: Option<f64>,
    pub alpha_std_ppm: Option<f64>,
    pub beta_median_s: Option<f64>,
    pub beta_std_s: Option<f64>,
}

/// The paper's Olin protocol, against the same method with every reference.
///
/// The mote kept is the one whose references alone let the joint method time the most rows, and among those, the one
/// whose references span the longest. An id that motes share is not one mote.
pub fn olin(dataset: &Arc<Dataset>, method: Method, cut_days: &[f64]) -> Result<Vec<OlinRun>> {
    let baseline = run(dataset, method, Vec::new())?;
    let (timeline, motes) = (baseline.timeline(), motes_with_references(&baseline));
    let all_but =
        |kept: MoteId| motes.iter().filter(move |&&mote| mote != kept).map(|&mote| references_of(mote, f64::MIN));
    let mut candidates = Vec::new();
    for &mote in motes.iter().filter(|&&mote| !is_shared(&baseline, mote)) {
        let own = timeline
            .references
            .iter()
            .filter(|reference| timeline.segments[reference.segment.index()].label.mote == mote);
        let (first_s, last_s) = stats::range(own.map(|reference| reference.time.0)).unwrap_or_default();
        let share = run(dataset, Method::Joint, all_but(mote).collect())?.report().summary.timed_share;
        candidates.push((((share * 20.0).round() as u32, (last_s - first_s) as u64), mote, last_s));
    }
    let Some(&(_, kept_mote, last_s)) = candidates.iter().max_by_key(|candidate| candidate.0) else {
        return Ok(Vec::new());
    };

    let compare = |&cut_days: &f64| {
        let cut = references_of(kept_mote, last_s + 1.0 - cut_days * DAY_S);
        let result = run(dataset, method, all_but(kept_mote).chain([cut]).collect())?;
        let (mut alphas, mut betas) = (Vec::new(), Vec::new());
        for full in baseline.report().segments.iter().filter(|segment| segment.rows > 0) {
            let key = |segment: &crate::report::SegmentReport| {
                (segment.mote, segment.reboot_count, segment.part, segment.rows)
            };
            let Some(thin) = result.report().segments.iter().find(|thin| key(thin) == key(full)) else { continue };
            if let Some(((a, b), (boot_a, boot_b))) =
                full.skew_ppm.zip(thin.skew_ppm).zip(full.boot_time.zip(thin.boot_time))
            {
                alphas.push((a - b).abs());
                betas.push((boot_a.0 - boot_b.0).abs());
            }
        }
        Ok(OlinRun {
            kept_mote,
            cut_days,
            loss_percent: 100.0 * (1.0 - result.report().summary.timed_share),
            segments: alphas.len(),
            alpha_median_ppm: stats::median(alphas.iter().copied()),
            alpha_std_ppm: standard_deviation(&alphas),
            beta_median_s: stats::median(betas.iter().copied()),
            beta_std_s: standard_deviation(&betas),
        })
    };
    cut_days.iter().map(compare).collect()
}

fn standard_deviation(values: &[f64]) -> Option<f64> {
    (values.len() > 1).then(|| nalgebra::DVector::from_column_slice(values).variance().sqrt())
}
