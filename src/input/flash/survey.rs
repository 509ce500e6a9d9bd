//! What each block of an image holds.

use super::blocks::{Block, State};
use super::flaw::Flaw;
use crate::input::block_report::{BlockReport, BlockState};
use crate::model::{BLOCK, ByteAccount, Log};
use std::collections::BTreeMap;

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
