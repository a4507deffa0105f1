//! Takes a point or a ray of the presolved programme back to the given one.

use super::data::Programme;

/// Rows and columns are coordinates of the given programme. Bounds are as they stood at the time.
pub(super) enum Reduction {
    Fixed {
        column: usize,
        value: f64,
    },
    /// The row became bounds. `gave` says which of the column's two it tightened.
    SingletonRow {
        row: usize,
        column: usize,
        entry: f64,
        gave: [bool; 2],
    },
    /// The row held each of these columns at a bound.
    Forcing {
        row: usize,
        is_at_upper: bool,
        entries: Vec<(usize, f64)>,
    },
    /// The column, within its `own` bounds, only widened the range `of_row`.
    Slack {
        row: usize,
        column: usize,
        entry: f64,
        of_row: [f64; 2],
        own: [f64; 2],
    },
}

pub(super) struct Postsolve {
    /// The coordinates that are left.
    pub kept: Vec<usize>,
    pub reductions: Vec<Reduction>,
}

impl Postsolve {
    pub(super) fn point(&self, given: &Programme, reduced: &[f64]) -> Vec<f64> {
        let mut point = self.restore(given, reduced, false);
        given.project(&mut point);
        point
    }

    /// A ray is restored as a point is, with no objective and with every finite bound at 0.
    pub(super) fn ray(&self, given: &Programme, reduced: &[f64]) -> Vec<f64> {
        self.restore(given, reduced, true)
    }

    fn restore(&self, given: &Programme, reduced: &[f64], is_ray: bool) -> Vec<f64> {
        let mut v = vec![0.0; given.size()];
        self.kept.iter().zip(reduced).for_each(|(&k, &value)| v[k] = value);
        let place = |bound: f64| if is_ray && bound.is_finite() { 0.0 } else { bound };
        for reduction in self.reductions.iter().rev() {
            match *reduction {
                Reduction::Fixed { column, value } => v[column] = place(value),
                Reduction::Slack { row, column, entry, of_row, own } => {
                    // Columns that had gone before it are still 0 here.
                    let rest: f64 = given.line(row).map(|(j, a)| a * v[j]).sum();
                    let [first, second] = of_row.map(|bound| (place(bound) - rest) / entry);
                    let meets_row = 0_f64.max(first.min(second)).min(first.max(second));
                    v[column] = meets_row.max(place(own[0])).min(place(own[1]));
                }
                Reduction::SingletonRow { .. } | Reduction::Forcing { .. } => {}
            }
        }
        let reduced_cost = |j: usize, v: &[f64]| match is_ray {
            true => -given.line(j).map(|(k, a)| a * v[k]).sum::<f64>(),
            false => given.cost[j] + given.matrix.row(j).map(|(k, m)| m * v[k]).sum::<f64>(),
        };
        for reduction in self.reductions.iter().rev() {
            match *reduction {
                Reduction::SingletonRow { row, column, entry, gave } => {
                    let z = reduced_cost(column, &v);
                    if gave[usize::from(z < 0.0)] {
                        v[row] = z / entry;
                    }
                }
                // The least multiplier that gives each reduced cost the sign of its bound.
                Reduction::Forcing { row, is_at_upper, ref entries } => {
                    let ratios = entries.iter().map(|&(j, a)| reduced_cost(j, &v) / a);
                    v[row] = ratios.fold(0.0, if is_at_upper { f64::min } else { f64::max });
                }
                Reduction::Fixed { .. } | Reduction::Slack { .. } => {}
            }
        }
        v
    }
}
