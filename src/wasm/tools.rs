//! What needs no run: settings, layouts and the simulator.

use super::convert::{from_json, set, to_js};
use crate::input::{self, BUILT_IN_LAYOUTS, COLUMN_NAMES, Reader};
use crate::model::{Result, Settings};
use crate::sim;
use js_sys::{Array, Object, Uint8Array};
use serde::Serialize;
use tsify::Tsify;
use wasm_bindgen::prelude::*;

/// What this release knows without being told.
#[derive(Serialize, Tsify)]
pub struct Catalogue {
    layouts: Vec<NamedLayout>,
    /// The names that a table's own headers can be mapped to.
    column_names: Vec<&'static str>,
    /// The paper's settings.
    #[tsify(type = "Required<SimulationConfig>")]
    simulation: sim::Config,
}

#[derive(Serialize, Tsify)]
pub struct NamedLayout {
    name: &'static str,
    /// The layout file.
    text: &'static str,
}

#[wasm_bindgen(unchecked_return_type = "Catalogue")]
pub fn catalogue() -> Result<JsValue> {
    let layouts = BUILT_IN_LAYOUTS.map(|(name, text)| NamedLayout { name, text }).into();
    to_js(&Catalogue { layouts, column_names: COLUMN_NAMES.into(), simulation: sim::Config::default() })
}

#[wasm_bindgen(js_name = parseSettings, unchecked_return_type = "Settings")]
pub fn parse_settings(text: &str) -> Result<JsValue> {
    let settings = Settings::from_json(text)?;
    Reader::new(&settings.input)?;
    to_js(&settings)
}

#[wasm_bindgen(js_name = parseTime)]
pub fn parse_time(text: &str, zone: Option<String>) -> Result<f64> {
    Ok(input::parse_time(text, zone.as_deref())?.0)
}

#[wasm_bindgen(js_name = layoutName)]
pub fn layout_name(layout: &str) -> Result<String> {
    input::layout_name(layout)
}

#[wasm_bindgen(js_name = parseStruct, unchecked_return_type = "CStruct[]")]
pub fn parse_struct(header: &str, choices: &str) -> Result<JsValue> {
    to_js(&input::parse_struct_with(header, &from_json(choices)?)?)
}

#[wasm_bindgen(js_name = moteId)]
pub fn mote_id(text: &str) -> u32 {
    input::mote_id(text).0
}

#[wasm_bindgen(js_name = layoutFromStruct)]
pub fn layout_from_struct(header: &str, choices: &str) -> Result<String> {
    input::layout_from_struct(header, &from_json(choices)?)
}

#[wasm_bindgen(unchecked_return_type = "Preview")]
pub fn preview(layout: &str, name: &str, bytes: Vec<u8>, limit: usize) -> Result<JsValue> {
    to_js(&input::preview(layout, name, bytes, limit)?)
}

#[wasm_bindgen(unchecked_return_type = "{ name: string; data: Uint8Array<ArrayBuffer> }[]")]
pub fn simulate(config: &str) -> Result<Array> {
    let file = |dump: sim::Dump| {
        let file = Object::new();
        set(&file, "name", &dump.name.into());
        set(&file, "data", &Uint8Array::from(&dump.bytes[..]));
        file
    };
    Ok(sim::simulate(&from_json(config)?)?.dumps.into_iter().map(file).collect())
}

#[wasm_bindgen(unchecked_return_type = "Metrics")]
pub fn assess(config: &str, method: &str) -> Result<JsValue> {
    to_js(&sim::assess(&from_json(config)?, from_json(method)?)?)
}
