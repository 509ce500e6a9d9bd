//! References, anchors and tables that each cover several stretches of another log, from loggers with no reboot count.

use crate::world::{DAY_S, Outcome, Random, START_S};
use phoenix::Settings;
use rand::{RngExt, SeedableRng};

type File = (String, Vec<u8>);

/// A clock's reading in seconds, and the seconds since day 0.
type Moment = (f64, f64);

fn millis(reading_s: f64) -> u32 {
    (reading_s * 1e3).round() as u64 as u32
}

fn file(name: &str, header: &str, rows: impl Iterator<Item = String>) -> File {
    (format!("{name}.csv"), format!("mote,millis,{header}\n{}", rows.collect::<String>()).into())
}

fn samples(name: &str, mote: u32, rows: &[Moment]) -> File {
    let row = |at: &Moment| format!("{mote},{},{:.0},1\n", millis(at.0), (START_S + at.1) * 1e3);
    file(&format!("{name}-{mote}"), &format!("true_ms,{name}"), rows.iter().map(row))
}

/// Those of mote 1.
fn references(moments: &[Moment]) -> File {
    file("visits", "unix_time", moments.iter().map(|at| format!("1,{},{:.3}\n", millis(at.0), START_S + at.1)))
}

/// Anchors of mote 2, whose clock read so at these moments, with mote 1, which booted on day 0.
fn anchors(writer: u32, moments: &[Moment]) -> File {
    let row = |at: &Moment| match writer {
        1 => format!("1,{},2,{}\n", millis(at.1), millis(at.0)),
        _ => format!("2,{},1,{}\n", millis(at.0), millis(at.1)),
    };
    file("anchors", "sender,sender_clock", moments.iter().map(row))
}

fn run(boot_s: f64, period_s: f64, length_s: f64) -> Vec<Moment> {
    (0..(length_s / period_s) as u32)
        .map(|row| 2.0 + f64::from(row) * period_s)
        .map(|at_s| (at_s, boot_s + at_s))
        .collect()
}

fn spread(rows: &[Moment], count: usize) -> Vec<Moment> {
    rows.iter().copied().skip(rows.len() / count / 2).step_by(rows.len() / count).collect()
}

/// Mote 1 logs throughout and has references. Mote 2 has only the anchors.
fn beside_hub(length_s: f64, rows: &[Moment], anchors: File) -> Outcome {
    let hub = run(0.0, length_s / 1000.0, length_s);
    let files = vec![samples("air", 1, &hub), references(&spread(&hub, 8)), samples("air", 2, rows), anchors];
    Outcome::of(files, hub.len() + rows.len(), &Settings::default())
}

fn lone(rows: &[Moment], visits: &[Moment]) -> Outcome {
    Outcome::of(vec![samples("air", 1, rows), references(visits)], rows.len(), &Settings::default())
}

fn timed_share(outcome: &Outcome, mote: u32) -> f64 {
    let own = || outcome.rows().filter(|row| row.mote.0 == mote);
    own().filter(|row| row.timing.status.is_timed()).count() as f64 / own().count() as f64
}

/// Runs of 15 to 60 rows, and a moment or two in each.
fn brief_runs(count: usize, period_s: f64, random: &mut Random) -> (Vec<Moment>, Vec<Moment>) {
    let (mut rows, mut seen) = (Vec::<Moment>::new(), Vec::new());
    for _ in 0..count {
        let longest_s = if random.random() { 100.0 } else { 5000.0 };
        let boot_s = rows.last().map_or(1000.0, |last| last.1) + random.random_range(15.0..longest_s);
        let own = run(boot_s, period_s, period_s * random.random_range(15.0..60.0));
        let (parts, last_s) = (random.random_range(1..3), own[own.len() - 1].0);
        let ages_s =
            (0..parts).map(|part| last_s * (f64::from(part) + random.random_range(0.1..0.9)) / f64::from(parts));
        seen.extend(ages_s.map(|age_s| (age_s, boot_s + age_s)));
        rows.extend(own);
    }
    (rows, seen)
}

#[test]
fn references_time_a_clock_that_runs_on_through_dozens_of_power_cuts() {
    let (mut rows, visits) = brief_runs(60, 10.0, &mut Random::seed_from_u64(1));
    let ran_on = |at: &Moment| (30.0 * DAY_S + at.1, at.1);
    rows = rows.iter().map(ran_on).collect();
    lone(&rows, &Vec::from_iter(visits.iter().map(ran_on))).assert_timed_within(0.01);
}

#[test]
fn references_go_on_through_a_step_beside_a_wrap() {
    let set = |at: Moment| (at.0 + if at.1 > 42.0 * DAY_S { 1665.0 } else { 0.0 }, at.1);
    let rows = Vec::from_iter(run(0.0, 600.0, 84.5 * DAY_S).into_iter().map(set));
    let days = [5.2, 7.6, 16.6, 23.6, 29.8, 38.3, 41.5, 49.8, 56.6, 59.7, 65.9, 76.9, 81.2];
    lone(&rows, &days.map(|day| set((day * DAY_S, day * DAY_S)))).assert_timed_within(0.01);
}

#[test]
fn one_mistyped_reference_does_not_put_another_boot_in_doubt() {
    let runs = [run(0.0, 60.0, 15_400.0), run(20_800.0, 60.0, 49_000.0), run(69_900.0, 60.0, 50_000.0)];
    let mut visits = Vec::from_iter(runs.iter().flat_map(|own| spread(own, 6)));
    visits[6].1 -= DAY_S;
    lone(&runs.concat(), &visits).assert_timed_within(0.01);
}

#[test]
fn references_that_are_a_year_off_for_half_the_visits_leave_the_rows_in_doubt() {
    let rows = run(5000.0, 900.0, 26.0 * DAY_S);
    for (wrong, is_timed) in [(0..3, true), (6..9, true), (0..5, false), (4..9, false)] {
        let mut visits = spread(&rows, 9);
        visits[wrong].iter_mut().for_each(|visit| visit.1 += 365.0 * DAY_S);
        let outcome = lone(&rows, &visits);
        outcome.assert_honest();
        assert_eq!(timed_share(&outcome, 1), if is_timed { 1.0 } else { 0.0 });
    }
}

#[test]
fn a_lone_reference_that_leaves_a_year_between_two_boots_is_in_doubt() {
    let runs = [run(0.0, 600.0, 3.0 * DAY_S), run(3.2 * DAY_S, 600.0, 9.0 * DAY_S), run(12.5 * DAY_S, 600.0, DAY_S)];
    let text = |rows: &dyn Fn(usize) -> Vec<Moment>, value: fn(f64) -> String| {
        let line = |count: usize| {
            rows(count).into_iter().map(move |at| format!("1,{count},{},{}\n", millis(at.0), value(at.1)))
        };
        String::from_iter((0..3).flat_map(line))
    };
    for (wrong, by_s) in [(0, -365.0 * DAY_S), (2, 365.0 * DAY_S)] {
        let visits = |count: usize| {
            let noted = spread(&runs[count], if count == 1 { 4 } else { 1 }).into_iter();
            noted.map(|at| (at.0, at.1 + if count == wrong { by_s } else { 0.0 })).collect()
        };
        let rows = text(&|count| runs[count].clone(), |at_s| format!("{:.0},1", (START_S + at_s) * 1e3));
        let visits = text(&visits, |at_s| format!("{:.3}", START_S + at_s));
        let files = vec![
            ("air.csv".into(), format!("mote,reboot_count,millis,true_ms,air\n{rows}").into()),
            ("visits.csv".into(), format!("mote,reboot_count,millis,unix_time\n{visits}").into()),
        ];
        let outcome = Outcome::of(files, runs.concat().len(), &Settings::default());
        outcome.assert_honest();
        let timed = outcome.segments(1).into_iter().map(|segment| segment.status.is_timed());
        assert!(timed.eq((0..3).map(|count| count != wrong)));
    }
}

#[test]
fn a_stall_of_days_or_weeks_is_found_or_covered() {
    for (stall_s, least_timed) in [(3.1 * DAY_S, [0.85, 0.95]), (9.1 * DAY_S, [0.85, 0.0]), (30.1 * DAY_S, [0.0; 2])] {
        let stalled = |at: Moment| (at.0, at.1 + if at.0 > 12.3 * DAY_S { stall_s } else { 0.0 });
        let rows = Vec::from_iter(run(5000.0, 900.0, 26.0 * DAY_S).into_iter().map(stalled));
        let by_references = lone(&rows, &spread(&rows, 9));
        let by_anchors = beside_hub(26.1 * DAY_S + stall_s, &rows, anchors(1, &spread(&rows, 78)));
        for ((outcome, mote), least_timed) in [(by_references, 1), (by_anchors, 2)].into_iter().zip(least_timed) {
            outcome.assert_honest();
            assert!(timed_share(&outcome, mote) >= least_timed, "{stall_s}: {}", timed_share(&outcome, mote));
        }
    }
}

#[test]
fn anchors_that_are_days_apart_do_not_take_the_references_from_the_samples() {
    let runs = [(0.03, 2.1), (2.2, 1.6), (3.9, 2.4), (6.4, 2.6), (9.1, 1.6)];
    let runs = runs.map(|(boot, days)| run(boot * DAY_S, 300.0, days * DAY_S));
    let heard = Vec::from_iter(runs.iter().zip([2, 1, 1, 2, 2]).flat_map(|(own, count)| spread(own, count)));
    let outcome = beside_hub(10.8 * DAY_S, &runs.concat(), anchors(1, &heard));
    outcome.assert_honest();
    assert_eq!(timed_share(&outcome, 1), 1.0);
}

#[test]
fn a_table_of_anchors_times_the_samples_on_both_sides_of_a_step() {
    let set = |at: Moment| (at.0 + if at.0 > 2430.0 { 3961.0 } else { 0.0 }, at.1);
    let rows = Vec::from_iter(run(600.0, 10.0, 5850.0).into_iter().map(set));
    let outcome = beside_hub(11_000.0, &rows, anchors(2, &spread(&rows, 10)));
    outcome.assert_honest();
    assert!(timed_share(&outcome, 2) > 0.99);
}

#[test]
fn hundreds_of_runs_are_timed_by_an_anchor_or_two_that_either_mote_wrote() {
    let (rows, heard) = brief_runs(150, 300.0, &mut Random::seed_from_u64(1));
    for writer in [1, 2] {
        let outcome = beside_hub(rows[rows.len() - 1].1 + 1000.0, &rows, anchors(writer, &heard));
        outcome.assert_honest();
        assert!(timed_share(&outcome, 2) > 0.4, "{} by mote {writer}", timed_share(&outcome, 2));
    }
}

#[test]
fn a_rate_shows_in_the_anchors_of_a_mote_that_keeps_no_count() {
    let runs = [0.1, 3.3, 6.4, 8.9].map(|boot| run(boot * DAY_S, 300.0, (2.0 + boot / 20.0) * DAY_S));
    let slow = |at: Moment| (0.96 * at.0, at.1);
    let heard = Vec::from_iter(runs.iter().flat_map(|own| spread(own, 2)).map(slow));
    let outcome = beside_hub(12.0 * DAY_S, &Vec::from_iter(runs.concat().into_iter().map(slow)), anchors(2, &heard));
    outcome.assert_honest();
    assert!(outcome.finding("sick_clock").is_some() && outcome.finding("clock_stepped").is_none());
}

#[test]
fn tables_that_stop_before_a_reboot_are_not_moved_by_a_wrap() {
    let stretch = |name: &str, period_s: f64, days: [(f64, f64); 2]| {
        let mut text = format!("mote,reboot_count,millis,true_ms,{name}\n");
        for (count, (from, to)) in days.into_iter().enumerate() {
            for (_, at_s) in run(from * DAY_S, period_s, (to - from) * DAY_S) {
                text += &format!("1,{count},{},{:.0},1\n", millis(at_s), (START_S + at_s) * 1e3);
            }
        }
        (format!("{name}.csv"), text.into_bytes())
    };
    let mut files = vec![
        stretch("air", 600.0, [(4.57, 11.2), (11.24, 15.48)]),
        stretch("soil", 600.0, [(4.57, 8.48), (11.24, 15.48)]),
        stretch("wind", 1800.0, [(6.29, 9.06), (12.09, 15.47)]),
    ];
    let rows = files.iter().map(|file| file.1.iter().filter(|&&byte| byte == b'\n').count() - 1).sum();
    let visit = |day: f64| format!("1,{},{},{:.3}\n", u8::from(day > 11.2), millis(day * DAY_S), START_S + day * DAY_S);
    let visits = [5.0, 7.0, 9.0, 10.5, 11.5, 12.5, 14.0, 15.0].map(visit).concat();
    files.push(("visits.csv".into(), format!("mote,reboot_count,millis,unix_time\n{visits}").into()));
    Outcome::of(files, rows, &Settings::default()).assert_timed_within(0.01);
}

#[test]
fn a_network_that_sets_all_its_clocks_at_once_shows_no_jump_in_its_anchors() {
    let reading_s = |boot_s: f64, at_s: f64| at_s - boot_s + if at_s > 5.1 * DAY_S { 95.0 } else { 0.0 };
    let every = |boot_s: f64, period_s: f64| {
        let times_s = (1..(10.0 * DAY_S / period_s) as u32).map(|step| boot_s + f64::from(step) * period_s);
        Vec::from_iter(times_s.map(|at_s| (reading_s(boot_s, at_s), at_s)))
    };
    let (first, second) = (every(0.0, 1800.0), every(700.0, 1800.0));
    let heard = every(700.0, 21_600.0).into_iter();
    let heard = heard.map(|at| format!("2,{},1,{}\n", millis(at.0), millis(reading_s(0.0, at.1))));
    let files = vec![
        samples("air", 1, &first),
        samples("air", 2, &second),
        file("anchors", "sender,sender_clock", heard),
        references(&every(0.0, 90_007.0)),
    ];
    let outcome = Outcome::of(files, first.len() + second.len(), &Settings::default());
    outcome.assert_timed_within(0.01);
    assert_eq!(outcome.segments(2).len(), 2);
}

#[test]
fn references_that_jump_alike_on_two_loggers_are_of_a_laptop_that_was_set() {
    let rows = run(0.0, 1800.0, 12.0 * DAY_S);
    let visit = |day: u32| {
        let (at_s, wrong_s) = (f64::from(day) * DAY_S + 7.0, if day > 9 { 437.0 } else { 0.0 });
        [1, 2].map(|mote| format!("{mote},{},{:.3}\n", millis(at_s), START_S + at_s + wrong_s))
    };
    let visits = file("visits", "unix_time", (0..12).flat_map(visit));
    let files = vec![samples("air", 1, &rows), samples("air", 2, &rows), visits];
    let outcome = Outcome::of(files, 2 * rows.len(), &Settings::default());
    outcome.assert_honest();
    assert!(outcome.finding("clock_stepped").is_none());
}

#[test]
fn a_reference_that_was_copied_from_a_runs_first_row_names_that_run() {
    let late = |late_s: f64| {
        let rows = run(2e5 * late_s, 600.0, 4e4).into_iter();
        Vec::from_iter(rows.map(|at| (at.0 + late_s, at.1 + late_s)))
    };
    let runs = [0.25, 0.5, 0.75].map(late);
    let files = vec![samples("air", 1, &runs.concat()), references(&runs[1][..1])];
    let outcome = Outcome::of(files, 3 * runs[1].len(), &Settings::default());
    outcome.assert_honest();
    assert_eq!(outcome.rows().filter(|row| row.timing.status.is_timed()).count(), runs[1].len());
}
