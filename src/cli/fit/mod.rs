//! `resolvent fit`

pub(super) mod arguments;
mod companions;
mod input;
mod results;

use std::path::PathBuf;
use std::time::Instant;

use arguments::{Arguments, SearchOptions};
use input::Input;

use super::ending::Ending;
use super::progress::Bar;
use super::ranks::Ranks;
use crate::error::{Result, require};
use crate::model::regression::cv::folds::Folds;
use crate::model::regression::cv::validation::CrossValidation;
use crate::model::regression::estimator::{ElasticNet, Fit};
use crate::model::regression::path::Alphas;
use crate::solver::settings::Settings;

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
    let is_reporting = ranks.comm.rank() == 0;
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
        ranks: ranks.comm.ranks(),
    };
    // No rank leaves before the report is out: a launcher ends them all at the first that fails.
    ranks.agree(if is_reporting { results.give() } else { Ok(ending) })
}
