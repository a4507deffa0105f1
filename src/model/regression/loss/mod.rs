//! What a fit needs of a loss.

pub(crate) mod squared;

/// The loss ℓ(y, η) of one row, for the response y and the linear predictor η = ⟨x, w⟩ + b.
///
/// It is convex and twice differentiable in η, and its infimum over η is 0.
pub(crate) trait Loss: Sync {
    /// The unit deviance, 2·ℓ.
    fn deviance(&self, y: f64, eta: f64) -> f64;

    /// r = −∂ℓ/∂η
    fn residual(&self, y: f64, eta: f64) -> f64;

    /// ∂²ℓ/∂η², the row's weight in the Hessian.
    fn curvature(&self, y: f64, eta: f64) -> f64;

    /// The row's part of the duality gap at the dual point t·r, for t from 0 to 1:
    ///
    /// ```text
    /// 2·(ℓ(η) + ℓ*(−t·r) + t·r·η)
    /// ```
    fn duality_gap(&self, y: f64, eta: f64, t: f64) -> f64;

    /// What cross-validation averages over the held-out rows.
    fn held_out_error(&self, y: f64, eta: f64) -> f64 {
        self.deviance(y, eta)
    }

    /// Whether ℓ = ½(y − η)². Centring then removes the intercept, sums of the above follow from
    /// the residual, and one Hessian serves every point. Reused Gram matrices, QR, the path
    /// look-ahead and the named methods all need that.
    fn is_quadratic(&self) -> bool {
        false
    }
}
