//! A piece of a dense matrix on its way to the device.

use std::ops::Range;

use wgpu::Buffer;

use crate::backend::Counters;
use crate::backend::gpu::context::Context;
use crate::backend::gpu::dense::write_lines;
use crate::backend::gpu::dispatch::{Dispatch, groups_for};
use crate::backend::gpu::shader::Module;
use crate::error::Result;
use crate::operator::view::View;

/// Writes these stored lines and positions of the view into `buffer`, each line padded with zeros
/// to whole vec4s.
pub(super) fn upload(
    context: &Context,
    view: &View,
    (lines, positions): (Range<usize>, Range<usize>),
    buffer: &Buffer,
    counters: &mut Counters,
) -> Result<()> {
    counters.matrix_bytes_uploaded +=
        (lines.len() * positions.len().next_multiple_of(4) * context.real_bytes()) as u64;
    write_lines(context, buffer, (view, false), (lines, positions))
}

/// Turns the lines of one buffer into the positions of another.
pub(super) struct Turn {
    dispatch: Dispatch,
    fields: Buffer,
}

impl Turn {
    pub(super) fn new(context: &Context, from: &Buffer, to: &Buffer) -> Result<Self> {
        let fields = context.fields(&[0; 7])?;
        let buffers = [("panel", &fields), ("entries", from), ("written", to)];
        Ok(Self {
            dispatch: context.dispatch(Module::PANELS, "turn_panel", &[&buffers], 1)?,
            fields,
        })
    }

    /// For a panel of this shape. Its lines become the positions from `first` on, of lines that are
    /// `stride` apart.
    pub(super) fn sized(
        &self,
        context: &Context,
        (lines, length): (usize, usize),
        (first, stride): (usize, usize),
    ) -> Result<Dispatch> {
        let fields = [lines, length, length.next_multiple_of(4), stride, first];
        context.write_fields(&self.fields, &fields)?;
        context.resized(&self.dispatch, groups_for(lines * length))
    }
}
