//! What a fit prints and writes.

use ndarray::{Array1, ArrayView1};
use serde::Serialize;
use serde_json::{Value, json};

use super::arguments::Arguments;
use super::input::Input;
use crate::cli::ending::Ending;
use crate::cli::output::{self, number};
use crate::cli::plot::{self, Axis, Panel, Series, Style};
use crate::error::Result;
use crate::io::{self, Cell, Origin};
use crate::model::regression::cv::validation::{Curve, Validation};
use crate::model::regression::estimator::Fit;
use crate::model::regression::linear_model::LinearModel;
use crate::model::regression::path::Path;

/// The rows of a table in the summary.
const LISTED: usize = 25;
/// The paths that a plot names, and that it draws.
const NAMED: usize = 10;
const DRAWN: usize = 300;

pub(super) struct Results<'r> {
    pub arguments: &'r Arguments,
    pub input: &'r Input,
    pub fit: &'r Fit,
    pub read_seconds: f64,
    pub ranks: usize,
}

/// The long arrays are borrowed, so that they stream out.
#[derive(Serialize)]
struct Json<'j> {
    #[serde(flatten)]
    report: Value,
    ranks: usize,
    alpha: f64,
    l1_ratio: f64,
    gap: f64,
    measure: String,
    intercept: f64,
    coef: &'j [f64],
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
    coefs: Vec<&'j [f64]>,
    intercepts: &'j [f64],
    gaps: &'j [f64],
}

fn slice(values: &Array1<f64>) -> &[f64] {
    values.as_slice().unwrap_or_default()
}

fn count_nonzero(coef: ArrayView1<f64>) -> usize {
    coef.iter().filter(|w| **w != 0.0).count()
}

impl Results<'_> {
    pub(super) fn give(&self) -> Result<Ending> {
        let (wanted, report) = (&self.arguments.output, &self.fit.report);
        // The report is printed even if a file cannot be written, so that the answer is not lost.
        let written = [
            wanted.out.as_ref().map(|path| self.write(path)),
            wanted.history.as_ref().map(|path| output::write_history(path, &[report])),
            wanted.plot.as_ref().map(|path| plot::write(path, &self.panels())),
        ];
        if wanted.json {
            output::print_json(&self.json())?
        } else {
            output::print(self.summary())?
        }
        let ending = output::conclude(report, &self.fit.measure.to_string());
        written.into_iter().flatten().collect::<Result<()>>().map(|()| ending)
    }

    /// The path, if the user asked to see it.
    fn path(&self) -> Option<&Path> {
        self.fit.path.as_ref().filter(|_| self.arguments.search.path)
    }

    /// A column's name, or its number as its file counts.
    fn name(&self, j: usize) -> String {
        self.input.names.as_ref().map_or_else(
            || format!("x{}", j + self.input.index_base.unwrap_or(1)),
            |names| names[j].clone(),
        )
    }

    fn json(&self) -> Json<'_> {
        let Fit {
            model: LinearModel { coef, intercept, alpha, l1_ratio, features },
            gap,
            cv,
            report,
            ..
        } = self.fit;
        let curve = |Curve { l1_ratio, alphas, mse, mse_se, .. }: &Curve| {
            let [alphas, mse, mse_se] = [alphas, mse, mse_se].map(slice);
            json!({ "l1_ratio": l1_ratio, "alphas": alphas, "mse": mse, "mse_se": mse_se })
        };
        let cv =
            cv.as_ref().map(|Validation { curves, best, alpha_min, alpha_1se, is_at_edge }| {
                let mut fields = curve(&curves[*best]);
                (fields["alpha_min"], fields["alpha_1se"]) = (json!(alpha_min), json!(alpha_1se));
                fields["at_edge"] = json!(is_at_edge);
                (fields["folds"], fields["curves"]) =
                    (json!(curves[0].fold_mse.ncols()), curves.iter().map(curve).collect());
                fields
            });
        let path = self.path().map(|Path { alphas, coefs, intercepts, gaps, .. }| {
            let coefs = coefs.rows().into_iter().filter_map(|row| row.to_slice()).collect();
            PathJson {
                alphas: slice(alphas),
                coefs,
                intercepts: slice(intercepts),
                gaps: slice(gaps),
            }
        });
        let (report, features) =
            (output::report_fields(report, self.read_seconds), features.as_deref());
        Json {
            report,
            ranks: self.ranks,
            alpha: *alpha,
            l1_ratio: *l1_ratio,
            gap: *gap,
            measure: self.fit.measure.to_string(),
            intercept: *intercept,
            coef: slice(coef),
            features,
            path,
            cv,
        }
    }

    fn summary(&self) -> String {
        let Fit { model: LinearModel { coef, intercept, alpha, l1_ratio, .. }, cv, report, .. } =
            self.fit;
        let mut parts = vec![format!(
            "{} rows, {} columns; alpha {}, l1_ratio {l1_ratio}",
            self.input.all_rows,
            coef.len(),
            number(*alpha)
        )];
        if let Some(Validation { curves, best, alpha_min, alpha_1se, .. }) = cv {
            let (least, folds) =
                (curves[*best].mse.fold(f64::MAX, |a, b| b.min(a)), curves[0].fold_mse.ncols());
            let [least, alpha_min, alpha_1se] = [least, *alpha_min, *alpha_1se].map(number);
            parts[0] += &format!(
                "\n{folds}-fold cross-validation: least mean squared error {least} at alpha \
                 {alpha_min}; within one standard error up to {alpha_1se}"
            );
        }
        if let Some(path) = self.path() {
            let (mut rows, last) =
                (output::header(&["alpha", "non-zero", "gap"]), path.alphas.len() - 1);
            let shown = (0..=last).filter(|k| k % (last / 10 + 1) == 0 || *k == last);
            rows.extend(shown.map(|k| {
                vec![
                    number(path.alphas[k]),
                    count_nonzero(path.coefs.row(k)).to_string(),
                    format!("{:.1e}", path.gaps[k]),
                ]
            }));
            parts.push(output::table(&rows));
        }
        let mut support: Vec<usize> = (0..coef.len()).filter(|&j| coef[j] != 0.0).collect();
        let mut count = format!("{} of {} coefficients are not zero", support.len(), coef.len());
        if support.len() > LISTED {
            support.sort_by(|&a, &b| coef[b].abs().total_cmp(&coef[a].abs()));
            support.truncate(LISTED);
            count += &format!("; these are the {LISTED} largest, and --out or --json gives all");
        }
        let mut rows = output::header(&["column", "coefficient"]);
        rows.push(vec!["intercept".into(), number(*intercept)]);
        rows.extend(support.into_iter().map(|j| vec![self.name(j), number(coef[j])]));
        let ending = output::report_lines(report, &self.fit.measure.to_string(), self.read_seconds);
        parts.extend([output::table(&rows), format!("{count}\n{ending}")]);
        parts.join("\n\n")
    }

    /// The model file, or for `.csv` a table with a row for each alpha.
    fn write(&self, file: &std::path::Path) -> Result<()> {
        let Fit { model, report, .. } = self.fit;
        if !file.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("csv")) {
            return io::write_model_with(
                file,
                model,
                Origin {
                    status: Some(report.status.to_string()),
                    index_base: self.input.index_base,
                    table: self.input.encoding.clone(),
                },
            );
        }
        let header: Vec<String> = ["alpha".into(), "intercept".into()]
            .into_iter()
            .chain((0..model.coef.len()).map(|j| self.name(j)))
            .collect();
        let row = |alpha: f64, intercept: f64, coef: ArrayView1<f64>| {
            [alpha, intercept].iter().chain(coef).map(|&value| Cell::Number(value)).collect()
        };
        match self.path() {
            Some(path) => io::write_csv(
                file,
                &header,
                (0..path.alphas.len())
                    .map(|k| row(path.alphas[k], path.intercepts[k], path.coefs.row(k))),
            ),
            None => io::write_csv(
                file,
                &header,
                [row(model.alpha, model.intercept, model.coef.view())].into_iter(),
            ),
        }
    }

    fn panels(&self) -> Vec<Panel> {
        let path = self
            .fit
            .path
            .iter()
            .filter(|path| path.alphas.len() > 1)
            .map(|path| self.path_panel(path));
        let panels: Vec<Panel> = path.chain(self.fit.cv.iter().map(validation_panel)).collect();
        if panels.is_empty() { vec![plot::errors(&[&self.fit.report], "error")] } else { panels }
    }

    fn path_panel(&self, path: &Path) -> Panel {
        let peaks = path.coefs.fold_axis(ndarray::Axis(0), 0.0, |peak, w| w.abs().max(*peak));
        let mut order: Vec<usize> = (0..peaks.len()).filter(|&j| peaks[j] > 0.0).collect();
        order.sort_by(|&a, &b| peaks[b].total_cmp(&peaks[a]));
        let title = if order.len() > DRAWN {
            format!("The {DRAWN} largest of {} coefficient paths", order.len())
        } else {
            "Coefficient paths".into()
        };
        let line = |(rank, &j): (usize, &usize)| {
            Series::new(
                if rank < NAMED { self.name(j) } else { String::new() },
                Style::Line,
                path.alphas.iter().copied().zip(path.coefs.column(j).to_vec()),
            )
        };
        let mut series: Vec<Series> = order.iter().take(DRAWN).enumerate().map(line).collect();
        // The grey ones go underneath.
        series.sort_by_key(|series| !series.label.is_empty());
        Panel { title, x: Axis::log("alpha"), y: Axis::linear("coefficient"), series }
    }
}

fn validation_panel(Validation { curves, best, alpha_min, alpha_1se, .. }: &Validation) -> Panel {
    let line = |(k, curve): (usize, &Curve)| {
        let style = if k == *best { Style::Whiskers(curve.mse_se.to_vec()) } else { Style::Line };
        Series::new(
            format!("l1_ratio {}", curve.l1_ratio),
            style,
            curve.alphas.iter().copied().zip(curve.mse.to_vec()),
        )
    };
    let rules = [("least error", *alpha_min), ("one standard error", *alpha_1se)]
        .map(|(label, alpha)| Series::new(label, Style::Rule, [(alpha, curves[*best].mse[0])]));
    let series = curves.iter().enumerate().map(line).chain(rules).collect();
    Panel {
        title: "Cross-validation".into(),
        x: Axis::log("alpha"),
        y: Axis::linear("held-out mean squared error"),
        series,
    }
}
