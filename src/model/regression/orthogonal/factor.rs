//! The triangular factor R of some columns of a design, from the rows of all ranks.
//!
//! RᵀR is their Gram matrix, but that is never formed: it would square the condition number.

use faer::Mat;

use super::qr::{DEPENDENT, PivotedQr, absorb};
use crate::linalg::vector::dot;
use crate::model::regression::data::design::Design;
use crate::model::regression::deadline::{Deadline, FLOPS_A_READ, pieces};
use crate::model::regression::tuning::factor::PANEL_ROWS;

pub(crate) struct Factor {
    /// Rising.
    pub columns: Vec<u32>,
    pub qr: PivotedQr,
}

impl Factor {
    /// `None` if the call was cancelled.
    pub(crate) fn new(design: &Design, columns: Vec<u32>, deadline: &Deadline) -> Option<Self> {
        let mut reduced = match design.rows <= columns.len() {
            true => all_rows(design, &columns, deadline)?,
            false => {
                let entry = |i: usize, _, place: usize| entry(design, &columns, i as u32, place);
                triangle(design, columns.len() + 1, &entry, deadline)?
            }
        };
        // A mean is rounded, so its column keeps a small constant part, which is taken out here.
        let constant = reduced.remove(0);
        if design.response.has_intercept {
            for column in &mut reduced {
                let share = dot(column, &constant) / dot(&constant, &constant);
                column.iter_mut().zip(&constant).for_each(|(entry, one)| *entry -= share * one);
            }
        }
        Some(Self { columns, qr: PivotedQr::new(reduced, DEPENDENT, deadline)? })
    }

    pub(crate) fn holds(&self, columns: &[u32]) -> bool {
        columns.iter().all(|j| self.columns.binary_search(j).is_ok())
    }
}

/// Row i of the constant column, at place 0, and then of the centred and scaled `columns`.
fn entry(design: &Design, columns: &[u32], i: u32, place: usize) -> f64 {
    let root = design.weights[i as usize].sqrt();
    let Some(j) = place.checked_sub(1).map(|k| columns[k] as usize) else { return root };
    (design.x.get(i as usize, j) - design.mean[j]) * design.scale[j] * root
}

/// Wide data is no larger than its triangle would be, so every rank takes all of it.
fn all_rows(design: &Design, columns: &[u32], deadline: &Deadline) -> Option<Vec<Vec<f64>>> {
    let rows = design.weighted_rows();
    let [first, height] = design.comm.locate(rows.len());
    let mut values = vec![0.0; height * (columns.len() + 1)];
    for (place, column) in values.chunks_mut(height).enumerate() {
        for (value, &i) in column[first..].iter_mut().zip(&rows) {
            *value = entry(design, columns, i, place);
        }
        deadline.spend(8.0 * FLOPS_A_READ * height as f64)?;
    }
    design.comm.sum(&mut values);
    Some(values.chunks(height).map(<[f64]>::to_vec).collect())
}

/// Each rank reduces its rows a panel at a time, and then all reduce the ranks' triangles alike.
///
/// The matrix has `width` columns, and `entry(i, k, place)` is in the row of data row i and
/// predictor k.
pub(super) fn triangle(
    design: &Design,
    width: usize,
    entry: &dyn Fn(usize, usize, usize) -> f64,
    deadline: &Deadline,
) -> Option<Vec<Vec<f64>>> {
    let (rows, each, comm) = (design.weighted_rows(), design.response.predictors, &design.comm);
    let mut triangle = Mat::zeros(width, width);
    for span in pieces(each * rows.len(), (each * design.most_rows).div_ceil(PANEL_ROWS)) {
        let at = |row: usize, place: usize| entry(rows[row / each] as usize, row % each, place);
        let mut panel = Mat::from_fn(span.len(), width, |i, place| at(span.start + i, place));
        deadline.spend(8.0 * FLOPS_A_READ * (PANEL_ROWS * width) as f64)?;
        absorb(&mut triangle, &mut panel, PANEL_ROWS, deadline)?;
    }
    if !comm.is_alone() {
        let own = std::mem::replace(&mut triangle, Mat::zeros(width, width));
        for rank in 0..comm.ranks() {
            for span in pieces(width, width.div_ceil(PANEL_ROWS)) {
                let part = (0..width).flat_map(|k| &own.col_as_slice(k)[span.clone()]);
                let mut values: Vec<f64> = part.copied().collect();
                comm.broadcast(rank, &mut values);
                let mut panel = Mat::from_fn(span.len(), width, |i, k| values[k * span.len() + i]);
                absorb(&mut triangle, &mut panel, PANEL_ROWS, deadline)?;
            }
        }
    }
    Some((0..width).map(|k| triangle.col_as_slice(k).to_vec()).collect())
}
