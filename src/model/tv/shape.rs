//! The shape of x, from that of the data, the map's own and the one that was given.

use ndarray::ArrayView4;

use crate::error::{Result, require};
use crate::linalg::memory::ensure_fits;
use crate::linalg::stencil::Grid;
use crate::operator::map::LinearMap;
use crate::operator::values::Values;

/// A line of fewer pixels is mostly padding and overhead.
const SHORT_LINE: usize = 32;

#[derive(Clone, Debug)]
pub(super) struct Shapes {
    /// It is empty for one number that stands for all.
    pub data: Vec<usize>,
    pub given: Option<Vec<usize>>,
    pub is_colour: bool,
}

fn size_of(shape: &[usize]) -> usize {
    shape.iter().copied().fold(1, usize::saturating_mul)
}

impl Shapes {
    /// The channels of the data, if the map is to act on each of them in turn.
    pub(super) fn repeats(&self, map: &LinearMap) -> Option<usize> {
        let (&channels, leading) = self.data.split_last().filter(|_| self.is_colour)?;
        // One column of measurements is no picture of one channel.
        let least_axes = if channels == 1 { 2 } else { 1 };
        (leading.len() >= least_axes && size_of(leading) == map.rows()).then_some(channels)
    }

    /// With the channels last, if it has any.
    pub(super) fn of_x(&self, map: Option<&LinearMap>) -> Result<Vec<usize>> {
        let (size, channels, own) = match map {
            None => {
                let channels = self.data.last().copied().filter(|&last| self.is_colour && last > 1);
                (size_of(&self.data), channels, self.data.clone())
            }
            Some(map) => {
                self.require_rows_of(map)?;
                let (channels, own) = (self.repeats(map), map.input_shape.as_deref());
                let own = own.map_or(vec![map.cols()], <[usize]>::to_vec);
                (map.cols().saturating_mul(channels.unwrap_or(1)), channels, own)
            }
        };
        require!(size > 0, "data", "is empty");
        let mut shape = self.given.clone().unwrap_or(own);
        shape.extend(channels.filter(|channels| size_of(&shape).saturating_mul(*channels) == size));
        let there = map.map_or(format!("the data has {size} numbers"), |map| {
            format!("the matrix has {} columns", map.cols())
        });
        require!(size_of(&shape) == size, "shape", "has {} pixels, but {there}", size_of(&shape));
        let what = if self.given.is_some() || map.is_some() { "shape" } else { "data" };
        match self.is_colour {
            true => {
                require!(
                    (2..=4).contains(&shape.len()),
                    what,
                    "in colour x needs one to three axes and then its channels, not {shape:?}"
                );
            }
            false => {
                require!(
                    (1..=3).contains(&shape.len()),
                    what,
                    "x needs one to three axes, or one more in colour, not {shape:?}"
                );
            }
        }
        Ok(shape)
    }

    /// Refuses data that has the map's two axes the other way round, as a sinogram often has.
    fn require_rows_of(&self, map: &LinearMap) -> Result<()> {
        let Some(wanted) = map.output_shape.as_deref() else { return Ok(()) };
        let axes = self.data.len() - usize::from(self.repeats(map).is_some());
        let long = |shape: &[usize]| shape.iter().copied().filter(|&n| n > 1).collect::<Vec<_>>();
        let found = long(&self.data[..axes]);
        let hint = match (&found[..], wanted) {
            ([a, b], [c, d]) if (a, b) == (d, c) => "; transpose it",
            _ => "",
        };
        require!(
            found.len() < 2
                || found == long(wanted)
                || (found.len() != wanted.len() && size_of(&found) == map.rows()),
            "data",
            "has the shape {:?}, and the matrix gives {wanted:?}{hint}",
            self.data
        );
        Ok(())
    }

    pub(super) fn grid(&self, shape: &[usize]) -> Grid {
        match shape.split_last().filter(|_| self.is_colour) {
            Some((&channels, lengths)) => Grid::new(lengths, channels),
            None => Grid::new(shape, 1),
        }
    }
}

/// The map that acts on each channel of x in turn, and the data in the order of its rows.
pub(super) fn for_each_channel<'a>(
    map: &LinearMap<'a>,
    data: &Values,
    channels: usize,
) -> Result<(LinearMap<'a>, Values)> {
    let (rows, pixels) = map.shape(false);
    let size = pixels.saturating_mul(channels);
    ensure_fits(32.0 * size as f64, format_args!("{channels} channels of {pixels} pixels"))?;
    require!(size <= i32::MAX as usize, "shape", "{size} unknowns are too many for a matrix");
    let on_channel = |channel: usize| {
        map.clone().compose(LinearMap::selection(pixels, size, |pixel| pixel * channels + channel))
    };
    let planar = (0..rows * channels).map(|i| data.at(i % rows * channels + i / rows));
    Ok((LinearMap::stack((0..channels).map(on_channel)), planar.collect::<Vec<_>>().into()))
}

/// The longest axis, if the last is too short to fill the CPU's registers. TV treats all axes
/// alike.
pub(super) fn better_last_axis(grid: Grid) -> Option<usize> {
    let longest = (0..3).max_by_key(|&axis| grid.lengths[axis])?;
    (grid.lengths[2] < SHORT_LINE && grid.lengths[longest] >= SHORT_LINE).then_some(longest)
}

/// The entries of an array on this grid, once that axis and the last have changed places.
pub(super) fn swapped(grid: Grid, axis: usize, values: &Values) -> Values {
    let [planes, rows, cols] = grid.lengths;
    let array = ArrayView4::from_shape((planes, rows, cols, grid.channels), values.held());
    // One number for all is no such array.
    let Ok(mut array) = array else { return values.clone() };
    array.swap_axes(axis, 2);
    array.iter().copied().collect::<Vec<_>>().into()
}
