//! Finds the programme in an inclusion 0 ∈ A(x) + Mx, so that its direct finish gets a presolve.
//!
//! A row that forces its columns to their bounds leaves no interior. Its multiplier then runs off
//! along the central path, and the rounding of so large a number spoils the test of the point.

use super::central_path;
use super::data::{Programme, saddle_matrix};
use super::postsolve::Postsolve;
use super::presolve;
use super::scaling::Scaling;
use crate::linalg::csr::Csr;
use crate::operator::separable::Separable;
use crate::operator::values::Values;
use crate::solver::direct::interior_point::InteriorPoint;

/// The way back from the presolved programme to the inclusion.
pub(in crate::solver) struct Recognised {
    programme: Programme,
    postsolve: Postsolve,
    /// The inclusion's coordinate for each of the programme's.
    order: Vec<usize>,
}

impl Recognised {
    /// `None` if it is no programme with these sides, or if presolve removes nothing or all.
    pub(in crate::solver) fn of(
        matrix: &Csr<f64>,
        a: &Separable,
        is_dual: &[bool],
    ) -> Option<(Self, InteriorPoint)> {
        let (dual, primal): (Vec<usize>, Vec<usize>) =
            (0..is_dual.len()).partition(|&k| is_dual[k]);
        let has_no_kink = |&k: &usize| a.above.at(k) == a.below.at(k);
        let is_multiplier = |&k: &usize| {
            let is_cone =
                [a.lower.at(k), a.upper.at(k)].iter().all(|b| *b == 0.0 || b.is_infinite());
            is_cone && a.kink.at(k) == 0.0
        };
        let is_flat = a.curvature.held().iter().all(|curvature| *curvature == 0.0);
        if !(is_flat && primal.iter().all(has_no_kink) && dual.iter().all(is_multiplier)) {
            return None;
        }
        let (quadratic, rows) = (matrix.part(&primal, &primal), matrix.part(&dual, &primal));
        let differences = [
            quadratic.combined(1.0, &quadratic.transposed(), -1.0),
            matrix.part(&primal, &dual).combined(1.0, &rows.transposed(), 1.0),
            matrix.part(&dual, &dual),
        ];
        if differences.iter().any(|difference| !difference.values.is_empty()) {
            return None;
        }
        // A row has a lower bound if its multiplier may be positive, and an upper one if negative.
        let bounds = |own: &Values, reach: &Values, slope: &Values, none: f64| {
            let of_row = |&k: &usize| if reach.at(k) == 0.0 { none } else { -slope.at(k) };
            primal.iter().map(|&k| own.at(k)).chain(dual.iter().map(of_row)).collect()
        };
        let programme = Programme {
            columns: primal.len(),
            matrix: saddle_matrix(&quadratic, &rows),
            cost: primal.iter().map(|&k| a.above.at(k)).collect(),
            lower: bounds(&a.lower, &a.upper, &a.above, f64::NEG_INFINITY),
            upper: bounds(&a.upper, &a.lower, &a.below, f64::INFINITY),
        };
        let (reduced, postsolve) = presolve::reduce(&programme);
        if [0, programme.size()].contains(&reduced.size()) {
            return None;
        }
        let method = central_path::method(&reduced, &reduced.separable(), &Scaling::of(&reduced));
        Some((Self { programme, postsolve, order: [primal, dual].concat() }, method))
    }

    pub(in crate::solver) fn restore(&self, reduced: &[f64]) -> Vec<f64> {
        let mut x = vec![0.0; self.order.len()];
        let point = self.postsolve.point(&self.programme, reduced);
        self.order.iter().zip(point).for_each(|(&k, value)| x[k] = value);
        x
    }
}
