//! Many points in one pass over the data, as matrix products.

use super::column_copy::Source;
use super::design::{Design, Evaluation};
use crate::backend::Counters;
use crate::linalg::bundle::{Bundle, OwnColumns};
use crate::linalg::vector::{marked, nonzeros};
use crate::model::regression::tuning::recentre::LARGE_MEAN;

impl Design<'_> {
    /// What the products take off each column as they read it. Centring after the product is
    /// faster, and does as well unless a mean is large. Sparse data has no large mean.
    fn shift(&self) -> Option<&[f64]> {
        let is_large = |(mean, scale): (&f64, &f64)| (mean * scale).abs() > LARGE_MEAN;
        let has_large = !self.x.is_sparse() && self.mean.iter().zip(&*self.scale).any(is_large);
        has_large.then_some(&self.mean)
    }

    /// The same for a source of these columns, by their places there.
    fn shift_in(&self, Source { x, places }: Source, columns: &[u32]) -> Option<Vec<f64>> {
        let (all, mut shift) = (self.shift()?, vec![0.0; x.cols()]);
        places.iter().zip(columns).for_each(|(&place, &j)| shift[place as usize] = all[j as usize]);
        Some(shift)
    }

    /// The largest norm of a scaled column as the products read it. Their rounding grows with it.
    pub(crate) fn largest_read_norm(&self) -> f64 {
        let is_shifted = self.shift().is_some();
        let norm = |j: usize| {
            let mean = if is_shifted { 0.0 } else { self.mean[j] * self.scale[j] };
            (1.0 + mean * mean).sqrt()
        };
        (0..self.x.cols()).map(norm).fold(1.0, f64::max)
    }

    /// The rising columns on which any of these points is not 0.
    pub(crate) fn joint_support(&self, points: &[&[f64]]) -> Vec<u32> {
        let mut is_used = vec![false; self.x.cols()];
        points.iter().flat_map(|z| nonzeros(z)).for_each(|j| is_used[j] = true);
        marked(&is_used)
    }

    /// A·z on every row for each z, where A has the centred and scaled columns. `columns` are their
    /// joint support.
    pub(crate) fn times_together(&self, points: &[&[f64]], columns: &[u32]) -> Bundle {
        let u = Bundle::from_fn((columns.len(), points.len()), |t, entries| {
            let j = columns[t] as usize;
            entries.iter_mut().zip(points).for_each(|(u, z)| *u = z[j] * self.scale[j]);
        });
        let mut fitted = self.copy.with(self.x, columns, |source| {
            source.x.times_bundle(self.shift_in(source, columns).as_deref(), source.places, &u)
        });
        if self.shift().is_none() {
            let mut lifts = vec![0.0; points.len()];
            for (t, mean) in columns.iter().map(|&j| self.mean[j as usize]).enumerate() {
                lifts.iter_mut().zip(u.at(t)).for_each(|(lift, u)| *lift += mean * u);
            }
            fitted.update(|_, entries| entries.iter_mut().zip(&lifts).for_each(|(t, l)| *t -= l));
        }
        fitted
    }

    /// Σ vᵢ·aᵢ·aᵢⱼ over these rising rows, for each of these columns j. The entries against columns
    /// that `is_known` marks may be wrong. Dense data takes one thread.
    pub(crate) fn gram_columns(&self, rows: &[u32], columns: &[u32], is_known: &[bool]) -> Bundle {
        let Self { x, mean: means, scale: scales, weights, .. } = self;
        let (mut products, sums) = if x.is_sparse() {
            let (count, mut gathered) = (columns.len(), vec![0.0; rows.len() * columns.len()]);
            self.gather(rows, columns, &mut gathered);
            let (down, across) = if x.by_column { (1, rows.len()) } else { (count, 1) };
            let weighted = Bundle::from_fn((rows.len(), count), |t, entries| {
                let root = weights[rows[t] as usize].sqrt();
                (0..count).for_each(|k| entries[k] = root * gathered[t * down + k * across]);
            });
            (x.transposed_times_bundle(None, (rows, &weighted), is_known), weighted.sums())
        } else {
            let own = OwnColumns { columns, means, scales, weights };
            x.transposed_times_own(self.shift(), (rows, own), is_known)
        };
        self.standardise_bundle(&mut products, sums, |j| j);
        products
    }

    /// Aᵀ·R on these columns, which `source` holds. `r` has the entries of these rising rows.
    pub(super) fn transposed_times_on(
        &self,
        (source, columns): (Source, &[u32]),
        (rows, r): (&[u32], &Bundle),
    ) -> Bundle {
        let (shift, mut is_other) = (self.shift_in(source, columns), vec![true; source.x.cols()]);
        source.places.iter().for_each(|&place| is_other[place as usize] = false);
        let all = source.x.transposed_times_bundle(shift.as_deref(), (rows, r), &is_other);
        let mut products = Bundle::from_fn((columns.len(), r.at(0).len()), |t, entries| {
            entries.copy_from_slice(all.at(source.places[t] as usize));
        });
        self.standardise_bundle(&mut products, r.sums(), |t| columns[t] as usize);
        products
    }

    /// The multiple of its mean that a column's product has yet to lose, for vectors of these sums.
    fn drifts(&self, sums: Vec<f64>) -> Vec<f64> {
        if self.shift().is_some() { vec![0.0; sums.len()] } else { sums }
    }

    /// Turns the data's products with vectors of these `sums` into those of A. `column` gives that
    /// of a position.
    fn standardise_bundle(
        &self,
        products: &mut Bundle,
        sums: Vec<f64>,
        column: impl Fn(usize) -> usize + Sync,
    ) {
        let drifts = self.drifts(sums);
        products.update(|t, entries| {
            let j = column(t);
            let (mean, scale) =
                (self.mean[j], if self.is_nonzero[j] { self.scale[j] } else { 0.0 });
            for (entry, drift) in entries.iter_mut().zip(&drifts) {
                *entry = (*entry - mean * drift) * scale;
            }
        });
    }

    /// The rows of positive weight, and there V·r for each residual and each of its predictors.
    pub(super) fn weighted_bundle(&self, residuals: &[&[f64]]) -> (Vec<u32>, Bundle) {
        let (rows, width) = (self.weighted_rows(), self.response.predictors);
        let weighted = Bundle::from_fn((rows.len(), residuals.len() * width), |t, entries| {
            let i = rows[t] as usize;
            for k in 0..width {
                let own = entries[k..].iter_mut().step_by(width).zip(residuals);
                own.for_each(|(entry, r)| *entry = self.weights[i] * r[i * width + k]);
            }
        });
        (rows, weighted)
    }

    /// This rank's part of the scores, for each of these residuals and each of its predictors.
    pub(crate) fn scores_together(&self, residuals: &[&[f64]]) -> Vec<Vec<f64>> {
        let (rows, weighted) = self.weighted_bundle(residuals);
        let count = residuals.len() * self.response.predictors;
        let products = self.x.transposed_times_each(self.shift(), (&rows, &weighted), count);
        let scores = |(product, drift)| self.centred_and_scaled(product, drift);
        products.into_iter().zip(self.drifts(weighted.sums())).map(scores).collect()
    }

    /// [`Design::evaluate`] for least squares on one rank, in one pass over the points' columns and
    /// one over all.
    pub(crate) fn evaluate_together(
        &self,
        points: &[&[f64]],
        counters: &mut Counters,
    ) -> Vec<Evaluation> {
        if points.len() <= 1 {
            return points.iter().map(|z| self.evaluate(z, counters)).collect();
        }
        let mut evaluations =
            self.losses_together((points, &self.joint_support(points)), &self.at_zero, counters);
        self.fill_scores(&mut evaluations);
        evaluations
    }

    /// [`Design::loss_at`] for one predictor, at points that follow one another from `near`.
    pub(crate) fn losses_together(
        &self,
        (points, support): (&[&[f64]], &[u32]),
        near: &Evaluation,
        counters: &mut Counters,
    ) -> Vec<Evaluation> {
        self.copy.enable(self.x);
        counters.count_on_host(points.len() as u64);
        let mut evaluations: Vec<Evaluation> = Vec::with_capacity(points.len());
        for fitted in self.times_together(points, support).vectors(points.len()) {
            evaluations.push(self.loss_of(fitted, evaluations.last().unwrap_or(near)));
        }
        evaluations
    }

    /// Completes what [`Design::losses_together`] began.
    pub(crate) fn fill_scores(&self, evaluations: &mut [Evaluation]) {
        let residuals: Vec<&[f64]> = evaluations.iter().map(|at| &at.residual[..]).collect();
        let scores = self.scores_together(&residuals);
        evaluations.iter_mut().zip(scores).for_each(|(at, score)| at.score = score);
    }
}

/// [`Design::scores_together`] for residuals of one predictor, on each of some folds of the same
/// data. They share one pass over it, unless a fold must centre the columns as it reads them.
pub(super) fn scores_of_folds(folds: &[(&Design, &[Vec<f64>])]) -> Vec<Vec<Vec<f64>>> {
    if folds.len() <= 1 || folds.iter().any(|(design, _)| design.shift().is_some()) {
        let alone = |(design, residuals): &(&Design, &[Vec<f64>])| {
            design.scores_together(&residuals.iter().map(Vec::as_slice).collect::<Vec<_>>())
        };
        return folds.iter().map(alone).collect();
    }
    let all = || folds.iter().flat_map(|&(design, own)| own.iter().map(move |r| (design, r)));
    let (x, count) = (folds[0].0.x, all().count());
    let weighted = Bundle::from_fn((x.rows(), count), |i, entries| {
        for (entry, (design, r)) in entries.iter_mut().zip(all()) {
            *entry = design.weights[i] * r[i];
        }
    });
    let rows: Vec<u32> = (0..x.rows() as u32).collect();
    let products = x.transposed_times_each(None, (&rows, &weighted), count);
    let mut products = products.into_iter().zip(weighted.sums());
    let own = |(design, residuals): &(&Design, &[Vec<f64>])| {
        let scores = |(product, drift)| design.centred_and_scaled(product, drift);
        products.by_ref().take(residuals.len()).map(scores).collect()
    };
    folds.iter().map(own).collect()
}
