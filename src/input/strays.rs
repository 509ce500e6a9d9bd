//! Files that come with the data and are not data, and formats that must be saved another way.

use super::names;
use super::outcome::Outcome;
use super::tuning::LEAST_WORDS;
use crate::model::{Diagnostic, FileKind, Severity, codes};

/// Formats that may hold data, but that the user must save another way: where their mark is, the mark, the name.
const UNSUPPORTED: [(usize, &[u8], &str); 5] = [
    (0, b"7z\xBC\xAF\x27\x1C", "a 7-Zip archive"),
    (0, b"Rar!\x1A\x07", "a RAR archive"),
    (0, b"\xFD7zXZ\0", "packed with xz"),
    (0, b"\x28\xB5\x2F\xFD", "packed with Zstandard"),
    (4, b"1AY&SY", "packed with bzip2"),
];

const STRAYS: [(&[u8], &str); 10] = [
    (b"\0\0\0\x01Bud1", "a macOS folder's settings"),
    (b"\0\x05\x16\x07", "a macOS file's attributes"),
    (b"PAR1", "a Parquet file, which Phoenix writes but does not read"),
    (b"%PDF-", "a PDF document"),
    (b"\x89PNG", "a picture"),
    (b"\xFF\xD8\xFF", "a picture"),
    (b"\x7FELF", "a program"),
    (b"\xD4\xC3\xB2\xA1", "a pcap capture of network packets"),
    (b"\xA1\xB2\xC3\xD4", "a pcap capture of network packets"),
    (b"\x0A\x0D\x0D\x0A", "a pcapng capture of network packets"),
];

/// Deals with a file that needs no decoding, and tells whether it was one.
pub fn dismiss(bytes: &[u8], outcome: &mut Outcome) -> bool {
    let has = |at: usize, mark: &[u8]| bytes.get(at..).is_some_and(|rest| rest.starts_with(mark));
    let base_name = crate::model::base_name(&outcome.report.name).to_ascii_lowercase();
    if outcome.settings.skip == Some(true) {
        outcome.skip("the settings leave it out");
    } else if [".ds_store", "thumbs.db", ".gitkeep"].contains(&base_name.as_str()) || base_name.starts_with("._") {
        outcome.skip("a file that a system or a tool keeps for itself");
    } else if bytes.is_empty() {
        outcome.leave(FileKind::Skipped, Diagnostic::new(Severity::Warning, codes::FILE_EMPTY, "It is empty."));
    } else if let Some((_, what)) = STRAYS.iter().find(|(mark, _)| has(0, mark)) {
        outcome.skip(what);
    } else if let Some((.., what)) = UNSUPPORTED.iter().find(|(at, mark, _)| has(*at, mark)) {
        let why =
            Diagnostic::new(Severity::Warning, codes::FORMAT_UNSUPPORTED, format!("It is {what}, which is not read."));
        outcome.refuse(why.advice("If it holds data, unpack it first, or pack it as zip or tar.gz."));
    } else {
        return false;
    }
    true
}

pub fn stray_text(text: &str, name: &str) -> Option<&'static str> {
    let start = text.trim_start();
    let mentions = |key: &str| start.lines().take(40).any(|line| line.contains(key));
    // Its examples must not be taken for data.
    let is_readme = names::stem(name).eq_ignore_ascii_case("readme") || name.to_ascii_lowercase().ends_with(".md");
    let is_prose = |line: &str| {
        let words = line.split(' ').filter(|word| word.len() > 2 && word.chars().all(char::is_alphabetic));
        line.starts_with("# ") || words.count() >= LEAST_WORDS
    };
    if start.starts_with('{') && mentions("\"phoenix_version\"") {
        Some("a report that Phoenix wrote")
    } else if start.starts_with('{') && mentions("\"version\"") && (mentions("\"method\"") || mentions("\"input\"")) {
        Some("settings, which apply only when given as such (--settings)")
    } else if start.starts_with('{') {
        Some("JSON, which is not an input")
    } else if start.starts_with("<!doctype html>") && mentions("content=\"Phoenix ") {
        Some("a summary that Phoenix wrote")
    } else if is_readme && start.lines().take(20).any(is_prose) {
        Some("a README or other prose")
    } else {
        None
    }
}
