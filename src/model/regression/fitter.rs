//! One design, fitted at one penalty after another, each from where the last ended.
//!
//! Paths and folds see only this. It chooses the strategy, and keeps what one fit leaves the next.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, PoisonError};

use super::check::quality::{Measure, Quality};
use super::check::verify::{final_gap, verify};
use super::data::design::{Design, Evaluation};
use super::hessian::forms::Whole;
use super::hessian::shape::Tall;
use super::orthogonal::projection::{LeastSquares, Projector, is_cheap};
use super::penalty::Penalty;
use super::penalty::weights::{PenaltyOptions, PenaltyWeights};
use super::state::State;
use super::strategy::continuation;
use super::strategy::control::polished_violation;
use super::strategy::covariance::CovarianceSteps;
use super::strategy::look_ahead::{Guess, look_ahead, may_look_ahead};
use super::strategy::named;
use super::strategy::newton::ahead::OnCopy;
use super::strategy::newton::models::Models;
use super::strategy::newton::steps::Newton;
use super::strategy::restriction::Subproblems;
use super::strategy::trend::Trend;
use super::strategy::working_set::WorkingSets;
use super::tuning::fitter::{LARGEST_SCORE, RIDGE_L1_RATIO};
use super::tuning::look_ahead::{LEAST_DECREASE, REACH};
use crate::error::{Result, require};
use crate::solver::report::Status;
use crate::solver::session::Session;
use crate::solver::settings::Precision;

pub(crate) struct Fitter<'f, 'd> {
    state: State<'f>,
    options: &'f PenaltyOptions,
    /// What plain least squares keeps between fits, and what any other objective does.
    subproblems: Subproblems<'f, 'd>,
    models: Models,
    covariance: CovarianceSteps,
    projector: Projector,
    trend: Trend,
    /// Whether the coefficients are wanted for themselves. A fold wants only its error.
    polishes: bool,
    /// The largest error so far, here or in a fold, and what it is.
    measure: Arc<Mutex<(f64, Measure)>>,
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
            covariance: CovarianceSteps::default(),
            projector: Projector::default(),
            trend: Trend::default(),
            polishes: true,
            measure: Arc::new(Mutex::new((0.0, Measure::Gap))),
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

    /// Swaps its columns of the Gram matrix for others of the same design.
    pub(crate) fn swap_covariance(&mut self, other: &mut CovarianceSteps) {
        std::mem::swap(&mut self.covariance, other);
    }

    pub(crate) fn state(&self) -> &State<'f> {
        &self.state
    }

    /// The design of all the rows.
    pub(crate) fn full(&self) -> &'d Design<'d> {
        self.subproblems.whole().design
    }

    /// The state, with the penalty at this alpha.
    pub(crate) fn at_alpha(&mut self, alpha: f64) -> &State<'f> {
        self.state.weights.alpha = alpha;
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
        self.measure.lock().unwrap_or_else(PoisonError::into_inner).1
    }

    pub(crate) fn set_l1_ratio(&mut self, l1_ratio: f64) {
        self.state.weights.l1_ratio = l1_ratio;
    }

    /// Moves to a point in scaled coordinates.
    pub(crate) fn move_to(&mut self, z: Vec<f64>, session: &mut Session) {
        self.state.move_to(z, session);
    }

    pub(crate) fn evaluate_exactly(&mut self, session: &mut Session) {
        self.state.evaluate_exactly(session);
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
        if alphas.is_empty() {
            return Ok(());
        }
        self.subproblems.expect_fits(alphas.len());
        self.trend = Trend::default();
        let uses_covariance = self.suits_covariance((alphas.len(), !self.polishes), session);
        let (mut guesses, mut reported) = (VecDeque::new(), session.report.iterations);
        for (k, &alpha) in alphas.iter().enumerate() {
            if guesses.is_empty() && !uses_covariance && (k > 0 || self.is_near(alphas)) {
                guesses = self
                    .look_ahead(&alphas[k..], session)
                    .or_else(|error| session.recover(error).map(|()| Vec::new()))?
                    .into();
            }
            if k > 0 {
                self.trend.record(alphas[k - 1], &self.state.at.score);
            }
            let position = [k, alphas.len() - k - 1];
            let by_covariance =
                uses_covariance.then(|| self.by_covariance(alpha, position, session));
            let gap = match by_covariance.flatten() {
                Some(gap) => gap,
                None => self.fit_from(alpha, guesses.pop_front(), session)?,
            };
            let pending: u64 = guesses.iter().map(|guess| guess.iterations).sum();
            let before = std::mem::replace(&mut reported, session.report.iterations - pending);
            visit(&self.state, gap, reported - before);
        }
        Ok(())
    }

    /// Whether a path begins near enough to the state's point to look ahead from it at once. It
    /// moves the state's alpha there.
    fn is_near(&mut self, alphas: &[f64]) -> bool {
        let state = self.at_alpha(alphas[0]);
        alphas.len() > 1 && REACH * state.threshold() <= alphas[0] * state.weights.l1_ratio
    }

    /// Whether a path of so many fits, in a fold or not, would use the shared Gram matrix.
    pub(crate) fn suits_covariance(
        &self,
        (fits, is_fold): (usize, bool),
        session: &Session,
    ) -> bool {
        let (State { design, .. }, whole) = (&self.state, self.subproblems.whole());
        let is_free = self.state.is_plain()
            && may_look_ahead(&self.state, session)
            && session.settings.method.allows_direct()
            && session.settings.precision != Precision::F32
            && !session.on_gpu();
        let tall = Tall {
            rows: design.rows,
            cols: design.x.cols(),
            is_sparse: design.x.is_sparse(),
            fits,
            is_fold,
            is_begun: whole.covariance().held().next().is_some(),
        };
        is_free && tall.suits_covariance()
    }

    /// Fits from columns of the Gram matrix. Returns the gap if they prove the fit solved.
    fn by_covariance(
        &mut self,
        alpha: f64,
        position: [usize; 2],
        session: &mut Session,
    ) -> Option<f64> {
        self.state.weights.alpha = alpha;
        if self.state.is_all_faint(session.tol()) || session.limit().is_some() {
            return None;
        }
        let shared = (self.subproblems.whole(), &self.trend);
        let quality = self.covariance.fit(&mut self.state, shared, position, session)?;
        session.checked(quality.error);
        self.close(Status::Solved, &quality, session).into()
    }

    /// Guesses at the first few of these alphas, in order; none where that would not pay.
    fn look_ahead(&mut self, alphas: &[f64], session: &mut Session) -> Result<Vec<Guess>> {
        let Self { state, subproblems, projector, trend, .. } = self;
        if !may_look_ahead(state, session) || state.is_small() || projector.separating.is_some() {
            return Ok(Vec::new());
        }
        match state.is_plain() {
            true => look_ahead(state, trend, alphas, subproblems, session),
            false => look_ahead(state, trend, alphas, &mut OnCopy, session),
        }
    }

    /// Fits at this alpha, from the guess if that is no worse than the state's point. Returns the
    /// relative gap.
    pub(crate) fn fit_from(
        &mut self,
        alpha: f64,
        guess: Option<Guess>,
        session: &mut Session,
    ) -> Result<f64> {
        let state = &mut self.state;
        state.weights.alpha = alpha;
        let is_better = |guess: &Guess| {
            let objective = |z, at: &Evaluation| at.deviance + state.penalty_at(z);
            guess.passes || objective(&guess.z, &guess.at) <= objective(&state.z, &state.at)
        };
        let Some(guess) = guess.filter(is_better) else { return self.fit(true, session) };
        (state.z, state.at) = (guess.z, guess.at);
        self.fit(false, session)
    }

    /// Closes the fit at this alpha with the guess, and returns its gap, if the guess is verified.
    /// Otherwise it stays where it was, and returns the violation that should pass.
    pub(crate) fn close_if_solved(
        &mut self,
        alpha: f64,
        guess: &mut Guess,
        session: &mut Session,
    ) -> std::result::Result<f64, f64> {
        let mut exchange = |state: &mut State| {
            std::mem::swap(&mut state.z, &mut guess.z);
            std::mem::swap(&mut state.at, &mut guess.at);
        };
        self.state.weights.alpha = alpha;
        exchange(&mut self.state);
        let quality = verify(&self.state, &mut self.projector, false, session).quality;
        session.checked(quality.error);
        if let Some(wanted) = self.violation_to_reach(&quality, session.tol(), &self.state.at) {
            exchange(&mut self.state);
            return Err(wanted);
        }
        Ok(self.close(Status::Solved, &quality, session))
    }

    /// `None` if a point of this quality needs no more work. A small fit that is no fold is wanted
    /// for its coefficients too.
    pub(crate) fn violation_to_reach(
        &self,
        now: &Quality,
        tol: f64,
        at: &Evaluation,
    ) -> Option<f64> {
        let is_polished = self.polishes && self.state.is_small();
        let polished =
            if is_polished { polished_violation(now, at.squares, tol) } else { f64::MAX };
        let wanted = now.enough.min(polished).min(LEAST_DECREASE * now.violation);
        (now.error > tol || now.error.is_nan() || now.violation > polished).then_some(wanted)
    }

    /// Fits at the state's alpha and l1_ratio. Returns the relative gap.
    fn fit(&mut self, may_be_far: bool, session: &mut Session) -> Result<f64> {
        self.state.evaluate_exactly(session);
        let Self { state, subproblems, models, projector, .. } = self;
        let (status, quality) = if !session.settings.method.is_auto() {
            named::fit(state, (subproblems.whole(), models), projector, session)?
        } else if state.is_plain() {
            let mut strategy = WorkingSets { subproblems, projector, polishes: self.polishes };
            continuation::fit(state, may_be_far, session, |state, session| {
                strategy.fit(state, session)
            })?
        } else {
            let mut strategy = Newton { models, projector, polishes: self.polishes };
            continuation::fit(state, may_be_far, session, |state, session| {
                strategy.fit(state, session)
            })?
        };
        Ok(self.close(status, &quality, session))
    }

    /// Puts a fit into the report. Returns its relative gap.
    fn close(&mut self, status: Status, quality: &Quality, session: &mut Session) -> f64 {
        let mut worst = self.measure.lock().unwrap_or_else(PoisonError::into_inner);
        if quality.error > worst.0 {
            *worst = (quality.error, quality.measure);
        }
        drop(worst);
        let (status, gap) = match quality.error <= session.tol() {
            true => (Status::Solved, quality.gap),
            false => (status, final_gap(&self.state, &mut self.projector, quality, session)),
        };
        session.end_fit(status, quality.error);
        gap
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
            self.fit(true, session)?;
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
        self.state.evaluate_exactly(session);
        let z = self.projector.minimiser(LeastSquares::of(&self.state)?, &columns, session)?;
        Some(design.evaluate(&z, &mut session.report.counters))
    }
}
