//! Reconstructs a phantom from 24 noisy X-ray views, by least squares and by total variation:
//! `cargo run --release --example ct -- ct.png [auto|cpu|gpu] [slice.png]`.

mod pictures;

use ndarray::{Array1, Array2, ArrayD};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use resolvent::{LinearMap, TotalVariation};

const SIDE: usize = 256;
const VIEWS: u32 = 24;

/// A sum of ellipses in the square from −1 to 1, each given by its centre, half-axes and density.
fn phantom() -> ArrayD<f64> {
    let ellipses = [
        (0.0, 0.0, 0.75, 0.9, 1.0),
        (0.0, 0.0, 0.68, 0.83, -0.7),
        (-0.28, -0.1, 0.16, 0.4, -0.25),
        (0.28, -0.1, 0.12, 0.3, -0.25),
        (0.0, 0.5, 0.25, 0.15, 0.3),
        (0.0, -0.55, 0.07, 0.07, 0.5),
    ];
    let place = |index: usize| (2 * index + 1) as f64 / SIDE as f64 - 1.0;
    let density = |(i, j)| {
        let covers = |&&(cx, cy, a, b, _): &&(f64, f64, f64, f64, f64)| {
            ((place(j) - cx) / a).hypot((place(i) - cy) / b) < 1.0
        };
        ellipses.iter().filter(covers).map(|ellipse| ellipse.4).sum()
    };
    Array2::from_shape_fn((SIDE, SIDE), density).into_dyn()
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments = pictures::Arguments::parse("ct.png")?;
    let truth = arguments.picture(false, phantom)?;
    let &[rows, cols] = truth.shape() else { return Err("the input must be one picture".into()) };

    let degrees: Vec<f64> = (0..VIEWS).map(|k| f64::from(180 * k) / f64::from(VIEWS)).collect();
    let scanner = LinearMap::radon((rows, cols), &degrees, None)?;
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
    let sinogram = Array1::from(scanner.apply(&truth.flatten().to_vec())?)
        .mapv(|ray| ray + rng.random_range(-0.5..0.5));

    // With no weight the views leave most of the picture open, and it fills with streaks.
    let with_weight =
        |weight| TotalVariation::reconstruct(scanner.clone(), sinogram.view(), weight);
    let plain = with_weight(0.0).solve(&arguments.settings.clone().max_iter(50))?.x;
    let plain = plain.into_shape_with_order(truth.shape())?;
    arguments.show([&truth, &plain], with_weight(2.0).lower(0.0).solve(&arguments.settings)?)
}
