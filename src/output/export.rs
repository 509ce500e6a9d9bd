//! A file or a zip, handed out in chunks as the reader asks for them.

use super::archive::{Archive, Deflated};
use super::table::Table;
use super::tap::Tap;
use super::{Content, Format, OutputFile, csv_rows, failed, parquet_rows, segments_csv, summary};
use crate::Reconstruction;
use crate::model::{Result, parallel};
use crate::timeline::Span;
use parquet::file::writer::SerializedFileWriter;
use std::collections::VecDeque;

const CSV_CHUNK_RECORDS: usize = 4096;
const CSV_CHUNKS_AT_ONCE: usize = if cfg!(feature = "threads") { 16 } else { 2 };
const ROW_GROUP_RECORDS: usize = 100_000;

/// A stream of bytes that the caller pulls, so that a slow disk or download holds the writing back.
pub struct Export {
    waiting: VecDeque<OutputFile>,
    current: Option<FileStream>,
    archive: Option<Archive>,
    rows_done: usize,
    rows: usize,
}

impl Export {
    /// Starts the export of one file.
    pub fn file(file: &OutputFile) -> Self {
        Self::in_turn(vec![file.clone()])
    }

    /// All of a result's files in one zip.
    pub fn zip(result: &Reconstruction, format: Format) -> Self {
        Self::zip_of(super::files(result, format))
    }

    pub(crate) fn zip_of(files: Vec<OutputFile>) -> Self {
        Self { archive: Some(Archive::default()), ..Self::in_turn(files) }
    }

    /// The files' own bytes, one after the other. No chunk is of two files.
    pub(crate) fn in_turn(files: Vec<OutputFile>) -> Self {
        let rows = files.iter().map(OutputFile::rows).sum();
        Self { rows, waiting: files.into(), current: None, archive: None, rows_done: 0 }
    }

    /// The file that the last chunk is of.
    #[cfg(target_arch = "wasm32")]
    pub(crate) fn current_file(&self) -> Option<&OutputFile> {
        self.current.as_ref().map(|stream| &stream.file)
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
                let (name, cells) = (stream.file.name(), stream.file.cells());
                match &mut self.archive {
                    Some(archive) => archive.write(name, cells, &Deflated::of(&chunk, cells)?)?,
                    None => chunk,
                }
            } else if let Some(file) = self.waiting.pop_front() {
                self.current = Some(FileStream { file, batches_done: 0, ready: VecDeque::new(), state: State::Fresh });
                continue;
            } else if let Some(archive) = self.archive.take() {
                archive.finish()?
            } else {
                return Ok(None);
            };
            if !chunk.is_empty() {
                return Ok(Some(chunk));
            }
        }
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
