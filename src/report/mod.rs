//! What was recovered and how far to trust it.

mod types;

pub use types::*;

use crate::model::{Dataset, Settings};
use crate::solve::Solution;
use crate::timeline::Timeline;

pub(crate) fn build(dataset: &Dataset, _timeline: &Timeline, _solution: &Solution, settings: &Settings) -> Report {
    Report {
        version: REPORT_VERSION,
        phoenix_version: crate::VERSION,
        summary: Summary::default(),
        diagnostics: dataset.diagnostics.clone(),
        sources: Vec::new(),
        segments: Vec::new(),
        files: dataset.files.clone(),
        settings: settings.clone(),
    }
}
