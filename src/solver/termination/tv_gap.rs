//! The duality gap of total variation, as a sum of terms that are each at least 0.
//!
//! For x within its bounds, p within its balls, multipliers q, and g = Dᵀp + Mᵀq, the terms are
//!
//! ```text
//! variation   weight·|(Dx)ₖ| − ⟨pₖ, (Dx)ₖ⟩                   for each pixel
//! entries     h(xⱼ) + gⱼ·xⱼ − min over z of (h(z) + gⱼ·z)     for each entry of x
//! rows        f((Mx)ᵢ) + f*(qᵢ) − qᵢ·(Mx)ᵢ                    for each row of M
//! ```
//!
//! Without a matrix, h is the loss and there are no rows. With one, f is the loss and h is 0. The
//! minimum is over an interval that holds a minimiser, so the sum bounds the objective's excess.
//!
//! With a matrix and an open side, no such interval is known and the true gap is infinite. Then z
//! may go as far from xⱼ as xⱼ is from the mean of x, or the mean such distance if that is more. By
//! convexity, a point within k times that reach is better than x by at most k times the sum.

use super::backward_error::ROUNDING;
use crate::linalg::parallel;
use crate::linalg::simd::vectorized;
use crate::linalg::vector::{relative, sum};
use crate::operator::loss::Loss;
use crate::solver::tv::point::{Point, add_slope, by_pixel, misfit_at};
use crate::solver::tv::problem::TvProblem;
use crate::solver::tv::scales::{Scales, TALL};

/// In denoising with the squared loss, a jump counts in the objective up to this many weights. A
/// pixel moves by at most four, so a taller jump says nothing about the accuracy that others need.
pub(super) const TALLEST_JUMP: f64 = 16.0;
/// A matrix may fit the data exactly. So each row adds this part of the loss of a typical
/// difference to the objective.
const EXACT_FIT: f64 = 1e-6;
/// Bounds that are further apart than this many reaches are slack, and count as open.
const SLACK_BOX: f64 = 100.0;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Gap {
    /// The three sums.
    pub variation: f64,
    pub entries: f64,
    pub rows: f64,
    /// The objective with its tall terms capped, so that they cannot hide the gap of the others.
    pub objective: f64,
    /// weight·TV(x), with no cap.
    pub penalty: f64,
}

impl Gap {
    fn plus(self, other: Self) -> Self {
        Self {
            variation: self.variation + other.variation,
            entries: self.entries + other.entries,
            rows: self.rows + other.rows,
            objective: self.objective + other.objective,
            penalty: self.penalty + other.penalty,
        }
    }

    /// What the tolerance bounds. It is NaN if the point is not finite.
    pub(crate) fn error(&self) -> f64 {
        if !self.penalty.is_finite() {
            return f64::NAN;
        }
        // No gap is known to be less than f64 can tell.
        let least = if self.penalty == 0.0 { 0.0 } else { f64::EPSILON };
        let error = relative(self.variation + self.entries + self.rows, self.objective);
        if error < least { least } else { error }
    }
}

/// The x to measure against a point's p and q.
#[derive(Clone, Copy)]
pub(crate) enum Candidate<'c> {
    /// The point's own.
    Iterate,
    /// This value in each channel, within all bounds. Under a large weight the iterate's variation
    /// is only its error, and takes long to fall below the tolerance.
    Constant(&'c [f64]),
}

/// How far z may go from x, where the bounds do not say.
#[derive(Clone, Copy, Default)]
struct Reach {
    /// The mean change from the reference.
    mean: f64,
    least: f64,
}

struct Test<'t> {
    problem: &'t TvProblem<'t>,
    scales: &'t Scales,
    point: &'t Point,
    candidate: Candidate<'t>,
    reach: Reach,
    tallest_jump: f64,
    tallest_loss: f64,
}

pub(crate) fn gap(
    problem: &TvProblem,
    scales: &Scales,
    point: &Point,
    candidate: Candidate,
) -> Gap {
    let tallest_loss = match problem.loss {
        Loss::Squared => f64::INFINITY,
        Loss::Absolute | Loss::Poisson => TALL * scales.typical,
    };
    let tallest_jump = match (problem.loss, &problem.map) {
        (Loss::Squared, None) => TALLEST_JUMP * problem.weight,
        _ => TALL * scales.typical_jump(),
    };
    let (grid, mut reach) = (problem.grid, Reach::default());
    if problem.map.is_some() {
        let mean = sum(grid.size(), |k| point.change[k]) / grid.size() as f64;
        let spread = sum(grid.size(), |k| (point.change[k] - mean).abs()) / grid.size() as f64;
        reach = Reach { mean, least: spread.max(scales.typical_jump()) };
    }
    let test = Test { problem, scales, point, candidate, reach, tallest_jump, tallest_loss };
    let of_lines = |lines: std::ops::Range<usize>, (), ()| {
        let mut scratch = [(); 5].map(|()| vec![0.0; grid.width()]);
        vectorized(
            #[inline(always)]
            || {
                let mut total = Gap::default();
                for line in lines {
                    total = total.plus(test.line(line, &mut scratch));
                }
                total
            },
        )
    };
    let cut = parallel::evenly(grid.lines(), 8 * grid.width());
    cut.reduce((), (), of_lines, Gap::plus).plus(test.rows())
}

/// With eight running sums, so that it is vectorised.
#[inline(always)]
fn total(terms: &[f64]) -> f64 {
    let ((blocks, rest), mut sums) = (terms.as_chunks::<8>(), [0.0; 8]);
    for block in blocks {
        for k in 0..8 {
            sums[k] += block[k];
        }
    }
    sums.iter().chain(rest).sum()
}

/// A term that rounding has made negative would hide another. A NaN stays.
#[inline(always)]
fn positive(term: f64) -> f64 {
    if term < 0.0 { 0.0 } else { term }
}

impl Test<'_> {
    /// The terms of one line's pixels and entries.
    #[inline(always)]
    fn line(&self, line: usize, scratch: &mut [Vec<f64>; 5]) -> Gap {
        let (grid, [g, change, a, b, c]) = (self.problem.grid, scratch);
        let first = line * grid.width();
        let span = first..first + grid.width();
        match self.point.gradient.get(span.clone()) {
            Some(gradient) => g.copy_from_slice(gradient),
            None => g.fill(0.0),
        }
        for (axis, p) in self.point.dual.iter().enumerate() {
            grid.add_transposed(p, line, axis, g);
        }
        let (change, pixels) = match self.candidate {
            Candidate::Iterate => (&self.point.change[span], self.variation(line, [a, b, c])),
            Candidate::Constant(levels) => {
                for ((change, k), level) in change.iter_mut().zip(span).zip(levels.iter().cycle()) {
                    *change = level - self.scales.reference.at(k);
                }
                (&change[..], Gap::default())
            }
        };
        let (gaps, losses) = (a, b);
        match (self.problem.loss, &self.problem.map) {
            (Loss::Squared, None) if !self.problem.is_bounded() => {
                let terms = gaps.iter_mut().zip(losses.iter_mut());
                for ((gap, loss), (change, g)) in terms.zip(change.iter().zip(g)) {
                    (*gap, *loss) = ((change + *g) * (change + *g) / 2.0, change * change / 2.0);
                }
            }
            (_, map) => {
                for j in 0..change.len() {
                    (gaps[j], losses[j]) = match map {
                        None => self.denoised_entry(first + j, change[j], g[j]),
                        Some(_) => (self.reconstructed_entry(first + j, change[j], g[j]), 0.0),
                    };
                }
            }
        }
        pixels.plus(Gap { entries: total(gaps), objective: total(losses), ..Gap::default() })
    }

    #[inline(always)]
    fn variation(&self, line: usize, [slope, squares, aligned]: [&mut [f64]; 3]) -> Gap {
        let TvProblem { grid, weight, .. } = *self.problem;
        let x = [self.scales.reference.held(), &self.point.change];
        squares.fill(0.0);
        aligned.fill(0.0);
        for (axis, p) in self.point.dual.iter().enumerate() {
            slope.fill(0.0);
            add_slope(self.problem, x, (line, axis), slope);
            let sums = squares.iter_mut().zip(aligned.iter_mut());
            for ((square, aligned), (d, p)) in sums.zip(slope.iter().zip(&p[line * grid.width()..]))
            {
                (*square, *aligned) = (*square + d * d, *aligned + d * p);
            }
        }
        let (jumps, gaps) = (by_pixel(squares, grid.channels), by_pixel(aligned, grid.channels));
        let capped = &mut slope[..jumps.len()];
        for ((jump, gap), capped) in jumps.iter_mut().zip(gaps.iter_mut()).zip(capped.iter_mut()) {
            *jump = jump.sqrt();
            *gap = positive(weight * (1.0 - ROUNDING) * *jump - *gap);
            *capped = if *jump < self.tallest_jump { *jump } else { self.tallest_jump };
        }
        let (objective, penalty) = (weight * total(capped), weight * total(jumps));
        Gap { variation: total(gaps), objective, penalty, ..Gap::default() }
    }

    /// An entry's term and its loss. Without a matrix the change is the misfit.
    #[inline(always)]
    fn denoised_entry(&self, k: usize, misfit: f64, g: f64) -> (f64, f64) {
        let TvProblem { loss, data, lower, upper, .. } = self.problem;
        let (datum, [least, most]) = (data.at(k), self.scales.extent);
        let interval = [lower.at(k).max(least) - datum, upper.at(k).min(most) - datum];
        let (best, own) = (loss.minimiser(g, datum, interval), loss.value(misfit, datum));
        let gap = own - loss.value(best, datum) + g * (misfit - best);
        (positive(gap), own.min(self.tallest_loss))
    }

    #[inline(always)]
    fn reconstructed_entry(&self, k: usize, change: f64, g: f64) -> f64 {
        let (lower, upper) = (self.problem.lower.at(k), self.problem.upper.at(k));
        let bound = if g > 0.0 { lower } else { upper };
        let room = (bound - self.scales.reference.at(k) - change).abs();
        let reach = (change - self.reach.mean).abs().max(self.reach.least);
        g.abs() * if upper - lower <= SLACK_BOX * reach { room } else { room.min(reach) }
    }

    fn rows(&self) -> Gap {
        let Self { problem, scales, point, .. } = *self;
        if problem.map.is_none() {
            return Gap::default();
        }
        let of_constant;
        let misfit = match self.candidate {
            Candidate::Iterate => &point.misfit,
            Candidate::Constant(levels) => {
                let change = levels.iter().map(|level| level - scales.reference.at(0)).cycle();
                let change: Vec<f64> = change.take(problem.grid.size()).collect();
                of_constant = misfit_at(problem, scales, &change);
                &of_constant
            }
        };
        let (loss, data, q) = (problem.loss, problem.data.held(), &point.multiplier);
        let rows = sum(data.len(), |i| positive(loss.fenchel_gap(misfit[i], data[i], q[i])));
        let losses = sum(data.len(), |i| loss.value(misfit[i], data[i]).min(self.tallest_loss));
        let floor = |&datum: &f64| EXACT_FIT * loss.value(scales.typical, datum);
        let floor = floor(&(sum(data.len(), |i| data[i]) / data.len() as f64)) * data.len() as f64;
        Gap { rows, objective: losses + floor, ..Gap::default() }
    }
}
