//! The weighted mean and variance of each column, and its product with the response, in one pass.

use std::array::from_fn;

use crate::linalg::communicator::Communicator;
use crate::linalg::csr::Csr;
use crate::linalg::matrix::Matrix;
use crate::linalg::pack::{Pack, registers};
use crate::linalg::parallel;
use crate::linalg::simd::{Real, prefetch, with_simd};
use crate::linalg::storage::Storage;
use crate::linalg::vector::sum;

/// The sums of a sparse entry are fetched this many entries before they are wanted.
const AHEAD: usize = 24;
/// Dense rows are read this many at a time, which share each load and store of the sums. They are
/// fetched this many entries ahead, since processors do not fetch across pages.
const ROWS: usize = 8;
const DENSE_AHEAD: usize = 64;
/// Rows up to this long are fetched a whole group ahead, since two groups then stay in cache.
const SHORT_ROW: usize = 2048;
/// A dense column is summed in runs of a page, which keeps the rounding small. The next is fetched
/// meanwhile.
const RUN: usize = 512;

/// For weights v that sum to 1 over the ranks.
pub(crate) struct Moments {
    pub mean: Vec<f64>,
    pub variance: Vec<f64>,
    /// Σ vᵢ·yᵢ·(xᵢⱼ − meanⱼ)
    pub cross: Vec<f64>,
}

/// Σ v·δ, Σ v·δ² and Σ v·y·δ for each column, with δ = x − pivot. A pivot from within the column
/// keeps the digits of a large mean, and gives a constant column exactly 0.
type Sums = [Vec<f64>; 3];

fn zeros(len: usize) -> Sums {
    [(); 3].map(|()| vec![0.0; len])
}

fn added(mut a: Sums, b: Sums) -> Sums {
    a.iter_mut().zip(&b).for_each(|(a, b)| a.iter_mut().zip(b).for_each(|(a, b)| *a += b));
    a
}

impl Moments {
    /// `vy` is v ⊙ y.
    pub(crate) fn of(x: &Matrix, v: &[f64], vy: &[f64], comm: &Communicator) -> Self {
        let (cols, weight, weighted_y) =
            (x.cols(), sum(v.len(), |i| v[i]), sum(v.len(), |i| vy[i]));
        let heaviest = (0..v.len()).fold(0, |best, i| if v[i] > v[best] { i } else { best });
        let row = || (0..cols).map(|j| x.get(heaviest, j)).collect();
        let (pivot, [first, second, with_y]): (Vec<f64>, Sums) = match &x.storage {
            Storage::F32(values) => {
                with(row(), |pivot| dense_sums(values, x.by_column, pivot, v, vy))
            }
            Storage::F64(values) => {
                with(row(), |pivot| dense_sums(values, x.by_column, pivot, v, vy))
            }
            Storage::Sparse(csr) => sparse_sums(csr, x, v, vy),
        };
        let drift = |j: usize| if weight > 0.0 { first[j] / weight } else { 0.0 };
        let mut mean: Vec<f64> = (0..cols).map(|j| pivot[j] + drift(j)).collect();
        if !comm.is_alone() {
            mean.iter_mut().for_each(|mean| *mean *= weight);
            comm.sum(&mut mean);
        }
        // Chan's update, from this rank's mean to that of all ranks.
        let spread = |j: usize| {
            second[j] - first[j] * drift(j) + weight * (pivot[j] - mean[j] + drift(j)).powi(2)
        };
        let cross = |j: usize| with_y[j] + (pivot[j] - mean[j]) * weighted_y;
        let mut variance: Vec<f64> = (0..cols).map(spread).chain((0..cols).map(cross)).collect();
        comm.sum(&mut variance);
        Self { mean, cross: variance.split_off(cols), variance }
    }
}

fn with(pivot: Vec<f64>, sums: impl FnOnce(&[f64]) -> Sums) -> (Vec<f64>, Sums) {
    let sums = sums(&pivot);
    (pivot, sums)
}

fn dense_sums<E: Real>(
    values: &[E],
    by_column: bool,
    pivot: &[f64],
    v: &[f64],
    vy: &[f64],
) -> Sums {
    let (rows, cols) = (v.len(), pivot.len());
    if by_column {
        let [mut first, mut second, mut with_y] = zeros(cols);
        let output = (&mut first[..], (&mut second[..], &mut with_y[..]));
        parallel::evenly(cols, rows).for_each(output, |columns, (first, (second, with_y))| {
            for (k, j) in columns.enumerate() {
                [first[k], second[k], with_y[k]] =
                    column_sums(&values[j * rows..][..rows], pivot[j], v, vy);
            }
        });
        return [first, second, with_y];
    }
    let part = |rows: std::ops::Range<usize>, (), ()| {
        let mut sums = zeros(cols);
        for first in rows.clone().step_by(ROWS) {
            // Past the end, the last row stands in, with no weight.
            let row = |k: usize| &values[(first + k).min(rows.end - 1) * cols..][..cols];
            let weights =
                |all: &[f64]| from_fn(|k| if first + k < rows.end { all[first + k] } else { 0.0 });
            add_rows(from_fn(row), pivot, weights(v), weights(vy), &mut sums);
        }
        sums
    };
    parallel::evenly(rows, cols.min(rows.saturating_mul(cols) / 64)).reduce((), (), part, added)
}

fn add_rows<E: Real>(
    rows: [&[E]; ROWS],
    pivot: &[f64],
    v: [f64; ROWS],
    vy: [f64; ROWS],
    [first, second, with_y]: &mut Sums,
) {
    let len = pivot.len();
    let ahead = if len <= SHORT_ROW { ROWS * len } else { DENSE_AHEAD };
    let rows = rows.map(|row| &row[..len]);
    let (first, second, with_y) = (&mut first[..len], &mut second[..len], &mut with_y[..len]);
    with_simd!(|simd| for j in registers::<f64, _>(simd, len) {
        let pivot = Pack::read(simd, pivot, j);
        let mut sums =
            [Pack::read(simd, first, j), Pack::read(simd, second, j), Pack::read(simd, with_y, j)];
        for k in 0..ROWS {
            prefetch(rows[k], j + ahead);
            let delta = Pack::converted(simd, rows[k], j) - pivot;
            let weighted = delta * v[k];
            sums = [sums[0] + weighted, sums[1] + weighted * delta, sums[2] + delta * vy[k]];
        }
        sums[0].write(first, j);
        sums[1].write(second, j);
        sums[2].write(with_y, j);
    });
}

fn column_sums<E: Real>(column: &[E], pivot: f64, v: &[f64], vy: &[f64]) -> [f64; 3] {
    let mut totals = [0.0; 3];
    for ((column, v), vy) in column.chunks(RUN).zip(v.chunks(RUN)).zip(vy.chunks(RUN)) {
        let sums = with_simd!(|simd| {
            let [mut first, mut second, mut with_y] = [Pack::splat(simd, 0.0); 3];
            for i in registers::<f64, _>(simd, column.len()) {
                prefetch(column, i + RUN);
                // Lanes past the end have no weight.
                let delta = Pack::converted(simd, column, i) - Pack::splat(simd, pivot);
                let weighted = Pack::read(simd, v, i) * delta;
                (first, second) = (first + weighted, second + weighted * delta);
                with_y = with_y + Pack::read(simd, vy, i) * delta;
            }
            [first.total(), second.total(), with_y.total()]
        });
        totals = [0, 1, 2].map(|k| totals[k] + sums[k]);
    }
    totals
}

/// Pivots at 0, but a column whose mean dwarfs its spread is done again, densely, about that mean.
fn sparse_sums(csr: &Csr<f64>, x: &Matrix, v: &[f64], vy: &[f64]) -> (Vec<f64>, Sums) {
    let part = |lines: std::ops::Range<usize>, (), ()| {
        let mut sums = vec![[0.0; 3]; if x.by_column { lines.len() } else { x.cols() }];
        for line in lines.clone() {
            for (place, (at, value)) in csr.span(line).zip(csr.row(line)) {
                if let Some(&later) = csr.indices.get(place + AHEAD).filter(|_| !x.by_column) {
                    prefetch(&sums, later as usize);
                }
                let (i, j) = if x.by_column { (at, line - lines.start) } else { (line, at) };
                sums[j] = [
                    sums[j][0] + v[i] * value,
                    sums[j][1] + v[i] * value * value,
                    sums[j][2] + vy[i] * value,
                ];
            }
        }
        sums
    };
    let merge = |mut a: Vec<[f64; 3]>, b: Vec<[f64; 3]>| {
        match x.by_column {
            true => a.extend(b),
            false => {
                a.as_flattened_mut().iter_mut().zip(b.as_flattened()).for_each(|(a, b)| *a += b)
            }
        }
        a
    };
    let lines = x.lines(None);
    let mut by_column = lines.cut(lines.summing_parts()).reduce((), (), part, merge);
    let (weight, mut pivot) = (sum(v.len(), |i| v[i]), vec![0.0; x.cols()]);
    for (j, sums) in by_column
        .iter_mut()
        .enumerate()
        .filter(|(_, sums)| sums[0].powi(2) > 0.999 * weight * sums[1])
    {
        pivot[j] = sums[0] / weight;
        *sums =
            column_sums(&(0..x.rows()).map(|i| x.get(i, j)).collect::<Vec<_>>(), pivot[j], v, vy);
    }
    (pivot, [0, 1, 2].map(|k| by_column.iter().map(|sums| sums[k]).collect()))
}
