//! Householder QR that can be interrupted: with column pivoting, and of rows that come in panels.
//!
//! The reflectors are faer's. Its whole factorisations cannot be stopped part way, and the one
//! without pivoting drops columns at a threshold that grows with the rows.

use faer::linalg::householder::make_householder_in_place;
use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, ColMut, Mat, MatMut, Par};

use crate::linalg::vector::dot;
use crate::model::regression::deadline::{Deadline, FLOPS_A_READ};
use crate::model::regression::tuning::qr::BLOCK;

/// A unit column this near the span of others counts as lying in it. A sum of columns that was
/// rounded to f64 is that near, unless its mean is a thousand times its deviation.
pub(crate) const DEPENDENT: f64 = 1e-13;

/// Turns (head, tail) into (±its norm, 0), and leaves the reflector's tail. Returns its τ.
fn make_reflector(head: &mut f64, tail: &mut [f64]) -> f64 {
    make_householder_in_place(head, ColMut::from_slice_mut(tail)).tau
}

/// Applies I − v·vᵀ/τ, with v = (1, `essential`), to (head, tail).
fn reflect(essential: &[f64], tau: f64, head: &mut f64, tail: &mut [f64]) {
    let share = (*head + dot(essential, tail)) / tau;
    *head -= share;
    tail.iter_mut().zip(essential).for_each(|(entry, v)| *entry -= share * v);
}

/// M·Π = Q·R, where R has as many rows as M has independent columns.
pub(crate) struct PivotedQr {
    /// In the order of the pivots: R on and above the diagonal, and the reflectors below it.
    columns: Vec<Vec<f64>>,
    /// The column of M at each place.
    order: Vec<usize>,
    taus: Vec<f64>,
}

impl PivotedQr {
    /// Stops where no column has more than `threshold` outside the span of those taken.
    pub(crate) fn new(
        mut columns: Vec<Vec<f64>>,
        threshold: f64,
        deadline: &Deadline,
    ) -> Option<Self> {
        let (height, width) = (columns.first().map_or(0, Vec::len), columns.len());
        let mut squares: Vec<f64> = columns.iter().map(|column| dot(column, column)).collect();
        let (mut order, mut taus) = ((0..width).collect::<Vec<_>>(), Vec::new());
        for k in 0..height.min(width) {
            let pivot = (k..width).fold(k, |a, b| if squares[b] > squares[a] { b } else { a });
            if squares[pivot] <= threshold * threshold {
                break;
            }
            columns.swap(k, pivot);
            order.swap(k, pivot);
            let (done, rest) = columns.split_at_mut(k + 1);
            let (head, essential) = done[k].split_at_mut(k + 1);
            let tau = make_reflector(&mut head[k], essential);
            for (column, squares) in rest.iter_mut().zip(&mut squares[k + 1..]) {
                let (head, tail) = column.split_at_mut(k + 1);
                reflect(essential, tau, &mut head[k], tail);
                *squares = dot(tail, tail);
            }
            taus.push(tau);
            deadline.spend(2.0 * FLOPS_A_READ * ((height - k) * (width - k)) as f64)?;
        }
        Some(Self { columns, order, taus })
    }

    pub(crate) fn rank(&self) -> usize {
        self.taus.len()
    }

    /// The part of the column at this place that belongs to R.
    fn triangular(&self, place: usize) -> &[f64] {
        &self.columns[place][..self.rank().min(place + 1)]
    }

    /// The columns of R·Πᵀ, which have the same inner products as those of M.
    pub(crate) fn compressed(&self) -> Vec<Vec<f64>> {
        let mut columns = vec![vec![0.0; self.rank()]; self.order.len()];
        for (place, &j) in self.order.iter().enumerate() {
            let part = self.triangular(place);
            columns[j][..part.len()].copy_from_slice(part);
        }
        columns
    }

    fn apply_reflector(&self, k: usize, vector: &mut [f64]) {
        let (head, tail) = vector.split_at_mut(k + 1);
        reflect(&self.columns[k][k + 1..], self.taus[k], &mut head[k], tail);
    }

    /// Qᵀ·b
    pub(crate) fn coordinates_of(&self, mut b: Vec<f64>) -> Vec<f64> {
        (0..self.rank()).for_each(|k| self.apply_reflector(k, &mut b));
        b.truncate(self.rank());
        b
    }

    /// The u whose Rᵀ·u agrees with `products` on the independent columns. For Mᵀ·b it is Qᵀ·b.
    pub(crate) fn solve_transposed(&self, products: &[f64]) -> Vec<f64> {
        let mut u = Vec::with_capacity(self.rank());
        for (k, column) in self.columns.iter().enumerate().take(self.rank()) {
            u.push((products[self.order[k]] - dot(&u, column)) / column[k]);
        }
        u
    }

    /// The x with R·Πᵀ·x = c that is 0 on the dependent columns.
    fn solve_basic(&self, mut c: Vec<f64>) -> Vec<f64> {
        let mut x = vec![0.0; self.order.len()];
        for (k, column) in self.columns.iter().enumerate().take(self.rank()).rev() {
            let value = c[k] / column[k];
            c[..k].iter_mut().zip(column).for_each(|(c, entry)| *c -= value * entry);
            x[self.order[k]] = value;
        }
        x
    }

    /// The shortest x with R·Πᵀ·x = c, so that equal columns get equal shares.
    pub(crate) fn solve(&self, c: Vec<f64>, deadline: &Deadline) -> Option<Vec<f64>> {
        if self.rank() == self.order.len() {
            return Some(self.solve_basic(c));
        }
        let columns = self.compressed();
        let rows = (0..self.rank()).map(|i| columns.iter().map(|column| column[i]).collect());
        let transposed = Self::new(rows.collect(), 0.0, deadline)?;
        let mut x = transposed.solve_transposed(&c);
        x.resize(self.order.len(), 0.0);
        (0..transposed.rank()).rev().for_each(|k| transposed.apply_reflector(k, &mut x));
        Some(x)
    }

    /// An x with M·x = 0 along which ⟨`slopes`, x⟩ falls by more than `least` of its terms.
    pub(crate) fn descending_null_vector(&self, slopes: &[f64], least: f64) -> Option<Vec<f64>> {
        let u = self.solve_transposed(slopes);
        (self.rank()..self.order.len()).find_map(|place| {
            let (part, j) = (self.triangular(place), self.order[place]);
            let slope = slopes[j] - dot(part, &u);
            let terms = slopes[j].abs() + (dot(part, part) * dot(&u, &u)).sqrt();
            (slope.abs() > least * terms).then(|| {
                let mut x = self.solve_basic(part.to_vec());
                x[j] = -1.0;
                x.iter().map(|entry| entry * slope.signum()).collect()
            })
        })
    }
}

/// Replaces the square upper `triangle` with the R of it stacked on `panel`, which is used up.
/// `height` is that of the tallest panel on any rank.
pub(crate) fn absorb(
    triangle: &mut Mat<f64>,
    panel: &mut Mat<f64>,
    height: usize,
    deadline: &Deadline,
) -> Option<()> {
    let width = triangle.ncols();
    for first in (0..width).step_by(BLOCK) {
        let (count, end) = (BLOCK.min(width - first), width.min(first + BLOCK));
        let mut taus = Vec::new();
        for k in first..end {
            let tau = make_reflector(&mut triangle[(k, k)], panel.col_as_slice_mut(k));
            let essential = panel.col_as_slice(k).to_vec();
            for j in k + 1..end {
                reflect(&essential, tau, &mut triangle[(k, j)], panel.col_as_slice_mut(j));
            }
            taus.push(tau);
        }
        if end < width && panel.nrows() > 0 {
            let top = triangle.as_mut().submatrix_mut(first, end, count, width - end);
            reflect_together(&taus, top, panel.as_mut().subcols_mut(first, width - first));
        }
        let (products, reads) = (4 * count * (width - end), count * count);
        deadline.spend(height as f64 * (products as f64 + FLOPS_A_READ * reads as f64))?;
    }
    Some(())
}

/// Applies I − V·T⁻ᵀ·Vᵀ to `top` over the rest of `panel`. V is I over the panel's first columns,
/// and T is the upper triangle of VᵀV with the τ on its diagonal.
fn reflect_together(taus: &[f64], mut top: MatMut<f64>, panel: MatMut<f64>) {
    let (essential, rest) = panel.split_at_col_mut(taus.len());
    let essential = essential.rb();
    let mut factor = Mat::zeros(taus.len(), taus.len());
    matmul(&mut factor, Accum::Replace, essential.transpose(), essential, 1.0, Par::Seq);
    taus.iter().enumerate().for_each(|(k, &tau)| factor[(k, k)] = tau);
    let mut shares = top.to_owned();
    matmul(&mut shares, Accum::Add, essential.transpose(), rest.rb(), 1.0, Par::Seq);
    solve_lower_triangular_in_place(factor.as_ref(), shares.as_mut(), Par::Seq);
    faer::zip!(top.rb_mut(), &shares).for_each(|faer::unzip!(entry, share)| *entry -= *share);
    matmul(rest, Accum::Add, essential, &shares, -1.0, Par::Seq);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::support::{Random, assert_close};

    #[test]
    fn panels_give_a_triangle_with_the_same_inner_products() {
        let mut x = Random::new(1).matrix(90, 70);
        x.column_mut(3).fill(0.0);
        let mut triangle = Mat::zeros(70, 70);
        for rows in [0..10, 10..10, 10..90] {
            let mut panel = Mat::from_fn(rows.len(), 70, |i, j| x[(rows.start + i, j)]);
            absorb(&mut triangle, &mut panel, 80, &Deadline::default()).unwrap();
        }
        let r = ndarray::Array2::from_shape_fn((70, 70), |place| triangle[place]);
        assert_close(&r.t().dot(&r), &x.t().dot(&x), 1e-13, ());
    }

    #[test]
    fn dependent_columns_get_the_shortest_solution_and_a_null_vector() {
        let columns = vec![vec![1.0, 0.0, 1.0], vec![0.0, 3.0, 0.0], vec![2.0, 0.0, 2.0]];
        let deadline = Deadline::default();
        let qr = PivotedQr::new(columns, DEPENDENT, &deadline).unwrap();
        assert_eq!(qr.rank(), 2);
        let x = qr.solve(qr.coordinates_of(vec![4.0, 6.0, 6.0]), &deadline).unwrap();
        assert_close(&x, &[1.0, 2.0, 2.0], 1e-14, ());
        let down = qr.descending_null_vector(&[1.0, 1.0, 1.0], 1e-9).unwrap();
        assert_close(&down, &[-1.0, 0.0, 0.5], 1e-14, ());
        assert!(qr.descending_null_vector(&[1.0, 7.0, 2.0], 1e-9).is_none());
    }
}
