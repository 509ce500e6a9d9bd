//! Splits segments at their steps. Each step leaves a part before it, a part after it, and a part for the rows that may
//! lie on either side.

use super::records::Bracket;
use crate::model::words::duration;
use crate::model::{Dataset, Diagnostic, Instant, LocalTime, Role, SegmentId, Severity, codes};
use crate::timeline::doubts::RoughTime;
use crate::timeline::findings::with_total;
use crate::timeline::tracks::Scales;
use crate::timeline::tuning::{EITHER_SIDE_SHARE, LATE_RECORD_S};
use crate::timeline::{Segment, Span, Timeline};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Step {
    pub bracket: Bracket,
    /// How much the clock gained.
    pub size_s: f64,
    pub is_sure: bool,
    /// Whether the side before, and the side after, rests on one observation that may be wrong.
    is_lone: [bool; 2],
    /// The two records within the bracket that are known to lie just before and after it.
    pub beside: Option<Bracket>,
    /// Whether the clock was seen to show the bracket's readings twice. Other evidence cannot narrow it then.
    is_repeated: bool,
}

impl Step {
    pub fn within(bracket: Bracket, size_s: f64) -> Self {
        Self { bracket, size_s, is_sure: true, is_lone: [false; 2], beside: None, is_repeated: false }
    }

    /// A step between two records. A clock that was set back shows the readings around them twice, so other records
    /// with such readings may lie on either side.
    pub fn between(beside: Bracket, size_s: f64) -> Self {
        let (mut bracket, is_forward) = (beside.widened(-size_s), !beside.is_empty());
        if !is_forward {
            bracket =
                Bracket::new(bracket.start.min(beside.end).just_before(), bracket.end.max(beside.start).just_after());
        }
        Self {
            beside: is_forward.then_some(beside),
            is_repeated: !is_forward,
            ..Self::within(if size_s < 0.0 { bracket } else { beside }, size_s)
        }
    }

    /// Whether its size is near enough to another's for the two to be one step.
    pub fn is_about(&self, size_s: f64) -> bool {
        (self.size_s - size_s).abs() < size_s.abs() / 2.0
    }

    pub fn doubted(self, is_lone: [bool; 2]) -> Self {
        Self { is_sure: false, is_lone, ..self }
    }
}

/// Puts steps in order, and makes one of those that several series showed.
pub(super) fn merge(steps: &mut Vec<Step>) {
    steps.sort_by(|a, b| a.bracket.start.total_cmp(&b.bracket.start));
    steps.dedup_by(|next, kept| {
        if !kept.bracket.overlaps(next.bracket) {
            return false;
        }
        if next.is_about(kept.size_s) {
            let is_lone = [0, 1].map(|side| kept.is_lone[side] && next.is_lone[side]);
            let repeated = [*kept, *next].into_iter().filter(|step| step.is_repeated);
            let bracket = repeated.fold(kept.bracket.intersection(next.bracket), |all, step| all.hull(step.bracket));
            let is_repeated = kept.is_repeated || next.is_repeated;
            // A record of another kind may repeat the very reading of one beside the step.
            let beside = kept.beside.or(next.beside).filter(|_| !is_repeated);
            *kept = Step { bracket, is_lone, beside, is_repeated, ..if kept.is_sure { *kept } else { *next } };
        } else {
            let bracket = Bracket { end: kept.bracket.end.max(next.bracket.end), ..kept.bracket };
            let is_lone = [0, 1].map(|side| kept.is_lone[side] || next.is_lone[side]);
            *kept = Step::within(bracket, kept.size_s.abs() + next.size_s.abs()).doubted(is_lone);
        }
        true
    });
}

/// Which part a local time lies in. Odd parts are within a step's bracket.
fn part_at(steps: &[Step], local: LocalTime) -> usize {
    let passed = steps.partition_point(|step| step.bracket.end <= local);
    let within = |step: &Step| match step.beside {
        Some(beside) if local == beside.end => 2,
        Some(beside) if local == beside.start => 0,
        _ => usize::from(step.bracket.start < local),
    };
    2 * passed + steps.get(passed).map_or(0, within)
}

/// `fallbacks_s` are as in [`crate::timeline::assemble::Placement`]. Returns what [`super::split`] does.
pub(super) fn split(
    dataset: &Dataset,
    scales: &Scales,
    mut steps: Vec<Vec<Step>>,
    fallbacks_s: Vec<Option<f64>>,
    timeline: &mut Timeline,
) -> (Vec<RoughTime>, Vec<Option<f64>>) {
    steps.iter_mut().for_each(merge);
    // A segment that was placed through a clock that stepped may be off by the size of the step. The split may cut the
    // anchors that show this, so it is noted first.
    let (components, mut passed_on_s) = (timeline.components(), timeline.per_component(0.0f64));
    for (&component, steps) in components.iter().zip(&steps) {
        passed_on_s[component] = passed_on_s[component].max(steps.iter().map(|step| step.size_s.abs()).sum());
    }
    let (mut parts, mut firsts) = (Vec::new(), Vec::new());
    for (((segment, steps), fallback_s), component) in
        timeline.segments.iter().zip(&steps).zip(fallbacks_s).zip(components)
    {
        let (scale, fallback_s) =
            (scales.of(segment.label.mote), fallback_s.map(|own_s| own_s + passed_on_s[component]));
        firsts.push(parts.len());
        parts.extend((0..=2 * steps.len()).map(|index| part(segment, steps, index, scale, fallback_s)));
    }
    let (segments, mut rough): (Vec<Segment>, Vec<RoughTime>) = parts.into_iter().unzip();
    let mut steps_s = Vec::new();
    if segments.len() > timeline.segments.len() {
        timeline.segments = segments;
        let is_kept = move_contents(dataset, &steps, &firsts, timeline);
        for (own, &first) in steps.iter().zip(&firsts) {
            let kept = Vec::from_iter((0..=2 * own.len()).filter(|part| is_kept[first + part]));
            let between_s =
                |pair: &[usize]| own[pair[0] / 2..pair[1].div_ceil(2)].iter().map(|step| step.size_s.abs()).sum();
            steps_s.extend(kept.windows(2).map(between_s).map(Some).chain(kept.last().map(|_| None)));
        }
        rough = rough.into_iter().zip(is_kept).filter(|kept| kept.1).map(|kept| kept.0).collect();
    }
    (rough, steps_s)
}

/// One part of a segment, still without its records.
fn part(whole: &Segment, steps: &[Step], index: usize, scale: f64, fallback_s: Option<f64>) -> (Segment, RoughTime) {
    if steps.is_empty() {
        return (whole.clone(), RoughTime { fallback_s, stepped_s: 0.0, may_not_have_stepped: false });
    }
    let (before, after) = steps.split_at(index / 2);
    let shift_s = |step: &Step| if step.is_sure || step.is_lone != [false; 2] { step.size_s } else { 0.0 };
    let lone =
        before.last().filter(|step| step.is_lone[1]).into_iter().chain(after.first().filter(|step| step.is_lone[0]));
    let (gained_s, doubt_s) = match after.first().filter(|_| index % 2 == 1) {
        Some(step) if step.is_sure => (step.size_s / 2.0, EITHER_SIDE_SHARE * step.size_s.abs()),
        Some(step) => (if step.is_lone[0] { step.size_s } else { 0.0 }, step.size_s.abs()),
        None => (0.0, lone.map(|step| step.size_s.abs()).sum()),
    };
    let within =
        |&&gap: &&(f64, f64)| Bracket::from_seconds(gap).ends().map(|local| part_at(steps, local)) == [index; 2];
    let part = Segment {
        recorded: None,
        extent: (f64::INFINITY, f64::NEG_INFINITY),
        gaps: whole.gaps.iter().filter(within).copied().collect(),
        from_boot: whole.from_boot && index == 0,
        samples: 0,
        rough_origin_s: whole.rough_origin_s - scale * (before.iter().map(shift_s).sum::<f64>() + gained_s),
        wrap_doubt_s: whole.wrap_doubt_s + fallback_s.map_or(0.0, |_| doubt_s),
        ..whole.clone()
    };
    let stepped_s = steps.iter().map(|step| step.size_s.abs()).sum();
    let fallback_s = fallback_s.map(|_| if index % 2 == 1 { 0.0 } else { stepped_s });
    (part, RoughTime { fallback_s, stepped_s, may_not_have_stepped: steps.iter().any(|step| !step.is_sure) })
}

/// Gives every record, anchor and reference to its part, and drops the parts that get none. Returns which were kept.
fn move_contents(dataset: &Dataset, steps: &[Vec<Step>], firsts: &[usize], timeline: &mut Timeline) -> Vec<bool> {
    let Timeline { segments, anchors, references, spans, diagnostics, .. } = timeline;
    let part = |id: SegmentId, local: LocalTime| SegmentId::at(firsts[id] + part_at(&steps[id], local));
    let widen = |range: &mut (f64, f64), local: LocalTime| {
        *range = Bracket::from_seconds(*range).hull(Bracket::at(local)).seconds()
    };
    let mut findings: BTreeMap<_, Diagnostic> = BTreeMap::new();
    let mut is_told = vec![false; segments.len()];
    let sides = sides_by_order(dataset, spans, steps);
    for (position, span) in std::mem::take(spans).into_iter().enumerate() {
        let Some(id) = span.segment.filter(|&id| !steps[id].is_empty()) else {
            spans.push(Span { segment: span.segment.map(|id| SegmentId::at(firsts[id])), ..span });
            continue;
        };
        let (log, start) = (&dataset.logs[span.log], spans.len());
        for (index, entry) in span.entries.clone().zip(&log.entries[span.entries.clone()]) {
            let local = span.local_time(log, entry);
            let by_clock = part_at(&steps[id], local);
            let home = SegmentId::at(firsts[id] + sides.get(&(position, by_clock)).unwrap_or(&by_clock));
            match spans[start..].last_mut().filter(|last| last.segment == Some(home)) {
                Some(last) => last.entries.end += 1,
                None => spans.push(Span { entries: index..index + 1, segment: Some(home), ..span }),
            }
            let segment = &mut segments[home];
            segment.samples += usize::from(log.kind(entry).role == Role::Sample);
            widen(segment.recorded.get_or_insert((local.0, local.0)), local);
            widen(&mut segment.extent, local);
            if let Some(step) = (home.index() - firsts[id]).checked_sub(1).map(|part| part / 2)
                && !std::mem::replace(&mut is_told[firsts[id] + step], true)
            {
                let finding = finding(&steps[id][step]).file(dataset.files[log.file].name.as_str());
                let finding = finding.place(log.place(entry)).mote(log.mote).count(0);
                findings.entry((log.mote, finding.severity)).or_insert(finding).count += 1;
            }
        }
    }
    diagnostics.extend(findings.into_values().map(with_total));

    // An anchor that may lie on either side would pass the step on to the neighbour.
    let is_sided = |id: SegmentId, local: LocalTime| part_at(&steps[id], local).is_multiple_of(2);
    let count = anchors.len();
    anchors.retain(|anchor| is_sided(anchor.receiver, anchor.received()) && is_sided(anchor.sender, anchor.sent()));
    timeline.unplaced_anchors += count - anchors.len();
    for anchor in anchors.iter_mut() {
        (anchor.receiver, anchor.sender) =
            (part(anchor.receiver, anchor.received()), part(anchor.sender, anchor.sent()));
        widen(&mut segments[anchor.sender].extent, anchor.sent());
    }
    for reference in references.iter_mut() {
        reference.segment = part(reference.segment, reference.local_time());
        let extent = &mut segments[reference.segment].extent;
        *extent = if extent.0 > extent.1 { (reference.local, reference.local) } else { *extent };
    }

    let is_kept: Vec<bool> = segments.iter().map(|segment| segment.extent.0 <= segment.extent.1).collect();
    let ids: Vec<u32> =
        is_kept.iter().scan(0, |next, &is_kept| Some(std::mem::replace(next, *next + u32::from(is_kept)))).collect();
    let in_anchors = anchors.iter_mut().flat_map(|anchor| [&mut anchor.receiver, &mut anchor.sender]);
    let others = references.iter_mut().map(|reference| &mut reference.segment);
    in_anchors.chain(others).chain(spans.iter_mut().flat_map(|span| &mut span.segment)).for_each(|id| id.0 = ids[*id]);
    anchors.sort_by_key(|anchor| (anchor.receiver, anchor.sender));
    segments.retain(|segment| segment.extent.0 <= segment.extent.1);
    let mut numbers = FxHashMap::default();
    segments
        .iter_mut()
        .for_each(|segment| segment.part = *numbers.entry(segment.label).and_modify(|part| *part += 1).or_insert(1));
    is_kept
}

/// Where a clock was set back, readings repeat, but the order of the log still tells which side each row is on. Maps a
/// span and an ambiguous part to the part that its rows are really in.
fn sides_by_order(dataset: &Dataset, spans: &[Span], steps: &[Vec<Step>]) -> FxHashMap<(usize, usize), usize> {
    let ends = |span: &Span| {
        let (log, id) = (&dataset.logs[span.log], span.segment?);
        let ends = [span.entries.start, span.entries.end - 1].map(|entry| span.local_time(log, &log.entries[entry]));
        Some((ends.map(|local| (id, part_at(&steps[id], local))), ends))
    };
    let ends: Vec<_> = spans.iter().enumerate().filter_map(|(position, span)| Some((position, ends(span)?))).collect();
    let mut sides = FxHashMap::default();
    // The clock goes back between these stretches: at a set-back, or where the next stream begins.
    let stretches: Vec<_> = ends.chunk_by(|(_, (_, a)), (_, (_, b))| a[1] - b[0] <= LATE_RECORD_S).collect();
    for pair in stretches.windows(2) {
        let ((_, ([_, part], _)), (_, ([next, _], _))) = (pair[0][pair[0].len() - 1], pair[1][0]);
        if part == next && part.1 % 2 == 1 {
            let before = pair[0].iter().rev().take_while(|(_, ([_, last], _))| *last == part);
            sides.extend(before.map(|(span, _)| ((*span, part.1), part.1 - 1)));
            let after = pair[1].iter().take_while(|(_, ([first, _], _))| *first == part);
            sides.extend(after.map(|(span, _)| ((*span, part.1), part.1 + 1)));
        }
    }
    sides
}

fn finding(step: &Step) -> Diagnostic {
    let (way, size) = (if step.size_s > 0.0 { "ahead" } else { "back" }, duration(step.size_s));
    if step.is_sure {
        let message =
            format!("Near here the clock stepped {way} by {size} with no reboot. Each side is a segment of its own.");
        return Diagnostic::new(Severity::Note, codes::CLOCK_STEPPED, message);
    }
    let message = format!(
        "Near here the clock may have stepped {way} by {size}, but too little confirms it. The rows that this would move \
         have an error that covers it."
    );
    Diagnostic::new(Severity::Warning, codes::CLOCK_STEPPED, message)
        .advice("A further reference on each side would settle it.")
}
