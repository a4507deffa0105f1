//! The three-dimensional power cone, with the exponent α.
//!
//! Between the cone and its polar, the projection of (x, y, z) is (X, Y, ±r), where
//!
//! ```text
//! X² − x·X = α·r·(|z| − r),      Y² − y·Y = (1 − α)·r·(|z| − r),      X^α·Y^(1 − α) = r.
//! ```
//!
//! The unknown is ρ = ln(r/(|z| − r)), so that both r and |z| − r keep their digits.

use crate::linalg::simd::Real;
use crate::linalg::vector::power_of_two;
use crate::operator::block::Block;
use crate::operator::definition::polar_part;
use crate::operator::definition::{
    Definition, Form, Geometry, Kernel, Parameter, Pattern, Recession,
};
use crate::operator::scalar::{positive_root, root};
use crate::operator::sweep::{Blocks, largest};
use crate::operator::values::Values;

pub(super) static DEFINITION: Definition = Definition {
    name: "power-cone",
    summary: "The set of (x, y, z) with x, y ≥ 0 and x^exponent·y^(1 − exponent) ≥ |z|.",
    parameters: &[Parameter::number("exponent").within("between 0 and 1", |a| a > 0.0 && a < 1.0)],
    is_set: true,
    example: |_| vec![0.3],
    form: Form::Kernel(Kernel {
        cpu: (resolve, resolve),
        wgsl: include_str!("../../../shaders/resolvents/power_cone.wgsl"),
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
    /// The set of (x, y, z) with x, y ≥ 0 and x^exponent·y^(1 − exponent) ≥ |z|.
    pub fn power_cone(exponent: f64) -> Self {
        Self::of(&DEFINITION, [exponent.into()])
    }
}

/// Beyond this |ρ|, even the root of r·(|z| − r) is under f64's precision.
const FARTHEST: f64 = 80.0;

fn resolve<T: Real>(blocks: &Blocks, v: &mut [T]) {
    blocks.each_triple(v, project);
}

fn project(arguments: &[Values], v: &mut [f64]) {
    let (alpha, unit) = (arguments[0].at(0), power_of_two(largest(v)));
    let (shares, sides, z) = ([alpha, 1.0 - alpha], [v[0] / unit, v[1] / unit], v[2].abs() / unit);
    let mean_log = |[x, y]: [f64; 2]| shares[0] * x.ln() + shares[1] * y.ln();
    // A logarithm is NaN on the wrong side of 0, and fails its test.
    if mean_log(sides) >= z.ln() {
        return;
    }
    if mean_log([0, 1].map(|k| -sides[k] / shares[k])) >= z.ln() {
        return v.fill(0.0);
    }
    // X and Y, and the parts of |z| that are kept and lost.
    let at = |rho: f64| {
        let [kept, lost] = [-rho, rho].map(|rho| 1.0 / (1.0 + rho.exp()));
        let side = |k: usize| positive_root(sides[k], z * (shares[k] * kept * lost).sqrt());
        ([side(0), side(1)], kept, lost)
    };
    let miss = |rho: f64| {
        let (new, kept, lost) = at(rho);
        let growth = |k: usize| shares[k] * (new[k] - sides[k]) / (2.0 * new[k] - sides[k]);
        ((z * kept).ln() - mean_log(new), lost - (growth(0) + growth(1)) * (lost - kept))
    };
    let ([x, y], kept, _) =
        at(if z > 0.0 { root([-FARTHEST, FARTHEST], 0.0, 1.0, &miss) } else { 0.0 });
    v.copy_from_slice(&[unit * x, unit * y, kept * v[2]]);
}
