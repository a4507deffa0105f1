//! The problem 0 ∈ A(x) + B(x).

use ndarray::Array1;

use super::check::Judge;
use super::driver;
use super::session::{Demand, Session};
use crate::backend::cpu::forward::CpuForward;
use crate::backend::{Iterate, Task};
use crate::error::require;
use crate::operator::forward::{Link, Plan, Term};
use crate::operator::resolvent::Lowered;
use crate::{Forward, Iteration, Report, Resolvent, Result, Settings, Values};

/// Find x with 0 ∈ A(x) + B(x).
///
/// The tolerance bounds the norm of an element of A(x) + B(x), relative to that at the point of A's domain
/// nearest the origin. It depends neither on the step λ nor on the units of A and B.
///
/// ```
/// use resolvent::{Block, Forward, Inclusion, Settings};
///
/// // B turns the plane, which defeats gradient methods; A keeps x in a box.
/// let b = Forward::affine(ndarray::array![[0.0, 1.0], [-1.0, 0.0]], [-0.5, 0.25]);
/// let solution = Inclusion::new(Block::bounds(0.0, 1.0), b).solve(&Settings::default())?;
/// assert!(solution.report.is_solved());
/// assert!((solution.x[0] - 0.25).abs() < 1e-5 && (solution.x[1] - 0.5).abs() < 1e-5);
/// # Ok::<(), resolvent::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Inclusion<'a> {
    a: Resolvent<'a>,
    b: Forward<'a>,
    start: Values,
    previous: Option<Values>,
    anchor: Values,
}

/// A point, and what it is worth.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[must_use = "a solve may have stopped short; look at its status"]
pub struct Solution {
    /// The point. It is an output of the resolvent, so it is feasible and its zeros are exact.
    pub x: Array1<f64>,
    /// How the solve ended.
    pub report: Report,
}

/// An inclusion that has been checked and lowered.
pub(crate) struct Problem<'a> {
    pub a: Lowered<'a>,
    pub b: Plan<'a>,
    /// B = `varying` + `constant`. The back ends evaluate the first; the second goes to the resolvent.
    pub varying: Plan<'a>,
    pub constant: Values,
    pub start: Values,
    pub previous: Option<Values>,
    pub anchor: Values,
}

impl<'a> Inclusion<'a> {
    /// The problem for these operators, starting from 0.
    pub fn new(a: impl Into<Resolvent<'a>>, b: Forward<'a>) -> Self {
        Self { a: a.into(), b, start: 0.0.into(), previous: None, anchor: 0.0.into() }
    }

    /// The starting point x₁.
    #[must_use]
    pub fn start(self, start: impl Into<Values>) -> Self {
        Self { start: start.into(), ..self }
    }

    /// The point x₀ before the start, for a named method's first inertial step. The default is x₁.
    #[must_use]
    pub fn previous(self, previous: impl Into<Values>) -> Self {
        Self { previous: Some(previous.into()), ..self }
    }

    /// The point that `dipcm` and `dey` pull towards: they tend to the solution nearest it. The default is 0.
    #[must_use]
    pub fn anchor(self, anchor: impl Into<Values>) -> Self {
        Self { anchor: anchor.into(), ..self }
    }

    /// Solves it. Stopping short is no error: see the report's status.
    pub fn solve(&self, settings: &Settings) -> Result<Solution> {
        self.solve_judged(settings, None)
    }

    /// Solves to a model's own measure of error.
    pub(crate) fn solve_judged(
        &self,
        settings: &Settings,
        judge: Option<&mut Judge>,
    ) -> Result<Solution> {
        Session::run(settings, self.demand(), |mut session| {
            let problem = self.problem(&mut session)?;
            let outcome = driver::solve(&problem, judge, &mut session)?;
            session.end_fit(outcome.status, outcome.error);
            Ok(Solution { x: outcome.x.into(), report: session.finish() })
        })
    }

    /// Hands `drive` a named or custom method to step through by hand, exactly as printed: no tolerance, no
    /// limits, no check and no change of precision.
    ///
    /// ```
    /// use resolvent::{Block, Forward, Inclusion, LinearMap, Method, Settings};
    ///
    /// let problem = Inclusion::new(Block::l1(1.0), Forward::affine(LinearMap::identity(2), [-3.0, 0.5]));
    /// let y = problem.iterate(&Settings::default().method(Method::named("ipcmas2")?), |iteration| {
    ///     iteration.advance_until(1e-9, 1000)?;
    ///     iteration.y()
    /// })?;
    /// assert!((y[0] - 2.0).abs() < 1e-6 && y[1] == 0.0);
    /// # Ok::<(), resolvent::Error>(())
    /// ```
    pub fn iterate<R: Send>(
        &self,
        settings: &Settings,
        drive: impl FnOnce(&mut Iteration) -> Result<R> + Send,
    ) -> Result<R> {
        Session::run(settings, self.demand(), |mut session| {
            let problem = self.problem(&mut session)?;
            drive(&mut Iteration::new(&problem, session)?)
        })
    }

    fn demand(&self) -> Demand {
        Demand { entries: self.b.work(), iterated: self.b.work(), default_tol: 1e-6 }
    }

    fn problem(&self, session: &mut Session) -> Result<Problem<'a>> {
        let b = self.b.plan()?;
        self.start.require_finite("start", b.size)?;
        self.previous
            .as_ref()
            .map_or(Ok(()), |previous| previous.require_finite("previous", b.size))?;
        self.anchor.require_finite("anchor", b.size)?;
        let problem = Problem::new(self.a.lowered(b.size)?, b, self.start.clone(), session)?;
        Ok(Problem { previous: self.previous.clone(), anchor: self.anchor.clone(), ..problem })
    }
}

impl<'a> Problem<'a> {
    pub(crate) fn new(
        a: Lowered<'a>,
        b: Plan<'a>,
        start: Values,
        session: &mut Session,
    ) -> Result<Self> {
        let has_target = |term: &Term| matches!(term, Term::Composite(_, Link::Residual { target, .. }) if !target.is(0.0));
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
        Ok(Self { a, b, varying, constant, start, previous: None, anchor: 0.0.into() })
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
