//! The parallel-beam Radon transform, with pixels and detectors of width 1.
//!
//! It is a composition of maps that each have an exact adjoint. A `Shear` sums the picture along
//! rays that lie one pixel apart in each row, or in each column if the rays are nearer horizontal.
//! That is Joseph's interpolation. A detector then takes the part of each ray's strip that it
//! covers, so every view that covers the picture adds up to the picture's sum.

use ndarray::ArrayD;

use super::definition::{EXACT_IN_F32, MapDefinition, catalogued, needed};
use super::shear::Shear;
use crate::error::{Error, Result, require};
use crate::linalg::csr::CsrBuilder;
use crate::linalg::matrix::Matrix;
use crate::linalg::memory::ensure_fits;
use crate::operator::map::LinearMap;

pub(super) static DEFINITION: MapDefinition = MapDefinition {
    name: "radon",
    summary: "Parallel-beam projections of a picture, at a count of angles or at given degrees.",
    parameters: &["angles", "detectors"],
    build: |shape, arguments| {
        let &[rows, cols] = shape else {
            let cause = format!("{shape:?} does not suit radon, which takes [rows, columns]");
            return Err(Error::invalid("shape", cause));
        };
        let detectors = arguments[1].as_ref().map(|given| count("detectors", given)).transpose()?;
        LinearMap::radon((rows, cols), &degrees(needed("angles", &arguments[0])?)?, detectors)
    },
    // The second has more lines than one dispatch sums.
    examples: |size| {
        let (side, many) = (size.isqrt(), size.min(2100));
        vec![
            catalogued(Shear::new(side, side + 1, vec![-0.37, 0.0, 1.0])),
            catalogued(Shear::new(many, size / many, vec![0.013])),
        ]
    },
};

/// A detector's share in a strip below this is rounding, as at 90°, whose cosine is not quite 0.
const NEGLIGIBLE_SHARE: f64 = 1e-12;
/// What one ray or detector of a view takes: up to three entries of a sparse matrix, and vectors.
const BYTES_A_RAY: f64 = 80.0;

fn count(name: &str, given: &ArrayD<f64>) -> Result<usize> {
    let number = given.first().filter(|_| given.ndim() == 0);
    let whole = number.filter(|number| number.fract() == 0.0 && (1.0..1e15).contains(*number));
    whole.map(|&whole| whole as usize).ok_or_else(|| {
        let hint = if name == "angles" { ", or an array of degrees" } else { "" };
        Error::invalid(name, format_args!("must be a whole number from 1{hint}"))
    })
}

/// A count stands for that many angles, evenly spread from 0° to short of 180°.
fn degrees(given: &ArrayD<f64>) -> Result<Vec<f64>> {
    if given.ndim() == 1 {
        return Ok(given.iter().copied().collect());
    }
    let count = count("angles", given)?;
    ensure_fits(BYTES_A_RAY * count as f64, format_args!("a scan from {count} angles"))?;
    Ok((0..count).map(|k| 180.0 * k as f64 / count as f64).collect())
}

/// How one view is summed.
struct View {
    /// Whether its lines are the picture's columns.
    by_column: bool,
    slope: f64,
    /// The signed distance on the detector from one ray to the next.
    pitch: f64,
}

impl View {
    fn at(degrees: f64) -> Self {
        let (sin, cos) = (degrees % 360.0).to_radians().sin_cos();
        match sin.abs() > cos.abs() {
            true => Self { by_column: true, slope: -cos / sin, pitch: -sin },
            false => Self { by_column: false, slope: -sin / cos, pitch: cos },
        }
    }

    /// The rays whose strips overlap the detector at this distance from the centre, and by how
    /// much of a strip.
    fn shares(&self, shear: &Shear, distance: f64) -> impl Iterator<Item = (usize, f64)> + use<> {
        // Ray m's strip runs from m to m + 1 here.
        let middle = shear.centre(self.slope) + 0.5 + distance / self.pitch;
        let [low, high] = [-0.5, 0.5].map(|side| middle + side / self.pitch.abs());
        (low as usize..(high.ceil() as usize).min(shear.sums))
            .map(move |ray| (ray, high.min(ray as f64 + 1.0) - low.max(ray as f64)))
            .filter(|(_, share)| *share > NEGLIGIBLE_SHARE)
    }
}

impl LinearMap<'_> {
    /// The parallel-beam projections of a picture that is stored row by row: one row of detectors
    /// for each angle, in degrees.
    ///
    /// With x to the right and y upward from the picture's centre, detector k of n integrates along
    /// x·cos θ + y·sin θ = k − (n − 1)/2, in units of a pixel. So 0° sums the columns. By default
    /// the detectors span the diagonal, and their count is even or odd as that of the columns is.
    ///
    /// ```
    /// let degrees: Vec<f64> = (0..180).map(f64::from).collect();
    /// let scanner = resolvent::LinearMap::radon((256, 256), &degrees, None)?;
    /// assert_eq!((scanner.rows(), scanner.cols()), (180 * 364, 256 * 256));
    /// # Ok::<(), resolvent::Error>(())
    /// ```
    pub fn radon(
        (rows, cols): (usize, usize),
        degrees: &[f64],
        detectors: Option<usize>,
    ) -> Result<Self> {
        require!(
            [rows, cols].iter().all(|side| (1..=EXACT_IN_F32).contains(side)),
            "shape",
            "must have sides from 1 to {EXACT_IN_F32}, not {rows} × {cols}"
        );
        require!(!degrees.is_empty(), "angles", "is empty");
        require!(degrees.iter().all(|angle| angle.is_finite()), "angles", "must be finite");
        let diagonal = (rows as f64).hypot(cols as f64).ceil() as usize;
        let detectors = detectors.unwrap_or(diagonal + (diagonal + cols) % 2);
        require!(detectors > 0, "detectors", "must be at least 1");
        let rays = degrees.len() as f64 * detectors.max(rows + cols) as f64;
        let entries = rays + rows as f64 * cols as f64;
        let scan = format!("a scan of {rows} × {cols} pixels from {} angles", degrees.len());
        ensure_fits(BYTES_A_RAY * entries, &scan)?;
        require!(entries < f64::from(i32::MAX), "shape", "{scan} has too many pixels and rays");

        let views: Vec<View> = degrees.iter().map(|&angle| View::at(angle)).collect();
        let slopes = |by_column: bool| -> Vec<f64> {
            views.iter().filter(|view| view.by_column == by_column).map(|view| view.slope).collect()
        };
        let (of_rows, of_columns) = (slopes(false), slopes(true));
        let counts = [of_rows.len(), of_columns.len()];
        let shears = [Shear::new(rows, cols, of_rows), Shear::new(cols, rows, of_columns)];
        let sizes = [0, 1].map(|side| counts[side] * shears[side].sums);

        let (mut detection, mut next) = (CsrBuilder::new(sizes[0] + sizes[1]), [0, sizes[0]]);
        for view in &views {
            let side = usize::from(view.by_column);
            for k in 0..detectors {
                let shares = view.shares(&shears[side], k as f64 - (detectors - 1) as f64 / 2.0);
                detection.push_row(shares.map(|(ray, share)| (next[side] + ray, share)));
            }
            next[side] += shears[side].sums;
        }
        let (size, [by_row, by_column]) = (rows * cols, shears.map(catalogued));
        let transposition = || Self::selection(size, size, |k| k % rows * cols + k / rows);
        let parts = [
            (counts[0] > 0).then_some(by_row),
            (counts[1] > 0).then(|| by_column.compose(transposition())),
        ];
        Ok(Self::from(Matrix::of_rows(detection.finish()))
            .compose(Self::stack(parts.into_iter().flatten()))
            .between(&[rows, cols], &[degrees.len(), detectors]))
    }
}
