//! What names say, and which names are allowed.

use crate::model::{EVENT_COLUMN, MoteId, STANDARD_COLUMNS, base_name};
use std::collections::BTreeSet;

const LONGEST_NAME: usize = 64;
/// The numbers that stand for ids which are text. No radio id is as large.
const TEXT_IDS: std::ops::Range<u32> = 3_000_000_000..4_000_000_000;

/// The names that a table's own headers can be mapped to.
pub const COLUMN_NAMES: [&str; 9] = [
    "mote",
    "reboot_count",
    "local_clock",
    "sender",
    "sender_reboot_count",
    "sender_clock",
    "unix_time",
    "date",
    "source",
];

/// The number that the settings and the report know a mote by. An id that is text always gives the same one.
///
/// ```
/// use phoenix::input::mote_id;
///
/// assert_eq!(mote_id("272").0, 272);
/// assert_ne!(mote_id("SG-1234AB"), mote_id("SG-1234AC"));
/// ```
pub fn mote_id(text: &str) -> MoteId {
    let text = text.trim();
    let number = text.strip_prefix("0x").map_or_else(|| text.parse(), |hex| u32::from_str_radix(hex, 16));
    MoteId(number.unwrap_or_else(|_| {
        let [a, b, c, d, ..] = *blake3::hash(text.as_bytes()).as_bytes();
        TEXT_IDS.start + u32::from_le_bytes([a, b, c, d]) % (TEXT_IDS.end - TEXT_IDS.start)
    }))
}

/// What a table's column is called when it has no header.
pub fn positional(index: usize) -> String {
    format!("column_{}", index + 1)
}

pub fn is_standard_column(name: &str) -> bool {
    STANDARD_COLUMNS.iter().chain([&EVENT_COLUMN]).any(|standard| standard.eq_ignore_ascii_case(name))
}

fn is_name_char(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_' || c == '-'
}

/// A record's name ends up in a file name, so it keeps to what every file system takes.
pub fn check(name: &str) -> Result<(), String> {
    match (1..=LONGEST_NAME).contains(&name.len()) && name.chars().all(is_name_char) && !name.starts_with('-') {
        true => Ok(()),
        false => Err(format!("expected 1 to {LONGEST_NAME} ASCII letters, digits, `_` or `-`, found `{name}`")),
    }
}

/// The nearest thing to `text` that [`check`] passes, if anything is left.
pub fn sanitised(text: &str) -> Option<String> {
    let name: String = text.chars().map(|c| if is_name_char(c) { c } else { '_' }).take(LONGEST_NAME - 4).collect();
    Some(name.trim_matches(['_', '-']).to_ascii_lowercase()).filter(|name| !name.is_empty())
}

/// The base name up to its first dot.
pub fn stem(path: &str) -> &str {
    base_name(path).split('.').next().unwrap_or_default()
}

/// The mote that a path names. A number that could as well be a date or a visit is never taken.
pub fn mote_in(path: &str) -> Option<MoteId> {
    const WORDS: [&str; 7] = ["mote", "node", "moteid", "nodeid", "id", "bacon", "telosb"];
    // A folder such as `bacon-2020` names a deployment, so only the surest words count there.
    let words = |depth: usize| if depth == 0 { &WORDS[..] } else { &WORDS[..4] };
    let mut parts = path.rsplit(['/', '\\']).enumerate().map(|(depth, part)| labelled_ids(part, words(depth)));
    match parts.find(|ids| !ids.is_empty()) {
        Some(ids) => ids.iter().all(|id| *id == ids[0]).then_some(MoteId(ids[0])),
        None => bare_id(path),
    }
}

/// Numbers that follow a word for a mote: `mote-272`, `Node_7`, `id12`.
fn labelled_ids(part: &str, words: &[&str]) -> Vec<u32> {
    let part = part.to_ascii_lowercase();
    let (mut rest, mut ids) = (part.as_str(), Vec::new());
    while let Some(start) = rest.find(|c: char| c.is_ascii_digit()) {
        let (before, from_digits) = rest.split_at(start);
        let end = from_digits.find(|c: char| !c.is_ascii_digit()).unwrap_or(from_digits.len());
        let word = before.trim_end_matches(['-', '_', ' ', '.', '#', '=']).rsplit(|c: char| !c.is_alphabetic()).next();
        rest = &from_digits[end..];
        if word.is_some_and(|word| words.contains(&word)) && !starts_with_date(from_digits) {
            match rest.strip_prefix('x').filter(|_| &from_digits[..end] == "0") {
                Some(hex) => {
                    let digits = hex.split(|c: char| !c.is_ascii_hexdigit()).next().unwrap_or_default();
                    ids.extend(u32::from_str_radix(digits, 16));
                }
                None => ids.extend(from_digits[..end].parse::<u32>()),
            }
        }
    }
    ids
}

fn starts_with_date(text: &str) -> bool {
    let form: String = text.chars().take(10).map(|c| if c.is_ascii_digit() { '0' } else { '-' }).collect();
    (text.starts_with("19") || text.starts_with("20")) && (form == "0000-00-00" || form.starts_with("00000000"))
}

/// `272.bin`.
fn bare_id(path: &str) -> Option<MoteId> {
    let only_number = !base_name(path).split('.').skip(1).any(|part| part.starts_with(|c: char| c.is_ascii_digit()));
    stem(path).parse::<u16>().ok().filter(|_| only_number).map(|id| MoteId(id.into()))
}

/// `wanted`, with a number after it if it is a standard column's name or already `taken`.
pub fn free_column(wanted: &str, taken: &mut BTreeSet<String>) -> String {
    let mut name = wanted.to_owned();
    for number in 2.. {
        if !is_standard_column(&name) && taken.insert(name.to_lowercase()) {
            break;
        }
        name = format!("{wanted}_{number}");
    }
    name
}
