//! The summary that a fit prints.

use ndarray::ArrayView2;

use super::results::Results;
use crate::cli::output::{self, number};
use crate::model::regression::cv::validation::Validation;
use crate::model::regression::family::Family;
use crate::model::regression::glm::GlmFit;
use crate::model::regression::path::GlmPath;

/// The rows of the table of coefficients, and the classes that it has room for.
const LISTED: usize = 25;
const LISTED_CLASSES: usize = 8;

fn count_nonzero(coef: ArrayView2<f64>) -> usize {
    coef.iter().filter(|w| **w != 0.0).count()
}

impl Results<'_> {
    pub(super) fn summary(&self) -> String {
        let GlmFit { model, cv, report, measure, .. } = self.fit;
        let mut parts = vec![format!(
            "{} rows, {} columns; {}alpha {}, l1_ratio {}",
            self.input.all_rows,
            model.coef.ncols(),
            self.family_words(),
            number(model.alpha),
            model.l1_ratio
        )];
        if let Some(Validation { curves, best, alpha_min, alpha_1se, .. }) = cv {
            let (least, folds) =
                (curves[*best].mse.fold(f64::MAX, |a, b| b.min(a)), curves[0].fold_mse.ncols());
            let [least, alpha_min, alpha_1se] = [least, *alpha_min, *alpha_1se].map(number);
            parts[0] += &format!(
                "\n{folds}-fold cross-validation: least {} {least} at alpha \
                 {alpha_min}; within one standard error up to {alpha_1se}",
                self.held_out_error()
            );
        }
        parts.extend(self.path().map(path_table));
        let ending = output::report_lines(report, &measure.to_string(), self.read_seconds);
        parts.push(format!("{}\n{ending}", self.coefficients()));
        parts.join("\n\n")
    }

    fn family_words(&self) -> String {
        match (self.input.family, &self.input.classes) {
            (Family::Gaussian, _) => String::new(),
            (Family::Binomial, Some(classes)) => {
                let [against, of] = [0, 1].map(|class| output::printable(&classes.name(class)));
                format!("binomial, the log odds of {of} against {against}; ")
            }
            (Family::Multinomial { classes }, _) => format!("multinomial, {classes} classes; "),
            (family, _) => format!("{family}; "),
        }
    }

    /// A row for each column that is used, and then their count.
    fn coefficients(&self) -> String {
        let (coef, intercept) = (&self.fit.model.coef, &self.fit.model.intercept);
        let size = |j: usize| coef.column(j).fold(0.0, |largest, w| w.abs().max(largest));
        let mut support: Vec<usize> = (0..coef.ncols()).filter(|&j| size(j) > 0.0).collect();
        let nonzero = count_nonzero(coef.view());
        let mut count = format!("{nonzero} of {} coefficients are not zero", coef.len());
        let mut shown = Vec::new();
        if support.len() > LISTED {
            support.sort_by(|&a, &b| size(b).total_cmp(&size(a)));
            support.truncate(LISTED);
            shown.push(format!("the {LISTED} largest"));
        }
        if coef.nrows() > LISTED_CLASSES {
            shown.push(format!("of the first {LISTED_CLASSES} classes"));
        }
        if !shown.is_empty() {
            count += &format!("; these are {}, and --out or --json gives all", shown.join(" "));
        }
        let row = |name: String, cell: &dyn Fn(usize) -> String| {
            [name].into_iter().chain((0..coef.nrows().min(LISTED_CLASSES)).map(cell)).collect()
        };
        let mut rows: Vec<Vec<String>> = vec![
            row("column".into(), &|k| self.class_of(k).unwrap_or("coefficient".into())),
            row("intercept".into(), &|k| number(intercept[k])),
        ];
        rows.extend(support.into_iter().map(|j| row(self.name(j), &|k| number(coef[(k, j)]))));
        format!("{}\n\n{count}", output::table(&rows))
    }
}

/// About ten of the fits, with the first and the last.
fn path_table(path: &GlmPath) -> String {
    let (mut rows, last) = (output::header(&["alpha", "non-zero", "gap"]), path.alphas.len() - 1);
    let shown = (0..=last).filter(|k| k % (last / 10 + 1) == 0 || *k == last);
    rows.extend(shown.map(|k| {
        let nonzero = count_nonzero(path.coefs.index_axis(ndarray::Axis(0), k));
        vec![number(path.alphas[k]), nonzero.to_string(), format!("{:.1e}", path.gaps[k])]
    }));
    output::table(&rows)
}
