//! The iteration for programmes on the GPU: two products, two passes and a count.

use std::sync::atomic::Ordering;

use wgpu::Buffer;

use super::context::{Context, STATE_BYTES};
use super::dispatch::{Dispatch, groups_for};
use super::map::{Ends, Resident};
use super::memory::Reservation;
use super::shader::Module;
use super::submit::Pace;
use crate::backend::Counters;
use crate::backend::primal_dual::{Epoch, PrimalDual, Products};
use crate::error::Result;
use crate::linalg::matrix::Matrix;
use crate::operator::map::LinearMap;

/// The most workgroups of `measure`, whose sums the host adds up. One readback holds them all.
const MOST_GROUPS: usize = 512;
/// The vectors of `shaders/primal_dual.wgsl`.
const VECTORS: usize = 8;

pub(crate) struct GpuPrimalDual {
    context: Context,
    /// Named as in the shader.
    parameters: [Buffer; 4],
    x: Buffer,
    operand: Buffer,
    next: Buffer,
    partials: Buffer,
    iteration: Vec<Dispatch>,
    measure: Dispatch,
    pace: Pace,
    counters: Counters,
    _memory: Reservation,
    /// Holds the memory of the two matrices.
    _resident: Resident,
}

impl GpuPrimalDual {
    /// `submission` fixes the iterations in each submission, which are otherwise sized by time.
    pub(crate) fn new(
        context: Context,
        products: &Products,
        submission: Option<usize>,
    ) -> Result<Self> {
        let (columns, size) = (products.columns(), products.size());
        let memory = context.gpu.memory.reserve(VECTORS * size * context.real_bytes())?;
        let (vector, groups) = (|| context.zeros(size), groups_for(size).min(MOST_GROUPS));
        let parameters = [context.zeros(3 + columns)?, vector()?, vector()?, vector()?];
        let (x, operand, next, reflected) =
            (context.zeros(columns)?, vector()?, vector()?, vector()?);
        let (sizes, partials) =
            (context.fields(&[columns, size, groups])?, context.zeros(2 * groups)?);
        let named = ["steps", "offset", "lower", "upper"].into_iter().zip(&parameters);
        let others = [
            ("sizes", &sizes),
            ("x", &x),
            ("operand", &operand),
            ("next", &next),
            ("reflected", &reflected),
            ("partials", &partials),
        ];
        let buffers: Vec<_> = named.chain(others).collect();
        let pass =
            |entry, groups| context.dispatch(Module::PRIMAL_DUAL, entry, &[&buffers], groups);

        let [gradient, activity] = [&products.gradient, &products.activity]
            .map(|rows| LinearMap::from(Matrix::of_rows(rows.clone())));
        let mut resident = Resident::new();
        let ends =
            Ends { operand: (&operand, products.first_operand()), ..Ends::plain(&operand, &next) };
        let mut iteration = resident.product(&context, &gradient, false, true, ends)?;
        iteration.push(pass("primal_step", groups_for(columns))?);
        let ends = Ends { product: (&next, columns), ..Ends::plain(&reflected, &next) };
        iteration.extend(resident.product(&context, &activity, false, true, ends)?);
        iteration
            .extend([pass("dual_step", groups_for(size - columns))?, pass("count_iteration", 1)?]);
        let matrix_bytes_uploaded = std::mem::take(&mut resident.uploaded_bytes);
        Ok(Self {
            measure: pass("measure", groups)?,
            counters: Counters { matrix_bytes_uploaded, ..Counters::default() },
            pace: Pace::new(submission),
            _memory: memory,
            _resident: resident,
            context,
            parameters,
            x,
            operand,
            next,
            partials,
            iteration,
        })
    }
}

impl PrimalDual for GpuPrimalDual {
    fn load(&mut self, epoch: &Epoch) -> Result<()> {
        let (context, steps) =
            (&self.context, [epoch.primal_step, epoch.dual_step, epoch.quadratic_step]);
        let steps = [&steps[..], &epoch.shrink].concat();
        for (buffer, values) in
            self.parameters.iter().zip([&steps, &epoch.offset, &epoch.lower, &epoch.upper])
        {
            context.write_reals(buffer, 0, values)?;
        }
        context.assign(&self.x, &0.0.into())?;
        context.assign(&self.operand, &0.0.into())?;
        context.heartbeats.store(0, Ordering::Relaxed);
        context.write(&context.state, 0, &[0; STATE_BYTES])
    }

    fn run(&mut self, count: u64, cancelled: &dyn Fn() -> bool) -> Result<(u64, [f64; 2])> {
        let context = &self.context;
        let iterations = vec![self.iteration.iter().collect(); count as usize];
        let ran = context.run_paced(&iterations, &mut self.pace, cancelled)? as u64;
        context.launch(std::slice::from_ref(&self.measure))?;
        self.counters.b_evaluations += ran;
        self.counters.dispatches += ran * self.iteration.len() as u64 + 2;
        let mut squares = [0.0; 2];
        context.read(&[(&self.partials, 0, self.partials.size() as usize)], |bytes| {
            context.decoded(bytes).iter().enumerate().for_each(|(k, part)| squares[k % 2] += part);
        })?;
        Ok((ran, squares))
    }

    fn read(&mut self, out: &mut [f64]) -> Result<()> {
        self.context.read_reals(&self.next, out)
    }

    fn take_counters(&mut self) -> Counters {
        self.counters.readbacks = self.context.take_readbacks();
        std::mem::take(&mut self.counters)
    }
}
