//! Finishes a small problem with an affine B and a separable A by an interior-point method.
//!
//! No first-order method is reliable on a degenerate linear programme or a nearly singular design. This
//! takes a few dozen factorisations whatever the conditioning, so `auto` turns to it once iterating has
//! cost about as much. Its points get the same f64 check as any other.

use faer::linalg::solvers::Solve;
use faer::{Col, Mat};

use super::equilibrate::{Force, balance, equilibrate, rescale};
use super::inclusion::Problem;
use crate::Counters;
use crate::backend::cpu::forward::CpuForward;
use crate::linalg::vector::largest_magnitude;
use crate::operator::block::Joint;
use crate::operator::forward::Plan;
use crate::operator::resolvent::Lowered;
use crate::operator::separable::Separable;

const LARGEST: usize = 3000;
/// With each proximal term.
const MOST_STEPS: usize = 80;
/// Keeps the Newton matrix regular where solutions are not unique. The first is too little for some doubled
/// equalities, and the second too much for an answer that is far away, so they are tried in turn.
const PROXIMAL: [f64; 2] = [1e-13, 1e-9];
/// A step this short means that the start was too near the bounds for how far the answer is.
const JAMMED: f64 = 0.03;

/// Whether the problem has the form that this method needs.
pub(super) fn takes(problem: &Problem) -> bool {
    problem.b.is_affine()
        && problem.a.runs.iter().all(|run| matches!(run.joint, Joint::UpperTriangularOnes))
}

/// Whether `iterations` have cost as much as the factorisations would.
pub(super) fn is_worthwhile(b: &Plan, iterations: u64) -> bool {
    let (n, iterations) = (b.size as f64, iterations as f64);
    b.team.is_alone()
        && b.size <= LARGEST
        && iterations >= 1000f64.max(2.0 * n)
        && iterations * (b.work() as f64 + 20.0 * n) >= n.powi(3)
}

/// A stretch of one coordinate's range on which A has one slope. A coordinate is its base plus its pieces.
struct Piece {
    coordinate: usize,
    slope: f64,
    value: f64,
}

/// sign·(piece − limit) = slack ≥ 0, with its multiplier.
struct Bound {
    piece: usize,
    sign: f64,
    limit: f64,
    slack: f64,
    multiplier: f64,
}

/// Mehrotra's predictor and corrector, in coordinates x = scale ⊙ ξ that equilibrate the matrix.
pub(super) struct CentralPath {
    matrix: Mat<f64>,
    scale: Vec<f64>,
    base: Vec<f64>,
    pieces: Vec<Piece>,
    bounds: Vec<Bound>,
    attempt: usize,
    /// Of the last start.
    size: f64,
    steps: usize,
}

struct Direction {
    pieces: Vec<f64>,
    /// Of each bound's slack and multiplier.
    bounds: Vec<(f64, f64)>,
}

impl CentralPath {
    /// For 0 ∈ a(x) + linear(x), in a form that it [`takes`].
    pub(super) fn new(
        linear: &Plan,
        a: &Lowered,
        is_dual: Option<&[bool]>,
        counters: &mut Counters,
    ) -> Self {
        let (n, Lowered { separable: a, runs, .. }) = (linear.size, a);
        let (mut b, mut matrix, mut unit) =
            (CpuForward::<f64>::new(linear), Mat::zeros(n, n), vec![0.0; n]);
        for j in 0..n {
            unit[j] = 1.0;
            b.apply(&unit, matrix.col_as_slice_mut(j));
            matrix[(j, j)] += a.curvature.at(j);
            unit[j] = 0.0;
        }
        counters.count_on_host(n as u64);
        for (first, size) in
            runs.iter().flat_map(|run| run.span().step_by(run.size).map(|first| (first, run.size)))
        {
            (first..first + size).for_each(|j| (first..=j).for_each(|i| matrix[(i, j)] += 1.0));
        }
        let mut scale = equilibrate(&mut matrix, is_dual);
        if let Some(is_dual) = is_dual {
            let forces = Self::scaled(matrix.clone(), scale.clone(), a).origin_forces();
            rescale(&mut matrix, &mut scale, &balance(&forces, is_dual));
        }
        let mut path = Self::scaled(matrix, scale, a);
        let unheld: Vec<f64> = path.origin_forces().iter().map(|force| force.unheld).collect();
        path.start(100.0 * largest_magnitude(&unheld).max(1e-100));
        path
    }

    fn scaled(matrix: Mat<f64>, scale: Vec<f64>, a: &Separable) -> Self {
        let (n, pieces, bounds) = (scale.len(), Vec::new(), Vec::new());
        let mut path = Self {
            matrix,
            scale,
            base: vec![0.0; n],
            pieces,
            bounds,
            attempt: 0,
            size: 0.0,
            steps: 0,
        };
        (0..n).for_each(|i| path.add_coordinate(i, a));
        path
    }

    /// Puts every piece at 0, and has the bounds there hold what force they can. Returns the rest.
    fn rest_at_origin(&mut self) -> Vec<f64> {
        self.pieces.iter_mut().for_each(|piece| piece.value = 0.0);
        self.bounds.iter_mut().for_each(|bound| bound.multiplier = 0.0);
        let mut forces = self.forces();
        for bound in self.bounds.iter_mut().filter(|bound| bound.limit == 0.0) {
            bound.multiplier = (bound.sign * forces[bound.piece]).max(0.0);
            forces[bound.piece] -= bound.sign * bound.multiplier;
        }
        forces
    }

    fn origin_forces(&mut self) -> Vec<Force> {
        let (unheld, n) = (self.rest_at_origin(), self.base.len());
        let curvature = |i: usize| self.matrix[(i, i)];
        let mut forces: Vec<Force> =
            (0..n).map(|i| Force { curvature: curvature(i), ..Force::default() }).collect();
        self.pieces
            .iter()
            .zip(unheld)
            .for_each(|(piece, force)| forces[piece.coordinate].unheld += force.abs());
        self.bounds
            .iter()
            .for_each(|bound| forces[self.pieces[bound.piece].coordinate].held += bound.multiplier);
        forces
    }

    /// Starts this far inside every bound. A far larger start than the answer would leave its size in the two
    /// multipliers of a doubled equality, which then cancel; so a slack bound, however large, does not count.
    fn start(&mut self, size: f64) {
        self.rest_at_origin();
        self.size = size;
        for bound in &mut self.bounds {
            let (room, held) = (-bound.sign * bound.limit, bound.multiplier);
            bound.slack = if held > size { size * (size / held) } else { room.max(size) };
            bound.multiplier = size * (size / bound.slack);
        }
    }

    fn add_coordinate(&mut self, i: usize, a: &Separable) {
        let scale = self.scale[i];
        let [kink, lower, upper] = [&a.kink, &a.lower, &a.upper].map(|place| place.at(i) / scale);
        let [above, below] = [&a.above, &a.below].map(|slope| slope.at(i) * scale);
        self.base[i] =
            if above == below { 0f64.clamp(lower, upper) } else { kink.clamp(lower, upper) };
        let (lower, upper) = (lower - self.base[i], upper - self.base[i]);
        let stretches = if above == below {
            [(above, lower, upper), (0.0, 0.0, 0.0)]
        } else {
            [(above, 0.0, upper), (below, lower, 0.0)]
        };
        for (slope, low, high) in stretches.into_iter().filter(|(_, low, high)| low < high) {
            let piece = self.pieces.len();
            self.pieces.push(Piece { coordinate: i, slope, value: 0.0 });
            let limits =
                [(1.0, low), (-1.0, high)].into_iter().filter(|(_, limit)| limit.is_finite());
            self.bounds.extend(limits.map(|(sign, limit)| Bound {
                piece,
                sign,
                limit,
                slack: 0.0,
                multiplier: 0.0,
            }));
        }
    }

    fn point(&self) -> Col<f64> {
        let mut point = Col::from_fn(self.base.len(), |i| self.base[i]);
        self.pieces.iter().for_each(|piece| point[piece.coordinate] += piece.value);
        point
    }

    /// The net force on each piece.
    fn forces(&self) -> Vec<f64> {
        let image = &self.matrix * self.point();
        let mut forces: Vec<f64> =
            self.pieces.iter().map(|piece| image[piece.coordinate] + piece.slope).collect();
        self.bounds.iter().for_each(|bound| forces[bound.piece] -= bound.sign * bound.multiplier);
        forces
    }

    /// One Newton step along the path. Returns the new point, or `None` when no more can be had.
    pub(super) fn advance(&mut self, counters: &mut Counters) -> Option<Vec<f64>> {
        if self.bounds.is_empty() {
            return (self.steps < 8).then(|| self.newton_step(counters)).flatten();
        }
        while self.attempt < PROXIMAL.len() {
            let gap = self.bounds.iter().map(|bound| bound.slack * bound.multiplier).sum::<f64>()
                / self.size.powi(2);
            if let Some(point) = (self.steps < MOST_STEPS && gap > 1e-36)
                .then(|| self.newton_step(counters))
                .flatten()
            {
                return Some(point);
            }
            (self.attempt, self.steps) = (self.attempt + 1, 0);
            self.start(self.size);
        }
        None
    }

    fn newton_step(&mut self, counters: &mut Counters) -> Option<Vec<f64>> {
        self.steps += 1;
        let (n, forces) = (self.base.len(), self.forces());
        let mut stiffness = vec![PROXIMAL[self.attempt]; self.pieces.len()];
        self.bounds
            .iter()
            .for_each(|bound| stiffness[bound.piece] += bound.multiplier / bound.slack);
        // The pieces of a coordinate give way like springs in series. One with none is held fast.
        let mut compliance = vec![1e-100; n];
        self.pieces
            .iter()
            .zip(&stiffness)
            .for_each(|(piece, stiffness)| compliance[piece.coordinate] += 1.0 / stiffness);
        let newton = Mat::from_fn(n, n, |i, j| {
            self.matrix[(i, j)] + if i == j { 1.0 / compliance[i] } else { 0.0 }
        });
        let factors = newton.partial_piv_lu();
        counters.factorizations += 1;

        let direction = |wanted: &dyn Fn(usize) -> f64| {
            self.direction(&factors, &forces, &stiffness, &compliance, wanted)
        };
        let gap = |direction: &Direction, length: f64| -> f64 {
            let moved = self.bounds.iter().zip(&direction.bounds);
            moved
                .map(|(bound, (ds, dz))| {
                    (bound.slack + length * ds) * (bound.multiplier + length * dz)
                })
                .sum()
        };
        let predictor = direction(&|_| 0.0);
        let (before, after) =
            (gap(&predictor, 0.0), gap(&predictor, self.reach(&predictor).min(1.0)));
        let centre = (after / before).powi(3).clamp(1e-6, 1.0) * before / self.bounds.len() as f64;
        let mut step = direction(&|k| centre - predictor.bounds[k].0 * predictor.bounds[k].1);
        if self.reach(&step) < 0.1 {
            step = direction(&|_| 0.5 * before / self.bounds.len() as f64);
        }
        let is_early = before > 1e-12 * self.size.powi(2) * self.bounds.len() as f64;
        if self.reach(&step) < JAMMED && is_early {
            self.start(100.0 * self.size);
            return (self.steps < MOST_STEPS).then(|| self.newton_step(counters)).flatten();
        }
        let length = (0.97 * self.reach(&step)).min(1.0);
        self.pieces
            .iter_mut()
            .zip(&step.pieces)
            .for_each(|(piece, change)| piece.value += length * change);
        for (bound, (ds, dz)) in self.bounds.iter_mut().zip(&step.bounds) {
            (bound.slack, bound.multiplier) =
                (bound.slack + length * ds, bound.multiplier + length * dz);
        }
        let x: Vec<f64> =
            self.point().iter().zip(&self.scale).map(|(xi, scale)| xi * scale).collect();
        x.iter().all(|x| x.is_finite()).then_some(x)
    }

    /// The Newton direction towards zero force, with slack·multiplier = wanted(k) at bound k.
    fn direction(
        &self,
        factors: &impl Solve<f64>,
        forces: &[f64],
        stiffness: &[f64],
        compliance: &[f64],
        wanted: &dyn Fn(usize) -> f64,
    ) -> Direction {
        let mismatch = |bound: &Bound| {
            bound.sign * (self.pieces[bound.piece].value - bound.limit) - bound.slack
        };
        let multiplier_change = |k: usize, ds: f64| {
            let Bound { slack, multiplier, .. } = self.bounds[k];
            (wanted(k) - multiplier * (slack + ds)) / slack
        };
        let mut loads: Vec<f64> = forces.iter().map(|force| -force).collect();
        (0..).zip(&self.bounds).for_each(|(k, bound)| {
            loads[bound.piece] += bound.sign * multiplier_change(k, mismatch(bound))
        });
        let mut change = Col::zeros(self.base.len());
        for (k, Piece { coordinate, .. }) in self.pieces.iter().enumerate() {
            change[*coordinate] += loads[k] / (stiffness[k] * compliance[*coordinate]);
        }
        factors.solve_in_place(change.as_mat_mut());
        let image = &self.matrix * &change;
        let mut pieces: Vec<f64> =
            self.pieces.iter().map(|piece| change[piece.coordinate]).collect();
        for k in (1..pieces.len())
            .filter(|&k| self.pieces[k].coordinate == self.pieces[k - 1].coordinate)
        {
            // The stiffer piece's share is the one that can be computed without cancellation.
            let (stiff, soft) =
                if stiffness[k] > stiffness[k - 1] { (k, k - 1) } else { (k - 1, k) };
            pieces[stiff] = (loads[stiff] - image[self.pieces[k].coordinate]) / stiffness[stiff];
            pieces[soft] -= pieces[stiff];
        }
        let slack_changes =
            self.bounds.iter().map(|bound| bound.sign * pieces[bound.piece] + mismatch(bound));
        Direction {
            bounds: (0..)
                .zip(slack_changes)
                .map(|(k, ds)| (ds, multiplier_change(k, ds)))
                .collect(),
            pieces,
        }
    }

    /// The longest step that keeps slacks and multipliers non-negative.
    fn reach(&self, direction: &Direction) -> f64 {
        let pairs = self
            .bounds
            .iter()
            .zip(&direction.bounds)
            .flat_map(|(bound, &(ds, dz))| [(bound.slack, ds), (bound.multiplier, dz)]);
        pairs
            .filter(|(_, change)| *change < 0.0)
            .map(|(value, change)| -value / change)
            .fold(f64::INFINITY, f64::min)
    }
}
