//! Whether a cell is a date or a time. None is parsed, so day and month may come in either order.

/// Far longer than `Wednesday, 30 September 2020 23:59:59.999999 +00:00`.
const LONGEST: usize = 64;
const MONTHS: &str =
    "january february march april may june july august september october november december";
const DAYS: &str = "monday tuesday wednesday thursday friday saturday sunday";
/// Y is a year, n a number of one or two digits, M a month's name and Q a quarter's letter.
const DATES: [&str; 17] = [
    "Ynn", "nnY", "nnn", "Yn", "nY", "MnY", "nMY", "YMn", "nMn", "Mnn", "MY", "YM", "Mn", "nM",
    "YQn", "QnY", "xT",
];

pub(super) fn is_date(text: &str) -> bool {
    if text.len() > LONGEST || !text.contains(|c: char| c.is_ascii_digit()) {
        return false;
    }
    let Some(shape) = shape(text) else { return false };
    let is_time = |rest: &str| rest.trim_start_matches('T').starts_with("n:n");
    // Three short numbers are a version, such as 1.2.3, or a list, unless written as a date is.
    let is_list = shape == "nnn" && !text.contains(['/', '-']) && text.len() != "31.12.99".len();
    let begins = |date: &str| match shape.strip_prefix(date) {
        Some(rest) => rest.is_empty() || is_time(rest) || (date == "xT" && rest == "x"),
        None => false,
    };
    is_time(&shape) || (!is_list && DATES.into_iter().any(begins))
}

/// A letter for each part of the text, or nothing if a part belongs in no date.
fn shape(text: &str) -> Option<String> {
    let class = |byte: &u8| (byte.is_ascii_digit(), byte.is_ascii_alphabetic());
    let lower = text.to_ascii_lowercase();
    let mut shape = String::new();
    for part in lower.as_bytes().chunk_by(|a, b| class(a) == class(b)) {
        let part = str::from_utf8(part).ok()?;
        let is_in = |names: &str| part.len() >= 3 && names.split(' ').any(|n| n.starts_with(part));
        match part {
            _ if class(&part.as_bytes()[0]).0 => shape.push(match part.len() {
                1 | 2 => 'n',
                4 if ("1500".."2200").contains(&part) => 'Y',
                _ => 'x',
            }),
            ":" => shape.push(':'),
            "t" => shape.push('T'),
            "q" => shape.push('Q'),
            _ if is_in(MONTHS) => shape.push('M'),
            "st" | "nd" | "rd" | "th" | "am" | "pm" => {}
            _ if is_in(DAYS) || part.chars().all(|c| "-/., ".contains(c)) => {}
            // A time zone.
            _ if shape.contains(':') && part.len() <= 4 => {}
            _ => return None,
        }
    }
    Some(shape)
}

#[cfg(test)]
mod tests {
    use super::is_date;

    #[test]
    fn dates_and_times_are_known_in_their_usual_forms() {
        for text in [
            "2020-01-31",
            "2020-01-31T10:00:00.123+01:00",
            "2020/1/31 10:00 UTC",
            "31.01.2020",
            "31.01.20",
            "1/31/20 9:05 PM",
            "Jan 1 2000",
            "Fri, 3rd March 1995",
            "01-Jan-95",
            "1960Q1",
            "2000-01",
            "20141013T000000",
            "23:59",
        ] {
            assert!(is_date(text), "{text}");
        }
        for text in ["May", "10-19", "1.2.3", "Q1", "A-1-2", "3 Marks", "5000-10", "12 é", "1st"] {
            assert!(!is_date(text), "{text}");
        }
    }
}
