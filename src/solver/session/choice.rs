//! Which GPU a call takes, if any.

use std::sync::Arc;

use super::roads::Roads;
use crate::backend::gpu::adapter::{self, Adapter};
use crate::backend::gpu::device::Gpu;
use crate::error::Result;
use crate::linalg::parallel::cores;
use crate::solver::settings::{Device, Precision, Settings};

pub(super) fn choose_gpu(
    settings: &Settings,
    roads: &Roads,
    notes: &mut Vec<String>,
) -> Result<Option<Arc<Gpu>>> {
    let hardware = || preferred(settings, adapter::devices());
    match settings.device {
        Device::Cpu => Ok(None),
        _ if settings.gpu.is_some() => Ok(settings.gpu.clone()),
        Device::Gpu => adapter::open(hardware().unwrap_or(0)).map(Some),
        Device::Index(index) => adapter::open(index).map(Some),
        Device::Auto if !roads.favour_gpu(settings.threads.unwrap_or_else(cores)) => Ok(None),
        Device::Auto => Ok(hardware().and_then(|index| {
            adapter::open(index).map_err(|error| notes.push(format!("{error}; using the CPU"))).ok()
        })),
    }
}

/// The index of the best hardware adapter that suits the settings.
fn preferred(settings: &Settings, mut adapters: Vec<Adapter>) -> Option<usize> {
    adapters.retain(|found| match settings.device {
        Device::Auto => found.should_beat_cpu(),
        _ => !found.is_software(),
    });
    adapters.retain(|found| found.has_f64 || settings.precision != Precision::F64);
    // Processes on one host take the best kind in turn. One GPU may be listed under two APIs.
    let best = adapters.first()?.clone();
    adapters.retain(|other| (&other.kind, &other.api) == (&best.kind, &best.api));
    Some(adapters[settings.place_on_host % adapters.len()].index)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Adapters by name, kind and API.
    fn listed(adapters: &[[&str; 3]]) -> Vec<Adapter> {
        let adapter = |(index, &[name, kind, api]): (usize, &[&str; 3])| Adapter {
            index,
            name: name.into(),
            kind: kind.into(),
            api: api.into(),
            driver: String::new(),
            has_f64: false,
            max_binding_bytes: 0,
        };
        adapters.iter().enumerate().map(adapter).collect()
    }

    #[test]
    fn processes_on_one_host_take_different_adapters() {
        let adapters = listed(&[
            ["first", "discrete", "vulkan"],
            ["first", "discrete", "dx12"],
            ["second", "discrete", "vulkan"],
            ["third", "integrated", "vulkan"],
        ]);
        let taken = |place_on_host| {
            preferred(&Settings { place_on_host, ..Settings::default() }, adapters.clone())
        };
        assert_eq!([0, 1, 2].map(taken), [0, 2, 0].map(Some));
    }

    #[test]
    fn auto_takes_no_integrated_gpu_but_apples() {
        for (adapter, by_auto, by_gpu) in [
            (["Intel(R) Iris(R) Xe Graphics", "integrated", "dx12"], None, Some(0)),
            (["Intel(R) UHD Graphics 630", "integrated", "metal"], None, Some(0)),
            (["Apple M2", "integrated", "metal"], Some(0), Some(0)),
            (["Apple M1 (G13G B1)", "integrated", "vulkan"], Some(0), Some(0)),
            (["AMD Radeon RX 6800", "discrete", "vulkan"], Some(0), Some(0)),
            (["llvmpipe", "software", "vulkan"], None, None),
        ] {
            let taken = |device| preferred(&Settings::default().device(device), listed(&[adapter]));
            assert_eq!([Device::Auto, Device::Gpu].map(taken), [by_auto, by_gpu], "{adapter:?}");
        }
    }
}
