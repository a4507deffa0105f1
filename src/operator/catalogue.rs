//! The catalogues by name, for the Python package. Nothing here is part of the library's interface.

use super::block::Block;
use super::definition::{Form, Parameter};
use super::map::LinearMap;
use super::maps::definition::Argument;
use super::values::Values;
use super::{maps, resolvents};
use crate::error::{Error, Result};

/// A member's name, its summary, and for each parameter its name, its default, and whether it may
/// be an array.
pub type Description = (&'static str, &'static str, Vec<(&'static str, Option<f64>, bool)>);

fn described(name: &'static str, summary: &'static str, parameters: &[Parameter]) -> Description {
    let parameter = |parameter: &Parameter| (parameter.name, parameter.default, parameter.is_array);
    (name, summary, parameters.iter().map(parameter).collect())
}

/// The resolvents.
pub fn blocks() -> Vec<Description> {
    resolvents::CATALOGUE
        .iter()
        .map(|one| described(one.name, one.summary, one.parameters))
        .collect()
}

/// The matrix-free maps.
pub fn maps() -> Vec<Description> {
    let parameters =
        |names: &[&'static str]| names.iter().map(|&name| (name, None, true)).collect();
    maps::CATALOGUE.iter().map(|one| (one.name, one.summary, parameters(one.parameters))).collect()
}

/// The block of this name, with one argument for each of its parameters, if it takes no matrix.
pub fn block(name: &str, arguments: Vec<Values>) -> Option<Block<'static>> {
    let definition =
        resolvents::named(name).filter(|one| one.parameters.len() == arguments.len())?;
    (!matches!(definition.form, Form::Factorised(_))).then(|| Block::of(definition, arguments))
}

/// The map of this name and shape. Each parameter has an argument, unless it was left out.
pub fn map(name: &str, shape: &[usize], arguments: &[Argument]) -> Result<LinearMap<'static>> {
    let definition = maps::named(name).filter(|one| one.parameters.len() == arguments.len());
    let unknown = || Error::invalid("type", format_args!("there is no map `{name}`"));
    (definition.ok_or_else(unknown)?.build)(shape, arguments)
}
