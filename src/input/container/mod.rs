//! Tells a file by its content, and undoes whatever it is wrapped in.

mod archive;
mod hex_format;
mod hex_text;
mod intel_hex;

use super::flash::{self, Dump};
use super::opened::{Content, Opened};
use super::outcome::Outcome;
use super::{limits, names, options, table, text};
use crate::model::words::counted;
use crate::model::{Diagnostic, FileKind, FileSettings, InputSettings, Place, Result, Severity};

#[derive(Clone, Copy, Default)]
pub struct Totals {
    files: usize,
    bytes: u64,
}

/// Opens one input into the files that it holds.
pub struct Opener<'a> {
    pub settings: &'a InputSettings,
    pub totals: Totals,
    pub files: Vec<Opened>,
}

const SQLITE_MAGIC: &[u8] = b"SQLite format 3\0";

/// Formats that may hold data, but that the user must save another way: where their mark is, the mark, the name.
const UNSUPPORTED: [(usize, &[u8], &str); 7] = [
    (0, b"\xD0\xCF\x11\xE0\xA1\xB1\x1A\xE1", "an old or password-protected Office file"),
    (0, b"7z\xBC\xAF\x27\x1C", "a 7-Zip archive"),
    (0, b"Rar!\x1A\x07", "a RAR archive"),
    (0, b"\xFD7zXZ\0", "packed with xz"),
    (0, b"\x28\xB5\x2F\xFD", "packed with Zstandard"),
    (4, b"1AY&SY", "packed with bzip2"),
    (257, b"ustar", "a tar archive"),
];

const STRAYS: [(&[u8], &str); 7] = [
    (b"\0\0\0\x01Bud1", "a macOS folder's settings"),
    (b"\0\x05\x16\x07", "a macOS file's attributes"),
    (b"PAR1", "a Parquet file, which Phoenix writes but does not read"),
    (b"%PDF-", "a PDF document"),
    (b"\x89PNG", "a picture"),
    (b"\xFF\xD8\xFF", "a picture"),
    (b"\x7FELF", "a program"),
];

impl Opener<'_> {
    pub fn open_input(&mut self, name: &str, bytes: Vec<u8>) -> Result<()> {
        limits::check_file_size(name, bytes.len() as u64)?;
        let outcome = self.start(name.into(), name, bytes.len(), &self.settings.all);
        self.open(outcome, bytes, 0).map_err(|error| error.context(name))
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
        self.files.push(Opened { outcome, content });
        limits::check_totals(self.totals.files, self.totals.bytes)
    }

    fn open(&mut self, mut outcome: Outcome, bytes: Vec<u8>, depth: usize) -> Result<()> {
        outcome.report.unpacked_size = bytes.len() as u64;
        if dismiss(&bytes, &mut outcome) {
            outcome.hash(&bytes);
            return self.keep(outcome, Content::Done);
        }
        let is_packed = archive::is_gzip(&bytes) || archive::is_zip(&bytes);
        let is_database = bytes.starts_with(SQLITE_MAGIC);
        if !is_packed && !is_database && (!text::is_text(&bytes) || text::has_erased_stretch(&bytes)) {
            return self.keep(outcome, Content::Dump(Dump { bytes, holes: Vec::new() }));
        }
        outcome.hash(&bytes);
        if is_packed {
            limits::check_count(depth + 1, limits::NESTING, "archives within one another")?;
            return self.unpack(outcome, bytes, depth + 1);
        }
        let content = if is_database { Content::Database(bytes) } else { open_text(bytes, &mut outcome)? };
        self.keep(outcome, content)
    }
}

/// Deals with a file that needs no decoding, and tells whether it was one.
fn dismiss(bytes: &[u8], outcome: &mut Outcome) -> bool {
    let has = |at: usize, mark: &[u8]| bytes.get(at..).is_some_and(|rest| rest.starts_with(mark));
    let base_name = crate::model::base_name(&outcome.report.name).to_ascii_lowercase();
    if outcome.settings.skip == Some(true) {
        outcome.skip("the settings leave it out");
    } else if [".ds_store", "thumbs.db", ".gitkeep"].contains(&base_name.as_str()) || base_name.starts_with("._") {
        outcome.skip("a file that a system or a tool keeps for itself");
    } else if bytes.is_empty() {
        outcome.leave(FileKind::Skipped, Diagnostic::new(Severity::Warning, "file_empty", "It is empty."));
    } else if let Some((_, what)) = STRAYS.iter().find(|(mark, _)| has(0, mark)) {
        outcome.skip(what);
    } else if let Some((.., what)) = UNSUPPORTED.iter().find(|(at, mark, _)| has(*at, mark)) {
        let why = Diagnostic::new(Severity::Warning, "format_unsupported", format!("It is {what}, which is not read."));
        outcome.refuse(why.advice("If it holds data, unpack it, or save it as zip, xlsx or CSV."));
    } else {
        return flash::take_blank(bytes, outcome);
    }
    true
}

fn open_text(bytes: Vec<u8>, outcome: &mut Outcome) -> Result<Content> {
    let decoded = text::decode(bytes, outcome.settings.encoding.as_deref());
    outcome.report.encodings.extend(decoded.encoding.map(str::to_ascii_lowercase));
    let guess = decoded.guessed.then(|| {
        let message = "It is not UTF-8, and was read as windows-1252. Numbers are unaffected; words may be garbled.";
        Diagnostic::new(Severity::Warning, "encoding_guessed", message).advice("Set its code page (--encoding).")
    });
    let mut text = decoded.text;
    if let Some(what) = stray_text(&text, &outcome.report.name) {
        outcome.skip(what);
        return Ok(Content::Done);
    }
    if is_layout(&text) {
        // Its comments do not matter.
        let in_use = text.lines().any(|line| !line.split('#').next().unwrap_or_default().is_ascii());
        guess.filter(|_| in_use).into_iter().for_each(|guess| outcome.tell(guess));
        return Ok(Content::Layout(text));
    }
    // Packing that broke off may have cut the last number short.
    if outcome.diagnostics.iter().any(|diagnostic| diagnostic.code == archive::TRUNCATED) {
        text.truncate(text.rfind('\n').map_or(0, |end| end + 1));
    }
    let text = match table::recognise(text, outcome) {
        Ok(table) => {
            guess.into_iter().for_each(|guess| outcome.tell(guess));
            return Ok(Content::Table(table));
        }
        Err(text) => text,
    };
    let text = text::without_colours(text);
    let dump = match intel_hex::decode(&text, outcome)? {
        Some(dump) => Some(dump),
        None if table::has_headers(&text) => None,
        None => hex_text::decode(&text, outcome)?,
    };
    let Some(dump) = dump else {
        table::explain_unrecognised(&text, outcome);
        return Ok(Content::Done);
    };
    outcome.report.unpacked_size = dump.bytes.len() as u64;
    Ok(if flash::take_blank(&dump.bytes, outcome) { Content::Done } else { Content::Dump(dump) })
}

fn is_layout(text: &str) -> bool {
    let starts = |key: &str| text.lines().take(2000).any(|line| line.trim_start().starts_with(key));
    starts("[[record]]") || starts("byte_order") && starts("version")
}

fn stray_text(text: &str, name: &str) -> Option<&'static str> {
    let start = text.trim_start();
    let mentions = |key: &str| start.lines().take(40).any(|line| line.contains(key));
    // Its examples must not be taken for data.
    let is_readme = names::stem(name).eq_ignore_ascii_case("readme") || name.to_ascii_lowercase().ends_with(".md");
    let is_prose = |line: &str| {
        let words = line.split(' ').filter(|word| word.len() > 2 && word.chars().all(char::is_alphabetic));
        line.starts_with("# ") || words.count() >= 3
    };
    if start.starts_with('{') && mentions("\"phoenix_version\"") {
        Some("a report that Phoenix wrote")
    } else if start.starts_with('{') && mentions("\"version\"") && (mentions("\"method\"") || mentions("\"input\"")) {
        Some("settings, which apply only when given as such (--settings)")
    } else if start.starts_with('{') {
        Some("JSON, which is not an input")
    } else if is_readme && start.lines().take(20).any(is_prose) {
        Some("a README or other prose")
    } else {
        None
    }
}

/// Lines of hex text that gave no bytes.
#[derive(Default)]
struct BadLines {
    first: Option<(usize, String)>,
    count: usize,
}

impl BadLines {
    fn add(&mut self, line: usize, cause: impl FnOnce() -> String) {
        self.first.get_or_insert_with(|| (line, cause()));
        self.count += 1;
    }

    fn tell(self, outcome: &mut Outcome) {
        let Some((line, cause)) = self.first else { return };
        let message = format!("Bytes are lost at {}; here, {cause}.", counted(self.count, "line"));
        let lost = Diagnostic::new(Severity::Warning, "bad_hex_line", message);
        outcome.tell(lost.place(Place::Line(line as u64)).count(self.count));
    }
}

/// Makes an image `len` bytes long, the new ones erased.
fn grow(image: &mut Vec<u8>, len: u64) -> Result<()> {
    limits::check_bytes(len, limits::HEX_IMAGE_BYTES, "an image in hex text")?;
    if let Some(more) = (len as usize).checked_sub(image.len()) {
        limits::reserve(image, more)?;
        image.resize(len as usize, 0xFF);
    }
    Ok(())
}
