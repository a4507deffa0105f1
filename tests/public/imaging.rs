//! Total variation in all its forms, convolution and the Radon transform.
//!
//! `tests/reference/imaging.py` records Clarabel's optima and SciPy's convolutions.

use std::f64::consts::PI;
use std::ops::ControlFlow;

use ndarray::{Array1, Array2, ArrayD, Axis, Slice, array, s};
use resolvent::{
    Block, Device, Forward, Inclusion, LinearMap, Loss, Method, Precision, Settings, Status,
    TotalVariation,
};
use serde_json::Value;

use crate::numbers;
use crate::support::{Random, adapter, assert_close, norm, places};

fn recorded(key: &str) -> Vec<Value> {
    let all: Value = serde_json::from_str(include_str!("../data/imaging.json")).unwrap();
    all[key].as_array().unwrap().clone()
}

fn lengths(value: &Value) -> Vec<usize> {
    numbers(value).into_iter().map(|length| length as usize).collect()
}

/// M·x on any device, as the first step of a method from (x, 0) in the saddle problem of M.
fn times(map: &LinearMap, x: &[f64], settings: Settings) -> Array1<f64> {
    let start = [x, &vec![0.0; map.rows()]].concat();
    let problem = Inclusion::new(Block::free(), Forward::saddle(map.clone())).start(start);
    let method = Method::named("tseng").unwrap().with("lambda1", 1.0).unwrap();
    let first_step = |iteration: &mut resolvent::Iteration| {
        iteration.advance_until(0.0, 1)?;
        iteration.y()
    };
    problem.iterate(&settings.method(method), first_step).unwrap().slice_move(s![x.len()..])
}

fn variation(x: &ArrayD<f64>, is_colour: bool) -> f64 {
    let mut squares = ArrayD::zeros(x.shape());
    for axis in (0..x.ndim() - usize::from(is_colour)).map(Axis) {
        let difference = x.diff(1, axis).pow2();
        let mut within = squares.slice_axis_mut(axis, Slice::from(..-1));
        within += &difference;
    }
    let by_pixel = if is_colour { squares.sum_axis(Axis(x.ndim() - 1)) } else { squares };
    by_pixel.sqrt().sum()
}

/// A recorded form.
struct Form {
    case: Value,
    shape: Vec<usize>,
    is_colour: bool,
    loss: Loss,
    weight: f64,
    data: Array1<f64>,
}

impl Form {
    fn all() -> impl Iterator<Item = Self> {
        recorded("forms").into_iter().map(|case| Self {
            shape: lengths(&case["shape"]),
            is_colour: case["colour"] == true,
            loss: case["loss"].as_str().unwrap().parse().unwrap(),
            weight: case["weight"].as_f64().unwrap(),
            data: numbers(&case["data"]).into(),
            case,
        })
    }

    fn matrix(&self) -> Option<Array2<f64>> {
        let sides = (self.data.len(), self.shape.iter().product());
        self.case.get("matrix").map(|rows| Array2::from_shape_vec(sides, numbers(rows)).unwrap())
    }

    /// On the first `axes` axes.
    fn blur(&self, axes: usize) -> Option<LinearMap<'static>> {
        let kernel = ArrayD::from_shape_vec(&[3, 3, 1][..axes], numbers(self.case.get("kernel")?));
        Some(LinearMap::convolution(&self.shape[..axes], kernel.unwrap().view()).unwrap())
    }

    fn bounds(&self) -> Option<[f64; 2]> {
        Some([self.case.get("lower")?.as_f64()?, self.case.get("upper")?.as_f64()?])
    }

    /// With x and the data in other units.
    fn problem(&self, unit: f64) -> TotalVariation<'static> {
        let weight = self.weight * if self.loss == Loss::Squared { unit } else { 1.0 };
        let data = &self.data * unit;
        let shaped = || data.view().into_shape_with_order(&self.shape[..]).unwrap();
        let problem = match (self.matrix(), self.blur(2)) {
            (Some(matrix), _) => {
                TotalVariation::reconstruct(matrix, data.view(), weight).shape(&self.shape)
            }
            (_, Some(blur)) => TotalVariation::reconstruct(blur, shaped(), weight),
            _ => TotalVariation::denoise(shaped(), weight),
        };
        let problem = problem.colour(self.is_colour).loss(self.loss);
        self.bounds().into_iter().fold(problem, |problem, [lower, upper]| {
            problem.lower(lower * unit).upper(upper * unit)
        })
    }

    /// How far the objective is above Clarabel's, as a part of it.
    fn excess(&self, x: &Array1<f64>) -> f64 {
        let [lower, upper] = self.bounds().unwrap_or([f64::MIN, f64::MAX]);
        assert!(x.iter().all(|x| (lower - 1e-12..=upper + 1e-12).contains(x)), "{x}");
        let fitted = match (self.matrix(), self.blur(self.shape.len().min(3))) {
            (Some(matrix), _) => matrix.dot(x),
            (_, Some(blur)) => blur.apply(&x.to_vec()).unwrap().into(),
            _ => x.clone(),
        };
        let loss = |(z, d): (&f64, &f64)| match self.loss {
            Loss::Squared => (z - d).powi(2) / 2.0,
            Loss::Absolute => (z - d).abs(),
            _ => z - d + if *d > 0.0 { d * (d / z).ln() } else { 0.0 },
        };
        let shaped = x.clone().into_shape_with_order(&self.shape[..]).unwrap();
        let penalty = self.weight * variation(&shaped, self.is_colour);
        let objective = fitted.iter().zip(&self.data).map(loss).sum::<f64>() + penalty;
        objective / self.case["objective"].as_f64().unwrap() - 1.0
    }

    fn name(&self) -> String {
        let seen = ["kernel", "matrix"].map(|key| self.case.get(key).is_some());
        format!("{:?} {} {seen:?} {:?}", self.shape, self.loss, self.bounds())
    }
}

#[test]
fn every_form_has_clarabels_objective() {
    let places = places();
    for (k, form) in Form::all().enumerate() {
        // The software driver is slow, so its precisions take turns.
        let on_gpu = places.get(2 + k / 2 % 2).or(places.get(2));
        for place in places[..2].iter().chain(on_gpu) {
            let tol = if place.device == Device::Cpu { 1e-6 } else { 5e-5 };
            let found = form.problem(1.0).solve(&place.settings().tol(tol)).unwrap();
            let (excess, context) = (form.excess(&found.x), (form.name(), place, &found.report));
            assert!(found.report.is_solved() && excess.abs() < tol + 1e-7, "{excess} {context:?}");
        }
    }
}

#[test]
fn the_error_reported_bounds_the_true_one_after_any_number_of_iterations() {
    for form in Form::all() {
        for iterations in [0, 1, 5, 20, 60] {
            let found = form.problem(1.0).solve(&Settings::default().max_iter(iterations)).unwrap();
            let excess = form.excess(&found.x);
            let error = excess / (1.0 + excess);
            assert!(
                error <= found.report.residual + 1e-7,
                "{error} {} {:?}",
                form.name(),
                found.report
            );
        }
    }
}

#[test]
fn no_form_depends_on_the_unit_of_its_data() {
    for (form, unit) in Form::all().zip([1e-6, 65535.0, 1e-200, 1e6, 1e200].into_iter().cycle()) {
        let found =
            form.problem(unit).solve(&Settings::default().precision(Precision::F32)).unwrap();
        let excess = form.excess(&(found.x / unit));
        assert!(found.report.is_solved() && excess < 2e-6, "{excess} {unit} {}", form.name());
    }
}

#[test]
fn a_named_method_takes_every_form_but_poissons() {
    let settings = Settings::default().method(Method::named("pcm").unwrap()).max_iter(3000);
    for form in Form::all().filter(|form| form.shape.len() > 2 && form.case.get("kernel").is_none())
    {
        match (form.problem(1.0).solve(&settings), form.loss) {
            (Err(error), Loss::Poisson) => assert!(error.to_string().contains("auto")),
            (found, _) => assert!(form.excess(&found.unwrap().x) < 1e-3, "{}", form.name()),
        }
    }
}

/// A disc on a slope, with noise.
fn disc(rows: usize, cols: usize) -> Array2<f64> {
    let mut random = Random::new(1);
    Array2::from_shape_fn((rows, cols), |(i, j)| {
        let (y, x) = (i as f64 / rows as f64, j as f64 / cols as f64);
        0.3 + 0.2 * x + 0.4 * f64::from((x - 0.5).hypot(y - 0.5) < 0.3) + 0.05 * random.normal()
    })
}

#[test]
fn a_huge_weight_gives_the_best_constant_and_a_tiny_one_the_data() {
    let picture = disc(9, 11);
    let mut sorted: Vec<f64> = picture.iter().copied().collect();
    sorted.sort_by(f64::total_cmp);
    let mean = picture.mean().unwrap();
    for (loss, level) in
        [(Loss::Squared, mean), (Loss::Absolute, sorted[49]), (Loss::Poisson, mean)]
    {
        for weight in [0.0, 1e-30, 1e-9, 1e3, 1e40] {
            let problem = TotalVariation::denoise(picture.view(), weight).loss(loss);
            let found = problem.solve(&Settings::default().precision(Precision::F32)).unwrap();
            assert!(found.report.is_solved(), "{loss} {weight} {:?}", found.report);
            let wanted = if weight > 1.0 { picture.mapv(|_| level) } else { picture.clone() };
            assert_close(&found.x, &wanted, 1e-3, (loss, weight));
        }
    }
}

#[test]
fn an_offset_and_the_order_of_the_axes_change_nothing() {
    let (picture, settings) =
        (disc(40, 3), Settings::default().precision(Precision::F32).tol(1e-7));
    let floor = picture.mapv(|level| if level > 0.7 { 0.75 } else { 0.0 });
    let solve = |picture: Array2<f64>, floor: Array2<f64>| {
        let problem = TotalVariation::denoise(picture.view(), 0.1).lower(floor.flatten().view());
        let found = problem.solve(&settings).unwrap();
        assert!(found.report.is_solved(), "{:?}", found.report);
        found.x.into_shape_with_order(picture.dim()).unwrap()
    };
    let wanted = solve(picture.t().to_owned(), floor.t().to_owned());
    assert_close(&(solve(&picture + 1e7, &floor + 1e7) - 1e7), wanted.t(), 1e-4, ());
}

#[test]
fn a_gpu_does_nineteen_evaluations_in_twenty() {
    let Some(_) = adapter() else { return };
    let (picture, degrees) = (disc(24, 24), [0.0, 30.0, 60.0, 90.0, 120.0, 150.0]);
    let blur = LinearMap::convolution(&[24, 24], Array2::from_elem((3, 3), 1.0 / 9.0).view());
    let through = |map: LinearMap<'static>, weight| {
        let data = Array1::from(map.apply(picture.as_slice().unwrap()).unwrap());
        TotalVariation::reconstruct(map, data.view(), weight)
    };
    for problem in [
        TotalVariation::denoise(picture.view(), 0.1),
        through(blur.unwrap(), 0.002),
        through(LinearMap::radon((24, 24), &degrees, None).unwrap(), 0.1),
    ] {
        let report = problem.solve(&Settings::default().device(Device::Gpu)).unwrap().report;
        let on_host = report.counters.host_b_evaluations;
        assert!(report.is_solved() && 20 * on_host <= report.counters.b_evaluations, "{report:?}");
    }
}

#[test]
fn an_interrupt_gives_a_point_to_resume_from() {
    let problem = TotalVariation::denoise(disc(20, 20).view(), 0.6).loss(Loss::Absolute);
    let settings = Settings::default().observer(|progress| match progress.iterations {
        ..30 => ControlFlow::Continue(()),
        _ => ControlFlow::Break(()),
    });
    let cut = problem.solve(&settings).unwrap();
    assert!(cut.report.status == Status::Interrupted && cut.report.residual < 1.0);
    let resumed = problem.start(cut.x).solve(&Settings::default()).unwrap();
    assert!(resumed.report.is_solved());
}

#[test]
fn convolution_agrees_with_scipy() {
    for case in recorded("convolutions") {
        let kernel = ArrayD::from_shape_vec(lengths(&case["sides"]), numbers(&case["kernel"]));
        let map = LinearMap::convolution(&lengths(&case["shape"]), kernel.unwrap().view()).unwrap();
        for place in places() {
            let found = times(&map, &numbers(&case["x"]), place.settings());
            assert_close(&found, &numbers(&case["result"]), place.by_precision(1e-6, 1e-14), place);
        }
    }
}

#[test]
fn a_scan_of_ellipses_has_their_closed_form_sinogram() {
    // The centre, the half-axes, the turn and the density.
    let ellipses = [(3.0, -2.0, 44.0, 30.0, 0.4, 1.0), (-12.0, 6.0, 8.0, 15.0, -0.7, -0.6)];
    let density = |x: f64, y: f64| -> f64 {
        let inside = |&(cx, cy, a, b, turn, density): &(f64, f64, f64, f64, f64, f64)| {
            let ((sin, cos), x, y) = (turn.sin_cos(), x - cx, y - cy);
            density * f64::from(((x * cos + y * sin) / a).hypot((y * cos - x * sin) / b) < 1.0)
        };
        ellipses.iter().map(inside).sum()
    };
    let quarters = [-0.25, 0.25].map(|dx| [(dx, -0.25), (dx, 0.25)]).concat();
    let picture = Array2::from_shape_fn((91, 110), |(i, j)| {
        quarters
            .iter()
            .map(|(dx, dy)| density(j as f64 - 54.5 + dx, 45.0 - i as f64 + dy) / 4.0)
            .sum()
    });
    let degrees = [0.0, 3.0, 30.0, 45.0, 71.0, 90.0, 118.0, 135.0, 179.0, 250.0, -40.0];
    let map = LinearMap::radon(picture.dim(), &degrees, Some(121)).unwrap();
    for place in places() {
        let found = times(&map, picture.as_slice().unwrap(), place.settings());
        for (angle, view) in degrees.iter().zip(found.exact_chunks(121)) {
            let theta = angle * PI / 180.0;
            let chord =
                |s: f64, &(cx, cy, a, b, turn, density): &(f64, f64, f64, f64, f64, f64)| {
                    let distance = s - cx * theta.cos() - cy * theta.sin();
                    let square =
                        (a * (theta - turn).cos()).powi(2) + (b * (theta - turn).sin()).powi(2);
                    2.0 * density * a * b * (square - distance * distance).max(0.0).sqrt() / square
                };
            // A detector averages over its width.
            let wanted = Array1::from_shape_fn(121, |k| {
                let across = [-0.4, -0.2, 0.0, 0.2, 0.4].map(|offset| k as f64 - 60.0 + offset);
                across.iter().flat_map(|&s| ellipses.iter().map(move |e| chord(s, e) / 5.0)).sum()
            });
            let error = norm(&(&view - &wanted)) / norm(&wanted);
            assert!(error < 0.015, "{error} at {angle}°, {place:?}");
            assert!((view.sum() / picture.sum() - 1.0).abs() < place.by_precision(1e-5, 1e-12));
        }
    }
}

#[test]
fn what_does_not_fit_is_named() {
    let picture = array![[1.0, 0.0, 2.0], [3.0, 1.0, -1.0]];
    let denoising = || TotalVariation::denoise(picture.view(), 0.1);
    let counts = || TotalVariation::denoise(picture.abs().view(), 0.1).loss(Loss::Poisson);
    let scan = |data: Array2<f64>| {
        let map = LinearMap::radon((2, 2), &[0.0, 90.0], Some(6)).unwrap();
        TotalVariation::reconstruct(map, data.view(), 0.1)
    };
    for (problem, phrase) in [
        (denoising().loss(Loss::Poisson), "data: entry 6 must be finite and at least 0"),
        (denoising().lower(2.0).upper(1.0), "upper: is 1, below the lower bound 2"),
        (denoising().lower([0.0; 5]), "lower: has 5 entries, where 6 are needed"),
        (denoising().upper(f64::NAN), "upper: must be"),
        (denoising().shape(&[4, 2]), "shape: has 8 pixels, but the data has 6"),
        (denoising().shape(&[1, 1, 2, 3]), "one more in colour"),
        (counts().upper(0.0), "upper: must be above 0 at entry 1"),
        (scan(Array2::ones((6, 2))), "gives [2, 6]; transpose it"),
        (scan(Array2::ones((2, 6))).loss(Loss::Poisson), "entry 1 is a count above 0"),
    ] {
        let message = problem.solve(&Settings::default()).unwrap_err().to_string();
        assert!(message.contains(phrase), "{message}");
    }
    for (map, phrase) in [
        (LinearMap::convolution(&[9], picture.view()), "kernel: has the shape [2, 3]"),
        (LinearMap::convolution(&[2], array![f64::NAN].view()), "kernel: must be finite"),
        (LinearMap::convolution(&[1 << 30, 1 << 30], picture.view()), "GiB"),
        (LinearMap::radon((0, 2), &[0.0], None), "shape: must have sides from 1"),
        (LinearMap::radon((2, 2), &[], None), "angles: is empty"),
        (LinearMap::radon((2, 2), &[0.0], Some(usize::MAX)), "GiB"),
    ] {
        let message = map.unwrap_err().to_string();
        assert!(message.contains(phrase), "{message}");
    }
}
