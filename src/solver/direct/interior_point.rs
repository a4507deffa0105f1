//! Mehrotra's predictor–corrector method, with Gondzio's correctors, for 0 ∈ A(x) + Mx with a
//! separable A and a monotone M.
//!
//! - S. Mehrotra, "On the implementation of a primal-dual interior point method", SIAM Journal on
//!   Optimization 2 (1992).
//! - J. Gondzio, "Multiple centrality corrections in a primal-dual method for linear programming",
//!   Computational Optimization and Applications 6 (1996).
//!
//! `barrier.rs` states the central path, and `newton.rs` the linear system of a step.

use super::analysis::Analysis;
use super::barrier::{Barrier, Bound, Units};
use super::newton::{Direction, Newton};
use super::newton_matrix::NewtonMatrix;
use super::start;
use crate::linalg::csr::Csr;
use crate::operator::separable::Separable;
use crate::solver::session::Session;
use crate::solver::tuning::direct::{
    ATTEMPTS, Attempt, CAUTION, CENTRAL, CORRECTOR_GAIN, DENSE_ATTEMPTS, EARLY, LEAST_CENTRING,
    LEAST_MU, LONG_ENOUGH, LONGER_STEP, MOST_CORRECTORS, MOST_REFINEMENTS, POOR_CORRECTOR,
    SHORT_STEP, START,
};

pub(in crate::solver) struct InteriorPoint {
    matrix: NewtonMatrix,
    barrier: Barrier,
    /// Whether the two sides may take steps of different lengths. They may in a linear programme,
    /// where each side's equations hold only the other side's unknowns.
    is_linear: bool,
    /// The attempts that are left, the first being in hand, and its steps so far.
    attempts: &'static [Attempt],
    steps: usize,
    /// The slacks and multipliers of a start of one size.
    start_size: f64,
    first_mu: f64,
    /// The latest steps in a row that the attempt counts as too short.
    short_steps: usize,
}

/// The lengths of a step on the primal and the dual side.
type Lengths = [f64; 2];

impl InteriorPoint {
    /// With dense factors.
    pub(in crate::solver) fn new(matrix: &Csr<'static, f64>, a: &Separable, units: Units) -> Self {
        let (barrier, matrix) = Barrier::new(matrix, a, units);
        let is_dual = &barrier.is_dual;
        let crosses = |i: usize| matrix.row(i).all(|(j, _)| is_dual[j] != is_dual[i]);
        Self {
            is_linear: is_dual.contains(&true) && (0..is_dual.len()).all(crosses),
            matrix: NewtonMatrix::new(matrix),
            barrier,
            attempts: &DENSE_ATTEMPTS,
            steps: 0,
            start_size: START,
            first_mu: 0.0,
            short_steps: 0,
        }
    }

    /// Turns to sparse factors, if they fit. Returns the predicted work of a finish with them, in
    /// the numbers that a sparse product reads in that time.
    pub(in crate::solver) fn analyse(&mut self, session: &Session) -> Option<f64> {
        let (matrix, is_dual) = (self.matrix.matrix.clone(), self.barrier.is_dual.clone());
        self.matrix.analysis = Analysis::new(matrix, is_dual, || session.must_stop());
        self.attempts = &ATTEMPTS;
        self.matrix.analysis.as_deref().map(Analysis::work)
    }

    /// Gives up the attempt in hand.
    pub(in crate::solver) fn start_again(&mut self) {
        (self.attempts, self.steps) = (self.attempts.get(1..).unwrap_or_default(), 0);
    }

    /// The attempts that are left, with the one in hand.
    pub(in crate::solver) fn attempts_left(&self) -> usize {
        self.attempts.len()
    }

    /// μ over that at the start.
    pub(in crate::solver) fn relative_mu(&self) -> f64 {
        if self.barrier.bounds.is_empty() { 0.0 } else { self.barrier.mu() / self.first_mu }
    }

    /// One Newton step along the path. Returns the new x, or `None` when no more can be had.
    pub(in crate::solver) fn advance(&mut self, session: &mut Session) -> Option<Vec<f64>> {
        while let Some(attempt) = self.attempts.first()
            && session.cancelled().is_none()
        {
            let has_room = match self.barrier.bounds.is_empty() {
                true => self.steps < MOST_REFINEMENTS,
                false if self.steps == 0 => self.start(attempt, session).is_some(),
                false => {
                    self.steps < attempt.most_steps
                        && self.short_steps < attempt.crawl.0
                        && self.relative_mu() > LEAST_MU
                }
            };
            if let Some(x) = has_room.then(|| self.step(attempt, session)).flatten() {
                return Some(x);
            }
            self.start_again();
        }
        None
    }

    fn start(&mut self, attempt: &Attempt, session: &mut Session) -> Option<()> {
        let Self { barrier, matrix, .. } = self;
        match attempt.enlargement {
            Some(factor) => start::by_least_squares(barrier, matrix, factor, attempt, session)?,
            None => start::of_size(barrier, self.start_size),
        }
        (self.first_mu, self.short_steps) = (self.barrier.mu(), 0);
        Some(())
    }

    fn step(&mut self, attempt: &Attempt, session: &mut Session) -> Option<Vec<f64>> {
        self.steps += 1;
        let newton = Newton::new(&self.barrier, &self.matrix, attempt, session)?;
        let (step, reach) = self.corrected_direction(&newton);
        if attempt.enlargement.is_none()
            && self.relative_mu() > EARLY
            && shorter(reach) < SHORT_STEP
        {
            self.start_size *= START;
            self.start(attempt, session)?;
            return (self.steps < attempt.most_steps).then(|| self.step(attempt, session))?;
        }
        let part_taken = |reach: f64| attempt.to_boundary - CAUTION * (1.0 - reach.min(1.0));
        let lengths = reach.map(|reach| (part_taken(reach) * reach).min(1.0));
        self.short_steps =
            if shorter(lengths) < attempt.crawl.1 { self.short_steps + 1 } else { 0 };
        let Barrier { parts, bounds, is_dual, .. } = &mut self.barrier;
        for (part, du) in parts.iter_mut().zip(&step.parts) {
            part.value += lengths[usize::from(is_dual[part.coordinate])] * du;
        }
        for (bound, &change) in bounds.iter_mut().zip(&step.bounds) {
            (bound.slack, bound.multiplier) = moved(bound, change, lengths);
        }
        Some(self.barrier.unscaled()).filter(|x| x.iter().all(|x| x.is_finite()))
    }

    /// The direction of a step, and how far it may go.
    fn corrected_direction(&self, newton: &Newton) -> (Direction, Lengths) {
        let (count, mu) = (self.barrier.bounds.len(), self.barrier.mu());
        let towards = |wanted: &[f64]| {
            let direction = newton.direction(wanted);
            let reach = self.reach(&direction);
            (direction, reach)
        };
        let (predictor, reach) = towards(&vec![0.0; count]);
        if count == 0 {
            return (predictor, reach);
        }
        let predicted = self.products(&predictor, reach).sum::<f64>() / count as f64;
        let target = mu * (predicted / mu).powi(3).clamp(LEAST_CENTRING, 1.0);
        let mut wanted: Vec<f64> =
            predictor.bounds.iter().map(|(ds, dz)| target - ds * dz).collect();
        let mut best = towards(&wanted);
        if shorter(best.1) < POOR_CORRECTOR {
            let centring = vec![0.5 * mu; count];
            let centred = towards(&centring);
            if shorter(centred.1) > shorter(best.1) {
                (best, wanted) = (centred, centring);
            }
        }
        for _ in 0..self.correctors() {
            if shorter(best.1) > LONG_ENOUGH {
                break;
            }
            // Products that a longer step would take far from the target are pushed back.
            let longer = best.1.map(|reach| reach + LONGER_STEP);
            let (least, most) = (target / CENTRAL, target * CENTRAL);
            for (wanted, product) in wanted.iter_mut().zip(self.products(&best.0, longer)) {
                *wanted += (product.clamp(least, most) - product).max(-most);
            }
            let corrected = towards(&wanted);
            let total = |reach: Lengths| reach[0].min(1.0) + reach[1].min(1.0);
            if total(corrected.1) < CORRECTOR_GAIN * total(best.1)
                || shorter(corrected.1) < shorter(best.1)
            {
                break;
            }
            best = corrected;
        }
        best
    }

    /// One more of Gondzio's correctors for each doubling of a factorisation's cost in solves.
    fn correctors(&self) -> usize {
        let in_solves = |analysis: &Analysis| analysis.factorising / analysis.solving;
        let in_solves = self.matrix.analysis.as_deref().map_or(0.0, in_solves);
        ((in_solves.log2() + 1.0).max(0.0) as usize).min(MOST_CORRECTORS)
    }

    /// s ⊙ z after a step of these lengths, or of 1 if that is less.
    fn products(&self, direction: &Direction, lengths: Lengths) -> impl Iterator<Item = f64> {
        let lengths = lengths.map(|length| length.min(1.0));
        self.barrier.bounds.iter().zip(&direction.bounds).map(move |(bound, &change)| {
            let (slack, multiplier) = moved(bound, change, lengths);
            slack * multiplier
        })
    }

    /// The longest step that keeps slacks and multipliers non-negative.
    fn reach(&self, direction: &Direction) -> Lengths {
        // The fastest relative fall on each side.
        let mut fall = [0.0_f64; 2];
        for (bound, (ds, dz)) in self.barrier.bounds.iter().zip(&direction.bounds) {
            let (own, other) = (-ds / bound.slack, -dz / bound.multiplier);
            let (primal, dual) = if bound.is_dual { (other, own) } else { (own, other) };
            fall = [fall[0].max(primal), fall[1].max(dual)];
        }
        if self.is_linear { fall } else { [fall[0].max(fall[1]); 2] }.map(|fall| fall.abs().recip())
    }
}

/// A bound's slack and multiplier after a step.
fn moved(bound: &Bound, (ds, dz): (f64, f64), [primal, dual]: Lengths) -> (f64, f64) {
    let (own, other) = if bound.is_dual { (dual, primal) } else { (primal, dual) };
    (bound.slack + own * ds, bound.multiplier + other * dz)
}

/// The shorter side's step, which is at most 1.
fn shorter(lengths: Lengths) -> f64 {
    lengths[0].min(lengths[1]).min(1.0)
}
