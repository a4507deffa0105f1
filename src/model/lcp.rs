//! Linear complementarity.

use crate::error::Result;
use crate::linalg::matrix::Matrix;
use crate::linalg::vector::norm_of;
use crate::operator::block::Block;
use crate::operator::forward::Forward;
use crate::operator::values::Values;
use crate::solver::driver;
use crate::solver::inclusion::{Inclusion, Solution};
use crate::solver::settings::Settings;
use crate::solver::setup::Setup;
use crate::solver::termination::residual::ResidualTest;

/// Find x ≥ 0 with M·x + q ≥ 0 and ⟨x, M·x + q⟩ = 0, for a monotone M.
///
/// The test is that of an [`Inclusion`]. So the tolerance also bounds ‖min(s·x, M·x + q)‖/‖q‖,
/// where s is the largest magnitude in M.
///
/// ```
/// use resolvent::{Lcp, Settings};
///
/// let m = ndarray::array![[2.0, 1.0], [-1.0, 2.0]];
/// let solution = Lcp::new(m, [-4.0, 3.0]).solve(&Settings::default())?;
/// assert!((solution.x[0] - 2.0).abs() < 1e-5 && solution.x[1] == 0.0);
/// # Ok::<(), resolvent::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Lcp<'a> {
    matrix: Matrix<'a>,
    offset: Values,
    start: Values,
    anchor: Values,
    nearest: bool,
}

impl<'a> Lcp<'a> {
    /// The problem for M and q.
    pub fn new(matrix: impl Into<Matrix<'a>>, offset: impl Into<Values>) -> Self {
        Self {
            matrix: matrix.into(),
            offset: offset.into(),
            start: 0.0.into(),
            anchor: 0.0.into(),
            nearest: false,
        }
    }

    /// The starting point. The default is 0.
    #[must_use]
    pub fn start(self, start: impl Into<Values>) -> Self {
        Self { start: start.into(), ..self }
    }

    /// The point that [`Lcp::nearest`] measures from. The default is 0.
    #[must_use]
    pub fn anchor(self, anchor: impl Into<Values>) -> Self {
        Self { anchor: anchor.into(), ..self }
    }

    /// Whether to find the solution nearest the anchor, as [`Inclusion::nearest`] does.
    #[must_use]
    pub fn nearest(self, nearest: bool) -> Self {
        Self { nearest, ..self }
    }

    /// Solves it. Stopping short is no error: see the report's status.
    pub fn solve(&self, settings: &Settings) -> Result<Solution> {
        let b = Forward::affine(&self.matrix, self.offset.clone());
        let inclusion = Inclusion::new(Block::nonnegative(), b)
            .start(self.start.clone())
            .anchor(self.anchor.clone());
        if self.nearest {
            return inclusion.nearest(true).solve(settings);
        }
        inclusion.solve_by(settings, |problem, session| {
            let mut setup = Setup::new(&problem, session)?;
            let mut test = ResidualTest::new(&mut setup, session)?;
            if self.offset.held().iter().all(|q| *q == 0.0) {
                // The problem is a cone, and s·‖start‖ takes the place of ‖q‖.
                let start = norm_of(problem.b.size, |i| self.start.at(i));
                test = test.with_reference(self.matrix.largest_magnitude() * start);
            }
            driver::run(setup, &mut test, session)
        })
    }
}
