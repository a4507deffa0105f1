//! Checks points of the presolved programme on the given one, and keeps the best.

use super::certificate::{self, Ray};
use super::data::Programme;
use super::optimality::Optimality;
use super::postsolve::Postsolve;
use super::scaling::Scaling;
use crate::solver::control::is_better;
use crate::solver::session::Session;
use crate::solver::termination::criterion::{Search, Verdict};
use crate::solver::tuning::programme::NEGLIGIBLE;

pub(super) struct Monitor<'p> {
    given: &'p Programme,
    scaling: &'p Scaling,
    postsolve: &'p Postsolve,
    pub test: Optimality<'p>,
    /// A point of the given programme.
    pub best: (Vec<f64>, Verdict),
    pub ray: Option<Ray>,
}

impl<'p> Monitor<'p> {
    pub(super) fn new(
        given: &'p Programme,
        scaling: &'p Scaling,
        postsolve: &'p Postsolve,
    ) -> Self {
        let (test, best) = (Optimality::new(given, scaling), Verdict::of(f64::INFINITY));
        Self { given, scaling, postsolve, test, best: (given.origin(), best), ray: None }
    }

    /// Whether a point has passed, or a ray shows that none can.
    pub(super) fn has_answer(&self, session: &Session) -> bool {
        self.ray.is_some() || session.accepts(self.best.1.error)
    }

    /// The coordinates of the best point that the presolved programme has.
    pub(super) fn best_reduced(&self) -> Vec<f64> {
        self.postsolve.kept.iter().map(|&k| self.best.0[k]).collect()
    }

    pub(super) fn check(&mut self, reduced: &[f64], session: &mut Session) -> Verdict {
        let point = self.postsolve.point(self.given, reduced);
        let verdict = self.test.assess(&point);
        session.report.counters.count_on_host(1);
        session.checked(verdict.error);
        if is_better(verdict, self.best.1, session.tol()) {
            self.best = (point, verdict);
        }
        verdict
    }

    /// Puts the best point on the bounds that it is near, if it then passes.
    pub(super) fn snap(&mut self, session: &mut Session) {
        let point = self.test.snapped(&self.best.0);
        let verdict = self.test.assess(&point);
        session.report.counters.count_on_host(2);
        if session.accepts(verdict.error) {
            self.best = (point, verdict);
        }
    }

    /// Seeks a certificate along a drift of the iterates: on each side alone, without its small
    /// entries. `iterations` says how much work the search is worth.
    pub(super) fn refute(&mut self, drift: &[f64], iterations: u64, session: &mut Session) -> bool {
        let work = self.given.matrix.values.len() + self.given.size();
        session.tol() > 0.0 && self.refute_with(drift, &mut Search::new(work, iterations, session))
    }

    pub(super) fn refute_with(&mut self, drift: &[f64], search: &mut Search) -> bool {
        let Self { given, scaling, postsolve, .. } = &*self;
        let without_small = |(of_rows, share): (bool, f64)| -> Vec<f64> {
            let size = |(&k, value): (&usize, &f64)| {
                let is_on_side = (k >= given.columns) == of_rows;
                let unit = scaling.d[k] * scaling.size[scaling.components.part[k]];
                if is_on_side { value.abs() / unit } else { 0.0 }
            };
            let sizes = || postsolve.kept.iter().zip(drift).map(size);
            let least = share * sizes().fold(0.0, f64::max);
            sizes().zip(drift).map(|(size, &v)| if size > least { v } else { 0.0 }).collect()
        };
        let choices = [true, false].map(|side| NEGLIGIBLE.map(|share| (side, share)));
        let mut rays: Vec<_> = choices.into_iter().flatten().map(without_small).collect();
        rays.retain(|ray| ray.iter().any(|v| *v != 0.0));
        rays.dedup();
        self.ray = search.share_among(rays, |ray, search| {
            certificate::near(given, &scaling.components, &postsolve.ray(given, &ray), search)
        });
        self.ray.is_some()
    }
}
