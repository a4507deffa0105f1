//! The iteration on the GPU. The host encodes batches, and reads back one small record for each.

use std::sync::atomic::Ordering;

use wgpu::Buffer;

use super::forward;
use super::map::Resident;
use super::resolvent::{DeviceResolvent, Ports};
use super::rig::{Dispatch, Rig, STATE_BYTES, groups_for};
use super::shader::Family;
use super::submit::Pace;
use crate::backend::{Batch, Counters, Engine, Iterate, Load, Record, SEGMENT, Task, Vector};
use crate::method::{Inertia, Step};
use crate::{DeviceError, Result, Values};

/// The most workgroups of a vector pass, and so the most partial sums for `decide`.
const MOST_GROUPS: usize = 2048;
/// The reals of `Step`, and those before the steps in `Batch`, in `shaders/iteration.wgsl`.
const STEP_REALS: usize = 15;
const BATCH_REALS: usize = 3;
/// The u32 fields that open `State`, and the place of some among them.
const STATE_WORDS: usize = 6;
const ITERATION: usize = 0;
const STOPPED: usize = 1;
const SINCE_RESTART: usize = 4;

pub(crate) struct GpuEngine<'t> {
    rig: Rig,
    task: Task<'t>,
    buffers: Buffers,
    groups: usize,
    a: DeviceResolvent<'t>,
    /// B at w, and at w − y or y.
    b: [Vec<Dispatch>; 2],
    /// `measure_move`, then a whole iteration with one evaluation of B, and with two.
    program: Option<(Dispatch, [Vec<Dispatch>; 2])>,
    pace: Pace,
    counters: Counters,
    readbacks_reported: u32,
}

/// Named as in `shaders/iteration.wgsl`.
struct Buffers {
    x: Buffer,
    delta: Buffer,
    older: Buffer,
    w: Buffer,
    y: Buffer,
    gap: Buffer,
    force: Buffer,
    change: Buffer,
    partials: Buffer,
    batch: Buffer,
    records: Buffer,
}

impl<'t> GpuEngine<'t> {
    /// `submission` fixes the iterations in each submission, which are otherwise sized by time.
    pub(crate) fn new(
        rig: Rig,
        resident: &mut Resident,
        task: Task<'t>,
        submission: Option<usize>,
    ) -> Result<Self> {
        let vector = || rig.zeros(task.b.size);
        let groups = groups_for(task.b.size.div_ceil(16)).min(MOST_GROUPS).min(rig.widest_grid());
        let buffers = Buffers {
            x: vector()?,
            delta: vector()?,
            older: if task.long_memory { vector()? } else { rig.zeros(1)? },
            w: vector()?,
            y: vector()?,
            gap: vector()?,
            force: vector()?,
            change: vector()?,
            partials: rig.zeros(5 * groups)?,
            batch: rig.zeros(BATCH_REALS + SEGMENT * STEP_REALS)?,
            records: rig.zeros(4 * SEGMENT)?,
        };
        let second = if task.b.is_affine() { &buffers.gap } else { &buffers.y };
        let b = forward::evaluations(
            &rig,
            resident,
            task.b,
            [(&buffers.w, &buffers.force), (second, &buffers.change)],
        )?;
        let counters = Counters {
            matrix_bytes_uploaded: std::mem::take(&mut resident.uploaded_bytes),
            ..Counters::default()
        };
        let (a, pace) = (DeviceResolvent::new(&rig, task.a)?, Pace::new(submission));
        Ok(Self {
            rig,
            task,
            buffers,
            groups,
            a,
            b,
            program: None,
            pace,
            counters,
            readbacks_reported: 0,
        })
    }

    fn prepare(&self, load: Load) -> Result<(Dispatch, [Vec<Dispatch>; 2])> {
        let (rig, Buffers { x, delta, older, w, y, gap, force, change, partials, batch, records }) =
            (&self.rig, &self.buffers);
        let (metric, anchor) = (&rig.reals(load.metric.held())?, &rig.reals(load.anchor.held())?);
        let vectors = [
            ("x", x),
            ("delta", delta),
            ("older", older),
            ("w", w),
            ("gap", gap),
            ("force", force),
            ("change", change),
        ];
        let others = [
            ("metric", metric),
            ("anchor", anchor),
            ("partials", partials),
            ("batch", batch),
            ("records", records),
        ];
        let kernel = |entry: &'static str, evaluations: usize, groups: usize| {
            let Task { b, long_memory, .. } = self.task;
            let p = rig.fields(&[
                b.size,
                self.groups,
                long_memory.into(),
                evaluations,
                b.is_affine().into(),
            ])?;
            let own = [("p", &p), ("w", if entry == "update" && evaluations == 1 { y } else { w })];
            rig.dispatch(Family::ITERATION, entry, &[&own, &vectors, &others], groups)
        };
        let resolve = self.a.dispatches(rig, load.separable, Ports { w, force, metric, y, gap })?;
        let (extrapolate, decide) =
            (kernel("extrapolate", 0, self.groups)?, kernel("decide", 0, 1)?);
        let iteration = |evaluations: usize| -> Result<Vec<Dispatch>> {
            let second = if evaluations == 2 { &self.b[1][..] } else { &[] };
            let close = [
                kernel("products", evaluations, self.groups)?,
                decide.clone(),
                kernel("update", evaluations, self.groups)?,
            ];
            Ok([std::slice::from_ref(&extrapolate), &self.b[0], &resolve, second, &close].concat())
        };
        Ok((kernel("measure_move", 0, 1)?, [iteration(1)?, iteration(2)?]))
    }

    /// Clears the count of iterations and the stop flag.
    fn begin(&self) -> Result<()> {
        self.rig.write(&self.rig.state, 0, &[0; 4 * (STOPPED + 1)])
    }

    fn read_values(&self, buffer: &Buffer) -> Result<Values> {
        let mut values = vec![0.0; self.task.b.size];
        self.rig.read_reals(buffer, &mut values).map(|()| values.into())
    }
}

fn word(state: &[u8], index: usize) -> usize {
    bytemuck::pod_read_unaligned::<u32>(&state[4 * index..][..4]) as usize
}

fn step_reals(step: &Step) -> [f64; STEP_REALS] {
    let bound = |bound: f64| if bound.is_finite() { bound } else { -1.0 };
    let inertia =
        |inertia: Inertia| [inertia.cap, bound(inertia.over_length), bound(inertia.over_square)];
    let ([t0, t1, t2], [b0, b1, b2]) = (inertia(step.theta), inertia(step.beta));
    let Step { update, gamma, varsigma, keep, take, mu, xi, restart_lag, .. } = *step;
    [
        f64::from(update as u8),
        gamma,
        t0,
        t1,
        t2,
        b0,
        b1,
        b2,
        varsigma,
        keep,
        take,
        step.pull(),
        mu,
        xi,
        restart_lag,
    ]
}

impl Engine for GpuEngine<'_> {
    fn load(&mut self, load: Load) -> Result<()> {
        // The old parameters go before the new ones come.
        self.program = None;
        self.program = Some(self.prepare(load)?);
        let (rig, buffers, iterate) = (&self.rig, &self.buffers, load.iterate);
        rig.assign(&buffers.x, &iterate.x)?;
        rig.assign(&buffers.delta, &iterate.delta)?;
        if self.task.long_memory {
            rig.assign(&buffers.older, &iterate.older)?;
            let mut squares = vec![0.0; self.groups];
            squares[0] = load.moved(self.task.b.size).powi(2);
            rig.write_reals(&buffers.partials, 0, &squares)?;
        }
        rig.write(&rig.state, 4 * SINCE_RESTART, &iterate.since_restart.to_ne_bytes())?;
        rig.write(&rig.state, 4 * STATE_WORDS, &rig.encoded(&[iterate.lambda]))
    }

    fn run(&mut self, batch: &Batch, records: &mut Vec<Record>) -> Result<bool> {
        let rig = &self.rig;
        let (measure_move, programs) =
            self.program.as_ref().ok_or(DeviceError::Refused("nothing is loaded".into()))?;
        let mut reals = vec![batch.stop.residual, batch.stop.distance, batch.unit];
        reals.extend(batch.steps.iter().flat_map(step_reals));
        rig.write_reals(&self.buffers.batch, 0, &reals)?;
        self.begin()?;
        let dispatches = |step: &Step| {
            let measure = (step.theta.is_capped() || step.beta.is_capped()).then_some(measure_move);
            measure.into_iter().chain(&programs[step.evaluations() as usize - 1]).collect()
        };
        let iterations: Vec<Vec<&Dispatch>> = batch.steps.iter().map(dispatches).collect();
        let mut pace = self.pace;
        let submitted = rig.run_paced(&iterations, &mut pace, batch.cancelled)?;
        self.counters.dispatches +=
            iterations[..submitted].iter().map(|list| list.len() as u64).sum::<u64>();

        let ranges = [
            (&rig.state, 0, STATE_BYTES),
            (&self.buffers.records, 0, 4 * submitted * rig.real_bytes()),
        ];
        let ([done, stopped], numbers) = rig.read(&ranges, |bytes| {
            let numbers: Vec<f64> = rig.decoded(&bytes[STATE_BYTES..]).collect();
            ([ITERATION, STOPPED].map(|field| word(bytes, field)), numbers)
        })?;
        // Iterations after the stop flag take no time, and so say nothing of the pace.
        if stopped == 0 {
            self.pace = pace;
        }
        for (&[lambda, eta, distance, d], step) in
            numbers.as_chunks().0.iter().zip(batch.steps).take(done)
        {
            records.push(Record { lambda, eta, distance, residual: d / lambda });
            self.counters.b_evaluations += step.evaluations();
        }
        Ok(stopped != 0)
    }

    fn read(&mut self, vector: Vector, out: &mut [f64]) -> Result<()> {
        let source = match vector {
            Vector::W => &self.buffers.w,
            Vector::Y => &self.buffers.y,
            Vector::X => &self.buffers.x,
        };
        self.rig.read_reals(source, out)
    }

    fn iterate(&mut self) -> Result<Iterate> {
        let (rig, Buffers { x, delta, older, .. }) = (&self.rig, &self.buffers);
        let (since_restart, lambda) = rig.read(&[(&rig.state, 0, STATE_BYTES)], |state| {
            (
                word(state, SINCE_RESTART) as u32,
                rig.decoded(&state[4 * STATE_WORDS..]).take(1).sum(),
            )
        })?;
        let older = if self.task.long_memory { self.read_values(older)? } else { 0.0.into() };
        Ok(Iterate {
            x: self.read_values(x)?,
            delta: self.read_values(delta)?,
            older,
            lambda,
            since_restart,
        })
    }

    fn apply(&mut self, x: &[f64], out: &mut [f64]) -> Result<()> {
        self.begin()?;
        self.rig.write_reals(&self.buffers.w, 0, x)?;
        self.rig.launch(&self.b[0])?;
        self.counters.dispatches += self.b[0].len() as u64 + 1;
        self.counters.b_evaluations += 1;
        self.rig.read_reals(&self.buffers.force, out)
    }

    fn take_counters(&mut self) -> Counters {
        let readbacks = self.rig.readbacks.load(Ordering::Relaxed);
        self.counters.readbacks =
            (readbacks - std::mem::replace(&mut self.readbacks_reported, readbacks)).into();
        std::mem::take(&mut self.counters)
    }
}
