//! The self-test's problem for the iteration of programmes.

use crate::backend::primal_dual::{Epoch, Products};
use crate::linalg::csr::CsrBuilder;

/// Numbers from −1 to 1 with no pattern.
pub(super) fn scattered(k: usize) -> f64 {
    (k as f64 * 0.7).powi(2).sin()
}

/// A programme with a dualised P, in which some bounds bind on each side.
/// Row i of A has `length(i)` entries.
pub(crate) fn example(
    (rows, columns): (usize, usize),
    length: impl Fn(usize) -> usize,
) -> (Products, Epoch) {
    let mut activity = CsrBuilder::new(columns);
    for i in 0..rows {
        let count = length(i).min(columns);
        let first = 7 * i % (columns - count + 1);
        activity.push_row((first..first + count).map(|j| (j, scattered(i + j) / count as f64)));
    }
    let activity = activity.finish();
    let (mirror, mut gradient) = (activity.transposed(), CsrBuilder::new(columns + rows));
    for j in 0..columns {
        let of_rows = mirror.row(j).map(|(i, a)| (columns + i, -a));
        gradient.push_row([(j, 0.5)].into_iter().chain(of_rows));
    }
    let each = |value: fn(usize) -> f64| (0..columns + rows).map(value).collect();
    let epoch = Epoch {
        primal_step: 0.4,
        dual_step: 0.6,
        quadratic_step: 0.8,
        offset: each(|k| scattered(k + 1)),
        lower: each(|k| if k % 3 == 0 { -1e30 } else { scattered(k + 2) - 0.5 }),
        upper: each(|k| if k % 5 == 0 { 1e30 } else { scattered(k + 2) + 0.5 }),
        shrink: (0..columns).map(|j| 0.9 + 0.1 * scattered(j)).collect(),
    };
    (Products { gradient: gradient.finish(), activity }, epoch)
}
