//! Tells a record whose write was cut short from one that happens to end in 0xFF.
//!
//! Only a loss of power tears a record, so a torn one is the last of its log or is followed by a reboot.

use super::chain::{ERASED, used_len};
use crate::input::layout::{Layout, Stamp};
use crate::input::tuning::{LATE_RECORD, NEARBY_RECORDS, TELLING_BYTES};
use crate::model::{Entry, Role};

#[derive(Clone, Copy, PartialEq)]
pub enum Verdict {
    Whole,
    /// It ends in one byte of 0xFF, as one whole record in 256 also does.
    Doubtful,
    Torn,
}

pub struct Judge<'a> {
    pub image: &'a [u8],
    pub layout: &'a Layout,
    pub entries: &'a [Entry],
}

impl Judge<'_> {
    #[inline]
    pub fn verdict(&self, index: usize) -> Verdict {
        match self.record(&self.entries[index]).last() {
            Some(&ERASED) => self.weigh(index),
            _ => Verdict::Whole,
        }
    }

    /// Whether the run goes on across a record, and the record's own clock is far from it.
    pub fn is_out_of_step(&self, index: usize) -> bool {
        let Some([before, entry, after]) = self.entries.get(index.wrapping_sub(1)..).and_then(<[_]>::first_chunk)
        else {
            return false;
        };
        let mask = self.layout.clock_mask();
        // Records are written a little after they are timed, and so not quite in order.
        let tolerance = mask / 4096;
        let since_before = entry.clock.0.wrapping_sub(before.clock.0).wrapping_add(tolerance) & mask;
        let fits_count = before.count.0.abs_diff(entry.count.0) <= 1;
        self.layout
            .elapsed(stamp(before), stamp(after))
            .is_some_and(|across| !fits_count || since_before > across + 2 * tolerance)
    }

    /// After a reboot, TinyOS writes over a record that had filled its block, and flash keeps the bits that both have.
    /// What is left follows neither from the record before nor into the one after.
    pub fn is_overwritten(&self, index: usize) -> bool {
        let Some(before) = index.checked_sub(1).map(|before| &self.entries[before]) else { return false };
        let (entry, after) = (&self.entries[index], self.entries.get(index + 1));
        let runs_on = |a: &Entry, b: &Entry| self.layout.elapsed(stamp(a), stamp(b)).is_some();
        // The first record of a run has a new count, or a clock that starts again.
        let starts_run = after.map_or(entry.count > before.count, |after| runs_on(entry, after));
        // Records are written a little after they are timed, and so not quite in order.
        let is_just_late =
            entry.count == before.count && before.clock.0.abs_diff(entry.clock.0) < LATE_RECORD.of(entry.clock.0);
        let has_no_later_sign = after.is_none() && entry.count == before.count;
        !runs_on(before, entry)
            && !starts_run
            && !is_just_late
            && !has_no_later_sign
            && after.is_none_or(|after| !runs_on(before, after) && entry.count <= before.count)
    }

    #[inline(never)]
    fn weigh(&self, index: usize) -> Verdict {
        let entry = &self.entries[index];
        let (shape, written) = (self.layout.shape(entry.kind), self.written(entry));
        let erased_keys = shape.keys_end.saturating_sub(written);
        let in_own_clock = shape.keys.is_some_and(|keys| written < keys.clock.end());
        let runs_on = |a: &Entry, b: &Entry| self.layout.elapsed(stamp(a), stamp(b)).is_some();
        let before = &self.entries[index.saturating_sub(NEARBY_RECORDS)..index];
        let goes_on = self.entries[index + 1..].iter().take(2).any(|next| runs_on(entry, next))
            && (!in_own_clock || before.last().is_none_or(|last| last.count != entry.count || runs_on(last, entry)));
        let tail = usize::from(entry.len) - written;
        let usual =
            |other: &Entry| other.kind == entry.kind && usize::from(other.len) - self.written(other) >= tail.max(2);
        let is_usual = before.iter().filter(|other| usual(other)).count() >= 2
            || before.iter().rfind(|other| other.kind == entry.kind).is_some_and(usual);
        match shape.keys.map(|keys| keys.role) {
            _ if erased_keys >= TELLING_BYTES => Verdict::Torn,
            _ if goes_on => Verdict::Whole,
            _ if erased_keys > 0 => Verdict::Torn,
            // Settings and the like are padded with 0xFF, and an anchor's other fields are not used.
            Some(Role::Event | Role::Anchor) => Verdict::Whole,
            _ if is_usual || tail == 1 && shape.ends_in_low_byte => Verdict::Doubtful,
            _ => Verdict::Torn,
        }
    }

    #[inline]
    fn record(&self, entry: &Entry) -> &[u8] {
        &self.image[entry.start as usize..][..usize::from(entry.len)]
    }

    fn written(&self, entry: &Entry) -> usize {
        used_len(self.record(entry))
    }
}

pub fn stamp(entry: &Entry) -> Stamp {
    Stamp { mote: None, count: entry.count.0, clock: entry.clock.0 }
}
