//! Merges one mote's dumps into chains: each physical log once, in the order written.

use super::content;
use crate::model::words::counted;
use crate::model::{Dataset, Diagnostic, Entry, Log, Order, RebootCount, Severity};
use std::collections::BTreeMap;

/// The most address space that the end of a block and the next header leave between two records.
const BLOCK_SLACK: u32 = 300;

/// One record of a chain, with what the timeline asks of it most.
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
        if hole > BLOCK_SLACK { hole } else { 0 }
    }

    /// A diagnostic about this record, with its file and place.
    pub fn finding(&self, dataset: &Dataset, severity: Severity, code: &'static str, message: String) -> Diagnostic {
        let (log, entry) = self.entry(dataset);
        let file = dataset.files[log.file].name.as_str();
        Diagnostic::new(severity, code, message).file(file).place(log.place(entry)).mote(log.mote)
    }
}

pub(super) struct Chain {
    /// Never empty.
    pub items: Vec<Item>,
    pub order: Order,
}

#[derive(Default)]
pub(super) struct Merged {
    pub chains: Vec<Chain>,
    /// Records and bytes, by file.
    pub repeats: BTreeMap<usize, (usize, u64)>,
    pub diagnostics: Vec<Diagnostic>,
}

impl Merged {
    pub fn count_repeat(&mut self, dataset: &Dataset, item: &Item) {
        let (log, entry) = item.entry(dataset);
        let (records, bytes) = self.repeats.entry(log.file).or_default();
        *records += 1;
        *bytes += log.stored_size(entry);
    }
}

/// Lists that have served, to be filled again: a new one for each dump costs more in page faults than all else here.
#[derive(Default)]
pub(super) struct Spares(Vec<Vec<Item>>);

impl Spares {
    pub fn keep(&mut self, mut chain: Chain) {
        chain.items.clear();
        if self.0.len() < 2 {
            self.0.push(chain.items);
        }
    }
}

pub(super) fn merge(dataset: &Dataset, logs: &[usize], spares: &mut Spares) -> Merged {
    let entries = |log: usize| &dataset.logs[log].entries;
    let (mut addressed, unaddressed): (Vec<usize>, Vec<usize>) = (logs.iter().filter(|&&log| !entries(log).is_empty()))
        .partition(|&&log| dataset.logs[log].order == Order::Addressed);
    addressed.sort_by_key(|&log| (entries(log)[0].address, std::cmp::Reverse(entries(log).len())));
    let mut merged = Merged::default();
    for log in addressed {
        add_addressed(dataset, chain_of(dataset, log, spares), &mut merged, spares);
    }
    let unaddressed = unaddressed.iter().map(|&log| chain_of(dataset, log, spares)).collect();
    content::add_unaddressed(dataset, unaddressed, &mut merged);
    merged.chains.sort_by_key(|chain| (chain.items[0].count, chain.items[0].raw_s.to_bits(), chain.order));
    merged
}

fn chain_of(dataset: &Dataset, index: usize, spares: &mut Spares) -> Chain {
    let log = &dataset.logs[index];
    let item = |(position, entry): (usize, &Entry)| Item {
        log: index as u32,
        index: position as u32,
        address: entry.address,
        count: entry.count,
        raw_s: log.clock.seconds(entry.clock),
        len: entry.len,
        kind: entry.kind,
    };
    let mut items = spares.0.pop().unwrap_or_default();
    items.extend(log.entries.iter().enumerate().map(item));
    Chain { items, order: log.order }
}

/// How a dump's records stand to a chain's at the same addresses.
#[derive(Default)]
struct Overlap {
    repeated: Vec<usize>,
    /// The dump's record, and the chain's that it contradicts.
    conflicts: Vec<(Item, Item)>,
}

fn overlap(dataset: &Dataset, chain: &[Item], dump: &[Item]) -> Overlap {
    let bytes = |item: &Item| {
        let (log, entry) = item.entry(dataset);
        log.record(entry)
    };
    let mut found = Overlap::default();
    let mut rest = &chain[chain.partition_point(|item| item.address < dump[0].address.saturating_sub(BLOCK_SLACK))..];
    for (position, item) in dump.iter().enumerate() {
        while rest.first().is_some_and(|known| known.end() <= item.address) {
            rest = &rest[1..];
        }
        let Some(first) = rest.first() else { break };
        let mut touching = rest.iter().take_while(|known| known.address < item.end());
        if touching.any(|known| known.address == item.address && bytes(known) == bytes(item)) {
            found.repeated.push(position);
        } else if first.address < item.end() {
            found.conflicts.push((*item, *first));
        }
    }
    found
}

/// Whether a dump that shares no address with a chain is a later part of the same log.
fn carries_on(chain: &[Item], first: &Item) -> bool {
    let before = chain[..chain.partition_point(|item| item.address < first.address)].last();
    before.is_some_and(|before| before.count == first.count || before.hole_before(first) == 0)
}

/// Dumps come by rising first address, so each starts inside or after the chain that it belongs to.
fn add_addressed(dataset: &Dataset, dump: Chain, merged: &mut Merged, spares: &mut Spares) {
    let overlaps: Vec<Overlap> =
        merged.chains.iter().map(|chain| overlap(dataset, &chain.items, &dump.items)).collect();
    let belongs = |&chain: &usize| match (overlaps[chain].repeated.len(), overlaps[chain].conflicts.len()) {
        (0, 0) => carries_on(&merged.chains[chain].items, &dump.items[0]),
        (same, different) => same >= different,
    };
    let home = (0..overlaps.len()).filter(belongs).max_by_key(|&chain| overlaps[chain].repeated.len());
    let other_file = |item: &Item| dataset.files[item.entry(dataset).0.file].name.as_str();

    let Some(home) = home else {
        if let Some((item, known)) = overlaps.iter().find_map(|overlap| overlap.conflicts.first()) {
            let message = format!(
                "It holds other records than {} at the same addresses: the log was erased and restarted between the \
                 dumps, or two motes share this id. Both are kept, as separate logs.",
                other_file(known)
            );
            merged.diagnostics.push(item.finding(dataset, Severity::Note, "log_restarted", message));
        }
        merged.chains.push(dump);
        return;
    };

    let Overlap { repeated, conflicts } = &overlaps[home];
    if let Some((item, known)) = conflicts.first() {
        let message = format!(
            "It differs from {} in {} at the same address, so one copy is damaged. Both readings are kept.",
            other_file(known),
            counted(conflicts.len(), "record"),
        );
        let finding = item.finding(dataset, Severity::Warning, "conflicting_records", message);
        merged.diagnostics.push(finding.count(conflicts.len()).advice("Dump the mote again to see which is right."));
    }

    let mut items = std::mem::take(&mut merged.chains[home].items);
    let shared_from = items.partition_point(|item| item.address < dump.items[0].address);
    let mut taken = 0;
    for &position in repeated {
        items.extend_from_slice(&dump.items[taken..position]);
        merged.count_repeat(dataset, &dump.items[position]);
        taken = position + 1;
    }
    items.extend_from_slice(&dump.items[taken..]);
    items[shared_from..].sort_by_key(|item| item.address);
    merged.chains[home].items = items;
    spares.keep(dump);
}
