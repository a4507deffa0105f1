//! Summaries of repeated runs.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Summary {
    pub count: usize,
    pub mean: f64,
    /// The sample standard deviation, and 0 for a single value.
    pub deviation: f64,
    pub median: f64,
}

impl Summary {
    /// `None` if there are no values.
    pub(crate) fn of(values: impl IntoIterator<Item = f64>) -> Option<Self> {
        let mut values: Vec<f64> = values.into_iter().collect();
        values.sort_by(f64::total_cmp);
        let count = values.len();
        let median = values.get(count / 2)?.midpoint(values[(count - 1) / 2]);
        let mean = values.iter().sum::<f64>() / count as f64;
        let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
        Some(Self { count, mean, deviation: (squares / (count - 1).max(1) as f64).sqrt(), median })
    }

    /// Of the runs that met their stopping rule.
    pub(crate) fn of_counts(counts: impl IntoIterator<Item = Option<u64>>) -> Option<Self> {
        Self::of(counts.into_iter().flatten().map(|count| count as f64))
    }
}

/// The least-squares line through ln(errorₙ) against n = 1, 2, …
#[derive(Clone, Copy, Debug)]
pub(crate) struct Decay {
    /// errorₙ ≈ scale·rateⁿ
    pub scale: f64,
    pub rate: f64,
    pub r_squared: f64,
}

impl Decay {
    /// `None` unless at least three errors have a logarithm, and they differ.
    pub(crate) fn fit(errors: &[f64]) -> Option<Self> {
        let logarithms = (1u64..).zip(errors).map(|(n, error)| (n as f64, error.ln()));
        let points: Vec<(f64, f64)> = logarithms.filter(|(_, y)| y.is_finite()).collect();
        let mean = |term: &dyn Fn(f64, f64) -> f64| {
            points.iter().map(|&(x, y)| term(x, y)).sum::<f64>() / points.len() as f64
        };
        let (x0, y0) = (mean(&|x, _| x), mean(&|_, y| y));
        let (xx, yy) = (mean(&|x, _| (x - x0).powi(2)), mean(&|_, y| (y - y0).powi(2)));
        let xy = mean(&|x, y| (x - x0) * (y - y0));
        let slope = xy / xx;
        (points.len() >= 3 && yy > 0.0).then(|| Self {
            scale: (y0 - slope * x0).exp(),
            rate: slope.exp(),
            r_squared: xy * xy / (xx * yy),
        })
    }

    /// The paper's test of R-linear convergence.
    pub(crate) fn is_linear(self) -> bool {
        self.r_squared > 0.95 && self.rate < 1.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn summaries_leave_out_runs_that_hit_the_limit() {
        let summary = Summary::of_counts([Some(9), None, Some(1), Some(2), Some(4)]).unwrap();
        assert_eq!(
            summary,
            Summary { count: 4, mean: 4.0, deviation: (38f64 / 3.0).sqrt(), median: 3.0 }
        );
        assert_eq!(
            Summary::of([7.0]),
            Some(Summary { count: 1, mean: 7.0, deviation: 0.0, median: 7.0 })
        );
        assert_eq!(Summary::of_counts([None]), None);
    }

    #[test]
    fn a_geometric_decay_is_linear_and_a_harmonic_one_is_not() {
        let fit =
            |error: fn(i32) -> f64| Decay::fit(&(1..500).map(error).collect::<Vec<_>>()).unwrap();
        let geometric = fit(|n| 3.0 * 0.9f64.powi(n));
        assert!((geometric.rate - 0.9).abs() < 1e-12 && (geometric.scale - 3.0).abs() < 1e-9);
        assert!(geometric.is_linear());
        assert!(!fit(|n| 1.0 / f64::from(n)).is_linear());
        assert!(!fit(|n| 1.1f64.powi(n)).is_linear());
        assert!(Decay::fit(&[1.0, 0.5, 0.0, 0.0]).is_none());
    }
}
