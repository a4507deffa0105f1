//! The simulated regression of Zou and Hastie (2005), and the paper's elastic net on it.
//!
//! With X̃ = [X; √ϱ₂·I]/√(1 + ϱ₂) and ỹ = [y; 0], the estimate minimises ½‖X̃w − ỹ‖² + ϱ₁/(1 +
//! ϱ₂)·‖w‖₁.

use ndarray::{Array1, Array2};
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

use super::feasibility::cautious_dey;
use crate::error::{Result, require};
use crate::linalg::vector::{dot, sum};
use crate::method::Method;
use crate::operator::block::Block;
use crate::operator::forward::Forward;
use crate::solver::estimate::{power_method, probe};
use crate::solver::inclusion::Inclusion;
use crate::solver::settings::{Device, Settings};

pub(super) const TRUTH: [f64; FEATURES] = [3.0, 1.5, 0.0, 0.0, 2.0, 0.0, 0.0, 0.0];
/// On ‖w − y‖.
pub(super) const TOLERANCE: f64 = 1e-6;
pub(super) const FOLDS: usize = 10;
const FEATURES: usize = 8;
const NOISE: f64 = 3.0;
const L1_GRID: [f64; 6] = [0.0, 0.01, 0.1, 1.0, 10.0, 100.0];
pub(crate) const L2_GRID: [f64; 5] = [0.01, 0.1, 1.0, 10.0, 100.0];

#[derive(Clone, Copy)]
pub(super) struct Row {
    x: [f64; FEATURES],
    y: f64,
}

/// ϱ₁ and ϱ₂.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Penalty {
    pub l1: f64,
    pub l2: f64,
}

/// XᵀX and Xᵀy.
pub(super) struct Moments {
    gram: Array2<f64>,
    cross: Array1<f64>,
}

/// The paper changes only `dipcm`'s λ₁ here. It has two sets of parameters for `dey`, and names
/// neither.
pub(super) fn method(name: &str) -> Result<Method> {
    match name {
        "dipcm" => Method::named(name)?.with("lambda1", 0.05),
        "dey-sfp" => cautious_dey(),
        _ => Method::named(name),
    }
}

pub(super) fn draw(rows: usize, random: &mut impl Rng) -> Vec<Row> {
    let mut normal = || random.sample::<f64, _>(StandardNormal);
    let row = |_| {
        // xⱼ = ½·xⱼ₋₁ + √¾·noise has unit variance, and corr(xᵢ, xⱼ) = 2^−|i − j|.
        let mut x = [normal(); FEATURES];
        (1..FEATURES).for_each(|j| x[j] = 0.5 * x[j - 1] + 0.75f64.sqrt() * normal());
        Row { x, y: dot(&x, &TRUTH) + NOISE * normal() }
    };
    (0..rows).map(row).collect()
}

pub(super) fn mean_squared_error(rows: &[Row], coef: &Array1<f64>) -> f64 {
    let coef = coef.to_vec();
    sum(rows.len(), |i| (rows[i].y - dot(&rows[i].x, &coef)).powi(2)) / rows.len() as f64
}

/// By ϱ₁, then ϱ₂.
pub(crate) fn grid() -> Vec<Penalty> {
    L1_GRID.iter().flat_map(|&l1| L2_GRID.map(|l2| Penalty { l1, l2 })).collect()
}

/// The point of the grid whose fits predict the held-out rows best. The rows are independent draws,
/// so folds of consecutive rows need no shuffle.
pub(super) fn cross_validate(
    rows: &[Row],
    mut fit: impl FnMut(&Moments, Penalty) -> Result<Array1<f64>>,
) -> Result<Penalty> {
    let grid = grid();
    let mut losses = vec![0.0; grid.len()];
    for fold in 0..FOLDS {
        let (from, to) = (rows.len() * fold / FOLDS, rows.len() * (fold + 1) / FOLDS);
        let moments = Moments::of(&[&rows[..from], &rows[to..]].concat());
        for (loss, &penalty) in losses.iter_mut().zip(&grid) {
            *loss +=
                (to - from) as f64 * mean_squared_error(&rows[from..to], &fit(&moments, penalty)?);
        }
    }
    Ok(grid[(1..grid.len()).fold(0, |best, k| if losses[k] < losses[best] { k } else { best })])
}

impl Moments {
    pub(super) fn of(rows: &[Row]) -> Self {
        let product = |(i, j): (usize, usize)| sum(rows.len(), |k| rows[k].x[i] * rows[k].x[j]);
        Self {
            gram: Array2::from_shape_fn((FEATURES, FEATURES), product),
            cross: Array1::from_shape_fn(FEATURES, |i| {
                sum(rows.len(), |k| rows[k].x[i] * rows[k].y)
            }),
        }
    }

    /// The paper's splitting: A is the ℓ₁ term, and B(w) = X̃ᵀ(X̃w − ỹ).
    pub(super) fn problem(&self, penalty: Penalty) -> Inclusion<'static> {
        self.split(penalty, 0.0)
    }

    /// The same problem with the ridge term in A, as the rate theorem needs. Also A's modulus ν and
    /// B's L.
    pub(super) fn strongly_monotone(
        &self,
        penalty: Penalty,
    ) -> Result<(Inclusion<'static>, f64, f64)> {
        let steepest = power_method(&mut probe(FEATURES), 1e-12, |v, out| {
            (0..FEATURES).for_each(|i| out[i] = sum(FEATURES, |j| self.gram[(i, j)] * v[j]));
            Ok(())
        })?;
        let scale = 1.0 + penalty.l2;
        Ok((self.split(penalty, penalty.l2), penalty.l2 / scale, steepest / scale))
    }

    fn split(&self, Penalty { l1, l2 }: Penalty, ridge_in_a: f64) -> Inclusion<'static> {
        let scale = 1.0 + l2;
        let matrix = (&self.gram + Array2::<f64>::eye(FEATURES) * (l2 - ridge_in_a)) / scale;
        let b = Forward::affine(matrix, &self.cross / -scale.sqrt());
        Inclusion::new(Block::elastic_net(l1 / scale, ridge_in_a / scale), b)
    }

    /// The minimiser by `auto`, and its iterations.
    pub(super) fn minimiser(&self, penalty: Penalty) -> Result<(Array1<f64>, u64)> {
        let found =
            self.problem(penalty).solve(&Settings::default().device(Device::Cpu).tol(1e-12))?;
        require!(
            found.report.is_solved(),
            "the reference solution",
            "ended as {}",
            found.report.status
        );
        Ok((found.x, found.report.iterations))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ElasticNet;
    use crate::study::{Protocol, distance};

    fn rows(count: usize) -> Vec<Row> {
        draw(count, &mut Protocol::reduced(1, 0).random(&[]))
    }

    #[test]
    fn the_data_have_the_stated_correlations_and_noise() {
        let rows = rows(50_000);
        for ((i, j), product) in Moments::of(&rows).gram.indexed_iter() {
            assert!(
                (product / 50_000.0 - 0.5f64.powi(i.abs_diff(j) as i32)).abs() < 0.03,
                "{i}, {j}"
            );
        }
        assert!((mean_squared_error(&rows, &TRUTH.to_vec().into()) - 9.0).abs() < 0.3);
    }

    #[test]
    fn both_splittings_are_the_lasso_on_the_augmented_data() {
        let (rows, penalty) = (rows(20), Penalty { l1: 30.0, l2: 2.0 });
        let x = Array2::from_shape_fn((28, FEATURES), |(i, j)| {
            rows.get(i).map_or(if i == 20 + j { 2f64.sqrt() } else { 0.0 }, |row| row.x[j])
                / 3f64.sqrt()
        });
        let y: Vec<f64> = (0..28).map(|i| rows.get(i).map_or(0.0, |row| row.y)).collect();
        let settings = Settings::default().tol(1e-13);
        let lasso = ElasticNet::new().l1_ratio(1.0).intercept(false);
        let expected = lasso.fit(&x, &y, 10.0 / 28.0, &settings).unwrap().model.coef.to_vec();
        assert!(expected.contains(&0.0) && expected[0] > 0.0);
        let moments = Moments::of(&rows);
        let folded = moments.strongly_monotone(penalty).unwrap().0.solve(&settings).unwrap().x;
        assert!(distance(&moments.minimiser(penalty).unwrap().0, &expected) < 1e-6);
        assert!(distance(&folded, &expected) < 1e-6);
    }

    #[test]
    fn validation_holds_out_each_row_once_and_picks_the_best_fit() {
        let (rows, best, mut seen) = (rows(23), Penalty { l1: 1.0, l2: 10.0 }, 0.0);
        let chosen = cross_validate(&rows, |moments, penalty| {
            seen += moments.gram[(0, 0)];
            Ok(if penalty == best { TRUTH.to_vec().into() } else { Array1::zeros(FEATURES) })
        });
        assert_eq!(chosen.unwrap(), best);
        assert!((seen / Moments::of(&rows).gram[(0, 0)] - 30.0 * 9.0).abs() < 1e-9);
    }
}
