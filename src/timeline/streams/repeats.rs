//! Drops the records that come twice in files without addresses, which only their content can show.

use super::copies::Rows;
use super::joining::name_parts;
use super::{Item, Merged, Stream};
use crate::model::Dataset;
use crate::timeline::tuning::NEXT_RECORD_STEPS;
use rustc_hash::FxHashMap;

/// Removes the rows that a table holds twice.
pub(super) fn drop_pasted_rows(dataset: &Dataset, items: &mut Vec<Item>, merged: &mut Merged) {
    if !items.is_sorted_by(|a, b| (a.count, a.raw_s) < (b.count, b.raw_s)) {
        let mut is_copy = Rows::of(dataset, [items.iter()]).copies(0, |_, _| false).into_iter();
        items.extract_if(.., |_| is_copy.next() == Some(true)).for_each(|item| merged.count_repeat(dataset, &item));
    }
}

/// Removes from each file the rows that a longer log or a dump also holds, and returns the remaining stretches.
pub(super) fn drop_overlaps(dataset: &Dataset, mut files: Vec<Stream>, merged: &mut Merged) -> Vec<Stream> {
    let (mut once, mut twice) = (0, 0);
    for stream in merged.streams.iter().chain(&files) {
        (once, twice) = (once | stream.kinds.0, twice | once & stream.kinds.0);
    }
    let mut fragments = Vec::from_iter(files.extract_if(.., |file| file.kinds.0 & twice == 0));
    let in_files = files.iter().fold(0, |kinds, file| kinds | file.kinds.0);
    let dumps = Vec::from_iter(merged.streams.iter().filter(|dump| dump.kinds.0 & in_files != 0));

    // Files that continue one another are compared as one log, so that where it was cut changes nothing.
    files.sort_by_cached_key(|file| (file.kinds, name_parts(file.first().file_name(dataset))));
    let ranks: FxHashMap<u32, usize> = files.iter().map(|file| file.first().log).zip(0..).collect();
    let is_next = |a: &Item, b: &Item| ranks.get(&a.log).zip(ranks.get(&b.log)).is_some_and(|(a, b)| a + 1 == *b);
    let mut logs = Vec::from_iter(files.chunk_by(continues));
    // Longest first, so that what is left of each later one is mostly a single stretch.
    logs.sort_by_cached_key(|log| std::cmp::Reverse(log.iter().map(|file| file.items.len()).sum::<usize>()));
    let all = dumps.iter().map(|&dump| std::slice::from_ref(dump)).chain(logs.iter().copied());
    let rows = Rows::of(dataset, all.map(|log| log.iter().flat_map(|file| &file.items)));
    let is_copy = rows.copies(dumps.iter().map(|dump| dump.items.len()).sum(), is_next);

    let mut unread = &is_copy[..];
    for file in logs.into_iter().flatten() {
        let (own, mut rest);
        ((own, unread), rest) = (unread.split_at(file.items.len()), &file.items[..]);
        for alike in own.chunk_by(|a, b| a == b) {
            let items;
            (items, rest) = rest.split_at(alike.len());
            match alike[0] {
                true => items.iter().for_each(|item| merged.count_repeat(dataset, item)),
                false => fragments.push(Stream { items: items.to_vec(), ..*file }),
            }
        }
    }
    fragments
}

/// Whether a file's first record is the next after another's last.
fn continues(earlier: &Stream, later: &Stream) -> bool {
    let beside = earlier.items.windows(2).last().into_iter().chain(later.items.windows(2).next());
    let step_s = beside.map(|pair| pair[1].raw_s - pair[0].raw_s).fold(0.0, f64::max);
    let (last, first) = (earlier.last(), later.first());
    (earlier.kinds, last.count) == (later.kinds, first.count)
        && first.raw_s > last.raw_s
        && first.raw_s - last.raw_s <= NEXT_RECORD_STEPS * step_s
}
