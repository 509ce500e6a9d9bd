//! `phoenix evaluate`.

mod experiments;
mod field;
mod plot;
mod sheet;
mod simulated;
mod weather;

use crate::inputs::{self, at};
use crate::summary;
use experiments::Experiment;
use phoenix::Result;
use phoenix::model::InputSettings;
use std::path::PathBuf;
use std::sync::Arc;

#[derive(clap::Args)]
pub struct Args {
    /// The experiments to run [default: all; leave-one-out only with --field]
    #[arg(value_name = "EXPERIMENT")]
    experiments: Vec<Experiment>,
    /// The folder for a CSV of every run, and SVG plots
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    /// Runs for each point, on seeds 1 to N
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = clap::value_parser!(u64).range(1..=1000))]
    seeds: u64,
    /// Simulate fewer motes than the paper, for a quick look
    #[arg(long, default_value_t = 53)]
    motes: u32,
    /// Simulate fewer days than the paper; outages and faults shrink to match
    #[arg(long, default_value_t = 365.0)]
    days: f64,
    /// Real data for olin and leave-one-out: files or folders, as for reconstruct
    #[arg(long, value_name = "INPUT", num_args = 1.., required_if_eq("experiments", "leave-one-out"))]
    field: Vec<PathBuf>,
}

pub fn run(args: &Args) -> Result<()> {
    let field = match &args.field[..] {
        [] => None,
        paths => {
            Some(Arc::new(inputs::decode(&inputs::find(paths, None)?, &InputSettings::default(), &mut |_, _| {})?))
        }
    };
    std::fs::create_dir_all(&args.output).map_err(at(&args.output))?;
    let all = <Experiment as clap::ValueEnum>::value_variants();
    for &experiment in if args.experiments.is_empty() { all } else { &args.experiments } {
        let tables = match experiment {
            Experiment::Weather => weather::run(args)?,
            Experiment::Olin => field::olin(args, field.as_ref())?,
            Experiment::LeaveOneOut => {
                field.as_ref().map(|field| field::leave_one_out(args, field)).transpose()?.unwrap_or_default()
            }
            _ => simulated::run(args, experiment)?,
        };
        summary::show(&tables);
    }
    Ok(())
}
