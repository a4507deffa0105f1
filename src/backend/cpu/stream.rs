//! [`Values`] in the precision of the iteration.

use pulp::Simd;

use crate::linalg::pack::Pack;
use crate::linalg::shared::Shared;
use crate::linalg::simd::Real;
use crate::operator::values::{Spread, Values};

#[derive(Clone)]
pub(crate) enum Stream<T: 'static> {
    All(T),
    Each(Shared<'static, T>),
}

impl<T: Real> Stream<T> {
    pub(crate) fn new(values: &Values) -> Self {
        match &values.0 {
            Spread::All(value) => Self::All(T::of(*value)),
            Spread::Each(values) => Self::Each(T::converted(&Shared::Owned(values.clone()))),
        }
    }

    /// The values from coordinate `first` on.
    #[inline(always)]
    pub(super) fn from(&self, first: usize) -> Window<'_, T> {
        match self {
            Self::All(value) => Window::All(*value),
            Self::Each(values) => Window::Each(&values[first..]),
        }
    }
}

#[derive(Clone, Copy)]
pub(super) enum Window<'a, T> {
    All(T),
    Each(&'a [T]),
}

impl<T: Real> Window<'_, T> {
    #[inline(always)]
    pub(super) fn at(self, i: usize) -> T {
        match self {
            Self::All(value) => value,
            Self::Each(values) => values[i],
        }
    }

    #[inline(always)]
    pub(super) fn pack<S: Simd>(self, simd: S, at: usize) -> Pack<T, S> {
        match self {
            Self::All(value) => Pack::splat(simd, value),
            Self::Each(values) => Pack::read(simd, values, at),
        }
    }
}

/// out = values
pub(super) fn assign<T: Real>(values: &Values, out: &mut [T]) {
    crate::linalg::parallel::evenly(out.len(), 1).for_each(out, |span, out| match &values.0 {
        Spread::All(value) => out.fill(T::of(*value)),
        Spread::Each(values) => {
            out.iter_mut().zip(&values[span]).for_each(|(out, &value)| *out = T::of(value))
        }
    });
}
