//! Lays a struct's members out as its compiler does, and flattens them into a record's fields.

use super::processor::Processor;
use super::types::{CField, CStruct, Scalar, Type};
use crate::input::layout::{ByteOrder, LONGEST_RECORD};

pub struct Members {
    processor: Processor,
    /// The most bits that any member is aligned to, under `packed` or `#pragma pack`.
    packing: Option<usize>,
    is_union: bool,
    fields: Vec<CField>,
    bits: usize,
    alignment: usize,
    largest: usize,
    pub notes: Vec<String>,
}

impl Members {
    pub fn new(processor: Processor, packing: Option<usize>, is_union: bool) -> Self {
        Self { processor, packing, is_union, fields: Vec::new(), bits: 0, alignment: 8, largest: 0, notes: Vec::new() }
    }

    pub fn add(&mut self, name: &str, of: &Type, count: Option<usize>, bit_field: Option<usize>) -> Result<(), String> {
        if self.is_union {
            (self.fields, self.bits) = (Vec::new(), 0);
        }
        if self.fields.last().is_some_and(|last| last.count == Some(0)) {
            return Err("it follows an array of no fixed length".into());
        }
        match of {
            Type::Unknown(problem) | Type::Struct(CStruct { problem: Some(problem), .. }) => {
                return Err(problem.clone());
            }
            Type::Array(of, len) => {
                self.add(name, of, Some(len.saturating_mul(count.unwrap_or(1)).min(1 << 16)), bit_field)?
            }
            Type::Struct(inner) if inner.size == 0 || count == Some(0) || bit_field.is_some() => {
                return Err("a struct needs a fixed size".into());
            }
            Type::Struct(inner) => {
                self.align_to(inner.alignment);
                (1..=count.unwrap_or(1)).try_for_each(|index| self.add_struct(name, count.map(|_| index), inner))?;
                self.notes.extend(inner.notes.iter().cloned());
            }
            Type::Scalar(scalar) => self.add_scalar(name, *scalar, count, bit_field)?,
        }
        self.largest = self.largest.max(self.bits);
        Ok(())
    }

    fn add_scalar(
        &mut self,
        name: &str,
        of: Scalar,
        count: Option<usize>,
        bit_field: Option<usize>,
    ) -> Result<(), String> {
        let width = bit_field.unwrap_or(of.bits);
        if width > of.bits || bit_field.is_some() && (of.kind == 'f' || count.is_some()) {
            return Err(format!("it cannot be a field of {width} bits"));
        }
        let alignment = if of.network_order.is_some() { 8 } else { self.processor.alignment(of.bits) };
        if bit_field.is_none_or(|bits| bits == 0) {
            self.align_to(alignment);
        } else {
            // nesC starts a new byte where the order of bits changes.
            if self.fields.last().is_some_and(|last| last.byte_order != of.network_order) {
                self.align_to(8);
            }
            // GCC moves a bit field that would reach out of a whole one of its type, except on the AVR.
            let may_straddle = self.packing.is_some() || of.network_order.is_some() || self.processor == Processor::Avr;
            if !may_straddle && self.bits % alignment + width > of.bits {
                self.align_to(alignment);
            }
            self.alignment = self.alignment.max(alignment.min(self.packing.unwrap_or(alignment)));
        }
        let type_name = match of.kind {
            'c' if count.is_some() => "text".into(),
            'c' => format!("u{width}"),
            kind => format!("{kind}{width}"),
        };
        // nesC copies a float as the processor has it.
        let byte_order = of.network_order.filter(|_| of.kind != 'f');
        if width == 0 { Ok(()) } else { self.push(CField { name: name.into(), type_name, count, byte_order, width }) }
    }

    fn add_struct(&mut self, name: &str, index: Option<usize>, inner: &CStruct) -> Result<(), String> {
        let prefix = index.map_or_else(|| name.to_owned(), |index| format!("{name}_{index}"));
        inner.fields.iter().try_for_each(|field| {
            let is_bare = prefix.is_empty() || field.name.is_empty();
            let name = if is_bare { field.name.clone() } else { format!("{prefix}_{}", field.name) };
            self.push(CField { name, ..field.clone() })
        })
    }

    fn push(&mut self, field: CField) -> Result<(), String> {
        self.bits += field.width * field.count.unwrap_or(1);
        if self.bits > LONGEST_RECORD * 8 || self.fields.len() >= LONGEST_RECORD * 8 || field.name.len() > 200 {
            return Err(format!("the struct passes the {LONGEST_RECORD} bytes that a record can have"));
        }
        self.fields.push(field);
        Ok(())
    }

    /// Fills the rest of the byte, and then pads.
    fn align_to(&mut self, alignment: usize) {
        let alignment = alignment.min(self.packing.unwrap_or(alignment)).max(8);
        self.alignment = self.alignment.max(alignment);
        let filler = |type_name: String, count, byte_order: Option<ByteOrder>, width| CField {
            name: String::new(),
            type_name,
            count,
            byte_order,
            width,
        };
        let (spare_bits, end) = (self.bits.next_multiple_of(8) - self.bits, self.bits.next_multiple_of(alignment));
        let (byte_order, bytes) = (self.fields.last().and_then(|last| last.byte_order), (end - self.bits) / 8);
        self.fields.extend((spare_bits > 0).then(|| filler(format!("u{spare_bits}"), None, byte_order, spare_bits)));
        self.fields.extend((bytes > 0).then(|| filler("padding".into(), Some(bytes), None, 8)));
        self.bits = end;
    }

    pub fn finish(mut self) -> CStruct {
        if self.is_union {
            // Which member a record holds is not known, so it is shown as bytes.
            self.bits = self.largest.next_multiple_of(self.alignment);
            let (name, count) = (String::from("bytes"), Some(self.bits / 8));
            self.fields = vec![CField { type_name: name.clone(), name, count, byte_order: None, width: 8 }];
        } else if self.fields.last().is_none_or(|last| last.count != Some(0)) {
            self.align_to(self.alignment);
        }
        self.notes.sort();
        self.notes.dedup();
        let Self { fields, bits, alignment, notes, .. } = self;
        CStruct { name: String::new(), fields, size: bits / 8, problem: None, notes, alignment }
    }
}
