//! The streaming sum on a GPU, which the other kernels are measured against.

use wgpu::Buffer;

use crate::backend::gpu::context::Context;
use crate::backend::gpu::dispatch::{Dispatch, groups_for};
use crate::backend::gpu::shader::Module;
use crate::error::Result;

/// The vec4s that one thread adds up, so that its one write is a small share of the traffic.
const VECTORS_A_THREAD: usize = 64;

/// The dispatch that sums `entries`, which holds whole vec4s of f32, and each thread's sum.
pub(super) fn streaming_sum(context: &Context, entries: &Buffer) -> Result<(Dispatch, Buffer)> {
    let threads = (entries.size() as usize / size_of::<[f32; 4]>()).div_ceil(VECTORS_A_THREAD);
    let sums = context.zeros(threads)?;
    let buffers = [("entries", entries), ("sums", &sums)];
    let dispatch = context.dispatch(Module::STREAM, "stream_sum", &[&buffers], groups_for(threads));
    Ok((dispatch?, sums))
}
