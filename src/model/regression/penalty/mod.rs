//! What a fit needs of a penalty.

pub(crate) mod coordinate;
pub(crate) mod elastic_net;
pub(crate) mod groups;
pub(crate) mod partition;
pub(crate) mod weights;

use self::coordinate::Coordinate;
use self::weights::PenaltyWeights;
use crate::operator::resolvent::Lowered;

/// A convex penalty Σ hⱼ(zⱼ), least at 0, whose terms depend on the column through its weights:
/// l1 on the kink at 0, and l2 on the curvature. The score g is minus the loss's gradient.
///
/// [`groups`] joins the ℓ₁ terms of any such penalty.
pub(crate) trait Penalty: Sync {
    /// The coordinate's term of twice the objective, 2·h(z).
    fn value(&self, each: &Coordinate) -> f64;

    /// ∂h on these columns, in the form whose resolvent the back ends take.
    fn subdifferential(&self, weights: &PenaltyWeights, columns: &[u32]) -> Lowered<'static>;

    /// The nearest value at which h is finite.
    fn project(&self, z: f64) -> f64 {
        z
    }

    /// How far g is from ∂h(z). It is 0 at the minimum, and only its size is used.
    fn violation(&self, each: &Coordinate) -> f64;

    /// z = 0 is optimal if and only if this is at most l1. So it gives the largest alpha of a path,
    /// and ranks the columns for a working set. It must not exceed |g|, which screens them first.
    fn dual_norm(&self, score: f64) -> f64;

    /// The duality gaps of twice the objective. Each score comes with a bound on its error.
    /// `loss_gap(t)` is the loss's part, where the residual is scaled by t to be dual feasible.
    fn duality_gap(
        &self,
        coordinates: &mut dyn Iterator<Item = (Coordinate, f64)>,
        loss_gap: &dyn Fn(f64) -> f64,
    ) -> Gaps;

    /// If h = l1·|z| + ½·l2·z², the signs that it allows. The active-set method needs that form.
    fn elastic_net_signs(&self) -> Option<Signs> {
        None
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Signs {
    Any,
    NonNegative,
}

/// The gaps at two dual points.
#[derive(Clone, Copy)]
pub(crate) struct Gaps {
    /// At the residual itself. It is infinite unless each violator has a ridge term.
    pub plain: f64,
    /// At the residual, shrunk until it is dual feasible.
    pub shrunk: f64,
}

impl Gaps {
    /// A bound on P(z) − min P.
    pub(crate) fn least(self) -> f64 {
        if self.plain < self.shrunk { self.plain } else { self.shrunk }.abs()
    }
}
