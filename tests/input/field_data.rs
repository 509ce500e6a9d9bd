//! Real deployments, which are not in the repository: `PHOENIX_FIELD_DATA` names their folder.

use crate::support::*;
use phoenix::model::{Dataset, Severity};
use std::io::Write;
use std::path::PathBuf;

fn folder() -> Option<PathBuf> {
    let folder = std::env::var_os("PHOENIX_FIELD_DATA").map(PathBuf::from);
    if folder.is_none() {
        // Past the harness, which hides what a passing test prints.
        let _ = writeln!(std::io::stderr(), "skipped: PHOENIX_FIELD_DATA is not set");
    }
    folder
}

fn files_of_2020(folder: PathBuf) -> Vec<(String, Vec<u8>)> {
    let paths = std::fs::read_dir(folder.join("2020")).unwrap().map(|entry| entry.unwrap().path());
    paths.map(|path| (path.file_name().unwrap().to_str().unwrap().into(), std::fs::read(&path).unwrap())).collect()
}

fn total(dataset: &Dataset, record: &str) -> usize {
    dataset.files.iter().filter_map(|file| file.records.get(record)).sum()
}

#[test]
fn every_record_of_2020_is_read() {
    let Some(files) = folder().map(files_of_2020) else { return };
    let dataset = read_all(&files.iter().map(|(name, bytes)| (name.as_str(), bytes.as_slice())).collect::<Vec<_>>());
    assert_eq!(
        ["bacon_sample", "toast_sample", "anchor"].map(|record| total(&dataset, record)),
        [44_144, 34_444, 6206]
    );
    let unknown: usize = dataset.files.iter().map(|file| file.unknown_records).sum();
    assert_eq!((lines(&dataset).len() + unknown, dataset.references.len()), (85_166, 255));
    assert!(dataset.diagnostics.iter().all(|told| told.severity == Severity::Note));
}

#[test]
fn the_records_of_2020_are_found_again_without_their_lengths() {
    for (name, bytes) in folder().map(files_of_2020).unwrap_or_default() {
        let dataset = read_all(&[(&name, &bytes)]);
        let Some(log) = dataset.logs.first() else { continue };
        let run: Vec<u8> = log.entries.iter().flat_map(|entry| log.record(entry)).copied().collect();
        let (found, expected) = (lines(&read_all(&[(&name, &run)])), lines(&dataset));
        let first_difference = found.iter().zip(&expected).find(|(found, expected)| found != expected);
        assert_eq!((first_difference, found.len()), (None, expected.len()), "{name}");
    }
}

#[test]
fn the_database_of_2013_is_read() {
    let Some(folder) = folder() else { return };
    let dataset = read(std::fs::read(folder.join("2013.sqlite")).unwrap());
    assert_eq!(
        ["bacon_sample", "toast_sample", "anchor", "reference"].map(|record| total(&dataset, record)),
        [954, 321, 59, 151]
    );
    assert_eq!(codes(&dataset), [""; 0]);
}

#[test]
fn the_database_of_2013_is_timed() {
    let Some(folder) = folder() else { return };
    let result = crate::deployment::run(vec![("file".into(), std::fs::read(folder.join("2013.sqlite")).unwrap())]);
    let summary = &result.report().summary;
    assert!(summary.rows == 1275 && summary.timed_share >= 0.99, "{summary:?}");
}
