//! Puts a result in its folder, and only once every file of it is whole.

use crate::inputs::{Input, at};
use crate::writer;
use phoenix::model::{FileKind, Progress, Stage};
use phoenix::output::{self, Format, OutputFile};
use phoenix::{Error, ErrorCode, Reconstruction, Result};
use std::fs::{self, File};
use std::path::Path;

const STAGING_PREFIX: &str = ".phoenix-partial-";
const LOCK_NAME: &str = ".lock";

/// Returns the names of the files written.
pub fn publish(
    result: &Reconstruction,
    format: Format,
    folder: &Path,
    inputs: &[Input],
    progress: Progress,
) -> Result<Vec<String>> {
    let files = output::files(result, format);
    let names: Vec<String> = files.iter().map(|file| file.name().to_owned()).collect();
    let is_data = |input: &&Input| {
        result.report().files.iter().any(|file| file.input == input.name && file.kind != FileKind::Skipped)
    };
    let is_input = |name: &str| {
        let path = folder.join(name).canonicalize().ok();
        inputs
            .iter()
            .filter(|input| input.path.ends_with(name))
            .filter(is_data)
            .any(|input| input.path.canonicalize().ok() == path)
    };
    if let Some(name) = names.iter().find(|name| is_input(name) || folder.join(name).is_dir()) {
        let message = "the result would replace this, which is an input or a folder; choose another output folder";
        return Err(Error::new(ErrorCode::Io, message).context(folder.join(name).display()));
    }

    fs::create_dir_all(folder).map_err(at(folder))?;
    remove_abandoned(folder);
    let staging = tempfile::Builder::new().prefix(STAGING_PREFIX).tempdir_in(folder).map_err(at(folder))?;
    // The system lets go of it however this run ends. Some file systems have no locks, and there nothing is removed.
    let lock = File::create(staging.path().join(LOCK_NAME)).map_err(at(folder))?;
    lock.try_lock().ok();
    let (rows, mut rows_done) = (files.iter().map(OutputFile::rows).sum::<usize>().max(1), 0);
    for file in &files {
        let mut report =
            |share: f64| progress(Stage::Write, (rows_done as f64 + share * file.rows() as f64) / rows as f64);
        writer::write(result, file, &staging.path().join(file.name()), &mut report)
            .map_err(at(&folder.join(file.name())))?;
        rows_done += file.rows();
    }

    // An earlier run's tables would pass for part of this one.
    for stale in earlier_tables(folder).iter().filter(|name| !names.contains(name) && !is_input(name)) {
        fs::remove_file(folder.join(stale)).map_err(at(&folder.join(stale)))?;
    }
    for name in &names {
        fs::rename(staging.path().join(name), folder.join(name)).map_err(at(&folder.join(name)))?;
    }
    Ok(names)
}

/// Removes what killed runs left behind. A run that is still going holds the lock in its folder.
fn remove_abandoned(folder: &Path) {
    for entry in folder.read_dir().into_iter().flatten().flatten() {
        let is_staging = entry.file_name().to_string_lossy().starts_with(STAGING_PREFIX)
            && entry.file_type().is_ok_and(|kind| kind.is_dir());
        let is_abandoned = || match File::open(entry.path().join(LOCK_NAME)) {
            Ok(lock) => lock.try_lock().is_ok(),
            Err(error) => error.kind() == std::io::ErrorKind::NotFound,
        };
        if is_staging && is_abandoned() {
            // It only wastes room, so a failure is no reason to stop.
            fs::remove_dir_all(entry.path()).ok();
        }
    }
}

/// The tables in a folder that the report there speaks for.
fn earlier_tables(folder: &Path) -> Vec<String> {
    let report = fs::read(folder.join("report.json"))
        .ok()
        .and_then(|bytes| serde_json::from_slice::<serde_json::Value>(&bytes).ok());
    let Some(kinds) = report.as_ref().and_then(|report| report["summary"]["measurements"].as_object()) else {
        return Vec::new();
    };
    let stems = kinds
        .keys()
        .filter(|kind| !kind.contains(['/', '\\']))
        .map(|kind| format!("measurements-{kind}"))
        .chain(["events".to_owned()]);
    stems
        .flat_map(|stem| [format!("{stem}.csv"), format!("{stem}.parquet")])
        .filter(|name| folder.join(name).is_file())
        .collect()
}
