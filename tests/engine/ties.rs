//! Thin evidence that fits the wrong wrap or the wrong run.

use crate::world::{Outcome, Run, WRAP_DAYS, World, every, in_period, miss_s, run};
use phoenix::Status;

/// A mote with GPS, and its neighbour, whose dump was taken on day 25 while both ran on.
fn early_dump() -> (World, Run, Run) {
    let (mut world, base, relay) = (World::new(), run(9, 0, -1.0), run(2, 0, 0.0));
    world.samples(base, -1.0..90.0);
    world.gps(base, every(24.0, -0.9..90.0), 0.0);
    world.samples(relay, 0.0..25.0);
    world.hear_each_other(base, relay, 0.0..25.0);
    world.hears(base, relay, every(6.0, 25.0..90.0));
    (world, base, relay)
}

fn misses_s(outcome: &Outcome, mote: u32) -> Vec<f64> {
    outcome.rows().filter(|row| row.mote.0 == mote).filter_map(|row| miss_s(&row)).collect()
}

#[test]
fn a_sender_heard_after_its_dump_is_not_taken_for_a_wrap_earlier() {
    let ((mut world, _, relay), first, second) = (early_dump(), run(1, 0, 0.0), run(1, 1, 55.0));
    // The first run hears no one, but it needs its 54 days.
    world.samples(first, 0.0..54.9);
    world.samples(second, 55.0..60.0);
    world.hears(second, relay, every(6.0, 55.1..60.0));
    let outcome = world.solve();
    outcome.assert_honest();
    assert!(misses_s(&outcome, 1).iter().all(|miss_s| miss_s.abs() < 0.1));
    // It could have been switched on before all the others, until the user says that it was not.
    assert_eq!(outcome.segments(1)[1].status, Status::Bounded);
    assert_eq!(world.solve_with(&in_period(-1.0..90.0)).segments(1)[1].status, Status::Linked);
}

#[test]
fn a_listener_that_fits_two_wraps_of_a_sender_raises_the_alarm() {
    let ((mut world, _, relay), late) = (early_dump(), run(1, 0, 55.0));
    world.samples(late, 55.0..60.0);
    world.hears(late, relay, every(6.0, 55.1..60.0));
    let outcome = world.solve();
    outcome.assert_honest();
    let finding = outcome.finding("wrap_ambiguous").unwrap();
    assert!(outcome.is_alarmed() && finding.message.contains("240 samples of mote 1"), "{finding}");
    assert!(outcome.rows().filter(|row| row.mote.0 != 1).all(|row| row.timing.error_s.unwrap() < 1.0));
}

#[test]
fn one_way_links_raise_no_alarm_where_no_other_wrap_is_likely() {
    let (mut world, base) = (World::new(), run(9, 0, 0.0));
    world.samples(base, 0.0..45.0);
    world.gps(base, every(24.0, 0.1..45.0), 0.0);
    // The second mote lies dead for a month.
    for (run, end) in [(run(1, 0, 1.0), 44.0), (run(2, 0, 1.0), 5.0), (run(2, 1, 38.0), 44.0)] {
        world.samples(run, run.boot_day..end);
        world.hears(run, base, every(6.0, run.boot_day + 0.1..end));
    }
    let outcome = world.solve();
    outcome.assert_timed_within(0.1);
    assert!(!outcome.is_alarmed());
}

#[test]
fn a_holes_size_overrules_readings_that_fall_among_the_records_after_it() {
    let (mut world, base, a, b) = (World::new(), run(9, 0, -1.0), run(1, 0, 0.0), run(2, 0, 20.0));
    world.samples(base, -1.0..25.0);
    world.gps(base, every(24.0, -0.9..25.0), 0.0);
    world.samples(a, 0.0..72.0);
    world.hear_each_other(a, base, 0.0..7.0);
    world.hole(1, 8.0..66.0);
    world.samples(b, 20.0..25.0);
    world.hear_each_other(b, base, 20.0..25.0);
    world.hears(b, a, every(6.0, 21.0..23.0));
    world.solve().assert_timed_within(1.0);
}

#[test]
fn a_hole_of_one_wrap_is_not_stepped_over() {
    // How often it hears decides how long a block lasts, and so where the clock resumes.
    for hours in (0..100).map(|step| 4.0 + 0.05 * f64::from(step)) {
        let (mut world, a) = (World::new(), run(1, 0, 0.0));
        world.samples(a, 0.0..65.0);
        world.hears(a, run(2, 0, -1.0), every(hours, 0.2..65.0));
        world.hole(1, 10.0..10.0 + WRAP_DAYS);
        world.gps(a, every(24.0, 0.1..9.0), 0.0);
        world.solve().assert_timed_within(0.5);
    }
}

#[test]
fn a_timers_phase_proves_no_wrap_in_a_hole_that_has_room_for_a_new_run_to_wrap() {
    let mut world = World::new();
    world.has_steady_timer = true;
    for (run, end) in [(run(1, 0, 0.0), 39.9), (run(1, 0, 40.0), 105.0)] {
        world.samples(run, run.boot_day..end);
        world.gps(run, every(23.0, run.boot_day + 0.1..end), 0.0);
    }
    world.hole(1, 22.0..95.0);
    world.solve().assert_timed_within(0.1);
}

#[test]
fn a_clock_that_resumes_where_it_stopped_is_not_believed_across_a_long_hole() {
    for boot in every(1.0, 15.0..20.0) {
        let mut world = World::new();
        for (run, end) in [(run(1, 0, 0.0), boot - 0.01), (run(1, 0, boot), 34.0)] {
            world.samples(run, run.boot_day..end);
            world.gps(run, every(23.0, run.boot_day + 0.1..end), 0.0);
        }
        world.hole(1, 6.0..24.0);
        world.solve().assert_timed_within(0.1);
    }
}

#[test]
fn an_unrecorded_run_is_not_taken_for_one_that_booted_a_wrap_before() {
    let (mut world, base) = (World::new(), run(9, 0, -1.0));
    world.samples(base, -1.0..90.0);
    world.gps(base, every(24.0, -0.9..90.0), 0.0);
    let unrecorded = run(1, 0, WRAP_DAYS + 0.05);
    for (run, end) in [(run(1, 0, 0.0), 3.0), (run(1, 1, 3.1), 48.0), (unrecorded, 70.0), (run(1, 1, 70.1), 90.0)] {
        world.samples(run, run.boot_day..end);
        world.hear_each_other(run, base, run.boot_day..end);
    }
    world.hole(1, 44.0..72.0);
    let outcome = world.solve();
    assert!(misses_s(&outcome, 1).iter().all(|miss_s| miss_s.abs() < 0.1));
    assert!(outcome.segments(1).iter().all(|segment| segment.wraps == 0));
    outcome.assert_honest();
}

#[test]
fn a_long_hole_keeps_the_wraps_that_its_size_shows() {
    for (has_steady_timer, back) in [(false, 80.0), (true, 80.0), (false, 140.0), (true, 215.0)] {
        let (mut world, a, base) = (World::new(), run(1, 0, 0.0), run(9, 0, back));
        world.has_steady_timer = has_steady_timer;
        world.samples(a, 0.0..back + 20.0);
        world.hole(1, 20.0..back);
        world.gps(base, every(24.0, back + 0.1..back + 20.0), 0.0);
        world.hear_each_other(a, base, back + 4.0..back + 20.0);
        let outcome = world.solve();
        outcome.assert_timed_within(1.0);
        assert!(!outcome.is_alarmed());
    }
}

#[test]
fn a_mote_revived_after_months_keeps_its_place() {
    let cases = [(50.0, 2.0, false), (50.0, 0.1, false), (70.0, 0.1, false), (100.0, 0.1, false), (90.0, 0.1, true)];
    for (dead_days, unheard_days, reuses_count) in cases {
        let (mut world, base, back) = (World::new(), run(9, 0, -1.0), 20.0 + dead_days);
        world.gps(base, every(6.0, -0.9..back + 30.0), 0.0);
        let second = run(1, u16::from(!reuses_count), 3.0);
        for (run, end) in [(run(1, 0, 0.0), 2.9), (second, 20.0), (run(1, 2, back), back + 20.0)] {
            world.samples(run, run.boot_day..end);
            world.hears(base, run, every(6.0, run.boot_day + unheard_days..end));
        }
        let outcome = world.solve();
        outcome.assert_honest();
        assert!(misses_s(&outcome, 1).iter().all(|miss_s| miss_s.abs() < 0.1));
        // Dead for just over a wrap, it may as well have come back at once and been heard a wrap after its dump, unless
        // it was heard from its boot.
        let expected = if unheard_days > 1.0 { Status::Bounded } else { Status::Linked };
        assert_eq!(outcome.segments(1).last().unwrap().status, expected, "after {dead_days} days");
    }
}

#[test]
fn a_sick_clock_heard_one_way_raises_no_doubt_about_its_wrap() {
    let (mut world, base, faulty) = (World::new(), run(9, 0, -1.0), Run { skew_ppm: 500.0, ..run(1, 0, 0.0) });
    world.gps(base, every(6.0, -0.9..31.0), 0.0);
    world.samples(faulty, 0.0..30.0);
    world.hears(base, faulty, every(6.0, 0.1..30.0));
    let outcome = world.solve();
    outcome.assert_timed_within(0.1);
    assert!(!outcome.is_alarmed());
}

#[test]
fn a_sick_clock_keeps_the_anchors_from_after_its_dump() {
    let (mut world, base) = (World::new(), run(9, 0, -1.0));
    world.gps(base, every(6.0, -0.9..45.0), 0.0);
    let faulty = Run { skew_ppm: -450.0, ..run(1, 5, 2.0) };
    for (run, end) in [(run(1, 0, 0.0), 0.9), (run(1, 0, 1.0), 1.9), (faulty, 4.0)] {
        world.samples(run, run.boot_day..end);
        world.hear_each_other(base, run, run.boot_day..end);
    }
    let listener = run(2, 0, 30.0);
    world.hear_each_other(base, listener, 30.0..45.0);
    world.hears(listener, faulty, every(6.0, 30.1..45.0));
    assert_eq!(world.solve().0.report().summary.anchors_rejected, 0);
}

#[test]
fn a_garbled_last_record_does_not_untie_its_segment() {
    let (mut world, base) = (World::new(), run(9, 0, -1.0));
    world.gps(base, every(6.0, -0.9..10.0), 0.0);
    for (run, end) in [(run(1, 0, 0.0), 2.9), (run(1, 1, 3.0), 5.9), (run(1, 2, 6.0), 9.0)] {
        world.samples(run, run.boot_day..end);
        world.hears(run, base, every(6.0, run.boot_day + 0.1..end));
    }
    world.sample(run(1, 1, 3.0), 5.95, run(1, 1, 3.0).clock(6.5));
    let outcome = world.solve();
    assert_eq!(outcome.0.report().summary.unknown, 1);
    outcome.assert_honest();
}
