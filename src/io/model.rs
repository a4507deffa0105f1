//! The model file: JSON, with a version.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::atomic::write_atomic;
use super::encoding::Encoding;
use super::text::read_text;
use crate::error::{Error, Result, require};
use crate::model::regression::linear_model::LinearModel;

/// The newest that is read. A model is written in the oldest whose readers apply it rightly.
const FORMAT_VERSION: u64 = 2;
const KIND: &str = "elastic-net";

/// Fields that a later release adds without a new version are passed over.
#[derive(Serialize, Deserialize)]
struct ModelFile {
    format_version: u64,
    kind: String,
    alpha: f64,
    l1_ratio: f64,
    intercept: f64,
    coef: Vec<f64>,
    features: Option<Vec<String>>,
    #[serde(flatten)]
    origin: Origin,
}

/// How the program came by a model.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Origin {
    /// How the fit ended.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub status: Option<String>,
    /// The first index of the LIBSVM file that it was fitted on.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub index_base: Option<usize>,
    /// How the table that it was fitted on became numbers.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub table: Option<Encoding>,
}

/// Writes a model as JSON, atomically. Every later release reads it.
pub fn write_model(path: impl AsRef<Path>, model: &LinearModel) -> Result<()> {
    write_model_with(path.as_ref(), model, Origin::default())
}

/// Reads what [`write_model`] or `resolvent fit --out` wrote.
pub fn read_model(path: impl AsRef<Path>) -> Result<LinearModel> {
    read_model_with(path.as_ref()).map(|(model, _)| model)
}

pub(crate) fn write_model_with(path: &Path, model: &LinearModel, origin: Origin) -> Result<()> {
    let LinearModel { coef, intercept, alpha, l1_ratio, features } = model.clone();
    require!(
        coef.iter().chain(&[intercept, alpha, l1_ratio]).all(|value| value.is_finite()),
        "model",
        "holds NaN or infinity"
    );
    require!(
        features.as_ref().is_none_or(|names| names.len() == coef.len()),
        "model",
        "needs one name for each coefficient"
    );
    let file = ModelFile {
        format_version: 1 + u64::from(origin.table.as_ref().is_some_and(Encoding::has_categories)),
        kind: KIND.into(),
        alpha,
        l1_ratio,
        intercept,
        coef: coef.to_vec(),
        features,
        origin,
    };
    write_atomic(path, |out| {
        serde_json::to_writer_pretty(&mut *out, &file)?;
        writeln!(out)
    })
}

pub(crate) fn read_model_with(path: &Path) -> Result<(LinearModel, Origin)> {
    #[derive(Deserialize)]
    struct Version {
        format_version: u64,
    }
    let text = read_text(path)?;
    let refused = |cause: String| Error::input(path, None, None, cause);
    let malformed = |error: serde_json::Error| {
        let message = error.to_string();
        let cause = message.split(" at line ").next().unwrap_or_default();
        Error::input(
            path,
            Some(error.line()),
            Some(error.column()),
            format!("this is not a model file ({cause}); `resolvent fit --out` writes one"),
        )
    };
    match serde_json::from_str::<Version>(&text).map_err(malformed)?.format_version {
        1..=FORMAT_VERSION => {}
        0 => return Err(refused("there is no format_version 0".into())),
        newer => {
            return Err(refused(format!(
                "format_version {newer} is newer than {FORMAT_VERSION}, \
                 the last that this release reads; upgrade resolvent"
            )));
        }
    }
    let ModelFile { kind, alpha, l1_ratio, intercept, coef, features, origin, .. } =
        serde_json::from_str(&text).map_err(malformed)?;
    if kind != KIND {
        return Err(refused(format!("a model of kind {kind:?} is unknown to this release")));
    }
    if let Some(names) = features.as_ref().filter(|names| names.len() != coef.len()) {
        return Err(refused(format!(
            "there are {} features for {} coefficients",
            names.len(),
            coef.len()
        )));
    }
    origin.table.iter().try_for_each(|table| table.validate(coef.len())).map_err(refused)?;
    Ok((LinearModel { coef: coef.into(), intercept, alpha, l1_ratio, features }, origin))
}
