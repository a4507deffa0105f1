//! B on the CPU.

use super::caller::Caller;
use super::map::{CpuMap, Precise};
use super::resolvent::CpuResolvent;
use super::stream::{Stream, assign};
use crate::linalg::parallel;
use crate::linalg::simd::Real;
use crate::operator::forward::{Link, Plan, Term};

pub(crate) struct CpuForward<'t, T: 'static> {
    terms: Vec<CpuTerm<'t, T>>,
    plan: &'t Plan<'t>,
    /// This rank's share in f64, on its way to the ranks.
    share: Vec<f64>,
}

enum CpuTerm<'t, T: 'static> {
    Linear(CpuMap<'t, T>),
    Composite(Box<Composite<'t, T>>),
    Coupling { map: CpuMap<'t, T>, dual: std::ops::Range<usize>, negated: Vec<T> },
    Custom(Caller<'t>),
}

struct Composite<'t, T: 'static> {
    map: CpuMap<'t, T>,
    link: CpuLink<'t, T>,
    /// M·x, where it takes two passes.
    image: Vec<T>,
    /// The input and output in the matrix's own units, where its columns have a scale.
    unscaled: [Vec<T>; 2],
}

enum CpuLink<'t, T: 'static> {
    Pointwise(Pointwise<T>),
    Distance { set: Box<CpuResolvent<'t, T>>, nearest: Vec<T> },
    Custom(Caller<'t>),
}

enum Pointwise<T: 'static> {
    Unchanged,
    Residual { weights: Stream<T>, target: Stream<T> },
    Logistic { labels: Stream<T> },
}

impl<T: Real> Pointwise<T> {
    /// Applies the link to the rows from `first` on.
    fn apply(&self, first: usize, image: &mut [T]) {
        match self {
            Self::Unchanged => {}
            Self::Residual { weights, target } => {
                let (weights, target) = (weights.from(first), target.from(first));
                (0..).zip(image).for_each(|(i, t)| *t = weights.at(i) * (*t - target.at(i)));
            }
            Self::Logistic { labels } => {
                let labels = labels.from(first);
                (0..).zip(image).for_each(|(i, t)| {
                    *t = T::of(1.0 / (1.0 + (-t.to_f64()).exp())) - labels.at(i)
                });
            }
        }
    }
}

impl<'t, T: Precise> Composite<'t, T> {
    fn new(map: &'t crate::operator::map::LinearMap, link: &'t Link) -> Self {
        let link = match link {
            Link::Residual { weights, target } if weights.is(1.0) && target.is(0.0) => {
                CpuLink::Pointwise(Pointwise::Unchanged)
            }
            Link::Residual { weights, target } => CpuLink::Pointwise(Pointwise::Residual {
                weights: Stream::new(weights),
                target: Stream::new(target),
            }),
            Link::Logistic { labels } => {
                CpuLink::Pointwise(Pointwise::Logistic { labels: Stream::new(labels) })
            }
            Link::Distance(set) => CpuLink::Distance {
                set: Box::new(CpuResolvent::new(set)),
                nearest: vec![T::ZERO; map.rows()],
            },
            Link::Gradient { custom, .. } => {
                CpuLink::Custom(Caller::new(custom, map.rows(), map.rows()))
            }
        };
        let (image, map) = (vec![T::ZERO; map.rows()], CpuMap::new(map));
        let unscaled = [(); 2].map(|()| vec![T::ZERO; map.scale().map_or(0, <[T]>::len)]);
        Self { map, link, image, unscaled }
    }

    /// Whether it can write its output without first clearing it.
    fn can_overwrite(&self) -> bool {
        self.map.scale().is_none() && !self.map.is_stored_by_row()
    }

    fn apply(&mut self, x: &[T], out: &mut [T], adds: bool) {
        let Some(scale) = self.map.scale() else { return self.apply_unscaled(x, out, adds) };
        let [mut input, mut output] = std::mem::take(&mut self.unscaled);
        (0..x.len()).for_each(|j| (input[j], output[j]) = (x[j] * scale[j], T::ZERO));
        self.apply_unscaled(&input, &mut output, true);
        (0..x.len()).for_each(|j| out[j] += output[j] * scale[j]);
        self.unscaled = [input, output];
    }

    fn apply_unscaled(&mut self, x: &[T], out: &mut [T], adds: bool) {
        let Self { map, link, image, .. } = self;
        if let (CpuLink::Pointwise(link), true) = (&*link, map.is_stored_by_row()) {
            return map.round_trip(x, &|first, image| link.apply(first, image), out);
        }
        map.put(false, x, image, false);
        match link {
            CpuLink::Pointwise(Pointwise::Unchanged) => {}
            CpuLink::Pointwise(link) => {
                parallel::evenly(image.len(), 2)
                    .for_each(&mut image[..], |rows, image| link.apply(rows.start, image));
            }
            CpuLink::Distance { set, nearest } => {
                set.resolve(image, image, 0.0, &Stream::All(T::ONE), nearest);
                image.iter_mut().zip(nearest).for_each(|(t, nearest)| *t = *t - *nearest);
            }
            CpuLink::Custom(caller) => {
                let linked = caller.call(image, 0.0);
                image.iter_mut().zip(linked).for_each(|(t, linked)| *t = linked);
            }
        }
        map.put(true, image, out, adds);
    }
}

impl<'t, T: Precise> CpuForward<'t, T> {
    pub(crate) fn new(plan: &'t Plan<'t>) -> Self {
        let prepare = |term: &'t Term<'t>| match term {
            Term::Linear(map) => CpuTerm::Linear(CpuMap::new(map)),
            Term::Composite(map, link) => CpuTerm::Composite(Box::new(Composite::new(map, link))),
            Term::Coupling { map, dual } => CpuTerm::Coupling {
                map: CpuMap::new(map),
                dual: *dual..dual + map.rows(),
                negated: vec![T::ZERO; map.cols()],
            },
            Term::Custom(custom) => CpuTerm::Custom(Caller::new(custom, plan.size, plan.size)),
        };
        Self { terms: plan.terms.iter().map(prepare).collect(), plan, share: Vec::new() }
    }

    /// out = B(x)
    pub(crate) fn apply(&mut self, x: &[T], out: &mut [T]) {
        self.evaluate(false, x, out);
    }

    /// out = Bᵀ·x, for a linear B.
    pub(crate) fn apply_adjoint(&mut self, x: &[T], out: &mut [T]) {
        self.evaluate(true, x, out);
    }

    fn evaluate(&mut self, adjoint: bool, x: &[T], out: &mut [T]) {
        let Plan { offset, comm, .. } = self.plan;
        if comm.is_alone() {
            if let [CpuTerm::Composite(only)] = &mut self.terms[..]
                && only.can_overwrite()
                && offset.is(0.0)
            {
                return only.apply(x, out, false);
            }
            assign(offset, out);
            return self.add_terms(adjoint, x, out);
        }
        out.fill(T::ZERO);
        self.add_terms(adjoint, x, out);
        self.share.clear();
        self.share.extend(out.iter().map(|value| value.to_f64()));
        comm.sum(&mut self.share);
        (0..out.len()).for_each(|i| out[i] = T::of(self.share[i] + offset.at(i)));
    }

    fn add_terms(&mut self, adjoint: bool, x: &[T], out: &mut [T]) {
        for term in &mut self.terms {
            match term {
                // A solve evaluates B at 0 several times as it starts.
                CpuTerm::Linear(_) if x.iter().all(|x| *x == T::ZERO) => {}
                CpuTerm::Linear(map) => map.apply(adjoint, x, out),
                CpuTerm::Composite(composite) => composite.apply(x, out, true),
                CpuTerm::Coupling { map, dual, negated } => {
                    negated.iter_mut().zip(x).for_each(|(negated, &p)| *negated = -p);
                    let (out_primal, out_dual) = out[..dual.end].split_at_mut(dual.start);
                    map.both_ways(
                        negated,
                        out_dual,
                        &x[dual.clone()],
                        &mut out_primal[..negated.len()],
                    );
                }
                CpuTerm::Custom(caller) => {
                    out.iter_mut().zip(caller.call(x, 0.0)).for_each(|(out, value)| *out += value)
                }
            }
        }
        // Couplings are skew, and stand with no other kind of term.
        if adjoint && matches!(self.terms[0], CpuTerm::Coupling { .. }) {
            out.iter_mut().for_each(|out| *out = -*out);
        }
    }
}
