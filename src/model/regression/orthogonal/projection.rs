//! The duality gap where some columns have no penalty, or too faint a one to give a gap.
//!
//! A dual point must be orthogonal to such columns, and no gradient says how far the residual is
//! from that. So the objective is minimised over them exactly, which gives a point z′, and
//!
//! ```text
//! P(z) − min P ≤ P(z) − P(z′) + the gap at z′
//! ```
//!
//! The same minimisation finishes a fit that is too ill-conditioned to iterate on.

use super::active_set::{self, Minimum, penalty_decrease};
use super::conjugate_gradient::{self, Descent};
use super::factor::Factor;
use crate::linalg::vector::spread;
use crate::model::regression::data::design::{Design, Evaluation};
use crate::model::regression::deadline::{Deadline, FLOPS_A_READ, all_have_room};
use crate::model::regression::penalty::Penalty;
use crate::model::regression::penalty::coordinate::Coordinate;
use crate::model::regression::penalty::elastic_net::ElasticNetPenalty;
use crate::model::regression::state::State;
use crate::model::regression::tuning::projection::{
    CHEAP_FLOPS, CHEAP_PASSES, FACTOR_COPIES, LARGEST_FACTOR, LEAST_PASSES,
};
use crate::solver::session::Session;

/// A state of plain least squares whose penalty is the elastic net, as these methods need.
#[derive(Clone, Copy)]
pub(crate) struct LeastSquares<'p> {
    state: &'p State<'p>,
    penalty: ElasticNetPenalty,
}

pub(crate) struct Projected {
    /// At the point that was given. It is infinite if the minimisation did not end.
    pub gap: f64,
    /// z′, made feasible.
    pub z: Vec<f64>,
}

/// Keeps the last factor, which serves every alpha of a path.
#[derive(Default)]
pub(crate) struct Projector {
    factor: Option<Factor>,
    /// The unpenalised columns, once they are known to separate the classes at every alpha.
    pub separating: Option<Vec<u32>>,
    /// Whether the last Newton step on such columns came near to proving that.
    pub is_separation_likely: bool,
}

/// The flops of factorising this many columns, and of one pass over the data, on the slowest rank.
pub(crate) fn costs(design: &Design, columns: usize) -> [f64; 2] {
    let (width, height) = (columns as f64, design.rows.min(columns) as f64);
    let panels = design.most_rows as f64 * width * (2.0 * height + 4.0 * FLOPS_A_READ);
    let entries = design.entries as f64 / design.comm.ranks() as f64;
    let reads = (if design.x.is_sparse() { 4.0 } else { 1.0 }) * entries + design.most_rows as f64;
    [panels + FLOPS_A_READ * width * height * height, FLOPS_A_READ * reads]
}

pub(crate) fn is_cheap(design: &Design, columns: usize) -> bool {
    let [factorising, pass] = costs(design, columns);
    factorising <= CHEAP_FLOPS.max(CHEAP_PASSES * pass)
}

impl<'p> LeastSquares<'p> {
    pub(crate) fn of(state: &'p State) -> Option<Self> {
        let penalty = ElasticNetPenalty(state.penalty.elastic_net_signs()?);
        state.is_plain().then_some(Self { state, penalty })
    }

    fn coordinates(&self, columns: &[u32]) -> Vec<Coordinate> {
        columns.iter().map(|&j| self.state.coordinate(j as usize)).collect()
    }

    /// A step on these columns, as one on all.
    fn spread(&self, columns: &[u32], step: &[f64]) -> Vec<f64> {
        spread(columns, step.iter().copied(), self.state.z.len())
    }

    fn after(&self, step: &[f64]) -> Vec<f64> {
        self.state.z.iter().zip(step).map(|(z, d)| self.penalty.project(z + d)).collect()
    }

    /// The gap after a `step` that minimised over `columns`, where the loss is `at`. Their scores
    /// are then known exactly: with any ridge term taken as loss, `share` of the ℓ₁ term's slope.
    fn gap_after(&self, columns: &[u32], step: &[f64], at: &Evaluation, share: f64) -> f64 {
        let moved =
            |j: usize| self.state.weights.coordinate(j, self.state.z[j] + step[j], at.score[j]);
        let ridge = |&j: &u32| self.penalty.value(&Coordinate { l1: 0.0, ..moved(j as usize) });
        let coordinate = |j: usize| {
            let each = moved(j);
            if columns.binary_search(&(j as u32)).is_err() {
                return (each, 0.0);
            }
            (Coordinate { l2: 0.0, score: share * each.l1.copysign(each.z), ..each }, 0.0)
        };
        let squares = at.squares + columns.iter().map(ridge).sum::<f64>();
        let mut coordinates = self.state.weights.included().map(coordinate);
        self.penalty.duality_gap(&mut coordinates, &|t| (1.0 - t).powi(2) * squares).least()
    }

    /// Whether the factor of these columns is small enough to hold.
    pub(crate) fn can_factorize(&self, columns: &[u32]) -> bool {
        let has_ridge = self.state.weights.alpha > 0.0 && self.state.weights.l1_ratio < 1.0;
        let height =
            if has_ridge { columns.len() } else { self.state.design.rows.min(columns.len()) };
        let entries = height as f64 * columns.len() as f64;
        let bytes = 8.0 * FACTOR_COPIES * entries * if has_ridge { 2.0 } else { 1.0 };
        entries <= LARGEST_FACTOR && all_have_room(&self.state.design.comm, bytes)
    }
}

impl Projector {
    pub(crate) fn holds(&self, columns: &[u32]) -> bool {
        self.factor.as_ref().is_some_and(|factor| factor.holds(columns))
    }

    /// The minimum over at least these columns, and the columns that it is over.
    fn minimum(
        &mut self,
        problem: LeastSquares,
        columns: &[u32],
        session: &mut Session,
    ) -> Option<(&[u32], Minimum)> {
        let (deadline, is_new) = (Deadline::of(session), !self.holds(columns));
        if is_new {
            // Where all the columns are cheap, one factor serves every working set.
            let included = || problem.state.weights.included().map(|j| j as u32);
            let takes_all = costs(problem.state.design, included().count())[0] <= CHEAP_FLOPS
                && included().count() < problem.state.design.rows;
            let columns = if takes_all { included().collect() } else { columns.to_vec() };
            self.factor = None;
            self.factor = Factor::new(problem.state.design, columns, &deadline);
        }
        let Factor { columns, qr } = self.factor.as_ref()?;
        let minimum =
            active_set::minimise(qr, problem.penalty, &problem.coordinates(columns), &deadline)?;
        session.report.counters.factorizations += minimum.factorizations + u64::from(is_new);
        Some((columns, minimum))
    }

    /// The point of least objective that differs from this one on about these rising columns.
    pub(crate) fn minimiser(
        &mut self,
        problem: LeastSquares,
        columns: &[u32],
        session: &mut Session,
    ) -> Option<Vec<f64>> {
        let (columns, minimum) = self.minimum(problem, columns, session)?;
        Some(problem.after(&problem.spread(columns, &minimum.step)))
    }

    /// By a factor if one is at hand or cheap. Otherwise by conjugate gradients, until they have
    /// cost as much as a factor would. `rounding` is that of the point's residual.
    pub(crate) fn project(
        &mut self,
        problem: LeastSquares,
        (faint, rounding): (&[u32], f64),
        session: &mut Session,
    ) -> Option<Projected> {
        if !self.holds(faint) {
            let can_factorize = problem.can_factorize(faint);
            if !(can_factorize && is_cheap(problem.state.design, faint.len())) {
                let [factorising, pass] = costs(problem.state.design, faint.len());
                let most = if can_factorize { (factorising / pass) as u64 } else { u64::MAX };
                let projected = by_iterating(problem, faint, (rounding, most), session);
                if projected.gap.is_finite() || !can_factorize || session.cancelled().is_some() {
                    return Some(projected);
                }
            }
        }
        let (columns, Minimum { step, decrease, is_reached, .. }) =
            self.minimum(problem, faint, session)?;
        let step = problem.spread(columns, &step);
        if !is_reached {
            return Some(Projected { gap: f64::INFINITY, z: problem.after(&step) });
        }
        let change = problem.state.design.change_along(&step, &mut session.report.counters);
        let at = problem.state.design.moved(&problem.state.at, 1.0, &change);
        let gap = decrease + problem.gap_after(columns, &step, &at, 1.0) + rounding * rounding;
        Some(Projected { gap, z: problem.after(&step) })
    }
}

/// The faint ℓ₁ terms are left out of the minimisation, and so are all part of the gap.
fn by_iterating(
    problem: LeastSquares,
    faint: &[u32],
    (rounding, most): (f64, u64),
    session: &mut Session,
) -> Projected {
    let coordinates = problem.coordinates(faint);
    let limits = (rounding, most.min(session.iterations_left().max(LEAST_PASSES)));
    let Descent { step, at, decrease, iterations, has_converged } =
        conjugate_gradient::least_squares(
            problem.state,
            problem.penalty,
            &coordinates,
            limits,
            session,
        );
    if session.settings.method.is_auto() {
        // `auto` goes on from z′, so these are iterations of its own.
        session.report.iterations += iterations.min(session.iterations_left());
    }
    let linear =
        |(each, &d): (&Coordinate, _)| penalty_decrease(&Coordinate { l2: 0.0, ..*each }, d);
    let decrease = decrease + coordinates.iter().zip(&step).map(linear).sum::<f64>();
    let step = problem.spread(faint, &step);
    let gap = match has_converged {
        true => (decrease + problem.gap_after(faint, &step, &at, 0.0)).abs() + rounding * rounding,
        false => f64::INFINITY,
    };
    Projected { gap, z: problem.after(&step) }
}
