//! A layout file, checked and made ready for decoding.

use super::fields::Placed;
use super::shape::Shape;
use super::spec::{Key, LayoutSpec, MoteSource, RecordRole};
use super::stamp::Stamp;
use crate::input::{limits, names};
use crate::model::{Bits, ClockSpec, Entry, Error, ErrorCode, RebootCount, RecordKind, Result, Storage};
use std::sync::Arc;

/// The name and text of each layout that needs no file.
pub const BUILT_IN_LAYOUTS: [(&str, &str); 2] =
    [("telosb", include_str!("telosb.toml")), ("breakfast", include_str!("breakfast.toml"))];

/// Checks the text of a layout file, and gives the name that settings know it by.
pub fn layout_name(text: &str) -> Result<String> {
    Layout::parse(text).map(|layout| layout.name)
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Layout {
    pub name: String,
    pub clock: ClockSpec,
    pub built_in: bool,
    /// Those with a clock come first, in the order of `kinds`.
    pub shapes: Vec<Shape>,
    pub kinds: Arc<[RecordKind]>,
    pub tag: Option<Bits>,
    /// Bytes at the start of a file that are no records.
    pub header_bytes: usize,
    /// Whether a record with no reboot count takes that of the last record which has one.
    carries_count: bool,
    /// The shape of each tag below 256, which spares most records a search.
    shape_by_tag: Box<[Option<u16>; 256]>,
}

impl Layout {
    pub fn parse(text: &str) -> Result<Self> {
        limits::check_source(text)?;
        LayoutSpec::parse(text).and_then(Self::new).map_err(|cause| Error::new(ErrorCode::InvalidLayout, cause))
    }

    pub fn built_in(name: &str) -> Option<Self> {
        let (_, text) = BUILT_IN_LAYOUTS.iter().find(|layout| layout.0 == name)?;
        Some(Self { built_in: true, ..Self::parse(text).ok()? })
    }

    fn new(mut spec: LayoutSpec) -> std::result::Result<Self, String> {
        if spec.name.trim().is_empty() {
            return Err("its name is empty".into());
        }
        if spec.records.len() > limits::RECORD_KINDS {
            return Err(format!("it passes the limit of {} kinds of record", limits::RECORD_KINDS));
        }
        spec.records.sort_by_key(|record| record.role == RecordRole::Other);
        let (mut shapes, mut kinds, mut tag) = (Vec::<Shape>::new(), Vec::new(), None);
        for record in &spec.records {
            let context = |cause: String| format!("record `{}`: {cause}", record.name);
            names::check(&record.name).map_err(context)?;
            let placed = Placed::of(record, spec.byte_order).map_err(context)?;
            let mut shape = Shape::new(record, &placed, spec.version).map_err(context)?;
            let own_tag = placed.keys.get(&Key::Tag).map(|(number, _)| number.bits());
            check_tag(&shape, own_tag, *tag.get_or_insert(own_tag), &shapes).map_err(context)?;
            if let Some(keys) = &mut shape.keys {
                keys.mote = keys.mote.filter(|_| spec.mote_id != Some(MoteSource::FileName));
                let (name, fields) = (record.name.clone(), placed.columns);
                kinds.push(RecordKind { name, role: keys.role, fields, storage: Storage::Framed });
            }
            shapes.push(shape);
        }
        if spec.mote_id == Some(MoteSource::Record) && shapes.iter().all(|s| s.keys.is_none_or(|k| k.mote.is_none())) {
            return Err("mote_id is \"record\", but no field has is = \"mote\"".into());
        }
        let clock = clock_of(&spec, &shapes)?;
        let shape_by_tag = Box::new(std::array::from_fn(|tag| find_tag(&shapes, tag as u64)));
        let (kinds, tag) = (kinds.into(), tag.flatten());
        let has_count =
            |wanted: bool| shapes.iter().filter_map(|shape| shape.keys).any(|keys| keys.count.is_some() == wanted);
        let carries_count = spec.version >= 2 && has_count(true) && has_count(false);
        let header_bytes = spec.header_bytes.unwrap_or(0) as usize;
        Ok(Self {
            name: spec.name,
            clock,
            built_in: false,
            shapes,
            kinds,
            tag,
            header_bytes,
            carries_count,
            shape_by_tag,
        })
    }

    pub fn has_fixed_kind(&self) -> bool {
        self.shapes.iter().any(|shape| shape.keys.is_some() && shape.tail_step == 0)
    }

    /// Whether only a record's length, or its packet's type, tells its kind.
    #[inline]
    pub fn goes_by_length(&self) -> bool {
        self.tag.is_none() && self.shapes.len() > 1
    }

    /// The shape that a record's tag claims, whatever its length. With no tags, the one that has its length.
    #[inline(always)]
    pub fn shape_of(&self, record: &[u8]) -> Option<u16> {
        let Some(tag) = &self.tag else {
            let by_length = || self.shapes.iter().position(|shape| shape.fits(record.len()));
            return if self.goes_by_length() { by_length().map(|index| index as u16) } else { Some(0) };
        };
        match tag.read_word(record)? {
            tag @ 0..256 => self.shape_by_tag[tag as usize],
            tag => find_tag(&self.shapes, tag),
        }
    }

    #[inline]
    pub fn shape(&self, index: u16) -> &Shape {
        &self.shapes[usize::from(index)]
    }

    #[inline]
    pub fn clock_mask(&self) -> u64 {
        u64::MAX >> (64 - self.clock.bits)
    }

    #[inline(always)]
    pub fn stamp(&self, shape: u16, record: &[u8]) -> Option<Stamp> {
        self.shape(shape).keys.as_ref()?.stamp(record, self.clock_mask())
    }

    /// The ticks from one record to a later one of the same run; `None` across a reboot.
    pub fn elapsed(&self, earlier: Stamp, later: Stamp) -> Option<u64> {
        let ticks = later.clock.wrapping_sub(earlier.clock) & self.clock_mask();
        // A clock that fell has wrapped only if that makes the step a short one.
        let longest = self.clock_mask() / if later.clock < earlier.clock { 16 } else { 2 };
        (earlier.count == later.count && earlier.same_mote(later) && ticks <= longest).then_some(ticks)
    }

    /// Gives a count to the entries of one log whose records hold none.
    pub fn carry_counts(&self, entries: &mut [Entry]) {
        let holds_count = |entry: &Entry| self.shape(entry.kind).keys.is_some_and(|keys| keys.count.is_some());
        let Some(first) = self.carries_count.then(|| entries.iter().position(holds_count)).flatten() else { return };
        // The log may have lost its first boot record. Going back from the next, each restart is one count less.
        for later in (1..=first).rev() {
            let stamp = |entry: &Entry| Stamp { mote: None, count: 0, clock: entry.clock.0 };
            let restarts = self.elapsed(stamp(&entries[later - 1]), stamp(&entries[later])).is_none();
            entries[later - 1].count = RebootCount(entries[later].count.0.saturating_sub(restarts.into()));
        }
        for index in first + 1..entries.len() {
            if !holds_count(&entries[index]) {
                entries[index].count = entries[index - 1].count;
            }
        }
    }

    pub fn kinds_stored(&self, storage: Storage) -> Arc<[RecordKind]> {
        match storage {
            Storage::Framed => self.kinds.clone(),
            _ => self.kinds.iter().map(|kind| RecordKind { storage, ..kind.clone() }).collect(),
        }
    }
}

fn find_tag(shapes: &[Shape], tag: u64) -> Option<u16> {
    shapes.iter().position(|shape| shape.tag == Some(tag)).map(|index| index as u16)
}

fn check_tag(
    shape: &Shape,
    at: Option<Bits>,
    first_at: Option<Bits>,
    earlier: &[Shape],
) -> std::result::Result<(), String> {
    if earlier.iter().any(|other| other.name.eq_ignore_ascii_case(&shape.name)) {
        return Err("another record has this name".into());
    }
    if !earlier.is_empty() && at.is_some() != first_at.is_some() {
        return Err("with several kinds of record, each needs a `tag`, or else none has one".into());
    }
    let is_alike = |other: &&Shape| {
        let differ_by_type = shape.am_type.zip(other.am_type).is_some_and(|(own, other)| own != other);
        !differ_by_type && shape.lengths().any(|len| other.fits(len))
    };
    if let Some(other) = earlier.iter().find(is_alike).filter(|_| at.is_none()) {
        return Err(format!("it can be as long as record `{}`, so each needs a `tag` or an `am_type`", other.name));
    }
    let (Some(at), Some(first_at)) = (at, first_at) else { return Ok(()) };
    let tag = shape.tag.ok_or("a field is the tag, but the record gives no `tag` value")?;
    if at != first_at {
        return Err("its tag must have the same place and type as the other records'".into());
    }
    if tag >> at.width != 0 {
        return Err(format!("its tag {tag:#x} does not fit in {} bits", at.width));
    }
    match earlier.iter().find(|other| other.tag == shape.tag) {
        Some(other) => Err(format!("record `{}` already has tag {tag:#x}", other.name)),
        None => Ok(()),
    }
}

fn clock_of(spec: &LayoutSpec, shapes: &[Shape]) -> std::result::Result<ClockSpec, String> {
    let keys = shapes.iter().filter_map(|shape| shape.keys);
    let widths: Vec<_> =
        keys.flat_map(|keys| [Some(keys.clock), keys.sender_clock()]).flatten().map(|b| b.width).collect();
    let narrowest = *widths.iter().min().ok_or("no record has a clock")?;
    let bits = spec.clock.bits.unwrap_or(narrowest);
    if bits > narrowest {
        return Err(format!("the clock has {bits} bits, but a field that holds it has only {narrowest}"));
    }
    let clock = ClockSpec { ticks_per_second: spec.clock.ticks_per_second, bits };
    check_clock(clock)?;
    Ok(clock)
}

pub fn check_clock(clock: ClockSpec) -> std::result::Result<(), String> {
    if !(1e-4..=1e10).contains(&clock.ticks_per_second) {
        return Err(format!("expected 0.0001 to 10^10 ticks per second, found {}", clock.ticks_per_second));
    }
    if !(8..=64).contains(&clock.bits) {
        return Err(format!("expected a clock of 8 to 64 bits, found {}", clock.bits));
    }
    Ok(())
}
