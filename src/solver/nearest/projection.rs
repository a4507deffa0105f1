//! Projects an anchor a onto {x ∈ C: Mx ∈ Q}, by the saddle problem
//!
//! ```text
//! 0 ∈ N_C(x) + x − a + Mᵀy,      0 ∈ ∂σ_Q(y) − Mx.
//! ```
//!
//! With the residuals r and ρ of these two, x is the exact projection of a + r onto the set whose
//! rows are moved by ρ. The error is the larger of ‖r‖/d and 10·maxᵢ |ρᵢ|/(‖Mᵢ‖₁·d/√n), for the
//! distance d = ‖x − a‖. The problem that the set came from tests x too.

use super::stages::{Distance, NOT_FOUND};
use crate::backend::Counters;
use crate::error::Result;
use crate::linalg::vector::{norm, relative};
use crate::operator::forward::Plan;
use crate::operator::map::LinearMap;
use crate::operator::resolvent::{Lowered, Run};
use crate::solver::check::Check;
use crate::solver::driver::{self, Outcome};
use crate::solver::problem::Problem;
use crate::solver::report::Status;
use crate::solver::session::Session;
use crate::solver::setup::Setup;
use crate::solver::termination::backward_error::{ROUNDING, unexcused};
use crate::solver::termination::criterion::{Criterion, Verdict};
use crate::solver::tuning::nearest::MISS_WEIGHT;

/// {x ∈ C: Mx ∈ Q}
pub(crate) struct Constraints<'c> {
    pub c: Lowered<'c>,
    pub map: LinearMap<'c>,
    pub q: Lowered<'c>,
}

/// The test of the problem that the set came from.
pub(crate) type Membership<'m> =
    &'m mut (dyn FnMut(&[f64], &mut Counters) -> Result<Verdict> + Send);

struct Test<'t> {
    map: &'t LinearMap<'t>,
    distance: Distance<'t>,
    /// ‖Mᵢ‖₁/√n, or the largest of a block of Q that ties its rows together.
    row_sizes: Vec<f64>,
    membership: Membership<'t>,
}

impl Criterion for Test<'_> {
    fn assess(&mut self, check: &Check, counters: &mut Counters) -> Result<Verdict> {
        let (x, y) = check.y.split_at(self.map.cols());
        let terms = [self.map.magnitudes(true, y), self.map.magnitudes(false, x)].concat();
        // Large multipliers that cancel prove nothing, so their rounding counts against the point.
        let residual = check.residual_within(|i| f64::from(i < x.len()) * f64::EPSILON * terms[i]);
        let (of_x, of_rows) = (0..x.len(), x.len()..residual.len());
        let of_x: Vec<f64> = of_x.map(|i| unexcused(residual[i], ROUNDING * x[i].abs())).collect();
        let rows = of_rows.zip(&self.row_sizes).filter(|(_, size)| **size > 0.0);
        let rows = rows.map(|(i, size)| unexcused(residual[i], ROUNDING * terms[i]) / size);
        let both = Verdict::worse_of(norm(&of_x), MISS_WEIGHT * rows.fold(0.0, f64::max));
        let member = (self.membership)(x, counters)?;
        Ok(Verdict::worse_of(relative(both.error, self.distance.of(x)), member.error))
    }
}

/// `first` is a point of the set.
pub(crate) fn project(
    Constraints { mut c, map, q }: Constraints,
    anchor: &[f64],
    first: Outcome,
    membership: Membership,
    session: &mut Session,
) -> Result<Outcome> {
    let (distance, cols) = (Distance::new(anchor, &first.x), map.cols());
    if distance.is_settled_by(&first, session.tol()) {
        return Ok(first);
    }
    let padded = |v: &[f64], sign: f64| -> Vec<f64> {
        v.iter().map(|v| sign * v).chain(vec![0.0; q.size]).collect()
    };
    // A projection commutes with this shrinking, so C's blocks need not know of it.
    c.separable.curvature = 1.0.into();
    let b = Plan { offset: padded(anchor, -1.0).into(), ..Plan::coupling(map.clone()) };
    let a = c.followed_by(&q.support_function());
    let problem = Problem::new(a, b, padded(&first.x, 1.0).into(), session)?;

    let mut row_sizes = map.magnitudes(false, &vec![(cols as f64).sqrt().recip(); cols]);
    for block in q.runs.iter().flat_map(Run::tied_blocks) {
        let largest = row_sizes[block.clone()].iter().copied().fold(0.0, f64::max);
        row_sizes[block].fill(largest);
    }
    let mut test = Test { map: &map, distance, row_sizes, membership };
    let mut outcome = driver::run(Setup::new(&problem, session)?, &mut test, session)?;
    outcome.x.truncate(cols);
    if outcome.status != Status::Solved {
        session.note(NOT_FOUND);
    }
    Ok(outcome)
}
