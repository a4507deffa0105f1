//! One call into the solver: where it runs, its limits and its accounts.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use crate::backend::cpu::engine::CpuEngine;
use crate::backend::gpu::adapter;
use crate::backend::gpu::context::Gpu;
use crate::backend::gpu::engine::GpuEngine;
use crate::backend::gpu::map::Resident;
use crate::backend::gpu::rig::Rig;
use crate::backend::{Batch, Engine, Stop, Task};
use crate::linalg::parallel;
use crate::linalg::team::{Team, Wish};
use crate::{
    Adapter, Counters, Device, Error, Precision, Progress, Record, Report, Result, Sample,
    Settings, Status, Step,
};

const DEFAULT_MAX_ITER: u64 = 100_000;
/// From this many numbers an iteration, a matrix has left the CPU's cache and a GPU's bandwidth should
/// repay its start-up and the upload.
const GPU_FROM: usize = 1 << 25;
/// From this many, f32's halved traffic repays its extra f64 checks.
const F32_FROM: usize = 1 << 18;
const OBSERVER_PERIOD: Duration = Duration::from_millis(50);

/// What a call needs to know of its problem before it starts.
#[derive(Clone, Copy)]
pub(crate) struct Demand {
    /// The numbers that one pass over the problem reads.
    pub entries: usize,
    /// The share of them that a typical iteration reads.
    pub iterated: usize,
    pub default_tol: f64,
}

pub(crate) struct Session<'s> {
    pub settings: &'s Settings,
    gpu: Option<(Arc<Gpu>, Resident)>,
    wide: bool,
    watch: Watch<'s>,
    /// The count of iterations at which the fit in hand must end.
    last_iteration: u64,
    /// The records of the last batch.
    records: Vec<Record>,
    pub report: Report,
}

/// The clock and the observer.
struct Watch<'s> {
    settings: &'s Settings,
    started: Instant,
    progress: Progress,
    last_told: Mutex<Instant>,
    team: Team,
}

impl Watch<'_> {
    fn tell(&self) {
        if self
            .settings
            .observer
            .as_ref()
            .is_some_and(|observer| observer(&self.progress).is_break())
        {
            self.team.wish(Wish::Interrupt);
        }
    }

    fn ending(&self) -> Option<Status> {
        if self.settings.time_limit.is_some_and(|limit| self.started.elapsed() >= limit) {
            self.team.wish(Wish::TimeUp);
        }
        let endings = [(Wish::Interrupt, Status::Interrupted), (Wish::TimeUp, Status::TimeLimit)];
        endings.into_iter().find(|(wish, _)| self.team.grants(*wish)).map(|(_, status)| status)
    }

    /// For use inside a batch.
    fn cancelled(&self) -> bool {
        if self.settings.observer.is_some() {
            let mut last_told = self.last_told.lock().unwrap_or_else(PoisonError::into_inner);
            if last_told.elapsed() >= OBSERVER_PERIOD {
                *last_told = Instant::now();
                self.tell();
            }
        }
        self.ending().is_some()
    }
}

impl<'s> Session<'s> {
    /// Runs `job` with the settings' threads and device.
    pub(crate) fn run<R: Send>(
        settings: &'s Settings,
        demand: Demand,
        job: impl FnOnce(Self) -> Result<R> + Send,
    ) -> Result<R> {
        let started = Instant::now();
        settings.validate()?;
        parallel::with_threads(settings.threads, 2 * demand.entries.min(usize::MAX / 2), || {
            job(Self::new(settings, demand, started)?)
        })?
    }

    fn new(settings: &'s Settings, demand: Demand, started: Instant) -> Result<Self> {
        let mut notes = Vec::new();
        let gpu = choose_gpu(settings, demand.iterated, &mut notes)?;
        let is_auto = settings.method.is_auto();
        // Every rank must iterate in one precision.
        let team = settings.team.afresh();
        let [gpus] = team.total([f64::from(gpu.is_some())]);
        let wide = match settings.precision {
            Precision::Auto => gpus == 0.0 && !(is_auto && demand.entries >= F32_FROM),
            precision => precision == Precision::F64,
        };
        let tol = settings.tol.unwrap_or(demand.default_tol);
        let device = gpu.as_ref().map_or("cpu".to_owned(), |gpu| gpu.name.clone());
        let precision = if wide { Precision::F64 } else { Precision::F32 };
        let report = Report::new(settings.method.name(), device, precision, tol, notes);
        let progress = Progress { iterations: 0, residual: 1.0, tol, fits_done: 0, fits: 1 };
        let watch = Watch { settings, started, progress, last_told: Mutex::new(started), team };
        let last_iteration = settings.max_iter.unwrap_or(DEFAULT_MAX_ITER);
        Ok(Self {
            settings,
            gpu: gpu.map(|gpu| (gpu, Resident::new())),
            wide,
            watch,
            last_iteration,
            records: Vec::new(),
            report,
        })
    }

    pub(crate) fn tol(&self) -> f64 {
        self.report.tol
    }

    /// Whether an error lets the solve end before a limit.
    pub(crate) fn accepts(&self, error: f64) -> bool {
        self.tol() > 0.0 && error <= self.tol()
    }

    pub(crate) fn team(&self) -> &Team {
        &self.watch.team
    }

    pub(crate) fn on_gpu(&self) -> bool {
        self.gpu.is_some()
    }

    /// Whether the iteration is in f64.
    pub(crate) fn is_wide(&self) -> bool {
        self.wide
    }

    pub(crate) fn note(&mut self, note: impl Into<String>) {
        let note = note.into();
        if !self.report.notes.contains(&note) {
            self.report.notes.push(note);
        }
    }

    pub(crate) fn engine<'t>(&mut self, task: Task<'t>) -> Result<Box<dyn Engine + 't>> {
        let mut device: Option<Box<dyn Engine>> = None;
        if let Some((gpu, resident)) = &mut self.gpu {
            let rig = Rig::new(gpu.clone(), self.wide, task.b.size)?;
            device = Some(Box::new(GpuEngine::new(rig, resident, task, self.settings.submission)?));
        }
        // A B that is shared among ranks meets on the host at each evaluation, so the vectors stay there.
        Ok(match device {
            Some(device) if task.b.team.is_alone() => device,
            device if self.wide => Box::new(CpuEngine::<f64>::new(task, device)),
            device => Box::new(CpuEngine::<f32>::new(task, device)),
        })
    }

    /// Goes on in f64 on the CPU, since f32, or the GPU, has given what it can.
    pub(crate) fn widen(&mut self) {
        if self.gpu.take().is_some() || self.settings.precision == Precision::F32 {
            let cause = if self.wide {
                "the GPU made slow progress"
            } else {
                "f32 could not reach the tolerance"
            };
            self.note(format!("{cause}, so the solve was finished in f64 on the CPU"));
        }
        self.wide = true;
    }

    /// Moves to the CPU after a fault of the GPU, if the user left the device open. Else returns the error.
    pub(crate) fn recover(&mut self, error: Error) -> Result<()> {
        let may_move = self.settings.device == Device::Auto && self.team().is_alone();
        if !(matches!(error, Error::Device(_)) && may_move && self.gpu.take().is_some()) {
            return Err(error);
        }
        self.note(format!("{error}; the solve went on from its last good point on the CPU"));
        self.wide = self.settings.precision != Precision::F32;
        if self.report.iterations == 0 {
            (self.report.device, self.report.precision) =
                ("cpu".into(), if self.wide { Precision::F64 } else { Precision::F32 });
        }
        Ok(())
    }

    pub(crate) fn iterations_left(&self) -> u64 {
        self.last_iteration.saturating_sub(self.report.iterations)
    }

    /// Whether the whole call must end now.
    pub(crate) fn cancelled(&self) -> Option<Status> {
        self.watch.ending()
    }

    /// Whether the fit in hand must end now.
    pub(crate) fn limit(&self) -> Option<Status> {
        self.cancelled().or((self.iterations_left() == 0).then_some(Status::IterationLimit))
    }

    /// Runs one batch. Returns whether it met `stop`, and its records in the units of the engine.
    pub(crate) fn advance(
        &mut self,
        engine: &mut dyn Engine,
        steps: &[Step],
        stop: Stop,
        unit: f64,
    ) -> Result<(bool, &[Record])> {
        self.records.clear();
        let watch = &self.watch;
        let stopped = engine
            .run(&Batch { steps, stop, unit, cancelled: &|| watch.cancelled() }, &mut self.records);
        self.collect(engine);
        self.report.iterations += self.records.len() as u64;
        self.watch.progress.iterations = self.report.iterations;
        self.watch.tell();
        Ok((stopped?, &self.records))
    }

    pub(crate) fn collect(&mut self, engine: &mut dyn Engine) {
        self.report.counters.add(engine.take_counters());
    }

    /// Gives the observer a chance to cancel.
    pub(crate) fn tell(&self) {
        self.watch.tell();
    }

    /// Notes the result of an f64 check.
    pub(crate) fn checked(&mut self, error: f64) {
        self.watch.progress.residual = error;
        self.watch.tell();
        if self.settings.history && error.is_finite() {
            let Report { iterations, counters: Counters { b_evaluations, .. }, .. } = self.report;
            let seconds = self.watch.started.elapsed().as_secs_f64();
            self.report.history.push(Sample {
                iterations,
                b_evaluations,
                seconds,
                residual: error,
            });
        }
    }

    pub(crate) fn expect_fits(&mut self, fits: usize) {
        self.watch.progress.fits = fits;
    }

    /// Closes one fit, and gives the next its own allowance of iterations.
    pub(crate) fn end_fit(&mut self, status: Status, error: f64) {
        let cancelled = matches!(status, Status::Interrupted | Status::TimeLimit);
        if self.report.is_solved() || cancelled {
            self.report.status = status;
        }
        self.report.residual = self.report.residual.max(error.min(f64::MAX));
        self.watch.progress.fits_done += 1;
        self.last_iteration = self
            .report
            .iterations
            .saturating_add(self.settings.max_iter.unwrap_or(DEFAULT_MAX_ITER));
    }

    pub(crate) fn finish(self) -> Report {
        Report { seconds: self.watch.started.elapsed().as_secs_f64(), ..self.report }
    }
}

fn choose_gpu(
    settings: &Settings,
    iterated: usize,
    notes: &mut Vec<String>,
) -> Result<Option<Arc<Gpu>>> {
    let hardware = || {
        let fits = |found: &Adapter| {
            !found.is_software() && (found.has_f64 || settings.precision != Precision::F64)
        };
        taken_by(settings.place_on_host, adapter::devices().into_iter().filter(fits).collect())
    };
    match settings.device {
        Device::Cpu => Ok(None),
        _ if settings.gpu.is_some() => Ok(settings.gpu.clone()),
        Device::Gpu => adapter::open(hardware().unwrap_or(0)).map(Some),
        Device::Index(index) => adapter::open(index).map(Some),
        Device::Auto if iterated < GPU_FROM => Ok(None),
        Device::Auto => {
            let opened = hardware().map(adapter::open);
            Ok(opened.and_then(|opened| {
                opened.map_err(|error| notes.push(format!("{error}; using the CPU"))).ok()
            }))
        }
    }
}

/// Processes on one host take the best kind of adapter in turn. One GPU may be listed under two APIs.
pub(super) fn taken_by(place_on_host: usize, adapters: Vec<Adapter>) -> Option<usize> {
    let best = adapters.first()?;
    let alike: Vec<_> = adapters
        .iter()
        .filter(|other| (&other.kind, &other.api) == (&best.kind, &best.api))
        .collect();
    Some(alike[place_on_host % alike.len()].index)
}
