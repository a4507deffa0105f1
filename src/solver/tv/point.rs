//! A primal–dual point in f64, and its way to and from an engine.

use std::ops::Range;

use super::problem::{TvProblem, within};
use super::scales::Scales;
use crate::backend::cpu::map::CpuMap;
use crate::backend::tv::{Field, RowField, TvEngine};
use crate::error::Result;
use crate::linalg::parallel::{self, Runs, Split};
use crate::linalg::simd::vectorized;
use crate::linalg::vector::{add_multiple, largest_magnitude, norm};
use crate::operator::loss::Loss;

/// A start counts as flat where its differences are below this part of their largest.
pub(crate) const FLAT: f64 = 1e-3;

pub(crate) struct Point {
    /// x less the reference.
    pub change: Vec<f64>,
    /// p along each axis, laid out as x is.
    pub dual: Vec<Vec<f64>>,
    /// With a matrix: q, M·x − data and Mᵀq.
    pub multiplier: Vec<f64>,
    pub misfit: Vec<f64>,
    pub gradient: Vec<f64>,
}

/// What an engine's x and q are corrections to. An empty `change` stands for zeros.
#[derive(Default)]
pub(crate) struct Origin {
    change: Vec<f64>,
    multiplier: Vec<f64>,
}

/// The same lines of p along each axis.
struct DualLines<'p>(Vec<&'p mut [f64]>, usize);

impl Split for DualLines<'_> {
    fn split(self, at: usize) -> (Self, Self) {
        let (left, right) = self.0.into_iter().map(|p| p.split_at_mut(at * self.1)).unzip();
        (Self(left, self.1), Self(right, self.1))
    }
}

/// Adds a line of Dx along one axis to `out`, for x = reference + change.
#[inline(always)]
pub(crate) fn add_slope(
    problem: &TvProblem,
    [reference, change]: [&[f64]; 2],
    (line, axis): (usize, usize),
    out: &mut [f64],
) {
    // A level, or a change that is empty, has no differences.
    for part in [reference, change] {
        if part.len() > 1 {
            problem.grid.add_differences(part, line, axis, out);
        }
    }
}

/// Replaces the first entries of a line by each pixel's sum over its channels, and returns them.
#[inline(always)]
pub(crate) fn by_pixel(line: &mut [f64], channels: usize) -> &mut [f64] {
    let pixels = line.len() / channels;
    if channels > 1 {
        for pixel in 0..pixels {
            line[pixel] = line[pixel * channels..][..channels].iter().sum();
        }
    }
    &mut line[..pixels]
}

impl Point {
    /// At a guess at x, or else at the reference, within the bounds. A guess also gives p: the
    /// direction of its differences, faded where it is flat.
    pub(crate) fn starting(problem: &TvProblem, scales: &Scales, guess: Option<&[f64]>) -> Self {
        let (grid, rows) = (problem.grid, scales.misfit.len());
        let mut point = Self {
            change: zeros(grid.size()),
            dual: (0..grid.axes).map(|_| zeros(grid.size())).collect(),
            multiplier: vec![0.0; rows],
            misfit: scales.misfit.clone(),
            gradient: vec![0.0; if rows > 0 { grid.size() } else { 0 }],
        };
        if let Some(guess) = guess {
            for (k, change) in point.change.iter_mut().enumerate() {
                *change = guess[k] - scales.reference.at(k);
            }
            for (axis, p) in point.dual.iter_mut().enumerate() {
                let lines = p.chunks_exact_mut(grid.width()).enumerate();
                lines.for_each(|(line, p)| grid.add_differences(guess, line, axis, p));
            }
            let flat = FLAT * point.dual.iter().map(|p| largest_magnitude(p)).fold(0.0, f64::max);
            point.rescale_dual(problem, |length| problem.weight / length.max(flat));
        }
        point.clamp(problem, scales);
        if let (Some(map), Loss::Poisson) = (&problem.map, problem.loss) {
            // Where the count is 0 the loss is linear, so its slope is known.
            let is_zero = problem.data.held().iter().map(|&count| f64::from(count == 0.0));
            point.multiplier = is_zero.collect();
            CpuMap::new(map).apply(true, &point.multiplier, &mut point.gradient);
        }
        if rows > 0 && largest_magnitude(&point.change) != 0.0 {
            point.misfit = misfit_at(problem, scales, &point.change);
        }
        point
    }

    /// Hands the point to an engine, as its origin.
    pub(crate) fn load(
        &self,
        problem: &TvProblem,
        scales: &Scales,
        engine: &mut dyn TvEngine,
    ) -> Result<Origin> {
        let (width, reference) = (problem.grid.width(), &scales.reference);
        let change = if largest_magnitude(&self.change) == 0.0 { &[] } else { &self.change[..] };
        for field in problem.form().fields() {
            engine.write(field, &|line, out| {
                let span = line * width..(line + 1) * width;
                let x = [reference.held(), change];
                match field {
                    Field::X => {}
                    Field::Dual(axis) => out.copy_from_slice(&self.dual[axis][span]),
                    Field::Slope(axis) => add_slope(problem, x, (line, axis), out),
                    Field::Linear if problem.map.is_none() => {
                        out.copy_from_slice(&self.change[span])
                    }
                    Field::Linear => out.copy_from_slice(&self.gradient[span]),
                    Field::Origin => fill(out, span, |k| reference.at(k) + self.change[k]),
                    Field::Lower | Field::Upper => {
                        let bound =
                            if field == Field::Lower { &problem.lower } else { &problem.upper };
                        fill(out, span, |k| bound.at(k) - reference.at(k) - self.change[k]);
                    }
                }
            })?;
        }
        let (data, mut values) = (problem.data.held(), vec![0.0; self.multiplier.len()]);
        for field in RowField::ALL.into_iter().filter(|_| problem.map.is_some()) {
            fill(&mut values, 0..data.len(), |i| {
                let (misfit, q) = (self.misfit[i], self.multiplier[i]);
                match (field, problem.loss) {
                    (RowField::Multiplier, _) => 0.0,
                    (RowField::Weight, _) => scales.row_weights[i],
                    (RowField::Offset, Loss::Squared) => misfit - q,
                    (RowField::Offset, Loss::Absolute) => misfit,
                    (RowField::Offset, Loss::Poisson) => misfit - q * (data[i] + misfit),
                    (RowField::Slack, _) => 1.0 - q,
                    (RowField::Fitted, _) => data[i] + misfit,
                }
            });
            engine.write_rows(field, &values)?;
        }
        Ok(Origin { change: change.to_vec(), multiplier: self.multiplier.clone() })
    }

    /// Becomes the engine's point, made feasible in f64. `rounding` is the engine's relative one.
    pub(crate) fn read(
        &mut self,
        (problem, scales): (&TvProblem, &Scales),
        (engine, origin): (&mut dyn TvEngine, &Origin),
        rounding: f64,
    ) -> Result<()> {
        let fetched = self.fetch(engine, origin);
        self.clamp(problem, scales);
        // A vector that is on the sphere but for rounding goes onto it. On a tall jump, the least
        // shortfall would be most of the gap.
        let (weight, inside) = (problem.weight, problem.weight * (1.0 - rounding));
        self.rescale_dual(
            problem,
            move |length| if length > inside { weight / length } else { 1.0 },
        );
        if let Some(map) = &problem.map {
            let [low, high] = problem.loss.slopes();
            self.multiplier.iter_mut().for_each(|q| *q = within(*q, low, high));
            self.misfit = misfit_at(problem, scales, &self.change);
            self.gradient.fill(0.0);
            CpuMap::new(map).apply(true, &self.multiplier, &mut self.gradient);
        }
        fetched
    }

    fn fetch(&mut self, engine: &mut dyn TvEngine, origin: &Origin) -> Result<()> {
        engine.read(Field::X, &mut self.change)?;
        add_multiple(&mut self.change, 1.0, &origin.change);
        for (axis, p) in self.dual.iter_mut().enumerate() {
            engine.read(Field::Dual(axis), p)?;
        }
        engine.read_multiplier(&mut self.multiplier)?;
        add_multiple(&mut self.multiplier, 1.0, &origin.multiplier);
        Ok(())
    }

    fn clamp(&mut self, problem: &TvProblem, scales: &Scales) {
        if !problem.is_bounded() {
            return;
        }
        parallel::evenly(self.change.len(), 2).for_each(&mut self.change[..], |span, change| {
            for (k, change) in span.zip(change) {
                let reference = scales.reference.at(k);
                let (low, high) =
                    (problem.lower.at(k) - reference, problem.upper.at(k) - reference);
                *change = within(*change, low, high);
            }
        });
    }

    /// Multiplies each pixel's dual vector by a function of its length, unless that is 0.
    fn rescale_dual(&mut self, problem: &TvProblem, factor: impl Fn(f64) -> f64 + Sync + Copy) {
        let (grid, width) = (problem.grid, problem.grid.width());
        let lines = DualLines(self.dual.iter_mut().map(Vec::as_mut_slice).collect(), width);
        let cut = parallel::evenly(grid.lines(), 2 * grid.axes * width);
        cut.for_each(lines, |span, DualLines(mut dual, _)| {
            let mut squares = vec![0.0; width];
            vectorized(
                #[inline(always)]
                || {
                    for first in (0..span.len()).map(|line| line * width) {
                        squares.fill(0.0);
                        for p in &dual {
                            squares.iter_mut().zip(&p[first..]).for_each(|(sum, p)| *sum += p * p);
                        }
                        let factors = by_pixel(&mut squares, grid.channels);
                        to_factors(factors, factor);
                        for p in &mut dual {
                            scale_pixels(&mut p[first..first + width], factors);
                        }
                    }
                },
            );
        });
    }

    /// The root mean square of the pixels' dual vectors, as a part of the weight.
    pub(super) fn saturation(&self, problem: &TvProblem) -> f64 {
        let lengths: Vec<f64> = self.dual.iter().map(|p| norm(p)).collect();
        norm(&lengths) / (problem.grid.pixels() as f64).sqrt() / problem.weight
    }

    /// Writes x, exactly within its bounds.
    pub(crate) fn write_x(&self, problem: &TvProblem, scales: &Scales, out: &mut [f64]) {
        parallel::evenly(out.len(), 3).for_each(Runs(out, 1), |span, Runs(out, _)| {
            fill(out, span, |k| problem.clamped(k, scales.reference.at(k) + self.change[k]));
        });
    }
}

/// Zeros that are written at once. A page that is read first costs a second fault when it is
/// written.
fn zeros(len: usize) -> Vec<f64> {
    let mut zeros = vec![0.0; len];
    parallel::evenly(len, 1).for_each(&mut zeros[..], |_, part| part.fill(0.0));
    zeros
}

#[inline(always)]
fn fill(out: &mut [f64], span: Range<usize>, value: impl Fn(usize) -> f64) {
    out.iter_mut().zip(span).for_each(|(out, k)| *out = value(k));
}

/// From each square of a length to its factor. It takes `factor` by value, so that the compiler
/// knows that no store changes it, and vectorises the loop.
#[inline(always)]
fn to_factors(squares: &mut [f64], factor: impl Fn(f64) -> f64) {
    for own in squares {
        let found = factor(own.sqrt());
        *own = if *own > 0.0 { found } else { 1.0 };
    }
}

#[inline(always)]
fn scale_pixels(line: &mut [f64], factors: &[f64]) {
    match line.len() / factors.len() {
        1 => line.iter_mut().zip(factors).for_each(|(entry, factor)| *entry *= factor),
        channels => {
            for (pixel, factor) in line.chunks_exact_mut(channels).zip(factors) {
                pixel.iter_mut().for_each(|entry| *entry *= factor);
            }
        }
    }
}

/// M·x − data, for x = reference + change. It is empty without a matrix.
pub(crate) fn misfit_at(problem: &TvProblem, scales: &Scales, change: &[f64]) -> Vec<f64> {
    let mut misfit = scales.misfit.clone();
    problem.map.iter().for_each(|map| CpuMap::new(map).apply(false, change, &mut misfit));
    misfit
}
