//! Wraps, reboots, and telling them apart.

use crate::world::{Run, WRAP_DAYS, World, every, miss_s, run};
use phoenix::model::{MoteId, RebootCount, Ticks};
use phoenix::{Method, Settings, Status};

#[test]
fn wraps_in_the_writers_clock_are_undone_by_every_method() {
    let (mut world, a) = (World::new(), run(1, 3, 0.0));
    world.samples(a, 0.0..110.0);
    world.gps(a, every(240.0, 1.0..110.0), 0.0);
    for method in Method::ALL {
        let outcome = world.solve_with(&Settings::default().with_method(method));
        outcome.assert_timed_within(0.01);
        assert_eq!(outcome.segments(1).iter().map(|segment| segment.wraps).collect::<Vec<_>>(), [2]);
    }
}

#[test]
fn a_sender_with_no_dump_wraps_and_still_links_two_motes() {
    let (mut world, a, relay, b) = (World::new(), run(1, 0, 0.0), run(2, 9, -30.0), run(3, 0, 10.0));
    world.samples(a, 0.0..40.0);
    world.gps(a, every(24.0, 0.1..40.0), 0.0);
    world.hears(a, relay, every(6.0, 0.2..40.0));
    world.samples(b, 10.0..45.0);
    world.hears(b, relay, every(6.0, 20.0..45.0));
    let outcome = world.solve();
    outcome.assert_timed_within(0.05);
    assert_eq!(
        outcome.segments(2).iter().map(|segment| (segment.has_log, segment.wraps)).collect::<Vec<_>>(),
        [(false, 1)]
    );
}

#[test]
fn references_may_come_wraps_after_the_last_record() {
    let (mut world, a) = (World::new(), run(1, 0, 0.0));
    world.samples(a, 0.0..3.0);
    world.noted("laptop.csv", a, [0.5, 2.0 * WRAP_DAYS + 1.0, 135.0], 0.0);
    let outcome = world.solve();
    outcome.assert_timed_within(1.0);
    assert_eq!(outcome.0.report().summary.references_rejected, 0);
}

/// A mote that logs, falls silent for two wraps and five days, and logs again.
fn silent_for_wraps(has_steady_timer: bool) -> (World, Run, f64) {
    let (mut world, a, back) = (World::new(), run(1, 0, 0.0), 10.0 + 2.0 * WRAP_DAYS + 5.0);
    world.has_steady_timer = has_steady_timer;
    world.samples(a, 0.0..10.0);
    world.samples(a, back..back + 10.0);
    world.noted("laptop.csv", a, [0.1, 5.0, 9.9], 0.0);
    (world, a, back)
}

#[test]
fn several_wraps_in_a_gap_are_told_by_a_reference() {
    let (mut world, a, back) = silent_for_wraps(false);
    world.noted("laptop.csv", a, [back + 9.9], 0.0);
    let outcome = world.solve();
    outcome.assert_timed_within(1.0);
    assert_eq!(outcome.segments(1).len(), 1);
}

#[test]
fn several_wraps_in_a_gap_are_told_by_a_neighbour() {
    let ((mut world, a, back), b) = (silent_for_wraps(false), run(2, 0, -20.0));
    world.samples(b, -20.0..back + 10.0);
    world.gps(b, every(24.0, -19.0..back + 10.0), 0.0);
    world.hear_each_other(a, b, 0.0..10.0);
    world.hear_each_other(a, b, back..back + 10.0);
    world.solve().assert_timed_within(0.05);
}

#[test]
fn several_wraps_in_a_gap_are_told_by_the_timers_phase() {
    silent_for_wraps(true).0.solve().assert_timed_within(60.0);
}

#[test]
fn a_gap_that_nothing_explains_is_reported() {
    let outcome = silent_for_wraps(false).0.solve();
    assert!(outcome.finding("wrap_assumed").unwrap().message.contains("steps on by 5.0 days"));
    outcome.assert_honest();
}

#[test]
fn several_wraps_in_a_hole_are_told_by_its_size() {
    let (mut world, a) = (World::new(), run(1, 0, 0.0));
    world.samples(a, 0.0..130.0);
    world.hole(1, 20.0..110.0);
    world.gps(a, every(24.0, 0.1..15.0), 0.0);
    world.solve().assert_timed_within(0.5);
}

#[test]
fn a_step_back_that_may_be_a_wrap_or_a_reboot_is_not_timed() {
    let (mut world, a) = (World::new(), run(1, 0, 0.0));
    world.samples(a, 0.0..30.0);
    world.samples(a, 55.0..60.0);
    world.gps(a, every(24.0, 0.1..30.0), 0.0);
    let outcome = world.solve();
    assert_eq!(
        outcome.segments(1).iter().map(|segment| segment.status).collect::<Vec<_>>(),
        [Status::Anchored, Status::Bounded]
    );
    outcome.assert_honest();
    assert!(outcome.finding("wrap_assumed").is_some_and(|finding| finding.file.as_deref() == Some("chip-1.bin")));
}

#[test]
fn reboots_that_keep_the_count_are_split() {
    let (mut world, base) = (World::new(), run(9, 0, -1.0));
    world.gps(base, every(6.0, -0.9..30.0), 0.0);
    for (boot, end) in [(0.0, 5.0), (5.1, 5.2), (5.3, 9.0), (9.01, 30.0)] {
        world.samples(run(1, 4, boot), boot..end);
        world.hear_each_other(run(1, 4, boot), base, boot..end);
    }
    let outcome = world.solve();
    outcome.assert_timed_within(0.1);
    assert_eq!(outcome.segments(1).iter().map(|segment| segment.part).collect::<Vec<_>>(), [1, 2, 3, 4]);
    assert_eq!(outcome.finding("reboot_with_same_count").unwrap().count, 3);
}

#[test]
fn references_find_their_run_among_those_with_one_count() {
    let mut world = World::new();
    for (boot, end) in [(0.0, 5.0), (6.0, 11.0), (11.5, 16.5)] {
        world.samples(run(1, 0, boot), boot..end);
        world.noted("laptop.csv", run(1, 0, boot), [boot + 1.0, boot + 4.0], 0.0);
    }
    world.solve().assert_timed_within(1.0);
}

#[test]
fn a_reboot_hidden_in_a_hole_is_seen_by_the_neighbours() {
    let (mut world, base, first, second) = (World::new(), run(9, 0, -1.0), run(1, 0, 0.0), run(1, 0, 4.0));
    world.has_steady_timer = true;
    world.gps(base, every(6.0, -0.9..40.0), 0.0);
    for (run, days) in [(first, 0.0..3.9), (second, 4.0..40.0)] {
        world.samples(run, days.clone());
        world.hear_each_other(run, base, days);
    }
    world.hole(1, 1.0..33.0);
    let outcome = world.solve();
    outcome.assert_timed_within(0.05);
    assert_eq!(outcome.segments(1).len(), 2);
}

#[test]
fn a_count_that_starts_over_is_split() {
    let (mut world, base) = (World::new(), run(9, 0, -1.0));
    world.gps(base, every(6.0, -0.9..20.0), 0.0);
    for (count, boot) in [(0, 0.0), (1, 4.0), (2, 8.0), (0, 12.0), (1, 16.0)] {
        world.samples(run(1, count, boot), boot..boot + 3.9);
        world.hear_each_other(run(1, count, boot), base, boot..boot + 3.9);
    }
    let outcome = world.solve();
    outcome.assert_timed_within(0.05);
    assert_eq!(outcome.segments(1).len(), 5);
    assert!(outcome.finding("count_restarted").unwrap().message.contains("from 2 to 0"));
}

#[test]
fn two_motes_with_one_id_and_one_count_stay_apart() {
    let (mut world, base) = (World::new(), run(9, 0, -1.0));
    world.gps(base, every(6.0, -0.9..20.0), 0.0);
    for twin in [run(1, 0, 0.0), Run { chip: 101, skew_ppm: -30.0, ..run(1, 0, 0.4) }] {
        world.samples(twin, twin.boot_day..20.0);
        world.hear_each_other(twin, base, twin.boot_day..20.0);
    }
    let outcome = world.solve();
    outcome.assert_timed_within(0.05);
    assert_eq!(outcome.segments(1).iter().map(|segment| segment.device).collect::<Vec<_>>(), [0, 1]);
    assert!(outcome.finding("shared_mote_id").is_some());
}

#[test]
fn samples_with_another_count_on_the_anchors_clock_are_timed_with_them() {
    let (mut world, base, a) = (World::new(), run(9, 0, -1.0), run(1, 1, 0.0));
    world.gps(base, every(6.0, -0.9..5.0), 0.0);
    world.samples(Run { count: 0, ..a }, 0.0..5.0);
    world.hears(a, base, every(6.0, 0.001..5.0));
    let outcome = world.solve();
    outcome.assert_timed_within(0.1);
    assert!(outcome.rows().all(|row| row.reboot_count == RebootCount(0)));
    assert!(outcome.finding("one_clock_two_counts").is_some());
}

#[test]
fn a_wild_clock_or_count_costs_only_its_own_row() {
    let (mut world, a) = (World::new(), run(1, 5, 0.0));
    world.samples(a, 0.0..10.0);
    world.gps(a, every(24.0, 0.1..10.0), 0.0);
    let wild = [
        (2.01, a, 17),
        (4.01, a, 0xF000_0000),
        (6.01, Run { count: 261, ..a }, a.clock(6.01)),
        (8.01, a, a.clock(8.07)),
        (10.01, a, 0xC000_0000),
    ];
    wild.into_iter().for_each(|(day, run, clock)| world.sample(run, day, clock));
    let outcome = world.solve();
    assert_eq!(outcome.0.report().summary.unknown, wild.len());
    assert!(outcome.rows().filter_map(|row| miss_s(&row)).all(|miss_s| miss_s.abs() < 0.01));
    assert_eq!(outcome.finding("out_of_sequence").unwrap().count, 4);
}

#[test]
fn a_lone_reference_that_fits_two_wraps_raises_the_alarm() {
    let (mut world, a) = (World::new(), run(1, 0, 0.0));
    world.samples(a, 0.0..80.0);
    world.noted("laptop.csv", a, [60.0, 61.0], 0.0);
    let outcome = world.solve();
    assert!(outcome.is_alarmed() && outcome.finding("wrap_ambiguous").is_some());
    outcome.assert_honest();
}

#[test]
fn any_reading_can_be_looked_up() {
    let (mut world, a) = (World::new(), run(1, 0, 0.0));
    world.samples(a, 0.0..60.0);
    world.gps(a, every(24.0, 0.1..60.0), 0.0);
    let result = world.solve().0;
    let days = |day: f64| {
        let times = result.times_of(MoteId(1), RebootCount(0), Ticks(a.clock(day).into()));
        Vec::from_iter(
            times.iter().map(|timing| ((timing.time.unwrap().0 - crate::world::START_S) / 8640.0).round() / 10.0),
        )
    };
    assert_eq!((days(30.0), days(5.0)), (vec![30.0], vec![5.0, 53.5]));
    assert_eq!(result.time_of(MoteId(1), RebootCount(0), Ticks(a.clock(5.0).into())).status, Status::Unknown);
    assert_eq!(result.time_of(MoteId(2), RebootCount(0), Ticks(0)).status, Status::Unknown);
}

#[test]
fn sound_records_after_a_short_silence_are_believed() {
    for silent_hours in [1.6, 2.1, 2.6, 3.1, 4.1] {
        let (mut world, a) = (World::new(), run(1, 0, 0.0));
        let back = 2.0 + silent_hours / 24.0;
        world.samples(a, 0.0..2.0);
        world.samples(a, back..4.0);
        world.gps(a, every(0.1, back..back + 0.1).chain(every(6.0, 0.1..2.0)), 0.0);
        world.solve().assert_timed_within(0.01);
    }
}

#[test]
fn a_timers_phase_does_not_overrule_the_next_boot() {
    let (mut world, a, next) = (World::new(), run(1, 0, 0.0), run(1, 1, 20.0));
    world.has_steady_timer = true;
    world.samples(a, 0.0..5.0);
    world.gps(a, every(6.0, 0.1..5.0), 0.0);
    // The same clock with its timer one wrap out of phase, as damage might leave it.
    let misleading = Run { boot_day: -WRAP_DAYS / (1.0 + a.skew_ppm * 1e-6), ..a };
    world.samples(misleading, 10.0..19.0);
    world.samples(next, 20.0..22.0);
    world.gps(next, every(6.0, 20.1..22.0), 0.0);
    let outcome = world.solve();
    outcome.assert_honest();
}
