//! The Gram matrix of the columns that have been in a working set. It grows, and no entry is
//! computed twice.

use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::reborrow::ReborrowMut;
use faer::traits::ComplexField;
use faer::{Accum, MatMut, MatRef, Par};

use crate::linalg::parallel::{self, Cut, Runs};
use crate::linalg::simd::Real;
use crate::linalg::triangle::Triangle;
use crate::linalg::vector::{add_multiple, simd_dot, spread, written_zeros};
use crate::model::regression::data::design::Design;
use crate::model::regression::deadline::{Deadline, FLOPS_A_READ, pieces};
use crate::model::regression::tuning::gram::{LEAST_HEIGHT, PANEL};

#[derive(Default)]
pub(crate) struct Gram<T> {
    /// In the order in which they came.
    columns: Vec<u32>,
    /// Each column's place in that order, if it has one.
    places: Vec<Option<u32>>,
    /// For each growth, the first new place and the new rows. Only the lower triangle is filled.
    bands: Vec<(usize, Vec<T>)>,
    panel: Vec<T>,
    /// If set, it is estimated from about one row in this many.
    pub thinning: Option<u32>,
}

impl<T: Real + ComplexField> Gram<T> {
    pub(crate) fn len(&self) -> usize {
        self.columns.len()
    }

    pub(crate) fn holds(&self, column: u32) -> bool {
        self.places.get(column as usize).is_some_and(Option::is_some)
    }

    /// Adds columns that it does not hold: one pass over the data, and one collective.
    /// `None` if the call was cancelled, which leaves it unfit for use.
    pub(crate) fn grow(&mut self, design: &Design, new: &[u32], deadline: &Deadline) -> Option<()> {
        let (old, all) = (self.len(), self.len() + new.len());
        self.places.resize(design.x.cols(), None);
        (old as u32..).zip(new).for_each(|(place, &j)| self.places[j as usize] = Some(place));
        self.columns.extend(new);
        let mut band = written_zeros::<T>(new.len() * all);
        let mut rows = design.weighted_rows();
        // By the golden ratio, which falls in step with no period of the data.
        rows.retain(|i| {
            self.thinning.is_none_or(|thinning| i.wrapping_mul(0x9e37_79b9) < u32::MAX / thinning)
        });
        // Ranks take the same number of panels, so that they look at the deadline together.
        let most_rows = if design.comm.is_alone() { rows.len() } else { design.most_rows };
        let height = (PANEL / all).max(LEAST_HEIGHT).min(most_rows).max(1);
        self.panel.resize(self.panel.len().max(height * all), T::ZERO);
        design.copy.with(design.x, &self.columns, |source| {
            for span in pieces(rows.len(), most_rows.div_ceil(height)) {
                deadline.spend((height * all) as f64 * (new.len() as f64 + FLOPS_A_READ))?;
                if span.is_empty() {
                    continue;
                }
                let rows = &rows[span];
                let panel = &mut self.panel[..rows.len() * all];
                design.gather_from(source, (rows, &self.columns), panel);
                let panel = match source.x.by_column {
                    true => MatRef::from_column_major_slice(panel, rows.len(), all),
                    false => MatRef::from_row_major_slice(panel, rows.len(), all),
                };
                add_products(panel, old, &mut band);
            }
            Some(())
        })?;
        if self.thinning.is_some() {
            let share = rows.iter().map(|&i| design.weights[i as usize]).sum::<f64>().max(1e-9);
            band.iter_mut().for_each(|entry| *entry = T::of(entry.to_f64() / share));
            // A column that the sample nearly misses would seem flat, so none is let fall below its
            // true norm.
            for ((i, row), &j) in (old..).zip(band.chunks_mut(all)).zip(new) {
                row[i] = T::of(
                    row[i]
                        .to_f64()
                        .max((design.deviation[j as usize] * design.scale[j as usize]).powi(2)),
                );
            }
        }
        if !design.comm.is_alone() {
            let mut lower: Vec<f64> = (old..)
                .zip(band.chunks(all))
                .flat_map(|(i, row)| &row[..=i])
                .map(|entry| entry.to_f64())
                .collect();
            design.comm.sum(&mut lower);
            let slots = (old..).zip(band.chunks_mut(all)).flat_map(|(i, row)| &mut row[..=i]);
            slots.zip(lower).for_each(|(slot, total)| *slot = T::of(total));
        }
        self.bands.push((old, band));
        Some(())
    }

    /// Puts columns that it holds into its own order. Returns their places, and all its rows.
    fn locate(&self, columns: &mut [u32]) -> (Vec<usize>, Vec<&[T]>) {
        columns.sort_unstable_by_key(|&j| self.places[j as usize]);
        let places: Vec<usize> = columns
            .iter()
            .filter_map(|&j| self.places[j as usize])
            .map(|place| place as usize)
            .collect();
        let ends = self.bands.iter().skip(1).map(|band| band.0).chain([self.len()]);
        let rows: Vec<&[T]> =
            self.bands.iter().zip(ends).flat_map(|((_, band), end)| band.chunks(end)).collect();
        (places, rows)
    }

    /// The Gram matrix of columns that it holds, in the order given.
    pub(crate) fn entries(&self, columns: &[u32]) -> Vec<T> {
        let (_, rows) = self.locate(&mut []);
        let places: Vec<usize> =
            columns.iter().filter_map(|&j| Some(self.places[j as usize]? as usize)).collect();
        let row = |&a: &usize| places.iter().map(move |&b| (a.max(b), a.min(b)));
        places.iter().flat_map(row).map(|(later, earlier)| rows[later][earlier]).collect()
    }

    /// Its product with a vector on all the data's columns. Those that it does not hold count as 0.
    pub(crate) fn times(&self, v: &[f64]) -> Vec<f64> {
        let own: Vec<f64> = self.columns.iter().map(|&j| v[j as usize]).collect();
        let mut sums = vec![0.0; own.len()];
        for (i, row) in self.locate(&mut []).1.into_iter().enumerate() {
            sums[i] = simd_dot(&row[..=i], &own);
            add_multiple(&mut sums[..i], own[i], row);
        }
        spread(&self.columns, sums, v.len())
    }

    /// As [`Gram::select`], but only the lower half.
    pub(crate) fn select_half(&self, columns: &mut [u32]) -> Triangle {
        let ((places, rows), mut half) =
            (self.locate(columns), Triangle::with_capacity(columns.len()));
        for &here in &places {
            half.push(places.iter().map(|&there| rows[here][there].to_f64() as f32));
        }
        half
    }

    /// Puts columns that it holds into its own order, and returns their Gram matrix.
    pub(crate) fn select(&self, columns: &mut [u32]) -> Vec<T> {
        let (places, rows) = self.locate(columns);
        let size = places.len();
        let mut values = vec![T::ZERO; size * size];
        // Sixteen rows at a time, so that reading the transposed half uses whole cache lines.
        parallel::evenly(size, 2 * size).for_each(
            Runs(&mut values, size),
            |span, Runs(values, _)| {
                for (first, values) in span.step_by(16).zip(values.chunks_mut(16 * size)) {
                    let own = &places[first..][..values.len() / size];
                    for (k, &there) in places.iter().enumerate().skip(first) {
                        own.iter()
                            .enumerate()
                            .take(k - first)
                            .for_each(|(i, &here)| values[i * size + k] = rows[there][here]);
                    }
                    for (i, (&here, values)) in own.iter().zip(values.chunks_mut(size)).enumerate()
                    {
                        values
                            .iter_mut()
                            .zip(&places[..=first + i])
                            .for_each(|(value, &there)| *value = rows[here][there]);
                    }
                }
            },
        );
        values
    }
}

/// band += the rows from `old` on of panelᵀ·panel, up to the diagonal. Threads take equal areas.
pub(super) fn add_products<T: Real + ComplexField>(panel: MatRef<T>, old: usize, band: &mut [T]) {
    let all = panel.ncols();
    let parts = parallel::parts(band.len() * panel.nrows() / 16);
    let area =
        |k: usize| (old * old) as f64 + (all * all - old * old) as f64 * k as f64 / parts as f64;
    let start = |k: usize| (area(k).sqrt().round() as usize).clamp(old, all) - old;
    Cut { parts, start }.for_each(Runs(band, all), |span, Runs(band, _)| {
        let (first, count) = (old + span.start, span.len());
        let mut out = MatMut::from_column_major_slice_mut(band, all, count);
        let (before, own) = (panel.subcols(0, first), panel.subcols(first, count));
        matmul(
            out.rb_mut().subrows_mut(0, first),
            Accum::Add,
            before.transpose(),
            own,
            T::ONE,
            Par::Seq,
        );
        let (whole, upper) = (BlockStructure::Rectangular, BlockStructure::TriangularUpper);
        triangular::matmul(
            out.subrows_mut(first, count),
            upper,
            Accum::Add,
            own.transpose(),
            whole,
            own,
            whole,
            T::ONE,
            Par::Seq,
        );
    });
}
