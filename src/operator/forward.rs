//! The catalogue of forward operators.

use std::sync::Arc;

use super::custom::{Custom, Role, Wgsl};
use super::map::LinearMap;
use super::resolvent::{Lowered, Resolvent};
use super::values::Values;
use crate::error::{Result, require};
use crate::linalg::communicator::Communicator;

/// The operator B: monotone, Lipschitz and evaluated directly.
///
/// Sizes and entries are checked when the [`Inclusion`](crate::Inclusion) is solved.
#[derive(Clone, Debug)]
pub struct Forward<'a> {
    kind: Kind<'a>,
    offsets: Vec<Values>,
    lipschitz: Option<f64>,
    declared_gradient: bool,
}

#[derive(Clone, Debug)]
enum Kind<'a> {
    Linear(LinearMap<'a>),
    LeastSquares(LinearMap<'a>, Values),
    Logistic(LinearMap<'a>, Values),
    Distance(LinearMap<'a>, Resolvent<'a>),
    /// Maps of one primal vector, each with dual coordinates of its own.
    Saddle(Vec<LinearMap<'a>>),
    Custom(usize, Custom<'a>),
}

/// B as the back ends take it: the sum of the terms, plus the offset.
#[derive(Clone, Debug)]
pub(crate) struct Plan<'a> {
    pub size: usize,
    pub terms: Vec<Term<'a>>,
    pub offset: Values,
    /// A bound on the Lipschitz constant, if one is known.
    pub lipschitz: Option<f64>,
    pub declared_gradient: bool,
    /// The terms are this rank's share, to be summed over the ranks. The offset is whole.
    pub comm: Communicator,
    /// The numbers that its custom terms are known to read.
    pub custom_work: usize,
}

#[derive(Clone, Debug)]
pub(crate) enum Term<'a> {
    /// M·x
    Linear(LinearMap<'a>),
    /// Mᵀ·link(M·x)
    Composite(LinearMap<'a>, Link<'a>),
    /// (Kᵀq, −Kp), for p at the start of x and q from `dual` on.
    Coupling {
        map: LinearMap<'a>,
        dual: usize,
    },
    Custom(Custom<'a>),
}

#[derive(Clone, Debug)]
pub(crate) enum Link<'a> {
    /// weights ⊙ (t − target)
    Residual { weights: Values, target: Values },
    /// 1/(1 + e⁻ᵗ) − labels
    Logistic { labels: Values },
    /// t − P(t)
    Distance(Lowered<'a>),
    /// The gradient of any convex function of t, with a bound on its Lipschitz constant.
    Gradient { custom: Custom<'a>, lipschitz: f64 },
}

impl<'a> Forward<'a> {
    fn of(kind: Kind<'a>) -> Self {
        Self { kind, offsets: Vec::new(), lipschitz: None, declared_gradient: false }
    }

    /// B(x) = M·x + offset. M need not be symmetric.
    pub fn affine(matrix: impl Into<LinearMap<'a>>, offset: impl Into<Values>) -> Self {
        Self::of(Kind::Linear(matrix.into())).plus(offset)
    }

    /// The gradient of ½‖M·x − target‖².
    pub fn least_squares(matrix: impl Into<LinearMap<'a>>, target: impl Into<Values>) -> Self {
        Self::of(Kind::LeastSquares(matrix.into(), target.into()))
    }

    /// The gradient of the logistic loss of the scores M·x, summed over the rows.
    /// Labels are −1 and 1, or lie between 0 and 1.
    pub fn logistic(matrix: impl Into<LinearMap<'a>>, labels: impl Into<Values>) -> Self {
        Self::of(Kind::Logistic(matrix.into(), labels.into()))
    }

    /// The gradient of ½ dist(M·x, set)².
    pub fn distance(matrix: impl Into<LinearMap<'a>>, set: impl Into<Resolvent<'a>>) -> Self {
        Self::of(Kind::Distance(matrix.into(), set.into()))
    }

    /// B(p, q) = (Kᵀq, −Kp), the coupling of min over p, max over q of ⟨Kp, q⟩. x holds p, then q.
    pub fn saddle(matrix: impl Into<LinearMap<'a>>) -> Self {
        Self::saddles(vec![matrix.into()])
    }

    pub(crate) fn saddles(maps: Vec<LinearMap<'a>>) -> Self {
        Self::of(Kind::Saddle(maps))
    }

    /// Your own operator on `size` coordinates: `forward(x, out)` writes B(x). It runs on the CPU.
    pub fn custom(size: usize, forward: impl Fn(&[f64], &mut [f64]) + Send + Sync + 'a) -> Self {
        Self::user(size, forward, None)
    }

    /// As [`Forward::custom`], with the same function in WGSL for a GPU.
    pub fn custom_with_wgsl(
        size: usize,
        forward: impl Fn(&[f64], &mut [f64]) + Send + Sync + 'a,
        wgsl: Wgsl,
    ) -> Self {
        Self::user(size, forward, Some(wgsl))
    }

    fn user(
        size: usize,
        forward: impl Fn(&[f64], &mut [f64]) + Send + Sync + 'a,
        wgsl: Option<Wgsl>,
    ) -> Self {
        let function = Arc::new(move |x: &[f64], _: f64, out: &mut [f64]| forward(x, out));
        Self::of(Kind::Custom(size, Custom { function, wgsl }))
    }

    /// Adds a constant to B.
    #[must_use]
    pub fn plus(mut self, offset: impl Into<Values>) -> Self {
        self.offsets.push(offset.into());
        self
    }

    /// Gives an upper bound on B's Lipschitz constant, which spares estimating one.
    #[must_use]
    pub fn lipschitz(self, bound: f64) -> Self {
        Self { lipschitz: Some(bound), ..self }
    }

    /// Declares that your own B is the gradient of a convex function, which allows faster methods.
    #[must_use]
    pub fn assume_gradient(self) -> Self {
        Self { declared_gradient: true, ..self }
    }

    /// The number of unknowns.
    pub fn size(&self) -> usize {
        match &self.kind {
            Kind::Custom(size, _) => *size,
            Kind::Saddle(maps) => {
                maps.iter().map(LinearMap::rows).fold(maps[0].cols(), usize::saturating_add)
            }
            _ => self.maps()[0].cols(),
        }
    }

    fn maps(&self) -> &[LinearMap<'a>] {
        match &self.kind {
            Kind::Linear(map)
            | Kind::LeastSquares(map, _)
            | Kind::Logistic(map, _)
            | Kind::Distance(map, _) => std::slice::from_ref(map),
            Kind::Saddle(maps) => maps,
            Kind::Custom(..) => &[],
        }
    }

    /// The set of a distance.
    pub(crate) fn set(&self) -> Option<&Resolvent<'a>> {
        if let Kind::Distance(_, set) = &self.kind { Some(set) } else { None }
    }

    /// The numbers that one iteration reads.
    pub(crate) fn work(&self) -> usize {
        self.maps()
            .iter()
            .map(LinearMap::entries)
            .fold(self.size().saturating_mul(4), usize::saturating_add)
    }

    pub(crate) fn plan(&self) -> Result<Plan<'a>> {
        let size = self.size();
        require!(size > 0, "B", "has no unknowns");
        crate::linalg::memory::ensure_fits(
            128.0 * size as f64,
            format_args!("a problem of {size} unknowns"),
        )?;
        self.maps().iter().try_for_each(|map| map.validate("matrix"))?;
        self.offsets.iter().try_for_each(|offset| offset.require_finite("offset", size))?;
        let bound = self.lipschitz.unwrap_or(1.0);
        require!(bound > 0.0 && bound.is_finite(), "lipschitz", "must be positive, not {bound}");
        let offset = self.offsets.iter().fold(Values::from(0.0), |sum, offset| sum.plus(offset));
        let Self { lipschitz, declared_gradient, .. } = *self;
        Ok(Plan {
            size,
            terms: self.terms()?,
            custom_work: 0,
            offset,
            lipschitz,
            declared_gradient,
            comm: Communicator::default(),
        })
    }

    fn terms(&self) -> Result<Vec<Term<'a>>> {
        Ok(vec![match &self.kind {
            Kind::Linear(map) => {
                require!(
                    map.rows() == map.cols(),
                    "matrix",
                    "must be square, not {} × {}",
                    map.rows(),
                    map.cols()
                );
                Term::Linear(map.clone())
            }
            Kind::LeastSquares(map, target) => {
                target.require_finite("target", map.rows())?;
                Term::Composite(
                    map.clone(),
                    Link::Residual { weights: 1.0.into(), target: target.clone() },
                )
            }
            Kind::Logistic(map, labels) => {
                let valid = |label: f64| label == -1.0 || (0.0..=1.0).contains(&label);
                labels.require("target", map.rows(), "-1, or between 0 and 1", valid)?;
                Term::Composite(
                    map.clone(),
                    Link::Logistic { labels: labels.map(|label| label.max(0.0)) },
                )
            }
            Kind::Distance(map, set) => {
                Term::Composite(map.clone(), Link::Distance(set.lowered_set(map.rows())?))
            }
            Kind::Saddle(maps) => {
                let mut next = maps[0].cols();
                let coupling = |map: &LinearMap<'a>| {
                    next += map.rows();
                    Term::Coupling { map: map.clone(), dual: next - map.rows() }
                };
                return Ok(maps.iter().map(coupling).collect());
            }
            Kind::Custom(_, custom) => {
                custom.wgsl.as_ref().map_or(Ok(()), |wgsl| wgsl.validate(Role::Forward))?;
                Term::Custom(custom.clone())
            }
        }])
    }
}

impl<'a> Term<'a> {
    /// Mᵀ·diag(weights)·M
    pub(crate) fn normal(map: LinearMap<'a>, weights: Values) -> Self {
        Self::Composite(map, Link::Residual { weights, target: 0.0.into() })
    }

    pub(crate) fn map(&self) -> Option<&LinearMap<'a>> {
        match self {
            Self::Linear(map) | Self::Composite(map, _) | Self::Coupling { map, .. } => Some(map),
            Self::Custom(_) => None,
        }
    }
}

impl<'a> Plan<'a> {
    pub(crate) fn of(size: usize, terms: Vec<Term<'a>>) -> Self {
        Self {
            size,
            terms,
            offset: 0.0.into(),
            lipschitz: None,
            declared_gradient: false,
            custom_work: 0,
            comm: Communicator::default(),
        }
    }

    /// (Kᵀq, −Kp) for x = (p, q).
    pub(crate) fn coupling(map: LinearMap<'a>) -> Self {
        let (rows, cols) = (map.rows(), map.cols());
        Self::of(cols + rows, vec![Term::Coupling { map, dual: cols }])
    }

    pub(crate) fn is_affine(&self) -> bool {
        self.terms.iter().all(|term| {
            matches!(
                term,
                Term::Linear(_) | Term::Coupling { .. } | Term::Composite(_, Link::Residual { .. })
            )
        })
    }

    /// The numbers that one iteration reads.
    pub(crate) fn work(&self) -> usize {
        self.terms.iter().filter_map(Term::map).map(LinearMap::entries).sum::<usize>()
            + self.custom_work
            + 4 * self.size
    }

    /// For the matrix M of the linear terms and couplings: Σⱼ f(mᵢⱼ)·cⱼ + Σⱼ f(mⱼᵢ)·rⱼ for each i.
    /// `f` is even, and empty weights leave out their sum.
    pub(crate) fn entry_sums(
        &self,
        f: impl Fn(f64) -> f64 + Sync + Copy,
        r: &[f64],
        c: &[f64],
    ) -> Vec<f64> {
        let mut total = vec![0.0; self.size];
        let mut add = |first: usize, sums: Vec<f64>| {
            total[first..].iter_mut().zip(sums).for_each(|(total, sum)| *total += sum);
        };
        for term in &self.terms {
            let (first_row, (by_row, by_column)) = match term {
                Term::Linear(map) => (0, map.entry_sums(f, r, c)),
                Term::Coupling { map, dual } => {
                    let both = |i: usize| r.get(i).unwrap_or(&0.0) + c.get(i).unwrap_or(&0.0);
                    let on_dual: Vec<f64> = (*dual..dual + map.rows()).map(both).collect();
                    let on_primal: Vec<f64> = (0..map.cols()).map(both).collect();
                    (*dual, map.entry_sums(f, &on_dual, &on_primal))
                }
                Term::Composite(..) | Term::Custom(_) => continue,
            };
            add(first_row, by_row);
            add(0, by_column);
        }
        total
    }

    /// |M|·|v| for that matrix, or with `transposed`, |M|ᵀ·|v|.
    pub(crate) fn magnitudes(&self, transposed: bool, v: &[f64]) -> Vec<f64> {
        let mut total = vec![0.0; self.size];
        let mut add = |first: usize, sums: Vec<f64>| {
            total[first..].iter_mut().zip(sums).for_each(|(total, sum)| *total += sum);
        };
        for term in &self.terms {
            match term {
                Term::Linear(map) => add(0, map.magnitudes(transposed, v)),
                Term::Coupling { map, dual } => {
                    add(0, map.magnitudes(true, &v[*dual..][..map.rows()]));
                    add(*dual, map.magnitudes(false, &v[..map.cols()]));
                }
                Term::Composite(..) | Term::Custom(_) => {}
            }
        }
        total
    }

    /// A linear operator that is as steep as B anywhere: B − B(0) if B is affine. A user's own term
    /// stays.
    pub(crate) fn linear_part(&self) -> Self {
        let linear = |term: &Term<'a>| match term {
            Term::Composite(map, Link::Residual { weights, .. }) => {
                Term::normal(map.clone(), weights.clone())
            }
            Term::Composite(map, Link::Logistic { .. }) => Term::normal(map.clone(), 0.25.into()),
            Term::Composite(map, Link::Distance(_)) => Term::normal(map.clone(), 1.0.into()),
            Term::Composite(map, Link::Gradient { lipschitz, .. }) => {
                Term::normal(map.clone(), (*lipschitz).into())
            }
            other => other.clone(),
        };
        Self {
            terms: self.terms.iter().map(linear).collect(),
            offset: 0.0.into(),
            comm: self.comm.clone(),
            ..*self
        }
    }
}
