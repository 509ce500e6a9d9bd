//! Joins the files of one table or log, such as one for each day or boot, into one stream.

use super::{Item, Stream};
use crate::model::Dataset;
use crate::timeline::pace::Pace;
use crate::timeline::pauses::Pauses;
use crate::timeline::tuning::{CHANCE_CONTINUATION, FILES_PER_CHANCE_LINK, MOST_RESTARTS_PER_FILE, NUMBERS_PER_FILE};

pub(super) fn join(dataset: &Dataset, mut files: Vec<Stream>) -> Vec<Stream> {
    files.sort_by_cached_key(|file| (name_parts(file.first().file_name(dataset)), file.first().log));
    let mut families: Vec<(super::Kinds, Vec<Stream>)> = Vec::new();
    for file in files {
        match families.iter_mut().find(|(kinds, family)| kinds.meets(file.kinds) && family[0].order == file.order) {
            Some((kinds, family)) => {
                *kinds = kinds.with(file.kinds);
                family.push(file);
            }
            None => families.push((file.kinds, vec![file])),
        }
    }
    families.into_iter().flat_map(|(_, family)| join_family(dataset, family)).collect()
}

/// Files with the same kinds of record, in the order of their names.
fn join_family(dataset: &Dataset, files: Vec<Stream>) -> Vec<Stream> {
    // The pace is measured on the first rows of the first files.
    const OF_A_FILE: usize = 256;
    const IN_ALL: usize = 4096;
    if files.len() == 1 {
        return files;
    }
    let clock = files[0].first().entry(dataset).0.clock;
    let some: Vec<Item> =
        files.iter().flat_map(|file| file.items.iter().take(OF_A_FILE)).take(IN_ALL).copied().collect();
    let mut pace = Pace::of(&some, files[0].order, clock.wrap_s());
    if !files[0].is_anchor_table() {
        pace.pauses = Pauses::of(&some, 1..some.len(), &pace);
    }
    let ends: Vec<(Item, Item)> = files.iter().map(|file| (file.first(), file.last())).collect();
    let names: Vec<&str> = ends.iter().map(|ends| ends.0.file_name(dataset)).collect();
    let mut next = continuations(&ends, &pace, clock.wrap_s(), 1.0 / clock.ticks_per_second);
    // Where names give the order, a file that seems to run on into any but the next does so by chance. Anchors are
    // hours apart, so theirs often do, as do those of a clock that starts over several times in each.
    let restarts = some.windows(2).filter(|pair| pair[0].count == pair[1].count && pair[1].raw_s < pair[0].raw_s);
    let restarts = restarts.filter(|pair| pace.is_boot(pair[1].raw_s, 0.0));
    let is_chancy = files[0].is_anchor_table() || restarts.count() > MOST_RESTARTS_PER_FILE * files.len();
    let in_order = (1..).zip(&next).filter(|&(by_name, &next)| next == Some(by_name)).count();
    let out_of_order = next.iter().flatten().count() - in_order;
    let overrule_names = !is_chancy && out_of_order > in_order.max(files.len() / FILES_PER_CHANCE_LINK);
    if is_numbered(&names) && !overrule_names {
        (1..).zip(&mut next).for_each(|(by_name, next)| *next = next.filter(|&next| next == by_name));
    }

    let links = next.iter().flatten().count();
    let is_by_name = (0..next.len()).all(|file| next[file].is_none_or(|next| next == file + 1));
    let is_confirmed = is_by_name && links >= 2;
    let is_series = is_confirmed || is_by_name && is_numbered(&names);

    let mut streams = follow(files, &next);
    if !is_series {
        streams.sort_by_key(|stream| stream.first().count);
    }
    let counts = |stream: &Stream| count_range(&stream.items);
    let counts_work = ends.iter().any(|(first, last)| [first.count, last.count] != [ends[0].0.count; 2]);
    // Where counts are shared, the order of the counts says nothing of the order of the files.
    let counts_rise = streams.windows(2).all(|pair| counts(&pair[0]).1 < counts(&pair[1]).0);
    let mut joined: Vec<Stream> = Vec::new();
    for stream in streams {
        let first = stream.first();
        let follows = |before: &&mut Stream| {
            let last = before.last();
            let goes_on = (last.count, last.raw_s) < (first.count, first.raw_s);
            let boots = !counts_work
                && (pace.is_boot(first.raw_s, before.first().raw_s) || pace.pauses.may_start_at(first.raw_s));
            counts_rise || is_series && (goes_on || boots || is_confirmed)
        };
        match joined.last_mut().filter(follows) {
            Some(before) => append(before, stream),
            None => joined.push(stream),
        }
    }
    joined
}

fn count_range(items: &[Item]) -> (u32, u32) {
    items.iter().fold((u32::MAX, 0), |(least, most), item| (least.min(item.count.0), most.max(item.count.0)))
}

fn append(stream: &mut Stream, later: Stream) {
    stream.kinds = stream.kinds.with(later.kinds);
    stream.items.extend(later.items);
}

/// For each file, by its first and last record, the one in which its clock runs on.
fn continuations(ends: &[(Item, Item)], pace: &Pace, wrap_s: f64, tick_s: f64) -> Vec<Option<usize>> {
    let step_s = |file: usize, later: usize| {
        let (last, first) = (ends[file].1, ends[later].0);
        let step_s = (first.raw_s - last.raw_s).rem_euclid(wrap_s);
        let restarts = first.raw_s >= last.raw_s && pace.is_boot(first.raw_s, 0.0);
        (file != later && last.count == first.count && step_s <= pace.ordinary_s && !restarts).then_some(step_s)
    };
    let by_name = |file: usize| Some(file + 1).filter(|&later| later < ends.len() && step_s(file, later).is_some());
    let mut next: Vec<Option<usize>> = (0..ends.len()).map(by_name).collect();
    if 2 * next.iter().flatten().count() < ends.len() - 1 {
        next.fill(None);
    }

    // Among many files, one from another wrap may start within an ordinary step by chance. So the exact sampling step
    // is tried first.
    let exact_s = (2.0 * tick_s).max(2.0 * pace.jitter_s);
    for (from_s, to_s) in [(pace.median_s - exact_s, pace.median_s + exact_s), (0.0, pace.ordinary_s)] {
        let mut is_free = vec![true; ends.len()];
        next.iter().flatten().for_each(|&later| is_free[later] = false);
        let key = |file: usize| (ends[file].0.count, ends[file].0.raw_s);
        let mut starts: Vec<usize> = (0..ends.len()).filter(|&file| is_free[file]).collect();
        starts.sort_by_key(|&file| (key(file).0, key(file).1.to_bits()));
        let covered_s: f64 = ends.iter().map(|(first, last)| (last.raw_s - first.raw_s).rem_euclid(wrap_s)).sum();
        if covered_s > wrap_s && starts.len() as f64 * (to_s - from_s) > CHANCE_CONTINUATION * wrap_s {
            continue;
        }
        let mut candidates: Vec<(usize, usize)> = Vec::new();
        for file in (0..ends.len()).filter(|&file| next[file].is_none()) {
            let last = ends[file].1;
            let within = |wrapped_s: f64| {
                let at = move |step_s: f64| (last.count, last.raw_s + step_s - wrapped_s);
                let start = starts.partition_point(|&later| key(later) < at(from_s));
                starts[start..].iter().copied().take_while(move |&later| key(later) <= at(to_s)).take(3)
            };
            let fitting = within(0.0).chain(within(wrap_s)).filter(|&later| step_s(file, later).is_some());
            if let [later] = fitting.collect::<Vec<_>>()[..] {
                candidates.push((later, file));
            }
        }
        candidates.sort_unstable();
        for candidate in candidates.chunk_by(|a, b| a.0 == b.0).filter(|candidates| candidates.len() == 1) {
            next[candidate[0].1] = Some(candidate[0].0);
        }
    }
    next
}

/// Strings files together by their continuations. Files that continue one another in a ring stay apart.
fn follow(files: Vec<Stream>, next: &[Option<usize>]) -> Vec<Stream> {
    let mut is_head = vec![true; files.len()];
    next.iter().flatten().for_each(|&later| is_head[later] = false);
    let mut left: Vec<Option<Stream>> = files.into_iter().map(Some).collect();
    let mut streams = Vec::new();
    for head in (0..left.len()).filter(|&file| is_head[file]) {
        let mut parts = std::iter::successors(Some(head), |&file| next[file]).filter_map(|file| left[file].take());
        if let Some(mut stream) = parts.next() {
            parts.for_each(|part| append(&mut stream, part));
            streams.push(stream);
        }
    }
    streams.extend(left.into_iter().flatten());
    streams
}

/// A name as texts, each with the number that follows it, so that `log9` sorts before `log10`.
pub(super) fn name_parts(name: &str) -> Vec<(&str, u128)> {
    let (mut parts, mut rest) = (Vec::new(), name);
    while !rest.is_empty() {
        let (text, tail) = rest.split_at(rest.find(|letter: char| letter.is_ascii_digit()).unwrap_or(rest.len()));
        let (digits, tail) = tail.split_at(tail.find(|letter: char| !letter.is_ascii_digit()).unwrap_or(tail.len()));
        parts.push((text, digits.parse().unwrap_or(0)));
        rest = tail;
    }
    parts
}

/// Whether sorted names differ only by a serial number, or by a date that starts with its year.
fn is_numbered(names: &[&str]) -> bool {
    let parts: Vec<_> = names.iter().map(|name| name_parts(name)).collect();
    let (first, last) = (&parts[0], &parts[parts.len() - 1]);
    if !parts.iter().all(|name| name.iter().map(|part| part.0).eq(first.iter().map(|part| part.0))) {
        return false;
    }
    let varying: Vec<usize> = (0..first.len()).filter(|&at| parts.iter().any(|name| name[at] != first[at])).collect();
    let starts_with_year = |number: u128| {
        let digits = number.to_string();
        [4, 8, 12, 14].contains(&digits.len()) && ("1990".."2100").contains(&&digits[..4])
    };
    match varying[..] {
        [] => true,
        [only] if last[only].1 - first[only].1 < NUMBERS_PER_FILE * names.len() as u128 => true,
        [foremost, ..] => (0..=foremost).any(|at| parts.iter().all(|name| starts_with_year(name[at].1))),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_give_an_order_only_as_serial_numbers_or_dates_with_the_year_first() {
        assert!(name_parts("LOG9.CSV") < name_parts("LOG10.CSV"));
        assert!(is_numbered(&["LOG9.CSV", "LOG10.CSV", "LOG12.CSV"]));
        assert!(is_numbered(&["m3-2021-01-30.csv", "m3-2021-02-02.csv"]));
        assert!(is_numbered(&["20210130.csv", "20210302.csv"]));
        assert!(!is_numbered(&["02-02-2021.csv", "30-01-2021.csv"]));
        assert!(!is_numbered(&["020221.csv", "300121.csv"]));
        assert!(!is_numbered(&["north.csv", "south.csv"]));
    }
}
