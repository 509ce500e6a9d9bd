//! Settings that tell Phoenix of the motes' surroundings.

use super::{Error, ErrorCode, Result};
use serde::{Deserialize, Serialize};

/// A field of the measurements that gives °C as `value × scale + add`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct TemperatureField {
    /// Its name. An empty one uses no temperature, even if the layout marks a field.
    pub field: String,
    /// 1 when not given.
    pub scale: f64,
    /// 0 when not given.
    pub add: f64,
}

impl Default for TemperatureField {
    fn default() -> Self {
        Self::new("", 1.0, 0.0)
    }
}

impl TemperatureField {
    /// For a field that is already in °C, `scale` is 1 and `add` is 0.
    pub fn new(field: impl Into<String>, scale: f64, add: f64) -> Self {
        Self { field: field.into(), scale, add }
    }

    pub(super) fn check(&self) -> Result<()> {
        if self.scale.is_normal() && self.add.is_finite() {
            return Ok(());
        }
        let message = format!(
            "the temperature: expected a scale other than 0 and a number to add, found {} and {}",
            self.scale, self.add
        );
        Err(Error::new(ErrorCode::InvalidSettings, message))
    }
}

/// A place on Earth, in degrees.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[serde(deny_unknown_fields)]
pub struct Site {
    /// Positive to the north.
    pub latitude: f64,
    /// Positive to the east.
    pub longitude: f64,
}

impl Site {
    pub(super) fn check(self) -> Result<()> {
        let Self { latitude, longitude } = self;
        if latitude.abs() <= 90.0 && longitude.abs() <= 180.0 {
            return Ok(());
        }
        let message = format!(
            "the site: expected a latitude from -90 to 90 and a longitude from -180 to 180, found {latitude} and {longitude}"
        );
        Err(Error::new(ErrorCode::InvalidSettings, message))
    }
}
