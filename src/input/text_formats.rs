//! Tells what a text file holds.

use super::flash::{self, Dump};
use super::opened::Content;
use super::outcome::Outcome;
use super::stamps::{self, Stamps};
use super::table::{self, Origin};
use super::{hex, labelled, listen, readout, strays, text};
use crate::model::{Diagnostic, Result, Severity, codes};

/// Gives `None`, and leaves the text alone, when the text is not of its format.
type Format = fn(&mut String, &mut Outcome) -> Result<Option<Content>>;

/// From the surest signs to the least sure. Decimal digits are hex digits too, so hex rows must not come too early.
const FORMATS: [Format; 6] = [
    known_table,
    |text, outcome| Ok(hex::decode_intel(text, outcome)?.map(|dump| image(dump, outcome))),
    |text, outcome| Ok(listen::read(text, outcome).map(Content::Packets)),
    |text, outcome| Ok(labelled::read(text, outcome)?.map(Content::Table)),
    |text, outcome| match table::is_no_hex_dump(text) {
        true => Ok(None),
        false => Ok(hex::decode_rows(text, outcome)?.map(|dump| image(dump, outcome))),
    },
    |text, outcome| Ok(table::with_any_headers(text, Origin::Text, &outcome.settings).map(Content::Table)),
];

fn known_table(text: &mut String, outcome: &mut Outcome) -> Result<Option<Content>> {
    Ok(table::with_known_headers(text, Origin::Text, &outcome.settings).map(Content::Table))
}

fn image(dump: Dump, outcome: &mut Outcome) -> Content {
    outcome.report.unpacked_size = dump.bytes.len() as u64;
    if flash::take_blank(&dump.bytes, outcome) { Content::Done } else { Content::Dump(dump) }
}

/// The content, and the times that a terminal put before its lines.
pub fn open(bytes: Vec<u8>, outcome: &mut Outcome) -> Result<(Content, Option<Stamps>)> {
    let decoded = text::decode(bytes, outcome.settings.encoding.as_deref());
    outcome.report.encodings.extend(decoded.encoding.map(str::to_ascii_lowercase));
    let mut text = decoded.text;
    if let Some(what) = strays::stray_text(&text, &outcome.report.name) {
        outcome.skip(what);
        return Ok((Content::Done, None));
    }
    let (content, stamps) = if is_layout(&text) {
        (Content::Layout(text), None)
    } else {
        // If the archive was truncated, the last number may be incomplete.
        if outcome.diagnostics.iter().any(|diagnostic| diagnostic.code == codes::ARCHIVE_TRUNCATED) {
            text.truncate(text.rfind('\n').map_or(0, |end| end + 1));
        }
        open_data(text::without_colours(text), outcome)?
    };
    let has_words = match &content {
        Content::Layout(text) => text.lines().any(|line| !line.split('#').next().unwrap_or_default().is_ascii()),
        other => matches!(other, Content::Table(_)),
    };
    if decoded.guessed && has_words {
        let message = "It is not UTF-8, and was read as windows-1252. Numbers are unaffected; words may be garbled.";
        let guess = Diagnostic::new(Severity::Warning, codes::ENCODING_GUESSED, message);
        outcome.tell(guess.advice("Set its code page (--encoding)."));
    }
    Ok((content, stamps))
}

fn open_data(mut text: String, outcome: &mut Outcome) -> Result<(Content, Option<Stamps>)> {
    // A read-out is tried first. Its checksums identify it for certain, and only two of its lines' stamps need parsing.
    if let Some(readouts) = readout::read(&text, outcome) {
        return Ok((Content::Readouts(readouts), None));
    }
    let stamps = stamps::take(&mut text);
    for format in FORMATS {
        if let Some(content) = format(&mut text, outcome)? {
            return Ok((content, stamps));
        }
    }
    outcome.skip("text in which no table, hex dump, packets, labelled values or layout was found");
    Ok((Content::Done, None))
}

fn is_layout(text: &str) -> bool {
    let starts = |key: &str| text.lines().take(2000).any(|line| line.trim_start().starts_with(key));
    starts("[[record]]") || starts("byte_order") && starts("version")
}
