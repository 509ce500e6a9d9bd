//! Opens the saved files, and says what it means for a result to be the same as theirs.
//!
//! The deployment is synthetic, and lasts a day. Mote 1 has GPS, with one fix an hour late. Mote 2 hears it in the
//! first and last of three runs. Mote 3 is excluded, mote 4 is a logger whose records are a table, and mote 9 is only
//! heard.

use phoenix::output::{self, Format};
use phoenix::{Reconstruction, Settings};
use serde_json::Value;
use std::fs;
use std::path::{Path, PathBuf};

/// When mote 1 booted: 2023-04-03T00:00:00Z.
pub const BOOT_S: f64 = 1_680_480_000.0;
pub const TABLES: [&str; 3] = ["measurements-soil.csv", "measurements-tank.csv", "events.csv"];

/// A better solver may move a time by this much, or by the error that the release gave it.
const LEAST_TOLERANCE_S: f64 = 0.1;
const SKEW_TOLERANCE_PPM: f64 = 5.0;

/// The keys whose words or estimates are free to change, as long as their types do not.
const FREE: [&str; 11] = [
    "phoenix_version",
    "message",
    "advice",
    "reason",
    "rescue",
    "likely_cause",
    "median_error_s",
    "worst_error_s",
    "noise_s",
    "radio_delay_s",
    "chi",
];
const TIMES: [&str; 9] =
    ["first_time", "last_time", "boot_time", "start_time", "end_time", "gaps", "from", "to", "offset_s"];

pub fn path(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/release/saved").join(name)
}

pub fn text(name: &str) -> String {
    fs::read_to_string(path(name)).unwrap()
}

pub fn json(name: &str) -> Value {
    serde_json::from_str(&text(name)).unwrap()
}

pub fn settings() -> Settings {
    Settings::from_json(&text("phoenix-settings.json")).unwrap()
}

pub fn input(name: &str) -> Vec<u8> {
    fs::read(path("inputs").join(name)).unwrap()
}

/// Under the names that the command gave them.
pub fn inputs() -> Vec<(String, Vec<u8>)> {
    ["bench.csv", "mote-1.bin", "mote-3.bin.gz", "relabelled.bin", "tank.csv", "visits.csv"]
        .map(|name| (format!("inputs/{name}"), input(name)))
        .into()
}

pub fn result() -> Reconstruction {
    phoenix::reconstruct(inputs(), &settings()).unwrap()
}

pub fn written(result: &Reconstruction, name: &str) -> String {
    let files = output::files(result, Format::Csv);
    let file = files.iter().find(|file| file.name() == name).unwrap_or_else(|| panic!("{name} is not written"));
    let mut bytes = Vec::new();
    output::write_file(result, file, &mut bytes, &mut |_, _| {}).unwrap();
    String::from_utf8(bytes).unwrap()
}

/// With the header first.
pub fn cells(csv: &str) -> Vec<Vec<String>> {
    let reader = csv::ReaderBuilder::new().has_headers(false).from_reader(csv.as_bytes());
    reader.into_records().map(|record| record.unwrap().iter().map(String::from).collect()).collect()
}

/// Every table has the saved columns, rows and statuses, at the saved times.
pub fn assert_same_rows(read: impl Fn(&str) -> String) {
    for name in TABLES {
        let (mut rows, saved) = (cells(&read(name)), cells(&text(&format!("result/{name}"))));
        // New columns may follow the saved ones.
        rows.iter_mut().for_each(|row| row.truncate(saved[0].len()));
        assert_eq!((&rows[0], rows.len()), (&saved[0], saved.len()), "{name}");
        for (row, saved) in rows.iter().zip(&saved).skip(1) {
            assert_eq!((&row[..3], &row[6..]), (&saved[..3], &saved[6..]), "{name}");
            if saved[4].is_empty() {
                assert_eq!(row[3..6], saved[3..6], "{name}");
                continue;
            }
            let number = |cell: &str| cell.parse::<f64>().unwrap();
            let (time, tolerance_s) = (number(&row[4]), number(&saved[5]).max(LEAST_TOLERANCE_S));
            assert!((time - number(&saved[4])).abs() <= tolerance_s, "{name}: {row:?} was {saved:?}");
            assert!(number(&row[5]) > 0.0 && row[3].len() == saved[3].len(), "{name}: {row:?} was {saved:?}");
            assert!((phoenix::input::parse_time(&row[3], None).unwrap().0 - time).abs() < 1e-4, "{name}: {row:?}");
        }
    }
}

/// The report still says all that the saved one did. It may have more keys, and more findings.
pub fn assert_same_report(report: &Value, saved: &Value) {
    for (key, saved) in saved.as_object().unwrap() {
        match key.as_str() {
            "settings" => assert_eq!(&report[key], saved),
            "diagnostics" => saved.as_array().unwrap().iter().for_each(|saved| assert_found(&report[key], saved)),
            _ => assert_kept(&report[key], saved, key, key, LEAST_TOLERANCE_S),
        }
    }
}

/// A finding may come to name a file, a place or a mote, or to give advice, where it did not.
fn assert_found(findings: &Value, saved: &Value) {
    let is_same = |finding: &&Value| {
        finding["code"] == saved["code"] && (saved["mote"].is_null() || finding["mote"] == saved["mote"])
    };
    let finding = findings.as_array().unwrap().iter().find(is_same).unwrap_or_else(|| panic!("{saved} is gone"));
    for (key, value) in saved.as_object().unwrap() {
        let place = format!("{}.{key}", saved["code"]);
        let now = finding.get(key).unwrap_or_else(|| panic!("{place} is gone"));
        if !value.is_null() {
            assert_kept(now, value, key, &place, 0.0);
        }
    }
}

fn assert_kept(now: &Value, saved: &Value, key: &str, place: &str, tolerance_s: f64) {
    let is_near = |tolerance: f64| now.as_f64().zip(saved.as_f64()).is_some_and(|(a, b)| (a - b).abs() <= tolerance);
    let is_kept = match (now, saved) {
        (Value::Object(now), Value::Object(members)) => {
            let tolerance_s = saved["worst_error_s"].as_f64().unwrap_or(0.0).max(tolerance_s);
            for (key, saved) in members {
                let place = format!("{place}.{key}");
                assert_kept(now.get(key).unwrap_or_else(|| panic!("{place} is gone")), saved, key, &place, tolerance_s);
            }
            true
        }
        (Value::Array(now), Value::Array(saved)) if now.len() == saved.len() => {
            for (index, (now, saved)) in now.iter().zip(saved).enumerate() {
                assert_kept(now, saved, key, &format!("{place}[{index}]"), tolerance_s);
            }
            true
        }
        (Value::Number(_), Value::Number(_)) | (Value::String(_), Value::String(_)) if FREE.contains(&key) => true,
        (_, Value::Number(_)) if TIMES.contains(&key) => is_near(tolerance_s),
        (_, Value::Number(_)) if key == "skew_ppm" => is_near(SKEW_TOLERANCE_PPM),
        _ => now == saved,
    };
    assert!(is_kept, "{place} is {now}, and was {saved}");
}
