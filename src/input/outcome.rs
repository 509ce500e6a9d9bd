//! What has been learned of one file.

use super::block_report::BlockReport;
use super::names;
use crate::model::{
    ByteAccount, Diagnostic, FileKind, FileReport, FileSettings, ListedReference, Log, MoteId, Severity, codes,
};
use std::collections::BTreeMap;

/// Above any real radio id, so that it is never mistaken for one.
const FIRST_STAND_IN_ID: u32 = 4_000_000_000;

/// The id of the only logger, when nothing gives it one.
pub const LONE_LOGGER: MoteId = MoteId(0);

#[derive(Clone)]
pub struct Outcome {
    pub report: FileReport,
    pub settings: FileSettings,
    /// The name that a gzip file remembers.
    pub inner_name: Option<String>,
    pub logs: Vec<Log>,
    /// For each log and each of its kinds, the length of the longest record.
    pub longest_records: Vec<Vec<u16>>,
    pub references: Vec<ListedReference>,
    pub diagnostics: Vec<Diagnostic>,
    /// Filled only when it starts as `Some`.
    pub blocks: Option<Vec<BlockReport>>,
    pub open: OpenQuestions,
}

/// The questions that a file leaves open, which `reconcile` settles from the other files.
#[derive(Clone, Default)]
pub struct OpenQuestions {
    /// Neither its rows nor its name give a mote, so it has [`LONE_LOGGER`] for now.
    pub mote: bool,
    /// It has no reboot count, and the user has not said that it keeps none.
    pub count: bool,
    /// Nothing says how wide its clock is. True if its readings pass 32 bits.
    pub is_wide: Option<bool>,
    /// Its clocks are decimal digits, which may yet be hex.
    pub radix: bool,
    /// Its clocks are hex with nothing to mark them so.
    pub is_bare_hex: bool,
    /// The table lists references with other numbers beside them. Those count as measurements only if the mote has no
    /// others. If it has, this finding is reported.
    pub readings: Option<Diagnostic>,
}

impl Outcome {
    pub fn new(name: String, input: String, size: usize, settings: FileSettings) -> Self {
        let report = FileReport {
            name,
            input,
            size: size as u64,
            blake3: String::new(),
            kind: FileKind::Skipped,
            encodings: Vec::new(),
            layout: None,
            motes: Vec::new(),
            records: BTreeMap::new(),
            repeated_records: 0,
            unknown_records: 0,
            damaged_records: 0,
            unpacked_size: size as u64,
            bytes: ByteAccount::default(),
            headers: Vec::new(),
            columns: BTreeMap::new(),
            first_rows: Vec::new(),
            mote_names: BTreeMap::new(),
            clock_decimals: 0,
            clock_is_date: false,
            rate_is_unknown: false,
        };
        let (logs, longest_records, references, diagnostics, open) = Default::default();
        Self { report, settings, inner_name: None, logs, longest_records, references, diagnostics, blocks: None, open }
    }

    /// Takes the hash of the bytes as given; later calls, with what they unpack to, do nothing.
    pub fn hash(&mut self, bytes: &[u8]) {
        if self.report.blake3.is_empty() {
            self.report.blake3 = blake3::hash(bytes).to_hex().to_string();
        }
    }

    pub fn tell(&mut self, diagnostic: Diagnostic) {
        self.diagnostics.push(diagnostic.file(&self.report.name));
    }

    pub fn skip(&mut self, what: &str) {
        self.leave(
            FileKind::Skipped,
            Diagnostic::new(Severity::Note, codes::FILE_SKIPPED, format!("Skipped: {what}.")),
        );
    }

    /// Gives up on data that the user will miss.
    pub fn refuse(&mut self, why: Diagnostic) {
        self.leave(FileKind::Unreadable, why);
    }

    /// Gives up on a file that was packed and cannot be unpacked. A wrong checksum does not say which bytes are wrong.
    pub fn refuse_damaged(&mut self, cause: &dyn std::fmt::Display) {
        let why =
            Diagnostic::new(Severity::Critical, codes::ARCHIVE_UNREADABLE, format!("It cannot be unpacked: {cause}."));
        self.refuse(why.advice("Copy it again, or unpack it with the program that packed it."));
        let account = &mut self.report.bytes;
        account.damaged = std::mem::take(&mut account.unknown);
    }

    /// Gives up on a file that was already decoded.
    pub fn take_back(&mut self, why: Diagnostic) {
        (self.logs, self.references, self.diagnostics, self.open) = Default::default();
        self.report.damaged_records = 0;
        self.count_records();
        self.refuse(why);
    }

    pub fn leave(&mut self, kind: FileKind, why: Diagnostic) {
        self.report.kind = kind;
        self.report.bytes = ByteAccount { unknown: self.report.unpacked_size, ..ByteAccount::default() };
        self.tell(why);
    }

    /// Counts as decoded whatever is not otherwise accounted for.
    pub fn accept(&mut self, kind: FileKind) {
        let bytes = &mut self.report.bytes;
        bytes.decoded = self.report.unpacked_size - bytes.erased - bytes.unknown - bytes.damaged;
        self.report.kind = kind;
    }

    /// Takes in what was decoded from one part of the file.
    pub fn absorb(&mut self, part: Self) {
        let (own, other) = (&mut self.report, part.report);
        own.layout = own.layout.take().or(other.layout);
        own.unpacked_size += other.unpacked_size;
        own.unknown_records += other.unknown_records;
        own.damaged_records += other.damaged_records;
        own.bytes.erased += other.bytes.erased;
        own.bytes.unknown += other.bytes.unknown;
        own.bytes.damaged += other.bytes.damaged;
        self.logs.extend(part.logs);
        self.diagnostics.extend(part.diagnostics);
    }

    /// The writer's id by the settings or the file's name.
    pub fn named_mote(&self) -> Option<MoteId> {
        let from_name = || names::mote_in(&self.report.name).or_else(|| names::mote_in(self.inner_name.as_ref()?));
        self.chosen_mote().or_else(from_name)
    }

    fn chosen_mote(&self) -> Option<MoteId> {
        self.settings.mote.or_else(|| self.settings.mote_name.as_deref().map(names::mote_id))
    }

    /// The writer of rows that do not say who wrote them, and that may be the only logger's.
    pub fn named_mote_or_lone(&mut self) -> MoteId {
        self.open.mote = self.named_mote().is_none();
        self.named_mote().unwrap_or(LONE_LOGGER)
    }

    /// Makes all its records and references one mote's.
    pub fn set_mote(&mut self, mote: MoteId) {
        self.logs.iter_mut().for_each(|log| log.mote = mote);
        self.references.iter_mut().for_each(|reference| reference.label.mote = mote);
    }

    /// The writer of records that do not say who wrote them. With no name to go by, their rows are still kept.
    pub fn unstated_mote(&mut self) -> MoteId {
        self.named_mote().unwrap_or_else(|| {
            let digits = self.report.blake3.get(..7).and_then(|hex| u32::from_str_radix(hex, 16).ok());
            let stand_in = MoteId(FIRST_STAND_IN_ID + digits.unwrap_or(0));
            let message = format!(
                "Neither its records nor its name say which one mote wrote it. Its rows are listed under the \
                 stand-in id {stand_in}, and the mote's own references cannot time them."
            );
            let advice = format!(
                "Set its mote id (--mote {}=ID), or name it like mote-272.bin.",
                crate::model::base_name(&self.report.name)
            );
            self.tell(
                Diagnostic::new(Severity::Critical, codes::MOTE_ID_MISSING, message).advice(advice).mote(stand_in),
            );
            stand_in
        })
    }

    /// To be called once it is decoded.
    pub fn conclude(&mut self) {
        self.apply_chosen_mote();
        self.count_records();
    }

    /// Puts the id from the settings in place of the one that the records give.
    fn apply_chosen_mote(&mut self) {
        let Some(chosen) = self.chosen_mote() else { return };
        let of_references = self.references.iter().map(|reference| reference.label.mote);
        let motes: Vec<_> = self.logs.iter().map(|log| log.mote).chain(of_references).collect();
        if motes.windows(2).all(|pair| pair[0] == pair[1]) {
            self.set_mote(chosen);
            let name = self.settings.mote_name.as_deref().filter(|_| self.settings.mote.is_none());
            self.report.mote_names.extend(name.map(|name| (name.trim().to_owned(), chosen)));
        } else {
            let message = format!("It holds several motes, so the id {chosen} that is set for it was not used.");
            self.tell(Diagnostic::new(Severity::Warning, codes::SETTING_UNUSED, message));
        }
    }

    pub fn record_count(&self) -> usize {
        self.report.records.values().sum()
    }

    /// Fills in what the report says of the logs and references.
    pub fn count_records(&mut self) {
        self.report.records.clear();
        self.longest_records.clear();
        for log in &self.logs {
            let (mut counts, mut lens) = (vec![0; log.kinds.len()], vec![0; log.kinds.len()]);
            for alike in log.entries.chunk_by(|a, b| (a.kind, a.len) == (b.kind, b.len)) {
                let kind = usize::from(alike[0].kind);
                counts[kind] += alike.len();
                lens[kind] = alike[0].len.max(lens[kind]);
            }
            self.longest_records.push(lens);
            for (kind, count) in log.kinds.iter().zip(counts).filter(|(_, count)| *count > 0) {
                *self.report.records.entry(kind.name.clone()).or_default() += count;
            }
        }
        if !self.references.is_empty() {
            *self.report.records.entry("reference".into()).or_default() += self.references.len();
        }
        let of_references = self.references.iter().map(|reference| reference.label.mote);
        self.report.motes = self.logs.iter().map(|log| log.mote).chain(of_references).collect();
        self.report.motes.sort();
        self.report.motes.dedup();
    }
}
