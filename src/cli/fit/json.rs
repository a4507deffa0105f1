//! The JSON report of a fit.

use ndarray::{Array1, ArrayView2};
use serde::Serialize;
use serde_json::{Value, json};

use super::results::Results;
use crate::cli::output;
use crate::cli::zeros::MostlyZeros;
use crate::io::{Classes, PerPredictor};
use crate::model::regression::cv::validation::{Curve, Validation};
use crate::model::regression::family::Family;
use crate::model::regression::glm::GlmFit;
use crate::model::regression::path::GlmPath;

/// The long arrays are borrowed, so that they stream out.
#[derive(Serialize)]
pub(super) struct Json<'j> {
    #[serde(flatten)]
    report: Value,
    ranks: usize,
    family: String,
    rows: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    classes: Option<&'j Classes>,
    alpha: f64,
    l1_ratio: f64,
    gap: f64,
    measure: String,
    intercept: PerPredictor<f64>,
    coef: PerPredictor<MostlyZeros<'j>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    features: Option<&'j [String]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    path: Option<PathJson<'j>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    cv: Option<Value>,
}

#[derive(Serialize)]
struct PathJson<'j> {
    alphas: &'j [f64],
    coefs: Vec<PerPredictor<MostlyZeros<'j>>>,
    intercepts: Vec<PerPredictor<f64>>,
    gaps: &'j [f64],
}

fn slice(values: &Array1<f64>) -> &[f64] {
    values.as_slice().unwrap_or_default()
}

fn rows(coef: ArrayView2<'_, f64>) -> PerPredictor<MostlyZeros<'_>> {
    coef.into_outer_iter().filter_map(|row| row.to_slice()).map(MostlyZeros).collect()
}

impl Results<'_> {
    pub(super) fn json(&self) -> Json<'_> {
        let GlmFit { model, gap, measure, cv, report, .. } = self.fit;
        let path = self.path().map(|GlmPath { alphas, coefs, intercepts, gaps, .. }| PathJson {
            alphas: slice(alphas),
            coefs: coefs.outer_iter().map(rows).collect(),
            intercepts: intercepts.outer_iter().map(|row| row.iter().copied().collect()).collect(),
            gaps: slice(gaps),
        });
        Json {
            report: output::report_fields(report, self.read_seconds),
            ranks: self.ranks,
            family: model.family.to_string(),
            rows: self.input.all_rows,
            classes: self.input.classes.as_ref(),
            alpha: model.alpha,
            l1_ratio: model.l1_ratio,
            gap: *gap,
            measure: measure.to_string(),
            intercept: model.intercept.iter().copied().collect(),
            coef: rows(model.coef.view()),
            features: model.features.as_deref(),
            path,
            cv: cv.as_ref().map(|cv| validation(cv, model.family)),
        }
    }
}

fn validation(validation: &Validation, family: Family) -> Value {
    let Validation { curves, best, alpha_min, alpha_1se, is_at_edge } = validation;
    let curve = |Curve { l1_ratio, alphas, mse, mse_se, .. }: &Curve| {
        let [alphas, error, error_se] = [alphas, mse, mse_se].map(slice);
        let mut fields = json!({ "l1_ratio": l1_ratio, "alphas": alphas });
        // The Gaussian deviance is the squared error.
        if family == Family::Gaussian {
            (fields["mse"], fields["mse_se"]) = (json!(error), json!(error_se));
        }
        (fields["deviance"], fields["deviance_se"]) = (json!(error), json!(error_se));
        fields
    };
    let mut fields = curve(&curves[*best]);
    (fields["alpha_min"], fields["alpha_1se"]) = (json!(alpha_min), json!(alpha_1se));
    fields["at_edge"] = json!(is_at_edge);
    fields["folds"] = json!(curves[0].fold_mse.ncols());
    fields["curves"] = curves.iter().map(curve).collect();
    fields
}
