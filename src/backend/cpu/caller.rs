//! A user's function on the CPU.

use crate::linalg::simd::Real;
use crate::operator::custom::Custom;

/// Calls a user's f64 function from either precision.
pub(super) struct Caller<'t> {
    custom: &'t Custom<'t>,
    input: Vec<f64>,
    output: Vec<f64>,
}

impl<'t> Caller<'t> {
    pub(super) fn new(custom: &'t Custom<'t>, inputs: usize, outputs: usize) -> Self {
        Self { custom, input: vec![0.0; inputs], output: vec![0.0; outputs] }
    }

    pub(super) fn call<T: Real>(
        &mut self,
        input: &[T],
        lambda: f64,
    ) -> impl Iterator<Item = T> + use<'_, T> {
        self.input.iter_mut().zip(input).for_each(|(in_f64, value)| *in_f64 = value.to_f64());
        self.output.fill(0.0);
        (self.custom.function)(&self.input, lambda, &mut self.output);
        self.output.iter().map(|&value| T::of(value))
    }
}
