//! Whole calls, as a user makes them: with the statistics, the upload and the checks in f64.

use std::time::Duration;

use ndarray::{Array1, Array2};

use super::data::dense;
use crate::error::Result;
use crate::model::regression::cv::validation::CrossValidation;
use crate::model::regression::estimator::ElasticNet;
use crate::model::regression::path::Alphas;
use crate::model::tv::TotalVariation;
use crate::solver::report::Report;
use crate::solver::settings::{Device, Settings};

/// A call is ended after this long, since a software adapter would take minutes.
const TIME_LIMIT: Duration = Duration::from_secs(20);
/// The data has this many columns a row, and one column in this many acts on y.
const COLUMNS_A_ROW: usize = 10;
const COLUMNS_AN_EFFECT: usize = 100;

/// A call to time.
#[derive(Clone, Copy, Debug)]
pub enum Call {
    /// Five folds of an elastic net on wide data, at 100 alphas over two decades, to 1e-6.
    CrossValidation,
    /// Total variation of a square picture, to 1e-4.
    Denoising,
}

impl Call {
    /// In the order of the table.
    pub const ALL: [Self; 2] = [Self::CrossValidation, Self::Denoising];

    /// Of its data, where a kernel's matrix has these bytes. A call makes many passes, so its data
    /// is the smaller.
    pub fn shape(self, bytes: usize) -> (usize, usize) {
        match self {
            Self::CrossValidation => {
                let rows = (bytes / 32 / COLUMNS_A_ROW).isqrt();
                (rows, COLUMNS_A_ROW * rows)
            }
            Self::Denoising => ((bytes / 128).isqrt(), (bytes / 128).isqrt()),
        }
    }

    /// As in the table.
    pub fn name(self) -> &'static str {
        match self {
            Self::CrossValidation => "cross-validation",
            Self::Denoising => "denoising",
        }
    }

    /// Its report has the seconds, and whether it was solved.
    pub fn run(self, device: Device, bytes: usize) -> Result<Report> {
        let (rows, cols) = self.shape(bytes);
        let (settings, noise) = (
            Settings::default().device(device).time_limit(TIME_LIMIT),
            dense(rows + 1, cols).mapv(f64::from),
        );
        let x = noise.slice(ndarray::s![..rows, ..]);
        match self {
            Self::CrossValidation => {
                let effect =
                    |j: usize| noise[(rows, j)] * f64::from(j.is_multiple_of(COLUMNS_AN_EFFECT));
                let y = x.dot(&Array1::from_shape_fn(cols, effect))
                    + noise.slice(ndarray::s![rows, ..rows]);
                let plan = CrossValidation::default().alphas(Alphas::geometric(100, 1e-2));
                Ok(ElasticNet::new().cross_validate(x, &y, &plan, &settings.tol(1e-6))?.report)
            }
            Self::Denoising => {
                let square =
                    |(i, j): (usize, usize)| ((8 * i / rows + 8 * j / cols) % 3) as f64 / 2.0;
                let picture = Array2::from_shape_fn((rows, cols), square) + 0.2 * &x;
                Ok(TotalVariation::denoise_2d(picture.view(), 0.1)
                    .solve(&settings.tol(1e-4))?
                    .report)
            }
        }
    }
}
