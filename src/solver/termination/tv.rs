//! The tests of total variation posed as an inclusion, min ½‖Mx − data‖² + weight·Σₖ |(Dx)ₖ|.

use super::backward_error::{CANCELLATION, ROUNDING};
use super::criterion::{Criterion, Verdict};
use super::residual::ResidualTest;
use super::tv_gap::TALLEST_JUMP;
use crate::backend::Counters;
use crate::error::Result;
use crate::linalg::parallel;
use crate::linalg::vector::{norm, relative};
use crate::solver::check::Check;

/// Denoising, at the dual point p, where x = data − Dᵀp. The error is the duality gap over the
/// objective with its jumps capped:
///
/// ```text
/// Σₖ (weight·|(Dx)ₖ| − ⟨pₖ, (Dx)ₖ⟩) / ( ½‖x − data‖² + weight·Σₖ min(|(Dx)ₖ|, 16·weight) )
/// ```
///
/// `b` is the dual's gradient, −Dx, and `rough` is D·data. Each pixel has `group` entries.
pub(crate) fn denoising(weight: f64, group: usize, p: &[f64], b: &[f64], rough: &[f64]) -> f64 {
    let part = |samples: std::ops::Range<usize>, (), ()| {
        let [mut gap, mut misfit, mut jumps, mut capped] = [0.0; 4];
        for k in samples {
            let [mut squares, mut aligned, mut terms] = [0.0; 3];
            for [p, b, rough] in (k * group..(k + 1) * group).map(|i| [p[i], b[i], rough[i]]) {
                (squares, aligned) = (squares + b * b, aligned + p * b);
                terms += p.abs() + rough.abs();
                // ‖x − data‖² = ⟨p, D·Dᵀp⟩
                misfit += p * (b + rough);
            }
            let jump = squares.sqrt();
            // Each sample's gap is at least 0, so rounding in a tall jump cannot hide another's.
            gap += (weight * (jump - ROUNDING * terms) + aligned).max(0.0);
            (jumps, capped) = (jumps + jump, capped + jump.min(TALLEST_JUMP * weight));
        }
        [gap, misfit, jumps, capped]
    };
    let add = |a: [f64; 4], b: [f64; 4]| std::array::from_fn(|k| a[k] + b[k]);
    let [gap, misfit, jumps, capped] =
        parallel::evenly(p.len() / group, 4 * group).reduce((), (), part, add);
    if !(misfit + jumps).is_finite() {
        return f64::NAN;
    }
    // No gap is known to be less than f64 can tell.
    let least = if weight * jumps == 0.0 { 0.0 } else { f64::EPSILON };
    relative(gap, misfit.abs() / 2.0 + weight * capped).max(least)
}

/// Reconstruction has no finite duality gap. It is a saddle problem in (x, p, q), where q tends to
/// the misfit Mx − data. With that problem's residual r, the error is the larger of
///
/// ```text
/// ‖r‖/‖data‖     and     ‖(r_x/μ, μ·r_p, r_q)‖/(100·‖q‖).
/// ```
///
/// μ is the root mean square of the norms of M's columns, and brings each part to the data's units.
/// No shift of x changes the misfit, and no tall jump does.
pub(crate) struct ReconstructionTest<'p> {
    pub residual: ResidualTest<'p>,
    pub column_norm: f64,
    /// Where p and q begin.
    pub starts: [usize; 2],
}

impl Criterion for ReconstructionTest<'_> {
    fn assess(&mut self, check: &Check, counters: &mut Counters) -> Result<Verdict> {
        self.residual.refresh(check, counters);
        let ((r, normwise), [p, q]) = (self.residual.residual(check), self.starts);
        let parts =
            [norm(&r[..p]) / self.column_norm, norm(&r[p..q]) * self.column_norm, norm(&r[q..])];
        let length = norm(&parts);
        let misfit = (CANCELLATION * norm(&check.y[q..])).max(length);
        Ok(Verdict::worse_of(normwise, relative(length, misfit)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tall_jump_does_not_hide_the_gap_of_a_low_one() {
        // The data (0, 4, 4 + height), with p at its optimum on the tall jump only.
        for height in [1e3, 1e9] {
            let error = denoising(
                1.0,
                1,
                &[0.0, 1.0, 0.0],
                &[-5.0, 2.0 - height, 0.0],
                &[4.0, height, 0.0],
            );
            assert!((error - 5.0 / (1.0 + 5.0 + 16.0)).abs() < 1e-12, "{error}");
        }
    }

    #[test]
    fn the_optimum_has_no_gap() {
        assert_eq!(denoising(1.0, 1, &[1.0, 0.0], &[-2.0, 0.0], &[4.0, 0.0]), f64::EPSILON);
        assert!(denoising(1.0, 1, &[f64::NAN, 0.0], &[-2.0, 0.0], &[4.0, 0.0]).is_nan());
    }
}
