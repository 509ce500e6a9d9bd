//! `phoenix inspect`.

use crate::inputs::{self, at};
use crate::options::InputOptions;
use crate::summary;
use phoenix::Result;
use phoenix::input::{self, BlockReport, BlockState, Inspection, limits};
use phoenix::model::words::{counted, thousands};
use phoenix::model::{FileKind, FileReport, InputSettings, RebootCount, Ticks};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct Args {
    /// Files or folders, read together as `reconstruct` reads them
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// Print JSON, with every block
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    input: InputOptions,
}

pub fn run(args: &Args) -> Result<()> {
    let inputs = inputs::find(&args.inputs, None)?;
    let mut settings = InputSettings::default();
    args.input.apply(&mut settings, |path| inputs::name_of(&inputs, path))?;
    inputs::check_sizes(&inputs)?;
    let files = inputs.iter().map(|file| Ok((&file.name, read(&file.path)?))).collect::<Result<Vec<_>>>()?;
    let inspections = input::inspect_together(files, &settings)?;
    match args.json {
        true => summary::show(&serde_json::to_string_pretty(&inspections).expect("an inspection is plain data")),
        false => summary::show(&inspections.iter().map(describe).collect::<Vec<_>>().join("\n\n")),
    }
    Ok(())
}

pub fn read(path: &Path) -> Result<Vec<u8>> {
    limits::check_file_size(&path.to_string_lossy(), path.metadata().map_err(at(path))?.len())?;
    inputs::read_within_limit(path).map_err(at(path))
}

fn describe(Inspection { file, blocks, diagnostics, .. }: &Inspection) -> String {
    let mut lines = heading(file);
    if !blocks.is_empty() {
        let mut rows = vec![["offset", "address", "count:clock from", "to", "content"].map(String::from).into()];
        let alike = |a: &BlockReport, b: &BlockReport| a.state == b.state && a.state != BlockState::Log;
        rows.extend(blocks.chunk_by(alike).map(block_row));
        lines.extend(aligned(&rows));
    }
    lines.extend(diagnostics.iter().map(ToString::to_string));
    lines.join("\n  ")
}

fn heading(file: &FileReport) -> Vec<String> {
    let kind = serde_json::json!(file.kind).as_str().unwrap_or_default().replace('_', " ");
    let mut facts = vec![kind];
    facts.extend(file.encodings.iter().cloned());
    facts.extend(file.layout.iter().map(|layout| format!("layout {layout}")));
    facts.extend(match file.motes[..] {
        [] => None,
        [mote] => Some(format!("mote {}", file.mote_names.keys().next().cloned().unwrap_or_else(|| mote.to_string()))),
        _ => Some(counted(file.motes.len(), "mote")),
    });
    let bytes = file.bytes;
    let [decoded, erased, unknown, damaged] =
        [bytes.decoded, bytes.erased, bytes.unknown, bytes.damaged].map(thousands);
    let mut lines = vec![format!("{}: {}", file.name, facts.join(", "))];
    lines.extend((!file.records.is_empty()).then(|| format!("records  {}", counts(&file.records))));
    lines.push(format!("bytes    {decoded} decoded, {erased} erased, {unknown} unknown, {damaged} damaged"));
    lines.extend(file.columns.iter().map(|(name, header)| format!("column   {name} = {header}")));
    if file.kind == FileKind::Unreadable && !file.first_rows.is_empty() {
        lines.extend(aligned(&[std::slice::from_ref(&file.headers), &file.first_rows].concat()));
    }
    lines
}

fn counts(records: &BTreeMap<String, usize>) -> String {
    records.iter().map(|(name, &count)| format!("{} {name}", thousands(count as u64))).collect::<Vec<_>>().join(", ")
}

/// One block of the log, or a stretch of other blocks.
fn block_row(blocks: &[BlockReport]) -> Vec<String> {
    const PROBLEMS_SHOWN: usize = 4;
    let block = &blocks[0];
    let stamp = |stamp: Option<(RebootCount, Ticks)>| stamp.map(|(count, clock)| format!("{count}:{}", clock.0));
    let content = match block.state {
        BlockState::Log => {
            let problems =
                block.problems.iter().take(PROBLEMS_SHOWN).map(|(offset, code)| format!("{code} at {offset:#x}"));
            let more = block.problems.len().checked_sub(PROBLEMS_SHOWN + 1).map(|more| format!("{} more", more + 1));
            let records = (!block.records.is_empty()).then(|| counts(&block.records));
            records.into_iter().chain(problems).chain(more).collect::<Vec<_>>().join("; ")
        }
        BlockState::Erased => format!("erased ({})", counted(blocks.len(), "block")),
        BlockState::Damaged => format!("damaged ({})", counted(blocks.len(), "block")),
        _ => format!("not the log's ({})", counted(blocks.len(), "block")),
    };
    let cells = [Some(format!("{:#08x}", block.offset)), block.address.map(|address| format!("{address:#08x}"))];
    cells
        .into_iter()
        .chain([stamp(block.first), stamp(block.last), Some(content)])
        .map(Option::unwrap_or_default)
        .collect()
}

/// Rows as lines, with their cells in columns.
pub fn aligned(rows: &[Vec<String>]) -> Vec<String> {
    let width = |column: usize| rows.iter().filter_map(|row| Some(row.get(column)?.chars().count())).max().unwrap_or(0);
    let widths: Vec<_> = (0..rows.first().map_or(0, Vec::len)).map(width).collect();
    let line =
        |row: &Vec<String>| row.iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}  ")).collect::<String>();
    rows.iter().map(|row| line(row).trim_end().to_owned()).collect()
}
