//! Columns that label or number the rows, as R and pandas write them.

use std::collections::HashSet;

use super::sample::{Kind, Row};
use crate::io::text::quoted;

/// The columns to leave out. `rows` is a sample of the data.
pub(super) fn index_columns(names: &[String], rows: &[&Row]) -> Vec<usize> {
    let has_no_fractions = |col: usize| {
        let is_fraction = |row: &&Row| {
            row.kinds.get(col) == Some(&Kind::Number) && row.fields[col].text.contains(['.', ','])
        };
        !rows.iter().any(is_fraction)
    };
    let leading = names.iter().take_while(|name| made_up_for(name).is_some()).count();
    let is_index = |&col: &usize| match names[col].as_str() {
        "" | "Unnamed: 0" if col == 0 => names.len() > 1,
        // A table in which no column has a name of its own is all data.
        _ if leading == names.len() => false,
        name => (col < leading || made_up_for(name) == Some(Place::First)) && has_no_fractions(col),
    };
    (0..names.len()).filter(is_index).collect()
}

#[derive(PartialEq)]
enum Place {
    First,
    Other,
}

/// Where a column stood with no name, if its name is blank or one that a program gave it for that.
/// pandas gives `Unnamed: 0`, then `Unnamed: 0.1` or `Unnamed: 0_x`, and readr gives `...1`.
fn made_up_for(name: &str) -> Option<Place> {
    let (first, place) = match (name.strip_prefix("Unnamed: "), name.strip_prefix("...")) {
        (Some(rest), _) => (0, rest.split(['.', '_']).next()?),
        (_, Some(rest)) => (1, rest),
        _ => return name.is_empty().then_some(Place::Other),
    };
    Some(if place.parse::<usize>().ok()? == first { Place::First } else { Place::Other })
}

/// The note for the columns that were left out.
pub(super) fn left_out(columns: &[usize]) -> Option<String> {
    let numbers: Vec<String> = columns.iter().map(|col| (col + 1).to_string()).collect();
    Some(match columns {
        [] => return None,
        [0] => "the first column has no name, so it is left out as an index".into(),
        [_] => {
            format!("column {} has no name of its own, so it is left out as an index", numbers[0])
        }
        _ => format!(
            "columns {} have no names of their own, so they are left out as an index",
            numbers.join(", ")
        ),
    })
}

/// A note for a column that is used, but is named and filled like an index. It may yet be data.
pub(super) fn suspected(col: usize, name: &str, rows: &[&Row]) -> Option<String> {
    /// `X` is what R's `read.csv` calls an index, and `_c0` is Spark's name for it.
    const NAMES: [&str; 9] = ["id", "Id", "ID", "index", "level_0", "rownames", "X", "X.1", "_c0"];
    /// Fewer rows count up by chance.
    const FEWEST_ROWS: usize = 4;
    let counts = |first| counts_from(first, col, rows.iter().copied());
    (NAMES.contains(&name) && rows.len() >= FEWEST_ROWS && (counts(0) || counts(1))).then(|| {
        format!("{} counts the rows; if it is only an index, pass --drop {name}", quoted(name))
    })
}

/// Whether the first column holds distinct whole numbers, as R's names of some rows do.
pub(super) fn are_row_numbers(rows: &[Row]) -> bool {
    let mut seen = HashSet::new();
    rows.iter().all(|row| row.fields[0].text.parse().is_ok_and(|number: u64| seen.insert(number)))
}

/// Whether a column holds `first`, `first + 1`, and so on.
pub(super) fn counts_from<'a>(
    first: usize,
    col: usize,
    rows: impl IntoIterator<Item = &'a Row<'a>>,
) -> bool {
    let holds = |count, row: &Row| row.fields.get(col).is_some_and(|f| f.text.parse() == Ok(count));
    (first..).zip(rows).all(|(count, row)| holds(count, row))
}
