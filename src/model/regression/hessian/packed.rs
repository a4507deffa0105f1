//! A copy of the columns that some coordinates act on, for Hessians whose row weights change.

use crate::error::Result;
use crate::linalg::csr::{Csr, CsrBuilder};
use crate::linalg::matrix::Matrix;
use crate::linalg::storage::Storage;
use crate::model::regression::data::design::Design;
use crate::model::regression::deadline::{Deadline, FLOPS_A_READ, require_room};
use crate::operator::view::View;
use crate::solver::session::Session;

/// The rising columns of these places in z.
pub(crate) fn columns_of(design: &Design, coordinates: &[u32]) -> Vec<u32> {
    let mut columns: Vec<u32> = coordinates.iter().map(|c| c % design.x.cols() as u32).collect();
    columns.sort_unstable();
    columns.dedup();
    columns
}

/// √vᵢ·(xᵢⱼ − shiftⱼ)·scaleⱼ on the rows of positive weight. The shift is the mean, except that
/// most sparse columns have none. A rank with no such rows has one row of zeros.
pub(crate) struct Packed {
    pub columns: Vec<u32>,
    pub rows: Vec<u32>,
    /// Sparse data is stored by row. A device keeps its copy for as long as this lives.
    pub view: View<'static>,
    /// Means over the ranks: of the entries, and of the pairs of entries that share a row.
    pub entries: f64,
    pub pairs: f64,
    in_f64: bool,
}

impl Packed {
    /// `None` if the call was cancelled.
    pub(crate) fn new(
        design: &Design,
        columns: Vec<u32>,
        session: &Session,
    ) -> Result<Option<Self>> {
        let (rows, in_f64, deadline) =
            (design.weighted_rows(), session.is_f64(), Deadline::of(session));
        let (matrix, [entries, pairs]) = if let Storage::Sparse(csr) = &design.x.storage {
            let by_row = match rows.is_empty() {
                true => empty_row(columns.len()),
                false => design.pack_weighted(csr, &columns, &rows),
            };
            let pairs = (0..by_row.rows()).map(|i| (by_row.span(i).len() as f64).powi(2) / 2.0);
            let counts = design.comm.total([by_row.values.len() as f64, pairs.sum()]);
            let shape = (by_row.rows(), columns.len());
            let is_in_time = deadline.spend(16.0 * FLOPS_A_READ * design.entries as f64);
            let matrix = is_in_time.map(|()| Matrix::new(Storage::Sparse(by_row), shape, false));
            (matrix, counts.map(|count| count / design.comm.ranks() as f64))
        } else {
            let entries = design.most_rows as f64 * columns.len() as f64;
            require_room(
                &design.comm,
                if in_f64 { 8.0 } else { 4.0 } * entries,
                "a copy",
                columns.len(),
            )?;
            let matrix = match in_f64 {
                true => design.pack_dense::<f64>(&columns, &deadline),
                false => design.pack_dense::<f32>(&columns, &deadline),
            };
            (matrix, [entries, entries * columns.len() as f64 / 2.0])
        };
        Ok(matrix.map(|matrix| Self {
            columns,
            rows,
            view: View::of(matrix),
            entries,
            pairs,
            in_f64,
        }))
    }

    /// Whether it is these columns, with digits enough for the iteration.
    pub(crate) fn is(&self, columns: &[u32], session: &Session) -> bool {
        self.columns == columns
            && (self.in_f64 || !session.is_f64() || self.view.matrix.is_sparse())
    }

    /// The place among its columns of the one that a coordinate acts on.
    pub(crate) fn place(&self, design: &Design, coordinate: u32) -> usize {
        self.columns.partition_point(|&j| j < coordinate % design.x.cols() as u32)
    }
}

fn empty_row(cols: usize) -> Csr<'static, f64> {
    let mut packed = CsrBuilder::new(cols);
    packed.push_row([].into_iter());
    packed.finish()
}
