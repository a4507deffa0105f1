//! Puts a checked point through the tests of [`termination`], the cheapest first.

use super::quality::{Conditions, Measure, Quality};
use super::residual_scale::excessive_violations;
use crate::model::regression::orthogonal::projection::{LeastSquares, Projector, is_cheap};
use crate::model::regression::state::State;
use crate::model::regression::termination;
use crate::model::regression::tuning::verify::AIM;
use crate::solver::session::Session;

/// Rounding the coefficients to f64 can leave violations of this many times ρ.
const UNAVOIDABLE: f64 = 4.0;

pub(crate) struct Verdict {
    /// Its error is within the tolerance only if every test is passed.
    pub quality: Quality,
    /// A better point, if finding the gap gave one.
    pub better: Option<Vec<f64>>,
}

/// `is_last_resort` says that iterating has given what it can.
pub(crate) fn verify(
    state: &State,
    projector: &mut Projector,
    is_last_resort: bool,
    session: &mut Session,
) -> Verdict {
    let tol = session.tol();
    let conditions = Conditions::of(state, tol);
    let mut quality = conditions.quality();
    let Conditions { coordinates, faint, .. } = &conditions;
    // Huge coefficients that cancel leave a gradient that no f64 point is free of. The gap
    // can still show that such a point is the minimum.
    let is_rounding = is_last_resort
        && (!faint.is_empty() || projector.holds(faint))
        && conditions.largest_violation() <= UNAVOIDABLE * quality.rounding;
    if !(quality.error <= tol || is_rounding) {
        return Verdict { quality, better: None };
    }

    let allowed = termination::allowed_gap(coordinates, quality.objective, tol);
    let mut better = None;
    let may_project = (is_rounding || !faint.is_empty()) && session.cancelled().is_none();
    if quality.gap > allowed && may_project {
        let limits = (&faint[..], quality.rounding);
        if let Some(found) =
            LeastSquares::of(state).and_then(|problem| projector.project(problem, limits, session))
        {
            (quality.gap, better) = (quality.gap.min(found.gap), Some(found.z));
        }
    }
    (quality.error, quality.measure) = (quality.gap, Measure::Gap);
    if quality.gap > allowed {
        if allowed < tol {
            quality.error = tol * (quality.gap / allowed);
        }
        let wanted = AIM * quality.violation * (allowed / quality.gap).sqrt();
        quality.enough = quality.enough.min(wanted);
        return Verdict { quality, better };
    }

    let (limits, counters) = ((quality.rounding, tol), &mut session.report.counters);
    // The norm need only fall in proportion, as far as it is more than rounding.
    let noise = UNAVOIDABLE * quality.rounding * (coordinates.len() as f64).sqrt();
    for (violation, allowed) in excessive_violations(state, coordinates, limits, counters) {
        let spread = ((quality.violation - noise) / violation).max(1.0);
        quality.error = quality.error.max((tol * (violation / allowed)).max(tol.next_up()));
        quality.enough = quality.enough.min(AIM * allowed * spread);
        quality.measure = Measure::Gradient;
    }
    Verdict { quality, better }
}

/// The gap of a fit that stopped short. With unpenalised columns the scores alone bound it only
/// by the whole objective, so a factor is made if that is cheap.
pub(crate) fn final_gap(
    state: &State,
    projector: &mut Projector,
    quality: &Quality,
    session: &mut Session,
) -> f64 {
    if session.cancelled().is_some() {
        return quality.gap;
    }
    let faint = Conditions::of(state, session.tol()).faint;
    if faint.is_empty() || !is_cheap(state.design, faint.len()) {
        return quality.gap;
    }
    let limits = (&faint[..], quality.rounding);
    let found =
        LeastSquares::of(state).and_then(|problem| projector.project(problem, limits, session));
    found.map_or(quality.gap, |found| found.gap.min(quality.gap))
}
