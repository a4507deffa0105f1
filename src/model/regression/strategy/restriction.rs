//! Restricts a fit to a working set, and keeps its Hessian for as long as that serves.

use super::break_even::Sizes;
use super::choice::Choice;
use super::subproblem::Subproblem;
use super::support::SupportFactor;
use crate::error::Result;
use crate::linalg::vector::{norm_of, power_of_two};
use crate::model::regression::deadline::all_have_room;
use crate::model::regression::hessian::forms::{Forms, Whole, on, symmetric};
use crate::model::regression::state::State;
use crate::model::regression::tuning::forms::GRAM_COLUMNS;
use crate::model::regression::tuning::look_ahead::LEAST_ITERATIONS;
use crate::model::regression::tuning::newton::GPU_PATIENCE;
use crate::model::regression::tuning::restriction::{
    FACTOR_COPIES, NOISE, SPARE, USUAL_ITERATIONS,
};
use crate::model::regression::tuning::working_set::PATIENCE;
use crate::solver::correction::Hessian;
use crate::solver::estimate::probe;
use crate::solver::session::Session;
use crate::solver::settings::Precision;

pub(crate) struct Subproblems<'f, 'd> {
    whole: &'f Whole<'d>,
    forms: Forms,
    last: Option<Subproblem<'d>>,
    /// The leading eigenvector of the last Hessians, by column.
    eigenvector: Vec<f64>,
    pub factor: SupportFactor,
    /// The largest curvature that a look-ahead has met. The columns have norm 1.
    pub lipschitz: f64,
    /// The iterations that a fit is taken to need, once one has run out of patience.
    iterations: u64,
}

impl<'f, 'd> Subproblems<'f, 'd> {
    pub(crate) fn new(whole: &'f Whole<'d>) -> Self {
        let (forms, factor) = Default::default();
        Self {
            whole,
            forms,
            last: None,
            eigenvector: Vec::new(),
            factor,
            lipschitz: 1.0,
            iterations: 0,
        }
    }

    pub(crate) fn whole(&self) -> &'f Whole<'d> {
        self.whole
    }

    pub(crate) fn expect_fits(&mut self, fits: usize) {
        self.forms.expect_fits(fits);
        self.lipschitz = 1.0;
    }

    pub(crate) fn is_sketching(&self) -> bool {
        self.forms.is_sketching()
    }

    /// After a step, from the points and scores at both its ends. A Hessian from a sample of the
    /// rows learns from it.
    pub(crate) fn note_step(&mut self, from: [&[f64]; 2], to: [&[f64]; 2]) {
        if self.is_sketching() {
            self.forms.secants.push(from, to);
        }
    }

    /// After a round. Returns whether a Hessian from a sample of the rows is given up.
    pub(crate) fn review_sketch(&mut self, has_gained: bool) -> bool {
        let gives_up = self.forms.review_sketch(has_gained);
        self.last.take_if(|_| gives_up);
        gives_up
    }

    /// The iterations on these columns that cost as much as Newton steps on the support would.
    /// It is the largest number if they have no factor.
    pub(crate) fn patience(&self, state: &State, chosen: &[u32], session: &Session) -> u64 {
        let (State { design, weights, z, .. }, columns) = (state, chosen.len());
        let bytes = 8.0 * FACTOR_COPIES * (columns as f64).powi(2);
        let is_allowed = session.settings.method.allows_direct() && session.tol() > 0.0;
        if !(is_allowed && columns <= GRAM_COLUMNS && all_have_room(&design.comm, bytes)) {
            return u64::MAX;
        }
        let sizes = Sizes {
            rows: design.most_rows as f64,
            sparse_entries: design.x.is_sparse().then(|| design.entries_in(chosen)),
            columns: columns as f64,
            support: z.iter().filter(|z| **z != 0.0).count() as f64,
            has_ridge: weights.l1_ratio < 1.0,
            has_factor: self.last.as_ref().is_some_and(|last| last.gram.is_some()),
            fits: self.forms.fits() as f64,
        };
        // A GPU, f32 or many ranks were chosen, and are left only once they have proved slow.
        let asks_for_f32 = session.settings.precision == Precision::F32 && !session.is_f64();
        match (design.comm.is_alone(), session.on_gpu()) {
            (true, true) => PATIENCE.max(GPU_PATIENCE * sizes.break_even()),
            (true, false) if !asks_for_f32 => sizes.break_even(),
            _ => PATIENCE.max(sizes.break_even()),
        }
    }

    /// Whether a fit is expected to need more iterations than this `patience`. Under a tight limit
    /// on iterations it iterates first, so that the limit means what it says.
    pub(crate) fn prefers_factor(&self, patience: u64, session: &Session) -> bool {
        patience < self.iterations.max(USUAL_ITERATIONS)
            && session.iterations_left() >= LEAST_ITERATIONS
    }

    /// After iterations that ran out of this `patience`.
    pub(crate) fn note_slow(&mut self, patience: u64) {
        self.iterations = self.iterations.max(patience.saturating_mul(2));
    }

    /// The forms, for a Hessian that is no subproblem's. The last subproblem is dropped.
    pub(crate) fn forms_alone(&mut self) -> &mut Forms {
        self.last = None;
        &mut self.forms
    }

    pub(crate) fn forms(&self) -> &Forms {
        &self.forms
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
        (violation, for_factor): (f64, bool),
        session: &mut Session,
    ) -> Result<Option<Subproblem<'d>>> {
        let (mut last, cols) = (self.last.take(), state.z.len());
        if let Some(last) = &last {
            self.eigenvector.resize(cols, 0.0);
            for (&j, &entry) in last.columns.iter().zip(&last.hessian.eigenvector) {
                self.eigenvector[j as usize] = entry;
            }
        }
        // A Hessian from a sample of the rows has been updated since.
        last.take_if(|last| {
            last.gram.is_some() != for_factor
                || self.is_sketching()
                || !last.serves(&choice.columns, cols, session)
        });
        if last.is_none() {
            last = self.build(state, choice, for_factor, session)?;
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
        for_factor: bool,
        session: &mut Session,
    ) -> Result<Option<Subproblem<'d>>> {
        choice.top_up(SPARE);
        let (asked, Choice { mut columns, spare, .. }) = (choice.columns.len(), choice);
        let mut gram = None;
        let plan = if for_factor {
            gram = self.forms.gram_in_f64(state.design, &mut columns, &spare, session)?;
            gram.clone().map(symmetric)
        } else {
            self.forms.plan(self.whole, state.design, &mut columns, &spare, session)?
        };
        Ok(plan.map(|plan| Subproblem {
            gram,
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
