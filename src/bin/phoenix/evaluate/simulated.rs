//! Runs the experiments that have a ground truth, through flash images.

use super::experiments::{Experiment, Point};
use super::sheet::{self, Figure, Run, Sheet};
use super::{Args, plot};
use phoenix::input::Reader;
use phoenix::model::Dataset;
use phoenix::sim::{self, Config, Dump, Metrics};
use phoenix::{Method, Reconstruction, Result, Settings};
use rayon::prelude::*;
use std::sync::Arc;

pub const LOSS: Figure = ("loss_percent", "data loss (%)");
const PPM: Figure = ("mean_ppm", "mean error (ppm)");
const SPACE: Figure = ("space_overhead_percent", "space overhead (%)");
const DUTY: Figure = ("duty_cycle_percent", "duty cycle (%)");
const COVERAGE: Figure = ("coverage_percent", "within error_s (%)");
pub const ERROR_FIGURES: [Figure; 5] =
    [LOSS, PPM, ("p99_miss_s", "99th percentile (s)"), ("median_error_s", "median error_s"), COVERAGE];

pub fn decode(dumps: Vec<Dump>) -> Result<Arc<Dataset>> {
    let mut reader = Reader::new(&Settings::default().input)?;
    dumps.into_iter().try_for_each(|dump| reader.add(&dump.name, dump.bytes))?;
    Ok(Arc::new(reader.finish(&mut |_, _| {})?))
}

fn measure(point: &Point) -> Result<Vec<Run>> {
    let deployment = sim::simulate(&point.config)?;
    let dataset = decode(deployment.dumps)?;
    let run = |method: Method| {
        let result = Reconstruction::new(dataset.clone(), &Settings::default().with_method(method), &mut |_, _| {})?;
        Ok(Run::new(point.case, point.x, method, point.config.seed, &Metrics::of(&deployment.truth, &result)))
    };
    Method::ALL.into_iter().map(run).collect()
}

pub fn run(args: &Args, experiment: Experiment) -> Result<String> {
    let base = |seed: u64| Config { seed, motes: args.motes, days: args.days, ..Config::default() };
    let points: Vec<(usize, Point)> =
        (1..=args.seeds).flat_map(|seed| experiment.points(&base(seed)).into_iter().enumerate()).collect();
    let name = experiment.name();
    let bar = crate::progress::bar(points.len() as u64).with_message(name.clone());
    let mut runs = Vec::new();
    // A few at a time, because each holds a deployment in memory.
    for some in points.chunks(rayon::current_num_threads().min(8)) {
        let measured: Vec<Vec<Run>> = some.par_iter().map(|(_, point)| measure(point)).collect::<Result<_>>()?;
        runs.extend(
            some.iter()
                .zip(measured)
                .flat_map(|(&(position, _), runs)| runs.into_iter().map(move |run| (position, run))),
        );
        bar.inc(some.len() as u64);
    }
    bar.finish_and_clear();
    runs.sort_by_key(|(position, run)| (*position, run.method, run.seed));

    let sheet = Sheet { x_label: experiment.x_label(), runs: runs.into_iter().map(|(_, run)| run).collect() };
    sheet.write_csv(&args.output.join(format!("{name}.csv")))?;
    if experiment == Experiment::Targets {
        let figures = [&ERROR_FIGURES[..], &[SPACE, DUTY]].concat();
        return Ok(sheet.table(&format!("{name}: the worst of {} seeds", args.seeds), &figures, sheet::worst));
    }
    let varies_cost = matches!(experiment, Experiment::Wakeup | Experiment::Numseg | Experiment::Density);
    let (by_method, costs) = ([LOSS, PPM], if varies_cost { &[SPACE, DUTY][..] } else { &[] });
    plot::draw(&sheet, &by_method, costs, &args.output.join(format!("{name}.svg")))?;
    Ok(sheet.table(
        &format!("{name}: the mean of {} seeds", args.seeds),
        &[LOSS, PPM, COVERAGE, SPACE, DUTY],
        sheet::mean,
    ))
}
