//! Decoded pixels, which every format hands over in the same way.

use crate::error::Result;
use crate::io::dataset::{Job, Layers};
use crate::linalg::memory::ensure_fits;

/// Rec. 601 weights of red, green and blue. Whole numbers keep a grey pixel exact.
const LUMA: [f64; 3] = [299.0, 587.0, 114.0];
/// A value in f64, and its share of the decoder's buffers or of a later copy.
const BYTES_A_VALUE: f64 = 16.0;

pub(in crate::io) struct Raster {
    pub pages: usize,
    pub rows: usize,
    pub cols: usize,
    /// 3 if the file has colours and they are wanted, and else 1.
    pub channels: usize,
    pub values: Vec<f64>,
    pub notes: Vec<String>,
    /// Whether some pixel that was not grey has been made so.
    pub has_lost_colour: bool,
}

impl Raster {
    /// With room for all its values, if there is that much memory.
    pub(super) fn new(
        [pages, rows, cols]: [usize; 3],
        has_colour: bool,
        job: &Job,
    ) -> Result<Self> {
        let channels = if has_colour && job.request.layers == Layers::Colour { 3 } else { 1 };
        let count =
            [pages, rows, cols, channels].map(|side| side as f64).into_iter().product::<f64>();
        let stack = if pages > 1 { format!("{pages} pictures") } else { "a picture".into() };
        ensure_fits(BYTES_A_VALUE * count, format_args!("{stack} of {cols} × {rows} pixels"))?;
        let values = Vec::with_capacity(count as usize);
        Ok(Self { pages, rows, cols, channels, values, notes: Vec::new(), has_lost_colour: false })
    }

    /// Appends a page. `sample(pixel, k)` is from 0 to `white`, for k below `samples`. Those are
    /// grey or red, green and blue, and then perhaps an opacity, which is ignored.
    pub(super) fn push_page(
        &mut self,
        samples: usize,
        white: f64,
        sample: impl Fn(usize, usize) -> f64,
    ) {
        for pixel in 0..self.rows * self.cols {
            let colour = [0, 1, 2].map(|k| sample(pixel, if samples < 3 { 0 } else { k }));
            if self.channels == 3 {
                self.values.extend(colour.map(|level| level / white));
            } else if samples < 3 || (colour[0] == colour[1] && colour[1] == colour[2]) {
                self.values.push(colour[0] / white);
            } else {
                let luma: f64 = colour.iter().zip(LUMA).map(|(level, share)| level * share).sum();
                self.values.push(luma / (1000.0 * white));
                self.has_lost_colour = true;
            }
        }
    }
}
