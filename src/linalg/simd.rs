//! The two float types, and SIMD chosen at run time.

use std::fmt::Debug;
use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub};

use bytemuck::{Pod, Zeroable};
use pulp::Simd;

use super::shared::Shared;
use super::storage::Storage;

/// Evaluates `$body` with `$simd` bound to the widest instruction set of this processor.
/// Whatever the body calls must be `#[inline(always)]` to be compiled for that set.
macro_rules! with_simd {
    (|$simd:ident| $body:expr) => {
        match pulp::Arch::new() {
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            pulp::Arch::V4($simd) => $crate::linalg::simd::with_simd!(@on $simd, $body),
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            pulp::Arch::V3($simd) => $crate::linalg::simd::with_simd!(@on $simd, $body),
            #[cfg(target_arch = "aarch64")]
            pulp::Arch::Neon($simd) => $crate::linalg::simd::with_simd!(@on $simd, $body),
            _ => {
                let $simd = pulp::Scalar::new();
                $crate::linalg::simd::with_simd!(@on $simd, $body)
            }
        }
    };
    (@on $simd:ident, $body:expr) => {
        pulp::Simd::vectorize($simd, #[inline(always)] || $body)
    };
}
pub(crate) use with_simd;

/// Lets the compiler vectorise the plain loops of an `#[inline(always)]` closure for this
/// processor.
#[inline(always)]
pub(crate) fn vectorized<R>(body: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(body)
}

/// `f32` or `f64`.
pub(crate) trait Real:
    Pod
    + Send
    + Sync
    + Debug
    + Default
    + PartialOrd
    + AddAssign
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
{
    const ZERO: Self;
    const ONE: Self;
    /// One SIMD register of these.
    type Lanes<S: Simd>: Pod;

    fn of(value: f64) -> Self;
    fn to_f64(self) -> f64;
    fn sqrt(self) -> Self;
    fn stored(values: Vec<Self>) -> Storage<'static>;
    /// Shares the values if they already have this type.
    fn converted<'a>(values: &Shared<'a, f64>) -> Shared<'a, Self>;

    fn splat<S: Simd>(simd: S, value: Self) -> Self::Lanes<S>;
    fn minus<S: Simd>(simd: S, a: Self::Lanes<S>, b: Self::Lanes<S>) -> Self::Lanes<S>;
    fn plus<S: Simd>(simd: S, a: Self::Lanes<S>, b: Self::Lanes<S>) -> Self::Lanes<S>;
    fn times<S: Simd>(simd: S, a: Self::Lanes<S>, b: Self::Lanes<S>) -> Self::Lanes<S>;
    fn over<S: Simd>(simd: S, a: Self::Lanes<S>, b: Self::Lanes<S>) -> Self::Lanes<S>;
    fn least<S: Simd>(simd: S, a: Self::Lanes<S>, b: Self::Lanes<S>) -> Self::Lanes<S>;
    fn most<S: Simd>(simd: S, a: Self::Lanes<S>, b: Self::Lanes<S>) -> Self::Lanes<S>;
    /// Fewer values than there are lanes; the other lanes are 0.
    fn load_some<S: Simd>(simd: S, values: &[Self]) -> Self::Lanes<S>;
    fn store_some<S: Simd>(simd: S, values: &mut [Self], register: Self::Lanes<S>);
    /// a·b + c
    fn mul_add<S: Simd>(
        simd: S,
        a: Self::Lanes<S>,
        b: Self::Lanes<S>,
        c: Self::Lanes<S>,
    ) -> Self::Lanes<S>;
    fn total<S: Simd>(simd: S, a: Self::Lanes<S>) -> Self;
}

macro_rules! real {
    (
        $t:ty, $storage:ident, $lanes:ident, $convert:expr,
        [$splat:ident, $mul_add:ident, $sum:ident, $load:ident, $store:ident],
        $($name:ident = $binary:ident),*
    ) => {
        impl Real for $t {
            const ZERO: Self = 0.0;
            const ONE: Self = 1.0;
            type Lanes<S: Simd> = S::$lanes;

            #[inline(always)]
            fn of(value: f64) -> Self {
                value as $t
            }
            #[inline(always)]
            fn to_f64(self) -> f64 {
                self as f64
            }
            #[inline(always)]
            fn sqrt(self) -> Self {
                <$t>::sqrt(self)
            }
            fn stored(values: Vec<Self>) -> Storage<'static> {
                Storage::$storage(values.into())
            }
            fn converted<'a>(values: &Shared<'a, f64>) -> Shared<'a, Self> {
                $convert(values)
            }
            #[inline(always)]
            fn splat<S: Simd>(simd: S, value: Self) -> S::$lanes {
                simd.$splat(value)
            }
            $(
                #[inline(always)]
                fn $name<S: Simd>(simd: S, a: S::$lanes, b: S::$lanes) -> S::$lanes {
                    simd.$binary(a, b)
                }
            )*
            #[inline(always)]
            fn load_some<S: Simd>(simd: S, values: &[Self]) -> S::$lanes {
                simd.$load(values)
            }
            #[inline(always)]
            fn store_some<S: Simd>(simd: S, values: &mut [Self], register: S::$lanes) {
                simd.$store(values, register)
            }
            #[inline(always)]
            fn mul_add<S: Simd>(simd: S, a: S::$lanes, b: S::$lanes, c: S::$lanes) -> S::$lanes {
                simd.$mul_add(a, b, c)
            }
            #[inline(always)]
            fn total<S: Simd>(simd: S, a: S::$lanes) -> Self {
                simd.$sum(a)
            }
        }
    };
}
real! {
    f32, F32, f32s, |v| narrowed(v as &[f64]).into(),
    [splat_f32s, mul_add_e_f32s, reduce_sum_f32s, partial_load_f32s, partial_store_f32s],
    plus = add_f32s, minus = sub_f32s, times = mul_f32s, over = div_f32s,
    least = min_f32s, most = max_f32s
}
real! {
    f64, F64, f64s, Shared::clone,
    [splat_f64s, mul_add_e_f64s, reduce_sum_f64s, partial_load_f64s, partial_store_f64s],
    plus = add_f64s, minus = sub_f64s, times = mul_f64s, over = div_f64s,
    least = min_f64s, most = max_f64s
}

pub(crate) fn narrowed<T: Real>(values: &[f64]) -> Vec<T> {
    values.iter().map(|&value| T::of(value)).collect()
}

#[inline(always)]
pub(crate) fn lanes<T: Real, S: Simd>() -> usize {
    size_of::<T::Lanes<S>>() / size_of::<T>()
}

#[cfg(feature = "cli")]
pub(crate) fn register_bits() -> usize {
    fn of<S: Simd>(_: S) -> usize {
        8 * size_of::<S::f64s>()
    }
    with_simd!(|simd| of(simd))
}

/// One register from `values[at..]`, converted if they are stored in another type.
#[inline(always)]
pub(crate) fn load<T: Real, S: Simd, E: Real>(values: &[E], at: usize) -> T::Lanes<S> {
    let mut register = [T::Lanes::<S>::zeroed()];
    let slots: &mut [T] = bytemuck::cast_slice_mut(&mut register);
    for (slot, value) in slots.iter_mut().zip(&values[at..at + lanes::<T, S>()]) {
        *slot = T::of(value.to_f64());
    }
    register[0]
}

#[inline(always)]
pub(crate) fn store<T: Real, S: Simd>(values: &mut [T], at: usize, register: T::Lanes<S>) {
    values[at..at + lanes::<T, S>()].copy_from_slice(bytemuck::cast_slice(&[register]));
}

/// Asks for the cache line of `values[at]`, if there is one, ahead of its use.
#[inline(always)]
#[allow(unsafe_code)]
pub(crate) fn prefetch<E>(values: &[E], at: usize) {
    let address = values.as_ptr().wrapping_add(at);
    // SAFETY: every x86-64 has the instruction, and it is only a hint: no address can make it
    // fault.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::x86_64::_mm_prefetch(address.cast(), std::arch::x86_64::_MM_HINT_T0);
    }
    let _ = address;
}
