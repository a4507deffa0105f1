//! Kernels with their buffers bound, ready to launch.

use wgpu::Buffer;

use super::device::Gpu;
use super::shader::LANES;
use crate::error::{DeviceError, Result};

/// The first two sides of a grid that is too long for one dimension, as in `shaders/group.wgsl`.
const FOLD: usize = 32;

/// Buffers, by their names in the shader.
pub(crate) type Bindings<'b> = [(&'b str, &'b Buffer)];

/// Workgroups for one thread each.
pub(crate) fn groups_for(threads: usize) -> usize {
    threads.div_ceil(LANES)
}

/// The sides of a grid of at least `groups` workgroups, none of them over `longest`.
pub(super) fn grid_of(groups: usize, longest: usize) -> Result<[u32; 3]> {
    let rows = groups.div_ceil(FOLD);
    let sides = match groups <= longest {
        true => [groups, 1, 1],
        false => [FOLD, rows.min(FOLD), rows.div_ceil(FOLD)],
    };
    if sides.iter().any(|&side| side > longest) {
        let cause = format!("{groups} workgroups are more than the GPU can launch");
        return Err(DeviceError::Unsupported(cause).into());
    }
    Ok(sides.map(|side| side as u32))
}

#[derive(Clone)]
pub(crate) struct Dispatch {
    pipeline: wgpu::ComputePipeline,
    bindings: wgpu::BindGroup,
    grid: [u32; 3],
}

impl Dispatch {
    /// The first buffer of a name counts, and those that the kernel does not use are passed over.
    pub(super) fn new(
        gpu: &Gpu,
        source: String,
        entry: &str,
        buffers: &[&Bindings],
        grid: [u32; 3],
    ) -> Result<Self> {
        let kernel = gpu.kernel(source, entry)?;
        let bind = |(name, binding): &(String, u32)| {
            let found = buffers.iter().copied().flatten().find(|(given, _)| given == name);
            let (_, buffer) = found.ok_or_else(|| {
                DeviceError::Refused(format!("{entry} has no buffer for `{name}`"))
            })?;
            Ok(wgpu::BindGroupEntry { binding: *binding, resource: buffer.as_entire_binding() })
        };
        let entries = kernel.bindings.iter().map(bind).collect::<Result<Vec<_>>>()?;
        let bindings = gpu.create(|device| {
            device.create_bind_group(&wgpu::BindGroupDescriptor {
                label: Some(entry),
                layout: &kernel.pipeline.get_bind_group_layout(0),
                entries: &entries,
            })
        })?;
        Ok(Self { pipeline: kernel.pipeline.clone(), bindings, grid })
    }

    pub(super) fn on_grid(&self, grid: [u32; 3]) -> Self {
        Self { grid, ..self.clone() }
    }

    pub(super) fn encode(&self, pass: &mut wgpu::ComputePass) {
        let [x, y, z] = self.grid;
        pass.set_pipeline(&self.pipeline);
        pass.set_bind_group(0, &self.bindings, &[]);
        pass.dispatch_workgroups(x, y, z);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_grid_is_folded_only_over_the_limit_and_refused_if_that_is_not_enough() {
        assert_eq!(grid_of(65_535, 65_535).unwrap(), [65_535, 1, 1]);
        assert_eq!(grid_of(65_537, 65_535).unwrap(), [32, 32, 65]);
        assert_eq!(grid_of(49, 48).unwrap(), [32, 2, 1]);
        assert!(grid_of(48 * 1024, 48).is_ok() && grid_of(48 * 1024 + 1, 48).is_err());
    }
}
