//! Values and errors across the boundary.

use crate::model::{Error, ErrorCode, Result, Settings};
use js_sys::Reflect;
use serde::Serialize;
use serde::de::DeserializeOwned;
use wasm_bindgen::JsValue;

/// As `JSON.parse` would give it: maps as objects, and `None` as null.
pub fn to_js(value: &impl Serialize) -> Result<JsValue> {
    let serializer = serde_wasm_bindgen::Serializer::json_compatible();
    value.serialize(&serializer).map_err(|cause| invalid_argument(cause.to_string()))
}

/// A position in JSON that the caller never saw would only mislead, so this goes through a `Value`, which has none.
pub fn from_json<T: DeserializeOwned>(json: &str) -> Result<T> {
    serde_json::from_str(json).and_then(serde_json::from_value).map_err(|cause| invalid_argument(cause.to_string()))
}

pub fn settings_from(json: &str) -> Result<Settings> {
    let invalid = |error: Error| Error::new(ErrorCode::InvalidSettings, error.to_string());
    let settings: Settings = from_json(json).map_err(invalid)?;
    settings.check()?;
    Ok(settings)
}

pub fn invalid_argument(message: impl Into<String>) -> Error {
    Error::new(ErrorCode::InvalidArgument, message)
}

pub fn set(object: &JsValue, key: &str, value: &JsValue) {
    Reflect::set(object, &key.into(), value).expect("our own objects can be written to");
}

impl From<Error> for JsValue {
    /// A real `Error`, with a `code`.
    fn from(error: Error) -> Self {
        let thrown = js_sys::Error::new(&error.to_string());
        set(&thrown, "code", &to_js(&error.code()).unwrap_or_default());
        thrown.into()
    }
}
