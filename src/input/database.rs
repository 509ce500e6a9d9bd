//! Breakfast's SQLite database. Its rows become the records that the motes wrote, so that they match any dump.

use super::layout::Layout;
use super::limits::{self, POSSIBLE_TIMES};
use super::outcome::Outcome;
use super::rows::{RowFaults, RowLogs};
use crate::model::{
    BLOCK, Diagnostic, Entry, Field, FieldSource, FileKind, Label, ListedReference, MoteId, Order, Place, RebootCount,
    RecordKind, Result, Severity, Storage, Ticks, UnixTime, Value, codes, pack_cells,
};
use rusqlite::types::ValueRef;
use rusqlite::{Connection, Row};
use std::collections::BTreeMap;
use std::sync::Arc;

/// How a column is stored in the record.
#[derive(Clone, Copy, PartialEq)]
enum Part {
    Key16,
    Key32,
    Reading,
    Board,
    Byte,
    Blob,
}

use Part::{Blob, Board, Byte, Key16, Key32, Reading};

/// A table, its record's name, its writer's column, and its other columns in the record's order.
type Source = (&'static str, &'static str, &'static str, &'static [(&'static str, Part)]);

#[rustfmt::skip]
const SOURCES: [Source; 6] = [
    ("phoenix_reference", "anchor", "node1",
        &[("node2", Key16), ("rc1", Key16), ("rc2", Key16), ("ts1", Key32), ("ts2", Key32)]),
    ("bacon_sample", "bacon_sample", "node_id",
        &[("reboot_counter", Key16), ("base_time", Key32), ("battery", Reading), ("light", Reading), ("thermistor", Reading)]),
    ("toast_sample", "toast_sample", "node_id", &[("reboot_counter", Key16), ("base_time", Key32), ("toast_id", Board)]),
    ("toast_disconnection", "board_unplugged", "node_id", &[("reboot_counter", Key16), ("time", Key32), ("toast_id", Board)]),
    ("toast_connection", "board_plugged_in", "node_id", &[("reboot_counter", Key16), ("time", Key32), ("tlv", Blob)]),
    ("bacon_settings", "settings", "node_id", &[("rc", Key16), ("ts", Key32), ("offset", Byte), ("data", Blob)]),
];
const MOST_CHANNELS: u64 = 64;

pub fn is_database(bytes: &[u8]) -> bool {
    bytes.starts_with(b"SQLite format 3\0")
}

/// A record being put together. It is a flash record unless a value is missing from the middle of it.
#[derive(Default)]
struct Draft {
    bytes: Vec<u8>,
    /// The ends of the values that are missing.
    missing: Vec<usize>,
}

struct Import<'a> {
    connection: &'a Connection,
    layout: &'a Layout,
    outcome: &'a mut Outcome,
    logs: RowLogs,
    faults: RowFaults,
    channels: BTreeMap<(u64, u64), Readings>,
    /// For rows with gaps, which are kept as cells: the record's shape and its length.
    partial_kinds: Vec<(u16, usize)>,
}

pub fn decode(mut bytes: Vec<u8>, outcome: &mut Outcome) -> Result<()> {
    // In memory there is no write-ahead log to go with the file.
    if let Some(versions @ [2, 2]) = bytes.get_mut(18..20) {
        versions.fill(1);
        let message = "It was in write-ahead mode, so rows that are still in its -wal file are not in it.";
        let advice = "If it has one, close the program that writes it and copy it again.";
        outcome.tell(Diagnostic::new(Severity::Note, codes::DATABASE_WAL, message).advice(advice));
    }
    let opened = open(&bytes).and_then(|connection| Ok((tables(&connection)?, connection)));
    drop(bytes);
    let (tables, connection) = match opened {
        Ok(opened) => opened,
        Err(error) => {
            let why = format!("The SQLite database cannot be opened: {error}.");
            outcome.refuse(Diagnostic::new(Severity::Critical, codes::DATABASE_DAMAGED, why).advice("Copy it again."));
            return Ok(());
        }
    };
    let has = |table: &str| tables.iter().any(|name| name.eq_ignore_ascii_case(table));
    let layout = Layout::built_in("breakfast").filter(|_| has("base_reference") || SOURCES.iter().any(|s| has(s.0)));
    let Some(layout) = layout else {
        let message = "It is an SQLite database with none of Breakfast's tables.";
        outcome.refuse(
            Diagnostic::new(Severity::Warning, codes::DATABASE_UNKNOWN, message).advice("Export its tables as CSV."),
        );
        return Ok(());
    };
    let (logs, faults, channels, partial_kinds) = Default::default();
    let mut import =
        Import { connection: &connection, layout: &layout, outcome, logs, faults, channels, partial_kinds };
    if has("sensor_sample") {
        import.read_channels()?;
    }
    SOURCES.iter().filter(|source| has(source.0)).try_for_each(|source| import.read_records(source))?;
    if has("base_reference") {
        import.read_references()?;
    }
    import.finish();
    Ok(())
}

fn open(bytes: &[u8]) -> rusqlite::Result<Connection> {
    let mut connection = Connection::open_in_memory()?;
    connection.deserialize_read_exact(rusqlite::MAIN_DB, bytes, bytes.len(), true)?;
    // `writable_schema` lets SQLite read a file that is shorter than its header says.
    connection
        .execute_batch("PRAGMA trusted_schema = OFF; PRAGMA cell_size_check = ON; PRAGMA writable_schema = ON")?;
    Ok(connection)
}

/// Reads only real tables, because a view's query might never end.
fn tables(connection: &Connection) -> rusqlite::Result<Vec<String>> {
    let query = "SELECT name FROM pragma_table_list WHERE schema = 'main' AND type = 'table'";
    connection.prepare(query)?.query_map([], |row| row.get(0))?.collect()
}

fn cell<'a>(row: &'a Row, column: &str) -> ValueRef<'a> {
    row.get_ref(column).unwrap_or(ValueRef::Null)
}

fn real(row: &Row, column: &str) -> Option<f64> {
    match cell(row, column) {
        ValueRef::Integer(integer) => Some(integer as f64),
        ValueRef::Real(real) => Some(real),
        ValueRef::Text(text) => str::from_utf8(text).ok()?.trim().parse().ok(),
        ValueRef::Null | ValueRef::Blob(_) => None,
    }
}

fn whole(row: &Row, column: &str, bits: u32) -> std::result::Result<u64, String> {
    let value = real(row, column).filter(|value| value.fract() == 0.0 && (0.0..(1u64 << bits) as f64).contains(value));
    value.map(|value| value as u64).ok_or_else(|| format!("`{column}` is not a whole number of {bits} bits"))
}

impl Draft {
    fn push(&mut self, value: Option<&[u8]>, len: usize) {
        self.bytes.extend(value.unwrap_or(&[0; 8][..len]));
        self.missing.extend(value.is_none().then_some(self.bytes.len()));
    }

    fn push_reading(&mut self, reading: Option<u16>) {
        self.push(reading.map(u16::to_le_bytes).as_ref().map(|bytes| &bytes[..]), 2);
    }

    fn push_column(&mut self, row: &Row, column: &str, part: Part) -> std::result::Result<(), String> {
        match part {
            Key16 => self.bytes.extend(&whole(row, column, 16)?.to_le_bytes()[..2]),
            Key32 => self.bytes.extend(&whole(row, column, 32)?.to_le_bytes()[..4]),
            Reading => self.push_reading(whole(row, column, 16).ok().map(|reading| reading as u16)),
            Byte => self.bytes.extend(whole(row, column, 8).ok().map(|byte| byte as u8)),
            Blob => self.bytes.extend(cell(row, column).as_bytes().unwrap_or_default().iter().take(240)),
            Board => {
                let hex = cell(row, column).as_str().unwrap_or_default().trim_start_matches("0x").trim_end_matches('L');
                self.push(u64::from_str_radix(hex, 16).ok().map(u64::to_le_bytes).as_ref().map(|id| &id[..]), 8);
            }
        }
        Ok(())
    }
}

/// The readings at one address. It comes twice in a log that was erased, and only the rows' order then pairs them up.
#[derive(Default)]
struct Readings {
    /// Each by channel; `None` for a channel with no row.
    sets: Vec<Vec<Option<Option<u16>>>>,
    samples: usize,
}

impl Import<'_> {
    /// Gives each row and its number to `take`, which may refuse it with a cause.
    fn each_row(
        &mut self,
        table: &str,
        mut take: impl FnMut(&mut Self, &Row, u32) -> std::result::Result<(), String>,
    ) -> Result<()> {
        let (connection, mut number) = (self.connection, 0);
        // A damaged file can link its pages in a circle; a sound one has fewer rows than bytes.
        let most = self.outcome.report.unpacked_size.min(limits::RECORDS as u64 + 1);
        let read =
            connection.prepare(&format!("SELECT * FROM {table} NOT INDEXED LIMIT {most}")).and_then(|mut query| {
                let mut rows = query.query([])?;
                while let Some(row) = rows.next()? {
                    number += 1;
                    if let Err(cause) = take(self, row, number) {
                        self.faults.add(codes::BAD_ROW, number, 0, || format!("in table {table}, {cause}"));
                    }
                }
                Ok(())
            });
        if let Err(error) = read {
            let message = format!("Table {table} cannot be read past row {number}: {error}.");
            self.outcome
                .tell(Diagnostic::new(Severity::Critical, codes::DATABASE_DAMAGED, message).advice("Copy it again."));
        }
        limits::check_count(number as usize, limits::RECORDS, "records")
    }

    fn read_channels(&mut self) -> Result<()> {
        self.each_row("sensor_sample", |this, row, _| {
            let channel = whole(row, "channel_number", MOST_CHANNELS.ilog2())? as usize;
            let sets =
                &mut this.channels.entry((whole(row, "node_id", 32)?, whole(row, "cookie", 32)?)).or_default().sets;
            if sets.last().is_none_or(|set| set.get(channel).is_some_and(Option::is_some)) {
                sets.push(Vec::new());
            }
            let set = sets.last_mut().expect("one was just made if there was none");
            set.resize(set.len().max(channel + 1), None);
            set[channel] = Some(whole(row, "sample", 16).ok().map(|reading| reading as u16));
            Ok(())
        })
    }

    fn read_records(&mut self, &(table, name, writer, parts): &Source) -> Result<()> {
        let layout = self.layout;
        let Some((shape, index)) = layout.shapes.iter().zip(0..).find(|(shape, _)| shape.name == name) else {
            return Ok(());
        };
        self.each_row(table, |this, row, number| {
            let mote = whole(row, writer, 32)?;
            let cookie = whole(row, "cookie", 32).ok();
            let mut draft = Draft { bytes: vec![shape.tag.unwrap_or(0) as u8], missing: Vec::new() };
            parts.iter().try_for_each(|&(column, part)| draft.push_column(row, column, part))?;
            if table == "toast_sample"
                && let Some(readings) = cookie.and_then(|cookie| this.channels.get_mut(&(mote, cookie)))
            {
                readings
                    .sets
                    .get(readings.samples)
                    .into_iter()
                    .flatten()
                    .for_each(|reading| draft.push_reading(reading.flatten()));
                readings.samples += 1;
            }
            let place = cookie.map_or((Order::Listed, number), |cookie| (Order::Addressed, cookie as u32));
            this.add_record(MoteId(mote as u32), place, index, &draft).ok_or_else(|| "the row is too long".into())
        })
    }

    fn add_record(&mut self, mote: MoteId, (order, address): (Order, u32), shape: u16, draft: &Draft) -> Option<()> {
        let (layout, record) = (self.layout, draft.bytes.as_slice());
        let stamp = layout.stamp(shape, record)?;
        let count = RebootCount(stamp.count);
        let heard = layout.shape(shape).keys?.heard(record, Label { mote, count }, layout.clock_mask());
        let start = u32::try_from(self.logs.bytes.len()).ok()?;
        let (kind, len) = if draft.missing.is_empty() {
            self.logs.bytes.extend(record);
            (shape, record.len() as u16)
        } else {
            let read =
                |field: &Field| if draft.missing.contains(&field.needs()) { Value::Empty } else { field.read(record) };
            let cells: Vec<_> = held_fields(layout, shape, record.len()).map(read).collect();
            if !self.partial_kinds.contains(&(shape, record.len())) {
                self.partial_kinds.push((shape, record.len()));
            }
            let nth = self.partial_kinds.iter().position(|&kind| kind == (shape, record.len()))?;
            ((layout.kinds.len() + nth) as u16, pack_cells(&cells, &mut self.logs.bytes)?)
        };
        self.logs.push(mote, order, Entry { clock: Ticks(stamp.clock), count, address, start, len, kind }, heard);
        Some(())
    }

    fn read_references(&mut self) -> Result<()> {
        let source: Arc<str> = self.outcome.report.name.as_str().into();
        self.each_row("base_reference", |this, row, number| {
            let time = real(row, "unixTS").filter(|time| POSSIBLE_TIMES.contains(time));
            let (mote, count) = (whole(row, "node1", 32)? as u32, whole(row, "rc1", 32)? as u32);
            this.outcome.references.push(ListedReference {
                source: source.clone(),
                origin: Some((0, Place::Line(number.into()))),
                label: Label { mote: MoteId(mote), count: RebootCount(count) },
                clock: Ticks(whole(row, "ts1", 32)?),
                time: UnixTime(time.ok_or("`unixTS` is not a time in Unix seconds")?),
                precision_s: 0.0,
            });
            Ok(())
        })
    }

    fn finish(self) {
        let Self { layout, outcome, logs, faults, channels, partial_kinds, .. } = self;
        let partial = partial_kinds.iter().map(|&(shape, len)| {
            let as_cell = |(field, index): (&Field, u16)| Field {
                source: FieldSource::Cell(index, field.value_type()),
                ..field.clone()
            };
            let fields = held_fields(layout, shape, len).zip(0..).map(as_cell).collect();
            RecordKind { fields, storage: Storage::Database, ..layout.kinds[usize::from(shape)].clone() }
        });
        let kinds = layout.kinds_stored(Storage::Database).iter().cloned().chain(partial).collect();
        outcome.logs = logs.finish(kinds, layout.clock);
        outcome
            .logs
            .iter_mut()
            .filter(|log| log.order == Order::Addressed)
            .for_each(|log| true_addresses(&mut log.entries));
        outcome.report.layout = Some(layout.name.clone());
        faults.tell(outcome);
        let shared = channels
            .values()
            .filter(|readings| readings.samples > 0 && readings.samples.max(readings.sets.len()) > 1)
            .count();
        if shared > 0 {
            let message = "Some cookies come more than once, as after an erase. Their rows of toast_sample and sensor_sample \
                           were paired in the order stored, and readings may be under the wrong one of them.";
            outcome.tell(Diagnostic::new(Severity::Warning, codes::READINGS_PAIRED_BY_ORDER, message).count(shared));
        }
        let unclaimed: usize =
            channels.values().map(|readings| readings.sets.len().saturating_sub(readings.samples)).sum();
        if unclaimed > 0 {
            let message =
                "Some rows of sensor_sample have no row in toast_sample, and so no clock. They were left out.";
            outcome.tell(Diagnostic::new(Severity::Warning, codes::READINGS_WITHOUT_CLOCK, message).count(unclaimed));
        }
        outcome.accept(FileKind::Database);
    }
}

/// A cookie is the address at which the previous record ended. If this record did not fit in the rest of that block, it
/// really starts the next block.
fn true_addresses(entries: &mut [Entry]) {
    let block = BLOCK as u64;
    for index in 0..entries.len() {
        let (cookie, size) = (u64::from(entries[index].address), u64::from(entries[index].len) + 1);
        let start = cookie.next_multiple_of(block);
        let next = entries.get(index + 1).map_or(u64::from(u32::MAX), |next| next.address.into());
        // Early firmware has no CRC in its block headers.
        let first = start + if next == start + 4 + size { 4 } else { 6 };
        // A mote may also leave a block while there is room, which only the next cookie shows.
        if first + size == next || cookie + size > start && first + size < next {
            entries[index].address = first as u32;
        }
    }
}

fn held_fields(layout: &Layout, shape: u16, len: usize) -> impl Iterator<Item = &Field> {
    layout.kinds[usize::from(shape)].fields.iter().filter(move |field| field.needs() <= len)
}
