//! What the imaging examples share: their arguments, a drawn scene, and the picture that they
//! write.

use std::error::Error;

use ndarray::{Array3, ArrayD, Axis, concatenate};
use resolvent::{Settings, Solution};

/// `[OUTPUT.png] [auto|cpu|gpu] [INPUT]`
pub struct Arguments {
    output: String,
    pub settings: Settings,
    input: Option<String>,
}

impl Arguments {
    pub fn parse(default_output: &str) -> Result<Self, Box<dyn Error>> {
        let mut given = std::env::args().skip(1);
        let output = given.next().unwrap_or(default_output.into());
        let device = given.next().unwrap_or("auto".into()).parse()?;
        // A gap of 1e-4 is far below what an eye can see.
        Ok(Self {
            output,
            settings: Settings::default().device(device).tol(1e-4),
            input: given.next(),
        })
    }

    /// The input picture, or else `drawn`.
    pub fn picture(
        &self,
        colour: bool,
        drawn: fn() -> ArrayD<f64>,
    ) -> resolvent::Result<ArrayD<f64>> {
        self.input
            .as_ref()
            .map_or_else(|| Ok(drawn()), |path| resolvent::io::read_array(path, colour))
    }

    /// Writes the truth, what was seen of it, and the solution side by side.
    pub fn show(
        &self,
        [truth, seen]: [&ArrayD<f64>; 2],
        Solution { x, report, .. }: Solution,
    ) -> Result<(), Box<dyn Error>> {
        let found = x.into_shape_with_order(truth.shape())?;
        let error = |picture: &ArrayD<f64>| {
            100.0 * ((picture - truth).pow2().sum() / truth.pow2().sum()).sqrt()
        };
        println!("{} on {} in {} iterations", report.status, report.device, report.iterations);
        println!("the error falls from {:.1}% to {:.1}%", error(seen), error(&found));
        let panels = concatenate(Axis(1), &[truth.view(), seen.view(), found.view()])?;
        resolvent::io::write_array(&self.output, panels.view())?;
        println!("wrote {}", self.output);
        Ok(())
    }
}

/// A house with a fence under a sun, in colour.
#[allow(dead_code, reason = "the scan draws a phantom")]
pub fn scene() -> ArrayD<f64> {
    const SIDE: usize = 256;
    let colour = |y: f64, x: f64| {
        let is_wall = (0.45..0.75).contains(&y) && (0.2..0.6).contains(&x);
        let is_window =
            (0.5..0.62).contains(&y) && (x * 8.0).fract() < 0.5 && (0.24..0.57).contains(&x);
        match () {
            () if (0.78..0.92).contains(&y) && (x * (14.0 + 14.0 * x)).fract() < 0.4 => [0.95; 3],
            () if is_window => [0.15, 0.2, 0.35],
            () if is_wall => [0.9, 0.8, 0.6],
            () if y < 0.45 && (x - 0.4).abs() < 1.2 * (y - 0.24) => [0.7, 0.2, 0.15],
            () if (x - 0.8).hypot(y - 0.2) < 0.1 => [1.0, 0.85, 0.2],
            () if y > 0.68 + 0.04 * (7.0 * x).sin() => [0.2, 0.5, 0.2],
            () => [0.35 + 0.4 * y, 0.55 + 0.3 * y, 0.9],
        }
    };
    let place = |index: usize| index as f64 / SIDE as f64;
    Array3::from_shape_fn((SIDE, SIDE, 3), |(i, j, k)| colour(place(i), place(j))[k]).into_dyn()
}
