//! zip, by its index or, where that is lost, member by member.

use super::member::{Member, Members, Unpacked, measure};
use crate::input::limits;
use crate::input::outcome::Outcome;
use crate::model::{Diagnostic, Result, Severity, codes};
use flate2::CrcReader;
use flate2::bufread::DeflateDecoder;
use std::io::{Cursor, Read};
use zip::ZipArchive;
use zip::read::{ZipFile, read_zipfile_from_stream};

const MEMBER_MARK: &[u8] = b"PK\x03\x04";
/// It starts the sizes that follow a streamed member, and also a split archive that fitted into one part.
const DESCRIPTOR_MARK: &[u8] = b"PK\x07\x08";
const HEADER_BYTES: usize = 30;
const DEFLATE: u16 = 8;

fn without_split_mark(bytes: &[u8]) -> &[u8] {
    bytes.strip_prefix(DESCRIPTOR_MARK).or_else(|| bytes.strip_prefix(b"PK00")).unwrap_or(bytes)
}

pub fn starts(bytes: &[u8]) -> bool {
    without_split_mark(bytes).starts_with(MEMBER_MARK) || bytes.starts_with(b"PK\x05\x06")
}

pub fn unpack(packed: &[u8], outcome: &mut Outcome, members: &mut dyn Members) -> Result<Unpacked> {
    let mut zip = match ZipArchive::new(Cursor::new(packed)) {
        Ok(zip) => zip,
        Err(_) if salvage(without_split_mark(packed), outcome, members)? > 0 => {
            let message = "The zip file is cut short or its index is damaged, so members may be missing.";
            outcome
                .tell(Diagnostic::new(Severity::Critical, codes::ARCHIVE_TRUNCATED, message).advice("Copy it again."));
            return Ok(Unpacked::Members);
        }
        Err(error) => return Ok(Unpacked::Damaged(error.to_string())),
    };
    members.expect(zip.len(), u64::try_from(zip.decompressed_size().unwrap_or(0)).unwrap_or(u64::MAX))?;
    if zip.has_duplicate_names() {
        let message = "Some of its members have the same name, and only one of each name was read.";
        let hidden = Diagnostic::new(Severity::Critical, codes::ARCHIVE_NAMES_REPEAT, message);
        outcome.tell(hidden.advice("Unpack it, keeping every copy, and give the files themselves."));
    }
    for index in 0..zip.len() {
        let name = zip.name_for_index(index).and_then(|name| name.ok()).map(String::from);
        let name = name.unwrap_or_else(|| format!("member {}", index + 1));
        match zip.by_index(index) {
            _ if name.ends_with('/') => {}
            Ok(file) => add(&name, file, outcome, members)?,
            Err(error) => members.add_damaged(outcome, &name, &error)?,
        }
    }
    Ok(Unpacked::Members)
}

fn add(name: &str, mut file: ZipFile<impl Read>, archive: &Outcome, members: &mut dyn Members) -> Result<()> {
    members.add(archive, Member { name, packed: file.compressed_size(), size: file.size(), content: &mut file })
}

/// A zip file's index is at its end. Without it, the members before the cut can still be read. Gives their number.
fn salvage(mut rest: &[u8], archive: &Outcome, members: &mut dyn Members) -> Result<usize> {
    let mut files = 0;
    while let Some(header) = Header::at(rest) {
        // The parts of a workbook are of no use on their own.
        if ["[Content_Types].xml", "mimetype"].contains(&header.name.as_str()) || header.name.starts_with("xl/") {
            break;
        }
        let is_file = !header.name.ends_with('/');
        files += usize::from(is_file);
        if !header.is_streamed {
            match read_zipfile_from_stream(&mut rest) {
                Ok(Some(file)) if is_file => add(&header.name, file, archive, members)?,
                Ok(Some(_)) => {}
                _ => return Ok(files - usize::from(is_file)),
            }
            continue;
        }
        let Some((packed, size)) = header.streamed_sizes() else {
            members.add_damaged(archive, &header.name, &"it is cut short, or its checksum is wrong")?;
            break;
        };
        let (mut stored, after) = header.content.split_at(packed);
        let content: &mut dyn Read =
            if header.method == DEFLATE { &mut DeflateDecoder::new(stored) } else { &mut stored };
        if is_file {
            members.add(archive, Member { name: &header.name, packed: packed as u64, size, content })?;
        }
        // The sizes that follow take 12 to 24 bytes.
        rest = [12, 16, 20, 24].iter().filter_map(|&len| after.get(len..)).find(|next| starts(next)).unwrap_or(&[]);
    }
    Ok(files)
}

/// What stands before each member.
struct Header<'a> {
    name: String,
    method: u16,
    /// Its sizes and checksum follow its content, where the zip library does not look for them.
    is_streamed: bool,
    /// From its content to the end of the file.
    content: &'a [u8],
}

impl<'a> Header<'a> {
    fn at(bytes: &'a [u8]) -> Option<Self> {
        let fixed = bytes.get(..HEADER_BYTES).filter(|fixed| fixed.starts_with(MEMBER_MARK))?;
        let number = |at: usize| u16::from_le_bytes([fixed[at], fixed[at + 1]]);
        let name_end = HEADER_BYTES + usize::from(number(26));
        Some(Self {
            name: String::from_utf8_lossy(bytes.get(HEADER_BYTES..name_end)?).into_owned(),
            method: number(8),
            is_streamed: number(6) & 0b1000 != 0,
            content: bytes.get(name_end + usize::from(number(28))..)?,
        })
    }

    /// The packed and unpacked size of a streamed member, if it is whole and its checksum holds.
    fn streamed_sizes(&self) -> Option<(usize, u64)> {
        let (packed, size, sum) = if self.method == DEFLATE {
            let mut content = CrcReader::new(DeflateDecoder::new(self.content));
            let size = measure(&mut content, limits::most_unpacked(self.content.len() as u64));
            (content.get_ref().total_in() as usize, size, content.crc().sum())
        } else {
            let ends_here = |&at: &usize| {
                let rest = &self.content[at..];
                rest.starts_with(DESCRIPTOR_MARK) && rest.get(8..12) == Some(&(at as u32).to_le_bytes())
            };
            let packed = (0..self.content.len()).find(ends_here).filter(|_| self.method == 0)?;
            let mut sum = flate2::Crc::new();
            sum.update(&self.content[..packed]);
            (packed, packed as u64, sum.sum())
        };
        let after = self.content.get(packed..)?;
        after.strip_prefix(DESCRIPTOR_MARK).unwrap_or(after).starts_with(&sum.to_le_bytes()).then_some((packed, size))
    }
}
