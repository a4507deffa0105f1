//! The optimal x that is nearest an anchor.
//!
//! Given one optimum (x̄, ȳ), the others are the feasible x with Px = Px̄ that stay on each bound
//! whose multiplier is not 0. The nearest of them is the answer to a second programme.

use super::data::{Programme, saddle_matrix};
use super::optimality::Optimality;
use super::scaling::Scaling;
use super::solve::{Answer, solve};
use crate::error::Result;
use crate::linalg::csr::CsrBuilder;
use crate::linalg::vector::norm;
use crate::solver::nearest::stages::{NOT_FOUND, at_tolerance, first_tolerance_and_tie};
use crate::solver::report::Status;
use crate::solver::session::Session;
use crate::solver::tuning::nearest::{FAR_ANCHOR, FINEST_FIRST, POLISHING_STEPS};

/// The multipliers returned are ȳ, which suit every optimal x.
pub(crate) fn nearest(given: &Programme, anchor: &[f64], session: &mut Session) -> Result<Answer> {
    let (tol, columns) = (session.tol(), given.columns);
    let (tight, tie) = first_tolerance_and_tie(tol);
    let first = at_tolerance(tight, session, |session| solve(given, anchor, session))?;
    if first.ray.is_some() {
        return Ok(first);
    }
    let is_optimal = first.status == Status::Solved;
    let mut best = Answer { error: first.error.max(1.0).max(2.0 * tol), ..first };
    if is_optimal {
        let (test, optimum) = (Optimality::new(given, &Scaling::of(given)), best.point.clone());
        let (lower, upper) = face(given, &optimum, &test.binding(&optimum, tie));
        let second = in_moves(given, &optimum, anchor, [&lower, &upper]);
        let start = vec![0.0; columns];
        for (aim, most) in
            [(FINEST_FIRST.min(tol), POLISHING_STEPS), (tol, u64::MAX), (tight, u64::MAX)]
        {
            let moved = session.within(most, |session| {
                at_tolerance(aim, session, |session| solve(&second, &start, session))
            })?;
            let mut point = optimum.clone();
            for (j, &step) in moved.point[..columns].iter().enumerate() {
                let on_bound = [lower[j], upper[j]].into_iter().find(|b| b - optimum[j] == step);
                point[j] = on_bound.unwrap_or((optimum[j] + step).clamp(lower[j], upper[j]));
            }
            let error = test.assess(&point).error.max(moved.error);
            if error < best.error && moved.ray.is_none() {
                (best.point, best.error) = (point, error);
            }
            // A far anchor makes the second programme's test looser than the first's.
            let is_far = norm(anchor) > FAR_ANCHOR * norm(&best.point[..columns]);
            let has_failed = most == u64::MAX && moved.status != Status::Solved;
            if best.error <= if is_far { tight } else { tol } || has_failed {
                break;
            }
        }
        let short = session.limit().unwrap_or(Status::Stalled);
        best.status = if best.error <= tol { Status::Solved } else { short };
    }
    if best.status != Status::Solved {
        session.note(NOT_FOUND);
    }
    Ok(best)
}

/// The bounds of the optimal x, of their Ax, and then of the rows of Px that are not empty. x̄
/// meets them all.
fn face(given: &Programme, optimum: &[f64], is_binding: &[bool]) -> (Vec<f64>, Vec<f64>) {
    let activity = |entries: &mut dyn Iterator<Item = (usize, f64)>| -> f64 {
        entries.map(|(j, entry)| entry * optimum[j]).sum()
    };
    let range = |k: usize| {
        let value = if k < given.columns { optimum[k] } else { activity(&mut given.line(k)) };
        match is_binding[k] || given.lower[k] == given.upper[k] {
            true => (value, value),
            false => (given.lower[k].min(value), given.upper[k].max(value)),
        }
    };
    let of_quadratic = curved(given).map(|j| activity(&mut given.quadratic(j)));
    (0..given.size()).map(range).chain(of_quadratic.map(|value| (value, value))).unzip()
}

fn curved(given: &Programme) -> impl Iterator<Item = usize> {
    (0..given.columns).filter(|&j| given.quadratic(j).next().is_some())
}

/// min ½‖x − anchor‖² within those bounds, with x − x̄ as the unknown.
fn in_moves(given: &Programme, optimum: &[f64], anchor: &[f64], bounds: [&[f64]; 2]) -> Programme {
    let (mut rows, mut identity) = (CsrBuilder::new(given.columns), CsrBuilder::new(given.columns));
    given.rows().for_each(|k| rows.push_row(given.line(k)));
    curved(given).for_each(|j| rows.push_row(given.quadratic(j)));
    (0..given.columns).for_each(|j| identity.push_row([(j, 1.0)].into_iter()));
    let rows = rows.finish();
    let x = &optimum[..given.columns];
    let at_optimum = [x, &rows.times(x)].concat();
    let [lower, upper] =
        bounds.map(|bounds| bounds.iter().zip(&at_optimum).map(|(b, a)| b - a).collect());
    let (columns, matrix) = (given.columns, saddle_matrix(&identity.finish(), &rows));
    Programme {
        columns,
        matrix,
        cost: x.iter().zip(anchor).map(|(x, a)| x - a).collect(),
        lower,
        upper,
    }
}
