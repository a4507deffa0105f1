//! Gives each block that does not separate a thread, a workgroup or a grid.

use wgpu::Buffer;

use super::rig::{Rig, groups_for};
use super::shader::{Family, LANES};
use crate::Result;
use crate::operator::block::{Joint, Shape};
use crate::operator::resolvent::Run;

/// The largest blocks for one thread and for one workgroup.
const THREAD_SIZE: usize = 32;
const GROUP_SIZE: usize = 256 * LANES;
/// The most workgroups for one block.
const MOST_PARTS: usize = 1024;
/// As in `shaders/blocks.wgsl`.
const UPPER_TRIANGULAR_ONES: u32 = 7;

/// A dispatch that still lacks the vectors of the iteration.
pub(super) struct Pending {
    pub family: Family,
    pub entry: &'static str,
    pub buffers: Vec<(&'static str, Buffer)>,
    pub groups: usize,
}

pub(super) fn prepare(rig: &Rig, runs: &[Run]) -> Result<Vec<Pending>> {
    let (mut small, mut medium, mut pending) = (Vec::new(), Vec::new(), Vec::new());
    for run in runs {
        match run.joint {
            Joint::Custom(_) => {}
            _ if run.size <= THREAD_SIZE => small.push(run),
            Joint::UpperTriangularOnes => pending.extend(scan(rig, run)?),
            _ if run.size <= GROUP_SIZE => medium.push(run),
            Joint::Summed { shape, .. } => pending.extend(rounds(rig, run, shape)?),
        }
    }
    for (runs, entry, threads) in
        [(small, "block_per_thread", 1), (medium, "block_per_group", LANES)]
    {
        let blocks: usize = runs.iter().map(|run| run.count).sum();
        if blocks > 0 {
            let mut buffers = tables(rig, &runs)?;
            buffers.push(("launch", rig.fields(&[blocks, 1, 0, 0])?));
            pending.push(Pending {
                family: Family::BLOCKS,
                entry,
                buffers,
                groups: groups_for(blocks * threads),
            });
        }
    }
    Ok(pending)
}

fn tables(rig: &Rig, runs: &[&Run]) -> Result<Vec<(&'static str, Buffer)>> {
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
    Ok(vec![("runs", rig.words(&table)?), ("numbers", rig.reals(&numbers)?)])
}

fn rounds(rig: &Rig, run: &Run, shape: Shape) -> Result<Vec<Pending>> {
    // Each Newton step on a threshold cuts (excess × entries above it) by four, so these many exhaust the
    // precision. Nothing is read back: once the search ends, the remaining rounds only pass its result on.
    let digits = if rig.wide { f64::MANTISSA_DIGITS } else { f32::MANTISSA_DIGITS };
    let searches = matches!(shape, Shape::Simplex | Shape::L1Ball);
    let last = if searches { (digits + run.size.ilog2()) as usize / 2 + 2 } else { 1 };
    let parts = groups_for(run.size / 16).min(MOST_PARTS);
    let mut shared = tables(rig, &[run])?;
    shared.extend([
        ("partials", rig.zeros(4 * run.count * parts)?),
        ("searches", rig.zeros(12 * run.count)?),
    ]);
    let round = |round: usize| {
        let mut buffers = shared.clone();
        buffers
            .push(("launch", rig.fields(&[run.count, parts, round, usize::from(round == last)])?));
        Ok(Pending {
            family: Family::BLOCKS,
            entry: "block_per_grid",
            buffers,
            groups: run.count * parts,
        })
    };
    (0..=last).map(round).collect()
}

fn scan(rig: &Rig, run: &Run) -> Result<Vec<Pending>> {
    let stretch = run.size.div_ceil(MOST_PARTS * LANES).max(8);
    let parts = groups_for(run.size.div_ceil(stretch));
    let fields = rig.fields(&[run.start, run.size, run.count, parts, stretch])?;
    let buffers = vec![("scan", fields), ("summaries", rig.zeros(2 * run.count * parts)?)];
    let entries = ["scan_summarize", "scan_resolve"].into_iter().skip(usize::from(parts == 1));
    Ok(entries
        .map(|entry| Pending {
            family: Family::SCAN,
            entry,
            buffers: buffers.clone(),
            groups: run.count * parts,
        })
        .collect())
}
