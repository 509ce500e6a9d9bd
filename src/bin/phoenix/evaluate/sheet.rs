//! An experiment's runs, as a CSV of them all and a table of their summaries.

use crate::inputs::at;
use phoenix::{Method, Result};
use serde::Serialize;
use std::path::Path;

pub struct Run {
    pub case: &'static str,
    pub x: f64,
    pub method: Method,
    pub seed: u64,
    figures: serde_json::Map<String, serde_json::Value>,
}

impl Run {
    pub fn new(case: &'static str, x: f64, method: Method, seed: u64, figures: &impl Serialize) -> Self {
        let figures = serde_json::json!(figures).as_object().cloned().unwrap_or_default();
        Self { case, x, method, seed, figures }
    }
}

/// A figure's key, and its heading.
pub type Figure = (&'static str, &'static str);

pub struct Sheet {
    pub x_label: &'static str,
    /// By case, then x, then method, then seed.
    pub runs: Vec<Run>,
}

pub fn values<'a>(runs: &'a [Run], key: &'a str) -> impl Iterator<Item = f64> + 'a {
    runs.iter().filter_map(move |run| run.figures.get(key)?.as_f64())
}

pub fn mean(runs: &[Run], key: &str) -> Option<f64> {
    let count = values(runs, key).count();
    (count > 0).then(|| values(runs, key).sum::<f64>() / count as f64)
}

pub fn worst(runs: &[Run], key: &str) -> Option<f64> {
    values(runs, key).reduce(if key == "coverage_percent" { f64::min } else { f64::max })
}

/// Three significant digits.
pub fn spell(value: Option<f64>) -> String {
    match value {
        None => "–".to_owned(),
        Some(0.0) => "0".to_owned(),
        Some(value) => format!("{value:.*}", (2.0 - value.abs().log10().floor()).clamp(0.0, 6.0) as usize),
    }
}

pub fn markdown(title: &str, headings: &[&str], rows: impl Iterator<Item = Vec<String>>) -> String {
    let rows: String = rows.map(|row| format!("| {} |\n", row.join(" | "))).collect();
    format!("## {title}\n\n| {} |\n|{}\n{rows}", headings.join(" | "), "---|".repeat(headings.len()))
}

impl Sheet {
    /// The seeds of each point and method.
    pub fn groups(&self) -> impl Iterator<Item = &[Run]> {
        self.runs.chunk_by(|a, b| (a.case, a.x, a.method) == (b.case, b.x, b.method))
    }

    pub fn write_csv(&self, path: &Path) -> Result<()> {
        let write = || -> std::io::Result<()> {
            let mut writer = csv::Writer::from_path(path)?;
            let keys = self.runs.iter().take(1).flat_map(|run| run.figures.keys().map(String::as_str));
            writer.write_record(["case", "x", "method", "seed"].into_iter().chain(keys))?;
            for run in &self.runs {
                let figures =
                    run.figures.values().map(|value| if value.is_null() { String::new() } else { value.to_string() });
                let labels =
                    [run.case.to_owned(), run.x.to_string(), run.method.name().to_owned(), run.seed.to_string()];
                writer.write_record(labels.into_iter().chain(figures))?;
            }
            writer.flush()
        };
        write().map_err(at(path))
    }

    pub fn table(&self, title: &str, figures: &[Figure], summarise: fn(&[Run], &str) -> Option<f64>) -> String {
        let row = |runs: &[Run]| {
            let x = if self.x_label.is_empty() { String::new() } else { runs[0].x.to_string() };
            let labels = [format!("{} {x}", runs[0].case).trim().to_owned(), runs[0].method.name().to_owned()];
            labels.into_iter().chain(figures.iter().map(|&(key, _)| spell(summarise(runs, key)))).collect()
        };
        let first = if self.x_label.is_empty() { "case" } else { self.x_label };
        let headings: Vec<&str> = [first, "method"].into_iter().chain(figures.iter().map(|figure| figure.1)).collect();
        markdown(title, &headings, self.groups().map(row))
    }
}
