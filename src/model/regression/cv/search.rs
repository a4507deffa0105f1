//! Runs a cross-validation: each fold along each grid, and further down while that promises more.

use std::sync::Arc;

use super::extension::{self, Outlook};
use super::folds::Assignment;
use super::held_out::{Errors, HeldOut, spread, support_of};
use super::validation::{CrossValidation, Curve, Validation};
use crate::error::{Result, require};
use crate::linalg::memory::ensure_fits;
use crate::model::regression::data::design::{Design, Support};
use crate::model::regression::fitter::Fitter;
use crate::model::regression::lanes::{Lane, Lanes};
use crate::model::regression::path::{Alphas, DEFAULT_STEP};
use crate::model::regression::penalty::weights::PenaltyWeights;
use crate::model::regression::state::State;
use crate::model::regression::strategy::covariance::CovarianceSteps;
use crate::model::regression::tuning::search::{EXTENSION, HEAVY_RIDGE, MOST_EXTENSIONS};
use crate::solver::session::Session;

/// One l1_ratio's grid, and what the folds have found on it.
struct Trace {
    l1_ratio: f64,
    alphas: Vec<f64>,
    /// The alphas that every fold has fitted.
    done: usize,
    /// By fold.
    ends: Vec<FoldEnd>,
    has_classes: bool,
}

/// One fold's errors so far, and where its path stands.
#[derive(Clone, Default)]
struct FoldEnd {
    errors: Vec<f64>,
    support: Support,
    is_restrained: bool,
    gain: f64,
    /// Whether every penalty is faint, so that the path has come to least squares.
    has_ended: bool,
}

/// A fold's training rows, and the weights of those that it holds out, with their sum.
struct Part<'p> {
    design: Design<'p>,
    test: Vec<f64>,
    tested: f64,
}

struct Search<'s, 'f, 'd> {
    full: &'s mut Fitter<'f, 'd>,
    lanes: &'s mut Lanes<'d>,
    assignment: Assignment<'s>,
    traces: Vec<Trace>,
    /// The held-out error of least squares in each fold that counts.
    least_squares: Vec<f64>,
    /// The best coefficients of the last fold, and their error: a start for the final fit.
    start: (Vec<f64>, f64),
    /// Each fold's columns of the Gram matrix, kept for a longer grid. It may be empty.
    covariances: Vec<CovarianceSteps>,
}

/// Also returns coefficients to start the final fit from.
pub(crate) fn cross_validate<'d>(
    plan: &CrossValidation,
    (full, lanes): (&mut Fitter<'_, 'd>, &mut Lanes<'d>),
    session: &mut Session,
) -> Result<(Validation, Vec<f64>)> {
    let (design, cols) = (full.state().design, full.unknowns());
    let assignment = plan.folds.assign(design)?;
    let (own_ratio, grid) =
        ([full.state().weights.l1_ratio], plan.alphas.clone().unwrap_or_default());
    let l1_ratios = if plan.l1_ratios.is_empty() { &own_ratio[..] } else { &plan.l1_ratios };
    let paths = assignment.len() * l1_ratios.len();
    ensure_fits(
        24.0 * paths as f64 * (grid.len() + cols.min(design.rows)) as f64,
        format_args!("a cross-validation of {paths} paths by {} alphas", grid.len()),
    )?;
    let is_open = plan.alphas.is_none() && !full.is_glmnet();
    let mut traces = Vec::new();
    for &l1_ratio in l1_ratios {
        full.set_l1_ratio(l1_ratio);
        let mut alphas = grid.resolve(full, session)?;
        if is_open && l1_ratio == 0.0 {
            alphas.splice(..0, heavier_ridges(&full.state().weights, alphas[0]));
        }
        let has_classes = design.response.has_classes();
        traces.push(Trace { l1_ratio, alphas, done: 0, ends: Vec::new(), has_classes });
    }
    let start = (vec![0.0; cols], f64::INFINITY);
    // A Gram matrix and its factor for each fold, if those take no more room than the data.
    let bytes = 16.0 * assignment.len() as f64 * (cols as f64).powi(2);
    let kept = if is_open && bytes <= design.x.bytes() as f64 { assignment.len() } else { 0 };
    let covariances = (0..kept).map(|_| CovarianceSteps::default()).collect();
    let least_squares = Vec::new();
    let mut search = Search { full, lanes, assignment, traces, least_squares, start, covariances };
    for extensions in 0.. {
        let fits: usize = search.traces.iter().map(|trace| trace.alphas.len()).sum();
        let last_fits = if plan.keeps_path { search.traces[0].alphas.len() } else { 1 };
        session.expect_fits(search.assignment.len() * fits + last_fits);
        search.fit_folds(session)?;
        let may_extend = is_open
            && extensions < MOST_EXTENSIONS
            && session.report.is_solved()
            && session.cancelled().is_none();
        if !(may_extend && search.extend()) {
            break;
        }
    }
    let mut found = Validation::new(search.traces.iter().map(Trace::curve).collect());
    let best = &search.traces[found.best];
    found.is_at_edge = best.promises_more(&search.least_squares) && session.cancelled().is_none();
    if let Some(note) = edge_note(&found, &grid) {
        session.note(note);
    }
    if best.is_separated() {
        session.note(
            "the classes are separable, or nearly: smaller alphas only enlarge the coefficients",
        );
    }
    Ok((found, search.start.0))
}

/// A ridge's first alpha grows with the units of y, though its best alpha does not. These come
/// before `first`, from where the ridge is heavy on every column.
fn heavier_ridges(weights: &PenaltyWeights, first: f64) -> impl Iterator<Item = f64> + use<> {
    let wanted = HEAVY_RIDGE / weights.lightest_ridge();
    let steps = ((first / wanted).ln() / DEFAULT_STEP.ln()).ceil();
    let steps =
        if wanted.is_normal() { (steps as usize).min(EXTENSION * MOST_EXTENSIONS) } else { 0 };
    (1..=steps as i32).rev().map(move |k| first / DEFAULT_STEP.powi(k))
}

/// Training rows that lack a class, or any count above 0, have no finite intercept. The rows that
/// have it are then trained on, and not held out.
fn keep_absent_outcomes(design: &Design, [train, test]: [&mut [f64]; 2], session: &mut Session) {
    let response = design.response;
    for outcome in response.absent_outcomes(train, &design.comm) {
        let has_it = |&i: &usize| response.loss.outcome(response.row(response.y, i), outcome) > 0.0;
        (0..train.len())
            .filter(has_it)
            .for_each(|i| (train[i], test[i]) = (design.weights[i], 0.0));
        let what =
            if response.has_classes() { "all the rows of a class" } else { "every count above 0" };
        session.note(format!(
            "a fold would have held out {what}, so it trained on those rows instead"
        ));
    }
}

fn edge_note(found: &Validation, grid: &Alphas) -> Option<String> {
    let Curve { alphas, mse, .. } = &found.curves[found.best];
    let (first, last) = (alphas[0], alphas[alphas.len() - 1]);
    if found.is_at_edge && last > 0.0 {
        let why = match found.alpha_min == last {
            true => "the best alpha is at the edge of the grid",
            false => "the error may fall again beyond the edge of the grid",
        };
        return Some(format!("{why}, {last:.3e}; smaller alphas may predict better"));
    }
    let is_at_top = grid.is_given() && mse.len() > 1 && found.alpha_min == first && mse[0] < mse[1];
    is_at_top.then(|| {
        format!(
            "the best alpha is at the edge of the grid, {first:.3e}; a larger may predict better"
        )
    })
}

impl Trace {
    fn curve(&self) -> Curve {
        let errors: Vec<&[f64]> = self.ends.iter().map(|end| &end.errors[..self.done]).collect();
        Curve::new(self.l1_ratio, &self.alphas[..self.done], &errors)
    }

    fn is_separated(&self) -> bool {
        self.has_classes && extension::is_separated(&self.curve().mse.to_vec())
    }

    fn promises_more(&self, least_squares: &[f64]) -> bool {
        let folds = self.ends.len() as f64;
        // Dependent columns have many least-squares fits, and the path may end at another.
        let least_squares = match self.ends.iter().all(|end| end.has_ended) {
            true => f64::INFINITY,
            false => least_squares.iter().sum::<f64>() / least_squares.len() as f64,
        };
        let ahead = Outlook {
            is_restrained: self.ends.iter().any(|end| end.is_restrained),
            gain: self.ends.iter().map(|end| end.gain).sum::<f64>() / folds,
            least_squares,
        };
        let alphas = &self.alphas[..self.done];
        alphas[self.done - 1] > 0.0
            && !self.is_separated()
            && extension::promises_more(alphas, &self.curve().mse.to_vec(), ahead)
    }
}

impl<'f> Search<'_, 'f, '_> {
    /// Lengthens each grid that promises more, and returns whether any did.
    fn extend(&mut self) -> bool {
        for trace in &mut self.traces {
            let last = trace.alphas[trace.done - 1];
            if (last / 10.0).is_normal() && trace.promises_more(&self.least_squares) {
                trace.alphas.extend((1..=EXTENSION as i32).map(|k| last * DEFAULT_STEP.powi(k)));
            }
        }
        self.traces.iter().any(|trace| trace.done < trace.alphas.len())
    }

    /// The design of a fold and its held-out weights, unless it has to be left out.
    fn part(&self, fold: usize, session: &mut Session) -> Result<Option<Part<'f>>> {
        let design = self.full.state().design;
        let [mut train, mut test] = self.assignment.weights(fold, &design.weights);
        keep_absent_outcomes(design, [&mut train, &mut test], session);
        let [trained, tested] = design.comm.total([train.iter().sum(), test.iter().sum()]);
        if trained == 0.0 || tested == 0.0 {
            let why = "its training or held-out rows have no weight";
            session.note(format!("fold {} was left out: {why}", fold + 1));
            return Ok(None);
        }
        Ok(Some(Part { design: design.fold(train)?, test, tested }))
    }

    /// Takes these folds through the alphas that are not done, `mixes` l1_ratios at a time.
    /// `counted` folds came before them.
    fn fit_parts(
        &mut self,
        parts: &[Part],
        (counted, mixes): (usize, usize),
        session: &mut Session,
    ) -> Result<()> {
        let (full, is_extension) = (self.full.state().design, self.traces[0].done > 0);
        let held_out = parts.iter().map(|part| HeldOut {
            full,
            fold: &part.design,
            weights: &part.test,
            total: part.tested,
        });
        let held_out: Vec<HeldOut> = held_out.collect();
        if !is_extension {
            self.start.1 = f64::INFINITY;
            let ends = counted + parts.len();
            self.traces.iter_mut().for_each(|trace| trace.ends.resize(ends, FoldEnd::default()));
        }
        let last_fold = self.traces[0].ends.len() - 1;
        // A fitter goes on to later mixes, so that they share its Gram matrix.
        let of_fold = |part| (0..mixes).map(|_| self.full.for_fold(part)).collect::<Vec<_>>();
        let mut fitters: Vec<_> = parts.iter().map(|part| of_fold(&part.design)).collect();
        let mut swap_covariances = |fitters: &mut [Vec<Fitter>]| {
            let kept = self.covariances.iter_mut().skip(counted);
            fitters.iter_mut().zip(kept).for_each(|(own, kept)| own[0].swap_covariance(kept));
        };
        swap_covariances(&mut fitters);
        let mut open: Vec<&mut Trace> =
            self.traces.iter_mut().filter(|trace| trace.done < trace.alphas.len()).collect();
        for traces in open.chunks_mut(mixes) {
            let count = traces.len();
            let of_lane = |lane: usize| Errors::new(counted + lane / count == last_fold);
            let mut errors: Vec<Errors> = (0..parts.len() * count).map(of_lane).collect();
            let (mut lanes, folds) = (Vec::new(), fitters.iter_mut().zip(errors.chunks_mut(count)));
            for ((fold, held_out), (fitters, errors)) in (counted..).zip(&held_out).zip(folds) {
                for ((fitter, errors), trace) in fitters.iter_mut().zip(errors).zip(&*traces) {
                    fitter.set_l1_ratio(trace.l1_ratio);
                    fitter.move_to(spread(&trace.ends[fold].support, fitter.unknowns()), session);
                    let visit = Box::new(move |state: &State, _, _| errors.note(held_out, state));
                    lanes.push(Lane { fitter, alphas: &trace.alphas[trace.done..], visit });
                }
            }
            self.lanes.fit(&mut lanes, session)?;
            drop(lanes);
            for (lane, errors) in errors.into_iter().enumerate() {
                let (part, mix) = (lane / count, lane % count);
                let (errors, best) = errors.finish(&held_out[part]);
                if let Some(best) = best.filter(|best| best.1 < self.start.1) {
                    self.start = best;
                }
                let state = fitters[part][mix].state();
                traces[mix].ends[counted + part].close(errors, state, session.tol());
            }
        }
        swap_covariances(&mut fitters);
        if !is_extension && session.cancelled().is_none() {
            for (fitters, held_out) in fitters.iter_mut().zip(&held_out) {
                let found = fitters[0].least_squares(session);
                self.least_squares.push(found.map_or(f64::INFINITY, |at| held_out.error(&at)));
            }
        }
        Ok(())
    }

    /// Takes each fold through the alphas that are not done. Only the folds that advance together
    /// are in memory at once.
    fn fit_folds(&mut self, session: &mut Session) -> Result<()> {
        let (folds, is_extension) = (self.assignment.len(), self.traces[0].done > 0);
        let (mut next, mut counted) = (0, 0);
        while next < folds {
            let wanted = [folds, self.traces.len(), self.traces[0].alphas.len()];
            let [at_once, mixes] = self.lanes.width(self.full, wanted, session)?;
            let mut parts: Vec<Part> = Vec::new();
            while next < folds && parts.len() < at_once {
                parts.extend(self.part(next, session)?);
                next += 1;
            }
            if parts.is_empty() {
                break;
            }
            if self.lanes.has_threads {
                // Threads would queue for one copy of the columns.
                parts[1..].iter_mut().for_each(|part| part.design.copy = Arc::default());
            }
            self.fit_parts(&parts, (counted, mixes), session)?;
            counted += parts.len();
            if session.cancelled().is_some() {
                session.note(format!("cross-validation was cut short in fold {next} of {folds}"));
                if is_extension {
                    return Ok(());
                }
                // Folds that were cut short count only if they are all that there is.
                let kept = if counted > parts.len() { counted - parts.len() } else { counted };
                self.traces.iter_mut().for_each(|trace| trace.ends.truncate(kept));
                break;
            }
        }
        require!(
            counted > 0,
            "folds",
            "none has both training and held-out rows of positive weight"
        );
        self.traces.iter_mut().for_each(|trace| trace.done = trace.alphas.len());
        Ok(())
    }
}

impl FoldEnd {
    /// After more alphas, which had these errors.
    fn close(&mut self, errors: Vec<f64>, state: &State, tol: f64) {
        self.errors.extend(errors);
        self.support = support_of(&state.z);

        let State { design, penalty, weights, at, .. } = state;
        let error = self.errors[self.errors.len() - 1] / design.y_spread.powi(2);
        let (rows, cols) = (design.rows as f64, at.score.len());
        self.has_ended = state.is_all_faint(tol);
        let restrained = weights
            .included()
            .filter(|&j| extension::restrains(weights.l1(j), weights.l2(j), error, rows));
        let largest = restrained.map(|j| penalty.dual_norm(at.score[j])).reduce(f64::max);
        // A column that `positive` holds at 0 is not waiting for a smaller alpha.
        let largest = largest.filter(|&score| score > 0.0);
        self.is_restrained = largest.is_some();
        self.gain =
            largest.map_or(0.0, |score| extension::gain(score, at.squares, rows, cols as f64));
    }
}
