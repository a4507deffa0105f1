//! What `auto` does after each round of a fit: pure decisions, from how the rounds have gone.

use super::quality::Quality;

/// A round has gained if it cuts the best error, or the best violation, to this share.
const ERROR_GAIN: f64 = 0.7;
const VIOLATION_GAIN: f64 = 0.5;
/// It has crept downhill if the objective fell by this share of the best error, or of the floor.
const CREEP: f64 = 1e-3;
const CREEP_FLOOR: f64 = 1e-11;
/// The rounds without gain after which to try something else, and to give up.
const STUCK: u32 = 2;
const STALLED: u32 = 6;
/// The rounds without gain that each kind of factorisation is allowed.
const INTERIOR_POINT_TRIES: u32 = 3;
const ORTHOGONAL_TRIES: u32 = 2;

/// How a round finds its correction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Solver {
    Iterate,
    /// On the Gram matrix. It takes many changes of the support in its stride.
    InteriorPoint,
    /// On a QR factor. It keeps the digits that the Gram matrix loses.
    Orthogonal,
}

/// What happened in a round.
#[derive(Clone, Copy)]
pub(super) struct Round {
    pub solver: Solver,
    /// Whether its iterations cost as much as a factorisation would have.
    pub was_slow: bool,
    /// Whether its working set was still changing.
    pub is_rough: bool,
    pub in_f64: bool,
    /// Whether a column has a faint penalty, so that the Gram matrix cannot be relied on.
    pub has_faint: bool,
}

pub(super) struct Progress {
    best_objective: f64,
    best_error: f64,
    best_violation: f64,
    idle: u32,
    interior_point_left: u32,
    orthogonal_left: u32,
}

impl Progress {
    pub(super) fn new(first: &Quality) -> Self {
        Self {
            best_objective: first.objective,
            best_error: first.error,
            best_violation: first.violation,
            idle: 0,
            interior_point_left: INTERIOR_POINT_TRIES,
            orthogonal_left: ORTHOGONAL_TRIES,
        }
    }

    /// Takes in the point after a round, and returns whether the round gained.
    pub(super) fn record(&mut self, now: &Quality, round: Round) -> bool {
        // Creeping counts while the working set is changing, or when there is nothing better.
        let may_creep = round.is_rough || (round.in_f64 && round.solver != Solver::InteriorPoint);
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
            Solver::InteriorPoint if !gained => self.interior_point_left -= 1,
            Solver::Orthogonal if !gained => self.orthogonal_left -= 1,
            Solver::Iterate | Solver::InteriorPoint | Solver::Orthogonal => {}
        }
        gained
    }

    /// After a change of precision or of Hessian, which deserves rounds of its own.
    pub(super) fn restart(&mut self) {
        self.idle = 0;
    }

    pub(super) fn is_stuck(&self, round: Round) -> bool {
        round.was_slow || self.idle >= STUCK
    }

    /// Whether the last round gained nothing.
    pub(super) fn is_idle(&self) -> bool {
        self.idle > 0
    }

    pub(super) fn is_stalled(&self) -> bool {
        self.idle >= STALLED
    }

    /// The solver for the round after this one, which left the fit unsolved.
    pub(super) fn next_solver(&self, round: Round) -> Solver {
        // One orthogonal step is followed by another, which refines it.
        let is_refining = round.solver == Solver::Orthogonal && self.idle == 0;
        let wants_factor = self.is_stuck(round) && (round.was_slow || round.in_f64);
        let has_gram_failed = self.interior_point_left < INTERIOR_POINT_TRIES;
        let wants_orthogonal =
            is_refining || (wants_factor && (round.has_faint || has_gram_failed));
        if wants_orthogonal && self.orthogonal_left > 0 {
            Solver::Orthogonal
        } else if wants_factor && self.interior_point_left > 0 {
            Solver::InteriorPoint
        } else {
            Solver::Iterate
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::quality::Measure;
    use super::*;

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
        assert_eq!(progress.next_solver(slow), Solver::InteriorPoint);
        assert_eq!(progress.next_solver(Round { has_faint: true, ..slow }), Solver::Orthogonal);
    }

    #[test]
    fn every_solver_is_tried_before_a_fit_stalls() {
        let (mut progress, mut round, mut tried) = (Progress::new(&at(1.0)), ROUND, Vec::new());
        while !progress.is_stalled() {
            tried.push(round.solver);
            assert!(!progress.record(&at(1.0), round));
            round.solver = progress.next_solver(round);
        }
        assert!(tried.contains(&Solver::InteriorPoint) && tried.contains(&Solver::Orthogonal));
    }
}
