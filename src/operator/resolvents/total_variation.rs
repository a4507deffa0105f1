//! Total variation in one dimension, exactly and in linear time, by dynamic programming.
//!
//! With s = λ·weight, let fₖ(t) be the least cost of the first k entries if the last of them is t.
//! Its derivative is piecewise linear and rising, and
//!
//! ```text
//! f′ₖ₊₁(t) = clamp(f′ₖ(t), −s, s) + t − vₖ₊₁.
//! ```
//!
//! The last entry is the root of f′ₙ. Each one before is the next, clamped to where |f′ₖ| ≤ s.

use std::collections::VecDeque;

use crate::linalg::simd::Real;
use crate::operator::block::Block;
use crate::operator::definition::{
    Definition, Form, Geometry, Kernel, Parameter, Pattern, Recession,
};
use crate::operator::sweep::Blocks;
use crate::operator::values::Values;

pub(super) static DEFINITION: Definition = Definition {
    name: "total-variation",
    summary: "The penalty weight·Σ |xᵢ₊₁ − xᵢ|. It runs on the CPU.",
    parameters: &[Parameter::number("weight").nonnegative()],
    is_set: false,
    example: |_| vec![0.4],
    form: Form::Kernel(Kernel {
        cpu: (resolve, resolve),
        wgsl: "",
        pattern: Pattern::Host,
        prepare: None,
        geometry: Geometry {
            terms: Some(|arguments, _, out| out.fill(arguments[0].at(0))),
            recession: Some(Recession::Penalty { steepest_value }),
            is_sublinear: true,
            mixes_entries: true,
            ..Geometry::UNKNOWN
        },
    }),
};

impl Block<'_> {
    /// The penalty weight·Σ |xᵢ₊₁ − xᵢ|. It runs on the CPU.
    pub fn total_variation(weight: f64) -> Self {
        Self::of(&DEFINITION, [weight.into()])
    }
}

fn resolve<T: Real>(blocks: &Blocks, v: &mut [T]) {
    blocks.each_in_f64(v, &|lambda, v| denoise(v, lambda * blocks.arguments[0].at(0)));
}

/// From `place` on, the slope and the intercept of f′ are greater by these.
struct Knot {
    place: f64,
    slope: f64,
    intercept: f64,
}

/// Where f′ reaches `level`, coming from its first piece t + `intercept`, with the line there.
/// The knots that it passes are dropped. With a `side` of −1 it comes from the last piece.
fn crossing(knots: &mut VecDeque<Knot>, side: f64, mut intercept: f64, level: f64) -> Knot {
    let mut slope = 1.0;
    loop {
        let is_passed = |knot: &mut Knot| side * (slope * knot.place + intercept - level) < 0.0;
        let passed =
            if side > 0.0 { knots.pop_front_if(is_passed) } else { knots.pop_back_if(is_passed) };
        let Some(knot) = passed else { break };
        (slope, intercept) = (slope + side * knot.slope, intercept + side * knot.intercept);
    }
    let place = (level - intercept) / slope;
    Knot { place, slope: side * slope, intercept: side * (intercept - level) }
}

fn denoise(v: &mut [f64], s: f64) {
    // The sums below are taken about the mean, so that a large shift costs no digits.
    let mean = v.iter().sum::<f64>() / v.len() as f64;
    let mut running = 0.0;
    let is_flat = v.iter().all(|v| {
        running += v - mean;
        running.abs() <= s
    });
    if is_flat {
        return v.fill(mean);
    }
    let (mut knots, mut ranges) = (VecDeque::new(), Vec::with_capacity(v.len()));
    // f′ is clamped only from the second entry on.
    let (mut clamped, last) = (0.0, v.len() - 1);
    for v in v[..last].iter().map(|v| v - mean) {
        let low = crossing(&mut knots, 1.0, -v - clamped, -s);
        let high = crossing(&mut knots, -1.0, -v + clamped, s);
        ranges.push((low.place, high.place));
        knots.push_front(low);
        knots.push_back(high);
        clamped = s;
    }
    let mut level = crossing(&mut knots, 1.0, mean - v[last] - clamped, 0.0).place;
    v[last] = mean + level;
    for (v, (low, high)) in v.iter_mut().zip(ranges).rev() {
        level = level.max(low).min(high);
        *v = mean + level;
    }
}

/// weight·Dᵀ·sign(D·v), for the differences D.
fn steepest_value(arguments: &[Values], v: &[f64], out: &mut [f64]) {
    for k in 1..v.len() {
        let pull = arguments[0].at(0).copysign(v[k] - v[k - 1]);
        (out[k - 1], out[k]) = (out[k - 1] - pull, out[k] + pull);
    }
}
