//! The figures that the paper prints, for comparison only. Methods are in the order of [`METHODS`].

use super::METHODS;

/// Mean iterations and median seconds.
pub(crate) type Cost = (u64, f64);

/// For each size and method, at ε = 10⁻¹, 10⁻², … as far as the method came.
#[rustfmt::skip]
const INCLUSION: [(usize, [&[Cost]; 4]); 3] = [
    (100, [
        &[(3, 1.80e-4), (12, 4.72e-4), (147, 0.0051), (997, 0.0391),
          (4810, 0.1624), (26536, 0.9235)],
        &[(1873, 0.0708), (8274, 0.2737), (24936, 0.9434)],
        &[(19, 6.35e-4), (194, 0.0084), (2534, 0.1049), (14468, 0.4922)],
        &[(2, 2.10e-4), (6, 4.05e-4), (10, 6.95e-4), (15, 9.27e-4), (34, 0.0019), (57, 0.0035)],
    ]),
    (200, [
        &[(3, 4.39e-4), (6, 5.78e-4), (204, 0.0200), (1476, 0.1580), (7592, 0.7962), (37448, 4.88)],
        &[(7390, 0.7948), (23829, 2.83)],
        &[(21, 0.0032), (40, 0.0049), (3843, 0.4173), (25010, 2.91)],
        &[(2, 3.47e-4), (6, 5.93e-4), (10, 9.54e-4), (15, 0.0025), (25, 0.0033), (41, 0.0055)],
    ]),
    (300, [
        &[(3, 0.0012), (7, 0.0035), (221, 0.0537), (1828, 0.5684), (9191, 2.68), (44418, 13.06)],
        &[(13120, 3.90), (40694, 11.57)],
        &[(23, 0.0065), (39, 0.0097), (4869, 1.43), (31362, 9.57)],
        &[(3, 0.0017), (6, 0.0024), (9, 0.0029), (14, 0.0061), (22, 0.0073), (44, 0.0146)],
    ]),
];

/// Example 1, if the paper has a table for this size and method.
pub(crate) fn inclusion(size: usize, method: &str) -> Option<&'static [Cost]> {
    let (_, methods) = INCLUSION.iter().find(|(known, _)| *known == size)?;
    of_method(methods, method)
}

pub(crate) fn of_method<T: Copy>(figures: &[T; 4], method: &str) -> Option<T> {
    METHODS.iter().position(|known| *known == method).map(|k| figures[k])
}

/// The mean and deviation of the iterations, with a row for each β̄ and a column for each θ̄.
pub(crate) const SENSITIVITY: [[(f64, f64); 4]; 8] = [
    [(128.0, 3.0), (56.0, 3.0), (42.0, 2.0), (45.0, 2.0)],
    [(111.0, 3.0), (57.0, 3.0), (47.0, 4.0), (45.0, 2.0)],
    [(95.0, 3.0), (54.0, 2.0), (47.0, 4.0), (42.0, 1.0)],
    [(79.0, 2.0), (55.0, 2.0), (47.0, 5.0), (41.0, 2.0)],
    [(60.0, 3.0), (52.0, 3.0), (43.0, 2.0), (50.0, 10.0)],
    [(35.0, 11.0), (49.0, 4.0), (42.0, 2.0), (55.0, 10.0)],
    [(23.0, 9.0), (49.0, 3.0), (42.0, 2.0), (59.0, 1.0)],
    [(46.0, 5.0), (41.0, 3.0), (61.0, 2.0), (60.0, 1.0)],
];

/// The mean iterations at each scale of ε.
pub(crate) const SWEEP: [f64; 5] = [1128.0, 531.0, 42.0, 60.0, 63.0];

/// Split feasibility, with a row for each instance.
pub(crate) const FEASIBILITY: [[Cost; 4]; 8] = [
    [(5, 9.66e-5), (34, 2.66e-4), (16, 1.60e-4), (3, 9.96e-5)],
    [(6, 7.87e-5), (50, 3.77e-4), (17, 1.46e-4), (4, 8.19e-5)],
    [(3, 4.61e-5), (58, 3.85e-4), (19, 1.51e-4), (4, 5.99e-5)],
    [(3, 4.33e-5), (54, 3.65e-4), (20, 1.46e-4), (4, 5.75e-5)],
    [(4, 4.63e-5), (54, 3.55e-4), (14, 1.06e-4), (3, 4.39e-5)],
    [(4, 4.43e-5), (40, 2.53e-4), (11, 8.46e-5), (4, 5.02e-5)],
    [(7, 6.48e-5), (60, 3.68e-4), (20, 1.39e-4), (4, 5.27e-5)],
    [(5, 9.19e-5), (49, 3.55e-4), (16, 1.14e-4), (3, 4.74e-5)],
];

/// A mean and a deviation for each method.
pub(crate) type Spreads = [(f64, f64); 4];

pub(crate) const TEST_MSE: Spreads =
    [(26.3782, 5.2435), (10.9126, 1.6784), (10.9126, 1.6784), (10.9124, 1.6782)];
pub(crate) const MEDIAN_TEST_MSE: [f64; 4] = [27.33, 10.72, 10.72, 10.72];
pub(crate) const COEFFICIENT_ERROR: Spreads =
    [(3.4918, 0.6403), (1.5633, 0.5666), (1.5633, 0.5666), (1.5632, 0.5664)];
pub(crate) const RELATIVE_ERROR: Spreads =
    [(0.8942, 0.1640), (0.4003, 0.1451), (0.4003, 0.1451), (0.4003, 0.1450)];
pub(crate) const PRECISION: Spreads = [(0.38, 0.00), (0.48, 0.12), (0.48, 0.12), (0.38, 0.01)];
pub(crate) const RECALL: Spreads = [(1.00, 0.00), (0.99, 0.05), (0.99, 0.05), (1.00, 0.00)];
pub(crate) const F1: Spreads = [(0.55, 0.00), (0.64, 0.10), (0.64, 0.10), (0.55, 0.01)];
pub(crate) const CV_SECONDS: Spreads = [(35.57, 1.41), (3.98, 1.91), (0.77, 0.43), (48.68, 1.57)];
pub(crate) const TRAINING_SECONDS: Spreads =
    [(0.129, 0.054), (0.001, 0.002), (0.001, 0.001), (0.180, 0.065)];

pub(crate) const RATE: Spreads = [(1.000, 0.000), (0.996, 0.002), (0.983, 0.008), (1.000, 0.000)];
pub(crate) const R_SQUARED: [f64; 4] = [0.945, 0.980, 0.989, 0.767];
/// The share of the runs that pass the test of linearity.
pub(crate) const LINEAR: [f64; 4] = [0.10, 0.90, 0.95, 0.00];
