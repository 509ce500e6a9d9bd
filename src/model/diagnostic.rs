//! Named, counted findings that a run survives.

use super::MoteId;
use serde::Serialize;
use std::fmt;

/// In order of harm, worst first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[serde(rename_all = "snake_case")]
pub enum Severity {
    /// Times may be wrong, or a whole file or every time is missing.
    Critical,
    /// Some rows or times were lost, or evidence was set aside.
    Warning,
    /// Dealt with, and worth knowing.
    Note,
}

/// Where in a file something stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[serde(rename_all = "snake_case")]
pub enum Place {
    /// Bytes from the start of the image.
    Offset(u64),
    /// A line of text or a row of a table, from 1.
    Line(u64),
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Offset(offset) => write!(f, "offset {offset} ({offset:#x})"),
            Self::Line(line) => write!(f, "line {line}"),
        }
    }
}

/// A finding about the inputs or the result. It does not stop a run.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[non_exhaustive]
pub struct Diagnostic {
    /// A stable snake_case name for the kind of finding.
    pub code: &'static str,
    /// How much harm it may mean.
    pub severity: Severity,
    /// What was found. It repeats neither `file` nor `place`.
    pub message: String,
    /// What the user can do about it.
    pub advice: Option<String>,
    /// The file that it is about.
    pub file: Option<String>,
    /// The first place, when there are several.
    pub place: Option<Place>,
    /// The mote that it is about.
    pub mote: Option<MoteId>,
    /// How many records, rows or references it concerns.
    pub count: usize,
}

impl Diagnostic {
    /// A finding about no particular file or mote.
    pub fn new(severity: Severity, code: &'static str, message: impl Into<String>) -> Self {
        Self { code, severity, message: message.into(), advice: None, file: None, place: None, mote: None, count: 1 }
    }

    /// Adds what to do about it.
    pub fn advice(self, advice: impl Into<String>) -> Self {
        Self { advice: Some(advice.into()), ..self }
    }

    /// Names its file.
    pub fn file(self, file: impl Into<String>) -> Self {
        Self { file: Some(file.into()), ..self }
    }

    /// Names its place in the file.
    pub fn place(self, place: Place) -> Self {
        Self { place: Some(place), ..self }
    }

    /// Names its mote.
    pub fn mote(self, mote: MoteId) -> Self {
        Self { mote: Some(mote), ..self }
    }

    /// Says how many things it stands for.
    pub fn count(self, count: usize) -> Self {
        Self { count, ..self }
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.file, self.place) {
            (Some(file), Some(place)) => write!(f, "{file}, {place}: ")?,
            (Some(file), None) => write!(f, "{file}: ")?,
            (None, _) => {}
        }
        f.write_str(&self.message)?;
        self.advice.iter().try_for_each(|advice| write!(f, " {advice}"))
    }
}
