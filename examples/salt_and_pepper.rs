//! Turns a quarter of a picture's values black or white, and restores it by the absolute loss:
//! `cargo run --release --example salt_and_pepper -- salt.png [auto|cpu|gpu] [photo.jpg]`.

mod pictures;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use resolvent::{Loss, TotalVariation};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments = pictures::Arguments::parse("salt.png")?;
    let truth = arguments.picture(true, pictures::scene)?;
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
    let seen = truth.mapv(|level| match rng.random_range(0..8) {
        0 => 0.0,
        1 => 1.0,
        _ => level,
    });

    // The squared loss would smear each speck out. The absolute loss takes it away.
    let problem = TotalVariation::denoise(seen.view(), 1.0).colour(true).loss(Loss::Absolute);
    arguments.show([&truth, &seen], problem.solve(&arguments.settings)?)
}
