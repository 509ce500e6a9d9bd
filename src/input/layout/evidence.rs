//! Tests whether a layout's clock fields behave like clocks. Foreign data matches a tag and a length too easily for
//! those to be enough.

use super::compiled::Layout;
use super::stamp::Stamp;
use crate::input::tuning::{LONGEST_STEP, MOST_WILD_STEPS, REPEATED_STEP, SAME_START, SCANT_KINDS, STEADY_RECORDS};
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Clone, Copy)]
struct Last {
    stamp: Stamp,
    /// The step that led to it.
    step: u64,
    /// The first reading, or the one after the latest fall.
    start: u64,
}

/// Tallies the steps from each record to the next of its kind and mote.
pub struct ClockEvidence<'a> {
    layout: &'a Layout,
    counts_all_kinds: bool,
    last: FxHashMap<(u16, Option<u32>), Last>,
    lengths: FxHashSet<usize>,
    pub records: usize,
    pub bytes: usize,
    steady: usize,
    wild: usize,
}

impl<'a> ClockEvidence<'a> {
    /// Kinds of record that match any bytes count only if the user chose the layout, or it has no other kinds.
    pub fn new(layout: &'a Layout, is_chosen: bool) -> Self {
        let counts_all_kinds = is_chosen || layout.shapes.iter().all(|shape| shape.fits_anything());
        Self {
            layout,
            counts_all_kinds,
            last: FxHashMap::default(),
            lengths: FxHashSet::default(),
            records: 0,
            bytes: 0,
            steady: 0,
            wild: 0,
        }
    }

    /// What follows is another mote's.
    pub fn start_over(&mut self) {
        self.last.clear();
    }

    /// Takes one record, or a batch of them.
    pub fn add(&mut self, bytes: &[u8], first: u16) {
        let layout = self.layout;
        if self.counts_all_kinds || !layout.shape(first).fits_anything() {
            // A variable tail matches any length, so its bytes count as explained only when the same length comes
            // again.
            let is_new =
                layout.shape(first).tail_step > 0 && self.lengths.insert(bytes.len()) && self.lengths.len() > 1;
            self.bytes += if is_new { 0 } else { bytes.len() };
            layout.each_record(bytes, first, |at, _, shape| {
                layout.stamp(shape, &bytes[at..]).into_iter().for_each(|stamp| self.step_to(shape, stamp));
            });
        }
    }

    fn step_to(&mut self, shape: u16, stamp: Stamp) {
        self.records += 1;
        let Some(Last { stamp: last, step: last_step, start }) = self.last.get(&(shape, stamp.mote)).copied() else {
            self.last.insert((shape, stamp.mote), Last { stamp, step: 0, start: stamp.clock });
            return;
        };
        let (mask, step) = (self.layout.clock_mask(), stamp.clock.wrapping_sub(last.clock) & self.layout.clock_mask());
        let is_short = |ticks: u64| ticks <= LONGEST_STEP.of(mask);
        let fall = last.clock.saturating_sub(stamp.clock);
        self.last.insert((shape, stamp.mote), Last { stamp, step, start: if fall > 0 { stamp.clock } else { start } });
        // A reboot that keeps the count is evidence neither for nor against this field being a clock.
        let starts_again = is_short(stamp.clock) && stamp.clock.abs_diff(start) < SAME_START.of(fall);
        if stamp.count != last.count {
            let is_reboot = last.may_precede(stamp) && stamp.count > last.count;
            self.steady += usize::from(is_reboot && (is_short(stamp.clock) || is_short(step)));
            self.wild += usize::from(!is_reboot);
        } else if is_short(stamp.clock) && fall > 0 && fall <= REPEATED_STEP.of(stamp.clock) {
            // A record that is written once after each boot jitters about one reading. Its falls only cancel its rises.
            self.steady = self.steady.saturating_sub(1);
        } else if step > 0 && !starts_again {
            let repeats = step <= mask / 2 && step.abs_diff(last_step) <= REPEATED_STEP.of(step);
            *(if is_short(step) || repeats { &mut self.steady } else { &mut self.wild }) += 1;
        }
    }

    /// Whether the clocks mostly rise. Noise falls as often as it rises, and a constant does neither.
    pub fn is_convincing(&self) -> bool {
        self.steady >= 2 && self.is_unrefuted() && STEADY_RECORDS.is_reached(self.steady, self.records)
    }

    pub fn is_unrefuted(&self) -> bool {
        !MOST_WILD_STEPS.is_passed(self.wild, self.steady)
    }

    /// Whether there are too few records to judge by, and nothing speaks against them.
    pub fn is_scant(&self) -> bool {
        self.records > 0
            && self.steady < 2
            && self.records <= 2 * self.last.len().min(SCANT_KINDS)
            && self.wild <= self.steady
    }
}
