//! The iteration on the GPU. The host encodes batches, and reads back one small record for each.

use wgpu::Buffer;

use super::context::{Context, STATE_BYTES};
use super::dispatch::{Dispatch, groups_for};
use super::forward;
use super::map::Resident;
use super::memory::Reservation;
use super::resolvent::{DeviceResolvent, Ports};
use super::shader::Module;
use super::submit::Pace;
use crate::backend::{
    Batch, Counters, Engine, EngineInputs, Iterate, Record, SEGMENT, Task, Vector,
};
use crate::error::{DeviceError, Result};
use crate::method::step::{Inertia, Step};
use crate::operator::values::Values;

/// The most workgroups of a pass that reduces. They fill the largest GPUs, and one workgroup can
/// still add up their partial sums quickly.
const MOST_GROUPS: usize = 2048;
/// The vectors of `Buffers`, and about as many again for parameters and scratch.
const VECTORS: usize = 16;
/// The reals of `Partial` in `shaders/decide.wgsl`.
const INNER_PRODUCTS: usize = 5;
/// The reals of `Step`, and those before the steps in `Batch`, in `shaders/iteration.wgsl`.
const STEP_REALS: usize = 15;
const BATCH_REALS: usize = 3;
/// The u32 fields that open `State`, and the place of some among them.
const STATE_WORDS: usize = 6;
const ITERATION: usize = 0;
const STOPPED: usize = 1;
const SINCE_RESTART: usize = 4;

pub(crate) struct GpuEngine<'t> {
    context: Context,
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
    _memory: Reservation,
}

/// Named as in `shaders/iteration.wgsl`.
struct Buffers {
    x: Buffer,
    delta: Buffer,
    older: Buffer,
    w: Buffer,
    y: Buffer,
    gap: Buffer,
    forward: Buffer,
    change: Buffer,
    /// The `partials` of `shaders/decide.wgsl`, and of `shaders/update.wgsl`.
    products: Buffer,
    moves: Buffer,
    batch: Buffer,
    records: Buffer,
}

impl<'t> GpuEngine<'t> {
    /// `submission` fixes the iterations in each submission, which are otherwise sized by time.
    pub(crate) fn new(
        context: Context,
        resident: &mut Resident,
        task: Task<'t>,
        submission: Option<usize>,
    ) -> Result<Self> {
        let memory = context.gpu.memory.reserve(VECTORS * task.b.size * context.real_bytes())?;
        let vector = || context.zeros(task.b.size);
        let groups = groups_for(task.b.size).min(MOST_GROUPS);
        let buffers = Buffers {
            x: vector()?,
            delta: vector()?,
            older: if task.long_memory { vector()? } else { context.zeros(1)? },
            w: vector()?,
            y: vector()?,
            gap: vector()?,
            forward: vector()?,
            change: vector()?,
            products: context.zeros(INNER_PRODUCTS * groups)?,
            moves: context.zeros(groups)?,
            batch: context.zeros(BATCH_REALS + SEGMENT * STEP_REALS)?,
            records: context.zeros(4 * SEGMENT)?,
        };
        let second = if task.b.is_affine() { &buffers.gap } else { &buffers.y };
        let b = forward::evaluations(
            &context,
            resident,
            task.b,
            [(&buffers.w, &buffers.forward), (second, &buffers.change)],
        )?;
        let counters = Counters {
            matrix_bytes_uploaded: std::mem::take(&mut resident.uploaded_bytes),
            ..Counters::default()
        };
        let (a, pace) = (DeviceResolvent::new(&context, task.a)?, Pace::new(submission));
        Ok(Self {
            context,
            task,
            buffers,
            groups,
            a,
            b,
            program: None,
            pace,
            counters,
            _memory: memory,
        })
    }

    fn prepare(&self, load: EngineInputs) -> Result<(Dispatch, [Vec<Dispatch>; 2])> {
        let (context, Task { b, long_memory, .. }) = (&self.context, self.task);
        let Buffers { x, delta, older, w, y, gap, forward, change, .. } = &self.buffers;
        let Buffers { products, moves, batch, records, .. } = &self.buffers;
        let metric = &context.reals(load.metric.held())?;
        let shared = [
            ("x", x),
            ("delta", delta),
            ("older", older),
            ("gap", gap),
            ("forward", forward),
            ("change", change),
            ("metric", metric),
            ("anchor", &context.reals(load.anchor.held())?),
            ("batch", batch),
            ("records", records),
        ];
        let pass = |evaluations: usize| {
            context.fields(&[b.size, self.groups, evaluations, b.is_affine().into()])
        };
        let (once, twice) = (&pass(1)?, &pass(2)?);
        let moving = |entry: &str, w: &Buffer, groups: usize| {
            let own = [("p", once), ("w", w), ("partials", moves)];
            context.dispatch(Module::UPDATE, entry, &[&own, &shared], groups)
        };
        let deciding = |entry: &str, p: &Buffer, groups: usize| {
            let own = [("p", p), ("w", w), ("partials", products)];
            context.dispatch(Module::DECIDE, entry, &[&own, &shared], groups)
        };
        let update = |from: &Buffer| match long_memory {
            true => moving("update_with_memory", from, self.groups),
            false => moving("update", from, groups_for(b.size)),
        };

        let ports = Ports { w, forward, metric, y, gap };
        let mut to_y = vec![moving("extrapolate", w, groups_for(b.size))?];
        to_y.extend_from_slice(&self.b[0]);
        to_y.extend(self.a.dispatches(context, load.separable, ports)?);
        let decide = deciding("decide", once, 1)?;
        let uncorrected = [deciding("products", once, self.groups)?, decide.clone(), update(y)?];
        let corrected = [deciding("products", twice, self.groups)?, decide, update(w)?];
        let iterations =
            [[&to_y[..], &uncorrected].concat(), [&to_y[..], &self.b[1], &corrected].concat()];
        Ok((moving("measure_move", w, 1)?, iterations))
    }

    /// Clears the count of iterations and the stop flag.
    fn begin(&self) -> Result<()> {
        self.context.write(&self.context.state, 0, &[0; 4 * (STOPPED + 1)])
    }

    fn read_values(&self, buffer: &Buffer) -> Result<Values> {
        let mut values = vec![0.0; self.task.b.size];
        self.context.read_reals(buffer, &mut values).map(|()| values.into())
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
    fn load(&mut self, load: EngineInputs) -> Result<()> {
        // The old parameters go before the new ones come.
        self.program = None;
        self.program = Some(self.prepare(load)?);
        let (context, buffers, iterate) = (&self.context, &self.buffers, load.iterate);
        context.assign(&buffers.x, &iterate.x)?;
        context.assign(&buffers.delta, &iterate.delta)?;
        if self.task.long_memory {
            context.assign(&buffers.older, &iterate.older)?;
            let mut squares = vec![0.0; self.groups];
            squares[0] = load.moved(self.task.b.size).powi(2);
            context.write_reals(&buffers.moves, 0, &squares)?;
        }
        context.write(&context.state, 4 * SINCE_RESTART, &iterate.since_restart.to_ne_bytes())?;
        context.write(&context.state, 4 * STATE_WORDS, &context.encoded(&[iterate.lambda]))
    }

    fn run(&mut self, batch: &Batch, records: &mut Vec<Record>) -> Result<bool> {
        let context = &self.context;
        let (measure_move, programs) =
            self.program.as_ref().ok_or(DeviceError::Refused("nothing is loaded".into()))?;
        let mut reals = vec![batch.stop.residual, batch.stop.distance, batch.unit];
        reals.extend(batch.steps.iter().flat_map(step_reals));
        context.write_reals(&self.buffers.batch, 0, &reals)?;
        self.begin()?;
        let dispatches = |step: &Step| {
            let measure = (step.theta.is_capped() || step.beta.is_capped()).then_some(measure_move);
            measure.into_iter().chain(&programs[step.evaluations() as usize - 1]).collect()
        };
        let iterations: Vec<Vec<&Dispatch>> = batch.steps.iter().map(dispatches).collect();
        let mut pace = self.pace;
        let submitted = context.run_paced(&iterations, &mut pace, batch.cancelled)?;
        self.counters.dispatches +=
            iterations[..submitted].iter().map(|list| list.len() as u64).sum::<u64>();

        let ranges = [
            (&context.state, 0, STATE_BYTES),
            (&self.buffers.records, 0, 4 * submitted * context.real_bytes()),
        ];
        let ([done, stopped], numbers) = context.read(&ranges, |bytes| {
            let numbers = context.decoded(&bytes[STATE_BYTES..]);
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
        self.context.read_reals(source, out)
    }

    fn iterate(&mut self) -> Result<Iterate> {
        let (context, Buffers { x, delta, older, .. }) = (&self.context, &self.buffers);
        let (since_restart, lambda) =
            context.read(&[(&context.state, 0, STATE_BYTES)], |state| {
                (word(state, SINCE_RESTART) as u32, context.decoded(&state[4 * STATE_WORDS..])[0])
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
        self.context.write_reals(&self.buffers.w, 0, x)?;
        self.context.launch(&self.b[0])?;
        self.counters.dispatches += self.b[0].len() as u64 + 1;
        self.counters.b_evaluations += 1;
        self.context.read_reals(&self.buffers.forward, out)
    }

    fn take_counters(&mut self) -> Counters {
        self.counters.readbacks = self.context.take_readbacks();
        std::mem::take(&mut self.counters)
    }
}
