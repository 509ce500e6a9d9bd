//! Rows that two boots both wrote are kept, and rows that two files both hold are not.

use crate::world::{Random, START_S};
use phoenix::{Reconstruction, Settings};
use rand::{RngExt, SeedableRng};
use std::ops::Range;

/// A logger with an exact timer and no reboot count. Each row comes with its true time.
struct Logger {
    rows: Vec<(String, f64)>,
    boots: Vec<Range<usize>>,
    references: String,
}

impl Logger {
    fn new(seed: u64, value: fn(&mut Random, f64) -> f64) -> Self {
        let (mut random, mut boot_s, mut last) = (Random::seed_from_u64(seed), START_S, 20.0);
        let mut logger = Self { rows: Vec::new(), boots: Vec::new(), references: "millis,unix_time\n".into() };
        for _ in 0..3 {
            let (start, rows) = (logger.rows.len(), random.random_range(100..300u32));
            for at_s in (0..rows).map(|row| f64::from(1 + 60 * row)) {
                last = value(&mut random, last);
                logger.rows.push((format!("{},{}\n", 1e3 * at_s, (2.0 * last).round() / 2.0), boot_s + at_s));
            }
            for at_s in [200, 30 * rows, 60 * rows - 70].map(f64::from) {
                logger.references += &format!("{},{}\n", 1e3 * at_s, boot_s + at_s);
            }
            logger.boots.push(start..logger.rows.len());
            boot_s += f64::from(60 * rows) + random.random_range(100.0..2000.0f64).round();
        }
        logger
    }

    /// Files of so many rows, each with `overlap` more.
    fn downloads(&self, rows: usize, overlap: usize) -> Vec<Range<usize>> {
        (0..self.rows.len() - overlap)
            .step_by(rows)
            .map(|start| start..self.rows.len().min(start + rows + overlap))
            .collect()
    }

    #[track_caller]
    fn assert_each_row_once(&self, cuts: &[Range<usize>]) {
        let file = |(number, cut): (usize, &Range<usize>)| {
            let rows: String = self.rows[cut.clone()].iter().map(|row| row.0.as_str()).collect();
            (format!("log{number}.csv"), format!("millis,value\n{rows}"))
        };
        let result = solve(cuts.iter().enumerate().map(file).chain([("visits.csv".into(), self.references.clone())]));
        assert_eq!(result.rows().count(), self.rows.len(), "{cuts:?}");
        for (row, (_, true_s)) in result.rows().zip(&self.rows) {
            let miss_s = row.timing.time.map(|time| (time.0 - true_s).abs());
            assert!(miss_s.is_some_and(|miss_s| miss_s < 0.1), "{cuts:?}: {:?} for {true_s}", row.timing);
        }
    }
}

fn solve(files: impl IntoIterator<Item = (String, String)>) -> Reconstruction {
    phoenix::reconstruct(files.into_iter().map(|(name, text)| (name, text.into_bytes())), &Settings::default()).unwrap()
}

fn stuck(_: &mut Random, _: f64) -> f64 {
    0.0
}

fn rain(random: &mut Random, _: f64) -> f64 {
    f64::from(random.random_bool(0.02))
}

fn warmth(random: &mut Random, last: f64) -> f64 {
    last + random.random_range(-0.05..0.05)
}

fn noise(random: &mut Random, _: f64) -> f64 {
    random.random_range(0.0..50.0)
}

#[test]
fn boots_that_read_alike_keep_all_their_rows_however_they_are_cut_into_files() {
    for (seed, value) in (0..20).zip([stuck, rain, warmth, noise].into_iter().cycle()) {
        let logger = Logger::new(seed, value);
        logger.assert_each_row_once(&logger.boots);
        for (rows, overlap) in [(1000, 0), (70, 0), (70, 1), (70, 20)] {
            logger.assert_each_row_once(&logger.downloads(rows, overlap));
        }
    }
}

#[test]
fn downloads_that_each_start_from_the_first_row_are_one_log_if_its_values_change() {
    for seed in 0..5 {
        let logger = Logger::new(seed, noise);
        logger.assert_each_row_once(&[0..50, 0..280, 0..logger.rows.len(), 0..logger.rows.len()]);
    }
}

#[test]
fn a_count_shows_that_files_of_constant_values_are_copies() {
    let table = |rows: u32| {
        let rows: String = (0..rows).map(|row| format!("7,{},{},0\n", row / 50, 61_440 * (1 + row % 50))).collect();
        format!("mote,reboot_count,local_clock,rain\n{rows}")
    };
    for sizes in [[30, 30], [30, 120], [70, 120]] {
        let files = ["first.csv", "second.csv"].map(String::from).into_iter().zip(sizes.map(table));
        assert_eq!(solve(files).rows().count(), sizes[1] as usize);
    }
}

#[test]
fn downloads_of_constant_values_may_overlap_under_any_names_if_the_clock_only_wraps() {
    let file = |name: &str, hours: Range<u64>| {
        let rows: String = hours.map(|hour| format!("{},0\n", (3_600_000 * hour) as u32)).collect();
        (format!("{name}.csv"), format!("millis,rain\n{rows}"))
    };
    assert_eq!(solve([file("march", 1..900), file("april", 800..1700), file("may", 1600..2500)]).rows().count(), 2499);
}

#[test]
fn equal_rows_within_one_tick_of_a_coarse_clock_are_both_kept() {
    let rows: String = (0..200).map(|row| format!("{},{}\n", 1 + row / 2, row / 25)).collect();
    assert_eq!(solve([("log.csv".into(), format!("uptime_s,level\n{rows}"))]).rows().count(), 200);
}
