//! `resolvent fit`

pub(super) mod arguments;
pub(super) mod companions;
mod family;
mod input;
mod json;
mod outputs;
mod panels;
mod results;
mod summary;

use std::path::PathBuf;
use std::time::Instant;

use arguments::Arguments;
use input::Input;

use super::ending::Ending;
use super::progress::Bar;
use super::ranks::Ranks;
use crate::error::{Result, require};
use crate::model::regression::cv::folds::Folds;
use crate::model::regression::cv::validation::CrossValidation;
use crate::model::regression::estimator::ElasticNet;
use crate::model::regression::glm::{Glm, GlmFit};
use crate::model::regression::path::Alphas;
use crate::solver::settings::Settings;

impl Arguments {
    /// The alphas, if an option speaks of them.
    fn alphas(&self) -> Option<Alphas> {
        /// As in scikit-learn and glmnet.
        const COUNT: usize = 100;
        match (&self.model.alpha[..], self.search.n_alphas, self.search.alpha_min_ratio) {
            ([], None, None) => None,
            ([], Some(count), None) => Some(Alphas::counted(count)),
            ([], count, Some(ratio)) => Some(Alphas::geometric(count.unwrap_or(COUNT), ratio)),
            (given, ..) => Some(Alphas::given(given.iter().copied())),
        }
    }

    fn fit(&self, input: &Input, settings: &Settings) -> Result<GlmFit> {
        let (model, search) = (&self.model, &self.search);
        let net = ElasticNet::new()
            .l1_ratio(model.l1_ratio[0])
            .intercept(!model.no_intercept)
            .standardize(model.standardize)
            .positive(model.positive)
            .weights(input.weights.clone())
            .penalty_factors(input.penalty_factors.clone());
        let mut net = Glm::new(input.family, net).glmnet(model.glmnet);
        if let Some(offset) = &input.offset {
            net = net.offset(offset.clone());
        }
        if let Some(groups) = &input.groups {
            net = net.groups(groups.iter().copied());
        }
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
            .keep_path(self.wants_path() || self.output.plot.is_some());
        net.cross_validate(&input.x, &input.y, &plan, settings)
    }

    fn settings(&self, is_reporting: bool) -> Result<Settings> {
        require!(
            self.model.l1_ratio.len() == 1 || self.cross_validates(),
            "--l1-ratio",
            "a list needs --cv to choose among it"
        );
        if is_reporting {
            let Self { model, search, y, .. } = self;
            let [weights, offset] =
                [&model.weights, &model.offset].map(|name| name.as_ref().map(PathBuf::from));
            let others =
                [y, &weights, &offset, &model.penalty_factors, &model.groups, &search.fold_ids];
            let others = others.into_iter().flatten();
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
    fit.model.has_offset = input.offset.is_some();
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
