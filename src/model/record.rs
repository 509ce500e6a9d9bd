//! Decoded records: what `input` hands to `timeline`.

use super::{ClockSpec, Field, Label, MoteId, Place, RebootCount, Ticks, UnixTime};
use std::sync::Arc;

/// The bytes in each block of a flash log.
pub(crate) const BLOCK: usize = 4096;
/// What every output row starts with.
pub const STANDARD_COLUMNS: [&str; 7] =
    ["mote", "reboot_count", "local_clock", "time_utc", "unix_time", "error_s", "status"];
/// The source of the references that a user typed.
pub(crate) const MANUAL_SOURCE: &str = "manual";
/// The source of a mote's GPS fixes is this and its id.
pub(crate) const GPS_SOURCE_PREFIX: &str = "gps-mote-";
/// The column of `events` that names each row's kind of record.
pub(crate) const EVENT_COLUMN: &str = "event";

/// What a kind of record is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    /// A row of `measurements-<name>.csv`.
    Sample,
    /// A row of `events.csv`.
    Event,
    /// A note of another clock: a neighbour's, or a GPS receiver's.
    Anchor,
}

/// One kind of record that a layout or a table has.
#[derive(Clone, Debug, PartialEq)]
pub struct RecordKind {
    /// Its name in the output.
    pub name: String,
    /// What it is for.
    pub role: Role,
    /// The columns after the standard ones.
    pub fields: Vec<Field>,
    #[doc(hidden)]
    pub storage: Storage,
}

/// How a file holds a record.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[doc(hidden)]
pub enum Storage {
    /// After a length byte, as in flash.
    #[default]
    Framed,
    /// As its bytes alone.
    Bare,
    /// As a database row, which its address finds.
    Database,
    /// As a table's row. The four bytes before it in [`Log::bytes`] give its size in the file.
    Row,
}

/// One record that carries its writer's clock. Millions exist at once, so it is kept to 24 bytes.
#[derive(Clone, Copy, Debug, PartialEq)]
#[doc(hidden)]
pub struct Entry {
    pub clock: Ticks,
    pub count: RebootCount,
    /// Its place in the log, as the log's [`Order`] defines it.
    pub address: u32,
    /// Where its bytes start in [`Log::bytes`].
    pub start: u32,
    pub len: u16,
    /// An index into [`Log::kinds`].
    pub kind: u16,
}

/// The other clock in an anchor record.
#[derive(Clone, Copy, Debug, PartialEq)]
#[doc(hidden)]
pub enum Heard {
    Neighbour {
        sender: Label,
        clock: Ticks,
    },
    /// A GPS fix.
    Global(UnixTime),
}

#[derive(Clone, Copy, Debug, PartialEq)]
#[doc(hidden)]
pub struct Note {
    /// An index into [`Log::entries`].
    pub entry: u32,
    pub heard: Heard,
}

/// What a log's addresses mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[doc(hidden)]
pub enum Order {
    /// Logical flash addresses: they name a record across dumps, and show holes.
    Addressed,
    /// Offsets in a run of records, in the order written. They mean nothing in another file.
    Sequential,
    /// Line numbers of a table, which someone may have sorted.
    Listed,
}

/// The records that one mote wrote, as one file holds them.
#[derive(Clone, Debug)]
#[doc(hidden)]
pub struct Log {
    /// An index into [`super::Dataset::files`].
    pub file: usize,
    pub mote: MoteId,
    pub clock: ClockSpec,
    pub order: Order,
    pub kinds: Arc<[RecordKind]>,
    /// The image itself, shared by the file's logs, or a table's packed cells.
    pub bytes: Arc<Vec<u8>>,
    /// By rising address. Never empty.
    pub entries: Vec<Entry>,
    /// By rising entry.
    pub notes: Vec<Note>,
}

impl Log {
    pub fn record(&self, entry: &Entry) -> &[u8] {
        &self.bytes[entry.start as usize..][..usize::from(entry.len)]
    }

    pub fn kind(&self, entry: &Entry) -> &RecordKind {
        &self.kinds[usize::from(entry.kind)]
    }

    /// What the entry at a position noted of another clock, if it is an anchor.
    pub(crate) fn heard(&self, entry: u32) -> Option<Heard> {
        self.notes.binary_search_by_key(&entry, |note| note.entry).ok().map(|note| self.notes[note].heard)
    }

    /// Where the user finds the record in the file.
    pub fn place(&self, entry: &Entry) -> Place {
        match self.order {
            Order::Listed => Place::Line(entry.address.into()),
            _ if self.kind(entry).storage == Storage::Database => Place::Offset(entry.address.into()),
            Order::Addressed | Order::Sequential => Place::Offset(entry.start.into()),
        }
    }

    /// How many of the file's decoded bytes the record accounts for.
    pub fn stored_size(&self, entry: &Entry) -> u64 {
        match self.kind(entry).storage {
            // Records that were appended together share one length byte.
            Storage::Framed => {
                let length = self.bytes[..entry.start as usize].last();
                u64::from(entry.len) + u64::from(length.is_some_and(|&length| u16::from(length) == entry.len))
            }
            Storage::Bare | Storage::Database => entry.len.into(),
            Storage::Row => {
                self.bytes[..entry.start as usize].last_chunk().map_or(0, |size| u32::from_le_bytes(*size).into())
            }
        }
    }
}

/// A mote's clock beside real time, noted outside its log: by a laptop, a base station or the user.
#[derive(Clone, Debug, PartialEq)]
pub struct ListedReference {
    /// The clock that gave `time`: a table's source column, or else its file's name.
    pub source: Arc<str>,
    /// An index into [`super::Dataset::files`], and the line there.
    pub origin: Option<(usize, Place)>,
    /// The mote, and its reboot count at that moment.
    pub label: Label,
    /// What its clock read.
    pub clock: Ticks,
    /// When digits were cut, the middle of the interval that is left.
    pub time: UnixTime,
    /// The width of that interval: 60 when the seconds were cut, 0 when nothing was.
    pub precision_s: f64,
}
