//! Algorithm 1 of Gupchup et al., with its misprints corrected (see docs/methods.md).

use super::line::Line;
use super::{Clock, Solution};
use crate::model::{LocalTime, SegmentId, Status, UnixTime};
use crate::timeline::Timeline;
use std::collections::{BTreeMap, VecDeque};

/// χ is a weighted mean, so a longer path can always hope to lower it, and the number of paths is exponential. This
/// bound, far above what deployments reach, departs from the paper to make sure of an end.
const MOST_UPDATES: usize = 2000;

/// A line with its goodness: χ is the unbiased variance of the residuals.
#[derive(Clone, Copy)]
struct Fit {
    line: Line,
    chi: f64,
    df: usize,
}

impl Fit {
    /// Two points give no χ, so it takes three.
    fn local(points: &[(f64, f64)]) -> Option<Self> {
        let df = points.len().checked_sub(2).filter(|&df| df > 0)?;
        let line = Line::least_squares(points).filter(|line| line.slope > 0.0)?;
        let squares: f64 = points.iter().map(|&(x, y)| (y - line.at(x)) * (y - line.at(x))).sum();
        Some(Self { line, chi: squares / df as f64, df })
    }

    /// The paper's `GlobalFit`: this global fit of q, extended by a local fit from c's clock to q's.
    fn extended(&self, local: &Self) -> Self {
        let df = self.df + local.df;
        let chi = (self.df as f64 * self.chi + local.df as f64 * local.chi) / df as f64;
        Self { line: self.line.after(&local.line), chi, df }
    }
}

/// A step of a path to a reference. A child keeps its path even when its parent later finds a better one.
struct Step {
    segment: SegmentId,
    parent: Option<usize>,
}

pub(super) fn solve(timeline: &Timeline) -> Solution {
    let count = timeline.segments.len();
    let neighbours = local_fits(timeline);
    let mut steps: Vec<Step> = Vec::new();
    let mut global: Vec<Option<(Fit, usize)>> = vec![None; count];
    let mut queue = VecDeque::new();
    let mut has_references = vec![false; count];
    for own in timeline.references.chunk_by(|a, b| a.segment == b.segment) {
        let segment = own[0].segment;
        let points: Vec<_> = own.iter().filter(|r| !r.excluded).map(|r| (r.local, r.time.0)).collect();
        if let Some(fit) = Fit::local(&points) {
            global[segment] = Some((fit, steps.len()));
            steps.push(Step { segment, parent: None });
            queue.push_back(segment);
            has_references[segment] = true;
        }
    }

    let mut is_queued = has_references.clone();
    let mut updates = vec![0; count];
    // For each segment, the last step whose path was found to hold it.
    let mut ancestor_of = vec![usize::MAX; count];
    while let Some(q) = queue.pop_front() {
        is_queued[q] = false;
        let Some((q_fit, q_step)) = global[q] else { continue };
        for step in std::iter::successors(Some(q_step), |&step| steps[step].parent) {
            ancestor_of[steps[step].segment] = q_step;
        }
        for &(c, ref local) in neighbours[q].iter().filter(|(c, _)| ancestor_of[*c] != q_step) {
            let fit = q_fit.extended(local);
            if global[c].is_none_or(|(present, _)| fit.chi < present.chi) && updates[c] < MOST_UPDATES {
                updates[c] += 1;
                global[c] = Some((fit, steps.len()));
                steps.push(Step { segment: c, parent: Some(q_step) });
                if !std::mem::replace(&mut is_queued[c], true) {
                    queue.push_back(c);
                }
            }
        }
    }

    let mut solution = Solution::empty(timeline);
    for (segment, global) in SegmentId::all().zip(global) {
        let Some((Fit { line, chi, df }, step)) = global else { continue };
        let status = if has_references[segment] { Status::Anchored } else { Status::Linked };
        solution.clocks[segment] = Some(Clock {
            parent: steps[step].parent.map(|parent| steps[parent].segment),
            goodness: Some((chi, df)),
            ..Clock::line(LocalTime(line.x), UnixTime(line.y), line.slope, status)
        });
    }
    solution
}

/// For each segment, its neighbours and the fits from their clocks to its own.
fn local_fits(timeline: &Timeline) -> Vec<Vec<(SegmentId, Fit)>> {
    let mut pairs: BTreeMap<(SegmentId, SegmentId), Vec<(f64, f64)>> = BTreeMap::new();
    for anchors in timeline.anchors.chunk_by(|a, b| (a.receiver, a.sender) == (b.receiver, b.sender)) {
        let (receiver, sender) = (anchors[0].receiver, anchors[0].sender);
        // The smaller segment is the independent variable, whichever of the two listened.
        pairs.entry((receiver.min(sender), receiver.max(sender))).or_default().extend(anchors.iter().map(|anchor| {
            let point = (anchor.receiver_local, anchor.sender_local);
            if receiver < sender { point } else { (point.1, point.0) }
        }));
    }
    let mut neighbours = timeline.per_segment(Vec::new());
    for ((smaller, larger), points) in pairs {
        if let Some(fit) = Fit::local(&points) {
            neighbours[larger].push((smaller, fit));
            neighbours[smaller].push((larger, Fit { line: fit.line.inverse(), ..fit }));
        }
    }
    neighbours
}
