//! The one public error type. Trouble that a run survives is a [`super::Diagnostic`] instead.

use serde::Serialize;
use std::fmt;

/// The result of anything in this crate that can fail.
pub type Result<T> = std::result::Result<T, Error>;

/// The kind of failure. Its names never change, so programs may match on them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ErrorCode {
    /// No input held a record that Phoenix can read.
    NoData,
    /// The settings do not parse, or a value in them is impossible.
    InvalidSettings,
    /// A layout file or a header cannot be used.
    InvalidLayout,
    /// A function was asked for a table, field or segment that does not exist.
    InvalidArgument,
    /// The inputs are beyond one of [`crate::input::limits`], or memory ran out.
    LimitExceeded,
    /// The adjustment could not be solved.
    SolverFailed,
    /// Reading or writing failed.
    Io,
}

/// Why a run stopped: a code for programs, and a message that runs from context to cause.
#[derive(Clone, Debug, PartialEq)]
pub struct Error {
    code: ErrorCode,
    message: String,
}

impl Error {
    /// An error with this code and message.
    pub fn new(code: ErrorCode, message: impl Into<String>) -> Self {
        Self { code, message: message.into() }
    }

    /// The kind of failure.
    pub fn code(&self) -> ErrorCode {
        self.code
    }

    /// Puts a file or a step in front of the message.
    pub fn context(self, context: impl fmt::Display) -> Self {
        Self::new(self.code, format!("{context}: {}", self.message))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        Self::new(ErrorCode::Io, error.to_string())
    }
}
