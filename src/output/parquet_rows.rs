//! Measurements and events as Parquet, a row group at a time.

use super::cells;
use super::spelling::Spelling;
use super::table::{Cells, Table};
use crate::model::{STANDARD_COLUMNS, Value, ValueType, error_milliseconds};
use crate::timeline::Span;
use crate::{Reconstruction, Row};
use parquet::basic::{Compression, LogicalType, Repetition, TimeUnit, Type as Physical};
use parquet::data_type::{ByteArray, ByteArrayType, DataType, DoubleType, Int64Type};
use parquet::errors::{ParquetError, Result};
use parquet::file::properties::WriterProperties;
use parquet::file::writer::{SerializedFileWriter, SerializedRowGroupWriter};
use parquet::schema::types::Type;
use std::io::Write;
use std::sync::Arc;

pub(super) fn start<W: Write + Send>(table: &Table, to: W) -> Result<SerializedFileWriter<W>> {
    let of_type = |value_type| match value_type {
        ValueType::Integer => (Physical::INT64, None),
        ValueType::Float => (Physical::DOUBLE, None),
        ValueType::Text => (Physical::BYTE_ARRAY, Some(LogicalType::String)),
    };
    let [integer, float, text] = [ValueType::Integer, ValueType::Float, ValueType::Text].map(of_type);
    let instant = (Physical::INT64, Some(LogicalType::timestamp(true, TimeUnit::MILLIS)));
    let (has_text_ids, has_fractions) = table.spellings();
    let (mote, clock) = (if has_text_ids { &text } else { &integer }, if has_fractions { &float } else { &integer });
    let standard =
        STANDARD_COLUMNS.into_iter().zip([mote, &integer, clock, &instant, &float, &float, &text].map(Clone::clone));
    let segment = table.segment_column();
    let own = table.columns().iter().map(|column| (column.name.as_str(), of_type(column.value_type)));
    let own = own.chain([(segment.as_str(), integer.clone())]);
    let field = |(name, (physical, logical)): (&str, (Physical, Option<LogicalType>))| {
        Type::primitive_type_builder(name, physical)
            .with_repetition(Repetition::OPTIONAL)
            .with_logical_type(logical)
            .build()
            .map(Arc::new)
    };
    let schema = Type::group_type_builder("schema")
        .with_fields(standard.chain(own).map(field).collect::<Result<_>>()?)
        .build()?;
    let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
    SerializedFileWriter::new(to, Arc::new(schema), Arc::new(properties))
}

pub(super) fn row_group<W: Write + Send>(
    writer: &mut SerializedFileWriter<W>,
    result: &Reconstruction,
    table: &Table,
    batches: &[Span],
) -> Result<()> {
    let rows: Vec<(Row, Cells)> = batches.iter().flat_map(|batch| table.batch_rows(result, batch)).collect();
    let standard = || rows.iter().map(|(row, _)| row);
    let times_ms = || standard().map(|row| row.timing.time.map(cells::milliseconds));
    let seconds = |milliseconds: Option<i64>| milliseconds.map(|milliseconds| milliseconds as f64 / 1e3);
    let mut group = writer.next_row_group()?;
    let (has_text_ids, has_fractions) = table.spellings();
    let spelled = || {
        let rows = |batch| table.batch_rows(result, batch).map(move |(row, _)| (row, Spelling::of(result, batch)));
        batches.iter().flat_map(rows)
    };
    if has_text_ids {
        let name = |(row, spelling): (Row, Spelling)| spelling.name.map_or_else(|| row.mote.to_string(), String::from);
        column::<ByteArrayType, W>(&mut group, spelled().map(|row| Some(name(row).into_bytes().into())))?;
    } else {
        column::<Int64Type, W>(&mut group, standard().map(|row| Some(row.mote.0.into())))?;
    }
    column::<Int64Type, W>(&mut group, standard().map(|row| Some(row.reboot_count.0.into())))?;
    if has_fractions {
        column::<DoubleType, W>(&mut group, spelled().map(|(row, spelling)| Some(spelling.clock(row.local_clock))))?;
    } else {
        column::<Int64Type, W>(&mut group, standard().map(|row| Some(row.local_clock.0 as i64)))?;
    }
    column::<Int64Type, W>(&mut group, times_ms())?;
    column::<DoubleType, W>(&mut group, times_ms().map(seconds))?;
    column::<DoubleType, W>(&mut group, standard().map(|row| seconds(row.timing.error_s.map(error_milliseconds))))?;
    column::<ByteArrayType, W>(&mut group, standard().map(|row| Some(row.timing.status.name().into())))?;
    for (index, own) in table.columns().iter().enumerate() {
        let values = rows.iter().map(|(_, cells)| cells.get(index));
        match own.value_type {
            ValueType::Integer => column::<Int64Type, W>(&mut group, values.map(integer))?,
            ValueType::Float => column::<DoubleType, W>(&mut group, values.map(float))?,
            ValueType::Text => column::<ByteArrayType, W>(&mut group, values.map(text))?,
        }
    }
    column::<Int64Type, W>(&mut group, standard().map(|row| row.segment.map(|segment| segment.0.into())))?;
    group.close().map(drop)
}

fn column<T: DataType, W: Write + Send>(
    group: &mut SerializedRowGroupWriter<W>,
    cells: impl Iterator<Item = Option<T::T>>,
) -> Result<()> {
    let (mut values, mut is_present) = (Vec::new(), Vec::new());
    for cell in cells {
        is_present.push(i16::from(cell.is_some()));
        values.extend(cell);
    }
    let mut column =
        group.next_column()?.ok_or_else(|| ParquetError::General("more columns than the schema has".into()))?;
    column.typed::<T>().write_batch(&values, Some(&is_present), None)?;
    column.close()
}

fn integer(value: Value) -> Option<i64> {
    if let Value::Integer(number) = value { Some(number) } else { None }
}

fn float(value: Value) -> Option<f64> {
    if let Value::Float(number) = value { Some(number) } else { integer(value).map(|number| number as f64) }
}

fn text(value: Value) -> Option<ByteArray> {
    let text = match value {
        Value::Empty => return None,
        Value::Integer(number) => number.to_string(),
        Value::Float(number) => number.to_string(),
        Value::Text(text) => text.into_owned(),
    };
    Some(text.into_bytes().into())
}
