//! The decisions of the working-set loop, as pure functions of how its rounds have gone.

use crate::model::regression::check::quality::Quality;
use crate::model::regression::tuning::control::{
    CHOLESKY_TRIES, CREEP, CREEP_FLOOR, ERROR_GAIN, ORTHOGONAL_TRIES, POLISH_ROUNDINGS, POLISHES,
    RESIDUAL_ROUNDINGS, STALLED, STUCK, SUM_ROUNDING, VIOLATION_GAIN,
};

/// How a round finds its correction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Solver {
    Iterate,
    /// Newton steps on the support, with a factor of its Gram matrix.
    Cholesky,
    /// On a QR factor. It keeps the digits that the Gram matrix loses.
    Orthogonal,
}

/// What happened in a round.
#[derive(Clone, Copy)]
pub(crate) struct Round {
    pub solver: Solver,
    /// Whether its iterations cost as much as a factorisation would have.
    pub was_slow: bool,
    /// Whether its working set was still changing.
    pub is_rough: bool,
    pub in_f64: bool,
    /// Whether a column has a faint penalty, so that the Gram matrix cannot be relied on.
    pub has_faint: bool,
}

/// What else is known after a round.
#[derive(Clone, Copy, Default)]
pub(crate) struct Situation {
    /// Whether a Hessian from a sample of the rows has just been given up for the true one.
    pub has_dropped_sketch: bool,
    /// Whether the fit has passed, or has no tolerance, so that no fallback can be due.
    pub only_iterates: bool,
    pub can_leave_gpu: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Action {
    Continue(Solver),
    /// Iterate on a new Hessian.
    Restart,
    /// Go on in f64 on the CPU.
    SwitchToF64(Solver),
    Stall,
}

/// What a fit still does once it passes: a gap may pass and leave small coefficients loose.
pub(crate) struct Finish {
    wants_coefficients: bool,
    polishes_left: usize,
    pub has_projected: bool,
}

impl Finish {
    pub(crate) fn new(wants_coefficients: bool, is_small: bool) -> Self {
        let polishes_left = if wants_coefficients && is_small { POLISHES } else { 0 };
        Self { wants_coefficients, polishes_left, has_projected: false }
    }

    /// Whether to move to the point that gave the gap. A fit that passes does so at most once.
    pub(crate) fn wants_projection(&self, passes: bool) -> bool {
        !passes || (self.wants_coefficients && !self.has_projected)
    }

    /// Whether to stop. `is_accepted` says that the fit passes, with no projection left to take.
    pub(crate) fn is_reached(&self, is_accepted: bool, violation: f64, polished: f64) -> bool {
        (is_accepted || violation == 0.0) && (self.polishes_left == 0 || violation <= polished)
    }

    /// Counts a correction, and returns the violation that it should reach.
    pub(crate) fn begin_correction(&mut self, passes: bool, enough: f64, polished: f64) -> f64 {
        self.polishes_left -= usize::from(passes);
        enough.min(if self.polishes_left > 0 || passes { polished } else { f64::MAX })
    }
}

/// tol·‖r‖, as far as rounding allows, and never over tol. `squares` is ‖r‖².
pub(crate) fn polished_violation(now: &Quality, squares: f64, tol: f64) -> f64 {
    (tol * squares.sqrt()).max(POLISH_ROUNDINGS * now.rounding).min(tol)
}

/// Whether the objective has not risen by more than rounding.
pub(crate) fn is_no_worse(objective: f64, before: &Quality) -> bool {
    let residual = before.objective.sqrt() + before.rounding;
    let rounding =
        SUM_ROUNDING * before.objective + RESIDUAL_ROUNDINGS * before.rounding * residual;
    objective <= before.objective + rounding
}

pub(crate) struct Progress {
    best_objective: f64,
    best_error: f64,
    best_violation: f64,
    idle: u32,
    cholesky_left: u32,
    orthogonal_left: u32,
}

impl Progress {
    pub(crate) fn new(first: &Quality) -> Self {
        Self {
            best_objective: first.objective,
            best_error: first.error,
            best_violation: first.violation,
            idle: 0,
            cholesky_left: CHOLESKY_TRIES,
            orthogonal_left: ORTHOGONAL_TRIES,
        }
    }

    /// Takes in the point after a round, and returns whether the round gained.
    pub(crate) fn record(&mut self, now: &Quality, round: Round) -> bool {
        // Creeping counts while the working set is changing, or when there is nothing better.
        let may_creep = round.is_rough || round.in_f64 || round.solver == Solver::Cholesky;
        let has_crept =
            self.best_objective - now.objective > CREEP * self.best_error.max(CREEP_FLOOR);
        let gained = now.error < ERROR_GAIN * self.best_error
            || now.violation < VIOLATION_GAIN * self.best_violation
            || (may_creep && has_crept);
        self.best_objective = self.best_objective.min(now.objective);
        self.best_error = self.best_error.min(now.error);
        self.best_violation = self.best_violation.min(now.violation);
        self.idle = if gained { 0 } else { self.idle + 1 };
        match round.solver {
            Solver::Cholesky if !gained => self.cholesky_left -= 1,
            Solver::Orthogonal if !gained => self.orthogonal_left -= 1,
            Solver::Iterate | Solver::Cholesky | Solver::Orthogonal => {}
        }
        gained
    }

    /// After a change of precision or of Hessian, which deserves rounds of its own.
    pub(crate) fn restart(&mut self) {
        self.idle = 0;
    }

    /// What follows a round that has been recorded.
    pub(crate) fn decide(&self, round: Round, situation: Situation) -> Action {
        let solver = self.next_solver(round);
        // Factorisations run on the host.
        let leaves_gpu = solver != Solver::Iterate && situation.can_leave_gpu;
        if situation.has_dropped_sketch {
            Action::Restart
        } else if situation.only_iterates {
            Action::Continue(Solver::Iterate)
        } else if self.is_stuck(round) && (!round.in_f64 || leaves_gpu) {
            Action::SwitchToF64(solver)
        } else if self.is_stalled() {
            Action::Stall
        } else {
            Action::Continue(solver)
        }
    }

    fn is_stuck(&self, round: Round) -> bool {
        round.was_slow || self.idle >= STUCK
    }

    /// Whether a Cholesky factor has gained in every round that it was tried.
    pub(crate) fn trusts_cholesky(&self) -> bool {
        self.cholesky_left == CHOLESKY_TRIES
    }

    /// Whether the last round gained nothing.
    pub(crate) fn is_idle(&self) -> bool {
        self.idle > 0
    }

    fn is_stalled(&self) -> bool {
        self.idle >= STALLED
    }

    /// The solver for the round after this one, which left the fit unsolved.
    fn next_solver(&self, round: Round) -> Solver {
        // One orthogonal step is followed by another, which refines it.
        let is_refining = round.solver == Solver::Orthogonal && self.idle == 0;
        let wants_factor = self.is_stuck(round) && (round.was_slow || round.in_f64);
        let wants_orthogonal =
            is_refining || (wants_factor && (round.has_faint || !self.trusts_cholesky()));
        if wants_orthogonal && self.orthogonal_left > 0 {
            Solver::Orthogonal
        } else if wants_factor && self.cholesky_left > 0 {
            Solver::Cholesky
        } else {
            Solver::Iterate
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::regression::check::quality::Measure;

    const ROUND: Round = Round {
        solver: Solver::Iterate,
        was_slow: false,
        is_rough: false,
        in_f64: true,
        has_faint: false,
    };

    fn at(error: f64) -> Quality {
        let (objective, measure, rounding) = (0.5, Measure::Gap, 1e-16);
        Quality { objective, gap: error, error, measure, violation: error, enough: 0.0, rounding }
    }

    #[test]
    fn slow_iterations_turn_to_the_factorisation_that_suits_the_penalty() {
        let mut progress = Progress::new(&at(1.0));
        assert!(progress.record(&at(0.1), ROUND));
        assert_eq!(progress.next_solver(ROUND), Solver::Iterate);
        let slow = Round { was_slow: true, ..ROUND };
        assert_eq!(progress.next_solver(slow), Solver::Cholesky);
        assert_eq!(progress.next_solver(Round { has_faint: true, ..slow }), Solver::Orthogonal);
    }

    #[test]
    fn rounds_without_gain_leave_f32_and_the_gpu_and_then_stall() {
        let (mut progress, usual) = (Progress::new(&at(1.0)), Situation::default());
        let in_f32 = Round { in_f64: false, ..ROUND };
        progress.record(&at(1.0), in_f32);
        assert_eq!(progress.decide(in_f32, usual), Action::Continue(Solver::Iterate));
        progress.record(&at(1.0), in_f32);
        assert_eq!(progress.decide(in_f32, usual), Action::SwitchToF64(Solver::Iterate));
        assert_eq!(progress.decide(ROUND, usual), Action::Continue(Solver::Cholesky));
        let on_gpu = Situation { can_leave_gpu: true, ..usual };
        assert_eq!(progress.decide(ROUND, on_gpu), Action::SwitchToF64(Solver::Cholesky));
        for _ in STUCK..STALLED {
            progress.record(&at(1.0), ROUND);
        }
        assert_eq!(progress.decide(ROUND, usual), Action::Stall);
        let passed = Situation { only_iterates: true, ..usual };
        assert_eq!(progress.decide(ROUND, passed), Action::Continue(Solver::Iterate));
        let new_hessian = Situation { has_dropped_sketch: true, ..usual };
        assert_eq!(progress.decide(ROUND, new_hessian), Action::Restart);
    }

    #[test]
    fn only_a_small_fit_that_is_no_fold_is_polished_and_not_for_ever() {
        for finish in [Finish::new(false, true), Finish::new(true, false)] {
            assert!(finish.is_reached(true, 1e-5, 1e-8) && !finish.is_reached(false, 1e-5, 1e-8));
        }
        let mut finish = Finish::new(true, true);
        assert!(finish.is_reached(true, 1e-9, 1e-8));
        for _ in 0..POLISHES {
            assert!(!finish.is_reached(true, 1e-5, 1e-8));
            assert_eq!(finish.begin_correction(true, 1e-4, 1e-8), 1e-8);
        }
        assert!(finish.is_reached(true, 1e-5, 1e-8) && finish.wants_projection(true));
        finish.has_projected = true;
        assert!(!finish.wants_projection(true) && finish.wants_projection(false));
    }

    #[test]
    fn an_objective_may_rise_only_by_rounding() {
        assert!(is_no_worse(0.5 + 1e-13, &at(1.0)));
        assert!(!is_no_worse(0.5 + 1e-10, &at(1.0)) && !is_no_worse(f64::NAN, &at(1.0)));
    }

    #[test]
    fn every_solver_is_tried_before_a_fit_stalls() {
        let (mut progress, mut round, mut tried) = (Progress::new(&at(1.0)), ROUND, Vec::new());
        while !progress.is_stalled() {
            tried.push(round.solver);
            assert!(!progress.record(&at(1.0), round));
            round.solver = progress.next_solver(round);
        }
        assert!(tried.contains(&Solver::Cholesky) && tried.contains(&Solver::Orthogonal));
    }
}
