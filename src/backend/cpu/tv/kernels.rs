//! The two halves of a pixel step on one line, and the step of the rows' multipliers.

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::Simd;

use super::layout::Layout;
use crate::backend::tv::{OuterSteps, RowField};
use crate::linalg::register::Register;
use crate::linalg::simd::{Real, lanes};
use crate::operator::loss::Loss;

/// The scalars of one pixel step.
#[derive(Clone, Copy)]
pub(super) struct PixelStep {
    /// t/(1 + t·curvature), which makes the step implicit in the curvature.
    pub primal: f64,
    pub dual: f64,
    pub curvature: f64,
    pub relaxation: f64,
    pub weight: f64,
}

/// Just above the least normal number. It keeps 0 out of denominators, and sums of squares normal.
#[inline(always)]
fn tiny<T: Real>() -> f64 {
    if size_of::<T>() == 4 { 1e-37 } else { 1e-307 }
}

/// The greater root e of e + push + step − (step·origin − offset)/(origin + e) = 0, which is the
/// resolvent of the Poisson loss or of its conjugate. No small root comes from a difference.
#[inline(always)]
fn poisson_root<T: Real, S: Simd>(
    [origin, push, step, offset]: [Register<T, S>; 4],
) -> Register<T, S> {
    let zero = origin.with(0.0);
    let (linear, constant) = (origin + push + step, push.mul_add(origin, offset));
    let (apart, count) = (origin - push - step, (step * origin - offset).max(zero));
    let root = apart.mul_add(apart, count * zero.with(4.0)).sqrt();
    let sum = (root + linear.max(zero - linear)).max(zero.with(tiny::<T>()));
    (zero - linear).max(zero) - (constant + constant) / sum
}

/// `count` registers from `at`. Slices of one length need no bounds checks in a loop over it.
#[inline(always)]
fn registers<T: Real, S: Simd>(cells: &[T], at: usize, count: usize) -> &[T::Lanes<S>] {
    &cast_slice(&cells[at..at + count * lanes::<T, S>()])[..count]
}

#[inline(always)]
fn registers_mut<T: Real, S: Simd>(cells: &mut [T], at: usize, count: usize) -> &mut [T::Lanes<S>] {
    &mut cast_slice_mut(&mut cells[at..at + count * lanes::<T, S>()])[..count]
}

/// Where one line lies among the cells.
#[derive(Clone, Copy)]
pub(super) struct Line<const AXES: usize> {
    pub first: usize,
    /// The distance to its neighbour along each axis, or 0 at the edge. That is the one before it
    /// for the primal half, and the one after it for the dual. Along the line itself it is 1.
    pub neighbours: [usize; AXES],
}

/// x and x̄ on one line.
#[inline(always)]
pub(super) fn primal_line<T: Real, S: Simd, const AXES: usize>(
    simd: S,
    layout: &Layout,
    cells: &mut [T],
    line: Line<AXES>,
    step: &PixelStep,
) {
    let zero = Register::<T, S>::splat(simd, 0.0);
    let (t, curvature, relaxation) =
        (zero.with(step.primal), zero.with(step.curvature), zero.with(step.relaxation));
    let mut has_previous = [zero; AXES];
    for (has, distance) in has_previous.iter_mut().zip(line.neighbours) {
        *has = zero.with(f64::from(distance > 0));
    }
    let (before, cells) = cells.split_at_mut(line.first);
    let (written, given) = cells.split_at_mut(layout.linear);
    let (x, extrapolated) = written.split_at_mut(layout.extrapolated);
    let count = layout.grid.lengths[2].div_ceil(lanes::<T, S>());
    for channel in (0..layout.grid.channels).map(|channel| channel * layout.channel) {
        let field = |start: usize| registers::<T, S>(given, start + channel - layout.linear, count);
        let (linear, origin) = (field(layout.linear), field(layout.origin));
        let (lower, upper) = (field(layout.lower), field(layout.upper));
        let (mut p, mut previous) = ([linear; AXES], [linear; AXES]);
        for axis in 0..AXES {
            let (start, distance) = (layout.dual + axis * layout.field(), line.neighbours[axis]);
            p[axis] = field(start);
            previous[axis] = match distance {
                0 | 1 => field(start - distance),
                _ => registers::<T, S>(before, line.first + start + channel - distance, count),
            };
        }
        let x = registers_mut::<T, S>(x, channel, count);
        let extrapolated = registers_mut::<T, S>(extrapolated, channel, count);
        for k in 0..count {
            let mut gradient = zero;
            for axis in 0..AXES {
                let previous = zero.holding(previous[axis][k]);
                gradient =
                    previous.mul_add(has_previous[axis], gradient - zero.holding(p[axis][k]));
            }
            let (here, linear) = (zero.holding(x[k]), zero.holding(linear[k]));
            let moved = here - t * here.mul_add(curvature, gradient);
            let mut next = match layout.loss {
                Loss::Squared => moved - t * linear,
                Loss::Absolute => (zero - linear).max(moved - t).min(moved + t),
                Loss::Poisson => {
                    poisson_root([zero.holding(origin[k]), zero - moved, t, t * linear])
                }
            };
            if layout.is_bounded {
                next = next.max(zero.holding(lower[k])).min(zero.holding(upper[k]));
            }
            extrapolated[k] = (next + (next - here)).lanes();
            x[k] = (next - here).mul_add(relaxation, here).lanes();
        }
    }
}

/// p on one line. `has_right` is 1 in each column but the last, and 0 beyond.
#[inline(always)]
pub(super) fn dual_line<T: Real, S: Simd, const AXES: usize>(
    simd: S,
    given: (&Layout, &[T]),
    cells: &mut [T],
    line: Line<AXES>,
    step: &PixelStep,
) {
    let channels = given.0.grid.channels;
    if channels == 1 {
        return dual_channel::<T, S, AXES, true, true>(simd, given, cells, (line, 0), step);
    }
    for channel in 0..channels {
        dual_channel::<T, S, AXES, true, false>(simd, given, cells, (line, channel), step);
    }
    for channel in 0..channels {
        dual_channel::<T, S, AXES, false, true>(simd, given, cells, (line, channel), step);
    }
}

/// Computes p + s·(slope + D·x̄) for one channel. It `MEASURES` that, which gives the factor that
/// projects it, and it `MOVES` p. Between the two, several channels keep their sum in the line.
#[inline(always)]
fn dual_channel<T: Real, S: Simd, const AXES: usize, const MEASURES: bool, const MOVES: bool>(
    simd: S,
    (layout, has_right): (&Layout, &[T]),
    cells: &mut [T],
    (line, channel): (Line<AXES>, usize),
    step: &PixelStep,
) {
    let least = Register::<T, S>::splat(simd, tiny::<T>());
    let (s, weight, relaxation) =
        (least.with(step.dual), least.with(step.weight), least.with(step.relaxation));
    let (given, rest) = cells[line.first..].split_at_mut(layout.dual);
    let (duals, rest) = rest.split_at_mut(AXES * layout.field());
    let (kept, after) = rest.split_at_mut(layout.line - layout.dual - duals.len());
    let (count, own) = (layout.grid.lengths[2].div_ceil(lanes::<T, S>()), channel * layout.channel);
    let field = |start: usize| registers::<T, S>(given, start + own, count);
    let (here, has_right) = (field(layout.extrapolated), registers::<T, S>(has_right, 0, count));
    let (mut slope, mut next) = ([here; AXES], [here; AXES]);
    let mut p: [&mut [T::Lanes<S>]; AXES] = std::array::from_fn(|_| Default::default());
    let mut duals = duals;
    for axis in 0..AXES {
        slope[axis] = field(layout.slope + axis * layout.field());
        next[axis] = match line.neighbours[axis] {
            distance @ (0 | 1) => field(layout.extrapolated + distance),
            distance => {
                registers::<T, S>(after, layout.extrapolated + own + distance - layout.line, count)
            }
        };
        let of_axis;
        (of_axis, duals) = duals.split_at_mut(layout.field());
        p[axis] = registers_mut::<T, S>(of_axis, own, count);
    }
    let kept = registers_mut::<T, S>(kept, 0, if MEASURES && MOVES { 0 } else { count });
    let is_last = MOVES || channel + 1 == layout.grid.channels;
    for k in 0..count {
        let mut moved = [least; AXES];
        let mut value =
            if MEASURES && (MOVES || channel == 0) { least } else { least.holding(kept[k]) };
        for axis in 0..AXES {
            let mut difference = least.holding(next[axis][k]) - least.holding(here[k]);
            if axis + 1 == AXES {
                difference = difference * least.holding(has_right[k]);
            }
            let direction = least.holding(slope[axis][k]) + difference;
            moved[axis] = direction.mul_add(s, least.holding(p[axis][k]));
            if MEASURES {
                value = moved[axis].mul_add(moved[axis], value);
            }
        }
        // From the sum of squares to the factor.
        if MEASURES && is_last {
            value = weight / value.sqrt().max(weight);
        }
        if !MOVES {
            kept[k] = value.lanes();
            continue;
        }
        for axis in 0..AXES {
            let old = least.holding(p[axis][k]);
            p[axis][k] = (moved[axis] * value - old).mul_add(relaxation, old).lanes();
        }
    }
}

/// Steps the multipliers of the rows from `first`, given M·(2x − c). All are whole registers.
#[inline(always)]
pub(super) fn multipliers<T: Real, S: Simd>(
    simd: S,
    loss: Loss,
    steps: &OuterSteps,
    (fields, product): (&[Vec<T>], &[T]),
    first: usize,
    multiplier: &mut [T],
) {
    let one = Register::<T, S>::splat(simd, 1.0);
    for at in (0..multiplier.len()).step_by(lanes::<T, S>()) {
        let load = {
            #[inline(always)]
            |field: RowField| Register::<T, S>::load(simd, &fields[field as usize], first + at)
        };
        let (q, sigma) =
            (Register::load(simd, multiplier, at), load(RowField::Weight) * one.with(steps.dual));
        let moved = Register::load(simd, product, first + at).mul_add(sigma, q);
        let offset = sigma * load(RowField::Offset);
        let next = match loss {
            Loss::Squared => (moved + offset) / (one + sigma),
            Loss::Absolute => {
                let slack = load(RowField::Slack);
                (moved + offset).max(slack - one.with(2.0)).min(slack)
            }
            Loss::Poisson => {
                let step = sigma * load(RowField::Fitted);
                one.with(0.0) - poisson_root([load(RowField::Slack), moved, step, offset])
            }
        };
        (next - q).mul_add(one.with(steps.relaxation), q).store(multiplier, at);
    }
}
