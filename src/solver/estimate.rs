//! Estimates of B's Lipschitz constant, and of how far it is from a gradient.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::problem::Problem;
use super::session::Session;
use super::tuning::lipschitz::{GRADIENT_ASYMMETRY, MARGIN, MOST_PRODUCTS, SECANT};
use super::tuning::scaling::LARGE;
use crate::backend::cpu::forward::CpuForward;
use crate::error::{Result, require};
use crate::linalg::vector::{norm, norm_of, relative};
use crate::operator::forward::{Plan, Term};
use crate::operator::values::Values;

/// A fixed random vector that leans towards (1, …, 1), where positive data has its steepest
/// direction.
pub(crate) fn probe(size: usize) -> Vec<f64> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
    (0..size).map(|_| rng.random_range(-0.75..1.25)).collect()
}

/// The largest ‖apply(v)‖/‖v‖ that the power method meets from `v`, once it grows by less than
/// `settled`.
pub(crate) fn power_method(
    v: &mut Vec<f64>,
    settled: f64,
    mut apply: impl FnMut(&[f64], &mut [f64]) -> Result<()>,
) -> Result<f64> {
    let (mut image, mut length, mut largest) = (vec![0.0; v.len()], norm(v), 0.0);
    for _ in 0..MOST_PRODUCTS {
        v.iter_mut().for_each(|v| *v /= length);
        apply(v, &mut image)?;
        length = norm(&image);
        if !length.is_normal() {
            return Ok(if length.is_finite() { largest } else { length });
        }
        std::mem::swap(v, &mut image);
        let before = largest;
        largest = length.max(before);
        if length <= before * (1.0 + settled) {
            break;
        }
    }
    Ok(largest)
}

#[derive(Clone, Copy)]
pub(super) struct LipschitzEstimate {
    /// B's Lipschitz constant in the metric, from below unless the user gave it.
    pub lipschitz: f64,
    /// ‖(M − Mᵀ)·v‖/‖(M + Mᵀ)·v‖ at a random v: 0 for a gradient, infinite for a rotation. Unknown
    /// for a user's own B.
    pub asymmetry: Option<f64>,
    /// The step for a constant B: one that moves x by about the radius of its set, or else its own
    /// size. A metric has that size in it.
    flat_step: f64,
}

impl LipschitzEstimate {
    pub(super) fn default_lambda(self) -> f64 {
        if self.lipschitz > 0.0 { 1.0 / (MARGIN * self.lipschitz) } else { self.flat_step }
    }

    pub(super) fn is_gradient(self) -> bool {
        self.asymmetry.is_some_and(|asymmetry| asymmetry < GRADIENT_ASYMMETRY)
    }

    /// The same estimates for a large dense M, with a product each way in every pass over it.
    /// `None` for any other B, or if the square of L is out of range.
    fn of_large_matrix(
        b: &Plan,
        metric: &Values,
        settled: f64,
        session: &mut Session,
    ) -> Option<Self> {
        let [Term::Linear(map)] = &b.terms[..] else { return None };
        let matrix = map.matrix().filter(|matrix| !matrix.is_sparse() && b.work() > LARGE)?;
        let (size, root) = (b.size, metric.map(f64::sqrt));
        b.lipschitz.is_none().then_some(())?;
        let by_rows = if matrix.by_column { map.clone().transposed() } else { map.clone() };
        let scaled = |v: &[f64]| (0..size).map(|i| root.at(i) * v[i]).collect::<Vec<_>>();

        // The coupling of (v, v) is (Mᵀv, −Mv).
        let (coupling, mut both) = (Plan::coupling(by_rows.clone()), vec![0.0; 2 * size]);
        CpuForward::<f64>::new(&coupling).apply(&scaled(&probe(size)).repeat(2), &mut both);
        let part = |sign: f64| norm_of(size, |i| root.at(i) * (both[i] + sign * both[size + i]));
        let asymmetry = relative(part(1.0), part(-1.0));

        let normal = Plan::of(size, vec![Term::normal(by_rows, metric.clone())]);
        let (mut normal, mut passes) = (CpuForward::<f64>::new(&normal), 1);
        // One pass is two products, and gives the square of L.
        let settled = (1.0 + settled).powi(4) - 1.0;
        let square = power_method(&mut scaled(&both[..size]), settled, |v, out| {
            out.fill(0.0);
            if passes == 1 || !session.must_stop() {
                normal.apply(&scaled(v), out);
                (0..size).for_each(|i| out[i] *= root.at(i));
            }
            passes += 1;
            Ok(())
        });
        session.report.counters.count_on_host(2 * passes);
        let lipschitz = square.ok().filter(|square| square.is_normal())?.sqrt();
        Some(Self { lipschitz, asymmetry: Some(asymmetry), flat_step: 1.0 })
    }

    pub(super) fn measure(
        problem: &Problem,
        metric: &Values,
        settled: f64,
        session: &mut Session,
    ) -> Result<Self> {
        if let Some(estimate) = Self::of_large_matrix(&problem.b, metric, settled, session) {
            return Ok(estimate);
        }
        let (size, plan, root) = (problem.b.size, problem.b.linear_part(), metric.map(f64::sqrt));
        let known = plan.lipschitz.zip(metric.uniform()).map(|(bound, metric)| bound * metric);
        let (mut b, mut evaluations) = (CpuForward::<f64>::new(&plan), 0);
        let mut scaled = Vec::new();
        // out = S·B(base + S·v), with S = √P.
        let mut apply = |adjoint: bool, base: &Values, v: &[f64], out: &mut [f64]| {
            scaled.clear();
            scaled.extend((0..size).map(|i| base.at(i) + root.at(i) * v[i]));
            if adjoint {
                b.apply_adjoint(&scaled, out)
            } else {
                b.apply(&scaled, out)
            }
            (0..size).for_each(|i| out[i] *= root.at(i));
            evaluations += 1;
        };
        let origin = Values::from(0.0);
        let asymmetry = match plan.terms[0] {
            Term::Composite(..) => Some(0.0),
            Term::Coupling { .. } => Some(f64::INFINITY),
            Term::Custom(_) => plan.declared_gradient.then_some(0.0),
            Term::Linear(_) => {
                let (v, mut there, mut back) = (probe(size), vec![0.0; size], vec![0.0; size]);
                apply(false, &origin, &v, &mut there);
                apply(true, &origin, &v, &mut back);
                Some(relative(
                    norm_of(size, |i| there[i] - back[i]),
                    norm_of(size, |i| there[i] + back[i]),
                ))
            }
        };
        let lipschitz = match (known, &plan.terms[0]) {
            (Some(known), _) => known,
            (None, Term::Custom(_)) => {
                // Secants from the start stand in for a Jacobian.
                let reach = SECANT * norm_of(size, |i| problem.start.at(i)).max(1.0);
                let mut at_start = vec![0.0; size];
                apply(false, &problem.start, &vec![0.0; size], &mut at_start);
                power_method(&mut probe(size), settled, |v, out| {
                    apply(
                        false,
                        &problem.start,
                        &v.iter().map(|v| reach * v).collect::<Vec<_>>(),
                        out,
                    );
                    (0..size).for_each(|i| out[i] = (out[i] - at_start[i]) / reach);
                    Ok(())
                })?
            }
            (None, term) => {
                // ‖M‖ from M and Mᵀ in turn; a skew or symmetric M serves as its own transpose.
                let (alternates, mut adjoint) = (matches!(term, Term::Linear(_)), false);
                let mut products = 0;
                power_method(&mut probe(size), settled, |v, out| {
                    // Once cancelled, a zero product ends the power method with what it has.
                    out.fill(0.0);
                    if products == 0 || !session.must_stop() {
                        apply(adjoint, &origin, v, out);
                    }
                    products += 1;
                    adjoint ^= alternates;
                    Ok(())
                })?
            }
        };
        session.report.counters.count_on_host(evaluations);
        require!(lipschitz.is_finite(), "B", "is NaN or overflows near the start");
        let flat_step = match lipschitz == 0.0 && metric.uniform().is_some() {
            true => {
                let radius = norm(&problem.a.radii(|_| 0.0));
                let own = norm_of(size, |i| problem.start.at(i)).max(1.0);
                (if radius > 0.0 { radius } else { own })
                    / norm_of(size, |i| problem.constant.at(i))
            }
            false => 1.0,
        };
        Ok(Self {
            lipschitz,
            asymmetry,
            flat_step: if flat_step.is_normal() { flat_step } else { 1.0 },
        })
    }
}
