//! How a solve ended, and what it cost.

use std::fmt;

use ndarray::Array1;

use super::settings::Precision;
use crate::backend::Counters;

/// How a solve ended. In every case the point returned is finite, and its error is
/// [`Report::residual`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// The point passed its test in f64, against the data as given.
    Solved,
    /// The iterations ran out. The point is a named method's last, or the best that `auto` saw.
    IterationLimit,
    /// The time ran out. The point is as for `IterationLimit`.
    TimeLimit,
    /// The observer cancelled. The point is the best seen, and a good start for another solve.
    Interrupted,
    /// The error stopped falling. With a [`Report::certificate`] there is no solution; without
    /// one that is undecided.
    Stalled,
    /// The iterates grew without bound. The point is the best seen before they did.
    Diverged,
    /// Two points were found with ⟨B(u) − B(v), u − v⟩ < 0, so no method here need converge.
    NotMonotone,
    /// No point meets the constraints of a [`Qp`](crate::Qp). The certificate is a ray of row
    /// multipliers.
    Infeasible,
    /// The objective of a [`Qp`](crate::Qp) has no bound. The point is feasible, and the
    /// certificate is a ray from it.
    Unbounded,
}

/// What gave a solve its last point.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Finisher {
    /// The first-order iteration.
    Iteration,
    /// The interior-point method, on the CPU.
    InteriorPoint,
    /// The presolve of a [`Qp`](crate::Qp), which left nothing to do.
    Presolve,
}

/// As in JSON reports: `iteration`, `interior_point` or `presolve`.
impl fmt::Display for Finisher {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Iteration => "iteration",
            Self::InteriorPoint => "interior_point",
            Self::Presolve => "presolve",
        })
    }
}

/// As in JSON reports: `solved`, `iteration_limit` and so on.
impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Solved => "solved",
            Self::IterationLimit => "iteration_limit",
            Self::TimeLimit => "time_limit",
            Self::Interrupted => "interrupted",
            Self::Stalled => "stalled",
            Self::Diverged => "diverged",
            Self::NotMonotone => "not_monotone",
            Self::Infeasible => "infeasible",
            Self::Unbounded => "unbounded",
        })
    }
}

/// What every solve reports.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[must_use = "a solve may have stopped short; look at its status"]
pub struct Report {
    /// How it ended. Over many fits, the first ending that was not `Solved`.
    pub status: Status,
    /// The method's name.
    pub method: String,
    /// `cpu`, or the name of the adapter that it began on.
    pub device: String,
    /// The precision that it began in.
    pub precision: Precision,
    /// What gave the last point. A fit always says [`Finisher::Iteration`]; see its counters.
    pub finished_by: Finisher,
    /// Iterations in all.
    pub iterations: u64,
    /// The relative error of the point returned, in f64. Over many fits, the largest.
    pub residual: f64,
    /// The bound on `residual` that was asked for.
    pub tol: f64,
    /// Wall time, scaling, upload and checks included.
    pub seconds: f64,
    /// The work done.
    pub counters: Counters,
    /// What the user should know, such as a move from the GPU to the CPU.
    pub notes: Vec<String>,
    /// A proof that no solution exists, checked in f64, if one was found. The status is then
    /// [`Status::Stalled`], or for a programme says which proof it is. A note says what the vector
    /// is.
    pub certificate: Option<Array1<f64>>,
    /// The error at each f64 check, if [`Settings::history`](crate::Settings::history) asked for
    /// it.
    pub history: Vec<Sample>,
}

impl Report {
    /// Of a solve that is about to begin.
    pub(crate) fn new(
        method: &str,
        device: String,
        precision: Precision,
        tol: f64,
        notes: Vec<String>,
    ) -> Self {
        Self {
            status: Status::Solved,
            method: method.to_owned(),
            device,
            precision,
            finished_by: Finisher::Iteration,
            iterations: 0,
            residual: 0.0,
            tol,
            seconds: 0.0,
            counters: Counters::default(),
            notes,
            certificate: None,
            history: Vec::new(),
        }
    }

    /// Whether the status is [`Status::Solved`].
    pub fn is_solved(&self) -> bool {
        self.status == Status::Solved
    }
}

/// One f64 check.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Sample {
    /// Iterations before it.
    pub iterations: u64,
    /// Evaluations of B up to and including it.
    pub b_evaluations: u64,
    /// Wall time since the solve began.
    pub seconds: f64,
    /// The relative error that it found.
    pub residual: f64,
}
