//! A programme as the first-order method takes it: scaled so that one step length suits all.

use super::data::Programme;
use super::scaling::{Scaling, divide_by_roots};
use crate::backend::primal_dual::{Epoch, Products};
use crate::linalg::csr::Csr;
use crate::linalg::vector::norm;
use crate::solver::session::Session;
use crate::solver::tuning::programme::{
    NEAR_BOUND, NORM_MARGIN, NORM_PRODUCTS, QUADRATIC_SHARE, STEP_MARGIN, SUM_ROUNDS,
};

/// A bound this far away is as good as none, and f32 can still add to it.
const FAR: f64 = 1e30;

pub(super) struct Scaled {
    /// v = unit ⊙ the scaled point.
    pub unit: Vec<f64>,
    pub programme: Programme,
    pub products: Products,
    /// The diagonal of P if that is all of it. It then goes into the proximal step.
    curvature: Vec<f64>,
    /// A bound on the norm of any other P.
    quadratic_norm: f64,
    /// ‖A‖, from above.
    pub matrix_norm: f64,
}

impl Scaled {
    pub(super) fn new(given: &Programme, scaling: &Scaling, session: &mut Session) -> Self {
        let (columns, size) = (given.columns, given.size());
        let is_diagonal = (0..columns).all(|j| given.quadratic(j).all(|(k, _)| k == j));
        let is_multiplied = |k: usize, l: usize| !is_diagonal || k.max(l) >= columns;
        // T. Pock and A. Chambolle's diagonal preconditioning (2011), which gives ‖A‖ ≤ 1.
        let mut d = scaling.d.clone();
        for _ in 0..SUM_ROUNDS {
            divide_by_roots(&mut d, |k, d| {
                let entries = given.matrix.row(k).filter(|(l, _)| is_multiplied(k, *l));
                entries.map(|(l, m)| m.abs() * d[l]).sum()
            });
        }
        let sizes = scaling.sizes();
        let unit: Vec<f64> = (0..size).map(|k| d[k] * sizes[k]).collect();
        let bounds = |bounds: &[f64]| {
            let factor = |k: usize| if k < columns { unit[k].recip() } else { d[k] / sizes[k] };
            (0..size).map(|k| bounds[k] * factor(k)).collect()
        };
        let programme = Programme {
            columns,
            matrix: given.matrix.mapped(|k, l, m| d[k] * m * d[l]),
            cost: (0..columns).map(|j| given.cost[j] * d[j] / sizes[j]).collect(),
            lower: bounds(&given.lower),
            upper: bounds(&given.upper),
        };
        let all: Vec<usize> = (0..size).collect();
        let (primal, dual) = all.split_at(columns);
        let activity = programme.matrix.part(dual, primal);
        let gradient = programme.matrix.part(primal, if is_diagonal { dual } else { &all });
        let row_sum = |j: usize| programme.quadratic(j).map(|(_, p)| p.abs()).sum::<f64>();
        let row_sums: Vec<f64> = (0..columns).map(row_sum).collect();
        Self {
            matrix_norm: matrix_norm(&activity, session),
            products: Products { gradient, activity },
            quadratic_norm: if is_diagonal {
                0.0
            } else {
                row_sums.iter().copied().fold(0.0, f64::max)
            },
            curvature: if is_diagonal { row_sums } else { vec![0.0; columns] },
            unit,
            programme,
        }
    }

    /// The problem for e in v = origin + length·e, with the primal weight √(σ/τ).
    ///
    /// The steps keep τ·(σ‖A‖² + ρ‖P‖) below 1, where ρ is the step of the dualised P.
    pub(super) fn epoch(&self, origin: &[f64], length: f64, weight: f64) -> Epoch {
        let Programme { columns, matrix, cost, lower, upper } = &self.programme;
        let step = STEP_MARGIN / self.matrix_norm;
        let primal_step = step / weight;
        let share = (primal_step * self.quadratic_norm).min(QUADRATIC_SHARE);
        let dual_step = (1.0 - share) * step * weight;
        let image = matrix.times(origin);
        let near = |value: f64| (value / length).clamp(-FAR, FAR);
        let moved = |bounds: &[f64]| {
            let of_columns = (0..*columns).map(|j| near(bounds[j] - origin[j]));
            let of_rows = self.programme.rows().map(|k| near(dual_step * (bounds[k] - image[k])));
            of_columns.chain(of_rows).collect()
        };
        let of_columns = (0..*columns).map(|j| near(primal_step * (cost[j] + image[j])));
        Epoch {
            primal_step,
            dual_step,
            quadratic_step: if share > 0.0 {
                share / (primal_step * self.quadratic_norm)
            } else {
                0.0
            },
            offset: of_columns.chain(self.programme.rows().map(|k| near(-origin[k]))).collect(),
            lower: moved(lower),
            upper: moved(upper),
            shrink: self.curvature.iter().map(|p| (1.0 + primal_step * p).recip()).collect(),
        }
    }

    /// The lengths of a move on the primal and the dual side. A dualised P's vector P^½·x is dual,
    /// and its step is shorter than y's by ‖P‖/‖A‖².
    pub(super) fn moves(&self, from: &[f64], to: &[f64]) -> [f64; 2] {
        let change: Vec<f64> = to.iter().zip(from).map(|(to, from)| to - from).collect();
        let (dx, dy) = change.split_at(self.programme.columns);
        let curved = |j: usize| self.programme.quadratic(j).map(|(k, p)| p * dx[k]).sum::<f64>();
        let energy: f64 = (0..dx.len()).map(|j| dx[j] * curved(j)).sum();
        let dualised = (self.quadratic_norm * energy.max(0.0)).sqrt() / self.matrix_norm;
        [norm(dx), norm(dy).hypot(dualised)]
    }

    /// origin + length·e. What the engine put on a bound, or at y = 0, is exactly there.
    pub(super) fn restore(
        &self,
        origin: &[f64],
        length: f64,
        e: &[f64],
        rounding: f64,
    ) -> Vec<f64> {
        let Programme { columns, lower, upper, .. } = &self.programme;
        let restored = |k: usize| {
            let (step, places) =
                (length * e[k], if k < *columns { [lower[k], upper[k]] } else { [0.0; 2] });
            let is_reached =
                |place: &f64| (place - origin[k] - step).abs() <= rounding * step.abs();
            places.into_iter().find(is_reached).unwrap_or(origin[k] + step)
        };
        let mut point: Vec<f64> = (0..e.len()).map(restored).collect();
        self.programme.project(&mut point);
        point
    }
}

/// The power method, with a margin. It stops when it nears the known bound of 1.
fn matrix_norm(matrix: &Csr<f64>, session: &mut Session) -> f64 {
    let mirror = matrix.transposed();
    // Entries of both signs with no pattern, so that no structure of A hides its largest mode.
    let mut v: Vec<f64> = (1..=matrix.cols).map(|j| (j as f64).powi(2).sin() + 0.5).collect();
    let mut estimate = 0.0;
    for _ in 0..NORM_PRODUCTS {
        let length = norm(&v);
        v.iter_mut().for_each(|v| *v /= length);
        v = mirror.times(&matrix.times(&v));
        session.report.counters.count_on_host(1);
        estimate = norm(&v).sqrt();
        if !(estimate > 0.0 && estimate < NEAR_BOUND) || session.must_stop() {
            return 1.0;
        }
    }
    (NORM_MARGIN * estimate).min(1.0)
}
