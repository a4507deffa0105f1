//! One design, fitted at one penalty after another, each from where the last ended.

use std::sync::{Arc, Mutex, PoisonError};

use super::design::{Design, Evaluation};
use super::forms::{Forms, Whole};
use super::penalty::{Penalty, PenaltyOptions};
use super::projection::Projector;
use super::quality::{Conditions, Measure, Quality};
use super::subproblem::Subproblem;
use crate::error::{Result, require};
use crate::solver::report::Status;
use crate::solver::session::Session;

pub(super) struct Fitter<'f, 'd> {
    pub whole: &'f Whole<'d>,
    pub design: &'f Design<'d>,
    options: &'f PenaltyOptions,
    pub penalty: Penalty,
    /// The point, in the design's scaled coordinates, and the loss there.
    pub z: Vec<f64>,
    pub at: Evaluation,
    pub forms: Forms,
    pub projector: Projector,
    pub last: Option<Subproblem<'d>>,
    /// The steepest direction of the last subproblems, by column.
    pub steepest: Vec<f64>,
    /// Whether a small problem's coefficients, and not only its objective, are brought to the
    /// tolerance.
    pub polishes: bool,
    /// What the largest error so far is, here or in a fold.
    measure: Arc<Mutex<Measure>>,
}

impl<'f, 'd> Fitter<'f, 'd> {
    pub(super) fn new(
        options: &'f PenaltyOptions,
        whole: &'f Whole<'d>,
        design: &'f Design<'d>,
    ) -> Self {
        let (penalty, z) = (Penalty::new(options, design), vec![0.0; design.x.cols()]);
        Self {
            whole,
            design,
            options,
            penalty,
            z,
            at: design.at_zero.clone(),
            forms: Forms::default(),
            projector: Projector::default(),
            last: None,
            steepest: Vec::new(),
            polishes: true,
            measure: Arc::new(Mutex::new(Measure::Gap)),
        }
    }

    /// For the same data under a fold's weights.
    pub(super) fn for_fold<'p>(&self, part: &'p Design<'d>) -> Fitter<'p, 'd>
    where
        'f: 'p,
    {
        let measure = self.measure.clone();
        Fitter { polishes: false, measure, ..Fitter::new(self.options, self.whole, part) }
    }

    /// What the report's residual is.
    pub(super) fn measure(&self) -> Measure {
        *self.measure.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Moves to the given coefficients, as far as they are allowed.
    pub(super) fn start_at(&mut self, coef: &[f64], session: &mut Session) {
        let mut z = self.design.scaled(coef);
        for (z, &open) in z.iter_mut().zip(&self.penalty.is_open) {
            *z = if open && self.penalty.pull(*z) > 0.0 && self.design.at_zero.squares > 0.0 {
                *z
            } else {
                0.0
            };
        }
        self.move_to(z, session);
        if !self.at.squares.is_finite() {
            self.move_to(vec![0.0; coef.len()], session);
        }
    }

    pub(super) fn move_to(&mut self, z: Vec<f64>, session: &mut Session) {
        let is_zero = z.iter().all(|z| *z == 0.0);
        self.at = if is_zero {
            self.design.at_zero.clone()
        } else {
            self.design.evaluate(&z, &mut session.report.counters)
        };
        self.z = z;
    }

    pub(super) fn quality(&self, session: &Session) -> Quality {
        self.quality_at(&self.z, &self.at, session)
    }

    fn quality_at(&self, z: &[f64], at: &Evaluation, session: &Session) -> Quality {
        Conditions::new(&self.penalty, z, at, session.tol()).quality(&self.penalty, self.design)
    }

    /// Fits at each alpha in turn, and after each shows `visit` the fitter, the gap and the
    /// iterations.
    pub(super) fn fit_each(
        &mut self,
        alphas: &[f64],
        session: &mut Session,
        mut visit: impl FnMut(&Self, f64, u64),
    ) -> Result<()> {
        self.forms.expect_fits(alphas.len());
        let mut guesses = Vec::new().into_iter();
        for (k, &alpha) in alphas.iter().enumerate() {
            if guesses.len() == 0 && k > 0 {
                guesses = self
                    .foresee(&alphas[k..], session)
                    .or_else(|error| session.recover(error).map(|()| Vec::new()))?
                    .into_iter();
            }
            self.penalty.alpha = alpha;
            let mut before = session.report.iterations;
            if let Some(guess) = guesses.next() {
                before -= guess.iterations;
                if self.quality_at(&guess.z, &guess.at, session).objective
                    <= self.quality(session).objective
                {
                    (self.z, self.at) = (guess.z, guess.at);
                }
            }
            let gap = self.fit(alpha, session)?;
            visit(self, gap, session.report.iterations - before);
        }
        Ok(())
    }

    /// Fits at this alpha and the penalty's l1_ratio. Returns the relative gap.
    fn fit(&mut self, alpha: f64, session: &mut Session) -> Result<f64> {
        self.penalty.alpha = alpha;
        let is_auto = session.settings.method.is_auto();
        let (status, quality) = if is_auto {
            self.approach(session)?;
            self.fit_by_working_sets(session)?
        } else {
            self.fit_all_columns(session)?
        };
        if quality.error > session.report.residual {
            *self.measure.lock().unwrap_or_else(PoisonError::into_inner) = quality.measure;
        }
        let is_solved = quality.error <= session.tol();
        let gap = if is_solved { quality.gap } else { self.final_gap(&quality, session) };
        session.end_fit(if is_solved { Status::Solved } else { status }, quality.error);
        Ok(gap)
    }

    /// The least alpha at which every penalised coefficient is 0. A ridge has none, and takes that
    /// of l1_ratio 0.001, as in glmnet.
    pub(super) fn largest_alpha(&mut self, session: &mut Session) -> Result<f64> {
        let l1_ratio = self.penalty.l1_ratio;
        self.move_to(vec![0.0; self.z.len()], session);
        if self.penalty.has_free_columns() {
            // Those are fitted first. No score exceeds 1, so this alpha holds all the others at 0.
            self.penalty.l1_ratio = 1.0;
            self.fit(2.0 * self.penalty.threshold(|_| 1.0), session)?;
            self.penalty.l1_ratio = l1_ratio;
        }
        let threshold = self.penalty.threshold(|j| self.penalty.pull(self.at.score[j]));
        let alpha = if threshold > 0.0 {
            threshold / if l1_ratio > 0.0 { l1_ratio } else { 1e-3 }
        } else {
            1.0
        };
        require!(
            alpha.is_finite(),
            "l1_ratio",
            "is so small that the grid of alphas overflows; use 0"
        );
        Ok(alpha)
    }
}
