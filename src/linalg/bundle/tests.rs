use ndarray::{Array2, Axis};

use super::product::Product;
use super::*;
use crate::linalg::dense::NoShift;
use crate::linalg::matrix::Matrix;
use crate::linalg::parallel;
use crate::support::{Random, assert_close};

fn layouts(x: &Array2<f64>) -> Vec<Matrix<'static>> {
    let by_column = Matrix::from(x.t().as_standard_layout().into_owned());
    let [sparse, sparse_by_column] =
        [x.into(), by_column.clone()].map(|x: Matrix| Matrix::of_rows(x.nonzeros()));
    let dense = [x.clone().into(), x.mapv(|x| x as f32).into(), by_column.transposed()];
    dense.into_iter().chain([sparse, sparse_by_column.transposed()]).collect()
}

fn bundle_of(vectors: &Array2<f64>) -> Bundle {
    let fill = |i: usize, entries: &mut [f64]| {
        entries.iter_mut().zip(vectors.row(i)).for_each(|(entry, own)| *entry = *own);
    };
    Bundle::from_fn(vectors.dim(), fill)
}

#[test]
fn both_products_equal_those_of_plain_arrays_in_every_layout() {
    for (rows, cols, vectors) in [
        (1, 1, 1),
        (9, 17, 8),
        (37, 5, 17),
        (4200, 11, 9),
        (3, 4200, 3),
        (20, 4200, 17),
        (11, 13, 55),
    ] {
        let (mut random, in_f32) =
            (Random::new(rows as u64), |x: f64| f64::from(x as f32).max(0.0));
        let (x, shift) = (random.matrix(rows, cols).mapv(in_f32), random.vector(cols));
        // Long stretches of them are adjacent.
        let some = |len: usize| {
            (0..len as u32).filter(|&k| k % 5 != 1 || (30..4100).contains(&k)).collect::<Vec<_>>()
        };
        let places = |some: &[u32]| some.iter().map(|&k| k as usize).collect::<Vec<_>>();
        let (some_rows, columns) = (some(rows), some(cols));
        let (u, r) =
            (random.matrix(columns.len(), vectors), random.matrix(some_rows.len(), vectors));
        for (matrix, is_shifted) in layouts(&x).iter().flat_map(|x| [(x, false), (x, true)]) {
            let own = shift.as_slice().filter(|_| is_shifted);
            let x = if is_shifted && !matrix.is_sparse() { &x - &shift } else { x.clone() };
            let wanted = x.select(Axis(1), &places(&columns)).dot(&u);
            let found = matrix.times_bundle(own, &columns, &bundle_of(&u));
            assert_close(&found.vectors(vectors).concat(), wanted.t(), 1e-12, (rows, cols));
            let wanted = x.select(Axis(0), &places(&some_rows)).t().dot(&r);
            let found = matrix.transposed_times_bundle(own, (&some_rows, &bundle_of(&r)), &[]);
            assert_close(&found.vectors(vectors).concat(), wanted.t(), 1e-12, (rows, cols));
            let each = || matrix.transposed_times_each(own, (&some_rows, &bundle_of(&r)), vectors);
            let found = parallel::with_threads(Some(2), usize::MAX, each).unwrap();
            assert_close(&found.concat(), wanted.t(), 1e-12, (rows, cols));
        }
    }
}

#[test]
fn the_kernels_for_few_registers_give_the_same_products() {
    let (mut random, simd) = (Random::new(1), pulp::Scalar::new());
    let (x, terms) = (random.matrix(11, 11), (0..11).collect::<Vec<u32>>());
    let (matrix, entries) = (Matrix::from(&x), (x.as_slice().unwrap(), NoShift));
    for vectors in [8, 16, 24] {
        let u = random.matrix(11, vectors);
        let operand = bundle_of(&u);
        let product = Product::new(&matrix, &terms, &operand, false);
        let (mut plain, mut transposed) = (product.zeros(), product.zeros());
        product.sum_positions(simd, entries, 0..11, &mut plain.values);
        product.sum_lines(simd, entries, 0..11, &mut transposed.values);
        assert_close(&plain.values, &x.dot(&u), 1e-12, vectors);
        assert_close(&transposed.values, &x.t().dot(&u), 1e-12, vectors);
    }
}

#[test]
fn products_with_its_own_columns_equal_those_of_plain_arrays() {
    for (rows, cols, count) in [(1, 1, 1), (29, 30, 24), (3001, 27, 19), (700, 900, 70)] {
        let mut random = Random::new(rows as u64);
        let x = random.matrix(rows, cols).mapv(|x| f64::from(x as f32));
        let (means, scales, weights) =
            (random.vector(cols), random.vector(cols), random.vector(rows));
        let kept: Vec<usize> = (0..rows).filter(|&i| i % 7 != 3 || i > 100).collect();
        let picked: Vec<usize> = (0..count).map(|k| cols - 1 - k).collect();
        let operand = ((&x - &means) * &scales * weights.view().insert_axis(Axis(1)))
            .select(Axis(0), &kept)
            .select(Axis(1), &picked);
        let wanted = (&x - &means).select(Axis(0), &kept).t().dot(&operand);
        let [kept, columns] =
            [kept, picked].map(|all| all.into_iter().map(|k| k as u32).collect::<Vec<_>>());
        let [means, scales, weights] = [&means, &scales, &weights].map(|v| v.as_slice().unwrap());
        let own = OwnColumns { columns: &columns, means, scales, weights };
        let is_known: Vec<bool> = (0..cols).map(|j| j % 4 == 1).collect();
        for matrix in layouts(&x).iter().filter(|matrix| !matrix.is_sparse()) {
            let (found, sums) = matrix.transposed_times_own(Some(means), (&kept, own), &is_known);
            assert_close(&sums[..count], &operand.sum_axis(Axis(0)), 1e-11, (rows, cols));
            for j in (0..cols).filter(|&j| !is_known[j]) {
                assert_close(&found.at(j)[..count], wanted.row(j), 1e-10, (rows, cols, j));
            }
        }
    }
}
