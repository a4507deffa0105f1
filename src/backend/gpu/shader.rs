//! Shader modules, put together from the files in `shaders/`, and their pipelines.

use std::sync::{Arc, PoisonError};

use wgpu::naga;

use super::context::Gpu;
use crate::{DeviceError, Result};

/// Threads in a workgroup, as in `shaders/group.wgsl`.
pub(super) const LANES: usize = 64;

/// A family of kernels: its files, joined.
#[derive(Clone, Copy)]
pub(crate) struct Family(pub &'static str);

macro_rules! family {
    ($($file:literal),*) => {
        Family(concat!(
            include_str!("../../../shaders/state.wgsl"),
            include_str!("../../../shaders/group.wgsl"),
            $(include_str!(concat!("../../../shaders/", $file, ".wgsl"))),*
        ))
    };
}

impl Family {
    pub(crate) const ITERATION: Self = family!("iteration");
    pub(crate) const DENSE: Self = family!("product", "dense");
    pub(crate) const SPARSE: Self = family!("product", "sparse");
    pub(crate) const STENCIL: Self = family!("product", "stencil");
    pub(crate) const GATHER: Self = family!("gather");
    pub(crate) const SEPARABLE: Self = family!("resolve", "separable");
    pub(crate) const BLOCKS: Self = family!("resolve", "blocks");
    pub(crate) const SCAN: Self = family!("resolve", "scan");
    pub(crate) const STREAM: Self = family!("stream");
}

/// A whole module in one precision. The body comes first and keeps its line numbers.
pub(crate) fn module_source(body: &str, wide: bool) -> String {
    match wide {
        true => format!("enable wgpu_f64; {body}\n{}", include_str!("../../../shaders/f64.wgsl")),
        false => format!("{body}\n{}", include_str!("../../../shaders/f32.wgsl")),
    }
}

#[derive(Debug)]
pub(super) struct Kernel {
    pub pipeline: wgpu::ComputePipeline,
    /// The name and number of each binding that the entry point uses.
    pub bindings: Vec<(String, u32)>,
}

impl Gpu {
    pub(super) fn kernel(&self, source: String, entry: &'static str) -> Result<Arc<Kernel>> {
        let key = (source, entry);
        let mut kernels = self.kernels.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(kernel) = kernels.get(&key) {
            return Ok(kernel.clone());
        }
        let bindings = used_bindings(&key.0, entry).map_err(DeviceError::Refused)?;
        let pipeline = self.create(|device| {
            let source = wgpu::ShaderSource::Wgsl(key.0.as_str().into());
            device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
                label: Some(entry),
                layout: None,
                module: &device.create_shader_module(wgpu::ShaderModuleDescriptor {
                    label: Some(entry),
                    source,
                }),
                entry_point: Some(entry),
                // Every kernel writes its workgroup memory before it reads it.
                compilation_options: wgpu::PipelineCompilationOptions {
                    constants: &[],
                    zero_initialize_workgroup_memory: false,
                },
                cache: None,
            })
        })?;
        Ok(kernels.entry(key).or_insert(Arc::new(Kernel { pipeline, bindings })).clone())
    }
}

fn used_bindings(source: &str, entry: &str) -> Result<Vec<(String, u32)>, String> {
    let module =
        naga::front::wgsl::parse_str(source).map_err(|error| error.emit_to_string(source))?;
    let mut validator =
        naga::valid::Validator::new(Default::default(), naga::valid::Capabilities::FLOAT64);
    let info = validator.validate(&module).map_err(|error| error.emit_to_string(source))?;
    let index = module.entry_points.iter().position(|point| point.name == entry).ok_or(entry)?;
    let used = module
        .global_variables
        .iter()
        .filter(|(handle, _)| !info.get_entry_point(index)[*handle].is_empty());
    Ok(used
        .filter_map(|(_, global)| Some((global.name.clone()?, global.binding.as_ref()?.binding)))
        .collect())
}
