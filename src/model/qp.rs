//! Linear and quadratic programmes.

use ndarray::Array1;

use crate::error::{Error, Result, require};
use crate::linalg::csr::{Csr, CsrBuilder};
use crate::linalg::matrix::Matrix;
use crate::linalg::memory::ensure_fits;
use crate::operator::values::Values;
use crate::solver::nearest::stages::require_auto;
use crate::solver::programme::convexity::{self, Convexity};
use crate::solver::programme::data::{Programme, saddle_matrix};
use crate::solver::programme::nearest::nearest;
use crate::solver::programme::solve::{Answer, Ray, solve};
use crate::solver::report::{Report, Status};
use crate::solver::session::{Demand, Session};
use crate::solver::settings::Settings;

const DEFAULT_TOL: f64 = 1e-6;
/// Iterations on a programme are cheap, and a hard one takes hundreds of thousands.
const DEFAULT_MAX_ITER: u64 = 2_000_000;
/// A bound of this size or more is none, as in other solvers and in MPS files.
pub(crate) const INFINITE_BOUND: f64 = 1e20;
/// The copies of the matrix, and the vectors, that a solve holds at once.
const BYTES_AN_ENTRY: f64 = 160.0;
const BYTES_AN_UNKNOWN: f64 = 512.0;
/// P and Pᵀ may differ by this part of their largest entry without a note: f32's rounding.
const SYMMETRIC: f64 = 1e-6;

const INFEASIBLE: &str = "no point is feasible: with the certificate y, the rows' bounds ask for a \
                          larger ⟨y, Ax⟩ than any x within its bounds gives";
const UNBOUNDED: &str = "the objective is unbounded: x is feasible, and stays so along the \
                         certificate, on which the objective improves for ever";

/// Minimise ½xᵀPx + cᵀx + constant, subject to row_lower ≤ Ax ≤ row_upper and lower ≤ x ≤ upper.
///
/// P must be positive semidefinite. Without it this is a linear programme. Every bound is infinite
/// unless it is set, and so is one of 1e20 or more.
///
/// The tolerance bounds each row's violation and each reduced cost relative to its own terms, and
/// the duality gap relative to the objective.
///
/// ```
/// use resolvent::{Qp, Settings};
///
/// // Maximise 3x + 2y with x + y ≤ 4, x + 3y ≤ 7 and 0 ≤ x, y ≤ 3.
/// let rows = ndarray::array![[1.0, 1.0], [1.0, 3.0]];
/// let lp = Qp::new([3.0, 2.0]).maximize(true).rows(rows, f64::NEG_INFINITY, [4.0, 7.0]);
/// let optimum = lp.bounds(0.0, 3.0).solve(&Settings::default())?;
/// assert!(optimum.report.is_solved() && (optimum.objective - 11.0).abs() < 1e-6);
/// assert!((optimum.y[0] - 2.0).abs() < 1e-6);
/// # Ok::<(), resolvent::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Qp<'a> {
    pub(crate) cost: Values,
    pub(crate) quadratic: Option<Matrix<'a>>,
    pub(crate) constant: f64,
    pub(crate) matrix: Option<Matrix<'a>>,
    pub(crate) row_bounds: [Values; 2],
    pub(crate) bounds: [Values; 2],
    pub(crate) maximize: bool,
    start: Values,
    anchor: Values,
    nearest: bool,
    /// Those of the columns and then of the rows, or none.
    names: Vec<String>,
    /// What its reader assumed.
    notes: Vec<String>,
}

/// The answer to a [`Qp`].
#[derive(Clone, Debug)]
#[non_exhaustive]
#[must_use = "a solve may have stopped short; look at its status"]
pub struct Optimum {
    /// The point, which lies within its bounds. If the status is [`Status::Unbounded`], it is
    /// feasible.
    pub x: Array1<f64>,
    /// The rows' multipliers: the rate at which the objective changes with each row's active bound.
    pub y: Array1<f64>,
    /// Px + c − Aᵀy, which is the same for the bounds of x.
    pub reduced_costs: Array1<f64>,
    /// The objective at x, with its constant.
    pub objective: f64,
    /// How the solve ended.
    pub report: Report,
}

impl<'a> Qp<'a> {
    /// The programme with the linear cost c, and no constraint yet.
    pub fn new(cost: impl Into<Values>) -> Self {
        let free = || [f64::NEG_INFINITY, f64::INFINITY].map(Values::from);
        Self {
            cost: cost.into(),
            quadratic: None,
            constant: 0.0,
            matrix: None,
            row_bounds: free(),
            bounds: free(),
            maximize: false,
            start: 0.0.into(),
            anchor: 0.0.into(),
            nearest: false,
            names: Vec::new(),
            notes: Vec::new(),
        }
    }

    /// The whole of P, and not one triangle.
    #[must_use]
    pub fn quadratic(self, quadratic: impl Into<Matrix<'a>>) -> Self {
        Self { quadratic: Some(quadratic.into()), ..self }
    }

    /// A constant term of the objective.
    #[must_use]
    pub fn constant(self, constant: f64) -> Self {
        Self { constant, ..self }
    }

    /// The constraints lower ≤ A·x ≤ upper, in place of any that were set.
    #[must_use]
    pub fn rows(
        self,
        matrix: impl Into<Matrix<'a>>,
        lower: impl Into<Values>,
        upper: impl Into<Values>,
    ) -> Self {
        Self { matrix: Some(matrix.into()), row_bounds: [lower.into(), upper.into()], ..self }
    }

    /// The bounds lower ≤ x ≤ upper.
    #[must_use]
    pub fn bounds(self, lower: impl Into<Values>, upper: impl Into<Values>) -> Self {
        Self { bounds: [lower.into(), upper.into()], ..self }
    }

    /// Whether to maximise. P must then be negative semidefinite.
    #[must_use]
    pub fn maximize(self, maximize: bool) -> Self {
        Self { maximize, ..self }
    }

    /// A guess at x for the first-order methods to start from.
    #[must_use]
    pub fn start(self, start: impl Into<Values>) -> Self {
        Self { start: start.into(), ..self }
    }

    /// The point that [`Qp::nearest`] measures from. The default is 0.
    #[must_use]
    pub fn anchor(self, anchor: impl Into<Values>) -> Self {
        Self { anchor: anchor.into(), ..self }
    }

    /// Whether to find the optimal x nearest the anchor, as
    /// [`Inclusion::nearest`](crate::Inclusion::nearest) does.
    #[must_use]
    pub fn nearest(self, nearest: bool) -> Self {
        Self { nearest, ..self }
    }

    /// The names of the columns and of the rows, if the programme came from an MPS file.
    pub fn names(&self) -> Option<(&[String], &[String])> {
        self.names.split_at_checked(self.columns()?).filter(|_| !self.names.is_empty())
    }

    #[cfg(feature = "io")]
    pub(crate) fn described(self, names: Vec<String>, notes: Vec<String>) -> Self {
        Self { names, notes, ..self }
    }

    fn columns(&self) -> Option<usize> {
        let of_matrices = [&self.matrix, &self.quadratic].into_iter().flatten().map(Matrix::cols);
        let arrays = [&self.cost, &self.bounds[0], &self.bounds[1]];
        let arrays = arrays.into_iter().filter(|values| values.uniform().is_none());
        of_matrices.chain(arrays.map(|values| values.held().len())).next()
    }

    /// As messages call coordinate k.
    fn name(&self, k: usize, columns: usize) -> String {
        let (kind, number) = if k < columns { ("column", k + 1) } else { ("row", k - columns + 1) };
        self.names.get(k).map_or(format!("{kind} {number}"), |name| format!("{kind} {name}"))
    }

    /// Solves it. Stopping short is no error: see the report's status.
    pub fn solve(&self, settings: &Settings) -> Result<Optimum> {
        let columns = self.validate()?;
        if self.nearest {
            require_auto(settings)?;
        }
        let entries = [&self.matrix, &self.quadratic].into_iter().flatten().map(Matrix::entries);
        let entries = entries.fold(4 * columns, usize::saturating_add);
        let mut settings = settings.clone();
        let most = if settings.time_limit.is_some() { u64::MAX } else { DEFAULT_MAX_ITER };
        settings.max_iter = settings.max_iter.or(Some(most));
        let demand = Demand { entries, iterated: entries, default_tol: DEFAULT_TOL };
        Session::run(&settings, demand, |mut session| {
            session.prefer_f64();
            self.notes.iter().for_each(|note| session.note(note));
            if !self.nearest && !self.anchor.is(0.0) {
                session.note("a programme ignores the anchor, unless `nearest` is set");
            }
            let programme = self.programme(columns, &mut session)?;
            let answer = match self.crossed_bounds(&programme, &mut session) {
                Some(answer) => answer,
                None if self.nearest => {
                    nearest(&programme, &self.anchor.to_vec(columns), &mut session)?
                }
                None => solve(&programme, &self.start.to_vec(columns), &mut session)?,
            };
            Ok(self.optimum(&programme, answer, session))
        })
    }

    /// Returns the number of columns.
    fn validate(&self) -> Result<usize> {
        let columns = self.columns().filter(|columns| *columns > 0);
        let columns = columns
            .ok_or_else(|| Error::invalid("cost", "must be an array with at least one entry"))?;
        self.cost.require_finite("cost", columns)?;
        self.start.require_finite("start", columns)?;
        self.anchor.require_finite("anchor", columns)?;
        require!(self.constant.is_finite(), "constant", "must be finite, not {}", self.constant);
        if let Some(quadratic) = &self.quadratic {
            let (rows, cols) = (quadratic.rows(), quadratic.cols());
            require!(
                (rows, cols) == (columns, columns),
                "quadratic",
                "must be {columns} × {columns}, not {rows} × {cols}"
            );
            quadratic.require_finite("quadratic")?;
        }
        self.matrix.as_ref().map_or(Ok(()), |matrix| matrix.require_finite("matrix"))?;
        let rows = self.matrix.as_ref().map_or(0, Matrix::rows);
        for ([lower, upper], prefix, len) in
            [(&self.bounds, "", columns), (&self.row_bounds, "row_", rows)]
        {
            lower.require(&format!("{prefix}lower"), len, "below 1e20", |b| b < INFINITE_BOUND)?;
            upper
                .require(&format!("{prefix}upper"), len, "above -1e20", |b| b > -INFINITE_BOUND)?;
        }
        let size = columns.saturating_add(rows);
        require!(size < 1 << 31, "matrix", "has over 2³¹ − 1 rows and columns together");
        let entries = [&self.matrix, &self.quadratic].into_iter().flatten().map(Matrix::entries);
        let bytes = BYTES_AN_UNKNOWN * size as f64 + BYTES_AN_ENTRY * entries.sum::<usize>() as f64;
        ensure_fits(bytes, format_args!("a programme of {rows} rows and {columns} columns"))?;
        Ok(columns)
    }

    /// −1 for a maximum, which is found as the minimum of the negated objective.
    fn sense(&self) -> f64 {
        if self.maximize { -1.0 } else { 1.0 }
    }

    fn programme(&self, columns: usize, session: &mut Session) -> Result<Programme> {
        let rows = self
            .matrix
            .as_ref()
            .map_or_else(|| CsrBuilder::new(columns).finish(), Matrix::nonzeros);
        let bounds = |end: usize| {
            let all = [self.bounds[end].to_vec(columns), self.row_bounds[end].to_vec(rows.rows())];
            let bound = |b: f64| if b.abs() >= INFINITE_BOUND { b * f64::INFINITY } else { b };
            all.into_iter().flatten().map(bound).collect()
        };
        Ok(Programme {
            columns,
            matrix: saddle_matrix(&self.convex_part(columns, session)?, &rows),
            cost: self.cost.map(|cost| self.sense() * cost).to_vec(columns),
            lower: bounds(0),
            upper: bounds(1),
        })
    }

    /// The symmetric part of the P that is minimised.
    fn convex_part(&self, columns: usize, session: &mut Session) -> Result<Csr<'static, f64>> {
        let Some(given) = self.quadratic.as_ref().map(Matrix::nonzeros) else {
            return Ok(CsrBuilder::new(columns).finish().transposed());
        };
        let (mirror, half) = (given.transposed(), self.sense() / 2.0);
        let largest = |matrix: &Csr<f64>| crate::linalg::vector::largest_magnitude(&matrix.values);
        if largest(&given.combined(1.0, &mirror, -1.0)) > SYMMETRIC * largest(&given) {
            session.note(
                "`quadratic` is not symmetric, so its symmetric part is used; \
                 if it holds one triangle, give the whole matrix",
            );
        }
        let symmetric = given.combined(half, &mirror, half);
        match convexity::of(&symmetric, session) {
            Convexity::Convex => {}
            Convexity::Unknown if session.cancelled().is_some() => {}
            Convexity::Unknown => {
                session.note("`quadratic` is too large to factorise, so its convexity is assumed")
            }
            Convexity::NotConvex(column) => {
                let (sign, shape) =
                    if self.maximize { ("negative", "concave") } else { ("positive", "convex") };
                let place =
                    column.map(|j| format!(" (see the diagonal of {})", self.name(j, columns)));
                let cause = format!(
                    "is not {sign} semidefinite{}, so the objective is not {shape}",
                    place.unwrap_or_default()
                );
                return Err(Error::invalid("quadratic", cause));
            }
        }
        Ok(symmetric)
    }

    /// The answer if some lower bound is above its upper one. That alone is the proof.
    fn crossed_bounds(&self, programme: &Programme, session: &mut Session) -> Option<Answer> {
        let Programme { columns, lower, upper, .. } = programme;
        let k = (0..programme.size()).find(|&k| lower[k] > upper[k])?;
        let name = self.name(k, *columns);
        session.note(format!(
            "{name} has the lower bound {} and the upper bound {}",
            lower[k], upper[k]
        ));
        let ray = Ray::Multipliers(programme.rows().map(|row| f64::from(row == k)).collect());
        Some(Answer {
            point: programme.origin(),
            error: 1.0,
            status: Status::Infeasible,
            ray: Some(ray),
        })
    }

    fn optimum(&self, programme: &Programme, answer: Answer, mut session: Session) -> Optimum {
        let (Answer { point, error, status, ray }, sense) = (answer, self.sense());
        session.end_fit(status, error);
        if let Some(ray) = ray {
            let (ray, note) = match ray {
                Ray::Multipliers(y) => (y, INFEASIBLE),
                Ray::Columns(x) => (x, UNBOUNDED),
            };
            session.note(note);
            session.report.certificate = Some(ray.into());
        }
        let (x, y) = point.split_at(programme.columns);
        let image = programme.matrix.times(&point);
        Optimum {
            x: x.to_vec().into(),
            y: y.iter().map(|y| sense * y + 0.0).collect(),
            reduced_costs: programme
                .cost
                .iter()
                .zip(image)
                .map(|(c, m)| sense * (c + m) + 0.0)
                .collect(),
            objective: sense * programme.objective(x) + self.constant,
            report: session.finish(),
        }
    }
}
