//! What has been learned of one file.

use super::flash::BlockReport;
use super::names;
use crate::model::{
    ByteAccount, Diagnostic, FileKind, FileReport, FileSettings, ListedReference, Log, MoteId, Severity,
};
use std::collections::BTreeMap;

/// Above any real radio id, so that it is never mistaken for one.
const FIRST_STAND_IN_ID: u32 = 4_000_000_000;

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
        };
        let (logs, longest_records, references, diagnostics) = Default::default();
        Self { report, settings, inner_name: None, logs, longest_records, references, diagnostics, blocks: None }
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
        self.leave(FileKind::Skipped, Diagnostic::new(Severity::Note, "file_skipped", format!("Skipped: {what}.")));
    }

    /// Gives up on data that the user will miss.
    pub fn refuse(&mut self, why: Diagnostic) {
        self.leave(FileKind::Unreadable, why);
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

    /// The writer's id by the settings or the file's name.
    pub fn named_mote(&self) -> Option<MoteId> {
        let from_name = || names::mote_in(&self.report.name).or_else(|| names::mote_in(self.inner_name.as_ref()?));
        self.settings.mote.or_else(from_name)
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
            self.tell(Diagnostic::new(Severity::Critical, "mote_id_missing", message).advice(advice).mote(stand_in));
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
        let Some(chosen) = self.settings.mote else { return };
        let of_references = self.references.iter_mut().map(|reference| &mut reference.label.mote);
        let motes: Vec<_> = self.logs.iter_mut().map(|log| &mut log.mote).chain(of_references).collect();
        if motes.windows(2).all(|pair| pair[0] == pair[1]) {
            motes.into_iter().for_each(|mote| *mote = chosen);
        } else {
            let message = format!("It holds several motes, so the id {chosen} that is set for it was not used.");
            self.tell(Diagnostic::new(Severity::Warning, "setting_unused", message));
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
