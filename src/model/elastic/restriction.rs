//! Restricts a fit to a working set, and takes the correction found there back to all columns.

use super::choice::Choice;
use super::fitter::Fitter;
use super::forms::on;
use super::subproblem::{Subproblem, moved_by};
use crate::error::Result;
use crate::linalg::vector::{norm_of, power_of_two};
use crate::operator::resolvent::Lowered;
use crate::solver::correction::Hessian;
use crate::solver::estimate::probe;
use crate::solver::session::Session;

/// Spare columns let one Hessian serve the next round, or the next few alphas.
const SPARE: f64 = 0.2;

impl<'d> Fitter<'_, 'd> {
    /// The last subproblem if it still serves, else a new one, centred on the checked point.
    /// `None` if the call was cancelled while its Hessian was made.
    pub(super) fn subproblem(
        &mut self,
        choice: Choice,
        violation: f64,
        session: &mut Session,
    ) -> Result<Option<Subproblem<'d>>> {
        let mut last = self.last.take();
        if let Some(last) = &last {
            self.steepest.resize(self.z.len(), 0.0);
            last.columns
                .iter()
                .zip(&last.hessian.steepest)
                .for_each(|(&j, &part)| self.steepest[j as usize] = part);
        }
        last.take_if(|last| !last.serves(&choice.columns, self.z.len(), session));
        if last.is_none() {
            last = self.new_subproblem(choice, session)?;
        }
        let Some(kept) = last else { return Ok(None) };
        let origin = on(&kept.columns, &self.z).collect::<Vec<_>>().into();
        Ok(Some(Subproblem {
            origin,
            unit: power_of_two(violation / (kept.columns.len() as f64).sqrt()),
            violation,
            ..kept
        }))
    }

    fn new_subproblem(
        &mut self,
        mut choice: Choice,
        session: &mut Session,
    ) -> Result<Option<Subproblem<'d>>> {
        choice.top_up(SPARE);
        let (asked, Choice { mut columns, spare, .. }) = (choice.columns.len(), choice);
        let plan = self.forms.plan(self.whole, self.design, &mut columns, &spare, session)?;
        let Some(plan) = plan else { return Ok(None) };
        // The last steepest direction, with some noise so that one among the new columns can be
        // found.
        let before = |k: usize| self.steepest.get(columns[k] as usize).copied().unwrap_or(0.0);
        let (length, noise) = (
            norm_of(columns.len(), before).max(f64::MIN_POSITIVE),
            0.3 / (columns.len() as f64).sqrt(),
        );
        let steepest = probe(columns.len())
            .iter()
            .enumerate()
            .map(|(k, random)| before(k) / length + noise * random)
            .collect();
        let (is_whole, place) =
            (columns.len() == self.whole.columns().len(), (session.on_gpu(), session.is_wide()));
        let hessian = Hessian { plan, steepest, lipschitz: None };
        Ok(Some(Subproblem {
            columns,
            hessian,
            is_whole,
            place,
            asked,
            origin: 0.0.into(),
            unit: 1.0,
            violation: 0.0,
        }))
    }

    /// The penalty at its present alpha plus the checked gradient, as an operator on e.
    pub(super) fn operator_on(&self, sub: &Subproblem) -> Lowered<'static> {
        let gradient: Vec<f64> = on(&sub.columns, &self.at.score).map(|score| -score).collect();
        let penalty = self.penalty.operator(&sub.columns);
        Lowered {
            separable: penalty.separable.plus(&gradient.into()).around(&sub.origin, sub.unit),
            ..penalty
        }
    }

    /// A coefficient that the engine put on its kink is exactly 0.
    pub(super) fn corrected_by(&self, sub: &Subproblem, e: &[f64]) -> Vec<f64> {
        let epsilon = if sub.place.1 { f64::EPSILON } else { f32::EPSILON.into() };
        let mut z = vec![0.0; self.z.len()];
        for (k, &j) in sub.columns.iter().enumerate() {
            z[j as usize] = moved_by(&self.penalty, sub.origin.at(k), sub.unit * e[k], epsilon);
        }
        z
    }
}
