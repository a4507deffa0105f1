//! The kernels for a dense matrix.

use std::ops::Range;

use pulp::Simd;

use super::interleaved::CACHED;
use super::product::{Product, accumulate, add_term, for_registers, read};
use crate::linalg::dense::{NoShift, PerLine, PerPosition, Shift};
use crate::linalg::matrix::Matrix;
use crate::linalg::simd::{Real, prefetch, with_simd};
use crate::linalg::storage::Storage;

/// The most lines that are read side by side.
pub(super) const MOST_LINES: usize = 8;

/// Adjacent terms are taken this many at a time: a cache line of f64.
const BLOCK: usize = 8;
/// They are fetched this many ahead, which hides memory's latency and stays in the first cache.
const AHEAD: usize = 8 * BLOCK;

/// The lines that are read side by side. Each holds up to three registers, and a quarter of the
/// processor's registers is left for the rest.
const fn lines_at_once<S: Simd>() -> usize {
    if S::REGISTER_COUNT >= 4 * MOST_LINES { MOST_LINES } else { MOST_LINES / 2 }
}

impl Product<'_> {
    /// Adds these outputs of a dense matrix to `out`.
    pub(super) fn add_dense(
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

    /// Each output is a line, and several are summed in registers.
    #[inline(always)]
    pub(super) fn sum_positions<S: Simd, E: Real>(
        &self,
        simd: S,
        (values, shift): (&[E], impl Shift<f64>),
        span: Range<usize>,
        out: &mut [f64],
    ) {
        let ((operand, registers), length) = (self.registers(simd), self.line_length);
        let at_once = const { lines_at_once::<S>() };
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
            let is_run = terms.windows(2).all(|pair| pair[1] == pair[0] + 1);
            let in_blocks = if is_run { terms.len() / BLOCK * BLOCK } else { 0 };
            let run = terms[0] as usize..terms[0] as usize + in_blocks;
            let (of_run, of_rest) = operand.split_at(in_blocks * registers);
            for (place, lines) in (0..).step_by(at_once).zip(wanted.chunks(at_once)) {
                let (mut own, mut next) = ([line(place); MOST_LINES], [line(place).1; MOST_LINES]);
                for k in 0..at_once {
                    (own[k], next[k]) = (line(place + k), line(place + at_once + k).1);
                }
                let group = Group { own, next, shift };
                for_registers!(registers, |first, COUNT| {
                    let mut sums: [[_; COUNT]; MOST_LINES] =
                        group.sum_run(simd, run.clone(), (of_run, registers, first));
                    let pairs = terms[in_blocks..].iter().zip(of_rest.chunks_exact(registers));
                    for (term, (&at, operand)) in pairs.enumerate() {
                        let (at, operand) = (at as usize, read(&operand[first..]));
                        assert!(at < length);
                        prefetch(next[term % at_once], at);
                        for k in 0..at_once {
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

    /// Each output is a position, and the operands of several lines are held in registers.
    #[inline(always)]
    pub(super) fn sum_lines<S: Simd, E: Real>(
        &self,
        simd: S,
        (values, shift): (&[E], impl Shift<f64>),
        span: Range<usize>,
        out: &mut [f64],
    ) {
        let ((operand, registers), count) = (self.registers(simd), self.terms.len());
        let at_once = const { lines_at_once::<S>() };
        let (out, stretch) = (S::as_mut_simd_f64s(out).0, (CACHED / self.operand.width).max(1));
        for (start, out) in span.step_by(stretch).zip(out.chunks_mut(stretch * registers)) {
            let (len, is_known) =
                (out.len() / registers, self.is_known.get(start..).unwrap_or(&[]));
            let entries = |line: u32| &values[line as usize * self.line_length + start..][..len];
            // Past the end, the last line stands in, with an operand of 0.
            let line = |term: usize| {
                let line = self.terms[term.min(count - 1)];
                (line as usize, entries(line))
            };
            let later = |term: usize| match self.following.get(term.wrapping_sub(count)) {
                Some(&line) => entries(line),
                None => line(term).1,
            };
            for term in (0..count).step_by(at_once) {
                let (mut own, mut next) = ([line(term); MOST_LINES], [line(term).1; MOST_LINES]);
                for k in 0..at_once {
                    (own[k], next[k]) = (line(term + k), later(term + at_once + k));
                }
                for_registers!(registers, |first, COUNT| {
                    let mut operands = [[simd.splat_f64s(0.0); COUNT]; MOST_LINES];
                    for (term, own) in (term..count).zip(&mut operands[..at_once]) {
                        *own = read(&operand[term * registers + first..]);
                    }
                    // Their equal length is shown anew, which spares the loop its bounds checks.
                    let mut lines = [&own[0].1[..len]; MOST_LINES];
                    for k in 0..at_once {
                        lines[k] = &own[k].1[..len];
                    }
                    for (at, out) in (0..len).zip(out.chunks_exact_mut(registers)) {
                        prefetch(next[at % at_once], at);
                        if is_known.get(at) == Some(&true) {
                            continue;
                        }
                        let mut sums = read(&out[first..]);
                        for k in 0..at_once {
                            let entry = lines[k][at].to_f64() - shift.at(own[k].0, start + at);
                            sums = add_term(simd, sums, entry, operands[k]);
                        }
                        out[first..][..COUNT].copy_from_slice(&sums);
                    }
                });
            }
        }
    }
}

/// Lines that are read side by side, with their numbers, and those that will be read next.
struct Group<'g, E, H> {
    own: [(usize, &'g [E]); MOST_LINES],
    next: [&'g [E]; MOST_LINES],
    shift: H,
}

impl<E: Real, H: Shift<f64>> Group<'_, E, H> {
    /// Each line's sum over these positions, which make whole blocks. The operand has so many
    /// `registers` for each, and those from `first` on are used.
    #[inline(always)]
    fn sum_run<S: Simd, const COUNT: usize>(
        &self,
        simd: S,
        run: Range<usize>,
        (operand, registers, first): (&[S::f64s], usize, usize),
    ) -> [[S::f64s; COUNT]; MOST_LINES] {
        let (Self { own, next, shift }, at_once) = (self, const { lines_at_once::<S>() });
        let blocks = run.len() / BLOCK;
        let mut lines: [&[[E; BLOCK]]; MOST_LINES] = [&[]; MOST_LINES];
        for k in 0..at_once {
            lines[k] = &own[k].1[run.start..].as_chunks().0[..blocks];
        }
        let mut sums = [[simd.splat_f64s(0.0); COUNT]; MOST_LINES];
        for (block, operand) in (0..blocks).zip(operand.chunks_exact(BLOCK * registers)) {
            let at = run.start + BLOCK * block;
            for k in 0..at_once {
                match at + AHEAD < run.end {
                    true => prefetch(&lines[k][block], AHEAD),
                    false => prefetch(next[k], at + AHEAD - run.len()),
                }
            }
            for t in 0..BLOCK {
                let operand = read(&operand[t * registers + first..]);
                for k in 0..at_once {
                    let entry = lines[k][block][t].to_f64() - shift.at(own[k].0, at + t);
                    sums[k] = add_term(simd, sums[k], entry, operand);
                }
            }
        }
        sums
    }
}
