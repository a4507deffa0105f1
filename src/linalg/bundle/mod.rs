//! Products of a matrix with many vectors, in one pass over it.
//!
//! A general matrix product would first copy the matrix into its own layout, which for so few
//! vectors costs as much as the arithmetic. These kernels read it where it lies.

use std::ops::Range;

use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::{Accum, MatMut, MatRef, Par};
use pulp::Simd;

use super::csr::Csr;
use super::dense::{NoShift, PerLine, PerPosition, Shift};
use super::lines::Lines;
use super::matrix::Matrix;
use super::parallel::{self, Cut, Runs};
use super::simd::{Real, lanes, prefetch, with_simd};
use super::storage::Storage;
use super::vector::written_zeros;

/// A bundle holds a multiple of this many vectors, which fill the widest register.
const WIDTH: usize = 8;
/// The lines that are read side by side. Their sums, or their operands, stay in registers.
const LINES: usize = 8;
/// The entries of a bundle that a kernel works on at a time: 256 KiB, which stay in cache.
const CACHED: usize = 1 << 15;

/// Vectors of one length, with their entries interleaved.
pub(crate) struct Bundle {
    values: Vec<f64>,
    width: usize,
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

    /// Adds the lower half of panelᵀ·panel, whose rows are the positions. It runs on one thread.
    pub(crate) fn add_lower_gram(&mut self, panel: MatRef<f64>) {
        let (len, whole) = (self.len(), BlockStructure::Rectangular);
        let out = MatMut::from_column_major_slice_mut(&mut self.values, self.width, len);
        let (out, half) = (out.subrows_mut(0, len), BlockStructure::TriangularUpper);
        let across = panel.transpose();
        triangular::matmul(out, half, Accum::Add, across, whole, panel, whole, 1.0, Par::Seq);
    }

    pub(crate) fn plus(mut self, other: Self) -> Self {
        self.values.iter_mut().zip(&other.values).for_each(|(own, other)| *own += other);
        self
    }
}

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

fn zero_vectors(count: usize, len: usize) -> Vec<Vec<f64>> {
    (0..count).map(|_| vec![0.0; len]).collect()
}

fn slices(vectors: &mut [Vec<f64>]) -> Vec<&mut [f64]> {
    vectors.iter_mut().map(Vec::as_mut_slice).collect()
}

/// Writes vectors whose entries are interleaved in `values` to the start of each of these slices.
fn separate<'v>(values: &[f64], width: usize, vectors: impl Iterator<Item = &'v mut [f64]>) {
    let (mut vectors, len): (Vec<_>, _) = (vectors.collect(), (CACHED / 8).div_ceil(width));
    for (first, block) in (0..).step_by(len).zip(values.chunks(len * width)) {
        for (k, vector) in vectors.iter_mut().enumerate() {
            let entries = block.chunks_exact(width).map(|entries| entries[k]);
            vector[first..].iter_mut().zip(entries).for_each(|(slot, entry)| *slot = entry);
        }
    }
}

/// outᵢ = Σₜ entry(i, terms[t])·operandₜ. The terms are stored lines, or positions along them.
#[derive(Clone, Copy)]
struct Product<'p> {
    terms: &'p [u32],
    operand: &'p Bundle,
    lines: usize,
    line_length: usize,
    sums_lines: bool,
    /// The outputs that may be left out, if it is not empty.
    is_known: &'p [bool],
}

/// Runs `$body` on the registers of a bundle's position from `$first` on, `$count` at a time. Two
/// at a time halve the loads of the matrix.
macro_rules! for_registers {
    ($registers:expr, |$first:ident, $count:ident| $body:expr) => {{
        for $first in (0..$registers - 1).step_by(2) {
            const $count: usize = 2;
            $body;
        }
        if $registers % 2 == 1 {
            const $count: usize = 1;
            let $first = $registers - 1;
            $body;
        }
    }};
}

impl<'p> Product<'p> {
    fn new(matrix: &Matrix, terms: &'p [u32], operand: &'p Bundle, sums_lines: bool) -> Self {
        let (lines, line_length) = matrix.stored_shape();
        Self { terms, operand, lines, line_length, sums_lines, is_known: &[] }
    }

    fn outputs(&self) -> usize {
        if self.sums_lines { self.line_length } else { self.lines }
    }

    fn zeros(&self) -> Bundle {
        Bundle::zeros(self.outputs(), self.operand.width)
    }

    /// The outputs of a dense matrix, by thread.
    fn cut(&self) -> Cut<impl Fn(usize) -> usize + Sync> {
        parallel::evenly(self.outputs(), self.terms.len() * self.operand.width / WIDTH)
    }

    /// The operand as registers, and how many of them a position has.
    #[inline(always)]
    fn registers<S: Simd>(&self, _: S) -> (&'p [S::f64s], usize) {
        (S::as_simd_f64s(&self.operand.values).0, self.operand.width / lanes::<f64, S>())
    }

    /// Adds these outputs of a dense matrix to `out`.
    fn add_dense(
        &self,
        matrix: &Matrix,
        shift: Option<&[f64]>,
        span: Range<usize>,
        out: &mut [f64],
    ) {
        match &matrix.storage {
            Storage::F32(values) => self.add_stored(values, (shift, matrix.by_column), span, out),
            Storage::F64(values) => self.add_stored(values, (shift, matrix.by_column), span, out),
            Storage::Sparse(_) => unreachable!("sparse matrices have kernels of their own"),
        }
    }

    fn add_stored<E: Real>(
        &self,
        values: &[E],
        (shift, by_column): (Option<&[f64]>, bool),
        span: Range<usize>,
        out: &mut [f64],
    ) {
        match shift {
            None => self.add_shifted((values, NoShift), span, out),
            Some(shift) if by_column => self.add_shifted((values, PerLine(shift)), span, out),
            Some(shift) => self.add_shifted((values, PerPosition(shift)), span, out),
        }
    }

    fn add_shifted<E: Real>(
        &self,
        entries: (&[E], impl Shift<f64>),
        span: Range<usize>,
        out: &mut [f64],
    ) {
        match self.sums_lines {
            true => with_simd!(|simd| self.sum_lines(simd, entries, span, out)),
            false => with_simd!(|simd| self.sum_positions(simd, entries, span, out)),
        }
    }

    /// Each output is a line, and `LINES` of them are summed in registers.
    #[inline(always)]
    fn sum_positions<S: Simd, E: Real>(
        &self,
        simd: S,
        (values, shift): (&[E], impl Shift<f64>),
        span: Range<usize>,
        out: &mut [f64],
    ) {
        let ((operand, registers), length) = (self.registers(simd), self.line_length);
        let (out, stretch) = (S::as_mut_simd_f64s(out).0, (CACHED / self.operand.width).max(1));
        let wanted: Vec<usize> =
            span.clone().filter(|&i| self.is_known.get(i) != Some(&true)).collect();
        // Past the end, the last line stands in.
        let line = |k: usize| {
            let line = wanted[k.min(wanted.len() - 1)];
            (line, &values[line * length..][..length])
        };
        for (terms, operand) in self.terms.chunks(stretch).zip(operand.chunks(stretch * registers))
        {
            for (place, lines) in (0..).step_by(LINES).zip(wanted.chunks(LINES)) {
                let (mut own, mut next) = ([line(place); LINES], [line(place).1; LINES]);
                for k in 0..LINES {
                    (own[k], next[k]) = (line(place + k), line(place + LINES + k).1);
                }
                for_registers!(registers, |first, COUNT| {
                    let mut sums = [[simd.splat_f64s(0.0); COUNT]; LINES];
                    let pairs = terms.iter().zip(operand.chunks_exact(registers));
                    for (term, (&at, operand)) in pairs.enumerate() {
                        let (at, operand) = (at as usize, read(&operand[first..]));
                        assert!(at < length);
                        prefetch(next[term % LINES], at);
                        for k in 0..LINES {
                            let entry = own[k].1[at].to_f64() - shift.at(own[k].0, at);
                            sums[k] = add_term(simd, sums[k], entry, operand);
                        }
                    }
                    for (line, sums) in lines.iter().zip(sums) {
                        let out = &mut out[(line - span.start) * registers + first..];
                        accumulate(simd, out, 1.0, sums);
                    }
                });
            }
        }
    }

    /// Each output is a position, and the operands of `LINES` lines are held in registers.
    #[inline(always)]
    fn sum_lines<S: Simd, E: Real>(
        &self,
        simd: S,
        (values, shift): (&[E], impl Shift<f64>),
        span: Range<usize>,
        out: &mut [f64],
    ) {
        let ((operand, registers), count) = (self.registers(simd), self.terms.len());
        let (out, stretch) = (S::as_mut_simd_f64s(out).0, (CACHED / self.operand.width).max(1));
        for (start, out) in span.step_by(stretch).zip(out.chunks_mut(stretch * registers)) {
            let (len, is_known) =
                (out.len() / registers, self.is_known.get(start..).unwrap_or(&[]));
            // Past the end, the last line stands in, with an operand of 0.
            let line = |term: usize| {
                let line = self.terms[term.min(count - 1)] as usize;
                (line, &values[line * self.line_length + start..][..len])
            };
            for term in (0..count).step_by(LINES) {
                let (mut own, mut next) = ([line(term); LINES], [line(term).1; LINES]);
                for k in 0..LINES {
                    (own[k], next[k]) = (line(term + k), line(term + LINES + k).1);
                }
                for_registers!(registers, |first, COUNT| {
                    let mut operands = [[simd.splat_f64s(0.0); COUNT]; LINES];
                    for (term, own) in (term..count).zip(&mut operands) {
                        *own = read(&operand[term * registers + first..]);
                    }
                    for (at, out) in (0..len).zip(out.chunks_exact_mut(registers)) {
                        prefetch(next[at % LINES], at);
                        if is_known.get(at) == Some(&true) {
                            continue;
                        }
                        let mut sums = read(&out[first..]);
                        for k in 0..LINES {
                            let entry = own[k].1[at].to_f64() - shift.at(own[k].0, start + at);
                            sums = add_term(simd, sums, entry, operands[k]);
                        }
                        out[first..][..COUNT].copy_from_slice(&sums);
                    }
                });
            }
        }
    }

    fn of_sparse_lines(self, csr: &Csr<f64>) -> Bundle {
        let entries: usize = self.terms.iter().map(|&line| csr.span(line as usize).len()).sum();
        let part = |terms: Range<usize>, (), ()| {
            let mut sums = self.zeros();
            with_simd!(|simd| self.scatter(simd, csr, terms, &mut sums.values));
            sums
        };
        // A thread sums into a bundle of its own only where its entries outweigh that bundle.
        let is_shared = entries > 4 * self.line_length;
        let each = if is_shared { entries * self.operand.width / self.terms.len() } else { 0 };
        parallel::evenly(self.terms.len(), each).reduce((), (), part, Bundle::plus)
    }

    #[inline(always)]
    fn scatter<S: Simd>(&self, simd: S, csr: &Csr<f64>, terms: Range<usize>, out: &mut [f64]) {
        let ((operand, registers), out) = (self.registers(simd), S::as_mut_simd_f64s(out).0);
        for term in terms {
            for_registers!(registers, |first, COUNT| {
                let own: [_; COUNT] = read(&operand[term * registers + first..]);
                for (at, entry) in csr.row(self.terms[term] as usize) {
                    accumulate(simd, &mut out[at * registers + first..], entry, own);
                }
            });
        }
    }

    fn of_sparse_positions(self, csr: &Csr<f64>) -> Bundle {
        let (mut out, width) = (self.zeros(), self.operand.width);
        let (Some(&least), Some(&most)) = (self.terms.first(), self.terms.last()) else {
            return out;
        };
        let mut term_at = vec![u32::MAX; (most - least) as usize + 1];
        (0..).zip(self.terms).for_each(|(term, &at)| term_at[(at - least) as usize] = term);
        let entries = csr.values.len() as f64 * term_at.len() as f64 / self.line_length as f64;
        let lines: &dyn Lines<f64> = csr;
        let cut = lines.cut(parallel::parts(entries as usize * width));
        cut.for_each(Runs(&mut out.values, width), |span, Runs(out, _)| {
            with_simd!(|simd| self.gather(simd, (csr, &term_at), span, out));
        });
        out
    }

    #[inline(always)]
    fn gather<S: Simd>(
        &self,
        simd: S,
        (csr, term_at): (&Csr<f64>, &[u32]),
        span: Range<usize>,
        out: &mut [f64],
    ) {
        let ((operand, registers), out) = (self.registers(simd), S::as_mut_simd_f64s(out).0);
        let least = self.terms[0] as usize;
        for (line, out) in span.zip(out.chunks_exact_mut(registers)) {
            let entries = csr.span_within(line, least..least + term_at.len());
            for_registers!(registers, |first, COUNT| {
                let mut sums = [simd.splat_f64s(0.0); COUNT];
                let values = &csr.values[entries.clone()];
                for (&at, &entry) in csr.indices[entries.clone()].iter().zip(values) {
                    let term = term_at[at as usize - least];
                    if term != u32::MAX {
                        let own = read(&operand[term as usize * registers + first..]);
                        sums = add_term(simd, sums, entry, own);
                    }
                }
                out[first..][..COUNT].copy_from_slice(&sums);
            });
        }
    }
}

#[inline(always)]
fn read<R: Copy, const COUNT: usize>(registers: &[R]) -> [R; COUNT] {
    let mut some = [registers[0]; COUNT];
    some.copy_from_slice(&registers[..COUNT]);
    some
}

/// sums + entry·operand
#[inline(always)]
fn add_term<S: Simd, const COUNT: usize>(
    simd: S,
    mut sums: [S::f64s; COUNT],
    entry: f64,
    operand: [S::f64s; COUNT],
) -> [S::f64s; COUNT] {
    for k in 0..COUNT {
        sums[k] = simd.mul_add_e_f64s(simd.splat_f64s(entry), operand[k], sums[k]);
    }
    sums
}

/// out += entry·operand
#[inline(always)]
fn accumulate<S: Simd, const COUNT: usize>(
    simd: S,
    out: &mut [S::f64s],
    entry: f64,
    operand: [S::f64s; COUNT],
) {
    let sums = add_term(simd, read(out), entry, operand);
    out[..COUNT].copy_from_slice(&sums);
}

#[cfg(test)]
mod tests {
    use ndarray::{Array2, Axis};

    use super::*;
    use crate::support::{Random, assert_close};

    fn layouts(x: &Array2<f64>) -> Vec<Matrix<'static>> {
        let by_column = Matrix::from(x.t().as_standard_layout().into_owned());
        let [sparse, sparse_by_column] =
            [x.into(), by_column.clone()].map(|x: Matrix| Matrix::of_rows(x.nonzeros()));
        let dense = [x.clone().into(), x.mapv(|x| x as f32).into(), by_column.transposed()];
        dense.into_iter().chain([sparse, sparse_by_column.transposed()]).collect()
    }

    fn bundle_of(vectors: &Array2<f64>) -> Bundle {
        let fill = |i: usize, entries: &mut [f64]| {
            entries.iter_mut().zip(vectors.row(i)).for_each(|(entry, own)| *entry = *own);
        };
        Bundle::from_fn(vectors.dim(), fill)
    }

    #[test]
    fn both_products_equal_those_of_plain_arrays_in_every_layout() {
        for (rows, cols, vectors) in
            [(1, 1, 1), (9, 17, 8), (37, 5, 17), (4200, 11, 9), (3, 4200, 3), (20, 4200, 17)]
        {
            let (mut random, in_f32) =
                (Random::new(rows as u64), |x: f64| f64::from(x as f32).max(0.0));
            let (x, shift) = (random.matrix(rows, cols).mapv(in_f32), random.vector(cols));
            let some = |len: usize| (0..len as u32).filter(|k| k % 5 != 1).collect::<Vec<_>>();
            let places = |some: &[u32]| some.iter().map(|&k| k as usize).collect::<Vec<_>>();
            let (some_rows, columns) = (some(rows), some(cols));
            let (u, r) =
                (random.matrix(columns.len(), vectors), random.matrix(some_rows.len(), vectors));
            for (matrix, is_shifted) in layouts(&x).iter().flat_map(|x| [(x, false), (x, true)]) {
                let own = shift.as_slice().filter(|_| is_shifted);
                let x = if is_shifted && !matrix.is_sparse() { &x - &shift } else { x.clone() };
                let wanted = x.select(Axis(1), &places(&columns)).dot(&u);
                let found = matrix.times_bundle(own, &columns, &bundle_of(&u));
                assert_close(&found.vectors(vectors).concat(), wanted.t(), 1e-12, (rows, cols));
                let wanted = x.select(Axis(0), &places(&some_rows)).t().dot(&r);
                let found = matrix.transposed_times_bundle(own, (&some_rows, &bundle_of(&r)), &[]);
                assert_close(&found.vectors(vectors).concat(), wanted.t(), 1e-12, (rows, cols));
                let each =
                    || matrix.transposed_times_each(own, (&some_rows, &bundle_of(&r)), vectors);
                let found = parallel::with_threads(Some(2), usize::MAX, each).unwrap();
                assert_close(&found.concat(), wanted.t(), 1e-12, (rows, cols));
            }
        }
    }
}
