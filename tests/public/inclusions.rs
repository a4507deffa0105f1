//! `auto` on each kind of problem, and users' own operators.

use ndarray::{Array1, Array2, concatenate, s};
use resolvent::{
    Block, Device, Error, Forward, Inclusion, LinearMap, Method, Resolvent, Settings, Wgsl,
};

use crate::support::{Random, adapter, assert_close, norm, places};

#[test]
fn logistic_regression_meets_its_optimality_conditions() {
    let mut random = Random::new(1);
    let design = random.matrix(80, 12) * random.vector(12).mapv(|power| 10f64.powf(power / 2.0));
    let labels = (design.dot(&random.vector(12)) + random.vector(80) * 3.0)
        .mapv(|score| f64::from(score > 0.0));
    for place in places() {
        let found = Inclusion::new(Block::l1(2.0), Forward::logistic(&design, &labels))
            .solve(&place.settings().tol(1e-9))
            .unwrap();
        let gradient =
            design.t().dot(&(design.dot(&found.x).mapv(|t| 1.0 / (1.0 + (-t).exp())) - &labels));
        let violation = |(x, g): (&f64, &f64)| {
            if *x == 0.0 { g.abs() - 2.0 } else { (g + 2.0 * x.signum()).abs() }
        };
        assert!(
            found.report.is_solved()
                && found.x.iter().zip(&gradient).map(violation).all(|v| v < 1e-6),
            "{place:?} {found:?}"
        );
        // Only what f32 cannot finish leaves the device, and the report says so.
        assert_eq!(
            found.report.notes.iter().any(|note| note.contains("f64 on the CPU")),
            place.by_precision(1.0, 0.0) == 1.0
        );
    }
}

#[test]
fn a_saddle_problem_over_a_cone_and_a_ball_is_a_fixed_point() {
    let mut random = Random::new(2);
    let (k, offset) = (random.matrix(6, 5), random.vector(11));
    let a = Resolvent::new().then(Block::ball(1.0, 2.0), 5).then(Block::l1_ball(3.0), 6);
    for place in places() {
        let x = Inclusion::new(a.clone(), Forward::saddle(&k).plus(&offset))
            .solve(&place.settings().tol(1e-9))
            .unwrap()
            .x;
        let (p, q) = (x.slice(s![..5]), x.slice(s![5..]));
        let force = concatenate![ndarray::Axis(0), k.t().dot(&q), -k.dot(&p)] + &offset;
        let (on_p, on_q) = (force.slice(s![..5]).to_owned(), force.slice(s![5..]));
        // Neither side can gain: the least of ⟨force, ·⟩ over each set is known in closed form.
        let best = on_p.sum() - 2.0 * norm(&on_p) - 3.0 * on_q.fold(0.0, |a, b| b.abs().max(a));
        assert!((force.dot(&x) - best).abs() < 1e-7, "{place:?}");
    }
}

#[test]
fn auto_finds_the_moved_solution_of_example_one() {
    let mut random = Random::new(3);
    let (w, solution) =
        (Array2::from_shape_simple_fn((20, 20), || random.uniform(1.0, 100.0)), random.vector(20));
    let suffix_sums = Array1::from_shape_fn(20, |i| -solution.slice(s![i..]).sum());
    let problem = Inclusion::new(
        Block::upper_triangular_ones(),
        Forward::least_squares(&w, w.dot(&solution)).plus(suffix_sums),
    );
    for place in places().into_iter().take(3) {
        let found = problem.solve(&place.settings().tol(1e-11)).unwrap();
        assert!(found.report.is_solved(), "{:?}", found.report);
        assert_close(&found.x, &solution, 1e-5, place);
    }
}

#[test]
fn auto_needs_a_fifth_of_the_evaluations_of_the_papers_methods() {
    let mut random = Random::new(4);
    let (root, turn) = (random.matrix(60, 60), random.matrix(60, 60));
    let simplices = Resolvent::new().repeat(Block::simplex(1.0), 100, 2);
    let problems = [
        Inclusion::new(
            Block::elastic_net(1.0, 0.1),
            Forward::least_squares(random.matrix(30, 150), random.vector(30)),
        ),
        Inclusion::new(
            Block::nonnegative(),
            Forward::affine(root.dot(&root.t()) + &turn - turn.t(), -random.vector(60).abs()),
        ),
        Inclusion::new(simplices, Forward::saddle(random.matrix(100, 100))),
    ];
    for problem in problems {
        let auto = problem
            .solve(&Settings::default().method(Method::auto().with("direct", 0.0).unwrap()))
            .unwrap()
            .report;
        assert!(auto.is_solved());
        for name in ["ipcmas1", "ipcmas2", "dipcm"] {
            let settings = Settings::default()
                .method(Method::named(name).unwrap())
                .max_iter(5 * auto.counters.b_evaluations / 2);
            let named = problem.solve(&settings).unwrap().report;
            assert!(!named.is_solved(), "{named:?} against {auto:?}");
        }
    }
}

const CUBIC: &str = "
fn forward(i: u32) -> real {
    let x = input(i);
    return x * x * x + input((i + 1u) % size()) - input((i + size() - 1u) % size()) - data(i);
}";

#[test]
fn users_operators_run_on_both_back_ends() {
    let solution = Random::new(5).vector(70).mapv(|value| value.abs().min(1.5) + 0.2);
    let cubic = |x: &[f64], i: usize| x[i].powi(3) + x[(i + 1) % 70] - x[(i + 69) % 70];
    // A = −1/x, the gradient of a log barrier.
    let data: Vec<f64> =
        (0..70).map(|i| cubic(&solution.to_vec(), i) - 1.0 / solution[i]).collect();
    let barrier = |v: &[f64], lambda: f64, out: &mut [f64]| {
        (0..v.len()).for_each(|i| out[i] = (v[i] + (v[i] * v[i] + 4.0 * lambda).sqrt()) / 2.0)
    };
    let barrier_wgsl = Wgsl::new(
        "fn resolvent(i: u32, lambda: real) -> real { return (input(i) + sqrt(input(i) * input(i) \
         + 4.0 * lambda)) / 2.0; }",
    );
    let b = Forward::custom_with_wgsl(
        70,
        |x, out| (0..70).for_each(|i| out[i] = cubic(x, i) - data[i]),
        Wgsl::new(CUBIC).data(&data),
    );
    let problem = Inclusion::new(Block::custom_with_wgsl(barrier, barrier_wgsl), b).start(1.0);
    for place in places() {
        let found = problem.solve(&place.settings().tol(1e-4)).unwrap();
        assert!(found.report.is_solved() && found.report.notes.is_empty(), "{:?}", found.report);
        assert_close(&found.x, &solution, 1e-3, place);
    }
    let Some(_) = adapter() else { return };
    let cpu_only =
        Inclusion::new(Block::custom(barrier), Forward::affine(LinearMap::identity(2), 1.0));
    assert!(
        cpu_only
            .solve(&Settings::default().device(Device::Gpu))
            .unwrap_err()
            .to_string()
            .contains("WGSL")
    );
}

#[test]
fn a_shader_mistake_comes_back_with_its_line() {
    let solve = |source: &str| {
        Inclusion::new(
            Block::free(),
            Forward::custom_with_wgsl(1, |x, out| out[0] = x[0], Wgsl::new(source)),
        )
        .solve(&Settings::default())
    };
    for (source, wanted) in [
        (CUBIC.replace("x * x * x", "x * nothing"), 4),
        (CUBIC.replace("input(i);", "input(i)"), 4),
        (CUBIC.replace("= input(i)", "= input(i) + i"), 3),
    ] {
        assert!(
            matches!(solve(&source), Err(Error::Shader { line: Some(line), .. }) if line == wanted),
            "{:?}",
            solve(&source)
        );
    }
    assert!(solve("fn other() {}").unwrap_err().to_string().contains("fn forward(i: u32) -> real"));
}

#[test]
fn refinement_keeps_the_iterations_on_an_f32_device() {
    let Some(_) = adapter() else { return };
    let mut random = Random::new(6);
    let (design, target) = (random.matrix(60, 90), random.vector(60));
    for block in [
        Block::l1(1.0),
        Block::elastic_net(0.5, 0.3),
        Block::bounds(-0.05, 0.1),
        Block::nonnegative(),
    ] {
        let problem = Inclusion::new(block, Forward::least_squares(&design, &target));
        let found = problem
            .solve(
                &Settings::default()
                    .device(Device::Gpu)
                    .tol(1e-12)
                    .method(Method::auto().with("direct", 0.0).unwrap()),
            )
            .unwrap();
        assert!(found.report.is_solved() && found.report.notes.is_empty(), "{:?}", found.report);
        assert_close(
            &found.x,
            &problem.solve(&Settings::default().tol(1e-13)).unwrap().x,
            1e-9,
            (),
        );
    }
}

#[test]
fn a_huber_penalty_meets_its_optimality_conditions_with_a_step_for_each_coordinate() {
    let mut random = Random::new(7);
    let design = random.matrix(30, 20) * random.vector(20).mapv(|power| 10f64.powf(power));
    let (target, delta) = (random.vector(30) * 3.0, random.vector(20).abs() * 0.2);
    let problem =
        Inclusion::new(Block::huber(2.0, &delta), Forward::least_squares(&design, &target));
    for place in places() {
        let found = problem.solve(&place.settings().tol(1e-10)).unwrap();
        let slope = Array1::from_shape_fn(20, |j| 2.0 * found.x[j].clamp(-delta[j], delta[j]));
        assert!(found.report.is_solved() && found.report.iterations < 2000, "{:?}", found.report);
        assert_close(&design.t().dot(&(&target - design.dot(&found.x))), &slope, 1e-6, place);
        let inside = (0..20).filter(|&j| found.x[j].abs() < delta[j]).count();
        assert!((1..20).contains(&inside), "both branches must be met");
    }
}
