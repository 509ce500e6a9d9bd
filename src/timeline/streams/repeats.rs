//! Drops the records that come twice in files without addresses, which only their content can show.

use super::{Item, Merged, Stream};
use crate::model::{Dataset, Heard, Role, Value};
use crate::timeline::tuning::{OVERLAPS_TRIED, PASTED_ROWS, SAME_READING_SHARE, VALUES_PER_CORRECTION};
use rustc_hash::{FxHashMap, FxHashSet};
use std::hash::{DefaultHasher, Hash, Hasher};

/// The count, the clock, and a hash of the rest that is the same in every form of file.
type Identity = (u32, u64, u64);

fn identity(dataset: &Dataset, item: &Item) -> Identity {
    let (log, entry) = item.entry(dataset);
    let kind = log.kind(entry);
    let mut hasher = DefaultHasher::new();
    if kind.role == Role::Anchor {
        match log.heard(item.index) {
            Some(Heard::Neighbour { sender, clock }) => (sender, clock).hash(&mut hasher),
            Some(Heard::Global(time)) => time.0.to_bits().hash(&mut hasher),
            None => {}
        }
    } else {
        kind.name.hash(&mut hasher);
        for field in &kind.fields {
            match field.read(log.record(entry)) {
                Value::Empty => 0u8.hash(&mut hasher),
                Value::Integer(number) => number.hash(&mut hasher),
                Value::Float(number) if number.fract() == 0.0 => (number as i64).hash(&mut hasher),
                Value::Float(number) => number.to_bits().hash(&mut hasher),
                Value::Text(text) => text.hash(&mut hasher),
            }
        }
    }
    (entry.count.0, entry.clock.0, hasher.finish())
}

pub(super) fn drop_pasted_rows(dataset: &Dataset, items: &mut Vec<Item>, merged: &mut Merged) {
    if items.is_sorted_by(|a, b| (a.count, a.raw_s) < (b.count, b.raw_s)) {
        return;
    }
    let identities: Vec<Identity> = items.iter().map(|item| identity(dataset, item)).collect();
    let mut seen = FxHashSet::default();
    let rows: Vec<(usize, bool)> = identities.iter().map(|identity| !seen.insert(identity)).enumerate().collect();
    let mut kept = Vec::with_capacity(items.len());
    for run in rows.chunk_by(|a, b| a.1 == b.1) {
        // After a reboot that keeps the count, a sensor with a constant reading writes the same rows again. Those are
        // no copies.
        let varies = run.iter().any(|&(row, _)| identities[row].2 != identities[run[0].0].2);
        for &(row, was_seen) in run {
            if was_seen && (run.len() >= PASTED_ROWS && varies || identities[row] == identities[row - 1]) {
                merged.count_repeat(dataset, &items[row]);
            } else {
                kept.push(items[row]);
            }
        }
    }
    *items = kept;
}

/// A file's records, each with its identity.
struct Rows<'a> {
    items: &'a [Item],
    identities: Vec<Identity>,
}

/// Removes from each file the rows that a longer file or a dump also holds, and returns the remaining stretches.
pub(super) fn drop_overlaps(dataset: &Dataset, mut files: Vec<Stream>, merged: &mut Merged) -> Vec<Stream> {
    // Longest first, so that what is left of each later one is mostly a single stretch.
    files.sort_by_key(|file| std::cmp::Reverse(file.items.len()));
    let all: Vec<&Stream> = merged.streams.iter().chain(&files).collect();
    let (mut once, mut twice) = (0, 0);
    for stream in &all {
        (once, twice) = (once | stream.kinds.0, twice | once & stream.kinds.0);
    }
    let in_files = files.iter().fold(0, |kinds, file| kinds | file.kinds.0);

    let mut earlier: Vec<Rows> = Vec::new();
    let mut places: FxHashMap<Identity, Vec<(u32, u32)>> = FxHashMap::default();
    let mut repeated = vec![Vec::new(); all.len()];
    for (number, stream) in all.iter().enumerate().filter(|(_, stream)| stream.kinds.0 & twice & in_files != 0) {
        let identities = stream.items.iter().map(|item| identity(dataset, item)).collect();
        let rows = Rows { items: &stream.items, identities };
        let mut is_repeat = vec![false; rows.items.len()];
        for row in (0..is_repeat.len()).filter(|_| number >= merged.streams.len()) {
            for &(other, at) in places.get(&rows.identities[row]).into_iter().flatten() {
                if !is_repeat[row] {
                    let copies = copied_rows(dataset, &rows, row, &earlier[other as usize], at as usize);
                    copies.into_iter().for_each(|copy| is_repeat[copy] = true);
                }
            }
        }
        for row in (0..is_repeat.len()).filter(|&row| !is_repeat[row]) {
            let known = places.entry(rows.identities[row]).or_default();
            known.extend((known.len() < OVERLAPS_TRIED).then_some((earlier.len() as u32, row as u32)));
        }
        earlier.push(rows);
        repeated[number] = is_repeat;
    }

    let mut fragments = Vec::new();
    for (file, is_repeat) in files.into_iter().zip(repeated.split_off(merged.streams.len())) {
        if !is_repeat.contains(&true) {
            fragments.push(file);
            continue;
        }
        let mut rest = &file.items[..];
        for alike in is_repeat.chunk_by(|a, b| a == b) {
            let items;
            (items, rest) = rest.split_at(alike.len());
            match alike[0] {
                true => items.iter().for_each(|item| merged.count_repeat(dataset, item)),
                false => fragments.push(Stream { items: items.to_vec(), ..file }),
            }
        }
    }
    fragments
}

/// Given one row that two files share, the rows around it that are copies. It is empty if the two rows are equal by
/// chance.
///
/// Every boot samples at nearly the same clock readings, so two boots can share a row. The rows beside it then differ.
fn copied_rows(dataset: &Dataset, own: &Rows, row: usize, other: &Rows, at: usize) -> Vec<usize> {
    let kind = |item: &Item| &dataset.logs[item.log as usize].kinds[usize::from(item.kind)].name;
    let (mut equal, mut different) = (vec![row], 0);
    for direction in [1, -1] {
        let (mut a, mut b) = (row, at);
        while let Some((next_a, next_b)) = a.checked_add_signed(direction).zip(b.checked_add_signed(direction))
            && let Some((item, twin)) = own.items.get(next_a).zip(other.items.get(next_b))
        {
            let is_same_reading = (item.count, kind(item)) == (twin.count, kind(twin))
                && (item.raw_s - twin.raw_s).abs() < SAME_READING_SHARE * (item.raw_s - own.items[a].raw_s).abs();
            if own.identities[next_a] == other.identities[next_b] {
                equal.push(next_a);
            } else if is_same_reading && different <= equal.len() {
                different += 1;
            } else {
                break;
            }
            (a, b) = (next_a, next_b);
        }
    }
    // A copy may have had a few values corrected. Readings that hardly vary would agree as well after a reboot.
    let values = || equal.iter().map(|&row| own.identities[row].2).collect::<FxHashSet<u64>>().len();
    if different == 0 || VALUES_PER_CORRECTION * different <= values() { equal } else { Vec::new() }
}
