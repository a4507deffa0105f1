//! Each kernel against a plain twin, on both back ends and in both precisions.

mod allocation;
mod maps;
mod portability;
mod resolvents;

use std::sync::Arc;

use super::cpu::engine::CpuEngine;
use super::gpu::adapter::{open, open_fresh};
use super::gpu::context::Gpu;
use super::gpu::engine::GpuEngine;
use super::gpu::map::Resident;
use super::gpu::rig::Rig;
use super::{Engine, Task};
use crate::linalg::parallel;

/// Somewhere to run a kernel.
#[derive(Clone, Debug)]
struct Bench {
    gpu: Option<Arc<Gpu>>,
    wide: bool,
    threads: usize,
}

impl Bench {
    fn all() -> Vec<Self> {
        let mut all: Vec<Self> = [(true, 1), (true, 3), (false, 2)]
            .map(|(wide, threads)| Self { gpu: None, wide, threads })
            .into();
        all.extend(crate::support::adapter().into_iter().flat_map(|_| Self::on(open(0).unwrap())));
        all
    }

    /// A device that binds 256 KiB and launches 48 workgroups a dimension, so that small problems are split
    /// and folded as huge ones are.
    fn cramped() -> Vec<Self> {
        let lower = |limits: &mut wgpu::Limits| {
            (limits.max_storage_buffer_binding_size, limits.max_compute_workgroups_per_dimension) =
                (1 << 18, 48);
        };
        crate::support::adapter()
            .into_iter()
            .flat_map(|_| Self::on(open_fresh(0, lower).unwrap()))
            .collect()
    }

    fn on(gpu: Arc<Gpu>) -> Vec<Self> {
        let precisions = [false, true].into_iter().filter(|wide| !wide || gpu.has_f64());
        precisions.map(|wide| Self { gpu: Some(gpu.clone()), wide, threads: 2 }).collect()
    }

    fn tolerance(&self) -> f64 {
        if self.wide { 1e-12 } else { 2e-5 }
    }

    fn name(&self) -> String {
        format!("gpu {}, f64 {}, {} threads", self.gpu.is_some(), self.wide, self.threads)
    }

    fn with_engine<R: Send>(&self, task: Task, job: impl FnOnce(&mut dyn Engine) -> R + Send) -> R {
        let run = || match &self.gpu {
            Some(gpu) => {
                let rig = Rig::new(gpu.clone(), self.wide, task.b.size).unwrap();
                job(&mut GpuEngine::new(rig, &mut Resident::new(), task, None).unwrap())
            }
            None if self.wide => job(&mut CpuEngine::<f64>::new(task, None)),
            None => job(&mut CpuEngine::<f32>::new(task, None)),
        };
        parallel::with_threads(Some(self.threads), usize::MAX, run).unwrap()
    }
}
