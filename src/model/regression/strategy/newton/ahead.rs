//! The look-ahead for any objective: Newton's method on a copy of the working set's columns.

use super::models::Models;
use super::steps::Newton;
use crate::error::Result;
use crate::linalg::vector::spread;
use crate::model::regression::data::column_copy::copy_of;
use crate::model::regression::data::design::Evaluation;
use crate::model::regression::deadline::all_have_room;
use crate::model::regression::hessian::forms::on;
use crate::model::regression::hessian::packed::columns_of;
use crate::model::regression::orthogonal::projection::Projector;
use crate::model::regression::state::State;
use crate::model::regression::strategy::choice::Choice;
use crate::model::regression::strategy::look_ahead::{Ahead, Guess, Pending};
use crate::model::regression::tuning::look_ahead::{LARGEST_COPY, SPARE};
use crate::solver::report::Status;
use crate::solver::session::Session;

pub(crate) struct OnCopy;

impl Ahead for OnCopy {
    fn guess(
        &mut self,
        state: &mut State,
        mut choice: Choice,
        pending: &[Pending],
        session: &mut Session,
    ) -> Result<Vec<Guess>> {
        let (design, cols) = (state.design, state.design.x.cols());
        choice.top_up(SPARE);
        let columns = whole_groups(state, &choice.columns);
        let bytes = match design.x.is_sparse() {
            true => design.x.bytes(),
            false => size_of::<f64>() * design.x.rows() * columns.len(),
        };
        let is_few = columns.len() as f64 <= LARGEST_COPY * cols as f64;
        if columns.is_empty() || !is_few || !all_have_room(&design.comm, bytes as f64) {
            return Ok(Vec::new());
        }
        let firsts = (0..state.z.len() as u32).step_by(cols);
        let coordinates: Vec<u32> =
            firsts.flat_map(|first| columns.iter().map(move |j| first + j)).collect();
        let x = copy_of(design.x, &columns);
        let restricted = design.restricted(&x, &columns);
        let (z, at) = pending[0].1.map_or((&state.z, &state.at), |failed| (&failed.z, &failed.at));
        let mut own = State {
            design: &restricted,
            penalty: state.penalty,
            weights: state.weights.restricted(&coordinates),
            z: on(&coordinates, z).collect(),
            at: Evaluation { score: on(&coordinates, &at.score).collect(), ..at.clone() },
        };

        let (models, projector) = (&mut Models::default(), &mut Projector::default());
        let (mut newton, mut guesses) = (Newton { models, projector, polishes: false }, Vec::new());
        for &(alpha, _) in pending {
            own.weights.alpha = alpha;
            let before = session.report.iterations;
            let (status, _) = newton.fit(&mut own, session)?;
            let z = spread(&coordinates, own.z.iter().copied(), state.z.len());
            let iterations = session.report.iterations - before;
            guesses.push(Guess { z, at: own.at.clone(), iterations, passes: false });
            if status != Status::Solved {
                break;
            }
        }

        let residuals: Vec<&[f64]> = guesses.iter().map(|guess| &guess.at.residual[..]).collect();
        let scores = design.scores_together(&residuals);
        session.report.counters.count_on_host(guesses.len() as u64);
        for (guess, scores) in guesses.iter_mut().zip(scores.chunks(design.response.predictors)) {
            guess.at.score = scores.concat();
        }
        Ok(guesses)
    }
}

/// The rising columns of these coordinates, and of the groups that they are in.
fn whole_groups(State { design, weights, .. }: &State, coordinates: &[u32]) -> Vec<u32> {
    let is_chosen = |c: &u32| coordinates.binary_search(c).is_ok();
    let touched = weights.groups.iter().filter(|members| members.iter().any(is_chosen));
    columns_of(design, &touched.flatten().chain(coordinates).copied().collect::<Vec<_>>())
}
