//! Numbers as programs and spreadsheets spell them.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Decimal {
    Point,
    Comma,
}

impl Decimal {
    pub(super) const BOTH: [Self; 2] = [Self::Point, Self::Comma];

    /// Text that reads back exactly under this mark.
    pub(super) fn spell(self, value: f64) -> String {
        let text = value.to_string();
        if self == Self::Comma { text.replace('.', ",") } else { text }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Number {
    pub value: f64,
    /// Whether it was written with thousands separators.
    pub is_grouped: bool,
}

/// A number with a decimal point and no thousands separators.
#[inline]
pub(super) fn plain(text: &str) -> Option<f64> {
    let respelt = || respelt(text, Decimal::Point).filter(|number| !number.is_grouped);
    fast_float2::parse(text).ok().or_else(|| Some(respelt()?.value))
}

pub(super) fn parse(text: &str, decimal: Decimal) -> Option<Number> {
    let quick =
        fast_float2::parse(text).ok().filter(|_| decimal == Decimal::Point || !text.contains('.'));
    quick.map(|value| Number { value, is_grouped: false }).or_else(|| respelt(text, decimal))
}

/// The slow path, which rewrites the text in ASCII with `_` between thousands.
#[cold]
fn respelt(text: &str, decimal: Decimal) -> Option<Number> {
    /// The exact decimal form of any f64 is shorter.
    const LONGEST: usize = 2000;
    if text.len() > LONGEST {
        return None;
    }
    let mark = if decimal == Decimal::Point { '.' } else { ',' };
    let ascii = |c: char| match c {
        _ if c == mark => Some('.'),
        // An ordinary space is not among these, because it may separate two numbers.
        '.' | ',' | '\'' | '’' | '\u{a0}' | '\u{2009}' | '\u{202f}' => Some('_'),
        '−' | '–' | '－' => Some('-'),
        'd' | 'D' => Some('e'),
        '．' => Some('.'),
        '０'..='９' => char::from_digit(c as u32 - '０' as u32, 10),
        _ => (c.is_ascii_alphanumeric() || c == '+' || c == '-').then_some(c),
    };
    let mut spelt = text.trim().chars().map(ascii).collect::<Option<String>>()?;
    let is_grouped = spelt.contains('_');
    if is_grouped {
        let (whole, fraction) = spelt.split_once('.').unwrap_or((&spelt, ""));
        let (first, rest) = whole.trim_start_matches(['+', '-']).split_once('_')?;
        let digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
        let leads = (1..=3).contains(&first.len()) && digits(first) && !first.starts_with('0');
        if !leads
            || fraction.contains('_')
            || !rest.split('_').all(|group| group.len() == 3 && digits(group))
        {
            return None;
        }
        spelt.retain(|c| c != '_');
    }
    Some(Number { value: fast_float2::parse(spelt).ok()?, is_grouped })
}

/// Whether the text is a usual way to say that there is no value.
pub(super) fn marks_missing(text: &str) -> bool {
    const MARKS: [&str; 13] =
        ["na", "n/a", "nan", "<na>", "null", "none", "missing", "?", "-", "--", ".", "#n/a", "#nv"];
    is_formula_error(text) || MARKS.iter().any(|mark| text.eq_ignore_ascii_case(mark))
}

/// `#DIV/0!`, `#NAME?` and their like, in any of Excel's languages.
pub(super) fn is_formula_error(text: &str) -> bool {
    text.starts_with('#') && text.ends_with(['!', '?']) && !text.contains(' ')
}

#[cfg(test)]
mod tests {
    use super::Decimal::{Comma, Point};
    use super::*;

    #[test]
    fn reads_each_spelling() {
        for (text, decimal, value) in [
            ("1.5D-03", Point, 0.0015),
            ("−2.5e−1", Point, -0.25),
            ("１２.５", Point, 12.5),
            ("-1,234,567.5", Point, -1_234_567.5),
            ("1'234", Point, 1234.0),
            ("1,5E3", Comma, 1500.0),
            ("1.234", Comma, 1234.0),
            ("1\u{a0}234,5", Comma, 1234.5),
            ("0,500000000000000000000000000000000000", Comma, 0.5),
        ] {
            assert_eq!(parse(text, decimal).map(|number| number.value), Some(value), "{text}");
        }
    }

    #[test]
    fn refuses_what_only_looks_like_a_number() {
        for text in [
            "",
            "1,",
            "1,5",
            "0,123",
            "1234,567",
            "1.234,567",
            "1 234",
            "1_000",
            "5-",
            "(5)",
            "5%",
            "1e",
        ] {
            assert_eq!(parse(text, Point), None, "{text}");
        }
        assert_eq!(parse("1.5", Comma), None);
        assert_eq!(plain("1,234"), None);
    }
}
