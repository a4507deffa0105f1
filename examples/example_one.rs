//! The paper's Example 1 at a large size: A is the upper-triangular matrix of ones, and B = WᵀW.
//!
//! cargo run --release --example example_one -- [auto|cpu|gpu|INDEX] [N]

use std::time::Instant;

use ndarray::{Array1, Array2};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use resolvent::{Block, Forward, Inclusion, Method, Settings};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let device = std::env::args().nth(1).as_deref().unwrap_or("auto").parse()?;
    let size = std::env::args().nth(2).map_or(Ok(2000), |size| size.parse::<u16>());
    let size = usize::from(size.map_err(|_| "N must be a whole number up to 65535")?);

    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let w = Array2::from_shape_simple_fn((size, size), || random.random_range(1.0..100.0f32));
    let [x0, x1] = [(); 2].map(|()| Array1::from_shape_simple_fn(size, || random.random::<f64>()));
    // The gradient of ½‖W·x‖² is WᵀW·x, taken as two products. A's resolvent is a scan.
    let b = Forward::least_squares(&w, 0.0);
    let problem = Inclusion::new(Block::upper_triangular_ones(), b).previous(x0).start(x1);

    let settings = Settings::default().device(device).method(Method::named("dipcm")?);
    problem.iterate(&settings, |iteration| {
        println!("dipcm at N = {size} on {}", iteration.device());
        let started = Instant::now();
        for _ in 0..6 {
            let Some(last) = iteration.advance(10)?.pop() else { break };
            // The solution is 0, so ‖y‖ is the true error.
            let y = iteration.y()?;
            let (count, gap, error) = (iteration.count(), last.distance, y.dot(&y).sqrt());
            println!(
                "{count:3} iterations: ‖w − y‖ = {gap:.1e}, error {error:.1e}, {:.2?}",
                started.elapsed()
            );
        }
        Ok(())
    })?;
    Ok(())
}
