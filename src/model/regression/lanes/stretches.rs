//! Lanes on a GPU. It solves a stretch of each lane's alphas, and the host checks them in f64.

use std::collections::VecDeque;

use super::lane::Lane;
use crate::error::Result;
use crate::model::regression::check::quality::Conditions;
use crate::model::regression::data::design::Evaluation;
use crate::model::regression::data::screening::{Thresholds, Unscored, screen_scores};
use crate::model::regression::state::State;
use crate::model::regression::strategy::batch::{DeviceFits, Start};
use crate::model::regression::strategy::look_ahead::Guess;
use crate::model::regression::tuning::batch::ROUNDS;
use crate::model::regression::tuning::continuation::FAR;
use crate::model::regression::tuning::look_ahead::AIM;
use crate::solver::session::Session;

/// A fit of the stretch in hand.
struct Due {
    alpha: f64,
    guess: Option<Guess>,
    /// The violation that should pass.
    enough: f64,
}

/// Takes the lanes as far as the device can. `reported` grows by the iterations of each fit.
pub(super) fn on_device(
    device: &mut DeviceFits,
    lanes: &mut [Lane],
    session: &mut Session,
    reported: &mut u64,
) -> Result<()> {
    let is_same =
        |a: &Lane, b: &Lane| std::ptr::eq(a.fitter.state().design, b.fitter.state().design);
    let mixes: Vec<usize> = lanes.chunk_by(is_same).map(<[_]>::len).collect();
    let folds: Vec<usize> = (0..).zip(&mixes).flat_map(|(fold, &own)| vec![fold; own]).collect();
    let Some(most_mixes) = mixes.iter().max() else { return Ok(()) };
    let length = device.capacity().problems / mixes.len() / 4 * 4 / most_mixes;
    let mut is_ready = false;
    loop {
        let mut stretches: Vec<VecDeque<Due>> =
            lanes.iter_mut().map(|lane| stretch(lane, length, session.tol())).collect();
        if stretches.iter().all(VecDeque::is_empty)
            || !session.on_gpu()
            || session.cancelled().is_some()
        {
            return Ok(());
        }
        if !std::mem::replace(&mut is_ready, true) {
            let is_first = |&k: &usize| k == 0 || folds[k] != folds[k - 1];
            let firsts = (0..lanes.len()).filter(is_first).map(|k| lanes[k].fitter.state());
            if !device.set_folds(&firsts.collect::<Vec<_>>(), session)? {
                return Ok(());
            }
        }
        for _ in 0..ROUNDS {
            if stretches.iter().all(VecDeque::is_empty) {
                break;
            }
            if !guess(device, (lanes, &folds), &mut stretches, session)? {
                if session.cancelled().is_none() {
                    session.leave_slow_gpu();
                }
                return Ok(());
            }
            for (lane, stretch) in lanes.iter_mut().zip(&mut stretches) {
                *reported += accept(lane, stretch, session);
            }
        }
        // What is left needs more than iterations, and each fit goes its own way.
        for (lane, stretch) in lanes.iter_mut().zip(stretches) {
            for Due { alpha, guess, .. } in stretch {
                session.renew_iterations();
                let before =
                    session.report.iterations - guess.as_ref().map_or(0, |own| own.iterations);
                let gap = lane.fitter.fit_from(alpha, guess, session)?;
                (lane.visit)(lane.fitter.state(), gap, session.report.iterations - before);
                *reported += session.report.iterations - before;
                lane.alphas = &lane.alphas[1..];
            }
        }
    }
}

/// The lane's next alphas, up to one that is too faint or too far for plain iterations.
fn stretch(lane: &mut Lane, length: usize, tol: f64) -> VecDeque<Due> {
    let Some(&first) = lane.alphas.first() else { return VecDeque::new() };
    let state = lane.fitter.at_alpha(first);
    let enough = Conditions::of(state, tol).quality().enough;
    let is_wide = state.z.len() >= state.design.rows && state.weights.l1_ratio > 0.0;
    let least = if is_wide { state.threshold() / state.weights.l1_ratio / FAR } else { 0.0 };
    let mut stretch = VecDeque::new();
    for &alpha in lane.alphas.iter().take(length) {
        if alpha < least || lane.fitter.at_alpha(alpha).is_all_faint(tol) {
            break;
        }
        // The ridge term, which turns a violation into a gap, falls with alpha.
        stretch.push_back(Due { alpha, guess: None, enough: enough * (alpha / first).sqrt() });
    }
    stretch
}

/// Solves and checks each fit that does not pass yet. A first guess starts from its lane's point,
/// and a later one from itself. Returns false if the device gave none.
fn guess(
    device: &mut DeviceFits,
    (lanes, folds): (&mut [Lane], &[usize]),
    stretches: &mut [VecDeque<Due>],
    session: &mut Session,
) -> Result<bool> {
    let is_open = |due: &Due| !due.guess.as_ref().is_some_and(|guess| guess.passes);
    let mut starts = Vec::new();
    for ((lane, stretch), &fold) in lanes.iter().zip(&*stretches).zip(folds) {
        let (state, fit) = (lane.fitter.state(), |due: &Due| (due.alpha, AIM * due.enough));
        for due in stretch.iter().filter(|due| is_open(due)) {
            let Some(Guess { z, at, .. }) = &due.guess else {
                let (point, fits) = ((due.alpha, &state.z[..], &state.at), stretch.iter().map(fit));
                starts.push(Start { state, fold, point, fits: fits.collect() });
                break;
            };
            starts.push(Start { state, fold, point: (due.alpha, z, at), fits: vec![fit(due)] });
        }
    }
    let Some((points, iterations)) = device.solve(&starts, session)? else { return Ok(false) };
    let mut points = points.into_iter();
    let own = |stretch: &VecDeque<Due>| {
        let alphas = stretch.iter().filter(|due| is_open(due)).map(|due| due.alpha);
        alphas.zip(points.by_ref()).unzip()
    };
    let (alphas, points): (Vec<Vec<f64>>, Vec<Vec<Vec<f64>>>) = stretches.iter().map(own).unzip();
    let evaluations = evaluate(lanes, (&alphas, &points), session);
    for ((stretch, own), evaluations) in stretches.iter_mut().zip(points).zip(evaluations) {
        let open = stretch.iter_mut().filter(|due| is_open(due));
        // An infinite deviance marks a point whose intercept was not found.
        if !evaluations.iter().all(|at| at.deviance.is_finite()) {
            return Ok(false);
        }
        for ((due, z), at) in open.zip(own).zip(evaluations) {
            let iterations = iterations + due.guess.as_ref().map_or(0, |guess| guess.iterations);
            // Whether it passes is found when its turn comes, unless one before it fails.
            due.guess = Some(Guess { z, at, iterations, passes: false });
        }
    }
    Ok(true)
}

/// The loss at each lane's points, with the scores that the tests at their alphas need. The lanes
/// share their passes over the data.
fn evaluate(
    lanes: &mut [Lane],
    (alphas, points): (&[Vec<f64>], &[Vec<Vec<f64>>]),
    session: &mut Session,
) -> Vec<Vec<Evaluation>> {
    let (tol, counters) = (session.tol(), &mut session.report.counters);
    let points: Vec<Vec<&[f64]>> =
        points.iter().map(|own| own.iter().map(Vec::as_slice).collect()).collect();
    let full = lanes[0].fitter.full();
    let supports: Vec<Vec<u32>> = points.iter().map(|own| full.joint_support(own)).collect();
    if points.iter().any(|own| own.len() > 1) {
        full.copy.enable(full.x);
        full.copy.prepare(full.x, &supports);
    }
    let (mut all, mut unscored) = (vec![Vec::new(); lanes.len()], Vec::new());
    let each = lanes.iter_mut().zip(alphas).zip(points.iter().zip(supports)).zip(&mut all);
    for (((lane, alphas), (points, support)), evaluations) in each {
        let Some(&least) = alphas.last() else { continue };
        let state @ State { design, weights, .. } = lane.fitter.at_alpha(least);
        if let [point] = points[..] {
            evaluations.push(design.evaluate(point, counters));
            continue;
        }
        *evaluations = design.losses_together((points, &support), &state.at, counters);
        // The gap of a column with no penalty moves the dual point, and needs every score.
        if weights.included().any(|j| state.is_faint(j, tol)) {
            design.fill_scores(evaluations);
            continue;
        }
        unscored.push(Unscored {
            design,
            support,
            thresholds: thresholds(state, alphas),
            evaluations,
        });
    }
    screen_scores(unscored);
    all
}

fn thresholds(State { weights, z, .. }: &State, alphas: &[f64]) -> Thresholds {
    let column = |j| if weights.is_included[j] { weights.per_unit(j)[0] } else { f64::INFINITY };
    Thresholds {
        strengths: alphas.iter().map(|alpha| alpha * weights.l1_ratio).collect(),
        columns: (0..z.len()).map(column).collect(),
    }
}

/// Closes the fits of a stretch in order, for as long as they are verified. Those after the first
/// that fails are only told whether their scores pass. Returns the closed fits' iterations.
fn accept(lane: &mut Lane, stretch: &mut VecDeque<Due>, session: &mut Session) -> u64 {
    let mut iterations = 0;
    while let Some(Due { alpha, guess: Some(guess), enough }) = stretch.front_mut() {
        match lane.fitter.close_if_solved(*alpha, guess, session) {
            Ok(gap) => (lane.visit)(lane.fitter.state(), gap, guess.iterations),
            Err(wanted) => {
                (guess.passes, *enough) = (false, wanted);
                break;
            }
        }
        iterations += guess.iterations;
        stretch.pop_front();
        lane.alphas = &lane.alphas[1..];
    }
    for Due { alpha, guess, enough } in stretch.iter_mut().skip(1) {
        let Some(guess) = guess else { continue };
        let state = lane.fitter.at_alpha(*alpha);
        let quality = Conditions::at(state, &guess.z, &guess.at, session.tol()).quality();
        let wanted = lane.fitter.violation_to_reach(&quality, session.tol(), &guess.at);
        guess.passes = wanted.is_none();
        *enough = wanted.unwrap_or(*enough);
    }
    iterations
}
