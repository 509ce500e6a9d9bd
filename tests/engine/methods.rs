//! The paper's two methods.

use crate::world::{Outcome, Run, World, every, miss_s, run};
use phoenix::{Method, Settings, Status};

fn solve(world: &World, method: Method) -> Outcome {
    world.solve_with(&Settings::default().with_method(method))
}

#[test]
fn algorithm_1_passes_time_along_a_chain_in_both_directions_of_id() {
    let (mut world, runs) = (World::new(), [3, 5, 1, 4].map(|mote| run(mote, 0, -0.1 * f64::from(mote))));
    world.gps(runs[0], every(6.0, 0.0..10.0), 0.0);
    runs.iter().for_each(|&run| world.samples(run, run.boot_day..10.0));
    runs.windows(2).for_each(|pair| world.hears(pair[1], pair[0], every(6.0, 0.1..10.0)));
    let outcome = solve(&world, Method::Phoenix);
    outcome.assert_timed_within(0.04);
    let (last, before) = (outcome.segments(4)[0], outcome.segments(1)[0]);
    assert_eq!((last.status, last.parent, last.df), (Status::Linked, Some(before.id), Some(4 * 38)));
    // Three links with a delay uniform over 10 ms, and one with only the ticks' rounding.
    assert!((last.chi.unwrap() / (0.75 * 1e-4 / 12.0) - 1.0).abs() < 0.3);
    assert!(outcome.rows().all(|row| row.timing.error_s.is_none()));
}

#[test]
fn algorithm_1_takes_the_path_with_the_least_chi_and_needs_three_anchors() {
    let (mut world, [gps, relay, far, lonely]) = (World::new(), [1, 2, 3, 4].map(|mote| run(mote, 0, 0.0)));
    world.gps(gps, every(6.0, 0.1..10.0), 0.0);
    [far, lonely].iter().for_each(|&run| world.samples(run, 0.0..10.0));
    world.hear_each_other(gps, relay, 0.0..10.0);
    world.hear_each_other(relay, far, 0.0..10.0);
    world.hears(far, Run { sway_s: 2.0, ..gps }, every(6.0, 0.1..10.0));
    world.hears(lonely, gps, [1.0, 9.0]);
    let outcome = solve(&world, Method::Phoenix);
    assert_eq!(outcome.segments(3)[0].parent, Some(outcome.segments(2)[0].id));
    assert_eq!(outcome.segments(4)[0].status, Status::Unknown);
}

#[test]
fn direct_uses_a_robust_line_or_one_reference_and_the_known_skew() {
    let (mut world, runs) = (World::new(), [run(1, 0, 0.0), run(1, 1, 10.0), run(2, 0, 0.0)]);
    runs.iter().for_each(|&run| world.samples(run, run.boot_day..run.boot_day + 9.9));
    world.gps(runs[0], every(24.0, 0.1..7.0), 0.0);
    world.gps(runs[0], [7.5, 8.5], 3600.0);
    world.gps(runs[1], [10.1], 0.0);
    world.gps(runs[2], [0.1], 0.0);
    world.hear_each_other(runs[0], runs[2], 0.0..9.0);
    let outcome = solve(&world, Method::Direct);
    assert!(outcome.rows().all(|row| miss_s(&row).is_some_and(|miss_s| miss_s.abs() < 0.01) == (row.mote.0 == 1)));
    assert_eq!(outcome.0.report().summary.references_rejected, 2);
    assert!(outcome.segments(2)[0].reason.as_ref().unwrap().contains("skew is not known"));
}
