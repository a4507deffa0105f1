//! Columns of a dense matrix's Gram matrix. The operand is some of the matrix's own columns, and is
//! made a piece at a time, while those rows are in cache.

use std::array::from_fn;

use super::dense::MOST_LINES;
use super::interleaved::{Bundle, CACHED, WIDTH};
use super::product::Product;
use crate::linalg::matrix::Matrix;
use crate::linalg::simd::{Real, prefetch, vectorized};
use crate::linalg::storage::Storage;

/// The rows that are copied from one column before the next: a cache line of f64.
const RUN: usize = 8;
/// The rows that are copied and then scaled, while they are in the first-level cache. Columns are
/// fetched as far ahead.
const BLOCK: usize = 8 * RUN;

/// The vectors weightsᵢ·(xᵢⱼ − meansⱼ)·scalesⱼ, for each j of `columns`.
#[derive(Clone, Copy)]
pub(crate) struct OwnColumns<'c> {
    pub columns: &'c [u32],
    pub means: &'c [f64],
    pub scales: &'c [f64],
    pub weights: &'c [f64],
}

impl Matrix<'_> {
    /// [`Matrix::transposed_times_bundle`] with those vectors on these rows, on one thread.
    /// It also returns the sum of each vector. The matrix must be dense.
    pub(crate) fn transposed_times_own(
        &self,
        shift: Option<&[f64]>,
        (rows, own): (&[u32], OwnColumns),
        is_known: &[bool],
    ) -> (Bundle, Vec<f64>) {
        let mut out = Bundle::zeros(self.cols(), own.columns.len());
        // Stored rows are taken as they arrive, unless the sums would leave the cache between them.
        let height = match !self.by_column && out.values.len() <= CACHED {
            true => MOST_LINES,
            false => rows.len().div_ceil((rows.len() * out.width).div_ceil(CACHED).max(1)).max(1),
        };
        let mut operand = Operand::new(own, height);
        for (first, terms) in (0..).step_by(height).zip(rows.chunks(height)) {
            match &self.storage {
                Storage::F32(values) => operand.fill((self, values), terms),
                Storage::F64(values) => operand.fill((self, values), terms),
                Storage::Sparse(_) => unreachable!("sparse columns are gathered by their caller"),
            }
            let product = Product::new(self, terms, &operand.entries, !self.by_column);
            let product = Product { is_known, following: &rows[first + terms.len()..], ..product };
            product.add_dense(self, shift, 0..self.cols(), &mut out.values);
        }
        (out, operand.sums)
    }
}

/// Those vectors on some rows.
struct Operand<'o> {
    own: OwnColumns<'o>,
    entries: Bundle,
    /// For each vector: its column's mean and scale, and the sum of its entries so far.
    means: Vec<f64>,
    scales: Vec<f64>,
    sums: Vec<f64>,
}

impl<'o> Operand<'o> {
    fn new(own: OwnColumns<'o>, height: usize) -> Self {
        let entries = Bundle::zeros(height, own.columns.len());
        let [means, scales] = [own.means, own.scales].map(|all| {
            let mut picked: Vec<f64> = own.columns.iter().map(|&j| all[j as usize]).collect();
            picked.resize(entries.width, 0.0);
            picked
        });
        Self { own, sums: vec![0.0; entries.width], entries, means, scales }
    }

    fn fill<E: Real>(&mut self, x: (&Matrix, &[E]), rows: &[u32]) {
        let Self { own, entries: Bundle { values, width }, means, scales, sums } = self;
        for (rows, block) in rows.chunks(BLOCK).zip(values.chunks_mut(BLOCK * *width)) {
            for (rows, out) in rows.chunks(RUN).zip(block.chunks_mut(RUN * *width)) {
                copy_entries(x, (rows, own.columns), (out, *width));
            }
            vectorized(
                #[inline(always)]
                || {
                    for (&i, entries) in rows.iter().zip(block.chunks_exact_mut(*width)) {
                        standardise(entries, own.weights[i as usize], [means, scales], sums);
                    }
                },
            );
        }
    }
}

/// Turns one row's entries into weight·(entry − mean)·scale, and adds those to `sums`.
#[inline(always)]
fn standardise(entries: &mut [f64], weight: f64, [means, scales]: [&[f64]; 2], sums: &mut [f64]) {
    let terms = means.as_chunks::<WIDTH>().0.iter().zip(scales.as_chunks::<WIDTH>().0);
    let outputs = entries.as_chunks_mut().0.iter_mut().zip(sums.as_chunks_mut().0);
    for ((entries, sums), (means, scales)) in outputs.zip(terms) {
        // Copies cannot overlap, so the loop becomes one step in registers.
        let [mut own, mut totals]: [[f64; WIDTH]; 2] = [*entries, *sums];
        for k in 0..WIDTH {
            own[k] = (own[k] - means[k]) * scales[k] * weight;
            totals[k] += own[k];
        }
        (*entries, *sums) = (own, totals);
    }
}

/// The entries of these rising rows and these columns, with `width` places for each row.
fn copy_entries<E: Real>(
    (x, values): (&Matrix, &[E]),
    (rows, columns): (&[u32], &[u32]),
    (out, width): (&mut [f64], usize),
) {
    let first = rows[0] as usize;
    if x.by_column && rows.get(RUN - 1) == Some(&(rows[0] + RUN as u32 - 1)) {
        let mut lines = out.chunks_exact_mut(width);
        let mut lines: [_; RUN] =
            from_fn(|_| &mut lines.next().unwrap_or_default()[..columns.len()]);
        for (k, &j) in columns.iter().enumerate() {
            let entries = &values[j as usize * x.rows() + first..][..RUN];
            prefetch(entries, BLOCK);
            lines.iter_mut().zip(entries).for_each(|(line, entry)| line[k] = entry.to_f64());
        }
        return;
    }
    let (down, across) = if x.by_column { (1, x.rows()) } else { (x.cols(), 1) };
    for (&i, out) in rows.iter().zip(out.chunks_exact_mut(width)) {
        let row = &values[i as usize * down..];
        out.iter_mut().zip(columns).for_each(|(out, &j)| *out = row[j as usize * across].to_f64());
    }
}
