//! Gives each block that does not separate a thread, a workgroup or a grid.

use wgpu::Buffer;

use super::context::Context;
use super::dispatch::groups_for;
use super::shader::{LANES, Module};
use crate::error::Result;
use crate::operator::block::{Instance, Joint};
use crate::operator::definition::Pattern;
use crate::operator::resolvent::Run;
use crate::operator::resolvents::with_internal;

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
const SEARCH_REALS: usize = 10;
/// The arguments that `Block` in that file has room for.
const MOST_ARGUMENTS: usize = 4;

/// A dispatch that still lacks the vectors of the iteration.
pub(super) struct Pending {
    pub module: Module,
    pub entry: &'static str,
    pub buffers: Vec<(&'static str, Buffer)>,
    pub groups: usize,
}

/// Runs that only the CPU can resolve are left out.
pub(super) fn prepare<'r>(
    context: &Context,
    runs: impl Iterator<Item = &'r Run<'r>>,
) -> Result<Vec<Pending>> {
    let [mut pointwise, mut triples, mut small, mut medium] = [(); 4].map(|()| Vec::new());
    let mut pending = Vec::new();
    for run in runs {
        let Joint::Catalogued(instance) = &run.joint else { continue };
        use Pattern::{CappedThreshold, Host, Pointwise, Scan, Sums, Threshold, Triple};
        match instance.kernel.pattern {
            Host => {}
            Pointwise => pointwise.push((run, instance)),
            Triple => triples.push((run, instance)),
            Sums | Threshold | CappedThreshold | Scan if run.size <= THREAD_SIZE => {
                small.push((run, instance))
            }
            Scan => pending.extend(scan(context, run)?),
            Sums | Threshold | CappedThreshold if run.size <= GROUP_SIZE => {
                medium.push((run, instance))
            }
            Sums | Threshold | CappedThreshold => pending.extend(rounds(context, run, instance)?),
        }
    }
    for (runs, entry, threads) in [
        (pointwise, "entry_per_thread", 1),
        (triples, "triple_per_thread", 1),
        (small, "block_per_thread", 1),
        (medium, "block_per_group", LANES),
    ] {
        let blocks: usize = runs.iter().map(|(run, _)| block_count(run)).sum();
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

/// Each coordinate of a pointwise run is a block by itself.
fn block_count(run: &Run) -> usize {
    if run.joint.pattern() == Some(Pattern::Pointwise) { run.span().len() } else { run.count }
}

/// Each run as `Block` in `shaders/blocks.wgsl`, and all their arguments.
fn tables(context: &Context, runs: &[(&Run, &Instance)]) -> Result<Vec<(&'static str, Buffer)>> {
    // A buffer may not be empty.
    let (mut table, mut numbers, mut blocks) = (Vec::new(), vec![0.0], 0);
    for (run, Instance { definition, kernel, arguments }) in runs {
        let (mut places, mut is_array) = ([0; MOST_ARGUMENTS], 0);
        for (j, argument) in arguments.iter().enumerate() {
            places[j] = numbers.len();
            is_array |= usize::from(argument.held().len() > 1) << j;
            numbers.extend(argument.held());
        }
        let resolvent = with_internal().take_while(|known| known.name != definition.name).count();
        let (pattern, is_penalty) = (kernel.pattern as usize, usize::from(!definition.is_set));
        let fields = [is_array, blocks, run.start, run.size, resolvent, pattern, 0, is_penalty];
        table.extend(places.into_iter().chain(fields).map(|field| field as u32));
        blocks += block_count(run);
    }
    Ok(vec![("runs", context.words(&table)?), ("numbers", context.reals(&numbers)?)])
}

fn rounds(context: &Context, run: &Run, instance: &Instance) -> Result<Vec<Pending>> {
    // Each Newton step on a threshold cuts (excess × entries above it) by four, so these many
    // exhaust the precision. Nothing is read back: once the search ends, the remaining rounds only
    // pass its result on.
    let digits = if context.is_f64 { f64::MANTISSA_DIGITS } else { f32::MANTISSA_DIGITS };
    let last = match instance.kernel.pattern {
        Pattern::Threshold => (digits + run.size.ilog2()) as usize / 2 + 2,
        // As in `shaders/bracket.wgsl`.
        Pattern::CappedThreshold => 3 * digits as usize,
        Pattern::Pointwise | Pattern::Sums | Pattern::Scan | Pattern::Triple | Pattern::Host => 1,
    };
    // A workgroup reads size/parts entries and `parts` partial sums, which is least at √size.
    let parts = run.size.isqrt().min(MOST_PARTS);
    let mut shared = tables(context, &[(run, instance)])?;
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
