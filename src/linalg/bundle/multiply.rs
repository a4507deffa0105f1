//! M·U and Mᵀ·R, each by the kernel that suits the matrix.

use super::interleaved::{Bundle, CACHED, separate, slices, zero_vectors};
use super::product::Product;
use crate::linalg::matrix::Matrix;
use crate::linalg::parallel::Runs;
use crate::linalg::storage::Storage;
use crate::linalg::vector::written_zeros;

impl Matrix<'_> {
    /// M·U, where `u` has the entries of these columns alone. Those of a sparse matrix must rise.
    /// Those of a dense one are taken less their `shift`.
    pub(crate) fn times_bundle(
        &self,
        shift: Option<&[f64]>,
        columns: &[u32],
        u: &Bundle,
    ) -> Bundle {
        self.bundle_product(shift, Product::new(self, columns, u, self.by_column))
    }

    /// Mᵀ·R, where `r` has the entries of these rising rows alone. If `is_known` is not empty, the
    /// products of the columns that it marks may be left at 0.
    pub(crate) fn transposed_times_bundle(
        &self,
        shift: Option<&[f64]>,
        (rows, r): (&[u32], &Bundle),
        is_known: &[bool],
    ) -> Bundle {
        let product = Product::new(self, rows, r, !self.by_column);
        self.bundle_product(shift, Product { is_known, ..product })
    }

    /// The first `count` vectors of that product, each by itself.
    pub(crate) fn transposed_times_each(
        &self,
        shift: Option<&[f64]>,
        (rows, r): (&[u32], &Bundle),
        count: usize,
    ) -> Vec<Vec<f64>> {
        let product = Product::new(self, rows, r, !self.by_column);
        if self.is_sparse() {
            return self.bundle_product(shift, product).vectors(count);
        }
        // A tile at a time, since a bundle of a wide matrix's products would not stay in cache.
        let (width, side) = (r.width, (CACHED / r.width).max(1));
        let mut vectors = zero_vectors(count, self.cols());
        product.cut().for_each(slices(&mut vectors), |span, mut output| {
            let mut tile = written_zeros(side.min(span.len()) * width);
            for first in (0..span.len()).step_by(side) {
                let (start, len) = (span.start + first, side.min(span.len() - first));
                let tile = &mut tile[..len * width];
                product.add_dense(self, shift, start..start + len, tile);
                separate(tile, width, output.iter_mut().map(|vector| &mut vector[first..]));
                tile.fill(0.0);
            }
        });
        vectors
    }

    fn bundle_product(&self, shift: Option<&[f64]>, product: Product) -> Bundle {
        match &self.storage {
            Storage::Sparse(csr) if product.sums_lines => product.of_sparse_lines(csr),
            Storage::Sparse(csr) => product.of_sparse_positions(csr),
            _ => {
                let mut out = product.zeros();
                product.cut().for_each(Runs(&mut out.values, out.width), |span, Runs(out, _)| {
                    product.add_dense(self, shift, span, out);
                });
                out
            }
        }
    }
}
