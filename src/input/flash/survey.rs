//! What each block of an image holds.

use super::blocks::{Block, State};
use super::flaw::Flaw;
use crate::model::{BLOCK, ByteAccount, Log, RebootCount, Ticks};
use serde::Serialize;
use std::collections::BTreeMap;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum BlockState {
    Log,
    Erased,
    /// Not the log's: a program image, say.
    Other,
    /// The log's, but its place there is lost.
    Damaged,
}

/// One 4,096-byte block of a flash image.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[non_exhaustive]
pub struct BlockReport {
    pub offset: u64,
    pub state: BlockState,
    /// Its logical address in the log.
    pub address: Option<u32>,
    /// Decoded records by name.
    pub records: BTreeMap<String, usize>,
    /// The reboot count and clock of its first and last record.
    pub first: Option<(RebootCount, Ticks)>,
    pub last: Option<(RebootCount, Ticks)>,
    pub bytes: ByteAccount,
    /// The offset and diagnostic code of each stretch that gave no record.
    pub problems: Vec<(u64, &'static str)>,
}

pub fn survey(blocks: &[Block], flaws: &[Flaw], logs: &[Log]) -> Vec<BlockReport> {
    let mut reports: Vec<_> = blocks.iter().map(blank_report).collect();
    let block_at = |offset: usize| blocks.partition_point(|block| block.bytes.end <= offset);
    let mut entries: Vec<_> = logs.iter().flat_map(|log| log.entries.iter().map(move |entry| (log, entry))).collect();
    entries.sort_by_key(|(_, entry)| entry.start);
    for (log, entry) in entries {
        let report = &mut reports[block_at(entry.start as usize)];
        *report.records.entry(log.kind(entry).name.clone()).or_default() += 1;
        report.last = Some((entry.count, entry.clock));
        report.first = report.first.or(report.last);
    }
    for flaw in flaws {
        let (report, size) = (&mut reports[block_at(flaw.bytes.start)], flaw.bytes.len() as u64);
        *(if flaw.fault.is_damage() { &mut report.bytes.damaged } else { &mut report.bytes.unknown }) += size;
        report.bytes.decoded -= size;
        report.problems.push((flaw.bytes.start as u64, flaw.fault.code()));
    }
    reports.iter_mut().for_each(|report| report.problems.sort_unstable());
    reports
}

fn blank_report(block: &Block) -> BlockReport {
    let (state, address) = match block.state {
        State::Placed(number) => (BlockState::Log, Some(number * BLOCK as u32)),
        State::Erased => (BlockState::Erased, None),
        State::Foreign => (BlockState::Other, None),
        State::Lost => (BlockState::Damaged, None),
    };
    let (erased, decoded) = (block.erased as u64, (block.bytes.len() - block.erased) as u64);
    BlockReport {
        offset: block.bytes.start as u64,
        state,
        address,
        records: BTreeMap::new(),
        first: None,
        last: None,
        bytes: ByteAccount { decoded, erased, ..ByteAccount::default() },
        problems: Vec::new(),
    }
}
