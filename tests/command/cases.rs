//! Small logs of other shapes than the simulator's, from `cases/`. Most hold each row's true time in a column.

use std::collections::BTreeMap;
use std::path::Path;
use std::process::Command;

const HOUR_S: f64 = 3600.0;
const JUNE_2024_S: f64 = 1_717_200_000.0;
const SECONDS: &str = "--ticks-per-second 1";

struct Row(BTreeMap<String, String>);

impl Row {
    fn number(&self, column: &str) -> f64 {
        self.0[column].parse().unwrap()
    }

    fn is_timed(&self) -> bool {
        ["anchored", "linked"].contains(&self.0["status"].as_str())
    }
}

struct Case {
    /// Each with the value in its last field.
    rows: Vec<(Row, f64)>,
    report: serde_json::Value,
}

/// Reconstructs a case's folder, or the input that `flags` start with.
fn case(input: &str, flags: &str) -> Case {
    let out = tempfile::tempdir().unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_phoenix"));
    command.current_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/command/cases"));
    let output =
        command.args(["reconstruct", input]).args(flags.split_whitespace()).arg("-o").arg(out.path()).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let mut rows = Vec::new();
    let files = out.path().read_dir().unwrap().map(|entry| entry.unwrap().path());
    for file in files.filter(|file| file.file_name().unwrap().to_string_lossy().starts_with("measurements")) {
        let mut table = csv::Reader::from_path(file).unwrap();
        let headers = table.headers().unwrap().clone();
        for cells in table.records().map(Result::unwrap) {
            let row = Row(headers.iter().zip(&cells).map(|(header, cell)| (header.into(), cell.into())).collect());
            rows.push((row, cells[cells.len() - 2].parse().unwrap_or(f64::NAN)));
        }
    }
    Case { rows, report: serde_json::from_slice(&std::fs::read(out.path().join("report.json")).unwrap()).unwrap() }
}

impl Case {
    /// Every row that has a time has the truth within its error. The truth is `start_s` and `unit_s` for each unit.
    #[track_caller]
    fn honest(self, start_s: f64, unit_s: f64) -> Self {
        let placed: Vec<_> = self.rows.iter().filter(|(row, _)| row.0["status"] != "unknown").collect();
        assert!(!placed.is_empty());
        for (row, units) in placed {
            let miss_s = row.number("unix_time") - start_s - unit_s * units;
            assert!(miss_s.abs() <= row.number("error_s"), "misses by {miss_s}: {:?}", row.0);
        }
        self
    }

    #[track_caller]
    fn timed(self, rows: usize, worst_error_s: f64) -> Self {
        let timed = || self.rows.iter().map(|row| &row.0).filter(|row| row.is_timed());
        assert_eq!(timed().count(), rows);
        assert!(timed().all(|row| row.number("error_s") <= worst_error_s), "{}", self.report["summary"]);
        self
    }

    fn finding(&self, code: &str) -> Option<&serde_json::Value> {
        self.report["diagnostics"].as_array().unwrap().iter().find(|finding| finding["code"] == code)
    }

    fn segments(&self) -> &[serde_json::Value] {
        self.report["segments"].as_array().unwrap()
    }
}

#[test]
fn a_table_for_each_sensor_runs_side_by_side() {
    case("two-sensors", "").honest(1.7e9, HOUR_S).timed(112, 1.0);
    case("two-tables-wrap", "").honest(1_615_680_000.0, HOUR_S).timed(105, 3.0);
}

#[test]
fn two_volumes_of_a_chip_are_one_mote() {
    let case = case("two-log-volumes", "").timed(1076, 0.1);
    assert!(case.finding("shared_mote_id").is_none() && case.finding("log_restarted").is_none());
    assert_eq!(case.segments().len(), 3);
    for (segment, skew_ppm) in case.segments().iter().zip([-10.0, 30.0, 70.0]) {
        assert!((segment["skew_ppm"].as_f64().unwrap() - skew_ppm).abs() < 2.0, "{segment}");
    }
}

#[test]
fn a_clock_that_was_set_is_timed_on_both_sides() {
    for (name, worst_error_s) in [("clock-set-back-90s", 25.0), ("clock-set-forward", 2.0)] {
        let case = case(name, SECONDS).honest(JUNE_2024_S, HOUR_S).timed(49, worst_error_s);
        assert!(case.finding("clock_stepped").is_some() && case.finding("references_rejected").is_none());
    }
}

#[test]
fn a_clock_one_percent_fast_is_timed_and_reported() {
    let case = case("rate-one-percent", SECONDS).honest(JUNE_2024_S, HOUR_S).timed(49, 2.0);
    assert!(case.finding("sick_clock").unwrap()["message"].as_str().unwrap().contains("1.00% fast"));
}

#[test]
fn a_clock_need_not_start_at_zero() {
    for name in ["restart-not-at-zero", "rtc-keeps-running"] {
        let case = case(name, SECONDS).honest(JUNE_2024_S, HOUR_S).timed(48, 2.5);
        assert_eq!(case.report["diagnostics"], serde_json::json!([]));
    }
}

#[test]
fn a_clock_of_64_bits_never_wraps() {
    let case = case("relay-never-wraps", "--ticks-per-second 1000000").honest(JUNE_2024_S, HOUR_S).timed(9, 3.0);
    assert!(case.finding("wrap_ambiguous").is_none());
}

#[test]
fn boots_that_references_put_on_top_of_one_another_are_not_timed() {
    let case = case("rtc-restarts-at-same-time", "--ticks-per-second 1000").timed(0, 0.0);
    assert!(case.rows.iter().all(|(row, _)| row.number("error_s") >= 17_400.0));
}

#[test]
fn a_silence_that_may_hide_wraps_is_bounded_until_the_period_is_stated() {
    let doubted = case("long-silence", "").honest(1.7e9, 1.0).timed(239, 4.0);
    assert_eq!(doubted.report["summary"]["bounded"], 240);
    case("long-silence", "--period 2023-11-14..2024-03-14").honest(1.7e9, 1.0).timed(479, 2000.0);
}

#[test]
fn references_that_fit_two_runs_are_in_doubt_until_the_period_is_stated() {
    let doubted = case("same-count-twice", "").honest(1.7e9, 1.0).timed(0, 0.0);
    assert_eq!(doubted.finding("wrap_ambiguous").unwrap()["severity"], "critical");
    case("same-count-twice", "--period 2023-11-14..2023-12-05").honest(1.7e9, 1.0).timed(480, 60.0);
}

#[test]
fn a_period_that_the_times_do_not_keep_to_is_reported() {
    let case = case("two-sensors", "--period 2023-11-14..2023-11-28").honest(1.7e9, HOUR_S).timed(112, 1.0);
    assert_eq!(case.finding("outside_period").unwrap()["mote"], 7);
}

#[test]
fn runs_with_one_count_find_their_own_anchors_and_references() {
    case("same-count-wrong-run", "").honest(0.0, 1.0).timed(27, 3.0);
    let case = case("same-count-references", "").timed(3144, 3.0);
    assert!(case.segments().len() == 300 && case.segments().iter().all(|segment| segment["references"] == 1));
    assert!(case.segments().is_sorted_by_key(|segment| segment["start_time"].as_f64()));
}

#[test]
fn files_that_each_start_near_zero_are_separate_boots() {
    let flags = "--column reboot_count= --ticks-per-second 1000 --reference 1,0,600001,1700010000";
    assert_eq!(case("one-file-per-boot/csv", flags).timed(10, 4.0).segments().len(), 3);
    let flags = "one-file-per-boot/mine.toml --reference 9,0,46080007,1700100000";
    assert_eq!(case("one-file-per-boot/bin", flags).timed(50, 12.0).segments().len(), 2);
}

#[test]
fn a_mistyped_reference_is_located_and_harms_nothing() {
    let case = case("typo-not-located", "").timed(6, 3.0);
    let finding = case.finding("references_rejected").unwrap();
    assert_eq!((&finding["place"]["line"], &finding["mote"]), (&2.into(), &11.into()));
    assert!(finding["file"].as_str().unwrap().ends_with("ty2.csv"));
    assert!(finding["message"].as_str().unwrap().contains("410325077123 at 2021-03-14T01:06:47Z"));
    assert_eq!(case.segments()[0]["wraps"], 0);
}
