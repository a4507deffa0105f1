//! Compiling entry points, once for each device.

use std::sync::{Arc, PoisonError};

use wgpu::naga;

use super::device::{Gpu, Kernel};
use super::shader::f32_modules;
use crate::error::{DeviceError, Error, Result};

impl Gpu {
    pub(super) fn kernel(&self, source: String, entry: &str) -> Result<Arc<Kernel>> {
        let key = (source, entry.to_owned());
        let mut kernels = self.kernels.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(kernel) = kernels.get(&key) {
            return Ok(kernel.clone());
        }
        let source = key.0.as_str();
        let bindings = used_bindings(source, entry).map_err(DeviceError::Refused)?;
        #[cfg(test)]
        let source = self.faults.miscompiled(source);
        let pipeline = self.create(|device| {
            device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
                label: Some(entry),
                layout: None,
                module: &device.create_shader_module(wgpu::ShaderModuleDescriptor {
                    label: Some(entry),
                    source: wgpu::ShaderSource::Wgsl(source.into()),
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

    /// Creates the pipeline of every f32 kernel. The error names all that the driver refuses.
    pub(crate) fn compile_all(&self) -> Result<()> {
        let mut refusals = Vec::new();
        for (name, source) in f32_modules() {
            for point in parsed(&source).map_err(DeviceError::Refused)?.entry_points {
                match self.kernel(source.clone(), &point.name) {
                    Err(Error::Device(DeviceError::Refused(cause))) => {
                        refusals.push(format!("`{}` in {name}: {cause}", point.name));
                    }
                    other => drop(other?),
                }
            }
        }
        match refusals.is_empty() {
            true => Ok(()),
            false => Err(DeviceError::Refused(refusals.join("\n")).into()),
        }
    }
}

fn parsed(source: &str) -> Result<naga::Module, String> {
    naga::front::wgsl::parse_str(source).map_err(|error| error.emit_to_string(source))
}

fn used_bindings(source: &str, entry: &str) -> Result<Vec<(String, u32)>, String> {
    let module = parsed(source)?;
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
