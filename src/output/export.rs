//! A file or a zip, handed out in chunks as the reader asks for them.

use super::table::Table;
use super::{Content, Format, OutputFile, csv_rows, parquet_rows, segments_csv, summary};
use crate::Reconstruction;
use crate::model::{Error, ErrorCode, Result, parallel};
use crate::timeline::Span;
use parquet::file::writer::SerializedFileWriter;
use std::collections::VecDeque;
use std::io::Write;
use std::sync::{Arc, Mutex, PoisonError};
use zip::write::{SimpleFileOptions, StreamWriter, ZipWriter};

const CSV_CHUNK_RECORDS: usize = 4096;
const CSV_CHUNKS_AT_ONCE: usize = if cfg!(feature = "threads") { 16 } else { 2 };
const ROW_GROUP_RECORDS: usize = 100_000;

/// A stream of bytes that the caller pulls, so that a slow disk or download holds the writing back.
pub struct Export {
    waiting: VecDeque<OutputFile>,
    current: Option<FileStream>,
    archive: Option<(ZipWriter<StreamWriter<Tap>>, Tap)>,
    rows_done: usize,
    rows: usize,
}

impl Export {
    /// Starts the export of one file.
    pub fn file(file: &OutputFile) -> Self {
        Self::of(vec![file.clone()], None)
    }

    /// All of a result's files in one zip.
    pub fn zip(result: &Reconstruction, format: Format) -> Self {
        Self::zip_of(super::files(result, format))
    }

    pub(crate) fn zip_of(files: Vec<OutputFile>) -> Self {
        let tap = Tap::default();
        Self::of(files, Some((ZipWriter::new_stream(tap.clone()), tap)))
    }

    fn of(files: Vec<OutputFile>, archive: Option<(ZipWriter<StreamWriter<Tap>>, Tap)>) -> Self {
        Self {
            rows: files.iter().map(OutputFile::rows).sum(),
            waiting: files.into(),
            current: None,
            archive,
            rows_done: 0,
        }
    }

    /// From 0 to 1.
    pub fn share_done(&self) -> f64 {
        let current = self.current.as_ref().map_or(0.0, |stream| stream.file.rows() as f64 * stream.share_done());
        if self.rows == 0 { 1.0 } else { (self.rows_done as f64 + current) / self.rows as f64 }
    }

    /// The next bytes, never empty; `None` at the end. `result` is the one that the export came from.
    pub fn next_chunk(&mut self, result: &Reconstruction) -> Result<Option<Vec<u8>>> {
        loop {
            let chunk = if let Some(stream) = &mut self.current {
                let Some(chunk) = stream.next_chunk(result)? else {
                    self.rows_done += stream.file.rows();
                    self.current = None;
                    continue;
                };
                match &mut self.archive {
                    Some((zip, tap)) => zip.write_all(&chunk).map(|()| tap.take())?,
                    None => chunk,
                }
            } else if let Some(file) = self.waiting.pop_front() {
                if let Some((zip, _)) = &mut self.archive {
                    zip.start_file(file.name(), zip_options(&file)).map_err(failed)?;
                }
                self.current = Some(FileStream { file, batches_done: 0, ready: VecDeque::new(), state: State::Fresh });
                continue;
            } else if let Some((zip, tap)) = self.archive.take() {
                zip.finish().map_err(failed)?;
                tap.take()
            } else {
                return Ok(None);
            };
            if !chunk.is_empty() {
                return Ok(Some(chunk));
            }
        }
    }
}

fn zip_options(file: &OutputFile) -> SimpleFileOptions {
    // A streamed entry must say beforehand whether it may pass 4 GiB, and older readers dislike those that do.
    const SURELY_SMALL_CELLS: usize = 40_000_000;
    let cells =
        if let Content::Rows(table, _) = &file.content { table.row_count() * (table.columns().len() + 4) } else { 0 };
    // Deflate is most of the wait for a large table, so that gets the quickest level and a larger zip.
    let level = if cells < 2_000_000 { 6 } else { 1 };
    SimpleFileOptions::default().compression_level(Some(level)).large_file(cells > SURELY_SMALL_CELLS)
}

fn failed(cause: impl std::fmt::Display) -> Error {
    Error::new(ErrorCode::Io, cause.to_string())
}

/// Collects what a library writes, for the export to pass on.
#[derive(Clone, Default)]
struct Tap(Arc<Mutex<Vec<u8>>>);

impl Tap {
    fn take(&self) -> Vec<u8> {
        std::mem::take(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

impl Write for Tap {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

struct FileStream {
    file: OutputFile,
    batches_done: usize,
    ready: VecDeque<Vec<u8>>,
    state: State,
}

enum State {
    Fresh,
    Csv,
    Parquet(Box<SerializedFileWriter<Tap>>, Tap),
    Done,
}

impl FileStream {
    fn share_done(&self) -> f64 {
        if let Content::Rows(table, _) = &self.file.content {
            self.batches_done as f64 / table.batches().len() as f64
        } else {
            0.0
        }
    }

    fn next_chunk(&mut self, result: &Reconstruction) -> Result<Option<Vec<u8>>> {
        while self.ready.is_empty() && !matches!(self.state, State::Done) {
            let state = std::mem::replace(&mut self.state, State::Done);
            match self.file.content.clone() {
                Content::Rows(table, format) => self.state = self.advance(state, result, &table, format)?,
                Content::Segments => self.ready.push_back(segments_csv::write(&result.report().segments)?),
                Content::Summary => self.ready.push_back(summary::write(result.report()).into_bytes()),
                Content::Report => {
                    self.ready.extend([serde_json::to_vec_pretty(result.report()).map_err(failed)?, b"\n".into()])
                }
            }
        }
        Ok(self.ready.pop_front())
    }

    fn advance(&mut self, state: State, result: &Reconstruction, table: &Table, format: Format) -> Result<State> {
        let is_finished = self.batches_done == table.batches().len();
        Ok(match state {
            State::Fresh if format == Format::Csv => {
                self.ready.push_back(csv_rows::header(table));
                State::Csv
            }
            State::Fresh => {
                let tap = Tap::default();
                State::Parquet(Box::new(parquet_rows::start(table, tap.clone()).map_err(failed)?), tap)
            }
            State::Csv if !is_finished => {
                let chunks: Vec<&[Span]> =
                    (0..CSV_CHUNKS_AT_ONCE).map(|_| self.take_batches(table, CSV_CHUNK_RECORDS)).collect();
                self.ready.extend(parallel::map(&chunks, |batches| csv_rows::rows(result, table, batches)));
                State::Csv
            }
            State::Parquet(mut writer, tap) if !is_finished => {
                let batches = self.take_batches(table, ROW_GROUP_RECORDS);
                parquet_rows::row_group(&mut writer, result, table, batches).map_err(failed)?;
                self.ready.push_back(tap.take());
                State::Parquet(writer, tap)
            }
            State::Parquet(writer, tap) => {
                writer.close().map_err(failed)?;
                self.ready.push_back(tap.take());
                State::Done
            }
            State::Csv | State::Done => State::Done,
        })
    }

    fn take_batches<'a>(&mut self, table: &'a Table, wanted_records: usize) -> &'a [Span] {
        let (start, mut records) = (self.batches_done, 0);
        while let Some(batch) = table.batches().get(self.batches_done).filter(|_| records < wanted_records) {
            records += batch.entries.len();
            self.batches_done += 1;
        }
        &table.batches()[start..self.batches_done]
    }
}
