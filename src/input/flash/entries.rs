//! Reads the clock, the count and the writer of each record found.

use super::chain::Found;
use crate::input::layout::Layout;
use crate::input::limits;
use crate::model::{Entry, RebootCount, Result, Ticks};

pub struct Entries {
    pub entries: Vec<Entry>,
    /// The first mote id that a record holds, and whether no record holds another.
    pub first_writer: Option<u32>,
    pub one_writer: bool,
}

impl Entries {
    /// Each part comes with what to add to an offset to get an address. `framing` bytes before a record belong to it.
    pub fn of(image: &[u8], layout: &Layout, framing: usize, parts: &[(u32, &[Found])]) -> Result<Self> {
        let mut all = Self { entries: Vec::new(), first_writer: None, one_writer: true };
        limits::reserve(&mut all.entries, parts.iter().map(|part| part.1.len()).sum())?;
        for &(shift, records) in parts {
            let shift = shift.wrapping_sub(framing as u32);
            for alike in records.chunk_by(|a, b| (a.shape, a.len) == (b.shape, b.len)) {
                if layout.shape(alike[0].shape).fits(alike[0].len.into()) {
                    all.extend(image, layout, shift, alike);
                    continue;
                }
                for batch in alike {
                    layout.each_record(batch.bytes(image), batch.shape, |at, len, shape| {
                        let part = Found { start: batch.start + at as u32, len: len as u16, shape };
                        all.extend(image, layout, shift, &[part]);
                    });
                }
            }
        }
        Ok(all)
    }

    /// Adds records of one shape and length. Nearly all differ from the one before in their clock alone.
    fn extend(&mut self, image: &[u8], layout: &Layout, shift: u32, mut alike: &[Found]) {
        let Some(keys) = &layout.shape(alike[0].shape).keys else { return };
        let (clock_mask, record) = (layout.clock_mask(), |found: &Found| &image[found.start as usize..]);
        while let Some((first, rest)) = alike.split_first() {
            let label = keys.raw_label(record(first));
            let same = rest.iter().take_while(|found| label.is_some() && keys.raw_label(record(found)) == label);
            let run;
            (run, alike) = alike.split_at(1 + same.count());
            let Some(stamp) = keys.stamp(record(first), clock_mask) else { continue };
            self.first_writer = self.first_writer.or(stamp.mote);
            self.one_writer &= stamp.mote.is_none() || stamp.mote == self.first_writer;
            let (bits, count) = (keys.clock, RebootCount(stamp.count));
            self.entries.extend(run.iter().map(|found @ &Found { start, len, shape: kind }| {
                // Each record has its shape's length, so it holds the clock.
                let clock = Ticks(bits.read_word(record(found)).unwrap_or(0) & clock_mask);
                Entry { clock, count, address: start.wrapping_add(shift), start, len, kind }
            }));
        }
    }
}
