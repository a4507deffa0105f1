//! Programmes as plain arrays, with checks that share nothing with the solver.

use ndarray::{Array1, Array2};
use resolvent::{Method, Optimum, Qp, Status};

use crate::support::Random;

pub const INF: f64 = f64::INFINITY;

pub fn iterating() -> Method {
    Method::auto().with("direct", 0.0).unwrap()
}

#[derive(Clone, Debug)]
pub struct Dense {
    pub p: Array2<f64>,
    pub c: Array1<f64>,
    pub a: Array2<f64>,
    pub row_lower: Array1<f64>,
    pub row_upper: Array1<f64>,
    pub lower: Array1<f64>,
    pub upper: Array1<f64>,
}

/// Bounds about a value, and a multiplier that fits them.
fn bounds_about(value: f64, is_active: bool, random: &mut Random) -> [f64; 3] {
    let (gap, size) = (random.uniform(0.5, 2.0), random.uniform(0.5, 2.0));
    let far = [gap, INF][random.below(2)];
    match (is_active, random.below(3)) {
        (true, 0) => [value, value + far, size],
        (true, 1) => [value - far, value, -size],
        (true, _) => [value, value, random.normal()],
        (false, 0) => [value - gap, value + far, 0.0],
        (false, 1) => [value - far, value + gap, 0.0],
        (false, _) => [-INF, INF, 0.0],
    }
}

/// The least of ⟨multipliers, v⟩ over these bounds, with entries below `zero` left out.
fn least(multipliers: &Array1<f64>, lower: &Array1<f64>, upper: &Array1<f64>, zero: f64) -> f64 {
    let term = |(k, &m): (usize, &f64)| match m.abs() <= zero {
        true => 0.0,
        false => m * if m > 0.0 { lower[k] } else { upper[k] },
    };
    multipliers.iter().enumerate().map(term).sum()
}

impl Dense {
    pub fn qp(&self) -> Qp<'_> {
        let problem = Qp::new(&self.c).quadratic(&self.p).bounds(&self.lower, &self.upper);
        problem.rows(&self.a, &self.row_lower, &self.row_upper)
    }

    /// A programme with its only solution (x, y). P is 0, or a diagonal plus a matrix of this rank.
    pub fn planted(
        columns: usize,
        rows: usize,
        rank: Option<usize>,
        random: &mut Random,
    ) -> (Self, Array1<f64>, Array1<f64>) {
        let (a, x, active) = (random.matrix(rows, columns), random.vector(columns), 2 * rows / 3);
        let root = random.matrix(columns, rank.unwrap_or(0));
        let p = root.dot(&root.t()) + Array2::<f64>::eye(columns) * f64::from(rank.is_some());
        // As many columns are off their bounds as rows are on theirs, so this is a vertex.
        let activity = a.dot(&x);
        let of_rows: Vec<_> =
            (0..rows).map(|i| bounds_about(activity[i], i < active, random)).collect();
        let own: Vec<_> = (0..columns).map(|j| bounds_about(x[j], j >= active, random)).collect();
        let part = |all: &[[f64; 3]], k: usize| Array1::from_iter(all.iter().map(|one| one[k]));
        let y = part(&of_rows, 2);
        let c = part(&own, 2) + a.t().dot(&y) - p.dot(&x);
        let (row_lower, row_upper) = (part(&of_rows, 0), part(&of_rows, 1));
        (Self { p, c, a, row_lower, row_upper, lower: part(&own, 0), upper: part(&own, 1) }, x, y)
    }

    /// Small whole numbers and many zeros, so it is often degenerate, infeasible or unbounded.
    pub fn whole_numbers(random: &mut Random) -> Self {
        let (columns, rows, rank) = (1 + random.below(7), random.below(7), random.below(4) / 2);
        let mut number = || [0.0, 0.0, 0.0, 1.0, 1.0, -1.0, 2.0, -3.0][random.below(8)];
        let a = Array2::from_shape_simple_fn((rows, columns), &mut number);
        let root = Array2::from_shape_simple_fn((columns, rank), &mut number);
        let c = Array1::from_shape_simple_fn(columns, &mut number);
        let mut bounds = |count: usize| -> (Vec<f64>, Vec<f64>) {
            let pair = |_| {
                let at = [0.0, 0.0, 1.0, -2.0][random.below(4)];
                let pairs =
                    [(at, INF), (at, INF), (-INF, at), (at, at), (at, at + 3.0), (-INF, INF)];
                pairs[random.below(pairs.len())]
            };
            (0..count).map(pair).unzip()
        };
        let ((row_lower, row_upper), (lower, upper)) = (bounds(rows), bounds(columns));
        let [row_lower, row_upper, lower, upper] =
            [row_lower, row_upper, lower, upper].map(Array1::from);
        Self { p: root.dot(&root.t()), c, a, row_lower, row_upper, lower, upper }
    }

    fn is_feasible(&self, x: &Array1<f64>, slack: f64, bound: impl Fn(f64) -> f64) -> bool {
        let within = |values: &Array1<f64>, lower: &Array1<f64>, upper: &Array1<f64>| {
            let holds =
                |k: usize| (bound(lower[k]) - slack..=bound(upper[k]) + slack).contains(&values[k]);
            (0..values.len()).all(holds)
        };
        within(x, &self.lower, &self.upper)
            && within(&self.a.dot(x), &self.row_lower, &self.row_upper)
    }

    /// Whether the answer proves its own status, for data of about size 1.
    pub fn is_proved_by(&self, Optimum { x, y, objective, report, .. }: &Optimum) -> bool {
        let dual_bound = |y: &Array1<f64>, z: &Array1<f64>, zero: f64| {
            least(y, &self.row_lower, &self.row_upper, 0.0)
                + least(z, &self.lower, &self.upper, zero)
        };
        match (report.status, &report.certificate) {
            (Status::Solved, None) => {
                let (px, z) = (self.p.dot(x), self.p.dot(x) + &self.c - self.a.t().dot(y));
                let dual = dual_bound(y, &z, 1e-6) - px.dot(x) / 2.0;
                let primal = self.c.dot(x) + px.dot(x) / 2.0;
                let is_near = |value: f64| (value - primal).abs() <= 1e-5 * primal.abs().max(1.0);
                self.is_feasible(x, 1e-6, |bound| bound) && is_near(dual) && is_near(*objective)
            }
            (Status::Infeasible, Some(ray)) => dual_bound(ray, &-self.a.t().dot(ray), 1e-11) > 1e-9,
            (Status::Unbounded, Some(ray)) => {
                self.is_feasible(x, 1e-6, |bound| bound)
                    && self.is_feasible(
                        ray,
                        1e-11,
                        |bound| if bound.is_finite() { 0.0 } else { bound },
                    )
                    && self.p.dot(ray).iter().all(|entry| entry.abs() < 1e-10)
                    && self.c.dot(ray) < -1e-9
            }
            _ => false,
        }
    }
}
