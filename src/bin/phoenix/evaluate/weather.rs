//! The joint method under simulated weather, with each kind of reference.

use super::Args;
use super::sheet::{self, Run, Sheet};
use super::simulated::{ERROR_FIGURES, decode};
use phoenix::sim::{self, Conditions, Config, GpsOutage, Metrics};
use phoenix::{Method, Reconstruction, Result, Settings};
use rayon::prelude::*;

/// A lone logger is left out for this share of the days: five months of the paper's year.
const LONE_SHARE: f64 = 150.0 / 365.0;
const LAPTOP_ERROR_S: f64 = 10.0;

/// One simulation, which is reconstructed without a setting and with it.
struct Case {
    names: [&'static str; 2],
    config: Config,
    conditions: Conditions,
    settings: Settings,
}

fn cases(base: Config) -> [Case; 4] {
    let visited = Config { gps_outage: Some(GpsOutage { start_day: 0.0, days: base.days + 1.0 }), ..base.clone() };
    let lone = Config {
        motes: 1,
        days: LONE_SHARE * base.days,
        segment_median_days: 1e5,
        segment_sigma: 0.0,
        ..visited.clone()
    };
    let case = |names, config, visit_days, visit_error_s| {
        let (mut conditions, mut settings) = (Conditions::default(), Settings::default());
        (conditions.weather, conditions.visit_days, conditions.visit_error_s) = (true, visit_days, visit_error_s);
        if visit_error_s > 0.0 {
            settings.source_accuracy_s.insert("visits.csv".into(), visit_error_s);
        } else {
            settings.temperature = Some(Conditions::temperature_field());
        }
        Case { names, config, conditions, settings }
    };
    [
        case(["GPS", "GPS, temperature"], base, None, 0.0),
        case(["monthly", "monthly, temperature"], visited.clone(), Some(30.0), 0.0),
        case(["two references", "two references, temperature"], lone, Some(1e4), 0.0),
        case(["monthly, laptop 10 s off", "monthly, laptop 10 s off, stated"], visited, Some(30.0), LAPTOP_ERROR_S),
    ]
}

fn measure(case: &Case) -> Result<Vec<Run>> {
    let deployment = sim::simulate_in(&case.config, case.conditions)?;
    let dataset = decode(deployment.dumps)?;
    let run = |(name, settings): (&'static str, &Settings)| {
        let result = Reconstruction::new(dataset.clone(), settings, &mut |_, _| {})?;
        Ok(Run::new(name, 0.0, Method::Joint, case.config.seed, &Metrics::of(&deployment.truth, &result)))
    };
    case.names.into_iter().zip([&Settings::default(), &case.settings]).map(run).collect()
}

pub fn run(args: &Args) -> Result<String> {
    let bar = crate::progress::bar(args.seeds).with_message("weather");
    let mut runs = Vec::new();
    for seed in 1..=args.seeds {
        let cases = cases(Config { seed, motes: args.motes, days: args.days, ..Config::default() });
        let measured: Vec<Vec<Run>> = cases.par_iter().map(measure).collect::<Result<_>>()?;
        runs.extend(measured.into_iter().flatten().enumerate());
        bar.inc(1);
    }
    bar.finish_and_clear();
    runs.sort_by_key(|(position, _)| *position);
    let sheet = Sheet { x_label: "", runs: runs.into_iter().map(|(_, run)| run).collect() };
    sheet.write_csv(&args.output.join("weather.csv"))?;
    Ok(sheet.table(&format!("weather: the worst of {} seeds", args.seeds), &ERROR_FIGURES, sheet::worst))
}
