//! The driver's decisions, as pure functions.

use super::auto::Review;
use super::report::Status;
use super::termination::criterion::Verdict;
use super::tuning::certificates;
use super::tuning::checks::{
    AIM, DIVERGENCE, IMPROVEMENT, INTERVAL_PER_LOG, LARGEST_SHARE, LARGEST_SHARE_ACCELERATED,
    LEAST_DECREASE, LEAST_INTERVAL, LEAST_SHARE, PATIENCE, PATIENCE_FACTOR, SATURATED,
};

/// What is known after a check that did not end the solve.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Situation {
    pub has_diverged: bool,
    pub has_stalled: bool,
    /// Whether a stall may be only a plateau. On a piecewise linear problem it is, unless a
    /// certificate or rounding says otherwise.
    pub may_be_slow: bool,
    pub precision: Digits,
    /// Whether `auto` has a safer phase left.
    pub can_fall_back: bool,
    pub review: Review,
}

/// What the precision of the iteration has left to give.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Digits {
    #[default]
    F64,
    F32,
    /// f32 has computed what it can of this correction, and gets its digits back at a new origin.
    F32AtNewOrigin,
    /// f32 has given all that it can.
    F32Spent,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Action {
    Continue,
    /// Go on after a stall.
    Persist,
    /// Go on from the same iterate, as a correction to the checked point.
    MoveOrigin,
    /// Anchor Halpern's iteration at the checked point.
    Restart,
    /// Begin `auto`'s next phase, from the best point.
    FallBack,
    /// Go on in f64 on the CPU: from the same iterate, or from the best point.
    SwitchToF64,
    RetryInF64,
    End(Status),
}

pub(super) fn decide(now: Situation) -> Action {
    let in_f32 = now.precision != Digits::F64;
    let has_failed = now.has_diverged || now.has_stalled || now.review == Review::FallBack;
    if in_f32 && now.has_diverged {
        Action::RetryInF64
    } else if (in_f32 && now.has_stalled) || now.precision == Digits::F32Spent {
        Action::SwitchToF64
    } else if has_failed && now.can_fall_back {
        Action::FallBack
    } else if now.has_stalled && now.may_be_slow && !now.has_diverged {
        Action::Persist
    } else if has_failed {
        Action::End(if now.has_diverged { Status::Diverged } else { Status::Stalled })
    } else if now.review == Review::Restart {
        Action::Restart
    } else if now.precision == Digits::F32AtNewOrigin {
        Action::MoveOrigin
    } else {
        Action::Continue
    }
}

/// The iterations from this check to the next, after `done` of them.
pub(super) fn check_interval(done: u64, error_over_tol: f64, is_accelerated: bool) -> u64 {
    let largest = if is_accelerated { LARGEST_SHARE_ACCELERATED } else { LARGEST_SHARE };
    // In this order, so that a NaN gives the largest share.
    let share = (INTERVAL_PER_LOG * error_over_tol.ln()).min(largest).max(LEAST_SHARE);
    ((done as f64 * share) as u64).max(LEAST_INTERVAL)
}

/// The engine's residual at which to check early, given that at the last check.
pub(super) fn target_residual(residual: f64, error_over_tol: f64) -> f64 {
    let share = (AIM / error_over_tol).min(LEAST_DECREASE);
    if share >= 0.0 { residual * share } else { 0.0 }
}

/// Whether `new` is a better point to return, or to go on from, than `old`.
pub(super) fn is_better(new: Verdict, old: Verdict, tol: f64) -> bool {
    let is_saturated = |verdict: Verdict| verdict.error > SATURATED.max(tol);
    match is_saturated(new) && is_saturated(old) {
        true => new.error.is_finite() && new.normwise < old.normwise,
        false => new.error < old.error,
    }
}

/// How the errors have gone, by the count of iterations.
pub(super) struct Trend {
    /// Each error when it last improved.
    record: Verdict,
    improved_at: u64,
    /// When the method last began anew.
    begun_at: u64,
    first_normwise: f64,
    /// When a certificate is next sought, and the error when that was last due.
    next_search: u64,
    error_at_search: f64,
    /// The last two checks: the count of iterations, and the normwise error.
    latest: [(u64, f64); 2],
}

impl Trend {
    pub(super) fn new(first: Verdict) -> Self {
        Self {
            record: first,
            improved_at: 0,
            begun_at: 0,
            first_normwise: first.normwise,
            next_search: certificates::FIRST,
            error_at_search: first.error,
            latest: [(0, first.normwise); 2],
        }
    }

    pub(super) fn observe(&mut self, verdict: Verdict, done: u64) {
        self.latest = [self.latest[1], (done, verdict.normwise)];
        let Verdict { error, normwise } = &mut self.record;
        for (record, now) in [(error, verdict.error), (normwise, verdict.normwise)] {
            if now < IMPROVEMENT * *record {
                (*record, self.improved_at) = (now, done);
            }
        }
    }

    /// The iterations that are left, if the error goes on falling as it did between the last two
    /// checks.
    pub(super) fn predicted(&self, error_over_tol: f64) -> f64 {
        let [(then, before), (now, after)] = self.latest;
        (now - then) as f64 * error_over_tol.ln() / (before / after).ln().max(f64::MIN_POSITIVE)
    }

    pub(super) fn begin_anew(&mut self, done: u64) {
        self.begun_at = done;
    }

    /// The iterations without improvement that are a stall.
    pub(super) fn patience(&self) -> u64 {
        PATIENCE.max(PATIENCE_FACTOR * self.improved_at.saturating_sub(self.begun_at))
    }

    pub(super) fn has_stalled(&self, done: u64) -> bool {
        done - self.improved_at.max(self.begun_at) >= self.patience()
    }

    /// `has_left` says whether the point lies far outside the best one. A tiny λ makes the error
    /// large too, but leaves the point where it is.
    pub(super) fn has_diverged(&self, now: Verdict, has_left: impl FnOnce() -> bool) -> bool {
        let has_grown = now.normwise > DIVERGENCE * self.first_normwise.max(1.0);
        !now.error.is_finite() || (has_grown && has_left())
    }

    /// Whether to seek a certificate now: at doubling intervals, if the error has not halved in
    /// one.
    pub(super) fn suggests_no_solution(&mut self, now: Verdict, done: u64) -> bool {
        if done < self.next_search {
            return false;
        }
        self.next_search = 2 * done;
        now.error > certificates::SLOW * std::mem::replace(&mut self.error_at_search, now.error)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn verdict(error: f64, normwise: f64) -> Verdict {
        Verdict { error, normwise }
    }

    #[test]
    fn a_stall_tries_each_remedy_before_it_ends_the_solve() {
        let mut now = Situation {
            has_stalled: true,
            precision: Digits::F32AtNewOrigin,
            can_fall_back: true,
            ..Situation::default()
        };
        assert_eq!(decide(now), Action::SwitchToF64);
        now.precision = Digits::F64;
        assert_eq!(decide(now), Action::FallBack);
        now.can_fall_back = false;
        assert_eq!(decide(now), Action::End(Status::Stalled));
        now.may_be_slow = true;
        assert_eq!(decide(now), Action::Persist);
    }

    #[test]
    fn f32_is_blamed_first_for_a_divergence() {
        let now = Situation { has_diverged: true, ..Situation::default() };
        assert_eq!(decide(now), Action::End(Status::Diverged));
        assert_eq!(decide(Situation { precision: Digits::F32, ..now }), Action::RetryInF64);
    }

    #[test]
    fn a_restart_moves_the_origin_too() {
        let now = Situation { precision: Digits::F32AtNewOrigin, ..Situation::default() };
        assert_eq!(decide(now), Action::MoveOrigin);
        assert_eq!(decide(Situation { review: Review::Restart, ..now }), Action::Restart);
        assert_eq!(decide(Situation::default()), Action::Continue);
    }

    #[test]
    fn checks_close_up_as_the_tolerance_nears() {
        let intervals = [1e6, 2.0, 1.01].map(|ratio| check_interval(1000, ratio, false));
        assert_eq!(intervals, [500, 277, 60]);
        assert_eq!(check_interval(1000, f64::NAN, true), 2000);
        assert_eq!(target_residual(1.0, f64::INFINITY), 0.0);
    }

    #[test]
    fn progress_in_either_error_is_no_stall() {
        let mut trend = Trend::new(verdict(1.0, 1.0));
        trend.observe(verdict(1.0, 0.5), 3000);
        assert!(!trend.has_stalled(11_999) && trend.has_stalled(12_000));
        assert!(is_better(verdict(1.0, 1e-9), verdict(0.9, 1e-3), 1e-6));
        assert!(!is_better(verdict(1.0, 1e-9), verdict(1e-3, 1e-3), 1e-6));
        assert!(!is_better(verdict(f64::NAN, 0.0), verdict(1.0, 1.0), 1e-6));
    }

    #[test]
    fn a_certificate_is_sought_only_while_the_error_stays() {
        let mut trend = Trend::new(verdict(1.0, 1.0));
        let mut seeks = |error, done| trend.suggests_no_solution(verdict(error, error), done);
        assert_eq!([seeks(1.0, 10), seeks(0.1, 64), seeks(0.1, 100)], [false; 3]);
        assert!(seeks(0.09, 128));
    }
}
