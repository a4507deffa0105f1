//! A sparse matrix on the device, by rows, cut into blocks of about equal work.

use wgpu::Buffer;

use super::context::Context;
use super::dispatch::{Bindings, Dispatch};
use super::memory::Reservation;
use super::shader::{LANES, Module};
use crate::error::Result;
use crate::linalg::csr::Csr;

/// As in `shaders/sparse.wgsl`.
const STAGED: usize = 4 * LANES;
const PARTIAL: u32 = 1 << 31;
/// A longer row is shared among workgroups.
const LONGEST_SEGMENT: usize = 8192;
/// The most entries that the host holds while it transposes or fills a tile.
const HELD: usize = 1 << 24;

pub(super) struct DeviceSparse {
    /// Entries, columns, segments and blocks.
    tiles: Vec<[Buffer; 4]>,
    /// The first partial sum and the row of each long row.
    long_rows: Vec<[u32; 2]>,
    partials: u32,
    _memory: Reservation,
}

#[derive(Default)]
struct OpenTile {
    entries: Vec<u8>,
    columns: Vec<u32>,
    segments: Vec<[u32; 2]>,
    blocks: Vec<u32>,
}

impl OpenTile {
    fn push(&mut self, context: &Context, destination: u32, columns: &[u32], values: &[f64]) {
        let joins = self.blocks.last().is_some_and(|&first| {
            let entries = self.columns.len() - self.segments[first as usize][0] as usize;
            self.segments.len() - (first as usize) < LANES && entries + columns.len() <= STAGED
        });
        if !joins {
            self.blocks.push(self.segments.len() as u32);
        }
        self.segments.push([self.columns.len() as u32, destination]);
        self.columns.extend(columns);
        values.iter().for_each(|&value| context.push_real(&mut self.entries, value));
    }

    fn upload(mut self, context: &Context) -> Result<[Buffer; 4]> {
        self.blocks.push(self.segments.len() as u32);
        self.segments.push([self.columns.len() as u32, 0]);
        Ok([
            context.bytes(&self.entries)?,
            context.words(&self.columns)?,
            context.words(self.segments.as_flattened())?,
            context.words(&self.blocks)?,
        ])
    }
}

impl DeviceSparse {
    /// Stores the transpose, if that is what will multiply: sums into columns would need atomics.
    pub(super) fn upload(context: &Context, csr: &Csr<f64>, transposed: bool) -> Result<Self> {
        // A value and a column for each entry, and a segment for each row.
        let rows = if transposed { csr.cols } else { csr.rows() };
        let bytes = csr.values.len() * (context.real_bytes() + 4) + 8 * rows;
        let memory = context.gpu.memory.reserve(bytes)?;
        let mut sparse =
            Self { tiles: Vec::new(), long_rows: Vec::new(), partials: 0, _memory: memory };
        let mut open = OpenTile::default();
        if transposed {
            let mut first = 0;
            for band in csr.transposed_bands(HELD) {
                sparse.push_rows(context, &mut open, &band, first)?;
                first += band.rows();
            }
        } else {
            sparse.push_rows(context, &mut open, csr, 0)?;
        }
        sparse.tiles.push(open.upload(context)?);
        Ok(sparse)
    }

    fn push_rows(
        &mut self,
        context: &Context,
        open: &mut OpenTile,
        csr: &Csr<f64>,
        first: usize,
    ) -> Result<()> {
        let room = context.capacity().min(HELD);
        let longest = LONGEST_SEGMENT.min(room);
        for row in 0..csr.rows() {
            let (span, index) = (csr.span(row), (first + row) as u32);
            let is_long = span.len() > longest;
            if is_long {
                self.long_rows.push([self.partials, index]);
            }
            for start in (span.start..span.end.max(span.start + 1)).step_by(longest) {
                let segment = start..span.end.min(start + longest);
                if open.columns.len() + segment.len() > room || 2 * (open.segments.len() + 2) > room
                {
                    self.tiles.push(std::mem::take(open).upload(context)?);
                }
                let destination = if is_long { PARTIAL + self.partials } else { index };
                self.partials += u32::from(is_long);
                open.push(
                    context,
                    destination,
                    &csr.indices[segment.clone()],
                    &csr.values[segment],
                );
            }
        }
        Ok(())
    }

    pub(super) fn bytes(&self) -> u64 {
        self.tiles.as_flattened().iter().map(Buffer::size).sum()
    }

    pub(super) fn product(&self, context: &Context, ends: &Bindings) -> Result<Vec<Dispatch>> {
        let partials = context.zeros(self.partials as usize)?;
        let mut dispatches = Vec::new();
        for [entries, columns, segments, blocks] in &self.tiles {
            let own = [
                ("entries", entries),
                ("columns", columns),
                ("segments", segments),
                ("blocks", blocks),
                ("partials", &partials),
            ];
            dispatches.push(context.dispatch(
                Module::SPARSE,
                "sparse_rows",
                &[&own, ends],
                blocks.size() as usize / 4 - 1,
            )?);
        }
        if !self.long_rows.is_empty() {
            let long_rows =
                context.words(&[self.long_rows.as_flattened(), &[self.partials, 0]].concat())?;
            let own = [("long_rows", &long_rows), ("partials", &partials)];
            dispatches.push(context.dispatch(
                Module::SPARSE,
                "sum_long_rows",
                &[&own, ends],
                self.long_rows.len(),
            )?);
        }
        Ok(dispatches)
    }
}
