//! The sorted ℓ₁ norm of SLOPE.
//!
//! Its resolvent keeps the signs and the order of v. The sorted magnitudes, each less λ times its
//! weight, are made to fall by pooling adjacent violators, and are then cut off at 0.

use crate::error::Result;
use crate::linalg::simd::Real;
use crate::operator::block::Block;
use crate::operator::definition::{
    Definition, Form, Geometry, Kernel, Parameter, Pattern, Recession,
};
use crate::operator::sweep::Blocks;
use crate::operator::values::Values;

pub(super) static DEFINITION: Definition = Definition {
    name: "sorted-l1",
    summary: "The penalty Σ (the k-th largest weight)·(the k-th largest |xᵢ|). It runs on the CPU.",
    parameters: &[Parameter::array("weight").nonnegative()],
    is_set: false,
    example: |_| vec![0.4],
    form: Form::Kernel(Kernel {
        cpu: (resolve, resolve),
        wgsl: "",
        pattern: Pattern::Host,
        prepare: Some(sort_weights),
        geometry: Geometry {
            terms: Some(terms),
            recession: Some(Recession::Penalty { steepest_value }),
            is_sublinear: true,
            ..Geometry::UNKNOWN
        },
    }),
};

impl Block<'_> {
    /// The penalty Σ (the k-th largest weight)·(the k-th largest |xᵢ|). It runs on the CPU.
    pub fn sorted_l1(weight: impl Into<Values>) -> Self {
        Self::of(&DEFINITION, [weight.into()])
    }
}

fn sort_weights(arguments: &mut [Values], size: usize) -> Result<()> {
    let mut weights = arguments[0].to_vec(size);
    weights.sort_unstable_by(|a, b| b.total_cmp(a));
    arguments[0] = weights.into();
    Ok(())
}

/// The places of the magnitudes, from the largest down.
fn ranked(v: &[f64]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..v.len()).collect();
    order.sort_unstable_by(|&a, &b| v[b].abs().total_cmp(&v[a].abs()));
    order
}

fn resolve<T: Real>(blocks: &Blocks, v: &mut [T]) {
    blocks.each_in_f64(v, &|lambda, v| {
        let order = ranked(v);
        // The sum and the count of each pool.
        let mut pools: Vec<(f64, usize)> = Vec::new();
        let mean = |(sum, count): (f64, usize)| sum / count as f64;
        for (rank, &i) in order.iter().enumerate() {
            let mut pool = (v[i].abs() - lambda * blocks.arguments[0].at(rank), 1);
            while let Some(last) = pools.pop_if(|last| mean(*last) <= mean(pool)) {
                pool = (pool.0 + last.0, pool.1 + last.1);
            }
            pools.push(pool);
        }
        let levels = pools.into_iter().flat_map(|pool| std::iter::repeat_n(mean(pool), pool.1));
        for (i, level) in order.into_iter().zip(levels) {
            v[i] = if level <= 0.0 { 0.0 } else { level.copysign(v[i]) };
        }
    });
}

/// The weight of each entry's rank. Equal entries may trade theirs, and so get the mean.
fn terms(arguments: &[Values], x: &[f64], out: &mut [f64]) {
    let mut weights = arguments[0].held().iter();
    for equal in ranked(x).chunk_by(|&a, &b| x[a].abs() == x[b].abs()) {
        let mean = weights.by_ref().take(equal.len()).sum::<f64>() / equal.len() as f64;
        equal.iter().for_each(|&i| out[i] = mean);
    }
}

fn steepest_value(arguments: &[Values], v: &[f64], out: &mut [f64]) {
    for (rank, i) in ranked(v).into_iter().enumerate() {
        out[i] = arguments[0].at(rank).copysign(v[i]);
    }
}
