//! How good a checked point is, as far as its scores alone can tell.

use std::fmt;

use crate::linalg::vector::{norm, norm_of};
use crate::model::regression::data::design::Evaluation;
use crate::model::regression::penalty::Gaps;
use crate::model::regression::penalty::weights::Coordinate;
use crate::model::regression::state::State;
use crate::model::regression::termination;
use crate::model::regression::tuning::quality::{GAP_A_VIOLATION, LEAST_GRADIENT, PEAK};

/// What the error of a fit is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Measure {
    /// A relative duality gap.
    Gap,
    /// A relative gradient. Only a fit that is not solved has it.
    Gradient,
}

/// As in JSON reports: `gap` or `gradient`.
impl fmt::Display for Measure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Gap => "gap",
            Self::Gradient => "gradient",
        })
    }
}

/// The objective and the gap are relative to the objective at 0.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Quality {
    pub objective: f64,
    /// A bound on the objective less its minimum.
    pub gap: f64,
    /// What the tolerance bounds: that of the first test to fail, or else the gap.
    pub error: f64,
    pub measure: Measure,
    /// The norm of the least subgradient.
    pub violation: f64,
    /// The violation at which the error should be the tolerance.
    pub enough: f64,
    /// See [`termination::rounding`].
    pub rounding: f64,
}

/// The optimality conditions at a point.
pub(crate) struct Conditions<'c> {
    /// Those that are not 0, would leave 0, or have a faint penalty. The rest add to no test.
    pub coordinates: Vec<Coordinate>,
    /// The columns whose penalty is faint.
    pub faint: Vec<u32>,
    state: &'c State<'c>,
    at: &'c Evaluation,
    tol: f64,
}

impl<'c> Conditions<'c> {
    /// At the state's own point.
    pub(crate) fn of(state: &'c State, tol: f64) -> Self {
        Self::at(state, &state.z, &state.at, tol)
    }

    pub(crate) fn at(state: &'c State, z: &[f64], at: &'c Evaluation, tol: f64) -> Self {
        let (mut coordinates, mut faint) = (Vec::new(), Vec::new());
        for j in state.weights.included() {
            let each = state.weights.coordinate(j, z[j], at.score[j]);
            let is_faint = termination::is_faint(each.l1, each.l2, tol);
            if is_faint {
                faint.push(j as u32);
            }
            let violates = || each.score.abs() > each.l1 && state.penalty.violation(&each) != 0.0;
            if is_faint || each.z != 0.0 || violates() {
                coordinates.push(each);
            }
        }
        Self { coordinates, faint, state, at, tol }
    }

    /// P(z)
    pub(crate) fn objective(&self) -> f64 {
        let terms = self.coordinates.iter().map(|each| self.state.penalty.value(each));
        self.at.deviance + terms.sum::<f64>()
    }

    fn gaps(&self, mut coordinates: impl Iterator<Item = (Coordinate, f64)>) -> Gaps {
        let State { design, penalty, .. } = self.state;
        penalty.duality_gap(&mut coordinates, &|t| design.loss_gap(self.at, t))
    }

    fn is_faint(&self, each: &Coordinate) -> bool {
        termination::is_faint(each.l1, each.l2, self.tol)
    }

    pub(crate) fn largest_violation(&self) -> f64 {
        self.coordinates
            .iter()
            .map(|each| self.state.penalty.violation(each).abs())
            .fold(0.0, f64::max)
    }

    /// The error here is the gap of the penalised columns, or the relative gradient of the others
    /// if that is larger. It guides the iteration, and a point that passes it is yet to be
    /// verified.
    pub(crate) fn quality(&self) -> Quality {
        let Self { coordinates, at, tol, .. } = self;
        let State { design, penalty, weights, .. } = self.state;
        let rounding = termination::rounding(coordinates);
        let penalised = || coordinates.iter().filter(|each| !self.is_faint(each));
        let gaps = self.gaps(penalised().map(|each| (*each, 0.0)));
        let violation = norm_of(coordinates.len(), |k| penalty.violation(&coordinates[k]));

        let support = penalised().filter(|each| each.z != 0.0).count() as f64;
        let size: f64 = penalised().map(|each| each.z.abs()).sum();
        // Under a ridge term the gap falls with the square of the violation, else in proportion.
        let by_ridge = match gaps.plain.is_normal() && support > 0.0 {
            true => violation * (tol / gaps.plain).sqrt(),
            false => 0.0,
        };
        let by_shrinking = match weights.l1_ratio > 0.0 {
            true => tol * support.sqrt().max(1.0) / (GAP_A_VIOLATION * size.max(1.0)),
            false => 0.0,
        };
        let for_one = termination::allowed_violation(at.squares.sqrt(), rounding, *tol);
        let for_columns = for_one * ((coordinates.len() as f64).sqrt() / PEAK).max(1.0);
        let mut quality = Quality {
            objective: self.objective(),
            gap: gaps.least(),
            error: gaps.least(),
            measure: Measure::Gap,
            violation,
            enough: by_ridge.max(by_shrinking).min(for_columns),
            rounding,
        };
        if self.faint.is_empty() {
            return quality;
        }

        let for_gap = if quality.error > 0.0 { quality.enough } else { f64::INFINITY };
        quality.enough = for_gap.min(tol * norm(&design.at_zero.score).max(LEAST_GRADIENT));
        let gradient = self.relative_gradient();
        if gradient > quality.error {
            (quality.error, quality.measure) = (gradient, Measure::Gradient);
        }
        let with_error =
            |each: &Coordinate| (*each, if self.is_faint(each) { rounding } else { 0.0 });
        quality.gap = self.gaps(coordinates.iter().map(with_error)).least();
        quality
    }

    /// Of the faint columns: the larger of that with unit columns and that in the data's units.
    fn relative_gradient(&self) -> f64 {
        let State { design, weights, .. } = self.state;
        let cols = weights.is_included.len();
        let in_units = |unit: &(dyn Fn(usize) -> f64 + Sync)| {
            let included = |j: usize| if weights.is_included[j] { unit(j) } else { 0.0 };
            let violation = |k: usize| {
                let each = &self.coordinates[k];
                if self.is_faint(each) {
                    self.state.penalty.violation(each) * unit(each.column)
                } else {
                    0.0
                }
            };
            termination::relative_gradient(
                norm_of(self.coordinates.len(), violation),
                norm_of(cols, |j| design.at_zero.score[j] * included(j)),
                (0..cols).map(included).fold(0.0, f64::max),
            )
        };
        in_units(&|_| 1.0).max(in_units(&|j| 1.0 / design.scale[j]))
    }
}
