//! One product with a bundle, and the steps on SIMD registers that its kernels share.

use pulp::Simd;

use super::interleaved::{Bundle, WIDTH};
use crate::linalg::matrix::Matrix;
use crate::linalg::parallel::{self, Cut};
use crate::linalg::simd::lanes;

/// outᵢ = Σₜ entry(i, terms[t])·operandₜ. The terms are stored lines, or positions along them.
#[derive(Clone, Copy)]
pub(super) struct Product<'p> {
    pub terms: &'p [u32],
    /// The terms that will be wanted after these, to be fetched meanwhile.
    pub following: &'p [u32],
    pub operand: &'p Bundle,
    pub lines: usize,
    pub line_length: usize,
    pub sums_lines: bool,
    /// The outputs that may be left out, if it is not empty.
    pub is_known: &'p [bool],
}

/// Runs `$body` on the registers of a bundle's position from `$first` on, `$count` at a time.
/// They share each load of the matrix, so three are taken unless that would leave one alone.
macro_rules! for_registers {
    ($registers:expr, |$first:ident, $count:ident| $body:expr) => {{
        let mut $first = 0;
        while $first < $registers {
            $first += match $registers - $first {
                1 => for_registers!(@ $count = 1, $body),
                2 | 4 => for_registers!(@ $count = 2, $body),
                _ => for_registers!(@ $count = 3, $body),
            };
        }
    }};
    (@ $count:ident = $value:literal, $body:expr) => {{
        const $count: usize = $value;
        $body;
        $count
    }};
}
pub(super) use for_registers;

impl<'p> Product<'p> {
    pub(super) fn new(
        matrix: &Matrix,
        terms: &'p [u32],
        operand: &'p Bundle,
        sums_lines: bool,
    ) -> Self {
        let (lines, line_length) = matrix.stored_shape();
        Self { terms, following: &[], operand, lines, line_length, sums_lines, is_known: &[] }
    }

    fn outputs(&self) -> usize {
        if self.sums_lines { self.line_length } else { self.lines }
    }

    pub(super) fn zeros(&self) -> Bundle {
        Bundle::zeros(self.outputs(), self.operand.width)
    }

    /// The outputs of a dense matrix, by thread.
    pub(super) fn cut(&self) -> Cut<impl Fn(usize) -> usize + Sync> {
        parallel::evenly(self.outputs(), self.terms.len() * self.operand.width / WIDTH)
    }

    /// The operand as registers, and how many of them a position has.
    #[inline(always)]
    pub(super) fn registers<S: Simd>(&self, _: S) -> (&'p [S::f64s], usize) {
        (S::as_simd_f64s(&self.operand.values).0, self.operand.width / lanes::<f64, S>())
    }
}

#[inline(always)]
pub(super) fn read<R: Copy, const COUNT: usize>(registers: &[R]) -> [R; COUNT] {
    let mut some = [registers[0]; COUNT];
    some.copy_from_slice(&registers[..COUNT]);
    some
}

/// sums + entry·operand
#[inline(always)]
pub(super) fn add_term<S: Simd, const COUNT: usize>(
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
pub(super) fn accumulate<S: Simd, const COUNT: usize>(
    simd: S,
    out: &mut [S::f64s],
    entry: f64,
    operand: [S::f64s; COUNT],
) {
    let sums = add_term(simd, read(out), entry, operand);
    out[..COUNT].copy_from_slice(&sums);
}
