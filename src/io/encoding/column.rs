//! What a model keeps of its table, so that another can be encoded in the same way.

use serde::{Deserialize, Serialize};

use super::levels::Level;
use crate::io::dataset::Positions;

/// In a feature's name, the level of the missing cells. No other level is spelt so.
const MISSING_LEVEL: &str = "NA";

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Encoding {
    /// The number of columns in the file that was fitted.
    pub(super) width: usize,
    /// Which of them held the response, from 1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) response: Option<usize>,
    /// Those that are used, in the order of their coefficients.
    pub(super) columns: Vec<Column>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Column {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// In the file that was fitted, from 1.
    pub position: usize,
    #[serde(flatten)]
    pub kind: Kind,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(untagged, expecting = "a column needs a mean or levels")]
pub(super) enum Kind {
    Category {
        levels: Vec<Level>,
    },
    Number {
        /// What a missing cell gets.
        mean: f64,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        unit: Option<String>,
        /// Whether a cell that is no number counts as missing, as after `--numeric`.
        #[serde(default, skip_serializing_if = "std::ops::Not::not")]
        text_is_missing: bool,
    },
}

impl Column {
    /// The columns of the matrix that it becomes.
    pub(super) fn features(&self) -> usize {
        match &self.kind {
            Kind::Category { levels } => levels.len(),
            Kind::Number { .. } => 1,
        }
    }

    fn title(&self) -> String {
        self.name.clone().unwrap_or_else(|| format!("x{}", self.position))
    }
}

impl Encoding {
    pub(crate) fn has_categories(&self) -> bool {
        self.columns.iter().any(|column| matches!(column.kind, Kind::Category { .. }))
    }

    /// The names of the table's columns that are used.
    pub(crate) fn names(&self) -> Option<Vec<String>> {
        self.columns.iter().map(|column| column.name.clone()).collect()
    }

    /// Whether a row that was taken for a header holds levels, and so is data.
    pub(crate) fn has_level_among(&self, names: &[String]) -> bool {
        self.columns.iter().zip(names).any(|(column, name)| match &column.kind {
            Kind::Category { levels } => levels.iter().flatten().any(|level| level == name),
            Kind::Number { .. } => false,
        })
    }

    /// The number of the table's columns that are used.
    pub(crate) fn used(&self) -> usize {
        self.columns.len()
    }

    /// `name`, or `name=level`, for each column of the matrix.
    pub(super) fn features(&self) -> Vec<String> {
        let mut features = Vec::new();
        for column in &self.columns {
            let title = column.title();
            match &column.kind {
                Kind::Number { .. } => features.push(title),
                Kind::Category { levels } => features.extend(
                    (levels.iter().map(|level| level.as_deref().unwrap_or(MISSING_LEVEL)))
                        .map(|level| format!("{title}={level}")),
                ),
            }
        }
        features
    }

    /// Where the used columns lie in a file like the fitted one, with its response or without.
    pub(crate) fn positions(&self) -> Vec<Positions> {
        let less = |gone: Option<usize>| {
            let shift = |position: usize| 1 + usize::from(gone.is_some_and(|gone| gone < position));
            Positions {
                width: self.width - usize::from(gone.is_some()),
                kept: self.columns.iter().map(|c| c.position - shift(c.position)).collect(),
            }
        };
        [less(None)].into_iter().chain(self.response.map(|gone| less(Some(gone)))).collect()
    }

    /// The error is a cause. A model file may have been edited.
    pub(in crate::io) fn validate(&self, coefficients: usize) -> Result<(), String> {
        let features: usize = self.columns.iter().map(Column::features).sum();
        if features != coefficients {
            return Err(format!(
                "its columns give {features} features for {coefficients} coefficients"
            ));
        }
        let mut positions: Vec<_> =
            self.columns.iter().map(|c| c.position).chain(self.response).collect();
        positions.sort_unstable();
        let is_inside = |position: &usize| (1..=self.width).contains(position);
        if !positions.iter().all(is_inside) || !positions.is_sorted_by(|a, b| a < b) {
            return Err(format!("its columns need distinct positions from 1 to {}", self.width));
        }
        Ok(())
    }
}
