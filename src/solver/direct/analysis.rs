//! What every sparse factorisation of one M shares: the order of the rows, and the pattern of L.

use std::sync::Arc;

use faer::Side;
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering,
    factorize_symbolic_cholesky,
};

use super::background::unless_stopped;
use super::quasidefinite::Quasidefinite;
use super::schur::{self, Schur};
use crate::linalg::csr::Csr;
use crate::linalg::memory::ensure_fits;
use crate::solver::tuning::sparse::{
    BYTES_A_FACTOR_ENTRY, BYTES_AN_ENTRY, FACTORISATIONS, LONG_ANALYSIS, LONGEST_ELIMINATED,
    ORDERING_AN_ENTRY, SOLVES, SUPERNODAL_THRESHOLD, WORK_A_BLOCKED_FLOP, WORK_A_DENSE_ENTRY,
    WORTH_LESS_STABLE,
};

pub(super) struct Analysis {
    /// As in [`Quasidefinite`].
    pub diagonal: Vec<f64>,
    pub signs: Vec<i8>,
    pub schur: Schur,
    /// As [`Schur::faces_other_sign`].
    pub faces_other_sign: Vec<bool>,
    /// The pattern of the complement's L.
    pub factor: SymbolicCholesky<usize>,
    /// The work of one factorisation, in the numbers that a sparse product reads in that time.
    pub factorising: f64,
    /// And of one solve.
    pub solving: f64,
}

impl Analysis {
    /// `None` if the factors would not fit in memory, or if `must_stop` said so.
    pub(super) fn new(
        matrix: Csr<'static, f64>,
        is_dual: Vec<bool>,
        must_stop: impl Fn() -> bool,
    ) -> Option<Arc<Self>> {
        let is_long = matrix.values.len() > LONG_ANALYSIS;
        let analysis = unless_stopped(is_long, must_stop, move || {
            let system = Quasidefinite::of(&matrix, &is_dual);
            let short = schur::short_columns(&system, LONGEST_ELIMINATED);
            let reduced = Self::with_eliminated(&system, &short);
            // Minimum degree on the whole system may find less fill, but needs more regularisation.
            let entries = system.off_diagonal.values.len() as f64;
            let may_repay = |reduced: &Self| {
                schur::products(&system, &short) > entries
                    && FACTORISATIONS * reduced.factorising > ORDERING_AN_ENTRY * entries
            };
            if !short.contains(&true) || !reduced.as_ref().is_none_or(may_repay) {
                return reduced;
            }
            match (reduced, Self::with_eliminated(&system, &vec![false; short.len()])) {
                (Some(reduced), Some(whole))
                    if WORTH_LESS_STABLE * whole.work() < reduced.work() =>
                {
                    Some(whole)
                }
                (reduced, whole) => reduced.or(whole),
            }
        })?;
        Some(Arc::new(analysis))
    }

    fn with_eliminated(system: &Quasidefinite, is_eliminated: &[bool]) -> Option<Self> {
        let products = schur::products(system, is_eliminated);
        let kept = is_eliminated.iter().filter(|is_eliminated| !**is_eliminated).count() as f64;
        ensure_fits(BYTES_AN_ENTRY * products.min(kept * kept / 2.0), "the matrix").ok()?;
        let mut schur = Schur::new(system, is_eliminated);
        let factor = symbolic_factor(&mut schur)?;
        let entries = factor.len_val() as f64;
        let faces_other_sign = schur.faces_other_sign(&system.signs);
        ensure_fits(BYTES_A_FACTOR_ENTRY * entries, "the factors").ok()?;
        Some(Self {
            diagonal: system.diagonal.clone(),
            signs: system.signs.clone(),
            factorising: products + entries + elimination(&factor),
            solving: 2.0 * (entries + system.off_diagonal.values.len() as f64),
            schur,
            faces_other_sign,
            factor,
        })
    }

    /// The work of a whole finish.
    pub(super) fn work(&self) -> f64 {
        FACTORISATIONS * (self.factorising + SOLVES * self.solving)
    }
}

/// The pattern of L in a minimum-degree order.
///
/// Many narrow blocks above one dense block, as in a transport, each update all of it. The
/// complement is then filled, since one dense block is cheaper.
fn symbolic_factor(schur: &mut Schur) -> Option<SymbolicCholesky<usize>> {
    let analyse = |schur: &Schur, order| {
        let parameters = CholeskySymbolicParams {
            supernodal_flop_ratio_threshold: SupernodalThreshold(SUPERNODAL_THRESHOLD),
            ..Default::default()
        };
        factorize_symbolic_cholesky(schur.pattern.as_ref(), Side::Upper, order, parameters).ok()
    };
    let (sparse, size) = (analyse(schur, SymmetricOrdering::Amd)?, schur.kept.len() as f64);
    let dense_work = WORK_A_BLOCKED_FLOP * size.powi(3) / 6.0 + WORK_A_DENSE_ENTRY * size * size;
    let fits = || ensure_fits(BYTES_A_FACTOR_ENTRY * 4.0 * size * size, "the factors").is_ok();
    if dense_work >= elimination(&sparse) || !fits() {
        return Some(sparse);
    }
    schur.fill();
    analyse(schur, SymmetricOrdering::Identity)
}

/// A column of L with c entries takes c²/2 products. Those within dense blocks are far quicker.
fn elimination(factor: &SymbolicCholesky<usize>) -> f64 {
    let products = |count: usize| (count as f64).powi(2) / 2.0;
    match factor.raw() {
        SymbolicCholeskyRaw::Simplicial(columns) => {
            columns.col_ptr().windows(2).map(|ends| products(ends[1] - ends[0])).sum()
        }
        SymbolicCholeskyRaw::Supernodal(nodes) => (0..nodes.n_supernodes())
            .map(|k| {
                let width = nodes.supernode_end()[k] - nodes.supernode_begin()[k];
                let below = nodes.supernode(k).pattern().len();
                let blocked: f64 = (1..=width).map(|within| products(within + below)).sum();
                // Each block's update is also scattered once.
                WORK_A_BLOCKED_FLOP * blocked + products(below)
            })
            .sum(),
    }
}
