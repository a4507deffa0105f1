//! Finding and opening adapters.

use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use super::device::Gpu;
use crate::error::{DeviceError, Result};

/// Allocations fail from this percentage of the driver's budget on. Over the budget, Vulkan and
/// DX12 page to the host's memory without a word. The rest is room for staging uploads.
const MEMORY_BUDGET_PERCENT: u8 = 95;

/// A GPU adapter on this machine.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Adapter {
    /// Its place in [`devices`], for [`Device::Index`](crate::Device::Index).
    pub index: usize,
    /// The name that its driver gives.
    pub name: String,
    /// `vulkan`, `metal`, `dx12` or `gl`.
    pub api: String,
    /// `discrete`, `integrated`, `virtual`, `other` or `software`.
    pub kind: String,
    /// The driver and its version.
    pub driver: String,
    /// Whether its shaders can compute in f64.
    pub has_f64: bool,
    /// The bytes in one storage binding. A vector must fit in one; a matrix is split.
    pub max_binding_bytes: u64,
}

impl Adapter {
    /// Whether it is emulated on the CPU, and so slower than the CPU back end.
    pub fn is_software(&self) -> bool {
        self.kind == "software"
    }

    /// Whether it should be faster than the CPU. The kernels are bound by memory, and an
    /// integrated GPU has the CPU's. Only Apple's draw more from it than the CPU can.
    pub(crate) fn should_beat_cpu(&self) -> bool {
        !self.is_software() && (self.kind != "integrated" || self.name.starts_with("Apple"))
    }
}

/// The adapters on this machine, best first. With no GPU or no driver the list is empty.
pub fn devices() -> Vec<Adapter> {
    let describe = |(index, adapter): (usize, &wgpu::Adapter)| {
        let (info, (features, limits)) = (adapter.get_info(), capabilities(adapter));
        Adapter {
            index,
            name: info.name,
            api: info.backend.to_str().to_owned(),
            kind: kind(adapter).1.to_owned(),
            driver: format!("{} {}", info.driver, info.driver_info).trim().to_owned(),
            has_f64: features.contains(wgpu::Features::SHADER_F64),
            max_binding_bytes: limits.max_storage_buffer_binding_size.min(limits.max_buffer_size),
        }
    };
    ADAPTERS.iter().enumerate().map(describe).collect()
}

static ADAPTERS: LazyLock<Vec<wgpu::Adapter>> = LazyLock::new(|| {
    let mut found = enumerate(wgpu::Backends::from_env().unwrap_or(wgpu::Backends::PRIMARY));
    // A last resort: GL lists the same hardware again with fewer features, and its loader is noisy.
    if found.is_empty() && wgpu::Backends::from_env().is_none() {
        found = enumerate(wgpu::Backends::GL);
    }
    found.sort_by_key(|adapter| kind(adapter).0);
    found
});

fn enumerate(backends: wgpu::Backends) -> Vec<wgpu::Adapter> {
    let flags = wgpu::InstanceFlags::empty().with_env();
    let descriptor = wgpu::InstanceDescriptor {
        backends,
        flags,
        memory_budget_thresholds: wgpu::MemoryBudgetThresholds {
            for_resource_creation: Some(MEMORY_BUDGET_PERCENT),
            for_device_loss: None,
        },
        ..wgpu::InstanceDescriptor::new_without_display_handle_from_env()
    };
    let mut found =
        pollster::block_on(wgpu::Instance::new(descriptor).enumerate_adapters(backends));
    found.retain(|adapter| {
        adapter.get_downlevel_capabilities().flags.contains(wgpu::DownlevelFlags::COMPUTE_SHADERS)
            && adapter.limits().max_storage_buffers_per_shader_stage >= 8
    });
    found
}

/// A rank, and a name.
fn kind(adapter: &wgpu::Adapter) -> (u8, &'static str) {
    match adapter.get_info().device_type {
        wgpu::DeviceType::DiscreteGpu => (0, "discrete"),
        wgpu::DeviceType::IntegratedGpu => (1, "integrated"),
        wgpu::DeviceType::VirtualGpu => (2, "virtual"),
        wgpu::DeviceType::Other => (3, "other"),
        wgpu::DeviceType::Cpu => (4, "software"),
    }
}

/// All that the adapter offers and the kernels use, or with `RESOLVENT_GPU_BASELINE` set, only
/// what every adapter has.
fn capabilities(adapter: &wgpu::Adapter) -> (wgpu::Features, wgpu::Limits) {
    match std::env::var_os("RESOLVENT_GPU_BASELINE") {
        Some(_) => (
            wgpu::Features::empty(),
            wgpu::Limits::default().or_worse_values_from(&adapter.limits()),
        ),
        None => (adapter.features() & wgpu::Features::SHADER_F64, adapter.limits()),
    }
}

/// A device of its own on an adapter, with the limits that `adjust` leaves.
pub(crate) fn open_fresh(index: usize, adjust: impl FnOnce(&mut wgpu::Limits)) -> Result<Arc<Gpu>> {
    let adapter = ADAPTERS.get(index).ok_or_else(|| {
        DeviceError::Unavailable(match ADAPTERS.len() {
            0 => "no GPU adapter was found; install a driver, or use the CPU".to_owned(),
            count => format!("there is no GPU adapter {index}; the last is {}", count - 1),
        })
    })?;
    let (required_features, mut required_limits) = capabilities(adapter);
    adjust(&mut required_limits);
    let info = adapter.get_info();
    let name = &info.name;
    let descriptor =
        wgpu::DeviceDescriptor { required_features, required_limits, ..Default::default() };
    let (device, queue) = pollster::block_on(adapter.request_device(&descriptor))
        .map_err(|cause| DeviceError::Unavailable(format!("{name} would not open: {cause}")))?;
    Ok(Arc::new(Gpu::new(info, device, queue)))
}

/// The process's device on an adapter.
/// It is kept so that shaders compile once, and replaced after a fault.
pub(crate) fn open(index: usize) -> Result<Arc<Gpu>> {
    static OPEN: Mutex<Vec<(usize, Arc<Gpu>)>> = Mutex::new(Vec::new());
    let mut open = OPEN.lock().unwrap_or_else(PoisonError::into_inner);
    open.retain(|(_, gpu)| gpu.is_reusable());
    if let Some((_, gpu)) = open.iter().find(|(known, _)| *known == index) {
        return Ok(gpu.clone());
    }
    let gpu = open_fresh(index, |_| ())?;
    open.push((index, gpu.clone()));
    Ok(gpu)
}
