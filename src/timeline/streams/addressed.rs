//! Merges dumps of flash, whose addresses name each record.

use super::{Item, Merged, Spares, Stream};
use crate::model::words::counted;
use crate::model::{Dataset, Severity, codes};
use crate::timeline::tuning::BLOCK_PADDING_BYTES;

/// How a dump's records compare with a stream's at the same addresses.
#[derive(Default)]
struct Overlap {
    repeated: Vec<usize>,
    /// The dump's record, and the stream's that it contradicts.
    conflicts: Vec<(Item, Item)>,
}

/// As `==`, which in WebAssembly compares one byte at a time.
fn are_same(a: &[u8], b: &[u8]) -> bool {
    let word = |bytes: &[u8; 8]| u64::from_ne_bytes(*bytes);
    let ((a_words, a_rest), (b_words, b_rest)) = (a.as_chunks(), b.as_chunks());
    a_words.iter().map(word).eq(b_words.iter().map(word)) && a_rest.iter().eq(b_rest)
}

fn overlap(dataset: &Dataset, stream: &[Item], dump: &[Item]) -> Overlap {
    let bytes = |item: &Item| {
        let (log, entry) = item.entry(dataset);
        log.record(entry)
    };
    let mut found = Overlap::default();
    let mut rest =
        &stream[stream.partition_point(|item| item.address < dump[0].address.saturating_sub(BLOCK_PADDING_BYTES))..];
    for (position, item) in dump.iter().enumerate() {
        while rest.first().is_some_and(|known| known.end() <= item.address) {
            rest = &rest[1..];
        }
        let Some(first) = rest.first() else { break };
        let mut touching = rest.iter().take_while(|known| known.address < item.end());
        if touching.any(|known| known.address == item.address && are_same(bytes(known), bytes(item))) {
            found.repeated.push(position);
        } else if first.address < item.end() {
            found.conflicts.push((*item, *first));
        }
    }
    found
}

/// Whether a dump that shares no address with a stream is a later part of the same log.
fn carries_on(stream: &[Item], first: &Item) -> bool {
    let before = stream[..stream.partition_point(|item| item.address < first.address)].last();
    before.is_some_and(|before| before.count == first.count || before.hole_before(first) == 0)
}

/// Dumps come by rising first address, so each starts inside or after the stream that it belongs to.
pub(super) fn add(dataset: &Dataset, dump: Stream, merged: &mut Merged, spares: &mut Spares) {
    let overlaps: Vec<Overlap> =
        merged.streams.iter().map(|stream| overlap(dataset, &stream.items, &dump.items)).collect();
    // Each volume of a chip counts its addresses from 0.
    let is_other_volume = |stream: usize| {
        let known = &merged.streams[stream];
        !known.kinds.meets(dump.kinds) || known.first().entry(dataset).0.file == dump.first().entry(dataset).0.file
    };
    let belongs = |&stream: &usize| match (overlaps[stream].repeated.len(), overlaps[stream].conflicts.len()) {
        (0, 0) => !is_other_volume(stream) && carries_on(&merged.streams[stream].items, &dump.items[0]),
        (same, different) => same >= different,
    };
    let home = (0..overlaps.len()).filter(belongs).max_by_key(|&stream| overlaps[stream].repeated.len());

    let Some(home) = home else {
        let mut rivals = (0..overlaps.len()).filter(|&stream| !is_other_volume(stream));
        if let Some((item, known)) = rivals.find_map(|stream| overlaps[stream].conflicts.first()) {
            let message = format!(
                "It holds other records than {} at the same addresses: the log was erased and restarted between the \
                 dumps, or two motes share this id. Both are kept, as separate logs.",
                known.file_name(dataset)
            );
            merged.diagnostics.push(item.finding(dataset, Severity::Note, codes::LOG_RESTARTED, message));
        }
        merged.streams.push(dump);
        return;
    };

    let Overlap { repeated, conflicts } = &overlaps[home];
    if let Some((item, known)) = conflicts.first() {
        let message = format!(
            "It differs from {} in {} at the same address, so one copy is damaged. Both readings are kept.",
            known.file_name(dataset),
            counted(conflicts.len(), "record"),
        );
        let finding = item.finding(dataset, Severity::Warning, codes::CONFLICTING_RECORDS, message);
        merged.diagnostics.push(finding.count(conflicts.len()).advice("Dump the mote again to see which is right."));
    }

    let mut items = std::mem::take(&mut merged.streams[home].items);
    let shared_from = items.partition_point(|item| item.address < dump.items[0].address);
    let mut taken = 0;
    for &position in repeated {
        items.extend_from_slice(&dump.items[taken..position]);
        taken = position + 1;
    }
    items.extend_from_slice(&dump.items[taken..]);
    if !repeated.is_empty() {
        let log = dump.first().entry(dataset).0;
        let size = |&position: &usize| log.stored_size(&log.entries[dump.items[position].index as usize]);
        merged.count_repeats(log, repeated.len(), repeated.iter().map(size).sum());
    }
    items[shared_from..].sort_by_key(|item| item.address);
    merged.streams[home].items = items;
    merged.streams[home].kinds = merged.streams[home].kinds.with(dump.kinds);
    spares.keep(dump);
}
