//! Times the stages, and passes their progress on no faster than a person can follow it.

use crate::model::Stage;
use js_sys::{Function, Reflect};
use wasm_bindgen::prelude::*;
use web_sys::Performance;

const REPORT_EVERY_MS: f64 = 100.0;

/// A window, a worker and Node each have one, though on globals of different types.
fn now_ms() -> f64 {
    let performance = Reflect::get(&js_sys::global(), &"performance".into());
    performance.map_or(0.0, |performance| performance.unchecked_into::<Performance>().now())
}

#[derive(Clone, Debug, Default)]
pub struct Stopwatch {
    /// Each stage that has run, and its seconds.
    laps: Vec<(Stage, f64)>,
}

impl Stopwatch {
    pub fn laps(&self) -> &[(Stage, f64)] {
        &self.laps
    }

    fn charge(&mut self, stage: Stage, ms: f64) {
        match self.laps.iter_mut().find(|lap| lap.0 == stage) {
            Some(lap) => lap.1 += ms / 1e3,
            None => self.laps.push((stage, ms / 1e3)),
        }
    }

    /// Runs `work`, which starts in the stage `first`, and calls `listener` with its stage and share.
    pub fn time<T>(
        &mut self,
        first: Stage,
        listener: Option<&Function>,
        work: impl FnOnce(&mut dyn FnMut(Stage, f64)) -> T,
    ) -> T {
        let (mut current, mut since_ms, mut reported_ms) = (first, now_ms(), f64::NEG_INFINITY);
        let outcome = work(&mut |stage, share| {
            let now = now_ms();
            self.charge(current, now - since_ms);
            if let Some(listener) = listener.filter(|_| stage != current || now - reported_ms > REPORT_EVERY_MS) {
                // A listener's failure is no reason to stop the work.
                let name = super::convert::to_js(&stage).unwrap_or_default();
                listener.call2(&JsValue::NULL, &name, &share.into()).ok();
                reported_ms = now;
            }
            (current, since_ms) = (stage, now);
        });
        self.charge(current, now_ms() - since_ms);
        outcome
    }
}
