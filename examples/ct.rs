//! Reconstructs a phantom from 24 noisy X-ray views by total variation, and writes the picture:
//! `cargo run --release --example ct -- ct.png [auto|cpu|gpu]`.

use std::f64::consts::PI;

use ndarray::{Array2, Axis, concatenate};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use resolvent::{Matrix, Settings, TotalVariation};

const SIDE: usize = 96;
const VIEWS: usize = 24;
const DETECTORS: usize = 3 * SIDE / 2;

/// Where a pixel lies in the square from −1 to 1.
fn place(pixel: usize) -> (f64, f64) {
    let along = |index: usize| (2 * index + 1) as f64 / SIDE as f64 - 1.0;
    (along(pixel % SIDE), along(pixel / SIDE))
}

/// A sum of ellipses, each given by its centre, half-axes and density.
fn phantom(pixel: usize) -> f64 {
    let (x, y) = place(pixel);
    let ellipses = [
        (0.0, 0.0, 0.75, 0.9, 1.0),
        (0.0, 0.0, 0.68, 0.83, -0.7),
        (-0.28, -0.1, 0.16, 0.4, -0.25),
        (0.28, -0.1, 0.12, 0.3, -0.25),
        (0.0, 0.5, 0.25, 0.15, 0.3),
        (0.0, -0.55, 0.07, 0.07, 0.5),
    ];
    ellipses
        .iter()
        .filter(|(cx, cy, a, b, _)| ((x - cx) / a).hypot((y - cy) / b) < 1.0)
        .map(|ellipse| ellipse.4)
        .sum()
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut arguments = std::env::args().skip(1);
    let (path, device) =
        (arguments.next().unwrap_or("ct.png".into()), arguments.next().unwrap_or("auto".into()));

    // In each view, a pixel's shadow is shared between the two nearest detectors.
    let mut rays = Vec::new();
    for (view, pixel) in
        (0..VIEWS).flat_map(|view| (0..SIDE * SIDE).map(move |pixel| (view, pixel)))
    {
        let ((x, y), (sin, cos)) = (place(pixel), (PI * view as f64 / VIEWS as f64).sin_cos());
        let shadow = ((x * cos + y * sin) * SIDE as f64 + DETECTORS as f64 - 1.0) / 2.0;
        let ray = view * DETECTORS + shadow as usize;
        rays.extend([(ray, pixel, 1.0 - shadow.fract()), (ray + 1, pixel, shadow.fract())]);
    }
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
    let mut sinogram: Vec<f64> =
        (0..VIEWS * DETECTORS).map(|_| rng.random_range(-0.3..0.3)).collect();
    rays.iter().for_each(|&(ray, pixel, share)| sinogram[ray] += share * phantom(pixel));

    let scanner = Matrix::from_triplets((VIEWS * DETECTORS, SIDE * SIDE), rays)?;
    let problem = TotalVariation::reconstruct_2d(scanner, sinogram, (SIDE, SIDE), 0.5);
    let solution = problem.solve(&Settings::default().device(device.parse()?))?;

    let truth = Array2::from_shape_fn((SIDE, SIDE), |(i, j)| phantom(i * SIDE + j));
    let found = solution.x.into_shape_with_order((SIDE, SIDE))?;
    let (report, error) =
        (solution.report, ((&found - &truth).pow2().sum() / truth.pow2().sum()).sqrt());
    println!(
        "{} on {} in {} iterations; {:.1}% from the phantom",
        report.status,
        report.device,
        report.iterations,
        100.0 * error
    );
    resolvent::io::write_array(&path, concatenate![Axis(1), truth, found].view().into_dyn())?;
    println!("wrote {path}: the phantom, and beside it the reconstruction");
    Ok(())
}
