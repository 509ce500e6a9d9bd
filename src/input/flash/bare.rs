//! Splits records that stand end to end with no lengths, as `LogRead` returns them.

use super::chain::{Found, Scan, after, used_len};
use super::flaw::Fault;
use crate::input::layout::{Layout, Stamp};

pub struct Run<'a> {
    layout: &'a Layout,
    bytes: &'a [u8],
    used: usize,
}

impl<'a> Run<'a> {
    pub fn new(layout: &'a Layout, bytes: &'a [u8]) -> Self {
        Self { layout, bytes, used: used_len(bytes) }
    }

    /// Reads the whole run, and gives the number of erased bytes at its end.
    pub fn scan(&self, scan: &mut Scan) -> usize {
        let (mut at, mut last) = (0, None);
        while at < self.used {
            if let Some((found, stamp)) = self.record(at, last, scan) {
                if self.layout.shape(found.shape).tail_step > 0 {
                    scan.lengths.insert((found.shape, found.len));
                }
                scan.records.push(found);
                (at, last) = (after(found), Some(stamp));
                continue;
            }
            let shape = self.layout.shape_of(&self.bytes[at..]).map(|shape| self.layout.shape(shape));
            let (fault, end) = match shape {
                Some(shape) if at + shape.size > self.bytes.len() => (Fault::Truncated, self.bytes.len()),
                Some(shape) if shape.keys.is_none() && shape.tail_step == 0 => (Fault::Undescribed, at + shape.size),
                Some(shape) if shape.keys.is_none() => (Fault::Undescribed, self.search(at + shape.size, last)),
                _ => (Fault::Garbled, self.search(at + 1, last)),
            };
            scan.flag(fault, at..end);
            at = end;
        }
        self.bytes.len() - at
    }

    /// The record at a place where one is due.
    fn record(&self, at: usize, last: Option<Stamp>, scan: &Scan) -> Option<(Found, Stamp)> {
        let (index, stamp) = self.head(at)?;
        let shape = self.layout.shape(index);
        let lengths = || shape.lengths().filter(|len| at + len <= self.bytes.len());
        let tag_follows =
            |len: &usize| at + len >= self.used || self.layout.shape_of(&self.bytes[at + len..]).is_some();
        let len = if shape.tail_step == 0 {
            // Before garbage, only a sample that keeps step is believed.
            let in_step = !shape.is_anchor() && last.is_some_and(|last| self.layout.elapsed(last, stamp).is_some());
            lengths().find(|len| in_step || tag_follows(len))
        } else {
            let seen = |len: &usize| scan.lengths.contains(&(index, *len as u16));
            let is_end = |len: usize| at + len == self.bytes.len();
            (lengths().find(|&len| is_end(len) || self.agrees(at + len, stamp, if seen(&len) { 1 } else { 2 })))
                .filter(|len| {
                    seen(len) || !lengths().any(|short| short < *len && seen(&short) && self.is_undescribed(at + short))
                })
                .or_else(|| lengths().filter(seen).find(tag_follows))
                .or_else(|| lengths().find(|&len| at + len >= self.used || self.agrees(at + len, stamp, 1)))
                .or_else(|| lengths().find(|&len| self.is_undescribed(at + len)))
        }?;
        Some((Found { start: at as u32, len: len as u16, shape: index }, stamp))
    }

    fn head(&self, at: usize) -> Option<(u16, Stamp)> {
        let rest = self.bytes.get(at..)?;
        let shape = self.layout.shape_of(rest)?;
        Some((shape, self.layout.stamp(shape, rest)?))
    }

    fn is_undescribed(&self, at: usize) -> bool {
        self.layout.shape_of(&self.bytes[at..]).is_some_and(|shape| self.layout.shape(shape).keys.is_none())
    }

    /// Whether `depth` records in a row start here, each a likely successor of the one before.
    fn agrees(&self, at: usize, last: Stamp, depth: usize) -> bool {
        let Some((shape, stamp)) = self.head(at) else { return false };
        let apart =
            stamp.clock.wrapping_sub(last.clock).min(last.clock.wrapping_sub(stamp.clock) & self.layout.clock_mask());
        let near = (apart & self.layout.clock_mask()) <= self.layout.clock_mask() / 64;
        let rebooted = stamp.count > last.count && stamp.clock <= self.layout.clock_mask() / 64;
        last.may_precede(stamp)
            && (near || rebooted || depth > 1)
            && (depth == 1
                || (self.layout.shape(shape).lengths().map(|len| at + len))
                    .any(|next| next == self.bytes.len() || self.agrees(next, stamp, depth - 1)))
    }

    /// The next place where records surely start again.
    fn search(&self, from: usize, last: Option<Stamp>) -> usize {
        let starts_here = |&at: &usize| {
            self.head(at).is_some_and(|(shape, stamp)| {
                let familiar = last.is_some_and(|last| self.agrees(at, last, 2));
                let mut ends = self.layout.shape(shape).lengths().map(|len| at + len);
                familiar
                    || ends
                        .any(|next| self.head(next).is_some_and(|head| head.1 != stamp) && self.agrees(next, stamp, 2))
            })
        };
        (from..self.used).find(starts_here).unwrap_or(self.used.max(from))
    }
}
