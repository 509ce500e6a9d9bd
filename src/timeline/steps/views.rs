//! Scans every series of anchors or references, and shows each of its stretches to the clocks that it concerns.

use super::records::Bracket;
use super::series::{self, Stretch, Support};
use crate::model::{Dataset, HOUR_S, Instant, Interval, LocalTime, MoteId, SegmentId, Settings, UnixTime, parallel};
use crate::timeline::tracks::Scales;
use crate::timeline::tuning::{
    LEAST_ANCHOR_STEP_S, LEAST_FEW_REFERENCES_STEP_S, LEAST_REFERENCE_STEP_S, LEAST_UNCHECKED_RATE, MANY_VISITS,
    MOST_STRAYS, RESONATOR_DRIFT,
};
use crate::timeline::{Anchor, Reference, Timeline};
use rustc_hash::FxHashSet;

/// A stretch of a series, in the local time of one of its two clocks.
#[derive(Clone, Copy, Debug)]
pub(super) struct View {
    pub segment: SegmentId,
    pub bracket: Bracket,
    /// How much this clock gained, in its own seconds.
    pub step_s: f64,
    pub tolerance_s: f64,
    pub support: Support,
    /// Whether one reference is all that lies before the jump, and all that lies after it.
    pub is_lone: [bool; 2],
    pub is_excursion: bool,
    pub other: Other,
}

/// The second clock of a view, and the stretch on it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Other {
    RealTime(Interval<UnixTime>),
    Neighbour {
        segment: SegmentId,
        mote: MoteId,
        bracket: Bracket,
    },
    /// A neighbour whose segment is not known.
    Unplaced(MoteId),
}

impl Other {
    pub fn mote(self) -> Option<MoteId> {
        match self {
            Self::RealTime(_) => None,
            Self::Neighbour { mote, .. } | Self::Unplaced(mote) => Some(mote),
        }
    }
}

impl View {
    pub fn matches(&self, other: &Self) -> bool {
        other.step_s != 0.0 && (self.step_s - other.step_s).abs() <= self.tolerance_s + other.tolerance_s
    }

    /// Whether the neighbour in this steady stretch jumps just as its own clock does in `jump`, against some third clock.
    /// Two clocks that step alike keep step with one another, so neither clears the other.
    pub fn shares(&self, jump: &Self, views: &[Vec<Self>]) -> bool {
        let Other::Neighbour { segment, bracket, .. } = self.other else { return false };
        // References that jump alike on two motes are their source's fault.
        if self.step_s != 0.0 || jump.other.mote().is_none() || !self.bracket.overlaps(jump.bracket) {
            return false;
        }
        let rate = bracket.length_s() / self.bracket.length_s();
        let theirs = |local: LocalTime| bracket.start + rate * (local - self.bracket.start);
        let then = Bracket::new(theirs(jump.bracket.start), theirs(jump.bracket.end));
        views[segment].iter().any(|view| jump.matches(view) && view.bracket.overlaps(then))
    }

    /// Whether this jump takes back another, between the same two motes. References never count: their excursions
    /// can last for months, so any small jump would find another to pair with.
    pub fn undoes(&self, other: &Self) -> bool {
        self.other.mote().is_some()
            && (self.segment, self.other.mote()) == (other.segment, other.other.mote())
            && self.matches(&Self { step_s: -other.step_s, ..*other })
    }
}

/// For each segment, the stretches of all its series, by their start.
pub(super) fn of(dataset: &Dataset, timeline: &Timeline, settings: &Settings, scales: &Scales) -> Vec<Vec<View>> {
    let scanner = Scanner { timeline, scales };
    let by_segment = timeline.references.chunk_by(|a, b| a.segment == b.segment);
    let mut all: Vec<View> = by_segment.flat_map(|own| scanner.references(dataset, settings, own)).collect();
    scanner.excuse_set_sources(&mut all);
    let links: Vec<_> = timeline.anchors.chunk_by(|a, b| (a.receiver, a.sender) == (b.receiver, b.sender)).collect();
    all.extend(parallel::map(&links, |link| scanner.anchors(link)).into_iter().flatten());

    // A jump between only two observations may be a difference of rate, which the solver handles. It counts as a step
    // only if both clocks are steady in other series.
    let motes = |view: &View| [Some(scanner.mote(view.segment)), view.other.mote()];
    let steady: FxHashSet<MoteId> = all.iter().filter(|view| view.step_s == 0.0).flat_map(motes).flatten().collect();
    let mut views = timeline.per_segment(Vec::new());
    for mut view in all {
        let are_steady = motes(&view).iter().all(|mote| mote.is_some_and(|mote| steady.contains(&mote)));
        if view.support == Support::Pair && !are_steady {
            view.support = Support::Weak;
        }
        views[view.segment].push(view);
        if let Other::Neighbour { segment, mote, bracket } = view.other {
            let own = scanner.mote(view.segment);
            let other = Other::Neighbour { segment: view.segment, mote: own, bracket: view.bracket };
            let step_s = -view.step_s * (scales.of(own) / scales.of(mote));
            views[segment].push(View { segment, bracket, step_s, other, ..view });
        }
    }
    views.iter_mut().for_each(|own| own.sort_by(|a, b| a.bracket.start.total_cmp(&b.bracket.start)));
    views
}

/// How far the rates of two clocks with these scales may differ, if their series is too short to measure it.
pub(super) fn rate_doubt(scale: f64, other_scale: f64) -> f64 {
    LEAST_UNCHECKED_RATE + RESONATOR_DRIFT * ((scale - 1.0).abs() + (other_scale - 1.0).abs())
}

struct Scanner<'a> {
    timeline: &'a Timeline,
    scales: &'a Scales,
}

impl Scanner<'_> {
    fn mote(&self, segment: SegmentId) -> MoteId {
        self.timeline.segments[segment].label.mote
    }

    fn tick_s(&self, segment: SegmentId) -> f64 {
        1.0 / self.timeline.segments[segment].clock.ticks_per_second
    }

    /// All the references of one segment.
    fn references(&self, dataset: &Dataset, settings: &Settings, own: &[Reference]) -> Vec<View> {
        let (segment, used) = (own[0].segment, || own.iter().filter(|reference| !reference.excluded));
        let points: Vec<_> = used().map(|reference| (reference.local_time(), reference.time)).collect();
        let least_s = match points.chunk_by(|a, b| b.0 - a.0 < HOUR_S).count() {
            0 => return Vec::new(),
            1..MANY_VISITS => LEAST_FEW_REFERENCES_STEP_S,
            _ => LEAST_REFERENCE_STEP_S,
        };
        let tolerance_s =
            used().map(|reference| settings.tolerance_s(&reference.source, reference.precision_s)).fold(0.0, f64::max);
        let typed_tick_s = used().any(|reference| reference.may_be_typed(dataset)).then(|| self.tick_s(segment));
        let support =
            |stretch: &Stretch| if series::is_mistake(stretch, typed_tick_s) { Support::Weak } else { stretch.support };
        self.scan((segment, None), &points, least_s + tolerance_s, Other::RealTime, support)
    }

    /// All that one segment heard of one other.
    fn anchors(&self, link: &[Anchor]) -> Vec<View> {
        let (segment, mote) = (link[0].sender, self.mote(link[0].sender));
        let points: Vec<_> = link.iter().map(|anchor| (anchor.received(), anchor.sent())).collect();
        let other = |bracket: Bracket| Other::Neighbour { segment, mote, bracket };
        self.scan((link[0].receiver, Some(mote)), &points, LEAST_ANCHOR_STEP_S, other, |stretch| stretch.support)
    }

    /// `points` are readings of a segment's clock beside those of a neighbour, or beside real time.
    fn scan<T: Instant>(
        &self,
        (segment, neighbour): (SegmentId, Option<MoteId>),
        points: &[(LocalTime, T)],
        least_s: f64,
        other: impl Fn(Interval<T>) -> Other,
        support: impl Fn(&Stretch) -> Support,
    ) -> Vec<View> {
        let (scale, other_scale) = (self.scales.of(self.mote(segment)), self.scales.of(neighbour));
        let rate_doubt = rate_doubt(scale, other_scale);
        // A source of references can be wrong for months. Anchors are wrong only a few at a time.
        let longest_fault = if neighbour.is_some() { MOST_STRAYS } else { usize::MAX };
        let view = |stretch: &Stretch| {
            let (from, to) = (points[stretch.ends.0], points[stretch.ends.1]);
            View {
                segment,
                bracket: Bracket::new(from.0, to.0.max(from.0.just_after())),
                step_s: -stretch.step_s / scale,
                tolerance_s: stretch.tolerance_s,
                support: support(stretch),
                is_lone: stretch.support.lone_sides().map(|is_lone| is_lone && neighbour.is_none()),
                is_excursion: stretch.is_excursion,
                other: other(Interval::new(from.1.min(to.1), to.1.max(from.1.just_after()))),
            }
        };
        series::scan(points, (scale, other_scale), least_s + 2.0 * self.tick_s(segment), rate_doubt, longest_fault)
            .iter()
            .map(view)
            .collect()
    }

    /// References that jump alike on two motes at one time come from a clock that was itself set.
    fn excuse_set_sources(&self, views: &mut [View]) {
        let mut jumps: Vec<&mut View> = views.iter_mut().filter(|view| view.step_s != 0.0).collect();
        jumps.sort_by(|a, b| a.step_s.total_cmp(&b.step_s));
        for at in 1..jumps.len() {
            let (a, b) = (*jumps[at - 1], *jumps[at]);
            let coincide = matches!((a.other, b.other), (Other::RealTime(a), Other::RealTime(b)) if a.overlaps(b));
            if coincide && a.matches(&b) && self.mote(a.segment) != self.mote(b.segment) {
                (jumps[at - 1].support, jumps[at].support) = (Support::Weak, Support::Weak);
            }
        }
    }
}
