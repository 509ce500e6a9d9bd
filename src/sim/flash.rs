//! A TelosB's circular log, in the `telosb` layout, dumped often enough to lose nothing.

use super::TrueSegment;
use crate::model::BLOCK;

const CHIP: usize = 1 << 20;
const SECTOR: usize = 1 << 16;

/// Someone visits before the log can come round to what has not been dumped.
const BYTES_BETWEEN_VISITS: usize = 13 * SECTOR;

/// An anchor or a GPS fix, which names the receiver as its sender and has Unix seconds for a clock.
pub(super) struct Note {
    pub ticks: u64,
    pub sender: TrueSegment,
    pub sender_clock: u64,
}

pub(super) struct FlashLog {
    chip: Vec<u8>,
    /// The logical address of the next byte.
    address: usize,
    dumped_to: usize,
    dumps: Vec<Vec<u8>>,
}

impl Default for FlashLog {
    fn default() -> Self {
        Self { chip: vec![0xFF; CHIP], address: 0, dumped_to: 0, dumps: Vec::new() }
    }
}

/// A mote's id, its reboot count and a clock, each cut to its width.
fn stamp(segment: &TrueSegment, clock: u64) -> [u8; 8] {
    (u64::from(segment.mote.0 as u16) << 48 | u64::from(segment.reboot_count.0 as u16) << 32 | clock & 0xFFFF_FFFF)
        .to_be_bytes()
}

impl FlashLog {
    pub const ANCHOR_BYTES: usize = 16;
    pub const SAMPLE_BYTES: usize = 26;

    pub fn append_anchor(&mut self, segment: &TrueSegment, note: &Note) {
        self.append(&[&[0x01], &stamp(segment, note.ticks), &stamp(&note.sender, note.sender_clock)]);
    }

    pub fn append_sample(&mut self, segment: &TrueSegment, ticks: u64, readings: [u16; 9]) {
        self.append(&[&[0x02], &stamp(segment, ticks), readings.map(u16::to_be_bytes).as_flattened()]);
    }

    fn append(&mut self, parts: &[&[u8]]) {
        if self.address - self.dumped_to >= BYTES_BETWEEN_VISITS {
            self.dumps.push(self.chip.clone());
            self.dumped_to = self.address;
        }
        let length: usize = parts.iter().map(|part| part.len()).sum();
        if self.address % BLOCK + 1 + length > BLOCK {
            self.address = self.address.next_multiple_of(BLOCK);
        }
        if self.address.is_multiple_of(SECTOR) {
            self.chip[self.address % CHIP..][..SECTOR].fill(0xFF);
        }
        if self.address.is_multiple_of(BLOCK) {
            self.write(&(self.address as u32).to_le_bytes());
        }
        self.write(&[length as u8]);
        parts.iter().for_each(|part| self.write(part));
    }

    fn write(&mut self, bytes: &[u8]) {
        self.chip[self.address % CHIP..][..bytes.len()].copy_from_slice(bytes);
        self.address += bytes.len();
    }

    pub fn finish(mut self) -> Vec<Vec<u8>> {
        self.dumps.push(self.chip);
        self.dumps
    }
}
