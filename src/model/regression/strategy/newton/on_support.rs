//! Minimises a quadratic model whose Hessian is explicit, on the host.
//!
//! Proximal gradient steps choose the support. Newton's method then minimises over it, and drops
//! each block that reaches 0 on the way. The work hardly depends on the conditioning. Neither step
//! favours one of two equal columns, so they get equal shares.

use crate::linalg::vector::{add_multiple, dot, norm, relative};
use crate::model::regression::hessian::cholesky::Cholesky;
use crate::model::regression::hessian::explicit::ExplicitHessian;
use crate::model::regression::strategy::local_penalty::LocalPenalty;
use crate::model::regression::tuning::on_support::{
    COLUMNS_A_STEP, DAMPING, DAMPING_FACTOR, FEW_CHANGES, LEAST_DAMPING, LONGEST_STEP,
    MOST_HALVINGS, MOST_IDLE, MOST_ROUNDS,
};
use crate::solver::session::Session;

struct Solver<'s> {
    hessian: &'s ExplicitHessian,
    penalty: &'s LocalPenalty,
    z: Vec<f64>,
    /// The model's scores at z.
    score: Vec<f64>,
    /// The Hessian's diagonal, kept from 0, and the multiple of it that the last step met.
    diagonal: Vec<f64>,
    lipschitz: f64,
    /// The share of the diagonal that is added for a factor.
    damping: f64,
    /// The least curvature of any coordinate.
    floor: f64,
}

/// A point whose violation in the model is at most `target`, if one is found. No curvature counts
/// as less than `noise`, the rounding of a score, so that noise moves no coordinate by more than 1.
pub(super) fn minimise(
    hessian: &ExplicitHessian,
    penalty: &LocalPenalty,
    (target, noise): (f64, f64),
    session: &mut Session,
) -> Vec<f64> {
    let (z, score) = (penalty.origin.clone(), penalty.score.clone());
    let mut least = norm(&penalty.violations(&z, &score));
    let floor = (least / LONGEST_STEP).max(noise).max(f64::MIN_POSITIVE.sqrt());
    let diagonal = |a: usize| hessian.row(a)[a].max(DAMPING * hessian.sizes[a]).max(floor);
    let diagonal = (0..z.len()).map(diagonal).collect();
    let mut solver =
        Solver { hessian, penalty, z, score, diagonal, lipschitz: 1.0, damping: DAMPING, floor };
    let (mut idle, most_steps) = (0, 1 + solver.z.len() / COLUMNS_A_STEP);
    for _ in 0..MOST_ROUNDS {
        // Dropping a block costs as much as a few such steps, so they go on while they change many.
        for _ in 0..most_steps {
            if solver.proximal_step() <= FEW_CHANGES || session.must_stop() {
                break;
            }
        }
        session.report.iterations += 1;
        let has_dropped = solver.violation() > target && solver.newton_steps(session);
        let violation = solver.violation();
        if violation <= target
            || idle >= MOST_IDLE
            || session.must_stop()
            || session.limit().is_some()
        {
            break;
        }
        if violation < 0.5 * least {
            (least, idle) = (violation, 0);
        } else if !has_dropped {
            idle += 1;
            solver.damping = (solver.damping / DAMPING_FACTOR).max(LEAST_DAMPING);
        }
    }
    solver.z
}

impl Solver<'_> {
    fn violation(&self) -> f64 {
        norm(&self.penalty.violations(&self.z, &self.score))
    }

    /// The step to a point, and its product with the Hessian.
    fn step_to(&self, z: &[f64]) -> [Vec<f64>; 2] {
        let step: Vec<f64> = z.iter().zip(&self.z).map(|(to, from)| to - from).collect();
        let product = self.hessian.times(&step);
        [step, product]
    }

    fn take(&mut self, z: Vec<f64>, product: &[f64]) {
        self.z = z;
        add_multiple(&mut self.score, -1.0, product);
    }

    /// In the metric of the diagonal. Returns how many coordinates changed their sign.
    fn proximal_step(&mut self) -> usize {
        for _ in 0..MOST_HALVINGS {
            let metric: Vec<f64> = self.diagonal.iter().map(|d| self.lipschitz * d).collect();
            let pull: Vec<f64> =
                (0..metric.len()).map(|a| metric[a] * self.z[a] + self.score[a]).collect();
            let z = self.penalty.proximal(&pull, &metric);
            let [step, product] = self.step_to(&z);
            let squares = step.iter().zip(&self.diagonal).map(|(step, d)| d * step * step).sum();
            let met = relative(dot(&step, &product), squares);
            // The model falls if the curvature that the step meets is under twice the metric's.
            if met <= 1.5 * self.lipschitz {
                let side = |z: &f64| z.partial_cmp(&0.0);
                let changes = z.iter().zip(&self.z).filter(|(a, b)| side(a) != side(b)).count();
                self.lipschitz = met.max(1.0);
                self.take(z, &product);
                return changes;
            }
            self.lipschitz = met.max(2.0 * self.lipschitz);
        }
        0
    }

    /// The Hessian of the model and the penalty on the support, in the order of the blocks.
    fn factorize(
        &mut self,
        support: &[usize],
        blocks: &[&[usize]],
        session: &Session,
    ) -> Option<Cholesky> {
        let Self { hessian, penalty, z, .. } = self;
        let (size, mut matrix) = (support.len(), Vec::with_capacity(support.len().pow(2)));
        for (k, &a) in support.iter().enumerate() {
            let row = hessian.row(a);
            matrix.extend(support.iter().map(|&b| row[b]));
            matrix[k * size + k] += penalty.ridge[a] + self.damping * hessian.sizes[a] + self.floor;
        }
        let mut first = 0;
        for block in blocks {
            // That of ρ = ‖W·z‖ is W·(I − u·uᵀ)·W/ρ, for u = W·z/ρ.
            let length = if block.len() > 1 { penalty.length(block, z) } else { 0.0 };
            for (k, &a) in block.iter().enumerate().filter(|_| length > 0.0) {
                for (l, &b) in block.iter().enumerate() {
                    let [u, v] = [a, b].map(|c| penalty.weighted(c, z[c]) / length);
                    let weights = penalty.weight(a, z[a]) * penalty.weight(b, z[b]) / length;
                    let diagonal = if k == l { 1.0 + self.damping } else { 0.0 };
                    matrix[(first + k) * size + first + l] += weights * (diagonal - u * v);
                }
            }
            first += block.len();
        }
        Cholesky::new(matrix, || session.must_stop())
    }

    /// Returns whether any coordinate left the support.
    fn newton_steps(&mut self, session: &mut Session) -> bool {
        let penalty = self.penalty;
        let moving = |block: &[usize]| -> Vec<usize> {
            block.iter().copied().filter(|&a| self.z[a] != 0.0 || !penalty.has_kink(a)).collect()
        };
        let parts: Vec<Vec<usize>> =
            penalty.blocks().map(moving).filter(|part| !part.is_empty()).collect();
        let (blocks, support): (Vec<&[usize]>, _) =
            (parts.iter().map(Vec::as_slice).collect(), parts.concat());
        let mut factor = loop {
            session.report.counters.factorizations += 1;
            match self.factorize(&support, &blocks, session) {
                Some(factor) => break factor,
                None if self.damping < 1.0 && !session.must_stop() => {
                    self.damping *= DAMPING_FACTOR
                }
                None => return false,
            }
        };
        let (mut is_dropped, mut has_dropped) = (vec![false; self.z.len()], false);
        while !session.must_stop() {
            let violations = penalty.violations(&self.z, &self.score);
            let slopes = support.iter().map(|&a| if is_dropped[a] { 0.0 } else { violations[a] });
            let mut step = vec![0.0; self.z.len()];
            support.iter().zip(factor.solve(slopes.collect())).for_each(|(&a, d)| step[a] = d);
            let (length, leaving) = self.first_to_leave(&blocks, &step);
            if !self.advance(&step, length, leaving) || leaving.is_empty() {
                break;
            }
            for (k, &a) in support.iter().enumerate() {
                if leaving.contains(&a) && !std::mem::replace(&mut is_dropped[a], true) {
                    factor.remove(k, &mut []);
                }
            }
            has_dropped = true;
        }
        has_dropped
    }

    /// How much of the step can be taken before a block, or a bounded coordinate, passes 0.
    fn first_to_leave<'b>(&self, blocks: &[&'b [usize]], step: &[f64]) -> (f64, &'b [usize]) {
        let (penalty, mut first) = (self.penalty, (1.0, &[][..]));
        let mut consider = |part: &'b [usize], weight: &dyn Fn(usize) -> f64| {
            let along = |of: &[f64]| {
                part.iter().map(|&a| weight(a).powi(2) * self.z[a] * of[a]).sum::<f64>()
            };
            let (squares, slope) = (along(&self.z), along(step));
            if squares > 0.0 && squares < -slope * first.0 {
                first = (squares / -slope, part);
            }
        };
        for block in blocks {
            if block.len() > 1 {
                consider(block, &|a| penalty.weight(a, self.z[a]));
            }
            for lone in block.chunks(1) {
                let (above, below) = (penalty.above[lone[0]], penalty.below[lone[0]]);
                if below.is_infinite() || (block.len() == 1 && above + below > 0.0) {
                    consider(lone, &|_| 1.0);
                }
            }
        }
        first
    }

    /// Takes this length of the step, with `leaving` put at 0, and returns true. A group's norm is
    /// not quadratic, so the model may rise there; it then takes a shorter step if one falls.
    fn advance(&mut self, step: &[f64], length: f64, leaving: &[usize]) -> bool {
        for halvings in 0..MOST_HALVINGS {
            let mut z = self.z.clone();
            add_multiple(&mut z, length / f64::from(1 << halvings), step);
            leaving.iter().filter(|_| halvings == 0).for_each(|&a| z[a] = 0.0);
            for (z, below) in z.iter_mut().zip(&self.penalty.below) {
                if *z < 0.0 && below.is_infinite() {
                    *z = 0.0;
                }
            }
            let [step, product] = self.step_to(&z);
            let (gain, rise) = (dot(&step, &self.score), self.penalty.rise(&self.z, &z));
            let rounding = 8.0 * f64::EPSILON * (gain.abs() + rise.abs());
            if 0.5 * dot(&step, &product) + rise - gain <= rounding {
                self.take(z, &product);
                return halvings == 0;
            }
        }
        false
    }
}
