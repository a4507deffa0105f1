//! Cross-validation over alpha and l1_ratio.

use ndarray::{Array1, Array2, Axis};

use super::ElasticNet;
use super::fitter::Fitter;
use super::folds::Folds;
use super::path::Alphas;
use crate::Result;
use crate::error::require;
use crate::linalg::vector::sum;
use crate::solver::session::Session;

/// What to cross-validate over. The default is [`Folds::default`] and [`Alphas::default`].
#[derive(Clone, Debug, Default)]
pub struct CrossValidation {
    folds: Folds,
    pub(super) alphas: Alphas,
    pub(super) l1_ratios: Vec<f64>,
    pub(super) one_standard_error: bool,
    pub(super) keeps_path: bool,
}

/// The held-out errors along one path.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Curve {
    /// The path's l1_ratio.
    pub l1_ratio: f64,
    /// From the largest down.
    pub alphas: Array1<f64>,
    /// The mean squared error of each alpha (row) in each fold (column).
    pub fold_mse: Array2<f64>,
    /// Its mean over the folds.
    pub mse: Array1<f64>,
    /// The standard error of that mean.
    pub mse_se: Array1<f64>,
}

/// What a cross-validation found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Validation {
    /// One for each l1_ratio.
    pub curves: Vec<Curve>,
    /// Which of them has the least error.
    pub best: usize,
    /// The alpha of that error.
    pub alpha_min: f64,
    /// The largest alpha on that curve whose error is within one standard error of it.
    pub alpha_1se: f64,
}

impl CrossValidation {
    /// The folds.
    #[must_use]
    pub fn folds(self, folds: Folds) -> Self {
        Self { folds, ..self }
    }

    /// The alphas. A geometric grid is laid out on all the data, once for each l1_ratio.
    #[must_use]
    pub fn alphas(self, alphas: Alphas) -> Self {
        Self { alphas, ..self }
    }

    /// The l1_ratios to choose among. The default is the elastic net's own.
    #[must_use]
    pub fn l1_ratios(self, l1_ratios: impl IntoIterator<Item = f64>) -> Self {
        Self { l1_ratios: l1_ratios.into_iter().collect(), ..self }
    }

    /// Whether the final fit is at [`Validation::alpha_1se`] rather than at the least error.
    #[must_use]
    pub fn one_standard_error(self, one_standard_error: bool) -> Self {
        Self { one_standard_error, ..self }
    }

    /// Whether to fit and return the whole path of the best l1_ratio on all the data.
    #[must_use]
    pub fn keep_path(self, keeps_path: bool) -> Self {
        Self { keeps_path, ..self }
    }

    /// Scores every fold. Also returns the last fold's best coefficients, as a start for the final fit.
    pub(super) fn run(
        &self,
        net: &ElasticNet,
        full: &mut Fitter,
        session: &mut Session,
    ) -> Result<(Validation, Vec<f64>)> {
        let (design, cols) = (full.design, full.z.len());
        let assignment = self.folds.assign(design.x.rows(), &design.team)?;
        let l1_ratios =
            if self.l1_ratios.is_empty() { &[net.l1_ratio][..] } else { &self.l1_ratios };
        session.expect_fits(
            (assignment.len() * l1_ratios.len() + usize::from(self.keeps_path)) * self.alphas.len()
                + usize::from(!self.keeps_path),
        );
        let mut grids = Vec::new();
        for &l1_ratio in l1_ratios {
            full.penalty.l1_ratio = l1_ratio;
            grids.push(self.alphas.resolve(full, session)?);
        }
        let (mut errors, mut start) = (vec![Vec::new(); grids.len()], vec![0.0; cols]);
        for fold in 0..assignment.len() {
            let [train, test] = assignment.weights(fold, &design.weights);
            let [trained, tested] = design.team.total([train.iter().sum(), test.iter().sum()]);
            if trained == 0.0 || tested == 0.0 {
                session.note(format!(
                    "fold {} was left out: its training or held-out rows have no weight",
                    fold + 1
                ));
                continue;
            }
            let part = design.fold(train)?;
            let mut fitter = Fitter { polishes: false, ..Fitter::new(net, full.whole, &part) };
            let (mut found, mut least) = (Vec::new(), f64::INFINITY);
            for (&l1_ratio, alphas) in l1_ratios.iter().zip(&grids) {
                fitter.penalty.l1_ratio = l1_ratio;
                fitter.move_to(vec![0.0; cols], session);
                fitter.fit_each(alphas, session, |fitter, _, _| {
                    let [squares] = design
                        .team
                        .total([sum(test.len(), |i| test[i] * fitter.at.residual[i].powi(2))]);
                    found.push(squares / tested * part.y_spread.powi(2));
                    if squares < least {
                        (least, start) = (squares, part.coefficients(&fitter.z).0);
                    }
                })?;
            }
            // A fold that was cut short counts only if it is all that there is.
            let is_cut_short = session.cancelled().is_some();
            if !is_cut_short || errors[0].is_empty() {
                errors
                    .iter_mut()
                    .zip(found.chunks(self.alphas.len()))
                    .for_each(|(all, found)| all.push(found.to_vec()));
            }
            if is_cut_short {
                session.note(format!(
                    "cross-validation was cut short in fold {} of {}",
                    fold + 1,
                    assignment.len()
                ));
                break;
            }
        }
        require!(
            !errors[0].is_empty(),
            "folds",
            "none has both training and held-out rows of positive weight"
        );
        let curves = l1_ratios
            .iter()
            .zip(grids)
            .zip(errors)
            .map(|((&l1_ratio, alphas), errors)| Curve::new(l1_ratio, alphas, &errors));
        Ok((Validation::new(curves.collect()), start))
    }
}

impl Curve {
    fn new(l1_ratio: f64, alphas: Vec<f64>, errors: &[Vec<f64>]) -> Self {
        let fold_mse =
            Array2::from_shape_fn((alphas.len(), errors.len()), |(k, fold)| errors[fold][k]);
        let folds = errors.len() as f64;
        let mse_se = fold_mse.std_axis(Axis(1), f64::from(folds > 1.0)) / folds.sqrt();
        Self {
            l1_ratio,
            alphas: alphas.into(),
            mse: fold_mse.sum_axis(Axis(1)) / folds,
            mse_se,
            fold_mse,
        }
    }
}

impl Validation {
    /// Of equal errors the first wins, which is the simpler model.
    fn new(curves: Vec<Curve>) -> Self {
        let places = curves
            .iter()
            .enumerate()
            .flat_map(|(c, curve)| (0..curve.mse.len()).map(move |k| (c, k)));
        let (best, k) = places
            .min_by(|a, b| curves[a.0].mse[a.1].total_cmp(&curves[b.0].mse[b.1]))
            .unwrap_or_default();
        let Curve { alphas, mse, mse_se, .. } = &curves[best];
        let within = mse.iter().position(|error| *error <= mse[k] + mse_se[k]).unwrap_or(k);
        Self { best, alpha_min: alphas[k], alpha_1se: alphas[within], curves }
    }
}
