//! The losses by which total variation compares M·x with the data.

use std::fmt;
use std::str::FromStr;

use crate::error::{Error, Result};

/// A z = d + misfit below this part of d may be the rounding of 0.
const CANCELLED: f64 = 16.0 * f64::EPSILON;

/// What [`TotalVariation`](crate::TotalVariation) sums over the entries z of M·x and d of the data.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Loss {
    /// ½(z − d)², for Gaussian noise.
    #[default]
    Squared,
    /// |z − d|, for outliers such as salt-and-pepper noise.
    Absolute,
    /// z − d − d·ln(z/d), for counts. It is the negative log-likelihood less its least value.
    Poisson,
}

impl Loss {
    /// The loss of one entry with the misfit z − d. The misfit keeps digits that z would lose.
    ///
    /// A count of 0 allows no z below 0, but iterates reach that bound only in the limit. So there
    /// the loss is |z|.
    #[inline(always)]
    pub(crate) fn value(self, misfit: f64, datum: f64) -> f64 {
        match self {
            Self::Squared => misfit * misfit / 2.0,
            Self::Absolute => misfit.abs(),
            Self::Poisson if datum == 0.0 => misfit.abs(),
            Self::Poisson if datum + misfit <= CANCELLED * datum => f64::INFINITY,
            Self::Poisson => misfit - datum * (misfit / datum).ln_1p(),
        }
    }

    /// The misfit from `low` to `high` that minimises the loss plus slope·misfit.
    #[inline(always)]
    pub(crate) fn minimiser(self, slope: f64, datum: f64, [low, high]: [f64; 2]) -> f64 {
        let free = match self {
            Self::Squared => -slope,
            Self::Absolute if slope.abs() <= 1.0 => 0.0,
            Self::Poisson if slope > -1.0 => -datum * slope / (1.0 + slope),
            Self::Absolute | Self::Poisson => -slope * f64::INFINITY,
        };
        free.max(low).min(high)
    }

    /// The interval on which the loss's conjugate is finite.
    pub(crate) fn slopes(self) -> [f64; 2] {
        match self {
            Self::Squared => [f64::NEG_INFINITY, f64::INFINITY],
            Self::Absolute => [-1.0, 1.0],
            Self::Poisson => [f64::NEG_INFINITY, 1.0],
        }
    }

    /// f(z) + f*(slope) − slope·z, which is 0 only if the slope is a subgradient of f at z.
    #[inline(always)]
    pub(crate) fn fenchel_gap(self, misfit: f64, datum: f64, slope: f64) -> f64 {
        match self {
            Self::Squared => self.value(misfit - slope, datum),
            Self::Absolute => misfit.abs() - slope * misfit,
            Self::Poisson => self.value(misfit - slope * (datum + misfit), datum),
        }
    }
}

/// As in a problem file: `squared`, `absolute` or `poisson`.
impl fmt::Display for Loss {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Squared => "squared",
            Self::Absolute => "absolute",
            Self::Poisson => "poisson",
        })
    }
}

impl FromStr for Loss {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let mut all = [Self::Squared, Self::Absolute, Self::Poisson].into_iter();
        all.find(|loss| loss.to_string().eq_ignore_ascii_case(text)).ok_or_else(|| {
            Error::invalid("loss", format!("`{text}` is not squared, absolute or poisson"))
        })
    }
}
