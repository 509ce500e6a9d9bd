//! How far a run has come.

use serde::Serialize;

/// The stages of a run, in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[serde(rename_all = "snake_case")]
pub enum Stage {
    /// Reading the files.
    Read,
    /// Decoding them into records.
    Decode,
    /// Finding the segments.
    Timeline,
    /// Giving each segment a clock.
    Solve,
    /// Counting the result.
    Report,
    /// Writing it.
    Write,
}

/// Hears each stage's share done, from 0 to 1, on the caller's own thread.
pub type Progress<'a> = &'a mut dyn FnMut(Stage, f64);
