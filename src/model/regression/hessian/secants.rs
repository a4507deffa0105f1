//! BFGS updates of a Gram matrix that was estimated from a sample of the rows.
//!
//! Each round checks the scores on all rows. So its step s comes with t = H·s for the true H, at no
//! cost. The estimate G learns from that:
//!
//! ```text
//! G ← G + t·tᵀ/⟨s, t⟩ − G·s·(G·s)ᵀ/⟨s, G·s⟩
//! ```

use super::gram::Gram;
use crate::linalg::vector::{add_multiple, nonzeros, simd_dot};

/// The pairs (s, t) so far, on all columns.
#[derive(Default)]
pub(crate) struct Secants(Vec<[Vec<f64>; 2]>);

impl Secants {
    /// From the points and scores at both ends of a step.
    pub(crate) fn push(&mut self, [z, score]: [&[f64]; 2], [next_z, next_score]: [&[f64]; 2]) {
        let minus = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a - b).collect();
        self.0.push([minus(next_z, z), minus(score, next_score)]);
    }

    /// The updates as terms factor·v·vᵀ, on the columns that `gram` holds. They are made anew for
    /// each working set, since the matrix may have grown.
    fn terms(&self, gram: &Gram<f32>) -> Vec<(f64, Vec<f64>)> {
        let mut terms: Vec<(f64, Vec<f64>)> = Vec::new();
        let is_held = |s: &[f64]| nonzeros(s).into_iter().all(|j| gram.holds(j as u32));
        for [s, t] in self.0.iter().filter(|[s, _]| is_held(s)) {
            let mut estimated = gram.times(s);
            for (factor, v) in &terms {
                add_multiple(&mut estimated, factor * simd_dot(v, s), v);
            }
            let factors = [t, &estimated].map(|product| simd_dot(product, s).recip());
            if factors.iter().all(|factor| factor.is_normal() && *factor > 0.0) {
                terms.extend([(factors[0], t.clone()), (-factors[1], estimated)]);
            }
        }
        terms
    }

    /// Updates `selected`, which is the part of `gram` on these columns.
    pub(crate) fn update(&self, gram: &Gram<f32>, columns: &[u32], selected: &mut [f32]) {
        let on_columns = |(factor, v): (f64, Vec<f64>)| {
            (factor, columns.iter().map(|&j| v[j as usize]).collect::<Vec<_>>())
        };
        let terms: Vec<_> = self.terms(gram).into_iter().map(on_columns).collect();
        let mut change = vec![0.0; columns.len()];
        for (i, row) in selected.chunks_mut(columns.len()).enumerate() {
            change.fill(0.0);
            terms.iter().for_each(|(factor, v)| add_multiple(&mut change, factor * v[i], v));
            row.iter_mut().zip(&change).for_each(|(entry, change)| *entry += *change as f32);
        }
    }
}

#[cfg(test)]
mod tests {
    use ndarray::{Array1, Array2, Axis};

    use super::*;
    use crate::linalg::matrix::Matrix;
    use crate::model::regression::data::design::Design;
    use crate::model::regression::data::response::Response;
    use crate::model::regression::deadline::Deadline;
    use crate::model::regression::family::Family;
    use crate::support::{Random, assert_close};

    #[test]
    fn conjugate_steps_on_all_held_columns_turn_the_estimate_into_the_true_matrix() {
        let (mut random, rows, cols) = (Random::new(1), 200, 6);
        let x = random.matrix(rows, cols).dot(&random.matrix(cols, cols));
        let (matrix, y) = (Matrix::from(&x), random.vector(rows).to_vec());
        let loss = Family::Gaussian.loss();
        let response = Response { y: &y, offset: &[], predictors: 1, loss, has_intercept: false };
        let design = Design::new(&matrix, response, vec![1.0; rows], Default::default()).unwrap();
        let a = &x / x.pow2().sum_axis(Axis(0)).sqrt();
        let (exact, held) = (a.t().dot(&a), [4, 1, 0, 3, 5]);

        let (mut gram, mut secants) = (Gram::<f32>::default(), Secants::default());
        gram.thinning = Some(8);
        for new in held.chunks(2) {
            gram.grow(&design, new, &Deadline::default()).unwrap();
        }
        // The last step leaves the held columns, and so can teach nothing.
        let (mut steps, zeros) = (Vec::<Array1<f64>>::new(), [0.0; 6]);
        for j in held.into_iter().chain([2]) {
            let mut s = Array2::eye(cols).row(j as usize).to_owned();
            for earlier in &steps {
                s = &s - earlier * (s.dot(&exact.dot(earlier)) / earlier.dot(&exact.dot(earlier)));
            }
            secants.push([&zeros, &zeros], [&s.to_vec(), &(-exact.dot(&s)).to_vec()]);
            steps.push(s);
        }

        let mut columns = [0, 3, 4];
        let mut selected = gram.select(&mut columns);
        let places = columns.map(|j| j as usize);
        let wanted = exact.select(Axis(0), &places).select(Axis(1), &places);
        assert!(selected.iter().zip(&wanted).any(|(a, b)| (f64::from(*a) - b).abs() > 0.01));
        secants.update(&gram, &columns, &mut selected);
        assert_close(&selected.into_iter().map(f64::from).collect::<Vec<_>>(), &wanted, 1e-5, "G");
    }
}
