//! Turns a table's rows into records and references.

use super::columns::Column::{self, Clock, Count, Mote, Sender, SenderClock, SenderCount, Source, Time};
use super::grid::Row;
use super::naming;
use super::plan::Plan;
use super::readings::Spellings;
use super::source::Table;
use crate::input::cell::{ClockFault, Decimal, Reading, is_missing};
use crate::input::limits;
use crate::input::outcome::Outcome;
use crate::input::rows::{RowFaults, RowLogs};
use crate::input::text::quoted;
use crate::model::words::{counted, duration};
use crate::model::{
    Diagnostic, Entry, FileKind, Heard, Label, ListedReference, MoteId, Order, Place, RebootCount, RecordKind, Result,
    Role, Severity, Storage, Ticks, UnixTime, Value, ValueType, codes, pack_cells,
};
use std::collections::BTreeSet;
use std::sync::Arc;

/// A diagnostic's code, and the cause.
type Refusal = (&'static str, String);
type Checked<T> = std::result::Result<T, Refusal>;

struct RowReader<'a> {
    table: &'a Table,
    plan: &'a Plan,
    file_name: Arc<str>,
    sources: BTreeSet<Arc<str>>,
    logs: RowLogs,
    references: Vec<ListedReference>,
    /// The widest value under each of the plan's readings.
    types: Vec<ValueType>,
    /// The time that the row before gave beside its readings, and those that could not be read.
    last_time: String,
    time_faults: RowFaults,
}

pub fn read(table: &Table, plan: &Plan, outcome: &mut Outcome) -> Result<()> {
    let (sources, logs, references, last_time, time_faults) = Default::default();
    let types = vec![ValueType::Integer; plan.readings.len()];
    let file_name = outcome.report.name.as_str().into();
    let mut reader = RowReader { table, plan, file_name, sources, logs, references, types, last_time, time_faults };
    let mut spellings = Spellings::new(&plan.readings);
    let (mut faults, mut limit) = (RowFaults::default(), Ok(()));
    let file_size = outcome.report.unpacked_size;
    table.each_data_row(&mut |row| {
        if limit.is_ok() {
            limit = reader.make_room();
            // The text may be longer or shorter than the file, as for UTF-16 or a workbook.
            let size = row.size as u64 * file_size / table.text.len() as u64;
            match reader.read_row(row, size as u32) {
                Ok(()) => spellings.note(row, &plan.readings, table, outcome),
                Err((code, cause)) => faults.add(code, row.line, size, || cause),
            }
        }
    });
    limit?;
    let referred: BTreeSet<_> = reader.references.iter().map(|reference| reference.label.mote).collect();
    limits::check_count(reader.logs.motes().max(referred.len()), limits::MOTES_IN_FILE, "mote ids in one file")?;
    let kind = match plan.kind {
        FileKind::MeasurementTable => {
            let fields = naming::fields(table, &plan.readings, &reader.types, outcome);
            RecordKind { name: String::new(), role: Role::Sample, fields, storage: Storage::Row }
        }
        _ => RecordKind { name: "anchor".into(), role: Role::Anchor, fields: Vec::new(), storage: Storage::Row },
    };
    outcome.logs = reader.logs.finish([kind].into(), plan.clock.spec);
    outcome.report.mote_names = plan.text_ids.0.clone();
    outcome.references = reader.references;
    let nothing_read = outcome.logs.is_empty() && outcome.references.is_empty();
    if nothing_read && faults.is_empty() {
        outcome.tell(Diagnostic::new(Severity::Warning, codes::TABLE_EMPTY, "The table has headers, but no rows."));
    }
    let kind = if nothing_read && !faults.is_empty() { FileKind::Unreadable } else { plan.kind };
    faults.tell(outcome);
    reader.time_faults.tell_of_unused_times(outcome);
    tell_of_cut_times(outcome);
    doubt_whole_minutes(outcome);
    outcome.accept(kind);
    Ok(())
}

fn tell_of_cut_times(outcome: &mut Outcome) {
    let cut = || outcome.references.iter().filter(|reference| reference.precision_s > 0.0);
    let Some((_, place)) = cut().next().and_then(|first| first.origin) else { return };
    let (count, worst) = (cut().count(), cut().map(|reference| reference.precision_s).fold(0.0, f64::max));
    let message = format!(
        "{} lost seconds or digits, as when a spreadsheet saves times, and can be off by {}. They are weighed to match.",
        counted(count, "reference"),
        duration(worst / 2.0)
    );
    let cut = Diagnostic::new(Severity::Warning, codes::TIME_PRECISION_CUT, message);
    outcome.tell(cut.advice("Use the original file, if it still exists.").place(place).count(count));
}

/// The times are not moved, since they may have been cut or rounded, or be exact after all.
fn doubt_whole_minutes(outcome: &mut Outcome) {
    let references = &mut outcome.references;
    if references.iter().any(|one| one.precision_s > 0.0) || !super::whole_minutes::lack_seconds(references) {
        return;
    }
    references.iter_mut().for_each(|one| one.precision_s = 60.0);
    let count = references.len();
    let message = format!(
        "All {} fall on whole minutes, so they are taken as noted to the minute, and weighed to match.",
        counted(count, "reference")
    );
    outcome.tell(Diagnostic::new(Severity::Note, codes::TIME_PRECISION_CUT, message).count(count));
}

impl RowReader<'_> {
    fn make_room(&mut self) -> Result<()> {
        limits::check_count(self.logs.motes(), limits::MOTES_IN_FILE, "mote ids in one file")?;
        limits::check_bytes(self.logs.bytes.len() as u64, limits::FILE_BYTES, "one file, unpacked")?;
        limits::reserve(&mut self.references, 1)?;
        limits::reserve(&mut self.logs.bytes, self.table.text.len().min(1 << 17))
    }

    fn read_row(&mut self, row: &Row, size: u32) -> Checked<()> {
        let width = self.table.headers.len();
        if row.unclosed {
            return Err((codes::BAD_ROW, "a quote opens and never closes".into()));
        }
        if (width..row.len()).any(|index| !row.cell(index).is_empty()) {
            return Err((codes::BAD_ROW, format!("it has {} cells under {width} headers", row.len())));
        }
        if row.unended && row.len() < self.table.named_width() {
            return Err((codes::TRUNCATED_FILE, "the file ends inside it".into()));
        }
        let mote = self.plan.mote.map_or_else(|| self.mote(row, Mote), Ok)?;
        let label = Label { mote, count: RebootCount(self.id(row, Count)?) };
        match self.plan.kind {
            FileKind::MeasurementTable => {
                let cells: Vec<_> = self.plan.readings.iter().map(|reading| reading.value(row)).collect();
                self.push(row, size, label, &cells, None)?;
                self.types.iter_mut().zip(&cells).for_each(|(widest, cell)| *widest = type_of(cell).max(*widest));
                if self.plan.columns.get(Time).is_some() {
                    self.read_time_beside(row, label);
                }
                Ok(())
            }
            FileKind::AnchorTable
                if self.plan.columns.get(Time).is_none() || !self.cell(row, SenderClock).is_empty() =>
            {
                self.read_anchor(row, size, label)
            }
            _ => {
                let time = self.time(&self.table.dated(row, Time))?;
                self.push_reference(row, label, &time)
            }
        }
    }

    /// A logger with no fix writes nothing or 0, or its last fix again.
    fn read_time_beside(&mut self, row: &Row, label: Label) {
        let cell = self.table.dated(row, Time);
        if is_missing(&cell) || cell.chars().all(|c| "0-/:. TZ".contains(c)) || cell == self.last_time {
            return;
        }
        if let Err((code, cause)) = self.time(&cell).and_then(|time| self.push_reference(row, label, &time)) {
            self.time_faults.add(code, row.line, 0, || cause);
        }
        self.last_time = cell.into();
    }

    fn read_anchor(&mut self, row: &Row, size: u32, label: Label) -> Checked<()> {
        let sender = Label { mote: self.mote(row, Sender)?, count: RebootCount(self.id(row, SenderCount)?) };
        let (heard, clock) = if sender == label {
            let time = self.time(self.cell(row, SenderClock))?;
            if time.span_s > 0.0 {
                return self.push_reference(row, label, &time);
            }
            (Heard::Global(UnixTime(time.middle)), time.middle.to_bits())
        } else {
            let clock = self.clock(row, SenderClock)?;
            (Heard::Neighbour { sender, clock }, clock.0)
        };
        let cells = [sender.mote.0.into(), sender.count.0.into(), clock as i64].map(Value::Integer);
        self.push(row, size, label, &cells, Some(heard))
    }

    fn push(&mut self, row: &Row, size: u32, label: Label, cells: &[Value], heard: Option<Heard>) -> Checked<()> {
        let clock = self.clock(row, Clock)?;
        self.logs.bytes.extend(size.to_le_bytes());
        let start = self.logs.bytes.len() as u32;
        let len = pack_cells(cells, &mut self.logs.bytes)
            .ok_or_else(|| (codes::BAD_ROW, "it is longer than 64 KiB".into()))?;
        let entry = Entry { clock, count: label.count, address: row.line, start, len, kind: 0 };
        self.logs.push(label.mote, Order::Listed, entry, heard);
        Ok(())
    }

    fn push_reference(&mut self, row: &Row, label: Label, time: &Reading) -> Checked<()> {
        let (clock, lost_ticks) = self.ticks(row, Clock)?;
        let source = match self.cell(row, Source) {
            "" => self.file_name.clone(),
            name => self.sources.get(name).cloned().unwrap_or_else(|| name.into()),
        };
        self.sources.insert(source.clone());
        self.references.push(ListedReference {
            source,
            origin: Some((0, Place::Line(row.line.into()))),
            label,
            clock: Ticks(clock),
            time: UnixTime(time.middle),
            precision_s: time.span_s + lost_ticks / self.plan.clock.spec.ticks_per_second,
        });
        Ok(())
    }

    fn cell<'r>(&self, row: &'r Row, column: Column) -> &'r str {
        self.plan.columns.get(column).map_or("", |index| row.cell(index))
    }

    fn refusal(&self, code: &'static str, row: &Row, column: Column, problem: &str) -> Refusal {
        let header = self.plan.columns.get(column).map_or(column.name().into(), |index| self.table.name(index));
        match self.cell(row, column) {
            "" => (code, format!("the cell under {} is empty", quoted(&header))),
            cell => (code, format!("{} under {} {problem}", quoted(cell), quoted(&header))),
        }
    }

    /// 0 where the table has no such column.
    fn id(&self, row: &Row, column: Column) -> Checked<u32> {
        let Some(index) = self.plan.columns.get(column) else { return Ok(0) };
        let cell = row.cell(index);
        let decimal = Decimal::parse(cell, row.mark(index, self.plan.marks[index])).and_then(Decimal::integer);
        let whole = decimal.or_else(|| i128::from_str_radix(cell.strip_prefix("0x")?, 16).ok()).filter(|&id| id >= 0);
        let whole =
            whole.ok_or_else(|| self.refusal(codes::BAD_ROW, row, column, "is not a whole number from 0 up"))?;
        u32::try_from(whole).map_err(|_| self.refusal(codes::BAD_ROW, row, column, "is too large"))
    }

    fn mote(&self, row: &Row, column: Column) -> Checked<MoteId> {
        self.plan.text_ids.0.get(self.cell(row, column)).copied().map_or_else(|| self.id(row, column).map(MoteId), Ok)
    }

    /// A clock's reading, and the span that its cut digits leave open.
    fn ticks(&self, row: &Row, column: Column) -> Checked<(u64, f64)> {
        let Some(index) = self.plan.columns.get(column) else { return Ok((0, 0.0)) };
        let rules = if column == Clock { &self.plan.clock.own } else { &self.plan.clock.sender };
        let cell = self.table.with_date(row, row.cell(index));
        rules.read(&cell, row.mark(index, self.plan.marks[index])).map_err(|fault| match fault {
            ClockFault::Date(cause, code) if !cell.is_empty() => (code, cause),
            _ => self.refusal(codes::BAD_ROW, row, column, "is not a clock's reading like the others"),
        })
    }

    fn clock(&self, row: &Row, column: Column) -> Checked<Ticks> {
        let (ticks, lost_ticks) = self.ticks(row, column)?;
        if lost_ticks > 0.0 {
            return Err(self.refusal(codes::CLOCK_DIGITS_CUT, row, column, "has lost its last digits"));
        }
        match u128::from(ticks) >> self.plan.clock.spec.bits {
            0 => Ok(Ticks(ticks)),
            _ => Err(self.refusal(
                codes::CLOCK_TOO_WIDE,
                row,
                column,
                &format!("does not fit in {} bits", self.plan.clock.spec.bits),
            )),
        }
    }

    fn time(&self, cell: &str) -> Checked<Reading> {
        self.plan.times.read(cell).map_err(|fault| match cell {
            "" => (codes::BAD_ROW, "its time is empty".into()),
            _ => (fault.code(), fault.cause(cell, &self.plan.times)),
        })
    }
}

fn type_of(value: &Value) -> ValueType {
    match value {
        Value::Empty | Value::Integer(_) => ValueType::Integer,
        Value::Float(_) => ValueType::Float,
        Value::Text(_) => ValueType::Text,
    }
}
