//! Runs the experiments that need no ground truth.

use super::experiments::Experiment;
use super::sheet::{self, Figure, Run, Sheet, spell};
use super::{Args, plot, simulated};
use phoenix::model::{Dataset, HOUR_S};
use phoenix::sim::validation::{self, Prediction};
use phoenix::sim::{self, Config, GpsOutage};
use phoenix::{Method, Result};
use std::sync::Arc;

const CUT_DAYS: [f64; 10] = [0.0, 2.0, 4.0, 6.0, 8.0, 10.0, 12.0, 14.0, 16.0, 18.0];
const ALPHA: Figure = ("alpha_median_ppm", "α median (ppm)");
const BETA: Figure = ("beta_median_s", "β median (s)");

/// On a simulation of the paper's Olin network, and on the field data if there is any.
pub fn olin(args: &Args, field: Option<&Arc<Dataset>>) -> Result<String> {
    let simulate = |seed: u64| {
        let config = Config {
            seed,
            motes: 19,
            days: 21.0,
            temperature_drift: true,
            base_station_s: Some(4.0 * HOUR_S),
            gps_outage: Some(GpsOutage { start_day: 0.0, days: 21.0 }),
            ..Config::default()
        };
        simulated::decode(sim::simulate(&config)?.dumps)
    };
    let mut tables = olin_on(args, "olin", &(1..=args.seeds).map(simulate).collect::<Result<Vec<_>>>()?)?;
    if let Some(field) = field {
        tables = tables + "\n" + &olin_on(args, "olin-field", std::slice::from_ref(field))?;
    }
    Ok(tables)
}

fn olin_on(args: &Args, name: &str, datasets: &[Arc<Dataset>]) -> Result<String> {
    let mut runs = Vec::new();
    for (seed, dataset) in (1..).zip(datasets) {
        for method in Method::ALL {
            runs.extend(
                validation::olin(dataset, method, &CUT_DAYS)?
                    .iter()
                    .map(|run| Run::new("", run.cut_days, method, seed, run)),
            );
        }
    }
    runs.sort_by_key(|run| (run.x as u32, run.method, run.seed));
    let sheet = Sheet { x_label: Experiment::Olin.x_label(), runs };
    sheet.write_csv(&args.output.join(format!("{name}.csv")))?;
    plot::draw(&sheet, &[ALPHA, BETA], &[], &args.output.join(format!("{name}.svg")))?;
    let figures = [
        ALPHA,
        ("alpha_std_ppm", "α std (ppm)"),
        BETA,
        ("beta_std_s", "β std (s)"),
        simulated::LOSS,
        ("segments", "segments"),
    ];
    Ok(sheet.table(name, &figures, sheet::mean))
}

pub fn leave_one_out(args: &Args, field: &Arc<Dataset>) -> Result<String> {
    let mut rows = Vec::new();
    let path = args.output.join("leave-one-out.csv");
    let mut runs = Vec::new();
    for method in [Method::Joint, Method::Phoenix] {
        let predictions = validation::leave_one_out(field, method)?;
        runs.extend(predictions.iter().map(|prediction| Run::new("", 0.0, method, 1, prediction)));
        let group = |prediction: &Prediction| match prediction {
            Prediction { has_shared_id: true, .. } => "motes that share an id",
            Prediction { is_within_anchors: true, .. } => "within their segment's anchors",
            _ => "beyond their segment's anchors",
        };
        let mut predictions: Vec<_> = predictions.iter().collect();
        predictions.sort_by_key(|prediction| std::cmp::Reverse(group(prediction)));
        for same in predictions.chunk_by(|a, b| group(a) == group(b)) {
            rows.push(
                [group(same[0]).to_owned(), method.name().to_owned()].into_iter().chain(summarise(same)).collect(),
            );
        }
    }
    Sheet { x_label: "", runs }.write_csv(&path)?;
    let headings = [
        "references",
        "method",
        "count",
        "predicted",
        "median miss (s)",
        "90th percentile (s)",
        "within 3 s (%)",
        "median error_s",
        "within error_s (%)",
    ];
    Ok(sheet::markdown("leave-one-out", &headings, rows.into_iter()))
}

fn summarise(predictions: &[&Prediction]) -> [String; 7] {
    let sorted = |value: fn(&Prediction) -> Option<f64>| {
        let mut values: Vec<f64> = predictions.iter().filter_map(|prediction| value(prediction)).collect();
        values.sort_by(f64::total_cmp);
        values
    };
    let at_share = |values: &[f64], share: f64| spell(values.get((values.len() as f64 * share) as usize).copied());
    let percent_within = |values: &[f64], limit: f64| {
        spell(
            (!values.is_empty())
                .then(|| 100.0 * values.partition_point(|&value| value <= limit) as f64 / values.len() as f64),
        )
    };
    let misses_s = sorted(|prediction| prediction.miss_s.map(f64::abs));
    [
        predictions.len().to_string(),
        misses_s.len().to_string(),
        at_share(&misses_s, 0.5),
        at_share(&misses_s, 0.9),
        percent_within(&misses_s, 3.0),
        at_share(&sorted(|prediction| prediction.error_s), 0.5),
        percent_within(&sorted(|prediction| Some(prediction.miss_s?.abs() / prediction.error_s?)), 1.0),
    ]
}
