//! Scaling of the dense matrix that the direct finish factorises.

use faer::Mat;

/// On one coordinate, at the origin.
#[derive(Clone, Copy, Default)]
pub(super) struct Force {
    /// The parts that a bound there holds, and does not.
    pub held: f64,
    pub unheld: f64,
    pub curvature: f64,
}

/// Multiplies the rows and the columns by `change`.
pub(super) fn rescale(matrix: &mut Mat<f64>, scale: &mut [f64], change: &[f64]) {
    for (j, scale) in scale.iter_mut().enumerate() {
        matrix
            .col_as_slice_mut(j)
            .iter_mut()
            .zip(change)
            .for_each(|(entry, row)| *entry *= row * change[j]);
        *scale *= change[j];
    }
}

/// Ruiz's scaling, in place: the largest entry of each row and column together becomes about 1. Constraints go
/// first and all the way, so that their units have no effect at all.
pub(super) fn equilibrate(matrix: &mut Mat<f64>, is_dual: Option<&[bool]>) -> Vec<f64> {
    let n = matrix.nrows();
    let mut scale = vec![1.0; n];
    for round in 0..12 {
        let mut largest = vec![0f64; n];
        for j in 0..n {
            for (i, entry) in matrix.col_as_slice(j).iter().enumerate() {
                largest[i] = largest[i].max(entry.abs());
                largest[j] = largest[j].max(entry.abs());
            }
        }
        let power =
            |i: usize| is_dual.filter(|_| round == 0).map_or(0.5, |is_dual| f64::from(is_dual[i]));
        let change: Vec<f64> = (0..n)
            .map(|i| if largest[i].is_normal() { largest[i].powf(-power(i)) } else { 1.0 })
            .collect();
        rescale(matrix, &mut scale, &change);
    }
    scale
}

/// The change of scale that gives the two sides forces of one size, and leaves their coupling as it is.
pub(super) fn balance(forces: &[Force], is_dual: &[bool]) -> Vec<f64> {
    let side = |dual: bool| {
        forces.iter().zip(is_dual).filter(move |(_, side)| **side == dual).map(|(force, _)| force)
    };
    let size = |dual: bool| {
        // Costs that the bounds hold count too, by a quartile, which huge slack bounds do not move.
        let mut all: Vec<f64> = side(dual)
            .map(|force| force.held + force.unheld)
            .filter(|force| *force > 0.0)
            .collect();
        all.sort_by(f64::total_cmp);
        side(dual)
            .map(|force| force.unheld)
            .fold(all.get(all.len() / 4).copied().unwrap_or(0.0), f64::hypot)
    };
    let (dual, curvature) =
        (size(true), side(false).map(|force| force.curvature).fold(0.0, f64::max));
    let ratio = Some(dual / size(false).max(curvature * dual))
        .filter(|ratio| ratio.is_normal())
        .unwrap_or(1.0);
    is_dual.iter().map(|&dual| ratio.powf(if dual { -0.5 } else { 0.5 })).collect()
}
