//! A linear map of your own, on any device: undoes a blur over three samples.
//!
//! cargo run --release --example own_map -- [auto|cpu|gpu|INDEX]

use resolvent::{LinearMap, Settings, TotalVariation, Wgsl};

const LEN: usize = 3000;
/// The blur is symmetric, so it is its own adjoint.
const TWIN: &str = "
fn apply(i: u32) -> real {
    return (input((i + size() - 1u) % size()) + 2.0 * input(i) + input((i + 1u) % size())) / 4.0;
}
fn adjoint(j: u32) -> real { return apply(j); }";

fn blur(v: &[f64], out: &mut [f64]) {
    (0..LEN).for_each(|i| out[i] = (v[(i + LEN - 1) % LEN] + 2.0 * v[i] + v[(i + 1) % LEN]) / 4.0);
}

fn main() -> resolvent::Result<()> {
    let device = std::env::args().nth(1).unwrap_or("gpu".into()).parse()?;
    let sharp: Vec<f64> = (0..LEN).map(|i| (i / 10 % 3) as f64).collect();
    let mut blurred = vec![0.0; LEN];
    blur(&sharp, &mut blurred);

    let map = LinearMap::custom_with_wgsl((LEN, LEN), blur, blur, Wgsl::new(TWIN));
    let problem = TotalVariation::reconstruct_1d(map, blurred, 1e-3);
    let found = problem.solve(&Settings::default().device(device).tol(1e-4))?;
    let worst = found.x.iter().zip(sharp).map(|(x, sharp)| (x - sharp).abs()).fold(0.0, f64::max);
    println!("{} on {}: within {worst:.0e} of the steps", found.report.status, found.report.device);
    Ok(())
}
