//! The iteration for total variation against its formulas, at awkward shapes.

use super::Bench;
use crate::backend::cpu::map::product;
use crate::backend::cpu::tv::engine::CpuTv;
use crate::backend::gpu::context::Context;
use crate::backend::gpu::tv::GpuTv;
use crate::backend::tv::{Field, RowField};
use crate::bench::self_test::tv::Example;
use crate::linalg::parallel;
use crate::linalg::stencil::Grid;
use crate::support::{Random, assert_close};
use crate::{LinearMap, Loss};

const LOSSES: [Loss; 3] = [Loss::Squared, Loss::Absolute, Loss::Poisson];

/// The z that minimises ½(z − v)² + t·(z − count·ln z).
fn poisson_prox(v: f64, t: f64, count: f64) -> f64 {
    (v - t + ((v - t).powi(2) + 4.0 * t * count).sqrt()) / 2.0
}

/// The example's fields, with p interleaved as the gradient gives it.
struct Twin<'e> {
    example: &'e Example,
    x: Vec<f64>,
    p: Vec<f64>,
    slope: Vec<f64>,
    /// The two bounds, and the origin.
    given: [Vec<f64>; 3],
}

fn field(example: &Example, field: Field) -> Vec<f64> {
    let mut values = vec![0.0; example.grid.size()];
    let lines = values.chunks_mut(example.grid.width()).enumerate();
    lines.for_each(|(line, out)| example.fill(field, line, out));
    values
}

impl Twin<'_> {
    fn pixel_steps(&mut self, linear: &[f64], count: u64) {
        let (form, steps) = (self.example.form(), self.example.steps());
        let (gradient, [lower, upper, origin]) = (LinearMap::gradient(form.grid), &self.given);
        for k in 0..count {
            let inverse = steps.inverse + k as f64 * steps.growth;
            let relaxation = if k + 1 == count { 1.0 } else { steps.relaxation };
            let (shrink, mut extrapolated) = (inverse / (inverse + steps.curvature), Vec::new());
            for (j, g) in product(&gradient, true, &self.p).into_iter().enumerate() {
                let (v, t) = ((self.x[j] - g / inverse) * shrink, shrink / inverse);
                let free = match form.pixel_loss() {
                    Loss::Squared => v - t * linear[j],
                    Loss::Absolute => v - (v + linear[j]).clamp(-t, t),
                    Loss::Poisson => {
                        poisson_prox(v + origin[j], t, origin[j] - linear[j]) - origin[j]
                    }
                };
                let next = if form.is_bounded { free.clamp(lower[j], upper[j]) } else { free };
                extrapolated.push(2.0 * next - self.x[j]);
                self.x[j] += relaxation * (next - self.x[j]);
            }
            let s = (inverse + steps.growth) / form.grid.norm_squared();
            let mut moved = product(&gradient, false, &extrapolated);
            (0..moved.len()).for_each(|i| moved[i] = self.p[i] + s * (self.slope[i] + moved[i]));
            let group = form.grid.axes * form.grid.channels;
            for (p, moved) in self.p.chunks_mut(group).zip(moved.chunks(group)) {
                let scale =
                    (form.weight / moved.iter().map(|v| v * v).sum::<f64>().sqrt()).min(1.0);
                p.iter_mut().zip(moved).for_each(|(p, v)| *p += relaxation * (scale * v - *p));
            }
        }
    }

    /// Returns q.
    fn outer_steps(&mut self, map: &LinearMap, at_origin: &[f64]) -> Vec<f64> {
        let (example, mut centre) = (self.example, self.x.clone());
        let (steps, outer) = (example.steps(), example.steps().outer.unwrap());
        let [mut q, weight, offset, slack, fitted] = RowField::ALL.map(|field| example.rows(field));
        for k in 1..=example.iterations {
            let relaxation = if k == example.iterations { 1.0 } else { outer.relaxation };
            let mut linear = product(map, true, &q);
            (0..linear.len()).for_each(|j| linear[j] += at_origin[j] - steps.curvature * centre[j]);
            self.pixel_steps(&linear, outer.inner);
            let reflected: Vec<f64> =
                self.x.iter().zip(&centre).map(|(x, c)| 2.0 * x - c).collect();
            centre.iter_mut().zip(&self.x).for_each(|(c, x)| *c += relaxation * (x - *c));
            for (i, image) in product(map, false, &reflected).into_iter().enumerate() {
                let sigma = outer.dual * weight[i];
                let v = q[i] + sigma * image;
                let next = match example.loss {
                    Loss::Squared => (v + sigma * offset[i]) / (1.0 + sigma),
                    Loss::Absolute => (v + sigma * offset[i]).clamp(slack[i] - 2.0, slack[i]),
                    // By Moreau's identity, for the whole multiplier.
                    Loss::Poisson => {
                        let whole = 1.0 - slack[i] + v + sigma * fitted[i];
                        let count = fitted[i] * slack[i] - offset[i];
                        whole
                            - sigma * poisson_prox(whole / sigma, 1.0 / sigma, count)
                            - (1.0 - slack[i])
                    }
                };
                q[i] += relaxation * (next - q[i]);
            }
        }
        q
    }
}

/// What [`Example::run`] should give.
fn by_the_formulas(example: &Example) -> Vec<f64> {
    let (axes, size) = (example.grid.axes, example.grid.size());
    let [p, slope] = [Field::Dual, Field::Slope].map(|of_axis| {
        let parts: Vec<_> = (0..axes).map(|axis| field(example, of_axis(axis))).collect();
        (0..axes * size).map(|i| parts[i % axes][i / axes]).collect()
    });
    let given = [Field::Lower, Field::Upper, Field::Origin].map(|own| field(example, own));
    let mut twin = Twin { example, x: field(example, Field::X), p, slope, given };
    let (linear, mut q) = (field(example, Field::Linear), Vec::new());
    match &example.map {
        Some(map) => q = twin.outer_steps(map, &linear),
        None => twin.pixel_steps(&linear, example.iterations),
    }
    let p = (0..axes * size).map(|i| twin.p[i % size * axes + i / size]).collect();
    [twin.x, p, q].concat()
}

fn run(bench: &Bench, example: &Example) -> Vec<f64> {
    let form = example.form();
    let run = || match &bench.gpu {
        Some(gpu) => {
            let context = Context::new(gpu.clone(), bench.is_f64, form.grid.size())?;
            example.run(&mut GpuTv::new(context, form, None)?)
        }
        None if bench.is_f64 => example.run(&mut CpuTv::<f64>::new(form)?),
        None => example.run(&mut CpuTv::<f32>::new(form)?),
    };
    parallel::with_threads(Some(bench.threads), usize::MAX, run).unwrap().unwrap()
}

fn check(benches: &[Bench], example: &Example) {
    let wanted = by_the_formulas(example);
    for bench in benches {
        let context = (example.grid, example.loss, bench.name());
        assert_close(&run(bench, example), &wanted, bench.tolerance(), context);
    }
}

fn denoising(lengths: &[usize], channels: usize, loss: Loss, iterations: u64) -> Example {
    let is_bounded = loss == Loss::Absolute || channels > 1;
    Example { grid: Grid::new(lengths, channels), map: None, loss, is_bounded, iterations }
}

#[test]
fn every_small_shape_and_loss_gives_the_formulas() {
    let (benches, mut random) = (Bench::all(), Random::new(1));
    let shapes: [&[usize]; 8] =
        [&[1], &[3], &[257], &[1, 1], &[3, 255], &[257, 3], &[2, 16], &[3, 4, 17]];
    for (lengths, loss) in shapes.into_iter().flat_map(|shape| LOSSES.map(|loss| (shape, loss))) {
        for channels in [1, 3] {
            let example = denoising(lengths, channels, loss, 4);
            check(&benches, &example);
            let size = example.grid.size();
            let map = Some((random.matrix(19, size) / (size as f64).sqrt()).into());
            check(&benches, &Example { map, ..example });
        }
    }
}

#[test]
fn one_long_line_and_many_short_ones_give_the_formulas() {
    for lengths in [&[65_537][..], &[1, 1_000_000]] {
        check(&Bench::all(), &denoising(lengths, 1, Loss::Squared, 2));
    }
    // The CPU pads each line to whole registers, which here would take a gigabyte.
    let on_gpu: Vec<_> = Bench::all().into_iter().filter(|bench| bench.gpu.is_some()).collect();
    check(&on_gpu, &denoising(&[1_000_000, 1], 1, Loss::Squared, 2));
    check(&Bench::cramped(), &denoising(&[20, 21, 22], 1, Loss::Absolute, 3));
}

#[test]
fn bands_and_passes_change_no_bit() {
    for lengths in [&[330, 130][..], &[61, 20, 30]] {
        let example = denoising(lengths, 1, Loss::Squared, 21);
        let on = |threads| run(&Bench { gpu: None, is_f64: true, threads }, &example);
        let alone = on(1);
        assert_close(&alone, &by_the_formulas(&example), 1e-12, lengths);
        assert!([2, 3, 5].into_iter().all(|threads| on(threads) == alone), "{lengths:?}");
    }
}
