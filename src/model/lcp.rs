//! Linear complementarity.

use crate::linalg::vector::{norm_of, relative};
use crate::solver::check::Check;
use crate::{Block, Counters, Forward, Inclusion, Matrix, Result, Settings, Solution, Values};

/// Find x ≥ 0 with M·x + q ≥ 0 and ⟨x, M·x + q⟩ = 0, for a monotone M.
///
/// The tolerance bounds ‖min(s·x, M·x + q)‖/‖q‖, where s is the largest magnitude in M.
///
/// ```
/// use resolvent::{Lcp, Settings};
///
/// let solution = Lcp::new(ndarray::array![[2.0, 1.0], [-1.0, 2.0]], [-4.0, 3.0]).solve(&Settings::default())?;
/// assert!((solution.x[0] - 2.0).abs() < 1e-5 && solution.x[1] == 0.0);
/// # Ok::<(), resolvent::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Lcp<'a> {
    matrix: Matrix<'a>,
    offset: Values,
    start: Values,
}

impl<'a> Lcp<'a> {
    /// The problem for M and q.
    pub fn new(matrix: impl Into<Matrix<'a>>, offset: impl Into<Values>) -> Self {
        Self { matrix: matrix.into(), offset: offset.into(), start: 0.0.into() }
    }

    /// The starting point. The default is 0.
    #[must_use]
    pub fn start(self, start: impl Into<Values>) -> Self {
        Self { start: start.into(), ..self }
    }

    /// Solves it. Stopping short is no error: see the report's status.
    pub fn solve(&self, settings: &Settings) -> Result<Solution> {
        let mut scales = None;
        let mut judge = |check: &Check, _: &mut Counters| {
            let size = check.y.len();
            let (s, q) = *scales.get_or_insert_with(|| {
                let largest = self.matrix.largest_magnitude();
                (if largest > 0.0 { largest } else { 1.0 }, norm_of(size, |i| self.offset.at(i)))
            });
            let least =
                |i: usize| if s * check.y[i] < check.by[i] { s * check.y[i] } else { check.by[i] };
            // With q = 0 the problem has no scale but that of the start.
            let scale = if q > 0.0 { q } else { s * norm_of(size, |i| self.start.at(i)) };
            Ok(relative(norm_of(size, least), scale))
        };
        let b = Forward::affine(&self.matrix, self.offset.clone());
        Inclusion::new(Block::nonnegative(), b)
            .start(self.start.clone())
            .solve_judged(settings, Some(&mut judge))
    }
}
