//! The look-ahead for plain least squares, whose Hessian serves every alpha.

use super::choice::Choice;
use super::inner_set::InnerSet;
use super::local_penalty::LocalPenalty;
use super::look_ahead::{Ahead, Guess, Pending};
use super::restriction::Subproblems;
use super::subproblem::Subproblem;
use crate::error::Result;
use crate::linalg::vector::spread;
use crate::model::regression::check::quality::{Conditions, Quality};
use crate::model::regression::hessian::forms::on;
use crate::model::regression::state::State;
use crate::model::regression::tuning::look_ahead::{AIM, LEAST_DECREASE, SPARE};
use crate::model::regression::tuning::subproblem::REACH_F32;
use crate::solver::correction::{Correction, Target};
use crate::solver::session::Session;

impl Ahead for Subproblems<'_, '_> {
    fn guess(
        &mut self,
        state: &mut State,
        mut choice: Choice,
        pending: &[Pending],
        session: &mut Session,
    ) -> Result<Vec<Guess>> {
        let mut quality_at = |(alpha, _): Pending| {
            state.weights.alpha = alpha;
            Conditions::of(state, session.tol()).quality()
        };
        // The first alpha of a path has no violation, and then the second gives the scale.
        let second = quality_at(pending[1.min(pending.len() - 1)]);
        let mut first = quality_at(pending[0]);
        if session.accepts(first.error) {
            first.violation = second.violation;
        }
        let patience = self.patience(state, &choice.columns, session);
        let (known, factorises) = ((pending, &first), self.prefers_factor(patience, session));
        if choice.columns.is_empty() {
            return Ok(Vec::new());
        }
        // With no end to its patience, an iteration must see for itself when it has stalled.
        let has_half_gram = patience < u64::MAX
            && self.forms().has_half_gram(state.design, choice.columns.len(), session);
        let found = if has_half_gram && !factorises {
            choice.top_up(SPARE);
            let mut columns = choice.columns;
            let Some(gram) = self.forms_alone().half_gram(state.design, &mut columns, session)?
            else {
                return Ok(Vec::new());
            };
            let mut inner = InnerSet::new(&gram, self.lipschitz);
            let found = by_inner_set(state, (&mut inner, &columns), known, patience, session);
            self.lipschitz = inner.lipschitz;
            found
        } else {
            let Some(mut sub) = self.take(state, choice, (first.violation, factorises), session)?
            else {
                return Ok(Vec::new());
            };
            let found = match factorises {
                true => by_factor(state, (self, &sub), known, session),
                false => by_iterating(state, &mut sub, known, patience, session)?,
            };
            self.keep(sub);
            found
        };
        if found.len() < pending.len() {
            self.note_slow(patience);
        }
        if found.is_empty() {
            return Ok(Vec::new());
        }
        let points: Vec<&[f64]> = found.iter().map(|(z, _)| &z[..]).collect();
        let evaluations = state.design.evaluate_together(&points, &mut session.report.counters);
        let guess = |((z, iterations), at)| Guess { z, at, iterations, passes: false };
        Ok(found.into_iter().zip(evaluations).map(guess).collect())
    }
}

/// The violation that should pass at one of the `pending` alphas, where the state has the quality
/// `first` at the first of them.
fn enough(state: &State, (pending, first): (&[Pending], &Quality), k: usize, tol: f64) -> f64 {
    match pending[k] {
        (_, Some(guess)) => Conditions::at(state, &guess.z, &guess.at, tol).quality().enough,
        // The ridge term, which turns a violation into a gap, falls with alpha.
        (alpha, None) => first.enough * (alpha / pending[0].0).sqrt(),
    }
}

/// Each point, with its rounds. Each starts from the one before.
fn by_factor(
    state: &mut State,
    (subproblems, sub): (&mut Subproblems, &Subproblem),
    known @ (pending, _): (&[Pending], &Quality),
    session: &mut Session,
) -> Vec<(Vec<f64>, u64)> {
    let Some(model) = sub.model() else { return Vec::new() };
    let (z, score) =
        pending[0].1.map_or((&state.z, &state.at.score), |own| (&own.z, &own.at.score));
    let mut last: [Vec<f64>; 2] = [z, score].map(|all| on(&sub.columns, all).collect());
    let mut found = Vec::new();
    for (k, &(alpha, _)) in pending.iter().enumerate() {
        state.weights.alpha = alpha;
        let ([origin, score], before) = (last, session.report.iterations);
        let mut penalty = LocalPenalty::new(state, &sub.columns);
        (penalty.origin, penalty.score) = (origin, score);
        let target = enough(state, known, k, session.tol());
        subproblems.factor.minimise(&model, &mut penalty, target, session);
        let z = spread(&sub.columns, penalty.origin.iter().copied(), state.z.len());
        found.push((z, session.report.iterations - before));
        last = [penalty.origin, penalty.score];
    }
    found
}

/// The violation that iterations should reach there.
fn violation_to_reach(state: &State, known: (&[Pending], &Quality), k: usize, tol: f64) -> f64 {
    (AIM * enough(state, known, k, tol)).min(LEAST_DECREASE * known.1.violation)
}

/// Where the next of a run of fits should be. A first guess is on the line through the two before
/// it. A second is the first, moved as the one before it was.
struct Stride {
    last: Vec<f64>,
    change: Vec<f64>,
}

impl Stride {
    fn from(last: Vec<f64>) -> Self {
        Self { change: vec![0.0; last.len()], last }
    }

    fn next(&mut self, failed: Option<Vec<f64>>) -> Vec<f64> {
        self.last = failed.unwrap_or_else(|| std::mem::take(&mut self.last));
        self.last.iter().zip(&self.change).map(|(last, change)| last + change).collect()
    }

    fn record(&mut self, found: Vec<f64>) {
        self.change = found.iter().zip(&self.last).map(|(found, last)| found - last).collect();
        self.last = found;
    }
}

/// The correction on these columns that takes the state's point to the guess, in these units.
fn correction_to(guess: &Guess, state: &State, columns: &[u32], unit: f64) -> Vec<f64> {
    on(columns, &guess.z).zip(on(columns, &state.z)).map(|(to, from)| (to - from) / unit).collect()
}

/// Each point, with its iterations, up to one that runs out of `patience`.
fn by_inner_set(
    state: &mut State,
    (inner, columns): (&mut InnerSet, &[u32]),
    known @ (pending, first): (&[Pending], &Quality),
    patience: u64,
    session: &mut Session,
) -> Vec<(Vec<f64>, u64)> {
    let mut points = Stride::from(vec![0.0; columns.len()]);
    let (mut scores, mut found) =
        (Stride::from(on(columns, &state.at.score).collect()), Vec::new());
    for (k, &(alpha, failed)) in pending.iter().enumerate() {
        state.weights.alpha = alpha;
        let target =
            violation_to_reach(state, known, k, session.tol()).max(REACH_F32 * first.violation);
        let start = [
            points.next(failed.map(|guess| correction_to(guess, state, columns, 1.0))),
            scores.next(failed.map(|guess| on(columns, &guess.at.score).collect())),
        ];
        let (penalty, before) = (LocalPenalty::new(state, columns), session.report.iterations);
        let Some([e, score]) = inner.minimise(&penalty, start, (target, patience), session) else {
            break;
        };
        let moved = penalty.origin.iter().zip(&e).map(|(origin, e)| origin + e);
        found.push((spread(columns, moved, state.z.len()), session.report.iterations - before));
        points.record(e);
        scores.record(score);
    }
    found
}

/// The same on any device, and with any form of the Hessian.
fn by_iterating(
    state: &mut State,
    sub: &mut Subproblem,
    known @ (pending, _): (&[Pending], &Quality),
    patience: u64,
    session: &mut Session,
) -> Result<Vec<(Vec<f64>, u64)>> {
    let (mut points, mut found) = (Stride::from(vec![0.0; sub.columns.len()]), Vec::new());
    for (k, &(alpha, failed)) in pending.iter().enumerate() {
        state.weights.alpha = alpha;
        let fine = sub.attainable(violation_to_reach(state, known, k, session.tol()));
        let (target, before) =
            (Target { fine, rough: fine, cheap: 0, patience }, session.report.iterations);
        let start =
            points.next(failed.map(|guess| correction_to(guess, state, &sub.columns, sub.unit)));
        let a = sub.operator(state);
        let Correction { e, was_slow } = sub.hessian.iterate(&a, start, target, session)?;
        if was_slow || session.limit().is_some() {
            break;
        }
        found.push((sub.corrected(state, &e), session.report.iterations - before));
        points.record(e);
    }
    Ok(found)
}
