//! What the pattern of B's matrix shows: the unrelated blocks, and the two sides of a saddle
//! problem.

use std::ops::ControlFlow;

use super::tuning::scaling::PAIR_TOLERANCE;
use crate::linalg::groups::{Partition, UnionFind};
use crate::linalg::matrix::Matrix;
use crate::operator::forward::{Link, Plan, Term};
use crate::operator::map::LinearMap;
use crate::operator::resolvent::Run;

pub(crate) struct Structure {
    /// No entry of the matrix and no block of A joins two components.
    pub components: Partition,
    /// In a saddle problem, which coordinates are dual. Curvature in B is on the primal side.
    pub is_dual: Option<Vec<bool>>,
}

impl Structure {
    pub(crate) fn of(b: &Plan, runs: &[Run]) -> Self {
        let components = components(b, runs);
        let matrix = match &b.terms[0] {
            Term::Linear(map) => map.matrix(),
            _ => None,
        };
        let is_dual = matrix.map(|matrix| colour(&matrix, &components)).or(declared_sides(b));
        let is_dual = is_dual.and_then(|is_dual| within_blocks(is_dual, runs, &components));
        Self { components, is_dual }
    }

    pub(crate) fn is_dual(&self, i: usize) -> bool {
        self.is_dual.as_ref().is_some_and(|is_dual| is_dual[i])
    }

    /// Part 2c is the primal side of component c, and part 2c + 1 its dual side.
    pub(crate) fn sides(&self) -> Partition {
        let side = |(i, component): (usize, &usize)| 2 * component + usize::from(self.is_dual(i));
        let part = self.components.part.iter().enumerate().map(side).collect();
        Partition { part, parts: 2 * self.components.parts }
    }
}

/// The sides of a B that was given as a coupling.
pub(super) fn declared_sides(b: &Plan) -> Option<Vec<bool>> {
    let Term::Coupling { dual, .. } = &b.terms[0] else { return None };
    Some((0..b.size).map(|i| i >= *dual).collect())
}

fn components(b: &Plan, runs: &[Run]) -> Partition {
    // The rows of the M in Mᵀ·link(M·x) are nodes too, after the coordinates.
    let inner_rows = |term: &Term| match term {
        Term::Composite(map, _) => map.rows(),
        _ => 0,
    };
    let mut sets = UnionFind::new(b.size + b.terms.iter().map(inner_rows).sum::<usize>());
    join_blocks(&mut sets, runs, 0);
    let mut first_free = b.size;
    for term in &b.terms {
        match term {
            Term::Linear(map) => join_entries(&mut sets, map, 0),
            Term::Coupling { map, dual } => join_entries(&mut sets, map, *dual),
            Term::Composite(map, link) => {
                join_entries(&mut sets, map, first_free);
                if let Link::Distance(set) = link {
                    join_blocks(&mut sets, &set.runs, first_free);
                }
            }
            Term::Custom(_) => (1..b.size).for_each(|i| sets.join(0, i)),
        }
        first_free += inner_rows(term);
    }
    sets.partition(b.size)
}

fn join_blocks(sets: &mut UnionFind, runs: &[Run], first: usize) {
    for block in runs.iter().flat_map(Run::tied_blocks) {
        block.clone().for_each(|i| sets.join(first + block.start, first + i));
    }
}

/// Joins node `first_row` + i with node j, for each entry (i, j) that is not 0.
fn join_entries(sets: &mut UnionFind, map: &LinearMap, first_row: usize) {
    let Some(matrix) = map.matrix() else {
        if !map.lists_entries() {
            // Any row may meet any column.
            (first_row..first_row + map.rows())
                .chain(0..map.cols())
                .for_each(|node| sets.join(0, node));
        }
        return map.for_each_entry(&mut |i, j, _| sets.join(first_row + i, j));
    };
    let (lines, width) = matrix.stored_shape();
    let (first_line, first_position) =
        if matrix.by_column { (0, first_row) } else { (first_row, 0) };
    // Once one full line has joined all positions, a line's first entry says all.
    let mut has_full_line = false;
    for line in 0..lines {
        let mut count = 0;
        let _ = matrix.visit_line(line, |position, _| {
            sets.join(first_line + line, first_position + position);
            count += 1;
            if has_full_line { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        has_full_line |= count == width;
    }
}

/// Finds the sides of a linear or quadratic programme that is written as one matrix.
///
/// A skew pair of entries joins opposite sides, and a symmetric pair the same side.
/// A component that cannot be coloured so is all primal.
fn colour(matrix: &Matrix, components: &Partition) -> Vec<bool> {
    let size = components.part.len();
    let sizes = components.fold(0.0, |a, b| a + b, |_| 1.0);
    let (mut side, mut has_sides) = (vec![None; size], vec![true; components.parts]);
    for first in 0..size {
        let component = components.part[first];
        if side[first].is_none() && has_sides[component] {
            let found = colour_from(first, matrix, sizes[component] as usize, &mut side);
            has_sides[component] = found.is_continue();
        }
    }
    (0..size).map(|i| has_sides[components.part[i]] && side[i] == Some(true)).collect()
}

/// A breadth-first search through a component of `size` coordinates. It breaks if that has no
/// sides.
fn colour_from(
    first: usize,
    matrix: &Matrix,
    size: usize,
    side: &mut [Option<bool>],
) -> ControlFlow<()> {
    let holds =
        |holds: bool| if holds { ControlFlow::Continue(()) } else { ControlFlow::Break(()) };
    let mirror =
        |line, at| if matrix.by_column { matrix.get(line, at) } else { matrix.get(at, line) };
    side[first] = Some(false);
    let (mut reached, mut next) = (vec![first], 0);
    let (mut is_coupled, mut is_curved) = (false, [false; 2]);
    while let Some(&i) = reached.get(next) {
        let here = side[i] == Some(true);
        matrix.visit_line(i, |j, value| {
            let ratio = mirror(i, j) / value;
            holds((ratio.abs() - 1.0).abs() < PAIR_TOLERANCE)?;
            let is_skew = ratio < 0.0;
            is_coupled |= is_skew;
            is_curved[usize::from(here)] |= !is_skew;
            if side[j].is_none() {
                reached.push(j);
            }
            holds(*side[j].get_or_insert(here != is_skew) == (here != is_skew))
        })?;
        // If symmetric entries reach every coordinate, none is left for the other side.
        holds(reached.len() < size || is_coupled)?;
        next += 1;
    }
    if is_curved[1] {
        reached.iter().for_each(|&i| side[i] = side[i].map(|dual| !dual));
    }
    holds(is_curved != [true, true])
}

/// A component in which a block of A lies on both sides has no sides. `None` if none has.
fn within_blocks(
    mut is_dual: Vec<bool>,
    runs: &[Run],
    components: &Partition,
) -> Option<Vec<bool>> {
    let mut is_mixed = vec![false; components.parts];
    for block in runs.iter().flat_map(Run::tied_blocks) {
        is_mixed[components.part[block.start]] |=
            is_dual[block.clone()].contains(&!is_dual[block.start]);
    }
    is_dual.iter_mut().zip(&components.part).for_each(|(dual, &part)| *dual &= !is_mixed[part]);
    is_dual.contains(&true).then_some(is_dual)
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;
    use crate::operator::forward::Forward;

    #[test]
    fn a_programme_keeps_its_sides_beside_a_block_that_has_none() {
        let matrix = array![
            [0.0, 0.0, 3.0, 0.0, 0.0],
            [0.0, 2.0, 0.0, 1.0, 0.0],
            [-3.0, 0.0, 5.0, 0.0, 0.0],
            [0.0, 0.0, 0.0, 2.0, 0.0],
            [0.0, 0.0, 0.0, 0.0, 0.0],
        ];
        let found = Structure::of(&Forward::affine(matrix, 0.0).plan().unwrap(), &[]);
        assert_eq!(found.components.part, [0, 1, 0, 1, 2]);
        assert_eq!(found.is_dual.unwrap(), [true, false, false, false, false]);
    }

    #[test]
    fn columns_are_related_through_the_rows_that_they_share() {
        let matrix = array![[1.0, 0.0, 1.0], [0.0, 1.0, 0.0]];
        let found = Structure::of(&Forward::least_squares(matrix, 0.0).plan().unwrap(), &[]);
        assert_eq!((found.components.part, found.is_dual), (vec![0, 1, 0], None));
    }
}
