//! Gives each block that does not separate a thread, a workgroup or a grid.

use wgpu::Buffer;

use super::context::Context;
use super::dispatch::groups_for;
use super::shader::{LANES, Module};
use crate::error::Result;
use crate::operator::block::{Joint, Shape};
use crate::operator::resolvent::Run;

/// The largest block for one thread. A larger one keeps most lanes of a workgroup busy.
const THREAD_SIZE: usize = 32;
/// The largest block for one workgroup, which runs all its rounds in one dispatch. It keeps a
/// thread's loops to a few thousand turns in all.
const GROUP_SIZE: usize = 256 * LANES;
/// The most workgroups for one block. Each of them reads the partial sums of all.
const MOST_PARTS: usize = 1024;
/// The largest scan for one workgroup, which saves a dispatch.
const GROUP_SCAN_SIZE: usize = 8 * LANES;
/// Room for `Partial` and `Search` in `shaders/blocks.wgsl`, in reals of either precision.
const PARTIAL_REALS: usize = 4;
const SEARCH_REALS: usize = 6;
/// As in `shaders/blocks.wgsl`.
const UPPER_TRIANGULAR_ONES: u32 = 7;

/// A dispatch that still lacks the vectors of the iteration.
pub(super) struct Pending {
    pub module: Module,
    pub entry: &'static str,
    pub buffers: Vec<(&'static str, Buffer)>,
    pub groups: usize,
}

pub(super) fn prepare(context: &Context, runs: &[Run]) -> Result<Vec<Pending>> {
    let (mut small, mut medium, mut pending) = (Vec::new(), Vec::new(), Vec::new());
    for run in runs {
        match run.joint {
            Joint::Custom(_) => {}
            _ if run.size <= THREAD_SIZE => small.push(run),
            Joint::UpperTriangularOnes => pending.extend(scan(context, run)?),
            _ if run.size <= GROUP_SIZE => medium.push(run),
            Joint::Summed { shape, .. } => pending.extend(rounds(context, run, shape)?),
        }
    }
    for (runs, entry, threads) in
        [(small, "block_per_thread", 1), (medium, "block_per_group", LANES)]
    {
        let blocks: usize = runs.iter().map(|run| run.count).sum();
        if blocks > 0 {
            let mut buffers = tables(context, &runs)?;
            buffers.push(("launch", context.fields(&[blocks, 1, 0, 0])?));
            pending.push(Pending {
                module: Module::BLOCKS,
                entry,
                buffers,
                groups: groups_for(blocks * threads),
            });
        }
    }
    Ok(pending)
}

fn tables(context: &Context, runs: &[&Run]) -> Result<Vec<(&'static str, Buffer)>> {
    let (mut table, mut numbers, mut blocks) = (Vec::new(), Vec::new(), 0);
    for run in runs {
        let (shape, scalar, vector) = match &run.joint {
            Joint::Summed { shape, scalar, vector } => (*shape as u32, *scalar, vector.held()),
            _ => (UPPER_TRIANGULAR_ONES, 0.0, &[0.0][..]),
        };
        table.extend([
            blocks,
            run.start as u32,
            run.size as u32,
            shape,
            numbers.len() as u32,
            u32::from(vector.len() > 1),
        ]);
        numbers.push(scalar);
        numbers.extend(vector);
        blocks += run.count as u32;
    }
    Ok(vec![("runs", context.words(&table)?), ("numbers", context.reals(&numbers)?)])
}

fn rounds(context: &Context, run: &Run, shape: Shape) -> Result<Vec<Pending>> {
    // Each Newton step on a threshold cuts (excess × entries above it) by four, so these many
    // exhaust the precision. Nothing is read back: once the search ends, the remaining rounds only
    // pass its result on.
    let digits = if context.is_f64 { f64::MANTISSA_DIGITS } else { f32::MANTISSA_DIGITS };
    let searches = matches!(shape, Shape::Simplex | Shape::L1Ball);
    let last = if searches { (digits + run.size.ilog2()) as usize / 2 + 2 } else { 1 };
    // A workgroup reads size/parts entries and `parts` partial sums, which is least at √size.
    let parts = run.size.isqrt().min(MOST_PARTS);
    let mut shared = tables(context, &[run])?;
    shared.extend([
        ("partials", context.zeros(2 * PARTIAL_REALS * run.count * parts)?),
        ("searches", context.zeros(2 * SEARCH_REALS * run.count)?),
    ]);
    let round = |round: usize| {
        let mut buffers = shared.clone();
        buffers.push((
            "launch",
            context.fields(&[run.count, parts, round, usize::from(round == last)])?,
        ));
        Ok(Pending {
            module: Module::BLOCKS,
            entry: "block_per_grid",
            buffers,
            groups: run.count * parts,
        })
    };
    (0..=last).map(round).collect()
}

fn scan(context: &Context, run: &Run) -> Result<Vec<Pending>> {
    let most_parts = if run.size <= GROUP_SCAN_SIZE { 1 } else { MOST_PARTS };
    let stretch = run.size.div_ceil(most_parts * LANES);
    let parts = groups_for(run.size.div_ceil(stretch));
    let fields = context.fields(&[run.start, run.size, run.count, parts, stretch])?;
    let buffers = vec![("scan", fields), ("summaries", context.zeros(2 * run.count * parts)?)];
    let entries = ["scan_summarize", "scan_resolve"].into_iter().skip(usize::from(parts == 1));
    Ok(entries
        .map(|entry| Pending {
            module: Module::SCAN,
            entry,
            buffers: buffers.clone(),
            groups: run.count * parts,
        })
        .collect())
}
