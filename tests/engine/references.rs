//! References that are wrong, missing, excluded or added by hand.

use crate::world::{DAY_S, Run, START_S, World, every, run};
use phoenix::model::{Exclusion, ManualReference, MoteId, RebootCount, Ticks, UnixTime};
use phoenix::{Method, Settings, Status};
use rand::RngExt;

const ROLLOVER_S: f64 = -1024.0 * 7.0 * DAY_S;

/// Four motes in a row for 90 days, with no references yet.
fn network() -> (World, [Run; 4]) {
    let (mut world, runs) = (World::new(), [1, 2, 3, 4].map(|mote| run(mote, 0, -0.1 * f64::from(mote))));
    runs.iter().for_each(|&run| world.samples(run, run.boot_day..90.0));
    runs.windows(2).for_each(|pair| world.hear_each_other(pair[0], pair[1], 0.0..90.0));
    (world, runs)
}

fn gps_wrong_from(day: f64, wrong_s: f64) -> (World, [Run; 4]) {
    let (mut world, runs) = network();
    world.gps(runs[0], every(6.0, 0.0..day), 0.0);
    world.gps(runs[0], every(6.0, day..90.0), wrong_s);
    (world, runs)
}

fn by_hand(run: Run, day: f64) -> ManualReference {
    let (mote, reboot_count) = (MoteId(run.mote.into()), RebootCount(run.count.into()));
    ManualReference {
        mote,
        reboot_count,
        local_clock: Ticks(run.clock(day).into()),
        unix_time: UnixTime(START_S + day * DAY_S),
    }
}

#[test]
fn months_of_wrong_references_are_set_aside_and_named() {
    let faults = [
        (3600.0, Some("daylight-saving")),
        (-18_000.0, Some("time zone")),
        (18.0, Some("leap seconds")),
        (ROLLOVER_S, Some("rollover")),
        (1.0, None),
    ];
    for (wrong_s, cause) in faults {
        let outcome = gps_wrong_from(60.0, wrong_s).0.solve();
        outcome.assert_timed_within(0.03);
        assert!(!outcome.is_alarmed());
        let [rejection] = &outcome.0.report().sources[0].rejections[..] else {
            panic!("{:?}", outcome.0.report().sources)
        };
        assert_eq!((rejection.count, ((rejection.from.0 - START_S) / DAY_S).round()), (120, 60.0));
        assert!((rejection.offset_s.unwrap() - wrong_s).abs() < 0.05);
        assert!(cause.is_none_or(|cause| rejection.likely_cause.as_ref().unwrap().contains(cause)));
        assert!(
            outcome
                .finding("references_rejected")
                .unwrap()
                .message
                .contains("120 references of gps-mote-1, from 2021-03-02")
        );
    }
}

#[test]
fn a_rollover_loses_even_as_the_majority() {
    let outcome = gps_wrong_from(15.0, ROLLOVER_S).0.solve();
    outcome.assert_timed_within(0.1);
    assert!(!outcome.is_alarmed());
}

#[test]
fn two_even_consensus_sets_raise_the_alarm_and_widen_every_error() {
    let (world, runs) = gps_wrong_from(43.0, 3600.0);
    let outcome = world.solve();
    let finding = &outcome.0.report().diagnostics[0];
    assert!(finding.code == "references_disagree" && finding.message.contains("60.0 min"), "{finding}");
    assert!(outcome.rows().all(|row| row.timing.error_s.unwrap() >= 3600.0));
    outcome.assert_honest();

    let mut by_exclusion = Settings::default();
    by_exclusion.exclude.push(Exclusion { from: Some(UnixTime(START_S + 43.0 * DAY_S)), ..Exclusion::default() });
    let mut by_witness = Settings::default();
    by_witness.references.push(by_hand(runs[3], 80.0));
    for settings in [by_exclusion, by_witness] {
        let outcome = world.solve_with(&Settings::from_json(&settings.to_json()).unwrap());
        outcome.assert_timed_within(0.05);
        assert!(!outcome.is_alarmed());
    }
}

#[test]
fn a_gps_outweighs_a_laptop_and_survives_an_unstable_one() {
    let (mut world, runs) = network();
    world.gps(runs[0], every(6.0, 60.0..90.0), 0.0);
    let mut vm_s = 0.0;
    for day in every(48.0, 0.5..90.0) {
        vm_s += world.random.random_range(-40.0..60.0);
        for (turn, run) in (0..).zip(runs) {
            world.noted("vm.csv", run, [day + 0.002 * f64::from(turn)], vm_s + f64::from(turn));
            world.noted("laptop.csv", run, [day + 0.2 + 0.002 * f64::from(turn)], 0.2);
        }
    }
    let outcome = world.solve();
    outcome.assert_timed_within(0.05);
    let [gps, laptop, vm] = &outcome.0.report().sources[..] else { panic!() };
    assert!(gps.noise_s.unwrap() < 0.01 && (0.15..0.4).contains(&laptop.noise_s.unwrap()), "{gps:?} {laptop:?}");
    assert!(gps.rejected + laptop.rejected == 0 && vm.rejected > 9 * vm.used, "{vm:?}");
}

#[test]
fn single_wrong_references_are_set_aside_even_among_few() {
    for wrong in 0..5 {
        let (mut world, runs) = network();
        for (visit, day) in every(480.0, 1.0..90.0).enumerate() {
            world.noted("laptop.csv", runs[visit % 4], [day], if visit == wrong { 300.0 } else { 0.0 });
        }
        let outcome = world.solve();
        outcome.assert_timed_within(1.0);
        assert_eq!(outcome.0.report().summary.references_rejected, 1);
    }
}

#[test]
fn an_isolated_segment_with_a_wrong_reference_is_caught_by_its_place_in_the_log() {
    let mut world = World::new();
    for (count, wrong_s) in [(0, 0.0), (1, ROLLOVER_S), (2, 0.0)] {
        let a = run(1, count, 3.0 * f64::from(count));
        world.samples(a, a.boot_day..a.boot_day + 2.9);
        world.gps(a, every(6.0, a.boot_day + 0.1..a.boot_day + 2.9), wrong_s);
    }
    let outcome = world.solve();
    assert_eq!(
        Vec::from_iter(outcome.segments(1).iter().map(|segment| segment.status)),
        [Status::Anchored, Status::Bounded, Status::Anchored]
    );
    outcome.assert_honest();
}

#[test]
fn with_no_reference_every_row_is_unknown_and_one_by_hand_times_them_all() {
    let (world, runs) = network();
    for method in Method::ALL {
        let outcome = world.solve_with(&Settings::default().with_method(method));
        assert!(outcome.rows().all(|row| row.timing == phoenix::model::Timing::UNKNOWN));
        assert!(outcome.finding("no_references").unwrap().advice.as_ref().unwrap().contains("unix_time"));
    }
    let mut settings = Settings::default();
    settings.references.push(by_hand(runs[0], 45.0));
    let outcome = world.solve_with(&settings);
    outcome.assert_timed_within(45.0 * DAY_S * 50e-6);
    assert!(outcome.finding("single_reference").is_some());
}

#[test]
fn excluding_a_source_or_a_mote_keeps_the_rows() {
    let (mut world, runs) = network();
    world.gps(runs[0], every(6.0, 0.0..90.0), 7200.0);
    world.noted("laptop.csv", runs[3], every(240.0, 1.0..90.0), 0.0);
    let solve = |exclusion: Exclusion| {
        let mut settings = Settings::default();
        settings.exclude.push(exclusion);
        world.solve_with(&settings)
    };
    solve(Exclusion { source: Some("gps-mote-1".into()), ..Exclusion::default() }).assert_timed_within(0.5);
    let outcome = solve(Exclusion { mote: Some(MoteId(1)), ..Exclusion::default() });
    assert!(outcome.rows().all(|row| row.timing.status.is_timed() == (row.mote != MoteId(1))));
    assert!(
        solve(Exclusion { source: Some("gsp".into()), ..Exclusion::default() })
            .finding("exclusion_unmatched")
            .is_some()
    );
}
