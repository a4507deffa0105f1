//! The self-test's problems for the iteration of total variation.

use ndarray::array;

use super::programme::scattered;
use crate::backend::tv::{Field, Form, OuterSteps, RowField, Steps, TvEngine};
use crate::error::Result;
use crate::linalg::stencil::Grid;
use crate::operator::loss::Loss;
use crate::operator::map::LinearMap;

/// A batch from fields with no pattern. Some bounds bind, and some dual vectors are projected.
pub(crate) struct Example {
    pub grid: Grid,
    pub map: Option<LinearMap<'static>>,
    pub loss: Loss,
    pub is_bounded: bool,
    pub iterations: u64,
}

/// Between them they take every branch of every kernel.
pub(super) fn examples() -> Result<Vec<(&'static str, Example)>> {
    let blur = LinearMap::convolution(&[60, 70], array![[0.5, 0.2], [0.1, 0.3]].view())?;
    let example = |lengths: &[usize], channels, map: Option<&LinearMap<'static>>, loss| {
        let (grid, is_bounded) = (Grid::new(lengths, channels), loss == Loss::Absolute);
        Example { grid, map: map.cloned(), loss, is_bounded, iterations: 3 }
    };
    Ok(vec![
        ("denoising a volume", example(&[15, 16, 17], 1, None, Loss::Squared)),
        ("denoising in colour", example(&[60, 70], 3, None, Loss::Absolute)),
        ("denoising counts", example(&[4001], 1, None, Loss::Poisson)),
        ("deblurring", example(&[60, 70], 1, Some(&blur), Loss::Squared)),
        ("deblurring with outliers", example(&[60, 70], 1, Some(&blur), Loss::Absolute)),
        ("deblurring counts", example(&[60, 70], 1, Some(&blur), Loss::Poisson)),
    ])
}

impl Example {
    pub(crate) fn form(&self) -> Form<'_> {
        let Self { grid, loss, is_bounded, .. } = *self;
        Form { grid, map: self.map.as_ref(), loss, weight: 0.7, is_bounded }
    }

    pub(crate) fn steps(&self) -> Steps {
        let outer = self.map.as_ref().map(|_| OuterSteps { dual: 0.4, relaxation: 1.6, inner: 3 });
        let growth = if outer.is_some() { 0.0 } else { 0.5 };
        Steps { inverse: 2.0, growth, curvature: 0.8, relaxation: 1.3, outer }
    }

    /// One line of a field.
    pub(crate) fn fill(&self, field: Field, line: usize, out: &mut [f64]) {
        let first = line * self.grid.width();
        let (entries, seed, level) = match field {
            Field::Dual(axis) => (self.grid.linked(line, axis)[0].len(), axis, 0.0),
            Field::Slope(axis) => (self.grid.linked(line, axis)[0].len(), 3 + axis, 0.0),
            Field::X => (out.len(), 6, 0.0),
            Field::Linear => (out.len(), 7, 0.0),
            Field::Lower => (out.len(), 8, -0.6),
            Field::Upper => (out.len(), 9, 0.6),
            Field::Origin => (out.len(), 10, 1.5),
        };
        for (k, out) in (first..).zip(&mut out[..entries]) {
            *out = level + scattered(k + 1000 * seed) / 2.0;
        }
    }

    pub(crate) fn rows(&self, field: RowField) -> Vec<f64> {
        let level =
            if matches!(field, RowField::Multiplier | RowField::Offset) { 0.0 } else { 1.3 };
        let rows = 0..self.map.as_ref().map_or(0, LinearMap::rows);
        rows.map(|i| level + scattered(i + 777 * field as usize) / 2.0).collect()
    }

    /// x, p along each axis, and q after the batch.
    pub(crate) fn run(&self, engine: &mut dyn TvEngine) -> Result<Vec<f64>> {
        for field in self.form().fields() {
            engine.write(field, &|line, out| self.fill(field, line, out))?;
        }
        RowField::ALL
            .into_iter()
            .try_for_each(|field| engine.write_rows(field, &self.rows(field)))?;
        engine.run(&self.steps(), self.iterations, &|| false)?;
        let (size, rows) = (self.grid.size(), self.map.as_ref().map_or(0, LinearMap::rows));
        let mut found = vec![0.0; (1 + self.grid.axes) * size + rows];
        let (pixels, multiplier) = found.split_at_mut((1 + self.grid.axes) * size);
        let fields = [Field::X].into_iter().chain((0..self.grid.axes).map(Field::Dual));
        fields.zip(pixels.chunks_mut(size)).try_for_each(|(field, out)| engine.read(field, out))?;
        engine.read_multiplier(multiplier)?;
        Ok(found)
    }
}
