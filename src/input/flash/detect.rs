//! Tells from a sample how an image is framed, and which layout its records have.

use super::bare::Run;
use super::blocks::header_number;
use super::chain::{Chain, Scan, Step, after, used_len};
use super::flaw::Fault;
use crate::input::layout::{ClockEvidence, Layout};
use crate::input::tuning::{CHECKED_BYTES, CHECKED_FIXED_BYTES, DECIDING_RECORDS, SAMPLE_BLOCKS, TELLING_RECORDS};
use crate::model::BLOCK;
use std::collections::BTreeSet;

const HEADER_SIZES: [usize; 2] = [4, 6];
const SAMPLE_OF_RUN: usize = 4 * BLOCK;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Framing {
    /// `phase` is where the first whole block starts.
    Blocks {
        header: usize,
        phase: usize,
    },
    /// Each record after its length, with no blocks.
    Lengths,
    Bare,
}

#[derive(Clone, Copy)]
pub struct Match<'a> {
    pub layout: &'a Layout,
    pub framing: Framing,
    pub inverted: bool,
    score: usize,
}

/// The best reading of the bytes, and another layout that fits just as well.
///
/// A built-in layout is accepted only if the file's clocks behave like clocks under it. A layout that the user chose
/// need only fit the records.
pub fn detect<'a>(bytes: &[u8], layouts: &[&'a Layout], is_chosen: bool) -> Option<(Match<'a>, Option<&'a Layout>)> {
    let headers: BTreeSet<usize> = layouts.iter().map(|layout| layout.header_bytes).collect();
    let after_header = |header: usize| {
        let layouts: Vec<_> = layouts.iter().copied().filter(|layout| layout.header_bytes == header).collect();
        matches(bytes, header, &layouts, is_chosen)
    };
    let mut matches: Vec<_> =
        headers.into_iter().filter(|&header| header < bytes.len()).flat_map(after_header).collect();
    // The user's own layout wins a tie with a built-in one.
    matches.sort_by_key(|found| (std::cmp::Reverse(found.score), found.layout.built_in));
    let best = *matches.first()?;
    let ties = |other: &&Match| other.score == best.score && other.layout.built_in == best.layout.built_in;
    Some((best, matches.iter().filter(ties).map(|other| other.layout).find(|other| other.name != best.layout.name)))
}

/// Zero readings can look like a block header. So one block that fits is weaker evidence than two in a row, or than a
/// run of records with no damage.
fn matches<'a>(file: &[u8], header: usize, layouts: &[&'a Layout], is_chosen: bool) -> Vec<Match<'a>> {
    let bytes = &file[header..];
    let mut aligned = block_matches(bytes, layouts, is_chosen, |_| Some(0), unbroken_score);
    if aligned.iter().all(|found| found.score < BLOCK / 2) {
        aligned.extend(block_matches(bytes, layouts, is_chosen, |_| Some(0), salvaged_score));
    }
    let is_numbered = |found: &Match| (0..bytes.len()).step_by(BLOCK).any(|at| is_followed(bytes, at, found.inverted));
    // A file with valid blocks is not tried as a bare run of records, even if no layout fits it.
    if aligned.iter().any(is_numbered) || bytes.get(..BLOCK).and_then(census).is_some() {
        return aligned;
    }
    let (flawless, flawed): (Vec<_>, Vec<_>) = run_matches(file, layouts, is_chosen).into_iter().partition(|run| run.1);
    if flawless.is_empty() {
        aligned.extend(block_matches(
            bytes,
            layouts,
            is_chosen,
            |inverted| find_phase(bytes, inverted),
            unbroken_score,
        ));
    }
    match aligned.is_empty() || !flawless.is_empty() {
        true => flawless.into_iter().chain(flawed).map(|run| run.0).collect(),
        false => aligned,
    }
}

/// Whether a block starts here, and the next one after it.
fn is_followed(bytes: &[u8], at: usize, inverted: bool) -> bool {
    let number = |at: usize| number_at(bytes.get(at..)?, inverted);
    number(at).is_some_and(|first| number(at + BLOCK) == Some(first + 1))
}

fn upright(bytes: &[u8], inverted: bool) -> Vec<u8> {
    bytes.iter().map(|&byte| if inverted { !byte } else { byte }).collect()
}

fn number_at(bytes: &[u8], inverted: bool) -> Option<u32> {
    header_number(&bytes.first_chunk::<4>()?.map(|byte| if inverted { !byte } else { byte }))
}

/// Blocks from all over the image that start like a log's.
fn sample_blocks(bytes: &[u8], phase: usize, inverted: bool) -> Vec<Vec<u8>> {
    let is_filler = |block: &[u8]| block.iter().take(32).all(|&byte| byte == block[0]);
    let likely: Vec<_> = bytes[phase..]
        .chunks(BLOCK)
        .filter(|block| number_at(block, inverted).is_some() && !is_filler(block))
        .collect();
    likely.iter().step_by(likely.len().div_ceil(SAMPLE_BLOCKS).max(1)).map(|block| upright(block, inverted)).collect()
}

/// Where blocks start in a dump that does not begin with one: the place of most headers that follow one another.
fn find_phase(bytes: &[u8], inverted: bool) -> Option<usize> {
    const SEARCHED: usize = 2048 * BLOCK;
    let mut counts = vec![0usize; BLOCK];
    for (index, stretch) in bytes[..bytes.len().min(SEARCHED)].chunks(BLOCK).enumerate() {
        if *stretch != [stretch[0]; BLOCK] {
            (0..BLOCK)
                .for_each(|phase| counts[phase] += usize::from(is_followed(bytes, index * BLOCK + phase, inverted)));
        }
    }
    (0..BLOCK).rev().max_by_key(|&phase| counts[phase]).filter(|&phase| phase > 0 && counts[phase] > 0)
}

fn block_matches<'a>(
    bytes: &[u8],
    layouts: &[&'a Layout],
    is_chosen: bool,
    phase: impl Fn(bool) -> Option<usize>,
    score: fn(&Layout, &[u8], usize) -> usize,
) -> Vec<Match<'a>> {
    let mut matches = Vec::new();
    for inverted in [false, true] {
        let Some(phase) = phase(inverted) else { continue };
        let sample = sample_blocks(bytes, phase, inverted);
        for (&layout, header) in layouts.iter().flat_map(|layout| HEADER_SIZES.map(|header| (layout, header))) {
            let score = sample.iter().map(|block| score(layout, block, header)).sum();
            if score > 0 && (is_chosen || fits_blocks(layout, &sample, header)) {
                let framing = Framing::Blocks { header, phase: layout.header_bytes + phase };
                matches.push(Match { layout, framing, inverted, score });
            }
        }
    }
    matches
}

/// A few records, or events of any length, identify a layout only if the file holds nothing else.
fn fits_blocks(layout: &Layout, sample: &[Vec<u8>], header: usize) -> bool {
    let [mut telling, mut all] = [false, true].map(|counts_all_kinds| ClockEvidence::new(layout, counts_all_kinds));
    let (mut kinds, mut foreign) = (BTreeSet::new(), 0);
    for block in sample {
        let mut scan = Scan::default();
        Chain::new(layout, block, 0..BLOCK).scan(header, &mut scan);
        scan.records.iter().for_each(|found| telling.add(found.bytes(block), found.shape));
        // A few blocks are mostly enough, and there may be thousands of files.
        if telling.records >= DECIDING_RECORDS {
            return telling.is_convincing();
        }
        scan.records.iter().for_each(|found| all.add(found.bytes(block), found.shape));
        kinds.extend(scan.records.iter().map(|found| Some(found.shape)));
        for flaw in &scan.flaws {
            match flaw.fault {
                Fault::UnknownRecord | Fault::Garbled | Fault::BadLength => foreign += flaw.bytes.len(),
                Fault::Undescribed => _ = kinds.insert(None),
                _ => {}
            }
        }
    }
    let has_only_events = telling.records == 0 && foreign == 0 && (kinds.len() > 1 || all.records == 0);
    telling.is_convincing() || telling.is_scant() && foreign <= telling.bytes || has_only_events && all.is_unrefuted()
}

/// The bytes of known records before a block's first damage.
fn unbroken_score(layout: &Layout, block: &[u8], header: usize) -> usize {
    let chain = Chain::new(layout, block, 0..BLOCK);
    let (mut at, mut records, mut bytes, mut passed) = (header, 0, 0, 0);
    loop {
        match chain.step(at) {
            Step::Record(found) => (at, records, bytes) = (after(found), records + 1, bytes + usize::from(found.len)),
            Step::Passed(Fault::Undescribed, next) => (at, bytes) = (next, bytes + 1),
            Step::Passed(_, next) => (at, passed) = (next, 1),
            Step::Bad if records < TELLING_RECORDS => return 0,
            Step::End | Step::Cut if records == 0 && passed > 0 => return 0,
            Step::Bad | Step::End | Step::Cut => return bytes.saturating_sub(passed),
        }
    }
}

/// The bytes of known records that survive a block's damage.
fn salvaged_score(layout: &Layout, block: &[u8], header: usize) -> usize {
    let mut scan = Scan::default();
    Chain::new(layout, block, 0..BLOCK).scan(header, &mut scan);
    let bytes: usize = scan.records.iter().map(|found| usize::from(found.len)).sum();
    let damaged: usize = scan.flaws.iter().filter(|flaw| flaw.fault.is_damage()).map(|flaw| flaw.bytes.len()).sum();
    // Under the wrong header size, the first record is always damaged.
    let starts_well = scan.records.first().is_some_and(|first| first.start as usize == header + 1);
    match scan.records.len() >= TELLING_RECORDS {
        true => (bytes + usize::from(starts_well)).saturating_sub(2 + damaged.min(bytes / 2)),
        false => 0,
    }
}

/// Each with whether its sample has no damage.
fn run_matches<'a>(bytes: &[u8], layouts: &[&'a Layout], is_chosen: bool) -> Vec<(Match<'a>, bool)> {
    let mut matches = Vec::new();
    let start = layouts.first().map_or(0, |layout| layout.header_bytes);
    for inverted in [false, true] {
        let sample = upright(&bytes[..bytes.len().min(start + SAMPLE_OF_RUN)], inverted);
        let readings = layouts.iter().flat_map(|&layout| [(layout, Framing::Lengths), (layout, Framing::Bare)]);
        for (layout, framing) in
            readings.filter(|&(layout, framing)| framing != Framing::Bare || !layout.goes_by_length())
        {
            let mut scan = Scan::default();
            match framing {
                Framing::Bare => Run::new(layout, &sample).scan(&mut scan),
                _ => Chain::new(layout, &sample, 0..usize::MAX).scan(start, &mut scan),
            };
            let framing_bytes = usize::from(framing == Framing::Lengths);
            let score: usize = scan.records.iter().map(|found| usize::from(found.len) + framing_bytes).sum();
            let flawless = scan.flaws.iter().all(|flaw| !flaw.fault.is_damage() || flaw.bytes.end == sample.len());
            // With no length bytes, a record with a variable tail fits any data that repeats and has its tag somewhere.
            let needs_fixed = framing == Framing::Bare && !flawless && !is_chosen && layout.has_fixed_kind();
            let telling = scan.records.iter().filter(|found| !needs_fixed || layout.shape(found.shape).tail_step == 0);
            let mut evidence = ClockEvidence::new(layout, is_chosen);
            telling.for_each(|found| evidence.add(found.bytes(&sample), found.shape));
            let used = used_len(&sample).saturating_sub(start);
            // With no block headers to go by, a few records must be the whole file, and have a tag or a length.
            let is_whole_file =
                start + score == bytes.len() && evidence.bytes + evidence.records * framing_bytes == score;
            let is_scant = evidence.is_scant() && is_whole_file && (layout.tag.is_some() || framing_bytes > 0);
            let checked = if needs_fixed { CHECKED_FIXED_BYTES } else { CHECKED_BYTES };
            let is_covered = score * 2 > used && checked.is_passed(evidence.bytes, used);
            if is_covered && evidence.is_convincing() || is_scant {
                matches.push((Match { layout, framing, inverted, score }, flawless && layout.tag.is_some()));
            }
        }
    }
    matches
}

/// For a log in no known layout: how often each first byte and length comes in a sample.
pub fn census(bytes: &[u8]) -> Option<Vec<((u8, u8), usize)>> {
    let walk = |block: &[u8], mut at: usize| {
        let (used, mut records) = (used_len(block), Vec::new());
        while at < used {
            let len = Some(block[at]).filter(|len| (1..=254).contains(len))?;
            records.push((*block.get(at + 1)?, len));
            at += 1 + usize::from(len);
        }
        (at <= BLOCK).then_some(records)
    };
    let readings = [false, true].into_iter().flat_map(|inverted| {
        let sample = sample_blocks(bytes, 0, inverted);
        HEADER_SIZES.map(|header| sample.iter().filter_map(|block| walk(block, header)).flatten().collect::<Vec<_>>())
    });
    let mut records = readings.max_by_key(Vec::len)?;
    records.sort_unstable();
    let mut census: Vec<_> = records.chunk_by(|a, b| a == b).map(|alike| (alike[0], alike.len())).collect();
    census.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
    let commonest_len = census.first()?.0.1;
    (records.iter().filter(|record| record.1 == commonest_len).count() >= TELLING_RECORDS).then_some(census)
}
