//! Gathers the rows of a table or a database into logs, and counts those that were refused.

use super::outcome::Outcome;
use crate::model::words::counted;
use crate::model::{ClockSpec, Diagnostic, Entry, Heard, Log, MoteId, Note, Order, Place, RecordKind, Severity, codes};
use std::collections::BTreeMap;
use std::sync::Arc;

#[derive(Default)]
pub struct RowLogs {
    pub bytes: Vec<u8>,
    entries: BTreeMap<(MoteId, Order), Vec<Entry>>,
    /// With the start of the entry's bytes.
    heard: Vec<(u32, Heard)>,
}

impl RowLogs {
    pub fn push(&mut self, mote: MoteId, order: Order, entry: Entry, heard: Option<Heard>) {
        self.entries.entry((mote, order)).or_default().push(entry);
        self.heard.extend(heard.map(|heard| (entry.start, heard)));
    }

    pub fn motes(&self) -> usize {
        self.entries.len()
    }

    pub fn finish(mut self, kinds: Arc<[RecordKind]>, clock: ClockSpec) -> Vec<Log> {
        self.bytes.shrink_to_fit();
        self.heard.sort_by_key(|heard| heard.0);
        let bytes = Arc::new(self.bytes);
        let note = |(entry, index): (&Entry, u32)| {
            let found = self.heard.binary_search_by_key(&entry.start, |heard| heard.0).ok()?;
            Some(Note { entry: index, heard: self.heard[found].1 })
        };
        let mut logs = Vec::new();
        for ((mote, order), entries) in self.entries {
            for entries in without_shared_addresses(entries) {
                let notes = entries.iter().zip(0..).filter_map(note).collect();
                logs.push(Log {
                    file: 0,
                    mote,
                    clock,
                    order,
                    kinds: kinds.clone(),
                    bytes: bytes.clone(),
                    entries,
                    notes,
                });
            }
        }
        logs
    }
}

/// A database can hold one address twice, from before and after an erase. Each repeat goes to a further log.
fn without_shared_addresses(mut entries: Vec<Entry>) -> Vec<Vec<Entry>> {
    entries.sort_by_key(|entry| entry.address);
    let mut logs = vec![Vec::with_capacity(entries.len())];
    for alike in entries.chunk_by(|a, b| a.address == b.address) {
        logs.resize_with(logs.len().max(alike.len()), Vec::new);
        logs.iter_mut().zip(alike).for_each(|(log, entry)| log.push(*entry));
    }
    logs
}

#[derive(Default)]
pub struct RowFaults(BTreeMap<&'static str, Tally>);

struct Tally {
    first_cause: String,
    lines: Vec<u32>,
    rows: usize,
    bytes: u64,
}

const LINES_LISTED: usize = 9;

impl RowFaults {
    pub fn add(&mut self, code: &'static str, line: u32, bytes: u64, cause: impl FnOnce() -> String) {
        let tally =
            self.0.entry(code).or_insert_with(|| Tally { first_cause: cause(), lines: Vec::new(), rows: 0, bytes: 0 });
        tally.lines.extend((tally.rows < LINES_LISTED).then_some(line));
        tally.rows += 1;
        tally.bytes += bytes;
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Call it once the outcome has its logs and references.
    pub fn tell(self, outcome: &mut Outcome) {
        let all_lost = outcome.logs.is_empty() && outcome.references.is_empty();
        for (code, tally) in self.0 {
            let severity = if all_lost { Severity::Critical } else { Severity::Warning };
            outcome.tell(tally.diagnostic(severity, code, &format!("{} left out", counted(tally.rows, "row"))));
            outcome.report.damaged_records += tally.rows;
            outcome.report.bytes.damaged += tally.bytes;
        }
    }

    /// For rows that were kept as measurements, but whose real time could not be read.
    pub fn tell_of_unused_times(self, outcome: &mut Outcome) {
        for (code, tally) in self.0 {
            let fate = format!("The real time beside {} was not used", counted(tally.rows, "row"));
            outcome.tell(tally.diagnostic(Severity::Warning, code, &fate));
        }
    }
}

impl Tally {
    fn diagnostic(&self, severity: Severity, code: &'static str, fate: &str) -> Diagnostic {
        let mut message = format!("{fate}: {}.", self.first_cause);
        if self.rows > 1 {
            let others: Vec<_> = self.lines[1..].iter().map(u32::to_string).collect();
            let more = if self.rows > self.lines.len() { " and later" } else { "" };
            message += &format!(" Also on line {}{more}.", others.join(", "));
        }
        let mut diagnostic = Diagnostic::new(severity, code, message);
        diagnostic.advice = advice(code).map(String::from);
        diagnostic.place(Place::Line(self.lines[0].into())).count(self.rows)
    }
}

fn advice(code: &str) -> Option<&'static str> {
    Some(match code {
        codes::ZONE_MISSING => "Set the time zone (--zone), such as UTC, -05:00 or America/New_York.",
        codes::ZONES_MIXED => "Set the time zone by its place (--zone), such as America/New_York.",
        codes::DATE_ORDER_AMBIGUOUS => "Set the date order (--date-order dmy or mdy).",
        codes::TIME_DOES_NOT_EXIST | codes::TIME_AMBIGUOUS => {
            "If that clock kept one offset all year, set it as the time zone (--zone), such as -05:00."
        }
        codes::CLOCK_TOO_WIDE => "Set the clock's width (--clock-bits).",
        codes::DATE_MISSING => "Set the day on which the capture starts (--start-date).",
        codes::CLOCK_DIGITS_CUT => "Export the table again with every digit.",
        _ => return None,
    })
}
