//! `auto` for least squares on tall data: Newton steps on the support, from columns of the Gram
//! matrix. The same columns give the check, so the data is read only when a new one is wanted.

use super::local_penalty::LocalPenalty;
use super::support::{Model, SupportFactor, largest};
use super::trend::Trend;
use crate::model::regression::check::bounded::certify;
use crate::model::regression::check::quality::{Conditions, Quality};
use crate::model::regression::deadline::Deadline;
use crate::model::regression::hessian::covariance::{Covariance, Split};
use crate::model::regression::hessian::forms::Whole;
use crate::model::regression::state::State;
use crate::model::regression::strategy::control::{is_no_worse, polished_violation};
use crate::model::regression::tuning::covariance::{
    BLOCK, GATHERING, HELD_A_NEW, HORIZON, PASS, PASSES_A_PATH, SPARSE_BLOCK,
};
use crate::solver::session::Session;

#[derive(Default)]
pub(crate) struct CovarianceSteps {
    /// A fold's own columns. Those of the full data are the shared ones.
    own: Covariance,
    /// Once it has been looked for.
    split: Option<Option<Split>>,
    factor: SupportFactor,
}

impl CovarianceSteps {
    /// Moves to the minimum, as far as the Gram matrix can tell. Returns the point's quality if it
    /// is proved to be solved. `position` has the fits of the path before this one, and after it.
    pub(crate) fn fit(
        &mut self,
        state: &mut State,
        (whole, trend): (&Whole, &Trend),
        position: [usize; 2],
        session: &mut Session,
    ) -> Option<Quality> {
        let all: Vec<u32> = (0..state.z.len() as u32).collect();
        let is_fold = !std::ptr::eq(state.design, whole.design);
        let mut shared = whole.covariance();
        // What earlier folds needed, this one will need too.
        let mut wanted: Vec<u32> =
            all.iter().copied().filter(|&j| state.z[j as usize] != 0.0).collect();
        wanted.extend(shared.held().filter(|&j| state.z[j as usize] == 0.0));
        loop {
            self.grow(state, (whole, &mut shared), &wanted, session)?;
            let covariance = if is_fold { &self.own } else { &*shared };
            let before = Conditions::of(state, session.tol()).quality();
            let row = |j: usize| covariance.column(j).filter(|_| state.weights.is_included[j]);
            let model = Model { columns: &all, rows: (0..all.len()).map(row).collect() };
            let mut penalty = LocalPenalty::new(state, &all);
            let target = target(state, &before, session.tol());
            self.factor.minimise(&model, &mut penalty, target, session);
            if penalty.origin != state.z {
                let at = covariance.evaluate(state.design, &penalty.origin)?;
                session.report.counters.count_on_host(1);
                let doubt =
                    at.score_error * penalty.origin.iter().fold(2.0, |sum, z| sum + 2.0 * z.abs());
                if !is_no_worse(at.deviance + state.penalty_at(&penalty.origin) - doubt, &before) {
                    return None;
                }
                (state.z, state.at) = (penalty.origin, at);
            }
            wanted = next_columns(state, covariance, trend);
            let (x, held) = (state.design.x, covariance.held().count());
            if !wanted.is_empty() && !x.is_sparse() && takes_rest([held, x.cols()], position) {
                wanted.clone_from(&all);
            }
            if wanted.is_empty() || session.limit().is_some() {
                return certify(state, session.tol()).filter(|_| state.at.score_error > 0.0);
            }
        }
    }

    /// `None` if the call was cancelled.
    fn grow(
        &mut self,
        State { design, .. }: &State,
        (whole, shared): (&Whole, &mut Covariance),
        wanted: &[u32],
        session: &Session,
    ) -> Option<()> {
        let deadline = Deadline::of(session);
        if std::ptr::eq(*design, whole.design) {
            return shared.grow(design, wanted, &deadline);
        }
        match self.split.get_or_insert_with(|| Split::of(design, whole.design)) {
            Some(split) => {
                let full = (whole.design, shared);
                self.own.grow_by_difference((design, split), full, wanted, &deadline)
            }
            None => self.own.grow(design, wanted, &deadline),
        }
    }
}

/// The violation that should pass. [`certify`] judges each column by its own score.
fn target(state: &State, now: &Quality, tol: f64) -> f64 {
    let slope = |j: usize| state.weights.l1(j) + state.weights.l2(j) * state.z[j].abs();
    let least = (0..state.z.len()).filter(|&j| state.z[j] != 0.0).map(slope).fold(1.0, f64::min);
    let polished = polished_violation(now, state.at.squares, tol);
    now.enough.min(polished).min(tol.sqrt() * least)
}

/// Whether the rest of the Gram matrix of dense data costs less than the passes that a path is
/// expected to need yet, if columns go on entering as they have.
fn takes_rest([held, cols]: [usize; 2], [before, after]: [usize; 2]) -> bool {
    let later_passes = match held {
        0 => PASSES_A_PATH * after as f64 / (before + 1 + after) as f64,
        // About half of the last pass's columns were still unused.
        _ => (held as f64 / BLOCK as f64 - 0.5).max(0.0) * after as f64 / (before + 1) as f64,
    };
    (cols - held) as f64 / 2.0 + GATHERING <= (1.0 + later_passes) * PASS
}

/// None, unless a column that is not held violates. A pass has room for more, so the violators are
/// followed by the columns that are expected to enter next.
fn next_columns(state: &State, covariance: &Covariance, trend: &Trend) -> Vec<u32> {
    let State { penalty, weights, z, at, .. } = state;
    let is_lacking = |&j: &usize| covariance.column(j).is_none();
    let excess = |j: usize| penalty.dual_norm(at.score[j]) - weights.l1(j);
    if !weights
        .screened((z, &at.score), (1.0, 0.0))
        .iter()
        .any(|j| is_lacking(j) && excess(*j) > 0.0)
    {
        return Vec::new();
    }
    let expected = trend.extrapolated((weights.alpha, &at.score), HORIZON * weights.alpha);
    // A score is at most about 1, so adding 2 ranks the violators first.
    let rank = |j: usize| match excess(j) > 0.0 {
        true => 2.0 + excess(j),
        false => (penalty.dual_norm(expected[j]) - HORIZON * weights.l1(j)).min(2.0),
    };
    let ranked: Vec<_> =
        weights.included().filter(is_lacking).map(|j| (rank(j), j as u32)).collect();
    let block = if state.design.x.is_sparse() { SPARSE_BLOCK } else { BLOCK };
    let count = (covariance.held().count() / HELD_A_NEW).max(1).next_multiple_of(block);
    // Equal columns come together. Fewer are taken if those would overfill the pass.
    let filling = (1..=count).rev().map(|fewer| largest(ranked.clone(), fewer));
    filling.take(BLOCK).find(|found| found.len() <= count).unwrap_or_else(|| largest(ranked, count))
}

#[cfg(test)]
mod tests {
    use super::takes_rest;

    #[test]
    fn the_rest_is_taken_if_it_is_small_or_columns_enter_early_in_a_path() {
        assert!(takes_rest([0, 120], [1, 98]) && !takes_rest([0, 400], [1, 98]));
        assert!(takes_rest([24, 400], [3, 96]) && !takes_rest([24, 400], [60, 39]));
        assert!(takes_rest([0, 10], [0, 0]) && !takes_rest([0, 30], [0, 0]));
    }
}
