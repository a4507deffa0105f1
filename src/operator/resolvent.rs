//! A as a product of blocks.

use std::ops::Range;

use super::block::{Block, Joint};
use super::definition::{Constraint, Form, Geometry, Pattern};
use super::factorised::Runner;
use super::separable::Separable;
use super::transform::{Change, Transform};
use super::values::Values;
use crate::error::{Error, Result, require};
use crate::linalg::groups::{least_size, median_size};

/// The operator A: blocks that take the coordinates of x in order.
///
/// A lone [`Block`] converts to one that takes them all.
///
/// ```
/// use resolvent::{Block, Resolvent};
///
/// // Three free coordinates, then a thousand 2-vectors, each in the unit disc.
/// let a = Resolvent::new().then(Block::free(), 3).repeat(Block::ball(0.0, 1.0), 2, 1000);
/// ```
#[derive(Clone, Debug, Default)]
pub struct Resolvent<'a> {
    /// Each block, its size (`None` for all of x) and how many times it stands.
    blocks: Vec<(Block<'a>, Option<usize>, usize)>,
}

/// A as the back ends take it: a pass over every coordinate, then the runs in place.
#[derive(Clone, Debug)]
pub(crate) struct Lowered<'a> {
    pub size: usize,
    pub separable: Separable,
    pub runs: Vec<Run<'a>>,
}

/// `count` equal blocks of `size` coordinates each.
#[derive(Clone, Debug)]
pub(crate) struct Run<'a> {
    pub joint: Joint<'a>,
    pub transform: Option<Transform>,
    pub start: usize,
    pub size: usize,
    pub count: usize,
}

impl<'a> Lowered<'a> {
    pub(crate) fn separable(size: usize, separable: Separable) -> Self {
        Self { size, separable, runs: Vec::new() }
    }

    /// The magnitudes of the terms of A(x), at each coordinate.
    pub(crate) fn terms(&self, x: &[f64]) -> Vec<f64> {
        let Separable { above, below, curvature, .. } = &self.separable;
        let separable = |i: usize| {
            least_size(above.at(i).abs(), below.at(i).abs()) + curvature.at(i) * x[i].abs()
        };
        let mut terms: Vec<f64> = (0..self.size).map(separable).collect();
        for run in &self.runs {
            run.blocks().for_each(|block| run.terms(&x[block.clone()], &mut terms[block]));
        }
        terms
    }

    /// The radius of the bounded set that each coordinate lies in, or else `otherwise(i)`.
    pub(crate) fn radii(&self, otherwise: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut radii: Vec<f64> = (0..self.size).map(otherwise).collect();
        for run in &self.runs {
            if let Some(radius) = run.radius() {
                radii[run.span()].fill(radius);
            }
        }
        radii
    }

    /// Where each coordinate's block has been moved to: its kink or its shift. Else infinity.
    pub(crate) fn centres(&self) -> Vec<f64> {
        let Separable { kink, above, below, .. } = &self.separable;
        let kink = |i: usize| if above.at(i) == below.at(i) { f64::INFINITY } else { kink.at(i) };
        let mut centres: Vec<f64> = (0..self.size).map(kink).collect();
        for run in &self.runs {
            let Some(Transform { shift, .. }) = &run.transform else { continue };
            run.span().for_each(|i| centres[i] = shift.at((i - run.start) % run.size));
        }
        centres
    }

    /// The name of a block that no GPU can resolve.
    pub(crate) fn cpu_only(&self) -> Option<&'static str> {
        self.runs.iter().find_map(|run| match &run.joint {
            Joint::Catalogued(instance) => {
                (instance.kernel.pattern == Pattern::Host).then_some(instance.definition.name)
            }
            Joint::Custom(_) => None,
        })
    }

    /// The product of the two operators, on these coordinates and then the other's.
    pub(crate) fn followed_by(&self, other: &Self) -> Self {
        let (own, others) = (self.separable.parameters(), other.separable.parameters());
        let joined =
            |k: usize| [own[k].to_vec(self.size), others[k].to_vec(other.size)].concat().into();
        let moved =
            other.runs.iter().map(|run| Run { start: run.start + self.size, ..run.clone() });
        Self {
            size: self.size + other.size,
            separable: Separable::from_parameters(std::array::from_fn(joined)),
            runs: self.runs.iter().cloned().chain(moved).collect(),
        }
    }

    /// The subdifferential of the support function of this product of sets.
    pub(crate) fn support_function(&self) -> Self {
        let inverse = self.separable.inverse().expect("a box has no kink and no curvature");
        // The separable part of a run stays free.
        let mut parameters = inverse.parameters().map(|values| values.to_vec(self.size));
        for (values, free) in parameters.iter_mut().zip(Separable::free().parameters()) {
            self.runs.iter().for_each(|run| values[run.span()].fill(free.at(0)));
        }
        Self {
            size: self.size,
            separable: Separable::from_parameters(parameters.map(Values::from)),
            runs: self.runs.iter().map(|run| run.changed(&Change::Conjugate)).collect(),
        }
    }

    /// The set {weights ⊙ z}, for this product of built-in sets. Weights are equal within a run.
    pub(crate) fn stretched(&self, weights: &[f64]) -> Self {
        let times = |bounds: &Values| bounds.zip(&weights.into(), |bound, weight| bound * weight);
        let (lower, upper) = (times(&self.separable.lower), times(&self.separable.upper));
        let mut runs = self.runs.clone();
        for run in &mut runs {
            let Joint::Catalogued(instance) = &mut run.joint else { continue };
            if run.transform.is_some() || matches!(instance.definition.form, Form::Factorised(_)) {
                *run = run.changed(&Change::Dilate(weights[run.start]));
                continue;
            }
            for (parameter, argument) in
                instance.definition.parameters.iter().zip(&mut instance.arguments)
            {
                if parameter.is_length {
                    *argument = argument.map(|length| length * weights[run.start]);
                }
            }
        }
        Self { size: self.size, separable: Separable { lower, upper, ..Separable::free() }, runs }
    }
}

impl<'a> Run<'a> {
    pub(crate) fn new(
        (joint, transform): (Joint<'a>, Transform),
        start: usize,
        size: usize,
        count: usize,
    ) -> Self {
        let transform = Some(transform).filter(|transform| !transform.is_identity());
        Self { joint, transform, start, size, count }
    }

    pub(crate) fn span(&self) -> Range<usize> {
        self.start..self.start + self.size * self.count
    }

    /// Each block as a linear constraint, if it is one.
    pub(crate) fn constraint(&self) -> Option<Constraint> {
        let (geometry, arguments) = self.joint.geometry();
        geometry.constraint.filter(|_| self.transform.is_none()).map(|of| of(arguments))
    }

    /// Whether each block is a linear operator that lists its entries.
    pub(crate) fn lists_entries(&self) -> bool {
        self.joint.geometry().0.entries.is_some() && self.transform.is_none()
    }

    fn changed(&self, change: &Change) -> Self {
        let identity = || Transform::identity(self.joint.geometry().0.is_sublinear);
        let transform = self.transform.clone().unwrap_or_else(identity).then(change);
        Self { transform: Some(transform), ..self.clone() }
    }

    /// Writes the magnitudes of the terms of A(x) on one block, as far as they are known.
    fn terms(&self, x: &[f64], out: &mut [f64]) {
        let (Geometry { terms, .. }, arguments) = self.joint.geometry();
        let Some(transform) = &self.transform else {
            return terms.iter().for_each(|write| write(arguments, x, out));
        };
        let mut inner = vec![0.0; x.len()];
        if let (Some(write), false) = (terms, transform.is_inverse) {
            write(arguments, &transform.inner_point(x), &mut inner);
        }
        for (k, inner) in inner.into_iter().enumerate() {
            out[k] += (transform.gain * inner).abs() + transform.tilt.at(k).abs();
        }
    }

    /// A(x) on one block, if there is a formula for it.
    pub(crate) fn value(&self, x: &[f64]) -> Option<Vec<f64>> {
        let (Geometry { value, .. }, arguments) = self.joint.geometry();
        let (write, identity) = ((*value)?, Transform::identity(false));
        let transform =
            Some(self.transform.as_ref().unwrap_or(&identity)).filter(|t| !t.is_inverse)?;
        let mut value = vec![0.0; x.len()];
        write(arguments, &transform.inner_point(x), &mut value);
        Some((0..x.len()).map(|k| transform.tilt.at(k) + transform.gain * value[k]).collect())
    }

    /// For the conjugate of a penalty, the extent of its domain near the `value` that it takes: the
    /// terms of the penalty's own slope there.
    pub(crate) fn conjugate_extent(&self, value: &[f64]) -> Option<Vec<f64>> {
        let (Geometry { terms, .. }, arguments) = self.joint.geometry();
        let Transform { tilt, gain, dilation, .. } =
            self.transform.as_ref().filter(|t| t.is_inverse)?;
        let point: Vec<f64> = (0..self.size).map(|k| (value[k] - tilt.at(k)) / gain).collect();
        let mut extent = vec![0.0; self.size];
        match &self.joint {
            Joint::Catalogued(_) => (*terms)?(arguments, &point, &mut extent),
            Joint::Custom(_) => {}
        }
        Some(extent.into_iter().map(|extent| extent * dilation.abs()).collect())
    }

    /// The typical extent of a bounded set in one coordinate.
    fn radius(&self) -> Option<f64> {
        let (Geometry { radius, .. }, arguments) = self.joint.geometry();
        let radius = radius.map(|radius| radius(arguments, self.size as f64));
        match &self.transform {
            None => radius,
            Some(transform) if transform.ignores_step() => {
                self.conjugate_extent(&vec![0.0; self.size]).map(|mut all| median_size(&mut all))
            }
            Some(Transform { is_inverse: true, .. }) => None,
            Some(transform) => radius.map(|radius| radius * transform.dilation.abs()),
        }
    }

    /// The coordinates of each block.
    pub(crate) fn blocks(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        let size = self.size;
        self.span().step_by(size).map(move |first| first..first + size)
    }

    /// Those of the blocks that tie their coordinates together, which a pointwise one does not.
    pub(crate) fn tied_blocks(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        self.blocks().take(if self.joint.pattern() == Some(Pattern::Pointwise) {
            0
        } else {
            self.count
        })
    }
}

impl<'a> Resolvent<'a> {
    /// No blocks yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a block on the next `size` coordinates, which may be none.
    #[must_use]
    pub fn then(self, block: Block<'a>, size: usize) -> Self {
        self.repeat(block, size, 1)
    }

    /// Adds `count` copies of a block, each on the next `size` coordinates.
    #[must_use]
    pub fn repeat(mut self, block: Block<'a>, size: usize, count: usize) -> Self {
        self.blocks.push((block, Some(size), count));
        self
    }

    /// Has `run` make the factors that blocks lack. Returns whether all then have them.
    pub(crate) fn factorise(&self, run: Runner) -> Result<bool> {
        self.blocks.iter().enumerate().try_fold(true, |has_all, (index, (block, ..))| {
            Ok(has_all && block.factorise(run).map_err(|error| in_block(index, error))?)
        })
    }

    /// The index, size and count of each block that has coordinates, if they add up to `total`.
    fn placed(&self, total: usize) -> Result<impl Iterator<Item = (usize, usize, usize)>> {
        let sizes = self.blocks.iter().enumerate();
        let sizes =
            sizes.map(move |(index, (_, size, count))| (index, size.unwrap_or(total), *count));
        let spans = sizes.clone().map(|(_, size, count)| size.saturating_mul(count));
        let covered = spans.fold(0, usize::saturating_add);
        require!(
            covered == total,
            "blocks",
            "their sizes add up to {covered}, but there are {total} coordinates"
        );
        Ok(sizes.filter(|(_, size, count)| *size > 0 && *count > 0))
    }

    /// Checks a product of sets, as far as that needs no factorisation.
    pub(crate) fn check_set(&self, total: usize) -> Result<()> {
        self.placed(total)?.try_for_each(|(index, size, _)| {
            let block = &self.blocks[index].0;
            require!(block.is_set(size), "set", "block {} is not a set", index + 1);
            block.check(size).map_err(|error| in_block(index, error))
        })
    }

    /// As [`Resolvent::lowered`], for a product of sets.
    pub(crate) fn lowered_set(&self, total: usize) -> Result<Lowered<'a>> {
        self.check_set(total).and_then(|()| self.lowered(total))
    }

    pub(crate) fn lowered(&self, total: usize) -> Result<Lowered<'a>> {
        let (mut parts, mut runs, mut start) = (Vec::new(), Vec::new(), 0);
        for (index, size, count) in self.placed(total)? {
            let (separable, joint) =
                self.blocks[index].0.lowered(size).map_err(|error| in_block(index, error))?;
            parts.push((separable, size, count));
            runs.extend(joint.map(|joint| Run::new(joint, start, size, count)));
            start += size * count;
        }
        let joined = |k: usize| -> Values {
            let first = parts[0].0.parameters()[k];
            let alike = parts
                .iter()
                .all(|(part, ..)| first.uniform().is_some() && part.parameters()[k].shares(first));
            if alike || parts[0].1 == total {
                return first.clone();
            }
            let mut all = Vec::with_capacity(total);
            for (part, size, count) in &parts {
                all.extend((0..size * count).map(|i| part.parameters()[k].at(i % size)));
            }
            all.into()
        };
        Ok(Lowered {
            size: total,
            separable: Separable::from_parameters(std::array::from_fn(joined)),
            runs,
        })
    }
}

fn in_block(index: usize, error: Error) -> Error {
    match error {
        Error::Invalid { what, cause } => {
            Error::invalid(format!("block {}, {what}", index + 1), cause)
        }
        other => other,
    }
}

impl<'a> From<Block<'a>> for Resolvent<'a> {
    fn from(block: Block<'a>) -> Self {
        Self { blocks: vec![(block, None, 1)] }
    }
}
