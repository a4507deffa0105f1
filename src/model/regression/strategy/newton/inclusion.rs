//! A step on a working set, as an inclusion for the back ends. The unknown is e, in
//!
//! ```text
//! z = origin + unit·D·e,    0 ∈ D·(∂h(z) − score)/unit + Mᵀ·link(M·e)
//! ```
//!
//! M gives the change in the predictors, each row times the root of its weight.
//! The diagonal D makes the Hessian's diagonal 1, as far as each group's weights stay equal.
//! The intercepts are the last unknowns. M centres the columns under the curvature, which nearly
//! parts the intercepts from the rest.
//!
//! The terms that cancel near the minimum do so here, in f64, so f32 can find a small step.

use crate::error::Result;
use crate::linalg::matrix::Matrix;
use crate::linalg::storage::Storage;
use crate::linalg::vector::{norm_of, power_of_two, relative};
use crate::model::regression::data::design::Design;
use crate::model::regression::hessian::packed::Packed;
use crate::model::regression::loss::curvature::Curvature;
use crate::model::regression::state::State;
use crate::model::regression::strategy::local_penalty::LocalPenalty;
use crate::model::regression::tuning::inclusion::{LARGEST_WEIGHT, LEAST_DIAGONAL};
use crate::operator::block::Block;
use crate::operator::forward::{Link, Plan, Term};
use crate::operator::map::LinearMap;
use crate::operator::resolvent::{Lowered, Run};
use crate::operator::separable::Separable;

pub(super) struct StepInclusion<'s> {
    design: &'s Design<'s>,
    packed: &'s Packed,
    coordinates: &'s [u32],
    penalty: &'s LocalPenalty,
    /// The place in the working set of each unknown but the intercepts.
    order: Vec<usize>,
    /// By place in the working set: D, and the column's mean under the curvature.
    scale: Vec<f64>,
    mean: Vec<f64>,
    intercept_scale: Vec<f64>,
    pub unit: f64,
    /// The norm of the least element at e = 0.
    pub residual: f64,
}

impl<'s> StepInclusion<'s> {
    /// It is scaled for rows whose Hessians are `hessian` over `hessian_unit`.
    pub(super) fn new(
        (design, packed): (&'s Design, &'s Packed),
        (coordinates, penalty): (&'s [u32], &'s LocalPenalty),
        (hessian, hessian_unit): (Curvature, f64),
    ) -> Self {
        let (moments, width) = (moments(design, packed, hessian), packed.columns.len() + 1);
        let totals: Vec<f64> = moments.chunks(width).map(|own| own[width - 1][1]).collect();
        let has_intercept = design.response.has_intercept;
        let mean_and_diagonal = |(a, &c): (usize, &u32)| {
            let k = c as usize / design.x.cols();
            let [first, second] = moments[k * width + packed.place(design, c)];
            let mean = if has_intercept { relative(first, totals[k]) } else { 0.0 };
            let variance = (second - mean * first).max(f64::EPSILON * second);
            (mean, (variance / hessian_unit + penalty.ridge[a]).max(LEAST_DIAGONAL))
        };
        let (mean, diagonal): (_, Vec<f64>) =
            coordinates.iter().enumerate().map(mean_and_diagonal).unzip();
        let mut scale: Vec<f64> = diagonal.iter().map(|diagonal| 1.0 / diagonal.sqrt()).collect();
        for group in penalty.blocks().filter(|block| block.len() > 1) {
            let weight =
                group.iter().map(|&a| penalty.above[a] * scale[a]).fold(f64::MAX, f64::min);
            group.iter().for_each(|&a| scale[a] = weight / penalty.above[a]);
        }
        let violations = penalty.violations(&penalty.origin, &penalty.score);
        let residual = norm_of(scale.len(), |a| scale[a] * violations[a]);
        let unit = power_of_two(residual / (scale.len() as f64).sqrt());
        let of_intercept = |total: &f64| 1.0 / (total / hessian_unit).max(LEAST_DIAGONAL).sqrt();
        Self {
            intercept_scale: totals.iter().filter(|_| has_intercept).map(of_intercept).collect(),
            order: penalty.blocks().flatten().copied().collect(),
            residual: residual / unit,
            design,
            packed,
            coordinates,
            penalty,
            scale,
            mean,
            unit,
        }
    }

    pub(super) fn size(&self) -> usize {
        self.order.len() + self.intercept_scale.len()
    }

    /// The rows of M for each predictor.
    fn height(&self) -> usize {
        self.packed.view.matrix.rows()
    }

    /// of(i, k) for each row of M, which is one predictor's rows after another's.
    pub(super) fn by_row(&self, of: impl Fn(usize, usize) -> f64) -> Vec<f64> {
        let (height, rows) = (self.height(), &self.packed.rows);
        let each = |at: usize| rows.get(at % height).map_or(0.0, |&i| of(i as usize, at / height));
        (0..height * self.design.response.predictors).map(each).collect()
    }

    /// M. Each predictor's part picks and scales its unknowns, then multiplies by the packed
    /// columns and a column of ones.
    fn map(&self) -> Result<LinearMap<'static>> {
        let (design, height, ones) = (self.design, self.height(), self.packed.columns.len());
        let mut data = LinearMap::from(self.packed.view.clone());
        let mut picks = vec![Vec::new(); design.response.predictors];
        for (place, &a) in self.order.iter().enumerate() {
            let (c, scale) = (self.coordinates[a], self.scale[a]);
            let own = &mut picks[c as usize / design.x.cols()];
            own.push((self.packed.place(design, c), place, scale));
            own.extend(design.response.has_intercept.then_some((
                ones,
                place,
                -self.mean[a] * scale,
            )));
        }
        for (k, &scale) in self.intercept_scale.iter().enumerate() {
            picks[k].push((ones, self.order.len() + k, scale));
        }
        if design.response.has_intercept {
            let mut roots = self.by_row(|i, _| design.weights[i].sqrt());
            roots.truncate(height);
            let roots = Matrix::new(Storage::F64(roots.into()), (1, height), false);
            data = LinearMap::stack([data.transposed(), roots.into()]).transposed();
        }
        let part =
            |own| Ok(data.clone().compose(Matrix::from_triplets((data.cols(), self.size()), own)?));
        Ok(LinearMap::stack(picks.into_iter().map(part).collect::<Result<Vec<_>>>()?))
    }

    /// B for the quadratic model. A coupled Hessian is diag(c) after each row is centred under c.
    pub(super) fn hessian(&self, hessian: Curvature) -> Result<Plan<'static>> {
        let (mut map, height) = (self.map()?, self.height());
        let (curvature, rows) = (self.by_row(|i, k| hessian.at(i, k)), map.rows());
        if hessian.is_coupled {
            let means = (0..rows).map(|at| (at % height, at, curvature[at]));
            let with_means =
                [LinearMap::identity(rows), Matrix::from_triplets((height, rows), means)?.into()];
            let differences =
                (0..rows).flat_map(|at| [(at, at, 1.0), (at, rows + at % height, -1.0)]);
            let centring =
                LinearMap::from(Matrix::from_triplets((rows, rows + height), differences)?);
            map = centring.compose(LinearMap::stack(with_means).compose(map));
        }
        let weights: Vec<f64> = curvature.iter().map(|c| c / self.design.null_curvature).collect();
        self.plan(Term::normal(map, weights.into()))
    }

    /// B for any link.
    pub(super) fn forward(&self, link: Link<'static>) -> Result<Plan<'static>> {
        self.plan(Term::Composite(self.map()?, link))
    }

    /// A group's resolvent has no ridge term, so that is part of B. One rank adds it.
    fn plan(&self, loss: Term<'static>) -> Result<Plan<'static>> {
        let (mut terms, comm) = (vec![loss], self.design.comm.clone());
        let lone = self.penalty.blocks().take_while(|block| block.len() == 1).count();
        let ridge = |(place, &a): (usize, &usize)| {
            (place, place, self.penalty.ridge[a] * self.scale[a].powi(2))
        };
        let ridges: Vec<_> = self
            .order
            .iter()
            .enumerate()
            .skip(lone)
            .map(ridge)
            .filter(|entry| entry.2 > 0.0)
            .collect();
        if !ridges.is_empty() && comm.rank() == 0 {
            terms.push(Term::Linear(
                Matrix::from_triplets((self.size(), self.size()), ridges)?.into(),
            ));
        }
        Ok(Plan { comm, ..Plan::of(self.size(), terms) })
    }

    /// A, with the scores in it.
    pub(super) fn resolvent(&self) -> Result<Lowered<'static>> {
        let Self { penalty, scale, unit, .. } = self;
        let free = Separable::free().parameters().map(|values| values.at(0));
        let (mut parameters, mut runs) = (Vec::with_capacity(self.size()), Vec::new());
        let slope = |a: usize, of_kink: f64| {
            let slope = (of_kink + penalty.ridge[a] * penalty.origin[a] - penalty.score[a])
                * scale[a]
                / unit;
            slope.clamp(-LARGEST_WEIGHT, LARGEST_WEIGHT)
        };
        for block in penalty.blocks() {
            let is_bounded = penalty.below[block[0]].is_infinite();
            if let [a] = *block {
                let (kink, above) =
                    (-penalty.origin[a] / (scale[a] * unit), slope(a, penalty.above[a]));
                let (below, lower) =
                    if is_bounded { (above, kink) } else { (slope(a, -penalty.below[a]), free[4]) };
                parameters.push([
                    kink,
                    above,
                    below,
                    penalty.ridge[a] * scale[a].powi(2),
                    lower,
                    free[5],
                ]);
                continue;
            }
            let length = penalty.length(block, &penalty.origin);
            let share = |&a: &usize| relative(penalty.weighted(a, penalty.origin[a]), length);
            let (direction, start): (Vec<f64>, _) =
                (block.iter().map(share).collect(), parameters.len());
            for (&a, share) in block.iter().zip(&direction) {
                let slope = slope(a, penalty.above[a] * share);
                parameters.push([free[0], slope, slope, free[3], free[4], free[5]]);
            }
            let weight = penalty.above[block[0]] * scale[block[0]];
            let (weight, radius) =
                ((weight / unit).min(LARGEST_WEIGHT), (length / weight / unit).min(LARGEST_WEIGHT));
            let (_, joint) = Block::shifted_group_l2(weight, radius, direction, is_bounded)
                .lowered(block.len())?;
            runs.extend(joint.map(|joint| Run::new(joint, start, block.len(), 1)));
        }
        parameters.resize(self.size(), free);
        let each = |k: usize| parameters.iter().map(|own| own[k]).collect::<Vec<_>>().into();
        Ok(Lowered {
            size: self.size(),
            separable: Separable::from_parameters(std::array::from_fn(each)),
            runs,
        })
    }

    /// The point on all coordinates that an engine of this `epsilon` means by e.
    pub(super) fn point(&self, state: &State, e: &[f64], epsilon: f64) -> Vec<f64> {
        let mut z = vec![0.0; state.z.len()];
        for (&a, e) in self.order.iter().zip(e) {
            let step = self.unit * self.scale[a] * e;
            // A group's kink is the product of two rounded numbers.
            z[self.coordinates[a] as usize] =
                state.snapped(self.penalty.origin[a], step, 4.0 * epsilon);
        }
        z
    }
}

/// Σ vᵢ·hᵢ·aᵢⱼ and Σ vᵢ·hᵢ·aᵢⱼ² over the ranks, where h is the diagonal of the row's Hessian.
/// For each predictor they are those of the packed columns, and then of a column of ones.
fn moments(design: &Design, packed: &Packed, hessian: Curvature) -> Vec<[f64; 2]> {
    let width = packed.columns.len() + 1;
    let mut sums = vec![[0.0; 2]; hessian.predictors * width];
    let roots: Vec<f64> = packed.rows.iter().map(|&i| design.weights[i as usize].sqrt()).collect();
    for (k, sums) in sums.chunks_mut(width).enumerate().filter(|_| !roots.is_empty()) {
        let diagonal: Vec<f64> =
            packed.rows.iter().map(|&i| hessian.entry(i as usize, k, k)).collect();
        let mut add = |row: usize, j: usize, value: f64| {
            let curved = diagonal[row] * value;
            sums[j] = [sums[j][0] + curved * roots[row], sums[j][1] + curved * value];
        };
        packed.view.matrix.for_each(&mut add);
        roots.iter().enumerate().for_each(|(row, &root)| add(row, width - 1, root));
    }
    let mut sums = sums.into_flattened();
    design.comm.sum(&mut sums);
    sums.as_chunks().0.to_vec()
}
