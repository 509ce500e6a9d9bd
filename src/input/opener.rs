//! Identifies a file by its content, and unpacks any archive or compression around it.

use super::archive::{self, Member, Members, Unpacked};
use super::flash::{self, Dump};
use super::opened::{Content, Opened};
use super::outcome::Outcome;
use super::workbook::{self, Sheet};
use super::{database, limits, options, strays, table, text, text_formats};
use crate::model::{FileKind, FileSettings, InputSettings, Result};
use std::fmt::Display;

#[derive(Clone, Copy, Default)]
pub struct Totals {
    files: usize,
    bytes: u64,
}

/// Opens one input into the files that it holds.
pub struct Opener<'a> {
    settings: &'a InputSettings,
    pub totals: Totals,
    pub files: Vec<Opened>,
    /// How many archives the file at hand lies within.
    depth: usize,
}

impl<'a> Opener<'a> {
    pub fn new(settings: &'a InputSettings, totals: Totals) -> Self {
        Self { settings, totals, files: Vec::new(), depth: 0 }
    }

    pub fn open_input(&mut self, name: &str, bytes: Vec<u8>) -> Result<()> {
        limits::check_file_size(name, bytes.len() as u64)?;
        let outcome = self.start(name.into(), name, bytes.len(), &self.settings.all);
        self.open(outcome, bytes).map_err(|error| error.context(name))
    }

    fn start(&self, name: String, input: &str, size: usize, outer: &FileSettings) -> Outcome {
        let settings = options::for_file(self.settings, &name, outer);
        Outcome::new(name, input.into(), size, settings)
    }

    fn start_member(&self, archive: &Outcome, member: &str, size: usize) -> Outcome {
        self.start(format!("{}/{member}", archive.report.name), &archive.report.input, size, &archive.settings)
    }

    fn keep(&mut self, outcome: Outcome, content: Content) -> Result<()> {
        self.totals.files += 1;
        self.totals.bytes += if outcome.report.kind == FileKind::Archive { 0 } else { outcome.report.unpacked_size };
        self.files.push(Opened::new(outcome, content));
        limits::check_totals(self.totals.files, self.totals.bytes)
    }

    fn keep_archive(&mut self, mut outcome: Outcome) -> Result<()> {
        outcome.accept(FileKind::Archive);
        self.keep(outcome, Content::Done)
    }

    fn open(&mut self, mut outcome: Outcome, bytes: Vec<u8>) -> Result<()> {
        outcome.report.unpacked_size = bytes.len() as u64;
        if strays::dismiss(&bytes, &mut outcome) || flash::take_blank(&bytes, &mut outcome) {
            outcome.hash(&bytes);
            return self.keep(outcome, Content::Done);
        }
        let archive = archive::FORMATS.iter().find(|format| (format.starts)(&bytes));
        let is_marked = archive.is_some() || workbook::is_old_office(&bytes) || database::is_database(&bytes);
        if !is_marked && (!text::is_text(&bytes) || text::has_erased_stretch(&bytes)) {
            return self.keep(outcome, Content::Dump(Dump { bytes, holes: Vec::new() }));
        }
        outcome.hash(&bytes);
        if let Some(sheets) = workbook::read(&bytes, &mut outcome)? {
            return self.open_sheets(outcome, sheets);
        }
        match archive {
            Some(format) => self.unpack(format, outcome, bytes),
            None if database::is_database(&bytes) => self.keep(outcome, Content::Database(bytes)),
            None => {
                let (content, stamps) = text_formats::open(bytes, &mut outcome)?;
                self.keep(outcome, content)?;
                self.files.last_mut().into_iter().zip(stamps).for_each(|(file, stamps)| file.stamps = Some(stamps));
                Ok(())
            }
        }
    }

    fn unpack(&mut self, format: &archive::Format, mut outcome: Outcome, packed: Vec<u8>) -> Result<()> {
        self.depth += 1;
        limits::check_count(self.depth, limits::NESTING, "archives within one another")?;
        let unpacked = (format.unpack)(&packed, &mut outcome, self)?;
        drop(packed);
        if !matches!(unpacked, Unpacked::Damaged(_)) {
            outcome.report.encodings.push(format.name.into());
        }
        match unpacked {
            Unpacked::Stream(bytes) => self.open(outcome, bytes)?,
            Unpacked::Members => self.keep_archive(outcome)?,
            Unpacked::Damaged(cause) => {
                outcome.refuse_damaged(&cause);
                self.keep(outcome, Content::Done)?;
            }
        }
        self.depth -= 1;
        Ok(())
    }

    /// One sheet is the file itself; several are its members. A workbook that was refused has none.
    fn open_sheets(&mut self, outcome: Outcome, mut sheets: Vec<Sheet>) -> Result<()> {
        if sheets.len() <= 1 {
            return match sheets.pop() {
                Some(sheet) => self.open_sheet(outcome, sheet),
                None => self.keep(outcome, Content::Done),
            };
        }
        for sheet in sheets {
            let mut member = self.start_member(&outcome, &sheet.name, sheet.text.len());
            member.hash(sheet.text.as_bytes());
            match member.settings.skip {
                Some(true) => self.skip(member)?,
                _ => self.open_sheet(member, sheet)?,
            }
        }
        self.keep_archive(outcome)
    }

    fn open_sheet(&mut self, mut outcome: Outcome, sheet: Sheet) -> Result<()> {
        let (origin, findings) = (table::Origin::Sheet { days_from_1904: sheet.days_from_1904 }, sheet.findings());
        let mut text = sheet.text;
        let table = table::with_known_headers(&mut text, origin, &outcome.settings)
            .or_else(|| table::with_any_headers(&mut text, origin, &outcome.settings));
        match table {
            Some(_) => findings.into_iter().for_each(|finding| outcome.tell(finding)),
            None => outcome.skip("a sheet that holds no table"),
        }
        self.keep(outcome, table.map_or(Content::Done, Content::Table))
    }

    fn skip(&mut self, mut outcome: Outcome) -> Result<()> {
        outcome.skip("the settings leave it out");
        self.keep(outcome, Content::Done)
    }
}

impl Members for Opener<'_> {
    fn expect(&self, files: usize, bytes: u64) -> Result<()> {
        limits::check_totals(self.totals.files + files, self.totals.bytes.saturating_add(bytes))
    }

    fn add(&mut self, archive: &Outcome, member: Member) -> Result<()> {
        let Member { name, size, .. } = member;
        let mut outcome = self.start_member(archive, name, 0);
        (outcome.report.size, outcome.report.unpacked_size) = (size, size);
        if outcome.settings.skip == Some(true) {
            return self.skip(outcome);
        }
        match member.read(archive.report.unpacked_size).map_err(|error| error.context(name))? {
            Ok(bytes) => self.open(outcome, bytes).map_err(|error| error.context(name)),
            Err(cause) => {
                outcome.refuse_damaged(&cause);
                self.keep(outcome, Content::Done)
            }
        }
    }

    fn add_damaged(&mut self, archive: &Outcome, name: &str, cause: &dyn Display) -> Result<()> {
        let mut outcome = self.start_member(archive, name, 0);
        outcome.refuse_damaged(cause);
        self.keep(outcome, Content::Done)
    }
}
