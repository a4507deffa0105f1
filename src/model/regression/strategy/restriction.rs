//! Restricts a fit to a working set, and keeps its Hessian for as long as that serves.

use super::choice::Choice;
use super::subproblem::Subproblem;
use crate::error::Result;
use crate::linalg::vector::{norm_of, power_of_two};
use crate::model::regression::hessian::forms::{Forms, Whole, on};
use crate::model::regression::state::State;
use crate::model::regression::tuning::restriction::{NOISE, SPARE};
use crate::solver::correction::Hessian;
use crate::solver::estimate::probe;
use crate::solver::session::Session;

pub(crate) struct Subproblems<'f, 'd> {
    whole: &'f Whole<'d>,
    forms: Forms,
    last: Option<Subproblem<'d>>,
    /// The leading eigenvector of the last Hessians, by column.
    eigenvector: Vec<f64>,
}

impl<'f, 'd> Subproblems<'f, 'd> {
    pub(crate) fn new(whole: &'f Whole<'d>) -> Self {
        Self { whole, forms: Forms::default(), last: None, eigenvector: Vec::new() }
    }

    pub(crate) fn whole(&self) -> &'f Whole<'d> {
        self.whole
    }

    pub(crate) fn expect_fits(&mut self, fits: usize) {
        self.forms.expect_fits(fits);
    }

    pub(crate) fn is_sketching(&self) -> bool {
        self.forms.is_sketching()
    }

    /// After a round. Returns whether a Hessian from a sample of the rows is given up.
    pub(crate) fn review_sketch(&mut self, has_gained: bool) -> bool {
        let gives_up = self.forms.review_sketch(has_gained);
        self.last.take_if(|_| gives_up);
        gives_up
    }

    pub(crate) fn last_is_whole(&self) -> bool {
        self.last.as_ref().is_some_and(|last| last.is_whole)
    }

    /// Takes back a subproblem, for the next round.
    pub(crate) fn keep(&mut self, sub: Subproblem<'d>) {
        self.last = Some(sub);
    }

    /// The last subproblem if it still serves, else a new one, centred on the checked point.
    /// `None` if the call was cancelled while its Hessian was made.
    pub(crate) fn take(
        &mut self,
        state: &State,
        choice: Choice,
        violation: f64,
        session: &mut Session,
    ) -> Result<Option<Subproblem<'d>>> {
        let (mut last, cols) = (self.last.take(), state.z.len());
        if let Some(last) = &last {
            self.eigenvector.resize(cols, 0.0);
            for (&j, &entry) in last.columns.iter().zip(&last.hessian.eigenvector) {
                self.eigenvector[j as usize] = entry;
            }
        }
        last.take_if(|last| !last.serves(&choice.columns, cols, session));
        if last.is_none() {
            last = self.build(state, choice, session)?;
        }
        Ok(last.map(|sub| Subproblem {
            origin: on(&sub.columns, &state.z).collect::<Vec<_>>().into(),
            unit: power_of_two(violation / (sub.columns.len() as f64).sqrt()),
            violation,
            ..sub
        }))
    }

    fn build(
        &mut self,
        state: &State,
        mut choice: Choice,
        session: &mut Session,
    ) -> Result<Option<Subproblem<'d>>> {
        choice.top_up(SPARE);
        let (asked, Choice { mut columns, spare, .. }) = (choice.columns.len(), choice);
        let plan = self.forms.plan(self.whole, state.design, &mut columns, &spare, session)?;
        Ok(plan.map(|plan| Subproblem {
            hessian: Hessian { plan, eigenvector: self.eigenvector_on(&columns), lipschitz: None },
            is_whole: columns.len() == self.whole.columns().len(),
            on_gpu: session.on_gpu(),
            in_f64: session.is_f64(),
            columns,
            asked,
            origin: 0.0.into(),
            unit: 1.0,
            violation: 0.0,
        }))
    }

    /// A start for the power method.
    fn eigenvector_on(&self, columns: &[u32]) -> Vec<f64> {
        let last = |k: usize| self.eigenvector.get(columns[k] as usize).copied().unwrap_or(0.0);
        let length = norm_of(columns.len(), last).max(f64::MIN_POSITIVE);
        let noise = NOISE / (columns.len() as f64).sqrt();
        let entry = |(k, random): (usize, &f64)| last(k) / length + noise * random;
        probe(columns.len()).iter().enumerate().map(entry).collect()
    }
}
