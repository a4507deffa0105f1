//! A sparse matrix for a batch, stored both ways. The device itself picks out the entries of the
//! working set from each row.

use wgpu::Buffer;

use super::products::{Buffers, Pass, Products, Stage, segment_length};
use crate::backend::Counters;
use crate::backend::gpu::context::{Context, PIECE};
use crate::backend::gpu::dispatch::{Dispatch, groups_for};
use crate::backend::gpu::memory::Reservation;
use crate::backend::gpu::shader::Module;
use crate::error::Result;
use crate::linalg::csr::Csr;
use crate::linalg::storage::Storage;
use crate::operator::view::View;

pub(super) struct SparseProducts {
    shape: (usize, usize),
    /// Where each column's entries begin, and where the last end.
    offsets: Vec<usize>,
    /// The lists of the rows and of all the columns, and the segments of each.
    lines: [Buffer; 2],
    counts: [usize; 2],
    chosen_segments: Buffer,
    is_chosen: Buffer,
    keep_chosen: Dispatch,
    /// With their sizes.
    to_rows: (Dispatch, Buffer),
    to_chosen: (Dispatch, Buffer),
    to_all: (Dispatch, Buffer),
    _memory: Reservation,
}

/// The list of some lines, and their segments, as the shaders have them.
fn cut(offsets: &[usize], lines: impl Iterator<Item = u32>) -> [Vec<[u32; 2]>; 2] {
    let length = segment_length(offsets.windows(2).map(|own| own[1] - own[0]).max().unwrap_or(0));
    let (mut list, mut segments) = (Vec::new(), Vec::new());
    for line in lines {
        list.push([line, segments.len() as u32]);
        let (first, end) = (offsets[line as usize], offsets[line as usize + 1]);
        let segment = |first: usize| [first as u32, end.min(first + length) as u32];
        segments.extend((first..end).step_by(length).map(segment));
    }
    list.push([0, segments.len() as u32]);
    [list, segments]
}

/// As `Entry` in the shader. Each is its value times `scale(line, index)`.
fn upload_entries(
    context: &Context,
    csr: &Csr<f64>,
    scale: impl Fn(usize, usize) -> f64,
    counters: &mut Counters,
) -> Result<Buffer> {
    let (buffer, size) = (context.zeros(2 * csr.values.len().max(1))?, 2 * context.real_bytes());
    let (mut bytes, mut written) = (Vec::new(), 0);
    for line in 0..csr.rows() {
        for (index, value) in csr.row(line) {
            context.push_real(&mut bytes, value * scale(line, index));
            bytes.extend((index as u32).to_ne_bytes());
            bytes.resize(bytes.len().next_multiple_of(size), 0);
        }
        if bytes.len() >= PIECE || (line + 1 == csr.rows() && !bytes.is_empty()) {
            context.write(&buffer, written, &bytes)?;
            written += bytes.len();
            bytes.clear();
        }
    }
    counters.matrix_bytes_uploaded += written as u64;
    Ok(buffer)
}

impl SparseProducts {
    pub(super) fn new(
        context: &Context,
        view: &View,
        buffers: &Buffers,
        counters: &mut Counters,
    ) -> Result<Self> {
        let Storage::Sparse(stored) = &view.matrix.storage else {
            unreachable!("dense data has products of its own")
        };
        let (shape, entries) =
            ((view.matrix.rows(), view.matrix.cols()), stored.values.len().max(1));
        let memory = context.gpu.memory.reserve(6 * entries * context.real_bytes())?;
        let turned = stored.transposed();
        let (by_row, by_column) =
            if view.matrix.by_column { (&turned, stored) } else { (stored, &turned) };
        let scale = |j: usize| view.standard.as_ref().map_or(1.0, |standard| standard.scale[j]);
        let of_rows = upload_entries(context, by_row, |_, j| scale(j), counters)?;
        let of_columns = upload_entries(context, by_column, |j, _| scale(j), counters)?;
        let [row_list, row_segments] = cut(&by_row.offsets, 0..shape.0 as u32);
        let [column_list, column_segments] = cut(&by_column.offsets, 0..shape.1 as u32);
        let pairs = |pairs: &[[u32; 2]]| context.words(pairs.as_flattened());

        let (kept_entries, kept_segments) = (context.zeros(2 * entries)?, pairs(&row_segments)?);
        let (chosen_segments, is_chosen) =
            (pairs(&column_segments)?, context.words(&vec![0; shape.1])?);
        let product = |entries: &Buffer, segments: &Buffer, operand: &Buffer| -> Result<_> {
            let counts = context.fields(&[0; 2])?;
            let bound = [
                ("counts", &counts),
                ("entries", entries),
                ("segments", segments),
                ("operand", operand),
                ("sums", &buffers.sums),
            ];
            Ok((context.dispatch(Module::SEGMENTS, "sum_segments", &[&bound], 1)?, counts))
        };
        let bound = [
            ("counts", &context.fields(&[row_segments.len(), 0])?),
            ("entries", &of_rows),
            ("segments", &pairs(&row_segments)?),
            ("is_chosen", &is_chosen),
            ("kept_entries", &kept_entries),
            ("kept_segments", &kept_segments),
        ];
        let groups = groups_for(row_segments.len());
        Ok(Self {
            offsets: by_column.offsets.to_vec(),
            lines: [pairs(&row_list)?, pairs(&column_list)?],
            counts: [row_segments.len(), column_segments.len()],
            keep_chosen: context.dispatch(Module::SEGMENTS, "keep_chosen", &[&bound], groups)?,
            to_rows: product(&kept_entries, &kept_segments, &buffers.ahead)?,
            to_chosen: product(&of_columns, &chosen_segments, &buffers.weighted)?,
            to_all: product(&of_columns, &pairs(&column_segments)?, &buffers.weighted)?,
            shape,
            chosen_segments,
            is_chosen,
            _memory: memory,
        })
    }
}

impl Products for SparseProducts {
    fn lines(&self) -> Option<[&Buffer; 2]> {
        Some(self.lines.each_ref())
    }

    fn choose(
        &self,
        context: &Context,
        buffers: &Buffers,
        columns: &[u32],
        starts: &[usize],
    ) -> Result<Pass> {
        let [list, segments] = cut(&self.offsets, columns.iter().copied());
        let mut is_chosen = vec![0u32; self.shape.1];
        columns.iter().for_each(|&j| is_chosen[j as usize] = 1);
        context.write(&buffers.chosen, 0, bytemuck::cast_slice(&list))?;
        context.write(&self.chosen_segments, 0, bytemuck::cast_slice(&segments))?;
        context.write(&self.is_chosen, 0, bytemuck::cast_slice(&is_chosen))?;
        let width = starts[starts.len() - 1] / 4;
        let product =
            |(dispatch, counts): &(Dispatch, Buffer), segments: usize, slots| -> Result<_> {
                context.write_fields(counts, &[segments, width])?;
                let sized =
                    (segments > 0).then(|| context.resized(dispatch, groups_for(segments * width)));
                Ok((sized.transpose()?.into_iter().collect(), Stage { slots, parts: None }))
            };
        Ok(Pass {
            rows: Some(product(&self.to_rows, self.counts[0], self.shape.0)?),
            chosen: product(&self.to_chosen, segments.len(), columns.len())?,
            all: product(&self.to_all, self.counts[1], self.shape.1)?,
            prepare: vec![self.keep_chosen.clone()],
        })
    }
}
