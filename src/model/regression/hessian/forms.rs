//! The forms that the loss's Hessian on a working set takes.

use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use faer::traits::ComplexField;

use super::covariance::Covariance;
use super::explicit::ExplicitHessian;
use super::gram::Gram;
use super::packed::Packed;
use super::rounded::{gains_from_rounding, rounded_hessian};
use super::secants::Secants;
use super::shape::{Form, Shape};
use crate::error::Result;
use crate::linalg::matrix::Matrix;
use crate::linalg::simd::Real;
use crate::linalg::storage::Storage;
use crate::linalg::triangle::Triangle;
use crate::model::regression::data::design::Design;
use crate::model::regression::deadline::{Deadline, require_room};
use crate::model::regression::tuning::forms::{
    DENSE_FROM, LEAST_GROWTH_DIVISOR, LEAST_THINNING, SKETCH_COLUMNS, SKETCH_ROUNDS, SKETCH_ROWS,
    STORED_COLUMNS,
};
use crate::operator::forward::{Plan, Term};
use crate::operator::values::Values;
use crate::operator::view::{Standard, View};
use crate::solver::session::Session;
use crate::solver::settings::Precision;

/// All the columns of the full data, centred and scaled. A device keeps it for every alpha and
/// fold.
pub(crate) struct Whole<'d> {
    pub design: &'d Design<'d>,
    columns: OnceLock<Vec<u32>>,
    view: OnceLock<View<'d>>,
    covariance: Mutex<Covariance>,
}

impl<'d> Whole<'d> {
    pub(crate) fn new(design: &'d Design<'d>) -> Self {
        Self {
            design,
            columns: OnceLock::new(),
            view: OnceLock::new(),
            covariance: Mutex::default(),
        }
    }

    /// What the folds share of the full data's Gram matrix.
    pub(crate) fn covariance(&self) -> MutexGuard<'_, Covariance> {
        self.covariance.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Sparse data leaves out its empty columns, unless that leaves none.
    pub(crate) fn columns(&self) -> &[u32] {
        self.columns.get_or_init(|| {
            let Design { x, is_nonzero, .. } = self.design;
            let keeps_all = !x.is_sparse() || !is_nonzero.contains(&true);
            (0..x.cols() as u32).filter(|&j| keeps_all || is_nonzero[j as usize]).collect()
        })
    }

    /// The Hessian of `fold` on all columns, or on the given ones of dense data, gathered on the
    /// device.
    pub(crate) fn plan(&self, fold: &Design, columns: Option<&[u32]>) -> Plan<'d> {
        let (design, all) = (self.design, self.columns());
        let view = self.view.get_or_init(|| match &design.x.storage {
            Storage::Sparse(csr) => View::of(design.pack_sparse(csr, all)),
            _ => {
                let standard =
                    Standard { shift: design.mean.clone(), scale: design.scale.to_vec() };
                View { standard: Some(Arc::new(standard)), ..View::of(design.x.clone()) }
            }
        });
        let shift =
            |j: usize| if design.x.is_sparse() { design.sparse_shift(j) } else { design.mean[j] };
        centred(
            fold,
            View { columns: columns.map(Arc::from), ..view.clone() },
            columns.unwrap_or(all),
            shift,
        )
    }
}

/// The entries of `values` at these columns.
pub(crate) fn on(columns: &[u32], values: &[f64]) -> impl Iterator<Item = f64> {
    columns.iter().map(|&j| values[j as usize])
}

/// SᵀVS − δδᵀ, where δ is the weighted mean that the scaled columns S still have after their
/// `shift`.
fn centred<'a>(
    design: &Design,
    view: View<'a>,
    columns: &[u32],
    shift: impl Fn(usize) -> f64,
) -> Plan<'a> {
    let v = &design.weights;
    let weights: Values =
        if v.iter().all(|weight| *weight == v[0]) { v[0].into() } else { v.clone().into() };
    let mut terms = vec![Term::normal(view.into(), weights)];
    let means: Vec<f64> = columns
        .iter()
        .map(|&j| j as usize)
        .map(|j| (design.mean[j] - shift(j)) * design.scale[j])
        .collect();
    if means.iter().any(|mean| *mean != 0.0) && design.comm.rank() == 0 {
        terms.push(Term::normal(
            Matrix::new(f64::stored(means), (1, columns.len()), false).into(),
            (-1.0).into(),
        ));
    }
    Plan { comm: design.comm.clone(), ..Plan::of(columns.len(), terms) }
}

#[derive(Default)]
pub(crate) struct Forms {
    gram_f32: Gram<f32>,
    gram_f64: Gram<f64>,
    /// The rounds for which a Gram matrix from a sample of the rows may still stand in.
    sketches_left: u32,
    /// What those rounds have shown of the true one.
    pub secants: Secants,
    /// Whether a 16-bit copy has proved too coarse.
    rounds_coarsely: bool,
    fits: usize,
}

impl Forms {
    /// For one fit, very tall data makes the Gram matrix dearer than the few more rounds that a
    /// sketch of it takes. For many, all of it at once is cheaper than a pass for each growth.
    pub(crate) fn expect_fits(&mut self, fits: usize) {
        self.fits = fits;
        self.sketches_left = if fits == 1 && self.gram_f32.len() + self.gram_f64.len() == 0 {
            SKETCH_ROUNDS
        } else {
            0
        };
    }

    pub(crate) fn fits(&self) -> usize {
        self.fits
    }

    pub(crate) fn is_sketching(&self) -> bool {
        self.gram_f32.thinning.is_some()
    }

    /// After a round. Returns whether the sketch is given up.
    pub(crate) fn review_sketch(&mut self, has_gained: bool) -> bool {
        self.sketches_left = if has_gained { self.sketches_left.saturating_sub(1) } else { 0 };
        let gives_up = self.is_sketching() && self.sketches_left == 0;
        if gives_up {
            (self.gram_f32, self.secants) = Default::default();
        }
        gives_up
    }

    fn shape(&self, design: &Design, session: &Session) -> Shape {
        let (x, comm) = (design.x, &design.comm);
        let is_f32_data = matches!(x.storage, Storage::F32(_));
        Shape {
            rows: design.rows,
            cols: x.cols(),
            is_sparse: x.is_sparse(),
            bytes: match comm.is_alone() {
                true => x.bytes(),
                false => design.rows * x.cols() / comm.ranks() * 8,
            },
            is_alone: comm.is_alone(),
            on_gpu: session.on_gpu(),
            in_f64: session.is_f64(),
            prefers_f64: is_f32_data && session.settings.precision == Precision::Auto,
            fits: self.fits,
            iterations: session.report.iterations,
        }
    }

    /// Whether the Hessian on so many columns would be a Gram matrix in f32 on the CPU.
    pub(crate) fn has_half_gram(&self, design: &Design, count: usize, session: &Session) -> bool {
        let form = self.shape(design, session).form(count);
        matches!(form, Form::Gram | Form::WholeGram) && !session.is_f64() && !session.on_gpu()
    }

    /// The lower half of that Gram matrix. Otherwise as [`Forms::plan`].
    pub(crate) fn half_gram(
        &mut self,
        design: &Design,
        columns: &mut [u32],
        session: &Session,
    ) -> Result<Option<Triangle>> {
        self.gram_f64 = Gram::default();
        let gram = grown(&mut self.gram_f32, design, columns, &[], &Deadline::of(session))?;
        Ok(gram.map(|gram| gram.select_half(columns)))
    }

    /// The Hessian on at least these rising `columns`, which are changed to those that it is on, in
    /// its order.
    /// `spare` lists the columns likely to be wanted next. `None` if the call was cancelled.
    pub(crate) fn plan<'d>(
        &mut self,
        whole: &Whole<'d>,
        design: &Design,
        columns: &mut Vec<u32>,
        spare: &[u32],
        session: &mut Session,
    ) -> Result<Option<Plan<'d>>> {
        let (x, count) = (design.x, columns.len());
        match self.shape(design, session).form(count) {
            Form::Gathered => Ok(Some(whole.plan(design, (count < x.cols()).then_some(columns)))),
            form @ (Form::Whole | Form::WholeInF64) => {
                if form == Form::WholeInF64 {
                    session.switch_to_f64();
                }
                *columns = whole.columns().to_vec();
                Ok(Some(whole.plan(design, None)))
            }
            Form::WholeGram => {
                *columns = whole.columns().to_vec();
                self.gram(design, columns, &[], session)
            }
            Form::Gram => self.gram(design, columns, spare, session),
            Form::Packed => match self.rounded(design, columns, session) {
                None if session.cancelled().is_none() => packed(design, columns, session),
                plan => Ok(plan),
            },
        }
    }

    /// The Hessian as products with a 16-bit copy of these columns, where that suits.
    fn rounded(
        &mut self,
        design: &Design,
        columns: &[u32],
        session: &Session,
    ) -> Option<Plan<'static>> {
        // A look-ahead needs more digits of one round than a rounded copy has.
        let may_round = self.fits == 1
            && session.settings.precision == Precision::Auto
            && !(self.rounds_coarsely || session.is_f64() || session.on_gpu())
            && design.comm.is_alone()
            && !design.x.is_sparse();
        if !(may_round && gains_from_rounding(design, columns.len())) {
            return None;
        }
        let copy = design.pack_rounded(columns, &Deadline::of(session))?;
        let plan = rounded_hessian(copy, design, columns.len());
        self.rounds_coarsely = plan.is_none();
        plan
    }

    fn gram<'d>(
        &mut self,
        design: &Design,
        columns: &mut [u32],
        spare: &[u32],
        session: &Session,
    ) -> Result<Option<Plan<'d>>> {
        let deadline = Deadline::of(session);
        let matrix = if session.is_f64() {
            self.gram_in_f64(design, columns, spare, session)?
        } else {
            self.gram_f64 = Gram::default();
            let (cols, may_sketch) = (
                design.x.cols(),
                self.sketches_left > 0 && self.gram_f32.len() == 0 && design.comm.is_alone(),
            );
            let thinning = (design.rows / (SKETCH_ROWS * cols)) as u32;
            if may_sketch
                && cols >= SKETCH_COLUMNS
                && thinning >= LEAST_THINNING
                && !session.on_gpu()
            {
                self.gram_f32.thinning = Some(thinning);
            }
            grown(&mut self.gram_f32, design, columns, spare, &deadline)?.map(|gram| {
                let mut selected = gram.select(columns);
                if gram.thinning.is_some() {
                    self.secants.update(gram, columns, &mut selected);
                }
                square(selected)
            })
        };
        Ok(matrix.map(symmetric))
    }

    /// The Gram matrix of these columns in f64, whatever the session's precision. Otherwise as
    /// [`Forms::plan`].
    pub(crate) fn gram_in_f64(
        &mut self,
        design: &Design,
        columns: &mut [u32],
        spare: &[u32],
        session: &Session,
    ) -> Result<Option<Matrix<'static>>> {
        let deadline = Deadline::of(session);
        let filled = |entries: f64| entries / (design.most_rows * columns.len()) as f64;
        if design.x.is_sparse() && filled(design.entries_in(columns)) < DENSE_FROM {
            let Some(packed) = Packed::new(design, columns.to_vec(), session)? else {
                return Ok(None);
            };
            let at = &design.at_zero;
            let hessian = ExplicitHessian::new(design, at, columns, Some(&packed), &deadline);
            return Ok(hessian.map(ExplicitHessian::into_matrix));
        }
        self.gram_f32 = Gram::default();
        Ok(grown(&mut self.gram_f64, design, columns, spare, &deadline)?
            .map(|gram| square(gram.select(columns))))
    }
}

fn square<T: Real>(entries: Vec<T>) -> Matrix<'static> {
    let size = entries.len().isqrt();
    Matrix::new(T::stored(entries), (size, size), false)
}

/// The product with a symmetric matrix.
pub(crate) fn symmetric(matrix: Matrix) -> Plan {
    Plan::of(matrix.rows(), vec![Term::Linear(View { symmetric: true, ..View::of(matrix) }.into())])
}

/// The Hessian as products with a copy of these columns. `None` if the call was cancelled.
fn packed<'d>(design: &Design, columns: &[u32], session: &Session) -> Result<Option<Plan<'d>>> {
    if let Storage::Sparse(csr) = &design.x.storage {
        let copy = View::of(design.pack_sparse(csr, columns));
        return Ok(Some(centred(design, copy, columns, |j| design.sparse_shift(j))));
    }
    let (count, width) = (columns.len(), if session.is_f64() { 8.0 } else { 4.0 });
    require_room(&design.comm, width * design.most_rows as f64 * count as f64, "a copy", count)?;
    let copy = match session.is_f64() {
        true => design.pack_dense::<f64>(columns, &Deadline::of(session)),
        false => design.pack_dense::<f32>(columns, &Deadline::of(session)),
    };
    Ok(copy.map(|copy| Plan {
        comm: design.comm.clone(),
        ..Plan::of(count, vec![Term::normal(copy.into(), 1.0.into())])
    }))
}

/// Makes it hold these columns. `None` if the call was cancelled.
pub(crate) fn grown<'g, T: Real + ComplexField>(
    gram: &'g mut Gram<T>,
    design: &Design,
    columns: &[u32],
    spare: &[u32],
    deadline: &Deadline,
) -> Result<Option<&'g Gram<T>>> {
    let lacking = |gram: &Gram<T>, columns: &[u32]| {
        columns.iter().copied().filter(|&j| !gram.holds(j)).collect::<Vec<_>>()
    };
    // Each new column is multiplied with all that are stored, however few of those are wanted.
    let (stored, new, thinning) = (gram.len(), lacking(gram, columns).len(), gram.thinning);
    if stored + new > STORED_COLUMNS || new * (2 * stored + new) > columns.len().pow(2) {
        *gram = Gram::default();
        gram.thinning = thinning;
    }
    let mut new = lacking(gram, columns);
    if !new.is_empty() {
        let room = (gram.len() / LEAST_GROWTH_DIVISOR).saturating_sub(new.len());
        new.extend(lacking(gram, spare).into_iter().take(room));
        new.sort_unstable();
        // The new rows, the selection, and among ranks the rows' lower half in f64.
        let band = (new.len() * (gram.len() + new.len())) as f64;
        let shared = if design.comm.is_alone() { 0.0 } else { 16.0 * band };
        let bytes = size_of::<T>() as f64 * (band + columns.len().pow(2) as f64) + shared;
        require_room(&design.comm, bytes, "the Gram matrix", columns.len())?;
        if gram.grow(design, &new, deadline).is_none() {
            *gram = Gram::default();
            return Ok(None);
        }
    }
    Ok(Some(gram))
}
