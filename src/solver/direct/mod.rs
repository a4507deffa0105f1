//! The direct finish: an interior-point method for small problems whose parts are all polyhedral.
//!
//! No first-order method is reliable on a degenerate linear programme or a nearly singular design.
//! This takes a few dozen factorisations whatever the conditioning, so `auto` turns to it once
//! iterating has cost about as much. Its points get the same f64 check as any other.

mod assembly;
mod interior_point;
mod lu;

use self::interior_point::InteriorPoint;
use super::problem::Problem;
use super::session::Session;
use super::setup::scaling;
use super::tuning::direct::{LARGEST, LEAST_ITERATIONS, VECTOR_WORK};
use crate::error::Result;
use crate::operator::forward::Plan;

/// Whether the problem has the right form, and `iterations` have cost as much as factorising would.
pub(super) fn is_due(problem: &Problem, iterations: u64) -> bool {
    assembly::size(problem).is_some_and(|size| pays(&problem.b, size, iterations))
}

/// The same for an affine B and a separable A.
pub(super) fn is_worthwhile(b: &Plan, iterations: u64) -> bool {
    pays(b, b.size, iterations)
}

/// A few dozen factorisations run so much faster for each flop that they cost about size³ of the
/// numbers that an iteration moves.
fn pays(b: &Plan, size: usize, iterations: u64) -> bool {
    let work = b.work() as f64 + VECTOR_WORK * size as f64;
    b.comm.is_alone()
        && size <= LARGEST
        && iterations >= LEAST_ITERATIONS.max(2 * size as u64)
        && iterations as f64 * work >= (size as f64).powi(3)
}

pub(super) struct DirectFinish {
    /// `None` if the session was cancelled before the matrix was whole.
    method: Option<InteriorPoint>,
    /// The problem's own unknowns, which come before the multipliers.
    unknowns: usize,
}

impl DirectFinish {
    pub(super) fn new(problem: &Problem, session: &mut Session) -> Result<Self> {
        let method = match assembly::assemble(problem, session)? {
            Some((matrix, assembled)) => {
                let scaling = scaling(&assembled, session)?;
                let a = assembled.a.separable.plus(&assembled.constant);
                Some(InteriorPoint::new(&matrix, &a, &scaling)?)
            }
            None => None,
        };
        Ok(Self { method, unknowns: problem.b.size })
    }

    /// The point after one more Newton step, or `None` when no more can be had.
    pub(super) fn advance(&mut self, session: &mut Session) -> Option<Vec<f64>> {
        let mut x = self.method.as_mut()?.advance(session)?;
        x.truncate(self.unknowns);
        Some(x)
    }
}
