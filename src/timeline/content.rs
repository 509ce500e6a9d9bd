//! Orders and merges logs that have no addresses, which only their content can do.

use super::chains::{Chain, Item, Merged};
use super::gaps::Cadence;
use crate::model::{Dataset, Heard, Order, Role, Severity, Value};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeSet;
use std::hash::{DefaultHasher, Hash, Hasher};

/// This many rows in a row that a table has had before were pasted in twice; fewer may be chance after a reboot.
const PASTED_RUN: usize = 3;

pub(super) fn add_unaddressed(dataset: &Dataset, mut logs: Vec<Chain>, merged: &mut Merged) {
    // Longest first, so that what is left of each later one is a single stretch.
    logs.sort_by_key(|log| std::cmp::Reverse(log.items.len()));
    for mut log in logs {
        if log.order == Order::Listed {
            drop_pasted_rows(dataset, &mut log.items, merged);
            restore_order(dataset, &mut log, merged);
        }
        let names = kind_names(dataset, &log);
        let mut known: FxHashMap<Identity, usize> = FxHashMap::default();
        for chain in merged.chains.iter().filter(|chain| !kind_names(dataset, chain).is_disjoint(&names)) {
            chain.items.iter().for_each(|item| *known.entry(identity(dataset, item)).or_default() += 1);
        }
        if !known.is_empty() {
            log.items.retain(|item| match known.get_mut(&identity(dataset, item)) {
                Some(left @ 1..) => {
                    *left -= 1;
                    merged.count_repeat(dataset, item);
                    false
                }
                _ => true,
            });
        }
        if !log.items.is_empty() {
            merged.chains.push(log);
        }
    }
    concatenate(dataset, &mut merged.chains);
}

fn kind_names<'a>(dataset: &'a Dataset, chain: &Chain) -> BTreeSet<&'a str> {
    dataset.logs[chain.items[0].log as usize].kinds.iter().map(|kind| kind.name.as_str()).collect()
}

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

fn drop_pasted_rows(dataset: &Dataset, items: &mut Vec<Item>, merged: &mut Merged) {
    if items.is_sorted_by(|a, b| (a.count, a.raw_s) < (b.count, b.raw_s)) {
        return;
    }
    let identities: Vec<Identity> = items.iter().map(|item| identity(dataset, item)).collect();
    let mut seen = FxHashSet::default();
    let rows: Vec<(usize, bool)> = identities.iter().map(|identity| !seen.insert(identity)).enumerate().collect();
    let mut kept = Vec::with_capacity(items.len());
    for run in rows.chunk_by(|a, b| a.1 == b.1) {
        // A sensor that always reads the same repeats itself honestly after a reboot that keeps the count.
        let varies = run.iter().any(|&(row, _)| identities[row].2 != identities[run[0].0].2);
        for &(row, was_seen) in run {
            if was_seen && (run.len() >= PASTED_RUN && varies || identities[row] == identities[row - 1]) {
                merged.count_repeat(dataset, &items[row]);
            } else {
                kept.push(items[row]);
            }
        }
    }
    *items = kept;
}

/// Turns round a table that runs newest first, and sorts one whose steps back are not wraps or reboots.
fn restore_order(dataset: &Dataset, log: &mut Chain, merged: &mut Merged) {
    let key = |item: &Item| (item.count, item.raw_s.to_bits());
    let steps =
        |items: &[Item], wanted| items.windows(2).filter(|pair| key(&pair[0]).cmp(&key(&pair[1])) == wanted).count();
    if steps(&log.items, std::cmp::Ordering::Greater) > 3 * steps(&log.items, std::cmp::Ordering::Less) + 1 {
        log.items.reverse();
    }
    let wrap_s = log.items[0].entry(dataset).0.clock.wrap_s();
    let ordinary_s = Cadence::of(&log.items, log.order, wrap_s).ordinary_s;
    let mut sorted = log.items.clone();
    sorted.sort_by_key(key);
    // Disorder makes steps long, so that any small clock would pass for a boot.
    let boot_s = ordinary_s.min(Cadence::of(&sorted, log.order, wrap_s).ordinary_s);
    let is_odd = |pair: &&[Item]| {
        let is_wrap = pair[0].count == pair[1].count && pair[1].raw_s + wrap_s - pair[0].raw_s <= ordinary_s;
        key(&pair[1]) < key(&pair[0]) && pair[1].raw_s > boot_s && !is_wrap
    };
    let odd_steps = log.items.windows(2).filter(is_odd).count();
    let back_steps = steps(&log.items, std::cmp::Ordering::Greater);

    if odd_steps >= 2 && odd_steps * 100 > log.items.len() || back_steps >= 3 && back_steps * 3 > log.items.len() {
        let message = "Its rows are not in the order written, so they were sorted by reboot count and clock. That \
                       hides any clock wrap, and any reboot that left the count unchanged.";
        let finding = log.items[0].finding(dataset, Severity::Warning, "table_sorted", message.into());
        merged.diagnostics.push(finding.advice("If the mote had either, export the table in the order of its log."));
        log.items = sorted;
    }
}

/// Joins each chain to the one that takes up where it stops.
fn concatenate(dataset: &Dataset, chains: &mut Vec<Chain>) {
    let mut earlier = 0;
    while earlier < chains.len() {
        let chain = &chains[earlier];
        if chain.order == Order::Addressed {
            earlier += 1;
            continue;
        }
        let last = chain.items[chain.items.len() - 1];
        let wrap_s = last.entry(dataset).0.clock.wrap_s();
        let ordinary_s = Cadence::of(&chain.items, chain.order, wrap_s).ordinary_s;
        let names = kind_names(dataset, chain);
        let takes_up = |&later: &usize| {
            let first = chains[later].items[0];
            let follows = match first.count.0.checked_sub(last.count.0) {
                Some(0) => (first.raw_s - last.raw_s).rem_euclid(wrap_s) <= ordinary_s,
                Some(1) => first.raw_s <= ordinary_s,
                _ => false,
            };
            later != earlier
                && follows
                && chains[later].order == chain.order
                && kind_names(dataset, &chains[later]) == names
        };
        let candidates: Vec<usize> = (0..chains.len()).filter(takes_up).collect();
        if let [later] = candidates[..] {
            let tail = chains.remove(later);
            earlier -= usize::from(later < earlier);

            chains[earlier].items.extend(tail.items);
        } else {
            earlier += 1;
        }
    }
}
