//! C and nesC types.

use super::processor::Processor;
use crate::input::layout::ByteOrder;
use serde::Serialize;

/// A struct in a header, with any structs inside it flattened.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[non_exhaustive]
pub struct CStruct {
    /// Its typedef's name, or else its tag.
    pub name: String,
    /// In the order stored.
    pub fields: Vec<CField>,
    /// In bytes, without any variable tail.
    pub size: usize,
    /// Why no layout can be made of it.
    pub problem: Option<String>,
    /// What was assumed to lay it out.
    pub notes: Vec<String>,
    /// In bits.
    #[serde(skip)]
    pub(super) alignment: usize,
}

/// One member of a [`CStruct`].
#[derive(Clone, Debug, PartialEq, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[non_exhaustive]
pub struct CField {
    /// Empty for bits that only take up room.
    pub name: String,
    /// As a layout file spells it: `u16`, `i3`, `f32`, `text`, `bytes`, `padding`.
    pub type_name: String,
    /// An array's length; 0 for one that runs to the record's end.
    pub count: Option<usize>,
    /// Only nesC's network types state one.
    pub byte_order: Option<ByteOrder>,
    #[serde(skip)]
    pub(super) width: usize,
}

#[derive(Clone, Copy)]
pub struct Scalar {
    /// `u`, `i`, `f`, or `c` for a character.
    pub kind: char,
    pub bits: usize,
    /// Only nesC's network types have one, and they are never padded.
    pub network_order: Option<ByteOrder>,
}

#[derive(Clone)]
pub enum Type {
    Scalar(Scalar),
    Struct(CStruct),
    /// What a `typedef` of an array names.
    Array(Box<Type>, usize),
    /// Why its size is not known.
    Unknown(String),
}

impl Type {
    pub fn plain(kind: char, bits: usize) -> Self {
        Self::Scalar(Scalar { kind, bits, network_order: None })
    }

    pub fn size(&self) -> Option<usize> {
        match self {
            Self::Scalar(scalar) => Some(scalar.bits / 8),
            Self::Struct(found) => found.problem.is_none().then_some(found.size),
            Self::Array(of, count) => of.size()?.checked_mul(*count),
            Self::Unknown(_) => None,
        }
    }
}

/// The type that C's words, or a name from `stdint.h`, nesC, TinyOS or Arduino, stand for.
pub fn built_in(words: &[&str], processor: Processor) -> Option<Type> {
    let has = |word| words.iter().filter(|own| **own == word).count();
    if !words.is_empty() && words.iter().all(|word| is_c_type_word(word)) {
        let sign = if has("unsigned") > 0 { 'u' } else { 'i' };
        let unknown = || Type::Unknown("compilers differ on its size: write it as float, or as uint8_t[8]".into());
        return Some(match () {
            () if words == ["char"] => Type::plain('c', 8),
            () if has("char") > 0 => Type::plain(sign, 8),
            () if has("float") > 0 => Type::plain('f', 32),
            () if has("double") > 0 => processor.double_bits().map_or_else(unknown, |bits| Type::plain('f', bits)),
            () if has("short") > 0 => Type::plain(sign, 16),
            () if has("long") > 0 => Type::plain(sign, 32 * has("long").min(2)),
            () => Type::plain(sign, processor.int_bits()),
        });
    }
    let [name] = words else { return None };
    let (name, order) = match (name.strip_prefix("nxle_"), name.strip_prefix("nx_")) {
        (Some(name), _) => (name, Some(ByteOrder::Little)),
        (_, Some(name)) => (name, Some(ByteOrder::Big)),
        _ => (*name, None),
    };
    let (kind, bits) = match name {
        "bool" | "_Bool" | "boolean" | "byte" | "error_t" | "result_t" | "am_id_t" | "am_group_t" => ('u', 8),
        "am_addr_t" | "ieee154_saddr_t" | "ieee154_panid_t" => ('u', 16),
        "size_t" | "word" => ('u', processor.int_bits()),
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
    Some(Type::Scalar(Scalar { kind, bits, network_order: order }))
}

pub fn is_c_type_word(word: &str) -> bool {
    ["unsigned", "signed", "char", "short", "int", "long", "float", "double"].contains(&word)
}
