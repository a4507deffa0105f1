//! Equations in one unknown, which several resolvents solve. `shaders/scalar.wgsl` is the twin.

/// Bisection alone ends in about 70 steps, and Newton's steps in between at most double that.
const MOST_STEPS: usize = 200;
/// After a Newton step this short, relative to the point, the next would be under the precision.
const CONVERGED: f64 = 1e-12;
/// A bracket whose ends differ by more than this factor is halved in logarithms.
const WIDE: f64 = 4.0;

/// The root x ≥ 0 of x² − b·x − c², with no cancellation and no square that could overflow.
pub(super) fn positive_root(b: f64, c: f64) -> f64 {
    let larger = (b / 2.0).hypot(c) + b.abs() / 2.0;
    if b < 0.0 { c * (c / larger) } else { larger }
}

/// The point that bisects a bracket. Lengths under `unit` are of no interest beside it.
fn between(low: f64, high: f64, unit: f64) -> f64 {
    let (near, far) = (low.abs().min(high.abs()).max(unit), low.abs().max(high.abs()));
    if low < 0.0 && high > 0.0 {
        0.0
    } else if far > WIDE * near {
        (near.sqrt() * far.sqrt()).copysign(low + high)
    } else {
        low.midpoint(high)
    }
}

/// Where f goes from negative to positive within a bracket, or the end that it is nearest to doing
/// so at. `f` also gives its slope.
///
/// It takes Newton's steps while they stay in the bracket and halve, and bisects otherwise.
pub(super) fn root(
    [mut low, mut high]: [f64; 2],
    start: f64,
    unit: f64,
    f: &dyn Fn(f64) -> (f64, f64),
) -> f64 {
    let (mut x, mut longest) = (start, f64::INFINITY);
    for _ in 0..MOST_STEPS {
        let (value, slope) = f(x);
        if value == 0.0 || value.is_nan() {
            break;
        }
        *if value > 0.0 { &mut high } else { &mut low } = x;
        let newton = x - value / slope;
        let is_trusted =
            slope > 0.0 && (low..=high).contains(&newton) && (newton - x).abs() <= longest;
        let next = if is_trusted { newton } else { between(low, high, unit) };
        let step = (next - std::mem::replace(&mut x, next)).abs();
        if step <= if is_trusted { CONVERGED } else { f64::EPSILON } * x.abs().max(unit) {
            break;
        }
        longest = if is_trusted { step / 2.0 } else { f64::INFINITY };
    }
    x
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn roots_are_found_where_newtons_method_would_run_off() {
        let arctangent = |x: f64| ((x - 1e9).atan(), 1.0 / (1.0 + (x - 1e9).powi(2)));
        assert!((root([-1e30, 1e30], 0.0, 1.0, &arctangent) - 1e9).abs() < 1e-6);
        assert!((root([-5.0, 5.0], 0.0, 1.0, &|_| (1.0, 0.0)) + 5.0).abs() < 1e-14);
        assert_eq!([positive_root(-1e200, 1e100), positive_root(3.0, 2.0)], [1.0, 4.0]);
    }
}
