//! Checks many points of one path at the cost of a few.
//!
//! The residuals along a path lie near a space of few dimensions. With a basis q of that space,
//! and rₖ = Σ cₖᵦ·qᵦ + eₖ, the Cauchy–Schwarz inequality bounds the score of column aⱼ:
//!
//! ```text
//! |⟨aⱼ, rₖ⟩ − Σ cₖᵦ·⟨aⱼ, qᵦ⟩| ≤ ‖aⱼ‖·‖eₖ‖
//! ```
//!
//! A coefficient at 0 whose score is provably under its ℓ₁ weight enters no test, so the sum may
//! stand in for its score. All other scores are computed from the data. All of it is in f64.

use std::array::from_fn;
use std::ops::Range;

use super::column_copy::Source;
use super::design::{Design, Evaluation};
use super::together::scores_of_folds;
use crate::linalg::parallel;
use crate::linalg::simd::vectorized;
use crate::linalg::vector::{add_multiple, marked, simd_dot};
use crate::model::regression::tuning::screening::{
    BASIS, LARGEST_EXACT_SHARE, LEAST_POINTS, PATHS_A_PASS, ROUNDING,
};

/// The columns that are estimated at all points together, while they are in the first-level cache.
const TILE: usize = 256;

/// The ℓ₁ weight of column j at point k is `strengths[k]·columns[j]`. It is infinite for a column
/// that is left out of the fit.
pub(crate) struct Thresholds {
    pub strengths: Vec<f64>,
    pub columns: Vec<f64>,
}

/// Points of one path, whose evaluations lack their scores.
pub(crate) struct Unscored<'u> {
    pub design: &'u Design<'u>,
    /// Their joint support.
    pub support: Vec<u32>,
    pub thresholds: Thresholds,
    pub evaluations: &'u mut [Evaluation],
}

/// Residuals as combinations of a few vectors.
struct Span {
    basis: Vec<Vec<f64>>,
    /// For each residual, its coefficients and the weighted norm of what they leave.
    coefficients: Vec<[f64; BASIS]>,
    remainders: Vec<f64>,
}

impl Span {
    /// Gram–Schmidt under the row weights `v`. The last residual comes first, and so has no
    /// remainder. Each later pivot is the one whose remainder is largest beside its strength.
    fn of(evaluations: &[Evaluation], v: &[f64], strengths: &[f64]) -> Self {
        let roots: Vec<f64> = v.iter().map(|v| v.sqrt()).collect();
        let weighted =
            |at: &Evaluation| at.residual.iter().zip(&roots).map(|(r, root)| r * root).collect();
        let mut left: Vec<Vec<f64>> = evaluations.iter().map(weighted).collect();
        let norms = |left: &[Vec<f64>]| left.iter().map(|e| simd_dot(e, e).sqrt()).collect();
        let (count, basis) = (evaluations.len(), Vec::new());
        let mut span =
            Self { basis, coefficients: vec![[0.0; BASIS]; count], remainders: norms(&left) };
        let mut pivot = count - 1;
        while span.basis.len() < BASIS && span.remainders[pivot].powi(2).is_normal() {
            let (q, square) = (left[pivot].clone(), simd_dot(&left[pivot], &left[pivot]));
            for (e, coefficients) in left.iter_mut().zip(&mut span.coefficients) {
                coefficients[span.basis.len()] = simd_dot(e, &q) / square;
                add_multiple(e, -coefficients[span.basis.len()], &q);
            }
            let unweighted = |(q, &root): (&f64, &f64)| if root > 0.0 { q / root } else { 0.0 };
            span.basis.push(q.iter().zip(&roots).map(unweighted).collect());
            span.remainders = norms(&left);
            let size = |k: usize| span.remainders[k] / strengths[k];
            pivot = (0..count).fold(0, |best, k| if size(k) > size(best) { k } else { best });
        }
        span
    }
}

/// As [`Design::fill_scores`], for paths on folds of the same data. Scores may be estimates, as
/// [`Evaluation::screened_at`] then says. Those of a path's last point never are.
pub(crate) fn screen_scores(paths: Vec<Unscored>) {
    let (mut screened, others): (Vec<_>, Vec<_>) =
        paths.into_iter().partition(Unscored::is_worth_screening);
    others.into_iter().for_each(|path| path.design.fill_scores(path.evaluations));
    for paths in screened.chunks_mut(PATHS_A_PASS) {
        let span = |path: &Unscored| {
            Span::of(path.evaluations, &path.design.weights, &path.thresholds.strengths)
        };
        let spans: Vec<Span> = paths.iter().map(span).collect();
        let bases = paths.iter().zip(&spans).map(|(path, span)| (path.design, &span.basis[..]));
        let products = scores_of_folds(&bases.collect::<Vec<_>>());
        let uncleared: Vec<Vec<u32>> = (paths.iter_mut().zip(&spans).zip(products))
            .map(|((path, span), products)| path.estimate(span, products))
            .collect();
        let few = paths.iter().zip(&uncleared).filter(|(path, columns)| path.are_few(columns));
        paths[0].design.copy.prepare(paths[0].design.x, few.map(|(_, columns)| columns));
        for ((path, span), columns) in paths.iter_mut().zip(&spans).zip(&uncleared) {
            match path.are_few(columns) {
                true => path.score_exactly(span, columns),
                false => path.design.fill_scores(path.evaluations),
            }
        }
    }
}

impl Unscored<'_> {
    fn is_worth_screening(&self) -> bool {
        self.evaluations.len() >= LEAST_POINTS
            && self.thresholds.strengths.iter().all(|strength| strength.is_normal())
            && self.are_few(&self.support)
    }

    /// Whether the products of these columns cost much less than those of all.
    fn are_few(&self, columns: &[u32]) -> bool {
        let Design { x, copy, .. } = self.design;
        let is_at_hand = x.by_column || copy.has_room(x, columns.len());
        columns.len() as f64 <= LARGEST_EXACT_SHARE * x.cols() as f64
            && is_at_hand
            && !x.is_sparse()
    }

    /// Replaces the estimates of these columns.
    fn score_exactly(&mut self, span: &Span, columns: &[u32]) {
        let Self { design, thresholds, evaluations, .. } = self;
        let residuals: Vec<&[f64]> = evaluations.iter().map(|at| &at.residual[..]).collect();
        let (rows, weighted) = design.weighted_bundle(&residuals);
        let exact = design.copy.with(design.x, columns, |source: Source| {
            design.transposed_times_on((source, columns), (&rows, &weighted))
        });
        for (k, at) in evaluations.iter_mut().enumerate() {
            columns.iter().enumerate().for_each(|(t, &j)| at.score[j as usize] = exact.at(t)[k]);
            let is_in_basis = k + 1 == span.remainders.len() && span.remainders[k] == 0.0;
            at.screened_at = (!is_in_basis).then_some(thresholds.strengths[k]);
        }
    }

    /// Gives each evaluation its estimated scores, from the `products` of the span's basis.
    /// Returns the support, with the columns that the estimates do not clear.
    fn estimate(&mut self, span: &Span, mut products: Vec<Vec<f64>>) -> Vec<u32> {
        let Self { design, support, thresholds, evaluations } = self;
        let (Thresholds { strengths, columns }, cols) = (&*thresholds, design.x.cols());
        products.resize_with(BASIS, || vec![0.0; cols]);
        let norms: Vec<f64> = (0..cols).map(|j| design.column_norm(j)).collect();
        let rounding = ROUNDING * design.largest_read_norm();
        let error = |(at, remainder): (&Evaluation, &f64)| remainder + rounding * at.squares.sqrt();
        let errors: Vec<f64> = evaluations.iter().zip(&span.remainders).map(error).collect();
        let part = |own: Range<usize>, (mut scores, is_near): (Vec<&mut [f64]>, &mut [bool])| {
            for (done, is_near) in (0..).step_by(TILE).zip(is_near.chunks_mut(TILE)) {
                let first = own.start + done;
                let tile = Tile {
                    products: from_fn(|b| &products[b][first..]),
                    norms: &norms[first..],
                    weights: &columns[first..],
                };
                for (k, scores) in scores.iter_mut().enumerate() {
                    let point = (span.coefficients[k], errors[k], strengths[k]);
                    tile.estimate(point, &mut scores[done..], is_near);
                }
            }
        };
        evaluations.iter_mut().for_each(|at| at.score = vec![0.0; cols]);
        let scores = evaluations.iter_mut().map(|at| &mut at.score[..]).collect();
        let mut is_near = vec![false; cols];
        parallel::evenly(cols, errors.len()).for_each((scores, &mut is_near[..]), part);
        support.iter().for_each(|&j| is_near[j as usize] = true);
        marked(&is_near)
    }
}

/// Adjacent columns: their products with the basis, their norms, and their shares of the ℓ₁ weight.
struct Tile<'t> {
    products: [&'t [f64]; BASIS],
    norms: &'t [f64],
    weights: &'t [f64],
}

impl Tile<'_> {
    /// Writes the estimates at one point, and marks the columns that they do not clear.
    fn estimate(
        &self,
        (coefficients, error, strength): ([f64; BASIS], f64, f64),
        scores: &mut [f64],
        is_near: &mut [bool],
    ) {
        vectorized(
            #[inline(always)]
            || {
                let len = is_near.len();
                let (scores, products) = (&mut scores[..len], self.products.map(|all| &all[..len]));
                for (j, score) in scores.iter_mut().enumerate() {
                    let mut total = 0.0;
                    for b in 0..BASIS {
                        total += coefficients[b] * products[b][j];
                    }
                    *score = total;
                }
                let columns = self.norms.iter().zip(self.weights);
                for ((is_near, score), (norm, weight)) in
                    is_near.iter_mut().zip(scores).zip(columns)
                {
                    // A NaN clears nothing.
                    let is_clear = score.abs() + norm * error < strength * weight;
                    *is_near |= !is_clear;
                }
            },
        );
    }
}

#[cfg(test)]
mod tests {
    use ndarray::{Array1, Array2, Axis};

    use super::*;
    use crate::linalg::matrix::Matrix;
    use crate::model::regression::data::response::Response;
    use crate::model::regression::family::Family;
    use crate::support::Random;

    const POINTS: usize = 30;

    /// Points near a curve, on the first columns. Each also moves in a direction of its own.
    fn points(cols: usize) -> Vec<Vec<f64>> {
        let mut random = Random::new(2);
        let point = |k: usize| {
            let (t, noise) = (k as f64 / POINTS as f64, random.vector(cols));
            let entry = |j: usize| 0.1 * (t * j as f64 / 9.0).sin() + 1e-3 * noise[j];
            (0..cols).map(|j| if j < 20 { entry(j) } else { 0.0 }).collect()
        };
        (0..POINTS).map(point).collect()
    }

    /// The exact scores at the points, and weights for them.
    fn scores_and_thresholds(
        design: &Design,
        x: &Array2<f64>,
        is_tight: fn(usize) -> bool,
    ) -> (Array2<f64>, Thresholds) {
        let (v, cols) = (Array1::from(design.weights.clone()), x.ncols());
        let centred = if design.response.has_intercept { x - v.dot(x) } else { x.clone() };
        let (a, points) = (&centred * Array1::from(design.scale.to_vec()), points(cols));
        let z = Array2::from_shape_fn((POINTS, cols), |(k, j)| points[k][j]);
        let scores = ((Array1::from(design.at_zero.residual.clone()) - z.dot(&a.t())) * v).dot(&a);

        // A tight column's score passes its weight by a hair, at one point alone.
        let strengths = Array1::from_shape_fn(POINTS, |k| 0.99f64.powi(k as i32));
        let peaks =
            (scores.abs().t().to_owned() / &strengths).fold_axis(Axis(1), 0.0, |a, b| b.max(*a));
        let column = |j: usize| peaks[j] * if is_tight(j) { 1.0 - 1e-9 } else { 2.0 };
        let columns = (0..cols).map(column).collect();
        (scores, Thresholds { strengths: strengths.to_vec(), columns })
    }

    /// Screens the folds together. Returns the number of each one's scores that are estimates.
    fn estimates_in(folds: &[Design], x: &Array2<f64>, is_tight: fn(usize) -> bool) -> Vec<usize> {
        let points = points(x.ncols());
        let points: Vec<&[f64]> = points.iter().map(Vec::as_slice).collect();
        let (support, counters) = (folds[0].joint_support(&points), &mut Default::default());
        let losses =
            |fold: &Design| fold.losses_together((&points, &support), &fold.at_zero, counters);
        let mut found: Vec<_> = folds.iter().map(losses).collect();
        let paths = folds.iter().zip(&mut found).map(|(design, evaluations)| {
            let thresholds = scores_and_thresholds(design, x, is_tight).1;
            Unscored { design, support: support.clone(), thresholds, evaluations }
        });
        screen_scores(paths.collect());
        let count = |(fold, found): (_, &Vec<_>)| {
            checked_estimates(found, &points, scores_and_thresholds(fold, x, is_tight), is_tight)
        };
        folds.iter().zip(&found).map(count).collect()
    }

    fn checked_estimates(
        found: &[Evaluation],
        points: &[&[f64]],
        (scores, Thresholds { strengths, columns }): (Array2<f64>, Thresholds),
        is_tight: fn(usize) -> bool,
    ) -> usize {
        assert!(found[POINTS - 1].screened_at.is_none());
        let is_off =
            |&((k, j), exact): &((usize, usize), &f64)| (found[k].score[j] - exact).abs() > 1e-11;
        let estimates = scores.indexed_iter().filter(is_off).inspect(|&((k, j), exact)| {
            assert_eq!((found[k].screened_at, points[k][j]), (Some(strengths[k]), 0.0));
            assert!(
                exact.abs().max(found[k].score[j].abs()) < strengths[k] * columns[j],
                "{k} {j}"
            );
            assert!(!is_tight(j), "{k} {j}");
        });
        estimates.count()
    }

    #[test]
    fn a_score_is_exact_unless_it_is_truly_under_its_weight() {
        let (mut random, rows, cols) = (Random::new(1), 60, 400);
        let (plain, y) = (random.matrix(rows, cols), random.vector(rows).to_vec());
        let spoilt = (&plain + 1e3) * random.vector(cols).mapv(|unit| (5.0 * unit).exp());
        for (x, has_intercept) in [(&plain, true), (&plain, false), (&spoilt, true)] {
            let by_column = Matrix::from(x.t().as_standard_layout().into_owned()).transposed();
            for matrix in [x.into(), by_column] {
                let loss = Family::Gaussian.loss();
                let response = Response { y: &y, offset: &[], predictors: 1, loss, has_intercept };
                let weights = (0..rows).map(|i| (i % 4) as f64).collect();
                let design = Design::new(&matrix, response, weights, Default::default()).unwrap();
                let fold = |k: usize| (0..rows).map(|i| f64::from(i % 9 != k)).collect();
                let mut folds: Vec<_> = (0..9).map(|k| design.fold(fold(k)).unwrap()).collect();
                folds.push(design);
                let estimates = estimates_in(&folds, x, |j| j % 7 == 0);
                assert!(estimates.iter().all(|count| *count > POINTS * cols / 3), "{estimates:?}");
                assert_eq!(estimates_in(&folds, x, |_| true), [0; 10]);
            }
        }
    }
}
