//! The pipeline, step by step: files go into a `Loader`, which gives a `Decoded`, which gives any number of `Run`s.

use super::columns::{self, ColumnsQuery};
use super::convert::{from_json, invalid_argument, set, settings_from, to_js};
use super::download::Download;
use super::stopwatch::Stopwatch;
use crate::input::{Reader, limits};
use crate::model::{Dataset, MoteId, RebootCount, Result, SegmentId, Stage, Ticks};
use crate::output::{self, Export, Format, Table};
use crate::report::Report;
use crate::{Reconstruction, view};
use js_sys::Function;
use serde::{Deserialize, Serialize};
use std::rc::Rc;
use std::sync::Arc;
use tsify::Tsify;
use wasm_bindgen::prelude::*;

/// A browser collects its garbage whenever wasm memory grows, so one large step is far quicker than thousands of
/// small ones. The allocator keeps what is freed, and a run needs at least about twice its dumps.
fn grow_memory_for(input_bytes: u64) {
    let mut room = Vec::<u8>::new();
    // If it is refused, the small steps may yet be enough.
    room.try_reserve_exact((2 * input_bytes).min(limits::FILE_BYTES) as usize).ok();
    std::hint::black_box(room);
}

#[wasm_bindgen]
pub struct Loader {
    reader: Reader,
    stopwatch: Stopwatch,
}

#[wasm_bindgen]
impl Loader {
    /// `sizes` lists each file's name and size, so that too much is refused before any is read.
    #[wasm_bindgen(constructor)]
    pub fn new(settings: &str, sizes: &str) -> Result<Loader> {
        let reader = Reader::new(&settings_from(settings)?.input)?;
        let sizes: Vec<(String, u64)> = from_json(sizes)?;
        sizes.iter().try_for_each(|(name, size)| limits::check_file_size(name, *size))?;
        let total = sizes.iter().map(|file| file.1).sum();
        limits::check_totals(sizes.len(), total)?;
        grow_memory_for(total);
        Ok(Self { reader, stopwatch: Stopwatch::default() })
    }

    pub fn add(&mut self, name: &str, bytes: Vec<u8>) -> Result<()> {
        self.stopwatch.time(Stage::Read, None, |_| self.reader.add(name, bytes))?;
        self.stopwatch.time(Stage::Decode, None, |_| self.reader.decode_ahead());
        Ok(())
    }

    pub fn finish(
        self,
        #[wasm_bindgen(unchecked_param_type = "(stage: Stage, share: number) => void")] listener: &Function,
    ) -> Result<Decoded> {
        let Self { reader, mut stopwatch } = self;
        let dataset = stopwatch.time(Stage::Decode, Some(listener), |progress| reader.finish(progress))?;
        Ok(Decoded { dataset: Arc::new(dataset), stopwatch })
    }
}

#[wasm_bindgen]
pub struct Decoded {
    dataset: Arc<Dataset>,
    stopwatch: Stopwatch,
}

#[wasm_bindgen]
impl Decoded {
    /// Its error also has the `files` and their `diagnostics`, which say what to correct.
    pub fn solve(
        &self,
        settings: &str,
        #[wasm_bindgen(unchecked_param_type = "(stage: Stage, share: number) => void")] listener: &Function,
    ) -> std::result::Result<Run, JsValue> {
        let (settings, mut stopwatch) = (settings_from(settings)?, self.stopwatch.clone());
        let solved = stopwatch.time(Stage::Timeline, Some(listener), |progress| {
            Reconstruction::new(Arc::clone(&self.dataset), &settings, progress)
        });
        match solved {
            Ok(result) => Ok(Run { tables: output::tables(&result), result: Rc::new(result), stopwatch }),
            Err(error) => {
                let mut diagnostics: Vec<_> = self.dataset.diagnostics.iter().collect();
                diagnostics.sort_by_key(|diagnostic| diagnostic.severity);
                let thrown = JsValue::from(error);
                set(&thrown, "files", &to_js(&self.dataset.files)?);
                set(&thrown, "diagnostics", &to_js(&diagnostics)?);
                Err(thrown)
            }
        }
    }
}

/// A mote's clock, as stored.
#[derive(Deserialize, Tsify)]
#[serde(deny_unknown_fields)]
pub struct ClockReading {
    mote: MoteId,
    reboot_count: RebootCount,
    #[tsify(type = "Ticks")]
    local_clock: serde_json::Number,
}

impl ClockReading {
    fn ticks(&self, dataset: &Dataset) -> Result<Ticks> {
        let (clock, decimals) = (&self.local_clock, dataset.clock_decimals(self.mote));
        let fraction = clock.as_f64().filter(|&clock| decimals > 0 && clock >= 0.0);
        let scaled = fraction.map(|clock| (clock * 10f64.powi(decimals.into())).round() as u64);
        scaled
            .or(clock.as_u64())
            .map(Ticks)
            .ok_or_else(|| invalid_argument(format!("local_clock {clock} is not a whole number from 0 up")))
    }
}

#[derive(Deserialize, Tsify)]
#[serde(rename_all = "snake_case")]
pub enum ExportQuery {
    File(String),
    Zip(Format),
    /// The zip's files one after the other, for a `Zip` to compress.
    All(Format),
}

/// The lists of a report that may be too long for one message.
#[derive(Deserialize, Tsify)]
#[serde(rename_all = "snake_case")]
pub enum ReportList {
    Segments,
    Files,
    Diagnostics,
}

#[wasm_bindgen]
pub struct Run {
    result: Rc<Reconstruction>,
    tables: Vec<Table>,
    stopwatch: Stopwatch,
}

#[wasm_bindgen]
impl Run {
    /// Without each [`ReportList`].
    #[wasm_bindgen(unchecked_return_type = "Report")]
    pub fn report(&self) -> Result<JsValue> {
        let whole = self.result.report();
        let (summary, answers, settings) = (whole.summary.clone(), whole.answers.clone(), whole.settings.clone());
        let (sources, gaps) = (whole.sources.clone(), whole.gaps.clone());
        let (segments, files, diagnostics) = Default::default();
        to_js(&Report { summary, answers, diagnostics, sources, segments, gaps, files, settings, ..*whole })
    }

    /// Up to `count` items of a [`ReportList`], as JSON.
    pub fn slice(&self, list: &str, start: usize, count: usize) -> Result<String> {
        fn json(items: &[impl Serialize], start: usize, count: usize) -> Result<String> {
            let items = Vec::from_iter(items.iter().skip(start).take(count));
            serde_json::to_string(&items).map_err(|cause| invalid_argument(cause.to_string()))
        }
        let report = self.result.report();
        match from_json(list)? {
            ReportList::Segments => json(&report.segments, start, count),
            ReportList::Files => json(&report.files, start, count),
            ReportList::Diagnostics => json(&report.diagnostics, start, count),
        }
    }

    #[wasm_bindgen(unchecked_return_type = "TableInfo[]")]
    pub fn tables(&self) -> Result<JsValue> {
        to_js(&columns::describe(&self.result, &self.tables))
    }

    #[wasm_bindgen(js_name = fileNames)]
    pub fn file_names(&self, format: &str) -> Result<Vec<String>> {
        Ok(output::files_with(&self.tables, from_json(format)?).iter().map(|file| file.name().into()).collect())
    }

    #[wasm_bindgen(js_name = stageSeconds, unchecked_return_type = "[Stage, number][]")]
    pub fn stage_seconds(&self) -> Result<JsValue> {
        to_js(&self.stopwatch.laps())
    }

    #[wasm_bindgen(js_name = timeOf, unchecked_return_type = "Timing")]
    pub fn time_of(&self, reading: &str) -> Result<JsValue> {
        let reading: ClockReading = from_json(reading)?;
        to_js(&self.result.time_of(reading.mote, reading.reboot_count, reading.ticks(self.result.dataset())?))
    }

    #[wasm_bindgen(js_name = timesOf, unchecked_return_type = "Timing[]")]
    pub fn times_of(&self, reading: &str) -> Result<JsValue> {
        let reading: ClockReading = from_json(reading)?;
        to_js(&self.result.times_of(reading.mote, reading.reboot_count, reading.ticks(self.result.dataset())?))
    }

    #[wasm_bindgen(unchecked_return_type = "Columns")]
    pub fn columns(&self, query: &str) -> Result<JsValue> {
        columns::read(&self.result, &self.tables, &from_json::<ColumnsQuery>(query)?)
    }

    #[wasm_bindgen(unchecked_return_type = "Readings")]
    pub fn readings(&self, query: &str) -> Result<JsValue> {
        to_js(&view::readings(&self.result, &from_json(query)?)?)
    }

    #[wasm_bindgen(js_name = dayByHour, unchecked_return_type = "DayByHour")]
    pub fn day_by_hour(&self, query: &str) -> Result<JsValue> {
        to_js(&view::day_by_hour(&self.result, &from_json(query)?)?)
    }

    #[wasm_bindgen(js_name = segmentEvidence, unchecked_return_type = "SegmentEvidence")]
    pub fn segment_evidence(&self, id: &str) -> Result<JsValue> {
        to_js(&view::segment_evidence(&self.result, from_json::<SegmentId>(id)?)?)
    }

    #[wasm_bindgen(js_name = referenceEvidence, unchecked_return_type = "SourceEvidence[]")]
    pub fn reference_evidence(&self) -> Result<JsValue> {
        to_js(&view::reference_evidence(&self.result))
    }

    pub fn download(&self, query: &str) -> Result<Download> {
        let export = match from_json(query)? {
            ExportQuery::Zip(format) => Export::zip_of(output::files_with(&self.tables, format)),
            ExportQuery::All(format) => Export::in_turn(output::files_with(&self.tables, format)),
            ExportQuery::File(name) => {
                let files = [Format::Csv, Format::Parquet].map(|format| output::files_with(&self.tables, format));
                let found = files.iter().flatten().find(|file| file.name() == name);
                let names = files[0].iter().map(|file| file.name());
                Export::file(found.ok_or_else(|| columns::not_among("file", &name, names))?)
            }
        };
        Ok(Download::new(Rc::clone(&self.result), export))
    }
}
