//! Finds a table's decimal mark.

use memchr::{memchr, memchr2};

use super::body::Body;
use crate::error::{Error, Result};
use crate::io::advice::Choice;
use crate::io::number::{self, Decimal};
use crate::io::places::Role;
use crate::io::spelling::{is_currency, split_unit};
use crate::io::text::quoted;

/// What the numbers say about the mark.
pub(super) enum Evidence {
    /// A number can be read only this way.
    Proof(Decimal),
    /// Some could be read either way, and neither is the usual one.
    Doubt(Error),
    Nothing,
}

impl Body<'_> {
    /// The first number that can be read only one way settles the decimal mark for the file.
    pub(super) fn detect_decimal(&self, starts: &[usize]) -> Result<Decimal> {
        let bytes = &self.text.content.as_bytes()[self.layout.body..];
        let may_differ = match self.layout.delimiter {
            b',' => memchr(b'"', bytes),
            b';' => memchr2(b',', b'.', bytes),
            _ => memchr(b',', bytes),
        };
        match may_differ.map(|_| self.decimal_evidence(starts)) {
            Some(Evidence::Proof(decimal)) => Ok(decimal),
            Some(Evidence::Doubt(error)) => Err(error),
            Some(Evidence::Nothing) | None => Ok(Decimal::Point),
        }
    }

    pub(super) fn decimal_evidence(&self, starts: &[usize]) -> Evidence {
        let (mut doubt, mut by_amount) = (None, None);
        for &start in starts {
            for (col, field) in self.cursor(start).take(self.layout.width).enumerate() {
                if self.selection.role(col) == Role::Skip || !field.text.contains(['.', ',']) {
                    continue;
                }
                let both = |text: &str| Decimal::BOTH.map(|mark| number::parse(text, mark));
                let readings = match both(field.text) {
                    [Some(_), None] => return Evidence::Proof(Decimal::Point),
                    [None, Some(_)] => return Evidence::Proof(Decimal::Comma),
                    [Some(point), Some(comma)] => Some((point, comma)),
                    // Text that only looks like an amount is common, so plain numbers count first.
                    [None, None] if self.job.request.allows_text && by_amount.is_none() => {
                        let Some((digits, unit)) = split_unit(field.text) else { continue };
                        // Money has no third decimal.
                        let [point, comma] = both(&digits);
                        let is_money = is_currency(&unit) && point.zip(comma).is_some();
                        let [point, comma] =
                            [point, comma].map(|n| n.filter(|n| n.is_grouped || !is_money));
                        by_amount = match (point, comma) {
                            (Some(_), None) => Some(Decimal::Point),
                            (None, Some(_)) => Some(Decimal::Comma),
                            _ => None,
                        };
                        point.zip(comma)
                    }
                    [None, None] => None,
                };
                if let Some((point, comma)) = readings
                    && (point.is_grouped || self.layout.delimiter == b';')
                {
                    doubt.get_or_insert((start, col, field.text, point.value, comma.value));
                }
            }
        }
        if let Some(decimal) = by_amount {
            return Evidence::Proof(decimal);
        }
        let Some((start, col, cell, point, comma)) = doubt else { return Evidence::Nothing };
        let remedy = self.job.request.advice(
            &[
                (Choice::DecimalPoint, &format!("to read {point}")),
                (Choice::DecimalComma, &format!("to read {comma}")),
            ],
            &format!("it may be {point} or {comma}, so give it a fourth decimal or no separator"),
        );
        let cause = format!("{} is ambiguous; {remedy}", quoted(cell));
        Evidence::Doubt(self.text.error(start, Some(col + 1), cause))
    }
}
