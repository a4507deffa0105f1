//! Reductions that only remove rows and columns. None changes an entry of the matrix or adds one.
//!
//! They follow E. D. Andersen and K. D. Andersen, "Presolving in linear programming", Mathematical
//! Programming 71 (1995). Whatever would show that there is no solution is left for the solver,
//! which can prove it.

use super::data::Programme;
use super::postsolve::{Postsolve, Reduction};
use crate::solver::tuning::programme::{LEAST_PRESOLVE_GAIN, PRESOLVE_ROUNDING};

struct Presolve<'p> {
    given: &'p Programme,
    cost: Vec<f64>,
    lower: Vec<f64>,
    upper: Vec<f64>,
    is_kept: Vec<bool>,
    /// The magnitudes that have been taken off each row's bounds, which set their rounding.
    moved: Vec<f64>,
    reductions: Vec<Reduction>,
}

/// The smaller programme, and the way back from it.
pub(super) fn reduce(given: &Programme) -> (Programme, Postsolve) {
    let Programme { cost, lower, upper, .. } = given.clone();
    let (is_kept, moved) = (vec![true; given.size()], vec![0.0; given.size()]);
    let mut state = Presolve { given, cost, lower, upper, is_kept, moved, reductions: Vec::new() };
    let mut kept: Vec<usize> = (0..given.size()).collect();
    loop {
        for &k in kept.iter().rev() {
            match k < given.columns {
                _ if !state.is_kept[k] => {}
                true => state.reduce_column(k),
                false => state.reduce_row(k),
            }
        }
        let before = kept.len();
        kept.retain(|&k| state.is_kept[k]);
        if (before - kept.len()) as f64 <= LEAST_PRESOLVE_GAIN * before as f64 {
            break;
        }
    }
    let columns = kept.partition_point(|&k| k < given.columns);
    let of = |values: &[f64], count: usize| kept[..count].iter().map(|&k| values[k]).collect();
    let is_whole = kept.len() == given.size();
    let reduced = Programme {
        columns,
        matrix: if is_whole { given.matrix.clone() } else { given.matrix.part(&kept, &kept) },
        cost: of(&state.cost, columns),
        lower: of(&state.lower, kept.len()),
        upper: of(&state.upper, kept.len()),
    };
    (reduced, Postsolve { kept, reductions: state.reductions })
}

impl Presolve<'_> {
    fn line(&self, k: usize) -> impl Iterator<Item = (usize, f64)> {
        self.given.line(k).filter(|(l, _)| self.is_kept[*l])
    }

    /// The values of xⱼ at which a·xⱼ is least and greatest.
    fn extremes(&self, j: usize, a: f64) -> [f64; 2] {
        if a > 0.0 { [self.lower[j], self.upper[j]] } else { [self.upper[j], self.lower[j]] }
    }

    fn fix(&mut self, column: usize, value: f64) {
        self.is_kept[column] = false;
        self.given.quadratic(column).for_each(|(j, p)| self.cost[j] += p * value);
        for (row, a) in self.given.line(column) {
            self.lower[row] -= a * value;
            self.upper[row] -= a * value;
            self.moved[row] += (a * value).abs();
        }
        self.reductions.push(Reduction::Fixed { column, value });
    }

    fn reduce_row(&mut self, row: usize) {
        // The least and the greatest activity, with the magnitudes of their terms.
        let (mut activity, mut terms, mut count) = ([0.0; 2], [self.moved[row]; 2], 0);
        for (j, a) in self.line(row) {
            for (end, x) in self.extremes(j, a).into_iter().enumerate() {
                activity[end] += a * x;
                terms[end] += if x.is_finite() { (a * x).abs() } else { 0.0 };
            }
            count += 1;
        }
        let ([least, greatest], rounding) = (activity, terms.map(|t| PRESOLVE_ROUNDING * t));
        let (lower, upper) = (self.lower[row], self.upper[row]);
        if least >= lower - rounding[0] && greatest <= upper + rounding[1] {
            self.is_kept[row] = false;
        } else if (least - upper).abs() <= rounding[0] {
            self.force(row, 0);
        } else if (greatest - lower).abs() <= rounding[1] {
            self.force(row, 1);
        } else if count == 1 && least < upper && greatest > lower {
            self.turn_into_bounds(row);
        }
    }

    /// The row can be met only at one end of its activity: 0 for the least, 1 for the greatest.
    fn force(&mut self, row: usize, end: usize) {
        let entries: Vec<(usize, f64)> = self.line(row).collect();
        self.is_kept[row] = false;
        self.reductions.push(Reduction::Forcing {
            row,
            is_at_upper: end == 0,
            entries: entries.clone(),
        });
        entries.into_iter().for_each(|(j, a)| self.fix(j, self.extremes(j, a)[end]));
    }

    fn turn_into_bounds(&mut self, row: usize) {
        let Some((column, entry)) = self.line(row).next() else { return };
        let [first, second] = [self.lower[row], self.upper[row]].map(|bound| bound / entry);
        let (lower, upper) = (first.min(second), first.max(second));
        let gave = [lower > self.lower[column], upper < self.upper[column]];
        let (lower, upper) = (lower.max(self.lower[column]), upper.min(self.upper[column]));
        if lower <= upper && lower < f64::INFINITY && upper > f64::NEG_INFINITY {
            (self.lower[column], self.upper[column], self.is_kept[row]) = (lower, upper, false);
            self.reductions.push(Reduction::SingletonRow { row, column, entry, gave });
        }
    }

    fn reduce_column(&mut self, column: usize) {
        let (cost, lower, upper) = (self.cost[column], self.lower[column], self.upper[column]);
        if lower == upper {
            return self.fix(column, lower);
        }
        if self.given.quadratic(column).next().is_some() {
            return;
        }
        // Whether some row can be violated by lowering the column, and by raising it.
        let (mut is_held, mut count) = ([false; 2], 0);
        for (row, a) in self.line(column) {
            let [below, above] = [self.lower[row], self.upper[row]].map(f64::is_finite);
            let [down, up] = if a > 0.0 { [below, above] } else { [above, below] };
            (is_held, count) = ([is_held[0] || down, is_held[1] || up], count + 1);
        }
        // A column with no cost is never sent to a far bound.
        let origin = 0_f64.clamp(lower, upper);
        if !is_held[0] && lower.is_finite() && (cost > 0.0 || (cost == 0.0 && lower == origin)) {
            self.fix(column, lower);
        } else if !is_held[1]
            && upper.is_finite()
            && (cost < 0.0 || (cost == 0.0 && upper == origin))
        {
            self.fix(column, upper);
        } else if cost == 0.0 && count == 0 {
            self.fix(column, origin);
        } else if cost == 0.0 && count == 1 {
            self.absorb_slack(column);
        }
    }

    /// A column with no cost and one entry only widens its row's range.
    fn absorb_slack(&mut self, column: usize) {
        let Some((row, entry)) = self.line(column).next() else { return };
        let [of_row, own] = [row, column].map(|k| [self.lower[k], self.upper[k]]);
        let [least, greatest] = self.extremes(column, entry).map(|x| entry * x);
        (self.lower[row], self.upper[row]) = (of_row[0] - greatest, of_row[1] - least);
        self.is_kept[column] = false;
        self.reductions.push(Reduction::Slack { row, column, entry, of_row, own });
    }
}
