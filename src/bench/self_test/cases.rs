//! The problems of the self-test. Between them they run every kernel of the iteration.

use crate::backend::gpu::shader::{SAMPLE_FORWARD, SAMPLE_MAP, SAMPLE_RESOLVENT};
use crate::bench::data::{dense, sparse};
use crate::error::Result;
use crate::linalg::matrix::Matrix;
use crate::method::step::{Inertia, Step};
use crate::operator::block::Block;
use crate::operator::custom::{Custom, Wgsl};
use crate::operator::definition::Pattern;
use crate::operator::forward::{Forward, Link};
use crate::operator::map::LinearMap;
use crate::operator::maps;
use crate::operator::resolvent::Resolvent;
use crate::operator::resolvents::CATALOGUE;
use crate::operator::softmax::SoftmaxChange;
use crate::operator::view::View;

/// Block sizes that get a thread, a workgroup and a grid. None is a multiple of a workgroup.
const SMALL: usize = 3;
const MEDIUM: usize = 97;
const LARGE: usize = 19_997;

/// A few steps from a given point.
pub(super) struct Case {
    pub name: &'static str,
    pub a: Resolvent<'static>,
    pub b: Forward<'static>,
    pub start: Vec<f64>,
    pub lambda: f64,
    pub steps: Vec<Step>,
}

/// Entries uniform in ±1. Unreversed they would be a matrix's first row, which a step cancels.
fn uniform(len: usize) -> Vec<f64> {
    dense(1, len).row(0).iter().rev().map(|&value| value.into()).collect()
}

impl Case {
    /// One step of each kind. `lambda` should be about 1/‖B‖, so that A and B both count.
    fn stepping(
        name: &'static str,
        a: impl Into<Resolvent<'static>>,
        b: Forward<'static>,
        lambda: f64,
    ) -> Self {
        let steps = vec![
            Step::forward_backward(),
            Step::contraction(1.1).theta(0.3).beta(0.1).mix(0.2, 0.7).adaptive(0.5, 0.0),
            Step::tseng().theta(0.2),
        ];
        Self { name, a: a.into(), start: uniform(b.size()), b, lambda, steps }
    }

    /// Adds a step that needs ‖Δ‖ and the move before the last.
    fn with_long_memory(mut self) -> Self {
        let capped = Inertia::capped(0.9, 0.5, f64::INFINITY);
        self.steps.push(Step::contraction(1.0).theta(capped).varsigma(-0.1));
        self
    }

    /// The resolvent at (1 − λ)·`start`.
    fn resolving(name: &'static str, a: Resolvent<'static>, start: Vec<f64>, lambda: f64) -> Self {
        let b = Forward::affine(LinearMap::identity(start.len()), 0.0);
        Self { name, a, b, start, lambda, steps: vec![Step::forward_backward()] }
    }
}

/// Each resolvent that runs on a GPU, after `change`, on about `SMALL` coordinates and on `size`.
/// Also all the coordinates, which are an even number.
fn every_block(
    size: usize,
    change: fn(Block<'static>) -> Block<'static>,
) -> (Resolvent<'static>, usize) {
    let (mut a, mut total) = (Resolvent::new(), 0);
    for definition in CATALOGUE {
        let size = match definition.kernel().map(|kernel| kernel.pattern) {
            Some(Pattern::Host) => continue,
            // No kernel of theirs depends on the size.
            None | Some(Pattern::Pointwise | Pattern::Triple) => size.min(997),
            Some(Pattern::Sums | Pattern::Threshold | Pattern::CappedThreshold | Pattern::Scan) => {
                size
            }
        };
        for wanted in [SMALL, size] {
            let (block, size) = Block::example(definition, wanted);
            (a, total) =
                (a.repeat(change(block), size, wanted / size), total + wanted / size * size);
        }
    }
    (a.then(Block::free(), total % 2), total.next_multiple_of(2))
}

/// Problems with a matrix of over a mebibyte.
pub(super) fn with_matrices() -> Result<Vec<Case>> {
    let (l1, every_other) = (Block::l1(0.1), (0..1000).step_by(2).collect());
    let gathered = View { columns: Some(every_other), ..View::of(dense(300, 1000).into()) };
    let long_rows = dense(9, 30_000);
    let entries = long_rows.indexed_iter().map(|((i, j), &value)| (i, j, value.into()));
    let long_rows = Matrix::from_triplets(long_rows.dim(), entries)?;
    let (medium, larger) = (every_block(MEDIUM, |block| block), every_block(997, |block| block));
    let squares = Forward::least_squares(dense(901, medium.1), 0.0);
    let logistic = Forward::logistic(dense(33, larger.1) / 50.0, 1.0);
    let distance = Forward::distance(sparse(300_000)?, Block::ball(0.0, 1.0));
    Ok(vec![
        Case::stepping("dense products", medium.0, squares, 5e-4).with_long_memory(),
        Case::stepping("logistic loss", larger.0, logistic, 1.0),
        Case::stepping("chosen columns", l1.clone(), Forward::least_squares(gathered, 0.0), 1e-3),
        Case::stepping("sparse products", l1.clone(), distance, 1e-2),
        Case::stepping("long sparse rows", l1, Forward::least_squares(long_rows, 0.0), 1e-4),
    ])
}

/// Problems of over 65,536 unknowns, whose folded grids have three dimensions.
pub(super) fn matrix_free() -> Vec<Case> {
    let size = 70_001;
    let reverse = |x: &[f64], out: &mut [f64]| {
        out.iter_mut().zip(x.iter().rev()).for_each(|(out, x)| *out = 0.5 * x);
    };
    let shrink = |v: &[f64], lambda: f64, out: &mut [f64]| {
        out.iter_mut().zip(v).for_each(|(out, v)| *out = (v + lambda * 2.0) / (1.0 + lambda));
    };
    let own_a = Block::custom_with_wgsl(shrink, Wgsl::new(SAMPLE_RESOLVENT).data([2.0]));
    let own_b = Forward::custom_with_wgsl(size, reverse, Wgsl::new(SAMPLE_FORWARD).data([0.5]));
    let (large, unknowns) = every_block(LARGE, |block| block);
    let changed = every_block(MEDIUM, |block| block.dilated(-2.0).translated(0.3).conjugate());
    let around = |unknowns: usize| Forward::saddle(LinearMap::gradient_1d(unknowns / 2));
    let gradient = Forward::saddle(LinearMap::gradient_2d(200, 300));
    let discs =
        Resolvent::new().then(Block::free(), 60_000).repeat(Block::ball(0.0, 0.5), 2, 60_000);
    let catalogued = maps::CATALOGUE.iter().flat_map(|definition| {
        (definition.examples)(size).into_iter().map(|map| (definition.name, map))
    });
    let of_maps =
        catalogued.chain([("a user's linear map", sample_map(size))]).map(|(name, map)| {
            Case::stepping(name, Block::l1(0.1), Forward::least_squares(map, 0.0), 0.1)
        });
    let others = [
        Case::stepping("total variation", discs, gradient, 0.3).with_long_memory(),
        Case::stepping("large blocks", large, around(unknowns), 0.3),
        Case::stepping("transformed blocks", changed.0, around(changed.1), 0.3),
        Case::stepping("a user's WGSL", own_a, own_b, 0.5),
        Case::stepping("a softmax", Block::free(), softmax(LARGE), 2.0),
    ];
    others.into_iter().chain(of_maps).collect()
}

/// The link of a multinomial fit with three classes, as an operator of its own.
fn softmax(rows: usize) -> Forward<'static> {
    let logarithms = [0.2, 0.3, 0.5].map(f64::ln).repeat(rows);
    let link = SoftmaxChange { predictors: 3, logarithms, units: vec![1.5; rows], factor: 1.0 };
    let Link::Gradient { custom: Custom { function, wgsl: Some(wgsl) }, .. } = link.into() else {
        unreachable!("a softmax of three classes runs on the GPU")
    };
    Forward::custom_with_wgsl(3 * rows, move |t, out| function(t, 0.0, out), wgsl)
}

/// The map of [`SAMPLE_MAP`], with c = ½.
fn sample_map(rows: usize) -> LinearMap<'static> {
    let apply =
        |v: &[f64], out: &mut [f64]| (0..out.len()).for_each(|i| out[i] = v[i] + 0.5 * v[i + 1]);
    let adjoint = |u: &[f64], out: &mut [f64]| {
        for (i, u) in u.iter().enumerate() {
            out[i] += u;
            out[i + 1] += 0.5 * u;
        }
    };
    LinearMap::custom_with_wgsl((rows, rows + 1), apply, adjoint, Wgsl::new(SAMPLE_MAP).data([0.5]))
}

/// Problems whose answers hang on the order of operations, which fast-math may change.
pub(super) fn delicate() -> Vec<Case> {
    // 1 + λ rounds to 1 in f32, and yet λ adds up to 5% over the block.
    let (size, lambda) = (1 << 20, 5e-8);
    let scan = Block::upper_triangular_ones().into();
    let tiny_step = Case::resolving("a tiny step", scan, vec![1.0; size], lambda);

    // Halved, these are 2²⁰ plus eighths. They are exact in f32, and a threshold among them is not.
    let (mut a, mut start) = (Resolvent::new(), Vec::new());
    for size in [SMALL, MEDIUM, LARGE] {
        for block in [Block::simplex(1.0), Block::l1_ball(1.0), Block::capped_simplex(1.0, 0.4)] {
            a = a.then(block, size);
            start.extend((0..size).map(|k| f64::from(1 << 21) + (k % 8) as f64 / 4.0));
        }
    }
    vec![tiny_step, Case::resolving("a large offset", a, start, 0.5)]
}
