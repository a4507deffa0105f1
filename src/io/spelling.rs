//! What a cell of text stands for: no value, a number, an amount with a unit, a date or a word.

use super::date::is_date;
use super::number::{self, Decimal};

/// Enough for `km/h` and `sq ft`, and too short for most phrases.
const LONGEST_UNIT: usize = 12;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Spelling {
    Missing,
    /// Missing among numbers, and a level among words, as `none` and `-` are.
    Vague,
    Number(f64),
    /// A number and its unit or currency.
    Amount(f64, String),
    /// Meant as a number, but no finite one that can be read: `inf`, `<5`, `3+`, `(5)`, or one
    /// with the other decimal mark.
    Misfit,
    Date,
    Word,
}

impl Spelling {
    pub(super) fn of(text: &str, decimal: Decimal) -> Self {
        if is_missing(text) {
            return Self::Missing;
        }
        if is_vague(text) {
            return Self::Vague;
        }
        let finite =
            |text: &str| Some(number::parse(text, decimal)?.value).filter(|v| v.is_finite());
        if let Some(value) = finite(text) {
            return Self::Number(value);
        }
        if is_date(text) {
            return Self::Date;
        }
        let is_number =
            |text: &str| Decimal::BOTH.into_iter().any(|mark| number::parse(text, mark).is_some());
        if let Some((digits, unit)) = split_unit(text) {
            return match finite(&digits) {
                Some(value) if unit.is_empty() => Self::Number(value),
                Some(value) => Self::Amount(value, unit),
                None if is_number(&digits) => Self::Misfit,
                None => Self::Word,
            };
        }
        let core = text.trim_start_matches(['<', '>', '=', '≤', '≥', '~', '(', ' ']);
        if is_number(core.trim_end_matches(['+', '*', ')'])) { Self::Misfit } else { Self::Word }
    }
}

/// Whether the text says that there is no value, in a column of any kind.
pub(super) fn is_missing(text: &str) -> bool {
    const MARKS: [&str; 20] = [
        "", "NA", "na", "N/A", "n/a", "NaN", "nan", "NAN", "-nan", "NaT", "NULL", "null", "Null",
        "<NA>", "(null)", "\\N", "?", ".", "#N/A", "#NV",
    ];
    MARKS.contains(&text) || number::is_formula_error(text)
}

fn is_vague(text: &str) -> bool {
    const MARKS: [&str; 18] = [
        "n.a.",
        "n.a",
        "n.d.",
        "nd",
        "nil",
        "unknown",
        "undefined",
        "not available",
        "no data",
        "(blank)",
        "#na",
        "1.#qnan",
        "..",
        "...",
        "---",
        "??",
        "–",
        "—",
    ];
    number::marks_missing(text) || MARKS.iter().any(|mark| text.eq_ignore_ascii_case(mark))
}

pub(super) fn is_currency(unit: &str) -> bool {
    const CODES: [&str; 14] = [
        "USD", "EUR", "GBP", "CHF", "JPY", "CNY", "INR", "CAD", "AUD", "SEK", "Rs", "Rs.", "kr",
        "zł",
    ];
    // A country may come first, as in US$. The Unicode block ₠…⃀ holds the other signs.
    let country =
        unit.strip_suffix(|c| matches!(c, '$' | '£' | '¥' | '¢' | '\u{20a0}'..='\u{20c0}'));
    CODES.contains(&unit)
        || country.is_some_and(|c| c.len() <= 3 && c.bytes().all(|byte| byte.is_ascii_uppercase()))
}

/// The signed digits and the unit of `$1,200`, `-5 %`, `($3.50)` or `12 kg`.
/// The unit is empty for `1 200`. A plural and its singular are one unit.
pub(super) fn split_unit(text: &str) -> Option<(String, String)> {
    const MINUS: [char; 3] = ['-', '−', '–'];
    let bracketed = text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
    let text = bracketed.unwrap_or(text);
    let mut first = text.find(|c: char| c.is_ascii_digit())?;
    if text[..first].ends_with('.') && !is_currency(text[..first].trim()) {
        first -= 1;
    }
    let (prefix, rest) = text.split_at(first);
    let is_part = |c: char| c.is_ascii_digit() || c.is_whitespace() || ".,'’".contains(c);
    let run = &rest[..rest.find(|c| !is_part(c)).unwrap_or(rest.len())];
    let (digits, suffix) = rest.split_at(run.trim_end_matches(|c: char| !c.is_ascii_digit()).len());
    let is_sign = |c: char| c == '+' || MINUS.contains(&c);
    let signs = prefix.matches(is_sign).count() + usize::from(bracketed.is_some());
    let is_negative = bracketed.is_some() || prefix.contains(MINUS);
    let (prefix, suffix) = (prefix.trim_matches(|c| is_sign(c) || c == ' '), suffix.trim());
    let singular = suffix.strip_suffix('s').filter(|stem| stem.len() > 1).unwrap_or(suffix);
    let unit = format!("{}{singular}", prefix.trim());
    let is_sound = signs <= 1
        && (prefix.is_empty() || is_currency(prefix.trim()))
        && (suffix.is_empty() || is_currency(suffix) || is_unit(suffix))
        // Accounts put a debit in brackets. Elsewhere they may mean anything.
        && (bracketed.is_none() || is_currency(&unit));
    let sign = if is_negative { "-" } else { "" };
    // Within one cell a space can only separate thousands.
    is_sound.then(|| (format!("{sign}{}", digits.replace(' ', "\u{a0}")), unit))
}

fn is_unit(text: &str) -> bool {
    const NO_UNITS: [&str; 6] = ["st", "nd", "rd", "th", "am", "pm"];
    let is_symbol = |c: char| c.is_alphabetic() || "%‰°℃℉".contains(c);
    let base = text.strip_suffix(['2', '3', '²', '³']).filter(|_| text.len() > 2 || text == "m2");
    text.chars().count() <= LONGEST_UNIT
        && text.starts_with(is_symbol)
        && base.unwrap_or(text).chars().all(|c| is_symbol(c) || "/^. ".contains(c))
        && text.matches(' ').count() <= 1
        && !NO_UNITS.iter().any(|word| text.eq_ignore_ascii_case(word))
}

#[cfg(test)]
mod tests {
    use super::Spelling::*;
    use super::*;

    #[test]
    fn amounts_give_their_number_and_unit() {
        for (text, value, unit) in [
            ("$1,234.50", 1234.5, "$"),
            ("-$5", -5.0, "$"),
            ("US$ -5", -5.0, "US$"),
            ("($3.50)", -3.5, "$"),
            ("Rs.40", 40.0, "Rs."),
            ("1 200 €", 1200.0, "€"),
            (".5%", 0.5, "%"),
            ("−3 °C", -3.0, "°C"),
            ("2 years", 2.0, "year"),
            ("7ms", 7.0, "ms"),
            ("80 m²", 80.0, "m²"),
            ("$1.2M", 1.2, "$M"),
        ] {
            assert_eq!(Spelling::of(text, Decimal::Point), Amount(value, unit.into()), "{text}");
        }
        assert_eq!(Spelling::of("1.200,5 kg", Decimal::Comma), Amount(1200.5, "kg".into()));
    }

    #[test]
    fn other_cells_are_told_apart() {
        for (spelling, texts) in [
            (Missing, &["", "NA", "?", "#DIV/0!", "#N/A", "#NAME?", "nan"][..]),
            (Vague, &["None", "-", "unknown", "Na"]),
            (Number(1200.0), &["1200", "1 200", "1,200"]),
            (Misfit, &["inf", "1e999", "<0.5", "3+", "(5)", "1,5", "1,5 kg"]),
            (Date, &["2020-01-31", "3 May 1999"]),
            (Word, &["1st", "A5", "1A5", "10-19", "1. White", "12 Main Street West", "--5", "é"]),
        ] {
            for text in texts {
                assert_eq!(Spelling::of(text, Decimal::Point), spelling, "{text}");
            }
        }
    }
}
