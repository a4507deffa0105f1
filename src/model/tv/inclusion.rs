//! Total variation as an inclusion: for the named methods, and for what the direct finish can end.

use crate::backend::Counters;
use crate::backend::cpu::map::product;
use crate::error::{Error, Result, require};
use crate::linalg::vector::{largest_magnitude, norm};
use crate::operator::block::Block;
use crate::operator::forward::Forward;
use crate::operator::loss::Loss;
use crate::operator::map::LinearMap;
use crate::operator::resolvent::Resolvent;
use crate::operator::values::Values;
use crate::solver::check::Check;
use crate::solver::driver;
use crate::solver::inclusion::{Inclusion, Solution};
use crate::solver::problem::Problem;
use crate::solver::settings::Settings;
use crate::solver::setup::Setup;
use crate::solver::termination::residual::ResidualTest;
use crate::solver::termination::tv::{ReconstructionTest, denoising};
use crate::solver::tv::point::FLAT;
use crate::solver::tv::problem::TvProblem;
use crate::solver::tv::scales::level;

pub(super) fn solve(
    tv: &TvProblem,
    start: Option<&Values>,
    settings: &Settings,
) -> Result<Solution> {
    match &tv.map {
        None if tv.loss == Loss::Squared && !tv.is_bounded() => denoise(tv, start, settings),
        None => reconstruct(tv, &LinearMap::identity(tv.grid.size()), start, settings),
        Some(map) => reconstruct(tv, map, start, settings),
    }
}

/// The entries of a pixel's dual vector.
fn group(tv: &TvProblem) -> usize {
    tv.grid.axes * tv.grid.channels
}

/// Appends the dual set: each pixel's dual vector is no longer than the weight.
fn then_dual<'a>(tv: &TvProblem, a: Resolvent<'a>) -> Resolvent<'a> {
    match group(tv) {
        1 => a.then(Block::bounds(-tv.weight, tv.weight), tv.grid.size()),
        size => a.repeat(Block::ball(0.0, tv.weight), size, tv.grid.pixels()),
    }
}

/// A dual point that fits the start: the direction of its differences, faded where it is flat.
fn dual_start(tv: &TvProblem, start: Option<&Values>) -> Values {
    let Some(start) = start else { return 0.0.into() };
    let mut dual = vec![0.0; tv.grid.axes * tv.grid.size()];
    tv.grid.differences::<_, false>(start.held(), &mut dual);
    let flat = (FLAT * largest_magnitude(&dual)).max(f64::MIN_POSITIVE);
    for pixel in dual.chunks_mut(group(tv)) {
        let length = norm(pixel).max(flat);
        pixel.iter_mut().for_each(|p| *p = *p / length * tv.weight);
    }
    dual.into()
}

/// Solves the dual, min ½‖Dᵀp‖² − ⟨p, D·data⟩ over the dual set. Then x = data − Dᵀp.
/// The data enters only by its differences, so a shift of it costs no digits.
fn denoise(tv: &TvProblem, start: Option<&Values>, settings: &Settings) -> Result<Solution> {
    let (grid, data) = (tv.grid, tv.data.held());
    let mut rough = vec![0.0; grid.axes * data.len()];
    grid.differences::<_, false>(data, &mut rough);
    require!(largest_magnitude(&rough).is_finite(), "data", "has differences that overflow");
    let offset: Vec<f64> = rough.iter().map(|difference| -difference).collect();
    let b = Forward::least_squares(LinearMap::gradient(grid).transposed(), 0.0)
        .plus(offset)
        .lipschitz(grid.norm_squared());
    let mut test = |check: &Check, _: &mut Counters| {
        Ok(denoising(tv.weight, group(tv), &check.y, &check.by, &rough))
    };
    let dual = Inclusion::new(then_dual(tv, Resolvent::new()), b).start(dual_start(tv, start));
    let Solution { x: dual, report } = dual.solve_by(settings, |problem, session| {
        let problem = Problem { is_equilibrated: true, ..problem };
        driver::run(Setup::new(&problem, session)?, &mut test, session)
    })?;
    let mut x = vec![0.0; data.len()];
    grid.transposed_differences::<_, false>(&dual.into_raw_vec_and_offset().0, &mut x);
    x.iter_mut().zip(data).for_each(|(x, data)| *x = data - *x);
    Ok(Solution { x: x.into(), report })
}

/// Solves min over x, max over (p, q) of ⟨D·x, p⟩ + ⟨M·x − data, q⟩ − loss*(q). With the data term
/// dualised B is skew, so no curvature limits the primal step.
fn reconstruct(
    tv: &TvProblem,
    map: &LinearMap,
    start: Option<&Values>,
    settings: &Settings,
) -> Result<Solution> {
    let conjugate = match tv.loss {
        Loss::Squared => Block::elastic_net(0.0, 1.0),
        Loss::Absolute => Block::bounds(-1.0, 1.0),
        Loss::Poisson => return Err(Error::invalid("loss", "only the method auto takes poisson")),
    };
    let (size, duals) = (tv.grid.size(), tv.grid.size() * tv.grid.axes);
    let (mut data, ones) = (tv.data.held().to_vec(), vec![1.0; size]);
    let (length, response) = (norm(&data), product(map, false, &ones));
    // TV ignores a constant, so `auto` solves for x less its level. It has no bounds here.
    let level = match settings.method.is_auto() {
        true => level(&data, &response, &map.magnitudes(false, &ones)),
        false => 0.0,
    };
    data.iter_mut().zip(response).for_each(|(data, response)| *data -= level * response);
    let guess = start.map_or(0.0.into(), |start| start.map(|x| x - level));

    let within = match tv.is_bounded() {
        true => Block::bounds(tv.lower.clone(), tv.upper.clone()),
        false => Block::free(),
    };
    let a = then_dual(tv, Resolvent::new().then(within, size)).then(conjugate, map.rows());
    let b = Forward::saddles(vec![LinearMap::gradient(tv.grid), map.clone()])
        .plus([vec![0.0; size + duals], data].concat());
    let start = [guess.to_vec(size), dual_start(tv, start).to_vec(duals), vec![0.0; map.rows()]];
    let saddle = Inclusion::new(a, b).start(start.concat());
    let found = saddle.solve_by(settings, |problem, session| {
        let mut setup = Setup::new(&problem, session)?;
        let mut residual = ResidualTest::new(&mut setup, session)?;
        if tv.loss != Loss::Squared {
            return driver::run(setup, &mut residual, session);
        }
        residual = residual.with_reference(length);
        let squares = map.entry_sums(|value| value * value, &[], &ones).0;
        let column_norm = (squares.into_iter().sum::<f64>() / size as f64).sqrt();
        if tv.weight == 0.0 || !column_norm.is_normal() {
            // The misfit may vanish, or says nothing of x.
            return driver::run(setup, &mut residual, session);
        }
        let starts = [size, size + duals];
        driver::run(setup, &mut ReconstructionTest { residual, column_norm, starts }, session)
    })?;
    Ok(Solution { x: &found.x.slice(ndarray::s![..size]) + level, ..found })
}
