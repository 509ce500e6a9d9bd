//! Makes a layout file from the structs in a firmware's header.

mod expression;
mod members;
mod parser;
mod preprocessor;
mod processor;
mod structs;
mod tokens;
mod types;

pub use processor::Processor;
pub use types::{CField, CStruct};

use super::layout::{ByteOrder, Layout};
use super::text::quoted;
use super::{limits, names};
use crate::model::{ClockSpec, Error, ErrorCode, Result};
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;
use structs::Source;

/// What a header does not say about a firmware's log.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct LayoutChoices {
    /// `custom` when not given.
    pub name: Option<String>,
    /// Of plain C types; little when not given. nesC's network types keep their own.
    pub byte_order: Option<ByteOrder>,
    /// 1024 when not given.
    pub ticks_per_second: Option<f64>,
    /// The width of the clock's field when not given.
    pub clock_bits: Option<u8>,
    /// The structs that the firmware logs.
    pub records: Vec<RecordChoices>,
    /// Without one, only structs that every processor lays out alike can be used.
    pub processor: Option<Processor>,
    /// Macros that the firmware's build defines, each `NAME` or `NAME=VALUE`.
    pub defines: Vec<String>,
    /// Bytes at the start of each file that are no records.
    pub header_bytes: Option<u32>,
}

/// One struct that the firmware logs, and the names of the fields that Phoenix needs.
///
/// With a `sender_clock` it is an anchor, with a `unix_time` a reference, and otherwise a sample or an event.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct RecordChoices {
    /// The struct's name in the header.
    pub struct_name: String,
    /// The record's name in the output; the struct's, without `_t`, when not given.
    pub name: Option<String>,
    /// The value that tells this record from the others.
    pub tag: Option<u32>,
    /// In place of `tag`: the name of a constant or a macro in the header.
    pub tag_name: Option<String>,
    /// The type of the packets that carry it in a `Listen` capture: a number, or a name in the header.
    pub am_type: Option<String>,
    /// The field that holds the tag. Without one, the tag is a byte before the struct.
    pub tag_field: Option<String>,
    /// The field with the writer's id. Without one, the id comes from the file's name.
    pub mote: Option<String>,
    /// The field with the writer's reboot count.
    pub reboot_count: Option<String>,
    /// The field with the writer's clock.
    pub local_clock: Option<String>,
    /// For an anchor, the field with the neighbour's id.
    pub sender: Option<String>,
    /// For an anchor, the field with the neighbour's reboot count.
    pub sender_reboot_count: Option<String>,
    /// For an anchor, the field with the neighbour's clock.
    pub sender_clock: Option<String>,
    /// For a reference, the field with the real time.
    pub unix_time: Option<String>,
    /// Its rows go to `events.csv`.
    pub event: bool,
    /// An anchor from the mote itself holds Unix seconds as the sender's clock.
    pub own_anchor_is_reference: bool,
}

fn invalid(message: impl Into<String>) -> Error {
    Error::new(ErrorCode::InvalidLayout, message)
}

/// Finds every `struct` and `nx_struct` in a C or nesC header. One that cannot be used comes with its `problem`.
pub fn parse_struct(header: &str) -> Result<Vec<CStruct>> {
    parse_struct_with(header, &LayoutChoices::default())
}

/// As [`parse_struct`], for the chosen processor and macros. Several headers may be joined, in any order.
pub fn parse_struct_with(header: &str, choices: &LayoutChoices) -> Result<Vec<CStruct>> {
    limits::check_source(header)?;
    let structs = Source::new(header, &choices.defines).structs(choices.processor);
    if structs.is_empty() { Err(invalid("expected a named struct or nx_struct, found none")) } else { Ok(structs) }
}

/// The text of a layout file for some of a header's structs.
///
/// ```
/// use phoenix::input::{LayoutChoices, RecordChoices, layout_from_struct, layout_name};
///
/// let header = "typedef nx_struct { nx_uint16_t boots; nx_uint32_t time; nx_int16_t celsius; } soil_t;";
/// let mut record = RecordChoices::default();
/// record.struct_name = "soil_t".into();
/// record.reboot_count = Some("boots".into());
/// record.local_clock = Some("time".into());
/// let mut choices = LayoutChoices::default();
/// choices.records.push(record);
/// assert_eq!(layout_name(&layout_from_struct(header, &choices)?)?, "custom");
/// # Ok::<(), phoenix::Error>(())
/// ```
pub fn layout_from_struct(header: &str, choices: &LayoutChoices) -> Result<String> {
    let structs = parse_struct_with(header, choices)?;
    let chosen = choices.records.iter().map(|record| Ok((record, find(&structs, &record.struct_name)?)));
    let chosen = chosen.collect::<Result<Vec<_>>>()?;
    let (_, first) = chosen.first().ok_or_else(|| invalid("no struct is chosen"))?;
    let plain_order = choices.byte_order.unwrap_or(ByteOrder::Little);
    let order = first.fields.first().and_then(|field| field.byte_order).unwrap_or(plain_order);
    // Version 1 where that says it all, so that every release reads the file.
    let has_count = |wanted: bool| choices.records.iter().any(|record| record.reboot_count.is_some() == wanted);
    let needs_more = has_count(true) && has_count(false)
        || choices.header_bytes.is_some()
        || choices.records.iter().any(|record| record.am_type.is_some());
    let version = 1 + u8::from(needs_more);
    let header_bytes = choices.header_bytes.map(|bytes| format!("header_bytes = {bytes}\n")).unwrap_or_default();
    let mut toml = format!(
        "version = {version}\nname = {}\nbyte_order = {}\n{header_bytes}\n[clock]\nticks_per_second = {}\n",
        string(choices.name.as_deref().unwrap_or("custom")),
        order_name(order),
        choices.ticks_per_second.unwrap_or(ClockSpec::default().ticks_per_second)
    );
    toml.extend(choices.clock_bits.map(|bits| format!("bits = {bits}\n")));
    let source = Source::new(header, &choices.defines);
    for (record, found) in chosen {
        toml += &record_section(record, found, &source, order, plain_order)
            .map_err(|error| error.context(format_args!("`{}`", found.name)))?;
    }
    Layout::parse(&toml)?;
    Ok(toml)
}

fn find<'a>(structs: &'a [CStruct], name: &str) -> Result<&'a CStruct> {
    let names = || structs.iter().take(20).map(|found| found.name.as_str()).collect::<Vec<_>>().join(", ");
    let mut named = structs.iter().filter(|found| found.name == name);
    let found = named.next().ok_or_else(|| invalid(format!("no struct is named `{name}`: found {}", names())))?;
    match &found.problem {
        _ if named.any(|other| other != found) => Err(invalid(format!("`{name}` is defined in two ways: keep one"))),
        Some(problem) => Err(invalid(format!("`{name}`: {problem}"))),
        None => Ok(found),
    }
}

fn record_section(
    record: &RecordChoices,
    found: &CStruct,
    source: &Source,
    order: ByteOrder,
    plain_order: ByteOrder,
) -> Result<String> {
    let keys = record.keys(found)?;
    let name = record.name.clone().or_else(|| names::sanitised(found.name.strip_suffix("_t").unwrap_or(&found.name)));
    let notes: String = found.notes.iter().map(|note| format!("# {note}\n")).collect();
    let mut toml = format!("\n{notes}[[record]]\nname = {}\n", string(name.as_deref().unwrap_or("sample")));
    let value = |name: &String| {
        let value = source.value(name).and_then(|value| u32::try_from(value).ok());
        value.ok_or_else(|| invalid(format!("{} is neither a number nor a constant in the headers", quoted(name))))
    };
    let tag = record.tag_name.as_ref().map(value).transpose()?.or(record.tag);
    toml.extend(tag.map(|tag| format!("tag = {tag:#04x}\n")));
    toml.extend(record.am_type.as_ref().map(value).transpose()?.map(|am_type| format!("am_type = {am_type}\n")));
    toml += &format!("role = \"{}\"\n", record.role());
    toml.extend(record.own_anchor_is_reference.then_some("own_anchor_is_reference = true\n"));
    toml += "fields = [\n";
    let mut taken = BTreeSet::new();
    for field in &found.fields {
        let mut parts = Vec::new();
        match keys.iter().find(|(_, name)| *name == field.name) {
            Some((key, _)) => parts.push(format!("name = {}, is = \"{key}\"", string(&field.name))),
            None if field.name.is_empty() => {}
            None => parts.push(format!("name = {}", string(&names::free_column(&field.name, &mut taken)))),
        }
        parts.push(format!("type = \"{}\"", field.type_name));
        parts.extend(
            field.count.map(|count| if count == 0 { "count = \"rest\"".into() } else { format!("count = {count}") }),
        );
        // C counts from 0.
        parts.extend(
            (field.count.is_some() && field.type_name.contains(char::is_numeric)).then(|| "first_index = 0".into()),
        );
        let own_order = field.byte_order.unwrap_or(plain_order);
        parts.extend(
            (own_order != order && field.type_name != "padding")
                .then(|| format!("byte_order = {}", order_name(own_order))),
        );
        toml += &format!("  {{ {} }},\n", parts.join(", "));
    }
    Ok(toml + "]\n")
}

impl RecordChoices {
    fn role(&self) -> &'static str {
        match () {
            () if self.sender_clock.is_some() || self.sender.is_some() => "anchor",
            () if self.unix_time.is_some() => "reference",
            () if self.event => "event",
            () => "sample",
        }
    }

    /// What each chosen field is, and its name.
    fn keys(&self, found: &CStruct) -> Result<Vec<(&'static str, &str)>> {
        let all = [
            ("tag", &self.tag_field),
            ("mote", &self.mote),
            ("reboot_count", &self.reboot_count),
            ("local_clock", &self.local_clock),
            ("sender", &self.sender),
            ("sender_reboot_count", &self.sender_reboot_count),
            ("sender_clock", &self.sender_clock),
            ("unix_time", &self.unix_time),
        ];
        let keys: Vec<_> = all.into_iter().filter_map(|(key, name)| Some((key, name.as_deref()?))).collect();
        let named = || found.fields.iter().map(|field| field.name.as_str()).filter(|name| !name.is_empty());
        for (index, &(key, name)) in keys.iter().enumerate() {
            if named().all(|own| own != name) {
                return Err(invalid(format!(
                    "no field is named `{name}`: found {}",
                    named().collect::<Vec<_>>().join(", ")
                )));
            }
            if let Some((other, _)) = keys[..index].iter().find(|other| other.1 == name) {
                return Err(invalid(format!("`{name}` cannot be both the {other} and the {key}")));
            }
        }
        if self.local_clock.is_none() { Err(invalid("say which field is the local_clock")) } else { Ok(keys) }
    }
}

fn order_name(order: ByteOrder) -> &'static str {
    if order == ByteOrder::Big { "\"big\"" } else { "\"little\"" }
}

/// JSON's escapes are TOML's too.
fn string(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}
