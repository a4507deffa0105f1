//! Mehrotra's predictor–corrector method for 0 ∈ A(x) + Mx, with a separable A and a monotone M.
//!
//! S. Mehrotra, "On the implementation of a primal-dual interior point method", SIAM Journal on
//! Optimization 2 (1992).
//!
//! A coordinate with a kink is split into the part above it and the part below, so that each part u
//! has one slope c and simple bounds. With x = base + E·u, the bounds written as G·u − h = s, and
//! their multipliers z, the central path is
//!
//! ```text
//! Eᵀ·M·x + c − Gᵀz = 0,      G·u − h − s = 0,      s ⊙ z = μ,      s, z > 0.
//! ```
//!
//! Eliminating Δs and Δz from Newton's equations leaves (EᵀME + Θ)·Δu = g, with the diagonal
//! Θ = Gᵀ·diag(z/s)·G plus a regularisation. Eliminating the parts too leaves the system that is
//! factorised, with one row for each coordinate:
//!
//! ```text
//! (M + W)·Δx = W·E·Θ⁻¹·g,      W = (E·Θ⁻¹·Eᵀ)⁻¹.
//! ```

use super::newton_matrix::{Factors, NewtonMatrix};
use crate::backend::cpu::map::product;
use crate::error::Result;
use crate::linalg::matrix::Matrix;
use crate::operator::separable::Separable;
use crate::solver::scaling::Scaling;
use crate::solver::session::Session;
use crate::solver::tuning::direct::{
    EARLY, LEAST_CENTRING, LEAST_MU, MOST_REFINEMENTS, MOST_STEPS, POOR_CORRECTOR, REGULARISATION,
    SHORT_STEP, START, TO_BOUNDARY,
};

/// W for a coordinate that has no part, and so cannot move.
const FIXED: f64 = 1e100;

/// One entry of u.
struct Part {
    coordinate: usize,
    slope: f64,
    value: f64,
}

/// One row of G·u − h = s: sign·(part − limit) = slack.
struct Bound {
    part: usize,
    sign: f64,
    limit: f64,
    slack: f64,
    multiplier: f64,
}

/// It works on (x − base)/unit, in which M is equilibrated and each component has data of size 1.
pub(super) struct InteriorPoint {
    matrix: NewtonMatrix,
    unit: Vec<f64>,
    base: Vec<f64>,
    parts: Vec<Part>,
    bounds: Vec<Bound>,
    /// Which regularisation is in use, and the steps taken with it.
    attempt: usize,
    steps: usize,
    /// The slacks and multipliers of the last start.
    start_size: f64,
}

/// The factorised system of one step.
struct Newton {
    factors: Factors,
    /// The first block of the central path's equations, Θ and W.
    residual: Vec<f64>,
    theta: Vec<f64>,
    weight: Vec<f64>,
}

struct Direction {
    parts: Vec<f64>,
    /// Δs and Δz.
    bounds: Vec<(f64, f64)>,
}

impl InteriorPoint {
    pub(super) fn new(matrix: &Matrix, a: &Separable, scaling: &Scaling) -> Result<Self> {
        let (size, d, components) = (matrix.rows(), &scaling.unit, &scaling.structure.components);
        let has_kink = |i: usize| a.above.at(i) != a.below.at(i);
        let base_at = |i: usize| if has_kink(i) { a.kink.at(i) } else { 0.0 };
        let base: Vec<f64> =
            (0..size).map(|i| base_at(i).clamp(a.lower.at(i), a.upper.at(i))).collect();
        let image = product(&matrix.into(), false, &base);
        // Slack constraints do not count, so no bound, however large, inflates the start.
        let sizes =
            components.fold(0.0, f64::max, |i| d[i] * a.residual(i, base[i], image[i]).abs());

        let mut entries: Vec<_> =
            (0..size).map(|i| (i, i, d[i] * d[i] * a.curvature.at(i))).collect();
        matrix.for_each(|i, j, value| entries.push((i, j, d[i] * value * d[j])));
        let scaled = Matrix::from_triplets((size, size), entries)?;
        let unit = (0..size).map(|i| d[i] * sizes[components.part[i]]).collect();
        let (parts, bounds) = (Vec::new(), Vec::new());
        let mut method = Self {
            matrix: NewtonMatrix::new(scaled),
            unit,
            base,
            parts,
            bounds,
            attempt: 0,
            steps: 0,
            start_size: 0.0,
        };
        // A component that its base solves gets no parts.
        for i in (0..size).filter(|&i| sizes[components.part[i]] > 0.0) {
            let (base, unit) = (method.base[i], method.unit[i]);
            let [lower, upper] = [&a.lower, &a.upper].map(|bound| (bound.at(i) - base) / unit);
            let [above, below] = [&a.above, &a.below].map(|slope| {
                (slope.at(i) + image[i] + a.curvature.at(i) * base) * d[i]
                    / sizes[components.part[i]]
            });
            if has_kink(i) {
                method.add_part(i, above, 0.0, upper);
                method.add_part(i, below, lower, 0.0);
            } else {
                method.add_part(i, above, lower, upper);
            }
        }
        method.start(START);
        Ok(method)
    }

    /// As [`NewtonMatrix::analyse`].
    pub(super) fn analyse(&mut self, session: &Session) -> Option<f64> {
        self.matrix.analyse(session)
    }

    fn add_part(&mut self, coordinate: usize, slope: f64, lower: f64, upper: f64) {
        if lower >= upper {
            return;
        }
        let part = self.parts.len();
        self.parts.push(Part { coordinate, slope, value: 0.0 });
        for (sign, limit) in
            [(1.0, lower), (-1.0, upper)].into_iter().filter(|bound| bound.1.is_finite())
        {
            self.bounds.push(Bound { part, sign, limit, slack: 0.0, multiplier: 0.0 });
        }
    }

    /// Starts at the base, with s ⊙ z = size². A far bound keeps its distance as its slack, and a
    /// bound that a large slope presses on takes that slope as its multiplier.
    fn start(&mut self, size: f64) {
        self.start_size = size;
        self.parts.iter_mut().for_each(|part| part.value = 0.0);
        for bound in &mut self.bounds {
            let distance = -bound.sign * bound.limit;
            let pressure =
                if distance == 0.0 { bound.sign * self.parts[bound.part].slope } else { 0.0 };
            bound.slack =
                if pressure > size { size * (size / pressure) } else { distance.max(size) };
            bound.multiplier = size * (size / bound.slack);
        }
    }

    /// E·u
    fn point(&self) -> Vec<f64> {
        let mut point = vec![0.0; self.base.len()];
        self.parts.iter().for_each(|part| point[part.coordinate] += part.value);
        point
    }

    /// μ after a step of this length, relative to that of the start.
    fn mu_after(&self, direction: Option<(&Direction, f64)>) -> f64 {
        let product = |(k, bound): (usize, &Bound)| {
            let (ds, dz) = direction.map_or((0.0, 0.0), |(direction, length)| {
                (length * direction.bounds[k].0, length * direction.bounds[k].1)
            });
            (bound.slack + ds) * (bound.multiplier + dz)
        };
        let total: f64 = self.bounds.iter().enumerate().map(product).sum();
        total / (self.bounds.len() as f64 * self.start_size.powi(2))
    }

    /// One Newton step along the path. Returns the new x, or `None` when no more can be had.
    pub(super) fn advance(&mut self, session: &mut Session) -> Option<Vec<f64>> {
        if self.bounds.is_empty() {
            return (self.steps < MOST_REFINEMENTS).then(|| self.step(session)).flatten();
        }
        while self.attempt < REGULARISATION.len() && session.cancelled().is_none() {
            let has_room = self.steps < MOST_STEPS && self.mu_after(None) > LEAST_MU;
            if let Some(x) = has_room.then(|| self.step(session)).flatten() {
                return Some(x);
            }
            (self.attempt, self.steps) = (self.attempt + 1, 0);
            self.start(self.start_size);
        }
        None
    }

    fn step(&mut self, session: &mut Session) -> Option<Vec<f64>> {
        self.steps += 1;
        let newton = self.factorise(session)?;
        let (mu, unit_mu) = (self.mu_after(None), self.start_size.powi(2));
        let predictor = self.direction(&newton, &|_| 0.0);
        let predicted = self.mu_after(Some((&predictor, self.reach(&predictor).min(1.0))));
        let centring = (predicted / mu).powi(3).clamp(LEAST_CENTRING, 1.0);
        let second_order = |k: usize| predictor.bounds[k].0 * predictor.bounds[k].1;
        let mut step = self.direction(&newton, &|k| centring * mu * unit_mu - second_order(k));
        if self.reach(&step) < POOR_CORRECTOR {
            step = self.direction(&newton, &|_| 0.5 * mu * unit_mu);
        }
        if self.reach(&step) < SHORT_STEP && mu > EARLY {
            self.start(START * self.start_size);
            return (self.steps < MOST_STEPS).then(|| self.step(session)).flatten();
        }
        let length = (TO_BOUNDARY * self.reach(&step)).min(1.0);
        self.parts.iter_mut().zip(&step.parts).for_each(|(part, du)| part.value += length * du);
        for (bound, (ds, dz)) in self.bounds.iter_mut().zip(&step.bounds) {
            bound.slack += length * ds;
            bound.multiplier += length * dz;
        }
        let point = self.point();
        let x: Vec<f64> =
            (0..point.len()).map(|i| self.base[i] + self.unit[i] * point[i]).collect();
        x.iter().all(|x| x.is_finite()).then_some(x)
    }

    fn factorise(&self, session: &mut Session) -> Option<Newton> {
        let (size, image) = (self.base.len(), self.matrix.times(&self.point()));
        let mut residual: Vec<f64> =
            self.parts.iter().map(|part| image[part.coordinate] + part.slope).collect();
        let mut theta = vec![REGULARISATION[self.attempt]; self.parts.len()];
        for bound in &self.bounds {
            residual[bound.part] -= bound.sign * bound.multiplier;
            theta[bound.part] += bound.multiplier / bound.slack;
        }
        let mut inverse = vec![FIXED.recip(); size];
        self.parts
            .iter()
            .zip(&theta)
            .for_each(|(part, theta)| inverse[part.coordinate] += theta.recip());
        let weight: Vec<f64> = inverse.into_iter().map(f64::recip).collect();
        let factors = self.matrix.factorise(&weight, session)?;
        session.report.counters.factorizations += 1;
        Some(Newton { factors, residual, theta, weight })
    }

    /// The Newton direction towards sₖ·zₖ = wanted(k).
    fn direction(&self, newton: &Newton, wanted: &dyn Fn(usize) -> f64) -> Direction {
        let Newton { factors, residual, theta, weight } = newton;
        let infeasibility =
            |bound: &Bound| bound.sign * (self.parts[bound.part].value - bound.limit) - bound.slack;
        let multiplier_change = |k: usize, ds: f64| {
            let Bound { slack, multiplier, .. } = self.bounds[k];
            (wanted(k) - multiplier * (slack + ds)) / slack
        };
        let mut g: Vec<f64> = residual.iter().map(|residual| -residual).collect();
        for (k, bound) in self.bounds.iter().enumerate() {
            g[bound.part] += bound.sign * multiplier_change(k, infeasibility(bound));
        }
        let mut right_side = vec![0.0; self.base.len()];
        for (k, &Part { coordinate, .. }) in self.parts.iter().enumerate() {
            right_side[coordinate] += g[k] * (weight[coordinate] / theta[k]);
        }
        let dx = self.matrix.solve(factors, weight, &right_side);
        let image = self.matrix.times(&dx);
        let mut parts: Vec<f64> = self.parts.iter().map(|part| dx[part.coordinate]).collect();
        for k in
            (1..parts.len()).filter(|&k| self.parts[k].coordinate == self.parts[k - 1].coordinate)
        {
            // The part with the larger Θ is the one that can be computed without cancellation.
            let (larger, other) = if theta[k] > theta[k - 1] { (k, k - 1) } else { (k - 1, k) };
            parts[larger] = (g[larger] - image[self.parts[k].coordinate]) / theta[larger];
            parts[other] -= parts[larger];
        }
        let changes = |(k, bound): (usize, &Bound)| {
            let ds = bound.sign * parts[bound.part] + infeasibility(bound);
            (ds, multiplier_change(k, ds))
        };
        Direction { bounds: self.bounds.iter().enumerate().map(changes).collect(), parts }
    }

    /// The longest step that keeps slacks and multipliers non-negative.
    fn reach(&self, direction: &Direction) -> f64 {
        let moves = self.bounds.iter().zip(&direction.bounds);
        moves
            .flat_map(|(bound, &(ds, dz))| [(bound.slack, ds), (bound.multiplier, dz)])
            .filter(|(_, change)| *change < 0.0)
            .map(|(value, change)| -value / change)
            .fold(f64::INFINITY, f64::min)
    }
}
