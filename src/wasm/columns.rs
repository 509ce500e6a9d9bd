//! A table's columns as typed arrays, filled a slice at a time so that wasm memory never holds them whole.

use super::convert::{invalid_argument, set};
use crate::model::{Error, MoteId, Quantity, Result, Role, Value, ValueType};
use crate::output::{Cells, Column, Spelling, Table};
use crate::{Reconstruction, Row};
use js_sys::{Array, Float64Array, Object, Uint8Array, Uint32Array};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};
use tsify::Tsify;
use wasm_bindgen::prelude::*;

const SLICE_ROWS: usize = 8192;

#[wasm_bindgen(typescript_custom_section)]
const COLUMNS: &str = r"
/** A table's rows, in the order of its CSV file. What is empty there is NaN here, or null in a text field. */
export interface Columns {
    mote: Uint32Array;
    reboot_count: Uint32Array;
    local_clock: Float64Array;
    unix_time: Float64Array;
    error_s: Float64Array;
    /** Indexes into `STATUSES`. */
    status: Uint8Array;
    /** Indexes into `segments`, whose `mote_name` gives an id that is text. */
    segment: Float64Array;
    fields: Record<string, Float64Array | (string | null)[]>;
}";

#[derive(Serialize, Tsify)]
pub struct TableInfo {
    /// Its file's name, without the extension.
    name: String,
    /// The kind of sample that it holds; null for the events.
    record: Option<String>,
    rows: usize,
    /// The columns after the standard ones.
    fields: Vec<FieldInfo>,
    motes: Vec<MoteId>,
}

#[derive(Serialize, Tsify)]
pub struct FieldInfo {
    name: String,
    unit: Option<String>,
    #[serde(rename = "type")]
    #[tsify(type = r#""integer" | "float" | "text""#)]
    value_type: &'static str,
    /// What its layout says that it measures.
    #[tsify(type = r#""temperature" | "light" | null"#)]
    measures: Option<Quantity>,
}

#[derive(Deserialize)]
pub struct ColumnsQuery {
    table: String,
    fields: Option<Vec<String>>,
}

fn record_of(table: &Table) -> Option<&str> {
    table.name().strip_prefix("measurements-")
}

pub fn describe(result: &Reconstruction, tables: &[Table]) -> Vec<TableInfo> {
    let mut motes: BTreeMap<Option<&str>, BTreeSet<MoteId>> = BTreeMap::new();
    for log in &result.dataset().logs {
        for (kind, index) in log.kinds.iter().zip(0..).filter(|(kind, _)| kind.role != Role::Anchor) {
            if log.entries.iter().any(|entry| entry.kind == index) {
                motes.entry((kind.role == Role::Sample).then_some(&kind.name)).or_default().insert(log.mote);
            }
        }
    }
    let fields = result.dataset().logs.iter().flat_map(|log| log.kinds.iter()).flat_map(|kind| &kind.fields);
    let marks: BTreeMap<&str, Quantity> = fields.filter_map(|field| Some((&*field.name, field.measures?))).collect();
    let field = |column: &Column| FieldInfo {
        measures: marks.get(&*column.name).copied(),
        name: column.name.clone(),
        unit: column.unit.clone(),
        value_type: match column.value_type {
            ValueType::Integer => "integer",
            ValueType::Float => "float",
            ValueType::Text => "text",
        },
    };
    let info = |table: &Table| TableInfo {
        name: table.name().into(),
        record: record_of(table).map(String::from),
        rows: table.row_count(),
        fields: table.columns().iter().map(field).collect(),
        motes: motes.get(&record_of(table)).into_iter().flatten().copied().collect(),
    };
    tables.iter().map(info).collect()
}

pub fn not_among<'a>(what: &str, name: &str, known: impl Iterator<Item = &'a str>) -> Error {
    invalid_argument(format!("no {what} is named `{name}`: found {}", known.collect::<Vec<_>>().join(", ")))
}

/// Each row with its clock as the input spelled it, and its cells.
type Slice<'a> = [((Row<'a>, f64), Cells<'a>)];
type WriteSlice = dyn Fn(&Slice, u32);

/// A JavaScript array, and what writes a slice of rows into it from a given row on.
struct Filling {
    array: JsValue,
    write: Box<WriteSlice>,
}

macro_rules! typed {
    ($array:ty, $rows:expr, |$row:pat_param, $cells:pat_param| $value:expr) => {{
        let array = <$array>::new_with_length($rows);
        let write = array.clone();
        let write = move |slice: &Slice, start: u32| {
            let values: Vec<_> = slice.iter().map(|($row, $cells)| $value).collect();
            write.subarray(start, start + values.len() as u32).copy_from(&values);
        };
        Filling { array: array.into(), write: Box::new(write) }
    }};
}

fn field(rows: u32, index: usize, column: &Column) -> Filling {
    if column.value_type != ValueType::Text {
        return typed!(Float64Array, rows, |_, cells| cells.get(index).number().unwrap_or(f64::NAN));
    }
    let texts = Array::new();
    let array = texts.clone().into();
    let write = move |slice: &Slice, _| {
        for (_, cells) in slice {
            texts.push(&match cells.get(index) {
                Value::Empty => JsValue::NULL,
                Value::Integer(integer) => integer.to_string().into(),
                Value::Float(float) => float.to_string().into(),
                Value::Text(text) => text.as_ref().into(),
            });
        }
    };
    Filling { array, write: Box::new(write) }
}

pub fn read(result: &Reconstruction, tables: &[Table], query: &ColumnsQuery) -> Result<JsValue> {
    let named = |name: fn(&Table) -> Option<&str>| tables.iter().find(|table| name(table) == Some(&query.table));
    let table = named(|table| Some(table.name())).or_else(|| named(record_of));
    let table = table.ok_or_else(|| not_among("table", &query.table, tables.iter().map(Table::name)))?;
    let names = || table.columns().iter().map(|column| column.name.as_str());
    if let Some(missing) = query.fields.iter().flatten().find(|wanted| names().all(|name| name != *wanted)) {
        return Err(not_among("field", missing, names()));
    }

    let rows = table.row_count() as u32;
    let standard = vec![
        ("mote", typed!(Uint32Array, rows, |(row, _), _| row.mote.0)),
        ("reboot_count", typed!(Uint32Array, rows, |(row, _), _| row.reboot_count.0)),
        ("local_clock", typed!(Float64Array, rows, |(_, clock), _| *clock)),
        ("unix_time", typed!(Float64Array, rows, |(row, _), _| row.timing.time.map_or(f64::NAN, |time| time.0))),
        ("error_s", typed!(Float64Array, rows, |(row, _), _| row.timing.error_s.unwrap_or(f64::NAN))),
        ("status", typed!(Uint8Array, rows, |(row, _), _| row.timing.status as u8)),
        ("segment", typed!(Float64Array, rows, |(row, _), _| row.segment.map_or(f64::NAN, |segment| segment.0.into()))),
    ];
    let own: Vec<_> = (table.columns().iter().enumerate())
        .filter(|(_, column)| query.fields.as_ref().is_none_or(|wanted| wanted.contains(&column.name)))
        .map(|(index, column)| (column.name.as_str(), field(rows, index, column)))
        .collect();

    let mut remaining = table.batches().iter().flat_map(|batch| {
        let spelling = Spelling::of(result, batch);
        table.batch_rows(result, batch).map(move |(row, cells)| ((row, spelling.clock(row.local_clock)), cells))
    });
    for start in (0..rows).step_by(SLICE_ROWS) {
        let slice: Vec<_> = remaining.by_ref().take(SLICE_ROWS).collect();
        standard.iter().chain(&own).for_each(|(_, filling)| (filling.write)(&slice, start));
    }
    let columns = object_of(&standard);
    set(&columns, "fields", &object_of(&own));
    Ok(columns)
}

/// Through `fromEntries`, for which even `__proto__` is only a name.
fn object_of(fillings: &[(&str, Filling)]) -> JsValue {
    let entries: Array = fillings.iter().map(|(name, filling)| Array::of2(&(*name).into(), &filling.array)).collect();
    Object::from_entries(&entries).expect("the entries are pairs").into()
}
