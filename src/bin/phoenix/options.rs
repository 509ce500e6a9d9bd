//! The flags that say how to read files.

use crate::inputs::{at, read_text};
use clap::Parser;
use phoenix::input::{layout_name, parse_time};
use phoenix::model::{DateOrder, FileSettings, InputSettings, MoteId, Taken};
use phoenix::{Error, ErrorCode, Result};
use std::path::Path;

const HEADING: &str = "Reading files (only for what their content cannot tell)";

#[derive(clap::Args)]
#[command(next_help_heading = HEADING)]
pub struct InputOptions {
    #[command(flatten)]
    all: FileOptions,
    /// The id of the mote that wrote a file, such as dump.bin=272, or that wrote them all; may be repeated
    #[arg(long, value_name = "[FILE=]ID")]
    mote: Vec<String>,
    /// When the last line of a read-out came, and to within how many seconds, such as mote-7.txt=2024-06-01T14:05Z,60; may be repeated
    #[arg(long, value_name = "[FILE=]TIME,SECONDS")]
    taken: Vec<String>,
    /// Leave a file out, such as one member of an archive or one sheet; may be repeated
    #[arg(long, value_name = "FILE")]
    skip: Vec<String>,
    /// Any of the flags from --layout to --clock-radix for one file alone, such as visits.csv:zone=UTC; may be repeated
    #[arg(long = "for", value_name = "FILE:FLAG=VALUE", value_parser = file_and_flag)]
    for_file: Vec<(String, FileOptions)>,
}

#[derive(Clone, Parser)]
#[command(no_binary_name = true, about = None, long_about = None)]
struct FileOptions {
    /// The record layout: telosb, breakfast or a layout file
    #[arg(long, value_name = "NAME|FILE")]
    layout: Option<String>,
    /// The zone of times that state none: UTC, -05:00, America/New_York
    #[arg(long, allow_hyphen_values = true)]
    zone: Option<String>,
    /// How to read a date such as 03/04/2021
    #[arg(long)]
    date_order: Option<DateOrder>,
    /// The day of a capture's first line, where the terminal's stamps give no date
    #[arg(long, value_name = "YYYY-MM-DD")]
    start_date: Option<String>,
    /// The code page of text that is not Unicode, such as windows-1252
    #[arg(long)]
    encoding: Option<String>,
    /// A table's own header for one of Phoenix's columns, such as mote=Logger; may be repeated
    #[arg(long, value_name = "NAME=HEADER", value_parser = name_and_header)]
    column: Vec<(String, String)>,
    /// A column that is text, although it looks like numbers; may be repeated
    #[arg(long, value_name = "HEADER")]
    text_column: Vec<String>,
    /// Whether 1,234 in a table is a little over one
    #[arg(long, value_name = "true|false", num_args = 0..=1, require_equals = true, default_missing_value = "true", hide_possible_values = true)]
    decimal_comma: Option<bool>,
    /// The name of a table's measurements, as in measurements-NAME.csv
    #[arg(long, value_name = "NAME", alias = "record")]
    record_name: Option<String>,
    /// The tick rate of the clocks in tables [default: by the header's unit, or 1024]
    #[arg(long, value_name = "RATE")]
    ticks_per_second: Option<f64>,
    /// The width of the clocks in tables [default: 32]
    #[arg(long, value_name = "BITS")]
    clock_bits: Option<u8>,
    /// 16 where the clocks in tables are hex with no 0x, and 10 where they are not
    #[arg(long, value_name = "10|16")]
    clock_radix: Option<u8>,
}

fn name_and_header(text: &str) -> std::result::Result<(String, String), String> {
    let (name, header) = text.split_once('=').ok_or("expected NAME=HEADER, such as mote=Logger")?;
    Ok((name.to_owned(), header.to_owned()))
}

fn file_and_flag(text: &str) -> std::result::Result<(String, FileOptions), String> {
    let expected = "expected FILE:FLAG=VALUE, such as visits.csv:zone=UTC";
    let colon = text[..text.find('=').ok_or(expected)?].rfind(':').ok_or(expected)?;
    let flag = format!("--{}", text[colon + 1..].trim_start_matches('-'));
    let first_line = |error: clap::Error| error.to_string().lines().next().unwrap_or_default().replace("error: ", "");
    Ok((text[..colon].to_owned(), FileOptions::try_parse_from([flag]).map_err(first_line)?))
}

fn taken(text: &str, zone: Option<&str>) -> Result<Taken> {
    let parts = text.rsplit_once(',').and_then(|(time, seconds)| Some((time, seconds.trim().parse().ok()?)));
    let expected = || Error::new(ErrorCode::InvalidSettings, "expected TIME,SECONDS, such as 2024-06-01T14:05Z,60");
    let (time, within_s) = parts.ok_or_else(expected)?;
    Ok(Taken { unix_time: parse_time(time, zone)?, within_s })
}

impl InputOptions {
    /// Flags win over a settings file. `name_of` gives the name under which a path is read.
    pub fn apply(&self, settings: &mut InputSettings, name_of: impl Fn(&str) -> String) -> Result<()> {
        self.all.apply(&mut settings.all, &mut settings.layouts)?;
        for (file, options) in &self.for_file {
            options.apply(settings.files.entry(name_of(file)).or_default(), &mut settings.layouts)?;
        }
        for text in &self.mote {
            let (one, id) = match text.rsplit_once('=') {
                Some((file, id)) => (settings.files.entry(name_of(file)).or_default(), id),
                None => (&mut settings.all, text.as_str()),
            };
            one.mote = id.parse().ok().map(MoteId);
            one.mote_name = one.mote.is_none().then(|| id.to_owned());
        }
        for text in &self.taken {
            let (file, when) = text.rsplit_once('=').map_or((None, text.as_str()), |(file, when)| (Some(file), when));
            let own_zone = file.and_then(|file| settings.files.get(&name_of(file))?.zone.as_deref());
            let taken = taken(when, own_zone.or(settings.all.zone.as_deref()))
                .map_err(|error| error.context(format!("--taken {text}")))?;
            file.map_or(&mut settings.all, |file| settings.files.entry(name_of(file)).or_default()).taken = Some(taken);
        }
        self.skip.iter().for_each(|file| settings.files.entry(name_of(file)).or_default().skip = Some(true));
        Ok(())
    }
}

impl FileOptions {
    fn apply(&self, one: &mut FileSettings, layouts: &mut Vec<String>) -> Result<()> {
        one.zone = self.zone.clone().or(one.zone.take());
        one.date_order = self.date_order.or(one.date_order);
        one.start_date = self.start_date.clone().or(one.start_date.take());
        one.encoding = self.encoding.clone().or(one.encoding.take());
        one.decimal_comma = self.decimal_comma.or(one.decimal_comma);
        one.record = self.record_name.clone().or(one.record.take());
        one.ticks_per_second = self.ticks_per_second.or(one.ticks_per_second);
        one.clock_bits = self.clock_bits.or(one.clock_bits);
        one.clock_radix = self.clock_radix.or(one.clock_radix);
        one.columns.extend(self.column.iter().cloned());
        one.text_columns.extend(self.text_column.iter().cloned());
        match self.layout.as_deref() {
            Some(path) if Path::new(path).is_file() || path.contains(['/', '.']) => {
                let text = read_text(Path::new(path))?;
                one.layout = Some(layout_name(&text).map_err(at(Path::new(path)))?);
                layouts.push(text);
            }
            Some(name) => one.layout = Some(name.to_owned()),
            None => {}
        }
        Ok(())
    }
}
