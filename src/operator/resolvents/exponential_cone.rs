//! The exponential cone.
//!
//! Its curved boundary is made of the rays (ρ, 1, exp ρ), whose normals are (1, 1 − ρ, −exp(−ρ)). A
//! point (r, s, t) between the cone and its polar is a sum of the two, with the weights a/q and
//! b/q:
//!
//! ```text
//! a = (ρ − 1)·r + s,      b = r − ρ·s,      q = ρ² − ρ + 1,      a·exp ρ − b·exp(−ρ) = q·t.
//! ```
//!
//! The projection is unique, so the last equation has one root at which a and b are positive.

use crate::linalg::simd::Real;
use crate::linalg::vector::power_of_two;
use crate::operator::block::Block;
use crate::operator::definition::polar_part;
use crate::operator::definition::{Definition, Form, Geometry, Kernel, Pattern, Recession};
use crate::operator::scalar::root;
use crate::operator::sweep::{Blocks, largest};
use crate::operator::values::Values;

pub(super) static DEFINITION: Definition = Definition {
    name: "exponential-cone",
    summary: "The closure of the set of (r, s, t) with s > 0 and s·exp(r/s) ≤ t.",
    parameters: &[],
    is_set: true,
    example: |_| Vec::new(),
    form: Form::Kernel(Kernel {
        cpu: (resolve, resolve),
        wgsl: include_str!("../../../shaders/resolvents/exponential_cone.wgsl"),
        pattern: Pattern::Triple,
        prepare: None,
        geometry: Geometry {
            recession: Some(Recession::cone(|arguments, g, out| {
                polar_part(project, arguments, g, out)
            })),
            is_sublinear: true,
            mixes_entries: true,
            ..Geometry::UNKNOWN
        },
    }),
};

impl Block<'_> {
    /// The closure of the set of (r, s, t) with s > 0 and s·exp(r/s) ≤ t.
    pub fn exponential_cone() -> Self {
        Self::of(&DEFINITION, [])
    }
}

/// Beyond this |ρ|, a ray lies along an axis to far within f64's precision.
const FARTHEST: f64 = 1.0 / (f64::EPSILON * f64::EPSILON);

fn resolve<T: Real>(blocks: &Blocks, v: &mut [T]) {
    blocks.each_triple(v, project);
}

fn project(_: &[Values], v: &mut [f64]) {
    let unit = power_of_two(largest(v));
    let [r, s, t] = [0, 1, 2].map(|k| v[k] / unit);
    let nearest = if s > 0.0 && t > 0.0 && r <= s * (t.ln() - s.ln()) {
        return;
    } else if r > 0.0 && t < 0.0 && s - r <= r * ((-t).ln() - r.ln()) {
        [0.0; 3]
    } else if r <= 0.0 && s <= 0.0 {
        [r, 0.0, t.max(0.0)]
    } else {
        let rho = ratio(r, s, t);
        // The ray, scaled so that no entry overflows.
        let small = (-rho.abs()).exp();
        let ray = if rho > 0.0 { [rho * small, small, 1.0] } else { [rho, 1.0, small] };
        let [x, y, z] = ray;
        let along = ((r * x + s * y + t * z) / (x * x + y * y + z * z)).clamp(0.0, f64::MAX);
        ray.map(|entry| along * entry)
    };
    (0..3).for_each(|k| v[k] = unit * nearest[k]);
}

/// ρ. The equation is multiplied by exp(−|ρ|).
fn ratio(r: f64, s: f64, t: f64) -> f64 {
    let within = |rho: f64| rho.clamp(-FARTHEST, FARTHEST);
    let low = if r > 0.0 { within(1.0 - s / r) } else { -FARTHEST };
    let high = if s > 0.0 { within(r / s) } else { FARTHEST };
    root([low, high], 0_f64.max(low).min(high), 1.0, &|rho| {
        let (a, b, q) = ((rho - 1.0) * r + s, r - rho * s, rho * (rho - 1.0) + 1.0);
        let (small, dq) = ((-rho.abs()).exp(), 2.0 * rho - 1.0);
        let squared = small * small;
        match rho > 0.0 {
            true => (
                a - b * squared - q * t * small,
                r + (s + 2.0 * b) * squared + (q - dq) * t * small,
            ),
            false => (
                a * squared - b - q * t * small,
                s + (r + 2.0 * a) * squared - (q + dq) * t * small,
            ),
        }
    })
}
