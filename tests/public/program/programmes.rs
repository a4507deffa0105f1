//! `solve` on linear and quadratic programmes.

use super::Desk;
use crate::numbers;
use crate::support::assert_close;

#[test]
fn an_mps_file_is_solved_and_its_variables_are_named() {
    let desk = Desk::new();
    desk.copy("examples/problems/workshop.mps", "workshop");
    let report = desk.run("solve workshop --json").json(0);
    let found = ["objective", "x", "y"].map(|field| numbers(&report[field])).concat();
    assert_close(&found, &[2200.0, 14.0, 24.0, 1.0, 4.0], 1e-9, ());
    assert_eq!(report["finished_by"], "interior_point");
    assert_eq!(report["row_names"][1], "hours");
    let summary = desk.run("solve workshop").out;
    assert!(summary.contains("objective = 2200") && summary.contains("chairs = 24"), "{summary}");
    desk.run("solve workshop --out workshop").assert_refused(&["workshop"]);
}

#[test]
fn the_shipped_portfolio_meets_its_optimality_conditions() {
    let desk = Desk::new();
    desk.copy("examples/problems/qp.toml", "problem.toml");
    let report = desk.run("solve problem.toml --json --set direct=0 --tol 1e-10").json(0);
    let [x, y] = ["x", "y"].map(|field| ndarray::Array1::from(numbers(&report[field])));
    let p = ndarray::array![[0.08, 0.012, 0.0], [0.012, 0.02, 0.002], [0.0, 0.002, 0.002]];
    let a = ndarray::array![[1.0, 1.0, 1.0], [0.12, 0.07, 0.03]];
    assert!(x.iter().all(|x| *x > 0.0) && y[1] > 0.0 && report["finished_by"] == "iteration");
    assert_close(&a.dot(&x), &[1.0, 0.08], 1e-9, ());
    assert_close(&p.dot(&x), &a.t().dot(&y), 1e-9, ());
}

#[test]
fn no_solution_has_its_own_status_and_a_certificate() {
    let desk = Desk::new();
    let solve = |keys: &str| {
        std::fs::write(desk.path("p.toml"), format!("kind = \"qp\"\ncost = [1, -1]\n{keys}"))
            .unwrap();
        desk.run("solve p.toml --json")
    };
    let empty = solve("matrix = [[1, 1]]\nrow_upper = -1\nlower = 0").json(3);
    assert!(empty["status"] == "infeasible" && numbers(&empty["certificate"])[0] < 0.0);
    let endless = solve("lower = 0").json(3);
    assert!(endless["status"] == "unbounded" && numbers(&endless["certificate"])[1] > 0.0);
    solve("row_upper = 1").assert_refused(&["line 3", "needs a `matrix`"]);
    solve("quadratic = [[1, 2], [2, 1]]").assert_refused(&["line 3", "semidefinite"]);
}
