//! Which family a response gets.

use std::path::Path;

use super::arguments::FamilyName;
use crate::error::{Error, Result};
use crate::io::encoding::Encoded;
use crate::io::{Classes, listed};
use crate::linalg::communicator::Communicator;
use crate::model::regression::family::Family;

/// The family and its classes. Adds to the table's notes. Every rank calls this at the same point.
pub(super) fn choose(
    asked: Option<FamilyName>,
    table: &mut Encoded,
    path: &Path,
    comm: &Communicator,
) -> Result<(Family, Option<Classes>)> {
    let refused = |cause: String| Err(Error::input(path, None, None, cause));
    let Some(names) = table.classes.take() else {
        let count = |value: f64| table.y.iter().filter(|&&y| y == value).count() as f64;
        let [zeros, ones, minus_ones, rows] =
            comm.total([count(0.0), count(1.0), count(-1.0), table.y.len() as f64]);
        let other = [("0", zeros), ("−1", minus_ones)].into_iter().find(|(_, n)| n + ones == rows);
        if let Some((other, _)) = other.filter(|_| asked.is_none() && 0.0 < ones && ones < rows) {
            table.notes.push(format!(
                "the response is all {other} and 1, and is fitted by least squares; \
                 for logistic regression, pass --family binomial"
            ));
        }
        let negative = table.y.iter().find(|&&y| y < 0.0);
        return match (asked, negative) {
            (Some(FamilyName::Poisson), Some(y)) => {
                refused(format!("the response has the value {y}, and poisson needs at least 0"))
            }
            (Some(FamilyName::Poisson), None) => Ok((Family::Poisson, None)),
            // Classes were asked for, unless the response is shares.
            (Some(FamilyName::Binomial), _) => Ok((Family::Binomial, None)),
            (None | Some(FamilyName::Gaussian | FamilyName::Multinomial), _) => {
                Ok((Family::Gaussian, None))
            }
        };
    };
    let family = match (asked, names.len()) {
        (None | Some(FamilyName::Binomial), 2) => Family::Binomial,
        (None | Some(FamilyName::Multinomial), classes) => Family::Multinomial { classes },
        (Some(FamilyName::Gaussian), 2) => {
            table.notes.push(format!("the classes {} are fitted as 0 and 1", listed(&names)));
            return Ok((Family::Gaussian, None));
        }
        (Some(name), count) => {
            let needed = if name == FamilyName::Binomial { "two" } else { "numbers" };
            let remedy = if count == 2 { "binomial" } else { "multinomial" };
            return refused(format!(
                "the response has {count} classes ({}), and this family needs {needed}; \
                 pass --family {remedy}",
                listed(&names)
            ));
        }
    };
    Ok((family, Some(Classes::named(names))))
}
