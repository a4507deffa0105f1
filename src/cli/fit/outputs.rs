//! Prints a fit's report, and writes its files.

use std::path::Path;

use ndarray::{ArrayView1, ArrayView2, Axis};

use super::results::Results;
use crate::cli::ending::Ending;
use crate::cli::{output, plot};
use crate::error::Result;
use crate::io::{self, Cell, Origin};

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

    /// The model file, or for `.csv` a table of coefficients.
    fn write(&self, file: &Path) -> Result<()> {
        if file.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("csv")) {
            return self.write_coefficients(file);
        }
        let origin = Origin {
            status: Some(self.fit.report.status.to_string()),
            index_base: self.input.index_base,
            classes: self.input.classes.clone(),
            offset_column: self.input.offset_column.clone(),
            table: self.input.encoding.clone(),
        };
        io::write_model_with(file, &self.fit.model, origin)
    }

    /// A row for each alpha, and under it for each class.
    fn write_coefficients(&self, file: &Path) -> Result<()> {
        let model = &self.fit.model;
        let first = ["alpha"].into_iter().chain(self.class_of(0).map(|_| "class"));
        let names = (0..model.coef.ncols()).map(|j| self.name(j));
        let header: Vec<_> = first.chain(["intercept"]).map(String::from).chain(names).collect();
        let fits: Vec<(f64, ArrayView1<f64>, ArrayView2<f64>)> = match self.path() {
            Some(path) => (path.alphas.iter().zip(path.intercepts.outer_iter()))
                .zip(path.coefs.outer_iter())
                .map(|((&alpha, intercept), coef)| (alpha, intercept, coef))
                .collect(),
            None => vec![(model.alpha, model.intercept.view(), model.coef.view())],
        };
        let rows = fits.iter().flat_map(|(alpha, intercept, coef)| {
            (0..intercept.len()).map(move |k| {
                let mut row = vec![Cell::Number(*alpha)];
                row.extend(self.class_of(k).map(Cell::label));
                row.push(Cell::Number(intercept[k]));
                row.extend(coef.index_axis(Axis(0), k).iter().map(|&w| Cell::Number(w)));
                row
            })
        });
        io::write_csv(file, &header, rows)
    }
}
