//! Equilibration: a unit dᵢ for each coordinate, such that D·M·D is well scaled.
//!
//! The units follow any rescaling of the problem's rows and columns, so D·M·D hardly depends on it.
//!
//! 1. The diagonal becomes 1, where it is not 0.
//! 2. The non-zeros of each row and column get a mean magnitude of 1. This minimises
//!    Σ (|mᵢⱼ| − log |mᵢⱼ|), so unlike an equilibrium of norms it exists and is unique.
//! 3. Each row and column together get a norm of 1, so that one step length suits them all.
//! 4. In a saddle problem, multiplying the primal units and dividing the dual ones leaves the
//!    coupling as it is. That factor is chosen to give both sides data of one size.

use super::data::DataSizes;
use super::session::Session;
use super::structure::Structure;
use super::tuning::scaling::{
    BUDGET, DATA_WEIGHT, FEW_NORM_ROUNDS, LARGE, LEAST_ROUNDS, MOST_ROUNDS, NEARLY_UNIFORM,
    NORM_ROUNDS, SETTLED,
};
use crate::linalg::groups::{least_size, median_size};
use crate::operator::forward::{Plan, Term};
use crate::operator::resolvent::Run;
use crate::operator::values::Values;

pub(crate) struct Scaling {
    /// dᵢ. It is constant on each block that does not separate, so that resolvents keep their form.
    pub unit: Vec<f64>,
    pub structure: Structure,
    pub data: DataSizes,
}

impl Scaling {
    /// If the session is cancelled, the units are merely less good.
    pub(crate) fn new(b: &Plan, runs: &[Run], data: DataSizes, session: &Session) -> Self {
        let mut diagonal = data.diagonal.clone();
        share_within_blocks(&mut diagonal, runs);
        let unit = diagonal.iter().map(|entry| positive_or(entry.sqrt().recip(), 1.0)).collect();
        let mut scaling = Self { unit, structure: Structure::of(b, runs), data };
        let entries = match b.terms[0] {
            Term::Custom(_) => return scaling,
            Term::Composite(..) => diagonal,
            // Where the diagonal alone equilibrates a large matrix, one pass over it is enough.
            Term::Linear(_)
                if b.work() > LARGE
                    && diagonal.iter().all(|entry| entry.is_normal())
                    && scaling.structure.is_dual.is_none()
                    && scaling.norm_round(b, runs) =>
            {
                diagonal
            }
            Term::Linear(_) | Term::Coupling { .. } => {
                let ones = vec![1.0; b.size];
                let mut counts = b.entry_sums(|value| f64::from(value != 0.0), &ones, &ones);
                share_within_blocks(&mut counts, runs);
                scaling.equalise_entries(b, runs, &counts, session);
                scaling.equalise_norms(b, runs, session);
                scaling.balance_sides();
                counts
            }
        };
        scaling.scale_uncoupled(&entries);
        scaling
    }

    /// The diagonal P = D² of `auto`.
    pub(super) fn metric(&self) -> Values {
        let metric: Vec<f64> = self.unit.iter().map(|unit| unit * unit).collect();
        let is_of_use = spread(&metric) >= NEARLY_UNIFORM && metric.iter().all(|p| p.is_normal());
        if is_of_use { metric.into() } else { 1.0.into() }
    }

    /// Stage 2. The constants take part, to settle the ratios that the matrix leaves nearly free.
    fn equalise_entries(&mut self, b: &Plan, runs: &[Run], counts: &[f64], session: &Session) {
        let sides = self.structure.sides();
        for _ in 0..(BUDGET / b.work()).clamp(LEAST_ROUNDS, MOST_ROUNDS) {
            let typical = self.data.typical_constants(&sides, &self.unit);
            let mut means = b.entry_sums(f64::abs, &self.unit, &self.unit);
            for (i, mean) in means.iter_mut().enumerate() {
                // From −1 to 1, so that no constant pulls far, however large or small it is.
                let ratio = self.unit[i] * self.data.constant[i] / typical[sides.part[i]];
                let pull = if ratio.is_normal() { (ratio - 1.0) / (ratio + 1.0) } else { 0.0 };
                // An entry counts twice: in its row and in its column.
                *mean *= self.unit[i] / (counts[i] - 2.0 * DATA_WEIGHT * pull).max(DATA_WEIGHT);
            }
            share_within_blocks(&mut means, runs);
            if self.divide_by_roots(&means) || session.must_stop() {
                break;
            }
        }
    }

    /// Stage 3.
    fn equalise_norms(&mut self, b: &Plan, runs: &[Run], session: &Session) {
        let takes_few = b.work() > LARGE || self.structure.is_dual.is_some();
        for _ in 0..if takes_few { FEW_NORM_ROUNDS } else { NORM_ROUNDS } {
            if self.norm_round(b, runs) || session.must_stop() {
                break;
            }
        }
    }

    /// Returns whether that settled the units.
    fn norm_round(&mut self, b: &Plan, runs: &[Run]) -> bool {
        let metric: Vec<f64> = self.unit.iter().map(|unit| unit * unit).collect();
        let mut squares = b.entry_sums(|value| value * value, &metric, &metric);
        squares.iter_mut().zip(&metric).for_each(|(square, metric)| *square *= metric / 2.0);
        share_within_blocks(&mut squares, runs);
        self.divide_by_roots(&squares.into_iter().map(f64::sqrt).collect::<Vec<_>>())
    }

    /// dᵢ ← dᵢ/√sizeᵢ: a root, since a row and a column both move. Returns whether that settled
    /// them.
    fn divide_by_roots(&mut self, sizes: &[f64]) -> bool {
        let roots: Vec<f64> = sizes.iter().map(|size| size.sqrt()).collect();
        self.unit.iter_mut().zip(&roots).for_each(|(unit, root)| *unit /= positive_or(*root, 1.0));
        spread(&roots) < SETTLED
    }

    /// Stage 4, in each component.
    fn balance_sides(&mut self) {
        let Self { unit, structure, data } = self;
        let Some(is_dual) = &structure.is_dual else { return };
        let sides = structure.sides();
        let constants = data.typical_constants(&sides, unit);
        let lengths = sides.medians(|i| data.length(i) / unit[i]);
        let majority =
            sides.fold(0.0, |a, b| a + b, |i| if data.length(i) > 0.0 { 1.0 } else { -1.0 });
        // A side's coordinates must offset the other side's constants, as far as they can move.
        let size = |side: usize| match constants[side ^ 1] {
            constant if constant > 0.0 && majority[side] < 0.0 => constant,
            constant => least_size(constant, lengths[side]),
        };
        let largest = |values: &[f64]| sides.fold(0.0, f64::max, |i| unit[i] * unit[i] * values[i]);
        let (diagonal, curvature) = (largest(&data.diagonal), largest(&data.curvature));
        let factor = |component: usize| {
            let (primal, dual) = (2 * component, 2 * component + 1);
            // Where a side has no data, a curvature of 1 makes the other's data apply to it.
            let by_curvature = positive_or(
                diagonal[primal].max(curvature[primal]).recip(),
                positive_or(curvature[dual], 1.0),
            );
            // B's curvature may not outgrow the coupling, or it would shorten every step.
            positive_or(size(primal) / size(dual), by_curvature)
                .min(diagonal[primal].recip())
                .sqrt()
        };
        for (i, unit) in unit.iter_mut().enumerate() {
            let factor = factor(structure.components.part[i]);
            *unit *= if is_dual[i] { factor.recip() } else { factor };
        }
    }

    /// Where B is constant on a component, one step should cross the set.
    fn scale_uncoupled(&mut self, entries: &[f64]) {
        let Self { unit, structure: Structure { components, .. }, data } = self;
        let coupling = components.fold(0.0, f64::max, |i| entries[i]);
        if !coupling.contains(&0.0) {
            return;
        }
        let is_coupled = |i: usize| coupling[components.part[i]] > 0.0;
        let mut coupled: Vec<f64> =
            (0..unit.len()).filter(|&i| is_coupled(i)).map(|i| unit[i]).collect();
        let usual = positive_or(median_size(&mut coupled), 1.0);
        let (lengths, constants) =
            (components.medians(|i| data.length(i)), components.medians(|i| data.constant[i]));
        for i in (0..unit.len()).filter(|&i| !is_coupled(i)) {
            let part = components.part[i];
            unit[i] = positive_or((lengths[part] / constants[part]).sqrt(), usual);
        }
    }
}

fn positive_or(value: f64, otherwise: f64) -> f64 {
    if value.is_normal() { value } else { otherwise }
}

/// The largest over the least, of the values that are not 0.
pub(crate) fn spread(values: &[f64]) -> f64 {
    let present = || values.iter().copied().filter(|value| value.is_normal());
    present().fold(0.0, f64::max) / present().fold(f64::INFINITY, f64::min)
}

/// Gives each block that does not separate the mean of its values.
fn share_within_blocks(values: &mut [f64], runs: &[Run]) {
    for block in runs.iter().flat_map(Run::tied_blocks) {
        let block = &mut values[block];
        block.fill(block.iter().sum::<f64>() / block.len() as f64);
    }
}
