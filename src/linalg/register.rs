//! A SIMD register with arithmetic operators, so that a kernel reads as its formula does.

use std::ops::{Add, Div, Mul, Sub};

use bytemuck::cast;
use pulp::Simd;

use super::simd::{Real, lanes, load, store};

#[derive(Clone, Copy)]
pub(crate) struct Register<T: Real, S: Simd>(S, T::Lanes<S>);

macro_rules! operators {
    ($($operator:ident :: $method:ident = $name:ident),*) => {$(
        impl<T: Real, S: Simd> $operator for Register<T, S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0, T::$name(self.0, self.1, other.1))
            }
        }
    )*};
}
operators!(Add::add = plus, Sub::sub = minus, Mul::mul = times, Div::div = over);

impl<T: Real, S: Simd> Register<T, S> {
    #[inline(always)]
    pub(crate) fn splat(simd: S, value: f64) -> Self {
        Self(simd, T::splat(simd, T::of(value)))
    }

    /// The same register with another value in every lane.
    #[inline(always)]
    pub(crate) fn with(self, value: f64) -> Self {
        Self::splat(self.0, value)
    }

    #[inline(always)]
    pub(crate) fn holding(self, lanes: T::Lanes<S>) -> Self {
        Self(self.0, lanes)
    }

    #[inline(always)]
    pub(crate) fn lanes(self) -> T::Lanes<S> {
        self.1
    }

    #[inline(always)]
    pub(crate) fn load(simd: S, values: &[T], at: usize) -> Self {
        Self(simd, load::<T, S, T>(values, at))
    }

    #[inline(always)]
    pub(crate) fn store(self, values: &mut [T], at: usize) {
        store::<T, S>(values, at, self.1);
    }

    /// self·factor + term
    #[inline(always)]
    pub(crate) fn mul_add(self, factor: Self, term: Self) -> Self {
        Self(self.0, T::mul_add(self.0, self.1, factor.1, term.1))
    }

    #[inline(always)]
    pub(crate) fn min(self, other: Self) -> Self {
        Self(self.0, T::least(self.0, self.1, other.1))
    }

    #[inline(always)]
    pub(crate) fn max(self, other: Self) -> Self {
        Self(self.0, T::most(self.0, self.1, other.1))
    }

    #[inline(always)]
    pub(crate) fn sqrt(self) -> Self {
        match size_of::<T>() {
            4 => Self(self.0, cast(self.0.sqrt_f32s(cast(self.1)))),
            _ => Self(self.0, cast(self.0.sqrt_f64s(cast(self.1)))),
        }
    }
}

/// Registers in a [`Sums`]. With four, each multiply-add hides the latency of the others.
const REGISTERS: usize = 4;
/// The most entries in a [`Sums`]: f32 in registers of 512 bits.
pub(crate) const WIDEST_SUMS: usize = 16 * REGISTERS;

/// Adjacent entries of a weighted sum of shifted vectors, which stay in registers until the end.
pub(crate) struct Sums<T: Real, S: Simd>([Register<T, S>; REGISTERS]);

impl<T: Real, S: Simd> Sums<T, S> {
    #[inline(always)]
    pub(crate) fn width(_: S) -> usize {
        REGISTERS * lanes::<T, S>()
    }

    #[inline(always)]
    pub(crate) fn zero(simd: S) -> Self {
        Self([Register::splat(simd, 0.0); REGISTERS])
    }

    /// Adds weight·source[at..]. The source must have a whole width from there.
    #[inline(always)]
    pub(crate) fn add(&mut self, weight: f64, source: &[T], at: usize) {
        let (simd, weight) = (self.0[0].0, self.0[0].with(weight));
        let source = &source[at..at + Self::width(simd)];
        for k in 0..REGISTERS {
            self.0[k] =
                Register::load(simd, source, k * lanes::<T, S>()).mul_add(weight, self.0[k]);
        }
    }

    /// Writes the sums that `out` has room for, or with `ADD`, adds them.
    #[inline(always)]
    pub(crate) fn put<const ADD: bool>(self, out: &mut [T]) {
        let mut sums = [T::ZERO; WIDEST_SUMS];
        for k in 0..REGISTERS {
            self.0[k].store(&mut sums, k * lanes::<T, S>());
        }
        for (out, sum) in out.iter_mut().zip(sums) {
            *out = if ADD { *out + sum } else { sum };
        }
    }
}

/// The lines of v, each between zeros, and room for a [`Sums`] that begins in the last of them.
pub(crate) fn padded<T: Real>(v: &[T], width: usize, [before, after]: [usize; 2]) -> Vec<T> {
    let mut copy = Vec::with_capacity(v.len() / width * (before + width + after) + WIDEST_SUMS);
    for line in v.chunks_exact(width) {
        copy.resize(copy.len() + before, T::ZERO);
        copy.extend_from_slice(line);
        copy.resize(copy.len() + after, T::ZERO);
    }
    copy.extend([T::ZERO; WIDEST_SUMS]);
    copy
}
