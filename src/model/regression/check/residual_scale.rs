//! The size of the residuals on the rows that a column acts on. For row weights v,
//!
//! ```text
//! sⱼ² = min over c of Σ vᵢ·(aᵢⱼ − c)²·rᵢ²
//! ```
//!
//! with c = 0 where there is no intercept. Like the score, which it bounds, it ignores a shift of
//! the column. Where residuals are alike on all rows it is about ‖r‖.

use crate::backend::Counters;
use crate::linalg::vector::sum;
use crate::model::regression::data::design::Design;
use crate::model::regression::data::moments::Moments;
use crate::model::regression::penalty::weights::Coordinate;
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
    let State { design, penalty, at, .. } = state;
    let fails = |each: &Coordinate, scale: f64| {
        penalty.violation(each).abs() > allowed_violation(scale, rounding, tol)
    };
    let mut suspects: Vec<&Coordinate> =
        coordinates.iter().filter(|each| fails(each, each.score.abs())).collect();
    if suspects.is_empty() {
        return Vec::new();
    }
    let weights: Vec<f64> =
        design.weights.iter().zip(&at.residual).map(|(v, r)| v * r * r).collect();
    for one_in in SAMPLED.into_iter().filter(|_| !design.x.is_sparse()) {
        let mut bounds = sampled_scales(design, &weights, one_in, &suspects).into_iter();
        suspects.retain(|each| bounds.next().is_some_and(|bound| fails(each, bound)));
        if suspects.is_empty() {
            return Vec::new();
        }
    }
    counters.count_on_host(1);
    let scale = exact_scales(design, weights, at.squares);
    suspects.retain(|each| fails(each, scale(each.column)));
    let allowed = |each: &Coordinate| allowed_violation(scale(each.column), rounding, tol);
    suspects.into_iter().map(|each| (penalty.violation(each).abs(), allowed(each))).collect()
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
fn sampled_scales(
    design: &Design,
    weights: &[f64],
    one_in: usize,
    columns: &[&Coordinate],
) -> Vec<f64> {
    let mut rows: Vec<usize> = (0..weights.len()).collect();
    let count = (rows.len() / one_in).max(LEAST_SAMPLE).min(rows.len());
    rows.select_nth_unstable_by(count - 1, |&a, &b| weights[b].total_cmp(&weights[a]));
    rows.truncate(count);
    rows.sort_unstable_by(|&a, &b| weights[b].total_cmp(&weights[a]));
    let total = sum(count, |k| weights[rows[k]]).max(f64::MIN_POSITIVE);

    // Sums about the entry of the heaviest row keep their digits under a large shift.
    let pivot = |each: &&Coordinate| match design.response.has_intercept {
        true => design.x.get(rows[0], each.column),
        false => 0.0,
    };
    let pivots: Vec<f64> = columns.iter().map(pivot).collect();
    let mut sums = vec![[0.0; 2]; columns.len()];
    for &i in &rows {
        for ((each, pivot), [first, second]) in columns.iter().zip(&pivots).zip(&mut sums) {
            let entry = (design.x.get(i, each.column) - pivot) * design.scale[each.column];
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
