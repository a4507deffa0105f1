//! What scaling and the termination tests read of a map's entries.
//!
//! A composition counts each path through its factors as an entry. A user's map shows no entries,
//! so their sums are estimated from products.

use super::map::{LinearMap, MapKind};
use crate::linalg::matrix::Matrix;

impl LinearMap<'_> {
    /// The matrix behind the map, the right way round, if it has one.
    pub(crate) fn matrix(&self) -> Option<Matrix<'_>> {
        let MapKind::Matrix(view) = &self.kind else { return None };
        debug_assert!(view.standard.is_none() && view.columns.is_none());
        Some(if self.transposed { view.matrix.clone().transposed() } else { view.matrix.clone() })
    }

    /// Whether [`LinearMap::for_each_entry`] visits them all.
    pub(crate) fn lists_entries(&self) -> bool {
        match &self.kind {
            MapKind::Matrix(_) | MapKind::Catalogued(_) => true,
            MapKind::User(_) | MapKind::Composed(_) => false,
            MapKind::Stacked(maps) => maps.iter().all(Self::lists_entries),
        }
    }

    /// Visits each `(row, column, value)` that it lists, except perhaps zeros.
    pub(crate) fn for_each_entry(&self, visit: &mut dyn FnMut(usize, usize, f64)) {
        let mut visit =
            |i, j, value| if self.transposed { visit(j, i, value) } else { visit(i, j, value) };
        match &self.kind {
            MapKind::Matrix(view) => view.matrix.for_each(visit),
            MapKind::Catalogued(map) => map.for_each_entry(&mut visit),
            MapKind::User(_) | MapKind::Composed(_) => {}
            MapKind::Stacked(maps) => {
                let mut first = 0;
                for map in maps.iter() {
                    map.for_each_entry(&mut |i, j, value| visit(first + i, j, value));
                    first += map.rows();
                }
            }
        }
    }

    /// As [`Matrix::entry_sums`], for f(m) = |m|ᵖ.
    pub(crate) fn entry_sums(
        &self,
        f: impl Fn(f64) -> f64 + Sync + Copy,
        r: &[f64],
        c: &[f64],
    ) -> (Vec<f64>, Vec<f64>) {
        if let Some(matrix) = self.matrix() {
            return matrix.entry_sums(f, r, c);
        }
        let sums = |transposed, weights: &[f64]| match weights.is_empty() {
            true => Vec::new(),
            false => {
                self.through_parts(transposed, weights, &|part, transposed, weights| match &part
                    .kind
                {
                    MapKind::User(map) => {
                        map.typical_sums(f, transposed != part.transposed, weights)
                    }
                    _ => part.listed_sums(f, transposed, weights),
                })
            }
        };
        (sums(false, c), sums(true, r))
    }

    /// |M|·|v|, or with `transposed`, |M|ᵀ·|v|.
    pub(crate) fn magnitudes(&self, transposed: bool, v: &[f64]) -> Vec<f64> {
        let v: Vec<f64> = v.iter().map(|v| v.abs()).collect();
        self.through_parts(transposed, &v, &|part, transposed, v| match &part.kind {
            MapKind::User(map) => map.magnitudes(transposed != part.transposed, v),
            _ => part.listed_sums(f64::abs, transposed, v),
        })
    }

    /// f(M)·weights, or its transpose, for a map that lists its entries.
    fn listed_sums(
        &self,
        f: impl Fn(f64) -> f64 + Sync + Copy,
        transposed: bool,
        weights: &[f64],
    ) -> Vec<f64> {
        if let MapKind::Catalogued(map) = &self.kind
            && let Some(sums) = map.mapped_product(&f, transposed != self.transposed, weights)
        {
            return sums;
        }
        match self.matrix() {
            Some(matrix) if transposed => matrix.entry_sums(f, weights, &[]).1,
            Some(matrix) => matrix.entry_sums(f, &[], weights).0,
            None => {
                let mut sums = vec![0.0; self.shape(transposed).0];
                self.for_each_entry(&mut |i, j, value| {
                    let (to, from) = if transposed { (j, i) } else { (i, j) };
                    sums[to] += f(value) * weights[from];
                });
                sums
            }
        }
    }

    /// The product with v, where each part that is no composition or stack acts as `product` says.
    fn through_parts(&self, transposed: bool, v: &[f64], product: PartProduct) -> Vec<f64> {
        match (&self.kind, transposed != self.transposed) {
            (MapKind::Matrix(_) | MapKind::Catalogued(_) | MapKind::User(_), _) => {
                product(self, transposed, v)
            }
            (MapKind::Composed(maps), transposed) => {
                let (first, second) =
                    (&maps[usize::from(!transposed)], &maps[usize::from(transposed)]);
                second.through_parts(
                    transposed,
                    &first.through_parts(transposed, v, product),
                    product,
                )
            }
            (MapKind::Stacked(maps), false) => {
                maps.iter().flat_map(|map| map.through_parts(false, v, product)).collect()
            }
            (MapKind::Stacked(maps), true) => {
                let (mut total, mut rest) = (vec![0.0; maps[0].cols()], v);
                for map in maps.iter() {
                    let own;
                    (own, rest) = rest.split_at(map.rows());
                    total
                        .iter_mut()
                        .zip(map.through_parts(true, own, product))
                        .for_each(|(total, part)| *total += part);
                }
                total
            }
        }
    }
}

type PartProduct<'p> = &'p dyn Fn(&LinearMap, bool, &[f64]) -> Vec<f64>;
