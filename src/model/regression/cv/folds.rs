//! Which rows each fold trains on and which it holds out.

use std::collections::HashSet;

use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::SliceRandom;

use crate::error::{Result, require};
use crate::model::regression::data::design::Design;

/// The folds of a cross-validation.
#[derive(Clone, Debug)]
pub struct Folds(Kind);

#[derive(Clone, Debug)]
enum Kind {
    Shuffled { count: usize, seed: u64 },
    Ids(Vec<usize>),
    Splits(Vec<(Vec<usize>, Vec<usize>)>),
}

/// Folds fitted to this rank's rows.
pub(crate) enum Assignment<'f> {
    /// Each row's fold, and the number of folds.
    Partition(Vec<usize>, usize),
    Splits(&'f [(Vec<usize>, Vec<usize>)]),
}

impl Folds {
    /// `count` folds of equal size, shuffled with a seed. Where the response is a class, each fold
    /// gets an equal share of each class.
    pub fn shuffled(count: usize, seed: u64) -> Self {
        Self(Kind::Shuffled { count, seed })
    }

    /// A label for each row, below a million. Rows with the same label are held out together.
    pub fn from_ids(ids: impl IntoIterator<Item = usize>) -> Self {
        Self(Kind::Ids(ids.into_iter().collect()))
    }

    /// The training rows and the held-out rows of each fold. They need not cover the data.
    pub fn from_splits(splits: impl IntoIterator<Item = (Vec<usize>, Vec<usize>)>) -> Self {
        Self(Kind::Splits(splits.into_iter().collect()))
    }

    /// How many there are, as far as this rank's rows tell.
    pub(crate) fn count(&self) -> usize {
        match &self.0 {
            Kind::Shuffled { count, .. } => *count,
            Kind::Ids(ids) => ids.iter().collect::<HashSet<_>>().len(),
            Kind::Splits(splits) => splits.len(),
        }
    }

    pub(crate) fn assign(&self, design: &Design) -> Result<Assignment<'_>> {
        let (rows, comm) = (design.x.rows(), &design.comm);
        match &self.0 {
            Kind::Shuffled { count, seed } => {
                // Every rank shuffles all the rows, so that the folds do not depend on the number
                // of ranks.
                let [first, total] = comm.locate(rows);
                require!(
                    (2..=total).contains(count),
                    "folds",
                    "there must be from 2 to the {total} rows, not {count}"
                );
                let mut order: Vec<u32> = (0..total as u32).collect();
                order.shuffle(&mut Xoshiro256PlusPlus::seed_from_u64(*seed));
                if design.response.has_classes() {
                    let mut classes = vec![0.0; total];
                    (0..rows).for_each(|i| classes[first + i] = design.response.class(i) as f64);
                    comm.sum(&mut classes);
                    order = by_class(&order, &classes);
                }
                Ok(Assignment::Partition(
                    order[first..][..rows].iter().map(|&place| place as usize % count).collect(),
                    *count,
                ))
            }
            Kind::Ids(ids) => {
                require!(ids.len() == rows, "fold ids", "there are {} for {rows} rows", ids.len());
                let largest = comm
                    .gather(ids.iter().copied().max().unwrap_or(0) as f64)
                    .into_iter()
                    .fold(0.0, f64::max);
                require!(largest < 1e6, "fold ids", "must be below a million, not {largest}");
                let mut sizes = vec![0.0; largest as usize + 1];
                ids.iter().for_each(|&id| sizes[id] += 1.0);
                comm.sum(&mut sizes);
                let labels: Vec<usize> = (0..sizes.len()).filter(|&id| sizes[id] > 0.0).collect();
                require!(labels.len() >= 2, "fold ids", "must name at least two folds");
                Ok(Assignment::Partition(
                    ids.iter().map(|id| labels.partition_point(|label| label < id)).collect(),
                    labels.len(),
                ))
            }
            Kind::Splits(splits) => {
                require!(!splits.is_empty(), "folds", "there are none");
                let outside = splits
                    .iter()
                    .flat_map(|(train, test)| train.iter().chain(test))
                    .find(|&&i| i >= rows);
                require!(
                    outside.is_none(),
                    "folds",
                    "row {} is not below {rows}",
                    outside.unwrap_or(&0)
                );
                Ok(Assignment::Splits(splits))
            }
        }
    }
}

/// Each row's place in a line that has the classes one after another, each in its shuffled order.
fn by_class(places: &[u32], classes: &[f64]) -> Vec<u32> {
    let mut rows: Vec<usize> = (0..places.len()).collect();
    rows.sort_unstable_by_key(|&i| (classes[i] as usize, places[i]));
    let mut sorted = vec![0; places.len()];
    (0..).zip(rows).for_each(|(place, i)| sorted[i] = place);
    sorted
}

/// Five folds, with seed 0.
impl Default for Folds {
    fn default() -> Self {
        Self::shuffled(5, 0)
    }
}

impl Assignment<'_> {
    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Partition(_, count) => *count,
            Self::Splits(splits) => splits.len(),
        }
    }

    /// The weights for training and for testing.
    pub(crate) fn weights(&self, fold: usize, weights: &[f64]) -> [Vec<f64>; 2] {
        let [mut train, mut test] = [(); 2].map(|()| vec![0.0; weights.len()]);
        match self {
            Self::Partition(ids, _) => (0..ids.len()).for_each(|i| {
                if ids[i] == fold { test[i] = weights[i] } else { train[i] = weights[i] }
            }),
            Self::Splits(splits) => {
                splits[fold].0.iter().for_each(|&i| train[i] += weights[i]);
                splits[fold].1.iter().for_each(|&i| test[i] += weights[i]);
            }
        }
        [train, test]
    }
}
