//! B on the device, as a list of dispatches.

use wgpu::Buffer;

use super::context::Context;
use super::dispatch::Dispatch;
use super::map::{Ends, Resident, RowLink};
use super::resolvent::{DeviceResolvent, Ports, user_dispatch};
use crate::error::Result;
use crate::operator::custom::Role;
use crate::operator::forward::{Link, Plan, Term};

/// For each (input, output) pair, the dispatches of output = B(input).
/// They share their scratch vectors.
pub(super) fn evaluations(
    context: &Context,
    resident: &mut Resident,
    plan: &Plan,
    pairs: [(&Buffer, &Buffer); 2],
) -> Result<[Vec<Dispatch>; 2]> {
    let mut lists = [Vec::new(), Vec::new()];
    for (index, term) in plan.terms.iter().enumerate() {
        let between = match term {
            Term::Composite(map, link) => Some(Between::new(context, link, map.rows())?),
            _ => None,
        };
        for (list, (input, output)) in lists.iter_mut().zip(pairs) {
            let ends = Ends { accumulate: index > 0, ..Ends::plain(input, output) };
            match (term, &between) {
                (Term::Linear(map), _) => {
                    list.extend(resident.product(context, map, false, true, ends)?)
                }
                (Term::Coupling { map, dual }, _) => {
                    list.extend(resident.product(
                        context,
                        map,
                        true,
                        false,
                        Ends { operand: (input, *dual), ..ends },
                    )?);
                    let to_dual =
                        Ends { product: (output, *dual), negate: true, accumulate: false, ..ends };
                    list.extend(resident.product(context, map, false, false, to_dual)?);
                }
                (Term::Composite(map, _), Some(Between { image, link, projection, linked })) => {
                    let link = link.as_ref().map(|(link, data)| (*link, data));
                    list.extend(resident.product(
                        context,
                        map,
                        false,
                        false,
                        Ends { link, ..Ends::plain(input, image) },
                    )?);
                    list.extend_from_slice(projection);
                    list.extend(resident.product(
                        context,
                        map,
                        true,
                        false,
                        Ends { operand: (linked, 0), ..ends },
                    )?);
                }
                (Term::Custom(custom), _) => {
                    let buffers = [input, output, &context.zeros(1)?];
                    list.push(user_dispatch(
                        context,
                        custom,
                        Role::Forward,
                        buffers,
                        [0, plan.size, plan.size],
                    )?);
                }
                (Term::Composite(..), None) => unreachable!("a composite term has its vectors"),
            }
        }
    }
    Ok(lists)
}

/// What lies between the two products of Mᵀ·link(M·x).
struct Between {
    image: Buffer,
    /// A link that is fused into the first product, with its numbers.
    link: Option<(RowLink, Buffer)>,
    projection: Vec<Dispatch>,
    linked: Buffer,
}

impl Between {
    fn new(context: &Context, link: &Link, rows: usize) -> Result<Self> {
        let image = context.zeros(rows)?;
        let link = match link {
            Link::Residual { weights, .. } if weights.is(1.0) => None,
            Link::Residual { weights, .. } => {
                Some((RowLink::Weighted, context.reals(weights.held())?))
            }
            Link::Logistic { labels } => Some((RowLink::Logistic, context.reals(labels.held())?)),
            Link::Gradient { custom, .. } => {
                let linked = context.zeros(rows)?;
                let buffers = [&image, &linked, &context.zeros(1)?];
                let projection =
                    vec![user_dispatch(context, custom, Role::Forward, buffers, [0, rows, rows])?];
                return Ok(Self { image, link: None, projection, linked });
            }
            Link::Distance(set) => {
                // With a step of 0 the resolvent only projects, and its gap is t − P(t).
                let (nearest, linked, no_step) =
                    (context.zeros(rows)?, context.zeros(rows)?, context.zeros(1)?);
                let ports = Ports {
                    w: &image,
                    forward: &image,
                    metric: &no_step,
                    y: &nearest,
                    gap: &linked,
                };
                let projection = DeviceResolvent::new(context, set)?.dispatches(
                    context,
                    &set.separable,
                    ports,
                )?;
                return Ok(Self { image, link: None, projection, linked });
            }
        };
        Ok(Self { linked: image.clone(), image, link, projection: Vec::new() })
    }
}
