//! A session's engines for total variation.

use super::Session;
use crate::backend::cpu::tv::engine::CpuTv;
use crate::backend::gpu::tv::GpuTv;
use crate::backend::tv::{Form, Steps, TvEngine};
use crate::error::Result;

impl Session<'_> {
    pub(crate) fn tv_engine<'t>(&self, form: Form<'t>) -> Result<Box<dyn TvEngine + 't>> {
        let longest = form.grid.size().max(form.map.map_or(0, |map| map.rows()));
        match self.context(longest)? {
            Some(context) => Ok(Box::new(GpuTv::new(context, form, self.settings.submission)?)),
            None => self.tv_engine_on_cpu(form),
        }
    }

    /// An engine to compare the GPU's with, if the solve may leave a GPU that disagrees.
    pub(crate) fn tv_twin<'t>(&self, form: Form<'t>) -> Result<Option<Box<dyn TvEngine + 't>>> {
        (self.on_gpu() && self.may_leave_gpu()).then(|| self.tv_engine_on_cpu(form)).transpose()
    }

    fn tv_engine_on_cpu<'t>(&self, form: Form<'t>) -> Result<Box<dyn TvEngine + 't>> {
        Ok(match self.is_f64 {
            true => Box::new(CpuTv::<f64>::new(form)?),
            false => Box::new(CpuTv::<f32>::new(form)?),
        })
    }

    /// As [`TvEngine::run`].
    pub(crate) fn advance_tv(
        &mut self,
        engine: &mut dyn TvEngine,
        steps: &Steps,
        count: u64,
    ) -> Result<()> {
        let ran = engine.run(steps, count, &|| self.watch.cancelled());
        self.report.counters.add(engine.take_counters());
        ran.map(|ran| self.count_iterations(ran))
    }
}
