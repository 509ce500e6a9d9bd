//! The engine in a real browser, through the door that JavaScript uses: `wasm-pack test --headless --chrome`.
#![cfg(target_arch = "wasm32")]

use js_sys::{Float64Array, Function, Reflect};
use phoenix::sim::{self, Config, Deployment};
use phoenix::wasm::{Loader, Run};
use serde_json::{Value, json};
use std::io::{Cursor, Read};
use wasm_bindgen::prelude::*;
use wasm_bindgen_test::{wasm_bindgen_test, wasm_bindgen_test_configure};

wasm_bindgen_test_configure!(run_in_browser);

fn deployment() -> Deployment {
    sim::simulate(&Config { motes: 6, days: 20.0, ..Config::default() }).unwrap()
}

fn solve(files: impl IntoIterator<Item = (String, Vec<u8>)>, settings: &str) -> Result<Run, JsValue> {
    phoenix::wasm::prepare();
    let listener = Function::new_no_args("");
    let mut loader = Loader::new(settings, "[]")?;
    for (name, bytes) in files {
        loader.add(&name, bytes)?;
    }
    loader.finish(&listener)?.solve(settings, &listener)
}

fn solved(deployment: &Deployment) -> Run {
    solve(deployment.dumps.iter().map(|dump| (dump.name.clone(), dump.bytes.clone())), "{}").unwrap()
}

fn plain(value: phoenix::Result<JsValue>) -> Value {
    serde_wasm_bindgen::from_value(value.unwrap()).unwrap()
}

fn property(object: &JsValue, key: &str) -> JsValue {
    Reflect::get(object, &key.into()).unwrap()
}

fn numbers(array: &Value) -> Vec<f64> {
    array.as_array().unwrap().iter().filter_map(Value::as_f64).collect()
}

#[wasm_bindgen_test]
fn columns_hold_the_true_times() {
    let deployment = deployment();
    let columns = solved(&deployment).columns(r#"{"table": "sample"}"#).unwrap();
    let times = property(&columns, "unix_time").dyn_into::<Float64Array>().unwrap().to_vec();
    assert_eq!(times.len(), deployment.truth.samples().count());
    let close = deployment.truth.samples().zip(&times).filter(|((_, _, truth), time)| (truth.0 - *time).abs() < 0.1);
    assert!(close.count() as f64 > 0.99 * times.len() as f64);
}

#[wasm_bindgen_test]
fn a_zip_comes_in_chunks_and_opens() {
    let deployment = deployment();
    let mut download = solved(&deployment).download(r#"{"zip": "csv"}"#).unwrap();
    let chunks: Vec<_> = std::iter::from_fn(|| download.next_chunk().unwrap()).collect();
    assert!(chunks.len() > 2);

    let mut zip = zip::ZipArchive::new(Cursor::new(chunks.concat())).unwrap();
    let mut csv = String::new();
    zip.by_name("measurements-sample.csv").unwrap().read_to_string(&mut csv).unwrap();
    assert_eq!(csv.lines().count(), 1 + deployment.truth.samples().count());
}

#[wasm_bindgen_test]
fn decimated_readings_keep_the_extremes() {
    let run = solved(&deployment());
    let traces = |buckets: usize| {
        let query = json!({"record": "sample", "field": "reading_1", "motes": [1], "buckets": buckets});
        numbers(&plain(run.readings(&query.to_string()))["traces"][0]["value"])
    };
    let ends = |values: &[f64]| (values.iter().copied().reduce(f64::min), values.iter().copied().reduce(f64::max));
    let (few, all) = (traces(10), traces(10_000));
    assert!(few.len() <= 20 && all.len() > 2000);
    assert_eq!(ends(&few), ends(&all));
}

#[wasm_bindgen_test]
fn a_linked_segments_path_ends_at_references() {
    let run = solved(&deployment());
    let report = plain(run.report());
    let segments: Vec<Value> = serde_json::from_str(&run.slice(r#""segments""#, 0, usize::MAX).unwrap()).unwrap();
    let linked = segments.iter().position(|segment| segment["status"] == "linked").unwrap();
    let evidence = plain(run.segment_evidence(&linked.to_string()));
    let last = evidence["path"].as_array().unwrap().last().unwrap();
    assert_eq!(segments[last["segment"].as_f64().unwrap() as usize]["status"], "anchored");
    assert_eq!(evidence["sources"][0], report["sources"][0]["name"]);
}

#[wasm_bindgen_test]
fn failures_are_errors_with_codes() {
    let code = |settings: &str| {
        let error = solve([("notes.txt".to_owned(), b"no dumps".to_vec())], settings).err().unwrap();
        assert!(error.is_instance_of::<js_sys::Error>());
        property(&error, "code").as_string().unwrap()
    };
    assert_eq!(code("{}"), "no_data");
    assert_eq!(code(r#"{"metod": "joint"}"#), "invalid_settings");
}
