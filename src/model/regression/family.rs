//! The families of a generalised linear model, and what each asks of its response.

use std::fmt;

use super::loss::Loss;
use super::loss::binomial::Binomial;
use super::loss::multinomial::Multinomial;
use super::loss::poisson::Poisson;
use super::loss::squared::Squared;
use crate::error::{Result, require};
use crate::operator::values::Values;

/// The loss of a row, for the linear predictor η = ⟨x, w⟩ + b + offset.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Family {
    /// ½(y − η)²
    Gaussian,
    /// ln(1 + exp η) − y·η, for y of 0 or 1, or a share between.
    Binomial,
    /// ln Σ exp ηₖ − η_y, with a predictor for each class. y is the class's number, from 0.
    Multinomial {
        /// At least 2.
        classes: usize,
    },
    /// exp η − y·η, for y of at least 0.
    Poisson,
    /// ½‖y − η‖², with a response and a predictor for each task. y lists them row by row. A
    /// column's coefficients for all the tasks are one group.
    MultiTask {
        /// At least 1.
        tasks: usize,
    },
}

impl Family {
    /// The linear predictors of one row.
    pub fn predictors(self) -> usize {
        match self {
            Self::Gaussian | Self::Binomial | Self::Poisson => 1,
            Self::Multinomial { classes: count } | Self::MultiTask { tasks: count } => count,
        }
    }

    /// The number of classes, if the response is a class.
    pub fn classes(self) -> Option<usize> {
        match self {
            Self::Binomial => Some(2),
            Self::Multinomial { classes } => Some(classes),
            Self::Gaussian | Self::Poisson | Self::MultiTask { .. } => None,
        }
    }

    pub(crate) fn loss(self) -> &'static dyn Loss {
        match self {
            Self::Gaussian | Self::MultiTask { .. } => &Squared,
            Self::Binomial => &Binomial,
            Self::Multinomial { .. } => &Multinomial,
            Self::Poisson => &Poisson,
        }
    }

    pub(crate) fn validate(self) -> Result<()> {
        let (count, least) = (self.predictors(), self.classes().map_or(1, |_| 2));
        let what = if least == 2 { "classes" } else { "tasks" };
        require!(
            self.classes().unwrap_or(count) >= least,
            "family",
            "the number of {what} must be at least {least}, not {count}"
        );
        Ok(())
    }

    /// Checks y, and gives it a number for each row and predictor.
    pub(crate) fn responses(self, y: &Values, rows: usize) -> Result<Vec<f64>> {
        match self {
            Self::Gaussian | Self::MultiTask { .. } => {
                y.require_finite("y", rows * self.predictors())?
            }
            Self::Binomial => y.require("y", rows, "from 0 to 1", |y| (0.0..=1.0).contains(&y))?,
            Self::Poisson => y.require_nonnegative("y", rows)?,
            Self::Multinomial { classes } => {
                let is_class = |y: f64| y.fract() == 0.0 && (0.0..classes as f64).contains(&y);
                y.require("y", rows, &format!("a class from 0 to {}", classes - 1), is_class)?;
                let is_own = |at: usize| y.at(at / classes) as usize == at % classes;
                return Ok((0..rows * classes).map(|at| f64::from(is_own(at))).collect());
            }
        }
        Ok(y.to_vec(rows * self.predictors()))
    }
}

/// As in JSON reports: `gaussian`, `binomial`, `multinomial`, `poisson` or `multi-task`.
impl fmt::Display for Family {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Gaussian => "gaussian",
            Self::Binomial => "binomial",
            Self::Multinomial { .. } => "multinomial",
            Self::Poisson => "poisson",
            Self::MultiTask { .. } => "multi-task",
        })
    }
}
