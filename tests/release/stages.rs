//! A program that uses every public item of `timeline` and `solve`.
//!
//! No struct literal, pattern or match here has a `..` or a catch-all arm, so that a new field or variant, which
//! would break such a program, breaks this one.

use crate::saved::{self, BOOT_S};
use phoenix::model::{ClockSpec, Diagnostic, Label, MoteId, Place, RebootCount, SegmentId, Ticks, Timing, UnixTime};
use phoenix::solve::{self, Clock, ClockPoint, Solution, Verdict};
use phoenix::timeline::{self, Anchor, Reference, Segment, Span, Timeline};
use phoenix::{Method, Reconstruction, Status};
use std::collections::BTreeMap;
use std::sync::Arc;

const HOUR_S: f64 = 3600.0;

fn label(mote: u32, count: u32) -> Label {
    Label { mote: MoteId(mote), count: RebootCount(count) }
}

fn assert_near(value: f64, expected: f64, tolerance: f64) {
    assert!((value - expected).abs() <= tolerance, "{value} is not {expected}");
}

/// Mote 1 has references, the last of them excluded. Mote 2 booted an hour later, and hears it. Mote 3 is alone.
fn by_hand() -> Timeline {
    let segment = |mote: u32, rough_origin_s: f64| Segment {
        label: label(mote, 0),
        aliases: Vec::<RebootCount>::new(),
        part: 1_u32,
        device: 0_u32,
        clock: ClockSpec { ticks_per_second: 1024.0, bits: 32 },
        recorded: Some((0.0, 10.0 * HOUR_S)),
        extent: (0.0, 10.0 * HOUR_S),
        gaps: Vec::<(f64, f64)>::new(),
        from_boot: true,
        samples: 10_usize,
        rough_origin_s,
        wrap_doubt_s: 0.0,
        has_ambiguous_anchors: false,
    };
    let anchor = |hour: u32| Anchor {
        receiver: SegmentId(1),
        sender: SegmentId(0),
        receiver_local: f64::from(hour) * HOUR_S,
        sender_local: f64::from(hour + 1) * HOUR_S,
    };
    let reference = |hour: u32| Reference {
        source: Arc::<str>::from("laptop"),
        origin: None::<(usize, Place)>,
        segment: SegmentId(0),
        clock: Ticks(u64::from(hour) * 3600 * 1024),
        local: f64::from(hour) * HOUR_S,
        time: UnixTime(BOOT_S + f64::from(hour) * HOUR_S),
        precision_s: 0.0,
        excluded: hour == 8,
    };
    let span = |log: usize| Span { log, entries: 0_usize..10, segment: Some(SegmentId(log as u32)), wrapped_s: 0.0 };
    Timeline {
        segments: vec![segment(1, 0.0), segment(2, HOUR_S), segment(3, 0.0)],
        anchors: (1..=8).map(anchor).collect::<Vec<_>>(),
        references: (1..=8).map(reference).collect::<Vec<_>>(),
        spans: (0..3).map(span).collect::<Vec<_>>(),
        successions: vec![vec![SegmentId(0)], vec![SegmentId(1)], vec![SegmentId(2)]],
        repeats: vec![(0_usize, 0_u64)],
        unplaced_anchors: 0_usize,
        diagnostics: Vec::<Diagnostic>::new(),
    }
}

#[test]
fn build_and_then_solve_give_the_clocks_of_a_reconstruction() {
    let dataset = Arc::clone(saved::result().dataset());
    for method in Method::ALL {
        let settings = saved::settings().with_method(method);
        let whole = Reconstruction::new(Arc::clone(&dataset), &settings, &mut |_, _| {}).unwrap();
        let timeline: Timeline = timeline::build(&dataset, &settings);
        let solution: Solution = solve::solve(&timeline, method, &mut |_, _| {}).unwrap();
        assert!(solution.clocks.iter().flatten().count() >= 2);
        assert_eq!(solution.clocks, whole.solution().clocks);
        assert_eq!(solution.verdicts, whole.solution().verdicts);
        assert_eq!(solution.anchor_rejected, whole.solution().anchor_rejected);
        assert_eq!(timeline.anchors, whole.timeline().anchors);
        assert_eq!(timeline.references, whole.timeline().references);
        assert_eq!(timeline.spans, whole.timeline().spans);
    }
}

#[test]
fn a_built_timeline_means_what_it_did() {
    let result = saved::result();
    let Timeline { segments, anchors, references, spans, successions, repeats, unplaced_anchors, diagnostics } =
        result.timeline().clone();
    let labels = [(1, 3), (2, 0), (2, 1), (2, 2), (3, 0), (4, 1), (9, 5)].map(|(mote, count)| label(mote, count));
    assert_eq!(Vec::from_iter(segments.iter().map(|segment| segment.label)), labels);
    assert!(successions.contains(&vec![SegmentId(1), SegmentId(2), SegmentId(3)]));
    assert_eq!((anchors.len(), references.len(), unplaced_anchors), (39, 30, 0));
    assert_eq!(repeats, [(0, 0); 6]);
    assert!(diagnostics.iter().all(|finding| result.report().diagnostics.contains(finding)));

    let Segment {
        label: _,
        aliases,
        part,
        device,
        clock,
        recorded,
        extent,
        gaps,
        from_boot,
        samples,
        rough_origin_s,
        wrap_doubt_s,
        has_ambiguous_anchors,
    } = segments[3].clone();
    assert_eq!((aliases, part, device, samples), (vec![], 1, 0, 14));
    assert_eq!(clock, ClockSpec { ticks_per_second: 1000.0, bits: 32 });
    assert_eq!((recorded, extent, segments[6].recorded), (Some((1.0, 41_458.756)), (1.0, 41_458.756), None));
    assert_eq!(Vec::from_iter(gaps.iter().map(|(from, to)| ((to - from) / 60.0).round())), [330.0]);
    assert_eq!((from_boot, wrap_doubt_s, has_ambiguous_anchors), (true, 0.0, false));
    assert_near(rough_origin_s - segments[0].rough_origin_s, 12.0 * HOUR_S + 240.0, 20.0);

    let Anchor { receiver, sender, receiver_local, sender_local } = anchors[0];
    assert_eq!((receiver, sender, receiver_local, sender_local), (SegmentId(0), SegmentId(6), 309.006, 7509.038));

    let noted = references.iter().find(|reference| reference.excluded).unwrap();
    let Reference { source, origin, segment, clock, local, time, precision_s, excluded } = noted.clone();
    assert_eq!((&*source, origin, segment, excluded), ("laptop", Some((5, Place::Line(4))), SegmentId(5), true));
    assert_eq!((clock, local, time, precision_s), (Ticks(2_162_300), 21_623.0, UnixTime(1_680_503_923.0), 0.0));

    let mut records = 0;
    for Span { log, entries, segment, wrapped_s } in spans {
        let log = &result.dataset().logs[log];
        for entry in &log.entries[entries] {
            let reading = (segment.unwrap(), log.clock.seconds(entry.clock) + wrapped_s);
            assert_eq!(result.timeline().readings(label(log.mote.0, entry.count.0), entry.clock), [reading]);
            records += 1;
        }
    }
    assert_eq!(records, result.dataset().logs.iter().map(|log| log.entries.len()).sum::<usize>());
    assert_eq!(Timeline::default().readings(labels[0], Ticks(0)), []);
}

#[test]
fn a_solution_means_what_it_did() {
    let result = saved::result();
    let Solution { clocks, verdicts, anchor_rejected, source_noise_s, radio_delay_s, diagnostics } =
        result.solution().clone();
    let mut tally = [0; 3];
    for verdict in verdicts {
        tally[match verdict {
            Verdict::Used => 0,
            Verdict::Rejected => 1,
            Verdict::Excluded => 2,
        }] += 1;
    }
    assert_eq!((tally, anchor_rejected), ([28, 1, 1], vec![false; 39]));
    assert_eq!(serde_json::to_value(Verdict::Rejected).unwrap(), "rejected");
    assert!(source_noise_s["gps-mote-1"] < 1.0 && radio_delay_s.unwrap().abs() < 0.1);
    assert!(diagnostics.iter().all(|finding| result.report().diagnostics.contains(finding)));
    assert_eq!((clocks.len(), &clocks[4], clocks[2].as_ref().unwrap().status), (7, &None, Status::Bounded));

    let Clock { points, status, error_growth, valid_until, bends, parent, goodness } = clocks[3].clone().unwrap();
    assert_eq!((status, bends, parent, goodness), (Status::Linked, false, Some(SegmentId(0)), None));
    assert!(points.len() >= 2 && error_growth.unwrap() >= 0.0 && valid_until > 41_458.0);
    for ClockPoint { local, time, error_s } in points {
        assert_near(time.0, BOOT_S + 12.0 * HOUR_S + 240.0 + local / (1.0 - 30e-6), error_s + 0.1);
    }
}

#[test]
fn every_method_solves_a_timeline_that_was_built_by_hand() {
    let timeline = by_hand();
    for method in Method::ALL {
        let solution = solve::solve(&timeline, method, &mut |_, _| {}).unwrap();
        let linked = match method {
            Method::Joint | Method::Phoenix => Some(Status::Linked),
            Method::Direct => None,
        };
        let statuses = [0, 1, 2].map(|id| solution.clock(SegmentId(id)).map(|clock| clock.status));
        assert_eq!(statuses, [Some(Status::Anchored), linked, None]);
        assert_eq!(solution.verdicts[6..], [Verdict::Used, Verdict::Excluded]);
        for (clock, boot_s) in solution.clocks.iter().flatten().zip([BOOT_S, BOOT_S + HOUR_S]) {
            assert_near(clock.point_at(4.0 * HOUR_S).time.0, boot_s + 4.0 * HOUR_S, 0.1);
            assert_eq!(clock.timing(HOUR_S).error_s.is_some(), method == Method::Joint);
        }
    }
}

#[test]
fn a_solution_that_was_built_by_hand_gives_times_errors_and_residuals() {
    let point =
        |local: f64, after_s: f64, error_s: f64| ClockPoint { local, time: UnixTime(BOOT_S + after_s), error_s };
    let clock = |points: Vec<ClockPoint>| Clock {
        points,
        status: Status::Linked,
        error_growth: Some(0.25),
        valid_until: 2000.0,
        bends: false,
        parent: None::<SegmentId>,
        goodness: None::<(f64, usize)>,
    };
    let slow = clock(vec![point(0.0, 0.0, 1.0), point(1024.0, 1025.0, 3.0)]);
    assert_eq!(slow.point_at(512.0), point(512.0, 512.5, 2.0));
    assert_eq!(slow.point_at(2048.0), point(2048.0, 2050.0, 259.0));
    let timing = Timing { time: Some(UnixTime(BOOT_S + 512.5)), error_s: Some(2.0), status: Status::Linked };
    assert_eq!([slow.timing(512.0), slow.timing(2048.0)], [timing, Timing::UNKNOWN]);
    assert_near(slow.skew_ppm(0.0, 4096.0), -1e6 / 1025.0, 1e-3);

    let shifted = |by_s: f64| Some(clock(vec![point(0.0, by_s, 0.0), point(1024.0, 1024.0 + by_s, 0.0)]));
    let solution = Solution {
        clocks: vec![shifted(-2.0), shifted(HOUR_S), None],
        verdicts: vec![Verdict::Used; 8],
        anchor_rejected: vec![false; 8],
        source_noise_s: BTreeMap::<Arc<str>, f64>::new(),
        radio_delay_s: Some(0.5),
        diagnostics: Vec::<Diagnostic>::new(),
    };
    let timeline = by_hand();
    assert_eq!(solution.reference_residual_s(&timeline.references[0]), Some(2.0));
    assert_eq!(solution.anchor_residual_s(&timeline.anchors[0]), Some(1.5));
    assert_eq!([solution.clock(SegmentId(2)), solution.clock(SegmentId(3))], [None, None]);
}

/// Threads and logging are among what a program does with these.
#[test]
fn the_types_can_still_be_cloned_printed_and_shared_between_threads() {
    fn printed(value: &(impl Clone + std::fmt::Debug + Send + Sync + 'static)) -> String {
        format!("{value:?}")
    }
    let result = saved::result();
    assert!(printed(result.timeline()).starts_with("Timeline") && printed(result.solution()).starts_with("Solution"));
}
