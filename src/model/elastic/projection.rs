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
use super::deadline::{Deadline, FLOPS_A_READ, all_have_room};
use super::design::{Design, Evaluation};
use super::factor::Factor;
use super::penalty::Penalty;
use super::termination::{Coordinate, duality_gap};
use crate::solver::session::Session;

/// A factorisation is cheap if it takes no more flops than this, or than this many passes. That is
/// about what conjugate gradients need on well-conditioned columns.
const CHEAP_FLOPS: f64 = 2e8;
const CHEAP_PASSES: f64 = 15.0;
/// The most entries of a factor, and the copies of it that are alive at once.
const LARGEST_FACTOR: f64 = (1 << 25) as f64;
const FACTOR_COPIES: f64 = 5.0;
/// Conjugate gradients that only check a point may always take this many passes.
const LEAST_PASSES: u64 = 1000;

/// A checked point of a problem.
#[derive(Clone, Copy)]
pub(super) struct Point<'p> {
    pub design: &'p Design<'p>,
    pub penalty: &'p Penalty,
    pub z: &'p [f64],
    pub at: &'p Evaluation,
}

pub(super) struct Projected {
    /// At the point that was given. It is infinite if the minimisation did not end.
    pub gap: f64,
    /// z′, made feasible.
    pub z: Vec<f64>,
}

/// Keeps the last factor, which serves every alpha of a path.
#[derive(Default)]
pub(super) struct Projector {
    factor: Option<Factor>,
}

/// The flops of factorising this many columns, and of one pass over the data, on the slowest rank.
pub(super) fn costs(design: &Design, columns: usize) -> [f64; 2] {
    let (width, height) = (columns as f64, design.rows.min(columns) as f64);
    let panels = design.most_rows as f64 * width * (2.0 * height + 4.0 * FLOPS_A_READ);
    let entries = design.entries as f64 / design.team.ranks() as f64;
    let reads = (if design.x.is_sparse() { 4.0 } else { 1.0 }) * entries + design.most_rows as f64;
    [panels + FLOPS_A_READ * width * height * height, FLOPS_A_READ * reads]
}

pub(super) fn is_cheap(design: &Design, columns: usize) -> bool {
    let [factorising, pass] = costs(design, columns);
    factorising <= CHEAP_FLOPS.max(CHEAP_PASSES * pass)
}

impl Point<'_> {
    fn coordinates(&self, columns: &[u32]) -> Vec<Coordinate> {
        let columns = columns.iter().map(|&j| j as usize);
        columns.map(|j| self.penalty.coordinate(j, self.z[j], self.at.score[j])).collect()
    }

    /// A step on these columns, as one on all.
    fn spread(&self, columns: &[u32], step: &[f64]) -> Vec<f64> {
        let mut spread = vec![0.0; self.z.len()];
        columns.iter().zip(step).for_each(|(&j, &d)| spread[j as usize] = d);
        spread
    }

    fn after(&self, step: &[f64]) -> Vec<f64> {
        let feasible = |z: f64| if self.penalty.positive { z.max(0.0) } else { z };
        self.z.iter().zip(step).map(|(z, d)| feasible(z + d)).collect()
    }

    /// The gap after a `step` that minimised over `columns`, where the loss is `at`. Their scores
    /// are then known exactly: with any ridge term taken as loss, `share` of the ℓ₁ term's slope.
    fn gap_after(&self, columns: &[u32], step: &[f64], at: &Evaluation, share: f64) -> f64 {
        let moved = |j: usize| self.penalty.coordinate(j, self.z[j] + step[j], at.score[j]);
        let ridge = |&j: &u32| Coordinate { l1: 0.0, ..moved(j as usize) }.penalty();
        let coordinate = |j: usize| {
            let each = moved(j);
            if columns.binary_search(&(j as u32)).is_err() {
                return (each, 0.0);
            }
            (Coordinate { l2: 0.0, score: share * each.l1.copysign(each.z), ..each }, 0.0)
        };
        let open = (0..step.len()).filter(|&j| self.penalty.is_open[j]);
        let squares = at.squares + columns.iter().map(ridge).sum::<f64>();
        duality_gap(open.map(coordinate), squares).least()
    }

    /// Whether the factor of these columns is small enough to hold.
    pub(super) fn can_factorize(&self, columns: &[u32]) -> bool {
        let has_ridge = self.penalty.alpha > 0.0 && self.penalty.l1_ratio < 1.0;
        let height = if has_ridge { columns.len() } else { self.design.rows.min(columns.len()) };
        let entries = height as f64 * columns.len() as f64;
        let bytes = 8.0 * FACTOR_COPIES * entries * if has_ridge { 2.0 } else { 1.0 };
        entries <= LARGEST_FACTOR && all_have_room(&self.design.team, bytes)
    }
}

impl Projector {
    pub(super) fn holds(&self, columns: &[u32]) -> bool {
        self.factor.as_ref().is_some_and(|factor| factor.holds(columns))
    }

    /// The minimum over at least these columns, and the columns that it is over.
    fn minimum(
        &mut self,
        point: Point,
        columns: &[u32],
        session: &mut Session,
    ) -> Option<(&[u32], Minimum)> {
        let (deadline, is_new) = (Deadline::of(session), !self.holds(columns));
        if is_new {
            // Where all the columns are cheap, one factor serves every working set.
            let open = || (0..point.z.len() as u32).filter(|&j| point.penalty.is_open[j as usize]);
            let takes_all = costs(point.design, open().count())[0] <= CHEAP_FLOPS
                && open().count() < point.design.rows;
            let columns = if takes_all { open().collect() } else { columns.to_vec() };
            self.factor = None;
            self.factor = Factor::new(point.design, columns, &deadline);
        }
        let Factor { columns, qr } = self.factor.as_ref()?;
        let minimum = active_set::minimise(qr, &point.coordinates(columns), &deadline)?;
        session.report.counters.factorizations += minimum.factorizations + u64::from(is_new);
        Some((columns, minimum))
    }

    /// The point of least objective that differs from this one on about these rising columns.
    pub(super) fn minimiser(
        &mut self,
        point: Point,
        columns: &[u32],
        session: &mut Session,
    ) -> Option<Vec<f64>> {
        let (columns, minimum) = self.minimum(point, columns, session)?;
        Some(point.after(&point.spread(columns, &minimum.step)))
    }

    /// By a factor if one is at hand or cheap. Otherwise by conjugate gradients, until they have
    /// cost as much as a factor would. `rounding` is that of the point's residual.
    pub(super) fn project(
        &mut self,
        point: Point,
        (faint, rounding): (&[u32], f64),
        session: &mut Session,
    ) -> Option<Projected> {
        if !self.holds(faint) {
            let can_factorize = point.can_factorize(faint);
            if !(can_factorize && is_cheap(point.design, faint.len())) {
                let [factorising, pass] = costs(point.design, faint.len());
                let most = if can_factorize { (factorising / pass) as u64 } else { u64::MAX };
                let projected = by_iterating(point, faint, (rounding, most), session);
                if projected.gap.is_finite() || !can_factorize || session.cancelled().is_some() {
                    return Some(projected);
                }
            }
        }
        let (columns, Minimum { step, decrease, is_reached, .. }) =
            self.minimum(point, faint, session)?;
        let step = point.spread(columns, &step);
        if !is_reached {
            return Some(Projected { gap: f64::INFINITY, z: point.after(&step) });
        }
        let change = point.design.change_along(&step, &mut session.report.counters);
        let at = point.design.moved(point.at, 1.0, &change);
        let gap = decrease + point.gap_after(columns, &step, &at, 1.0) + rounding * rounding;
        Some(Projected { gap, z: point.after(&step) })
    }
}

/// The faint ℓ₁ terms are left out of the minimisation, and so are all part of the gap.
fn by_iterating(
    point: Point,
    faint: &[u32],
    (rounding, most): (f64, u64),
    session: &mut Session,
) -> Projected {
    let coordinates = point.coordinates(faint);
    let limits = (rounding, most.min(session.iterations_left().max(LEAST_PASSES)));
    let Descent { step, at, decrease, iterations, has_converged } =
        conjugate_gradient::least_squares(point.design, &coordinates, point.at, limits, session);
    if session.settings.method.is_auto() {
        // `auto` goes on from z′, so these are iterations of its own.
        session.report.iterations += iterations.min(session.iterations_left());
    }
    let linear =
        |(each, &d): (&Coordinate, _)| penalty_decrease(&Coordinate { l2: 0.0, ..*each }, d);
    let decrease = decrease + coordinates.iter().zip(&step).map(linear).sum::<f64>();
    let step = point.spread(faint, &step);
    let gap = match has_converged {
        true => (decrease + point.gap_after(faint, &step, &at, 0.0)).abs() + rounding * rounding,
        false => f64::INFINITY,
    };
    Projected { gap, z: point.after(&step) }
}
