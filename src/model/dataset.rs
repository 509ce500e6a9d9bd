//! Everything that was read, and an account of each file.

use super::codes;
use super::{Diagnostic, ListedReference, Log, MoteId, Role, Severity, Ticks};
use serde::Serialize;
use std::collections::{BTreeMap, BTreeSet};

/// The decoded inputs. It is the same whatever order the files came in.
#[derive(Clone, Debug, Default)]
pub struct Dataset {
    /// An account of each file, the members of archives included.
    pub files: Vec<FileReport>,
    #[doc(hidden)]
    pub logs: Vec<Log>,
    /// Those from tables and captures. GPS fixes stay in the logs.
    pub references: Vec<ListedReference>,
    /// What was found while reading.
    pub diagnostics: Vec<Diagnostic>,
}

impl Dataset {
    /// The decimal place that a mote's ticks count in.
    pub(crate) fn clock_decimals(&self, mote: MoteId) -> u8 {
        let file = self.logs.iter().find(|log| log.mote == mote).and_then(|log| self.files.get(log.file));
        file.map_or(0, |file| file.clock_decimals)
    }

    /// The finding for a field that the settings name for some purpose, and that no sample has.
    pub(crate) fn field_not_found(&self, name: &str, purpose: &str) -> Diagnostic {
        const SHOWN: usize = 20;
        let kinds = self.logs.iter().flat_map(|log| log.kinds.iter()).filter(|kind| kind.role == Role::Sample);
        let names: BTreeSet<&str> = kinds.flat_map(|kind| &kind.fields).map(|field| field.name.as_str()).collect();
        let more = if names.len() > SHOWN { ", and more" } else { "" };
        let message = format!("No measurement has a field called \"{name}\", so no {purpose} was used.");
        let advice = format!("The fields are: {}{more}.", Vec::from_iter(names.into_iter().take(SHOWN)).join(", "));
        Diagnostic::new(Severity::Warning, codes::FIELD_NOT_FOUND, message).advice(advice)
    }

    /// The ticks of a reading as the mote's own table would spell it.
    pub(crate) fn ticks(&self, mote: MoteId, whole: Ticks) -> Ticks {
        Ticks(whole.0.saturating_mul(10u64.pow(self.clock_decimals(mote).into())))
    }
}

/// What a file turned out to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum FileKind {
    /// A dump of a flash log, in blocks.
    FlashImage,
    /// Records with no blocks around them.
    RecordRun,
    /// Breakfast's SQLite database.
    Database,
    /// A table of anchors.
    AnchorTable,
    /// A table of references.
    ReferenceTable,
    /// A table of measurements.
    MeasurementTable,
    /// A layout file.
    Layout,
    /// It holds other files, which are listed on their own.
    Archive,
    /// Nothing that Phoenix reads, such as a README.
    Skipped,
    /// Data that could not be read; a diagnostic says why.
    Unreadable,
}

/// Where a file's bytes went. The parts add up to its size, after any hex text or packing is undone.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
pub struct ByteAccount {
    /// In records that were used.
    pub decoded: u64,
    /// In records that another file gave first.
    pub repeated: u64,
    /// Never written.
    pub erased: u64,
    /// In records or blocks of no known kind.
    pub unknown: u64,
    /// In what could not be decoded.
    pub damaged: u64,
}

/// What one file was, and what came of it.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[non_exhaustive]
pub struct FileReport {
    /// As given; inside an archive, `archive.zip/member`.
    pub name: String,
    /// The input that it came in: itself, or the outermost archive.
    pub input: String,
    /// In bytes, as given.
    pub size: u64,
    /// Of the bytes as given, in hex.
    pub blake3: String,
    /// What it turned out to be.
    pub kind: FileKind,
    /// What was undone to reach the content, outermost first: "gzip", "xxd", "inverted".
    pub encodings: Vec<String>,
    /// The name of the layout that decoded it.
    pub layout: Option<String>,
    /// The motes whose records it holds.
    pub motes: Vec<MoteId>,
    /// Decoded records by name, repeats included.
    pub records: BTreeMap<String, usize>,
    /// Records that another file also holds, and gave first.
    pub repeated_records: usize,
    /// Records of a kind that the layout does not describe.
    pub unknown_records: usize,
    /// Records and rows that could not be decoded.
    pub damaged_records: usize,
    /// Its size once hex text or packing is undone, which `bytes` adds up to.
    pub unpacked_size: u64,
    /// Where its bytes went.
    pub bytes: ByteAccount,
    /// A table's own headers.
    pub headers: Vec<String>,
    /// The header that was taken for each of Phoenix's column names.
    pub columns: BTreeMap<String, String>,
    /// A table's first few rows, with long cells cut short.
    pub first_rows: Vec<Vec<String>>,
    /// The number that stands for each id that is text.
    pub mote_names: BTreeMap<String, MoteId>,
    /// Its clock has a fraction, so [`Ticks`] count in this decimal place.
    pub clock_decimals: u8,
    /// Its clock is a date, which counts as seconds since 1970.
    pub clock_is_date: bool,
    /// Nothing says or suggests how fast its clock ticks, so references must bear the usual rate out.
    #[serde(skip)]
    pub(crate) rate_is_unknown: bool,
}

/// A file's name without its folders.
pub(crate) fn base_name(path: &str) -> &str {
    path.rsplit(['/', '\\']).next().unwrap_or(path)
}

/// Whether a name that a user gave means a source. A table's source is its file's name, whose folders differ between the
/// page and the command.
pub(crate) fn names_source(given: &str, source: &str) -> bool {
    given == source || given == base_name(source) || base_name(given) == source
}
