//! The catalogue of resolvents.

use std::sync::Arc;

use super::custom::{Custom, Role};
use super::separable::Separable;
use crate::error::require;
use crate::{Result, Values, Wgsl};

/// A maximal monotone operator on some of the coordinates, known through its resolvent.
///
/// A set stands for its normal cone, whose resolvent is the projection. Parameters are checked when the
/// [`Inclusion`](crate::Inclusion) is solved.
#[derive(Clone, Debug)]
pub struct Block<'a>(Kind<'a>);

#[derive(Clone, Debug)]
enum Kind<'a> {
    Penalty {
        l1: Values,
        l2: Values,
    },
    Box {
        lower: Values,
        upper: Values,
    },
    /// `vector` is a ball's centre or a plane's normal.
    Joint {
        shape: Shape,
        scalar: f64,
        vector: Values,
    },
    UpperTriangularOnes,
    Custom(Custom<'a>),
}

/// The blocks that are resolved by summing over their coordinates, then mapping each one.
/// The numbers are those of `shaders/blocks.wgsl`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Shape {
    GroupL2 = 0,
    Ball = 1,
    Hyperplane = 2,
    Halfspace = 3,
    Cone = 4,
    Simplex = 5,
    L1Ball = 6,
}

/// A block whose coordinates do not separate, as the back ends take it.
#[derive(Clone, Debug)]
pub(crate) enum Joint<'a> {
    /// A plane's normal has unit length.
    Summed {
        shape: Shape,
        scalar: f64,
        vector: Values,
    },
    UpperTriangularOnes,
    Custom(Custom<'a>),
}

impl<'a> Block<'a> {
    /// A = 0: no constraint and no penalty.
    pub fn free() -> Self {
        Self::l1(0.0)
    }

    /// The penalty Σ weightᵢ·|xᵢ|.
    pub fn l1(weight: impl Into<Values>) -> Self {
        Self::elastic_net(weight, 0.0)
    }

    /// The penalty Σ l1ᵢ·|xᵢ| + ½ Σ l2ᵢ·xᵢ².
    pub fn elastic_net(l1: impl Into<Values>, l2: impl Into<Values>) -> Self {
        Self(Kind::Penalty { l1: l1.into(), l2: l2.into() })
    }

    /// The penalty weight·‖x‖₂.
    pub fn group_l2(weight: f64) -> Self {
        Self::joint(Shape::GroupL2, weight, 0.0)
    }

    /// The box lower ≤ x ≤ upper. Bounds may be infinite.
    pub fn bounds(lower: impl Into<Values>, upper: impl Into<Values>) -> Self {
        Self(Kind::Box { lower: lower.into(), upper: upper.into() })
    }

    /// The set x ≥ 0.
    pub fn nonnegative() -> Self {
        Self::bounds(0.0, f64::INFINITY)
    }

    /// The set ‖x − center‖₂ ≤ radius.
    pub fn ball(center: impl Into<Values>, radius: f64) -> Self {
        Self::joint(Shape::Ball, radius, center)
    }

    /// The set ‖x‖₁ ≤ radius.
    pub fn l1_ball(radius: f64) -> Self {
        Self::joint(Shape::L1Ball, radius, 0.0)
    }

    /// The set x ≥ 0, Σ xᵢ = total.
    pub fn simplex(total: f64) -> Self {
        Self::joint(Shape::Simplex, total, 0.0)
    }

    /// The set ⟨normal, x⟩ = offset.
    pub fn hyperplane(normal: impl Into<Values>, offset: f64) -> Self {
        Self::joint(Shape::Hyperplane, offset, normal)
    }

    /// The set ⟨normal, x⟩ ≤ offset.
    pub fn halfspace(normal: impl Into<Values>, offset: f64) -> Self {
        Self::joint(Shape::Halfspace, offset, normal)
    }

    /// The set of (t, z) with ‖z‖₂ ≤ t; t is the first coordinate.
    pub fn second_order_cone() -> Self {
        Self::joint(Shape::Cone, 0.0, 0.0)
    }

    /// The linear operator (Ax)ᵢ = xᵢ + xᵢ₊₁ + … + xₙ of the paper's Example 1.
    pub fn upper_triangular_ones() -> Self {
        Self(Kind::UpperTriangularOnes)
    }

    /// Your own operator: `resolvent(v, λ, out)` writes (I + λA)⁻¹(v). It runs on the CPU.
    pub fn custom(resolvent: impl Fn(&[f64], f64, &mut [f64]) + Send + Sync + 'a) -> Self {
        Self(Kind::Custom(Custom { function: Arc::new(resolvent), wgsl: None }))
    }

    /// As [`Block::custom`], with a twin that runs on the GPU.
    pub fn custom_with_wgsl(
        resolvent: impl Fn(&[f64], f64, &mut [f64]) + Send + Sync + 'a,
        wgsl: Wgsl,
    ) -> Self {
        Self(Kind::Custom(Custom { function: Arc::new(resolvent), wgsl: Some(wgsl) }))
    }

    fn joint(shape: Shape, scalar: f64, vector: impl Into<Values>) -> Self {
        Self(Kind::Joint { shape, scalar, vector: vector.into() })
    }

    /// Whether the resolvent is a projection. A user's own is taken on trust.
    pub(crate) fn is_set(&self) -> bool {
        match &self.0 {
            Kind::Penalty { l1, l2 } => l1.is(0.0) && l2.is(0.0),
            Kind::Joint { shape, .. } => *shape != Shape::GroupL2,
            Kind::Box { .. } | Kind::Custom(_) => true,
            Kind::UpperTriangularOnes => false,
        }
    }

    /// Checks the block on `size` coordinates, and splits it into its two kinds of work.
    pub(crate) fn lowered(&self, size: usize) -> Result<(Separable, Option<Joint<'a>>)> {
        let free = Separable::free();
        let joint = match &self.0 {
            Kind::Penalty { l1, l2 } => {
                l1.require_nonnegative(if l2.is(0.0) { "weight" } else { "l1" }, size)?;
                l2.require_nonnegative("l2", size)?;
                let slopes =
                    Separable { above: l1.clone(), below: l1.map(|weight| -weight), ..free };
                return Ok((Separable { curvature: l2.clone(), ..slopes }, None));
            }
            Kind::Box { lower, upper } => {
                lower.require("lower", size, "a number or -inf", |bound| bound < f64::INFINITY)?;
                upper
                    .require("upper", size, "a number or inf", |bound| bound > f64::NEG_INFINITY)?;
                for i in 0..lower.held().len().max(upper.held().len()) {
                    let (low, high) = (lower.at(i), upper.at(i));
                    require!(
                        low <= high,
                        "lower",
                        "{low} is above upper, {high}, at entry {}",
                        i + 1
                    );
                }
                return Ok((
                    Separable { lower: lower.clone(), upper: upper.clone(), ..free },
                    None,
                ));
            }
            Kind::Joint {
                shape: shape @ (Shape::Hyperplane | Shape::Halfspace),
                scalar,
                vector,
            } => {
                Values::from(*scalar).require_finite("offset", 1)?;
                vector.require_finite("normal", size)?;
                let length = crate::linalg::vector::norm_of(size, |i| vector.at(i));
                require!(length > 0.0, "normal", "must not be zero");
                Joint::Summed {
                    shape: *shape,
                    scalar: scalar / length,
                    vector: vector.map(|a| a / length),
                }
            }
            Kind::Joint { shape, scalar, vector } => {
                let name = match shape {
                    Shape::GroupL2 => "weight",
                    Shape::Simplex => "total",
                    _ => "radius",
                };
                Values::from(*scalar).require_nonnegative(name, 1)?;
                vector.require_finite("center", size)?;
                Joint::Summed { shape: *shape, scalar: *scalar, vector: vector.clone() }
            }
            Kind::UpperTriangularOnes => Joint::UpperTriangularOnes,
            Kind::Custom(custom) => {
                custom.wgsl.as_ref().map_or(Ok(()), |wgsl| wgsl.validate(Role::Resolvent))?;
                Joint::Custom(custom.clone())
            }
        };
        Ok((free, Some(joint)))
    }
}
