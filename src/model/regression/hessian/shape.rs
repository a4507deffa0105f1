//! Which form the Hessian on a working set takes: a pure decision, from sizes alone.

use crate::model::regression::tuning::covariance;
use crate::model::regression::tuning::forms::{
    COLUMNS_A_FIT, FREE_BYTES, GRAM_COLUMNS, GRAM_COPIES, GRAM_RATE, LEAST_EVALUATIONS,
    MOST_COLUMNS_A_ROW, MOST_COLUMNS_A_ROW_AHEAD, TALL,
};
use crate::model::regression::tuning::look_ahead::AHEAD;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Form {
    /// The data itself, with the working set gathered on the device.
    Gathered,
    /// The data itself, on all columns.
    Whole,
    /// The same, once the iteration has moved to f64.
    WholeInF64,
    /// The Gram matrix of all columns.
    WholeGram,
    /// A Gram matrix that grows with the working sets.
    Gram,
    /// A copy of the working set's columns.
    Packed,
}

/// All ranks must agree on the form, so nothing here may differ between them.
#[derive(Clone, Copy, Default)]
pub(crate) struct Shape {
    pub rows: usize,
    pub cols: usize,
    pub is_sparse: bool,
    /// The size of one rank's data.
    pub bytes: usize,
    pub is_alone: bool,
    pub on_gpu: bool,
    pub in_f64: bool,
    /// Whether the data is f32 already, and the precision is left open.
    pub prefers_f64: bool,
    /// The fits of this path, and the iterations so far.
    pub fits: usize,
    pub iterations: u64,
}

impl Shape {
    /// For a working set of `count` columns.
    pub(crate) fn form(&self, count: usize) -> Form {
        // A copy of most columns would double the memory, and save nothing unless it is in f32.
        let is_most = 2 * count > self.cols && self.is_alone;
        if self.on_gpu && self.is_alone {
            // Nothing is sent twice: one Gram matrix serves a whole path, and the data serves all.
            match (self.is_sparse, self.is_tall(self.cols)) {
                (true, _) => Form::Whole,
                (false, true) => Form::WholeGram,
                (false, false) => Form::Gathered,
            }
        } else if self.is_sparse {
            Form::Packed
        } else if self.is_tall(self.cols) && self.cols <= COLUMNS_A_FIT * self.fits {
            Form::WholeGram
        } else if self.is_tall(count) || self.gram_pays(count) {
            Form::Gram
        } else if is_most && self.prefers_f64 {
            Form::WholeInF64
        } else if is_most && self.in_f64 {
            Form::Whole
        } else {
            Form::Packed
        }
    }

    fn is_tall(&self, count: usize) -> bool {
        is_tall(self.rows, count)
    }

    fn gram_pays(&self, count: usize) -> bool {
        let a_row = if self.fits > 1 && !self.in_f64 {
            MOST_COLUMNS_A_ROW_AHEAD
        } else {
            MOST_COLUMNS_A_ROW
        };
        let evaluations = self.iterations + LEAST_EVALUATIONS * self.fits.clamp(1, AHEAD) as u64;
        let is_repaid =
            count as u64 <= GRAM_RATE * evaluations && count as f64 <= a_row * self.rows as f64;
        let bytes = count * count * if self.in_f64 { 8 } else { 4 };
        // Among ranks, a Gram matrix also saves a collective at each evaluation.
        count <= GRAM_COLUMNS
            && GRAM_COPIES * bytes <= self.bytes.max(FREE_BYTES)
            && (is_repaid || !self.is_alone)
    }
}

/// Whether a Gram matrix of so many columns is always the cheaper form.
pub(crate) fn is_tall(rows: usize, columns: usize) -> bool {
    columns <= GRAM_COLUMNS && TALL * columns <= rows
}

/// What decides whether fits take their scores from columns of the Gram matrix.
#[derive(Clone, Copy, Default)]
pub(crate) struct Tall {
    pub rows: usize,
    pub cols: usize,
    pub is_sparse: bool,
    pub fits: usize,
    pub is_fold: bool,
    /// Whether some of those columns are at hand already.
    pub is_begun: bool,
}

impl Tall {
    /// One such column costs as much as one check on the data, and there may be as many as `cols`.
    pub(crate) fn suits_covariance(&self) -> bool {
        let fits = self.fits.min(covariance::MOST_FITS) * if self.is_fold { 2 } else { 1 };
        let most = match self.is_sparse {
            true => covariance::SPARSE_COLUMNS,
            false => covariance::FEW_COLUMNS.max(covariance::COLUMNS_A_FIT * fits),
        };
        covariance::LEAST_ROWS_A_COLUMN * self.cols <= self.rows
            && (self.cols <= most || self.is_begun)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn dense(rows: usize, cols: usize) -> Shape {
        Shape { rows, cols, bytes: 8 * rows * cols, is_alone: true, fits: 1, ..Shape::default() }
    }

    #[test]
    fn a_gram_matrix_is_made_where_rows_iterations_or_ranks_repay_it() {
        let (tall, wide) = (dense(100_000, 500), dense(1000, 50_000));
        assert_eq!(tall.form(100), Form::Gram);
        assert_eq!(Shape { fits: 100, ..tall }.form(100), Form::WholeGram);
        assert_eq!(Shape { is_sparse: true, ..tall }.form(100), Form::Packed);
        assert_eq!(wide.form(1000), Form::Packed);
        assert_eq!(Shape { iterations: 100, ..wide }.form(1000), Form::Gram);
        assert_eq!(Shape { is_alone: false, ..wide }.form(1000), Form::Gram);
    }

    #[test]
    fn scores_come_from_the_gram_matrix_of_tall_data_if_enough_fits_share_it() {
        let one = Tall { rows: 100_000, cols: 800, fits: 1, ..Tall::default() };
        let path = Tall { fits: 100, ..one };
        assert!(!one.suits_covariance() && !path.suits_covariance());
        let fold = Tall { is_fold: true, ..path };
        for suited in [fold, Tall { cols: 400, ..path }, Tall { is_sparse: true, ..one }] {
            assert!(suited.suits_covariance() && !Tall { rows: 700, ..suited }.suits_covariance());
        }
    }

    #[test]
    fn the_data_is_not_copied_for_a_gpu_nor_in_its_own_precision() {
        let wide = dense(1000, 50_000);
        assert_eq!(Shape { on_gpu: true, ..wide }.form(100), Form::Gathered);
        assert_eq!(wide.form(40_000), Form::Packed);
        assert_eq!(Shape { in_f64: true, ..wide }.form(40_000), Form::Whole);
        assert_eq!(Shape { prefers_f64: true, ..wide }.form(40_000), Form::WholeInF64);
    }
}
