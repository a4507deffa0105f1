//! The quadratic model on a working set, in a correction e to the checked point:
//!
//! ```text
//! z = origin + unit·e,    0 ∈ (∂h(z) − score)/unit + H·e
//! ```

use super::support::Model;
use crate::linalg::matrix::Matrix;
use crate::linalg::storage::Storage;
use crate::linalg::vector::spread;
use crate::model::regression::hessian::forms::on;
use crate::model::regression::state::State;
use crate::model::regression::tuning::subproblem::{MOST_SURPLUS, REACH_F32, REACH_F64};
use crate::operator::resolvent::Lowered;
use crate::operator::values::Values;
use crate::solver::correction::Hessian;
use crate::solver::session::Session;

pub(crate) struct Subproblem<'d> {
    pub columns: Vec<u32>,
    pub hessian: Hessian<'d>,
    /// That Hessian in f64, if it was made for a factor.
    pub gram: Option<Matrix<'static>>,
    /// Whether it is on every column that can matter.
    pub is_whole: bool,
    /// Where it was made to run.
    pub on_gpu: bool,
    pub in_f64: bool,
    /// The number of columns that were asked for. If it has more, any other would have had them
    /// too.
    pub asked: usize,
    pub origin: Values,
    pub unit: f64,
    /// The violation at the origin.
    pub violation: f64,
}

impl Subproblem<'_> {
    /// Whether it holds the wanted columns, and not many more than a new one would.
    pub(crate) fn serves(&self, wanted: &[u32], cols: usize, session: &Session) -> bool {
        let mut holds = vec![false; cols];
        self.columns.iter().for_each(|&j| holds[j as usize] = true);
        let is_lean = self.asked < self.columns.len()
            || self.asked as f64 <= MOST_SURPLUS * wanted.len() as f64;
        (self.on_gpu, self.in_f64) == (session.on_gpu(), session.is_f64())
            && is_lean
            && wanted.iter().all(|&j| holds[j as usize])
    }

    /// Its Gram matrix, row by row, if it was made for a factor.
    pub(crate) fn model(&self) -> Option<Model<'_>> {
        let Storage::F64(values) = &self.gram.as_ref()?.storage else { return None };
        let rows = values.chunks(self.columns.len()).map(Some).collect();
        Some(Model { columns: &self.columns, rows })
    }

    /// A violation as a residual of e, no less than the precision can reach.
    pub(crate) fn attainable(&self, violation: f64) -> f64 {
        let reach = if self.in_f64 { REACH_F64 } else { REACH_F32 };
        violation.max(self.violation * reach) / self.unit
    }

    /// The penalty at its present alpha plus the checked gradient, as an operator on e.
    pub(crate) fn operator(&self, state: &State) -> Lowered<'static> {
        correction_operator(state, &self.columns, &self.origin, self.unit)
    }

    /// The point on all columns that a correction gives.
    pub(crate) fn corrected(&self, state: &State, e: &[f64]) -> Vec<f64> {
        let epsilon = if self.in_f64 { f64::EPSILON } else { f32::EPSILON.into() };
        let moved = |k: usize| state.snapped(self.origin.at(k), self.unit * e[k], epsilon);
        spread(&self.columns, (0..e.len()).map(moved), state.z.len())
    }
}

/// e ↦ (∂h(origin + unit·e) − score)/unit, on these columns.
pub(crate) fn correction_operator(
    state: &State,
    columns: &[u32],
    origin: &Values,
    unit: f64,
) -> Lowered<'static> {
    let gradient: Vec<f64> = on(columns, &state.at.score).map(|score| -score).collect();
    let a = state.penalty.subdifferential(&state.weights, columns);
    assert!(a.runs.is_empty(), "only a separable penalty can move its origin");
    Lowered { separable: a.separable.plus(&gradient.into()).around(origin, unit), ..a }
}
