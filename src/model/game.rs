//! Two-player zero-sum games.

use ndarray::{Array1, s};

use crate::backend::cpu::map::CpuMap;
use crate::linalg::vector::{norm, relative};
use crate::solver::check::Check;
use crate::{
    Block, Counters, Forward, Inclusion, LinearMap, Matrix, Report, Resolvent, Result, Settings,
    Values,
};

/// A zero-sum game, given by the payoffs to the row player, who maximises.
///
/// The tolerance bounds what the two players together would gain by deviating, over the largest payoff.
///
/// ```
/// use resolvent::{Game, Settings};
///
/// let found = Game::new(ndarray::array![[3.0, -1.0], [-2.0, 1.0]]).solve(&Settings::default())?;
/// assert!((found.value - 1.0 / 7.0).abs() < 1e-5 && (found.row[0] - 3.0 / 7.0).abs() < 1e-5);
/// # Ok::<(), resolvent::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Game<'a> {
    payoff: Matrix<'a>,
    start: Option<Values>,
}

/// Mixed strategies for a [`Game`].
#[derive(Clone, Debug)]
#[non_exhaustive]
#[must_use = "a solve may have stopped short; look at its status"]
pub struct Equilibrium {
    /// The row player's probabilities.
    pub row: Array1<f64>,
    /// The column player's.
    pub column: Array1<f64>,
    /// The row player's expected payoff.
    pub value: f64,
    /// How the solve ended.
    pub report: Report,
}

impl<'a> Game<'a> {
    /// The game with these payoffs.
    pub fn new(payoff: impl Into<Matrix<'a>>) -> Self {
        Self { payoff: payoff.into(), start: None }
    }

    /// The starting strategies: the row player's, then the column player's. The default is uniform.
    #[must_use]
    pub fn start(self, start: impl Into<Values>) -> Self {
        Self { start: Some(start.into()), ..self }
    }

    /// Solves it. Stopping short is no error: see the report's status.
    pub fn solve(&self, settings: &Settings) -> Result<Equilibrium> {
        let (rows, cols) = (self.payoff.rows(), self.payoff.cols());
        let map = LinearMap::from(&self.payoff);
        map.validate("payoff")?;
        // The minimiser comes first in a saddle problem, and last for the user.
        let mut start = [vec![1.0 / rows as f64; rows], vec![1.0 / cols as f64; cols]].concat();
        if let Some(given) = &self.start {
            given.require_finite("start", rows + cols)?;
            start = given.to_vec(rows + cols);
        }
        start.rotate_left(rows);
        let largest = self.payoff.largest_magnitude();
        let mut payoff = CpuMap::<f64>::new(&map);
        let mut judge = |check: &Check, counters: &mut Counters| {
            let (mut by_row, mut by_column) = (vec![0.0; rows], vec![0.0; cols]);
            payoff.both_ways(&check.y[..cols], &mut by_row, &check.y[cols..], &mut by_column);
            counters.count_on_host(1);
            let is_finite = by_row.iter().chain(&by_column).all(|payoff| payoff.is_finite());
            let exploitability = by_row.into_iter().fold(f64::MIN, f64::max)
                - by_column.into_iter().fold(f64::MAX, f64::min);
            Ok(if is_finite { relative(exploitability.abs(), largest) } else { f64::NAN })
        };
        let a = Resolvent::new().then(Block::simplex(1.0), cols).then(Block::simplex(1.0), rows);
        let centred = if settings.method.is_auto() { self.centred() } else { None };
        let found = Inclusion::new(a, centred.unwrap_or_else(|| Forward::saddle(&self.payoff)))
            .start(start)
            .solve_judged(settings, Some(&mut judge))?;
        let (column, row) =
            (found.x.slice(s![..cols]).to_owned(), found.x.slice(s![cols..]).to_owned());
        let mut value = 0.0;
        self.payoff.for_each(|i, j, payoff| value += row[i] * payoff * column[j]);
        Ok(Equilibrium { row, column, value, report: found.report })
    }

    /// The same game without the means of its rows and columns, which become a constant force. No move within
    /// the simplices feels a mean, yet it would make B steep: √n times as steep, for payoffs of one sign.
    fn centred(&self) -> Option<Forward<'static>> {
        let (rows, cols) = (self.payoff.rows(), self.payoff.cols());
        let (mut by_row, mut by_column, map) =
            (vec![0.0; rows], vec![0.0; cols], LinearMap::from(&self.payoff));
        let uniform = |len: usize| vec![1.0 / len as f64; len];
        CpuMap::<f64>::new(&map).both_ways(
            &uniform(cols),
            &mut by_row,
            &uniform(rows),
            &mut by_column,
        );
        // The copy is made only if the means are steeper than a row or column of large entries would be.
        let steepness =
            (norm(&by_row) * (cols as f64).sqrt()).max(norm(&by_column) * (rows as f64).sqrt());
        if self.payoff.is_sparse()
            || steepness <= 0.4 * self.payoff.largest_magnitude() * (rows.max(cols) as f64).sqrt()
        {
            return None;
        }
        let mean = by_row.iter().sum::<f64>() / rows as f64;
        by_row.iter_mut().chain(&mut by_column).for_each(|part| *part -= mean);
        let mut centred = self.payoff.to_array();
        centred
            .indexed_iter_mut()
            .for_each(|((i, j), payoff)| *payoff = *payoff - mean - by_row[i] - by_column[j]);
        by_column.extend(by_row.iter().map(|part| -part));
        Some(Forward::saddle(centred).plus(by_column))
    }
}
