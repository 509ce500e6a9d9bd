//! Loggers with no reboot count, whose references have one rival reading. Each is settled or covered.

use crate::world::{DAY_S, Outcome, START_S};
use phoenix::{Settings, Status};

/// A moment: the clock's reading, and the seconds since day 0.
type Moment = (f64, f64);

fn run(boot_day: f64, days: f64, period_s: f64) -> Vec<Moment> {
    let readings_s = (1..=(days * DAY_S / period_s) as u32).map(|row| f64::from(row) * period_s);
    readings_s.map(|reading_s| (reading_s, boot_day * DAY_S + reading_s)).collect()
}

fn visits(boot_day: f64, days: &[f64]) -> Vec<Moment> {
    days.iter().map(|day| day * DAY_S + 7.0).map(|reading_s| (reading_s, boot_day * DAY_S + reading_s)).collect()
}

fn solve(tables: &[Vec<Moment>], references: &[Moment]) -> Outcome {
    let table = |(name, rows): (&str, &Vec<Moment>)| {
        let line = |(row, at): (usize, &Moment)| format!("{:.0},{:.0},{row}\n", at.0 * 1e3, (START_S + at.1) * 1e3);
        let lines = String::from_iter(rows.iter().enumerate().map(line));
        (format!("{name}.csv"), format!("millis,true_ms,{name}\n{lines}").into_bytes())
    };
    let mut files = Vec::from_iter(["air", "soil", "light"].into_iter().zip(tables).map(table));
    let lines = String::from_iter(references.iter().map(|at| format!("{:.0},{:.3}\n", at.0 * 1e3, START_S + at.1)));
    files.push(("visits.csv".into(), format!("millis,unix_time\n{lines}").into_bytes()));
    Outcome::of(files, tables.iter().map(Vec::len).sum(), &Settings::default())
}

#[test]
fn a_downtime_that_three_tables_show_is_no_less_likely_than_with_one() {
    let tables = [300.0, 750.0, 900.0].map(|period_s| [run(0.0, 9.0, period_s), run(30.0, 5.0, period_s)].concat());
    let references = [visits(0.0, &[2.0, 5.5, 8.0]), visits(30.0, &[1.0, 2.5, 4.0])].concat();
    solve(&tables, &references).assert_timed_within(0.1);
}

#[test]
fn a_logger_that_is_revived_after_weeks_is_timed_in_all_its_tables() {
    let runs = |period_s: f64| [run(0.0, 40.0, period_s), run(75.0, 45.0, period_s)].concat();
    let references = [visits(0.0, &[2.0, 19.0, 39.0]), visits(75.0, &[1.0, 20.0, 44.0])].concat();
    solve(&[3600.0, 9000.0, 10_800.0].map(runs), &references).assert_timed_within(0.1);
}

#[test]
fn a_reference_inside_a_gap_of_lost_rows_does_not_make_it_a_step() {
    let is_kept = |row: &(usize, Moment)| ![40, 240].contains(&row.0);
    let rows = Vec::from_iter(run(0.0, 14.0, 3600.0).into_iter().enumerate().filter(is_kept).map(|row| row.1));
    let mut references = visits(0.0, &[1.0, 4.0, 7.0, 10.01, 12.0]);
    references[4].1 -= 3600.0;
    solve(&[rows], &references).assert_honest();
}

#[test]
fn one_mistyped_reference_among_five_harms_no_row() {
    let mut references = [visits(0.0, &[0.5, 1.0, 2.0, 3.0, 3.5]), visits(4.1, &[0.5, 2.0, 2.5])].concat();
    references[1].1 -= 600.0;
    solve(&[[run(0.0, 4.0, 600.0), run(4.1, 3.0, 600.0)].concat()], &references).assert_timed_within(0.1);
}

#[test]
fn references_that_stay_an_hour_late_may_show_a_clock_that_was_set_back() {
    // The timer waits for its next reading, so the samples keep their pace.
    let set_back = |moments: Vec<Moment>| {
        Vec::from_iter(moments.into_iter().map(|at| (at.0, at.1 + if at.0 > 14.0 * DAY_S { 3600.0 } else { 0.0 })))
    };
    let references = set_back(visits(0.0, &[1.0, 4.0, 7.0, 10.0, 13.0, 16.0, 19.0]));
    let outcome = solve(&[set_back(run(0.0, 20.0, 600.0))], &references);
    outcome.assert_honest();
    assert_eq!(outcome.rows().last().unwrap().timing.status, Status::Bounded);
    assert!(outcome.rows().next().unwrap().timing.error_s.unwrap() < 5.0);
}

#[test]
fn lost_rows_do_not_confirm_a_mistyped_reference_as_a_step() {
    let is_kept = |row: &(usize, Moment)| ![100, 101, 900, 901].contains(&row.0);
    let rows = Vec::from_iter(run(0.0, 4.0, 300.0).into_iter().enumerate().filter(is_kept).map(|row| row.1));
    let mut references = visits(0.0, &[0.2, 1.0, 2.0, 2.8, 3.9]);
    references[0].1 += 600.0;
    solve(&[rows], &references).assert_honest();
}

#[test]
fn any_two_of_three_references_that_give_a_crystals_rate_may_be_the_right_ones() {
    for wrong in 0..3 {
        let mut references = visits(0.0, &[1.0, 12.0, 44.0]);
        references[wrong].1 += 300.0;
        solve(&[run(0.0, 45.0, 3600.0)], &references).assert_honest();
    }
}
