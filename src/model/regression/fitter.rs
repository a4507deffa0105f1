//! One design, fitted at one penalty after another, each from where the last ended.
//!
//! Paths and folds see only this. It chooses the strategy, and keeps what one fit leaves the next.

use std::sync::{Arc, Mutex, PoisonError};

use super::check::quality::{Conditions, Measure};
use super::check::verify::final_gap;
use super::data::design::{Design, Evaluation};
use super::hessian::forms::Whole;
use super::orthogonal::projection::{LeastSquares, Projector, is_cheap};
use super::penalty::Penalty;
use super::penalty::weights::{PenaltyOptions, PenaltyWeights};
use super::state::State;
use super::strategy::continuation;
use super::strategy::look_ahead::{Guess, look_ahead};
use super::strategy::named;
use super::strategy::newton::models::Models;
use super::strategy::newton::steps::Newton;
use super::strategy::restriction::Subproblems;
use super::strategy::working_set::WorkingSets;
use super::tuning::fitter::{LARGEST_SCORE, RIDGE_L1_RATIO};
use crate::error::{Result, require};
use crate::solver::report::Status;
use crate::solver::session::Session;

pub(crate) struct Fitter<'f, 'd> {
    state: State<'f>,
    options: &'f PenaltyOptions,
    /// What plain least squares keeps between fits, and what any other objective does.
    subproblems: Subproblems<'f, 'd>,
    models: Models,
    projector: Projector,
    /// Whether the coefficients are wanted for themselves. A fold wants only its error.
    polishes: bool,
    /// What the largest error so far is, here or in a fold.
    measure: Arc<Mutex<Measure>>,
}

impl<'f, 'd> Fitter<'f, 'd> {
    pub(crate) fn new(
        penalty: &'f dyn Penalty,
        options: &'f PenaltyOptions,
        whole: &'f Whole<'d>,
        design: &'f Design,
    ) -> Self {
        Self {
            state: State::new(design, penalty, PenaltyWeights::new(options, design)),
            options,
            subproblems: Subproblems::new(whole),
            models: Models::default(),
            projector: Projector::default(),
            polishes: true,
            measure: Arc::new(Mutex::new(Measure::Gap)),
        }
    }

    /// For the same data under a fold's weights.
    pub(crate) fn for_fold<'p>(&self, part: &'p Design) -> Fitter<'p, 'd>
    where
        'f: 'p,
    {
        let fitter = Fitter::new(self.state.penalty, self.options, self.subproblems.whole(), part);
        Fitter { polishes: false, measure: self.measure.clone(), ..fitter }
    }

    pub(crate) fn state(&self) -> &State<'f> {
        &self.state
    }

    pub(crate) fn unknowns(&self) -> usize {
        self.state.z.len()
    }

    pub(crate) fn is_glmnet(&self) -> bool {
        self.options.is_glmnet
    }

    /// What the report's residual is.
    pub(crate) fn measure(&self) -> Measure {
        *self.measure.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn set_l1_ratio(&mut self, l1_ratio: f64) {
        self.state.weights.l1_ratio = l1_ratio;
    }

    /// Moves to a point in scaled coordinates.
    pub(crate) fn move_to(&mut self, z: Vec<f64>, session: &mut Session) {
        self.state.move_to(z, session);
    }

    /// Moves to the given coefficients, as far as they are allowed.
    pub(crate) fn start_at(&mut self, coef: &[f64], session: &mut Session) {
        let State { design, penalty, weights, .. } = &self.state;
        let mut z = design.scaled(coef);
        for (z, &is_included) in z.iter_mut().zip(&weights.is_included) {
            let is_allowed = is_included && penalty.project(*z).abs() > 0.0;
            if !is_allowed || design.at_zero.deviance == 0.0 {
                *z = 0.0;
            }
        }
        self.move_to(z, session);
        // Far from the minimum, a loss that is not quadratic has no curvature to follow.
        let State { design, at, .. } = &self.state;
        let is_far = !design.is_quadratic() && at.deviance > design.at_zero.deviance;
        if is_far || !at.deviance.is_finite() {
            self.move_to(vec![0.0; coef.len()], session);
        }
    }

    /// Fits at each alpha in turn, and after each shows `visit` the state, the gap and the
    /// iterations.
    pub(crate) fn fit_each(
        &mut self,
        alphas: &[f64],
        session: &mut Session,
        mut visit: impl FnMut(&State, f64, u64),
    ) -> Result<()> {
        self.subproblems.expect_fits(alphas.len());
        let mut guesses = Vec::new().into_iter();
        for (k, &alpha) in alphas.iter().enumerate() {
            if guesses.len() == 0 && k > 0 {
                guesses = look_ahead(&mut self.state, &mut self.subproblems, &alphas[k..], session)
                    .or_else(|error| session.recover(error).map(|()| Vec::new()))?
                    .into_iter();
            }
            self.state.weights.alpha = alpha;
            let mut before = session.report.iterations;
            if let Some(guess) = guesses.next() {
                before -= guess.iterations;
                self.take_if_no_worse(guess, session.tol());
            }
            let gap = self.fit(session)?;
            visit(&self.state, gap, session.report.iterations - before);
        }
        Ok(())
    }

    fn take_if_no_worse(&mut self, guess: Guess, tol: f64) {
        let guessed = Conditions::at(&self.state, &guess.z, &guess.at, tol).objective();
        if guessed <= Conditions::of(&self.state, tol).objective() {
            (self.state.z, self.state.at) = (guess.z, guess.at);
        }
    }

    /// Fits at the state's alpha and l1_ratio. Returns the relative gap.
    fn fit(&mut self, session: &mut Session) -> Result<f64> {
        let Self { state, subproblems, models, projector, .. } = self;
        let (status, quality) = if !session.settings.method.is_auto() {
            named::fit(state, (subproblems.whole(), models), projector, session)?
        } else if state.is_plain() {
            let mut strategy = WorkingSets { subproblems, projector, polishes: self.polishes };
            continuation::approach(state, session, |state, session| strategy.fit(state, session))?;
            strategy.fit(state, session)?
        } else {
            let mut strategy = Newton { models, projector, polishes: self.polishes };
            continuation::approach(state, session, |state, session| strategy.fit(state, session))?;
            strategy.fit(state, session)?
        };
        if quality.error > session.report.residual {
            *self.measure.lock().unwrap_or_else(PoisonError::into_inner) = quality.measure;
        }
        let (status, gap) = match quality.error <= session.tol() {
            true => (Status::Solved, quality.gap),
            false => (status, final_gap(state, projector, &quality, session)),
        };
        session.end_fit(status, quality.error);
        Ok(gap)
    }

    /// The least alpha at which every penalised coefficient is 0.
    pub(crate) fn largest_alpha(&mut self, session: &mut Session) -> Result<f64> {
        let l1_ratio = self.state.weights.l1_ratio;
        self.move_to(vec![0.0; self.unknowns()], session);
        if self.state.weights.has_unpenalised_columns() {
            // Those are fitted first, at an alpha that holds all the others at 0. Under a quadratic
            // loss no score exceeds 1.
            let largest = if self.state.design.is_quadratic() { 1.0 } else { LARGEST_SCORE };
            self.state.weights.alpha = 2.0 * self.state.weights.threshold(|_| largest);
            self.set_l1_ratio(1.0);
            self.fit(session)?;
            self.set_l1_ratio(l1_ratio);
        }
        let threshold = self.state.threshold();
        let is_ridge = l1_ratio == 0.0 || (self.is_glmnet() && l1_ratio < RIDGE_L1_RATIO);
        let l1_ratio = if is_ridge { RIDGE_L1_RATIO } else { l1_ratio };
        let alpha = if threshold > 0.0 { threshold / l1_ratio } else { 1.0 };
        require!(
            alpha.is_finite(),
            "l1_ratio",
            "is so small that the grid of alphas overflows; use 0"
        );
        Ok(alpha)
    }

    /// The loss at the least-squares fit, if the data is tall and cheap to factorise.
    pub(crate) fn least_squares(&mut self, session: &mut Session) -> Option<Evaluation> {
        let design = self.state.design;
        let columns: Vec<u32> = self.state.weights.included().map(|j| j as u32).collect();
        if columns.is_empty() || columns.len() >= design.rows || !is_cheap(design, columns.len()) {
            return None;
        }
        self.state.weights.alpha = 0.0;
        let z = self.projector.minimiser(LeastSquares::of(&self.state)?, &columns, session)?;
        Some(design.evaluate(&z, &mut session.report.counters))
    }
}
