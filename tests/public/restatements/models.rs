//! The other operators and the models, with planted solutions.

use ndarray::{Array1, Array2, Axis, array, concatenate, s};
use resolvent::{
    Block, Feasibility, Forward, Game, Inclusion, Resolvent, Settings, TotalVariation,
};

use super::affine::{beside, definite, positive, regular};
use super::{Trial, large, miss};
use crate::support::{Random, norm};

/// `factor` if this is the restatement in hand, else 1.
fn factor_if(way: &str, wanted: &str, factor: f64) -> f64 {
    if way == wanted { factor } else { 1.0 }
}

/// A large number of either sign if the restatement is a shift, else 0.
fn shift(way: &str, factor: f64) -> f64 {
    if way == "shift" { large(factor).copysign(factor - 1.0) } else { 0.0 }
}

/// From 1/factor to factor.
fn units(random: &mut Random, len: usize, factor: f64) -> Array1<f64> {
    Array1::from_shape_simple_fn(len, || factor.powf(random.uniform(-1.0, 1.0)))
}

fn column(values: &Array1<f64>) -> Array2<f64> {
    values.clone().insert_axis(Axis(1))
}

/// The first column is constant. Each row stands twice, with opposite noise.
pub fn least_squares(random: &mut Random, way: &str, factor: f64, settings: &Settings) -> Trial {
    let cols = 2 + random.below(6);
    let mut half = random.matrix(6 * cols, cols);
    half.column_mut(0).fill(1.0);
    let (answer, noise) = (random.vector(cols), random.vector(6 * cols) * random.below(2) as f64);
    let (design, fitted) = (concatenate![Axis(0), half, half], half.dot(&answer));
    let (scale, by) = (factor_if(way, "rhs", factor), shift(way, factor));
    let mut target = concatenate![Axis(0), &fitted + &noise, &fitted - &noise] * scale + by;
    let unit = units(random, cols, factor_if(way, "units", factor));
    let mut design = design * &unit;
    if way == "block" {
        design = beside(&design, &regular(random, 3));
        target = concatenate![Axis(0), target, random.vector(3) * factor];
    }
    let found = Inclusion::new(Block::free(), Forward::least_squares(design, target))
        .solve(settings)
        .unwrap();
    let mut x = &found.x.slice(s![..cols]) * &unit / scale;
    x[0] -= by;
    Trial { miss: miss(x, &answer), report: found.report }
}

/// The labels are the probabilities of the answer.
pub fn logistic(random: &mut Random, _: &str, factor: f64, settings: &Settings) -> Trial {
    let cols = 2 + random.below(5);
    let (design, answer) = (random.matrix(10 * cols, cols), random.vector(cols) * 0.5);
    let labels = design.dot(&answer).mapv(|score| 1.0 / (1.0 + (-score).exp()));
    let unit = units(random, cols, factor);
    let found = Inclusion::new(Block::free(), Forward::logistic(design * &unit, labels))
        .solve(settings)
        .unwrap();
    Trial { miss: miss(found.x * unit, &answer), report: found.report }
}

/// Solves 0 ∈ A(x) + Mx + q, beside an unrelated block if that is the restatement.
fn over_set(
    random: &mut Random,
    (way, factor): (&str, f64),
    (set, m, q): (Block<'static>, Array2<f64>, Array1<f64>),
    settings: &Settings,
) -> resolvent::Solution {
    let (extra, scale) = (if way == "block" { 3 } else { 0 }, factor_if(way, "operator", factor));
    let a = Resolvent::new().then(set, q.len()).then(Block::free(), extra);
    let (m, q) = (
        beside(&m, &definite(random, extra)),
        concatenate![Axis(0), q, random.vector(extra) * factor],
    );
    Inclusion::new(a, Forward::affine(m * scale, q * scale)).solve(settings).unwrap()
}

pub fn simplex(random: &mut Random, way: &str, factor: f64, settings: &Settings) -> Trial {
    let size = 3 + random.below(8);
    let is_used = Array1::from_shape_fn(size, |i| f64::from(i % 3 != 1));
    let (m, weights) = (definite(random, size), positive(random, size) * &is_used);
    let (answer, total) = (&weights / weights.sum(), factor_if(way, "rhs", factor));
    let mut q =
        (positive(random, size) * (1.0 - &is_used) - m.dot(&answer)) * total + shift(way, factor);
    q[1] += factor_if(way, "dominated", large(factor));
    let found = over_set(random, (way, factor), (Block::simplex(total), m, q), settings);
    Trial { miss: miss(found.x / total, &answer), report: found.report }
}

pub fn ball(random: &mut Random, way: &str, factor: f64, settings: &Settings) -> Trial {
    let size = 2 + random.below(8);
    let (m, direction) = (definite(random, size), random.vector(size));
    let (answer, radius, centre) =
        (&direction / norm(&direction), factor_if(way, "rhs", factor), shift(way, factor));
    let q = -(m.dot(&answer) + &answer) * radius - m.sum_axis(Axis(1)) * centre;
    let found = over_set(random, (way, factor), (Block::ball(centre, radius), m, q), settings);
    Trial { miss: miss((found.x - centre) / radius, &answer), report: found.report }
}

/// The value is 0, and the first `support` strategies of each player are in play.
pub fn game(random: &mut Random, way: &str, factor: f64, settings: &Settings) -> Trial {
    let support = 2 + random.below(6);
    let (rows, cols) = (support + 2 + random.below(3), support + 2 + random.below(3));
    let mut strategy = |len: usize| {
        let weights =
            positive(random, len) * Array1::from_shape_fn(len, |i| f64::from(i < support));
        &weights / weights.sum()
    };
    let (p, q) = (strategy(rows), strategy(cols));
    let mut payoff = random.matrix(rows, cols);
    payoff.slice_mut(s![..support, ..support]).assign(&regular(random, support));
    let (by_row, by_column, value) = (payoff.dot(&q), p.dot(&payoff), p.dot(&payoff.dot(&q)));
    payoff = payoff - column(&by_row) - by_column + value;
    payoff.slice_mut(s![support.., ..]).mapv_inplace(|payoff| payoff - 0.5);
    payoff.slice_mut(s![.., support..]).mapv_inplace(|payoff| payoff + 0.5);
    if way == "dominated" {
        payoff.row_mut(rows - 1).mapv_inplace(|payoff| payoff - large(factor));
        payoff.column_mut(cols - 1).mapv_inplace(|payoff| payoff + 2.0 * large(factor));
    } else if way == "outlier" {
        payoff[(0, cols - 1)] += large(factor);
        payoff[(rows - 1, 1)] -= large(factor);
    }
    let (scale, by) = (factor_if(way, "operator", factor), shift(way, factor));
    let found = Game::new(payoff * scale + by).solve(settings).unwrap();
    let x = found.row.into_iter().chain(found.column).chain([(found.value - by) / scale]);
    Trial { miss: miss(x, &concatenate![Axis(0), p, q, array![0.0]]), report: found.report }
}

/// A square system of equations, and some slack inequalities, in a box.
pub fn feasibility(random: &mut Random, way: &str, factor: f64, settings: &Settings) -> Trial {
    let size = 2 + random.below(6);
    let mut matrix = concatenate![Axis(0), regular(random, size), random.matrix(2, size)];
    let answer = positive(random, size) * Array1::from_shape_fn(size, |i| f64::from(i % 3 != 1));
    let (by, scale) = (shift(way, factor), factor_if(way, "rhs", factor));
    let mut lower = matrix.dot(&(&answer + by)) * scale;
    let mut upper = lower.clone();
    lower.slice_mut(s![size..]).mapv_inplace(|bound| bound - 0.3 * scale);
    upper[size] += factor_if(way, "slack", large(factor)) * scale;
    upper[size + 1] = f64::INFINITY;
    let [by_row, unit] = [("rows", size + 2), ("units", size)]
        .map(|(name, len)| units(random, len, factor_if(way, name, factor)));
    (matrix, lower, upper) = (matrix * column(&by_row) * &unit, lower * &by_row, upper * &by_row);
    let mut c = Resolvent::new()
        .then(Block::bounds((by - 1.0) * scale / &unit, (by + 5.0) * scale / &unit), size);
    if way == "block" {
        let other = random.vector(3) * factor;
        (lower, upper) = (concatenate![Axis(0), lower, other], concatenate![Axis(0), upper, other]);
        (matrix, c) = (beside(&matrix, &regular(random, 3)), c.then(Block::free(), 3));
    }
    let found = Feasibility::new(c, matrix, Block::bounds(lower, upper)).solve(settings).unwrap();
    Trial {
        miss: miss(&found.x.slice(s![..size]) * &unit / scale - by, &answer),
        report: found.report,
    }
}

/// A signal of flat stretches, and Dᵀp for a dual point p that proves it optimal at the weight 1/2.
/// With a `jump`, the last stretch is that much higher.
fn steps(random: &mut Random, jump: f64) -> (Array1<f64>, Array1<f64>) {
    let (width, levels) = (2 + random.below(4), random.vector(4) * 2.0);
    let len = 5 * width;
    let x =
        Array1::from_shape_fn(len, |i| levels.get(i / width).copied().unwrap_or(levels[3] + jump));
    let p = Array1::from_shape_fn(len, |i| match x.get(i + 1) {
        None => 0.0,
        Some(next) if *next == x[i] => random.uniform(-0.4, 0.4),
        Some(next) => 0.5f64.copysign(next - x[i]),
    });
    let pull = Array1::from_shape_fn(len, |i| if i == 0 { 0.0 } else { p[i - 1] } - p[i]);
    (x, pull)
}

/// The miss of a signal's first four fifths, which a tall last jump leaves as they were.
fn signal_miss(found: Array1<f64>, answer: &Array1<f64>) -> f64 {
    miss(found, &answer.slice(s![..answer.len() / 5 * 4]).to_owned())
}

/// A signal, or a picture of three equal rows.
pub fn denoising(random: &mut Random, way: &str, factor: f64, settings: &Settings) -> Trial {
    let (answer, pull) = steps(random, factor_if(way, "block", large(factor)));
    let (scale, by) = (factor_if(way, "rhs", factor), shift(way, factor));
    let data = (&answer + &pull) * scale + by;
    let problem = match random.below(2) {
        0 => TotalVariation::denoise_1d(data.view(), 0.5 * scale),
        _ => TotalVariation::denoise_2d(data.broadcast((3, data.len())).unwrap(), 0.5 * scale),
    };
    let found = problem.solve(settings).unwrap();
    Trial { miss: signal_miss((found.x - by) / scale, &answer), report: found.report }
}

/// M is a reflection, so that M·Mᵀ = I.
pub fn reconstruction(random: &mut Random, way: &str, factor: f64, settings: &Settings) -> Trial {
    let (answer, pull) = steps(random, factor_if(way, "block", large(factor)));
    let (len, axis) = (answer.len(), column(&random.vector(answer.len())) * random.below(2) as f64);
    let mirror =
        Array2::<f64>::eye(len) - axis.dot(&axis.t()) * (2.0 / axis.pow2().sum().max(1e-9));
    let (scale, gain, by) =
        (factor_if(way, "rhs", factor), factor_if(way, "operator", factor), shift(way, factor));
    let data = mirror.dot(&((&answer + &pull) * scale + by));
    let found = TotalVariation::reconstruct_1d(mirror * gain, data, 0.5 * scale * gain)
        .solve(settings)
        .unwrap();
    Trial { miss: signal_miss((found.x * gain - by) / scale, &answer), report: found.report }
}
