//! The term that the divergences of counts and of classes are sums of.

/// A mean may come out below 0 by this share of itself, from the rounding of a predictor.
const ROUNDING: f64 = 1e-9;

/// q·ln(q/μ) − q + μ for q = μ + shift. It takes ln μ, since μ may underflow.
pub(super) fn relative_entropy(log_mean: f64, shift: f64) -> f64 {
    let mean = log_mean.exp();
    let moved = mean + shift;
    if shift.abs() < 0.5 * mean {
        moved * (shift / mean).ln_1p() - shift
    } else if moved > 0.0 {
        moved * (moved.ln() - log_mean) - shift
    } else if moved >= -(ROUNDING * mean + f64::MIN_POSITIVE) {
        mean
    } else {
        f64::INFINITY
    }
}
