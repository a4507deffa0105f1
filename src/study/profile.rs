//! The performance profiles of Dolan and Moré.

/// The corners (τ, ρ(τ)) of each solver's profile: the share of the problems on which its cost is
/// within a factor τ of the least. `costs[problem][solver]` is `None` for a failure. All curves
/// span the same τ.
pub(crate) fn profiles<const SOLVERS: usize>(
    costs: &[[Option<f64>; SOLVERS]],
) -> [Vec<(f64, f64)>; SOLVERS] {
    let ratios: [Vec<f64>; SOLVERS] = std::array::from_fn(|solver| {
        let ratio = |problem: &[Option<f64>; SOLVERS]| {
            let least = problem.iter().flatten().copied().fold(f64::INFINITY, f64::min);
            problem[solver].map(|cost| if cost == least { 1.0 } else { cost / least })
        };
        let mut ratios: Vec<f64> =
            costs.iter().filter_map(ratio).filter(|ratio| ratio.is_finite()).collect();
        ratios.sort_by(f64::total_cmp);
        ratios
    });
    let end = 2.0 * ratios.iter().flatten().copied().fold(1.0, f64::max);
    ratios.map(|ratios| {
        let share =
            |tau: f64| ratios.partition_point(|&ratio| ratio <= tau) as f64 / costs.len() as f64;
        let mut corners = [&[1.0], &ratios[..], &[end]].concat();
        corners.dedup();
        corners.into_iter().map(|tau| (tau, share(tau))).collect()
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn ties_count_for_both_and_failures_for_neither() {
        let costs =
            [[Some(2.0), Some(6.0)], [Some(5.0), Some(5.0)], [None, Some(1.0)], [None, None]];
        let [first, second] = super::profiles(&costs);
        assert_eq!(first, [(1.0, 0.5), (6.0, 0.5)]);
        assert_eq!(second, [(1.0, 0.5), (3.0, 0.75), (6.0, 0.75)]);
    }
}
