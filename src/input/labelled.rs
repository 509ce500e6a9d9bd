//! Lines that label each value, such as `Temp: 20.15 Time 1514035.0 Node: 9`. They are read as a table.

use super::cell::{Decimal, Mark, hex_digits, is_missing};
use super::limits;
use super::outcome::Outcome;
use super::table::{self, Origin, Table};
use super::tuning::{LABELLED_LINES, LEAST_REPEATS, RARE_LABELS, SAMPLE_LINES};
use crate::model::words::counted;
use crate::model::{Diagnostic, Place, Result, Severity, codes};
use std::collections::BTreeMap;
use std::fmt::Write;

const UNITS: &str = "c °c f °f k % %rh v mv a ma ms us µs s sec lux lx pa hpa kpa db dbm m cm mm ppm hz ticks";

struct Pair<'a> {
    label: String,
    value: &'a str,
    unit: Option<&'a str>,
}

fn is_unit(word: &str) -> bool {
    UNITS.split(' ').any(|unit| unit == word.to_lowercase())
}

/// A number, and any unit that is written onto it.
fn number(word: &str) -> Option<(&str, Option<&str>)> {
    let is_number = |text: &str| Decimal::parse(text, Mark::Point).is_some();
    if is_number(word) || word.starts_with("0x") && hex_digits(word).is_some() {
        return Some((word, None));
    }
    let (digits, unit) = word.split_at(word.rfind(|c: char| c.is_ascii_digit())? + 1);
    (is_number(digits) && is_unit(unit)).then_some((digits, Some(unit)))
}

/// `None` unless every value on the line has a label, and at least two are numbers.
fn pairs(line: &str) -> Option<Vec<Pair<'_>>> {
    // If commas separate the words from the numbers, the line is a table's row and not labelled values.
    if !line.contains([':', '=']) && line.contains([',', ';', '|', '"']) && !line.contains(", ") {
        return None;
    }
    let (mut pairs, mut label, mut is_due, mut numbers) = (Vec::<Pair>::new(), Vec::<&str>::new(), false, 0);
    let mut words = words(line).into_iter().peekable();
    while let Some(word) = words.next() {
        let names_next = matches!(words.peek(), Some(&(":" | "=")));
        let value = number(word).filter(|_| !names_next);
        let follows_value = label.is_empty() && pairs.last().is_some_and(|last| last.unit.is_none());
        let labels_next = names_next || words.peek().is_some_and(|next| number(next).is_some());
        match word {
            ":" | "=" => is_due = !label.is_empty(),
            _ if value.is_some() || !names_next && (is_due || is_missing(word) && !label.is_empty()) => {
                let (value, unit) = value.inspect(|_| numbers += 1).unwrap_or((word, None));
                let label = Some(std::mem::take(&mut label).join(" ")).filter(|label| !label.is_empty())?;
                pairs.push(Pair { label, value, unit });
                is_due = false;
            }
            _ if follows_value && is_unit(word) && !labels_next => pairs.last_mut()?.unit = Some(word),
            // What stood before a colon with no value after it was a heading, as in `DATA: t=5`.
            _ if std::mem::take(&mut is_due) => label = vec![word],
            _ => label.push(word),
        }
    }
    (numbers >= 2).then_some(pairs)
}

/// Words, and each `:` or `=` that ends a label. A time of day and a decimal comma stay whole.
fn words(line: &str) -> Vec<&str> {
    let (mut words, mut start) = (Vec::new(), 0);
    for (at, c) in line.char_indices() {
        let is_digit = |c: char| c.is_ascii_digit();
        let is_inside =
            || line[start..at].starts_with(|c| is_digit(c) || c == '-') && line[at + 1..].starts_with(is_digit);
        if c.is_whitespace() || ";|=\"".contains(c) || ",:".contains(c) && !is_inside() {
            words.extend([&line[start..at], if ":=".contains(c) { &line[at..=at] } else { "" }]);
            start = at + c.len_utf8();
        }
    }
    words.push(&line[start..]);
    words.retain(|word| !word.is_empty());
    words
}

fn labels(pairs: &[Pair]) -> Vec<String> {
    pairs.iter().map(|pair| pair.label.clone()).collect()
}

fn repeats<'a>(lines: impl Iterator<Item = &'a str>) -> BTreeMap<Vec<String>, usize> {
    let mut counts = BTreeMap::new();
    lines.filter_map(pairs).for_each(|pairs| *counts.entry(labels(&pairs)).or_default() += 1);
    counts
}

/// `None` when the text is not of this kind.
pub fn read(text: &str, outcome: &mut Outcome) -> Result<Option<Box<Table>>> {
    let lines = || (1u64..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty());
    let sample = || lines().take(SAMPLE_LINES).map(|(_, line)| line);
    let least = LEAST_REPEATS.min(sample().count()).max(2);
    let repeating = repeats(sample()).values().filter(|&&count| count >= least).sum();
    if !LABELLED_LINES.is_reached(repeating, sample().count().max(1)) {
        return Ok(None);
    }
    let mut usual = repeats(text.lines());
    let most = usual.values().copied().max().unwrap_or(0);
    // Labels that come only once or twice are taken to be garbled. If one was a real but rare reading, its line is
    // reported as left out.
    usual.retain(|_, count| *count >= least || RARE_LABELS.is_reached(*count, most));
    let (mut headers, mut columns) = (Vec::new(), BTreeMap::<(String, usize), usize>::new());
    let (mut rows, mut garbled) = (String::new(), Vec::new());
    for (number, line) in lines() {
        let Some(pairs) = pairs(line).filter(|pairs| is_usual(&labels(pairs), &usual)) else {
            garbled.extend(shares_labels(line, &usual).then_some(number));
            continue;
        };
        let mut cells = Vec::new();
        for (index, pair) in pairs.iter().enumerate() {
            let nth = pairs[..index].iter().filter(|other| other.label == pair.label).count();
            let column = *columns.entry((pair.label.clone(), nth)).or_insert_with(|| {
                headers.push(pair.unit.map_or_else(|| pair.label.clone(), |unit| format!("{} ({unit})", pair.label)));
                headers.len() - 1
            });
            limits::check_count(headers.len(), limits::COLUMNS, "columns")?;
            cells.resize(cells.len().max(column + 1), "");
            cells[column] = pair.value;
        }
        let _ = writeln!(rows, "{number},\"{}\"", cells.join("\",\""));
    }
    if let Some(&first) = garbled.first() {
        let message = format!("{} left out: the labels are cut short or garbled.", counted(garbled.len(), "line"));
        outcome.tell(
            Diagnostic::new(Severity::Warning, codes::BAD_ROW, message).place(Place::Line(first)).count(garbled.len()),
        );
        outcome.report.damaged_records += garbled.len();
    }
    outcome.report.encodings.push("labelled".into());
    Ok(Some(table::with_headers(rows, headers, Origin::Labelled, &outcome.settings)))
}

/// Whether the labels are a usual set, or one with more after it.
fn is_usual(labels: &[String], usual: &BTreeMap<Vec<String>, usize>) -> bool {
    let is_extended = |len: usize| {
        usual.contains_key(&labels[..len]) && !labels[len..].iter().any(|more| labels[..len].contains(more))
    };
    (2..=labels.len()).rev().any(is_extended)
}

/// Whether a line was meant to be a row, and is not a banner or a message.
fn shares_labels(line: &str, usual: &BTreeMap<Vec<String>, usize>) -> bool {
    let words = words(line);
    let is_label = |word: &str| usual.keys().take(8).flatten().any(|label| label.split(' ').any(|part| part == word));
    words.iter().any(|word| is_label(word)) && words.iter().any(|word| number(word).is_some())
}
