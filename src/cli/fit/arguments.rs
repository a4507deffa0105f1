//! The options of `resolvent fit`.

use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::cli::options::{MethodOptions, OutputOptions, RunOptions, TableOptions};
use crate::io::encoding::Missing;

#[derive(clap::Args)]
pub(in crate::cli) struct Arguments {
    /// A table, workbook, Parquet, LIBSVM, .npy, .npz or Matrix Market file, compressed or not;
    /// standard input is -. Under mpirun: one .npy file, or one file for each rank
    #[arg(required = true)]
    pub(super) data: Vec<PathBuf>,
    /// The column to predict, by name or by number from 1. A LIBSVM file carries its own
    #[arg(long, value_name = "NAME", conflicts_with = "y")]
    pub(super) target: Option<String>,
    /// A file that holds the response
    #[arg(long, value_name = "FILE")]
    pub(super) y: Option<PathBuf>,
    #[command(flatten)]
    pub(super) model: ModelOptions,
    #[command(flatten)]
    pub(super) search: SearchOptions,
    #[command(flatten)]
    pub(super) output: OutputOptions,
    #[command(flatten)]
    pub(super) table: TableOptions,
    #[command(flatten)]
    pub(super) cells: CellOptions,
    #[command(flatten)]
    pub(super) method: MethodOptions,
    #[command(flatten)]
    pub(super) run: RunOptions,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Text and missing cells")]
pub(super) struct CellOptions {
    /// Columns to treat as categories, whatever they hold. Each level gets a column name=level
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    pub(super) categorical: Vec<String>,
    /// Columns to treat as numbers. A cell in them that is no number counts as missing
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    pub(super) numeric: Vec<String>,
    /// A missing number gets its column's mean, and a missing category a level of its own; or the
    /// row is dropped; or it is an error. A row with no response is dropped unless M is error
    #[arg(long, value_name = "M", default_value = "mean", ignore_case = true)]
    #[arg(value_parser = PossibleValuesParser::new(["mean", "drop", "error"]).map(missing_named))]
    pub(super) missing: Missing,
}

fn missing_named(name: String) -> Missing {
    match &*name.to_lowercase() {
        "drop" => Missing::Drop,
        "error" => Missing::Error,
        _ => Missing::Mean,
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Model")]
pub(super) struct ModelOptions {
    /// The loss [default: gaussian for numbers; for words, binomial or multinomial by their count]
    #[arg(long, value_name = "F", ignore_case = true)]
    pub(super) family: Option<FamilyName>,
    /// The strength of the penalty, or a list for a path; 0 is none [default: cross-validated]
    #[arg(long, value_name = "A,B", value_delimiter = ',', allow_negative_numbers = true)]
    #[arg(conflicts_with_all = ["n_alphas", "alpha_min_ratio"])]
    pub(super) alpha: Vec<f64>,
    /// The l1 share of the penalty: 1 is the lasso, 0 ridge. Cross-validation takes a list
    #[arg(
        long,
        value_name = "R",
        default_value = "0.5",
        value_delimiter = ',',
        allow_negative_numbers = true
    )]
    pub(super) l1_ratio: Vec<f64>,
    /// A weight for each row: a column of the data, or a file
    #[arg(long, value_name = "NAME-or-FILE")]
    pub(super) weights: Option<String>,
    /// A known part of each row's linear predictor, such as the log of an exposure: a column of the
    /// data, or a file. For multinomial, a file with a column for each class
    #[arg(long, value_name = "NAME-or-FILE")]
    pub(super) offset: Option<String>,
    /// A label for each column. Columns with one label enter the model together: the group lasso
    #[arg(long, value_name = "FILE")]
    pub(super) groups: Option<PathBuf>,
    /// A factor on each column's penalty, rescaled to a mean of 1 as in glmnet
    #[arg(long, value_name = "FILE")]
    pub(super) penalty_factors: Option<PathBuf>,
    /// Keep the coefficients at or above 0
    #[arg(long)]
    pub(super) positive: bool,
    /// Penalise as if each column had unit variance. Coefficients stay in the data's units
    #[arg(long)]
    pub(super) standardize: bool,
    /// Fit no intercept
    #[arg(long)]
    pub(super) no_intercept: bool,
    /// Alpha is glmnet's lambda: its standardising, its scaling of y and its grid
    #[arg(long)]
    pub(super) glmnet: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum FamilyName {
    Gaussian,
    Binomial,
    Multinomial,
    Poisson,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Paths and cross-validation")]
pub(super) struct SearchOptions {
    /// Fit and report each alpha of the grid
    #[arg(long)]
    pub(super) path: bool,
    /// The alphas in the grid, which falls from the smallest that gives w = 0 [default: 100]
    #[arg(long, value_name = "N")]
    pub(super) n_alphas: Option<usize>,
    /// The last alpha over the first [default: 0.001]. With neither of these two options,
    /// cross-validation goes further down for as long as the error may still fall
    #[arg(long, value_name = "R", allow_negative_numbers = true)]
    pub(super) alpha_min_ratio: Option<f64>,
    /// Cross-validate with K shuffled folds [default: 5, with neither --alpha nor --path]
    #[arg(long, value_name = "K")]
    pub(super) cv: Option<usize>,
    /// A whole number for each row; rows with the same one are held out together
    #[arg(long, value_name = "FILE")]
    pub(super) fold_ids: Option<PathBuf>,
    /// The seed of the shuffle
    #[arg(long, value_name = "S", default_value_t = 0)]
    pub(super) seed: u64,
    /// Choose the largest alpha within one standard error of the best
    #[arg(long)]
    pub(super) one_se: bool,
}

impl Arguments {
    pub(super) fn cross_validates(&self) -> bool {
        let SearchOptions { path, cv, fold_ids, one_se, .. } = &self.search;
        cv.is_some() || fold_ids.is_some() || *one_se || (self.model.alpha.is_empty() && !path)
    }

    pub(super) fn wants_path(&self) -> bool {
        self.search.path || self.model.alpha.len() > 1
    }
}
