//! What the report gives as the reason for rows that are not timed, and as the way to settle them.

use crate::world::{Outcome, World, every, in_period, run};
use phoenix::Status;

#[test]
fn a_mote_that_no_sample_depends_on_needs_no_reference() {
    let (mut world, logger) = (World::new(), run(1, 0, 0.0));
    world.samples(logger, 0.0..5.0);
    world.gps(logger, every(6.0, 0.1..5.0), 0.0);
    world.hear_each_other(run(2, 0, 0.0), run(3, 0, 0.0), 0.0..5.0);
    let outcome = world.solve();
    let rescue = outcome.segments(2)[0].rescue.as_deref();
    assert_eq!(rescue, Some("No sample's time depends on it, so there is nothing to settle."));
}

#[test]
fn a_run_is_not_said_to_lack_the_references_that_went_to_another_with_its_count() {
    let (mut world, runs) = (World::new(), [run(1, 0, 0.0), run(1, 0, 11.0)]);
    world.samples(runs[0], 0.0..10.0);
    world.gps(runs[0], every(6.0, 0.1..10.0), 0.0);
    world.samples(runs[1], 11.0..13.0);
    let outcome = world.solve();
    let last = outcome.segments(1)[1];
    assert_eq!(last.status, Status::Unknown);
    assert_eq!(
        last.reason.as_deref(),
        Some("Its reboot count has anchors or references, but none is shown to be from this stretch of its log.")
    );
}

#[test]
fn a_run_is_not_said_to_lack_a_reference_that_went_unused() {
    let (mut world, runs) = (World::new(), [run(1, 0, 0.0), run(1, 0, 3.0), run(1, 0, 6.0)]);
    runs.iter().for_each(|&run| world.samples(run, run.boot_day..run.boot_day + 2.0));
    world.noted("visits.csv", run(1, 0, -30.0), [0.0], 0.0);
    let outcome = world.solve();
    assert!(outcome.finding("references_ambiguous").is_some());
    assert_eq!(
        outcome.segments(1)[0].reason.as_deref(),
        Some("Its reboot count has anchors or references, but none is shown to be from this stretch of its log.")
    );
}

#[test]
fn a_period_that_is_stated_is_not_asked_for_again() {
    let (mut world, logger) = (World::new(), run(1, 0, 0.0));
    world.samples(logger, 0.0..5.0);
    world.gps(logger, every(6.0, 0.1..5.0), 0.0);
    world.samples(logger, 25.0..30.0);
    let advice = |outcome: Outcome| {
        let report = outcome.0.report();
        let rescues = report.segments.iter().filter_map(|segment| segment.rescue.clone());
        String::from_iter(rescues.chain(report.diagnostics.iter().filter_map(|finding| finding.advice.clone())))
    };
    let [unstated, stated] = [world.solve(), world.solve_with(&in_period(0.0..200.0))].map(advice);
    assert!(unstated.contains("the deployment period") && !unstated.contains("narrower"), "{unstated}");
    assert!(stated.contains("a narrower deployment period") && !stated.contains("the deployment period"), "{stated}");
}
