//! The flags that say how to read files.

use crate::inputs::{at, read_text};
use phoenix::Result;
use phoenix::input::layout_name;
use phoenix::model::{DateOrder, InputSettings, MoteId};
use std::path::Path;

#[derive(clap::Args)]
#[command(next_help_heading = "Reading files (only for what their content cannot tell)")]
pub struct InputOptions {
    /// The record layout: telosb, breakfast or a layout file
    #[arg(long, value_name = "NAME|FILE")]
    layout: Option<String>,
    /// The id of the mote that wrote a file, such as dump.bin=272; may be repeated
    #[arg(long, value_name = "FILE=ID", value_parser = file_and_mote)]
    mote: Vec<(String, MoteId)>,
    /// The zone of times that state none: UTC, -05:00, America/New_York
    #[arg(long, allow_hyphen_values = true)]
    zone: Option<String>,
    /// How to read a date such as 03/04/2021
    #[arg(long)]
    date_order: Option<DateOrder>,
    /// The code page of text that is not Unicode, such as windows-1252
    #[arg(long)]
    encoding: Option<String>,
    /// A table's own header for one of Phoenix's columns, such as mote=Logger; may be repeated
    #[arg(long, value_name = "NAME=HEADER", value_parser = name_and_header)]
    column: Vec<(String, String)>,
    /// The tick rate of the clocks in tables [default: 1024]
    #[arg(long, value_name = "RATE")]
    ticks_per_second: Option<f64>,
    /// The width of the clocks in tables [default: 32]
    #[arg(long, value_name = "BITS")]
    clock_bits: Option<u8>,
}

fn file_and_mote(text: &str) -> std::result::Result<(String, MoteId), String> {
    let (file, id) = text.rsplit_once('=').ok_or("expected FILE=ID, such as dump.bin=272")?;
    Ok((file.to_owned(), MoteId(id.parse().map_err(|_| format!("\"{id}\" is not a mote id"))?)))
}

fn name_and_header(text: &str) -> std::result::Result<(String, String), String> {
    let (name, header) = text.split_once('=').ok_or("expected NAME=HEADER, such as mote=Logger")?;
    Ok((name.to_owned(), header.to_owned()))
}

impl InputOptions {
    /// Flags win over a settings file. `name_of` gives the name under which a path is read.
    pub fn apply(&self, settings: &mut InputSettings, name_of: impl Fn(&str) -> String) -> Result<()> {
        let all = &mut settings.all;
        all.zone = self.zone.clone().or(all.zone.take());
        all.date_order = self.date_order.or(all.date_order);
        all.encoding = self.encoding.clone().or(all.encoding.take());
        all.ticks_per_second = self.ticks_per_second.or(all.ticks_per_second);
        all.clock_bits = self.clock_bits.or(all.clock_bits);
        all.columns.extend(self.column.iter().cloned());
        for (file, mote) in &self.mote {
            settings.files.entry(name_of(file)).or_default().mote = Some(*mote);
        }
        match self.layout.as_deref() {
            Some(path) if Path::new(path).is_file() || path.contains(['/', '.']) => {
                let text = read_text(Path::new(path))?;
                all.layout = Some(layout_name(&text).map_err(at(Path::new(path)))?);
                settings.layouts.push(text);
            }
            Some(name) => all.layout = Some(name.to_owned()),
            None => {}
        }
        Ok(())
    }
}
