//! The first rows of a table, and the delimiter and width that they show.

use super::cursor::{Cursor, Field, SPACES, is_empty_row, looks_like_comment};
use crate::error::Result;
use crate::io::number::{self, Decimal};
use crate::io::text::{Text, count_delimiters, next_line};
use crate::linalg::memory::ensure_fits;

const MOST_ROWS: usize = 200;
/// Very wide tables are sampled only this far, once there are `FEWEST_ROWS`.
const MOST_BYTES: usize = 1 << 18;
const FEWEST_ROWS: usize = 8;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Empty,
    Number,
    /// NA, infinity and the like, which stand where a number would.
    Missing,
    /// Could be a column's name.
    Word,
    /// A date, a mistyped number or other text.
    Other,
}

impl Kind {
    fn of(text: &str) -> Self {
        let number =
            number::parse(text, Decimal::Point).or_else(|| number::parse(text, Decimal::Comma));
        let first_sign = text.chars().find(|c| c.is_alphanumeric());
        match number {
            Some(number) if number.value.is_finite() => Self::Number,
            _ if text.is_empty() => Self::Empty,
            _ if number.is_some() || number::marks_missing(text) => Self::Missing,
            _ if first_sign.is_some_and(char::is_alphabetic) => Self::Word,
            _ => Self::Other,
        }
    }
}

pub(super) struct Row<'a> {
    pub start: usize,
    pub end: usize,
    pub fields: Vec<Field<'a>>,
    pub kinds: Vec<Kind>,
    /// Whether an empty row follows.
    pub precedes_gap: bool,
}

impl<'a> Row<'a> {
    pub(super) fn at(text: &'a str, start: usize, delimiter: u8) -> Self {
        let mut cursor = Cursor::new(text, start, delimiter);
        let fields: Vec<_> = cursor.by_ref().collect();
        let kinds = fields.iter().map(|field| Kind::of(field.text)).collect();
        Self { start, end: cursor.at, fields, kinds, precedes_gap: false }
    }

    pub(super) fn count(&self, kind: Kind) -> usize {
        self.kinds.iter().filter(|&&other| other == kind).count()
    }

    /// The number of cells, less the empty ones at the end.
    pub(super) fn filled(&self) -> usize {
        self.kinds.iter().rposition(|&kind| kind != Kind::Empty).map_or(0, |last| last + 1)
    }

    /// Whether it has words and no numbers, as a title or a header does.
    pub(super) fn is_label(&self) -> bool {
        self.kinds.contains(&Kind::Word) && !self.kinds.contains(&Kind::Number)
    }
}

pub(super) struct Sample<'a> {
    /// Where the table begins, after any `sep=` line.
    pub from: usize,
    pub delimiter: u8,
    /// Without comments and empty rows.
    pub rows: Vec<Row<'a>>,
    /// The usual number of cells in a row of data.
    pub cells: usize,
    /// As `cells`, less those that trailing delimiters make.
    pub width: usize,
}

impl<'a> Sample<'a> {
    /// A sample has `FEWEST_ROWS` however wide they are, and their cells take more room than text.
    pub(super) fn ensure_room(text: &Text, from: usize) -> Result<()> {
        let lines = text.lines(from, text.content.len()).take(FEWEST_ROWS);
        let cells: usize = lines.map(|(_, line)| count_delimiters(line)).sum();
        ensure_fits(
            (size_of::<Field>() + size_of::<Kind>()) as f64 * cells as f64,
            format_args!("{}: a table that begins with {cells} cells", text.path.display()),
        )
    }

    pub(super) fn new(text: &'a str, from: usize, delimiter: u8) -> Self {
        let (mut rows, mut at, mut bytes) = (Vec::<Row>::new(), from, 0);
        while at < text.len()
            && rows.len() < MOST_ROWS
            && (bytes < MOST_BYTES || rows.len() < FEWEST_ROWS)
        {
            let line = &text[at..next_line(text, at)];
            if is_empty_row(line, delimiter) || line.trim() == "\"\"" {
                rows.last_mut().into_iter().for_each(|last| last.precedes_gap = true);
            } else if !looks_like_comment(line) {
                let row = Row::at(text, at, delimiter);
                (at, bytes) = (row.end, bytes + line.len());
                rows.push(row);
                continue;
            }
            at += line.len();
        }
        let support = |cells: usize| {
            let alike = || rows.iter().filter(|row| row.fields.len() == cells);
            (alike().filter(|row| !row.is_label()).count(), alike().count(), cells)
        };
        let cells = rows.iter().map(|row| support(row.fields.len())).max().map_or(0, |most| most.2);
        let mut sample = Self { from, delimiter, rows, cells, width: 0 };
        // In a table of words alone, every row looks like a label.
        let of_words = || sample.rows.iter().map(|row| row.filled().min(cells)).max();
        let width = sample.usual_rows().map(Row::filled).max().or_else(of_words);
        sample.width = width.unwrap_or(cells).max(1);
        sample
    }

    /// Samples with the delimiter that yields the most numbers.
    pub(super) fn detect(text: &'a str, from: usize, decimal: Option<Decimal>) -> Self {
        let [comma, bar, semicolon, tab, spaces] =
            [b',', b'|', b';', b'\t', SPACES].map(|mark| Self::new(text, from, mark));
        // Quoted decimal commas may stand between commas; bare ones may not.
        let has_quotes =
            comma.usual_rows().flat_map(|row| &row.fields).any(|field| field.is_quoted);
        let is_comma_free = decimal != Some(Decimal::Comma) || has_quotes;
        // The last of equals wins: 1,5;2,5 has two numbers either way.
        let marked = [is_comma_free.then_some(comma), Some(bar), Some(semicolon), Some(tab)]
            .into_iter()
            .flatten()
            .filter(|sample| sample.cells > 1)
            .max_by_key(|sample| match sample.count(Kind::Number) {
                0 => (0, sample.rows.iter().filter(|row| row.fields.len() == sample.cells).count()),
                numbers => (numbers, 0),
            });
        let is_even = spaces.rows.iter().all(|row| row.fields.len() == spaces.cells);
        let unread = |sample: &Self| sample.count(Kind::Word) + sample.count(Kind::Other);
        let is_clearer = |marked: &Self| {
            is_even
                && spaces.count(Kind::Number) >= marked.count(Kind::Number)
                && unread(&spaces) < unread(marked)
        };
        match marked {
            Some(marked) if spaces.cells < 2 => marked,
            Some(marked) if !is_clearer(&marked) && !spaces.explains_more_than(&marked) => marked,
            _ if spaces.cells > 1 => spaces,
            _ => Self::new(text, from, if decimal == Some(Decimal::Comma) { b';' } else { b',' }),
        }
    }

    /// Whether runs of spaces delimit a table that also has tabs, or has commas in its text.
    fn explains_more_than(&self, marked: &Self) -> bool {
        // R gives its header one cell less.
        let body = self.rows.get(1..).unwrap_or_default();
        if body.iter().any(|row| row.fields.len() != self.cells) {
            return false;
        }
        let cells = body.iter().flat_map(|row| row.fields.iter().zip(&row.kinds));
        let plain = cells.filter(|(field, kind)| field.is_quoted || **kind == Kind::Number).count();
        // Tabs that align columns leave rows of different lengths.
        let is_too_long = |row: &Row| !row.is_label() && row.filled() > marked.cells;
        let is_aligned = marked.delimiter == b'\t' && marked.rows.iter().any(is_too_long);
        2 * plain > body.len() * self.cells
            && (is_aligned || (marked.count(Kind::Number) == 0 && self.cells > marked.cells))
    }

    /// The rows that begin at `offset` or later.
    pub(super) fn rows_from(&self, offset: usize) -> Vec<&Row<'a>> {
        self.rows.iter().filter(|row| row.start >= offset).collect()
    }

    /// The rows of data that have the usual number of cells.
    pub(super) fn usual_rows(&self) -> impl Iterator<Item = &Row<'a>> {
        self.rows.iter().filter(|row| row.fields.len() == self.cells && !row.is_label())
    }

    fn count(&self, kind: Kind) -> usize {
        self.usual_rows().map(|row| row.count(kind)).sum()
    }
}
