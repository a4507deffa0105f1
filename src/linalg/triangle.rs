//! A symmetric matrix in f32 that grows by rows. Only its lower half is stored, and read.

use pulp::Simd;

use super::parallel::{self, Cut};
use super::simd::{Real, lanes, load, store, with_simd};

/// Rows are kept in bands of this many, which fill the widest register. A band's diagonal block is
/// stored whole.
const BAND: usize = 16;
/// The rows that share each load of the vectors.
const ROWS: usize = 4;

pub(crate) struct Triangle {
    /// Band b has its rows up to column (b + 1)·BAND, one after another. Absent entries are 0.
    values: Vec<f32>,
    size: usize,
}

/// Where row i begins, and its length.
#[inline(always)]
fn row_span(i: usize) -> (usize, usize) {
    let (band, length) = (i / BAND, (i / BAND + 1) * BAND);
    (BAND * BAND * band * (band + 1) / 2 + i % BAND * length, length)
}

impl Triangle {
    /// With room for this many rows.
    pub(crate) fn with_capacity(rows: usize) -> Self {
        Self { values: Vec::with_capacity(row_span(rows.next_multiple_of(BAND)).0), size: 0 }
    }

    pub(crate) fn size(&self) -> usize {
        self.size
    }

    pub(crate) fn at(&self, i: usize, j: usize) -> f32 {
        self.values[row_span(i.max(j)).0 + i.min(j)]
    }

    /// Adds a row, given its entries up to the diagonal.
    pub(crate) fn push(&mut self, row: impl Iterator<Item = f32>) {
        let (i, (first, _)) = (self.size, row_span(self.size));
        self.values.resize(row_span((i + 1).next_multiple_of(BAND)).0, 0.0);
        self.values[first..=first + i].iter_mut().zip(row).for_each(|(own, entry)| *own = entry);
        for j in i / BAND * BAND..i {
            self.values[row_span(j).0 + i] = self.values[first + j];
        }
        self.size += 1;
    }

    pub(crate) fn times(&self, v: &[f64]) -> Vec<f64> {
        let bands = self.size.div_ceil(BAND);
        let mut padded: Vec<f32> = v.iter().map(|&v| v as f32).collect();
        padded.resize(bands * BAND, 0.0);
        // Threads take equal areas.
        let parts = parallel::parts(self.values.len());
        let start = |k: usize| (bands as f64 * (k as f64 / parts as f64).sqrt()).round() as usize;
        let part = |own: std::ops::Range<usize>, (), ()| {
            let mut out = vec![0.0; padded.len()];
            with_simd!(|simd| for first in (own.start * BAND..own.end * BAND).step_by(ROWS) {
                self.add_rows(simd, first, &padded, &mut out);
            });
            out
        };
        let merge = |mut a: Vec<f32>, b: Vec<f32>| {
            a.iter_mut().zip(b).for_each(|(a, b)| *a += b);
            a
        };
        let out = Cut { parts, start }.reduce((), (), part, merge);
        out[..self.size].iter().map(|&entry| entry.into()).collect()
    }

    /// Each entry left of the diagonal block serves its row, and its mirror image's.
    #[inline(always)]
    fn add_rows<S: Simd>(&self, simd: S, first: usize, v: &[f32], out: &mut [f32]) {
        let (start, length) = row_span(first);
        let (v, out) = (&v[..length], &mut out[..length]);
        let (mut rows, mut factors) = ([v; ROWS], [f32::splat(simd, 0.0); ROWS]);
        for k in 0..ROWS {
            rows[k] = &self.values[start + k * length..][..length];
            factors[k] = f32::splat(simd, v[first + k]);
        }
        let (mut dots, mut at) = ([f32::splat(simd, 0.0); ROWS], 0);
        while at + lanes::<f32, S>() <= length {
            let (own, mut mirrored) = (load::<f32, S, f32>(v, at), load::<f32, S, f32>(out, at));
            for k in 0..ROWS {
                let entries = load::<f32, S, f32>(rows[k], at);
                dots[k] = <f32 as Real>::mul_add(simd, entries, own, dots[k]);
                mirrored = <f32 as Real>::mul_add(simd, entries, factors[k], mirrored);
            }
            if at + BAND < length {
                store::<f32, S>(out, at, mirrored);
            }
            at += lanes::<f32, S>();
        }
        for k in 0..ROWS {
            out[first + k] += f32::total(simd, dots[k]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::support::{Random, assert_close};

    #[test]
    fn its_product_is_that_of_the_whole_matrix_at_every_size() {
        let (x, mut triangle) = (Random::new(1).matrix(3, 700), Triangle::with_capacity(0));
        let (gram, v) = (x.t().dot(&x), Random::new(2).vector(700));
        parallel::with_threads(Some(3), usize::MAX, || {
            for size in 1..=700 {
                triangle.push(gram.row(size - 1).iter().map(|&entry| entry as f32));
                if size < 40 || size == 700 {
                    let (part, v) =
                        (gram.slice(ndarray::s![..size, ..size]), v.slice(ndarray::s![..size]));
                    assert_close(&triangle.times(&v.to_vec()), &part.dot(&v), 1e-5, size);
                }
            }
        })
        .unwrap();
    }
}
