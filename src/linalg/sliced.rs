//! A sparse matrix laid out for quick products when its rows are short.
//!
//! A product by compressed rows spends most of its time entering and leaving rows of two or three
//! entries. Here the rows of each window are sorted by length and taken four at a time, as in
//! M. Kreutzer and others, "A unified sparse matrix data format for efficient general sparse
//! matrix–vector multiplication" (2014).

use super::csr::Csr;
use super::parallel::{self, Cut};
use super::simd::Real;

/// Rows are sorted within this many, so that a window's results stay in the first-level cache.
const WINDOW: usize = 1024;
/// The sums that run side by side.
const WIDTH: usize = 4;
/// A row of this many entries is cut into four parts instead, so that it pads no short rows.
const LONG: usize = 48;

/// Four rows, by their places in the window. One row four times over is a long one.
struct Slice {
    rows: [u16; WIDTH],
    length: u32,
}

/// The next entry of each row of a slice. Padding has the value 0.
type Entries<T> = ([u32; WIDTH], [T; WIDTH]);

struct Window<T> {
    slices: Vec<Slice>,
    entries: Vec<Entries<T>>,
}

pub(crate) struct Sliced<T> {
    windows: Vec<Window<T>>,
    /// The entries before each window, and then all of them.
    work_before: Vec<usize>,
}

impl<T: Real> Window<T> {
    fn new(matrix: &Csr<f64>, rows: std::ops::Range<usize>) -> Self {
        let (mut window, first) = (Self { slices: Vec::new(), entries: Vec::new() }, rows.start);
        let length = |row: u16| matrix.span(first + usize::from(row)).len();
        let entry = |row: u16, k: usize| match k < length(row) {
            true => {
                let at = matrix.offsets[first + usize::from(row)] + k;
                (matrix.indices[at], T::of(matrix.values[at]))
            }
            false => (0, T::ZERO),
        };
        let mut push =
            |rows: [u16; WIDTH], length: usize, place: &dyn Fn(usize, usize) -> usize| {
                window.slices.push(Slice { rows, length: length as u32 });
                for k in 0..length {
                    let found: [_; WIDTH] =
                        std::array::from_fn(|lane| entry(rows[lane], place(k, lane)));
                    window.entries.push((found.map(|entry| entry.0), found.map(|entry| entry.1)));
                }
            };
        let mut order: Vec<u16> = (0..rows.len() as u16).collect();
        order.sort_by_key(|&row| length(row));
        let short = order.partition_point(|&row| length(row) < LONG);
        let (fours, alone) = order.split_at(short - short % WIDTH);
        for &four in fours.as_chunks::<WIDTH>().0 {
            push(four, length(four[WIDTH - 1]), &|k, _| k);
        }
        for &row in alone {
            push([row; WIDTH], length(row).div_ceil(WIDTH), &|k, lane| WIDTH * k + lane);
        }
        window
    }

    fn multiply(&self, v: &[T], out: &mut [T]) {
        let mut rest = &self.entries[..];
        for Slice { rows, length } in &self.slices {
            let (own, mut sums);
            ((own, rest), sums) = (rest.split_at(*length as usize), [T::ZERO; WIDTH]);
            for (columns, values) in own {
                (0..WIDTH).for_each(|lane| sums[lane] += values[lane] * v[columns[lane] as usize]);
            }
            match rows[0] == rows[1] {
                true => out[usize::from(rows[0])] = (sums[0] + sums[1]) + (sums[2] + sums[3]),
                false => (0..WIDTH).for_each(|lane| out[usize::from(rows[lane])] = sums[lane]),
            }
        }
    }
}

impl<T: Real> Sliced<T> {
    pub(crate) fn new(matrix: &Csr<f64>) -> Self {
        let firsts = (0..matrix.rows()).step_by(WINDOW);
        let rows = |first: usize| first..matrix.rows().min(first + WINDOW);
        let before = |row: usize| matrix.offsets[row] + row;
        Self {
            windows: firsts.clone().map(|first| Window::new(matrix, rows(first))).collect(),
            work_before: firsts.chain([matrix.rows()]).map(before).collect(),
        }
    }

    /// out = M·v
    pub(crate) fn multiply(&self, v: &[T], out: &mut [T]) {
        let (work, rows) = (self.work_before[self.windows.len()], out.len());
        let parts = parallel::parts(2 * work).min(self.windows.len().max(1));
        let start = |part: usize| {
            let window = self.work_before.partition_point(|&before| before * parts < part * work);
            rows.min(window * WINDOW)
        };
        Cut { parts, start }.for_each(out, |rows, out| {
            let windows = &self.windows[rows.start / WINDOW..];
            windows.iter().zip(out.chunks_mut(WINDOW)).for_each(|(own, out)| own.multiply(v, out));
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::csr::CsrBuilder;
    use crate::support::{Random, assert_close};

    #[test]
    fn it_multiplies_as_compressed_rows_do() {
        let mut random = Random::new(1);
        for rows in [0, 1, 3, 255, 1025, 9000] {
            let mut matrix = CsrBuilder::new(200);
            for _ in 0..rows {
                let length = [0, 1, 2, 5, LONG - 1, LONG, 199][random.below(7)];
                matrix.push_row((0..length).map(|j| (j, random.normal())));
            }
            let (matrix, v) = (matrix.finish(), random.vector(200).to_vec());
            let mut found = vec![f64::NAN; rows];
            let multiply = || Sliced::new(&matrix).multiply(&v, &mut found);
            parallel::with_threads(Some(3), usize::MAX, multiply).unwrap();
            assert_close(&found, &matrix.times(&v), 1e-13, rows);
        }
    }
}
