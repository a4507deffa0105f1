//! Blocks, linear maps and forward operators in a problem file.

use super::section::Section;
use crate::error::{Error, Result};
use crate::linalg::memory::ensure_fits;
use crate::operator::block::Block;
use crate::operator::definition::{Form, Parameter, Pattern};
use crate::operator::forward::Forward;
use crate::operator::map::LinearMap;
use crate::operator::maps;
use crate::operator::resolvent::Resolvent;
use crate::operator::resolvents::{self, CATALOGUE};
use crate::operator::values::Values;

/// Blocks as they are written, before the number of coordinates is known.
pub(super) struct Blocks<'t>(Vec<Written<'t>>);

struct Written<'t> {
    section: Section<'t>,
    block: Block<'static>,
    /// As given, or else that which its arrays, its matrix or its type imply.
    size: Option<usize>,
    count: usize,
}

impl<'t> Written<'t> {
    fn read(section: Section<'t>) -> Result<Self> {
        let name = section.need("type", Section::word)?;
        let Some(definition) = resolvents::named(&name) else {
            let known: Vec<&str> = CATALOGUE.iter().map(|definition| definition.name).collect();
            let cause = format!("unknown block `{name}`; the types are {}", known.join(", "));
            return Err(section.error("type", cause));
        };
        let takes_matrix = matches!(definition.form, Form::Factorised(_));
        let mut keys = vec!["type", "size", "count", "dilation", "shift", "scale", "conjugate"];
        keys.extend(takes_matrix.then_some("matrix"));
        let (arguments, length) = arguments(&section, &keys, definition.parameters)?;
        let (length, block) = if takes_matrix {
            let matrix = section.need("matrix", Section::matrix)?;
            (Some(matrix.cols()), Block::with_matrix(definition, matrix, arguments))
        } else {
            (length, Block::of(definition, arguments))
        };
        let shift = section.values("shift")?;
        let of_shift = shift.as_ref().filter(|shift| shift.uniform().is_none());
        let is_triple = definition.kernel().is_some_and(|kernel| kernel.pattern == Pattern::Triple);
        let length = length.or(of_shift.map(|shift| shift.held().len())).or(is_triple.then_some(3));
        let size = section.count("size")?.or(length);
        let block = section.number("dilation")?.into_iter().fold(block, Block::dilated);
        let block = shift.into_iter().fold(block, Block::translated);
        let block = section.number("scale")?.into_iter().fold(block, Block::scaled);
        let block =
            if section.flag("conjugate")? == Some(true) { block.conjugate() } else { block };
        Ok(Self { section, block, size, count: section.count("count")?.unwrap_or(1) })
    }
}

/// A value for each parameter, and the length of the first array among them. The table may have
/// no keys but theirs and the `others`.
fn arguments(
    section: &Section,
    others: &[&str],
    parameters: &[Parameter],
) -> Result<(Vec<Values>, Option<usize>)> {
    let names = parameters.iter().map(|parameter| parameter.name);
    section.allow(&others.iter().copied().chain(names).collect::<Vec<_>>())?;
    let read = |parameter: &Parameter| {
        section.need(parameter.name, |section, key| {
            let given = match parameter.is_array {
                true => section.values(key)?,
                false => section.number(key)?.map(Values::from),
            };
            Ok(given.or(parameter.default.map(Values::from)))
        })
    };
    let arguments = parameters.iter().map(read).collect::<Result<Vec<_>>>()?;
    let length = arguments
        .iter()
        .find(|values| values.uniform().is_none())
        .map(|values| values.held().len());
    Ok((arguments, length))
}

impl<'t> Blocks<'t> {
    pub(super) fn read(parent: &Section<'t>, key: &str) -> Result<Self> {
        parent
            .need(key, Section::sections)?
            .into_iter()
            .map(Written::read)
            .collect::<Result<_>>()
            .map(Self)
    }

    /// Their coordinates, if each knows its size.
    pub(super) fn total(&self) -> Option<usize> {
        self.0.iter().try_fold(0usize, |total, written| {
            Some(total.saturating_add(written.size?.saturating_mul(written.count)))
        })
    }

    pub(super) fn on(self, total: usize, sets_only: bool) -> Result<Resolvent<'static>> {
        ensure_unknowns_fit(total)?;
        let (mut product, mut covered, lone) = (Resolvent::new(), 0usize, self.0.len() == 1);
        for (k, Written { section, block, size, count }) in self.0.iter().enumerate() {
            let size = if lone && section.get("size").is_none() {
                Some((total / count).max(1))
            } else {
                *size
            };
            let size = size.ok_or_else(|| {
                section.error("size", "`size` is missing; only a lone block needs none")
            })?;
            covered = covered.saturating_add(size.saturating_mul(*count));
            if k + 1 == self.0.len() && covered != total {
                return Err(section.error(
                    "size",
                    format!(
                        "the sizes of the blocks add up to {covered}, \
                         but there are {total} coordinates"
                    ),
                ));
            }
            if sets_only && covered <= total && !block.is_set(size) {
                return Err(
                    section.error("type", "this block is a penalty, and a set is needed here")
                );
            }
            if covered <= total {
                block.check(size).map_err(|error| match &error {
                    Error::Invalid { what, .. } => section.error(what, &error),
                    _ => error,
                })?;
            }
            product = product.repeat(block.clone(), size, *count);
        }
        Ok(product)
    }
}

/// A matrix, or a table that names a matrix-free map.
pub(super) fn map(parent: &Section, key: &str) -> Result<Option<LinearMap<'static>>> {
    if parent.names_file(key) || !parent.get(key).is_some_and(|item| item.get_ref().is_table()) {
        return Ok(parent.matrix(key)?.map(LinearMap::from));
    }
    let section = parent.need(key, Section::section)?;
    let name = section.need("type", Section::word)?;
    let Some(definition) = maps::named(&name) else {
        let known: Vec<&str> = maps::CATALOGUE.iter().map(|definition| definition.name).collect();
        let cause = format!("unknown matrix-free map `{name}`; the types are {}", known.join(", "));
        return Err(section.error("type", cause));
    };
    section.allow(&[&["type", "shape"], definition.parameters].concat())?;
    let arguments = definition.parameters.iter().map(|name| section.array(name));
    let arguments = arguments.collect::<Result<Vec<_>>>()?;
    let map = (definition.build)(&section.need("shape", Section::shape)?, &arguments);
    map.map(Some).map_err(|error| section.located(error))
}

pub(super) fn forward(section: &Section) -> Result<Forward<'static>> {
    let name = section.need("type", Section::word)?;
    let own: &[&str] = match name.as_str() {
        "affine" | "saddle" => &[],
        "least-squares" | "logistic" => &["target"],
        "distance" => &["set"],
        _ => {
            return Err(section.error(
                "type",
                format!(
                    "unknown operator `{name}`; \
                 the types are affine, least-squares, logistic, distance, saddle"
                ),
            ));
        }
    };
    section.allow(&[&["type", "matrix", "offset"], own].concat())?;
    let matrix = section.need("matrix", map)?;
    let b = match name.as_str() {
        "least-squares" => Forward::least_squares(matrix, section.need("target", Section::values)?),
        "logistic" => Forward::logistic(matrix, section.need("target", Section::values)?),
        "distance" => Forward::distance(
            matrix.clone(),
            Blocks::read(section, "set")?.on(matrix.rows(), true)?,
        ),
        "saddle" => Forward::saddle(matrix),
        _ => Forward::affine(matrix, 0.0),
    };
    Ok(b.plus(section.values("offset")?.unwrap_or(0.0.into())))
}

/// Refuses before anything is built for each unknown. A solve holds about 16 vectors of f64.
pub(super) fn ensure_unknowns_fit(unknowns: usize) -> Result<()> {
    ensure_fits(128.0 * unknowns as f64, format_args!("a problem of {unknowns} unknowns"))
}
