//! Certificates that an inclusion has no solution.
//!
//! For B(x) = Mx + q, a ray v is one if ⟨v, a + B(x)⟩ < 0 for every x and every a in A(x), that is
//!
//! ```text
//! ρ(v) + ⟨q, v⟩ + σ(Mᵀv) < 0,
//! ```
//!
//! with the growth ρ and the support function σ of `operator::recession`. This is Farkas's lemma.
//!
//! The solver's tolerance plays no part. An entry of Mᵀv counts as 0 only if it is within rounding
//! of its own terms, and the sum must be negative by more than its rounding. Iterates give a ray to
//! a few digits only, so it is first projected onto the constraints that hold it.

use super::criterion::{Certificate, Search};
use crate::backend::cpu::forward::CpuForward;
use crate::backend::cpu::map::product;
use crate::linalg::groups::Partition;
use crate::linalg::vector::{dot, largest_magnitude};
use crate::operator::forward::{Link, Plan, Term};
use crate::operator::map::LinearMap;
use crate::operator::resolvent::Lowered;
use crate::operator::separable::Separable;
use crate::solver::problem::Problem;
use crate::solver::scaling::Scaling;
use crate::solver::structure::Structure;
use crate::solver::tuning::certificates::{NEGLIGIBLE, ROUNDS, SATURATED_SCORE, VANISHED};

/// The rounding of a sum, relative to its terms, with a margin.
pub(super) const ROUNDING: f64 = MARGIN * f64::EPSILON;
const MARGIN: f64 = 32.0;

type VectorMap<'f> = &'f dyn Fn(&[f64]) -> Vec<f64>;

/// The inequality above, in the form that the search needs.
pub(in crate::solver) struct Inequality<'f> {
    /// M, as linear terms or couplings.
    pub matrix: &'f Plan<'f>,
    pub components: &'f Partition,
    /// An entry of Mᵀv counts as 0 within this part of its terms.
    pub tolerance: f64,
    /// Its support function is σ.
    pub domain: &'f Lowered<'f>,
    /// The projection onto the rays that are allowed.
    pub onto_rays: VectorMap<'f>,
    /// The vector whose product with v is ρ(v) + ⟨q, v⟩.
    pub slopes: VectorMap<'f>,
}

/// Mᵀv for some ray v.
struct Image {
    terms: Vec<f64>,
    /// The move that would bring each entry to where σ is finite; 0 if that is only rounding.
    violation: Vec<f64>,
    /// For each component: the left side of the inequality, plus its rounding, after that move.
    values: Vec<f64>,
}

impl Inequality<'_> {
    /// A ray near `v` that satisfies it, whose largest entry is about 1.
    pub(in crate::solver) fn ray_near(&self, v: &[f64], search: &mut Search) -> Option<Vec<f64>> {
        let part = &self.components.part;
        let (first, mut matrix) = ((self.onto_rays)(v), CpuForward::<f64>::new(self.matrix));
        let (mut v, mut is_held) = (first.clone(), vec![false; part.len()]);
        for _ in 0..ROUNDS {
            if !largest_magnitude(&v).is_normal() || !search.may_multiply() {
                break;
            }
            let mut image = self.image(&v, &mut matrix);
            let violations = self.components.fold(0.0, |a, b| a + b, |i| image.violation[i].abs());
            let proves = |c: &usize| image.values[*c] < 0.0 && violations[*c] == 0.0;
            if let Some(component) = (0..self.components.parts).find(proves) {
                (0..v.len()).filter(|&i| part[i] != component).for_each(|i| v[i] = 0.0);
                // By a power of two, which rounds nothing.
                let unit = largest_magnitude(&v).log2().ceil().exp2();
                return Some(v.into_iter().map(|v| v / unit + 0.0).collect());
            }
            for i in (0..v.len()).filter(|&i| image.values[part[i]] >= 0.0) {
                (v[i], image.violation[i]) = (0.0, 0.0);
            }
            (0..v.len()).for_each(|i| is_held[i] |= image.violation[i] != 0.0);
            let change = self.least_change(&v, &image, &is_held, &mut matrix, search);
            for i in 0..v.len() {
                let moved = v[i] + change[i];
                v[i] = if moved.abs() > VANISHED * first[i].abs() { moved } else { 0.0 };
            }
            v = (self.onto_rays)(&v);
        }
        None
    }

    fn image(&self, v: &[f64], matrix: &mut CpuForward<f64>) -> Image {
        let (mut g, terms) = (vec![0.0; v.len()], self.matrix.magnitudes(true, v));
        matrix.apply_adjoint(v, &mut g);
        let beyond_rounding = |i: usize, value: f64| {
            if value.abs() <= self.tolerance * terms[i] { 0.0 } else { value }
        };
        let g: Vec<f64> = (0..v.len()).map(|i| beyond_rounding(i, g[i])).collect();
        let nearest = self.domain.onto_barrier_cone(&g);
        let (slopes, point) = ((self.slopes)(v), self.domain.support_point(&nearest));
        let value = |i: usize| {
            let support_terms = if nearest[i] == 0.0 { 0.0 } else { terms[i] * point[i].abs() };
            let rounding = self.tolerance * ((slopes[i] * v[i]).abs() + support_terms);
            slopes[i] * v[i] + nearest[i] * point[i] + rounding
        };
        Image {
            violation: (0..v.len()).map(|i| beyond_rounding(i, nearest[i] - g[i])).collect(),
            values: self.components.fold(0.0, |a, b| a + b, value),
            terms,
        }
    }

    /// The least relative change of v that removes the violations of the held entries of Mᵀv.
    ///
    /// This is CGLS on R·Mᵀ·|V|·δ = R·violation, where R divides each held entry by its terms.
    fn least_change(
        &self,
        v: &[f64],
        image: &Image,
        is_held: &[bool],
        matrix: &mut CpuForward<f64>,
        search: &mut Search,
    ) -> Vec<f64> {
        let size = v.len();
        let weight = |i: usize| {
            if is_held[i] && image.terms[i] > 0.0 { image.terms[i].recip() } else { 0.0 }
        };
        let weights: Vec<f64> = (0..size).map(weight).collect();
        let times = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).collect::<Vec<_>>();
        let (mut residual, mut delta) = (times(&weights, &image.violation), vec![0.0; size]);
        let (mut direction, mut out, mut before) =
            (vec![0.0; size], vec![0.0; size], f64::INFINITY);
        // In exact arithmetic it ends within one step for each held entry.
        for _ in 0..2 * is_held.iter().filter(|held| **held).count() {
            let is_done = largest_magnitude(&residual) <= self.tolerance / MARGIN;
            if is_done || !search.may_multiply() || !search.may_multiply() {
                break;
            }
            matrix.apply(&times(&weights, &residual), &mut out);
            let gradient = times(v, &out);
            let squares = dot(&gradient, &gradient);
            (0..size).for_each(|i| direction[i] = gradient[i] + squares / before * direction[i]);
            matrix.apply_adjoint(&times(v, &direction), &mut out);
            let change = times(&weights, &out);
            let step = squares / dot(&change, &change);
            if !step.is_normal() {
                break;
            }
            (0..size).for_each(|i| delta[i] += step * direction[i]);
            (0..size).for_each(|i| residual[i] -= step * change[i]);
            before = squares;
        }
        times(v, &delta)
    }
}

/// The rays to try for a drift: each side of a saddle problem alone, without its small entries.
pub(super) fn candidates(drift: &[f64], scaling: &Scaling) -> Vec<Vec<f64>> {
    let (sides, structure) = (scaling.structure.sides(), &scaling.structure);
    let size = |i: usize| (drift[i] / scaling.unit[i]).abs();
    let largest = sides.fold(0.0, f64::max, size);
    let mut rays = Vec::new();
    for (is_dual, share) in
        [true, false].into_iter().flat_map(|side| NEGLIGIBLE.map(|share| (side, share)))
    {
        let counts =
            |i: usize| structure.is_dual(i) == is_dual && size(i) > share * largest[sides.part[i]];
        rays.push((0..drift.len()).map(|i| if counts(i) { drift[i] } else { 0.0 }).collect());
    }
    rays.dedup();
    rays
}

/// Seeks a certificate near each of these drifts of the iterates.
pub(super) fn for_inclusion(
    problem: &Problem,
    scaling: &Scaling,
    drifts: Vec<Vec<f64>>,
    search: &mut Search,
) -> Option<Certificate> {
    let mut rays = drifts.iter().flat_map(|drift| candidates(drift, scaling));
    let (a, rows) = (&problem.a, problem.b.terms[0].map()?.rows());
    let (ray, note) = match &problem.b.terms[0] {
        Term::Linear(_) | Term::Coupling { .. } => {
            let inequality = Inequality {
                matrix: &problem.varying,
                components: &scaling.structure.components,
                tolerance: ROUNDING,
                domain: a,
                onto_rays: &|v| a.onto_recession_cone(v),
                slopes: &|v| slopes(problem, v),
            };
            (rays.find_map(|v| inequality.ray_near(&v, search))?, NO_SOLUTION)
        }
        // Only an offset can outweigh a sum of squares, and only where M·v = 0.
        Term::Composite(map, Link::Residual { .. }) if !problem.b.offset.is(0.0) => {
            let scores = Lowered::separable(rows, Separable::free());
            let parts = (&|v: &[f64]| a.onto_recession_cone(v), &|v: &[f64]| slopes(problem, v));
            (through_map(map, a, &scores, parts.0, parts.1, rays, search)?, NO_SOLUTION)
        }
        // No score may move away from its label, one must move towards it, and no penalty may grow.
        // The first two say that σ(M·v) < 0 for the box below.
        Term::Composite(map, Link::Logistic { labels }) => {
            let lower = labels.map(|label| if label == 0.0 { 1.0 } else { f64::NEG_INFINITY });
            let upper = labels.map(|label| if label == 1.0 { -1.0 } else { f64::INFINITY });
            let scores = Lowered::separable(rows, Separable { lower, upper, ..Separable::free() });
            let separates = a.separates();
            let onto_rays = |v: &[f64]| {
                let v = a.onto_recession_cone(v);
                let slopes = slopes(problem, &v);
                let grows = |i: usize| slopes[i] * v[i] > 0.0;
                // An entry of a block that does not separate cannot be dropped alone.
                let is_lost = (0..v.len()).any(|i| grows(i) && !separates[i]);
                let is_dropped = |i: usize| grows(i) || (is_lost && !separates[i]);
                (0..v.len()).map(|i| if is_dropped(i) { 0.0 } else { v[i] }).collect()
            };
            let no_slopes = |v: &[f64]| vec![0.0; v.len()];
            (through_map(map, a, &scores, &onto_rays, &no_slopes, rays, search)?, SEPARABLE)
        }
        Term::Composite(_, Link::Residual { .. } | Link::Distance(_) | Link::Gradient { .. })
        | Term::Custom(_) => {
            return None;
        }
    };
    Some(Certificate { ray, note: note.into() })
}

const NO_SOLUTION: &str = "no solution exists: the certificate v has ⟨v, a + B(x)⟩ < 0 for every x \
                           and every a in A(x)";
const SEPARABLE: &str = "the classes are separable, so no minimum exists: the loss falls for ever \
                         along the certificate; add a penalty or a bound";

fn slopes(problem: &Problem, v: &[f64]) -> Vec<f64> {
    let of_a = problem.a.steepest_value(v);
    (0..v.len()).map(|i| of_a[i] + problem.b.offset.at(i)).collect()
}

/// For B = Mᵀ·link(M·x) the inequality is on M·v, with the support function of `scores`.
/// That is the inequality of the saddle problem with the coupling M, for a ray on its primal side.
fn through_map(
    map: &LinearMap,
    a: &Lowered,
    scores: &Lowered,
    onto_rays: VectorMap,
    slopes: VectorMap,
    mut rays: impl Iterator<Item = Vec<f64>>,
    search: &mut Search,
) -> Option<Vec<f64>> {
    let (cols, domain) = (map.cols(), a.followed_by(scores));
    let matrix = Plan::coupling(map.clone());
    let padded = |mut v: Vec<f64>| {
        v.resize(domain.size, 0.0);
        v
    };
    let inequality = Inequality {
        matrix: &matrix,
        components: &Structure::of(&matrix, &domain.runs).components,
        tolerance: ROUNDING,
        domain: &domain,
        onto_rays: &|v| padded(onto_rays(&v[..cols])),
        slopes: &|v| padded(slopes(&v[..cols])),
    };
    rays.find_map(|v| inequality.ray_near(&padded(v), search)).map(|ray| ray[..cols].to_vec())
}

/// Whether B is a logistic loss with a probability that is nearly 0 or 1 at `x`.
pub(super) fn has_saturated_score(problem: &Problem, x: &[f64]) -> bool {
    let Term::Composite(map, Link::Logistic { .. }) = &problem.b.terms[0] else { return false };
    largest_magnitude(&product(map, false, x)) > SATURATED_SCORE
}
