//! A spreadsheet's last row may add up the others.

/// A sum of numbers that were rounded for display may be off by this share.
const ROUNDING: f64 = 1e-3;
/// With no label, a sum of fewer rows is too often chance, as in 1, 2, 3.
const FEWEST_ROWS: usize = 3;
/// A sum of this many terms of one sign is no chance, even in one column alone.
const CONVINCING_TERMS: usize = 8;

pub(super) fn is_label(cell: &str) -> bool {
    const LABELS: [&str; 7] = ["total", "totals", "grand total", "sum", "summe", "gesamt", "all"];
    LABELS.iter().any(|label| cell.trim_end_matches(':').eq_ignore_ascii_case(label))
}

pub(super) fn labels_means(cell: &str) -> bool {
    ["mean", "average"].iter().any(|label| cell.trim_end_matches(':').eq_ignore_ascii_case(label))
}

/// How the last row of a table compares with the sums of the rows above it.
#[derive(Default)]
pub(super) struct LastRow {
    rows_above: usize,
    /// The columns that do not end in 0.
    compared: usize,
    sums: usize,
    has_convincing_sum: bool,
}

impl LastRow {
    /// Each of `blocks` is rows of numbers, with their length.
    pub(super) fn of(blocks: [(&[f64], usize); 2]) -> Self {
        let mut found = Self::default();
        for (values, width) in blocks.into_iter().filter(|&(_, width)| width > 0) {
            let (above, last) = values.split_at(values.len() - width);
            found.rows_above = above.len() / width;
            let mut sums = vec![0.0; if above.is_empty() { 0 } else { width }];
            for row in above.chunks_exact(width) {
                // A spreadsheet's sum passes over empty cells.
                let term = |&value: &f64| if value.is_nan() { 0.0 } else { value };
                sums.iter_mut().zip(row).for_each(|(sum, value)| *sum += term(value));
            }
            for (col, (sum, &total)) in sums.into_iter().zip(last).enumerate() {
                found.compared += usize::from(total.abs() > 0.0);
                if (sum - total).abs() < ROUNDING * total.abs() {
                    let cells = || above[col..].iter().step_by(width).filter(|v| !v.is_nan());
                    let shares = || cells().map(|value| value / total);
                    found.sums += 1;
                    found.has_convincing_sum |= shares().all(|share| (0.0..0.5).contains(&share))
                        && shares().filter(|&share| share > 0.0).count() >= CONVINCING_TERMS;
                }
            }
        }
        found
    }

    pub(super) fn has_a_sum(&self) -> bool {
        self.sums > 0
    }

    /// Whether the numbers alone suggest a row of totals. Some columns may hold means or an index.
    pub(super) fn looks_like_totals(&self) -> bool {
        self.has_convincing_sum || (self.rows_above >= FEWEST_ROWS && 2 * self.sums > self.compared)
    }
}
