//! A dense matrix on the device, in tiles that each fit one binding.

use std::ops::Range;

use wgpu::Buffer;

use super::context::{Context, PIECE};
use super::dispatch::{Bindings, Dispatch, groups_for};
use super::memory::Reservation;
use super::shader::{LANES, Module};
use crate::error::Result;
use crate::linalg::parallel::{self, Runs};
use crate::linalg::simd::Real;
use crate::operator::view::View;

/// Shorter lines waste most of a workgroup, so such a matrix is stored the other way round.
const SHORT: usize = 4 * LANES;
/// Enough workgroups to fill a large GPU.
const ENOUGH_GROUPS: usize = 1024;
/// The most turns of a thread's loop. Some drivers cut an invocation off without a word.
const LONGEST_LOOP: usize = 2048;
/// The fewest turns, so that partial sums stay a small share of the traffic.
const SHORTEST_LOOP: usize = 32;
/// Threads on one line. Eight vec4s are a whole 128-byte cache line.
const SMALLEST_TEAM: usize = 8;
/// Partial sums for each thread that adds them up: four turns of four loads.
const PARTS_A_THREAD: usize = 16;

pub(super) struct DeviceDense {
    tiles: Vec<Tile>,
    lines: usize,
    width: usize,
    /// Whether a line is a column of the matrix.
    by_column: bool,
    _memory: Reservation,
}

struct Tile {
    entries: Buffer,
    lines: usize,
    width: usize,
    first_line: usize,
    first_position: usize,
}

impl Tile {
    fn place(&self) -> [usize; 4] {
        [self.lines, self.width, self.first_line, self.first_position]
    }

    fn stride(&self) -> usize {
        self.width.next_multiple_of(4)
    }
}

/// Writes these lines and positions of a dense view into `buffer`, each line padded with zeros to
/// whole vec4s. The lines are the stored ones, or with `across` those at right angles to them.
pub(super) fn write_lines(
    context: &Context,
    buffer: &Buffer,
    view: (&View, bool),
    part: (Range<usize>, Range<usize>),
) -> Result<()> {
    let write = if context.is_f64 { write_lines_as::<f64> } else { write_lines_as::<f32> };
    write(context, buffer, view, part)
}

fn write_lines_as<T: Real>(
    context: &Context,
    buffer: &Buffer,
    (view, across): (&View, bool),
    (lines, positions): (Range<usize>, Range<usize>),
) -> Result<()> {
    let stride = positions.len().next_multiple_of(4);
    let at_once = (PIECE / stride).max(1);
    let mut piece = vec![T::ZERO; at_once.min(lines.len()) * stride];
    for first in lines.clone().step_by(at_once) {
        let count = at_once.min(lines.end - first);
        let piece = &mut piece[..count * stride];
        parallel::evenly(count, stride).for_each(Runs(piece, stride), |own, Runs(piece, _)| {
            for (line, out) in own.zip(piece.chunks_mut(stride)) {
                view.copy_line(first + line, positions.start, across, &mut out[..positions.len()]);
            }
        });
        let at = (first - lines.start) * stride * size_of::<T>();
        context.write(buffer, at, bytemuck::cast_slice(piece))?;
    }
    Ok(())
}

impl DeviceDense {
    /// Whether to store by column, for a matrix that would rather be stored `by_column`.
    pub(super) fn orientation(rows: usize, cols: usize, by_column: bool) -> bool {
        if rows.min(cols) < SHORT && rows != cols { rows > cols } else { by_column }
    }

    fn zeros(context: &Context, rows: usize, cols: usize, by_column: bool) -> Result<Self> {
        let (lines, width) = if by_column { (cols, rows) } else { (rows, cols) };
        let tile_width = width.min((context.capacity() / 16 * 4).min(4 * PIECE));
        let tile_lines = context.capacity() / tile_width.next_multiple_of(4);
        let bytes = lines * width.next_multiple_of(4) * context.real_bytes();
        let memory = context.gpu.memory.reserve(bytes)?;
        let mut tiles = Vec::new();
        for first_line in (0..lines).step_by(tile_lines) {
            for first_position in (0..width).step_by(tile_width) {
                let (lines, width) =
                    (tile_lines.min(lines - first_line), tile_width.min(width - first_position));
                let entries = context.zeros(lines * width.next_multiple_of(4))?;
                tiles.push(Tile { entries, lines, width, first_line, first_position });
            }
        }
        Ok(Self { tiles, lines, width, by_column, _memory: memory })
    }

    pub(super) fn upload(context: &Context, view: &View, by_column: bool) -> Result<Self> {
        let dense = Self::zeros(context, view.matrix.rows(), view.matrix.cols(), by_column)?;
        for Tile { entries, lines, width, first_line, first_position } in &dense.tiles {
            let part = (*first_line..first_line + lines, *first_position..first_position + width);
            write_lines(context, entries, (view, by_column != view.matrix.by_column), part)?;
        }
        Ok(dense)
    }

    pub(super) fn bytes(&self) -> u64 {
        self.tiles.iter().map(|tile| tile.entries.size()).sum()
    }

    /// The matrix of just these columns, made on the device.
    pub(super) fn gather(&self, context: &Context, columns: &[u32]) -> Result<Self> {
        let rows = if self.by_column { self.width } else { self.lines };
        let chosen = Self::zeros(
            context,
            rows,
            columns.len(),
            Self::orientation(rows, columns.len(), self.by_column),
        )?;
        let columns = context.words(columns)?;
        for (to, from) in
            chosen.tiles.iter().flat_map(|to| self.tiles.iter().map(move |from| (to, from)))
        {
            let orientations = [self.by_column.into(), chosen.by_column.into(), 0, 0];
            let tiles = context.fields([from.place(), to.place(), orientations].as_flattened())?;
            let buffers = [
                ("tiles", &tiles),
                ("columns", &columns),
                ("source", &from.entries),
                ("chosen", &to.entries),
            ];
            context.launch(&[context.dispatch(
                Module::GATHER,
                "gather_columns",
                &[&buffers],
                groups_for(to.lines * to.stride()),
            )?])?;
        }
        Ok(chosen)
    }

    /// M·v or Mᵀ·v. Of the two, at most one is cut into parts for the sake of more workgroups.
    pub(super) fn product(
        &self,
        context: &Context,
        transposed: bool,
        ends: &Bindings,
    ) -> Result<Vec<Dispatch>> {
        let dots = transposed == self.by_column;
        let (outputs, largest) = (if dots { self.lines } else { self.width }, &self.tiles[0]);
        let vectors = |tile: &Tile| tile.stride() / 4;
        let comm =
            (vectors(largest) / SHORTEST_LOOP).next_power_of_two().clamp(SMALLEST_TEAM, LANES);
        let summed = |tile: &Tile| if dots { vectors(tile) } else { tile.lines };
        let groups_a_part = |tile: &Tile| {
            if dots { groups_for(tile.lines.div_ceil(4) * comm) } else { groups_for(vectors(tile)) }
        };
        let loop_unit = if dots { comm } else { 1 };
        let wanted = if dots == (self.lines < SHORT) {
            ENOUGH_GROUPS.div_ceil(groups_a_part(largest))
        } else {
            1
        };
        let even = summed(largest).div_ceil(wanted.min(context.capacity() / outputs).max(1));
        let part_length = even
            .next_multiple_of(loop_unit)
            .clamp(SHORTEST_LOOP * loop_unit, LONGEST_LOOP * loop_unit);
        let most_parts = summed(largest).div_ceil(part_length);
        let direct = most_parts == 1
            && if dots { largest.width == self.width } else { largest.lines == self.lines };
        let partials = context.zeros(if direct { 1 } else { most_parts * outputs })?;

        let mut dispatches = Vec::new();
        for tile in &self.tiles {
            let parts = summed(tile).div_ceil(part_length);
            let continues = if dots { tile.first_position > 0 } else { tile.first_line > 0 };
            let deposit = if direct { 0 } else { 1 + usize::from(continues) };
            let fields = context.fields(
                &[&tile.place()[..], &[parts, part_length, comm, outputs, deposit]].concat(),
            )?;
            let own = [("tile", &fields), ("entries", &tile.entries), ("partials", &partials)];
            // An operand of under one vec4 is never read through this name.
            let unread = [("operand_vectors", &tile.entries)];
            let entry = if dots { "line_dots" } else { "line_sum" };
            dispatches.push(context.dispatch(
                Module::DENSE,
                entry,
                &[&own, ends, &unread],
                parts * groups_a_part(tile),
            )?);
        }
        if !direct {
            let comm = (most_parts / PARTS_A_THREAD).next_power_of_two().min(LANES);
            let fields = context.fields(&[most_parts, outputs, comm])?;
            let own = [("parts", &fields), ("partials", &partials)];
            dispatches.push(context.dispatch(
                Module::PARTS,
                "sum_parts",
                &[&own, ends],
                groups_for(outputs * comm),
            )?);
        }
        Ok(dispatches)
    }
}
