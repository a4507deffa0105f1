//! Linear maps on the device, and the matrices that stay there between problems.

use std::sync::{Arc, Weak};

use wgpu::Buffer;

use super::context::Context;
use super::dense::DeviceDense;
use super::dispatch::{Dispatch, groups_for};
use super::shader::Module;
use super::sparse::DeviceSparse;
use crate::error::Result;
use crate::linalg::matrix::Storage;
use crate::linalg::stencil::Grid;
use crate::operator::map::{LinearMap, MapKind, View};

/// The vectors of one product, as `Ends` in `shaders/product.wgsl`.
#[derive(Clone, Copy)]
pub(crate) struct Ends<'b> {
    /// Each is a buffer and the first entry to use.
    pub operand: (&'b Buffer, usize),
    pub product: (&'b Buffer, usize),
    pub link: Option<(RowLink, &'b Buffer)>,
    pub negate: bool,
    pub accumulate: bool,
}

#[derive(Clone, Copy)]
pub(crate) enum RowLink {
    Weighted = 1,
    Logistic = 2,
}

impl<'b> Ends<'b> {
    pub(crate) fn plain(operand: &'b Buffer, product: &'b Buffer) -> Self {
        Self {
            operand: (operand, 0),
            product: (product, 0),
            link: None,
            negate: false,
            accumulate: false,
        }
    }
}

/// Copies on the device, each kept while its view's token lives.
/// The `bool` tells the two layouts of one apart.
struct Cache<T>(Vec<(Weak<()>, bool, Arc<T>)>);

impl<T> Cache<T> {
    fn get(
        &mut self,
        view: &View,
        layout: bool,
        make: impl FnOnce() -> Result<T>,
    ) -> Result<Arc<T>> {
        self.0.retain(|(token, ..)| token.strong_count() > 0);
        let held = self
            .0
            .iter()
            .find(|(token, held, _)| token.as_ptr() == Arc::as_ptr(&view.token) && *held == layout);
        if let Some((.., copy)) = held {
            return Ok(copy.clone());
        }
        let copy = Arc::new(make()?);
        self.0.push((Arc::downgrade(&view.token), layout, copy.clone()));
        Ok(copy)
    }
}

/// The matrices on one device, in one precision.
pub(crate) struct Resident {
    dense: Cache<DeviceDense>,
    sparse: Cache<DeviceSparse>,
    /// The last choice of columns, known by its address, which this clone keeps taken.
    gathered: Option<(Arc<[u32]>, Arc<DeviceDense>)>,
    pub uploaded_bytes: u64,
}

impl Resident {
    pub(crate) fn new() -> Self {
        Self {
            dense: Cache(Vec::new()),
            sparse: Cache(Vec::new()),
            gathered: None,
            uploaded_bytes: 0,
        }
    }

    /// The dispatches of M·v or Mᵀ·v. `one_way` says that the other will not be asked for.
    pub(crate) fn product(
        &mut self,
        context: &Context,
        map: &LinearMap,
        transposed: bool,
        one_way: bool,
        ends: Ends,
    ) -> Result<Vec<Dispatch>> {
        let transposed = transposed != map.transposed;
        let link = ends.link.map_or(0, |(link, _)| link as usize);
        let fields = context.fields(&[
            ends.operand.1,
            ends.product.1,
            link,
            ends.negate.into(),
            ends.accumulate.into(),
        ])?;
        let row_data = ends.link.map_or(ends.operand.0, |(_, data)| data);
        let has_vectors = ends.operand.0.size() as usize >= 4 * context.real_bytes();
        let vectors = has_vectors.then_some(("operand_vectors", ends.operand.0));
        let mut ends = vec![
            ("ends", &fields),
            ("operand", ends.operand.0),
            ("product", ends.product.0),
            ("row_data", row_data),
        ];
        ends.extend(vectors);
        let (entry, grid) = match &map.kind {
            MapKind::Matrix(view) => {
                let Storage::Sparse(csr) = &view.matrix.storage else {
                    // A map that goes one way is laid out for dots, which take one dispatch.
                    let preferred =
                        if one_way && !view.symmetric { transposed } else { view.matrix.by_column };
                    return self
                        .dense(context, view, preferred)?
                        .product(context, transposed, &ends);
                };
                let across = transposed != view.matrix.by_column;
                let upload = || {
                    DeviceSparse::upload(context, csr, across)
                        .inspect(|copy| self.uploaded_bytes += copy.bytes())
                };
                return self.sparse.get(view, across, upload)?.product(context, &ends);
            }
            MapKind::Identity(size) => ("identity", Grid::Line(*size)),
            MapKind::Gradient(grid) => {
                (if transposed { "transposed_differences" } else { "differences" }, *grid)
            }
        };
        let cols = if let Grid::Picture { cols, .. } = grid { cols } else { 1 };
        let shape = context.fields(&[grid.samples() / cols, cols, grid.axes()])?;
        Ok(vec![context.dispatch(
            Module::STENCIL,
            entry,
            &[&[("grid", &shape)], &ends],
            groups_for(grid.samples()),
        )?])
    }

    fn dense(
        &mut self,
        context: &Context,
        view: &View,
        preferred: bool,
    ) -> Result<Arc<DeviceDense>> {
        let by_column = DeviceDense::orientation(view.matrix.rows(), view.matrix.cols(), preferred);
        let upload = || {
            DeviceDense::upload(context, view, by_column)
                .inspect(|copy| self.uploaded_bytes += copy.bytes())
        };
        let whole = self.dense.get(view, by_column, upload)?;
        let Some(columns) = &view.columns else { return Ok(whole) };
        let gathered = match self.gathered.take().filter(|(last, _)| Arc::ptr_eq(last, columns)) {
            Some((_, gathered)) => gathered,
            None => Arc::new(whole.gather(context, columns)?),
        };
        self.gathered = Some((columns.clone(), gathered.clone()));
        Ok(gathered)
    }
}
