//! What a fit has found, as the report, the summary and the plots all need it.

use super::arguments::Arguments;
use super::input::Input;
use crate::model::regression::family::Family;
use crate::model::regression::glm::GlmFit;
use crate::model::regression::path::GlmPath;

pub(super) struct Results<'r> {
    pub arguments: &'r Arguments,
    pub input: &'r Input,
    pub fit: &'r GlmFit,
    pub read_seconds: f64,
    pub ranks: usize,
}

impl Results<'_> {
    /// The path, if the user asked to see it.
    pub(super) fn path(&self) -> Option<&GlmPath> {
        self.fit.path.as_ref().filter(|_| self.arguments.wants_path())
    }

    /// A column's name, or its number as its file counts.
    pub(super) fn name(&self, j: usize) -> String {
        self.input.names.as_ref().map_or_else(
            || format!("x{}", j + self.input.index_base.unwrap_or(1)),
            |names| names[j].clone(),
        )
    }

    /// The class of a linear predictor, if there are several.
    pub(super) fn class_of(&self, predictor: usize) -> Option<String> {
        let classes = self.input.classes.as_ref().filter(|_| self.input.family.predictors() > 1);
        classes.map(|classes| classes.name(predictor))
    }

    /// What cross-validation measures.
    pub(super) fn held_out_error(&self) -> &'static str {
        if self.input.family == Family::Gaussian { "mean squared error" } else { "mean deviance" }
    }
}
