//! The program `resolvent`. Nothing here is part of the library's interface.

mod bench;
mod compare;
mod devices;
mod ending;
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

use std::process::ExitCode;

use clap::Parser;

use self::ending::Ending;
use self::output::exit_status;
use crate::error::Result;

/// Solves large monotone inclusions on any GPU or CPU:
/// elastic nets, complementarity, games and imaging.
#[derive(Parser)]
#[command(name = "resolvent", version, after_help = EXIT_STATUS)]
enum Command {
    /// Fit an elastic net, a lasso or a ridge regression to numbers, classes or counts
    Fit(Box<fit::arguments::Arguments>),
    /// Apply a fitted model to new rows
    Predict(predict::Arguments),
    /// Solve the inclusion, LCP, game, feasibility or total variation problem in a TOML file
    Solve(solve::Arguments),
    /// Run several methods on one problem file
    Compare(compare::Arguments),
    /// Run one of the paper's experiments, and print its figures beside ours
    Study(study::Arguments),
    /// Test each device, and measure its kernels against its memory bandwidth
    Bench(bench::Arguments),
    /// List the CPU and the GPU adapters
    Devices(devices::Arguments),
}

const EXIT_STATUS: &str = "Exit status: 0 solved; \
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
    };
    exit_status(ended).into()
}
