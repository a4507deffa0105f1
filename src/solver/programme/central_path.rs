//! Runs the interior-point method on a programme, and seeks a certificate where it fails.

use std::ops::Range;

use super::data::Programme;
use super::monitor::Monitor;
use super::scaling::Scaling;
use crate::operator::separable::Separable;
use crate::solver::direct::barrier::Units;
use crate::solver::direct::interior_point::InteriorPoint;
use crate::solver::report::Finisher;
use crate::solver::session::Session;
use crate::solver::termination::criterion::Verdict;
use crate::solver::tuning::programme::{
    ITERATIONS_A_STEP, NEWTON_PATIENCE, POLISHED, POLISHING_STEPS, RAY_MU, RUN_OFF, RUN_ON,
};

/// The method for 0 ∈ A(v) + M·v.
pub(super) fn method(programme: &Programme, a: &Separable, scaling: &Scaling) -> InteriorPoint {
    let is_dual = (0..programme.size()).map(|k| k >= programme.columns).collect();
    InteriorPoint::new(
        &programme.matrix,
        a,
        Units { d: &scaling.d, size: &scaling.sizes(), is_dual },
    )
}

/// That method with sparse factors, and its predicted work. `None` if they would not fit.
pub(super) fn prepare(
    programme: &Programme,
    a: &Separable,
    scaling: &Scaling,
    session: &Session,
) -> Option<(InteriorPoint, f64)> {
    let mut method = method(programme, a, scaling);
    method.analyse(session).map(|work| (method, work))
}

/// How one attempt of the method has gone.
struct Trend {
    steps: usize,
    /// The two errors when each last halved, and the latest step at which one did.
    record: [f64; 2],
    halved_at: usize,
    /// The length of the point, in scaled units, at which a certificate is next sought.
    next_search: f64,
}

impl Trend {
    const NEW: Self =
        Self { steps: 0, record: [f64::INFINITY; 2], halved_at: 0, next_search: RUN_OFF };

    /// Returns whether the attempt has stalled.
    fn observe(&mut self, verdict: Verdict) -> bool {
        self.steps += 1;
        for (record, now) in self.record.iter_mut().zip([verdict.error, verdict.normwise]) {
            if now < 0.5 * *record {
                (*record, self.halved_at) = (now, self.steps);
            }
        }
        self.steps >= self.halved_at + NEWTON_PATIENCE
    }
}

fn advance(method: &mut InteriorPoint, session: &mut Session) -> Option<Vec<f64>> {
    let point = session.limit().is_none().then(|| method.advance(session)).flatten()?;
    session.count_iterations(1);
    session.report.finished_by = Finisher::InteriorPoint;
    Some(point)
}

/// Ends with an answer in the monitor, at a limit, or when every attempt has failed.
pub(super) fn follow(
    mut method: InteriorPoint,
    programme: &Programme,
    scaling: &Scaling,
    monitor: &mut Monitor,
    session: &mut Session,
) {
    let (units, attempts) = (scaling.units(), method.attempts_left());
    let (mut attempt, mut trend, mut polishing) = (0, Trend::NEW, 0);
    while let Some(point) = advance(&mut method, session) {
        let verdict = monitor.check(&point, session);
        if monitor.has_answer(session) {
            polishing += 1;
            if monitor.best.1.error <= POLISHED || polishing > POLISHING_STEPS {
                break;
            }
            continue;
        }
        if attempts - method.attempts_left() > attempt {
            // One failure may be a poor start. A second suggests that there is no solution.
            let before = std::mem::replace(&mut attempt, attempts - method.attempts_left());
            if before < 2 && attempt >= 2 && solve_for_rays(programme, scaling, monitor, session) {
                return;
            }
            trend = Trend::NEW;
        }
        let length = point.iter().zip(&units).map(|(v, unit)| v.abs() / unit).fold(0.0, f64::max);
        if length > trend.next_search {
            trend.next_search = RUN_ON * length;
            if monitor.refute(&point, ITERATIONS_A_STEP * trend.steps as u64, session) {
                return;
            }
        }
        if trend.observe(verdict) {
            method.start_again();
        }
    }
    monitor.snap(session);
}

/// Solves two programmes that always have answers, which are certificates if any exist.
///
/// With y bounded and no objective, the rows' violation is minimised, and y is the ray that proves
/// it positive. [`Programme::of_rays`] does the same for x.
fn solve_for_rays(
    programme: &Programme,
    scaling: &Scaling,
    monitor: &mut Monitor,
    session: &mut Session,
) -> bool {
    let (units, columns) = (scaling.units(), programme.columns);
    let mut search = |posed: &Programme, a: &Separable, scaling: &Scaling, side: Range<usize>| {
        let Some((mut method, _)) = prepare(posed, a, scaling, session) else { return false };
        let (mut steps, mut ray) = (0, vec![0.0; programme.size()]);
        // The first attempt and the second, whose start is larger.
        let last_attempt = method.attempts_left() - 1;
        while let Some(point) = advance(&mut method, session)
            && method.attempts_left() >= last_attempt
            && method.relative_mu() > RAY_MU[1]
        {
            steps += 1;
            ray[side.clone()].copy_from_slice(&point[side.clone()]);
            if method.relative_mu() < RAY_MU[0]
                && monitor.refute(&ray, ITERATIONS_A_STEP * steps, session)
            {
                return true;
            }
        }
        false
    };
    let constraints = programme.without_objective();
    let a = constraints.separable();
    let within = |bounds: &[f64]| -> Vec<f64> {
        let bound =
            |k: usize| if k < columns { bounds[k] } else { bounds[k].clamp(-units[k], units[k]) };
        (0..bounds.len()).map(bound).collect()
    };
    let (lower, upper) = (within(a.lower.held()).into(), within(a.upper.held()).into());
    if search(&constraints, &Separable { lower, upper, ..a }, scaling, programme.rows()) {
        return true;
    }
    let rays = programme.of_rays(&units);
    search(&rays, &rays.separable(), &Scaling::of(&rays), 0..columns)
}
