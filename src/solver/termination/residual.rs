//! The test of any inclusion. For an element r of A(x) + B(x), the error is the larger of
//!
//! ```text
//! maxᵢ |rᵢ|/sᵢ     and     ‖r‖/‖r⁰‖,
//! ```
//!
//! where sᵢ is the scale of [`backward_error`](super::backward_error), and r⁰ is the residual at
//! x⁰, the point of A's domain nearest the origin. Each |rᵢ| includes what rounding may hide in it,
//! and leaves out what rounding cannot avoid.

use super::backward_error::{CANCELLATION, NOISE, ROUNDING, RowData, componentwise, unexcused};
use super::criterion::{Certificate, Criterion, Search, Verdict};
use super::farkas;
use super::terms::{Evaluated, Terms};
use crate::backend::Counters;
use crate::backend::cpu::forward::CpuForward;
use crate::error::Result;
use crate::linalg::groups::least_size;
use crate::linalg::vector::norm;
use crate::solver::check::Check;
use crate::solver::data::DataSizes;
use crate::solver::problem::Problem;
use crate::solver::scaling::Scaling;
use crate::solver::session::Session;
use crate::solver::setup::Setup;

/// The typical rounding error of a computed row, relative to its terms.
const HIDDEN: f64 = f64::EPSILON / 4.0;

pub(crate) struct ResidualTest<'p> {
    problem: &'p Problem<'p>,
    tol: f64,
    scaling: Scaling,
    /// The data about x⁰.
    origin: Base,
    /// The data about the bounds that the answer lies near, once a point has passed. A problem that
    /// was shifted into its own domain, as from x ≥ 0 to x ≥ −10⁶, looks large only from x⁰.
    corner: Option<Base>,
    /// ‖r⁰‖, or 0 if there is nothing to compare with.
    reference: f64,
    /// From the terms at some checked point. They cost a pass over the matrix and change slowly, so
    /// they are kept until they matter.
    scales: Vec<f64>,
    hidden: Vec<f64>,
    excuses: Vec<f64>,
}

/// The problem as seen from a point that its data defines.
struct Base {
    point: Vec<f64>,
    image: Vec<f64>,
    /// The magnitudes of each row's terms there. Their rounding is the precision of the data
    /// itself.
    terms: Vec<f64>,
    rows: RowData,
}

impl Base {
    /// On a block that does not separate, the data is the part of B that moves the point: `moving`.
    fn new(
        problem: &Problem,
        scaling: &Scaling,
        at: Evaluated,
        moving: &[f64],
        counters: &mut Counters,
    ) -> Self {
        let Terms { all: mut terms, of_b, .. } = Terms::at(problem, at, at, counters);
        let mut data = DataSizes::about(&problem.a, at.x, at.b, scaling.data.diagonal.clone());
        for i in problem.a.runs.iter().flat_map(|run| run.span()) {
            (data.constant[i], data.is_violated[i]) = (moving[i], true);
            // A barrier is steep here, which says nothing of its data.
            terms[i] = of_b[i];
        }
        data.constant = above_noise(&data.constant, &terms);
        Self {
            point: at.x.to_vec(),
            image: at.b.to_vec(),
            terms,
            rows: RowData::new(scaling, &data),
        }
    }

    /// At the checked point: the scales, the excuses, and |M||y|.
    fn measure(
        &mut self,
        problem: &Problem,
        check: &Check,
        counters: &mut Counters,
    ) -> [Vec<f64>; 3] {
        let (y, separable) = (&check.y, &problem.a.separable);
        let (at, base) =
            (Evaluated { x: y, b: &check.by }, Evaluated { x: &self.point, b: &self.image });
        let Terms { relevant, all, varying, .. } = Terms::at(problem, at, base, counters);
        let scales = self.rows.scales(&relevant);
        // A row binds if a change of B the size of its rounding would leave a residual.
        let uncertain = check.residual_within(|i| ROUNDING * all[i]);
        let reached = |j: usize| separable.distance_if_at_bound(j, y[j], self.point[j]);
        let mut excuses = self.rows.excuses(&scales, &all, |i| uncertain[i] > 0.0, reached);
        excuses.iter_mut().zip(&self.terms).for_each(|(excuse, terms)| *excuse += ROUNDING * terms);
        [scales, excuses, varying]
    }
}

/// The magnitude of each value, or 0 where it is only the rounding of its terms.
fn above_noise(values: &[f64], terms: &[f64]) -> Vec<f64> {
    let size =
        |(value, terms): (&f64, &f64)| if value.abs() > NOISE * terms { value.abs() } else { 0.0 };
    values.iter().zip(terms).map(size).collect()
}

impl<'p> ResidualTest<'p> {
    pub(crate) fn new(setup: &mut Setup<'p>, session: &mut Session) -> Result<Self> {
        let (problem, scaling, tol) = (setup.problem, setup.take_scaling(session)?, session.tol());
        let (check, counters) = (&mut setup.check, &mut session.report.counters);
        check.w.fill(0.0);
        check.resolve_only();
        check.w.copy_from_slice(&check.y);
        check.step(counters);
        let (at, r0) = (Evaluated { x: &check.w, b: &check.bw }, check.gradient_mapping());
        let origin = Base::new(problem, &scaling, at, &r0, counters);
        // If x⁰ is a solution, B there or else the start gives the scale.
        let sizes = [&r0, &origin.image].map(|values| norm(&above_noise(values, &origin.terms)));
        let reference = sizes.into_iter().find(|size| *size > 0.0).unwrap_or_else(|| {
            check.w = problem.start.to_vec(r0.len());
            check.step(counters);
            norm(&check.gradient_mapping())
        });
        let [scales, hidden, excuses] = Default::default();
        Ok(Self { problem, tol, scaling, origin, corner: None, reference, scales, hidden, excuses })
    }

    /// Also bounds ‖r‖ by the tolerance times this, unless it is 0.
    pub(crate) fn with_reference(self, reference: f64) -> Self {
        Self { reference: least_size(self.reference, reference), ..self }
    }

    /// Computes the terms at the checked point.
    pub(super) fn refresh(&mut self, check: &Check, counters: &mut Counters) {
        [self.scales, self.excuses, self.hidden] =
            self.origin.measure(self.problem, check, counters);
        self.hidden.iter_mut().for_each(|terms| *terms *= HIDDEN);
    }

    /// The size of each row at the checked point, and that of its coordinate in the same units.
    pub(in crate::solver) fn sizes(
        &mut self,
        check: &Check,
        counters: &mut Counters,
    ) -> impl Iterator<Item = [f64; 2]> + use<'_> {
        self.refresh(check, counters);
        self.refresh_about_corner(check, counters);
        self.scales
            .iter()
            .zip(&self.scaling.unit)
            .map(|(&scale, unit)| [scale, scale * unit * unit])
    }

    /// What rounding may hide in each row, and what it excuses, near the point last assessed.
    pub(in crate::solver) fn rounding(&self) -> [&[f64]; 2] {
        [&self.hidden, &self.excuses]
    }

    /// Lowers the scales to those about the corner.
    fn refresh_about_corner(&mut self, check: &Check, counters: &mut Counters) {
        let Some(corner) = &mut self.corner else { return };
        let [scales, excuses, _] = corner.measure(self.problem, check, counters);
        for i in 0..scales.len() {
            self.scales[i] = least_size(self.scales[i], scales[i]);
            self.excuses[i] = self.excuses[i].max(excuses[i]);
        }
    }

    /// Each coordinate of the corner is a bound, kink or shift that y is far nearer than x⁰, or
    /// else that of x⁰.
    fn find_corner(&mut self, y: &[f64], counters: &mut Counters) {
        let (Problem { a, b, .. }, x0) = (self.problem, &self.origin.point);
        let centres = a.centres();
        let coordinate = |j: usize| {
            let is_near = |bound: &f64| CANCELLATION * (y[j] - bound).abs() < (y[j] - x0[j]).abs();
            let bounds = [a.separable.lower.at(j), a.separable.upper.at(j), centres[j]];
            bounds.into_iter().find(is_near).unwrap_or(x0[j])
        };
        let point: Vec<f64> = (0..y.len()).map(coordinate).collect();
        if point == *x0 {
            self.corner = None;
        } else if self.corner.as_ref().is_none_or(|corner| corner.point != point) {
            let mut image = vec![0.0; y.len()];
            CpuForward::<f64>::new(b).apply(&point, &mut image);
            counters.count_on_host(1);
            let at = Evaluated { x: &point, b: &image };
            self.corner = Some(Base::new(self.problem, &self.scaling, at, &image, counters));
        }
    }

    /// Each |rᵢ|, and ‖r‖/‖r⁰‖.
    pub(super) fn residual(&self, check: &Check) -> (Vec<f64>, f64) {
        let mut residual = check.residual_within(|i| self.hidden[i]);
        // No point is known to be better than f64 can tell.
        let least = if residual.iter().all(|r| *r == 0.0) { 0.0 } else { f64::EPSILON };
        residual.iter_mut().zip(&self.excuses).for_each(|(r, excuse)| *r = unexcused(*r, *excuse));
        let length = norm(&residual);
        let normwise = length / if self.reference > 0.0 { self.reference } else { f64::MAX };
        (residual, if normwise < least { least } else { normwise })
    }

    fn verdict(&self, check: &Check) -> Verdict {
        let (residual, normwise) = self.residual(check);
        Verdict::worse_of(normwise, componentwise(&residual, &self.scales))
    }
}

impl Criterion for ResidualTest<'_> {
    fn assess(&mut self, check: &Check, counters: &mut Counters) -> Result<Verdict> {
        if !self.scales.is_empty() {
            let verdict = self.verdict(check);
            if verdict.error == verdict.normwise && verdict.error > self.tol {
                return Ok(verdict);
            }
        }
        self.refresh(check, counters);
        if self.verdict(check).error <= self.tol {
            self.find_corner(&check.y, counters);
        }
        self.refresh_about_corner(check, counters);
        Ok(self.verdict(check))
    }

    fn refute(
        &mut self,
        check: &Check,
        earlier: &[f64],
        search: &mut Search,
    ) -> Option<Certificate> {
        let origins = [earlier, &self.origin.point].into_iter().filter(|origin| !origin.is_empty());
        let drifts =
            origins.map(|origin| check.y.iter().zip(origin).map(|(y, from)| y - from).collect());
        farkas::for_inclusion(self.problem, &self.scaling, drifts.collect(), search)
    }

    fn may_pass_without_solution(&self, check: &Check) -> bool {
        farkas::has_saturated_score(self.problem, &check.y)
    }
}
