//! Whether a cross-validation curve has passed its minimum: pure decisions on its end.

use crate::model::regression::tuning::extension::{
    EXACT, FALLING, LEVEL, NEGLIGIBLE, SEPARATED, WORTHWHILE,
};

/// What the folds know of the alphas beyond the last.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Outlook {
    /// Whether a column's penalty still matters. One in small units enters only decades later.
    pub is_restrained: bool,
    /// The share of the error that freeing one such column should remove.
    pub gain: f64,
    /// The held-out error of least squares, where the curve ends. Infinite if it is not known.
    pub least_squares: f64,
}

/// Whether a column's penalty matters: l1 > 0.1·σ/√m or l2 > 0.1, for a held-out error of σ²
/// on m rows, in scaled coordinates.
pub(crate) fn restrains(l1: f64, l2: f64, error: f64, rows: f64) -> bool {
    l1 > NEGLIGIBLE * (error / rows).sqrt() || l2 > NEGLIGIBLE
}

/// g²/‖r‖² − 2·ln(p + 1)/m: the share of ‖r‖² that a unit column of score g removes, less what the
/// best of p columns of noise would.
pub(crate) fn gain(score: f64, squares: f64, rows: f64, cols: f64) -> f64 {
    (score * score / squares - 2.0 * (cols + 1.0).ln() / rows).max(0.0)
}

/// Whether the held-out deviance of classes has all but vanished. It then falls without end.
pub(crate) fn is_separated(deviance: &[f64]) -> bool {
    deviance.last().is_some_and(|last| *last < SEPARATED * deviance[0])
}

/// Whether a smaller alpha than the last may well have less error than any in `mse`.
pub(crate) fn promises_more(alphas: &[f64], mse: &[f64], outlook: Outlook) -> bool {
    let [.., before, last] = *mse else { return false };
    let least = mse.iter().copied().fold(f64::INFINITY, f64::min);
    if least <= EXACT * mse[0] {
        return false;
    }
    let is_falling = before - last > FALLING * last;
    let expected = outlook.least_squares.min(last * (1.0 - outlook.gain));
    let decade = alphas.partition_point(|&alpha| alpha > 10.0 * alphas[alphas.len() - 1]);
    let is_level = mse[decade..].iter().all(|&error| error <= (1.0 + LEVEL) * least);
    is_falling || expected < (1.0 - WORTHWHILE) * least || (is_level && outlook.is_restrained)
}

#[cfg(test)]
mod tests {
    use super::*;

    const ALPHAS: [f64; 4] = [100.0, 10.0, 3.0, 1.0];
    const NOTHING: Outlook =
        Outlook { is_restrained: false, gain: 0.0, least_squares: f64::INFINITY };

    #[test]
    fn a_falling_curve_goes_on_until_it_turns_levels_or_fits_exactly() {
        assert!(promises_more(&ALPHAS, &[9.0, 5.0, 4.0, 3.0], NOTHING));
        for mse in [[9.0, 3.0, 4.0, 5.0], [9.0, 3.0, 3.0, 3.0], [9.0, 1e-9, 1e-20, 1e-28], [0.0; 4]]
        {
            assert!(!promises_more(&ALPHAS, &mse, NOTHING), "{mse:?}");
        }
        assert!(!promises_more(&[1.0], &[1.0], NOTHING));
    }

    #[test]
    fn a_plateau_or_a_rise_is_crossed_for_a_column_that_is_yet_to_enter() {
        let (level, rising) = ([9.0, 3.0, 3.0, 3.001], [9.0, 3.0, 4.0, 5.0]);
        let restrained = Outlook { is_restrained: true, ..NOTHING };
        assert!(promises_more(&ALPHAS, &level, restrained));
        assert!(!promises_more(&ALPHAS, &rising, Outlook { gain: 0.3, ..restrained }));
        assert!(promises_more(&ALPHAS, &rising, Outlook { gain: 0.5, ..restrained }));
        assert!(promises_more(&ALPHAS, &level, Outlook { least_squares: 2.0, ..NOTHING }));
    }

    #[test]
    fn noise_promises_no_gain_and_a_small_penalty_does_not_matter() {
        assert_eq!(gain(0.1, 1.0, 100.0, 10.0), 0.0);
        assert!(gain(0.9, 1.0, 100.0, 10.0) > 0.7);
        assert!(restrains(0.02, 0.0, 1.0, 100.0) && restrains(0.0, 1.0, 1.0, 100.0));
        assert!(!restrains(0.005, 0.05, 1.0, 100.0));
    }
}
