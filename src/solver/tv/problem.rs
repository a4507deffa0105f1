//! min loss(M·x, data) + weight·TV(x) over lower ≤ x ≤ upper, after validation.

use crate::backend::tv::Form;
use crate::linalg::stencil::Grid;
use crate::operator::loss::Loss;
use crate::operator::map::LinearMap;
use crate::operator::values::Values;

#[derive(Clone)]
pub(crate) struct TvProblem<'a> {
    pub grid: Grid,
    /// Without one, M is the identity.
    pub map: Option<LinearMap<'a>>,
    /// It holds each entry.
    pub data: Values,
    pub weight: f64,
    pub loss: Loss,
    pub lower: Values,
    pub upper: Values,
}

impl TvProblem<'_> {
    pub(crate) fn is_bounded(&self) -> bool {
        !(self.lower.is(f64::NEG_INFINITY) && self.upper.is(f64::INFINITY))
    }

    pub(crate) fn form(&self) -> Form<'_> {
        let Self { grid, loss, weight, .. } = *self;
        Form { grid, map: self.map.as_ref(), loss, weight, is_bounded: self.is_bounded() }
    }

    /// The value nearest to this one that entry k may take. A NaN stays.
    #[inline(always)]
    pub(crate) fn clamped(&self, k: usize, value: f64) -> f64 {
        within(value, self.lower.at(k), self.upper.at(k))
    }
}

/// `clamp` without its test of the bounds, which keeps a loop from being vectorised.
#[inline(always)]
pub(crate) fn within(value: f64, low: f64, high: f64) -> f64 {
    let value = if value < low { low } else { value };
    if value > high { high } else { value }
}
