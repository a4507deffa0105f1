//! Puts a checked point through the tests of [`termination`], the cheapest first.

use super::fitter::Fitter;
use super::projection::{Point, is_cheap};
use super::quality::{Conditions, Measure, Quality};
use super::residual_scale::excessive_violations;
use super::termination;
use crate::solver::session::Session;

/// Rounding the coefficients to f64 can leave violations of this many times ρ.
const UNAVOIDABLE: f64 = 4.0;
/// After a failed test, aim at this share of what would just pass it.
const AIM: f64 = 0.3;

pub(super) struct Verdict {
    /// Its error is within the tolerance only if every test is passed.
    pub quality: Quality,
    /// A better point, if finding the gap gave one.
    pub better: Option<Vec<f64>>,
}

impl Fitter<'_, '_> {
    /// `is_last_resort` says that iterating has given what it can.
    pub(super) fn verify(&mut self, is_last_resort: bool, session: &mut Session) -> Verdict {
        let tol = session.tol();
        let conditions = Conditions::new(&self.penalty, &self.z, &self.at, tol);
        let mut quality = conditions.quality(&self.penalty, self.design);
        let Conditions { coordinates, faint, .. } = &conditions;
        // Huge coefficients that cancel leave a gradient that no f64 point is free of. The gap
        // can still show that such a point is the minimum.
        let is_rounding = is_last_resort
            && (!faint.is_empty() || self.projector.holds(faint))
            && conditions.largest_violation() <= UNAVOIDABLE * quality.rounding;
        if !(quality.error <= tol || is_rounding) {
            return Verdict { quality, better: None };
        }

        let allowed = termination::allowed_gap(coordinates, quality.objective, tol);
        let mut better = None;
        let may_project = (is_rounding || !faint.is_empty()) && session.cancelled().is_none();
        if quality.gap > allowed && may_project {
            let point =
                Point { design: self.design, penalty: &self.penalty, z: &self.z, at: &self.at };
            if let Some(found) = self.projector.project(point, (faint, quality.rounding), session) {
                (quality.gap, better) = (quality.gap.min(found.gap), Some(found.z));
            }
        }
        (quality.error, quality.measure) = (quality.gap, Measure::Gap);
        if quality.gap > allowed {
            if allowed < tol {
                quality.error = tol * (quality.gap / allowed);
            }
            let wanted = AIM * quality.violation * (allowed / quality.gap).sqrt();
            quality.enough = quality.enough.min(wanted);
            return Verdict { quality, better };
        }

        let (limits, counters) = ((quality.rounding, tol), &mut session.report.counters);
        // The norm need only fall in proportion, as far as it is more than rounding.
        let noise = UNAVOIDABLE * quality.rounding * (coordinates.len() as f64).sqrt();
        for (violation, allowed) in
            excessive_violations(self.design, &self.at, coordinates, limits, counters)
        {
            let spread = ((quality.violation - noise) / violation).max(1.0);
            quality.error = quality.error.max((tol * (violation / allowed)).max(tol.next_up()));
            quality.enough = quality.enough.min(AIM * allowed * spread);
            quality.measure = Measure::Gradient;
        }
        Verdict { quality, better }
    }

    /// The gap of a fit that stopped short. With unpenalised columns the scores alone bound it only
    /// by the whole objective, so a factor is made if that is cheap.
    pub(super) fn final_gap(&mut self, quality: &Quality, session: &mut Session) -> f64 {
        if session.cancelled().is_some() {
            return quality.gap;
        }
        let faint = Conditions::new(&self.penalty, &self.z, &self.at, session.tol()).faint;
        if faint.is_empty() || !is_cheap(self.design, faint.len()) {
            return quality.gap;
        }
        let point = Point { design: self.design, penalty: &self.penalty, z: &self.z, at: &self.at };
        let found = self.projector.project(point, (&faint, quality.rounding), session);
        found.map_or(quality.gap, |found| found.gap.min(quality.gap))
    }
}
