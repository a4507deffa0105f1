//! The forward-backward step on the device: a pass over all coordinates, then the blocks.

use wgpu::Buffer;

use super::blocks::{self, Pending};
use super::context::Context;
use super::dispatch::{Dispatch, groups_for};
use super::shader::{Module, in_precision};
use super::transform::{self, Passes};
use crate::error::{DeviceError, Result};
use crate::operator::block::Joint;
use crate::operator::custom::{Custom, Role};
use crate::operator::resolvent::Lowered;
use crate::operator::separable::Separable;

/// y = J(w − λ·metric·forward), and gap = w − y.
#[derive(Clone, Copy)]
pub(super) struct Ports<'b> {
    pub w: &'b Buffer,
    pub forward: &'b Buffer,
    pub metric: &'b Buffer,
    pub y: &'b Buffer,
    pub gap: &'b Buffer,
}

impl<'b> Ports<'b> {
    fn named(self) -> [(&'static str, &'b Buffer); 5] {
        let Self { w, forward, metric, y, gap } = self;
        [("w", w), ("forward", forward), ("metric", metric), ("y", y), ("gap", gap)]
    }

    fn dispatch(self, context: &Context, pending: &Pending) -> Result<Dispatch> {
        let Pending { module, entry, buffers, groups } = pending;
        let own: Vec<_> = buffers.iter().map(|(name, buffer)| (*name, buffer)).collect();
        context.dispatch(*module, entry, &[&own, &self.named()], *groups)
    }
}

pub(super) struct DeviceResolvent<'t> {
    a: &'t Lowered<'t>,
    blocks: Vec<Pending>,
    /// The kernels of the transformed blocks, and the passes around them.
    transformed: Option<(Vec<Pending>, Passes)>,
}

impl<'t> DeviceResolvent<'t> {
    pub(super) fn new(context: &Context, a: &'t Lowered<'t>) -> Result<Self> {
        let kernels = |is_transformed: bool| {
            let runs = a.runs.iter().filter(|run| run.transform.is_some() == is_transformed);
            blocks::prepare(context, runs)
        };
        let transformed = match transform::prepare(context, a)? {
            Some(passes) => Some((kernels(true)?, passes)),
            None => None,
        };
        Ok(Self { a, blocks: kernels(false)?, transformed })
    }

    pub(super) fn dispatches(
        &self,
        context: &Context,
        separable: &Separable,
        ports: Ports,
    ) -> Result<Vec<Dispatch>> {
        if let Some(name) = self.a.cpu_only() {
            return Err(DeviceError::Unsupported(format!("`{name}` runs only on the CPU")).into());
        }
        let shared = ports.named();
        let mut dispatches = Vec::new();
        let parameters = separable.parameters();
        let first_alike =
            |k: usize| (0..k).find(|&earlier| parameters[earlier].shares(parameters[k]));
        let arrays = (0..6)
            .filter(|&k| parameters[k].uniform().is_none() && first_alike(k).is_none())
            .count();
        let at_once = (context.capacity() - 6) / arrays.max(1);
        for first in (0..self.a.size).step_by(at_once) {
            let count = at_once.min(self.a.size - first);
            let numbers = context.zeros(6 + arrays * count)?;
            let (mut places, mut used) = ([[first, count, 0, 0]; 7], 0);
            for (k, values) in parameters.iter().enumerate() {
                if let Some(earlier) = first_alike(k) {
                    places[k + 1] = places[earlier + 1];
                    continue;
                }
                let own = if values.uniform().is_some() {
                    values.held()
                } else {
                    &values.held()[first..][..count]
                };
                context.write_reals(&numbers, used, own)?;
                places[k + 1] = [used, usize::from(own.len() > 1), 0, 0];
                used += own.len();
            }
            let own = [("span", &context.fields(places.as_flattened())?), ("parameters", &numbers)];
            dispatches.push(context.dispatch(
                Module::SEPARABLE,
                "resolve_separable",
                &[&own, &shared],
                groups_for(count),
            )?);
        }
        dispatches.extend(self.of_runs(context, &self.blocks, false, ports)?);
        if let Some((kernels, Passes { enter, leave, inner_metric })) = &self.transformed {
            let inner = Ports { metric: inner_metric, ..ports };
            dispatches.push(ports.dispatch(context, enter)?);
            dispatches.extend(self.of_runs(context, kernels, true, inner)?);
            dispatches.push(ports.dispatch(context, leave)?);
        }
        Ok(dispatches)
    }

    /// The catalogue's `kernels` and a user's own, for the runs that are transformed or the others.
    fn of_runs(
        &self,
        context: &Context,
        kernels: &[Pending],
        is_transformed: bool,
        ports: Ports,
    ) -> Result<Vec<Dispatch>> {
        let (Ports { metric, y, gap, .. }, shared) = (ports, ports.named());
        let dispatches = kernels.iter().map(|pending| ports.dispatch(context, pending));
        let mut dispatches = dispatches.collect::<Result<Vec<_>>>()?;
        for run in self.a.runs.iter().filter(|run| run.transform.is_some() == is_transformed) {
            let Joint::Custom(custom) = &run.joint else { continue };
            let count = run.span().len();
            dispatches.push(user_dispatch(
                context,
                custom,
                Role::Resolvent,
                [y, gap, metric],
                [run.start, run.size, count],
            )?);
            let span = context.fields([[run.start, count, 0, 0]; 7].as_flattened())?;
            dispatches.push(context.dispatch(
                Module::SEPARABLE,
                "adopt",
                &[&[("span", &span)], &shared],
                groups_for(count),
            )?);
        }
        Ok(dispatches)
    }
}

/// A user's WGSL, on `span` as `UserSpan` in `shaders/custom.wgsl`.
pub(super) fn user_dispatch(
    context: &Context,
    custom: &Custom,
    role: Role,
    [input, output, metric]: [&Buffer; 3],
    span: [usize; 3],
) -> Result<Dispatch> {
    let no_twin =
        || DeviceError::Unsupported("a custom operator runs on the GPU only if it has WGSL".into());
    let wgsl = custom.wgsl.as_ref().ok_or_else(no_twin)?;
    let source = in_precision(&wgsl.kernel(role), context.is_f64);
    wgsl.compile(&source, role)?;
    let (fields, data) = (context.fields(&span)?, context.reals(&wgsl.data)?);
    let buffers = [
        ("user_span", &fields),
        ("user_input", input),
        ("user_output", output),
        ("user_data", &data),
        ("user_metric", metric),
    ];
    context.dispatch_source(source, "user_kernel", &[&buffers], groups_for(span[2]))
}
