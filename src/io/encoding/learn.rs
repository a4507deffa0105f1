//! The second half of encoding a table for a fit: the levels, means and classes, and the matrix.

use super::cells::Cells;
use super::column::{Column, Encoding, Kind};
use super::levels::{Level, look_alike};
use super::raw::ColumnPlace;
use super::reading::FEW_LEVELS;
use super::summary::{abridged, counted};
use super::survey::Survey;
use crate::error::{Error, Result};
use crate::io::places::{Declared, Role};
use crate::io::source::shown;
use crate::io::text::quoted;
use crate::linalg::matrix::Matrix;

/// A table that is ready to be fitted.
pub(crate) struct Encoded {
    pub x: Matrix<'static>,
    /// For a response of classes, each row's place in `classes`.
    pub y: Vec<f64>,
    pub classes: Option<Vec<String>>,
    pub weights: Option<Vec<f64>>,
    pub offset: Option<Vec<f64>>,
    /// Which of the rows that were read these are.
    pub rows: Vec<usize>,
    /// Of the columns of `x`.
    pub features: Option<Vec<String>>,
    /// The columns that were read, and for each column of `x` the one that it comes from.
    /// The second is empty if they are the same.
    pub source_names: Option<Vec<String>>,
    pub source_count: usize,
    pub sources: Vec<usize>,
    pub encoding: Option<Encoding>,
    pub notes: Vec<String>,
}

impl Survey<'_> {
    /// Every rank calls this at the same point, and then they must agree on its error.
    /// With `wants_encoding`, even plain dense numbers get their means, for a model file.
    pub(crate) fn encode(mut self, wants_encoding: bool) -> Result<Encoded> {
        let [read, all_rows] =
            self.comm.total([self.data.matrix.rows(), self.rows.len()].map(|n| n as f64));
        let is_worth_keeping = !self.is_plain || (wants_encoding && !self.data.matrix.is_sparse());
        let columns = (is_worth_keeping || all_rows < read).then(|| self.columns());
        let (y, classes) = self.response();
        self.require_data(all_rows as usize, classes.as_deref())?;

        let Self { data, predictors, rows, summary, .. } = self;
        let (width, response) = (data.places.width, self.response_column.map(|col| col + 1));
        let encoding = columns.map(|columns| Encoding { width, response, columns });
        let columns = encoding.as_ref().map_or(&[][..], |encoding| &encoding.columns);
        let (source_count, mut sources) = (data.matrix.cols(), Vec::new());
        let mut features = data.names.clone();
        if let Some(encoding) = &encoding
            && (encoding.has_categories() || columns.len() < source_count)
        {
            let repeated =
                |(k, column): (usize, &Column)| std::iter::repeat_n(k, column.features());
            sources = predictors.used().zip(columns).flat_map(repeated).collect();
            features = Some(encoding.features());
        }
        drop(data.matrix);
        let chosen = |all: Vec<f64>| rows.iter().map(|&row| all[row]).collect();
        Ok(Encoded {
            x: predictors.encode(columns, &rows)?,
            y,
            classes,
            weights: self.weights.map(chosen),
            offset: self.offset.map(chosen),
            features,
            source_names: data.names,
            source_count,
            sources,
            encoding: encoding.filter(|_| is_worth_keeping),
            notes: data.notes.into_iter().chain(summary.note()).chain(summary.doubts).collect(),
            rows,
        })
    }

    fn columns(&mut self) -> Vec<Column> {
        let (means, gaps) = self.means();
        let mut columns = Vec::new();
        for k in self.predictors.used() {
            let title = || ColumnPlace::of(&self.data, Role::Keep(k), self.path).title();
            let kind = if let Some(Cells::Levels(labels)) = self.predictors.special.get(&k) {
                let levels = labels.levels(&self.rows, self.comm);
                self.summary.doubts.extend(doubt(&levels, &title()));
                let gap = if levels.contains(&None) { ", one for missing" } else { "" };
                let count = counted(levels.len(), "level");
                self.summary.encoded.push(format!("{} ({count}{gap})", title()));
                Kind::Category { levels }
            } else {
                if gaps[k] > 0.0 {
                    self.summary.imputed.push(format!("{} ({})", title(), gaps[k]));
                }
                let declared = &self.data.places.declared;
                let text_is_missing = declared.contains(&(Role::Keep(k), Declared::Numeric));
                Kind::Number { mean: means[k], unit: self.units.remove(&k), text_is_missing }
            };
            let name = self.data.names.as_ref().map(|names| names[k].clone());
            columns.push(Column {
                name,
                position: self.data.places.column_of(Role::Keep(k)) + 1,
                kind,
            });
        }
        columns
    }

    /// Each column's weighted mean over the rows that are fitted, and its missing cells in those.
    fn means(&self) -> (Vec<f64>, Vec<f64>) {
        let (rows, cols) = (self.data.matrix.rows(), self.data.matrix.cols());
        let mut weights = vec![None; rows];
        for &row in &self.rows {
            weights[row] = Some(self.weights.as_ref().map_or(1.0, |weights| weights[row]));
        }
        let [total] = self.comm.total([weights.iter().flatten().sum()]);
        let (mut means, mut gaps) = (vec![0.0; cols], Vec::new());
        // A second pass adds the mean of x − mean. Without it, rounding would set the imputed
        // cells of a constant column apart, and standardising would make a predictor of that.
        for _ in 0..if self.is_plain { 1 } else { 2 } {
            // Σ v·(x − mean) and Σ v over the stored numbers; Σ v and Σ 1 over the missing ones.
            let mut sums = vec![[0.0; 4]; cols];
            self.predictors.for_each_number(|row, k, value| {
                let Some(weight) = weights[row] else { return };
                let (at, terms) = match value.is_nan() {
                    true => (2, [weight, 1.0]),
                    false => (0, [weight * (value - means[k]), weight]),
                };
                sums[k][at] += terms[0];
                sums[k][at + 1] += terms[1];
            });
            let mut sums = sums.into_flattened();
            self.comm.sum(&mut sums);
            let sums = sums.as_chunks::<4>().0;
            for (mean, [sum, stored, absent, _]) in means.iter_mut().zip(sums) {
                // The zeros of a sparse column are not stored.
                let zeros =
                    if self.data.matrix.is_sparse() { total - stored - absent } else { 0.0 };
                let step = (sum - zeros * *mean) / (stored + zeros);
                *mean += if step.is_finite() { step } else { 0.0 };
            }
            gaps = sums.iter().map(|sums| sums[3]).collect();
        }
        (means, gaps)
    }

    fn response(&mut self) -> (Vec<f64>, Option<Vec<String>>) {
        let rows = self.rows.iter();
        match &self.response {
            Cells::Numbers(numbers) => (rows.map(|&row| numbers[row]).collect(), None),
            Cells::Levels(labels) => {
                let levels = labels.levels(&self.rows, self.comm);
                self.summary.doubts.extend(doubt(&levels, &self.response_place.title()));
                let places = labels.places(&levels);
                let class = |&row: &usize| places[labels.codes[row] as usize].unwrap_or(0) as f64;
                (rows.map(class).collect(), Some(levels.into_iter().flatten().collect()))
            }
            Cells::LeftOut => (Vec::new(), None),
        }
    }

    fn require_data(&self, rows: usize, classes: Option<&[String]>) -> Result<()> {
        let response = self.response_place.title();
        let cause = match classes {
            _ if rows == 0 => {
                format!("no rows are left; dropped: {}", abridged(&self.summary.dropped))
            }
            _ if self.rows.is_empty() && self.data.matrix.rows() > 0 => {
                "every row of this shard is dropped for a missing cell; fit without it".into()
            }
            _ if self.predictors.used().next().is_none() => match &self.summary.left_out[..] {
                [] => "no columns are left to predict from".into(),
                left_out => format!(
                    "no columns are left to predict from; left out: {}; see --categorical",
                    abridged(left_out)
                ),
            },
            Some([only]) => format!("the response, {response}, has only the class {only:?}"),
            Some(all) if all.len() > FEW_LEVELS.max(rows / 2) => format!(
                "the response, {response}, has {} distinct values in {rows} rows, \
                 too many for classes",
                all.len()
            ),
            _ => return Ok(()),
        };
        Err(Error::input(shown(self.path), None, None, cause))
    }
}

fn doubt(levels: &[Level], title: &str) -> Option<String> {
    let [first, second] = look_alike(levels)?.map(quoted);
    Some(format!("{title} has the levels {first} and {second}, which are kept apart"))
}
