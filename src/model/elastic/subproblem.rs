//! The problem on a working set, as a correction e to the checked point: z = origin + unit·e.

use super::choice::Choice;
use super::fitter::Fitter;
use super::forms::on;
use crate::Values;
use crate::linalg::vector::{norm_of, power_of_two};
use crate::operator::resolvent::Lowered;
use crate::solver::correction::Hessian;
use crate::solver::estimate::probe;
use crate::solver::session::Session;

/// The most that one correction can gain in f32, and in f64.
const GAIN: [f64; 2] = [2e-5, 1e-13];
/// Spare columns let one Hessian serve the next round, or the next few alphas.
const SPARE: f64 = 0.2;

pub(super) struct Subproblem<'d> {
    pub columns: Vec<u32>,
    pub hessian: Hessian<'d>,
    /// Whether it is on every column that can matter.
    pub is_whole: bool,
    /// Whether it was made for a GPU, and for f64.
    place: (bool, bool),
    /// The number of columns that were asked for. If it has more, any other would have had them too.
    asked: usize,
    origin: Values,
    unit: f64,
    violation: f64,
}

impl Subproblem<'_> {
    /// Whether it holds the wanted columns, and not many more than a new one would.
    fn serves(&self, wanted: &[u32], cols: usize, session: &Session) -> bool {
        let mut holds = vec![false; cols];
        self.columns.iter().for_each(|&j| holds[j as usize] = true);
        let is_lean = self.asked < self.columns.len() || 2 * self.asked <= 3 * wanted.len();
        self.place == (session.on_gpu(), session.is_wide())
            && is_lean
            && wanted.iter().all(|&j| holds[j as usize])
    }

    /// A violation as a residual of e, no less than the precision can reach.
    pub(super) fn attainable(&self, violation: f64) -> f64 {
        violation.max(self.violation * GAIN[usize::from(self.place.1)]) / self.unit
    }
}

impl<'d> Fitter<'_, 'd> {
    /// The last subproblem if it still serves, else a new one, centred on the checked point.
    pub(super) fn subproblem(
        &mut self,
        choice: Choice,
        violation: f64,
        session: &mut Session,
    ) -> Subproblem<'d> {
        let mut last = self.last.take();
        if let Some(last) = &last {
            self.steepest.resize(self.z.len(), 0.0);
            last.columns
                .iter()
                .zip(&last.hessian.steepest)
                .for_each(|(&j, &part)| self.steepest[j as usize] = part);
        }
        last.take_if(|last| !last.serves(&choice.columns, self.z.len(), session));
        let kept = last.unwrap_or_else(|| self.new_subproblem(choice, session));
        let origin = on(&kept.columns, &self.z).collect::<Vec<_>>().into();
        Subproblem {
            origin,
            unit: power_of_two(violation / (kept.columns.len() as f64).sqrt()),
            violation,
            ..kept
        }
    }

    fn new_subproblem(&mut self, mut choice: Choice, session: &mut Session) -> Subproblem<'d> {
        choice.top_up(SPARE);
        let (asked, Choice { mut columns, spare, .. }) = (choice.columns.len(), choice);
        let plan = self.forms.plan(self.whole, self.design, &mut columns, &spare, session);
        // The last steepest direction, with some noise so that one among the new columns can be found.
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
        Subproblem {
            columns,
            hessian,
            is_whole,
            place,
            asked,
            origin: 0.0.into(),
            unit: 1.0,
            violation: 0.0,
        }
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
        let rounding = 2.0 * if sub.place.1 { f64::EPSILON } else { f32::EPSILON.into() };
        let mut z = vec![0.0; self.z.len()];
        for (k, &j) in sub.columns.iter().enumerate() {
            let moved = sub.origin.at(k) + sub.unit * e[k];
            z[j as usize] = if self.penalty.pull(moved) <= rounding * sub.origin.at(k).abs() {
                0.0
            } else {
                moved
            };
        }
        z
    }
}
