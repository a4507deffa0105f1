//! The duality gap where some columns have no penalty, or too faint a one, under any loss.
//!
//! A dual point must be orthogonal to such columns. Let Δ be the change in the predictors that a
//! Newton step on them makes, and H the rows' Hessians. The linearised residual θ = r − H·Δ is
//! orthogonal to them exactly, and lies in the conjugate's domain if Δ is small.
//!
//! Where no minimum exists, Δ never becomes small. It tends to a direction along which no row's
//! loss rises, and that proves the classes separable.

use super::quality::Conditions;
use crate::linalg::vector::largest_magnitude;
use crate::model::regression::data::design::{Design, Evaluation};
use crate::model::regression::orthogonal::newton_system::{NewtonSystem, Step};
use crate::model::regression::penalty::coordinate::Coordinate;
use crate::model::regression::state::State;
use crate::model::regression::tuning::dual_point::{NEARLY_MONOTONE, SMALL_CHANGE};
use crate::solver::session::Session;

/// A direction proves separation if no row's loss rises by more than this share of the largest
/// change. Its predictors are sums of rounded terms, which leave that much where 0 is due.
const MONOTONE: f64 = 1e-11;

pub(crate) struct DualPoint {
    /// At the state's point. It is infinite if no dual point was found.
    pub gap: f64,
    /// The point after the Newton step.
    pub z: Vec<f64>,
    pub separation: Separation,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Separation {
    NotSeen,
    /// The step is long, and hardly any row's loss rises along it.
    Likely,
    Proved,
}

/// `allowed` is the gap that would pass. `None` if the call was cancelled.
pub(crate) fn find(
    state: &State,
    conditions: &Conditions,
    (allowed, rounding): (f64, f64),
    session: &mut Session,
) -> Option<DualPoint> {
    let State { design, penalty, weights, .. } = state;
    let faint = || conditions.coordinates.iter().filter(|each| conditions.is_faint(each));
    // Leaving a faint ℓ₁ term out of the step adds it to the gap, but always leaves a solution.
    let kinks: f64 = faint().map(|each| penalty.value(&Coordinate { l2: 0.0, ..*each })).sum();
    let keeps_kinks = 2.0 * kinks > allowed;
    let excess = |each: &Coordinate| {
        let excess =
            penalty.violation(&Coordinate { l1: if keeps_kinks { each.l1 } else { 0.0 }, ..*each });
        if each.z == 0.0 { excess.copysign(each.score) } else { excess }
    };
    // A coordinate that its bound or its kink holds at 0 stays there.
    let is_held = |each: &Coordinate| each.z == 0.0 && each.score != 0.0 && excess(each) == 0.0;
    let (held, mut moving): (Vec<&Coordinate>, Vec<_>) = faint().partition(|each| is_held(each));
    moving.sort_unstable_by_key(|each| each.column);
    let columns = moving.iter().map(|each| each.column as u32).collect();
    let mut system = NewtonSystem::new(design, &state.at, columns, rounding);
    let step = system.solve(moving.iter().map(|each| excess(each)).collect(), session)?;

    let z = state.z.iter().zip(&step.z).map(|(z, d)| penalty.project(z + d)).collect();
    let mut found = DualPoint { gap: f64::INFINITY, z, separation: Separation::NotSeen };
    if !design.is_quadratic() && is_long(state, &step) {
        let is_free = |each: &&Coordinate| weights.l1(each.column) + weights.l2(each.column) == 0.0;
        if moving.iter().all(is_free) {
            found.separation = separation(state, &mut system, &step, session)?;
        }
        return Some(found);
    }

    let mut dual =
        Evaluation { dual_shift: design.curved(&state.at, step.change), ..state.at.clone() };
    dual.dual_shift.iter_mut().for_each(|shift| *shift /= design.null_curvature);
    let lost = design.scores(&dual.dual_shift);
    session.report.counters.count_on_host(1);
    dual.score.iter_mut().zip(lost).for_each(|(score, lost)| *score -= lost);
    for each in moving {
        // What is left of the excess is rounding, and is taken to be 0.
        let kink = if keeps_kinks { each.score - each.l2 * each.z - excess(each) } else { 0.0 };
        dual.score[each.column] = each.l2 * each.z + kink.clamp(-each.l1, each.l1);
    }
    for each in held {
        let over = penalty.violation(&Coordinate { score: dual.score[each.column], ..*each });
        if over > 0.0 && over <= rounding {
            dual.score[each.column] = 0.0;
        }
    }
    if step.has_converged {
        found.gap =
            Conditions::at(state, &state.z, &dual, session.tol()).gap() + rounding * rounding;
    }
    Some(found)
}

/// Whether the step moves some row far. A row whose curvature has underflowed, as that of a far
/// outlier does, has the same dual point however it moves.
fn is_long(State { design, at, .. }: &State, step: &Step) -> bool {
    let (hessian, mut change) = (design.curvature(at), step.change.clone());
    for (i, row) in change.chunks_exact_mut(hessian.predictors).enumerate() {
        if (0..row.len()).all(|k| hessian.entry(i, k, k) == 0.0) {
            row.fill(0.0);
        }
    }
    Reach::of(design, &change).largest > SMALL_CHANGE
}

/// What a change in the predictors does to the rows of positive weight, over the ranks.
struct Reach {
    /// The largest change of a row's predictors, in the data's units.
    largest: f64,
    /// The largest rise of a row's loss far along it.
    ascent: f64,
}

impl Reach {
    fn of(design: &Design, change: &[f64]) -> Self {
        let (response, mut own) = (design.response, [0f64; 2]);
        for i in design.weighted_rows().into_iter().map(|i| i as usize) {
            let (y, change) = (response.row(response.y, i), response.row(change, i));
            own = [own[0].max(size(design, change)), own[1].max(response.loss.ascent(y, change))];
        }
        let [largest, ascent] =
            own.map(|own| design.predictor_unit() * largest_magnitude(&design.comm.gather(own)));
        Self { largest, ascent }
    }

    fn is_monotone(&self, share: f64) -> bool {
        self.largest > SMALL_CHANGE && self.ascent <= share * self.largest
    }
}

/// Of one row's change. Under a coupled loss only differences count.
fn size(design: &Design, change: &[f64]) -> f64 {
    let origin = if design.response.loss.is_coupled() { change[0] } else { 0.0 };
    change.iter().fold(0.0, |largest, own| (own - origin).abs().max(largest))
}

/// Tries the unpenalised part of the point itself, which separates all the rows if any direction
/// does, and then the Newton step, which tends to a direction that separates some.
fn separation(
    state: &State,
    system: &mut NewtonSystem,
    step: &Step,
    session: &mut Session,
) -> Option<Separation> {
    let State { design, penalty, at, .. } = state;
    let mut own = vec![0.0; state.z.len()];
    system.columns().iter().for_each(|&c| own[c as usize] = state.z[c as usize]);
    let mut change = design.times(&own);
    let intercept: Vec<f64> = at.intercept.iter().map(|b| b / design.predictor_unit()).collect();
    design.response.add_to_rows(&mut change, &intercept);
    if Reach::of(design, &change).is_monotone(0.0) {
        return Some(Separation::Proved);
    }

    let reach = Reach::of(design, &step.change);
    if !reach.is_monotone(NEARLY_MONOTONE) {
        return Some(Separation::NotSeen);
    }
    // Where classes overlap, the predictors still move a little. A second solve takes that out.
    let (response, mut overlap) = (design.response, step.change.clone());
    let least = NEARLY_MONOTONE * reach.largest / design.predictor_unit();
    for (i, row) in overlap.chunks_exact_mut(response.predictors).enumerate() {
        let origin = if response.loss.is_coupled() { row[response.class(i)] } else { 0.0 };
        row.iter_mut()
            .for_each(|own| *own = if (*own - origin).abs() > least { 0.0 } else { *own - origin });
    }
    let part = system.fit(overlap, session)?;
    let change: Vec<f64> = step.change.iter().zip(&part.change).map(|(a, b)| a - b).collect();
    let slack = MONOTONE * largest_magnitude(&step.z);
    // Under a coupled loss, a common shift of the classes makes any direction positive.
    let is_coupled = design.response.loss.is_coupled();
    let is_allowed =
        |(a, b): (&f64, &f64)| is_coupled || (penalty.project(a - b) - (a - b)).abs() <= slack;
    let is_proof = Reach::of(design, &change).is_monotone(MONOTONE)
        && step.z.iter().zip(&part.z).all(is_allowed);
    Some(if is_proof { Separation::Proved } else { Separation::Likely })
}
