//! Many elastic nets on one matrix, iterated together as matrix products.
//!
//! `shaders/batch_fista.wgsl` states the problems. Every buffer and pipeline is made once. A
//! working set is a list of columns, so changing it copies nothing on the host.

mod dense;
mod gram;
mod kernels;
mod panel;
mod products;
mod sparse;

use wgpu::Buffer;

use self::dense::DenseProducts;
use self::gram::GramProducts;
use self::kernels::{Kernels, Own};
use self::products::{Buffers, Pass, Products, Stage};
pub(crate) use self::products::{Capacity, Data, Link};
use self::sparse::SparseProducts;
use super::context::Context;
use super::dispatch::{Dispatch, groups_for};
use super::memory::Reservation;
use super::submit::Pace;
use crate::backend::Counters;
use crate::error::Result;

/// As in the shader: the reals of a `Problem`, and where its L is. Its two residuals follow that.
const PROBLEM_REALS: usize = 14;
const LIPSCHITZ_AT: usize = 6;
const LISTED: usize = u32::MAX as usize;
const COLUMNS_A_THREAD: usize = 8;
const ROWS_A_THREAD: usize = 32;
/// The reals of a `Partial`.
const PARTIAL_REALS: usize = 8;

/// One set of row weights, with its penalty's weights on each column.
pub(crate) struct Fold<'f> {
    pub weights: &'f [f64],
    /// The ℓ₁ weight, which is negative for a column that is left out; the ridge weight; δ.
    pub columns: Vec<[f64; 3]>,
}

/// A checked point, from which some problems start.
pub(crate) struct Source<'s> {
    pub origin: &'s [f64],
    /// The score less the penalty's slope, which is taken to be 0 where the origin is.
    pub pull: Vec<f64>,
    /// With a link, for each row: its weight times its curvature, and its s.
    pub rows: Vec<[f64; 2]>,
}

#[derive(Clone, Copy)]
pub(crate) struct Problem {
    pub fold: usize,
    pub source: usize,
    /// The factors of the fold's ℓ₁ and ridge weights: its own, and those of its source.
    pub own: [f64; 2],
    pub at_source: [f64; 2],
    /// A lower bound on the curvature that it will meet.
    pub lipschitz: f64,
    /// With a link, the change in a predictor that is 1 in A·e.
    pub unit: f64,
}

/// How one problem stands.
#[derive(Clone, Copy)]
pub(crate) struct Standing {
    pub lipschitz: f64,
    /// A bound on its violation in the working set, and the largest that this has been.
    pub residual: f64,
    pub peak: f64,
}

pub(crate) struct Batch<'d> {
    context: Context,
    products: Box<dyn Products + 'd>,
    buffers: Buffers,
    own: Own,
    /// Those of `Sizes` for the rows, the working set and all the columns.
    sizes: [Buffer; 3],
    kernels: Kernels,
    pub capacity: Capacity,
    shape: (usize, usize),
    is_positive: bool,
    pub has_link: bool,
    /// The folds' row weights, as they were last given.
    weights: Vec<Vec<f64>>,
    sources: usize,
    /// The place of each problem. A fold's problems are padded to whole vec4s.
    places: Vec<usize>,
    /// Where each fold's places begin, and where the last end.
    starts: Vec<usize>,
    slots: usize,
    iteration: Vec<Dispatch>,
    screening: Vec<Dispatch>,
    pace: Pace,
    counters: Counters,
    _memory: Reservation,
}

impl<'d> Batch<'d> {
    /// Sends the data, unless it is to be Gram matrices. `None` if it does not fit the device's
    /// bindings, and then nothing was sent. `context` must be able to read [`Batch::longest_read`].
    pub(crate) fn new(
        context: Context,
        (data, is_positive): (Data<'d>, bool),
        wanted: Capacity,
        submission: Option<usize>,
    ) -> Result<Option<Self>> {
        let (rows, cols) = (data.view.matrix.rows(), data.view.matrix.cols());
        let Some((capacity, sum_rows)) = wanted.within(&context, &data) else { return Ok(None) };
        let Capacity { problems, folds } = capacity;
        let (sums, weighted) =
            (sum_rows * problems, if data.as_gram { 1 } else { rows * problems });
        let (link, linked_rows) = (data.link, data.link.map_or(0, |_| rows));
        let threads = cols.div_ceil(COLUMNS_A_THREAD).max(linked_rows.div_ceil(ROWS_A_THREAD));
        let (partials, links) = (PARTIAL_REALS * threads * problems, 2 * linked_rows * problems);
        let reals =
            partials + 7 * cols * problems + sums + weighted + links + folds * (rows + 4 * cols);
        let memory = context.gpu.memory.reserve(reals * context.real_bytes())?;
        let buffers = Buffers {
            ahead: context.zeros(cols * problems)?,
            weighted: context.zeros(weighted)?,
            sums: context.zeros(sums)?,
            weights: context.zeros(rows * folds)?,
            chosen: context.words(&vec![0; 2 * (cols + 1)])?,
        };
        let own = Own {
            problems: context.zeros(PROBLEM_REALS * problems)?,
            penalties: context.zeros(4 * cols * folds)?,
            sources: context.zeros(2 * cols * problems)?,
            ranks: context.zeros(cols)?,
            partials: context.zeros(partials)?,
            links: context.zeros(links)?,
        };
        let mut counters = Counters::default();
        let products: Box<dyn Products> = if data.as_gram {
            Box::new(GramProducts::new(&context, data.view, &buffers, folds)?)
        } else if data.view.matrix.is_sparse() {
            Box::new(SparseProducts::new(&context, &data.view, &buffers, &mut counters)?)
        } else {
            Box::new(DenseProducts::new(&context, &data.view, &buffers, &mut counters)?)
        };
        let sizes = [context.fields(&[0; 7])?, context.fields(&[0; 7])?, context.fields(&[0; 7])?];
        let kernels =
            Kernels::new(&context, (&buffers, &own), &sizes, (&*products, link), cols * problems)?;
        Ok(Some(Self {
            shape: (rows, cols),
            weights: Vec::new(),
            sources: 0,
            places: Vec::new(),
            starts: Vec::new(),
            slots: 0,
            iteration: Vec::new(),
            screening: Vec::new(),
            pace: Pace::new(submission),
            _memory: memory,
            context,
            products,
            buffers,
            own,
            sizes,
            kernels,
            capacity,
            is_positive,
            has_link: link.is_some(),
            counters,
        }))
    }

    /// The reals of the longest readback that should take one wait.
    pub(crate) fn longest_read(cols: usize, capacity: Capacity) -> usize {
        (cols + PROBLEM_REALS) * capacity.problems
    }

    /// Whether one readback holds the ranks of this many columns.
    pub(crate) fn takes(cols: usize) -> bool {
        cols <= 2 * super::context::PIECE
    }

    /// The folds that later problems belong to. Returns false if `cancelled` said to stop.
    pub(crate) fn set_folds(
        &mut self,
        folds: &[Fold],
        cancelled: &dyn Fn() -> bool,
    ) -> Result<bool> {
        let (context, (rows, cols)) = (&self.context, self.shape);
        let mut penalties = Vec::with_capacity(4 * cols * folds.len());
        for j in 0..cols {
            folds
                .iter()
                .for_each(|fold| penalties.extend(fold.columns[j].into_iter().chain([0.0])));
        }
        context.write_reals(&self.own.penalties, 0, &penalties)?;
        if folds.iter().map(|fold| fold.weights).eq(self.weights.iter().map(Vec::as_slice)) {
            return Ok(true);
        }
        self.weights.clear();
        let by_row = (0..rows).flat_map(|i| folds.iter().map(move |fold| fold.weights[i]));
        context.write_reals(&self.buffers.weights, 0, &by_row.collect::<Vec<_>>())?;
        let is_done = self.products.reweigh(context, folds.len(), cancelled, &mut self.counters)?;
        if is_done {
            self.weights = folds.iter().map(|fold| fold.weights.to_vec()).collect();
        }
        Ok(is_done)
    }

    /// Starts these problems at e = 0, with no working set yet. Their folds must not fall.
    pub(crate) fn load(&mut self, problems: &[Problem], sources: &[Source]) -> Result<()> {
        let (context, cols) = (&self.context, self.shape.1);
        let (mut fields, mut places, mut starts) = (Vec::new(), Vec::new(), vec![0]);
        for fold in 0..self.weights.len() {
            let own: Vec<&Problem> = problems.iter().filter(|each| each.fold == fold).collect();
            places.extend((starts[fold]..).take(own.len()));
            starts.push(starts[fold] + own.len().next_multiple_of(4));
            // The last problem is repeated as padding.
            for k in 0..own.len().next_multiple_of(4) {
                let Problem { source, own, at_source, lipschitz, unit, .. } =
                    *own[k.min(own.len() - 1)];
                let drops = [at_source[0] - own[0], at_source[1] - own[1]];
                fields.extend([[fold as f64, source as f64], own, drops].as_flattened());
                fields.extend([lipschitz, 0.0, 0.0, 0.0, 0.0, unit, 0.0, 0.0]);
            }
        }
        context.write_reals(&self.own.problems, 0, &fields)?;
        let mut pairs = vec![[0.0; 2]; cols * sources.len()];
        for (k, Source { origin, pull, .. }) in sources.iter().enumerate() {
            let own = pairs[k..].iter_mut().step_by(sources.len());
            own.zip(origin.iter().zip(pull)).for_each(|(pair, (&z, &pull))| *pair = [z, pull]);
        }
        context.write_reals(&self.own.sources, 0, pairs.as_flattened())?;
        if self.has_link {
            let by_row = (0..self.shape.0).flat_map(|i| sources.iter().map(move |own| own.rows[i]));
            context.write_reals(&self.own.links, 0, by_row.collect::<Vec<_>>().as_flattened())?;
        }
        (self.sources, self.places, self.starts) = (sources.len(), places, starts);
        self.write_sizes(2, Stage { slots: cols, parts: None })?;
        self.launch(&[self.sized(&self.kernels.clear_points, cols)?])
    }

    fn width(&self) -> usize {
        self.starts[self.starts.len() - 1]
    }

    fn write_sizes(&self, which: usize, Stage { slots, parts }: Stage) -> Result<()> {
        let [is_positive, has_link] = [self.is_positive, self.has_link].map(usize::from);
        let (folds, parts) = (self.weights.len(), parts.unwrap_or(LISTED));
        let fields = [self.width(), self.sources, folds, slots, parts, is_positive, has_link];
        self.context.write_fields(&self.sizes[which], &fields)
    }

    /// A kernel with a thread for each problem and each of `count` items.
    fn sized(&self, kernel: &Dispatch, count: usize) -> Result<Dispatch> {
        self.context.resized(kernel, groups_for(count * self.width()))
    }

    fn launch(&mut self, dispatches: &[Dispatch]) -> Result<()> {
        self.counters.dispatches += dispatches.len() as u64;
        self.context.launch(dispatches).map(drop)
    }

    /// The rising columns to iterate on. They must include those that were chosen since the load,
    /// and those at which an origin is not 0.
    pub(crate) fn choose(&mut self, columns: &[u32]) -> Result<()> {
        let Pass { rows, chosen, all, prepare } =
            self.products.choose(&self.context, &self.buffers, columns, &self.starts)?;
        let kernels = &self.kernels;
        let mut weighted = Vec::new();
        if let Some((products, stage)) = rows {
            self.write_sizes(0, stage)?;
            weighted = products;
            if let Some([sum_changes, step_intercept]) = &kernels.of_intercept {
                weighted.push(self.sized(sum_changes, stage.slots.div_ceil(ROWS_A_THREAD))?);
                weighted.push(self.context.resized(step_intercept, self.width())?);
            }
            weighted.push(self.sized(&kernels.weigh_rows, stage.slots)?);
        }
        self.write_sizes(1, chosen.1)?;
        self.write_sizes(2, all.1)?;
        let step = vec![
            self.sized(&kernels.take_step, columns.len().div_ceil(COLUMNS_A_THREAD))?,
            self.context.resized(&kernels.review_step, self.width())?,
        ];
        let ranking = vec![
            self.sized(&kernels.keep_products, self.shape.1)?,
            self.context.resized(&kernels.rank_columns, groups_for(self.shape.1))?,
        ];
        self.iteration = [weighted.clone(), chosen.0, step].concat();
        self.screening = [weighted, all.0, ranking].concat();
        self.slots = columns.len();
        if prepare.is_empty() { Ok(()) } else { self.launch(&prepare) }
    }

    /// Iterates `count` times, or until `cancelled`, and screens all the columns. Returns how each
    /// problem stands, and each column's largest score over its ℓ₁ weight. It takes one readback.
    pub(crate) fn run(
        &mut self,
        count: usize,
        cancelled: &dyn Fn() -> bool,
    ) -> Result<(Vec<Standing>, Vec<f64>)> {
        let iterations = vec![self.iteration.iter().collect(); count];
        let ran = self.context.run_paced(&iterations, &mut self.pace, cancelled)?;
        self.counters.dispatches += (ran * self.iteration.len()) as u64;
        self.counters.b_evaluations += ((ran + 1) * self.places.len()) as u64;
        self.launch(&self.screening.clone())?;
        let (context, fields) = (&self.context, PROBLEM_REALS * self.width());
        let ranges = [(&self.own.problems, fields), (&self.own.ranks, self.shape.1)]
            .map(|(buffer, reals)| (buffer, 0, reals * context.real_bytes()));
        let mut read = context.read(&ranges, |bytes| context.decoded(bytes))?;
        let ranks = read.split_off(fields);
        let standing = |place: &usize| {
            let own = &read[place * PROBLEM_REALS + LIPSCHITZ_AT..];
            Standing { lipschitz: own[0], residual: own[1], peak: own[2] }
        };
        Ok((self.places.iter().map(standing).collect(), ranks))
    }

    /// Each problem's e on the working set.
    pub(crate) fn read(&mut self) -> Result<Vec<Vec<f64>>> {
        let mut all = vec![0.0; self.slots * self.width()];
        if !all.is_empty() {
            self.launch(&[self.sized(&self.kernels.collect_points, self.slots)?])?;
            self.context.read_reals(&self.own.partials, &mut all)?;
        }
        Ok(self
            .places
            .iter()
            .map(|place| all[place * self.slots..][..self.slots].to_vec())
            .collect())
    }

    /// The work since the last call.
    pub(crate) fn take_counters(&mut self) -> Counters {
        self.counters.readbacks = self.context.take_readbacks();
        std::mem::take(&mut self.counters)
    }
}
