//! `phoenix layout`.

use crate::inspect::{aligned, read};
use crate::summary;
use phoenix::input::{self, BUILT_IN_LAYOUTS, ByteOrder, CStruct, LayoutChoices, Processor, RecordChoices};
use phoenix::model::words::counted;
use phoenix::{Error, ErrorCode, Result};
use serde_json::Value;
use std::path::{Path, PathBuf};

const PREVIEW_ROWS: usize = 10;

const EXAMPLE: &str = "\
Examples:
  phoenix layout Log.h
  phoenix layout Log.h --record sample_t,reboot_count=boots,local_clock=time --preview dump.bin
  phoenix layout Log.h --record sample_t,reboot_count=boots,local_clock=time > mine.toml
  phoenix layout telosb";

#[derive(clap::Args)]
#[command(after_help = EXAMPLE)]
pub struct Args {
    /// C or nesC headers, whose structs are listed unless --record picks some; or a built-in layout, to print it
    #[arg(required = true, value_name = "HEADER|NAME")]
    headers: Vec<PathBuf>,
    /// A struct that the firmware logs, then its fields for local_clock, reboot_count, mote, sender,
    /// sender_reboot_count, sender_clock, unix_time and tag_field, and any of tag=VALUE, am_type=VALUE,
    /// name=NAME, event and own_anchor_is_reference. A value may be a constant's name. May be repeated
    #[arg(long, value_name = "STRUCT,KEY=VALUE,...", value_parser = record_choices)]
    record: Vec<RecordChoices>,
    /// The layout's name [default: custom]
    #[arg(long)]
    name: Option<String>,
    /// What settles the size of int and enum, and any padding
    #[arg(long, ignore_case = true)]
    processor: Option<Processor>,
    /// A macro that the firmware's build defines; may be repeated
    #[arg(short = 'D', long, value_name = "NAME[=VALUE]")]
    define: Vec<String>,
    /// Bytes at the start of each file that are no records
    #[arg(long, value_name = "BYTES")]
    header_bytes: Option<u32>,
    /// Of plain C types [default: little]
    #[arg(long)]
    byte_order: Option<ByteOrder>,
    /// [default: 1024]
    #[arg(long, value_name = "RATE")]
    ticks_per_second: Option<f64>,
    /// [default: the width of the clock's field]
    #[arg(long, value_name = "BITS")]
    clock_bits: Option<u8>,
    /// Show the first records that the layout finds in a dump, in place of the layout
    #[arg(long, value_name = "DUMP")]
    preview: Option<PathBuf>,
}

fn record_choices(text: &str) -> std::result::Result<RecordChoices, String> {
    let mut parts = text.split(',').map(str::trim);
    let mut choices = serde_json::Map::from_iter([("struct_name".to_owned(), parts.next().into())]);
    for part in parts {
        let (key, value) = match part.split_once('=') {
            Some(("tag", name)) if !name.starts_with(char::is_numeric) => ("tag_name", name.into()),
            Some(("tag", tag)) => {
                let number = tag.strip_prefix("0x").map_or_else(|| tag.parse(), |hex| u32::from_str_radix(hex, 16));
                ("tag", number.map_err(|_| format!("expected a tag such as 2 or 0x14, found \"{tag}\""))?.into())
            }
            Some((key, field)) => (key, field.into()),
            None => (part, Value::Bool(true)),
        };
        choices.insert(key.into(), value);
    }
    serde_json::from_value(choices.into()).map_err(|error| error.to_string())
}

pub fn run(args: &Args) -> Result<()> {
    let layout = match BUILT_IN_LAYOUTS.iter().find(|(name, _)| args.headers == [Path::new(name)]) {
        Some((_, text)) => (*text).to_owned(),
        None => {
            let header = joined(&args.headers)?;
            let names = args.headers.iter().map(|path| path.display().to_string()).collect::<Vec<_>>().join(", ");
            let structs = input::parse_struct_with(&header, &args.choices()).map_err(|error| error.context(&names))?;
            if args.record.is_empty() && args.preview.is_none() {
                summary::show(&structs.iter().map(describe).collect::<Vec<_>>().join("\n"));
                return Ok(());
            }
            for found in
                structs.iter().filter(|found| args.record.iter().any(|record| record.struct_name == found.name))
            {
                found.notes.iter().for_each(|note| summary::tell(&format!("note: {}: {note}", found.name)));
            }
            input::layout_from_struct(&header, &args.choices()).map_err(|error| error.context(&names))?
        }
    };
    match &args.preview {
        Some(dump) => preview(&layout, dump)?,
        None => summary::show(layout.trim_end()),
    }
    Ok(())
}

/// The headers as one text, in which each line keeps its number.
fn joined(paths: &[PathBuf]) -> Result<String> {
    let text = |path: &PathBuf| {
        let start = if paths.len() > 1 { format!("\n#line 1 \"{}\"\n", path.display()) } else { String::new() };
        // Only comments are not ASCII, so any code page will do.
        Ok(start + &encoding_rs::UTF_8.decode(&read(path)?).0)
    };
    paths.iter().map(text).collect()
}

impl Args {
    fn choices(&self) -> LayoutChoices {
        let mut choices = LayoutChoices::default();
        choices.name = self.name.clone();
        choices.byte_order = self.byte_order;
        choices.ticks_per_second = self.ticks_per_second;
        choices.clock_bits = self.clock_bits;
        choices.processor = self.processor;
        choices.defines = self.define.clone();
        choices.header_bytes = self.header_bytes;
        choices.records = self.record.clone();
        choices
    }
}

fn describe(found: &CStruct) -> String {
    if let Some(problem) = &found.problem {
        return format!("{}: cannot be used: {problem}", found.name);
    }
    let row = |field: &input::CField| {
        let count = field.count.map(|count| if count == 0 { "[]".into() } else { format!("[{count}]") });
        vec![field.name.clone(), field.type_name.clone() + &count.unwrap_or_default()]
    };
    let rows: Vec<_> = found.fields.iter().filter(|field| !field.name.is_empty()).map(row).collect();
    format!(
        "{}: {}\n  {}",
        found.name,
        counted(found.size, "byte"),
        [aligned(&rows), found.notes.clone()].concat().join("\n  ")
    )
}

fn preview(layout: &str, dump: &Path) -> Result<()> {
    let found = input::preview(layout, &dump.to_string_lossy(), read(dump)?, PREVIEW_ROWS)?;
    for table in &found.tables {
        let rows = [std::slice::from_ref(&table.columns), &table.rows].concat();
        summary::show(&format!(
            "{}: {}\n  {}",
            table.name,
            counted(table.total, "record"),
            aligned(&rows).join("\n  ")
        ));
    }
    summary::tell_diagnostics(&found.diagnostics, false);
    match found.tables.is_empty() {
        true => Err(Error::new(ErrorCode::NoData, "the layout finds no record in it").context(dump.display())),
        false => Ok(()),
    }
}
