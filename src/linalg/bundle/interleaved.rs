//! Vectors whose entries are interleaved, so that one register holds an entry of several.

use crate::linalg::parallel::{self, Runs};
use crate::linalg::vector::written_zeros;

/// A bundle holds a multiple of this many vectors, which fill the widest register.
pub(super) const WIDTH: usize = 8;
/// The entries of a bundle that a kernel works on at a time: 256 KiB, which stay in cache.
pub(super) const CACHED: usize = 1 << 15;

/// Vectors of one length, with their entries interleaved.
pub(crate) struct Bundle {
    pub(super) values: Vec<f64>,
    pub(super) width: usize,
}

impl Bundle {
    pub(crate) fn zeros(len: usize, vectors: usize) -> Self {
        let width = vectors.max(1).next_multiple_of(WIDTH);
        Self { values: written_zeros(len * width), width }
    }

    /// `fill(i, entries)` writes entry i of each vector.
    pub(crate) fn from_fn(
        (len, vectors): (usize, usize),
        fill: impl Fn(usize, &mut [f64]) + Sync,
    ) -> Self {
        let mut bundle = Self::zeros(len, vectors);
        bundle.update(|i, entries| fill(i, &mut entries[..vectors]));
        bundle
    }

    /// `change` gets each position, with its entries as [`Bundle::at`] has them.
    pub(crate) fn update(&mut self, change: impl Fn(usize, &mut [f64]) + Sync) {
        let (width, cut) = (self.width, parallel::evenly(self.len(), self.width / 2));
        cut.for_each(Runs(&mut self.values, width), |span, Runs(values, _)| {
            span.zip(values.chunks_exact_mut(width)).for_each(|(i, entries)| change(i, entries));
        });
    }

    fn len(&self) -> usize {
        self.values.len() / self.width
    }

    /// Entry i of every vector, and then some that belong to none.
    pub(crate) fn at(&self, i: usize) -> &[f64] {
        &self.values[i * self.width..][..self.width]
    }

    /// The sum of each vector.
    pub(crate) fn sums(&self) -> Vec<f64> {
        let mut sums = vec![0.0; self.width];
        for entries in self.values.chunks_exact(self.width) {
            sums.iter_mut().zip(entries).for_each(|(sum, entry)| *sum += entry);
        }
        sums
    }

    /// The first `count` vectors, each by itself.
    pub(crate) fn vectors(&self, count: usize) -> Vec<Vec<f64>> {
        let (mut vectors, width) = (zero_vectors(count, self.len()), self.width);
        parallel::evenly(self.len(), count / 2).for_each(slices(&mut vectors), |span, output| {
            separate(&self.values[span.start * width..span.end * width], width, output.into_iter());
        });
        vectors
    }

    pub(crate) fn plus(mut self, other: Self) -> Self {
        self.values.iter_mut().zip(&other.values).for_each(|(own, other)| *own += other);
        self
    }
}

pub(super) fn zero_vectors(count: usize, len: usize) -> Vec<Vec<f64>> {
    (0..count).map(|_| vec![0.0; len]).collect()
}

pub(super) fn slices(vectors: &mut [Vec<f64>]) -> Vec<&mut [f64]> {
    vectors.iter_mut().map(Vec::as_mut_slice).collect()
}

/// Writes vectors whose entries are interleaved in `values` to the start of each of these slices.
pub(super) fn separate<'v>(
    values: &[f64],
    width: usize,
    vectors: impl Iterator<Item = &'v mut [f64]>,
) {
    let (mut vectors, len): (Vec<_>, _) = (vectors.collect(), (CACHED / 8).div_ceil(width));
    for (first, block) in (0..).step_by(len).zip(values.chunks(len * width)) {
        for (k, vector) in vectors.iter_mut().enumerate() {
            let entries = block.chunks_exact(width).map(|entries| entries[k]);
            vector[first..].iter_mut().zip(entries).for_each(|(slot, entry)| *slot = entry);
        }
    }
}
