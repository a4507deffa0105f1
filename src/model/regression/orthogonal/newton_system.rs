//! The Newton system of any loss on some coordinates, solved down to rounding.
//!
//! The Hessian is JᵀJ, where J has a row for each row of the data and each predictor. Conjugate
//! gradients solve the system through the data itself. Where a QR factor of J is cheap, or they
//! have cost as much as one, it is their preconditioner, and a step or two is enough.

use super::factor::triangle;
use super::projection::costs;
use super::qr::{DEPENDENT, PivotedQr};
use crate::linalg::vector::{add_multiple, dot, norm, spread};
use crate::model::regression::data::design::{Design, Evaluation};
use crate::model::regression::deadline::{Deadline, all_have_room};
use crate::model::regression::tuning::projection::{
    CHEAP_FLOPS, CHEAP_PASSES, FACTOR_COPIES, LARGEST_FACTOR, LEAST_PASSES, REFINEMENTS,
};
use crate::solver::session::Session;

/// The system is solved once no equation is off by more than this many times the residual's
/// rounding. Dependent columns have no solution that is any closer.
const ROUNDINGS: f64 = 4.0;

pub(crate) struct NewtonSystem<'s> {
    design: &'s Design<'s>,
    at: &'s Evaluation,
    /// Rising places in z.
    columns: Vec<u32>,
    rounding: f64,
    /// How far the rounding of the data may have moved each of their columns.
    noise: Vec<f64>,
    /// Of the intercepts' columns, and then of the others, each times its `shrinkage`.
    qr: Option<PivotedQr>,
}

pub(crate) struct Step {
    /// On all the coordinates.
    pub z: Vec<f64>,
    /// In the predictors, with the intercepts following, in the design's units.
    pub change: Vec<f64>,
    pub has_converged: bool,
}

/// The flops of a factor on this many coordinates, and of one product with the Hessian.
fn flops(design: &Design, count: usize) -> [f64; 2] {
    let [factorising, pass] = costs(design, count);
    // The triangle is square however few the rows are.
    let widening = (count as f64 / design.rows as f64).max(1.0);
    [factorising * widening * widening, 2.0 * pass]
        .map(|each| each * design.response.predictors as f64)
}

pub(crate) fn is_cheap(design: &Design, count: usize) -> bool {
    let [factorising, pass] = flops(design, count);
    factorising <= CHEAP_FLOPS.max(CHEAP_PASSES * pass)
}

impl<'s> NewtonSystem<'s> {
    pub(crate) fn new(
        design: &'s Design,
        at: &'s Evaluation,
        columns: Vec<u32>,
        rounding: f64,
    ) -> Self {
        let noise = |&c: &u32| ROUNDINGS * design.column_rounding(c as usize % design.x.cols());
        Self { design, at, noise: columns.iter().map(noise).collect(), columns, rounding, qr: None }
    }

    /// Brings a column's noise down to where the factor takes it for dependence. A column that is
    /// another in shifted units would otherwise be fitted by its rounding.
    fn shrinkage(&self, own: usize) -> f64 {
        DEPENDENT / self.noise[own].max(DEPENDENT)
    }

    pub(crate) fn columns(&self) -> &[u32] {
        &self.columns
    }

    /// The step that lowers these coordinates' scores by `excess`, to first order.
    /// `None` if the call was cancelled.
    pub(crate) fn solve(&mut self, excess: Vec<f64>, session: &mut Session) -> Option<Step> {
        let (design, count) = (self.design, self.columns.len());
        if self.qr.is_none() && !is_cheap(design, count) {
            let (entries, [factorising, pass]) = ((count as f64).powi(2), flops(design, count));
            let can_factorize = entries <= LARGEST_FACTOR
                && all_have_room(&design.comm, 8.0 * FACTOR_COPIES * entries);
            let most = if can_factorize { (factorising / pass) as u64 } else { u64::MAX };
            let most = most.min(session.iterations_left().max(LEAST_PASSES));
            let step = self.conjugate_gradients(excess.clone(), most, session)?;
            if step.has_converged || !can_factorize {
                return Some(step);
            }
        }
        if self.qr.is_none() {
            self.qr = Some(self.factorize(&Deadline::of(session))?);
            session.report.counters.factorizations += 1;
        }
        self.conjugate_gradients(excess, REFINEMENTS, session)
    }

    /// The step whose change is nearest to `target`, in the norm of the rows' Hessians.
    pub(crate) fn fit(&mut self, mut target: Vec<f64>, session: &mut Session) -> Option<Step> {
        let response = self.design.response;
        let following = self.design.intercept_change(self.at, &target);
        response.add_to_rows(&mut target, &following);
        let mut step = self.solve(self.products(target), session)?;
        response.add_to_rows(&mut step.change, &following.iter().map(|b| -b).collect::<Vec<_>>());
        Some(step)
    }

    fn intercepts(&self) -> usize {
        if self.design.response.has_intercept { self.design.response.predictors } else { 0 }
    }

    fn factorize(&self, deadline: &Deadline) -> Option<PivotedQr> {
        let (design, intercepts) = (self.design, self.intercepts());
        let (hessian, cols) = (design.curvature(self.at), design.x.cols());
        let entry = |i: usize, k: usize, place: usize| {
            let (predictor, value) = match place.checked_sub(intercepts) {
                None => (place, 1.0),
                Some(own) => {
                    let (l, j) =
                        (self.columns[own] as usize / cols, self.columns[own] as usize % cols);
                    (
                        l,
                        (design.x.get(i, j) - design.mean[j])
                            * design.scale[j]
                            * self.shrinkage(own),
                    )
                }
            };
            (design.weights[i] / design.null_curvature).sqrt()
                * hessian.root(i, k, predictor)
                * value
        };
        let reduced = triangle(design, intercepts + self.columns.len(), &entry, deadline)?;
        let longest = reduced.iter().map(|column| norm(column)).fold(0.0, f64::max);
        PivotedQr::new(reduced, DEPENDENT * longest, deadline)
    }

    /// A step on the system's coordinates, as one on all, and the change that it makes.
    fn spread(&self, step: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let z = spread(&self.columns, step.iter().copied(), self.design.unknowns());
        let mut change = self.design.times(&z);
        let following = self.design.intercept_change(self.at, &change);
        self.design.response.add_to_rows(&mut change, &following);
        (z, change)
    }

    /// By how much a change in the predictors lowers the system's scores.
    fn products(&self, change: Vec<f64>) -> Vec<f64> {
        let scores = self.design.scores(&self.design.curved(self.at, change));
        self.columns.iter().map(|&c| scores[c as usize] / self.design.null_curvature).collect()
    }

    fn precondition(&self, left: &[f64], deadline: &Deadline) -> Option<Vec<f64>> {
        let Some(qr) = &self.qr else { return Some(left.to_vec()) };
        let shrunk = |values: &[f64]| -> Vec<f64> {
            values.iter().enumerate().map(|(own, value)| value * self.shrinkage(own)).collect()
        };
        let whole = [vec![0.0; self.intercepts()], shrunk(left)].concat();
        Some(shrunk(&qr.solve(qr.solve_transposed(&whole), deadline)?[self.intercepts()..]))
    }

    /// Whether what is left of each equation is rounding.
    fn is_solved(&self, left: &[f64]) -> bool {
        let allowed = |noise: &f64| ROUNDINGS * self.rounding + noise * self.at.squares.sqrt();
        left.iter().zip(&self.noise).all(|(left, noise)| left.abs() <= allowed(noise))
    }

    fn conjugate_gradients(
        &self,
        mut left: Vec<f64>,
        most: u64,
        session: &mut Session,
    ) -> Option<Step> {
        let (z, change) = (vec![0.0; self.design.unknowns()], vec![0.0; self.at.residual.len()]);
        let mut step = Step { z, change, has_converged: false };
        let (mut direction, mut last_size) = (vec![0.0; left.len()], f64::INFINITY);
        for taken in 0..=most {
            step.has_converged = self.is_solved(&left);
            // Small scores may hide a long step, which a factor shows at once.
            if taken == most || (step.has_converged && (taken > 0 || self.qr.is_none())) {
                break;
            }
            let mut next = self.precondition(&left, &Deadline::of(session))?;
            let size = dot(&next, &left);
            add_multiple(&mut next, size / last_size, &direction);
            (direction, last_size) = (next, size);
            let (z, change) = self.spread(&direction);
            let products = self.products(change.clone());
            session.report.counters.count_on_host(1);
            if session.must_stop() {
                return None;
            }
            // With a factor, the first step is the answer, and its products are mostly rounding.
            let is_exact = self.qr.is_some() && taken == 0;
            let t = if is_exact { 1.0 } else { size / dot(&direction, &products) };
            if !(t > 0.0 && t.is_finite()) {
                break;
            }
            add_multiple(&mut step.z, t, &z);
            add_multiple(&mut step.change, t, &change);
            add_multiple(&mut left, -t, &products);
            if is_exact {
                last_size = f64::INFINITY;
            }
        }
        Some(step)
    }
}
