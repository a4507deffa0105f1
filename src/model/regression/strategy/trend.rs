//! Where the scores are heading along a path. While the support stays, they are linear in alpha.

/// The alpha and the scores of the fit before the latest.
#[derive(Default)]
pub(crate) struct Trend {
    earlier: Option<(f64, Vec<f64>)>,
}

impl Trend {
    /// Notes the scores of a fit, as the path goes on from it.
    pub(crate) fn record(&mut self, alpha: f64, score: &[f64]) {
        let (known, scores) = self.earlier.get_or_insert_default();
        *known = alpha;
        score.clone_into(scores);
    }

    /// The scores at `later`, on the line from those that were noted through these. With none noted
    /// they stay as they are.
    pub(crate) fn extrapolated(&self, (alpha, score): (f64, &[f64]), later: f64) -> Vec<f64> {
        match &self.earlier {
            Some((earlier, scores)) if *earlier > alpha => {
                let steps = (alpha - later) / (earlier - alpha);
                score.iter().zip(scores).map(|(now, before)| now + steps * (now - before)).collect()
            }
            _ => score.to_vec(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn scores_go_on_along_their_line() {
        let mut trend = Trend::default();
        assert_eq!(trend.extrapolated((4.0, &[1.0, 2.0]), 2.0), [1.0, 2.0]);
        trend.record(5.0, &[0.0, 2.5]);
        assert_eq!(trend.extrapolated((4.0, &[1.0, 2.0]), 2.0), [3.0, 1.0]);
        assert_eq!(trend.extrapolated((5.0, &[1.0, 2.0]), 2.0), [1.0, 2.0]);
    }
}
