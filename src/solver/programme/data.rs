//! min ½xᵀPx + cᵀx over row_lower ≤ Ax ≤ row_upper and lower ≤ x ≤ upper, as a saddle problem.
//!
//! A point is v = (x, y), with a multiplier for each row: positive on its lower bound and negative
//! on its upper one. Coordinate k is column k, or row k − `columns`. One matrix gives the reduced
//! costs and the rows' activities:
//!
//! ```text
//!     [ P  −Aᵀ ]
//! M = [ A   0  ],      M·v = (Px − Aᵀy, Ax).
//! ```

use std::ops::Range;

use crate::linalg::csr::{Csr, CsrBuilder};
use crate::linalg::groups::{Partition, UnionFind};
use crate::operator::separable::Separable;
use crate::operator::values::Values;

#[derive(Clone)]
pub(crate) struct Programme {
    pub columns: usize,
    pub matrix: Csr<'static, f64>,
    pub cost: Vec<f64>,
    /// The bounds of x, and then those of Ax.
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
}

/// M, for a symmetric P.
pub(crate) fn saddle_matrix(quadratic: &Csr<f64>, rows: &Csr<f64>) -> Csr<'static, f64> {
    let (columns, by_column) = (rows.cols, rows.transposed());
    let mut matrix = CsrBuilder::new(columns + rows.rows());
    for j in 0..columns {
        matrix.push_row(quadratic.row(j).chain(by_column.row(j).map(|(i, a)| (columns + i, -a))));
    }
    (0..rows.rows()).for_each(|i| matrix.push_row(rows.row(i)));
    matrix.finish()
}

impl Programme {
    pub(crate) fn size(&self) -> usize {
        self.lower.len()
    }

    /// The coordinates of the rows.
    pub(crate) fn rows(&self) -> Range<usize> {
        self.columns..self.size()
    }

    /// Row j of P.
    pub(crate) fn quadratic(&self, j: usize) -> impl Iterator<Item = (usize, f64)> {
        self.matrix.row(j).take_while(|(k, _)| *k < self.columns)
    }

    /// The entries of A in a column or a row, by the coordinates that they meet.
    pub(crate) fn line(&self, k: usize) -> impl Iterator<Item = (usize, f64)> {
        let (sign, first) = if k < self.columns { (-1.0, self.columns) } else { (1.0, 0) };
        self.matrix.row(k).skip_while(move |(l, _)| *l < first).map(move |(l, m)| (l, sign * m))
    }

    /// The bounds of coordinate k itself. An infinite bound of a row forbids one sign of y.
    pub(crate) fn domain(&self, k: usize) -> (f64, f64) {
        let (lower, upper) = (self.lower[k], self.upper[k]);
        let reach = |bound: f64| if bound.is_finite() { f64::INFINITY } else { 0.0 };
        if k < self.columns { (lower, upper) } else { (-reach(upper), reach(lower)) }
    }

    /// The nearest point of the domain.
    pub(crate) fn project(&self, point: &mut [f64]) {
        for (k, value) in point.iter_mut().enumerate() {
            let (lower, upper) = self.domain(k);
            *value = value.max(lower).min(upper) + 0.0;
        }
    }

    /// v⁰, the point of the domain that is nearest to 0.
    pub(crate) fn origin(&self) -> Vec<f64> {
        let mut origin = vec![0.0; self.size()];
        self.project(&mut origin);
        origin
    }

    pub(crate) fn objective(&self, x: &[f64]) -> f64 {
        let slope = |j: usize| self.quadratic(j).map(|(k, p)| p * x[k]).sum::<f64>() / 2.0;
        (0..self.columns).map(|j| x[j] * (self.cost[j] + slope(j))).sum()
    }

    /// The A of the inclusion 0 ∈ A(v) + M·v. On a row it is minus the bound that y's sign picks.
    pub(crate) fn separable(&self) -> Separable {
        let slope = |first: &[f64], second: &[f64]| -> Values {
            let of_row = |k: usize| [first[k], second[k]].into_iter().find(|b| b.is_finite());
            let of_rows = self.rows().map(|k| -of_row(k).unwrap_or(0.0));
            self.cost.iter().copied().chain(of_rows).collect::<Vec<_>>().into()
        };
        let (lower, upper): (Vec<_>, Vec<_>) = (0..self.size()).map(|k| self.domain(k)).unzip();
        Separable {
            above: slope(&self.lower, &self.upper),
            below: slope(&self.upper, &self.lower),
            lower: lower.into(),
            upper: upper.into(),
            ..Separable::free()
        }
    }

    /// The blocks that no entry of M joins.
    pub(crate) fn components(&self) -> Partition {
        let mut sets = UnionFind::new(self.size());
        (0..self.columns).for_each(|j| self.matrix.row(j).for_each(|(k, _)| sets.join(j, k)));
        sets.partition(self.size())
    }

    /// The linear programme of the rays: x within `reach` of 0, with Px = 0 in further rows, and
    /// with every finite bound at 0. Its minimum is negative if the objective falls along a ray.
    pub(crate) fn of_rays(&self, reach: &[f64]) -> Self {
        let mut rows = CsrBuilder::new(self.columns);
        self.rows().for_each(|k| rows.push_row(self.line(k)));
        let curved = (0..self.columns).filter(|&j| self.quadratic(j).next().is_some());
        let equalities = curved.map(|j| rows.push_row(self.quadratic(j))).count();
        let cone = |bounds: &[f64]| {
            let far =
                |k: usize| if k < self.columns { reach[k].copysign(bounds[k]) } else { bounds[k] };
            let own = (0..self.size()).map(|k| if bounds[k].is_finite() { 0.0 } else { far(k) });
            own.chain(vec![0.0; equalities]).collect()
        };
        let no_quadratic = CsrBuilder::new(self.columns).finish().transposed();
        Self {
            columns: self.columns,
            matrix: saddle_matrix(&no_quadratic, &rows.finish()),
            cost: self.cost.clone(),
            lower: cone(&self.lower),
            upper: cone(&self.upper),
        }
    }

    /// The same constraints with no objective.
    pub(crate) fn without_objective(&self) -> Self {
        let mut matrix = CsrBuilder::new(self.size());
        for k in 0..self.size() {
            matrix.push_row(self.matrix.row(k).filter(|(l, _)| k.max(*l) >= self.columns));
        }
        Self { matrix: matrix.finish(), cost: vec![0.0; self.columns], ..self.clone() }
    }
}
