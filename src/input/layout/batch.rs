//! Several records that a firmware wrote in one append, or sent in one packet.

use super::compiled::Layout;
use crate::input::tuning::LONGEST_STEP;

impl Layout {
    /// The offset and shape of each record in a batch, as far as they are records of a fixed length.
    pub fn parts<'a>(&'a self, batch: &'a [u8], first: u16) -> impl Iterator<Item = (usize, u16)> + 'a {
        let part = move |at: usize| {
            let rest = batch.get(at..)?;
            let index = if self.tag.is_some() { self.shape_of(rest)? } else { first };
            let shape = self.shape(index);
            (shape.keys.is_some() && shape.tail_step == 0 && shape.size <= rest.len()).then_some((at, index))
        };
        std::iter::successors(part(0), move |&(at, index)| part(at + self.shape(index).size))
    }

    /// The shape of a batch's first record, if its records fill it exactly and their clocks are consistent. Only the
    /// first `written` bytes are checked, since power may have failed after them.
    #[cold]
    pub fn batch_shape(&self, batch: &[u8], written: usize) -> Option<u16> {
        let is_batch = |&first: &u16| {
            let parts: Vec<_> = self.parts(batch, first).collect();
            let end = parts.last().map_or(0, |&(at, index)| at + self.shape(index).size);
            let sure = &parts[..parts.partition_point(|&(at, index)| at + self.shape(index).keys_end <= written)];
            let stamps: Vec<_> = sure.iter().filter_map(|&(at, index)| self.stamp(index, &batch[at..])).collect();
            // Without tags, a run of zeros would pass as records with a steady clock.
            let least = u64::from(self.tag.is_none());
            let follows = |pair: &[_]| match self.elapsed(pair[0], pair[1]) {
                Some(ticks) => (least..=LONGEST_STEP.of(self.clock_mask())).contains(&ticks),
                None => self.tag.is_some() && pair[0].may_precede(pair[1]),
            };
            end >= written
                && (end == batch.len() || self.tag.is_some())
                && stamps.len() >= 2
                && stamps.windows(2).all(follows)
        };
        match self.tag {
            Some(_) => self.shape_of(batch).filter(is_batch),
            None => (0..self.shapes.len() as u16).find(is_batch),
        }
    }

    /// The records in bytes that fit a shape, or that are a batch which starts with it.
    #[inline]
    pub fn each_record(&self, bytes: &[u8], first: u16, mut take: impl FnMut(usize, usize, u16)) {
        if self.shape(first).fits(bytes.len()) {
            return take(0, bytes.len(), first);
        }
        self.parts(bytes, first).for_each(|(at, index)| take(at, self.shape(index).size, index));
    }
}
