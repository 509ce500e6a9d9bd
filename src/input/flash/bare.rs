//! Splits records that stand end to end with no lengths, as `LogRead` returns them.

use super::chain::{Found, Scan, after, used_len};
use super::flaw::Fault;
use crate::input::layout::{Layout, Stamp};
use crate::input::tuning::NEIGHBOURING_STEP;
use std::cmp::Ordering;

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
        let (mut at, mut last) = (self.layout.header_bytes.min(self.bytes.len()), None);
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
        let end = if shape.tail_step == 0 {
            // A record that is followed by garbage is accepted only if it is a sample whose clock continues the last
            // one's.
            let in_step = !shape.is_anchor() && last.is_some_and(|last| self.layout.elapsed(last, stamp).is_some());
            self.ends(at, index).find(|&end| in_step || self.has_tag(end))?
        } else {
            self.variable_end(at, index, stamp, scan)?
        };
        Some((Found { start: at as u32, len: (end - at) as u16, shape: index }, stamp))
    }

    /// Nothing marks the end of a variable tail but the start of the next record.
    fn variable_end(&self, at: usize, shape: u16, stamp: Stamp, scan: &Scan) -> Option<usize> {
        let usual = |end: &usize| scan.lengths.contains(&(shape, (end - at) as u16));
        let cost = |end: usize| if end == self.bytes.len() { Some(0) } else { self.distance(end, stamp) };
        let borne_out = |&end: &usize| {
            cost(end).is_some_and(|cost| usual(&end) && cost <= self.near() || self.agrees(end, stamp, 2))
                || end == self.bytes.len()
        };
        let first = self.ends(at, shape).find(borne_out);
        // A record's last reading can look like the start of the next record. Among overlapping starts, take the one
        // whose clock is nearest.
        let best = first.and_then(|first| {
            let reach = self.head(first).map_or(1, |(next, _)| self.layout.shape(next).size);
            let rivals = self.ends(at, shape).filter(|end| (first..first + reach).contains(end));
            let reboots = |end: usize| self.head(end).is_some_and(|(_, next)| next.count != stamp.count);
            rivals.filter_map(|end| Some((reboots(end), cost(end)?, end))).min().map(|(.., end)| end)
        });
        let before_undescribed = self.ends(at, shape).filter(usual).find(|&end| self.is_undescribed(end));
        (best.filter(|best| usual(best) || before_undescribed.is_none_or(|end| end > *best)))
            .or(before_undescribed)
            .or_else(|| self.ends(at, shape).filter(usual).find(|&end| self.has_tag(end)))
            .or_else(|| self.ends(at, shape).find(|&end| end >= self.used || self.agrees(end, stamp, 1)))
            .or_else(|| self.ends(at, shape).find(|&end| self.is_undescribed(end)))
    }

    /// Where a record that starts at `at` can end.
    fn ends(&self, at: usize, shape: u16) -> impl Iterator<Item = usize> {
        self.layout.shape(shape).lengths().map(move |len| at + len).take_while(|&end| end <= self.bytes.len())
    }

    fn head(&self, at: usize) -> Option<(u16, Stamp)> {
        let rest = self.bytes.get(at..)?;
        let shape = self.layout.shape_of(rest)?;
        Some((shape, self.layout.stamp(shape, rest)?))
    }

    fn has_tag(&self, at: usize) -> bool {
        at >= self.used || self.layout.shape_of(&self.bytes[at..]).is_some()
    }

    fn is_undescribed(&self, at: usize) -> bool {
        self.layout.shape_of(&self.bytes[at..]).is_some_and(|shape| self.layout.shape(shape).keys.is_none())
    }

    /// The most ticks between records that are plainly neighbours.
    fn near(&self) -> u64 {
        NEIGHBOURING_STEP.of(self.layout.clock_mask())
    }

    /// The ticks from `last` to the record here, or since a reboot between them.
    fn distance(&self, at: usize, last: Stamp) -> Option<u64> {
        let (_, stamp) = self.head(at).filter(|(_, stamp)| last.may_precede(*stamp))?;
        let from = |a: Stamp, b: Stamp| b.clock.wrapping_sub(a.clock) & self.layout.clock_mask();
        let apart = from(last, stamp).min(from(stamp, last));
        // A small number before some zeros is common in data, and would pass for a count and a clock.
        match stamp.count.cmp(&last.count) {
            Ordering::Equal => Some(apart),
            Ordering::Less => (stamp.clock >= last.clock).then_some(apart),
            Ordering::Greater => (stamp.clock > 0).then_some(apart.min(stamp.clock)),
        }
    }

    /// Whether `depth` records in a row start here, each from the same mote as the one before, the last one near it.
    fn agrees(&self, at: usize, last: Stamp, depth: usize) -> bool {
        match (self.distance(at, last), self.head(at)) {
            (Some(distance), _) if depth == 1 => distance <= self.near(),
            (Some(_), Some((shape, stamp))) => {
                self.ends(at, shape).any(|end| end == self.bytes.len() || self.agrees(end, stamp, depth - 1))
            }
            _ => false,
        }
    }

    /// The next place where records surely start again.
    fn search(&self, from: usize, last: Option<Stamp>) -> usize {
        let starts_afresh = |at: usize, (shape, stamp): (u16, Stamp)| {
            let goes_on = |end| self.head(end).is_some_and(|next| next.1 != stamp) && self.agrees(end, stamp, 2);
            self.ends(at, shape).any(goes_on)
        };
        let starts_here = |&at: &usize| {
            self.head(at)
                .is_some_and(|head| last.is_some_and(|last| self.agrees(at, last, 2)) || starts_afresh(at, head))
        };
        (from..self.used).find(starts_here).unwrap_or(self.used.max(from))
    }
}
