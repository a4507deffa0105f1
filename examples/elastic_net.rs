//! An elastic net on simulated data, with the penalty chosen by cross-validation.
//!
//! cargo run --release --example elastic_net -- [auto|cpu|gpu|INDEX]

use ndarray::{Array1, Array2, array, s};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use resolvent::{CrossValidation, ElasticNet, Settings};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let device = std::env::args().nth(1).as_deref().unwrap_or("auto").parse()?;

    // The model of Zou and Hastie (2005): corr(xᵢ, xⱼ) = 2^−|i − j|, and noise of deviation 3.
    let truth = array![3.0, 1.5, 0.0, 0.0, 2.0, 0.0, 0.0, 0.0];
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut normal = || random.sample::<f64, _>(StandardNormal);
    let mut x = Array2::from_shape_simple_fn((400, 8), &mut normal);
    for mut row in x.rows_mut() {
        (1..8).for_each(|j| row[j] = 0.5 * row[j - 1] + 0.75f64.sqrt() * row[j]);
    }
    let y = x.dot(&truth) + 3.0 * Array1::from_shape_simple_fn(400, normal);

    let settings = Settings::default().device(device);
    let fit = ElasticNet::new().l1_ratio(0.9).cross_validate(
        x.slice(s![..200, ..]),
        y.slice(s![..200]),
        &CrossValidation::default(),
        &settings,
    )?;

    let misses = fit.model.predict(x.slice(s![200.., ..]))? - y.slice(s![200..]);
    println!(
        "{} on {}: alpha = {:.3}, gap {:.0e}",
        fit.report.status, fit.report.device, fit.model.alpha, fit.gap
    );
    println!("true   {truth:5.2}\nfitted {:5.2}", fit.model.coef);
    println!("test MSE {:.2}; the noise alone gives about 9", misses.dot(&misses) / 200.0);
    Ok(())
}
