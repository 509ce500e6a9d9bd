//! C and nesC types, flattened into a record's fields.

use crate::input::layout::{ByteOrder, LONGEST_RECORD};
use serde::Serialize;

/// A struct in a header, with any structs inside it flattened.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[non_exhaustive]
pub struct CStruct {
    pub name: String,
    pub fields: Vec<CField>,
    /// In bytes, without any variable tail.
    pub size: usize,
    /// Why no layout can be made of it.
    pub problem: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[non_exhaustive]
pub struct CField {
    /// Empty for bits that only take up room.
    pub name: String,
    /// As a layout file spells it: `u16`, `i3`, `f32`, `text`, `bytes`.
    pub type_name: String,
    /// An array's length; 0 for one that runs to the record's end.
    pub count: Option<usize>,
    /// Only nesC's network types state one.
    pub byte_order: Option<ByteOrder>,
    #[serde(skip)]
    pub(super) width: usize,
}

#[derive(Clone)]
pub enum Type {
    /// `u`, `i`, `f` or `c` for a character; its bits, unless they depend on the processor; its byte order.
    Scalar(char, Option<usize>, Option<ByteOrder>),
    Struct(CStruct),
}

/// The type that C's words, or a name from `stdint.h`, nesC or TinyOS, stand for.
pub fn built_in(words: &[&str]) -> Option<Type> {
    let has = |word| words.iter().filter(|own| **own == word).count();
    if words.iter().all(|word| is_c_type_word(word)) {
        let sign = if has("unsigned") > 0 { 'u' } else { 'i' };
        return Some(match () {
            () if words == ["char"] => Type::Scalar('c', Some(8), None),
            () if has("char") > 0 => Type::Scalar(sign, Some(8), None),
            () if has("float") > 0 => Type::Scalar('f', Some(32), None),
            () if has("double") > 0 => Type::Scalar('f', None, None),
            () if has("short") > 0 => Type::Scalar(sign, Some(16), None),
            () => Type::Scalar(sign, Some(32 * has("long")).filter(|bits| (1..=64).contains(bits)), None),
        });
    }
    let [name] = words else { return None };
    let (name, order) = match (name.strip_prefix("nxle_"), name.strip_prefix("nx_")) {
        (Some(name), _) => (name, Some(ByteOrder::Little)),
        (_, Some(name)) => (name, Some(ByteOrder::Big)),
        _ => (*name, None),
    };
    let (kind, bits) = match name {
        "bool" | "_Bool" | "byte" | "error_t" | "am_id_t" | "am_group_t" => ('u', 8),
        "am_addr_t" => ('u', 16),
        "storage_addr_t" | "storage_len_t" | "storage_cookie_t" => ('u', 32),
        "float" => ('f', 32),
        _ => {
            let name = name.strip_suffix("_t").unwrap_or(name);
            let (stem, bits) = name.split_at(name.find(|c: char| c.is_ascii_digit())?);
            let kind =
                [("uint", 'u'), ("u", 'u'), ("int", 'i'), ("s", 'i'), ("i", 'i')].iter().find(|kind| kind.0 == stem)?.1;
            (kind, bits.parse().ok().filter(|bits| [8, 16, 32, 64].contains(bits))?)
        }
    };
    Some(Type::Scalar(kind, Some(bits), order))
}

pub fn is_c_type_word(word: &str) -> bool {
    ["unsigned", "signed", "char", "short", "int", "long", "float", "double"].contains(&word)
}

/// A struct's members as they come.
#[derive(Default)]
pub struct Members {
    fields: Vec<CField>,
    bits: usize,
    /// The first member that a compiler would pad before, were the struct not packed.
    unaligned: Option<String>,
    alignment: usize,
    largest: usize,
}

impl Members {
    pub fn add(&mut self, name: &str, of: &Type, count: Option<usize>, bit_field: Option<usize>) -> Result<(), String> {
        if self.fields.last().is_some_and(|last| last.count == Some(0)) {
            return Err("it follows an array of no fixed length".into());
        }
        if bit_field.is_none_or(|bits| bits == 0) {
            self.end_byte();
        }
        let start = self.bits;
        match of {
            Type::Struct(CStruct { problem: Some(problem), .. }) => return Err(problem.clone()),
            Type::Struct(inner) if inner.size == 0 || count == Some(0) || bit_field.is_some() => {
                return Err("a struct needs a fixed size".into());
            }
            Type::Struct(inner) => {
                (1..=count.unwrap_or(1)).try_for_each(|index| self.add_struct(name, count.map(|_| index), inner))?
            }
            Type::Scalar(..) if bit_field == Some(0) => {}
            &Type::Scalar(kind, bits, byte_order) => {
                let width = bit_field
                    .or(bits)
                    .ok_or("its size depends on the processor: write it as int16_t, int32_t or float")?;
                if width > bits.unwrap_or(32) || bit_field.is_some() && (kind == 'f' || count.is_some()) {
                    return Err(format!("it cannot be a field of {width} bits"));
                }
                let type_name = match kind {
                    'c' if count.is_some() => "text".into(),
                    'c' => format!("u{width}"),
                    _ => format!("{kind}{width}"),
                };
                self.push(CField { name: name.into(), type_name, count, byte_order, width }, bit_field.is_none())?;
            }
        }
        self.largest = self.largest.max(self.bits - start);
        Ok(())
    }

    fn add_struct(&mut self, name: &str, index: Option<usize>, inner: &CStruct) -> Result<(), String> {
        let prefix = index.map_or_else(|| name.to_owned(), |index| format!("{name}_{index}"));
        inner.fields.iter().try_for_each(|field| {
            let name = if prefix.is_empty() || field.name.is_empty() {
                field.name.clone()
            } else {
                format!("{prefix}_{}", field.name)
            };
            self.push(CField { name, ..field.clone() }, field.width.is_power_of_two() && field.width >= 8)
        })
    }

    fn push(&mut self, field: CField, is_whole: bool) -> Result<(), String> {
        // Network types are never padded.
        if is_whole && field.byte_order.is_none() {
            self.alignment = self.alignment.max(field.width);
            if !self.bits.is_multiple_of(field.width) {
                self.unaligned.get_or_insert_with(|| format!("before `{}`", field.name));
            }
        }
        self.bits += field.width * field.count.unwrap_or(1);
        if self.bits > LONGEST_RECORD * 8 || self.fields.len() >= LONGEST_RECORD * 8 || field.name.len() > 200 {
            return Err(format!("the struct passes the {LONGEST_RECORD} bytes that a record can have"));
        }
        self.fields.push(field);
        Ok(())
    }

    fn end_byte(&mut self) {
        let width = self.bits.next_multiple_of(8) - self.bits;
        if let Some(last) = self.fields.last().filter(|_| width > 0) {
            let byte_order = last.byte_order;
            self.fields.push(CField {
                name: String::new(),
                type_name: format!("u{width}"),
                count: None,
                byte_order,
                width,
            });
            self.bits += width;
        }
    }

    pub fn into_struct(mut self, packed: bool) -> CStruct {
        self.end_byte();
        let has_tail = self.fields.last().is_some_and(|last| last.count == Some(0));
        let padded_end = (!has_tail && !self.bits.is_multiple_of(self.alignment.max(8))).then(|| "at its end".into());
        let problem = self.unaligned.or(padded_end).filter(|_| !packed).map(|place| {
            format!("it is not packed, so a compiler may pad it {place}: write the padding out, or add __attribute__((packed)) if there is none")
        });
        CStruct { name: String::new(), fields: self.fields, size: self.bits / 8, problem }
    }

    /// Which member of a union a record holds is not known, so it is shown as bytes.
    pub fn into_union(self) -> CStruct {
        let size = self.largest.div_ceil(8);
        let bytes =
            CField { name: "bytes".into(), type_name: "bytes".into(), count: Some(size), byte_order: None, width: 8 };
        CStruct { name: String::new(), fields: vec![bytes], size, problem: None }
    }
}
