//! What one member of the catalogue of resolvents says of itself.

use faer::Mat;

use super::separable::Separable;
use super::sweep::Blocks;
use super::values::Values;
use crate::error::Result;
use crate::linalg::simd::Real;

pub(crate) struct Definition {
    /// As in a problem file. With `_` for `-` it is also the name of its WGSL function.
    pub name: &'static str,
    /// One sentence with its formula.
    pub summary: &'static str,
    pub parameters: &'static [Parameter],
    /// Whether the resolvent is a projection.
    pub is_set: bool,
    /// Arguments under which it moves a block of this many entries of size 1, but not to 0.
    /// The self-test and the property tests run it with them.
    pub example: fn(size: f64) -> Vec<f64>,
    pub form: Form,
}

pub(crate) enum Form {
    /// A case of the [`Separable`] form, given the arguments and the size. It needs no kernel of
    /// its own, shares one pass with all such blocks, and allows refinement.
    Separable(fn(&[Values], usize) -> Result<Separable>),
    Kernel(Kernel),
    /// It takes a `matrix` before its parameters, whose arrays have an entry for each row.
    Factorised(Factorisation),
}

impl Definition {
    /// Checks each argument's range, and that an array has `len` entries.
    pub(super) fn check(&self, arguments: &[Values], len: usize) -> Result<()> {
        self.parameters.iter().zip(arguments).try_for_each(|(parameter, argument)| {
            let (words, holds) = parameter.range;
            argument.require(parameter.name, if parameter.is_array { len } else { 1 }, words, holds)
        })
    }

    pub(crate) fn kernel(&self) -> Option<&Kernel> {
        match &self.form {
            Form::Separable(_) => None,
            Form::Kernel(kernel) | Form::Factorised(Factorisation { kernel, .. }) => Some(kernel),
        }
    }
}

pub(crate) struct Factorisation {
    pub is_square: bool,
    /// Turns the matrix and the arguments into the arguments of the kernel, once for each block.
    pub factorise: fn(Mat<f64>, &[Values]) -> Result<Vec<Values>>,
    pub kernel: Kernel,
}

#[derive(Clone, Copy)]
pub(crate) struct Parameter {
    pub name: &'static str,
    pub default: Option<f64>,
    /// Whether it may have a value for each coordinate.
    pub is_array: bool,
    /// Whether it is in the units of x, so that stretching a set multiplies it.
    pub is_length: bool,
    /// What each value must be, in words and as a test.
    pub range: (&'static str, fn(f64) -> bool),
}

impl Parameter {
    pub(super) const fn number(name: &'static str) -> Self {
        let range = ("finite", f64::is_finite as fn(f64) -> bool);
        Self { name, default: None, is_array: false, is_length: false, range }
    }

    pub(super) const fn array(name: &'static str) -> Self {
        Self { is_array: true, ..Self::number(name) }
    }

    pub(super) const fn or(self, default: f64) -> Self {
        Self { default: Some(default), ..self }
    }

    pub(super) const fn length(self) -> Self {
        Self { is_length: true, ..self }
    }

    pub(super) const fn within(self, words: &'static str, holds: fn(f64) -> bool) -> Self {
        Self { range: (words, holds), ..self }
    }

    pub(super) const fn nonnegative(self) -> Self {
        self.within("finite and at least 0", |value| value.is_finite() && value >= 0.0)
    }
}

/// A resolvent with code of its own.
pub(crate) struct Kernel {
    /// The resolvent of whole blocks, in place, in each precision.
    pub cpu: (CpuKernel<f32>, CpuKernel<f64>),
    /// Its function for the GPU, as `shaders/blocks.wgsl` describes.
    pub wgsl: &'static str,
    pub pattern: Pattern,
    /// Checks the arguments together, and may put them in a normal form.
    pub prepare: Option<Prepare>,
    pub geometry: Geometry,
}

pub(crate) type CpuKernel<T> = fn(&Blocks, &mut [T]);
type Prepare = fn(&mut [Values], size: usize) -> Result<()>;

impl Kernel {
    pub(crate) fn resolve<T: Real>(&self, blocks: &Blocks, v: &mut [T]) {
        match size_of::<T>() {
            4 => self.cpu.0(blocks, bytemuck::cast_slice_mut(v)),
            _ => self.cpu.1(blocks, bytemuck::cast_slice_mut(v)),
        }
    }
}

/// What a coordinate needs to know of the others in its block. The shader has the same numbers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Pattern {
    /// Nothing. So each coordinate may have a step of its own.
    Pointwise = 0,
    /// Two sums over the block.
    Sums = 1,
    /// The τ with Σ (heightᵢ − τ)₊ = its first argument, or for a penalty λ times that.
    Threshold = 2,
    /// The recurrence of `shaders/scan.wgsl`.
    Scan = 3,
    /// The τ with Σ clamp(heightᵢ − τ, 0, its second argument) = its first.
    CappedThreshold = 4,
    /// The other two, in a cone of three entries.
    Triple = 5,
    /// A sort, a factorisation or a sweep that cannot be shared out. It runs on the CPU only.
    Host = 6,
}

/// From a block's arguments and a vector, writes another over zeros.
type BlockMap = fn(&[Values], &[f64], &mut [f64]);
/// Visits each `(row, column, value)` of a linear operator.
type Entries = fn(&[Values], size: usize, visit: &mut dyn FnMut(usize, usize, f64));

/// What the solver can use beyond the resolvent. Leaving any of it out gives no wrong answer.
pub(crate) struct Geometry {
    /// The magnitudes of the terms of A(x), for the termination test. A normal cone has none.
    pub terms: Option<BlockMap>,
    /// The typical extent of a bounded set in one coordinate, for scaling.
    pub radius: Option<fn(&[Values], size: f64) -> f64>,
    /// A set as a linear constraint, or a linear operator as its entries, for the direct finish.
    pub constraint: Option<fn(&[Values]) -> Constraint>,
    pub entries: Option<Entries>,
    /// For certificates.
    pub recession: Option<Recession>,
    /// Whether it is a cone, or a norm or seminorm. Its conjugate is then a set.
    pub is_sublinear: bool,
    /// A(x) itself, for the termination test, where the resolvent gives it less exactly.
    pub value: Option<BlockMap>,
    /// Whether each entry of the resolvent carries the rounding of the largest. Unlike the rest,
    /// this must be stated, or the termination test would trust too many digits.
    pub mixes_entries: bool,
}

impl Geometry {
    pub(crate) const UNKNOWN: Self = Self {
        terms: None,
        radius: None,
        constraint: None,
        entries: None,
        recession: None,
        is_sublinear: false,
        value: None,
        mixes_entries: false,
    };
}

/// lower ≤ ⟨normal, x⟩ ≤ upper, where `lower` is `upper` or −∞.
pub(crate) struct Constraint {
    pub normal: Values,
    pub lower: f64,
    pub upper: f64,
    /// Whether x ≥ 0 as well.
    pub is_nonnegative: bool,
}

/// The closed forms of [`recession`](super::recession).
pub(crate) enum Recession {
    Set {
        /// The projection onto the barrier cone.
        barrier: BlockMap,
        /// For g in that cone, a point of the set that maximises ⟨g, x⟩.
        support_point: BlockMap,
    },
    /// A penalty that is finite everywhere, and grows linearly.
    Penalty {
        /// The value of A that maximises ⟨a, v⟩.
        steepest_value: BlockMap,
    },
    /// A penalty on x ≥ 0 that grows at most linearly.
    OnOrthant { steepest_value: BlockMap },
}

impl Recession {
    /// A bounded set, whose barrier cone is the whole space.
    pub(super) const fn bounded(support_point: BlockMap) -> Self {
        Self::Set { barrier: |_, g, out| out.copy_from_slice(g), support_point }
    }

    /// A cone, whose barrier cone is its polar, and whose support point is its apex.
    pub(super) const fn cone(barrier: BlockMap) -> Self {
        Self::Set { barrier, support_point: |_, _, _| () }
    }
}

/// The projection onto the polar of a cone, which is g less that onto the cone (Moreau).
pub(super) fn polar_part(
    project: fn(&[Values], &mut [f64]),
    arguments: &[Values],
    g: &[f64],
    out: &mut [f64],
) {
    out.copy_from_slice(g);
    project(arguments, out);
    out.iter_mut().zip(g).for_each(|(out, g)| *out = g - *out);
}
