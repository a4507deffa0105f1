//! Users' linear maps, and maps that are built from others.

use ndarray::{Array2, ArrayView2, Axis, aview1, concatenate};
use resolvent::{
    Block, Device, Feasibility, Forward, Inclusion, LinearMap, Settings, TotalVariation,
};

use crate::support::{Random, adapter, assert_close, places};

fn multiply(array: ArrayView2<f64>, v: &[f64], out: &mut [f64]) {
    out.copy_from_slice(&array.dot(&aview1(v)).to_vec());
}

/// With `back` for the matrix of its adjoint's transpose.
fn own<'a>(array: &'a Array2<f64>, back: &'a Array2<f64>) -> LinearMap<'a> {
    LinearMap::custom(
        array.dim(),
        |v, out| multiply(array.view(), v, out),
        |u, out| multiply(back.t(), u, out),
    )
}

#[test]
fn a_users_map_gives_the_answers_of_its_matrix_in_any_units() {
    for unit in [1.0, 1e-6, 1e6] {
        let mut random = Random::new(1);
        let (array, x) = (random.matrix(30, 12) * unit, random.vector(12).abs());
        let (image, noise) = (array.dot(&x), random.vector(30) * unit);
        let settings = Settings::default().tol(1e-9);
        let solve = |map: LinearMap| {
            let squares = Forward::least_squares(map.clone(), &image + &noise);
            let lasso = Inclusion::new(Block::l1(unit * unit), squares).solve(&settings).unwrap();
            let tv = TotalVariation::reconstruct_1d(map.clone(), &image, unit * unit)
                .solve(&settings)
                .unwrap();
            let point = Feasibility::new(Block::nonnegative(), map, Block::bounds(&image, &image));
            let point = point.solve(&settings).unwrap();
            assert!(lasso.report.is_solved() && tv.report.is_solved() && point.feasible, "{unit}");
            concatenate![Axis(0), lasso.x, tv.x, point.x]
        };
        assert_close(&solve(own(&array, &array)), &solve((&array).into()), 1e-6, unit);
    }
}

#[test]
fn a_stack_with_a_scaled_identity_is_ridge_regression() {
    let mut random = Random::new(2);
    let (array, target) = (random.matrix(8, 20), random.vector(8));
    let stacked = LinearMap::stack([(&array).into(), LinearMap::identity(20).scaled(0.5)]);
    let b = Forward::least_squares(stacked, [target.to_vec(), vec![0.0; 20]].concat());
    for place in places() {
        let found =
            Inclusion::new(Block::free(), b.clone()).solve(&place.settings().tol(1e-10)).unwrap();
        assert_close(
            &array.t().dot(&(&target - array.dot(&found.x))),
            &(found.x * 0.25),
            1e-8,
            place,
        );
    }
}

#[test]
fn a_wrong_adjoint_and_sizes_that_do_not_fit_are_errors() {
    let array = Random::new(3).matrix(40, 30);
    let mut slipped = array.clone();
    slipped[(7, 3)] = 0.0;
    let identity = LinearMap::identity;
    for (map, cause) in [
        (own(&array, &slipped), "matrix: the adjoint is wrong"),
        (identity(40).compose(own(&array, &slipped)).transposed(), "the adjoint is wrong"),
        (LinearMap::custom((2, 2), |_, out| out.fill(f64::NAN), |_, _| ()), "NaN"),
        (identity(3).compose(&array), "3 columns is applied after one of 40 rows"),
        (LinearMap::stack([identity(3), identity(4)]), "of 3 and of 4 columns"),
        (LinearMap::stack([]).transposed().compose(identity(2)), "empty"),
        (identity(3).scaled(f64::INFINITY), "not finite"),
    ] {
        let problem = Inclusion::new(Block::free(), Forward::least_squares(map, 1.0));
        let message = problem.solve(&Settings::default()).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
    let Some(_) = adapter() else { return };
    let no_twin = Inclusion::new(Block::free(), Forward::least_squares(own(&array, &array), 1.0));
    let refusal = no_twin.solve(&Settings::default().device(Device::Gpu)).unwrap_err();
    assert!(refusal.to_string().contains("WGSL"));
}
