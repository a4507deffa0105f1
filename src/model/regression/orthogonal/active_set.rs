//! The exact minimum over the columns of a triangular factor R, by an active-set method.
//!
//! For c = Qᵀ·r, a step d changes twice the objective to
//!
//! ```text
//! ‖c − R·d‖² + Σ 2·l1ⱼ·|zⱼ + dⱼ| + l2ⱼ·(zⱼ + dⱼ)² + a constant
//! ```
//!
//! With the signs fixed that is least squares, which is solved by QR. A coefficient that reaches 0
//! leaves, and then the worst violator joins, as in Lawson and Hanson's non-negative least squares.

use super::qr::{DEPENDENT, PivotedQr};
use crate::linalg::vector::{dot, norm};
use crate::model::regression::deadline::{Deadline, FLOPS_A_READ};
use crate::model::regression::penalty::Penalty;
use crate::model::regression::penalty::coordinate::Coordinate;
use crate::model::regression::penalty::elastic_net::ElasticNetPenalty;
use crate::model::regression::tuning::active_set::{
    CHANGES_A_COLUMN, LEAST_CHANGES, MOST_FLOPS, NEGLIGIBLE,
};

pub(crate) struct Minimum {
    pub step: Vec<f64>,
    /// Of twice the objective.
    pub decrease: f64,
    pub factorizations: u64,
    /// If not, the changes ran out, and the step only leads downhill.
    pub is_reached: bool,
}

struct ActiveSet<'a> {
    factor: &'a PivotedQr,
    penalty: ElasticNetPenalty,
    coordinates: &'a [Coordinate],
    r: Vec<Vec<f64>>,
    c: Vec<f64>,
    step: Vec<f64>,
    /// The sign that each coefficient may have, or 0 where it is held at 0.
    signs: Vec<f64>,
    factorizations: u64,
}

/// `None` if the call was cancelled.
pub(crate) fn minimise(
    factor: &PivotedQr,
    penalty: ElasticNetPenalty,
    coordinates: &[Coordinate],
    deadline: &Deadline,
) -> Option<Minimum> {
    let scores: Vec<f64> = coordinates.iter().map(|each| each.score).collect();
    let sign = |each: &Coordinate| match each.z == 0.0 && has_kink(penalty, each) {
        true => 0.0,
        false => each.z.signum(),
    };
    let mut set = ActiveSet {
        factor,
        penalty,
        coordinates,
        r: factor.compressed(),
        c: factor.solve_transposed(&scores),
        step: vec![0.0; scores.len()],
        signs: coordinates.iter().map(sign).collect(),
        factorizations: 0,
    };
    // A column that joined in vain may join again only once the objective has fallen.
    let (mut has_joined, mut best) = (vec![false; scores.len()], 0.0);
    let width = scores.len();
    let height = if coordinates.iter().any(|each| each.l2 > 0.0) { width } else { factor.rank() };
    let affordable = MOST_FLOPS / (FLOPS_A_READ * width as f64 * (height as f64).powi(2));
    for _ in 0..(CHANGES_A_COLUMN * width).min(affordable as usize).max(LEAST_CHANGES) {
        if !set.advance(deadline)? {
            continue;
        }
        let decrease = set.decrease();
        if decrease > (1.0 + NEGLIGIBLE) * best {
            best = decrease;
            has_joined.fill(false);
        }
        let Some(joining) = set.worst_violator(&has_joined) else {
            return Some(set.finish(true));
        };
        set.signs[joining.column] = joining.score.signum();
        has_joined[joining.column] = true;
    }
    Some(set.finish(false))
}

fn has_kink(penalty: ElasticNetPenalty, each: &Coordinate) -> bool {
    each.l1 > 0.0 || penalty.is_positive()
}

/// The penalty at z less that at z + d, without the cancellation of taking each by itself.
pub(crate) fn penalty_decrease(each: &Coordinate, d: f64) -> f64 {
    let Coordinate { z, l1, l2, .. } = *each;
    let growth = if z * (z + d) > 0.0 { d * z.signum() } else { (z + d).abs() - z.abs() };
    if d == 0.0 { 0.0 } else { -2.0 * l1 * growth - l2 * d * (2.0 * z + d) }
}

impl ActiveSet<'_> {
    fn finish(self, is_reached: bool) -> Minimum {
        let decrease = self.decrease().max(0.0);
        Minimum { step: self.step, decrease, factorizations: self.factorizations, is_reached }
    }

    fn value(&self, k: usize) -> f64 {
        self.coordinates[k].z + self.step[k]
    }

    /// R·d
    fn fitted(&self) -> Vec<f64> {
        let mut fitted = vec![0.0; self.c.len()];
        for (column, d) in self.r.iter().zip(&self.step) {
            fitted.iter_mut().zip(column).for_each(|(sum, entry)| *sum += d * entry);
        }
        fitted
    }

    fn residual(&self) -> Vec<f64> {
        self.c.iter().zip(self.fitted()).map(|(c, fitted)| c - fitted).collect()
    }

    fn decrease(&self) -> f64 {
        let fitted = self.fitted();
        let penalties = self.coordinates.iter().zip(&self.step);
        2.0 * dot(&self.c, &fitted) - dot(&fitted, &fitted)
            + penalties.map(|(each, &d)| penalty_decrease(each, d)).sum::<f64>()
    }

    /// Among those held at 0, with its place for its column.
    fn worst_violator(&self, is_barred: &[bool]) -> Option<Coordinate> {
        let (residual, rounding) = (self.residual(), 4.0 * f64::EPSILON * norm(&self.c));
        let held = (0..self.signs.len()).filter(|&k| self.signs[k] == 0.0 && !is_barred[k]);
        let at_zero = |k: usize| {
            let score = dot(&self.r[k], &residual);
            Coordinate { column: k, z: 0.0, score, ..self.coordinates[k] }
        };
        held.map(at_zero)
            .filter(|each| self.penalty.violation(each) > rounding)
            .max_by(|a, b| self.penalty.violation(a).total_cmp(&self.penalty.violation(b)))
    }

    /// Moves towards the minimum at these signs. Returns whether it got there, or met a 0 first.
    fn advance(&mut self, deadline: &Deadline) -> Option<bool> {
        let active: Vec<usize> = (0..self.signs.len()).filter(|&k| self.signs[k] != 0.0).collect();
        let (direction, longest) = self.direction(&active, deadline)?;
        let moves = || active.iter().copied().zip(direction.iter().copied());
        let blocking = moves()
            .filter(|&(k, d)| {
                has_kink(self.penalty, &self.coordinates[k]) && d * self.signs[k] < 0.0
            })
            .map(|(k, d)| (k, (-self.value(k) / d).max(0.0)))
            .filter(|&(_, length)| length <= longest)
            .min_by(|a, b| a.1.total_cmp(&b.1));
        let length = blocking.map_or(longest, |(_, length)| length);
        if !length.is_finite() {
            return None;
        }
        moves().for_each(|(k, d)| self.step[k] += length * d);
        if let Some((k, _)) = blocking {
            (self.step[k], self.signs[k]) = (-self.coordinates[k].z, 0.0);
        }
        Some(blocking.is_none())
    }

    /// The step to the minimum at these signs, and the length 1. Dependent columns may trade ℓ₁
    /// penalty at no loss; there is then no minimum, and this is a ray of infinite length.
    fn direction(&mut self, active: &[usize], deadline: &Deadline) -> Option<(Vec<f64>, f64)> {
        let each = |k: &usize| &self.coordinates[*k];
        let units: Vec<f64> = active.iter().map(|k| (1.0 + each(k).l2).sqrt().recip()).collect();
        let slope = |(k, unit): (&usize, &f64)| each(k).l1 * self.signs[*k] * unit;
        let slopes: Vec<f64> = active.iter().zip(&units).map(slope).collect();
        let ridged: Vec<usize> = active.iter().copied().filter(|k| each(k).l2 > 0.0).collect();

        let (own, mut target) = (&mut None, self.residual());
        let qr = if ridged.is_empty() && active.len() == self.r.len() {
            self.factor
        } else {
            // A ridge term is one more row of least squares.
            let column = |(k, unit): (&usize, &f64)| {
                let rows = ridged.iter().map(|i| if i == k { each(k).l2.sqrt() } else { 0.0 });
                self.r[*k].iter().copied().chain(rows).map(|entry| entry * unit).collect()
            };
            let columns = active.iter().zip(&units).map(column).collect();
            let qr = own.insert(PivotedQr::new(columns, DEPENDENT, deadline)?);
            target.extend(ridged.iter().map(|k| -each(k).l2.sqrt() * self.value(*k)));
            target = qr.coordinates_of(target);
            self.factorizations += 1;
            qr
        };
        let (scaled, longest) = match qr.descending_null_vector(&slopes, NEGLIGIBLE) {
            Some(ray) => (ray, f64::INFINITY),
            None => {
                let shifted = target.iter().zip(qr.solve_transposed(&slopes)).map(|(c, u)| c - u);
                (qr.solve(shifted.collect(), deadline)?, 1.0)
            }
        };
        Some((scaled.iter().zip(&units).map(|(d, unit)| d * unit).collect(), longest))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::regression::penalty::Signs;
    use crate::support::assert_close;

    /// The minimiser, and the decrease from `start`.
    fn solved(columns: &[[f64; 2]], start: &[f64], penalty: (f64, f64, bool)) -> (Vec<f64>, f64) {
        let ((l1, l2, positive), deadline) = (penalty, Deadline::default());
        let fitted = |i: usize| columns.iter().zip(start).map(|(a, z)| a[i] * z).sum::<f64>();
        let residual = [3.0 - fitted(0), -1.0 - fitted(1)];
        let coordinate = |column: usize| {
            let score = dot(&columns[column], &residual);
            Coordinate { column, z: start[column], score, l1, l2 }
        };
        let coordinates: Vec<_> = (0..columns.len()).map(coordinate).collect();
        let qr = PivotedQr::new(columns.iter().map(|a| a.to_vec()).collect(), DEPENDENT, &deadline);
        let signs = if positive { Signs::NonNegative } else { Signs::Any };
        let found =
            minimise(&qr.unwrap(), ElasticNetPenalty(signs), &coordinates, &deadline).unwrap();
        (start.iter().zip(found.step).map(|(z, d)| z + d).collect(), found.decrease)
    }

    #[test]
    fn orthogonal_columns_are_thresholded_from_any_start() {
        let columns = [[1.0, 0.0], [0.0, 1.0]];
        for start in [[0.0, 0.0], [5.0, 4.0]] {
            assert_close(&solved(&columns, &start, (0.5, 1.0, false)).0, &[1.25, -0.25], 1e-14, ());
            assert_close(&solved(&columns, &start, (2.0, 0.0, false)).0, &[1.0, 0.0], 1e-14, ());
            assert_close(&solved(&columns, &start, (0.0, 0.0, true)).0, &[3.0, 0.0], 1e-14, ());
        }
        assert_close(&[solved(&columns, &[0.0; 2], (2.0, 0.0, false)).1], &[1.0], 1e-14, ());
    }

    #[test]
    fn of_two_dependent_columns_the_lasso_keeps_the_cheaper() {
        let (found, _) = solved(&[[1.0, 0.0], [2.0, 0.0]], &[1.0, 1.0], (0.4, 0.0, false));
        assert_close(&found, &[0.0, 1.4], 1e-14, ());
    }
}
