//! One kind of record: its lengths, and where its ids and clocks lie.

use super::fields::{LONGEST_RECORD, Placed};
use super::spec::{Key, RecordRole, RecordSpec};
use super::stamp::Stamp;
use crate::model::{Bits, Heard, Label, MoteId, Number, RebootCount, Role, Scale, Ticks, UnixTime};

#[derive(Clone, Debug, PartialEq)]
pub struct Shape {
    pub name: String,
    pub tag: Option<u64>,
    /// The Active Message type of the packets that carry it.
    pub am_type: Option<u8>,
    /// Bytes before any variable tail.
    pub size: usize,
    /// Bytes in each element of a variable tail; 0 without one.
    pub tail_step: usize,
    /// The first byte after the ids and clocks.
    pub keys_end: usize,
    /// Whether the last byte is the low end of a number, and so is often 0xFF by chance.
    pub ends_in_low_byte: bool,
    /// `None` for a record that the layout names but does not describe.
    pub keys: Option<Keys>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Keys {
    pub role: Role,
    pub mote: Option<Bits>,
    pub count: Option<Bits>,
    pub clock: Bits,
    other: OtherClock,
    /// The bits of the mote's id and the count, if they lie in a record's first 16 bytes.
    label_mask: Option<u128>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum OtherClock {
    None,
    Sender { id: Bits, count: Option<Bits>, clock: Bits, own_is_reference: bool },
    Unix(Number, Scale),
}

impl Shape {
    pub fn new(record: &RecordSpec, placed: &Placed, version: i64) -> Result<Self, String> {
        let undescribed = record.role == RecordRole::Other && record.fields.iter().all(|f| f.is == Some(Key::Tag));
        Ok(Self {
            name: record.name.clone(),
            tag: record.tag,
            am_type: record.am_type,
            size: placed.bits.div_ceil(8),
            tail_step: if undescribed { 1 } else { placed.tail_step },
            keys_end: placed.keys.values().map(|(number, _)| number.bits().end()).max().unwrap_or(0),
            ends_in_low_byte: placed.ends_in_low_byte,
            keys: Keys::new(record, placed, version)?,
        })
    }

    #[inline]
    pub fn fits(&self, len: usize) -> bool {
        len == self.size
            || self.tail_step > 0
                && (self.size..=LONGEST_RECORD).contains(&len)
                && (len - self.size).is_multiple_of(self.tail_step)
    }

    /// Every length that it can have, shortest first.
    pub fn lengths(&self) -> impl Iterator<Item = usize> + use<> {
        (self.size..=if self.tail_step == 0 { self.size } else { LONGEST_RECORD }).step_by(self.tail_step.max(1))
    }

    /// An event of any length fits whatever follows its tag.
    pub fn fits_anything(&self) -> bool {
        self.tail_step > 0 && self.keys.is_none_or(|keys| keys.role == Role::Event)
    }

    pub fn is_anchor(&self) -> bool {
        self.keys.is_some_and(|keys| keys.role == Role::Anchor)
    }
}

impl Keys {
    fn new(record: &RecordSpec, placed: &Placed, version: i64) -> Result<Option<Self>, String> {
        let bits = |key| placed.keys.get(&key).map(|(number, _)| number.bits());
        let missing = |key: Key| format!("no field has is = \"{}\"", key.name());
        let needed = |key| bits(key).ok_or_else(|| missing(key));
        let (role, other) = match record.role {
            RecordRole::Other => return Ok(None),
            RecordRole::Sample => (Role::Sample, OtherClock::None),
            RecordRole::Event => (Role::Event, OtherClock::None),
            RecordRole::Reference => {
                let &(number, scale) = placed.keys.get(&Key::UnixTime).ok_or_else(|| missing(Key::UnixTime))?;
                (Role::Anchor, OtherClock::Unix(number, scale))
            }
            RecordRole::Anchor => {
                let (id, clock) = (needed(Key::Sender)?, needed(Key::SenderClock)?);
                let count = bits(Key::RebootCount).map(|_| needed(Key::SenderRebootCount)).transpose()?;
                let count = count.or(bits(Key::SenderRebootCount).filter(|_| version >= 2));
                let own_is_reference = record.own_anchor_is_reference;
                (Role::Anchor, OtherClock::Sender { id, count, clock, own_is_reference })
            }
        };
        let belongs = |key: &Key| match key {
            Key::Sender | Key::SenderRebootCount | Key::SenderClock => record.role == RecordRole::Anchor,
            Key::UnixTime => record.role == RecordRole::Reference,
            Key::Tag | Key::Mote | Key::RebootCount | Key::LocalClock => true,
        };
        if let Some(key) = placed.keys.keys().find(|key| !belongs(key)) {
            return Err(format!("a record of its role has no {}", key.name()));
        }
        let clock = needed(Key::LocalClock)?;
        let (mote, count) = (bits(Key::Mote), bits(Key::RebootCount));
        let label_mask = mote.into_iter().chain(count).try_fold(0, |mask, key| Some(mask | key.mask_in_head()?));
        Ok(Some(Self { role, mote, count, clock, other, label_mask }))
    }

    /// A number that is the same only for records with the same mote and count, and is quicker to get than those.
    #[inline(always)]
    pub fn raw_label(&self, record: &[u8]) -> Option<u128> {
        Some(u128::from_le_bytes(*record.first_chunk()?) & self.label_mask?)
    }

    #[inline(always)]
    pub fn stamp(&self, record: &[u8], clock_mask: u64) -> Option<Stamp> {
        Some(Stamp {
            mote: if let Some(mote) = &self.mote { Some(mote.read_word(record)? as u32) } else { None },
            count: if let Some(count) = &self.count { count.read_word(record)? as u32 } else { 0 },
            clock: self.clock.read_word(record)? & clock_mask,
        })
    }

    pub fn sender_clock(&self) -> Option<Bits> {
        match self.other {
            OtherClock::Sender { clock, .. } => Some(clock),
            OtherClock::None | OtherClock::Unix(..) => None,
        }
    }

    /// The other clock of an anchor record that `writer` wrote.
    pub fn heard(&self, record: &[u8], writer: Label, clock_mask: u64) -> Option<Heard> {
        match self.other {
            OtherClock::None => None,
            OtherClock::Unix(number, scale) => Some(Heard::Global(UnixTime(scale.apply(number.read(record)?)))),
            OtherClock::Sender { id, count, clock, own_is_reference } => {
                let count = count.map_or(Some(0), |count| count.read(record))?;
                let sender = Label { mote: MoteId(id.read(record)? as u32), count: RebootCount(count as u32) };
                let clock = clock.read(record)?;
                Some(match own_is_reference && sender == writer {
                    true => Heard::Global(UnixTime(clock as f64)),
                    false => Heard::Neighbour { sender, clock: Ticks(clock & clock_mask) },
                })
            }
        }
    }
}
