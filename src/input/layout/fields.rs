//! Lays a record's fields end to end.

use super::spec::{ByteOrder, Count, FieldSpec, Key, RecordSpec};
use crate::input::names;
use crate::model::{Bits, ByteRange, Direction, Field, FieldSource, Number, Scale};
use std::collections::BTreeMap;

/// The flash log's longest record.
pub const LONGEST_RECORD: usize = 254;

/// A record's fields, each at its place.
#[derive(Default)]
pub struct Placed {
    pub columns: Vec<Field>,
    pub keys: BTreeMap<Key, (Number, Scale)>,
    /// Bits before any variable tail.
    pub bits: usize,
    /// Bytes in each element of a variable tail; 0 without one.
    pub tail_step: usize,
    /// Whether the last byte is the low end of a number.
    pub ends_in_low_byte: bool,
    /// The numbers behind each name, for fields derived from them.
    numbers: BTreeMap<String, Vec<(Option<usize>, Number)>>,
}

enum Type {
    Number(fn(Bits) -> Number, u8),
    Bytes,
    Text,
    Padding,
}

impl Placed {
    pub fn of(record: &RecordSpec, order: ByteOrder) -> Result<Self, String> {
        let mut placed = Self::default();
        if record.tag.is_some() && !record.fields.iter().any(|field| field.is == Some(Key::Tag)) {
            placed.keys.insert(Key::Tag, (Number::Unsigned(Bits::new(0, 8, true)), Scale::NONE));
            placed.bits = 8;
        }
        for (number, field) in (1..).zip(&record.fields) {
            placed.add(field, order).map_err(|cause| match field.name.as_deref().or(field.is.map(Key::name)) {
                Some(name) => format!("field `{name}`: {cause}"),
                None => format!("field {number}: {cause}"),
            })?;
        }
        Ok(placed)
    }

    fn add(&mut self, field: &FieldSpec, order: ByteOrder) -> Result<(), String> {
        let type_name = match (&field.type_name, &field.from) {
            (Some(type_name), None) => type_name,
            (None, Some(from)) => return self.derive(field, from),
            _ => return Err("it needs either a `type`, or `from` with another field's name".into()),
        };
        if field.measures.is_some() && (field.is.is_some() || !matches!(parse_type(type_name)?, Type::Number(..))) {
            return Err("only a number with a `name` can say what it `measures`".into());
        }
        if self.tail_step > 0 {
            return Err("only derived fields may follow one with count = \"rest\"".into());
        }
        let big_endian = field.byte_order.unwrap_or(order) == ByteOrder::Big;
        match parse_type(type_name)? {
            Type::Number(number, width) => self.add_numbers(field, number, width, big_endian),
            _ if field.is.is_some() || scale(field)?.is_some() => Err(format!("`{type_name}` is not a number")),
            Type::Padding => self.take_bytes(field).map(drop),
            Type::Text => self.take_bytes(field).and_then(|range| self.column(field, None, FieldSource::Text(range))),
            Type::Bytes => {
                let direction = if field.reversed { Direction::Reversed } else { Direction::AsStored };
                self.take_bytes(field).and_then(|range| self.column(field, None, FieldSource::Hex(range, direction)))
            }
        }
    }

    /// Reserves `count` elements, or as many as a variable tail can have. Gives their first bit and their number.
    fn take(&mut self, count: Option<&Count>, width: usize) -> Result<(usize, usize), String> {
        let start = self.bits;
        let count = match count {
            Some(Count::Rest(_)) if !start.is_multiple_of(8) || !width.is_multiple_of(8) => {
                return Err("a variable tail must be made of whole bytes".into());
            }
            Some(Count::Rest(_)) => {
                self.tail_step = width / 8;
                return Ok((start, (LONGEST_RECORD * 8 - start) / width));
            }
            Some(Count::Fixed(0)) => return Err("its count is 0".into()),
            Some(Count::Fixed(count)) => usize::from(*count),
            None => 1,
        };
        self.bits += count * width;
        if self.bits > LONGEST_RECORD * 8 {
            return Err(format!("it ends at byte {}, and a record holds at most {LONGEST_RECORD}", self.bits / 8));
        }
        Ok((start, count))
    }

    fn take_bytes(&mut self, field: &FieldSpec) -> Result<ByteRange, String> {
        self.bits = self.bits.next_multiple_of(8);
        self.ends_in_low_byte = true;
        let (start, count) = self.take(field.count.as_ref(), 8)?;
        Ok(ByteRange { start: (start / 8) as u16, len: (self.tail_step == 0).then_some(count as u16) })
    }

    fn add_numbers(&mut self, field: &FieldSpec, make: fn(Bits) -> Number, width: u8, big: bool) -> Result<(), String> {
        let (start, count) = self.take(field.count.as_ref(), width.into())?;
        let nth = |index: usize| make(Bits::new((start + index * usize::from(width)) as u16, width, big));
        self.ends_in_low_byte = big || width <= 8;
        if let Some(key) = field.is {
            return self.key(field, key, nth(0));
        }
        // A number with no name only takes up room, as a reserved bit field does.
        let Some(name) = &field.name else { return Ok(()) };
        let first_index = usize::from(field.first_index.unwrap_or(1));
        let numbers: Vec<_> =
            (0..count).map(|index| (field.count.is_some().then_some(first_index + index), nth(index))).collect();
        self.numbers.insert(name.clone(), numbers.clone());
        self.number_columns(field, &numbers)
    }

    fn key(&mut self, field: &FieldSpec, key: Key, number: Number) -> Result<(), String> {
        let widest = if matches!(key, Key::LocalClock | Key::SenderClock | Key::UnixTime) { 64 } else { 32 };
        let scale = scale(field)?;
        if field.count.is_some() || number.bits().width > widest {
            return Err(format!("the {} must be one number of at most {widest} bits", key.name()));
        }
        if key != Key::UnixTime && (scale.is_some() || matches!(number, Number::Float(_))) {
            return Err(format!("the {} must be an integer with no scale", key.name()));
        }
        match self.keys.insert(key, (number, scale.unwrap_or(Scale::NONE))) {
            Some(_) => Err(format!("another field is already the {}", key.name())),
            None => Ok(()),
        }
    }

    fn derive(&mut self, field: &FieldSpec, from: &str) -> Result<(), String> {
        if field.is.is_some() || field.count.is_some() {
            return Err("a derived field takes neither `is` nor `count`".into());
        }
        let numbers = self.numbers.get(from).ok_or_else(|| format!("no number before it is named `{from}`"))?;
        self.number_columns(field, &numbers.clone())
    }

    fn number_columns(&mut self, field: &FieldSpec, numbers: &[(Option<usize>, Number)]) -> Result<(), String> {
        let scale = scale(field)?;
        numbers.iter().try_for_each(|&(index, number)| {
            let source = match (number, scale) {
                (_, Some(scale)) => FieldSource::Scaled(number, scale),
                (Number::Float(_), None) => FieldSource::Scaled(number, Scale::NONE),
                (Number::Signed(bits), None) => FieldSource::Signed(bits),
                (Number::Unsigned(bits), None) if bits.width == 64 => FieldSource::Wide(bits),
                (Number::Unsigned(bits), None) => FieldSource::Unsigned(bits),
            };
            self.column(field, index, source)
        })
    }

    fn column(&mut self, field: &FieldSpec, index: Option<usize>, source: FieldSource) -> Result<(), String> {
        let name = field.name.as_deref().filter(|name| !name.trim().is_empty()).ok_or("it needs a `name`")?;
        let name = match index {
            Some(index) if name.contains('#') => name.replace('#', &index.to_string()),
            Some(index) => format!("{name}_{index}"),
            None => name.to_owned(),
        };
        if names::is_standard_column(&name) {
            return Err(format!("`{name}` is one of Phoenix's own columns: rename it, or say what it is with `is`"));
        }
        if self.columns.iter().any(|column| column.name.eq_ignore_ascii_case(&name)) {
            return Err(format!("another field is already named `{name}`"));
        }
        if self.columns.len() == crate::input::limits::COLUMNS {
            return Err(format!("the record passes the limit of {} columns", self.columns.len()));
        }
        self.columns.push(Field { name, unit: field.unit.clone(), measures: field.measures, source });
        Ok(())
    }
}

fn scale(field: &FieldSpec) -> Result<Option<Scale>, String> {
    if field.scale.or(field.divide).or(field.add).is_none() {
        return Ok(None);
    }
    let (scale, divide, add) = (field.scale.unwrap_or(1.0), field.divide.unwrap_or(1.0), field.add.unwrap_or(0.0));
    if !scale.is_normal() || !divide.is_normal() || !add.is_finite() {
        return Err("`scale`, `divide` and `add` must be finite, and the first two not 0".into());
    }
    Ok(Some(Scale::new(scale, divide, add)))
}

fn parse_type(name: &str) -> Result<Type, String> {
    let width = name.get(1..).and_then(|width| width.parse().ok());
    match (name, name.chars().next(), width) {
        ("bytes", ..) => Ok(Type::Bytes),
        ("text", ..) => Ok(Type::Text),
        ("padding", ..) => Ok(Type::Padding),
        (_, Some('u'), Some(width @ 1..=64)) => Ok(Type::Number(Number::Unsigned, width)),
        (_, Some('i'), Some(width @ 1..=64)) => Ok(Type::Number(Number::Signed, width)),
        (_, Some('f'), Some(width @ (32 | 64))) => Ok(Type::Number(Number::Float, width)),
        _ => Err(format!("expected a type (u1 to u64, i1 to i64, f32, f64, bytes, text or padding), found `{name}`")),
    }
}
