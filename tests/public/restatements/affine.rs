//! Affine inclusions over boxes, with planted solutions.

use ndarray::{Array1, Array2, Axis, concatenate, s};
use resolvent::{Block, Forward, Inclusion, Lcp, Settings};

use super::{Trial, large, miss};
use crate::support::Random;

pub const PROGRAMME: &[&str] = &["unit", "units", "cost", "rhs", "slack", "block", "shift"];

/// 0 ∈ N(x) + Mx + q over lower ≤ x ≤ upper. The first answer was unit ⊙ x + shift.
struct Affine {
    m: Array2<f64>,
    q: Array1<f64>,
    lower: Array1<f64>,
    upper: Array1<f64>,
    /// The first coordinate that is a multiplier.
    dual: usize,
    answer: Array1<f64>,
    unit: Array1<f64>,
    shift: Array1<f64>,
}

/// Symmetric, with eigenvalues from 1 to about 5.
pub fn definite(random: &mut Random, size: usize) -> Array2<f64> {
    let root = random.matrix(size, size) / (size as f64).sqrt();
    root.dot(&root.t()) + Array2::<f64>::eye(size)
}

/// About half of the entries off the diagonal are 0, and the singular values are near 2.
pub fn regular(random: &mut Random, size: usize) -> Array2<f64> {
    let rest = random
        .matrix(size, size)
        .mapv(|entry| if entry.abs() < 0.7 { 0.0 } else { entry.signum() });
    rest / size as f64 * 1.5 + Array2::<f64>::eye(size) * 2.0
}

pub fn positive(random: &mut Random, len: usize) -> Array1<f64> {
    Array1::from_shape_simple_fn(len, || random.uniform(0.5, 2.0))
}

pub fn beside(a: &Array2<f64>, b: &Array2<f64>) -> Array2<f64> {
    let mut both = Array2::zeros((a.nrows() + b.nrows(), a.ncols() + b.ncols()));
    both.slice_mut(s![..a.nrows(), ..a.ncols()]).assign(a);
    both.slice_mut(s![a.nrows().., a.ncols()..]).assign(b);
    both
}

impl Affine {
    /// B(answer) = `value`, which must suit the bounds.
    fn planted(m: Array2<f64>, answer: Array1<f64>, value: Array1<f64>, dual: usize) -> Self {
        let size = answer.len();
        let (lower, upper) = (Array1::zeros(size), Array1::from_elem(size, f64::INFINITY));
        let (q, unit, shift) = (value - m.dot(&answer), Array1::ones(size), Array1::zeros(size));
        Self { m, q, lower, upper, dual, answer, unit, shift }
    }

    /// min ½xᵀQx + cᵀx over x ≥ 0 with Ax ≥ b. The first `basis` rows and columns are its basis,
    /// and some of those rows are equalities.
    fn programme(random: &mut Random, is_quadratic: bool) -> Self {
        let basis = 1 + random.below(6);
        let (rows, cols) = (basis + random.below(4), basis + random.below(4));
        let mut a =
            random.matrix(rows, cols).mapv(|entry| if entry.abs() < 0.4 { 0.0 } else { entry });
        a.slice_mut(s![..basis, ..basis]).assign(&regular(random, basis));
        let mut m = Array2::zeros((cols + rows, cols + rows));
        m.slice_mut(s![cols.., ..cols]).assign(&a);
        m.slice_mut(s![..cols, cols..]).assign(&-&a.t());
        if is_quadratic {
            m.slice_mut(s![..cols, ..cols]).assign(&definite(random, cols));
        }
        let is_basic = Array1::from_shape_fn(cols + rows, |i| {
            f64::from(i < basis || (cols..cols + basis).contains(&i))
        });
        let mut answer = positive(random, cols + rows) * &is_basic;
        let value = positive(random, cols + rows) * (1.0 - &is_basic);
        // An equality whose multiplier is 0 has a row or a column whose terms may vanish.
        let equalities = random.below(basis);
        answer.slice_mut(s![cols..cols + equalities / 2]).fill(0.0);
        let mut programme = Self::planted(m, answer, value, cols);
        programme.lower.slice_mut(s![cols..cols + equalities]).fill(f64::NEG_INFINITY);
        programme
    }

    fn complementarity(random: &mut Random) -> Self {
        let size = 2 + random.below(10);
        let turn = random.matrix(size, size) * random.uniform(0.0, 1.0);
        let m = definite(random, size) + &turn - turn.t();
        let is_basic = Array1::from_shape_fn(size, |i| f64::from(i % 3 != 1));
        Self::planted(
            m,
            positive(random, size) * &is_basic,
            positive(random, size) * (1.0 - &is_basic),
            size,
        )
    }

    /// With some coordinates at an upper bound.
    fn boxed(random: &mut Random) -> Self {
        let mut problem = Self::complementarity(random);
        problem.upper = &problem.answer + 1.0;
        for i in (0..problem.q.len()).step_by(3) {
            problem.upper[i] = problem.answer[i];
            problem.q[i] -= 1.0;
        }
        problem
    }

    /// x = d ⊙ x′, and the operator is multiplied by `factor`.
    fn rescale(&mut self, d: &Array1<f64>, factor: f64) {
        self.m = &self.m * d * d.view().insert_axis(Axis(1)) * factor;
        self.q = &self.q * d * factor;
        (self.lower, self.upper, self.unit) = (&self.lower / d, &self.upper / d, &self.unit * d);
    }

    /// Appends coordinates that the answer does not include.
    fn append(&mut self, other: &Self) {
        self.m = beside(&self.m, &other.m);
        for (own, more) in [
            (&mut self.q, &other.q),
            (&mut self.lower, &other.lower),
            (&mut self.upper, &other.upper),
        ] {
            *own = concatenate![Axis(0), *own, *more];
        }
    }

    fn restated(mut self, random: &mut Random, way: &str, factor: f64, other: Self) -> Self {
        let (size, dual) = (self.q.len(), self.dual);
        let each = |unit: &mut dyn FnMut(usize) -> f64| Array1::from_shape_fn(size, unit);
        match way {
            "unit" => {
                let chosen = random.below(size);
                self.rescale(&each(&mut |i| if i == chosen { factor } else { 1.0 }), 1.0);
            }
            "units" => self.rescale(&each(&mut |_| factor.powf(random.uniform(-1.0, 1.0))), 1.0),
            "operator" => self.rescale(&Array1::ones(size), factor),
            "cost" => {
                self.rescale(&each(&mut |i| if i < dual { 1.0 } else { factor.recip() }), factor)
            }
            "rhs" if self.dual == size => {
                self.rescale(&Array1::from_elem(size, factor.recip()), factor * factor)
            }
            "rhs" => {
                self.rescale(&each(&mut |i| if i < dual { factor.recip() } else { 1.0 }), factor)
            }
            // Σx ≤ a large number.
            "slack" => {
                let limit = Array1::from_elem(1, 30.0 + large(factor));
                self.append(&Self::planted(Array2::zeros((1, 1)), Array1::zeros(1), limit, 0));
                self.m.slice_mut(s![..self.dual, size]).fill(1.0);
                self.m.slice_mut(s![size, ..self.dual]).fill(-1.0);
            }
            "block" => {
                let (q, upper) = (&other.q * factor, &other.upper * factor);
                self.append(&Self { q, upper, ..other });
            }
            "shift" => {
                let by = large(factor).copysign(factor - 1.0);
                self.shift = each(&mut |i| if i < self.dual { -by } else { 0.0 });
                self.q = &self.q + self.m.dot(&self.shift);
                (self.lower, self.upper) = (&self.lower - &self.shift, &self.upper - &self.shift);
            }
            _ => unreachable!("{way}"),
        }
        self
    }

    fn trial(&self, is_lcp: bool, settings: &Settings) -> Trial {
        let inclusion = Inclusion::new(
            Block::bounds(&self.lower, &self.upper),
            Forward::affine(&self.m, &self.q),
        );
        let found = if is_lcp {
            Lcp::new(&self.m, &self.q).solve(settings)
        } else {
            inclusion.solve(settings)
        };
        let found = found.unwrap();
        let x = &found.x.slice(s![..self.unit.len()]) * &self.unit + &self.shift;
        Trial { miss: miss(x, &self.answer), report: found.report }
    }
}

fn case(
    build: impl Fn(&mut Random) -> Affine,
    random: &mut Random,
    way: &str,
    factor: f64,
) -> Affine {
    let other = build(random);
    build(random).restated(random, way, factor, other)
}

pub fn lp(random: &mut Random, way: &str, factor: f64, settings: &Settings) -> Trial {
    case(|random| Affine::programme(random, false), random, way, factor).trial(false, settings)
}

pub fn qp(random: &mut Random, way: &str, factor: f64, settings: &Settings) -> Trial {
    case(|random| Affine::programme(random, true), random, way, factor).trial(false, settings)
}

pub fn lcp(random: &mut Random, way: &str, factor: f64, settings: &Settings) -> Trial {
    case(Affine::complementarity, random, way, factor).trial(true, settings)
}

pub fn boxed(random: &mut Random, way: &str, factor: f64, settings: &Settings) -> Trial {
    case(Affine::boxed, random, way, factor).trial(false, settings)
}
