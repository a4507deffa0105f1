//! Linear maps on the device, and the matrices that stay there between problems.

use std::sync::{Arc, Weak};

use wgpu::Buffer;

use super::context::Context;
use super::dense::DeviceDense;
use super::dispatch::{Dispatch, groups_for};
use super::resolvent::user_dispatch;
use super::shader::matrix_free_source;
use super::sparse::DeviceSparse;
use crate::error::Result;
use crate::linalg::storage::Storage;
use crate::operator::custom::Role;
use crate::operator::map::{LinearMap, MapKind};
use crate::operator::matrix_free::AnyMatrixFree;
use crate::operator::view::View;

/// The most turns of a matrix-free map's loop in one dispatch. Some drivers cut a long loop off.
const MOST_TERMS: usize = 2048;
/// Room for the counts in `shaders/matrix_free.wgsl`.
const COUNTS: usize = 8;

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

    fn writes_plainly(&self) -> bool {
        self.product.1 == 0 && self.link.is_none() && !self.negate && !self.accumulate
    }

    fn fields(&self, context: &Context) -> Result<Buffer> {
        let link = self.link.map_or(0, |(link, _)| link as usize);
        context.fields(&[
            self.operand.1,
            self.product.1,
            link,
            self.negate.into(),
            self.accumulate.into(),
        ])
    }

    fn bindings(&self, context: &Context, fields: &'b Buffer) -> Vec<(&'static str, &'b Buffer)> {
        let (operand, product) = (self.operand.0, self.product.0);
        let row_data = self.link.map_or(operand, |(_, data)| data);
        let mut bindings = vec![
            ("ends", fields),
            ("operand", operand),
            ("product", product),
            ("row_data", row_data),
        ];
        if operand.size() as usize >= 4 * context.real_bytes() {
            bindings.push(("operand_vectors", operand));
        }
        bindings
    }
}

/// One dispatch for each stretch of the terms. The later ones add to the first.
fn matrix_free_product(
    context: &Context,
    map: &dyn AnyMatrixFree,
    transposed: bool,
    ends: Ends,
) -> Result<Vec<Dispatch>> {
    let ((mut counts, data), terms) = (map.constants(), map.terms(transposed));
    counts.resize(COUNTS, 0);
    let data = context.reals(&data)?;
    let (entry, outputs) =
        if transposed { ("map_adjoint", map.shape().1) } else { ("map_apply", map.shape().0) };
    let stretch = |first: usize| {
        let ends = Ends { accumulate: ends.accumulate || first > 0, ..ends };
        let sizes = [&counts[..], &[outputs, first, terms.min(first + MOST_TERMS)]].concat();
        let (sizes, fields) = (context.fields(&sizes)?, ends.fields(context)?);
        let buffers =
            [&[("map", &sizes), ("map_data", &data)][..], &ends.bindings(context, &fields)];
        let source = matrix_free_source(map.wgsl(), context.is_f64);
        context.dispatch_source(source, entry, &buffers, groups_for(outputs))
    };
    (0..terms.max(1)).step_by(MOST_TERMS).map(stretch).collect()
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
        let (outputs, inputs) = map.shape(transposed);
        let own_way = transposed != map.transposed;
        match &map.kind {
            MapKind::Matrix(view) => self.matrix_product(context, view, own_way, one_way, ends),
            MapKind::Catalogued(map) if ends.link.is_none() || map.terms(own_way) <= MOST_TERMS => {
                matrix_free_product(context, &**map, own_way, ends)
            }
            // A user's kernel reads and writes whole vectors, so the identity does the rest.
            MapKind::User(_) if ends.operand.1 > 0 => {
                let chain = [(&LinearMap::identity(inputs), false), (map, transposed)];
                self.chain(context, chain, ends)
            }
            MapKind::User(user) if ends.writes_plainly() => {
                let (custom, role) = (
                    &user.products[usize::from(own_way)],
                    if own_way { Role::Adjoint } else { Role::Apply },
                );
                let buffers = [ends.operand.0, ends.product.0, &context.zeros(1)?];
                Ok(vec![user_dispatch(context, custom, role, buffers, [0, outputs, outputs])?])
            }
            MapKind::Stacked(maps) if ends.link.is_none() => {
                let (mut dispatches, mut first) = (Vec::new(), 0);
                for map in maps.iter() {
                    let mut own = ends;
                    match own_way {
                        true => {
                            (own.operand.1, own.accumulate) =
                                (own.operand.1 + first, own.accumulate || first > 0)
                        }
                        false => own.product.1 += first,
                    }
                    dispatches.extend(self.product(context, map, own_way, one_way, own)?);
                    first += map.rows();
                }
                Ok(dispatches)
            }
            // A link needs each row whole, and at its place among all the rows.
            MapKind::Catalogued(_) | MapKind::User(_) | MapKind::Stacked(_) => self.chain(
                context,
                [(map, transposed), (&LinearMap::identity(outputs), false)],
                ends,
            ),
            MapKind::Composed(maps) => {
                let (first, second) = (&maps[usize::from(!own_way)], &maps[usize::from(own_way)]);
                self.chain(context, [(first, own_way), (second, own_way)], ends)
            }
        }
    }

    /// One product and then another, each of a map or of its transpose.
    fn chain(
        &mut self,
        context: &Context,
        [first, second]: [(&LinearMap, bool); 2],
        ends: Ends,
    ) -> Result<Vec<Dispatch>> {
        let between = context.zeros(first.0.shape(first.1).0)?;
        let into = Ends { operand: ends.operand, ..Ends::plain(&between, &between) };
        let mut dispatches = self.product(context, first.0, first.1, false, into)?;
        let onward = Ends { operand: (&between, 0), ..ends };
        dispatches.extend(self.product(context, second.0, second.1, false, onward)?);
        Ok(dispatches)
    }

    fn matrix_product(
        &mut self,
        context: &Context,
        view: &View,
        transposed: bool,
        one_way: bool,
        ends: Ends,
    ) -> Result<Vec<Dispatch>> {
        let fields = ends.fields(context)?;
        let ends = ends.bindings(context, &fields);
        let Storage::Sparse(csr) = &view.matrix.storage else {
            // A map that goes one way is laid out for dots, which take one dispatch.
            let preferred =
                if one_way && !view.symmetric { transposed } else { view.matrix.by_column };
            return self.dense(context, view, preferred)?.product(context, transposed, &ends);
        };
        let across = transposed != view.matrix.by_column;
        let upload = || {
            DeviceSparse::upload(context, csr, across)
                .inspect(|copy| self.uploaded_bytes += copy.bytes())
        };
        self.sparse.get(view, across, upload)?.product(context, &ends)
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
