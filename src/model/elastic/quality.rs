//! How good a checked point is, as far as its scores alone can tell.

use std::fmt;

use super::design::{Design, Evaluation};
use super::penalty::Penalty;
use super::termination::{self, Coordinate};
use crate::linalg::vector::{norm, norm_of};

/// The largest of many violations is taken to be at most this many times their root mean square.
const PEAK: f64 = 8.0;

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
pub(super) struct Quality {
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
pub(super) struct Conditions {
    /// Those that are not 0, would leave 0, or have a faint penalty. The rest add to no test.
    pub coordinates: Vec<Coordinate>,
    /// The columns whose penalty is faint.
    pub faint: Vec<u32>,
    squares: f64,
    tol: f64,
}

impl Conditions {
    pub(super) fn new(penalty: &Penalty, z: &[f64], at: &Evaluation, tol: f64) -> Self {
        let (mut coordinates, mut faint) = (Vec::new(), Vec::new());
        for j in (0..z.len()).filter(|&j| penalty.is_open[j]) {
            let each = penalty.coordinate(j, z[j], at.score[j]);
            let is_faint = termination::is_faint(each.l1, each.l2, tol);
            if is_faint {
                faint.push(j as u32);
            }
            if is_faint || each.z != 0.0 || each.violation() != 0.0 {
                coordinates.push(each);
            }
        }
        Self { coordinates, faint, squares: at.squares, tol }
    }

    fn is_faint(&self, each: &Coordinate) -> bool {
        termination::is_faint(each.l1, each.l2, self.tol)
    }

    pub(super) fn largest_violation(&self) -> f64 {
        self.coordinates.iter().map(|each| each.violation().abs()).fold(0.0, f64::max)
    }

    /// The error here is the gap of the penalised columns, or the relative gradient of the others
    /// if that is larger. It guides the iteration, and a point that passes it is yet to be
    /// verified.
    pub(super) fn quality(&self, penalty: &Penalty, design: &Design) -> Quality {
        let Self { coordinates, squares, tol, .. } = self;
        let rounding = termination::rounding(coordinates);
        let penalised = || coordinates.iter().filter(|each| !self.is_faint(each));
        let gaps = termination::duality_gap(penalised().map(|each| (*each, 0.0)), *squares);
        let violation = norm_of(coordinates.len(), |k| coordinates[k].violation());

        let support = penalised().filter(|each| each.z != 0.0).count() as f64;
        let size: f64 = penalised().map(|each| each.z.abs()).sum();
        // Under a ridge term the gap falls with the square of the violation, else in proportion.
        let by_ridge = match gaps.plain.is_normal() && support > 0.0 {
            true => violation * (tol / gaps.plain).sqrt(),
            false => 0.0,
        };
        let by_shrinking = match penalty.l1_ratio > 0.0 {
            true => tol * support.sqrt().max(1.0) / (6.0 * size.max(1.0)),
            false => 0.0,
        };
        let for_one = termination::allowed_violation(squares.sqrt(), rounding, *tol);
        let for_columns = for_one * ((coordinates.len() as f64).sqrt() / PEAK).max(1.0);
        let mut quality = Quality {
            objective: squares + coordinates.iter().map(Coordinate::penalty).sum::<f64>(),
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
        quality.enough = for_gap.min(tol * norm(&design.at_zero.score).max(1e-3));
        let gradient = self.relative_gradient(penalty, design);
        if gradient > quality.error {
            (quality.error, quality.measure) = (gradient, Measure::Gradient);
        }
        let doubted = |each: &Coordinate| (*each, if self.is_faint(each) { rounding } else { 0.0 });
        quality.gap = termination::duality_gap(coordinates.iter().map(doubted), *squares).least();
        quality
    }

    /// Of the faint columns: the larger of that with unit columns and that in the data's units.
    fn relative_gradient(&self, penalty: &Penalty, design: &Design) -> f64 {
        let cols = penalty.is_open.len();
        let in_units = |unit: &(dyn Fn(usize) -> f64 + Sync)| {
            let open = |j: usize| if penalty.is_open[j] { unit(j) } else { 0.0 };
            let violation = |k: usize| {
                let each = &self.coordinates[k];
                if self.is_faint(each) { each.violation() * unit(each.column) } else { 0.0 }
            };
            termination::relative_gradient(
                norm_of(self.coordinates.len(), violation),
                norm_of(cols, |j| design.at_zero.score[j] * open(j)),
                (0..cols).map(open).fold(0.0, f64::max),
            )
        };
        in_units(&|_| 1.0).max(in_units(&|j| 1.0 / design.scale[j]))
    }
}
