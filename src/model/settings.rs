//! Every choice that a user can make, as the file that the page and the command both replay.

use super::{
    DAY_S, Error, ErrorCode, Label, MoteId, RebootCount, Result, Site, TemperatureField, Ticks, UnixTime, names_source,
};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// The version of the settings file that this release writes.
pub const SETTINGS_VERSION: u32 = 1;

/// A larger number is most likely a time in milliseconds.
const UNIX_SECONDS: std::ops::Range<f64> = 0.0..1e11;

/// How the segments get their clocks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "snake_case")]
pub enum Method {
    /// One robust adjustment of all anchors, with an error for every row
    #[default]
    Joint,
    /// The paper's Algorithm 1: each segment through its best path to a reference
    Phoenix,
    /// Each segment from its own references alone
    Direct,
}

impl Method {
    /// Every method, the default first.
    pub const ALL: [Self; 3] = [Self::Joint, Self::Phoenix, Self::Direct];

    /// As the settings and the command spell it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Joint => "joint",
            Self::Phoenix => "phoenix",
            Self::Direct => "direct",
        }
    }
}

/// Every choice for a run. As JSON, it is the settings file of the page and the command.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Settings {
    /// The version of the settings file's format.
    pub version: u32,
    /// How the segments get their clocks.
    pub method: Method,
    /// How files are read. Only a change here calls for decoding them again.
    pub input: InputSettings,
    /// References not to use.
    pub exclude: Vec<Exclusion>,
    /// References added by hand. Their source is `manual`.
    pub references: Vec<ManualReference>,
    /// When the motes were in the field, if that is known.
    // Left out when absent, so that settings which do not use it still open in a release that lacks it.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[cfg_attr(target_arch = "wasm32", tsify(type = "Period | null"))]
    pub period: Option<Period>,
    /// The field that holds each mote's temperature. When not given, it is the one that the layout marks, if any.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[cfg_attr(target_arch = "wasm32", tsify(type = "TemperatureField | null"))]
    pub temperature: Option<TemperatureField>,
    /// By the name of a source: the seconds within which its clock is right at 95% of visits.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub source_accuracy_s: BTreeMap<String, f64>,
    /// The field that rises with daylight. When not given, it is the one that the layout marks; empty means none.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[cfg_attr(target_arch = "wasm32", tsify(type = "string | null"))]
    pub light: Option<String>,
    /// Where the motes stood, to check their daylight against the sun.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[cfg_attr(target_arch = "wasm32", tsify(type = "Site | null"))]
    pub site: Option<Site>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            version: SETTINGS_VERSION,
            method: Method::default(),
            input: InputSettings::default(),
            exclude: Vec::new(),
            references: Vec::new(),
            period: None,
            temperature: None,
            source_accuracy_s: BTreeMap::new(),
            light: None,
            site: None,
        }
    }
}

impl Settings {
    /// The same settings with another method.
    pub fn with_method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// Reads a settings file.
    pub fn from_json(text: &str) -> Result<Self> {
        let invalid = |error: serde_json::Error| Error::new(ErrorCode::InvalidSettings, error.to_string());
        let text = text.trim_start_matches('\u{feff}');
        // The version comes first, so that a newer file is not blamed for its new keys.
        let loose: serde_json::Value = serde_json::from_str(text).map_err(invalid)?;
        if let Some(version) = loose["version"].as_u64() {
            check_version(version)?;
        }
        let settings: Self = serde_json::from_str(text).map_err(invalid)?;
        settings.check()?;
        Ok(settings)
    }

    /// The text of a settings file, which [`Self::from_json`] reads.
    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).expect("settings are plain data") + "\n"
    }

    /// Refuses values that parse but mean nothing.
    pub fn check(&self) -> Result<()> {
        let refuse = |message: String| Err(Error::new(ErrorCode::InvalidSettings, message));
        check_version(self.version.into())?;
        for (number, exclusion) in (1..).zip(&self.exclude) {
            if *exclusion == Exclusion::default() {
                return refuse(format!("exclusion {number} names no source, mote or period"));
            }
            if exclusion.from.zip(exclusion.to).is_some_and(|(from, to)| from > to) {
                return refuse(format!("exclusion {number} ends before it starts"));
            }
        }
        for (number, reference) in (1..).zip(&self.references) {
            if !UNIX_SECONDS.contains(&reference.unix_time.0) {
                return refuse(format!("reference {number}: {} is not a time in Unix seconds", reference.unix_time.0));
            }
        }
        if let Some((name, accuracy_s)) = self.source_accuracy_s.iter().find(|(_, s)| !(1e-6..=DAY_S).contains(*s)) {
            return refuse(format!(
                "the accuracy of {name}: expected seconds above 0 and up to a day, found {accuracy_s}"
            ));
        }
        self.temperature.iter().try_for_each(TemperatureField::check)?;
        self.site.into_iter().try_for_each(Site::check)?;
        self.period.map_or(Ok(()), Period::check)
    }

    /// The accuracy stated for a source.
    pub(crate) fn accuracy_s(&self, source: &str) -> Option<f64> {
        let stated = &self.source_accuracy_s;
        stated
            .get(source)
            .or_else(|| stated.iter().find(|(given, _)| names_source(given, source)).map(|one| one.1))
            .copied()
    }

    /// How far two sound references of a source may disagree, beyond the usual, for its accuracy and its cut digits.
    pub(crate) fn tolerance_s(&self, source: &str, precision_s: f64) -> f64 {
        precision_s + 3.0 * self.accuracy_s(source).unwrap_or(0.0)
    }
}

fn check_version(version: u64) -> Result<()> {
    if version == u64::from(SETTINGS_VERSION) {
        return Ok(());
    }
    let message = format!("these settings are version {version}, and this release reads version {SETTINGS_VERSION}");
    Err(Error::new(ErrorCode::InvalidSettings, message))
}

/// From when the motes were switched on to when they were collected, so that no record lies outside it.
///
/// Either end may be left open, but not both.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[serde(default, deny_unknown_fields)]
pub struct Period {
    /// Its start, if known.
    pub from: Option<UnixTime>,
    /// Its end, if known.
    pub to: Option<UnixTime>,
}

impl Period {
    fn check(self) -> Result<()> {
        let impossible = [self.from, self.to].into_iter().flatten().find(|time| !UNIX_SECONDS.contains(&time.0));
        let message = match (impossible, self.from, self.to) {
            (Some(time), ..) => format!("the deployment period: {} is not a time in Unix seconds", time.0),
            (_, None, None) => "the deployment period has neither a start nor an end".to_owned(),
            (_, Some(from), Some(to)) if from > to => {
                format!("the deployment period ends ({to}) before it starts ({from})")
            }
            _ => return Ok(()),
        };
        Err(Error::new(ErrorCode::InvalidSettings, message))
    }
}

/// Leaves out the references that match every part given.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[serde(default, deny_unknown_fields)]
pub struct Exclusion {
    /// Only the references of this source.
    pub source: Option<String>,
    /// On its own, it also leaves out the anchors to and from this mote. Its rows stay.
    pub mote: Option<MoteId>,
    /// A period, ends included, in the time that the references themselves state.
    pub from: Option<UnixTime>,
    /// Only the references up to this time.
    pub to: Option<UnixTime>,
}

/// A reference that the user gives in the settings.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[serde(deny_unknown_fields)]
pub struct ManualReference {
    /// The mote whose clock was read.
    pub mote: MoteId,
    /// Its reboot count at that moment.
    pub reboot_count: RebootCount,
    /// What its clock read.
    pub local_clock: Ticks,
    /// The real time.
    pub unix_time: UnixTime,
}

impl ManualReference {
    pub(crate) fn label(&self) -> Label {
        Label { mote: self.mote, count: self.reboot_count }
    }
}

/// What content alone cannot tell.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct InputSettings {
    /// The user's own layouts, each the text of a layout file. Detection tries them beside the built-in ones.
    pub layouts: Vec<String>,
    /// Choices for every file.
    pub all: FileSettings,
    /// Choices for one file, which win over `all`. A key matches a name that is it, or ends in `/` and it.
    pub files: BTreeMap<String, FileSettings>,
    /// References whose meaning depends on the files. Their source is `manual`.
    // This and the later keys are left out when unused, so that the settings still open in a release that lacks them.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub references: Vec<TypedReference>,
}

/// A reference as the logger spells it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct TypedReference {
    /// A number or text. Without it, the reference is the only logger's.
    #[serde(default)]
    pub mote: Option<String>,
    /// It may be left out for a logger that keeps none.
    #[serde(default)]
    pub reboot_count: Option<RebootCount>,
    /// A whole number, a fraction, hex after `0x`, or a date.
    pub local_clock: String,
    /// The real time.
    pub unix_time: UnixTime,
}

/// How to read a date such as 03/04/2021.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "snake_case")]
pub enum DateOrder {
    /// 03/04/2021 is 3 April
    Dmy,
    /// 03/04/2021 is 4 March
    Mdy,
}

/// What a file's content cannot tell. What is left out is detected, or takes its default.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct FileSettings {
    /// Leaves the file out, as for one member of an archive.
    pub skip: Option<bool>,
    /// A layout's name.
    pub layout: Option<String>,
    /// The writer's id, in place of any that the records or the file's name give.
    pub mote: Option<MoteId>,
    /// The zone of times that state none: `UTC`, `-05:00` or `America/New_York`.
    pub zone: Option<String>,
    /// For dates that fit more than one order.
    pub date_order: Option<DateOrder>,
    /// The code page of text that is not Unicode, such as `windows-1252`.
    pub encoding: Option<String>,
    /// A table's own header for each of Phoenix's column names; an empty one says that there is no such column.
    pub columns: BTreeMap<String, String>,
    /// Whether `1,234` in a table is a little over one, where the table itself does not show it.
    pub decimal_comma: Option<bool>,
    /// The record name of a table's measurements.
    pub record: Option<String>,
    /// The tick rate of a table's clocks. When not given, it is as the header's unit says, or 1024.
    pub ticks_per_second: Option<f64>,
    /// The width of a table's clocks; 32 when not given.
    pub clock_bits: Option<u8>,
    /// 16 for a table whose clocks are hex with no `0x`, and 10 for one whose clocks are not.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub clock_radix: Option<u8>,
    /// As `mote`, for an id that is text.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mote_name: Option<String>,
    /// The day of a capture's first line, such as `2024-06-01`, where the terminal's stamps give no date or no year.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub start_date: Option<String>,
    /// The headers of columns that are text, although they look like numbers.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub text_columns: Vec<String>,
    /// When a read-out was taken, for one whose lines the terminal did not stamp.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub taken: Option<Taken>,
}

/// When the last line of a read-out came, and how well that is known.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[serde(deny_unknown_fields)]
pub struct Taken {
    /// The best guess.
    pub unix_time: UnixTime,
    /// The true time is at most this many seconds from it.
    pub within_s: f64,
}
