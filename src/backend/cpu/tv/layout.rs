//! Where the fields lie: all those of one line of the grid together, each channel on its own.
//!
//! A stretch of lines is then one slice, which a thread can take. Each field's channel is padded
//! with zeros to whole registers, so no kernel has a remainder or a test for an edge.

use crate::backend::tv::{Field, Form};
use crate::linalg::simd::Real;
use crate::linalg::stencil::Grid;
use crate::operator::loss::Loss;

/// Entries in the widest register, and in a cache line of f32.
pub(super) const ALIGNMENT: usize = 16;

#[derive(Clone, Copy)]
pub(super) struct Layout {
    pub grid: Grid,
    pub loss: Loss,
    pub is_bounded: bool,
    /// From one channel to the next. At least one entry is padding, which is the 0 that the first
    /// column of the next field finds on its left.
    pub channel: usize,
    /// From one line to the next. A line in colour ends with room for a sum over its channels.
    pub line: usize,
    /// Where each field begins in a line. x comes first, and the axes follow one another.
    pub extrapolated: usize,
    pub linear: usize,
    pub lower: usize,
    pub upper: usize,
    pub origin: usize,
    pub slope: usize,
    pub dual: usize,
}

impl Layout {
    pub(super) fn of(form: &Form) -> Self {
        let (grid, loss) = (form.grid, form.pixel_loss());
        let (channel, mut end) = ((grid.lengths[2] + 1).next_multiple_of(ALIGNMENT), 0);
        let mut take = |fields: usize| {
            let first = end;
            end += fields * grid.channels * channel;
            first
        };
        let (bound, origin) = (form.is_bounded.into(), (loss == Loss::Poisson).into());
        let [_, extrapolated, linear, lower, upper, origin, slope, dual] =
            [1, 1, 1, bound, bound, origin, grid.axes, grid.axes].map(&mut take);
        let line = end + if grid.channels > 1 { channel } else { 0 };
        let is_bounded = form.is_bounded;
        Self {
            grid,
            loss,
            is_bounded,
            channel,
            line,
            extrapolated,
            linear,
            lower,
            upper,
            origin,
            slope,
            dual,
        }
    }

    /// From one field to the next.
    #[inline(always)]
    pub(super) fn field(&self) -> usize {
        self.grid.channels * self.channel
    }

    pub(super) fn start(&self, field: Field) -> usize {
        match field {
            Field::X => 0,
            Field::Linear => self.linear,
            Field::Lower => self.lower,
            Field::Upper => self.upper,
            Field::Origin => self.origin,
            Field::Slope(axis) => self.slope + axis * self.field(),
            Field::Dual(axis) => self.dual + axis * self.field(),
        }
    }

    /// The lines in a slab: a plane of a volume, or else one line.
    #[inline(always)]
    pub(super) fn slab_lines(&self) -> usize {
        if self.grid.axes == 3 { self.grid.lengths[1] } else { 1 }
    }

    /// Copies a line with its channels together into a field that begins `cells`.
    #[inline(always)]
    pub(super) fn scatter<T: Real, E: Real>(&self, from: &[E], cells: &mut [T]) {
        let converted = |value: &E| T::of(value.to_f64());
        if self.grid.channels == 1 {
            return cells.iter_mut().zip(from).for_each(|(to, from)| *to = converted(from));
        }
        for (channel, cells) in cells[..self.field()].chunks_mut(self.channel).enumerate() {
            let pixels = cells.iter_mut().zip(from.chunks_exact(self.grid.channels));
            pixels.for_each(|(to, pixel)| *to = converted(&pixel[channel]));
        }
    }

    /// The reverse of [`Layout::scatter`].
    #[inline(always)]
    pub(super) fn gather<T: Real, E: Real>(&self, cells: &[T], to: &mut [E]) {
        let converted = |value: &T| E::of(value.to_f64());
        if self.grid.channels == 1 {
            return to.iter_mut().zip(cells).for_each(|(to, from)| *to = converted(from));
        }
        for (channel, cells) in cells[..self.field()].chunks(self.channel).enumerate() {
            let pixels = to.chunks_exact_mut(self.grid.channels).zip(cells);
            pixels.for_each(|(pixel, from)| pixel[channel] = converted(from));
        }
    }
}
