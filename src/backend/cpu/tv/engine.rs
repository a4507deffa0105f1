//! The engine's vectors, and the order of its passes.

use super::kernels::{PixelStep, multipliers};
use super::layout::{ALIGNMENT, Layout};
use super::wavefront::Wavefront;
use crate::backend::Counters;
use crate::backend::cpu::map::{CpuMap, Precise};
use crate::backend::tv::{Field, Form, LineSource, OuterSteps, RowField, Steps, TvEngine};
use crate::error::Result;
use crate::linalg::memory::ensure_fits;
use crate::linalg::parallel::{self, Runs};
use crate::linalg::simd::{vectorized, with_simd};
use crate::operator::loss::Loss;

/// No dual vector comes near this length, and its square is finite in f32.
const LARGEST_F32_WEIGHT: f64 = 1e18;

pub(crate) struct CpuTv<'t, T> {
    pixels: Pixels<T>,
    outer: Option<Outer<'t, T>>,
    counters: Counters,
}

/// The fields of the pixel step.
struct Pixels<T> {
    wavefront: Wavefront<T>,
    weight: f64,
    storage: Vec<T>,
    /// The first entry of `storage` that begins a cache line.
    first: usize,
}

/// What a matrix adds. The vectors over the rows are padded to whole registers.
struct Outer<'t, T> {
    map: CpuMap<'t, T>,
    loss: Loss,
    rows: usize,
    /// c, Mᵀq at the origin, and in turn Mᵀ(q − q₀) and 2x − c.
    centre: Vec<T>,
    linear: Vec<T>,
    operand: Vec<T>,
    fields: [Vec<T>; RowField::ALL.len()],
    product: Vec<T>,
}

impl<'t, T: Precise> CpuTv<'t, T> {
    pub(crate) fn new(form: Form<'t>) -> Result<Self> {
        let (layout, size) = (Layout::of(&form), form.grid.size());
        let cells = layout.line * form.grid.lines();
        let padding = layout.channel as f64 / form.grid.lengths[2] as f64;
        let bytes = form.numbers() * padding * size_of::<T>() as f64;
        ensure_fits(bytes, format_args!("total variation on {size} unknowns"))?;
        let storage = vec![T::ZERO; cells + ALIGNMENT];
        let first = storage.as_ptr().align_offset(ALIGNMENT * size_of::<f32>()).min(ALIGNMENT);
        let weight =
            form.weight.min(if size_of::<T>() == 4 { LARGEST_F32_WEIGHT } else { f64::MAX });
        let outer = form.map.map(|map| {
            let over_rows = || vec![T::ZERO; map.rows().next_multiple_of(ALIGNMENT)];
            let [centre, linear, operand] = [(); 3].map(|()| vec![T::ZERO; size]);
            let (fields, product) = (RowField::ALL.map(|_| over_rows()), over_rows());
            let (map, loss, rows) = (CpuMap::new(map), form.loss, map.rows());
            Outer { map, loss, rows, centre, linear, operand, fields, product }
        });
        let pixels = Pixels { wavefront: Wavefront::new(layout), weight, storage, first };
        Ok(Self { pixels, outer, counters: Counters::default() })
    }
}

impl<T: Precise> Pixels<T> {
    fn parts(&mut self) -> (&Wavefront<T>, &mut [T]) {
        let Layout { grid, line, .. } = self.wavefront.layout;
        (&self.wavefront, &mut self.storage[self.first..][..grid.lines() * line])
    }

    /// Runs up to `count` pixel steps, and returns how many.
    fn run(&mut self, steps: &Steps, count: u64, cancelled: &dyn Fn() -> bool) -> u64 {
        let (weight, (wavefront, cells)) = (self.weight, self.parts());
        let step = |k: u64| {
            let inverse = steps.inverse + k as f64 * steps.growth;
            PixelStep {
                primal: (inverse + steps.curvature).recip(),
                dual: (inverse + steps.growth) / wavefront.layout.grid.norm_squared(),
                curvature: steps.curvature,
                relaxation: if k + 1 == count { 1.0 } else { steps.relaxation },
                weight,
            }
        };
        let (mut done, depth) = (0, wavefront.depth() as u64);
        while done < count && (done == 0 || !cancelled()) {
            let pass: Vec<_> = (done..count.min(done + depth)).map(step).collect();
            wavefront.pass(cells, &pass);
            done += pass.len() as u64;
        }
        done
    }

    /// Visits each line: its number, its cells, its part of `out`, and a line of scratch.
    fn for_each_line<E: Precise, O: Send>(
        &mut self,
        (out, width): (&mut [O], usize),
        visit: impl Fn(usize, &mut [T], &mut [O], &mut [E]) + Sync,
    ) {
        let (&Wavefront { layout, .. }, cells) = self.parts();
        let both = (Runs(cells, layout.line), Runs(out, width));
        let cut = parallel::evenly(layout.grid.lines(), 2 * layout.grid.width());
        cut.for_each(both, |span, (Runs(cells, _), Runs(out, _))| {
            let mut scratch = vec![E::ZERO; layout.grid.width()];
            vectorized(
                #[inline(always)]
                || {
                    for (k, cells) in cells.chunks_exact_mut(layout.line).enumerate() {
                        visit(span.start + k, cells, &mut out[k * width..][..width], &mut scratch);
                    }
                },
            );
        });
    }
}

impl<T: Precise> Outer<'_, T> {
    /// Sets the linear term of the pixel steps to Mᵀq − c/τ.
    fn pull(&mut self, pixels: &mut Pixels<T>, steps: &Steps) {
        let multiplier = &self.fields[RowField::Multiplier as usize][..self.rows];
        self.map.put(true, multiplier, &mut self.operand, false);
        let (layout, curvature) = (pixels.wavefront.layout, T::of(steps.curvature));
        let (width, linear, centre) = (layout.grid.width(), &self.linear, &self.centre);
        pixels.for_each_line::<T, T>(
            (&mut self.operand, width),
            #[inline(always)]
            |line, cells, gradient, _| {
                let terms = linear[line * width..].iter().zip(&centre[line * width..]);
                for (gradient, (&linear, &centre)) in gradient.iter_mut().zip(terms) {
                    *gradient += linear - curvature * centre;
                }
                layout.scatter(gradient, &mut cells[layout.linear..]);
            },
        );
    }

    /// Steps c and q, given the pixel steps' x.
    fn push(&mut self, pixels: &mut Pixels<T>, steps: &OuterSteps) {
        let (layout, relaxation) = (pixels.wavefront.layout, T::of(steps.relaxation));
        let x = (&mut self.operand[..], layout.grid.width());
        pixels.for_each_line::<T, T>(
            x,
            #[inline(always)]
            |_, cells, x, _| layout.gather(cells, x),
        );
        let both = (&mut self.operand[..], &mut self.centre[..]);
        parallel::evenly(both.0.len(), 2).for_each(both, |_, (operand, centre)| {
            for (x, centre) in operand.iter_mut().zip(centre) {
                let change = *x - *centre;
                (*x, *centre) = (*x + change, *centre + relaxation * change);
            }
        });
        self.map.put(false, &self.operand, &mut self.product[..self.rows], false);

        let mut multiplier = std::mem::take(&mut self.fields[RowField::Multiplier as usize]);
        let (loss, given) = (self.loss, (&self.fields[..], &self.product[..]));
        let cut = parallel::evenly(multiplier.len() / ALIGNMENT, 4 * ALIGNMENT);
        cut.for_each(Runs(&mut multiplier, ALIGNMENT), |span, Runs(own, _)| {
            with_simd!(|simd| multipliers(simd, loss, steps, given, span.start * ALIGNMENT, own))
        });
        self.fields[RowField::Multiplier as usize] = multiplier;
    }
}

impl<T: Precise> TvEngine for CpuTv<'_, T> {
    fn write(&mut self, field: Field, source: LineSource) -> Result<()> {
        let layout = self.pixels.wavefront.layout;
        let copy: (&mut [T], _) = match (&mut self.outer, field) {
            (Some(outer), Field::X) => (&mut outer.centre, layout.grid.width()),
            (Some(outer), Field::Linear) => (&mut outer.linear, layout.grid.width()),
            _ => (&mut [], 0),
        };
        self.pixels.for_each_line(
            copy,
            #[inline(always)]
            |line, cells, copy, values: &mut [f64]| {
                values.fill(0.0);
                source(line, values);
                layout.scatter(values, &mut cells[layout.start(field)..]);
                copy.iter_mut().zip(values).for_each(|(copy, value)| *copy = T::of(*value));
            },
        );
        Ok(())
    }

    fn write_rows(&mut self, field: RowField, values: &[f64]) -> Result<()> {
        let entries = self.outer.iter_mut().flat_map(|outer| &mut outer.fields[field as usize]);
        entries.zip(values).for_each(|(entry, &value)| *entry = T::of(value));
        Ok(())
    }

    fn run(&mut self, steps: &Steps, count: u64, cancelled: &dyn Fn() -> bool) -> Result<u64> {
        let mut done = 0;
        if let Some(outer) = &mut self.outer {
            while done < count && (done == 0 || !cancelled()) {
                done += 1;
                let own = if done == count { steps.unrelaxed() } else { *steps };
                let own = own.outer.expect("a form with a matrix has outer steps");
                outer.pull(&mut self.pixels, steps);
                self.pixels.run(steps, own.inner, cancelled);
                outer.push(&mut self.pixels, &own);
            }
        } else {
            done = self.pixels.run(steps, count, cancelled);
        }
        self.counters.count_on_host(done);
        Ok(done)
    }

    fn read(&mut self, field: Field, out: &mut [f64]) -> Result<()> {
        let layout = self.pixels.wavefront.layout;
        self.pixels.for_each_line::<T, f64>(
            (out, layout.grid.width()),
            #[inline(always)]
            |_, cells, out, _| layout.gather(&cells[layout.start(field)..], out),
        );
        Ok(())
    }

    fn read_multiplier(&mut self, out: &mut [f64]) -> Result<()> {
        let entries =
            self.outer.iter().flat_map(|outer| &outer.fields[RowField::Multiplier as usize]);
        out.iter_mut().zip(entries).for_each(|(out, entry)| *out = entry.to_f64());
        Ok(())
    }

    fn take_counters(&mut self) -> Counters {
        std::mem::take(&mut self.counters)
    }
}
