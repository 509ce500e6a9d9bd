//! A record's own fields, read from its bytes only when someone asks.

use std::borrow::Cow;

/// One cell of an output row.
#[derive(Clone, Debug, PartialEq)]
pub enum Value<'a> {
    /// No value.
    Empty,
    /// A whole number.
    Integer(i64),
    /// Any other number.
    Float(f64),
    /// The user's text, or bytes in hex.
    Text(Cow<'a, str>),
}

impl Value<'_> {
    /// As a plot or a typed array takes it.
    pub(crate) fn number(&self) -> Option<f64> {
        match *self {
            Self::Integer(integer) => Some(integer as f64),
            Self::Float(float) => Some(float).filter(|float| float.is_finite()),
            Self::Empty | Self::Text(_) => None,
        }
    }

    /// As [`Self::number`], but also of text that spells one.
    pub(crate) fn parsed(&self) -> Option<f64> {
        let Self::Text(text) = self else { return self.number() };
        Self::Float(text.trim().replace(',', ".").parse().ok()?).number()
    }
}

/// What a layout may say that a field measures.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Quantity {
    /// Near the crystal, in °C.
    Temperature,
    /// Daylight, in any unit that rises with it.
    Light,
}

/// The widest kind of [`Value`] that a field gives; it may also give the narrower ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum ValueType {
    /// Whole numbers.
    Integer,
    /// Any numbers.
    Float,
    /// Text.
    Text,
}

/// One output column of a kind of record.
#[derive(Clone, Debug, PartialEq)]
pub struct Field {
    /// The column's header.
    pub name: String,
    /// Its unit, if the layout states one.
    pub unit: Option<String>,
    pub(crate) measures: Option<Quantity>,
    pub(crate) source: FieldSource,
}

/// Where a field's value lies in a record, and how it is spelled there.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum FieldSource {
    Unsigned(Bits),
    Signed(Bits),
    Scaled(Number, Scale),
    /// An unsigned 64-bit number, which only text holds exactly.
    Wide(Bits),
    Hex(ByteRange, Direction),
    Text(ByteRange),
    /// A position in a row made by [`pack_cells`].
    Cell(u16, ValueType),
}

impl Field {
    /// Whether a name that a user gave means this field.
    pub(crate) fn is_named(&self, name: &str) -> bool {
        !name.is_empty() && self.name.eq_ignore_ascii_case(name.trim())
    }

    /// The widest kind of value that it gives.
    pub fn value_type(&self) -> ValueType {
        match self.source {
            FieldSource::Unsigned(_) | FieldSource::Signed(_) => ValueType::Integer,
            FieldSource::Scaled(..) => ValueType::Float,
            FieldSource::Wide(_) | FieldSource::Hex(..) | FieldSource::Text(_) => ValueType::Text,
            FieldSource::Cell(_, widest) => widest,
        }
    }

    /// `Empty` when the record is too short to hold the field.
    #[inline]
    pub fn read<'a>(&self, record: &'a [u8]) -> Value<'a> {
        match self.source {
            FieldSource::Unsigned(bits) => bits.read(record).map_or(Value::Empty, |raw| Value::Integer(raw as i64)),
            _ => self.read_uncommon(record).unwrap_or(Value::Empty),
        }
    }

    fn read_uncommon<'a>(&self, record: &'a [u8]) -> Option<Value<'a>> {
        Some(match self.source {
            FieldSource::Unsigned(bits) => Value::Integer(bits.read(record)? as i64),
            FieldSource::Signed(bits) => Value::Integer(bits.read_signed(record)?),
            FieldSource::Scaled(number, scale) => {
                Value::Float(Some(scale.apply(number.read(record)?)).filter(|value| value.is_finite())?)
            }
            FieldSource::Wide(bits) => Value::Text(bits.read(record)?.to_string().into()),
            FieldSource::Hex(range, direction) => Value::Text(hex(range.of(record)?, direction).into()),
            FieldSource::Text(range) => {
                Value::Text(String::from_utf8_lossy(range.of(record)?.split(|&byte| byte == 0).next()?))
            }
            FieldSource::Cell(index, widest) => match unpack_cell(record, index.into())? {
                Value::Integer(whole) if widest == ValueType::Float => Value::Float(whole as f64),
                value => value,
            },
        })
    }

    /// The length of the shortest record that holds the field.
    pub(crate) fn needs(&self) -> usize {
        match self.source {
            FieldSource::Unsigned(bits) | FieldSource::Signed(bits) | FieldSource::Wide(bits) => bits.end(),
            FieldSource::Scaled(number, _) => number.bits().end(),
            FieldSource::Hex(range, _) | FieldSource::Text(range) => usize::from(range.start + range.len.unwrap_or(0)),
            FieldSource::Cell(..) => 0,
        }
    }
}

/// Up to 64 bits of a record. Big-endian bits count from a byte's top, little-endian ones from its bottom.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Bits {
    byte: u16,
    bit: u8,
    pub width: u8,
    big_endian: bool,
    shape: BitShape,
    /// How far to shift eight bytes, read as one number, and what to keep; 0 when they do not hold it all.
    shift: u8,
    mask: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum BitShape {
    Byte,
    Big16,
    Big32,
    Little16,
    Little32,
    Other,
}

/// WebAssembly can reverse bytes only as a vector; as a number it takes some twenty operations.
#[inline(always)]
fn from_big_endian(word: [u8; 8]) -> u64 {
    #[cfg(all(target_arch = "wasm32", target_feature = "simd128"))]
    {
        use std::arch::wasm32::{u8x16_shuffle, u64x2_extract_lane, u64x2_splat};
        let vector = u64x2_splat(u64::from_le_bytes(word));
        u64x2_extract_lane::<0>(u8x16_shuffle::<7, 6, 5, 4, 3, 2, 1, 0, 15, 14, 13, 12, 11, 10, 9, 8>(vector, vector))
    }
    #[cfg(not(all(target_arch = "wasm32", target_feature = "simd128")))]
    u64::from_be_bytes(word)
}

impl Bits {
    pub fn new(first_bit: u16, width: u8, big_endian: bool) -> Self {
        let (byte, bit) = (first_bit / 8, (first_bit % 8) as u8);
        let shape = match (bit, width, big_endian) {
            (0, 8, _) => BitShape::Byte,
            (0, 16, true) => BitShape::Big16,
            (0, 32, true) => BitShape::Big32,
            (0, 16, false) => BitShape::Little16,
            (0, 32, false) => BitShape::Little32,
            _ => BitShape::Other,
        };
        let big_endian = big_endian || shape == BitShape::Byte;
        let shift = if big_endian { 64u8.saturating_sub(bit + width) } else { bit };
        let mask = if bit + width <= 64 { u64::MAX >> (64 - width) } else { 0 };
        Self { byte, bit, width, big_endian, shape, shift, mask }
    }

    /// The first byte after it.
    pub fn end(self) -> usize {
        usize::from(self.byte) + usize::from(self.bit + self.width).div_ceil(8)
    }

    /// Which bits it takes of a record's first 16 bytes, read as one little-endian number; `None` if it ends later.
    pub fn mask_in_head(self) -> Option<u128> {
        let add = |mask: u128, one: u128| Some(if self.read(&one.to_le_bytes())? == 0 { mask } else { mask | one });
        (0..u128::BITS).map(|bit| 1 << bit).try_fold(0, add)
    }

    #[inline(always)]
    pub fn read(self, record: &[u8]) -> Option<u64> {
        let bytes = record.get(usize::from(self.byte)..)?;
        Some(match self.shape {
            BitShape::Byte => (*bytes.first()?).into(),
            BitShape::Big16 => u16::from_be_bytes(*bytes.first_chunk()?).into(),
            BitShape::Big32 => u32::from_be_bytes(*bytes.first_chunk()?).into(),
            BitShape::Little16 => u16::from_le_bytes(*bytes.first_chunk()?).into(),
            BitShape::Little32 => u32::from_le_bytes(*bytes.first_chunk()?).into(),
            BitShape::Other => self.read_unaligned(record)?,
        })
    }

    /// As [`Self::read`], but with one load wherever eight bytes are at hand. Decoding spends its time here.
    #[inline(always)]
    pub fn read_word(&self, record: &[u8]) -> Option<u64> {
        match record.get(usize::from(self.byte)..usize::from(self.byte) + 8).and_then(<[u8]>::first_chunk) {
            Some(&word) if self.mask != 0 => {
                let word = if self.big_endian { from_big_endian(word) } else { u64::from_le_bytes(word) };
                Some(word >> self.shift & self.mask)
            }
            _ => self.read_unaligned(record),
        }
    }

    #[inline(never)]
    fn read_unaligned(&self, record: &[u8]) -> Option<u64> {
        let bytes = record.get(self.byte.into()..self.end())?;
        let append = |sum: u128, byte: &u8| sum << 8 | u128::from(*byte);
        let shifted = if self.big_endian {
            bytes.iter().fold(0, append) >> (bytes.len() * 8 - usize::from(self.bit + self.width))
        } else {
            bytes.iter().rev().fold(0, append) >> self.bit
        };
        Some(shifted as u64 & (u64::MAX >> (64 - self.width)))
    }

    fn read_signed(self, record: &[u8]) -> Option<i64> {
        let unused = 64 - self.width;
        Some((self.read(record)? << unused) as i64 >> unused)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Number {
    Unsigned(Bits),
    Signed(Bits),
    Float(Bits),
}

impl Number {
    pub fn bits(self) -> Bits {
        let (Self::Unsigned(bits) | Self::Signed(bits) | Self::Float(bits)) = self;
        bits
    }

    pub fn read(self, record: &[u8]) -> Option<f64> {
        Some(match self {
            Self::Unsigned(bits) => bits.read(record)? as f64,
            Self::Signed(bits) => bits.read_signed(record)? as f64,
            Self::Float(bits) if bits.width == 64 => f64::from_bits(bits.read(record)?),
            // Through its shortest spelling, so that 0.1 does not widen to 0.10000000149.
            Self::Float(bits) => zmij::Buffer::new().format(f32::from_bits(bits.read(record)? as u32)).parse().ok()?,
        })
    }
}

/// `raw × scale ÷ divide + add`, kept as whole numbers over one divisor so that it is rounded only once.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Scale {
    factor: f64,
    addend: f64,
    divisor: f64,
}

impl Scale {
    pub const NONE: Self = Self { factor: 1.0, addend: 0.0, divisor: 1.0 };

    pub fn new(scale: f64, divide: f64, add: f64) -> Self {
        let mut power = 1.0;
        for _ in 0..=15 {
            let [factor, addend] = [scale, add].map(|value| (value * power).round());
            if factor / power == scale && addend / power == add {
                return Self { factor, addend: addend * divide, divisor: power * divide };
            }
            power *= 10.0;
        }
        Self { factor: scale, addend: add * divide, divisor: divide }
    }

    pub fn apply(self, raw: f64) -> f64 {
        (raw * self.factor + self.addend) / self.divisor
    }
}

/// Whole bytes; without a length, all that are left.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct ByteRange {
    pub start: u16,
    pub len: Option<u16>,
}

impl ByteRange {
    fn of(self, record: &[u8]) -> Option<&[u8]> {
        let rest = record.get(self.start.into()..).filter(|rest| !rest.is_empty())?;
        self.len.map_or(Some(rest), |len| rest.get(..len.into()))
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Direction {
    AsStored,
    Reversed,
}

fn hex(bytes: &[u8], direction: Direction) -> String {
    let digits = |byte: &u8| [byte >> 4, byte & 15].map(|digit| char::from(b"0123456789abcdef"[usize::from(digit)]));
    match direction {
        Direction::AsStored => bytes.iter().flat_map(digits).collect(),
        Direction::Reversed => bytes.iter().rev().flat_map(digits).collect(),
    }
}

const INTEGER_CELL: u8 = 0;
const FLOAT_CELL: u8 = 1;
const TEXT_CELL: u8 = 2;

/// Appends a row as its cells' bounds, then their bytes. `None`, with nothing appended, when it passes 64 KiB.
pub(crate) fn pack_cells(cells: &[Value<'_>], packed: &mut Vec<u8>) -> Option<u16> {
    let start = packed.len();
    packed.resize(start + 2 * (cells.len() + 1), 0);
    for (index, cell) in std::iter::once(&Value::Empty).chain(cells).enumerate() {
        match cell {
            Value::Empty => {}
            Value::Integer(integer) => {
                packed.push(INTEGER_CELL);
                packed.extend(&integer.to_le_bytes()[..8 - integer.leading_zeros() as usize / 8]);
            }
            Value::Float(float) => {
                packed.push(FLOAT_CELL);
                packed.extend(float.to_le_bytes());
            }
            Value::Text(text) => {
                packed.push(TEXT_CELL);
                packed.extend(text.as_bytes());
            }
        }
        let Ok(end) = u16::try_from(packed.len() - start) else {
            packed.truncate(start);
            return None;
        };
        packed[start + 2 * index..][..2].copy_from_slice(&end.to_le_bytes());
    }
    u16::try_from(packed.len() - start).ok()
}

fn unpack_cell(row: &[u8], index: usize) -> Option<Value<'_>> {
    let bound = |index: usize| Some(usize::from(u16::from_le_bytes(*row.get(2 * index..)?.first_chunk()?)));
    let (&kind, bytes) = row.get(bound(index)?..bound(index + 1)?)?.split_first()?;
    Some(match kind {
        INTEGER_CELL => Value::Integer(bytes.iter().rev().fold(0, |sum, &byte| sum << 8 | i64::from(byte))),
        FLOAT_CELL => Value::Float(f64::from_le_bytes(*bytes.first_chunk()?)),
        _ => Value::Text(String::from_utf8_lossy(bytes)),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_mask_of_a_key_has_its_bits_in_either_byte_order() {
        assert_eq!(Bits::new(4, 12, true).mask_in_head(), Some(0xFF0F));
        assert_eq!(Bits::new(4, 12, false).mask_in_head(), Some(0xFFF0));
        assert_eq!(Bits::new(112, 16, true).mask_in_head(), Some(0xFFFF << 112));
        assert_eq!(Bits::new(113, 16, true).mask_in_head(), None);
    }
}
