//! The magnitudes of the terms that add up to each row of A(x) + B(x).

use super::backward_error::CANCELLATION;
use crate::backend::Counters;
use crate::backend::cpu::forward::CpuForward;
use crate::backend::cpu::map::product;
use crate::backend::cpu::resolvent::CpuResolvent;
use crate::linalg::groups::{least_size, median, median_size};
use crate::operator::forward::{Link, Term};
use crate::operator::map::LinearMap;
use crate::solver::estimate::probe;
use crate::solver::problem::Problem;

/// The relative step of a finite difference in a user's B: about the cube root of f64's precision.
const DIFFERENCE: f64 = 1.0 / (1 << 18) as f64;

/// For an affine B(x) = Mx + q, and a value a of A(x):
pub(super) struct Terms {
    /// |M||x| + |q| + |a|, or the same about x⁰ if that is less. The residual is relative to it.
    pub relevant: Vec<f64>,
    /// |M||x| + |q| + |a|, to which rounding is proportional.
    pub all: Vec<f64>,
    /// |M||x| + |q|
    pub of_b: Vec<f64>,
    /// |M||x|
    pub varying: Vec<f64>,
}

/// A point, and B there.
#[derive(Clone, Copy)]
pub(super) struct Evaluated<'e> {
    pub x: &'e [f64],
    pub b: &'e [f64],
}

impl Terms {
    pub(super) fn at(
        problem: &Problem,
        at: Evaluated,
        base: Evaluated,
        counters: &mut Counters,
    ) -> Self {
        let (size, offset) = (problem.b.size, &problem.b.offset);
        let moved: Vec<f64> = at.x.iter().zip(base.x).map(|(x, x0)| x - x0).collect();
        let is_moved = base.x.iter().any(|x0| *x0 != 0.0);
        let (varying, mut relevant) = match &problem.b.terms[0] {
            Term::Composite(map, link) => {
                let (varying, linked) = of_composite(map, link, at.x, &moved);
                (varying, (0..size).map(|i| linked[i] + offset.at(i).abs()).collect::<Vec<_>>())
            }
            term @ (Term::Linear(_) | Term::Coupling { .. } | Term::Custom(_)) => {
                let mut magnitudes = |v: &[f64]| match term {
                    _ if v.iter().all(|v| *v == 0.0) => vec![0.0; size],
                    Term::Custom(_) => of_custom(problem, at, v, counters),
                    _ => problem.b.magnitudes(false, v),
                };
                let varying = magnitudes(at.x);
                let about_base = if is_moved { magnitudes(&moved) } else { varying.clone() };
                (varying, (0..size).map(|i| about_base[i] + base.b[i].abs()).collect())
            }
        };
        // |B(x)| is at most |M||x| + |q|, and shows the constant of a user's B.
        let of_b: Vec<f64> =
            (0..size).map(|i| (varying[i] + offset.at(i).abs()).max(at.b[i].abs())).collect();
        let mut all = of_b.clone();
        for (i, of_a) in problem.a.terms(at.x).into_iter().enumerate() {
            (relevant[i], all[i]) = (relevant[i].min(all[i]) + of_a, all[i] + of_a);
        }
        Self { relevant, all, of_b, varying }
    }
}

/// For B(x) = Mᵀ·link(M·x): all its terms, and those that the residual is relative to.
///
/// The second is |M|ᵀ·|link(M·x)|, as in LSQR's stopping rule, which no shift of the target
/// changes. An exact fit makes that vanish, so each row also counts the size of what it has to
/// match.
fn of_composite(map: &LinearMap, link: &Link, x: &[f64], moved: &[f64]) -> (Vec<f64>, Vec<f64>) {
    let (scores, inner) = (product(map, false, x), map.magnitudes(false, x));
    let rows = 0..map.rows();
    let (all, relevant): (Vec<f64>, Vec<f64>) = match link {
        Link::Residual { weights, target } => {
            let variation = variation(target.held());
            let row = |k: usize| {
                let (weight, target) = (weights.at(k).abs(), target.at(k));
                let to_match = target.abs().min(variation);
                (
                    weight * (inner[k] + target.abs()),
                    weight * ((scores[k] - target).abs() + to_match),
                )
            };
            rows.map(row).unzip()
        }
        Link::Logistic { labels } => {
            let row = |k: usize| {
                let p = 1.0 / (1.0 + (-scores[k]).exp());
                (p * (1.0 - p) * inner[k] + p + labels.at(k), (p - labels.at(k)).abs())
            };
            rows.map(row).unzip()
        }
        Link::Gradient { custom, lipschitz } => {
            let mut linked = vec![0.0; map.rows()];
            (custom.function)(&scores, 0.0, &mut linked);
            rows.map(|k| (lipschitz * inner[k] + linked[k].abs(), linked[k].abs())).unzip()
        }
        Link::Distance(set) => {
            let nearest = CpuResolvent::new(set).at_step(0.0, &scores);
            let to_match = map.magnitudes(false, moved);
            let row = |k: usize| match (scores[k] - nearest[k]).abs() {
                0.0 => (0.0, 0.0),
                miss => (inner[k] + nearest[k].abs(), miss + to_match[k]),
            };
            rows.map(row).unzip()
        }
    };
    (map.magnitudes(true, &all), map.magnitudes(true, &relevant))
}

/// How much of a target is not a common shift: a multiple of its median deviation from its median.
fn variation(target: &[f64]) -> f64 {
    let centre = median(&mut target.to_vec());
    let mut deviations: Vec<f64> = target.iter().map(|target| (target - centre).abs()).collect();
    least_size(CANCELLATION.sqrt() * median_size(&mut deviations), f64::MAX)
}

/// An estimate of |J||v| from below, for the Jacobian J of a user's B: the larger of two |J·(ξ ⊙
/// v)|.
fn of_custom(problem: &Problem, at: Evaluated, v: &[f64], counters: &mut Counters) -> Vec<f64> {
    let (size, mut b) = (v.len(), CpuForward::<f64>::new(&problem.b));
    let (mut estimate, mut image) = (vec![0f64; size], vec![0.0; size]);
    for weights in probe(2 * size).chunks(size) {
        let near: Vec<f64> = (0..size).map(|i| at.x[i] + DIFFERENCE * weights[i] * v[i]).collect();
        b.apply(&near, &mut image);
        counters.count_on_host(1);
        (0..size)
            .for_each(|i| estimate[i] = estimate[i].max((image[i] - at.b[i]).abs() / DIFFERENCE));
    }
    estimate
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    #[test]
    fn a_shift_of_the_target_changes_no_relevant_term() {
        let map = LinearMap::from(array![[1.0, 0.0], [1.0, -1.0], [1.0, 2.0]]);
        let relevant = |shift: f64| {
            let target = [shift, shift + 1.0, shift + 3.0].into();
            let x = [shift, 1.0];
            of_composite(&map, &Link::Residual { weights: 1.0.into(), target }, &x, &x).1
        };
        // The misfits are 0, 2 and 1, and the variation is 10.
        assert_eq!([relevant(1e3), relevant(1e9)], [[33.0, 34.0]; 2]);
    }
}
