//! Total variation: denoising, and reconstruction through a matrix.

use ndarray::{ArrayView1, ArrayView2};

use crate::error::require;
use crate::linalg::stencil::Grid;
use crate::linalg::vector::{dot, largest_magnitude, relative, sum};
use crate::solver::check::Check;
use crate::{
    Block, Counters, Forward, Inclusion, LinearMap, Resolvent, Result, Settings, Solution, Values,
};

/// Minimise ½‖M·x − data‖² + weight·TV(x), where TV is isotropic, with forward differences that are 0 at the
/// far edge. A picture's pixels come back row by row.
///
/// In denoising (M = I) the tolerance bounds the duality gap over the objective. In reconstruction it bounds
/// the residual of the saddle problem, as for an [`Inclusion`].
///
/// ```
/// use resolvent::{Settings, TotalVariation};
///
/// let step = ndarray::array![0.0, 0.0, 4.0, 4.0];
/// let x = TotalVariation::denoise_1d(step.view(), 1.0).solve(&Settings::default().tol(1e-10))?.x;
/// assert!((x[0] - 0.5).abs() < 1e-4 && (x[3] - 3.5).abs() < 1e-4);
/// # Ok::<(), resolvent::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct TotalVariation<'a> {
    grid: Grid,
    map: Option<LinearMap<'a>>,
    data: Values,
    weight: f64,
    start: Option<Values>,
}

impl<'a> TotalVariation<'a> {
    /// Denoises a signal.
    pub fn denoise_1d(signal: ArrayView1<f64>, weight: f64) -> Self {
        Self { grid: Grid::Line(signal.len()), map: None, data: signal.into(), weight, start: None }
    }

    /// Denoises a picture.
    pub fn denoise_2d(picture: ArrayView2<f64>, weight: f64) -> Self {
        let data = picture
            .as_slice()
            .map_or_else(|| picture.iter().copied().collect(), <[f64]>::to_vec)
            .into();
        Self {
            grid: Grid::Picture { rows: picture.nrows(), cols: picture.ncols() },
            map: None,
            data,
            weight,
            start: None,
        }
    }

    /// Reconstructs a signal from the measurements `data` ≈ M·x.
    pub fn reconstruct_1d(
        map: impl Into<LinearMap<'a>>,
        data: impl Into<Values>,
        weight: f64,
    ) -> Self {
        let map = map.into();
        Self {
            grid: Grid::Line(map.cols()),
            map: Some(map),
            data: data.into(),
            weight,
            start: None,
        }
    }

    /// Reconstructs a picture of `(rows, cols)` pixels from the measurements `data` ≈ M·x.
    pub fn reconstruct_2d(
        map: impl Into<LinearMap<'a>>,
        data: impl Into<Values>,
        (rows, cols): (usize, usize),
        weight: f64,
    ) -> Self {
        Self { grid: Grid::Picture { rows, cols }, ..Self::reconstruct_1d(map, data, weight) }
    }

    /// A guess at x to start from.
    #[must_use]
    pub fn start(self, start: impl Into<Values>) -> Self {
        Self { start: Some(start.into()), ..self }
    }

    /// Solves it. Stopping short is no error: see the report's status.
    pub fn solve(&self, settings: &Settings) -> Result<Solution> {
        let samples = self.grid.samples();
        require!(samples > 0, "data", "is empty");
        Values::from(self.weight).require_nonnegative("weight", 1)?;
        if let Some(map) = &self.map {
            map.validate("matrix")?;
            require!(
                map.cols() == samples,
                "shape",
                "has {samples} pixels, but the matrix has {} columns",
                map.cols()
            );
        }
        self.data.require_finite("data", self.map.as_ref().map_or(samples, LinearMap::rows))?;
        self.start.as_ref().map_or(Ok(()), |start| start.require_finite("start", samples))?;
        self.map
            .as_ref()
            .map_or_else(|| self.denoise(settings), |map| self.reconstruct(map, settings))
    }

    /// Appends the dual set: each sample's dual vector is no longer than the weight.
    fn then_dual(&self, a: Resolvent<'a>) -> Resolvent<'a> {
        match self.grid {
            Grid::Line(len) => a.then(Block::bounds(-self.weight, self.weight), len),
            Grid::Picture { .. } => a.repeat(Block::ball(0.0, self.weight), 2, self.grid.samples()),
        }
    }

    /// A dual point that fits the start: the direction of its differences, faded where it is flat.
    fn dual_start(&self) -> Values {
        let Some(start) = &self.start else { return 0.0.into() };
        let mut dual = vec![0.0; self.grid.axes() * self.grid.samples()];
        self.grid.differences::<_, false>(&start.to_vec(self.grid.samples()), &mut dual);
        let flat = (1e-3 * largest_magnitude(&dual)).max(f64::MIN_POSITIVE);
        for sample in dual.chunks_mut(self.grid.axes()) {
            let length = crate::linalg::vector::norm(sample).max(flat);
            sample.iter_mut().for_each(|p| *p = *p / length * self.weight);
        }
        dual.into()
    }

    /// Solves the dual, min ½‖Dᵀp − data‖² over the dual set, whose B is a gradient. Then x = data − Dᵀp.
    fn denoise(&self, settings: &Settings) -> Result<Solution> {
        let (grid, axes, data) = (self.grid, self.grid.axes(), self.data.held());
        let mut roughness = vec![0.0; axes * data.len()];
        grid.differences::<_, false>(data, &mut roughness);
        let mut judge = |check: &Check, _: &mut Counters| {
            // B(p) = −D·x. So the gap is weight·TV(x) + ⟨B(p), p⟩, and ‖x − data‖² = ⟨p, B(p) + D·data⟩.
            let (p, b) = (&check.y, &check.by);
            let penalty = self.weight
                * match axes {
                    1 => sum(b.len(), |k| b[k].abs()),
                    _ => sum(b.len() / 2, |k| (b[2 * k].powi(2) + b[2 * k + 1].powi(2)).sqrt()),
                };
            let (pb, p_rough) = (dot(p, b), dot(p, &roughness));
            Ok(relative((penalty + pb).abs(), penalty + (pb + p_rough).abs() / 2.0))
        };
        let b = Forward::least_squares(LinearMap::gradient(grid).transposed(), self.data.clone())
            .lipschitz(4.0 * axes as f64);
        let problem = Inclusion::new(self.then_dual(Resolvent::new()), b).start(self.dual_start());
        let Solution { x: dual, report } = problem.solve_judged(settings, Some(&mut judge))?;
        let mut x = vec![0.0; data.len()];
        grid.transposed_differences::<_, false>(&dual.into_raw_vec_and_offset().0, &mut x);
        x.iter_mut().zip(data).for_each(|(x, data)| *x = data - *x);
        Ok(Solution { x: x.into(), report })
    }

    /// Solves min over x, max over (p, q) of ⟨D·x, p⟩ + ⟨M·x − data, q⟩ − ½‖q‖². With the data term dualised
    /// B is skew, so no curvature limits the primal step.
    fn reconstruct(&self, map: &LinearMap<'a>, settings: &Settings) -> Result<Solution> {
        let (samples, duals) = (self.grid.samples(), self.grid.samples() * self.grid.axes());
        let a = self
            .then_dual(Resolvent::new().then(Block::free(), samples))
            .then(Block::elastic_net(0.0, 1.0), map.rows());
        let offset = [vec![0.0; samples + duals], self.data.to_vec(map.rows())].concat();
        let b = Forward::saddles(vec![LinearMap::gradient(self.grid), map.clone()]).plus(offset);
        let guess =
            self.start.as_ref().map_or_else(|| vec![0.0; samples], |start| start.to_vec(samples));
        let start = [guess, self.dual_start().to_vec(duals), vec![0.0; map.rows()]].concat();
        let Solution { x, report } = Inclusion::new(a, b).start(start).solve(settings)?;
        Ok(Solution { x: x.slice(ndarray::s![..samples]).to_owned(), report })
    }
}
