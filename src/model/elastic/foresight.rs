//! Along a path, the check's pass over the data costs more than the correction. So several alphas
//! are solved ahead on one working set, and checked together as matrix products. A guess that fails
//! its check is corrected like any other point.

use super::design::Evaluation;
use super::fitter::Fitter;
use crate::error::Result;
use crate::solver::correction::{Correction, Target};
use crate::solver::session::Session;

/// The alphas solved ahead on a working set, and on all the columns, where none can be missed.
const AHEAD: [usize; 2] = [8, 25];
/// The spare columns that they are given, as a share of the working set.
const SPARE: f64 = 0.25;
/// Less data than this stays in cache, where a pass is cheap.
const LEAST_ENTRIES: usize = 1 << 19;
/// Under a tighter limit, each fit must spend only its own iterations.
const LEAST_ITERATIONS: u64 = 10_000;

pub(super) struct Guess {
    pub z: Vec<f64>,
    pub at: Evaluation,
    pub iterations: u64,
}

impl Fitter<'_, '_> {
    /// Guesses at the first few of these alphas, in order; none where that would not pay.
    pub(super) fn foresee(&mut self, alphas: &[f64], session: &mut Session) -> Result<Vec<Guess>> {
        let pays = alphas.len() >= 3
            && self.design.x.entries() >= LEAST_ENTRIES
            && self.design.checks_together();
        let is_free = session.tol() > 0.0
            && session.iterations_left() >= LEAST_ITERATIONS
            && session.limit().is_none();
        if !(pays && is_free && session.settings.method.is_auto()) {
            return Ok(Vec::new());
        }
        self.penalty.alpha = alphas[0];
        let (first, mut choice) = (self.quality(session), self.choose());
        let is_whole = self.last.as_ref().is_some_and(|last| last.is_whole);
        if (choice.rough_share > 0.0 && !is_whole) || first.error <= session.tol() {
            return Ok(Vec::new());
        }
        choice.top_up(SPARE);
        let Some(mut sub) = self.subproblem(choice, first.violation, session)? else {
            return Ok(Vec::new());
        };
        let (mut before, mut last) = (vec![0.0; sub.columns.len()], vec![0.0; sub.columns.len()]);
        let (mut points, mut counts) = (Vec::new(), Vec::new());
        for &alpha in alphas.iter().take(AHEAD[usize::from(sub.is_whole)]) {
            self.penalty.alpha = alpha;
            // The ridge term, which turns a violation into a gap, falls with alpha.
            let enough = 0.5 * first.enough * (alpha / alphas[0]).sqrt();
            let fine = sub.attainable(enough.min(0.3 * first.violation));
            let (target, iterations) =
                (Target { fine, rough: fine, cheap: 0 }, session.report.iterations);
            let onward: Vec<f64> =
                last.iter().zip(&before).map(|(last, before)| 2.0 * last - before).collect();
            let a = self.operator_on(&sub);
            let Correction { e, was_slow } = sub.hessian.iterate(&a, onward, target, session)?;
            if was_slow || session.limit().is_some() {
                break;
            }
            points.push(self.corrected_by(&sub, &e));
            counts.push(session.report.iterations - iterations);
            before = std::mem::replace(&mut last, e);
        }
        self.last = Some(sub);
        let evaluations = self.design.evaluate_together(&points, &mut session.report.counters);
        Ok(points
            .into_iter()
            .zip(evaluations)
            .zip(counts)
            .map(|((z, at), iterations)| Guess { z, at, iterations })
            .collect())
    }
}
