//! How rows are cut into tables and files changes no time.

use crate::world::{DAY_S, Outcome, Random, START_S};
use phoenix::Settings;
use rand::{RngExt, SeedableRng};
use std::ops::Range;

fn stamp(at_s: u64) -> String {
    format!("7,3,{}", (at_s * 1024) as u32)
}

/// A row every so many hours. `more` are further columns, which make it another sensor's table.
fn table(name: String, hours: Range<u64>, every: usize, more: [&str; 2]) -> (String, Vec<u8>) {
    let row = |hour: u64| {
        format!("{},{}{}\n", stamp(hour * 3600 + 1800), (START_S as u64 + hour * 3600 + 1800) * 1000, more[1])
    };
    let rows: String = hours.step_by(every).map(row).collect();
    (name, format!("mote,reboot_count,local_clock,true_ms{}\n{rows}", more[0]).into())
}

fn solve(mut files: Vec<(String, Vec<u8>)>, days: u64, samples: usize) -> Outcome {
    let row = |at_s: u64| format!("{},{}\n", stamp(at_s), START_S + at_s as f64);
    let rows: String = (600..days * DAY_S as u64).step_by(3 * DAY_S as usize).map(row).collect();
    files.push(("references.csv".into(), format!("mote,reboot_count,local_clock,unix_time\n{rows}").into()));
    Outcome::of(files, samples, &Settings::default())
}

#[test]
fn files_for_each_day_or_download_give_the_times_of_one_file() {
    const DAYS: u64 = 1000;
    let times = |file_days: u64, overlap_days: u64| {
        let file = |day: u64| {
            table(format!("day{day}.csv"), 24 * day..24 * DAYS.min(day + file_days + overlap_days), 1, [""; 2])
        };
        let outcome = solve((0..DAYS).step_by(file_days as usize).map(file).collect(), DAYS, 24 * DAYS as usize);
        outcome.assert_timed_within(0.01);
        outcome.rows().map(|row| row.timing).collect::<Vec<_>>()
    };
    let whole = times(DAYS, 0);
    for (file_days, overlap_days) in [(1, 0), (1, 1), (30, 10), (300, DAYS)] {
        assert!(times(file_days, overlap_days) == whole, "files of {file_days} days and {overlap_days} more");
    }
}

#[test]
fn two_sensors_that_start_and_stop_at_any_time_are_both_timed() {
    let mut random = Random::seed_from_u64(1);
    for _ in 0..80 {
        let [air, soil] = [0; 2].map(|_| random.random_range(0..200)..random.random_range(250..480));
        let samples = air.clone().step_by(6).count() + soil.clone().step_by(4).count();
        let files =
            vec![table("air.csv".into(), air, 6, [""; 2]), table("soil.csv".into(), soil, 4, [",depth", ",10"])];
        solve(files, 20, samples).assert_timed_within(0.01);
    }
}

#[test]
#[should_panic(expected = "no row has a time")]
fn a_result_with_no_time_is_not_called_honest() {
    Outcome::of(vec![table("air.csv".into(), 0..48, 1, [""; 2])], 48, &Settings::default()).assert_honest();
}
