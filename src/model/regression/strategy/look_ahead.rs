//! The path look-ahead.
//!
//! Along a path, the check's pass over the data costs more than the fit on a working set. So
//! several alphas are solved on one working set, and checked together as matrix products. Those
//! that fail are solved again, with the columns that their checks found.

use super::choice::Choice;
use super::trend::Trend;
use crate::error::Result;
use crate::linalg::vector::written_zeros;
use crate::model::regression::check::quality::Conditions;
use crate::model::regression::data::design::Evaluation;
use crate::model::regression::state::State;
use crate::model::regression::tuning::look_ahead::{
    AHEAD, BYTES_A_LINE, FREE_BYTES, LEAST_ALPHAS, LEAST_ITERATIONS, REACH, ROUNDS,
};
use crate::solver::session::Session;

/// A point for a later alpha, checked on all the columns.
pub(crate) struct Guess {
    pub z: Vec<f64>,
    pub at: Evaluation,
    pub iterations: u64,
    /// Whether its scores pass. It is yet to be verified.
    pub passes: bool,
}

/// An alpha to solve at, with the guess that failed there if there was one.
pub(crate) type Pending<'p> = (f64, Option<&'p Guess>);

/// A way to solve several alphas on one working set.
pub(crate) trait Ahead {
    /// Guesses for these alphas, or for the first few. It may change the state's alpha.
    fn guess(
        &mut self,
        state: &mut State,
        choice: Choice,
        pending: &[Pending],
        session: &mut Session,
    ) -> Result<Vec<Guess>>;
}

/// Whether a path may spend work on one alpha for the sake of later ones.
pub(crate) fn may_look_ahead(state: &State, session: &Session) -> bool {
    session.settings.method.is_auto()
        && session.tol() > 0.0
        && session.iterations_left() >= LEAST_ITERATIONS
        && session.limit().is_none()
        && state.design.comm.is_alone()
}

/// How many guesses of this problem may be held at once.
pub(crate) fn most_guesses(State { design, .. }: &State) -> usize {
    let each = BYTES_A_LINE * design.response.predictors * (design.x.rows() + design.x.cols());
    (design.x.bytes() / 2).max(FREE_BYTES) / each
}

/// Guesses at the first few of these alphas, in order. The state's point is near the minimum at its
/// alpha, which is not below them.
pub(crate) fn look_ahead(
    state: &mut State,
    trend: &Trend,
    alphas: &[f64],
    solver: &mut dyn Ahead,
    session: &mut Session,
) -> Result<Vec<Guess>> {
    let (from, most) = (state.weights.alpha, AHEAD.min(most_guesses(state)));
    let count = alphas.partition_point(|&alpha| alpha >= REACH * from).min(most);
    let (alphas, has_more) = (&alphas[..count], alphas.len() >= count + LEAST_ALPHAS);
    let last = alphas.last().copied().unwrap_or(0.0);
    state.weights.alpha = last;
    if alphas.len() < LEAST_ALPHAS || state.is_all_faint(session.tol()) {
        return Ok(Vec::new());
    }
    let mut outlook = Outlook::at(state, last);
    outlook.expect(last, &trend.extrapolated((from, &state.at.score), last));
    outlook.expect(from, &state.at.score);
    let mut guesses: Vec<Option<Guess>> = alphas.iter().map(|_| None).collect();
    for round in 0..ROUNDS {
        let is_due = |&k: &usize| !guesses[k].as_ref().is_some_and(|guess| guess.passes);
        let due: Vec<usize> = (0..alphas.len()).filter(is_due).collect();
        // A few at the end are left to the next stretch, which has a pass of its own in any case.
        let is_tail = due.len() < LEAST_ALPHAS && due.first() == Some(&(alphas.len() - due.len()));
        if is_tail && has_more {
            guesses.truncate(due[0]);
            break;
        }
        if due.is_empty() || session.limit().is_some() {
            break;
        }
        let pending: Vec<Pending> = due.iter().map(|&k| (alphas[k], guesses[k].as_ref())).collect();
        let choice = outlook.choice(state);
        let found = solver.guess(state, choice, &pending, session)?;
        // Iterations that gave nothing may be followed by a factor, but no more than once.
        if found.is_empty() && round > 0 {
            break;
        }
        // What the checks found outranks what was expected.
        if found.len() == due.len() {
            outlook.score.fill(0.0);
        }
        for (&k, mut guess) in due.iter().zip(found) {
            state.weights.alpha = alphas[k];
            let quality = Conditions::at(state, &guess.z, &guess.at, session.tol()).quality();
            guess.passes = session.accepts(quality.error);
            guess.iterations += guesses[k].as_ref().map_or(0, |earlier| earlier.iterations);
            if !guess.passes {
                outlook.keep(&guess.z);
                outlook.expect(alphas[k], &guess.at.score);
            }
            guesses[k] = Some(guess);
        }
        session.renew_iterations();
    }
    Ok(guesses.into_iter().map_while(|guess| guess).collect())
}

/// What is known of the columns that some alphas will need.
struct Outlook {
    /// The least of those alphas.
    alpha: f64,
    /// Not 0 for each column that is in some support.
    support: Vec<f64>,
    /// The score of each column that is largest beside its own alpha, scaled to the least alpha.
    score: Vec<f64>,
}

impl Outlook {
    fn at(state: &State, alpha: f64) -> Self {
        Self { alpha, support: state.z.clone(), score: written_zeros(state.z.len()) }
    }

    fn keep(&mut self, z: &[f64]) {
        self.support.iter_mut().zip(z).for_each(|(kept, z)| *kept = kept.abs().max(z.abs()));
    }

    fn expect(&mut self, alpha: f64, scores: &[f64]) {
        let factor = self.alpha / alpha;
        for (largest, score) in self.score.iter_mut().zip(scores) {
            *largest =
                if (factor * score).abs() > largest.abs() { factor * score } else { *largest };
        }
    }

    fn choice(&self, state: &mut State) -> Choice {
        state.weights.alpha = self.alpha;
        Choice::among(state, (&self.support, &self.score))
    }
}
