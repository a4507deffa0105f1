//! The path look-ahead. It needs a quadratic loss, whose Hessian serves every alpha.
//!
//! Along a path, the check's pass over the data costs more than the correction. So several alphas
//! are solved ahead on one working set, and checked together as matrix products. A guess that fails
//! its check is corrected like any other point.

use super::choice::Choice;
use super::restriction::Subproblems;
use crate::error::Result;
use crate::model::regression::check::quality::Conditions;
use crate::model::regression::data::design::Evaluation;
use crate::model::regression::state::State;
use crate::model::regression::tuning::look_ahead::{
    AHEAD, AIM, LEAST_ALPHAS, LEAST_DECREASE, LEAST_ENTRIES, LEAST_ITERATIONS, SPARE,
};
use crate::solver::correction::{Correction, Target};
use crate::solver::session::Session;

pub(crate) struct Guess {
    pub z: Vec<f64>,
    pub at: Evaluation,
    pub iterations: u64,
}

/// Guesses at the first few of these alphas, in order; none where that would not pay.
pub(crate) fn look_ahead(
    state: &mut State,
    subproblems: &mut Subproblems,
    alphas: &[f64],
    session: &mut Session,
) -> Result<Vec<Guess>> {
    let pays = alphas.len() >= LEAST_ALPHAS
        && state.design.x.entries() >= LEAST_ENTRIES
        && state.is_plain()
        && state.design.checks_together();
    let is_free = session.tol() > 0.0
        && session.iterations_left() >= LEAST_ITERATIONS
        && session.limit().is_none();
    if !(pays && is_free && session.settings.method.is_auto()) {
        return Ok(Vec::new());
    }
    state.weights.alpha = alphas[0];
    let (first, mut choice) = (Conditions::of(state, session.tol()).quality(), Choice::of(state));
    let is_whole = subproblems.last_is_whole();
    if (choice.rough_share > 0.0 && !is_whole) || first.error <= session.tol() {
        return Ok(Vec::new());
    }
    choice.top_up(SPARE);
    let Some(mut sub) = subproblems.take(state, choice, first.violation, session)? else {
        return Ok(Vec::new());
    };
    let (mut before, mut last) = (vec![0.0; sub.columns.len()], vec![0.0; sub.columns.len()]);
    let (mut points, mut counts) = (Vec::new(), Vec::new());
    for &alpha in alphas.iter().take(AHEAD[usize::from(sub.is_whole)]) {
        state.weights.alpha = alpha;
        // The ridge term, which turns a violation into a gap, falls with alpha.
        let enough = AIM * first.enough * (alpha / alphas[0]).sqrt();
        let fine = sub.attainable(enough.min(LEAST_DECREASE * first.violation));
        let (target, iterations) =
            (Target { fine, rough: fine, cheap: 0 }, session.report.iterations);
        let extrapolated: Vec<f64> =
            last.iter().zip(&before).map(|(last, before)| 2.0 * last - before).collect();
        let a = sub.operator(state);
        let Correction { e, was_slow } = sub.hessian.iterate(&a, extrapolated, target, session)?;
        if was_slow || session.limit().is_some() {
            break;
        }
        points.push(sub.corrected(state, &e));
        counts.push(session.report.iterations - iterations);
        before = std::mem::replace(&mut last, e);
    }
    subproblems.keep(sub);
    let evaluations = state.design.evaluate_together(&points, &mut session.report.counters);
    Ok(points
        .into_iter()
        .zip(evaluations)
        .zip(counts)
        .map(|((z, at), iterations)| Guess { z, at, iterations })
        .collect())
}
