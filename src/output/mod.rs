//! Streams the tables and the report. Nothing here holds a whole file.

mod archive;
mod cells;
mod csv_rows;
mod export;
mod parquet_rows;
mod segments_csv;
mod spelling;
mod summary;
mod table;
mod tap;
mod text_buffer;

pub use crate::model::STANDARD_COLUMNS;
#[cfg(target_arch = "wasm32")]
pub(crate) use archive::{Archive, Deflated};
pub use export::Export;
#[cfg(target_arch = "wasm32")]
pub(crate) use spelling::Spelling;
pub use table::{Cells, Column, Table, tables};

use crate::Reconstruction;
use crate::model::{Error, ErrorCode, Progress, Result, Stage};
use serde::{Deserialize, Serialize};
use std::io::Write;

/// How measurements and events are written. Segments are always CSV.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[serde(rename_all = "snake_case")]
pub enum Format {
    /// Comma-separated text, in UTF-8.
    #[default]
    Csv,
    /// Apache Parquet.
    Parquet,
}

/// One file of a result.
#[derive(Clone, Debug)]
pub struct OutputFile {
    name: String,
    content: Content,
}

#[derive(Clone, Debug)]
enum Content {
    Rows(Table, Format),
    Segments,
    Summary,
    Report,
}

impl OutputFile {
    /// Its name in the output folder or the zip.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// How many measurements or events it holds.
    pub fn rows(&self) -> usize {
        match &self.content {
            Content::Rows(table, _) => table.row_count(),
            Content::Segments | Content::Summary | Content::Report => 0,
        }
    }

    /// A rough measure of its size, if it is a table.
    pub(crate) fn cells(&self) -> u64 {
        let Content::Rows(table, _) = &self.content else { return 0 };
        table.row_count() as u64 * (table.columns().len() as u64 + 4)
    }
}

/// The files of a result, with `report.json` last.
pub fn files(result: &Reconstruction, format: Format) -> Vec<OutputFile> {
    files_with(&tables(result), format)
}

pub(crate) fn files_with(tables: &[Table], format: Format) -> Vec<OutputFile> {
    let extension = match format {
        Format::Csv => "csv",
        Format::Parquet => "parquet",
    };
    let file = |name: String, content: Content| OutputFile { name, content };
    let of_table = |table: Table| file(format!("{}.{extension}", table.name()), Content::Rows(table, format));
    let others = [
        file("segments.csv".into(), Content::Segments),
        file("summary.html".into(), Content::Summary),
        file("report.json".into(), Content::Report),
    ];
    tables.iter().cloned().map(of_table).chain(others).collect()
}

/// Writes one of a result's [`files`].
pub fn write_file(result: &Reconstruction, file: &OutputFile, to: &mut dyn Write, progress: Progress) -> Result<()> {
    drain(Export::file(file), result, to, progress)
}

/// All the files as one zip.
pub fn write_zip(result: &Reconstruction, format: Format, to: &mut dyn Write, progress: Progress) -> Result<()> {
    drain(Export::zip(result, format), result, to, progress)
}

fn failed(cause: impl std::fmt::Display) -> Error {
    Error::new(ErrorCode::Io, cause.to_string())
}

fn drain(mut export: Export, result: &Reconstruction, to: &mut dyn Write, progress: Progress) -> Result<()> {
    while let Some(chunk) = export.next_chunk(result)? {
        to.write_all(&chunk)?;
        progress(Stage::Write, export.share_done());
    }
    Ok(to.flush()?)
}
