//! The most that Phoenix reads. Each is well above ten times the paper's year of 53 motes.

use crate::model::{Error, ErrorCode, Result, words};
use std::fmt::Display;

const MIB: u64 = 1 << 20;

/// Bytes in one file, as given or once unpacked.
pub const FILE_BYTES: u64 = 2000 * MIB;
/// Bytes in all files together, once unpacked.
pub const TOTAL_BYTES: u64 = 4096 * MIB;
/// Bytes in one flash image that hex text spells out.
pub const HEX_IMAGE_BYTES: u64 = 128 * MIB;
/// How many times its packed size a file may grow to, once it is past [`EXPANSION_FREE_BYTES`].
pub const EXPANSION: u64 = 100;
/// A mostly erased chip packs a thousandfold, so files up to this size may expand at any ratio.
pub const EXPANSION_FREE_BYTES: u64 = 128 * MIB;
/// Archives within archives.
pub const NESTING: usize = 4;
/// Files, counting the members of archives.
pub const FILES: usize = 50_000;
/// Records and references in all files together, repeats included.
pub const RECORDS: usize = 200_000_000;
/// Mote ids in one file.
pub const MOTES_IN_FILE: usize = 20_000;
/// Columns in a table or a record.
pub const COLUMNS: usize = 1024;
/// Kinds of record in a layout.
pub const RECORD_KINDS: usize = 256;
/// Layouts in one run.
pub const LAYOUTS: usize = 64;
/// Bytes in a layout file or a C header.
pub const SOURCE_BYTES: u64 = MIB;

/// Unix seconds from 1970 to 2200. A reference inside may still be wrong; one outside is not a time at all.
pub(crate) const POSSIBLE_TIMES: std::ops::Range<f64> = 0.0..7.258e9;

/// Refuses a file by its size, so that it need not be read first.
pub fn check_file_size(name: &str, size: u64) -> Result<()> {
    check_bytes(size, FILE_BYTES, "one file").map_err(|error| error.context(name))
}

/// Refuses a set of files by their number and summed size, so that they need not be read first.
pub fn check_totals(files: usize, bytes: u64) -> Result<()> {
    check_count(files, FILES, "files")?;
    check_bytes(bytes, TOTAL_BYTES, "all files together, unpacked")
}

pub(crate) fn check_source(text: &str) -> Result<()> {
    check_bytes(text.len() as u64, SOURCE_BYTES, "a layout or a header")
}

pub(crate) fn check_bytes(size: u64, limit: u64, what: &str) -> Result<()> {
    match size > limit {
        true => Err(exceeded(format_args!("{} MiB for {what}", words::thousands(limit / MIB)))),
        false => Ok(()),
    }
}

pub(crate) fn check_count(count: usize, limit: usize, what: &str) -> Result<()> {
    match count > limit {
        true => Err(exceeded(format_args!("{} {what}", words::thousands(limit as u64)))),
        false => Ok(()),
    }
}

/// Refuses a file that unpacks to more than it may.
pub(crate) fn check_unpacked(packed: u64, unpacked: u64) -> Result<()> {
    check_bytes(unpacked, FILE_BYTES, "one file, unpacked")?;
    match unpacked > most_unpacked(packed) {
        true => Err(exceeded(format_args!(
            "{EXPANSION} times the packed size, for a file that unpacks to more than {} MiB",
            EXPANSION_FREE_BYTES / MIB
        ))),
        false => Ok(()),
    }
}

pub(crate) fn most_unpacked(packed: u64) -> u64 {
    packed.saturating_mul(EXPANSION).clamp(EXPANSION_FREE_BYTES, FILE_BYTES)
}

/// Makes room in a vector, with an error in place of an abort when memory is capped.
pub(crate) fn reserve<T>(vector: &mut Vec<T>, more: usize) -> Result<()> {
    let reserved = if vector.is_empty() { vector.try_reserve_exact(more) } else { vector.try_reserve(more) };
    reserved.map_err(|_| {
        let wanted = ((vector.len() as u64 + more as u64) * size_of::<T>() as u64).div_ceil(MIB);
        exceeded(format_args!("the memory available, with {} MiB more needed", words::thousands(wanted)))
    })
}

fn exceeded(limit: impl Display) -> Error {
    Error::new(ErrorCode::LimitExceeded, format!("past the limit of {limit}"))
}
