//! How `dipcm` depends on its caps β̄ and θ̄, and on the scale of εₙ and ε′ₙ.

use super::example_one::Instance;
use super::statistics::Summary;
use super::{Protocol, run_to};
use crate::error::Result;
use crate::method::Method;

pub(crate) const RUNS: usize = 5;
pub(crate) const SIZE: usize = 200;
pub(crate) const TOLERANCE: f64 = 1e-6;
pub(crate) const BETAS: [f64; 8] = [0.0, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4];
pub(crate) const THETAS: [f64; 4] = [0.5, 0.7, 0.9, 0.95];
const SCALES: [f64; 5] = [0.01, 0.1, 1.0, 10.0, 100.0];

pub(crate) struct Cell {
    pub beta: f64,
    pub theta: f64,
    /// The factor on εₙ and ε′ₙ.
    pub scale: f64,
    /// Over the instances that met the tolerance.
    pub iterations: Option<Summary>,
}

pub(crate) struct Sensitivity {
    /// By β̄, then θ̄.
    pub grid: Vec<Cell>,
    pub sweep: Vec<Cell>,
    /// ‖WᵀW‖ of each instance.
    pub lipschitz: Vec<f64>,
}

pub(crate) fn run(protocol: &Protocol) -> Result<Sensitivity> {
    let grid = BETAS.iter().flat_map(|&beta| THETAS.map(|theta| (beta, theta, 1.0)));
    let choices: Vec<(f64, f64, f64)> = grid.chain(SCALES.map(|scale| (0.3, 0.9, scale))).collect();
    let dipcm = Method::named("dipcm")?;
    let runs = protocol.each_run(|run| {
        let instance = Instance::draw(SIZE, 0.0..1.0, &mut protocol.random(&[SIZE, run]))?;
        let problem = instance.printed();
        let count = |&(beta, theta, scale): &(f64, f64, f64)| {
            let method = dipcm.clone().with("beta", beta)?.with("theta", theta)?;
            let method =
                method.with("epsilon", 5.0 * scale)?.with("epsilon_prime", 10.0 * scale)?;
            problem.iterate(&protocol.using(method), |run| run_to(run, TOLERANCE, protocol.limit()))
        };
        // λ₁ = 1/(1.05·L)
        let first = problem.iterate(&protocol.using(dipcm.clone()), |run| run.advance(1))?;
        Ok((choices.iter().map(count).collect::<Result<Vec<_>>>()?, 1.0 / (1.05 * first[0].lambda)))
    })?;
    let cell = |(k, &(beta, theta, scale)): (usize, &(f64, f64, f64))| Cell {
        beta,
        theta,
        scale,
        iterations: Summary::of_counts(runs.iter().map(|(counts, _)| counts[k])),
    };
    let mut grid: Vec<Cell> = choices.iter().enumerate().map(cell).collect();
    let sweep = grid.split_off(BETAS.len() * THETAS.len());
    Ok(Sensitivity {
        grid,
        sweep,
        lipschitz: runs.iter().map(|(_, lipschitz)| *lipschitz).collect(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::study::{LIMIT, paper};

    #[test]
    fn every_cell_but_one_is_within_a_quarter_of_the_paper() {
        let found = run(&Protocol::reduced(RUNS, LIMIT)).unwrap();
        let theirs =
            paper::SENSITIVITY.as_flattened().iter().map(|cell| cell.0).chain(paper::SWEEP);
        assert_eq!((found.grid.len(), found.sweep.len()), (32, 5));
        for (Cell { beta, theta, scale, iterations }, theirs) in
            found.grid.iter().chain(&found.sweep).zip(theirs)
        {
            let ours = iterations.unwrap();
            assert_eq!(ours.count, RUNS);
            // docs/paper.md reports this cell, where the paper's own instances vary by a third.
            let is_reported = (*beta, *theta) == (0.25, 0.5);
            assert!(
                (ours.mean / theirs - 1.0).abs() <= 0.25 || is_reported,
                "{beta}, {theta}, {scale}: {ours:?}"
            );
        }
        // W is ½·11ᵀ plus noise, so L ≈ (N/2)².
        assert!(found.lipschitz.iter().all(|lipschitz| (lipschitz / 1e4 - 1.0).abs() < 0.03));
    }
}
