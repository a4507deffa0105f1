//! A parameter that is one number for all coordinates, or one for each.

use std::sync::Arc;

use ndarray::{Array1, ArrayView1};

use crate::error::{Result, require};

/// One number for every coordinate, or an array with one for each.
/// It converts from `f64`, slices, arrays, vectors and `ndarray` vectors.
#[derive(Clone, Debug)]
pub struct Values(pub(crate) Spread);

#[derive(Clone, Debug)]
pub(crate) enum Spread {
    All(f64),
    Each(Arc<Vec<f64>>),
}

impl Values {
    #[inline(always)]
    pub(crate) fn at(&self, i: usize) -> f64 {
        match &self.0 {
            Spread::All(value) => *value,
            Spread::Each(values) => values[i],
        }
    }

    /// The numbers as they are held: one, or one for each coordinate.
    pub(crate) fn held(&self) -> &[f64] {
        match &self.0 {
            Spread::All(value) => std::slice::from_ref(value),
            Spread::Each(values) => values,
        }
    }

    pub(crate) fn uniform(&self) -> Option<f64> {
        match self.0 {
            Spread::All(value) => Some(value),
            Spread::Each(_) => None,
        }
    }

    pub(crate) fn is(&self, value: f64) -> bool {
        self.uniform() == Some(value)
    }

    /// Whether the two are known to be equal without reading an array.
    pub(crate) fn shares(&self, other: &Self) -> bool {
        match (&self.0, &other.0) {
            (Spread::Each(a), Spread::Each(b)) => Arc::ptr_eq(a, b),
            (Spread::All(a), _) => other.is(*a),
            _ => false,
        }
    }

    pub(crate) fn to_vec(&self, len: usize) -> Vec<f64> {
        self.uniform().map_or_else(|| self.held().to_vec(), |value| vec![value; len])
    }

    pub(crate) fn map(&self, f: impl Fn(f64) -> f64) -> Self {
        match &self.0 {
            Spread::All(value) => f(*value).into(),
            Spread::Each(values) => values.iter().map(|&value| f(value)).collect::<Vec<_>>().into(),
        }
    }

    /// f(a, b) at each coordinate.
    pub(crate) fn zip(&self, other: &Self, f: impl Fn(f64, f64) -> f64) -> Self {
        match (self.uniform(), other.uniform()) {
            (Some(a), _) => other.map(|b| f(a, b)),
            (_, Some(b)) => self.map(|a| f(a, b)),
            _ => self
                .held()
                .iter()
                .zip(other.held())
                .map(|(&a, &b)| f(a, b))
                .collect::<Vec<_>>()
                .into(),
        }
    }

    pub(crate) fn plus(&self, other: &Self) -> Self {
        match (self.is(0.0), other.is(0.0)) {
            (true, _) => other.clone(),
            (_, true) => self.clone(),
            _ => self.zip(other, |a, b| a + b),
        }
    }

    /// Checks the length, and that each number is `wanted`.
    pub(crate) fn require(
        &self,
        what: &str,
        len: usize,
        wanted: &str,
        holds: impl Fn(f64) -> bool,
    ) -> Result<()> {
        let held = self.held();
        let fits = self.uniform().is_some() || held.len() == len;
        require!(fits, what, "has {} entries, where {len} are needed", held.len());
        let Some(i) = held.iter().position(|&value| !holds(value)) else { return Ok(()) };
        let which =
            if self.uniform().is_some() { String::new() } else { format!("entry {} ", i + 1) };
        Err(crate::error::Error::invalid(what, format!("{which}must be {wanted}, not {}", held[i])))
    }

    pub(crate) fn require_finite(&self, what: &str, len: usize) -> Result<()> {
        self.require(what, len, "finite", f64::is_finite)
    }

    pub(crate) fn require_nonnegative(&self, what: &str, len: usize) -> Result<()> {
        self.require(what, len, "finite and at least 0", |value| value.is_finite() && value >= 0.0)
    }
}

impl From<f64> for Values {
    fn from(value: f64) -> Self {
        Self(Spread::All(value))
    }
}

impl From<Vec<f64>> for Values {
    fn from(values: Vec<f64>) -> Self {
        Self(Spread::Each(Arc::new(values)))
    }
}

impl<const N: usize> From<[f64; N]> for Values {
    fn from(values: [f64; N]) -> Self {
        values.to_vec().into()
    }
}

macro_rules! by_copy {
    ($($source:ty),*) => {$(
        impl From<$source> for Values {
            fn from(values: $source) -> Self {
                values.to_vec().into()
            }
        }
    )*};
}
by_copy!(&[f64], &Vec<f64>, Array1<f64>, &Array1<f64>, ArrayView1<'_, f64>);
