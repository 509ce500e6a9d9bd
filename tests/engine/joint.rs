//! The joint method's clocks and errors.

use crate::world::{Outcome, Run, World, every, miss_s, run};
use phoenix::Status;
use rand::RngExt;

/// Five motes that all hear one another, the first with a GPS.
fn cluster(adjust: impl Fn(Run) -> Run) -> (World, [Run; 5]) {
    let (mut world, runs) = (World::new(), [1, 2, 3, 4, 5].map(|mote| adjust(run(mote, 0, -0.1 * f64::from(mote)))));
    world.gps(runs[0], every(6.0, 0.0..40.0), 0.0);
    for (position, &a) in runs.iter().enumerate() {
        world.samples(a, a.boot_day..40.0);
        runs[..position].iter().for_each(|&b| world.hear_each_other(a, b, 0.003 * f64::from(a.mote * b.mote)..40.0));
    }
    (world, runs)
}

fn drifting(outcome: &Outcome) -> Vec<u32> {
    outcome.0.report().segments.iter().filter(|segment| segment.drifts).map(|segment| segment.mote.0).collect()
}

fn worst_miss_s(outcome: &Outcome, of_mote: impl Fn(u32) -> bool) -> f64 {
    outcome.rows().filter(|row| of_mote(row.mote.0)).map(|row| miss_s(&row).unwrap().abs()).fold(0.0, f64::max)
}

#[test]
fn straight_clocks_stay_straight_and_the_delay_is_found() {
    let outcome = cluster(|run| run).0.solve();
    outcome.assert_timed_within(0.003);
    assert_eq!(drifting(&outcome), [0; 0]);
    assert!((outcome.0.report().summary.radio_delay_s.unwrap() - 0.010).abs() < 0.0005);
    assert!((outcome.segments(3)[0].skew_ppm.unwrap() - 35.0).abs() < 0.01);
}

#[test]
fn only_the_sick_clock_bends_and_it_pulls_no_neighbour() {
    let outcome =
        cluster(|run| if run.mote == 3 { Run { skew_ppm: -450.0, sway_s: 40.0, ..run } } else { run }).0.solve();
    outcome.assert_timed_within(0.2);
    assert_eq!(drifting(&outcome), [3]);
    assert!(worst_miss_s(&outcome, |mote| mote != 3) < 0.004);
    assert_eq!(outcome.finding("sick_clock").unwrap().mote.unwrap().0, 3);
}

#[test]
fn drift_that_all_clocks_share_is_found_against_the_references() {
    let outcome = cluster(|run| Run { boot_day: -0.1, sway_s: 3.0, ..run }).0.solve();
    outcome.assert_timed_within(0.03);
    assert_eq!(drifting(&outcome).len(), 5);
}

#[test]
fn a_lone_sick_clock_follows_its_references() {
    let (mut world, a) = (World::new(), Run { sway_s: 200.0, ..run(1, 0, 0.0) });
    world.samples(a, 0.0..40.0);
    world.gps(a, every(6.0, 0.0..40.1), 0.0);
    world.solve().assert_timed_within(1.0);
}

#[test]
fn wrong_anchors_are_set_aside_and_time_still_runs_forward() {
    let (mut world, runs) = cluster(|run| run);
    let offsets = [300, -2000, 9000, 40_000, -700_000, 50_000_000, 1 << 30];
    for (day, offset) in every(40.0, 1.1..40.0).zip(offsets.iter().cycle()) {
        let (a, b) = (world.random.random_range(0..2), world.random.random_range(2..5));
        world.anchor(runs[a], runs[b], day, runs[b].clock(day).wrapping_add_signed(*offset));
    }
    // A whole link that is half a minute off.
    let stranger = run(6, 0, -0.7);
    world.samples(stranger, -0.7..40.0);
    world.hear_each_other(stranger, runs[0], 0.0..40.0);
    world.hears(stranger, Run { boot_day: runs[1].boot_day + 0.0004, ..runs[1] }, every(24.0, 0.3..40.0));

    let outcome = world.solve();
    outcome.assert_timed_within(0.005);
    assert_eq!(outcome.0.report().summary.anchors_rejected, 24 + 40);
    let rows: Vec<_> = outcome.rows().collect();
    assert!(
        rows.windows(2).all(|pair| pair[0].segment != pair[1].segment || pair[0].timing.time < pair[1].timing.time)
    );
}

#[test]
fn one_anchor_times_a_segment_with_an_error_that_widens_away_from_it() {
    let (mut world, runs) = cluster(|run| run);
    let lone = run(6, 0, 10.0);
    world.samples(lone, 10.0..14.0);
    world.hears(lone, runs[1], [10.001]);
    let outcome = world.solve();
    outcome.assert_timed_within(10.0);
    let errors: Vec<f64> =
        outcome.rows().filter(|row| row.mote.0 == 6).map(|row| row.timing.error_s.unwrap()).collect();
    assert!(errors.is_sorted() && errors[0] < 0.3 && errors[errors.len() - 1] > 5.0, "{errors:?}");
    assert_eq!(outcome.segments(6)[0].parent, Some(outcome.segments(2)[0].id));
}

#[test]
fn a_segment_with_no_anchors_is_bounded_whenever_the_mote_was_down() {
    for (down_before, down_after) in [(0.0, 1.0), (1.0, 0.0), (0.0, 0.0)] {
        let mut world = World::new();
        let boots = [0.0, 2.0 + down_before, 3.0 + down_before + down_after, 6.0];
        for (count, length) in [(0, 2.0), (1, 1.0), (2, 2.0), (3, 1.0)] {
            let a = run(1, count, boots[usize::from(count)]);
            world.samples(a, a.boot_day..a.boot_day + length);
            world.gps(a, every(6.0, a.boot_day..a.boot_day + length).filter(|_| count % 2 == 0), 0.0);
        }
        let outcome = world.solve();
        let segments = outcome.segments(1);
        let statuses = Vec::from_iter(segments.iter().map(|segment| segment.status));
        assert_eq!(statuses, [Status::Anchored, Status::Bounded, Status::Anchored, Status::Unknown]);
        assert!(
            outcome.rows().all(|row| miss_s(&row).is_none_or(|miss_s| miss_s.abs() <= row.timing.error_s.unwrap()))
        );
        assert!(segments[1].worst_error_s.unwrap() < (down_before + down_after) * 43_200.0 + 1900.0);
        assert_eq!(segments[3].reason.as_deref(), Some("It has no anchors and no reference."));
    }
}

#[test]
fn an_island_is_told_what_one_reference_would_rescue() {
    let (mut world, _) = cluster(|run| run);
    let island = [run(11, 2, 0.0), run(12, 0, 0.0)];
    island.iter().for_each(|&run| world.samples(run, 0.0..20.0));
    world.hear_each_other(island[0], island[1], 0.0..20.0);
    let outcome = world.solve();
    let segment = outcome.segments(11)[0];
    assert_eq!(
        segment.rescue.as_deref(),
        Some("One reference for mote 11 at reboot count 2 would time 1,920 samples.")
    );
    assert_eq!(segment.status, Status::Unknown);
}
