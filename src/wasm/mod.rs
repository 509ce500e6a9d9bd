//! The door for JavaScript. The npm package in `www/api` is what its users see; this is not a stable interface.
//!
//! Arguments come as JSON, so that a misspelt key is refused as it is in a settings file.

mod columns;
mod convert;
mod download;
mod run;
mod stopwatch;
mod tools;

pub use download::{Download, Zip};
pub use run::{Decoded, Loader, Run};
pub use tools::*;

use std::sync::{Mutex, Once, PoisonError};
use wasm_bindgen::prelude::*;

static LAST_PANIC: Mutex<Option<String>> = Mutex::new(None);

/// To be called once the module is instantiated.
#[wasm_bindgen]
pub fn prepare() {
    gemm::set_wasm_simd128(cfg!(target_feature = "simd128"));
    static HOOKED: Once = Once::new();
    HOOKED.call_once(|| {
        std::panic::set_hook(Box::new(|panic| {
            console_error_panic_hook::hook(panic);
            *LAST_PANIC.lock().unwrap_or_else(PoisonError::into_inner) = Some(panic.to_string());
        }));
    });
}

/// Tells a panic from exhausted memory, which traps in the same way.
#[wasm_bindgen(js_name = lastPanic)]
pub fn last_panic() -> Option<String> {
    LAST_PANIC.try_lock().ok()?.clone()
}
