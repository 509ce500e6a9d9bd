//! Merges one mote's files into streams: each physical log or table once, in the order written.
//!
//! A mote may have several streams side by side, such as a table for each sensor or two volumes of one chip.

mod addressed;
mod copies;
mod joining;
mod repeats;
mod sorting;

use super::tuning::BLOCK_PADDING_BYTES;
use crate::model::{Dataset, Diagnostic, Entry, Log, Order, RebootCount, Role, Severity};
use std::collections::BTreeMap;

pub(super) use sorting::sort_if_disordered;

/// One record of a stream, with a copy of the values that the timeline reads most.
#[derive(Clone, Copy, Debug)]
pub(super) struct Item {
    pub log: u32,
    pub index: u32,
    pub address: u32,
    pub count: RebootCount,
    /// The stored clock in seconds.
    pub raw_s: f64,
    pub len: u16,
    pub kind: u16,
}

impl Item {
    pub fn entry<'a>(&self, dataset: &'a Dataset) -> (&'a Log, &'a Entry) {
        let log = &dataset.logs[self.log as usize];
        (log, &log.entries[self.index as usize])
    }

    fn end(&self) -> u32 {
        self.address.saturating_add(self.len.into())
    }

    /// Address space between the two that no record accounts for.
    pub fn hole_before(&self, next: &Self) -> u32 {
        let hole = next.address.saturating_sub(self.end());
        if hole > BLOCK_PADDING_BYTES { hole } else { 0 }
    }

    fn file_name<'a>(&self, dataset: &'a Dataset) -> &'a str {
        &dataset.files[dataset.logs[self.log as usize].file].name
    }

    /// A diagnostic about this record, with its file and place.
    pub fn finding(&self, dataset: &Dataset, severity: Severity, code: &'static str, message: String) -> Diagnostic {
        let (log, entry) = self.entry(dataset);
        Diagnostic::new(severity, code, message).file(self.file_name(dataset)).place(log.place(entry)).mote(log.mote)
    }
}

/// Which of a mote's kinds of record a stream holds, one bit for each.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Kinds(pub u64);

impl Kinds {
    pub const ANCHORS: Self = Self(1);

    pub fn meets(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    pub fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

pub(super) struct Stream {
    /// Never empty.
    pub items: Vec<Item>,
    pub order: Order,
    pub kinds: Kinds,
}

impl Stream {
    fn first(&self) -> Item {
        self.items[0]
    }

    fn last(&self) -> Item {
        self.items[self.items.len() - 1]
    }

    /// Whether it is a table of anchors alone. Such a table may have only one or two rows from each run.
    pub fn is_anchor_table(&self) -> bool {
        self.order == Order::Listed && self.kinds == Kinds::ANCHORS
    }
}

#[derive(Default)]
pub(super) struct Merged {
    pub streams: Vec<Stream>,
    /// Records and bytes, by file.
    pub repeats: BTreeMap<usize, (usize, u64)>,
    pub diagnostics: Vec<Diagnostic>,
}

impl Merged {
    fn count_repeat(&mut self, dataset: &Dataset, item: &Item) {
        let (log, entry) = item.entry(dataset);
        self.count_repeats(log, 1, log.stored_size(entry));
    }

    fn count_repeats(&mut self, log: &Log, records: usize, bytes: u64) {
        let total = self.repeats.entry(log.file).or_default();
        *total = (total.0 + records, total.1 + bytes);
    }
}

/// Buffers kept for reuse. Allocating one for each dump costs more in page faults than the rest of this module.
#[derive(Default)]
pub(super) struct Spares(Vec<Vec<Item>>);

impl Spares {
    pub fn keep(&mut self, mut stream: Stream) {
        stream.items.clear();
        if self.0.len() < 2 {
            self.0.push(stream.items);
        }
    }
}

pub(super) fn merge(dataset: &Dataset, logs: &[usize], spares: &mut Spares) -> Merged {
    let entries = |log: usize| &dataset.logs[log].entries;
    let (mut in_flash, unaddressed): (Vec<usize>, Vec<usize>) = (logs.iter().filter(|&&log| !entries(log).is_empty()))
        .partition(|&&log| dataset.logs[log].order == Order::Addressed);
    in_flash.sort_by_key(|&log| (entries(log)[0].address, std::cmp::Reverse(entries(log).len())));
    let (mut merged, mut names) = (Merged::default(), Vec::new());
    for log in in_flash {
        addressed::add(dataset, stream_of(dataset, log, &mut names, spares), &mut merged, spares);
    }
    let mut files: Vec<Stream> = unaddressed.iter().map(|&log| stream_of(dataset, log, &mut names, spares)).collect();
    for table in files.iter_mut().filter(|file| file.order == Order::Listed) {
        repeats::drop_pasted_rows(dataset, &mut table.items, &mut merged);
        sorting::reverse_if_newest_first(table);
        // Whether a table of anchors is in disorder depends on what the mote's samples show of its reboots.
        if !table.is_anchor_table() {
            sort_if_disordered(dataset, table, &mut merged.diagnostics);
        }
    }
    let fragments = repeats::drop_overlaps(dataset, files, &mut merged);
    merged.streams.extend(joining::join(dataset, fragments));
    merged.streams.sort_by_key(|stream| (stream.first().count, stream.first().raw_s.to_bits(), stream.order));
    merged
}

/// `names` numbers the mote's kinds of sample.
fn stream_of<'a>(dataset: &'a Dataset, index: usize, names: &mut Vec<&'a str>, spares: &mut Spares) -> Stream {
    let log = &dataset.logs[index];
    let mut is_used = vec![false; log.kinds.len()];
    let item = |(position, entry): (usize, &Entry)| {
        is_used[usize::from(entry.kind)] = true;
        Item {
            log: index as u32,
            index: position as u32,
            address: entry.address,
            count: entry.count,
            raw_s: log.clock.seconds(entry.clock),
            len: entry.len,
            kind: entry.kind,
        }
    };
    let mut items = spares.0.pop().unwrap_or_default();
    items.extend(log.entries.iter().enumerate().map(item));

    let mut kinds = Kinds::default();
    for (kind, _) in log.kinds.iter().zip(is_used).filter(|&(_, is_used)| is_used) {
        kinds = kinds.with(match kind.role {
            Role::Anchor => Kinds::ANCHORS,
            // Any volume may note a boot, so events do not tell streams apart.
            Role::Event => continue,
            Role::Sample => {
                if !names.contains(&kind.name.as_str()) {
                    names.push(&kind.name);
                }
                Kinds(2 << (names.iter().position(|name| *name == kind.name).unwrap_or(0) % 62))
            }
        });
    }
    const ONLY_EVENTS: Kinds = Kinds(1 << 63);
    Stream { items, order: log.order, kinds: if kinds == Kinds::default() { ONLY_EVENTS } else { kinds } }
}
