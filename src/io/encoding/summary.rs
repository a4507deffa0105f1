//! The one note that says what was done to a table.

/// Of each kind, more columns than this are counted and not named.
const NAMED: usize = 8;

/// Each entry is a column's title, and in brackets what was found there.
#[derive(Default)]
pub(super) struct Summary {
    pub encoded: Vec<String>,
    pub units: Vec<String>,
    pub imputed: Vec<String>,
    pub left_out: Vec<String>,
    pub dropped: Vec<String>,
    /// Guesses that may be wrong. Each is a note of its own.
    pub doubts: Vec<String>,
}

/// `1 row`, `2 rows`.
pub(super) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

pub(super) fn abridged(entries: &[String]) -> String {
    let shown = entries[..entries.len().min(NAMED)].join(", ");
    if entries.len() > NAMED {
        format!("{shown} and {} more", entries.len() - NAMED)
    } else {
        shown
    }
}

impl Summary {
    pub(super) fn note(&self) -> Option<String> {
        let parts = [
            ("encoded as indicators:", &self.encoded),
            ("read without the unit:", &self.units),
            ("missing cells imputed by the mean:", &self.imputed),
            ("left out:", &self.left_out),
            ("dropped:", &self.dropped),
        ];
        let filled = parts.iter().filter(|(_, entries)| !entries.is_empty());
        let clauses: Vec<_> =
            filled.map(|(what, all)| format!("{what} {}", abridged(all))).collect();
        (!clauses.is_empty()).then(|| clauses.join("; "))
    }
}
