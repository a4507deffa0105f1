//! The kernels for a sparse matrix.

use std::ops::Range;

use pulp::Simd;

use super::interleaved::Bundle;
use super::product::{Product, accumulate, add_term, for_registers, read};
use crate::linalg::csr::Csr;
use crate::linalg::lines::Lines;
use crate::linalg::parallel::{self, Runs};
use crate::linalg::simd::with_simd;

impl Product<'_> {
    pub(super) fn of_sparse_lines(self, csr: &Csr<f64>) -> Bundle {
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

    pub(super) fn of_sparse_positions(self, csr: &Csr<f64>) -> Bundle {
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
