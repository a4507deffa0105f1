//! An inclusion that has been validated and lowered to the form that the back ends take.

use super::session::Session;
use crate::backend::cpu::forward::CpuForward;
use crate::backend::{Iterate, Task};
use crate::error::{Result, require};
use crate::operator::forward::{Link, Plan, Term};
use crate::operator::resolvent::Lowered;
use crate::operator::values::Values;

pub(crate) struct Problem<'a> {
    pub a: Lowered<'a>,
    pub b: Plan<'a>,
    /// B = `varying` + `constant`. The back ends evaluate the first, and the resolvent adds the
    /// second.
    pub varying: Plan<'a>,
    pub constant: Values,
    pub start: Values,
    pub previous: Option<Values>,
    pub anchor: Values,
    /// Whether the model has equilibrated it already, so that `auto` need not.
    pub is_equilibrated: bool,
}

impl<'a> Problem<'a> {
    pub(crate) fn new(
        a: Lowered<'a>,
        b: Plan<'a>,
        start: Values,
        session: &mut Session,
    ) -> Result<Self> {
        let has_target = |term: &Term| match term {
            Term::Composite(_, Link::Residual { target, .. }) => !target.is(0.0),
            _ => false,
        };
        let mut constant = b.offset.clone();
        if b.terms.iter().any(has_target) {
            let mut at_origin = vec![0.0; b.size];
            CpuForward::<f64>::new(&b).apply(&vec![0.0; b.size], &mut at_origin);
            session.report.counters.count_on_host(1);
            require!(
                at_origin.iter().all(|value| value.is_finite()),
                "B",
                "overflows at 0; rescale the data"
            );
            constant = at_origin.into();
        }
        let varying =
            if b.is_affine() { b.linear_part() } else { Plan { offset: 0.0.into(), ..b.clone() } };
        let (previous, anchor) = (None, 0.0.into());
        Ok(Self { a, b, varying, constant, start, previous, anchor, is_equilibrated: false })
    }

    pub(super) fn task(&self, long_memory: bool) -> Task<'_> {
        Task { b: &self.varying, a: &self.a, long_memory }
    }

    /// Whether the problem keeps its form when the origin moves, which refinement needs.
    pub(super) fn is_piecewise_linear(&self) -> bool {
        self.b.is_affine() && self.a.runs.is_empty()
    }

    /// x₁ and x₀, as a named method begins.
    pub(super) fn first_iterate(&self, lambda: f64) -> Iterate {
        let delta = self
            .previous
            .as_ref()
            .map_or(0.0.into(), |previous| self.start.zip(previous, |x1, x0| x1 - x0));
        Iterate { delta, ..Iterate::at_rest(self.start.clone(), lambda) }
    }
}
