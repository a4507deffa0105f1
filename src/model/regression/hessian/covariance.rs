//! Columns of the Gram matrix G = AᵀVA in f64, each against all the columns of the data.
//!
//! With those of the support, the scores are c − G·z, and no pass over the data is needed. This
//! is the covariance method of glmnet and adelie.

use std::ops::Range;

use faer::MatRef;

use super::gram::add_products;
use crate::linalg::bundle::Bundle;
use crate::linalg::parallel::{self, Cut};
use crate::linalg::vector::{add_multiple, added, spread, sum, written_zeros};
use crate::model::regression::data::design::{Design, Evaluation};
use crate::model::regression::deadline::{Deadline, FLOPS_A_READ, looks_in, pieces};
use crate::model::regression::tuning::covariance::{LEAST_TRAINED, PANEL_ROWS, SYMMETRIC_ROWS};

/// The roundings in one term of a sum: those of centring, scaling and weighting its two factors.
const TERM_ROUNDINGS: f64 = 16.0;

#[derive(Default)]
pub(crate) struct Covariance {
    /// By column of the data.
    columns: Vec<Option<Vec<f64>>>,
    /// A bound on the rounding error of any entry.
    error: f64,
}

/// A fold that has the full data's weights on some rows, and 0 on the rest.
pub(crate) struct Split {
    left_out: Vec<u32>,
    /// The share of the weight that it keeps.
    trained: f64,
}

impl Split {
    /// `None` if `fold` is no such fold, or leaves out too much to gain from that.
    pub(crate) fn of(fold: &Design, full: &Design) -> Option<Self> {
        let (own, all) = (&fold.weights, &full.weights);
        let trained = sum(all.len(), |i| if own[i] > 0.0 { all[i] } else { 0.0 });
        // Each set of weights was divided by its own sum.
        let ratio = own.iter().zip(all).find(|(own, _)| **own > 0.0).map(|(own, all)| all / own)?;
        let is_kept = |(own, all): (&f64, &f64)| {
            *own == 0.0 || (own * ratio - all).abs() <= 4.0 * f64::EPSILON * all
        };
        let left_out = full.weighted_rows().into_iter().filter(|&i| own[i as usize] == 0.0);
        (trained >= LEAST_TRAINED && own.iter().zip(all).all(is_kept))
            .then(|| Self { left_out: left_out.collect(), trained: ratio })
    }
}

impl Covariance {
    pub(crate) fn column(&self, j: usize) -> Option<&[f64]> {
        self.columns.get(j)?.as_deref()
    }

    pub(crate) fn held(&self) -> impl Iterator<Item = u32> {
        (0..).zip(&self.columns).filter_map(|(j, column)| column.as_ref().map(|_| j))
    }

    fn lacking(&self, columns: &[u32]) -> Vec<u32> {
        columns.iter().copied().filter(|&j| self.column(j as usize).is_none()).collect()
    }

    /// Adds new columns. Their entries against those that it holds come from those, by symmetry.
    fn extend(&mut self, new: &[u32], mut columns: Vec<Vec<f64>>) {
        for (k, held) in self.columns.iter().enumerate() {
            let Some(held) = held else { continue };
            new.iter().zip(&mut columns).for_each(|(&j, column)| column[k] = held[j as usize]);
        }
        for (&j, column) in new.iter().zip(columns) {
            self.columns.resize(column.len(), None);
            self.columns[j as usize] = Some(column);
        }
    }

    /// Makes it hold these columns, in one pass over the data. `None` if the call was cancelled.
    pub(crate) fn grow(
        &mut self,
        design: &Design,
        wanted: &[u32],
        deadline: &Deadline,
    ) -> Option<()> {
        let new = self.lacking(wanted);
        if new.is_empty() {
            return Some(());
        }
        let columns = self.products(design, &design.weighted_rows(), &new, deadline)?;
        self.extend(&new, columns);
        // A fold keeps the full data's scales, so its columns may be longer than 1.
        let longest = (0..design.x.cols()).map(|j| design.column_norm(j)).fold(1.0, f64::max);
        self.error = summation_error(design) * longest * longest;
        Some(())
    }

    /// The same for a fold, from the `shared` columns of the `full` data and a pass over the rows
    /// that it leaves out. With τ for its share of the weight and δ for its columns' means,
    ///
    /// ```text
    /// G = (G of all rows − G of those left out)/τ − δ·δᵀ
    /// ```
    pub(crate) fn grow_by_difference(
        &mut self,
        (fold, split): (&Design, &Split),
        (full, shared): (&Design, &mut Self),
        wanted: &[u32],
        deadline: &Deadline,
    ) -> Option<()> {
        let new = self.lacking(wanted);
        if new.is_empty() {
            return Some(());
        }
        shared.grow(full, &new, deadline)?;
        let delta = |j: usize| (fold.mean[j] - full.mean[j]) * full.scale[j];
        let means: Vec<f64> = (0..full.x.cols()).map(delta).collect();
        let mut columns = self.products(full, &split.left_out, &new, deadline)?;
        for (&j, column) in new.iter().zip(&mut columns) {
            for (k, (entry, whole)) in column.iter_mut().zip(shared.column(j as usize)?).enumerate()
            {
                let centred = (whole - *entry) / split.trained - means[k] * means[j as usize];
                let is_nonzero = fold.is_nonzero[k] && fold.is_nonzero[j as usize];
                *entry = if is_nonzero { centred } else { 0.0 };
            }
        }
        self.extend(&new, columns);
        // Each mean was rounded at its own size, and δ is their difference.
        let of_means = (0..means.len()).map(|j| full.column_rounding(j)).fold(0.0, f64::max)
            * means.iter().fold(0.0, |largest, mean| mean.abs().max(largest));
        self.error = 2.0 * shared.error / split.trained + 4.0 * of_means;
        Some(())
    }

    /// Σ vᵢ·aᵢ·aᵢⱼ over these rows, for each of these columns j. Each panel of rows is summed
    /// apart, which keeps the rounding small. Entries against the columns that it holds may be
    /// wrong.
    fn products(
        &self,
        design: &Design,
        rows: &[u32],
        columns: &[u32],
        deadline: &Deadline,
    ) -> Option<Vec<Vec<f64>>> {
        let lacking = design.x.cols() - self.held().count();
        if !design.x.is_sparse() && columns.len() == lacking {
            return symmetric_products(design, rows, columns, deadline);
        }
        let (count, cols) = (columns.len(), design.x.cols());
        let is_held: Vec<bool> = self.columns.iter().map(Option::is_some).collect();
        let of_panel = |rows: &[u32]| design.gram_columns(rows, columns, &is_held);
        let entries = design.x.entries() as f64 * rows.len() as f64 / design.x.rows() as f64;
        let work = (entries * (2.0 * count as f64 + FLOPS_A_READ), cols + count);
        let zeros = || Bundle::zeros(cols, count);
        Some(sum_of_panels(rows, work, (zeros, Bundle::plus), of_panel, deadline)?.vectors(count))
    }

    /// The loss at a point whose support it holds. It has no residual.
    pub(crate) fn evaluate(&self, design: &Design, z: &[f64]) -> Option<Evaluation> {
        let (at_zero, mut score, mut size) = (&design.at_zero, design.at_zero.score.clone(), 1.0);
        for (j, z) in z.iter().enumerate().filter(|(_, z)| **z != 0.0) {
            add_multiple(&mut score, -z, self.column(j)?);
            size += z.abs();
        }
        // ‖r‖² = ‖y‖² − zᵀ·(c + score)
        let explained = sum(z.len(), |j| z[j] * (at_zero.score[j] + score[j]));
        let at = design.quadratic(score, (at_zero.squares - explained).max(0.0), Vec::new());
        let error = self.error + f64::EPSILON * z.len() as f64;
        Some(Evaluation { score_error: error * size, ..at })
    }
}

/// Σ vᵢ·aᵢⱼ·aᵢₖ over these rows of dense data, for j and k among these columns, and 0 for other k.
/// Half of the products suffice.
fn symmetric_products(
    design: &Design,
    rows: &[u32],
    columns: &[u32],
    deadline: &Deadline,
) -> Option<Vec<Vec<f64>>> {
    let (count, zeros) = (columns.len(), || written_zeros(columns.len().pow(2)));
    let of_panel = |rows: &[u32]| {
        let (mut sums, mut gathered) = (zeros(), vec![0.0; SYMMETRIC_ROWS.min(rows.len()) * count]);
        for rows in rows.chunks(SYMMETRIC_ROWS) {
            let gathered = &mut gathered[..rows.len() * count];
            design.gather(rows, columns, gathered);
            let part = match design.x.by_column {
                true => MatRef::from_column_major_slice(gathered, rows.len(), count),
                false => MatRef::from_row_major_slice(gathered, rows.len(), count),
            };
            add_products(part, 0, &mut sums);
        }
        sums
    };
    let flops = (rows.len() * count) as f64 * (count as f64 + FLOPS_A_READ);
    let lower = sum_of_panels(rows, (flops, 2 * count), (zeros, added), of_panel, deadline)?;
    let column = |j: usize| {
        spread(columns, (0..count).map(|k| lower[j.max(k) * count + j.min(k)]), design.x.cols())
    };
    Some((0..count).map(column).collect())
}

/// Σ of_panel(rows) over panels of these rows. It takes these flops in all, and reads so many
/// entries of each row. `None` if the call was cancelled.
fn sum_of_panels<T: Send>(
    rows: &[u32],
    (flops, entries_a_row): (f64, usize),
    (zeros, plus): (impl Fn() -> T + Sync, fn(T, T) -> T),
    of_panel: impl Fn(&[u32]) -> T + Sync,
    deadline: &Deadline,
) -> Option<T> {
    // A look waits for all threads, so each gets its full work between two, and a panel at least.
    let threads = parallel::parts(rows.len() * entries_a_row);
    let each = rows.len().div_ceil(PANEL_ROWS * threads).max(1);
    let panels: Vec<&[u32]> = pieces(rows.len(), each * threads).map(|span| &rows[span]).collect();
    let (looks, mut total) = (looks_in(flops / threads as f64).min(each), zeros());
    for span in pieces(each, looks) {
        let panels = &panels[span.start * threads..span.end * threads];
        let part = |own: Range<usize>, (), ()| {
            panels[own].iter().map(|rows| of_panel(rows)).reduce(plus).unwrap_or_else(&zeros)
        };
        // With a part for each panel, a core that is slower leaves its last ones to the others.
        let parts = if threads > 1 { panels.len() } else { 1 };
        let cut = Cut { parts, start: |part: usize| part * panels.len() / parts };
        total = plus(total, cut.reduce((), (), part, plus));
        deadline.spend(flops / looks as f64)?;
    }
    Some(total)
}

/// A bound on the error of a product of two columns of norm 1, whatever the order of its sums:
/// n·ε/2·|a|ᵀ|b|, where no term passes through more than n roundings.
fn summation_error(design: &Design) -> f64 {
    let merges =
        2 * design.rows.div_ceil(PANEL_ROWS) + parallel::parts(usize::MAX).ilog2() as usize;
    let depth = design.rows.min(PANEL_ROWS) + merges;
    // A mean that is taken off after the product brings a second sum.
    (depth as f64 + TERM_ROUNDINGS) * f64::EPSILON * design.largest_read_norm()
}

#[cfg(test)]
mod tests {
    use ndarray::{Array1, Axis};

    use super::*;
    use crate::linalg::matrix::Matrix;
    use crate::model::regression::data::response::Response;
    use crate::model::regression::family::Family;
    use crate::support::{Random, assert_close};

    #[test]
    fn passes_and_then_a_symmetric_product_give_the_gram_matrix_within_its_bound() {
        let (mut random, rows, cols) = (Random::new(1), 2 * PANEL_ROWS + 777, 29);
        let x = (random.matrix(rows, cols) + 5.0) * random.vector(cols).mapv(|t| (5.0 * t).exp());
        let y = random.vector(rows).to_vec();
        let v = Array1::from_shape_fn(rows, |i| (i % 5) as f64);
        let centred = (&x - v.dot(&x) / v.sum()) * v.sqrt().insert_axis(Axis(1));
        let a = &centred / centred.pow2().sum_axis(Axis(0)).sqrt();
        let wanted = a.t().dot(&a);
        let by_column = Matrix::from(x.t().as_standard_layout().into_owned()).transposed();
        for matrix in [Matrix::from(&x), by_column] {
            let loss = Family::Gaussian.loss();
            let response =
                Response { y: &y, offset: &[], predictors: 1, loss, has_intercept: true };
            let design = Design::new(&matrix, response, v.to_vec(), Default::default()).unwrap();
            let (mut covariance, all) =
                (Covariance::default(), (0..cols as u32).collect::<Vec<_>>());
            for columns in [&[7, 2, 20][..], &[28, 2, 0], &all] {
                let grow = || covariance.grow(&design, columns, &Deadline::default());
                parallel::with_threads(Some(2), usize::MAX, grow).unwrap().unwrap();
            }
            assert!(covariance.error < 1e-11);
            for j in 0..cols {
                assert_close(covariance.column(j).unwrap(), wanted.row(j), covariance.error, j);
            }
        }
    }
}
