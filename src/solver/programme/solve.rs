//! Solves a programme: presolve, then the cheaper of the two methods, then the other.

pub(crate) use super::certificate::Ray;
use super::data::Programme;
use super::first_order::FirstOrder;
use super::monitor::Monitor;
use super::postsolve::Postsolve;
use super::scaled::Scaled;
use super::scaling::Scaling;
use super::{central_path, named, presolve};
use crate::error::Result;
use crate::solver::report::{Finisher, Status};
use crate::solver::session::Session;
use crate::solver::tuning::direct::LEAST_ITERATIONS;
use crate::solver::tuning::programme::{EXPECTED_ITERATIONS, GPU_SPEED, VECTOR_WORK};

pub(crate) struct Answer {
    /// x, then y.
    pub point: Vec<f64>,
    pub error: f64,
    pub status: Status,
    pub ray: Option<Ray>,
}

/// The bounds must not cross. `start` is a guess at x.
pub(crate) fn solve(programme: &Programme, start: &[f64], session: &mut Session) -> Result<Answer> {
    let answer = solve_or_refute(programme, start, session)?;
    let Some(Ray::Columns(_)) = &answer.ray else { return Ok(answer) };
    let finished_by = session.report.finished_by;
    // The objective is unbounded only if some point is feasible.
    let feasible = solve_or_refute(&programme.without_objective(), start, session)?;
    Ok(match feasible.status {
        Status::Solved => {
            session.report.finished_by = finished_by;
            let mut point = feasible.point;
            point[programme.rows()].fill(0.0);
            Answer { point, status: Status::Unbounded, ..answer }
        }
        Status::Infeasible => feasible,
        status => {
            session.note("there is no minimum, but it is undecided whether any point is feasible");
            Answer { status, ray: None, ..answer }
        }
    })
}

fn solve_or_refute(given: &Programme, start: &[f64], session: &mut Session) -> Result<Answer> {
    let is_auto = session.settings.method.is_auto();
    let (reduced, postsolve) = match is_auto {
        true => presolve::reduce(given),
        false => {
            (given.clone(), Postsolve { kept: (0..given.size()).collect(), reductions: Vec::new() })
        }
    };
    let scaling = Scaling::of(given);
    let mut monitor = Monitor::new(given, &scaling, &postsolve);
    let mut start = [start, &vec![0.0; given.rows().len()]].concat();
    given.project(&mut start);
    let mut short = None;
    if is_auto {
        let start: Vec<f64> = postsolve.kept.iter().map(|&k| start[k]).collect();
        monitor.check(&start, session);
        session.report.finished_by = Finisher::Presolve;
        if reduced.size() > 0 && !monitor.has_answer(session) {
            let own = (reduced.size() < given.size()).then(|| Scaling::of(&reduced));
            run_methods(&reduced, own.as_ref().unwrap_or(&scaling), &mut monitor, session)?;
        }
    } else {
        short = Some(named::solve(given, &start, &mut monitor, session)?);
    }
    let Monitor { best: (point, verdict), ray, .. } = monitor;
    let status = match &ray {
        Some(Ray::Multipliers(_)) => Status::Infeasible,
        Some(Ray::Columns(_)) => Status::Unbounded,
        None if verdict.error <= session.tol() => Status::Solved,
        None => short.or(session.limit()).unwrap_or(Status::Stalled),
    };
    Ok(Answer { point, error: verdict.error, status, ray })
}

/// The first-order iterations to run before factorising, which is predicted to cost as much as
/// `worth` of them on the CPU. A solve then takes at most about twice as long as the better method.
fn iterations_before_factorising(worth: f64, on_gpu: bool) -> u64 {
    match on_gpu {
        true => ((GPU_SPEED * worth) as u64).max(LEAST_ITERATIONS),
        false if worth <= EXPECTED_ITERATIONS => 0,
        false => worth as u64,
    }
}

fn run_methods(
    programme: &Programme,
    scaling: &Scaling,
    monitor: &mut Monitor,
    session: &mut Session,
) -> Result<()> {
    let mut first_order = None;
    let mut iterate = |until: u64, monitor: &mut Monitor, session: &mut Session| {
        if until == 0 || monitor.has_answer(session) || session.limit().is_some() {
            return Ok(());
        }
        session.report.finished_by = Finisher::Iteration;
        let new =
            || FirstOrder::new(Scaled::new(programme, scaling, session), &monitor.best_reduced());
        first_order.get_or_insert_with(new).run(until, monitor, session)
    };
    if session.settings.method.allows_direct() && session.tol() > 0.0 {
        if session.on_gpu() {
            // The GPU may be done before the host has ordered the matrix.
            iterate(LEAST_ITERATIONS, monitor, session)?;
        }
        let prepared = (!monitor.has_answer(session))
            .then(|| central_path::prepare(programme, &programme.separable(), scaling, session));
        if let Some((method, work)) = prepared.flatten() {
            let iteration =
                programme.matrix.values.len() as f64 + VECTOR_WORK * programme.size() as f64;
            let before = iterations_before_factorising(work / iteration, session.on_gpu());
            iterate(before, monitor, session)?;
            if !monitor.has_answer(session) {
                central_path::follow(method, programme, scaling, monitor, session);
            }
        }
    }
    iterate(u64::MAX, monitor, session)
}
