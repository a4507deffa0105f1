//! The diagonal metric of `auto`, and which coordinates of a saddle problem are dual.

use super::inclusion::Problem;
use crate::Values;
use crate::linalg::csr::Csr;
use crate::linalg::matrix::Storage;
use crate::operator::forward::Term;
use crate::operator::map::MapKind;

/// A metric that varies less than this is not worth a vector.
const NEARLY_UNIFORM: f64 = 3.0;

/// P such that the rows and columns of √P·M·√P have about equal norms. It is constant on each block that
/// does not separate, so that resolvents keep their form.
pub(super) fn metric(problem: &Problem, is_dual: Option<&[bool]>) -> Values {
    let (size, terms) = (problem.b.size, &problem.b.terms);
    let has_matrix =
        terms.iter().filter_map(Term::map).any(|map| matches!(map.kind, MapKind::Matrix(_)));
    let in_blocks: usize = problem.a.runs.iter().map(|run| run.span().len()).sum();
    let blocks: usize = problem.a.runs.iter().map(|run| run.count).sum();
    // Balancing finds the one ratio that two blocks have.
    let few_blocks = in_blocks == size
        && blocks <= if matches!(terms[0], Term::Coupling { .. }) { 2 } else { 1 };
    if !has_matrix || few_blocks {
        return 1.0.into();
    }
    let rounds = match terms[0] {
        Term::Composite(..) => 1,
        // A programme's matrix may have no equilibrium, and its scales would drift apart with every round.
        _ if problem.b.work() > 1 << 22 || is_dual.is_some() => 5,
        _ => 16,
    };
    let mut metric = vec![1.0; size];
    for round in 0..rounds {
        let mut norms = squared_norms(problem, &metric);
        for run in &problem.a.runs {
            for block in norms[run.span()].chunks_mut(run.size) {
                block.fill(block.iter().sum::<f64>() / run.size as f64);
            }
        }
        // The constraints go first and all the way, so that their units have no effect at all.
        let first_side = is_dual.filter(|_| round == 0);
        let moves = |i: usize| norms[i].is_normal() && first_side.is_none_or(|is_dual| is_dual[i]);
        let logs: Vec<f64> = (0..size).filter(|&i| moves(i)).map(|i| norms[i].ln()).collect();
        let typical = if first_side.is_some() {
            1.0
        } else {
            (logs.iter().sum::<f64>() / logs.len() as f64).exp()
        };
        let power = if rounds == 1 || first_side.is_some() { 1.0 } else { 0.5 };
        let changes: Vec<f64> = (0..size)
            .map(|i| if moves(i) { (typical / norms[i]).powf(power) } else { 1.0 })
            .collect();
        metric.iter_mut().zip(&changes).for_each(|(metric, change)| *metric *= change);
        if spread(&changes) < 1.2 && first_side.is_none() {
            break;
        }
    }
    if spread(&metric) < NEARLY_UNIFORM { 1.0.into() } else { metric.into() }
}

fn spread(values: &[f64]) -> f64 {
    values.iter().copied().fold(0.0, f64::max)
        / values.iter().copied().fold(f64::INFINITY, f64::min)
}

/// For each coordinate, the squared norm of its row and column in √P·M·√P; for MᵀM, the diagonal.
fn squared_norms(problem: &Problem, metric: &[f64]) -> Vec<f64> {
    let mut norms = vec![0.0; metric.len()];
    let mut add = |first: usize, sums: Vec<f64>| {
        (first..).zip(sums).for_each(|(i, sum)| norms[i] += metric[i] * sum)
    };
    for term in &problem.b.terms {
        match term {
            Term::Linear(map) => {
                let (rows, cols) = map.squared_sums(metric, metric);
                add(0, rows);
                add(0, cols);
            }
            Term::Coupling { map, dual } => {
                let (rows, cols) =
                    map.squared_sums(&metric[*dual..][..map.rows()], &metric[..map.cols()]);
                add(*dual, rows);
                add(0, cols);
            }
            Term::Composite(map, _) => add(0, map.squared_sums(&vec![1.0; map.rows()], metric).1),
            _ => {}
        }
    }
    norms
}

/// Which coordinates of a saddle problem are dual, provided that no block lies on both sides.
pub(super) fn sides(problem: &Problem) -> Option<Vec<bool>> {
    coupled_sides(problem).filter(|is_dual| {
        let mut blocks = problem.a.runs.iter().flat_map(|run| is_dual[run.span()].chunks(run.size));
        blocks.all(|block| !block.contains(&!block[0]))
    })
}

/// Finds them also where a linear or quadratic programme is written as one matrix. Its curvature is primal.
fn coupled_sides(problem: &Problem) -> Option<Vec<bool>> {
    let size = problem.b.size;
    let view = match &problem.b.terms[0] {
        Term::Coupling { dual, .. } => {
            return Some((0..size).map(|i| i >= *dual).collect());
        }
        Term::Linear(crate::LinearMap { kind: MapKind::Matrix(view), .. }) => view,
        _ => return None,
    };
    match &view.matrix.storage {
        Storage::Sparse(csr) => colour(size, |i| csr.row(i), |i, j| Csr::get(csr, i, j)),
        _ => colour(
            size,
            |i| (0..size).map(move |j| (j, view.matrix.get(i, j))),
            |i, j| view.matrix.get(i, j),
        ),
    }
}

/// Two-colours the coordinates: a skew pair of entries joins opposite sides, a symmetric pair the same side.
fn colour<R: Iterator<Item = (usize, f64)>>(
    size: usize,
    row: impl Fn(usize) -> R,
    entry: impl Fn(usize, usize) -> f64,
) -> Option<Vec<bool>> {
    let (mut side, mut is_coupled) = (vec![None; size], false);
    for first in 0..size {
        if side[first].is_some() {
            continue;
        }
        side[first] = Some(false);
        let (mut reached, mut next, mut curved) = (vec![first], 0, [false; 2]);
        while let Some(&i) = reached.get(next) {
            let here = side[i]?;
            for (j, value) in row(i).filter(|entry| entry.1 != 0.0) {
                let ratio = entry(j, i) / value;
                let skew = ((ratio.abs() - 1.0).abs() < 1e-6).then_some(ratio < 0.0)?;
                is_coupled |= skew;
                curved[usize::from(here)] |= !skew;
                if side[j].is_none() {
                    reached.push(j);
                }
                (*side[j].get_or_insert(here != skew) == (here != skew)).then_some(())?;
            }
            // A full row of symmetric entries leaves nothing for the other side.
            if reached.len() == size && !is_coupled {
                return None;
            }
            next += 1;
        }
        match curved {
            [true, true] => return None,
            [false, true] => reached.iter().for_each(|&i| side[i] = side[i].map(|dual| !dual)),
            _ => {}
        }
    }
    is_coupled.then(|| side.into_iter().flatten().collect())
}
