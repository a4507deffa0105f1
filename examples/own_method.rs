//! A method defined outside the crate. It is a schedule of coefficients, so it runs on any GPU
//! unchanged.
//!
//! cargo run --release --example own_method -- [auto|cpu|gpu|INDEX]

use ndarray::array;
use resolvent::{Block, Forward, Inclusion, Inertia, Method, Settings, Step};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let device = std::env::args().nth(1).as_deref().unwrap_or("auto").parse()?;

    // Tseng's step with summable inertia, θₙ·‖Δ‖ ≤ 10/n², a relaxation of 0.9 and an adaptive λ.
    let method = Method::custom("relaxed-inertial-tseng", |n| {
        let allowance = 10.0 / (n as f64).powi(2);
        let theta = Inertia::capped(0.3, allowance, f64::INFINITY);
        Step::tseng().theta(theta).mix(0.1, 0.9).adaptive(0.7, allowance)
    });

    // B turns the plane, so it is no gradient. The solution in the unit square is [0.25, 0.5].
    let b = Forward::affine(array![[0.0, 1.0], [-1.0, 0.0]], [-0.5, 0.25]);
    let problem = Inclusion::new(Block::bounds(0.0, 1.0), b);
    let solution = problem.solve(&Settings::default().method(method).device(device))?;

    let report = &solution.report;
    println!(
        "{}: {} after {} iterations on {}",
        report.method, report.status, report.iterations, report.device
    );
    println!("x = {:.5}, with {} GPU dispatches", solution.x, report.counters.dispatches);
    Ok(())
}
