//! Total variation: denoising, and reconstruction through a matrix.

mod inclusion;
mod shape;

use ndarray::{ArrayView, ArrayView1, ArrayView2, Dimension};

use self::shape::{Shapes, better_last_axis, for_each_channel, swapped};
use crate::error::{Result, require};
use crate::linalg::vector::{largest_magnitude, power_of_two};
use crate::operator::loss::Loss;
use crate::operator::map::LinearMap;
use crate::operator::values::Values;
use crate::solver::inclusion::{DEFAULT_TOL, Solution};
use crate::solver::session::{Demand, Session};
use crate::solver::settings::Settings;
use crate::solver::tv;
use crate::solver::tv::problem::TvProblem;

/// Sizes in this range can be squared in f32. Others are brought to 1 by a power of two.
const ORDINARY: std::ops::Range<f64> = 1e-9..1e9;

/// Minimise loss(M·x, data) + weight·TV(x), over lower ≤ x ≤ upper.
///
/// x is a signal, a picture or a volume, and comes back flat, with its last axis running fastest.
/// TV is isotropic: the sum over the pixels of the length of their forward differences, which are 0
/// at the far edges. The loss is ½‖M·x − data‖² unless another is set.
///
/// The tolerance bounds the duality gap over the objective. With a matrix the true gap is finite
/// only between two bounds; otherwise it is taken over the points within the spread of x.
///
/// ```
/// use resolvent::{Loss, Settings, TotalVariation};
///
/// let step = ndarray::array![0.0, 0.0, 4.0, 4.0];
/// let x = TotalVariation::denoise_1d(step.view(), 1.0).solve(&Settings::default().tol(1e-10))?.x;
/// assert!((x[0] - 0.5).abs() < 1e-4 && (x[3] - 3.5).abs() < 1e-4);
///
/// // The absolute loss takes a speck out of a volume, and leaves the rest as it is.
/// let mut volume = ndarray::Array3::from_elem((4, 5, 6), 0.25);
/// volume[[1, 2, 3]] = 1.0;
/// let problem = TotalVariation::denoise(volume.view(), 0.5).loss(Loss::Absolute);
/// assert!(problem.solve(&Settings::default())?.x.iter().all(|x| (x - 0.25).abs() < 1e-4));
/// # Ok::<(), resolvent::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct TotalVariation<'a> {
    map: Option<LinearMap<'a>>,
    data: Values,
    shapes: Shapes,
    weight: f64,
    loss: Loss,
    lower: Option<Values>,
    upper: Values,
    start: Option<Values>,
}

impl<'a> TotalVariation<'a> {
    fn new(map: Option<LinearMap<'a>>, data: Values, shape: &[usize], weight: f64) -> Self {
        let shapes = Shapes { data: shape.to_vec(), given: None, is_colour: false };
        let (loss, upper) = (Loss::Squared, f64::INFINITY.into());
        Self { map, data, shapes, weight, loss, lower: None, upper, start: None }
    }

    /// Denoises a signal, a picture or a volume: M is the identity.
    pub fn denoise<D: Dimension>(data: ArrayView<f64, D>, weight: f64) -> Self {
        let flat = data.as_slice().map_or_else(|| data.iter().copied().collect(), <[f64]>::to_vec);
        Self::new(None, flat.into(), data.shape(), weight)
    }

    /// Reconstructs x from the measurements `data` ≈ M·x, such as a blurred picture or a sinogram.
    ///
    /// x has the shape that a convolution or a Radon transform was made for. With any other map it
    /// is a signal, unless it is given a [`shape`](Self::shape).
    pub fn reconstruct<D: Dimension>(
        map: impl Into<LinearMap<'a>>,
        data: ArrayView<f64, D>,
        weight: f64,
    ) -> Self {
        Self { map: Some(map.into()), ..Self::denoise(data, weight) }
    }

    /// Denoises a signal.
    pub fn denoise_1d(signal: ArrayView1<f64>, weight: f64) -> Self {
        Self::denoise(signal, weight)
    }

    /// Denoises a picture.
    pub fn denoise_2d(picture: ArrayView2<f64>, weight: f64) -> Self {
        Self::denoise(picture, weight)
    }

    /// Reconstructs a signal from the measurements `data` ≈ M·x.
    pub fn reconstruct_1d(
        map: impl Into<LinearMap<'a>>,
        data: impl Into<Values>,
        weight: f64,
    ) -> Self {
        let map = map.into();
        let len = map.cols();
        Self::new(Some(map), data.into(), &[], weight).shape(&[len])
    }

    /// Reconstructs a picture of `(rows, cols)` pixels from the measurements `data` ≈ M·x.
    pub fn reconstruct_2d(
        map: impl Into<LinearMap<'a>>,
        data: impl Into<Values>,
        (rows, cols): (usize, usize),
        weight: f64,
    ) -> Self {
        Self::reconstruct_1d(map, data, weight).shape(&[rows, cols])
    }

    /// The shape of x, where the data or the map does not say it.
    #[must_use]
    pub fn shape(self, shape: &[usize]) -> Self {
        Self { shapes: Shapes { given: Some(shape.to_vec()), ..self.shapes }, ..self }
    }

    /// Whether the last axis of x holds channels. One norm then covers all their differences at a
    /// pixel, so their edges fall together.
    ///
    /// A map that is made for one channel acts on each, if the data has the channels last too.
    #[must_use]
    pub fn colour(self, is_colour: bool) -> Self {
        Self { shapes: Shapes { is_colour, ..self.shapes }, ..self }
    }

    /// The loss. The default is [`Loss::Squared`].
    #[must_use]
    pub fn loss(self, loss: Loss) -> Self {
        Self { loss, ..self }
    }

    /// The least that x may be. The default is −∞, or 0 under [`Loss::Poisson`].
    #[must_use]
    pub fn lower(self, lower: impl Into<Values>) -> Self {
        Self { lower: Some(lower.into()), ..self }
    }

    /// The most that x may be. The default is ∞.
    #[must_use]
    pub fn upper(self, upper: impl Into<Values>) -> Self {
        Self { upper: upper.into(), ..self }
    }

    /// A guess at x to start from.
    #[must_use]
    pub fn start(self, start: impl Into<Values>) -> Self {
        Self { start: Some(start.into()), ..self }
    }

    /// The shape of x, with its channels last. It is an error if the shapes given do not fit.
    pub fn solution_shape(&self) -> Result<Vec<usize>> {
        self.shapes.of_x(self.map.as_ref())
    }

    /// Solves it. Stopping short is no error: see the report's status.
    pub fn solve(&self, settings: &Settings) -> Result<Solution> {
        let mut problem = self.validated()?;
        let size = problem.grid.size();
        self.start.as_ref().map_or(Ok(()), |start| start.require_finite("start", size))?;
        let start = self.start.as_ref().map(|start| start.to_vec(size).into());
        if settings.method.is_auto() {
            problem.grid = problem.grid.squeezed();
        }
        let Some(axis) = better_last_axis(problem.grid)
            .filter(|_| problem.map.is_none() && settings.method.is_auto())
        else {
            return solve_in_units(problem, start, settings);
        };
        let (grid, swap) = (problem.grid, |values: &Values| swapped(problem.grid, axis, values));
        let [data, lower, upper] = [&problem.data, &problem.lower, &problem.upper].map(swap);
        let (start, mut turned) = (start.as_ref().map(swap), grid);
        turned.lengths.swap(axis, 2);
        let problem = TvProblem { grid: turned, data, lower, upper, ..problem };
        let Solution { x, report } = solve_in_units(problem, start, settings)?;
        Ok(Solution { x: swapped(turned, axis, &x.into()).held().to_vec().into(), report })
    }

    fn validated(&self) -> Result<TvProblem<'a>> {
        self.map.as_ref().map_or(Ok(()), |map| map.validate("matrix"))?;
        let grid = self.shapes.grid(&self.solution_shape()?);
        Values::from(self.weight).require_nonnegative("weight", 1)?;
        let repeats = self.map.as_ref().and_then(|map| self.shapes.repeats(map)).unwrap_or(1);
        let rows = self.map.as_ref().map_or(grid.size(), |map| map.rows() * repeats);
        match self.loss {
            Loss::Poisson => self.data.require_nonnegative("data", rows)?,
            Loss::Squared | Loss::Absolute => self.data.require_finite("data", rows)?,
        }
        let (map, data) = match &self.map {
            Some(map) if repeats > 1 => {
                for_each_channel(map, &self.data, repeats).map(|(map, data)| (Some(map), data))?
            }
            map if self.data.uniform().is_some() => (map.clone(), self.data.to_vec(rows).into()),
            map => (map.clone(), self.data.clone()),
        };
        let (lower, upper) = (self.lower_bounds(grid.size())?, self.upper.clone());
        Ok(TvProblem { grid, map, data, weight: self.weight, loss: self.loss, lower, upper })
    }

    /// Checks both bounds, and returns the lower ones that are in force.
    fn lower_bounds(&self, size: usize) -> Result<Values> {
        let (is_poisson, upper) = (self.loss == Loss::Poisson, &self.upper);
        let default = if is_poisson { 0.0 } else { f64::NEG_INFINITY };
        let mut lower = self.lower.clone().unwrap_or(default.into());
        lower.require("lower", size, "below infinity", |lower| lower < f64::INFINITY)?;
        upper.require("upper", size, "above minus infinity", |upper| upper > f64::NEG_INFINITY)?;
        if is_poisson && self.map.is_none() {
            lower = lower.map(|lower| lower.max(0.0));
            let barred = (0..size).find(|&k| upper.at(k) <= 0.0 && self.data.at(k) > 0.0);
            let entry = barred.map_or(0, |k| k + 1);
            require!(entry == 0, "upper", "must be above 0 at entry {entry}, whose count is");
        }
        let checked = lower.held().len().max(upper.held().len());
        if let Some(k) = (0..checked).find(|&k| lower.at(k) > upper.at(k)) {
            let (low, high) = (lower.at(k), upper.at(k));
            let place = if checked > 1 { format!(" at entry {}", k + 1) } else { String::new() };
            require!(false, "upper", "is {high}{place}, below the lower bound {low}");
        }
        Ok(lower)
    }
}

fn solve_in_units(
    problem: TvProblem,
    start: Option<Values>,
    settings: &Settings,
) -> Result<Solution> {
    let largest = largest_magnitude(problem.data.held());
    if !largest.is_normal() || ORDINARY.contains(&largest) {
        return solve_as_given(&problem, start.as_ref(), settings);
    }
    // Only the squared loss is not of the same degree as the variation.
    let unit = power_of_two(largest);
    let divided = |values: &Values| values.map(|value| value / unit);
    let weight = if problem.loss == Loss::Squared { problem.weight / unit } else { problem.weight };
    let [data, lower, upper] = [&problem.data, &problem.lower, &problem.upper].map(divided);
    let problem = TvProblem { data, lower, upper, weight: weight.min(f64::MAX), ..problem };
    let found = solve_as_given(&problem, start.as_ref().map(divided).as_ref(), settings)?;
    Ok(Solution { x: found.x * unit, ..found })
}

fn solve_as_given(
    problem: &TvProblem,
    start: Option<&Values>,
    settings: &Settings,
) -> Result<Solution> {
    // A signal's dual is a quadratic over a box, and with no weight a reconstruction is least
    // squares. The driver can end either by a factorisation.
    let is_quadratic = problem.loss == Loss::Squared
        && !problem.is_bounded()
        && (problem.grid.is_signal() || (problem.weight == 0.0 && problem.map.is_some()));
    if is_quadratic || !settings.method.is_auto() {
        return inclusion::solve(problem, start, settings);
    }
    let of_map = problem.map.as_ref().map_or(0, LinearMap::entries);
    let entries = (problem.form().numbers() as usize).saturating_add(of_map);
    let demand = Demand { entries, iterated: entries, default_tol: DEFAULT_TOL };
    Session::run(settings, demand, |mut session| {
        let x = tv::solve::solve(problem, start.map(Values::held), &mut session)?;
        Ok(Solution { x: x.into(), report: session.finish() })
    })
}
