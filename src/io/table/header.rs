//! Tells titles, the header and the data apart.

use std::collections::HashSet;

use super::cursor::{SPACES, looks_like_comment};
use super::index::{are_row_numbers, counts_from, index_columns};
use super::sample::{Kind, Row, Sample};
use crate::error::{Error, Result};
use crate::io::advice::Choice;
use crate::io::columns::folded;
use crate::io::dataset::Request;
use crate::io::number::marks_missing;
use crate::io::text::{Text, quoted};

pub(super) struct Layout {
    pub delimiter: u8,
    pub width: usize,
    /// One for each column; blank where the header gives none.
    pub names: Option<Vec<String>>,
    /// Where the rows of data begin.
    pub body: usize,
    /// The columns that label the rows.
    pub index: Vec<usize>,
}

pub(super) struct Search<'a> {
    pub text: &'a Text<'a>,
    pub sample: &'a Sample<'a>,
    pub request: &'a Request,
}

impl Search<'_> {
    pub(super) fn layout(&self, notes: &mut Vec<String>) -> Result<Layout> {
        let rows = &self.sample.rows;
        let begins_with_data = self.request.header.is_none() && self.begins_with_levels();
        let data = if begins_with_data { 0 } else { self.first_data_row() };
        if self.request.header != Some(false)
            && let Some(header) = self.tagged_header(data)
        {
            self.note_titles(&rows[..data - 1], notes);
            return Ok(self.named(&header));
        }
        if self.request.header != Some(false)
            && !begins_with_data
            && let Some(header) = self.header_row(data)?
        {
            let is_data = |row: &&Row| row.count(Kind::Number) > 1 && row.count(Kind::Word) == 0;
            if let Some(stray) = rows[..header].iter().find(is_data) {
                let line = self.text.line_at(rows[header].start);
                let cause = format!(
                    "these numbers stand above the header on line {line}; keep one table in a file"
                );
                return Err(self.text.error(stray.start, None, cause));
            }
            self.note_titles(&rows[..header], notes);
            return Ok(self.named(&rows[header]));
        }
        // Whatever is not plainly a title counts as data, so that it is refused rather than lost.
        let is_title = |row: &&Row| {
            row.is_label() && (row.filled() == 1 || row.precedes_gap) && self.sample.width > 1
        };
        let titles = rows[..data].iter().take_while(is_title).count();
        self.note_titles(&rows[..titles], notes);
        let body = rows[..titles].last().map_or(self.sample.from, |title| title.end);
        let unnamed = Layout {
            delimiter: self.sample.delimiter,
            width: self.sample.width,
            names: None,
            body,
            index: Vec::new(),
        };
        let Some(first) = rows.get(titles).filter(|_| self.request.header != Some(false)) else {
            return Ok(unnamed);
        };
        if let Some(comment) = self.commented_header(body, first.start) {
            if !comment.fields[0].text.starts_with('#') {
                let line = self.text.line_at(comment.start);
                notes.push(format!("the comment on line {line} gives the column names"));
            }
            return Ok(self.named(&comment));
        }
        if self.fits(first)
            && !begins_with_data
            && (self.request.header == Some(true) || self.has_numbers_for_names(titles, notes)?)
        {
            return Ok(self.named(first));
        }
        Ok(unnamed)
    }

    fn fits(&self, row: &Row) -> bool {
        row.fields.len() >= self.sample.width && row.filled() <= self.sample.cells
    }

    /// The first row that fits the table and has no word in a column of numbers.
    fn first_data_row(&self) -> usize {
        let usual: Vec<_> = self.sample.usual_rows().collect();
        let later = &usual[usize::from(usual.len() > 1)..];
        let is_numeric = |col: usize| {
            2 * later.iter().filter(|row| row.kinds.get(col) == Some(&Kind::Number)).count()
                >= later.len()
        };
        let has_stray_word = |row: &Row| {
            (0..).zip(&row.kinds).any(|(col, &kind)| kind == Kind::Word && is_numeric(col))
        };
        let rows = &self.sample.rows;
        rows.iter()
            .position(|row| self.fits(row) && !row.is_label() && !has_stray_word(row))
            .unwrap_or(rows.len())
    }

    /// Whether most of the words in the first row recur below it, as levels do and names do not.
    fn begins_with_levels(&self) -> bool {
        let Some((first, rest)) = self.sample.rows.split_first() else { return false };
        let recurs = |&col: &usize| {
            let cell = first.fields[col].text;
            rest.iter().any(|row| row.fields.get(col).is_some_and(|field| field.text == cell))
        };
        let words: Vec<_> =
            (0..first.kinds.len()).filter(|&k| first.kinds[k] == Kind::Word).collect();
        self.request.allows_text
            && self.fits(first)
            && 2 * first.count(Kind::Empty) < first.kinds.len()
            && 2 * words.iter().filter(|col| recurs(col)).count() > words.len()
            && !self.has_asked_name(first, &self.asked_names())
    }

    /// NIST's files put a tag before the names, as in `Data: y x`, below pages of text.
    fn tagged_header(&self, data: usize) -> Option<Row<'_>> {
        let row = &self.sample.rows[data.checked_sub(1)?];
        let is_tagged = self.sample.delimiter == SPACES
            && row.is_label()
            && row.fields.len() == self.sample.width + 1
            && row.fields[0].text.ends_with(':');
        let (fields, kinds) = (row.fields[1..].to_vec(), row.kinds[1..].to_vec());
        is_tagged.then_some(Row { fields, kinds, ..*row })
    }

    fn asked_names(&self) -> HashSet<String> {
        let Request { take, drop, keep, categorical, numeric, .. } = self.request;
        let asked = [take, drop, categorical, numeric].into_iter().chain(keep).flatten();
        asked.map(|name| folded(name)).collect()
    }

    /// A number is a name, as a year is, if no column has that number and the row has a word.
    fn has_asked_name(&self, row: &Row, asked: &HashSet<String>) -> bool {
        let has_word = row.kinds.contains(&Kind::Word);
        let may_name = |text: &str, kind: Kind| match kind {
            Kind::Word => true,
            Kind::Number => has_word && text.parse().is_ok_and(|n: usize| n > self.sample.width),
            Kind::Other => has_word,
            Kind::Empty | Kind::Missing => false,
        };
        let mut cells = row.fields.iter().zip(&row.kinds);
        cells
            .any(|(field, &kind)| may_name(field.text, kind) && asked.contains(&folded(field.text)))
    }

    fn header_row(&self, data: usize) -> Result<Option<usize>> {
        let (rows, request, width) = (&self.sample.rows, self.request, self.sample.width);
        let is_complete = |row: &Row| self.fits(row) && !row.kinds[1..width].contains(&Kind::Empty);

        let asked = self.asked_names();
        let is_mostly_names = |row: &Row| self.fits(row) && 2 * row.count(Kind::Word) > width;
        let asked_in = |suits: &dyn Fn(&Row) -> bool| {
            let mut rows = rows.iter().take(data + 1);
            rows.position(|row| suits(row) && self.has_asked_name(row, &asked))
        };
        if let Some(at) = asked_in(&is_complete).or_else(|| asked_in(&is_mostly_names)) {
            return Ok(Some(at));
        }

        let above = &rows[..data];
        let heads_another = |at: usize| {
            above[at].precedes_gap
                && above[at + 1..].iter().any(|row| is_complete(row) && row.is_label())
        };
        if let Some(at) = (0..data).find(|&at| is_complete(&above[at]) && !heads_another(at)) {
            // R quotes its row names, which may be words in some rows and numbers in others.
            let has_row_names = at > 0 && rows[at..].iter().all(|row| row.fields[0].is_quoted);
            if has_row_names
                && !above[at].is_label()
                && self.lacks_index_name(&above[at - 1], &rows[at..])?
            {
                return Ok(Some(at - 1));
            }
            return match above[at].is_label() || request.header == Some(true) {
                true => Ok(Some(at)),
                false => Err(self.ambiguous(&above[at], "this line has both words and numbers")),
            };
        }

        let Some(last) = above.last().filter(|row| row.is_label()) else { return Ok(None) };
        let has_some_names = self.fits(last) && last.fields.len() - last.count(Kind::Empty) > 1;
        if has_some_names || self.lacks_index_name(last, &rows[data..])? {
            return Ok(Some(data - 1));
        }
        let cells = last.filled();
        if request.keep.is_none() && cells > 1 && self.has_asked_name(last, &asked) {
            let how = request.or_choose(Choice::Header, "if the first column labels the rows");
            let cause = format!(
                "this header has {cells} names, and most rows have {width} cells; \
                 give each column a name and each row every cell{}",
                if cells + 1 == width { &how } else { "" }
            );
            return Err(self.text.error(last.start, None, cause));
        }
        Ok(None)
    }

    /// R's `write.table` gives the column of row names no cell in the header.
    fn lacks_index_name(&self, header: &Row, data: &[Row]) -> Result<bool> {
        let width = self.sample.width;
        if header.fields.len() + 1 != width || header.filled() + 1 != width || header.precedes_gap {
            return Ok(false);
        }
        if data.iter().all(|row| row.fields[0].is_quoted || row.kinds[0] != Kind::Number) {
            return Ok(!data.is_empty());
        }
        if width == 2 && self.request.header != Some(true) {
            let choices = [
                (Choice::DecimalComma, "if the rows are numbers with decimal commas"),
                (Choice::Header, "if the first column labels the rows"),
                (Choice::NoHeader, "if this line is a title"),
            ];
            let remedy = self.request.advice(
                &choices[usize::from(self.sample.delimiter != b',')..],
                "name each column, and write decimal points",
            );
            let cause = format!("one name stands above two columns; {remedy}");
            return Err(self.text.error(header.start, None, cause));
        }
        // Between commas, a first cell too many may be the whole part of a number.
        // Among this many rows, such parts would seldom all differ.
        const CONVINCING_ROWS: usize = 20;
        let is_clear = self.sample.delimiter != b',' || data.len() >= CONVINCING_ROWS;
        let is_subset = is_clear && are_row_numbers(data);
        let counts = counts_from(0, 0, data) || counts_from(1, 0, data);
        Ok(self.request.header == Some(true) || counts || is_subset)
    }

    /// `numpy.savetxt` writes the header as a comment.
    fn commented_header(&self, from: usize, to: usize) -> Option<Row<'_>> {
        let (start, line) =
            self.text.lines(from, to).filter(|(_, line)| looks_like_comment(line)).last()?;
        let (content, delimiter) =
            (&self.text.content[..start + line.len()], self.sample.delimiter);
        let row = Row::at(content, start + line.find('#')? + 1, delimiter);
        let whole = Row::at(content, start, delimiter);
        let is_failed_formula = marks_missing(whole.fields[0].text);
        let is_header = row.is_label() && row.filled() == self.sample.width && !is_failed_formula;
        is_header.then(|| if self.is_number_sign(&whole, &row) { whole } else { row })
    }

    /// Whether the `#` that begins a header belongs to its first name, as in `# of rooms`.
    /// A name that the user asks for decides.
    fn is_number_sign(&self, whole: &Row, uncommented: &Row) -> bool {
        if self.sample.delimiter == SPACES || whole.fields.len() != uncommented.fields.len() {
            return false;
        }
        let (asked, rest) = (self.asked_names(), folded(uncommented.fields[0].text));
        let has_others = whole.fields[1..].iter().any(|field| field.text.starts_with('#'));
        let reads_as_count = rest.starts_with("of ") || (has_others && !rest.is_empty());
        asked.contains(&folded(whole.fields[0].text)) || (reads_as_count && !asked.contains(&rest))
    }

    /// pandas names columns 0, 1, 2, … by default, and names may be years or wavelengths.
    fn has_numbers_for_names(&self, at: usize, notes: &mut Vec<String>) -> Result<bool> {
        let (first, rest) = (&self.sample.rows[at], &self.sample.rows[at + 1..]);
        let Some(second) = rest.first() else { return Ok(false) };
        let is_quoted =
            |row: &Row| row.fields.iter().all(|field| field.is_quoted || field.text.is_empty());
        let counts_columns = |skipped: usize| {
            (0..)
                .zip(&first.fields[skipped..self.sample.width])
                .all(|(col, field)| field.text.parse() == Ok(col))
        };
        let has_row_labels = counts_columns(1)
            || counts_from(0, 0, rest)
            || rest.iter().all(|row| row.kinds[0] != Kind::Number);
        let has_blank_corner = self.sample.width > 1 && first.kinds[0] == Kind::Empty;
        if (has_blank_corner && has_row_labels) || (is_quoted(first) && !is_quoted(second)) {
            notes.push(format!(
                "the numbers on line {} are taken as column names",
                self.text.line_at(first.start)
            ));
            return Ok(true);
        }
        let has_fractions =
            rest.iter().flat_map(|row| &row.fields).any(|field| field.text.contains(['.', ',']));
        let is_default_header = counts_columns(0) && (has_fractions || self.sample.width > 1);
        if is_default_header && has_fractions && self.sample.width > 2 {
            return Err(self.ambiguous(
                first,
                "0, 1, 2, … are the names that pandas gives (as data, write 0.0)",
            ));
        }
        if is_default_header || first.kinds.contains(&Kind::Word) {
            let line = self.text.line_at(first.start);
            let remedy = self.request.advice(
                &[(Choice::Header, "if it names the columns")],
                "remove it if it is a header",
            );
            notes.push(format!("line {line} is read as data; {remedy}"));
        }
        Ok(false)
    }

    fn named(&self, header: &Row) -> Layout {
        let width = self.sample.width.max(header.filled());
        let index = (header.fields.len() < width).then(String::new);
        let names = header.fields.iter().map(|field| field.unescaped().into_owned());
        let names: Vec<String> = index.into_iter().chain(names).take(width).collect();
        let index = index_columns(&names, &self.sample.rows_from(header.end));
        let delimiter = self.sample.delimiter;
        Layout { delimiter, width, names: Some(names), body: header.end, index }
    }

    fn note_titles(&self, titles: &[Row], notes: &mut Vec<String>) {
        let (Some(first), Some(last)) = (titles.first(), titles.last()) else { return };
        let words = quoted(self.text.content[first.start..first.end].trim());
        notes.push(match (self.text.line_at(first.start), self.text.line_at(last.start)) {
            (first, last) if first == last => {
                format!("line {first} is skipped as a title: {words}")
            }
            (first, last) => format!("lines {first} to {last} are skipped as a title: {words}"),
        });
    }

    fn ambiguous(&self, row: &Row, reason: &str) -> Error {
        let remedy = self.request.advice(
            &[(Choice::Header, "if it names the columns"), (Choice::NoHeader, "if it is data")],
            "if it names the columns, remove it or make each name a word",
        );
        self.text.error(row.start, None, format!("{reason}; {remedy}"))
    }
}
