//! Split feasibility in L²[0, 1]: find x with ∫ 3t²·x = 0 and ∫ (t/3)·x ≥ −1.
//!
//! cargo run --release --example split_feasibility -- [auto|cpu|gpu|INDEX]

use ndarray::Array1;
use resolvent::{Block, Feasibility, LinearMap, Settings};

const INTERVALS: usize = 100;

/// Samples times the square roots of Simpson's weights, so that a dot product is an integral.
fn sampled(function: impl Fn(f64) -> f64) -> Array1<f64> {
    let width = 1.0 / INTERVALS as f64;
    Array1::from_shape_fn(INTERVALS + 1, |i| {
        let multiple = if i % INTERVALS == 0 { 1.0 } else { [2.0, 4.0][i % 2] };
        (multiple * width / 3.0).sqrt() * function(i as f64 * width)
    })
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let device = std::env::args().nth(1).as_deref().unwrap_or("auto").parse()?;
    let (on_c, on_q) = (sampled(|t| 3.0 * t * t), sampled(|t| t / 3.0));
    let (c, q) = (Block::hyperplane(&on_c, 0.0), Block::halfspace(-&on_q, 1.0));
    let start = sampled(|t| 500.0 * t * t - 400.0 * t + 1.0);

    let problem = Feasibility::new(c, LinearMap::identity(INTERVALS + 1), q).start(&start);
    let found = problem.solve(&Settings::default().device(device))?;

    let report = &found.report;
    println!("{} after {} iterations on {}", report.status, report.iterations, report.device);
    for (name, x) in [("start", &start), ("found", &found.x)] {
        println!("{name}: ∫ 3t²·x = {:+.6}, ∫ (t/3)·x = {:+.6}", on_c.dot(x), on_q.dot(x));
    }
    Ok(())
}
