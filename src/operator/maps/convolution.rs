//! Convolution with zeros beyond the edges, as `scipy.signal.convolve(x, kernel, mode="same")`.

use std::ops::Range;

use ndarray::{Array3, ArrayView, ArrayView3, Dimension};
use pulp::Simd;

use super::definition::{EXACT_IN_F32, MapDefinition, catalogued, needed, require_axes};
use crate::error::{Result, require};
use crate::linalg::memory::ensure_fits;
use crate::linalg::parallel;
use crate::linalg::register::{Sums, WIDEST_SUMS, padded};
use crate::linalg::simd::{Real, with_simd};
use crate::linalg::stencil::Grid;
use crate::operator::map::LinearMap;
use crate::operator::matrix_free::{EntryMap, MatrixFree};

pub(super) static DEFINITION: MapDefinition = MapDefinition {
    name: "convolution",
    summary: "Convolution with a kernel, with zeros beyond the edges, on one to three axes.",
    parameters: &["kernel"],
    build: |shape, arguments| {
        LinearMap::convolution(shape, needed("kernel", &arguments[0])?.view())
    },
    examples: |size| {
        let (side, edge) = (size.isqrt(), (size as f64).cbrt().ceil() as usize);
        let example = |(lengths, sides): ([usize; 3], [usize; 3])| {
            let weight = |(a, b, c)| ((1 + 17 * a + 5 * b + c) as f64).sin() / 2.0;
            catalogued(Convolution::new(lengths, Array3::from_shape_fn(sides, weight).view()))
        };
        [([1, 1, size], [1, 1, 4]), ([1, side, side + 1], [1, 3, 2]), ([edge; 3], [2, 3, 2])]
            .map(example)
            .into()
    },
};

/// A kernel is a product of one factor for each axis if no entry misses that product by more than
/// this many roundings of the largest. A Gaussian that was computed whole has a few.
const SEPARABLE: f64 = 4.0;
/// A pass for one factor costs this many taps beyond its own, for its copy and its output.
const TAPS_A_PASS: usize = 4;

/// outᵢ = Σ weight·x[i + offset], over the taps that fall inside the grid.
#[derive(Debug)]
struct Convolution {
    lengths: [usize; 3],
    /// Those of the kernel's entries that are not 0 and can reach the grid.
    taps: Vec<Tap>,
    /// Passes that give the same within f32's rounding, as for a Gaussian that was stored in f32.
    /// The CPU's products in f32 use them.
    in_f32: Vec<Convolution>,
}

#[derive(Clone, Copy, Debug)]
struct Tap {
    offset: [isize; 3],
    weight: f64,
}

impl LinearMap<'_> {
    /// Convolution of an array of this shape, stored row by row, with zeros beyond its edges.
    /// It is `scipy.signal.convolve(x, kernel, mode="same")`, on one to three axes.
    ///
    /// A product costs one multiply-add for each pixel and each entry of the kernel that is not 0.
    /// A separable kernel, such as a Gaussian or a box, is applied one axis at a time.
    ///
    /// ```
    /// let kernel = ndarray::Array2::from_elem((5, 5), 1.0 / 25.0);
    /// let blur = resolvent::LinearMap::convolution(&[480, 640], kernel.view())?;
    /// assert_eq!((blur.rows(), blur.cols()), (480 * 640, 480 * 640));
    /// # Ok::<(), resolvent::Error>(())
    /// ```
    pub fn convolution<D: Dimension>(shape: &[usize], kernel: ArrayView<f64, D>) -> Result<Self> {
        require_axes("convolution", shape)?;
        let (sides, grid) = (kernel.shape(), Grid::new(shape, 1));
        require!(grid.size() > 0, "shape", "{shape:?} is empty");
        ensure_fits(16.0 * grid.size() as f64, format_args!("a convolution of {shape:?}"))?;
        require!(
            sides.len() == shape.len() && !kernel.is_empty(),
            "kernel",
            "has the shape {sides:?}, and needs a length for each axis of {shape:?}"
        );
        require!(kernel.iter().all(|weight| weight.is_finite()), "kernel", "must be finite");
        let most = EXACT_IN_F32 / WIDEST_SUMS;
        require!(sides.iter().all(|&side| side <= most), "kernel", "is longer than {most}");
        ensure_fits(80.0 * kernel.len() as f64, format_args!("a kernel of {sides:?}"))?;

        let entries: Vec<f64> = kernel.iter().copied().collect();
        let kernel = ArrayView3::from_shape(Grid::new(sides, 1).lengths, &entries)
            .expect("axes of length 1 change no size");
        let whole = Convolution::new(grid.lengths, kernel);
        let passes = |epsilon: f64| -> Vec<Convolution> {
            let pass = |factor: Array3<f64>| Convolution::new(grid.lengths, factor.view());
            let passes: Vec<_> = factors(kernel, epsilon).into_iter().flatten().map(pass).collect();
            let cost: usize = passes.iter().map(|pass| pass.taps.len() + TAPS_A_PASS).sum();
            if cost < whole.taps.len() { passes } else { Vec::new() }
        };
        let (exact, in_f32) = (passes(f64::EPSILON), passes(f32::EPSILON.into()));
        let chain = exact.into_iter().map(catalogued).reduce(Self::compose);
        let map = chain.unwrap_or_else(|| catalogued(Convolution { in_f32, ..whole }));
        Ok(map.between(shape, shape))
    }
}

/// A kernel for each axis longer than 1, whose convolution is this kernel, if there are such.
/// They are its lines through its largest entry.
fn factors(kernel: ArrayView3<f64>, epsilon: f64) -> Option<Vec<Array3<f64>>> {
    let (peak, &largest) = kernel.indexed_iter().max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))?;
    let along = |axis: usize, place: usize| {
        let mut index = <[usize; 3]>::from(peak);
        index[axis] = place;
        kernel[index] / largest
    };
    let is_product = |((a, b, c), weight): ((usize, usize, usize), &f64)| {
        (along(0, a) * along(1, b) * along(2, c) - weight / largest).abs() <= SEPARABLE * epsilon
    };
    let factor = |axis: usize| {
        let mut sides = [1; 3];
        sides[axis] = kernel.shape()[axis];
        Array3::from_shape_fn(sides, |(a, b, c)| along(axis, a + b + c))
    };
    let mut factors: Vec<_> = (0..3).map(factor).filter(|factor| factor.len() > 1).collect();
    *factors.first_mut()? *= largest;
    kernel.indexed_iter().all(is_product).then_some(factors)
}

impl Convolution {
    fn new(mut lengths: [usize; 3], kernel: ArrayView3<f64>) -> Self {
        let tap = |(index, &weight): ((usize, usize, usize), &f64)| {
            let index = <[usize; 3]>::from(index);
            let offset =
                [0, 1, 2].map(|a| (kernel.shape()[a] as isize - 1) / 2 - index[a] as isize);
            let reaches = (0..3).all(|axis| offset[axis].unsigned_abs() < lengths[axis]);
            (weight != 0.0 && reaches).then_some(Tap { offset, weight })
        };
        let mut taps: Vec<Tap> = kernel.indexed_iter().filter_map(tap).collect();
        // Short lines that no tap moves along, such as a pixel's colours, join the axis before.
        for _ in 0..2 {
            let [planes, rows, cols] = lengths;
            if cols < WIDEST_SUMS && taps.iter().all(|tap| tap.offset[2] == 0) {
                lengths = [1, planes, rows * cols];
                for Tap { offset, .. } in &mut taps {
                    *offset = [0, offset[0], offset[1] * cols as isize];
                }
            }
        }
        Self { lengths, taps, in_f32: Vec::new() }
    }

    /// The line that a tap reads for this one, if it is inside the grid.
    fn source_line(&self, line: usize, offset: [isize; 3]) -> Option<usize> {
        let [planes, rows, _] = self.lengths;
        let plane = (line / rows).checked_add_signed(offset[0]).filter(|&plane| plane < planes)?;
        let row = (line % rows).checked_add_signed(offset[1]).filter(|&row| row < rows)?;
        Some(plane * rows + row)
    }

    /// Entries `span` of the product, from a copy of x with `margin` zeros on each side of a line.
    #[inline(always)]
    fn fill<T: Real, S: Simd, const ADD: bool>(
        &self,
        simd: S,
        (source, margin): (&[T], usize),
        direction: isize,
        span: Range<usize>,
        out: &mut [T],
    ) {
        let (width, block) = (self.lengths[2], Sums::<T, S>::width(simd));
        let stride = width + 2 * margin;
        let reach = [0, 1, 2].map(|axis| self.reach(axis) as isize);
        // Each tap's distance in the copy. It is the same on all lines that are far from an edge.
        let (mut live, mut are_all_live) = (Vec::with_capacity(self.taps.len()), false);
        for line in span.start / width..span.end.div_ceil(width) {
            let is_inner = self.source_line(line, reach).is_some()
                && self.source_line(line, reach.map(|reach| -reach)).is_some();
            if !(is_inner && are_all_live) {
                live.clear();
                live.extend(self.taps.iter().filter_map(|tap| {
                    let offset = tap.offset.map(|offset| direction * offset);
                    let lines = self.source_line(line, offset)? as isize - line as isize;
                    Some((lines * stride as isize + offset[2], tap.weight))
                }));
                are_all_live = is_inner;
            }
            let (first, end) = (span.start.max(line * width), span.end.min((line + 1) * width));
            let mut at = line * stride + margin + first - line * width;
            for out in out[first - span.start..end - span.start].chunks_mut(block) {
                let mut sums = Sums::zero(simd);
                for &(distance, weight) in &live {
                    sums.add(weight, source, at.wrapping_add_signed(distance));
                }
                sums.put::<ADD>(out);
                at += block;
            }
        }
    }

    /// The furthest that a tap reads along an axis.
    fn reach(&self, axis: usize) -> usize {
        self.taps.iter().map(|tap| tap.offset[axis].unsigned_abs()).max().unwrap_or(0)
    }
}

impl MatrixFree for Convolution {
    const WGSL: &'static str = include_str!("../../../shaders/maps/convolution.wgsl");

    fn shape(&self) -> (usize, usize) {
        let size = self.lengths.iter().product();
        (size, size)
    }

    /// The adjoint is the same sum with the offsets turned round.
    fn apply<T: Real, const ADD: bool>(&self, transposed: bool, v: &[T], out: &mut [T]) {
        if let (4, [earlier @ .., last]) = (size_of::<T>(), &self.in_f32[..]) {
            let (mut from, mut to) = (v.to_vec(), vec![T::ZERO; v.len()]);
            for pass in earlier {
                pass.apply::<T, false>(transposed, &from, &mut to);
                std::mem::swap(&mut from, &mut to);
            }
            return last.apply::<T, ADD>(transposed, &from, out);
        }
        let (margin, direction) = (self.reach(2), if transposed { -1 } else { 1 });
        let source = padded(v, self.lengths[2], [margin; 2]);
        parallel::evenly(out.len(), self.taps.len()).for_each(out, |span, out| {
            with_simd!(|simd| self.fill::<T, _, ADD>(simd, (&source, margin), direction, span, out))
        });
    }

    fn for_each_entry(&self, visit: &mut dyn FnMut(usize, usize, f64)) {
        let [planes, rows, width] = self.lengths;
        for (line, tap) in (0..planes * rows).flat_map(|i| self.taps.iter().map(move |t| (i, t))) {
            let Some(source) = self.source_line(line, tap.offset) else { continue };
            for j in 0..width {
                if let Some(k) = j.checked_add_signed(tap.offset[2]).filter(|&k| k < width) {
                    visit(line * width + j, source * width + k, tap.weight);
                }
            }
        }
    }

    fn constants(&self) -> (Vec<usize>, Vec<f64>) {
        let numbers = |&Tap { offset: [a, b, c], weight }| [a as f64, b as f64, c as f64, weight];
        (self.lengths.into(), self.taps.iter().flat_map(numbers).collect())
    }

    fn terms(&self, _: bool) -> usize {
        self.taps.len()
    }

    fn mapped_product(&self, f: EntryMap, transposed: bool, v: &[f64]) -> Option<Vec<f64>> {
        let taps = self.taps.iter().map(|tap| Tap { weight: f(tap.weight), ..*tap }).collect();
        let mut out = vec![0.0; v.len()];
        let mapped = Self { lengths: self.lengths, taps, in_f32: Vec::new() };
        mapped.apply::<f64, false>(transposed, v, &mut out);
        Some(out)
    }

    fn work(&self) -> usize {
        self.shape().0.saturating_mul(self.taps.len() + 1)
    }
}
