//! Two-player zero-sum games.

use ndarray::{Array1, s};

use crate::linalg::vector::relative;
use crate::solver::check::Check;
use crate::{Block, Counters, Forward, Inclusion, Matrix, Report, Resolvent, Result, Settings, Values};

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
        crate::LinearMap::from(&self.payoff).validate("payoff")?;
        // The minimiser comes first in a saddle problem, and last for the user.
        let mut start = [vec![1.0 / rows as f64; rows], vec![1.0 / cols as f64; cols]].concat();
        if let Some(given) = &self.start {
            given.require_finite("start", rows + cols)?;
            start = given.to_vec(rows + cols);
        }
        start.rotate_left(rows);
        let largest = self.payoff.largest_magnitude();
        let mut judge = |check: &Check, _: &mut Counters| {
            // B = (Kᵀ·row, −K·column), so each player's best reply is the least entry of their part.
            let lowest = |part: &[f64]| part.iter().copied().fold(f64::INFINITY, f64::min);
            let exploitability = -lowest(&check.by[cols..]) - lowest(&check.by[..cols]);
            Ok(if check.by.iter().all(|entry| entry.is_finite()) {
                relative(exploitability.abs(), largest)
            } else {
                f64::NAN
            })
        };
        let a = Resolvent::new().then(Block::simplex(1.0), cols).then(Block::simplex(1.0), rows);
        let found = Inclusion::new(a, Forward::saddle(&self.payoff))
            .start(start)
            .solve_judged(settings, Some(&mut judge))?;
        let (column, row) = (found.x.slice(s![..cols]).to_owned(), found.x.slice(s![cols..]).to_owned());
        let mut value = 0.0;
        self.payoff.for_each(|i, j, payoff| value += row[i] * payoff * column[j]);
        Ok(Equilibrium { row, column, value, report: found.report })
    }
}
