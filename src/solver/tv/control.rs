//! When to check, and what to do after a check, as pure functions.

use super::tuning::checks::{
    LARGEST_SHARE, LARGEST_SHARE_ADAPTIVE, LEAST_ORDER, LEAST_SHARE, MOST_INTERVAL, OVERSHOOT,
};
use super::tuning::progress::{
    F32_FLOOR, F64_FLOOR, IMPROVEMENT, LEAST_PATIENCE, PATIENCE, PATIENCE_AT_FLOOR, REFINEMENT,
};
use crate::solver::report::Status;

/// The error after some iterations.
#[derive(Clone, Copy, Debug)]
pub(super) struct Mark {
    pub done: u64,
    pub error: f64,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct History {
    pub before: Mark,
    pub now: Mark,
    /// The last check that improved on the one in this place.
    record: Mark,
    /// The error when the origin last moved.
    at_origin: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Action {
    Continue,
    /// Go on from this point, as a correction to it.
    MoveOrigin,
    /// Go on in f64 on the CPU: from this point, or from the best.
    SwitchToF64,
    RetryInF64,
    End(Status),
}

impl History {
    pub(super) fn new() -> Self {
        let first = Mark { done: 0, error: f64::INFINITY };
        Self { before: first, now: first, record: first, at_origin: 1.0 }
    }

    pub(super) fn observe(&mut self, now: Mark) {
        (self.before, self.now) = (self.now, now);
        if now.error < IMPROVEMENT * self.record.error {
            self.record = now;
        }
    }

    /// An engine begins at the last point.
    pub(super) fn move_origin(&mut self) {
        self.at_origin = self.now.error.min(1.0);
    }

    /// A new precision gets its own patience.
    pub(super) fn forget_stall(&mut self) {
        self.record.done = self.now.done;
    }

    /// The iterations to the next check: those that a power law through the last two predicts.
    pub(super) fn interval(&self, tol: f64, least: u64, is_adaptive: bool) -> u64 {
        let (Self { before, now, .. }, done) = (self, self.now.done as f64);
        let order = (before.error / now.error).ln() / (done / before.done as f64).ln();
        let predicted = OVERSHOOT * (now.error / tol).powf(order.max(LEAST_ORDER).recip()) - 1.0;
        let largest = if is_adaptive { LARGEST_SHARE_ADAPTIVE } else { LARGEST_SHARE };
        // In this order, so that a NaN gives the largest share.
        let share = predicted.min(largest).max(LEAST_SHARE);
        ((share * done) as u64).clamp(least, MOST_INTERVAL)
    }

    /// After a check that did not meet the tolerance.
    pub(super) fn decide(&self, tol: f64, is_f64: bool) -> Action {
        let Self { before, now, record, at_origin } = *self;
        if now.error.is_nan() {
            return if is_f64 { Action::End(Status::Diverged) } else { Action::RetryInF64 };
        }
        let (waited, before_record) = ((now.done - record.done) as f64, record.done as f64);
        let is_at_floor =
            |floor| record.error < floor && waited > PATIENCE_AT_FLOOR * before_record;
        if is_f64 {
            let has_stalled = tol > 0.0 && is_at_floor(F64_FLOOR) && waited > LEAST_PATIENCE;
            return if has_stalled { Action::End(Status::Stalled) } else { Action::Continue };
        }
        let has_gained = now.error < REFINEMENT * at_origin && tol < REFINEMENT * now.error;
        if is_at_floor(F32_FLOOR) || waited > (PATIENCE * before_record).max(LEAST_PATIENCE) {
            Action::SwitchToF64
        } else if has_gained || now.error > IMPROVEMENT * before.error {
            Action::MoveOrigin
        } else {
            Action::Continue
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(checks: &[(u64, f64)]) -> History {
        let mut history = History::new();
        checks.iter().for_each(|&(done, error)| history.observe(Mark { done, error }));
        history
    }

    #[test]
    fn the_next_check_comes_just_after_the_predicted_end() {
        // The error is k⁻⁴, which meets the tolerance at 400.
        let history = after(&[(100, 1e-8), (200, 1e-8 / 16.0)]);
        assert!((200..220).contains(&history.interval(1e-8 / 256.0, 16, false)));
        assert_eq!([false, true].map(|adapts| history.interval(0.0, 16, adapts)), [600, 70]);
        assert_eq!(History::new().interval(1e-6, 16, false), 16);
    }

    #[test]
    fn f32_gets_a_new_origin_before_it_is_given_up() {
        let checks = [(100, 1e-3), (400, 1e-7), (450, 1e-7), (600, 1e-7)];
        let action = |count: usize, tol| after(&checks[..count]).decide(tol, false);
        assert_eq!([action(1, 1e-4), action(1, 1e-9)], [Action::Continue, Action::MoveOrigin]);
        assert_eq!([action(3, 1e-8), action(4, 1e-8)], [Action::MoveOrigin, Action::SwitchToF64]);
    }

    #[test]
    fn only_rounding_or_a_nan_ends_a_solve_in_f64() {
        let action = |error: f64| after(&[(100, error), (50_000, error)]).decide(1e-20, true);
        let endings = [Status::Stalled, Status::Diverged].map(Action::End);
        assert_eq!([1e-3, 1e-15, f64::NAN].map(action), [Action::Continue, endings[0], endings[1]]);
    }
}
