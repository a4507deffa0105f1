//! The model file: JSON, with a version.

use std::path::Path;

use ndarray::Array2;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::atomic::write_atomic;
use super::encoding::Encoding;
use super::text::read_text;
use crate::error::{Error, Result, require};
use crate::model::regression::family::Family;
use crate::model::regression::glm_model::GlmModel;
use crate::model::regression::linear_model::LinearModel;

/// The newest that is read. A model is written in the oldest whose readers apply it rightly.
const FORMAT_VERSION: u64 = 2;
const KIND: &str = "elastic-net";

/// Fields that a later release adds without a new version are passed over.
#[derive(Serialize, Deserialize)]
struct ModelFile {
    format_version: u64,
    kind: String,
    family: Option<String>,
    alpha: f64,
    l1_ratio: f64,
    intercept: PerPredictor<f64>,
    coef: PerPredictor<Vec<f64>>,
    features: Option<Vec<String>>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    has_offset: bool,
    #[serde(flatten)]
    origin: Origin,
}

/// One value as it is, or a list with one for each class.
#[derive(Serialize, Deserialize)]
#[serde(untagged, expecting = "coef or intercept is not made of numbers")]
pub(crate) enum PerPredictor<T> {
    One(T),
    Each(Vec<T>),
}

impl<T> FromIterator<T> for PerPredictor<T> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        <[T; 1]>::try_from(Vec::from_iter(values)).map_or_else(Self::Each, |[one]| Self::One(one))
    }
}

impl<T> PerPredictor<T> {
    fn into_vec(self) -> Vec<T> {
        match self {
            Self::One(one) => vec![one],
            Self::Each(each) => each,
        }
    }
}

/// The names of a response's classes, in the order of their numbers.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Classes(pub Vec<Value>);

impl Classes {
    /// They are numbers if all the names are.
    pub(crate) fn named(names: Vec<String>) -> Self {
        let numbers = names.iter().map(|name| name.parse().ok().map(Value::Number)).collect();
        Self(Option::unwrap_or_else(numbers, || names.into_iter().map(Value::String).collect()))
    }

    pub(crate) fn numbered(count: usize) -> Self {
        Self((0..count).map(Value::from).collect())
    }

    pub(crate) fn name(&self, class: usize) -> String {
        self.0[class].as_str().map_or_else(|| self.0[class].to_string(), String::from)
    }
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
    /// A binomial model of shares has none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub classes: Option<Classes>,
    /// The column that held the offset.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub offset_column: Option<String>,
    /// How the table that it was fitted on became numbers.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub table: Option<Encoding>,
}

/// Writes a model as JSON, atomically. Every later release reads it.
pub fn write_model(path: impl AsRef<Path>, model: &LinearModel) -> Result<()> {
    write_glm_model(path, &model.clone().into())
}

/// Reads what [`write_model`] or `resolvent fit --out` wrote, if it is Gaussian and has no offset.
///
/// A category has a coefficient for each level, which `features` names as `name=level`.
pub fn read_model(path: impl AsRef<Path>) -> Result<LinearModel> {
    let model = read_glm_model(&path)?;
    if model.family != Family::Gaussian || model.has_offset {
        let offset = if model.has_offset { " with an offset" } else { "" };
        let cause = format!("this model is {}{offset}; read it with read_glm_model", model.family);
        return Err(Error::input(path.as_ref(), None, None, cause));
    }
    Ok(model.into_linear())
}

/// As [`write_model`], for any family. Its classes are named by their numbers.
pub fn write_glm_model(path: impl AsRef<Path>, model: &GlmModel) -> Result<()> {
    let classes = model.family.classes().map(Classes::numbered);
    write_model_with(path.as_ref(), model, Origin { classes, ..Origin::default() })
}

/// As [`read_model`], for any family. Class k is entry k of the file's `classes`.
pub fn read_glm_model(path: impl AsRef<Path>) -> Result<GlmModel> {
    read_model_with(path.as_ref()).map(|(model, _)| model)
}

pub(crate) fn write_model_with(path: &Path, model: &GlmModel, origin: Origin) -> Result<()> {
    let GlmModel { family, coef, intercept, alpha, l1_ratio, has_offset, features } = model.clone();
    require!(
        coef.iter().chain(&intercept).chain(&[alpha, l1_ratio]).all(|value| value.is_finite()),
        "model",
        "holds NaN or infinity"
    );
    check_shape(model, &origin).map_err(|cause| Error::invalid("model", cause))?;
    let has_categories = origin.table.as_ref().is_some_and(Encoding::has_categories);
    let is_linear_in_columns = family == Family::Gaussian && !has_offset && !has_categories;
    let file = ModelFile {
        format_version: if is_linear_in_columns { 1 } else { 2 },
        kind: KIND.into(),
        family: Some(family.to_string()),
        alpha,
        l1_ratio,
        intercept: intercept.into_iter().collect(),
        coef: coef.outer_iter().map(|row| row.to_vec()).collect(),
        features,
        has_offset,
        origin,
    };
    write_atomic(path, |out| {
        serde_json::to_writer_pretty(&mut *out, &file)?;
        writeln!(out)
    })
}

pub(crate) fn read_model_with(path: &Path) -> Result<(GlmModel, Origin)> {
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
    serde_json::from_str::<ModelFile>(&text).map_err(malformed)?.into_model().map_err(refused)
}

impl ModelFile {
    /// The error is a cause.
    fn into_model(self) -> Result<(GlmModel, Origin), String> {
        let Self { kind, alpha, l1_ratio, features, has_offset, origin, .. } = self;
        if kind != KIND {
            return Err(format!("a model of kind {kind:?} is unknown to this release"));
        }
        let (rows, intercept) = (self.coef.into_vec(), self.intercept.into_vec().into());
        let (count, cols) = (rows.len(), rows.first().map_or(0, Vec::len));
        let name = self.family.unwrap_or(Family::Gaussian.to_string());
        let several = [Family::Multinomial { classes: count }, Family::MultiTask { tasks: count }];
        let family = [Family::Gaussian, Family::Binomial, Family::Poisson]
            .into_iter()
            .chain(several)
            .find(|family| family.to_string() == name)
            .ok_or_else(|| format!("the family {name:?} is unknown to this release"))?;
        let coef = Array2::from_shape_vec((count, cols), rows.concat())
            .ok()
            .filter(|_| rows.iter().all(|row| row.len() == cols))
            .ok_or("the lists of coef differ in length")?;
        let model = GlmModel { family, coef, intercept, alpha, l1_ratio, has_offset, features };
        check_shape(&model, &origin).map(|()| (model, origin))
    }
}

/// The error is a cause.
fn check_shape(model: &GlmModel, origin: &Origin) -> Result<(), String> {
    let GlmModel { family, coef, intercept, features, .. } = model;
    family.validate().map_err(|error| error.to_string())?;
    let (count, cols) = (family.predictors(), coef.ncols());
    if coef.nrows() != count || intercept.len() != count {
        return Err(format!("a {family} model needs {count} of each of coef and intercept"));
    }
    if let Some(names) = features.as_ref().filter(|names| names.len() != cols) {
        return Err(format!("there are {} features for {cols} coefficients", names.len()));
    }
    if let Some(Classes(names)) = &origin.classes
        && family.classes() != Some(names.len())
    {
        return Err(format!("this {family} model cannot have {} classes", names.len()));
    }
    origin.table.iter().try_for_each(|table| table.validate(cols))
}
