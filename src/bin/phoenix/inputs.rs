//! Finds the files that the command was given, and reads them.

use phoenix::input::{Reader, limits};
use phoenix::model::{Dataset, InputSettings, Progress, Stage};
use phoenix::{Error, ErrorCode, Result};
use std::collections::{BTreeMap, HashMap};
use std::io::Read;
use std::path::{Path, PathBuf};

pub struct Input {
    pub path: PathBuf,
    /// As the page would see it: a file's own name, or its path from the folder given.
    pub name: String,
}

/// Names a path in an error.
pub fn at<E: Into<Error>>(path: &Path) -> impl Fn(E) -> Error {
    move |error| error.into().context(path.display())
}

pub fn read_text(path: &Path) -> Result<String> {
    let bytes = std::fs::read(path).map_err(at(path))?;
    // Sniffs the byte-order mark, because Windows tools save UTF-16.
    match encoding_rs::UTF_8.decode(&bytes) {
        (text, _, false) => Ok(text.into_owned()),
        _ => {
            Err(Error::new(ErrorCode::InvalidSettings, "it is not Unicode text; save it as UTF-8")
                .context(path.display()))
        }
    }
}

/// Every file at or below the paths, once, apart from those in the output folder.
pub fn find(paths: &[PathBuf], output: Option<&Path>) -> Result<Vec<Input>> {
    let output = output.and_then(|output| output.canonicalize().ok());
    let (mut found, mut folders) = (BTreeMap::new(), HashMap::new());
    for root in paths {
        let base = Path::new(root.file_name().unwrap_or_default());
        let is_output = |entry: &walkdir::DirEntry| {
            entry.depth() > 0 && entry.file_type().is_dir() && entry.path().canonicalize().ok() == output
        };
        for entry in walkdir::WalkDir::new(root).follow_links(true).into_iter().filter_entry(|entry| !is_output(entry))
        {
            let entry = match entry {
                Err(error) if error.loop_ancestor().is_some() => continue,
                Err(error) => {
                    let path = error.path().unwrap_or(root).to_owned();
                    return Err(at(&path)(error.into_io_error().unwrap_or(std::io::ErrorKind::Other.into())));
                }
                Ok(entry) => entry,
            };
            // A pipe counts only when named: one found in a folder might never end.
            if entry.file_type().is_file() || entry.depth() == 0 && !entry.file_type().is_dir() {
                let name = slashed(&base.join(entry.path().strip_prefix(root).unwrap_or(entry.path())));
                let real = real_path(&entry, &mut folders).unwrap_or_else(|| entry.path().to_owned());
                found.entry(real.into_os_string()).or_insert(Input { path: entry.into_path(), name });
            }
        }
    }
    let mut inputs: Vec<Input> = found.into_values().collect();
    inputs.sort_by(|a, b| a.name.cmp(&b.name));
    for namesakes in inputs.chunk_by_mut(|a, b| a.name == b.name).filter(|namesakes| namesakes.len() > 1) {
        namesakes.iter_mut().for_each(|input| input.name = slashed(&input.path));
    }
    Ok(inputs)
}

/// A file's path without links. Each of the `folders` is resolved only once, since it may hold thousands of files.
fn real_path(entry: &walkdir::DirEntry, folders: &mut HashMap<PathBuf, Option<PathBuf>>) -> Option<PathBuf> {
    if entry.depth() == 0 || entry.path_is_symlink() {
        return entry.path().canonicalize().ok();
    }
    let folder = folders.entry(entry.path().parent()?.to_owned()).or_insert_with_key(|path| path.canonicalize().ok());
    Some(folder.as_ref()?.join(entry.file_name()))
}

fn slashed(path: &Path) -> String {
    Vec::from_iter(path.iter().map(|part| part.to_string_lossy()).filter(|part| part != "/" && part != ".")).join("/")
}

/// The name under which the file at a path is read; any other text stands for itself, as a name inside an archive.
pub fn name_of(inputs: &[Input], path: &str) -> String {
    let wanted = Path::new(path).canonicalize().ok();
    let input = inputs.iter().find(|input| wanted.is_some() && input.path.canonicalize().ok() == wanted);
    input.map_or(path, |input| &input.name).to_owned()
}

/// Refuses too much before any of it is read.
pub fn check_sizes(inputs: &[Input]) -> Result<()> {
    let mut bytes = 0;
    for input in inputs {
        let size = input.path.metadata().map_err(at(&input.path))?.len();
        limits::check_file_size(&input.name, size)?;
        bytes += size;
    }
    limits::check_totals(inputs.len(), bytes)
}

pub fn decode(inputs: &[Input], settings: &InputSettings, progress: Progress) -> Result<Dataset> {
    let mut reader = Reader::new(settings)?;
    check_sizes(inputs)?;
    for (done, input) in inputs.iter().enumerate() {
        progress(Stage::Read, done as f64 / inputs.len() as f64);
        reader.add(&input.name, read_within_limit(&input.path).map_err(at(&input.path))?)?;
    }
    reader.finish(progress)
}

/// A pipe has no size to check beforehand, so it is read to one byte past the limit.
pub fn read_within_limit(path: &Path) -> std::io::Result<Vec<u8>> {
    let file = std::fs::File::open(path)?;
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(file.metadata()?.len().min(limits::FILE_BYTES) as usize)?;
    file.take(limits::FILE_BYTES + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}
