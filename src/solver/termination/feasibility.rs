//! The test of split feasibility, x ∈ C with Mx ∈ Q. For the miss m = Mx − P(Mx), where P projects
//! onto Q, the error is the larger of
//!
//! ```text
//! maxᵢ |mᵢ|/sᵢ     and     ‖m‖/‖m⁰‖,
//! ```
//!
//! where sᵢ is the scale of [`backward_error`](super::backward_error), and m⁰ is the miss at x⁰,
//! the point of C nearest the origin. sᵢ is also at most 100 times Q's width in row i, so a shift
//! of Q does not widen it.
//!
//! A certificate is a vector y with ⟨y, Mx⟩ > ⟨y, z⟩ for every x in C and z in Q.

use super::backward_error::{CANCELLATION, NOISE, ROUNDING, RowData, componentwise, unexcused};
use super::criterion::{Certificate, Criterion, Search, Verdict};
use super::farkas::{self, Inequality, candidates};
use crate::backend::Counters;
use crate::backend::cpu::map::product;
use crate::backend::cpu::resolvent::CpuResolvent;
use crate::error::Result;
use crate::linalg::vector::{norm, relative};
use crate::operator::forward::Plan;
use crate::operator::map::LinearMap;
use crate::operator::resolvent::Lowered;
use crate::solver::check::Check;
use crate::solver::data::{DataSizes, bounds};
use crate::solver::scaling::Scaling;
use crate::solver::session::Session;

/// A width below this part of a row's terms is that of an equality, written as two near bounds.
const THINNEST: f64 = 1e-9;

/// Vectors on the saddle problem with the coupling M hold M's columns first, and then its rows.
pub(crate) struct FeasibilityTest<'f> {
    map: &'f LinearMap<'f>,
    c: &'f Lowered<'f>,
    q: &'f Lowered<'f>,
    coupling: Plan<'f>,
    scaling: Scaling,
    rows: RowData,
    /// The extent of Q in each row. It may be 0 or infinite.
    widths: Vec<f64>,
    /// x⁰, M·x⁰ and |M||x⁰|.
    x0: Vec<f64>,
    image0: Vec<f64>,
    terms0: Vec<f64>,
    /// ‖m⁰‖. If x⁰ is feasible, the first miss takes its place.
    reference: f64,
    /// The iteration minimises ‖weights ⊙ m‖. Empty if that is ‖m‖.
    pub weights: Vec<f64>,
}

impl<'f> FeasibilityTest<'f> {
    pub(crate) fn new(
        map: &'f LinearMap,
        c: &'f Lowered,
        q: &'f Lowered,
        session: &Session,
    ) -> Self {
        let (rows, cols) = (map.rows(), map.cols());
        let x0 = CpuResolvent::new(c).at_step(0.0, &vec![0.0; cols]);
        let (image0, terms0) = (product(map, false, &x0), map.magnitudes(false, &x0));
        let above_noise = |k: usize, size: f64| if size > NOISE * terms0[k] { size } else { 0.0 };
        let nearest = CpuResolvent::new(q).at_step(0.0, &image0);
        let miss: Vec<f64> =
            (0..rows).map(|k| above_noise(k, (image0[k] - nearest[k]).abs())).collect();
        let room = bounds(q, &image0);
        let constant = |k: usize| if miss[k] > 0.0 { miss[k] } else { above_noise(k, room[k]) };
        let data = DataSizes {
            constant: on_rows(cols, (0..rows).map(constant)),
            is_violated: on_rows(cols, miss.iter().map(|miss| *miss > 0.0)),
            bound: [bounds(c, &x0), vec![0.0; rows]].concat(),
            diagonal: vec![0.0; cols + rows],
            curvature: vec![0.0; cols + rows],
        };
        let coupling = Plan::coupling(map.clone());
        let scaling = Scaling::new(&coupling, &c.followed_by(q).runs, data, session);
        Self {
            rows: RowData::new(&scaling, &scaling.data),
            widths: q.radii(|k| q.separable.upper.at(k) - q.separable.lower.at(k)),
            reference: norm(&miss),
            weights: Vec::new(),
            map,
            c,
            q,
            coupling,
            scaling,
            x0,
            image0,
            terms0,
        }
    }

    /// Weights under which the rows are equilibrated, and unrelated blocks have data of one size.
    pub(crate) fn row_weights(&self) -> Vec<f64> {
        let Scaling { unit, structure, data } = &self.scaling;
        let typical = data.typical_constants(&structure.components, unit);
        let weight = |i: usize| match typical[structure.components.part[i]] {
            0.0 => unit[i],
            typical => unit[i] / typical,
        };
        (self.map.cols()..unit.len()).map(weight).collect()
    }

    /// P(M·x), and the miss.
    pub(crate) fn miss(&self, x: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let image = product(self.map, false, x);
        let nearest = CpuResolvent::new(self.q).at_step(0.0, &image);
        let miss = image.iter().zip(&nearest).map(|(image, nearest)| image - nearest).collect();
        (nearest, miss)
    }

    pub(crate) fn verdict(&mut self, x: &[f64]) -> Verdict {
        let ((nearest, miss), cols) = (self.miss(x), self.map.cols());
        let varying = self.map.magnitudes(false, x);
        let moved: Vec<f64> = x.iter().zip(&self.x0).map(|(x, x0)| x - x0).collect();
        let about_x0 =
            if moved == x { varying.clone() } else { self.map.magnitudes(false, &moved) };
        let all = |k: usize| varying[k] + nearest[k].abs();
        let relevant = |k: usize| all(k).min(about_x0[k] + (nearest[k] - self.image0[k]).abs());
        // A row that Q does not move counts its constant too: it is the row's room.
        let constant = |k: usize| self.scaling.data.constant[cols + k];
        let terms = on_rows(cols, (0..miss.len()).map(|k| relevant(k).max(constant(k))));
        let mut scales = self.rows.scales(&terms);
        for (scale, width) in
            scales[cols..].iter_mut().zip(&self.widths).filter(|(_, width)| **width > 0.0)
        {
            *scale = scale.min((CANCELLATION * width).max(THINNEST * *scale));
        }
        let binds = |i: usize| i >= cols && miss[i - cols] != 0.0;
        let reached = |j: usize| match x.get(j) {
            Some(&x) => self.c.separable.distance_if_at_bound(j, x, self.x0[j]),
            None => 0.0,
        };
        let excuses =
            self.rows.excuses(&scales, &on_rows(cols, (0..miss.len()).map(all)), binds, reached);
        // Q's own numbers are known only to their rounding.
        let of_data = |k: usize| ROUNDING * (self.terms0[k] + nearest[k].abs().min(constant(k)));
        let residual: Vec<f64> = (0..miss.len())
            .map(|k| unexcused(miss[k].abs(), excuses[cols + k] + of_data(k)))
            .collect();
        if self.reference == 0.0 {
            self.reference = norm(&residual);
        }
        let least = if miss.iter().all(|miss| *miss == 0.0) { 0.0 } else { f64::EPSILON };
        let normwise = relative(norm(&residual), self.reference);
        Verdict::worse_of(normwise, componentwise(&residual, &scales[cols..]).max(least))
    }
}

impl Criterion for FeasibilityTest<'_> {
    fn assess(&mut self, check: &Check, _: &mut Counters) -> Result<Verdict> {
        Ok(self.verdict(&check.y))
    }

    /// At a nearest miss, the weighted miss is a certificate.
    fn refute(&mut self, check: &Check, _: &[f64], search: &mut Search) -> Option<Certificate> {
        let (cols, q) = (self.map.cols(), self.q);
        let weighted = |(k, miss): (usize, f64)| {
            miss * self.weights.get(k).map_or(1.0, |weight| weight * weight)
        };
        let miss = on_rows(cols, self.miss(&check.y).1.into_iter().enumerate().map(weighted));
        let inequality = Inequality {
            matrix: &self.coupling,
            components: &self.scaling.structure.components,
            tolerance: farkas::ROUNDING,
            domain: &self.c.followed_by(q),
            onto_rays: &|y| on_rows(cols, q.onto_barrier_cone(&y[cols..])),
            slopes: &|y| on_rows(cols, q.support_point(&y[cols..])),
        };
        let ray =
            candidates(&miss, &self.scaling).iter().find_map(|y| inequality.ray_near(y, search))?;
        Some(Certificate { ray: ray[cols..].to_vec(), note: "no point of C maps into Q".into() })
    }
}

/// A vector of the saddle problem that has these values on M's rows.
fn on_rows<T: Clone + Default>(cols: usize, values: impl IntoIterator<Item = T>) -> Vec<T> {
    std::iter::repeat_n(T::default(), cols).chain(values).collect()
}
