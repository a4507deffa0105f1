//! Total variation: denoising, and reconstruction through a matrix.

use ndarray::{ArrayView1, ArrayView2};

use crate::backend::Counters;
use crate::backend::cpu::map::product;
use crate::error::{Result, require};
use crate::linalg::stencil::Grid;
use crate::linalg::vector::{largest_magnitude, norm, power_of_two};
use crate::operator::block::Block;
use crate::operator::forward::Forward;
use crate::operator::map::LinearMap;
use crate::operator::resolvent::Resolvent;
use crate::operator::values::Values;
use crate::solver::check::Check;
use crate::solver::driver;
use crate::solver::inclusion::{Inclusion, Solution};
use crate::solver::problem::Problem;
use crate::solver::settings::Settings;
use crate::solver::setup::Setup;
use crate::solver::termination::residual::ResidualTest;
use crate::solver::termination::tv::{ReconstructionTest, denoising};

/// Sizes in this range can be squared in f32. Others are brought to 1 by a power of two.
const ORDINARY: std::ops::Range<f64> = 1e-12..1e12;
/// A start counts as flat where its differences are below this part of their largest.
const FLAT: f64 = 1e-3;
/// M·1 below this part of |M|·1 may be no more than the rounding of a matrix stored in f32.
const FELT: f64 = 1e-5;

/// Minimise ½‖M·x − data‖² + weight·TV(x), where TV is isotropic, with forward differences that are
/// 0 at the far edge. A picture's pixels come back row by row.
///
/// In denoising (M = I) the tolerance bounds the duality gap over the objective. In reconstruction
/// it bounds the residual of the saddle problem, relative to the data and to the misfit.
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
        let size = largest_magnitude(self.data.held());
        if size.is_normal() && !ORDINARY.contains(&size) {
            return self.solve_in_units(power_of_two(size), settings);
        }
        self.solve_as_given(settings)
    }

    fn solve_as_given(&self, settings: &Settings) -> Result<Solution> {
        match &self.map {
            None => self.denoise(settings),
            Some(map) => self.reconstruct(map, settings),
        }
    }

    /// Dividing the data and the weight by `unit` divides x by it.
    fn solve_in_units(&self, unit: f64, settings: &Settings) -> Result<Solution> {
        let divided = |values: &Values| values.map(|value| value / unit);
        let (data, start) = (divided(&self.data), self.start.as_ref().map(divided));
        let weight = (self.weight / unit).min(f64::MAX);
        let found = Self { data, weight, start, ..self.clone() }.solve_as_given(settings)?;
        Ok(Solution { x: found.x * unit, ..found })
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
        let flat = (FLAT * largest_magnitude(&dual)).max(f64::MIN_POSITIVE);
        for sample in dual.chunks_mut(self.grid.axes()) {
            let length = norm(sample).max(flat);
            sample.iter_mut().for_each(|p| *p = *p / length * self.weight);
        }
        dual.into()
    }

    /// Solves the dual, min ½‖Dᵀp‖² − ⟨p, D·data⟩ over the dual set. Then x = data − Dᵀp.
    /// The data enters only by its differences, so a shift of it costs no digits.
    fn denoise(&self, settings: &Settings) -> Result<Solution> {
        let (grid, axes, data) = (self.grid, self.grid.axes(), self.data.held());
        let mut rough = vec![0.0; axes * data.len()];
        grid.differences::<_, false>(data, &mut rough);
        require!(largest_magnitude(&rough).is_finite(), "data", "has differences that overflow");
        let offset: Vec<f64> = rough.iter().map(|difference| -difference).collect();
        // ‖D‖² ≤ 4 for each axis.
        let b = Forward::least_squares(LinearMap::gradient(grid).transposed(), 0.0)
            .plus(offset)
            .lipschitz(4.0 * axes as f64);
        let gap = if axes == 1 { denoising::<1> } else { denoising::<2> };
        let mut test =
            |check: &Check, _: &mut Counters| Ok(gap(self.weight, &check.y, &check.by, &rough));
        let dual = Inclusion::new(self.then_dual(Resolvent::new()), b).start(self.dual_start());
        let Solution { x: dual, report } = dual.solve_by(settings, |problem, session| {
            let problem = Problem { is_equilibrated: true, ..problem };
            driver::run(Setup::new(&problem, session)?, &mut test, session)
        })?;
        let mut x = vec![0.0; data.len()];
        grid.transposed_differences::<_, false>(&dual.into_raw_vec_and_offset().0, &mut x);
        x.iter_mut().zip(data).for_each(|(x, data)| *x = data - *x);
        Ok(Solution { x: x.into(), report })
    }

    /// Solves min over x, max over (p, q) of ⟨D·x, p⟩ + ⟨M·x − data, q⟩ − ½‖q‖². With the data term
    /// dualised B is skew, so no curvature limits the primal step.
    fn reconstruct(&self, map: &LinearMap<'a>, settings: &Settings) -> Result<Solution> {
        let (samples, duals) = (self.grid.samples(), self.grid.samples() * self.grid.axes());
        let (mut data, response) = (self.data.to_vec(map.rows()), response_to_constant(map));
        let size = norm(&data);
        // TV ignores a constant, so `auto` solves for x less its level.
        let level = if settings.method.is_auto() { level(&data, &response) } else { 0.0 };
        data.iter_mut().zip(response).for_each(|(data, response)| *data -= level * response);
        let guess = self.start.as_ref().map_or(0.0.into(), |start| start.map(|x| x - level));

        let a = self
            .then_dual(Resolvent::new().then(Block::free(), samples))
            .then(Block::elastic_net(0.0, 1.0), map.rows());
        let b = Forward::saddles(vec![LinearMap::gradient(self.grid), map.clone()])
            .plus([vec![0.0; samples + duals], data].concat());
        let start = [guess.to_vec(samples), self.dual_start().to_vec(duals), vec![0.0; map.rows()]];
        let found =
            Inclusion::new(a, b).start(start.concat()).solve_by(settings, |problem, session| {
                let mut setup = Setup::new(&problem, session)?;
                let mut residual = ResidualTest::new(&mut setup, session)?.with_reference(size);
                let squares = map.entry_sums(|value| value * value, &[], &vec![1.0; samples]).0;
                let column_norm = (squares.into_iter().sum::<f64>() / samples as f64).sqrt();
                if self.weight == 0.0 || !column_norm.is_normal() {
                    // The misfit may vanish, or says nothing of x.
                    return driver::run(setup, &mut residual, session);
                }
                let starts = [samples, samples + duals];
                driver::run(
                    setup,
                    &mut ReconstructionTest { residual, column_norm, starts },
                    session,
                )
            })?;
        Ok(Solution { x: &found.x.slice(ndarray::s![..samples]) + level, ..found })
    }
}

/// M·1, or zeros if M nearly ignores a constant, so that the data says little of the level.
fn response_to_constant(map: &LinearMap) -> Vec<f64> {
    let ones = vec![1.0; map.cols()];
    let response = product(map, false, &ones);
    let is_felt = norm(&response) > FELT * norm(&map.magnitudes(false, &ones));
    if is_felt { response } else { vec![0.0; map.rows()] }
}

/// The constant picture that fits the data best in ℓ₁, which no outlier moves far. It is the median
/// of data/response, weighted by |response|, where the response is M·1.
fn level(data: &[f64], response: &[f64]) -> f64 {
    let mut ratios: Vec<(f64, f64)> = (data.iter().zip(response))
        .map(|(data, response)| (data / response, response.abs()))
        .filter(|(ratio, _)| ratio.is_finite())
        .collect();
    ratios.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let mut left = ratios.iter().map(|(_, weight)| weight).sum::<f64>() / 2.0;
    let is_past_half = |(_, weight): &(f64, f64)| {
        left -= weight;
        left <= 0.0
    };
    ratios.into_iter().find(is_past_half).map_or(0.0, |(ratio, _)| ratio)
}
