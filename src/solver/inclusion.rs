//! The problem 0 ∈ A(x) + B(x).

use ndarray::Array1;

use super::direct::background::unless_stopped;
use super::driver::{self, Outcome};
use super::iteration::Iteration;
use super::nearest::{self, stages::require_auto};
use super::problem::Problem;
use super::report::{Report, Status};
use super::session::{Demand, Session};
use super::settings::Settings;
use super::tuning::sparse::LONG_FACTORISATION;
use crate::error::Result;
use crate::operator::factorised::Job;
use crate::operator::forward::Forward;
use crate::operator::resolvent::Resolvent;
use crate::operator::values::Values;

/// The tolerance of every problem but a fit.
pub(crate) const DEFAULT_TOL: f64 = 1e-6;

/// Find x with 0 ∈ A(x) + B(x).
///
/// The tolerance bounds an element of A(x) + B(x): in each row relative to that row's own terms,
/// and in norm relative to its value at the point of A's domain nearest the origin.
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
    nearest: bool,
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

impl<'a> Inclusion<'a> {
    /// The problem for these operators, starting from 0.
    pub fn new(a: impl Into<Resolvent<'a>>, b: Forward<'a>) -> Self {
        Self {
            a: a.into(),
            b,
            start: 0.0.into(),
            previous: None,
            anchor: 0.0.into(),
            nearest: false,
        }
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

    /// The point that [`Inclusion::nearest`] measures from. `dipcm` and `dey` also tend to the
    /// solution nearest it. The default is 0.
    #[must_use]
    pub fn anchor(self, anchor: impl Into<Values>) -> Self {
        Self { anchor: anchor.into(), ..self }
    }

    /// Whether to find the solution nearest the anchor, and not just any. The report then says
    /// solved only if that is checked too. It needs the method `auto`, and starts from the anchor.
    ///
    /// ```
    /// use resolvent::{Block, Forward, Inclusion, Settings};
    ///
    /// // Of all x ≥ 0 with x₁ + x₂ = 1.
    /// let b = Forward::least_squares(ndarray::array![[1.0, 1.0]], 1.0);
    /// let problem = Inclusion::new(Block::nonnegative(), b).anchor([3.0, 2.5]).nearest(true);
    /// let solution = problem.solve(&Settings::default())?;
    /// assert!(solution.report.is_solved() && (solution.x[0] - 0.75).abs() < 1e-5);
    /// # Ok::<(), resolvent::Error>(())
    /// ```
    #[must_use]
    pub fn nearest(self, nearest: bool) -> Self {
        Self { nearest, ..self }
    }

    /// Solves it. Stopping short is no error: see the report's status.
    pub fn solve(&self, settings: &Settings) -> Result<Solution> {
        if self.nearest {
            require_auto(settings)?;
            return self.solve_by(settings, nearest::inclusion::solve);
        }
        self.solve_by(settings, |problem, session| driver::solve_inclusion(&problem, session))
    }

    /// Opens a session and lowers the problem, for a model that has its own way to solve it.
    pub(crate) fn solve_by(
        &self,
        settings: &Settings,
        solve: impl FnOnce(Problem<'a>, &mut Session) -> Result<Outcome> + Send,
    ) -> Result<Solution> {
        Session::run(settings, self.demand(), |mut session| {
            let Outcome { x, error, status, certificate } = match self.factorise(&session)? {
                None => solve(self.problem(&mut session)?, &mut session)?,
                Some(status) => {
                    session.note("the solve ended while a block was factorised, so x is the start");
                    self.start.require_finite("start", self.b.size())?;
                    let x = self.start.to_vec(self.b.size());
                    Outcome { x, error: f64::MAX, status, certificate: None }
                }
            };
            session.end_fit(status, error);
            if let Some(certificate) = certificate {
                session.note(certificate.note);
                session.report.certificate = Some(certificate.ray.into());
            }
            Ok(Solution { x: x.into(), report: session.finish() })
        })
    }

    /// Hands `drive` a named or custom method to step through by hand, exactly as printed: no
    /// tolerance, no limits, no check and no change of precision.
    ///
    /// ```
    /// use resolvent::{Block, Forward, Inclusion, LinearMap, Method, Settings};
    ///
    /// let b = Forward::affine(LinearMap::identity(2), [-3.0, 0.5]);
    /// let settings = Settings::default().method(Method::named("ipcmas2")?);
    /// let y = Inclusion::new(Block::l1(1.0), b).iterate(&settings, |iteration| {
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

    /// Makes the factors of the blocks that need them. Returns the ending, if one came first.
    fn factorise(&self, session: &Session) -> Result<Option<Status>> {
        let run = |job: Job, products: f64| {
            unless_stopped(products > LONG_FACTORISATION, || session.must_stop(), || Some(job()))
        };
        let has_all =
            self.a.factorise(&run)? && self.b.set().map_or(Ok(true), |set| set.factorise(&run))?;
        Ok(session.cancelled().filter(|_| !has_all))
    }

    fn demand(&self) -> Demand {
        Demand { entries: self.b.work(), iterated: self.b.work(), default_tol: DEFAULT_TOL }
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
