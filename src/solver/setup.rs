//! What is measured of a problem before its first iteration.

use super::check::Check;
use super::data::DataSizes;
use super::estimate::LipschitzEstimate;
use super::problem::Problem;
use super::scaling::Scaling;
use super::session::Session;
use super::structure::declared_sides;
use super::tuning::lipschitz::{ANDERSON, CRUDE, PRECISE, ROUGH};
use crate::backend::cpu::anderson;
use crate::error::{Result, require};
use crate::linalg::memory::ensure_fits;
use crate::method::Schedule;

/// The iteration, the scaling and the componentwise test together hold about 48 vectors.
const BYTES_AN_UNKNOWN: f64 = 384.0;

pub(crate) struct Setup<'p> {
    pub(super) problem: &'p Problem<'p>,
    /// `None` for `auto`.
    pub(super) schedule: Option<Schedule>,
    /// With the first metric, and λ ≈ 1/L.
    pub(super) check: Check<'p>,
    pub(super) estimate: LipschitzEstimate,
    pub(super) is_dual: Option<Vec<bool>>,
    /// Whether `auto` begins with Anderson acceleration. L is then known only crudely.
    pub(super) for_anderson: bool,
    scaling: Option<Scaling>,
}

impl<'p> Setup<'p> {
    pub(crate) fn new(problem: &'p Problem, session: &mut Session) -> Result<Self> {
        let schedule = session.settings.method.schedule()?;
        let scaling = (schedule.is_none() && !problem.is_equilibrated)
            .then(|| scaling(problem, session))
            .transpose()?;
        let mut check = Check::new(problem);
        check.metric = scaling.as_ref().map_or(1.0.into(), Scaling::metric);
        let is_dual = match &scaling {
            Some(scaling) => scaling.structure.is_dual.clone(),
            None => declared_sides(&problem.b),
        };
        let for_anderson = schedule.is_none()
            && is_dual.is_none()
            && problem.is_piecewise_linear()
            && !session.on_gpu()
            && anderson::suits(problem.task(false));
        let settled = match &schedule {
            None if for_anderson => ANDERSON,
            None => ROUGH,
            Some(schedule) if schedule.lambda1.is_none() => PRECISE,
            Some(_) => CRUDE,
        };
        let estimate = LipschitzEstimate::measure(problem, &check.metric, settled, session)?;
        check.lambda = estimate.default_lambda();
        if let Some(schedule) = &schedule {
            let (needs_gradient, name) =
                (schedule.step(1)?.evaluations() == 1, session.settings.method.name());
            require!(
                !needs_gradient || estimate.asymmetry.is_none() || estimate.is_gradient(),
                "method",
                "{name} needs B to be a gradient, and this B is not symmetric; use auto, pcm or \
                 tseng"
            );
        }
        Ok(Self { problem, schedule, check, estimate, is_dual, for_anderson, scaling })
    }

    /// The equilibration, which is made now if the method did not need it.
    pub(super) fn take_scaling(&mut self, session: &mut Session) -> Result<Scaling> {
        self.scaling.take().map_or_else(|| scaling(self.problem, session), Ok)
    }
}

pub(super) fn scaling(problem: &Problem, session: &mut Session) -> Result<Scaling> {
    let size = problem.b.size;
    ensure_fits(BYTES_AN_UNKNOWN * size as f64, format_args!("a problem of {size} unknowns"))?;
    let data = DataSizes::of(problem, &mut session.report.counters);
    Ok(Scaling::new(&problem.b, &problem.a.runs, data, session))
}
