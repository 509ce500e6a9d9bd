//! Finds the rejected observations that may be right, because a clock stepped where nothing checked it.
//!
//! A clock is known to have run on only through a *stretch* that one series of accepted observations spans. Those
//! series join stretches, and real time, into *blocks*. Within a block a rejected observation is refuted. Between two
//! blocks it is not: on the way from one to the other, some clock is only assumed to have run on.

use super::doubt::{Doubt, Reach, Rows};
use crate::model::{Dataset, Instant, Interval, LocalTime, Role, SegmentId};
use crate::solve::faults::Fault;
use crate::solve::joint::adjustment::Adjustment;
use crate::solve::joint::network::{merge_stretches, span_of};
use crate::solve::joint::tuning::{LEAST_CHECKED_OCCASIONS, UNRELIABLE_SOURCE_FAULTS};
use crate::solve::{Solution, Verdict};
use crate::timeline::tuning::{MOST_SEEN_STEP_S, MOST_TIMED_DOUBT_S, REFERENCE_NOISE_S};
use crate::timeline::{Reference, Segment, Span, is_mistake_size, root};
use rustc_hash::FxHashMap;

type Stretch = Interval<LocalTime>;

/// What a series or one observation saw of a clock. `None` stands for real time.
type End = Option<(SegmentId, Stretch)>;

/// The node of real time, and its block.
const REAL_TIME: usize = 0;

struct Blocks {
    /// For each segment, its stretches in order. What lies before, between and after them is a node too, so a segment
    /// with n stretches has 2n + 1 nodes.
    stretches: Vec<Vec<Stretch>>,
    first_nodes: Vec<usize>,
    /// For each node, its block, which is named by one of its nodes.
    blocks: Vec<usize>,
}

impl Blocks {
    fn of(segments: usize, series: &[[End; 2]]) -> Self {
        let mut stretches = vec![Vec::new(); segments];
        series.iter().flatten().flatten().for_each(|&(segment, stretch)| stretches[segment].push(stretch));
        stretches.iter_mut().for_each(merge_stretches);
        let mut nodes = REAL_TIME + 1;
        let number = |own: &Vec<Stretch>| {
            let first = nodes;
            nodes += 2 * own.len() + 1;
            first
        };
        let first_nodes = stretches.iter().map(number).collect();
        let mut all = Self { stretches, first_nodes, blocks: Vec::new() };
        let mut parents = Vec::from_iter(0..nodes);
        for ends in series {
            let [a, b] = ends.map(|end| root(&mut parents, all.node(end)));
            parents[a.max(b)] = a.min(b);
        }
        all.blocks = (0..nodes).map(|node| root(&mut parents, node)).collect();
        all
    }

    fn node_at(&self, segment: SegmentId, local: LocalTime) -> usize {
        let own = &self.stretches[segment];
        let passed = own.partition_point(|stretch| stretch.end < local);
        self.first_nodes[segment] + 2 * passed + usize::from(own.get(passed).is_some_and(|next| next.start <= local))
    }

    fn node(&self, end: End) -> usize {
        end.map_or(REAL_TIME, |(segment, stretch)| self.node_at(segment, stretch.start))
    }

    /// The block of each of a segment's nodes.
    fn of_segment(&self, segment: SegmentId) -> &[usize] {
        &self.blocks[self.first_nodes[segment]..][..=2 * self.stretches[segment].len()]
    }

    /// The span of a segment's stretches that are joined with real time, or else of all.
    fn checked_span(&self, segment: SegmentId) -> Option<Stretch> {
        let own = &self.stretches[segment];
        let timed = own.iter().filter(|stretch| self.blocks[self.node_at(segment, stretch.start)] == REAL_TIME);
        timed.copied().reduce(Stretch::hull).or(span_of(own))
    }

    fn of_ends(&self, ends: [End; 2]) -> [usize; 2] {
        ends.map(|end| self.blocks[self.node(end)])
    }

    /// The blocks that real time reaches, nearest first, each with the one that it is timed through.
    fn tree(&self) -> Vec<(usize, usize)> {
        let mut neighbours = vec![Vec::new(); self.blocks.len()];
        for segment in SegmentId::all().take(self.stretches.len()) {
            for pair in self.of_segment(segment).windows(2) {
                neighbours[pair[0]].push(pair[1]);
                neighbours[pair[1]].push(pair[0]);
            }
        }
        let (mut tree, mut is_reached, mut next) = (vec![(REAL_TIME, REAL_TIME)], vec![false; neighbours.len()], 0);
        is_reached[REAL_TIME] = true;
        while let Some(&(block, _)) = tree.get(next) {
            let new = neighbours[block].iter().filter(|&&other| !std::mem::replace(&mut is_reached[other], true));
            tree.extend(new.map(|&other| (other, block)));
            next += 1;
        }
        tree
    }

    /// For each block, the largest step that may lie between it and real time. `misses_s` is by pair of blocks.
    fn doubts_s(&self, misses_s: &FxHashMap<[usize; 2], f64>) -> Vec<f64> {
        let (tree, mut doubts_s) = (self.tree(), vec![0.0f64; self.blocks.len()]);
        let mut positions = vec![None; self.blocks.len()];
        tree.iter().enumerate().for_each(|(position, &(block, _))| positions[block] = Some(position));
        for (&[a, b], &miss_s) in misses_s {
            let mut ends = (positions[a], positions[b]);
            while let (Some(a), Some(b)) = ends
                && a != b
            {
                let (further, parent) = tree[a.max(b)];
                doubts_s[further] = doubts_s[further].max(miss_s);
                ends = (Some(a.min(b)), positions[parent]);
            }
        }
        tree.iter().for_each(|&(block, parent)| doubts_s[block] = doubts_s[block].max(doubts_s[parent]));
        doubts_s
    }
}

pub fn doubts(dataset: &Dataset, adjustment: &Adjustment, solution: &Solution) -> Vec<Doubt> {
    if !solution.anchor_rejected.contains(&true) && !solution.verdicts.contains(&Verdict::Rejected) {
        return Vec::new();
    }
    let blocks = Blocks::of(solution.clocks.len(), &accepted_series(adjustment, solution));
    let mut misses_s = FxHashMap::default();
    let references = plausible_references(dataset, adjustment, solution, &blocks);
    for (ends, miss_s) in rejected_anchors(adjustment, solution).chain(references) {
        if miss_s.abs() < MOST_SEEN_STEP_S {
            let largest_s: &mut f64 = misses_s.entry(blocks.of_ends(ends)).or_default();
            *largest_s = largest_s.max(miss_s.abs());
        }
    }
    let (doubts_s, mut doubts) = (blocks.doubts_s(&misses_s), Vec::new());
    for (segment, stretches) in SegmentId::all().zip(&blocks.stretches) {
        let ends = || stretches.iter().flat_map(|stretch| stretch.ends());
        let nodes = [LocalTime::EARLIEST].into_iter().chain(ends()).zip(ends().chain([LocalTime::LATEST]));
        for ((start, end), &block) in nodes.zip(blocks.of_segment(segment)).filter(|node| doubts_s[*node.1] > 0.0) {
            let rows = Rows::Segment(segment, Reach::within(Stretch::new(start, end)));
            doubts.push(Doubt { rows, size_s: doubts_s[block] });
        }
    }
    doubts
}

fn accepted_series(adjustment: &Adjustment, solution: &Solution) -> Vec<[End; 2]> {
    let (timeline, mut series, mut accepted) = (adjustment.network.timeline, Vec::new(), Vec::new());
    for link in &adjustment.network.links {
        accepted.clear();
        accepted.extend(link.anchors.clone().filter(|&index| !solution.anchor_rejected[index]));
        series.extend(checked(&accepted).map(|ends| {
            let [first, last] = ends.map(|index| timeline.anchors[index]);
            let received = (link.receiver, Stretch::new(first.received(), last.received()));
            [Some(received), Some((link.sender, Stretch::new(first.sent(), last.sent())))]
        }));
    }
    let judged = timeline.references.iter().zip(&solution.verdicts);
    let used = Vec::from_iter(judged.filter(|one| *one.1 == Verdict::Used).map(|one| one.0));
    for [first, last] in used.chunk_by(|a, b| a.segment == b.segment).flat_map(checked) {
        series.push([Some((first.segment, Stretch::new(first.local_time(), last.local_time()))), None]);
    }
    series
}

/// The first and last observation of each stretch that a series checks. Any two fit a line, so they check only their
/// own moments.
fn checked<T: Copy>(series: &[T]) -> impl Iterator<Item = [T; 2]> {
    let length = if series.len() < LEAST_CHECKED_OCCASIONS { 1 } else { series.len() };
    series.chunks(length).map(|own| [own[0], own[own.len() - 1]])
}

fn rejected_anchors<'a>(adjustment: &'a Adjustment, solution: &'a Solution) -> impl Iterator<Item = ([End; 2], f64)> {
    (0..solution.anchor_rejected.len()).filter(|&index| solution.anchor_rejected[index]).map(|index| {
        let anchor = adjustment.network.timeline.anchors[index];
        let ends = [(anchor.receiver, anchor.received()), (anchor.sender, anchor.sent())];
        (ends.map(|(segment, local)| Some((segment, Stretch::at(local)))), adjustment.residuals_s[index])
    })
}

/// The rejected references that a step explains as well as a mistake does, each with its miss.
fn plausible_references(
    dataset: &Dataset,
    adjustment: &Adjustment,
    solution: &Solution,
    blocks: &Blocks,
) -> Vec<([End; 2], f64)> {
    let timeline = adjustment.network.timeline;
    let ends = |reference: &Reference| [Some((reference.segment, Stretch::at(reference.local_time()))), None];
    let rejected =
        || timeline.references.iter().enumerate().filter(|one| solution.verdicts[one.0] == Verdict::Rejected);
    // A source that is often wrong where it can be checked is no witness elsewhere.
    let mut faults = FxHashMap::default();
    // For each source, the mote that it seems wrong about; `None` if there are several.
    let mut failing = FxHashMap::default();
    for (_, reference) in rejected() {
        let mote = timeline.segments[reference.segment].label.mote;
        failing.entry(&reference.source).or_insert(Some(mote)).take_if(|known| *known != mote);
        *faults.entry(&reference.source).or_insert(0) += usize::from(blocks.of_ends(ends(reference)) == [REAL_TIME; 2]);
    }
    let (spans, mut paced) = (timeline.spans_by_segment(), FxHashMap::default());
    let plausible = |(index, reference): (usize, &Reference)| {
        let (miss_s, checked) = (adjustment.reference_miss_s(index), blocks.checked_span(reference.segment)?);
        let (id, segment) = (reference.segment, &timeline.segments[reference.segment]);
        let paced = *paced.entry(id).or_insert_with(|| paced_span(dataset, segment, &spans[id]));
        let local = reference.local_time();
        // A timer that waits for its next reading writes no sign of a clock that was set back. With no reference of its
        // own left, the segment may be timed through any clock that was set.
        let may_hide =
            || gained_s(checked, local, miss_s) < 0.0 || solution.clock(id).is_some_and(|clock| clock.parent.is_some());
        let may_be_set = || {
            paced.is_some_and(|paced| has_gap_between(segment, paced, checked, local, miss_s))
                || failing[&reference.source].is_some() && is_lasting(adjustment, index) && may_hide()
        };
        let is_mistake = faults[&reference.source] >= UNRELIABLE_SOURCE_FAULTS
            || is_usual_mistake(dataset, segment, checked, reference, miss_s, may_be_set);
        (!is_mistake).then(|| (ends(reference), miss_s))
    };
    rejected().filter_map(plausible).collect()
}

/// Whether the reference before or after one on its segment, from another occasion, misses alike.
fn is_lasting(adjustment: &Adjustment, index: usize) -> bool {
    let (references, occasion) = (&adjustment.network.timeline.references, &adjustment.network.visits.occasion);
    let (own, miss_s) = (&references[index], adjustment.reference_miss_s(index));
    let is_alike = |other: usize| {
        references.get(other).is_some_and(|other| other.segment == own.segment && !other.excluded)
            && occasion[other] != occasion[index]
            && (adjustment.reference_miss_s(other) - miss_s).abs() < MOST_TIMED_DOUBT_S
    };
    index.checked_sub(1).is_some_and(is_alike) || is_alike(index + 1)
}

/// How much a clock gained in a step that makes a reference at `local`, outside the `checked` times, miss by `miss_s`.
fn gained_s(checked: Stretch, local: LocalTime, miss_s: f64) -> f64 {
    if local > checked.end { -miss_s } else { miss_s }
}

/// From a segment's first sample to its last, or else over all its records. Anchors and fixes that go on beyond the
/// samples are too far apart to show a step by their pace.
fn paced_span(dataset: &Dataset, segment: &Segment, spans: &[&Span]) -> Option<Stretch> {
    let ends = |span: &&Span| {
        // The public `solve` has a timeline and no logs.
        let Some(log) = dataset.logs.get(span.log) else { return [None; 2] };
        let mut samples = log.entries[span.entries.clone()].iter().filter(|entry| log.kind(entry).role == Role::Sample);
        [samples.next(), samples.next_back()].map(|entry| Some(span.local_time(log, entry?)))
    };
    Stretch::of(spans.iter().flat_map(ends).flatten()).or(segment.recorded.map(Stretch::from_seconds))
}

/// `checked` is the [`Blocks::checked_span`] of the reference's segment.
fn is_usual_mistake(
    dataset: &Dataset,
    segment: &Segment,
    checked: Stretch,
    reference: &Reference,
    miss_s: f64,
    may_be_set: impl Fn() -> bool,
) -> bool {
    let (local, tolerance_s) = (reference.local_time(), REFERENCE_NOISE_S + reference.precision_s);
    match Fault::matching(miss_s, tolerance_s) {
        // A clock may be set by whole hours too, but its log would show that unless it happened in a gap.
        Some(Fault::DaylightSaving | Fault::TimeZone) => !may_be_set(),
        // GPS time is ahead of UTC, and a receiver that has learned the leap seconds does not forget them.
        Some(Fault::LeapSeconds) => miss_s > 0.0 && local <= checked.end,
        Some(Fault::WeekRollover) => true,
        // One step in about 25 has the size of a typing error, and to cover a small one costs no row its status.
        None if miss_s.abs() < MOST_TIMED_DOUBT_S => false,
        None => {
            let tick_s = reference.may_be_typed(dataset).then(|| 1.0 / segment.clock.ticks_per_second);
            is_mistake_size(miss_s, tolerance_s, tick_s)
        }
    }
}

/// Whether a step that makes a reference at `local` miss by `miss_s` can hide between it and the `checked` times, where
/// the segment has no records or is outside its [`paced_span`].
fn has_gap_between(segment: &Segment, paced: Stretch, checked: Stretch, local: LocalTime, miss_s: f64) -> bool {
    let (first_s, last_s) = paced.seconds();
    let (between, beyond_records) = match local > checked.end {
        true => (Stretch::new(checked.end, local), (f64::NEG_INFINITY, first_s)),
        false => (Stretch::new(local, checked.start), (last_s, f64::INFINITY)),
    };
    let mut gaps = segment.gaps.iter().copied().chain([beyond_records]).map(Stretch::from_seconds);
    gaps.any(|gap| gap.intersection(between).length_s() > gained_s(checked, local, miss_s).max(0.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_miss_is_passed_to_all_that_is_timed_across_the_same_unchecked_gap() {
        let end =
            |segment: u32, from_s: f64, to_s: f64| Some((SegmentId(segment), Stretch::from_seconds((from_s, to_s))));
        // Segment 0 has references and then, after a gap, anchors with segment 1. Segment 2 overlaps the references.
        let series =
            [[end(0, 0.0, 10.0), None], [end(0, 20.0, 30.0), end(1, 0.0, 10.0)], [end(0, 5.0, 8.0), end(2, 0.0, 3.0)]];
        let blocks = Blocks::of(3, &series);
        let doubts_s = |rejected: End| {
            let doubts_s = blocks.doubts_s(&FxHashMap::from_iter([(blocks.of_ends([rejected, None]), 64.0)]));
            [(0, 5.0), (0, 15.0), (0, 40.0), (1, 20.0), (2, 9.0)]
                .map(|(segment, at_s)| doubts_s[blocks.blocks[blocks.node(end(segment, at_s, at_s))]])
        };
        assert_eq!(doubts_s(end(1, 5.0, 5.0)), [0.0, 64.0, 64.0, 64.0, 0.0]);
        assert_eq!(doubts_s(end(2, 1.0, 1.0)), [0.0; 5]);
        assert_eq!(doubts_s(end(2, 7.0, 7.0)), [0.0, 0.0, 0.0, 0.0, 64.0]);
    }
}
