//! Unpacks gzip, zip and xlsx files, within the limits.

use super::{Content, Opener};
use crate::input::outcome::Outcome;
use crate::input::{limits, table};
use crate::model::{Diagnostic, FileKind, Result, Severity};
use flate2::bufread::MultiGzDecoder;
use std::io::{self, Cursor, Read};
use zip::ZipArchive;
use zip::read::ZipFile;

pub const TRUNCATED: &str = "archive_truncated";
/// A file that unpacks to more is measured before memory is given to it.
const UNMEASURED_BYTES: u64 = 16 << 20;

type Zip<'a> = ZipArchive<Cursor<&'a [u8]>>;

pub fn is_gzip(bytes: &[u8]) -> bool {
    bytes.starts_with(b"\x1F\x8B\x08")
}

pub fn is_zip(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"PK\x05\x06")
}

impl Opener<'_> {
    pub(super) fn unpack(&mut self, outcome: Outcome, bytes: Vec<u8>, depth: usize) -> Result<()> {
        if is_gzip(&bytes) {
            return self.unpack_gzip(outcome, bytes, depth);
        }
        match ZipArchive::new(Cursor::new(bytes.as_slice())) {
            Ok(zip) => self.unpack_zip(outcome, zip, &bytes, depth),
            Err(error) => self.salvage_zip(outcome, &bytes, &error, depth),
        }
    }

    fn unpack_gzip(&mut self, mut outcome: Outcome, packed: Vec<u8>, depth: usize) -> Result<()> {
        let decoder = || MultiGzDecoder::new(packed.as_slice());
        let mut first_try = decoder();
        let (mut bytes, mut error) = read_up_to(&mut first_try, UNMEASURED_BYTES, 0)?;
        if bytes.len() as u64 == UNMEASURED_BYTES {
            let size = measure(decoder(), limits::most_unpacked(packed.len() as u64));
            limits::check_unpacked(packed.len() as u64, size)?;
            (bytes, error) = read_up_to(decoder(), size + 1, size)?;
        }
        let remembered = first_try.header().and_then(|header| header.filename());
        outcome.inner_name = remembered.map(|name| String::from_utf8_lossy(name).into_owned());
        // Padding after a stream whose checksum held is harmless.
        let checks_out = || io::copy(&mut flate2::bufread::GzDecoder::new(packed.as_slice()), &mut io::sink());
        match error.filter(|_| checks_out().ok() != Some(bytes.len() as u64)) {
            Some(error) if error.kind() == io::ErrorKind::UnexpectedEof && !bytes.is_empty() => {
                let message = "The gzip file is cut short; what it still holds was read.";
                outcome.tell(Diagnostic::new(Severity::Warning, TRUNCATED, message).advice("Copy it again."));
            }
            Some(error) => return self.refuse_damaged(outcome, &error),
            None => {}
        }
        drop(first_try);
        drop(packed);
        outcome.report.encodings.push("gzip".into());
        self.open(outcome, bytes, depth)
    }

    /// A wrong checksum does not say which bytes are wrong, so none can be believed.
    fn refuse_damaged(&mut self, mut outcome: Outcome, cause: &dyn std::fmt::Display) -> Result<()> {
        let why = Diagnostic::new(Severity::Critical, "archive_unreadable", format!("It cannot be unpacked: {cause}."));
        outcome.refuse(why.advice("Copy it again, or unpack it with the program that packed it."));
        let account = &mut outcome.report.bytes;
        account.damaged = std::mem::take(&mut account.unknown);
        self.keep(outcome, Content::Done)
    }

    fn unpack_zip(&mut self, mut outcome: Outcome, mut zip: Zip, packed: &[u8], depth: usize) -> Result<()> {
        let declared = u64::try_from(zip.decompressed_size().unwrap_or(0)).unwrap_or(u64::MAX);
        limits::check_totals(self.totals.files + zip.len(), self.totals.bytes.saturating_add(declared))?;
        let has = |member| zip.index_for_name(member).is_some();
        if has("xl/workbook.xml") {
            return self.open_workbook(outcome, zip, packed);
        }
        if has("[Content_Types].xml") || has("mimetype") && has("content.xml") {
            let message = "It is an office document other than an xlsx workbook, and is not read.";
            let why = Diagnostic::new(Severity::Warning, "format_unsupported", message);
            outcome.refuse(why.advice("If it holds data, save it as xlsx or CSV."));
            return self.keep(outcome, Content::Done);
        }
        if zip.has_duplicate_names() {
            let message = "Some of its members have the same name, and only one of each name was read.";
            let hidden = Diagnostic::new(Severity::Critical, "archive_names_repeat", message);
            outcome.tell(hidden.advice("Unpack it, keeping every copy, and give the files themselves."));
        }
        for index in 0..zip.len() {
            let name = zip.name_for_index(index).and_then(|name| name.ok()).map(String::from);
            let name = name.unwrap_or_else(|| format!("member {}", index + 1));
            match zip.by_index(index) {
                _ if name.ends_with('/') => {}
                Ok(member) => self.open_member(&outcome, &name, member, depth)?,
                Err(error) => self.refuse_damaged(self.start_member(&outcome, &name, 0), &error)?,
            }
        }
        self.keep_archive(outcome, "zip")
    }

    /// A zip file's index is at its end. Without it, the members before the cut can still be read in turn.
    fn salvage_zip(
        &mut self,
        mut outcome: Outcome,
        mut packed: &[u8],
        cause: &zip::result::ZipError,
        depth: usize,
    ) -> Result<()> {
        let files_before = self.files.len();
        while let Ok(Some(member)) = zip::read::read_zipfile_from_stream(&mut packed) {
            let name = String::from_utf8_lossy(member.name_raw()).into_owned();
            if name == "[Content_Types].xml" || name.starts_with("xl/") {
                break;
            }
            if !name.ends_with('/') {
                self.open_member(&outcome, &name, member, depth)?;
            }
        }
        if self.files.len() == files_before {
            return self.refuse_damaged(outcome, cause);
        }
        let message = "The zip file is cut short or its index is damaged, so members may be missing.";
        outcome.tell(Diagnostic::new(Severity::Critical, TRUNCATED, message).advice("Copy it again."));
        self.keep_archive(outcome, "zip")
    }

    fn open_member(&mut self, archive: &Outcome, name: &str, member: ZipFile<impl Read>, depth: usize) -> Result<()> {
        let (packed, size) = (member.compressed_size().min(archive.report.unpacked_size), member.size());
        let mut outcome = self.start_member(archive, name, 0);
        (outcome.report.size, outcome.report.unpacked_size) = (size, size);
        if outcome.settings.skip == Some(true) {
            outcome.skip("the settings leave it out");
            return self.keep(outcome, Content::Done);
        }
        let unpacked = limits::check_unpacked(packed, size).and_then(|()| read_up_to(member, size + 1, size));
        let (bytes, error) = unpacked.map_err(|error| error.context(name))?;
        match error {
            Some(error) => self.refuse_damaged(outcome, &error),
            None if bytes.len() as u64 != size => {
                self.refuse_damaged(outcome, &"its size is not as the archive states")
            }
            None => self.open(outcome, bytes, depth).map_err(|error| error.context(name)),
        }
    }

    fn keep_archive(&mut self, mut outcome: Outcome, encoding: &str) -> Result<()> {
        outcome.report.encodings.push(encoding.into());
        outcome.accept(FileKind::Archive);
        self.keep(outcome, Content::Done)
    }

    /// One sheet is the file itself; several are its members.
    fn open_workbook(&mut self, mut outcome: Outcome, mut zip: Zip, packed: &[u8]) -> Result<()> {
        // The workbook library trusts what the archive says of sizes, so they are measured first.
        let (most, mut size) = (limits::most_unpacked(packed.len() as u64), 0);
        for index in 0..zip.len() {
            size += zip.by_index(index).map_or(0, |member| measure(member, most - size));
            limits::check_unpacked(packed.len() as u64, size)?;
        }
        let mut sheets = match table::read_workbook(packed)? {
            Ok(sheets) => sheets,
            Err(cause) => return self.refuse_damaged(outcome, &cause),
        };
        if sheets.len() <= 1 {
            outcome.report.encodings.push("xlsx".into());
            let table = table::recognise_sheet(sheets.pop().unwrap_or_default().1, &mut outcome);
            return self.keep(outcome, table.map_or(Content::Done, Content::Table));
        }
        for (name, sheet) in sheets {
            let mut member = self.start_member(&outcome, &name, sheet.len());
            member.hash(sheet.as_bytes());
            let table = match member.settings.skip {
                Some(true) => {
                    member.skip("the settings leave it out");
                    None
                }
                _ => table::recognise_sheet(sheet, &mut member),
            };
            self.keep(member, table.map_or(Content::Done, Content::Table))?;
        }
        self.keep_archive(outcome, "xlsx")
    }
}

/// The unpacked size, counted no further than just past `most`.
fn measure(packed: impl Read, most: u64) -> u64 {
    let mut limited = packed.take(most + 1);
    // A fault shows again when the bytes are read.
    let _ = io::copy(&mut limited, &mut io::sink());
    most + 1 - limited.limit()
}

/// What could be read, and what stopped it.
fn read_up_to(packed: impl Read, most: u64, expected: u64) -> Result<(Vec<u8>, Option<io::Error>)> {
    let mut bytes = Vec::new();
    limits::reserve(&mut bytes, expected as usize)?;
    let error = packed.take(most).read_to_end(&mut bytes).err();
    bytes.shrink_to_fit();
    Ok((bytes, error))
}
