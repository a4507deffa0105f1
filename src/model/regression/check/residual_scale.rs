//! The size of the residuals on the rows that a column acts on. For row weights v,
//!
//! ```text
//! sⱼ² = min over c of Σ vᵢ·(aᵢⱼ − c)²·rᵢ²
//! ```
//!
//! with c = 0 where there is no intercept. Like the score, which it bounds, it ignores a shift of
//! the column. Where residuals are alike on all rows it is about ‖r‖. With several predictors, r
//! is that of the coefficient's own.

use crate::backend::Counters;
use crate::linalg::vector::sum;
use crate::model::regression::data::design::Design;
use crate::model::regression::data::moments::Moments;
use crate::model::regression::penalty::coordinate::Coordinate;
use crate::model::regression::state::State;
use crate::model::regression::termination::allowed_violation;
use crate::model::regression::tuning::residual_scale::{LEAST_SAMPLE, SAMPLED};

/// The violations that are too large, each with what it is allowed.
pub(crate) fn excessive_violations(
    state: &State,
    coordinates: &[Coordinate],
    (rounding, tol): (f64, f64),
    counters: &mut Counters,
) -> Vec<(f64, f64)> {
    let State { design, penalty, .. } = state;
    // A score is never above its column's scale, so this clears most.
    let is_suspect = |each: &&Coordinate| {
        penalty.violation(each).abs() > allowed_violation(each.score.abs(), rounding, tol)
    };
    let mut suspects = vec![Vec::new(); design.response.predictors];
    for each in coordinates.iter().filter(is_suspect) {
        let (predictor, column) = (each.column / design.x.cols(), each.column % design.x.cols());
        suspects[predictor].push((column, penalty.violation(each).abs()));
    }
    let each = suspects.into_iter().enumerate().filter(|(_, suspects)| !suspects.is_empty());
    let allowed = |scale: f64| allowed_violation(scale, rounding, tol);
    each.flat_map(|(k, suspects)| of_predictor(state, k, suspects, &allowed, counters)).collect()
}

/// `suspects` are columns, each with its violation.
fn of_predictor(
    State { design, at, .. }: &State,
    predictor: usize,
    mut suspects: Vec<(usize, f64)>,
    allowed: &dyn Fn(f64) -> f64,
    counters: &mut Counters,
) -> Vec<(f64, f64)> {
    let residual = at.residual.iter().skip(predictor).step_by(design.response.predictors);
    let weights: Vec<f64> = design.weights.iter().zip(residual).map(|(v, r)| v * r * r).collect();
    for one_in in SAMPLED.into_iter().filter(|_| !design.x.is_sparse()) {
        let columns: Vec<usize> = suspects.iter().map(|suspect| suspect.0).collect();
        let mut bounds = sampled_scales(design, &weights, one_in, &columns).into_iter();
        suspects.retain(|suspect| bounds.next().is_some_and(|bound| suspect.1 > allowed(bound)));
        if suspects.is_empty() {
            return Vec::new();
        }
    }
    counters.count_on_host(1);
    let squares = match design.response.predictors {
        1 => at.squares,
        _ => design.comm.total([sum(weights.len(), |i| weights[i])])[0],
    };
    let scale = exact_scales(design, weights, squares);
    let judged = suspects.into_iter().map(|(j, violation)| (violation, allowed(scale(j))));
    judged.filter(|(violation, allowed)| violation > allowed).collect()
}

/// sⱼ by column: a deviation under the `weights` vᵢ·rᵢ², whose sum over the ranks is `squares`.
fn exact_scales(design: &Design, mut weights: Vec<f64>, squares: f64) -> impl Fn(usize) -> f64 {
    weights.iter_mut().for_each(|weight| *weight /= squares.max(f64::MIN_POSITIVE));
    let Moments { mean, variance, .. } = Moments::of(design.x, &weights, &weights, &design.comm);
    move |j| {
        let uncentred = if design.response.has_intercept { 0.0 } else { mean[j] };
        variance[j].max(0.0).sqrt().hypot(uncentred) * design.scale[j] * squares.sqrt()
    }
}

/// Lower bounds on sⱼ for these columns, from the heaviest rows of each rank.
fn sampled_scales(design: &Design, weights: &[f64], one_in: usize, columns: &[usize]) -> Vec<f64> {
    let mut rows: Vec<usize> = (0..weights.len()).collect();
    let count = (rows.len() / one_in).max(LEAST_SAMPLE).min(rows.len());
    rows.select_nth_unstable_by(count - 1, |&a, &b| weights[b].total_cmp(&weights[a]));
    rows.truncate(count);
    rows.sort_unstable_by(|&a, &b| weights[b].total_cmp(&weights[a]));
    let total = sum(count, |k| weights[rows[k]]).max(f64::MIN_POSITIVE);

    // Sums about the entry of the heaviest row keep their digits under a large shift.
    let pivot = |&j: &usize| match design.response.has_intercept {
        true => design.x.get(rows[0], j),
        false => 0.0,
    };
    let pivots: Vec<f64> = columns.iter().map(pivot).collect();
    let mut sums = vec![[0.0; 2]; columns.len()];
    for &i in &rows {
        for ((&j, pivot), [first, second]) in columns.iter().zip(&pivots).zip(&mut sums) {
            let entry = (design.x.get(i, j) - pivot) * design.scale[j];
            *first += weights[i] * entry;
            *second += weights[i] * entry * entry;
        }
    }
    let centred = |[first, second]: [f64; 2]| match design.response.has_intercept {
        true => (second - first * (first / total)).max(0.0),
        false => second,
    };
    let mut squares: Vec<f64> = sums.into_iter().map(centred).collect();
    design.comm.sum(&mut squares);
    squares.into_iter().map(f64::sqrt).collect()
}
