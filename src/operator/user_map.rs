//! A user's linear map, which is known only by its products.

use std::sync::{Arc, OnceLock};

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::custom::{Custom, Role, Wgsl};
use crate::error::{Result, require};
use crate::linalg::vector::{dot, norm};

/// The two products of the dot test may differ by this part of their typical size. That allows for
/// a map that computes in f32, and a wrong adjoint differs by far more.
const DOT_TOLERANCE: f64 = 1e-4;

#[derive(Debug)]
pub(crate) struct UserMap<'a> {
    pub shape: (usize, usize),
    /// M·v, then Mᵀ·u.
    pub products: [Custom<'a>; 2],
    tested: OnceLock<DotTest>,
}

/// What one product each way with a random vector showed.
#[derive(Debug)]
struct DotTest {
    /// ⟨M·v, u⟩ and ⟨v, Mᵀ·u⟩.
    products: [f64; 2],
    /// The mean of ‖M·v‖ and ‖Mᵀ·u‖. Each estimates the Frobenius norm, and the size of the
    /// products.
    frobenius: f64,
}

/// Seeded entries of mean 0 and variance 1.
fn noise(len: usize, seed: u64) -> Vec<f64> {
    let (mut rng, reach) = (Xoshiro256PlusPlus::seed_from_u64(seed), 3f64.sqrt());
    (0..len).map(|_| rng.random_range(-reach..reach)).collect()
}

impl<'a> UserMap<'a> {
    pub(super) fn new(
        shape: (usize, usize),
        apply: impl Fn(&[f64], &mut [f64]) + Send + Sync + 'a,
        adjoint: impl Fn(&[f64], &mut [f64]) + Send + Sync + 'a,
        wgsl: Option<Wgsl>,
    ) -> Self {
        let products = [
            Custom {
                function: Arc::new(move |v: &[f64], _: f64, out: &mut [f64]| apply(v, out)),
                wgsl: wgsl.clone(),
            },
            Custom {
                function: Arc::new(move |u: &[f64], _: f64, out: &mut [f64]| adjoint(u, out)),
                wgsl,
            },
        ];
        Self { shape, products, tested: OnceLock::new() }
    }

    fn outputs(&self, transposed: bool) -> usize {
        if transposed { self.shape.1 } else { self.shape.0 }
    }

    fn product(&self, transposed: bool, v: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; self.outputs(transposed)];
        (self.products[usize::from(transposed)].function)(v, 0.0, &mut out);
        out
    }

    fn dot_test(&self) -> &DotTest {
        self.tested.get_or_init(|| {
            let (v, u) = (noise(self.shape.1, 0), noise(self.shape.0, 1));
            let (there, back) = (self.product(false, &v), self.product(true, &u));
            DotTest {
                products: [dot(&there, &u), dot(&v, &back)],
                frobenius: norm(&there).midpoint(norm(&back)),
            }
        })
    }

    pub(super) fn validate(&self, what: &str) -> Result<()> {
        if let Some(wgsl) = &self.products[0].wgsl {
            [Role::Apply, Role::Adjoint].into_iter().try_for_each(|role| wgsl.validate(role))?;
        }
        let &DotTest { products: [there, back], frobenius } = self.dot_test();
        require!(
            frobenius.is_finite(),
            what,
            "its products with a random vector are NaN or overflow"
        );
        require!(
            (there - back).abs() <= DOT_TOLERANCE * frobenius,
            what,
            "the adjoint is wrong: for random v and u, ⟨M·v, u⟩ = {there:.6e} but ⟨v, Mᵀ·u⟩ = \
             {back:.6e}"
        );
        Ok(())
    }

    /// f(M)·weights, or its transpose, as if M had one entry for each row or column, whichever are
    /// more, and all of one size. Estimates for single rows would be too noisy to scale by.
    pub(super) fn typical_sums(
        &self,
        f: impl Fn(f64) -> f64,
        transposed: bool,
        weights: &[f64],
    ) -> Vec<f64> {
        let (entries, outputs) = (self.shape.0.max(self.shape.1) as f64, self.outputs(transposed));
        let mean_weight = weights.iter().sum::<f64>() / weights.len() as f64;
        let entry = self.dot_test().frobenius / entries.sqrt();
        vec![f(entry) * mean_weight * entries / outputs as f64; outputs]
    }

    /// An estimate of |M|·v for v ≥ 0, mostly from below: the larger of two |M·(ξ ⊙ v)|.
    pub(super) fn magnitudes(&self, transposed: bool, v: &[f64]) -> Vec<f64> {
        let [first, second] = [2, 3].map(|seed| {
            let signed: Vec<f64> =
                noise(v.len(), seed).iter().zip(v).map(|(xi, v)| xi * v).collect();
            self.product(transposed, &signed)
        });
        first.iter().zip(second).map(|(first, second)| first.abs().max(second.abs())).collect()
    }
}
