//! Cuts an image into blocks, and scans each.

use super::chain::{Chain, Scan, Step, used_len};
use super::flaw::{Fault, Flaw};
use crate::input::layout::Layout;
use crate::model::{BLOCK, Role};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;
use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum State {
    Erased,
    /// It belongs to another volume.
    Foreign,
    /// It belongs to the log, but its place there is unknown.
    Lost,
    /// It belongs to the log. The number is its logical address divided by the block size.
    Placed(u32),
}

pub struct Block {
    pub bytes: Range<usize>,
    /// The bytes of it that lie before the image's start.
    pub missing: usize,
    /// The number that its header gives, when that is a possible one.
    pub claimed: Option<u32>,
    pub state: State,
    pub records: Range<usize>,
    pub erased: usize,
    pub flaws: Range<usize>,
}

/// The block number in a header.
pub fn header_number(bytes: &[u8]) -> Option<u32> {
    let address = u32::from_le_bytes(*bytes.first_chunk()?);
    address.is_multiple_of(BLOCK as u32).then_some(address / BLOCK as u32)
}

pub struct Image<'a> {
    pub bytes: &'a [u8],
    pub layout: &'a Layout,
    pub header: usize,
    pub blocks: Vec<Block>,
    pub scan: Scan,
}

impl<'a> Image<'a> {
    /// `phase` is where the first whole block starts. The blocks are not yet placed.
    pub fn read(bytes: &'a [u8], layout: &'a Layout, header: usize, phase: usize, scan: Scan) -> Self {
        let mut image = Self { bytes, layout, header, blocks: Vec::new(), scan };
        if phase > layout.header_bytes {
            image.scan_block(layout.header_bytes..phase, BLOCK - (phase - layout.header_bytes));
        }
        let mut start = phase;
        while start < bytes.len() {
            let next = image.next_block(start);
            image.scan_block(start..next, 0);
            start = next;
        }
        image
    }

    /// A serial line that drops or repeats bytes moves every later block.
    fn next_block(&self, start: usize) -> usize {
        const REACH: usize = 512;
        let usual = start + BLOCK;
        let number_at = |at: usize| header_number(self.bytes.get(at..)?);
        let Some(next) = number_at(start).map(|number| number + 1) else { return usual };
        let is_next = |&at: &usize| {
            number_at(at) == Some(next)
                && matches!(Chain::new(self.layout, self.bytes, at..at + BLOCK).step(at + self.header), Step::Record(_))
        };
        match number_at(usual) == Some(next) {
            true => usual,
            false => (usual - REACH..usual + REACH).find(is_next).unwrap_or(usual),
        }
    }

    fn scan_block(&mut self, span: Range<usize>, missing: usize) {
        let bytes = span.start..span.end.min(self.bytes.len());
        let (first_record, first_flaw) = (self.scan.records.len(), self.scan.flaws.len());
        let chain = Chain::new(self.layout, self.bytes, span.start..span.end.min(span.start + BLOCK));
        let (state, erased) = if used_len(&self.bytes[bytes.clone()]) == 0 {
            (State::Erased, bytes.len())
        } else if missing == 0 {
            (State::Foreign, chain.scan(bytes.start + self.header, &mut self.scan))
        } else {
            let first = chain.first_record(bytes.start).unwrap_or(bytes.end);
            if first > bytes.start {
                self.scan.flag(Fault::Garbled, bytes.start..first);
            }
            (State::Foreign, chain.scan(first, &mut self.scan))
        };
        if bytes.len() > BLOCK {
            self.scan.flag(Fault::Garbled, bytes.start + BLOCK..bytes.end);
        }
        self.blocks.push(Block {
            claimed: header_number(&self.bytes[bytes.clone()]).filter(|_| missing == 0),
            records: first_record..self.scan.records.len(),
            flaws: first_flaw..self.scan.flaws.len(),
            bytes,
            missing,
            state,
            erased,
        });
    }

    /// Keeps what was found inside the log's blocks, and flags each other block as a whole.
    pub fn settle_flaws(&mut self) {
        let inner = std::mem::take(&mut self.scan.flaws);
        for block in &mut self.blocks {
            let Range { start, end } = block.bytes;
            match block.state {
                State::Erased => {}
                State::Placed(number) => {
                    if block.claimed != Some(number) && block.missing == 0 {
                        self.scan.flag(Fault::HeaderRepaired, start..end.min(start + self.header));
                    }
                    self.scan.flaws.extend_from_slice(&inner[block.flaws.clone()]);
                }
                State::Lost | State::Foreign => {
                    let used = used_len(&self.bytes[start..end]);
                    let fault = match block.state {
                        State::Lost if end - start <= self.header => Fault::Truncated,
                        State::Lost => Fault::BlockLost,
                        _ => Fault::OtherVolume,
                    };
                    self.scan.flaws.push(Flaw { fault, bytes: start..start + used });
                    block.erased = end - start - used;
                }
            }
        }
    }

    /// The placed blocks in address order: one list for each volume, or several where addresses come twice in it.
    pub fn generations(&self) -> Vec<Vec<(u32, &Block)>> {
        let placed: Vec<_> = (0..self.blocks.len()).filter_map(|index| Some((self.number(index)?, index))).collect();
        let runs: Vec<_> = placed.chunk_by(|a, b| b.0 > a.0 && (b.0 - a.0) as usize == b.1 - a.1).collect();
        let volumes = if runs.len() > 1 { self.volumes(&runs) } else { vec![0] };
        let mut uses = FxHashMap::<(u64, u32), usize>::default();
        let mut generations: BTreeMap<(usize, u64), Vec<(u32, &Block)>> = BTreeMap::new();
        for (run, volume) in runs.into_iter().zip(volumes) {
            let generation =
                run.iter().filter_map(|&(number, _)| uses.get(&(volume, number))).max().map_or(0, |last| last + 1);
            let blocks = generations.entry((generation, volume)).or_default();
            blocks.extend(run.iter().map(|&(number, index)| (number, &self.blocks[index])));
            uses.extend(run.iter().map(|&(number, _)| ((volume, number), generation)));
        }
        generations.values_mut().for_each(|blocks| blocks.sort_by_key(|block| block.0));
        generations.into_values().collect()
    }

    /// For each run of blocks, its volume, named by the kinds of record in that. Volumes lap on their own, so their
    /// addresses need not collide, but they keep different kinds of sample or anchor.
    fn volumes(&self, runs: &[&[(u32, usize)]]) -> Vec<u64> {
        let is_telling =
            |shape: &u16| self.layout.shapes[usize::from(*shape)].keys.is_some_and(|keys| keys.role != Role::Event);
        let kinds = |run: &&[(u32, usize)]| {
            let records = run.iter().flat_map(|&(_, index)| &self.scan.records[self.blocks[index].records.clone()]);
            records.map(|record| record.shape).filter(is_telling).fold(0u64, |kinds, shape| kinds | 1 << (shape % 64))
        };
        let kinds: Vec<u64> = runs.iter().map(kinds).collect();
        let mut volumes: Vec<u64> = Vec::new();
        for &own in kinds.iter().filter(|&&own| own != 0) {
            let met = volumes.extract_if(.., |volume| *volume & own != 0).fold(own, |all, volume| all | volume);
            volumes.push(met);
        }
        let volume = |own: &u64| volumes.iter().find(|&volume| volume & own != 0).or(volumes.first()).copied();
        kinds.iter().map(|own| volume(own).unwrap_or(0)).collect()
    }
}
