//! One design, fitted at one penalty after another, each from where the last ended.

use super::ElasticNet;
use super::design::{Design, Evaluation};
use super::forms::{Forms, Whole, on};
use super::penalty::{Penalty, Quality};
use super::subproblem::Subproblem;
use crate::error::require;
use crate::operator::forward::Plan;
use crate::solver::check::Check;
use crate::solver::driver;
use crate::solver::inclusion::Problem;
use crate::solver::session::Session;
use crate::{Counters, Result, Status};

pub(super) struct Fitter<'f, 'd> {
    pub whole: &'f Whole<'d>,
    pub design: &'f Design<'d>,
    pub penalty: Penalty,
    /// The point, in the design's scaled coordinates, and the loss there.
    pub z: Vec<f64>,
    pub at: Evaluation,
    pub forms: Forms,
    pub last: Option<Subproblem<'d>>,
    /// The steepest direction of the last subproblems, by column.
    pub steepest: Vec<f64>,
    /// Whether a small problem's coefficients, and not only its objective, are brought to the tolerance.
    pub polishes: bool,
}

impl<'f, 'd> Fitter<'f, 'd> {
    pub(super) fn new(net: &ElasticNet, whole: &'f Whole<'d>, design: &'f Design<'d>) -> Self {
        let (penalty, z) = (Penalty::new(net, design), vec![0.0; design.x.cols()]);
        Self {
            whole,
            design,
            penalty,
            z,
            at: design.at_zero.clone(),
            forms: Forms::default(),
            last: None,
            steepest: Vec::new(),
            polishes: true,
        }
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
        self.penalty.quality(self.design, &self.z, &self.at, session.tol())
    }

    /// Fits at each alpha in turn, and after each shows `visit` the fitter, the gap and the iterations.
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
                if self.penalty.quality(self.design, &guess.z, &guess.at, session.tol()).objective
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
        let status = if is_auto {
            self.fit_by_working_sets(session)?
        } else {
            self.fit_all_columns(session)?
        };
        let error = self.quality(session).error;
        session.end_fit(if error <= session.tol() { Status::Solved } else { status }, error);
        Ok(error)
    }

    /// A named method, exactly as it is, on the centred and scaled problem.
    fn fit_all_columns(&mut self, session: &mut Session) -> Result<Status> {
        if let Some(status) = session
            .cancelled()
            .or(session.accepts(self.quality(session).error).then_some(Status::Solved))
        {
            return Ok(status);
        }
        let (design, penalty, tol) = (self.design, &self.penalty, session.tol());
        let columns = self.whole.columns();
        let offset: Vec<f64> = on(columns, &design.at_zero.score).map(|score| -score).collect();
        let b = Plan { offset: offset.into(), ..self.whole.plan(design, None) };
        let problem = Problem::new(
            penalty.operator(columns),
            b,
            on(columns, &self.z).collect::<Vec<_>>().into(),
            session,
        )?;
        let spread = |point: &[f64]| {
            let mut z = vec![0.0; design.x.cols()];
            columns.iter().zip(point).for_each(|(&j, &value)| z[j as usize] = value);
            z
        };
        let mut judge = |check: &Check, counters: &mut Counters| {
            let z = spread(&check.y);
            Ok(penalty.quality(design, &z, &design.evaluate(&z, counters), tol).error)
        };
        let outcome = driver::solve(&problem, Some(&mut judge), session)?;
        self.move_to(spread(&outcome.x), session);
        Ok(outcome.status)
    }

    /// The least alpha at which every penalised coefficient is 0. A ridge has none, and takes that of
    /// l1_ratio 0.001, as in glmnet.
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
