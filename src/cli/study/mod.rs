//! `resolvent study`

mod elastic_net;
mod feasibility;
mod findings;
mod inclusion;
mod rates;
mod sensitivity;

use std::path::PathBuf;

use clap::ValueEnum;
use clap::builder::RangedU64ValueParser;

use super::ending::Ending;
use super::output;
use super::progress::Bar;
use crate::error::{Result, require};
use crate::linalg::parallel;
use crate::solver::settings::{Device, Precision, Settings};
use crate::study::{self, Protocol};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Name {
    /// Example 1 over sizes and tolerances, with performance profiles
    Inclusion,
    /// DIPCM over a grid of its caps, and over the scale of its epsilons
    Sensitivity,
    /// A hyperplane and a half-space in L²[0,1]
    SplitFeasibility,
    /// A simulated regression with cross-validation
    ElasticNet,
    /// Fitted rates of convergence on that regression
    Rates,
}

/// A run keeps the error of every iteration, so their number is bounded.
fn iteration_limit() -> RangedU64ValueParser<u64> {
    RangedU64ValueParser::new().range(1..=10_000_000)
}

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The experiment
    #[arg(ignore_case = true)]
    name: Name,
    /// Print one JSON object in place of the tables
    #[arg(long)]
    json: bool,
    /// Write the tables as CSV and Markdown and the figure as SVG; the folder is created
    #[arg(long, value_name = "FOLDER")]
    out: Option<PathBuf>,
    /// Of the random instances
    #[arg(long, value_name = "S", default_value_t = study::SEED)]
    seed: u64,
    /// Random instances of each problem [default: 5; 50 for elastic-net; 20 for rates]
    #[arg(long, alias = "instances", value_name = "N", value_parser = within(1, 100_000))]
    runs: Option<usize>,
    /// The most iterations of a run [default: 50000; fewer for inclusion above N = 300]
    #[arg(long, value_name = "N", value_parser = iteration_limit())]
    max_iter: Option<u64>,
    /// inclusion: the values of N [default: 100,150,200,250,300]
    #[arg(long, value_name = "N,N", value_delimiter = ',')]
    #[arg(value_parser = within(1, u32::MAX.into()))]
    sizes: Vec<usize>,
    /// elastic-net: the most iterations of a fit within cross-validation; the paper has 50000
    /// [default: 2000]
    #[arg(long, value_name = "N", value_parser = iteration_limit())]
    cv_max_iter: Option<u64>,
    /// elastic-net: the rows to train on [default: 20]
    #[arg(long, value_name = "N", value_parser = within(10, 1_000_000))]
    training_rows: Option<usize>,
    /// auto (a discrete or Apple GPU for large problems, else the CPU), cpu, gpu, or an index from
    /// `devices`
    #[arg(long, value_name = "D", default_value = "auto")]
    device: Device,
    /// Of the iteration: auto, f32 or f64
    #[arg(long, value_name = "P", default_value = "auto")]
    precision: Precision,
    /// CPU threads [default: one for each core]
    #[arg(long, value_name = "N", value_parser = within(1, 4096))]
    threads: Option<usize>,
}

fn within(least: u64, most: u64) -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(least..=most)
}

impl Arguments {
    fn check(&self) -> Result<()> {
        let Self { name, sizes, runs, .. } = self;
        require!(
            sizes.is_empty() || *name == Name::Inclusion,
            "--sizes",
            "applies only to inclusion"
        );
        for (k, size) in sizes.iter().enumerate() {
            require!(!sizes[..k].contains(size), "--sizes", "{size} is given twice");
        }
        let given = [
            ("--cv-max-iter", self.cv_max_iter.is_some()),
            ("--training-rows", self.training_rows.is_some()),
        ];
        for (flag, is_given) in given {
            require!(!is_given || *name == Name::ElasticNet, flag, "applies only to elastic-net");
        }
        require!(
            runs.is_none() || *name != Name::SplitFeasibility,
            "--runs",
            "split-feasibility has fixed instances"
        );
        Ok(())
    }

    fn runs(&self) -> usize {
        self.runs.unwrap_or(match self.name {
            Name::Inclusion => study::inclusion::RUNS,
            Name::Sensitivity => study::sensitivity::RUNS,
            Name::SplitFeasibility => 1,
            Name::ElasticNet => study::elastic_net::RUNS,
            Name::Rates => study::rates::RUNS,
        })
    }

    fn conduct(&self, protocol: &Protocol) -> Result<findings::Findings> {
        match self.name {
            Name::Inclusion if self.sizes.is_empty() => {
                inclusion::conduct(protocol, &study::inclusion::SIZES)
            }
            Name::Inclusion => inclusion::conduct(protocol, &self.sizes),
            Name::Sensitivity => sensitivity::conduct(protocol),
            Name::SplitFeasibility => feasibility::conduct(protocol),
            Name::ElasticNet => elastic_net::conduct(
                protocol,
                self.training_rows.unwrap_or(study::elastic_net::TRAINING_ROWS),
                self.cv_max_iter.unwrap_or(study::elastic_net::CV_LIMIT.min(protocol.limit())),
            ),
            Name::Rates => rates::conduct(protocol),
        }
    }
}

/// A method that hits its limit is a finding, so a study that ends is `Done`.
pub(super) fn run(arguments: &Arguments) -> Result<Ending> {
    arguments.check()?;
    let name = arguments
        .name
        .to_possible_value()
        .map(|value| value.get_name().to_owned())
        .unwrap_or_default();
    arguments.out.iter().try_for_each(|folder| findings::prepare(folder, &name))?;
    let bar = Bar::new();
    let protocol = Protocol {
        seed: arguments.seed,
        runs: arguments.runs(),
        max_iter: arguments.max_iter,
        settings: Settings::default().device(arguments.device).precision(arguments.precision),
        progress: &|share, message| bar.show(share, message),
    };
    // The solves name no thread count, so they share this pool.
    let findings =
        parallel::with_threads(arguments.threads, usize::MAX, || arguments.conduct(&protocol))??;
    drop(bar);
    if arguments.json {
        output::print_json(&findings.json(&name, arguments.seed))?;
    } else {
        output::print(findings.markdown())?;
    }
    match &arguments.out {
        Some(folder) => findings.write(folder, &name)?,
        None if !arguments.json => {
            output::tell("note", "--out FOLDER writes the tables and draws the figure")
        }
        None => {}
    }
    Ok(Ending::Done)
}

#[cfg(test)]
mod tests {
    use clap::Parser;

    use super::*;
    use crate::cli::Command;

    fn parsed(line: &str) -> Option<Arguments> {
        match Command::try_parse_from(["resolvent", "study"].into_iter().chain(line.split(' '))) {
            Ok(Command::Study(arguments)) => arguments.check().ok().map(|()| arguments),
            _ => None,
        }
    }

    #[test]
    fn every_study_reports_even_when_nothing_converges() {
        let folder = tempfile::tempdir().unwrap();
        let studies = [
            ("inclusion --sizes 1,100", 2 * (4 * 6 + 8)),
            ("sensitivity", 32 + 5),
            ("split-feasibility", 8 * 4),
            ("elastic-net", 6),
            ("rates", 5),
        ];
        for (line, cells) in studies {
            let (arguments, name) = (parsed(line).unwrap(), line.split(' ').next().unwrap());
            let findings = arguments.conduct(&Protocol::reduced(1, 1)).unwrap();
            let json = findings.json(name, 1);
            let rows = json["rows"].as_array().unwrap();
            assert_eq!(rows.len(), cells, "{name}");
            assert!(
                rows.iter().all(|row| row["method"].is_string() && row.get("iterations").is_some())
            );
            assert!(rows.iter().any(|row| row["iterations"].is_null()), "{name}");
            findings.write(folder.path(), name).unwrap();
            let read = |kind: &str| {
                std::fs::read_to_string(folder.path().join(format!("{name}.{kind}"))).unwrap()
            };
            assert_eq!(read("csv").lines().count(), cells + 1, "{name}");
            assert!(read("md").contains("| --") && !read("md").contains("NaN"), "{name}");
            assert!(read("svg").contains("</svg>"), "{name}");
        }
    }

    #[test]
    fn options_that_make_no_sense_are_refused() {
        assert!(parsed("inclusion --sizes 100,200 --runs 2 --device cpu").is_some());
        for line in [
            "inclusion --sizes 0",
            "inclusion --sizes 5,5",
            "inclusion --runs 0",
            "inclusion --cv-max-iter 5",
            "rates --sizes 100",
            "rates --max-iter 0",
            "split-feasibility --runs 2",
            "elastic-net --training-rows 9",
        ] {
            assert!(parsed(line).is_none(), "{line}");
        }
    }
}
