//! Whether each method converges R-linearly on the elastic net, and what the theorem promises for
//! `ipcmas2`.

use super::elastic_net::TRAINING_ROWS;
use super::regression::{self, Moments, TOLERANCE};
use super::statistics::Decay;
use super::{METHODS, Protocol, distance};
use crate::backend::Record;
use crate::error::Result;
use crate::method::Method;
use crate::method::rate::LinearRate;
use crate::solver::inclusion::Inclusion;

pub(crate) const RUNS: usize = 20;
pub(crate) const CONTENDERS: [&str; 5] =
    [METHODS[0], METHODS[1], METHODS[2], METHODS[3], "dey-sfp"];

/// One method on one data set, up to the paper's stopping rule.
pub(crate) struct Course {
    /// `None` at the limit.
    pub iterations: Option<u64>,
    /// `None` if it stopped too soon for a fit.
    pub decay: Option<Decay>,
    /// ‖xₙ₊₁ − x*‖ and the record of each iteration. Only the first run keeps them.
    pub errors: Vec<f64>,
    pub records: Vec<Record>,
}

pub(crate) struct Run {
    /// By contender.
    pub courses: Vec<Course>,
    /// `ipcmas2` within its theorem: the ridge term is in A, and θ is half its bound.
    pub covered: Course,
    pub guarantee: LinearRate,
    /// The fitted rate of `ipcmas2` at each point of [`regression::grid`].
    pub by_penalty: Vec<Option<f64>>,
}

pub(crate) fn run(protocol: &Protocol) -> Result<Vec<Run>> {
    protocol.each_run(|run| {
        // The data and the penalties are those of the elastic-net study.
        let rows = regression::draw(TRAINING_ROWS, &mut protocol.random(&[run]));
        let penalty = regression::cross_validate(&rows, |moments, penalty| {
            Ok(moments.minimiser(penalty)?.0)
        })?;
        let moments = Moments::of(&rows);
        let solution = moments.minimiser(penalty)?.0.to_vec();
        let ipcmas2 = Method::named("ipcmas2")?;
        let rate_at = |penalty| {
            let solution = moments.minimiser(penalty)?.0.to_vec();
            let course = follow(protocol, &moments.problem(penalty), ipcmas2.clone(), &solution)?;
            Ok(course.decay.map(|decay| decay.rate))
        };
        let by_penalty = regression::grid().into_iter().map(rate_at).collect::<Result<_>>()?;
        let follow = |problem: &Inclusion, method: Method| {
            let course = follow(protocol, problem, method, &solution)?;
            Ok(if run == 0 {
                course
            } else {
                Course { errors: Vec::new(), records: Vec::new(), ..course }
            })
        };
        let printed = moments.problem(penalty);
        let courses = CONTENDERS.iter().map(|name| follow(&printed, regression::method(name)?));

        let (folded, nu, lipschitz) = moments.strongly_monotone(penalty)?;
        let bound = LinearRate::new(&ipcmas2, nu, lipschitz)?.theta_bound;
        let within = ipcmas2.with("theta", bound / 2.0)?;
        Ok(Run {
            courses: courses.collect::<Result<_>>()?,
            guarantee: LinearRate::new(&within, nu, lipschitz)?,
            covered: follow(&folded, within)?,
            by_penalty,
        })
    })
}

fn follow(
    protocol: &Protocol,
    problem: &Inclusion,
    method: Method,
    solution: &[f64],
) -> Result<Course> {
    problem.iterate(&protocol.using(method), |iteration| {
        let (mut errors, mut records, mut iterations) = (Vec::new(), Vec::new(), None);
        while iterations.is_none() && iteration.count() < protocol.limit() {
            records.extend(iteration.advance(1)?);
            errors.push(distance(&iteration.x()?, solution));
            iterations =
                records.last().filter(|last| last.distance < TOLERANCE).map(|_| iteration.count());
        }
        Ok(Course { iterations, decay: Decay::fit(&errors), errors, records })
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::study::statistics::Summary;

    #[test]
    fn ipcmas2_is_linear_and_beats_its_guarantee_and_dipcm_is_not() {
        let runs = run(&Protocol::reduced(8, 5000)).unwrap();
        for Run { courses, covered, guarantee, .. } in &runs {
            assert!(
                courses[2].decay.unwrap().is_linear() && !courses[3].decay.unwrap().is_linear()
            );
            assert!(
                covered.decay.unwrap().rate < guarantee.rate.unwrap()
                    && guarantee.theta_bound < 0.5
            );
        }
        // The paper names no penalties. Its rate is that of light ones, and a heavy ridge
        // conditions B well.
        for (k, penalty) in
            regression::grid().into_iter().enumerate().filter(|(_, penalty)| penalty.l1 <= 1.0)
        {
            let rate = Summary::of(runs.iter().map(|run| run.by_penalty[k].unwrap())).unwrap().mean;
            assert_eq!((0.97..0.995).contains(&rate), penalty.l2 <= 1.0, "{penalty:?}: {rate}");
        }
    }
}
