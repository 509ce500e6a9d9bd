//! Turns bytes into text, however it was saved.

use super::tuning::{
    ASCII_WITH_MARK, ASCII_WITHOUT_MARK, LEAST_UNMARKED_CHARACTERS, MOST_ODD_BYTES, SAMPLE_BYTES, Share,
};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

pub struct Text {
    /// With no lone carriage returns.
    pub text: String,
    /// Unless it was UTF-8.
    pub encoding: Option<&'static str>,
    /// Whether nothing said which code page it is in.
    pub guessed: bool,
}

pub fn code_page(label: &str) -> Option<&'static Encoding> {
    let label = label.trim().to_ascii_lowercase();
    let standard = match label.as_str() {
        "cp932" => "shift_jis",
        "cp936" => "gbk",
        "cp949" => "euc-kr",
        "cp950" => "big5",
        "latin-1" => "latin1",
        "macroman" | "mac-roman" => "macintosh",
        other => other,
    };
    Encoding::for_label_no_replacement(standard.as_bytes())
}

/// The Unicode form that the first bytes show, and the length of its byte-order mark.
fn unicode_form(bytes: &[u8]) -> Option<(&'static Encoding, usize)> {
    let pairs = bytes[..bytes.len().min(SAMPLE_BYTES)].as_chunks::<2>().0;
    let is_ascii = |low: usize, share: Share| {
        let ascii = pairs.iter().filter(|pair| pair[1 - low] == 0 && pair[low].is_ascii() && !is_control(pair[low]));
        share.is_reached(ascii.count(), pairs.len().saturating_sub(1))
    };
    match Encoding::for_bom(bytes) {
        // An inverted record can start with the same two bytes.
        Some(form) => (form.0 == UTF_8 || is_ascii(usize::from(form.0 == UTF_16BE), ASCII_WITH_MARK)).then_some(form),
        None if pairs.len() < LEAST_UNMARKED_CHARACTERS => None,
        None => is_ascii(0, ASCII_WITHOUT_MARK)
            .then_some((UTF_16LE, 0))
            .or(is_ascii(1, ASCII_WITHOUT_MARK).then_some((UTF_16BE, 0))),
    }
}

fn is_control(byte: u8) -> bool {
    byte < b' ' && !matches!(byte, b'\t' | b'\n' | b'\r' | 0x0C | 0x1B)
}

pub fn is_text(bytes: &[u8]) -> bool {
    // A logger that loses power leaves NULs at the end of its file, and DOS leaves a Ctrl-Z.
    let sample = &bytes[..bytes.len().min(SAMPLE_BYTES)];
    let sample = &sample[..sample.iter().rposition(|byte| !matches!(byte, 0 | 0x1A)).map_or(0, |last| last + 1)];
    let odd = sample.iter().filter(|&&byte| is_control(byte) || byte == 0xFF).count();
    unicode_form(bytes).is_some() || !sample.is_empty() && !MOST_ODD_BYTES.is_passed(odd, sample.len())
}

/// A flash image may start with a volume of text, but it has erased stretches as no text does.
pub fn has_erased_stretch(bytes: &[u8]) -> bool {
    bytes.as_chunks::<16>().0.contains(&[0xFF; 16])
}

pub fn decode(mut bytes: Vec<u8>, stated: Option<&str>) -> Text {
    let form = unicode_form(&bytes);
    bytes.drain(..form.map_or(0, |form| form.1));
    let through =
        |encoding: &'static Encoding, bytes: &[u8]| encoding.decode_without_bom_handling(bytes).0.into_owned();
    let (mut text, encoding, guessed) = match form.map(|form| form.0).filter(|&encoding| encoding != UTF_8) {
        Some(wide) => (through(wide, &bytes), wide, false),
        None => match (String::from_utf8(bytes), stated.and_then(code_page)) {
            (Ok(text), _) => (text, UTF_8, false),
            (Err(error), Some(stated)) => (through(stated, error.as_bytes()), stated, false),
            (Err(error), None) => (guess(error.as_bytes()), WINDOWS_1252, true),
        },
    };
    text.truncate(text.trim_end_matches(['\0', '\u{1a}']).len());
    if text.match_indices('\r').any(|(at, _)| !text[at + 1..].starts_with('\n')) {
        text = text.replace("\r\n", "\n").replace('\r', "\n");
    }
    Text { text, encoding: (encoding != UTF_8).then(|| encoding.name()), guessed }
}

/// Keeps what is valid UTF-8, as in a file that two editors have saved, and takes the rest as Western European.
fn guess(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text += chunk.valid();
        text += &WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0;
    }
    text
}

/// Source text without what copying it from a page or a chat adds. Lines keep their numbers.
pub fn tidy_source(text: &str) -> String {
    let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n").replace('\u{a0}', " ");
    text.split('\n').map(|line| if is_code_fence(line) { "" } else { line }).collect::<Vec<_>>().join("\n")
}

/// A terminal's capture without its escape sequences.
pub fn without_colours(text: String) -> String {
    let Some((first, rest)) = text.split_once("\x1b[") else { return text };
    let plain =
        rest.split("\x1b[").map(|part| part.split_once(|c: char| c.is_ascii_alphabetic()).map_or("", |cut| cut.1));
    std::iter::once(first).chain(plain).collect()
}

pub fn is_code_fence(line: &str) -> bool {
    line.trim_start().starts_with("```")
}

pub fn line_at(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}

/// The user's text as a message quotes it: short, and on one line.
pub fn quoted(text: &str) -> String {
    const SHOWN: usize = 40;
    let shown: String = text.chars().take(SHOWN).map(|c| if c.is_control() { ' ' } else { c }).collect();
    format!("`{shown}{}`", if text.chars().nth(SHOWN).is_some() { "…" } else { "" })
}
