//! A simplex. The projection is (v − τ)₊, for the τ that makes the sum right.

use crate::linalg::simd::Real;
use crate::operator::block::Block;
use crate::operator::definition::{
    Constraint, Definition, Form, Geometry, Kernel, Parameter, Pattern, Recession,
};
use crate::operator::sweep::{Blocks, Pair, fold, map, sums};
use crate::operator::values::Values;

pub(super) static DEFINITION: Definition = Definition {
    name: "simplex",
    summary: "The set x ≥ 0, Σ xᵢ = total.",
    parameters: &[Parameter::number("total").or(1.0).nonnegative().length()],
    is_set: true,
    example: |size| vec![0.1 * size],
    form: Form::Kernel(Kernel {
        cpu: (resolve, resolve),
        wgsl: include_str!("../../../shaders/resolvents/simplex.wgsl"),
        pattern: Pattern::Threshold,
        prepare: None,
        geometry: Geometry {
            radius: Some(|arguments, size| arguments[0].at(0) / size),
            constraint: Some(constraint),
            recession: Some(Recession::bounded(support_point)),
            ..Geometry::UNKNOWN
        },
    }),
};

impl Block<'_> {
    /// The set x ≥ 0, Σ xᵢ = total.
    pub fn simplex(total: f64) -> Self {
        Self::of(&DEFINITION, [total.into()])
    }
}

fn resolve<T: Real>(blocks: &Blocks, v: &mut [T]) {
    blocks.each(v, |_, v| {
        let excess = excess_over_threshold(v, blocks.arguments[0].at(0), |v| v);
        map(v, |_, v| excess(v));
    });
}

/// h ↦ (h − τ)₊, for the τ with Σ (height(vᵢ) − τ)₊ = total.
///
/// τ is measured from the top height, which keeps the total's digits however large the entries are.
/// Newton's method from the left, which is Michelot's algorithm, ends when no entry drops out.
pub(super) fn excess_over_threshold<T: Real, H: Fn(f64) -> f64 + Sync + Copy>(
    v: &[T],
    total: f64,
    height: H,
) -> impl Fn(f64) -> f64 + Sync + use<T, H> {
    let highest = |a: Pair, b: Pair| [if b[0] > a[0] { b[0] } else { a[0] }, 0.0];
    let top = fold([height(v[0].to_f64()), 0.0], v, move |_, v| [height(v), 0.0], highest)[0];
    let height = move |v: f64| height(v) - top;
    let (mut tau, mut before) = (-total, f64::INFINITY);
    loop {
        let above = move |_, v: f64| {
            let excess = height(v) - tau;
            [if excess > 0.0 { excess } else { 0.0 }, if excess > 0.0 { 1.0 } else { 0.0 }]
        };
        let [excess, count] = sums(v, above);
        if count > 0.0 {
            tau += (excess - total) / count;
        }
        if count == 0.0 || count >= before {
            // Written so that a NaN stays.
            return move |h: f64| if h - top - tau < 0.0 { 0.0 } else { h - top - tau };
        }
        before = count;
    }
}

fn constraint(arguments: &[Values]) -> Constraint {
    let total = arguments[0].at(0);
    Constraint { normal: 1.0.into(), lower: total, upper: total, is_nonnegative: true }
}

/// The vertex of the largest gᵢ.
fn support_point(arguments: &[Values], g: &[f64], out: &mut [f64]) {
    let top = (0..g.len()).max_by(|&a, &b| g[a].total_cmp(&g[b])).unwrap_or(0);
    out[top] = arguments[0].at(0);
}
