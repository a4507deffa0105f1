//! The iteration for programmes on the CPU. `shaders/primal_dual.wgsl` is its twin.

use crate::backend::Counters;
use crate::backend::primal_dual::{Epoch, PrimalDual, Products};
use crate::error::Result;
use crate::linalg::pack::{Pack, registers};
use crate::linalg::parallel;
use crate::linalg::simd::{Real, with_simd};
use crate::linalg::sliced::Sliced;
use crate::linalg::vector::sum;

pub(crate) struct CpuPrimalDual<T> {
    gradient: Sliced<T>,
    activity: Sliced<T>,
    first_operand: usize,
    x: Vec<T>,
    /// (w, y)
    operand: Vec<T>,
    /// The two products, and then in their place (x⁺, y⁺).
    next: Vec<T>,
    /// 2·(x⁺, y⁺) − (x, y)
    reflected: Vec<T>,
    /// Those of the [`Epoch`]: offset, lower, upper and shrink, then τ, σ and ρ.
    parameters: [Vec<T>; 4],
    steps: [f64; 3],
    age: u64,
    /// Iterations between two looks at the clock.
    patience: u64,
    counters: Counters,
}

impl<T: Real> CpuPrimalDual<T> {
    pub(crate) fn new(products: &Products) -> Self {
        let [operand, next, reflected] = [(); 3].map(|()| vec![T::ZERO; products.size()]);
        let work = products.gradient.values.len() + products.size();
        Self {
            gradient: Sliced::new(&products.gradient),
            activity: Sliced::new(&products.activity),
            first_operand: products.first_operand(),
            x: vec![T::ZERO; products.columns()],
            operand,
            next,
            reflected,
            parameters: Default::default(),
            steps: [0.0; 3],
            age: 0,
            patience: (16 * parallel::GRAIN / work).max(1) as u64,
            counters: Counters::default(),
        }
    }

    fn step(&mut self) {
        let Self { x, operand, next, reflected, parameters, .. } = self;
        let (columns, [tau, sigma, rho]) = (x.len(), self.steps);
        let take = T::of((self.age + 1) as f64 / (self.age + 2) as f64);
        let (primal, dual) = next.split_at_mut(columns);
        let (reflected_x, reflected_y) = reflected.split_at_mut(columns);

        self.gradient.multiply(&operand[self.first_operand..], primal);
        let (w, y) = operand.split_at_mut(columns);
        let outputs = ((&mut x[..], w), (primal, &mut *reflected_x));
        parallel::evenly(columns, 8).for_each(outputs, |span, ((x, w), (next, reflected))| {
            let [offset, lower, upper, shrink] =
                parameters.each_ref().map(|all| &all[span.clone()]);
            let (of_reflected, of_w) =
                (T::of(2.0 * rho / (1.0 + rho)), T::of((1.0 - rho) / (1.0 + rho)));
            with_simd!(|simd| for i in registers::<T, _>(simd, x.len()) {
                let (here, gradient) = (Pack::read(simd, x, i), Pack::read(simd, next, i));
                let free = here - gradient * T::of(tau) - Pack::read(simd, offset, i);
                let new = (free * Pack::read(simd, shrink, i))
                    .clamp(Pack::read(simd, lower, i), Pack::read(simd, upper, i));
                let mirrored = new + new - here;
                new.write(next, i);
                mirrored.write(reflected, i);
                (mirrored * take).write(x, i);
                if rho > 0.0 {
                    ((mirrored * of_reflected + Pack::read(simd, w, i) * of_w) * take).write(w, i);
                }
            });
        });

        self.activity.multiply(reflected_x, dual);
        parallel::evenly(y.len(), 6).for_each(
            (y, (dual, reflected_y)),
            |span, (y, (next, reflected))| {
                let [kink, lower, upper] =
                    [0, 1, 2].map(|k| &parameters[k][columns..][span.clone()]);
                with_simd!(|simd| for i in registers::<T, _>(simd, y.len()) {
                    let here = Pack::read(simd, y, i);
                    let free = here - Pack::read(simd, next, i) * T::of(sigma);
                    let new = Pack::read(simd, kink, i).clamp(
                        free + Pack::read(simd, lower, i),
                        free + Pack::read(simd, upper, i),
                    );
                    let mirrored = new + new - here;
                    new.write(next, i);
                    mirrored.write(reflected, i);
                    (mirrored * take).write(y, i);
                });
            },
        );
        self.age += 1;
    }
}

impl<T: Real> PrimalDual for CpuPrimalDual<T> {
    fn load(&mut self, epoch: &Epoch) -> Result<()> {
        self.parameters = [&epoch.offset, &epoch.lower, &epoch.upper, &epoch.shrink]
            .map(|values| values.iter().map(|&value| T::of(value)).collect());
        self.steps = [epoch.primal_step, epoch.dual_step, epoch.quadratic_step];
        self.x.fill(T::ZERO);
        self.operand.fill(T::ZERO);
        self.age = 0;
        Ok(())
    }

    fn run(&mut self, count: u64, cancelled: &dyn Fn() -> bool) -> Result<(u64, [f64; 2])> {
        let mut ran = 0;
        while ran == 0 || (ran < count && (ran % self.patience != 0 || !cancelled())) {
            self.step();
            ran += 1;
        }
        self.counters.count_on_host(ran);
        let Self { next, reflected, x, .. } = self;
        let squares = [0..x.len(), x.len()..next.len()].map(|side| {
            let (next, reflected) = (&next[side.clone()], &reflected[side]);
            sum(next.len(), |k| (reflected[k] - next[k]).to_f64().powi(2))
        });
        Ok((ran, squares))
    }

    fn read(&mut self, out: &mut [f64]) -> Result<()> {
        out.iter_mut().zip(&self.next).for_each(|(out, value)| *out = value.to_f64());
        Ok(())
    }

    fn take_counters(&mut self) -> Counters {
        std::mem::take(&mut self.counters)
    }
}
