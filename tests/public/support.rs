//! What all tests share: the places to run in, seeded data and comparisons.

use std::io::Write;

use ndarray::{Array1, Array2};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use resolvent::{Adapter, Device, Precision, Settings};

/// Writes past the test harness's capture, which would hide `eprintln!`. In CI nothing may be
/// skipped.
pub fn say_skipped(what: &str) {
    assert!(std::env::var_os("CI").is_none(), "CI may not skip {what}");
    std::io::stderr().write_all(format!("SKIPPED {what}\n").as_bytes()).unwrap();
}

/// The adapter under test.
pub fn adapter() -> Option<Adapter> {
    let found = resolvent::devices().into_iter().next();
    if found.is_none() {
        let test = std::thread::current().name().unwrap_or("a test").to_owned();
        say_skipped(&format!("the GPU part of {test}: there is no adapter"));
    }
    found
}

#[derive(Clone, Copy, Debug)]
pub struct Place {
    pub device: Device,
    pub precision: Precision,
}

impl Place {
    pub fn settings(self) -> Settings {
        Settings::default().device(self.device).precision(self.precision)
    }

    pub fn by_precision(self, narrow: f64, wide: f64) -> f64 {
        if self.precision == Precision::F32 { narrow } else { wide }
    }
}

/// Both back ends in both precisions, as far as this machine has them.
pub fn places() -> Vec<Place> {
    let mut places = vec![(Device::Cpu, Precision::F64), (Device::Cpu, Precision::F32)];
    if let Some(adapter) = adapter() {
        places.push((Device::Gpu, Precision::F32));
        places.extend(adapter.has_f64.then_some((Device::Gpu, Precision::F64)));
    }
    places.into_iter().map(|(device, precision)| Place { device, precision }).collect()
}

pub struct Random(pub Xoshiro256PlusPlus);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(seed))
    }

    pub fn normal(&mut self) -> f64 {
        self.0.sample(rand_distr::StandardNormal)
    }

    pub fn uniform(&mut self, low: f64, high: f64) -> f64 {
        self.0.random_range(low..high)
    }

    pub fn below(&mut self, end: usize) -> usize {
        self.0.random_range(0..end)
    }

    pub fn vector(&mut self, len: usize) -> Array1<f64> {
        Array1::from_shape_simple_fn(len, || self.normal())
    }

    pub fn matrix(&mut self, rows: usize, cols: usize) -> Array2<f64> {
        Array2::from_shape_simple_fn((rows, cols), || self.normal())
    }
}

pub fn norm(v: &Array1<f64>) -> f64 {
    v.dot(v).sqrt()
}

/// Each entry is within `tolerance` times the largest wanted magnitude, or times 1 if that is less.
#[track_caller]
pub fn assert_close<'a>(
    found: impl IntoIterator<Item = &'a f64>,
    wanted: impl IntoIterator<Item = &'a f64>,
    tolerance: f64,
    context: impl std::fmt::Debug,
) {
    let (found, wanted): (Vec<_>, Vec<_>) =
        (found.into_iter().collect(), wanted.into_iter().collect());
    assert_eq!(found.len(), wanted.len(), "{context:?}");
    let scale = wanted.iter().fold(1.0, |scale, value| value.abs().max(scale));
    for (i, (found, wanted)) in found.into_iter().zip(wanted).enumerate() {
        assert!(
            (found - wanted).abs() <= tolerance * scale,
            "entry {i} is {found}, not {wanted}: {context:?}"
        );
    }
}
