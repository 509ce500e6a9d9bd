//! The layout file, as written.

use crate::input::text;
use crate::model::Quantity;
use serde::{Deserialize, Serialize};

/// The newest version of the layout file. It adds `header_bytes`, `am_type` and `measures`, and carries a reboot count on to the
/// records that hold none.
const NEWEST_VERSION: i64 = 2;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct LayoutSpec {
    pub version: i64,
    pub name: String,
    pub byte_order: ByteOrder,
    pub mote_id: Option<MoteSource>,
    pub header_bytes: Option<u32>,
    pub clock: ClockSection,
    #[serde(rename = "record")]
    pub records: Vec<RecordSpec>,
}

/// Which end of a number a record stores first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "snake_case")]
pub enum ByteOrder {
    /// Most significant byte first, as in nesC's nx_ types
    Big,
    /// Least significant byte first, as on the MSP430, AVR and ARM
    Little,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum MoteSource {
    Record,
    FileName,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ClockSection {
    pub ticks_per_second: f64,
    pub bits: Option<u8>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RecordSpec {
    pub name: String,
    pub tag: Option<u64>,
    pub am_type: Option<u8>,
    pub role: RecordRole,
    #[serde(default)]
    pub own_anchor_is_reference: bool,
    #[serde(default)]
    pub fields: Vec<FieldSpec>,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum RecordRole {
    Sample,
    Event,
    Anchor,
    Reference,
    Other,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct FieldSpec {
    pub name: Option<String>,
    pub is: Option<Key>,
    #[serde(rename = "type")]
    pub type_name: Option<String>,
    pub from: Option<String>,
    pub count: Option<Count>,
    pub first_index: Option<u16>,
    pub byte_order: Option<ByteOrder>,
    #[serde(default)]
    pub reversed: bool,
    pub scale: Option<f64>,
    pub divide: Option<f64>,
    pub add: Option<f64>,
    pub unit: Option<String>,
    pub measures: Option<Quantity>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "a count is a whole number, or \"rest\"")]
pub enum Count {
    Fixed(u16),
    Rest(Rest),
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Rest {
    Rest,
}

/// A field that Phoenix itself reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Key {
    Tag,
    Mote,
    RebootCount,
    LocalClock,
    Sender,
    SenderRebootCount,
    SenderClock,
    UnixTime,
}

impl Key {
    pub fn name(self) -> &'static str {
        match self {
            Self::Tag => "tag",
            Self::Mote => "mote",
            Self::RebootCount => "reboot_count",
            Self::LocalClock => "local_clock",
            Self::Sender => "sender",
            Self::SenderRebootCount => "sender_reboot_count",
            Self::SenderClock => "sender_clock",
            Self::UnixTime => "unix_time",
        }
    }
}

impl LayoutSpec {
    pub fn parse(text: &str) -> Result<Self, String> {
        #[derive(Deserialize)]
        struct Versioned {
            version: i64,
        }
        let text = text::tidy_source(text);
        let explain = |error: toml::de::Error| match error.span().filter(|span| span.end > 0) {
            Some(span) => format!("line {}: {}", text::line_at(&text, span.start), error.message()),
            None => error.message().to_owned(),
        };
        // The version comes first, so that a newer file is not blamed for its new keys.
        let Versioned { version } = toml::from_str(&text).map_err(explain)?;
        if !(1..=NEWEST_VERSION).contains(&version) {
            return Err(format!(
                "this layout is version {version}, and this release reads versions 1 to {NEWEST_VERSION}"
            ));
        }
        let spec: Self = toml::from_str(&text).map_err(explain)?;
        let is_newer = |record: &RecordSpec| {
            record.am_type.is_some() || record.fields.iter().any(|field| field.measures.is_some())
        };
        if version < 2 && (spec.header_bytes.is_some() || spec.records.iter().any(is_newer)) {
            return Err("`header_bytes`, `am_type` and `measures` need version = 2".into());
        }
        Ok(spec)
    }
}
