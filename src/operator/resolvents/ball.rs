//! A Euclidean ball. The projection is center + (v − center)·min(1, radius/‖v − center‖).

use crate::linalg::parallel::{self, Runs};
use crate::linalg::simd::{Real, vectorized};
use crate::linalg::vector::norm;
use crate::operator::block::Block;
use crate::operator::definition::{
    Definition, Form, Geometry, Kernel, Parameter, Pattern, Recession,
};
use crate::operator::sweep::{Blocks, length, map};
use crate::operator::values::Values;

pub(super) static DEFINITION: Definition = Definition {
    name: "ball",
    summary: "The set ‖x − center‖₂ ≤ radius.",
    parameters: &[
        Parameter::number("radius").or(1.0).nonnegative().length(),
        Parameter::array("center").or(0.0).length(),
    ],
    is_set: true,
    example: |size| vec![0.3 * size.sqrt(), 0.1],
    form: Form::Kernel(Kernel {
        cpu: (resolve, resolve),
        wgsl: include_str!("../../../shaders/resolvents/ball.wgsl"),
        pattern: Pattern::Sums,
        prepare: None,
        geometry: Geometry {
            radius: Some(|arguments, size| arguments[0].at(0) / size.sqrt()),
            recession: Some(Recession::bounded(support_point)),
            ..Geometry::UNKNOWN
        },
    }),
};

impl Block<'_> {
    /// The set ‖x − center‖₂ ≤ radius.
    pub fn ball(center: impl Into<Values>, radius: f64) -> Self {
        Self::of(&DEFINITION, [radius.into(), center.into()])
    }
}

fn resolve<T: Real>(blocks: &Blocks, v: &mut [T]) {
    let (center, radius) = (&blocks.arguments[1], blocks.arguments[0].at(0));
    if blocks.size == 2 && center.is(0.0) && T::of(radius * radius) > T::ZERO {
        let pairs = parallel::evenly(v.len() / 2, 8);
        return pairs.for_each(Runs(v, 2), |_, Runs(v, _)| discs(T::of(radius), v));
    }
    blocks.each(v, |_, v| {
        let length = length(v, |i, v| v - center.at(i));
        if length > radius {
            map(v, |i, v| center.at(i) + radius / length * (v - center.at(i)));
        }
    });
}

/// The dual set of total variation, in a form that vectorises across blocks.
fn discs<T: Real>(radius: T, v: &mut [T]) {
    vectorized(
        #[inline(always)]
        || {
            for [a, b] in v.as_chunks_mut::<2>().0 {
                let length = (*a * *a + *b * *b).sqrt();
                let factor = radius / if length > radius { length } else { radius };
                (*a, *b) = (*a * factor, *b * factor);
            }
        },
    );
}

/// center + radius·g/‖g‖
fn support_point(arguments: &[Values], g: &[f64], out: &mut [f64]) {
    let length = norm(g).max(f64::MIN_POSITIVE);
    (0..g.len()).for_each(|i| out[i] = arguments[1].at(i) + arguments[0].at(0) * (g[i] / length));
}
