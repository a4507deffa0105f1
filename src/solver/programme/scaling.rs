//! Units for a programme's rows and columns, and the sizes of its data in those units.
//!
//! 1. The logarithms of A's entries get the least sum of squares (A. R. Curtis and J. K. Reid,
//!    "On the automatic scaling of matrices for Gaussian elimination", 1972). The result does not
//!    depend on the units that the programme came in. The costs and bounds take part with a small
//!    weight, or units could drift without bound along a chain of rows.
//! 2. Tiny entries weigh too much in that sum, so each row and column then gets a mean entry of 1.
//! 3. Ruiz's rounds give each a largest entry near 1.
//! 4. In each unrelated block, the primal and the dual data get one size.

use super::data::Programme;
use crate::linalg::groups::{Partition, least_size, median_size};
use crate::linalg::vector::dot;
use crate::solver::tuning::programme::{
    CANCELLED, DATA_WEIGHT, LOG_TOLERANCE, MEAN_ROUNDS, MOST_LOG_ROUNDS, RUIZ_ROUNDS,
};

pub(super) struct Scaling {
    /// D·M·D is equilibrated. So coordinate k has the unit dₖ, and its row of M·v the unit 1/dₖ.
    pub d: Vec<f64>,
    pub components: Partition,
    /// The typical datum of each component, on either side.
    pub size: Vec<f64>,
    pub data: Data,
}

/// Magnitudes as seen from v⁰, where 0 stands for none.
pub(super) struct Data {
    /// For a column, its reduced cost. For a row, the distance to its nearest other bound.
    pub constant: Vec<f64>,
    /// For a column, the distance to its nearest other bound.
    pub length: Vec<f64>,
    /// Whether v⁰ violates the row. Other data may belong to slack constraints, and be of any size.
    pub is_violated: Vec<bool>,
}

impl Data {
    fn of(programme: &Programme) -> Self {
        let Programme { columns, matrix, cost, lower, upper } = programme;
        let (origin, size) = (programme.origin(), programme.size());
        let image = matrix.times(&origin);
        let distance = |to: f64, from: f64| {
            let distance = (to - from).abs();
            if distance > CANCELLED * from.abs() && distance.is_finite() { distance } else { 0.0 }
        };
        let to_bounds =
            |k: usize, from: f64| least_size(distance(lower[k], from), distance(upper[k], from));
        let constant = |k: usize| match k < *columns {
            true => distance(-cost[k], image[k]),
            false => to_bounds(k, image[k]),
        };
        let is_violated = |k: usize| k >= *columns && !(lower[k]..=upper[k]).contains(&image[k]);
        Self {
            constant: (0..size).map(constant).collect(),
            length: (0..*columns).map(|j| to_bounds(j, origin[j])).collect(),
            is_violated: (0..size).map(is_violated).collect(),
        }
    }

    /// The datum of coordinate k that is in the units of x, once equilibrated.
    pub(super) fn primal(&self, k: usize, d: &[f64]) -> f64 {
        self.length.get(k).map_or_else(|| self.constant[k] * d[k], |length| length / d[k])
    }

    /// And that in the units of y.
    pub(super) fn dual(&self, k: usize, d: &[f64]) -> f64 {
        if k < self.length.len() { self.constant[k] * d[k] } else { 0.0 }
    }
}

impl Scaling {
    pub(super) fn of(programme: &Programme) -> Self {
        let (components, data) = (programme.components(), Data::of(programme));
        let mut d = least_logarithms(programme, &components, &data);
        for k in (0..MEAN_ROUNDS).flat_map(|_| (0..programme.size()).rev()) {
            let (count, sum) = programme
                .line(k)
                .fold((0.0, 0.0), |(count, sum), (l, a)| (count + 1.0, sum + a.abs() * d[l]));
            d[k] = Some(count / sum).filter(|d: &f64| d.is_normal()).unwrap_or(d[k]);
        }
        for _ in 0..RUIZ_ROUNDS {
            divide_by_roots(&mut d, |k, d| {
                programme.line(k).map(|(l, a)| a.abs() * d[l]).fold(0.0, f64::max)
            });
        }
        let mut scaling = Self { d, components, size: Vec::new(), data };
        scaling.balance_sides(programme);
        scaling
    }

    /// The size of each coordinate's component.
    pub(super) fn sizes(&self) -> Vec<f64> {
        self.components.part.iter().map(|&part| self.size[part]).collect()
    }

    /// The typical magnitude of each coordinate.
    pub(super) fn units(&self) -> Vec<f64> {
        self.sizes().iter().zip(&self.d).map(|(size, d)| size * d).collect()
    }

    /// Multiplying the columns' units and dividing the rows' leaves D·A·D as it is.
    fn balance_sides(&mut self, programme: &Programme) {
        let Self { d, components, data, .. } = self;
        let columns = programme.columns;
        let violated = components
            .summaries(|k| if data.is_violated[k] { data.primal(k, d) } else { 0.0 }, typical);
        let (slack, dual) = (
            components.medians(|k| data.primal(k, d)),
            components.summaries(|k| data.dual(k, d), typical),
        );
        let curvature = components.summaries(
            |k| {
                if k < columns { programme.matrix.get(k, k) * d[k] * d[k] } else { 0.0 }
            },
            median_size,
        );
        let first_of = |sizes: &[f64]| sizes.iter().copied().find(|size| size.is_normal());
        let sizes = |c: usize| {
            // Curvature makes the data of one side apply to the other.
            let unconstrained = if curvature[c] > 0.0 { dual[c] / curvature[c] } else { 0.0 };
            let primal =
                first_of(&[violated[c], least_size(slack[c], unconstrained)]).unwrap_or(1.0);
            (primal, first_of(&[dual[c].max(curvature[c] * primal)]).unwrap_or(1.0))
        };
        let sizes: Vec<(f64, f64)> = (0..components.parts).map(sizes).collect();
        for (k, d) in d.iter_mut().enumerate() {
            let (primal, dual) = sizes[components.part[k]];
            let factor = primal.sqrt() / dual.sqrt();
            *d *= if k < columns { factor } else { factor.recip() };
        }
        self.size = sizes.into_iter().map(|(primal, dual)| primal.sqrt() * dual.sqrt()).collect();
    }
}

/// Midway between the median and the root mean square, in logarithms. Large data set the size of
/// the answer, but one very large cost need not.
fn typical(values: &mut [f64]) -> f64 {
    let median = median_size(values);
    let present = values.iter().filter(|value| value.is_normal());
    let squares: f64 = present.clone().map(|value| (value / median).powi(2)).sum();
    median * (squares / present.count().max(1) as f64).powf(0.25)
}

/// dₖ ← dₖ/√(dₖ·norm(k, d)): a root, since a row and a column both move.
pub(super) fn divide_by_roots(d: &mut Vec<f64>, norm: impl Fn(usize, &[f64]) -> f64) {
    let divided = |k: usize| Some(d[k].sqrt() / norm(k, d).sqrt()).filter(|new| new.is_normal());
    *d = (0..d.len()).map(|k| divided(k).unwrap_or(d[k])).collect();
}

/// Stage 1, by conjugate gradients on the normal equations.
///
/// With u = log d on the columns and −log d on the rows, each entry and each datum asks for a
/// difference of two unknowns. Each component has two more, for the sizes of its data.
fn least_logarithms(programme: &Programme, components: &Partition, data: &Data) -> Vec<f64> {
    let (size, columns) = (programme.size(), programme.columns);
    // (from, to, weight), which asks that u[to] − u[from] be the logarithm of a number.
    let mut edges: Vec<(u32, u32, f32)> = Vec::new();
    let mut residual = vec![0.0; size + 2 * components.parts];
    let mut degree = residual.clone();
    let mut ask = |from: usize, to: usize, weight: f32, number: f64| {
        if number > 0.0 {
            edges.push((from as u32, to as u32, weight));
            let weight = f64::from(weight);
            let pull = weight * number.ln();
            (residual[from], residual[to]) = (residual[from] - pull, residual[to] + pull);
            (degree[from], degree[to]) = (degree[from] + weight, degree[to] + weight);
        }
    };
    for k in 0..size {
        let [primal, dual] = [0, 1].map(|side| size + 2 * components.part[k] + side);
        if k < columns {
            ask(primal, k, DATA_WEIGHT, data.length[k]);
            ask(k, dual, DATA_WEIGHT, data.constant[k]);
        } else {
            ask(primal, k, DATA_WEIGHT, data.constant[k]);
            programme.line(k).for_each(|(j, a)| ask(j, k, 1.0, a.abs()));
        }
    }
    let preconditioned = |residual: &[f64]| -> Vec<f64> {
        residual
            .iter()
            .zip(&degree)
            .map(|(r, &degree)| if degree > 0.0 { r / degree } else { 0.0 })
            .collect()
    };
    let (mut u, mut direction) = (vec![0.0; degree.len()], vec![0.0; degree.len()]);
    let mut before = f64::INFINITY;
    for _ in 0..MOST_LOG_ROUNDS {
        let step = preconditioned(&residual);
        if step.iter().all(|step| step.abs() < LOG_TOLERANCE) {
            break;
        }
        let squares = dot(&step, &residual);
        direction.iter_mut().zip(step).for_each(|(p, step)| *p = step + squares / before * *p);
        let mut image = vec![0.0; u.len()];
        for &(from, to, weight) in &edges {
            let flow = f64::from(weight) * (direction[to as usize] - direction[from as usize]);
            image[to as usize] += flow;
            image[from as usize] -= flow;
        }
        let length = squares / dot(&direction, &image);
        u.iter_mut().zip(&direction).for_each(|(u, p)| *u += length * p);
        residual.iter_mut().zip(image).for_each(|(r, image)| *r -= length * image);
        before = squares;
    }
    let unit = |k: usize| if k < columns { u[k].exp() } else { (-u[k]).exp() };
    (0..size).map(|k| Some(unit(k)).filter(|unit| unit.is_normal()).unwrap_or(1.0)).collect()
}
