//! All solutions of 0 ∈ A(x) + B(x), from one of them, x̄, where A is separable.
//!
//! For two solutions, monotonicity makes every term of ⟨a − ā + B(x) − B(x̄), x − x̄⟩ vanish. So
//! for B(x) = Mx + q the solutions are the x with
//!
//! ```text
//! −B(x̄) ∈ A(x),      −B(x) ∈ A(x̄),      (M + Mᵀ)·x = (M + Mᵀ)·x̄.
//! ```
//!
//! For a strictly convex loss of Mx, the last two become Mx = Mx̄. Each condition is a box.

use super::projection::Constraints;
use crate::backend::cpu::map::product;
use crate::error::Result;
use crate::linalg::csr::CsrBuilder;
use crate::linalg::matrix::Matrix;
use crate::linalg::memory::ensure_fits;
use crate::operator::forward::{Link, Term};
use crate::operator::map::LinearMap;
use crate::operator::resolvent::Lowered;
use crate::operator::separable::Separable;
use crate::solver::problem::Problem;
use crate::solver::tuning::programme::CANCELLED;

/// The entries of M as a list, by rows, transposed, and in the stack.
const BYTES_AN_ENTRY: f64 = 120.0;

/// Whether [`of`] can write the solutions down.
pub(super) fn is_known(problem: &Problem) -> bool {
    let is_suited = match &problem.b.terms[..] {
        [Term::Linear(map) | Term::Coupling { map, .. }] => map.lists_entries(),
        [Term::Composite(_, link)] => matches!(link, Link::Residual { .. } | Link::Logistic { .. }),
        _ => false,
    };
    is_suited && problem.a.runs.is_empty()
}

/// One coordinate of x̄, with the differences that count as none.
#[derive(Clone, Copy)]
pub(super) struct Coordinate {
    pub x: f64,
    pub b: f64,
    pub x_tie: f64,
    pub b_tie: f64,
}

/// The x with −B(x̄) ∈ A(x), given A's parameters at this coordinate.
fn points([kink, above, below, curvature, lower, upper]: [f64; 6], at: Coordinate) -> [f64; 2] {
    let is_level = |slope: f64| curvature == 0.0 && (at.b + slope).abs() <= at.b_tie;
    let kink = kink.clamp(lower, upper);
    let [low, high] = match (is_level(below), is_level(above)) {
        (true, true) => [lower, upper],
        (true, false) => [lower, kink],
        (false, true) => [kink, upper],
        (false, false) => [at.x; 2],
    };
    [low.min(at.x), high.max(at.x)]
}

/// The changes of B for which −B ∈ A(x̄).
fn changes([kink, above, below, curvature, lower, upper]: [f64; 6], at: Coordinate) -> [f64; 2] {
    let (left, right) = (at.x - at.x_tie, at.x + at.x_tie);
    let slope = |is_above: bool| if is_above { above } else { below };
    let least = if left <= lower { f64::NEG_INFINITY } else { slope(left > kink) };
    let most = if right >= upper { f64::INFINITY } else { slope(right >= kink) };
    let room = |slope: f64| Some(-(at.b + curvature * at.x + slope)).filter(|r| r.abs() > at.b_tie);
    [room(most).unwrap_or(0.0).min(0.0), room(least).unwrap_or(0.0).max(0.0)]
}

fn boxed(ranges: impl Iterator<Item = [f64; 2]>) -> Lowered<'static> {
    let (lower, upper): (Vec<f64>, Vec<f64>) = ranges.map(|[lower, upper]| (lower, upper)).unzip();
    let size = lower.len();
    Lowered::separable(
        size,
        Separable { lower: lower.into(), upper: upper.into(), ..Separable::free() },
    )
}

/// The set holds x̄, to within its ties.
pub(super) fn of<'p>(problem: &Problem<'p>, at: &[Coordinate]) -> Result<Constraints<'p>> {
    let parameters = |i: usize| problem.a.separable.parameters().map(|values| values.at(i));
    let size = at.len();
    let (map, free_rows) = match &problem.b.terms[0] {
        Term::Composite(map, _) => (map.clone(), 0),
        term => stacked(term, size)?,
    };
    let mut image = product(&map, false, &at.iter().map(|at| at.x).collect::<Vec<_>>());
    if let Term::Composite(_, Link::Residual { target, .. }) = &problem.b.terms[0] {
        // A light row hardly shows in B, so x̄ may miss it by far. A misfit that changes B by no
        // more than its ties counts as none.
        let weights: Vec<f64> = at.iter().map(|at| at.b_tie.powi(-2).min(f64::MAX)).collect();
        let visibility = map.entry_sums(|entry| entry * entry, &[], &weights).0;
        for (k, image) in image.iter_mut().enumerate() {
            if (*image - target.at(k)).abs() * visibility[k].sqrt() <= 1.0 {
                *image = target.at(k);
            }
        }
    }
    let row = |(i, image): (usize, f64)| match i < free_rows {
        true => changes(parameters(i), at[i]).map(|change| image + change),
        false => [image; 2],
    };
    let c = boxed((0..size).map(|i| points(parameters(i), at[i])));
    Ok(Constraints { c, q: boxed(image.into_iter().enumerate().map(row)), map })
}

/// M above the rows of M + Mᵀ that are not 0, and the count of M's rows. A symmetric M stands
/// alone, as the second of those.
fn stacked(term: &Term, size: usize) -> Result<(LinearMap<'static>, usize)> {
    let (mut entries, map) = (Vec::new(), term.map().expect("B is affine"));
    ensure_fits(BYTES_AN_ENTRY * map.entries() as f64, "the set of all solutions")?;
    map.for_each_entry(&mut |i, j, value| match term {
        _ if value == 0.0 => {}
        Term::Coupling { dual, .. } => {
            entries.extend([(j, dual + i, value), (dual + i, j, -value)])
        }
        _ => entries.push((i, j, value)),
    });
    let matrix = Matrix::from_triplets((size, size), entries)?.nonzeros();
    let mirror = matrix.transposed();
    let part = |sign: f64| {
        let beyond_rounding = |i: usize, j: usize, sum: f64| {
            if sum.abs() > CANCELLED * matrix.get(i, j).abs() { sum } else { 0.0 }
        };
        Matrix::of_rows(matrix.combined(1.0, &mirror, sign).mapped(beyond_rounding)).nonzeros()
    };
    let (symmetric, is_symmetric) = (part(1.0), part(-1.0).values.is_empty());
    let mut stack = CsrBuilder::new(size);
    (0..size).for_each(|i| stack.push_row(matrix.row(i)));
    for i in (0..size).filter(|&i| !is_symmetric && !symmetric.span(i).is_empty()) {
        stack.push_row(symmetric.row(i));
    }
    let stack = Matrix::of_rows(stack.finish());
    // A matrix that is mostly full is smaller and quicker dense.
    let is_full = 3 * stack.entries() >= 2 * stack.rows() * size;
    Ok((
        if is_full { stack.to_array().into() } else { stack.into() },
        if is_symmetric { 0 } else { size },
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    const INF: f64 = f64::INFINITY;

    #[test]
    fn a_multiplier_within_its_tie_leaves_a_coordinate_free() {
        let at = |x, b| Coordinate { x, b, x_tie: 1e-6, b_tie: 1e-6 };
        let (orthant, absolute) =
            ([0.0, 0.0, 0.0, 0.0, 0.0, INF], [0.0, 2.0, -2.0, 0.0, -INF, INF]);
        assert_eq!([1e-9, 1e-3].map(|b| points(orthant, at(0.0, b))), [[0.0, INF], [0.0, 0.0]]);
        assert_eq!([2.0, 1.0].map(|b| points(absolute, at(0.0, b))), [[-INF, 0.0], [0.0, 0.0]]);
        assert_eq!([1e-9, 1.0].map(|x| changes(orthant, at(x, 0.0))), [[0.0, INF], [0.0, 0.0]]);
        assert_eq!(changes(absolute, at(0.0, 0.5)), [-2.5, 1.5]);
    }
}
