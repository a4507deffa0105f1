//! Blurs a colour picture as a shaken camera would, adds noise, and restores it:
//! `cargo run --release --example deblur -- deblur.png [auto|cpu|gpu] [photo.jpg]`.

mod pictures;

use ndarray::{Array2, ArrayD, Axis};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use resolvent::{LinearMap, TotalVariation};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments = pictures::Arguments::parse("deblur.png")?;
    let truth = arguments.picture(true, pictures::scene)?;

    // The camera moves along an arc while the shutter is open.
    let mut kernel = Array2::zeros((15, 15));
    for t in (0..100).map(|k| f64::from(k) / 100.0) {
        kernel[[(3.0 + 9.0 * t * t) as usize, (15.0 * t) as usize]] += 0.01;
    }
    let blur = LinearMap::convolution(truth.shape(), kernel.insert_axis(Axis(2)).view())?;
    let blurred = blur.apply(&truth.flatten().to_vec())?;
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
    let seen = ArrayD::from_shape_vec(truth.shape(), blurred)?
        .mapv(|level| level + rng.random_range(-0.02..0.02));

    let problem =
        TotalVariation::reconstruct(blur, seen.view(), 0.003).colour(true).lower(0.0).upper(1.0);
    arguments.show([&truth, &seen], problem.solve(&arguments.settings)?)
}
