//! A as a product of blocks.

use std::ops::Range;

use super::block::{Block, Joint};
use super::definition::{Constraint, Geometry, Pattern};
use super::separable::Separable;
use super::values::Values;
use crate::error::{Error, Result, require};
use crate::linalg::groups::least_size;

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
            if let (Geometry { terms: Some(write), .. }, arguments) = run.joint.geometry() {
                run.blocks()
                    .for_each(|block| write(arguments, &x[block.clone()], &mut terms[block]));
            }
        }
        terms
    }

    /// The radius of the bounded set that each coordinate lies in, or else `otherwise(i)`.
    pub(crate) fn radii(&self, otherwise: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut radii: Vec<f64> = (0..self.size).map(otherwise).collect();
        for run in &self.runs {
            if let (Geometry { radius: Some(radius), .. }, arguments) = run.joint.geometry() {
                radii[run.span()].fill(radius(arguments, run.size as f64));
            }
        }
        radii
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

    /// The set {weights ⊙ z}, for this product of built-in sets. Weights are equal within a run.
    pub(crate) fn stretched(&self, weights: &[f64]) -> Self {
        let times = |bounds: &Values| bounds.zip(&weights.into(), |bound, weight| bound * weight);
        let (lower, upper) = (times(&self.separable.lower), times(&self.separable.upper));
        let mut runs = self.runs.clone();
        for run in &mut runs {
            let Joint::Catalogued(instance) = &mut run.joint else { continue };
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

impl Run<'_> {
    pub(crate) fn span(&self) -> Range<usize> {
        self.start..self.start + self.size * self.count
    }

    /// Each block as a linear constraint, if it is one.
    pub(crate) fn constraint(&self) -> Option<Constraint> {
        let (geometry, arguments) = self.joint.geometry();
        geometry.constraint.map(|constraint| constraint(arguments))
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

    /// As [`Resolvent::lowered`], for a product of sets.
    pub(crate) fn lowered_set(&self, total: usize) -> Result<Lowered<'a>> {
        let penalty = self.blocks.iter().position(|(block, ..)| !block.is_set());
        require!(penalty.is_none(), "set", "block {} is not a set", penalty.unwrap_or(0) + 1);
        self.lowered(total)
    }

    pub(crate) fn lowered(&self, total: usize) -> Result<Lowered<'a>> {
        let spans =
            self.blocks.iter().map(|(_, size, count)| size.unwrap_or(total).saturating_mul(*count));
        let covered = spans.fold(0, usize::saturating_add);
        require!(
            covered == total,
            "blocks",
            "their sizes add up to {covered}, but there are {total} coordinates"
        );
        let (mut parts, mut runs, mut start) = (Vec::new(), Vec::new(), 0);
        for (index, &(ref block, size, count)) in self.blocks.iter().enumerate() {
            let size = size.unwrap_or(total);
            if size == 0 || count == 0 {
                continue;
            }
            let (separable, joint) = block.lowered(size).map_err(|error| match error {
                Error::Invalid { what, cause } => {
                    Error::invalid(format!("block {}, {what}", index + 1), cause)
                }
                other => other,
            })?;
            parts.push((separable, size, count));
            runs.extend(joint.map(|joint| Run { joint, start, size, count }));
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

impl<'a> From<Block<'a>> for Resolvent<'a> {
    fn from(block: Block<'a>) -> Self {
        Self { blocks: vec![(block, None, 1)] }
    }
}
