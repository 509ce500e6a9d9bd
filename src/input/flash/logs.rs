//! Makes each mote's log from the records found, without those that cannot be believed.

use super::chain::Found;
use super::entries::Entries;
use super::flaw::{Fault, Flaw};
use super::torn::{self, Judge, Verdict};
use crate::input::layout::Layout;
use crate::input::limits;
use crate::input::outcome::Outcome;
use crate::input::tuning::{STRAY_ID, STRAY_ID_ON_CHIP};
use crate::model::words::counted;
use crate::model::{
    BLOCK, Diagnostic, Entry, Heard, Label, Log, MoteId, Note, Order, Place, RecordKind, Result, Role, Severity, codes,
};
use rustc_hash::FxHashSet;
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

pub struct LogBuilder<'a> {
    pub image: &'a Arc<Vec<u8>>,
    pub layout: &'a Layout,
    pub kinds: Arc<[RecordKind]>,
    pub order: Order,
    /// Bytes before each record that belong to it.
    pub framing: usize,
    /// Sorted stretches whose bytes never arrived.
    pub holes: &'a [Range<usize>],
    pub flaws: Vec<Flaw>,
    /// Where records were kept that may be torn.
    pub doubts: Vec<usize>,
}

impl LogBuilder<'_> {
    /// Takes one log's records in order, in parts, each with what to add to an offset to get an address.
    pub fn add(&mut self, parts: &[(u32, &[Found])], outcome: &mut Outcome) -> Result<()> {
        let layout = self.layout;
        let Entries { mut entries, first_writer, one_writer } = Entries::of(self.image, layout, self.framing, parts)?;
        // This is done twice: now, because finding torn records needs it, and again for each mote once they are
        // removed.
        layout.carry_counts(&mut entries);
        self.drop_incomplete(&mut entries);
        if one_writer {
            self.finish_log(first_writer, entries, outcome);
            return Ok(());
        }
        let by_writer = self.split_by_writer(&entries);
        limits::check_count(by_writer.len(), limits::MOTES_IN_FILE, "mote ids in one file")?;
        by_writer.into_iter().for_each(|(writer, entries)| self.finish_log(writer, entries, outcome));
        Ok(())
    }

    fn span(&self, entry: &Entry) -> Range<usize> {
        let start = entry.start as usize;
        // The byte before a record in the middle of a batch belongs to its neighbour.
        let framing = usize::from(self.framing > 0 && u16::from(self.image[start - 1]) == entry.len);
        start - framing..start + usize::from(entry.len)
    }

    fn record(&self, entry: &Entry) -> &[u8] {
        &self.image[entry.start as usize..][..usize::from(entry.len)]
    }

    fn flag(&mut self, fault: Fault, entry: &Entry) {
        self.flaws.push(Flaw { fault, bytes: self.span(entry) });
    }

    fn drop_incomplete(&mut self, entries: &mut Vec<Entry>) {
        let judge = Judge { image: self.image, layout: self.layout, entries };
        let flaw_starts: FxHashSet<_> = self.flaws.iter().map(|flaw| flaw.bytes.start).collect();
        let mut dropped = Vec::new();
        let is_unbroken = self.holes.is_empty() && flaw_starts.is_empty();
        for (index, entry) in entries.iter().enumerate() {
            let verdict = judge.verdict(index);
            let end = entry.address as usize + self.framing + usize::from(entry.len);
            let is_overwritten =
                end.is_multiple_of(BLOCK) && self.order == Order::Addressed && judge.is_overwritten(index);
            if is_unbroken && verdict == Verdict::Whole && !is_overwritten {
                continue;
            }
            let span = self.span(entry);
            let next_hole = self.holes.get(self.holes.partition_point(|hole| hole.end <= span.start));
            match verdict {
                _ if next_hole.is_some_and(|hole| hole.start < span.end) => self.flag(Fault::MissingText, entry),
                _ if is_overwritten => self.flag(Fault::Overwritten, entry),
                Verdict::Torn => self.flag(Fault::Torn, entry),
                // Garbage that passed for an unknown record may have begun in this one's clock.
                _ if flaw_starts.contains(&span.end) && judge.is_out_of_step(index) => self.flag(Fault::Garbled, entry),
                Verdict::Whole => continue,
                Verdict::Doubtful => {
                    self.doubts.push(span.start);
                    continue;
                }
            }
            dropped.push(entry.start);
        }
        remove(entries, &dropped);
    }

    /// A rare id amid another's records is a flipped bit, and not another mote.
    fn split_by_writer(&mut self, entries: &[Entry]) -> BTreeMap<Option<u32>, Vec<Entry>> {
        let mut writers: Vec<_> =
            entries.iter().map(|entry| self.layout.stamp(entry.kind, self.record(entry))?.mote).collect();
        // A kind of record that holds no id is by the writer of the record before it.
        let mut last = writers.iter().find_map(|writer| *writer);
        for writer in &mut writers {
            last = writer.or(last);
            *writer = last;
        }
        let mut totals = BTreeMap::<_, usize>::new();
        writers.iter().for_each(|writer| *totals.entry(*writer).or_default() += 1);
        let most = totals.values().copied().max().unwrap_or(0);
        let mut logs = BTreeMap::<_, Vec<Entry>>::new();
        for (index, (entry, writer)) in entries.iter().zip(&writers).enumerate() {
            let total = totals[writer];
            let around = [index.wrapping_sub(1), index + 1].into_iter().filter(|&other| other < entries.len());
            let passes_for = |other: usize| {
                let (a, b) = (torn::stamp(&entries[index.min(other)]), torn::stamp(&entries[index.max(other)]));
                totals[&writers[other]] > total && self.layout.elapsed(a, b).is_some()
            };
            let alone = around.clone().all(|other| writers[other] != *writer);
            let stray = match self.order {
                // A chip's id changes only when the mote is programmed again.
                Order::Addressed if total <= 2 && !STRAY_ID_ON_CHIP.is_reached(total, most) => true,
                _ => alone && (total == 1 || !STRAY_ID.is_reached(total, most)) && around.clone().all(passes_for),
            };
            match stray {
                true => self.flag(Fault::StrayWriter, entry),
                false => logs.entry(*writer).or_insert_with(|| Vec::with_capacity(total)).push(*entry),
            }
        }
        logs
    }

    fn finish_log(&mut self, writer: Option<u32>, mut entries: Vec<Entry>, outcome: &mut Outcome) {
        if entries.is_empty() {
            return;
        }
        self.layout.carry_counts(&mut entries);
        let earlier = outcome.logs.first().map(|log| log.mote).filter(|_| writer.is_none());
        let stored = writer.map(MoteId).or(earlier).unwrap_or_else(|| outcome.unstated_mote());
        let (mut notes, mut dropped) = (Vec::new(), Vec::new());
        for (index, entry) in entries.iter().enumerate() {
            let Some(keys) = self.layout.shape(entry.kind).keys.as_ref().filter(|keys| keys.role == Role::Anchor)
            else {
                continue;
            };
            let label = Label { mote: stored, count: entry.count };
            match keys.heard(self.record(entry), label, self.layout.clock_mask()).filter(is_possible) {
                Some(heard) => notes.push(Note { entry: (index - dropped.len()) as u32, heard }),
                None => {
                    self.flag(Fault::BadTime, entry);
                    dropped.push(entry.start);
                }
            }
        }
        remove(&mut entries, &dropped);
        notes.shrink_to_fit();
        if !entries.is_empty() {
            let (kinds, bytes) = (self.kinds.clone(), self.image.clone());

            outcome.logs.push(Log {
                file: 0,
                mote: stored,
                clock: self.layout.clock,
                order: self.order,
                kinds,
                bytes,
                entries,
                notes,
            });
        }
    }

    pub fn tell_doubts(&self, outcome: &mut Outcome) {
        let Some(&first) = self.doubts.iter().min() else { return };
        let message = format!(
            "Kept {} ending in 0xFF just before a reboot or the log's end. The times are sound, but if power failed \
             during the write, the last readings are not.",
            counted(self.doubts.len(), "sample")
        );
        let doubt = Diagnostic::new(Severity::Note, codes::POSSIBLY_TORN, message);
        outcome.tell(doubt.place(Place::Offset(first as u64)).count(self.doubts.len()));
    }
}

fn is_possible(heard: &Heard) -> bool {
    !matches!(heard, Heard::Global(time) if !limits::POSSIBLE_TIMES.contains(&time.0))
}

/// Takes out the entries with these starts, which are in the entries' order.
fn remove(entries: &mut Vec<Entry>, starts: &[u32]) {
    if !starts.is_empty() {
        let mut starts = starts.iter().peekable();
        entries.retain(|entry| starts.next_if_eq(&&entry.start).is_none());
        entries.shrink_to_fit();
    }
}
