//! Sums of a picture's lines, each shifted in proportion to its number: the core of `radon`.
//!
//! For a slope s, line l is shifted by s·l plus the constant that makes the least shift 0. A pixel
//! is shared linearly between the two sums that it falls between. The shares are the same along a
//! line, so both products are sums of shifted vectors, with no scatter.

use std::ops::Range;

use pulp::Simd;

use crate::linalg::parallel::{self, Runs};
use crate::linalg::register::{Sums, WIDEST_SUMS, padded};
use crate::linalg::simd::{Real, with_simd};
use crate::operator::matrix_free::{EntryMap, MatrixFree};

/// Zeros on each side of a line, so that any block of sums that touches it may read it whole.
const MARGIN: usize = WIDEST_SUMS + 1;

#[derive(Debug)]
pub(super) struct Shear {
    lines: usize,
    width: usize,
    /// Each from −1 to 1.
    slopes: Vec<f64>,
    /// The sums for each slope.
    pub sums: usize,
}

impl Shear {
    pub(super) fn new(lines: usize, width: usize, slopes: Vec<f64>) -> Self {
        let steepest = slopes.iter().fold(0.0, |most, slope| slope.abs().max(most));
        Self { lines, width, sums: width + (steepest * (lines - 1) as f64) as usize + 1, slopes }
    }

    /// Where the middle of the picture falls among the sums of a slope.
    pub(super) fn centre(&self, slope: f64) -> f64 {
        ((self.width - 1) as f64 + slope.abs() * (self.lines - 1) as f64) / 2.0
    }

    /// A line's place in the order of rising shifts. Applied twice, it gives the line again.
    #[inline(always)]
    fn rank(&self, slope: f64, line: usize) -> usize {
        if slope < 0.0 { self.lines - 1 - line } else { line }
    }

    /// The whole part of a line's shift, and a pixel's shares in that sum and the next.
    #[inline(always)]
    fn shift(&self, slope: f64, line: usize) -> (usize, [f64; 2]) {
        // Through i32, which converts in one instruction. `radon` keeps the sizes within it.
        let shift = slope.abs() * f64::from(self.rank(slope, line) as i32);
        let fraction = shift - f64::from(shift as i32);
        (shift as i32 as usize, [1.0 - fraction, fraction])
    }

    /// The sums of the slopes `span`, from a copy of the picture with margins.
    #[inline(always)]
    fn project<T: Real, S: Simd, const ADD: bool>(
        &self,
        simd: S,
        f: impl Fn(f64) -> f64,
        picture: &[T],
        span: Range<usize>,
        out: &mut [T],
    ) {
        let block = Sums::<T, S>::width(simd);
        for (&slope, out) in self.slopes[span].iter().zip(out.chunks_exact_mut(self.sums)) {
            for (first, out) in (0usize..).step_by(block).zip(out.chunks_mut(block)) {
                // The shifts at which a line reaches these sums, and ranks that include them all.
                let reaching = first.saturating_sub(self.width)..first + block;
                let rank_at = |shift: usize| (shift as f64 / slope.abs()) as usize;
                let end = rank_at(reaching.end).saturating_add(2).min(self.lines);
                let mut sums = Sums::zero(simd);
                for rank in rank_at(reaching.start).saturating_sub(1)..end {
                    let line = self.rank(slope, rank);
                    let (whole, [near, far]) = self.shift(slope, line);
                    if reaching.contains(&whole) {
                        let at = line * (self.width + 2 * MARGIN) + MARGIN + first - whole;
                        sums.add(f(near), picture, at);
                        sums.add(f(far), picture, at - 1);
                    }
                }
                sums.put::<ADD>(out);
            }
        }
    }

    /// The lines `span` of the adjoint.
    #[inline(always)]
    fn back_project<T: Real, S: Simd, const ADD: bool>(
        &self,
        simd: S,
        f: impl Fn(f64) -> f64,
        projections: &[T],
        span: Range<usize>,
        out: &mut [T],
    ) {
        let (block, mut shifts) = (Sums::<T, S>::width(simd), Vec::new());
        for (line, out) in span.zip(out.chunks_exact_mut(self.width)) {
            shifts.clear();
            shifts.extend(self.slopes.iter().enumerate().map(|(k, &slope)| {
                let (whole, shares) = self.shift(slope, line);
                (k * self.sums + whole, shares.map(&f))
            }));
            for (first, out) in (0usize..).step_by(block).zip(out.chunks_mut(block)) {
                let mut sums = Sums::zero(simd);
                for &(at, [near, far]) in &shifts {
                    sums.add(near, projections, at + first);
                    sums.add(far, projections, at + first + 1);
                }
                sums.put::<ADD>(out);
            }
        }
    }

    /// A product, with f(share) in place of each share.
    fn product<T: Real, const ADD: bool>(
        &self,
        f: impl Fn(f64) -> f64 + Sync + Copy,
        transposed: bool,
        v: &[T],
        out: &mut [T],
    ) {
        let (slopes, width) = (self.slopes.len(), self.width);
        if transposed {
            let (v, cut) =
                (padded(v, v.len(), [0; 2]), parallel::evenly(self.lines, slopes * width));
            cut.for_each(Runs(out, width), |span, Runs(out, _)| {
                with_simd!(|simd| self.back_project::<T, _, ADD>(simd, f, &v, span, out))
            });
        } else {
            let (cut, v) = (parallel::evenly(slopes, v.len()), padded(v, width, [MARGIN; 2]));
            cut.for_each(Runs(out, self.sums), |span, Runs(out, _)| {
                with_simd!(|simd| self.project::<T, _, ADD>(simd, f, &v, span, out))
            });
        }
    }

    /// Each slope's number, each line, and its shift.
    fn shifts(&self) -> impl Iterator<Item = (usize, usize, (usize, [f64; 2]))> {
        self.slopes.iter().enumerate().flat_map(move |(k, &slope)| {
            (0..self.lines).map(move |line| (k, line, self.shift(slope, line)))
        })
    }
}

impl MatrixFree for Shear {
    const WGSL: &'static str = include_str!("../../../shaders/maps/shear.wgsl");

    fn shape(&self) -> (usize, usize) {
        (self.slopes.len() * self.sums, self.lines * self.width)
    }

    fn apply<T: Real, const ADD: bool>(&self, transposed: bool, v: &[T], out: &mut [T]) {
        self.product::<T, ADD>(|share| share, transposed, v, out);
    }

    fn for_each_entry(&self, visit: &mut dyn FnMut(usize, usize, f64)) {
        for (k, line, (whole, shares)) in self.shifts() {
            for (step, share) in shares.into_iter().enumerate().filter(|(_, share)| *share != 0.0) {
                let first = k * self.sums + whole + step;
                (0..self.width).for_each(|j| visit(first + j, line * self.width + j, share));
            }
        }
    }

    fn constants(&self) -> (Vec<usize>, Vec<f64>) {
        let table = self.shifts().flat_map(|(.., (whole, [_, fraction]))| [whole as f64, fraction]);
        (vec![self.lines, self.width, self.sums], table.collect())
    }

    fn terms(&self, transposed: bool) -> usize {
        if transposed { self.slopes.len() } else { self.lines }
    }

    fn mapped_product(&self, f: EntryMap, transposed: bool, v: &[f64]) -> Option<Vec<f64>> {
        let mut out = vec![0.0; if transposed { self.shape().1 } else { self.shape().0 }];
        let f = |share| if share == 0.0 { 0.0 } else { f(share) };
        self.product::<f64, false>(f, transposed, v, &mut out);
        Some(out)
    }

    fn work(&self) -> usize {
        self.shape().1.saturating_mul(2 * self.slopes.len())
    }
}
