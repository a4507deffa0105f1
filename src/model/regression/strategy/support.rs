//! Least squares under a separable penalty, by Newton steps on the support.
//!
//! With the signs fixed, the minimum solves a linear system. Each round lets in the columns that
//! violate most, and steps towards that solution. A coefficient that reaches 0 on the way leaves.
//! The Cholesky factor is updated at each change, and lasts from one alpha to the next. So the
//! work depends on how much the support changes, and hardly on the conditioning.

use super::local_penalty::LocalPenalty;
use crate::linalg::vector::{add_multiple, norm};
use crate::model::regression::hessian::cholesky::Cholesky;
use crate::model::regression::tuning::on_support::{DAMPING, DAMPING_FACTOR, LEAST_DAMPING};
use crate::model::regression::tuning::support::{
    COLUMNS_A_ROUND, FEWEST_ENTERING, MOST_IDLE, MOST_ROUNDS, RIDGE_RANGE, ROUNDINGS, SPARE,
    SUPPORT_A_CHANGE, TIE,
};
use crate::solver::session::Session;

/// A Gram matrix on the penalty's coordinates.
pub(crate) struct Model<'m> {
    /// The column of the data that each coordinate is.
    pub columns: &'m [u32],
    /// A coordinate with no row stays at 0.
    pub rows: Vec<Option<&'m [f64]>>,
}

/// The factor of the Hessian on the support, with its ridge terms and a little damping.
pub(crate) struct SupportFactor {
    factor: Cholesky,
    /// For each of its unknowns, unless that has left.
    slots: Vec<Option<Slot>>,
    /// The share of the diagonal that is added, so that dependent columns have a factor.
    damping: f64,
    /// The rounds that were spent only because its ridge terms are those of an earlier alpha.
    stale_rounds: usize,
}

#[derive(Clone, Copy)]
struct Slot {
    column: u32,
    ridge: f64,
    /// In the model at hand: its coordinate, and the side of 0 that it is on.
    place: usize,
    sign: f64,
}

impl Default for SupportFactor {
    fn default() -> Self {
        Self { factor: Cholesky::default(), slots: Vec::new(), damping: DAMPING, stale_rounds: 0 }
    }
}

impl SupportFactor {
    pub(crate) fn len(&self) -> usize {
        self.slots.iter().flatten().count()
    }

    /// Moves the penalty's origin, and its scores, until the violation is well under `enough` or
    /// no longer falls.
    pub(crate) fn minimise(
        &mut self,
        model: &Model,
        penalty: &mut LocalPenalty,
        enough: f64,
        session: &mut Session,
    ) {
        self.bind(model, penalty);
        let (mut least, mut idle) = (f64::INFINITY, 0);
        for round in 0..MOST_ROUNDS {
            let violations = violations(model, penalty);
            let (violation, size) =
                (norm(&violations), penalty.origin.iter().map(|z| z.abs()).sum::<f64>());
            let target = (SPARE * enough).max(ROUNDINGS * f64::EPSILON * (1.0 + size));
            if violation <= target || idle >= MOST_IDLE || session.limit().is_some() {
                break;
            }
            // At a new alpha the support moves first, which settles most violations.
            let waits = round == 0 && self.len() > 0;
            let entering = if waits { Vec::new() } else { entering(&violations, penalty, target) };
            let Some(has_changed) = self.step(model, penalty, (&violations, &entering), session)
            else {
                break;
            };
            session.count_iterations(1);
            if has_changed || round == 0 {
                (least, idle) = (f64::INFINITY, 0);
                continue;
            }
            let is_idle = violation > 0.5 * least;
            (least, idle) = (least.min(violation), idle + u32::from(is_idle));
            self.review(penalty, is_idle);
        }
    }

    /// Takes out the columns that are not in this model's support, or starts again if that is
    /// cheaper or the ridge terms have moved too far.
    fn bind(&mut self, model: &Model, penalty: &LocalPenalty) {
        let mut places: Vec<(u32, usize)> =
            support(penalty).map(|a| (model.columns[a], a)).collect();
        places.sort_unstable();
        let (mut gone, mut is_far) = (Vec::new(), false);
        for (k, slot) in self.slots.iter_mut().enumerate() {
            let Some(slot) = slot else { continue };
            let Ok(found) = places.binary_search_by_key(&slot.column, |place| place.0) else {
                gone.push(k);
                continue;
            };
            slot.place = places[found].1;
            slot.sign = penalty.origin[slot.place].signum();
            let ridge = penalty.ridge[slot.place];
            is_far |= ridge < RIDGE_RANGE[0] * slot.ridge || ridge > RIDGE_RANGE[1] * slot.ridge;
        }
        // Taking out the last ones costs little.
        let work: usize = gone.iter().map(|k| (self.slots.len() - k).pow(2)).sum();
        let is_small = self.slots.len() < COLUMNS_A_ROUND && self.is_stale(penalty, &gone);
        if is_far || is_small || work * SUPPORT_A_CHANGE > self.slots.len().pow(3) {
            return self.clear();
        }
        gone.into_iter().rev().for_each(|k| self.remove(k, &mut []));
    }

    /// Whether some ridge term is not the factor's, but for those of the `gone` slots.
    fn is_stale(&self, penalty: &LocalPenalty, gone: &[usize]) -> bool {
        let differs = |(k, slot): (usize, &Option<Slot>)| {
            slot.is_some_and(|slot| !gone.contains(&k) && slot.ridge != penalty.ridge[slot.place])
        };
        self.slots.iter().enumerate().any(differs)
    }

    /// After a round that left the support as it was, and so should have been the last.
    fn review(&mut self, penalty: &LocalPenalty, is_idle: bool) {
        if self.is_stale(penalty, &[]) {
            self.stale_rounds += 1;
            if is_idle || self.stale_rounds * COLUMNS_A_ROUND >= self.slots.len() {
                self.clear();
            }
        } else if is_idle && self.damping > LEAST_DAMPING {
            self.damping = (self.damping / DAMPING_FACTOR).max(LEAST_DAMPING);
            self.clear();
        }
    }

    fn clear(&mut self) {
        self.factor.clear();
        (self.slots, self.stale_rounds) = (Vec::new(), 0);
    }

    fn remove(&mut self, k: usize, forward: &mut [f64]) {
        self.factor.remove(k, forward);
        self.slots[k] = None;
    }

    /// Closes the gaps from slot `first` on, in `forward` too.
    fn compact(&mut self, first: usize, forward: &mut Vec<f64>) {
        let kept: Vec<usize> =
            (first..self.slots.len()).filter(|&k| self.slots[k].is_some()).collect();
        if first + kept.len() == self.slots.len() {
            return;
        }
        self.factor.compact(first, &kept);
        for (to, &from) in (first..).zip(&kept) {
            (self.slots[to], forward[to]) = (self.slots[from], forward[from]);
        }
        self.slots.truncate(first + kept.len());
        forward.truncate(self.slots.len());
    }

    /// Makes the factor hold the support, and after it the `entering` coordinates. `None` if the
    /// call was cancelled, or no damping gives a factor.
    fn extend(
        &mut self,
        model: &Model,
        penalty: &LocalPenalty,
        entering: &[usize],
        session: &mut Session,
    ) -> Option<()> {
        loop {
            let mut is_held = vec![false; model.columns.len()];
            self.slots.iter().flatten().for_each(|slot| is_held[slot.place] = true);
            let old = self.slots.len();
            let new = support(penalty).filter(|&a| !is_held[a]).chain(entering.iter().copied());
            self.slots.extend(new.map(|place| {
                let z = penalty.origin[place];
                let sign = if z == 0.0 { penalty.score[place] } else { z }.signum();
                Some(Slot {
                    column: model.columns[place],
                    ridge: penalty.ridge[place],
                    place,
                    sign,
                })
            }));
            let (size, count) = (self.slots.len(), self.slots.len() - old);
            let mut rows = Vec::with_capacity(size * count);
            for (k, own) in (old..).zip(self.slots[old..].iter().flatten()) {
                let row = model.rows[own.place]?;
                rows.extend(self.slots.iter().map(|slot| slot.map_or(0.0, |slot| row[slot.place])));
                // Rounding is relative to a column's norm on all the rows, which is 1.
                rows[(k - old) * size + k] += own.ridge + self.damping * row[own.place].max(1.0);
            }
            session.report.counters.factorizations += u64::from(old == 0 && count > 0);
            if count == 0 || self.factor.append((rows, count), || session.must_stop()).is_some() {
                return Some(());
            }
            self.clear();
            if self.damping >= 1.0 || session.must_stop() {
                return None;
            }
            self.damping *= DAMPING_FACTOR;
        }
    }

    /// One round. Returns whether the support changed.
    fn step(
        &mut self,
        model: &Model,
        penalty: &mut LocalPenalty,
        (violations, entering): (&[f64], &[usize]),
        session: &mut Session,
    ) -> Option<bool> {
        self.extend(model, penalty, entering, session)?;
        let slope = |slot: &Option<Slot>| slot.map_or(0.0, |slot| violations[slot.place]);
        let mut forward: Vec<f64> = self.slots.iter().map(slope).collect();
        self.factor.forward(&mut forward);
        let first_new = self.slots.len() - entering.len();
        self.refuse_wrong_signs(penalty, first_new, &mut forward);
        let (origin, mut has_changed) = (penalty.origin.clone(), self.slots.len() > first_new);

        // Dropping many takes long, and each drop lowers the objective, so it may end at any.
        while let Some(leaving) = self.advance(penalty, &mut forward) {
            self.remove(leaving, &mut forward);
            has_changed = true;
            if self.slots.len() >= COLUMNS_A_ROUND && session.must_stop() {
                break;
            }
        }
        if (self.slots.len() - self.len()) * SUPPORT_A_CHANGE > self.slots.len() {
            self.compact(0, &mut forward);
        }
        for (a, (to, from)) in penalty.origin.iter().zip(origin).enumerate() {
            if *to != from {
                add_multiple(&mut penalty.score, from - to, model.rows[a]?);
            }
        }
        Some(has_changed)
    }

    /// Takes out the entering coordinates that the step would move to the wrong side of 0. They are
    /// the last unknowns, so that takes no work on the others.
    fn refuse_wrong_signs(&mut self, penalty: &LocalPenalty, first: usize, forward: &mut Vec<f64>) {
        loop {
            let mut step = forward[first..].to_vec();
            self.factor.backward(&mut step);
            let is_wrong = |&k: &usize| {
                let is_opposed = |slot: Slot| slot.sign * step[k - first] < 0.0;
                self.slots[k].is_some_and(|slot| is_opposed(slot) && penalty.has_kink(slot.place))
            };
            let wrong: Vec<usize> = (first..self.slots.len()).filter(is_wrong).collect();
            if wrong.is_empty() {
                return self.compact(first, forward);
            }
            wrong.into_iter().rev().for_each(|k| self.remove(k, forward));
        }
    }

    /// Takes the Newton step as far as the signs allow. Returns the slot that then reached 0.
    fn advance(&self, penalty: &mut LocalPenalty, forward: &mut [f64]) -> Option<usize> {
        let mut step = forward.to_vec();
        self.factor.backward(&mut step);
        let live = || {
            self.slots
                .iter()
                .zip(&step)
                .enumerate()
                .filter_map(|(k, (slot, d))| Some((k, (*slot)?, *d)))
        };
        let (mut length, mut leaving) = (1.0, None);
        for (k, Slot { place, sign, .. }, d) in live() {
            let (distance, speed) = (sign * penalty.origin[place], -sign * d);
            if distance < length * speed && penalty.has_kink(place) {
                (length, leaving) = (distance / speed, Some(k));
            }
        }
        for (k, Slot { place, sign, .. }, d) in live() {
            let moved = penalty.origin[place] + length * d;
            let is_at_kink = Some(k) == leaving || (sign * moved < 0.0 && penalty.has_kink(place));
            penalty.origin[place] = if is_at_kink { 0.0 } else { moved };
        }
        forward.iter_mut().for_each(|rest| *rest *= 1.0 - length);
        leaving
    }
}

fn support(penalty: &LocalPenalty) -> impl Iterator<Item = usize> {
    (0..penalty.origin.len()).filter(|&a| penalty.origin[a] != 0.0)
}

/// The score less the nearest subgradient, for each coordinate that may move.
fn violations(model: &Model, penalty: &LocalPenalty) -> Vec<f64> {
    let each = |a: usize| match (penalty.origin[a], penalty.score[a]) {
        _ if model.rows[a].is_none() => 0.0,
        (0.0, score) => (score.abs() - penalty.weight(a, score)).max(0.0).copysign(score),
        (z, score) => score - penalty.ridge[a] * z - penalty.weight(a, z).copysign(z),
    };
    (0..model.columns.len()).map(each).collect()
}

/// The coordinates at 0 that violate most: up to half as many as the support has.
fn entering(violations: &[f64], penalty: &LocalPenalty, target: f64) -> Vec<usize> {
    let negligible = 0.5 * target / (violations.len() as f64).sqrt();
    let is_due = |&a: &usize| penalty.origin[a] == 0.0 && violations[a].abs() > negligible;
    let due = (0..violations.len()).filter(is_due).map(|a| (violations[a].abs(), a)).collect();
    largest(due, FEWEST_ENTERING.max(support(penalty).count() / 2))
}

/// The `count` largest, and any that tie with the last of them. So equal columns come together,
/// and get equal shares.
pub(crate) fn largest<T>(mut ranked: Vec<(f64, T)>, count: usize) -> Vec<T> {
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
    let last = ranked.get(count - 1).map_or(f64::NEG_INFINITY, |last| last.0 - TIE * last.0.abs());
    ranked.into_iter().take_while(|each| each.0 >= last).map(|each| each.1).collect()
}
