//! Among many solutions, DIPCM finds the one nearest its anchor: with the anchor at 0, that of
//! least norm.
//!
//! cargo run --release --example minimum_norm -- [auto|cpu|gpu|INDEX]

use ndarray::array;
use resolvent::{Block, Forward, Inclusion, Method, Settings};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let device = std::env::args().nth(1).as_deref().unwrap_or("auto").parse()?;
    // Every x ≥ 0 with x₁ + 2x₂ + 2x₃ = 9 is a solution.
    let b = Forward::least_squares(array![[1.0, 2.0, 2.0]], [9.0]);
    let problem = Inclusion::new(Block::nonnegative(), b).start([9.0, 0.0, 3.0]);

    for (name, anchor, expected) in [
        ("ipcmas2", [0.0; 3], "whichever solution the start leads to"),
        ("dipcm", [0.0; 3], "tends to the least norm, [1, 2, 2]"),
        ("dipcm", [0.0, 9.0, 0.0], "tends to the nearest to [0, 9, 0], which is [0, 4.5, 0]"),
    ] {
        let settings = Settings::default().device(device).method(Method::named(name)?);
        // A small residual says nothing of which solution is near, so run a fixed number of steps.
        let y = problem.clone().anchor(anchor).iterate(&settings, |iteration| {
            iteration.advance(3000)?;
            iteration.y()
        })?;
        println!("{name:7} {y:.2}: {expected}");
    }
    Ok(())
}
