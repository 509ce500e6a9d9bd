//! Shows what one file holds, without timing anything.

use super::block_report::BlockReport;
use super::layout::layout_name;
use super::outcome::Outcome;
use super::reader::Reader;
use crate::model::{Diagnostic, Entry, FileReport, Heard, InputSettings, Log, Place, Result, Role, Value};
use serde::Serialize;
use std::collections::BTreeMap;

/// A file, or one member of an archive.
#[derive(Clone, Debug, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[non_exhaustive]
pub struct Inspection {
    /// Its kind, its records and where its bytes went.
    pub file: FileReport,
    /// In the image's order; empty for anything but a flash image.
    pub blocks: Vec<BlockReport>,
    /// What was found wrong with it, or assumed.
    pub diagnostics: Vec<Diagnostic>,
}

/// The first records that a layout finds in a file.
#[derive(Clone, Debug, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[non_exhaustive]
pub struct Preview {
    /// One for each kind of record found.
    pub tables: Vec<PreviewTable>,
    /// What was found wrong with the file, or assumed.
    pub diagnostics: Vec<Diagnostic>,
}

/// The first records of one kind.
#[derive(Clone, Debug, Default, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[non_exhaustive]
pub struct PreviewTable {
    /// The kind's name.
    pub name: String,
    /// The headers.
    pub columns: Vec<String>,
    /// The cells, as text.
    pub rows: Vec<Vec<String>>,
    /// How many such records there are in all.
    pub total: usize,
}

fn decode<N: AsRef<str>>(
    files: impl IntoIterator<Item = (N, Vec<u8>)>,
    settings: &InputSettings,
) -> Result<Vec<Outcome>> {
    let mut reader = Reader::new(settings)?;
    files.into_iter().try_for_each(|(name, bytes)| reader.add(name.as_ref(), bytes))?;
    reader.survey_blocks();
    reader.decode(&mut |_, _| {})
}

/// Reads a file as a run would, and accounts for each block of it. An archive gives its members too.
pub fn inspect(name: &str, bytes: Vec<u8>, settings: &InputSettings) -> Result<Vec<Inspection>> {
    inspect_together([(name, bytes)], settings)
}

/// As [`inspect`], for the files of one run: a layout among them is used for the others.
pub fn inspect_together<N: AsRef<str>>(
    files: impl IntoIterator<Item = (N, Vec<u8>)>,
    settings: &InputSettings,
) -> Result<Vec<Inspection>> {
    let inspection = |outcome: Outcome| Inspection {
        file: outcome.report,
        blocks: outcome.blocks.unwrap_or_default(),
        diagnostics: outcome.diagnostics,
    };
    Ok(decode(files, settings)?.into_iter().map(inspection).collect())
}

/// Decodes a file with the given layout alone, and gives up to `limit` records of each kind.
pub fn preview(layout: &str, name: &str, bytes: Vec<u8>, limit: usize) -> Result<Preview> {
    let mut settings = InputSettings { layouts: vec![layout.into()], ..InputSettings::default() };
    settings.all.layout = Some(layout_name(layout)?);
    let outcomes = decode([(name, bytes)], &settings)?;
    let mut tables = BTreeMap::<Vec<String>, PreviewTable>::new();
    for log in outcomes.iter().flat_map(|outcome| &outcome.logs) {
        for (kind, index) in log.kinds.iter().zip(0..) {
            let of_kind = || log.entries.iter().zip(0..).filter(|(entry, _)| entry.kind == index);
            let mut columns = Vec::from(["offset", "mote", "reboot_count", "local_clock"].map(String::from));
            if kind.role == Role::Anchor {
                columns.extend(["sender", "sender_reboot_count", "sender_clock", "unix_time"].map(String::from));
            }
            columns.extend(kind.fields.iter().map(|field| field.name.clone()));
            let key = std::iter::once(&kind.name).chain(&columns).cloned().collect();
            let table = tables.entry(key).or_insert_with(|| PreviewTable {
                name: kind.name.clone(),
                columns,
                ..Default::default()
            });
            let room = limit - table.rows.len();
            table.rows.extend(of_kind().take(room).map(|(entry, position)| row(log, entry, position)));
            table.total += of_kind().count();
        }
    }
    let diagnostics = outcomes.into_iter().flat_map(|outcome| outcome.diagnostics).collect();
    Ok(Preview { tables: tables.into_values().filter(|table| table.total > 0).collect(), diagnostics })
}

fn row(log: &Log, entry: &Entry, position: u32) -> Vec<String> {
    let (Place::Offset(place) | Place::Line(place)) = log.place(entry);
    let mut cells = vec![place.to_string(), log.mote.to_string(), entry.count.to_string(), entry.clock.0.to_string()];
    cells.extend(log.heard(position).into_iter().flat_map(|heard| match heard {
        Heard::Neighbour { sender, clock } => {
            [sender.mote.to_string(), sender.count.to_string(), clock.0.to_string(), String::new()]
        }
        Heard::Global(time) => [String::new(), String::new(), String::new(), time.0.to_string()],
    }));
    cells.extend(log.kind(entry).fields.iter().map(|field| match field.read(log.record(entry)) {
        Value::Empty => String::new(),
        Value::Integer(integer) => integer.to_string(),
        Value::Float(float) => float.to_string(),
        Value::Text(text) => text.into_owned(),
    }));
    cells
}
