//! Lone loggers with no mote id, whose tables have the shapes that people's own sketches give them.

use crate::world::{DAY_S, Outcome, Random, START_S, is_wrong};
use phoenix::model::UnixTime;
use phoenix::{Settings, Status};
use rand::{RngExt, SeedableRng};

#[derive(Clone, Copy)]
enum Clock {
    Millis,
    Micros,
    /// A calendar that starts at the year 2000 at every boot.
    Calendar,
}

/// A moment: the seconds since the boot, and since day 0.
type Moment = (f64, f64);

impl Clock {
    fn header(self) -> &'static str {
        ["millis", "micros", "rtc"][self as usize]
    }

    fn cell(self, since_boot_s: f64) -> String {
        match self {
            Self::Millis => ((since_boot_s * 1e3) as u64 as u32).to_string(),
            Self::Micros => ((since_boot_s * 1e6) as u64 as u32).to_string(),
            Self::Calendar => UnixTime(946_684_800.0 + since_boot_s).to_string()[..19].replace('T', " "),
        }
    }

    /// `more` is the header of a further column, and its cell in each row.
    fn table(self, name: &str, rows: &[Moment], more: (&str, &dyn Fn(usize) -> String)) -> (String, Vec<u8>) {
        let line = |(row, &(local_s, at_s)): (usize, &Moment)| {
            format!("{},{:.0},{}\n", self.cell(local_s), (START_S + at_s) * 1e3, more.1(row))
        };
        let lines: String = rows.iter().enumerate().map(line).collect();
        (format!("{name}.csv"), format!("{},true_ms,{}\n{lines}", self.header(), more.0).into())
    }

    fn references(self, moments: &[Moment]) -> (String, Vec<u8>) {
        let lines: String = moments.iter().map(|at| format!("{},{:.3}\n", self.cell(at.0), START_S + at.1)).collect();
        ("references.csv".into(), format!("{},unix_time\n{lines}", self.header()).into())
    }

    fn solve(self, rows: &[Moment], references: &[Moment]) -> Outcome {
        let files = vec![self.table("log", rows, ("level", &|row| row.to_string())), self.references(references)];
        Outcome::of(files, rows.len(), &Settings::default())
    }

    /// The rows that `has_fix` picks carry their real time.
    fn solve_with_fixes(self, rows: &[Moment], has_fix: impl Fn(usize) -> bool) -> Outcome {
        let fix = |row: usize| if has_fix(row) { format!("{:.3}", START_S + rows[row].1) } else { String::new() };
        Outcome::of(vec![self.table("log", rows, ("gps_time", &fix))], rows.len(), &Settings::default())
    }
}

fn run(boot_s: f64, period_s: f64, rows: u32) -> Vec<Moment> {
    (0..rows).map(|row| 2.0 + f64::from(row) * period_s).map(|local_s| (local_s, boot_s + local_s)).collect()
}

/// Runs of a few minutes, between which the logger is off for seconds or for a day. Each comes with one of its rows.
fn boots(count: usize, random: &mut Random) -> (Vec<Moment>, Vec<usize>) {
    let (mut rows, mut picked) = (Vec::<Moment>::new(), Vec::new());
    for _ in 0..count {
        let down_s = [15.0, 70.0, 600.0, 3600.0, DAY_S][random.random_range(0..5)] * random.random_range(0.7..1.5);
        let own = run(rows.last().map_or(0.0, |last| last.1) + down_s, 10.0, random.random_range(5..40));
        picked.push(rows.len() + random.random_range(0..own.len()));
        rows.extend(own);
    }
    (rows, picked)
}

#[test]
fn a_time_in_a_row_is_of_that_rows_run_and_wrap() {
    Clock::Micros.solve_with_fixes(&run(0.0, 600.0, 200), |row| row == 150).assert_timed_within(0.01);
    let (rows, picked) = boots(200, &mut Random::seed_from_u64(1));
    for clock in [Clock::Millis, Clock::Calendar] {
        clock.solve_with_fixes(&rows, |row| picked.contains(&row)).assert_timed_within(0.6);
    }
}

#[test]
fn hundreds_of_boots_with_one_listed_reference_each_are_never_wrong() {
    for (seed, clock) in [Clock::Millis, Clock::Calendar, Clock::Millis].into_iter().enumerate() {
        let (rows, picked) = boots(200, &mut Random::seed_from_u64(seed as u64));
        let outcome = clock.solve(&rows, &Vec::from_iter(picked.iter().map(|&row| rows[row])));
        outcome.assert_honest();
        assert!(outcome.rows().filter(|row| row.timing.time.is_some()).count() * 10 > rows.len() * 9);
    }
}

#[test]
fn the_pauses_between_bursts_and_days_are_no_gaps() {
    for (clock, every_s, period_s) in [(Clock::Micros, 900.0, 1.0), (Clock::Calendar, DAY_S, 1800.0)] {
        let bursts = (0..60).flat_map(|burst| run(0.0, period_s, 10).into_iter().map(move |row| (burst, row.0)));
        let rows: Vec<Moment> = bursts.map(|(burst, at_s)| f64::from(burst) * every_s + at_s).map(|s| (s, s)).collect();
        clock.solve(&rows, &[rows[0], rows[rows.len() - 1]]).assert_timed_within(0.6);
    }
}

#[test]
fn references_that_fit_dozens_of_wraps_leave_an_error_that_covers_them_all() {
    let rows = run(0.0, 600.0, 400);
    for first in [5, 60, 170] {
        let references = [0, 100, 220].map(|later| rows[first + later]).map(|at| (at.0 + 7.0, at.1 + 7.0));
        let outcome = Clock::Micros.solve(&rows, &references);
        assert!(outcome.rows().all(|row| row.timing.status == Status::Bounded));
        outcome.assert_honest();
    }
}

#[test]
fn a_stall_beside_the_first_fix_is_not_blamed_on_that_fix() {
    for stall_s in [95.0, 20_000.0] {
        let mut rows = run(0.0, 21_600.0, 100);
        rows[40..].iter_mut().for_each(|row| row.1 += stall_s);
        Clock::Millis.solve_with_fixes(&rows, |row| [10, 50, 70, 90].contains(&row)).assert_honest();
    }
}

#[test]
fn a_sensor_may_stop_in_the_middle_of_a_run_and_come_back_after_the_reboot() {
    let runs = [run(0.0, 600.0, 40), run(DAY_S, 600.0, 40)];
    let counted = |name: &str, header: &str, parts: [&[Moment]; 2]| {
        let cell = |row: usize| format!("{},1", usize::from(row >= parts[0].len()));
        Clock::Millis.table(name, &parts.concat(), (header, &cell))
    };
    let line = |count: usize, at: Moment| format!("{count},{},{}\n", Clock::Millis.cell(at.0), START_S + at.1);
    let lines: String = [(0, 0), (0, 39), (1, 0), (1, 39)].map(|(run, row)| line(run, runs[run][row])).concat();
    let files = vec![
        counted("air", "reboot_count,warmth", [&runs[0], &runs[1]]),
        counted("soil", "reboot_count,depth", [&runs[0][10..18], &runs[1]]),
        ("references.csv".into(), format!("reboot_count,millis,unix_time\n{lines}").into()),
    ];
    Outcome::of(files, 128, &Settings::default()).assert_timed_within(0.01);
}

#[test]
fn references_on_both_sides_time_a_silence_of_several_wraps() {
    let (mut rows, mut random) = (run(0.0, 1800.0, 156 * 48), Random::seed_from_u64(1));
    rows.retain(|row| !(39.0..136.0).contains(&(row.0 / DAY_S)));
    for row in &mut rows[1..] {
        let late_s = random.random_range(0.0..20.0);
        *row = (row.0 + late_s, row.1 + late_s);
    }
    Clock::Millis.solve(&rows, &Vec::from_iter(rows.iter().copied().step_by(50))).assert_timed_within(0.6);
}

#[test]
fn a_hundred_runs_of_like_length_are_told_by_the_order_of_their_references() {
    let mut random = Random::seed_from_u64(1);
    let runs: Vec<_> =
        (0..100).map(|number| run(f64::from(number) * 4.0 * DAY_S, 7200.0, random.random_range(46..49))).collect();
    let ends: Vec<Moment> = runs.iter().flat_map(|own| [own[0], own[own.len() - 1]]).collect();
    let outcome = Clock::Millis.solve(&runs.concat(), &ends);
    outcome.assert_timed_within(0.6);
    // Four days times twelve is nearly a wrap, so references of different runs also agree on a rate.
    assert!(outcome.finding("sick_clock").is_none());
}

#[test]
fn a_reboot_just_before_the_clock_would_wrap_is_no_wrap() {
    // The fourth run ends at 4,202 s of the 4,295 that the clock can count.
    let runs: Vec<_> =
        (0..).zip([20, 9, 25, 36, 14, 22]).map(|(day, rows)| run(f64::from(day) * DAY_S, 120.0, rows)).collect();
    let rows = runs.concat();
    Clock::Micros.solve_with_fixes(&rows, |row| rows[row].0 == 362.0).assert_timed_within(0.6);
}

#[test]
fn with_few_rows_to_a_wrap_those_after_a_reboot_are_not_taken_for_damage() {
    let mut random = Random::seed_from_u64(1);
    let runs: Vec<_> = (0..40).map(|day| run(f64::from(day) * DAY_S, 250.0, random.random_range(22..33))).collect();
    let rows = runs.concat();
    let outcome = Clock::Micros.solve_with_fixes(&rows, |row| rows[row].0 == 752.0);
    assert!(outcome.finding("out_of_sequence").is_none());
    outcome.assert_timed_within(0.6);
}

/// A rain gauge's tips in storms on these days after its boot, which was on day 0.
fn storms(days: &[f64]) -> Vec<Moment> {
    let tips = |day: &f64| Vec::from_iter((0..15).map(|tip| day * DAY_S + 97.0 * f64::from(tip).powf(1.6)));
    days.iter().flat_map(tips).map(|at_s| (at_s, at_s)).collect()
}

#[test]
fn the_dry_spells_of_a_rain_gauge_hide_no_wrap_and_no_step() {
    let rows = storms(&[1.4, 3.0, 3.9, 7.2, 8.1, 12.6, 13.3, 17.0, 21.5, 22.8]);
    let (start, end) = ((46.0, 46.0), (24.0 * DAY_S, 24.0 * DAY_S));
    for clock in [Clock::Millis, Clock::Calendar] {
        clock.solve(&rows, &[start, end]).assert_timed_within(1.0);
    }
    Clock::Millis.solve(&rows, &[start]).assert_timed_within(1.0);
}

#[test]
fn a_reference_in_the_pause_after_a_runs_last_burst_is_of_that_run() {
    let (mut rows, mut references, mut boot_s) = (Vec::new(), Vec::new(), 0.0);
    for hours in [5, 37, 26] {
        let starts_s = (0..hours).map(|hour| 3600.0 * f64::from(hour));
        let own = starts_s.flat_map(|start_s| run(0.0, 1.0, 12).into_iter().map(move |row| start_s + row.0));
        rows.extend(own.map(|local_s| (local_s, boot_s + local_s)));
        let end_s = 3600.0 * f64::from(hours) - 1500.0;
        references.extend([100.0, end_s].map(|local_s| (local_s, boot_s + local_s)));
        boot_s += end_s + 400.0;
    }
    Clock::Millis.solve(&rows, &references).assert_timed_within(0.01);
}

#[test]
fn a_lone_reference_just_after_the_boot_is_not_one_just_after_a_wrap() {
    Clock::Millis.solve(&run(0.0, 3600.0, 1440), &[(30.0, 30.0)]).assert_timed_within(0.01);
}

#[test]
fn a_slow_clock_is_not_taken_to_have_stepped_in_a_gap_or_where_its_period_changes() {
    let slow = |local_s: f64| (local_s, local_s / 0.996);
    let steady = || run(0.0, 1800.0, 480).into_iter().map(|row| row.0);
    let with_gap = steady().filter(|local_s| !(2.0..2.1).contains(&(local_s / DAY_S)));
    let denser = |local_s: f64| if (4.0..4.2).contains(&(local_s / DAY_S)) { 10 } else { 1 };
    let with_storm = steady().flat_map(|local_s| (0..denser(local_s)).map(move |row| local_s + 180.0 * f64::from(row)));
    for rows in [Vec::from_iter(with_gap.map(slow)), Vec::from_iter(with_storm.map(slow))] {
        Clock::Millis.solve(&rows, &[slow(100.0), slow(10.0 * DAY_S)]).assert_honest();
    }
}

#[test]
fn a_step_that_two_tables_show_counts_once() {
    let ahead = |at: Moment| (at.0 + if at.1 > 100.0 * DAY_S { 30.0 } else { 0.0 }, at.1);
    let [air, soil] = [(10_800.0, 1600), (32_400.0, 533)].map(|(period_s, rows)| run(0.0, period_s, rows));
    let table = |name: &str, rows: &[Moment]| {
        Clock::Calendar.table(name, &Vec::from_iter(rows.iter().copied().map(ahead)), (name, &|row| row.to_string()))
    };
    let references = Clock::Calendar.references(&[380, 650, 930, 1380].map(|row| ahead(air[row])));
    let files = vec![table("air", &air), table("soil", &soil), references];
    Outcome::of(files, air.len() + soil.len(), &Settings::default()).assert_timed_within(30.0);
}

#[test]
fn references_on_whole_minutes_are_taken_to_lack_their_seconds_unless_they_are_straight() {
    let rows = run(0.0, 3600.0, 240);
    let outcome = |late_s: &[f64]| {
        let noted = [120.0, 250_020.0, 860_040.0].into_iter().zip(late_s).map(|(at_s, late_s)| (at_s + late_s, at_s));
        Clock::Millis.solve(&rows, &Vec::from_iter(noted))
    };
    for late_s in [&[38.0, 12.0, 31.0][..], &[38.0, 31.0]] {
        assert!(outcome(late_s).finding("time_precision_cut").is_some());
        outcome(late_s).assert_timed_within(60.0);
    }
    let exact = outcome(&[0.0; 3]);
    assert!(exact.finding("time_precision_cut").is_none() && exact.rows().all(|row| row.timing.error_s < Some(5.0)));
}

#[test]
fn three_references_leave_a_resonator_room_to_follow_the_weather() {
    let warm = |at_s: f64| (at_s * 1.0015 + 20.0 * (at_s / DAY_S / 40.0 * std::f64::consts::TAU).sin(), at_s);
    let rows = Vec::from_iter(run(0.0, 3600.0, 960).into_iter().map(|row| warm(row.1)));
    Clock::Millis.solve(&rows, &[7.0, 20.0 * DAY_S, 40.0 * DAY_S].map(warm)).assert_honest();
}

#[test]
fn a_calendar_that_was_set_among_irregular_rows_leaves_none_in_the_year_2000() {
    let set = |at_s: f64| (if at_s < DAY_S { at_s } else { START_S - 946_684_800.0 + at_s }, at_s);
    let rows = Vec::from_iter((0..150).map(|row| set(1800.0 * f64::from(row) + f64::from(row * row * 37 % 1500))));
    Clock::Calendar.solve(&rows, &[set(DAY_S + 30.0), set(3.2 * DAY_S)]).assert_honest();
}

#[test]
fn wraps_may_hide_between_two_campaigns_when_the_read_out_comes_weeks_later() {
    let second = run(0.0, 21_600.0, 56).into_iter().map(|row| row.0 + 125.06 * DAY_S).map(|at_s| (at_s, at_s));
    let rows = Vec::from_iter(run(0.0, 21_600.0, 56).into_iter().chain(second));
    Clock::Millis.solve(&rows, &[60.0, 160.0 * DAY_S].map(|at_s| (at_s, at_s))).assert_honest();
}

#[test]
fn a_table_with_few_rows_in_each_wrap_is_not_sorted() {
    let days = [0.3, 9.0, 10.0, 17.0, 19.0, 26.0, 28.0, 37.0, 62.7, 82.7, 89.7, 94.7, 98.7, 102.4, 131.4, 162.0, 174.0];
    let irregular = Vec::from_iter(days.map(|day| (day * DAY_S, day * DAY_S)));
    for (clock, rows) in [(Clock::Millis, irregular), (Clock::Micros, run(0.0, 2800.0, 40))] {
        let outcome = clock.solve(&rows, &[(20.0, 20.0), rows[rows.len() - 1]]);
        assert!(outcome.finding("table_sorted").is_none() && !outcome.rows().any(|row| is_wrong(&row)));
    }
}

#[test]
fn a_calendar_that_was_set_between_bursts_may_have_paused_there_too() {
    let set = |at_s: f64| (if at_s < 13.0 * DAY_S { at_s } else { START_S - 946_684_800.0 + at_s }, at_s);
    let days = [1.9, 5.7, 6.8, 14.6, 15.2, 16.6, 18.4, 19.0, 22.1, 25.8];
    let bursts = days.iter().flat_map(|day| run(day * DAY_S, 240.0, 40));
    let rows = Vec::from_iter(bursts.map(|row| set(row.1)));
    Clock::Calendar.solve(&rows, &[12.99, 13.01, 26.2].map(|day| set(day * DAY_S))).assert_honest();
}

#[test]
fn rows_that_are_days_apart_are_not_skipped_for_one_that_lies_a_wrap_later() {
    let days = [0.0, 18.26, 19.15, 22.09, 27.47, 31.28, 31.45, 33.53, 48.12, 52.67, 53.17, 54.17];
    let rows = Vec::from_iter(days.map(|day| day * DAY_S + 2.0).map(|at_s| (at_s, at_s)));
    let outcome = Clock::Millis.solve(&rows, &[(20.0, 20.0), rows[rows.len() - 1]]);
    assert!(outcome.finding("out_of_sequence").is_none() && !outcome.rows().any(|row| is_wrong(&row)));
}

#[test]
fn a_mistyped_year_at_the_read_out_leaves_the_other_references_their_wrap() {
    let rows = run(0.0, 7200.0, 929);
    let last_s = rows[rows.len() - 1].0 + 600.0;
    let references = [(18.0, 18.0), (19.5 * DAY_S, 19.5 * DAY_S), (last_s, last_s - 365.0 * DAY_S)];
    Clock::Millis.solve(&rows, &references).assert_timed_within(0.01);
}

#[test]
fn a_timer_that_starts_afresh_with_another_period_is_no_step() {
    let mut rows = run(0.0, 14_400.0, 170);
    let changed_s = rows[rows.len() - 1].0 + 3300.0;
    rows.extend(run(changed_s, 2400.0, 680).into_iter().map(|row| (row.1, row.1)));
    Clock::Millis.solve(&rows, &[(5.0, 5.0), rows[rows.len() - 1]]).assert_timed_within(0.01);
}

#[test]
fn times_in_rows_that_are_wrong_at_the_start_or_for_a_while_are_not_believed() {
    let rows = run(0.0, 3600.0, 60);
    let outcome = |wrong_s: &dyn Fn(usize) -> f64| {
        let time = |row: usize| format!("{:.3}", START_S + rows[row].1 + wrong_s(row));
        Outcome::of(vec![Clock::Millis.table("log", &rows, ("gps_time", &time))], rows.len(), &Settings::default())
    };
    // A packet that is sent again arrives half a minute late.
    outcome(&|row| if [0, 1, 2, 27, 41].contains(&row) { 30.0 } else { 0.0 }).assert_timed_within(0.01);
    outcome(&|row| if (2..42).contains(&row) { -9780.0 } else { 0.0 }).assert_honest();
}

#[test]
fn a_sparse_table_whose_count_rises_does_not_reboot_at_its_wraps() {
    let days = [
        0.0, 3.9, 4.7, 4.8, 6.8, 8.0, 9.1, 14.0, 16.2, 16.5, 20.5, 21.3, 22.8, 23.4, 25.0, 32.3, 35.0, 37.0, 52.9,
        54.0, 56.5, 57.0, 70.9, 72.0, 73.4, 73.5,
    ];
    let (mut dense, mut sparse, mut references) = (Vec::new(), Vec::new(), String::new());
    for (count, boot_s) in [0.0, 101.0 * DAY_S, 202.0 * DAY_S].into_iter().enumerate() {
        dense.extend(run(boot_s, 14_400.0, 600).into_iter().map(|row| (row, count)));
        let ages_s = days.map(|day| 3.0 + day * DAY_S * (1.0 + 0.01 * count as f64));
        sparse.extend(ages_s.map(|age_s| ((age_s, boot_s + age_s), count)));
        for age_s in [60.0, 99.9 * DAY_S] {
            references += &format!("{count},{},{:.3}\n", Clock::Millis.cell(age_s), START_S + boot_s + age_s);
        }
    }
    let table = |name: &str, rows: &[(Moment, usize)]| {
        let (moments, header) = (Vec::from_iter(rows.iter().map(|row| row.0)), format!("boot_count,{name}"));
        Clock::Millis.table(name, &moments, (&header, &|row| format!("{},{row}", rows[row].1)))
    };
    let references = ("references.csv".into(), format!("boot_count,millis,unix_time\n{references}").into());
    let files = vec![table("air", &dense), table("battery", &sparse), references];
    let outcome = Outcome::of(files, dense.len() + sparse.len(), &Settings::default());
    outcome.assert_honest();
    assert!(outcome.finding("reboot_with_same_count").is_none() && outcome.rows().all(|row| row.timing.time.is_some()));
}
