//! The interior-point method, on a problem as the driver has it.

use super::assembly::{self, Source};
use super::barrier::{Units, base_of};
use super::interior_point::InteriorPoint;
use crate::error::Result;
use crate::linalg::csr::Csr;
use crate::operator::separable::Separable;
use crate::solver::problem::Problem;
use crate::solver::programme::recognise::Recognised;
use crate::solver::scaling::Scaling;
use crate::solver::session::Session;
use crate::solver::setup::scaling;
use crate::solver::tuning::sparse::CONVERGED;

pub(in crate::solver) struct DirectFinish {
    /// `None` if the session was cancelled before the matrix was whole.
    method: Option<InteriorPoint>,
    /// If the method runs on a presolved programme.
    recognised: Option<Recognised>,
    /// The problem's own unknowns, which come before the multipliers.
    unknowns: usize,
    source: Source,
}

impl DirectFinish {
    pub(in crate::solver) fn dense(problem: &Problem, session: &mut Session) -> Result<Self> {
        Self::new(problem, Source::Products, session)
    }

    /// The finish and its predicted work. `None` if it would not fit, or the session was cancelled.
    pub(super) fn sparse(problem: &Problem, session: &mut Session) -> Result<Option<(Self, f64)>> {
        let mut finish = Self::new(problem, Source::Entries, session)?;
        let work = finish.method.as_mut().and_then(|method| method.analyse(session));
        Ok(work.map(|work| (finish, work)))
    }

    fn new(problem: &Problem, source: Source, session: &mut Session) -> Result<Self> {
        let mut finish = Self { method: None, recognised: None, unknowns: problem.b.size, source };
        let Some((matrix, assembled)) = assembly::assemble(problem, source, session)? else {
            return Ok(finish);
        };
        let (matrix, a) = (matrix.nonzeros(), assembled.a.separable.plus(&assembled.constant));
        let scaling = scaling(&assembled, session)?;
        let sides = scaling.structure.is_dual.as_ref().filter(|_| source == Source::Entries);
        (finish.recognised, finish.method) =
            sides.and_then(|is_dual| Recognised::of(&matrix, &a, is_dual)).unzip();
        finish.method.get_or_insert_with(|| interior_point(&matrix, &a, &scaling));
        Ok(finish)
    }

    /// A point with a larger error than this is no answer, whatever the tolerance.
    pub(in crate::solver) fn trusted_error(&self) -> f64 {
        if self.source == Source::Entries { CONVERGED } else { f64::INFINITY }
    }

    /// The point after one more Newton step, or `None` when no more can be had.
    pub(in crate::solver) fn advance(&mut self, session: &mut Session) -> Option<Vec<f64>> {
        let mut x = self.method.as_mut()?.advance(session)?;
        if let Some(recognised) = &self.recognised {
            x = recognised.restore(&x);
        }
        x.truncate(self.unknowns);
        Some(x)
    }
}

fn interior_point(matrix: &Csr<'static, f64>, a: &Separable, scaling: &Scaling) -> InteriorPoint {
    let (Scaling { unit: d, structure, .. }, base) = (scaling, base_of(a, matrix.rows()));
    let (components, image) = (&structure.components, matrix.times(&base));
    // Slack constraints do not count, so no bound, however large, inflates the start.
    let sizes = components.fold(0.0, f64::max, |i| d[i] * a.residual(i, base[i], image[i]).abs());
    let size: Vec<f64> = components.part.iter().map(|&part| sizes[part]).collect();
    let is_dual = (0..base.len()).map(|i| structure.is_dual(i)).collect();
    InteriorPoint::new(matrix, a, Units { d, size: &size, is_dual })
}
