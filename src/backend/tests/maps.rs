use std::sync::Arc;

use ndarray::{Array1, Array2, ShapeBuilder, concatenate, s};

use super::Bench;
use crate::backend::Task;
use crate::backend::cpu::map::product;
use crate::operator::forward::Plan;
use crate::operator::view::{Standard, View};
use crate::support::{Random, assert_close};
use crate::{Block, Forward, LinearMap, Matrix, Resolvent};

fn evaluate(bench: &Bench, b: &Plan, x: &Array1<f64>) -> Array1<f64> {
    let a = Resolvent::from(Block::free()).lowered(b.size).unwrap();
    let mut out = vec![0.0; b.size];
    bench.with_engine(Task { b, a: &a, long_memory: false }, |engine| {
        engine.apply(&x.to_vec(), &mut out).unwrap()
    });
    out.into()
}

/// Checks M·p, Mᵀ·q and MᵀM·p against sums over the entries, and ⟨Mp, q⟩ = ⟨p, Mᵀq⟩.
fn check_map(
    benches: &[Bench],
    map: LinearMap,
    entries: impl Fn(&mut dyn FnMut(usize, usize, f64)),
) {
    let (rows, cols, mut random) = (map.rows(), map.cols(), Random::new(1));
    let (p, q) = (random.vector(cols), random.vector(rows));
    let (mut there, mut back, mut normal) =
        (Array1::<f64>::zeros(rows), Array1::<f64>::zeros(cols), Array1::<f64>::zeros(cols));
    entries(&mut |i, j, value| {
        there[i] += value * p[j];
        back[j] += value * q[i];
    });
    entries(&mut |i, j, value| normal[j] += value * there[i]);
    let saddle = Forward::saddle(map.clone()).plan().unwrap();
    let squares = Forward::least_squares(map.clone(), 0.0).plan().unwrap();
    for bench in benches {
        // A sum of k terms of size 1 is rounded as √k is, however small it comes out.
        let spread = |terms: usize, sums: &Array1<f64>| {
            ((terms as f64).sqrt() / sums.fold(1.0, |a, b| b.abs().max(a))).max(1.0)
        };
        let (context, tolerance) = ((rows, cols, bench.name()), bench.tolerance());
        let found = evaluate(bench, &saddle, &concatenate![ndarray::Axis(0), p, q]);
        let (found_back, found_there) = (found.slice(s![..cols]), -&found.slice(s![cols..]));
        assert_close(&found_there, &there, tolerance * spread(cols, &there), &context);
        assert_close(found_back, &back, tolerance * spread(rows, &back), &context);
        let size = crate::support::norm(&there) * crate::support::norm(&q)
            + crate::support::norm(&back) * crate::support::norm(&p);
        assert!(
            (found_there.dot(&q) - found_back.dot(&p)).abs() <= tolerance * size,
            "{context:?}"
        );
        assert_close(&evaluate(bench, &squares, &p), &normal, 5.0 * tolerance, &context);
        if rows == cols {
            let linear = Forward::affine(map.clone(), 0.0).plan().unwrap();
            assert_close(&evaluate(bench, &linear, &p), &there, tolerance, &context);
        }
    }
}

fn check_matrix(benches: &[Bench], matrix: &Matrix) {
    check_map(benches, matrix.into(), |visit| matrix.for_each(visit));
}

fn check_dense(benches: &[Bench], rows: usize, cols: usize) {
    let values = Random::new(2).vector(rows * cols).to_vec();
    for by_column in [false, true] {
        let array = Array2::from_shape_vec((rows, cols).set_f(by_column), values.clone()).unwrap();
        check_map(benches, array.view().into(), |visit| {
            array.indexed_iter().for_each(|((i, j), &value)| visit(i, j, value))
        });
    }
}

#[test]
fn dense_products_at_awkward_sizes() {
    let (benches, sizes) = (Bench::all(), [1, 3, 255, 257]);
    sizes.iter().for_each(|&rows| sizes.iter().for_each(|&cols| check_dense(&benches, rows, cols)));
    [(3, 65_537), (65_537, 3), (700, 1100)]
        .into_iter()
        .for_each(|(rows, cols)| check_dense(&benches, rows, cols));
}

#[test]
fn one_row_of_a_million_columns_and_the_reverse() {
    for shape in [(1, 1_000_000), (1_000_000, 1)] {
        check_matrix(&Bench::all(), &Random::new(3).matrix(shape.0, shape.1).into());
    }
}

#[test]
fn f32_entries_serve_both_precisions() {
    check_matrix(&Bench::all(), &Random::new(4).matrix(301, 517).mapv(|value| value as f32).into());
}

fn uneven(rows: usize, cols: usize, longest: usize) -> Matrix<'static> {
    let mut random = Random::new(5);
    let mut entries: Vec<_> = (0..longest).map(|j| (rows / 2, j, random.normal())).collect();
    for i in (0..rows).filter(|i| i % 3 == 1) {
        let count = [1, 2, 7, 40, 1500][random.below(if i % 100 == 1 { 5 } else { 4 })];
        entries.extend((0..count).map(|_| (i, random.below(cols), random.normal())));
    }
    Matrix::from_triplets((rows, cols), entries).unwrap()
}

#[test]
fn sparse_products_with_empty_rows_and_one_of_200_000_entries() {
    let (benches, matrix) = (Bench::all(), uneven(3000, 200_000, 200_000));
    check_matrix(&benches, &matrix);
    check_matrix(&benches, &matrix.transposed());
    check_matrix(&benches, &uneven(500, 500, 500));
    check_matrix(&benches, &Matrix::from_triplets((4, 4), []).unwrap());
}

#[test]
fn sparse_rows_of_every_length_around_a_block_and_a_segment() {
    let mut random = Random::new(8);
    let equal_rows = (1..=70).flat_map(|length| vec![length; 256 / length + 1]);
    let lengths: Vec<usize> = equal_rows.chain([255, 256, 257, 0, 8191, 8192, 8193, 0]).collect();
    let places = lengths.iter().enumerate().flat_map(|(i, &len)| (0..len).map(move |j| (i, j)));
    let entries: Vec<_> = places.map(|(i, j)| (i, j, random.normal())).collect();
    check_matrix(&Bench::all(), &Matrix::from_triplets((lengths.len(), 8193), entries).unwrap());
}

#[test]
fn matrices_over_the_binding_limit_are_split() {
    let benches = Bench::cramped();
    [(600, 600), (5, 30_001), (30_001, 5), (300, 1001)]
        .into_iter()
        .for_each(|(rows, cols)| check_dense(&benches, rows, cols));
    check_matrix(&benches, &uneven(12_000, 20_000, 20_000));
}

#[test]
fn transposing_in_bands_loses_nothing() {
    let matrix = uneven(40, 30, 30);
    let crate::linalg::storage::Storage::Sparse(csr) = &matrix.storage else { unreachable!() };
    let bands: Vec<_> = csr.transposed_bands(9).collect();
    let rows: Vec<Vec<f64>> = bands
        .iter()
        .flat_map(|band| (0..band.rows()).map(move |j| (0..40).map(|i| band.get(j, i)).collect()))
        .collect();
    assert!(bands.len() > 5);
    assert_close(rows.iter().flatten(), matrix.to_array().t(), 0.0, ());
}

#[test]
fn matrix_free_maps() {
    let benches = [Bench::all(), Bench::cramped()].concat();
    for (rows, cols) in [(1, 1), (1, 5), (5, 1), (2, 2), (37, 255)] {
        check_map(&benches, LinearMap::gradient_2d(rows, cols), |visit| {
            for k in 0..rows * cols {
                for (axis, inside, next) in
                    [(0, k / cols + 1 < rows, k + cols), (1, k % cols + 1 < cols, k + 1)]
                {
                    if inside {
                        visit(2 * k + axis, k, -1.0);
                        visit(2 * k + axis, next, 1.0);
                    }
                }
            }
        });
    }
    for len in [1, 3, 257] {
        let differences = |visit: &mut dyn FnMut(usize, usize, f64)| {
            (1..len).for_each(|k| {
                [(k - 1, -1.0), (k, 1.0)].into_iter().for_each(|(j, sign)| visit(k - 1, j, sign))
            })
        };
        check_map(&benches, LinearMap::gradient_1d(len), differences);
        check_map(&benches, LinearMap::gradient_1d(len).transposed(), |visit| {
            differences(&mut |i, j, value| visit(j, i, value))
        });
        check_map(&benches, LinearMap::identity(len), |visit| {
            (0..len).for_each(|k| visit(k, k, 1.0))
        });
    }
}

#[test]
fn logistic_and_distance_gradients() {
    let mut random = Random::new(6);
    let (matrix, x) = (random.matrix(70, 9) * 3.0, random.vector(9) * 4.0);
    let labels = random.vector(70).mapv(f64::signum);
    let scores = matrix.dot(&x);
    let logistic = matrix.t().dot(&(-&labels / ((&labels * &scores).exp() + 1.0)));
    let outside = &scores * (1.0 - 2.0 / crate::support::norm(&scores));
    let cases = [
        (Forward::logistic(&matrix, &labels), logistic),
        (Forward::distance(&matrix, Block::ball(0.0, 2.0)), matrix.t().dot(&outside)),
    ];
    for bench in Bench::all() {
        for (b, wanted) in &cases {
            assert_close(
                &evaluate(&bench, &b.plan().unwrap(), &x),
                wanted,
                bench.tolerance(),
                bench.name(),
            );
        }
    }
}

#[test]
fn columns_are_centred_scaled_and_gathered_on_the_device() {
    let mut random = Random::new(7);
    for (rows, cols, by_column) in
        [(300, 700, false), (300, 700, true), (20, 5000, false), (5000, 20, false)]
    {
        let values = (random.vector(rows * cols) + 1e9).to_vec();
        let matrix = Array2::from_shape_vec((rows, cols).set_f(by_column), values).unwrap();
        let (shift, scale) = (random.vector(cols) + 1e9, random.vector(cols));
        let standard = Some(Arc::new(Standard { shift: shift.to_vec(), scale: scale.to_vec() }));
        for bench in [Bench::all(), Bench::cramped()].concat() {
            let chosen: Vec<usize> =
                (0..cols).step_by(if bench.gpu.is_some() { 2 } else { 1 }).collect();
            let columns = bench.gpu.as_ref().map(|_| chosen.iter().map(|&j| j as u32).collect());
            let view =
                View { standard: standard.clone(), columns, ..View::of(matrix.view().into()) };
            let (seen, x) = (
                ((&matrix - &shift) * &scale).select(ndarray::Axis(1), &chosen),
                random.vector(chosen.len()),
            );
            let plan = Forward::least_squares(view, 0.0).plan().unwrap();
            assert_close(
                &evaluate(&bench, &plan, &x),
                &seen.t().dot(&seen.dot(&x)),
                bench.tolerance(),
                (rows, bench.name()),
            );
        }
    }
}

#[test]
fn every_member_of_the_catalogue_multiplies_by_the_entries_that_it_lists() {
    let benches = Bench::all();
    for definition in crate::operator::maps::CATALOGUE {
        for map in [1, 3, 257, 65_537].into_iter().flat_map(definition.examples) {
            check_map(&benches, map.clone(), |visit| map.for_each_entry(visit));
        }
    }
}

#[test]
fn sums_of_more_terms_than_one_dispatch_takes_are_added_up() {
    let (benches, mut random) = (Bench::all(), Random::new(9));
    let long = LinearMap::convolution(&[1100], random.vector(2199).view()).unwrap();
    check_map(&benches, long.clone(), |visit| long.for_each_entry(visit));
    // A link needs the whole sum.
    let (x, mut dense) = (random.vector(1100) * 0.03, Array2::<f64>::zeros((1100, 1100)));
    long.for_each_entry(&mut |i, j, value| dense[[i, j]] = value);
    let wanted = dense.t().dot(&dense.dot(&x).mapv(|t| 1.0 / (1.0 + (-t).exp())));
    let b = Forward::logistic(long, 0.0).plan().unwrap();
    for bench in &benches {
        assert_close(&evaluate(bench, &b, &x), &wanted, 5.0 * bench.tolerance(), bench.name());
    }
}

/// Both products on each bench against those of the CPU in f64, and the dot test.
fn check_against_cpu(benches: &[Bench], map: &LinearMap) {
    let mut random = Random::new(10);
    let (p, q) = (random.vector(map.cols()), random.vector(map.rows()));
    let [there, back] = [(false, &p), (true, &q)]
        .map(|(transposed, v)| Array1::from(product(map, transposed, v.as_slice().unwrap())));
    let size = crate::support::norm(&there) * crate::support::norm(&q);
    assert!((there.dot(&q) - back.dot(&p)).abs() <= 1e-13 * size, "{:?}", map.shape(false));
    let saddle = Forward::saddle(map.clone()).plan().unwrap();
    let wanted = concatenate![ndarray::Axis(0), back, -there];
    for bench in benches {
        let found = evaluate(bench, &saddle, &concatenate![ndarray::Axis(0), p, q]);
        assert_close(&found, &wanted, bench.tolerance(), (map.shape(false), bench.name()));
    }
}

#[test]
fn scans_and_blurs_have_exact_adjoints_at_awkward_shapes() {
    let (benches, degrees) = (Bench::all(), [0.0, 17.0, 45.0, 90.0, 100.5, 135.0, -200.0]);
    let scan =
        |shape, degrees: &[f64], detectors| LinearMap::radon(shape, degrees, detectors).unwrap();
    for shape in [(1, 1), (3, 255), (257, 3)] {
        check_against_cpu(&benches, &scan(shape, &degrees, None));
    }
    let many: Vec<f64> = (0..2100).map(|k| f64::from(k) / 50.0).collect();
    check_against_cpu(&benches, &scan((3, 4), &many, Some(3)));
    check_against_cpu(&benches, &scan((1, 1_000_000), &[20.0], Some(9)));
    check_against_cpu(&benches, &scan((1_000_000, 1), &[0.0], Some(9)));
    let kernel = Random::new(11).matrix(3, 3);
    let blur = |shape: [usize; 2]| LinearMap::convolution(&shape, kernel.view()).unwrap();
    for shape in [[1, 1_000_000], [1_000_000, 1]] {
        check_against_cpu(&benches, &blur(shape));
    }
    // Separable only within f32's rounding.
    let bell =
        |(i, j): (usize, usize)| (-(i as f32 - 3.0).hypot(j as f32 - 2.0).powi(2) / 5.0).exp();
    let bell = Array2::from_shape_fn((7, 6), bell).mapv(f64::from);
    check_against_cpu(&benches, &LinearMap::convolution(&[9, 70], bell.view()).unwrap());
    for map in [scan((70, 90), &degrees, None), blur([70, 90])] {
        check_against_cpu(&Bench::cramped(), &map);
    }
}

#[test]
fn sums_of_magnitudes_are_those_of_the_listed_entries() {
    for map in crate::operator::maps::CATALOGUE.iter().flat_map(|one| (one.examples)(257)) {
        let (mut by_row, mut by_column) = (vec![0.0; map.rows()], vec![0.0; map.cols()]);
        map.for_each_entry(&mut |i, j, value| {
            (by_row[i], by_column[j]) = (by_row[i] + value.abs(), by_column[j] + value.abs());
        });
        assert_close(&map.magnitudes(false, &vec![1.0; map.cols()]), &by_row, 1e-13, &map);
        assert_close(&map.magnitudes(true, &vec![1.0; map.rows()]), &by_column, 1e-13, &map);
    }
}

/// A dense matrix as a user would write it.
fn as_user_map(array: &Array2<f64>) -> LinearMap<'_> {
    let product = |array: ndarray::ArrayView2<f64>, v: &[f64], out: &mut [f64]| {
        out.copy_from_slice(&array.dot(&ndarray::aview1(v)).to_vec());
    };
    let (rows, cols) = array.dim();
    let source = format!(
        "fn apply(i: u32) -> real {{
            var sum = real(0);
            for (var j = 0u; j < {cols}u; j++) {{ sum += data(i * {cols}u + j) * input(j); }}
            return sum;
        }}
        fn adjoint(j: u32) -> real {{
            var sum = real(0);
            for (var i = 0u; i < {rows}u; i++) {{ sum += data(i * {cols}u + j) * input(i); }}
            return sum;
        }}"
    );
    let wgsl = crate::Wgsl::new(source).data(array.as_slice().unwrap());
    let adjoint = move |u: &[f64], out: &mut [f64]| product(array.t(), u, out);
    LinearMap::custom_with_wgsl(
        (rows, cols),
        move |v, out| product(array.view(), v, out),
        adjoint,
        wgsl,
    )
}

#[test]
fn maps_of_every_kind_compose_stack_scale_and_transpose() {
    let (benches, mut random) = (Bench::all(), Random::new(8));
    let (a, b, c) = (random.matrix(7, 5), random.matrix(5, 9), random.matrix(3, 9));
    let sparse =
        Matrix::from_triplets((3, 9), c.indexed_iter().map(|((i, j), &value)| (i, j, value)));
    let stacked = LinearMap::stack([
        as_user_map(&a).compose(&b).scaled(-0.5),
        sparse.unwrap().into(),
        as_user_map(&b),
        LinearMap::identity(9),
    ]);
    let whole = concatenate![ndarray::Axis(0), a.dot(&b) * -0.5, c, b, Array2::eye(9)];
    let normal = stacked.clone().transposed().compose(stacked.clone()).scaled(0.1);
    for (map, array) in [
        (as_user_map(&a), a.clone()),
        (as_user_map(&a).transposed(), a.t().to_owned()),
        (stacked.clone().transposed(), whole.t().to_owned()),
        (normal, whole.t().dot(&whole) * 0.1),
        (stacked, whole),
    ] {
        check_map(&benches, map.clone(), |visit| {
            array.indexed_iter().for_each(|((i, j), &value)| visit(i, j, value))
        });
        // A link is fused into the last write of a product.
        let (labels, x) = (
            random.vector(map.rows()).mapv(|label| f64::from(label > 0.0)),
            random.vector(map.cols()),
        );
        let wanted = array.t().dot(&(array.dot(&x).mapv(|t| 1.0 / (1.0 + (-t).exp())) - &labels));
        let b = Forward::logistic(map, labels).plan().unwrap();
        for bench in &benches {
            assert_close(&evaluate(bench, &b, &x), &wanted, 5.0 * bench.tolerance(), bench.name());
        }
    }
}
