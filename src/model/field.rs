//! A record's own fields, read from its bytes only when someone asks.

use std::borrow::Cow;

/// One cell of an output row.
#[derive(Clone, Debug, PartialEq)]
pub enum Value<'a> {
    Empty,
    Integer(i64),
    Float(f64),
    /// The user's text, or bytes in hex.
    Text(Cow<'a, str>),
}

/// The widest kind of [`Value`] that a field gives; a `Float` field may also give integers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum ValueType {
    Integer,
    Float,
    Text,
}

/// One output column of a kind of record.
#[derive(Clone, Debug, PartialEq)]
pub struct Field {
    pub name: String,
    pub unit: Option<String>,
}

impl Field {
    pub fn value_type(&self) -> ValueType {
        ValueType::Integer
    }

    /// `Empty` when the record is too short to hold the field.
    pub fn read<'a>(&self, _record: &'a [u8]) -> Value<'a> {
        Value::Empty
    }
}
