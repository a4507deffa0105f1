//! The iteration for total variation on the GPU, as `backend/tv.rs` states it.

use wgpu::Buffer;

use super::context::{Context, PIECE};
use super::dispatch::{Dispatch, groups_for};
use super::map::{Ends, Resident};
use super::memory::Reservation;
use super::shader::Module;
use super::submit::Pace;
use crate::backend::Counters;
use crate::backend::tv::{Field, Form, LineSource, RowField, Steps, TvEngine};
use crate::error::{DeviceError, Result};
use crate::linalg::parallel::{self, Runs};
use crate::linalg::stencil::Grid;
use crate::operator::loss::Loss;

/// A thread loops twice over a pixel's channels, and some drivers cut a long loop off.
const MOST_CHANNELS: usize = 8192;
/// Room for `Steps` in `shaders/tv.wgsl`, in f64.
const STEPS_WORDS: usize = 16;
/// The shader's names for the axes of a volume, and for the [`RowField`]s.
const DUALS: [&str; 3] = ["plane_dual", "row_dual", "column_dual"];
const SLOPES: [&str; 3] = ["plane_slope", "row_slope", "column_slope"];
const ROW_FIELDS: [&str; 5] = ["multiplier", "row_weight", "offset", "slack", "fitted"];

pub(crate) struct GpuTv {
    context: Context,
    grid: Grid,
    weight: f64,
    has_matrix: bool,
    /// By their names in the shader.
    buffers: Vec<(&'static str, Buffer)>,
    /// The relaxed steps, and those that end a batch or an inner solve.
    stages: [Stage; 2],
    /// Mᵀ·q and the linear term. It is empty without a matrix.
    before: Vec<Dispatch>,
    count: Dispatch,
    pace: Pace,
    counters: Counters,
    _memory: Reservation,
    /// Holds the memory of the map's matrices.
    _resident: Resident,
}

/// The dispatches that read one set of steps.
struct Stage {
    steps: Buffer,
    pixel_step: [Dispatch; 2],
    /// The steps of c and q, with the product between them. It is empty without a matrix.
    after: Vec<Dispatch>,
}

/// As the shader numbers them.
fn loss_number(loss: Loss) -> usize {
    match loss {
        Loss::Squared => 0,
        Loss::Absolute => 1,
        Loss::Poisson => 2,
    }
}

/// Every buffer that the shader names. Those that this form does not use hold one number.
fn allocate(context: &Context, form: &Form) -> Result<Vec<(&'static str, Buffer)>> {
    let (size, rows) = (form.grid.size(), form.map.map_or(0, |map| map.rows()));
    let size_if = |is_used: bool| if is_used { size } else { 0 };
    let mut sizes = vec![
        ("x", size),
        ("extrapolated", size),
        ("linear", size),
        ("bounds", 2 * size_if(form.is_bounded)),
        ("origin", size_if(form.pixel_loss() == Loss::Poisson)),
        ("centre", size_if(rows > 0)),
        ("origin_gradient", size_if(rows > 0)),
        ("product", rows),
    ];
    for (axis, names) in DUALS.into_iter().zip(SLOPES).enumerate() {
        sizes.extend([names.0, names.1].map(|name| (name, size_if(axis + form.grid.axes >= 3))));
    }
    sizes.extend(ROW_FIELDS.map(|name| (name, rows)));
    sizes.into_iter().map(|(name, size)| Ok((name, context.zeros(size)?))).collect()
}

fn named<'b>(buffers: &'b [(&str, Buffer)], name: &str) -> &'b Buffer {
    &buffers.iter().find(|(own, _)| *own == name).expect("`allocate` lists every name").1
}

impl GpuTv {
    /// `submission` fixes the iterations in each submission, which are otherwise sized by time.
    pub(crate) fn new(context: Context, form: Form, submission: Option<usize>) -> Result<Self> {
        let (grid, size) = (form.grid, form.grid.size());
        if grid.channels > MOST_CHANNELS {
            let cause = format!("a GPU takes {MOST_CHANNELS} channels, not {}", grid.channels);
            return Err(DeviceError::Unsupported(cause).into());
        }
        let memory = context.gpu.memory.reserve(form.numbers() as usize * context.real_bytes())?;
        let (buffers, rows) = (allocate(&context, &form)?, form.map.map_or(0, |map| map.rows()));
        let [pixel_loss, row_loss] = [form.pixel_loss(), form.loss].map(loss_number);
        let others = [grid.channels, grid.axes, size, rows, pixel_loss, row_loss];
        let sizes =
            context.fields(&[&grid.lengths[..], &others, &[form.is_bounded.into()]].concat())?;
        let bound: Vec<_> = buffers.iter().map(|(name, buffer)| (*name, buffer)).collect();
        let pass = |entry: &str, steps: &Buffer, threads: usize| {
            let uniforms = [("form", &sizes), ("steps", steps)];
            context.dispatch(Module::TV, entry, &[&uniforms, &bound], groups_for(threads))
        };

        let mut resident = Resident::new();
        let mut product = |transposed: bool, [operand, product]: [&str; 2]| {
            let ends = Ends::plain(named(&buffers, operand), named(&buffers, product));
            form.map.map(|map| resident.product(&context, map, transposed, false, ends)).transpose()
        };
        let forward = product(false, ["extrapolated", "product"])?;
        let stage = || -> Result<Stage> {
            let (steps, mut after) = (context.fields(&[0; STEPS_WORDS])?, Vec::new());
            if let Some(forward) = &forward {
                after.push(pass("centre_step", &steps, size)?);
                after.extend(forward.iter().cloned().chain([pass("row_step", &steps, rows)?]));
            }
            let pixel_step =
                [pass("primal_step", &steps, size)?, pass("dual_step", &steps, grid.pixels())?];
            Ok(Stage { steps, pixel_step, after })
        };
        let (stages, mut before) = ([stage()?, stage()?], Vec::new());
        if let Some(backward) = product(true, ["multiplier", "linear"])? {
            before.extend(backward.into_iter().chain([pass("pull", &stages[0].steps, size)?]));
        }
        let matrix_bytes_uploaded = std::mem::take(&mut resident.uploaded_bytes);
        Ok(Self {
            count: pass("count_iteration", &stages[0].steps, 1)?,
            weight: form.weight,
            has_matrix: form.map.is_some(),
            counters: Counters { matrix_bytes_uploaded, ..Counters::default() },
            pace: Pace::new(submission),
            _memory: memory,
            _resident: resident,
            context,
            grid,
            buffers,
            stages,
            before,
        })
    }

    /// The buffers that hold a field, and where in them it begins.
    fn places(&self, field: Field) -> (Vec<&Buffer>, usize) {
        let first_axis = 3 - self.grid.axes;
        let names = match field {
            Field::X if self.has_matrix => vec!["x", "centre"],
            Field::X => vec!["x"],
            Field::Linear if self.has_matrix => vec!["origin_gradient"],
            Field::Linear => vec!["linear"],
            Field::Lower | Field::Upper => vec!["bounds"],
            Field::Origin => vec!["origin"],
            Field::Dual(axis) => vec![DUALS[first_axis + axis]],
            Field::Slope(axis) => vec![SLOPES[first_axis + axis]],
        };
        let first = if field == Field::Upper { self.grid.size() } else { 0 };
        (names.into_iter().map(|name| named(&self.buffers, name)).collect(), first)
    }
}

impl TvEngine for GpuTv {
    fn write(&mut self, field: Field, source: LineSource) -> Result<()> {
        let ((buffers, start), width) = (self.places(field), self.grid.width());
        let lines = (PIECE / width).max(1);
        for first in (0..self.grid.lines()).step_by(lines) {
            let count = lines.min(self.grid.lines() - first);
            let mut piece = vec![0.0; count * width];
            parallel::evenly(count, width).for_each(
                Runs(&mut piece, width),
                |span, Runs(out, _)| {
                    span.zip(out.chunks_exact_mut(width))
                        .for_each(|(k, out)| source(first + k, out));
                },
            );
            for buffer in &buffers {
                self.context.write_reals(buffer, start + first * width, &piece)?;
            }
        }
        Ok(())
    }

    fn write_rows(&mut self, field: RowField, values: &[f64]) -> Result<()> {
        self.context.write_reals(named(&self.buffers, ROW_FIELDS[field as usize]), 0, values)
    }

    fn run(&mut self, steps: &Steps, count: u64, cancelled: &dyn Fn() -> bool) -> Result<u64> {
        let (context, [relaxed, last]) = (&self.context, &self.stages);
        for (stage, steps) in [(relaxed, *steps), (last, steps.unrelaxed())] {
            let outer = steps.outer.map_or([0.0; 2], |outer| [outer.dual, outer.relaxation]);
            let own = [steps.inverse, steps.growth, steps.curvature, steps.relaxation, self.weight];
            context.write_reals(&stage.steps, 0, &[&own[..], &outer].concat())?;
        }
        // The count of iterations is the state's first word.
        context.write(&context.state, 0, &[0; 4])?;
        let [ordinary, closing] = [relaxed, last].map(|stage| -> Vec<&Dispatch> {
            let mut all: Vec<_> = self.before.iter().collect();
            if let Some(outer) = steps.outer {
                all.extend((1..outer.inner).flat_map(|_| &relaxed.pixel_step));
            }
            all.extend(if self.has_matrix { &last.pixel_step } else { &stage.pixel_step });
            all.into_iter().chain(&stage.after).chain([&self.count]).collect()
        });
        let dispatches = closing.len() as u64;
        let mut iterations = vec![ordinary; count as usize - 1];
        iterations.push(closing);
        let ran = context.run_paced(&iterations, &mut self.pace, cancelled)? as u64;
        self.counters.b_evaluations += ran;
        self.counters.dispatches += ran * dispatches;
        Ok(ran)
    }

    fn read(&mut self, field: Field, out: &mut [f64]) -> Result<()> {
        self.context.read_reals(self.places(field).0[0], out)
    }

    fn read_multiplier(&mut self, out: &mut [f64]) -> Result<()> {
        self.context.read_reals(named(&self.buffers, "multiplier"), out)
    }

    fn take_counters(&mut self) -> Counters {
        self.counters.readbacks = self.context.take_readbacks();
        std::mem::take(&mut self.counters)
    }
}
