//! The forms that the loss's Hessian on a working set takes, and the choice among them.

use std::sync::{Arc, OnceLock};

use faer::traits::ComplexField;

use super::deadline::{Deadline, all_have_room};
use super::design::Design;
use super::gram::Gram;
use crate::error::{Error, Result};
use crate::linalg::matrix::{Matrix, Storage};
use crate::linalg::memory::ensure_fits;
use crate::linalg::simd::Real;
use crate::operator::forward::{Plan, Term};
use crate::operator::map::{Standard, View};
use crate::operator::values::Values;
use crate::solver::session::Session;
use crate::solver::settings::Precision;

/// The most columns of a Gram matrix.
const GRAM_COLUMNS: usize = 6000;
/// A Gram matrix of k columns costs about as much as k/12 evaluations on the columns themselves.
const GRAM_RATE: u64 = 12;
/// The whole Gram matrix of k columns costs about k/60 passes over the data, and saves about half a
/// pass a fit.
const COLUMNS_A_FIT: usize = 30;
/// A sketch has this many rows for each column, is made from this many columns up, and lasts this
/// many rounds.
const SKETCH_ROWS: usize = 12;
const SKETCH_COLUMNS: usize = 600;
const SKETCH_ROUNDS: u32 = 14;
/// The evaluations that any fit is expected to need.
const LEAST_EVALUATIONS: u64 = 40;

/// All the columns of the full data, centred and scaled. A device keeps it for every alpha and
/// fold.
pub(super) struct Whole<'d> {
    design: &'d Design<'d>,
    columns: OnceLock<Vec<u32>>,
    view: OnceLock<View<'d>>,
}

impl<'d> Whole<'d> {
    pub(super) fn new(design: &'d Design<'d>) -> Self {
        Self { design, columns: OnceLock::new(), view: OnceLock::new() }
    }

    /// Sparse data leaves out its empty columns, unless that leaves none.
    pub(super) fn columns(&self) -> &[u32] {
        self.columns.get_or_init(|| {
            let Design { x, is_live, .. } = self.design;
            let keeps_all = !x.is_sparse() || !is_live.contains(&true);
            (0..x.cols() as u32).filter(|&j| keeps_all || is_live[j as usize]).collect()
        })
    }

    /// The Hessian of `fold` on all columns, or on the given ones of dense data, gathered on the
    /// device.
    pub(super) fn plan(&self, fold: &Design, columns: Option<&[u32]>) -> Plan<'d> {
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
pub(super) fn on(columns: &[u32], values: &[f64]) -> impl Iterator<Item = f64> {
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
    if means.iter().any(|mean| *mean != 0.0) && design.team.rank() == 0 {
        terms.push(Term::normal(
            Matrix::new(f64::stored(means), (1, columns.len()), false).into(),
            (-1.0).into(),
        ));
    }
    Plan { team: design.team.clone(), ..Plan::of(columns.len(), terms) }
}

#[derive(Default)]
pub(super) struct Forms {
    narrow: Gram<f32>,
    wide: Gram<f64>,
    /// The rounds for which a Gram matrix from a sample of the rows may still stand in.
    sketches_left: u32,
    fits: usize,
}

impl Forms {
    /// For one fit, very tall data makes the Gram matrix dearer than the few more rounds that a
    /// sketch of it takes. For many, all of it at once is cheaper than a pass for each growth.
    pub(super) fn expect_fits(&mut self, fits: usize) {
        self.fits = fits;
        self.sketches_left =
            if fits == 1 && self.narrow.len() + self.wide.len() == 0 { SKETCH_ROUNDS } else { 0 };
    }

    pub(super) fn is_sketching(&self) -> bool {
        self.narrow.thinning.is_some()
    }

    /// After a round. Returns whether the sketch is given up.
    pub(super) fn judge_sketch(&mut self, has_gained: bool) -> bool {
        self.sketches_left = if has_gained { self.sketches_left.saturating_sub(1) } else { 0 };
        let gives_up = self.is_sketching() && self.sketches_left == 0;
        if gives_up {
            self.narrow = Gram::default();
        }
        gives_up
    }

    /// The Hessian on at least these rising `columns`, which are changed to those that it is on, in
    /// its order.
    /// `spare` lists the columns likely to be wanted next. `None` if the call was cancelled.
    pub(super) fn plan<'d>(
        &mut self,
        whole: &Whole<'d>,
        design: &Design,
        columns: &mut Vec<u32>,
        spare: &[u32],
        session: &mut Session,
    ) -> Result<Option<Plan<'d>>> {
        let (x, count, alone) = (design.x, columns.len(), design.team.is_alone());
        let is_tall = |count: usize| count <= GRAM_COLUMNS && 4 * count <= design.rows;
        if session.on_gpu() && alone {
            // Nothing is sent twice: one Gram matrix serves a whole path, and the data serves all.
            if !x.is_sparse() && !is_tall(x.cols()) {
                return Ok(Some(whole.plan(design, (count < x.cols()).then_some(columns))));
            }
            *columns = whole.columns().to_vec();
            return if x.is_sparse() {
                Ok(Some(whole.plan(design, None)))
            } else {
                self.gram(design, columns, &[], session)
            };
        }
        if !x.is_sparse() && is_tall(x.cols()) && x.cols() <= COLUMNS_A_FIT * self.fits {
            *columns = whole.columns().to_vec();
            return self.gram(design, columns, &[], session);
        }
        if let Storage::Sparse(csr) = &x.storage {
            let packed = View::of(design.pack_sparse(csr, columns));
            return Ok(Some(centred(design, packed, columns, |j| design.sparse_shift(j))));
        }
        // Among ranks, a Gram matrix also saves a collective at each evaluation.
        let has_paid = count as u64 <= GRAM_RATE * (session.report.iterations + LEAST_EVALUATIONS)
            && 2 * count <= 3 * design.rows;
        // The store and the selection from it together stay well under the size of the data.
        let is_narrow = alone && matches!(x.storage, Storage::F32(_));
        let share = if alone { x.entries() } else { design.rows * x.cols() / design.team.ranks() };
        let gram_bytes = count * count * if session.is_wide() { 8 } else { 4 };
        let has_room = 3 * gram_bytes <= (share * if is_narrow { 4 } else { 8 }).max(1 << 24);
        if is_tall(count) || (count <= GRAM_COLUMNS && has_room && (has_paid || !alone)) {
            return self.gram(design, columns, spare, session);
        }
        if 2 * count > x.cols() && alone {
            // A copy would double the memory, and save nothing unless it narrows the entries.
            if matches!(x.storage, Storage::F32(_)) && session.settings.precision == Precision::Auto
            {
                session.widen();
            }
            if session.is_wide() {
                *columns = whole.columns().to_vec();
                return Ok(Some(whole.plan(design, None)));
            }
        }
        let width = if session.is_wide() { 8.0 } else { 4.0 };
        require_room(design, width * design.most_rows as f64 * count as f64, "a copy", count)?;
        let packed = if session.is_wide() {
            design.pack_dense::<f64>(columns, &Deadline::of(session))
        } else {
            design.pack_dense::<f32>(columns, &Deadline::of(session))
        };
        Ok(packed.map(|packed| Plan {
            team: design.team.clone(),
            ..Plan::of(count, vec![Term::normal(packed.into(), 1.0.into())])
        }))
    }

    fn gram<'d>(
        &mut self,
        design: &Design,
        columns: &mut [u32],
        spare: &[u32],
        session: &Session,
    ) -> Result<Option<Plan<'d>>> {
        let deadline = Deadline::of(session);
        let matrix = if session.is_wide() {
            self.narrow = Gram::default();
            grown(&mut self.wide, design, columns, spare, &deadline)?
        } else {
            let (cols, may_sketch) = (
                design.x.cols(),
                self.sketches_left > 0 && self.narrow.len() == 0 && design.team.is_alone(),
            );
            let thinning = (design.rows / (SKETCH_ROWS * cols)) as u32;
            if may_sketch && cols >= SKETCH_COLUMNS && thinning >= 3 && !session.on_gpu() {
                self.narrow.thinning = Some(thinning);
            }
            grown(&mut self.narrow, design, columns, spare, &deadline)?
        };
        let term = |matrix| Term::Linear(View { symmetric: true, ..View::of(matrix) }.into());
        Ok(matrix.map(|matrix| Plan::of(columns.len(), vec![term(matrix)])))
    }
}

/// Refuses on all ranks if one lacks `bytes` for `what` of `count` columns.
fn require_room(design: &Design, bytes: f64, what: &str, count: usize) -> Result<()> {
    if all_have_room(&design.team, bytes) {
        return Ok(());
    }
    let what = format!("{what} of {count} columns");
    ensure_fits(bytes, &what)?;
    Err(Error::invalid("X", format!("another rank has no room for {what}")))
}

fn grown<T: Real + ComplexField>(
    gram: &mut Gram<T>,
    design: &Design,
    columns: &mut [u32],
    spare: &[u32],
    deadline: &Deadline,
) -> Result<Option<Matrix<'static>>> {
    let lacking = |gram: &Gram<T>, columns: &[u32]| {
        columns.iter().copied().filter(|&j| !gram.holds(j)).collect::<Vec<_>>()
    };
    if gram.len() + lacking(gram, columns).len() > GRAM_COLUMNS * 3 / 2 {
        *gram = Gram::default();
    }
    let mut new = lacking(gram, columns);
    if !new.is_empty() {
        // Each growth is a pass over the data, so a small one is topped up.
        let room = (gram.len() / 6).saturating_sub(new.len());
        new.extend(lacking(gram, spare).into_iter().take(room));
        new.sort_unstable();
        // The new rows, the selection, and among ranks the rows' lower half in f64.
        let band = (new.len() * (gram.len() + new.len())) as f64;
        let shared = if design.team.is_alone() { 0.0 } else { 16.0 * band };
        let bytes = size_of::<T>() as f64 * (band + columns.len().pow(2) as f64) + shared;
        require_room(design, bytes, "the Gram matrix", columns.len())?;
        if gram.grow(design, &new, deadline).is_none() {
            *gram = Gram::default();
            return Ok(None);
        }
    }
    Ok(Some(gram.select(columns)))
}
