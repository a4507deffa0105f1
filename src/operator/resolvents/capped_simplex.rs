//! A simplex within a box. The projection is clamp(v − τ, 0, cap), for the τ that makes the sum
//! right.

use crate::error::{Result, require};
use crate::linalg::simd::Real;
use crate::operator::block::Block;
use crate::operator::definition::{
    Definition, Form, Geometry, Kernel, Parameter, Pattern, Recession,
};
use crate::operator::scalar::root;
use crate::operator::sweep::{Blocks, largest, map, sums};
use crate::operator::values::Values;

pub(super) static DEFINITION: Definition = Definition {
    name: "capped-simplex",
    summary: "The set 0 ≤ x ≤ cap, Σ xᵢ = total.",
    parameters: &[
        Parameter::number("total").nonnegative().length(),
        Parameter::number("cap").or(1.0).within("at least 0", |cap| cap >= 0.0).length(),
    ],
    is_set: true,
    example: |size| vec![0.2 * size, 0.5],
    form: Form::Kernel(Kernel {
        cpu: (resolve, resolve),
        wgsl: include_str!("../../../shaders/resolvents/capped_simplex.wgsl"),
        pattern: Pattern::CappedThreshold,
        prepare: Some(prepare),
        geometry: Geometry {
            radius: Some(|arguments, size| arguments[0].at(0) / size),
            recession: Some(Recession::bounded(support_point)),
            mixes_entries: true,
            ..Geometry::UNKNOWN
        },
    }),
};

impl Block<'_> {
    /// The set 0 ≤ x ≤ cap, Σ xᵢ = total.
    pub fn capped_simplex(total: f64, cap: f64) -> Self {
        Self::of(&DEFINITION, [total.into(), cap.into()])
    }
}

/// The rounding of a short sum, relative to it.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// Also lowers a cap that no entry could reach.
fn prepare(arguments: &mut [Values], size: usize) -> Result<()> {
    let (total, cap) = (arguments[0].at(0), arguments[1].at(0));
    require!(
        total <= size as f64 * cap * (1.0 + ROUNDING),
        "total",
        "is {total}, which {size} entries of at most {cap} cannot reach"
    );
    arguments[1] = cap.min(total).into();
    Ok(())
}

fn resolve<T: Real>(blocks: &Blocks, v: &mut [T]) {
    let (total, cap) = (blocks.arguments[0].at(0), blocks.arguments[1].at(0));
    let (size, mean) = (blocks.size as f64, total / blocks.size as f64);
    blocks.each(v, |_, v| {
        let reach = 2.0 * (largest(v) + cap);
        // τ less `origin`.
        let threshold = |origin: f64, start: f64| {
            root([-reach - origin, reach - origin], start, mean, &|tau| {
                let [sum, free] = sums(v, move |_, v| {
                    let excess = (v - origin) - tau;
                    [excess.max(0.0).min(cap), f64::from(excess > 0.0 && excess < cap)]
                });
                (if (total - sum).abs() <= ROUNDING * total { 0.0 } else { total - sum }, free)
            })
        };
        // The second search is from the first's answer, which keeps the total's digits however
        // large the entries are.
        let origin = threshold(0.0, sums(v, |_, v| [v, 0.0])[0] / size - mean);
        let tau = threshold(origin, 0.0);
        map(v, |_, v| ((v - origin) - tau).clamp(0.0, cap));
    });
}

/// Fills the entries of the largest gᵢ first.
fn support_point(arguments: &[Values], g: &[f64], out: &mut [f64]) {
    let mut order: Vec<usize> = (0..g.len()).collect();
    order.sort_unstable_by(|&a, &b| g[b].total_cmp(&g[a]));
    let (total, cap) = (arguments[0].at(0), arguments[1].at(0));
    for (filled, i) in order.into_iter().enumerate() {
        out[i] = (total - filled as f64 * cap).clamp(0.0, cap);
    }
}
