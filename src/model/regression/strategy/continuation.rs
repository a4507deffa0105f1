//! A lasso on wide data, far below the alpha that its start suits, is approached in steps.
//!
//! Solved at once, it first fits y with all the columns of its working set, and a faint ℓ₁ term
//! then takes very long to thin them out. Each step keeps the support small.

use crate::error::Result;
use crate::model::regression::check::quality::Quality;
use crate::model::regression::state::State;
use crate::model::regression::tuning::continuation::{FAR, STRIDE};
use crate::solver::report::Status;
use crate::solver::session::Session;

/// Runs `fit`, after approaching its alpha if the state's point `may_be_far` from it.
pub(crate) fn fit(
    state: &mut State,
    may_be_far: bool,
    session: &mut Session,
    mut fit: impl FnMut(&mut State, &mut Session) -> Result<(Status, Quality)>,
) -> Result<(Status, Quality)> {
    if may_be_far {
        approach(state, session, &mut fit)?;
    }
    fit(state, session)
}

/// Moves to a start for the penalty as it stands. The ridge term stays as it is throughout.
fn approach(
    state: &mut State,
    session: &mut Session,
    mut fit: impl FnMut(&mut State, &mut Session) -> Result<(Status, Quality)>,
) -> Result<()> {
    let (alpha, l1_ratio, rows) = (state.weights.alpha, state.weights.l1_ratio, state.design.rows);
    let (l1, l2) = (alpha * l1_ratio, alpha * (1.0 - l1_ratio));
    if l1 == 0.0 || state.z.len() < rows || session.tol() == 0.0 {
        return Ok(());
    }
    let mut weight = state.threshold();
    if weight < FAR * l1 || !weight.is_finite() {
        return Ok(());
    }
    let mut status = Status::Solved;
    // Past a support of half the rows the answer is not sparse, and steps gain nothing.
    let is_sparse = |z: &[f64]| 2 * z.iter().filter(|z| **z != 0.0).count() < rows;
    while status == Status::Solved && weight > STRIDE * l1 && is_sparse(&state.z) {
        weight /= STRIDE;
        (state.weights.alpha, state.weights.l1_ratio) = (weight + l2, weight / (weight + l2));
        status = fit(state, session)?.0;
    }
    (state.weights.alpha, state.weights.l1_ratio) = (alpha, l1_ratio);
    Ok(())
}
