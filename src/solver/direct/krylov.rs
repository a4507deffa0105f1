//! Solves (M + W)·x = b by the generalised conjugate residual method, with the factors of a nearby
//! matrix as its preconditioner.

use crate::linalg::csr::Csr;
use crate::linalg::vector::{add_multiple, dot, norm};
use crate::solver::tuning::sparse::{LINEAR_TOLERANCE, MOST_CORRECTIONS};

/// Minimises the residual over the corrections so far. Row i is divided by √(1 + Wᵢ), or the
/// rows at their bounds would hide all the others.
pub(super) fn solve(
    matrix: &Csr<f64>,
    weight: &[f64],
    right_side: &[f64],
    precondition: impl Fn(&[f64]) -> Vec<f64>,
) -> Vec<f64> {
    let size = right_side.len();
    let scale: Vec<f64> = weight.iter().map(|weight| (1.0 + weight).sqrt().recip()).collect();
    let image_of = |x: &[f64]| {
        let mut image = matrix.times(x);
        (0..size).for_each(|i| image[i] = (image[i] + weight[i] * x[i]) * scale[i]);
        image
    };
    let mut residual: Vec<f64> = (0..size).map(|i| right_side[i] * scale[i]).collect();
    let enough = LINEAR_TOLERANCE * norm(&residual);
    let mut x = precondition(right_side);
    add_multiple(&mut residual, -1.0, &image_of(&x));
    // Each correction, and its image. The images are orthonormal.
    let mut earlier: Vec<[Vec<f64>; 2]> = Vec::new();
    while earlier.len() < MOST_CORRECTIONS && norm(&residual) > enough {
        let unscaled: Vec<f64> = (0..size).map(|i| residual[i] / scale[i]).collect();
        let mut correction = precondition(&unscaled);
        let mut image = image_of(&correction);
        for [other, its_image] in &earlier {
            let overlap = dot(&image, its_image);
            add_multiple(&mut image, -overlap, its_image);
            add_multiple(&mut correction, -overlap, other);
        }
        let length = norm(&image);
        if !length.is_normal() {
            break;
        }
        correction.iter_mut().chain(&mut image).for_each(|value| *value /= length);
        let step = dot(&residual, &image);
        add_multiple(&mut x, step, &correction);
        add_multiple(&mut residual, -step, &image);
        earlier.push([correction, image]);
    }
    x
}
