//! Who wrote a record, and when on their own clock.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Stamp {
    pub mote: Option<u32>,
    pub count: u32,
    pub clock: u64,
}

impl Stamp {
    pub(super) fn same_mote(self, other: Self) -> bool {
        self.mote.zip(other.mote).is_none_or(|(a, b)| a == b)
    }

    /// Whether `next` could come from the same mote, in this run or a few reboots later. Garbage almost never passes.
    pub fn may_precede(self, next: Self) -> bool {
        self.same_mote(next) && (self.count.saturating_sub(1)..=self.count.saturating_add(8)).contains(&next.count)
    }
}
