//! The two passes around the resolvents of all transformed blocks.

use super::blocks::Pending;
use super::context::Context;
use super::dispatch::groups_for;
use super::shader::Module;
use crate::error::Result;
use crate::operator::resolvent::Lowered;

/// `enter` and `leave` of `shaders/transform.wgsl`, and the metric of the kernels between them.
pub(super) struct Passes {
    pub enter: Pending,
    pub leave: Pending,
    pub inner_metric: wgpu::Buffer,
}

/// `None` if no block is transformed.
pub(super) fn prepare(context: &Context, a: &Lowered) -> Result<Option<Passes>> {
    let (mut table, mut numbers, mut threads) = (Vec::new(), Vec::new(), 0);
    for run in &a.runs {
        let Some(transform) = &run.transform else { continue };
        let (shift, tilt) = (transform.shift.held(), transform.tilt.held());
        table.extend([threads, run.start, run.size]);
        for part in [&[transform.dilation, transform.gain], shift, tilt] {
            table.push(numbers.len());
            numbers.extend(part);
        }
        let flags =
            [shift.len() > 1, tilt.len() > 1, transform.is_inverse, transform.ignores_step()];
        table.push((0..).zip(flags).map(|(bit, is_set)| usize::from(is_set) << bit).sum());
        threads += run.span().len();
    }
    if threads == 0 {
        return Ok(None);
    }
    table.extend([threads, 0, 0, 0, 0, 0, 0]);
    let table: Vec<u32> = table.into_iter().map(|field| field as u32).collect();
    let inner_metric = context.zeros(a.size)?;
    let buffers = vec![
        ("transformed", context.words(&table)?),
        ("numbers", context.reals(&numbers)?),
        ("inner_metric", inner_metric.clone()),
        ("entered", context.zeros(a.size)?),
    ];
    let [enter, leave] = ["enter", "leave"].map(|entry| Pending {
        module: Module::TRANSFORM,
        entry,
        buffers: buffers.clone(),
        groups: groups_for(threads),
    });
    Ok(Some(Passes { enter, leave, inner_metric }))
}
