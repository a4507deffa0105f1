//! Split feasibility.

use ndarray::Array1;

use crate::backend::cpu::map::CpuMap;
use crate::backend::cpu::resolvent::CpuResolvent;
use crate::backend::cpu::stream::Stream;
use crate::linalg::vector::{above_rounding, largest_magnitude, norm, norm_of};
use crate::solver::check::Check;
use crate::{
    Counters, Error, Forward, Inclusion, LinearMap, Report, Resolvent, Result, Settings, Status,
    Values,
};

/// Find x in the set C with M·x in the set Q, or else the x in C that comes nearest.
///
/// The tolerance bounds the distance from M·x to Q, relative to that distance at the point of C nearest the
/// origin.
///
/// ```
/// use resolvent::{Block, Feasibility, LinearMap, Settings};
///
/// let (c, q) = (Block::ball(0.0, 1.0), Block::halfspace([-1.0, 0.0], -3.0));
/// let found = Feasibility::new(c, LinearMap::identity(2), q).solve(&Settings::default())?;
/// assert!(!found.feasible && (found.distance - 2.0).abs() < 1e-6);
/// # Ok::<(), resolvent::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Feasibility<'a> {
    c: Resolvent<'a>,
    map: LinearMap<'a>,
    q: Resolvent<'a>,
    start: Values,
    anchor: Values,
}

/// The answer to a [`Feasibility`] problem.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[must_use = "there may be no feasible point; look at `feasible`"]
pub struct Nearest {
    /// A point of C.
    pub x: Array1<f64>,
    /// Whether M·x is in Q to the tolerance. Only then is the status `Solved`; where the sets are shown to
    /// miss each other it is `Stalled`, and x is the nearest miss.
    pub feasible: bool,
    /// The distance from M·x to Q.
    pub distance: f64,
    /// How the solve ended.
    pub report: Report,
}

impl<'a> Feasibility<'a> {
    /// The problem for these sets and this map.
    pub fn new(
        c: impl Into<Resolvent<'a>>,
        map: impl Into<LinearMap<'a>>,
        q: impl Into<Resolvent<'a>>,
    ) -> Self {
        Self { c: c.into(), map: map.into(), q: q.into(), start: 0.0.into(), anchor: 0.0.into() }
    }

    /// The starting point. The default is 0.
    #[must_use]
    pub fn start(self, start: impl Into<Values>) -> Self {
        Self { start: start.into(), ..self }
    }

    /// The point that `dipcm` pulls towards. The default is 0.
    #[must_use]
    pub fn anchor(self, anchor: impl Into<Values>) -> Self {
        Self { anchor: anchor.into(), ..self }
    }

    /// Solves it. Stopping short is no error: see the report's status.
    pub fn solve(&self, settings: &Settings) -> Result<Nearest> {
        self.map.validate("matrix")?;
        let (rows, cols) = (self.map.rows(), self.map.cols());
        crate::linalg::memory::ensure_fits(64.0 * (rows as f64 + cols as f64), "this problem")?;
        let named = |set: &str, error: Error| match error {
            Error::Invalid { what, cause } => Error::invalid(format!("{set}, {what}"), cause),
            other => other,
        };
        let c = self.c.lowered_set(cols).map_err(|error| named("c", error))?;
        let q = self.q.lowered_set(rows).map_err(|error| named("q", error))?;
        let (mut map, mut onto_q) = (CpuMap::<f64>::new(&self.map), CpuResolvent::new(&q));
        // M·x − P(M·x), and the size of M·x in the rows where that is not 0.
        let mut miss = |x: &[f64]| {
            let (mut image, mut missed) = (vec![0.0; rows], vec![0.0; rows]);
            map.apply(false, x, &mut image);
            onto_q.resolve(&image, &image, 0.0, &Stream::All(1.0), &mut missed);
            missed.iter_mut().zip(&image).for_each(|(nearest, image)| *nearest = image - *nearest);
            (norm_of(rows, |i| if missed[i] == 0.0 { 0.0 } else { image[i] }), missed)
        };
        let (origin, mut home) = (vec![0.0; cols], vec![0.0; cols]);
        CpuResolvent::new(&c).resolve(&origin, &origin, 0.0, &Stream::All(1.0), &mut home);
        let mut scale_at = |x: &[f64]| {
            Some(miss(x))
                .map(|(size, missed)| above_rounding(norm(&missed), size))
                .filter(|scale| *scale > 0.0)
        };
        let mut scale = scale_at(&home);

        let mut judge = |check: &Check, _: &mut Counters| {
            let ((size, missed), residual) = (miss(&check.y), check.residual());
            let distance = norm(&missed);
            if distance == 0.0 {
                return Ok(0.0);
            }
            // If the point nearest the origin is feasible, the first miss gives the scale.
            let apart = distance / *scale.get_or_insert(above_rounding(distance, size));
            // At a nearest miss the rows' pulls on each coordinate cancel, or C holds them back.
            let squares: Vec<f64> = missed.iter().map(|miss| (miss / distance).powi(2)).collect();
            let pulls = self.map.squared_sums(&squares, &vec![1.0; cols]).1;
            let least = 1e-6 * largest_magnitude(&pulls);
            let unsettled = if least == 0.0 {
                0.0
            } else {
                norm_of(cols, |j| residual[j] / pulls[j].max(least).sqrt()) / distance
            };
            Ok(if unsettled < apart { unsettled } else { apart })
        };
        let problem =
            Inclusion::new(self.c.clone(), Forward::distance(self.map.clone(), self.q.clone()));
        let found = problem
            .start(self.start.clone())
            .anchor(self.anchor.clone())
            .solve_judged(settings, Some(&mut judge))?;
        let (x, mut report) = (found.x, found.report);
        let distance = norm(&miss(&x.to_vec()).1);
        report.residual = distance / scale.unwrap_or(1.0);
        let feasible = report.residual <= report.tol;
        if feasible {
            report.status = Status::Solved;
        } else if report.is_solved() {
            report.status = Status::Stalled;
            report
                .notes
                .push(format!("no point of C maps into Q; the nearest misses by {distance:.6e}"));
        }
        Ok(Nearest { x, feasible, distance, report })
    }
}
