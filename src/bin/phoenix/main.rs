//! The `phoenix` command: a thin door onto the library.

mod evaluate;
mod inputs;
mod inspect;
mod layout;
mod options;
mod progress;
mod publish;
mod reconstruct;
mod simulate;
mod summary;
mod writer;

use clap::{Parser, Subcommand};
use phoenix::{Error, ErrorCode, Result};
use std::process::ExitCode;

/// The timeline makes many small lists on several threads, which the system's allocator is slow at.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Real timestamps, with error bars, for the measurements of sensor motes
#[derive(Parser)]
#[command(name = "phoenix", version, max_term_width = 110)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Time the measurements in flash dumps, databases or tables
    Reconstruct(Box<reconstruct::Args>),
    /// Show what a dump holds, block by block
    Inspect(inspect::Args),
    /// Make a layout file from the structs in a firmware's header
    Layout(layout::Args),
    /// Simulate a deployment, and write its flash dumps and the truth
    Simulate(simulate::Args),
    /// Rerun the paper's experiments for all three methods
    Evaluate(evaluate::Args),
}

fn run(command: Command) -> Result<()> {
    // Left to start its threads at their first use, rayon would panic if it could not.
    rayon::ThreadPoolBuilder::new().build_global().map_err(|cause| {
        Error::new(ErrorCode::LimitExceeded, format!("cannot start threads: {cause}; RAYON_NUM_THREADS asks for fewer"))
    })?;
    match command {
        Command::Reconstruct(args) => reconstruct::run(&args),
        Command::Inspect(args) => inspect::run(&args),
        Command::Layout(args) => layout::run(&args),
        Command::Simulate(args) => simulate::run(&args),
        Command::Evaluate(args) => evaluate::run(&args),
    }
}

fn main() -> ExitCode {
    match run(Cli::parse().command) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            summary::tell(&format!("error: {error}"));
            ExitCode::FAILURE
        }
    }
}
