//! One run of a named method on the loss itself, from the state's point, on all coordinates.

use super::inclusion::StepInclusion;
use super::models::Models;
use crate::backend::Counters;
use crate::error::Result;
use crate::model::regression::check::quality::{Conditions, Quality};
use crate::model::regression::loss::curvature::Curvature;
use crate::model::regression::loss::{binomial, multinomial};
use crate::model::regression::state::State;
use crate::model::regression::strategy::local_penalty::LocalPenalty;
use crate::model::regression::tuning::named::{GAIN_F32, GAINS};
use crate::operator::forward::Link;
use crate::operator::softmax::SoftmaxChange;
use crate::solver::check::Check;
use crate::solver::driver;
use crate::solver::problem::Problem;
use crate::solver::report::Status;
use crate::solver::session::Session;
use crate::solver::setup::Setup;

/// In f64 the first run goes on until the scores pass. Any other cuts the violation by what its
/// digits allow.
pub(crate) fn run(
    state: &mut State,
    models: &mut Models,
    (now, is_first): (&Quality, bool),
    session: &mut Session,
) -> Result<Status> {
    let (design, tol) = (state.design, session.tol());
    let Some((coordinates, packed)) = models.whole(state, session)? else {
        return Ok(session.cancelled().unwrap_or(Status::Stalled));
    };
    if coordinates.is_empty() {
        return Ok(Status::Stalled);
    }
    let (penalty, plain) =
        (LocalPenalty::new(state, coordinates), Curvature::identity(design.response.predictors));
    let mut step = StepInclusion::new((design, packed), (coordinates, &penalty), (plain, 1.0));
    if is_first {
        // A method's parameters are then in the units of the scaled coefficients.
        step.unit = 1.0;
    }
    let b = if design.is_quadratic() {
        step.hessian(plain)?
    } else {
        step.forward(link(state, &step, &packed.rows))?
    };
    let problem = Problem::new(step.resolvent()?, b, 0.0.into(), session)?;

    let most_gain = if session.is_f64() { GAINS[0] } else { GAIN_F32 };
    let target = now.enough.clamp(most_gain * now.violation, GAINS[1] * now.violation);
    let goes_to_the_end = tol == 0.0 || (is_first && session.is_f64());
    let mut criterion = |check: &Check, counters: &mut Counters| {
        let z = step.point(state, &check.y, f64::EPSILON);
        let at = design.with_scores(design.loss_at(&z, &state.at), counters);
        let Quality { error, violation, .. } = Conditions::at(state, &z, &at, tol).quality();
        Ok(if goes_to_the_end { error } else { tol * violation / target })
    };
    let outcome = driver::run(Setup::new(&problem, session)?, &mut criterion, session)?;
    let z = step.point(state, &outcome.x, f64::EPSILON);
    state.move_to(z, session);
    // A run that stalls may yet have gained, and the caller sees whether it has.
    Ok(if outcome.status == Status::Stalled { Status::Solved } else { outcome.status })
}

/// The change in the classes' probabilities, in the units of the step.
fn link(state: &State, step: &StepInclusion, rows: &[u32]) -> Link<'static> {
    let State { design, at, .. } = state;
    let (mut logarithms, mut units) = (Vec::new(), Vec::new());
    for i in rows.iter().map(|&i| i as usize) {
        match design.response.row(&at.predictor, i) {
            &[eta] => logarithms.extend(binomial::log_probabilities(eta).into_iter().rev()),
            eta => logarithms.extend(multinomial::log_probabilities(eta)),
        }
        units.push(design.predictor_unit() * step.unit / design.weights[i].sqrt());
    }
    let (predictors, factor) = (design.response.predictors, 1.0 / design.null_curvature);
    if rows.is_empty() {
        (logarithms, units) = (vec![0.0; predictors.max(2)], vec![1.0]);
    }
    SoftmaxChange { predictors, logarithms, units, factor }.into()
}
