//! How good a checked point is, as far as its scores alone can tell.

use std::fmt;

use crate::linalg::vector::{norm, norm_of};
use crate::model::regression::data::design::Evaluation;
use crate::model::regression::penalty::coordinate::Coordinate;
use crate::model::regression::penalty::{Gaps, groups};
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
    /// A group's come last, with its tangent weights.
    pub coordinates: Vec<Coordinate>,
    /// The groups' coordinates again, with the weights that suit their scores.
    dual: Vec<Coordinate>,
    /// The columns whose penalty is faint.
    pub faint: Vec<u32>,
    /// Whether the gap is wanted for itself, and not only for a test.
    pub is_tight: bool,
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
        // This margin also keeps each faint column.
        let margin = at.score_error + termination::faintest(tol);
        for j in state.weights.screened((z, &at.score), (1.0, margin)) {
            let each = state.weights.coordinate(j, z[j], at.score[j]);
            let is_faint = termination::is_faint(each.l1, each.l2, tol);
            if is_faint {
                faint.push(j as u32);
            }
            let may_violate = state.penalty.dual_norm(each.score) + at.score_error > each.l1;
            if is_faint || each.z != 0.0 || may_violate {
                coordinates.push(each);
            }
        }
        let (mut dual, mut group) = (Vec::new(), Vec::new());
        for members in state.weights.groups.iter() {
            let faint_before = faint.len();
            faint.extend(members.iter().filter(|&&c| state.is_faint(c as usize, tol)));
            group.clear();
            let each = |c: usize| state.weights.coordinate(c, z[c], at.score[c]);
            group.extend(members.iter().map(|&c| each(c as usize)));
            let has_moved = group.iter().any(|each| each.z != 0.0);
            if faint.len() > faint_before
                || has_moved
                || groups::dual_norm(state.penalty, &group) > 1.0
            {
                coordinates.extend(groups::tangent_weights(state.penalty, &group));
                dual.extend(groups::dual_weights(state.penalty, &group));
            }
        }
        Self { coordinates, dual, faint, is_tight: false, state, at, tol }
    }

    /// P(z)
    pub(crate) fn objective(&self) -> f64 {
        let terms = self.coordinates.iter().map(|each| self.state.penalty.value(each));
        self.at.deviance + terms.sum::<f64>()
    }

    /// `error` bounds that of a faint column's score. With `None`, such columns are left out.
    fn gaps(&self, error: Option<f64>) -> Gaps {
        let State { design, penalty, .. } = self.state;
        let (alone, grouped) = self.coordinates.split_at(self.coordinates.len() - self.dual.len());
        let with_error = |each: &Coordinate| match self.is_faint(each) {
            true => error.map(|error| (*each, error)),
            false => Some((*each, 0.0)),
        };
        let mut coordinates = alone.iter().chain(&self.dual).filter_map(with_error);
        let Gaps { plain, shrunk } =
            penalty.duality_gap(&mut coordinates, &|t| design.loss_gap(self.at, t, self.is_tight));
        // The groups' dual weights leave out this much of their penalty.
        let pairs = grouped.iter().zip(&self.dual).filter(|(each, _)| with_error(each).is_some());
        let rest: f64 = pairs.map(|(own, dual)| penalty.value(own) - penalty.value(dual)).sum();
        Gaps {
            plain: plain + rest + design.loss_gap(self.at, 1.0, self.is_tight),
            shrunk: shrunk + rest,
        }
    }

    /// The gap, if the scores are those of a dual point with no error.
    pub(crate) fn gap(&self) -> f64 {
        self.gaps(Some(0.0)).least()
    }

    pub(crate) fn is_faint(&self, each: &Coordinate) -> bool {
        self.state.is_faint(each.column, self.tol)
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
        let rounding = termination::rounding(coordinates) + design.rounding();
        let penalised = || coordinates.iter().filter(|each| !self.is_faint(each));
        let gaps = self.gaps(None);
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
        quality.gap = self.gaps(Some(rounding)).least();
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
        in_units(&|_| 1.0).max(in_units(&|j| 1.0 / design.scale[j % design.x.cols()]))
    }
}
