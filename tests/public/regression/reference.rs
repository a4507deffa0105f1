//! The duality gap of a fit, from code that shares nothing with the solver.

use ndarray::{Array1, Array2};
use resolvent::Fit;

/// The primal objective less the better of two dual ones, over the objective at 0, as textbooks
/// write it.
pub fn gap(x: &Array2<f64>, y: &Array1<f64>, fit: &Fit) -> f64 {
    let (w, m) = (&fit.model.coef, y.len() as f64);
    let (l1, l2) = (
        m * fit.model.alpha * fit.model.l1_ratio,
        m * fit.model.alpha * (1.0 - fit.model.l1_ratio),
    );
    let (r, y) = (residual(x, y, fit), y - y.mean().unwrap());
    let primal = r.dot(&r) / 2.0 + l1 * w.abs().sum() + l2 * w.dot(w) / 2.0;
    // The intercept requires a dual point whose sum is 0.
    let r = &r - r.mean().unwrap();
    let score = x.t().dot(&r);
    let shrink = l1 / (&score - w * l2).fold(l1, |a, b| b.abs().max(a));
    let shrunk = shrink * r.dot(&y) - shrink * shrink * (r.dot(&r) + l2 * w.dot(w)) / 2.0;
    let plain = r.dot(&y)
        - r.dot(&r) / 2.0
        - (score.abs() - l1).clamp(0.0, f64::MAX).pow2().sum() / (2.0 * l2);
    (primal - shrunk.max(plain)) / (y.dot(&y) / 2.0)
}

/// y − intercept − X·w in twice the precision, since large coefficients may cancel.
fn residual(x: &Array2<f64>, y: &Array1<f64>, fit: &Fit) -> Array1<f64> {
    Array1::from_shape_fn(y.len(), |i| {
        let (mut sum, mut lost) = (y[i], 0.0);
        for (x, w) in
            x.row(i).into_iter().zip(&fit.model.coef).chain([(&1.0, &fit.model.intercept)])
        {
            let term = -x * w;
            let next = sum + term;
            let added = next - sum;
            lost += (sum - (next - added)) + (term - added) + (-x).mul_add(*w, -term);
            sum = next;
        }
        sum + lost
    })
}
