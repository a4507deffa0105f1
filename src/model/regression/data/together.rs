//! Many points in one pass over the data, as matrix products.

use super::column_copy::Source;
use super::design::{Design, Evaluation};
use crate::backend::Counters;
use crate::linalg::bundle::Bundle;
use crate::linalg::vector::sum;
use crate::model::regression::tuning::recentre::LARGE_MEAN;

impl Design<'_> {
    /// What the products take off each column as they read it. Centring after the product is
    /// faster, and does as well unless a mean is large. Sparse data has no large mean.
    fn shift(&self) -> Option<&[f64]> {
        let is_large = |(mean, scale): (&f64, &f64)| (mean * scale).abs() > LARGE_MEAN;
        let has_large = !self.x.is_sparse() && self.mean.iter().zip(&*self.scale).any(is_large);
        has_large.then_some(&self.mean)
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

    /// A·z on every row for each z, where A has the centred and scaled columns.
    pub(crate) fn times_together(&self, points: &[&[f64]]) -> Bundle {
        let mut is_used = vec![false; self.x.cols()];
        for z in points {
            is_used.iter_mut().zip(*z).for_each(|(is_used, z)| *is_used |= *z != 0.0);
        }
        let columns: Vec<u32> =
            (0..self.x.cols() as u32).filter(|&j| is_used[j as usize]).collect();
        let u = Bundle::from_fn((columns.len(), points.len()), |t, entries| {
            let j = columns[t] as usize;
            entries.iter_mut().zip(points).for_each(|(u, z)| *u = z[j] * self.scale[j]);
        });
        let means = || columns.iter().map(|&j| self.mean[j as usize]);
        let is_shifted = self.shift().is_some();
        let mut fitted = self.copy.with(self.x, &columns, |Source { x, places }| {
            let mut shift = vec![0.0; if is_shifted { x.cols() } else { 0 }];
            if is_shifted {
                places.iter().zip(means()).for_each(|(&place, mean)| shift[place as usize] = mean);
            }
            x.times_bundle(is_shifted.then_some(&shift), places, &u)
        });
        if !is_shifted {
            let lift = |k: usize| means().enumerate().map(|(t, mean)| mean * u.at(t)[k]).sum();
            let lifts: Vec<f64> = (0..points.len()).map(lift).collect();
            fitted.update(|_, entries| entries.iter_mut().zip(&lifts).for_each(|(t, l)| *t -= l));
        }
        fitted
    }

    /// Aᵀ·R on this rank, where `r` has the entries of these rising rows. The products of columns
    /// that `is_known` marks may be wrong.
    pub(crate) fn transposed_times(&self, rows: &[u32], r: &Bundle, is_known: &[bool]) -> Bundle {
        let shift = self.shift();
        let (mut products, mut drifts) =
            (self.x.transposed_times_bundle(shift, (rows, r), is_known), r.sums());
        if shift.is_some() {
            drifts.fill(0.0);
        }
        products.update(|j, entries| {
            let (mean, scale) =
                (self.mean[j], if self.is_nonzero[j] { self.scale[j] } else { 0.0 });
            for (entry, drift) in entries.iter_mut().zip(&drifts) {
                *entry = (*entry - mean * drift) * scale;
            }
        });
        products
    }

    /// This rank's part of the scores, for each of these residuals and each of its predictors.
    pub(crate) fn scores_together(&self, residuals: &[&[f64]]) -> Vec<Vec<f64>> {
        let (rows, width) = (self.weighted_rows(), self.response.predictors);
        let weighted = Bundle::from_fn((rows.len(), residuals.len() * width), |t, entries| {
            let i = rows[t] as usize;
            let own = residuals.iter().flat_map(|residual| self.response.row(residual, i));
            entries.iter_mut().zip(own).for_each(|(entry, r)| *entry = self.weights[i] * r);
        });
        self.transposed_times(&rows, &weighted, &[]).vectors(residuals.len() * width)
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
        self.copy.enable(self.x);
        let mut residuals = self.times_together(points).vectors(points.len());
        for residual in &mut residuals {
            residual.iter_mut().zip(&self.at_zero.residual).for_each(|(t, r)| *t = r - *t);
        }
        let scores = self.scores_together(&residuals.iter().map(Vec::as_slice).collect::<Vec<_>>());
        counters.count_on_host(points.len() as u64);
        let one = |(score, r): (Vec<f64>, Vec<f64>)| {
            self.quadratic(score, sum(r.len(), |i| self.weights[i] * r[i] * r[i]), r)
        };
        scores.into_iter().zip(residuals).map(one).collect()
    }
}
