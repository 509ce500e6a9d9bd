//! tar.

use super::member::{Member, Members, Unpacked};
use crate::input::outcome::Outcome;
use crate::model::{Diagnostic, Result, Severity, codes};
use tar::{Archive, EntryType};

const MARK_OFFSET: usize = 257;
const BLOCK_BYTES: usize = 512;

pub fn starts(bytes: &[u8]) -> bool {
    bytes.get(MARK_OFFSET..).is_some_and(|rest| rest.starts_with(b"ustar\0") || rest.starts_with(b"ustar  \0"))
}

pub fn unpack(packed: &[u8], outcome: &mut Outcome, members: &mut dyn Members) -> Result<Unpacked> {
    let mut archive = Archive::new(packed);
    // Archives that were joined with `cat` have an end mark in the middle.
    archive.set_ignore_zeros(true);
    let (mut files, mut fault) = (0, None);
    for entry in archive.entries()? {
        let mut entry = match entry {
            Ok(entry) => entry,
            Err(error) => {
                fault = Some(error.to_string());
                break;
            }
        };
        if matches!(entry.header().entry_type(), EntryType::Regular | EntryType::Continuous | EntryType::GNUSparse) {
            let path = String::from_utf8_lossy(&entry.path_bytes()).into_owned();
            let (packed, size) = (entry.header().entry_size().unwrap_or(0), entry.size());
            members.add(outcome, Member { name: path.trim_start_matches("./"), packed, size, content: &mut entry })?;
            files += 1;
        }
    }
    match fault {
        Some(cause) if files == 0 => return Ok(Unpacked::Damaged(cause)),
        None if packed.ends_with(&[0; BLOCK_BYTES]) => {}
        _ => {
            let message = "The tar file is cut short or damaged, so members may be missing.";
            outcome
                .tell(Diagnostic::new(Severity::Critical, codes::ARCHIVE_TRUNCATED, message).advice("Copy it again."));
        }
    }
    Ok(Unpacked::Members)
}
