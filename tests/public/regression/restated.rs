//! Fits with known answers, restated in ways that must change neither the answer nor the status.

use ndarray::{Array1, Array2, Axis, concatenate, s};
use resolvent::{Device, ElasticNet, Method, Precision};

use super::{layouts, orthonormal};
use crate::support::{Place, Random, places};

/// With an intercept, `standardize` and `factors`, its minimum is at `answer`.
#[derive(Clone)]
struct Known {
    x: Array2<f64>,
    y: Array1<f64>,
    answer: Array1<f64>,
    /// The size of each coefficient that counts as 1.
    units: Array1<f64>,
    factors: Array1<f64>,
    l1: f64,
    l2: f64,
    positive: bool,
    intercept: bool,
    standardize: bool,
}

impl Known {
    /// Chooses the answer, and then a residual whose scores meet the optimality conditions.
    /// Column 0 is in the support. It has no penalty if `frees_first`.
    fn new(random: &mut Random, (l1, l2): (f64, f64), positive: bool, frees_first: bool) -> Self {
        let cols = 2 + random.below(7);
        let rows = 8 * cols + random.below(40);
        let mut x = random.matrix(rows, cols) + random.matrix(rows, 1) * 0.3;
        x -= &x.mean_axis(Axis(0)).unwrap();
        x /= &x.std_axis(Axis(0), 0.0);
        let factors = Array1::from_shape_fn(cols, |j| f64::from(j > 0 || !frees_first));
        let (mut answer, mut scores) = (Array1::zeros(cols), Array1::zeros(cols));
        for j in 0..cols {
            let sign = if positive || j == 0 || random.below(2) == 0 { 1.0 } else { -1.0 };
            if j == 0 || random.below(3) > 0 {
                answer[j] = sign * random.uniform(0.5, 2.0);
                scores[j] = factors[j] * (l1 * sign + l2 * answer[j]);
            } else {
                scores[j] = l1 * random.uniform(-0.8, 0.8) - if positive { 0.1 } else { 0.0 };
            }
        }
        // With x = Q·R, the residual Q·u + noise has the scores Rᵀ·u/rows.
        let q = orthonormal(&x);
        let (r, mut u) = (q.t().dot(&x), Array1::<f64>::zeros(cols));
        for j in 0..cols {
            u[j] = (rows as f64 * scores[j] - r.column(j).dot(&u)) / r[(j, j)];
        }
        let mut noise = random.vector(rows) * [0.0, 0.1, 1.0][random.below(3)];
        noise -= noise.mean().unwrap();
        let y = x.dot(&answer) + q.dot(&(u - q.t().dot(&noise))) + noise;
        let (units, intercept, standardize) = (Array1::ones(cols), true, false);
        Self { x, y, answer, units, factors, l1, l2, positive, intercept, standardize }
    }

    fn in_column_units(&mut self, j: usize, factor: f64) {
        self.x.column_mut(j).mapv_inplace(|value| value * factor);
        self.answer[j] /= factor;
        self.units[j] /= factor;
        self.standardize = true;
    }

    fn in_response_units(&mut self, factor: f64) {
        self.y *= factor;
        self.answer *= factor;
        self.units *= factor;
        self.l1 *= factor;
    }

    /// Its first column explains this much more of y. No ridge term may be on it.
    fn with_a_large_column(&mut self, factor: f64) {
        self.y.scaled_add(factor, &self.x.column(0));
        self.answer[0] += factor;
        self.units[0] += factor;
    }

    /// Beside an unpenalised problem on rows and columns of its own.
    fn beside(&mut self, other: &Self) {
        let (rows, cols) = self.x.dim();
        let mut x = Array2::zeros((rows + other.x.nrows(), cols + other.x.ncols()));
        x.slice_mut(s![..rows, ..cols]).assign(&self.x);
        x.slice_mut(s![rows.., cols..]).assign(&other.x);
        let share = rows as f64 / x.nrows() as f64;
        (self.x, self.l1, self.l2) = (x, self.l1 * share, self.l2 * share);
        self.y = concatenate![Axis(0), self.y, other.y];
        self.answer = concatenate![Axis(0), self.answer, other.answer];
        self.units = concatenate![Axis(0), self.units, other.units];
        self.factors = concatenate![Axis(0), self.factors, Array1::zeros(other.answer.len())];
    }
}

const RESTATEMENTS: usize = 7;

fn restated(seed: usize) -> Known {
    let random = &mut Random::new(seed as u64);
    let penalty = [(0.0, 0.0), (0.05, 0.0), (0.0, 0.2), (0.05, 0.1)][random.below(4)];
    let (positive, kind) = (random.below(4) == 0, seed % RESTATEMENTS);
    let frees_first = random.below(4) == 0 || (kind == 4 && penalty.1 > 0.0);
    let mut known = Known::new(random, penalty, positive, frees_first);
    // The ends of the range are the hardest, so they come often.
    let mut factor = || 10f64.powf(random.uniform(-12.0, 12.0).clamp(-9.0, 9.0));
    match kind {
        0 => (0..known.answer.len()).for_each(|j| known.in_column_units(j, factor())),
        1 => known.in_response_units(factor()),
        2 => known.x.columns_mut().into_iter().for_each(|mut column| column += factor()),
        3 => known.y += factor(),
        4 => known.with_a_large_column(factor()),
        _ => {
            let factor = factor();
            let mut other = Known::new(random, (0.0, 0.0), positive, false);
            other.in_response_units(factor);
            known.beside(&other);
            known.intercept = kind == 5;
        }
    }
    known
}

/// Whether the fit of this seed is solved, and its largest error in the units of the answer.
fn outcome(seed: usize, place: Place) -> (bool, f64) {
    let known = restated(seed);
    let (alpha, method) = (known.l1 + known.l2, ["fista", "ipcmas2", "tseng"].get(seed % 11));
    let net = ElasticNet::new()
        .l1_ratio(if alpha > 0.0 { known.l1 / alpha } else { 0.5 })
        .penalty_factors(&known.factors)
        .positive(known.positive)
        .intercept(known.intercept)
        .standardize(known.standardize);
    let settings = place.settings().method(Method::named(method.unwrap_or(&"auto")).unwrap());
    let x = &layouts(&known.x)[seed / 2 % 4];
    let fit = net.fit(x, &known.y, alpha * known.factors.mean().unwrap(), &settings).unwrap();
    let errors = ((&fit.model.coef - &known.answer) / &known.units).abs();
    (fit.report.is_solved(), errors.fold(0.0, |a, b| b.max(a)))
}

/// Runs `counts` fits on the CPU and on the GPU, and returns those that were not solved.
fn unsolved(counts: [usize; 2]) -> Vec<(usize, Place)> {
    let mut unsolved = Vec::new();
    for place in places() {
        let seeds = match (place.device, place.precision) {
            (Device::Cpu, Precision::F64) => 0..counts[0] / 2,
            (Device::Cpu, _) => counts[0] / 2..counts[0],
            (_, Precision::F32) => counts[0]..counts[0] + counts[1],
            _ => 0..0,
        };
        for seed in seeds {
            match outcome(seed, place) {
                (true, error) => assert!(error <= 1e-3, "{seed} {place:?}: solved, off by {error}"),
                (false, _) => unsolved.push((seed, place)),
            }
        }
    }
    unsolved
}

#[test]
fn units_shifts_and_unrelated_parts_change_neither_answer_nor_status() {
    let unsolved = unsolved([600, 35]);
    assert!(unsolved.is_empty(), "{unsolved:?}");
}

#[test]
#[ignore = "a longer run of the test above"]
fn thousands_of_restated_fits_have_no_false_solved() {
    let counts = [10_000, 400];
    let unsolved = unsolved(counts);
    println!("of {counts:?} fits on the CPU and the GPU, these are not solved: {unsolved:?}");
}
