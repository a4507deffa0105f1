//! Writes a polyhedral inclusion as 0 ∈ A(x) + Mx + q with a separable A and an explicit M.
//!
//! Each linear constraint lower ≤ ⟨n, x⟩ ≤ upper gets a multiplier y, after the unknowns:
//!
//! ```text
//! 0 ∈ A(x) + B(x) + y·n,      0 ∈ ∂σ(y) − ⟨n, x⟩,      σ(y) = max(lower·y, upper·y).
//! ```
//!
//! A row of ½ dist(Mx, Q)² is the same with y added to the second part, so that y is the row's
//! miss. A sparse least-squares term is written so too, since MᵀM would fill in.

use crate::backend::cpu::forward::CpuForward;
use crate::error::Result;
use crate::linalg::matrix::Matrix;
use crate::operator::forward::{Link, Plan, Term};
use crate::operator::map::LinearMap;
use crate::operator::resolvent::{Lowered, Run};
use crate::operator::separable::Separable;
use crate::operator::values::Values;
use crate::solver::problem::Problem;
use crate::solver::session::Session;

/// lower ≤ ⟨n, x⟩ ≤ upper, where n has these entries.
struct Row {
    normal: Vec<(usize, f64)>,
    lower: f64,
    upper: f64,
}

/// How an affine B gives its matrix.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Source {
    /// By a product with each unit vector, which any map allows.
    Products,
    /// By the entries that its maps list.
    Entries,
}

/// The nonzero entries that B brings, or `None` if a map does not list them.
pub(super) fn nonzeros(b: &Plan) -> Option<usize> {
    let mut count = 0;
    for term in &b.terms {
        let copies = if matches!(term, Term::Linear(_)) { 1 } else { 2 };
        let map = term.map().filter(|map| map.lists_entries())?;
        map.for_each_entry(&mut |_, _, value| count += copies * usize::from(value != 0.0));
    }
    Some(count)
}

/// The unknowns and the multipliers, or `None` if a part is not polyhedral.
pub(super) fn size(problem: &Problem) -> Option<usize> {
    let mut size = problem.b.size;
    for run in problem.a.runs.iter().filter(|run| !run.lists_entries()) {
        size += run.constraint().map(|_| run.count)?;
    }
    let is_plane =
        |run: &Run| run.constraint().is_some_and(|constraint| !constraint.is_nonnegative);
    match &problem.b.terms[0] {
        Term::Composite(map, Link::Distance(set))
            if map.lists_entries() && set.runs.iter().all(is_plane) =>
        {
            let saved: usize = set.runs.iter().map(|run| run.span().len() - run.count).sum();
            Some(size + set.size - saved)
        }
        _ => problem.b.is_affine().then_some(size),
    }
}

/// M, and the whole problem. `None` if the session was cancelled.
pub(super) fn assemble(
    problem: &Problem,
    source: Source,
    session: &mut Session,
) -> Result<Option<(Matrix<'static>, Problem<'static>)>> {
    let Problem { a, b, .. } = problem;
    let mut parameters = a.separable.parameters().map(|values| values.to_vec(b.size));
    let (mut entries, mut misses) = (Vec::new(), Vec::new());
    if let Term::Composite(map, Link::Distance(set)) = &b.terms[0] {
        let rows = sparse_rows(map);
        for (i, _) in set.separates().into_iter().enumerate().filter(|(_, separates)| *separates) {
            let (lower, upper) = (set.separable.lower.at(i), set.separable.upper.at(i));
            misses.push(Row { normal: rows[i].clone(), lower, upper });
        }
        for plane in set.runs.iter().flat_map(rows_of) {
            let combined = |&(i, weight): &(usize, f64)| {
                rows[i].iter().map(move |(j, value)| (*j, weight * value))
            };
            misses.push(Row { normal: plane.normal.iter().flat_map(combined).collect(), ..plane });
        }
        b.terms[1..].iter().for_each(|term| add_term(term, &mut entries, &mut misses));
    } else if source == Source::Entries {
        problem.varying.terms.iter().for_each(|term| add_term(term, &mut entries, &mut misses));
    } else if !add_columns(&problem.varying, &mut entries, session) {
        return Ok(None);
    }
    for run in &a.runs {
        let (geometry, arguments) = run.joint.geometry();
        if let Some(for_each_entry) = geometry.entries {
            for first in run.span().step_by(run.size) {
                for_each_entry(arguments, run.size, &mut |i, j, value| {
                    entries.push((first + i, first + j, value))
                });
            }
        }
        if run.constraint().is_some_and(|constraint| constraint.is_nonnegative) {
            let [_, _, _, _, lower, _] = &mut parameters;
            lower[run.span()].fill(0.0);
        }
    }

    let exact = a.runs.iter().flat_map(rows_of).map(|constraint| (constraint, 0.0));
    for (constraint, curvature) in exact.chain(misses.into_iter().map(|miss| (miss, 1.0))) {
        let k = parameters[0].len();
        entries.extend(
            constraint.normal.iter().flat_map(|&(j, value)| [(j, k, value), (k, j, -value)]),
        );
        let added = multiplier(constraint.lower, constraint.upper, curvature);
        parameters.iter_mut().zip(added.parameters()).for_each(|(all, new)| all.push(new.at(0)));
    }
    let size = parameters[0].len();
    entries.retain(|entry| entry.2 != 0.0);
    let matrix = Matrix::from_triplets((size, size), entries)?;
    let mut offset = problem.constant.to_vec(b.size);
    offset.resize(size, 0.0);
    let b = Plan { offset: offset.into(), ..Plan::of(size, vec![Term::Linear((&matrix).into())]) };
    let a = Lowered::separable(size, Separable::from_parameters(parameters.map(Values::from)));
    Ok(Some((matrix, Problem::new(a, b, 0.0.into(), session)?)))
}

fn sparse_rows(map: &LinearMap) -> Vec<Vec<(usize, f64)>> {
    let mut rows = vec![Vec::new(); map.rows()];
    for_each_nonzero(map, |i, j, value| rows[i].push((j, value)));
    rows
}

fn for_each_nonzero(map: &LinearMap, mut visit: impl FnMut(usize, usize, f64)) {
    map.for_each_entry(&mut |i, j, value| {
        if value != 0.0 {
            visit(i, j, value);
        }
    });
}

/// Appends the entries of a linear term, or for Mᵀ·diag(w)·M the misses of √w ⊙ Mx = 0.
fn add_term(term: &Term, entries: &mut Vec<(usize, usize, f64)>, misses: &mut Vec<Row>) {
    match term {
        Term::Linear(map) => for_each_nonzero(map, |i, j, value| entries.push((i, j, value))),
        Term::Coupling { map, dual } => for_each_nonzero(map, |i, j, value| {
            entries.extend([(j, dual + i, value), (dual + i, j, -value)]);
        }),
        Term::Composite(map, Link::Residual { weights, .. }) => {
            for (i, mut normal) in sparse_rows(map).into_iter().enumerate() {
                normal.iter_mut().for_each(|entry| entry.1 *= weights.at(i).sqrt());
                misses.push(Row { normal, lower: 0.0, upper: 0.0 });
            }
        }
        Term::Composite(..) | Term::Custom(_) => unreachable!("B is affine"),
    }
}

/// Appends the entries of a linear B, column by column. Returns whether it was let finish.
fn add_columns(b: &Plan, entries: &mut Vec<(usize, usize, f64)>, session: &mut Session) -> bool {
    let mut forward = CpuForward::<f64>::new(b);
    let (mut unit, mut column) = (vec![0.0; b.size], vec![0.0; b.size]);
    for j in 0..b.size {
        if session.must_stop() {
            return false;
        }
        unit[j] = 1.0;
        forward.apply(&unit, &mut column);
        unit[j] = 0.0;
        session.report.counters.count_on_host(1);
        entries.extend((0..b.size).filter(|&i| column[i] != 0.0).map(|i| (i, j, column[i])));
    }
    true
}

/// The row of each block of a run, if it is a linear constraint.
fn rows_of(run: &Run) -> Vec<Row> {
    let Some(constraint) = run.constraint() else { return Vec::new() };
    let row = |block: std::ops::Range<usize>| {
        let normal = block.enumerate().map(|(k, j)| (j, constraint.normal.at(k))).collect();
        Row { normal, lower: constraint.lower, upper: constraint.upper }
    };
    run.blocks().map(row).collect()
}

/// ∂σ(y) + curvature·y. An infinite bound forbids one sign of y.
fn multiplier(lower: f64, upper: f64, curvature: f64) -> Separable {
    let either =
        |first: f64, second: f64| [first, second].into_iter().find(|bound| bound.is_finite());
    let reach = |bound: f64| if bound.is_finite() { f64::INFINITY } else { 0.0 };
    Separable {
        above: either(upper, lower).unwrap_or(0.0).into(),
        below: either(lower, upper).unwrap_or(0.0).into(),
        curvature: curvature.into(),
        lower: (-reach(lower)).into(),
        upper: reach(upper).into(),
        ..Separable::free()
    }
}
