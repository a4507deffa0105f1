//! The program `resolvent`. Nothing here is part of the library's interface.

mod bench;
mod compare;
mod completions;
mod devices;
mod ending;
mod examples;
mod fit;
mod launch;
mod options;
mod output;
mod plot;
mod predict;
mod progress;
mod ranks;
mod shards;
mod solve;
mod study;
#[cfg(feature = "mpi")]
mod world;
mod zeros;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use self::ending::Ending;
use self::output::exit_status;
use crate::error::Result;

/// Solves large monotone inclusions:
/// penalised regression, linear and quadratic programmes, equilibria and imaging.
#[derive(Parser)]
#[command(name = "resolvent", version, after_help = CLOSING_HELP)]
enum Command {
    /// Fit an elastic net, a lasso or a ridge regression to numbers, classes or counts
    #[command(after_help = examples::FIT)]
    Fit(Box<fit::arguments::Arguments>),
    /// Apply a fitted model to new rows
    #[command(after_help = examples::PREDICT)]
    Predict(predict::Arguments),
    /// Solve the problem in a TOML file, or the programme in an MPS or QPS file
    #[command(after_help = examples::SOLVE)]
    Solve(solve::Arguments),
    /// Run several methods on one problem file
    #[command(after_help = examples::COMPARE)]
    Compare(compare::Arguments),
    /// Run one of the paper's experiments, and print its figures beside ours
    #[command(after_help = examples::STUDY)]
    Study(study::Arguments),
    /// Test each device, and measure its kernels against its memory bandwidth
    #[command(after_help = examples::BENCH)]
    Bench(bench::Arguments),
    /// List the CPU and the GPU adapters
    #[command(after_help = examples::DEVICES)]
    Devices(devices::Arguments),
    /// Print a script that lets a shell complete commands and options
    #[command(after_help = examples::COMPLETIONS)]
    Completions(completions::Arguments),
}

const CLOSING_HELP: &str = "Each command's --help ends with an example.\n\n\
                           Exit status: 0 solved; \
                           3 stopped short of the tolerance (outputs are still written); \
                           2 bad usage or input; 1 anything else.";

/// Runs the program on the process's arguments.
pub fn main() -> ExitCode {
    crate::io::silence_guarded_panics();
    let ended: Result<Ending> = match Command::parse() {
        Command::Fit(arguments) => return launch::run(|ranks| fit::run(&arguments, ranks)).into(),
        Command::Predict(arguments) => predict::run(&arguments),
        Command::Solve(arguments) => solve::run(&arguments),
        Command::Compare(arguments) => compare::run(&arguments),
        Command::Study(arguments) => study::run(&arguments),
        Command::Bench(arguments) => bench::run(&arguments),
        Command::Devices(arguments) => devices::run(&arguments),
        Command::Completions(arguments) => completions::run(&arguments, Command::command()),
    };
    exit_status(ended).into()
}
