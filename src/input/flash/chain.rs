//! Follows length bytes from record to record, and resynchronises after damage.

use super::flaw::{Fault, Flaw};
use crate::input::layout::{LONGEST_RECORD, Layout, Stamp};
use rustc_hash::FxHashSet;
use std::ops::Range;

pub const ERASED: u8 = 0xFF;

/// A record of a kind that has a clock, or a batch that starts with one.
#[derive(Clone, Copy, Debug)]
pub struct Found {
    pub start: u32,
    pub len: u16,
    pub shape: u16,
}

impl Found {
    #[inline]
    pub fn bytes(self, image: &[u8]) -> &[u8] {
        &image[self.start as usize..][..usize::from(self.len)]
    }

    #[inline]
    pub fn stamp(self, image: &[u8], layout: &Layout) -> Option<Stamp> {
        layout.stamp(self.shape, self.bytes(image))
    }
}

/// What has been found in an image so far.
#[derive(Default)]
pub struct Scan {
    pub records: Vec<Found>,
    pub flaws: Vec<Flaw>,
    /// The lengths that each variable shape has been seen with.
    pub lengths: FxHashSet<(u16, u16)>,
}

impl Scan {
    pub fn flag(&mut self, fault: Fault, bytes: Range<usize>) {
        self.flaws.push(Flaw { fault, bytes });
    }
}

#[derive(Clone, Copy)]
pub enum Step {
    /// Only erased bytes are left.
    End,
    /// The file ends inside this record.
    Cut,
    Record(Found),
    /// A record that gives no entry, and where the next one starts.
    Passed(Fault, usize),
    Bad,
}

/// One block's records, or a whole file of records that each follow their length.
pub struct Chain<'a> {
    layout: &'a Layout,
    /// The image up to the chain's end.
    image: &'a [u8],
    /// The first byte of the erased tail.
    used: usize,
    /// Where the chain would end, had the file not been cut.
    room: usize,
}

/// The length of `bytes` without their erased tail.
pub fn used_len(bytes: &[u8]) -> usize {
    let erased_chunks = bytes.as_rchunks::<16>().1.iter().rev().take_while(|chunk| **chunk == [ERASED; 16]).count();
    bytes[..bytes.len() - 16 * erased_chunks].iter().rposition(|&byte| byte != ERASED).map_or(0, |last| last + 1)
}

impl<'a> Chain<'a> {
    pub fn new(layout: &'a Layout, image: &'a [u8], span: Range<usize>) -> Self {
        let image = &image[..span.end.min(image.len())];
        let start = span.start.min(image.len());
        Self { layout, image, used: start + used_len(&image[start..]), room: span.end }
    }

    #[inline(always)]
    pub fn step(&self, at: usize) -> Step {
        if at >= self.used {
            return Step::End;
        }
        let len = self.image[at];
        let next = at + 1 + usize::from(len);
        if len == 0 || len == ERASED || next > self.room {
            return Step::Bad;
        }
        let Some(record) = self.image.get(at + 1..next) else { return Step::Cut };
        match self.layout.shape_of(record).map(|index| (index, self.layout.shape(index))) {
            Some((index, shape)) if shape.fits(record.len()) => match shape.keys {
                Some(_) => Step::Record(Found { start: at as u32 + 1, len: len.into(), shape: index }),
                None => Step::Passed(Fault::Undescribed, next),
            },
            _ if used_len(record) == 0 => Step::Passed(Fault::Torn, next),
            claimed => match self.layout.batch_shape(record, used_len(record)) {
                Some(shape) => Step::Record(Found { start: at as u32 + 1, len: len.into(), shape }),
                None if claimed.is_some() && self.layout.tag.is_some() => Step::Bad,
                // Without this check, garbage whose length reaches into the erased tail would look like a clean end of
                // the block.
                None if next > self.used + 1 => Step::Bad,
                None => Step::Passed(Fault::UnknownRecord, next),
            },
        }
    }

    /// Reads from `at` to the chain's end, and gives the number of erased bytes there.
    pub fn scan(&self, mut at: usize, scan: &mut Scan) -> usize {
        let first = scan.records.len();
        loop {
            at = match self.step(at) {
                Step::End => return self.image.len().saturating_sub(at),
                Step::Record(found) if self.layout.shape(found.shape).tail_step == 0 => self.take_fixed(found, scan),
                Step::Record(found) => self.take_variable(found, scan),
                Step::Passed(fault, next) if self.is_whole(fault, at, next, scan) => {
                    scan.flag(fault, at..next);
                    next
                }
                Step::Cut if self.by_own_kind(at, scan).is_none() => {
                    scan.flag(Fault::Truncated, at..self.image.len());
                    return 0;
                }
                Step::Cut | Step::Passed(..) | Step::Bad => self.recover(at, first, scan),
            }
        }
    }

    /// Passes over the end of a record whose start the dump missed, and gives the first whole one.
    pub fn first_record(&self, from: usize) -> Option<usize> {
        self.search(from..self.used, None)
    }

    /// Takes a record of fixed length, and all that follow it with the same length and shape, as most do.
    fn take_fixed(&self, mut found: Found, scan: &mut Scan) -> usize {
        let is_batch = usize::from(found.len) != self.layout.shape(found.shape).size;
        loop {
            scan.records.push(found);
            let at = after(found);
            let Some((&len, record)) = self.image.get(at..=at + usize::from(found.len)).and_then(<[u8]>::split_first)
            else {
                return at;
            };
            if is_batch || u16::from(len) != found.len || self.layout.shape_of(record) != Some(found.shape) {
                return at;
            }
            found.start = at as u32 + 1;
        }
    }

    /// A record with a variable tail accepts any length, so a damaged length shows only in the bytes that follow.
    fn take_variable(&self, found: Found, scan: &mut Scan) -> usize {
        let (start, next, shape) = (found.start as usize, after(found), self.layout.shape(found.shape));
        let usual = scan.lengths.contains(&(found.shape, found.len));
        if !(usual && matches!(self.step(next), Step::Record(_))) {
            let goes_on = self.is_sound(next) || self.by_own_kind(next, scan).is_some();
            let ends = shape.lengths().map(|len| start + len).filter(|&end| end < next || end > next && !goes_on);
            let stamp = self.stamp(found);
            if let Some(end) = ends.into_iter().find(|&end| self.is_convincing(end, stamp)) {
                scan.flag(Fault::BadLength, start - 1..end);
                return end;
            }
            scan.lengths.insert((found.shape, found.len));
        }
        scan.records.push(found);
        next
    }

    /// Whether a record that the layout does not describe is real, and not garbage whose length covers real records.
    fn is_whole(&self, fault: Fault, at: usize, next: usize, scan: &Scan) -> bool {
        let last = self.last_stamp(scan);
        let hidden = || self.search(at + 1..next, last);
        match fault {
            Fault::Torn => true,
            _ if !self.is_sound(next) && self.by_own_kind(next, scan).is_none() => false,
            Fault::UnknownRecord if self.looks_random(at) => false,
            // A tunnelled packet may well hold another mote's records.
            Fault::Undescribed if next > self.used => hidden().is_none(),
            Fault::Undescribed if !matches!(self.step(next), Step::Passed(Fault::UnknownRecord, _)) => true,
            _ => !hidden().is_some_and(|inner| matches!(self.step(inner), Step::Record(first) if after(first) < next)),
        }
    }

    /// Whether long unknown records follow one another with a different length each time. That suggests garbage, since
    /// real records repeat their lengths.
    fn looks_random(&self, mut at: usize) -> bool {
        let (start, mut lengths) = (at, Vec::new());
        while let Step::Passed(Fault::UnknownRecord, next) = self.step(at) {
            if lengths.contains(&(next - at)) {
                return false;
            }
            lengths.push(next - at);
            at = next;
            if lengths.len() >= 2 && at - start > LONGEST_RECORD {
                return true;
            }
        }
        false
    }

    /// Flags the damage at `at`, and gives the next place that can be trusted.
    fn recover(&self, at: usize, first_of_chain: usize, scan: &mut Scan) -> usize {
        if let Some(next) = self.by_own_kind(at, scan) {
            scan.flag(Fault::BadLength, at..next);
            return next;
        }
        // The last record may itself be garbled, so the one before it says what to look for.
        let sound = scan.records.iter().rev().take(2).next_back().and_then(|&found| self.stamp(found));
        let mut end = self.search(at + 1..self.used, sound).unwrap_or(self.used);
        if end == at + 1 || end == at + 1 + usize::from(self.image[at]) && self.claimed_shape(at).is_some() {
            scan.flag(Fault::BadLength, at..end);
            return end;
        }
        // The garbage may have begun inside the record before, or may end in something like an anchor.
        let mut start = at;
        if let Some(&last) = scan.records[first_of_chain..].last().filter(|&&last| after(last) == at) {
            scan.records.pop();
            start = last.start as usize - 1;
        }
        if let Step::Record(found) = self.step(end)
            && self.layout.shape(found.shape).is_anchor()
        {
            end = after(found);
        }
        scan.flag(Fault::Garbled, start..end);
        end
    }

    fn claimed_shape(&self, at: usize) -> Option<u16> {
        self.layout.shape_of(self.image.get(at + 1..)?).filter(|_| !self.layout.goes_by_length())
    }

    /// Where the next record starts, if only the length byte at `at` is wrong.
    fn by_own_kind(&self, at: usize, scan: &Scan) -> Option<usize> {
        let shape = self.claimed_shape(at)?;
        let stamp = self.layout.stamp(shape, &self.image[at + 1..])?;
        let is_end = |next: usize| (self.used..=self.image.len()).contains(&next);
        let familiar = self.last_stamp(scan).is_none_or(|last| last.may_precede(stamp));
        let mut ends = self.layout.shape(shape).lengths().map(|len| at + 1 + len);
        // Garbage may start with a tag, but it does not also have the ids and count of the records around it.
        let leads_to = |next: usize| match self.step(next) {
            Step::Record(found) => familiar || self.stamp(found).is_some_and(|later| stamp.may_precede(later)),
            _ => false,
        };
        ends.find(|&next| leads_to(next) && self.is_convincing(next, Some(stamp)) || familiar && is_end(next))
    }

    fn search(&self, mut places: Range<usize>, last: Option<Stamp>) -> Option<usize> {
        places.find(|&at| self.is_convincing(at, last))
    }

    /// Whether a record starts here: one that could follow `last`, or the first of several that agree.
    fn is_convincing(&self, at: usize, last: Option<Stamp>) -> bool {
        const AGREEING: usize = 3;
        let Step::Record(mut found) = self.step(at) else { return false };
        let Some(mut stamp) = self.stamp(found) else { return false };
        if last.is_some_and(|last| last.may_precede(stamp)) && self.is_sound(after(found)) {
            return true;
        }
        (0..AGREEING).all(|_| {
            let Step::Record(next) = self.step(after(found)) else { return false };
            let Some(later) = self.stamp(next) else { return false };
            let agrees = stamp.may_precede(later) && later != stamp;
            (found, stamp) = (next, later);
            agrees
        })
    }

    /// Whether lengths lead from here to a known record or to the end.
    fn is_sound(&self, mut at: usize) -> bool {
        const PATIENCE: usize = 64;
        for _ in 0..PATIENCE {
            match self.step(at) {
                Step::End | Step::Cut | Step::Record(_) => return true,
                Step::Bad => return false,
                Step::Passed(_, next) => at = next,
            }
        }
        true
    }

    fn stamp(&self, found: Found) -> Option<Stamp> {
        found.stamp(self.image, self.layout)
    }

    fn last_stamp(&self, scan: &Scan) -> Option<Stamp> {
        self.stamp(*scan.records.last()?)
    }
}

#[inline]
pub fn after(found: Found) -> usize {
    found.start as usize + usize::from(found.len)
}
