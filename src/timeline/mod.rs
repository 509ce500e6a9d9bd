//! Puts records in order, drops repeats, undoes clock wraps and splits at reboots.

mod types;

pub use types::*;

use crate::model::{Dataset, Settings};

pub fn build(_dataset: &Dataset, _settings: &Settings) -> Timeline {
    Timeline::default()
}
