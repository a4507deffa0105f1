//! A block that holds a matrix, and the factors that its resolvent works with.

use std::sync::OnceLock;

use faer::Mat;

use super::definition::{Definition, Factorisation};
use super::values::Values;
use crate::error::{Result, require};
use crate::linalg::matrix::Matrix;
use crate::linalg::memory::ensure_fits;

/// The dense matrix, the factors, their copies and the workspace.
const BYTES_AN_ENTRY: f64 = 64.0;

/// A factorisation that borrows nothing, and so may run on another thread.
pub(crate) type Job = Box<dyn FnOnce() -> Result<Vec<Values>> + Send>;
/// Runs a job that takes about this many products, or gives it up.
pub(crate) type Runner<'r> = &'r dyn Fn(Job, f64) -> Option<Result<Vec<Values>>>;

pub(super) struct Factorised<'a> {
    pub definition: &'static Definition,
    pub form: &'static Factorisation,
    pub matrix: Matrix<'a>,
    pub arguments: Vec<Values>,
    pub factors: OnceLock<Vec<Values>>,
}

impl Factorised<'_> {
    /// All that can be checked without factorising.
    pub(super) fn check(&self, size: usize) -> Result<()> {
        let (rows, cols) = (self.matrix.rows(), self.matrix.cols());
        require!(rows > 0 && cols > 0, "matrix", "is empty ({rows} × {cols})");
        require!(
            !self.form.is_square || rows == cols,
            "matrix",
            "must be square, not {rows} × {cols}"
        );
        require!(cols == size, "matrix", "has {cols} columns, for a block of {size} coordinates");
        self.matrix.require_finite("matrix")?;
        self.definition.check(&self.arguments, rows)
    }

    /// The arguments of the kernel. `None` if `run` gave up.
    pub(super) fn factors(&self, run: Runner) -> Result<Option<&[Values]>> {
        if self.factors.get().is_none() {
            let (rows, cols) = (self.matrix.rows(), self.matrix.cols());
            self.check(cols)?;
            let entries = rows as f64 * cols as f64;
            ensure_fits(BYTES_AN_ENTRY * entries, format_args!("the factors of {rows} × {cols}"))?;
            let mut dense = Mat::zeros(rows, cols);
            self.matrix.for_each(|i, j, value| dense[(i, j)] = value);
            let (factorise, arguments) = (self.form.factorise, self.arguments.clone());
            let job = Box::new(move || factorise(dense, &arguments));
            if let Some(factors) = run(job, entries * rows.min(cols) as f64).transpose()? {
                self.factors.get_or_init(|| factors);
            }
        }
        Ok(self.factors.get().map(Vec::as_slice))
    }
}
