//! Minimises the quadratic model of the loss on a working set, and keeps what serves the next one.

use super::control::{Sizes, forcing};
use super::inclusion::StepInclusion;
use super::on_support;
use crate::error::Result;
use crate::linalg::vector::norm;
use crate::model::regression::data::design::Design;
use crate::model::regression::deadline::{Deadline, all_have_room};
use crate::model::regression::hessian::explicit::ExplicitHessian;
use crate::model::regression::hessian::forms::{grown, on};
use crate::model::regression::hessian::gram::Gram;
use crate::model::regression::hessian::packed::{Packed, columns_of};
use crate::model::regression::state::State;
use crate::model::regression::strategy::choice::Choice;
use crate::model::regression::strategy::local_penalty::LocalPenalty;
use crate::model::regression::strategy::working_set::agree;
use crate::model::regression::tuning::newton::{
    EXPLICIT_COPIES, EXPLICIT_SHARE, GPU_PATIENCE, LEAST_SECANT, USUAL_ITERATIONS,
};
use crate::model::regression::tuning::restriction::SPARE;
use crate::model::regression::tuning::subproblem::{MOST_SURPLUS, REACH_F32, REACH_F64};
use crate::model::regression::tuning::working_set::{AIM, ANY_VIOLATION, LEAST_DECREASE, PATIENCE};
use crate::solver::correction::{Hessian, Target};
use crate::solver::estimate::probe;
use crate::solver::session::Session;
use crate::solver::settings::Precision;

#[derive(Default)]
pub(crate) struct Models {
    /// The working set: rising places in z.
    coordinates: Vec<u32>,
    packed: Option<Packed>,
    explicit: Option<ExplicitHessian>,
    /// For least squares, whose Hessian only grows with the working sets.
    gram: Gram<f64>,
    /// The most iterations that a model has needed, or is known to need more than.
    iterations: u64,
}

/// The violation at a point, the one that should pass, and that of rounding.
#[derive(Clone, Copy)]
pub(super) struct Violations {
    pub now: f64,
    pub enough: f64,
    pub rounding: f64,
}

impl Models {
    /// The minimiser, on all coordinates. `None` if the call was cancelled before it began.
    pub(super) fn minimise(
        &mut self,
        state: &State,
        Violations { now, enough, rounding }: Violations,
        session: &mut Session,
    ) -> Result<Option<Vec<f64>>> {
        let (design, choice) = (state.design, Choice::of(state));
        let rough_share = choice.rough_share;
        self.choose(choice);
        if self.coordinates.is_empty() {
            return Ok(Some(state.z.clone()));
        }
        if design.x.is_sparse() && !self.pack(design, session)? {
            return Ok(None);
        }
        let penalty = LocalPenalty::new(state, &self.coordinates);
        let wanted = (AIM * enough / now).max(rough_share).min(LEAST_DECREASE);
        let patience = self.patience(design, session);
        if self.explicit.is_none() && patience == 0 {
            let (packed, deadline) = (self.packed.as_ref(), Deadline::of(session));
            self.explicit = if design.is_least_squares() && !design.x.is_sparse() {
                let gram = grown(&mut self.gram, design, &self.coordinates, &[], &deadline)?;
                gram.map(|gram| ExplicitHessian::of_gram(gram, &self.coordinates))
            } else {
                ExplicitHessian::new(design, &state.at, &self.coordinates, packed, &deadline)
            };
            if self.explicit.is_none() {
                return Ok(None);
            }
        }
        let before = session.report.iterations;
        let mut z = if let Some(hessian) = &self.explicit {
            let noise = 4.0 * f64::EPSILON * state.at.squares.sqrt();
            let target = (EXPLICIT_SHARE * wanted * now).max(rounding.min(EXPLICIT_SHARE * now));
            let (own, mut z) = (
                on_support::minimise(hessian, &penalty, (target, noise), session),
                vec![0.0; state.z.len()],
            );
            self.coordinates.iter().zip(own).for_each(|(&c, own)| z[c as usize] = own);
            z
        } else {
            let share = if design.is_quadratic() { wanted } else { wanted.max(forcing(now)) };
            let Some(z) = self.iterate(state, &penalty, (share, patience), session)? else {
                return Ok(None);
            };
            z
        };
        agree(&mut z, before, session);
        let spent = session.report.iterations - before;
        if self.explicit.is_none() {
            self.iterations =
                self.iterations.max(if spent >= patience { 2 * spent } else { spent });
        }
        Ok(Some(z))
    }

    /// Keeps the working set if it holds the wanted coordinates, and not many more.
    fn choose(&mut self, mut choice: Choice) {
        let holds = |c: &u32| self.coordinates.binary_search(c).is_ok();
        let is_lean = self.coordinates.len() as f64 <= MOST_SURPLUS * choice.columns.len() as f64;
        if !(is_lean && choice.columns.iter().all(holds)) {
            choice.top_up(SPARE);
            (self.coordinates, self.explicit) = (choice.columns, None);
        }
    }

    /// Returns false if the call was cancelled.
    fn pack(&mut self, design: &Design, session: &Session) -> Result<bool> {
        let columns = columns_of(design, &self.coordinates);
        if !self.packed.as_ref().is_some_and(|packed| packed.is(&columns, session)) {
            self.packed = None;
            self.packed = Packed::new(design, columns, session)?;
        }
        Ok(self.packed.is_some())
    }

    /// Every coordinate that may be other than 0, and their columns, for a named method.
    pub(super) fn whole(
        &mut self,
        state: &State,
        session: &Session,
    ) -> Result<Option<(&[u32], &Packed)>> {
        self.coordinates = state.weights.included().map(|c| c as u32).collect();
        self.pack(state.design, session)?;
        Ok(self.packed.as_ref().map(|packed| (&self.coordinates[..], packed)))
    }

    fn sizes(&self, design: &Design) -> Sizes {
        let (rows, columns) =
            (design.most_rows as f64, columns_of(design, &self.coordinates).len() as f64);
        let sparse = self.packed.as_ref().filter(|_| design.x.is_sparse());
        Sizes {
            coordinates: self.coordinates.len() as f64,
            columns,
            predictors: design.response.predictors as f64,
            rows,
            entries: sparse.map_or(rows * columns, |packed| packed.entries),
            sparse_pairs: sparse.map(|packed| packed.pairs),
            all_entries: design.entries as f64 / design.comm.ranks() as f64,
        }
    }

    /// The iterations that a model may take before an explicit Hessian would have been as cheap.
    /// It is 0 if one is due now.
    fn patience(&self, design: &Design, session: &mut Session) -> u64 {
        let bytes = 8.0 * EXPLICIT_COPIES * (self.coordinates.len() as f64).powi(2);
        let is_allowed =
            session.settings.method.allows_direct() && all_have_room(&design.comm, bytes);
        let Some(break_even) = self.sizes(design).break_even().filter(|_| is_allowed) else {
            return u64::MAX;
        };
        // A GPU or f32 that was chosen is left only once it has proved slow.
        let asks_for_f32 = session.settings.precision == Precision::F32;
        let [gpus] = design.comm.total([f64::from(session.on_gpu())]);
        let is_bound = gpus > 0.0 || (asks_for_f32 && !session.is_f64());
        let patience = if is_bound { PATIENCE.max(GPU_PATIENCE * break_even) } else { break_even };
        if patience > self.iterations.max(USUAL_ITERATIONS) {
            return patience;
        }
        if is_bound {
            session.switch_to_f64();
        }
        0
    }

    /// FISTA on any device, until this share of the violation is left or `patience` is spent.
    fn iterate(
        &mut self,
        state: &State,
        penalty: &LocalPenalty,
        (share, patience): (f64, u64),
        session: &mut Session,
    ) -> Result<Option<Vec<f64>>> {
        let design = state.design;
        self.pack(design, session)?;
        let Some(packed) = &self.packed else { return Ok(None) };
        let curvature = design.curvature(&state.at);
        let step = StepInclusion::new(
            (design, packed),
            (&self.coordinates, penalty),
            (curvature, design.null_curvature),
        );
        let (reach, epsilon) = match session.is_f64() {
            true => (REACH_F64, f64::EPSILON),
            false => (REACH_F32, f32::EPSILON.into()),
        };
        let fine = share.max(reach) * step.residual;
        let target =
            Target { fine, rough: ANY_VIOLATION * step.residual, cheap: patience, patience };
        let mut hessian = Hessian {
            plan: step.hessian(curvature)?,
            eigenvector: probe(step.size()),
            lipschitz: None,
        };
        let found = hessian.iterate(&step.resolvent()?, vec![0.0; step.size()], target, session)?;
        Ok(Some(step.point(state, &found.e, epsilon)))
    }

    /// After a step from `z`, where the scores were `score`, that left this share of the violation.
    pub(super) fn review(
        &mut self,
        state: &State,
        (z, score): (&[f64], &[f64]),
        share: f64,
        rounding: f64,
    ) {
        if state.design.is_quadratic() || self.explicit.is_none() {
            return;
        }
        if self.sizes(state.design).is_stale(share) {
            self.explicit = None;
        }
        let difference = |a: &[f64], b: &[f64]| -> Vec<f64> {
            on(&self.coordinates, a).zip(on(&self.coordinates, b)).map(|(a, b)| a - b).collect()
        };
        let (step, fall) = (difference(&state.z, z), difference(score, &state.at.score));
        if let Some(hessian) =
            self.explicit.as_mut().filter(|_| norm(&fall) > LEAST_SECANT * rounding)
        {
            hessian.update(&step, &fall);
        }
    }

    /// The next model gets the Hessian of its own point.
    pub(super) fn refresh(&mut self, design: &Design) {
        self.explicit.take_if(|_| !design.is_quadratic());
    }

    pub(super) fn has_iterated(&self) -> bool {
        self.iterations > 0
    }

    /// After iterations that gained nothing: the next model is explicit if it can be. Returns
    /// whether that is a change.
    pub(super) fn give_up_iterating(&mut self) -> bool {
        std::mem::replace(&mut self.iterations, u64::MAX) < u64::MAX
    }
}
