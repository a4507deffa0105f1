//! `resolvent fit`

mod input;
mod results;

use std::path::PathBuf;
use std::time::Instant;

use input::Input;

use super::Ending;
use super::options::{MethodOptions, OutputOptions, RunOptions, TableOptions};
use super::progress::Bar;
use super::ranks::Ranks;
use crate::error::require;
use crate::{Alphas, CrossValidation, ElasticNet, Fit, Folds, Result, Settings};

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// A table, LIBSVM, .npy, SciPy .npz or Matrix Market file, gzipped or not; - is standard
    /// input. Under mpirun: one .npy file, or one file for each rank
    #[arg(required = true)]
    data: Vec<PathBuf>,
    /// The column to predict, by name or by number from 1. A LIBSVM file carries its own
    #[arg(long, value_name = "NAME", conflicts_with = "y")]
    target: Option<String>,
    /// A file that holds the response
    #[arg(long, value_name = "FILE")]
    y: Option<PathBuf>,
    #[command(flatten)]
    model: ModelOptions,
    #[command(flatten)]
    search: SearchOptions,
    #[command(flatten)]
    output: OutputOptions,
    #[command(flatten)]
    table: TableOptions,
    #[command(flatten)]
    method: MethodOptions,
    #[command(flatten)]
    run: RunOptions,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Model")]
struct ModelOptions {
    /// The strength of the penalty; 0 is least squares [default: cross-validated]
    #[arg(long, value_name = "A", allow_negative_numbers = true)]
    #[arg(conflicts_with_all = ["path", "n_alphas", "alpha_min_ratio"])]
    alpha: Option<f64>,
    /// The l1 share of the penalty: 1 is the lasso, 0 ridge. Cross-validation takes a list
    #[arg(
        long,
        value_name = "R",
        default_value = "0.5",
        value_delimiter = ',',
        allow_negative_numbers = true
    )]
    l1_ratio: Vec<f64>,
    /// A weight for each row: a column of the data, or a file
    #[arg(long, value_name = "NAME-or-FILE")]
    weights: Option<String>,
    /// A factor on each column's penalty, rescaled to a mean of 1 as in glmnet
    #[arg(long, value_name = "FILE")]
    penalty_factors: Option<PathBuf>,
    /// Keep the coefficients at or above 0
    #[arg(long)]
    positive: bool,
    /// Penalise as if each column had unit variance. Coefficients stay in the data's units
    #[arg(long)]
    standardize: bool,
    /// Fit no intercept
    #[arg(long)]
    no_intercept: bool,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Paths and cross-validation")]
struct SearchOptions {
    /// Fit and report each alpha of the grid
    #[arg(long)]
    path: bool,
    /// The alphas in the grid, which falls from the smallest that gives w = 0 [default: 100]
    #[arg(long, value_name = "N")]
    n_alphas: Option<usize>,
    /// The last alpha over the first [default: 0.001]. With neither of these two options,
    /// cross-validation goes further down for as long as the error may still fall
    #[arg(long, value_name = "R", allow_negative_numbers = true)]
    alpha_min_ratio: Option<f64>,
    /// Cross-validate with K shuffled folds [default: 5, with neither --alpha nor --path]
    #[arg(long, value_name = "K")]
    cv: Option<usize>,
    /// A whole number for each row; rows with the same one are held out together
    #[arg(long, value_name = "FILE")]
    fold_ids: Option<PathBuf>,
    /// The seed of the shuffle
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
    /// Choose the largest alpha within one standard error of the best
    #[arg(long)]
    one_se: bool,
}

impl Arguments {
    fn cross_validates(&self) -> bool {
        let SearchOptions { path, cv, fold_ids, one_se, .. } = &self.search;
        cv.is_some() || fold_ids.is_some() || *one_se || (self.model.alpha.is_none() && !path)
    }

    /// The alphas, if an option speaks of them.
    fn alphas(&self) -> Option<Alphas> {
        match (self.model.alpha, self.search.n_alphas, self.search.alpha_min_ratio) {
            (Some(alpha), ..) => Some(Alphas::given([alpha])),
            (None, None, None) => None,
            (None, count, ratio) => {
                Some(Alphas::geometric(count.unwrap_or(100), ratio.unwrap_or(1e-3)))
            }
        }
    }

    fn fit(&self, input: &Input, settings: &Settings) -> Result<Fit> {
        let (model, search) = (&self.model, &self.search);
        let net = ElasticNet::new()
            .l1_ratio(model.l1_ratio[0])
            .intercept(!model.no_intercept)
            .standardize(model.standardize)
            .positive(model.positive)
            .weights(input.weights.clone())
            .penalty_factors(input.penalty_factors.clone());
        let alphas = self.alphas();
        if !self.cross_validates() {
            return net.path(&input.x, &input.y, &alphas.unwrap_or_default(), settings);
        }
        // A table of fewer than five rows leaves one out at a time.
        let shuffled =
            || Folds::shuffled(search.cv.unwrap_or(input.all_rows.clamp(2, 5)), search.seed);
        let plan = alphas
            .into_iter()
            .fold(CrossValidation::default(), CrossValidation::alphas)
            .folds(input.fold_ids.clone().map_or_else(shuffled, Folds::from_ids))
            .l1_ratios(model.l1_ratio.clone())
            .one_standard_error(search.one_se)
            .keep_path(search.path || self.output.plot.is_some());
        net.cross_validate(&input.x, &input.y, &plan, settings)
    }

    fn settings(&self, is_reporting: bool) -> Result<Settings> {
        require!(
            self.model.l1_ratio.len() == 1 || self.cross_validates(),
            "--l1-ratio",
            "a list needs --cv to choose among it"
        );
        if is_reporting {
            let weights = self.model.weights.as_ref().map(PathBuf::from);
            let others = [&self.y, &weights, &self.model.penalty_factors, &self.search.fold_ids]
                .into_iter()
                .flatten();
            self.output
                .check(&self.data.iter().chain(others).map(PathBuf::as_path).collect::<Vec<_>>())?;
        }
        Ok(self.run.settings(self.method.method()?)?.history(self.output.wants_history()))
    }
}

pub(super) fn run(arguments: &Arguments, ranks: &Ranks) -> Result<Ending> {
    let is_reporting = ranks.team.rank() == 0;
    let settings = ranks.share(ranks.agree(arguments.settings(is_reporting))?)?;
    let started = Instant::now();
    let input = Input::read(arguments, ranks, settings.threads)?;
    let read_seconds = started.elapsed().as_secs_f64();
    let mut fit = Bar::new().watching(settings, |settings| arguments.fit(&input, settings))?;
    fit.model.features = input.names.clone();
    let ending = if fit.report.is_solved() { Ending::Done } else { Ending::Short };
    let results = results::Results {
        arguments,
        input: &input,
        fit: &fit,
        read_seconds,
        ranks: ranks.team.ranks(),
    };
    // No rank leaves before the report is out: a launcher ends them all at the first that fails.
    ranks.agree(if is_reporting { results.give() } else { Ok(ending) })
}
