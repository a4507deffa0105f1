//! Grids of alphas, and warm-started paths along them.

use ndarray::{Array1, Array2};

use super::fitter::Fitter;
use super::linear_model::LinearModel;
use crate::error::{Result, require};
use crate::linalg::memory::ensure_fits;
use crate::operator::values::Values;
use crate::solver::session::Session;

/// The ratio of one alpha of the default grid to the one before: 10^(−1/33).
pub(crate) const DEFAULT_STEP: f64 = 0.932_603_346_883_219_9;

/// The alphas of a path. They are fitted, and reported, from the largest down.
#[derive(Clone, Debug)]
pub struct Alphas(Grid);

#[derive(Clone, Debug)]
enum Grid {
    Geometric { count: usize, min_ratio: f64 },
    Given(Vec<f64>),
}

/// The fits along a grid of alphas.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Path {
    /// From the largest down.
    pub alphas: Array1<f64>,
    /// One row for each alpha.
    pub coefs: Array2<f64>,
    /// One for each alpha.
    pub intercepts: Array1<f64>,
    /// The relative duality gap of each fit.
    pub gaps: Array1<f64>,
    /// The iterations that each took.
    pub iterations: Array1<u64>,
}

impl Alphas {
    /// `count` alphas, from the smallest that gives w = 0 down to `min_ratio` times it.
    pub fn geometric(count: usize, min_ratio: f64) -> Self {
        Self(Grid::Geometric { count, min_ratio })
    }

    /// These alphas, in any order.
    pub fn given(alphas: impl IntoIterator<Item = f64>) -> Self {
        let mut alphas: Vec<f64> = alphas.into_iter().collect();
        alphas.sort_by(|a, b| b.total_cmp(a));
        Self(Grid::Given(alphas))
    }

    pub(crate) fn len(&self) -> usize {
        match &self.0 {
            Grid::Geometric { count, .. } => *count,
            Grid::Given(alphas) => alphas.len(),
        }
    }

    pub(crate) fn is_given(&self) -> bool {
        matches!(self.0, Grid::Given(_))
    }

    pub(crate) fn validate(&self) -> Result<()> {
        require!(
            (1..=1_000_000).contains(&self.len()),
            "alphas",
            "there must be from 1 to a million, not {}",
            self.len()
        );
        match &self.0 {
            Grid::Geometric { min_ratio, .. } => {
                require!(
                    *min_ratio > 0.0 && *min_ratio <= 1.0,
                    "alpha_min_ratio",
                    "must lie in (0, 1], not {min_ratio}"
                );
                Ok(())
            }
            Grid::Given(alphas) => alphas
                .iter()
                .try_for_each(|&alpha| Values::from(alpha).require_nonnegative("alpha", 1)),
        }
    }

    pub(crate) fn resolve(&self, fitter: &mut Fitter, session: &mut Session) -> Result<Vec<f64>> {
        match self.0 {
            Grid::Given(ref alphas) => Ok(alphas.clone()),
            Grid::Geometric { count, min_ratio } => {
                let largest = fitter.largest_alpha(session)?;
                Ok((0..count)
                    .map(|k| largest * min_ratio.powf(k as f64 / (count - 1).max(1) as f64))
                    .collect())
            }
        }
    }
}

/// 100 alphas over three decades.
impl Default for Alphas {
    fn default() -> Self {
        Self::geometric(100, 1e-3)
    }
}

impl Path {
    pub(crate) fn trace(
        fitter: &mut Fitter,
        alphas: &[f64],
        session: &mut Session,
    ) -> Result<Self> {
        let (count, cols) = (alphas.len(), fitter.cols());
        ensure_fits(
            8.0 * count as f64 * cols as f64,
            format_args!("a path of {count} alphas by {cols} columns"),
        )?;
        let (coefs, zeros) = (Array2::zeros((count, cols)), Array1::zeros(count));
        let mut path = Self {
            alphas: alphas.to_vec().into(),
            coefs,
            intercepts: zeros.clone(),
            gaps: zeros,
            iterations: Array1::zeros(count),
        };
        let mut k = 0;
        fitter.fit_each(alphas, session, |state, gap, iterations| {
            let (coef, intercept) = state.coefficients();
            // Untouched zeros take no memory.
            coef.iter()
                .enumerate()
                .filter(|(_, w)| **w != 0.0)
                .for_each(|(j, &w)| path.coefs[(k, j)] = w);
            (path.intercepts[k], path.gaps[k], path.iterations[k]) = (intercept, gap, iterations);
            k += 1;
        })?;
        Ok(path)
    }

    /// One fit, and its gap.
    pub(crate) fn model(&self, k: usize, l1_ratio: f64) -> (LinearModel, f64) {
        let (coef, intercept, alpha) =
            (self.coefs.row(k).to_owned(), self.intercepts[k], self.alphas[k]);
        (LinearModel { coef, intercept, alpha, l1_ratio, features: None }, self.gaps[k])
    }
}
