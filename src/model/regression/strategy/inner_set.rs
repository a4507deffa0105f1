//! Least squares along a path, by restarted FISTA on the part of a working set that moves.
//!
//! The working set of a look-ahead holds the columns of many alphas, and is about twice the
//! support.
//! Iterating on the support and its next columns alone, with half of their Gram matrix, reads a
//! quarter as much. The rest of the working set is checked once that has converged.

use super::local_penalty::LocalPenalty;
use crate::linalg::triangle::Triangle;
use crate::linalg::vector::{dot, norm};
use crate::model::regression::tuning::inner_set::{LAG, LEAST_MOVE, MARGIN, NEAR, UNSTABLE};
use crate::solver::session::Session;

/// The unknown is a correction e to the origin of the penalty, which all its alphas share.
pub(crate) struct InnerSet<'g> {
    /// That of the working set.
    gram: &'g Triangle,
    /// The places in the working set that may move, and their Gram matrix.
    members: Vec<usize>,
    is_member: Vec<bool>,
    triangle: Triangle,
    /// The largest curvature that a step has met.
    pub lipschitz: f64,
}

impl<'g> InnerSet<'g> {
    pub(crate) fn new(gram: &'g Triangle, lipschitz: f64) -> Self {
        let (is_member, triangle) =
            (vec![false; gram.size()], Triangle::with_capacity(gram.size()));
        Self { gram, members: Vec::new(), is_member, triangle, lipschitz }
    }

    /// From `e`, where the scores are expected to be near `score`, to a point whose violation is at
    /// most `target`, and its scores. `None` if that takes more than `patience` iterations.
    pub(crate) fn minimise(
        &mut self,
        penalty: &LocalPenalty,
        [mut e, mut score]: [Vec<f64>; 2],
        (target, patience): (f64, u64),
        session: &mut Session,
    ) -> Option<[Vec<f64>; 2]> {
        let last = session.report.iterations.saturating_add(patience);
        loop {
            let excess = |a: usize, score: &[f64], share: f64| {
                (score[a].abs() - share * penalty.weight(a, score[a])).max(0.0)
            };
            for (a, (&origin, &e)) in penalty.origin.iter().zip(&e).enumerate() {
                let is_near = origin != 0.0 || e != 0.0 || excess(a, &score, NEAR) > 0.0;
                if is_near && !std::mem::replace(&mut self.is_member[a], true) {
                    self.members.push(a);
                    self.triangle.push(self.members.iter().map(|&b| self.gram.at(a, b)));
                }
            }
            let start = self.members.iter().map(|&a| e[a]).collect();
            let found = self.iterate(penalty, start, (target, last), session)?;
            self.members.iter().zip(found).for_each(|(&a, own)| e[a] = own);
            score = difference(&penalty.score, &self.gram.times(&e));
            let others = (0..e.len()).filter(|&a| !self.is_member[a]);
            if norm(&others.map(|a| excess(a, &score, 1.0)).collect::<Vec<_>>()) <= target {
                return Some([e, score]);
            }
        }
    }

    /// On the members, until the iteration numbered `last` at most. The step follows the curvature
    /// that the iterates meet, which is less than the norm of the Gram matrix.
    fn iterate(
        &mut self,
        penalty: &LocalPenalty,
        start: Vec<f64>,
        (target, last): (f64, u64),
        session: &mut Session,
    ) -> Option<Vec<f64>> {
        let (mut e, mut ahead, mut age) = (start.clone(), start.clone(), 0.0);
        let mut before: Option<[Vec<f64>; 2]> = None;
        while session.report.iterations < last && session.cancelled().is_none() {
            let curved = self.triangle.times(&ahead);
            session.report.counters.count_on_host(1);
            session.count_iterations(1);
            let met = before.take().map_or(0.0, |before| curvature([&ahead, &curved], before));
            if met > self.lipschitz {
                let is_thrown = met > UNSTABLE * self.lipschitz;
                (self.lipschitz, age) = (MARGIN * met, 0.0);
                if is_thrown {
                    (e, ahead) = (start.clone(), start.clone());
                    continue;
                }
            }
            let resolved = |(k, &a): (usize, &usize)| {
                let origin = penalty.origin[a];
                let pull = self.lipschitz * (origin + ahead[k]) + penalty.score[a] - curved[k];
                let excess = (pull.abs() - penalty.weight(a, pull)).max(0.0);
                excess.copysign(pull) / (self.lipschitz + penalty.ridge[a]) - origin
            };
            let next: Vec<f64> = self.members.iter().enumerate().map(resolved).collect();
            let [step, moved] = [&ahead, &e].map(|from| difference(&next, from));
            if self.lipschitz * norm(&step) <= target {
                return Some(next);
            }
            age = if dot(&step, &moved) < 0.0 { 0.0 } else { age + 1.0 };
            let further = next.iter().zip(moved).map(|(next, d)| next + age / (age + LAG) * d);
            before = Some([std::mem::replace(&mut ahead, further.collect()), curved]);
            e = next;
        }
        None
    }
}

fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

/// ‖Gs‖²/⟨s, Gs⟩ on the coordinates that moved, for the move s between two points with their
/// products. It is 0 if rounding hides it.
fn curvature([point, product]: [&[f64]; 2], [earlier, earlier_product]: [Vec<f64>; 2]) -> f64 {
    let (moved, mut change) = (difference(point, &earlier), difference(product, &earlier_product));
    change.iter_mut().zip(&moved).for_each(|(change, d)| *change *= f64::from(*d != 0.0));
    let along = dot(&moved, &change);
    let is_seen = along > 0.0 && dot(&moved, &moved) > LEAST_MOVE * dot(point, point);
    if is_seen { dot(&change, &change) / along } else { 0.0 }
}
